"""Markers and joint angles in the named columns of a table: a plain one, OpenSim's or D-Flow's."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from limbdyn._types import Floats
from limbdyn.io.tables import Table
from limbdyn.io.text import is_unit, split_unit
from limbdyn.messages import InputError, Notice, key, note, shown
from limbdyn.sensors.cameras import capture
from limbdyn.sensors.cameras.capture import RADIANS, Capture, even_clock, unit_name
from limbdyn.sensors.cameras.labels import is_knee_flexion
from limbdyn.sensors.settings import WalkReading
from limbdyn.sensors.units import factor

# A stamp that is late by a share of a step, but not by this long, tells when a frame arrived.
_LATE_STEPS, _LATEST_S = 0.2, 0.25
_TIME = re.compile(r"(?:time|timestamp|t)(?:s|sec|seconds?|ms|msec)?|seconds")
_FRAMES = re.compile("frame(s|number|num|no)?|item")
_PERCENT = re.compile("percent|gaitcycle|percentgaitcycle|(gait)?cyclepercent")
_COUNTERS = re.compile(f"{_FRAMES.pattern}|{_PERCENT.pattern}|subframe|sample|index")
# D-Flow writes LANK.PosX in metres, and RKneeFlexion.Ang in degrees.
_DFLOW = re.compile(r"(.+)\.Pos([XYZ])|(.+)\.Ang", re.I)
_SUFFIX = re.compile(r"(.+)[_ ](mm|cm|m|deg|degrees|rad)", re.I)
_COORDINATE = re.compile(r"(.+?)[_ .:]t?([xyz])|(.+[^A-Z])([XYZ])|(.+)[_ .:]T?([XYZ])")


class Column(NamedTuple):
    name: str
    unit: str
    values: Floats


def table_capture(table: Table, options: WalkReading) -> Capture:
    """A table with one column for each angle and three for each marker, or OpenSim's."""
    columns, header = table_columns(table), "".join("".join(table.preamble).lower().split())
    if "datatype=quaternion" in header:
        raise InputError(f"{table.path} holds sensor orientations. Give joint angles or markers.")
    if re.search("endheader|indegrees=", header):
        # OpenSim keeps lengths in metres, whatever it does with angles.
        length = re.search(r"units=(mm|cm|m)|$", header)[1] or "m"  # type: ignore[index]
        angle = "deg" if "indegrees=yes" in header else "rad" if "indegrees=no" in header else ""
        for i, (name, _, values) in enumerate(columns):
            if not _TIME.fullmatch(key(name)):
                columns[i] = Column(name, length if _COORDINATE.fullmatch(name) else angle, values)
    timed = options.rate or table.rate_hz or _column(columns, _TIME)
    percent = _column(columns, _PERCENT)
    if not timed and percent and _is_one_cycle(percent.values):
        return cycles_capture(_signals(columns, table.path), options, table.path, table.notices)
    time = column_times(columns, options, table.path, table.rate_hz)
    return columns_capture(columns, time, options, table.path, table.notices)


def column_labels(table: Table) -> list[str]:
    """The markers and knee angles that a table's header names."""
    names = [_SUFFIX.sub(r"\1", _named(table, i)[0]) for i in range(len(table.columns))]
    places = map(_COORDINATE.fullmatch, names)
    markers = [next(filter(None, place.groups())) for place in places if place]
    # LKNE_x is a marker, and LKneeAngles_x an angle.
    return [*dict.fromkeys(markers), *filter(is_knee_flexion, names)]


def table_columns(table: Table) -> list[Column]:
    """The columns of numbers. That of a marker which is hidden at first counts too."""
    return [
        Column(*_named(table, i), table.numbers(i))
        for i in range(len(table.columns))
        if table.is_numeric(i)
        or (not table.words(i) and _COORDINATE.fullmatch(_named(table, i)[0]))
    ]


def _named(table: Table, index: int) -> tuple[str, str]:
    """A column's name and unit. A label over X, Y and Z gives names such as ``LHEE_x``."""
    *above, last = table.headings(index)
    name, unit = table.columns[index], table.unit(index)
    if above and above[-1] and re.fullmatch("[xyz]", split_unit(last)[0], re.I):
        label, stated = split_unit(above[-1])
        return f"{label}_{last[0].lower()}", stated or unit
    if above and _TIME.fullmatch(key(above[-1])) and is_unit(last):
        return above[-1], last
    if above and _FRAMES.fullmatch(key(above[-1])):
        return above[-1], ""
    if dflow := _DFLOW.fullmatch(name):
        if dflow[3]:
            return name, unit or "deg"
        return f"{dflow[1]}_{dflow[2].lower()}", unit or "m"
    # A unit at the end of a name stays in it, as the name is what users ask for.
    return (name if _SUFFIX.fullmatch(name) else split_unit(name)[0]), unit


def _column(columns: Sequence[Column], names: re.Pattern[str]) -> Column | None:
    return next((column for column in columns if names.fullmatch(key(column.name))), None)


def _signals(columns: Sequence[Column], path: Path) -> list[Column]:
    clock = _column(columns, _TIME)
    if signals := [c for c in columns if c is not clock and not _COUNTERS.fullmatch(key(c.name))]:
        return signals
    raise InputError(f"{path} has no columns of angles or marker positions.")


