"""The phases of a task, from the voluntary movement, and how tremor changes along a reach.

Ketteringham et al. (2014) compared rest, the transition to movement, and movement.
"""

import math
from dataclasses import field
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from limbdyn._arrays import true_runs
from limbdyn._types import Bools, Described, Floats
from limbdyn.dynamics.result import TorqueResult
from limbdyn.messages import check_choice
from limbdyn.signals.filters import filter_series
from limbdyn.signals.quaternion import norm
from limbdyn.signals.statistics import t_quantile
from limbdyn.tremor.coupling import EPOCH_S
from limbdyn.tremor.envelope import LEVEL, TremorEnvelope

PHASES = ("rest", "transition", "moving")
# All assumed. The arm moves while the fingertip or the hand is faster than this, if it reaches one
# and a half times as much. Postural sway is slower.
_TIP_M_S, _HAND_RAD_S, _SURELY = 0.05, math.radians(15), 1.5
# A transition reaches this far to each side of a start or a stop. A shorter halt is a turn.
_TRANSITION_S, _SHORTEST_REST_S = 0.25, 0.3
# A reach takes the fingertip away from the trunk: this fast, this far, and for this long.
_REACH_M_S, _REACH_M, _REACH_S = 0.03, 0.08, (0.5, 6.0)
_COARSE_HZ, _REACH_PARTS, _HOLD_S = 20.0, 12, 5.0
# A smaller change along a reach can come from the arm's geometry alone.
_GROWTH = 1.2


