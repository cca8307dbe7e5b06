"""The scaled arm: five segments, three of them split in two masses."""

import math
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import asdict, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from limbdyn._types import Described, Floats, Record
from limbdyn.messages import InputError, Notice, Noticed, check_choice, check_range, warning
from limbdyn.models import anthropometry as tables
from limbdyn.models.anthropometry import GIRDLE_MASS_FRACTION, Anthropometry, Proportions, Sex
from limbdyn.models.axes import SEGMENTS, Side, check_side
from limbdyn.models.checks import by_segment

if TYPE_CHECKING:
    import polars as pl

SPLIT_SEGMENTS = ("torso", "upper_arm", "forearm")
_LONG_AXIS = {"torso": 2, "shoulder": 0, "upper_arm": 0, "forearm": 1, "hand": 1}
# Assumed: the builds that the tables describe.
_ORDINARY_BMI, _SHORTEST_ADULT_M = (14, 40), 1.4
# What can be measured: its word, its unit, and the factor from the table that draws a warning.
_MEASURES = {
    "lengths_m": ("length", "metres", 2.0),
    "masses_kg": ("mass", "kilograms", 1.8),
    "centres_m": ("centre of mass", "metres", 1.5),
    "inertias_kgm2": ("inertia", "kg·m²", 2.5),
}


class Body(Record):
    """A rigid mass, symmetric about its segment's long axis.

    Attributes
    ----------
    mass_kg : float
    com_m : float
        Its centre, along the long axis from the proximal joint.
    transverse_inertia, axial_inertia : float
        In kg·m², about its own centre.
    """

    mass_kg: float
    com_m: float
    transverse_inertia: float
    axial_inertia: float


class Segment(Record):
    """One of the five segments of an :class:`ArmModel`.

    Attributes
    ----------
    name, side : str
    length_m, com_m : float
        The distal joint and the centre of mass, along the long axis from the proximal joint.
    mass_kg : float
    transverse_inertia, axial_inertia : float
        In kg·m², about the centre of mass.
    source : str
        Where these values come from.
    measured : tuple of str
        Which of "length", "mass", "com" and "inertia" were given, and not taken from a table.
    """

    name: str
    side: Side
    length_m: float
    mass_kg: float
    com_m: float
    transverse_inertia: float
    axial_inertia: float
    source: str
    measured: tuple[str, ...] = ()

    @property
    def long_axis(self) -> int:
        return _LONG_AXIS[self.name]

    @property
    def direction(self) -> Floats:
        """The unit vector from the proximal to the distal joint, in the segment's frame."""
        direction = np.zeros(3)
        direction[self.long_axis] = -1 if self.side == "left" and self.long_axis == 0 else 1
        return direction

    @property
    def span_m(self) -> Floats:
        """The vector from joint to joint, in the segment's frame."""
        return self.length_m * self.direction

    @property
    def bodies(self) -> tuple[Body, ...]:
        """One body, or a proximal and a distal half that add up to the whole segment."""
        if self.name not in SPLIT_SEGMENTS:
            return (Body(self.mass_kg, self.com_m, self.transverse_inertia, self.axial_inertia),)
        # The halves of the uniform cylinder that has the segment's inertias.
        spread = 0.75 * (self.transverse_inertia - self.axial_inertia / 2)
        offset = math.sqrt(spread / self.mass_kg)
        own = (self.transverse_inertia - spread) / 2
        half = Body(self.mass_kg / 2, self.com_m - offset, own, self.axial_inertia / 2)
        return half, replace(half, com_m=self.com_m + offset)

    def inertia_diagonal(self, body: Body) -> Floats:
        diagonal = np.full(3, body.transverse_inertia)
        diagonal[self.long_axis] = body.axial_inertia
        return diagonal

    def scaled(self, length: float = 1.0, mass: float = 1.0) -> "Segment":
        """The segment with its length and mass multiplied, and its proportions kept."""
        return replace(
            self,
            length_m=self.length_m * length,
            com_m=self.com_m * length,
            mass_kg=self.mass_kg * mass,
            transverse_inertia=self.transverse_inertia * mass * length**2,
            axial_inertia=self.axial_inertia * mass * length**2,
        )


