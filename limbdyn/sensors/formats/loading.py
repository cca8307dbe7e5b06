"""From a table and its plan to sensors: in SI units, and in limbdyn's sign and sense."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
import polars as pl

from limbdyn._types import Floats
from limbdyn.io.tables import Column, Table
from limbdyn.io.text import MISSING
from limbdyn.messages import InputError, Notice, duration, listed, note, shown, warning
from limbdyn.models.axes import GRAVITY
from limbdyn.sensors.arrays import from_matrices
from limbdyn.sensors.formats import rows
from limbdyn.sensors.formats.plan import VECTORS, Clock, MissingSettingError, Plan, SensorColumns
from limbdyn.sensors.formats.timing import first_rows, read_stamps
from limbdyn.sensors.formats.vectors import unit_of
from limbdyn.sensors.gyroscope import fitting_unit, tilt_scale, turn_scale
from limbdyn.sensors.health import implied_rate
from limbdyn.sensors.sensor import CHANNELS, UPRIGHT, Sensor, mean_force
from limbdyn.sensors.units import JUDGED_ROWS, UNITS, canonical, factor, gravity_unit, typical_size
from limbdyn.signals import quaternion as quat

_KINDS = (*VECTORS, "velocity_step", "rotation_step")
_TURNS = ("orientation", "gyroscope", "rotation_step")
# Zero is a reading of these, and of the others it is a blank.
_MAY_BE_ZERO = ("gyroscope", "free_acceleration", "linear_acceleration")
Chosen = dict[int, SensorColumns]
# A whole turn, with room for rounding.
_TURN_RAD = 2.01 * np.pi
Signals = dict[str, Floats]
# For each of a file's signals: what it truly is, and the factor that takes it to SI.
Scales = dict[str, tuple[str, float]]

# Units within this share are the same. A reading this near gravity's size holds it (assumed).
_SAME_UNIT, _NEAR_GRAVITY = 0.01, 0.2
# How far the scale that a movement shows may be from the true one (assumed).
_SCALE_RANGE = np.array([0.7, 1.4])


def load_sensors(
    plan: Plan, wanted: Sequence[int], rate_hz: float | None, size: int | None = None
) -> Iterator[dict[int, Sensor]]:
    """The wanted sensors of an open file, stretch by stretch."""
    together: dict[rows.Place, Chosen] = {}
    for index in wanted:
        columns = plan.sensors[index]
        device = None if columns.named_in is None else (columns.named_in, columns.name)
        place: Any = columns.table, columns.clock, device
        together.setdefault(place, {})[index] = columns
    readers = [_load(place, plan, chosen, rate_hz, size) for place, chosen in together.items()]
    try:
        yield from rows.abreast(readers)
    except MissingSettingError as error:
        if error.setting != "rate" or not (rates := [*_implied_rates(plan, together)]):
            raise
        hint = f"The gyroscope and the orientations imply {np.median(rates):.4g} Hz."
        raise MissingSettingError(f"{error} {hint}") from None


def _load(
    place: rows.Place, plan: Plan, chosen: Chosen, rate_hz: float | None, size: int | None
) -> Iterator[dict[int, Sensor]]:
    def take(block: Table) -> rows.Arrays:
        each = {at: _signals(block, columns) for at, columns in chosen.items()}
        return {(at, kind): values for at, raw in each.items() for kind, values in raw.items()}

    table = place[0]
    # What the first rows with values show of units and roles holds for the whole file.
    scales: dict[int, Scales] = {}
    said: dict[int, list[Notice]] = {}
    for stretch in rows.read_rows(place, take, _probe, rate_hz, size):
        time, rate = stretch.facts["time"], stretch.facts["rate_hz"]
        signals = {at: {k: v for (i, k), v in stretch.values.items() if i == at} for at in chosen}
        idle, sensors = {}, {}
        for at, columns in chosen.items():
            if not scales.get(at):
                said[at] = [*_drop_empty(table, columns, signals[at])]
                said[at] += _check_angle_unit(table, columns, signals[at])
            idle[at] = _drop_idle(signals[at], columns, rate)
        every = [*signals.values()]
        # One sensor may show another's unit, so all are judged before any is scaled.
        for at in (at for at in chosen if not scales.get(at)):
            raw = signals[at]
            scales[at] = _scales(table, chosen[at], raw, plan.up, said[at])
            if "gyroscope" in raw:
                stated = chosen[at].gyroscope_unit or unit_of(table, chosen[at].gyroscope[0])
                if unit := stated or _rate_unit(table, time, raw, every, said[at]):
                    scales[at]["gyroscope"] = "gyroscope", factor("gyroscope", unit, table.path)
        for at, columns in chosen.items():
            sensor = Sensor(
                name=columns.name,
                up=plan.up,
                aligned=plan.aligned,
                shared_heading=plan.shared_heading,
                averaged=plan.averaged,
                format=plan.format,
                path=table.path,
                **_in_si(signals[at], scales[at], rate, plan.up),
                **stretch.facts | stretch.clock,
            )
            notices = (*plan.notices, *said[at], *idle[at])
            sensors[at] = sensor.noted(each.prefixed(table.path.name) for each in notices)
        yield sensors


def _implied_rates(plan: Plan, together: dict[rows.Place, Chosen]) -> Iterator[float]:
    """What the gyroscopes say of a rate that the file lacks."""
    for place, chosen in together.items():
        if both := {at: c for at, c in chosen.items() if c.has_orientation and c.gyroscope}:
            sensors = next(_load(place, plan, both, 100, 1))
            yield from filter(None, map(implied_rate, sensors.values()))


def _signals(table: Table, columns: SensorColumns) -> Signals:
    """One sensor's signals in the file's units."""
    with np.errstate(all="ignore"):
        q = _orientation(table, columns)
    raw = {} if q is None else {"orientation": q}
    raw |= {kind: table.matrix(names) for kind in _KINDS if (names := getattr(columns, kind))}
    for kind in raw if columns.left_handed else ():
        # X is reversed, in world and sensor alike. A turn is axial: its other two axes change sign.
        raw[kind][:, slice(-2, None) if kind in _TURNS else slice(1)] *= -1
    if columns.check_angle_unit and columns.euler and not (columns.quaternion or columns.matrix):
        raw["euler"] = np.abs(table.matrix(columns.euler))
    return {kind: rows.without_faults(values) for kind, values in raw.items()}


def _drop_empty(table: Table, columns: SensorColumns, raw: Signals) -> Iterator[Notice]:
    """Exports hold blank columns for the signals that were not recorded."""
    for kind, values in list(raw.items()):
        text = f"the {kind.replace('_', ' ')} of {columns.name} is not used"
        empty, sizes = rows.empty_axes(values), map(np.abs, (values[:100], values))
        if empty.all() or not (kind in _MAY_BE_ZERO or any((size > 0).any() for size in sizes)):
            del raw[kind]
            yield note("empty-column", f"{text}: its columns are empty or zero.")
        elif empty.any():
            del raw[kind]
            indices = map(table.index, getattr(columns, kind, columns.quaternion))
            names = [shown(table.columns[i]) for i in indices if table.strings(i).is_null().all()]
            yield warning("empty-column", f"{text}: {listed(names) or 'a part'} is empty.")


def _drop_idle(raw: Signals, columns: SensorColumns, rate_hz: float) -> list[Notice]:
    """An accelerometer never reads nothing at all. A DOT's first row does, and needs no word."""
    idle = 0
    for values in (raw[kind] for kind in ("acceleration", "velocity_step") if kind in raw):
        if not (columns.gravity or values[:, 0].all()):
            values[zero := np.flatnonzero(~values.any(axis=1))] = np.nan
            idle = int(np.count_nonzero(zero))
    text = f"the accelerometer of {columns.name} reads only zeros for {duration(idle / rate_hz)}."
    return [note("zeros", f"{text} Those rows are treated as lost.", columns.name)] if idle else []


