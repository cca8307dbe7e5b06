"""A strap that slips: the sensor turns quickly, and its segment does not.

A real turn of a segment swings its sensor about a joint. In a slip the sensor turns on the spot, so
the joints at both ends seem to jerk, and the neighbouring segments take no part.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from limbdyn._types import Floats, Ints, Record
from limbdyn.messages import listed
from limbdyn.models.axes import GRAVITY
from limbdyn.sensors.health.joints import Joint, Track
from limbdyn.sensors.sensor import Fault
from limbdyn.signals import quaternion as quat

_WORK_HZ = 25.0
# Each filter is matched to a turn that lasts about four of its widths.
_WIDTHS_S = (0.075, 0.15)
# In widths: the event itself, and the surroundings that it is compared with.
_CORE, _AROUND = 4.8, 30
_CANDIDATES, _LEAST_SIDE_S = 3, 0.5
# Of a long recording, only the stretches around the most striking turns are looked at closely.
_STRETCH_S, _WHOLE_S = 8.0, 120.0
# The smallest slip that joints can show, and the smallest without them: healthy people's upper arms
# twitch by up to 13° on their own (people 1 to 10 of McInnes et al. 2025).
_LEAST_RAD, _LEAST_UNWITNESSED_RAD = np.radians([7.0, 15.0])
# In units of the surroundings' RMS, and of their largest event; and the share left unexplained.
_LEAST_SCORE, _LEAST_CONTRAST, _MOST_MISFIT = 7.5, 2.5, 0.33
# The score at which joints would show a turn, the share of it that they must then show, and the
# share that the sensor's own turn must. All were set on the benchmark's arms.
_WITNESS_SCORE, _JOINTS_SHARE, _SENSORS_SHARE = 2.5, 0.6, 0.67
# A peak stands this far above its surroundings. A shorter lever counts as this long.
_PEAK_CONTRAST, _SHORTEST_LEVER_M = 1.5, 0.03
# Assumed noise: of a turn, and of a joint's place. Both also get this share of their whole spread.
_NOISE_RAD, _NOISE_M, _ROUND_SHARE = 0.01, 0.001, 0.05
# The ridge in foretelling a turn, and the share of a neighbour's new turn that counts as noise.
_RIDGE, _NOVEL_SHARE = 0.01, 0.1
_SLIPS = (
    "the sensor turns near {} while its segment does not, as when a strap slips. The calibration "
    "holds only on one side of that time. Cut the recording there, or record again."
)

# A lever from a sensor to a joint, and how far that sensor overstates the joint's jerk.
_Jerk = tuple[Floats, Floats]


class _Filter(Record):
    """Its output at a lasting change of about four widths is the size of that change."""

    width_s: float
    step_s: float

    def rows(self, widths: float) -> int:
        return max(1, round(widths * self.width_s / self.step_s))

    def __call__(self, values: Floats, order: int) -> Floats:
        """Applied to the second derivative, which is ``order`` more than these values are."""
        time = np.arange(-self.rows(4), self.rows(4) + 1) * self.step_s
        kernel = 2**1.5 * time * np.exp(-0.5 * (time / self.width_s) ** 2) * self.step_s
        kernel = np.convolve(kernel, ([0, 1, 0], [0.5, 0, -0.5], [1, -2, 1])[order])
        result, edge = np.full((3, len(values)), np.nan), len(kernel) // 2
        for row, column in zip(result, values.T, strict=True):
            row[edge:-edge] = np.convolve(column, kernel / self.step_s**order, "valid")
        return result.T

    def turns(self, q: Floats) -> Floats:
        """Quick turns about the world's axes."""
        speed = np.full((len(q), 3), np.nan, order="F")
        speed[1:-1] = quat.multiply(q[2:], quat.conjugate(q[:-2]))[:, 1:] / self.step_s
        return self(speed, 1)

    def peaks(self, sizes: Floats, least: float) -> list[int]:
        """The few peaks over ``least`` that stand out most from the seconds around them."""
        size, reach = self.rows(_CORE), round(_AROUND / _CORE)
        blocks = np.fmax(sizes[: len(sizes) // size * size], 0).reshape(-1, size)
        tops = blocks.max(axis=1)
        near = sliding_window_view(np.pad(tops, reach), 2 * reach + 1)
        at = np.flatnonzero((tops > least) & (tops >= near[:, reach - 1 : reach + 2].max(axis=1)))
        contrast = tops[at] / near[at].mean(axis=1)
        best = at[np.argsort(-contrast)[: min(_CANDIDATES, np.sum(contrast > _PEAK_CONTRAST))]]
        return [int(i * size + blocks[i].argmax()) for i in best]


def find_slips(tracks: Sequence[Track], start_s: float) -> list[Fault]:
    """The slips among tracks that are in the order of the chain."""
    if len(tracks) < 2 or len(tracks[0].q) < 3 * tracks[0].rate_hz:
        return []
    size = max(1, round(tracks[0].rate_hz / _WORK_HZ))
    step_s = size / tracks[0].rate_hz
    blocks = _worth_a_look(tracks, size, step_s)
    rows = blocks[:, None] * size + np.arange(size)
    seams = np.where(np.diff(blocks, append=blocks[-1:] + 1) == 1, 1, np.nan)[:, None]
    qs = [quat.normalise(track.q[rows].mean(axis=1)) * seams for track in tracks]
    forces = [
        None if t.force is None else quat.rotate(q, t.force[rows].mean(axis=1)) - [0, 0, GRAVITY]
        for t, q in zip(tracks, qs, strict=True)
    ]
    levers = {
        at: Joint(parent, child, 0.0, len(parent.q)).fit().levers
        for at, (parent, child) in enumerate(pairwise(tracks))
        if parent.force is not None and child.force is not None
    }
    times = start_s + (blocks + 0.5) * step_s
    slips = [
        (times[row], score, tracks[at].name)
        for width_s in _WIDTHS_S
        if len(blocks) * step_s > _AROUND * width_s
        for at, row, score in _events(_Filter(width_s, step_s), tracks, qs, forces, levers)
    ]
    times_of: dict[str, list[str]] = {}
    for time_s, score, name in sorted(slips):
        # A slip also shakes its neighbours' views of their joints, and shows in both filters.
        if score == max(other for at_s, other, _ in slips if abs(at_s - time_s) < 1):
            times_of.setdefault(name, []).append(f"{time_s:.1f} s")
    return [Fault("slip", name, _SLIPS.format(listed(times_of[name]))) for name in times_of]


def _beside(items: Sequence[Floats], at: int) -> list[Floats]:
    return [items[i] for i in (at - 1, at + 1) if 0 <= i < len(items)]


def _lone_turns(matched: _Filter, sizes: Sequence[Floats], at: int) -> list[int]:
    return matched.peaks(sizes[at] - np.max(_beside(sizes, at), axis=0), _LEAST_RAD / 2)


def _worth_a_look(tracks: Sequence[Track], size: int, step_s: float) -> Ints:
    count = len(tracks[0].q) // size
    if count * step_s <= _WHOLE_S:
        return np.arange(count)
    matched, reach = _Filter(_WIDTHS_S[0], step_s), round(_STRETCH_S / 2 / step_s)
    picked = (track.q[: count * size : size].astype(np.float32, order="F") for track in tracks)
    sizes = [quat.norm(matched.turns(q)) for q in picked]
    peaks = [row for at in range(len(sizes)) for row in _lone_turns(matched, sizes, at)]
    return np.unique(np.add.outer(peaks or [0], np.arange(-reach, reach)).clip(0, count - 1))


def _events(
    matched: _Filter,
    tracks: Sequence[Track],
    qs: Sequence[Floats],
    forces: Sequence[Floats | None],
    levers: dict[int, Floats],
) -> Iterator[tuple[int, int, float]]:
    """The index of the track, the row and the score of each slip."""
    turns = [matched.turns(q) for q in qs]
    sizes = [quat.norm(each) for each in turns]
    felt = [None if force is None else matched(force, 0) for force in forces]
    jerks: list[list[_Jerk]] = [[] for _ in tracks]
    for at, pair in levers.items():
        a, b = [matched(quat.rotate(qs[at + i], pair[i]), 2) + felt[at + i] for i in (0, 1)]  # type: ignore[operator]
        for i, excess in enumerate(_excesses(a, b, round(_STRETCH_S / matched.step_s))):
            jerks[at + i].append((pair[i], excess))
    for at, track in enumerate(tracks):
        # Other segments may well turn by themselves, and any may slowly. Only accelerations tell
        # that from a slip.
        carries = track.name in ("upper_arm", "forearm") and at < len(tracks) - 1
        carries &= matched.width_s == _WIDTHS_S[0]
        rows = _lone_turns(matched, sizes, at) if carries or jerks[at] else []
        for lever, jerk in jerks[at]:
            length_m = max(float(np.linalg.norm(lever)), _SHORTEST_LEVER_M)
            rows += matched.peaks(quat.norm(jerk), _LEAST_RAD / 2 * length_m)
        for row in dict.fromkeys(rows):
            score = _judged(matched, row, qs[at], turns[at], _beside(turns, at), jerks[at], carries)
            if score:
                yield at, row, score


def _excesses(a: Floats, b: Floats, block: int) -> tuple[Floats, Floats]:
    """Each view less the other, in its own world. The headings are matched block by block."""
    flat_a, flat_b = a[:, 0] + 1j * a[:, 1], b[:, 0] + 1j * b[:, 1]
    agreement = np.nan_to_num(flat_a * flat_b.conj())
    agreement /= np.abs(agreement) + np.abs(agreement).mean() + 1e-30
    size = len(a) // max(1, len(a) // block) + 1
    turns = np.exp(1j * np.angle(np.add.reduceat(agreement, np.arange(0, len(a), size))))
    turn = np.repeat(turns, size)[: len(a)]
    excess, up = flat_a - turn * flat_b, a[:, 2] - b[:, 2]
    back = -excess * turn.conj()
    return np.array([excess.real, excess.imag, up]).T, np.array([back.real, back.imag, -up]).T


def _judged(
    matched: _Filter,
    row: int,
    q: Floats,
    turns: Floats,
    beside: Sequence[Floats],
    jerks: Sequence[_Jerk],
    carries: bool,
) -> float | None:
    """The score, if one turn on the spot explains all that is unusual at this row."""
    core, reach = matched.rows(_CORE), matched.rows(_AROUND)
    near = np.r_[row, max(0, row - reach) : row - core, row + core + 1 : min(len(q), row + reach)]
    signals = np.stack([s[near] for s in (turns, *beside, *(jerk for _, jerk in jerks))])
    known = np.isfinite(signals.sum(axis=(0, 2)))
    # With nothing to compare on one side, settling into a pose would pass for a slip.
    sides = (known & (near < row)).sum(), (known & (near > row)).sum()
    if not known[0] or min(sides) * matched.step_s < _LEAST_SIDE_S:
        return None
    turn, *others = quat.rotate_back(q[near[known]], signals[:, known])
    neighbours, at_joint = others[: len(beside)], others[len(beside) :]
    # What the neighbours' turns foretell of this one's is no slip.
    shared = np.hstack(neighbours)
    normal = shared[1:].T @ shared[1:]
    normal += np.eye(len(normal)) * (_RIDGE * np.trace(normal) + shared[0] @ shared[0] + 1e-12)
    alone = turn - shared @ np.linalg.solve(normal, shared[1:].T @ turn[1:])
    # Nor is a turn that they join in for the first time.
    novel = sum(max(0, x[0] @ x[0] - 4 * quat.dot(x[1:], x[1:]).mean()) for x in neighbours)
    seen = [(np.eye(3), alone, _NOISE_RAD**2 + _NOVEL_SHARE * novel)]
    for (lever, _), values in zip(jerks, at_joint, strict=True):
        seen.append((np.cross(np.eye(3), lever).T, values, _NOISE_M**2))
    designs, targets = [], []
    for design, values, floor in seen:
        spread = values[1:].T @ values[1:] / (len(values) - 1)
        spread += np.eye(3) * (_ROUND_SHARE * np.trace(spread) + floor)
        whiten = np.linalg.inv(np.linalg.cholesky(spread))
        designs.append(whiten @ design)
        targets.append(values @ whiten.T)
    design, target = np.vstack(designs), np.hstack(targets)
    fitted = np.linalg.lstsq(design, target.T)[0].T
    expected, scores = design @ fitted[0], quat.norm(fitted @ design.T)
    angle, at_joints = float(np.linalg.norm(fitted[0])), expected[3:] @ expected[3:]
    # Where the joints can show the turn, they must. Elsewhere it must stand quite alone.
    shown = at_joints > _WITNESS_SCORE**2
    confirmed = target[0, 3:] @ expected[3:] > _JOINTS_SHARE * at_joints if shown else carries
    confirmed &= alone[0] @ fitted[0] > _SENSORS_SHARE * angle**2
    confirmed &= angle > (_LEAST_RAD if shown else _LEAST_UNWITNESSED_RAD)
    contrast = _LEAST_CONTRAST if shown else 2 * _LEAST_CONTRAST
    clear = scores[0] > max(_LEAST_SCORE, contrast * scores[1:].max())
    explained = np.linalg.norm(target[0] - expected) < _MOST_MISFIT * scores[0]
    return float(scores[0]) if confirmed and clear and explained else None
