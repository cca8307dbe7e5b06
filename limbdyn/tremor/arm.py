"""Tremor in the arm's motion and torques, as a whole and in each phase of a task."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from functools import partial

import numpy as np
import polars as pl

from limbdyn._arrays import in_threads
from limbdyn._progress import step
from limbdyn._types import Axes, Bools, Described, Floats
from limbdyn.dynamics.noise_floor import noise_floor
from limbdyn.dynamics.power import JointWork, joint_work, relative_velocity, split_frequency
from limbdyn.dynamics.result import TorqueResult
from limbdyn.kinematics.joints import JOINTS, SHOULDER_AXES
from limbdyn.models.anthropometry import LENGTH_SD_PERCENT
from limbdyn.models.axes import ARM_AXES, AXES, SEGMENTS, segment_of
from limbdyn.signals.filters import PAPER_BAND_HZ, band_gain
from limbdyn.tremor.coupling import MAX_EPOCHS, Correlation, cross_correlate, same_line_pairs
from limbdyn.tremor.envelope import TremorEnvelope, in_blocks
from limbdyn.tremor.measure import measure_tremor
from limbdyn.tremor.phases import PHASES, ReachTremor, TaskPhases, find_phases
from limbdyn.tremor.result import MeasuredTremor, Verdict, unjudged
from limbdyn.tremor.size import CONVERSIONS, ROTATION, VISIBLE, TremorSize, most_visible

_SHOULDER = [column for column, axis in enumerate(AXES) if segment_of(axis) == "upper_arm"]
# Under the best sensors' noise, and above what rounding and differentiation leave in a still axis.
_LEAST_RAD = np.radians(0.003)
# A peak is 1.75 Hz wide, and one window's noise can reach twice its long-run power.
_NOISE_BAND_HZ = 2 * 1.75
# Nine in ten hands are within this share of the length that their owner's height gives.
_LENGTH_ERROR = 1.645 * LENGTH_SD_PERCENT["hand"] / 100
# The rest are assumed. A rhythm within this share of the tremor's frequency is the same tremor.
_SAME_FREQUENCY = 0.15
# Of rhythms that turn a joint by this much, the tremor is the one that lasts longest.
_PLAIN_RAD = np.radians(0.5)
# Stirring or knocking gives a healthy arm a rhythm for so long, in this share of a recording.
_MOMENT_S, _MOMENT_SHARE = 4.0, 0.02
# A driving axis has this share of the leading one's amplitude, for this share of its time.
_DRIVING_AMPLITUDE, _DRIVING_TIME = 0.1, 0.25
# The default band stays if it passes this much of the tremor, and its second harmonic counts from
# this share of the power.
_ENOUGH_GAIN, _HARMONIC_POWER = 0.9, 0.005
# Band edges at these multiples of a tremor's frequency pass 96% of it.
_LOW_EDGE, _HIGH_EDGE = 1 / 2.3, 1.4
# A tremor's torque is compared with the noise between these multiples of its frequency.
_FLOOR_BAND = 0.6, 1.25
_PHASE_EPOCHS = MAX_EPOCHS // 4
# The signals in whose tremor alone another's is sought. None: seek it throughout.
Witnesses = Sequence[MeasuredTremor] | None
# By name, a series and the least RMS that counts as tremor in it.
Signals = dict[str, tuple[Floats, float]]


class ArmTremor(Described):
    """The tremor of a whole arm.

    Attributes
    ----------
    frequency_hz : float or None
        That of the rhythm that lasts longest. None without tremor.
    frequency_interval_hz : (float, float)
        Its 90% interval.
    displacement, rotation : TremorSize or None
        How far the fingertip shakes, in mm, and how far the hand turns, in degrees.
    angles, torques : mapping of axis to MeasuredTremor
        In radians and N·m. Locked joints' angles, and the shoulder's axes near their singular
        pose, are not judged.
    shoulder_torques : mapping of name to MeasuredTremor
        Of the shoulder joint's flexion, abduction and external rotation, which hold in any posture.
    fingertip : MeasuredTremor
        Of its position, in metres.
    shoulder_moment : MeasuredTremor or None
        Of the moment vector at the shoulder joint, if the singular pose occurs.
    correlation : Correlation or None
        Between the torques.
    same_line : tuple of (str, str)
        The pairs of axes that lie on one line, so that they carry the same torque.
    work : JointWork
    phases : TaskPhases
    phase_correlations : mapping of phase to Correlation
        For each phase that holds tremor.
    reaches : ReachTremor or None
    driving_joints, driving_axes : tuple of str
        Those that turn at the tremor's frequency, the largest first.
    turning : mapping of axis to TremorEnvelope
        In radians, for the axes with tremor. "shoulder_joint" stands for three ill-defined ones.
    loaded_axes : tuple of str
        The arm's axes with torque at the tremor's frequency, the largest first.
    band_hz : (float, float)
        A band that holds the tremor.
    """

    frequency_hz: float | None
    angles: Mapping[str, MeasuredTremor]
    torques: Mapping[str, MeasuredTremor]
    fingertip: MeasuredTremor
    shoulder_moment: MeasuredTremor | None
    correlation: Correlation | None
    work: JointWork
    phases: TaskPhases = field(default_factory=TaskPhases)
    reaches: ReachTremor | None = None
    frequency_interval_hz: tuple[float, float] = (math.nan, math.nan)
    displacement: TremorSize | None = None
    rotation: TremorSize | None = None
    phase_correlations: Mapping[str, Correlation] = field(default_factory=dict)
    same_line: tuple[tuple[str, str], ...] = ()
    shoulder_torques: Mapping[str, MeasuredTremor] = field(default_factory=dict)
    turning: Mapping[str, TremorEnvelope] = field(default_factory=dict)
    driving_joints: tuple[str, ...] = ()
    driving_axes: tuple[str, ...] = ()
    loaded_axes: tuple[str, ...] = ()
    band_hz: tuple[float, float] = PAPER_BAND_HZ

    @property
    def verdict(self) -> Verdict:
        """One of "tremor", "faint", "uncertain", "none" and "not judged"."""
        if self.frequency_hz is None:
            return self.leading.verdict
        return "faint" if self.size and self.size.too_small_to_see else "tremor"

    @property
    def leading(self) -> MeasuredTremor:
        """The signal that speaks for the arm: the fingertip, or else the axis that turns most."""
        if self.fingertip.found:
            return self.fingertip
        shaking = _shaking(*self.angles.values())
        return max(shaking, key=lambda each: each.whole.amplitude_rms, default=self.fingertip)

    @property
    def size(self) -> TremorSize | None:
        """The fingertip's displacement; or the hand's rotation, if only that can be seen."""
        return most_visible(self.displacement, self.rotation)

    @property
    def shaking(self) -> Bools:
        """(15,) the axes whose torque has tremor above the noise."""
        return np.array([tremor.found for tremor in self.torques.values()])

    @property
    def lead_order(self) -> dict[str, float]:
        """The well-correlated axes from first to last, each with its delay in ms."""
        order = [] if self.correlation is None else self.correlation.lead_order(self.shaking)
        return {AXES[column]: delay for column, delay in order}

    @property
    def distinct_order(self) -> dict[str, float]:
        """:attr:`lead_order` with only one axis of each pair in ``same_line``."""
        order = self.lead_order
        twins = {spare for spare, kept in self.same_line if kept in order}
        order = {axis: delay for axis, delay in order.items() if axis not in twins}
        first = min(order.values(), default=0.0)
        return {axis: delay - first for axis, delay in order.items()} if len(order) > 1 else {}

    @property
    def onset_latencies_s(self) -> Floats:
        """How long the tremor took to return, in each held posture in which it did."""
        envelope = self.leading.envelope
        holds = self.phases.holds_s()[:MAX_EPOCHS]
        delays = np.array([envelope[envelope.time_s < b].onset_latency_s(a) for a, b in holds])
        return delays[np.isfinite(delays)]

    def labelled(self) -> list[tuple[dict[str, str], MeasuredTremor]]:
        """Every signal in the unit of the files, with its ``signal``, ``axis`` and ``unit``."""
        moment = {} if self.shoulder_moment is None else {"shoulder_moment": self.shoulder_moment}
        return [
            ({"signal": signal, "axis": axis, "unit": unit}, measured.scaled(factor))
            for signal, unit, factor, group in (
                ("position", "mm", 1000.0, {"fingertip": self.fingertip}),
                ("angle", "deg", math.degrees(1), self.angles),
                ("torque", "Nm", 1.0, {**self.torques, **moment, **self.shoulder_torques}),
            )
            for axis, measured in group.items()
        ]

    def to_frame(self) -> pl.DataFrame:
        """One row for each signal, as in ``tremor_metrics.csv``."""
        rows = [{**names, **tremor.entries()} for names, tremor in self.labelled()]
        return pl.DataFrame(rows, schema_overrides={"tremor": pl.Boolean}).fill_nan(None)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the fingertip's tremor over time, on these axes or new ones, and return the axes."""
        ax = self.fingertip.scaled(1000).plot(ax)
        ax.set_ylabel("Fingertip's tremor, mm RMS")
        return ax

    def _lines(self) -> list[str]:
        if self.frequency_hz is None:
            return [self.verdict]
        axes = ", ".join(axis for axis, tremor in self.angles.items() if tremor.found)
        sizes = [str(size) for size in (self.displacement, self.rotation) if size]
        return [f"tremor at {self.frequency_hz:.2f} Hz in {axes or 'the fingertip'}", *sizes]


