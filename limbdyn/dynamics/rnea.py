"""Pinocchio's recursive Newton-Euler over a whole motion, and gravity's share of it.

Each joint is a ball joint. The proximal half of a split segment hangs on a side hinge along the
long axis; being symmetric about it, only its rate of turning matters. Away from singular poses this
is exactly the 15-hinge chain.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pinocchio as pin

from limbdyn._arrays import in_threads, new_series, split, thread_count
from limbdyn._progress import track
from limbdyn._types import Floats, Record
from limbdyn.kinematics.joints import Gimbal, gimbal, gimbal_at
from limbdyn.kinematics.motion import Motion
from limbdyn.models.arm import SPLIT_SEGMENTS, ArmModel, Body, Segment
from limbdyn.models.axes import GRAVITY, SEGMENTS
from limbdyn.models.loads import LoadSeries
from limbdyn.signals import quaternion as quat

# Within this angle of a singular pose, the hinges would whirl a proximal half round its axis.
# Its turning relative to the parent fades to nothing instead.
FADE_WITHIN_RAD = np.radians(30)
_ONE_THREAD_UP_TO = 2000


class JointLoads(Record):
    """(n, 15) hinge angles within ±π and torques; (n, 5, 3) moments in each segment's frame."""

    angles: Floats
    torques: Floats
    moments: Floats

    def __getitem__(self, rows: slice) -> "JointLoads":
        return JointLoads(self.angles[rows], self.torques[rows], self.moments[rows])


def joint_loads(
    motion: Motion, model: ArmModel, loads: Sequence[LoadSeries] = (), angles: Floats | None = None
) -> JointLoads:
    """Rows that are not valid stay NaN. ``angles`` fix the hinges where a rotation has several."""
    solved = JointLoads(*(new_series(motion.valid, *shape) for shape in ((15,), (15,), (5, 3))))
    tree = Tree(model)
    blocks = [block for run in motion.runs for block in split(run)]

    def pose(rows: slice) -> tuple[list[Floats], list[Gimbal]]:
        return tree.state(motion[rows], None if angles is None else angles[rows])

    def project(solution: tuple[slice, Floats, list[Gimbal]]) -> None:
        rows, tau, gimbals = solution
        tree.project(motion[rows], loads_at(loads, rows), tau, gimbals, solved[rows])

    # Pinocchio has threads of its own and stops Python's, so the two take turns.
    for turn in track(split(slice(0, len(blocks)), thread_count()), "Torques"):
        posed = zip(blocks[turn], in_threads(pose, blocks[turn]), strict=True)
        in_threads(project, [(b, rnea_rows(tree.model, *qva), axes) for b, (qva, axes) in posed])
    return solved


def rnea_rows(model: Any, q: Floats, v: Floats, a: Floats) -> Floats:
    """The (n, nv) generalised forces of a Pinocchio model, from C-contiguous rows of states."""
    tau = np.empty_like(v)
    if hasattr(pin, "rneaInParallel"):
        threads = thread_count() if len(q) > _ONE_THREAD_UP_TO else 1
        pin.rneaInParallel(threads, pin.ModelPool(model, threads), q.T, v.T, a.T, tau.T)
        return tau
    # Pinocchio was built without OpenMP, as conda-forge's is for Windows.
    data = model.createData()
    for row, state in enumerate(zip(q, v, a, strict=True)):
        tau[row] = pin.rnea(model, data, *state)
    return tau


class Tree:
    """Hides Pinocchio's mutable data, and its layout of coordinates."""

    def __init__(self, model: ArmModel) -> None:
        self._arm = model
        self.model = pin.Model()
        self.model.gravity.linear = np.array([0.0, 0.0, -GRAVITY])
        self.q_index: list[int] = []
        self.v_index: list[int] = []
        parent = 0
        origin: Floats = np.zeros(3)
        for segment in model.segments:
            kind = pin.JointModelSpherical if parent else pin.JointModelFreeFlyer
            *proximal, distal = model.bodies(segment.name)
            parent = self._add(parent, kind(), origin, segment, distal)
            self.q_index.append(self.model.nq - 4)
            self.v_index.append(self.model.nv - 3)
            for half in proximal:
                hinge = (pin.JointModelRX, pin.JointModelRY, pin.JointModelRZ)[segment.long_axis]
                self._add(parent, hinge(), np.zeros(3), segment, half)
            origin = segment.span_m

    def _add(self, parent: int, kind: Any, origin: Floats, segment: Segment, body: Body) -> int:
        name = f"joint{self.model.njoints}"
        joint = self.model.addJoint(parent, kind, pin.SE3(np.eye(3), origin), name)
        com, diagonal = body.com_m * segment.direction, segment.inertia_diagonal(body)
        inertia = pin.Inertia(body.mass_kg, com, np.diag(diagonal))
        self.model.appendBodyToJoint(joint, inertia, pin.SE3.Identity())
        return joint

    def state(self, motion: Motion, angles: Floats | None) -> tuple[list[Floats], list[Gimbal]]:
        """Pinocchio's ``q``, ``v`` and ``a`` for each row, and the joints' axes."""
        dtype, widths = motion.orientations[-1].dtype, (self.model.nq, *[self.model.nv] * 2)
        q, v, a = (np.zeros((len(motion), width), dtype, order="F") for width in widths)
        fade = 1e-4 if motion.follows_hinges else float(np.sin(FADE_WITHIN_RAD))
        gimbals = []
        for index, segment in enumerate(SEGMENTS):
            iq, iv = self.q_index[index], self.v_index[index]
            rotation, velocity, acceleration = motion.joint(index)
            q[:, iq : iq + 3], q[:, iq + 3] = rotation[:, 1:], rotation[:, 0]
            v[:, iv : iv + 3], a[:, iv : iv + 3] = velocity, acceleration
            axes = gimbal(rotation, segment) if angles is None else gimbal_at(angles, segment)
            gimbals.append(axes)
            if segment in SPLIT_SEGMENTS:
                v[:, iv + 3], a[:, iv + 3] = untwist(axes, velocity, acceleration, fade)
        if motion.base_acceleration is not None:
            a[:, :3] = quat.rotate_back(motion.orientations[0], motion.base_acceleration)
        return [each.astype(float, order="C") for each in (q, v, a)], gimbals

    def project(
        self,
        motion: Motion,
        loads: Sequence[LoadSeries],
        tau: Floats,
        gimbals: list[Gimbal],
        out: JointLoads,
    ) -> None:
        """Add to Pinocchio's forces what its model lacks, and resolve them along the hinges."""
        if motion.trunk_acceleration is not None:
            trunk = self._arm.segments[0]
            own = quat.rotate_back(motion.orientations[0], motion.trunk_acceleration)
            tau[:, 3:6] += quat.cross(trunk.mass_kg * trunk.com_m * trunk.direction, own)
        if loads:
            tau[:, np.add.outer(self.v_index, range(3))] += load_moments(motion, self._arm, loads)
        tau = tau.astype(out.torques.dtype, order="F")
        for index, (iv, axes) in enumerate(zip(self.v_index, gimbals, strict=True)):
            columns = slice(3 * index, 3 * index + 3)
            out.angles[:, columns] = axes.angles
            out.moments[:, index] = tau[:, iv : iv + 3]
            out.torques[:, columns] = axes.project(tau[:, iv : iv + 3])
            if SEGMENTS[index] in SPLIT_SEGMENTS:
                # The twist joint lies beyond the proximal half, and does not drive it.
                out.torques[:, 3 * index + 2] -= tau[:, iv + 3]


