"""Between the segments' orientations, the 15 joint angles and clinical angles."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from limbdyn._types import Floats, Record
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import AXES, AXIS_ORDER, SEGMENTS, Side, mirror_sign
from limbdyn.models.axes import JOINTS as JOINTS
from limbdyn.signals import quaternion as quat

# A positive torque about each has the same meaning on both arms.
SHOULDER_AXES = ("shoulder_flexion", "shoulder_abduction", "shoulder_external_rotation")


class Gimbal(Record):
    """A joint's rotation, read as three turns about the axes ``order``.

    The middle angle lies within ±90°. At either end its cosine is zero, the first and third axes
    coincide, and only their sum or difference means anything.
    """

    order: tuple[int, ...]
    first_axis: Floats
    middle_axis: Floats
    cos_middle: Floats
    angles: Floats

    def project(self, vectors: Floats) -> Floats:
        """The components along the three axes of vectors given in the distal segment's frame."""
        first, middle = quat.dot(vectors, self.first_axis), quat.dot(vectors, self.middle_axis)
        return quat.from_components([first, middle, vectors[..., self.order[2]]])


def gimbal(rotation: Floats, segment: str) -> Gimbal:
    """Read a segment's rotation relative to its parent. The axes are in the segment's frame."""
    order = AXIS_ORDER[segment]
    sign = _handedness(order)
    w, a, b, c = (rotation[..., index] for index in (0, *(1 + axis for axis in order)))
    c = sign * c
    # These two pairs hold the sum and the difference of the outer angles. Their arctangents stay
    # consistent at the singularity, where those of the rotation matrix are both noise.
    plus, minus = np.arctan2(a + c, w + b), np.arctan2(a - c, w - b)
    above, below = (w + b) ** 2 + (a + c) ** 2, (w - b) ** 2 + (a - c) ** 2
    sin_middle, cos_middle = (above - below) / 2, np.sqrt(above * below)
    first, third = _wrap(plus + minus), sign * _wrap(plus - minus)
    angles = quat.from_components([first, np.arctan2(sin_middle, cos_middle), third])
    return _gimbal(order, angles, sin_middle, cos_middle)


def gimbal_at(angles: Floats, segment: str) -> Gimbal:
    """A joint's axes at the given (..., 15) angles, whose middle one may lie beyond ±90°."""
    first = 3 * SEGMENTS.index(segment)
    own = angles[..., first : first + 3]
    return _gimbal(AXIS_ORDER[segment], own, np.sin(own[..., 1]), np.cos(own[..., 1]))


def _gimbal(
    order: tuple[int, ...], angles: Floats, sin_middle: Floats, cos_middle: Floats
) -> Gimbal:
    sign, third = _handedness(order), angles[..., 2]
    sin_third, cos_third = sign * np.sin(third), np.cos(third)
    first_axis = (cos_middle * cos_third, -cos_middle * sin_third, sign * sin_middle)
    middle_axis = (sin_third, cos_third, np.zeros_like(third))
    slots = [order.index(axis) for axis in range(3)]
    first, middle = (quat.from_components([x[i] for i in slots]) for x in (first_axis, middle_axis))
    return Gimbal(order, first, middle, cos_middle, angles)


def hinge_rates(axes: Gimbal, velocity: Floats) -> Floats:
    """The rates of the three angles, from the relative angular velocity in the segment's frame."""
    along_first, middle, roll = quat.components(axes.project(velocity))
    tilt = axes.first_axis[..., axes.order[2]]
    first = (along_first - tilt * roll) / np.maximum(axes.cos_middle**2, 1e-8)
    return quat.from_components([first, middle, roll - tilt * first])


def joint_rotations(orientations: Sequence[Floats]) -> list[Floats]:
    """Each segment's rotation relative to its parent; the torso's parent is the world."""
    return [orientations[0], *map(quat.between, orientations[:-1], orientations[1:])]


def joint_angles(orientations: Sequence[Floats]) -> Floats:
    """The (..., 15) angles, within ±π, of the five segments' (..., 4) orientations."""
    rotations = zip(joint_rotations(orientations), SEGMENTS, strict=True)
    return np.concatenate([gimbal(*joint).angles for joint in rotations], axis=-1)


