"""How the trunk's base moves: as accelerometers or cameras saw it, or to steady the shoulder.

Each accelerometer gives its own estimate of the base's acceleration: its reading, less gravity and
less what the chain's rotations explain. Where each sensor sits is fitted first, because a wrong
position would turn the hand's tremor into a shaking base.

The arm's torques need its mass, which centres near the elbow, to accelerate rightly. So a sensor
counts for less the more rotation lies between it and the elbow: the trunk's wobble in walking, or
the tremor of a seated patient's hand.

A base that really moves shows in every sensor, so by default it moves only as far as they agree.
The arm's sensors also share what a bending spine and a sliding shoulder add, and that does not move
the trunk. So by default the trunk's own mass follows the trunk's own sensor.

With orientations alone the base is fixed, so the shoulder swings with every turn of the sternum's
sensor. That is right for a seated person and for a trunk that shakes. But steps and the chest's
muscles jolt the sensor over a wide band, in a way that no trunk rocks about its hips. While they
do, the base moves so as to cancel the shoulder's fast swing.
"""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from limbdyn._arrays import finite_rows, in_threads, new_series, split
from limbdyn._types import Described, Floats
from limbdyn.kinematics.calibration.fit import Calibration
from limbdyn.kinematics.derivatives import Noise, second_derivative, smooth_vectors
from limbdyn.kinematics.motion import Motion, point_acceleration
from limbdyn.kinematics.recording import Recording
from limbdyn.messages import InputError
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import GRAVITY, SEGMENTS
from limbdyn.signals import quaternion as quat
from limbdyn.signals.filters import filter_series
from limbdyn.signals.regression import regress

_UP = np.array([0.0, 0.0, GRAVITY])
_FIT_SAMPLES = 8000
# A sensor is expected mid-segment, give or take this much.
_POSITION_SPREAD_M = 0.08
# An accelerometer disagrees with a rigid model by its noise plus a share of what rotations add.
_NOISE_MS2, _ROTATION_SHARE = 0.05, 0.2
# Row by row: the spans between a segment's sensor and the elbow. It lies mid-segment, so its own
# span counts half, and that span's square a quarter.
_TO_ELBOW = np.eye(5) / 4 + [[0, 1, 1, 0, 0], [0, 0, 1, 0, 0], [0] * 5, [0] * 5, [0, 0, 0, 1, 0]]
_INDEPENDENT_PER_S = 5.0
# Following the estimate by up to twice the share that is common to the sensors beats a fixed base.
_TRUST = 1.5
_AGREEMENT_S = 3.0
# The trunk's own leaning and reaching is slower than this, and a step is faster.
_VOLUNTARY_HZ = 1.3
# The slowest rhythm that counts as a tremor of the trunk, and how many harmonics it may have.
_TRUNK_TREMOR_HZ, _HARMONICS = 2.3, 4
# Steadying sets in between these RMS jolts of the shoulder. Ten people who exercised an arm stayed
# under the first in 30 trials (McInnes et al. 2025); a brisk walker has 5.
_JOLT_MS2 = (1.0, 1.8)
# It also takes jolts with this share of the fast swing's power. Three walkers' is 0.5 or more.
_JOLT_SHARE = (0.25, 0.4)
_JOLT_WINDOW_S = 4


class SensorFit(Described):
    """RMS of a sensor's acceleration without gravity, and of what the moved model still misses."""

    measured_ms2: float
    mismatch_ms2: float
    position_m: Floats


class BaseFit(Described):
    """The base's (n, 3) acceleration in m/s², in the world and without gravity.

    ``kind`` is "measured" (by accelerometers), "markers" or "steadied". ``followed`` is the share,
    by RMS, of the accelerometers' estimate that was kept. ``trunk`` is what is added for the
    trunk's own mass. ``steadied`` says how far each sample was steadied, from 0 to 1.
    """

    acceleration: Floats
    sensors: Mapping[str, SensorFit]
    noise: Noise | None
    followed: float = 1.0
    trunk: Floats | None = None
    kind: str = "measured"
    steadied: Floats | None = None


def swing(motion: Motion, spans_m: Sequence[Floats]) -> Floats:
    """(n, 3) the acceleration in the world that turning adds along the first segments' spans."""
    dtype = motion.angular_velocities[-1].dtype
    return reduce(np.add, (motion.turning(k, span.astype(dtype)) for k, span in enumerate(spans_m)))


def follow_shoulder(path_m: Floats, motion: Motion, model: ArmModel) -> BaseFit:
    """The base that takes the model's shoulder joint along a measured (n, 3) path."""
    measured, noise = second_derivative(path_m, motion.valid, motion.rate_hz)
    return BaseFit(measured - swing(motion, model.spans_m[:2]), {}, noise, kind="markers")


