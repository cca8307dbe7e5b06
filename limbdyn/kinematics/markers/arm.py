"""From what cameras saw, and perhaps a static trial, to a checked recording of one arm."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from limbdyn._arrays import Bools, Floats, true_runs
from limbdyn.errors import InputError
from limbdyn.kinematics.markers import segments, video
from limbdyn.kinematics.markers.segments import Arm, Points, distance, joint_points, middle, unit
from limbdyn.kinematics.recording import Recording
from limbdyn.models.axes import Side
from limbdyn.notices import Notice, fault, note, warning
from limbdyn.sensors.cameras.capture import Capture, fill_short_gaps, is_seen, mended, rigid_turns
from limbdyn.sensors.cameras.labels import listing, split_side
from limbdyn.sensors.sensor import UPRIGHT
from limbdyn.sensors.settings import MAX_GAP_S
from limbdyn.signals import quaternion as quat
from limbdyn.words import counted, figure, listed

# A marker that is seen less than this share as often as the elbow is done without, if it can be.
_LEAST_SEEN = 0.5

# The markers of a cluster keep their distances within this RMS, which a plate does easily and
# markers on the skin just do. They span a triangle at least this high.
_RIGID_M, _NARROWEST_M = 0.008, 0.012
# How far from a segment's axis its markers may be.
_REACH_M = {"torso": 0.2, "upper_arm": 0.12, "forearm": 0.1, "hand": 0.08}
# A marker may pass a joint by this share of the segment, and cameras err by about this much.
_PAST_JOINT, _NOISE_M = 0.1, 0.0005
_MOST_CANDIDATES, _SAMPLES = 12, 500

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


def arm_from_markers(
    capture: Capture,
    side: Side,
    *,
    landmarks: Mapping[str, str] | None = None,
    static: Capture | None = None,
    up: str | None = None,
    max_gap_s: float = MAX_GAP_S,
) -> Recording:
    """The segments' own orientations, their lengths and the shoulder's path.

    Raises InputError if the markers do not show that arm.
    """
    trials = [capture] if static is None else [capture, static]
    trials = [replace(each, markers_m={**each.markers_m, **each.unscaled}) for each in trials]
    places = _places(trials, side, landmarks or {})
    capture = in_metres(trials[-1], places)
    if static is not None:
        capture = _with_carried(trials[0], capture, places)
    places = {
        p: m for p, m in places.items() if m in capture.markers_m and p not in segments.CLUSTERS
    }
    pairs = [(places[a], places[b]) for a, b in segments.NEIGHBOURS if a in places and b in places]
    # Left and right may be swapped too, so the other arm's markers are looked at as well.
    other = segments.find_landmarks(capture.markers_m, "left" if side == "right" else "right")
    used = {m: capture.markers_m[m] for m in (*places.values(), *other.values())}
    capture = mended(replace(capture, markers_m=used, angles_rad={}), {*places.values()}, pairs)
    points, filmed = {p: capture.markers_m[m] for p, m in places.items()}, segments.is_video(places)
    _require_arm(points, capture, side)
    points, misplaced = without_misplaced(points, capture, filmed)
    up, upright = find_up(points, up, capture.name)
    measured = {p: quat.rotate(UPRIGHT[up], v) for p, v in points.items()}
    points = {p: fill_short_gaps(v, capture.rate_hz, max_gap_s) for p, v in measured.items()}
    lengths = np.linalg.norm(video.bones(points), axis=2)
    bridged = np.any([is_seen(points[p]) & ~is_seen(v) for p, v in measured.items()], axis=0)
    if corner_hz := video.cutoff_hz(points, capture.rate_hz) if filmed else None:
        points = video.low_passed(points, capture.rate_hz, corner_hz)
    predicted = places.get("radial_styloid", "").endswith("_study")
    arm = segments.arm_frames(points, 1 if side == "right" else -1, capture.rate_hz, predicted)
    valid = np.all([is_seen(each) for each in (*arm.frames.values(), arm.joints[0])], axis=0)
    if not valid.any():
        raise InputError(f"{capture.name}: {listed(places.values())} are never all seen at once.")
    check_side(arm, points, side, places, capture.name)
    bridged, lengths = bridged & valid, lengths[valid]
    # The turn about Z after which the subject faces along Y in the first second.
    torso = arm.frames["torso"][true_runs(valid)[0]] if "torso" in arm.frames else np.eye(3)[None]
    x, y, _ = torso[: round(capture.rate_hz), :, 0].mean(axis=0)
    facing = quat.to_matrix(quat.about_axis(2, -np.arctan2(y, x)))
    upper_m, lower_m = np.median(distance(arm.joints[1:], arm.joints[:2])[:, valid], 1).tolist()
    notices = (
        *capture.notices,
        *limits(arm, places),
        *([video_noise(lengths, corner_hz)] if filmed else []),
        *upright,
        *misplaced,
        *impossible_joints(arm, places),
        *gaps(valid, bridged, {places[p]: v for p, v in points.items()}, capture.rate_hz),
    )
    return Recording(
        capture.rate_hz,
        {s: np.where(valid[:, None, None], facing @ x, np.nan) for s, x in arm.frames.items()},
        start_s=capture.start_s,
        bridged=bridged if bridged.any() else None,
        notices=notices,
        side=side,
        lengths_m={"upper_arm": upper_m, "forearm": lower_m},
        from_cameras=True,
        shoulder_path_m=np.where(valid[:, None], arm.joints[0] @ facing.T, np.nan),
        unseen_axes=arm.unseen_axes,
        alignment_sd_deg=alignment_sd_deg(arm, places, lengths, filmed),
    )


def _places(trials: list[Capture], side: Side, landmarks: Mapping[str, str]) -> dict[str, str]:
    """The label at each landmark: the user's, or else a usual one. A static trial comes last."""
    markers = {label: values for trial in trials for label, values in trial.markers_m.items()}
    named = segments.named_places(trials[-1], side, landmarks)
    free = [label for label in markers if label not in named.values()]
    places = segments.find_landmarks(free, side) | named
    _require_arm(places, trials[-1], side)
    seen = {label: is_seen(values).mean() for label, values in markers.items()}
    least = _LEAST_SEEN * max(seen[places[place]] for place in segments.ELBOW if place in places)
    usual = segments.find_landmarks([label for label in free if seen[label] >= least], side) | named
    return places if _absent_joints(usual) else usual


