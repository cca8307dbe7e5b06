"""The joints of a recording, sampled where the arm moves, and where on an arm they should lie."""

from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np

from limbdyn._types import Floats, Ints
from limbdyn.kinematics.recording import Recording
from limbdyn.models.axes import SEGMENTS
from limbdyn.sensors.joint_fit import gram, joint_terms, products
from limbdyn.signals import quaternion as quat

# The window halves 4 Hz. Above that, skin and straps move as much as the bones do.
_HALF_WINDOW_S = 0.12
_FASTEST_TAPS_HZ = 50.0
# Metres on an adult's right side: from a sensor to the next joint, from the last joint to the
# sensor, and the spread of both. Sensors sit anywhere along a segment, but never far from it.
_LEVERS = {
    "torso": ((0, -0.04, 0.06), (0, 0.04, 0.35), (0.03, 0.07, 0.12)),
    "shoulder": ((0.08, 0, 0), (0.1, 0, 0), (0.05, 0.05, 0.04)),
    "upper_arm": ((0.15, 0, 0), (0.15, 0, 0), (0.07, 0.04, 0.04)),
    "forearm": ((0, 0.08, 0), (0, 0.18, 0), (0.04, 0.07, 0.04)),
    "hand": ((0, 0.12, 0), (0, 0.06, 0), (0.03, 0.03, 0.03)),
}
_GIRDLE_M = np.array([0.18, 0.0, 0.0])
LINKS = (*pairwise(SEGMENTS), ("torso", "upper_arm"))
_FEWEST_ROWS = 20
# A still sensor shows up to about this much acceleration, from the wander of its tilt.
LEAST_MS2 = 0.1

# Each sensor's (n, 4, 3) terms of :mod:`limbdyn.sensors.joint_fit`, less their trend.
Shaking = dict[str, Floats]


def link(shaking: Shaking, first: str, second: str, turns: Floats | float = 0.0) -> Floats:
    """G(ψ) of two sensors, as a mean over the rows, for these turns of the second's world."""
    horizontal, vertical = products(shaking[first], shaking[second])
    return gram(horizontal[0], vertical[0], np.asarray(turns)) / len(shaking[first])


def measure_shaking(
    recording: Recording, rows: Ints, turned: Callable[..., Floats] | None = None, trend: int = 0
) -> Shaking:
    """From windows about ``rows``, with the orientations there ``turned`` into other worlds.

    A polynomial of degree ``trend`` in time is taken out. Empty if fewer than two sensors have
    accelerations there, or if none of them shows movement.
    """
    stride = max(1, int(recording.rate_hz / _FASTEST_TAPS_HZ))
    step_s = stride / recording.rate_hz
    half = max(2, round(_HALF_WINDOW_S / step_s))
    window = np.hanning(2 * half + 1)[1:-1]
    taps = rows[:, None] + stride * np.arange(-half, half + 1)
    taps = taps[(taps[:, 0] >= 0) & (taps[:, -1] < len(recording))]
    taps = taps[recording.valid[taps].all(axis=1)]
    if len(taps) < _FEWEST_ROWS:
        return {}
    places = np.interp(taps[:, half], (taps.min(), taps.max()), (-1, 1))
    slow = np.linalg.qr(np.polynomial.legendre.legvander(places, trend)).Q
    signals = {}
    for segment, acceleration in recording.accelerations.items():
        q, force = quat.normalise(recording.orientations[segment][taps]), acceleration[taps]
        if turned:
            q = turned(segment, q, taps[:, half, None])
        if np.isfinite(force).all():
            flat = joint_terms(q, force, step_s, window / window.sum()).reshape(len(taps), -1)
            signals[segment] = (flat - slow @ (slow.T @ flat)).reshape(-1, 4, 3)
    moved = any(terms[:, 3].std(axis=0).max() > LEAST_MS2 for terms in signals.values())
    return signals if moved and len(signals) > 1 else {}


def expected_levers(
    pair: tuple[str, str], sides: np.ndarray, mountings: Mapping[str, Floats]
) -> tuple[Floats, Floats]:
    """A pair's (..., 6) levers to its joint in its sensors' frames, and their covariance's root."""
    across = _GIRDLE_M if pair == ("torso", "upper_arm") else np.zeros(3)
    levers = np.concatenate([_LEVERS[pair[0]][0] + across, np.negative(_LEVERS[pair[1]][1])])
    levers = np.where((sides == "left")[..., None], levers * [-1, 1, 1, -1, 1, 1], levers)
    first, second = (quat.to_matrix(mountings[s]) for s in pair)
    frame = np.zeros((*first.shape[:-2], 6, 6))
    frame[..., :3, :3], frame[..., 3:, 3:] = first, second
    spread = np.concatenate([_LEVERS[s][2] for s in pair])
    return np.einsum("...ij,...j->...i", frame, levers), frame * spread