def steady_shoulder(motion: Motion, model: ArmModel) -> BaseFit | None:
    """The base that cancels the shoulder's fast swing while it is jolted; None if it never is."""
    shoulder = motion.series(lambda rows: swing(motion[rows], model.spans_m[:2]), 3)
    steadied = np.zeros(len(motion), shoulder.dtype)
    for run in motion.runs:
        steadied[run] = _jolted(shoulder[run], motion.rate_hz)
    if not steadied.any():
        return None

    def high_pass(frequencies_hz: Floats) -> Floats:
        return 1 - 1 / (1 + (frequencies_hz / _VOLUNTARY_HZ) ** 8)

    torso = model["torso"]

    def cancelled(rows: slice) -> Floats:
        """At the shoulder; and what the trunk's own mass needs besides."""
        centre = swing(motion[rows], [torso.com_m * torso.direction])
        return np.hstack([-shoulder[rows], shoulder[rows] - centre])

    both = motion.series(cancelled, 6)
    fast = filter_series(both, motion.rate_hz, high_pass, reach_s=5 / _VOLUNTARY_HZ)
    fast *= steadied[:, None]
    base, trunk = np.hsplit(fast, 2)
    return BaseFit(base, {}, None, trunk=trunk, kind="steadied", steadied=steadied)


