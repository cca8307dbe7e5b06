"""Checks of the arguments that models and simulations share."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from limbdyn._arrays import as_numbers
from limbdyn._types import Floats
from limbdyn.messages import InputError, check_range
from limbdyn.models.axes import AXES, SEGMENTS, axis_index


def argument_array(name: str, given: Any) -> Floats:
    """A copy, so that the caller's later changes do not reach it."""
    return as_numbers(given, f"values of `{name}`").copy()


def one_state(name: str, given: Any) -> Floats:
    """15 angles or speeds. None is all zeros."""
    values = np.zeros(len(AXES)) if given is None else argument_array(name, given)
    if values.shape != (len(AXES),) or not np.isfinite(values).all():
        found = "missing values" if values.shape == (len(AXES),) else f"shape {values.shape}"
        raise InputError(f"`{name}` has {found}. Give 15 numbers, in the order of AXES.")
    if name.endswith("angles") and np.abs(values).max() > 2 * np.pi:
        raise InputError(f"`{name}` reach {np.abs(values).max():g}. Give radians, not degrees.")
    return values


def by_segment(name: str, given: Any, hint: str = "") -> dict[str, Any]:
    """Values by segment, in the order of ``SEGMENTS``."""
    if not isinstance(given, Mapping):
        raise InputError(f"`{name}` must map segments to values: give a dict by segment.{hint}")
    for segment in given.keys() - set(SEGMENTS):
        raise InputError(f"There is no segment {segment!r} in `{name}`. Use {', '.join(SEGMENTS)}.")
    return {segment: given[segment] for segment in SEGMENTS if segment in given}


def by_axis(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Values by axis, with each axis spelt as in ``AXES``."""
    if not isinstance(given, Mapping):
        raise InputError(f'`{name}` takes values by axis, as in {{"XHa": ...}}.')
    values = {AXES[axis_index(axis)]: value for axis, value in given.items()}
    if len(values) < len(given):
        raise InputError(f"`{name}` names an axis twice. Keep one.")
    return values


def numbers_by_axis(
    name: str, given: Mapping[str, float], low: float, high: float, unit: str = ""
) -> dict[str, float]:
    values = by_axis(name, given)
    for value in values.values():
        check_range(name, value, low, high, unit)
    return values


def axis_vector(values: Mapping[str, float], default: float = 0.0) -> Floats:
    """(15,) from values by axis."""
    return np.array([values.get(axis, default) for axis in AXES], dtype=float)
