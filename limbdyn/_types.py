"""The types in which everything is declared: arrays, paths and records."""

import html
import os
import textwrap
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, field, fields
from numbers import Real
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, ClassVar, dataclass_transform

import numpy as np
from numpy.typing import NDArray

from limbdyn.messages import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    # matplotlib is imported only to draw.
    Axes = Any

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Complexes = NDArray[np.complexfloating[Any, Any]]
PathLike = str | os.PathLike[str]

_MOST_LINES = 6
_WIDTH = 200


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
class Record:
    """A value that never changes. Each subclass is a frozen dataclass, with its class keywords."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__()
        dataclass(cls, frozen=True, **options)


class Described(Record, eq=False):
    """A record that holds arrays, and shows itself to users in a few lines."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(repr=False, **options)

    def _lines(self) -> Sequence[str]:
        """What it holds: its findings, or else its fields in brief."""
        if findings := getattr(self, "findings", None):
            return list(findings)
        names = (each.name for each in fields(self))
        brief = (f"{n}={_brief(getattr(self, n))}" for n in names if n != "notices")
        return textwrap.wrap(", ".join(brief), 98)

    def __repr__(self) -> str:
        lines = [textwrap.shorten(line, _WIDTH, placeholder=" ...") for line in self._lines()]
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES - 1 :] = ["..."]
        if count := len(getattr(self, "warnings", ())):
            lines.append(f"{counted(count, 'warning')}: see .warnings")
        return "\n  ".join([type(self).__name__, *lines])

    def _repr_html_(self) -> str:
        notes = (f"Warning: {warning}" for warning in getattr(self, "warnings", ()))
        items = "".join(f"<li>{html.escape(line)}</li>" for line in (*self._lines(), *notes))
        return f"<strong>{type(self).__name__}</strong><ul>{items}</ul>"


def _brief(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, int):
        return f"{float(value):.4g}"
    if value is None or isinstance(value, str | int | PurePath):
        return repr(str(value) if isinstance(value, PurePath) else value)
    if hasattr(value, "shape"):
        return f"<{'×'.join(map(str, value.shape))}>"
    if isinstance(value, tuple) and len(value) < 4:
        return f"({', '.join(map(_brief, value))})"
    if isinstance(value, Mapping) and len(value) < 6:
        return f"<{' '.join(map(str, value))}>"
    return f"<{len(value)} items>" if isinstance(value, Sized) else f"<{type(value).__name__}>"
