"""The twist of the humerus that a sensor on the upper arm's skin misses.

A bent elbow shows it: the forearm lies in the plane in which the elbow bends. Near a straight
elbow it is predicted from the posture that the sensor does show. All of this is for a right arm.
"""

from typing import NamedTuple

import numpy as np

from limbdyn._types import Floats
from limbdyn.kinematics.calibration.poses import Arm
from limbdyn.signals import quaternion as quat
from limbdyn.signals.filters import filter_series
from limbdyn.signals.regression import regress

_Y = np.eye(3)[1]
# A swing from the hanging arm does not wring the skin. Overhead, swing and twist look alike.
_HANGING = quat.about_axis(1, np.pi / 2)
_OVERHEAD_DEG = (170.0, 110.0)
# The plane counts from the first range of flexion to the second, if this share of samples show it.
_BLEND_DEG, _FOLDED_DEG, _LEAST_BENT = (20.0, 50.0), (175.0, 155.0), 0.02
# A plane that is further off is not the skin's doing.
_TOO_FAR_DEG = (100.0, 70.0)
# The correction fades out by this frequency, where tremor begins.
_FADED_HZ, _REACH_S = 3.0, 4.0
# The twist that the skin misses, for each radian of the sensor's own twist and of the arm's swing
# outward and forward: the means over ten people of McInnes et al. 2025, and assumed SDs.
USUAL_GAINS, GAINS_SD = np.array([[0.57, -0.41, 0.30], [0.5, 0.2, 0.2]])
# Skin can be wrung only so far.
_MOST_MISSED = np.radians(70)
# Skin errors follow the posture, so a whole recording counts as this many samples of them.
_INDEPENDENT, _LEAST_SCATTER = 20.0, np.radians(0.5)


class SkinTwist(NamedTuple):
    """The missed twist is ``gains`` · (:func:`shoulder_posture` − ``centre``), all in radians.

    The plane reads a bent elbow's ``carrying`` angle as twist, and a straight one's is sideways.
    """

    gains: Floats
    centre: Floats
    carrying: float

    def missed(self, torso: Floats, upper_arm: Floats, forearm: Floats) -> Floats:
        """The turn about the upper arm's long axis that takes the skin to the bone."""
        predicted = bounded((shoulder_posture(torso, upper_arm) - self.centre) @ self.gains)
        rest, weight = plane_twist(upper_arm, forearm, predicted)
        return predicted + weight * rest - (1 - weight) * self.carrying


def shoulder_posture(torso: Floats, upper_arm: Floats) -> Floats:
    """(..., 3): the upper arm's outward twist, and its swing outward and forward from hanging."""
    w, x, y, z = quat.components(quat.between(quat.multiply(torso, _HANGING), upper_arm))
    elevation = 2 * np.arccos(np.minimum(np.hypot(w, x), 1))
    swing = 2 / np.maximum(np.sinc(elevation / np.pi), 1e-3)
    parts = [np.arctan2(2 * w * x, w * w - x * x), (x * z - w * y) * swing, (x * y + w * z) * swing]
    return quat.from_components(np.array(parts) * _ramp(elevation, _OVERHEAD_DEG))


def bounded(missed: Floats) -> Floats:
    """A predicted twist, kept within what skin can miss."""
    return _MOST_MISSED * np.tanh(missed / _MOST_MISSED)


def plane_twist(
    upper_arm: Floats, forearm: Floats, already: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """The further twist that puts the forearm in the elbow's plane, and how far to trust it."""
    along, y, z = quat.components(quat.rotate(quat.between(upper_arm, forearm), _Y))
    sin, cos = np.sin(already), np.cos(already)
    ahead, sideways = cos * y + sin * z, cos * z - sin * y
    twist, flexion = np.arctan2(sideways, ahead), np.arctan2(ahead, along)
    weight = _ramp(flexion, _BLEND_DEG) * _ramp(flexion, _FOLDED_DEG)
    return twist, weight * _ramp(np.abs(twist), _TOO_FAR_DEG)


def fit_twist(arm: Arm, carrying: float, rigid: bool) -> tuple[float, SkinTwist] | None:
    """The steady twist and the skin's part, or None if the elbow is hardly ever bent."""
    twist, weight = plane_twist(arm["upper_arm"], arm["forearm"])
    if weight.sum() < max(3, _LEAST_BENT * len(weight)):
        return None
    posture = shoulder_posture(arm.get("torso", quat.IDENTITY), arm["upper_arm"])
    usual = np.zeros(3) if rigid else USUAL_GAINS
    steady, gains, centre = regress_twist(posture, twist, weight, usual)
    return float(steady), SkinTwist(gains, centre + np.array([steady, 0, 0]), carrying)


def regress_twist(
    posture: Floats, twist: Floats, weight: Floats, usual: Floats = USUAL_GAINS
) -> tuple[Floats, Floats, Floats]:
    """twist ≈ steady + gains · (posture − centre), for (..., n, 3) postures and (..., n) twists.

    It is a ridge regression towards the ``usual`` gains, weighted by the scatter that it leaves.
    """
    shares = weight / np.maximum(weight.sum(axis=-1, keepdims=True), 1e-9)
    both = np.concatenate([posture, (twist - posture @ usual)[..., None]], axis=-1)
    mean = shares[..., None, :] @ both
    sums = ((both - mean) * shares[..., None]).mT @ (both - mean)
    gains = usual + regress(sums, GAINS_SD, _INDEPENDENT, _LEAST_SCATTER**2)[0]
    return quat.dot(shares, twist), gains, mean[..., 0, :3]


def without_tremor(twist: Floats, rate_hz: float) -> Floats:
    """The slow part of a twist. Tremor is then left exactly as the sensors measured it.

    The gain is (1 − (f / 3 Hz)^2.5)². What it leaves of the elbow's sideways angle rises more
    slowly than deliberate movement falls off. A sharp edge would leave a peak, like a tremor's.
    """
    return filter_series(
        twist, rate_hz, lambda f: np.maximum(1 - (f / _FADED_HZ) ** 2.5, 0) ** 2, _REACH_S
    )


def _ramp(angles: Floats, ends_deg: tuple[float, float]) -> Floats:
    """From 0 at the first end to 1 at the second, with no kink."""
    start, stop = np.radians(ends_deg)
    x = np.clip((angles - start) / (stop - start), 0, 1)
    return x * x * (3 - 2 * x)
