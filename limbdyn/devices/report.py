"""The sections of the reports of a sized device, and of all kinds side by side."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from limbdyn._types import Floats
from limbdyn.devices.case import Case
from limbdyn.devices.cuffs import FACTORS
from limbdyn.devices.design import Design
from limbdyn.devices.findings import axis_name, measure_name, percent_range, swing_name
from limbdyn.devices.requirements import Requirements
from limbdyn.devices.simulation import MotionClip
from limbdyn.io import charts
from limbdyn.io.charts import BLUE, GREY, ORANGE, Axis, Bar, Chart, Line, Mark, Panel, Plot
from limbdyn.io.report import Block, Card, Player, ReportTable, Section
from limbdyn.kinematics.joints import joint_positions, segment_orientations
from limbdyn.messages import capital, figure
from limbdyn.models.axes import ARM_AXES, AXES, Side
from limbdyn.torques.player import play_angles

_STATES, _STILL_S = {"without": GREY, "with the device": BLUE}, 0.25
CUT = "Cut in amplitude (%)"
# The ends of figures' names, longest first, and the units that they stand for.
_UNITS = {
    "_nms_per_rad": "N·m·s/rad", "_nm_per_rad": "N·m/rad", "_ns_per_m": "N·s/m", "_n_per_m": "N/m",
    "_wh_per_day": "Wh a day", "_kgm2": "kg·m²", "_deg_s": "°/s", "_percent": "%", "_deg": "°",
    "_rpm": "rpm", "_nm": "N·m", "_mm": "mm", "_kg": "kg", "_hz": "Hz", "_w": "W", "_a": "A",
    "_v": "V",
}  # fmt: skip
_NEEDS = (
    "peak_torque_nm", "peak_torque_low_nm", "peak_torque_high_nm", "rms_torque_nm",
    "peak_speed_deg_s", "peak_power_w", "bandwidth_hz",
)  # fmt: skip
_ASSUMED = (
    "The muscles' tremor drive is assumed not to adapt to the device, which only a trial can show.",
    "Joint stiffness and damping are published figures for a relaxed arm, scaled for the posture. "
    "A cuff is a linear spring and damper. End stops and backlash are not modelled.",
    "The muscles carry the arm and the device, and still make the intended movement. The trunk and "
    "the girdle keep their recorded motion. The shoulder joint's axes are the upper arm's own.",
)
ASSUMPTIONS = Section("Assumptions", _ASSUMED)


def heading(key: str) -> str:
    """A table's column in words."""
    ending = next((ending for ending in _UNITS if key.endswith(ending)), "")
    words = key.removesuffix(ending).replace("_", " ").replace("rms", "RMS")
    words = capital(words.replace("travel", "travel, each way"))
    return f"{words} ({_UNITS[ending]})" if ending else words


def table(rows: Sequence[Mapping[str, Any]], caption: str) -> ReportTable:
    return ReportTable(list(map(heading, rows[0])), [list(row.values()) for row in rows], caption)


def cards(design: Design) -> list[Card]:
    goal, device, question = design.goal, design.device, "How much tremor does it remove?"
    if not (design.treated_axes and design.stable):
        answer = "Nothing helps" if design.stable else "It is unstable"
        return [Card(question, answer, [], "bad")]
    verdict = "reaches" if design.target_reached else "misses"
    details = [f"The low end {verdict} the target of {goal.target_percent:g}%."]
    cut = percent_range(design.range_percent, goal.target_percent)
    sizes = [f"{a}: {figure(design.sizes[a], 3)} {device.unit}" for a in design.treated_axes]
    resisted = f"Up to {figure(max(design.resistance_nm.values()))} N·m against {swing_name(goal)}."
    return [
        Card(question, cut, details, "good" if design.target_reached else "doubt"),
        Card("What does it take?", capital(device.name), sizes),
        Card("What does it cost the wearer?", f"{1000 * design.mass_kg:.0f} g", [resisted]),
    ]


