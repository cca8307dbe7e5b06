"""What the results of the gait analyses share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from limbdyn._types import Floats
from limbdyn.io.charts import Mark, line
from limbdyn.io.result import Result
from limbdyn.messages import Notice

_MOST_DRAWN = 30


class GaitResult(Result):
    """A subclass names its ``PAPER``."""

    settings: Any
    inputs: tuple[Path, ...]
    notices: tuple[Notice, ...]

    PAPER = ""

    def _references(self) -> Sequence[str]:
        return [self.PAPER]

    def _used_settings(self) -> dict[str, Any]:
        used = super()._used_settings()
        return {"rate_hz" if name == "rate" else name: value for name, value in used.items()}


def csv_files(*tables: str) -> dict[str, str]:
    return {name: f"{name}.csv" for name in tables}


def each_line(x: Any, y: Floats, name: str, colour: str) -> Mark:
    """A thin line for each of (cycles, points); of many, only some that are evenly spread."""
    x, y = (v[:: 1 + len(y) // _MOST_DRAWN] for v in np.broadcast_arrays(x, y))
    x, y = (np.column_stack([v, np.full(len(v), np.nan)]).ravel() for v in (x, y))
    return line(x, y, name, colour, size=0.6, opacity=0.6)
