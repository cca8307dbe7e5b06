"""The calibration poses, and the calibration that follows from holding one."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from itertools import takewhile

import numpy as np

from limbdyn._types import Floats, Record
from limbdyn.kinematics.joints import segment_orientations
from limbdyn.kinematics.recording import Recording
from limbdyn.messages import InputError, Notice, note, warning
from limbdyn.models.axes import AXES, SEGMENTS, Side, mirror_sign
from limbdyn.sensors.sensor import UPRIGHT
from limbdyn.signals import quaternion as quat

Arm = Mapping[str, Floats]
Span = tuple[float, float]

# Degrees of shoulder adduction from the horizontal, and of elbow flexion.
POSES = {"zero": (0, 90), "n-pose": (90, 0), "t-pose": (0, 0), "elbow-90": (90, 90)}

# People miss a pose by about 4°, so straying less than twice that in it changes little.
_MOVED_DEG, _SPOILT_DEG = 3.0, 8.0
# The opening pose: how far people still settle into it, how still it is, and how long at most.
_SETTLING_DEG, _STILL_DEG, _LONGEST_S = 8.0, 0.5, 5
# Movement is judged on means over this long, which hold no tremor.
_TREMOR_S = 0.4
# A span may end this long after the recording, and a clock may start this late unremarked.
OVERRUN_S = _LATE_START_S = 0.5

STEEPEST_FORWARD_DEG = 70.0


def pose_angles(pose: str, side: Side, elbow_flexion_rad: float | None = None) -> Floats:
    """The 15 angles of a pose, with the elbow's true flexion if it is known."""
    if pose not in POSES:
        raise InputError(f"`pose` is one of aligned, {', '.join(POSES)}, not {pose!r}.")
    adduction, flexion = np.radians(POSES[pose])
    if elbow_flexion_rad is not None:
        flexion = elbow_flexion_rad
        if not -20 <= np.degrees(flexion) <= 150:
            raise InputError(
                f"`pose_elbow` is {np.degrees(flexion):g}°, outside -20 to 150°. Give the flexion, "
                "where 0 is a straight arm."
            )
    angles = np.zeros(len(AXES))
    for axis, angle in (("YUA", adduction), ("ZLA", flexion - np.pi / 2)):
        angles[AXES.index(axis)] = mirror_sign(axis, side) * angle
    return angles


def hold_pose(recording: Recording, window_s: Span | None) -> tuple[Arm, Span, list[Notice]]:
    """Each sensor's mean over the window, in seconds from the first sample or the still start."""
    start, stop = window_s or _still_start(recording)
    rows = _rows(recording, start, stop)
    if start < 0 or start >= stop or stop > recording.duration_s + OVERRUN_S or not rows.size:
        raise InputError(
            f"There are no data for `pose_time=({start:g}, {stop:g})`. Give a stretch without "
            f"gaps within 0 to {recording.duration_s:.4g} s from the first sample."
        )
    moved = _movement(recording, rows)
    worst = max(moved, key=moved.__getitem__)
    notices = []
    if moved[worst] > _MOVED_DEG:
        text = (
            f"The subject moved during the calibration pose ({start:g} to {stop:g} s): the {worst} "
            f"sensor strayed {moved[worst]:.0f}° from its mean, tremor aside. That offsets all "
            "angles. Give a still stretch as `pose_time`."
        )
        notices.append((warning if moved[worst] > _SPOILT_DEG else note)("pose_moved", text, worst))
    if window_s and _LATE_START_S < recording.start_s <= start:
        text = (
            f"`pose_time` counts from the first sample, which is at {recording.start_s:g} s on the "
            f"recording's clock, so the pose was taken from {recording.start_s + start:g} s."
        )
        notices.append(warning("pose_clock", text))
    return _means(recording, rows), (start, stop), notices


def _rows(recording: Recording, start: float, stop: float) -> np.ndarray:
    first, last = np.rint(np.clip([start, stop], 0, recording.duration_s) * recording.rate_hz)
    return int(first) + np.flatnonzero(recording.valid[int(first) : int(last)])


def _means(recording: Recording, rows: np.ndarray) -> dict[str, Floats]:
    return {s: quat.mean(quat.normalise(q[rows])) for s, q in recording.orientations.items()}


