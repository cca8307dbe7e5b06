"""What in a signal is neither tremor nor its absence: jolts, wrapped angles and time not worn."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from limbdyn._arrays import true_runs
from limbdyn._types import Floats
from limbdyn.sensors.units import STANDARD_GRAVITY
from limbdyn.signals.gaps import Grid, onto_grid
from limbdyn.tremor.measure import Course
from limbdyn.tremor.size import DISPLACEMENT, ROTATION, Conversion
from limbdyn.tremor.spectra import WINDOW_S

_SAMPLE_ROWS = 200_000
# In turns, the least jump of a wrapped angle (assumed), and its range with room for rounding.
_JUMP, _RANGE = 0.9, 1.0008
# A jolt is judged in steps of this length, on second differences over this lag. They pass 5 Hz
# whole, and a twenty-fifth of 1 Hz.
_STEP_S, _LAG_S = 0.125, 1 / 30
# It has this multiple of the amplitude that three quarters of the 5 s around it stay under, and
# lasts as long as it has the second multiple, which is at most a second. All are assumed.
JOLT_FACTOR, _RINGING_FACTOR, _AROUND_STEPS, LONGEST_JOLT_S = 7.0, 1.5, 20, 1.0
# A flicker of a few steps of the rounding is none.
_LEAST_ROUNDINGS = 30
# A sensor is not worn while it stays under this RMS for this long. GGIR's limit is 13 mg on an
# axis; the gyroscope's limit and the time are assumed.
_STILL = {(DISPLACEMENT, 2): 13 * STANDARD_GRAVITY * math.sqrt(3), (ROTATION, 1): 1.0}
NOT_WORN_S = 1800.0


def unwrap_angles(values: Floats) -> Floats:
    """(n, axes) values without their jumps of a full turn; the same array if they have none."""
    unwrapped = values
    for axis, column in enumerate(values.T):
        known = np.isfinite(column)
        steps = np.abs(np.diff(column[known]))
        for turn in (360.0, 2 * np.pi):
            jumps = steps[steps > turn / 4] / turn
            # A fast signal of this size has middling steps too; a wrapped angle has none.
            if len(jumps) and jumps.min() > _JUMP and np.ptp(column[known]) <= _RANGE * turn:
                unwrapped = unwrapped.copy()
                unwrapped[known, axis] = np.unwrap(column[known], period=turn)
    return unwrapped


def rounding_rms(values: Floats) -> float:
    """The RMS error of rounding to the signal's smallest step, which on a slow, clean movement
    comes as lines in the spectrum."""
    sample = values[:: 1 + len(values) // _SAMPLE_ROWS]
    levels = (np.unique(column[np.isfinite(column)]) for column in sample.T)
    steps = [np.diff(distinct).min() for distinct in levels if len(distinct) > 1]
    return float(np.linalg.norm(steps) / np.sqrt(12))


def find_jolts(values: Floats, rate_hz: float, rounding: float) -> list[slice]:
    """The rows of each knock or tap: brief, and far larger than what comes before and after."""
    lag, step = max(round(_LAG_S * rate_hz), 1), max(round(_STEP_S * rate_hz), 1)
    if len(values) < step * _AROUND_STEPS:
        return []
    bend = values[2 * lag :] + values[: -2 * lag] - 2 * values[lag:-lag]
    squares = np.pad(np.einsum("ij,ij->i", bend, bend, dtype=float), lag)
    level = np.maximum.reduceat(squares, np.arange(0, len(squares), step))
    # Nothing is known of a gap, so nothing beside a long one stands out.
    padded = np.pad(np.nan_to_num(level, nan=np.inf, posinf=np.inf), _AROUND_STEPS, "symmetric")
    quartile = 3 * _AROUND_STEPS // 2
    usual = np.partition(sliding_window_view(padded, 2 * _AROUND_STEPS + 1), quartile)[:, quartile]
    peaks = level > np.maximum(JOLT_FACTOR**2 * usual, (_LEAST_ROUNDINGS * rounding) ** 2)
    close = np.convolve(peaks, np.ones(2 * round(LONGEST_JOLT_S / _STEP_S) + 1), "same") > 0
    return [
        slice(run.start * step, run.stop * step)
        for run in true_runs(close & (level > _RINGING_FACTOR**2 * usual))
        if peaks[run].any() and (run.stop - run.start) * step <= LONGEST_JOLT_S * rate_hz
    ]


def without_jolts(values: Floats, jolts: Sequence[slice], rate_hz: float) -> Floats:
    """With each jolt replaced by what the signal around it predicts, or at an end by a gap."""
    mended = values.astype(float)
    for jolt in jolts:
        mended[jolt] = np.nan
    reach = round(2 * LONGEST_JOLT_S * rate_hz)
    for jolt in jolts:
        first = max(jolt.start - reach, 0)
        around = mended[first : jolt.stop + reach]
        grid, time = Grid(0.0, rate_hz, len(around)), np.arange(len(around)) / rate_hz
        bridged = onto_grid(time, around, rate_hz, grid, LONGEST_JOLT_S).values
        mended[jolt] = bridged[jolt.start - first : jolt.stop - first]
    return mended


def unworn_spans_s(signals: Sequence[tuple[Sequence[Course], Conversion | None]]) -> Floats:
    """(k, 2) the spans in which one sensor's accelerometer and gyroscope lay still."""
    judged, moving = [], []
    for courses, conversion in signals:
        if conversion and (limit := _STILL.get((conversion.name, conversion.integrations))):
            for course in courses:
                moves = course.windows["variance"] > (limit / conversion.factor) ** 2
                judged.append(course.windows["time_s"])
                moving.append(moves | course.windows["tremor"])
    if not judged:
        return np.zeros((0, 2))
    order = np.argsort(np.concatenate(judged))
    time, still = np.concatenate(judged)[order], ~np.concatenate(moving)[order]
    # Gaps do not count towards the time. Each window speaks for a second either way.
    elapsed_s = np.cumsum(np.diff(time, prepend=time[:1]).clip(max=WINDOW_S / 2))
    ends = np.reshape([(run.start, run.stop - 1) for run in true_runs(still)], (-1, 2)).astype(int)
    return time[ends[np.diff(elapsed_s[ends])[:, 0] >= NOT_WORN_S - 2 * WINDOW_S]] + (-1, 1)
