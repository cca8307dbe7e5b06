"""Series of stride intervals, from tables of intervals, events or foot force; and cue times."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from limbdyn._types import Bools, Described, Floats
from limbdyn.gait.events import force_contacts, looks_like_force
from limbdyn.gait.formats.rows import column_index, refuse_summary_rows, rows_where, walk_columns
from limbdyn.gait.settings import Kind, RhythmSettings
from limbdyn.io.tables import Table
from limbdyn.io.text import is_number
from limbdyn.messages import InputError, Notice, Noticed, key, note, shown, warning
from limbdyn.sensors.cameras.labels import SIDES, split_side
from limbdyn.sensors.formats.timing import find_clock, read_stamps
from limbdyn.sensors.units import UNITS, canonical
from limbdyn.study.manifest import FILE

CUE = re.compile(r"cue|beat|metronome")
FORCE = re.compile(r"force|grf|fz|load|pressure|switch|fsr")
CONTACT = re.compile(r"contact|strike|footfall|^[lr]?(hs|ic)[lrs]?$")
_INTERVAL = re.compile(r"stride|interval|cycle|step")
_OTHER = re.compile(r"length|width|height|speed|velocity|frequency|cadence|swing|stance|support")
# A contact or a stride comes no oftener than this; a sampled signal's rows do.
SHORTEST_EVENT_S = 0.25
# The shares of a column's rows that must fit a pattern, and that must rise.
_MOST_ROWS, _NEARLY_ALL = 0.8, 0.9
# A clock's step is a stride within this share. Force that is stamped this far out of order is of
# several recordings.
_SAME_STRIDE, _OUT_OF_ORDER_S = 0.004, 0.5

KINDS = {"intervals": "stride intervals", "contacts": "contact times", "force": "foot force"}
_FOOT = re.compile(r"(leftright|rightleft|lr|rl|which)?(foot|side|leg|limb)?(side)?(?<=.)|context")
_EVENTS = ("event", "event type", "type", "label", "name")
_SLOWEST_FORCE_HZ = 15
# Either foot bears this share of the other's load, and one cell of an insole does not.
_WHOLE_FOOT = 0.6
# A tone crosses any level many times, so a new cue takes this long a silence.
_SHORTEST_SILENCE_S = 0.1


def holds_times(table: Table, index: int) -> bool:
    """Whether a column is numeric and no counter, even if it is blank in the first rows."""
    cells = table.strings(index).drop_nulls() if not table.is_numeric(index) else None
    if cells is not None and not (len(cells) and all(map(is_number, cells[:20]))):
        return False
    return not _is_counter(table.numbers(index))


def _steps(values: Floats) -> Floats:
    return np.diff(values[np.isfinite(values)])


def is_rising(values: Floats) -> bool:
    """Whether values are moments in order, but for a few slips."""
    steps = _steps(values)
    return len(steps) >= 2 and bool(max(np.mean(steps > 0), np.mean(steps < 0)) > _NEARLY_ALL)


def is_event_times(values: Floats) -> bool:
    return is_rising(values) and bool(np.median(np.abs(_steps(values))) >= SHORTEST_EVENT_S)


def named_column(table: Table, rows: Bools, side: str | None = None) -> int | None:
    """The first column named as strides, contacts or force."""
    names = dict(enumerate(map(key, table.columns))) if table.has_header else {}
    names = {i: name for i, name in names.items() if not (CUE.search(name) or _OTHER.search(name))}
    intervals, contacts, forces = (
        [i for i, name in names.items() if pattern.search(name) and holds_times(table, i)]
        for pattern in (_INTERVAL, CONTACT, FORCE)
    )
    # Strides come before steps, and so do one foot's contacts, which give strides.
    for matches in (intervals, contacts):
        matches.sort(key=lambda i: "step" in names[i])
    if intervals and "step" in names[intervals[0]]:
        intervals = [i for i in contacts if is_event_times(table.numbers(i)[rows])] or intervals
    matches = intervals or contacts or _whole_feet(table, forces, rows) or forces
    sides = [split_side(table.columns[i])[0] for i in matches]
    if side and side not in sides and any(sides):
        raise InputError(f"{table.path} has no such column for the {side} foot. Give `column`.")
    return matches[sides.index(side) if side in sides else 0] if matches else None


def evident_column(table: Table, rows: Bools) -> tuple[int, str] | None:
    """A column known by its values, and the reason if others stand beside it."""
    columns = {
        i: table.numbers(i)[rows]
        for i, name in enumerate(table.columns)
        if table.is_numeric(i) and not CUE.search(key(name))
    }
    if len(columns) > 1:
        columns = {i: values for i, values in columns.items() if not _is_counter(values)}
    if len(columns) <= 1:
        return (next(iter(columns)), "") if columns else None
    clock, *others = columns
    if not is_rising(columns[clock]):
        return None
    if len(others) == 1:
        return others[0], "it is the only one beside the time"
    for i in others:
        if contacts_behind(columns[clock], columns[i]) is not None:
            return i, f"its values are the steps of column {clock + 1}"
    if not table.has_header and (forces := _whole_feet(table, others, rows)):
        return forces[0], "it is the first that rises and falls like a whole foot's force"
    return None


def contacts_behind(clock: Floats, stride: Floats) -> Floats | None:
    """The contact times, if the clock marks the end or the start of each stride."""
    if len(clock) < 3:
        return None
    steps = np.diff(clock)
    ends, starts = np.abs(steps - stride[1:]), np.abs(steps - stride[:-1])
    if not np.mean(np.fmin(ends, starts) < _SAME_STRIDE * stride[1:]) > _MOST_ROWS:
        return None
    if np.nansum(ends) <= np.nansum(starts):
        return np.r_[clock[0] - stride[0], clock]
    return np.r_[clock, clock[-1] + stride[-1]]


def _is_counter(values: Floats) -> bool:
    return bool(np.sum(_steps(values) == 1) > _MOST_ROWS * len(_steps(values)))


def _whole_feet(table: Table, indices: list[int], rows: Bools) -> list[int]:
    """The forces that are nearly as large as any, in order: which foot bears more is chance."""
    columns = {i: table.numbers(i)[rows] for i in indices}
    sizes = {i: np.nanmean(np.abs(v)) for i, v in columns.items() if looks_like_force(v)}
    return [i for i, size in sizes.items() if size > _WHOLE_FOOT * max(sizes.values())]


class StrideSeries(Described, Noticed):
    """One foot's strides as they were read.

    Attributes
    ----------
    stride_s : ndarray, shape (n,)
        NaN marks a gap.
    contacts_s : ndarray, shape (n + 1,), optional
        None if the file has no times.
    source : str
        Where they come from.
    side : {"left", "right"}, optional
        None if the file does not show it.
    notices : tuple of Notice
    """

    stride_s: Floats
    contacts_s: Floats | None
    source: str
    side: str | None
    notices: tuple[Notice, ...]


def _walk_rows(table: Table, options: RhythmSettings) -> tuple[Bools, str]:
    """The rows of one walk, one kind of event and one foot, and that foot if a column names it."""
    files = None if any(map(CONTACT.search, map(key, table.columns))) else table.find(*FILE)
    if files and table.strings(files).n_unique() > len(table) / 2:
        raise InputError(f"{table.path} lists files. To analyse them all, run it as a `study`.")
    rows = rows_where(table, options.where)
    events = [name for name in [table.find(*_EVENTS)] if name and not table.is_numeric(name)]
    for name in [*walk_columns(table), *events]:
        values = table.strings(name).filter(rows).drop_nulls().unique(maintain_order=True)
        if len(values) > 1:
            repair = f"Choose one, as in `where={ {name[:40]: values[0][:40]} }`"
            repair += "." if name in events else ", or run it as a `study`."
            raise InputError(f"{table.path} has {len(values)} values of {shown(name)}. {repair}")
    if options.steps or (by_foot := _feet(table, rows)) is None:
        return rows, ""
    column, feet = by_foot
    # The left comes first in any walk, whichever foot happened to lead.
    present = sorted(set(feet[rows].tolist()) - {""}, key=lambda foot: (foot not in SIDES, foot))
    if (foot := next((f for f in present if options.side in (None, f)), None)) is None:
        raise InputError(f"{table.path}: {shown(column)} names no such foot. Give `where`.")
    return rows & (feet == foot), foot if foot in SIDES else f"{column} {foot}"


def _feet(table: Table, rows: Bools) -> tuple[str, NDArray[np.str_]] | None:
    """The column that tells the feet apart, and each row's side, or else its cell.

    It is known by its name, or by cells that name both sides, or by two values that take turns.
    """
    candidates = []
    for i, name in enumerate(table.columns):
        named = _FOOT.fullmatch(key(name)) is not None
        if table.is_numeric(i) and len(np.unique(table.numbers(i)[rows][:200])) > 3:
            continue
        cells = np.array(table.text(i))
        values, codes = np.unique(cells, return_inverse=True)
        sides = np.array([_side_of(value, name) or value for value in values])[codes]
        filled = sides[rows & (cells != "")]
        both = set(SIDES) <= set(filled) and np.isin(filled, SIDES).mean() > _MOST_ROWS
        # Two stride times that take turns are no feet.
        labels = not any(re.search(r"\d[.,]\d*[1-9]|\d\d\d", value) for value in values)
        two = labels and len(filled) > 7 and len(set(filled)) == 2
        turns = two and np.mean(filled[1:] != filled[:-1]) > _MOST_ROWS
        if len(filled) and (named or both or turns) and len(table.columns) > 1:
            candidates.append((not named, i, name, sides))
    return min(candidates)[2:] if candidates else None


def _side_in(name: str) -> str | None:
    """The side that a column's name gives. The L of "load" is none."""
    side, rest = split_side(name)
    return side if re.match("stride|step|contact|hs|ic", rest) or str(side) in key(name) else None


