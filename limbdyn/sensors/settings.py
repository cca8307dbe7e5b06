"""What a recording may leave unsaid. Each setting overrules the file's own word."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from limbdyn.messages import InputError
from limbdyn.sensors.units import canonical, factor
from limbdyn.settings import Settings, setting
from limbdyn.signals.gaps import MAX_GAP_S as MAX_GAP_S

READING = "Reading"

Segment = Literal["torso", "shoulder", "upper_arm", "forearm", "hand"]
QuaternionOrder = Literal["wxyz", "xyzw"]
Direction = Literal["sensor-to-world", "world-to-sensor"]
# Columns by name, or by number from 1.
Columns = Sequence[str | int]


def _reading(default: Any, help: str, **more: Any) -> Any:
    return setting(default, help, group=READING, **more)


def _known_unit(name: str, unit: str) -> str:
    factor(name.removesuffix("_unit"), unit, f"`{name}`")
    return canonical(unit)


def _unit(help: str) -> Any:
    return _reading(None, help, check=_known_unit, form="UNIT")


def _columns(help: str, *counts: int) -> Any:
    def check(name: str, columns: Columns) -> Columns:
        if len(columns) not in counts or len(set(columns)) < len(columns):
            raise InputError(f"{name} must list {counts[0]} different columns.")
        return columns

    return setting((), help, check=check)


def _sequence(name: str, axes: str) -> str:
    one_case = set(axes) <= set("XYZ") or set(axes) <= set("xyz")
    if len(axes) != 3 or not one_case or axes[1] in axes[::2]:
        raise InputError(f"{name} is {axes!r}, but must be three axes, such as ZYX or xyz.")
    return axes


class SensorMap(Settings, kw_only=True):
    """One sensor's columns in a column map."""

    quaternion: Columns = _columns("Four columns, or one whose cells hold all four numbers.", 4, 1)
    matrix: Columns = _columns("Nine columns, row by row.", 9)
    euler: Columns = _columns("Three columns, in the sequence's order.", 3)
    acceleration: Columns = _columns("With gravity.", 3)
    linear_acceleration: Columns = _columns("Without gravity, in the sensor's frame.", 3)
    free_acceleration: Columns = _columns("Without gravity, in the world's frame.", 3)
    gravity: Columns = _columns("Gravity alone.", 3)
    gyroscope: Columns = _columns("Angular velocity.", 3)
    magnetometer: Columns = _columns("The magnetic field.", 3)
    quaternion_order: QuaternionOrder | None = setting(None, '"wxyz" or "xyzw".')
    direction: Direction | None = setting(None, '"sensor-to-world" (usual) or "world-to-sensor".')
    euler_sequence: str | None = setting(
        None, '"ZYX" is about the moving axes, and "xyz" about the fixed ones.', check=_sequence
    )
    angle_unit: str | None = _unit('"deg" or "rad".')
    acceleration_unit: str | None = _unit("Such as m/s2 or g.")
    gyroscope_unit: str | None = _unit("Such as rad/s or deg/s.")


class ColumnMap(SensorMap, kw_only=True):
    """``[table]`` in a setup file. Its keys hold for every sensor."""

    time: str | int | None = setting(None, "The column of times.")
    counter: str | int | None = setting(None, "The column that counts samples.")
    time_unit: str | None = _unit("Such as s or ms.")
    sensor_column: str | int | None = setting(None, "The column that names each row's sensor.")
    sensors: Mapping[str, Any] = setting({}, "Each sensor's own keys.")


def _column_map(name: str, keys: Mapping[str, Any]) -> dict[str, Any]:
    try:
        checked = ColumnMap.parsed(keys)
        if sensors := checked.get("sensors"):
            checked["sensors"] = {str(n): SensorMap.parsed(dict(k)) for n, k in sensors.items()}
    except (ValueError, TypeError) as error:
        advice = "Settings for the whole file go above the first [heading]."
        raise InputError(f"Under [{name}]: {str(error).replace('`', '')} {advice}") from error
    return checked


