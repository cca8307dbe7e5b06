"""Landmarks that only a static trial shows, carried by the clusters of markers beside them."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from limbdyn._types import Floats
from limbdyn.kinematics.markers import segments
from limbdyn.kinematics.markers.checks import scaled_like
from limbdyn.kinematics.markers.landmarks import CARRIED
from limbdyn.kinematics.markers.segments import Points, distance, joint_points, middle
from limbdyn.messages import InputError, listed, note
from limbdyn.sensors.cameras.capture import Capture, is_seen, mended, rigid_turns

# A marker that is seen less than this share as often as the elbow is done without, if it can be.
LEAST_SEEN = 0.5
# The markers of a cluster keep their distances within this RMS, which a plate does easily and
# markers on the skin just do. They span a triangle at least this high.
_RIGID_M, _NARROWEST_M = 0.008, 0.012
# How far from a segment's axis its markers may be.
_REACH_M = {"torso": 0.2, "upper_arm": 0.12, "forearm": 0.1, "hand": 0.08}
# A marker may pass a joint by this share of the segment, and cameras err by about this much.
_PAST_JOINT, _NOISE_M = 0.1, 0.0005
_MOST_CANDIDATES, _SAMPLES = 12, 500


def with_carried(capture: Capture, static: Capture, places: Mapping[str, str]) -> Capture:
    """The trial in metres, with the landmarks that it lacks carried by their segments' clusters."""
    still = _still_places(static.markers_m, static.name)
    landmarks = {place: still[label] for place, label in places.items() if label in still}
    capture = scaled_like(capture, still)
    markers, notices = dict(capture.markers_m), list(capture.notices)
    seen = {label: is_seen(values).mean() for label, values in markers.items()}
    moving = {m: v for m, v in markers.items() if seen[m] >= LEAST_SEEN * max(seen.values())}
    for segment, its_places in CARRIED.items():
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
