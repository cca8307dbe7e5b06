"""A table's rows on a tidy clock: all at once, or in stretches if the file is long.

Where several devices take turns in the rows, one column tells whose each row is.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from limbdyn._arrays import new_rows, release_pages
from limbdyn._types import Bools, Floats, Ints
from limbdyn.io.tables import Column, Table
from limbdyn.messages import InputError, key, shown
from limbdyn.sensors.formats import timing
from limbdyn.sensors.formats.plan import Clock
from limbdyn.sensors.units import JUDGED_ROWS
from limbdyn.signals.clock import MAX_SAMPLES, tidy_times

Arrays = dict[Any, np.ndarray]
Take = Callable[[Table], Arrays]
# The table, its clock, and the column and name that pick one device's rows.
Place = tuple[Table, Clock, tuple[Column, str] | None]
# Fewer rows than this cannot show their own clock, so they join the stretch before them.
_SHORTEST_STRETCH = 4096
# A fault is at least this large, and this many times the usual reading (assumed).
_FAULT_SIZE, _FAULT_RATIO, _NO_UNIT_GIVES = 1e12, 1e6, 1e18
_DEVICE_COLUMNS = (
    "sensor", "sensor id", "sensor name", "sensor type", "device", "device id", "device name",
    "imu", "imu id", "address", "segment", "设备名称",
)  # fmt: skip
_NUMBERED = "(?i)^(id|node|unit|tag|mac|dev|board|module|channel)[ _]?(id|n[or])?$"
_LABEL_COLUMNS = 50
_MOST_SENSORS = 100
# A row is this much nearer its own device's last row than its neighbour (assumed).
_NEARER = 0.3


class Rows(NamedTuple):
    """Arrays with one row for each entry of ``facts["time"]``, which rises strictly."""

    values: Arrays
    # The fields that a Sensor and a Signal share, and those of a Sensor's clock.
    facts: dict[str, Any]
    clock: dict[str, Any]


def read_rows(
    place: Place, take: Take, probe: Callable, rate_hz: float | None, size: int | None
) -> Iterator[Rows]:
    """What ``take`` finds in a file, or in one device's rows, in stretches of about ``size`` rows.

    ``probe`` picks the signal by which the time stamps are judged.
    """
    table, clock, device = place

    def in_block(block: Table) -> Arrays:
        arrays = {"ticks": timing.read_ticks(block, clock), "lines": block.lines, **take(block)}
        if device is None:
            return arrays
        its_rows = block.strings(device[0]).eq_missing(device[1]).to_numpy()
        return {name: values[its_rows] for name, values in arrays.items()}

    last: tuple[float, float, float] | None = None
    for arrays in _gathered(table, in_block, size):
        arrays = _without_padding(arrays, clock) if clock.ragged else arrays
        ticks, lines = arrays.pop("ticks"), arrays.pop("lines")
        if len(ticks) < 2 and last:
            return
        if len(ticks) < 2:
            raise InputError(f"{table.path} holds {len(ticks)} rows of data. Give a recording.")
        if last:
            # Read again, the last row of the stretch before ties this one to it across any wrap.
            stamps = timing.to_stamps(table, clock, np.append(last[0], ticks), rate_hz)
            seconds = stamps.seconds[1:] + (last[1] - stamps.seconds[0])
        else:
            stamps = timing.to_stamps(table, clock, ticks, rate_hz)
            seconds = stamps.seconds + clock.delay_s
        line = tidy_times(seconds, probe(arrays), partial(_line, table, lines))
        if last and (overlap := np.searchsorted(line.time, last[2], "right")):
            kept = np.arange(len(seconds)) if line.rows is None else line.rows
            line = replace(line, time=line.time[overlap:], rows=kept[overlap:])
        for name in arrays if line.rows is not None else ():
            arrays[name] = np.asfortranarray(arrays[name][line.rows])
        end = -1 - int(np.isfinite(seconds[::-1]).argmax())
        last = ticks[end], seconds[end], line.time[-1]
        said = (each.prefixed(table.path.name) for each in (*stamps.notes, *line.notes))
        facts: dict = {"time": line.time, "rate_hz": line.rate_hz, "counted": stamps.counted}
        facts |= {"notices": (*table.notices, *said), "started": timing.start_time(table, clock)}
        of_clock = {"wrap_s": stamps.wrap_s, "device_clock": stamps.device}
        yield Rows(arrays, facts, of_clock | {"scatter_s": line.scatter_s})


def _line(table: Table, lines: Ints, row: int) -> str:
    return f"{table.path}, line {lines[row]}"


def abreast(readers: Iterable[Iterator[dict]]) -> Iterator[dict]:
    """The next stretch of every reader in one dictionary, until the last of them has run out."""
    for parts in zip_longest(*readers, fillvalue=dict[Any, Any]()):
        yield {name: item for part in parts for name, item in part.items()}


def empty_axes(values: Floats) -> Bools:
    return np.array([np.isnan(axis[:100]).all() and np.isnan(axis).all() for axis in values.T])


def without_faults(values: Floats) -> Floats:
    """NaN for the huge numbers with which loggers mark a fault. A tiny unit makes no fault."""
    if not max(values.max(initial=0), -values.min(initial=0)) < _FAULT_SIZE:
        sizes = np.abs(values)
        sample = sizes[:: 1 + len(sizes) // JUDGED_ROWS]
        usual = np.median(np.append(sample[sample < _NO_UNIT_GIVES], 0))
        values[sizes >= max(_FAULT_SIZE, _FAULT_RATIO * usual)] = np.nan
    return values


def _gathered(start: Table, take: Take, size: int | None) -> Iterator[Arrays]:
    """What ``take`` finds in the blocks of the file that begins with ``start``, joined."""
    if start.whole is None:
        yield take(start)
        return
    arrays: Arrays = {}
    rows = 0
    for parts in map(take, start.blocks()):
        count = len(parts["ticks"])
        if size and rows >= size and count > _SHORTEST_STRETCH:
            yield {name: arrays.pop(name)[:rows] for name in parts}
            rows = 0
        if not size and max(rows + count, start.expected_rows / 2.5) > MAX_SAMPLES:
            raise InputError(f"{start.path} has over {MAX_SAMPLES:,} rows, the limit. Split it.")
        for name, part in parts.items():
            if name not in arrays or len(arrays[name]) < rows + count:
                room = rows + count + (size or max(rows, start.expected_rows * 5 // 4))
                larger = new_rows(room, *part.shape[1:], dtype=part.dtype.type)
                larger[:rows] = arrays.get(name, larger)[:rows]
                arrays[name] = larger
            arrays[name][rows : rows + count] = part
        rows += count
        release_pages()
    yield {name: arrays.pop(name)[:rows] for name in list(arrays)}


def _without_padding(arrays: Arrays, clock: Clock) -> Arrays:
    """After its last sample a channel's cells are empty, or zero."""
    filled = np.nan_to_num(arrays["ticks"]) != 0
    for name in arrays.keys() - {"ticks", "lines"} if clock.column is None else ():
        filled |= np.isfinite(arrays[name]).any(axis=1)
    stop = len(filled) - int(filled[::-1].argmax()) if filled.any() else 0
    return {name: values[:stop].copy(order="F") for name, values in arrays.items()}


