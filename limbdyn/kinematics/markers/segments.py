"""The segments' frames from landmarks, in the axes of the zero pose.

With all the ISB's landmarks (Wu et al. 2005) these are the ISB's frames with their axes renamed.
Points are (n, 3) in metres with Z up, and a frame is (n, 3, 3) with its axes as columns.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from limbdyn._types import Floats
from limbdyn.signals.quaternion import dot

Points = Mapping[str, Floats]

# The joints' centres lie below the acromion and inside a marker on the lateral epicondyle, by these
# shares of the distance between those two. Both are assumed.
_BELOW_ACROMION, _INSIDE_EPICONDYLE = 0.17, 0.12
# Between these flexions the plane of the arm comes to show the humerus's twist.
_BENT_RAD = np.radians([15, 35])
_TWIST_SMOOTHING_S = 0.25


class Arm(NamedTuple):
    """``joints`` are the shoulder's, elbow's and wrist's centres."""

    frames: dict[str, Floats]
    joints: tuple[Floats, Floats, Floats]
    unseen_axes: tuple[str, ...]


def unit(vectors: Floats) -> Floats:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)


def distance(first: ArrayLike, second: ArrayLike) -> Floats:
    return np.linalg.norm(np.subtract(first, second), axis=-1)


def frame(axis: int, along: Floats, second_axis: int, near: Floats) -> Floats:
    """The frames with one axis exactly ``along``, and a second as ``near`` as it can be."""
    along, near = np.broadcast_arrays(unit(along), near)
    axes = {axis: along, second_axis: unit(near - along * dot(near, along)[:, None])}
    third = 3 - axis - second_axis
    axes[third] = np.cross(axes[(third + 1) % 3], axes[(third + 2) % 3])
    return np.stack([axes[i] for i in range(3)], axis=-1)


def middle(points: Points, *choices: str) -> Floats | None:
    """The mean of the first choice of places, such as "c7 t8", of which all are there."""
    for places in map(str.split, choices):
        if all(place in points for place in places):
            return np.mean([points[place] for place in places], axis=0)
    return None


def joint_points(points: Points) -> list[Floats | None]:
    """The shoulder, elbow and wrist, as nearly as the markers themselves give them."""
    return [
        middle(points, "shoulder", "acromion"),
        middle(points, "lateral_epicondyle medial_epicondyle", "elbow", "lateral_epicondyle"),
        middle(points, "wrist", "radial_styloid ulnar_styloid", "ulnar_styloid", "radial_styloid"),
    ]


def trunk_line(points: Points) -> tuple[Floats, Floats] | None:
    """A low and a high point on the trunk's axis."""
    tops = ("c7 jugular_notch", "acromion other_shoulder", "shoulder other_shoulder", "c7")
    for low, high in (
        (("t8 xiphoid",), tops[:1]),
        (("hip other_hip",), tops),
        (("t8",), ("c7",)),
        (("xiphoid",), ("jugular_notch",)),
    ):
        start, end = middle(points, *low), middle(points, *high)
        if start is not None and end is not None:
            return start, end
    return None


def trunk_frame(points: Points, sign: int) -> Floats | None:
    """``sign`` is 1 for a right arm. A trunk of which only the shoulders are seen is upright."""
    line, right = trunk_line(points), None
    low = middle(points, "t8 xiphoid", "t8", "xiphoid")
    near = middle(points, "acromion", "shoulder")
    if low is not None and "c7" in points and "jugular_notch" in points:
        right = np.cross(points["jugular_notch"] - low, points["c7"] - low)
    elif near is not None and "other_shoulder" in points:
        right = sign * (near - points["other_shoulder"])
    up = np.array([0.0, 0, 1]) if line is None else line[1] - line[0]
    return None if right is None else frame(2, up, 0, right)