def _side_of(cell: str, column: str) -> str | None:
    """GAITRite heads its column Left/Right Foot, and writes 0 for left and 1 for right."""
    if key(column).startswith("leftright") and re.fullmatch(r"[01](?:[.,]0+)?", cell):
        return SIDES[int(cell[0])]
    side, rest = split_side(cell)
    return side if re.fullmatch(r"(?:foot|leg|side)?\d*", rest) else None


def table_strides(table: Table, options: RhythmSettings) -> StrideSeries:
    """The strides in the column that is given, named or evidently the one."""
    refuse_summary_rows(table)
    rows, foot = _walk_rows(table, options)
    index, notices = _choose(table, rows, options)
    name, values = table.columns[index], table.numbers(index)
    if options.side and not foot and split_side(name)[0] != options.side:
        cause = f"{table.path} does not show {shown(name)} to be the {options.side} foot's"
        raise InputError(f"{cause}. Choose with `column`, without `side`.")
    if not len(filled := np.flatnonzero(rows & np.isfinite(values))):
        raise InputError(f"{table.path}: {shown(name)} holds no numbers.")
    # A column is often shorter than its neighbours.
    rows[: filled[0]] = rows[filled[-1] + 1 :] = False
    kind, contacts = options.kind or _kind(table, index, rows, options), None
    if kind == "force":
        stride = np.diff(contacts := _from_force(table, index, rows, options))
    elif kind == "contacts":
        contacts = _in_order(table, index, rows, notices) * unit_s(table, index, options)
        stride = np.diff(contacts)
    else:
        if not (foot or options.steps) and _overlap(table, index, rows):
            text = "The strides overlap by half, as both feet's do, so every other row was read."
            notices.append(note("both-feet", text))
            rows &= np.cumsum(rows) % 2 == 1
        unit, values = unit_s(table, index, options), values[rows]
        # A walkway writes 0 for a stride that it did not see whole.
        stride = np.where((values == 0) & bool(foot), np.nan, values) * unit
        fits = (contacts_behind(t[rows], values) for t in _beside(table, index, "time|start"))
        contacts = next((unit * times for times in fits if times is not None), None)
    if options.steps:
        stride = stride[:-1:2] + stride[1::2]
        contacts = None if contacts is None else contacts[::2]
    elif "step" in key(name) and kind != "force":
        text = f"{shown(name)} was read as one foot's. If it holds both, give `steps=True`."
        notices.append(warning("steps", text))
    source = f"{KINDS[kind]} in {shown(name) if table.has_header else name}"
    if foot:
        source += f", {foot} foot" if foot in SIDES else f", {foot}"
    side = foot if foot in SIDES else _side_in(name)
    return StrideSeries(stride, contacts, source, side, (*table.notices, *notices))


