"""Feedback in a simulation: a user's own law, the stretch reflex, and a device's motors."""

import inspect
import math
from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike
from scipy import fft

from limbdyn._types import Complexes, Floats
from limbdyn.dynamics.equations import JOINTS, LAW, MOTORS, Equations
from limbdyn.dynamics.equipped_arm import Rig
from limbdyn.messages import InputError
from limbdyn.models.axes import ARM_AXES, AXES, GRAVITY, axis_index
from limbdyn.models.checks import axis_vector, by_axis
from limbdyn.models.impedance import passive_impedance
from limbdyn.models.sensing import DeviceSensors, sensor_place
from limbdyn.settings import Settings, setting

T = TypeVar("T")
# From the time in seconds, 15 angles and 15 speeds, or from a Reading, to torques.
ControlLaw = Callable[..., ArrayLike | Mapping[str, float]]
# With fewer, a step's prediction would still feel the last jump of a held torque.
_STEPS_A_SAMPLE = 4
# A slope is fitted over about ten steps, and passed on when it has moved by this share.
_SLOPE_MEMORY, _SLOPE_CHANGE = 0.9, 0.1
_UNTURNED = np.eye(3)
USUAL_REFLEX_GAIN = 0.2
_SECONDS: Any = {"unit": "s", "low": 0, "advice": "Is it in milliseconds?"}


class StretchReflex(Settings):
    """Muscles that oppose a joint's stretch and its speed, late.

    On each axis the torque is the deviation from the intended angle, times the transfer function
    ``-gain·k·exp(-delay_s·s)·(1 + lead_s·s) / (1 + activation_s·s)``, where ``k`` is the relaxed
    joint's own stiffness.

    The lag takes damping away from the limb's resonance, so a high gain makes the arm shake by
    itself. Every default is assumed; none was fitted to a person.

    References
    ----------
    Ketteringham et al. 2014, doi 10.1049/htl.2013.0030, name the reflex as a source of tremor.

    Examples
    --------
    >>> reflex = StretchReflex(gain={"XHa": 0.5})
    >>> float(reflex.dynamic_stiffness([0.0]).real.max())
    0.496
    """

    gain: float | Mapping[str, float] = setting(
        USUAL_REFLEX_GAIN, "Steady stiffness over the relaxed joint's: by axis, or for all seven.",
        low=0, high=100, check=lambda name, x: by_axis(name, x) if isinstance(x, Mapping) else x,
    )  # fmt: skip
    delay_s: float = setting(0.03, "From the stretch to the muscle's signal.", high=1, **_SECONDS)
    lead_s: float = setting(0.05, "The weight of speed against stretch.", high=1, **_SECONDS)
    activation_s: float = setting(0.03, "The muscle's time constant.", unit="s", low=0.001, high=1)

    @property
    def stiffness_nm_per_rad(self) -> Floats:
        """(15,) the steady torque that opposes one radian."""
        gains = self.gain if isinstance(self.gain, Mapping) else dict.fromkeys(ARM_AXES, self.gain)
        return np.diag(passive_impedance().stiffness) * axis_vector(gains)

    def dynamic_stiffness(self, frequency_hz: ArrayLike) -> Complexes:
        """(n, 15) the opposing torque for each radian, at (n,) frequencies."""
        s = 2j * np.pi * np.atleast_1d(np.asarray(frequency_hz, dtype=float))[:, None]
        shape = (1 + self.lead_s * s) / (1 + self.activation_s * s) * np.exp(-self.delay_s * s)
        return shape * self.stiffness_nm_per_rad

    def torques(self, deviations: Floats, rate_hz: float) -> Floats:
        """(n, 15) the torque that it applies, given (n, 15) deviations that start from rest."""
        count = len(deviations)
        size = fft.next_fast_len(count + int((self.delay_s + 10 * self.activation_s) * rate_hz) + 1)
        opposing = self.dynamic_stiffness(fft.rfftfreq(size, 1 / rate_hz))
        return -fft.irfft(fft.rfft(deviations, size, axis=0) * opposing, size, axis=0)[:count]

    def start(self, step_s: float) -> Callable[[Floats, Floats], Floats]:
        """A fresh reflex, called once a step with the 15 deviations and their speeds."""
        history, stiffness = _History(self.delay_s, step_s), self.stiffness_nm_per_rad
        # The lag's exact response to a signal that is straight between steps.
        kept = math.exp(-step_s / self.activation_s)
        mean = (1 - kept) * self.activation_s / step_s
        torque, signal = np.zeros((2, len(AXES)))

        def reflex(deviations: Floats, speeds: Floats) -> Floats:
            nonlocal torque, signal
            history.add(deviations + self.lead_s * speeds)
            before, signal = signal, -stiffness * history.late()
            torque = kept * torque + (mean - kept) * before + (1 - mean) * signal
            return torque

        return reflex


