"""The one reader of tables, for text files, workbooks, Parquet and data frames.

A large clean file goes straight through polars as numbers. Any other is held as text, and a column
becomes numbers when it is asked for, so that an error can name the line and the value.
"""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from limbdyn._types import Floats, Ints, PathLike
from limbdyn.io import table_rows as rows
from limbdyn.io import text as cell
from limbdyn.io.table_layout import Layout, hertz
from limbdyn.io.table_search import find_layout
from limbdyn.io.text import HEAD_BYTES, line_blocks, read_bytes, read_head, read_text
from limbdyn.messages import InputError, Notice, Noticed, key, listed, note, shown

Column = str | int
# What messages call a table that is in no file.
IN_MEMORY = Path("The table")
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_RATE_IN_NAME = re.compile(r" ?[(\[](\d[\d.]* ?k?Hz)[)\]]$")
_TITLE = re.compile(
    r'(?:\A(?:[,;\t" ]*\n)*+\s*|\n[,;\t" ]*\n)"?([^\W\d][^\n,;\t":=]{0,60})"?[,;\t ]*\n'
    r'(?:"?(\d+(?:\.\d+)?)"?[,;\t ]*\n)?(?=[^\n]*[,;\t])'
)


@dataclass(eq=False, repr=False)
class Table(Noticed):
    """Rows under named columns. Without a header the names are ``column 1``, ``column 2``...

    A column is given by name, in any letter case and spacing, or by its index from 0.
    ``preamble`` holds the lines above the names, and ``header_rows`` the cells of the names' row
    and of the rows of labels directly over it. ``_text`` is the whole file as a string, or only its
    rows as bytes, which are first tried as clean numbers, or a frame. Rows are parsed when first
    needed. If they are only the first of a long file, ``whole`` gives all, block by block.
    """

    path: Path
    _layout: Layout
    _text: str | bytes | pl.DataFrame
    notices: tuple[Notice, ...] = ()
    whole: Callable[[], Iterator[bytes | pl.DataFrame]] | None = None
    title: str = ""
    # A guess at the whole file's rows, from its size.
    expected_rows: int = 0

    def __post_init__(self) -> None:
        layout = self._layout
        self.stem = Path(self.path.name.removesuffix(".gz")).stem
        self.separator, self.preamble = layout.separator, layout.preamble
        self.header_rows = (*layout.upper, layout.header) if layout.header else ()
        self.has_header = bool(layout.header)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        header = self._layout.header
        filled = [column.null_count() < len(self) for column in self._frame][:-1]
        used = (i for i in range(len(filled)) if any(header[i : i + 1]) or filled[i])
        width = max(used, default=-1) + 1
        if header and width > len(header):
            raise self.refusal(
                self._frame.to_series(width - 1).is_not_null().arg_true()[0],
                f"{width} cells stand under {len(header)} names. Name every column; if commas are "
                "both decimal marks and separators, save the file with semicolons",
            )
        return self._layout.column_names(width)

    @cached_property
    def rate_hz(self) -> float | None:
        """The sampling rate that the lines above the header state, or a column of its own."""
        column = self.find("sample rate", "sampling rate", "sample rate hz", "fs", any_unit=True)
        cells = self.strings(column).drop_nulls().unique() if column else pl.Series()
        return self._layout.stated_rate() or (hertz(cells[0]) if len(cells) == 1 else None)

    def stated(self, label: str) -> str | None:
        """The value after a label in the preamble, or under it. The label is a regex."""
        return " ".join(self.stated_cells(label)) or None

    def stated_cells(self, label: str) -> list[str]:
        """As :meth:`stated`, but cell by cell."""
        return self._layout.stated_cells(label)

    def headings(self, column: Column) -> tuple[str, ...]:
        """A column's cell in each header row, from the top down to its own name."""
        return self._headings[self.index(column)]

    def column_rate_hz(self, column: Column) -> float | None:
        """A column's own rate, from its name or a row of rates under the header."""
        index = self.index(column)
        in_name = _RATE_IN_NAME.search(self.columns[index])
        return hertz(in_name[1] if in_name else "".join(self._layout.rates[index : index + 1]))

    def renamed(self, names: Sequence[str], units: Sequence[str] = ()) -> "Table":
        """The same rows under other names, such as those that another file gives."""
        columns = (*names, *self.columns[len(names) :])[: self._frame.width - 1]
        table = copy(self)
        table._layout = replace(self._layout, units=tuple(units) or self._layout.units)
        table.columns, table.has_header = columns, True
        table._headings = [(name,) for name in table.columns]
        vars(table).pop("_keys", None)
        return table

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        return self._frame.height

    def find(self, *names: str, any_unit: bool = False) -> str | None:
        """The column with the first of these names that is present.

        With ``any_unit``, ``time`` also finds ``Time (ms)``: then ask :meth:`unit`.
        """
        matches = (index for name in names for index in self._matches(name, any_unit))
        return next((self.columns[index] for index in matches), None)

    def unit(self, column: Column) -> str:
        """A column's unit: after its name or a label above it, under it, or in a line about it."""
        index = self.index(column)
        name, unit = cell.split_unit(_RATE_IN_NAME.sub("", self.columns[index]))
        below = "".join(self._layout.units[index : index + 1])
        below = below[1:-1].strip() if below[:1] in "([" else below
        if unit or not (cell.is_missing(below) or key(below) == "nounits"):
            return unit or below
        labelled = (cell.split_unit(label)[1] for label in self.headings(index)[-2::-1])
        if unit := next(filter(cell.is_unit, labelled), ""):
            return unit
        described = (line.partition(f"{name} ")[2] for line in self.preamble if "Unit:" in line)
        return next((m[1] for text in described if (m := re.search(r"Unit: (\S+)", text))), "")

    def index(self, column: Column) -> int:
        if not isinstance(column, str):
            if not 0 <= column < len(self.columns):
                raise InputError(f"{self.path} has no column {column + 1}. {self.listing()}")
            return column
        if not (matches := self._matches(column, any_unit=False)):
            raise InputError(f"{self.path} has no column {shown(column)}. {self.listing()}")
        if len(matches) > 1:
            twins = f"columns {matches[0] + 1} and {matches[1] + 1}"
            raise InputError(f"{self.path}: {twins} are both named {shown(column)}. Rename one.")
        return matches[0]

    def locate(self, column: Column) -> int:
        """A column as a user gives it: by name, with or without its unit, or by number from 1."""
        text = str(column).strip()
        name = self.find(text, any_unit=True)
        return self.index(name or (int(text) - 1 if text.isdecimal() else text))

    def listing(self) -> str:
        """A sentence that names the columns, for messages."""
        return f"Its columns are {listed(map(shown, self.columns), most=25)}."

    def numbers(self, column: Column) -> Floats:
        """A column as floats. Blanks, ``NA`` and the like, and infinities are NaN."""
        return self.matrix([column])[:, 0]

    def matrix(self, columns: Sequence[Column]) -> Floats:
        """Several columns as (rows, columns) floats, stored column by column."""
        values = np.empty((len(self), len(columns)), order="F")
        for target, column in zip(values.T, columns, strict=True):
            start = 0
            for chunk in self._floats(self.index(column)).get_chunks():
                target[start : start + len(chunk)] = chunk.to_numpy()
                start += len(chunk)
            target[np.isinf(target)] = np.nan
        return values

    def text(self, column: Column) -> list[str]:
        """A column's trimmed cells as they were written."""
        return self.strings(column).fill_null("").to_list()

    def strings(self, column: Column) -> pl.Series:
        """As :meth:`text`, but as a polars series with nulls for empty cells."""
        index = self.index(column)
        cells = self._frame.to_series(index)
        if isinstance(self._text, pl.DataFrame):
            return (cells.fill_nan(None) if cells.dtype.is_float() else cells).cast(pl.String)
        return cells if cells.dtype == pl.String else self._strings.to_series(index)

    def words(self, column: Column) -> list[str]:
        """The different cells of a column that are no plain numbers, in order."""
        cells = self._frame.to_series(self.index(column))
        if cells.dtype != pl.String:
            return []
        others = cells.filter(cells.cast(pl.Float64, strict=False).is_null())
        return others.drop_nulls().unique(maintain_order=True).to_list()

    def is_numeric(self, column: Column) -> bool:
        """Whether a column's first rows are mostly numbers."""
        return self.index(column) in self._layout.numeric

    def holds_text(self, column: Column) -> bool:
        """Whether a column's cells are words or dates."""
        return not self._frame.dtypes[self.index(column)].is_numeric()

    def line(self, row: int) -> int:
        """The line of the file, counted from 1, that holds a row."""
        return int(self._frame[rows.LINE][int(row)])

    def refusal(self, row: int, fault: str) -> InputError:
        return rows.bad_line(self.path, self.line(row), fault)

    @property
    def lines(self) -> Ints:
        return self._frame[rows.LINE].to_numpy()

    def entire(self) -> "Table":
        """All of the file's rows in one table."""
        if self.whole is None:
            return self
        parts: list[Any] = list(self.whole())
        text = b"".join(parts) if isinstance(parts[0], bytes) else pl.concat(parts)
        return Table(self.path, self._layout, text, self.notices, title=self.title)

    def blocks(self) -> Iterator["Table"]:
        """All of the file's rows, in tables of a few megabytes."""
        if self.whole is None:
            yield self
            return
        skip = self._layout.skip_lines
        for body in self.whole():
            block = Table(self.path, replace(self._layout, skip_lines=skip), body)
            block.columns, block._keys = self.columns, self._keys
            yield block
            ends = np.frombuffer(body, np.uint8) == ord("\n") if isinstance(body, bytes) else None
            skip += len(body) if ends is None else int(np.count_nonzero(ends))

    @cached_property
    def _frame(self) -> pl.DataFrame:
        text = self._text
        if isinstance(text, pl.DataFrame):
            by_index = {name: str(index) for index, name in enumerate(text.columns)}
            return rows.numbered(text.rename(by_index), self._layout)
        if isinstance(text, bytes) and self._layout.terminated:
            text = text.replace(b";", b"")
        clean = rows.read_clean(text, self._layout) if isinstance(text, bytes) else None
        return self._strings if clean is None else clean

    @cached_property
    def _headings(self) -> list[tuple[str, ...]]:
        return self._layout.headings(len(self.columns))

    @cached_property
    def _strings(self) -> pl.DataFrame:
        text, self._text, skip = self._text, "", self._layout.skip_lines
        if isinstance(text, bytes):
            body = cell.plain_text(text.decode(errors="replace"), self.path)
        else:
            body = "".join(str(text).split("\n", skip)[skip:])
        body = body.replace(";", "") if self._layout.terminated else body
        return rows.read_strings(body, self._layout, self.path)

    @cached_property
    def _keys(self) -> list[list[str]]:
        """Each column's whole name and its last heading, with and without the unit."""
        return [
            [key(text) for each in (name, stack[-1]) for text in (each, cell.split_unit(each)[0])]
            for name, stack in zip(self.columns, self._headings, strict=True)
        ]

    def _matches(self, name: str, any_unit: bool) -> list[int]:
        wanted = key(name) or None
        return (
            [i for i, column in enumerate(self.columns) if column == name]
            or [i for i, keys in enumerate(self._keys) if keys[0] == wanted]
            or [i for i, keys in enumerate(self._keys) if any_unit and keys[1] == wanted]
            or [i for i, keys in enumerate(self._keys) if keys[2 + any_unit] == wanted]
        )

    def _floats(self, index: int) -> pl.Series:
        cells = self._frame.to_series(index)
        if cells.dtype == pl.Datetime:
            return cells.dt.epoch("us") / 1e6
        values = cells.cast(pl.Float64, strict=False)
        clean = values.null_count() == cells.null_count() and self._layout.mark != ","
        if clean or cells.dtype != pl.String:
            return values
        present = ~cells.str.to_lowercase().is_in(cell.MISSING).fill_null(True)
        tidy = cell.tidy_numbers(cells)
        mark = cell.decimal_mark(tidy) or self._layout.mark
        values = cell.parse_numbers(tidy, mark or ".")
        # 1,234 may hold a thousands mark only if other cells of the column are of that size.
        other = tidy.str.contains(rf"^[-+]?\d+[{'.' if mark == ',' else ','}]\d+$").fill_null(False)
        large = (values.filter(~other).abs() >= 100).any()
        faults = {
            "may have a decimal or a thousands comma. Use a decimal point": other & (mark is None),
            "is not a number. Correct it, or leave the cell empty": present & values.is_null(),
            "has another decimal mark than the rest. Use one": other & (not large),
        }
        for fault, where in faults.items():
            for row in where.arg_true()[:1]:
                place = f"{self.path}, line {self.line(row)}, column {shown(self.columns[index])}"
                raise InputError(f"{place}: {shown(cells[row])} {fault}.")
        return values


