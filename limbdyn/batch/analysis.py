"""One analysis over every row of a manifest: one table, and the cohort's statistics."""

import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, ClassVar

import polars as pl

from limbdyn._progress import step
from limbdyn._types import PathLike, Record
from limbdyn.batch.analyses import ANALYSES, Analysis
from limbdyn.batch.signals import Summary, one_signal, with_absent_tremor
from limbdyn.batch.trials import Trial, as_words, plan_trials
from limbdyn.io.report import ReportTable, Section
from limbdyn.io.results import ResultsFolder, saved_notices
from limbdyn.messages import (
    InputError,
    Notice,
    check_choice,
    counted,
    listed,
    plural,
    warning,
    warnings_in,
)
from limbdyn.settings import takes
from limbdyn.study import report as cohort_report
from limbdyn.study.compare import Cohort, usual_side
from limbdyn.study.design import TASK, Columns, analyse_cohort, choose_outcomes
from limbdyn.study.manifest import Manifest, Row, on_lines, read_manifest
from limbdyn.study.report import MOST_ROWS, CohortResult
from limbdyn.study.settings import BatchSettings, CohortDesign, Workers
from limbdyn.study.store import Store, open_store
from limbdyn.study.tables import label_column, measure_table, measures, write_parquet

# Each row of the manifest, or each task of one, with its results.
Parts = list[tuple[Row, Summary]]

_SHOWN = 5
_STATISTICS = ("comparisons", "associations", "reliability")
_TEXTS = ("signal", "unit", "verdict", "side")


class RowResult(Record):
    """What became of one row.

    Attributes
    ----------
    line : int
        The row's line in the manifest.
    command : str
        A command that runs this row alone.
    folder : Path or None
        Its results, or None if it failed; ``error`` then says why.
    reused : bool
        Whether an earlier run's results were still up to date.
    """

    line: int
    files: str
    command: str
    folder: Path | None
    reused: bool
    error: str
    warnings: tuple[Notice, ...]


class Batch(CohortResult):
    """The results of :func:`run_batch`.

    Attributes
    ----------
    rows : tuple of RowResult
        In the manifest's order.
    table : polars.DataFrame
        One row for each of them, or for each of their tasks, with its labels and every number of
        its summary.
    cohort : Cohort
        The comparisons, associations and reliability.
    """

    analysis: str
    manifest: Manifest
    rows: tuple[RowResult, ...]
    table: pl.DataFrame
    settings: Mapping[str, Any]

    title = "Cohort"
    TABLES: ClassVar = {name: f"{name}.csv" for name in ("results", *_STATISTICS)}
    FILES = ("results.parquet",)

    @property
    def command(self) -> str:
        return f"batch {self.analysis}"

    @property
    def inputs(self) -> list[Path]:
        return [self.manifest.path] if self.manifest.path.is_file() else []

    @property
    def failures(self) -> list[RowResult]:
        return [row for row in self.rows if row.folder is None]

    @property
    def findings(self) -> list[str]:
        failed, reused = len(self.failures), sum(row.reused for row in self.rows)
        ran = len(self.rows) - failed - reused
        count = f"Rows: {ran} analysed, {reused} already up to date, {failed} failed."
        if self.manifest.options:
            count += f" Columns that set options: {', '.join(self.manifest.options)}."
        nothing = "No conditions are compared: that needs two, and a result that varies."
        return [count, *(cohort_report.findings(self.cohort) or [nothing])]

    def _table(self, name: str) -> Any:
        if name == "results":
            return self.table
        rows = self.cohort.contrasts if name == "comparisons" else getattr(self.cohort, name)
        return list(map(asdict, rows)) or None

    def _write_files(self, folder: ResultsFolder) -> None:
        write_parquet(folder.path("results.parquet"), self.table)

    def _entries(self) -> dict[str, Any]:
        told = ("line", "files", "error", "command")
        return {
            "rows": len(self.rows),
            "reused": sum(row.reused for row in self.rows),
            "failed": len(self.failures),
            "failures": [{name: getattr(row, name) for name in told} for row in self.failures],
            "comparisons": self.cohort.contrasts,
            "overall_tests": self.cohort.overall,
            "associations": self.cohort.associations,
            "reliability": self.cohort.reliability,
        }

    def _subtitle(self) -> str:
        words = shlex.join([self.manifest.path.name, *self.settings["options"]])
        return f"limbdyn {self.command} {words}"

    def _sections(self) -> list[Section]:
        """Rows' messages that differ only in their numbers stand together."""
        alike = defaultdict(list)
        for row in self.rows:
            for text in [f"Failed: {row.error}"] if row.error else row.warnings:
                alike[re.sub(r"[\d.]+", "", text.replace(row.files, ""))].append((row, text))
        rows = [
            (listed([row.line for row, _ in same]), same[0][0].files, same[0][1])
            for same in sorted(alike.values(), key=len, reverse=True)[:MOST_ROWS]
        ]
        table = ReportTable(("Manifest lines", "First file", "Its message"), rows)
        return super()._sections() + ([Section("Failures and warnings", [table])] if rows else [])

    def _methods(self) -> list[str]:
        done = len(self.rows) - len(self.failures)
        count = f"Of {counted(len(self.rows), 'recording')}, {done} could be analysed."
        if any(notice.code == "one_signal" for notice in self.notices):
            count += " All were compared on one signal, chosen without regard to the conditions."
        return [count, *super()._methods()]


