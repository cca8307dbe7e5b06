"""Tables of no vendor. Column names, a column map or else their values say what they hold."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from limbdyn._types import Floats
from limbdyn.io.tables import Table
from limbdyn.io.text import split_unit
from limbdyn.messages import InputError, key, listed, note, shown, warning
from limbdyn.models.axes import SEGMENTS
from limbdyn.sensors.formats import timing
from limbdyn.sensors.formats.loading import shown_unit
from limbdyn.sensors.formats.plan import VECTORS, Clock, Columns, Plan, SensorColumns
from limbdyn.sensors.formats.rows import device_column, names_in
from limbdyn.sensors.formats.vectors import WORDS, Vector, kind_in, named_vectors, unit_quaternions
from limbdyn.sensors.settings import ReadSettings, SensorMap
from limbdyn.sensors.units import UNITS, is_gravity

PLAIN = "plain recording"
LABELLED = "labelled table"
# A kind's initial may stand for it, as in ax.
_LETTERS = {kind: kind[0] for kind in ("quaternion", "acceleration", "gyroscope", "magnetometer")}
_ENDINGS = {
    ending: (kind, part)
    for kind, words in WORDS.items()
    for word in f"{words} {_LETTERS.get(kind, '')}".split()
    for part in ("wxyz01234" if kind == "quaternion" else "xyz")
    for ending in (word + part, part + word if len(word) > 1 and part.isalpha() else word + part)
} | {
    word + spelling: ("quaternion", part)
    for word in ("q", "quat", "quaternion", "orientation")
    for part, spellings in {"w": "r real s scalar", "x": "i", "y": "j", "z": "k"}.items()
    for spelling in spellings.split()
}
_WORD_START = re.compile(r"(?<![^\W_])(?=[^\W_])|(?<=[a-z\d])(?=[A-Z])")
_ANGLES = re.compile("ori|rotation", re.I)
_SEGMENT_KEYS = {key(segment): segment for segment in SEGMENTS}
# What must be stated about each kind of column in a map, since no default is safe.
_NEEDS = dict.fromkeys(VECTORS, ()) | {
    "quaternion": ("quaternion_order", "direction"),
    "matrix": ("direction",),
    "euler": ("euler_sequence", "angle_unit", "direction"),
}

# A column's index, and the sensor, kind of signal and component that it holds.
Meaning = tuple[int, str, str, str]
UNNAMED = "table without a header"
_SETTINGS = {"linear_acceleration": "acceleration_unit", "gyroscope": "gyroscope_unit"}
# A worn sensor lies about this far from its axis of turning, and at least and at most so far (real
# wrists give 0.01 to 0.26 m). No limb turns faster than this (assumed).
_USUAL_LEVER_M, _LEVER_M, _FASTEST_RAD_S = 0.1, (0.01, 0.5), 35
# The share of an acceleration that turning must explain. Of unrelated real wrists, 1% reach it.
_EXPLAINED = 0.1
# A pure tone fits both ways. The accelerometer is first unless the other way is this much better.
_BETTER = 1.05


def recognise(table: Table) -> Plan | None:
    if not table.has_header:
        return None
    vectors = named_vectors(table)
    sensors = sensors_of(table, meanings(table, vectors))
    plain = any(s.quaternion and s.name in SEGMENTS and not s.aliases for s in sensors)
    plan = arrange(table, sensors, PLAIN if plain else LABELLED)
    notices = tuple(notice for vector in vectors for notice in vector.notices)
    for kind in ("acceleration", "gyroscope"):
        alike = [vector for vector in vectors if vector.kind == kind and vector.is_spatial]
        if len(alike) > 1 and not any(kind in sensor.kinds for sensor in sensors):
            text = f"no {kind} is read, as nothing says whose each is. Name the columns' sensors."
            notices += (warning("columns-unread", text),)
    return plan and replace(plan, up="z" if plain else None, aligned=plain, notices=notices)


def arrange(table: Table, sensors: Sequence[SensorColumns], format: str) -> Plan | None:
    """A plan that heeds a device column, a clock for each channel and a file for each signal."""
    kind, device = file_signal(table.path)
    alone = len(sensors) == 1 and bool(sensors[0].aliases)
    in_parts = alone and bool(kind) and len(sensors[0].kinds) == 1
    if in_parts:
        sensors = [replace(sensors[0], name=device)]
    if alone and (column := device_column(table)) is not None:
        sensors = _by_rows(table, column, sensors[0]) or sensors
    needed = {"quaternion", "acceleration", "linear_acceleration", "gyroscope"}
    sensors = [s for s in sensors if s.kinds & needed or (in_parts and s.magnetometer)]
    if not sensors:
        return None
    clock, channels = timing.find_sample_clock(table), timing.channel_clocks(table)
    parts = []
    for sensor in sensors:
        clocks = {k: channels.get(table.index(getattr(sensor, k)[0])) for k in sorted(sensor.kinds)}
        for each in dict.fromkeys(clocks.values()):
            others: dict = {kind: () for kind, its in clocks.items() if its != each}
            parts.append(replace(sensor, clock=each, **others))
    return Plan(format, clock, parts, up=None, in_parts=in_parts)


def _by_rows(table: Table, column: int, shared: SensorColumns) -> list[SensorColumns]:
    """A sensor for each name in a column, in a table with a row for each sensor and time."""
    return [replace(shared, name=n, aliases=(), named_in=column) for n in names_in(table, column)]


def file_signal(path: Path) -> tuple[str, str]:
    """The kind of signal in a file's name, and the device: the rest of the name, or the folder."""
    stem = Path(path.name.removesuffix(".gz")).stem
    kind, rest = kind_in(re.sub(r"_[\d.]+Hz(_[\d.]+)?$", "", stem))
    return kind, rest or path.absolute().parent.name


