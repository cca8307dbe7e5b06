"""Which format a file is in. Its content decides, not its name.

A format is a module that is listed here. If the file holds its tables in a form of its own,
``tables(path, start)`` gives them, or none for another's file. ``recognise(table)`` says where the
signals are in a table, or gives None. The formats of cameras are listed in ``cameras/read.py``.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from limbdyn.io.tables import Table, read_table
from limbdyn.io.text import HEAD_BYTES, read_bytes
from limbdyn.messages import InputError, Notice
from limbdyn.sensors.formats import apdm, bids, edf, gt3x, labelled, mvnx, packets, vendors, xsens
from limbdyn.sensors.formats.loading import load_sensors, overruled
from limbdyn.sensors.formats.plan import OpenFile, Plan, UnknownFormatError
from limbdyn.sensors.formats.timing import as_told
from limbdyn.sensors.formats.vectors import named_vectors, unit_of
from limbdyn.sensors.sensor import Sensor
from limbdyn.sensors.settings import ReadSettings

CONTAINERS = (gt3x, apdm, packets, edf, vendors)
LAYOUTS = (bids, xsens, apdm, vendors, labelled)
_OVERRIDES = (
    "quaternion_order", "direction", "gyroscope_unit", "acceleration_unit", "acceleration_sign",
    "left_handed",
)  # fmt: skip


def open_file(path: Path, settings: ReadSettings, camera: str | None) -> OpenFile:
    """Recognise a file by its start, and name its sensors without reading them."""
    start = read_bytes(path, HEAD_BYTES)
    if calibrated := mvnx.recognise(path, start, settings.rate):
        return calibrated
    tables: list[Table] = next(filter(None, (each.tables(path, start) for each in CONTAINERS)), [])
    if camera and not tables:
        refusal = UnknownFormatError(f"{path} holds a camera system's markers, and no sensors.")
        return OpenFile(path=path, format=camera, camera=camera, refusal=refusal)
    file = open_tables(tables or [read_table(path, head_only=True)], settings)
    return replace(file, camera=camera)


def open_tables(tables: Sequence[Table], settings: ReadSettings) -> OpenFile:
    file = OpenFile(path=tables[0].path, format=tables[0].title or "table", tables=tuple(tables))
    try:
        if not (plans := [plan for table in tables if (plan := _plan(table, settings))]):
            raise _unknown(tables[0])
    except InputError as error:
        return replace(file, refusal=error)
    plan = replace(plans[0], sensors=tuple(sensor for each in plans for sensor in each.sensors))

    def read(wanted: Sequence[int], rows: int | None) -> Iterator[dict[int, Sensor]]:
        for sensors in load_sensors(plan, wanted, settings.rate, rows):
            yield {index: _with_gravity(s, plan, settings.rate) for index, s in sensors.items()}

    names = tuple((sensor.name, *sensor.aliases) for sensor in plan.sensors)
    file = replace(file, format=plan.format, aligned=plan.aligned, plan=plan)
    return replace(file, names=names, read=read)


def _plan(table: Table, settings: ReadSettings) -> Plan | None:
    overrides = {name: value for name in _OVERRIDES if (value := getattr(settings, name))}
    if settings.table:
        plan = labelled.mapped(table, settings.table, overrides)
    else:
        plans = (module.recognise(table) for module in LAYOUTS if table.columns)
        known = next((plan for plan in plans if plan and plan.sensors), None)
        if not (known or table.has_header):
            known = labelled.unnamed_plan(table, settings)
        if known is None:
            return None
        notices = (*known.notices, *_overruled_units(table, known, settings))
        plan = replace(known, format=table.title or known.format, notices=notices)
    clocks = {s: as_told(s.clock or plan.clock, table, settings) for s in plan.sensors}
    sensors = [replace(s, table=table, clock=clock, **overrides) for s, clock in clocks.items()]
    return replace(plan, sensors=sensors)


def _unknown(table: Table) -> InputError:
    if not table.has_header:
        # Values are the only guide here, so a cell that is no number may be the cause.
        table.matrix([index for index in range(len(table.columns)) if table.is_numeric(index)])
    return UnknownFormatError(
        f"{table.path} is in no format that limbdyn knows. {table.listing()} A plain recording "
        "has time and, for example, forearm_qw, forearm_qx, forearm_qy, forearm_qz. For other "
        "tables, 'limbdyn inspect FILE' writes a setup file in which to name the columns."
    )


def _overruled_units(table: Table, plan: Plan, settings: ReadSettings) -> Iterator[Notice]:
    for its in plan.sensors:
        force = its.acceleration or its.linear_acceleration or its.free_acceleration
        for measure, columns in (("gyroscope", its.gyroscope), ("acceleration", force)):
            if columns and (given := getattr(settings, f"{measure}_unit")):
                stated = getattr(its, f"{measure}_unit") or unit_of(table, columns[0])
                yield from overruled(measure, stated, given)


def _with_gravity(sensor: Sensor, plan: Plan, rate_hz: float | None) -> Sensor:
    """Phones write gravity and the rest of the acceleration to separate files."""
    if not (plan.in_parts and sensor.path) or sensor.signals.keys() != {"linear_acceleration"}:
        return sensor
    for file in (f for f in vendors.companions(sensor.path) if f.name != "Metadata.csv"):
        table = read_table(file, head_only=True)
        for vector in (v for v in named_vectors(table) if v.kind == "gravity" and v.is_spatial):
            gravity = replace(plan.sensors[0], linear_acceleration=(), acceleration=vector.columns)
            alone = replace(plan, sensors=[replace(gravity, table=table)])
            down = next(load_sensors(alone, [0], rate_hz))[0]
            if down.acceleration is not None:
                axes = [np.interp(sensor.time, down.time, axis) for axis in down.acceleration.T]
                total = sensor.signals["linear_acceleration"] + np.array(axes).T
                beyond = np.abs(sensor.time - sensor.time.clip(down.time[0], down.time[-1]))
                total[beyond > 1 / down.rate_hz] = np.nan
                return replace(sensor, acceleration=total)
    return sensor