class Reading(NamedTuple):
    """What a controller knows at one instant.

    Attributes
    ----------
    time_s : float
    angles, velocities : ndarray, shape (15,)
        Of the device's hinges, in radians and rad/s. A hinge turns with its joint unless it has a
        cuff. With sensors they are the encoders' counts, and their change since the last reading.
    gyroscopes, accelerometers : dict of segment to ndarray, shape (3,)
        With sensors: in the segment's frame, in rad/s, and in m/s² with gravity.
    """

    time_s: float
    angles: Floats
    velocities: Floats
    gyroscopes: Mapping[str, Floats] = {}
    accelerometers: Mapping[str, Floats] = {}


# A simulation pauses at each reading, and is sent the torques. The array is the 15 true deviations.
Paused = Generator[tuple[Reading, Floats], Any, T]


class Feedback(Settings, kw_only=True):
    """What closes a loop round the arm, beside its hardware. ``on_joints`` is as a muscle acts."""

    controller: Any = setting(
        None, "A function of (time, angles, velocities), or of a Reading, that returns 15 torques "
        "or torques by axis. It sees and turns the hardware's hinges, behind their cuffs.",
    )  # fmt: skip
    controller_rate_hz: float | None = setting(
        None, "The controller is sampled at this rate, and its torque is held in between.",
        unit="Hz", low=1, high=20_000, unset="it is taken as continuous, and called at each step",
    )  # fmt: skip
    sensors: DeviceSensors | None = setting(None, "What it reads in place of the true state.")
    delay_s: float = setting(0.0, "How old that which it sees is.", high=2, **_SECONDS)
    reflex: StretchReflex | None = setting(None, "It opposes the joints' deviations.")
    on_joints: bool = False

    def _check(self) -> None:
        if not (self.controller is None or callable(self.controller)):
            raise InputError("`controller` takes a function. See also `reflex` and `hardware`.")
        if (self.delay_s or self.controller_rate_hz or self.sensors) and self.controller is None:
            raise InputError("`delay_s`, `controller_rate_hz` and `sensors` need a `controller`.")
        if self.sensors and not self.controller_rate_hz:
            raise InputError("`sensors` are sampled. Give their `controller_rate_hz`.")

    def substeps(self, rate_hz: float, step_rate_hz: float) -> int:
        """The steps in each sample of a result."""
        least_hz = max(step_rate_hz, _STEPS_A_SAMPLE * (self.controller_rate_hz or 0))
        return math.ceil(least_hz / rate_hz - 1e-9)


def required_arguments(function: Callable[..., Any]) -> int:
    """How many positional arguments a function cannot do without."""
    parameters = inspect.signature(function).parameters.values()
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)


def run(simulation: Paused[T], law: ControlLaw | None = None) -> T:
    """Take a simulation to its end, with a law that answers each of its readings."""
    whole, torques = law is not None and required_arguments(law) == 1, None
    while True:
        try:
            seen, _ = simulation.send(torques)
        except StopIteration as end:
            return end.value
        assert law is not None
        torques = law(seen) if whole else law(*seen[:3])


