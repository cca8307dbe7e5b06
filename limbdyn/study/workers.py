"""Running calls on this machine's cores or on a Dask cluster. A call fails alone."""

import logging
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, as_completed
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from loky.backend.context import LokyContext
from pebble import ProcessExpired, ProcessPool

from limbdyn._types import Record
from limbdyn._version import __version__
from limbdyn.messages import LimbdynError

T = TypeVar("T")

_RESUME = "Finished work is kept: run the same command again to go on."
_PATIENCE_S = 3.0
_DASK_LOGS = ("distributed", "distributed.client", "tornado")
# One thread a process: the cores are shared out already, and sums then add up in one order.
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS")
_DIED = "The file may be damaged, or need more memory than is free: try fewer workers."


class Failure(Record):
    """Stands for the result of a call that raised an error or ended its process."""

    message: str


Calls = Sequence[Callable[[], T]]
Results = Generator[tuple[int, T | Failure], None, None]


class ClusterError(LimbdynError):
    """A Dask cluster cannot be reached, or cannot do the work."""


def attempt(call: Callable[[], T]) -> T | Failure:
    """Make a call in this process."""
    try:
        return call()
    except (LimbdynError, OSError) as error:
        return Failure(str(error))
    except MemoryError:
        return Failure("It needs more memory than is free: try fewer `workers`.")
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in polars is no Exception.
        return Failure(f"Unexpected {type(error).__name__}: {error}")


def run_calls(calls: Calls[T], shared: Path, count: int | None, address: str | None) -> Results[T]:
    """Yield each call's index and result as it ends. Every worker must see the path ``shared``."""
    return _local(calls, count) if address is None else _cluster(calls, shared, address)


def _local(calls: Calls[T], workers: int | None) -> Results[T]:
    waiting = list(range(len(calls)))
    # A process may be killed from outside through no fault of its call, so each gets two tries.
    for last_try in (False, True):
        if not waiting:
            return
        with _pool(workers, len(waiting)) as pool:
            futures = {pool.schedule(attempt, [calls[index]]): index for index in waiting}
            waiting = []
            for future in as_completed(futures):
                if not isinstance(future.exception(), ProcessExpired | BrokenExecutor):
                    yield futures[future], future.result()
                elif last_try:
                    yield futures[future], Failure(f"Its process died twice. {_DIED}")
                else:
                    waiting.append(futures[future])


@contextmanager
def _pool(workers: int | None, calls: int) -> Iterator[Any]:
    """Loky starts the processes: a fork can hang polars, and a spawn reruns the user's script."""
    context = LokyContext()
    path = {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONSAFEPATH": "1"}
    context.Process = partial(context.Process, env=dict.fromkeys(_THREADS, "1") | path)
    lifeline, parents_end = context.Pipe(duplex=False)
    size = min(workers or context.cpu_count(), calls)
    pool = ProcessPool(size, initializer=_end_with_parent, initargs=[lifeline], context=context)
    with lifeline, parents_end:
        try:
            yield pool
        finally:
            pool.stop()
            pool.join()


def _end_with_parent(lifeline: Any) -> None:
    """The pipe closes when the parent dies, even by SIGKILL and in the middle of a call."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _cluster(calls: Calls[T], shared: Path, address: str) -> Results[T]:
    try:
        import distributed
    except ImportError as error:
        raise ClusterError("`scheduler` needs Dask: pip install 'dask[distributed]'.") from error
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cure = "Check the address, or leave `scheduler` out."
        raise ClusterError(f"No Dask scheduler answers at {address} ({error}). {cure}") from error
    with _quietly_closing(client):
        # As bytes, so that the scheduler need not import limbdyn's analyses.
        pickled = list(map(pickle.dumps, calls))
        futures = client.map(_remote, pickled, shared=str(shared), version=__version__, pure=False)
        indices = {future.key: i for i, future in enumerate(futures)}
        ending = distributed.as_completed(futures, loop=client.loop)
        for future in _as_they_end(client, ending, address):
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = Failure(f"Every Dask worker that was given it died. {_DIED}")
            except ClusterError:
                raise
            except Exception as error:
                if isinstance(error, CancelledError | OSError) or client.status != "running":
                    raise _lost(address) from error
                cure = f"Install limbdyn {__version__} for its scheduler and workers. {_RESUME}"
                raise ClusterError(f"The cluster could not run the work: {error} {cure}") from error
            yield indices[future.key], result
            future.release()


def _as_they_end(client: Any, ending: Any, address: str) -> Iterator[Any]:
    """Yield the futures as they end, and say so whenever there is nobody to do the work."""
    asked, staffed = time.monotonic(), True
    while not ending.is_empty():
        if ending.has_ready():
            yield next(ending)
            continue
        time.sleep(0.02)
        if client.status != "running":
            raise _lost(address)
        if time.monotonic() > asked + _PATIENCE_S:
            try:
                asked, was_staffed, staffed = time.monotonic(), staffed, bool(client.nthreads())
            except Exception as error:
                raise _lost(address) from error
            if was_staffed and not staffed:
                text = "The cluster has no worker. Run 'dask worker %s', or stop with Ctrl-C. %s"
                logging.getLogger(__name__).warning(text, address, _RESUME)


def _lost(address: str) -> ClusterError:
    return ClusterError(f"The scheduler at {address} was lost. {_RESUME}")


@contextmanager
def _quietly_closing(client: Any) -> Iterator[None]:
    """Dask logs its own tracebacks when a scheduler goes away; the run reports that itself."""
    levels = {log: log.level for log in map(logging.getLogger, _DASK_LOGS)}
    for log in levels:
        log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        with suppress(Exception):
            client.close(timeout=_PATIENCE_S)
        for log, level in levels.items():
            log.setLevel(level)


def _remote(call: bytes, shared: str, version: str) -> Any:
    if version != __version__:
        raise ClusterError(f"A worker has limbdyn {__version__}. Install {version} there, as here.")
    if not Path(shared).exists():
        cure = "All machines must see the inputs and `out` at the same path."
        raise ClusterError(f"A worker cannot see {Path(shared).parent}. {cure}")
    return attempt(pickle.loads(call))
