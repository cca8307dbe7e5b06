"""A sensor that is late, or whose clock runs at another speed: finding it and retiming it.

Thresholds with no other source were set on the arms of benchmarks/sensor_health.py.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from limbdyn._types import Bools, Floats
from limbdyn.messages import listed
from limbdyn.sensors.health.joints import Joint, Track, fit_joint
from limbdyn.sensors.sensor import Fault
from limbdyn.signals import quaternion as quat
from limbdyn.signals.gaps import Grid, onto_grid

# Soft tissue alone delays one sensor against the next by up to about this.
_SHORTEST_S = 0.012
_NEAR_S, _FAR_S = 0.06, 2.0
_FASTEST_DRIFT = 0.025
# A clock that is far off at the end of a long recording is still near in its first minutes.
_OPENING_S = 75.0
# A delay must cut the misfit by the first factor. It needs the second if it is long, as some of
# those fit by chance, or so short that moving skin can mimic it.
_GAIN, _CLEAR_GAIN, _BIAS_S = 1.35, 2.0, 0.027
# A joint whose two views differ by more than this shows no delay.
_DISCORD, _GOOD_FIT = 0.22, 0.12
_LEAST_MISFIT = 0.003
_ROUNDS = 5
# A drift must cut the misfit of a steady delay by this factor, over at least this time.
_DRIFT_GAIN, _SHORTEST_DRIFT_S = 1.3, 5.0
# A strap that is loose delays a sensor by up to the first; the second is the error of the search.
_LOOSE_S, _SEARCH_ERROR_S = 0.02, 0.002
# A joint is on time if a shift either way by this raises its misfit by this factor.
_NUDGE_S, _NUDGE_GAIN = 0.02, 1.5
# In the search, misfits under the first are alike, and a lag costs the second times its root.
_MISFIT_FLOOR, _LAG_COST = 0.01, 0.15
# In blaming: the cost of each sensor that is moved, and the reliefs for being late, not early, and
# for having been moved before.
_MOVE_COST, _LATE_RELIEF, _MOVED_RELIEF = 0.15, 0.1, 0.5

# How late a sensor is at the first row, in seconds, and how much later it gets each second.
Line = Floats


def retime(tracks: Sequence[Track]) -> tuple[list[Track], list[Fault]]:
    """The tracks, in the order of the chain, on one clock; and those that had to be moved."""
    lines = np.zeros((len(tracks), 2))
    current = list(tracks)
    for _ in range(_ROUNDS):
        delays = (_delay(*pair) for pair in pairwise(current))
        gains = [(delay[1], at, delay[0]) for at, delay in enumerate(delays) if delay]
        if not gains:
            break
        _, at, line = max(gains, key=lambda each: each[0])
        lines += _blame(current, at, line, np.abs(lines).sum(axis=1) > 0)
        lines[:, 0] = [_snapped(line, tracks[0].rate_hz) for line in lines]
        current = [_moved(track, line) for track, line in zip(tracks, lines, strict=True)]
    duration_s = len(tracks[0].q) / tracks[0].rate_hz
    moved = {track.name: line for track, line in zip(tracks, lines, strict=True) if line.any()}
    others = listed(track.name for track in tracks if track.name not in moved) or "the others"
    return current, [_fault(name, line, duration_s, others) for name, line in moved.items()]


def _misfit(joint: Joint, lines: Floats) -> Floats:
    return np.maximum(joint.fit(lines).misfit, 0) + _LEAST_MISFIT


def _delay(parent: Track, child: Track) -> tuple[Line, float] | None:
    """The child's delay against its parent, and the factor by which it cuts the misfit."""
    rows, rate = len(parent.q), parent.rate_hz
    if parent.force is None or child.force is None or rows < 2 * rate:
        return None
    offsets = np.array([[0, 0], [-_NUDGE_S, 0], [_NUDGE_S, 0]])
    misfits = _misfit(Joint(parent, child, _NEAR_S, rows), offsets)
    if misfits[0] < max(min(_GOOD_FIT / 4, *misfits[1:] / _NUDGE_GAIN), 2 * _LEAST_MISFIT):
        return None
    opening = round(_OPENING_S * rate)
    for span in (rows, opening) if rows > 2 * opening else (rows,):
        joint = Joint(parent, child, min(_FAR_S, span / rate / 5), span)
        line = _search(joint)
        before, after = _misfit(joint, np.array([[0, 0], line]))
        size = np.abs(line[0] + line[1] * joint.times_s).max()
        gain = _GAIN if _BIAS_S < size < 2 * _NEAR_S else _CLEAR_GAIN
        if before > gain * after and size > _SHORTEST_S and joint.fit(line).discord < _DISCORD:
            return line, float(before / after)
        if before < _GOOD_FIT / 2:
            break
    return None


