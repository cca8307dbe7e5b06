"""What matters in an estimate that is made in real time: its lag, lock-on time and leak."""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage, signal

from limbdyn._arrays import rms, true_runs
from limbdyn._types import Floats
from limbdyn.signals.causal import Estimator
from limbdyn.signals.clock import MIN_RATE_HZ

Combiner = Literal["wflc", "bmflc"]
LONGEST_LAG_S = 0.5
# The lag of a long recording is sought in the stretch of this length that varies most.
_SEARCHED_S = 60
# The rest are assumed. An estimate that correlates less than this at every lag has none.
_LEAST_CORRELATION = 0.5
# A rhythm matches itself a cycle later, so a farther lag must leave this share of the error.
_CLEARLY_BETTER = 0.5
# Under this share of the signal, errors differ only by rounding and by the ends.
_ROUNDING = 0.01
# A tremor is present above this share of its usual peak, for this long, after this long a pause.
_PRESENT, _EPISODE_S, _PAUSE_S = 0.25, 1.5, 1.0
# An estimate is locked on once its error stays under this share of the tremor for this long.
_LOCKED, _LOCKED_S = 0.5, 0.5
# Their bandwidths in Hz, chosen on realistic tremor in a posture and in a reach.
BASELINES: dict[Combiner, float] = {"wflc": 3.0, "bmflc": 6.0}


class CausalScore(NamedTuple):
    """NaN where it cannot be told. The last two are for estimates of a tremor.

    ``lag_ms`` is positive for a late estimate. ``lock_on_s`` is the median over the tremor's
    onsets; one that is never locked on to counts with its whole length. ``leak_percent`` is the
    RMS of the voluntary movement in the estimate, over that movement's own.
    """

    lag_ms: float = math.nan
    error_without_lag_percent: float = math.nan
    lock_on_s: float = math.nan
    leak_percent: float = math.nan


def score_causal(
    estimate: Floats, true: Floats, rate_hz: float, voluntary: Floats | None = None
) -> CausalScore:
    """Of (n,) signals. ``voluntary`` is what the estimate had to tell the true tremor from."""
    known = np.isfinite(estimate)
    if not (MIN_RATE_HZ <= rate_hz <= known.sum() and np.ptp(true) > 0):
        return CausalScore()
    parts = np.array_split(np.arange(len(true)), math.ceil(len(true) / rate_hz / _SEARCHED_S))
    rows = max(parts, key=lambda part: true[part].var() * known[part].mean())
    lag = _lag(estimate[rows], true[rows], round(min(LONGEST_LAG_S * rate_hz, len(rows) / 4)))
    late = _delayed(true, np.nan_to_num(lag))
    error = estimate - late
    timing = 1000 * lag / rate_hz, 100 * float(rms(error[np.isfinite(error)]) / rms(true))
    if voluntary is None:
        return CausalScore(*timing)
    # No estimate, as while a filter warms up, misses the whole tremor.
    late = np.nan_to_num(late)
    lock_on_s = _lock_on_s(np.nan_to_num(np.where(known, error, late)), late, rate_hz)
    return CausalScore(*timing, lock_on_s, _leak_percent(error, voluntary))


def _delayed(values: Floats, samples: float) -> Floats:
    """NaN where that would need a sample from beyond the ends."""
    moved = ndimage.shift(values, samples, order=5, mode="nearest")
    source = np.arange(len(values)) - samples
    return np.where((source > -0.5) & (source < len(values) - 0.5), moved, np.nan)


