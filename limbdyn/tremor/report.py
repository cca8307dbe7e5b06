"""The report and methods of one sensor's tremor, with the parts that the torque report shares."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from limbdyn._types import Bools, Floats
from limbdyn.io import charts
from limbdyn.io.charts import BLUE, FAINT, GREEN, ORANGE, PURPLE, Axis, Chart, Line, Panel, Plot
from limbdyn.io.report import Block, Card, ReportTable, Section
from limbdyn.io.timeline import EXCERPTS_S, Timeline
from limbdyn.messages import counted, duration, figure
from limbdyn.tremor.artefacts import JOLT_FACTOR, LONGEST_JOLT_S, NOT_WORN_S
from limbdyn.tremor.envelope import BLOCK_S, PEAK_TO_PEAK, in_blocks
from limbdyn.tremor.findings import RATER, rated_size, share_of_time, size_phrase
from limbdyn.tremor.measure import SIZE_BAND_HZ
from limbdyn.tremor.result import MeasuredTremor
from limbdyn.tremor.rhythms import may_be_voluntary
from limbdyn.tremor.signal import PERIODS_S, MeasuredSignals, SignalTremor
from limbdyn.tremor.size import (
    DISPLACEMENT,
    RATED_M_S2,
    RATING_BANDS_MM,
    ROTATION,
    TremorSize,
    band_names,
    most_visible,
)

METRIC_NOTE = (
    "A signal's own frequency is its median, weighted by power. Amplitudes include harmonics. "
    "'RMS' counts zero where there is no tremor, and 'Band' is all of the band searched. The "
    "harmonic ratio is the harmonics' power over the fundamental's. The stability index is the "
    "interquartile range of the change in frequency from cycle to cycle."
)
_METRICS = {
    "frequency_hz": "Own frequency, Hz",
    "time_in_tremor_percent": "In tremor, %",
    "amplitude_rms": "RMS",
    "amplitude_rms_in_tremor": "RMS in tremor",
    "amplitude_rms_strongest_3s": "RMS in the strongest 3 s",
    "band_rms": "Band RMS",
    "harmonic_ratio": "Harmonic ratio",
    "stability_index_hz": "Stability index, Hz",
}
METRIC_HEADER = list(_METRICS.values())
_ANSWERS = {
    "uncertain": ("Uncertain", "A rhythm is too weak, brief or irregular to call tremor."),
    "none": ("No tremor was found", "No rhythm stands out from movement or noise."),
    "not judged": ("Not judged", "The recording has no unbroken stretch of 4 s."),
    "voluntary": ("Likely voluntary", "A vigorous rhythm changes its direction and its pace."),
}
_IN_TREMOR = "#fbebc8"
_SIZE_WORDS = {DISPLACEMENT: "Displacement", ROTATION: "Rotation"}
# The figure of the rating scales' bands runs over these sizes, in mm.
_GUIDE_MM = (0.1, 300.0)
_LEAST_OF_HOUR_S = 60


def metric_cells(tremor: MeasuredTremor) -> list[float]:
    cells = {name: getattr(tremor.whole, name) for name in _METRICS}
    cells |= {name: round(cells[name], 2) for name in ("harmonic_ratio", "stability_index_hz")}
    return list(cells.values())


def tremor_card(
    verdict: str,
    tremor: MeasuredTremor,
    frequency: tuple[float, float, float],
    sizes: Sequence[TremorSize | None],
    names: Sequence[str],
) -> Card:
    """``frequency`` is the value and its interval, and ``names`` say what each size is of."""
    question = "How large and how fast is the tremor?"
    if verdict in _ANSWERS:
        answer, detail = _ANSWERS["voluntary" if tremor.voluntary else verdict]
        return Card(question, answer, [detail], "plain" if verdict == "none" else "doubt")
    size, (hz, low, high) = most_visible(*sizes), frequency
    details = [f"{n} {size_phrase(each)}." for n, each in zip(names, sizes, strict=True) if each]
    known = f" (90% interval {low:.2f} to {high:.2f})" if math.isfinite(low + high) else ""
    details += [f"Frequency {hz:.1f} Hz{known}.", f"Present for {share_of_time(tremor)}."]
    answer = f"{size or 'Tremor'} at {hz:.1f} Hz"
    if verdict == "faint":
        details.append("It is too small for a clinician to rate, and is not counted as tremor.")
        return Card(question, f"Faint: {answer}", details)
    if may_be_voluntary(tremor):
        return Card(question, answer, [*details, "It may be a voluntary rhythm."], "doubt")
    return Card(question, answer, details)


def course_chart(
    tremor: MeasuredTremor,
    sizes: Sequence[TremorSize | None],
    unit: str,
    shades: Sequence[tuple[Bools, str]] = (),
    note: str = "",
    origin_s: float = 0.0,
) -> Chart:
    """Size and frequency by the half second, in time from ``origin_s``. ``shades`` are masks over
    the tremor's envelope."""
    first_s = tremor.envelope.time_s[0]
    count = round((tremor.envelope.time_s[-1] - first_s) / BLOCK_S) + 1
    time = first_s - origin_s + BLOCK_S * np.arange(count)

    def even(times: Floats, values: Floats | Bools) -> Floats:
        """With NaN in the gaps, so that no line crosses one."""
        filled = np.full(count, np.nan)
        filled[np.rint((times - first_s) / BLOCK_S).astype(int).clip(0, count - 1)] = values
        # Where the rate is odd, a block is not quite half a second, and skips a place at times.
        return np.where(np.isnan(filled), np.append(filled[:1], filled[:-1]), filled)

    envelope = tremor.envelope
    masks = [(even(envelope.time_s, mask) == 1, colour) for mask, colour in shades]
    curves = [
        (f"{_SIZE_WORDS[s.name]}, peak to peak", s.unit.strip(), s.envelope.scaled(PEAK_TO_PEAK))
        for s in filter(None, sizes)
    ] or [("Tremor, RMS", unit, envelope)]
    panels = [
        Panel(title, its_unit, [Line(even(e.time_s, np.sqrt(e.power)))], 0, True, masks)
        for title, its_unit, e in curves
    ]
    frequency = Line(even(envelope.time_s, envelope.frequency_hz), dots=True)
    panels.append(Panel("Frequency", "Hz", [frequency], 2, False, masks))
    caption = f"The tremor in each half second; its size is zero where there is none. {note}"
    if np.ptp(time) > PERIODS_S["hour"] and not shades:
        chart = charts.time_chart(time / PERIODS_S["hour"], panels, caption.strip(), "time (h)")
        return replace(chart, zoom="own", columns=1)
    return replace(charts.time_chart(time, panels, caption.strip()), columns=1)


