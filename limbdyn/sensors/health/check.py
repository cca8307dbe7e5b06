"""The one check that every analysis runs on its sensors or signals before it uses them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from os.path import commonprefix
from typing import Any

import numpy as np

from limbdyn._types import Floats
from limbdyn.messages import InputError
from limbdyn.models.axes import GRAVITY
from limbdyn.sensors.health.agreement import Verdicts, disagreements
from limbdyn.sensors.health.orientations import repair
from limbdyn.sensors.health.ranges import check_range
from limbdyn.sensors.health.samples import INERTIAL, Symptom, Trace, check_values, without
from limbdyn.sensors.sensor import UPRIGHT, Fault, Sensor, Signal
from limbdyn.signals import quaternion as quat

Traces = dict[str, Trace]

_COMPARED_ROWS = 400_000
_SHORTEST_CONSTANT_S = 1.0
# No limb's median acceleration is this many g. With gravity in it, its lowest tenth is above the
# second share of that median.
_COUNTS_FROM_G, _WITH_GRAVITY = 6, 0.3
# Gravity reads within these shares of 9.81² if m/s² were taken for g, and of a power of two counts.
_AS_G, _AS_COUNTS = 0.03, 0.15
_KINDS = {
    "orientation": "orientation",
    "acceleration": "accelerometer",
    "linear_acceleration": "accelerometer",
    "angular_velocity": "gyroscope",
    "magnetic_field": "magnetometer",
}
_SHOWN = {"gyroscope": (180 / np.pi, " °/s"), "accelerometer": (1 / 9.80665, " g")}
# Rounded more coarsely than this, the quaternion of a seated trunk may well never change.
_FINE_QUATERNION = 2e-3
_TURNING_RAD_S = 0.1
# A signal that spans less than this, in SI units, has only its noise.
_MOVING = 0.05
# Two signals are copies if nine in ten of at least this many rows are equal.
_LEAST_ROWS, _SAME_SHARE = 20, 0.9
_DEAD_ORIENTATION = "the orientation never changes although the gyroscope turns, and is not used."
_COPY = "its samples are the same as those of {}: one sensor was given twice. Check the files."
_NEVER_CHANGES = "the {} is constant from the first row to the last: frozen, or not connected."


def check_signal(
    time: Floats, values: Floats, rate_hz: float, kind: str = "other", name: str = "signal"
) -> tuple[Floats, list[Fault]]:
    """Find placeholders, freezes, idle zeros and clipping in one signal of any unit.

    Parameters
    ----------
    time : (n,) array
        Seconds. Only the messages use it.
    values : (n, k) array
        NaN is a lost sample. It is copied only if something changes.
    rate_hz : float
    kind : {"gyroscope", "accelerometer", "other"}
    name : str
        What the messages call the signal.

    Returns
    -------
    values : (n, k) array
        With NaN in the rows that hold no measurement.
    faults : list of Fault

    Examples
    --------
    >>> time = np.arange(500) / 50
    >>> values = np.random.default_rng(0).normal(size=(500, 3))
    >>> values[100] = -9999
    >>> values, faults = check_signal(time, values, 50)
    >>> [fault.kind for fault in faults], np.isnan(values).any(axis=1).nonzero()[0]
    (['placeholder'], array([100]))
    """
    (checked,) = check_signals([Signal(name, kind, "", time, values, rate_hz)])
    return checked.values, list(checked.faults)


def check_signals(signals: Sequence[Signal]) -> list[Signal]:
    """:func:`check_sensors` for the signals of plain tables, which keep their own units.

    Those that share one array of times are checked together.
    """
    tables: dict[int, list[int]] = {}
    for at, signal in enumerate(signals):
        tables.setdefault(id(signal.time), []).append(at)
    checked: dict[int, Signal] = {}
    for places in tables.values():
        checked |= zip(places, _check_table([signals[at] for at in places]), strict=True)
    vectors = {at: Trace(checked[at].values) for at, s in enumerate(signals) if s.kind != "other"}
    for a, b in combinations(vectors, 2):
        first, second = checked[a], checked[b]
        alike = (first.kind, first.values.shape[1]) == (second.kind, second.values.shape[1])
        if alike and _are_copies(vectors[a], vectors[b]) and vectors[a].noisy:
            fault = Fault("duplicate", second.name, _COPY.format(first.name))
            checked[b] = second.noted([fault])
    return [checked[at] for at in sorted(checked)]


def _check_table(signals: Sequence[Signal]) -> list[Signal]:
    traces, checked = [], []
    for signal in signals:
        time, rate_hz, kind = signal.time, signal.rate_hz, signal.kind
        trace, symptoms = check_values(time, Trace(signal.values), rate_hz, kind)
        trace, beyond = check_range(time, trace, rate_hz, kind)
        lone = len(signals) == 1 or kind != "other"
        if lone and trace.constant and len(time) >= _SHORTEST_CONSTANT_S * rate_hz:
            symptoms.append(Symptom("frozen", _NEVER_CHANGES))
        what = "signal" if kind == "other" else kind
        checked.append(signal.noted(each.of(signal.name, what) for each in symptoms + beyond))
        traces.append(trace)
    acc, gyr = ([at for at, each in enumerate(signals) if each.kind == kind] for kind in INERTIAL)
    if len(acc) == len(gyr) == 1:
        traces[gyr[0]] = _idle_together(traces[acc[0]], traces[gyr[0]])
    checked = [replace(s, values=trace.values) for s, trace in zip(checked, traces, strict=True)]
    sensors = _as_sensors([signal for signal in checked if not _is_clipped(signal.faults)])
    for index, fault, fatal in disagreements(sensors, [sensor.name for sensor in sensors], set()):
        if fatal:
            raise InputError(str(fault))
        checked = [s.noted([fault]) if s.name == sensors[index].name else s for s in checked]
    return checked


def _is_clipped(faults: Sequence[Fault]) -> bool:
    """Whether peaks are missing, so that the signal must contradict the others."""
    return any(f.kind in ("clipping", "overflow") and not f.repaired for f in faults)


def _as_sensors(signals: Sequence[Signal]) -> list[Sensor]:
    """The start of each gyroscope with its accelerometer in SI units, if the names pair them."""
    known = [each for each in signals if each.to_si and each.values.shape[1] == 3]
    forces, rates = ([each for each in known if each.kind == kind] for kind in INERTIAL)
    rows, sensors = slice(_COMPARED_ROWS), []
    for rate in rates:
        shared = [len(commonprefix([rate.name, force.name])) for force in forces]  # noqa: RUF071
        if len(rates) == len(forces) == 1 or (any(shared) and shared.count(max(shared)) == 1):
            force = forces[int(np.argmax(shared))]
            acc, gyr = (each.values[rows] * (each.to_si or 1) for each in (force, rate))
            clock: Any = {"time": rate.time[rows], "rate_hz": rate.rate_hz, "counted": rate.counted}
            sensors.append(Sensor(name=rate.name, acceleration=acc, angular_velocity=gyr, **clock))
    return sensors


def check_sensors(
    sensors: Sequence[Sensor],
    *,
    names: Sequence[str] | None = None,
    refuse: bool = True,
    orientations: bool = True,
) -> list[Sensor]:
    """Check the sensors of one recording, each by itself and against the others.

    Parameters
    ----------
    sensors : sequence of Sensor
        As :func:`read_sensors` gives them. Those that share a name and a folder but hold different
        signals are taken as parts of one device.
    names : sequence of str, optional
        Where each is worn, such as "forearm". An analysis that places its sensors needs them all,
        so one that never changes is then refused. By default the messages use their own names.
    refuse : bool
        Whether a fault that leaves nothing to analyse raises an error, or is only reported.
    orientations : bool
        Whether to remove spikes and heading jumps from the orientations too.

    Returns
    -------
    list of Sensor
        The same sensors and rows. Rows that hold no measurement are NaN, and what was found is
        added to ``notices`` and ``faults``.

    Raises
    ------
    InputError
        If one file is given twice, a sensor on the arm never changes, or the gyroscopes
        contradict a rate that no clock measured.
    """
    placed, names = names is not None, list(names or (sensor.name for sensor in sensors))
    faults: list[list[Fault]] = [[] for _ in sensors]
    traces = [_check_channels(*each) for each in zip(sensors, names, faults, strict=True)]
    cleaned: Any = ({channel: each[channel].values for channel in each} for each in traces)
    checked = [replace(sensor, **values) for sensor, values in zip(sensors, cleaned, strict=True)]
    clipped = {index for index, each in enumerate(faults) if _is_clipped(each)}
    constant = list(_constant_sensors(checked, names, traces, placed))
    twice = _duplicates(checked, names, traces, placed)
    for index, fault, fatal in (*constant, *twice, *disagreements(checked, names, clipped)):
        if fatal and refuse:
            raise InputError(str(fault))
        faults[index].append(fault)
    # A constant orientation is repaired by doing without it.
    for index in (index for index, fault, _ in constant if fault.repaired):
        checked[index] = replace(checked[index], orientation=None)
    for index, sensor in enumerate(checked):
        if orientations and sensor.orientation is not None:
            checked[index] = _with_repaired_orientations(sensor, names[index], faults[index])
    return [sensor.noted(each) for sensor, each in zip(checked, faults, strict=True)]


def _check_channels(sensor: Sensor, name: str, faults: list[Fault]) -> Traces:
    time = sensor.time - sensor.time[0] if sensor.device_clock else sensor.time
    traces, shown_by, rate_hz = {}, dict[Symptom, list[str]](), sensor.rate_hz
    for channel, values in sensor.signals.items():
        kind = _KINDS[channel]
        traces[channel], symptoms = check_values(time, Trace(values), rate_hz, kind)
        if kind in INERTIAL:
            traces[channel], more = check_range(time, traces[channel], rate_hz, kind, *_SHOWN[kind])
            symptoms += more
        for symptom in symptoms:
            # A slower magnetometer has zeros between its samples.
            if kind != "magnetometer" or symptom.kind == "placeholder":
                shown_by.setdefault(symptom, []).append(kind)
    # Signals that fail in the same way at the same time are one fault of the device.
    faults += [s.of(name, "sensor" if kinds[1:] else kinds[0]) for s, kinds in shown_by.items()]
    if {"acceleration", "angular_velocity"} <= traces.keys():
        gyroscope = _idle_together(traces["acceleration"], traces["angular_velocity"])
        traces["angular_velocity"] = gyroscope
    if "acceleration" in traces and (text := raw_counts(traces["acceleration"].sample)):
        faults.append(Fault("counts", name, text))
    return traces


def _idle_together(acceleration: Trace, gyroscope: Trace) -> Trace:
    """A gyroscope's zeros or repeats may be rest, but not while its accelerometer is idle."""
    lost = np.isnan(acceleration.values[:, 0])
    if lost.any():
        lost[lost] = gyroscope.repeats[lost] | ~gyroscope.values[lost].any(axis=1)
    return without(gyroscope, lost) if lost.any() and not lost.all() else gyroscope