def _movement(recording: Recording, rows: np.ndarray) -> dict[str, float]:
    """The degrees by which each sensor strays, once tremor is averaged out."""
    width = max(1, min(round(_TREMOR_S * recording.rate_hz), len(rows) // 3))
    window = np.hanning(width + 2)[1:-1]
    moved = {}
    for segment, mean in _means(recording, rows).items():
        q = quat.normalise(recording.orientations[segment][rows])
        strays = quat.to_rotation_vector(quat.between(mean, q))
        slow = [np.convolve(part, window / window.sum(), "valid") for part in strays.T]
        moved[segment] = float(np.degrees(np.linalg.norm(slow, axis=0).max()))
    return moved


def _still_start(recording: Recording) -> Span:
    """The first still second of the opening pose, and each further second that matches it."""
    start = float(np.argmax(recording.valid)) / recording.rate_hz
    seconds = [_rows(recording, start + i, start + i + 1) for i in range(_LONGEST_S + 1)]
    seconds = list(takewhile(lambda rows: len(rows) >= recording.rate_hz - 1, seconds))
    means = [np.array(list(_means(recording, rows).values())) for rows in seconds]

    def within(degrees: float, first: int, other: int) -> bool:
        apart = quat.angle(quat.between(means[first], means[other]))
        return bool(apart.max() < np.radians(degrees))

    # People often settle into the pose as the recording starts.
    opening = takewhile(lambda i: within(_SETTLING_DEG, 0, i), range(min(3, len(means))))
    still = (i for i in opening if max(_movement(recording, seconds[i]).values()) < _MOVED_DEG)
    first = next(still, 0)
    alike = list(takewhile(lambda i: within(_STILL_DEG, first, i), range(first, len(means))))
    # The last is left out, because a movement may start in it.
    return start + first, min(start + first + max(1, len(alike) - 1), recording.duration_s)


class Reading(Record):
    """How a file's numbers became a recording's orientations, in the words of the flags."""

    up: str = "z"
    quaternion_order: str = "wxyz"
    direction: str = "sensor-to-world"


class Assumptions(Record):
    """``swaps`` are pairs of segments whose sensors change places, one pair after another."""

    pose: str = "aligned"
    side: Side = "right"
    forward: str = "+z"
    heading_rad: float | None = None
    elbow_flexion_rad: float | None = None
    reading: Reading = Reading()
    swaps: tuple[tuple[str, str], ...] = ()

    @property
    def sources(self) -> dict[str, str]:
        """For each segment, the segment that the recording has its sensor on."""
        sources = {segment: segment for segment in SEGMENTS}
        for first, second in self.swaps:
            sources[first], sources[second] = sources[second], sources[first]
        return sources

    @property
    def targets(self) -> Mapping[str, Floats]:
        """Each segment's orientation in the pose."""
        return _targets(self.pose, self.side, self.elbow_flexion_rad)

    @property
    def flexion_rad(self) -> float:
        """The elbow's flexion in the pose: as stated, or else the ideal."""
        stated = self.elbow_flexion_rad
        return np.radians(POSES[self.pose][1]) if stated is None else stated

    @property
    def sign(self) -> int:
        """What a turn about the vertical is multiplied by to be a right arm's."""
        return 1 if self.side == "right" else -1

    def as_right(self, q: Floats) -> Floats:
        """This arm's orientations as a right arm's, and back."""
        return q * np.array([1, 1, self.sign, self.sign])

    def anchor(self, segments: Collection[str]) -> str:
        """The sensor whose heading the others' are counted from."""
        segment = parse_forward(self.forward)[0]
        return segment if segment in segments and self.heading_rad is None else next(iter(segments))

    def ahead(self, held: Mapping[str, Floats]) -> tuple[float, float]:
        """The heading faced in the pose, and the slope in degrees of the axis that shows it."""
        if self.heading_rad is not None:
            return self.heading_rad, 0.0
        if self.pose == "aligned":
            return np.pi / 2, 0.0
        segment, axis = parse_forward(self.forward)
        x, y, z = quat.rotate(held[segment], axis)
        return float(np.arctan2(y, x)), float(np.degrees(np.arctan2(z, np.hypot(x, y))))


def parse_forward(forward: str) -> tuple[str, Floats]:
    """The segment and the unit vector that ``forward`` names."""
    match = re.fullmatch(r"(?:(\w+)[:=])?([+-]?[xyz])", forward.strip().lower())
    if not match or (match[1] or "torso") not in SEGMENTS:
        raise InputError(
            f"`forward` is {forward!r}, which is not an axis. Give +x, -x, +y, -y, +z or -z for "
            "the torso's sensor, or SEGMENT:AXIS, such as forearm:+x."
        )
    return match[1] or "torso", quat.DIRECTIONS[match[2].rjust(2, "+")]


def parse_dorsal(segment: str, axis: str) -> str:
    """The axis that one entry of ``dorsal`` names, as "+z"."""
    if segment not in ("forearm", "hand") or not re.fullmatch(r"[+-]?[xyzXYZ]", str(axis).strip()):
        raise InputError(
            f"`dorsal` has {segment}={axis}. Give forearm or hand, and the axis of its sensor that "
            "points out of the back of the wrist or hand: +x, -x, +y, -y, +z or -z."
        )
    return axis.strip().lower().rjust(2, "+")


@lru_cache(maxsize=128)
def rereading(old: Reading, new: Reading) -> Floats:
    """``q @ rereading(old, new)`` is what ``new`` makes of the numbers that ``old`` read as q."""
    return _reader(old).T @ _reader(new)


def _reader(reading: Reading) -> Floats:
    q: Floats = np.roll(np.eye(4), int(reading.quaternion_order == "xyzw"), axis=1)
    if reading.direction == "world-to-sensor":
        q = quat.conjugate(q)
    return quat.multiply(UPRIGHT[reading.up], q)


@lru_cache(maxsize=32)
def _targets(pose: str, side: Side, elbow_flexion_rad: float | None) -> dict[str, Floats]:
    orientations = segment_orientations(pose_angles(pose, side, elbow_flexion_rad))
    return dict(zip(SEGMENTS, orientations, strict=True))
