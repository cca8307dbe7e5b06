"""A whole arm's tremor in words, and as sections of the torque report."""

import math
from collections.abc import Mapping

import numpy as np

from limbdyn.dynamics.intervals import TorqueIntervals, torque_intervals
from limbdyn.dynamics.power import PARTS, JointWork
from limbdyn.dynamics.result import TorqueResult
from limbdyn.io import charts
from limbdyn.io.charts import BLUE, GREY, ORANGE, Axis, Chart, Line, Panel, Plot
from limbdyn.io.report import Block, Card, ReportTable, Section
from limbdyn.messages import Notice, between, figure, listed, note, plural, warning
from limbdyn.models.axes import AXES, JOINT_NAMES, SEGMENTS, Side, label
from limbdyn.signals.filters import PAPER_BAND_HZ, band_gain
from limbdyn.tremor import findings, report
from limbdyn.tremor.arm import ArmTremor
from limbdyn.tremor.coupling import EPOCH_S, THRESHOLD, Correlation
from limbdyn.tremor.envelope import PEAK_TO_PEAK
from limbdyn.tremor.phases import ReachTremor
from limbdyn.tremor.result import MeasuredTremor

# A band that passes less of the tremor than this misleads.
_PASSED = 0.8
# The share of a recording that may go unjudged without a word.
_UNJUDGED = 0.1
_PHASE_COLOURS = {"transition": "#fbebc8", "moving": "#dcecf7"}
_MOST_REACHES = 30
_TOO_SHORT = "Tremor was not judged: that takes an unbroken stretch of 4 s."


def tremor_findings(result: TorqueResult, tremor: ArmTremor) -> tuple[list[str], list[str]]:
    """The leading sentences on an arm's tremor, and the rest."""
    tip, side = tremor.fingertip.scaled(1000), result.model.side
    outside = findings.outside_sentence(tip, "the fingertip's position", "mm")
    if tremor.verdict == "not judged":
        return [], []
    if tremor.frequency_hz is None:
        weak = tremor.verdict == "uncertain"
        lead = [findings.uncertain(tip, "the arm") if weak else findings.no_tremor(result.rate_hz)]
        rest = [findings.band_sentence(tip, "the fingertip", "mm")]
        return [*lead, outside] if outside else lead, rest
    first = findings.opening(tremor.leading, tremor.frequency_hz, tremor.size)
    moves = {"shakes the fingertip": tremor.displacement, "turns the hand": tremor.rotation}
    sizes = [f"It {how} by {findings.size_phrase(size)}." for how, size in moves.items() if size]
    lead = [f"{first}, for {findings.share_of_time(tremor.leading)}.", *sizes[:1]]
    if joints := [joint.replace("_", " ") for joint in tremor.driving_joints]:
        angles = ", ".join(driving_angles(tremor, side))
        drive = plural(len(joints), "drives", "drive")
        lead.append(f"The {listed(joints)} {drive} it. Tremor angles, RMS in tremor: {angles}.")
    if torques := largest_torques(result, tremor):
        lead.append(f"Largest tremor torques in the arm, RMS in tremor: {', '.join(torques)}.")
    rest = [*sizes[1:], _growth(tremor.reaches), _latency(tremor), outside]
    return lead, list(filter(None, rest))


def tremor_notices(result: TorqueResult, tremor: ArmTremor) -> list[Notice]:
    if not tremor.fingertip.judged_s:
        return [note("not_judged", _TOO_SHORT)]
    notices = list(findings.voluntary_warning(tremor.leading))
    judged_s = tremor.fingertip.judged_s + len(result.runs) / 2
    if (skipped := 1 - judged_s * result.rate_hz / result.valid.sum()) > _UNJUDGED:
        text = f"Tremor is not judged in stretches under 4 s, about {skipped:.0%} of the recording."
        notices.append(note("not_judged", text))
    if (hz := tremor.frequency_hz) is None:
        return notices
    low, high = result.band_hz
    if not result.band_chosen and result.band_hz != PAPER_BAND_HZ:
        text = f"The tremor band was widened to {low:g} to {high:g} Hz, to hold the tremor."
        notices.append(note("band_widened", text))
    if (passed := band_gain(np.array(hz), result.rate_hz, result.band_hz)) < _PASSED:
        place = "near the edge of" if low <= hz <= high else "outside"
        band = "the band you chose" if result.band_chosen else "the band"
        text = (
            f"The tremor's peak at {hz:.1f} Hz lies {place} {band}, {low:g} to {high:g} Hz, so the "
            f"tremor-band torques keep only {passed:.0%} of it. Give `band_hz={tremor.band_hz}`."
        )
        notices.append(warning("band", text))
    return notices


