"""Synthetic tremor: one wandering oscillator that drives several axes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pinocchio as pin
from numpy.random import Generator
from scipy.interpolate import BSpline

from limbdyn._types import Floats
from limbdyn.messages import InputError, Notice, check_type, note
from limbdyn.models.axes import AXES, axis_index
from limbdyn.models.export import pinocchio_chain
from limbdyn.models.impedance import passive_impedance
from limbdyn.synth.arm import curves
from limbdyn.synth.arm.curves import Curve, in_blocks, keyframes, ramp, sample, wander
from limbdyn.synth.arm.settings import Muscles, Tremor
from limbdyn.synth.arm.tasks import TaskPlan
from limbdyn.synth.arm.truth import ArmTruth

# A component above this share of the sampling rate would fold back into the recording.
_HIGHEST_SHARE = 0.4
_FREQUENCY_STEP_S, _JITTER_STEP_S, _AMPLITUDE_STEP_S, _PHASE_STEP_S = 2.0, 0.12, 1.0, 1.5
_BURST_RAMP_S = 0.5
_PAUSE_S, _PAUSE_RAMP_S, _PAUSE_LEVELS = 1.2, 0.5, (0.04, 0.3)
_ROUGHNESS_HZ, _ROLL_OFF_HZ, _HIGHEST_NOISE_ORDER = 0.6, 4.0, 3.5


# Of a driven arm. At this step rate, the integrator's accelerations match its angles to 0.1%.
_STEP_RATE_HZ, _FADE_IN_S, _PILOT_S, _NEAREST_TO_HANGING_DEG = 1000.0, 0.5, 6.0, 10

Keyframes = tuple[Floats, Floats]


def as_tremor(given: Tremor | str | None) -> Tremor | None:
    tremor = Tremor(kind=given) if isinstance(given, str) else given  # type: ignore[arg-type]
    if tremor is not None:
        check_type("tremor", tremor, Tremor)
    return None if tremor is None or tremor.kind == "none" else tremor


# How strongly each kind shows in each state of the arm.
_EXPRESSION = {
    "parkinson": {"resting": 1.0, "holding": 0.5, "moving": 0.15, "on_target": 0.3},
    "essential": {"resting": 0.1, "holding": 0.8, "moving": 0.9, "on_target": 1.0},
    "intention": {"resting": 0.05, "holding": 0.35, "moving": 0.3, "on_target": 1.0},
    "physiological": {"resting": 0.3, "holding": 1.0, "moving": 1.0, "on_target": 1.0},
}
# Sources and assumptions: docs/synthetic-data.md.
TYPICAL = {
    "parkinson": Tremor(
        kind="parkinson", frequency_hz=5.0, amplitude_deg=6.0, wander_hz=0.15, jitter_hz=0.15,
        amplitude_wander=0.25, harmonics=(0.12, 0.02), coupling=0.9,
        axes={"YLA": 1.0, "XHa": 0.6, "ZHa": 0.2, "ZLA": 0.12, "XUA": 0.08, "ZUA": 0.03,
              "YUA": 0.02},
    ),
    "essential": Tremor(
        kind="essential", frequency_hz=6.0, amplitude_deg=3.0, wander_hz=0.25, jitter_hz=0.4,
        amplitude_wander=0.3, harmonics=(0.05,), coupling=0.8,
        axes={"XHa": 1.0, "YLA": 0.9, "XUA": 0.3, "ZHa": 0.3, "ZLA": 0.2, "ZUA": 0.1, "YUA": 0.06},
    ),
    "intention": Tremor(
        kind="intention", frequency_hz=3.5, amplitude_deg=4.0, wander_hz=0.25, jitter_hz=0.25,
        amplitude_wander=0.25, harmonics=(0.08,), coupling=0.85,
        axes={"ZHa": 1.0, "XHa": 0.8, "YLA": 0.8, "ZLA": 0.6, "XUA": 0.4, "ZUA": -0.3,
              "YUA": 0.15},
    ),
    "physiological": Tremor(
        kind="physiological", frequency_hz=9.0, amplitude_deg=0.05, wander_hz=0.5, jitter_hz=0.8,
        amplitude_wander=0.4, harmonics=(0.02,), coupling=0.3,
        axes={"XHa": 1.0, "ZHa": 0.5, "YLA": 0.5, "ZLA": 0.15, "XUA": 0.1, "ZUA": 0.05,
              "YUA": 0.05},
    ),
}  # fmt: skip


def resolve(tremor: Tremor, plan: TaskPlan, rate_hz: float) -> tuple[Tremor, list[Notice]]:
    """The tremor with every default filled in, and a note on what the rate cannot hold."""
    typical = TYPICAL[tremor.kind]
    size = (typical.amplitude_deg or 0) * _expression(tremor, plan).max()
    full = replace(typical, **{"amplitude_deg": round(float(size), 6), **tremor.changed()})
    frequency, slow, fast = full.frequency_hz or 0, full.wander_hz or 0, full.jitter_hz or 0
    if absent := full.lags_ms.keys() - (full.axes or {}).keys():
        raise InputError(f"{min(absent)} has a lag but no tremor. Add it to `axes`.")
    if curves.WANDER_BOUND * (slow + fast) >= frequency:
        raise InputError(
            f"A wander of {slow:g} Hz and a jitter of {fast:g} Hz could stop a {frequency:g} Hz "
            "tremor. Lower `wander_hz` and `jitter_hz`."
        )
    highest = frequency + 2 * math.hypot(slow, fast)
    orders = int(_HIGHEST_SHARE * rate_hz / highest)
    if orders < 1:
        raise InputError(
            f"{rate_hz:g} Hz is too slow to record a {frequency:g} Hz tremor. "
            f"Give `rate_hz={math.ceil(highest / _HIGHEST_SHARE)}` or more."
        )
    harmonics, notices = full.harmonics or (), []
    if any(harmonics[orders - 1 :]):
        text = f"Harmonics from number {orders + 1} are left out: {rate_hz:g} Hz would alias them."
        notices.append(note("harmonics_dropped", text))
    return replace(full, harmonics=harmonics[: orders - 1]), notices


def oscillate(
    tremor: Tremor, plan: TaskPlan, time: Floats, rng: Generator
) -> tuple[Curve, Floats, Floats]:
    """The motion of a tremor that :func:`resolve` has completed. On each axis, in radians,

        θ(t) = size × A(t − lag) × [Im(c(t − lag) exp(iφ)) + Σ harmonicₖ sin(kφ)],
        φ(t) = 2π ∫ f(t − lag) dt + stray(t),

    where f wanders about the frequency, A is the envelope, and c is 1 but for the roughness.
    Returns a right arm's (n, 15) θ, the (n,) f in Hz, and the fundamental's (n, 15) peak.
    """
    duration = plan.times[-1]
    # A stream for each part, so that changing one setting leaves the other parts as they were.
    slow, fast, size, bursts, start, *straying, rough, fading = rng.spawn(7 + len(AXES))
    drifts = (
        (wander(slow, duration, _FREQUENCY_STEP_S).antiderivative(), tremor.wander_hz or 0.0),
        (wander(fast, duration, _JITTER_STEP_S).antiderivative(), tremor.jitter_hz or 0.0),
    )
    log_size, spread = wander(size, duration, _AMPLITUDE_STEP_S), tremor.amplitude_wander or 0.0
    gate = _burst_gate(tremor.bursts_s, duration, bursts) if tremor.bursts_s else None
    expression = _expression(tremor, plan)
    shown = plan.state_times, expression / expression.max()
    offsets = start.uniform(0, 2 * np.pi, 1 + len(tremor.harmonics or ()))
    noise = _noise(tremor, duration, 1 / (time[1] - time[0]), rough) if tremor.roughness else None
    pauses = _pause_gate(tremor.pause_share, duration, fading) if tremor.pause_share else None

    def source(at: Floats) -> tuple[Curve, Curve, Curve | None]:
        cycles = ramp(at, tremor.frequency_hz or 0.0)
        for drift, sd in drifts:
            cycles += sample(drift, at) * sd
        # Less the variance, so that the envelope's RMS stays as set.
        envelope = (sample(log_size, at) * spread + -(spread**2)).exp()
        for frames in filter(None, (gate, shown, pauses)):
            envelope *= keyframes(at, *frames)
        envelope *= math.radians(tremor.amplitude_deg or 0.0)
        return cycles * (2 * np.pi), envelope, None if noise is None else sample(noise, at)

    weights = {axis: weight for axis, weight in (tremor.axes or {}).items() if weight}
    leader = max(weights, key=lambda axis: abs(weights[axis]))
    lags = {axis: tremor.lags_ms.get(axis, 0.0) for axis in weights}
    # A phase that strays by this SD keeps the wanted correlation: E[cos] = exp(−SD²/2).
    stray = math.sqrt(-2 * math.log(max(tremor.coupling or 0.0, 1e-3)))
    strays = {axis: wander(straying[axis_index(axis)], duration, _PHASE_STEP_S) for axis in weights}

    def block(rows: slice) -> list[Floats]:
        sources = {lag: source(time[rows] - lag / 1000) for lag in set(lags.values())}
        columns = np.zeros((4, len(AXES), len(time[rows])))
        for axis, weight in weights.items():
            phase, envelope, phasor = sources[lags[axis]]
            if axis != leader:
                phase += sample(strays[axis], time[rows]) * stray
            envelope *= weight / abs(weights[leader])
            angle = _waveform(tremor, phase, offsets, phasor) * envelope
            peak = np.abs(envelope.value) * (1 if phasor is None else np.hypot(*phasor.value.T))
            columns[:, axis_index(axis)] = *angle, peak
        return [*columns.transpose(0, 2, 1), sources[lags[leader]][0].rate / (2 * np.pi)]

    *angles, envelope, frequency_hz = in_blocks(block, len(time))
    return Curve(*angles), frequency_hz, envelope


def _waveform(tremor: Tremor, phase: Curve, offsets: Floats, phasor: Curve | None) -> Curve:
    wave = (phase + offsets[0]).sin()
    if phasor is not None:
        wave = wave * phasor[:, 0] + (phase + (offsets[0] + np.pi / 2)).sin() * phasor[:, 1]
    for order, size in enumerate(tremor.harmonics or (), start=2):
        wave += (phase * order + offsets[order - 1]).sin() * size
    return wave


def _noise(tremor: Tremor, duration_s: float, rate_hz: float, rng: Generator) -> BSpline:
    """The complex factor on the fundamental: a constant plus noise, of unit power in all.

    In acceleration, the noise has the spectrum of a resonance that random forces drive. With that
    shape, patients' peak widths, noise floors and changes of amplitude agree with one another.
    """
    centre, share = tremor.frequency_hz or 0.0, tremor.roughness or 0.0
    highest = min(_HIGHEST_NOISE_ORDER, _HIGHEST_SHARE * rate_hz / centre)
    width = tremor.roughness_hz or _ROUGHNESS_HZ

    def size(offset_hz: Floats) -> Floats:
        ratio = 1 + offset_hz / centre
        within = np.clip((ratio - 0.2) / 0.3, 0, 1) * (ratio < highest)
        resonance = 1 / np.hypot(offset_hz, width) / np.hypot(offset_hz, _ROLL_OFF_HZ)
        return within * resonance / np.maximum(ratio, 0.75) ** 2

    noise = curves.coloured_noise(rng, duration_s, 1 / (12 * math.ceil(centre)), size)
    return BSpline(noise.t, math.sqrt(share) * noise.c + [math.sqrt(1 - share), 0], noise.k)


def _pause_gate(share: float, duration_s: float, rng: Generator) -> Keyframes:
    """Keyframes for pauses at random times and of random lengths, keeping the tremor's RMS."""
    means = np.array([_PAUSE_S * (1 - share) / share, _PAUSE_S])
    # Starting well before the trial leaves its first moment like any other.
    earlier = 10 * means.sum()
    pairs = 3 * int((earlier + duration_s) / means.sum()) + 20
    # Most are brief, and a few last for seconds.
    lengths = _PAUSE_RAMP_S + (means - _PAUSE_RAMP_S) * rng.lognormal(-0.72, 1.2, (pairs, 2))
    times = np.cumsum(lengths)[:, None] - earlier + np.array([-0.5, 0.5]) * _PAUSE_RAMP_S
    levels, (low, high) = np.ones((pairs, 4)), _PAUSE_LEVELS
    levels[:, 1:3] = low * (high / low) ** rng.random((pairs, 1))
    return times.ravel(), levels.ravel() / math.sqrt(1 - share)


