"""Joint power and work, and their voluntary and tremor parts.

Power is a joint's moment times its relative angular velocity. Unlike the sum over three hinges,
that holds in every posture.
"""

import numpy as np
from scipy import special

from limbdyn._arrays import in_threads
from limbdyn._types import Bools, Described, Floats
from limbdyn.dynamics.series import TorqueSeries
from limbdyn.messages import InputError, check_range, check_type
from limbdyn.models.axes import JOINT_NAMES, SEGMENTS
from limbdyn.signals import quaternion as quat
from limbdyn.signals.filters import filter_series

PARTS = ("total", "voluntary", "tremor")
WINDOW_S = 2.0


class JointPower(Described):
    """One joint's power in watts, NaN in gaps. Positive power puts energy into the limb.

    Attributes
    ----------
    total : ndarray, shape (n,)
    voluntary, tremor : ndarray, shape (n,)
        Slow moment times slow velocity, and fast times fast. The rest of the total, such as the
        arm's weight riding on the tremor, cancels over a cycle.
    """

    total: Floats
    voluntary: Floats
    tremor: Floats


class JointWork(Described):
    """The work of the five joints, in windows of 2 s.

    Attributes
    ----------
    time_s, duration_s : ndarray, shape (windows,)
        Each window's middle, and how much of it lies outside gaps.
    generated_j, absorbed_j : ndarray, shape (windows, 5, 3)
        In joules, both positive: for each joint the total, the voluntary part and the tremor's.
    split_hz : float or None
        The frequency that divides voluntary movement from tremor.
    """

    time_s: Floats
    duration_s: Floats
    generated_j: Floats
    absorbed_j: Floats
    split_hz: float | None


def split_frequency(tremor_hz: float) -> float:
    """Where voluntary movement is taken to end: low enough to leave all of the tremor above."""
    return min(3.0, 0.6 * tremor_hz)


def joint_power(
    result: TorqueSeries,
    segment: str,
    split_hz: float | None = None,
    in_tremor: Bools | None = None,
) -> JointPower:
    """Find the power at a segment's proximal joint: its moment times its angular velocity.

    Parameters
    ----------
    result : TorqueResult
    segment : str
        The segment beyond the joint: "hand" for the wrist, "forearm" for the elbow, "upper_arm"
        for the shoulder joint, "shoulder" for the girdle, or "torso" for the trunk's base.
    split_hz : float, optional
        Faster movement counts as tremor. By default all power counts as voluntary.
    in_tremor : array_like of bool, shape (n,), optional
        Where this is false, all power counts as voluntary.

    Returns
    -------
    JointPower

    Examples
    --------
    The shoulder joint turns outward at 0.5 rad/s, and lifts a forearm whose weight takes 2.6 N·m:

    >>> import limbdyn
    >>> angles = np.zeros((201, 15))
    >>> angles[:, limbdyn.AXES.index("XUA")] = np.linspace(-0.5, 0.5, 201)
    >>> result = limbdyn.torques_from_angles(angles, 100, limbdyn.arm_model(1.75, 70))
    >>> print(f"{joint_power(result, 'upper_arm').total[100]:.2f} W")
    1.28 W
    """
    check_type("result", result, TorqueSeries)
    if not isinstance(segment, str) or segment not in SEGMENTS:
        names = ", ".join(f'"{name}" for the {joint}' for name, joint in JOINT_NAMES.items())
        raise InputError(f"`segment` is {segment!r}. Name the one beyond the joint: {names}.")
    check_range("split_hz", split_hz, 0.1, result.rate_hz / 2, "Hz", optional=True)
    if in_tremor is not None and np.shape(in_tremor) != result.valid.shape:
        raise InputError(f"`in_tremor` needs one value for each of {len(result.valid):,} samples.")
    index = SEGMENTS.index(segment)

    def moment_and_velocity(rows: slice) -> Floats:
        moment = result.moments[rows, index]
        return np.hstack(np.broadcast_arrays(moment, relative_velocity(result, index, rows)))

    both = result.motion.series(moment_and_velocity, 6)
    total = quat.dot(both[:, :3], both[:, 3:])
    if split_hz is None or not np.any(total[result.valid]):
        return JointPower(total, total, 0 * total)

    def low_pass(frequencies_hz: Floats) -> Floats:
        return special.erfc((frequencies_hz / split_hz - 1) / 0.2) / 2

    slow = filter_series(both, result.rate_hz, low_pass, reach_s=5 / split_hz)
    both -= slow
    voluntary, tremor = (quat.dot(part[:, :3], part[:, 3:]) for part in (slow, both))
    if in_tremor is not None:
        voluntary, tremor = np.where(in_tremor, voluntary, total), tremor * in_tremor
    return JointPower(total, voluntary, tremor)


def joint_work(
    result: TorqueSeries, split_hz: float | None = None, in_tremor: Bools | None = None
) -> JointWork:
    """The work that all five joints generate and absorb. Gaps add none."""
    starts = np.arange(0, len(result.valid), round(WINDOW_S * result.rate_hz))
    duration_s = np.add.reduceat(result.valid, starts, dtype=int) / result.rate_hz

    def integrate(segment: str) -> Floats:
        power = joint_power(result, segment, split_hz, in_tremor)
        sums = [
            [np.add.reduceat(np.fmax(sign * getattr(power, part), 0), starts) for part in PARTS]
            for sign in (1, -1)
        ]
        return np.array(sums, dtype=float) / result.rate_hz

    kept = duration_s > 0
    generated, absorbed = np.array(in_threads(integrate, SEGMENTS)).transpose(1, 3, 0, 2)[:, kept]
    middles = (starts + np.append(starts[1:], len(result.valid))) / 2 / result.rate_hz
    time_s = result.start_s + middles[kept]
    return JointWork(time_s, duration_s[kept], generated, absorbed, split_hz)


def relative_velocity(result: TorqueSeries, index: int, rows: slice) -> Floats:
    """A segment's angular velocity relative to its parent, in its own frame."""
    q, velocity = result.motion.orientations, result.motion.angular_velocities
    if SEGMENTS[index] in result.locked:
        return np.zeros(3)
    if index == 0:
        return velocity[0][rows]
    rotation = quat.between(q[index - 1][rows], q[index][rows])
    return velocity[index][rows] - quat.rotate_back(rotation, velocity[index - 1][rows])
