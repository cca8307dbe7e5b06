"""The tremor in one sensor, from each new sample.

The WFLC of ``signals.causal`` follows the tremor and its second harmonic, behind a high-pass filter
whose gain and phase are undone at those two frequencies. The recent spectrum tells it where to
start, and the offline rule, on the last 4 s, says whether there is tremor.
"""

import math
from collections import deque
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from limbdyn._types import Described, Floats
from limbdyn.messages import InputError, check_range
from limbdyn.signals.causal import Estimator
from limbdyn.signals.gaps import MAX_GAP_S
from limbdyn.tremor.envelope import PEAK_TO_PEAK
from limbdyn.tremor.measure import measure_tremor
from limbdyn.tremor.settings import SEARCH_HZ
from limbdyn.tremor.size import conversion_for

_HIGH_PASS_HZ, _BANDWIDTH_HZ, _FOLLOW_S = 1.6, 2.0, 0.5
_STAGES = 3
_HARMONICS = np.array([1.0, 2.0])
# The spectrum is of the last second or so, and moves the WFLC if that is further off than this.
_SEED_S, _SEED_EVERY_S, _ASTRAY_HZ = (0.6, 1.5), 0.25, 0.75
# A peak at half the strongest one's frequency is the fundamental, from this share of its power.
_FUNDAMENTAL_SHARE = 0.25
_JUDGED_S, _JUDGED_EVERY_S = 4.0, 0.5
# Tremor has stopped once it is under this share of what was last judged, over this time constant.
_STOPPED_SHARE, _SIZE_S = 0.25, 0.2


class TremorSample(Described):
    """The tremor at the newest sample.

    Attributes
    ----------
    time_s : float
        From the first sample.
    signal : ndarray, shape (axes,)
        The tremor's part of the sample, in the signal's unit.
    frequency_hz, amplitude_rms : float
        Of the rhythm that is being followed, whether or not it is tremor.
    size : float
        Peak to peak, in mm or degrees. NaN if the unit is not known.
    present : bool
        Whether it is tremor by the rule of :func:`measure_tremor`. False for the first 4 s.
    """

    time_s: float
    signal: Floats
    frequency_hz: float
    amplitude_rms: float
    size: float
    present: bool


