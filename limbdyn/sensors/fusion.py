"""Orientations from raw signals, by the offline VQF filter (Laidig and Seel 2023)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from limbdyn._arrays import true_runs
from limbdyn._progress import track
from limbdyn._types import Bools, Floats
from limbdyn.messages import InputError, note, warning
from limbdyn.models.axes import GRAVITY
from limbdyn.sensors.gyroscope import gyroscope_offset
from limbdyn.sensors.health.check import raw_counts
from limbdyn.sensors.health.magnetometer import Readings, check_magnetometers
from limbdyn.sensors.health.samples import Trace
from limbdyn.sensors.sensor import Fault, Sensor
from limbdyn.signals import quaternion as quat
from limbdyn.signals.gaps import MAX_GAP_S, Grid, Gridded, onto_grid

# The filter runs on through gaps this short, so that the heading survives them.
_COAST_S = 0.5
_MAX_RATE_RAD_S, _MOVING_RAD_S = 80.0, 0.3
# Shares of a magnetometer's rows: holes that matter, repeats that are no chance, and holes that
# make it slow, as a pause of this long does. It is frozen if this many moving rows are alike.
_HOLES, _REPEATED, _SPARSE, _PAUSE_S, _FEWEST = 0.01, 0.6, 0.7, 2.0, 20
# The accelerometer's typical size, as a share of gravity, must lie between these.
_GRAVITIES = (0.7, 2.0)
_DEAD_FIELD = "the magnetometer is frozen while the sensor turns, so it is not used."
_SLOW_FIELD = "the magnetometer is slower than the gyroscope, or stops for a while. That is filled."


def can_fuse(parts: Sequence[Sensor]) -> bool:
    return {"acceleration", "angular_velocity"} <= {name for p in parts for name in p.signals}


class _Raw(NamedTuple):
    """One device's signals on its gyroscope's grid. ``field`` is NaN between its samples."""

    lead: Sensor
    gyr: Gridded
    acc: Floats
    field: Floats | None
    runs: list[slice]
    offset: Floats

    @property
    def missed(self) -> Bools:
        """Whether the field lacks each row of movement. At rest, any field may repeat itself."""
        assert self.field is not None
        moving = quat.dot(self.gyr.values, self.gyr.values) > _MOVING_RAD_S**2
        return np.isnan(self.field[moving, 0])

    def filtered(self, field: Floats | None) -> tuple[Floats, Floats]:
        """The orientations without the field's heading, and with it."""
        from vqf import offlineVQF

        free, tied = (np.full((len(self.acc), 4), np.nan, order="F") for _ in range(2))
        for run in self.runs:
            rates = _joined(self.gyr.values[run]) - self.offset
            signals = [rates if self.lead.averaged else _step_means(rates), _joined(self.acc[run])]
            signals = [np.ascontiguousarray(signal) for signal in signals]
            # The filter would take a field of zero for north, so it is never given a hole.
            whole = None
            if field is not None and np.isfinite(field[run, 0]).any():
                whole = np.ascontiguousarray(_joined(field[run]))
            filtered = offlineVQF(*signals, whole, 1 / self.lead.rate_hz)
            free[run] = quat.continuous(filtered["quat6D"])
            tied[run] = quat.continuous(filtered["quat9D"]) if whole is not None else np.nan
        return free, tied

    def carried(self, field: Floats, free: Floats) -> Floats:
        """The field between its samples: still in the world, while the sensor turns."""
        whole = np.full_like(field, np.nan)
        for run in self.runs:
            if np.isfinite(field[run, 0]).any():
                world = _joined(quat.rotate(free[run], field[run]))
                whole[run] = quat.rotate_back(free[run], world)
        return whole


def fuse(
    parts: Sequence[Sensor], *, magnetometer: bool = True, max_gap_s: float = MAX_GAP_S
) -> Sensor:
    """One sensor, whose signals may come in several parts, with orientations computed anew.

    Long gaps have no rows. Without a magnetometer the heading is arbitrary, and unknown after a gap
    of over half a second: the result then ends there.
    """
    name = parts[0].name
    return fuse_all({name: parts}, magnetometer=magnetometer, max_gap_s=max_gap_s)[name]


