"""What the gait analyses select from a recording: a trial, a table, or worn sensors."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from limbdyn.gait.events import with_plate_events
from limbdyn.gait.formats.strides import named_column
from limbdyn.gait.gyroscopes import Segment, WornSensor, shank_events, shank_rates, tug_phases
from limbdyn.gait.settings import Task, TrialOptions
from limbdyn.gait.trial import FOOT, LEGS, GaitTrial, find_marker
from limbdyn.io.tables import Table
from limbdyn.messages import InputError, Notice, key, listed, note, shown
from limbdyn.sensors.cameras.capture import LONGEST_FILLED_S, is_seen, mended
from limbdyn.sensors.cameras.columns import column_labels
from limbdyn.sensors.cameras.labels import SIDES, is_knee_flexion, split_side
from limbdyn.sensors.health import check_sensors
from limbdyn.sensors.names import NO_SENSOR, Source, find_source
from limbdyn.sensors.read import Opened, open_source
from limbdyn.sensors.sensor import Fault, Sensor
from limbdyn.sensors.synchrony import clock_shifts, common_grid
from limbdyn.settings import takes
from limbdyn.signals.gaps import onto_grid

# A file or folder, a GaitTrial, a polars or pandas frame, or a dictionary of columns.
GaitInput: TypeAlias = Any

PLACES = ("left", "right", "trunk", "left_shank", "left_foot", "right_shank", "right_foot")
_UNPLACED = "sensor"
_SHANK = re.compile("shank|ankle|tibia|shin|calf|lowerleg|lowleg|^leg")
_FOOT = re.compile("foot|shoe|instep|insole|dorsum|heel|toe|^f$")
# A name that gives a side and no part of the body, such as left_sensor.
_ANY = re.compile(r"(?:sensor|imu|gyro?|device|dot)?\d*")
_ELSEWHERE = re.compile("thigh|femur|upperleg|wrist|forearm|upperarm|hand|shoulder|head")
# Viteckova et al. used the first.
_TRUNK = ("trunk|chest|stern|torso|thorax", "lumbar|back|l5", "waist|pelvis|sacrum")
# A limb turns at 1 to 12 rad/s at its fastest, which is 60 to 700 deg/s.
_FASTEST_RAD_S = 25.0


@takes(TrialOptions)
def read_trial(path: GaitInput, *, settings: TrialOptions) -> GaitTrial:
    """Read markers, joint angles and foot events. The content decides the format, not the name.

    Gaps that were filled with the last value become gaps again, and brief swaps of left and
    right labels are put back. A C3D file without events takes them from its force plates.

    Parameters
    ----------
    path : path or data frame
        C3D, TRC, OpenSim ``.mot`` or ``.sto``, an export of Vicon Nexus, Visual3D, Qualisys or
        D-Flow, or a table with one column for each angle and three for each marker.

    Returns
    -------
    GaitTrial
        In metres, radians and seconds, with the notices of reading.
    """
    return GaitSource([path], settings).trial


class WornSensors(NamedTuple):
    """The sensors and their names by place. ``start_s`` is the first sample's time in the file."""

    legs: dict[str, WornSensor]
    trunk: WornSensor | None
    names: dict[str, str]
    start_s: float
    notices: tuple[Notice, ...]


