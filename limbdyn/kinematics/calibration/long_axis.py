"""The forearm's long axis, as the direction about which it turns on the upper arm."""

import numpy as np

from limbdyn._types import Floats, Ints
from limbdyn.kinematics.calibration.twist import plane_twist
from limbdyn.signals import quaternion as quat

# Velocities are averaged over steps of this length, far enough each way to remove a tremor.
STEP_S, _REACH_S = 0.04, 0.28
_SLOWEST_RAD_S = 0.7
_CONE_RAD = np.radians(25)
# The turning that counts as one look at the axis, and the least that is needed.
_SWEEP_RAD, _LEAST_RAD = np.radians(120), np.radians(90)
_MOST_SWEEPS = 12.0
# With a straight elbow, the twist that the upper arm's sensor misses looks like pronation.
_STRAIGHT_TRUST = 0.2
# Pronation's axis runs from the head of the radius to that of the ulna, not quite along the bones.
_ANATOMY_SD = np.radians(3)


def taps(step_s: float) -> Ints:
    """The steps about a sample from which its velocity is found."""
    reach = round(_REACH_S / step_s)
    return np.arange(-reach, reach + 1)


def elbow_velocity(upper_arm: Floats, forearm: Floats, step_s: float) -> tuple[Floats, Floats]:
    """(n, 3) in the forearm's frame, from (n, taps, 4) orientations; and how far to trust each."""
    elbow = quat.between(upper_arm, forearm)
    steps = quat.to_rotation_vector(quat.between(elbow[:, :-1], elbow[:, 1:]))
    weights = np.hanning(steps.shape[1] + 2)[1:-1]
    middle = elbow.shape[1] // 2
    bent = plane_twist(upper_arm[:, middle], forearm[:, middle])[1]
    return weights @ steps / (weights.sum() * step_s), np.maximum(bent, _STRAIGHT_TRUST)


def find_long_axis(velocity: Floats, seconds: Floats) -> tuple[Floats, float] | None:
    """The main direction of the quick turns near the Y axis, and its SD; None if they are too few.

    Each row of ``velocity`` stands for so many ``seconds`` of the recording.
    """
    speed = quat.norm(velocity)
    quick = speed > _SLOWEST_RAD_S
    directions, turned = velocity[quick] / speed[quick, None], (speed * seconds)[quick]
    weights, axis = turned * speed[quick], np.eye(3)[1]
    # A wider first look finds an axis that the pose put far out.
    for cone in (1.5 * _CONE_RAD, *[_CONE_RAD] * 8):
        near = np.abs(directions @ axis) > np.cos(cone)
        if turned[near].sum() < _LEAST_RAD or near.sum() < 5:
            return None
        spread = (directions[near].T * weights[near]) @ directions[near] / weights[near].sum()
        powers, axes = np.linalg.eigh(spread)
        axis = axes[:, -1] * np.sign(axes[1, -1])
    # Directions that fill the cone are of mixed movements, whose mean is wherever the cone is.
    scatter, filled = np.sqrt(max(1 - powers[-1], 0)), np.sin(_CONE_RAD) / np.sqrt(2)
    sweeps = min(turned[near].sum() / _SWEEP_RAD, _MOST_SWEEPS)
    sd = scatter / np.sqrt(sweeps) / max(1 - (scatter / filled) ** 2, 0.1)
    return axis, float(np.hypot(sd, _ANATOMY_SD))