def fuse_all(
    devices: Mapping[str, Sequence[Sensor]],
    *,
    magnetometer: bool = True,
    max_gap_s: float = MAX_GAP_S,
    sign_given: bool = False,
) -> dict[str, Sensor]:
    """:func:`fuse` for the devices of one recording, whose magnetometers are judged together."""
    raws, first, readings = {}, {}, {}
    for name, parts in track(devices.items(), "Orientations", len(devices)):
        raws[name] = raw = _on_grid(name, parts, magnetometer, max_gap_s)
        first[name] = raw.filtered(raw.field)
        if raw.field is not None:
            readings[name] = Readings.lively(first[name][0], raw.field, raw.lead.rate_hz)
    # The gyroscope is the judge of the field, so it must itself be sound.
    seen = {notice.code for raw in raws.values() for notice in raw.lead.notices}
    judged = not seen & {"clipping", "rate", "scale", "axes"}
    missed = {name: raws[name].missed for name in readings}
    dead = [name for name, rows in missed.items() if len(rows) > _FEWEST and (~rows).sum() < 2]
    alive = {name: each for name, each in readings.items() if len(each.field) and name not in dead}
    corrections, faults = check_magnetometers(alive if judged else {}, sign_given)
    corrections |= dict.fromkeys(readings.keys() - alive.keys())
    if dead:
        faults.append(Fault("magnetometer", ", ".join(dead), _DEAD_FIELD, repaired=True))
    trusted = not any(fault.kind == "magnetometer" for fault in faults)
    if slow := [name for name in alive if _is_slow(missed[name], raws[name].lead.rate_hz)]:
        faults.append(Fault("magnetometer", ", ".join(slow), _SLOW_FIELD, repaired=True))
    fused = {}
    for name, raw in raws.items():
        (free, q), field = first.pop(name), raw.field
        if field is not None and name in corrections:
            field = correction.apply(field) if (correction := corrections[name]) else None
        if field is not None and (name in corrections or np.isnan(field[:, 0]).mean() > _HOLES):
            field = raw.carried(field, free)
            q = raw.filtered(field)[1]
        sensor = _fused(name, raw, free if field is None else q, field)
        notices = [fault for fault in faults if name in fault.sensor.split(", ")]
        fused[name] = replace(sensor, shared_heading=field is not None and trusted).noted(notices)
    return fused


def _on_grid(name: str, parts: Sequence[Sensor], magnetometer: bool, max_gap_s: float) -> _Raw:
    if not can_fuse(parts):
        raise InputError(
            f"{name} lacks accelerations or angular velocities, so its orientation cannot be "
            "computed. Export both, with `gyroscope_unit` if the file states none. Or export "
            "orientations, and leave out `fuse`."
        )
    channels = {channel: part for part in reversed(parts) for channel in part.signals}
    lead = replace(channels["angular_velocity"], notices=tuple(n for p in parts for n in p.notices))
    count = round((lead.time[-1] - lead.time[0]) * lead.rate_hz) + 1
    grid = Grid(float(lead.time[0]), lead.rate_hz, count)
    gyr, acc = (
        onto_grid(channels[c].time, channels[c].signals[c], channels[c].rate_hz, grid, max_gap_s)
        for c in ("angular_velocity", "acceleration")
    )
    known = np.isfinite(gyr.values[:, 0] + acc.values[:, 0])
    _check_units(name, gyr.values[known], acc.values[known])
    sensing = channels.get("magnetic_field") if magnetometer else None
    field = None if sensing is None else _field_samples(sensing, grid)
    offset = gyroscope_offset(gyr.values, acc.values, lead.rate_hz)
    return _Raw(lead, gyr, acc.values, field, _coasting_runs(known, lead.rate_hz), offset)


def _field_samples(sensor: Sensor, grid: Grid) -> Floats | None:
    """Between its samples, a slow magnetometer writes nothing, zeros or its last value."""
    values = sensor.signals["magnetic_field"]
    rows = np.rint((sensor.time - grid.start_s) * grid.rate_hz).astype(int)
    fresh = np.isfinite(values).all(axis=1) & values.any(axis=1) & (rows >= 0) & (rows < grid.count)
    repeats = Trace(values).repeats
    # A few equal rows are chance, or rest.
    fresh &= ~repeats if repeats.mean() > _REPEATED or _longest(repeats) > sensor.rate_hz else True
    field = np.full((grid.count, 3), np.nan, order="F")
    field[rows[fresh]] = values[fresh]
    return field if fresh.any() else None


