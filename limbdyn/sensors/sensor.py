"""One sensor's signals, their faults, and which way is up in them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np

from limbdyn._types import Bools, Described, Floats, Record
from limbdyn.messages import InputError, Notice, Noticed, note, warning
from limbdyn.models.axes import GRAVITY
from limbdyn.signals import quaternion as quat

CHANNELS = (
    "orientation",
    "acceleration",
    "angular_velocity",
    "magnetic_field",
    "linear_acceleration",
)

# For each vertical axis, the turn of the world that makes it Z.
UPRIGHT = {
    "z": quat.IDENTITY,
    "y": quat.about_axis(0, np.pi / 2),
    "x": quat.about_axis(1, -np.pi / 2),
    "-z": quat.about_axis(0, np.pi),
    "-y": quat.about_axis(0, -np.pi / 2),
    "-x": quat.about_axis(1, np.pi / 2),
}
READINGS = {
    "up": tuple(UPRIGHT),
    "quaternion_order": ("wxyz", "xyzw"),
    "direction": ("sensor-to-world", "world-to-sensor"),
}
_SAMPLES = 5003
# How far, in g, the mean force may lie from gravity: to pass, and to prove another reading.
_PASSES_G, _PROVES_G = 0.35, 0.2


class Fault(Notice):
    """One thing that is wrong with a sensor's data. If it was repaired, it is only a note.

    Attributes
    ----------
    kind : str
        Its code: "placeholder", "zeros", "frozen", "idle", "clipping", "overflow", "counts",
        "rate", "scale", "axes", "duplicate", "orientation", "rounding", "jump", "magnetometer",
        "sign", "delay", "clock" or "slip".
    sensor : str
        The name of the sensor, or of its segment.
    text : str
        What was found, and what was done or can be done.
    repaired : bool
        Whether the results are free of it. Rows that were left out count as a repair.
    """

    # The clipped rows' times, from the first sample that was checked. A slot is not saved.
    __slots__ = ("_rows_s",)
    _rows_s: tuple[float, ...]

    def __new__(cls, kind: str, sensor: str, text: str, repaired: bool = False) -> Self:
        severity: Any = "note" if repaired else "fault"
        fault = super().__new__(cls, f"{sensor}: {text}", kind, severity, sensor)
        fault._rows_s = ()
        return fault

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.kind, self.sensor, self.text, self.repaired

    @property
    def kind(self) -> str:
        return self.code

    @property
    def sensor(self) -> str:
        return self.subject

    @property
    def text(self) -> str:
        return self[len(self.subject) + 2 :]

    @property
    def repaired(self) -> bool:
        return self.severity == "note"


class _Sampled(Noticed, Record, kw_only=True):
    # The date and time of the first sample, as the source's clock showed them.
    started: datetime | None = None
    # No clock measured the time: rows or packets were counted at a stated rate.
    counted: bool = False

    @property
    def faults(self) -> tuple[Fault, ...]:
        return tuple(notice for notice in self.notices if isinstance(notice, Fault))

    def noted(self, notices: Iterable[Notice]) -> Self:
        return replace(self, notices=(*self.notices, *notices))  # type: ignore[call-arg]


class Signal(_Sampled):
    """(n, axes) ``values`` at times that rise strictly. ``unit`` is empty if it is not known.

    ``kind`` is "gyroscope", "accelerometer", "orientation" or "other". ``to_si`` turns the first
    two into rad/s and m/s², where the unit is stated or gravity shows it.
    """

    name: str
    kind: str
    unit: str
    time: Floats
    values: Floats
    rate_hz: float
    notices: tuple[Notice, ...] = ()
    to_si: float | None = None


class Sensor(_Sampled, Described, kw_only=True):
    """Signals in SI units, one row for each entry of ``time``, which rises strictly.

    A signal that the source lacks is None; a value that it lacks is NaN, and a lost packet is an
    absent row.

    Attributes
    ----------
    name : str
    time : ndarray, shape (n,)
        In seconds.
    rate_hz : float
    orientation : ndarray, shape (n, 4), optional
        Quaternions with the scalar first, from sensor to world.
    acceleration, linear_acceleration : ndarray, shape (n, 3), optional
        In m/s² in the sensor's frame: with gravity (9.81 upward at rest), and without.
    angular_velocity : ndarray, shape (n, 3), optional
        In rad/s in the sensor's frame.
    magnetic_field : ndarray, shape (n, 3), optional
        In the sensor's frame, in any unit.
    length_m : float, optional
        The length of the sensor's segment, if the file states it.
    notices, warnings, notes : tuple of Notice
    faults : tuple of Fault
        Those that :func:`check_sensors` has found.
    """

    name: str
    time: Floats
    rate_hz: float
    orientation: Floats | None = None
    acceleration: Floats | None = None
    angular_velocity: Floats | None = None
    magnetic_field: Floats | None = None
    linear_acceleration: Floats | None = None
    length_m: float | None = None
    # The world's vertical axis, such as "z" or "-z"; None if the source does not say.
    up: str | None = "z"
    # The orientations are a segment's own, so that no calibration pose is needed.
    aligned: bool = False
    shared_heading: bool = True
    # Each angular velocity is the mean over the step before it, as in Xsens sensors.
    averaged: bool = False
    # The period after which the clock starts again, if it does.
    wrap_s: float | None = None
    # Time is a device's counter or clock, whose zero means nothing to the user.
    device_clock: bool = False
    # How far the source's stamps strayed from these times, as when a logger stamps on arrival.
    scatter_s: float = 0.0
    # The rows that were interpolated before fusion.
    filled: Bools | None = None
    format: str = "arrays"
    path: Path | None = None
    notices: tuple[Notice, ...] = ()

    def _lines(self) -> list[str]:
        rows = f"{len(self.time):,} rows at {self.rate_hz:.5g} Hz"
        return [f"{self.name} ({self.format}): {rows} of {', '.join(self.signals) or 'nothing'}"]

    @property
    def signals(self) -> dict[str, Floats]:
        """The channels that are present, by name."""
        present = {channel: getattr(self, channel) for channel in CHANNELS}
        return {channel: values for channel, values in present.items() if values is not None}


def upright(q: Floats, up: str) -> Floats:
    return q if up == "z" else quat.multiply(UPRIGHT[up], q)


def mean_force(q: Floats, acceleration: Floats) -> Floats:
    """The accelerometer's mean reading in the world frame: gravity, as a body goes nowhere fast."""
    # Scattered rows, because every n-th could fall in step with a tremor.
    rows = np.random.default_rng(0).integers(len(q), size=_SAMPLES) if len(q) > _SAMPLES else ...
    q, acceleration = q[rows], acceleration[rows]
    known = (quat.dot(q, q) > 1e-12) & np.isfinite(acceleration).all(axis=1)
    if not known.any():
        return np.full(3, np.nan)
    return quat.rotate(quat.normalise(q[known]), acceleration[known]).mean(axis=0)


