"""The comparison of one person's tremor before and after."""

import glob
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from limbdyn._types import Floats, PathLike
from limbdyn._version import __version__
from limbdyn.io.charts import Plot
from limbdyn.io.report import Card, Section
from limbdyn.io.result import Result, Table, as_frame
from limbdyn.io.results import SUMMARY, SUMMARY_VERSION, jsonable, read_summary
from limbdyn.io.tasks import ByTask
from limbdyn.messages import InputError, Notice, listed, shown
from limbdyn.settings import takes
from limbdyn.tremor.compare import report
from limbdyn.tremor.compare.change import TremorChange, signal_change
from limbdyn.tremor.settings import CompareSettings, matching
from limbdyn.tremor.size import VISIBLE, conversion_for

Results = PathLike | Result | Sequence[PathLike | Result]

_BY_TASK = "holds a result for each task. Compare one: its folder in tasks/, or `.tasks[name]`."
_TABLES = ("tremor_metrics.csv", "tremor_windows.csv")
_FINGERTIP = "position fingertip"
_AMPLITUDES = ("amplitude_rms", "amplitude_rms_in_tremor", "band_rms")
NUMBERS = ("judged_s", "time_in_tremor_percent", "frequency_hz", *_AMPLITUDES)


class TremorComparison(Result):
    """All that ``limbdyn compare`` finds.

    Attributes
    ----------
    main : TremorChange
        Of the signal that speaks for all: the fingertip, or a sensor's main signal.
    changes : mapping of name to TremorChange
        Every signal with tremor, such as "gyroscope" or "torque ZLA".
    recordings : polars.DataFrame
        The main signal's figures, with one row for each recording.
    courses : tuple of (array, array)
        For each of those rows, the times in seconds and the main signal's RMS in each 2 s.
    """

    main: TremorChange
    changes: Mapping[str, TremorChange]
    recordings: pl.DataFrame
    courses: tuple[tuple[Floats, Floats], ...]
    notices: tuple[Notice, ...]
    inputs: tuple[Path, ...] = field(default=(), repr=False)

    command, title = "compare", "Tremor before and after"
    TABLES = {"changes": "changes.csv", "recordings": "recordings.csv"}

    @property
    def amplitude_ratio(self) -> float:
        """The main signal's RMS after, over that before."""
        return self.main.amplitude_ratio

    @property
    def amplitude_ratio_low(self) -> float:
        """The lower end of its 95% interval."""
        return self.main.amplitude_ratio_low

    @property
    def amplitude_ratio_high(self) -> float:
        """The upper end of its 95% interval."""
        return self.main.amplitude_ratio_high

    @property
    def findings(self) -> tuple[str, ...]:
        """The results in sentences."""
        return tuple(report.comparison_findings(self.main, self.changes, self.recordings))

    @property
    def settings(self) -> dict[str, Any]:
        """The results on each side, and the main signal."""
        sides = self.recordings.group_by("side", maintain_order=True).agg("results")
        return dict(sides.rows()) | {"signal": self.main.signal}

    def _changes_table(self) -> Table:
        rows = as_frame([asdict(change) for change in self.changes.values()])
        return rows.with_columns(pl.col(pl.Float64).replace(math.inf, None))

    def _recordings_table(self) -> Table:
        return self.recordings

    def _entries(self) -> dict[str, Any]:
        torques = {n: each for n, each in self.changes.items() if n.startswith("torque ")}
        return {
            **asdict(self.main),
            "interval_includes_repeats": self.recordings.height > 2,
            "torques": {name.removeprefix("torque "): each for name, each in torques.items()},
            "signals": self.changes,
        }

    def _subtitle(self) -> str:
        return f"{self.recordings.height} recordings · {self.main.signal}"

    def _cards(self) -> list[Card]:
        ratio = f"After over before: {report.ratio_phrase(self.main)}."
        details = [] if self.main.change == "no tremor" else [ratio]
        return [Card("Did the tremor change?", report.answer(self.main), details)]

    def _sections(self) -> list[Section]:
        return report.sections(list(self.changes.values()), self.recordings, self.courses)

    def _plot(self) -> Plot:
        return report.ratio_plot(list(self.changes.values()))

    def _methods(self) -> list[str]:
        return list(report.comparison_methods(self.main, self.recordings))

    def _references(self) -> Sequence[str]:
        return ["Western"]