def _longest(mask: Bools) -> int:
    return int(np.diff(np.flatnonzero(np.r_[True, ~mask, True])).max()) - 1


def _is_slow(missed: Bools, rate_hz: float) -> bool:
    sparse = missed.sum() > _SPARSE * len(missed) or _longest(missed) > _PAUSE_S * rate_hz
    return bool(missed.sum() > rate_hz and sparse)


def _fused(name: str, raw: _Raw, q: Floats, field: Floats | None) -> Sensor:
    lead, notes = raw.lead, list(raw.lead.notices)
    known = np.isfinite(raw.gyr.values[:, 0] + raw.acc[:, 0] + q[:, 0])
    if field is None and len(raw.runs) > 1:
        known[raw.runs[0].stop :] = False
        at_s = raw.runs[0].stop / lead.rate_hz
        text = (
            f"{name}: without a magnetometer, nothing after the gap at {at_s:.1f} s has a heading."
        )
        notes.append(warning("heading_lost", text, name))
    if raw.offset.any():
        size = np.degrees(np.linalg.norm(raw.offset))
        text = f"{name}: the gyroscope is offset by {size:.1f}°/s, which was removed."
        notes.append(note("gyroscope_offset", text, name))
    rows = slice(None) if known.all() else known
    return replace(
        lead,
        time=lead.time[0] + np.arange(len(q))[rows] / lead.rate_hz,
        orientation=q[rows],
        acceleration=raw.acc[rows],
        angular_velocity=raw.gyr.values[rows] - raw.offset,
        magnetic_field=None if field is None else field[rows],
        linear_acceleration=None,
        up="z",
        aligned=False,
        filled=raw.gyr.bridged[rows],
        notices=tuple(dict.fromkeys(notes)),
    )


def _check_units(name: str, gyr: Floats, acc: Floats) -> None:
    if len(gyr) < 2:
        raise InputError(f"{name} has no rows with both acceleration and angular velocity.")
    if text := raw_counts(Trace(acc).sample):
        raise InputError(f"{name}: {text}")
    force = float(np.median(np.linalg.norm(acc, axis=1)))
    if not _GRAVITIES[0] < force / GRAVITY < _GRAVITIES[1]:
        raise InputError(
            f"{name}: the accelerometer typically reads {force:.3g} m/s², not 9.81. Fusion needs "
            "accelerations with gravity in them; check `acceleration_unit`."
        )
    if (fast := np.percentile(np.abs(gyr), 99.9)) > _MAX_RATE_RAD_S:
        raise InputError(
            f"{name}: the gyroscope reads {fast:.0f} rad/s, which no arm reaches. "
            'Give `gyroscope_unit="deg/s"`, or the scale of raw counts, as in "deg/s/16.4".'
        )


def _coasting_runs(known: Bools, rate_hz: float) -> list[slice]:
    runs: list[slice] = []
    for run in true_runs(known):
        if runs and run.start - runs[-1].stop <= _COAST_S * rate_hz:
            run = slice(runs.pop().start, run.stop)
        runs.append(run)
    return [run for run in runs if run.stop - run.start >= rate_hz] or runs


def _joined(values: Floats) -> Floats:
    """Straight lines over the NaN rows."""
    rows = np.arange(len(values))
    known = np.isfinite(values[:, 0])
    if known.all():
        return values
    return np.column_stack([np.interp(rows, rows[known], column[known]) for column in values.T])


def _step_means(gyr: Floats) -> Floats:
    """The mean rate over the step before each sample, which is what the filter integrates.

    Fed instantaneous rates, it would run half a step early and overstate 8 Hz by 3% at 60 Hz.
    """
    padded = np.pad(gyr, ((3, 2), (0, 0)), mode="edge")
    weights = np.array([11, -93, 802, 802, -93, 11]) / 1440
    return np.column_stack([np.convolve(column, weights, "valid") for column in padded.T])
