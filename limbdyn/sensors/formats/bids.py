"""Motion-BIDS: a table without a header, and the files that describe it."""

import json
import re
from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from limbdyn.io.table_layout import hertz
from limbdyn.io.table_rows import unreadable
from limbdyn.io.tables import Table, read_table
from limbdyn.io.text import is_missing, read_text
from limbdyn.messages import InputError, Notice, note, warning
from limbdyn.sensors.formats.plan import Clock, Columns, Plan, SensorColumns, UnknownFormatError
from limbdyn.sensors.formats.vectors import Vector

_ENDING = "_motion.tsv"
# A data set's root lies at most this far above: root/subject/session/motion.
_LEVELS = 4
_TRACKING_SYSTEM = re.compile("_tracksys-[^_]*")
_KINDS = {"ACC": "ACCEL", "ANGVEL": "GYRO", "ANGACC": "ANGACCEL"}
_MOVING = {"ACCEL": "acceleration", "GYRO": "gyroscope", "POS": "", "VEL": "", "ANGACCEL": ""}
# The letters for each direction and its opposite: right, forward and up.
_DIRECTIONS = (("R", "L"), ("AF", "PB"), ("SU", "ID"))

# A tracked point's columns, by type and component.
Channels = dict[tuple[str, str], int]


def sidecars(path: Path, kind: str) -> list[Path]:
    """Those of one kind, the most specific last. One applies if the table has all its entities."""
    if not path.name.lower().endswith(_ENDING):
        return []
    entities = set(path.name[: -len(_ENDING)].split("_"))
    folders = list(path.absolute().parents)[:_LEVELS]
    roots = (i for i, each in enumerate(folders) if (each / "dataset_description.json").exists())
    return [
        file
        for folder in folders[next(roots, 0) :: -1]
        for file in sorted(folder.glob(f"*{kind}"), key=lambda file: (len(file.name), file.name))
        if set(file.name.split("_")) - entities == {kind}
    ]


def all_sidecars(path: Path) -> list[Path]:
    kinds = ("channels.tsv", "channels.json", "motion.json")
    return [*(file for kind in kinds for file in sidecars(path, kind)), *_scans(path)]


def _scans(path: Path) -> list[Path]:
    """The list of a session's recordings lies one folder above them."""
    above = path.absolute().parent.parent
    return sorted(above.glob("*_scans.tsv")) if path.name.lower().endswith(_ENDING) else []


def _delay_s(path: Path) -> float:
    """How long after the trial's first tracking system this one started."""
    starts: dict[str, datetime] = {}
    trial = _TRACKING_SYSTEM.sub("", path.name)
    for scans in map(read_table, _scans(path)):
        for file, time in zip(_cells(scans, "filename"), _cells(scans, "acq_time"), strict=True):
            if time and _TRACKING_SYSTEM.sub("", name := Path(file).name) == trial:
                with unreadable(scans.path, "list of scans"):
                    starts[name] = datetime.fromisoformat(time).replace(tzinfo=None)
    return (starts[path.name] - min(starts.values())).total_seconds() if path.name in starts else 0


def describe(table: Table) -> tuple[Table, Clock, list[Vector]] | None:
    """The table under its channels' names, its clock, and each tracked point's signals."""
    if (channels := _channels(table)) is None:
        return None
    points, clock, _ = _tracked_points(table.path, channels)
    names, grouped = channels.text("name"), defaultdict(list)
    for point, columns in points.items():
        for (kind, _), index in columns.items():
            name = f"{point} {kind}" if kind in _MOVING else names[index]
            grouped[name, _MOVING.get(kind, "")].append(index)
    vectors = [Vector(name, kind, tuple(indices)) for (name, kind), indices in grouped.items()]
    return table.renamed(names, channels.text("units")), clock, vectors


def recognise(table: Table) -> Plan | None:
    if (channels := _channels(table)) is None:
        return None
    points, clock, bad = _tracked_points(table.path, channels)
    frame = _merged(table.path, "motion.json") | _reference_frame(table.path, channels, points)
    mirrored = str(frame.get("RotationRule", "")).lower().startswith("left")
    up, notices = _vertical(str(frame.get("SpatialAxes", "")), mirrored)
    if bad:
        notices.append(note("bad-channel", f"{channels.path.name} marks {', '.join(bad)} as bad."))
    order = str(frame.get("RotationOrder", "")).lower()
    every = (_sensor(name, columns, channels, order) for name, columns in points.items())
    if not (sensors := [replace(each, left_handed=mirrored) for each in every if each.moves]):
        raise UnknownFormatError(
            f"{table.path}: {channels.path.name} gives no tracked_point a whole set of "
            f"{'good ' if bad else ''}ORNT, ACCEL or GYRO channels. Check its types and components."
        )
    return Plan("Motion-BIDS", clock, sensors, up=up, notices=notices)


def _channels(table: Table) -> Table | None:
    if described := sidecars(table.path, "channels.tsv"):
        if len(channels := read_table(described[-1])) == len(table.columns):
            return channels
        counts = f"{len(channels)} channels, but {table.path} has {len(table.columns)} columns"
        raise InputError(f"{described[-1]} lists {counts}. They must match one for one.")
    if table.path.name.lower().endswith(_ENDING) and not table.has_header:
        raise InputError(f"{table.path} is Motion-BIDS: put its _channels.tsv beside it.")
    return None


