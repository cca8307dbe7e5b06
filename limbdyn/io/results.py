"""Writing results: all or nothing, and never over an input."""

import errno
import glob
import hashlib
import json
import os
import platform
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from pydantic_core import to_jsonable_python

from limbdyn._types import PathLike
from limbdyn._version import __version__
from limbdyn.messages import Notice, OutputError, as_notices, notes_in, spell, warnings_in

SUMMARY = "summary.json"
SUMMARY_VERSION = 1
# Stands for the summary while files are replaced, so that a run killed then can be repeated.
_REPLACING = ".limbdyn-replacing.json"
_PARTIAL = ".limbdyn-partial-"
_ABANDONED_S = 86400
# The keys that describe a run; every other key of a summary is a result.
ENVELOPE_KEYS = (
    "format_version", "limbdyn_version", "command", "settings", "inputs", "warnings", "notes",
    "notices", "files",
)  # fmt: skip

# A data frame, its columns by name, or its rows.
Table = pl.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]]


class ResultsFolder:
    """Files being staged by :func:`results_folder`."""

    def __init__(self, staging: Path, checksums: Mapping[Path, Future[str]]) -> None:
        self._staging, self._checksums = staging, checksums

    def path(self, name: str) -> Path:
        """Where to write ``name`` with a writer of your own."""
        path = self._staging / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def inside(self, name: str) -> "ResultsFolder":
        return ResultsFolder(self._staging / name, self._checksums)

    def text(self, name: str, content: str) -> None:
        self.path(name).write_text(content, encoding="utf-8", errors="replace", newline="\n")

    def table(self, name: str, table: Table) -> None:
        write_csv(self.path(name), table)

    def summary(
        self, command: str, settings: Any, notices: Iterable[str], results: Mapping[str, Any]
    ) -> None:
        """Write ``summary.json`` with ``results`` at its top level. Call it last."""
        said = as_notices(notices)
        warnings, notes = warnings_in(said), notes_in(said)
        document = {
            "format_version": SUMMARY_VERSION,
            "limbdyn_version": __version__,
            "command": command,
            "settings": settings,
            "inputs": [{"path": path, "sha256": s.result()} for path, s in self._checksums.items()],
            "warnings": list(map(spell, warnings)),
            "notes": list(map(spell, notes)),
            "notices": [{**vars(each), "text": spell(each)} for each in (*warnings, *notes)],
            **results,
            "files": _names(self._staging),
        }
        if "findings" in results:
            document["findings"] = list(map(spell, results["findings"]))
        self.text(SUMMARY, json.dumps(jsonable(document), indent=2, ensure_ascii=False) + "\n")


