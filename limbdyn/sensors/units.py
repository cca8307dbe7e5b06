"""Units as files and people write them, and the unit that gravity shows."""

import math
import re

import numpy as np

from limbdyn._types import Floats
from limbdyn.messages import InputError, shown

STANDARD_GRAVITY = 9.80665
# Factors to SI.
UNITS = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "0.1ms": 1e-4, "min": 60.0},
    "angle": {"deg": math.pi / 180, "rad": 1.0},
    "acceleration": {
        "m/s2": 1.0, "g": STANDARD_GRAVITY, "mg": STANDARD_GRAVITY / 1000, "mm/s2": 1e-3,
        "cm/s2": 1e-2,
    },
    "gyroscope": {"rad/s": 1.0, "deg/s": math.pi / 180, "mdeg/s": math.pi / 180_000},
    "magnetometer": {"ut": 1e-6, "nt": 1e-9, "t": 1.0, "gauss": 1e-4, "mgauss": 1e-7},
}  # fmt: skip
_SPELLINGS = (
    (r"[\s^*·()]", ""),
    (r"â?[µμ]|micro", "u"),
    ("milli", "m"),
    ("nano", "n"),
    ("tesla", "t"),
    (r"sec(ond)?s?", "s"),
    (r"degrees?|â?[°º]|^(?:[?\ufffd]+|¡ã|d)(?=/s)", "deg"),
    (r"radians?", "rad"),
    (r"/s/s|/sâ?²|/?s-2|/ss|ps2", "/s2"),
    (r"/?s-1", "/s"),
    ("dps", "deg/s"),
    ("^rads$", "rad/s"),
)
# The size of one count, as g/2048 or 0.061 mg; or the counts in a unit, as 2048 LSB/g.
_SIZE = r"\d+(?:\.\d+)?(?:e-?\d+)?"
_SCALED = re.compile(rf"(?:({_SIZE})((?:lsb|counts?)?/)?)?(\D.*?)(?:/({_SIZE}))?(?:/lsb)?")
# An accelerometer's typical reading, in g. Movement adds to it more than it takes away (assumed).
_LEAST_G, _MOST_G = 0.85, 1.3
# Both assumed: gravity's share of a reading's mean, and the share of rows that are near its size.
_GRAVITY_IN_MEAN, _NEAR_GRAVITY = 0.3, 0.7
JUDGED_ROWS = 5000


def canonical(unit: str) -> str:
    unit = unit.lower()
    for pattern, plain in _SPELLINGS:
        unit = re.sub(pattern, plain, unit)
    return unit


def factor(kind: str, unit: str, source: object) -> float:
    """What turns a value of this kind and unit into SI."""
    units = UNITS[kind]
    if canonical(unit) in units:
        return units[canonical(unit)]
    counts = kind in ("acceleration", "gyroscope")
    if counts and (match := _SCALED.fullmatch(canonical(unit)[:60])) and match[3] in units:
        size, divisor = float(match[1] or 1), float(match[4] or 1)
        if 1e-12 < min(size, divisor) <= max(size, divisor) < 1e12:
            return units[match[3]] * (1 / size if match[2] else size) / divisor
    scale = f" For raw counts, add their scale, as in {list(units)[1]}/2048." if counts else ""
    advice = f"Use {', '.join(units)}.{scale}"
    raise InputError(f"{source}: {shown(unit)} is not a known {kind} unit. {advice}")


def kind_of_unit(unit: str) -> str:
    """ "acceleration", "gyroscope", "magnetometer", or nothing."""
    kinds = ("acceleration", "gyroscope", "magnetometer")
    return next((kind for kind in kinds if canonical(unit) in UNITS[kind]), "")


def gravity_unit(size: float) -> str | None:
    """The unit in which an accelerometer that typically reads this much reads gravity."""
    in_g = {u: size * UNITS["acceleration"][u] / STANDARD_GRAVITY for u in ("m/s2", "g", "mg")}
    return next((unit for unit, g in in_g.items() if _LEAST_G < g < _MOST_G), None)


def typical_size(values: Floats) -> float:
    """The median length of the rows that are neither zero nor lost."""
    rows = np.asarray(values[:: 1 + len(values) // JUDGED_ROWS], float)
    sizes = np.linalg.norm(rows.clip(-1e99, 1e99), axis=1)
    return float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else 0.0


def evident_unit(values: Floats, rows: int | None = None) -> str | None:
    """The unit in which the first rows' mean shows gravity. A vibration of its size does not."""
    size, mean = typical_size(values), np.nan_to_num(values[:rows]).mean(axis=0)
    return gravity_unit(size) if np.linalg.norm(mean) > _GRAVITY_IN_MEAN * size else None


def is_gravity(values: Floats) -> bool:
    """A rate of turn may be of gravity's size by chance, but it does not stay so."""
    size = typical_size(values)
    near = np.abs(np.linalg.norm(values, axis=1) - size) < size / 2
    return bool(len(values) and evident_unit(values) and near.mean() > _NEAR_GRAVITY)