def _choose(table: Table, rows: Bools, options: RhythmSettings) -> tuple[int, list[Notice]]:
    if options.column is not None:
        return column_index(table, options.column), []
    if (named := named_column(table, rows, options.side)) is not None:
        return named, []
    if not (evident := evident_column(table, rows)):
        raise InputError(
            f"{table.path}: say which column holds stride intervals, contact times or foot force, "
            f"with `column`, or name a heel marker with `landmarks`. {table.listing()}"
        )
    text = f"Column {evident[0] + 1} was read, as {evident[1]}. `column` overrides."
    return evident[0], [note("column", text)] if evident[1] else []


def _kind(table: Table, index: int, rows: Bools, options: RhythmSettings) -> Kind:
    values, name = table.numbers(index)[rows], key(table.columns[index])
    if is_event_times(values):
        return "contacts"
    if len(values) > 20 and is_rising(values):
        cause = f"{shown(table.columns[index])} rises like a clock, too slowly for contact times"
        raise InputError(f"{table.path}: {cause}. Choose another `column`, or give `kind`.")
    if looks_like_force(values) or FORCE.search(name):
        return "force"
    if sample_times(table, rows, options) is not None and options.time_unit != "frames":
        return "force"
    return "contacts" if CONTACT.search(name) and "interval" not in name else "intervals"


