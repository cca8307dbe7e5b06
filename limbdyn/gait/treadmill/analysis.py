"""From a treadmill walk's file to its markers without drift, and their tables and report."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from limbdyn._progress import step
from limbdyn._types import Floats
from limbdyn.gait.result import GaitResult, csv_files, each_line
from limbdyn.gait.settings import TreadmillSettings
from limbdyn.gait.source import GaitInput, GaitSource
from limbdyn.gait.treadmill.method import (
    POINTS,
    ClosedCurves,
    MarkerCurves,
    TreadmillResult,
    remove_treadmill_drift,
)
from limbdyn.io import charts
from limbdyn.io.charts import BLUE, GREY, ORANGE, Axis, Chart, Line, Panel, Plot
from limbdyn.io.report import ReportTable, Section
from limbdyn.io.results import ResultsFolder
from limbdyn.messages import InputError, listed
from limbdyn.sensors.cameras.trc import write_trc
from limbdyn.settings import takes

AXES = ("right", "forward", "up")

# Each plane's horizontal and vertical axis, as indices of right, forward, up.
_PLANES = {"Sagittal": (1, 2), "Horizontal": (1, 0), "Frontal": (0, 2)}


class TreadmillAnalysis(GaitResult):
    """The markers of a treadmill walk without their drift. ``save`` also writes them as TRC.

    Attributes
    ----------
    result : TreadmillResult
    """

    result: TreadmillResult

    command, title, PAPER = "gait treadmill", "Treadmill gait without drift", "Tanabe"
    TABLES = csv_files("curves", "drift", "strides")
    FILES = ("corrected.trc",)

    @property
    def findings(self) -> list[str]:
        result, axes = self.result, self.result.frame.describe()
        return [
            *(_finding(name, marker) for name, marker in result.markers.items()),
            f"Up is {axes['up']} and forward is {axes['forward']}. A stride takes "
            f"{1 / result.stride_hz:.2f} s, so drift is what is under {result.cutoff_hz:.2f} Hz.",
        ]

    def _curves_table(self) -> pl.DataFrame:
        frames = []
        for name, marker in self.result.markers.items():
            columns: dict[str, Any] = {"marker": name, "cycle_percent": np.arange(POINTS)}
            for stage, curves in (("before", marker.before), ("after", marker.after)):
                columns |= _in_mm(curves.mean_m.T, f"{stage}_mean_", "_mm")
                columns |= _in_mm(curves.sd_m.T, f"{stage}_sd_", "_mm")
            frames.append(pl.DataFrame(columns))
        return pl.concat(frames)

    def _drift_table(self) -> dict[str, Any]:
        drift = {"time": self.result.trial.time.round(6)}
        for name, marker in self.result.markers.items():
            drift |= _in_mm(marker.drift_m.T, f"{name}_", "_mm")
        return drift

    def _strides_table(self) -> list[dict[str, Any]]:
        return [
            {"side": side or "unknown", "start_s": start, "end_s": end, "stride_s": duration}
            for side, s in self.result.strides.items()
            for start, end, duration in np.round([s.start_s, s.end_s, s.duration_s], 4).T.tolist()
        ]

    def _write_files(self, folder: ResultsFolder) -> None:
        result, trial = self.result, self.result.trial
        write_trc(folder.path("corrected.trc"), result.corrected_m, trial.rate_hz, trial.start_s)

    def _entries(self) -> dict[str, Any]:
        result = self.result
        markers = {
            name: {
                "strides": len(marker.strides),
                "strides_from": marker.strides.source,
                "drift_rms_mm": _in_mm(marker.drift_rms_m),
                "drift_range_mm": _in_mm(marker.drift_range_m),
                "spread_before_mm": _in_mm(marker.before.spread_m),
                "spread_after_mm": _in_mm(marker.after.spread_m),
                "mean_curve_change_percent": marker.mean_curve_change_percent,
            }
            for name, marker in result.markers.items()
        }
        return {
            "rate_hz": result.trial.rate_hz,
            "axes": result.frame.describe(),
            "stride_s": 1 / result.stride_hz,
            "cutoff_hz": result.cutoff_hz,
            "markers": markers,
        }

    def _sections(self) -> list[Section]:
        sections, rows = [], []
        for name, marker in self.result.markers.items():
            sections.append(Section(name, [_planes_chart(marker), _drift_chart(self.result, name)]))
            drift = (np.append(size, 0) for size in (marker.drift_rms_m, marker.drift_range_m))
            sizes = 1000 * np.column_stack([*drift, marker.before.spread_m, marker.after.spread_m])
            rows += [[name, axis, *row] for axis, row in zip(AXES, sizes, strict=True)]
        header = ["Marker", "Axis", "Drift, RMS", "Drift, range", "Spread before", "Spread after"]
        caption = "In mm. Spread is the SD between strides, as an RMS over the cycle."
        return [*sections, Section("Drift and spread", [ReportTable(header, rows, caption)])]

    def _plot(self) -> Plot:
        name, marker = next(iter(self.result.markers.items()))
        a, b = (1000 * c.curves_m.transpose(2, 0, 1) for c in (marker.before, marker.after))
        marks = [each_line(a[1], a[2], "before", GREY), each_line(b[1], b[2], "after", BLUE)]
        return Plot(name, "forward (mm)", "up (mm)", marks)

    def _methods(self) -> list[str]:
        result = self.result
        signal = {"adaptive": "Each marker, less its mean stride,", "paper": "Each marker"}
        return [
            "Strides came from "
            f"{listed(dict.fromkeys(s.source for s in result.strides.values()))}.",
            f"{signal[self.settings.method]} was mirrored in time and Fourier transformed, after "
            "Tanabe et al. (2013). On the two horizontal axes, all above 0 Hz up to "
            f"{result.cutoff_hz:.3g} Hz ({self.settings.cutoff:.2g} of the stride frequency) was "
            "removed as drift. The mean position and the height were kept.",
        ]


@takes(TreadmillSettings)
def analyse_treadmill(*source: GaitInput, settings: TreadmillSettings) -> TreadmillAnalysis:
    """Remove a walker's slow wandering on a treadmill from every marker.

    Parameters
    ----------
    source : path, GaitTrial, data frame or dict of arrays
        Marker positions over six strides or more.

    Returns
    -------
    TreadmillAnalysis

    References
    ----------
    Tanabe et al. (2013), doi:10.4081/cp.2013.e30.

    Examples
    --------
    >>> from limbdyn import GaitSettings, GaitTrial, synthesise_gait
    >>> walk = synthesise_gait(GaitSettings(strides=20, drift_m=0.05))
    >>> belt = analyse_treadmill(GaitTrial(100, walk.markers_m), side="left")
    >>> belt.result.markers["LANK"].drift_rms_m[1].round(2).item()
    0.05
    """
    with GaitSource(source, settings) as walk, step("Removing the drift"):
        if walk.holds_sensors and not walk.shows_legs:
            raise InputError(f"{walk.name} holds worn sensors, and only markers show drift.")
        result = remove_treadmill_drift(walk.trial, settings)
    return TreadmillAnalysis(settings, walk.files, result.notices, result)


def _finding(name: str, marker: MarkerCurves) -> str:
    drift = 1000 * marker.drift_range_m
    before, after = 1000 * marker.before.spread_m, 1000 * marker.after.spread_m
    return (
        f"{name} drifted over {drift[1]:.0f} mm fore-aft and {drift[0]:.0f} mm sideways. The "
        f"spread of its {len(marker.strides)} strides went from {before[1]:.1f} to {after[1]:.1f} "
        f"mm fore-aft and from {before[0]:.1f} to {after[0]:.1f} mm sideways."
    )


def _in_mm(metres: Floats, before: str = "", after: str = "") -> dict[str, Any]:
    """By axis, with these words around its name."""
    return {before + a + after: mm for a, mm in zip(AXES, (1000 * metres).round(3), strict=False)}


def _planes_chart(marker: MarkerCurves) -> Chart:
    both = 1000 * np.concatenate([marker.before.curves_m, marker.after.curves_m]).reshape(-1, 3)
    margin = 0.06 * np.ptp(both, axis=0) + 1
    ends = zip(AXES, both.min(axis=0) - margin, both.max(axis=0) + margin, strict=True)
    axes = [Axis(f"{name} (mm)", (low, high)) for name, low, high in ends]
    plots = [
        Plot(f"{plane}, {stage}", axes[x], axes[y], _plane_marks(curves, [x, y]))
        for stage, curves in (("before", marker.before), ("after", marker.after))
        for plane, (x, y) in _PLANES.items()
    ]
    caption = "Strides in grey, their mean in blue with contact as a dot, and one SD in orange."
    return Chart(plots, caption, height=160)


def _plane_marks(curves: ClosedCurves, plane: list[int]) -> list[charts.Mark]:
    mm = ClosedCurves(1000 * curves.curves_m[..., plane])
    strides, mean, sd = mm.curves_m, mm.mean_m, mm.sd_m
    turn = np.r_[np.linspace(0, 2 * np.pi, 16), np.nan]
    ellipses = mean[:-1:5, None] + sd[:-1:5, None] * np.column_stack([np.cos(turn), np.sin(turn)])
    x, y = ellipses.reshape(-1, 2).T
    return [
        each_line(strides[:, ::2, 0], strides[:, ::2, 1], "", GREY),
        charts.area(x, y, colour=ORANGE, opacity=0.45),
        charts.line(mean[:, 0], mean[:, 1], colour=BLUE, size=1.6),
        charts.dots(mean[0, 0], mean[0, 1], colour=BLUE),
    ]


def _drift_chart(result: TreadmillResult, name: str) -> Chart:
    before = 1000 * result.trial.markers_m[name] @ result.frame.lab_to_walker.T
    drift, panels = 1000 * result.markers[name].drift_m, []
    for axis in (1, 0):
        after, along = before[:, axis] - drift[:, axis], AXES[axis]
        slow = Line(np.nanmean(after) + drift[:, axis], colour=ORANGE)
        panels.append(Panel(f"Recorded, {along}", "mm", [Line(before[:, axis], "", GREY), slow]))
        panels.append(Panel(f"Corrected, {along}", "mm", [Line(after)]))
    caption = "The removed drift, in orange, is drawn about the marker's mean position."
    return replace(charts.time_chart(result.trial.time, panels, caption), columns=2)
