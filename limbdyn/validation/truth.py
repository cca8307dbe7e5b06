"""What the arm really did, from exact joint states. It shares no code with the estimator's path."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from limbdyn.arrays import Floats
from limbdyn.kinematics import quaternion as quat
from limbdyn.kinematics.joints import joint_positions, segment_orientations
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import AXES, AXIS_ORDER, SEGMENTS
from limbdyn.models.chain import pinocchio_chain
from limbdyn.validation.curves import Curve


@dataclass(frozen=True)
class ArmTruth:
    """Arrays are (n, 15), in radians and N·m, and are computed when first asked for.

    ``voluntary`` is the same trial without its tremor. ``tremor_frequency_hz`` (n,) is NaN if there
    is no tremor, and ``tremor_envelope`` is the peak of the fundamental on each axis. In a
    torque-driven trial, ``drive_torques`` is what shook the arm, and the envelope is measured.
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

    @property
    def tremor_angles(self) -> Floats:
        return self.motion.value - self.voluntary.value

    @cached_property
    def torques(self) -> Floats:
        return exact_torques(self.model, self.motion)

    @cached_property
    def tremor_torques(self) -> Floats:
        """What the tremor adds to the net torque, at all frequencies: no filter is involved."""
        return self.torques - exact_torques(self.model, self.voluntary)

    @cached_property
    def moments(self) -> Floats:
        """(n, 5, 3): the net moment at each segment's proximal joint, in the segment's frame."""
        return exact_moments(self.model, self.motion)

    @cached_property
    def fingertip(self) -> Floats:
        return joint_positions(self.model, segment_orientations(self.angles))[:, -1]


def exact_torques(model: ArmModel, motion: Curve) -> Floats:
    import pinocchio as pin

    chain = pinocchio_chain(model)
    data = chain.createData()
    torques = np.empty(motion.value.shape)
    for row, state in enumerate(_states(motion)):
        torques[row] = pin.rnea(chain, data, *state)
    return torques


def exact_moments(model: ArmModel, motion: Curve) -> Floats:
    import pinocchio as pin

    chain = pinocchio_chain(model)
    data = chain.createData()
    moments = np.empty((len(motion.value), len(SEGMENTS), 3))
    for row, state in enumerate(_states(motion)):
        pin.rnea(chain, data, *state)
        forces = data.f
        moments[row] = [forces[joint].angular for joint in range(1, len(AXES), 3)]
    # Each is in the frame of its joint's first hinge; the other two lead to the segment's.
    for index, segment in enumerate(SEGMENTS):
        for slot in (1, 2):
            turn = quat.about_axis(AXIS_ORDER[segment][slot], motion.value[:, 3 * index + slot])
            moments[:, index] = quat.rotate_back(turn, moments[:, index])
    return moments


def _states(motion: Curve) -> "zip[tuple[Floats, ...]]":
    parts = (motion.value, motion.rate, motion.acceleration)
    return zip(*map(np.ascontiguousarray, parts), strict=True)
