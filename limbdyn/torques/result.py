"""All that ``limbdyn torques`` finds in one arm or in both, and the files that hold it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property, partial
from itertools import islice, product
from pathlib import Path
from typing import Any

import polars as pl

from limbdyn._arrays import in_threads, true_runs
from limbdyn._progress import step
from limbdyn._types import Axes
from limbdyn.dynamics.result import SERIES, TorqueResult
from limbdyn.io.charts import BLUE, ORANGE, Bar, bar_chart
from limbdyn.io.report import Card, ReportTable, Section
from limbdyn.io.result import Combined, Result, Table
from limbdyn.io.results import ResultsFolder
from limbdyn.kinematics.joints import SHOULDER_AXES
from limbdyn.messages import Notice, check_choice, figure, listed
from limbdyn.models.axes import ARM_AXES, SEGMENTS, SIDES, meaning
from limbdyn.torques import report, tables
from limbdyn.torques.methods import references, torque_methods
from limbdyn.torques.settings import Setup
from limbdyn.torques.setup import recorded_settings, with_subject
from limbdyn.torques.summary import ARM_JOINTS, TorqueSummary, torque_findings, undetermined
from limbdyn.tremor.arm import ArmTremor
from limbdyn.tremor.arm_report import arm_card, tremor_findings, tremor_notices

# The tables of the summary, each with the name of its first column.
_SUMMARIES = {"axes": "axis", "shoulder_axes": "axis", "joints": "joint"}
# So many of an arm's measures fit a table of tasks.
_OUTCOMES = 6


class ArmAnalysis(Result):
    """What the analyses of one arm's torques share."""

    setup: Setup
    result: TorqueResult

    @property
    def settings(self) -> dict[str, Any]:
        """The settings as they were really used, with what was left open filled in."""
        result, calibration = self.result, self.result.calibration
        setup = replace(with_subject(self.setup, result.model), loads=result.loads)
        return recorded_settings(setup) | {
            "sensors": result.sensors or setup.sensors,
            "pose": calibration.pose,
            "pose_time": calibration.window_s,
            "calibration": calibration.method,
            "base": result.base_mode,
            "band": result.band_hz,
            **{name: getattr(result, name) for name in ("method", "hold_torso", "tissue_hz")},
        }

    @property
    def inputs(self) -> tuple[Path, ...]:
        return self.setup.inputs

    def _references(self) -> list[str]:
        return references(self.result)


