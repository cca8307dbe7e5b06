"""What a format says about a file: where its sensors' signals are, and in which units."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from limbdyn._types import Record
from limbdyn.io.tables import Column, Table
from limbdyn.messages import InputError, Notice, shown
from limbdyn.sensors.sensor import Sensor, Signal

Columns = tuple[Column, ...]
# Reads the sensors with some indices: in stretches of about so many rows, or else whole.
Reader = Callable[[Sequence[int], int | None], Iterator[dict[int, Sensor]]]
# The signals of three axes, as fields of SensorColumns.
VECTORS = (
    "acceleration", "linear_acceleration", "free_acceleration", "gravity", "gyroscope",
    "magnetometer",
)  # fmt: skip


class UnknownFormatError(InputError):
    """The file is a table, but nothing in it says which columns are a sensor's."""


class MissingSettingError(InputError):
    """The file is sound, but cannot be read until the user states ``setting``."""

    def __init__(self, message: str, setting: str = "rate") -> None:
        super().__init__(message)
        self.setting = setting


class Clock(Record, kw_only=True):
    """A time column in ``unit``, or a sample ``counter``, or with no column just the rows."""

    column: Column | None = None
    counter: bool = False
    # None: seconds, unless the header or the rate shows otherwise.
    unit: str | None = None
    wrap: float | None = None
    rate_hz: float | None = None
    device: bool = False
    # The rows are a sensor's samples, so that only one unit of time may give a possible rate.
    sampled: bool = False
    # Nothing but its rising makes the column a clock, so a rate that the user gives overrules it.
    doubtful: bool = False
    # The channel may run out of samples before the table ends.
    ragged: bool = False
    # How long after the trial's other files this one starts.
    delay_s: float = 0.0


class SensorColumns(Record, kw_only=True):
    """One sensor's columns. A unit of None is taken from the header, or else from the data."""

    name: str
    aliases: tuple[str, ...] = ()
    # Where sensors share their columns: the column that has this one's name in its rows.
    named_in: Column | None = None
    # Where channels have clocks of their own: this one's. A sensor then comes in several parts.
    clock: Clock | None = None
    # The start of its table. Opening fills this in, and the clock.
    table: Table | None = None
    # Four columns, or one whose cells hold four numbers each.
    quaternion: Columns = ()
    quaternion_order: str | None = "wxyz"
    matrix: Columns = ()  # Row by row.
    euler: Columns = ()  # In the order of the sequence: capitals turn with the body.
    euler_sequence: str = "ZYX"
    angle_unit: str | None = None
    check_angle_unit: bool = False  # A person typed it, so the angles are checked against it.
    direction: str = "sensor-to-world"
    left_handed: bool = False
    acceleration: Columns = ()
    free_acceleration: Columns = ()  # In the world frame, without gravity.
    linear_acceleration: Columns = ()  # In the sensor's frame, without gravity.
    gravity: Columns = ()
    acceleration_unit: str | None = None
    acceleration_sign: int = 1
    gyroscope: Columns = ()
    gyroscope_unit: str | None = None
    magnetometer: Columns = ()
    # Xsens' integrals over one step, which stand in for gyroscope and accelerometer.
    rotation_step: Columns = ()
    velocity_step: Columns = ()

    @property
    def has_orientation(self) -> bool:
        return bool(self.quaternion or self.matrix or self.euler)

    @property
    def moves(self) -> bool:
        return bool(self.has_orientation or self.acceleration or self.gyroscope)

    @property
    def kinds(self) -> set[str]:
        return {kind for kind in ("quaternion", *VECTORS) if getattr(self, kind)}


class Plan(Record):
    format: str
    clock: Clock
    sensors: Sequence[SensorColumns]
    up: str | None = "z"
    aligned: bool = False
    shared_heading: bool = True
    averaged: bool = False
    # The device writes each kind of signal to a file of its own.
    in_parts: bool = False
    notices: Sequence[Notice] = ()


class OpenFile(Record, kw_only=True, eq=False):
    """A file of which only the start has been read."""

    path: Path
    format: str = "table"
    # Each sensor's name, then whatever else it may be called.
    names: tuple[tuple[str, ...], ...] = ()
    read: Reader = lambda indices, rows: iter([{}])
    aligned: bool = False
    plan: Plan | None = None
    # The first rows of each of its tables.
    tables: tuple[Table, ...] = ()
    # The format of its markers, if it is a camera system's.
    camera: str | None = None
    # A plain array in memory.
    signal: Signal | None = None
    # Why no sensors were found in it.
    refusal: InputError | None = None

    @property
    def table(self) -> Table | None:
        return self.tables[0] if self.tables else None

    def load(self, indices: Sequence[int]) -> list[Sensor]:
        sensors = next(self.read(indices, None), {})
        return [sensors[index] for index in indices]


def group(table: Table, pattern: str, parts: Sequence[str] = "XYZ") -> Columns:
    """The columns of a pattern such as ``Acc_{}``: all of them, none, or an error."""
    columns = {name: table.find(name, any_unit=True) for name in map(pattern.format, parts)}
    absent = [name for name in columns if not columns[name]]
    if 0 < len(absent) < len(parts) / 2:
        raise InputError(f"{table.path} lacks the column {shown(absent[0])}. Export it too.")
    return () if absent else tuple(filter(None, columns.values()))