@takes(BatchSettings)
def run_batch(
    analysis: str,
    manifest: Any,
    out: PathLike,
    options: Mapping[str, Any] | None = None,
    *,
    report: bool = True,
    figures: str | None = None,
    settings: BatchSettings,
) -> Batch:
    """Run an analysis on every row of a manifest, and give the cohort's statistics.

    A bad file fails its own row only. Rows that an earlier run left up to date are not repeated.

    Parameters
    ----------
    analysis : str
        A command, such as "torques", "tremor" or "gait rhythm".
    manifest : path or data frame
        A table with the columns ``file``, ``subject`` and ``condition``. A column that is named
        like an option sets it for each row. A data frame's paths start in the working folder.
    out : path
        The folder for the results.
    options : mapping, optional
        The analysis's settings for all rows, by keyword or by the name of their flag:
        ``{"pose": "n-pose", "band": (3, 12), "sensors": {"hand": "23"}}``.
    report, figures
        As for :meth:`Batch.save`.

    Returns
    -------
    Batch
    """
    if figures:
        check_choice("figures", figures, ("svg", "pdf"))
    chosen, design = Analysis(" ".join(str(analysis).split())), CohortDesign.part_of(settings)
    shared = chosen.parsed(options or {})
    listing = read_manifest(manifest, chosen.options().values(), chosen.name)
    if listing.sets("controller"):
        raise InputError("A manifest cannot name code to run. Give `controller` for all rows.")
    trials = plan_trials(chosen, listing, shared, settings.trial_reports)
    has_tasks = any(trial.settings.get("tasks") for trial in trials)
    Columns(listing, design, has_tasks)  # A design that cannot work is refused before the work.
    files = [*Batch.patterns(), *(["report.html"] if report else [])]
    with open_store(out, f"batch {chosen.name}", "trials", files) as store:
        store.refuse_inputs([listing.path, *(file for trial in trials for file in trial.inputs)])
        jobs = list({trial.name: trial for trial in trials}.values())
        done = store.run(jobs, settings.workers, settings.scheduler, settings.redo)
        if chosen.name == "gait rhythm":
            trials = _on_one_foot(trials, done, store, settings)
        rows, parts = [], Parts()
        for row, trial in zip(listing.rows, trials, strict=True):
            job, summary = done[trial.name], done[trial.name].summary()
            warnings = warnings_in(saved_notices(summary))
            fate = job.folder, job.reused, job.error, warnings
            rows.append(RowResult(row.line, row.files, trial.command, *fate))
            parts += _parts(row, summary, has_tasks)
        with step("Comparing"):
            results, cohort, said = _analysed(chosen.name, listing, parts, design, has_tasks)
        table = _table(listing, [row for row, _ in parts], rows, results, store.root)
        first: dict = next((summary["settings"] for _, summary in parts if summary), {})
        used = {"options": as_words(chosen, shared), "columns": listing.options, **asdict(design)}
        used["first_trial"] = {name: v for name, v in first.items() if v not in (None, [], {})}
        methods = next(((r.folder / "methods.md").read_text("utf-8") for r in rows if r.folder), "")
        notices = (*_row_notices(listing, rows), *listing.notices, *said)
        found: Any = {"cohort": cohort, "notices": notices, "trial_methods": methods}
        batch = Batch(chosen.name, listing, tuple(rows), table, used, **found)
        batch.save(store.root, report, figures)
    return batch


def _on_one_foot(trials: list[Trial], done: dict, store: Store, where: Workers) -> list[Trial]:
    """Read again those who were not read on the usual foot, and add their results to ``done``."""
    free = [trial for trial in trials if not {"side", "column"} & trial.settings.keys()]
    sides = {trial.name: done[trial.name].summary().get("side") for trial in free}
    usual = usual_side(sides.values())
    again = {
        t.name: replace(t, name=f"{t.name}.{usual}", settings={**t.settings, "side": usual})
        for t in free
        if sides[t.name] not in (None, usual)
    }
    if again:
        jobs = {trial.name: trial for trial in (*trials, *again.values())}
        done |= store.run(list(jobs.values()), where.workers, where.scheduler) | done
    read = {name: trial for name, trial in again.items() if done[trial.name].folder}
    return [read.get(trial.name, trial) for trial in trials]


