"""From sensor files to the uncertainty that the subject's build leaves in the torques."""

from itertools import compress, product
from typing import Any

import numpy as np

from limbdyn._progress import step
from limbdyn._types import Floats, PathLike
from limbdyn.dynamics import sensitivity
from limbdyn.dynamics.sensitivity import PARAMETERS, Errors, Sensitivity, Spread, in_words
from limbdyn.io.charts import BLUE, ORANGE, SKY, Axis, Chart, Line, Plot, boxes, grid_plot
from limbdyn.io.report import ReportTable, Section
from limbdyn.io.result import Table
from limbdyn.messages import InputError, Notice, listed, note
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import AXES, JOINT_NAMES, SEGMENTS, label, segment_of
from limbdyn.settings import takes
from limbdyn.torques.analysis import solve
from limbdyn.torques.inputs import Source, gather_setup
from limbdyn.torques.methods import dynamics_methods
from limbdyn.torques.report import axis_chart, timeline
from limbdyn.torques.result import ArmAnalysis
from limbdyn.torques.settings import SensitivitySettings, Setup

_TABLES = "sensitivity", "combinations", "parameters", "torque_band"
_LIMITS = (
    "The motion is the same in every combination, and centres of mass and radii of gyration keep "
    "their proportions. The range is no confidence interval, and holds no error of the sensors."
)


class SensitivityAnalysis(ArmAnalysis):
    """All that ``limbdyn sensitivity`` finds in one recording.

    Attributes
    ----------
    setup : Setup
    result : TorqueResult
    study : Sensitivity
    low, high : ndarray, shape (n, 15)
        The least and the greatest torque of all combinations, in N·m.
    """

    study: Sensitivity
    low: Floats
    high: Floats

    command = "sensitivity"
    title = "Sensitivity to lengths and masses"
    TABLES = {name: f"{name}.csv" for name in _TABLES}

    @property
    def findings(self) -> tuple[str, ...]:
        net, tremor = self.study.net, self.study.tremor
        worst = int(np.nanargmax(net.max_percent))
        sentences = [
            f"Over {len(self.study.factors):,} combinations, an axis's RMS torque error is "
            f"{_span(net.mean_percent)} on average and {_span(net.max_percent)} at most."
        ]
        if net.max_percent[worst] > 0:
            cause = in_words(PARAMETERS[net.alone_percent[:, worst].argmax()])
            axis = label(AXES[worst], self.result.model.side)
            sentences.append(f"The least certain is {axis}, where the {cause} matters most.")
        if np.isfinite(tremor.rms_ratio).any():
            band = "From {:g} to {:g} Hz".format(*self.study.band_hz)
            ratios = f"{np.nanmin(tremor.rms_ratio):.2f} and {np.nanmax(tremor.rms_ratio):.2f}"
            sentences.append(f"{band}, RMS torques lie between {ratios} times their estimates.")
        return tuple(sentences)

    @property
    def notices(self) -> list[Notice]:
        notices, segments = list(self.result.notices), self.result.model.segments
        for kind in ("length", "mass"):
            spread, usual = (getattr(s, f"{kind}_percent") for s in (self.study.spread, Spread()))
            measured = (s.name for s in segments if kind in s.measured)
            if wide := [name for name in measured if spread[name] == usual[name]]:
                text = (
                    f"The measured {kind} of {listed(wide)} is varied as widely as a tabulated "
                    f"one. Give its own standard deviation in `{kind}_sd`."
                )
                notices.append(note("measured_spread", text))
        if idle := list(compress(AXES, np.isnan(self.study.net.max_percent))):
            text = f"There is no torque about {listed(idle, most=15)}, and so no percentage."
            notices.append(note("no_torque", text))
        return notices

    @property
    def settings(self) -> dict[str, Any]:
        return super().settings | {"spread": self.study.spread}

    def _sensitivity_table(self) -> Table:
        return {"axis": AXES} | _columns(self.study.net) | _columns(self.study.tremor, "tremor_")

    def _combinations_table(self) -> Table:
        factors = dict(zip(PARAMETERS, self.study.factors.T.round(6), strict=True))
        return factors | _by_axis(self.study.net.error_percent)

    def _parameters_table(self) -> Table:
        return {"parameter": PARAMETERS, **_by_axis(self.study.net.alone_percent)}

    def _torque_band_table(self) -> Table:
        parts = {"_low": self.low, "": self.result.torques, "_high": self.high}
        table = {"time": self.result.time.round(9)}
        for (column, axis), (suffix, series) in product(enumerate(AXES), parts.items()):
            table[axis + suffix] = series[:, column].astype(np.float32, copy=False)
        return table

    def _entries(self) -> dict[str, Any]:
        axes = {row.pop("axis"): row for row in self.to_frame().to_dicts()}
        return {"runs": len(self.study.factors), "axes": axes}

    def _plot(self) -> Plot:
        left, net = np.arange(len(AXES)) - 0.4, self.study.net
        greatest = boxes(left, left + 0.8, 0, np.nan_to_num(net.max_percent), "Greatest", SKY)
        mean = boxes(left, left + 0.8, 0, np.nan_to_num(net.mean_percent), "Mean", BLUE)
        up = Axis("RMS error in net torque (%)", from_zero=True)
        return Plot("", Axis(names=AXES), up, [greatest, mean])

    def _sections(self) -> list[Section]:
        result, study, spread = self.result, self.study, self.study.spread
        caption = "RMS error in percent of the RMS torque: the mean, and the maximum in brackets."
        net = _error_table(study.net, caption)
        tremor = _error_table(study.tremor, "The same from {:g} to {:g} Hz.".format(*study.band_hz))

        def lines(column: int) -> list[Line]:
            edges = {"least": self.low, "most": self.high}
            outer = (Line(edge[:, column], name, ORANGE) for name, edge in edges.items())
            return [*outer, Line(result.torques[:, column], "net")]

        caption = "The estimated torque in blue, and in orange the range of all combinations."
        band = axis_chart(result, timeline(result, None), lines, caption)
        rows = []
        for s in result.model.segments:
            length, mass = spread.length_percent[s.name], spread.mass_percent[s.name]
            rows.append([in_words(s.name), s.length_m, length, s.mass_kg, mass])
        varied = ReportTable(["Segment", "Length, m", "SD, %", "Mass, kg", "SD, %"], rows)
        return [
            Section("Torque error", [net, tremor]),
            Section("Torques with their uncertainty", [band]),
            Section("What matters most", [_causes(study.net.alone_percent)]),
            Section("What was varied", [varied, _LIMITS]),
        ]

    def _methods(self) -> list[str]:
        return [
            *dynamics_methods(self.result),
            "The five segments' lengths and masses were each set one standard deviation high or "
            "low, in all 1,024 combinations, with the motion kept.",
        ]