def meanings(table: Table, vectors: Sequence[Vector]) -> list[Meaning]:
    """Names such as ``hand_qw``, and then looser ones for the kinds that are still wanting."""
    meant = plain_meanings(table.columns)
    if not meant and len(table.header_rows) > 1:
        meant = plain_meanings([" ".join(table.headings(i)) for i in range(len(table.columns))])
    # What a single letter says has been checked against the unit and the values.
    checked = {i: v.kind for v in vectors if v.letter in ("a", "g") for i in v.columns}
    meant = [(i, label, checked.get(i, kind), part) for i, label, kind, part in meant]
    meant = [meaning for meaning in meant if meaning[2]]
    labels = {key(label): label for _, label, _, _ in meant}
    loose = defaultdict(list)
    for vector in vectors:
        taken = any(kind == vector.kind or i in vector.columns for i, _, kind, _ in meant)
        if vector.kind in ("quaternion", *VECTORS) and vector.is_spatial and not taken:
            loose[vector.kind].append(vector)
    for kind, alike in loose.items():
        for vector in alike:
            named, label = kind_in(vector.name)
            if len(alike) == 1 and len(labels) < 2:
                label = next(iter(labels.values()), label if named and len(loose) == 1 else "")
            elif not named:
                # "a 2", from "ax2", is sensor 2's. Other vectors of that unit may be anything.
                letter, _, label = vector.name.partition(" ")
                if letter.lower() != _LETTERS.get(kind):
                    continue
            parts = "wxyz"[-len(vector.columns) :]
            meant += [(i, label, kind, p) for i, p in zip(vector.columns, parts, strict=True)]
    return meant


def plain_meanings(names: Sequence[str]) -> list[Meaning]:
    """Names that end in a signal and its component, as ``Chest/Acceleration/X`` does."""
    meant = []
    for index, name in enumerate(names):
        bare = split_unit(name)[0][:200]
        for start in _WORD_START.finditer(bare):
            if ending := _ENDINGS.get(key(bare[start.start() :])):
                meant.append((index, bare[: start.start()].strip(" _-./:"), *ending))
                break
    return meant


def sensors_of(table: Table, columns: Iterable[Meaning]) -> tuple[SensorColumns, ...]:
    labels: dict[str, str] = {}
    places: dict[str, dict[str, dict[str, int]]] = defaultdict(lambda: defaultdict(dict))
    for index, label, kind, part in columns:
        label = labels.setdefault(key(label), _SEGMENT_KEYS.get(key(label), label))
        if (other := places[label][kind].setdefault(part, index)) != index:
            fault = f"columns {other + 1} and {index + 1} both hold {shown(table.columns[index])}"
            raise InputError(f"{table.path}: {fault}. Rename or remove one.")
    sensors = (_sensor(table, label, kinds) for label, kinds in places.items())
    return tuple(sensor for sensor in sensors if sensor.kinds)


