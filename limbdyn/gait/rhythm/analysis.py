"""From a walk's file, and a cue's, to its rhythm."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from limbdyn._arrays import as_numbers
from limbdyn._types import PathLike
from limbdyn.gait.cyclogram.method import gyroscope_strides
from limbdyn.gait.events import leg_strides
from limbdyn.gait.formats.strides import StrideSeries, read_cues, table_strides
from limbdyn.gait.result import GaitResult, csv_files
from limbdyn.gait.rhythm.cues import Entrainment, cue_entrainment
from limbdyn.gait.rhythm.method import FEWEST_STRIDES, OUTLIER_RULES, Dfa, Rhythm, gait_rhythm
from limbdyn.gait.settings import RhythmSettings
from limbdyn.gait.source import GaitInput, GaitSource
from limbdyn.gait.strides import Strides
from limbdyn.gait.trial import sides_to_try
from limbdyn.io import charts
from limbdyn.io.charts import BLUE, GREY, RED, Axis, Chart, Plot
from limbdyn.io.report import Section
from limbdyn.io.tables import Table, read_table
from limbdyn.messages import InputError, Notice, note
from limbdyn.sensors.cameras.capture import RATES_HZ
from limbdyn.sensors.cameras.labels import SIDES, listing, split_side
from limbdyn.settings import takes


class RhythmAnalysis(GaitResult):
    """The rhythm of one walk.

    Attributes
    ----------
    series : StrideSeries
        The strides as they were read.
    rhythm : Rhythm
        CV and alpha.
    entrainment : Entrainment, optional
        The timing against cues, if there were any.
    """

    series: StrideSeries
    rhythm: Rhythm
    entrainment: Entrainment | None

    command, title, PAPER = "gait rhythm", "Gait rhythm", "Ota"
    TABLES = csv_files("strides", "dfa", "phases")

    @property
    def values(self) -> dict[str, float]:
        """The headline numbers, under their names in ``summary.json``."""
        rhythm, cued = self.rhythm, self.entrainment
        values = {
            "cv_percent": rhythm.cv_percent,
            "alpha": rhythm.alpha,
            "mean_stride_s": rhythm.mean_s,
            "sd_stride_s": rhythm.sd_s,
            "strides": int(rhythm.kept.sum()),
            "outliers": rhythm.outliers,
            "uncut_cv_percent": rhythm.uncut_cv_percent,
        }
        if cued:
            values["circular_variance"] = cued.circular_variance
            values["mean_phase_deg"] = float(np.degrees(cued.mean_phase_rad))
            values["cue_period_s"] = cued.cue_period_s
            values["phases"] = len(cued.phase_rad)
        return values

    @property
    def findings(self) -> list[str]:
        r, cued = self.rhythm, self.entrainment
        mean = f"{r.mean_s:.4g} s" if r.looks_like_strides else f"{r.mean_s:.4g}"
        lines = [f"{r.kept.sum()} strides took {mean} on average, going by {self.series.source}."]
        if np.isfinite(r.cv_percent):
            lines.append(f"Stride time has a CV of {r.cv_percent:.2f}% {_interval(r.cv_interval)}.")
        if r.outliers:
            text = f"That leaves out {r.outliers} far from the rest, as pauses and turns are"
            lines.append(f"{text}. With them the CV is {r.uncut_cv_percent:.2f}%.")
        if np.isfinite(r.alpha):
            lines.append(
                f"DFA alpha is {r.alpha:.2f} {_interval(r.alpha_interval)}: 0.5 means that each "
                "stride is independent of the last, and 1 that long and short ones come in runs."
            )
        if cued:
            lines.append(
                f"The circular variance against the cues is {cued.circular_variance:.3f} (0 is "
                "locked, 1 unrelated), at a mean phase of "
                f"{np.degrees(cued.mean_phase_rad):z.0f}°, positive when the cue is later."
            )
        return lines

    def _strides_table(self) -> dict[str, Any]:
        starts = {} if self.series.contacts_s is None else {"start_s": self.series.contacts_s[:-1]}
        return starts | {"stride_s": self.rhythm.stride_s, "kept": self.rhythm.kept}

    def _dfa_table(self) -> Any:
        fit = self.rhythm.dfa
        return fit and {"box": fit.boxes, "fluctuation": fit.fluctuation}

    def _phases_table(self) -> Any:
        cued = self.entrainment
        return cued and {"contact_s": cued.contact_s, "phase_deg": np.degrees(cued.phase_rad)}

    def _entries(self) -> dict[str, Any]:
        rhythm = self.rhythm
        return {
            "source": self.series.source,
            "side": self.series.side,
            "outlier_rule": OUTLIER_RULES[self.settings.outliers],
            **self.values,
            "cv_interval_percent": rhythm.cv_interval,
            "alpha_interval": rhythm.alpha_interval,
            "boxes": rhythm.dfa and rhythm.dfa.boxes[[0, -1]],
            "dfa_r_squared": rhythm.dfa and rhythm.dfa.r_squared,
        }

    def _sections(self) -> list[Section]:
        rhythm = self.rhythm
        sections = [Section("Strides", [_strides_chart(rhythm)])]
        if rhythm.dfa and np.isfinite(rhythm.dfa.alpha):
            sections.append(Section("Persistence", [_dfa_chart(rhythm.dfa, rhythm.meaningful)]))
        if self.entrainment:
            sections.append(Section("Timing against the cues", [_phase_chart(self.entrainment)]))
        return sections

    def _methods(self) -> list[str]:
        settings, rhythm, rule = self.settings, self.rhythm, OUTLIER_RULES[self.settings.outliers]
        lines = [f"Stride times came from {self.series.source}, and were analysed after Ota et al."]
        if any(settings.trim):
            lines.append("The first {} and the last {} were dropped.".format(*settings.trim))
        if settings.outliers != "keep":
            lines.append(f"Outliers ({rhythm.outliers}) were removed by {rule}.")
        lines.append(
            f"The coefficient of variation (CV) was the sample SD of {rhythm.kept.sum()} strides "
            "over their mean, with a 95% interval from a jackknife over consecutive blocks."
        )
        if rhythm.dfa and np.isfinite(rhythm.alpha):
            lines.append(
                "Alpha came from linearly detrended fluctuation analysis (DFA) in separate boxes "
                f"of {rhythm.dfa.boxes[0]} to {rhythm.dfa.boxes[-1]} strides, and its 95% interval "
                "from simulated series of that length."
            )
        if self.entrainment:
            lines.append("The circular variance was that of the nearest cues' phases.")
        return lines


@takes(RhythmSettings)
def analyse_rhythm(
    *sources: GaitInput, cues: PathLike | ArrayLike | None = None, settings: RhythmSettings
) -> RhythmAnalysis:
    """Measure one foot's stride-time CV and DFA alpha, and its timing against cues.

    Parameters
    ----------
    *sources : path, GaitTrial, data frame, dict of arrays, or array_like of shape (n,)
        Stride intervals, contact times or foot force; a motion-capture trial; or gyroscopes on the
        shanks or feet, in one file or one for each sensor.
    cues : path or array_like, optional
        Cue times in seconds, on the contacts' clock.

    Returns
    -------
    RhythmAnalysis
        Its ``values`` holds the headline numbers.

    References
    ----------
    Ota, Ogawa, Yap and Miyake, "Evaluation Platform of Gait Rhythm in Relation to Movement
    Disorder and Sensorimotor Interaction".

    Examples
    --------
    >>> walk = analyse_rhythm({"stride_s": [1.0, 1.1, 1.2, 1.1, 1.0, 1.2]})
    >>> round(walk.values["cv_percent"], 2)
    8.13
    """
    if len(sources) == 1 and isinstance(sources[0], np.ndarray | list | tuple):
        values = as_numbers(sources[0], "strides")
        if values.size not in values.shape:
            raise InputError(f"The strides have shape {values.shape}. Give one foot's, as (n,).")
        sources = ({"values": values.ravel()},)
    if isinstance(cues, str | os.PathLike):
        settings, cues = replace(settings, cues=Path(cues)), None
    reading = settings
    if settings.time_unit == "frames":
        # A list of events may count frames, at a rate too low for a recording.
        rate = settings.rate if (settings.rate or 0) >= RATES_HZ[0] else None
        reading = replace(settings, rate=rate, time_unit=None)
    with GaitSource(sources, reading) as source:
        series = _read_strides(source, settings)
        result = measure_rhythm(series, source.table_if_any, settings, cues)
    return replace(result, inputs=(*source.files, *result.inputs))


def measure_rhythm(
    series: StrideSeries, table: Table | None, settings: RhythmSettings, cues: Any = None
) -> RhythmAnalysis:
    """``table`` may hold the cues, unless they or their file are given."""
    rhythm, cued = gait_rhythm(series.stride_s, settings=settings), None
    if settings.cues:
        cues = read_cues(read_table(settings.cues), settings, beside=False)
    elif cues is None and table is not None:
        cues = read_cues(table, settings)
    elif cues is None and settings.cue_column is not None:
        raise InputError("`cue_column` needs a table of cues. Give it as `cues`.")
    if cues is not None:
        if series.contacts_s is None:
            raise InputError("Phases need contact times on the cues' clock, not stride intervals.")
        cued = cue_entrainment(series.contacts_s, cues, rhythm.kept)
    notices = (*series.notices, *rhythm.notices, *(cued.notices if cued else ()))
    inputs = (settings.cues,) if settings.cues else ()
    return RhythmAnalysis(settings, inputs, notices, series, rhythm, cued)


def _interval(ends: tuple[float, float]) -> str:
    return f"(95% interval {ends[0]:.2f} to {ends[1]:.2f})"


def _strides_chart(rhythm: Rhythm) -> Chart:
    number, kept = np.arange(1.0, len(rhythm.kept) + 1), rhythm.stride_s[rhythm.kept]
    room = 0.4 * np.ptp(kept) or 0.01
    cut = np.clip(rhythm.stride_s, kept.min() - room, kept.max() + room)
    lines = [
        charts.Line(np.where(rhythm.kept, rhythm.stride_s, np.nan)),
        charts.Line(np.where(rhythm.kept, np.nan, cut), colour=RED, dots=True),
    ]
    unit = "stride time (s)" if rhythm.looks_like_strides else "value"
    panel = charts.Panel("", unit, lines, marks=[charts.level(rhythm.mean_s)])
    caption = "Each stride, and the mean. Red ones were left out; far ones are drawn at the edge."
    return Chart([panel.over(number, "stride")], caption, zoom="own")


def _dfa_chart(fit: Dfa, meaningful: bool) -> Chart:
    ends = fit.boxes[[0, -1]].astype(float)
    fitted = 10**fit.intercept * ends**fit.alpha
    marks = [charts.dots(fit.boxes, fit.fluctuation, colour=BLUE)]
    if meaningful:
        marks.append(charts.line(ends, fitted, f"alpha {fit.alpha:.2f}", RED))
    for slope, name in ((0.5, "0.5 (random)"), (1.0, "1 (persistent)")):
        guide = fitted[0] * (ends / ends[0]) ** slope
        marks.append(charts.line(ends, guide, name, GREY, dashed=slope < 1))
    axes = Axis("box size n (strides)", log=True), Axis("fluctuation F(n)", log=True)
    caption = f"Alpha is the slope (R² = {fit.r_squared:.3f}). A bend means that no line fits."
    return Chart([Plot("", *axes, marks)], caption, height=240)


def _phase_chart(cued: Entrainment) -> Chart:
    phase, mean = np.degrees(cued.phase_rad), np.degrees(cued.mean_phase_rad)
    counts, edges = np.histogram(phase, 36, (-180, 180))
    axis = Axis("phase (°)", (-180, 180))
    bars = [charts.boxes(edges[:-1], edges[1:], 0, counts), charts.upright(mean, "mean", RED)]
    plots = [
        Plot("", "time (s)", axis, [charts.dots(cued.contact_s, phase, size=4)]),
        Plot("", axis, Axis("contacts", from_zero=True), bars),
    ]
    return Chart(plots, "The phase of the nearest cue at each contact, positive when it is later.")


def _read_strides(source: GaitSource, options: RhythmSettings) -> StrideSeries:
    """The strides in a table, a trial or a leg's gyroscope."""
    direct = bool(options.column is not None or options.kind or options.steps or options.where)
    # A camera's export of nothing but events is a table too.
    if direct and source.is_capture and source.table_if_any is None:
        unused = "`column`, `kind`, `steps` and `where` do not apply"
        raise InputError(f"{source.name} records movement, so {unused}. `side` chooses a foot.")
    asked = options.sensors or options.landmarks or options.detect_events or source.is_capture
    if direct or not (source.is_capture or source.holds_sensors or source.shows_legs):
        return table_strides(source.table, options)
    if source.names_strides and not asked:
        # A column such as a barometer's pressure is only named like a foot's force.
        with suppress(InputError):
            return table_strides(source.table, options)
    # In movement, the right foot comes first.
    if source.holds_sensors and not options.landmarks:
        # Long and short strides are the outlier rule's business.
        trial, by_label = gyroscope_strides(source, options.side, options.keep_turns, unusual=True)
        label = max(reversed(by_label), key=lambda label: len(by_label[label]) >= FEWEST_STRIDES)
        return _series(by_label[label], split_side(label)[0], trial.notices)
    trial = source.trial
    if trial.cycles_rad:
        cause = "its cycles are normalised in time, so their durations are lost"
        raise InputError(f"{trial.name}: {cause}. Export the whole trial, or its foot contacts.")
    plates = [name for name in trial.contacts_s if name not in SIDES and not options.side]
    sides = (*sides_to_try(options.side), *plates)
    legs = {leg: leg_strides(trial, leg, detect=options.detect_events) for leg in sides}
    for enough in (FEWEST_STRIDES, 1):
        for leg, strides in legs.items():
            if strides is not None and len(strides) >= enough:
                return _series(strides, leg if leg in SIDES else None, trial.notices)
    raise InputError(
        f"No walking was found in {trial.name}, or no whole stride: it needs foot contacts, or a "
        f"foot marker or knee angle that repeats. `landmarks` names markers. "
        f"{listing(trial.markers_m, 'marker')} "
        f"{listing(trial.angles_rad, 'angle')} {next(iter(trial.unusable.values()), '')}".strip()
    )


def _series(strides: Strides, side: str | None, notices: Sequence[Notice]) -> StrideSeries:
    """Strides as a series, with NaN wherever some were left out."""
    contacts = [*strides.start_s[:1]]
    for start, end in zip(strides.start_s, strides.end_s, strict=True):
        contacts += [end] if start == contacts[-1] else [np.nan, start, end]
    notices = (*notices, *strides.notices)
    if left_out := strides.left_out():
        notices += (note("strides-left-out", f"Strides left out: {left_out}."),)
    source = strides.source + (f", {side} foot" if side else "")
    return StrideSeries(np.diff(contacts), np.array(contacts), source, side, notices)