def read_table(source: PathLike | Any, *, head_only: bool = False) -> Table:
    """Read a table, whatever its encoding, separator, decimal mark, title lines and empty rows.

    ``source`` may also be a data frame, or a dictionary of columns. With ``head_only`` a large
    file gives only its first rows, and ``blocks`` gives all.
    """
    if not isinstance(source, str | os.PathLike):
        return frames_table(IN_MEMORY, lambda: iter([rows.as_polars(source)]))
    path = Path(source)
    start = read_bytes(path, HEAD_BYTES)
    cell.refuse_other_formats(path, start)
    if start.startswith(WORKBOOK_MARKS):
        sheets = rows.read_sheets(path) or {"": ""}
        title = max(sheets, key=lambda title: sheets[title].count("\t"))
        table = sheet_table(path, sheets[title])
        if len(sheets) > 1:
            text = f"{path.name} has {len(sheets)} sheets; only the largest, {title!r}, was read."
            table.notices = (note("sheets", text),)
    elif start.startswith(b"PAR1\x15"):
        table = frames_table(path, lambda: rows.parquet_blocks(path))
    else:
        head = read_head(path)
        table = text_table(path, head, find_layout(head, str(path)))
    table = table if head_only else table.entire()
    table.columns  # noqa: B018  A ragged table is refused here, not at its first use.
    return table