def driving_angles(tremor: ArmTremor, side: Side) -> list[str]:
    degrees = {a: math.degrees(tremor.turning[a].rms_in_tremor) for a in tremor.driving_axes[:3]}
    return [f"{label(axis, side)} {figure(rms, 3)}°" for axis, rms in degrees.items()]


def largest_torques(result: TorqueResult, tremor: ArmTremor) -> list[str]:
    """The three largest at the tremor's frequency, each with its interval."""
    holds = tremor.band_hz == result.band_hz or not tremor.loaded_axes
    intervals = result.intervals if holds else torque_intervals(result, tremor.band_hz)
    torques = {**tremor.torques, **tremor.shoulder_torques}
    return [
        f"{label(name, result.model.side)} "
        + with_interval(intervals, name, torques[name].whole.amplitude_rms_in_tremor, tremor=True)
        for name in tremor.loaded_axes[:3]
    ]


def with_interval(intervals: TorqueIntervals, name: str, rms: float, tremor: bool = False) -> str:
    """An RMS torque as every sentence and card gives it."""
    low, high = intervals.limits(name, rms, tremor)
    if intervals.determined(name, tremor):
        return f"{figure(rms, 3)} N·m [{between(round(low, 4), round(high, 4))}]"
    if name in intervals.unseen:
        return "not determined"
    return f"not determined (under {figure(max(high, 1e-4))} N·m)"


def _growth(reaches: ReachTremor | None) -> str:
    if reaches is None:
        return ""
    (ratio, low, high), count = reaches.growth, len(reaches.start_s)
    figures = f"its last third has {figure(ratio)} times the tremor of its middle third"
    if count == 1:
        return f"In the one reach, {figures}. It takes several reaches to judge a trend."
    trend = "does not clearly change" if reaches.trend == "unclear" else reaches.trend
    figures += findings.interval(low, high, 2)
    return f"The tremor {trend} towards the end of a reach: over {count} reaches, {figures}."


def _latency(tremor: ArmTremor) -> str:
    latencies = tremor.onset_latencies_s
    if not len(latencies) or (latency := float(np.median(latencies))) < findings.LATE_S:
        return ""
    among = f", as the median of {len(latencies)} postures" if len(latencies) > 1 else ""
    return f"The tremor starts {latency:.1f} s after the arm comes to rest{among}."


def arm_card(tremor: ArmTremor) -> Card:
    frequency = tremor.frequency_hz or math.nan, *tremor.frequency_interval_hz
    sizes = tremor.displacement, tremor.rotation
    names = "Fingertip", "Hand's turn"
    return report.tremor_card(tremor.verdict, tremor.leading, frequency, sizes, names)


def tremor_sections(result: TorqueResult, tremor: ArmTremor) -> list[Section]:
    """Metrics, phases, coupling between axes, and work."""
    side = result.model.side
    sections = [Section("Tremor metrics", _metrics(tremor, side))]
    if tremor.frequency_hz is not None and len(set(tremor.phases.phase)) > 1:
        sections.append(Section("Tremor by phase", _phases(tremor)))
    if tremor.correlation is not None and len(tremor.correlation.start_s):
        sections.append(_coupling(tremor, tremor.correlation, side))
    return [*sections, Section("Joint power and work", _work(tremor.work))]


