"""A plain table's columns and a camera's markers as signals, in their own units."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from limbdyn._types import Bools, Floats
from limbdyn.io.tables import Table
from limbdyn.io.text import split_unit
from limbdyn.messages import InputError, Notice, listed, note, shown, warning
from limbdyn.sensors.cameras.capture import Capture, mended
from limbdyn.sensors.formats import bids, labelled, rows
from limbdyn.sensors.formats.loading import overruled
from limbdyn.sensors.formats.plan import Clock
from limbdyn.sensors.formats.timing import as_told, channel_clocks, find_sample_clock, other_columns
from limbdyn.sensors.formats.vectors import Vector, kind_in, named_vectors, unit_of
from limbdyn.sensors.gyroscope import fitting_unit, tilt_scale
from limbdyn.sensors.sensor import Signal
from limbdyn.sensors.settings import ReadSettings
from limbdyn.sensors.units import UNITS, canonical, evident_unit, factor, kind_of_unit

MEASURES = {"gyroscope": "gyroscope", "accelerometer": "acceleration"}
MAX_SIGNALS = 64


def marker_signals(capture: Capture, settings: ReadSettings) -> dict[str, Signal]:
    """Each marker's path in mm. Joint angles count if they are asked for, or there is no more."""
    wanted = [name for given in settings.columns for name in str(given).split(",")]
    capture = mended(capture, [*capture.markers_m, *capture.angles_rad])
    series = {name: ("mm", 1000 * xyz) for name, xyz in capture.markers_m.items()}
    series |= {name: ("", xyz) for name, xyz in capture.unscaled.items()}
    if wanted or not series:
        series |= {name: ("°", np.degrees(a)[:, None]) for name, a in capture.angles_rad.items()}
    names = [capture.named(name, series, "marker") for name in wanted] or series
    sampled = partial(Signal, time=capture.time, rate_hz=capture.rate_hz, notices=capture.notices)
    return {n: sampled(n, "other", unit, values=v) for n, (unit, v) in series.items() if n in names}


def table_signals(table: Table, settings: ReadSettings, size: int | None) -> Iterator[dict]:
    """The vectors and single columns of a table, stretch by stretch."""
    if len(table) < 2:
        raise InputError(f"{table.path} holds {len(table)} rows of data. Give a whole recording.")
    described = bids.describe(table)
    table, clock, vectors = described or (table, find_sample_clock(table, first_column=True), [])
    channels, clock = channel_clocks(table), as_told(clock, table, settings)
    if settings.columns:
        vectors = [_chosen(table, settings.columns, channels)]
    elif not vectors:
        vectors = _find_vectors(table, clock, settings)
    together: dict[Clock, list[Vector]] = {}
    for vector in vectors:
        its = as_told(channels.get(vector.columns[0], clock), table, settings)
        together.setdefault(its, []).append(vector)
    devices: list[tuple[int, str] | None] = [*rows.simultaneous_devices(table)] or [None]
    places = [(table, its, device) for device in devices for its in together]
    return rows.abreast([_read(place, together[place[1]], settings, size) for place in places])


def _chosen(table: Table, wanted: Sequence[str | int], channels: dict[int, Clock]) -> Vector:
    """One signal from the columns that the user named, singly or with commas between."""
    texts = [part for t in map(str, wanted) for part in ([t] if table.find(t) else t.split(","))]
    indices = tuple(dict.fromkeys(map(table.locate, texts)))
    for what, of in (("units", table.unit), ("sampling times", channels.get)):
        if len({of(index) for index in indices}) > 1:
            raise InputError(f"`columns` are one vector, but their {what} differ. Give fewer.")
    name = ", ".join(split_unit(table.columns[index])[0] for index in indices)
    kinds = (v.kind for v in named_vectors(table) if {*indices} <= {*v.columns})
    return Vector(name, next(kinds, "") or kind_of_unit(unit_of(table, indices[0])), indices)


def _find_vectors(table: Table, clock: Clock, settings: ReadSettings) -> list[Vector]:
    """The gyroscopes and accelerometers; or, if there are none, all columns of numbers."""
    if not any(map(table.is_numeric, free := other_columns(table, clock))):
        raise InputError(f"{table.path} has no signal beside its time. {table.listing()}")
    if table.has_header:
        vectors = named_vectors(table, free)
        vectors = [v for v in vectors if len(v.columns) == 3 and _kind(v) != "other"] or vectors
    else:
        vectors, said = labelled.unnamed_vectors(table, clock, settings), []
        if triples := [vector.name for vector in vectors if len(vector.columns) == 3]:
            text = f"it has no header, so one sensor's axes were taken to be in {listed(triples)}."
            said.append(note("no-header", f"{text} To choose otherwise, give `columns`."))
        if len(vectors) == len(triples) == 1:
            vectors = [vectors[0]._replace(name="xyz")]
        elif len(vectors) > max(1, len(triples)):
            text = "columns without names are measured one by one, so a figure may be that of a "
            text += "single axis. Give a sensor's axes together with `columns`."
            said.append(warning("single-axes", text))
        vectors = [vector._replace(notices=(*said, *vector.notices)) for vector in vectors]
    if len(vectors) > MAX_SIGNALS:
        raise InputError(f"{table.path} has over {MAX_SIGNALS} signals. Choose with `columns`.")
    names = [vector.name for vector in vectors]
    return [
        v._replace(name=f"{v.name} (column {v.columns[0] + 1})") if v.name in names[:at] else v
        for at, v in enumerate(vectors)
    ]