def _jolted(shoulder: Floats, rate_hz: float) -> Floats:
    """(n,) from 0 to 1: how surely the shoulder's (n, 3) acceleration is jolts.

    Jolts are the power above voluntary movement that is not in the strongest rhythm's harmonics.
    """
    length, hop = min(len(shoulder), round(_JOLT_WINDOW_S * rate_hz)), round(rate_hz)
    windows = sliding_window_view(shoulder, length, axis=0)[::hop]
    hz, taper = np.fft.rfftfreq(length, 1 / rate_hz), np.hanning(length).astype(np.float32)
    squares = sliding_window_view(quat.dot(shoulder, shoulder), length)[::hop]
    mean_squares = np.einsum("wt,t->w", squares, taper**2 / (taper @ taper))
    loud = np.flatnonzero(mean_squares > _JOLT_MS2[0] ** 2)
    sureness = np.zeros(len(windows))
    for some in np.array_split(loud, 1 + len(loud) // 1000):
        power = (np.abs(np.fft.rfft(windows[some] * taper)) ** 2).sum(axis=1)
        power *= 2 * (hz > _VOLUNTARY_HZ) / (length * (taper @ taper))
        rhythm_hz = np.maximum(hz[(power * (hz > _TRUNK_TREMOR_HZ)).argmax(axis=1), None], hz[1])
        harmonic = np.rint(hz / rhythm_hz).clip(1, _HARMONICS)
        # The window's own width, and a wander that grows with each harmonic.
        apart = np.abs(hz - harmonic * rhythm_hz) > 0.6 + 0.15 * harmonic
        jolts = (power * apart).sum(axis=1)
        share = jolts / (power.sum(axis=1) + 1e-30)
        sureness[some] = np.interp(np.sqrt(jolts), _JOLT_MS2, (0, 1))
        sureness[some] *= np.interp(share, _JOLT_SHARE, (0, 1))
    return np.interp(np.arange(len(shoulder)), length / 2 + hop * np.arange(len(windows)), sureness)


def fit_base(
    recording: Recording, calibration: Calibration, motion: Motion, model: ArmModel, shrink: bool
) -> BaseFit:
    """With ``shrink``, the base moves only as far as that helps.

    Raises InputError for readings that cannot be an accelerometer's, in m/s².
    """
    sensors, calibration = list(recording.accelerations), calibration.following(recording)

    def readings(rows: slice | np.ndarray) -> dict[str, Floats]:
        return {s: calibration.readings(recording, s, rows) for s in sensors}

    rows = motion.sample_rows(_FIT_SAMPLES)
    sample, sampled = motion[rows], readings(rows)
    for segment in sensors:
        if missing := (motion.valid & ~finite_rows(recording.accelerations[segment])).sum():
            raise InputError(f"The {segment} sensor's accelerations lack {missing:,} samples.")
    shaking = [_shaking(s, sample, sampled[s]) for s in sensors]
    squares = np.array([_rms(sample.turning(k, span)) ** 2 for k, span in enumerate(model.spans_m)])
    weights = sensor_weights(squares)[[SEGMENTS.index(s) for s in sensors]]
    independent = min(len(rows), motion.valid.sum() / motion.rate_hz * _INDEPENDENT_PER_S)
    positions = _fit_positions(sample, sampled, model, weights, independent)
    shares = weights / weights.sum()
    base, products = new_series(motion.valid, 3), new_series(motion.valid, 2)

    shrink = shrink and len(sensors) > 1
    trunk = new_series(motion.valid, 3) if shrink and "torso" in sensors else None

    def fill(block: slice) -> None:
        estimates = _estimates(motion[block], readings(block), model, positions)
        parts = [share * each for share, each in zip(shares, estimates, strict=True)]
        base[block] = sum(parts)
        if shrink:
            whole, alone = quat.dot(base[block], base[block]), sum(quat.dot(p, p) for p in parts)
            products[block] = np.transpose([(whole - alone) / (1 - shares @ shares), whole])
        if trunk is not None:
            trunk[block] = estimates[0]

    in_threads(fill, [block for run in motion.runs for block in split(run)])
    whole = _rms(base[rows])
    for run in motion.runs if shrink else ():
        base[run] *= _confirmed(products[run], motion.rate_hz)[:, None]
    followed = _rms(base[rows]) / whole if whole else 1.0
    noise = smooth_vectors(base, motion.runs, motion.rate_hz)
    misses = [each - base[rows] for each in _estimates(sample, sampled, model, positions)]
    if trunk is not None:
        smooth_vectors(trunk, motion.runs, motion.rate_hz)
        trunk -= base
        misses[0] -= trunk[rows]
    fits = map(SensorFit, shaking, map(_rms, misses), positions.values())
    return BaseFit(base, dict(zip(sensors, fits, strict=True)), noise, followed, trunk)


def sensor_weights(squares: Floats) -> Floats:
    """Of each segment's sensor, from the (5,) mean square accelerations that turning adds."""
    return 1 / (_NOISE_MS2**2 + _ROTATION_SHARE**2 * (_TO_ELBOW @ squares))


def trust(common: Floats, whole: Floats) -> Floats:
    """How far to follow the estimate, from the power that is common to the sensors, and its own."""
    return np.minimum(np.maximum(_TRUST * common / (whole + 1e-12), 0), 1)


def _confirmed(products: Floats, rate_hz: float) -> Floats:
    """The :func:`trust` at each row, from its (n, 2) powers over the seconds around."""
    starts = np.arange(0, len(products), round(rate_hz / 2))
    reach = round(2 * _AGREEMENT_S)
    window = np.hanning(2 * reach + 1)
    halves = np.add.reduceat(products, starts).T
    gain = trust(*(np.convolve(sums, window)[reach:-reach] for sums in halves))
    return np.interp(np.arange(len(products)), starts + rate_hz / 4, gain)


def _rms(vectors: Floats) -> float:
    return float(np.sqrt(quat.dot(vectors, vectors).mean()))


def _shaking(segment: str, sample: Motion, readings: Floats) -> float:
    """The RMS acceleration without gravity, once gravity has been found where it belongs."""
    in_world = quat.rotate(sample.orientations[SEGMENTS.index(segment)], readings)
    mean = in_world.mean(axis=0)
    if np.linalg.norm(mean - _UP) > 0.35 * GRAVITY:
        size = float(np.linalg.norm(mean))
        raise InputError(
            f"The {segment} sensor's accelerations average {size:.2g}, "
            f"{np.degrees(np.arccos(mean[2] / (size + 1e-12))):.0f}° from the vertical, where an "
            "accelerometer reads 9.81 m/s² upward. They must be in m/s², in the sensor's frame, "
            "with gravity left in; if they are, check `up` and `quaternion_order`."
        )
    return _rms(in_world - _UP)


def _estimates(
    motion: Motion, readings: Mapping[str, Floats], model: ArmModel, positions: Mapping[str, Floats]
) -> list[Floats]:
    """The base's acceleration according to each sensor."""
    estimates: list[Floats] = []
    joint: Floats = _UP
    for index, segment in enumerate(model.segments):
        if segment.name in readings:
            rates = motion.angular_velocities[index], motion.angular_accelerations[index]
            force = readings[segment.name] - point_acceleration(*rates, positions[segment.name])
            estimates.append(quat.rotate(motion.orientations[index], force) - joint)
        if len(estimates) == len(readings):
            break
        joint = joint + motion.turning(index, segment.span_m)
    return estimates


def _fit_positions(
    sample: Motion, readings: dict[str, Floats], model: ArmModel, weights: Floats, freedom: float
) -> dict[str, Floats]:
    """The sensor positions that make the estimates agree best; the problem is linear in them.

    ``freedom`` is how many of the samples are independent.
    """
    prior = {s: model[s].span_m / 2 for s in readings}
    count = len(readings)
    estimates = np.array(_estimates(sample, readings, model, prior), float).reshape(count, -1)
    indices = map(SEGMENTS.index, readings)
    design = np.array([sample.turning(k, unit).ravel() for k in indices for unit in np.eye(3)])
    # The weighted scatter about the weighted mean, as a quadratic form in the estimates.
    form = (np.diag(weights) - np.outer(weights, weights) / weights.sum()) / len(sample)
    normal = np.kron(form, np.ones((3, 3))) * (design @ design.T)
    target = np.einsum("ij,ij->i", design, np.repeat(form @ estimates, 3, axis=0))
    sums = np.block([[normal, target[:, None]], [target, np.sum(form * (estimates @ estimates.T))]])
    # The prior counts for as much as the fit's own scatter says, which on clean data is nothing.
    shift = regress(sums, _POSITION_SPREAD_M, freedom, 1e-9)[0]
    return {s: prior[s] + moved for s, moved in zip(readings, shift.reshape(-1, 3), strict=True)}
