"""What an arm's own shape says of its markers: their unit, up, side, mistakes and limits."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from limbdyn._arrays import true_runs
from limbdyn._types import Bools, Floats
from limbdyn.kinematics.markers import segments, video
from limbdyn.kinematics.markers.landmarks import ELBOW
from limbdyn.kinematics.markers.segments import Arm, Points, distance, joint_points, middle, unit
from limbdyn.messages import InputError, Notice, counted, fault, figure, listed, note, warning
from limbdyn.sensors.cameras.capture import Capture, is_seen
from limbdyn.sensors.cameras.labels import split_side
from limbdyn.signals import quaternion as quat

# From a small child's forearm to a tall adult's. The range spans less than one power of ten.
_FOREARM_M = (0.12, 0.40)
_LARGEST_LEAN_RAD = np.radians(40)
# Skin changes a segment's length by under a tenth, and video by about two tenths.
_MISPLACED_SHARE = {False: 0.25, True: 0.4}
# A hand counts as this long, since its markers slide as far as any.
_SHORTEST_M = 0.2
# Losing more of a trial than the first is worth another export. The second is no passing error.
_MUCH, _OFTEN = 0.25, 0.05
# No elbow bends back this far, and no forearm turns this far from its middle position.
_BACKWARD_RAD, _PRONATION_RAD = np.radians([35, 135])
# Assumed SDs in degrees, of a segment's long axis and of its twist about that axis.
_SD_DEG = {"landmarks": (3.0, 15.0), "estimated": (5.0, 15.0), "video": (7.0, 20.0)}
_LONG_AXIS = {"upper_arm": 0, "forearm": 1, "hand": 1}
_UNSEEN = {
    "YLA": "The markers cannot show pronation, so the forearm is locked in its middle position.",
    "XUA": "The elbow never bends, so the upper arm's twist cannot be seen and is locked.",
    "YHa": "The hand twists with the forearm, as only one of them has markers on both sides.",
}


def in_metres(capture: Capture, places: Mapping[str, str]) -> Capture:
    """The markers scaled by the power of ten that gives the forearm a human length."""
    points = {p: capture.markers_m[m] for p, m in places.items() if m in capture.markers_m}
    _, elbow, wrist = joint_points(points)
    if elbow is None or wrist is None or not (seen := is_seen(elbow + wrist)).any():
        raise InputError(f"{capture.name} never shows the elbow and the wrist at once.")
    if not np.ptp(np.vstack([v[is_seen(v)] for v in points.values()]), axis=0).all():
        raise InputError(f"{capture.name} has only two coordinates, and torques need all three.")
    length = float(np.median(distance(elbow, wrist)[seen]))
    scale = 10.0 ** np.round(np.log10(np.sqrt(np.prod(_FOREARM_M)) / max(length, 1e-9)))
    if not _FOREARM_M[0] <= scale * length <= _FOREARM_M[1]:
        cause = f"an elbow and wrist {figure(length)} apart are no forearm in m, cm or mm"
        raise InputError(f"{capture.name}: {cause}. Check the names, or give `landmarks`.")
    return _scaled(capture, scale)


def scaled_like(capture: Capture, still: Points) -> Capture:
    """The markers scaled by the power of ten that gives them the spacing of a static trial."""
    shared = [label for label in capture.markers_m if label in still]
    pairs = sorted(combinations(shared, 2), key=lambda p: distance(still[p[0]], still[p[1]]))
    ratios = [
        distance(still[a], still[b]) / np.median(apart[apart > 0])
        for a, b in pairs[: len(shared)]
        if ((apart := distance(capture.markers_m[a], capture.markers_m[b])) > 0).any()
    ]
    if not any(ratios):
        raise InputError(f"{capture.name} shares no markers with the static trial. Check its path.")
    return _scaled(capture, 10.0 ** round(np.log10(np.median(list(filter(None, ratios))))))


def _scaled(capture: Capture, scale: float) -> Capture:
    cause = "No unit is stated" if capture.unscaled else "The stated unit fits no human arm"
    text = f"{cause}, so lengths were multiplied by {scale:g}, which gives the arm in metres."
    notices = (note("unit", text),) if capture.unscaled or scale != 1 else ()
    markers = {label: scale * values for label, values in capture.markers_m.items()}
    return replace(capture, markers_m=markers, unscaled={}, notices=capture.notices + notices)


def find_up(points: Points, given: str | None, name: str) -> tuple[str, list[Notice]]:
    """The lab's axis along which the trunk lies."""
    neck = middle(points, "shoulder other_shoulder"), points.get("head")
    low, high = segments.trunk_line(points) or neck
    if low is None or high is None or not is_seen(high - low).any():
        if given is None:
            raise InputError(f"{name} has no trunk markers to show which axis is up. Give `up`.")
        return given, []
    trunk = unit(np.nanmedian(unit(high - low), axis=0))
    shown = quat.nearest_axis(trunk)
    if given is not None:
        text = f"Up is {given} as given, so the subject, whose trunk lies along {shown}, is lying."
        return given, [] if given == shown else [note("up", text)]
    if np.abs(trunk).max() < np.cos(_LARGEST_LEAN_RAD):
        raise InputError(f"{name}: the trunk leans too far to show which axis is up. Give `up`.")
    text = f"Up is {shown}, along the trunk. If the subject was lying down, give `up`."
    # Labs have Y or Z up, so a trunk along another axis is more likely to be lying.
    return shown, [(note if shown in ("y", "z") else warning)("up", text)]


