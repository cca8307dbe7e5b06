"""The rows of a table as a polars frame, from text, Parquet, workbooks and other frames."""

import re
import unicodedata
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from limbdyn.io.table_layout import COMMENTS, SINGLE, SPACES, Layout, split
from limbdyn.io.text import SHEET_ERROR, is_number, read_bytes
from limbdyn.messages import InputError, shown

# The last column of a frame of rows holds each one's line in the file.
LINE = "line"
MAX_UNPACKED_BYTES = 2**31
BLOCK_ROWS = 2**18
# A quoted cell runs over this many lines at most (assumed).
_LONGEST_CELL = 51
_COMMENT = f"^({'|'.join(COMMENTS)})"


def read_clean(body: bytes, layout: Layout) -> pl.DataFrame | None:
    """Parse the numeric columns while reading. None if any cell needs a closer look."""
    dated = layout.numeric and body[:30].lstrip(b'" \t')[:1].isdigit()
    if layout.separator == SPACES or not (0 in layout.numeric or (dated and body.isascii())):
        return None
    schema = {str(i): pl.Float64 if i in layout.numeric else pl.String for i in range(layout.width)}
    comma = layout.mark == "," and layout.separator != ","
    try:
        frame = pl.read_csv(
            body, has_header=False, separator=layout.separator, schema=schema, decimal_comma=comma
        )
    except pl.exceptions.PolarsError:
        return None
    first = frame.to_series()
    if first.dtype == pl.String and not first.str.contains(r"^\s*\d").all():
        return None
    return _without_empty_rows(frame, layout)


def read_strings(body: str, layout: Layout, path: Path) -> pl.DataFrame:
    """Every cell as trimmed text. Empty rows, comments and repeats of the header are dropped."""
    # macOS may store an accent as a character of its own, which would make one label two.
    rows = _split_rows(unicodedata.normalize("NFC", body), layout, path)
    width = max(layout.width, int(rows.list.len().max() or 0))  # type: ignore[arg-type]
    if width > 2 * layout.width + 100:
        line = layout.skip_lines + 1 + (rows.list.len().arg_max() or 0)
        raise bad_line(path, line, f"{width} cells stand in {layout.width} columns. Mend the line")
    columns = [pl.first().list.get(i, null_on_oob=True).alias(str(i)) for i in range(width)]
    frame = _without_empty_rows(rows.to_frame().select(columns), layout)
    first = pl.col("0").fill_null("")
    comment = first.str.contains(_COMMENT) & ~first.str.contains(f"^{SHEET_ERROR}$")
    if 0 not in layout.numeric and width > 1:
        comment &= pl.col(str(width - 1)).is_null()
    repeats = [pl.col(str(i)).eq_missing(name) for i, name in enumerate(layout.header) if name]
    frame = frame.filter(~comment & ~(pl.all_horizontal(repeats) if repeats else pl.lit(False)))
    # Between runs of spaces, nothing tells which cell of a short row is the absent one.
    short = frame.to_series(width - 1).is_null()
    if layout.separator == SPACES and short[:-1].any() and not short.all():
        line = frame[LINE].filter(short if short.sum() < len(short) / 2 else ~short)[0]
        fault = "it has another number of cells than the rest. Write NaN for a missing value"
        raise bad_line(path, line, fault)
    return frame


def bad_line(path: Path, line: int, fault: str) -> InputError:
    return InputError(f"{path}, line {line}: {fault}.")


def _split_rows(body: str, layout: Layout, path: Path) -> pl.Series:
    separator = layout.separator
    lines = pl.Series([body]).str.split("\n").explode()
    if '"' in body or (separator == SPACES and "'" in body):
        whole = _join_quoted(lines.to_list(), layout, path)
        return pl.Series([split(line, separator) for line in whole], dtype=pl.List(pl.String))
    if separator == SPACES:
        bare = lines.str.replace_all(_COMMENT + ".*|\\s#.*", "")
        errors = lines.str.contains(rf"^(?:[^#%/]*\s)?{SHEET_ERROR}(?:\s|$)")
        return lines.zip_with(errors, bare).str.extract_all(r"\S+")
    return lines.str.split(separator)


def _join_quoted(lines: list[str], layout: Layout, path: Path) -> list[str]:
    """Join a cell that runs over several lines, leaving empty lines to keep the numbering."""
    mark = re.escape(layout.separator[0])
    unclosed = re.compile(rf'(?:^|{mark}) ?"(?:[^"]|"")*+$')
    odd = (number for number, line in enumerate(lines) if line.count('"') % 2)
    for first in odd if layout.separator != SINGLE else ():
        if unclosed.search(lines[first]):
            if not first < (last := next(odd, first)) <= first + _LONGEST_CELL:
                fault = "a quotation mark is never closed. Close or remove it"
                raise bad_line(path, layout.skip_lines + first + 1, fault)
            cell = slice(first, last + 1)
            lines[cell] = [" ".join(lines[cell]), *[""] * (last - first)]
    return lines


