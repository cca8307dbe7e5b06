"""Readings beyond a sensor's range: cut off, or wrapped round to its other end, so that

    true = reading + turns · period

``turns`` are whole numbers, and ``period`` is the width of the range, in the signal's own unit.
Thresholds with no other source were set on the recordings of benchmarks/sensor_health.py.
"""

from itertools import product
from typing import Any

import numpy as np

from limbdyn._arrays import run_edges, true_runs
from limbdyn._types import Floats, Ints
from limbdyn.messages import counted
from limbdyn.sensors.health.samples import INERTIAL, Symptom, Trace

# The jump of an overflow, in units of the largest reading, is 2 less the signal's own step.
_LEAST_JUMP = 1.1
# Unwrapping must leave under this share of the roughness at the jumps. Knocks keep more.
_ROUGHNESS_LEFT = {"gyroscope": 0.35, "accelerometer": 0.2}
# One wrong turn leaves a roughness of about a period. The repair is in doubt above this share of
# one: between neighbouring samples, and across lost ones.
_ROUGHEST, _ROUGHEST_OVER_LOSS = 0.3, 0.8
# Assumed: a limb stays beyond the range for under a second, and by at most this many periods.
_LONGEST_S, _MOST_TURNS = 1.0, 3
# A step of time this long, in samples, is a gap that nothing is unwrapped across.
_GAP = 2.5
_PROBES = 4
# The next sample is like the last, or continues a sine of 0 to 1.4 rad a sample. A stretch may
# start beyond the range.
_RULES = [(1.0, 0.0), *((2 * np.cos(step), -1.0) for step in np.arange(0, 1.5, 0.2))]
_STARTS = list(product((0, 1, -1), repeat=2))
# Calibration mixes the axes, so a clipped axis is flat only to about this share.
_PLATEAU = 0.015
_LONGEST_CLIP_S = 2.0
# A clipped axis reaches this share of the largest value of any. Its plateaus are this many times
# flatter than their flanks, and make this share of its peaks.
_NEAR_END, _FLATNESS, _FLAT_SHARE, _MOST_PLATEAUS = 0.8, 15, 0.25, 500


def check_range(
    time: Floats, trace: Trace, rate_hz: float, kind: str, scale: float = 1.0, unit: str = ""
) -> tuple[Trace, list[Symptom]]:
    """The trace with a sure overflow undone, and its faults, told in ``unit`` by ``scale``."""
    largest = max((tail[-1] for _, _, tail, _ in trace.tails), default=0)
    # A signal that is clipped hard leaps from end to end too, so this comes first.
    size, clipped = _clipping(trace, largest, rate_hz, kind)
    if count := len(clipped):
        fused = ", and orientations computed from it are wrong" if kind == "gyroscope" else ""
        text = (
            f"the {{}} is clipped at {size * scale:.4g}{unit}, the end of its range, in {count:,} "
            f"rows ({100 * count / len(trace.values):.2g}%). Its peaks and amplitudes are too small"
            f"{fused}. Record again with a wider range."
        )
        return trace, [Symptom("clipping", text, rows_s=tuple(time[clipped] - time[0]))]
    columns = list(trace.values.T) if kind in INERTIAL and largest > 0 else []
    axes = [_unwrapped(time, column, largest, rate_hz, kind) for column in columns]
    if all(axis is None for axis in axes):
        return trace, []
    text = "the {} overflows its range and wraps round; %s. Record with a wider range."
    pairs = zip(axes, columns, strict=True)
    restored = [axis or (column, not len(_jumps(column, largest))) for axis, column in pairs]
    if not all(sure for _, sure in restored):
        harm = "that cannot be undone with certainty, so frequencies and amplitudes are wrong"
        return trace, [Symptom("overflow", text % harm)]
    values = np.array([column for column, _ in restored]).T
    rows = counted(int((np.abs(values - trace.values) > 0).any(axis=1).sum()), "row")
    return Trace(values), [Symptom("overflow", text % f"{rows} were restored", repaired=True)]


def _clipping(trace: Trace, largest: float, rate_hz: float, kind: str) -> tuple[float, Ints]:
    """The size at which the signal is cut off, and in which rows."""
    clipped, size = np.zeros(len(trace.values), bool), 0.0
    for axis, sign, tail, counts in trace.tails:
        # The ends of a sensor's range are the largest values of any axis, and never zero.
        if tail[-1] == 0 or (kind != "other" and tail[-1] < _NEAR_END * largest):
            continue
        column, top, cut = trace.values[:, axis], tail[-1], list[Any]()
        if counts[-1] >= 5 + 5 * counts[-11:-1].max():
            rows = column == sign * top
            longest, flanks = -np.subtract(*run_edges(rows)).min(), column[:-1][rows[1:]]
            # An exactly periodic signal reaches its peak the same way in every cycle.
            periodic = longest == 1 and flanks.std() < 1e-6 * abs(top) < abs(flanks[0])
            cut = [rows] if longest < _LONGEST_CLIP_S * rate_hz and not periodic else []
        elif kind != "other":
            cut = _plateaus(column, sign, top, trace.resolution, rate_hz)
        for rows in cut:
            clipped[rows], size = True, max(size, abs(top))
    return size, np.flatnonzero(clipped)


