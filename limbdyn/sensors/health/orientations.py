"""Faults in a sensor's orientations: finding them and repairing them.

Thresholds with no other source were set on the recordings of benchmarks/sensor_health.py.
"""

from typing import NamedTuple

import numpy as np

from limbdyn._arrays import run_edges, true_runs
from limbdyn._types import Bools, Floats
from limbdyn.messages import InputError, counted, listed
from limbdyn.sensors.health.samples import quaternion_digit
from limbdyn.sensors.sensor import Fault, Sensor, upright
from limbdyn.signals import quaternion as quat

_MIN_JUMP_RAD = np.radians(1.0)
# A knock can be this abrupt, so a smaller jump must stand out far more to count.
_KNOCK_RAD = np.radians(3.0)
# Over lost packets or uneven steps the movement itself is uncertain by a few degrees.
_MIN_JUMP_OVER_GAP_RAD = np.radians(10.0)
_LONGEST_SPIKE, _LONGEST_HOLD, _LONGEST_SLEW_S = 3, 5, 0.2
_MIN_CATCH_UP_RAD, _PLACEHOLDER_RAD = np.radians([0.05, 5.0])
_WILD_STEP_RAD, _WILD_RAD_S = np.radians([30.0, 1000.0])
_COARSE_RAD = np.radians(0.3)
# A jump is one of heading if its tilt is under this share of it.
_TILT_SHARE = 0.25
# How far a jump's surprise stands above that of its surroundings: a large one, and a knock's size.
_CONTRAST, _KNOCK_CONTRAST = 8, 25
# A quaternion whose length is off by the first share is no rotation, nor is a file with the second
# share of them. Lengths whose median or spread is off by the last two are worth a note.
_MISSHAPEN, _MOST_MISSHAPEN, _OFF_LENGTH, _OFF_SPREAD = 0.15, 0.2, 0.01, 0.02
# A step of time is a gap from so many rows and seconds on, and uneven if it is off by this share.
_GAP_ROWS, _GAP_S, _UNEVEN = 3.5, 0.12, 0.25
# A step leaps if it is this many times another. A surprise's core is above this share of its top.
_LEAP, _CORE = 1.5, 0.6
# Rounded angles: steps within the first share of the least make the second share of all, the rows
# start and stop changing in the third share of them, and the step is under this angle.
_SAME_STEP, _SAME_STEPS, _FLICKERS, _COARSEST_RAD = 0.002, 0.1, 0.02, np.radians(2.1)
_ROUNDED = (
    "the orientations are rounded to steps of {:.1f}°, which hides a small tremor and can put "
    "torques out by half. Export four decimals of a quaternion, or two of a degree."
)
_TURNS = "the heading jumps by {}, as after a reset. That was taken out, but no earlier drift was."
_BREAKS = "the orientation jumps at {}, and is split there. After a slip, later angles are wrong."