@takes(SensitivitySettings)
def analyse_sensitivity(
    source: Source = None,
    *more: PathLike,
    spread: Spread | None = None,
    model: ArmModel | None = None,
    setup: PathLike | Setup | None = None,
    given: dict[str, Any],
) -> SensitivityAnalysis:
    """Find how much a recording's torques depend on the segments' lengths and masses.

    Parameters
    ----------
    source, *more, model, setup
        As in :func:`analyse_torques`.
    spread : Spread, optional
        ``length_sd`` and ``mass_sd`` in one.

    Returns
    -------
    SensitivityAnalysis

    References
    ----------
    Ketteringham et al. 2014, doi 10.1049/htl.2013.0030, table 1.
    """
    lengths, masses = (given.pop(name, {}) for name in ("length_sd", "mass_sd"))
    if spread is not None and (lengths or masses):
        raise InputError("Give `spread`, or `length_sd` and `mass_sd`, not both.")
    spread = spread or Spread(lengths, masses)
    setup = gather_setup(source, more, model, setup, given)
    result = solve(setup, source, model)
    study = sensitivity.study_sensitivity(result, spread)
    with step("Finding the band"):
        return SensitivityAnalysis(setup, result, study, *sensitivity.torque_band(result, spread))


def _span(percentages: Floats) -> str:
    return f"{np.nanmin(percentages):.1f} to {np.nanmax(percentages):.1f}%"


def _columns(errors: Errors, prefix: str = "") -> dict[str, Floats]:
    names = ("mean_percent", "max_percent", "rms_ratio_min", "rms_ratio_max")
    values = (errors.mean_percent, errors.max_percent, *errors.rms_range)
    return {prefix + name: value.round(4) for name, value in zip(names, values, strict=True)}


def _by_axis(percentages: Floats) -> dict[str, Floats]:
    return {f"{axis}_percent": x.round(4) for axis, x in zip(AXES, percentages.T, strict=True)}


def _error_table(errors: Errors, caption: str) -> ReportTable:
    sizes = zip(AXES, errors.mean_percent, errors.max_percent, strict=True)
    cells = {(segment_of(a), a[0]): f"{x:.1f} ({top:.1f})" for a, x, top in sizes if np.isfinite(x)}
    rows = [[JOINT_NAMES[s], *(cells.get((s, axis)) for axis in "XYZ")] for s in SEGMENTS[::-1]]
    return ReportTable(["Joint", "X, %", "Y, %", "Z, %"], rows, caption)


def _causes(percent: Floats) -> Chart:
    words = [[f"{value:.1f}" if value >= 0.05 else "" for value in row] for row in percent.T]
    axes = Axis(names=list(map(in_words, PARAMETERS))), Axis(names=AXES)
    plot = grid_plot("", *axes, percent.T / max(float(np.nanmax(percent)), 1.0), words)
    caption = "RMS torque error, in percent, when only one length or mass is one SD high."
    return Chart([plot], caption, 1, 300)