def _plateaus(column: Floats, sign: float, top: float, digit: float, rate_hz: float) -> list[slice]:
    """Runs near the extreme that are far flatter than a smooth peak with such flanks would be."""
    edge = (1 - _PLATEAU) * top
    near = column >= edge if sign > 0 else column <= -edge
    runs = list(map(slice, *(edges[:_MOST_PLATEAUS].tolist() for edges in run_edges(near))))
    flat = []
    for run in runs:
        if 3 <= run.stop - run.start < _LONGEST_CLIP_S * rate_hz and run.start > 1:
            values = sign * column[run.start - 2 : run.stop + 2]
            drop = top - max(values[0], values[-1])
            if drop > max(_FLATNESS * max(np.ptp(values[2:-2]), digit), 4 * _PLATEAU * top):
                flat.append(run)
    return flat if len(flat) > max(3, _FLAT_SHARE * len(runs)) else []


def _jumps(column: Floats, largest: float) -> Ints:
    """The rows after which an axis leaps across most of the range, the widest leap first."""
    if not np.fmax.reduce(column) - np.fmin.reduce(column) > _LEAST_JUMP * largest:
        return np.empty(0, int)
    steps = np.diff(column)
    rows = np.flatnonzero(np.abs(steps, out=steps) > _LEAST_JUMP * largest)
    return rows[np.argsort(-steps[rows])]


def _unwrapped(
    time: Floats, column: Floats, largest: float, rate_hz: float, kind: str
) -> tuple[Floats, bool] | None:
    """An (n,) axis restored, and whether that is sure; or None if it does not overflow.

    ``largest`` is the largest size of a reading on any axis.
    """
    widest, reach = _jumps(column, largest)[:_PROBES], round(2 * _LONGEST_S * rate_hz)
    # Noise leaps too, so in a long signal a few short stretches decide whether to go on.
    probes = [slice(max(row - reach, 0), row + reach) for row in widest]
    tried = (_unwrapped(time[rows], column[rows], largest, rate_hz, kind) for rows in probes)
    if not probes or (len(column) > 2 * reach * _PROBES and not any(tried)):
        return None
    pieces = _around_jumps(time, column, largest, rate_hz)
    turns = [_turns(column[rows], 2 * largest) for rows in pieces]
    if sum(np.count_nonzero(np.diff(each)) for each in turns) < 2:
        return None
    readings, counts = column[np.concatenate(pieces)], np.concatenate(turns)
    period = _period(readings, counts, 2 * largest)
    near = np.convolve(np.diff(counts) != 0, np.ones(3), "valid") > 0
    smooth = readings + period * counts
    after, before = (np.median(np.abs(_roughness(each, each))[near]) for each in (smooth, readings))
    if after >= _ROUGHNESS_LEFT[kind] * before:
        return None
    restored = column.copy()
    restored[np.concatenate(pieces)] = smooth
    longest = max(run.stop - run.start for run in true_runs(counts != 0))
    over_loss = max(np.abs(_roughness(restored[rows], smooth)).max() for rows in pieces) / period
    roughest = np.fmax.reduce(np.abs(_roughness(restored, smooth))) / period
    sure = longest < _LONGEST_S * rate_hz and np.abs(counts).max() <= _MOST_TURNS
    return restored, bool(sure and roughest < _ROUGHEST and over_loss < _ROUGHEST_OVER_LOSS)


def _around_jumps(time: Floats, column: Floats, largest: float, rate_hz: float) -> list[Ints]:
    """The rows of each unbroken stretch near a jump, so that one mistake spoils no other."""
    known = np.flatnonzero(np.isfinite(column))
    near, reach = np.zeros(len(known), bool), round(2 * _LONGEST_S * rate_hz)
    for jump in np.flatnonzero(np.abs(np.diff(column[known])) > largest):
        near[max(jump - reach, 0) : jump + reach] = True
    rows = known[near]
    pieces = np.split(rows, 1 + np.flatnonzero(np.diff(time[rows]) > _GAP / rate_hz))
    return [piece for piece in pieces if len(piece) > 4]


def _turns(readings: Floats, period: float) -> Floats:
    """Those that bring each sample nearest to a·x[i−1] + b·x[i−2], by the rule that does best."""
    a, b, *first = np.array([(*rule, *start) for rule in _RULES for start in _STARTS]).T
    true = np.empty((len(readings), len(a)))
    true[:2] = readings[:2, None] + period * np.array(first)
    for row in range(2, len(readings)):
        foreseen = a * true[row - 1] + b * true[row - 2]
        true[row] = readings[row] + period * np.rint((foreseen - readings[row]) / period)
    # A signal's mean lies within the range.
    true -= period * np.rint(true.mean(axis=0) / period)
    turns = np.rint((true - readings[:, None]) / period)
    wild = np.abs(turns).max(axis=0) > _MOST_TURNS
    return turns[:, np.lexsort([np.abs(np.diff(true, 3, axis=0)).sum(axis=0), wild])[0]]


def _roughness(values: Floats, like: Floats) -> Floats:
    """d[i+1] − c · d[i] + d[i−1] of the steps d, which is 0 for the sine that fits ``like``."""
    steps, model = np.diff(values), np.diff(like)
    c = model[1:-1] @ (model[2:] + model[:-2]) / (model[1:-1] @ model[1:-1] or 1)
    return steps[2:] + steps[:-2] - c * steps[1:-1]


def _period(readings: Floats, turns: Floats, least: float) -> float:
    """The period that makes the true signal smoothest, by least squares."""
    period = least
    for _ in range(3):
        rough, step = (_roughness(each, readings + period * turns) for each in (readings, turns))
        period = max(least, float(-(rough @ step) / (step @ step or 1)))
    return period