class TorqueAnalysis(ArmAnalysis):
    """All that ``limbdyn torques`` finds in one recording of one arm.

    Attributes
    ----------
    setup : Setup
    result : TorqueResult
        The time series.
    summary : TorqueSummary
        Each torque's size, with its interval and the error budget.
    tremor : ArmTremor
    """

    summary: TorqueSummary
    tremor: ArmTremor

    command = "torques"
    title = "Arm torques and tremor"
    TABLES = {name: f"{name}.csv" for name in (*_SUMMARIES, "error_budget", *tables.TREMOR_TABLES)}
    FILES = tuple(f"{name}.csv" for name in tables.SERIES_TABLES)

    @cached_property
    def findings(self) -> tuple[str, ...]:
        lead, rest = tremor_findings(self.result, self.tremor)
        error = self.summary.largest_error(tremor=self.tremor.frequency_hz is not None)
        return (*lead, *torque_findings(self.result, self.summary), *rest, error)

    @cached_property
    def notices(self) -> tuple[Notice, ...]:
        result = self.result
        return (*result.notices, *undetermined(result), *tremor_notices(result, self.tremor))

    def to_frame(self, series: str | None = None) -> pl.DataFrame:
        """A time series or a summary, as a table.

        Parameters
        ----------
        series : str
            One of those of :meth:`TorqueResult.to_frame`, by default "torques". Or "axes",
            "shoulder_axes" or "joints", for one row each with peak, RMS and interval; or another
            of ``TABLES``.

        Returns
        -------
        polars.DataFrame
        """
        check_choice("series", series := series or "torques", (*SERIES, *self.TABLES))
        return self.result.to_frame(series) if series in SERIES else super().to_frame(series)

    def plot(
        self,
        ax: Axes | None = None,
        series: str = "torques",
        columns: Sequence[str] | str | None = None,
    ) -> Axes:
        """Draw one series against time, as :meth:`TorqueResult.plot` does."""
        return self.result.plot(ax, series, columns)

    def _table(self, name: str) -> Table | None:
        if name in tables.TREMOR_TABLES:
            return tables.TREMOR_TABLES[name](self.tremor)
        if name == "error_budget":
            return self.result.intervals.to_frame()
        rows: Mapping[str, Any] = getattr(self.summary, name)
        return [{_SUMMARIES[name]: key, **asdict(row)} for key, row in rows.items()]

    def _write_tables(self, folder: ResultsFolder) -> None:
        write = partial(tables.write_series, folder, self.result, self.setup.parquet)
        jobs = [partial(write, name) for name in tables.SERIES_TABLES]
        # One table waits for the disk while another is formatted. More would only take memory.
        with step("Writing tables"):
            in_threads(lambda job: job(), [partial(super()._write_tables, folder), *jobs], most=2)
        if self.setup.opensim:
            tables.write_opensim(folder, self.result)

    def _entries(self) -> dict[str, Any]:
        result, summary, base, time = self.result, self.summary, self.result.base, self.result.time
        return {
            "side": result.model.side,
            "driving_joints": self.tremor.driving_joints,
            "rate_hz": result.rate_hz,
            "samples": len(result.valid),
            "duration_s": len(result.valid) / result.rate_hz,
            "gaps_s": [time[[gap.start, gap.stop - 1]] for gap in true_runs(~result.valid)],
            "locked_segments": result.locked,
            "ill_defined_percent": 100 * result.ill_defined.sum() / result.valid.sum(),
            "base": base.kind if base else "fixed",
            "base_followed": base.followed if base and base.sensors else None,
            "calibration": result.calibration.summary(),
            "acceleration_fit": base.sensors if base else {},
            "orientation_noise_deg": result.noise_deg,
            "moments": summary.moments,
            "joints": summary.joints,
            "axes": summary.axes,
            "shoulder_axes": summary.shoulder_axes,
            "error_budget": summary.budget,
            "model": dict(zip(SEGMENTS, result.model.segments, strict=True)),
            "tremor": tables.tremor_entries(self.tremor),
            "joint_work_j": tables.work_totals(self.tremor.work),
        }

    def _outcomes(self) -> dict[str, Any]:
        return {words: value for _, words, value in islice(_measures(self), _OUTCOMES)}

    def _subtitle(self) -> str:
        result, model = self.result, self.result.model
        subject = f"{model.side.capitalize()} arm · {model.height_m:g} m, {model.mass_kg:g} kg"
        length = f"{result.valid.sum() / result.rate_hz:,.1f} s at {result.rate_hz:.5g} Hz"
        files = listed([path.name for path in self.setup.files], most=2)
        return " · ".join(filter(None, [subject, length, files]))

    def _cards(self) -> list[Card]:
        return report.cards(self.result, self.summary, self.tremor, self.warnings)

    def _sections(self) -> list[Section]:
        return report.sections(self.result, self.summary, self.tremor)

    def _methods(self) -> list[str]:
        span = self.setup.time
        part = ["Results are for {:g} to {:g} s of the recording.".format(*span)] if span else []
        return [*torque_methods(self.result), *part]


