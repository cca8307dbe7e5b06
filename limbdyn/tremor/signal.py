"""Tremor in recorded signals, whose samples may be uneven or lost, and come stretch by stretch."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from datetime import datetime, timedelta
from functools import cached_property
from itertools import pairwise
from typing import Any, get_args

import numpy as np
import polars as pl

from limbdyn._types import Bools, Described, Floats, Record
from limbdyn.io.result import as_frame
from limbdyn.io.tasks import Part
from limbdyn.messages import Notice, Noticed, check_range, counted, duration, note, warning
from limbdyn.sensors.formats.vectors import kind_in
from limbdyn.sensors.sensor import Fault, Signal
from limbdyn.signals.gaps import Grid, onto_grid
from limbdyn.tremor import artefacts
from limbdyn.tremor.detection import NEIGHBOURHOOD_S, Criteria
from limbdyn.tremor.envelope import BLOCK_S, PEAK_TO_PEAK
from limbdyn.tremor.measure import Course, check_rate, summarise, trace
from limbdyn.tremor.result import MeasuredTremor, Verdict, Voluntary
from limbdyn.tremor.rhythms import brushing, may_be_voluntary
from limbdyn.tremor.settings import TremorSettings
from limbdyn.tremor.size import OUTCOMES, TremorSize, conversion_for, size_entries
from limbdyn.tremor.spectra import WINDOW_S

# In the order in which they speak for a file: a gyroscope sees neither gravity nor footfalls.
_KINDS = ("gyroscope", "accelerometer", "orientation", "position", "other")
# Samples this far apart have no verdict in common.
_APART_S = 2 * NEIGHBOURHOOD_S
# The end of a span may go unjudged without a word: half a second, and a little for rounding.
_END_S = 0.6
PERIODS_S = {"hour": 3600, "day": 86_400, "week": 604_800}


class SignalTremor(Described, Noticed, eq=False):
    """One recorded signal and its tremor.

    Attributes
    ----------
    name, kind, unit : str
        The kind is "gyroscope", "accelerometer", "orientation", "position" or "other". The unit is
        empty if it is not known.
    time : array, (n,)
        Evenly spaced, in seconds. A recording of over 250,000 samples is read in stretches,
        and this is then the stretch with the strongest tremor.
    values : array, (n, axes)
        The signal at those times, without its jolts and with NaN in long gaps.
    rate_hz : float
    span_s : (float, float)
        The times of the first and the last sample that were analysed.
    tremor : MeasuredTremor
    size : TremorSize or None
        In mm or degrees, if there is a rhythm and the signal's unit allows.
    not_worn_s : float
        The time that was left out because the sensor lay still.
    notices : tuple of Notice
        What was repaired or left out.
    """

    name: str
    kind: str
    unit: str
    time: Floats
    values: Floats
    rate_hz: float
    span_s: tuple[float, float]
    tremor: MeasuredTremor
    size: TremorSize | None
    not_worn_s: float
    notices: tuple[Notice, ...]

    def outcome(self) -> dict[str, float]:
        """The size that a study compares: the rhythm's, or else that of the whole tremor band."""
        if (conversion := conversion_for(self.unit)) is None:
            return {}
        size = self.size.in_tremor if self.size else self.tremor.band_size
        return {OUTCOMES[conversion.name]: size}

    def row(self) -> dict[str, Any]:
        """The figures that both ``tremor_metrics.csv`` and ``summary.json`` add to the tremor's."""
        tremor, active = self.tremor, self.tremor.envelope.active
        return {
            **size_entries(self.size),
            "kind": self.kind,
            **dict.fromkeys(OUTCOMES.values(), math.nan),
            **self.outcome(),
            "time_with_rhythm_percent": 100 * active.mean() if tremor.judged_s else math.nan,
            "not_worn_s": self.not_worn_s,
        }

    def entries(self) -> dict[str, Any]:
        """Its figures in ``summary.json``."""
        tremor = self.tremor
        low, high = tremor.envelope.frequency_interval_hz()
        return {
            "unit": self.unit or None,
            "tremor_found": tremor.verdict == "tremor",
            "verdict": tremor.verdict,
            **asdict(tremor.whole),
            "frequency_hz_low": low,
            "frequency_hz_high": high,
            **self.row(),
            "judged_s": tremor.judged_s,
            "too_small_to_see": self.size and self.size.too_small_to_see,
            "rhythm_outside_search": tremor.outside,
            "may_be_voluntary": may_be_voluntary(tremor),
        }

    def _lines(self) -> list[str]:
        return [*self.tremor._lines(), *map(str, filter(None, [self.size]))]


