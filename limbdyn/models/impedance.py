"""Passive joint stiffness and damping. Sources and assumptions: docs/forward-dynamics.md."""

import math
from numbers import Real

import numpy as np

from limbdyn._types import Described, Floats
from limbdyn.messages import InputError, check_range
from limbdyn.models.axes import AXES, Side, axis_index, check_side, mirror_sign
from limbdyn.models.checks import argument_array

# The relaxed arm of Davidson and Charles 2017, from a third party's transcription. Its positive
# directions are flexion, adduction, internal rotation, pronation and ulnar deviation, as the signs
# of its inertia matrix show. These of our right arm's axes point the other way.
_REVERSED = ("XUA", "YLA", "XHa", "ZHa")
# Stiffness in N·m/rad and damping in N·m·s/rad.
_PUBLISHED = {
    ("ZUA", "ZUA"): (10.80, 0.756),
    ("YUA", "YUA"): (5.468, 0.383),
    ("XUA", "XUA"): (7.486, 0.524),
    ("ZLA", "ZLA"): (8.670, 0.607),
    ("YLA", "YLA"): (0.756, 0.021),
    ("XHa", "XHa"): (0.992, 0.028),
    ("ZHa", "ZHa"): (2.920, 0.082),
    ("ZUA", "YUA"): (2.626, 0.184),
    ("ZUA", "XUA"): (0.279, 0.020),
    ("ZUA", "ZLA"): (2.670, 0.187),
    ("YUA", "XUA"): (3.821, 0.267),
    ("YLA", "XHa"): (0.018, 0.001),
    ("YLA", "ZHa"): (0.291, 0.008),
    ("XHa", "ZHa"): (-0.099, -0.003),
}
# Assumed, for want of any published figure: stiff enough to move little.
_ASSUMED_STIFFNESS = {
    "XTs": 1000.0, "YTs": 1000.0, "ZTs": 300.0,
    "ZSh": 300.0, "XSh": 300.0, "YSh": 300.0,
    "XLA": 300.0, "YHa": 50.0,
}  # fmt: skip
_ASSUMED_DAMPING_S = 0.07
_FACTORS = (1e-12, 1e12)


class Impedance(Described):
    """The springs and dampers of the joints.

    Parameters
    ----------
    stiffness, damping : ndarray, shape (15, 15)
        Symmetric matrices in the order of ``AXES``, in N·m/rad and N·m·s/rad. The shoulder's rows
        are about the upper arm's own Z, Y and X. Those are ZUA, YUA and XUA in the zero pose,
        and stay distinct when the arm hangs.
    """

    stiffness: Floats
    damping: Floats

    def __post_init__(self) -> None:
        for name in ("stiffness", "damping"):
            matrix = argument_array(name, getattr(self, name))
            if matrix.shape != (len(AXES), len(AXES)) or not np.isfinite(matrix).all():
                raise InputError(f"`{name}` must be a finite 15 by 15 matrix, axis by axis.")
            object.__setattr__(self, name, matrix)

    def stiffened(self, factor: float) -> "Impedance":
        """The arm under co-contraction. Each mode is assumed to keep its damping ratio."""
        check_range("factor", factor, *_FACTORS, hint="1 is relaxed.")
        return Impedance(self.stiffness * factor, self.damping * math.sqrt(factor))


LIMP = Impedance(*np.zeros((2, len(AXES), len(AXES))))


def published_sign(axis: str, side: Side) -> int:
    """The factor between an angle of ours and the same angle in the published matrices."""
    return (-1 if axis in _REVERSED else 1) * mirror_sign(axis, side)


def passive_impedance(side: Side = "right", stiffness_factor: float = 1.0) -> Impedance:
    """The stiffness and damping of a relaxed arm, or of a stiffer one.

    Parameters
    ----------
    side : {"right", "left"}
        It sets the signs of the couplings between axes.
    stiffness_factor : float
        1 is relaxed, and a held posture is up to about 8. Damping grows with its square root.

    Returns
    -------
    Impedance

    References
    ----------
    Davidson and Charles 2017, doi 10.1007/s10439-016-1765-5, from a third party's transcription.
    The torso, the girdle, XLA and YHa are assumed: see docs/forward-dynamics.md.

    Examples
    --------
    >>> wrist = AXES.index("XHa")
    >>> float(passive_impedance(stiffness_factor=8).stiffness[wrist, wrist])
    7.936
    """
    if isinstance(side, Real):
        raise InputError(f"`side` is {side!r}. For a stiffer arm, give `stiffness_factor={side}`.")
    check_side(side)
    check_range("stiffness_factor", stiffness_factor, *_FACTORS, hint="1 is relaxed.")
    matrices = np.zeros((2, len(AXES), len(AXES)))
    for (first, second), values in _PUBLISHED.items():
        i, j = axis_index(first), axis_index(second)
        sign = published_sign(first, side) * published_sign(second, side)
        matrices[:, i, j] = matrices[:, j, i] = sign * np.array(values)
    for axis, stiffness in _ASSUMED_STIFFNESS.items():
        i = axis_index(axis)
        matrices[:, i, i] = stiffness, stiffness * _ASSUMED_DAMPING_S
    return Impedance(*matrices).stiffened(stiffness_factor)
