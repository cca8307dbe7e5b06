"""The tremor of a whole arm: each axis's angle and torque, the fingertip, coupling and work."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from limbdyn.arrays import Bools, Floats
from limbdyn.blocks import in_threads
from limbdyn.dynamics.noise_floor import noise_floor
from limbdyn.dynamics.result import TorqueResult
from limbdyn.metrics import arm_findings
from limbdyn.metrics.correlation import Correlation, cross_correlate
from limbdyn.metrics.power import JointWork, joint_work, split_frequency
from limbdyn.metrics.spectra import WINDOW_S
from limbdyn.metrics.tremor import Tremor, measure_tremor, unjudged
from limbdyn.metrics.tremor_detection import SEARCH_HZ
from limbdyn.models.axes import AXES, SEGMENTS, segment_of
from limbdyn.progress import step

Band = tuple[float, float]

_SHOULDER = [column for column, axis in enumerate(AXES) if segment_of(axis) == "upper_arm"]
# Under the best sensors' noise, and above what rounding and differentiation leave in a still axis.
_LEAST_RAD = np.radians(0.003)
# One window's noise can reach twice its long-run RMS.
_NOISE_MARGIN = 2.0


@dataclass(frozen=True)
class ArmTremor:
    """``angles`` (rad) and ``torques`` (N·m) are by axis; ``fingertip`` is in metres.

    Locked joints' angles, and the shoulder's axes near their singular pose, are not judged; where
    that pose occurs, ``shoulder_moment`` measures the moment vector, which always holds.
    ``noise_floor`` and ``above_noise`` are (15,), in ``band_hz``: the result's band, or one moved
    up to a tremor that the default would miss. ``lead_order`` pairs axes with their delays in ms.
    """

    frequency_hz: float | None
    angles: Mapping[str, Tremor]
    torques: Mapping[str, Tremor]
    fingertip: Tremor
    shoulder_moment: Tremor | None
    band_hz: Band
    noise_floor: Floats
    above_noise: Bools
    correlation: Correlation | None
    lead_order: tuple[tuple[str, float], ...]
    work: JointWork
    findings: tuple[str, ...]
    warnings: tuple[str, ...]


def characterise_tremor(result: TorqueResult) -> ArmTremor:
    """Measure the tremor in estimated torques and in the motion behind them."""
    with step("Characterising the tremor"):
        angles, fingertip = _motion_tremor(result)
        moving = [tremor for tremor in (*angles.values(), fingertip) if tremor.found]
        frequency = _frequency(angles.values(), fingertip)
        band = _band(result, frequency)
        floor = _floor(result, band)
        # Differentiation and smoothing shape noise into a hump, which in a torque can pass for
        # tremor. So torques are searched only where the motion shows it.
        search, least = _near(moving), floor if moving else np.full(len(AXES), np.inf)
        torques = _by_axis(result, result.torques, least, AXES, search)
        shoulder = None
        if result.ill_defined.any():
            shoulder = _measure(result, result.moments[:, 2], least[_SHOULDER].max(), search)
        above = result.above_noise
        if band != result.band_hz:
            above = np.array([t.whole.amplitude_rms for t in torques.values()]) > floor
        shaking = above & [tremor.found for tremor in torques.values()]
        correlation, order, split_hz = None, [], None
        in_tremor = _in_tremor(result, moving)
        if frequency is not None:
            correlation = _correlate(result, frequency, band, in_tremor)
            order = [(AXES[column], delay) for column, delay in correlation.lead_order(shaking)]
            split_hz = split_frequency(frequency)
        work = joint_work(result, split_hz, in_tremor)
    clear = {axis: torques[axis] for axis, yes in zip(AXES, shaking, strict=True) if yes}
    return ArmTremor(
        frequency, angles, torques, fingertip, shoulder, band, floor, above, correlation,
        tuple(order), work,
        arm_findings.findings(result, frequency, angles, clear, fingertip, order, work),
        arm_findings.warnings(result, frequency, torques, above, fingertip),
    )  # fmt: skip


def _measure(
    result: TorqueResult, values: Floats, floor: float, search: Band = SEARCH_HZ
) -> Tremor:
    return measure_tremor(
        values, result.rate_hz, start_s=result.start_s, floor_rms=floor, search_hz=search
    )


def _by_axis(
    result: TorqueResult, series: Floats, floors: Floats, axes: Iterable[str], search: Band
) -> dict[str, Tremor]:
    wanted, singular = set(axes), result.ill_defined.any()

    def measure(column: int) -> Tremor:
        if AXES[column] not in wanted:
            return unjudged()
        values = series[:, column]
        if singular and column in _SHOULDER:
            values = np.where(result.ill_defined, np.nan, values)
        return _measure(result, values, floors[column], search)

    return dict(zip(AXES, in_threads(measure, range(len(AXES))), strict=True))


def _motion_tremor(result: TorqueResult) -> tuple[dict[str, Tremor], Tremor]:
    """Smoothing keeps the noise that lies at the tremor's frequency, which then looks like it."""
    variance = np.zeros(len(SEGMENTS))
    if (noise := result.motion.noise) is not None:
        inside = (noise.frequencies_hz >= SEARCH_HZ[0]) & (noise.frequencies_hz <= SEARCH_HZ[1])
        variance = (noise.left * inside).mean(axis=1).reshape(-1, 3).max(axis=1)
    joint = np.sqrt(variance + np.append(0, variance[:-1]))
    floors = np.repeat(np.maximum(_NOISE_MARGIN * joint, _LEAST_RAD), 3)
    free = [axis for axis in AXES if segment_of(axis) not in result.locked]
    lengths = np.array([segment.length_m for segment in result.model.segments])
    tip_floor = max(_NOISE_MARGIN * np.sqrt(variance @ lengths**2), _LEAST_RAD * lengths[-1])
    angles = _by_axis(result, result.angles, floors, free, SEARCH_HZ)
    return angles, _measure(result, result.fingertip, tip_floor)


