"""RAVS over a study's table of subjects and conditions."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from limbdyn._progress import track
from limbdyn._types import PathLike
from limbdyn.gait.formats.rows import SIDE_COLUMN, refuse_summary_rows
from limbdyn.gait.ravs.analysis import RavsAnalysis, analyse_ravs
from limbdyn.gait.ravs.method import Group, group_tests, percent_change
from limbdyn.gait.result import GaitResult
from limbdyn.gait.settings import RavsSettings
from limbdyn.io.report import ReportTable, Section
from limbdyn.io.tables import read_table
from limbdyn.messages import InputError, Notice, figure, listed, note, shown, warning
from limbdyn.settings import takes
from limbdyn.study.manifest import FILE, Manifest, Row, manifest_of
from limbdyn.study.outcomes import Outcome
from limbdyn.study.report import condition_chart, condition_plot


def _trials(
    manifest: Manifest, conditions: Sequence[str] | None
) -> tuple[list[tuple[Row, str, str]], tuple[str, str]]:
    """Each trial's row, condition and column of values; and the two conditions, baseline first.

    A table has a row for each trial, or a row for each subject and a column for each condition.
    """
    table, by = manifest.table, manifest.table.find("condition")
    if manifest.subject_column is None:
        raise InputError(f"{table.path} has no column named subject. {table.listing()}")
    refuse_summary_rows(table, manifest.subject_column)
    if by is None:
        names = [n for n in table.columns if n not in (manifest.subject_column, *manifest.options)]
        trials = [(row, name, name) for name in names for row in manifest.rows]
    elif column := table.find(*FILE, "m", "m_percent", any_unit=True):
        trials = [(row, row.label(by), column) for row in manifest.rows if row.label(by)]
    else:
        raise InputError(f"{table.path} needs a column named file or m. {table.listing()}")
    spellings: dict[str, str] = {}
    trials = [(row, spellings.setdefault(name.casefold(), name), c) for row, name, c in trials]
    pair = [spellings.get(name.casefold(), "") for name in conditions or spellings]
    if len(pair) != 2 or not all(pair) or pair[0] == pair[1]:
        raise InputError(
            f"{table.path} has the conditions {listed(map(shown, spellings.values()), most=12)}. "
            'Name two of them, the baseline first, as in `conditions=["A", "B"]`.'
        )
    return [t for t in trials if t[1] in pair and t[0].label(t[2])], (pair[0], pair[1])


def _source(manifest: Manifest, row: Row, column: str) -> tuple[Path | float, Any]:
    """A trial's file, or an M that was measured before; and the side that its row names."""
    table, cell = manifest.table, shown(row.cells[column], 120)
    try:
        if not row.label(manifest.subject_column):
            raise InputError("No subject is named. Name it, or delete the row.")
        side = manifest.settings(row).get("side")
        if not table.is_numeric(column):
            if not (file := table.path.parent / row.cells[column].replace("\\", "/")).is_file():
                raise InputError(f"{cell} is not a file, counting from the table's folder.")
            return file, side
        if not (m := table.numbers(column)[table.lines == row.line][0]) > 0:
            raise InputError(f"{cell} is not above zero.")
    except InputError as error:
        raise InputError(f"{table.path}, line {row.line}: {error}") from error
    return float(m), side


class RavsStudy(GaitResult):
    """The change in knee tremor between two conditions, in a group.

    Attributes
    ----------
    conditions : (str, str)
        The baseline first.
    groups : dict of Group
        By angle. ``chosen_side`` pools the knees that a side column names, and ``given`` holds
        values that the table gave.
    """

    conditions: tuple[str, str]
    groups: dict[str, Group]

    command, title, PAPER = RavsAnalysis.command, "Knee tremor in a group (RAVS)", "Kenyon"
    TABLES: ClassVar = {"subjects": "subjects.csv"}

    @property
    def findings(self) -> tuple[str, ...]:
        first, second = self.conditions
        return tuple(
            f"{_title(key)}: from {first} to {second}, M changed by {t.mean_change_percent:+.1f} ± "
            f"{t.sd_change_percent:.1f}% in {t.subjects} subjects (t-test of the changes p = "
            f"{figure(t.change_p)}; Wilcoxon p = {figure(t.wilcoxon_p)})."
            for key, t in ((key, group.tests) for key, group in self.groups.items())
        )

    def _subjects_table(self) -> list[dict[str, Any]]:
        return [
            {"angle": key, "subject": subject, "first_m": a, "second_m": b}
            | {"change_percent": float(percent_change(a, b))}
            for key, group in self.groups.items()
            for subject, a, b in zip(group.subjects, group.before_m, group.after_m, strict=True)
        ]

    def _entries(self) -> dict[str, Any]:
        return {"tests": {key: group.tests for key, group in self.groups.items()}}

    def _used_settings(self) -> dict[str, Any]:
        return super()._used_settings() | {"conditions": self.conditions}

    def _sections(self) -> list[Section]:
        return [_section(key, group, self.conditions) for key, group in self.groups.items()]

    def _methods(self) -> list[str]:
        return [
            "Tremor was measured as M of Kenyon and Thaut (2000), as each subject's mean over all "
            "their cycles in a condition. The percent changes were tested against zero by a "
            "t-test, and M itself by a paired t-test and by Wilcoxon's signed-rank test, all "
            "two-sided."
        ]