def _cells(table: Table, name: str) -> list[str]:
    """Those of a column that may be absent."""
    cells = table.text(name) if table.find(name) else [""] * len(table)
    return ["" if is_missing(cell) else cell for cell in cells]


def _tracked_points(path: Path, channels: Table) -> tuple[dict[str, Channels], Clock, list[str]]:
    """Each point's good channels, the clock, and the signals with a bad channel."""
    kinds = [_KINDS.get(kind.upper(), kind.upper()) for kind in channels.text("type")]
    signals = list(zip(channels.text("tracked_point"), kinds, strict=True))
    marked = (status.lower() == "bad" for status in _cells(channels, "status"))
    bad = dict.fromkeys(compress(signals, marked))
    points: dict[str, Channels] = defaultdict(dict)
    for index, component in enumerate(channels.text("component")):
        if signals[index] not in bad and kinds[index] != "LATENCY":
            points[signals[index][0]].setdefault((kinds[index], component.lower()), index)
    time = next((i for i, s in enumerate(signals) if s[1] == "LATENCY" and s not in bad), None)
    clock = Clock(column=time, counter=time is None, unit="s", delay_s=_delay_s(path))
    faulty = [f"the {kind} of {point}" for point, kind in bad]
    return points, replace(clock, rate_hz=_rate(path, channels)), faulty


def _merged(path: Path, kind: str) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for file in sidecars(path, kind):
        try:
            merged |= dict(json.loads(read_text(file)))
        except (ValueError, TypeError, RecursionError) as error:
            raise InputError(f"{file} is not a valid JSON object: {error}. Correct it.") from error
    return merged


def _rate(path: Path, channels: Table) -> float | None:
    metadata = _merged(path, "motion.json")
    # Some converters write the number as a string.
    stated = (hertz(str(metadata.get(f"SamplingFrequency{end}"))) for end in ("Effective", ""))
    rates = set(map(hertz, _cells(channels, "sampling_frequency"))) - {None}
    return next(filter(None, stated), rates.pop() if len(rates) == 1 else None)


def _reference_frame(path: Path, channels: Table, points: dict[str, Channels]) -> dict[str, Any]:
    """The description of the frame that the orientations name, or else the raw signals."""
    frames, named = _cells(channels, "reference_frame"), defaultdict[str, set[str]](set)
    for (kind, _), index in (channel for point in points.values() for channel in point.items()):
        named[kind] |= {frames[index]} - {""}
    used = sorted(named["ORNT"] or named["ACCEL"] | named["GYRO"])
    described = _merged(path, "channels.json") if used else {}
    levels = [_level(described, name) for name in used]
    if len(named["ORNT"] or {str(level.get("RotationRule")) for level in levels}) > 1:
        raise InputError(
            f"{channels.path}: the sensors are in different reference frames ({', '.join(used)}). "
            "Name those of one frame under [table] in a setup file."
        )
    return levels[0] if levels else {}


def _level(level: Any, frame: str) -> dict[str, Any]:
    for name in ("reference_frame", "Levels", frame):
        level = level.get(name) if isinstance(level, dict) else None
    return level if isinstance(level, dict) else {}


def _vertical(letters: str, mirrored: bool) -> tuple[str | None, list[Notice]]:
    """The upward axis that letters such as ALS give, and warnings."""
    axes = np.array([[(c in to) - (c in fro) for to, fro in _DIRECTIONS] for c in letters.upper()])
    if len(axes) != 3 or not (handedness := round(np.linalg.det(axes))):
        return None, []
    vertical = int(np.abs(axes[:, 2]).argmax())
    downward = (axes[vertical, 2] < 0) != (mirrored and vertical == 0)
    text = (
        f"SpatialAxes {letters} and RotationRule disagree on handedness. The frame was read as "
        f"{'left' if mirrored else 'right'}-handed; if it is not, the arm is mirrored."
    )
    notices = [] if (handedness < 0) == mirrored else [warning("handedness", text)]
    return ("-" if downward else "") + "xyz"[vertical], notices


def _sensor(name: str, point: Channels, channels: Table, order: str) -> SensorColumns:
    """``order`` is that of the Euler angles, which the standard takes about the fixed axes."""

    def columns(kind: str, parts: Any = "xyz") -> Columns:
        whole = all((kind, part) in point for part in parts)
        return tuple(point[kind, part] for part in parts) if whole else ()

    units, placements = _cells(channels, "units"), _cells(channels, "placement")
    unit = {kind: units[index] or None for (kind, part), index in point.items() if part == "x"}
    places = dict.fromkeys(placements[index] for index in point.values())
    quaternion = columns("ORNT", ("quat_w", "quat_x", "quat_y", "quat_z"))
    if (angles := columns("ORNT") and not quaternion) and sorted(order) != ["x", "y", "z"]:
        raise InputError(f"{name} has Euler angles. Add their RotationOrder to _channels.json.")
    return SensorColumns(
        name=name,
        aliases=tuple(place for place in places if place not in ("", name)),
        quaternion=quaternion,
        euler=columns("ORNT", order) if angles else (),
        euler_sequence=order,
        angle_unit=unit.get("ORNT"),
        acceleration=columns("ACCEL"),
        acceleration_unit=unit.get("ACCEL"),
        gyroscope=columns("GYRO"),
        gyroscope_unit=unit.get("GYRO"),
        magnetometer=columns("MAGN"),
    )
