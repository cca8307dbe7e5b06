"""Many summaries as one table, with a row for each and a column for each number."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from limbdyn.io.results import ENVELOPE_KEYS

TABLE_VERSION = 1
# A longer list is a series or a set of events, whose places mean nothing from trial to trial.
_LONGEST_LIST = 3
# No leading zeros and no long runs of digits: those are codes.
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+(e-?[0-9]+)?|e-[0-9]+)?")


def measures(summary: Mapping[str, Any]) -> dict[str, float | None]:
    """A summary's numbers by their dotted paths. True is 1, false is 0, and null stays None."""
    results = {name: value for name, value in summary.items() if name not in ENVELOPE_KEYS}
    return dict(_leaves(results, ""))


def _leaves(value: Any, path: str) -> Iterator[tuple[str, float | None]]:
    if isinstance(value, list):
        value = _named(value)
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _leaves(item, f"{path}.{name}" if path else name)
    elif value is None or isinstance(value, int | float):
        yield path, None if value is None else float(value)


def _named(items: list[Any]) -> dict[str, Any]:
    """Records go by the text in them, if that tells them apart; a few numbers go by place."""
    if items and all(isinstance(item, dict) for item in items):
        for count in (1, 2, 3):
            texts = ([v for v in item.values() if isinstance(v, str)][:count] for item in items)
            names = [".".join(parts) for parts in texts]
            if all(names) and len(set(names)) == len(names):
                return dict(zip(names, items, strict=True))
    elif len(items) <= _LONGEST_LIST and not any(isinstance(item, list | dict) for item in items):
        return {str(place): item for place, item in enumerate(items, 1)}
    return {}


def measure_table(rows: Sequence[Mapping[str, float | None]]) -> pl.DataFrame:
    """Columns in order of first appearance. One that never holds a number is left out."""
    names = dict.fromkeys(name for row in rows for name in row)
    columns = (pl.Series(name, [row.get(name) for row in rows], pl.Float64) for name in names)
    return pl.DataFrame([column for column in columns if column.count()])


def label_column(cells: Sequence[str], as_text: bool = False) -> pl.Series:
    """A column that a user typed: numbers if every cell is plainly one, and else text."""
    column = pl.Series([cell or None for cell in cells], dtype=pl.String)
    filled = list(filter(None, cells))
    if as_text or not filled or not all(map(_PLAIN_NUMBER.fullmatch, filled)):
        return column
    whole = all(cell.lstrip("-").isdecimal() for cell in filled)
    return column.cast(pl.Int64 if whole else pl.Float64)


def write_parquet(path: Path, table: pl.DataFrame) -> None:
    """Parquet keeps types and text exactly, as the CSV beside it cannot."""
    # Written by Python, because polars hides the cause when its own writing fails.
    packed = io.BytesIO()
    table.write_parquet(packed, metadata={"limbdyn_format_version": str(TABLE_VERSION)})
    path.write_bytes(packed.getvalue())
