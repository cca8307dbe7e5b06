"""TRC marker files, as Cortex, OpenSim and others write them."""

from pathlib import Path

import numpy as np
import polars as pl

from limbdyn._types import Floats
from limbdyn.io.table_layout import SPACES, Layout, filled_cells, split
from limbdyn.io.tables import text_table
from limbdyn.io.text import read_head
from limbdyn.messages import InputError, shown, warning
from limbdyn.sensors.cameras import capture
from limbdyn.sensors.cameras.capture import Capture, even_clock, number, unique_labels
from limbdyn.sensors.settings import WalkReading


def read(path: Path, options: WalkReading) -> Capture:
    lines = read_head(path).split("\n")
    used = [i for i, line in enumerate(lines[:60]) if line.strip(' \t,;"')]
    top = next((k for k, i in enumerate(used) if "datarate" in lines[i].lower()), len(used))
    if len(used) < top + 5:
        raise InputError(f"{path} is not a whole TRC file, with header and rows. Export it again.")
    keys, facts, names, axes = used[top : top + 4]
    separator = next((mark for mark in "\t;," if mark in lines[names]), SPACES)
    words = _words(lines[keys].lower(), separator), _words(lines[facts], separator)
    header = dict(zip(*words, strict=False))
    labels, notices = unique_labels([n for n in split(lines[names], separator)[2:] if n])
    # The X1 Y1 Z1 row is not trusted: labels go missing from it.
    start = used[top + 4] if "x" in lines[axes].lower() else axes
    table = _numbers(path, lines, start, separator, 2 + 3 * len(labels))
    for what, count in (("markers", len(labels)), ("frames", len(table))):
        if number(promised := header.get(f"num{what}", "")) > count:
            text = f"The header promises {promised} {what}; {count} are there. Is the file whole?"
            notices.append(warning("cut-short", text))
    rate_hz = options.rate or _rate(header.get("datarate", ""), table[:, 0], table[:, 1], path)
    if (np.diff(table[:, 0]) > 0).all():
        time = table[:, 0] / rate_hz
    else:
        time = np.arange(len(table)) / rate_hz if options.rate else table[:, 1]
    values = table[:, 2:]
    # A static trial may be a single frame.
    if len(table) >= capture.FEWEST_ROWS:
        rate_hz, values, lost = even_clock(time, values, path)
        notices += lost
    unit = header.get("units", "")
    raw = {label: (unit, values[:, 3 * i : 3 * i + 3]) for i, label in enumerate(labels)}
    start_s = float(np.nan_to_num(table[0, 1]))
    trial = Capture(rate_hz, start_s=start_s, name=str(path), notices=tuple(notices))
    return capture.with_markers(trial, raw, options)


def _numbers(path: Path, lines: list[str], start: int, separator: str, width: int) -> Floats:
    """The first ``width`` columns from line ``start`` on, under a format's own header."""
    rows = [split(line, separator) for line in lines[start : start + 50] if line.strip()]
    widest, numeric = max(map(len, rows)), frozenset(range(width))
    layout = Layout(separator, (), (), (), start, widest, numeric, None)
    table = text_table(path, "\n".join(lines), layout).entire()
    count = len(table.columns)
    if count > width or (separator == SPACES and count < width):
        raise InputError(f"{path} has {count} columns under {width} names. Export it with tabs.")
    return np.pad(table.matrix(range(count)), ((0, 0), (0, width - count)), constant_values=np.nan)


def _words(line: str, separator: str) -> list[str]:
    """A header row's cells. Some writers pad them with more tabs."""
    cells = filled_cells(line, separator)
    return cells if len(cells) > 1 else line.split()


def _rate(written: str, frames: Floats, time: Floats, path: Path) -> float:
    if np.isnan(rate_hz := number(written)):
        raise InputError(f"{path}: DataRate is {shown(written)}. Give `rate`.")
    capture.check_rate(rate_hz, path)
    count, duration = frames[-1] - frames[0], time[-1] - time[0]
    if count > 0 and duration > 0 and abs(count - rate_hz * duration) > 1 + count / 100:
        cause = f"DataRate is {rate_hz:g} Hz, but its Time column runs at {count / duration:.4g} Hz"
        raise InputError(f"{path}: {cause}. Give the true one with `rate`.")
    return rate_hz


def write_trc(path: Path, markers_m: dict[str, Floats], rate_hz: float, start_s: float = 0) -> None:
    """Write markers in millimetres, with gaps as NaN, which OpenSim needs."""
    values = np.hstack(list(markers_m.values())) * 1000
    count, rate = len(values), f"{rate_hz:.9g}"
    # No label may break the row, or run as a formula when a spreadsheet opens the file.
    labels = ["_".join(label.split()).lstrip('=+-@"') or "marker" for label in markers_m]
    header = [
        f"PathFileType\t4\t(X/Y/Z)\t{path.name}",
        "DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\tOrigDataRate\tOrigDataStartFrame"
        "\tOrigNumFrames",
        f"{rate}\t{rate}\t{count}\t{len(labels)}\tmm\t{rate}\t1\t{count}",
        "Frame#\tTime\t" + "".join(f"{label}\t\t\t" for label in labels),
        "\t\t" + "\t".join(f"{axis}{i + 1}" for i in range(len(labels)) for axis in "XYZ"),
    ]
    time = (start_s + np.arange(count) / rate_hz).round(6)
    frame = pl.DataFrame(np.column_stack([time, values.round(3)]), orient="row")
    with path.open("wb") as file:
        file.write(("\n".join(header) + "\n\n").encode(errors="replace"))
        frame.with_row_index(offset=1).write_csv(file, include_header=False, separator="\t")