class MeasuredSignals(Record):
    """A recording's signals by name, with the time and the date of its first sample.

    The ``part`` of it that was measured counts its seconds from that sample, as all sentences do.
    """

    signals: Mapping[str, SignalTremor]
    settings: TremorSettings
    part: Part
    first_s: float
    started: datetime | None

    @cached_property
    def leading(self) -> SignalTremor:
        """Of the signals with the clearest tremor, the largest of the most telling kind."""

        def rank(signal: SignalTremor) -> tuple[int, bool, int]:
            tremor = signal.tremor
            return get_args(Verdict).index(tremor.verdict), tremor.brief, _KINDS.index(signal.kind)

        def size(signal: SignalTremor) -> float:
            whole = signal.tremor.whole
            return whole.amplitude_rms if signal.tremor.found else whole.band_rms

        first = min(self.signals.values(), key=rank)
        alike = (s for s in self.signals.values() if (rank(s), s.unit) == (rank(first), first.unit))
        return max(alike, key=size)

    @property
    def main_sensor(self) -> list[SignalTremor]:
        """The leading signal, and then the others of its sensor."""
        leading, others = self.leading, [s for s in self.signals.values() if s is not self.leading]
        if len(others) > 1 or any(other.kind == leading.kind for other in others):
            others = [s for s in others if kind_in(s.name)[1] == kind_in(leading.name)[1]]
        return [leading, *(other for other in others if other.kind in _KINDS[:3])]

    def sized(self, name: str) -> SignalTremor | None:
        """The leading sensor's signal that has this kind of size."""
        return next((s for s in self.main_sensor if s.size and s.size.name == name), None)

    @property
    def is_long(self) -> bool:
        """Whether it lasts over an hour, so that hours, days and weeks are reported."""
        return bool(np.ptp(self.leading.span_s) > PERIODS_S["hour"])

    def periods(self, signal: SignalTremor, period: str) -> pl.DataFrame:
        """One row for each hour, day or week of a signal: of the calendar, whose weeks start on
        Monday, if the date is known, and else counted from the signal's start."""
        envelope, size, (start_s, end_s) = signal.tremor.envelope, signal.size, signal.span_s
        length = timedelta(seconds=PERIODS_S[period])
        # The first day of the calendar is a Monday.
        start = self.date_at(start_s) or datetime.min
        elapsed = (start - datetime.min) % length
        origin_s = start_s - elapsed.total_seconds()
        starts_s = np.arange(origin_s, end_s - BLOCK_S / 2, PERIODS_S[period])
        edges, rows = np.searchsorted(envelope.time_s, [*starts_s, math.inf]), []
        for index, ends in enumerate(pairwise(edges)):
            date = self.started and f"{start - elapsed + index * length:%Y-%m-%d %H:%M}"
            row = {period: index + 1, "start_s": starts_s[index], "start_time": date}
            row |= envelope[slice(*ends)].entries() | dict.fromkeys(OUTCOMES, math.nan)
            if size:
                row[size.name] = PEAK_TO_PEAK * size.envelope[slice(*ends)].typical().rms_in_tremor
            rows.append(row)
        return as_frame(rows)

    def date_at(self, time_s: float) -> datetime | None:
        """The date and time at which the file's clock reads so many seconds, if that is known."""
        return self.started and self.started + timedelta(seconds=time_s - self.first_s)


def measure_signals(
    stretches: Iterable[Sequence[Signal]], settings: TremorSettings, part: Part
) -> MeasuredSignals:
    """Measure a part of a recording whose signals come in consecutive stretches."""
    trackers: dict[str, _Tracker] = {}
    first_s, last_s, started = math.nan, -math.inf, None
    for signals in stretches:
        if not trackers:
            first = min(signals, key=lambda signal: signal.time[0])
            first_s, started = float(first.time[0]), first.started
        for signal in signals:
            if signal.name not in trackers:
                trackers[signal.name] = _Tracker(signal, settings, part)
            trackers[signal.name].add(signal, first_s)
            last_s = max(last_s, signal.time[-1])
    part.rows(np.array([first_s, last_s]))
    if settings.onset_from is not None:
        within = min(first_s, 0), last_s, "s, within the recording"
        check_range("onset_from", settings.onset_from, *within)
    measured: dict[str, SignalTremor] = {}
    for device in dict.fromkeys(kind_in(name)[1] for name in trackers):
        sensor = [tracker for name, tracker in trackers.items() if kind_in(name)[1] == device]
        for tracker in sensor:
            tracker.measure_waiting(math.inf)
        unworn_s = artefacts.unworn_spans_s([(t.courses, t.criteria.conversion) for t in sensor])
        voluntary: Voluntary = ""
        # An accelerometer shows a voluntary rhythm, and the sensor's other signals take its word.
        for tracker in sorted(sensor, key=lambda each: each.kind != "accelerometer"):
            measured[tracker.name] = tracker.result(unworn_s, voluntary)
            voluntary = measured[tracker.name].tremor.voluntary
    if settings.start_time:
        started = datetime.fromisoformat(str(settings.start_time))
    return MeasuredSignals({n: measured[n] for n in trackers}, settings, part, first_s, started)