def raw_counts(acceleration: Floats) -> str | None:
    """What to say of accelerations far too large for m/s²."""
    sizes = np.linalg.norm(acceleration, axis=1)
    sizes = sizes[sizes > 0]
    if not len(sizes) or (size := float(np.median(sizes))) < _COUNTS_FROM_G * GRAVITY:
        return None
    if np.percentile(sizes, 10) < _WITH_GRAVITY * size:
        return None
    reads = f"the accelerometer typically reads {size:.4g}, not 9.81 m/s²"
    if abs(size / GRAVITY**2 - 1) < _AS_G:
        return f'{reads}, as when values in m/s² are taken for g. Give `acceleration_unit="m/s2"`.'
    per_g = 2 ** round(np.log2(size))
    per_g = per_g if abs(size / per_g - 1) < _AS_COUNTS else round(size)
    return (
        f"{reads}, so these are raw counts or another unit. Give the scales from the data sheet, "
        f'such as `acceleration_unit="g/{per_g}"` and `gyroscope_unit="deg/s/16.4"`.'
    )


def _with_repaired_orientations(sensor: Sensor, name: str, faults: list[Fault]) -> Sensor:
    up, offset_s = sensor.up or "z", -sensor.time[0] if sensor.device_clock else 0.0
    try:
        fixed = repair(replace(sensor, name=name), up, offset_s)
    except InputError as error:
        faults.append(Fault("orientation", name, f"the orientations are not used. {error}"))
        return replace(sensor, orientation=None)
    faults += fixed.faults
    q = fixed.orientation
    q = q if up == "z" else quat.multiply(quat.conjugate(UPRIGHT[up]), q)
    if len(q) < len(sensor.time) or fixed.breaks_s:
        rows = np.searchsorted(sensor.time, fixed.time)
        q, kept = np.full((len(sensor.time), 4), np.nan, order="F"), q
        q[rows] = kept
        q[np.searchsorted(sensor.time, fixed.breaks_s).astype(int)] = np.nan
    return replace(sensor, orientation=q)


