"""A table's time in seconds, from its time column, its counter or its rows."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
import polars as pl

from limbdyn._types import Floats
from limbdyn.io.tables import Column, Table
from limbdyn.io.text import split_unit
from limbdyn.messages import InputError, Notice, between, key, note, shown, warning
from limbdyn.sensors.formats.plan import Clock, MissingSettingError
from limbdyn.sensors.settings import ReadSettings
from limbdyn.sensors.units import JUDGED_ROWS, UNITS, canonical, factor
from limbdyn.signals.clock import MAX_RATE_HZ, MIN_RATE_HZ, find_wrap, unwrap, usual_rate

_TIMES = ("time", "t", "timestamp", "elapsed", "elapsed time", "seconds elapsed", "datetime")
_COUNTERS = ("packet counter", "counter", "packet", "sample", "frame")
_COUNTING = re.compile(r"(index|row|frame|sample|packet|counter|unnamed).{0,10}", re.I)
_TIME_WORDS = re.compile(
    r"\b((up|date)?time(stamps?)?|elapsed|epoch?|millis|micros|zeit|temps|ti?empo|tijd)\b"
    r"|^(ts?|seconds)$"
)
_DAY_S = 86400.0
# A clock agrees with a rate within this share, and is judged by so many rows (both assumed).
_AGREES, _JUDGED_ROWS = 0.05, 20_000
# 2001 and 2100, in seconds since 1970.
_EARLIEST_S, _LATEST_S = 1e9, 4.1e9
_SLOWEST_DATED_HZ = 1.5
# All assumed: the share of its steps in which a clock may fall, and in which a coarse one rises.
_MAY_FALL, _COARSE_RISES = 0.01, 0.05
# Rates within this share are the same, and a count rises by one within this share (both assumed).
_SAME_RATE, _COUNTS = 0.001, 0.01
# A clock that runs a little slow still gives a possible rate.
_SLOWEST_HZ = 0.98 * MIN_RATE_HZ
_TICKS = {unit: UNITS["time"][unit] for unit in ("s", "ms", "us", "ns")}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_SMALL_UNITS = {"ms": "ms", "us": "us", "ns": "ns", "millis": "ms", "micros": "us", "nanos": "ns"}
_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d[:.]\d\d[:.]\d\d"
_WRITTEN = re.compile(rf"\d:\d|{_ISO}")
_TIME_OF_DAY = r"(?:^|[ T_])(?:([0-9]+):)?([0-9]+):([0-9]{1,2}(?:\.[0-9]+)?)(?: ?([AaPp])[Mm])?$"


class Stamps(NamedTuple):
    seconds: Floats
    wrap_s: float | None = None
    device: bool = False
    notes: tuple[Notice, ...] = ()
    # The times rest on a stated or given rate.
    counted: bool = False


def find_clock(table: Table) -> Clock:
    """The time column or counter of a table that follows no vendor's format."""
    rate_hz = table.rate_hz
    if table.find("Frame") and table.find("Sub Frame"):
        # Each of the cameras' frames holds several rows, and the stated rate is that of the rows.
        return Clock(counter=True, rate_hz=rate_hz)
    if name := table.find(*_TIMES, any_unit=True):
        return Clock(column=name, rate_hz=rate_hz)
    for unit in ("s", "sec", "seconds", "ms", "us", "ns"):
        if name := table.find(*(f"{time} {unit}" for time in _TIMES)):
            return Clock(column=name, unit=unit, rate_hz=rate_hz)
    return Clock(column=table.find(*_COUNTERS), counter=True, rate_hz=rate_hz)


def find_sample_clock(table: Table, *, first_column: bool = False) -> Clock:
    """As :func:`find_clock` for rows that are samples, where a looser name will do if it rises.

    With ``first_column``, so will a first column that only rises.
    """
    clock = replace(find_clock(table), sampled=True)
    if clock.column is not None and (not clock.counter or clock.rate_hz):
        return clock
    if named := [index for index in range(len(table.columns)) if _is_time(table, index)]:
        index = max(named, key=table.is_numeric)
        return replace(_clock_in(table, index), doubtful=not table.unit(index))
    untimed = len(table.columns) > 1 and clock.column is None
    if untimed and ((written := _written_time(table, 0)) or (first_column and rises(table, 0))):
        return replace(_clock_in(table, 0), doubtful=not written)
    return clock