def columns_capture(
    columns: list[Column], time: Floats, options: WalkReading, path: Path, notices: Sequence[Notice]
) -> Capture:
    """A capture from named columns, and the times of their rows."""
    columns = _signals(columns, path)
    # A row without a time is lost.
    timed, values = np.isfinite(time), np.column_stack([c.values for c in columns])
    rate_hz, values, lost = even_clock(time[timed], values[timed], path)
    names, repeats = capture.unique_labels([column.name for column in columns])
    points: dict[tuple[str, str], dict[str, Floats]] = {}
    singles: list[Column] = []
    for name, (_, unit, _), column in zip(names, columns, values.T, strict=True):
        unit, place = _unit(name, unit), _COORDINATE.fullmatch(_SUFFIX.sub(r"\1", name))
        if place and unit not in RADIANS and "angle" not in name.lower():
            label, axis = filter(None, place.groups())
            points.setdefault((label, unit), {})[axis.lower()] = column
        else:
            singles.append(Column(name, unit, column))
    raw = {}
    for (label, unit), axes in points.items():
        if len(axes) == 1:
            singles += [Column(f"{label}_{axis}", unit, series) for axis, series in axes.items()]
        else:
            # A filmed walk has two coordinates.
            raw[label] = unit, np.column_stack([axes.get(a, np.zeros(len(values))) for a in "xyz"])
    angles, unusable = _angles(singles, options, path)
    said, start_s = (*notices, *lost, *repeats), float(time[timed][0])
    trial = Capture(rate_hz, {}, angles, {}, {}, start_s, str(path), unusable, said)
    return capture.with_markers(trial, raw, options)


def cycles_capture(
    columns: Sequence[Column], options: WalkReading, path: Path, notices: Sequence[Notice]
) -> Capture:
    """A capture without times, from columns that each hold one cycle of the angle they name."""
    cycles: dict[str, list[Floats]] = {}
    unusable, notices = dict[str, str](), list(notices)
    for name, unit, values in columns:
        good, bad = _angles([Column(name, _unit(name, unit), values)], options, path)
        unusable |= bad
        if good and np.isfinite(values).all():
            first = next((known for known in cycles if key(known) == key(name)), name)
            cycles.setdefault(first, []).append(good[name])
        elif good and is_knee_flexion(name) and np.isfinite(values).any():
            notices.append(note("cycles-left-out", f"A cycle of {name} with gaps was left out."))
    stacked = {name: _of_one_length(rows) for name, rows in cycles.items()}
    # The rate is nominal: nothing is timed by it.
    return Capture(100, name=str(path), unusable=unusable, notices=(*notices,), cycles_rad=stacked)


def _unit(name: str, stated: str) -> str:
    suffix = _SUFFIX.fullmatch(name)
    return unit_name(stated or (suffix[2] if suffix else ""))


def _of_one_length(cycles: list[Floats]) -> Floats:
    points = len(cycles[0]) if len(set(map(len, cycles))) == 1 else 1001
    return np.array([capture.stretched(cycle, points) for cycle in cycles])


def _is_one_cycle(percent: Floats) -> bool:
    return len(percent) >= 20 and np.allclose(percent, np.linspace(0, 100, len(percent)), atol=0.06)


def column_times(
    columns: list[Column], options: WalkReading, path: Path, stated_hz: float | None = None
) -> Floats:
    """Seconds, by the given rate, or a column of times, or the rate that the file states."""
    clock, frames = _column(columns, _TIME), _column(columns, _FRAMES)
    rising = frames and (np.diff(frames.values) > 0).all()
    counted = frames.values - frames.values[:1] if frames and rising else None
    count = len(_signals(columns, path)[0].values)
    if rate_hz := options.rate or (None if clock else stated_hz):
        return (np.arange(count) if counted is None else counted) / rate_hz
    if clock is None:
        raise InputError(f"{path} has no column named time. Add one, or give `rate`.")
    name, unit, values = clock
    ending = re.sub("^(timestamp|time|t)", "", key(name))
    seconds = values * factor("time", options.time_unit or unit or ending or "s", path)
    if counted is not None and count > 10 and np.isfinite(seconds).all():
        # The cameras' own count is even, where stamps such as D-Flow's are not.
        step, start = np.polyfit(counted, seconds - seconds[0], 1)
        late = np.abs(seconds - (even := seconds[0] + start + step * counted))
        if _LATE_STEPS * step < late.max() < _LATEST_S and np.median(late) < step / 2:
            return even
    return seconds


def _angles(
    columns: list[Column], options: WalkReading, path: Path
) -> tuple[dict[str, Floats], dict[str, str]]:
    angles, unusable = {}, {}
    for name, written, values in columns:
        seen = values[np.isfinite(values)]
        # No joint turns through more than a circle, so a wider range is not in radians.
        evident = "deg" if len(seen) and np.ptp(np.percentile(seen, [2, 98])) > 2 * np.pi else ""
        unit = options.angle_unit or written or evident
        if unit == "rad" and evident:
            fault = f"spans {np.ptp(seen):.3g}, which cannot be radians"
            unusable[name] = f'{path}: {shown(name)} {fault}. Give `angle_unit="deg"`.'
        elif unit in RADIANS:
            angles[name] = values * RADIANS[unit]
        else:
            fault = f"is in {shown(unit)}" if unit else "has no unit"
            unusable[name] = f"{path}: {shown(name)} {fault}. Give `angle_unit` as deg or rad."
    return angles, unusable
