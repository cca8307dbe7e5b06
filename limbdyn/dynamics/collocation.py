"""Time stepping for an arm that nothing holds up: three-stage Radau IIA, of fifth order.

A limp chain cracks like a whip, and its errors grow quickly, so the cheap steps of ``tracking``
will not do. This method is implicit, which suits stiff joints and hinges without mass. A step is
halved if its equations are slow to converge, or if a joint turns far in it.
"""

from collections.abc import Callable

import numpy as np
import pinocchio as pin
from scipy.linalg.lapack import dgetrf, dgetrs

from limbdyn._types import Floats
from limbdyn.dynamics.control import Control, Feedback, Paused
from limbdyn.dynamics.equations import FRICTION, RUNAWAY_RAD_PER_S, Equations, RunawayError
from limbdyn.dynamics.equipped_arm import curve
from limbdyn.dynamics.tracking import Response
from limbdyn.models.axes import AXES

_NODES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
_POWERS = _NODES[:, None] ** np.arange(3)
# The integral, up to each node, of the parabola through values at the nodes.
_WEIGHTS = _NODES[:, None] * _POWERS / np.arange(1, 4) @ np.linalg.inv(_POWERS)
_CONVERGED_RAD_PER_S, _MOST_ITERATIONS = 1e-8, 8
_MOST_TURN_RAD, _MOST_HALVINGS = 0.1, 24
# Two hinges in line with no mass between them whirl. This much inertia on each lets them pass
# exactly through that line.
_TRACE_KGM2 = 1e-11


