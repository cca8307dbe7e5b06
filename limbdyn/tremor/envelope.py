"""A tremor's course by the half second, and the sizes, times and intervals that follow from it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from limbdyn._types import Bools, Described, Floats
from limbdyn.messages import check_range
from limbdyn.signals.statistics import mean_error, t_quantile

BLOCK_S = 0.5
# A little over half of that, so that neighbouring half seconds always meet.
_REACH_S = 0.53 * BLOCK_S
STRONGEST_S = 3.0
# A sine's peak-to-peak size over its RMS.
PEAK_TO_PEAK = 2 * math.sqrt(2)
# Of one recording's intervals, as for the torques.
LEVEL = 0.9
# The error of a clean sine's frequency and amplitude.
RESOLVED_HZ, RESOLVED_SHARE = 0.02, 0.01
# An episode that shows an onset lasts 2 s, and an earlier tremor takes up to 3 s to stop (assumed).
# Both are measured to the middles of half seconds, with a tenth of a second to spare.
_EPISODE_S, _STOPS_S = 1.9 - BLOCK_S, 3.1 - BLOCK_S / 2
# A burst fills under a fifth of the time in tremor. It counts less and less towards the typical
# size from the first of these multiples of the rest's largest amplitude, to the second (assumed).
_USUAL_PERCENT, _BURST = 80, (2.5, 5.0)
# A weaker rhythm this close to tremor is part of it (assumed).
NEAR_S = 60.0


class TremorEnvelope(Described):
    """The tremor in each half second that was judged.

    Attributes
    ----------
    time_s : array, (n,)
        The middle of each half second. Gaps are left out.
    power : array, (n,)
        The tremor's mean square in the signal's unit, and zero without tremor.
    frequency_hz : array, (n,)
        NaN without tremor.
    gains : tuple of arrays
        What :meth:`integrated` multiplies the power by, for one integration and for two.
    faint : array, (n,), optional
        The half seconds whose rhythm is measured, but is too small to count as tremor.
    """

    time_s: Floats
    power: Floats
    frequency_hz: Floats
    gains: tuple[Floats, ...] = ()
    faint: Bools | None = None

    @classmethod
    def calm(cls, time_s: Floats) -> "TremorEnvelope":
        """The envelope of a signal without tremor."""
        blank = np.full(len(time_s), np.nan)
        return cls(time_s, np.zeros(len(time_s)), blank, (blank.astype(np.float32),) * 2)

    @classmethod
    def joined(cls, parts: Sequence["TremorEnvelope"]) -> "TremorEnvelope":
        """Consecutive envelopes as one."""
        series = ((each.time_s, each.power, each.frequency_hz, *each.gains) for each in parts)
        time_s, power, frequency_hz, *gains = map(np.concatenate, zip(*series, strict=True))
        return cls(time_s, power, frequency_hz, tuple(gains))

    def __getitem__(self, rows: Bools | slice) -> "TremorEnvelope":
        series = self.time_s[rows], self.power[rows], self.frequency_hz[rows]
        faint = None if self.faint is None else self.faint[rows]
        return TremorEnvelope(*series, tuple(gain[rows] for gain in self.gains), faint)

    @property
    def active(self) -> Bools:
        """(n,) the half seconds with a rhythm, faint or not."""
        return self.power > 0

    @property
    def counted(self) -> Bools:
        """(n,) the half seconds that count as tremor."""
        return self.active if self.faint is None else self.active & ~self.faint

    @property
    def percent(self) -> float:
        """The time that counts as tremor, of the time judged."""
        return float(100 * self.counted.mean()) if len(self.power) else math.nan

    @property
    def rms(self) -> float:
        """Over all the time judged; NaN without tremor."""
        return math.sqrt(self.power.mean()) if self.power.any() else math.nan

    @property
    def rms_in_tremor(self) -> float:
        """While there is tremor or a faint rhythm near it, or else a faint one; NaN without."""
        return math.sqrt(self.power[self._sized].mean()) if self.power.any() else math.nan

    @property
    def _sized(self) -> Bools:
        if self.faint is None or not self.counted.any():
            return self.active
        return self.active & near(self.time_s, self.time_s[self.counted], NEAR_S)

    @property
    def typical_hz(self) -> float:
        """The median frequency, weighted by power; NaN without tremor."""
        # The half seconds of one window share a frequency, and count as one value.
        values, groups = np.unique(self.frequency_hz[self.active], return_inverse=True)
        if not len(values):
            return math.nan
        weights = np.bincount(groups, self.power[self.active])
        return float(np.interp(weights.sum() / 2, np.cumsum(weights) - weights / 2, values))

    def typical(self) -> "TremorEnvelope":
        """The half seconds of :attr:`rms_in_tremor`, in which a burst has the power of the rest."""
        usual = self[self._sized]
        if not len(usual.power):
            return usual
        excess = np.log(usual.power / np.percentile(usual.power, _USUAL_PERCENT)) / 2
        weight = np.interp(excess, np.log(_BURST), (1, 0))
        rest = np.average(usual.power, weights=weight)
        return replace(usual, power=weight * usual.power + (1 - weight) * rest)

    def entries(self) -> dict[str, float]:
        """Its figures, under the names that the tables give them for a phase or an hour."""
        return {
            "judged_s": len(self.time_s) * BLOCK_S,
            "time_in_tremor_percent": self.percent,
            "frequency_hz": self.typical_hz,
            "amplitude_rms": self.rms,
            "amplitude_rms_in_tremor": self.rms_in_tremor,
        }

    def scaled(self, factor: float) -> "TremorEnvelope":
        """The same tremor in another unit."""
        return replace(self, power=self.power * factor**2)

    def integrated(self, times: int) -> "TremorEnvelope":
        """The tremor of the signal's integral: once for an angle from its rate, twice for a
        displacement from an acceleration."""
        check_range("times", times, 0, len(self.gains), whole=True)
        if not times:
            return self
        return replace(self, power=np.nan_to_num(self.power * self.gains[times - 1]), gains=())

    def during(self, time_s: ArrayLike) -> Bools:
        """Whether each of these times lies in tremor."""
        return in_blocks(self.time_s[self.active], np.asarray(time_s, dtype=float))

    def strongest(self) -> tuple[float, float]:
        """The RMS of the strongest 3 s, and when they start; NaN without tremor."""
        count = round(STRONGEST_S / BLOCK_S)
        if not self.power.any() or len(self.power) < count:
            return math.nan, math.nan
        unbroken = self.time_s[count - 1 :] - self.time_s[: 1 - count] < STRONGEST_S
        means = np.convolve(self.power, np.ones(count) / count, "valid") * unbroken
        return math.sqrt(means.max()), float(self.time_s[means.argmax()] - BLOCK_S / 2)

    def onset_latency_s(self, from_s: float) -> float:
        """How long after a time the first episode starts, to half a second; NaN if none does.

        A tremor that stops within 3 s of that time is the one from before, and is passed over. So
        is one with under a quarter of the usual amplitude.
        """
        later = self[self.time_s > from_s]
        sizeable = later.power > (later.rms_in_tremor / 4) ** 2
        edges = np.flatnonzero(np.diff(sizeable, prepend=False, append=False))
        firsts, lasts = later.time_s[edges[::2]] - from_s, later.time_s[edges[1::2] - 1] - from_s
        lasting = lasts > np.maximum(firsts + _EPISODE_S, _STOPS_S)
        start_s = firsts[lasting.argmax()] - BLOCK_S / 2 if len(firsts) else math.nan
        return max(round(float(start_s), 3), 0.0)

    def amplitude_factors(self, scale_error: float = 0.0) -> tuple[float, float]:
        """Factors on :attr:`rms_in_tremor` that give its 90% interval, from waxing and waning and
        from a relative error of the signal's scale."""
        error, freedom = mean_error(_in_pairs_of_seconds(self.power[self.active]), positive=True)
        half = math.hypot(t_quantile(LEVEL, freedom) * error / 2, RESOLVED_SHARE, scale_error)
        return math.exp(-half), math.exp(half)

    def frequency_interval_hz(self) -> tuple[float, float]:
        """The 90% interval of :attr:`typical_hz`."""
        power, typical = self.power[self.active], self.typical_hz
        weighted = _in_pairs_of_seconds((self.frequency_hz[self.active] - typical) * power)
        weights = _in_pairs_of_seconds(power)
        error, freedom = median_error(weighted / weights, weights)
        half = math.hypot(t_quantile(LEVEL, freedom) * error, RESOLVED_HZ)
        return typical - half, typical + half


