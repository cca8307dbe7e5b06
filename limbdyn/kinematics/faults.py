"""Faults in a sensor's quaternions: empty rows, wrong length, stale values, spikes and jumps."""

from dataclasses import dataclass

import numpy as np

from limbdyn.arrays import Bools, Floats, true_runs
from limbdyn.errors import InputError
from limbdyn.kinematics import quaternion as quat
from limbdyn.kinematics.sensor import Sensor

MIN_JUMP_RAD = np.radians(1.0)
# A knock can be this abrupt, so a smaller jump must stand out far more to count.
_KNOCK_RAD = np.radians(3.0)
# Over lost packets or uneven steps the movement itself is uncertain by a few degrees.
_MIN_JUMP_OVER_GAP_RAD = np.radians(10.0)
_MIN_CATCH_UP_RAD = np.radians(0.05)
_LONGEST_SPIKE = 3


@dataclass(frozen=True)
class Repaired:
    """Unit quaternions without sign flips, at the times that remain.

    ``turns`` are the (time, angle) of heading jumps that were taken out, and ``breaks_s`` the
    times of other jumps, across which nothing may be computed.
    """

    time: Floats
    orientation: Floats
    turns: tuple[tuple[float, float], ...]
    breaks_s: tuple[float, ...]
    notes: tuple[str, ...]


def repair(sensor: Sensor, q: Floats) -> Repaired:
    """Drop the rows of a sensor's upright quaternions that hold no measurement; take out jumps."""
    time, name = sensor.time, sensor.name
    notes: list[str] = []

    def without(bad: Bools, what: str) -> tuple[Floats, Floats]:
        if not (count := int(bad.sum())):
            return time, q
        notes.append(f"{count} {what} quaternion{'s' * (count > 1)} treated as lost.")
        return time[~bad], np.asfortranarray(q[~bad])

    squares = quat.dot(q, q)
    if not np.abs(squares - 1).max() < 2e-5:
        time, q = without(_unusable(np.sqrt(squares), name, notes), "empty, zero or misshapen")
        q = quat.normalise(q)
    q = quat.continuous(q)
    time, q = without(_stale(q), "stale, repeated")
    spikes, turns, breaks = _find_jumps(time, q, sensor)
    if turns:
        undo = np.zeros(len(q))
        undo[list(turns)] = list(turns.values())
        q = quat.multiply(quat.about_axis(2, -np.cumsum(undo)), q)
    turned = tuple((float(time[row]), angle) for row, angle in turns.items())
    broken = tuple(float(time[row]) for row in breaks)
    time, q = without(spikes, "outlying")
    q = quat.continuous(q) if turns or spikes.any() else q
    return Repaired(time, q, turned, broken, tuple(notes))


def _unusable(norms: Floats, name: str, notes: list[str]) -> Bools:
    filled = norms[norms > 1e-6]
    if len(filled) < 2:
        raise InputError(
            f"{name} has no orientations: its quaternions are empty or zero. Export them again, "
            "or use --fuse if the file holds accelerations and angular velocities."
        )
    usual = float(np.median(filled))
    if np.mean(np.abs(filled / usual - 1) > 0.15) > 0.2:
        raise InputError(
            f"The quaternions of {name} are not rotations: their lengths run from "
            f"{filled.min():.3g} to {filled.max():.3g}, not 1. Check which columns hold them."
        )
    if abs(usual - 1) > 0.01 or np.std(filled.clip(0.85 * usual, 1.15 * usual)) > 0.02:
        notes.append(f"the quaternions' length is about {usual:.4g}, not always 1; normalised.")
    return ~(np.abs(norms / usual - 1) <= 0.15)


def _stale(q: Floats) -> Bools:
    """Rows where a logger repeated its last value, seen from the leap when it catches up."""
    stale = np.zeros(len(q), bool)
    change = np.diff(q, axis=0)
    steps = 2 * np.sqrt(quat.dot(change, change))
    if steps.all() or not steps.any():
        return stale
    least = max(_MIN_CATCH_UP_RAD, 3 * steps[steps > 0].min())
    leaps = (steps[:-2] == 0) & (steps[1:-1] > least) & (steps[1:-1] > 1.5 * steps[2:])
    moved = np.flatnonzero(steps)
    for end in np.flatnonzero(leaps) + 1:
        if before := np.searchsorted(moved, end):
            start = moved[before - 1]
            # The two samples astride a turning point are equal too.
            onward = end - start > 2 or change[start] @ change[end] > 0
            stale[start + 2 : end + 1] = onward and steps[start] > steps[end] / (20 * (end - start))
    return stale


