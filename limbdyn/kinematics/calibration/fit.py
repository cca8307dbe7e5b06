"""Sensor-to-segment calibration from a held pose."""

from collections.abc import Iterable, Mapping
from dataclasses import field, replace
from typing import Any

import numpy as np

from limbdyn._arrays import in_threads, split
from limbdyn._types import Described, Floats, Ints
from limbdyn.kinematics.calibration import poses
from limbdyn.kinematics.calibration.check import likely_cure
from limbdyn.kinematics.calibration.headings import Group, find_turns
from limbdyn.kinematics.calibration.north import Drift
from limbdyn.kinematics.calibration.plausibility import Evidence
from limbdyn.kinematics.calibration.poses import POSES, Arm, Assumptions, Reading, Span
from limbdyn.kinematics.calibration.twist import SkinTwist, without_tremor
from limbdyn.kinematics.recording import Recording
from limbdyn.messages import InputError, Notice, Noticed, check_choice, note, warning
from limbdyn.models.axes import Side
from limbdyn.signals import quaternion as quat

# A sternum slopes by 30 ± 8° in the pose, and by up to 48° in the ten people.
_UNCERTAIN_FORWARD_DEG = 55.0
# The twist is slow, so it is found at about this rate, from these segments.
_TWIST_HZ, _TWISTED = 30.0, {"torso", "upper_arm", "forearm"}
# How far a pose that is taken as ideal leaves each segment out, about its X, Y and Z. Assumed.
_POSE_SD_DEG = {
    "torso": (5, 4, 4),
    "shoulder": (5, 5, 5),
    "upper_arm": (12, 7, 5),
    "forearm": (7, 12, 7),
    "hand": (9, 13, 9),
}
_NORTH_SD, _ASSUMED_SD = np.radians([3, 20]).tolist()


