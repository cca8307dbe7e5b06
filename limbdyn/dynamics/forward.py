"""Forward dynamics of the whole arm: torques in, movement out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from limbdyn._types import Floats
from limbdyn.dynamics.collocation import integrate
from limbdyn.dynamics.control import ControlLaw, Feedback, Paused, Reading, run
from limbdyn.dynamics.equations import DOWN, Equations
from limbdyn.dynamics.equipped_arm import SHOULDER, SHOULDER_ORDER, Reference, shoulder_rotation
from limbdyn.dynamics.forward_result import ForwardResult
from limbdyn.dynamics.tracking import STEP_RATE_HZ, Response, respond
from limbdyn.kinematics.joints import Gimbal, gimbal, hinge_rates
from limbdyn.messages import InputError, check_range, check_type
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import AXES, axis_index
from limbdyn.models.checks import argument_array, one_state
from limbdyn.models.hardware import BARE, Hardware
from limbdyn.models.impedance import LIMP, Impedance, passive_impedance
from limbdyn.models.loads import ExternalLoad, load_series
from limbdyn.settings import setting, takes
from limbdyn.signals import quaternion as quat

_DEFAULT_DURATION_S = 1.0
# A quintic spline needs the least.
_MIN_SAMPLES, _MOST_SAMPLES = 6, 2_000_000


class Options(Feedback, kw_only=True):
    """What both simulators can be told."""

    hardware: Hardware = setting(BARE, "A worn device.", unset="none")
    impedance: Impedance | None = setting(None, "The joints' springs and dampers.")
    locked: Sequence[str] = setting((), "Axes that do not answer to torque.")
    loads: Sequence[ExternalLoad] = setting((), "Forces, moments and carried masses.")
    step_rate_hz: float = setting(STEP_RATE_HZ, "The least rate of integration.", low=1, high=1e6)
    duration_s: float | None = setting(None, "Only if no array gives the length.", unset="1")

    def driven_by(self, torques: Any) -> tuple[Floats, "Options"]:
        """Torques as an array. If they are a function, it becomes the controller."""
        if not callable(torques):
            return torques, self
        if self.controller is not None:
            raise InputError("The torques and `controller` are both functions. Sample one of them.")
        return np.zeros(len(AXES)), replace(self, controller=torques, on_joints=True)

    def equations(self, model: ArmModel, usual: Impedance, count: int, rate_hz: float) -> Equations:
        free = sorted(set(range(len(AXES))) - set(map(axis_index, self.locked)))
        loads = load_series(self.loads, model, count, rate_hz)
        return Equations(model, self.hardware, self.impedance or usual, free, loads, rate_hz)


def minimum_jerk(time: Floats, knots_s: Sequence[float], postures: Floats) -> Floats:
    """Angles that rest at each posture at its time, and move between them with least jerk.

    Parameters
    ----------
    time : array_like, shape (n,)
        Seconds. Before the first knot and after the last, the posture is held.
    knots_s : array_like, shape (k,)
        The increasing times of the postures.
    postures : array_like, shape (k, axes)
        In radians.

    Returns
    -------
    ndarray, shape (n, axes)

    Examples
    --------
    >>> minimum_jerk([0, 0.5, 1, 2], [0, 2], [[0], [1]]).round(3).ravel().tolist()
    [0.0, 0.104, 0.5, 1.0]
    """
    time, knots = argument_array("time", time), argument_array("knots_s", knots_s)
    postures = argument_array("postures", postures)
    if time.ndim != 1 or knots.ndim != 1 or postures.ndim != 2:
        raise InputError("`time` and `knots_s` are lists, and `postures` has a row for each knot.")
    if len(knots) != len(postures) or len(knots) < 2 or not np.all(np.diff(knots) > 0):
        raise InputError("Give two or more `postures`, and one increasing time for each.")
    leg = np.clip(np.searchsorted(knots, time) - 1, 0, len(knots) - 2)
    s = np.clip((time - knots[leg]) / np.diff(knots)[leg], 0, 1)[:, None]
    return postures[leg] + np.diff(postures, axis=0)[leg] * s**3 * (10 - 15 * s + 6 * s**2)


@takes(Options)
def simulate(
    model: ArmModel,
    reference: ArrayLike,
    drive: ArrayLike | ControlLaw,
    rate_hz: float,
    *,
    settings: Options,
) -> ForwardResult:
    """Disturb an arm that holds a posture or follows a path.

    Ideal muscles carry the weight of the arm and its hardware, and supply what the reference
    needs. The joints' springs and dampers, by default a relaxed arm's, pull it back. The drive, the
    loads and the controller come on top, so a mass that is picked up makes the arm sag. For an
    arm that falls, see :func:`forward_dynamics`.

    Parameters
    ----------
    model : ArmModel
    reference : array_like, shape (15,) or (n, 15)
        The posture or the path, in radians.
    drive : array_like, shape (15,) or (n, 15), or function
        Torques in N·m. At the shoulder they act about the upper arm's own Z, Y and X. A function
        is called as a ``controller`` is, but sees and turns the joints themselves.
    rate_hz : float
        The rate of the arrays, and of the result.

    Returns
    -------
    ForwardResult

    Raises
    ------
    InputError
        For missing values, and if the arm runs away.

    Examples
    --------
    A steady 0.1 N·m bends the relaxed wrist, of 0.992 N·m/rad, by a tenth of a radian:

    >>> from limbdyn import arm_model
    >>> wrist = np.eye(15)[AXES.index("XHa")]
    >>> moved = simulate(arm_model(1.75, 70), np.zeros(15), 0.1 * wrist, 100, duration_s=5)
    >>> round(float(moved.deviations[-1] @ wrist), 2)
    0.1
    """
    drive, settings = settings.driven_by(drive)
    return run(_tracked(model, reference, drive, rate_hz, settings), settings.controller)


class Simulator:
    """:func:`simulate`, stepped from outside, one sample of the controller at a time.

    Parameters
    ----------
    model, reference, drive, rate_hz
        As for :func:`simulate`. The arrays set the length of an episode.
    controller_rate_hz : float
        How often ``step`` is to be called, in simulated time.
    **options
        The other keywords of :func:`simulate`.

    Attributes
    ----------
    deviations : ndarray, shape (15,)
        The joints' true deviations from the reference, in radians, as for a reward.
    result : ForwardResult or None
        The whole episode, once it is over.

    Examples
    --------
    >>> from limbdyn import arm_model
    >>> arm = Simulator(arm_model(1.75, 70), np.zeros(15), np.zeros((50, 15)), 100, 200)
    >>> reading = arm.reset()
    >>> while not arm.done:
    ...     reading = arm.step({"XHa": 0.1})
    >>> reading.time_s, bool(arm.deviations[AXES.index("XHa")] > 0)
    (0.49, True)
    """

    def __init__(
        self,
        model: ArmModel,
        reference: ArrayLike,
        drive: ArrayLike,
        rate_hz: float,
        controller_rate_hz: float,
        **options: Any,
    ) -> None:
        outside = {"controller": self.step, "controller_rate_hz": controller_rate_hz}
        self._arguments = model, reference, drive, rate_hz
        self._options = Options.of(options | outside)
        self.reset()

    def reset(self, seed: int | None = None) -> Reading:
        """Go back to time zero, perhaps with other noise in the sensors, and read them."""
        if seed is not None and (sensors := self._options.sensors):
            self._options = replace(self._options, sensors=replace(sensors, seed=seed))
        self._episode = _tracked(*self._arguments, self._options)
        self.result: ForwardResult | None = None
        return self._resume(None)

    def step(self, torques: ArrayLike | Mapping[str, float]) -> Reading:
        """Hold 15 torques, or torques by axis, until the next reading, and return that.

        At the end ``done`` becomes true, and the last reading is returned again. An error,
        such as a :class:`RunawayError`, ends it too.
        """
        if self.done:
            raise InputError("The episode is over. Call reset() to begin another.")
        return self._resume(torques)

    def _resume(self, torques: Any) -> Reading:
        self.done = True
        try:
            self._reading, deviations = self._episode.send(torques)
            self.deviations, self.done = deviations.copy(), False
        except StopIteration as end:
            if not hasattr(self, "_reading"):
                raise InputError("Every axis is `locked`, so there is nothing to step.") from None
            self.result = end.value
        return self._reading


def _tracked(
    model: ArmModel, reference: ArrayLike, drive: ArrayLike, rate_hz: float, options: Options
) -> Paused[ForwardResult]:
    angles, drive = _series(model, rate_hz, options.duration_s, reference=reference, drive=drive)
    path = Reference.of(angles, rate_hz)
    equations = options.equations(model, passive_impedance(model.side), len(path), rate_hz)
    response = yield from respond(equations, path, drive, options, options.step_rate_hz)
    return _on_chain(path, response, _settings(equations, options, rate_hz))


@takes(Options)
def forward_dynamics(
    model: ArmModel,
    initial_angles: ArrayLike,
    torques: ArrayLike | ControlLaw,
    rate_hz: float,
    *,
    initial_velocities: ArrayLike | None = None,
    settings: Options,
) -> ForwardResult:
    """Move the arm by net torques, under gravity. It is the inverse of ``torques_from_angles``.

    Nothing holds the arm up: without torques it falls, and so does the torso unless it is
    ``locked``. Joints have no limits, and by default no ``impedance``. Springs rest, and a reflex
    aims, at the initial angles. Hardware has its weight. Hard steps are divided.

    Parameters
    ----------
    model : ArmModel
    initial_angles : array_like, shape (15,)
        In radians.
    torques : array_like, shape (15,) or (n, 15), or function
        In N·m about the 15 hinges, joined by a smooth curve. A function is called as a
        ``controller`` is, but sees and turns the joints themselves.
    rate_hz : float
        The rate of the arrays, and of the result.
    initial_velocities : array_like, shape (15,), optional
        In rad/s. By default the arm starts at rest.

    Returns
    -------
    ForwardResult

    Raises
    ------
    InputError
        For missing values, and if the arm runs away.

    Examples
    --------
    A stiff arm, let go from the horizontal, swings down past its hanging pose:

    >>> from limbdyn.models import arm_model, posture_angles
    >>> others = [axis for axis in AXES if axis != "YUA"]
    >>> start = posture_angles("t-pose")
    >>> fall = forward_dynamics(arm_model(1.75, 70), start, np.zeros(15), 100, locked=others)
    >>> round(float(np.degrees(fall.angles.max())))
    180
    """
    torques, settings = settings.driven_by(torques)
    (torques,) = _series(model, rate_hz, settings.duration_s, torques=torques)
    start = one_state("initial_angles", initial_angles)
    speeds = one_state("initial_velocities", initial_velocities)
    if any(speeds[axis_index(axis)] for axis in settings.locked):
        raise InputError("A `locked` axis has a speed in `initial_velocities`. Make it 0.")
    count, substeps = len(torques), settings.substeps(rate_hz, settings.step_rate_hz)
    equations = settings.equations(model, LIMP, count, rate_hz)
    rig, time = equations.rig, np.arange(count) / rate_hz
    rig.chain.gravity.linear = DOWN
    # The ball stays unturned, so that the shoulder's hinges are the chain's own.
    q = rig.configuration(start[None], quat.IDENTITY[None])
    q[:, rig.q_index[SHOULDER]] = start[SHOULDER]
    stepping = integrate(equations, settings, q[0], speeds, torques, rate_hz, substeps)
    response = run(stepping, settings.controller)
    still = np.zeros((count, rig.chain.nv))
    efforts = _net(response, time, (q.repeat(count, axis=0), still, still))
    departures, velocities, accelerations = response.deviation[..., : len(AXES)]
    angles = start + departures
    return ForwardResult(
        time, angles, velocities, accelerations, efforts[:, rig.v_index[: len(AXES)]], departures,
        quat.rotate_back(shoulder_rotation(angles), efforts[:, rig.ball_v]),
        response.device_torques, response.controller_torques, response.strokes,
        _settings(equations, settings, rate_hz),
    )  # fmt: skip


def _series(
    model: ArmModel, rate_hz: float, duration_s: float | None, **given: Any
) -> list[Floats]:
    """Each argument as (n, 15). Those that are given by sample set the length."""
    check_type("model", model, ArmModel)
    check_range("rate_hz", rate_hz, 0.1, 1e6, "Hz")
    arrays = {name: argument_array(name, values) for name, values in given.items()}
    count = None
    if duration_s is not None or all(array.ndim < 2 for array in arrays.values()):
        duration_s = _DEFAULT_DURATION_S if duration_s is None else duration_s
        limits = _MIN_SAMPLES / rate_hz, _MOST_SAMPLES / rate_hz
        check_range("duration_s", duration_s, *limits, "seconds at this `rate_hz`")
        count = round(duration_s * rate_hz)
    for name, array in arrays.items():
        count = count or (len(array) if array.ndim == 2 and len(array) >= _MIN_SAMPLES else None)
        if array.shape not in ((len(AXES),), (count, len(AXES))):
            rows = f"({count}, 15)" if count else f"(n, 15), with {_MIN_SAMPLES} or more samples"
            raise InputError(f"`{name}` has shape {array.shape}. Give (15,) or {rows}.")
        if not np.isfinite(array).all():
            raise InputError(f"`{name}` has missing values. Fill or cut them.")
    return [np.broadcast_to(array, (count or 0, len(AXES))) for array in arrays.values()]


def _settings(equations: Equations, options: Options, rate_hz: float) -> dict[str, Any]:
    law, motors = options.controller, equations.hardware.controller
    return {name: getattr(options, name) for name in options.options()} | {
        "model": equations.rig.model.settings,
        "rate_hz": rate_hz,
        "impedance": equations.impedance,
        "hardware": {**vars(equations.hardware), "controller": motors and repr(motors)},
        "loads": [load.segment for load in options.loads],
        "controller": None if law is None else getattr(law, "__name__", type(law).__name__),
    }


def _net(response: Response, time: Floats, intended: tuple[Floats, Floats, Floats]) -> Floats:
    """Pinocchio's efforts for the simulated movement, with gravity and less the loads."""
    equations, rig = response.equations, response.rig
    rig.chain.gravity.linear = DOWN
    q, v, a = rig.deviated(intended, response.deviation)
    efforts = rig.efforts(q, v, a)
    if equations.has_outside:
        efforts -= [equations.outside(*row) for row in zip(time, q, v, a, v, strict=True)]
    return efforts


