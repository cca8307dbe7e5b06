"""The report of a torque estimate."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from limbdyn._arrays import in_threads
from limbdyn.dynamics.result import TorqueResult
from limbdyn.io import charts
from limbdyn.io.charts import BLUE, GREEN, GREY, ORANGE, SKY, Bar, Chart, Line, Panel, Plot
from limbdyn.io.report import Card, Player, ReportTable, Section
from limbdyn.io.timeline import EXCERPTS_S, Timeline
from limbdyn.kinematics.joints import JOINTS, SHOULDER_AXES
from limbdyn.messages import Notice, between, capital, counted, figure, listed
from limbdyn.models.axes import AXES, label, meaning, mirror_sign, segment_of
from limbdyn.signals import quaternion as quat
from limbdyn.torques.methods import dynamics_methods
from limbdyn.torques.player import HOTTEST_DEG, arm_frames, player, postures_chart
from limbdyn.torques.summary import ARM_JOINTS, TorqueSummary, in_words
from limbdyn.tremor.arm import ArmTremor, joint_of
from limbdyn.tremor.arm_report import arm_card, driving_angles, largest_torques, tremor_sections

_LIMITS = (
    "Torques are net: they do not show co-contraction, and they assume that nothing touches the "
    "arm but the loads given. The head and the other arm are not modelled, so trunk torques are "
    "not the whole load."
)
_OFTEN_PERCENT = 10
_ILL_DEFINED, _GAP = "#efdff3", "#e2e6ea"
# A right arm's clinical angle is this offset in degrees, plus this sign times the model's angle.
_CLINICAL = {"YUA": (90, -1), "ZLA": (90, 1), "YLA": (0, -1), "XHa": (0, -1), "YSh": (0, -1)}


def cards(
    result: TorqueResult, summary: TorqueSummary, tremor: ArmTremor, warnings: Sequence[Notice]
) -> list[Card]:
    low, high = (100 * (factor - 1) for factor in result.intervals.factors("elbow"))
    known = f"The elbow's moment is known to {low:+.0f}% to {high:+.0f}% (90% interval)."
    last = _joints_card(result, tremor) if tremor.frequency_hz else _load_card(result, summary)
    return [trust_card(warnings, known), arm_card(tremor), last]


def trust_card(warnings: Sequence[Notice], *details: str) -> Card:
    question = "Can this recording be trusted?"
    if faults := [each for each in warnings if each.severity == "fault"]:
        what = "the set-up" if any(each.code == "setup" for each in faults) else "the sensors"
        return Card(question, f"No: check {what}", [], "bad")
    if warnings:
        return Card(question, f"Read {counted(len(warnings), 'warning')} first", details, "doubt")
    return Card(question, "No fault was found", details, "good")


def _load_card(result: TorqueResult, summary: TorqueSummary) -> Card:
    moments = map(capital, in_words(result, summary.joints, ARM_JOINTS))
    answer = f"{figure(summary.joints['shoulder_joint'].rms_nm, 3)} N·m at the shoulder"
    note = "RMS net moments, gravity included, with their 90% intervals."
    return Card("How large is the load on the arm?", answer, [*moments, note])


def _joints_card(result: TorqueResult, tremor: ArmTremor) -> Card:
    """Ranked by angle, since torques would rank the joints by the mass beyond them."""
    details = driving_angles(tremor, result.model.side)
    details += [f"Largest tremor torque: {first}" for first in largest_torques(result, tremor)[:1]]
    answer = capital(listed(tremor.driving_joints[:2]).replace("_", " ")) or "No single joint"
    note = "RMS in tremor, as under Tremor metrics."
    return Card("Which joints drive it?", answer, [*details, note] if details else [])


def sections(result: TorqueResult, summary: TorqueSummary, tremor: ArmTremor) -> list[Section]:
    start_s = tremor.size.strongest_start_s if tremor.size else np.nan
    centre_s = start_s + 1.5 if np.isfinite(start_s) else None
    line = timeline(result, centre_s)
    moments = moments_chart(result, line), torques_chart(result, line)
    band = [tremor_by_axis_chart(result, summary), tremor_torques_chart(result, line)]
    method = " ".join([*dynamics_methods(result), _LIMITS])
    metrics, *more = tremor_sections(result, tremor)
    return [
        Section("Movement", [arm_player(result, tremor, line, centre_s), postures_chart(result)]),
        metrics,
        Section("Torques", [*moments, _axis_table(summary)]),
        Section("Tremor-band torque", band),
        Section("Angles", [angles_chart(result, line)]),
        Section("Error budget", [_budget_table(summary)]),
        *more,
        Section("Sensors and model", [method, _segment_table(result)]),
    ]


def _budget_table(summary: TorqueSummary) -> ReportTable:
    rows = []
    for row in summary.budget:
        errors = round(row.net_percent, 1), round(row.tremor_band_percent, 1)
        rows.append([row.source.replace("_", " "), *errors, row.advice])
    header = ["Source", "Net torque, %", "Tremor band, %", "To make it smaller"]
    caption = "The error in the arm's moments that each source stays within, nine times in ten."
    return ReportTable(header, rows, caption)


def _axis_table(summary: TorqueSummary) -> ReportTable:
    rows = []
    every: dict[str, Any] = {**summary.joints, **summary.axes, **summary.shoulder_axes}
    for name, row in every.items():
        words = f"{name} ({row.name})" if name in AXES else name.replace("_", " ")
        parts = (getattr(row, f"{x}_nm", np.nan) for x in ("peak", "gravity_rms", "motion_rms"))
        known = [round(part, 5) if row.determined else None for part in parts]
        band = [None, None] if name in JOINTS else _sizes(row, "tremor_band_")
        rows.append([words, *_sizes(row), *known, *band])
    net = "Net", "90% interval", "Peak", "Gravity", "Motion"
    caption = (
        "Each joint's moment and each axis's torque, in N·m over the whole recording; all but the "
        "peak are RMS. One is not determined if the truth may be three times the estimate."
    )
    return ReportTable(["Torque", *net, "Tremor band", "90% interval"], rows, caption)


def _sizes(row: object, prefix: str = "") -> list[str]:
    rms, low, high = (getattr(row, f"{prefix}{part}_nm") for part in ("rms", "rms_low", "rms_high"))
    if not getattr(row, f"{prefix}determined"):
        return ["not determined", f"under {figure(max(high, 1e-4))}"]
    return [figure(round(rms, 6), 3), between(round(low, 4), round(high, 4))]


def _segment_table(result: TorqueResult) -> ReportTable:
    rows, fits = [], result.base.sensors if result.base else {}
    for segment in result.model.segments:
        name, fit, noise = segment.name, fits.get(segment.name), result.noise_deg.get(segment.name)
        mismatch = fit and f"{figure(fit.mismatch_ms2)} of {figure(fit.measured_ms2)}"
        sensor = [result.sensors.get(name), noise and round(noise, 4), mismatch]
        rows.append([name, *sensor, segment.length_m, segment.mass_kg, segment.source])
    header = ["Segment", "Sensor", "Noise, °", "Mismatch, m/s²", "Length, m", "Mass, kg", "Source"]
    caption = "Mismatch is the RMS part of a sensor's acceleration that the model misses."
    if load := result.model.load_kg:
        caption += f" The hand also holds {load:g} kg."
    return ReportTable(header, rows, caption)


def timeline(result: TorqueResult, strongest_s: float | None) -> Timeline:
    """A long recording keeps its start, and the time around its strongest tremor, in full."""
    time = result.time
    half = int(EXCERPTS_S / 2 * result.rate_hz)
    centre = len(time) // 2 if strongest_s is None else int(np.searchsorted(time, strongest_s))
    start = max(half, min(centre - half // 2, len(time) - half))
    return Timeline.of(time, [slice(half), slice(start, start + half)])


def axis_chart(
    result: TorqueResult,
    line: Timeline,
    lines: Callable[[int], Sequence[Line]],
    caption: str,
    unit: str = "N·m",
    least_span: float = 0.01,
    title: Callable[[str], str] | None = None,
) -> Chart:
    """A panel for each axis, and a row for each segment. ``lines`` is given the axis's column."""
    gaps = ~result.valid

    def plot(axis: str) -> Plot:
        words = title(axis) if title else f"{axis}: {meaning(axis, result.model.side).name}"
        shades = [(result.ill_defined, _ILL_DEFINED)] if segment_of(axis) == "upper_arm" else []
        if result.is_locked(axis):
            words += ", locked"
        shades.append((gaps, _GAP))
        return Panel(words, unit, lines(AXES.index(axis)), least_span, shades=shades).over(line)

    if result.ill_defined.any():
        caption += " In lilac stretches the shoulder joint's three axes are ill-defined."
    if gaps.any():
        caption += " Grey stretches are gaps."
    # One at a time, so that a long recording's series are never all in memory.
    return Chart(in_threads(plot, AXES, most=1), caption, height=90, zoom="time")


