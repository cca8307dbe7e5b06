"""Cyclogram variability from a lab's files: leg gyroscopes, knees, or any cyclic signal."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from limbdyn.gait.cyclogram.loops import CycleVariability
from limbdyn.gait.cyclogram.method import read_signals, worn_variability
from limbdyn.gait.result import GaitResult, csv_files, each_line
from limbdyn.gait.settings import CyclogramSettings
from limbdyn.gait.source import GaitInput, GaitSource
from limbdyn.io import charts
from limbdyn.io.charts import COLOURS, GREEN, GREY, RED, Chart, Line, Panel, Plot
from limbdyn.io.report import ReportTable, Section
from limbdyn.messages import InputError, listed
from limbdyn.settings import takes

_LONGEST_DOTTED_S, _SHOWN_SIGNALS = 60, 6
_PARTS = {"area": "Area", "skew_deg": "Off 45° (°)", "moment": "Moment", "rms": "RMS difference"}
_EVENTS = ("terminal_contact_s", "mid_swing_s", "swing_end_s", "initial_contact_s")


class CyclogramAnalysis(GaitResult):
    """The cyclogram variability of one recording.

    Attributes
    ----------
    result : CycleVariability
        Its ``variability`` holds A for each signal. Its times count from the first sample.
    units : dict of str
        Each signal's unit, on which A depends.
    sensors : dict of str
        The name of the sensor at each place.
    start_s : float
        The first sample's time in the file.
    """

    result: CycleVariability
    units: dict[str, str]
    sensors: dict[str, str]
    start_s: float

    command, title, PAPER = "gait cyclogram", "Cyclogram variability", "Viteckova"
    TABLES = csv_files("signals", "cycles", "events", "pairs", "phases")

    @property
    def findings(self) -> list[str]:
        on = {p: f" (on the {s.events.segment})" for p, s in self.result.sets.items() if s.events}
        places = listed(f"{p} = {name}{on.get(p, '')}" for p, name in self.sensors.items())
        lines = self.result.findings
        if self.result.variability:
            lines[0] += f" Compare it only with that of other signals in {self._unit}."
        return [*lines, f"Sensors: {places}."] if places else lines

    @property
    def _unit(self) -> str:
        return listed(dict.fromkeys(unit or "the file's unit" for unit in self.units.values()))

    def _signals_table(self) -> list[dict[str, Any]] | None:
        return [
            {
                "side": side,
                "signal": name,
                "unit": self.units[name],
                "steady_cycles": int(one.steady.sum()),
                "pairs": len(pairs.area),
                "variability": pairs.variability,
                "rms_difference": float(np.median(pairs.rms)),
            }
            for side, one in self.result.sets.items()
            for name, pairs in one.signals.items()
        ] or None

    def _cycles_table(self) -> pl.DataFrame | None:
        return _stacked(
            {"side": side, "cycle": range(1, len(one.status) + 1)}
            | {"start_s": one.start_s, "end_s": one.end_s, "status": list(one.status)}
            for side, one in self.result.sets.items()
            if one.status
        )

    def _events_table(self) -> pl.DataFrame | None:
        return _stacked(
            {"side": side, **{name: getattr(one.events, name) for name in _EVENTS}}
            | {"swing_deg_s": np.degrees(one.events.swing_rad_s)}
            for side, one in self.result.sets.items()
            if one.events and len(one.events.mid_swing_s)
        )

    def _pairs_table(self) -> pl.DataFrame | None:
        return _stacked(
            {
                "side": side,
                "signal": name,
                "first_cycle": one.paired[pairs.pairs[0]] + 1,
                "second_cycle": one.paired[pairs.pairs[1]] + 1,
                "area": pairs.area,
                "orientation_deg": 45 + np.degrees(pairs.tilt_rad),
                "moment": pairs.moment,
                "dissimilarity": pairs.dissimilarity,
            }
            for side, one in self.result.sets.items()
            for name, pairs in one.signals.items()
        )

    def _phases_table(self) -> list[dict[str, Any]] | None:
        phases = {name: np.round(span, 3) for name, span in (self.result.phases_s or {}).items()}
        return [{"phase": k, "start_s": a, "end_s": b} for k, (a, b) in phases.items()] or None

    def _entries(self) -> dict[str, Any]:
        result = self.result
        sides = {
            name: {
                "cycles": len(one.status),
                "steady_cycles": one.steady.sum(),
                "variability": {key: pairs.variability for key, pairs in one.signals.items()},
                "pairs": max((len(pairs.area) for pairs in one.signals.values()), default=0),
                **({"segment": one.events.segment} if one.events else {}),
            }
            for name, one in result.sets.items()
        }
        if not self.sensors:
            # Saved summaries have the first knee under this key.
            sides.setdefault("signal", next(iter(sides.values())))
        return {
            "variability": result.variability,
            "rms_difference": result.median("rms"),
            "units": self.units,
            "steady_cycles": result.steady_cycles,
            "by_side": sides,
            "tug_duration_s": result.tug_duration_s,
            "phases_s": result.phases_s,
            "turns": [
                {"start_s": t.start_s, "end_s": t.end_s, "angle_deg": np.degrees(t.angle_rad)}
                for t in result.turns
            ],
            "sensors": self.sensors,
            "rate_hz": result.rate_hz,
            "start_s": self.start_s,
        }

    def _sections(self) -> list[Section]:
        result, sections = self.result, []
        if result.variability:
            sections.append(Section("Variability", [_medians(result), _cycles(result, self.units)]))
        if np.isfinite(result.rate_hz):
            sections.append(Section("The recording", [_timeline(result, self.units)]))
        return sections

    def _plot(self) -> Plot:
        if not self.result.variability:
            raise InputError("There are no steady cycles to draw.")
        return _loop_plot(self.result)

    def _methods(self) -> list[str]:
        result, settings, sentences = self.result, self.settings, []
        if result.phases_s:
            sentences.append("The Timed-Up-and-Go was divided by the trunk's lean and heading.")
        if self.sensors and result.variability:
            start = "initial contact" if settings.anchor == "contact" else "the end of the swing"
            turns = "counted" if settings.keep_turns or result.heading_rad is None else "left out"
            sentences.append(
                f"Angular rates were low-passed at {settings.cutoff_hz:g} Hz and turned into the "
                f"leg's axes. Cycles were timed by {start}, and those in turns were {turns}."
            )
        if result.variability:
            other = "the next" if settings.pairs == "consecutive" else "every other"
            sentences.append(
                f"After Viteckova et al. (2018), each of {result.steady_cycles} steady cycles, at "
                f"100 points and in {self._unit}, was plotted against {other} of the same leg. A "
                "was the median distance from (0, 45°, 0) of these loops' area (with every lobe "
                "positive), orientation and moment (the sum of squares about the long axis)."
            )
        return sentences


def _stacked(parts: Iterable[dict[str, Any]]) -> pl.DataFrame | None:
    frames = [pl.DataFrame(part) for part in parts]
    return pl.concat(frames).with_columns(pl.col(pl.Float64).round_sig_figs(7)) if frames else None


@takes(CyclogramSettings)
def analyse_cyclogram(*sources: GaitInput, settings: CyclogramSettings) -> CyclogramAnalysis:
    """Measure how much the whole cycles of one recording differ from each other.

    Parameters
    ----------
    *sources : path, GaitTrial, data frame or dict of arrays
        Gyroscopes on the shanks or feet and the trunk, in one file or one for each sensor; or a
        trial with knee angles or leg markers; or a table of any cyclic signal.

    Returns
    -------
    CyclogramAnalysis

    References
    ----------
    Viteckova et al. (2018), doi:10.5220/0006546601270132.

    Examples
    --------
    >>> from limbdyn import GaitSettings, GaitTrial, synthesise_gait
    >>> walk = synthesise_gait(GaitSettings(strides=10))
    >>> knees = analyse_cyclogram(GaitTrial(100, angles_rad=walk.angles_rad))
    >>> knees.to_frame()["signal"].to_list(), knees.result.steady_cycles
    (['right_knee', 'left_knee'], 20)
    """
    with GaitSource(sources, settings) as source:
        if source.holds_sensors and not (settings.columns or settings.landmarks):
            worn = source.worn(settings.side, settings.task)
            result = worn_variability(worn.legs, worn.trunk, settings)
            units, names = dict.fromkeys(result.variability, "rad/s"), worn.names
            start_s, notices = worn.start_s, worn.notices
        elif source.several or settings.sensors or settings.task == "tug":
            raise InputError(
                f"{source.name} is read as plain signals, so it takes no second file, `sensors` or "
                '`task="tug"`. Gyroscope columns are named as in left_shank_gx.'
            )
        else:
            result, units, start_s = read_signals(source, settings)
            names, notices = {}, ()
    notices += result.notices
    return CyclogramAnalysis(settings, source.files, notices, result, units, names, start_s)


def _medians(result: CycleVariability) -> ReportTable:
    sides, parts = result.sets if len(result.sets) > 1 else {}, list(map(result.median, _PARTS))
    rows = []
    for name, value in result.variability.items():
        by_side = [getattr(one.signals.get(name), "variability", None) for one in sides.values()]
        rows.append([name, value, *by_side, *(part[name] for part in parts)])
    header = ["Signal", "A", *(f"A, {side}" for side in sides), *_PARTS.values()]
    caption = "Medians over the pairs of steady cycles. The RMS difference is in the signal's unit."
    return ReportTable(header, rows, caption)


def _loop_plot(result: CycleVariability, name: str | None = None) -> Plot:
    """Each leg's cyclogram nearest the median, of one signal or else of the leg's first."""
    marks = []
    for colour, (side, one) in zip(COLOURS, result.sets.items(), strict=False):
        if pairs := one.signals.get(name or next(iter(one.signals), "")):
            middle = np.argmin(np.abs(pairs.dissimilarity - pairs.variability))
            x, y = pairs.cycles[pairs.pairs[:, middle]]
            marks.append(charts.line(np.r_[x, x[0]], np.r_[y, y[0]], side, colour))
    diagonal = charts.line(ends := [x.min(), x.max()], ends, colour=GREY)
    return Plot("", "one cycle", "another", [diagonal, *marks], equal=True)


def _cycles(result: CycleVariability, units: Mapping[str, str]) -> Chart:
    plots = []
    for name, value in list(result.variability.items())[:_SHOWN_SIGNALS]:
        curves = [
            each_line(np.arange(100.0), one.curves[name], "", colour)
            for colour, one in zip(COLOURS, result.sets.values(), strict=False)
            if name in one.curves
        ]
        plots.append(Plot(name[:40], "cycle (%)", units[name], curves))
        plots.append(replace(_loop_plot(result, name), title=f"A = {value:.3g}"))
    caption = "The steady cycles, and the cyclogram of the pair nearest the median."
    return Chart(plots, caption, 4, 160)


def _timeline(result: CycleVariability, units: Mapping[str, str]) -> Chart:
    panels = []
    for side, one in result.sets.items():
        lead = next(iter(one.curves), "pitch" if one.events else "")
        time, steady = np.arange(len(one.lead)) / result.rate_hz, one.steady
        marks = [charts.boxes(one.start_s[steady], one.end_s[steady], colour=GREEN, opacity=0.15)]
        if time[-1] <= _LONGEST_DOTTED_S:
            starts = np.union1d(one.start_s, one.end_s)
            marks.append(charts.dots(starts, np.interp(starts, time, one.lead), colour=RED, size=4))
        unit = "rad/s" if one.events else units.get(lead, "")
        panels.append(Panel(f"{side}: {lead[:40]}", unit, [Line(one.lead)], marks=marks))
    if result.heading_rad is not None:
        time = np.arange(len(result.heading_rad)) / result.rate_hz
        marks = [charts.boxes(t.start_s, t.end_s, colour=GREY, opacity=0.2) for t in result.turns]
        marks += [charts.upright(span) for span in (result.phases_s or {}).values()]
        panels.append(Panel("heading", "°", [Line(np.degrees(result.heading_rad))], marks=marks))
    caption = "Steady cycles are green, turns grey. Dots start cycles, and dashes a test's phases."
    chart = charts.time_chart(time, panels, caption, "time from the first sample (s)")
    return replace(chart, columns=1)
