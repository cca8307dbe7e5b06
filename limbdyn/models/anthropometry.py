"""Segment lengths, masses and inertias from height and mass. Sources: docs/model.md."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

from limbdyn._types import Record
from limbdyn.messages import InputError, check_choice
from limbdyn.models.axes import SEGMENTS

Anthropometry = Literal["dempster", "de-leva"]
Sex = Literal["male", "female"]

GIRDLE_MASS_FRACTION = 0.0515
# Between-subject SD as a percentage of the mean. docs/sensitivity.md derives each.
LENGTH_SD_PERCENT = {"torso": 5.7, "shoulder": 4.2, "upper_arm": 3.3, "forearm": 4.3, "hand": 4.0}
MASS_SD_PERCENT = {"torso": 10.5, "shoulder": 10.5, "upper_arm": 9.0, "forearm": 8.6, "hand": 13.6}
MAX_SD_PERCENT = 50
# Winter's hand ratios are of wrist to knuckle, taken as this share of wrist to fingertip.
_KNUCKLE = 0.75


class Proportions(Record):
    """One segment. Length is a fraction of height, mass of body mass, the rest of length.

    The centre of mass is measured from the proximal joint. The radii of gyration are about the
    centre of mass.
    """

    length: float
    mass: float
    com: float
    transverse_radius: float
    axial_radius: float
    source: str


def _de_leva(
    height: float, length: float, mass: float, com: float, radii: tuple[float, float, float]
) -> Proportions:
    transverse = math.sqrt((radii[0] ** 2 + radii[1] ** 2) / 2)
    return Proportions(length / height, mass, com, transverse, radii[2], "de Leva 1996")


# The trunk runs from mid-hip to mid-shoulder, and the hand to the fingertip.
_DE_LEVA = {
    "male": {
        "torso": _de_leva(1.741, 0.5155, 0.4346, 1 - 0.4310, (0.384, 0.358, 0.197)),
        "upper_arm": _de_leva(1.741, 0.2817, 0.0271, 0.5772, (0.285, 0.269, 0.158)),
        "forearm": _de_leva(1.741, 0.2689, 0.0162, 0.4574, (0.276, 0.265, 0.121)),
        "hand": _de_leva(1.741, 0.1879, 0.0061, 0.3624, (0.288, 0.235, 0.184)),
    },
    "female": {
        "torso": _de_leva(1.735, 0.4979, 0.4257, 1 - 0.3782, (0.379, 0.361, 0.182)),
        "upper_arm": _de_leva(1.735, 0.2751, 0.0255, 0.5754, (0.278, 0.260, 0.148)),
        "forearm": _de_leva(1.735, 0.2643, 0.0138, 0.4559, (0.261, 0.257, 0.094)),
        "hand": _de_leva(1.735, 0.1701, 0.0056, 0.3427, (0.244, 0.208, 0.154)),
    },
}
_SHOULDER_BREADTH = {"male": 0.2368, "female": 0.2244}


def _borrowed(segment: str, name: str) -> float:
    """A radius that Winter lacks: the mean of de Leva's men and women."""
    return sum(getattr(table[segment], name) for table in _DE_LEVA.values()) / 2


def _dempster(segment: str, length: float, mass: float, com: float, radius: float) -> Proportions:
    source = "Dempster in Winter; length Drillis-Contini; axial radius de Leva"
    if segment == "hand":
        source += f"; knuckle assumed at {_KNUCKLE:.0%} of length"
    if segment == "torso":
        source = source.replace("axial radius", "radii")
    return Proportions(length, mass, com, radius, _borrowed(segment, "axial_radius"), source)


_DEMPSTER = {
    "torso": _dempster("torso", 0.818 - 0.530, 0.497, 0.5, _borrowed("torso", "transverse_radius")),
    "upper_arm": _dempster("upper_arm", 0.186, 0.028, 0.436, 0.322),
    "forearm": _dempster("forearm", 0.146, 0.016, 0.430, 0.303),
    "hand": _dempster("hand", 0.108, 0.006, 0.506 * _KNUCKLE, 0.297 * _KNUCKLE),
}


def proportions(
    table: Anthropometry, sex: Sex | None, girdle_fraction: float
) -> Mapping[str, Proportions]:
    """All five segments. The modelled girdle's mass is taken out of the trunk, which holds it."""
    check_choice("anthropometry", table, ("dempster", "de-leva"))
    if sex is not None:
        check_choice("sex", sex, ("male", "female"))
    if table == "de-leva" and sex is None:
        raise InputError("""de Leva's tables differ by sex. Add `sex="male"` or `sex="female"`.""")
    if table == "dempster" and sex is not None:
        repair = 'Add `anthropometry="de-leva"`, or drop `sex`.'
        raise InputError(f"Dempster's table does not differ by sex. {repair}")
    rows = dict(_DE_LEVA[sex] if sex else _DEMPSTER)
    trunk = rows["torso"]
    source = f"{trunk.source}; less one girdle's mass"
    rows["torso"] = replace(trunk, mass=trunk.mass - girdle_fraction, source=source)
    rows["shoulder"] = _girdle(sex, girdle_fraction)
    return {segment: rows[segment] for segment in SEGMENTS}


def _girdle(sex: Sex | None, mass: float) -> Proportions:
    """No inertia is published, so it is a uniform cylinder of water-like density."""
    breadth = _SHOULDER_BREADTH[sex] if sex else sum(_SHOULDER_BREADTH.values()) / 2
    radius = 0.375  # 3.6 kg over 0.2 m at 1,000 kg/m³
    origin = "Dempster 1955" if mass == GIRDLE_MASS_FRACTION else "given"
    source = f"mass {origin}; length ANSUR II; shape assumed, a uniform cylinder"
    transverse, axial = math.sqrt(1 / 12 + radius**2 / 4), radius / math.sqrt(2)
    return Proportions(breadth / 2, mass, 0.5, transverse, axial, source)