class BothArms(Combined):
    """The result of ``side="both"``. ``to_frame()`` has both arms' figures and their ratios.

    Attributes
    ----------
    right, left : TorqueAnalysis
    """

    right: TorqueAnalysis
    left: TorqueAnalysis

    command = "torques"
    title = "Torques and tremor of both arms"
    TABLES = {"arms": "arms.csv"}

    @property
    def arms(self) -> dict[str, TorqueAnalysis]:
        return {"right": self.right, "left": self.left}

    @property
    def findings(self) -> list[str]:
        rows = {row["measure"]: row for row in self._arms_table()}
        sentences = [f"{side.title()} arm: {arm.findings[0]}" for side, arm in self.arms.items()]
        if rows["fingertip_pp_mm"]["left_over_right"]:
            sentences.append(f"The fingertip's tremor: {_pair(rows['fingertip_pp_mm'], 'mm')}.")
        moments = (f"{j.replace('_', ' ')} {_pair(rows[f'{j}_rms_nm'], 'N·m')}" for j in ARM_JOINTS)
        return [*sentences, f"RMS net moment: {'; '.join(moments)}."]

    @property
    def settings(self) -> dict[str, Any]:
        """Those that the arms share. Each arm's own summary has the rest."""
        right, left = self.right.settings, self.left.settings
        shared = {name: v if str(v) == str(left[name]) else None for name, v in right.items()}
        return shared | {"side": "both"}

    @property
    def inputs(self) -> tuple[Path, ...]:
        return self.right.inputs

    def _members(self) -> list[tuple[str, str, Result]]:
        return [(f"{side.title()} arm", side, arm) for side, arm in self.arms.items()]

    def _arms_table(self) -> list[dict[str, Any]]:
        rows, lefts = [], {name: value for name, _, value in _measures(self.left)}
        for name, words, right in _measures(self.right):
            row = {"measure": name, "description": words, "right": right, "left": lefts[name]}
            ratio = left / right if right and (left := lefts[name]) is not None else None
            rows.append(row | {"left_over_right": ratio})
        return rows

    def _entries(self) -> dict[str, Any]:
        ratios = {row["measure"]: row["left_over_right"] for row in self._arms_table()}
        arms = {side: arm._entries() for side, arm in self.arms.items()}
        return {"side": "both", "left_over_right": ratios, **arms}

    def _outcomes(self) -> dict[str, Any]:
        each = {side: list(arm._outcomes().items())[:3] for side, arm in self.arms.items()}
        return {f"{name}, {side}": value for side in SIDES for name, value in each[side]}

    def _cards(self) -> list[Card]:
        cards = {side: arm_card(arm.tremor) for side, arm in self.arms.items()}
        tremors = (replace(cards[s], question=f"Does the {s} arm have tremor?") for s in SIDES)
        return [report.trust_card(self.warnings), *tremors]

    def _sections(self) -> list[Section]:
        rows = [list(row.values())[1:] for row in self._arms_table()]
        caption = "A dash is a tremor that was not found, or a torque that is not determined."
        table = ReportTable(["", "Right", "Left", "Left / right"], rows, caption)
        bars = []
        for joint, (side, colour) in product(ARM_JOINTS, zip(SIDES, (BLUE, ORANGE), strict=True)):
            row, name = self.arms[side].summary.joints[joint], f"{joint.replace('_', ' ')}, {side}"
            bars.append(Bar(name, row.rms_nm, (row.rms_low_nm, row.rms_high_nm), colour=colour))
        chart = bar_chart(bars, "RMS net moment (N·m)", "Each moment, with its 90% interval.")
        return [Section("Side by side", [table, chart, "Each arm has a folder with its report."])]

    def _methods(self) -> list[str]:
        return ["Each arm was analysed alone, and ratios are left over right.", *super()._methods()]


def _measures(arm: TorqueAnalysis) -> Iterator[tuple[str, str, float | None]]:
    """The figures by which arms and tasks are compared: each one's name, description and value."""
    tremor, summary = arm.tremor, arm.summary
    tip, hand = (x.in_tremor if x else None for x in (tremor.displacement, tremor.rotation))
    yield "fingertip_pp_mm", "Fingertip's tremor, peak to peak (mm)", tip
    for joint in ARM_JOINTS:
        words = f"RMS net moment, {joint.replace('_', ' ')} (N·m)"
        yield f"{joint}_rms_nm", words, summary.joints[joint].rms_nm
    percent = tremor.leading.whole.time_in_tremor_percent
    yield "time_in_tremor_percent", "Time in tremor (%)", percent
    yield "frequency_hz", "Tremor frequency (Hz)", tremor.frequency_hz
    yield "hand_rotation_pp_deg", "Hand's turn in tremor, peak to peak (°)", hand
    for axis in (*SHOULDER_AXES, *ARM_AXES[3:]):
        row = summary.axes[axis] if axis in summary.axes else summary.shoulder_axes[axis]
        words = axis.replace("_", " ") if axis in SHOULDER_AXES else meaning(axis, "right").name
        value = row.tremor_band_rms_nm if row.tremor_band_determined else None
        yield f"{axis}_tremor_band_rms_nm", f"Tremor-band torque, {words} (N·m)", value


def _pair(row: dict[str, Any], unit: str) -> str:
    right, left, ratio = (figure(row[name], 3) for name in (*SIDES, "left_over_right"))
    return f"{right} {unit} right and {left} left, a ratio of {ratio}"
