"""The arm with its hardware, as the simulator sees it, and the movement it is to follow.

The 15-hinge chain locks when the arm hangs. Here a ball joint carries the upper arm to its
reference orientation, and the shoulder's three hinges only hold the deviation from that, so they
stay far from locking in any posture.

A deviation has the 15 axes, then the base's three translations, then one entry for each strap
and mount of a part.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pinocchio as pin
from scipy.interpolate import make_interp_spline

from limbdyn._types import Described, Floats
from limbdyn.dynamics.rnea import rnea_rows
from limbdyn.kinematics.joints import gimbal, joint_positions, segment_orientations
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import AXES, AXIS_ORDER, SEGMENTS
from limbdyn.models.export import pinocchio_chain
from limbdyn.models.hardware import Mount, Part
from limbdyn.models.impedance import Impedance
from limbdyn.signals import quaternion as quat

SHOULDER = slice(6, 9)
# The upper arm's own axis behind each of the shoulder's three coordinates.
SHOULDER_ORDER = list(AXIS_ORDER["upper_arm"])
BASE = slice(15, 18)
BODY_COORDINATES = 18
_JOINTS = {
    "hinge": (pin.JointModelRX, pin.JointModelRY, pin.JointModelRZ),
    "slide": (pin.JointModelPX, pin.JointModelPY, pin.JointModelPZ),
}

# Pinocchio's configurations, velocities and accelerations, one row an instant.
States = tuple[Floats, Floats, Floats]


class Rig:
    """A weightless Pinocchio model. ``q_index`` and ``v_index`` place a deviation in its state."""

    def __init__(self, model: ArmModel, parts: Sequence[Part] = ()) -> None:
        self.model = model
        self.chain = pinocchio_chain(model, balls=["ZUA"], sliding=True)
        self.chain.gravity.linear = np.zeros(3)
        self._mounted: list[str] = []
        self.rotors: list[tuple[int, Floats]] = []
        # Each strap and mount, by its joint.
        self._mounts: dict[int, Mount] = {}
        # The coordinate of each part's own mount, by name.
        self.strokes: dict[str, int] = {}
        *self._hinges, ball = map(self.chain.getJointId, (*AXES, "before ZUA"))
        # Pinocchio needs each subtree's joints numbered in a row, so distal parts come first.
        for part in sorted(parts, key=lambda part: -SEGMENTS.index(part.segment)):
            self._add_part(part)
        self.data: Any = self.chain.createData()
        q, v = list(self.chain.idx_qs), list(self.chain.idx_vs)
        self.q_index, self.v_index = (
            np.array([*(i[j] for j in self._hinges), 0, 1, 2, *(i[j] for j in self._mounts)])
            for i in (q, v)
        )
        self.ball_q, self.ball_v = slice(q[ball], q[ball] + 4), slice(v[ball], v[ball] + 3)

    def __len__(self) -> int:
        return len(self.v_index)

    def configuration(self, angles: Floats, shoulder: Floats) -> Floats:
        """Pinocchio's configurations for (n, 15) angles and the shoulder's (n, 4) rotations."""
        q = np.zeros((len(angles), self.chain.nq))
        q[:, self.q_index[: len(AXES)]] = angles
        q[:, self.q_index[SHOULDER]] = 0
        q[:, self.ball_q] = np.roll(quat.normalise(shoulder), -1, axis=-1)
        return q

    def rates(self, of_angles: Floats, of_shoulder: Floats) -> Floats:
        """Its velocities or accelerations. The shoulder's (n, 3) are in the upper arm's frame."""
        v = np.zeros((len(of_angles), self.chain.nv))
        v[:, self.v_index[: len(AXES)]] = of_angles
        v[:, self.v_index[SHOULDER]] = 0
        v[:, self.ball_v] = of_shoulder
        return v

    def axis_rates(self, v: Floats) -> Floats:
        """The way back from ``rates``: (n, 15), the shoulder's about the upper arm's own axes."""
        rates = v[:, self.v_index[: len(AXES)]]
        rates[:, SHOULDER] += v[:, self.ball_v][:, SHOULDER_ORDER]
        return rates

    def deviated(self, states: States, deviation: Floats) -> States:
        """States plus a (3, n, coordinates) deviation with its velocity and acceleration."""
        places = (at[: deviation.shape[-1]] for at in (self.q_index, self.v_index, self.v_index))
        # A product scatters the columns several times faster than indexing does.
        columns = zip(states, deviation, places, strict=True)
        q, v, a = (known + more @ np.eye(known.shape[1])[at] for known, more, at in columns)
        return q, v, a

    def efforts(self, q: Floats, v: Floats, a: Floats) -> Floats:
        """Inverse dynamics, row by row."""
        return rnea_rows(self.chain, *(np.ascontiguousarray(x, float) for x in (q, v, a)))

    def drive(self, intended: States, deviation: Floats, impedance: Impedance) -> Floats:
        """The (n, 15) torque that makes the arm leave these states by a (3, n, 18) deviation."""
        net = self.efforts(*self.deviated(intended, deviation)) - self.efforts(*intended)
        angles, speeds = deviation[:2, :, : len(AXES)]
        absorbed = angles @ impedance.stiffness.T + speeds @ impedance.damping.T
        return net[:, self.v_index[: len(AXES)]] + absorbed

    def inertia(self, q: Floats) -> Floats:
        """The mass matrix of a deviation."""
        return pin.crba(self.chain, self.data, q)[self.v_index[:, None], self.v_index]

    def fingertip_jacobian(self, q: Floats) -> Floats:
        tip = self.chain.getFrameId("fingertip")
        both = pin.computeFrameJacobian(self.chain, self.data, q, tip, pin.LOCAL_WORLD_ALIGNED)
        return both[:3, self.v_index]

    def segment_jacobian(self, q: Floats, segment: str) -> Floats:
        """(6, coordinates) linear, then angular, motion of a segment's twist, in its own frame."""
        joint = self.twist(segment)
        return pin.computeJointJacobian(self.chain, self.data, q, joint)[:, self.v_index]

    def place(self, part: Part) -> Floats:
        """Where a part sits, from its segment's twist."""
        along = part.along * self.model[part.segment].span_m
        return along + part.offset_m - self.twist_origin(part.segment)

    def twist(self, segment: str) -> int:
        """Pinocchio's joint that carries a segment, or its distal half."""
        return self._hinges[3 * SEGMENTS.index(segment) + 2]

    def twist_origin(self, segment: str) -> Floats:
        """Where that joint is, from the segment's proximal end."""
        bone = self.model[segment]
        return (len(bone.bodies) - 1) / 2 * bone.span_m

    def passive(self, impedance: Impedance) -> tuple[Floats, Floats]:
        """Stiffness and damping of a deviation: the joints' own, and those of the parts' mounts."""
        stiffness, damping = np.zeros((2, len(self), len(self)))
        stiffness[: len(AXES), : len(AXES)] = impedance.stiffness
        damping[: len(AXES), : len(AXES)] = impedance.damping
        for index, spring in enumerate(self._mounts.values(), BODY_COORDINATES):
            stiffness[index, index], damping[index, index] = spring.stiffness, spring.damping
        return stiffness, damping

    def _add_part(self, part: Part) -> None:
        joint, place = self.twist(part.segment), self.place(part)
        for spring in filter(None, (*part.strap, part.mount)):
            kind = _JOINTS[spring.kind][spring.direction]()
            shift = pin.SE3(np.eye(3), place)
            joint = self.chain.addJoint(joint, kind, shift, f"mount{len(self._mounts)}")
            place = np.zeros(3)
            self._mounts[joint] = spring
        if part.mount:
            self._mounted.append(part.name)
            twins = self._mounted.count(part.name)
            name = part.name if twins == 1 else f"{part.name} {twins}"
            self.strokes[name] = BODY_COORDINATES + len(self._mounts) - 1
        inertia = pin.Inertia(float(part.mass_kg), place, np.diag(part.inertia))
        self.chain.appendBodyToJoint(joint, inertia, pin.SE3.Identity())
        if any(part.spin_nms):
            self.rotors.append((joint, pin.skew(np.array(part.spin_nms, dtype=float))))


