"""A synthetic trial: a subject, a task, a tremor and sensors, with the truth behind them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from limbdyn.arrays import Floats
from limbdyn.errors import InputError
from limbdyn.kinematics.recording import MAX_RATE_HZ, MIN_RATE_HZ, Recording
from limbdyn.models.arm import ArmModel, arm_model
from limbdyn.models.axes import SEGMENTS
from limbdyn.validation import tasks, tremors
from limbdyn.validation.curves import keyframes
from limbdyn.validation.mounts import mount_motions
from limbdyn.validation.sensors import Sensors, SensorSignals, sense
from limbdyn.validation.settings import require_range, require_whole
from limbdyn.validation.tasks import Task
from limbdyn.validation.tremors import Tremor
from limbdyn.validation.truth import ArmTruth

__all__ = ["Sensors", "SyntheticArm", "Task", "Tremor", "synthesise_arm"]

_MAX_SAMPLES = 4_000_000


@dataclass(frozen=True)
class SyntheticArm:
    """``tremor`` has its defaults filled in. ``signals`` are the sensors' outputs, by segment."""

    task: Task
    tremor: Tremor | None
    sensors: Sensors
    seed: int
    truth: ArmTruth
    signals: Mapping[str, SensorSignals]
    warnings: tuple[str, ...]

    @property
    def model(self) -> ArmModel:
        return self.truth.model

    @property
    def pose_time_s(self) -> tuple[float, float] | None:
        """When ``sensors.pose`` is held."""
        return None if self.sensors.pose is None else (0.0, tasks.POSE_HOLD_S)

    @cached_property
    def recording(self) -> Recording:
        """The orientations alone, which leave the base fixed as it truly is. Lost rows are NaN."""
        return self._recording({})

    @cached_property
    def recording_with_accelerations(self) -> Recording:
        return self._recording({s: _lose(x.accelerations, x) for s, x in self.signals.items()})

    def _recording(self, accelerations: Mapping[str, Floats]) -> Recording:
        orientations = {s: _lose(x.orientations, x) for s, x in self.signals.items()}
        aligned = self.sensors.pose is None
        return Recording(self.truth.rate_hz, orientations, accelerations, aligned=aligned)


def synthesise_arm(
    model: ArmModel | None = None,
    *,
    task: Task | str = "reach",
    tremor: Tremor | str | None = "intention",
    sensors: Sensors | None = None,
    duration_s: float = 20.0,
    rate_hz: float = 100.0,
    seed: int = 0,
) -> SyntheticArm:
    """Make a trial. By default: a right arm of 1.75 m and 70 kg, seen by perfect sensors.

    A calibration pose adds five seconds before ``duration_s``. One seed gives the same movement
    whatever the sensors' faults, and the mirror image on the other arm.
    """
    model = model or arm_model(1.75, 70.0)
    task = Task(kind=task) if isinstance(task, str) else task
    if isinstance(tremor, str):
        tremor = None if tremor == "none" else Tremor(kind=tremor)
    sensors = sensors or Sensors()
    require_whole("--seed", seed, 0, 2**64)
    time = _time(duration_s, rate_hz, 0.0 if sensors.pose is None else tasks.LEAD_IN_S)
    timing, sway, shaking, *faults = np.random.default_rng(seed).spawn(3 + len(SEGMENTS))

    plan = tasks.plan_task(task, model, time[-1], sensors.pose, timing)
    motion = voluntary = tasks.voluntary_motion(plan, task, model, time, sway)
    frequency: Floats = np.full(len(time), np.nan)
    envelope: Floats = np.zeros(motion.value.shape)
    warnings: tuple[str, ...] = ()
    if tremor is not None:
        tremor, warnings = tremors.resolve(tremor, plan, rate_hz)
        oscillation = tremors.oscillate(tremor, plan, time, shaking)
        motion = voluntary + oscillation.angles * tasks.mirror_signs(model)
        frequency, envelope = oscillation.frequency_hz, oscillation.envelope
    truth = ArmTruth(model, rate_hz, motion, voluntary, frequency, envelope)

    slipped = keyframes(time, plan.state_times, [s is not None for s in plan.states]).value
    signals = {
        mount.segment: sense(mount, sensors, rate_hz, slipped, rng)
        for mount, rng in zip(mount_motions(model, motion), faults, strict=True)
        if mount.segment in sensors.segments
    }
    return SyntheticArm(task, tremor, sensors, seed, truth, signals, model.warnings + warnings)


def _time(duration_s: float, rate_hz: float, lead_in_s: float) -> Floats:
    require_range("--duration", duration_s, 1, 86_400, "s")
    require_range("--rate", rate_hz, MIN_RATE_HZ, MAX_RATE_HZ, "Hz")
    count = round((duration_s + lead_in_s) * rate_hz)
    if count > _MAX_SAMPLES:
        raise InputError(
            f"{duration_s:g} s at {rate_hz:g} Hz is {count:,} samples, and a trial holds at most "
            f"{_MAX_SAMPLES:,}. Lower --duration or --rate."
        )
    return np.arange(count) / rate_hz


def _lose(values: Floats, signals: SensorSignals) -> Floats:
    return values if signals.received.all() else np.where(signals.received[:, None], values, np.nan)