def _find_jumps(
    time: Floats, q: Floats, sensor: Sensor
) -> tuple[Bools, dict[int, float], list[int]]:
    """Spikes, heading jumps by row, and the rows after other jumps."""
    spikes, turns, breaks = np.zeros(len(q), bool), {}, []
    if len(q) < 12:
        return spikes, {}, []
    steps = np.diff(time)
    surprise = _surprise(q, steps)
    floor = max(MIN_JUMP_RAD, 10 * float(np.median(surprise[:: 1 + len(q) // 20_000])))
    for first, last in _isolated_peaks(surprise, floor):
        near = steps[first - 1 : last + 2] * sensor.rate_hz
        size = surprise[first : last + 1].max()
        over_gap = near[1:-1].max() > max(3.5, 0.12 * sensor.rate_hz)
        doubtful = np.abs(near - 1).max() > 0.25 and size < _MIN_JUMP_OVER_GAP_RAD
        if over_gap or doubtful or _gyroscope_felt(sensor, time[first], time[last + 1], size):
            continue
        spikes[first + 1 : last + 1] = True
        jump, stride = _net_jump(time, q, first, last + 1)
        angle = float(np.linalg.norm(jump))
        if angle < max(floor, size / 3, _KNOCK_RAD * (last > first)):
            continue
        # A packet lost without trace also looks like a jump: one more stride of the movement.
        mistimed = np.linalg.norm(np.abs(jump) - np.abs(stride)) < 0.5 * angle
        if np.hypot(jump[0], jump[1]) < 0.25 * abs(jump[2]) and not mistimed:
            turns[last + 1] = float(jump[2])
        elif angle > _KNOCK_RAD or not mistimed:
            breaks.append(last + 1)
    return spikes, turns, breaks


def _gyroscope_felt(sensor: Sensor, start_s: float, stop_s: float, size: float) -> bool:
    """A real knock jolts the gyroscope as much as the orientation; a fault does not."""
    if sensor.angular_velocity is None:
        return False
    first, last = np.searchsorted(sensor.time, [start_s, stop_s])
    turns = sensor.angular_velocity[max(first - 1, 0) : last + 3] / sensor.rate_hz
    return bool(np.any(np.linalg.norm(np.diff(turns, 2, axis=0), axis=1) > size))


def _surprise(q: Floats, steps: Floats) -> Floats:
    """How far each step's rotation is from what the steps on both sides suggest."""
    squares = np.zeros(len(steps))
    for component in q.T:
        speed = np.diff(component) / steps
        squares[1:-1] += np.diff(speed, 2) ** 2
    return np.sqrt(squares) * steps


def _isolated_peaks(surprise: Floats, floor: float) -> list[tuple[int, int]]:
    """The first and last step of each brief surprise amid smooth movement."""
    peaks: list[tuple[int, int]] = []
    for run in true_runs(surprise > floor):
        top = run.start + int(surprise[run].argmax())
        low = max(top - _LONGEST_SPIKE, 0)
        core = low + np.flatnonzero(surprise[low : top + _LONGEST_SPIKE + 1] > 0.6 * surprise[top])
        first, last = int(core[0]), int(core[-1])
        if first < 2 or last > len(surprise) - 3 or (peaks and first <= peaks[-1][1]):
            continue
        around = np.concatenate([surprise[max(first - 8, 0) : first - 1], surprise[last + 2 :][:7]])
        beside = max(surprise[first - 2], surprise[last + 2])
        contrast = 8 if surprise[top] > _KNOCK_RAD else 25
        if beside < surprise[top] / 4 and np.median(around) < surprise[top] / contrast:
            peaks.append((first, last))
    return peaks


def _net_jump(time: Floats, q: Floats, before: int, after: int) -> tuple[Floats, Floats]:
    """World-frame rotation vectors: from the expected orientation to the found, and one step."""
    rows = np.array([before - 2, before - 1, after, after + 1])
    spans = time[rows + 1] - time[rows]
    # Rates in the sensor's own frame are the same on both sides of a jump of the world.
    rates = quat.to_rotation_vector(quat.between(q[rows], q[rows + 1])) / spans[:, None]
    span = time[after] - time[before]
    middles = (time[rows] + spans / 2 - time[before]) / span - 0.5
    rate = np.linalg.lstsq(np.vander(middles, 3), rates)[0][-1]
    expected = quat.multiply(q[before], quat.from_rotation_vector(rate * span))
    jump = quat.to_rotation_vector(quat.multiply(q[after], quat.conjugate(expected)))
    return jump, quat.rotate(q[before], rate * span / (after - before))