def design_sections(cases: Sequence[Case], design: Design) -> list[Section]:
    case = next(each for each in cases if each.name == design.weakest.name)
    side, goal = case.model.side, design.goal
    rated = f"Buy for the rated figures: the tremor on top of {swing_name(goal)} or the recorded "
    rated += f"movement, times a safety factor of {goal.safety_factor:g}."
    others = "Peak and RMS figures are those of the simulation, at the low end of the range."
    keys = dict.fromkeys(key for each in design.specification.values() for key in each)
    simulated = [key for key in keys if key.startswith(("peak", "rms", "mean", "movement", "vol"))]
    bought = [key for key in keys if key not in simulated and not key.startswith("least")]
    sections = [Section("Specification", [_specification(design, side, bought, rated)])]
    if not (clip := design.weakest.simulation.clip):
        return sections
    caption = f"For {case.name}, at the low end of the range, faded in and out."
    left: list[Block] = [Chart([effect_plot(design)], caption, 1), _axes(design, side)]
    if simulated:
        left.append(_specification(design, side, simulated, others))
    arms = _player(case, design, clip), _still_arms(case, clip)
    sections.append(Section("The arm without and with the device", arms))
    sections.append(Section("The tremor that is left", left))
    if design.stable:
        caption = f"The predicted cut in {measure_name(design.measured_axes)}, at the low end."
        sections.append(Section("Other cuffs and sizes", [Chart(_curves(design), caption, 2)]))
    return sections


def effect_plot(design: Design) -> Plot:
    """The pen lifts between episodes."""
    time = design.weakest.simulation.time
    jumps = np.flatnonzero(np.diff(time) > 2 * (time[1] - time[0])) + 1
    panel = _main_tremor(design, lambda series: np.insert(series, jumps, np.nan))
    return panel.over(np.insert(time, jumps, time[jumps - 1] + 1e-3))


def share_plot(design: Design) -> Plot:
    total, device = sum(design.sizes.values()), design.device
    multiples, _, _, served = np.transpose(design.trade_off)
    marks = [
        charts.line(total * multiples, served, "predicted", BLUE),
        charts.dots(total, design.served_percent, "this design, simulated", ORANGE, size=8),
        charts.level(design.goal.share_percent, "wanted"),
    ]
    across = Axis(f"{capital(device.quantity)}, summed over the axes ({device.unit})", log=True)
    up = Axis(f"People with a cut of {design.goal.target_percent:g}% (%)", (-3, 103))
    return Plot("", across, up, marks)


def range_chart(ranges: Mapping[str, tuple[float, float]], target: float) -> Chart:
    bars = [Bar(name, x[0], x, target, f"up to {x[1]:.0f}") for name, x in ranges.items()]
    caption = "A bar is the range's low end, and its whisker the rest. The target is in red."
    return charts.bar_chart(bars, CUT, caption)


def requirements_section(needs: Requirements, design: Design, side: Side) -> Section:
    shown = {axis: each for axis, each in needs.axes.items() if axis in (*ARM_AXES, *design.sizes)}
    # An axis that stands still would otherwise show its rounding errors.
    across, up = Axis("speed (°/s)", least_span=2), Axis("torque (N·m)", least_span=2e-3)
    rows, outlines = [], []
    for axis, each in shown.items():
        rows.append({"axis": axis_name(axis, side)} | {x: round(vars(each)[x], 3) for x in _NEEDS})
        speed, torque = needs.envelopes[axis].T
        outline = charts.area(speed, torque, "", BLUE if each.has_tremor else GREY, opacity=0.5)
        outlines.append(Plot(axis, across, up, [outline]))
    caption = "These are no ratings. Low and high are the ends of the peak's 90% interval."
    inside = "Every instant of tremor lies inside. An axis with no tremor torque is grey."
    blocks = table(rows, caption), Chart(outlines, inside, 4, 130)
    return Section("The tremor on the bare arm", blocks)


def _specification(design: Design, side: Side, keys: Sequence[str], caption: str) -> ReportTable:
    device, parts = design.device, design.specification
    rows = [[f"{capital(device.quantity)} ({device.unit})", *map(design.sizes.get, parts)]]
    for key in sorted(keys, key=lambda key: not key.startswith("rated")):
        rows.append([heading(key), *(figures.get(key) for figures in parts.values())])
    names = (axis_name(name, side) if name in AXES and len(parts) < 4 else name for name in parts)
    return ReportTable(["", *names], rows, caption)