def _probe(arrays: rows.Arrays) -> Floats:
    """A signal that moves with the last, and so usually the liveliest, sensor."""
    ranks = {"orientation": 0, "gyroscope": 1}
    for at, kind in sorted(arrays, key=lambda name: (-name[0], ranks.get(name[1], 2))):
        if (np.abs((values := arrays[at, kind])[:: 1 + len(values) // 100]) > 0).any():
            # Squares ignore a quaternion's changes of sign.
            return np.square(values) if kind == "orientation" else values
    return next(iter(arrays.values()))


def _orientation(table: Table, columns: SensorColumns) -> Floats | None:
    """Scalar first, sensor to world. Rows that hold no rotation are NaN or zero."""
    if names := columns.quaternion:
        if columns.quaternion_order is None:
            raise MissingSettingError(
                f"{table.path}: nothing shows where the quaternion's scalar is. Give "
                '`quaternion_order="wxyz"` or `quaternion_order="xyzw"`.',
                "quaternion_order",
            )
        q = _unpack(table, names[0]) if len(names) == 1 else table.matrix(names)
        q = q if columns.quaternion_order == "wxyz" else np.asfortranarray(np.roll(q, 1, axis=1))
    elif columns.matrix:
        matrices = table.matrix(columns.matrix).reshape(-1, 3, 3)
        q = from_matrices(matrices, f"{table.path}: the matrices")
    elif columns.euler:
        unit, sequence = columns.angle_unit or table.unit(columns.euler[0]), columns.euler_sequence
        angles = table.matrix(columns.euler) * factor("angle", unit, table.path)
        turns = [*map(quat.about_axis, map("xyz".index, sequence.lower()), angles.T)]
        q = reduce(quat.multiply, turns if sequence.isupper() else turns[::-1])
    else:
        return None
    return quat.conjugate(q) if columns.direction == "world-to-sensor" else q


def _check_angle_unit(table: Table, columns: SensorColumns, raw: dict[str, Floats]) -> list[Notice]:
    """Judge a stated angle unit by the (n, 3) sizes of the Euler angles as written."""
    if "euler" not in raw:
        return []
    peaks = np.sort(np.fmax.reduce(raw["euler"], initial=0))
    in_radians = columns.angle_unit == "rad"
    # One angle may count whole turns of the heading, but not two.
    if in_radians and peaks[1] > _TURN_RAD:
        fault = f"Euler angles reach {peaks[2]:.0f}, which are no radians"
        raise InputError(f'{table.path}: {fault}. Set angle_unit = "deg" under [table].')
    text = f'no Euler angle exceeds {peaks[2]:.2g}°. If they are radians, set angle_unit = "rad".'
    return [warning("angle-unit", text)] if not in_radians and 0 < peaks[2] < _TURN_RAD else []


def _unpack(table: Table, column: Column) -> Floats:
    """Cells such as ``1,0,0,0`` or ``~[1,0,0,0]``."""
    cells = table.strings(column)
    parts = cells.str.strip_chars("~[]() ").str.replace_all(r"\s*[,;]\s*|\s+", ",").str.split(",")
    texts = [parts.list.get(i, null_on_oob=True) for i in range(4)]
    numbers = [text.cast(pl.Float64, strict=False) for text in texts]
    bad = (parts.list.len() != 4) & ~cells.str.to_lowercase().is_in(MISSING)
    for text, number in zip(texts, numbers, strict=True):
        bad |= number.is_null() & ~text.str.to_lowercase().is_in(MISSING)
    # A log that was cut off ends inside a cell.
    if (bad := bad.fill_null(False)[:-1]).any():
        row = bad.arg_true()[0]
        raise table.refusal(row, f"{shown(cells[row])} is not a quaternion. Give four numbers")
    q = quat.from_components([number.to_numpy() for number in numbers])
    return np.where(np.isinf(q), np.nan, q)


def overruled(measure: str, stated: str, given: str | None) -> list[Notice]:
    """A warning if the user's unit takes the place of another that the file states."""
    to_si = UNITS[measure].get(canonical(stated))
    ratio = factor(measure, given, measure) / to_si if given and to_si else 1.0
    text = (
        f'the file gives the {measure} in {stated}, but `{measure}_unit="{given}"` overrules that '
        f"and multiplies it by {ratio:.3g}. Leave that setting out unless the file is wrong."
    )
    return [warning("unit-overruled", text)] if abs(ratio - 1) >= _SAME_UNIT else []


def _rate_unit(
    table: Table, time: Floats, raw: Signals, every: Sequence[Signals], notes: list[Notice]
) -> str | None:
    """The gyroscope's unit as the movement of a file's sensors shows it."""
    if "orientation" in raw:
        both = [each for each in every if {"gyroscope", "orientation"} <= each.keys()]
        unit = fitting_unit([turn_scale(time, s["gyroscope"], s["orientation"]) for s in both])
    else:
        unit = _unit_from_tilt(table, time, every)
    taken = f"angular velocities were taken to be in {unit}, which fits how the sensor turns."
    unused = "gyroscope columns with no unit were left out. Give `gyroscope_unit`."
    notes.append(note("unit-inferred", taken) if unit else note("gyroscope-unused", unused))
    return unit


def _scales(
    table: Table, columns: SensorColumns, raw: Signals, up: str | None, notes: list[Notice]
) -> Scales:
    """Of all signals but the gyroscope's: as they are stated, or else as the values show them."""
    q, gravity = raw.get("orientation"), raw.get("gravity")
    total, linear = "acceleration", "linear_acceleration"
    # For each role, the columns that play it.
    roles = {kind: kind for kind in (total, linear) if kind in raw}
    if gravity is not None and [*roles] == [total]:
        lacks_gravity = np.nansum(raw[total] * gravity) < np.nansum(gravity * gravity) / 2
        roles = {linear: total} if lacks_gravity else roles
    elif gravity is None and [*roles] == [linear] and _holds_gravity(raw[linear]):
        # ROS calls the accelerometer's whole reading its linear acceleration.
        roles = {total: linear}
    scales = {kind: (kind, 1.0) for kind in raw if kind != "gyroscope"}
    sign, unit = columns.acceleration_sign, ""
    if gravity is not None:
        unit = gravity_unit(typical_size(gravity)) or "m/s2"
        if q is not None and up == "z":
            sign = -1 if mean_force(q, gravity)[2] < 0 else 1
        scales["gravity"] = "gravity", sign * factor("acceleration", unit, table.path)
    for role, kind in roles.items():
        stated = columns.acceleration_unit or unit_of(table, getattr(columns, kind)[0])
        unit = stated or (_unit_from_gravity(q, raw[kind], notes) if role == total else unit)
        if not unit:
            text = "the accelerations have neither a unit nor gravity to show one, and were taken "
            text += 'to be in m/s². If they are in g, give `acceleration_unit="g"`.'
            notes.append(warning("unit-assumed", text))
        scales[kind] = role, sign * factor("acceleration", unit or "m/s2", table.path)
    if (free := "free_acceleration") in raw:
        unit = columns.acceleration_unit or unit_of(table, columns.free_acceleration[0]) or "m/s2"
        scales[free] = free, factor("acceleration", unit, table.path)
    return scales


def _in_si(raw: Signals, scales: Scales, rate_hz: float, up: str | None) -> dict[str, Any]:
    """A Sensor's channels. ``raw`` is scaled in place."""
    si = {}
    for kind, (role, scale) in scales.items():
        si[role] = raw[kind] if scale == 1 else np.multiply(raw[kind], scale, out=raw[kind])
    if "rotation_step" in si and "gyroscope" not in si:
        si["gyroscope"] = quat.to_rotation_vector(si["rotation_step"]) * rate_hz
    force = si["acceleration"] if "acceleration" in si else _rebuilt(si, rate_hz, up)
    channels = {"angular_velocity": si.get("gyroscope"), "magnetic_field": si.get("magnetometer")}
    return {name: si.get(name) for name in CHANNELS} | channels | {"acceleration": force}


def shown_unit(table: Table, clock: Clock, rate: Sequence[int], force: Sequence[int]) -> str | None:
    """The unit in which three columns tell how gravity turns, if they are a gyroscope's."""
    rates, forces = first_rows(table, rate), first_rows(table, force)
    with suppress(InputError):
        time = read_stamps(table, clock, None).seconds[: len(rates)]
        return fitting_unit([tilt_scale(time, rates, forces)])
    return None


def _holds_gravity(acceleration: Floats) -> bool:
    sizes = np.linalg.norm(acceleration[:: 1 + len(acceleration) // JUDGED_ROWS], axis=1)
    return bool(np.mean(np.abs(sizes / GRAVITY - 1) < _NEAR_GRAVITY) > 0.5)


def _rebuilt(si: Signals, rate_hz: float, up: str | None) -> Floats | None:
    """The accelerometer's reading, from its parts, its integral or the free acceleration."""
    if {"linear_acceleration", "gravity"} <= si.keys():
        return si["linear_acceleration"] + si["gravity"]
    if "velocity_step" in si:
        return si["velocity_step"] * rate_hz
    if not {"orientation", "free_acceleration"} <= si.keys():
        return None
    gravity = quat.rotate_back(UPRIGHT[up or "z"], np.array([0, 0, GRAVITY]))
    force = si["free_acceleration"] + gravity
    with np.errstate(all="ignore"):
        return quat.rotate_back(quat.normalise(si["orientation"]), force)


def _unit_from_gravity(q: Floats | None, force: Floats, notes: list[Notice]) -> str:
    size = typical_size(force) if q is None else float(np.linalg.norm(mean_force(q, force)))
    unit = gravity_unit(size)
    if unit in ("g", "mg"):
        text = f"gravity reads {size:.3g}, so accelerations were taken to be in {unit}."
        notes.append(note("unit-inferred", text))
    return unit or "m/s2"


def _unit_from_tilt(table: Table, time: Floats, sensors: Sequence[Signals]) -> str:
    """One file has one unit, so a moving sensor speaks for a still one."""
    both = [raw for raw in sensors if {"gyroscope", "acceleration"} <= raw.keys()]
    scales = [tilt_scale(time, raw["gyroscope"], raw["acceleration"]) for raw in both]
    counts = all(not np.nan_to_num(raw["gyroscope"][:1000] % 1).any() for raw in both) and both
    if counts and (size := typical_size(both[0]["acceleration"])) > 50:
        force = f'`acceleration_unit="g/{2 ** round(np.log2(size))}"`'
        fault = f"holds raw counts; gravity reads {size:.0f}. Give the scales from the sensor's "
        fault += f'data sheet, as in {force} and `gyroscope_unit="deg/s/16.4"`.'
        if seen := [UNITS["gyroscope"]["deg/s"] / scale for scale in scales if scale]:
            low, high = np.median(seen) * _SCALE_RANGE
            fault += f" The movement suggests {low:.0f} to {high:.0f} counts for 1 °/s."
    elif unit := fitting_unit(scales):
        return unit
    else:
        fault = "does not state the gyroscope's unit, and the movement does not show it. Give "
        fault += '`gyroscope_unit="rad/s"` or `gyroscope_unit="deg/s"`.'
    raise MissingSettingError(f"{table.path} {fault}", "gyroscope_unit")
