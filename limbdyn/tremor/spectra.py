"""Spectra of overlapping 4 s windows, and the way back from them to a waveform.

Bins lie about 0.25 Hz apart and waveforms come back at about 64 Hz whatever the recording's
rate, so nothing that is measured on them depends on it.
"""

import math
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from limbdyn._arrays import split, true_runs
from limbdyn._types import Bools, Complexes, Floats, Ints, Record
from limbdyn.signals.filters import extend

WINDOW_S = 4.0
# A window speaks for its middle half, which is rebuilt as this many points, in this many blocks.
POINTS, BLOCKS = 128, 4
# A peak's width is sought within this many bins, each in this many steps.
_REACH, _FINE = 12, 4
# A half second is judged if this share of it lies inside its stretch (assumed).
_BLOCK_SHARE = 0.9
_CACHED = 100_000
_SLOW = 4  # the bins under 1 Hz


class Survey(Record):
    """The power in whole windows one second apart, in which tremor is sought.

    At this overlap every moment has the same weight, wherever the recording starts. ``power`` is
    (windows, bins). ``variance`` includes the slow movement that ``power`` has lost. ``rows``
    gives the nearest of these windows for each half second in :attr:`Spectra.measurable`.
    """

    power: Floats
    variance: Floats
    rows: Ints


class Spectra(Record):
    """Hann windows that overlap by half, over every stretch of a signal that can hold one.

    ``coefficients`` is (axes, windows, bins). Windows that reach past the end of a stretch hold
    a prediction there; ``nearest_whole`` gives each window the closest one that does not.
    ``measurable`` (windows, BLOCKS) marks the half seconds that lie inside a stretch.
    ``survey`` is there if it was asked for. All is in units of ``scale``, which is near the
    signal's largest swing, so that single precision serves numbers of any size.
    """

    bin_hz: float
    scale: float
    survey: Survey | None
    coefficients: Complexes
    centre_s: Floats
    nearest_whole: Ints
    measurable: Bools

    @property
    def frequencies_hz(self) -> Floats:
        return np.arange(self.coefficients.shape[-1]) * self.bin_hz

    @cached_property
    def power(self) -> Floats:
        """(windows, bins), summed over the axes. A row adds up to the window's mean square."""
        return _power(self.coefficients)

    @property
    def whole(self) -> Bools:
        """The windows that hold no prediction."""
        return self.nearest_whole == np.arange(len(self.centre_s))

    def waveform(self, gain: Floats) -> Floats:
        """The filtered signal, (axes, windows, POINTS). Rows follow on within a stretch."""
        frames = fft.irfft(self.coefficients * gain, 2 * POINTS, norm="forward", overwrite_x=True)
        half = POINTS // 2
        middle = frames[..., half:-half].copy()
        middle[:, 1:, :half] += frames[:, :-1, -half:]
        middle[:, :-1, half:] += frames[:, 1:, :half]
        return middle