def _absent_joints(places: Collection[str]) -> list[str]:
    points = joint_points(dict.fromkeys(places, np.zeros(3)))
    return [j for j, p in zip(("shoulder", "elbow", "wrist"), points, strict=True) if p is None]


def _require_arm(places: Collection[str], capture: Capture, side: Side) -> None:
    if absent := _absent_joints(places):
        raise InputError(
            f"{capture.name} has no marker that is known to be at the {side} "
            f'{listed(absent, "or")}. Name it, as in `landmarks={{"{absent[0]}": "NAME"}}`. For '
            "clusters, give a static trial with the landmarks as `calibration_files`. "
            f"{listing(capture.markers_m, 'marker')}"
        )


def _with_carried(capture: Capture, static: Capture, places: Mapping[str, str]) -> Capture:
    """The trial in metres, with the landmarks that it lacks carried by their segments' clusters."""
    still = _still_places(static.markers_m, static.name)
    landmarks = {place: still[label] for place, label in places.items() if label in still}
    capture = scaled_like(capture, still)
    markers, notices = dict(capture.markers_m), list(capture.notices)
    seen = {label: is_seen(values).mean() for label, values in markers.items()}
    moving = {m: v for m, v in markers.items() if seen[m] >= _LEAST_SEEN * max(seen.values())}
    for segment, its_places in segments.CARRIED.items():
        named = places.get(f"{segment}_cluster", "")
        labels = [places[p] for p in its_places if p in landmarks]
        if not (absent := [label for label in labels if named or label not in moving]):
            continue
        cluster = named.split(",") if named else _find_cluster(segment, landmarks, still, moving)
        if len(cluster) < 3 or not set(cluster) <= moving.keys() & still.keys():
            if named:
                raise InputError(f"A cluster needs three markers that both trials show: {named}.")
            markers = {label: values for label, values in markers.items() if label not in absent}
            text = f"No cluster on the {segment} carries {listed(absent)} from the static trial."
            notices.append(note("cluster", text, segment))
            continue
        tracked = mended(replace(capture, markers_m={m: moving[m] for m in cluster}, notices=()))
        points = np.stack(list(tracked.markers_m.values()), axis=1)
        shape, targets = (np.array([still[m] for m in each]) for each in (cluster, absent))
        markers |= zip(absent, _carry(targets, shape, points), strict=True)
        text = f"The cluster {listed(cluster)} carries {listed(absent)} from the static trial."
        notices += [note("cluster", text, segment), *tracked.notices]
    return replace(capture, markers_m=markers, notices=tuple(notices))