def _search(joint: Joint) -> Line:
    """The best line through each window's misfit at each lag: steady, unless a slope is clear."""
    horizontal, vertical = joint.sums[0][:, :, None], joint.sums[1][:, :, None]
    misfits = fit_joint(horizontal, vertical, joint.power[:, None], 3).misfit
    lags = np.arange(-joint.reach, joint.reach + 1) * joint.step_s
    # A tremor repeats itself, so of equally good lags the shortest is taken.
    costs = np.log(np.maximum(misfits, 0) + _MISFIT_FLOOR) + _LAG_COST * np.abs(lags) ** 0.5
    steady = _refined(joint, np.array([lags[costs.sum(axis=0).argmin()], 0]), 0.0)
    times, span = joint.times_s, float(np.ptp(joint.times_s))
    if span < _SHORTEST_DRIFT_S:
        return steady
    reach = min(2 * joint.reach, round(_FASTEST_DRIFT * span / joint.step_s))
    slopes = np.arange(-reach, reach + 1) * joint.step_s / span
    moves = np.rint(np.outer(slopes, times - times[0]) / joint.step_s).astype(int)
    padded = np.pad(costs, ((0, 0), (reach, reach)), constant_values=1.0)
    places = reach + np.arange(len(lags))
    totals = sum(row[move[:, None] + places] for row, move in zip(padded, moves.T, strict=True))
    slope, lag = np.unravel_index(np.argmin(totals), np.shape(totals))
    start = np.array([lags[lag] - slopes[slope] * times[0], slopes[slope]])
    drifting = _refined(joint, start, 1 / span)
    clear = _misfit(joint, steady) > _DRIFT_GAIN * _misfit(joint, drifting)
    return drifting if clear and abs(drifting[1]) * span > _SHORTEST_S else steady


def _refined(joint: Joint, line: Line, slope: float) -> Line:
    """The best line nearby. ``slope`` turns a step of the lag into one of the slope."""
    middle = joint.times_s.mean()
    tilts = (-2 * slope, 0, 2 * slope) if slope else (0,)
    moves = np.array([[shift - tilt * middle, tilt] for shift in (-1, 0, 1) for tilt in tilts])
    for step in joint.step_s * 0.6 ** np.arange(7):
        trials = line + step * moves
        line = trials[_misfit(joint, trials).argmin()]
    return line


def _blame(tracks: Sequence[Track], at: int, line: Line, moved: Bools) -> Floats:
    """Each track's share of a delay at one joint: few sensors move, and the joints beside fit."""
    count = len(tracks)
    distal = np.arange(count) > at
    options = [distal * 1.0, distal - 1.0, np.eye(count)[at + 1], -np.eye(count)[at]]
    late = line[0] + line[1] * len(tracks[0].q) / tracks[0].rate_hz / 2 > 0
    # Where nothing else decides, a sensor is more often late than early.
    scores = _MOVE_COST * np.abs(options).sum(axis=1)
    scores -= _LATE_RELIEF * ((np.sum(options, axis=1) > 0) == late)
    # What is left of a delay belongs to those that had it.
    scores -= [_MOVED_RELIEF * moved[option != 0].all() for option in options]
    for beside, option in ((at + 1, 2), (at - 1, 3)):
        pair = tracks[max(beside, 0) : beside + 2]
        if len(pair) == 2 and pair[0].force is not None and pair[1].force is not None:
            rate = pair[0].rate_hz
            rows = min(len(pair[0].q), round(_OPENING_S * rate)) if line[1] else len(pair[0].q)
            reach_s = abs(line[0]) + abs(line[1]) * rows / rate + _NEAR_S
            joint = Joint(pair[0], pair[1], min(reach_s, 2 * _FAR_S), rows)
            fit = joint.fit(np.outer([0, -1], line))
            if fit.discord.min() < 2 * _DISCORD:
                before, after = fit.misfit + _LEAST_MISFIT
                scores[option] += np.log(after / before)
    return np.outer(options[scores.argmin()], line)


def _moved(track: Track, line: Line) -> Track:
    """The track on the others' clock. Rows at its ends for which it has no sample are empty."""
    if not line.any():
        return track
    grid = Grid(0.0, track.rate_hz, len(track.q))
    time = (np.arange(grid.count) / grid.rate_hz - line[0]) / (1 + line[1])

    def moved(values: Floats) -> Floats:
        return onto_grid(time, values, grid.rate_hz, grid, 0.0).values

    force = None if track.force is None else moved(track.force)
    return replace(track, q=quat.normalise(moved(track.q)), force=force)


def _snapped(line: Line, rate_hz: float) -> float:
    """A steady delay within 2 ms of a whole number of samples is that number."""
    whole = round(line[0] * rate_hz) / rate_hz
    return float(whole if not line[1] and abs(whole - line[0]) < _SEARCH_ERROR_S else line[0])


def _fault(name: str, line: Line, duration_s: float, others: str) -> Fault:
    start_ms, end_ms = 1000 * line @ [[1, 1], [0, duration_s]]
    when = f"{abs(start_ms):.0f} ms {'late' if start_ms > 0 else 'early'}"
    text = f"the sensor is {when} against {others}"
    if line[1]:
        text = f"its clock runs {100 * abs(line[1]):.2g}% {'fast' if line[1] > 0 else 'slow'}"
        text += f" against {others}, so that its delay goes from {start_ms:.0f} to {end_ms:.0f} ms"
    loose = ", and that this one is not loose" if not line[1] and 0 < line[0] < _LOOSE_S else ""
    text += f", which was removed. Check how the sensors were synchronised{loose}."
    return Fault("clock" if line[1] else "delay", name, text, repaired=True)