def _metrics(tremor: ArmTremor, side: Side) -> list[Block]:
    if not tremor.fingertip.judged_s:
        return [_TOO_SHORT]
    tip = tremor.fingertip.scaled(1000)
    spectrum = report.spectrum_chart([("Fingertip", "mm", tip)])
    if tremor.frequency_hz is None:
        return ["Neither the fingertip nor any joint angle shows clear tremor.", spectrum]
    angles = {label(a, side): t.scaled(math.degrees(1)) for a, t in tremor.angles.items()}
    torques = {label(a, side): t for a, t in {**tremor.torques, **tremor.shoulder_torques}.items()}
    if tremor.shoulder_moment is not None:
        torques["shoulder joint's moment, as a vector"] = tremor.shoulder_moment
    leading = tip if tip.found else tremor.leading.scaled(math.degrees(1))
    time = leading.envelope.time_s
    shades = [(tremor.phases.during(name, time), colour) for name, colour in _PHASE_COLOURS.items()]
    rated = tremor.verdict == "tremor" and not findings.may_be_voluntary(tremor.leading)
    caption = "Displacement is the fingertip's, and rotation the hand's."
    if any(mask.any() for mask, _ in shades):
        caption += " Blue is movement, and yellow a transition."
    return [
        report.course_chart(leading, (tremor.displacement, tremor.rotation), "°", shades, caption),
        *([report.rating_chart(tremor.displacement)] if tremor.displacement and rated else []),
        spectrum,
        f"The arm's tremor frequency is that of the axis that turns most. {report.METRIC_NOTE}",
        _metric_table({"fingertip": tip}, "Position", "mm"),
        _metric_table(angles, "Angle", "°"),
        _metric_table(torques, "Torque", "N·m"),
    ]


def _metric_table(tremors: Mapping[str, MeasuredTremor], kind: str, unit: str) -> Block:
    rows = [[name, *report.metric_cells(each)] for name, each in tremors.items() if each.found]
    absent = {name.split(" (")[0]: t for name, t in tremors.items() if not t.found}
    notes = []
    if still := [name for name, tremor in absent.items() if tremor.judged_s]:
        notes.append(f"No tremor in {kind.lower()}: {', '.join(still)}.")
    if skipped := [name for name, tremor in absent.items() if not tremor.judged_s]:
        notes.append(f"Not judged, being locked or near the singular pose: {', '.join(skipped)}.")
    header, caption = [f"{kind}, {unit}", *report.METRIC_HEADER], " ".join(notes)
    return ReportTable(header, rows, caption) if rows else caption


def _phases(tremor: ArmTremor) -> list[Block]:
    phases, rows = tremor.phases, []
    sizes = [size for size in (tremor.displacement, tremor.rotation) if size]
    for phase, part in phases.split(tremor.leading.envelope).items():
        spans_s = (phases.end_s - phases.start_s)[np.array(phases.phase) == phase]
        parts = [phases.split(size.envelope).get(phase) for size in sizes]
        cells = [each and PEAK_TO_PEAK * np.nan_to_num(each.rms) for each in parts]
        rows.append([phase, spans_s.sum(), part.percent, part.typical_hz, *cells])
    names = ["Fingertip, mm" if size is tremor.displacement else "Hand, °" for size in sizes]
    caption = "Sizes are peak to peak, pauses included. Rest includes a held posture."
    header = ["Phase", "Time, s", "In tremor, %", "Own frequency, Hz", *names]
    blocks: list[Block] = [ReportTable(header, rows, caption)]
    if tremor.reaches is not None:
        blocks.append(_reaches(tremor.reaches))
    if grids := [_leads(tremor, x, name.title()) for name, x in tremor.phase_correlations.items()]:
        blocks.append(Chart(grids, "Each phase's leads in ms, as in the next section.", 2, 380))
    return blocks


