"""Visual3D's text export: trials with their events, or cycles that are already cut."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from limbdyn._arrays import true_runs
from limbdyn._types import Floats
from limbdyn.io.tables import read_table
from limbdyn.messages import InputError, note
from limbdyn.sensors.cameras.capture import Capture
from limbdyn.sensors.cameras.columns import (
    Column,
    column_times,
    columns_capture,
    cycles_capture,
)
from limbdyn.sensors.cameras.labels import foot_events, is_knee_flexion
from limbdyn.sensors.settings import WalkReading

# Each file's columns, and the names and times of its events.
Columns = dict[str, list[Column]]
Events = dict[str, list[tuple[str, float]]]

_AXES = {"x": "x", "y": "y", "z": "z", "0": "x", "1": "y", "2": "z"}
_DERIVATIVE = re.compile("vel|acc|moment|torque|power|force", re.I)
_SUMMARY = re.compile(r"(?<![a-z])(mean|sd|std|stddev|stdev|average)(?![a-z])", re.I)
# The numbers of points to which cycles are usually normalised.
_NORMALISED = (51, 100, 101, 201, 501, 1001)
_PAUSE_S = 6.0
# In shares of its range, one cycle of a knee ends this near its start, and swings past this once.
_CLOSED, _SWINGING = 0.2, 0.6
# A standing trial's angle moves less than this, and less than this share of the walks'.
_STANDING_DEG, _STANDING_SHARE = 8.0, 0.2


def read(path: Path, options: WalkReading) -> Capture:
    """Five rows name each column's file, signal, type, folder and component.

    Lengths are in metres and angles in degrees. The columns of several files stand side by side.
    """
    table = read_table(path)
    if len(table.header_rows) < 4:
        raise InputError(f"{path} lacks some of Visual3D's five header rows. Export it again.")
    files: Columns = defaultdict(list)
    events: Events = defaultdict(list)
    for i in range(1, len(table.columns)):
        file, name, kind, folder, component = ("", *table.headings(i))[-5:]
        axis, values = _AXES.get(component.lower()), table.numbers(i)
        if kind == "EVENT_LABEL":
            events[file].extend((name, t) for t in values[np.isfinite(values)])
        elif name == "TIME":
            files[file].append(Column("time", "s", values))
        elif axis and kind in ("TARGET", "LANDMARK"):
            files[file].append(Column(f"{name}_{axis}", "m", values))
        elif axis and kind != "ANALOG" and _is_angle(name, folder):
            files[file].append(Column(name if axis == "x" else f"{name}_{axis}", "deg", values))
    columns = [Column(n, u, v[: _filled(v)]) for one in files.values() for n, u, v in one]
    if not columns and not events:
        raise InputError(f"{path} holds no joint angles, markers or events. Export it with them.")
    columns = [column for column in columns if len(column.values) > 1]
    moving = [column for column in columns if not _is_standing(column, columns)]
    angles = [column for column in moving if column.unit == "deg"]
    lengths = {len(values) for _, _, values in moving}
    knees = [values for name, _, values in angles if is_knee_flexion(name)]
    normalised = len(lengths) == 1 and lengths <= set(_NORMALISED)
    timed = len(knees) == 1 and (options.rate or any(unit == "s" for _, unit, _ in columns))
    if events or not (normalised or (knees and not timed and all(map(_swings_once, knees)))):
        return _in_sequence(files, events, options, path)
    text = "Columns that hardly move, as those of a standing trial, were not taken for cycles."
    notices = [note("standing", text)] if len(moving) < len(columns) else []
    return cycles_capture(angles, options, path, notices)


def _filled(values: Floats) -> int:
    """A column's length: the shorter ones end in blanks."""
    return int(np.flatnonzero(np.isfinite(values))[-1:].sum()) + 1


def _is_standing(column: Column, columns: list[Column]) -> bool:
    name, unit, values = column
    widest = max(np.nanmax(v) - np.nanmin(v) for n, _, v in columns if n == name)
    limit = np.minimum(_STANDING_DEG, _STANDING_SHARE * widest)
    return unit == "deg" and bool(np.nanmax(values) - np.nanmin(values) < limit)


def _swings_once(knee: Floats) -> bool:
    """Whether a knee ends as it began, and swings once in between."""
    away = np.abs(knee - knee[0]) / max(np.ptp(knee), 1e-9)
    return bool(len(knee) >= 20 and away[-1] < _CLOSED and len(true_runs(away > _SWINGING)) == 1)


def _is_angle(name: str, folder: str) -> bool:
    derived = _DERIVATIVE.search(name) or _SUMMARY.search(f"{name} {folder}")
    return (is_knee_flexion(name) or "ang" in name.lower()) and not derived


def _in_sequence(files: Columns, events: Events, options: WalkReading, path: Path) -> Capture:
    """Several files' trials one after another, with a gap too long for a stride between them."""
    trials = {}
    for file, columns in files.items():
        if (rows := max(_filled(values) for _, _, values in columns)) > 10:
            columns = [Column(name, unit, values[:rows]) for name, unit, values in columns]
            time = column_times(columns, options, path)
            trials[file] = columns_capture(columns, time, options, path, ())
    first = next(iter(trials.values()), Capture(options.rate or 100, name=str(path)))
    if any(abs(one.rate_hz / first.rate_hz - 1) > 1e-3 for one in trials.values()):
        raise InputError(f"{path} holds trials at several rates. Export each by itself.")
    pause, at, starts, marks = round(_PAUSE_S * first.rate_hz), 0, {}, []
    for file in trials or events:
        trial, marked = trials.get(file, first), events.get(file, [])
        shift = at / first.rate_hz + first.start_s - trial.start_s
        marks += [(name, time + shift) for name, time in marked]
        starts[file] = at
        last_event_s = max((time for _, time in marked), default=0)
        at += pause + (len(trial) or round(last_event_s * first.rate_hz))

    def joined(kind: str) -> dict[str, Floats]:
        signals: dict[str, Floats] = {}
        for file, trial in trials.items():
            for label, values in getattr(trial, kind).items():
                whole = signals.setdefault(label, np.full((at - pause, *values.shape[1:]), np.nan))
                whole[starts[file] : starts[file] + len(values)] = values
        return signals

    text = f"Its {len(starts)} trials were put one after another, {_PAUSE_S:g} s apart."
    notices = (*first.notices, note("joined-trials", text)) if len(starts) > 1 else first.notices
    markers, angles = joined("markers_m"), joined("angles_rad")
    steps = foot_events([name for name, _ in marks], (), np.array([time for _, time in marks]))
    return replace(first, markers_m=markers, angles_rad=angles, notices=notices, **steps)