def as_told(clock: Clock, table: Table, settings: ReadSettings) -> Clock:
    """With the column and the unit of time that the user gave."""
    if (column := settings.time_column) is not None:
        clock = Clock(column=table.locate(column), rate_hz=clock.rate_hz, sampled=True)
    return replace(clock, unit=settings.time_unit or clock.unit)


def channel_clocks(table: Table) -> dict[int, Clock]:
    """The clocks of the columns that have their own: a time column to their left, or a rate.

    Channels that are sampled together get the same clock.
    """
    indices = range(len(table.columns))
    times = {i: _words(table.headings(i)[-1]) for i in indices if _is_time(table, i)}
    clocks: dict[int, Clock] = {}
    seen: dict[bytes, Clock] = {}
    current = None
    for index in indices:
        if index - 1 in times and index not in times:
            words, current = times[index - 1], None
            related = set(words) & set(_words(table.columns[index]))
            several = len(times) > 1 and (related or [*times.values()].count(words) > 1)
            if several and table.is_numeric(index - 1):
                clock = replace(_clock_in(table, index - 1), ragged=True)
                current = seen.setdefault(table.numbers(index - 1).tobytes(), clock)
        if index not in times and (current or table.column_rate_hz(index)):
            stated = Clock(counter=True, rate_hz=table.column_rate_hz(index), ragged=True)
            clocks[index] = current or stated
    return clocks


def other_columns(table: Table, clock: Clock) -> list[int]:
    """The columns of numbers that tell no time and count no samples."""
    timing = None if clock.column is None else table.index(clock.column)
    return [
        index
        for index, name in enumerate(table.columns)
        if index != timing and (table.is_numeric(index) or not table.words(index))
        if not _is_time(table, index)
        if not ((index == 0 or _COUNTING.fullmatch(name)) and rises(table, index))
        if key(name) not in ("frame", "subframe")
    ]


def first_rows(table: Table, columns: Sequence[Column], count: int = JUDGED_ROWS) -> Floats:
    """The start of some columns. One that holds text is NaN."""
    values = np.full((min(len(table), count), len(columns)), np.nan)
    for at, column in enumerate(columns):
        with suppress(InputError):
            values[:, at] = table.numbers(column)[:count].clip(-1e99, 1e99)
    return values


def rises(table: Table, index: int, share: float = 0.5) -> bool:
    """Whether a column starts by rising in that share of its steps, and hardly ever falls."""
    values = first_rows(table, [index], _JUDGED_ROWS) if table.is_numeric(index) else np.empty(0)
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 1 and bool(np.mean(steps < 0) < _MAY_FALL and np.mean(steps > 0) > share)


def read_stamps(table: Table, clock: Clock, rate_hz: float | None) -> Stamps:
    """The times of a whole table's rows."""
    return to_stamps(table, clock, read_ticks(table, clock), rate_hz)


def read_ticks(table: Table, clock: Clock) -> Floats:
    """The clock's readings: numbers as they stand, dates and times of day in seconds."""
    if clock.column is None:
        return np.full(len(table), np.nan)
    if first := _written_time(table, clock.column):
        return _calendar_time(table, clock.column, first)
    return table.numbers(clock.column).clip(-1e30, 1e30)


