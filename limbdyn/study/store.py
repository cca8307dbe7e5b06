"""Jobs that each fill one folder, and that a later run repeats only if they are out of date.

A worker writes into a scratch folder and ends with a receipt. Only the process that holds the lock
moves that folder into place, by one rename, so a worker that outlives its run harms nothing.
Files that a user has put in a job's folder are never deleted: they pass on to its successor.
"""

import errno
import json
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import filelock

from limbdyn._progress import track
from limbdyn._types import PathLike, Record
from limbdyn._version import __version__
from limbdyn.io import results
from limbdyn.io.results import check_folder, jsonable, read_summary, sha256
from limbdyn.messages import OutputError, spell
from limbdyn.study.workers import Failure, run_calls

RECEIPT, OUTDATED = "receipt.json", "outdated"
_VERSIONS = {"format_version": 1, "limbdyn_version": __version__}
_LOCK, _SCRATCH = ".limbdyn-lock", ".limbdyn-scratch"
# Some cluster file systems have no locks.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


class Job(Protocol):
    @property
    def name(self) -> str:
        """Its folder's name."""

    def recipe(self) -> Any:
        """All that decides the results, as far as it is known beforehand."""

    def make(self, folder: Path) -> None:
        """Create ``folder``, with a summary.json whose inputs also count."""


class JobOutcome(Record):
    """``folder`` is None if the job failed, and ``error`` then says why."""

    folder: Path | None
    reused: bool = False
    error: str = ""

    def summary(self) -> dict[str, Any]:
        return read_summary(self.folder) if self.folder else {}


class Store(Record):
    """The jobs' folders stand in ``root / subfolder``, and those out of date in ``outdated``."""

    root: Path
    command: str
    subfolder: str

    def refuse_inputs(self, paths: Iterable[Path]) -> None:
        """Stop if the run could move or replace one of these."""
        places = [self.root / self.subfolder, self.root / OUTDATED, *self._overview()]
        for path in paths:
            if any(map(path.resolve().is_relative_to, places)):
                raise OutputError(f"This would overwrite the input {path}. Choose another `out`.")

    def run(
        self, jobs: Sequence[Job], workers: int | None, scheduler: str | None, redo: bool = False
    ) -> dict[str, JobOutcome]:
        """Bring every job's folder up to date. Call it inside :func:`open_store`."""
        # As deep as the subfolder, so that a relative path in a result still holds after the move.
        scratch = self.root / _SCRATCH
        scratch.mkdir(exist_ok=True)
        (proof := scratch / secrets.token_hex(6)).touch()
        earlier = {job.name: () if redo else self._places(job.name) for job in jobs}
        calls = [partial(_ensure, job, earlier[job.name], scratch, self.command) for job in jobs]
        outcomes = {}
        with closing(run_calls(calls, proof, workers, scheduler)) as ending:
            for index, result in track(ending, self.subfolder.capitalize(), len(jobs)):
                outcomes[jobs[index].name] = self._settle(jobs[index].name, result)
        for receipt in list((self.root / self.subfolder).glob(f"*/{RECEIPT}")):
            if receipt.parent.name not in outcomes:
                self._shelve(receipt.parent.name)
        return outcomes

    def forget_outdated(self) -> None:
        for receipt in list((self.root / OUTDATED).glob(f"*/{RECEIPT}")):
            self._retire(receipt.parent, heir=None)

    def _places(self, name: str) -> tuple[Path, Path]:
        return self.root / self.subfolder / name, self.root / OUTDATED / name

    def _settle(self, name: str, result: Path | Failure) -> JobOutcome:
        current, shelved = self._places(name)
        if isinstance(result, Failure):
            # The earlier results may be wanted again, as when a drive was not mounted.
            self._shelve(name)
            return JobOutcome(None, error=spell(result.message))
        if result != current:
            self._withdraw_overview()
            # A user's files never pass through the scratch folder, which is swept after a kill.
            if result == shelved:
                self._retire(current, heir=shelved)
            else:
                self._shelve(name)
            current.parent.mkdir(exist_ok=True)
            result.rename(current)
        self._retire(shelved, heir=current)
        return JobOutcome(current, reused=result in (current, shelved))

    def _shelve(self, name: str) -> None:
        current, shelved = self._places(name)
        if current.exists():
            self._withdraw_overview()
            self._retire(shelved, heir=current)
            shelved.parent.mkdir(exist_ok=True)
            current.rename(shelved)

    def _retire(self, folder: Path, heir: Path | None) -> None:
        """Delete what a job wrote. Other files go to ``heir``, or stay if there is none."""
        if not folder.exists():
            return
        ours = _written(folder) or (_written(heir) if heir else set())
        files = {path.relative_to(folder).as_posix() for path in _files(folder)}
        if heir is None and files - ours:
            for name in sorted(files & ours, key=lambda name: name == RECEIPT):
                (folder / name).unlink()
            return
        for name in files - ours:
            place = (heir or folder) / name
            while place.exists():
                place = place.with_stem(f"{place.stem}-kept")
            place.parent.mkdir(parents=True, exist_ok=True)
            (folder / name).rename(place)
        doomed = folder.rename(self.root / _SCRATCH / secrets.token_hex(6))
        shutil.rmtree(doomed, ignore_errors=True)

    def _withdraw_overview(self) -> None:
        """The last run's tables must not stand beside folders that they no longer describe."""
        for path in self._overview():
            path.unlink(missing_ok=True)

    def _overview(self) -> list[Path]:
        paths = (self.root / name for name in check_folder(self.root, self.command))
        return [path for path in paths if path.resolve().is_relative_to(self.root)]