def without_misplaced(points: Points, capture: Capture, filmed: bool) -> tuple[dict, list[Notice]]:
    """The points, with a gap wherever a segment is far from its usual length."""
    shoulder, elbow, wrist = joint_points(points)
    hand = middle(points, "knuckle_3", "knuckle_2")
    wrong = video.lost_rows(points, capture.rate_hz) if filmed else np.zeros(len(capture), bool)
    for start, end in ((shoulder, elbow), (elbow, wrist), (wrist, hand)):
        if start is not None and end is not None and is_seen(end - start).any():
            usual = float(np.nanmedian(length := distance(start, end)))
            wrong |= np.abs(length - usual) > _MISPLACED_SHARE[filmed] * max(usual, _SHORTEST_M)
    if not wrong.any():
        return dict(points), []
    when = f"{wrong.sum() / capture.rate_hz:.2f} s, first at {capture.time[wrong][0]:.2f} s"
    text = f"A segment's wrong length counts as a gap for {when}. Check the labels or the video."
    kept = {place: np.where(wrong[:, None], np.nan, values) for place, values in points.items()}
    return kept, [(warning if wrong.mean() > _MUCH else note)("misplaced-marker", text)]


def check_side(arm: Arm, points: Points, side: str, places: Mapping[str, str], name: str) -> None:
    """Refuse an arm that hangs on the other side of the trunk, or whose elbow is the other's."""
    if "torso" in arm.frames and (neck := middle(points, "c7 jugular_notch")) is not None:
        rightward = np.nanmedian(quat.dot(arm.joints[1] - neck, arm.frames["torso"][..., 0]))
    elif "medial_epicondyle" in places:
        upper, lower = np.diff(arm.joints, axis=0)
        rightward = np.nanmean(quat.dot(np.cross(upper, lower), arm.frames["upper_arm"][..., 2]))
    else:
        return
    if (rightward > 0) != (side == "right"):
        elbow = next(places[place] for place in ELBOW if place in places)
        mirrored = " If the labels are right, the file's axes are left-handed: reverse one."
        repair = mirrored if split_side(elbow)[0] == side else ""
        raise InputError(f"{name}: the arm with {elbow} is not a {side} arm.{repair}")