@takes(CompareSettings)
def compare_tremor(
    before: Results, after: Results, *, settings: CompareSettings
) -> TremorComparison:
    """Say whether one person's tremor changed, as ``limbdyn compare`` does.

    The interval comes from how the tremor waxes and wanes within each recording and, if there are
    repeats, from how they differ. With single recordings, day-to-day variation is not in it.

    Parameters
    ----------
    before, after : path, TremorAnalysis, TorqueAnalysis, or a list of them
        Results of ``tremor`` or of ``torques``, for the same task and sensor placement. A list, or
        a folder of result folders, is a set of repeats.

    Returns
    -------
    TremorComparison

    References
    ----------
    Western et al. 2019, doi 10.1186/s12911-019-0881-1, on telling change from random variability.

    Examples
    --------
    >>> import limbdyn
    >>> import numpy as np
    >>> time = np.arange(3000) / 100
    >>> wave = (1 + 0.3 * np.sin(time)) * np.sin(2 * np.pi * 5 * time)
    >>> before, after = (limbdyn.analyse_tremor(size * wave, rate=100) for size in (2, 1))
    >>> comparison = compare_tremor(before, after)
    >>> round(comparison.amplitude_ratio, 2), comparison.main.change
    (0.5, 'smaller')
    """
    runs = [*_read_runs(before, "before"), *_read_runs(after, "after")]
    commands = {run.summary["command"]: run.figures["results"][0] for run in runs}
    if len(commands) > 1:
        mixed = listed(f"{label} has results of '{name}'" for name, label in commands.items())
        raise InputError(f"{mixed}. Compare results of one command.")
    figures = pl.concat(run.figures for run in runs).filter(pl.col("judged_s") > 0)
    shared = figures.filter(pl.len().over("name") == len(runs))
    if shared.is_empty():
        judged = figures.group_by("results", maintain_order=True).agg("name").rows()
        each = "; ".join(f"{label} has {listed(signals)}" for label, signals in judged)
        raise InputError(f"The results share no signal: {each}. Name their columns alike.")
    shaking = shared.filter(pl.col("amplitude_rms") > 0)
    main, rhythmic = _main(shared, shaking, settings.signal), set(shaking["name"])
    names = dict.fromkeys([main, *(name for name in shared["name"] if name in rhythmic)])
    tables = {name: _in_one_unit(shared.filter(name=name)) for name in names}
    changes = {name: signal_change(table) for name, table in tables.items()}
    return TremorComparison(
        changes[main],
        changes,
        tables[main].select("side", "results", *NUMBERS, *VISIBLE),
        tuple((np.array(t), np.array(rms)) for t, rms in tables[main].select("time", "rms").rows()),
        tuple(report.comparison_notices([run.summary for run in runs], tables[main])),
        tuple(path for run in runs for path in run.files),
    )


def _main(shared: pl.DataFrame, shaking: pl.DataFrame, wanted: str | None) -> str:
    """The signal that is asked for; or else a recording's main one, or the largest angle."""
    if wanted is None:
        leading = shaking.filter(name=pl.col("main"))
        angles = shaking.filter(pl.col("name").str.starts_with("angle "))
        return pl.concat([leading, angles.top_k(1, by="amplitude_rms"), shaking, shared])["name"][0]
    names = shared["name"].unique(maintain_order=True).to_list()
    if len(fitting := matching(names, wanted)) != 1:
        choice = listed(fitting or names, "or", 40)
        raise InputError(f"`signal` is {shown(wanted)}. Give one of {choice}.")
    return fitting[0]


class Run(NamedTuple):
    """One recording's results. ``figures`` has a row for each signal, as :func:`_figures` says."""

    summary: Mapping[str, Any]
    figures: pl.DataFrame
    files: Sequence[Path] = ()


def _read_runs(given: Results, side: str) -> list[Run]:
    items = list(given) if isinstance(given, list | tuple) else [given]
    runs = []
    for item in items:
        if isinstance(item, str | os.PathLike):
            runs += [_from_folder(folder, side) for folder in _folders(Path(item))]
        else:
            runs.append(_from_result(item, side, f"{side} {len(runs) + 1}" if items[1:] else side))
    if not runs:
        raise InputError(f"`{side}` is empty. Give at least one result of 'tremor' or 'torques'.")
    return runs


