"""The joint between two neighbouring sensors, in lively windows and at each lag between them.

The levers and each window's heading are fitted, so this needs no calibration. The misfit shows
delays and slips.
"""

from typing import Any, NamedTuple

import numpy as np

from limbdyn._types import Complexes, Floats, Ints, Record
from limbdyn.sensors.health.agreement import lively_stretches
from limbdyn.sensors.joint_fit import band_kernel, gram, joint_terms, products, solve_levers
from limbdyn.signals import quaternion as quat

_WORK_HZ = 55.0
_WINDOW_S, _WINDOWS = 3.0, 10
# Gaussian widths: soft tissue rings above the first, and errors of tilt lie below the second.
_SMOOTH_S, _TREND_S = 0.025, 0.25
# A lever of 1 m costs this share of the misfit, which keeps those that nothing shows near zero.
_RIDGE = 0.02
# A window counts for less once its power falls to this share of the usual, or to that of noise.
_QUIET_SHARE, _NOISE_M2_S4 = 0.2, 1e-3
_ON_TIME = np.zeros(2)


class Track(Record):
    """One sensor on the even grid: (n, 4) orientations and (n, 3) accelerations, or none."""

    name: str
    q: Floats
    force: Floats | None
    rate_hz: float


class JointFit(NamedTuple):
    """``levers`` are (..., 2, 3) in metres.

    ``misfit`` is the power of the difference between the two views of the joint, as a share of the
    sensors' own. ``discord`` is the same as a share of the joint's: near 1 if that stands still.
    """

    misfit: Floats
    discord: Floats
    levers: Floats


class Joint:
    """Sums of products of two sensors' signals, in lively windows, for each lag of the child.

    ``reach`` is the largest lag, in steps of ``step_s``, and ``times_s`` are the windows' middles.
    The ``sums`` are (windows, lags, 8, 8): the horizontal, as complex numbers, and the vertical.
    ``power`` is each window's without a lag, as a lag must not win by bringing more movement in.
    """

    def __init__(self, parent: Track, child: Track, reach_s: float, rows: int) -> None:
        assert child.force is not None
        size = max(1, round(parent.rate_hz / _WORK_HZ))
        self.step_s = size / parent.rate_hz
        self.reach = reach = max(2, round(reach_s / self.step_s))
        length = round(_WINDOW_S / self.step_s) * size
        windows = lively_stretches(child.force[:rows], length, _WINDOWS, spread=True)
        self.times_s = windows.mean(axis=1) / parent.rate_hz
        starts, length = windows[:, 0], windows.shape[1] // size
        lagged = _terms(child, starts - reach * size, length + 2 * reach, size)
        horizontal, vertical = products(_terms(parent, starts, length, size), lagged)
        power = (horizontal.real + vertical)[:, reach, [3, 7], [3, 7]].sum(axis=1)
        # Every window with movement counts about the same.
        scales = power + _QUIET_SHARE * np.median(power) + _NOISE_M2_S4 * length
        self.sums = [each / scales[:, None, None, None] for each in (horizontal, vertical)]
        self.power = power / scales + 1e-12

    def fit(self, lines: Floats = _ON_TIME) -> JointFit:
        """For (..., 2) delays of the child: in seconds at the first row, and more each second."""
        lags_s = lines[..., :1] + lines[..., 1:] * self.times_s
        position = (lags_s / self.step_s + self.reach).clip(0, 2 * self.reach)
        nearest = np.rint(position).astype(int).clip(1, 2 * self.reach - 1)
        part, window = (position - nearest)[..., None, None], np.arange(len(self.times_s))
        shares = {-1: part * (part - 1) / 2, 0: 1 - part**2, 1: part * (part + 1) / 2}
        at: Any = [sum(w * x[window, nearest + k] for k, w in shares.items()) for x in self.sums]
        return fit_joint(at[0], at[1], self.power.sum())


def _terms(track: Track, starts: Ints, length: int, size: int) -> Floats:
    """(windows, length, 4, 3), from the means of ``size`` rows."""
    assert track.force is not None
    kernel = band_kernel(_SMOOTH_S, _TREND_S, size / track.rate_hz)
    margin = len(kernel) // 2 + 1
    rows = starts[:, None] + np.arange(-margin * size, (length + margin) * size)
    signals = np.concatenate([x[rows.clip(0, len(x) - 1)] for x in (track.q, track.force)], axis=2)
    signals[(rows < 0) | (rows >= len(track.q))] = np.nan
    q, force = np.split(signals.reshape(len(starts), -1, size, 7).mean(axis=2), [4], axis=2)
    return joint_terms(quat.normalise(q), force, size / track.rate_hz, kernel)


def fit_joint(horizontal: Complexes, vertical: Floats, power: Floats, rounds: int = 8) -> JointFit:
    """Levers that all windows share, and a heading for each, from (..., windows, 8, 8) sums."""
    power = np.broadcast_to(power, vertical.shape[:-3])
    # The vertical needs no heading, so the first round leaves the horizontal out.
    g = vertical.sum(axis=-3)
    for _ in range(rounds):
        levers = solve_levers(g, np.zeros(6), np.eye(6), _RIDGE * power)
        near, far = levers.w[..., :4], levers.w[..., 4:]
        across = np.einsum("...i,...wij,...j->...w", near, horizontal[..., :4, 4:], far)
        g = gram(horizontal, vertical, np.pi - np.angle(across)).sum(axis=-3)
    left = np.einsum("...i,...ij,...j->...", levers.w, g, levers.w)
    shared = np.einsum("...i,...ij,...j->...", near, g[..., :4, 4:], far)
    misfit = left / power + _RIDGE * levers.prior
    return JointFit(misfit, left / (left - 2 * shared + 1e-12), levers.metres)
