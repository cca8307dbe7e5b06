"""A table of people: their features, and the classes that they are in."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from limbdyn._types import Floats
from limbdyn.gait.formats.rows import CONDITION, SUBJECT, column_index, refuse_summary_rows
from limbdyn.gait.settings import ClassifySettings
from limbdyn.io.tables import Table
from limbdyn.io.text import is_number
from limbdyn.messages import InputError, Notice, key, note, shown, warning
from limbdyn.sensors.cameras.capture import number
from limbdyn.study.manifest import filled

# Postural instability (PI) is mild at Hoehn and Yahr 2.5, and obvious from 3.
PAPER_CLASSES, PAPER_CUTS = ("no-PI", "mild-PI", "obvious-PI"), (2.5, 3.0)
_ALIASES = {"cv_percent": ("cv", "stride cv"), "alpha": ("dfa alpha", "dfa", "α")}
_HOEHN_YAHR = re.compile(r"m?(hy|handy)(stage|score)?|.*hoehn.*")
_MOST_CLASSES = 6
# Each row's class, or ""; the classes, mildest first; and what was assumed of their order.
Labels = tuple[list[str], Sequence[str], list[Notice]]


def read_features(table: Table, names: Sequence[str]) -> Floats:
    columns = [table.find(name, *_ALIASES.get(name, ()), any_unit=True) or "" for name in names]
    if not all(columns):
        cause = f"{table.path} has no column {shown(names[columns.index('')])}"
        raise InputError(f"{cause}. Name the columns with `features`. {table.listing()}")
    refuse_summary_rows(table, table.find(*SUBJECT) or 0)
    return table.matrix(columns)


def read_subjects(table: Table) -> list[str]:
    """A row without a name is known by its line."""
    names = table.text(column) if (column := table.find(*SUBJECT)) else [""] * len(table)
    return [name or f"line {table.line(row)}" for row, name in enumerate(names)]


def read_labels(table: Table, index: int, settings: ClassifySettings) -> Labels:
    """Labels as written, or a score cut into classes: each cut is the next class's lowest score.

    A Hoehn and Yahr column is cut as by Ota et al. ``unlabelled`` stands in for empty cells.
    """
    name, classes, cuts = table.columns[index], settings.classes, settings.cuts
    if not cuts and _HOEHN_YAHR.fullmatch(key(name)) and len(classes) in (0, 3):
        cuts, classes = PAPER_CUTS, classes or PAPER_CLASSES
    if cuts:
        empty = number(settings.unlabelled or "")
        if settings.unlabelled and np.isnan(empty):
            raise InputError(f"`unlabelled` must be a score, not {shown(settings.unlabelled)}.")
        scores = np.nan_to_num(table.numbers(index), nan=empty)
        if np.any(np.diff(cuts) <= 0):
            raise InputError("`cuts` must be numbers that rise.")
        between = [f"{low:g} to under {high:g}" for low, high in pairwise(cuts)]
        classes = classes or [f"under {cuts[0]:g}", *between, f"{cuts[-1]:g} and over"]
        if len(classes) != (count := len(cuts) + 1):
            raise InputError(f"{len(cuts)} cuts make {count} classes: name each in `classes`.")
        rows = np.where(np.isnan(scores), "", np.take(classes, np.digitize(scores, cuts)))
        return rows.tolist(), classes, []
    cells = [filled(cell) or settings.unlabelled or "" for cell in table.text(index)]
    order, notes = (list(classes), []) if classes else _order(cells, name)
    spelt = {_spelling(one): one for one in order}
    cells = [cell if cell in order else spelt.get(_spelling(cell), cell) for cell in cells]
    return cells, order, notes


def labels_by_subject(labels: list[str], source: Table, table: Table) -> list[str]:
    """The labels of ``source`` for the rows of ``table``."""
    for lacking in (each for each in (source, table) if not each.find(*SUBJECT)):
        raise InputError(f"`labels` needs a subject or id column in {lacking.path}.")
    known: dict[str, str] = {}
    for subject, label in zip(source.text(source.find(*SUBJECT) or ""), labels, strict=True):
        if subject and label and known.setdefault(subject.casefold(), label) != label:
            raise InputError(f"{source.path} gives {shown(subject)} two labels. Keep one.")
    return [known.get(subject.casefold(), "") for subject in read_subjects(table)]


def label_column(table: Table, column: str | None) -> int:
    staged = [name for name in table.columns if _HOEHN_YAHR.fullmatch(key(name))]
    if not (column := column or table.find("label", "class", *staged, "severity", *CONDITION)):
        repair = "Give `label`, a table of `labels`, or a `model` to predict with."
        raise InputError(f"{table.path} has no column to learn. {repair} {table.listing()}")
    return column_index(table, column)


def _spelling(label: str) -> str:
    """``PD`` and ``pd`` are one label, but 1.5 and 15 are two."""
    return label if is_number(label) else key(label) or label


def _order(cells: list[str], column: str) -> tuple[list[str], list[Notice]]:
    """The classes, mildest first."""
    first = {_spelling(c): c for c in reversed(cells) if c}
    names = sorted(first.values(), key=cells.index)
    if len(names) > _MOST_CLASSES:
        repair = "Cut a score into classes, as in `cuts=(2.5, 3)`, or choose another `label`."
        raise InputError(f"{shown(column)} has {len(names)} different labels. {repair}")
    if set(first) <= set(map(key, PAPER_CLASSES)):
        return [first[key(name)] for name in PAPER_CLASSES if key(name) in first], []
    if all(map(is_number, names)):
        return sorted(names, key=number), []
    if len(names) > 2:
        raise InputError(f"Give the classes in order, mildest first, as in `classes={names}`.")
    names.sort(key=lambda name: (not re.match("no|control|healthy", name, re.I), name))
    text = f"{shown(names[-1])} is taken as the positive class. `classes` sets the order."
    return names, [note("classes", text)]


def one_row_each(
    subjects: Sequence[str], x: Floats, labels: Sequence[str]
) -> tuple[list[str], Floats, list[str], list[Notice]]:
    """Average a person's rows: one left out while another is trained on would flatter the score."""
    whole, labelled = np.isfinite(x.sum(axis=1)), np.array(labels) != ""
    rows: dict[str, list[int]] = {}
    for row in np.flatnonzero(whole & labelled).tolist():
        rows.setdefault(subjects[row], []).append(row)
    if not rows:
        raise InputError("No row has both a label and every feature. Check `label` and `features`.")
    for subject, its in rows.items():
        if len({labels[row] for row in its}) > 1:
            raise InputError(f"{shown(subject)} has rows with different labels. Keep one.")
    notices = []
    if count := (~whole).sum():
        notices.append(warning("missing", f"Rows left out for a missing feature: {count}."))
    if count := (whole & ~labelled).sum():
        text = f"Rows left out for a missing label: {count}. For controls, give `unlabelled`."
        notices.append(warning("missing", text))
    if count := sum(len(its) > 1 for its in rows.values()):
        notices.append(note("averaged", f"People whose rows were averaged: {count}."))
    means = np.array([x[its].mean(axis=0) for its in rows.values()])
    return list(rows), means, [labels[its[0]] for its in rows.values()], notices