class TaskPhases(Described):
    """Spans of "rest", "transition" and "moving", in order. Together they cover all but the gaps.

    Rest is any time without voluntary movement, a held posture included.
    """

    start_s: Floats = field(default_factory=lambda: np.zeros(0))
    end_s: Floats = field(default_factory=lambda: np.zeros(0))
    phase: tuple[str, ...] = ()

    @cached_property
    def _names(self) -> np.ndarray:
        return np.array(self.phase, str)

    def during(self, phase: str, time_s: ArrayLike) -> Bools:
        """Whether each of these times lies in a phase."""
        check_choice("phase", phase, PHASES)
        spans = self._names == phase
        edges = np.column_stack([self.start_s[spans], self.end_s[spans]]).ravel()
        return np.searchsorted(edges, np.asarray(time_s, dtype=float), side="right") % 2 == 1

    def split(self, envelope: TremorEnvelope) -> dict[str, TremorEnvelope]:
        """A tremor's half seconds in each phase that has any."""
        parts = {phase: envelope[self.during(phase, envelope.time_s)] for phase in PHASES}
        return {phase: part for phase, part in parts.items() if len(part.time_s)}

    def holds_s(self) -> list[tuple[float, float]]:
        """When the arm stopped and when it next moved, for each rest of 5 s or more."""
        return [
            (self.start_s[at] - _TRANSITION_S, self.end_s[at])
            for at, phase in enumerate(self.phase)
            if at and phase == "rest" and self.phase[at - 1] == "transition"
            if self.end_s[at] - self.start_s[at] >= _HOLD_S
        ]

    def epoch_starts_s(self, phase: str) -> Floats:
        """Epochs that lie at least half in a phase; if none can, one centred on each span."""
        spans = self._names == phase
        starts, ends = self.start_s[spans], self.end_s[spans]
        lengths, middles = ends - starts, (ends + starts) / 2
        enough = lengths >= EPOCH_S / 2
        counts = np.maximum(lengths // EPOCH_S, enough | ~enough.any())
        before = np.cumsum(counts) - counts
        firsts = np.repeat(middles - EPOCH_S * (counts / 2 + before), counts.astype(int))
        return firsts + EPOCH_S * np.arange(len(firsts))

    def to_frame(self) -> pl.DataFrame:
        """One row for each span."""
        times = {"start_s": self.start_s.round(6), "end_s": self.end_s.round(6)}
        return pl.DataFrame({**times, "phase": pl.Series(self.phase, dtype=pl.String)})


class ReachTremor(Described):
    """The fingertip's tremor along each movement away from the trunk.

    Attributes
    ----------
    start_s, end_s : arrays, (reaches,)
        A reach ends a quarter of a second after the fingertip arrives.
    rms_m : array, (reaches, 12)
        The tremor in each twelfth of a reach's duration.
    """

    start_s: Floats
    end_s: Floats
    rms_m: Floats

    @property
    def thirds_m(self) -> Floats:
        """(reaches, 3) the RMS in each third of a reach."""
        return np.sqrt(np.mean(self.rms_m.reshape(len(self.rms_m), 3, -1) ** 2, axis=2))

    @property
    def growth(self) -> tuple[float, float, float]:
        """The last third's RMS over the middle third's, as a geometric mean, and its 90% interval.

        The first third still holds the tremor of whatever came before. One reach has no interval.
        """
        logs = np.log(self.thirds_m[:, 2] / self.thirds_m[:, 1])
        mean, half = float(logs.mean()), math.nan
        if len(logs) > 1:
            half = t_quantile(LEVEL, len(logs) - 1) * logs.std(ddof=1) / math.sqrt(len(logs))
        return math.exp(mean), math.exp(mean - half), math.exp(mean + half)

    @property
    def trend(self) -> str:
        """One of "grows", "shrinks" and "unclear"."""
        ratio, low, high = self.growth
        if low > 1 and ratio > _GROWTH:
            return "grows"
        return "shrinks" if high < 1 and ratio < 1 / _GROWTH else "unclear"

    def to_frame(self) -> pl.DataFrame:
        """One row for each reach, with the fingertip's RMS tremor in each third."""
        names = (f"{third}_third_rms_mm" for third in ("first", "middle", "last"))
        times = {"start_s": self.start_s.round(6), "end_s": self.end_s.round(6)}
        return pl.DataFrame(times | dict(zip(names, 1000 * self.thirds_m.T, strict=True)))


def find_phases(
    result: TorqueResult, frequency_hz: float | None
) -> tuple[TaskPhases, ReachTremor | None]:
    """The phases, and the reaches if there are any and there is tremor at ``frequency_hz``."""
    stride = max(1, round(result.rate_hz / _COARSE_HZ))
    rate_hz = result.rate_hz / stride
    # This leaves under a thousandth of the tremor.
    sigma = max(0.7 / (frequency_hz or 4.0), 0.12) * rate_hz
    spans, reaches = [], []
    for run in result.runs:
        if run.stop - run.start < 3 * stride:
            continue
        tip = _coarse(result.fingertip[run], stride)
        velocity = _slow(np.gradient(tip, axis=0) * rate_hz, sigma)
        turning = _slow(_coarse(result.motion.angular_velocities[-1][run], stride), sigma)
        speed = np.maximum(norm(velocity) / _TIP_M_S, norm(turning) / _HAND_RAD_S)
        labels = _labels(speed, rate_hz)
        firsts = np.flatnonzero(np.diff(labels, prepend=-1))
        edges = np.append(run.start + firsts * stride, run.stop)
        spans.append(np.column_stack([edges[:-1], edges[1:], labels[firsts]]))
        outward = (velocity * tip)[:, :2].sum(axis=1) / (norm(tip[:, :2]) + 1e-9)
        reaches += [run.start + stride * np.array(rows) for rows in _reaches(outward, rate_hz)]
    table = np.concatenate([np.zeros((0, 3), int), *spans])
    start_s, end_s = result.start_s + table[:, :2].T / result.rate_hz
    phases = TaskPhases(start_s, end_s, tuple(PHASES[label] for label in table[:, 2]))
    if frequency_hz is None or not reaches:
        return phases, None
    return phases, _along(result, np.array(reaches), frequency_hz)


def _coarse(values: Floats, stride: int) -> Floats:
    count = len(values) // stride
    return np.sum([values[k : count * stride : stride] for k in range(stride)], 0, float) / stride


def _slow(values: Floats, sigma: float) -> Floats:
    """Smoothed. Near an end, where tremor would leak through, the last sound value holds."""
    edge = min(math.ceil(3.5 * sigma), (len(values) - 1) // 2)
    bell = np.exp(-0.5 * (np.arange(-edge, edge + 1) / sigma) ** 2)
    smooth = [np.convolve(column, bell / bell.sum(), "valid") for column in values.T]
    return np.pad(np.transpose(smooth), ((edge, edge), (0, 0)), "edge")


def _labels(speed: Floats, rate_hz: float) -> np.ndarray:
    """Each sample's index in PHASES, from its speed as a multiple of the threshold."""
    moving = np.zeros(len(speed), bool)
    for rows in true_runs(speed > 1):
        moving[rows] = speed[rows].max() > _SURELY
    for rows in true_runs(~moving):
        inner = rows.start > 0 and rows.stop < len(speed)
        moving[rows] = inner and rows.stop - rows.start < _SHORTEST_REST_S * rate_hz
    labels, reach = 2 * moving.astype(int), round(_TRANSITION_S * rate_hz)
    for change in 1 + np.flatnonzero(np.diff(moving)):
        labels[max(change - reach, 0) : change + reach] = 1
    return labels


def _reaches(outward_m_s: Floats, rate_hz: float) -> list[tuple[int, int]]:
    """The first and stop rows of each whole reach, with its arrival."""
    arrival = round(_TRANSITION_S * rate_hz)
    return [
        (rows.start, rows.stop + arrival)
        for rows in true_runs(outward_m_s > _REACH_M_S)
        if rows.start > 0 and rows.stop + arrival < len(outward_m_s)
        if _REACH_S[0] <= (rows.stop - rows.start) / rate_hz <= _REACH_S[1]
        if outward_m_s[rows].sum() / rate_hz >= _REACH_M
    ]


def _along(result: TorqueResult, reaches: np.ndarray, frequency_hz: float) -> ReachTremor:
    """The envelope is not used here: it is zero in a pause, and too coarse for a quick reach."""
    width = min(0.3 * frequency_hz, 2.0)

    def gain(hz: Floats) -> Floats:
        return np.exp(-(((hz - frequency_hz) / (1.2 * width)) ** 4))

    wave = filter_series(result.fingertip, result.rate_hz, gain, reach_s=2 / width)
    parts = (np.arange(_REACH_PARTS) + 0.5) / _REACH_PARTS
    # A mean over one cycle has no ripple.
    cycle = np.arange(count := round(result.rate_hz / frequency_hz)) - count // 2
    rows = (reaches[:, :1] + np.diff(reaches) * parts).astype(int)[..., None] + cycle
    power = np.nan_to_num(wave[rows.clip(0, len(wave) - 1)] ** 2).sum(axis=3).mean(axis=2)
    start_s, end_s = result.start_s + reaches.T / result.rate_hz
    return ReachTremor(start_s, end_s, np.sqrt(np.maximum(power, 1e-24)))
