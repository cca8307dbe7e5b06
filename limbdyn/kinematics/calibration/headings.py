"""Headings for the sensors that the torso's cannot serve.

That is all of them without a magnetometer, and the whole arm without a torso sensor. Sensors that
share a world form a group. Accelerations join groups; the elbow's plane, or failing that a
convention of mounting, turns what is left towards the front.
"""

from collections.abc import Mapping

import numpy as np

from limbdyn._types import Floats
from limbdyn.kinematics.calibration import joint_limits as limits
from limbdyn.kinematics.calibration import north
from limbdyn.kinematics.calibration.plausibility import STRAIN_WEIGHT
from limbdyn.kinematics.calibration.poses import Arm, Assumptions
from limbdyn.kinematics.recording import Recording
from limbdyn.messages import Notice, listed, note, warning
from limbdyn.signals import quaternion as quat

# Each sensor's turn about the vertical, in radians, that brings a group into one world.
Group = dict[str, float]

_TURNS = np.radians(np.arange(-180.0, 180.0, 2.0))
_FIRST_ROWS = 10
# Headings drift, so the elbow is judged in this many rows within this long of the pose.
_ELBOW_ROWS, _NEAR_S = 200, 320.0
# They count as this many independent samples.
_WEIGHT = 10.0
# A turn is found if all that are this far from it cost so much more.
_APART_RAD, _MARGIN = np.radians(20), 3.0
_SIDEWAYS_FLOOR_DEG = 2.0
_ASKEW_DEG = 45.0


def find_turns(
    recording: Recording, held: Arm, pose_s: float, given: Assumptions, anchor: Group
) -> tuple[Group, bool, list[Notice]]:
    """Each sensor's turn to the model's world, whether all form one group, and warnings.

    ``anchor`` has the turn of one sensor, or is empty. ``pose_s`` is when the pose was held.
    """
    groups, notes = [dict.fromkeys(held, 0.0)], []
    if not recording.shared_heading:
        rows = north.active_rows(recording, 0, recording.duration_s)[0]
        links = north.measure_north(recording, rows, pose_s, {}).links
        tied = north.along_links({pair: turn for pair, (turn, _) in links.items()})
        sets = north.linked_groups(held, links)
        groups = [{s: float(tied.get(s, 0)) for s in held if s in each} for each in sets]
        for names in (listed(group) for group in groups if len(group) > 1):
            text = f"The headings of {names} were tied by the accelerations at their joints."
            notes.append(note("headings_tied", text))
    turns: Group = {}
    assumed: dict[str, float] = {}
    for group in groups:
        turn = next((anchor[s] - group[s] for s in anchor if s in group), None)
        if turn is None and (turn := _by_elbow(recording, held, pose_s, given, group)) is not None:
            text = f"The heading of {listed(group)} was taken from the elbow's plane of bending."
            notes.append(note("heading_from_elbow", text))
        if turn is None:
            turn, assumed[", ".join(group)] = _by_convention(held, given, group)
        turns |= {segment: own + turn for segment, own in group.items()}
    if assumed:
        notes.insert(0, _assumed(assumed, recording.shared_heading))
    return turns, len(groups) == 1, notes


def turns_like_pose(
    recording: Recording, rows: np.ndarray, mountings: Arm, given: Assumptions
) -> Group:
    """A first guess for a recording that shares no heading with the pose, nor among its sensors.

    It starts facing forward, and each joint is on average as near to the pose's as a turn allows.
    """
    turns: Group = {}
    carried: Floats = quat.IDENTITY
    for segment, sensor in recording.orientations.items():
        q = quat.multiply(quat.normalise(sensor[rows]), mountings[segment])
        away = quat.multiply(q, quat.conjugate(given.targets[segment]))
        needed = quat.multiply(carried, quat.conjugate(away))
        turns[segment] = _nearest_turn(needed if turns else needed[:_FIRST_ROWS])
        carried = quat.turned(away, turns[segment])
    return turns