class Calibration(Described, Noticed):
    """A segment's orientation is ``headings[s] * sensor * mountings[s]``; absent means identity.

    A joint with no sensor beyond it is locked at its ``pose_angles``. ``window_s`` is when the
    pose was held, in seconds from the first sample, and ``held`` the sensors' orientations then.
    ``ties`` turn the sensors' worlds into one.
    ``tied`` is false if some sensor's heading was not measured against the others'.

    Attributes
    ----------
    method : {"static", "auto"}
        Whether it is from :func:`calibrate` or from :func:`calibrate_auto`.
    mounting_covariance : mapping of segment to (3, 3) array
        What is left uncertain of each mounting, in rad², in the segment's frame.
    heading_sd : mapping of segment to float
        The same of each heading, as an SD in radians.
    notices : tuple of Notice
    """

    pose: str = "aligned"
    pose_angles: Floats = field(default_factory=lambda: np.zeros(15))
    headings: Arm = field(default_factory=dict)
    mountings: Arm = field(default_factory=dict)
    window_s: Span | None = None
    notices: tuple[Notice, ...] = ()
    assumptions: Assumptions = field(default_factory=Assumptions)
    held: Arm = field(default_factory=dict)
    tied: bool = True
    mounting_covariance: Arm = field(default_factory=dict)
    heading_sd: Mapping[str, float] = field(default_factory=dict)
    method: str = "static"
    steps: Mapping[str, Any] = field(default_factory=dict)
    ties: Mapping[str, float] = field(default_factory=dict)
    skin: SkinTwist | None = None
    drift: Drift = field(default_factory=Drift)
    twist: Floats | None = field(default=None, repr=False)
    trial: bytes = field(default=b"", repr=False)

    def summary(self) -> dict[str, Any]:
        """What was done and what it left uncertain, in degrees, as ``summary.json`` holds it."""
        variances = {s: np.diag(each) for s, each in self.mounting_covariance.items()}
        return {"method": self.method, "pose": self.pose, **self.steps} | {
            "mounting_sd_deg": {s: np.degrees(v**0.5).tolist() for s, v in variances.items()},
            "heading_sd_deg": {s: float(np.degrees(sd)) for s, sd in self.heading_sd.items()},
        }

    def _lines(self) -> list[str]:
        if not self.held:
            return ["aligned: the orientations are the segments' own"]
        sds = self.summary()["mounting_sd_deg"]
        return [
            f"{self.method}, from the {self.pose} of a {self.assumptions.side} arm",
            "largest SD: " + ", ".join(f"{s} {max(each):.0f}°" for s, each in sds.items()),
            *(f"skipped: {step}" for step in self.steps.get("skipped", ())),
        ]

    def require(self, segments: Iterable[str]) -> None:
        """Refuse segments whose sensors were not in the pose."""
        if self.held and (absent := [s for s in segments if s not in self.held]):
            raise InputError(
                f"The calibration has no {absent[0]} sensor. Calibrate with all the trial's "
                f'sensors, or leave this one out with `sensors={{"{absent[0]}": "none"}}`.'
            )

    def following(self, recording: Recording, drift: Drift | None = None) -> "Calibration":
        """The calibration with the parts that vary in time worked out for a recording.

        A drift belongs to the recording that showed it, and is dropped for any other.
        """
        ends = np.concatenate([q[:: 1 + len(q) // 8] for q in recording.orientations.values()])
        trial = np.append(ends, [len(recording), recording.rate_hz]).tobytes()
        if trial == self.trial and drift is None:
            return self
        steady = replace(self, drift=drift or Drift(), twist=None, trial=trial)
        segments = _TWISTED & recording.orientations.keys()
        if self.skin is None or {"upper_arm", "forearm"} - segments:
            return steady

        def missed(rows: Ints) -> Floats:
            arm = {s: steady.segment(recording, s, rows) for s in segments}
            return self.missed_twist(**{"torso": quat.IDENTITY} | arm)

        twist = np.full(len(recording), np.nan)
        for run in recording.runs:
            step = max(1, int(recording.rate_hz / _TWIST_HZ))
            rows = np.append(np.arange(run.start, run.stop - 1, step), run.stop - 1)
            parts = in_threads(missed, [rows[block] for block in split(slice(0, len(rows)))])
            twist[run] = np.interp(np.arange(run.start, run.stop), rows, np.concatenate(parts))
        return replace(steady, twist=np.nan_to_num(without_tremor(twist, recording.rate_hz)))

    def missed_twist(self, torso: Floats, upper_arm: Floats, forearm: Floats) -> Floats:
        """The radians about the upper arm's X that its skin misses, from (..., 4) segments."""
        if self.skin is None:
            return np.zeros(upper_arm.shape[:-1])
        return self.skin.missed(*map(self.assumptions.as_right, (torso, upper_arm, forearm)))

    def segment(self, recording: Recording, segment: str, rows: slice | np.ndarray) -> Floats:
        """A segment's unit (n, 4) orientations at some rows of the recording being followed."""
        q = self.orientations(segment, recording.orientations[segment][rows])
        if segment in self.drift.turns:
            time_s = np.arange(len(recording))[rows] / recording.rate_hz
            q = quat.turned(q, self.drift.at(segment, time_s))
        if segment == "upper_arm" and self.twist is not None:
            q = quat.multiply(q, quat.about_axis(0, self.twist[rows]))
        return q

    def readings(self, recording: Recording, segment: str, rows: slice | np.ndarray) -> Floats:
        """Its accelerometer's (n, 3) readings there, in the segment's frame."""
        vectors = self.vectors(segment, recording.accelerations[segment][rows])
        if segment == "upper_arm" and self.twist is not None:
            vectors = quat.rotate_back(quat.about_axis(0, self.twist[rows]), vectors)
        return vectors

    def orientations(self, segment: str, sensor: Floats) -> Floats:
        """A segment's unit (n, 4) orientations from its sensor's, without drift or skin twist."""
        self.require([segment])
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
    window_s: Span | None = None,
    forward: str = "+z",
    heading_rad: float | None = None,
    elbow_flexion_rad: float | None = None,
    reading: Reading | None = None,
) -> Calibration:
    """Find how each sensor sits on its segment, and which way the subject faces.

    The pose is taken as perfectly held. On real arms :func:`calibrate_auto` is more accurate.

    Parameters
    ----------
    recording : Recording
        One in which the pose is held.
    pose : {"n-pose", "t-pose", "elbow-90", "zero", "aligned"} or None
        None means "aligned", for a recording that says it holds the segments' own orientations.
    side : {"right", "left"}
    window_s : (float, float), optional
        When the pose is held, in seconds from the first sample. By default, the still start.
    forward : str
        The torso sensor's axis that points ahead, or another's as "forearm:+x".
    heading_rad : float, optional
        The direction faced, in place of ``forward``: anticlockwise from the recording's X axis.
    elbow_flexion_rad : float, optional
        The elbow's true flexion in the pose; 0 is straight.
    reading : Reading, optional
        How the files were read, for the set-up check to name a better way.

    Returns
    -------
    Calibration

    Examples
    --------
    >>> import limbdyn
    >>> trial = limbdyn.synthesise_arm(sensors=limbdyn.Sensors(mounting_deg=40), duration_s=5)
    >>> calibrate(trial.recording, "t-pose", window_s=(0, 3)).method
    'static'
    """
    recording = recording.repaired
    if pose is None and not recording.aligned:
        raise InputError(
            "These are sensor orientations, so a calibration pose is needed. Give the `pose` that "
            f"was held ({', '.join(POSES)}) and `pose_time`; or "
            '`pose="aligned"` if the orientations are already the segments\' own.'
        )
    check_choice("side", side, ("right", "left"))
    if heading_rad is not None and not np.isfinite(heading_rad):
        raise InputError("`heading` must be a finite angle.")
    pose, reading = pose or "aligned", reading or Reading()
    given = Assumptions(pose, side, forward, heading_rad, elbow_flexion_rad, reading)
    if given.pose == "aligned":
        return _aligned(recording, given, window_s)
    angles = poses.pose_angles(given.pose, side, elbow_flexion_rad)
    held, window_s, notices = poses.hold_pose(recording, window_s)
    turns, notes = _anchor(recording, held, given)
    if turns and recording.shared_heading:
        turns, tied = dict.fromkeys(held, *turns.values()), True
    else:
        turns, tied, more = find_turns(recording, held, window_s[1], given, turns)
        notes += more
        if given.heading_rad is None and poses.parse_forward(forward)[0] not in held:
            given = replace(given, heading_rad=np.pi / 2 - turns[next(iter(held))])
    targets, anchor = given.targets, given.anchor(held)
    return Calibration(
        given.pose,
        angles,
        headings={s: quat.about_axis(2, turns[s]) for s in held},
        mountings={s: quat.between(quat.turned(q, turns[s]), targets[s]) for s, q in held.items()},
        window_s=window_s,
        notices=(*notices, *notes),
        assumptions=given,
        held=held,
        tied=tied,
        ties={s: turns[s] - turns[anchor] for s in held},
        mounting_covariance={s: np.diag(np.radians(_POSE_SD_DEG[s]) ** 2) for s in held},
        heading_sd=dict.fromkeys(held, _NORTH_SD if tied else _ASSUMED_SD),
    )


def _aligned(recording: Recording, given: Assumptions, window_s: Span | None) -> Calibration:
    for flag, value in (("`pose_time`", window_s), ("`pose_elbow`", given.elbow_flexion_rad)):
        if value is not None:
            raise InputError(
                f"{flag} describes a calibration pose, but the orientations are taken as already "
                f"aligned. Add `pose` ({', '.join(POSES)}), or drop {flag}."
            )
    if not recording.shared_heading and len(recording.orientations) > 1:
        raise InputError(
            "Without a magnetometer each sensor has a heading of its own, and only a calibration "
            f"pose can tie them together. Give `pose` ({', '.join(POSES)})."
        )
    if given.heading_rad is None:
        return Calibration(assumptions=given)
    turn = quat.about_axis(2, np.pi / 2 - given.heading_rad)
    return Calibration(headings=dict.fromkeys(recording.orientations, turn), assumptions=given)


def _anchor(recording: Recording, held: Arm, given: Assumptions) -> tuple[Group, list[Notice]]:
    """The turn of the sensor that shows which way the subject faces, if one does, and warnings."""
    if given.heading_rad is not None:
        first = next(iter(held))
        text = f"The sensors share no heading, so `heading` is taken in the {first} sensor's world."
        notices = [] if recording.shared_heading else [note("heading_given", text, first)]
        return {first: np.pi / 2 - given.heading_rad}, notices
    segment = poses.parse_forward(given.forward)[0]
    if segment not in held:
        if given.forward == Assumptions.forward:
            return {}, []
        raise InputError(
            f'`forward="{given.forward}"` is an axis of the {segment} sensor, and there is none. '
            f'Name another, as in `forward="{next(iter(held))}:+x"`, or give the direction '
            "faced as `heading`."
        )
    heading, slope = given.ahead(held)
    axis, way = given.forward.rpartition(":")[2], "up" if slope > 0 else "down"
    symptom = f"In the pose, the {segment} sensor's {axis} axis points {abs(slope):.0f}° {way}"
    repair = "Give `forward` the axis that points ahead, or `up` if the vertical axis is wrong."
    if abs(slope) > poses.STEEPEST_FORWARD_DEG:
        if recording.shared_heading:
            repair += likely_cure(Evidence(recording, held, given.reading, {}), given)
        raise InputError(f"{symptom}, so it cannot show which way the subject faces. {repair}")
    notices = []
    if abs(slope) > _UNCERTAIN_FORWARD_DEG:
        text = f"{symptom}, so the heading taken from it is uncertain. {repair}"
        notices.append(warning("forward_steep", text, segment))
    return {segment: np.pi / 2 - heading}, notices
