"""How far the sensors disagree on north, and how that drifts, from joints and magnetometers.

Each stretch of a recording gives one heading for each pair of sensors, with an error. A
Gaussian process joins the stretches, and lets the heading drift only if they show that it does.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from limbdyn._types import Floats, Ints
from limbdyn.kinematics.calibration import joint_centres
from limbdyn.kinematics.calibration.compass import Pair, Turns, stretch_edges, stretch_times
from limbdyn.kinematics.calibration.joint_centres import LEAST_MS2, LINKS, Shaking, link
from limbdyn.kinematics.recording import Recording
from limbdyn.models.axes import SEGMENTS
from limbdyn.sensors.joint_fit import ANYWHERE, likeliest_levers
from limbdyn.sensors.sensor import reads_gravity
from limbdyn.signals import quaternion as quat

_MOST_ROWS, _ROWS_PER_S = 2400, 20
# Samples are drawn in proportion to the speed of the arm, within these bounds, in rad/s.
_SPEED_STEP_S, _SPEEDS = 0.5, (0.15, 1.5)
_COARSE = np.radians(np.arange(-180.0, 180.0, 15.0))
_FINE = np.radians(np.outer([5, 1.5], np.arange(-2, 3)))
# A stretch counts as this many samples.
_WEIGHT = 20.0
# The SD comes from the next coarse turns, and from any others that cost little more.
_RIVAL_RAD, _RIVAL_COST = np.radians([7, 23]), 6.0
# A wandering tilt lets gravity in as a slow acceleration, which looks alike in any two sensors.
_TREND = 4
# A joint that hardly accelerates gives a vaguer turn than this, which may be half a turn out.
# The trunk's needs to be clearer, because the shoulder slides on it.
_VAGUEST_SD, _VAGUEST_TRUNK_SD = np.radians([20, 12])
# Skin and errors of tilt bias a heading however long the recording is.
_BIAS_SD = np.radians(2)
# Drifts that are tried, in radians a minute, and the evidence needed to believe in one.
_DRIFTS = np.radians([0, 1, 3, 10, 30])
_DRIFT_COST = 4.0
# The share of gravity by which the mean acceleration may miss it, and the SDs that settle a turn.
_GRAVITY_LOST, _BEYOND_DOUBT = 0.2, 3.0


class _Track(NamedTuple):
    """A pair's turn and its SD, and the drift from it in each stretch; all in radians."""

    turn: float
    sd: float
    drift: Floats


class Drift(NamedTuple):
    """Each sensor's turn about the vertical, in radians, at some times of a recording."""

    times_s: Floats = np.zeros(1)
    turns: Mapping[str, Floats] = {}

    def at(self, segment: str, time_s: Floats) -> Floats:
        """The turns at times from the first sample; past the ends they go on in a straight line."""
        if segment not in self.turns:
            return np.zeros_like(time_s)
        from scipy.interpolate import CubicSpline

        spline = CubicSpline(self.times_s, self.turns[segment], bc_type="natural")
        inside = np.clip(time_s, self.times_s[0], self.times_s[-1])
        slopes = spline(self.times_s[[0, -1]], 1)
        return spline(inside) + (time_s - inside) * np.where(time_s < inside, *slopes)


class North(NamedTuple):
    """For pairs of sensors: the second's turn less the first's, and its SD, in radians.

    The pairs form a tree, and hold at the time when the ``drift`` is zero.
    """

    links: Mapping[Pair, tuple[float, float]]
    drift: Drift

    def ties(self, anchor: str) -> dict[str, float]:
        """The turns that remove the disagreements that are beyond doubt, but leave the anchor."""
        steps = {p: t * (abs(wrap(t)) > _BEYOND_DOUBT * sd) for p, (t, sd) in self.links.items()}
        sums = along_links(steps)
        return {segment: float(turn - sums.get(anchor, 0)) for segment, turn in sums.items()}


