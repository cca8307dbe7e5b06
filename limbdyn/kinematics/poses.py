"""The calibration poses, and the stretch of a recording in which one was held."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from limbdyn.arrays import Floats
from limbdyn.errors import InputError
from limbdyn.kinematics import quaternion as quat
from limbdyn.kinematics.recording import Recording
from limbdyn.models.axes import AXES, Side, mirror_sign

# Degrees of shoulder adduction from the horizontal, and of elbow flexion.
POSES = {"zero": (0, 90), "n-pose": (90, 0), "t-pose": (0, 0), "elbow-90": (90, 90)}

_MOVED_DEG = 4.0
_STILL_DEG = 0.5
_LONGEST_S = 5


@dataclass(frozen=True)
class HeldPose:
    """Each sensor's mean orientation over the window."""

    orientations: Mapping[str, Floats]
    window_s: tuple[float, float]
    warnings: tuple[str, ...]


def pose_angles(pose: str, side: Side, elbow_flexion_rad: float | None = None) -> Floats:
    """The 15 angles of a pose, with the elbow's true flexion if it is known."""
    if pose not in POSES:
        raise InputError(f"--pose is one of aligned, {', '.join(POSES)}, not {pose!r}.")
    adduction, flexion = np.radians(POSES[pose])
    if elbow_flexion_rad is not None:
        flexion = elbow_flexion_rad
        if not -20 <= np.degrees(flexion) <= 150:
            raise InputError(
                f"--pose-elbow {np.degrees(flexion):g} is outside -20 to 150. Give the flexion in "
                "degrees, where 0 is a straight arm."
            )
    angles = np.zeros(len(AXES))
    for axis, angle in (("YUA", adduction), ("ZLA", flexion - np.pi / 2)):
        angles[AXES.index(axis)] = mirror_sign(axis, side) * angle
    return angles


def hold_pose(recording: Recording, window_s: tuple[float, float] | None) -> HeldPose:
    """Average the window, given in seconds from the first sample. None means the still start."""
    start, stop = window_s or _still_start(recording)
    rows = _rows(recording, start, stop)
    if start < 0 or start >= stop or stop > recording.duration_s + 0.5 or not rows.size:
        raise InputError(
            f"There are no data for --pose-time {start:g}:{stop:g}. Give a stretch without gaps "
            f"within 0:{recording.duration_s:.4g}, in seconds from the first sample."
        )
    samples = {s: quat.normalise(q[rows]) for s, q in recording.orientations.items()}
    means = {segment: quat.mean(q) for segment, q in samples.items()}
    moved = {
        segment: np.degrees(quat.angle(quat.between(means[segment], q)).max())
        for segment, q in samples.items()
    }
    worst = max(moved, key=moved.__getitem__)
    warnings = []
    if moved[worst] > _MOVED_DEG:
        warnings.append(
            f"The subject moved during the calibration pose ({start:g} to {stop:g} s): the {worst} "
            f"sensor strayed {moved[worst]:.0f}° from its mean. Tremor averages out, but other "
            "movement offsets all angles. Give a still stretch with --pose-time A:B."
        )
    if window_s and 0.5 < recording.start_s <= start:
        warnings.append(
            f"--pose-time counts from the first sample, which is at {recording.start_s:g} s on the "
            f"recording's clock, so the pose was taken from {recording.start_s + start:g} s."
        )
    return HeldPose(means, (start, stop), tuple(warnings))


def _rows(recording: Recording, start: float, stop: float) -> np.ndarray:
    first, last = (
        round(min(max(t, 0), recording.duration_s) * recording.rate_hz) for t in (start, stop)
    )
    return first + np.flatnonzero(recording.valid[first:last])


def _still_start(recording: Recording) -> tuple[float, float]:
    """The first second of data, and each further second that matches it, up to five."""
    start = float(np.argmax(recording.valid)) / recording.rate_hz

    def second(index: int) -> Floats | None:
        rows = _rows(recording, start + index, start + index + 1)
        if len(rows) < recording.rate_hz - 1:
            return None
        return np.array([quat.mean(q[rows]) for q in recording.orientations.values()])

    first, seconds = second(0), 1
    # The following second must match too, so that the start of a movement stays out.
    while first is not None and seconds < _LONGEST_S:
        later = [second(seconds), second(seconds + 1)]
        if any(
            q is None or quat.angle(quat.between(first, q)).max() > np.radians(_STILL_DEG)
            for q in later
        ):
            break
        seconds += 1
    return start, min(start + seconds, recording.duration_s)