def _lag(estimate: Floats, true: Floats, most: int) -> float:
    """The k, in samples, at which E(k) = Σ (x[t] − y[t − k])² is least, for signals less means."""
    weight = np.isfinite(estimate[most:-most]).astype(float)
    x, y = np.nan_to_num(estimate - np.nanmean(estimate)), true - true.mean()
    cross = signal.correlate(y, x[most:-most], "valid")[::-1]
    power, energy = signal.correlate(y**2, weight, "valid")[::-1], x[most:-most] @ x[most:-most]
    errors = power - 2 * cross + energy
    alike = cross > _LEAST_CORRELATION * np.sqrt(np.abs(power * energy))
    if not len(minima := np.array([k for k in signal.find_peaks(-errors)[0] if alike[k]])):
        return math.nan
    # The parabola through each minimum and its neighbours tells which is really the least.
    before, at, after = (errors[minima + side] for side in (-1, 0, 1))
    offsets = (before - after) / (2 * (before - 2 * at + after))
    lags, depths = minima - most + offsets, at - (before - after) * offsets / 4
    chosen = dict.fromkeys([np.abs(lags).argmin(), depths.argmin()])
    refined = [_refined(estimate, true, lags[index]) for index in chosen]
    (nearest, near_error), (best, least_error) = refined[0], refined[-1]
    clearly = least_error < _CLEARLY_BETTER * near_error and near_error > _ROUNDING * true.std()
    return best if clearly else nearest


def _refined(estimate: Floats, true: Floats, lag: float) -> tuple[float, float]:
    """The lag to a fraction of a sample, by Gauss-Newton steps, and the error's SD there."""
    for _ in range(2):
        late = _delayed(true, lag)
        slope, error = np.gradient(late), estimate - late
        rows = np.isfinite(slope + error)
        slope, error = slope[rows] - slope[rows].mean(), error[rows]
        lag -= float(np.clip(slope @ error / (slope @ slope + 1e-300), -0.5, 0.5))
    return float(lag), float(error.std())


def _lock_on_s(error: Floats, true: Floats, rate_hz: float) -> float:
    """From the envelopes of the analytic signals."""
    wrong, size = np.abs(signal.hilbert([error, true], 2 * len(true)))[:, : len(true)]
    absent = size < _PRESENT * np.percentile(size, 90)
    for pause in true_runs(absent):
        absent[pause] = not pause.start or pause.stop - pause.start >= _PAUSE_S * rate_hz
    waits = []
    for episode in true_runs(~absent):
        if (length := episode.stop - episode.start) >= _EPISODE_S * rate_hz:
            runs = true_runs((wrong < _LOCKED * size)[episode])
            lasting = (run.start for run in runs if run.stop - run.start >= _LOCKED_S * rate_hz)
            waits.append(next(lasting, length))
    return float(np.median(waits)) / rate_hz if waits else math.nan


def _leak_percent(error: Floats, voluntary: Floats) -> float:
    """The part of the error that the movement, its speed and its acceleration explain.

    Those three stand for what any linear filter passes of a slow signal.
    """
    rows, speed = np.isfinite(error), np.gradient(voluntary)
    terms = np.column_stack([voluntary, speed, np.gradient(speed)])[rows]
    terms -= terms.mean(axis=0)
    if not np.ptp(voluntary[rows]):
        return math.nan
    leaked = terms @ np.linalg.lstsq(terms, error[rows])[0]
    return 100 * float(leaked.std() / voluntary[rows].std())


def baseline(kind: Combiner, movement: Floats, rate_hz: float, tremor_hz: float) -> Floats:
    """The tremor in (n, axes) movement, by a WFLC or a BMFLC that knows it to the nearest hertz.

    It is fed the speed, as from a gyroscope. A sine whose speed is Re z stands at Im z / ω.
    """
    # A wider one would be unstable at a slow rate.
    bandwidth_hz = min(BASELINES[kind], rate_hz / 10)
    estimator = Estimator(kind, max(round(tremor_hz), 2), bandwidth_hz=bandwidth_hz)
    tracker, tremor = estimator.start(movement.shape[1], 1 / rate_hz), np.zeros(movement.shape)
    for row, speed in enumerate(np.diff(movement, axis=0) * rate_hz, start=1):
        tracker(speed)
        # The speed is half a step old, and the phasors are a step past it.
        now = tracker.phasors * np.exp(-0.5j * tracker.turns / rate_hz)
        tremor[row] = (now.imag / tracker.turns).sum(axis=1)
    return tremor
