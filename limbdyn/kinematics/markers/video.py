"""The noise of a pose estimator's keypoints, measured on the arm itself and filtered out.

A bone keeps its length, so all change in the distance between two joints is noise. Its spectrum
N(f) is that of the noise along any one axis of the vector between them. The movement is what stands
clearly above it.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from limbdyn._types import Bools, Floats
from limbdyn.kinematics.markers.segments import Points, joint_points
from limbdyn.sensors.cameras.capture import is_seen
from limbdyn.signals.filters import filter_series

# Cleaner keypoints than this are left to the usual estimate of noise, as markers are.
CLEAN_M = 0.001
# Voluntary movement lies under the first; the cut-off keeps the second times the fastest movement.
_SLOWEST_HZ, _MARGIN = 2.5, 1.3
# The power, in multiples of N(f), that counts as movement. It is assumed.
_CLEARLY = 10.0
# A stretch is lost when its noise is over this size, and this many times that of the best quarter.
_LOST_M, _LOST_FACTOR, _STRETCH_S = 0.02, 2.5, 0.4


def bones(points: Points) -> Floats:
    """(n, 2, 3): from the shoulder to the elbow, and on to the wrist."""
    return np.diff(np.stack(joint_points(points), axis=1), axis=1)  # type: ignore[arg-type]


def lost_rows(points: Points, rate_hz: float) -> Bools:
    """Where the estimator loses the arm for a while, as when the subject is far away."""
    lengths = np.linalg.norm(bones(points), axis=2)
    squares = np.nan_to_num(np.square(lengths - np.nanmedian(lengths, axis=0))).mean(axis=1)
    noise_m = np.sqrt(np.abs(uniform_filter1d(squares, round(_STRETCH_S * rate_hz))))
    return noise_m > max(_LOST_M, _LOST_FACTOR * np.percentile(noise_m[is_seen(lengths)], 25))


def cutoff_hz(points: Points, rate_hz: float) -> float | None:
    """A little over the highest frequency at which the arm moves; None if no filter is needed."""
    from scipy.signal import welch

    vectors = bones(points)
    vectors = vectors[is_seen(vectors)]
    lengths = np.linalg.norm(vectors, axis=2)
    if len(vectors) < 2 or lengths.std(axis=0).max() < CLEAN_M:
        return None
    both = np.dstack([lengths, vectors])
    hertz, power = welch(both, rate_hz, nperseg=min(len(both), round(rate_hz)), axis=0)
    ratio = power[..., 1:].mean(axis=(1, 2)) / uniform_filter1d(power[..., 0].mean(axis=1), 3)
    # Noise is larger in depth than along the bones, which raises the ratio at every frequency.
    moving = ratio > _CLEARLY * max(1, np.median(ratio[len(ratio) // 2 :]))
    return max(_SLOWEST_HZ, _MARGIN * float(hertz[moving].max(initial=0)))


def low_passed(points: Points, rate_hz: float, corner_hz: float) -> dict[str, Floats]:
    def gain(hertz: Floats) -> Floats:
        return 1 / (1 + (hertz / corner_hz) ** 12)

    return {k: filter_series(v, rate_hz, gain, reach_s=6 / corner_hz) for k, v in points.items()}
