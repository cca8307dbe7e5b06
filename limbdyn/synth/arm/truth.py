"""What the arm really did, from exact joint states. It shares only Pinocchio with the estimator."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from limbdyn._types import Bools, Described, Floats
from limbdyn.dynamics.rnea import rnea_rows
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import AXES, SEGMENTS, axis_index
from limbdyn.models.export import pinocchio_chain
from limbdyn.synth.arm.curves import Curve, in_blocks
from limbdyn.synth.arm.mounts import turned_back

_SWING, _DROP, _TWIST = map(axis_index, ("ZUA", "YUA", "XUA"))


class ArmTruth(Described):
    """What a synthetic arm really did. Series are (n, 15), in radians, seconds and N·m.

    Attributes
    ----------
    model : ArmModel
    rate_hz : float
    motion, voluntary : Curve
        The joint angles, and those of the same trial without its tremor.
    tremor_frequency_hz : ndarray, shape (n,)
        The oscillator's. NaN if there is no tremor.
    tremor_envelope : ndarray, shape (n, 15)
        The peak of the fundamental on each axis. In a torque-driven trial it is measured.
    drive_torques : ndarray, shape (n, 15), optional
        What shook a torque-driven arm.
    """

    model: ArmModel
    rate_hz: float
    motion: Curve
    voluntary: Curve
    tremor_frequency_hz: Floats
    tremor_envelope: Floats
    drive_torques: Floats | None = None

    @property
    def time(self) -> Floats:
        return np.arange(len(self.angles)) / self.rate_hz

    @property
    def duration_s(self) -> float:
        return len(self.angles) / self.rate_hz

    @property
    def angles(self) -> Floats:
        return self.motion.value

    @property
    def velocities(self) -> Floats:
        return self.motion.rate

    @property
    def accelerations(self) -> Floats:
        return self.motion.acceleration

    @cached_property
    def tremor_angles(self) -> Floats:
        return self.motion.value - self.voluntary.value

    def hanging(self, within_deg: float) -> Bools:
        """Where the upper arm is this near the singular pose, along the trunk's axis."""
        return np.abs(np.cos(self.angles[:, _DROP])) < np.sin(np.radians(within_deg))

    @cached_property
    def _loads(self) -> list[Floats]:
        return exact_loads(self.model, self.motion)

    @property
    def torques(self) -> Floats:
        return self._loads[0]

    @cached_property
    def tremor_torques(self) -> Floats:
        """What the tremor adds to the net torque, at all frequencies: no filter is involved."""
        return self.torques - exact_torques(self.model, self.voluntary)

    @property
    def moments(self) -> Floats:
        """(n, 5, 3): the net moment at each segment's proximal joint, in the segment's frame."""
        return self._loads[1]


def principal_angles(truth: ArmTruth) -> ArmTruth:
    """The same motion with YUA within ±90°, as estimates give it.

    Every orientation has two sets of angles, and YUA's torque has opposite signs in them.
    """
    beyond = np.abs(truth.angles[:, _DROP]) > np.pi / 2
    if not beyond.any():
        return truth
    sign, shift = np.ones(truth.angles.shape), np.zeros(truth.angles.shape)
    sign[beyond, _DROP] = -1
    for column, direction in ((_SWING, -1), (_DROP, 1), (_TWIST, -1)):
        shift[beyond, column] = direction * np.copysign(np.pi, truth.angles[beyond, column])
    motion, voluntary = (each * sign + shift for each in (truth.motion, truth.voluntary))
    return replace(truth, motion=motion, voluntary=voluntary)


def exact_torques(model: ArmModel, motion: Curve) -> Floats:
    return rnea_rows(pinocchio_chain(model), *map(np.ascontiguousarray, motion))


def exact_loads(model: ArmModel, motion: Curve) -> list[Floats]:
    """The (n, 15) torques and the (n, 5, 3) moments.

    A locked ball joint is put before each segment's three hinges, and carries its whole moment.
    """
    probed = pinocchio_chain(model, balls=AXES[::3])

    def block(rows: slice) -> tuple[Floats, Floats]:
        angles = motion.value[rows]
        states = [np.zeros((len(angles), len(SEGMENTS), width)) for width in (7, 6, 6)]
        states[0][..., 3] = 1
        for state, part in zip(states, motion[rows], strict=True):
            state[..., -3:] = part.reshape(len(angles), -1, 3)
        loads = rnea_rows(probed, *(state.reshape(len(angles), -1) for state in states))
        moments, torques = np.split(loads.reshape(len(angles), -1, 6), 2, axis=2)
        # Each moment is in the frame before its hinges, which lead to the segment's.
        for index, axis in enumerate(AXES):
            hinge = "XYZ".index(axis[0]), angles[:, index]
            (moments[:, index // 3],) = turned_back(*hinge, moments[:, index // 3])
        return torques.reshape(angles.shape), moments

    return in_blocks(block, len(motion.value))
