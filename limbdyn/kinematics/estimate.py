"""From a calibrated recording to the motion of all five segments, and of their bones."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from limbdyn._arrays import BLOCK, in_threads, new_rows, release_pages, split
from limbdyn._types import Bools, Floats
from limbdyn.kinematics.calibration.fit import Calibration
from limbdyn.kinematics.derivatives import Noise, State, differentiate
from limbdyn.kinematics.joints import joint_angles, joint_rotations, segment_orientations
from limbdyn.kinematics.motion import Motion, motion_from_angles
from limbdyn.kinematics.recording import Recording
from limbdyn.messages import InputError, check_choice
from limbdyn.models.axes import SEGMENTS
from limbdyn.signals import quaternion as quat
from limbdyn.signals.filters import filter_series

SHORTEST_S = 0.5
_FEWEST_SAMPLES = 12
# Assumed. At half the resonance, a ratio of 0.15 or 0.6 would change the correction by 3 or 8%.
_TISSUE_DAMPING_RATIO = 0.3


def estimate_motion(
    recording: Recording, calibration: Calibration, method: str, hold_torso: bool = False
) -> Motion:
    """Differentiate each unbroken stretch alone. One shorter than half a second becomes a gap.

    A segment with no sensor is locked to its parent. A held torso keeps its mean orientation.
    """
    check_choice("method", method, ("adaptive", "paper"))
    valid, runs = _usable(recording)
    calibration = calibration.following(recording)
    offsets = joint_rotations(segment_orientations(calibration.pose_angles))
    moving = [s for s in recording.orientations if not (hold_torso and s == "torso")]
    if not moving:
        raise InputError("The torso's is the only sensor. Drop `hold_torso`, or add a sensor.")
    if hold_torso and "torso" in recording.orientations:
        torso = calibration.orientations("torso", recording.orientations["torso"][valid])
        offsets[0] = quat.mean(torso)

    def calibrated(segment: str, run: slice) -> Floats:
        q = new_rows(run.stop - run.start, 4)
        for block in split(slice(0, len(q)), 4 * BLOCK):
            rows = slice(run.start + block.start, run.start + block.stop)
            part = quat.continuous(calibration.segment(recording, segment, rows))
            q[block] = -part if block.start and part[0] @ q[block.start - 1] < 0 else part
            release_pages()
        return q

    def load(run: slice) -> list[Floats]:
        return in_threads(lambda segment: calibrated(segment, run), moving)

    smooth, noise = differentiate(load, valid, runs, recording.rate_hz)
    noise = _by_segment(noise, moving)
    if method == "adaptive":
        states = _lock(dict(zip(moving, smooth, strict=True)), offsets, valid)
        q, velocities, accelerations = (list(column) for column in zip(*states, strict=True))
        return Motion(recording.rate_hz, valid, q, velocities, accelerations, noise=noise)
    splined = np.full((3, len(valid), 15), np.nan)
    for run in runs:
        rest = np.zeros((run.stop - run.start, 3))
        measured = {segment: (q, rest, rest) for segment, q in zip(moving, load(run), strict=True)}
        raw = [state[0] for state in _lock(measured, offsets, valid[run])]
        splined[:, run] = _spline(joint_angles(raw), recording.rate_hz)
    unsmoothed = np.broadcast_to(noise.deviation[:, None] ** 2, noise.left.shape)
    motion = motion_from_angles(splined[0], splined[1], splined[2], recording.rate_hz)
    return replace(motion, noise=replace(noise, left=unsmoothed))


def _usable(recording: Recording) -> tuple[Bools, list[slice]]:
    shortest = max(_FEWEST_SAMPLES, round(SHORTEST_S * recording.rate_hz))
    runs = [run for run in recording.runs if run.stop - run.start >= shortest]
    if not runs:
        longest = max((run.stop - run.start for run in recording.runs), default=0)
        raise InputError(
            f"The recording is too short: its longest unbroken stretch has {longest} samples, and "
            f"{shortest} are needed. Check that the files overlap in time and that `rate` is right."
        )
    valid = np.zeros(len(recording), dtype=bool)
    for run in runs:
        valid[run] = True
    return valid, runs


def _lock(measured: Mapping[str, State], offsets: list[Floats], valid: Bools) -> list[State]:
    """All five segments' states, where one with no sensor turns with its parent."""
    states: list[State] = []
    for segment, offset in zip(SEGMENTS, offsets, strict=True):
        if segment in measured:
            states.append(measured[segment])
        elif not states:
            gaps = np.where(valid, 0.0, np.nan)
            rest = np.broadcast_to(gaps[:, None], (len(valid), 3))
            states.append(((offset[:, None] + gaps).T, rest, rest))
        elif np.allclose(offset, quat.IDENTITY):
            states.append(states[-1])
        else:
            q, *rates = states[-1]
            states.append((quat.multiply(q, offset), *(quat.rotate_back(offset, x) for x in rates)))
    return states


def _spline(angles: Floats, rate_hz: float) -> Floats:
    """As Ketteringham et al. do: interpolating cubic splines through the joint angles."""
    from scipy.interpolate import CubicSpline

    time = np.arange(len(angles)) / rate_hz
    spline = CubicSpline(time, np.unwrap(angles, axis=0))
    return np.array([spline(time, order) for order in range(3)])


def _by_segment(noise: Noise, moving: list[str]) -> Noise:
    """Spread the sensors' noise over all five segments: a locked one shares its parent's."""
    # Zeros come first, for the segments before the first sensor.
    deviation, left = np.pad(noise.deviation, (3, 0)), np.pad(noise.left, ((3, 0), (0, 0)))
    sources = np.cumsum([segment in moving for segment in SEGMENTS])
    rows = np.add.outer(3 * sources, range(3)).ravel()
    return replace(noise, deviation=deviation[rows], left=left[rows])


def tissue_correction(frequencies_hz: Floats, tissue_hz: float, rate_hz: float) -> np.ndarray:
    """The bone's movement over the sensor's, which rides on it as a mass on a damped spring.

    Above 1.4 times the resonance the tissue hides movement. Restoring that would only restore
    noise, so the correction fades out there, and before half the sampling rate.
    """
    ratio = frequencies_hz / tissue_hz
    top_hz = min(1.4 * tissue_hz, 0.44 * rate_hz)
    fade = special.erfc((frequencies_hz / top_hz - 1) / 0.06) / 2
    return 1 - fade * ratio**2 / (1 + 2j * _TISSUE_DAMPING_RATIO * ratio)


def without_tissue(motion: Motion, tissue_hz: float) -> Motion:
    """The motion of the bones under sensors that resonate at ``tissue_hz``."""
    gain = partial(tissue_correction, tissue_hz=tissue_hz, rate_hz=motion.rate_hz)
    reach_s = 20 / min(tissue_hz, 0.3 * motion.rate_hz)

    def correct(series: Floats) -> Floats:
        bone = filter_series(series, motion.rate_hz, gain, reach_s)
        return quat.normalise(bone) if bone.shape[1] == 4 else bone

    return motion.mapped(correct, motion.valid)