def _reaches(reaches: ReachTremor) -> Chart:
    mm = 1000 * reaches.rms_m
    lines = [Line(each, colour=GREY) for each in mm[:: 1 + len(mm) // _MOST_REACHES]]
    lines.append(Line(np.sqrt(np.mean(mm**2, axis=0)), "all reaches", ORANGE))
    percent = 100 * (np.arange(mm.shape[1]) + 0.5) / mm.shape[1]
    panel = Panel("Fingertip's tremor, RMS", "mm", lines, from_zero=True)
    caption = "The tremor along each movement of the fingertip away from the trunk."
    return charts.line_chart(percent, "% of the reach's time", [panel], caption)


def _coupling(tremor: ArmTremor, correlation: Correlation, side: Side) -> Section:
    (low, high), hz = correlation.band_hz, correlation.frequency_hz
    sure = (correlation.coherence > correlation.coherence_limit) & ~np.eye(len(AXES), dtype=bool)
    coherence = np.where(sure, correlation.coherence, np.nan)
    grids = [
        _leads(tremor, correlation, "Lead of the column over the row, ms"),
        charts.grid_plot(f"Coherence at {hz:.1f} Hz", *_names(tremor), coherence),
    ]
    caption = (
        "First: the median lead. Darker cells have a higher coefficient, red ones a negative one; "
        f"pairs under {THRESHOLD} are left out, and '=' marks two axes on one line. Second: "
        "coherence from 0 (white) to 1, where above chance. Axes in brackets have no tremor torque."
    )
    blocks: list[Block] = [
        f"Torques from {low:.2g} to {high:.2g} Hz were correlated in {len(correlation.start_s)} of "
        f"the {correlation.available:,} epochs of {EPOCH_S:g} s that hold tremor. A lead is known "
        f"only up to half a cycle, {500 / hz:.0f} ms, which changes the coefficient's sign. "
        "Torques along a chain are coupled by inertia too, so a lead does not prove a cause.",
        Chart(grids, caption, 2, 380),
    ]
    if rows := [[label(axis, side), round(ms, 1)] for axis, ms in tremor.distinct_order.items()]:
        caption = "The order of the axes whose tremor is above the noise, with steady leads."
        blocks.append(ReportTable(["Axis", "Behind the first, ms"], rows, caption))
    return Section("Coupling between axes", blocks)


def _names(tremor: ArmTremor) -> tuple[Axis, Axis]:
    names = [axis if yes else f"({axis})" for axis, yes in zip(AXES, tremor.shaking, strict=True)]
    return Axis(names=names), Axis(names=names)


def _leads(tremor: ArmTremor, correlation: Correlation, title: str) -> Plot:
    leads = np.where(np.eye(len(AXES), dtype=bool), np.nan, correlation.typical_lead_ms)
    coefficient = correlation.typical_coefficient
    strength = 0.2 + 0.8 * (np.abs(coefficient) - THRESHOLD) / (1 - THRESHOLD)
    shade = np.where(np.isfinite(leads), np.sign(coefficient) * strength, np.nan)
    words = [[f"{round(lead)}" if math.isfinite(lead) else "" for lead in row] for row in leads]
    for a, b in (map(AXES.index, pair) for pair in tremor.same_line):
        words[a][b] = words[b][a] = "=" if words[a][b] else ""
        shade[a, b] = shade[b, a] = np.nan
    return charts.grid_plot(title, *_names(tremor), shade, words)


def _work(work: JointWork) -> list[Block]:
    totals = np.stack([work.generated_j.sum(axis=0), work.absorbed_j.sum(axis=0)], axis=-1)
    rows = [[JOINT_NAMES[s], *joint.ravel()] for s, joint in zip(SEGMENTS, totals, strict=True)]
    header = [f"{part.title()} {kind}, J" for part in PARTS for kind in ("generated", "absorbed")]
    caption = "With no tremor found, all work counts as voluntary."
    if work.split_hz is not None:
        caption = (
            f"During tremor, moment and velocity are split at {work.split_hz:.1f} Hz. The total "
            "also holds the arm's weight riding on the tremor, which cancels over a cycle."
        )
    table = ReportTable(["Joint", *header], rows, caption)
    return [table, _power(work)] if len(work.time_s) > 2 else [table]


def _power(work: JointWork) -> Chart:
    panels = []
    for kind, joules in (("generated", work.generated_j), ("absorbed", work.absorbed_j)):
        for segment in SEGMENTS[2:]:
            _, voluntary, tremor = joules[:, SEGMENTS.index(segment)].T / work.duration_s
            lines = [Line(voluntary, "voluntary", BLUE), Line(tremor, "tremor", ORANGE)]
            title = f"{JOINT_NAMES[segment].capitalize()}, {kind}"
            panels.append(Panel(title, "W", lines, least_span=1e-4, from_zero=True))
    return charts.time_chart(work.time_s, panels, "Mean power over 2 s.")