class _Tracker:
    """Measures one signal stretch by stretch. Each stretch overlaps the next by twice the time on
    which a verdict depends, and gives the course up to the middle of that overlap."""

    def __init__(self, signal: Signal, settings: TremorSettings, part: Part) -> None:
        check_rate(signal.rate_hz)
        self.name, self.kind, self.unit = signal.name, signal.kind, signal.unit
        self.rate_hz, self.rounding = signal.rate_hz, artefacts.rounding_rms(signal.values)
        self.criteria = Criteria.of(signal.unit, settings.search, settings.floor, self.rounding)
        self.max_gap_s, self.onset_from_s, self.part = settings.max_gap, settings.onset_from, part
        self.time, self.values = signal.time[:0], signal.values[:0]
        self.span_s, self.measured_to_s = (math.inf, -math.inf), -math.inf
        self.courses: list[Course] = []
        self.counts: Counter[str] = Counter()
        self.notices: dict[tuple[str, str, int], list[Notice]] = {}
        self.idle: list[Notice] = []
        self.strongest = -1.0, self.time, self.values

    def add(self, signal: Signal, first_s: float) -> None:
        frozen = [each for each in signal.warnings if each.code == "frozen"]
        # A stretch that only repeats one row is a gap, and a fault only if there is no other.
        idle = bool(frozen) and not np.nanmax(np.abs(signal.values - signal.values[0]), initial=0)
        rows = self.part.holds(signal.time - first_s) if self.part.spans else slice(None)
        time, values = signal.time[rows], signal.values[rows]
        if len(time):
            self.span_s = min(self.span_s[0], float(time[0])), float(time[-1])
        if idle:
            self.idle = frozen
            return
        seen: Counter[tuple[str, str]] = Counter()
        for notice in signal.notices:
            seen[notice.code, notice.subject] += 1
            if self.part.spans and isinstance(notice, Fault) and notice._rows_s:
                inside = self.part.holds(signal.time[0] - first_s + np.array(notice._rows_s)).sum()
                if not inside:
                    continue
                text = f"{notice.text} This part holds {inside:,} of those rows."
                notice = Fault(notice.kind, notice.sensor, text)
            place = notice.code, notice.subject, seen[notice.code, notice.subject]
            self.notices.setdefault(place, []).append(notice)
        starts = np.flatnonzero(np.diff(time, prepend=-np.inf) > _APART_S)
        for start, stop in pairwise([*starts, len(time)]):
            self._queue(time[start:stop], values[start:stop])

    def _queue(self, time: Floats, values: Floats) -> None:
        if len(self.time) and time[0] - self.time[-1] > _APART_S:
            self.measure_waiting(time[0] - NEIGHBOURHOOD_S)
        elif len(self.time):
            kept = 0
            if self.time[-1] - self.time[0] > 2 * _APART_S:
                # The windows of one stretch fall on those of the next, and the seam between two.
                hop_s = round(WINDOW_S / 2 * self.rate_hz) / self.rate_hz
                next_s = self.time[0] + (self.time[-1] - _APART_S - self.time[0]) // hop_s * hop_s
                self.measure_waiting(next_s + (NEIGHBOURHOOD_S // hop_s + 0.5) * hop_s)
                kept = int(np.searchsorted(self.time, next_s - 0.5 / self.rate_hz))
            time = np.append(self.time[kept:], time)
            values = np.concatenate([self.values[kept:], values])
        self.time, self.values = time, values

    def measure_waiting(self, until_s: float) -> None:
        """Put the samples that wait on an even grid, mend them, and trace them up to a time."""
        time, values, rate_hz = self.time, self.values, self.rate_hz
        if not len(time):
            return
        if self.kind == "other" and (values := artefacts.unwrap_angles(values)) is not self.values:
            self.counts["unwrapped"] = 1
        grid = Grid(float(time[0]), rate_hz, int((time[-1] - time[0]) * rate_hz + 0.005) + 1)
        even = onto_grid(time, values, rate_hz, grid, self.max_gap_s)
        time, values = grid.start_s + np.arange(grid.count) / rate_hz, even.values
        if jolts := artefacts.find_jolts(values, rate_hz, self.rounding):
            values = artefacts.without_jolts(values, jolts, rate_hz)
        if self.onset_from_s is None:
            # The tap that marks a start is no part of the onset latency.
            self.onset_from_s = grid.start_s + sum(j.stop for j in jolts if not j.start) / rate_hz
        kept_s, self.measured_to_s = (self.measured_to_s, until_s), until_s
        rows = range(*np.searchsorted(time, kept_s))
        self.counts["resampled"] += even.resampled
        self.counts["bridged"] += int(even.bridged[rows.start : rows.stop].sum())
        self.counts["jolts"] += sum(jolt.start in rows for jolt in jolts)
        course = trace(values, rate_hz, grid.start_s, self.criteria, kept_s=kept_s)
        strength = np.nan_to_num(course.envelope.strongest()[0]) if course else -0.5
        if strength > self.strongest[0]:
            self.strongest = strength, time, values
        if course:
            self.courses.append(course)

    def result(self, unworn_s: Floats, voluntary: Voluntary) -> SignalTremor:
        def is_worn(time_s: Floats) -> Bools:
            return np.searchsorted(unworn_s.ravel(), time_s) % 2 == 0

        worn = np.concatenate([[], *(is_worn(course.envelope.time_s) for course in self.courses)])
        notices = [_once(alike) for alike in self.notices.values()]
        not_worn_s = BLOCK_S * float(len(worn) - worn.sum())
        if not self.courses:
            notices += self.idle
        elif BLOCK_S * worn.sum() < WINDOW_S and not_worn_s:
            text = f"{self.name}: it lies still throughout, so the sensor was probably not worn."
            notices, not_worn_s = [*notices, warning("never-worn", text, self.name)], 0.0
        elif not_worn_s:
            self.courses = [course.only(is_worn) for course in self.courses]
        tremor = summarise(self.courses, self.criteria, self.onset_from_s or 0.0)
        self.courses.clear()
        if tremor.verdict == "faint" and tremor.brief:
            tremor = tremor.doubted()
        conversion = self.criteria.conversion
        size = TremorSize.of(tremor.envelope, conversion) if conversion and tremor.found else None
        _, time, values = self.strongest
        if conversion and self.criteria.integrations == 2 and self.criteria.rated:
            voluntary = voluntary or brushing(tremor, time, values, conversion.factor / 1000)
        if voluntary and tremor.found:
            faint = tremor.discounted(tremor.envelope.active) if voluntary == "likely" else tremor
            tremor = replace(faint, voluntary=voluntary)
        notices += self._notes(not_worn_s, tremor.judged_s)
        return SignalTremor(
            self.name, self.kind, self.unit, time, values, self.rate_hz, self.span_s, tremor, size,
            not_worn_s, tuple(notices),
        )  # fmt: skip

    def _notes(self, not_worn_s: float, judged_s: float) -> list[Notice]:
        given_s = sum(end - start for start, end in self.part.spans or [self.span_s])
        skipped_s = given_s - judged_s - not_worn_s
        skips = skipped_s > _END_S * max(len(self.part.spans), 1)
        applies = {**self.counts, "not-worn": not_worn_s, "not-judged": skips}
        texts = {
            "unwrapped": "jumps of a full turn were taken as an angle's, and removed.",
            "resampled": f"the uneven samples were resampled at {self.rate_hz:.5g} Hz.",
            "bridged": f"bridged {counted(self.counts['bridged'], 'lost sample')}.",
            "jolts": f"left out {counted(self.counts['jolts'], 'jolt')}, such as a knock gives.",
            "not-worn": f"{duration(not_worn_s)} are left out as not worn. The sensor lay still "
            "for half an hour or more at a time, as it also may in deep sleep.",
            "not-judged": f"{duration(skipped_s)} lie in gaps or in stretches under 4 s, and are "
            "not judged.",
        }
        return [note(c, f"{self.name}: {texts[c]}", self.name) for c in texts if applies.get(c)]


def _once(alike: Sequence[Notice]) -> Notice:
    """The most serious of what several stretches have to say of one thing."""
    first = min(alike, key=lambda notice: notice.severity == "note")
    if len(set(alike)) == 1:
        return first
    others = counted(len(set(alike)) - 1, "other stretch", "other stretches")
    text = f"{first} The like holds for {others}."
    return Notice(text, first.code, first.severity, first.subject)