def _find_cluster(segment: str, landmarks: Points, static: Points, moving: Points) -> list[str]:
    """The markers that move as one body and lie nearest a segment, whatever their names.

    ``landmarks`` and ``static`` are (3,) places in the static trial, by landmark and by label.
    """
    ends = [*joint_points(landmarks), middle(landmarks, "knuckle_3", "knuckle_2 knuckle_5")]
    lines = dict(zip(("upper_arm", "forearm", "hand"), pairwise(ends), strict=True))
    lines["torso"] = segments.trunk_line(landmarks) or (None, None)
    start, end = lines[segment]
    if start is None or end is None:
        return []
    away = {}
    for label in moving.keys() & static.keys():
        along = (static[label] - start) @ (end - start) / distance(end, start) ** 2
        # What lies beyond either joint is on the next segment.
        if segment == "torso" or -_PAST_JOINT < along < 1 + _PAST_JOINT:
            away[label] = distance(static[label], start + np.clip(along, 0, 1) * (end - start))
    near = sorted((m for m in away if away[m] < _REACH_M[segment]), key=lambda m: (away[m], m))
    near = near[:_MOST_CANDIDATES]

    def slack(first: str, second: str) -> float:
        step = 1 + len(moving[first]) // _SAMPLES
        change = distance(moving[first][::step], moving[second][::step])
        change = change[np.isfinite(change)] - distance(static[first], static[second])
        return float(np.sqrt(np.mean(change**2))) if len(change) else np.inf

    slacks = {pair: slack(*pair) for pair in combinations(near, 2)}
    triples = {
        triple: max(slacks[pair] for pair in combinations(triple, 2))
        for triple in combinations(near, 3)
        if _height(np.array([static[label] for label in triple])) > _NARROWEST_M
    }
    best = min(triples, key=triples.__getitem__, default=None)
    if best is None or triples[best] > _RIGID_M:
        return []
    # A fourth marker on the same plate is about as rigid as the three.
    limit = min(_RIGID_M, 2 * triples[best] + _NOISE_M)
    slacks |= {pair[::-1]: value for pair, value in slacks.items()}
    return [m for m in near if all(m == other or slacks[m, other] <= limit for other in best)]


def _carry(places: Floats, shape: Floats, cluster: Floats) -> Floats:
    """(m, 3) places beside a (k, 3) shape, as (m, n, 3) beside an (n, k, 3) moving cluster.

    p(t) = c(t) + R(t) (p − c), with c the centre and R the best rotation of those markers that are
    seen. With fewer than three it is a gap.
    """
    carried = np.full((len(places), len(cluster), 3), np.nan)
    patterns, which = np.unique(np.isfinite(cluster[..., 0]), axis=0, return_inverse=True)
    for index, seen in enumerate(patterns):
        if seen.sum() >= 3 and _height(shape[seen]) > _NARROWEST_M:
            rows = which.ravel() == index
            points, offsets = cluster[rows][:, seen], places - shape[seen].mean(axis=0)
            turned = np.einsum("nij,mj->mni", rigid_turns(points, shape[seen]), offsets)
            carried[:, rows] = points.mean(axis=1) + turned
    return carried


def _still_places(markers: Points, name: str) -> dict[str, Floats]:
    """Each marker's (3,) place in one frame of a static trial: the typical of the most complete.

    A mean over the frames would shrink a cluster that moves.
    """
    if not markers:
        raise InputError(f"{name} has no markers, so it cannot serve as the static trial.")
    points = np.stack(list(markers.values()), axis=1)
    counts = np.isfinite(points[..., 0]).sum(axis=1)
    points = points[counts == counts.max()]
    usual = np.ma.median(np.ma.masked_invalid(points), axis=0).filled(np.nan)
    typical = points[np.nansum(distance(points, usual), axis=1).argmin()]
    return {m: p for m, p, seen in zip(markers, typical, is_seen(typical), strict=True) if seen}


def _height(points: Floats) -> float:
    """How far points spread across their main line."""
    centred = points - points.mean(axis=0)
    return float(np.ptp(centred @ np.linalg.svd(centred)[2][1]))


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
        elbow = next(places[place] for place in segments.ELBOW if place in places)
        mirrored = " If the labels are right, the file's axes are left-handed: reverse one."
        repair = mirrored if split_side(elbow)[0] == side else ""
        raise InputError(f"{name}: the arm with {elbow} is not a {side} arm.{repair}")


def impossible_joints(arm: Arm, places: Mapping[str, str]) -> list[Notice]:
    """Neighbours whose labels stay swapped leave no jump, but turn a segment half way round."""
    upper, lower = arm.frames["upper_arm"], arm.frames["forearm"]
    middle_position = unit(np.cross(lower[..., 1], upper[..., 2]))
    backward = quat.dot(lower[..., 1], upper[..., 1]) < -np.sin(_BACKWARD_RAD)
    turned = quat.dot(lower[..., 0], middle_position) < np.cos(_PRONATION_RAD)
    signs = {"the elbow bends backward": backward, "the forearm is turned half way round": turned}
    for (what, rows), (first, second) in zip(signs.items(), segments.NEIGHBOURS, strict=False):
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
