"""Which rows of a table are one walk, and which walks make up a study."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from limbdyn._types import Bools, Record
from limbdyn.io.tables import Table
from limbdyn.messages import InputError, check_choice, key, shown
from limbdyn.settings import Option
from limbdyn.study.manifest import CONDITION, FILE, SUBJECT, Manifest, Row, manifest_of

TRIAL = ("trial", "walk", "session", "visit")
_SUMMARY = re.compile(
    r"(grand|group|overall)?(totals?|sum|means?|average|avg|median)(sd)?"
    r"|overall|sd|std|stdd?ev|standarddeviation|sem|minimum|maximum"
)


def _side(name: str, text: str) -> str:
    side = {"l": "left", "r": "right"}.get(text.lower(), text.lower())
    check_choice(name, side, ("left", "right"))
    return side


SIDE_COLUMN = Option("side", str, check=_side)
_CUES_COLUMN = Option("cues", Path, also=("cue_file",))


class Walk(Record):
    """One walk of a study: its own files, or else the rows of the study's table to pick.

    Attributes
    ----------
    name, subject, condition : str
    cells : dict of str
        What the study's table says about it.
    files : tuple of Path
    cues : Path, optional
    side : {"left", "right"}, optional
    fault : str
        Why its row cannot be used, or empty.
    """

    name: str
    subject: str
    condition: str
    cells: dict[str, str]
    files: tuple[Path, ...] = ()
    cues: Path | None = None
    side: Any = None
    fault: str = ""


def column_index(table: Table, column: str | int) -> int:
    """A column given by name, or by its number counted from 1."""
    if not isinstance(column, str):
        return table.index(int(column) - 1)
    return table.locate(table.find(column) or re.sub(r"^(\d+)\.0+$", r"\1", column))


def refuse_summary_rows(table: Table, column: str | int = 0) -> None:
    """A spreadsheet's row of means or totals would count as one more subject or stride."""
    for name in table.words(column):
        if _SUMMARY.fullmatch(key(name)):
            line = table.line(table.text(column).index(name))
            cause = f"{shown(name)} looks like a summary of the other rows"
            raise InputError(f"{table.path}, line {line}: {cause}. Delete it, or rename it.")


def rows_where(table: Table, where: Mapping[str, str]) -> Bools:
    """The rows in which each named column holds the given text."""
    rows = np.ones(len(table), bool)
    for column, value in where.items():
        cells = table.strings(column_index(table, column)).fill_null("")
        rows &= (cells.str.to_lowercase() == value.lower()).to_numpy()
        if not rows.any():
            seen = ", ".join(map(shown, cells.unique(maintain_order=True)[:12]))
            raise InputError(f"{table.path}: no row is left with {column}={value}. It has {seen}.")
    return rows


def walk_columns(table: Table) -> list[str]:
    """The columns that tell the walks of a long table apart."""
    names = [name for role in (SUBJECT, CONDITION, TRIAL) if (name := table.find(*role))]
    # An "id" that never repeats numbers the rows.
    return [name for name in names if table.strings(name).n_unique() < len(table)]


def study_walks(table: Table, where: Mapping[str, str]) -> list[Walk]:
    """The walks in a list of files, or in a long table with a subject or condition column."""
    rows, labels = np.flatnonzero(rows_where(table, where)).tolist(), walk_columns(table)
    if file_column := table.find(*FILE):
        manifest = manifest_of(table, file_column, (SIDE_COLUMN, _CUES_COLUMN))
        return [_listed(manifest, manifest.rows[row]) for row in rows]
    if not (labels and rows):
        raise InputError(
            f"{table.path} lists no walks. A study has a row for each, with the columns file, "
            f"subject and condition. {table.listing()}"
        )
    lines = list(zip(*map(table.text, labels), strict=True))
    subject, condition = table.find(*SUBJECT) or "", table.find(*CONDITION) or ""
    walks = [dict(zip(labels, line, strict=True)) for line in dict.fromkeys(lines[r] for r in rows)]
    return [Walk(" ".join(w.values()), w.get(subject, ""), w.get(condition, ""), w) for w in walks]


def _listed(manifest: Manifest, row: Row) -> Walk:
    labels = row.label(manifest.subject_column), row.label(manifest.condition_column)
    name = row.files or f"Line {row.line}"
    try:
        return Walk(name, *labels, row.cells, tuple(manifest.files(row)), **manifest.settings(row))
    except InputError as error:
        return Walk(name, *labels, row.cells, fault=str(error))
