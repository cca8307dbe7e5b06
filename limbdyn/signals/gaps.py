"""Putting one signal on an even grid: short gaps are bridged, long ones stay empty.

A spline flattens a tremor cycle that falls into a gap. So its values are only a start: an
autoregressive model is fitted to the seconds around, and the missing samples become those that it
finds least surprising (least-squares autoregressive interpolation).
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from limbdyn._types import Bools, Floats, Ints, Record

MAX_GAP_S = 0.1
# A sample this close to a grid point, in steps, is on it.
_ON_GRID = 0.005
# All assumed, and in the source's steps: a step this long spans a lost sample; a point this far
# from every sample was not measured; samples this close are one.
_LOST, _UNMEASURED, _COINCIDENT = 1.75, 0.45, 0.2
# Rates within this share of each other are the same.
_SAME_RATE = 0.01
# A block that has lost more than this share is too little to fit a model to (assumed).
_MOST_MISSING = 0.4
_BLOCK = 1000
_ORDER = 24


class Grid(Record):
    start_s: float
    rate_hz: float
    count: int


class Gridded(Record):
    """``values`` has NaN rows in long gaps; ``bridged`` marks the rows filled in short ones."""

    values: Floats
    bridged: Bools
    resampled: bool


def onto_grid(
    time: Floats,
    values: Floats,
    rate_hz: float,
    grid: Grid,
    max_gap_s: float = MAX_GAP_S,
    breaks_s: Sequence[float] = (),
) -> Gridded:
    """A (rows, k) signal whose own rate is ``rate_hz``, on ``grid``. Rows with NaN count as lost.

    Samples on grid points keep their values. Nothing is interpolated across ``breaks_s``, and the
    row before each is left empty.
    """
    if not np.isfinite(values.sum()):
        known = np.isfinite(values).all(axis=1)
        time, values = time[known], values[known]
    position = (time - grid.start_s) * grid.rate_hz
    bridged = np.zeros(grid.count, bool)
    first = int(np.searchsorted(position, -_ON_GRID))
    rows = slice(first, first + grid.count)
    whole = len(position[rows]) == grid.count and not breaks_s
    if whole and np.abs(position[rows] - np.arange(grid.count)).max() <= _ON_GRID:
        return Gridded(values[rows], bridged, resampled=False)

    cuts = np.diff(time) > max(max_gap_s + (1 + _SAME_RATE) / rate_hz, _LOST / rate_hz)
    after = np.searchsorted(time, breaks_s)
    cuts[after[(after > 0) & (after < len(time))] - 1] = True
    edges = [0, *np.flatnonzero(cuts) + 1, len(time)] if len(time) else []
    result = np.full((grid.count, values.shape[1]), np.nan, order="F")
    resampled = False
    for a, b in pairwise(edges):
        first = max(0, int(np.ceil(position[a] - _ON_GRID)))
        stop = min(grid.count, int(np.floor(position[b - 1] + _ON_GRID)) + 1)
        if stop > first:
            run = _fill(position[a:b] - first, values[a:b], stop - first, grid.rate_hz / rate_hz)
            result[first:stop], bridged[first:stop] = run.values, run.bridged
            resampled |= run.resampled
            if first and np.isfinite(result[first - 1, 0]):
                result[first - 1] = np.nan
    return Gridded(result, bridged, resampled)


def _fill(position: Floats, values: Floats, count: int, step: float) -> Gridded:
    """One stretch without long gaps. ``step`` is the source's usual step in grid steps."""
    nearest = np.rint(position).astype(int)
    result: Floats
    resampled = abs(step - 1) >= _SAME_RATE or bool(np.abs(position - nearest).max() > _ON_GRID)
    if not resampled:
        inside = (nearest >= 0) & (nearest < count)
        result, missing = np.empty((count, values.shape[1]), order="F"), np.ones(count, bool)
        result[nearest[inside]], missing[nearest[inside]] = values[inside], False
        result[missing] = _cubic(position, values, np.flatnonzero(missing))
    else:
        points = np.arange(count)
        result = _spline(position, values, points, step)
        right = np.searchsorted(position, points).clip(1, len(position) - 1)
        before, behind = points - position[right - 1], position[right] - points
        missing = (before + behind > _LOST * step) & (before.clip(max=behind) > _UNMEASURED * step)
    if missing.any() and count > 4 * _ORDER:
        _refine(result, missing)
    return Gridded(result, missing, resampled)