def unit_s(table: Table, index: int, options: RhythmSettings) -> float:
    """The column's unit in seconds."""
    if options.time_unit == "frames" and options.rate:
        return 1 / options.rate
    ending = table.columns[index].replace("_", " ").rpartition(" ")[2].lower()
    written = table.unit(index) or (ending if ending in ("ms", "msec", "frame", "frames") else "s")
    unit = canonical(options.time_unit or written)
    if unit not in UNITS["time"]:
        raise InputError(
            f"{table.path}: {shown(table.columns[index])} is in {shown(written)}. Give `time_unit` "
            'as s or ms, or as frames with `rate`; for a force, give `kind="force"`.'
        )
    return UNITS["time"][unit]


def _beside(table: Table, index: int, pattern: str = "") -> Iterator[Floats]:
    """The numbers of the first column, and of those whose names fit, but for this one."""
    for i, name in enumerate(table.columns):
        if i != index and table.is_numeric(i) and (i == 0 or re.search(pattern, key(name))):
            yield table.numbers(i)


def _overlap(table: Table, index: int, rows: Bools) -> bool:
    """Whether a clock beside the strides takes two rows to advance by one of them."""
    stride = table.numbers(index)[rows]
    return len(stride) > 7 and any(
        all(contacts_behind(clock[rows][k::2], stride[k::2]) is not None for k in (0, 1))
        for clock in _beside(table, index)
    )