class GaitSource:
    """One walk, read when first needed. A table may hold sensors and angles at once.

    Analyse it in a ``with`` block, so that a refusal also names what reading had to leave out.
    """

    _repairs: tuple[Notice, ...] = ()

    def __init__(self, inputs: Sequence[GaitInput], options: TrialOptions) -> None:
        if not inputs:
            raise InputError("Give a walk's file.")
        self.options = TrialOptions.part_of(options)
        self.given = inputs[0] if len(inputs) == 1 else list(inputs)
        if isinstance(self.given, GaitTrial):
            self.name, self.files, self.is_capture = self.given.name, tuple[Path, ...](), True
        else:
            self.opened = open_source(self.given, self.options)
            if self.opened.skipped:
                raise next(iter(self.opened.skipped.values()))
            self.name, self.files = self.opened.name, tuple(self.opened.inputs)
            self.is_capture = self.opened.has_markers
        self.several = bool(self.files) and len(self.opened.paths) > 1
        self.holds_sensors = not self.is_capture and bool(self.opened.sources)
        if not self.holds_sensors and (options.sensors or self.several):
            cause = "holds no gyroscopes (columns such as left_shank_gx)"
            raise InputError(f"{self.name} {cause}, so it takes no `sensors` and no second file.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, InputError):
            error.args = (" ".join([str(error), *self._repairs]),)

    @cached_property
    def table(self) -> Table:
        return self.opened.table()

    @cached_property
    def table_if_any(self) -> Table | None:
        with suppress(InputError):
            return None if self.is_capture and (not self.files or len(self.trial)) else self.table
        return None

    @cached_property
    def names_strides(self) -> bool:
        """Whether a column is named as stride times, contacts or foot force."""
        table = self.table_if_any
        return table is not None and named_column(table, np.ones(len(table), bool)) is not None

    @cached_property
    def shows_legs(self) -> bool:
        """Whether it is read as a trial: it has a knee angle or leg markers, usable or not."""
        if self.options.sensors:
            return False
        if self.is_capture or self.options.landmarks or self.options.plate_events:
            return True
        labels = [m for file in self.opened.files if file.table for m in column_labels(file.table)]
        legs = any(find_marker(labels, side, *FOOT, "knee") for side in LEGS)
        # A sensor on the ankle has three axes too.
        return any(map(is_knee_flexion, labels)) or (legs and not self.holds_sensors)

    @cached_property
    def trial(self) -> GaitTrial:
        """With the landmarks that the user named, its faults mended, and the plates' events."""
        trial = self.given if isinstance(self.given, GaitTrial) else self._read_trial()
        trial = replace(trial, landmarks={**trial.landmarks, **self.options.landmarks})  # type: ignore[dict-item]
        trial = mended(trial, trial.leg_labels())
        self._repairs = trial.notices
        if self.options.plate_events:
            trial = replace(trial, contacts_s={}, foot_offs_s={})
        if trial.plates and not trial.contacts_s:
            trial = with_plate_events(trial)
        if self.options.plate_events and not trial.events_from:
            why = "no foot lands cleanly on" if trial.plates else "it is no C3D file with readable"
            raise InputError(f"{self.name}: {why} force plates. Leave out `plate_events`.")
        return trial

    def worn(self, side: str | None, task: Task = "walk") -> WornSensors:
        """The trunk's sensor and the legs', or one side's."""
        worn = _read_worn(self, side, task)
        self._repairs = tuple(notice for notice in worn.notices if isinstance(notice, Fault))
        return worn

    def _read_trial(self) -> GaitTrial:
        try:
            return GaitTrial(**vars(self.opened.capture()))
        except InputError:
            if self.shows_legs or not self.names_strides:
                raise
        cause = f"{self.name} holds stride times, contacts or forces, and no movement of the legs."
        raise InputError(f"{cause} 'limbdyn gait rhythm' reads it.")


def _read_worn(source: GaitSource, side: str | None, task: Task) -> WornSensors:
    """Read the sensors that the options put at each place, or whose names put them there."""
    options = source.options
    if unknown := [place for place in options.sensors if place not in PLACES]:
        raise InputError(f"In `sensors`, {shown(unknown[0])} is no place. Use {listed(PLACES)}.")
    wanted = {place.partition("_")[0]: name for place, name in options.sensors.items()}
    if len(wanted) < len(options.sensors):
        raise InputError("`sensors` names two sensors on one leg. Keep one.")
    try:
        raw, notices = _gyroscopes(source.opened, wanted), list[Notice]()
    except InputError:
        if options.gyroscope_unit:
            raise
        # Any fault but an unstated unit comes again.
        as_written = open_source(source.given, replace(options, gyroscope_unit="rad/s"))
        raw, notices = _in_evident_unit(_gyroscopes(as_written, wanted))
    checked = check_sensors(list(raw.values()), orientations=False)
    shifts = clock_shifts(checked)
    grid, cuts = common_grid(checked, shifts)
    sensors, names, segments = {}, {}, dict(p.split("_") for p in options.sensors if "_" in p)
    for place, sensor, shift in zip(raw, checked, shifts, strict=True):
        rates, *force = (
            onto_grid(sensor.time + shift, values, sensor.rate_hz, grid, LONGEST_FILLED_S).values
            for values in (sensor.angular_velocity, sensor.acceleration)
            if values is not None
        )
        segment: Any = segments.get(place) or _segment(sensor.name)
        worn = WornSensor(rates, grid.rate_hz, force[0] if force else None, segment)
        if place == _UNPLACED:
            place = _lone_place(worn, task)
            repair = f'To say where, give `sensors={{"left": "{sensor.name}"}}`, or right or trunk.'
            text = f"The sensor's name gives no place, so it was taken as the {place}'s. {repair}"
            notices.append(note("sensor-place", text))
        # A lone sensor of no known side serves for either.
        if place not in SIDES or side in (None, place):
            sensors[place], names[place] = worn, sensor.name
    trunk = sensors.pop("trunk", None)
    if side and not sensors:
        raise InputError(f"No sensor is on the {side} leg. Name one with `sensors`.")
    said = (notice for sensor in checked for notice in sensor.notices)
    return WornSensors(sensors, trunk, names, grid.start_s, (*said, *notices, *cuts))


def _lone_place(sensor: WornSensor, task: Task) -> str:
    """A lone sensor of no known place is the trunk's if it shows a test, and else a leg's."""
    with suppress(InputError):
        if task == "tug" or (task == "auto" and sensor.segment is None and tug_phases(sensor)):
            return "trunk"
    return sensor.segment or shank_events(shank_rates(sensor)[:, 0], sensor.rate_hz).segment


def _segment(name: str) -> Segment | None:
    part = split_side(name)[1]
    if _FOOT.search(part):
        return "foot"
    return "shank" if _SHANK.search(part) and part != "leg" else None


def _gyroscopes(opened: Opened, wanted: Mapping[str, str]) -> dict[str, Sensor]:
    sensors = {}
    for place, parts in opened.load(_assign(opened.sources, wanted)).items():
        rates = [p for p in parts if (w := p.angular_velocity) is not None and is_seen(w).any()]
        if not rates:
            cause = f"{shown(parts[0].name)} has no angular velocity on three axes in a known unit"
            raise InputError(f"{parts[0].path}: {cause}. Export it, or give `gyroscope_unit`.")
        sensors[place] = rates[0]
    return sensors


def _assign(sources: Sequence[Source], wanted: Mapping[str, str]) -> dict[str, Source]:
    named = {place: name for place, name in wanted.items() if name != NO_SENSOR}
    given = {p: find_source(sources, n, f'`sensors={{"{p}": "{n}"}}`') for p, n in named.items()}
    if len({id(source) for source in given.values()}) < len(given):
        raise InputError("`sensors` puts one sensor in two places. Name each once.")
    free = [s for s in sources if not any(s is taken for taken in given.values())]
    places = _by_name(free, wanted) | given
    if not places and len(free) == len(sources) == 1 and not _ELSEWHERE.search(key(free[0].name)):
        sides = set(SIDES) & set(re.findall("[a-z]+", sources[0].name.lower()))
        return {sides.pop() if len(sides) == 1 else _UNPLACED: sources[0]}
    if not places:
        raise InputError(
            f"Of {listed((source.label for source in sources), most=20)}, none is known to be on a "
            f'shank or a foot. Say which is, as in `sensors={{"left": "{sources[0].name[:40]}"}}`.'
        )
    return {place: places[place] for place in PLACES if place in places}


def _by_name(sources: Sequence[Source], taken: Collection[str]) -> dict[str, Source]:
    named, places = [(source, *split_side(source.name)) for source in sources], {}
    # With sensors on both, the shank's is used, as by Viteckova et al.
    tests = (_SHANK.search, _FOOT.search, _ANY.fullmatch)
    choices = {
        side: [[s for s, at, part in named if at == side and fits(part)] for fits in tests]
        for side in SIDES
    }
    choices["trunk"] = [[s for s in sources if re.search(words, key(s.name))] for words in _TRUNK]
    for place in (place for place in choices if place not in taken):
        if len(best := next(filter(None, choices[place]), [])) > 1:
            cause = f"{listed(source.label for source in best)} could each be the {place} sensor"
            raise InputError(f'{cause}. Give `sensors={{"{place}": "NAME"}}`.')
        if best:
            places[place] = best[0]
    return places


def _in_evident_unit(sensors: dict[str, Sensor]) -> tuple[dict[str, Sensor], list[Notice]]:
    rates = {place: sensor.signals["angular_velocity"] for place, sensor in sensors.items()}
    fastest = max(np.nanpercentile(np.linalg.norm(r, axis=1), 99) for r in rates.values())
    unit, scale = ("deg/s", np.pi / 180) if fastest > _FASTEST_RAD_S else ("rad/s", 1.0)
    size = f"The gyroscope reads up to {fastest:.3g} in no stated unit"
    if fastest * scale > _FASTEST_RAD_S:
        raise InputError(f'{size}. Give the scale of counts, as in `gyroscope_unit="deg/s/16.4"`.')
    text = f"{size}, which in walking means {unit}. `gyroscope_unit` overrides."
    scaled = {p: replace(s, angular_velocity=rates[p] * scale) for p, s in sensors.items()}
    return scaled, [note("unit", text)]