def to_stamps(table: Table, clock: Clock, ticks: Floats, rate_hz: float | None) -> Stamps:
    """``rate_hz`` is the user's: it overrules a stated rate, but must agree with a time column."""
    if clock.doubtful and clock.column is not None:
        try:
            stamps = to_stamps(table, replace(clock, doubtful=False), ticks, rate_hz)
        except InputError:
            if not rate_hz:
                raise
            return to_stamps(table, replace(clock, column=None), ticks, rate_hz)
        if _is_time(table, index := table.index(clock.column)):
            return stamps
        text = f"{shown(table.columns[index])} rises steadily, so it was taken as the time."
        return stamps._replace(notes=(note("time-column", text), *stamps.notes))
    if clock.column is None or np.isnan(ticks).all():
        clock, ticks = Clock(counter=True, rate_hz=clock.rate_hz), np.arange(float(len(ticks)))
    wrap: float | None
    if clock.column is not None and (first := _written_time(table, clock.column)):
        clock = replace(clock, counter=False, unit="s", device=True)
        wrap = None if re.match(_ISO, first) else 3600 if first.count(":") == 1 else _DAY_S
    else:
        wrap = clock.wrap if clock.wrap and np.nanmax(ticks) < clock.wrap else find_wrap(ticks)
    ticks, rate = unwrap(ticks, wrap) if wrap else ticks, rate_hz or clock.rate_hz
    if clock.counter or clock.column is None:
        if rate is None:
            lack = "holds neither a sampling rate nor usable times"
            raise MissingSettingError(f"{table.path} {lack}. Give the rate with `rate=HZ`.")
        notes = overruled_rate(clock.rate_hz, rate)
        return Stamps(ticks / rate, wrap and wrap / rate, device=True, notes=notes, counted=True)
    if unit := clock.unit or table.unit(clock.column):
        scale, how = factor("time", unit, table.path), ""
    else:
        scale, how = _tick_s(table, ticks, rate, clock.sampled)
    notes = (note("time-unit", f"time was read {how}."),) if how and scale != 1 else ()
    # Dividing by a whole number keeps 20 ms exactly 0.02 s.
    seconds = ticks * scale if scale >= 1 else ticks / round(1 / scale, 6)
    seconds, spread = _spread(seconds, clock)
    _check_agreement(table, seconds, rate_hz)
    device = clock.device or scale == _DAY_S or bool(_epoch_unit(seconds))
    return Stamps(seconds, wrap and wrap * scale, device, (*notes, *spread))


def tick_rate(ticks: Floats) -> float | None:
    """Samples per tick over the first rows, or None if the clock does not run."""
    known = np.unique(ticks[:_JUDGED_ROWS][np.isfinite(ticks[:_JUDGED_ROWS])])
    if len(known) < 2:
        return None
    step = float(np.median(np.diff(known)))
    return usual_rate((known - known[0]) / (100 * step)) / (100 * step)


def _spread(seconds: Floats, clock: Clock) -> tuple[Floats, tuple[Notice, ...]]:
    """Times for the rows of a clock that shows only whole seconds."""
    if not clock.sampled or np.any(seconds[:100] % 1) or np.any(seconds % 1):
        return seconds, ()
    starts = np.flatnonzero(np.diff(seconds, prepend=-np.inf))
    counts, steps = np.diff(starts, append=len(seconds)), np.diff(seconds[starts])
    follows, followed = np.append(False, steps == 1), np.append(steps == 1, False)
    whole = counts[follows & followed]
    if not len(whole) or steps.min() < 0 or (rate := float(np.median(whole))) < 4:
        return seconds, ()
    # Recording began or ended within the other seconds.
    sizes = np.where(follows & followed, counts, np.maximum(counts, rate))
    first = starts - (sizes - counts) * (followed & ~follows)
    within = (np.arange(len(seconds)) - np.repeat(first, counts)) / np.repeat(sizes, counts)
    rows = between(whole.min(), whole.max(), 4)
    text = f"the times are whole seconds, so the {rows} rows of each were spread evenly over it."
    if np.ptp(whole) > 2 + 2 * _AGREES * rate:
        text += " If samples were lost, frequencies come out too low."
        return seconds + within, (warning("whole-seconds", text),)
    return seconds + within, (note("whole-seconds", text),)


