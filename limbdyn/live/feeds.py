"""Rows of torques or tremor, from a file that is replayed or from lines as they arrive."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from limbdyn._types import Floats, Record
from limbdyn.kinematics.recording import Recording
from limbdyn.live.torques import LiveTorques, replay
from limbdyn.live.tremor import LiveTremor
from limbdyn.messages import InputError, Notice, check_choice, key, listed, shown, warning
from limbdyn.models.axes import AXES, SEGMENTS
from limbdyn.sensors.cameras.capture import number
from limbdyn.sensors.settings import READING
from limbdyn.sensors.units import UNITS, canonical
from limbdyn.settings import Settings
from limbdyn.torques.calibrate import calibration_for
from limbdyn.torques.inputs import sized_model
from limbdyn.torques.read import arm_setup, read_recording
from limbdyn.torques.settings import Setup
from limbdyn.torques.setup import make_setup
from limbdyn.tremor.analysis import analyse_tremor
from limbdyn.tremor.settings import TremorSettings

# So many rows show the rate, if it is not given.
_FIRST_ROWS = 25
# Lines are taken as they are, so these are all the reading settings that bear on them.
_FOR_LINES = {"rate", "time_unit", "unit", "columns", "sensors"}
_TORQUES = ("time", *AXES, "bridged")
_IGNORED = (
    "The accelerations of {} do not show gravity where the orientations put it, and are left out. "
    "Send them with gravity, reading upward at rest, in m/s² or in a unit that the header names."
)
Row = tuple[float, Floats]


class Feed(Record):
    """Rows under ``header``, each with its time first, made as they are asked for.

    What only the rows show comes among them, as a notice.
    """

    header: Sequence[str]
    rows: Iterator[Sequence[float] | Notice]
    notices: Sequence[Notice] = ()


def open_feed(files: Sequence[Path], lines: Iterable[str], given: Mapping[str, Any]) -> Feed:
    """Torques if the subject's size is given, else tremor; of ``lines`` if there is no file."""
    if not ({"height", "mass", "origin"} & given.keys() or any(f.suffix == ".toml" for f in files)):
        settings = TremorSettings(
            **_only(given, TremorSettings, "tremor; give `height` and `mass`")
        )
        return _tremor_of_files(files, settings) if files else _tremor_of_lines(lines, settings)
    setup = make_setup(*files, **_only(given, Setup, "torques"))
    if setup.method != "adaptive" or setup.loads or setup.hold_torso or setup.tissue_hz:
        raise InputError("Live torques take no `method`, `loads`, `hold_torso` or `tissue_hz`.")
    return _torques_of_files(setup) if setup.files else _torques_of_lines(lines, setup)


def _only(given: Mapping[str, Any], model: type[Settings], job: str) -> Mapping[str, Any]:
    if idle := given.keys() - model.options().keys():
        raise InputError(f"`{min(idle)}` has no bearing on {job}.")
    return given


def _torques_of_files(setup: Setup) -> Feed:
    recording = read_recording(setup).repaired
    kinds = recording.orientations, {} if setup.base == "fixed" else recording.accelerations
    samples = ([{s: x[row] for s, x in k.items()} for k in kinds] for row in range(len(recording)))
    live, notices = _live(setup, recording, recording.rate_hz)
    rows = ([each.time_s, *each.torques.tolist(), each.bridged] for each in replay(live, samples))
    return Feed(_TORQUES, rows, notices)


def _live(setup: Setup, posed: Recording | None, hz: float) -> tuple[LiveTorques, list[Notice]]:
    if posed is None:
        return LiveTorques(setup.model(), hz), []
    setup = arm_setup(setup, posed.side or setup.arm)
    calibration = calibration_for(setup, posed)
    live = LiveTorques(sized_model(setup, posed), hz, calibration)
    return live, [*posed.notices, *calibration.notices]


def _places(names: Sequence[str], endings: str, labels: Mapping[Any, str]) -> dict[str, list[int]]:
    """Each segment's columns with these endings, such as "ax ay az"."""
    keys = [key(name.partition("(")[0]) for name in names]
    wanted = {s: [key(labels.get(s, s) + end) for end in endings.split()] for s in SEGMENTS}
    return {s: list(map(keys.index, each)) for s, each in wanted.items() if {*each} <= {*keys}}


def _torques_of_lines(lines: Iterable[str], setup: Setup) -> Feed:
    names, rows, rate_hz = _read_lines(lines, setup)
    if not (turns := _places(names, "qw qx qy qz", setup.sensors)):
        raise InputError(
            "The header names no segment's quaternion, as in forearm_qw, forearm_qx, forearm_qy "
            f"and forearm_qz. It has {listed(map(shown, names))}."
        )
    posed = None
    if setup.calibration_files:
        posed = read_recording(setup, setup.calibration_files)
        setup = replace(setup, calibration_files=())
    elif setup.pose not in (None, "aligned"):
        if setup.pose_time is None:
            raise InputError(
                "Say with `pose_time` when the pose is held, or give `calibration_files`."
            )
        first = list(islice(rows, math.ceil(setup.pose_time[1] * rate_hz) + 1))
        if len(first) < 2:
            raise InputError("The lines end before the pose. Check what sends them.")
        values = np.array([row for _, row in first])
        posed = Recording(rate_hz, {segment: values[:, at] for segment, at in turns.items()})
        rows = chain(first, rows)
    live, notices = _live(setup, posed, rate_hz)
    felt = {} if setup.base == "fixed" else _places(names, "ax ay az", setup.sensors)
    to_si = np.array([UNITS["acceleration"].get(canonical(_unit(name)), 1.0) for name in names])

    def estimates() -> Iterator[Sequence[float] | Notice]:
        named: set[str] = set()
        for time_s, values in rows:
            forces = {s: values[at] * to_si[at] for s, at in felt.items()}
            if sample := live.update({s: values[at] for s, at in turns.items()}, forces):
                yield [time_s - live.lag_s, *sample.torques.tolist(), sample.bridged]
            if new := [segment for segment in live.ignored if segment not in named]:
                named.update(new)
                yield warning("acceleration_ignored", _IGNORED.format(listed(new)))

    return Feed(_TORQUES, estimates(), notices)