class LiveTremor:
    """Follow the tremor while the recording is being made.

    Parameters
    ----------
    rate_hz : float
        The rate at which :meth:`update` is called.
    unit : str, optional
        Such as "m/s2", "g" or "deg/s". It gives the size, and tells tremor from a faint rhythm.

    Examples
    --------
    >>> live = LiveTremor(100, "deg/s")
    >>> for value in 50 * np.sin(2 * np.pi * 5 * np.arange(600) / 100):
    ...     sample = live.update(value)
    >>> sample.present, round(sample.frequency_hz, 1), round(sample.size, 1)
    (True, 5.0, 3.2)
    """

    def __init__(self, rate_hz: float, unit: str = "") -> None:
        check_range("rate_hz", rate_hz, 20, 2000, "Hz")
        self.rate_hz, self.unit, self._conversion = float(rate_hz), unit, conversion_for(unit)
        self.size_name = self._conversion.name if self._conversion else "size"
        self._band_hz = SEARCH_HZ[0], min(SEARCH_HZ[1], 0.4 * rate_hz)
        self._pole = math.exp(-2 * math.pi * _HIGH_PASS_HZ / rate_hz)
        self._raw: deque[Floats] = deque(maxlen=math.ceil(_JUDGED_S * rate_hz) + 1)
        self._passed: deque[Floats] = deque(maxlen=round(_SEED_S[1] * rate_hz))
        self._stages: list[Floats] = []
        self._count, self._lost, self._axes = -1, 0, 0

    def update(self, values: ArrayLike | None) -> TremorSample | None:
        """Take the next sample. Call it once in every period, also if the sample was lost.

        Parameters
        ----------
        values : float, array of shape (axes,), or None
            None or NaN is a lost sample. After 0.1 s of those, the estimate starts again.

        Returns
        -------
        TremorSample or None
            None for the first 0.6 s, and for as long after a new start.
        """
        self._count += 1
        if (sample := self._usable(values)) is None:
            return None
        if not self._raw:
            self._start(sample)
        self._raw.append(sample)
        # First-order high-pass stages, each y[k] = pole y[k−1] + x[k] − x[k−1].
        stages = [sample]
        for before, after in pairwise(self._stages):
            stages.append(self._pole * after + stages[-1] - before)
        self._stages, passed = stages, stages[-1]
        self._passed.append(passed)
        self._age += 1
        if self._age < _SEED_S[0] * self.rate_hz:
            return None
        if not self._turn or self._age % round(_SEED_EVERY_S * self.rate_hz) == 0:
            self._seed()
        if self._age % round(_JUDGED_EVERY_S * self.rate_hz) == 0:
            self._judge()
        return self._follow(passed)

    def _usable(self, values: ArrayLike | None) -> Floats | None:
        """The sample, or for a lost one the last with the tremor's expected step added."""
        try:
            sample = np.array(values, float).ravel()
        except (TypeError, ValueError):
            sample = np.array([np.nan])
        if sample.size and np.isfinite(sample).all():
            if self._axes not in (0, sample.size):
                raise InputError(f"This sample has {sample.size} axes, and the first {self._axes}.")
            self._lost, self._axes = 0, sample.size
            return sample
        self._lost += 1
        if self._lost > MAX_GAP_S * self.rate_hz:
            self._raw.clear()
        return self._raw[-1] + self._step if self._raw else None

    def _start(self, sample: Floats) -> None:
        # Its own reach is unlimited, since the harmonic may lie beyond the band.
        estimator = Estimator("wflc", 0, 0, math.inf, _BANDWIDTH_HZ, _FOLLOW_S)
        self._tracker = estimator.start(len(sample), 1 / self.rate_hz)
        self._step: Floats = np.zeros_like(sample)
        self._stages = [sample, *[self._step] * _STAGES]
        self._passed.clear()
        self._age: int = 0
        self._turn: float = 0.0
        self._power, self._judged_rms = 0.0, math.inf

    def _seed(self) -> None:
        recent = np.array(self._passed)
        taper = np.sin(np.pi * np.linspace(0, 1, len(recent) + 2)[1:-1] ** 1.5)
        hz = np.arange(*self._band_hz, 0.1)
        ages = np.arange(len(recent))[::-1] / self.rate_hz
        phasors = np.exp(2j * np.pi * np.outer(hz, ages)) * (2 * taper / taper.sum()) @ recent
        power = (np.abs(phasors) ** 2).sum(axis=1)
        # A voluntary movement's skirt falls across the band, and has no peak in it.
        peaks = np.where(
            (np.diff(power, prepend=np.inf) > 0) & (np.diff(power, append=0) < 0), power, 0
        )
        best = int(peaks.argmax())
        under = peaks * (np.abs(2 * hz - hz[best]) < _ASTRAY_HZ)
        best = int(under.argmax()) if under.max() > _FUNDAMENTAL_SHARE * peaks[best] else best
        if abs(hz[best] - self._turn / (2 * np.pi)) > _ASTRAY_HZ:
            self._turn = 2 * np.pi * hz[best]
            self._tracker.phasors = np.outer(phasors[best], [1, 0])

    def _judge(self) -> None:
        if len(self._raw) == self._raw.maxlen:
            tremor = measure_tremor(np.array(self._raw), self.rate_hz, unit=self.unit)
            rated = tremor.verdict == "tremor"
            self._judged_rms = tremor.whole.amplitude_rms_in_tremor if rated else math.inf

    def _follow(self, passed: Floats) -> TremorSample:
        tracker, turns = self._tracker, self._turn * _HARMONICS
        tracker.turns = np.tile(turns, (len(passed), 1))
        tracker(passed)
        # The axes share one frequency, on which the strongest has the most say.
        weights = np.abs(tracker.phasors[:, 0]) ** 2 + 1e-300
        hz = float(weights @ tracker.turns[:, 0] / weights.sum() / (2 * np.pi))
        hz = min(max(hz, self._band_hz[0]), self._band_hz[1])
        self._turn = 2 * np.pi * hz
        back = np.exp(-1j * turns / self.rate_hz)
        ahead = tracker.phasors * ((1 - self._pole * back) / (1 - back)) ** _STAGES
        signal = (ahead @ back).real
        self._step = ahead.real.sum(axis=1) - signal
        power = float((np.abs(ahead[:, 0]) ** 2).sum() / 2)
        self._power += (power - self._power) / (_SIZE_S * self.rate_hz)
        rms, size = math.sqrt(self._power), math.nan
        if conversion := self._conversion:
            size = PEAK_TO_PEAK * rms * conversion.factor / self._turn**conversion.integrations
        present = rms > _STOPPED_SHARE * self._judged_rms
        return TremorSample(self._count / self.rate_hz, signal, hz, rms, size, present)
