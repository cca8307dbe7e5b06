"""From sensors or any cyclic signal to steady cycles and their cyclogram variability."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from limbdyn._arrays import as_numbers
from limbdyn._types import Floats
from limbdyn.gait import gyroscopes
from limbdyn.gait.cyclogram import loops as cycles
from limbdyn.gait.cyclogram.loops import STEADY, UNLIKE, UNUSUAL, CycleSet, CycleVariability, Spans
from limbdyn.gait.events import leg_strides, legs_move_together, not_walking
from limbdyn.gait.formats.rows import column_index
from limbdyn.gait.gyroscopes import Phases, WornSensor, find_turns, shank_events, shank_rates
from limbdyn.gait.settings import CyclogramSettings, Pairs, Task, TrialOptions
from limbdyn.gait.source import GaitSource
from limbdyn.gait.strides import Strides, blurred, confirmed, move_together, period_mismatch
from limbdyn.gait.trial import GaitTrial, knee_flexion, landmark_key, no_knee, sides_to_try
from limbdyn.io.tables import Table
from limbdyn.io.text import is_unit
from limbdyn.messages import InputError, Notice, check_choice, check_range, note, warning
from limbdyn.sensors.cameras.capture import fill_short_gaps
from limbdyn.sensors.cameras.labels import SIDES, is_knee_flexion, split_side
from limbdyn.sensors.formats.timing import find_clock
from limbdyn.sensors.health import check_signal
from limbdyn.sensors.read import open_source
from limbdyn.settings import takes
from limbdyn.signals.gaps import Grid, onto_grid

Legs = Mapping[str, WornSensor]
# The variability, each signal's unit, and the first sample's time in the file.
Signals = tuple[CycleVariability, dict[str, str], float]

TOGETHER = warning("not-walking", "Both legs move together, as in squats, so these are no strides.")
# A swing under this share of the usual speed is no steady one. So long a gap may shift a phase.
_WEAK_SWING, _LONGEST_LOST_S = 0.6, 0.3
# Legs give 0.7 to 1.7, and trunks under 0.4.
_LEG_LIKE = 0.45

# A spline across a longer gap would smooth away part of a tremor's period.
LONGEST_FILLED_S = 0.025
# An angle summed from a gyroscope drifts; what is slower than this is taken out.
_DRIFT_S = 3.0


@takes(CyclogramSettings, but=[*TrialOptions.options(), "columns", "side", "detect_events"])
def gait_variability(
    shanks: Legs, trunk: WornSensor | None = None, *, settings: CyclogramSettings
) -> CycleVariability:
    """Cyclogram variability of pitch, roll, yaw and magnitude, in rad/s, over steady strides.

    Parameters
    ----------
    shanks : dict of WornSensor
        The sensor on each shank or foot, by side. All sensors share a clock.
    trunk : WornSensor, optional
        It gives the phases of a Timed-Up-and-Go. Alone, it gives only those and the turns.

    Returns
    -------
    CycleVariability

    References
    ----------
    Viteckova et al. (2018), doi:10.5220/0006546601270132.

    Examples
    --------
    >>> from limbdyn import GaitSettings, synthesise_gait
    >>> walk = synthesise_gait(GaitSettings(strides=10, sensors_on="foot"))
    >>> foot = WornSensor(walk.sensors["left_foot"].gyroscope_rad_s, 100)
    >>> left = gait_variability({"left": foot}).sets["left"]
    >>> left.events.segment, left.tally()
    ('foot', '10 steady')
    """
    checked, faults = {**shanks, "trunk": trunk} if trunk else dict(shanks), []
    sizes = {(s.rate_hz, len(s.seen)) if isinstance(s, WornSensor) else 0 for s in checked.values()}
    if len(sizes) != 1 or not all(sizes):
        raise InputError("Give one or more WornSensor, all with one rate and length.")
    for place, one in checked.items():
        rates, flaws = check_signal(one.time, one.gyroscope_rad_s, one.rate_hz, "gyroscope", place)
        checked[place] = replace(one, gyroscope_rad_s=rates) if flaws else one
        faults += flaws
    trunk = trunk and checked.pop("trunk")
    try:
        result = worn_variability(checked, trunk, settings)
    except InputError as error:
        raise InputError(" ".join([str(error), *faults])) from None
    return replace(result, notices=(*faults, *result.notices))


def worn_variability(
    shanks: Legs, trunk: WornSensor | None, settings: CyclogramSettings
) -> CycleVariability:
    """:func:`gait_variability` for sensors whose health has been checked."""
    sensors = [*([trunk] if trunk else []), *shanks.values()]
    phases, notices = _phases(trunk, settings.task, alone=not shanks)
    compass = next((sensor for sensor in sensors if sensor.up is not None), None)
    turns = find_turns(compass) if compass else ()
    unsteady = [] if settings.keep_turns else [("turning", t.start_s, t.end_s) for t in turns]
    if phases:
        unsteady.append(("outside the walk", -np.inf, phases["gait_out"][0]))
        unsteady.append(("outside the walk", phases["gait_back"][1], np.inf))
    # A test over 3 m has one or two straight strides each way.
    fewest = 2 if phases else cycles.FEWEST_CYCLES
    sets = {name: _leg(sensor, unsteady, settings, fewest) for name, sensor in shanks.items()}
    angles, rate_hz = [np.cumsum(s.lead - s.lead.mean()) for s in sets.values()], sensors[0].rate_hz
    if together := len(angles) == 2 and move_together(angles[0], angles[1], rate_hz):
        notices.append(TOGETHER)
    if compass is None:
        text = "No accelerometer shows gravity, so turns were not found or left out."
        notices.append(note("no-gravity", text))
    if any(sensor.up is None for sensor in shanks.values()):
        notices.append(note("no-gravity", "Without gravity, roll and yaw go by their size alone."))
    notices += cycles.cautions(sets, timed_test=bool(phases))
    heading = compass.heading_rad if compass else None
    return CycleVariability(rate_hz, sets, turns, phases or None, heading, (*notices,), together)


def signal_variability(
    signals: Mapping[str, ArrayLike],
    rate_hz: float,
    starts_s: ArrayLike | None = None,
    *,
    pairs: Pairs = "all",
) -> CycleVariability:
    """Cyclogram variability of any evenly sampled signals, in their own units.

    Parameters
    ----------
    signals : dict of array_like, shape (n,)
        By name. NaN is a gap.
    rate_hz : float
        The sampling rate.
    starts_s : array_like, optional
        Where cycles begin, from the first sample. By default they are found in the first signal.
    pairs : {"all", "consecutive"}
        Compare each cycle with every other, or with the next.

    Returns
    -------
    CycleVariability
        With one set, named ``"signal"``.

    References
    ----------
    Viteckova et al. (2018), doi:10.5220/0006546601270132.

    Examples
    --------
    >>> tapping = np.sin(2 * np.pi * 2 * np.arange(1000) / 100)
    >>> signal_variability({"finger": tapping}, 100).variability["finger"] < 0.1
    True
    """
    check_range("rate_hz", rate_hz, 1e-9, 1e9, "Hz")
    check_choice("pairs", pairs, ("all", "consecutive"))
    given = signals.items() if isinstance(signals, Mapping) else ()
    arrays = {name: as_numbers(values, "signals") for name, values in given}
    if [len(shape) for shape in {a.shape for a in arrays.values()}] != [1]:
        raise InputError("`signals` must be a dictionary of one or more series of one length.")
    starts = None if starts_s is None else as_numbers(starts_s, "starts")
    sets = {"signal": cycles.signal_cycles(arrays, rate_hz, starts, pairs)}
    return CycleVariability(rate_hz, sets, notices=cycles.cautions(sets))


def _phases(trunk: WornSensor | None, task: Task, alone: bool) -> tuple[Phases, list[Notice]]:
    if trunk is None and task == "tug":
        raise InputError('A Timed-Up-and-Go needs a trunk sensor: `sensors={"trunk": "NAME"}`.')
    if trunk is None or (task == "walk" and not alone):
        return {}, []
    try:
        phases = gyroscopes.tug_phases(trunk)
    except InputError as error:
        if alone:
            repair = 'Cyclograms need a sensor on a leg: give `sensors={"left": "NAME"}`.'
            raise InputError(f"{error} {repair}") from None
        if task == "tug":
            raise
        turns = () if trunk.up is None else find_turns(trunk)
        nearly = sum(abs(turn.angle_rad) >= gyroscopes.ABOUT_TURN_RAD for turn in turns) == 2
        return {}, [note("no-tug", f"{error} It was analysed as a plain walk.")] if nearly else []
    notices = [note("no-legs", "With no leg sensor, only the phases are given.")] if alone else []
    if (lost := (~trunk.seen).sum() / trunk.rate_hz) > _LONGEST_LOST_S:
        text = f"The trunk sensor has {lost:.1f} s of gaps, which may shift the phases."
        notices.append(warning("gaps", text))
    return phases, notices


def _leg(sensor: WornSensor, unsteady: Spans, settings: CyclogramSettings, fewest: int) -> CycleSet:
    rates, rate_hz = shank_rates(sensor, settings.cutoff_hz), sensor.rate_hz
    events = shank_events(rates[:, 0], rate_hz, sensor.segment)
    signals = dict(zip(gyroscopes.AXES, rates.T, strict=True)) | {
        "magnitude": np.linalg.norm(rates, axis=1)
    }
    if len(events.swing_rad_s):
        weak = events.mid_swing_s[events.swing_rad_s < _WEAK_SWING * np.median(events.swing_rad_s)]
        unsteady = [*unsteady, *(("weak swing", t, t) for t in weak)]
    marks_s = confirmed(events.marks_s(settings.anchor), sensor.time[-1])
    marks_s = marks_s[marks_s <= sensor.time[-1]]
    leg = cycles.cycle_set(signals, sensor.seen, rate_hz, marks_s, settings.pairs, unsteady, fewest)
    notices = period_mismatch((leg.end_s - leg.start_s)[leg.steady], events.period_s)
    if leg.curves and gyroscopes.forwardness(rates[:, 0], rate_hz) < _LEG_LIKE:
        text = "The signal lacks a leg's short swing and long stance. Check where it was worn."
        notices += (warning("not-walking", text),)
    return replace(leg, events=events, notices=notices)


def gyroscope_strides(
    source: GaitSource, side: str | None, keep_turns: bool, unusual: bool = False
) -> tuple[GaitTrial, dict[str, Strides]]:
    """Each leg sensor's pitch angle as a trial, and its straight strides under the same label.

    ``unusual`` keeps the long and short ones.
    """
    if not (worn := source.worn(side)).legs:
        repair = 'Give `sensors={"left": "NAME"}`.'
        raise InputError(f"{source.name} has no sensor on a shank or foot. {repair}")
    settings = CyclogramSettings(keep_turns=keep_turns, anchor="swing-end")
    walk = worn_variability(worn.legs, worn.trunk, settings)
    if walk.together:
        raise not_walking(source.name)
    angles, strides, counted = {}, {}, (STEADY, UNUSUAL) if unusual else (STEADY,)
    for place, one in walk.sets.items():
        segment = one.events.segment if one.events else "shank"
        label = landmark_key(place if place in SIDES else None, f"{segment}_pitch")
        angle, notices = np.cumsum(one.lead) / walk.rate_hz, one.notices
        angles[label] = angle - blurred(angle, walk.rate_hz, _DRIFT_S, "reflect")
        used = np.isin(one.status, () if UNLIKE in one.status else counted)
        if not used.all():
            repair = " `keep_turns=True` counts those in turns." if "turning" in one.status else ""
            text = f"Not all strides count ({place}: {one.tally()}).{repair}"
            notices += (note("strides-left-out", text),)
        start_s, end_s = worn.start_s + one.start_s[used], worn.start_s + one.end_s[used]
        how = f"the {segment} gyroscope {worn.names[place]}"
        strides[label] = Strides(start_s, end_s, how, notices=notices)
    trial = GaitTrial(walk.rate_hz, {}, angles, {}, {}, worn.start_s, source.name, {}, worn.notices)
    return trial, strides


def read_signals(source: GaitSource, settings: CyclogramSettings) -> Signals:
    """A table's columns in their own units, or a trial's angles in degrees.

    With no ``columns``, the knees are read, or else a table's only signal.
    """
    if source.is_capture:
        return _trial_signals(source.trial, settings, None)
    if not settings.columns and source.shows_legs:
        try:
            return _trial_signals(source.trial, settings, source.table)
        except InputError:
            # A knee whose unit is not known still has cycles.
            if settings.landmarks or settings.plate_events or not _evident(source.table, settings):
                raise
    return _table_signals(source, settings)


def _trial_signals(trial: GaitTrial, settings: CyclogramSettings, table: Table | None) -> Signals:
    legs: dict[str | None, dict[str, Floats]] = {}
    if names := [trial.named(str(column), trial.angles, "angle") for column in settings.columns]:
        legs[split_side(names[0])[0]] = {name: trial.angles[name] for name in names}
    for leg in () if names else sides_to_try(settings.side):
        if (knee := knee_flexion(trial, leg)) and (leg or not legs):
            legs[leg] = {knee[0] if knee[0] in trial.angles else f"knee ({knee[0]})": knee[1]}
    if not legs:
        raise no_knee(trial, settings.side, "`columns`")
    together = not trial.cycles_rad and legs_move_together(trial)
    notices = [*trial.notices, TOGETHER] if together and len(legs) > 1 else [*trial.notices]
    sets, units = {}, {}
    for leg, angles in legs.items():
        signals, key = {}, leg if leg and len(legs) > 1 else "signal"
        for label, angle in angles.items():
            name, unit, values = _as_written(label, angle, table)
            signals[name], units[name] = values, unit
        if trial.cycles_rad:
            sets[key] = cycles.normalised_cycles(signals, settings.pairs)
            continue
        signals = {name: fill_short_gaps(a, trial.rate_hz) for name, a in signals.items()}
        strides = None if together else leg_strides(trial, leg, detect=settings.detect_events)
        starts = strides.contacts_s - trial.start_s if strides else None
        notices += strides.notices if strides else ()
        sets[key] = cycles.signal_cycles(signals, trial.rate_hz, starts, settings.pairs)
    rate_hz = np.nan if trial.cycles_rad else trial.rate_hz
    notices += cycles.cautions(sets)
    return CycleVariability(rate_hz, sets, notices=tuple(notices)), units, trial.start_s


def _as_written(label: str, angle_rad: Floats, table: Table | None) -> tuple[str, str, Floats]:
    """A name, unit and values: a table's angle keeps its column's, and others are in degrees."""
    if not (table and (name := table.find(label, any_unit=True)) and table.columns.count(name) < 2):
        return label, "deg", np.degrees(angle_rad)
    ratio = np.nanmax(np.abs(table.numbers(name))) / np.nanmax(np.abs(angle_rad))
    return (name, "rad", angle_rad) if ratio < 2 * np.pi else (name, "deg", np.degrees(angle_rad))


def _table_signals(source: GaitSource, settings: CyclogramSettings) -> Signals:
    table = source.table
    indices = [column_index(table, c) for c in settings.columns] or _evident(table, settings)
    if not indices:
        raise InputError(
            f"{source.name} holds no gyroscopes or knee angle that limbdyn knows by name. Choose a "
            f"cyclic signal with `columns`, or name the markers with `landmarks`. {table.listing()}"
        )
    signals, units, notices = dict[str, Floats](), {}, []
    for name in (table.columns[index] for index in indices):
        signal = open_source(source.given, replace(settings, columns=[name])).contents().signals[0]
        time, rate_hz = signal.time, signal.rate_hz
        values, faults = check_signal(time, signal.values, rate_hz, name=name)
        if not signals:
            grid = Grid(float(time[0]), rate_hz, round(np.ptp(time) * rate_hz) + 1)
        signals[name] = onto_grid(time, values, rate_hz, grid, LONGEST_FILLED_S).values[:, 0]
        ending = name.rpartition("_")[2]
        units[name] = signal.unit or (ending if ending != name and is_unit(ending) else "")
        notices += [*signal.notices, *faults]
    sets = {"signal": cycles.signal_cycles(signals, grid.rate_hz, None, settings.pairs)}
    notices += cycles.cautions(sets)
    return CycleVariability(grid.rate_hz, sets, notices=tuple(notices)), units, grid.start_s


def _evident(table: Table, settings: CyclogramSettings) -> list[int]:
    clock = find_clock(table).column
    signals = [i for i, name in enumerate(table.columns) if table.is_numeric(i) and name != clock]
    knees = [i for i in signals if is_knee_flexion(table.columns[i])]
    sides = sides_to_try(settings.side)
    ranked = [i for side in sides for i in knees if split_side(table.columns[i])[0] == side]
    return signals if len(signals) == 1 else ranked[:1]