def reads_gravity(q: Floats, acceleration: Floats, up: str, within: float = _PASSES_G) -> bool:
    force = quat.rotate(UPRIGHT[up], mean_force(q, acceleration))
    return bool(np.linalg.norm(force / GRAVITY - [0, 0, 1]) < within)


def settle_up(sensors: Sequence[Sensor], given: str | None) -> tuple[list[str], list[Notice]]:
    """Each sensor's vertical axis, and notices. Refuses what the accelerometers contradict."""
    ups = [given or sensor.up or "z" for sensor in sensors]
    silent = given is None and any(sensor.up is None for sensor in sensors)
    witnesses = [
        (sensor.orientation, sensor.acceleration, up)
        for sensor, up in zip(sensors, ups, strict=True)
        if sensor.orientation is not None and sensor.acceleration is not None
    ]
    if witnesses and all(reads_gravity(*witness) for witness in witnesses):
        return ups, []
    fixes = cures(witnesses) if witnesses else []
    axes = [fix for fix in fixes if fix in UPRIGHT]
    if axes and silent and axes[0] != "-z":
        text = f"The files do not say which axis is up; their accelerometers show {axes[0]}."
        return [axes[0]] * len(ups), [note("up-inferred", text)]
    if fixes and not (given == "z" and axes == ["-z"]):
        spelt = {n: f"`{n}` the other way round ({both[1]})" for n, both in READINGS.items()}
        settings = ", or with ".join(spelt.get(fix, f'`up="{fix}"`') for fix in fixes)
        text = f"gravity does not come out along {witnesses[0][2]}. It does with {settings}."
        if "-z" in fixes:
            text += " If they read −9.81 upward at rest, as on iOS, give `acceleration_sign=-1`."
        raise InputError(f"The accelerometers contradict the orientations: {text}")
    text = (
        "The files do not say which axis is up, and Z was assumed. If that is wrong, so is every "
        'torque: give `up="y"` for OpenSim\'s own world, or `up="-z"` if Z points down, as in '
        'north-east-down. To confirm Z, give `up="z"`.'
    )
    return ups, [warning("up-assumed", text)] if silent else []


def cures(witnesses: Sequence[tuple[Floats, Floats, str]]) -> list[str]:
    """The vertical axes, and the readings turned round, with which all read gravity."""
    fixes = [u for u in UPRIGHT if all(reads_gravity(q, a, u, _PROVES_G) for q, a, _ in witnesses)]
    changes = {"direction": quat.conjugate, "quaternion_order": lambda q: np.roll(q, 1, axis=1)}
    for name, change in changes.items():
        if all(reads_gravity(change(q), a, up, _PROVES_G) for q, a, up in witnesses):
            fixes.append(name)
    return fixes