def characterise_tremor(result: TorqueResult) -> ArmTremor:
    """Measure the tremor in estimated torques and in the motion behind them."""
    with step("Measuring the tremor"):
        return _characterise(result, *_without_traces(result, *_motion_tremor(result)))


def _characterise(
    result: TorqueResult, angles: dict[str, MeasuredTremor], fingertip: MeasuredTremor
) -> ArmTremor:
    moving = _shaking(*angles.values(), fingertip)
    timing = _main_rhythm(result, angles, fingertip) if moving else None
    hz = timing.typical_hz if timing else None
    floors = _torque_floors(result, hz)
    # Differentiation and smoothing shape noise into a hump, which in a torque can pass for tremor.
    # So torques are measured only when and where the motion shows it.
    signals = {"hand": (result.motion.angular_velocities[-1], 0.0)} if moving else {}
    if result.ill_defined.any():
        signals["moment"] = result.moments[:, 2], floors[_SHOULDER].max()
    signals |= {name: (result[name], floors[_SHOULDER].max()) for name in SHOULDER_AXES}
    measured = _measure_each(result, signals | _axes(result, result.torques, floors), moving)
    torques, shoulder = ({name: measured[name] for name in own} for own in (AXES, SHOULDER_AXES))
    moment = measured.get("moment")
    centres = [each.envelope.time_s[each.envelope.active] for each in moving]
    during = in_blocks(np.unique(np.concatenate([[], *centres])), result.time)
    work = joint_work(result, split_frequency(hz), during) if hz else joint_work(result)
    tremor = ArmTremor(hz, angles, torques, fingertip, moment, None, work, *find_phases(result, hz))
    tremor = replace(tremor, shoulder_torques=shoulder, band_hz=result.band_hz)
    if timing is None or hz is None:
        return tremor
    tremor = replace(
        _coupled(result, _ranked(result, tremor, hz, moving), hz, during),
        frequency_interval_hz=timing.frequency_interval_hz(),
        displacement=_size(fingertip, "m", _LENGTH_ERROR),
        rotation=_size(measured["hand"], "rad/s"),
    )
    if tremor.verdict != "faint":
        return tremor
    faint = {axis: each.discounted(each.envelope.active) for axis, each in angles.items()}
    return replace(tremor, angles=faint, fingertip=fingertip.discounted(fingertip.envelope.active))


