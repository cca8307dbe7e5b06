"""Rhythm or cyclograms over many walks, and the rank tests that their papers use."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import field, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from limbdyn._progress import track
from limbdyn._types import PathLike, Record
from limbdyn.gait.cyclogram.analysis import analyse_cyclogram
from limbdyn.gait.formats.rows import Walk, study_walks
from limbdyn.gait.formats.strides import table_strides
from limbdyn.gait.rhythm.analysis import analyse_rhythm, measure_rhythm
from limbdyn.gait.settings import CyclogramSettings, RhythmSettings
from limbdyn.io.tables import read_table
from limbdyn.messages import InputError, Notice, counted, listed, note, warning
from limbdyn.settings import Settings, takes
from limbdyn.signals.statistics import Family, GroupComparison
from limbdyn.study import report
from limbdyn.study.compare import Cohort, Trials, cautions, compare_conditions, usual_side
from limbdyn.study.report import CohortResult
from limbdyn.study.workers import Failure, attempt

# How the names of the compared measures start, and the tests over which Holm's adjustment runs.
_COMPARED: dict[str, tuple[tuple[str, ...], Family]] = {
    "gait rhythm": (("mean_stride_s", "cv_percent", "alpha", "circular_variance"), "pairs"),
    "gait cyclogram": (("variability",), "measures"),
}
_TEST = ("measure", "kruskal_wallis_p", "first", "second", "test", "n", "effect", "p", "p_holm")
_TEST_COLUMNS = (*_TEST, "estimate", "estimate_low", "estimate_high")


class MeasuredWalk(Record):
    """One walk of a study. ``values`` go by their columns' names in ``walks.csv``."""

    walk: Walk
    values: dict[str, float]
    side: str | None = None
    warnings: tuple[Notice, ...] = ()
    error: str = ""
    methods: str = field(default="", repr=False)


Measure = Callable[[Walk], MeasuredWalk]


class GaitStudy(CohortResult):
    """A gait measure over many walks, and rank tests between their conditions.

    Attributes
    ----------
    path : Path
        The study's table.
    walks : tuple of MeasuredWalk
    cohort : Cohort
        Each subject's means, and each effect with its interval.
    """

    command: str
    path: Path
    settings: Mapping[str, Any]
    walks: tuple[MeasuredWalk, ...]

    TABLES: ClassVar = {"walks": "walks.csv", "tests": "tests.csv"}

    @property
    def title(self) -> str:
        return f"{self.command.capitalize()} in a study"

    @property
    def comparisons(self) -> dict[str, GroupComparison]:
        """The tests of each measure; empty with fewer than two conditions."""
        return self.cohort.tests

    @property
    def inputs(self) -> list[Path]:
        used = [path for one in self.walks for path in (*one.walk.files, one.walk.cues) if path]
        return list(filter(Path.is_file, [self.path, *used]))

    @property
    def findings(self) -> list[str]:
        count = f"{sum(not one.error for one in self.walks)} of {len(self.walks)}"
        return [f"{count} walks were analysed.", *report.findings(self.cohort)]

    def _walks_table(self) -> list[dict[str, Any]]:
        names = dict.fromkeys(name for one in self.walks for name in one.values)
        has_sides = any(one.side for one in self.walks)
        return [
            {
                **one.walk.cells,
                **({"side": one.side} if has_sides else {}),
                **{name: float(one.values.get(name, np.nan)) for name in names},
                "warnings": " ".join(one.warnings),
                "error": one.error,
            }
            for one in self.walks
        ]

    def _tests_table(self) -> list[dict[str, Any]] | None:
        rows = []
        for c in self.cohort.contrasts:
            overall = self.comparisons[c.measure].kruskal_wallis.p_value
            n = c.n_first if c.paired else c.n_first + c.n_second
            cells = vars(c) | {"kruskal_wallis_p": overall, "n": n, "p": c.p_value}
            rows.append({name: cells[name] for name in _TEST_COLUMNS})
        return rows or None

    def _entries(self) -> dict[str, Any]:
        failed = sum(bool(one.error) for one in self.walks)
        return {"walks": len(self.walks), "failed": failed, "comparisons": self.comparisons}

    def _subtitle(self) -> str:
        return f"{self.path.name}. Each walk's results are in walks.csv."

    def _methods(self) -> list[str]:
        done = [one for one in self.walks if not one.error]
        feet = {one.side for one in done}
        foot = f", each on the {done[0].side} foot" if len(feet) == 1 and None not in feet else ""
        measured = f"{counted(len(done), 'walk')} were analysed by limbdyn {self.command}{foot}."
        return [measured, *super()._methods()]


@takes(RhythmSettings)
def rhythm_study(
    path: PathLike, *, reference: str | None = None, paired: bool = True, settings: RhythmSettings
) -> GaitStudy:
    """Analyse each walk of a study on the same foot, and compare the conditions by rank tests.

    Parameters
    ----------
    path : path
        A table with one row for each walk, under ``file``, ``subject`` and ``condition``. It may
        also hold the strides themselves, one row for each.
    reference : str, optional
        Test only this condition against the others.
    paired : bool
        Pair the conditions that share subjects.

    Returns
    -------
    GaitStudy
    """
    table = read_table(path)

    def measure(walk: Walk) -> MeasuredWalk:
        its = replace(settings, side=walk.side or settings.side, cues=walk.cues or settings.cues)
        if walk.files:
            result = analyse_rhythm(*walk.files, settings=replace(its, where={}))
        else:
            its = replace(its, where={**settings.where, **walk.cells})
            result = measure_rhythm(table_strides(table, its), table, its)
        side = result.series.side
        return MeasuredWalk(walk, result.values, side, result.warnings, methods=result.methods)

    walks = study_walks(table, settings.where)
    return run_study("gait rhythm", table.path, walks, measure, settings, reference, paired)


