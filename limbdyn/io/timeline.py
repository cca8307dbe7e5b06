"""The samples of a recording that a page keeps, and how they are packed into it."""

import base64
import math
from collections.abc import Sequence

import numpy as np

from limbdyn._arrays import true_runs
from limbdyn._types import Bools, Floats, Ints, Record

# These keep a report of any length under 8 MB.
_MOST_POINTS, _COARSE_BINS, _FINEST_HZ = 16_000, 3000, 100
EXCERPTS_S = (_MOST_POINTS - 2 * _COARSE_BINS) / _FINEST_HZ
_MISSING = -32768


class Timeline(Record):
    """The samples that a page keeps: all of a short recording; of a long one, some excerpts, and
    elsewhere the extremes of each of 3,000 stretches. ``fine`` marks the rows of excerpts."""

    time: Floats
    rows: Ints
    fine: Bools

    @classmethod
    def of(cls, time: Floats, excerpts: Sequence[slice] = ()) -> "Timeline":
        """``excerpts`` may last ``EXCERPTS_S`` in all."""
        count, span = len(time), float(time[-1] - time[0])
        step = max(1, math.ceil((count - 1) / (span or 1) / _FINEST_HZ - 1e-6))
        if count <= _MOST_POINTS * step:
            rows = np.arange(0, count, -(-count // _MOST_POINTS))
            return cls(time, rows, np.ones(len(rows), bool))
        coarse = np.linspace(0, count, _COARSE_BINS, endpoint=False).astype(int)
        inside = np.zeros(count, bool)
        for excerpt in excerpts:
            inside[excerpt] = True
        # A stretch starts where an excerpt ends, so that no extreme falls between them.
        ends = [run.stop for run in true_runs(inside) if run.stop < count]
        chosen = [coarse[~inside[coarse]], np.flatnonzero(inside)[::step], np.array(ends, int)]
        rows = np.unique(np.concatenate(chosen))
        return cls(time, rows, inside[rows])

    def points(self, values: Floats) -> Floats:
        """One value for each fine row, and the least and the greatest for each other one."""
        if self.fine.all():
            return np.asarray(values[self.rows], float)
        low, high = np.fmin.reduceat(values, self.rows), np.fmax.reduceat(values, self.rows)
        pairs = np.column_stack([np.where(self.fine, values[self.rows], low), high])
        return pairs[np.column_stack([np.ones_like(self.fine), ~self.fine])].astype(float)

    @property
    def x(self) -> Floats:
        return np.repeat(self.time[self.rows], 2 - self.fine)

    def spans(self, mask: Bools) -> Floats:
        """(k, 2) times between which a mask over the samples holds."""
        starts = np.unique(np.linspace(0, len(mask), 1000, endpoint=False).astype(int))
        edges = self.time[np.append(starts, len(mask) - 1)]
        runs = true_runs(np.logical_or.reduceat(mask, starts))
        return np.reshape([edges[[run.start, run.stop]] for run in runs], (-1, 2))


def packed(values: Floats) -> dict[str, object]:
    """Values as 16-bit steps about their middle, in base 64."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
    middle, step = (low + high) / 2, (high - low) / 65534 or 1e-300
    steps = np.where(np.isfinite(values), np.rint((values - middle) / step), _MISSING)
    return {"middle": middle, "step": step, "steps": _base64(steps.astype("<i2"))}


def packed_times(time: Floats) -> dict[str, object]:
    return {"start": float(time[0]), "offsets": _base64((time - time[0]).astype("<f4"))}


def _base64(values: np.ndarray) -> str:
    return base64.b64encode(values.tobytes()).decode("ascii")