def find_jumps(
    time: Floats, q: Floats, sensor: Sensor, rounding_rad: float = 0.0
) -> tuple[Bools, dict[int, float], list[int]]:
    """Spikes, heading jumps by row, and the rows after other jumps."""
    spikes, turns, breaks = np.zeros(len(q), bool), {}, []
    if len(q) < 12:
        return spikes, {}, []
    steps = np.diff(time)
    surprise = _surprise(q, steps)
    floor = max(_MIN_JUMP_RAD, 10 * float(np.median(surprise[:: 1 + len(q) // 20_000])))
    floor = max(floor, 6 * rounding_rad)
    spikes[_loose_ends(q, steps, floor)] = True
    for first, last in _join_slews(_isolated_peaks(surprise, floor), time, q):
        near = steps[first - 1 : last + 2] * sensor.rate_hz
        size = surprise[first : last + 1].max()
        over_gap = near[1:-1].max() > max(_GAP_ROWS, _GAP_S * sensor.rate_hz)
        uneven = np.abs(near - 1).max() > _UNEVEN or sensor.scatter_s * sensor.rate_hz > 2
        unsure = uneven and not _outruns(time, q, first, last, size)
        if over_gap or unsure or _gyroscope_felt(sensor, time[first], time[last + 1], size):
            continue
        spikes[first + 1 : last + 1] = True
        jump, stride = _net_jump(time, q, first, last + 1)
        angle = float(np.linalg.norm(jump))
        if angle < max(floor, size / 3, _KNOCK_RAD if last > first else 0):
            continue
        # A packet lost without trace also looks like a jump: one more stride of the movement.
        mistimed = np.linalg.norm(np.abs(jump) - np.abs(stride)) < angle / 2
        if np.hypot(jump[0], jump[1]) < _TILT_SHARE * abs(jump[2]) and not mistimed:
            turns[last + 1] = float(jump[2])
        elif angle > _KNOCK_RAD or not mistimed:
            breaks.append(last + 1)
    return spikes, turns, breaks


def _outruns(time: Floats, q: Floats, first: int, last: int, size: float) -> bool:
    """Whether these steps are much faster than those around.

    A tremor that turns back while packets are lost is a surprise too, but never a fast one.
    """
    low = max(first - 10, 0)
    rows = slice(low, last + 12)
    speeds = np.linalg.norm(np.diff(q[rows], axis=0), axis=1) / np.diff(time[rows])
    at = np.arange(first - low, last - low + 1)
    return size > _MIN_JUMP_OVER_GAP_RAD and speeds[at].max() > _LEAP * np.delete(speeds, at).max()


def _loose_ends(q: Floats, steps: Floats, floor: float) -> list[int]:
    """Up to three rows at either end that do not lead smoothly into the rest."""
    rows: list[int] = []
    for order in (np.arange(12), -1 - np.arange(12)):
        spans = steps[order[:-1]]
        speeds = 2 * np.diff(q[order], axis=0) / spans[:, None]
        swerves = np.linalg.norm(np.diff(speeds, axis=0), axis=1) * spans[:-1]
        far = np.flatnonzero(swerves[:3] > max(floor, 8 * swerves[3:].max()))
        if far.size and np.ptp(spans) < 2.5 * spans.min():
            rows += order[: far[-1] + 1].tolist()
    return rows


def _join_slews(peaks: list[tuple[int, int]], time: Floats, q: Floats) -> list[tuple[int, int]]:
    """Make one jump of a heading that slews over several samples, which shows at its two ends."""
    joined = peaks[:1]
    for first, last in peaks[1:]:
        opening, inside = joined[-1][0], joined[-1][1] + 1
        if time[last] - time[opening] <= _LONGEST_SLEW_S and inside < first:
            rows = np.array([opening - 1, inside, last + 1])
            turns = quat.to_rotation_vector(quat.multiply(q[rows + 1], quat.conjugate(q[rows])))
            extra = turns[1] - (turns[0] + turns[2]) / 2
            others = np.hypot(extra[0], extra[1]) + np.linalg.norm(turns[2] - turns[0])
            if abs(extra[2]) > max(others, _MIN_JUMP_RAD):
                joined[-1] = (opening, last)
                continue
        joined.append((first, last))
    return joined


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
        core = surprise[low : top + _LONGEST_SPIKE + 1] > _CORE * surprise[top]
        first, last = (low + np.flatnonzero(core)[[0, -1]]).tolist()
        if first < 2 or last > len(surprise) - 3 or (peaks and first <= peaks[-1][1]):
            continue
        around = np.concatenate([surprise[max(first - 8, 0) : first - 1], surprise[last + 2 :][:7]])
        beside = max(surprise[first - 2], surprise[last + 2])
        contrast = _CONTRAST if surprise[top] > _KNOCK_RAD else _KNOCK_CONTRAST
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


class Repaired(NamedTuple):
    """Unit quaternions without sign flips, at the times that remain.

    ``breaks_s`` are the times of the jumps that are left, across which nothing may be computed.
    """

    time: Floats
    orientation: Floats
    breaks_s: list[float]
    faults: list[Fault]


def repair(sensor: Sensor, up: str, offset_s: float) -> Repaired:
    """Drop the rows that hold no measurement, turn the world upright, and take out jumps.

    The faults tell the sensor's times with ``offset_s`` added.
    """
    time, q, name = sensor.time, sensor.signals["orientation"], sensor.name
    notes: list[str] = []

    def without(bad: Bools, what: str) -> tuple[Floats, Floats]:
        if not (count := int(bad.sum())):
            return time, q
        # Frozen rows were emptied before, and named then.
        if not (any(f.kind == "frozen" for f in sensor.faults) and np.isnan(q[bad]).all()):
            notes.append(f"{counted(count, f'{what} quaternion')} treated as lost.")
        return time[~bad], np.asfortranarray(q[~bad])

    digit = quaternion_digit(q)
    squares, rounding = quat.dot(q, q), 2 * digit or _rounding(q)
    if uneven := not np.abs(squares - 1).max() < 2e-5:
        time, q = without(_unusable(np.sqrt(squares), name, notes), "empty, zero or misshapen")
        # One factor for all rows keeps the file's last digit visible in the steps.
        q = q / np.median(np.linalg.norm(q[:: 1 + len(q) // 1000], axis=1))
    time, q = without(_placeholders(q), "placeholder (1, 0, 0, 0)")
    q = quat.continuous(q)
    _refuse_scrambled(q, sensor)
    time, q = without(_stale(q, digit), "stale, repeated")
    q = upright(quat.normalise(q) if uneven else q, up)
    spikes, turns, breaks = find_jumps(time, q, sensor, rounding)
    faults, breaks_s = [], time[breaks].tolist()
    if rounding > _COARSE_RAD:
        faults.append(Fault("rounding", name, _ROUNDED.format(np.degrees(rounding))))
    if turns:
        undo = np.zeros(len(q))
        undo[list(turns)] = list(turns.values())
        q = quat.turned(q, -np.cumsum(undo))
        jumps = (f"{np.degrees(a):+.0f}° at {time[i] + offset_s:.2f} s" for i, a in turns.items())
        faults.append(Fault("jump", name, _TURNS.format(listed(jumps)), repaired=True))
    if jumps_s := [f"{time_s + offset_s:.2f} s" for time_s in breaks_s]:
        faults.append(Fault("jump", name, _BREAKS.format(listed(jumps_s))))
    time, q = without(spikes, "outlying")
    q = quat.continuous(q) if turns or spikes.any() else q
    lost = [Fault("orientation", name, note, repaired=True) for note in notes]
    return Repaired(time, q, breaks_s, lost + faults)


def _rounding(q: Floats) -> float:
    """The last digit of Euler angles, which shows as repeats and many steps of one size."""
    pairs = np.arange(0, len(q) - 1, 1 + len(q) // 5000)
    pairs = pairs[(quat.dot(q[pairs], q[pairs]) > 0.5) & np.isfinite(q[pairs + 1]).all(axis=1)]
    a, b = q[pairs], q[pairs + 1]
    if np.count_nonzero(moved := (a != b).any(axis=1)) < 10:
        return 0.0
    steps = quat.angle(quat.between(a[moved], b[moved]))
    least = float(np.percentile(steps, 10))
    alike = np.mean(np.abs(steps - least) < _SAME_STEP * least)
    flickers = np.mean(moved[1:] != moved[:-1]) > _FLICKERS
    return least if flickers and alike > _SAME_STEPS and least < _COARSEST_RAD else 0.0


def _unusable(norms: Floats, name: str, notes: list[str]) -> Bools:
    filled = norms[norms > 1e-6]
    if len(filled) < 2:
        raise InputError(
            f"{name} has no orientations: its quaternions are empty or zero. Export them again, "
            "or give `fuse=True` if the file holds accelerations and angular velocities."
        )
    usual = float(np.median(filled))
    if np.mean(np.abs(filled / usual - 1) > _MISSHAPEN) > _MOST_MISSHAPEN:
        raise InputError(
            f"The quaternions of {name} are not rotations: their lengths run from "
            f"{filled.min():.3g} to {filled.max():.3g}, not 1. Check which columns hold them."
        )
    spread = np.std(filled.clip((1 - _MISSHAPEN) * usual, (1 + _MISSHAPEN) * usual))
    if abs(usual - 1) > _OFF_LENGTH or spread > _OFF_SPREAD:
        notes.append(f"the quaternions' length is about {usual:.4g}, not always 1; normalised.")
    return ~(np.abs(norms / usual - 1) <= _MISSHAPEN)


def _placeholders(q: Floats) -> Bools:
    """Runs of exactly (1, 0, 0, 0) amid other tilts: what loggers write while they have no data."""
    unmeasured = np.zeros(len(q), bool)
    for run in true_runs((q[:, 0] == 1) & (q[:, 1] == 0) & (q[:, 2] == 0) & (q[:, 3] == 0)):
        beside = [(run.start - 1, run.start - 2), (run.stop, run.stop + 1)]
        pairs = [(q[a], q[b]) for a, b in beside if 0 <= b < len(q)]
        unmeasured[run] = bool(pairs) and all(
            2 * np.hypot(a[1], a[2]) > _PLACEHOLDER_RAD + 3 * quat.angle(quat.between(a, b))
            for a, b in pairs
        )
    return unmeasured


def _stale(q: Floats, digit: float) -> Bools:
    """Rows where a logger repeated its last value in place of a lost packet."""
    if np.all((q[1:] != q[:-1]).any(axis=1)):
        return np.zeros(len(q), bool)
    change = np.diff(q, axis=0)
    steps = 2 * quat.norm(change)
    # A sensor at rest repeats itself too, if its noise is under the file's last digit.
    sizes = np.abs(change[:100_000])
    coarse = 40 * max(digit, sizes.min(initial=1, where=sizes > 1e-12))
    least = max(_MIN_CATCH_UP_RAD, 6 * digit, 3 * steps.min(initial=1, where=steps > 0))

    edges = np.column_stack(run_edges(steps == 0))
    start, stop = edges[(edges[:, 0] > 0) & (edges[:, 1] < len(steps) - 1)].T
    into, out, count = steps[start - 1], steps[stop], stop - start
    # The two samples astride a turning point are equal too.
    turning = (count == 1) & (np.linalg.norm(change[start - 1] + change[stop], axis=1) < into / 7)
    catches_up = out > np.maximum(least, _LEAP * steps[stop + 1])
    catches_up &= into > out / (20 * count + 20)
    brief = (count <= _LONGEST_HOLD) & (np.minimum(into, out) > coarse)
    # A simulated body that pauses sets off gently.
    brief &= out > steps[stop + 1] / 2
    holds = (catches_up | brief) & ~turning
    marks = np.zeros(len(q), np.int8)
    marks[start[holds] + 1], marks[stop[holds] + 1] = 1, -1
    stale = np.cumsum(marks, dtype=np.int8) > 0
    # A value that is leapt to and leapt from was never a measurement.
    around = np.maximum(steps[np.maximum(start - 2, 0)], steps[stop + 1])
    stale[start] |= np.minimum(into, out) > _PLACEHOLDER_RAD + 3 * (count + 1) * around
    return stale


def _refuse_scrambled(q: Floats, sensor: Sensor) -> None:
    wild = max(_WILD_STEP_RAD, _WILD_RAD_S / sensor.rate_hz)
    if len(q) > 10 and np.median(quat.angle(quat.between(q[:-1][:2000], q[1:2001]))) > wild:
        raise InputError(
            f"{sensor.name} turns by over {np.degrees(wild):.0f}° from most rows to the "
            "next, which no arm does. If several sensors share these columns, name the column "
            "that tells them apart as sensor_column under [table] in a setup file."
        )
