"""A comparison in words and in a report, and what would make it unfair."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from limbdyn._types import Floats
from limbdyn.io import charts
from limbdyn.io.charts import BLUE, ORANGE, Axis, Chart, Line, Panel, Plot
from limbdyn.io.report import ReportTable, Section
from limbdyn.messages import Notice, counted, figure, listed, note, warning
from limbdyn.models.axes import ARM_AXES
from limbdyn.tremor.compare.change import LEVEL, TremorChange
from limbdyn.tremor.findings import interval
from limbdyn.tremor.size import SIZE_UNITS, conversion_for

# The settings that change what is measured.
_SETTINGS = ("search", "floor", "side", "height", "mass", "load", "method", "tissue_hz")
# A shorter recording may hold only one swell of the tremor.
_SHORT_S = 20.0
# Frequencies this far apart, as a logarithm, and shares of time in movement, are different.
_OTHER_FREQUENCY, _OTHER_TASK = 0.1, 0.25
# One point of a rating scale from 0 to 4, in powers of ten of amplitude (Elble et al. 2006).
_POINT = 0.5
_MOST_COURSES = 6
_SHOULDER = ("shoulder_flexion", "shoulder_abduction", "shoulder_external_rotation")
_ARM_TORQUES = (*_SHOULDER, *ARM_AXES[3:])


def ratio_phrase(change: TremorChange) -> str:
    low, high = change.amplitude_ratio_low, change.amplitude_ratio_high
    if math.isnan(ratio := change.amplitude_ratio) or (low == 0 and high == math.inf):
        return "not known"
    if low == 0 or high == math.inf:
        bound, limit = ("most", high) if low == 0 else ("least", low)
        return f"at {bound} {figure(np.nan_to_num(limit, nan=ratio))}"
    digits = 3 if figure(low) == figure(high) else 2
    return figure(ratio, digits) + interval(low, high, 2, LEVEL)


def _is_measured(change: TremorChange) -> bool:
    """Whether the ratio is a figure and not a limit."""
    return change.amplitude_ratio_low > 0 and change.amplitude_ratio_high < math.inf


def answer(change: TremorChange) -> str:
    """The verdict in a few words."""
    ratio, smaller, larger = change.amplitude_ratio, "smaller", "larger"
    if _is_measured(change):
        smaller = f"{1 - ratio:.0%} smaller"
        larger = f"{figure(ratio, 3 if ratio < 1.1 else 2)} times as large"
    counts = change.time_in_tremor_before_percent or change.time_in_tremor_after_percent
    what = "tremor" if counts else "faint rhythm"
    return {
        "smaller": f"The {what} is {smaller}",
        "larger": f"The {what} is {larger}",
        "unclear": "No clear change",
        "not found after": "Tremor was found before, but not after",
        "not found before": "Tremor was found after, but not before",
        "no tremor": "No tremor was found, before or after",
    }[change.change]


def comparison_findings(
    main: TremorChange, changes: Mapping[str, TremorChange], recordings: pl.DataFrame
) -> Iterator[str]:
    if main.change == "no tremor":
        yield f"{answer(main)}, in '{main.signal}'."
        return
    ratio = f"The ratio of amplitudes in '{main.signal}', after over before, is"
    yield f"{answer(main)}. {ratio} {ratio_phrase(main)}."
    by_side = recordings.group_by("side", maintain_order=True)
    sizes = []
    for name, unit in SIZE_UNITS.items():
        if not recordings[name].has_nulls():
            first, second = by_side.agg(pl.col(name).log().mean().exp())[name]
            sizes.append(f"from {figure(first)}{unit} to {figure(second)}{unit}")
    if sizes:
        yield f"The typical peak-to-peak size went {listed(sizes)}."
    percents = main.time_in_tremor_before_percent, main.time_in_tremor_after_percent
    yield "The time in tremor went from {:.0f}% to {:.0f}%.".format(*percents)
    yield _scope(*by_side.len()["len"])
    if main.change in ("smaller", "larger") and _is_measured(main):
        points = abs(math.log10(main.amplitude_ratio)) / _POINT
        guide = f"As a guide, such a ratio goes with about {points:.1f} points"
        yield f"{guide} on a rating scale from 0 to 4 (Elble et al. 2006)."
    if math.isfinite(main.frequency_change_hz):
        low, high = main.frequency_change_low_hz, main.frequency_change_high_hz
        known = f" (95% interval of the change {low:+.2f} to {high:+.2f} Hz)"
        yield (
            f"The frequency went from {main.frequency_before_hz:.1f} to "
            f"{main.frequency_after_hz:.1f} Hz{known if math.isfinite(low + high) else ''}."
        )
    torques = [c for axis in _ARM_TORQUES if (c := changes.get(f"torque {axis}"))]
    torques.sort(key=lambda each: -np.fmax(each.amplitude_before, each.amplitude_after))
    if ratios := [f"{c.signal.split()[1].replace('_', ' ')} {ratio_phrase(c)}" for c in torques]:
        yield f"Ratios of the arm's largest tremor torques: {', '.join(ratios[:3])}."


def _scope(before: int, after: int) -> str:
    """What the interval holds."""
    if before + after == 2:
        return (
            "With one recording on each side, the interval holds only the tremor's waxing and "
            "waning. Day-to-day variation is not in it, and is often larger: record repeats on "
            "different days before you credit a treatment."
        )
    few = " With so few it is wide: three on each side narrow it." if before + after < 5 else ""
    return (
        f"The interval comes from {before} before and {after} after. It holds day-to-day variation "
        f"only if the repeats are from different days.{few}"
    )


def comparison_methods(main: TremorChange, recordings: pl.DataFrame) -> Iterator[str]:
    before, after = recordings["side"].unique_counts()
    yield (
        f"The RMS tremor in '{main.signal}', over the whole of each recording, was compared "
        f"between {counted(before, 'recording')} before and {after} after, as the ratio of "
        "geometric means. Its 95% interval came from the slow swells of each recording's power, "
        "widened by as much as real clips of hand tremor require."
    )
    if before + after > 2:
        yield "Student's interval on the repeats' logarithms was used instead where it was wider."
    else:
        yield "It does not hold the variation from day to day (Western et al. 2019)."
    if recordings["amplitude_rms"].has_nulls():
        yield "Where no rhythm was found, the whole band's RMS was an upper limit."


def comparison_notices(summaries: Sequence[Mapping], table: pl.DataFrame) -> Iterator[Notice]:
    """From each recording's summary, and the main signal's row in it."""

    def where(condition: pl.Expr) -> str:
        return listed(table.filter(condition)["results"].unique(maintain_order=True))

    settings = [summary.get("settings") or {} for summary in summaries]
    if differing := [name for name in _SETTINGS if len({str(s.get(name)) for s in settings}) > 1]:
        text = f"The results were made with different settings ({', '.join(differing)})"
        yield warning("other-settings", f"{text}, which can look like a change in the tremor.")
    if len({str(each.get("limbdyn_version")).rpartition(".")[0] for each in summaries}) > 1:
        text = "The results are from different versions of limbdyn. Analyse them all with this one."
        yield warning("other-versions", text)
    calm = pl.col("amplitude_rms").is_null()
    if twice := where(~calm & (pl.len().over("amplitude_rms", "frequency_hz", "judged_s") > 1)):
        yield warning("duplicate", f"The same recording was given more than once: {twice}.")
    if any(table["unit"]) and (unstated := where(pl.col("unit") == "")):
        yield warning("unit-assumed", f"No unit is known for {unstated}, so the others' was taken.")
    moving = [_moving_share(summary) for summary in summaries]
    if np.ptp(moving) > _OTHER_TASK:
        text = f"The arm moves for {min(moving):.0%} of one recording and {max(moving):.0%} of "
        yield warning("other-task", text + "another. Tremor depends on the task: compare the same.")
    if where(calm) and where(~calm):
        text = f"No rhythm was found in {where(calm)}, so the ratio is only a limit"
        yield note("upper-limit", f"{text}: all that the band holds there stands for the tremor.")
    if short := where(pl.col("judged_s") < _SHORT_S):
        text = f"Under {_SHORT_S:g} s could be judged in {short}, and such clips show a halving"
        yield note("short", f"{text} only about half of the time. Record 60 s or more.")
    was, now = (np.median(side["frequency_hz"].to_numpy()) for side in table.partition_by("side"))
    conversion = conversion_for(unit := table["unit"][0])
    if conversion and conversion.integrations and abs(math.log(was / now)) > _OTHER_FREQUENCY:
        yield warning(
            "other-frequency",
            f"The frequency changed, and amplitudes in {unit} grow with it. For the size of the "
            f"movement, multiply the ratio by {(was / now) ** conversion.integrations:.2f}.",
        )


def _moving_share(summary: Mapping) -> float:
    """NaN if the recording has no phases."""
    phases = (summary.get("tremor") or {}).get("phases") or {}
    times = {phase: entries["judged_s"] for phase, entries in phases.items()}
    return 1 - times.get("rest", 0) / sum(times.values()) if times else math.nan


def sections(
    changes: Sequence[TremorChange], recordings: pl.DataFrame, courses: Sequence[Sequence[Floats]]
) -> list[Section]:
    """The first of ``changes`` is the main signal's."""
    rows = [
        [c.signal, c.unit, c.amplitude_before, c.amplitude_after,
         ratio_phrase(c).replace("95% interval ", ""), c.frequency_before_hz, c.frequency_after_hz,
         c.change]
        for c in changes
    ]  # fmt: skip
    header = ["Signal", "Unit", "RMS before", "RMS after", "Ratio (95%)", "Hz before", "Hz after"]
    caption = "Among many signals, about one interval in twenty leaves out 1 by chance."
    by_signal = ReportTable([*header, "Change"], rows, caption)
    caption = "Each signal's ratio with its 95% interval. Left of 1, the tremor became smaller."
    ratios = Chart([ratio_plot(changes)], caption, 1, 20 + 22 * len(changes))
    columns = {
        "side": "Side", "results": "Results", "judged_s": "Judged, s",
        "time_in_tremor_percent": "In tremor, %", "frequency_hz": "Frequency, Hz",
        "amplitude_rms": f"RMS, {changes[0].unit or 'unit not stated'}",
    }  # fmt: skip
    sized = (name for name in SIZE_UNITS if recordings[name].count())
    columns |= {name: f"Typical size, {SIZE_UNITS[name].strip()}" for name in sized}
    table = ReportTable(list(columns.values()), recordings.select(*columns).rows())
    over_time = _courses(changes[0], recordings, courses)
    return [Section("Recordings", [over_time, table]), Section("Change", [ratios, by_signal])]