def _sensor(table: Table, label: str, kinds: dict[str, dict[str, int]]) -> SensorColumns:
    def columns(kind: str, parts: str) -> Columns:
        axes = kinds.get(kind, {})
        absent = [part for part in parts if part not in axes]
        # Three columns of "orientation" are Euler angles.
        angles = absent == ["w"] and all(_ANGLES.search(table.columns[i]) for i in axes.values())
        if absent and (len(absent) == 1 or (axes and label in SEGMENTS)) and not angles:
            example = f" ({label}_{kind[0]}{absent[0]})" if label else ""
            fault = f"{shown(table.columns[min(axes.values())])} but no column for its {absent[0]}"
            raise InputError(f"{table.path} has {fault} part{example}. Add it.")
        return () if absent else tuple(axes[part] for part in parts)

    digits = "".join(sorted(filter(str.isdigit, kinds.get("quaternion", ()))))
    numbered = digits in ("0123", "1234")
    vectors: dict = {kind: columns(kind, "xyz") for kind in VECTORS}
    return SensorColumns(
        name=label or table.stem,
        aliases=() if label else (table.stem,),
        quaternion=columns("quaternion", digits if numbered else "wxyz"),
        quaternion_order=None if numbered else "wxyz",
        **vectors,
    )


def mapped(table: Table, column_map: Mapping[str, Any], overrides: dict[str, Any]) -> Plan:
    """Keys directly under ``[table]`` hold for every sensor; with no ``sensors``, a file is one."""
    shared = {key: value for key, value in column_map.items() if key in SensorMap.options()}
    entries = column_map.get("sensors")
    labelled = (entries or {table.stem: {}}).items()
    sensors = [_mapped_sensor(table, name, shared | keys | overrides) for name, keys in labelled]
    if "sensor_column" in column_map:
        if entries:
            raise InputError("[table] has both sensor_column and [table.sensors]. Keep one.")
        sensors = _by_rows(table, _index(table, column_map["sensor_column"]), sensors[0])
    elif not entries:
        sensors = [replace(sensors[0], aliases=(table.stem,))]
    clock = timing.find_sample_clock(table)
    if key := next((key for key in ("time", "counter") if key in column_map), None):
        column, counter = _index(table, column_map[key]), key == "counter"
        clock = Clock(column=column, counter=counter, rate_hz=table.rate_hz, sampled=True)
    clock = replace(clock, unit=column_map.get("time_unit", clock.unit))
    return Plan("mapped table", clock, sensors, up=None)


def _index(table: Table, column: str | int) -> int:
    return table.locate(column) if isinstance(column, str) else table.index(column - 1)


def _mapped_sensor(table: Table, label: str, entry: dict[str, Any]) -> SensorColumns:
    if not (kinds := [kind for kind in _NEEDS if kind in entry]):
        advice = "Add quaternion, matrix or euler, or acceleration and gyroscope."
        raise InputError(f"[table] in the setup file names no columns for {label}. {advice}")
    for kind in kinds:
        if absent := [need for need in _NEEDS[kind] if need not in entry]:
            advice = f"State it: {SensorMap.options()[absent[0]].help}"
            raise InputError(f"[table] has {kind} columns but no {absent[0]}. {advice}")
        entry[kind] = tuple(_index(table, column) for column in entry[kind])
    return SensorColumns(name=label, check_angle_unit=True, **entry)


def unnamed_plan(table: Table, settings: ReadSettings) -> Plan | None:
    """Quaternions are sensors. So is an accelerometer, alone or with its gyroscope."""
    clock = timing.find_sample_clock(table, first_column=True)
    vectors = unnamed_vectors(table, clock, settings)
    fours = [vector for vector in vectors if vector.kind == "quaternion"]
    forces = [vector for vector in vectors if vector.kind.endswith("acceleration")]
    rates = [vector for vector in vectors if vector.kind == "gyroscope" and not fours]
    if not fours and (len(forces) != 1 or (len(vectors) > 1 and len(rates) != 1)):
        return None
    used = fours + (forces + rates if len(forces) == 1 and len(fours) < 2 else [])
    meant = []
    for number, vector in enumerate(used, 1):
        axes = zip(vector.columns, "0123" if vector in fours else "xyz", strict=True)
        meant += [(i, f"sensor_{number}" if fours[1:] else "", vector.kind, a) for i, a in axes]
    units: dict = {_SETTINGS[vector.kind]: vector.unit for vector in used if vector.unit}
    sensors = [replace(sensor, **units) for sensor in sensors_of(table, meant)]
    read = ", ".join(f"{v.name} as {v.kind.replace('_', ' ')}" for v in used)
    unread = ", ".join(vector.name for vector in vectors if vector not in used)
    text = f"it has no header, so its values were taken as a guide: {read}."
    taken = note("no-header", f"{text} Not read: {unread}." if unread else text)
    notices = (taken, *(notice for vector in used for notice in vector.notices))
    return Plan(UNNAMED, clock, sensors, up=None, notices=notices)