def curve(samples: Floats, rate_hz: float) -> Any:
    """A quintic spline, called with times from the first sample and an order of derivative."""
    return make_interp_spline(np.arange(len(samples)) / rate_hz, samples, k=5)


def shoulder_rotation(angles: Floats) -> Floats:
    """The (n, 4) rotation that the shoulder's three of (n, 15) angles add up to."""
    turns = map(quat.about_axis, SHOULDER_ORDER, angles[:, SHOULDER].T)
    return quat.multiply(quat.multiply(next(turns), next(turns)), next(turns))


class Reference(Described):
    """The movement that a simulated arm is to follow.

    Attributes
    ----------
    rate_hz : float
    angles : ndarray, shape (n, 15)
        In radians. The shoulder's columns are ignored.
    shoulder : ndarray, shape (n, 4)
        The upper arm's rotation on the girdle, which holds in any posture.
    """

    rate_hz: float
    angles: Floats
    shoulder: Floats

    @classmethod
    def of(cls, angles: Floats, rate_hz: float) -> "Reference":
        """From the chain's (n, 15) angles."""
        if np.all(angles == angles[0]):
            turn = np.broadcast_to(shoulder_rotation(angles[:1]), (len(angles), 4))
            return cls(rate_hz, angles, turn)
        return cls(rate_hz, np.unwrap(angles, axis=0), shoulder_rotation(angles))

    @cached_property
    def _curve(self) -> Any:
        return curve(np.hstack([self.angles, quat.continuous(self.shoulder)]), self.rate_hz)

    def __len__(self) -> int:
        return len(self.angles)

    def __getitem__(self, rows: slice) -> "Reference":
        return Reference(self.rate_hz / (rows.step or 1), self.angles[rows], self.shoulder[rows])

    @property
    def time(self) -> Floats:
        return np.arange(len(self)) / self.rate_hz

    @cached_property
    def is_still(self) -> bool:
        return all(np.all(x == x[0]) for x in (self.angles, self.shoulder))

    def angles_at(self, time: Floats) -> Floats:
        return self.angles[[0] * len(time)] if self.is_still else self._curve(time)[:, :-4]

    def with_rates(self, samples: Floats) -> Floats:
        """(3, n, ...): a series on the path's samples, its velocities and its accelerations."""
        smooth = curve(samples, self.rate_hz)
        return np.array([smooth(self.time, order) for order in range(3)])

    def chain_angles(self, deviation: Floats | None = None) -> Floats:
        """The (n, 15) angles of the 15-hinge chain, perhaps with a deviation from the path."""
        turns = np.zeros(self.angles.shape) if deviation is None else deviation[:, : len(AXES)]
        angles, turned = self.angles + turns, quat.multiply(self.shoulder, shoulder_rotation(turns))
        angles[:, SHOULDER] = gimbal(quat.normalise(turned), "upper_arm").angles
        return angles

    def points(self, model: ArmModel, deviation: Floats | None = None) -> Floats:
        """(n, 6, 3) the joints and the fingertip, in metres from the base, likewise."""
        return joint_positions(model, segment_orientations(self.chain_angles(deviation)))

    def angles_about(self, home: Floats) -> Floats:
        """The (n, 15) angles, with the shoulder's about its own axes from a ``home`` rotation."""
        angles, shoulder = self.angles.copy(), quat.normalise(self.shoulder)
        turned = quat.between(quat.normalise(home), shoulder)
        angles[:, SHOULDER] = quat.to_rotation_vector(turned)[:, SHOULDER_ORDER]
        return angles

    def states(self, rig: Rig, time: Floats | None = None) -> States:
        """By default at the path's own samples."""
        time = self.time if time is None else time
        if self.is_still:
            q = rig.configuration(self.angles[:1], self.shoulder[:1]).repeat(len(time), axis=0)
            return q, np.zeros((len(time), rig.chain.nv)), np.zeros((len(time), rig.chain.nv))
        value, rate, change = (self._curve(time, order) for order in range(3))
        turn = value[:, -4:]
        inverse = quat.conjugate(turn) / quat.dot(turn, turn)[:, None]
        first, second = (quat.multiply(inverse, d[:, -4:]) for d in (rate, change))
        # The last term vanishes for a unit quaternion, which a spline is only nearly.
        alpha = 2 * second[:, 1:] - 4 * first[:, :1] * first[:, 1:]
        q, v = rig.configuration(value[:, :-4], turn), rig.rates(rate[:, :-4], 2 * first[:, 1:])
        return q, v, rig.rates(change[:, :-4], alpha)