def _title(key: str) -> str:
    return "Knee tremor" if key == "given" else key


def _section(key: str, group: Group, conditions: tuple[str, str]) -> Section:
    t, m = group.tests, np.array([group.before_m, group.after_m])
    rows: list[list[object]] = [
        ["t-test of the percent changes, as Kenyon and Thaut", t.change_t, t.change_p],
        ["Paired t-test of M", t.paired_t, t.paired_p],
        ["Wilcoxon z, as Kenyon and Thaut", t.wilcoxon_z, t.wilcoxon_normal_p],
        ["Wilcoxon, exact for a small group", None, t.wilcoxon_p],
    ]
    caption = "Two-sided. With under six subjects, the exact Wilcoxon p cannot fall below 0.05."
    means = {c: dict(zip(group.subjects, m[at], strict=True)) for at, c in enumerate(conditions)}
    plot = condition_plot(Outcome("m", "M", "" if key == "given" else "%"), means)
    subjects = ReportTable(
        ["Subject", *(f"M ({condition})" for condition in conditions), "Change (%)"],
        list(zip(group.subjects, *m, percent_change(*m), strict=True)),
        "M is as the table gave it." if key == "given" else "M is in percent of range.",
    )
    tests = ReportTable(["Test", "Statistic", "p"], rows, caption)
    return Section(_title(key), [tests, condition_chart([plot]), subjects])


@takes(RavsSettings, but=["simulate"])
def analyse_ravs_study(
    table: PathLike, conditions: Sequence[str] | None = None, *, settings: RavsSettings
) -> RavsStudy:
    """Test the change in M between two conditions. A subject's M is the mean of all their cycles.

    Parameters
    ----------
    table : path
        One row for each trial, under ``subject``, ``condition``, and ``file`` or ``m``; or one row
        for each subject and a column for each condition. A ``side`` column picks the knee.
    conditions : (str, str), optional
        The baseline and the second condition, if the table has more than two.

    Returns
    -------
    RavsStudy
    """
    manifest = manifest_of(read_table(table), None, [SIDE_COLUMN])
    trials, pair = _trials(manifest, conditions)
    sources = [_source(manifest, row, column) for row, _, column in trials]
    notices, path = list(manifest.table.notices), manifest.table.path
    cycles_of: dict[str, dict[tuple[str, str], list[float]]] = defaultdict(dict)
    for (row, condition, _), source in zip(trials, track(sources, "Trials"), strict=True):
        subject, (measured, said) = row.label(manifest.subject_column), _measure(*source, settings)
        notices += [each.prefixed(f"{subject}, {condition}") for each in said]
        for key, m in measured.items():
            cycles_of[key].setdefault((subject, condition), []).extend(m)
    groups = {}
    for key, cycles in cycles_of.items():
        people = list(dict.fromkeys(subject for subject, _ in cycles))
        whole = [s for s in people if all((s, condition) in cycles for condition in pair)]
        if lacking := [s for s in people if s not in whole]:
            text = f"{key}: left out for lack of a condition: {', '.join(lacking)}."
            notices.append(warning("unpaired", text))
        if len(whole) < 2:
            notices.append(warning("unpaired", f"{key}: under two subjects have both conditions."))
            continue
        before, after = (np.array([np.mean(cycles[s, name]) for s in whole]) for name in pair)
        groups[key] = Group(tuple(whole), before, after, group_tests(before, after))
    if not groups:
        raise InputError(f"{path}: a test needs two subjects with both {listed(pair)}.")
    if len(groups) > 1:
        text = "Each angle is tested by itself, without adjustment. A side column picks one knee."
        notices.append(note("unadjusted", text))
    files = [path, *(source for source, _ in sources if isinstance(source, Path))]
    return RavsStudy(settings, tuple(filter(Path.is_file, files)), tuple(notices), pair, groups)


def _measure(
    source: Path | float, side: Any, settings: RavsSettings
) -> tuple[dict[str, list[float]], Sequence[Notice]]:
    if not isinstance(source, Path):
        return {"given": [source]}, ()
    analysis = analyse_ravs(source, settings=replace(settings, side=side or settings.side))
    pooled = side and not settings.angles
    angles = analysis.trials["first"].angles
    m = {"chosen_side" if pooled else key: (100 * angles[key].cycles.m).tolist() for key in angles}
    return m, analysis.notices
