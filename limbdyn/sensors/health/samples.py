"""Faults that one signal shows by itself, in any unit: placeholders, freezes and idle zeros.

Thresholds with no other source were set on the recordings of benchmarks/sensor_health.py.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from limbdyn._arrays import run_edges, true_runs
from limbdyn._types import Bools, Floats, Ints
from limbdyn.messages import counted, duration, listed
from limbdyn.sensors.sensor import Fault
from limbdyn.signals import quaternion as quat

INERTIAL = ("accelerometer", "gyroscope")
_NO_MEASUREMENT = {"zeros": "reads only zeros", "frozen": "is frozen", "idle": "repeats one row"}

_SAMPLE_ROWS = 20_000
_SCALES = np.sort(np.r_[10, 100, 127, 1000, 10_000, 32_767, 2 ** np.arange(5, 16)])
_SENTINELS = np.r_[
    10.0 ** np.arange(2, 8) - 1,
    10.0 ** np.arange(2, 5) - 0.1,
    10.0 ** np.arange(2, 5) - 0.01,
    10.0 ** np.arange(3, 7),
    [2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1],
]
# A reader may have turned a sentinel from °/s or g into SI, or back.
_UNIT_FACTORS = np.array([1, 180 / np.pi, np.pi / 180, 1 / 9.80665, 1000 / 9.80665])
# How far beyond all other values a placeholder lies, in units of their range: a well-known
# number, a number that recurs, or any number.
_BEYOND_SENTINEL, _BEYOND_REPEATED, _BEYOND_ANY = 0.3, 3.0, 100.0
_MOST_PLACEHOLDERS = 20

# A hold is judged by this many rows beside it, and by the steps between the nearest of those.
_NEAR_ROWS, _NEAR_STEPS = 40, 8
# The shortest freeze, as (rows, seconds): amid movement, and amid noise alone.
_SHORTEST_HOLD, _SHORTEST_QUIET_HOLD = (4, 0.1), (20, 0.5)
# A sensor whose noise is under its last digit has more than ten runs of 2 to 11 repeats.
_BRIEF_HOLD_ROWS, _MOST_BRIEF_HOLDS = 12, 10
# The share of rows that change: in a lively signal, and the least in one that moves at all.
_LIVELY, _ALIVE = 0.7, 0.2
# A hold must have missed this many changes: beside lively rows, and beside others.
_MISSED_CHANGES = (4, 12)
# A step of this many last digits is movement.
_MOVING_DIGITS = 6
# A body eases into rest if its steps shrink to this share (out of it: the second), along a path
# that is at least this straight.
_EASING_IN, _EASING_OUT, _STRAIGHT = 0.15, 0.5, 0.6
# A gyroscope may write zero for a turn under this share of its RMS.
_DEAD_BAND = 0.1
# Assumed: no worn accelerometer repeats one row for the first time, nor for the second if its
# last digit should have flickered 30 times. Loggers do, to save power.
_IDLE_S, _IDLE_AFTER_FLICKER_S, _MISSED_FLICKERS = 60.0, 10.0, 30
# Gravity's lowest tenth is above this share of its median, which is this many last digits.
_STEADY, _STEADY_DIGITS = 0.7, 10
# Prediction misses a real sensor's next value by this share of its last digit, and by this share of
# its spread: for quaternions, and for other signals.
_NOISE_DIGITS, _QUATERNION_NOISE, _NOISE = 0.55, 3e-6, 1e-4
# Rounded quaternions lie within this share of a step from their grid, in this share of the rows,
# and the grid tells the last share of them apart.
_OFF_GRID, _ON_GRID, _DISTINCT = 0.05, 0.6, 0.8


class Trace:
    """(n, k) values, with the statistics that several checks share."""

    def __init__(self, values: Floats) -> None:
        self.values = values

    @cached_property
    def sample(self) -> Floats:
        # An odd stride does not fall in step with a slower channel.
        return self.values[:: (len(self.values) // _SAMPLE_ROWS) | 1]

    @cached_property
    def levels(self) -> list[Floats]:
        """Each axis's distinct values, from a sample of the rows."""
        return [np.unique(column[np.isfinite(column)]) for column in self.sample.T]

    @cached_property
    def resolution(self) -> float:
        """The step between neighbouring values: the last digit, if they were rounded."""
        if self.values.shape[1] == 4 and (digit := quaternion_digit(self.values)):
            return digit
        steps = np.concatenate([np.diff(levels) for levels in self.levels])
        steps = steps[steps > 1e-12 * steps.max(initial=0)]
        return float(np.percentile(steps, 1, method="lower")) if len(steps) else 0.0

    @cached_property
    def repeats(self) -> Bools:
        """The rows that equal the row before."""
        same = np.ones(len(self.values), bool)
        same[:1] = False
        for column in self.values.T:
            same[1:] &= column[1:] == column[:-1]
            if not same.any():
                break
        return same

    @cached_property
    def tails(self) -> list[tuple[int, float, Floats, Ints]]:
        """For both ends of each axis: axis, sign, and the outermost sign·values with counts."""
        ends: list[tuple[int, float, Floats, Ints]] = []
        for axis, levels in enumerate(self.levels):
            depth = max(12, len(levels) // 200)
            if len(levels) >= depth:
                column = self.values[:, axis]
                high, low = column[column >= levels[-depth]], -column[column <= levels[depth - 1]]
                ends.append((axis, 1.0, *np.unique(high, return_counts=True)))
                ends.append((axis, -1.0, *np.unique(low, return_counts=True)))
        return ends

    @cached_property
    def constant(self) -> bool:
        sampled = all(len(levels) == 1 for levels in self.levels)
        return sampled and not np.any(np.fmax.reduce(self.values) > np.fmin.reduce(self.values))

    @cached_property
    def noisy(self) -> bool:
        """Whether a sensor measured these values. A simulation's follow from those before."""
        order, length = 10, 200
        lively = ~self.repeats & np.isfinite(self.values[:, 0])
        rows = self.values[np.flatnonzero(lively[: int(lively.argmax()) + 100_000])]
        if len(rows) < 6 * order:
            return False
        starts = np.unique(np.linspace(0, max(0, len(rows) - length), 5).astype(int))
        least = _QUATERNION_NOISE if rows.shape[1] == 4 else _NOISE
        verdicts = []
        for piece in (np.nan_to_num(rows[start : start + length]) for start in starts):
            column = piece[:, piece.std(axis=0).argmax()]
            past = np.lib.stride_tricks.sliding_window_view(column - column.mean(), order + 2)
            design = np.column_stack([past[:, :-1], np.ones(len(past))])
            error = np.zeros(len(past))
            # A simulation's path has a few kinks, which the later rounds leave out.
            for _ in range(3):
                kept = np.abs(error) <= np.percentile(np.abs(error), 75)
                error = past[:, -1] - design @ np.linalg.lstsq(design[kept], past[kept, -1])[0]
            floor = max(_NOISE_DIGITS * self.resolution, least * column.std())
            verdicts.append(np.median(np.abs(error)) > floor)
        return bool(np.mean(verdicts) > 0.5)


def quaternion_digit(q: Floats) -> float:
    """The step to which quaternions were rounded, even if they were normalised since; or 0."""
    q = q[:: 1 + len(q) // 300]
    squares = quat.dot(q, q)
    q = np.unique(q[(squares > 0.5) & (squares < 2)], axis=0)
    if len(q) < 2:
        return 0.0
    whole = np.rint(q * _SCALES[:, None, None])
    misses = np.abs(quat.normalise(whole) - quat.normalise(q)).max(axis=2) * _SCALES[:, None]
    for at in np.flatnonzero((misses < _OFF_GRID).mean(axis=1) > _ON_GRID):
        # A sensor that hardly moves may stay near one point of a coarse grid.
        if len(np.unique(whole[at], axis=0)) > _DISTINCT * len(q):
            return float(1 / _SCALES[at])
    return 0.0


class Symptom(NamedTuple):
    """A fault of one signal. In ``text``, {} stands for what that signal is."""

    kind: str
    text: str
    repaired: bool = False
    rows_s: tuple[float, ...] = ()

    def of(self, sensor: str, what: str) -> Fault:
        fault = Fault(self.kind, sensor, self.text.format(what), self.repaired)
        fault._rows_s = self.rows_s
        return fault


def check_values(
    time: Floats, trace: Trace, rate_hz: float, kind: str
) -> tuple[Trace, list[Symptom]]:
    """The trace with NaN in the rows that hold no measurement, and what is wrong with it.

    ``kind`` is "gyroscope", "accelerometer", "magnetometer", "orientation" or "other".
    """
    symptoms, zeros = [], _idle_zeros(trace, kind)
    trace = without(trace, _marked(zeros, len(time))) if zeros else trace
    if kind != "orientation" and (placeholders := _placeholders(trace)):
        lost, shown = placeholders
        rows = counted(int(lost.sum()), "row")
        text = f"the {{}} reads {shown} in {rows}: a placeholder, treated as lost."
        symptoms.append(Symptom("placeholder", text, repaired=True))
        trace = without(trace, lost)
    holds = [] if kind == "magnetometer" else _holds(trace, rate_hz, kind)
    if holds and not trace.noisy:
        # A simulated body may stand still, but it does not leap when it moves again.
        symptoms += _stops_dead(time, trace, holds[-1]) if kind == "orientation" else []
        holds = [run for run in holds if kind == "orientation" and _leaps(trace, run.stop)]
    idle = _idle(trace, rate_hz) if kind == "accelerometer" else []
    idle_ends = {run.stop for run in idle}
    frozen = [r for r in holds if trace.values[r.stop - 1].any() and r.stop not in idle_ends]
    zeros = zeros or [run for run in holds if not trace.values[run.stop - 1].any()]
    for label, runs in (("zeros", zeros), ("frozen", frozen), ("idle", idle)):
        if runs:
            lost = _marked(runs, len(time))
            spans = (f"{time[r.start]:.2f} to {time[r.stop - 1] + 1 / rate_hz:.2f} s" for r in runs)
            text = f"the {{}} {_NO_MEASUREMENT[label]} for {duration(lost.sum() / rate_hz)}"
            text += f", which are treated as lost. That is from {listed(spans, most=5)}."
            symptoms.append(Symptom(label, text, repaired=True))
            trace = without(trace, lost)
    counts = sorted(map(len, trace.levels))
    if kind in INERTIAL and len(counts) == 3 and counts[0] <= 1 and counts[1] >= 50 and trace.noisy:
        axis = "xyz"[np.argmin(list(map(len, trace.levels)))]
        text = f"the {axis} axis of the {{}} never changes. Movement along it is missing."
        symptoms.append(Symptom("frozen", text))
    return trace, symptoms


def _marked(runs: Sequence[slice], count: int) -> Bools:
    mask = np.zeros(count, bool)
    for run in runs:
        mask[run] = True
    return mask


def without(trace: Trace, lost: Bools) -> Trace:
    values = np.array(trace.values, order="F")
    values[lost] = np.nan
    return Trace(values)


def _placeholders(trace: Trace) -> tuple[Bools, str] | None:
    """The rows with a value that a wide gap separates from all others, and those values."""
    lost, seen = np.zeros(len(trace.values), bool), []
    tails = trace.tails
    # A placeholder in one row of three axes recurs too.
    outermost = [sign * tail[-1] for _, sign, tail, _ in tails]
    for index, (axis, sign, tail, counts) in enumerate(tails):
        near, counts = tail[-_MOST_PLACEHOLDERS - 1 :], counts[-_MOST_PLACEHOLDERS - 1 :]
        other_end = tails[index ^ 1][2][-3]
        for at in np.flatnonzero(np.diff(near) > _BEYOND_SENTINEL * (near[:-1] + other_end)) + 1:
            if at < len(near) - len(trace.levels[axis]) // 4:
                continue
            value, written = sign * near[at], _as_sentinel(sign * near[at])
            recurs = counts[at] + outermost.count(value) > 3
            limit = _BEYOND_SENTINEL if written else _BEYOND_REPEATED if recurs else _BEYOND_ANY
            if near[at] - near[at - 1] > limit * (near[at - 1] + other_end):
                lost |= sign * trace.values[:, axis] >= near[at]
                seen.append(written or value)
                break
    return (lost, listed(f"{value:.10g}" for value in dict.fromkeys(seen))) if seen else None


def written_placeholders(values: Floats) -> str | None:
    """Such as "-9999", if a logger wrote that for lost samples. Quick where it did not."""
    ends = (extreme.reduce(values, None, initial=0) for extreme in (np.fmin, np.fmax))
    placeholders = any(map(_as_sentinel, ends)) and _placeholders(Trace(values))
    return placeholders[1] if placeholders else None


def _as_sentinel(value: float) -> float | None:
    fits = np.abs(np.outer(abs(value) * _UNIT_FACTORS, 1 / _SENTINELS) - 1) < 1e-7
    return float(np.copysign(_SENTINELS[fits.any(axis=0).argmax()], value)) if fits.any() else None


def _idle_zeros(trace: Trace, kind: str) -> list[slice]:
    """Rows of zeros, where a field or gravity never is zero."""
    if kind not in ("accelerometer", "magnetometer") or trace.values.shape[1] != 3:
        return []
    if not (zero := trace.values[:, 0] == 0).any():
        return []
    zero[zero] = ~trace.values[zero].any(axis=1)
    sizes = np.linalg.norm(trace.sample, axis=1)
    if not zero.any() or not np.any(sizes > 0):
        return []
    low, usual = np.percentile(sizes[sizes > 0], [10, 50])
    # Without gravity, an acceleration passes through zero.
    steady = low > _STEADY * usual and usual > _STEADY_DIGITS * trace.resolution
    return true_runs(zero) if steady or kind == "magnetometer" else []


def _is_coarse(starts: Ints, stops: Ints) -> bool:
    """Such a sensor repeats itself at rest, for any length of time."""
    brief = (stops - starts >= 2) & (stops - starts < _BRIEF_HOLD_ROWS)
    return bool(np.count_nonzero(brief) > _MOST_BRIEF_HOLDS)


def _idle(trace: Trace, rate_hz: float) -> list[slice]:
    """Repeats of one row that last too long for a real sensor at rest, however coarse it is."""
    if not trace.repeats.any():
        return []
    starts, stops = run_edges(trace.repeats)
    long = stops - starts >= _IDLE_AFTER_FLICKER_S * rate_hz
    if not long.any() or not (_is_coarse(starts, stops) or trace.noisy):
        return []
    runs = []
    for start, stop in zip(starts[long].tolist(), stops[long].tolist(), strict=True):
        before = slice(max(start - round(_IDLE_AFTER_FLICKER_S * rate_hz / 2), 0), start)
        quiet = np.ptp(trace.values[before], axis=0).max() <= _MOVING_DIGITS * trace.resolution
        flickered = quiet and (stop - start) * (1 - trace.repeats[before].mean()) > _MISSED_FLICKERS
        if trace.values[start].any() and (flickered or stop - start >= _IDLE_S * rate_hz):
            runs.append(slice(start, stop))
    return runs


def _holds(trace: Trace, rate_hz: float, kind: str) -> list[slice]:
    """Runs of one repeated row, where the rows beside them show that rows do not repeat."""
    repeats, values = trace.repeats, trace.values
    if not repeats.any():
        return []
    starts, stops = run_edges(repeats)
    coarse, long = _is_coarse(starts, stops), stops - starts >= _rows(_SHORTEST_HOLD, rate_hz)
    starts, stops = starts[long], stops[long]
    if not len(starts) or len(values) - (stops - starts).max() < _NEAR_ROWS:
        return []
    # A hold at the start is judged by the rows after it, and any other by those before.
    first, outward = starts <= _NEAR_ROWS // 4, np.arange(_NEAR_ROWS)
    rows = np.where(first[:, None], stops[:, None] + outward, starts[:, None] - 1 - outward)
    rows = rows.clip(1, len(values) - 1)
    changing = 1 - repeats[rows].mean(axis=1)
    kept = (stops - starts) * changing >= np.where(changing >= _LIVELY, *_MISSED_CHANGES)
    starts, stops, first, changing = (each[kept] for each in (starts, stops, first, changing))
    rows = rows[kept, :_NEAR_STEPS]
    steps = np.nan_to_num(np.linalg.norm(values[rows] - values[rows - 1], axis=2))
    typical = np.where(changing < _LIVELY, *np.sort(steps).T[[-1, _NEAR_STEPS // 2 - 1]])
    abrupt = (typical > _MOVING_DIGITS * trace.resolution) & (changing > _ALIVE)
    quiet = (changing > _LIVELY) & (stops - starts >= _rows(_SHORTEST_QUIET_HOLD, rate_hz))
    quiet &= not coarse
    # A body that comes to rest slows down first, and does not leap when it moves again.
    path = np.linalg.norm(values[rows[:, -1]] - values[rows[:, 0] - 1 + ~first], axis=1)
    share = np.where(first, _EASING_OUT, _EASING_IN)
    slows = steps[:, :3].sum(axis=1) < share * steps[:, -3:].sum(axis=1)
    eases = (slows & (path > _STRAIGHT * steps.sum(axis=1))) | (first & ~abrupt)
    frozen = abrupt | (quiet & ~first)
    for at in np.flatnonzero((abrupt | quiet) & eases):
        frozen[at] = _leaps(trace, stops[at])
    if kind == "gyroscope":
        speeds = np.nan_to_num(np.linalg.norm(values[rows], axis=2)).max(axis=1)
        moving = speeds > _DEAD_BAND * np.sqrt(np.nanmean(np.square(trace.sample).sum(axis=1)))
        frozen &= values[starts].any(axis=1) | (abrupt & (moving | first))
    # A signal that stays at the end of its range is clipped.
    ends = np.array([levels[[0, -1]] if len(levels) else [0, 0] for levels in trace.levels])
    frozen &= ~((values[starts][..., None] == ends).any(axis=2) & (values[starts] != 0)).all(axis=1)
    if kind == "other":
        # A force or a pressure rests at zero, which it never goes below.
        floored = [axis for axis, levels in enumerate(trace.levels) if levels[:1].tolist() == [0]]
        frozen &= values[starts][:, floored].all(axis=1)
    # The first row of a run was a measurement, unless it is zero or nothing came before it.
    starts = starts - ((starts == 1) | ~values[starts].any(axis=1))
    return list(map(slice, starts[frozen].tolist(), stops[frozen].tolist()))


def _rows(shortest: tuple[int, float], rate_hz: float) -> float:
    return max(shortest[0], shortest[1] * rate_hz)


def _leaps(trace: Trace, row: int) -> bool:
    steps = np.linalg.norm(np.diff(trace.values[row - 1 : row + 3], axis=0), axis=1)
    least = 2 * steps[1:].max(initial=0) + _MOVING_DIGITS * trace.resolution
    return len(steps) > 1 and bool(steps[0] > least)


def _stops_dead(time: Floats, trace: Trace, hold: slice) -> list[Symptom]:
    steps = np.linalg.norm(np.diff(trace.values[: hold.start][-21:], axis=0), axis=1)
    left_s = time[-1] - time[hold.start - 1]
    abrupt = steps.min(initial=1) > steps.max(initial=0) / 50
    if hold.stop < len(time) or left_s < _SHORTEST_QUIET_HOLD[1] or not abrupt:
        return []
    text = f"the orientation stops changing {left_s:.1f} s before the end."
    text += " If the sensor failed there, later results are wrong: cut the recording."
    return [Symptom("frozen", text)]