def _courses(main: TremorChange, table: pl.DataFrame, courses: Sequence[Sequence[Floats]]) -> Chart:
    """A plot for each recording, all on one scale."""
    highest, plots = max(rms.max(initial=0) for _, rms in courses), []
    for side, colour in (("before", ORANGE), ("after", BLUE)):
        rows = (table["side"] == side).arg_true()
        for number, row in enumerate(rows[:_MOST_COURSES], 1):
            time, rms = courses[row]
            if not len(time):
                time, rms = np.array([0, table["judged_s"][row]]), np.zeros(2)
            title = f"{side.capitalize()} {number}" if len(rows) > 1 else side.capitalize()
            panel = Panel(title, main.unit, [Line(rms, colour=colour)], highest, from_zero=True)
            plots.append(panel.over(time - time[0]))
    return Chart(plots, f"The RMS tremor in '{main.signal}' every 2 s, on one scale.", 2, 110)


def ratio_plot(changes: Sequence[TremorChange]) -> Plot:
    ends = [(c.amplitude_ratio, c.amplitude_ratio_low, c.amplitude_ratio_high) for c in changes]
    known = [x for x in np.ravel(ends) if 0 < x < math.inf]
    # A range about 1 that holds the ratios and, within reason, their intervals.
    limits = max(0.8 * min([0.6, *known]), 0.005), min(1.25 * max([1.7, *known]), 200)
    (ratio, low, high), rows = np.clip(ends, *limits).T, np.arange(len(changes))
    names = [change.signal.replace("_", " ")[:32] for change in changes]
    marks = [
        charts.upright(1),
        charts.segments(low, rows, high, rows, "", BLUE, size=1.5),
        charts.dots(ratio, rows, "", BLUE, size=8),
    ]
    across = Axis("amplitude after / before", limits, log=True)
    return Plot("", across, Axis(limits=(len(rows) - 0.5, -0.5), names=names), marks)