def active_rows(recording: Recording, start_s: float, stop_s: float) -> tuple[Ints, float]:
    """Valid rows, closer together where the arm moves; and the radians of that movement."""
    first, last = (min(round(t * recording.rate_hz), len(recording) - 1) for t in (start_s, stop_s))
    edges = np.linspace(first, last, 2 + int((stop_s - start_s) / _SPEED_STEP_S)).astype(int)
    ends = np.array([q[edges] for q in recording.orientations.values()])
    speeds = quat.angle(quat.between(ends[:, :-1], ends[:, 1:])) / _SPEED_STEP_S
    steps = np.clip(np.nan_to_num(np.max(speeds, axis=0)), *_SPEEDS) * _SPEED_STEP_S
    covered = np.concatenate([[0], np.cumsum(steps)])
    count = int(min(_MOST_ROWS, 1 + (stop_s - start_s) * _ROWS_PER_S))
    # The jitter keeps the rows out of step with any rhythm.
    places = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    rows = np.unique(np.interp(places * covered[-1], covered, edges).astype(int))
    return rows[recording.valid[rows]], float(covered[-1])


def measure_north(recording: Recording, rows: Ints, at_s: float, field: dict[Pair, Turns]) -> North:
    """The turns that make the sensors agree at the time ``at_s``: on their joints' accelerations
    at the ``rows``, and on the turns that the magnetic ``field`` shows.
    No pose or strap is assumed.
    """
    times_s = stretch_times(recording)
    follow = partial(_follow, at_s=at_s, wanted_s=times_s)
    tracks = {pair: follow(turns) for pair, turns in _at_joints(recording, rows).items()}
    by_field = {pair: follow(turns) for pair, turns in field.items()}
    both = [(tracks[pair], by_field[pair]) for pair in tracks.keys() & by_field.keys()]
    # Iron in the room misleads a magnetometer, and never an accelerometer.
    if all(abs(wrap(a.turn - b.turn)) < _BEYOND_DOUBT * np.hypot(a.sd, b.sd) for a, b in both):
        for pair, track in by_field.items():
            if track.sd < _VAGUEST_SD:
                tracks[pair] = _merged(tracks[pair], track) if pair in tracks else track
    tree = _tree({pair: track.sd for pair, track in tracks.items()})
    drifts = along_links({pair: tracks[pair].drift for pair in tree})
    drift = Drift(times_s, {s: turns for s, turns in drifts.items() if np.any(turns)})
    return North({pair: tracks[pair][:2] for pair in tree}, drift)


