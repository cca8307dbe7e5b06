"""Tremor in one sensor or signal, from files, data frames or arrays."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from limbdyn._arrays import as_numbers
from limbdyn._progress import step
from limbdyn._types import Floats, PathLike
from limbdyn.io.charts import Plot
from limbdyn.io.report import Card, Section
from limbdyn.io.result import Result, Table, as_frame
from limbdyn.io.tasks import Part, for_parts
from limbdyn.messages import InputError, Notice, duration, listed, note, shown, warning
from limbdyn.sensors.health import check_sensors, check_signals
from limbdyn.sensors.read import Opened, open_source
from limbdyn.sensors.sensor import Sensor, Signal
from limbdyn.sensors.settings import ReadSettings
from limbdyn.sensors.signals import MEASURES, with_units
from limbdyn.sensors.units import UNITS, canonical, gravity_unit, kind_of_unit, typical_size
from limbdyn.settings import takes
from limbdyn.signals import quaternion as quat
from limbdyn.signals.clock import tidy_times
from limbdyn.tremor import report
from limbdyn.tremor.findings import signal_findings, signal_notices
from limbdyn.tremor.measure import as_vectors, check_rate
from limbdyn.tremor.result import MeasuredTremor, window_table
from limbdyn.tremor.settings import TremorSettings, matching
from limbdyn.tremor.signal import PERIODS_S, MeasuredSignals, measure_signals
from limbdyn.tremor.size import DISPLACEMENT, ROTATION, TremorSize, conversion_for, size_entries

_OUTCOME_NAMES = {"size_pp_mm": "Size, peak to peak (mm)", "size_pp_deg": "Size, peak to peak (°)"}
# Longer stretches are no quicker, and scatter more memory.
_STRETCH_ROWS = 250_000
_SHOWN = {"m/s2": "m/s²", "deg/s": "°/s"}
# Gravity is in a reading whose mean has this share of its typical size.
_GRAVITY_SHARE = 0.7


class TremorAnalysis(MeasuredSignals, Result):
    """All that ``limbdyn tremor`` finds in one recording.

    Its tables are "metrics", with one row for each signal; "windows", for each signal and 2 s; and,
    if it lasts over an hour, "hour", "day" and "week".

    Attributes
    ----------
    signals : mapping of name to SignalTremor
        Each signal with its tremor.
    settings : TremorSettings
        Those that were given.
    inputs : tuple of Path
        Every file that was read.
    """

    inputs: tuple[Path, ...] = ()

    command, title = "tremor", "Tremor"
    TABLES = {"metrics": "tremor_metrics.csv", "windows": "tremor_windows.csv"} | {
        period: f"tremor_by_{period}.csv" for period in PERIODS_S
    }

    @property
    def path(self) -> Path | None:
        """The first file that was read."""
        return next(iter(self.inputs), None)

    @property
    def units(self) -> dict[str, str]:
        """Each signal's unit, which is empty where it is not known."""
        return {name: signal.unit for name, signal in self.signals.items()}

    @property
    def main(self) -> str:
        """The signal that speaks for all: one with tremor, a gyroscope before an accelerometer."""
        return self.leading.name

    @property
    def tremor(self) -> MeasuredTremor:
        """The main signal's tremor."""
        return self.leading.tremor

    @property
    def displacement(self) -> TremorSize | None:
        """The size in mm, from the main sensor's accelerometer or position."""
        return signal.size if (signal := self.sized(DISPLACEMENT)) else None

    @property
    def rotation(self) -> TremorSize | None:
        """The size in degrees, from the main sensor's gyroscope or angle."""
        return signal.size if (signal := self.sized(ROTATION)) else None

    @cached_property
    def findings(self) -> tuple[str, ...]:
        """The results in sentences."""
        return tuple(signal_findings(self))

    @cached_property
    def notices(self) -> tuple[Notice, ...]:
        """The warnings and the notes."""
        return tuple(signal_notices(self))

    def _table(self, name: str) -> Table | None:
        named = [({"signal": s.name, "unit": s.unit}, s) for s in self.signals.values()]
        if name == "metrics":
            rows = [names | signal.tremor.entries() | signal.row() for names, signal in named]
            return as_frame(rows).cast({"tremor": pl.Boolean})
        if name == "windows":
            return window_table([(names, signal.tremor) for names, signal in named])
        periods = (pl.DataFrame(n).join(self.periods(s, name), how="cross") for n, s in named)
        return pl.concat(periods) if self.is_long else None

    def _sizes(self) -> dict[str, float]:
        """The outcomes of the main sensor; of two of a kind, the main signal's."""
        return {name: x for s in reversed(self.main_sensor) for name, x in s.outcome().items()}

    def _entries(self) -> dict[str, Any]:
        entries = {name: signal.entries() for name, signal in self.signals.items()}
        return {
            "signal": self.main,
            **entries[self.main],
            **size_entries(self.displacement, self.rotation),
            **self._sizes(),
            "rate_hz": self.leading.rate_hz,
            "signals": entries,
        }

    def _outcomes(self) -> dict[str, Any]:
        return {
            **{_OUTCOME_NAMES[name]: size for name, size in sorted(self._sizes().items())},
            "Time in tremor (%)": self.tremor.whole.time_in_tremor_percent,
            "Frequency (Hz)": self.tremor.whole.frequency_hz,
            "Verdict": self.tremor.verdict,
        }

    def _used_settings(self) -> Any:
        dated = {"start_time": str(self.started)} if self.started and self.is_long else {}
        return super()._used_settings() | dated

    def _subtitle(self) -> str:
        lasts = duration(float(np.ptp(self.leading.span_s)) + 1 / self.leading.rate_hz)
        sampled = f"{str(self.part) or lasts} at {self.leading.rate_hz:.5g} Hz"
        date = f", at {self.started:%H:%M on %Y-%m-%d}" if self.started else ""
        origin = f"times count from the first sample{date}"
        return " · ".join(filter(None, [super()._subtitle(), sampled, origin]))

    def _cards(self) -> list[Card]:
        tremor, size = self.tremor, self.leading.size
        frequency = tremor.whole.frequency_hz, *tremor.envelope.frequency_interval_hz()
        names = [f"By '{self.main}',"]
        return [report.tremor_card(tremor.verdict, tremor, frequency, [size], names)]

    def _sections(self) -> list[Section]:
        return list(report.signal_sections(self))

    def _plot(self) -> Plot:
        return self.tremor.course_plot(f"Tremor in {self.main}, {self.leading.unit or 'as'} RMS")

    def _methods(self) -> list[str]:
        return list(report.signal_methods(self))

    def _references(self) -> list[str]:
        cited = (self.tremor.found, "di Biase"), (self._sizes(), "Elble RJ, McNames")
        return [source for used, source in cited if used]


