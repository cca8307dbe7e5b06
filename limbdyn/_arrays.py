"""Runs and sizes of samples, and work on long arrays in blocks."""

import math
import mmap
import os
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from limbdyn._types import Bools, Floats, Ints
from limbdyn.messages import InputError, OutputError

T = TypeVar("T")
R = TypeVar("R")

BLOCK = 16384
SINGLE_PRECISION_FROM = 250_000
# From this many rows on, series lie in temporary files, so that ten hours need little memory.
ON_DISK_FROM = 1_000_000
_on_disk: "dict[int, weakref.ref[mmap.mmap]]" = {}


def as_numbers(given: Any, what: str) -> Floats:
    """Floats from an array, lists or a data frame. A masked or missing value is NaN."""
    try:
        if np.ma.isMaskedArray(given):
            given = np.ma.filled(given.astype(float), np.nan)
        elif hasattr(given, "isna") and hasattr(given, "astype"):
            given = given.astype(float)  # pandas' own missing value becomes NaN.
        return np.asarray(given.to_numpy() if hasattr(given, "columns") else given, dtype=float)
    except (TypeError, ValueError) as error:
        advice = "Give numbers only, in rows of equal length."
        raise InputError(f"The {what} are not an array of numbers: {error}. {advice}") from error


def run_edges(mask: Bools) -> tuple[Ints, Ints]:
    """The starts and the stops of the runs of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def true_runs(mask: Bools) -> list[slice]:
    """The stretches of consecutive true values in a one-dimensional mask."""
    return [slice(int(a), int(b)) for a, b in zip(*run_edges(mask), strict=True)]


def rms(values: ArrayLike, axis: int | None = 0) -> Any:
    """The root mean square, by default over time, summed in double precision."""
    return np.sqrt(np.mean(np.square(values), axis, float))


def thread_count() -> int:
    """The usable cores, up to eight. OMP_NUM_THREADS lowers it, as worker pools expect."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(limit) if limit.isdecimal() else 8))


def split(span: slice, size: int = BLOCK) -> list[slice]:
    """Cut a span into near-equal blocks of at most ``size``."""
    length = span.stop - span.start
    count = max(1, -(-length // size))
    edges = [span.start + length * index // count for index in range(count + 1)]
    return [slice(edges[index], edges[index + 1]) for index in range(count)]


def in_threads(work: Callable[[T], R], items: Sequence[T], most: int | None = None) -> list[R]:
    threads = min(thread_count(), most or len(items), len(items))

    def do(item: T) -> R:
        result = work(item)
        release_pages()
        return result

    # A pool within a pool would only wait for Python's lock, and take memory.
    if threads < 2 or threading.current_thread().name.startswith(__name__):
        return [do(item) for item in items]
    pool = ThreadPoolExecutor(threads, thread_name_prefix=__name__)
    try:
        # BLAS's own threads would spin on the cores that ours need.
        with _libraries().limit(limits=1, user_api="blas"):
            return list(pool.map(do, items))
    finally:
        pool.shutdown(cancel_futures=True)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def finite_rows(series: Floats) -> Bools:
    """Of an (n, columns) series, the rows that hold no NaN or infinity."""
    blocks = split(slice(0, len(series)), 16 * BLOCK)
    return np.concatenate(in_threads(lambda rows: np.isfinite(series[rows].sum(axis=1)), blocks))


def new_series(valid: np.ndarray, *shape: int) -> Floats:
    """An (n, *shape) array to fill, NaN where not ``valid``, with each column contiguous.

    Long results are kept in single precision.
    """
    dtype = np.float32 if len(valid) >= SINGLE_PRECISION_FROM else np.float64
    series = new_rows(len(valid), *shape, dtype=dtype)
    series[~valid] = np.nan
    return series


def new_rows(count: int, *shape: int, dtype: type = np.float64) -> Floats:
    """An empty (count, *shape) array with each column contiguous. On Linux a long one is a file."""
    buffer = None
    if count >= ON_DISK_FROM and sys.platform == "linux":
        size = count * math.prod(shape) * np.dtype(dtype).itemsize
        try:
            with tempfile.TemporaryFile() as file:
                # Unless its room is reserved, a full disk would kill the process later.
                os.posix_fallocate(file.fileno(), 0, size)
                buffer = mmap.mmap(file.fileno(), size)
        except OSError as error:
            raise OutputError(
                f"So long a recording is worked on in {tempfile.gettempdir()}: {error.strerror}. "
                "Free some space there, or set TMPDIR to another folder."
            ) from error
        key = id(buffer)
        _on_disk[key] = weakref.ref(buffer, lambda _: _on_disk.pop(key, None))
    return np.moveaxis(np.ndarray((*shape, count), dtype, buffer), -1, 0)


def rows_of(series: Floats, rows: slice | np.ndarray) -> Floats:
    """``series[rows]``. Scattered rows would otherwise leave a whole file in memory."""
    taken = series[rows]
    if not isinstance(rows, slice):
        release_pages()
    return taken


def release_pages() -> None:
    """Hand the pages of the series in files back to the system's cache. Their contents stay."""
    for reference in _on_disk.copy().values():
        if (buffer := reference()) is not None:
            buffer.madvise(mmap.MADV_DONTNEED)
