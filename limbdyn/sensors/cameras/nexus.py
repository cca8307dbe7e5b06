"""Vicon Nexus's text export, with a section for each kind of data."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from limbdyn._types import Floats
from limbdyn.io.tables import read_sections
from limbdyn.messages import InputError, key
from limbdyn.sensors.cameras.capture import Capture
from limbdyn.sensors.cameras.columns import Column, columns_capture, table_columns
from limbdyn.sensors.cameras.labels import foot_events
from limbdyn.sensors.settings import WalkReading


def read(path: Path, options: WalkReading) -> Capture:
    """Join the sections of model outputs and trajectories; devices have a clock of their own."""
    sections = read_sections(path)
    motion = [table for table in sections if key(table.title) in ("modeloutputs", "trajectories")]
    events = next((table for table in sections if key(table.title) == "events"), None)
    if not motion and events is None:
        raise InputError(f"{path} has no Trajectories, Model Outputs or Events. Export them too.")
    file_hz = next((table.rate_hz for table in (*motion, *sections) if table.rate_hz), None)
    if not (rate_hz := options.rate or file_hz):
        raise InputError(f"{path} has no rate under its section's title. Give `rate`.")
    trial = Capture(rate_hz, name=str(path))
    if motion:
        columns, frames = _joined([table_columns(table) for table in motion], path)
        trial = columns_capture(columns, (frames - 1) / rate_hz, options, path, ())
    if events is None or not len(events) or not (time := events.find("time", any_unit=True)):
        return trial
    times = events.numbers(time) * (file_hz or rate_hz) / rate_hz
    return replace(trial, **foot_events(events.text("Name"), events.text("Context"), times))


def _joined(sections: list[list[Column]], path: Path) -> tuple[list[Column], Floats]:
    """The columns of all sections on the frames of any, which each has in its first column."""
    sections = [columns for columns in sections if len(columns) > 2]
    if not sections or not all((np.diff(columns[0].values) > 0).all() for columns in sections):
        raise InputError(f"{path}: its frames are missing or do not rise. Export it again.")
    frames = np.unique(np.concatenate([columns[0].values for columns in sections]))
    joined = []
    for (_, _, numbers), *columns in sections:
        for name, unit, values in columns:
            placed = np.full(len(frames), np.nan)
            placed[np.searchsorted(frames, numbers)] = values
            joined.append(Column(name, unit, placed))
    return joined, frames