def _parts(row: Row, summary: Summary, has_tasks: bool) -> Iterator[tuple[Row, Summary]]:
    """A row for each task of a recording. A failed one has no results, and no task."""
    for task, results in (summary.get("tasks") or {"": {}}).items():
        part = replace(row, cells=row.cells | {TASK: task}) if has_tasks else row
        yield part, {**results, "settings": summary["settings"]} if results else summary


def _analysed(
    analysis: str, manifest: Manifest, parts: Parts, design: CohortDesign, has_tasks: bool
) -> tuple[pl.DataFrame, Cohort, list[Notice]]:
    """The results of all parts as a table, their statistics, and what to say of those."""
    rows, summaries = [row for row, s in parts if s], [s for _, s in parts if s]
    summaries, notices = one_signal(rows, summaries) if analysis == "tremor" else (summaries, [])
    numbers = with_absent_tremor(measure_table(list(map(measures, summaries))))
    usual = ANALYSES[analysis].main_results
    if any(notice.code == "no_unit" for notice in notices):
        usual = ("band_rms", *usual)
    outcomes, choices = choose_outcomes(numbers, design.outcomes, usual)
    cohort, cautions = analyse_cohort(manifest, rows, outcomes, design, has_tasks)
    texts = {n: pl.Series(n, [_text(each, n) for each in summaries], pl.String) for n in _TEXTS}
    feet = texts["side"].drop_nulls()
    if analysis == "gait rhythm" and feet.n_unique() > 1 and not manifest.sets("side"):
        rare = min(("left", "right"), key=feet.to_list().count)
        lines = on_lines(row for row, side in zip(rows, texts["side"], strict=True) if side == rare)
        notices.append(warning("feet", f"Unlike the others, {lines} had only the {rare} foot."))
    results = pl.DataFrame([*(column for column in texts.values() if column.count()), *numbers])
    places = iter(range(len(rows)))
    spread = pl.Series([next(places) if summary else None for _, summary in parts], dtype=pl.UInt32)
    return results.select(pl.all().gather(spread)), cohort, [*notices, *choices, *cautions]


def _text(summary: Summary, name: str) -> str | None:
    """An arm's verdict stands under "tremor"."""
    inner = summary.get("tremor")
    value = summary.get(name) or (inner.get(name) if isinstance(inner, dict) else None)
    return value if isinstance(value, str) else None


def _table(
    manifest: Manifest, parts: list[Row], rows: list[RowResult], results: pl.DataFrame, out: Path
) -> pl.DataFrame:
    by_line = {row.line: row for row in rows}
    rows = [by_line[part.line] for part in parts]
    texts: dict[str, list[Any]] = {
        "status": ["failed" if row.folder is None else "ok" for row in rows],
        "error": [row.error or None for row in rows],
        "warnings": [" | ".join(row.warnings) or None for row in rows],
        "folder": [row.folder and row.folder.relative_to(out).as_posix() for row in rows],
    }
    columns = {name: pl.Series(values, dtype=pl.String) for name, values in texts.items()}
    # A label called side keeps its name.
    columns |= results.drop({"side"} & parts[0].cells.keys(), strict=False).to_dict()
    names = (manifest.subject_column, manifest.condition_column, manifest.file_column, TASK)
    labels = {}
    for name in parts[0].cells:
        column = label_column([part.cells[name] for part in parts], as_text=name in names)
        labels[f"manifest.{name}" if name in columns else name] = column
    return pl.DataFrame(labels | columns)


def _row_notices(manifest: Manifest, rows: Sequence[RowResult]) -> Iterator[Notice]:
    failed = [row for row in rows if row.folder is None]
    for row in failed[:_SHOWN]:
        yield warning("failed", f"Line {row.line} ({row.files}) failed: {row.error}", row.files)
    if (more := len(failed) - _SHOWN) > 0:
        yield warning("failed", f"{counted(more, 'more row')} failed: see results.csv.")
    counts = Counter(row.command for row in rows if row.command)
    if twice := [r for r, row in zip(manifest.rows, rows, strict=True) if counts[row.command] > 1]:
        text = f"Manifest {on_lines(twice)} repeat another row's files and options. Is that meant?"
        yield warning("repeated_row", text)
    if warned := sum(bool(row.warnings) for row in rows):
        text = f"{warned} of {len(rows)} rows {plural(warned, 'has', 'have')} warnings"
        yield warning("row_warnings", f"{text} of their own: see results.csv.")