class Control:
    """The running loops. ``step`` is called once a step, so that a law may keep a state.

    A law that is not sampled stands for a continuous one. Behind a cuff its hinge is so light that
    a step would overshoot, so the equations' ``slopes`` are set to the damping that the law has
    shown, for the integrator to take implicitly. ``retuned`` says that they have changed.
    """

    def __init__(self, feedback: Feedback, equations: Equations, step_s: float) -> None:
        self._feedback, self._equations, self._step_s = feedback, equations, step_s
        self._reflex = feedback.reflex.start(step_s) if feedback.reflex else None
        motors = equations.hardware.controller
        self._motors = motors.start(step_s) if motors else None
        self._axes = np.array([axis_index(axis) for axis in motors.axes] if motors else [], int)
        self._motor_hinges = equations.hinges[self._axes]
        self._motor_limits = np.array(motors.limits_nm if motors else ())
        limits = equations.hardware.torque_limit_nm
        self._limits = axis_vector(limits, 0.0 if limits else np.inf)
        self._seen = np.arange(len(AXES)) if feedback.on_joints else equations.hinges
        self._history = _History(feedback.delay_s, step_s)
        self._instruments = feedback.sensors and _Instruments(feedback, equations.rig)
        self._samples = 0
        self._holding: Floats = np.zeros(len(AXES))
        self._cuffed = np.flatnonzero(self._seen >= len(AXES))
        self._last: Floats = np.zeros((2, len(self._cuffed)))
        self._moments: Floats = np.zeros_like(self._last)
        self.senses, self.retuned = feedback.sensors is not None, False

    def __bool__(self) -> bool:
        return self._feedback.controller is not None or bool(self._reflex or self._motors)

    def step(
        self, time_s: float, intended: Floats, state: Floats, bodies: Sequence[Floats], out: Floats
    ) -> Paused[None]:
        """Fill ``out``, whose rows are those of a ``Response``'s torques.

        The (2, coordinates) ``state`` deviates from the (2, 15) ``intended`` angles and speeds.
        ``bodies`` is Pinocchio's whole state, if it ``senses``.
        """
        if self._reflex:
            out[JOINTS] = self._reflex(*state[:, : len(AXES)])
        if self._motors:
            wanted = self._motors(intended[1][self._axes] + state[1][self._motor_hinges])
            out[MOTORS][self._axes] = _clipped(wanted, self._motor_limits)
        if (feedback := self._feedback).controller is None:
            return
        self._history.add(np.concatenate([*(intended + state[:, self._seen]), *bodies]))
        if rate_hz := feedback.controller_rate_hz:
            torques: Floats = yield from self._sampled(time_s, state[0, : len(AXES)], rate_hz)
        else:
            seen = self._read(time_s, 0.0)
            speeds = seen.velocities[self._cuffed]
            torques = self._accept((yield seen, state[0, : len(AXES)]), time_s)
            if len(speeds) and not feedback.delay_s:
                self._fit_slopes(np.array([speeds, torques[self._cuffed]]))
        out[JOINTS if feedback.on_joints else LAW] += torques

    def _sampled(self, time_s: float, deviations: Floats, rate_hz: float) -> Paused[Floats]:
        """The held torque's mean within half a step of this time, whatever the two rates are."""
        mean = self._holding.copy()
        while (ahead_s := self._samples / rate_hz - time_s) < self._step_s / 2:
            seen = self._read(self._samples / rate_hz, ahead_s)
            torques = self._accept((yield seen, deviations), time_s)
            mean += (torques - self._holding) * (0.5 - ahead_s / self._step_s)
            self._samples, self._holding = self._samples + 1, torques
        return mean

    def _read(self, time_s: float, ahead_s: float) -> Reading:
        values = self._history.late(ahead_s)
        if self._instruments:
            return self._instruments.read(time_s, values[: len(AXES)], values[2 * len(AXES) :])
        return Reading(time_s, values[: len(AXES)], values[len(AXES) :])

    def _accept(self, returned: ArrayLike | Mapping[str, float], time_s: float) -> Floats:
        if isinstance(returned, Mapping):
            named = by_axis("controller", returned)
            returned = [named.get(axis, 0.0) for axis in AXES]
        try:
            torques = np.array(returned, dtype=float)
        except (TypeError, ValueError):
            torques = np.full(len(AXES), np.nan)
        if torques.shape != (len(AXES),) or not np.isfinite(torques).all():
            fault = "missing values" if torques.shape == (len(AXES),) else f"shape {torques.shape}"
            raise InputError(
                f"The `controller` returned {fault} at {time_s:.3f} s. Return 15 torques in N·m, "
                'in the order of AXES, or torques by axis, as in {"XHa": 0.1}.'
            )
        return torques if self._feedback.on_joints else _clipped(torques, self._limits)

    def _fit_slopes(self, now: Floats) -> None:
        """Regress the law's changes of torque on those of speed; ``now`` is (2, cuffs) of each."""
        change, self._last = now - self._last, now
        self._moments = _SLOPE_MEMORY * self._moments + change * change[0]
        slopes = np.maximum(-self._moments[1] / (self._moments[0] + 1e-300), 0)
        hinges, known = self._seen[self._cuffed], self._equations.slopes
        self.retuned = bool(np.any(np.abs(slopes - known[hinges]) > _SLOPE_CHANGE * slopes))
        if self.retuned:
            known[hinges] = slopes


