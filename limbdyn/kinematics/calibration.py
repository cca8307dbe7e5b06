"""Sensor-to-segment calibration from a held pose."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from limbdyn.arrays import Floats
from limbdyn.errors import InputError
from limbdyn.kinematics import quaternion as quat
from limbdyn.kinematics.poses import POSES, hold_pose, pose_angles
from limbdyn.kinematics.joints import segment_orientations
from limbdyn.kinematics.recording import Recording
from limbdyn.models.axes import SEGMENTS, Side

_STEEPEST_FORWARD_DEG = 70.0


@dataclass(frozen=True)
class Calibration:
    """A segment's orientation is ``headings[s] * sensor * mountings[s]``; absent means identity.

    A joint with no sensor beyond it is locked at its ``pose_angles``. ``window_s`` is when the
    pose was held, in seconds from the first sample.
    """

    pose: str = "aligned"
    pose_angles: Floats = field(default_factory=lambda: np.zeros(15))
    headings: Mapping[str, Floats] = field(default_factory=dict)
    mountings: Mapping[str, Floats] = field(default_factory=dict)
    window_s: tuple[float, float] | None = None
    warnings: tuple[str, ...] = ()

    def orientations(self, segment: str, sensor: Floats) -> Floats:
        """A segment's unit (n, 4) orientations from its sensor's."""
        heading = self.headings.get(segment, quat.IDENTITY)
        mounting = self.mountings.get(segment, quat.IDENTITY)
        matrix = quat.multiply(quat.multiply(heading, np.eye(4)), mounting)
        return quat.normalise((matrix.T @ sensor.T).T)

    def vectors(self, segment: str, in_sensor: Floats) -> Floats:
        """A sensor's (n, 3) vectors in its segment's frame."""
        matrix = quat.rotate_back(self.mountings.get(segment, quat.IDENTITY), np.eye(3))
        return (matrix.T @ in_sensor.T).T


def calibrate(
    recording: Recording,
    pose: str | None,
    side: Side = "right",
    *,
    window_s: tuple[float, float] | None = None,
    forward: str = "+z",
    heading_rad: float | None = None,
    elbow_flexion_rad: float | None = None,
) -> Calibration:
    """Find how each sensor sits on its segment, and which way the subject faces.

    ``forward`` is the torso sensor's axis that points ahead, or another's as "forearm:+x".
    ``heading_rad`` gives that direction instead, anticlockwise from the recording's X axis.
    """
    if pose is None and not recording.aligned:
        raise InputError(
            "These are sensor orientations, so a calibration pose is needed. Add --pose with the "
            f"pose that was held ({', '.join(POSES)}) and --pose-time A:B, or --pose aligned if "
            "the orientations are already the segments' own."
        )
    if pose in (None, "aligned"):
        return _aligned(recording, window_s, heading_rad, elbow_flexion_rad)
    angles = pose_angles(pose, side, elbow_flexion_rad)
    held = hold_pose(recording, window_s)
    warnings = list(held.warnings)
    if heading_rad is None:
        heading_rad = _facing(held.orientations, forward, warnings)
    turn = quat.about_axis(2, np.pi / 2 - heading_rad)
    headings = dict.fromkeys(held.orientations, turn)
    targets = dict(zip(SEGMENTS, segment_orientations(angles), strict=True))
    mountings = {
        segment: quat.between(quat.multiply(headings[segment], q), targets[segment])
        for segment, q in held.orientations.items()
    }
    return Calibration(pose, angles, headings, mountings, held.window_s, tuple(warnings))


def parse_forward(forward: str) -> tuple[str, Floats]:
    """The segment and the unit vector that ``--forward`` names."""
    match = re.fullmatch(r"(?:(\w+)[:=])?([+-]?)([xyz])", forward.strip().lower())
    if not match or (match[1] or "torso") not in SEGMENTS:
        raise InputError(
            f"--forward {forward!r} is not an axis. Give +x, -x, +y, -y, +z or -z for the torso's "
            "sensor, or SEGMENT:AXIS, such as forearm:+x."
        )
    return match[1] or "torso", np.eye(3)["xyz".index(match[3])] * (-1 if match[2] == "-" else 1)


def _aligned(
    recording: Recording,
    window_s: tuple[float, float] | None,
    heading_rad: float | None,
    elbow_flexion_rad: float | None,
) -> Calibration:
    for flag, value in (("--pose-time", window_s), ("--pose-elbow", elbow_flexion_rad)):
        if value is not None:
            raise InputError(
                f"{flag} describes a calibration pose, but the orientations are taken as already "
                f"aligned. Add --pose ({', '.join(POSES)}), or drop {flag}."
            )
    if heading_rad is None:
        return Calibration()
    turn = quat.about_axis(2, np.pi / 2 - heading_rad)
    return Calibration(headings=dict.fromkeys(recording.orientations, turn))


def _facing(held: Mapping[str, Floats], forward: str, warnings: list[str]) -> float:
    segment, axis = parse_forward(forward)
    if segment not in held:
        raise InputError(
            f"The heading comes from the {segment} sensor, and there is none. Name a sensor axis "
            f"that pointed ahead in the pose, as in --forward {next(iter(held))}:+x, or give the "
            "direction faced with --heading DEG."
        )
    x, y, z = quat.rotate(held[segment], axis)
    slope = float(np.degrees(np.arcsin(min(1.0, abs(z)))))
    found = (
        f"In the pose, the {segment} sensor's {forward[-2:]} axis points {slope:.0f}° "
        f"{'up' if z > 0 else 'down'}"
    )
    repair = (
        "Give --forward the axis that points ahead, or --up if the files' vertical axis is wrong."
    )
    if slope > _STEEPEST_FORWARD_DEG:
        raise InputError(f"{found}, so it cannot show which way the subject faces. {repair}")
    if slope > 50:
        warnings.append(f"{found}, so the heading taken from it is uncertain. {repair}")
    return float(np.arctan2(y, x))