def spectrum_chart(tremors: Sequence[tuple[str, str, MeasuredTremor]]) -> Chart:
    """For signals by name and unit."""
    hz, panels = np.arange(1, 25.1, 0.25), []
    for name, unit, tremor in tremors:
        density = np.interp(hz, tremor.frequencies_hz, tremor.density, right=np.nan)
        level = 10 * np.log10(np.maximum(density, max(1e-9 * np.nanmax(density), 1e-30)))
        lines = [Line(level)]
        if tremor.found:
            at = np.abs(hz - tremor.whole.frequency_hz).argmin()
            lines.append(Line(np.where(hz == hz[at], level, np.nan), "tremor", ORANGE, dots=True))
        panels.append(Panel(name[:30], f"dB re 1 ({unit or 'unit'})²/Hz", lines))
    caption = "The mean spectrum of the time in tremor, or of all the time if there is none."
    return charts.line_chart(hz, "frequency (Hz)", panels, caption)


def rating_chart(size: TremorSize) -> Chart:
    """The size on a logarithmic axis, beside the amplitude bands of two rating scales."""
    marks = []
    for row, (scale, starts) in enumerate(RATING_BANDS_MM.items()):
        edges = np.array([*starts, _GUIDE_MM[1]]).clip(*_GUIDE_MM)
        marks.append(charts.boxes(edges[:-1], 0.96 * edges[1:], row, row + 0.4, colour=FAINT))
        words = f"{scale}: {'; '.join(band_names(starts)).replace('from ', '', 2)}"
        marks.append(charts.texts(-np.inf, row - 0.25, [words], anchor="start"))
    rows = np.arange(len(RATING_BANDS_MM))
    shown = (size.in_tremor, "typically", BLUE), (size.strongest_3s, "strongest 3 s", ORANGE)
    for mm, name, colour in shown:
        x, words = np.clip(mm, *_GUIDE_MM), f"{name}: {figure(mm)} mm"
        marks.append(charts.segments(x, rows - 0.05, x, rows + 0.45, words, colour, size=3))
    across = Axis("displacement, peak to peak (mm)", _GUIDE_MM, log=True)
    caption = "A guide, not a score: one point is a factor of 2 to 4 (Elble et al. 2006)."
    plot = Plot("", across, Axis(limits=(len(rows) - 0.4, -0.55), names=()), marks)
    return Chart([plot], f"{caption} {RATER}", 1, 90)