@takes(TremorSettings)
def analyse_tremor(path: Any, *more: PathLike, settings: TremorSettings) -> TremorAnalysis:
    """Do all that ``limbdyn tremor`` does: read, check for faults, and measure every signal.

    Parameters
    ----------
    path : path, list of paths, DataFrame, Sensor, Rotation or array
        Files or a folder; a pandas or polars table, which is read as a file would be; sensors from
        :func:`read_sensors`; or, with ``rate``, an (n,) or (n, 3) array, (n, 3, 3) rotation
        matrices or a scipy Rotation.
    *more : path
        The recording's other files.

    Returns
    -------
    TremorAnalysis
        With ``tasks``, a result whose ``.tasks`` holds one for each.

    References
    ----------
    Sizes follow Elble and McNames 2016, doi 10.7916/D8DR2VCC.

    Examples
    --------
    >>> time = np.arange(2000) / 100
    >>> analysis = analyse_tremor(50 * np.sin(2 * np.pi * 5 * time), rate=100, unit="deg/s")
    >>> round(analysis.tremor.whole.frequency_hz, 1), str(analysis.rotation)
    (5.0, '3.2° peak to peak')
    """
    if more and not all(isinstance(each, str | os.PathLike) for each in (path, *more)):
        raise InputError("Only paths may follow the first argument. Name settings, as in rate=100.")
    opened = open_source([path, *more] if more else path, settings)
    return _analyse(_Stretches(opened, settings), settings, opened.name, opened.inputs)


@takes(TremorSettings)
def analyse_samples(
    time_s: ArrayLike, values: ArrayLike, *, settings: TremorSettings
) -> TremorAnalysis:
    """Measure the tremor in one signal whose samples may be uneven in time.

    Parameters
    ----------
    time_s : array, (n,)
        In seconds.
    values : array, (n,) or (n, axes)
        Measured as one vector. NaN is a lost sample.

    Returns
    -------
    TremorAnalysis

    Examples
    --------
    >>> time = np.cumsum(np.random.default_rng(0).uniform(0.008, 0.012, 1000))
    >>> str(analyse_samples(time, 4 * np.sin(2 * np.pi * 6 * time), unit="mm").displacement)
    '8 mm peak to peak'
    """
    time, array = as_numbers(time_s, "times"), as_vectors(values)
    if time.shape != array.shape[:1] or len(time) < 2:
        shapes = f"Times of shape {time.shape} do not fit values of shape {np.shape(values)}."
        raise InputError(f"{shapes} Give one time for each row of values.")
    line = tidy_times(time, array)
    check_rate(line.rate_hz)
    array = array if line.rows is None else array[line.rows]
    signal = Signal("signal", "other", "", line.time, array, line.rate_hz, tuple(line.notes))
    (signal,) = check_signals(with_units([signal], ReadSettings.part_of(settings)))
    return _analyse([[_with_unit(signal, settings.unit)]], settings, "The signal", ())


def _analyse(
    stretches: Iterable[list[Signal]], settings: TremorSettings, name: str, inputs: Sequence[Path]
) -> TremorAnalysis:
    def analyse(part: Part) -> TremorAnalysis:
        with step("Measuring the tremor"):
            measured = measure_signals(stretches, settings, part)
        analysis = TremorAnalysis(**vars(measured), inputs=tuple(inputs))
        if analysis.tremor.judged_s:
            return analysis
        causes = (n for n in analysis.leading.notices if n.code in ("frozen", "zeros"))
        advice = next(causes, "Give a longer one, or bridge more of its gaps with `max_gap`.")
        span = str(part) or duration(float(np.ptp(analysis.leading.span_s)))
        raise InputError(f"{name} has no unbroken stretch of 4 s to judge in its {span}. {advice}")

    return cast(TremorAnalysis, for_parts(settings, analyse))


