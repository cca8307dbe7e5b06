"""Which columns belong together as one vector, and what their names, units or values show."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from limbdyn._types import Floats
from limbdyn.io.tables import Column, Table
from limbdyn.io.text import split_unit
from limbdyn.messages import Notice, key, note, shown, warning
from limbdyn.sensors.formats.timing import first_rows
from limbdyn.sensors.units import is_gravity, kind_of_unit, typical_size

WORDS = {
    "quaternion": "quat quatq quaternion quaternions ori orientation rotation",
    "acceleration": "acc accel accl acceleration accelerometer totalacceleration",
    "linear_acceleration": "linacc linaccel linearacc linearaccel linearacceleration useracc "
    "useraccel useracceleration linearaccelerometer",
    "high_g_acceleration": "highg",
    "other": "angacc angaccel angularacc angularaccel angularacceleration bias cov covariance",
    "free_acceleration": "freeacc freeacceleration",
    "gravity": "grav gravity",
    "gyroscope": "gyr gyro gyroscope angularvelocity angvel angularrate rotationrate omega",
    "magnetometer": "mag magn magnetometer magneticfield",
}
_KIND_OF = {word: kind for kind, words in WORDS.items() for word in words.split()}
_LETTERS = {"q": "quaternion", "a": "acceleration", "g": "gyroscope", "m": "magnetometer"}
# For names in which the word does not stand alone, such as rawacc.
_PARTS_OF_WORDS = {"gyroscope": "gyr|angular.?vel|rotation.?rate", "acceleration": "acc(?!u)"}
_FORWARD = "ap pa anteroposterior anterior forward frontal"
# The spellings of three axes, and the kinds of signal that may have them: any, if none is listed.
_AXES = (
    ("x", "y", "z", ()),
    (_FORWARD, "ml mediolateral lateral sideways side", "v vt vert vertical si is cc up", ()),
    ("roll", "pitch", "yaw", ("gyroscope",)),
    ("0", "1", "2", ("acceleration", "gyroscope", "magnetometer")),
    ("1", "2", "3", ("acceleration", "gyroscope", "magnetometer")),
)
_CONFIDENCES = ("likelihood", "confidence", "conf", "score", "visibility")
_TOKEN = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")
# The cosine from which two mean readings are taken for the same gravity (assumed).
_PARALLEL = 0.995
# All assumed: a quaternion's length may be so far from one, in all but so many rows.
_UNIT_ERROR, _FAULTY_ROWS = 0.002, 0.1


class Vector(NamedTuple):
    """``kind`` is a key of ``WORDS``, or empty."""

    name: str
    kind: str
    columns: tuple[int, ...]
    notices: tuple[Notice, ...] = ()
    # Its unit, if the table implies one and states none.
    unit: str = ""

    @property
    def is_spatial(self) -> bool:
        return len(self.columns) >= 3

    @property
    def letter(self) -> str:
        """The last word of its name, which may be a letter such as the g of ``gx``."""
        return next((w.lower() for w in _TOKEN.findall(self.name)[::-1] if w.isalpha()), "")


def kind_in(text: str) -> tuple[str, str]:
    """The kind of signal that a name mentions last, and the name without that word."""
    text = re.sub("[ _]?uncalibrated", "", text[:200], flags=re.I)
    tokens = list(_TOKEN.finditer(text))
    for last in reversed(range(len(tokens))):
        for first in range(max(last - 1, 0), last + 1):
            start, stop = tokens[first].start(), tokens[last].end()
            if kind := _KIND_OF.get(key(text[start:stop])):
                rest = (part.strip(" _-./:") for part in (text[:start], text[stop:]))
                return kind, "_".join(filter(None, rest))
    return "", text


def unit_of(table: Table, column: Column) -> str:
    """A column's unit, also as the end of a name such as ``acc_x_g``. Counts have none."""
    if unit := table.unit(column):
        return "" if re.fullmatch(r"lsbs?|raw|counts?|adc", unit, re.I) else unit
    ending = re.search(r"[xyz]_(m?g|mps2|rads)$", table.columns[table.index(column)], re.I)
    return ending[1] if ending else ""


def named_vectors(table: Table, columns: Sequence[int] = ()) -> list[Vector]:
    """Columns whose names differ only by their axis are one vector, named by the rest."""
    columns = columns or range(len(table.columns))
    names = {index: split_unit(table.columns[index])[0][:200] for index in columns}
    by_name: dict[str, list[int]] = {}
    for index, name in names.items():
        by_name.setdefault(name.lower(), []).append(index)
    owners: dict[int, Vector] = {}
    for axes, (index, name) in product(_AXES, names.items()):
        for vector, beside in _vectors_from(table, index, name, axes, by_name):
            if not owners.keys() & set(vector.columns):
                owners |= dict.fromkeys((*vector.columns, *beside), vector)
    singles = {i: Vector(name, _kind_of(table, name, i), (i,)) for i, name in names.items()}
    vectors = list(dict.fromkeys((singles | owners).values()))
    return [_checked(table, vector, vectors) for vector in vectors]


