"""A stream of orientations, differentiated a few samples late, and bridged where it is bad."""

import math
from collections import deque

import numpy as np

from limbdyn._types import Floats
from limbdyn.signals import quaternion as quat
from limbdyn.signals.fixed_lag import FixedLag
from limbdyn.signals.gaps import MAX_GAP_S

_LAG_S, _LEAST_LAG = 0.04, 2
# A step that misses its prediction by more than this angular acceleration, and by more than this
# angle, is no arm's. Assumed: three times the 10,000 °/s² that Ketteringham et al. met in tremor.
_SPIKE_RAD_S2, _LEAST_SPIKE_RAD = math.radians(30_000), math.radians(2)
# Vigorous movement is harder to predict, so the largest step of this long ago widens that limit.
_VIGOUR_S = 0.3
# More rejected samples in a row are no spike: a heading was reset, or the sensor was struck.
_LONGEST_SPIKE = 2
# A sample that repeats the last, where a step this large was due, stands in for a lost one.
_STALE_RAD = math.radians(0.05)
_SQUARED_NORMS = (0.8, 1.25)


class OrientationStream:
    """Call it with each (sensors, 4) sample, NaN where one is lost.

    It returns the (sensors, 4) orientations of ``lag`` samples ago, and their (2, sensors, 3)
    angular velocities and accelerations in the sensors' own frames; or None while it warms up.
    """

    def __init__(self, sensors: int, rate_hz: float) -> None:
        self.lag = max(_LEAST_LAG, math.floor(_LAG_S * rate_hz + 1e-9))
        self._longest_gap = max(1, round(MAX_GAP_S * rate_hz))
        self._spike = max(_LEAST_SPIKE_RAD, _SPIKE_RAD_S2 / rate_hz**2)
        self._filter = FixedLag(3 * sensors, rate_hz, self.lag)
        self._recent: deque[Floats] = deque(maxlen=self.lag + 1)
        # By sensor: the samples bridged in a row, and how many of those never came.
        self._bridged, self._absent = np.zeros((2, sensors), int)
        self._step = np.zeros((sensors, 3))
        self._vigour, self._fade = np.zeros(sensors), math.exp(-1 / (_VIGOUR_S * rate_hz))
        self.since_bridged = math.inf

    def __call__(self, q: Floats) -> tuple[Floats, Floats] | None:
        squares = quat.dot(q, q)
        sound = (squares > _SQUARED_NORMS[0]) & (squares < _SQUARED_NORMS[1])
        q = q / np.sqrt(np.where(sound, squares, np.nan))[:, None]
        if not self._recent:
            self._recent.extend([q] if sound.all() else [])
            return None
        turn = quat.between(self._recent[-1], q)
        # The rotation vector, to the fifth order in its angle, whichever sign the quaternion has.
        step = turn[:, 1:] * np.copysign(6 / (2 + np.abs(turn[:, :1])), turn[:, :1])
        predicted = self._filter.expected
        expected = self._step if predicted is None else predicted.reshape(-1, 3)
        self.since_bridged += 1
        usual = np.abs(step - expected).max() < self._spike and self.since_bridged > 1
        fresh = (q != self._recent[-1]).any(axis=1).all()
        if not (usual and fresh) and not self._bridge(q, step, expected):
            return None
        self._step = step
        self._vigour = np.maximum(self._fade * self._vigour, np.abs(step).max(axis=1))
        self._recent.append(q)
        rates = self._filter(step.ravel())
        return None if rates is None else (self._recent[0], rates.reshape(2, -1, 3))

    def _bridge(self, q: Floats, step: Floats, expected: Floats) -> bool:
        """Put predictions for bad samples, in place. False if the stream must start again."""
        miss = step - expected
        size = np.abs(miss).max(axis=1)
        stale = (np.abs(step).max(axis=1) < 1e-9) & (size > _STALE_RAD)
        absent = np.isnan(size) | stale
        # The prediction strays with the square of a gap's length. The first step has none.
        limit = (self._spike + self._vigour) * (1 + self._absent) ** 2
        bad = absent | ((size > limit) & (len(self._recent) > 1))
        for sensor in np.flatnonzero(~bad & (self._bridged > 0)):
            ramp = np.arange(1, self._bridged[sensor] + 2.0)
            change = np.zeros((len(ramp), *step.shape))
            change[:, sensor] = np.outer(ramp / ramp.sum(), miss[sensor])
            self._filter.amend(change[:-1].reshape(len(ramp) - 1, -1))
            step[sensor] = expected[sensor] + change[-1, sensor]
        self._bridged, self._absent = (self._bridged + 1) * bad, (self._absent + absent) * bad
        rejected = self._bridged - self._absent
        if self._bridged.max() > self._longest_gap or rejected.max() > _LONGEST_SPIKE:
            self.restart()
            return False
        if bad.any():
            step[bad], self.since_bridged = expected[bad], 0
            q[bad] = quat.multiply(self._recent[-1][bad], quat.from_rotation_vector(step[bad]))
        return True

    def restart(self) -> None:
        self._recent.clear()
        self._filter.reset()
        self._bridged[:], self._absent[:], self._step[:] = 0, 0, 0
