"""From what a designer has to a case: a whole arm's torques, one sensor, or a stated tremor."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np

from limbdyn._arrays import true_runs
from limbdyn._types import Bools, Floats
from limbdyn.devices.case import UNSEEN, Case, Driven, FoundTremor, TremorBand, intended_paths
from limbdyn.devices.kinds.passive import directions
from limbdyn.devices.ratings import Movement, swing
from limbdyn.devices.settings import TremorStatement
from limbdyn.dynamics.equipped_arm import SHOULDER, curve
from limbdyn.dynamics.result import TorqueResult
from limbdyn.io.tasks import Part
from limbdyn.messages import InputError, Notice, note
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import AXES, SEGMENTS, axis_index, segment_of
from limbdyn.models.checks import axis_vector
from limbdyn.models.postures import mirror_signs
from limbdyn.sensors.names import assign
from limbdyn.sensors.read import open_source
from limbdyn.torques.analysis import part_of, solve
from limbdyn.torques.settings import Setup
from limbdyn.tremor.analysis import TremorAnalysis, analyse_tremor
from limbdyn.tremor.arm import characterise_tremor
from limbdyn.tremor.findings import share_of_time
from limbdyn.tremor.result import MeasuredTremor
from limbdyn.tremor.signal import SignalTremor
from limbdyn.tremor.size import TremorSize, size_entries
from limbdyn.tremor.spectra import WINDOW_S

Trial = Setup | TorqueResult
STATED = "the stated tremor"
# Windows with less than this share of the strongest one's amplitude do not widen the band.
_FAINT = 0.1
# What splits voluntary movement from the rest of a recording that has no tremor.
_NO_TREMOR_BAND = TremorBand(5.0, 5.0, 5.0)
_TOO_SHORT = f"{{}} has no unbroken {WINDOW_S:g} s for tremor. Record more, or raise `max_gap`."
# Assumed: the share of the hand that lies beyond its sensor.
_BEYOND_SENSOR = 0.55
_STATED_S, _STATED_RATE_HZ = 13.0, 200.0
# The axis that a lone sensor is taken to turn about; an accelerometer cannot see a twist.
_TURNS = {"hand": "XHa", "forearm": "YLA"}
_SWINGS = {"hand": "XHa", "forearm": "ZLA"}
# A lone sensor's signals, the best measure of a turn first.
_TO_SI = {"gyroscope": np.pi / 180, "orientation": np.pi / 180, "accelerometer": 1.0}


class Subject(NamedTuple):
    """What one source gave."""

    model: ArmModel
    case: Case | None
    movements: tuple[Movement, ...] = ()
    notices: tuple[Notice, ...] = ()


def open_subject(
    name: str, source: Trial, statement: TremorStatement, axes: Sequence[str]
) -> Callable[[Part], Subject]:
    """What gives any part of a recording. One sensor is taken alone, unless its place is known."""
    if isinstance(source, TorqueResult):
        return lambda part: _from_torques(name, part_of(source, part))
    setup, lone = source, _lone_sensor(source)
    whole = cache(lambda: solve(replace(setup, time=None, tasks=None)))

    def subject(part: Part) -> Subject:
        part = part if part.name or not setup.time else Part(spans=(setup.time,))
        if lone is None:
            return _from_torques(name, part_of(whole(), part))
        alone: Any = lone.analysis
        if (analysis := alone.tasks.get(part.name) if setup.tasks else alone) is None:
            raise InputError(_TOO_SHORT.format(name))
        if lone.is_placed and not statement.tremor_axis:
            placed = _from_torques(name, part_of(whole(), part))
            seen_s = sum(each.duration_s for each in placed.case.episodes) if placed.case else 0
            # The joint angles may lose most of a tremor that the sensor's own signals show.
            if seen_s > analysis.tremor.tremor_s / 2:
                return placed
        return _from_sensor(name, lone._replace(analysis=analysis), statement, axes)

    return subject


def stated_subject(model: ArmModel, statement: TremorStatement) -> Subject:
    """Steady sines, in phase on the right arm's axes or their mirror images."""
    peaks = {str(axis): peak for axis, peak in (statement.tremor_deg or {}).items() if peak}
    frequency_hz = statement.frequency_hz or 0.0
    time = np.arange(round(_STATED_S * _STATED_RATE_HZ)) / _STATED_RATE_HZ
    sizes = np.radians(axis_vector(peaks)) * mirror_signs(model.side)
    angles = sizes * np.sin(2 * np.pi * frequency_hz * time)[:, None]
    driven = Driven(tuple(peaks), angles, _STATED_RATE_HZ, 0.0)
    band = TremorBand(frequency_hz, frequency_hz, frequency_hz)
    tremor = FoundTremor(band, np.ones(len(time), bool), peaks, peaks)
    text = f"The tremor is a steady sine in the {statement.posture_name} posture, driven only at "
    text += "the stated axes. A real one usually gets a smaller cut, and has higher peaks."
    case = Case.posed(STATED, model, statement.angles(model.side), driven, tremor)
    return Subject(model, case, (), (*model.notices, note("stated_tremor", text)))