def _kind(vector: Vector, device: str = "") -> str:
    known = vector.kind or kind_in(device)[0]
    return next((kind for kind, measure in MEASURES.items() if known.endswith(measure)), "other")


def _read(
    place: rows.Place, vectors: Sequence[Vector], settings: ReadSettings, size: int | None
) -> Iterator[dict]:
    table, _, device = place

    def take(block: Table) -> rows.Arrays:
        return {vector: rows.without_faults(block.matrix(vector.columns)) for vector in vectors}

    def probe(arrays: rows.Arrays) -> Floats:
        return np.hstack(list(arrays.values())[:4])

    label, to_si = device[1] if device else "", dict[str, float | None]()
    for stretch in rows.read_rows(place, take, probe, settings.rate, size):
        if not to_si:
            origin = stretch.facts["time"][0] if stretch.clock["device_clock"] else 0
            empty = {vector: rows.empty_axes(values) for vector, values in stretch.values.items()}
            said = [n for v in vectors for n in _emptiness(table, v, empty[v])]
        facts, signals = stretch.facts | {"time": stretch.facts["time"] - origin}, []
        for vector in (vector for vector in vectors if not empty[vector].all()):
            column, values = vector.columns[0], stretch.values[vector]
            unit = table.unit(column) or unit_of(table, column) or vector.unit
            values = values[:, ~empty[vector]] if empty[vector].any() else values
            name = f"{label} {vector.name}".strip()
            signal = Signal(name, _kind(vector, label), unit, values=values, **facts)
            notices = (each.prefixed(table.path.name) for each in (*vector.notices, *said))
            signals.append(signal.noted(notices))
        if not signals:
            raise InputError(f"{table.path}: {said[-1]} Export it again.")
        signals = with_units(signals, settings)
        to_si = to_si or {signal.name: signal.to_si for signal in signals}
        yield {signal.name: replace(signal, to_si=to_si[signal.name]) for signal in signals}


def _emptiness(table: Table, vector: Vector, empty: Bools) -> Iterator[Notice]:
    names = listed(shown(table.columns[index]) for index in np.compress(empty, vector.columns))
    if empty.all():
        yield note("empty-column", f"there are no values in {names}.")
    elif empty.any():
        yield warning("empty-column", f"{names} is empty, so {vector.name} may come out too small.")


def with_units(signals: Sequence[Signal], settings: ReadSettings) -> list[Signal]:
    """With the units that the user gave, and the factor to SI where that can be told."""
    if len(signals) == 1 and signals[0].kind == "other":
        # A unit that is given for a lone signal says what it is.
        stated = "" if signals[0].unit else kind_of_unit(settings.unit or "")
        for kind, measure in MEASURES.items():
            if measure == stated or getattr(settings, f"{measure}_unit"):
                signals = [replace(signals[0], kind=kind)]
    forces = [s.values for s in signals if s.kind == "accelerometer" and s.values.shape[1] == 3]
    return [_scaled(s, settings, forces) if s.kind in MEASURES else s for s in signals]


def _scaled(signal: Signal, settings: ReadSettings, forces: Sequence[Floats]) -> Signal:
    measure = MEASURES[signal.kind]
    units, usual = UNITS[measure], "deg/s" if measure == "gyroscope" else "m/s2"
    if given := getattr(settings, f"{measure}_unit"):
        unit = given if given in units else usual
        values = signal.values * (factor(measure, given, signal.name) / units[unit])
        signal = signal.noted(overruled(measure, signal.unit, given))
        return replace(signal, unit=unit.replace("2", "²"), values=values, to_si=units[unit])
    evident: str | None = canonical(signal.unit or settings.unit or "")
    if not signal.unit and evident not in units and signal.values.shape[1] == 3:
        if measure == "acceleration":
            evident = evident_unit(signal.values, 500)
        elif len(forces) == 1 and (signal.values[:100] % 1).any():
            evident = fitting_unit([tilt_scale(signal.time, signal.values, forces[0])])
    return replace(signal, to_si=units.get(evident or ""))
