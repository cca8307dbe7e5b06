"""Qualisys Track Manager's export of markers."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from limbdyn.io.table_layout import split
from limbdyn.io.tables import read_table
from limbdyn.messages import InputError
from limbdyn.sensors.cameras import capture
from limbdyn.sensors.cameras.capture import Capture, number
from limbdyn.sensors.cameras.columns import (
    Column,
    columns_capture,
)
from limbdyn.sensors.cameras.labels import foot_events
from limbdyn.sensors.settings import WalkReading


def read(path: Path, options: WalkReading) -> Capture:
    """Names, rate and events stand above the rows, which may begin with the frame and the time."""
    table = read_table(path)
    if not (labels := table.stated_cells("MARKER_NAMES")):
        raise InputError(f"{path} has no MARKER_NAMES. Export the 3D data, with the TSV header.")
    if not (rate_hz := options.rate or table.rate_hz):
        raise InputError(f"{path} states no FREQUENCY in Hz. Give `rate`.")
    width = len(table.columns)
    if table.has_header:
        places = [i for i, name in enumerate(table.columns) if re.search(r"(?i)[ _][XYZ]$", name)]
    else:
        lead = next((n for n in (0, 2, 3) if width - n in (3 * len(labels), 4 * len(labels))), None)
        # A fourth column for each marker says whether it was measured or filled.
        each = 3 if lead is None else (width - lead) // len(labels)
        places = [] if lead is None else [i for i in range(lead, width) if (i - lead) % each < 3]
    if len(places) != 3 * len(labels):
        raise InputError(f"{path} names {len(labels)} markers in {width} columns. Export it again.")
    labels, notices = capture.unique_labels(labels)
    names = [f"{label}_{axis}" for label in labels for axis in "xyz"]
    columns = [Column(name, "mm", table.numbers(i)) for name, i in zip(names, places, strict=True)]
    frames = table.numbers(0) if places[0] else np.arange(1.0, len(table) + 1)
    trial = columns_capture(columns, (frames - 1) / rate_hz, options, path, notices)
    # An event's line holds its name, frame and time.
    lines = (split(line, table.separator) for line in table.preamble)
    events = [cells for cells in lines if cells[0] == "EVENT" and len(cells) > 3]
    times = np.array([number(cells[3]) for cells in events]) * (table.rate_hz or rate_hz) / rate_hz
    return replace(trial, **foot_events([cells[1] for cells in events], (), times))