def _at_joints(recording: Recording, rows: Ints) -> dict[Pair, Turns]:
    """For each pair of neighbours, the stretches whose accelerations show a clear turn."""
    # In the wrong unit or frame, accelerations say nothing about north.
    some, forces = rows[:: 1 + len(rows) // 200], recording.accelerations.items()
    signals = ((recording.orientations[s][some], force[some]) for s, force in forces)
    if not all(reads_gravity(q, force, "z", _GRAVITY_LOST) for q, force in signals):
        return {}
    measured = [
        (float(some.mean()) / recording.rate_hz, shaking)
        for some in np.split(rows, np.searchsorted(rows, stretch_edges(recording)[1:-1]))
        if (shaking := joint_centres.measure_shaking(recording, some, trend=_TREND))
    ]
    shown = {}
    for pair in LINKS:
        moving = [
            (time, terms)
            for time, terms in measured
            if all(s in terms and terms[s][:, 3, :2].std() > LEAST_MS2 for s in pair)
        ]
        if moving:
            times_s, shakings = zip(*moving, strict=True)
            turns, sds = _turns(shakings, pair)
            clear = sds < (_VAGUEST_TRUNK_SD if "torso" in pair else _VAGUEST_SD)
            if clear.any():
                times = np.array(times_s)[clear]
                shown[pair] = Turns(times, np.unwrap(turns[clear]), sds[clear], _BIAS_SD)
    return shown


def _merged(first: _Track, second: _Track) -> _Track:
    """Two estimates of one turn, weighted by their precision."""
    share = first.sd**2 / (first.sd**2 + second.sd**2)
    turn = first.turn + share * float(wrap(second.turn - first.turn))
    drifts = [track.drift for track in (first, second) if track.drift.any()] or [first.drift]
    return _Track(turn, second.sd * np.sqrt(share), np.mean(drifts, axis=0))


def along_links(steps: Mapping[Pair, Floats | float]) -> dict[str, Floats]:
    """Each sensor's sum of a tree's steps, from the first sensor that it is linked to."""
    sums: dict[str, Floats] = {}
    pairs = [pair for pair in combinations(SEGMENTS, 2) if pair in steps]
    while left := [pair for pair in pairs if not set(pair) <= sums.keys()]:
        first, second = pair = next((p for p in left if set(p) & sums.keys()), left[0])
        step = np.asarray(steps[pair])
        if second in sums:
            sums[first] = sums[second] - step
        else:
            sums[second] = sums.setdefault(first, 0 * step) + step
    return sums


def linked_groups(segments: Iterable[str], links: Iterable[Pair]) -> list[set[str]]:
    """The sets of sensors that the links join."""
    groups = [{segment} for segment in segments]
    for pair in map(set, links):
        joined = pair.union(*(group for group in groups if group & pair))
        groups = [*(group for group in groups if not group & pair), joined]
    return groups


def wrap(angles: Floats | float) -> Floats:
    """The same turns, within ±π."""
    return (np.asarray(angles) + np.pi) % (2 * np.pi) - np.pi


def _turns(shakings: Sequence[Shaking], pair: Pair) -> tuple[Floats, Floats]:
    """Each stretch's best turn, and an SD that is wide if any other turn fits about as well."""

    def costs(turns: Floats) -> Floats:
        links = [link(each, *pair, tried) for each, tried in zip(shakings, turns, strict=True)]
        return likeliest_levers(np.array(links), *ANYWHERE, _WEIGHT)[0]

    every = np.arange(len(shakings))
    coarse = costs(np.tile(_COARSE, (len(shakings), 1)))
    best = _COARSE[coarse.argmin(axis=1)]
    for steps in _FINE:
        fine = costs(best[:, None] + steps)
        middle = fine.argmin(axis=1).clip(1, len(steps) - 2)
        before, least, after = (fine[every, middle + shift] for shift in (-1, 0, 1))
        vertex = (before - after) / np.maximum(2 * (before + after - 2 * least), 1e-12)
        best = best + steps[middle] + (steps[1] - steps[0]) * vertex.clip(-1, 1)
    apart = np.abs(wrap(_COARSE - best[:, None]))
    excess = np.maximum(coarse - least[:, None], 1e-6)
    rivals = (apart > _RIVAL_RAD[0]) & ((excess < _RIVAL_COST) | (apart < _RIVAL_RAD[1]))
    return best, (rivals * apart / np.sqrt(excess)).max(axis=1)


def _follow(measured: Turns, at_s: float, wanted_s: Floats) -> _Track:
    """The turn at ``at_s``, and its drift at the times wanted."""
    times_s, turns, sds, bias_sd = measured
    minutes, wanted = (times_s - at_s) / 60, (wanted_s - at_s) / 60

    def kernel(a: Floats, b: Floats) -> Floats:
        """A steady drift and a random walk, both of unit size after a minute."""
        steady = np.outer(a, b)
        return steady + (steady > 0) * np.minimum.outer(np.abs(a), np.abs(b))

    fits = []
    for size in _DRIFTS if len(turns) > 2 else _DRIFTS[:1]:
        covariance = size**2 * kernel(minutes, minutes) + np.diag(sds**2)
        inverse = np.linalg.inv(covariance)
        variance = 1 / inverse.sum()
        turn = variance * (inverse @ turns).sum()
        pulls = inverse @ (turns - turn)
        cost = pulls @ (turns - turn) + np.linalg.slogdet(covariance)[1] - np.log(variance)
        drift = size**2 * kernel(wanted, minutes) @ pulls
        fits.append((cost + _DRIFT_COST * (size > 0), turn, variance, drift))
    _, turn, variance, drift = min(fits, key=lambda fit: fit[0])
    return _Track(float(turn), float(np.sqrt(variance + bias_sd**2)), drift)


def _tree(sds: Mapping[Pair, float]) -> list[Pair]:
    """The clearest links that close no loop, so that the girdle is bypassed if it adds error."""
    tree: list[Pair] = []
    for pair in sorted(sds, key=sds.__getitem__):
        if not any(set(pair) <= group for group in linked_groups(SEGMENTS, tree)):
            tree.append(pair)
    return tree