def _main_tremor(design: Design, sampled: Callable[[Floats], Floats]) -> Panel:
    """What is measured, without and with the device."""
    outcome = design.weakest
    states = outcome.simulation.recorded, outcome.simulation.worn
    if design.measure == "hand":
        direction = np.linalg.eigh(states[0].fingertip.T @ states[0].fingertip)[1][:, -1]
        name, unit = "Fingertip, main direction", "mm"
        series = [1000 * each.fingertip @ direction for each in states]
    else:
        name, unit = max(design.measured_axes, key=lambda x: outcome.angles_deg[x].recorded), "°"
        series = [np.degrees(each.angles[:, AXES.index(name)]) for each in states]
    return Panel(name, unit, list(map(Line, map(sampled, series), _STATES, _STATES.values())))


def _player(case: Case, design: Design, clip: MotionClip) -> Player:
    time, (low, high) = clip.time, case.band.edges_hz
    panel = _main_tremor(design, lambda x: np.interp(time, design.weakest.simulation.time, x))
    rate_hz, arms = 1 / (time[1] - time[0]), {"Without": clip.bare, "With the device": clip.worn}
    caption = f"The strongest seconds of {case.name}, from {time[0]:.1f} s, as simulated."
    beside = charts.time_chart(time - time[0], [panel], "")
    return play_angles(case.model, arms, rate_hz, (low, min(high, 0.4 * rate_hz)), caption, beside)


def _still_arms(case: Case, clip: MotionClip) -> Chart:
    """For print: the arm through the moment of the clip in which the fingertip moves most."""
    arms = [100 * joint_positions(case.model, segment_orientations(x)) for x in clip[1:]]
    count = round(_STILL_S / (clip.time[1] - clip.time[0]))
    shaking = np.sum(np.diff(arms[0][:, -1], 2, axis=0) ** 2, axis=1)
    first, plots = np.convolve(shaking, np.ones(count), "valid").argmax(), []
    # A row of NaN lifts the pen between one instant and the next.
    poses = [np.insert(x[first:][:count], x.shape[1], np.nan, 1).reshape(-1, 3) for x in arms]
    for view, (x, y) in {"From the side": (1, 2), "From above": (0, 1)}.items():
        pairs = zip(poses, _STATES.items(), strict=True)
        marks = [charts.line(each[:, x], each[:, y], *named) for each, named in pairs]
        plots.append(Plot(view, "cm", "cm", marks, equal=True))
    return Chart(plots, f"The trunk and arm through {_STILL_S:g} s of strong tremor, to scale.", 2)


def _axes(design: Design, side: Side) -> ReportTable:
    outcome, rows = design.weakest, []
    for axis, each in {"": outcome.fingertip_mm, **outcome.angles_deg}.items():
        name = f"{axis_name(axis, side)}, in °" if axis else "Fingertip, in mm"
        sizes = round(each.recorded, 3), round(each.simulated, 3), "worse" if each.worse else ""
        rows.append([name, *sizes, round(design.resistance_nm[axis], 3) if axis else None])
    caption = f"Resistance is the device's torque in {swing_name(design.goal)} of that axis."
    header = "RMS tremor", "Without", "With the device", "", "Resistance (N·m)"
    return ReportTable(header, rows, caption)


def _curves(design: Design) -> list[Plot]:
    def plot(across: Axis | str, *marks: Mark) -> Plot:
        return Plot("", across, CUT, [*marks, charts.level(design.goal.target_percent, "target")])

    stiffness, shift_hz, cuts = np.transpose(design.variations)
    hz, each = design.tremor_hz + shift_hz, {k: stiffness == k for k in np.unique(stiffness)}
    lines = (charts.line(hz[rows], cuts[rows], f"{k:g} × relaxed") for k, rows in each.items())
    plots = [plot("Tremor frequency (Hz)", *lines)]
    if design.cuff_curve:
        ends = charts.upright([FACTORS["soft"], FACTORS["firm"]], "soft and firm", ORANGE)
        across = Axis("Cuff stiffness, in multiples of soft", log=True)
        plots.append(plot(across, charts.line(*np.transpose(design.cuff_curve)), ends))
    if design.trade_off:
        multiples, cuts, *_ = np.transpose(design.trade_off)
        across = Axis("All sizes, in multiples of this design's", log=True)
        plots.append(plot(across, charts.line(multiples, cuts)))
    if len(design.by_count) > 1:
        most = [each.reduction_percent for each in design.by_count]
        across = Axis("Axes treated, at most", names=[str(n + 1) for n in range(len(most))])
        plots.append(plot(across, charts.line(range(len(most)), most)))
    return plots