def _nearest_turn(rotations: Floats) -> float:
    return float(np.angle(np.sum((rotations[:, 0] + 1j * rotations[:, 3]) ** 2)))


def _by_elbow(
    recording: Recording, held: Arm, pose_s: float, given: Assumptions, group: Group
) -> float | None:
    """The turn with which the elbow bends forwards, and neither sideways nor back."""
    near = abs(recording.time - recording.start_s - pose_s) < _NEAR_S
    rows = np.random.default_rng(0).permutation(np.flatnonzero(recording.valid & near))
    rows = rows[:_ELBOW_ROWS]
    if not ({"upper_arm", "forearm"} <= group.keys() and len(rows)):
        return None

    def costs(turns: Floats) -> Floats:
        arm = {"torso": quat.IDENTITY}
        for segment in ("upper_arm", "forearm"):
            turn = quat.about_axis(2, turns + group[segment])[:, None]
            mounting = quat.between(quat.multiply(turn, held[segment]), given.targets[segment])
            q = quat.multiply(turn, quat.normalise(recording.orientations[segment][rows]))
            arm[segment] = given.as_right(quat.multiply(q, mounting))
        degrees = limits.excursions(arm)
        wrong = degrees[limits.SIDEWAYS] ** 2 + np.maximum(degrees[limits.BACKWARD], 0) ** 2
        # Half a turn away the hinge may fit as well, but the arm is then up or behind the back.
        strain = sum(x.strain(degrees[x]) for x in (limits.RAISED, limits.BEHIND, limits.FOLDED))
        scatter = np.log(wrong.mean(axis=-1) + _SIDEWAYS_FLOOR_DEG**2)
        return _WEIGHT / 2 * scatter + np.minimum(STRAIN_WEIGHT * strain, 2 * _MARGIN)

    coarse = costs(_TURNS)
    best = _TURNS[coarse.argmin()]
    if coarse[np.cos(_TURNS - best) < np.cos(_APART_RAD)].min() < coarse.min() + _MARGIN:
        return None
    fine = best + np.radians(np.arange(-2, 2.01, 0.1))
    return float(fine[costs(fine).argmin()])


def _by_convention(held: Arm, given: Assumptions, group: Group) -> tuple[float, float]:
    """The turn that comes closest to the convention, and the degrees by which it still misses."""
    # The girdle slopes, so its sensor has a say only when it is alone.
    voters = [segment for segment in group if segment != "shoulder"] or list(group)
    usual = [quat.multiply(given.targets[s], _usual_mounting(s, given.side)) for s in voters]
    posed = [quat.turned(held[s], group[s]) for s in voters]
    needed = quat.multiply(np.array(usual), quat.conjugate(np.array(posed)))
    turn = _nearest_turn(needed)
    left = quat.angle(quat.between(quat.about_axis(2, turn), needed))
    return turn, float(np.degrees(left.max()))


def _usual_mounting(segment: str, side: str) -> Floats:
    if segment == "torso":
        return np.array([0.5, -0.5, -0.5, -0.5])
    if segment in ("forearm", "hand"):
        return quat.about_axis(2, -np.pi / 2)
    return quat.about_axis(2, np.pi if side == "right" else 0.0)


def _assumed(misses_deg: Mapping[str, float], shared: bool) -> Notice:
    doubtful = [names for names, miss in misses_deg.items() if miss > _ASKEW_DEG]
    repair = "To do without it, turn the trunk and swing the arm, with accelerations recorded."
    if shared:
        repair = 'Name an axis that pointed ahead (`forward="SEGMENT:AXIS"`), or give `heading`.'
    if doubtful:
        repair = f"The pose shows that this does not hold for {', '.join(doubtful)}. {repair}"
    return warning(
        "heading_assumed",
        f"The heading of {', '.join(misses_deg)} is ASSUMED, as nothing in the recording shows it: "
        "each sensor's x axis is taken to point along its segment to the trunk, and its z axis up "
        f"in a T-pose with the palms down. If not, the torques are wrong. {repair}",
    )
