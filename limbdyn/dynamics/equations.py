"""The equations of motion that both simulators solve, apart from Pinocchio's rigid bodies.

The coordinates are those of the equipped arm, then one for each device hinge behind a cuff.
"""

from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from limbdyn._types import Floats
from limbdyn.dynamics.equipped_arm import BODY_COORDINATES, Rig
from limbdyn.messages import InputError
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import AXES, GRAVITY, axis_index
from limbdyn.models.checks import axis_vector
from limbdyn.models.hardware import Hardware
from limbdyn.models.impedance import Impedance
from limbdyn.models.loads import LoadSeries

DOWN = np.array([0.0, 0.0, -GRAVITY])
# No joint of an arm turns so fast.
RUNAWAY_RAD_PER_S = 500.0
_POINT, _STILL = np.zeros((3, 3)), np.zeros(3)
_FRICTION_SWEEPS = 3
# The rows of a step's (4, 15) torques: on the joints, then on the device's hinges from its motors,
# its friction and the user's law.
JOINTS, MOTORS, FRICTION, LAW = range(4)


class RunawayError(InputError):
    """The simulated arm's speed grew without bound."""

    @classmethod
    def at(cls, time_s: float) -> "RunawayError":
        return cls(
            f"The simulated arm ran away after {time_s:.2f} s. Check that torques are in N·m and "
            "that stiffness and damping are positive. A controller's gain may be too high for its "
            "delay, its rate, or a light axis such as YHa: lock that, or raise `step_rate_hz`."
        )