def arm_player(
    result: TorqueResult, tremor: ArmTremor, line: Timeline, strongest_s: float | None
) -> Player:
    time, power = line.time[line.rows], np.zeros((len(line.rows), len(JOINTS)))
    for name, envelope in tremor.turning.items():
        now = np.interp(time, envelope.time_s, envelope.power) * envelope.during(time)
        power[:, JOINTS.index(joint_of(name))] += now
    frames = arm_frames(result.motion.orientations, line, result.rate_hz, result.band_hz)
    frames["shaking"] = np.degrees(np.sqrt(power))
    raised, bent, *_ = result.columns("anatomical_angles_deg").values()
    gaps = [(~result.valid, _GAP)]
    angles = [Line(raised, "shoulder elevation", GREEN), Line(bent, "elbow flexion")]

    def shaking(axis: str, colour: str) -> Line:
        name = meaning(axis, result.model.side).positive
        return Line(result.tremor_torques[:, AXES.index(axis)], name, colour)

    distal = [shaking("YLA", ORANGE), shaking("XHa", BLUE)]
    panels = [
        Panel("Posture", "°", angles, 2, shades=gaps),
        Panel("Tremor-band torque, elbow", "N·m", [shaking("ZLA", BLUE)], 0.002, shades=gaps),
        Panel("Tremor-band torque, forearm and wrist", "N·m", distal, 0.002, shades=gaps),
    ]
    beside = charts.time_chart(line, panels, "In any plot, point to read values and drag to zoom.")
    jumps = []
    if strongest_s is not None:
        first, last = np.clip([strongest_s - 2, strongest_s + 2], *line.time[[0, -1]]).tolist()
        jumps = [("Strongest tremor", first, last)]
    caption = (
        "If this is not what the subject did, the set-up and the torques are wrong. A joint turns "
        f"red with its tremor, up to {HOTTEST_DEG}° RMS. A grey segment is locked."
    )
    return player(result.model, {"": frames}, line, caption, beside, result.locked, jumps)