@contextmanager
def open_store(
    out: PathLike, command: str, subfolder: str, files: Iterable[str] = ()
) -> Iterator[Store]:
    """Claim the folder ``out`` for one run of ``command``, and sweep up after a killed one.

    ``files`` are patterns for what the run will write beside the jobs' folders.
    """
    check_folder(out, command, files)
    root = Path(out).resolve()
    store = Store(root, command, subfolder)
    with ExitStack() as stack:
        try:
            root.mkdir(parents=True, exist_ok=True)
            _refuse_other_work(store, out)
            stack.enter_context(filelock.FileLock(root / _LOCK, blocking=False))
        except filelock.Timeout as error:
            raise OutputError(f"Another run is writing to {out}. Wait for it to end.") from error
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise results.cannot_write(out, error) from error
        for folder in (root / _SCRATCH, *root.glob(".limbdyn-partial-*")):
            shutil.rmtree(folder, ignore_errors=True)
        try:
            with results.naming_a_full_disk(out):
                yield store
        finally:
            shutil.rmtree(root / _SCRATCH, ignore_errors=True)
            with suppress(OSError):
                (root / OUTDATED).rmdir()


def _refuse_other_work(store: Store, out: PathLike) -> None:
    root = store.root
    receipt = next(root.glob(f"*/*/{RECEIPT}"), None)
    begun = read_summary(receipt.parent, RECEIPT) if receipt else {}
    earlier = (begun | read_summary(root)).get("command")
    if earlier and earlier != store.command:
        raise OutputError(f"{out} holds the results of '{earlier}'. Choose another `out`.")
    taken = [name for name in (store.subfolder, OUTDATED) if (root / name).exists()]
    if taken and not (earlier or receipt or (root / _LOCK).exists()):
        raise OutputError(f"{out} holds '{taken[0]}' from other work. Choose another `out`.")


def _written(folder: Path) -> set[str]:
    """The files that a job wrote, or none if its receipt is lost."""
    listed = read_summary(folder, RECEIPT).get("sha256")
    return {RECEIPT, *listed} if isinstance(listed, dict) else set()


def _files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_symlink() or path.is_file())


def _ensure(job: Job, earlier: Sequence[Path], scratch: Path, command: str) -> Path:
    """On a worker: a folder that holds the job's results, found or newly made."""
    # Taken first, so that an input that changes during the work outdates the results.
    recipe = {**_VERSIONS, "command": command, "recipe": jsonable(job.recipe())}
    for folder in earlier:
        if _is_current(folder, recipe):
            return folder
    folder = scratch / secrets.token_hex(6)
    job.make(folder)
    recipe["sha256"] = {p.relative_to(folder).as_posix(): sha256(p) for p in _files(folder)}
    (folder / RECEIPT).write_text(json.dumps(recipe, indent=2) + "\n", encoding="utf-8")
    return folder


def _is_current(folder: Path, recipe: dict[str, Any]) -> bool:
    receipt = read_summary(folder, RECEIPT)
    with suppress(OSError, KeyError, TypeError, AttributeError):
        digests = [(folder / name, digest) for name, digest in receipt["sha256"].items()]
        digests += [(file["path"], file["sha256"]) for file in read_summary(folder)["inputs"]]
        same = all(receipt[key] == value for key, value in recipe.items())
        return same and all(sha256(path) == digest for path, digest in digests)
    return False