def integrate(
    equations: Equations,
    feedback: Feedback,
    configuration: Floats,
    speeds: Floats,
    applied: Floats,
    rate_hz: float,
    substeps: int,
) -> Paused[Response]:
    """The departure from a configuration, under (n, 15) ``applied`` torques."""
    count, step_s, moving = len(applied), 1 / (rate_hz * substeps), equations.moving
    control = Control(feedback, equations, step_s)
    solver = _Solver(equations, configuration, curve(applied, rate_hz))
    states, torques = np.zeros((3, count, equations.size)), np.zeros((count, 4, len(AXES)))
    aim = np.array([configuration[equations.rig.q_index[: len(AXES)]], np.zeros(len(AXES))])
    state = states[:, 0].copy()
    state[1, : len(AXES)] = state[1, equations.hinges] = speeds

    def loops(time_s: float, ahead_s: float) -> Paused[tuple[Floats, Floats]]:
        """The loops' (4, 15) torques, and the speeds at which they were found."""
        x, v, a = state
        ahead = np.array([x + ahead_s * (v + ahead_s / 2 * a), v + ahead_s * a, a])
        bodies = [x[0] for x in solver.pinocchio(ahead[:, None, moving])] if control.senses else ()
        applied = np.zeros((4, len(AXES)))
        yield from control.step(time_s, aim, ahead[:2], bodies, applied)
        return applied, ahead[1]

    now = yield from loops(0.0, 0.0)
    torques[0] = now[0]
    if not len(moving):
        return Response(equations, states, torques)
    state[2, moving] = solver.acceleration(state[:, moving], equations.spread(torques[0]))
    states[:, 0] = state
    for step in range(1, (count - 1) * substeps + 1):
        before, now = now, (yield from loops(step * step_s, step_s))
        # The solver damps by the law's slopes itself, so it is given only the rest of the torque.
        ends = np.array([equations.spread(x) + equations.slopes * v for x, v in (before, now)])
        with np.errstate(over="ignore", invalid="ignore"):
            state[:, moving] = solver.step((step - 1) * step_s, step_s, state[:, moving], ends)
        if step % substeps == 0:
            now[0][FRICTION, equations.rubbing] = solver.friction
            states[:, step // substeps], torques[step // substeps] = state, now[0]
            solver.check_speed(step * step_s, state[:, moving])
    return Response(equations, states, torques)


class _Solver:
    """States are (3, m): the moving coordinates' departures, speeds and accelerations."""

    def __init__(
        self, equations: Equations, configuration: Floats, applied: Callable[[Floats], Floats]
    ) -> None:
        self._equations, self._rig, self._applied = equations, equations.rig, applied
        rig, moving = equations.rig, equations.moving
        self._start = np.concatenate([configuration, np.zeros(2 * rig.chain.nv)])
        self._rigid = int(np.sum(moving < len(rig)))
        jointed, nq, nv = moving[: self._rigid], rig.chain.nq, rig.chain.nv
        self._efforts = rig.v_index[jointed]
        self._places = np.array([rig.q_index[jointed], nq + self._efforts, nq + nv + self._efforts])
        self._trace = _TRACE_KGM2 * np.eye(len(moving))
        self._linear = equations.block.mT.copy()
        self._linear[2] += self._trace
        self.friction: Floats = np.zeros(len(equations.rubbing))

    def acceleration(self, state: Floats, loops: Floats) -> Floats:
        times = np.zeros(1)
        left = self._left(times, state[:, None], self._forces(times, loops[None]))[0]
        inertia = self._equations.inertia(0.0, self.pinocchio(state[:, None])[0][0])
        return np.linalg.lstsq(inertia, left, 1e-12)[0]

    def step(self, time_s: float, h: float, state: Floats, ends: Floats, depth: int = 0) -> Floats:
        """The state after ``h`` seconds. ``ends`` is the loops' torque before and after them."""
        if (after := self._attempt(time_s, h, state, ends)) is not None:
            return after
        if depth == _MOST_HALVINGS:
            raise RunawayError.at(time_s)
        if depth % 4 == 3:
            self.check_speed(time_s, state)
        halves = np.array([ends[0], ends.mean(axis=0), ends[1]])
        state = self.step(time_s, h / 2, state, halves[:2], depth + 1)
        return self.step(time_s + h / 2, h / 2, state, halves[1:], depth + 1)

    def check_speed(self, time_s: float, state: Floats) -> None:
        if np.abs(state[1]).max() < RUNAWAY_RAD_PER_S:
            return
        q, v, _ = (part[0] for part in self.pinocchio(state[:, None]))
        rates = v[self._rig.v_index]
        for segment in self._rig.model.segments:
            spin = self._rig.segment_jacobian(q, segment.name)[3:] @ rates
            if not np.abs(spin).max() < 10 * RUNAWAY_RAD_PER_S:
                raise RunawayError.at(time_s)

    def _attempt(self, time_s: float, h: float, state: Floats, ends: Floats) -> Floats | None:
        times, weights, size = time_s + h * _NODES, h * _WEIGHTS, state.shape[1]
        forces = self._forces(times, ends[0] + _NODES[:, None] * (ends[1] - ends[0]))
        stages = np.empty((3, 3, size))

        def settle() -> None:
            stages[1] = state[1] + weights @ stages[2]
            stages[0] = state[0] + weights @ stages[1]

        stages[2] = state[2]
        settle()
        equations, q = self._equations, self.pinocchio(stages)[0][1]
        inertia = equations.inertia(times[1], q) + self._trace
        tangents = np.array([equations.block[0], equations.damping(q), inertia])
        orders = np.array([weights @ weights, weights, np.eye(3)])
        newton = np.einsum("kab,kij->aibj", orders, tangents).reshape(3 * size, -1)
        factors = dgetrf(newton)[:2]
        slots, friction = self._equations.rubbing_slots, self.friction
        if slots:
            response = dgetrs(*factors, np.tile(np.eye(size)[:, slots], (3, 1)))[0]
            response = response.reshape(3, size, -1)
            yielding = np.tensordot(weights[2], response[:, slots], 1)
        for _ in range(_MOST_ITERATIONS):
            change = dgetrs(*factors, self._left(times, stages, forces).ravel())[0].reshape(3, -1)
            if slots:
                speeds = stages[1, 2, slots] + weights[2] @ change[:, slots]
                friction = self._equations.friction(speeds, yielding)
                change += response @ friction
            stages[2] += change
            settle()
            turn = h * np.abs(stages[1, :, : self._rigid]).max(initial=0)
            if not turn < _MOST_TURN_RAD:
                return None
            if h * np.abs(change).max() < _CONVERGED_RAD_PER_S * (1 + turn / h):
                self.friction = friction
                return stages[:, 2]
        return None

    def _forces(self, times: Floats, loops: Floats) -> Floats:
        forces = loops.copy()
        forces[:, : len(AXES)] += self._applied(times)
        return forces[:, self._equations.moving]

    def _left(self, times: Floats, stages: Floats, forces: Floats) -> Floats:
        """(stages, m) the effort that is left over."""
        rig, equations = self._rig, self._equations
        left = forces - (stages @ self._linear).sum(axis=0)
        left -= equations.slopes[equations.moving] * stages[1]
        for row, time_s, q, v, a in zip(left, times, *self.pinocchio(stages), strict=True):
            efforts = pin.rnea(rig.chain, rig.data, q, v, a)
            if equations.has_outside:
                efforts = efforts - equations.outside(time_s, q, v, a, v)
            row[: self._rigid] -= efforts[self._efforts]
        return left

    def pinocchio(self, stages: Floats) -> tuple[Floats, Floats, Floats]:
        whole, chain = np.empty((stages.shape[1], len(self._start))), self._rig.chain
        whole[:] = self._start
        whole[:, self._places] += stages[..., : self._rigid].transpose(1, 0, 2)
        return whole[:, : chain.nq], whole[:, chain.nq : -chain.nv], whole[:, -chain.nv :]