def signal_sections(measured: MeasuredSignals) -> Iterator[Section]:
    leading, signals = measured.leading, measured.signals.values()
    if leading.tremor.found:
        sizes = [signal.size for signal in map(measured.sized, _SIZE_WORDS) if signal]
        blocks = [course_chart(leading.tremor, sizes, leading.unit, origin_s=measured.first_s)]
        if rated := rated_size(measured):
            blocks.append(rating_chart(rated))
        yield Section("When and how large", blocks)
    if measured.is_long:
        yield Section("Hours, days and weeks", list(_periods(measured)))
    judged = dict.fromkeys(signal for signal in (leading, *signals) if signal.tremor.judged_s)
    spectra = spectrum_chart([(signal.name, signal.unit, signal.tremor) for signal in judged][:3])
    yield Section(f"Signal: {leading.name}", [_signal_chart(leading, measured.first_s), spectra])
    rows = [
        [f"{s.name} ({s.unit or 'unit not stated'}): {s.tremor.verdict}", *metric_cells(s.tremor)]
        for s in signals
    ]
    yield Section("Metrics", [ReportTable(["Signal", *METRIC_HEADER], rows, METRIC_NOTE)])


def _signal_chart(signal: SignalTremor, origin_s: float) -> Chart:
    envelope, time = signal.tremor.envelope, signal.time
    centre_s = np.nan_to_num(envelope.strongest()[1], nan=time[0])
    reach = np.array([-0.5, 0.5]) * (EXCERPTS_S - 1)
    line = Timeline.of(time - origin_s, [slice(*np.searchsorted(time, centre_s + reach))])
    shades = [(in_blocks(envelope.time_s[envelope.counted], time), _IN_TREMOR)]
    panels = [
        Panel(f"Axis {axis + 1}", signal.unit, [Line(signal.values[:, axis], "", c)], shades=shades)
        for axis, c in enumerate((BLUE, GREEN, PURPLE)[: signal.values.shape[1]])
    ]
    whole = np.ptp(signal.span_s) < time[-1] - time[0] + 1
    caption = ["The signal as it was measured." if whole else "One stretch of the signal."]
    if signal.tremor.verdict == "tremor":
        caption.append("Tremor is shaded.")
    if not line.fine.all():
        caption.append(f"It is kept in full detail around {centre_s - origin_s:,.0f} s.")
    return charts.time_chart(line, panels, " ".join(caption))