def _from_torques(name: str, result: TorqueResult) -> Subject:
    tremor = _find_tremor(name, result)
    paths = intended_paths(result, tremor.band if tremor else _NO_TREMOR_BAND)
    movements = tuple(Movement(result.model, path) for path in paths)
    case = Case.recorded(name, result, tremor) if tremor else None
    return Subject(result.model, case, movements, tuple(result.notices))


def _find_tremor(name: str, result: TorqueResult) -> FoundTremor | None:
    """The same verdict and figures as those of ``torques``."""
    tremor = characterise_tremor(result)
    if not tremor.fingertip.judged_s:
        raise InputError(_TOO_SHORT.format(name))
    if tremor.frequency_hz is None:
        return None
    groups = list(tremor.angles.values()), [tremor.fingertip]
    band, during = _when(tremor.frequency_hz, groups, result.time)
    # Near the singular pose only the shoulder as a whole is judged.
    shoulder = AXES[SHOULDER] if tremor.shoulder_moment and tremor.shoulder_moment.found else ()
    angles = {axis for axis in AXES if tremor.angles[axis].found or axis in shoulder}
    torques = {axis for axis in AXES if tremor.torques[axis].found or axis in shoulder}
    figures = _figures(tremor.leading, tremor.displacement, tremor.rotation)
    return FoundTremor(band, during, angles, torques, *figures)


def _figures(tremor: MeasuredTremor, *sizes: TremorSize | None) -> tuple[dict[str, float], str]:
    time = {"time_in_tremor_percent": tremor.whole.time_in_tremor_percent}
    return time | size_entries(*sizes), share_of_time(tremor)


def _when(
    frequency_hz: float, groups: Iterable[Sequence[MeasuredTremor]], time: Floats
) -> tuple[TremorBand, Bools]:
    """The band and the samples of the tremor in some signals, grouped by their unit."""
    during, taken = np.zeros(len(time), bool), [frequency_hz]
    # A window speaks for its middle half; a sample more makes neighbours meet.
    reach = np.array([[-1], [1]]) * (WINDOW_S / 4 + time[1] - time[0])
    for group in groups:
        shaking = [each for each in group if each.found]
        windows = [each.windows for each in shaking]
        strongest = max((np.nanmax(w.amplitude_rms, initial=0) for w in windows), default=0)
        for tremor in shaking:
            during |= tremor.during(time)
        for each in windows:
            taken += each.frequency_hz[each.amplitude_rms >= _FAINT * strongest].tolist()
            for start, stop in np.searchsorted(time, each.time_s[each.tremor] + reach).T:
                during[start:stop] = True
    return TremorBand(frequency_hz, min(taken), max(taken)), during


class _LoneSensor(NamedTuple):
    """``is_placed`` says whether its axes on the arm are known."""

    model: ArmModel
    segment: str
    is_placed: bool
    analysis: TremorAnalysis
    notices: Sequence[Notice]


def _lone_sensor(setup: Setup) -> _LoneSensor | None:
    try:
        opened = open_source(setup.files, setup)
        chosen, notices = assign(opened.require_sensors(), cast(Any, setup.sensors), setup.arm)
    except InputError:
        # The arm's own reader words the error, or finds markers.
        return None
    if len(chosen) > 1 or (segment := next(iter(chosen))) not in _TURNS:
        return None
    parts, placed = opened.load(chosen)[segment], chosen[segment].aligned or setup.pose is not None
    if setup.pose == "aligned":
        # Raw signals are never aligned.
        placed = any(part.orientation is not None for part in parts)
    analysis = analyse_tremor(parts, max_gap=setup.max_gap, time=setup.time, tasks=setup.tasks)
    return _LoneSensor(setup.model(), segment, placed, analysis, notices)