class ArmModel(Described, Noticed):
    """A subject's torso and one arm. Make one with :func:`arm_model`.

    Attributes
    ----------
    height_m, mass_kg : float
        The subject's.
    side : {"right", "left"}
    segments : tuple of Segment
        In the order of ``SEGMENTS``. ``model["forearm"]`` gives one by name.
    load_kg : float
        A point mass at the hand's centre of mass.
    notices : tuple of Notice
    """

    height_m: float
    mass_kg: float
    side: Side
    segments: tuple[Segment, ...]
    load_kg: float = 0.0
    notices: tuple[Notice, ...] = ()
    _arguments: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def __getitem__(self, segment: str) -> Segment:
        check_choice("segment", segment, SEGMENTS)
        return self.segments[SEGMENTS.index(segment)]

    @property
    def spans_m(self) -> list[Floats]:
        """Each segment's vector from joint to joint, in its own frame."""
        return [segment.span_m for segment in self.segments]

    @property
    def settings(self) -> dict[str, Any]:
        """All the arguments with which :func:`arm_model` makes this model.

        A segment that was changed after the model was made is given as measured.
        """
        own = {name: getattr(self, name) for name in ("height_m", "mass_kg", "side", "load_kg")}
        made = arm_model(**{**self._arguments, **own})
        settings = deepcopy(dict(made._arguments))
        for now, then in zip(self.segments, made.segments, strict=True):
            if now != then:
                inertias = now.transverse_inertia, now.axial_inertia
                values = now.length_m, now.mass_kg, now.com_m, inertias
                for name, value in zip(_MEASURES, values, strict=True):
                    settings[name][now.name] = value
        return settings

    def to_frame(self) -> "pl.DataFrame":
        """A polars table with one row for each segment, in SI units."""
        import polars as pl

        return pl.DataFrame([asdict(segment) for segment in self.segments]).drop("side", "measured")

    def _lines(self) -> list[str]:
        load = f", holding {self.load_kg:g} kg" if self.load_kg else ""
        return [
            f"{self.side} arm of a subject of {self.height_m:g} m and {self.mass_kg:g} kg{load}",
            *(f"{s.name}: {s.length_m:.3f} m, {s.mass_kg:.3g} kg" for s in self.segments),
        ]

    def bodies(self, segment: str) -> tuple[Body, ...]:
        """A segment's bodies. A load is a point mass at the hand's centre of mass."""
        bodies = self[segment].bodies
        if segment == "hand":
            return (replace(bodies[0], mass_kg=bodies[0].mass_kg + self.load_kg),)
        return bodies


def arm_model(
    height_m: float,
    mass_kg: float,
    side: Side = "right",
    *,
    anthropometry: Anthropometry = "dempster",
    sex: Sex | None = None,
    lengths_m: Mapping[str, float] | None = None,
    load_kg: float = 0.0,
    girdle_fraction: float = GIRDLE_MASS_FRACTION,
    masses_kg: Mapping[str, float] | None = None,
    centres_m: Mapping[str, float] | None = None,
    inertias_kgm2: Mapping[str, Sequence[float]] | None = None,
) -> ArmModel:
    """Scale the arm to a subject. What was measured, by segment, replaces the table's value.

    Parameters
    ----------
    height_m, mass_kg : float
        The subject's height in metres and body mass in kilograms.
    side : {"right", "left"}
    anthropometry : {"dempster", "de-leva"}
        The table of proportions.
    sex : {"male", "female"}, optional
        Needed by de Leva's tables, and refused with Dempster's.
    lengths_m : mapping of segment to float, optional
        Joint to joint, in metres; the hand's runs to the fingertip.
    load_kg : float
        A point mass that is held throughout, at the hand's centre of mass. For any other load
        see :class:`ExternalLoad`.
    girdle_fraction : float
        The shoulder girdle's share of body mass.
    masses_kg : mapping of segment to float, optional
        Measured masses. Tabulated inertias scale with them.
    centres_m : mapping of segment to float, optional
        Measured centres of mass, in metres from the proximal joint.
    inertias_kgm2 : mapping of segment to (float, float), optional
        Measured moments of inertia about the centre of mass, in kg·m²: about a transverse axis,
        then about the long axis.

    Returns
    -------
    ArmModel

    Raises
    ------
    InputError
        If a value is in a likely wrong unit, or no rigid body could have it.

    References
    ----------
    Dempster's table as given by Winter, and de Leva 1996, both from public transcriptions that
    docs/model.md lists.

    Examples
    --------
    >>> model = arm_model(1.75, 70, masses_kg={"hand": 0.5})
    >>> model["hand"].mass_kg, round(model["forearm"].mass_kg, 2)
    (0.5, 1.12)
    """
    check_range(
        "height_m", height_m, 1.0, 2.5, "metres", hint="Is it in centimetres, inches or feet?"
    )
    check_range("mass_kg", mass_kg, 15, 300, "kilograms", hint="Is it in stone, grams or pounds?")
    if np.ndim(load_kg):
        raise InputError(
            '`load_kg` is one number. For a mass that changes, give ExternalLoad("hand", '
            "mass_kg=masses) in the `loads` of estimate_torques or simulate."
        )
    check_range("load_kg", load_kg, 0, 30, "kilograms", hint="Is it in grams?")
    check_range("girdle_fraction", girdle_fraction, 0.001, 0.1, hint="Is it in percent?")
    check_side(side)
    given = zip(_MEASURES, (lengths_m, masses_kg, centres_m, inertias_kgm2), strict=True)
    measured = {name: by_segment(name, {} if values is None else values) for name, values in given}
    segments, warnings = [], list(_build_warnings(height_m, mass_kg))
    for name, row in tables.proportions(anthropometry, sex, girdle_fraction).items():
        own = {key: values[name] for key, values in measured.items() if name in values}
        segment, doubts = _segment(name, side, row, row.length * height_m, row.mass * mass_kg, own)
        segments.append(segment)
        warnings += doubts
    if (total := sum(segment.mass_kg for segment in segments)) >= mass_kg:
        raise InputError(
            f"With `masses_kg`, the torso and one arm weigh {total:.3g} kg, and the whole subject "
            f"{mass_kg:g} kg. Check both."
        )
    notices = tuple(warning("subject", text) for text in warnings)
    arguments = {
        "height_m": height_m, "mass_kg": mass_kg, "side": side, "anthropometry": anthropometry,
        "sex": sex, "load_kg": load_kg, "girdle_fraction": girdle_fraction, **measured,
    }  # fmt: skip
    return ArmModel(height_m, mass_kg, side, tuple(segments), load_kg, notices, arguments)