def _tremor(axes: int, rows: Iterable[Row], rate_hz: float, unit: str) -> Feed:
    live = LiveTremor(rate_hz, unit)
    names = ["tremor"] if axes == 1 else [f"tremor_{axis}" for axis in "xyz"[:axes]]
    estimates = (
        [time_s, *x.signal.tolist(), x.frequency_hz, x.amplitude_rms, x.size, x.present]
        for time_s, values in rows
        if (x := live.update(values))
    )
    header = ["time", *names, "frequency_hz", "amplitude_rms", live.size_name, "present"]
    return Feed(header, estimates)


def _tremor_of_files(files: Sequence[Path], settings: TremorSettings) -> Feed:
    analysis = analyse_tremor(*files, settings=settings)
    signal = analysis.signals[analysis.main]
    rows = zip(signal.time.tolist(), signal.values, strict=True)
    axes, unit = signal.values.shape[1], analysis.units[analysis.main]
    return replace(_tremor(axes, rows, signal.rate_hz, unit), notices=analysis.notices)


def _tremor_of_lines(lines: Iterable[str], settings: TremorSettings) -> Feed:
    names, rows, rate_hz = _read_lines(lines, settings)
    wanted = [name for text in settings.columns or () for name in str(text).split(",")] or names
    if len(wanted) > 3:
        raise InputError(
            f"Choose up to three of {listed(map(shown, names))} with `columns`; or for torques "
            "give `height` and `mass`."
        )
    for name in wanted:
        check_choice("columns", name, names)
    at = [names.index(name) for name in wanted]
    unit = settings.unit or _unit(wanted[0])
    return _tremor(len(at), ((t, row[at]) for t, row in rows), rate_hz, unit)


def _read_lines(lines: Iterable[str], settings: Any) -> tuple[list[str], Iterator[Row], float]:
    """The names under which values come, one row for each period, and the rate."""
    reading = {n for n, o in settings.options().items() if o.group == READING} - _FOR_LINES
    if idle := reading & settings.changed().keys():
        raise InputError(f"`{min(idle)}` applies to files. Lines are taken as a plain recording.")
    filled = (line for line in lines if line.strip())
    header = next(filled, "").lstrip("\ufeff")
    cells = csv.reader(chain([header], filled), delimiter=max(",;\t", key=header.count))
    names = [name.strip() for name in next(cells, [])]
    rows = (np.array([number(cell) for cell in row]) for row in cells)
    # A line that was cut short, or that ran into the next, is a lost sample.
    whole = (row if len(row) == len(names) else np.full(len(names), np.nan) for row in rows)
    if not names or not math.isnan(number(names[0])):
        raise InputError("Give a file, or send lines to standard input, with a header first.")
    if key(names[0].partition("(")[0]) not in ("time", "times", "timestamp", "t"):
        if settings.rate is None:
            raise InputError("The first column is not `time`, so give the `rate`.")
        return names, ((n / settings.rate, row) for n, row in enumerate(whole)), settings.rate
    seconds = UNITS["time"].get(settings.time_unit or canonical(_unit(names[0])), 1.0)
    timed = ((float(row[0]) * seconds, row[1:]) for row in whole if np.isfinite(row[0]))
    first = [] if settings.rate else list(islice(timed, _FIRST_ROWS))
    rate_hz = settings.rate or _rate([time_s for time_s, _ in first])
    return names[1:], _evenly(chain(first, timed), rate_hz), rate_hz


def _unit(name: str) -> str:
    return name.partition("(")[2].rstrip(")")


def _rate(times: Sequence[float]) -> float:
    steps = np.diff(times)
    if len(times) < _FIRST_ROWS or np.median(steps) <= 0:
        raise InputError(f"The first {_FIRST_ROWS} lines do not show a rate. Give the `rate`.")
    return float(np.rint(steps / np.median(steps)).sum() / steps.sum())


def _evenly(rows: Iterable[Row], rate_hz: float) -> Iterator[Row]:
    """With a row of NaN for each sample that never came, and without those that came twice."""
    start_s = last_s = None
    for time_s, values in rows:
        if start_s is None or last_s is None:
            start_s = time_s
        elif time_s == last_s:
            continue
        else:
            # A second's gap makes the estimators start again, as any longer one would.
            periods = min(round(abs(time_s - last_s) * rate_hz), round(rate_hz))
            for lost in range(1, periods):
                yield last_s - start_s + lost / rate_hz, np.full_like(values, np.nan)
        last_s = time_s
        yield time_s - start_s, values