def _from_sensor(
    name: str, lone: _LoneSensor, statement: TremorStatement, axes: Sequence[str]
) -> Subject:
    model, analysis = lone.model, lone.analysis
    # Sizing reports no stability index, so a note on it would only puzzle.
    sensed = (notice for notice in analysis.notices if notice.code != "stability-index")
    read = (*model.notices, *lone.notices, *sensed)
    if not analysis.tremor.found:
        return Subject(model, None, (), read)
    # A turn is the better measure of the tremor, wherever it was found.
    channel = next(kind for kind in _TO_SI if kind in analysis.signals)
    signal = analysis.signals[channel]
    usual = (_SWINGS if channel == "accelerometer" else _TURNS)[lone.segment]
    axis = statement.tremor_axis or (usual if usual in axes or not axes else axes[0])
    band, during = _when(analysis.tremor.whole.frequency_hz, [[analysis.tremor]], signal.time)
    lever = _lever_m(model, lone.segment, axis) if channel == "accelerometer" else 1.0
    angle, share, fastest = _main_turn(channel, signal, band, during)
    angles = np.eye(len(AXES))[axis_index(axis)] * angle[:, None] / lever
    figures = _figures(analysis.tremor, analysis.displacement, analysis.rotation)
    tremor = FoundTremor(band, during, {axis}, {axis}, *figures)
    driven = Driven((axis,), angles, signal.rate_hz, float(signal.time[0]))
    if not (case := Case.posed(name, model, statement.angles(model.side), driven, tremor)):
        return Subject(model, None, (), read)
    case = replace(case, postures=(UNSEEN,)) if statement.posture is None else case
    # Only the speed of the voluntary movement is known, so a swing of that speed stands for it.
    movements = (swing(case, axis, np.pi / 6, 3 * fastest / np.pi**2),) if fastest else ()
    unknowns = note("one_sensor", _unknowns(lone.segment, axis, channel, share, statement))
    return Subject(model, case, movements, (unknowns, *read))


def _lever_m(model: ArmModel, segment: str, axis: str) -> float:
    """From the axis to a sensor at the wrist or in the middle of the hand, on a straight arm."""
    about, long = directions(axis)
    first, last = SEGMENTS.index(segment_of(axis)), SEGMENTS.index(segment)
    if about == long or first > last:
        raise InputError(f"A {segment} accelerometer cannot see {axis} turn. Change `tremor_axis`.")
    lengths = [each.length_m for each in model.segments[first : last + 1]]
    return sum(lengths) - (_BEYOND_SENSOR * lengths[-1] if segment == "hand" else 0)


def _main_turn(
    channel: str, signal: SignalTremor, band: TremorBand, during: Bools
) -> tuple[Floats, float, float]:
    """The tremor along each episode's main direction, that direction's share of its power, and
    the peak voluntary speed about it."""
    rate, values = signal.rate_hz, signal.values.astype(float) * _TO_SI[channel]
    fast, slow = np.full((2, *values.shape), np.nan)
    for run in true_runs(np.isfinite(values.sum(axis=1))):
        if (count := run.stop - run.start) < rate:
            continue
        if channel == "accelerometer":
            fast[run], slow[run] = band.displacement(values[run], rate), 0
            continue
        path = curve(values[run], rate)
        path = path.antiderivative() if channel == "gyroscope" else path
        fast[run] = band.tremor(path(np.arange(count) / rate), rate)
        slow[run] = band.intended(path(np.arange(count) / rate, 1), rate)
    episodes, angle, fastest = true_runs(during), np.empty(len(values)), 0.0
    edges = [0, *((a.stop + b.start) // 2 for a, b in pairwise(episodes)), len(values)]
    for episode, (start, stop) in zip(episodes, pairwise(edges), strict=True):
        inside = np.nan_to_num(fast[episode])
        direction = np.linalg.eigh(inside.T @ inside)[1][:, -1]
        angle[start:stop] = fast[start:stop] @ direction
        fastest = max(fastest, float(np.nanmax(np.abs(slow[start:stop] @ direction), initial=0)))
    return angle, float(np.nansum(angle[during] ** 2) / np.nansum(fast[during] ** 2)), fastest


def _unknowns(
    segment: str, axis: str, channel: str, share: float, statement: TremorStatement
) -> str:
    texts = [
        f"One sensor cannot tell which joint shakes, so its main direction ({share:.0%} of its "
        f"power) is taken to be driven at {axis} alone, in the {statement.posture_name} posture. "
        "`tremor_axis` and `posture` change that; another joint can need ten times the size."
    ]
    if segment == "forearm":
        texts.append("A sensor on the forearm does not see the wrist's own tremor.")
        if segment_of(axis) == "hand":
            texts.append("The wrist is assumed to turn as far as the forearm did.")
    if channel == "accelerometer":
        texts.append("With no gyroscope, the angle may be out by a fifth or more.")
    return " ".join(texts)
