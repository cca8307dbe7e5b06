"""A synthetic trial: a task, a tremor and the muscles that produce them."""

import json
import math
import os
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from limbdyn._arrays import rms
from limbdyn._progress import step
from limbdyn._types import Axes, Floats, PathLike
from limbdyn.dynamics.rnea import FADE_WITHIN_RAD
from limbdyn.io.figures import draw
from limbdyn.io.report import Section
from limbdyn.io.result import Result
from limbdyn.io.results import ResultsFolder, jsonable
from limbdyn.kinematics.recording import Recording, align
from limbdyn.messages import InputError, Notice, check_choice, check_type, figure, listed, note
from limbdyn.models.arm import ArmModel, arm_model
from limbdyn.models.axes import AXES, SEGMENTS, label
from limbdyn.models.postures import mirror_signs
from limbdyn.settings import takes
from limbdyn.signals.filters import PAPER_BAND_HZ
from limbdyn.synth.arm import files, report, tasks, tremors
from limbdyn.synth.arm.everyday import Activity
from limbdyn.synth.arm.realistic import realistic_sensors, realistic_tremor
from limbdyn.synth.arm.sensors import SensorSignals, held_pose, record
from limbdyn.synth.arm.settings import Muscles, Sensors, Task, Tremor, TrialSettings
from limbdyn.synth.arm.truth import ArmTruth, principal_angles
from limbdyn.torques.setup import Setup, with_subject

TRUTH_VERSION = 1
# A driven arm with no drive still strays by rounding.
_LEAST_TREMOR_DEG = 1e-6
_MAX_SAMPLES = 4_000_000
# What making and saving a trial was measured to take: once, and then for each sample.
_MEMORY_BYTES, _ADDRESS_BYTES = (300e6, 3400), (1500e6, 5000)
_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"
_NEXT = "Once saved, 'limbdyn torques' analyses its setup.toml as it is."
_QUANTITIES = ("torques", "tremor_torques", "angles", "tremor_angles")


