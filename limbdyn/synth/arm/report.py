"""The report of a synthetic arm trial: what was made."""

import numpy as np

from limbdyn._arrays import rms
from limbdyn._types import Floats
from limbdyn.io.charts import GREY, INK, Chart, Line, Panel, Plot, dots, line, time_chart
from limbdyn.io.report import Block, ReportTable, Section
from limbdyn.kinematics.joints import joint_positions, segment_orientations
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import ARM_AXES, AXES, axis_index, label
from limbdyn.synth.arm.everyday import KINDS
from limbdyn.synth.arm.settings import Task
from limbdyn.synth.arm.tasks import TASKS, nose_position, posture
from limbdyn.synth.arm.truth import ArmTruth


def movement_section(truth: ArmTruth, task: Task) -> Section:
    charts, side = [_postures(task, truth.model)], truth.model.side
    series = ("angles", "°", np.degrees(truth.angles)), ("net torques", "N·m", truth.torques)
    for name, unit, values in series:
        panels = [Panel(label(a, side), unit, [Line(values[:, axis_index(a)])]) for a in ARM_AXES]
        charts.append(time_chart(truth.time, panels, f"The arm's true {name}."))
    return Section("Movement and torque", charts)


def tremor_section(truth: ArmTruth) -> Section:
    sizes = np.degrees(rms(truth.tremor_angles)), rms(truth.tremor_torques), rms(truth.torques)
    index, side = sizes[0].argmax(), truth.model.side
    tremor = Line(np.degrees(truth.tremor_angles[:, index]), "tremor", GREY)
    envelope = Line(np.degrees(truth.tremor_envelope[:, index]), "envelope")
    panels = [
        Panel(label(AXES[index], side), "°", [tremor, envelope]),
        Panel("Frequency", "Hz", [Line(truth.tremor_frequency_hz)], least_span=0.5),
    ]
    table = ReportTable(
        ("Axis", "Tremor angle (°)", "Tremor torque (N·m)", "Net torque (N·m)"),
        [(label(axis, side), *row) for axis, *row in zip(AXES, *sizes, strict=True)],
        "RMS over the trial. An axis that does not shake still carries the tremor torque of the "
        "segments beyond it.",
    )
    caption = "The tremor on its largest axis, and its instantaneous frequency."
    return Section("Tremor", [time_chart(truth.time, panels, caption), table])


def largest_axes(truth: ArmTruth, values: Floats, quantity: str) -> Plot:
    """(n, 15) values on the three axes where they vary most."""
    largest = np.argsort(-values.std(axis=0))[:3]
    marks = [line(truth.time, values[:, i], label(AXES[i], truth.model.side)) for i in largest]
    return Plot("", "time (s)", quantity, marks)


def _postures(task: Task, model: ArmModel) -> Block:
    names, nose = [s.posture for s in TASKS[task.kind] or KINDS.values()], nose_position(model)
    arms = {n: joint_positions(model, segment_orientations(posture(n, model))) for n in names}
    views = {"From behind": (0, 2), "From the right": (1, 2), "From above": (0, 1)}
    plots = []
    for title, (u, v) in views.items():
        marks = [line(points[:, u], points[:, v], name, size=2.5) for name, points in arms.items()]
        marks.append(dots(nose[u], nose[v], "tip of the nose", INK))
        plots.append(Plot(title, f"{'XYZ'[u]} (m)", f"{'XYZ'[v]} (m)", marks, equal=True))
    return Chart(plots, "The task's postures, from the base of the trunk to the fingertip.")