def _on_chain(path: Reference, response: Response, settings: dict[str, Any]) -> ForwardResult:
    rig, local = response.rig, response.deviation[..., : len(AXES)]
    _, v, a = intended = path.states(rig)
    efforts = _net(response, path.time, intended)
    columns = rig.v_index[: len(AXES)]
    angles, torques = path.angles + local[0], efforts[:, columns]
    velocities, accelerations = v[:, columns] + local[1], a[:, columns] + local[2]

    extra = shoulder_rotation(local[0])
    joint = gimbal(quat.multiply(path.shoulder, extra), "upper_arm")
    deviation = gimbal(extra, "upper_arm")
    omega, drift = _turning(deviation, local[1][:, SHOULDER])
    alpha = _turning(deviation, local[2][:, SHOULDER])[0] + drift
    if not path.is_still:
        carried = quat.rotate_back(extra, v[:, rig.ball_v])
        alpha += quat.rotate_back(extra, a[:, rig.ball_v]) + quat.cross(carried, omega)
        omega += carried
    angles[:, SHOULDER] = np.unwrap(joint.angles, axis=0)
    velocities[:, SHOULDER] = rates = hinge_rates(joint, omega)
    accelerations[:, SHOULDER] = hinge_rates(joint, alpha - _turning(joint, rates)[1])
    moment = quat.rotate_back(extra, efforts[:, rig.ball_v])
    # The twist turns only the distal half, so its torque is the hinge's own.
    torques[:, SHOULDER][:, :2] = joint.project(moment)[:, :2]

    device = response.exerted(rig.axis_rates(v), rig.axis_rates(a))
    return ForwardResult(
        path.time, angles, velocities, accelerations, torques, local[0], moment,
        device, response.controller_torques, response.strokes, settings,
    )  # fmt: skip


def _turning(joint: Gimbal, rates: Floats) -> tuple[Floats, Floats]:
    """In the upper arm's frame: the angular velocity of the shoulder's (n, 3) hinge rates, and the
    angular acceleration that comes from each hinge turning the later ones."""
    first, middle = joint.first_axis * rates[:, :1], joint.middle_axis * rates[:, 1:2]
    twist = np.eye(3)[SHOULDER_ORDER[2]] * rates[:, 2:]
    return first + middle + twist, quat.cross(first, middle) + quat.cross(first + middle, twist)