class SyntheticArm(Result):
    """A generated trial. Make one with :func:`synthesise_arm`.

    Attributes
    ----------
    task, tremor, sensors, muscles, seed
        As given, with the tremor's defaults filled in.
    model : ArmModel
        The one that an analyst would use. With a ``mass_error``, ``truth.model`` differs.
    truth : ArmTruth
    signals : mapping of segment to SensorSignals
    activities : tuple of Activity
        What the arm does and when, in the everyday task.
    file_format : {"plain", "xsens"}
        How ``save`` writes the recording. See :func:`save_synthetic_arm`.
    """

    task: Task
    tremor: Tremor | None
    sensors: Sensors
    muscles: Muscles | None
    seed: int
    truth: ArmTruth
    signals: Mapping[str, SensorSignals]
    notices: tuple[Notice, ...]
    model: ArmModel
    activities: tuple[Activity, ...] = ()
    file_format: str = "plain"
    inputs: tuple[PathLike, ...] = ()

    command = "synth arm"
    title = "Synthetic arm trial"
    FILES = (files.SETUP_FILE, "truth/truth.json")

    @property
    def pose_time_s(self) -> tuple[float, float] | None:
        """When ``sensors.pose`` is held."""
        return (0.0, tasks.POSE_HOLD_S) if self.sensors.pose else None

    @property
    def setup(self) -> Setup:
        """The settings with which to analyse it, as its ``setup.toml`` has them."""
        sensors, rate_hz = self.sensors, self.truth.rate_hz
        setup = Setup(pose=sensors.pose or "aligned", base="fixed", dorsal=sensors.dorsal)
        if sensors.pose:
            setup = replace(setup, pose_time=self.pose_time_s, calibration=sensors.calibration)
        if sensors.pose and "torso" not in self.signals:
            # No other sensor shows the direction that is faced.
            setup = replace(setup, heading=90 + sensors.heading_deg)
        if rate_hz / 2 <= PAPER_BAND_HZ[1]:
            setup = replace(setup, band=(PAPER_BAND_HZ[0], 0.4 * rate_hz))
        return with_subject(setup, self.model)

    @cached_property
    def recording(self) -> Recording:
        """The orientations alone, which leave the base fixed, as it truly is."""
        return replace(self.recording_with_accelerations, accelerations={})

    @cached_property
    def recording_with_accelerations(self) -> Recording:
        """Lost packets are bridged or left empty, as they would be in a file that is read."""
        rate_hz, aligned, signals = self.truth.rate_hz, self.sensors.pose is None, self.signals
        if all(x.received.all() for x in signals.values()):
            orientations = {segment: x.orientations for segment, x in signals.items()}
            accelerations = {segment: x.accelerations for segment, x in signals.items()}
            return Recording(rate_hz, orientations, accelerations, aligned=aligned)
        return align({name: x.as_read(name, rate_hz, aligned) for name, x in signals.items()})

    @property
    def settings(self) -> dict[str, Any]:
        """Everything that decides the trial, with the defaults filled in."""
        subject = "height_m", "mass_kg", "side", "load_kg"
        return {
            "seed": self.seed,
            "rate_hz": self.truth.rate_hz,
            "samples": len(self.truth.angles),
            "subject": {name: getattr(self.model, name) for name in subject},
            **{name: getattr(self, name) for name in ("muscles", "task", "tremor", "sensors")},
            "format": self.file_format,
        }

    @property
    def findings(self) -> list[str]:
        model, truth = self.model, self.truth
        lines = [
            f"Task '{self.task.kind}' with the {model.side} arm of a subject of {model.height_m:g} "
            f"m and {model.mass_kg:g} kg: {truth.duration_s:g} s at {truth.rate_hz:g} Hz."
        ]
        if self.sensors.pose is not None:
            lines.append(f"It starts with a calibration pose ({self.sensors.pose}).")
        if self.task.calibration_movements:
            lines.append("Elbow bends and forearm turns come before the task.")
        angles = np.degrees(rms(truth.tremor_angles))
        if self.tremor is None or angles.max() < _LEAST_TREMOR_DEG:
            return [*lines, "There is no tremor.", _NEXT]
        axis, torque = angles.argmax(), rms(truth.tremor_torques[:, angles.argmax()])
        tremor = (
            f"{self._tremor_name} tremor at {truth.tremor_frequency_hz.mean():.1f} Hz, largest in "
            f"{label(AXES[axis], model.side)}: {figure(angles[axis])}° RMS, with a torque of "
            f"{figure(float(torque))} N·m RMS."
        )
        return [*lines, tremor, _NEXT]

    @property
    def _tremor_name(self) -> str:
        return self.tremor.kind.capitalize() if self.tremor else "No"

    def to_frame(self, table: str | None = None) -> pl.DataFrame:
        """A polars table of ``time`` and the truth on each axis, in radians, seconds and N·m.

        Parameters
        ----------
        table : {"torques", "tremor_torques", "angles", "tremor_angles"}
        """
        check_choice("table", table := table or "torques", _QUANTITIES)
        return pl.DataFrame({"time": self.truth.time, **files.by_axis(getattr(self.truth, table))})

    def plot(self, ax: Axes | None = None, quantity: str = "tremor_angles") -> Axes:
        """Draw the truth on the three axes where it varies most, and return the axes.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        quantity : {"torques", "tremor_torques", "angles", "tremor_angles"}
        """

        check_choice("quantity", quantity, _QUANTITIES)
        scale, unit = (np.degrees(1), "°") if quantity.endswith("angles") else (1, "N·m")
        values, name = scale * getattr(self.truth, quantity), quantity.replace("_", " ")
        return draw(report.largest_axes(self.truth, values, f"true {name} ({unit})"), ax)

    def _write_files(self, folder: ResultsFolder) -> None:
        truth, band_hz = self.truth, self.setup.band or PAPER_BAND_HZ
        write = files.write_xsens if self.file_format == "xsens" else files.write_plain
        with step("Writing the trial"):
            write(folder, self.signals, truth.rate_hz, self.setup)
            for name, columns in files.truth_tables(truth, band_hz).items():
                files.write_series(folder, f"truth/{name}.csv", columns, truth.rate_hz)
        if self.activities:
            activities = pl.DataFrame(self.activities, infer_schema_length=None)
            clipped = pl.col("end_s").clip(upper_bound=truth.duration_s)
            folder.table("truth/activities.csv", activities.with_columns(clipped))
        document = {
            "format_version": TRUTH_VERSION,
            **self.settings,
            "band_hz": band_hz,
            "segments": truth.model.segments,
            "sensor_to_segment_wxyz": {s: x.mounting for s, x in self.signals.items()},
            "heading_offset_deg": {s: x.heading_offset_deg for s, x in self.signals.items()},
        }
        folder.text("truth/truth.json", json.dumps(jsonable(document), indent=2) + "\n")

    def _entries(self) -> dict[str, Any]:
        truth = self.truth
        return {
            "duration_s": truth.duration_s,
            "mean_tremor_frequency_hz": truth.tremor_frequency_hz.mean(),
            "torque_rms_nm": files.by_axis(rms(truth.torques)),
            "tremor_torque_rms_nm": files.by_axis(rms(truth.tremor_torques)),
            "tremor_angle_rms_deg": files.by_axis(np.degrees(rms(truth.tremor_angles))),
            "lost_packets": {s: int((~x.received).sum()) for s, x in self.signals.items()},
        }

    def _subtitle(self) -> str:
        return f"Generated with seed {self.seed}. No person was recorded."

    def _sections(self) -> list[Section]:
        movement = report.movement_section(self.truth, self.task)
        return [report.tremor_section(self.truth), movement] if self.tremor else [movement]

    def _methods(self) -> list[str]:
        tremor = "It had no tremor."
        if self.tremor:
            acted = "drove the joints as torques" if self.muscles else "was added to the angles"
            tremor = f"A tremor that wandered about {self.tremor.frequency_hz:g} Hz {acted}."
        return [
            f"No person was recorded. The task '{self.task.kind}' was simulated with five rigid "
            f"segments on a fixed base. {tremor} True torques were computed from the exact joint "
            "states by the recursive Newton-Euler algorithm. The subject, the seed, the tremor and "
            "the inertial sensors' faults were as the settings list."
        ]