def segment_orientations(angles: Floats) -> list[Floats]:
    """The five segments' (..., 4) orientations, segment to world, from (..., 15) angles."""
    orientations = []
    q: Floats = quat.IDENTITY
    for index, segment in enumerate(SEGMENTS):
        for slot, axis in enumerate(AXIS_ORDER[segment]):
            q = quat.multiply(q, quat.about_axis(axis, angles[..., 3 * index + slot]))
        orientations.append(q)
    return orientations


def joint_positions(model: ArmModel, orientations: Sequence[Floats]) -> Floats:
    """(..., 6, 3) in metres: trunk base, neck, shoulder, elbow, wrist and fingertip."""
    spans = list(map(quat.rotate, orientations, model.spans_m))
    return np.cumsum(np.stack([np.zeros_like(spans[0]), *spans], axis=-2), axis=-2)


def fingertip_position(model: ArmModel, orientations: Sequence[Floats]) -> Floats:
    """(..., 3) the last of :func:`joint_positions`, in the orientations' precision."""
    spans = np.array(model.spans_m, orientations[-1].dtype)
    return reduce(np.add, map(quat.rotate, orientations, spans))


def _handedness(order: tuple[int, ...]) -> int:
    return 1 if (order[1] - order[0]) % 3 == 1 else -1


def _wrap(angles: Floats) -> Floats:
    return angles - 2 * np.pi * np.rint(angles / (2 * np.pi))


def anatomical_angles(angles: Floats, side: Side) -> dict[str, Floats]:
    """Radians from (n, 15) angles, with one sign on both arms.

    The shoulder's three are the ISB's, of the humerus in the thorax (Wu et al. 2005): the plane is
    0 in abduction and 90° in flexion, and internal rotation is positive. With the arm at the side
    only the sum of plane and rotation means anything; elevation is never singular.
    """

    def right(axis: str) -> Floats:
        return angles[..., AXES.index(axis)] * mirror_sign(axis, side)

    turns = [("XYZ".index(axis[0]), np.cos(right(axis)), np.sin(right(axis))) for axis in AXES[3:9]]
    # The humerus's long axis in the thorax, and the thorax's upward axis in the humerus.
    outward, forward, up = _turned([1, 0, 0], turns[-2::-1])
    _, across, along = _turned([0, 0, 1], [(axis, cos, -sin) for axis, cos, sin in turns[1:]])
    return {
        "shoulder_elevation": np.arctan2(np.hypot(outward, forward), -up),
        "elbow_flexion": right("ZLA") + np.pi / 2,
        "pronation": -right("YLA"),
        "wrist_flexion": -right("XHa"),
        "radial_deviation": right("ZHa"),
        "plane_of_elevation": np.arctan2(forward, outward),
        "axial_rotation": -np.arctan2(across, along),
    }


def _turned(vector: list[Any], turns: Sequence[tuple[int, Floats, Floats]]) -> list[Floats]:
    """A vector's components after turns about fixed axes, each with its cosine and sine."""
    for axis, cos, sin in turns:
        a, b = (axis + 1) % 3, (axis + 2) % 3
        vector[a], vector[b] = cos * vector[a] - sin * vector[b], sin * vector[a] + cos * vector[b]
    return vector


def shoulder_components(torso: Floats, upper_arm: Floats, vectors: Floats, side: Side) -> Floats:
    """(..., 3) components along ``SHOULDER_AXES`` of vectors in the upper arm's frame.

    With the arm at the side, these axes are the trunk's own. As the arm rises they swing with it
    by the shortest way. So they stay perpendicular, the humerus's twist does not turn them, and
    only with the arm straight overhead can flexion not be told from abduction.
    """
    sign = 1 if side == "right" else -1
    rotation = quat.between(torso, upper_arm)
    x, y, z = quat.components(quat.rotate(rotation, vectors))
    arm_x, arm_y, arm_z = quat.components(quat.rotate(rotation, np.array([sign, 0, 0], x.dtype)))
    carried = (sign * vectors[..., 0] - z) / np.maximum(1 - arm_z, 1e-5)
    flexion, abduction = x - arm_x * carried, sign * (arm_y * carried - y)
    return quat.from_components([flexion, abduction, vectors[..., 0]])