def _periods(measured: MeasuredSignals) -> Iterator[Block]:
    signal = measured.leading
    column, title, unit = "amplitude_rms_in_tremor", "RMS in tremor", signal.unit
    if size := signal.size:
        column, title, unit = size.name, "Typical size, peak to peak", size.unit.strip()
    hours, days, weeks = (measured.periods(signal, period) for period in PERIODS_S)
    # The few seconds that are left of an hour off the wrist say nothing of it.
    worn = np.where(hours["judged_s"].to_numpy() >= _LEAST_OF_HOUR_S, 1, np.nan)
    series = {
        ("Time in tremor", "%"): hours["time_in_tremor_percent"].to_numpy() * worn,
        (title, unit): hours[column].to_numpy() * worn,
        ("Time judged", "min"): hours["judged_s"].to_numpy() / 60,
    }
    panels = [Panel(*names, [Line(y, dots=True)], from_zero=True) for names, y in series.items()]
    middles = (hours["start_s"].to_numpy() - measured.first_s) / PERIODS_S["hour"] + 0.5
    yield charts.line_chart(middles, "time (h)", panels, "By hour. Sleep has little tremor.")
    header = ["Judged, h", "In tremor, %", f"{title}, {unit}".strip(", "), "Frequency, Hz"]
    start = pl.coalesce("start_time", pl.first().cast(str)).str.head(10)
    figures = pl.col("judged_s") / 3600, "time_in_tremor_percent", column, "frequency_hz"
    yield ReportTable(["Day", *header], days.select(start, *figures).rows())
    if len(weeks) > 1:
        name = "Week from" if measured.started else "Week"
        yield ReportTable([name, *header], weeks.select(start, *figures).rows())


def signal_methods(measured: MeasuredSignals) -> Iterator[str]:
    signal, settings = measured.leading, measured.settings
    kind = "" if signal.kind in ("other", signal.name) else f"{signal.kind}, "
    yield (
        f"Tremor was measured in '{signal.name}' ({kind}{signal.rate_hz:.4g} Hz, "
        f"{counted(signal.values.shape[1], 'axis', 'axes')} as one vector, "
        f"{signal.unit or 'unit not known'}), over {duration(signal.tremor.judged_s)}."
    )
    if (count := len(measured.signals)) > 1:
        yield f"Of {count} signals, it had the clearest tremor (gyroscopes coming first)."
    if measured.part.spans and not measured.part.name:
        yield f"Only {measured.part} from the first sample were analysed."
    repairs = {
        "resampled": "Uneven samples were interpolated onto an even grid with a spline.",
        "bridged": f"Gaps of up to {settings.max_gap:g} s were bridged by linear prediction.",
        "jolts": f"Jolts of up to {LONGEST_JOLT_S:g} s, with over {JOLT_FACTOR:g} times the "
        "amplitude of the 5 s around them, were replaced by linear prediction.",
        "not-worn": f"Spans of {duration(NOT_WORN_S)} or more in which the sensor lay still "
        f"({duration(signal.not_worn_s)} in all) were left out as not worn.",
    }
    codes = {notice.code for notice in signal.notices}
    yield from (text for code, text in repairs.items() if code in codes)
    yield (
        "In spectra of 4 s Hann windows, one every second, a rhythm was a peak between "
        f"{settings.search[0]:g} and {settings.search[1]:g} Hz that stood above both its flanks."
    )
    if signal.outcome() or settings.floor:
        yield "Large, irregular shaking from 3.5 to 8.5 Hz counted too, by 34 s of spectra."
    if settings.floor:
        yield f"A rhythm counted as tremor from {settings.floor:g} {signal.unit or 'units'} RMS."
    elif signal.outcome():
        limit = f"{RATED_M_S2:g} m/s² RMS (1.1 mm or 0.4° peak to peak at 5 Hz)"
        yield f"A rhythm was called faint unless, within a minute, it reached {limit} over 10 s."
    if signal.tremor.voluntary == "likely":
        yield "The rhythm changed its direction, pace and posture, so it was taken as voluntary."
    if signal.tremor.found:
        yield (
            "Amplitudes came from a flat band that followed the peak and its harmonics, less the "
            "noise in it, and the frequency was the median weighted by power. The stability index "
            "followed di Biase et al. (2017), with interpolated zero crossings in both directions."
        )
    if signal.outcome():
        yield "Sizes were peak to peak, of a sine with the same RMS (Elble and McNames 2016)."
    if signal.size:
        yield "They were taken in the strongest 3 s, and typically, with bursts left out."
    elif signal.outcome():
        band = "from {:g} to {:g} Hz".format(*SIZE_BAND_HZ)
        yield f"With no rhythm, they were the windows' median of all movement {band}."
