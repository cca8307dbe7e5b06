"""The tremor torque below which sensor noise outweighs the tremor."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from limbdyn._types import Floats, Ints
from limbdyn.dynamics.rnea import joint_loads
from limbdyn.kinematics.derivatives import Noise
from limbdyn.kinematics.motion import Motion
from limbdyn.models.arm import ArmModel
from limbdyn.signals.filters import band_gain

_POSTURES = 200
# Rounding leaves this much in a torque, however clean the recording.
LEAST_NM = 1e-6


def noise_floor(
    motion: Motion, model: ArmModel, band_hz: tuple[float, float], base_noise: Noise | None
) -> Floats:
    """(15,) RMS N·m in the band: what an axis reads when its tremor is as large as the noise.

    That is the sensors' whole noise and the part that smoothing left, times the arm's inertia.
    """
    rows = motion.sample_rows(_POSTURES)
    inertias = squared_inertias(motion, rows, lambda probe: joint_loads(probe, model).torques)
    variances = noise_variances(motion, base_noise, band_hz).sum(axis=0)
    return np.sqrt(variances @ inertias + LEAST_NM**2)


def squared_inertias(motion: Motion, rows: Ints, solve: Callable[[Motion], Floats]) -> Floats:
    """(18, columns) the mean square torque that one unit of each of the 18 accelerations takes.

    Each posture is solved 19 times: at rest, then with each unit.
    """
    units = np.tile(np.eye(19)[:, 1:], (len(rows), 1))
    probe = replace(
        motion[np.repeat(rows, 19)],
        angular_velocities=[np.zeros((len(units), 3))] * 5,
        angular_accelerations=np.split(units[:, :15], 5, axis=1),
        base_acceleration=units[:, 15:],
    )
    by_posture = solve(probe).reshape(len(rows), 19, -1)
    return ((by_posture[:, 1:] - by_posture[:, :1]) ** 2).mean(axis=0)


def noise_variances(
    motion: Motion, base_noise: Noise | None, band_hz: tuple[float, float] | None
) -> Floats:
    """(2, 18) noise in the 18 accelerations: the sensors' whole, and what smoothing left."""
    variances = np.zeros((2, 18))
    for noise, columns in ((motion.noise, slice(15)), (base_noise, slice(15, 18))):
        if noise is not None:
            gain = (2 * np.pi * noise.frequencies_hz) ** noise.order
            if band_hz is not None:
                gain = gain * band_gain(noise.frequencies_hz, motion.rate_hz, band_hz)
            variances[0, columns] = noise.deviation**2 * np.mean(gain**2)
            variances[1, columns] = (noise.left * gain**2).mean(axis=1)
    return variances