def _folders(path: Path) -> list[Path]:
    """A folder of results; or those in a folder, in a list with commas, or behind a wildcard."""
    path = path.parent if path.name == SUMMARY else path
    if (path / SUMMARY).is_file():
        return [path]
    if path.is_file():
        raise InputError(
            f"{path} is a file. Run 'limbdyn tremor' or 'limbdyn torques' on each recording first, "
            "and compare the folders that they write."
        )
    if not path.exists() and "," in str(path):
        return [f for part in str(path).split(",") if part for f in _folders(Path(part))]
    inner = path.iterdir() if path.is_dir() else map(Path, glob.glob(str(path)))  # noqa: PTH207
    if folders := sorted(folder for folder in inner if (folder / SUMMARY).is_file()):
        return folders
    problem = f"holds no {SUMMARY}" if path.exists() else "does not exist"
    raise InputError(f"{path} {problem}. Give a folder that 'tremor' or 'torques' wrote.")


def _from_folder(folder: Path, side: str) -> Run:
    summary = read_summary(folder)
    try:
        command, newer = summary["command"], summary["format_version"] > SUMMARY_VERSION
    except (KeyError, TypeError):
        raise InputError(f"{folder / SUMMARY} is damaged. Run its analysis again.") from None
    if newer:
        raise InputError(f"{folder} was written by a newer limbdyn. Upgrade to compare it.")
    if command not in ("tremor", "torques"):
        raise InputError(f"{folder} holds results of '{command}', not of 'tremor' or 'torques'.")
    if "tasks" in summary:
        raise InputError(f"{folder} {_BY_TASK}")
    try:
        tables = [pl.read_csv(folder / name, infer_schema=False) for name in _TABLES]
        figures = _figures(tables, summary, side, str(folder))
    except (OSError, pl.exceptions.PolarsError):
        damaged = f"In {folder}, {listed(_TABLES, 'or')} is missing or was changed."
        raise InputError(f"{damaged} Run its analysis again.") from None
    return Run(summary, figures, [folder / name for name in (SUMMARY, *_TABLES)])


def _from_result(result: object, side: str, label: str) -> Run:
    if isinstance(result, ByTask):
        raise InputError(f"The result '{label}' {_BY_TASK}")
    if not isinstance(result, Result) or result.command not in ("tremor", "torques"):
        raise InputError(
            f"Cannot compare a {type(result).__name__}. Give folders of results, or what "
            "analyse_tremor or analyse_torques returned."
        )
    names = {file: name for name, file in result.TABLES.items()}
    summary = {"command": result.command, "limbdyn_version": __version__, **result._entries()}
    summary = jsonable(summary | {"settings": result._used_settings()})
    tables = [result.to_frame(names[file]) for file in _TABLES]
    return Run(summary, _figures(tables, summary, side, label))


def _figures(tables: Sequence[pl.DataFrame], summary: dict, side: str, label: str) -> pl.DataFrame:
    """For each signal: its ``name``, ``unit`` and :data:`NUMBERS`; its ``time``, ``hz`` and ``rms``
    in each 2 s, as lists; and the recording's ``side``, ``results``, ``main`` signal and sizes."""
    (metrics, windows), sizes = tables, summary.get("tremor") or summary
    if "band_rms" not in metrics:  # as in release 0.1
        metrics = metrics.with_columns(band_rms=None)
    name = pl.concat_str("^(signal|axis)$", separator=" ").str.strip_prefix("'").alias("name")
    course = pl.col("time", "frequency_hz", "amplitude_rms").cast(float).fill_nan(None)
    windows = windows.select(name, course).rename({"frequency_hz": "hz", "amplitude_rms": "rms"})
    figures = metrics.select(
        name,
        pl.col("unit").fill_null(""),
        pl.col(NUMBERS).cast(float).fill_nan(None),
        side=pl.lit(side),
        results=pl.lit(label),
        main=pl.lit(summary.get("signal") or _FINGERTIP),
        **{size: pl.lit(sizes.get(size), pl.Float64) for size in VISIBLE},
    ).join(windows.fill_null(0.0).group_by("name").all(), "name", "left", maintain_order="left")
    return figures.with_columns(pl.col("time", "hz", "rms").fill_null([]))


def _in_one_unit(table: pl.DataFrame) -> pl.DataFrame:
    """One signal's rows, with their amplitudes in the first unit that is known."""
    unit = next(filter(None, table["unit"]), "")
    target, factors = conversion_for(unit), []
    for stated in table["unit"]:
        if stated in (unit, ""):
            factors.append(1.0)
        elif target and (its := conversion_for(stated)) and its[:2] == target[:2]:
            factors.append(its.factor / target.factor)
        else:
            raise InputError(
                f"'{table['name'][0]}' is in {unit} in one result and in {stated} in another. "
                "Compare recordings from the same kind of sensor."
            )
    return table.with_columns(pl.col(*_AMPLITUDES, "rms") * pl.Series(factors))