def save_synthetic_arm(
    trial: SyntheticArm,
    out: PathLike,
    report: bool = True,
    *,
    file_format: str = "plain",
    inputs: Iterable[PathLike] = (),
) -> None:
    """Write a trial's recording, its ``setup.toml`` and the folder ``truth``.

    Parameters
    ----------
    trial : SyntheticArm
    out : path
        The folder.
    report : bool
        Whether to draw ``report.html``.
    file_format : {"plain", "xsens"}
        One CSV, or an MT Manager export for each sensor.
    inputs : sequence of path
        Files to list in ``summary.json``, which are never overwritten.
    """
    check_choice("file_format", file_format, ("plain", "xsens"))
    replace(trial, file_format=file_format, inputs=(*trial.inputs, *inputs)).save(out, report)


@takes(TrialSettings)
def synthesise_arm(
    model: ArmModel | None = None,
    *,
    task: Task | str = "reach",
    tremor: Tremor | str | None = "intention",
    sensors: Sensors | None = None,
    muscles: Muscles | None = None,
    settings: TrialSettings,
) -> SyntheticArm:
    """Make the recording of an arm with tremor, with the true angles and torques behind it.

    One seed gives the same movement whatever the sensors, and its mirror image on the other arm.

    Parameters
    ----------
    model : ArmModel, optional
        By default the right arm of a subject of 1.75 m and 70 kg.
    task : Task or str
    tremor : Tremor or str or None
        With ``realistic``, :func:`realistic_tremor` draws what it leaves open.
    sensors : Sensors, optional
        By default they are perfect, or with ``realistic`` those of :func:`realistic_sensors`.
    muscles : Muscles, optional
        With these, the tremor is a torque that drives a simulated arm. Without, its motion is
        prescribed.

    Returns
    -------
    SyntheticArm

    Examples
    --------
    >>> trial = synthesise_arm(task="rest", tremor="parkinson", realistic=True, duration_s=5)
    >>> trial.truth.torques.shape, trial.signals["hand"].accelerations.shape
    ((500, 15), (500, 3))
    """
    model = arm_model(1.75, 70.0) if model is None else model
    task, tremor = tasks.as_task(task), tremors.as_tremor(tremor)
    seed, rate_hz = settings.seed, settings.rate_hz
    if settings.realistic:
        tremor = tremor and realistic_tremor(tremor, seed)
        sensors = sensors or realistic_sensors(seed)
    sensors = sensors or Sensors()
    check_type("model", model, ArmModel)
    check_type("sensors", sensors, Sensors)
    check_type("muscles", muscles or Muscles(), Muscles)
    if muscles is not None and tremor is None:
        raise InputError("`muscles` has nothing to drive with no tremor. Name a `tremor`.")
    if muscles and tremor and None not in (muscles.torque_nm, tremor.amplitude_deg):
        raise InputError("`torque_nm` and `amplitude_deg` both set the tremor's size. Give one.")
    time = _time(settings.duration_s, rate_hz, 0.0 if sensors.pose is None else tasks.LEAD_IN_S)
    timing, sway, shaking, *faults, posing, build = np.random.default_rng(seed).spawn(10)
    stated, model = model, _true_model(model, settings.mass_error, build)

    plan = tasks.plan_task(task, model, time[-1], held_pose(sensors, posing), timing)
    voluntary = tasks.voluntary_motion(plan, task, model, time, sway)
    calm = np.full(len(time), np.nan), np.zeros(voluntary.value.shape)
    truth = ArmTruth(model, rate_hz, voluntary, voluntary, *calm)
    notices: list[Notice] = []
    if tremor is not None:
        tremor, notices = tremors.resolve(tremor, plan, rate_hz)
        pattern, frequency_hz, envelope = tremors.oscillate(tremor, plan, time, shaking)
        pattern, drive = pattern * mirror_signs(model.side), None
        if muscles is None:
            motion = voluntary + pattern
        else:
            motion, envelope, drive = tremors.drive_arm(truth, muscles, tremor, pattern.value)
        truth = ArmTruth(model, rate_hz, motion, voluntary, frequency_hz, envelope, drive)
        del pattern  # An hour of it is 130 MB.
    truth = principal_angles(truth)

    signals = record(truth, sensors, plan.begun(time).value, faults)
    if missing := [segment for segment in SEGMENTS if segment not in signals]:
        text = f"No sensor is on the {listed(missing, 'or')}. Those joints move in the truth"
        notices.append(note("no_sensor", f"{text}, and an analysis will lock them."))
    if truth.hanging(np.degrees(FADE_WITHIN_RAD)).any():
        text = "While the arm hangs, compare moments and not the shoulder's axes."
        notices.append(note("hanging", text))
    activities = tuple(activity for activity in plan.activities if activity.start_s < time[-1])
    made = task, tremor, sensors, muscles, seed, truth, signals
    return SyntheticArm(*made, (*model.notices, *notices), stated, activities)


