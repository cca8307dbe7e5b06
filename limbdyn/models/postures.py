"""Named postures of the arm. The poses are definitions; the other postures are assumed."""

from collections.abc import Mapping

import numpy as np

from limbdyn._types import Floats
from limbdyn.messages import check_choice
from limbdyn.models.axes import AXES, Side, check_side, mirror_sign
from limbdyn.models.checks import axis_vector, numbers_by_axis

# Degrees, for the right arm; axes left out are at zero.
POSTURES: dict[str, dict[str, float]] = {
    "zero": {},
    "t-pose": {"ZLA": -90},
    "n-pose": {"YUA": 90, "ZLA": -90},
    "elbow-90": {"YUA": 90},
    "lap": {"YSh": 3, "ZUA": 30, "YUA": 55, "XUA": -6, "ZLA": -10, "YLA": -45, "XHa": -10},
    "outstretched": {"ZSh": 6, "ZUA": 75, "YUA": 10, "XUA": 40, "ZLA": -78, "YLA": -40, "XHa": 5},
    "pointing": {"ZTs": 4, "ZSh": 10, "ZUA": 78, "YUA": 12, "XUA": 40, "ZLA": -68, "YLA": -30},
    "nose": {"ZSh": 5, "YSh": -4, "ZUA": 60, "YUA": 35, "XUA": 55, "ZLA": 42, "YLA": 15,
             "XHa": -30},
    "far cup": {"XTs": -8, "ZTs": 7, "ZSh": 12, "ZUA": 68, "YUA": 25, "XUA": 35, "ZLA": -62,
                "YLA": -20, "ZHa": -8, "XHa": 15},
    "near cup": {"ZUA": 35, "YUA": 52, "XUA": 8, "ZLA": 5, "YLA": -30, "ZHa": -4, "XHa": 12},
    "arm low, palm down": {"ZUA": 40, "YUA": 55, "XUA": 25, "ZLA": -70, "YLA": -55, "XHa": -25},
    "elbow bent, palm down": {"ZUA": 40, "YUA": 55, "XUA": 25, "ZLA": 20, "YLA": -60, "XHa": 25},
    "elbow bent, palm up": {"ZUA": 40, "YUA": 55, "XUA": 25, "ZLA": 20, "YLA": 60},
    "arm out": {"ZSh": -4, "YSh": -8, "ZUA": 5, "YUA": 10, "XUA": 20, "ZLA": -45, "ZHa": -15},
    "swing back": {"ZTs": -3, "ZUA": 70, "YUA": 112, "XUA": 70, "ZLA": -75, "XHa": -5},
    "swing forward": {"ZTs": 3, "ZUA": 80, "YUA": 60, "XUA": 75, "ZLA": -55, "XHa": 5},
}  # fmt: skip


def posture_angles(posture_deg: str | Mapping[str, float], side: Side = "right") -> Floats:
    """The 15 angles of a posture.

    Parameters
    ----------
    posture_deg : str or mapping
        A name in ``POSTURES``, or a right arm's angles in degrees by axis; the others are zero.
    side : {"right", "left"}
        A left arm takes the mirror image of the posture.

    Returns
    -------
    ndarray, shape (15,)
        Radians, in the order of ``AXES``.

    Examples
    --------
    >>> round(float(posture_angles({"ZLA": 45}, "left")[AXES.index("ZLA")]), 3)
    -0.785
    """
    check_side(side)
    if not isinstance(posture_deg, Mapping):
        check_choice("posture_deg", posture_deg, POSTURES)
        posture_deg = POSTURES[posture_deg]
    degrees = numbers_by_axis("posture_deg", posture_deg, -360, 360, "degrees")
    return np.radians(axis_vector(degrees)) * mirror_signs(side)


def mirror_signs(side: Side) -> Floats:
    """(15,) the factors that turn a right arm's angles into their mirror image on ``side``."""
    return np.array([mirror_sign(axis, side) for axis in AXES], dtype=float)