def text_table(path: Path, head: str, layout: Layout) -> Table:
    """The rows in a text file's ``head``, with a way to the rest if the file is longer."""
    if len(read_bytes(path, HEAD_BYTES)) < HEAD_BYTES:
        return Table(path, layout, head)
    whole = partial(line_blocks, path, layout.skip_lines)
    expected_rows = head.count("\n") * path.stat().st_size // HEAD_BYTES
    return Table(path, layout, head, whole=whole, expected_rows=expected_rows)


def read_sections(path: PathLike) -> list[Table]:
    """The titled tables that follow one another in a file, or else its one table.

    A section is a title alone on its line, perhaps a rate alone on the next, and then a table.
    """
    path = Path(path)
    if read_bytes(path, 4) in WORKBOOK_MARKS or not _sections(read_head(path)):
        return [read_table(path)]
    text, tables = read_text(path), []
    for title, body in _sections(text):
        # Empty lines stand in for the earlier sections, so that messages name the true line.
        above = text.count("\n", 0, title.end())
        layout = find_layout(body[:HEAD_BYTES].rpartition("\n")[0] or body, str(path))
        layout = replace(layout, skip_lines=above + layout.skip_lines)
        tables.append(Table(path, layout, "\n" * above + body, title=title[1].strip()))
        tables[-1].rate_hz = float(title[2] or 0) or tables[-1].rate_hz
    return tables