def _leave_out(name: str, placed: bool) -> str:
    return f' To go on without it, give `sensors={{"{name}": "none"}}`.' if placed else ""


def _constant_sensors(
    sensors: Sequence[Sensor], names: Sequence[str], traces: Sequence[Traces], placed: bool
) -> Verdicts:
    """Signals that never change. In a simulation without noise, that is merely rest."""
    for index, (sensor, name, its) in enumerate(zip(sensors, names, traces, strict=True)):
        dead = [c for c, trace in its.items() if c != "magnetic_field" and trace.constant]
        if not dead or len(sensor.time) < _SHORTEST_CONSTANT_S * sensor.rate_hz:
            continue
        alive = [(c, t) for each in traces for c, t in each.items() if not t.constant and t.noisy]
        turning = [trace for channel, trace in alive if channel == "orientation"]
        alone = len(sensors) == 1
        if not (alive or (alone and not sensor.aligned)):
            continue
        if dead == ["orientation"] and any(t.resolution > _FINE_QUATERNION for t in turning):
            continue
        if dead == ["orientation"] and {"acceleration", "angular_velocity"} <= its.keys():
            # A sensor on a table may round its orientation to one value.
            if max(map(np.ptp, its["angular_velocity"].levels)) > _TURNING_RAD_S:
                yield index, Fault("frozen", name, _DEAD_ORIENTATION, repaired=True), False
            continue
        text = _NEVER_CHANGES.format(_KINDS[dead[0]] if len(dead) == 1 else "sensor")
        needed = not alone and ("orientation" in dead or "orientation" not in its)
        if needed:
            text += f" Results that rest on it are wrong.{_leave_out(name, placed)}"
        # A trunk that never moves is a usual simplification, and the truth on a test bench.
        moved = any(max(map(np.ptp, trace.levels)) > _MOVING for _, trace in alive)
        fatal = placed and needed and moved and not sensor.aligned
        fatal &= name not in ("torso", "trunk", "shoulder")
        yield index, Fault("frozen", name, text), fatal


