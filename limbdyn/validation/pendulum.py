"""A double pendulum derived with sympy, and the checks against it.

It is the right arm of a subject lying on their back, with a stiff wrist: ZUA and ZLA then turn in
one vertical plane, and can do so without limit.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from limbdyn._types import Floats
from limbdyn.dynamics.forward import forward_dynamics
from limbdyn.dynamics.inverse import estimate_torques
from limbdyn.kinematics.recording import Recording
from limbdyn.models.arm import arm_model
from limbdyn.models.axes import AXES, SEGMENTS, axis_index
from limbdyn.signals import quaternion as quat
from limbdyn.synth.arm.curves import Curve
from limbdyn.synth.arm.scoring import error_percent
from limbdyn.validation.checks import Check, curves

HEIGHT_M, MASS_KG = 1.75, 70.0
# Winter's table, typed in again so that a slip in the model's copy shows: length over height, mass
# over body mass, then centre of mass and radius of gyration over length. His hand ends at the
# knuckle, three quarters of the way to the fingertip.
WINTER = {
    "upper_arm": (0.186, 0.028, 0.436, 0.322),
    "forearm": (0.146, 0.016, 0.430, 0.303),
    "hand": (0.108 * 0.75, 0.006, 0.506, 0.297),
}
GRAVITY = 9.81


_JOINTS = [axis_index("ZUA"), axis_index("ZLA")]
_UNITS = {"velocity": "°/s", "acceleration": "°/s²", "torque": "N·m"}
# Ketteringham 2014's errors. They were read at the peaks, so a record's cut ends do not count.
_PUBLISHED_PERCENT = {"velocity": 0.7, "acceleration": 2.4}
_ENDS_S = 0.2

Series = dict[str, Floats]


class Launch(NamedTuple):
    """The constant torques and the first state, of shoulder and elbow. At −90° it is straight."""

    torques_nm: tuple[float, float]
    angles_deg: tuple[float, float]
    speeds_deg_s: tuple[float, float] = (0.0, 0.0)


# Both just pass the 1,000 °/s and 10,000 °/s² of Ketteringham 2014, which gives no other detail.
# The arm whirls and the forearm flutters about straight, as smoothly and as fast as a tremor.
WHIRL = Launch((1.0, 0.5), (90.0, -86.0), (550.0, 0.0))
# The arm falls from rest, and the forearm cracks through straight in a few hundredths of a second.
WHIP = Launch((4.0, 0.5), (-20.0, 0.0))


class Swing(NamedTuple):
    """``motion`` and ``torques`` are (n, 2): shoulder and elbow."""

    rate_hz: float
    time: Floats
    motion: Curve
    torques: Floats


def swing_pendulum(launch: Launch = WHIRL, rate_hz: float = 50.0, duration_s: float = 2.5) -> Swing:
    """Integrate the pendulum under constant joint torques, and sample it."""
    accelerations, torques = _equations()[0], launch.torques_nm

    def slope(_: float, state: Floats) -> list[float]:
        return [*state[2:], *accelerations(*state, *torques)]

    time = np.arange(round(duration_s * rate_hz)) / rate_hz
    start = np.radians([*launch.angles_deg, *launch.speeds_deg_s])
    states = solve_ivp(slope, (0, time[-1]), start, "DOP853", time, rtol=1e-12, atol=1e-12).y
    motion = Curve(states[:2].T, states[2:].T, np.array(accelerations(*states, *torques)).T)
    return Swing(rate_hz, time, motion, np.tile(torques, (len(time), 1)))


@cache
def _equations() -> tuple[Callable[..., Any], Callable[..., Any]]:
    """The joint accelerations by Lagrange's equations, and the kinetic and potential energy."""
    import sympy as sp
    from sympy.physics.mechanics import LagrangesMethod, dynamicsymbols

    angles, torques, time = dynamicsymbols("q1:3"), sp.symbols("tau1:3"), sp.Symbol("t")
    # With the elbow's angle at zero, the forearm is square to the upper arm.
    slopes = angles[0], sum(angles) + sp.pi / 2, sum(angles) + sp.pi / 2
    joint, kinetic, potential = sp.zeros(2, 1), 0.0, 0.0
    for (length, mass, centre, radius), slope in zip(WINTER.values(), slopes, strict=True):
        span = length * HEIGHT_M * sp.Matrix([sp.cos(slope), sp.sin(slope)])
        place, joint = joint + centre * span, joint + span
        speeds = *place.diff(time), radius * length * HEIGHT_M * slope.diff(time)
        kinetic += mass * MASS_KG * sum(speed**2 for speed in speeds) / 2
        potential += mass * MASS_KG * GRAVITY * place[1]
    # Constant torques do work as a potential would.
    method = LagrangesMethod(kinetic - potential + sp.Matrix(angles).dot(torques), angles)
    method.form_lagranges_equations()
    state = [*angles, *(angle.diff(time) for angle in angles)]
    accelerations = sp.lambdify([*state, *torques], list(method.rhs()[2:]), "numpy", cse=True)
    return accelerations, sp.lambdify(state, [kinetic, potential], "numpy")


def true_series(swing: Swing) -> Series:
    """(n, 2) velocity, acceleration and torque of the shoulder and the elbow."""
    return _series(swing.motion.rate, swing.motion.acceleration, swing.torques)