def start_time(table: Table, clock: Clock) -> datetime | None:
    """The date and time in the first row, as the file's clock showed them."""
    if clock.column is not None and table.holds_text(clock.column):
        first = str(table.strings(clock.column).drop_nulls().first())
        # Other dates may be on a twelve-hour clock.
        if re.match(_ISO, first):
            with suppress(ValueError):
                return datetime.strptime(re.sub(r"\D", " ", first[:19]), "%Y %m %d %H %M %S")
    return None


def _words(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(split_unit(name)[0][:200])]


def _is_time(table: Table, index: int) -> bool:
    name = table.headings(index)[-1] or table.columns[index]
    # Delsys calls its time X[s].
    if not (_TIME_WORDS.search(" ".join(_words(name))) or re.match(r"[Xx] ?\[[Ss]\]", name)):
        # In any language, a first column of seconds that rises is the time.
        timed = index == 0 and canonical(table.unit(index)) in UNITS["time"]
        return timed and rises(table, index)
    return rises(table, index, _COARSE_RISES) or bool(_written_time(table, index))


def _clock_in(table: Table, index: int) -> Clock:
    """The last word of a name such as ``timestamp2001_ms`` is its unit."""
    last = "".join(_words(table.columns[index])[-1:])
    named = _SMALL_UNITS.get(last) or _SMALL_UNITS.get(canonical(last))
    unit = None if table.unit(index) else named
    return Clock(column=index, unit=unit, rate_hz=table.rate_hz, sampled=True)


def overruled_rate(stated: float | None, used: float) -> tuple[Notice, ...]:
    if stated is None or abs(used / stated - 1) <= _SAME_RATE:
        return ()
    text = f"the file states {stated:g} Hz, but `rate={used:g}` was used."
    return (warning("rate-overruled", text),)


def _epoch_unit(ticks: Floats) -> str | None:
    """The unit in which these would be dates from 2001 to 2100.

    A device's own count of microseconds reaches 1e9 too, but then a step is thousands of ticks.
    """
    first = ticks[np.isfinite(ticks).argmax()]
    unit = next((u for u, tick_s in _TICKS.items() if _EARLIEST_S < first * tick_s < _LATEST_S), "")
    return unit if unit and (tick_rate(ticks) or 0) > _SLOWEST_DATED_HZ * _TICKS[unit] else None


def _tick_s(table: Table, ticks: Floats, rate_hz: float | None, sampled: bool) -> tuple[float, str]:
    """The seconds in one tick of a time column that states no unit, and what shows it."""
    if unit := _epoch_unit(ticks):
        return _TICKS[unit], f"as {unit} since 1970"
    if not (rate_hz or sampled) or (seen := tick_rate(ticks)) is None:
        return 1.0, ""
    if rate_hz:
        for unit, tick_s in _TICKS.items():
            if abs(seen / tick_s / rate_hz - 1) < _AGREES:
                return tick_s, f"in {unit}, which fits a rate of {rate_hz:g} Hz"
        counts = abs(seen - 1) < _COUNTS and not np.any(ticks[np.isfinite(ticks)] % 1)
        return 1 / rate_hz if counts else 1.0, f"as a count of samples, taken at {rate_hz:g} Hz"
    # Rows that share a stamp are faster than its steps show.
    known = ticks[:_JUDGED_ROWS][np.isfinite(ticks[:_JUDGED_ROWS])]
    per_tick = max(seen, (len(known) - 1) / float(np.ptp(known)))
    if abs(per_tick - 1) <= _COUNTS:
        fault = "its time rises by 1 in each row, so it may count samples or milliseconds"
        raise MissingSettingError(f"{table.path}: {fault}. Give the rate with `rate=HZ`.")
    # Seconds, unless no sensor is that slow or that fast. Spreadsheets and MATLAB count days.
    for unit, tick_s in _TICKS.items() if per_tick < 1 else [("days", _DAY_S)]:
        if _SLOWEST_HZ <= (rate := (per_tick if per_tick < 1 else seen) / tick_s) <= MAX_RATE_HZ:
            return tick_s, f"in {unit}, the only unit with a possible rate: {rate:.3g} Hz"
    return 1.0, ""