@contextmanager
def results_folder(out: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[ResultsFolder]:
    """Stage files, and move them into ``out`` only if the block ends without an error.

    Files from an earlier run of the same command are removed, so that no stale table or report
    stands beside new ones. Other files in ``out`` stay, and are never replaced.
    """
    target = Path(out).resolve()
    sources = tuple(dict.fromkeys(Path(path) for path in inputs))
    if target.exists() and not target.is_dir():
        raise OutputError(f"{out} is a file. Give `out` a folder.")
    for folder in (target, target.parent):
        sweep_partials(folder)
    staging = _partial(target if target.exists() else target.parent)
    try:
        staging.mkdir(parents=True)
    except OSError as error:
        raise cannot_write(out, error) from error
    # The inputs are hashed while the results are written.
    pool = ThreadPoolExecutor(1)
    try:
        with naming_a_full_disk(out):
            yield ResultsFolder(staging, {path: pool.submit(sha256, path) for path in sources})
            _publish(staging, target, sources)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        pool.shutdown(cancel_futures=True)


@contextmanager
def atomic_file(out: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Give a path to write to, which replaces ``out`` only if the block ends without an error."""
    target = Path(out)
    _refuse_overwrite(target, [Path(path) for path in inputs])
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = _partial(target.parent)
    try:
        with naming_a_full_disk(out):
            yield partial
            partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def cannot_write(out: PathLike, error: BaseException) -> OutputError:
    if _is_full(error):
        return OutputError(
            f"Cannot write to {out}: the disk or its quota is full. Free some space, or choose "
            "another `out`."
        )
    cause = getattr(error, "strerror", None) or error
    return OutputError(f"Cannot write to {out}: {cause}. Choose another `out`.")


def _is_full(error: BaseException) -> bool:
    # polars passes on only the system's words, inside errors of several kinds.
    codes = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return getattr(error, "errno", None) in codes or any(
        os.strerror(c) in str(error) for c in codes
    )


@contextmanager
def naming_a_full_disk(out: PathLike) -> Iterator[None]:
    try:
        yield
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        if not _is_full(error):
            raise
        raise cannot_write(out, error) from error


def as_frame(table: Table) -> pl.DataFrame:
    if not isinstance(table, pl.DataFrame):
        data = dict(table) if isinstance(table, Mapping) else [dict(row) for row in table]
        table = pl.DataFrame(data, strict=False, infer_schema_length=None)
    return table.with_columns(pl.col(pl.Float32, pl.Float64).fill_nan(None))


def write_csv(path: Path, table: Table) -> None:
    """Write a table. NaN is an empty cell, and no text can run as a spreadsheet formula."""
    frame = as_frame(table).with_columns(
        pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'$1")
    )
    frame.rename(_inert).write_csv(path)


def saved_notices(summary: Mapping[str, Any]) -> tuple[Notice, ...]:
    """Those of a ``summary.json`` of any version."""
    if "notices" not in summary:
        return as_notices(summary.get("warnings", ()))
    return tuple(Notice(**each) for each in summary["notices"])


def jsonable(value: Any) -> Any:
    """Plain JSON values from dataclasses, arrays and paths. NaN and infinity become null."""
    return to_jsonable_python(value, inf_nan_mode="null", fallback=_plain)


def _plain(value: Any) -> Any:
    return dict(value) if isinstance(value, Mapping) else np.asarray(value).tolist()


def read_summary(folder: Path, name: str = SUMMARY) -> dict[str, Any]:
    """What a summary or a receipt holds; nothing, if it is absent or damaged."""
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / name).read_bytes()))
    return {}


def sha256(path: PathLike) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _inert(text: str) -> str:
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if risky else text


def _partial(folder: Path) -> Path:
    return folder / f"{_PARTIAL}{_machine()}-{os.getpid()}-{secrets.token_hex(6)}"


def _machine() -> str:
    return hashlib.sha256(platform.node().encode()).hexdigest()[:8]


def sweep_partials(folder: Path) -> None:
    """Remove what a killed run left half written."""
    for path in folder.glob(f"{_PARTIAL}*"):
        machine, _, rest = path.name.removeprefix(_PARTIAL).partition("-")
        with suppress(OSError, ValueError):
            ended = machine == _machine() and not _is_running(int(rest.partition("-")[0]))
            if ended or time.time() - path.stat().st_mtime > _ABANDONED_S:
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def _is_running(process: int) -> bool:
    # On Windows the signal would interrupt the process, so there only age tells.
    try:
        return os.name != "posix" or os.kill(process, 0) is None  # type: ignore[func-returns-value]
    except ProcessLookupError:
        return False


def _names(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def _is_input(path: Path, inputs: Iterable[Path]) -> bool:
    return path.exists() and any(p.exists() and path.samefile(p) for p in inputs)


def _refuse_overwrite(path: Path, inputs: Iterable[Path]) -> None:
    if path.is_dir():
        raise OutputError(f"{path} is a folder, where a file must go. Choose another `out`.")
    if _is_input(path, inputs):
        raise OutputError(f"The results would overwrite the input {path}. Choose another `out`.")


def check_folder(out: PathLike, command: str, patterns: Iterable[str] = ()) -> list[str]:
    """Refuse a folder in which a run would replace what no earlier run of this command wrote.

    ``patterns`` are the files that the run may write. Returns those of the earlier run.
    """
    target = Path(out)
    record = next((p for name in (_REPLACING, SUMMARY) if (p := target / name).exists()), None)
    earlier: list[str] = []
    if record:
        with suppress(ValueError, KeyError, TypeError, AttributeError):
            old = json.loads(record.read_bytes())
            if _family(old["command"]) != _family(command):
                raise OutputError(
                    f"{out} holds the results of 'limbdyn {old['command']}', which this run would "
                    "replace. Choose another `out`."
                )
            earlier = [*map(str, old["files"]), SUMMARY] if "limbdyn_version" in old else []
    for path in (path for pattern in (*patterns, SUMMARY) for path in target.glob(pattern)):
        if path.relative_to(target).as_posix() not in earlier:
            raise OutputError(
                f"This run would replace {path}, which no earlier run of 'limbdyn {command}' "
                "wrote. Choose another `out`, or move that file."
            )
    return earlier


def _family(command: str) -> str:
    """A command without its flags."""
    return command.partition(" -")[0]


def _publish(staging: Path, target: Path, inputs: tuple[Path, ...]) -> None:
    if not target.exists():
        staging.rename(target)
        return
    # The summary goes first and comes back last: where it stands, the folder is whole.
    names = sorted(_names(staging), key=lambda name: name == SUMMARY)
    for name in names:
        _refuse_overwrite(target / name, inputs)
    if SUMMARY in names:
        command = json.loads((staging / SUMMARY).read_bytes())["command"]
        earlier = check_folder(target, command, map(glob.escape, names))
        record = {"command": command, "limbdyn_version": __version__, "files": [*earlier, *names]}
        with atomic_file(target / _REPLACING) as path:
            path.write_text(json.dumps(record), encoding="utf-8")
        for path in (target / name for name in reversed(earlier)):
            ours = path.resolve().is_relative_to(target) and not _is_input(path, inputs)
            if ours and path.is_file():
                path.unlink()
    for name in names:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (staging / name).replace(target / name)
    (target / _REPLACING).unlink(missing_ok=True)