def _frequency(angles: Iterable[Tremor], fingertip: Tremor) -> float | None:
    """That of the axis that turns most; a torque would favour harmonics."""
    found = [tremor.whole for tremor in angles if tremor.found]
    if not found:
        return fingertip.whole.frequency_hz if fingertip.found else None
    return max(found, key=lambda whole: whole.amplitude_rms).frequency_hz


def _band(result: TorqueResult, frequency_hz: float | None) -> Band:
    low, high = result.band_hz
    if frequency_hz is None or low <= frequency_hz <= high:
        return result.band_hz
    return frequency_hz / 2, min(1.5 * frequency_hz, 0.49 * result.rate_hz)


def _floor(result: TorqueResult, band_hz: Band) -> Floats:
    if band_hz == result.band_hz:
        return result.noise_floor
    base_noise = None if result.base is None else result.base.noise
    return noise_floor(result.motion, result.model, band_hz, base_noise)


def _near(tremors: Iterable[Tremor]) -> Band:
    """The frequencies that these tremors take, and 1 Hz on each side."""
    taken = np.concatenate([[], *(t.windows.frequency_hz[t.windows.tremor] for t in tremors)])
    if not len(taken):
        return SEARCH_HZ
    return max(taken.min() - 1, SEARCH_HZ[0]), min(taken.max() + 1, SEARCH_HZ[1])


def _in_tremor(result: TorqueResult, tremors: Iterable[Tremor]) -> Bools:
    """The rows at which any of these signals is in tremor."""
    count = len(result.valid)
    centres = np.concatenate([[], *(t.windows.time_s[t.windows.tremor] for t in tremors)])
    edges = np.unique(centres) - result.start_s + np.array([[-WINDOW_S / 4], [WINDOW_S / 4]])
    # Half a sample outward, so that neighbouring windows always meet.
    starts, stops = np.rint(edges * result.rate_hz + [[-0.5], [0.5]]).astype(int).clip(0, count)
    mask = np.zeros(count, bool)
    for start, stop in zip(starts, stops, strict=True):
        mask[start:stop] = True
    return mask


def _correlate(
    result: TorqueResult, frequency_hz: float, band_hz: Band, during: Bools
) -> Correlation:
    return cross_correlate(
        result.torques,
        result.rate_hz,
        frequency_hz,
        band_hz=band_hz,
        start_s=result.start_s,
        during=during,
        doubtful=(result.ill_defined, _SHOULDER),
    )