def median_error(departures: Floats, weights: Floats) -> tuple[float, float]:
    """The standard error of a weighted median, and its degrees of freedom."""
    error, freedom = mean_error(departures * weights * len(weights) / (weights.sum() + 1e-300))
    # A median varies a quarter more than a mean.
    return 1.25 * error, freedom


def spans_s(centres_s: Floats, pause_s: float = 0.0) -> Floats:
    """(k, 2) the unbroken spans of the half seconds about these rising centres."""
    starts = np.diff(centres_s, prepend=-np.inf) > 2 * _REACH_S + pause_s
    ends = centres_s[starts] - BLOCK_S / 2, centres_s[np.roll(starts, -1)] + BLOCK_S / 2
    return np.column_stack(ends)


def near(time_s: Floats, centres_s: Floats, reach_s: float) -> Bools:
    """Whether each time lies within reach of one of these rising centres."""
    edges = spans_s(centres_s, 2 * reach_s - 2 * _REACH_S)
    edges += np.array([-1, 1]) * (reach_s - BLOCK_S / 2)
    return np.searchsorted(edges.ravel(), time_s) % 2 == 1


def in_blocks(centres_s: Floats, time_s: Floats) -> Bools:
    """Whether each time lies in one of the half seconds about these rising centres."""
    return near(time_s, centres_s, _REACH_S)


def _in_pairs_of_seconds(values: Floats) -> Floats:
    return values[: len(values) // 4 * 4].reshape(-1, 4).mean(axis=1)