def _true_model(stated: ArmModel, error: float, rng: np.random.Generator) -> ArmModel:
    if not error:
        return stated
    factors = 1 + error * np.clip(rng.normal(size=len(SEGMENTS)), -2.5, 2.5)
    pairs = zip(stated.segments, factors.tolist(), strict=True)
    return replace(stated, segments=tuple(segment.scaled(mass=f) for segment, f in pairs))


def _time(duration_s: float, rate_hz: float, lead_in_s: float) -> Floats:
    count = round((duration_s + lead_in_s) * rate_hz)
    if count > (most := min(_MAX_SAMPLES, _samples_that_fit())):
        limit = f"at most {most:,} samples" if most == _MAX_SAMPLES else "what fits in the memory"
        raise InputError(
            f"{duration_s:g} s at {rate_hz:g} Hz is too long: a trial holds {limit}. About "
            f"{float(f'{most / rate_hz:.2g}'):g} s would fit. Lower `duration_s` or `rate_hz`."
        )
    return np.arange(count) / rate_hz


def _samples_that_fit() -> float:
    """Asked beforehand, since a container kills without a word. Windows raises MemoryError."""
    if sys.platform == "win32":
        return math.inf
    import resource

    limits = [(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), _MEMORY_BYTES)]
    limits.append((resource.getrlimit(resource.RLIMIT_AS)[0], _ADDRESS_BYTES))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append((int(Path(path).read_text()), _MEMORY_BYTES))
    fitting = ((limit - once) / each for limit, (once, each) in limits if limit > 0)
    return max(min(fitting, default=math.inf), 20_000)