def _vectors_from(
    table: Table, first: int, name: str, axes: tuple, by_name: Mapping[str, list[int]]
) -> Iterator[tuple[Vector, list[int]]]:
    """The vectors whose first axis this column may be, each with the columns that only rate it."""
    # Where names repeat, the second x goes with the second y.
    nth = by_name[name.lower()].index(first)
    for match in re.finditer(axes[0].replace(" ", "|"), name, re.I):
        before, after = name[: match.start()], name[match.end() :]

        def fellows(*parts: str, form: str = f"{before}\0{after}".lower()) -> list[int]:
            alike = (by_name.get(form.replace("\0", part), []) for part in parts)
            return [indices[nth] for indices in alike if len(indices) > nth]

        second, third = (fellows(*spellings.split())[:1] for spellings in axes[1:3])
        if not second:
            continue
        stem = f"{before.strip(' _-./[(')} {after.strip(' _-./])')}".strip()
        kind, is_x = _kind_of(table, stem, first), match[0].lower() == "x"
        indices, rated = [first, *second, *third], fellows(*_CONFIDENCES)
        if is_x and third and kind == "quaternion" and fellows("w"):
            yield Vector(stem or "xyz", kind, (*fellows("w"), *indices)), []
        elif is_x and not third and not kind:
            # A point in a video.
            pixels = "pixels" if fellows("likelihood") else ""
            yield Vector(stem or "xy", "", (first, *second), unit=pixels), rated
        elif third and (not axes[3] or (kind in axes[3] and len(fellows(*"01234")) in (0, 3))):
            kind = "" if kind == "quaternion" else kind
            yield Vector(stem or "xyz", kind, tuple(indices if is_x else sorted(indices))), rated


def _kind_of(table: Table, stem: str, column: int) -> str:
    """By a word in its name or in the file's; else by its unit; else by a letter, as in ``gx``."""
    bare = key(stem) in ("", "axis", "value", "val", "data", "raw")
    parts = (kind for kind, part in _PARTS_OF_WORDS.items() if re.search(part, stem, re.I))
    lettered, unit = _LETTERS.get(Vector(stem, "", ()).letter, ""), unit_of(table, column)
    if worded := kind_in(table.stem if bare else stem)[0] or next(parts, ""):
        return worded
    # A magnetometer's G is the gauss.
    return kind_of_unit(unit) if unit and lettered != "magnetometer" else lettered


def _checked(table: Table, rates: Vector, vectors: list[Vector]) -> Vector:
    """Gravity is no gyroscope's signal, though a still gyroscope's offset may be of its size."""
    turning = rates.kind == "gyroscope" and rates.is_spatial
    if not (turning and is_gravity(values := first_rows(table, rates.columns))):
        return rates
    forces = [v for v in vectors if v.kind.endswith("acceleration") and v.is_spatial]
    nearest = min(forces, key=lambda v: abs(v.columns[0] - rates.columns[0]), default=None)
    if nearest and is_gravity(other := first_rows(table, nearest.columns)):
        ours, theirs = (np.nan_to_num(each).mean(axis=0) for each in (values, other))
        if ours @ theirs < _PARALLEL * np.linalg.norm(ours) * np.linalg.norm(theirs):
            return rates
    text = f"{shown(rates.name)} reads a steady {typical_size(values):.3g}, as gravity does"
    if rates.letter == "g" and not unit_of(table, rates.columns[0]):
        said = note("role-inferred", f"{text}, so it was not taken for a gyroscope.")
        return rates._replace(kind="gravity" if nearest else "acceleration", notices=(said,))
    text += ". If it is an accelerometer, correct the names and units of the columns."
    return rates._replace(notices=(warning("role-doubtful", text),))


def unit_quaternions(values: Mapping[int, Floats], columns: list[int]) -> list[tuple[int, ...]]:
    """The runs of four among ``columns`` whose rows have a length of one."""
    fours, start = [], 0
    while len(four := tuple(columns[start : start + 4])) == 4:
        lengths = np.linalg.norm([values[index] for index in four], axis=0)
        filled = lengths[lengths > 0]
        # Three axes in g have that length too, beside a flag of zero.
        blank = not (values[four[0]].any() and values[four[3]].any())
        unit = len(filled) > 0 and np.mean(np.abs(filled - 1) >= _UNIT_ERROR) < _FAULTY_ROWS
        if unit and not (blank and np.ptp(lengths) > _UNIT_ERROR / 2):
            fours.append(four)
            start += 3
        start += 1
    return fours