def _expression(tremor: Tremor, plan: TaskPlan) -> Floats:
    gains = _EXPRESSION[tremor.kind]
    return np.array([0.0 if state is None else gains[state] for state in plan.states])


def _burst_gate(bursts_s: Sequence[float], duration_s: float, rng: Generator) -> Keyframes:
    """Keyframes that are 1 in a burst and 0 in a pause, starting halfway through a pause."""
    pairs = int(duration_s / (0.7 * sum(bursts_s))) + 2
    lengths = np.tile(bursts_s[::-1], pairs) * rng.uniform(0.7, 1.3, 2 * pairs)
    switches = np.cumsum(lengths) - lengths[0] / 2
    times = switches[:, None] + np.array([-0.5, 0.5]) * _BURST_RAMP_S
    return times.ravel(), np.tile([0.0, 1.0, 1.0, 0.0], pairs)


def drive_arm(
    calm: ArmTruth, muscles: Muscles, tremor: Tremor, pattern: Floats
) -> tuple[Curve, Floats, Floats]:
    """The motion, and its (n, 15) envelope and drive. ``pattern`` is what would be prescribed."""
    from scipy.signal import hilbert

    from limbdyn.dynamics.forward import simulate

    model, path, rate_hz = calm.model, calm.angles, calm.rate_hz
    if calm.hanging(_NEAREST_TO_HANGING_DEG).any():
        raise InputError(
            "A torque-driven arm has no true angles while it hangs. Choose another `task` or "
            "`pose`, or drop `muscles`."
        )
    impedance = passive_impedance(model.side, muscles.stiffness_factor)
    wanted = pattern * keyframes(calm.time, [0, _FADE_IN_S], [[0], [1]]).value
    if not wanted.any():
        drive = wanted
    elif muscles.torque_nm is not None:
        drive = wanted * (muscles.torque_nm / math.radians(tremor.amplitude_deg or 0))
    else:
        # The torque a radian that would shake each axis, were all the others locked.
        chain, turn = pinocchio_chain(model), 2 * math.pi * (tremor.frequency_hz or 0)
        inertia = pin.crba(chain, chain.createData(), path.mean(axis=0))
        resistance = impedance.stiffness + 1j * turn * impedance.damping - turn**2 * inertia
        drive = wanted * np.abs(np.diag(resistance))
        # The axes shake one another, so a short run where the tremor is strongest sets the size.
        start = max(0, int(np.abs(wanted).max(axis=1).argmax()) - round(_PILOT_S * rate_hz / 2))
        rows = slice(start, start + round(_PILOT_S * rate_hz))
        pilot = simulate(model, path[rows], drive[rows] / 10, rate_hz, impedance=impedance)
        drive *= wanted[rows].std(axis=0).max() / (10 * pilot.deviations.std(axis=0).max())
    moved = simulate(model, path, drive, rate_hz, impedance=impedance, step_rate_hz=_STEP_RATE_HZ)
    # Nobody prescribed this envelope, so it is that of the analytic signal.
    envelope = np.abs(hilbert(moved.angles - path, 2 * len(path), 0))[: len(path)]
    return Curve(moved.angles, moved.velocities, moved.accelerations), envelope, drive
