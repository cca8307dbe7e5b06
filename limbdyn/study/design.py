"""What is asked of a cohort, and which of a manifest's columns answer it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import compress
from unicodedata import normalize

import numpy as np
import polars as pl

from limbdyn._types import Floats
from limbdyn.messages import InputError, Notice, key, listed, shown, suggestion, warning
from limbdyn.study import compare
from limbdyn.study.compare import Cohort, Trials
from limbdyn.study.manifest import Manifest, Rows, loose_numbers, on_lines
from limbdyn.study.outcomes import IN_TASK
from limbdyn.study.settings import CohortDesign

MOST_CONDITIONS = 12
TASK, POOLED = "task", "all"


class Columns:
    """The design's columns, as the manifest spells them. Numbers go by its rows.

    A design that does not suit the manifest is refused.
    """

    def __init__(self, manifest: Manifest, design: CohortDesign, has_tasks: bool) -> None:
        def column(name: str) -> str:
            return TASK if has_tasks and key(name) == TASK else manifest.column(name)

        self.by = list(map(column, design.by))
        if not self.by and (manifest.condition_column or has_tasks):
            self.by = [manifest.condition_column or TASK]
        known = [name for name in dict.fromkeys(_conditions(manifest.rows, self.by)) if name]
        if design.baseline not in (None, *known) and not (has_tasks and TASK in self.by):
            hint = suggestion(str(design.baseline), known)
            raise InputError(f"`baseline` is {shown(design.baseline)}, not a condition. {hint}")
        if design.repeats and not manifest.subject_column:
            raise InputError("`repeats` needs a column 'subject', to tell whose sessions they are.")
        self.repeats = design.repeats and column(design.repeats)
        self.against = design.against and manifest.column(design.against)
        self.scores = manifest.table.numbers(self.against) if self.against else np.empty(0)
        covariates = [_covariate(manifest, manifest.column(name)) for name in design.covariates]
        self.covariates = np.column_stack([np.empty((len(manifest.rows), 0)), *covariates])


def _covariate(manifest: Manifest, column: str) -> Floats:
    """(rows, 1) numbers, or for text (rows, levels − 1) indicators."""
    texts = [normalize("NFKC", row.label(column)).casefold().rstrip(".") for row in manifest.rows]
    if len(levels := list(dict.fromkeys(filter(None, texts)))) < 2:
        raise InputError(f"{shown(column)} is the same for everyone. Leave it out of `covariates`.")
    numbers = sum(number is not None for number in loose_numbers(manifest.table, column))
    if 2 * numbers >= sum(map(bool, texts)):
        return manifest.table.matrix([column])
    cells = np.array(texts)[:, None]
    return np.where(cells == "", np.nan, cells == levels[1:])


def _conditions(rows: Rows, by: Sequence[str]) -> list[str]:
    labels = ([row.label(column) for column in by] or [POOLED] for row in rows)
    return [" / ".join(parts) if all(parts) else "" for parts in labels]


def analyse_cohort(
    manifest: Manifest,
    rows: Rows,
    measures: Mapping[str, Floats],
    design: CohortDesign,
    has_tasks: bool = False,
) -> tuple[Cohort, list[Notice]]:
    """``rows`` are the trials that have results, and ``measures`` a value for each of them.

    With tasks, each row has a cell "task". Unless tasks are what is compared, each is taken apart.
    """
    columns = Columns(manifest, design, has_tasks)
    conditions, baseline = _conditions(rows, columns.by), design.baseline
    named = manifest.subject_column
    subjects = [row.label(named) if named else f"line {row.line}" for row in rows]
    faults = _label_faults(manifest, design, rows, conditions, subjects)
    notices = [warning("labels", text) for text in faults]
    if len(set(conditions) - {""}) > MOST_CONDITIONS:
        conditions, baseline = [name and POOLED for name in conditions], None
    if has_tasks and TASK not in (*columns.by, columns.repeats):
        tasks = np.array([row.label(TASK) for row in rows])
        measures = {
            f"{name}{IN_TASK}{task}": np.where(tasks == task, values, np.nan)
            for name, values in measures.items()
            for task in dict.fromkeys(tasks)
        }
    kept = [at for at in range(len(rows)) if conditions[at] and subjects[at]]
    rows = [rows[at] for at in kept]
    trials = Trials({name: measures[name][kept] for name in measures}, [subjects[i] for i in kept])
    places = np.searchsorted(manifest.table.lines, [row.line for row in rows])
    trials.covariates = columns.covariates[places]
    cohort = compare.compare_conditions(trials, [conditions[at] for at in kept], baseline)
    cohort = replace(cohort, covariates=design.covariates)
    needed: dict = {"a covariate": np.isnan(trials.covariates).any(axis=1)}
    if columns.against:
        cohort = compare.with_associations(cohort, trials, columns.against, columns.scores[places])
        needed[shown(columns.against)] = np.isnan(columns.scores[places])
    if columns.repeats:
        sessions = [row.label(columns.repeats) for row in rows]
        within = _conditions(rows, [name for name in columns.by if name != columns.repeats])
        cohort = replace(cohort, reliability=tuple(compare.reliabilities(trials, sessions, within)))
    for what, lacking in needed.items():
        if blank := list(compress(rows, lacking)):
            text = f"The manifest lacks {what} on {on_lines(blank)}."
            notices.append(warning("blank", f"{text} Tests that need it leave those out."))
    return cohort, [*notices, *compare.cautions(cohort)]


def _label_faults(
    manifest: Manifest, design: CohortDesign, rows: Rows, conditions: list[str], subjects: list[str]
) -> Iterator[str]:
    for kind, labels in (("Conditions", conditions), ("Subjects", subjects)):
        alike = defaultdict(list)
        for label in dict.fromkeys(filter(None, labels)):
            alike[key(label).lstrip("0")].append(shown(label))
        for names in (names for names in alike.values() if len(names) > 1):
            yield f"{kind} {listed(names)} count as different. If they are one, spell them alike."
    count = len(set(conditions) - {""})
    if not manifest.subject_column and (count > 1 or design.against):
        yield (
            "The manifest has no column 'subject', so every row counts as another person. If "
            "anyone has two rows, the p-values are wrong: add the column."
        )
    if blank := [row for row, *each in zip(rows, conditions, subjects, strict=True) if "" in each]:
        yield f"The statistics leave out {on_lines(blank)}, for lack of a subject or a condition."
    if count > MOST_CONDITIONS:
        yield f"{count} conditions are pooled: `by` takes a column with at most {MOST_CONDITIONS}."


def choose_outcomes(
    table: pl.DataFrame, asked: Sequence[str], usual: Sequence[str]
) -> tuple[dict[str, Floats], list[Notice]]:
    """The columns that match the patterns. One that never varies must be asked for in full."""
    varying = [column.name for column in table if column.drop_nulls().n_unique() > 1]
    names, notices = [], []
    for pattern in asked or usual:
        matches = [name for name in varying if fnmatchcase(name, pattern)]
        names += [pattern] if asked and pattern in table else matches
        if asked and not matches and pattern not in table:
            hint = suggestion(pattern, varying).partition("Use one of")[0]
            text = f"{shown(pattern)} in `outcomes` matches no result that varies. {hint}"
            notices.append(warning("outcome", f"{text} The names are the columns of results.csv."))
    if short := [f"{n} ({table[n].null_count()})" for n in names if table[n].null_count()]:
        text = f"Rows with no value for {listed(short, most=3)} are left out of its tests"
        notices.append(warning("missing_outcome", f"{text}, which can hide an effect."))
    return {name: table[name].to_numpy() for name in names}, notices