def _shaking(*tremors: MeasuredTremor) -> list[MeasuredTremor]:
    return [tremor for tremor in tremors if tremor.found]


def joint_of(name: str) -> str:
    """The joint of an axis; a joint's own name stays."""
    return name if name in JOINTS else JOINTS[AXES.index(name) // 3]


def _main_rhythm(
    result: TorqueResult, angles: Mapping[str, MeasuredTremor], fingertip: MeasuredTremor
) -> TremorEnvelope:
    """The tremor's half seconds, in the axis that turns most at its frequency.

    Voluntary rhythms are larger than most tremors, but brief. A torque would favour harmonics.
    """
    turning = {axis: tremor.envelope for axis, tremor in angles.items() if tremor.found}
    tip = fingertip.envelope.scaled(1 / _reach_m(result))
    hz = np.geomspace(2, 25, 128)

    def lasting(envelope: TremorEnvelope) -> Floats:
        active = envelope[envelope.active]
        places = np.searchsorted(hz, active.frequency_hz).clip(max=len(hz) - 1)
        weights = np.bincount(places, np.minimum(np.sqrt(active.power), _PLAIN_RAD), len(hz))
        return np.maximum(0, 1 - np.abs(hz / hz[:, None] - 1) / _SAME_FREQUENCY) @ weights

    centre_hz = hz[np.max([lasting(each) for each in (*turning.values(), tip)], axis=0).argmax()]
    return next(iter(_by_power(turning, centre_hz).values()), _near(tip, centre_hz))


def _ranked(
    result: TorqueResult, tremor: ArmTremor, frequency_hz: float, moving: Sequence[MeasuredTremor]
) -> ArmTremor:
    """With the axes and joints in order of their tremor at its frequency, and a band to hold it."""
    turning = {axis: each.envelope for axis, each in tremor.angles.items() if each.found}
    if result.ill_defined.any():
        turning = {axis: each for axis, each in turning.items() if segment_of(axis) != "upper_arm"}
        floor = 2 * np.pi * frequency_hz * _noise_floors(result)[0][2]
        shoulder = _measure(result, relative_velocity(result, 2, slice(None)), floor, moving)
        if shoulder.found:
            turning["shoulder_joint"] = shoulder.envelope.integrated(1)
    parts = _by_power(turning, frequency_hz)
    joints: Counter[str] = Counter()
    axes = []
    for name, part in parts.items():
        first = next(iter(parts.values()))
        large = part.power.sum() >= _DRIVING_AMPLITUDE**2 * first.power.sum()
        if large and len(part.power) >= _DRIVING_TIME * len(first.power):
            joints[joint_of(name)] += part.power.sum()
            axes.append(name)
    # The trunk is left out: it carries the whole arm, so its torques would always come first.
    torques = {**tremor.shoulder_torques, **{axis: tremor.torques[axis] for axis in ARM_AXES[3:]}}
    loaded = _by_power({name: each.envelope for name, each in torques.items()}, frequency_hz)
    harmonic = np.median([torques[name].whole.harmonic_ratio for name in loaded] or [0])
    return replace(
        tremor,
        turning=turning,
        driving_joints=tuple(joint for joint, _ in joints.most_common()),
        driving_axes=tuple(axes),
        loaded_axes=tuple(loaded),
        band_hz=_holding_band(result, frequency_hz, 2 if harmonic > _HARMONIC_POWER else 1),
    )


def _near(envelope: TremorEnvelope, frequency_hz: float) -> TremorEnvelope:
    return envelope[np.abs(envelope.frequency_hz / frequency_hz - 1) < _SAME_FREQUENCY]


def _by_power(envelopes: Mapping[str, TremorEnvelope], hz: float) -> dict[str, TremorEnvelope]:
    """The half seconds at a frequency of those that have any, the strongest first."""
    parts = {name: _near(envelope, hz) for name, envelope in envelopes.items()}
    order = sorted(parts, key=lambda name: -parts[name].power.sum())
    return {name: parts[name] for name in order if len(parts[name].power)}


def _holding_band(result: TorqueResult, frequency_hz: float, harmonics: int) -> tuple[float, float]:
    """The result's band if that passes the tremor, or else the default one widened to do so."""
    if band_gain(np.array(frequency_hz), result.rate_hz, result.band_hz) >= _ENOUGH_GAIN:
        return result.band_hz
    low = min(PAPER_BAND_HZ[0], _LOW_EDGE * frequency_hz)
    high = max(PAPER_BAND_HZ[1], _HIGH_EDGE * harmonics * frequency_hz)
    return round(low, 1), round(min(high, 0.49 * result.rate_hz), 1)


def _reach_m(result: TorqueResult) -> float:
    return sum(segment.length_m for segment in result.model.segments[2:])


def _measure(
    result: TorqueResult, values: Floats, floor: float, following: Witnesses = None
) -> MeasuredTremor:
    rate_hz, start_s = result.rate_hz, result.start_s
    return measure_tremor(values, rate_hz, start_s=start_s, floor_rms=floor, following=following)


def _measure_each(
    result: TorqueResult, signals: Signals, following: Witnesses = None
) -> dict[str, MeasuredTremor]:
    measured = in_threads(lambda each: _measure(result, *each, following), list(signals.values()))
    return dict(zip(signals, measured, strict=True))


def _axes(result: TorqueResult, series: Floats, floors: Floats) -> Signals:
    """The 15 columns, in which the shoulder's have gaps near their singular pose."""
    columns = list(series.T)
    for column in _SHOULDER if result.ill_defined.any() else ():
        columns[column] = np.where(result.ill_defined, np.nan, columns[column])
    return dict(zip(AXES, zip(columns, floors, strict=True), strict=True))


def _noise_floors(result: TorqueResult) -> tuple[Floats, float]:
    """For each joint's angles, and for the fingertip.

    Smoothing keeps a chance peak of the noise and clears its flanks, so that it looks like
    tremor. A peak must therefore beat the noise as it was before smoothing."""
    variance = np.zeros(len(SEGMENTS))
    if (noise := result.motion.noise) is not None:
        share = _NOISE_BAND_HZ / (result.rate_hz / 2)
        variance = share * noise.deviation.reshape(-1, 3).max(axis=1) ** 2
    floors = np.maximum(np.sqrt(variance + np.append(0, variance[:-1])), _LEAST_RAD)
    lengths = np.array([segment.length_m for segment in result.model.segments])
    return floors, max(np.sqrt(2 * variance @ lengths**2), _LEAST_RAD * lengths[-1])


def _motion_tremor(result: TorqueResult) -> tuple[dict[str, MeasuredTremor], MeasuredTremor]:
    floors, tip_floor = _noise_floors(result)
    every = _axes(result, result.angles, np.repeat(floors, 3))
    free = {axis: signal for axis, signal in every.items() if not result.is_locked(axis)}
    # XLA is then only what the twist correction leaves, and must not be the sole witness.
    remainder = None if result.calibration.twist is None else free.pop("XLA", None)
    measured = _measure_each(result, {"fingertip": (result.fingertip, tip_floor), **free})
    angles, fingertip = {a: measured.get(a) or unjudged() for a in AXES}, measured["fingertip"]
    if remainder:
        angles["XLA"] = _measure(result, *remainder, _shaking(*angles.values(), fingertip))
    return angles, fingertip


def _without_traces(
    result: TorqueResult, angles: dict[str, MeasuredTremor], fingertip: MeasuredTremor
) -> tuple[dict[str, MeasuredTremor], MeasuredTremor]:
    """A rhythm is left in doubt if it is momentary, or both brief and too small to see."""
    moving = _shaking(*angles.values(), fingertip.scaled(1 / _reach_m(result)))
    sizes = (TremorSize.of(t.envelope, CONVERSIONS["rad"]).largest for t in moving)
    momentary = all(t.tremor_s < min(_MOMENT_S, _MOMENT_SHARE * t.judged_s) for t in moving)
    slight = all(t.brief for t in moving) and max(sizes, default=0) < VISIBLE[ROTATION]
    if not (moving and (momentary or slight)):
        return angles, fingertip
    doubted = {axis: tremor.doubted() for axis, tremor in angles.items()}
    return doubted, fingertip.doubted(max(t.tremor_s for t in moving))


def _size(tremor: MeasuredTremor, unit: str, error: float = 0.0) -> TremorSize | None:
    return TremorSize.of(tremor.envelope, CONVERSIONS[unit], error) if tremor.found else None


def _torque_floors(result: TorqueResult, frequency_hz: float | None) -> Floats:
    """What the sensors' noise could account for, in a band as narrow as the tremor's own."""
    if frequency_hz is None:
        return result.noise_floor
    base_noise = None if result.base is None else result.base.noise
    band = (_FLOOR_BAND[0] * frequency_hz, _FLOOR_BAND[1] * frequency_hz)
    return noise_floor(result.motion, result.model, band, base_noise)


def _coupled(result: TorqueResult, tremor: ArmTremor, hz: float, during: Bools) -> ArmTremor:
    """With the correlations between its torques, as a whole and in each phase."""
    correlate = partial(cross_correlate, result.torques, result.rate_hz, hz, band_hz=tremor.band_hz)
    singular = result.ill_defined, _SHOULDER
    correlate = partial(correlate, start_s=result.start_s, during=during, doubtful=singular)
    whole, phases = correlate(), tremor.phases
    present, by_phase = [phase for phase in PHASES if phase in phases.phase], {}
    for phase in present:
        part = whole
        if len(present) > 1:
            part = correlate(epoch_starts_s=phases.epoch_starts_s(phase), max_epochs=_PHASE_EPOCHS)
        if len(part.start_s):
            by_phase[phase] = part
    twins = same_line_pairs(result)
    return replace(tremor, correlation=whole, phase_correlations=by_phase, same_line=twins)