class Equations:
    """``linear`` is stiffness, damping and added inertia.

    ``device`` is the hardware's share of it, and ``block`` that of the ``moving`` coordinates.
    ``slopes`` is the damping that a user's law has shown on each coordinate: see ``Control``.
    """

    def __init__(
        self,
        model: ArmModel,
        hardware: Hardware,
        impedance: Impedance,
        free: Sequence[int],
        loads: Sequence[LoadSeries] = (),
        rate_hz: float = 1.0,
    ) -> None:
        self.rig = rig = Rig(model, hardware.parts)
        self.hardware, self.impedance, self._rate_hz = hardware, impedance, rate_hz
        self.size = size = len(rig) + len(hardware.cuffs)
        self.moving = np.array([*free, *range(BODY_COORDINATES, size)], dtype=int)
        # The coordinate of the device's hinge at each axis.
        self.hinges = np.arange(len(AXES))
        self.hinges[[axis_index(axis) for axis in hardware.cuffs]] = range(len(rig), size)
        self.device = self._across_joints()
        self.linear = self.device.copy()
        self.linear[:2, : len(rig), : len(rig)] += rig.passive(impedance)
        self.block = self.linear[:, self.moving][:, :, self.moving].copy()
        self._rigid = rig.v_index[self.moving[self.moving < len(rig)]]
        self._jointed = np.s_[: len(self._rigid), : len(self._rigid)]
        friction_nm = axis_vector(hardware.friction_nm)
        self.rubbing = np.flatnonzero(friction_nm * np.isin(self.hinges, self.moving))
        self.rubbing_slots = [self.moving.tolist().index(self.hinges[i]) for i in self.rubbing]
        self._friction_nm = friction_nm[self.rubbing].tolist()
        self._loads = [(rig.twist(load.segment), _table(load, rig)) for load in loads]
        self.carries_mass = any(load.mass_kg.any() for load in loads)
        self.has_outside = bool(loads or rig.rotors)
        # Smooth: every coordinate has a mass of its own, and nothing sticks.
        straps = any(part.strap for part in hardware.parts)
        self.is_smooth = not (straps or hardware.cuffs or len(self.rubbing))
        self.slopes = np.zeros(size)

    def inertia(self, time_s: float, q: Floats) -> Floats:
        """The moving coordinates' mass matrix in a configuration, with the carried masses."""
        rig = self.rig
        inertia = pin.crba(rig.chain, rig.data, q)
        for joint, table in self._loads if self.carries_mass else ():
            row = self._row(table, time_s)
            jacobian = pin.computeJointJacobian(rig.chain, rig.data, q, joint)
            mass = pin.Inertia(row[9], row[3:6], _POINT).matrix()
            inertia = inertia + jacobian.T @ mass @ jacobian
        total = self.block[2].copy()
        total[self._jointed] += inertia[self._rigid[:, None], self._rigid]
        return total

    def damping(self, q: Floats) -> Floats:
        """Their damping, with the law's and the rotors' gyroscopic coupling."""
        rig, total = self.rig, self.block[1] + np.diag(self.slopes[self.moving])
        for joint, cross in rig.rotors:
            axes = pin.computeJointJacobian(rig.chain, rig.data, q, joint)[3:, self._rigid]
            total[self._jointed] -= axes.T @ cross @ axes
        return total

    def outside(self, time_s: float, q: Floats, v: Floats, a: Floats, turning: Floats) -> Floats:
        """What loads, and rotors that turn at the rates ``turning``, add to Pinocchio's efforts."""
        rig, efforts = self.rig, np.zeros(len(v))
        for joint, cross in rig.rotors:
            # A momentum H that is turned at ω pushes back with H × ω.
            axes = pin.computeJointJacobian(rig.chain, rig.data, q, joint)[3:]
            efforts += cross.dot(axes.dot(turning)).dot(axes)
        for joint, table in self._loads:
            row = self._row(table, time_s)
            pin.forwardKinematics(rig.chain, rig.data, q, v, a)
            to_own, spin = rig.data.oMi[joint].rotation.T, rig.data.v[joint]
            mass = pin.Inertia(row[9], row[3:6], _POINT)
            wrench = mass * (pin.Motion(to_own @ DOWN, _STILL) - rig.data.a[joint])
            wrench = (wrench - spin.cross(mass * spin)).vector
            force = to_own @ row[:3]
            wrench[:3] += force
            wrench[3:] += to_own @ row[6:9] + pin.skew(row[3:6]) @ force
            efforts += wrench @ pin.computeJointJacobian(rig.chain, rig.data, q, joint)
        return efforts

    def friction(self, speeds: Floats, yielding: Floats) -> Floats:
        """The torques that stop the rubbing hinges if they can, and else resist them.

        ``speeds`` are those at the step's end without friction, and ``yielding`` their change for
        each N·m.
        """
        torques = np.zeros(len(speeds))
        for _ in range(_FRICTION_SWEEPS if len(speeds) > 1 else 1):
            for i, most in enumerate(self._friction_nm):
                stopping = torques[i] - (speeds[i] + yielding[i] @ torques) / yielding[i, i]
                torques[i] = min(max(stopping, -most), most)
        return torques

    def spread(self, torques: Floats) -> Floats:
        """By coordinate, from a step's (4, 15) torques. Friction is solved for apart."""
        spread = np.zeros(self.size)
        spread[: len(AXES)] = torques[JOINTS]
        spread[self.hinges] += torques[MOTORS] + torques[LAW]
        return spread

    def device_torques(self, states: Floats, on_hinges: Floats) -> Floats:
        """(n, 15) what the limb feels, from (3, n, coordinates) states and motors with friction."""
        direct = on_hinges * (self.hinges < len(AXES))
        if not self.device.any():
            return direct
        return direct - (states @ self.device[:, : len(AXES)].mT).sum(axis=0)

    def _across_joints(self) -> Floats:
        device, worn = np.zeros((3, self.size, self.size)), self.hardware
        added = worn.stiffness_nm_per_rad, worn.damping_nms_per_rad, worn.inertia_kgm2
        for matrix, values in zip(device, added, strict=True):
            matrix[self.hinges, self.hinges] = axis_vector(values)
        for axis, cuff in worn.cuffs.items():
            stretch = np.zeros(self.size)
            stretch[[axis_index(axis), self.hinges[axis_index(axis)]]] = -1, 1
            device[0] += cuff.stiffness_nm_per_rad * np.outer(stretch, stretch)
            device[1] += cuff.damping_nms_per_rad * np.outer(stretch, stretch)
        return device

    def _row(self, table: Floats, time_s: float) -> Floats:
        """Loads are straight between samples, so that one may start at once without ringing."""
        place = time_s * self._rate_hz
        index = min(int(place), len(table) - 2)
        return table[index] + (place - index) * (table[index + 1] - table[index])


def _table(load: LoadSeries, rig: Rig) -> Floats:
    """(n, 10) force, point from the joint that carries it, moment and mass."""
    point_m = load.point_m - rig.twist_origin(load.segment)
    return np.column_stack([load.force_n, point_m, load.moment_nm, load.mass_kg])
