"""A first result that needs no data: the main job, on a generated reach with tremor."""

import json
import shlex
from dataclasses import fields
from functools import cached_property
from pathlib import Path

import numpy as np

from limbdyn.io.results import (
    SUMMARY,
    ResultsFolder,
    check_folder,
    read_summary,
    results_folder,
    sha256,
)
from limbdyn.synth.arm import files
from limbdyn.synth.arm.realistic import realistic_sensors
from limbdyn.synth.arm.scoring import score_torques
from limbdyn.synth.arm.settings import Task, Tremor
from limbdyn.synth.arm.trial import SyntheticArm, synthesise_arm
from limbdyn.torques import TorqueAnalysis, analyse_torques
from limbdyn.torques.tables import write_series

_TREMOR = Tremor(kind="intention", frequency_hz=4.5, amplitude_deg=3)


class Demo(TorqueAnalysis, kw_only=True):
    """An analysis whose truth is known. It saves only the tables that a newcomer would open."""

    trial: SyntheticArm

    command = "demo"
    FILES = ("angles.csv", "torques.csv", "tremor_torques.csv")

    @cached_property
    def findings(self) -> tuple[str, ...]:
        score = score_torques(self.result, self.trial.truth)
        net, band = np.median(score.net_percent), np.median(score.tremor_band_percent)
        present, size, *details = super().findings
        return (
            "No person was recorded: this is a generated reach, with ordinary sensor faults.",
            present,
            size,
            f"Against the known truth, the median axis is off by {net:.1f}% in net torque and "
            f"{band:.1f}% in the tremor's.",
            f"For every table, run: limbdyn torques {shlex.quote(str(self.setup.origin))}",
            *details,
        )

    def _write_tables(self, folder: ResultsFolder) -> None:
        for name in self.FILES:
            write_series(folder, self.result, False, Path(name).stem)

    def _methods(self) -> list[str]:
        return ["No person was recorded: the sensors' files were generated.", *super()._methods()]


def run_demo(out: Path, report: bool = True, figures: str | None = None) -> Demo:
    """Write five Xsens files and their truth into ``out/trial``, and the analysis into ``out``."""
    _claim(out)
    task, worn = Task(calibration_movements=True), realistic_sensors(pose="t-pose")
    trial = synthesise_arm(task=task, tremor=_TREMOR, sensors=worn, duration_s=25, realistic=True)
    with results_folder(out / "trial") as folder:
        truth = trial.truth
        files.write_xsens(folder, trial.signals, truth.rate_hz, trial.setup)
        files.write_series(folder, "truth/torques.csv", files.by_axis(truth.torques), truth.rate_hz)
        folder.summary(trial.command, trial.settings | {"format": "xsens"}, trial.notices, {})
    analysis = analyse_torques(out / "trial" / files.SETUP_FILE)
    demo = Demo(**{f.name: getattr(analysis, f.name) for f in fields(analysis)}, trial=trial)
    demo.save(out, report, figures)
    return demo


def _claim(out: Path) -> None:
    """Refuse a folder that no demo wrote. Some demos' summaries give the command as ``torques``."""
    analysis, setup = read_summary(out), out / "trial" / files.SETUP_FILE
    tremor = read_summary(setup.parent).get("settings", {}).get("tremor") or {}
    analysed = (each["sha256"] for each in analysis.get("inputs", ()))
    if any(tremor.get(name) != value for name, value in _TREMOR.changed().items()):
        check_folder(setup.parent, Demo.command)
    elif analysis.get("command") == "torques" and setup.exists() and sha256(setup) in analysed:
        (out / SUMMARY).write_text(json.dumps(analysis | {"command": Demo.command}), "utf-8")
    check_folder(out, Demo.command, (*Demo.FILES, "methods.md", "report.html"))