def unnamed_vectors(table: Table, clock: Clock, settings: ReadSettings) -> list[Vector]:
    """The columns in fours and threes, without counters and flags, and each with its role."""
    columns = list(filter(table.is_numeric, timing.other_columns(table, clock)))
    values = dict(zip(columns, timing.first_rows(table, columns).T, strict=True))
    rest = [index for index in columns if len(columns) < 4 or not timing.rises(table, index)]
    vectors = [Vector(_span(four), "quaternion", four) for four in unit_quaternions(values, rest)]
    rest = [index for index in rest if not any(index in vector.columns for vector in vectors)]
    if len(rest) % 3 or vectors:
        rest = [i for i in rest if not _is_flag(values[i])] or ([] if vectors else rest)
    while three := tuple(rest[:3]):
        steady = len(three) == 3 and is_gravity(np.column_stack([values[i] for i in three]))
        if steady or len(rest) % 3 == 0:
            vectors.append(Vector(_span(three), "acceleration" if steady else "", three))
        else:
            vectors.append(Vector(table.columns[rest[0]], "", three[:1]))
        rest = rest[len(vectors[-1].columns) :]
    named, remainder = kind_in(table.stem)
    if named == "gyroscope" and not kind_in(remainder)[0] and vectors and vectors[0].is_spatial:
        vectors[0] = vectors[0]._replace(kind=vectors[0].kind or named)
    forces = [vector for vector in vectors if vector.kind == "acceleration"]
    unknown = [vector for vector in vectors if not vector.kind and vector.is_spatial]
    for vector in unknown if len(forces) == 1 else ():
        if shown_unit(table, clock, vector.columns, forces[0].columns):
            vectors[vectors.index(vector)] = vector._replace(kind="gyroscope")
    if len(unknown) == len(vectors) == 2:
        with suppress(InputError):
            time = timing.read_stamps(table, clock, settings.rate).seconds
            return _without_gravity(table, float(np.nanmedian(np.diff(time))), vectors, settings)
    return vectors


def _without_gravity(
    table: Table, step_s: float, pair: list[Vector], settings: ReadSettings
) -> list[Vector]:
    """A sensor at r from the axis reads a = α × r, where α is the change of the gyroscope's ω.

    That tells which is which. The lever |a| / |α| is a limb's only in some units.
    """
    first, second = (np.nan_to_num(timing.first_rows(table, each.columns)) for each in pair)
    fits = _lever(first, second), _lever(second, first)
    swapped = fits[1][0] > _BETTER * fits[0][0]
    explained, lever = fits[swapped]
    peak = np.abs(first if swapped else second).max()
    if explained < _EXPLAINED:
        return pair
    ranks = {("", ""): (True, np.inf)}
    for force, rate in product(("g", "m/s2"), ("rad/s", "deg/s")):
        lever_m = lever * step_s * UNITS["acceleration"][force] / UNITS["gyroscope"][rate]
        if _LEVER_M[0] < lever_m < _LEVER_M[1] and peak * UNITS["gyroscope"][rate] < _FASTEST_RAD_S:
            # Phones and watches, which take gravity out, write rad/s.
            ranks[force, rate] = rate != "rad/s", abs(np.log(lever_m / _USUAL_LEVER_M))
    vectors, assumed, units = [], {}, min(ranks, key=ranks.__getitem__)
    for vector, kind, unit in zip(pair[::-1] if swapped else pair, _SETTINGS, units, strict=True):
        vectors.append(vector._replace(kind=kind))
        if unit and not (getattr(settings, _SETTINGS[kind]) or settings.unit):
            assumed[f"`{_SETTINGS[kind]}`"] = f"{unit} for {vector.name}"
            vectors[-1] = vectors[-1]._replace(unit=unit)
    if assumed:
        text = f"it states no units. To fit a limb, limbdyn assumed {listed(assumed.values())}."
        notice = warning("unit-assumed", f"{text} Give {listed(assumed)}.")
        vectors[-1] = vectors[-1]._replace(notices=(notice,))
    return vectors


def _lever(force: Floats, rate: Floats) -> tuple[float, float]:
    """The share of ``force`` that the change of ``rate`` explains, and their ratio in size."""
    change, force = np.diff(rate, axis=0), (force[1:] + force[:-1]) / 2
    fitted = np.linalg.norm(change @ np.linalg.lstsq(change, force, rcond=None)[0])
    if not fitted:
        return 0.0, 0.0
    return float(fitted / np.linalg.norm(force)) ** 2, float(fitted / np.linalg.norm(change))


def _span(columns: tuple[int, ...]) -> str:
    return f"columns {columns[0] + 1} to {columns[-1] + 1}"


def _is_flag(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return not (known % 1).any() and len(np.unique(known)) <= 5