def _duplicates(
    sensors: Sequence[Sensor], names: Sequence[str], traces: Sequence[Traces], placed: bool
) -> Verdicts:
    """Two sensors with the same samples. In a simulation without noise, that is a rigid joint."""
    for a, b in combinations(range(len(sensors)), 2):
        channel = next((channel for channel in traces[a] if channel in traces[b]), None)
        if channel is None or not _are_copies(traces[a][channel], traces[b][channel]):
            continue
        first, second = sensors[a].path, sensors[b].path
        files = f" ({second.name} and {first.name})" if first and second and first != second else ""
        # Two points of one rigid body do not accelerate alike.
        forces = [its["acceleration"] for its in (traces[a], traces[b]) if "acceleration" in its]
        if (real := traces[a][channel].noisy) or (len(forces) == 2 and _are_copies(*forces)):
            text = _COPY.format(names[a] + files) + _leave_out(names[b], placed)
            # A model's export may copy a segment that had no sensor, and its user may know that.
            fatal = real and (bool(files) or not sensors[b].aligned)
            yield b, Fault("duplicate", names[b], text), fatal


def _are_copies(a: Trace, b: Trace) -> bool:
    """Whether two signals share their rows, even if one was cut."""
    if max(map(len, a.levels)) < _LEAST_ROWS:
        return False
    axis = int(np.argmax([len(levels) for levels in a.levels]))
    length = min(len(a.values), len(b.values), 2000)
    rows = np.arange(length) + (len(a.values) - length) // 2
    known = rows[np.isfinite(a.values[rows, axis]) & ~a.repeats[rows]]
    if len(known) < _LEAST_ROWS:
        return False
    probe = known[len(known) // 2]
    matches = np.flatnonzero(b.values[:, axis] == a.values[probe, axis])
    for row in matches[(b.values[matches] == a.values[probe]).all(axis=1)][:20]:
        others = known + (row - probe)
        inside = (others >= 0) & (others < len(b.values))
        same = (a.values[known[inside]] == b.values[others[inside]]).all(axis=1)
        if inside.sum() >= _LEAST_ROWS and same.mean() > _SAME_SHARE:
            return True
    return False
