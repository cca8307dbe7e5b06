"""A table's time in seconds, from its time column, its counter or its rows."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from limbdyn.arrays import Floats
from limbdyn.errors import InputError
from limbdyn.io.formats.plan import Clock, MissingRateError, stated_rate
from limbdyn.io.formats.units import UNITS, canonical, factor
from limbdyn.io.tables import Column, Table
from limbdyn.io.text import shown
from limbdyn.kinematics.clock import find_wrap, unwrap
from limbdyn.kinematics.sampling import usual_rate

_TIMES = ("time", "t", "timestamp", "elapsed", "elapsed time", "seconds elapsed", "datetime")
_COUNTERS = ("packet counter", "counter", "packet", "sample", "frame")
_TIME_OF_DAY = r"^(?:(\d+):)?(\d+):(\d\d(?:\.\d+)?)$"


@dataclass(frozen=True)
class Stamps:
    seconds: Floats
    wrap_s: float | None = None
    device: bool = False
    notes: tuple[str, ...] = ()


def find_clock(table: Table) -> Clock:
    """The time column or counter of a table that follows no vendor's format."""
    rate_hz = stated_rate(table)
    if name := table.find(*_TIMES, any_unit=True):
        return Clock(column=name, rate_hz=rate_hz)
    for unit in ("s", "sec", "seconds", "ms", "us", "ns"):
        if name := table.find(*(f"{time} {unit}" for time in _TIMES)):
            return Clock(column=name, unit=unit, rate_hz=rate_hz)
    return Clock(column=table.find(*_COUNTERS), counter=True, rate_hz=rate_hz)


def read_stamps(table: Table, clock: Clock, rate_hz: float | None) -> Stamps:
    """``rate_hz`` is the user's: it overrules a stated rate, but must agree with a time column."""
    if clock.column is not None and (moments := _calendar_time(table, clock.column)) is not None:
        _check_agreement(table, moments, rate_hz)
        return Stamps(moments, device=True)
    ticks = np.full(1, np.nan) if clock.column is None else table.numbers(clock.column)
    if clock.column is None or np.isnan(ticks).all():
        return _counted(table, np.arange(len(table), dtype=float), None, clock.rate_hz, rate_hz)
    wrap = clock.wrap if clock.wrap and np.nanmax(ticks) < clock.wrap else find_wrap(ticks)
    ticks = unwrap(ticks, wrap) if wrap else ticks
    if clock.counter:
        return _counted(table, ticks, wrap, clock.rate_hz, rate_hz)
    notes: tuple[str, ...] = ()
    if unit := clock.unit or table.unit(clock.column):
        scale = factor("time", unit, table.path)
    else:
        scale, notes = _scale_from_rate(ticks, rate_hz or clock.rate_hz)
    # Dividing by a whole number keeps 20 ms exactly 0.02 s.
    seconds = ticks * scale if scale >= 1 else ticks / round(1 / scale, 6)
    _check_agreement(table, seconds, rate_hz)
    return Stamps(seconds, wrap and wrap * scale, clock.device, notes)


def tick_rate(ticks: Floats) -> float | None:
    """Samples per tick over the first rows, or None if the clock does not run."""
    known = np.unique(ticks[:20_000][np.isfinite(ticks[:20_000])])
    if len(known) < 2:
        return None
    step = float(np.median(np.diff(known)))
    return usual_rate((known - known[0]) / (100 * step)) / (100 * step)


def _counted(
    table: Table, count: Floats, wrap: float | None, stated: float | None, given: float | None
) -> Stamps:
    rate = given or stated
    if rate is None:
        raise MissingRateError(
            f"{table.path} holds neither a sampling rate nor usable times. Give the rate with "
            "--rate HZ."
        )
    differs = stated is not None and abs(rate / stated - 1) > 0.001
    notes = (f"the file states {stated:g} Hz, but --rate {rate:g} was used.",) if differs else ()
    return Stamps(count / rate, wrap and wrap / rate, device=True, notes=notes)


def _scale_from_rate(ticks: Floats, rate_hz: float | None) -> tuple[float, tuple[str, ...]]:
    """The unit of an unlabelled time column: seconds, unless a known rate shows another."""
    seen = tick_rate(ticks) if rate_hz else None
    if rate_hz is None or seen is None:
        return 1.0, ()
    for unit in ("s", "ms", "us", "ns"):
        if abs(seen / UNITS["time"][unit] / rate_hz - 1) < 0.05:
            note = f"time was read in {canonical(unit)}, which fits a rate of {rate_hz:g} Hz."
            return UNITS["time"][unit], (note,) * (unit != "s")
    if abs(seen - 1) < 0.01 and not np.any(ticks[np.isfinite(ticks)] % 1):
        return 1 / rate_hz, (f"the time column counts samples, taken at {rate_hz:g} Hz.",)
    return 1.0, ()


def _check_agreement(table: Table, seconds: Floats, rate_hz: float | None) -> None:
    seen = tick_rate(seconds) if rate_hz else None
    if rate_hz is None or seen is None or abs(seen / rate_hz - 1) < 0.05:
        return
    # Coarse stamps repeat, so that only the mean rate shows.
    if abs((len(seconds) - 1) / (np.nanmax(seconds) - np.nanmin(seconds)) / rate_hz - 1) > 0.05:
        raise InputError(
            f"The times in {table.path} show {seen:.4g} Hz, but --rate says {rate_hz:g}. Leave out "
            "--rate, or remove the time column if it is wrong."
        )


def _calendar_time(table: Table, column: Column) -> Floats | None:
    """Seconds from ISO dates or times of day; None if the column holds plain numbers."""
    if table.is_numeric(column):
        return None
    texts = table.strings(column).str.replace(",", ".", literal=True)
    first = texts.drop_nulls().first()
    if ":" not in str(first):
        return None
    if re.match(_TIME_OF_DAY, str(first)):
        parts = texts.str.extract_groups(_TIME_OF_DAY).struct.unnest().cast(pl.Float64)
        hours, minutes, rest = parts.get_columns()
        seconds = (hours.fill_null(0) * 3600 + minutes * 60 + rest).to_numpy()
        seconds = unwrap(seconds, 3600 if hours.is_null().all() else 86400)
    else:
        plain = texts.str.replace("T", " ").str.replace(r"\s*Z$", "+00:00")
        zone = "%#z" if re.search(r"(Z|:\d\d(\.\d+)?[-+]\d\d:?\d*)$", str(first)) else ""
        moments = plain.str.to_datetime(f"%Y-%m-%d %H:%M:%S%.f{zone}", time_unit="us", strict=False)
        seconds = moments.dt.epoch("us").to_numpy() / 1e6
    if (bad := np.isnan(seconds) & texts.is_not_null().to_numpy()).any():
        row = int(bad.argmax())
        raise InputError(
            f"{table.path}, line {table.line(row)}: {shown(texts[row])} is not a time. Give "
            "seconds, or write it as 2024-01-31 14:05:09.250."
        )
    return seconds