def recover(swing: Swing, method: str = "adaptive") -> Series:
    """From five perfect sensors: a quarter turn about X, then each segment's turn about Z."""
    supine, (upper, lower) = quat.about_axis(0, np.pi / 2), np.cumsum(swing.motion.value, axis=1).T
    angles = np.array([0 * upper, 0 * upper, upper, lower, lower])
    turns = quat.multiply(supine, quat.about_axis(2, angles))
    recording = Recording(swing.rate_hz, dict(zip(SEGMENTS, turns, strict=True)))
    result = estimate_torques(recording, arm_model(HEIGHT_M, MASS_KG), method=method)
    accelerations = np.column_stack([result.motion.joint(index)[2][:, 2] for index in (2, 3)])
    return _series(result.velocities[:, _JOINTS], accelerations, result.torques[:, _JOINTS])


def errors_percent(swing: Swing, estimate: Series, ends_s: float = _ENDS_S) -> dict[str, float]:
    """The largest error against the largest value; for torque, the worse joint's RMS error."""
    true, rows = true_series(swing), np.minimum(swing.time, swing.time[::-1]) >= ends_s
    errors = {name: np.abs(estimate[name] - true[name])[rows].max() for name in _PUBLISHED_PERCENT}
    errors = {name: 100 * error / np.abs(true[name]).max() for name, error in errors.items()}
    return errors | {"torque": error_percent(estimate["torque"], true["torque"], rows).max()}


def simulated(launch: Launch, swing: Swing) -> Floats:
    """The (n, 2) angles that ``forward_dynamics`` gives the arm under the pendulum's torques."""
    (start, speeds), torques = np.zeros((2, len(AXES))), np.zeros((len(swing.time), len(AXES)))
    start[[axis_index("XTs"), *_JOINTS]] = np.radians([90, *launch.angles_deg])
    speeds[_JOINTS], torques[:, _JOINTS] = np.radians(launch.speeds_deg_s), swing.torques
    move = partial(forward_dynamics, arm_model(HEIGHT_M, MASS_KG), start, torques, swing.rate_hz)
    moved = move(initial_velocities=speeds, locked=np.delete(AXES, _JOINTS).tolist())
    return moved.angles[:, _JOINTS]


def pendulum_checks() -> Iterator[Check]:
    """Double pendulum.

    Equations derived by sympy, without Pinocchio, and integrated under constant joint torques. In
    the whirl the arm circles while the forearm flutters; in the whip it falls and the forearm
    cracks through straight. A peak error is the largest at any sample more than 0.2 s from an end,
    as a share of the peak value. The whirl's limit is a tenth of the figure published by
    Ketteringham et al. 2014. So is the whip's at 100 Hz; at 50 Hz it is that figure itself, since
    the whip has content above 25 Hz.
    """
    swing = swing_pendulum(WHIRL, 50.0)
    for name, least in (("velocity", 1e3), ("acceleration", 1e4)):
        peak = np.abs(true_series(swing)[name]).max()
        yield Check(f"Pendulum's peak {name}", peak, least, _UNITS[name], at_least=True)
    angles = swing.motion.value
    kinetic, potential = _equations()[1](*angles.T, *swing.motion.rate.T)
    work, gain = (angles - angles[0]) @ WHIRL.torques_nm, kinetic + potential
    gain -= gain[0]
    series = {"work of the torques": work, "energy gained": gain}
    plots = [curves("Whirl: energy balance", swing.time, series, "J")]
    note = "Largest difference, as a share of the peak kinetic energy"
    imbalance = 100 * np.abs(gain - work).max() / kinetic.max()
    yield Check("Energy gained against work done", imbalance, 1e-6, note=note, plots=plots)
    apart = np.degrees(np.abs(simulated(WHIRL, swing) - angles).max())
    note = "Largest difference in angle over the whirl, under the same torques"
    yield Check("Forward dynamics against the pendulum", apart, 1e-4, "°", note=note)
    yield from _recovery("Whirl", swing, times_better=10, torque_limit=1.0)
    yield from _recovery("Whip", swing_pendulum(WHIP, 50.0), times_better=1, torque_limit=5.0)
    yield from _recovery("Whip", swing_pendulum(WHIP, 100.0), times_better=10, torque_limit=1.0)


def _recovery(title: str, swing: Swing, times_better: int, torque_limit: float) -> Iterator[Check]:
    ours, paper = recover(swing), recover(swing, "paper")
    sources = {"true": true_series(swing), "default method": ours, "Ketteringham's method": paper}
    errors, paper_errors = errors_percent(swing, ours), errors_percent(swing, paper)
    with_ends, title = errors_percent(swing, ours, 0), f"{title} at {swing.rate_hz:g} Hz"
    for name, unit in _UNITS.items():
        kind, limit = "RMS", torque_limit
        note = f"Ketteringham's method: {paper_errors[name]:.3g}%. "
        note += f"With the ends: {with_ends[name]:.3g}%"
        if published := _PUBLISHED_PERCENT.get(name):
            kind, limit = "peak", round(published / times_better, 3)
            note = f"Published: {published:g}%. {note}"
        elbow = {key: series[name][:, 1] for key, series in sources.items()}
        plots = [curves(f"{title}: elbow {name}", swing.time, elbow, unit)]
        yield Check(f"{title}, {kind} {name} error", errors[name], limit, note=note, plots=plots)


def _series(velocities: Floats, accelerations: Floats, torques: Floats) -> Series:
    values = np.degrees(velocities), np.degrees(accelerations), torques
    return dict(zip(_UNITS, values, strict=True))