def numbered(frame: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    first = layout.skip_lines + 1
    return frame.hstack([pl.Series(LINE, np.arange(first, first + frame.height))])


def _without_empty_rows(frame: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    if pl.String in frame.dtypes:
        frame = frame.with_columns(pl.col(pl.String).str.strip_chars().replace("", None))
    frame = numbered(frame, layout)
    filled = pl.any_horizontal(pl.exclude(LINE).is_not_null())
    return frame.filter(filled) if frame.to_series().null_count() else frame


def holds_numbers(column: pl.Series) -> bool:
    if column.dtype != pl.String:
        return column.dtype.is_numeric() or column.dtype == pl.Datetime
    cells = column.drop_nulls()[:100]
    return sum(map(is_number, cells)) > len(cells) / 2


def as_polars(source: Any) -> pl.DataFrame:
    """A pandas or polars frame, or a dictionary of columns. A pandas index of times is a column."""
    if isinstance(source, pl.DataFrame):
        return _plain_types(source)
    try:
        columns = dict(source.items())
        index = getattr(source, "index", None)
        if index is not None and (index.name or index.dtype.kind in "fmM"):
            columns = {index.name or "time": index} | columns
        names = (" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in columns)
        return _plain_types(pl.DataFrame(list(map(_series, names, columns.values()))))
    except (AttributeError, TypeError, ValueError, pl.exceptions.PolarsError) as error:
        advice = "Give a path, a data frame, or a dictionary of columns of one length."
        raise InputError(f"This {type(source).__name__} is no table. {advice}") from error


def _series(name: str, values: Any) -> pl.Series:
    if isinstance(values, pl.Series):
        return values.alias(name)
    # pandas gives dates with a time zone as objects, unless it is asked for dates.
    zoned = hasattr(getattr(values, "dtype", None), "tz")
    cells = np.ma.asanyarray(np.asarray(values, "datetime64[us]") if zoned else values)
    if cells.ndim != 1:
        raise ValueError(name)
    if cells.dtype.kind in "mM":
        times = pl.Series(name, cells.data.astype(f"{cells.dtype.kind}8[ns]"))
        # Dates run on evenly from the first, as its own time zone shows it.
        return times + next(iter(values.dropna())).utcoffset() if zoned else times
    if cells.dtype.kind not in "fiu":
        texts = pl.Series(name, list(map(str, cells.data)), pl.String)
        return texts.replace(["nan", "None", "<NA>", "NaT", ""], None)
    return pl.Series(name, cells.data).scatter(np.flatnonzero(np.ma.getmask(cells)), None)


def _plain_types(frame: pl.DataFrame) -> pl.DataFrame:
    """Numbers, dates and text, without the columns of lists and the like."""
    kinds = pl.selectors
    return frame.drop(kinds.nested() | kinds.object() | kinds.binary()).with_columns(
        kinds.duration().dt.total_nanoseconds() / 1e9,
        (~(kinds.numeric() | kinds.datetime() | kinds.duration())).cast(pl.String),
    )


def parquet_blocks(path: Path) -> Iterator[pl.DataFrame]:
    file = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
    for start in range(0, file.select(pl.len()).collect().item(), BLOCK_ROWS):
        yield _plain_types(file.slice(start, BLOCK_ROWS).collect())


def read_sheets(path: Path, titles: list[str] | None = None) -> dict[str, str]:
    """A workbook's sheets that hold anything, or those with these titles, as tab-separated text."""
    chosen: dict[str, Any] = {"sheet_name": titles} if titles else {"sheet_id": 0}
    with unreadable(path, "workbook"):
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                    raise InputError(f"{path} unpacks to more than 2 GiB. Save it as CSV.")
        sheets: Any = pl.read_excel(
            read_bytes(path),
            has_header=False,
            infer_schema_length=0,
            drop_empty_rows=False,
            drop_empty_cols=False,
            raise_if_empty=False,
            **chosen,
        )
    one_line = pl.all().cast(pl.String).str.replace_all(r"\s+", " ")
    return {
        title: sheet.select(one_line).write_csv(separator="\t", include_header=False)
        for title, sheet in sheets.items()
        if not sheet.is_empty()
    }


@contextmanager
def unreadable(path: Path, kind: str) -> Iterator[None]:
    """Whatever a library raises on a damaged file becomes a refusal."""
    try:
        yield
    except (InputError, MemoryError, GeneratorExit, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in a Rust library is no Exception.
        cause = f"is not a readable {kind} ({shown(error, 80)}), and may be damaged or cut short"
        raise InputError(f"{path} {cause}. Copy it again, or export it as CSV.") from error
