"""What the way in which sensors are worn says about their segments.

A sensor's case lies flat on the skin, so one of its axes is the skin's normal. A sensor on the
sternum also slopes as sternums do. Figures are from ten people of McInnes et al. 2025.
"""

import numpy as np

from limbdyn._types import Floats
from limbdyn.messages import InputError
from limbdyn.signals import quaternion as quat

# A sensor's axes, and the chance that each points out of the skin (assumed): most cases have z
# normal to their face.
SENSOR_AXES = {"+z": 0.6, "-z": 0.2, "+x": 0.05, "-x": 0.05, "+y": 0.05, "-y": 0.05}
_DIRECTIONS = np.array([quat.DIRECTIONS[axis] for axis in SENSOR_AXES])
# A limb tapers, so the skin's normal leans towards the fingers. The means of that lean and of the
# normal's turn towards the little finger, then their SDs. The hand's are assumed.
NORMALS = {"forearm": np.radians([[6, 2], [4, 5]]), "hand": np.radians([[4, 0], [5, 5]])}
# How far the fit may be out before it knows the normal: along the limb, and around it.
FIT_SD = np.radians([11, 22])
# In units of χ²: beyond the first, a sensor is likelier to be askew than flat; the second is the
# lead that the likeliest axis needs.
_ASKEW, _LEAD = 12.0, 2.0
# A stated axis cannot be 120° from the back of the limb, nor lean along it by 50°.
_PALMAR, _MOST_ALONG = np.cos(np.radians([120, 40]))

# For the pitch and then the roll of the trunk: the SD of its lean in the pose, and the mean and SD
# of the sensor's own tilt on the sternum.
_LEAN_SD, _STERNUM_MEAN, _STERNUM_SD = np.radians([[5.6, 3.1], [29.0, 0.0], [6.0, 2.5]])
# The chance that a sensor sits square on the sternum, and not anyhow within a right angle. Assumed.
_ON_STERNUM = 0.7


def normal_tilts(normal: Floats) -> Floats:
    """(..., 2): a normal's lean along a right arm's segment, and its turn around it."""
    across, along, out = quat.components(normal)
    return quat.from_components([np.arcsin(np.clip(along, -1, 1)), np.arctan2(across, out)])


def skin_normal(segment: str, mounting: Floats, mirror: Floats, sds: Floats) -> str | None:
    """The sensor's axis that points out of the back of the limb, or None if none clearly does.

    ``mirror`` takes the segment's vectors to a right arm's. ``sds`` are as ``FIT_SD``.
    """
    tilts = normal_tilts(mirror * quat.rotate_back(mounting, _DIRECTIONS)) - NORMALS[segment][0]
    chances = np.array(list(SENSOR_AXES.values()))
    costs = np.sum((tilts / sds) ** 2, axis=1) - 2 * np.log(chances / chances.max())
    best, second = np.sort(costs)[:2]
    return list(SENSOR_AXES)[costs.argmin()] if best < min(_ASKEW, second - _LEAD) else None


def check_dorsal(segment: str, axis: str, mounting: Floats) -> None:
    """Refuse a stated dorsal axis that the pose contradicts."""
    directions = dict(zip(SENSOR_AXES, quat.rotate_back(mounting, _DIRECTIONS), strict=True))
    _, along, out = directions[axis]
    if out < _PALMAR or abs(along) > _MOST_ALONG:
        nearest = max(directions, key=lambda name: directions[name][2])
        raise InputError(
            f"In the pose, the {segment} sensor's {axis} axis is {np.degrees(np.arccos(out)):.0f}° "
            f"from the back of the {segment}, so `dorsal` cannot be right. Its {nearest} axis is "
            "nearest. Check how the sensor was worn, and `pose`, `side` and `forward`."
        )


def trunk_lean(sensor: Floats, forward: Floats) -> Floats:
    """The trunk's likeliest orientation in the pose, from its sensor's, which faces along Y.

    The sensor's tilt is the sum of the lean and of its own tilt on the sternum. Both are normal, so
    the lean's share of the excess is σ²(lean) / (σ²(lean) + σ²(sternum)). A tilt that no sternum
    explains, as in a harness or on the back, gives no lean.
    """
    axes = quat.rotate(sensor, _DIRECTIONS)
    ahead, right = quat.rotate(sensor, forward), axes[axes[:, 0].argmax()]
    excess = np.arcsin([ahead[2], -right[2]]) - _STERNUM_MEAN
    variance = _LEAN_SD**2 + _STERNUM_SD**2
    usual = _ON_STERNUM * np.exp(-(excess**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    belief = usual / (usual + (1 - _ON_STERNUM) / (np.pi / 2))
    return quat.from_rotation_vector(np.append(belief * excess * _LEAN_SD**2 / variance, 0))
