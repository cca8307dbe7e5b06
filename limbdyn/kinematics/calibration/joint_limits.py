"""How far a movement goes beyond what a body does.

The limits are wider than clinical ranges of motion, because skin, straps and an imperfect pose add
tens of degrees to what real sensors show.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from limbdyn._types import Floats, Record
from limbdyn.kinematics.joints import gimbal
from limbdyn.signals import quaternion as quat

_X, _Y, _Z = np.eye(3)
# The middle of the upper arm's range: forward, outward and down, with the elbow's crease up.
_MID_ARM = quat.multiply(
    quat.multiply(quat.about_axis(2, np.radians(50)), quat.about_axis(1, np.radians(30))),
    quat.about_axis(0, np.radians(45)),
)


class Limit(Record):
    """Degrees up to which a movement is ``usual``, and beyond which it is ``impossible``."""

    text: str
    usual: float
    impossible: float

    def strain(self, degrees: Floats) -> Floats:
        """The mean along the last axis of a cost that is 0 while usual, and 1 at the limit."""
        excess = np.maximum(degrees - self.usual, 0) / (self.impossible - self.usual)
        return np.where(excess < 1, excess**2, 2 * excess - 1).mean(axis=-1)


TILT = Limit("the trunk tilts {}° from upright", 25, 70)
FACING = Limit("the subject starts facing {}° away from forward", 90, 140)
GIRDLE = Limit("the shoulder girdle turns {}° on the trunk", 20, 65)
BEHIND = Limit("the upper arm reaches {}° behind the shoulder", 25, 65)
THROUGH = Limit("the upper arm swings {}° into the trunk", 5, 30)
RAISED = Limit("the upper arm rises {}°", 90, 180)
ARM_TWIST = Limit("the upper arm twists {}° from mid-range", 70, 130)
BACKWARD = Limit("the elbow bends {}° backwards", 2, 15)
FOLDED = Limit("the elbow folds to {}°", 140, 165)
SIDEWAYS = Limit("the elbow bends {}° sideways", 10, 45)
FOREARM_TWIST = Limit("the forearm twists {}°", 70, 125)
WRIST_BEND = Limit("the wrist bends {}°", 45, 100)
WRIST_SIDEWAYS = Limit("the wrist bends {}° sideways", 20, 60)
WRIST_TWIST = Limit("the hand twists {}° on the forearm", 20, 70)


def facing(torso: Floats) -> Floats:
    """Degrees towards ``FACING``, for each sample as at the first."""
    heading = np.degrees(_twist(torso[..., :1, :], 2))
    return np.broadcast_to(heading, torso.shape[:-1])


def excursions(right: Mapping[str, Floats]) -> dict[Limit, Floats]:
    """Degrees towards each limit that the sensors can show, from a right arm's orientations."""
    return {limit: np.degrees(angle) for limit, angle in _excursions(right)}


def _excursions(q: Mapping[str, Floats]) -> Iterator[tuple[Limit, Floats]]:
    if trunk := next((s for s in ("torso", "shoulder") if s in q), None):
        tilt = np.pi / 2 - _arcsin(quat.rotate(q[trunk], _Z)[..., 2])
        yield TILT, tilt if trunk == "torso" else tilt - np.radians(GIRDLE.usual)
        if "upper_arm" in q:
            yield from _shoulder(quat.between(q[trunk], q["upper_arm"]))
    if {"torso", "shoulder"} <= q.keys():
        yield GIRDLE, quat.angle(quat.between(q["torso"], q["shoulder"]))
    if {"upper_arm", "forearm"} <= q.keys():
        yield from _elbow(quat.between(q["upper_arm"], q["forearm"]))
    if {"forearm", "hand"} <= q.keys():
        wrist = quat.between(q["forearm"], q["hand"])
        sideways, along, _ = quat.components(quat.rotate(wrist, _Y))
        yield WRIST_BEND, np.pi / 2 - _arcsin(along)
        yield WRIST_SIDEWAYS, np.abs(_arcsin(sideways))
        yield WRIST_TWIST, _twist(wrist, 1)


def _shoulder(arm: Floats) -> Iterator[tuple[Limit, Floats]]:
    outward, forward, up = quat.components(quat.rotate(arm, _X))
    yield BEHIND, _arcsin(-forward) + 0.5 * np.maximum(up, 0)
    # The arm can cross the body's side only in front of the chest, or overhead.
    yield THROUGH, _arcsin(-outward) - 1.2 * np.maximum(np.maximum(forward, 0.4 * up), 0)
    yield RAISED, np.pi / 2 + _arcsin(up)
    yield ARM_TWIST, _twist(quat.between(_MID_ARM, arm), 0)


def _elbow(forearm: Floats) -> Iterator[tuple[Limit, Floats]]:
    axes = gimbal(forearm, "forearm")
    flexion, sideways, twist = quat.components(axes.angles)
    flexion = (flexion + np.pi) % (2 * np.pi) - np.pi / 2
    # As the forearm nears the elbow's axis, its flexion and twist lose their meaning.
    yield BACKWARD, -flexion * axes.cos_middle
    yield FOLDED, flexion * axes.cos_middle
    yield SIDEWAYS, np.abs(sideways)
    yield FOREARM_TWIST, np.abs(twist) * axes.cos_middle


def _twist(q: Floats, axis: int) -> Floats:
    return 2 * np.arctan2(np.abs(q[..., 1 + axis]), np.abs(q[..., 0]))


def _arcsin(values: Floats) -> Floats:
    return np.arcsin(np.clip(values, -1, 1))
