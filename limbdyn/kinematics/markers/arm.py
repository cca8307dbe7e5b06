"""From what cameras saw, and perhaps a static trial, to a checked recording of one arm."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from limbdyn._arrays import true_runs
from limbdyn.kinematics.markers import checks, segments, video
from limbdyn.kinematics.markers.clusters import LEAST_SEEN, with_carried
from limbdyn.kinematics.markers.landmarks import (
    CLUSTERS,
    ELBOW,
    NEIGHBOURS,
    find_landmarks,
    is_video,
    named_places,
)
from limbdyn.kinematics.markers.segments import distance, joint_points
from limbdyn.kinematics.recording import Recording
from limbdyn.messages import InputError, listed
from limbdyn.models.axes import Side
from limbdyn.sensors.cameras.capture import Capture, fill_short_gaps, is_seen, mended
from limbdyn.sensors.cameras.labels import listing
from limbdyn.sensors.sensor import UPRIGHT
from limbdyn.sensors.settings import MAX_GAP_S
from limbdyn.signals import quaternion as quat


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
    capture = checks.in_metres(trials[-1], places)
    if static is not None:
        capture = with_carried(trials[0], capture, places)
    places = {p: m for p, m in places.items() if m in capture.markers_m and p not in CLUSTERS}
    pairs = [(places[a], places[b]) for a, b in NEIGHBOURS if a in places and b in places]
    # Left and right may be swapped too, so the other arm's markers are looked at as well.
    other = find_landmarks(capture.markers_m, "left" if side == "right" else "right")
    used = {m: capture.markers_m[m] for m in (*places.values(), *other.values())}
    capture = mended(replace(capture, markers_m=used, angles_rad={}), {*places.values()}, pairs)
    points, filmed = {p: capture.markers_m[m] for p, m in places.items()}, is_video(places)
    _require_arm(points, capture, side)
    points, misplaced = checks.without_misplaced(points, capture, filmed)
    up, upright = checks.find_up(points, up, capture.name)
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
    checks.check_side(arm, points, side, places, capture.name)
    bridged, lengths = bridged & valid, lengths[valid]
    # The turn about Z after which the subject faces along Y in the first second.
    torso = arm.frames["torso"][true_runs(valid)[0]] if "torso" in arm.frames else np.eye(3)[None]
    x, y, _ = torso[: round(capture.rate_hz), :, 0].mean(axis=0)
    facing = quat.to_matrix(quat.about_axis(2, -np.arctan2(y, x)))
    upper_m, lower_m = np.median(distance(arm.joints[1:], arm.joints[:2])[:, valid], 1).tolist()
    notices = (
        *capture.notices,
        *checks.limits(arm, places),
        *([checks.video_noise(lengths, corner_hz)] if filmed else []),
        *upright,
        *misplaced,
        *checks.impossible_joints(arm, places),
        *checks.gaps(valid, bridged, {places[p]: v for p, v in points.items()}, capture.rate_hz),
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
        alignment_sd_deg=checks.alignment_sd_deg(arm, places, lengths, filmed),
    )


def _places(trials: list[Capture], side: Side, landmarks: Mapping[str, str]) -> dict[str, str]:
    """The label at each landmark: the user's, or else a usual one. A static trial comes last."""
    markers = {label: values for trial in trials for label, values in trial.markers_m.items()}
    named = named_places(trials[-1], side, landmarks)
    free = [label for label in markers if label not in named.values()]
    places = find_landmarks(free, side) | named
    _require_arm(places, trials[-1], side)
    seen = {label: is_seen(values).mean() for label, values in markers.items()}
    least = LEAST_SEEN * max(seen[places[place]] for place in ELBOW if place in places)
    usual = find_landmarks([label for label in free if seen[label] >= least], side) | named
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
