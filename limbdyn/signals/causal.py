"""Estimating a tremor from past samples alone, as a device must.

Both estimators fit sines to a signal y by least mean squares. Each sine, with its two weights, is
one turning phasor z, and with the error e = y − Σ Re z,

    dz/dt = (jω − forgetting) z + learning e / sines.

The weighted-frequency Fourier linear combiner (WFLC) has one sine, whose ω adapts. The band-limited
multiple one (BMFLC) has a fixed comb of them.
"""

import math
from typing import Literal

import numpy as np

from limbdyn._types import Complexes, Floats, Record

# The BMFLC's spacing, and the rate in 1/s at which its weights fade. Both are assumed.
_COMB_HZ, _FORGETTING = 0.25, 2 * math.pi * 0.2


class Estimator(Record):
    """The settings of a WFLC or a BMFLC.

    Parameters
    ----------
    kind : {"wflc", "bmflc"}
    centre_hz : float
        Where the WFLC starts, or the middle of the comb.
    ahead_s : float
        How far it predicts, to make up for a delay that follows it.
    reach_hz : float
        How far from the centre a tremor may be.
    bandwidth_hz : float
        How fast the weights learn, summed over the sines. More follows a changing tremor better,
        and passes more of the voluntary movement.
    follow_s : float
        The time constant of the WFLC's frequency.
    """

    kind: Literal["wflc", "bmflc"]
    centre_hz: float
    ahead_s: float = 0.0
    reach_hz: float = 1.5
    bandwidth_hz: float = 0.6
    follow_s: float = 2.0

    @property
    def learning(self) -> float:
        return 2 * math.pi * self.bandwidth_hz

    @property
    def forgetting(self) -> float:
        return _FORGETTING if self.kind == "bmflc" else 0.0

    def turns(self, tremor_hz: float) -> Floats:
        """The sines' frequencies in rad/s, once settled on a tremor."""
        if self.kind == "bmflc":
            teeth = math.ceil(self.reach_hz / _COMB_HZ) - 1
            return 2 * np.pi * (self.centre_hz + _COMB_HZ * np.arange(-teeth, teeth + 1))
        stray = min(max(tremor_hz - self.centre_hz, -self.reach_hz), self.reach_hz)
        return np.array([2 * np.pi * (self.centre_hz + stray)])

    def response(self, frequency_hz: Floats, tremor_hz: float) -> Complexes:
        """The estimate, ``ahead_s`` later, over the signal; once settled on a tremor."""
        s, turns = 2j * np.pi * frequency_hz, self.turns(tremor_hz)
        leaky = s[:, None] + self.forgetting + 1e-9
        resonance = self.learning / len(turns) / (leaky**2 + turns**2)
        lead = turns * self.ahead_s
        ahead = resonance * leaky * (np.cos(lead) + leaky / turns * np.sin(lead))
        return ahead.sum(axis=1) / (1 + (resonance * leaky).sum(axis=1)) * np.exp(-s * self.ahead_s)

    def start(self, channels: int, step_s: float) -> "Tracker":
        """A fresh estimator for each of some channels, which are sampled every ``step_s``."""
        return Tracker(self, channels, step_s)


class Tracker:
    """A running :class:`Estimator`. Call it with each (channels,) sample for the tremor in it.

    ``phasors`` and ``turns`` are (channels, sines): z, and ω in rad/s.
    """

    def __init__(self, estimator: Estimator, channels: int, step_s: float) -> None:
        self.estimator, self._step_s = estimator, step_s
        self.turns = np.tile(estimator.turns(estimator.centre_hz), (channels, 1))
        self.phasors = np.zeros(self.turns.shape, complex)
        self._rate = estimator.learning / self.turns.shape[1] * step_s
        self._low = 2 * np.pi * (estimator.centre_hz - estimator.reach_hz)
        self._high = 2 * np.pi * (estimator.centre_hz + estimator.reach_hz)

    def __call__(self, values: Floats) -> Floats:
        estimator, phasors, turns, rate = self.estimator, self.phasors, self.turns, self._rate
        error = (values - phasors.real.sum(axis=1))[:, None]
        # Voluntary movement leaves a share in Im z. It would drag the frequency and the prediction.
        cosine = phasors.imag - rate / self._step_s * error / turns
        lead = estimator.ahead_s * turns
        ahead = (phasors.real + rate / 2 * error) * np.cos(lead) - cosine * np.sin(lead)
        if estimator.kind == "wflc":
            slip = error * cosine / (np.abs(phasors) ** 2 + error**2 + 1e-12)
            moved = turns - rate / estimator.follow_s * slip
            turns[:] = np.minimum(np.maximum(moved, self._low), self._high)
        turn = np.exp((1j * turns - estimator.forgetting) * self._step_s)
        phasors[:] = (phasors + rate * error) * turn
        return ahead.sum(axis=1)
