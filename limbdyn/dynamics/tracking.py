"""Time stepping for an arm that follows a reference.

Each step predicts the state, finds its accelerations by Pinocchio's articulated-body algorithm, and
corrects it. Springs and dampers are implicit, so a stiff joint on a light mass needs no smaller
step. All else in a step is linear, and is folded into one matrix to keep Python's share small.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pinocchio as pin
from scipy.linalg.blas import idamax
from scipy.linalg.lapack import dgetrf, dgetri

from limbdyn._arrays import split
from limbdyn._types import Floats
from limbdyn.dynamics.control import Control, Feedback, Paused
from limbdyn.dynamics.equations import FRICTION, RUNAWAY_RAD_PER_S, Equations, RunawayError
from limbdyn.dynamics.equipped_arm import BODY_COORDINATES, Reference, curve
from limbdyn.models.axes import AXES
from limbdyn.models.checks import axis_vector

STEP_RATE_HZ = 500.0
_STEPS_A_BLOCK = 1000
# A coordinate with this much rotor inertia follows the acceleration that it is given.
_IMMOVABLE = 1e10
# A large correction is kept until a joint has turned about this far, or for this long.
_STALE_RAD, _STALE_S = 0.03, 0.016
# One that is under this share of the accelerations does for a whole block.
_SLIGHT = 0.05


class Response:
    """From (3, n, coordinates) states and each sample's (4, 15) torques.

    ``deviation`` is the rig's part of the states, and ``hinges`` (3, n, 15) that of the device's
    hinge at each axis. ``strokes`` is the travel of each part's own mount, by name. The torques are
    (n, 15): of friction, and of the motors and the user's law, on the hinges; of that law and the
    reflex wherever they act; and of the hardware on the limb, without what the reference draws.
    """

    def __init__(self, equations: Equations, states: Floats, torques: Floats) -> None:
        self.equations, self.rig = equations, equations.rig
        self.deviation = states[..., : len(self.rig)]
        self.hinges = states[
            ..., equations.hinges if equations.hardware.cuffs else slice(len(AXES))
        ]
        self.strokes = {name: states[0, :, index] for name, index in self.rig.strokes.items()}
        joints, motors, self.friction_torques, law = torques.transpose(1, 0, 2)
        self.motor_torques, self.controller_torques = motors + law, law + joints
        self.device_torques = equations.device_torques(states, motors + self.friction_torques)

    def exerted(self, speeds: Floats, accelerations: Floats) -> Floats:
        """The hardware's torques with the share that the reference's (n, 15) rates draw.

        The muscles make up for that share, but the device still exerts it.
        """
        worn = self.equations.hardware
        damping, inertia = map(axis_vector, (worn.damping_nms_per_rad, worn.inertia_kgm2))
        return self.device_torques - damping * speeds - inertia * accelerations


def respond(
    equations: Equations,
    reference: Reference,
    drive: Floats,
    feedback: Feedback,
    step_rate_hz: float = STEP_RATE_HZ,
    imposed: Floats | None = None,
) -> Paused[Response]:
    """Apply an (n, 15) drive, in local coordinates, to an arm that follows a reference.

    Muscles are taken to supply what the reference itself needs, the device's share included.
    Only the free axes answer to torque. The others, and the base, follow the (n, 18) deviation
    ``imposed``, from which the free axes take only their starting state.
    """
    rate, count = reference.rate_hz, len(reference)
    substeps = feedback.substeps(rate, step_rate_hz)
    # The backward formula needs half the step for the trapezoidal rule's accuracy. But a law may
    # count on the rate that was asked for.
    if not (equations.is_smooth or feedback.controller or equations.hardware.controller):
        substeps *= 2
    step_s, moving = 1 / (rate * substeps), equations.moving
    push = curve(drive, rate) if substeps > 1 else None
    path = None if imposed is None else curve(imposed, rate)
    states, torques = np.zeros((3, count, equations.size)), np.zeros((count, 4, len(AXES)))
    if path is not None:
        states[..., :BODY_COORDINATES] = [path(reference.time, order) for order in range(3)]
        states[..., equations.hinges] = states[..., : len(AXES)]

    def course(steps: slice) -> _Course:
        time = np.arange(steps.start, steps.stop) * step_s
        return _Course(equations, reference, time, path, push(time) if push else drive[steps])

    if not len(moving):
        return Response(equations, states, torques)
    stepper = _Stepper(equations, Control(feedback, equations, step_s), step_s)
    states[2, 0, moving], torques[0] = yield from stepper.start(course(slice(0, 1)), states[:2, 0])
    for rows in split(slice(1, count), max(1, _STEPS_A_BLOCK // substeps)):
        steps = slice((rows.start - 1) * substeps + 1, (rows.stop - 1) * substeps + 1)
        states[:, rows, moving], torques[rows] = yield from stepper.advance(course(steps), substeps)
    if not np.all(np.abs(states[1]) < RUNAWAY_RAD_PER_S):
        raise RunawayError.at(reference.time[-1])
    return Response(equations, states, torques)


class _Course:
    """What is known of some steps beforehand: the path without the free deviation, and efforts."""

    def __init__(
        self, equations: Equations, reference: Reference, time: Floats, imposed: Any, drive: Floats
    ) -> None:
        rig = equations.rig
        self.time, self._rig, self._reference = time.tolist(), rig, reference
        self.imposed: Floats | None = None
        self.intended = self.path = reference.states(rig, time)
        still = reference.is_still
        self.efforts = np.zeros(self.path[1].shape) if still else rig.efforts(*self.intended)
        self.efforts[:, rig.v_index[: len(AXES)]] += drive
        self.on_cuffs = np.zeros((len(time), equations.size - len(rig)))
        if imposed is not None:
            self.imposed = states = np.zeros((3, len(time), equations.size))
            states[..., :BODY_COORDINATES] = [imposed(time, order) for order in range(3)]
            states[..., equations.moving] = 0
            self.path = rig.deviated(self.intended, states[..., : len(rig)])
            pull = -(states @ equations.linear.mT).sum(axis=0)
            self.efforts[:, rig.v_index] += pull[:, : len(rig)]
            self.on_cuffs = pull[:, len(rig) :]

    def aims(self) -> Floats:
        """(steps, 2, 15) the reference's angles and speeds."""
        speeds = self._rig.axis_rates(self.intended[1])
        return np.stack([self._reference.angles_at(np.array(self.time)), speeds], axis=1)