def _cubic(position: Floats, values: Floats, points: Ints) -> Floats:
    """The polynomial through two known samples on each side of each point."""
    size = min(4, len(position))
    first = (np.searchsorted(position, points) - 2).clip(0, len(position) - size)
    near = first[:, None] + np.arange(size)
    # In powers of the distance from a point, the polynomial's value there is its first coefficient.
    powers = (position[near] - points[:, None])[..., None] ** np.arange(size)
    return np.linalg.solve(powers, values[near])[:, 0]


def _spline(position: Floats, values: Floats, points: Ints, step: float) -> Floats:
    from scipy.interpolate import make_interp_spline
    from scipy.ndimage import uniform_filter1d

    if step < 0.5:
        # A faster source is averaged first, or its vibration would alias into the tremor band.
        values = uniform_filter1d(values, 2 * int(0.5 / step) + 1, axis=0, mode="nearest")
    # A spline through two samples that nearly coincide would swing far on their noise.
    apart = np.diff(position, prepend=-np.inf) > _COINCIDENT * step
    position, values = position[apart], values[apart]
    if len(position) < 6:
        return np.column_stack([np.interp(points, position, column) for column in values.T])
    regular = np.percentile(np.diff(position), 2) > 0.5 * step
    spline = make_interp_spline(position, values, k=5 if regular else 3, check_finite=False)
    return spline(points.clip(position[0], position[-1]))


def _refine(values: Floats, missing: Bools) -> None:
    """Replace the missing rows in place, block by block."""
    margin = 4 * _ORDER
    for start in np.unique(np.flatnonzero(missing) // _BLOCK) * _BLOCK:
        low = max(0, min(start, len(values) - _BLOCK) - margin)
        block = np.array(values[low : start + _BLOCK + margin], order="F")
        holes = np.flatnonzero(missing[low : start + _BLOCK + margin])
        if len(holes) > _MOST_MISSING * len(block):
            continue
        # The model of a block with wide holes improves once they are filled better.
        wide = np.any(holes[2:] - holes[:-2] == 2)
        for _ in range(4 if wide else 1):
            block[holes] += _correction(block, holes)
        inner = holes[(holes + low >= start) & (holes + low < start + _BLOCK)]
        values[inner + low] = block[inner]


def _correction(block: Floats, holes: Ints) -> Floats:
    """The change at the holes that minimises forward and backward prediction errors."""
    taps = np.convolve(_predictor(np.diff(block, axis=0)), [1, -1])
    length = len(taps)
    count = len(block) - length + 1
    # Each hole enters ``length`` errors, fewer near the block's ends.
    rows = holes[:, None] - np.arange(length)
    inside = (rows >= 0) & (rows < count)
    normal, gradient = np.zeros((len(holes),) * 2), np.zeros((len(holes), block.shape[1]))
    for kernel in (taps, taps[::-1]):
        design = np.zeros((len(holes), count))
        design[np.nonzero(inside)[0], rows[inside]] = np.broadcast_to(kernel, rows.shape)[inside]
        errors = np.column_stack([np.correlate(column, kernel) for column in block.T])
        normal += design @ design.T
        gradient += design @ errors
    return -np.linalg.solve(normal + 1e-12 * np.eye(len(holes)), gradient)


def _predictor(signal: Floats) -> Floats:
    """The prediction-error filter, newest sample first, that all columns share."""
    tapered = signal * np.hanning(len(signal))[:, None] ** 0.5
    flat = np.pad(tapered, ((0, _ORDER), (0, 0))).ravel(order="F")
    lags = np.correlate(np.pad(flat, (0, _ORDER)), flat)
    lags[0] = lags[0] * (1 + 1e-9) + 1e-300
    toeplitz = lags[np.abs(np.subtract.outer(np.arange(_ORDER), np.arange(_ORDER)))]
    return np.concatenate([[1], -np.linalg.solve(toeplitz / lags[0], lags[1:] / lags[0])])
