"""APDM's Opal sensors: the HDF5 file, and the CSV exports."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from limbdyn.io.table_layout import split
from limbdyn.io.table_rows import BLOCK_ROWS, unreadable
from limbdyn.io.tables import Table, frames_table
from limbdyn.messages import InputError, key
from limbdyn.sensors.formats import labelled
from limbdyn.sensors.formats.plan import Clock, Plan, SensorColumns
from limbdyn.sensors.formats.timing import find_clock

# Where each signal lies from version 5 of the HDF5 file on, and before.
_PLACES = {
    "Acceleration": ("Sensors/{}/Accelerometer", "{}/Calibrated/Accelerometers"),
    "Angular Velocity": ("Sensors/{}/Gyroscope", "{}/Calibrated/Gyroscopes"),
    "Magnetic Field": ("Sensors/{}/Magnetometer", "{}/Calibrated/Magnetometers"),
    "Orientation": ("Processed/{}/Orientation", "{}/Calibrated/Orientation"),
}


def recognise(table: Table) -> Plan | None:
    """All sensors are in one table, under one header row or three."""
    rows = [split(line, table.separator) for line in table.preamble[-2:]]
    if len(rows) == 2 and rows[0][0].lower().startswith("format="):
        return Plan("APDM", Clock(column=0, unit="us", device=True), [*_three_rows(table, *rows)])
    endings = ("/orientation/scalar", "/angular velocity/x", "/acceleration/x")
    if not any(name.lower().endswith(endings) for name in table.columns):
        return None
    return Plan("APDM", find_clock(table), [*_sensors(table, table.columns)])


def _sensors(table: Table, names: Sequence[str]) -> Iterator[SensorColumns]:
    for sensor in labelled.sensors_of(table, labelled.plain_meanings(names)):
        stated = sensor.gyroscope and table.unit(sensor.gyroscope[0])
        yield sensor if stated else replace(sensor, gyroscope_unit="rad/s")


def _three_rows(table: Table, devices: list[str], kinds: list[str]) -> Iterator[SensorColumns]:
    """A serial number and a label open each sensor's columns; below are signal and axis."""
    called: list[list[str]] = []
    names, kind, opening = [""], "", key(kinds[1]) if len(kinds) > 1 else ""
    for index, axis in enumerate(table.header_rows[-1][1 : len(table.columns)], 1):
        heading = "".join(kinds[index : index + 1])
        if not called or (heading and key(heading) == opening):
            called.append([])
        called[-1] += filter(None, devices[index : index + 1])
        kind = heading or kind
        names.append(f"{len(called) - 1}/{kind}/{axis}")
    for sensor in _sensors(table, names):
        number = sensor.name.split("/")[0]
        name, *aliases = (number.isdigit() and called[int(number)][::-1]) or [sensor.name]
        yield replace(sensor, name=name, aliases=tuple(aliases))


def tables(path: Path, start: bytes) -> list[Table]:
    """A table for each sensor of an HDF5 file, with the columns of the CSV export."""
    if not start.startswith(b"\x89HDF"):
        return []
    import h5py

    with unreadable(path, "HDF5 file"), h5py.File(path, locking=False) as file:
        if "Sensors" in file:
            cases = list(file["Sensors"])
            labels = [file[f"Sensors/{case}/Configuration"].attrs["Label 0"] for case in cases]
        else:
            cases = list(np.ravel(file.attrs.get("CaseIdList", [])))
            labels = list(np.ravel(file.attrs.get("MonitorLabelList", [])))
        names = dict(zip(map(_text, cases), map(_text, labels), strict=True))
    if not names:
        raise InputError(f"{path} is HDF5, but not APDM's. Export it as CSV or Parquet.")
    return [frames_table(path, partial(_frames, path, *n), "APDM") for n in names.items()]


def _text(value: str | bytes) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else value
    return text.partition("\0")[0]


def _frames(path: Path, case: str, label: str) -> Iterator[dict]:
    import h5py

    with h5py.File(path, locking=False) as file:
        time = file.get("Sensors", file)[case]["Time"]
        places = ((kind, place.format(case)) for kind, both in _PLACES.items() for place in both)
        signals = {kind: file[place] for kind, place in places if len(file.get(place, ()))}
        for first in range(0, len(time), BLOCK_ROWS):
            rows = slice(first, first + BLOCK_ROWS)
            columns = {"Time (us)": np.ravel(time[rows])}
            for kind, values in signals.items():
                axes = ("Scalar", *"XYZ")[-values.shape[1] :]
                names = (f"{label} {case}/{kind}/{axis}".strip() for axis in axes)
                columns |= zip(names, values[rows].T, strict=True)
            yield columns