def _in_order(table: Table, index: int, rows: Bools, notices: list[Notice]) -> Floats:
    lines, times = np.flatnonzero(rows), table.numbers(index)[rows]
    if times[-1] < times[0] and is_rising(times):
        lines, times = lines[::-1], times[::-1]
    latest = np.fmax.accumulate(times)
    if (back := times < latest).any():
        cause = f"{table.path}, line {table.line(lines[back][0])}: the contact time goes back"
        raise InputError(f'{cause}. Give one walk of one foot in order, or `kind="intervals"`.')
    if (repeats := np.r_[False, times[1:] == latest[:-1]]).any():
        notices.append(note("repeats", f"{repeats.sum()} contacts listed twice were counted once."))
    return times[~repeats]


def sample_times(table: Table, rows: Bools, options: RhythmSettings) -> Floats | None:
    """The times of the rows, if they are the samples of a signal."""
    clock = find_clock(table)
    if options.rate or clock.rate_hz or (clock.column is not None and not clock.counter):
        stamped = read_stamps(table, clock, options.rate).seconds[rows]
    elif table.is_numeric(0) and is_rising(first := table.numbers(0)[rows]):
        stamped = first
    else:
        return None
    in_ms = options.time_unit == "ms" and not (options.rate or clock.unit)
    if in_ms and (clock.column is None or not table.unit(clock.column)):
        stamped = stamped / 1000
    steps = _steps(stamped)
    return stamped if len(steps) and np.median(steps) <= 1 / _SLOWEST_FORCE_HZ else None


def _from_force(table: Table, index: int, rows: Bools, options: RhythmSettings) -> Floats:
    time, force = sample_times(table, rows, options), table.numbers(index)[rows]
    name = shown(table.columns[index])
    if time is None:
        raise InputError(
            f"{table.path}: {name} was taken as foot force, which needs a time column in seconds "
            f"at {_SLOWEST_FORCE_HZ} Hz or more. Give `rate`, `time_unit` or another `kind`."
        )
    order = np.unique(time, return_index=True)[1]
    if min(np.nanmax(np.fmax.accumulate(t) - t) for t in (time, time[::-1])) > _OUT_OF_ORDER_S:
        raise InputError(f"{table.path}: time goes back. Split the file into its recordings.")
    time, force = time[order], force[order]
    if np.isfinite(contacts := force_contacts(time, force)).any():
        walking = (time >= np.nanmin(contacts)) & (time <= np.nanmax(contacts))
        if options.kind or looks_like_force(force[walking]):
            return contacts
    cause = f"no walking was found in {name}, which does not rest and rise as a foot's force does"
    raise InputError(f"{table.path}: {cause}. Choose another `column`, or record more strides.")


def read_cues(table: Table, options: RhythmSettings, beside: bool = True) -> Floats | None:
    """Seconds, from times or a sampled pulse. None if no cues stand ``beside`` the strides.

    The rows are chosen as the strides' were, as far as the columns are there.
    """
    rows = rows_where(table, {k: v for k, v in options.where.items() if beside or table.find(k)})
    named = (i for i, name in enumerate(table.columns) if CUE.search(key(name)))
    if options.cue_column is not None:
        index = column_index(table, options.cue_column)
    elif (index := next((i for i in named if holds_times(table, i)), -1)) < 0:
        if beside:
            return None
        if not (evident := evident_column(table, rows)):
            raise InputError(f"{table.path}: choose the cues with `cue_column`. {table.listing()}")
        index = evident[0]
    values = table.numbers(index)[rows]
    levels = np.unique(values[np.isfinite(values)])
    # A column that only says whether or how fast a walk was cued holds no times.
    if beside and options.cue_column is None and len(levels) < 2:
        return None
    if is_rising(values):
        return values * unit_s(table, index, options)
    if len(levels) < 2 or (time := sample_times(table, rows, options)) is None:
        raise InputError(f"{table.path} holds no rising cue times or pulse. Give `cue_column`.")
    time = time[values > (levels[0] + levels[-1]) / 2]
    return time[np.diff(time, prepend=-np.inf) > _SHORTEST_SILENCE_S]
