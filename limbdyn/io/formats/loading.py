"""Carrying out a plan: from a table's columns to sensors in SI units on a tidy clock."""

from collections.abc import Sequence

import numpy as np

from limbdyn.arrays import Floats
from limbdyn.errors import InputError
from limbdyn.io.formats.plan import Columns, Plan, SensorColumns
from limbdyn.io.formats.rotations import read_orientation
from limbdyn.io.formats.timing import read_stamps
from limbdyn.io.formats.units import UNITS, factor
from limbdyn.io.tables import Table
from limbdyn.kinematics import quaternion as quat
from limbdyn.kinematics.clock import tidy_times
from limbdyn.kinematics.fusion import gyroscope_scale
from limbdyn.kinematics.sensor import Sensor
from limbdyn.kinematics.vertical import UPRIGHT, mean_force
from limbdyn.models.arm import GRAVITY

# No sensor reads this much; loggers write such values to mark a fault.
_LARGEST = 1e12


def load_sensors(
    table: Table, plan: Plan, wanted: Sequence[int], rate_hz: float | None
) -> list[Sensor]:
    if len(table) < 2:
        raise InputError(f"{table.path} holds {len(table)} rows of data. Give a whole recording.")
    stamps = read_stamps(table, plan.clock, rate_hz)
    chosen = [plan.sensors[index] for index in wanted]
    signals = [_raw_signals(table, columns) for columns in chosen]
    timeline = tidy_times(
        stamps.seconds, _probe(signals, len(table)), lambda r: f"{table.path}, line {table.line(r)}"
    )
    sensors = []
    for columns, raw in zip(chosen, signals, strict=True):
        if timeline.rows is not None:
            raw = {name: np.asfortranarray(values[timeline.rows]) for name, values in raw.items()}
        notes = [*stamps.notes, *timeline.notes]
        force = _acceleration(table, columns, raw, timeline.rate_hz, plan.up, notes)
        turning = _angular_velocity(table, columns, raw, timeline.time, timeline.rate_hz, notes)
        sensors.append(
            Sensor(
                name=columns.name,
                time=timeline.time,
                rate_hz=timeline.rate_hz,
                orientation=raw.get("orientation"),
                acceleration=force,
                angular_velocity=turning,
                magnetic_field=raw.get("magnetometer"),
                up=plan.up,
                aligned=plan.aligned,
                shared_heading=plan.shared_heading,
                averaged=plan.averaged,
                wrap_s=stamps.wrap_s,
                device_clock=stamps.device,
                format=plan.format,
                path=table.path,
                warnings=(
                    *table.warnings,
                    *plan.warnings,
                    *(f"{table.path.name}: {note}" for note in notes),
                ),
            )
        )
    return sensors


def _raw_signals(table: Table, columns: SensorColumns) -> dict[str, Floats]:
    """The signals that hold anything, in the file's units."""
    kinds = (
        "acceleration", "free_acceleration", "velocity_step", "gyroscope", "rotation_step",
        "magnetometer",
    )  # fmt: skip
    with np.errstate(all="ignore"):
        raw = {"orientation": read_orientation(table, columns)}
    raw |= {kind: table.matrix(names) for kind in kinds if (names := getattr(columns, kind))}
    held = {}
    for kind, values in raw.items():
        if values is None:
            continue
        if not max(values.max(), -values.min()) < _LARGEST:
            values[np.abs(values) >= _LARGEST] = np.nan
        if any(np.any(np.abs(part) > 0) for part in (values[:100], values)) or (
            kind in ("gyroscope", "free_acceleration") and np.isfinite(values).any()
        ):
            held[kind] = values
    return held


def _probe(signals: list[dict[str, Floats]], rows: int) -> Floats:
    """A signal that moves with the last, and so usually the liveliest, sensor."""
    for raw in reversed(signals):
        if "orientation" in raw:
            # Squares ignore sign flips.
            return np.square(raw["orientation"])
        if raw:
            return raw.get("gyroscope", next(iter(raw.values())))
    return np.zeros((rows, 1))


def _unit(table: Table, stated: str | None, columns: Columns) -> str:
    return stated or table.unit(columns[0])


def _acceleration(
    table: Table,
    columns: SensorColumns,
    raw: dict[str, Floats],
    rate_hz: float,
    up: str | None,
    notes: list[str],
) -> Floats | None:
    q = raw.get("orientation")
    if (force := raw.get("acceleration")) is not None:
        unit = _unit(table, columns.acceleration_unit, columns.acceleration)
        force *= factor("acceleration", unit or _unit_from_gravity(q, force, notes), table.path)
        return force
    if "velocity_step" in raw:
        return raw["velocity_step"] * rate_hz
    if q is None or "free_acceleration" not in raw:
        return None
    unit = _unit(table, columns.acceleration_unit, columns.free_acceleration) or "m/s2"
    gravity = quat.rotate_back(UPRIGHT[up or "z"], np.array([0, 0, GRAVITY]))
    world = raw["free_acceleration"] * factor("acceleration", unit, table.path) + gravity
    with np.errstate(all="ignore"):
        return quat.rotate_back(quat.normalise(q), world)


def _unit_from_gravity(q: Floats | None, force: Floats, notes: list[str]) -> str:
    sizes = np.linalg.norm(force[:: 1 + len(force) // 5000], axis=1)
    sizes = sizes[np.isfinite(sizes)]
    if not len(sizes):
        return "m/s2"
    size = np.median(sizes) if q is None else np.linalg.norm(mean_force(q, force))
    for unit in ("g", "mg"):
        if abs(size * UNITS["acceleration"][unit] / GRAVITY - 1) < 0.15:
            notes.append(f"gravity reads {size:.3g}, so accelerations were taken to be in {unit}.")
            return unit
    return "m/s2"


def _angular_velocity(
    table: Table,
    columns: SensorColumns,
    raw: dict[str, Floats],
    time: Floats,
    rate_hz: float,
    notes: list[str],
) -> Floats | None:
    if "gyroscope" not in raw:
        step = raw.get("rotation_step")
        return None if step is None else quat.to_rotation_vector(step) * rate_hz
    gyr = raw["gyroscope"]
    if unit := _unit(table, columns.gyroscope_unit, columns.gyroscope):
        return gyr * factor("gyroscope", unit, table.path)
    if "orientation" in raw:
        return None
    scale = gyroscope_scale(time, gyr, raw["acceleration"]) if "acceleration" in raw else None
    for unit, size in UNITS["gyroscope"].items():
        if scale and 1 / 3 < scale / size < 3:
            notes.append(
                f"angular velocities were taken to be in {unit}, which fits how gravity turns."
            )
            return gyr * size
    raise InputError(
        f"{table.path} does not state the gyroscope's unit, and the movement does not show it. "
        "Give --gyroscope-unit rad/s or deg/s."
    )