def impossible_joints(arm: Arm, places: Mapping[str, str]) -> list[Notice]:
    """Neighbours whose labels stay swapped leave no jump, but turn a segment half way round."""
    upper, lower = arm.frames["upper_arm"], arm.frames["forearm"]
    middle_position = unit(np.cross(lower[..., 1], upper[..., 2]))
    backward = quat.dot(lower[..., 1], upper[..., 1]) < -np.sin(_BACKWARD_RAD)
    turned = quat.dot(lower[..., 0], middle_position) < np.cos(_PRONATION_RAD)
    signs = (
        ("lateral_epicondyle", "medial_epicondyle", "the elbow bends backward", backward),
        ("radial_styloid", "ulnar_styloid", "the forearm is turned half way round", turned),
    )
    for first, second, what, rows in signs:
        if first in places and second in places and rows.mean() > _OFTEN:
            swapped = {first: places[second], second: places[first]}
            cause = f"In {rows.mean():.0%} of the trial {what}, so {listed(swapped.values())}"
            text = f"{cause} seem to be swapped. Label them again, or give `landmarks={swapped}`."
            return [fault("swapped-labels", text)]
    return []


def gaps(valid: Bools, bridged: Bools, markers: Points, rate_hz: float) -> list[Notice]:
    notices = []
    if bridged.any():
        text = f"Markers were interpolated over {counted(len(true_runs(bridged)), 'short gap')}."
        notices.append(note("bridged", text))
    # Before and after, the subject is out of the cameras' view.
    inside = np.maximum.accumulate(valid) & np.maximum.accumulate(valid[::-1])[::-1]
    if (lost := inside & ~valid).any():
        hidden = [label for label, values in markers.items() if not is_seen(values[lost]).all()]
        share = lost.sum() / inside.sum()
        size = f"{figure(lost.sum() / rate_hz)} s ({share:.0%})"
        text = f"{size} have no torques, for gaps in {listed(hidden)}. Fill them to use that time."
        notices.append((warning if share > _MUCH else note)("gap", text))
    return notices


def limits(arm: Arm, places: Mapping[str, str]) -> list[Notice]:
    """What was used, what was estimated, and what cannot be seen."""
    used = [f"The segments come from {listed(places.values(), most=20)}."]
    if "shoulder" not in places:
        used.append(f"The shoulder joint's centre was estimated below {places['acromion']}.")
    if "medial_epicondyle" not in places and "XUA" not in arm.unseen_axes:
        used.append("The upper arm's twist comes from the plane in which the elbow bends.")
    notices = [note("markers", " ".join(used))]
    if arm.unseen_axes:
        notices.append(note("unseen", " ".join(_UNSEEN[axis] for axis in arm.unseen_axes)))
    return notices


def video_noise(lengths: Floats, corner_hz: float | None) -> Notice:
    """``lengths`` are the (n, 2) of the upper arm and forearm, before any filter."""
    text = f"The keypoints err by about {figure(1000 * lengths.std(axis=0).max())} mm"
    if corner_hz:
        text += f", and show no movement over {corner_hz:.2g} Hz, where they were filtered"
    limit = "No smaller tremor can be seen, nor one that the video's software has filtered out."
    return note("video", f"{text}. {limit}")


def alignment_sd_deg(arm: Arm, places: Mapping[str, str], lengths: Floats, filmed: bool) -> Points:
    """How far each frame may be from its bone's, about X, Y and Z.

    An error that changes a segment's length L by σ along it turns it by σ / L across it.
    """
    whole = {"shoulder", "medial_epicondyle", "ulnar_styloid", "radial_styloid"} <= set(places)
    tilt, twist = _SD_DEG["video" if filmed else "landmarks" if whole else "estimated"]
    sds = {}
    for segment in arm.frames:
        length = lengths[:, 0 if segment == "upper_arm" else 1]
        sds[segment] = np.full(3, np.hypot(tilt, np.degrees(length.std() / length.mean())))
        if segment in _LONG_AXIS:
            sds[segment][_LONG_AXIS[segment]] = twist
    return sds