class _Instruments:
    """Encoders, gyroscopes and accelerometers."""

    def __init__(self, feedback: Feedback, rig: Rig) -> None:
        assert feedback.sensors and feedback.controller_rate_hz
        self._sensors, self._rate_hz = feedback.sensors, feedback.controller_rate_hz
        self._chain, self._data = rig.chain, rig.chain.createData()
        self._rng = np.random.default_rng(feedback.sensors.seed)
        self._counted: Floats = np.empty(0)
        self._places = [
            (rig.twist(name), sensor_place(rig.model, name) - rig.twist_origin(name))
            for name in feedback.sensors.segments
        ]

    def read(self, time_s: float, angles: Floats, bodies: Floats) -> Reading:
        sensors, chain, data = self._sensors, self._chain, self._data
        if step := math.radians(sensors.encoder_step_deg):
            angles = np.rint(angles / step) * step
        speeds = (angles - (self._counted if self._counted.size else angles)) * self._rate_hz
        self._counted = angles.copy()
        q, v, a = bodies[: chain.nq], bodies[chain.nq : -chain.nv], bodies[-chain.nv :]
        pin.forwardKinematics(chain, data, q, v, a)
        spins, forces = np.empty((2, len(self._places), 3))
        for row, (joint, place) in enumerate(self._places):
            shift = pin.SE3(_UNTURNED, place)
            motion = shift.actInv(data.v[joint])
            change = pin.classicAcceleration(motion, shift.actInv(data.a[joint]))
            spins[row], forces[row] = motion.angular, change + GRAVITY * data.oMi[joint].rotation[2]
        measured = sensors.measure(spins, forces, self._rng)
        by_segment = (dict(zip(sensors.segments, x, strict=True)) for x in measured)
        return Reading(time_s, angles, speeds, *by_segment)


class _History:
    """A delay line that is fed once a step. Before the start it holds the first value."""

    def __init__(self, delay_s: float, step_s: float) -> None:
        self._delay_s, self._step_s = delay_s, step_s
        self._length = int(delay_s / step_s) + 3
        self._line: deque[Floats] = deque(maxlen=self._length)

    def add(self, value: Floats) -> None:
        self._line.extendleft([value] * (1 if self._line else self._length))

    def late(self, ahead_s: float = 0.0) -> Floats:
        """The delayed value, as it will be this long after the newest."""
        back = (self._delay_s - ahead_s) / self._step_s
        index = max(int(back), 0)
        newer = self._line[index]
        return newer + (back - index) * (self._line[index + 1] - newer)


def _clipped(torques: Floats, limits: Floats) -> Floats:
    return np.minimum(np.maximum(torques, -limits), limits)
