"""One clock and one grid for sensors that started, stopped and wrapped at different times."""

from collections.abc import Sequence

import numpy as np

from limbdyn._arrays import true_runs
from limbdyn._types import Bools, Floats
from limbdyn.messages import InputError, Notice, counted, note, warning
from limbdyn.sensors.health.orientations import repair
from limbdyn.sensors.sensor import Sensor
from limbdyn.signals import quaternion as quat
from limbdyn.signals.clock import MAX_RATE_HZ, MAX_SAMPLES, MIN_RATE_HZ
from limbdyn.signals.gaps import MAX_GAP_S, Grid, onto_grid

# Assumed. Files that both start and end far apart are likely to be on different clocks.
_TOGETHER_S, _UNSYNCHRONISED_S = 0.25, 1.0
_MANY_LOST = 0.1
# Rates within this share are the same, and so are times within this share of a step.
_SAME = 0.01


def clock_shifts(sensors: Sequence[Sensor], sync: str = "clock") -> list[float]:
    """What to add to each sensor's time. With ``sync="start"`` all first samples coincide."""
    lead = sensors[0].time[0]
    if sync == "start":
        return [float(lead - sensor.time[0]) for sensor in sensors]
    # One sensor may have started just before the clock wrapped, and another just after.
    return [round((lead - s.time[0]) / s.wrap_s) * s.wrap_s if s.wrap_s else 0.0 for s in sensors]


def common_grid(sensors: Sequence[Sensor], shifts: Sequence[float]) -> tuple[Grid, list[Notice]]:
    """The fastest sensor's sample times over the span that all share, and notices."""
    starts = np.array([sensor.time[0] for sensor in sensors]) + shifts
    ends = np.array([sensor.time[-1] for sensor in sensors]) + shifts
    rates = np.array([sensor.rate_hz for sensor in sensors])
    for sensor in sensors:
        if not MIN_RATE_HZ <= sensor.rate_hz <= MAX_RATE_HZ:
            raise InputError(
                f"{sensor.path or sensor.name}: a rate of {sensor.rate_hz:.6g} Hz is outside the "
                f"limits of {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz. Check `time_unit` or `rate`."
            )
    lead = int(np.argmax(rates > (1 - _SAME) * rates.max()))
    rate = float(rates[lead])
    start = starts[lead] + np.ceil((starts.max() - starts[lead]) * rate - _SAME) / rate
    count = int(np.floor((ends.min() - start) * rate + _SAME)) + 1
    late, early = sensors[starts.argmax()].name, sensors[ends.argmin()].name
    if count < 2:
        raise InputError(
            f"{late} starts {starts.max() - ends.min():.6g} s after {early} ends. Check that the "
            'files are of one trial. If they started together, give `sync="start"`.'
        )
    if count > MAX_SAMPLES:
        raise InputError(f"{count:,} samples are past the limit of {MAX_SAMPLES:,}. Split them.")
    notices = []
    if max(np.ptp(starts), np.ptp(ends)) > _TOGETHER_S:
        text = (
            f"The sensors start up to {np.ptp(starts):.2f} s apart ({late} last) and end up to "
            f"{np.ptp(ends):.2f} s apart ({early} first). Only the {count / rate:.2f} s that all "
            "share are analysed."
        )
        if min(np.ptp(starts), np.ptp(ends)) > _UNSYNCHRONISED_S:
            text += ' If their clocks were not synchronised, give `sync="start"`.'
            notices.append(warning("sync", text))
        else:
            notices.append((warning if count / rate < np.ptp(ends) else note)("shared-span", text))
    if rates.min() < (1 - _SAME) * rate:
        slow = f"{sensors[int(rates.argmin())].name} was sampled at {rates.min():.4g} Hz"
        text = f"{slow} and is interpolated; it holds nothing above {rates.min() / 2:.3g} Hz."
        notices.append(note("slower-sensor", text))
    return Grid(float(start), rate, count), notices


def place_orientations(
    sensor: Sensor, up: str, grid: Grid, max_gap_s: float, origin_s: float
) -> tuple[Floats, Bools, list[Notice]]:
    """Repaired quaternions on a grid, the bridged rows, and notes timed from ``origin_s``."""
    if sensor.orientation is None:
        raise InputError(f"{sensor.name} has no orientations. Fuse its raw signals first.")
    fixed = repair(sensor, up, origin_s - grid.start_s)
    samples = fixed.time, fixed.orientation, sensor.rate_hz
    placed = onto_grid(*samples, grid, max_gap_s, fixed.breaks_s)
    q, filled = placed.values, placed.bridged
    notes: list[Notice] = [*fixed.faults]
    if placed.resampled:
        q = quat.normalise(q)
        text = f"the samples lie off the even {grid.rate_hz:.5g} Hz grid; resampled."
        notes.append(note("resampled", text))
    elif filled.any():
        q[filled] = quat.normalise(q[filled])
    if sensor.filled is not None:
        rows = np.rint((sensor.time[sensor.filled] - grid.start_s) * grid.rate_hz).astype(int)
        filled[rows[(rows >= 0) & (rows < grid.count)]] = True
    if count := int(filled.sum()):
        text = f"{counted(count, 'lost sample')} ({100 * count / grid.count:.2g}%) bridged."
        many = warning("bridged", f"{text} With so many, tremor torques are doubtful.")
        notes.append(many if count > _MANY_LOST * grid.count else note("bridged", text))
    return q, filled, notes


def place_accelerations(
    sensor: Sensor, q: Floats, grid: Grid, max_gap_s: float, notes: list[Notice]
) -> Floats | None:
    """Accelerations wherever there are orientations, or none at all."""
    if sensor.acceleration is None:
        return None
    force = onto_grid(sensor.time, sensor.acceleration, sensor.rate_hz, grid, max_gap_s).values
    absent = np.isnan(force[:, 0])
    if (wanting := absent & np.isfinite(q[:, 0])).any():
        known, holes = np.flatnonzero(~absent), np.flatnonzero(wanting)
        longest = max(run.stop - run.start for run in true_runs(wanting))
        if not len(known) or longest > MAX_GAP_S * grid.rate_hz + 1:
            text = "the accelerations have long gaps of their own and are not used."
            notes.append(warning("accelerations-unused", text))
            return None
        for column in force.T:
            column[holes] = np.interp(holes, known, column[known])
    return force