def arm_frames(points: Points, sign: int, rate_hz: float, predicted: bool = False) -> Arm:
    """``predicted`` markers come from keypoints, so they show no more than those do."""
    shoulder, elbow, wrist = (point for point in joint_points(points) if point is not None)
    frames, unseen = {}, []
    if (trunk := trunk_frame(points, sign)) is None:
        trunk = np.broadcast_to(np.eye(3), (len(elbow), 3, 3))
    else:
        frames["torso"] = trunk
    size_m = float(np.nanmedian(distance(shoulder, elbow)))
    if "shoulder" not in points:
        shoulder = shoulder - _BELOW_ACROMION * size_m * trunk[..., 2]
    if "lateral_epicondyle" in points and "medial_epicondyle" in points and not predicted:
        hinge: Floats = points["lateral_epicondyle"] - points["medial_epicondyle"]
    else:
        centred = "elbow" in points or "medial_epicondyle" in points
        inside_m = 0 if centred else _INSIDE_EPICONDYLE * size_m
        hinge, bends = _hinge((shoulder, elbow, wrist), inside_m, trunk, sign, rate_hz)
        elbow = elbow - inside_m * hinge
        if not bends:
            unseen.append("XUA")
    frames["upper_arm"] = frame(0, sign * (elbow - shoulder), 2, hinge)
    styloids = None if predicted else _across(points, "radial_styloid", "ulnar_styloid", sign)
    knuckles = _across(points, "knuckle_2", "knuckle_5", sign)
    if (across := knuckles if styloids is None else styloids) is None:
        across = np.cross(wrist - elbow, frames["upper_arm"][..., 2])
        unseen.append("YLA")
    # The ISB's forearm runs to the ulnar styloid, which stays put in pronation.
    isb = styloids is not None and "medial_epicondyle" in points
    frames["forearm"] = frame(1, (points["ulnar_styloid"] if isb else wrist) - elbow, 0, across)
    if (tip := middle(points, "knuckle_3", "knuckle_2 knuckle_5", "knuckle_2")) is not None:
        frames["hand"] = frame(1, tip - wrist, 0, across if knuckles is None else knuckles)
        if knuckles is None or styloids is None:
            unseen.append("YHa")
    return Arm(frames, (shoulder, elbow, wrist), tuple(unseen))


def _across(points: Points, radial: str, ulnar: str, sign: int) -> Floats | None:
    return sign * (points[ulnar] - points[radial]) if {radial, ulnar} <= set(points) else None


def _hinge(
    joints: tuple[Floats, Floats, Floats], inside_m: float, trunk: Floats, sign: int, rate_hz: float
) -> tuple[Floats, bool]:
    """The elbow's axis, pointing outward, from the plane of the arm; and whether that ever shows.

    The elbow's point lies r from the line from shoulder to wrist. If it is a marker d outside the
    centre, the centre lies h = √(r² − d²) from that line, turned about it by atan(d / h).
    A straight arm has no plane. It keeps the twist that it had, or will have, when bent, counted
    from an arm that hangs and is then raised by the shortest way.
    """
    shoulder, elbow, wrist = joints
    line, upper = unit(wrist - shoulder), elbow - shoulder
    out = upper - line * dot(upper, line)[:, None]
    height = np.sqrt(np.maximum(dot(out, out) - inside_m**2, 0))
    measured = unit(inside_m * out + height[:, None] * sign * np.cross(out, line))
    flexion = 2 * np.arcsin(np.minimum(height / (np.linalg.norm(upper, axis=1) + 1e-12), 1))
    share = np.nan_to_num(np.interp(flexion, _BENT_RAD, (0, 1)))
    share = share**2 * (3 - 2 * share)
    along, down, lateral = unit(upper - inside_m * measured), -trunk[..., 2], sign * trunk[..., 0]
    carried = dot(along, lateral) / np.maximum(1 + dot(along, down), 1e-6)
    first = unit(lateral - carried[:, None] * (along + down))
    second = np.cross(along, first)
    twist = dot(measured, first) + 1j * dot(measured, second)
    bent, kept = np.flatnonzero((share > 1 / 2) & np.isfinite(twist)), np.ones(len(twist))
    if len(bent):
        kept = np.interp(np.arange(len(twist)), bent, twist[bent])
        kept = scipy.ndimage.gaussian_filter1d(kept, _TWIST_SMOOTHING_S * rate_hz, mode="nearest")
    twist = share * twist + (1 - share) * kept
    return unit(twist.real[:, None] * first + twist.imag[:, None] * second), bool(len(bent))