class Reading(Settings, kw_only=True):
    """What every analysis of a recording may be told."""

    rate: float | None = _reading(
        None, "The sampling rate, if the file lacks it.", unit="Hz", low=1, high=100_000,
        also=("rate_hz",),
    )  # fmt: skip
    time_unit: str | None = _unit("Of the times, if the file does not state it: s, ms, us or ns.")
    gyroscope_unit: str | None = _unit("rad/s, deg/s, or for raw counts a scale, as deg/s/16.4.")
    length_unit: Literal["mm", "cm", "m"] | None = _reading(
        None, "The markers' unit, if the file gives none or a wrong one.", flag="units"
    )


class _Bridging(Settings, kw_only=True):
    max_gap: float = _reading(
        MAX_GAP_S, "The longest gap to bridge.", unit="s", low=0, high=1, also=("max_gap_s",)
    )


class _InertialReading(Reading, kw_only=True):
    acceleration_unit: str | None = _unit("m/s2, g, mg, or for raw counts a scale, as g/2048.")
    quaternion_order: QuaternionOrder | None = _reading(
        None, "Where the quaternions' scalar stands, if their names do not say, or mislead."
    )


class SensorReading(_InertialReading, kw_only=True):
    """How to read sensors."""

    direction: Direction | None = _reading(
        None, "Which way the orientations turn vectors, if not as usual for the format."
    )
    acceleration_sign: Literal[1, -1] | None = _reading(
        None, "-1 if the accelerometer reads gravity as pointing down, as iPhones do."
    )
    left_handed: bool = _reading(False, "The files' axes are left-handed, as in Unity.")
    table: Mapping[str, Any] = _reading({}, "A column map.", check=_column_map, flag=False)


class ArmReading(_Bridging, SensorReading, kw_only=True):
    """How to read the sensors of an arm, and put them on one clock."""

    sensors: Mapping[Segment, str] = setting(
        {},
        "A segment's sensor: a device id, the end of a file's stem, or a column label. Segments: "
        "torso, shoulder (the shoulder blade), upper_arm, forearm, hand. Give it once for each "
        "sensor. The name 'none' leaves one out.",
        form="SEGMENT=NAME",
        group="Main options",
    )
    up: Literal["z", "y", "x", "-z", "-y", "-x"] | None = _reading(None, "The files' upward axis.")
    fuse: bool = _reading(False, "Compute orientations from the raw signals in any case.")
    magnetometer: bool = _reading(
        True, "Near steel or motors, do without the magnetometer and tie headings at the pose."
    )
    sync: Literal["clock", "start"] = _reading(
        "clock", "Align files on their clocks, or on their first samples."
    )


class SignalReading(_Bridging, _InertialReading, kw_only=True):
    """How to read single signals."""

    columns: Columns = _reading(
        (), "A column to measure, counted from 1. Several, as in ax,ay,az, are one vector.",
        form="N|NAME",
    )  # fmt: skip
    sensor: str | None = _reading(None, "Keep only this device or marker.", form="NAME")
    time_column: str | int | None = _reading(
        None, "The times, if they are not recognised.", form="N|NAME"
    )
    unit: str | None = _reading(None, "For signals with no stated unit, such as deg/s, g or mm.")


class WalkReading(Reading, kw_only=True):
    """How to read a walk."""

    angle_unit: Literal["deg", "rad"] | None = _reading(
        None, "The angles' unit, if the file gives none or a wrong one."
    )
    sensors: Mapping[str, str] = _reading(
        {},
        "The gyroscope at left, right or trunk, if its name does not say: a device id, the end of "
        "a file's name, or a column label. left_foot or left_shank also gives the segment. NAME "
        "'none' leaves a place empty.",
        form="PLACE=NAME",
    )


class ReadSettings(ArmReading, SignalReading, WalkReading, kw_only=True):
    """All of the above, as the readers take them."""

    sensors: Mapping[Any, str] = _reading({}, "Which sensor is where.", form="PLACE=NAME")