@dataclass
class _Stretches:
    """A recording's signals, stretch by stretch. One that needs no more is read only once."""

    opened: Opened
    settings: TremorSettings
    _only: list[Signal] = field(default_factory=list)

    def __iter__(self) -> Iterator[list[Signal]]:
        if self._only:
            yield self._only
            return
        turned: dict[str, Floats] = {}
        for count, contents in enumerate(self.opened.blocks(_STRETCH_ROWS), 1):
            signals = [*_of_sensors(contents.sensors, turned), *check_signals(contents.signals)]
            if count == 1:
                chosen = self._chosen(signals)
                signals = [_with_unit(signal, self.settings.unit) for signal in signals]
            signals = [signal for signal in signals if signal.name in chosen]
            yield signals
        self._only = signals if count == 1 else []

    def _chosen(self, signals: Sequence[Signal]) -> list[str]:
        wanted, names = self.settings.signal or "", [signal.name for signal in signals]
        of_kind = [signal.name for signal in signals if signal.kind.startswith(wanted.casefold())]
        if chosen := matching(names, wanted) or of_kind:
            return chosen
        problem = f"{self.opened.name} has no signal that matches {shown(wanted)}."
        raise InputError(f"{problem} It holds {listed(names, most=20) or 'no movement'}.")


def _of_sensors(sensors: Sequence[Sensor], turned: dict[str, Floats]) -> list[Signal]:
    """In °/s, m/s² and degrees. ``turned`` carries each orientation's angles to the next call."""
    several, signals = len({sensor.name for sensor in sensors}) > 1, {}
    for sensor in check_sensors(sensors) if sensors else ():
        # Without gravity, an acceleration is free of the sensor's tilting.
        force = sensor.linear_acceleration
        for kind, unit, values, convert in (
            ("gyroscope", "°/s", sensor.angular_velocity, np.degrees),
            ("accelerometer", "m/s²", sensor.acceleration if force is None else force, np.asarray),
            ("orientation", "°", sensor.orientation, _turning_deg),
        ):
            name = f"{sensor.name} {kind}" if several else kind
            if values is None or name in signals:
                continue
            series = convert(values)
            if kind == "orientation" and len(known := np.flatnonzero(np.isfinite(series[:, 0]))):
                series += turned.get(name, 0.0)
                turned[name] = series[known[-1]].copy()
            sampled = sensor.time, series, sensor.rate_hz, sensor.notices
            signals[name] = Signal(name, kind, unit, *sampled, started=sensor.started)
    return list(signals.values())


def _turning_deg(orientations: Floats) -> Floats:
    """The running sum of the turns about the sensor's own axes. Unlike Euler angles, it has no
    singular pose."""
    known = quat.dot(orientations, orientations) > 0.25
    angles = np.full((len(known), 3), np.nan)
    if known.sum() > 1:
        q = quat.continuous(quat.normalise(orientations[known]))
        steps = quat.to_rotation_vector(quat.between(np.vstack([q[:1], q[:-1]]), q))
        angles[known] = np.degrees(np.cumsum(steps, axis=0, dtype=float))
    return angles


def _with_unit(signal: Signal, given: str | None) -> Signal:
    """The signal in its stated unit, else the user's, else the one that gravity shows."""
    measure, name = MEASURES.get(signal.kind, ""), signal.name
    # One unit that the user gives cannot be meant for a gyroscope and an accelerometer alike.
    fits = not measure or kind_of_unit(given or "") in ("", measure)
    unit = signal.unit or (given if given and fits else "")
    if not unit:
        evident = next((u for u, si in UNITS.get(measure, {}).items() if si == signal.to_si), "")
        if unit := _SHOWN.get(evident, evident):
            text = f"{name}: no unit is stated, but gravity shows {unit}."
            signal = signal.noted([note("unit-inferred", text, name)])
    elif signal.values.shape[1] == 3 and kind_of_unit(unit) == "acceleration":
        size, mean = typical_size(signal.values), np.nan_to_num(signal.values[:500]).mean(axis=0)
        evident = (np.linalg.norm(mean) > _GRAVITY_SHARE * size and gravity_unit(size)) or ""
        if evident and evident != canonical(unit):
            text = (
                f"{name}: it is said to be in {unit}, but it typically reads {size:.3g}, as "
                f"gravity does in {_SHOWN.get(evident, evident)}. If that is its unit, the verdict "
                f'and the size in mm are wrong: give `acceleration_unit="{evident}"`.'
            )
            signal = signal.noted([warning("unit-contradicted", text, name)])
    conversion = conversion_for(unit)
    is_position = conversion is not None and conversion[:2] == (DISPLACEMENT, 0)
    return replace(signal, unit=unit, kind="position" if is_position else signal.kind)