def _check_agreement(table: Table, seconds: Floats, rate_hz: float | None) -> None:
    if rate_hz and (seen := tick_rate(seconds)):
        # Coarse stamps repeat, so that only the mean rate shows.
        mean = (len(seconds) - 1) / float(np.nanmax(seconds) - np.nanmin(seconds))
        if min(abs(seen / rate_hz - 1), abs(mean / rate_hz - 1)) > _AGREES:
            fault = f"The times in {table.path} show {seen:.4g} Hz, not `rate={rate_hz:g}`."
            raise InputError(f"{fault} Leave that out, or correct or remove the time column.")


def _written_time(table: Table, column: Column) -> str | None:
    """A column's first cell, if it is a date or a time of day."""
    first = "" if table.is_numeric(column) else str(table.strings(column).drop_nulls().first())
    return first if _WRITTEN.search(first[:60]) else None


def _calendar_time(table: Table, column: Column, first: str) -> Floats:
    """Of a date that is not ISO, where day and month may be either way round, the time is used."""
    texts = _plain_times(table.strings(column), first)
    if re.match(_ISO, first):
        plain = texts.str.replace("T", " ").str.replace(r"\s*(Z|UTC)$", "+00:00")
        plain = plain.str.replace(r" ([-+]\d\d)", "$1") if " " in first[12:] else plain
        zone = "%#z" if re.search(r"(Z|UTC|:\d\d([.,]\d+)? ?[-+]\d\d:?\d*)$", first) else ""
        moments = plain.str.to_datetime(f"%Y-%m-%d %H:%M:%S%.f{zone}", time_unit="us", strict=False)
        seconds = moments.dt.epoch("us").to_numpy() / 1e6
    else:
        hour, minute, second, half = texts.str.extract_groups(_TIME_OF_DAY).struct.unnest()
        hours = hour.cast(pl.Float64).fill_null(0)
        twelve = hours % 12 + 12 * (half.str.to_lowercase() == "p").cast(pl.Float64)
        minutes = twelve.fill_null(hours) * 60 + minute.cast(pl.Float64)
        seconds = (minutes * 60 + second.cast(pl.Float64)).to_numpy()
    if (bad := np.isnan(seconds) & texts.is_not_null().to_numpy()).any():
        row = int(bad.argmax())
        advice = "Give seconds, or write it as 2024-01-31 14:05:09.250"
        raise table.refusal(row, f"{shown(texts[row])} is not a time. {advice}")
    return seconds


def _plain_times(texts: pl.Series, first: str) -> pl.Series:
    """Times with colons between hours, minutes and seconds, and a point before the fraction."""
    if re.search(r"[T ]\d\d\.\d\d\.\d\d", first):
        texts = texts.str.replace(r"([T ]\d\d)\.(\d\d)\.", "${1}:${2}:")
    # After a third colon come whole milliseconds, which some apps do not pad. Frames, as in a
    # time code, never reach three digits.
    if re.search(r"\d+:\d+:\d+:\d+$", first) and texts.str.contains(r":\d{3}$").any():
        for digits, zeros in ((3, ""), (2, "0"), (1, "00")):
            texts = texts.str.replace(rf"(\d:\d+:\d+):(\d{{{digits}}})$", f"${{1}}.{zeros}${{2}}")
    return texts.str.replace(r"(:\d\d),(\d)", "${1}.${2}")


def dated_columns(time_s: Floats, vectors: Mapping[str, Floats]) -> dict[str, np.ndarray]:
    """Times since 1970 as dates, and (n, 3) vectors under names such as ``acc_{} (g)``."""
    columns = {n.format(axis): v[:, i] for n, v in vectors.items() for i, axis in enumerate("xyz")}
    return {"time": np.rint(time_s * 1e6).astype(np.int64).view("datetime64[us]"), **columns}