def _sections(text: str) -> list[tuple[re.Match[str], str]]:
    """Each title with its rows. One title alone makes a section only if a rate follows it."""
    titles = list(_TITLE.finditer(text)) if _TITLE.match(text) else []
    stops = [*(title.start() + 1 for title in titles[1:]), len(text)]
    bodies = ((title, text[title.end() : stop]) for title, stop in zip(titles, stops, strict=False))
    sections = [(title, body) for title, body in bodies if body[:HEAD_BYTES].strip(' \n\t,;"')]
    return sections if len(sections) > 1 or any(float(t[2] or 0) for t, _ in sections) else []


def frames_table(path: Path, frames: Callable[[], Iterator], title: str = "") -> Table:
    """From blocks of rows: frames, or dictionaries of columns. Numbers for names are no header."""

    def whole() -> Iterator[pl.DataFrame]:
        with rows.unreadable(path, title or "table"):
            yield from map(pl.DataFrame, frames())

    first, *more = [*islice(whole(), 2)] or [pl.DataFrame()]
    if first.is_empty():
        raise InputError(f"{path} holds no rows of data. Check that it is the right file.")
    header = () if all(name.isdecimal() for name in first.columns) else tuple(first.columns)
    numeric = frozenset(index for index, column in enumerate(first) if rows.holds_numbers(column))
    units = tuple("s" if kind == pl.Datetime else "" for kind in first.dtypes)
    layout = Layout(",", (), header, units, 0, first.width, numeric, None)
    return Table(path, layout, first, whole=whole if more else None, title=title)


def sheet_table(path: Path, text: str) -> Table:
    """One of the sheets that :func:`read_sheets` gives."""
    return Table(path, find_layout(text, str(path), "\t"), text)