class _Stepper:
    """One product takes a step's inputs to the next step's row.

    The inputs are the moving coordinates' predicted state, what the formula keeps of their last,
    Pinocchio's accelerations, and the efforts on hinges behind cuffs. A row is the correction to
    the last step's accelerations, the deviation in Pinocchio's configuration, velocity and effort,
    and then the state again.
    """

    def __init__(self, equations: Equations, control: Control, step_s: float) -> None:
        self.equations, self.control, self.step_s = equations, control, step_s
        rig, moving = equations.rig, equations.moving
        nq, nv, cuffs = rig.chain.nq, rig.chain.nv, np.arange(equations.size - len(rig))
        self._update, self._predict = _formula(step_s, equations.is_smooth)
        self._kept = np.flatnonzero(self._predict[:, 3:].any(axis=0))
        sizes = nq, nv, nv, (3 + len(self._kept)) * len(moving), nv + len(cuffs)
        self._work = np.zeros(sum(sizes))
        *self._rigid, state, self._solved = np.split(self._work, np.cumsum(sizes)[:-1])
        self._state, self._inputs = state.reshape(-1, len(moving)), self._work[nq + 2 * nv :]
        self._slots = np.append(rig.v_index, nv + cuffs)

        # Each coordinate's own spring and damper enter Pinocchio's algorithm as a rotor's inertia.
        jointed = moving[moving < len(rig)]
        self._v, self._arm = rig.v_index[jointed], slice(len(jointed))
        rotors = np.diag(np.tensordot(self._update, equations.block, 1))[self._arm]
        self._chain, self._armature = rig.chain.copy(), np.full(nv, _IMMOVABLE)
        self._armature[self._v] = rotors
        self._chain.armature = self._armature

        # From here on, each matrix picks something out of the inputs followed by a correction.
        unit = np.eye(len(self._inputs) + len(moving))
        before, change = unit[: state.size].reshape(*self._state.shape, -1), unit[-len(moving) :]
        pull = -(equations.block @ before[:3]).sum(axis=0)
        left = np.vstack([-before[2, self._arm], pull[len(jointed) :]])
        self._left = (left + unit[state.size + self._slots[moving]])[:, : -len(moving)]
        spread = np.zeros((nq + 2 * nv, len(unit)))
        spread[rig.q_index[jointed]], spread[nq + self._v] = before[:2, self._arm]
        spread[nq + nv + self._v] = pull[self._arm] + rotors[:, None] * before[2, self._arm]
        self._spread = np.vstack([spread[:, : state.size], np.eye(state.size)])
        now = before[:3] + self._update[:, None, None] * change
        weights = self._predict[:, [0, 1, 2, *3 + self._kept]]
        after = [*np.tensordot(weights, [*now, *before[3:]], 1), *now[self._kept]]
        following = np.vstack([change, self._spread @ np.vstack(after)])
        self._by_input, self._by_change = map(np.copy, np.hsplit(following, [len(self._inputs)]))
        self._row, self._friction = np.zeros(len(following)), np.zeros(len(AXES))
        self._controlled = bool(control)
        # From a step's torques to Pinocchio's efforts, and then the hinges behind cuffs.
        targets = [np.arange(len(AXES)), *[equations.hinges] * 3]
        self._scatter = np.eye(nv + len(cuffs))[self._slots[np.concatenate(targets)]]
        self._busy = bool(control or equations.has_outside or len(equations.rubbing))

    def start(self, course: _Course, state: Floats) -> Paused[tuple[Floats, Floats]]:
        """The accelerations and the torques at time zero, from (2, coordinates) states."""
        equations, rig, moving = self.equations, self.equations.rig, self.equations.moving
        torques, deviation = np.zeros((4, len(AXES))), np.zeros((3, 1, equations.size))
        self._state[:2] = deviation[:2, 0, moving] = x, speed = state[:, moving]
        q, v, a = (row[0] for row in rig.deviated(course.path, deviation[..., : len(rig)]))
        for part, value in zip(self._rigid, (q, v, course.efforts[0]), strict=True):
            part[:] = value
        yield from self._add_loops(course, 0, course.aims(), torques)
        self._solved[: len(v)] = self._rigid[2] - pin.rnea(rig.chain, rig.data, q, v, a)
        left = (
            self._solved[self._slots[moving]] - equations.block[0] @ x - equations.block[1] @ speed
        )
        acceleration = np.linalg.lstsq(equations.inertia(0.0, q), left, 1e-12)[0]
        h, now = self.step_s, np.array([x, speed, acceleration])
        before = np.array([[1, -h, h * h / 2], [0, 1, -h], [0, 0, 1]]) @ now
        following = np.append(self._predict @ np.vstack([now, before]), now[self._kept])
        self._row[len(moving) :] = self._spread @ following
        return acceleration, torques

    def advance(self, course: _Course, every: int) -> Paused[tuple[Floats, Floats]]:
        """The moving coordinates' states, and the torques, after ``every`` so many steps."""
        equations, count, carried = self.equations, len(course.time), course.path[2]
        size, inputs, (q, v, effort) = len(equations.moving), self._inputs, self._rigid
        known = np.zeros((count, len(self._spread)))
        efforts = course.efforts + self._armature * carried
        np.concatenate([*course.path[:2], efforts], axis=1, out=known[:, : -self._state.size])
        rows, torques = np.empty((count + 1, len(self._row))), np.zeros((count, 4, len(AXES)))
        rows[0], whole, solved = self._row, self._work[: known.shape[1]], self._solved[: len(v)]
        busy, control = self._busy or course.on_cuffs.any(), self.control
        aims = course.aims() if busy else np.empty(0)
        chain, data, world = self._chain, equations.rig.data, pin.Convention.WORLD
        add, subtract, aba, stale = np.add, np.subtract, pin.aba, 0
        steps = zip(range(count), known, carried, rows[:, size:], rows[1:], strict=False)
        for i, path, offset, predicted, later in steps:
            add(path, predicted, whole)
            if busy:
                yield from self._add_loops(course, i, aims, torques[i])
            if i == stale or control.retuned:
                step, yielding, lifetime = self._product(course.time[i], q, v)
                stale = i + lifetime
            subtract(aba(chain, data, q, v, effort, world), offset, solved)
            step(inputs, later)
            if busy and len(equations.rubbing):
                later += self._by_change @ self._rubbed(aims[i, 1], later[:size], yielding)
                torques[i, FRICTION] = self._friction
        self._row, predicted = rows[-1], rows[every - 1 : count : every, -self._state.size :]
        states = predicted.reshape(len(predicted), -1, size).transpose(1, 0, 2)[:3]
        change = self._update[:, None, None] * rows[every::every, :size]
        return states + change, torques[every - 1 :: every]

    def _product(self, time_s: float, q: Floats, v: Floats) -> tuple[Any, Floats, int]:
        """The product that takes a step, the response to efforts, and for how many steps they do.

        It corrects for what Pinocchio left out, such as springs that couple two coordinates. The
        less that is, the longer it will do.
        """
        equations, arm, speed = self.equations, self._arm, abs(v[idamax(v)])
        if not speed < RUNAWAY_RAD_PER_S:
            raise RunawayError.at(time_s)
        implicit = equations.inertia(time_s, q) + self._update[0] * equations.block[0]
        implicit += self._update[1] * equations.damping(q)
        yielding = dgetri(*dgetrf(implicit)[:2])[0]
        counted = pin.crba(self._chain, equations.rig.data, q)[self._v[:, None], self._v]
        correction = np.hstack([yielding[:, arm] @ counted, yielding[:, arm.stop :]])
        extra = correction[arm, arm] - np.eye(len(counted))
        share = math.sqrt(abs(np.vdot(extra, extra.T)))
        steps = 1 if equations.carries_mass else _STEPS_A_BLOCK
        if steps > 1 and share >= _SLIGHT:
            lifetime_s = _STALE_RAD / max(speed, _STALE_RAD / _STALE_S) / min(share, 1)
            steps = max(1, int(lifetime_s / self.step_s))
        product = self._by_change @ (correction @ self._left)
        product += self._by_input
        return product.dot, yielding, steps

    def _add_loops(self, course: _Course, i: int, aims: Floats, torques: Floats) -> Paused[None]:
        """Add the loads, the controllers' torques and the last step's friction to the efforts."""
        equations, time_s, (q, v, effort) = self.equations, course.time[i], self._rigid
        bodies: Sequence[Floats] = ()
        if equations.has_outside or self.control.senses:
            a = course.path[2][i].copy()
            a[self._v] += self._state[2, self._arm]
            bodies = (q, v, a) if self.control.senses else ()
        if equations.has_outside:
            effort += equations.outside(time_s, q, v, a, v - course.intended[1][i])
        if self._controlled:
            imposed = course.imposed
            state = np.zeros((2, equations.size)) if imposed is None else imposed[:2, i]
            state[:, equations.moving] = self._state[:2]
            if not state[1].dot(state[1]) < equations.size * RUNAWAY_RAD_PER_S**2:
                raise RunawayError.at(time_s)
            yield from self.control.step(time_s, aims[i], state, bodies, torques)
        if self._controlled or len(equations.rubbing) or equations.hardware.cuffs:
            torques[FRICTION] = self._friction
            spread = torques.ravel().dot(self._scatter)
            effort += spread[: len(v)]
            self._solved[len(v) :] = course.on_cuffs[i] + spread[len(v) :]

    def _rubbed(self, intended: Floats, change: Floats, yielding: Floats) -> Floats:
        """What this step's friction, in place of the last's, adds to the correction."""
        equations, weight = self.equations, self._update[1]
        axes, slots = equations.rubbing, equations.rubbing_slots
        response, last = yielding[:, slots], self._friction[axes]
        speeds = intended[axes] + (self._state[1] + weight * (change - response @ last))[slots]
        self._friction[axes] = equations.friction(speeds, weight * response[slots])
        return response @ (self._friction[axes] - last)


def _formula(h: float, smooth: bool) -> tuple[Floats, Floats]:
    """How a change of acceleration corrects a state, and the next state from this and the last.

    The trapezoidal rule adds no damping, but would ring where a hinge has no mass or sticks. There
    the second-order backward formula takes its place.
    """
    x, v, a, last_x, last_v, last_a = np.eye(6)
    weight, next_a = h / 2 if smooth else 2 * h / 3, 2 * a - last_a
    next_v = (v + weight * a if smooth else (4 * v - last_v) / 3) + weight * next_a
    next_x = (x + weight * v if smooth else (4 * x - last_x) / 3) + weight * next_v
    return np.array([weight**2, weight, 1]), np.array([next_x, next_v, next_a])