def angles_chart(result: TorqueResult, line: Timeline) -> Chart:
    side = result.model.side

    def clinical(column: int) -> list[Line]:
        axis = AXES[column]
        offset, sign = _CLINICAL.get(axis, (0, 1))
        sign *= 1 if segment_of(axis) == "torso" else mirror_sign(axis, side)
        return [Line(offset + sign * np.degrees(result.angles[:, column]))]

    def title(axis: str) -> str:
        movement = meaning(axis, "right")
        negated = _CLINICAL.get(axis, (0, 1))[1] < 0
        return f"{axis}: {movement.part} {movement.negative if negated else movement.positive}"

    caption = (
        "Clinical angles, alike on both arms: 0° is a straight elbow, an arm at the side and a "
        "forearm with the thumb up. In angles.csv the axes count from the model's zero pose."
    )
    return axis_chart(result, line, clinical, caption, unit="°", least_span=2, title=title)


def moments_chart(result: TorqueResult, line: Timeline) -> Chart:
    gaps, panels = [(~result.valid, _GAP)], []

    for joint in JOINTS[2:]:
        moment, (low, high) = result.joint_moment(joint), result.intervals.factors(joint)
        size = np.sqrt(quat.dot(moment, moment))
        interval = charts.band(line.x, low * line.points(size), high * line.points(size))
        title = f"Moment at the {joint.replace('_', ' ')}"
        panels.append(Panel(title, "N·m", [Line(size)], 0.01, True, gaps, marks=[interval]))
    for name, torque in zip(SHOULDER_AXES, result.shoulder_torques.T, strict=True):
        title = name.replace("_", " ").capitalize()
        panels.append(Panel(title, "N·m", [Line(torque)], 0.01, shades=gaps))
    caption = "Each joint's net moment, with its 90% interval, and the shoulder joint's torques."
    return charts.time_chart(line, panels, caption)


def torques_chart(result: TorqueResult, line: Timeline) -> Chart:
    def lines(column: int) -> list[Line]:
        gravity = Line(result.gravity_torques[:, column], "gravity", ORANGE)
        return [Line(result.torques[:, column], "net"), gravity]

    caption = "Net torque, and the part that would hold the posture still. The rest moves the arm."
    return axis_chart(result, line, lines, caption)


def tremor_torques_chart(result: TorqueResult, line: Timeline) -> Chart:
    def lines(column: int) -> list[Line]:
        colour = BLUE if result.above_noise[column] else GREY
        return [Line(result.tremor_torques[:, column], colour=colour)]

    band = "Torque from {:g} to {:g} Hz".format(*result.band_hz)
    caption = f"{band}, fast voluntary movement and jolts included. Grey is under the noise floor."
    return axis_chart(result, line, lines, caption, least_span=0.002)


def tremor_by_axis_chart(result: TorqueResult, summary: TorqueSummary) -> Chart:
    bars = []
    for axis, row in summary.axes.items():
        name, size = label(axis, result.model.side), row.tremor_band_rms_nm
        interval = row.tremor_band_rms_low_nm, row.tremor_band_rms_high_nm
        remark = "often ill-defined" if row.ill_defined_percent > _OFTEN_PERCENT else ""
        if row.tremor_band_determined:
            remark, colour = "locked" if row.locked else remark, SKY if row.above_noise else GREY
            bars.append(Bar(name, size, interval, row.noise_floor_nm, remark, colour))
    caption = (
        "Each axis that is determined, with its 90% interval in black and its noise floor in red. "
        "A joint carries all the mass beyond it, so the tremor need not start where it is largest."
    )
    return charts.bar_chart(bars, "RMS tremor-band torque (N·m)", caption)
