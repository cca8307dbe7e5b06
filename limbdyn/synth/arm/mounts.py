"""The exact motion of the places where sensors sit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from limbdyn._types import Floats
from limbdyn.dynamics.equipped_arm import curve, shoulder_rotation
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import AXIS_ORDER, GRAVITY, SEGMENTS, mirror_sign
from limbdyn.models.sensing import sensor_place
from limbdyn.signals import quaternion as quat
from limbdyn.synth.arm.curves import Curve, in_blocks

UP = np.array([0.0, 0.0, GRAVITY])


class Frame(NamedTuple):
    """Vectors are (n, 3) in the frame itself; ``specific_force`` is 9.81 upward at rest."""

    orientation: Floats
    angular_velocity: Floats
    angular_acceleration: Floats
    specific_force: Floats


def mount_motions(model: ArmModel, motion: Curve, skin: Curve | None = None) -> dict[str, Frame]:
    """Carry velocity and acceleration out along the chain, hinge by hinge.

    ``skin`` (n,) turns the upper arm's sensor round the bone.
    """

    def block(rows: slice) -> Iterator[Floats]:
        still = np.zeros((len(motion.value[rows]), 3))
        frame = Frame(quat.IDENTITY, still, still, still + UP)
        for index, segment in enumerate(model.segments):
            for column, axis in enumerate(AXIS_ORDER[segment.name], start=3 * index):
                frame = _hinged(frame, axis, motion[rows, column])
            worn = _hinged(frame, 0, skin[rows]) if skin and segment.name == "upper_arm" else frame
            yield from _moved(worn, sensor_place(model, segment.name))
            frame = _moved(frame, segment.span_m)

    parts = in_blocks(block, len(motion.value))
    return {name: Frame(*parts[4 * i : 4 * i + 4]) for i, name in enumerate(SEGMENTS)}


def skin_turn(model: ArmModel, angles: Floats, rate_hz: float, follows: float) -> Curve:
    """How far the skin lags the humerus, if it ``follows`` a share of its twist since the start.

    The twist is what is left after the shortest swing from the hanging arm.
    """
    hanging = quat.about_axis(1, np.pi / 2 * mirror_sign("YUA", model.side))
    turn = quat.between(hanging, shoulder_rotation(angles))
    twist, time = np.unwrap(2 * np.arctan2(turn[:, 1], turn[:, 0])), np.arange(len(turn)) / rate_hz
    lag = curve((follows - 1) * (twist - twist[0]), rate_hz)
    return Curve(lag(time), lag(time, 1), lag(time, 2))


def _hinged(frame: Frame, axis: int, angle: Curve) -> Frame:
    spin, spin_rate, force = turned_back(axis, angle.value, *frame[1:])
    spin_rate += quat.cross(spin, np.eye(3)[axis]) * angle.rate[:, None]
    spin_rate[:, axis] += angle.acceleration
    spin[:, axis] += angle.rate
    orientation = quat.multiply(frame.orientation, quat.about_axis(axis, angle.value))
    return Frame(orientation, spin, spin_rate, force)


def _moved(frame: Frame, lever: Floats) -> Frame:
    orientation, spin, spin_rate, force = frame
    force = force + quat.cross(spin_rate, lever) + quat.cross(spin, quat.cross(spin, lever))
    return Frame(orientation, spin, spin_rate, force)


def turned_back(axis: int, angle: Floats, *vectors: Floats) -> Iterator[Floats]:
    """The vectors, seen from a frame turned by ``angle`` about X, Y or Z."""
    sin, cos = np.sin(angle), np.cos(angle)
    a, b = (axis + 1) % 3, (axis + 2) % 3
    for vector in vectors:
        turned = np.array(vector, order="F")
        turned[:, a] = cos * vector[:, a] + sin * vector[:, b]
        turned[:, b] = cos * vector[:, b] - sin * vector[:, a]
        yield turned
