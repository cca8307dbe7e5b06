"""The sensors in any file that limbdyn recognises, each with its signals on its own clock."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from limbdyn.errors import InputError
from limbdyn.io.formats import apdm, bids, dot, labelled, mapped, mvnx, sto, xio, xsens
from limbdyn.io.formats.loading import load_sensors
from limbdyn.io.formats.plan import Plan, SensorFile, UnknownFormatError
from limbdyn.io.output import PathLike
from limbdyn.io.setup import Setup, make_setup
from limbdyn.io.tables import Table, read_table
from limbdyn.io.text import read_bytes, read_head
from limbdyn.io.workbook import ZIP_MARK
from limbdyn.kinematics.sensor import Sensor

_RECOGNISERS: tuple[Callable[[Table], Plan | None], ...] = tuple(
    module.recognise for module in (bids, dot, xsens, apdm, sto, xio, labelled)
)


def read_sensors(
    path: PathLike, rate_hz: float | None = None, *, setup: Setup | None = None
) -> list[Sensor]:
    """Every sensor in a file, in SI units, with times that rise strictly.

    Nothing is fused, resampled or bridged. ``rate_hz`` is for files that lack a rate, and
    ``setup`` for those that need a column map.
    """
    file = open_sensors(path, make_setup(setup=setup, rate=rate_hz))
    return file.load(range(len(file.names)))


def open_sensors(path: PathLike, setup: Setup) -> SensorFile:
    """Recognise a file by its first lines, and name its sensors without reading them."""
    path = Path(path)
    if read_bytes(path, len(ZIP_MARK)) != ZIP_MARK:
        head = read_head(path)
        if found := mvnx.recognise(path, head, setup.rate):
            return found
        if head.lstrip().startswith("<"):
            raise InputError(f"{path} is XML or HTML, but not MVNX. Export the data as CSV.")
    start = read_table(path, head_only=True)
    plan = _plan(start, setup)
    return SensorFile(
        path=path,
        format=plan.format,
        names=tuple((sensor.name, *sensor.aliases) for sensor in plan.sensors),
        load=lambda wanted: load_sensors(start, plan, wanted, setup.rate),
        aligned=plan.aligned,
        in_parts=plan.in_parts,
    )


def _plan(table: Table, setup: Setup) -> Plan:
    names = ("quaternion_order", "direction", "gyroscope_unit")
    overrides = {name: value for name in names if (value := getattr(setup, name))}
    if setup.table:
        return mapped.plan(table, setup.table, overrides)
    for recognise in _RECOGNISERS if table.columns else ():
        if (plan := recognise(table)) and plan.sensors:
            return replace(plan, sensors=tuple(replace(s, **overrides) for s in plan.sensors))
    raise UnknownFormatError(
        f"{table.path} is in no format that limbdyn knows. {table.listing()} A plain recording "
        "has time and, for example, forearm_qw, forearm_qx, forearm_qy, forearm_qz. For other "
        "tables, 'limbdyn inspect FILE' writes a setup file in which to name the columns.",
        table,
    )