def window_spectra(values: Floats, rate_hz: float, start_s: float, survey: bool) -> Spectra | None:
    """The spectra of (n, axes) values. Rows with NaN are gaps. None if no stretch lasts 4 s."""
    hop = round(WINDOW_S / 2 * rate_hz)
    known = np.isfinite(values[:, 0] if values.shape[1] == 1 else values @ np.ones(values.shape[1]))
    runs = [run for run in true_runs(known) if run.stop - run.start >= 2 * hop]
    if not runs:
        return None
    parts, surveys, windows, surveyed = [], [], 0, 0
    stretches = [_padded(values[run].T, hop, rate_hz) for run in runs]
    # A power of two, so that no digit changes.
    scale = 2.0 ** math.frexp(max(max(each.max(), -each.min()) for each in stretches))[1]
    for run, padded in zip(runs, stretches, strict=True):
        padded /= scale
        coefficients, drift = _transform(padded, hop)
        length, index = run.stop - run.start, np.arange(len(drift))
        centre_s = start_s + (run.start + index * hop) / rate_hz
        nearest_whole = windows + np.clip(index, 1, length // hop - 1)
        blocks = index[:, None] * BLOCKS + np.arange(BLOCKS) - BLOCKS // 2
        measurable = (blocks >= 0) & (blocks + _BLOCK_SHARE <= length * BLOCKS / hop)
        parts.append((coefficients, centre_s, nearest_whole, measurable))
        windows += len(index)
        if survey:
            # Each window is followed by one that lies halfway to the next.
            halfway, its_drift = _transform(padded[:, hop // 2 :], hop)
            whole = slice(2, (2 * length + 1) // hop - 1)
            power = np.hstack([_power(coefficients[:, :-1]), _power(halfway)])
            power = power.reshape(2 * len(power), -1)[whole]
            slow = np.column_stack([drift[:-1], its_drift]).ravel()[whole]
            rows = surveyed + np.clip((blocks + 1) // 2 - 2, 0, len(power) - 1)
            surveys.append((power, slow + power[:, _SLOW:].sum(axis=1), rows))
            surveyed += len(power)
    each_stretch, *by_window = zip(*parts, strict=True)
    joined = np.concatenate(each_stretch, axis=1), *map(np.concatenate, by_window)
    sought = Survey(*map(np.concatenate, zip(*surveys, strict=True))) if survey else None
    return Spectra(rate_hz / (2 * hop), scale, sought, *joined)


def _power(coefficients: Complexes) -> Floats:
    """Summed over the axes. The factor undoes the taper's loss and adds negative frequencies."""
    return (np.abs(coefficients) ** 2).sum(axis=0) * np.float32(16 / 3)


def _padded(axes: Floats, hop: int, rate_hz: float) -> Floats:
    """A stretch, and enough predicted beyond its ends for the windows that hold them.

    A mirror image would break the tremor's phase, and the filters would ring.
    """
    length, ends = axes.shape[1], extend([axes], rate_hz, hop)
    padded = np.empty((len(axes), (-(-length // hop) + 2) * hop + 1), np.float32)
    *parts, rest = np.split(padded, [hop, hop + length, 2 * hop + length], axis=1)
    # The offset goes first, or it would use up single precision.
    for part, values in zip(parts, (ends.before[0], axes, ends.after[0]), strict=True):
        np.subtract(values, axes[:, :1], out=part)
    rest[:] = parts[-1][:, -1:]
    return padded


def _transform(padded: Floats, hop: int) -> tuple[Complexes, Floats]:
    """Each window's coefficients, and the power that its slowest bins had.

    Large slow movement would leak over a small tremor, by as much as its value and slope differ
    between a window's two ends. So each window loses the cubic that has those ends.
    """
    taper = (np.hanning(2 * hop + 1)[:-1] / (2 * hop)).astype(np.float32)
    frames = sliding_window_view(padded, 2 * hop, axis=1)[:, ::hop]
    kept = min(hop, POINTS + 1)
    values, slopes = padded[:, ::hop], _slopes(padded, hop)
    ends = np.stack([values[:, :-2], values[:, 2:], slopes[:, :-2], slopes[:, 2:]], axis=-1)
    u = np.arange(2 * hop, dtype=np.float32) / (2 * hop)
    rise = u * u * (3 - 2 * u)
    cubics = np.array([1 - rise, rise, u * (1 - u) ** 2, u * u * (u - 1)])
    slow = (ends @ fft.rfft(cubics * taper)[:, :kept].copy().view(np.float32)).view(np.complex64)
    drift = np.empty(slow.shape[1], np.float32)
    # In parts that fit the cache.
    for part in split(slice(0, len(drift)), 1 + _CACHED // (hop * len(padded))):
        raw = fft.rfft(frames[:, part] * taper, overwrite_x=True)[..., :kept]
        # The taper spreads the mean into the first bin.
        drift[part] = _power(raw[..., 1] + raw[..., 0] / 2) + _power(raw[..., 2:_SLOW]).sum(axis=1)
        np.subtract(raw, slow[:, part], out=slow[:, part])
    return slow, drift


def _slopes(padded: Floats, hop: int) -> Floats:
    """The slow movement's change per window length, at each end of a window."""
    steps = np.arange(-(hop // 5), hop // 5 + 1)
    weights = steps * np.hanning(len(steps))
    weights *= 2 * hop / (weights @ steps)
    rows = np.arange(0, padded.shape[1], hop)[:, None] + steps
    return padded.take(rows, axis=1, mode="clip") @ weights.astype(np.float32)


def around(power: Floats, bins: Ints, reach: int) -> Floats:
    """Each row's values from ``reach`` below to ``reach`` above its own bin; ends repeat."""
    columns = np.clip(np.arange(-reach, reach + 1)[:, None] + bins, 0, power.shape[1] - 1)
    return np.take(power, columns + power.shape[1] * np.arange(len(power))).T


def half_width(power: Floats, bins: Ints) -> tuple[Floats, Floats]:
    """The width in bins, and the power, between the half heights of the peak near each bin."""
    steps = np.arange(-_REACH * _FINE, _REACH * _FINE + 1) / _FINE
    # A Hann peak is too narrow for straight lines between bins: its width would swing by a third.
    distance = steps - np.arange(-_REACH, _REACH + 1)[:, None]
    lanczos = np.sinc(distance) * np.sinc(distance / 3) * (np.abs(distance) < 3)
    fine = (np.sqrt(around(power, bins, _REACH)) @ lanczos.astype(np.float32)) ** 2
    near = slice((_REACH - 3) * _FINE, (_REACH + 3) * _FINE + 1)
    rows, top = np.arange(len(fine)), near.start + fine[:, near].argmax(axis=1)
    half = fine[rows, top] / 2
    low = fine < half[:, None]
    low[:, [0, -1]] = True
    after = np.arange(len(steps)) > top[:, None]
    right = (low & after).argmax(axis=1)
    left = len(steps) - 1 - (low & ~after)[:, ::-1].argmax(axis=1)
    within = np.column_stack([left + 1, right]) + len(steps) * rows[:, None]
    width, area = right - left - 2.0, np.add.reduceat(fine.ravel(), within.ravel())[::2]
    for inner, outer in ((left + 1, left), (right - 1, right)):
        height = fine[rows, inner]
        part = (height - half) / (height - np.minimum(fine[rows, outer], half) + 1e-37)
        width += part
        area += part * (height + half) / 2 - height / 2
    return width / _FINE, area / _FINE


def pooled(rows: Floats, count: int) -> Floats:
    """The mean of ``count`` rows about each row. At an end, that is the last whole pool."""
    count = min(count, len(rows))
    return centred(running_sums(rows, count), len(rows)) / count


def running_sums(rows: Floats, count: int, step: int = 1) -> Floats:
    """Every sum of ``count`` rows that lie ``step`` apart."""
    if count == 1:
        return rows
    # Two sums of half as many, so that a long pool takes few additions.
    half, length = count // 2, len(rows) - (count - 1) * step
    halves = running_sums(rows, half, step)
    total = halves[:length] + halves[half * step :][:length]
    return total + rows[-length:] if count % 2 else total


def centred(pools: Floats, length: int) -> Floats:
    """For each of ``length`` rows, the pool about it."""
    return pools.take(np.arange(length) - (length - len(pools)) // 2, axis=0, mode="clip")