@takes(CyclogramSettings)
def cyclogram_study(
    path: PathLike,
    *,
    reference: str | None = None,
    paired: bool = True,
    settings: CyclogramSettings,
) -> GaitStudy:
    """Analyse each recording of a study, and compare the conditions by rank tests.

    Parameters
    ----------
    path : path
        A table with one row for each walk, under ``file``, ``subject`` and ``condition``.
    reference : str, optional
        Test only this condition against the others.
    paired : bool
        Pair the conditions that share subjects.

    Returns
    -------
    GaitStudy
    """
    table = read_table(path)

    def measure(walk: Walk) -> MeasuredWalk:
        if not walk.files:
            raise InputError("Each row needs a file column that names the recording.")
        its = replace(settings, side=walk.side or settings.side)
        analysis = analyse_cyclogram(*walk.files, settings=its)
        result = analysis.result
        values = {f"variability_{name}": a for name, a in result.variability.items()}
        values["steady_cycles"] = result.steady_cycles
        if result.phases_s:
            values["tug_duration_s"] = result.tug_duration_s
        return MeasuredWalk(walk, values, warnings=analysis.warnings, methods=analysis.methods)

    walks = study_walks(table, {})
    return run_study("gait cyclogram", table.path, walks, measure, settings, reference, paired)


def run_study(
    command: str,
    path: Path,
    walks: Sequence[Walk],
    measure: Measure,
    settings: Settings,
    reference: str | None,
    paired: bool,
) -> GaitStudy:
    """Measure each walk, and compare the chosen measures. A bad walk fails only its own row."""
    if reference not in (None, *(named := dict.fromkeys(walk.condition for walk in walks))):
        raise InputError(f"No group is called {reference!r}. Choose from {listed(named, 'or')}.")
    done = _on_one_foot([_measured(walk, measure) for walk in track(walks, "Walks")], measure)
    if all(one.error for one in done):
        raise InputError(f"No walk in {path} could be analysed. The first: {done[0].error}")
    known = [one for one in done if not one.error]
    known = [one for one in known if one.walk.condition] or known
    conditions = [one.walk.condition or "all" for one in known]
    subjects = [one.walk.subject or f"\n{at}" for at, one in enumerate(known)]
    if not paired:
        # A person's repeats within a condition are still averaged.
        subjects = list(map("\t".join, zip(conditions, subjects, strict=True)))
    compared, family = _COMPARED[command]
    names = dict.fromkeys(name for one in known for name in one.values if name.startswith(compared))
    table = {name: [one.values.get(name, np.nan) for one in known] for name in names}
    table = {name: values for name, values in table.items() if np.isfinite(values).any()}
    trials = Trials(table, subjects, logarithms=False)
    cohort = compare_conditions(trials, conditions, reference, family)
    used = {"rate_hz" if n == "rate" else n: getattr(settings, n) for n in settings.options()}
    used |= {"study": True, "reference": reference, "paired": paired}
    said: Any = {"notices": tuple(_notices(done, cohort)), "trial_methods": known[0].methods}
    return GaitStudy(command, path, used, tuple(done), cohort=cohort, **said)


def _measured(walk: Walk, measure: Measure) -> MeasuredWalk:
    result = Failure(walk.fault) if walk.fault else attempt(partial(measure, walk))
    return MeasuredWalk(walk, {}, error=result.message) if isinstance(result, Failure) else result


def _on_one_foot(done: list[MeasuredWalk], measure: Measure) -> list[MeasuredWalk]:
    """Walks that were read on another foot than most are read again, unless their row names it."""
    usual = usual_side(one.side for one in done if not one.walk.side)
    for at, one in enumerate(done):
        if one.side not in (None, usual) and not one.walk.side:
            again = _measured(replace(one.walk, side=usual), measure)
            done[at] = one if again.error else replace(again, walk=one.walk)
    return done


def _notices(walks: Sequence[MeasuredWalk], cohort: Cohort) -> Iterator[Notice]:
    alike, feet = defaultdict(list), defaultdict(list)
    for one in walks:
        if one.error:
            yield warning("failed", f"{one.walk.name} was left out: {one.error}", one.walk.name)
            continue
        alike[tuple(f"{value:.9g}" for value in one.values.values())].append(one.walk.name)
        if one.side and not one.walk.side:
            feet[one.side].append(one.walk.name)
    # Two real walks never agree in every number.
    for names in (names for names in alike.values() if len(names) > 1):
        text = "have identical results. If they are copies of one recording, keep one"
        yield warning("repeated_row", f"{listed(names)} {text}: each was counted.")
    if len(feet) > 1:
        side = min(feet, key=lambda side: len(feet[side]))
        text = f"{listed(feet[side])} could be read only on the {side} foot."
        yield warning("feet", f"Unlike the other walks, {text}")
    if warned := sum(bool(one.warnings) for one in walks):
        yield warning("row_warnings", f"{counted(warned, 'walk')} with warnings: see walks.csv.")
    if not cohort.tests:
        yield note("no_conditions", "Nothing was compared: that needs two conditions.")
    elif nameless := sum(not one.walk.condition for one in walks):
        yield warning("labels", f"{counted(nameless, 'walk')} with no condition: not compared.")
    yield from cautions(cohort)