def untwist(
    axes: Gimbal, velocity: Floats, acceleration: Floats, fade: float
) -> tuple[Floats, Floats]:
    """The proximal half's rate and acceleration about the long axis, relative to the distal half.

    Relative to the parent it turns at ``tilt * swing / cos²``: the first hinge's rate, projected
    on the long axis. Below ``fade`` the factor 1/cos² continues along its tangent.
    """
    long = axes.order[2]
    roll, roll_rate = velocity[:, long], acceleration[:, long]
    tilt, tilt_rate = axes.first_axis[:, long], quat.cross(axes.first_axis, velocity)[:, long]
    swing = quat.dot(axes.first_axis, velocity) - tilt * roll
    swing_rate = quat.dot(axes.first_axis, acceleration) - tilt_rate * roll - tilt * roll_rate
    square = axes.cos_middle**2
    inverse = 1 / np.maximum(square, fade**2)
    factor = inverse * (2 - square * inverse)
    factor_rate = 2 * tilt * tilt_rate * inverse**2
    turn_rate = (tilt_rate * swing + tilt * swing_rate) * factor + tilt * swing * factor_rate
    return tilt * swing * factor - roll, turn_rate - roll_rate


def gravity_torques(
    motion: Motion, model: ArmModel, loads: Sequence[LoadSeries], angles: Floats
) -> Floats:
    """(n, 15) that would hold each posture still: the weight beyond a joint times its lever."""
    orientations = motion.orientations
    borne = load_moments(motion, model, loads, still=True) if loads else None
    dtype = orientations[-1].dtype
    torques = np.empty((len(orientations[0]), 15), dtype, order="F")
    lever: Floats = np.zeros(3, dtype)
    beyond_kg = 0.0
    for index, segment in reversed(list(enumerate(model.segments))):
        bodies = model.bodies(segment.name)
        reach = beyond_kg * segment.length_m + sum(b.mass_kg * b.com_m for b in bodies)
        beyond_kg += sum(body.mass_kg for body in bodies)
        lever = lever + quat.rotate(orientations[index], (reach * segment.direction).astype(dtype))
        moment = quat.cross(lever, np.array([0, 0, GRAVITY], dtype))
        own = quat.rotate_back(orientations[index], moment)
        if borne is not None:
            own += borne[:, index]
        torques[:, 3 * index : 3 * index + 3] = gimbal_at(angles, segment.name).project(own)
    return torques


def loads_at(loads: Sequence[LoadSeries], rows: slice | np.ndarray) -> list[LoadSeries]:
    return [LoadSeries(segment, *(x[rows] for x in series)) for segment, *series in loads]


def load_moments(
    motion: Motion, model: ArmModel, loads: Sequence[LoadSeries], still: bool = False
) -> Floats:
    """(n, 5, 3) what the loads add at each joint, in its segment's frame.

    If ``still``, a carried mass has weight but no inertia.
    """
    q, moments = motion.orientations, np.zeros((len(motion), len(SEGMENTS), 3))
    for load in loads:
        last = SEGMENTS.index(load.segment)
        levers = [*model.spans_m[:last], load.point_m]
        pull = np.tile([0.0, 0.0, GRAVITY], (len(motion), 1))
        if not still:
            pull += 0 if motion.base_acceleration is None else motion.base_acceleration
            for k, lever in enumerate(levers):
                pull += motion.turning(k, lever)
        force, moment = load.mass_kg[:, None] * pull - load.force_n, -load.moment_nm
        for k in range(last, -1, -1):
            moment = moment + quat.cross(quat.rotate(q[k], levers[k]), force)
            moments[:, k] += quat.rotate_back(q[k], moment)
    return moments