def device_column(table: Table) -> int | None:
    """The column that says which device each row is from: by its name, or by what it does."""
    if name := table.find(*_DEVICE_COLUMNS):
        return table.columns.index(name)
    names = enumerate(table.columns[:_LABEL_COLUMNS])
    labels = (i for i, name in names if not table.is_numeric(i) or re.match(_NUMBERED, name))
    return next((index for index in labels if _parts_the_rows(table, index)), None)


def _parts_the_rows(table: Table, column: int) -> bool:
    """Whether labels take turns, and a row resembles its label's last more than its neighbour."""
    cells = table.strings(column)[:JUDGED_ROWS].fill_null("")
    if not 1 < (count := cells.n_unique()) <= 30 or not cells.str.len_bytes().min():
        return False
    codes = cells.rank("dense").to_numpy()
    order = np.argsort(codes, kind="stable")
    before, row = order[:-1], order[1:]
    resumed = (codes[before] == codes[row]) & (row - before > 1)
    if resumed.sum() < 5 * count:
        return False
    numeric = [i for i in range(len(table.columns)) if table.is_numeric(i) and i != column]
    values = np.nan_to_num(timing.first_rows(table, numeric))
    before, row = before[resumed], row[resumed]
    same, other = (np.median(np.abs(values[row] - values[at]), axis=0) for at in (before, row - 1))
    return int(np.sum(same < _NEARER * other)) > 1


def simultaneous_devices(table: Table) -> list[tuple[int, str]]:
    """The device column with each of its names, unless they only label stretches of time."""
    if (column := device_column(table)) is None:
        return []
    cells = table.strings(column).fill_null("")
    changes = np.flatnonzero((cells[1:] != cells[:-1]).to_numpy())
    steps = np.diff(timing.read_ticks(table, timing.find_sample_clock(table)))
    mixed = len(changes) > 2 * cells.n_unique() or (steps[changes] < 0).any()
    unseen = table.whole and key(table.columns[column]) != "segment"
    names = names_in(table, column) if mixed or unseen else []
    return [(column, name) for name in names] if len(names) > 1 else []


def names_in(table: Table, column: Column) -> list[str]:
    """The different cells of a column, in the whole file. One that stands alone is garbled."""
    names: Counter[str] = Counter()
    for block in table.blocks():
        cells = block.strings(column).drop_nulls()
        names.update(dict(cells.to_frame().group_by(cells.name, maintain_order=True).len().rows()))
        if len(names) > _MOST_SENSORS:
            fault = f"{shown(table.columns[table.index(column)])} holds over {_MOST_SENSORS} values"
            raise InputError(f"{table.path}: {fault}, so it cannot name the sensors. Rename it.")
    return [name for name, count in names.items() if count > 1] or list(names)