def _segment(
    name: str, side: Side, row: Proportions, length: float, mass: float, own: Mapping[str, Any]
) -> tuple[Segment, list[str]]:
    """A segment, and doubts about what was measured on it."""
    doubts = []

    def take(key: str, value: Any, usual: float, low: float, high: float, hint: str) -> float:
        what, unit, ordinary = _MEASURES[key]
        least, most = (float(f"{usual * factor:.2g}") for factor in (low, high))
        check_range(key, value, least, most, unit, hint=f"Is the {name} {what} {hint}?")
        if not 1 / ordinary <= value / usual <= ordinary:
            doubts.append(
                f"The {name} {what} in `{key}` is {value / usual:.2g} times the table's "
                f"{usual:.3g} {unit}. Check that it is not {hint}."
            )
        return float(value)

    if "lengths_m" in own:
        limits = round(length / 2, 2), round(length * 1.6, 2)
        hint = f"Is the {name} length in centimetres or inches?"
        check_range("lengths_m", own["lengths_m"], *limits, "metres", hint=hint)
        length = own["lengths_m"]
    if "masses_kg" in own:
        mass = take("masses_kg", own["masses_kg"], mass, 0.1, 5, "in grams, pounds or percent")
    com = row.com * length
    if "centres_m" in own:
        hint = "in centimetres, a share of the length, or from the distal end"
        com = take("centres_m", own["centres_m"], com, 0.1 / row.com, 0.9 / row.com, hint)
    radii = (row.transverse_radius, row.axial_radius)
    transverse, axial = (mass * (radius * length) ** 2 for radius in radii)
    if "inertias_kgm2" in own:
        pair = own["inertias_kgm2"]
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
            raise InputError(
                f"`inertias_kgm2` needs two numbers for the {name}: transverse, then axial."
            )
        hint = "in kg·cm², about the joint instead of the centre of mass, or in the wrong order"
        transverse, axial = (
            take("inertias_kgm2", value, usual, 0.1, 10, hint)
            for value, usual in zip(pair, (transverse, axial), strict=True)
        )
        # A flat disc has the least transverse inertia; masses at the two ends have the most.
        if not 0 < transverse - axial / 2 <= mass * com * (length - com):
            raise InputError(
                f"No {name} of {mass:.3g} kg and {length:.3g} m can have the `inertias_kgm2` "
                f"{transverse:g} (transverse) and {axial:g} (axial). Are they {hint}?"
            )
    source = row.source + "".join(f"; {_MEASURES[k][0]} replaced by the measured one" for k in own)
    words = zip(_MEASURES, ("length", "mass", "com", "inertia"), strict=True)
    measured = tuple(word for key, word in words if key in own)
    return Segment(name, side, length, mass, com, transverse, axial, source, measured), doubts


def _build_warnings(height_m: float, mass_kg: float) -> Iterator[str]:
    if not _ORDINARY_BMI[0] <= (index := mass_kg / height_m**2) <= _ORDINARY_BMI[1]:
        yield (
            f"{mass_kg:g} kg at {height_m:g} m is a body mass index of {index:.0f}. Check that the "
            "mass is in kilograms, not pounds; the tables describe adults of ordinary build."
        )
    if height_m < _SHORTEST_ADULT_M:
        yield f"The tables describe adults, and may not fit a height of {height_m:g} m."
