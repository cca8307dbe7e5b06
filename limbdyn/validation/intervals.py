"""Whether the torques' intervals hold the truth, on simulated patients with ordinary faults."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from limbdyn._arrays import rms
from limbdyn._types import Floats
from limbdyn.dynamics.result import TorqueResult
from limbdyn.models.arm import arm_model
from limbdyn.models.axes import ARM_AXES, SEGMENTS, axis_index
from limbdyn.synth.arm.scoring import true_band
from limbdyn.synth.arm.settings import Sensors
from limbdyn.synth.arm.trial import SyntheticArm, synthesise_arm
from limbdyn.torques.analysis import solve
from limbdyn.validation.checks import Check

# How many patients are simulated, and with which sensors.
_COHORTS = {"": (18, SEGMENTS), ", three sensors": (6, ("torso", "upper_arm", "forearm"))}
_CASES = (("reach", "intention"), ("posture", "essential"), ("finger-to-nose", "parkinson"))
_COLUMNS = [axis_index(axis) for axis in ARM_AXES]


class Coverage(NamedTuple):
    """(trials, 2, axes) factors on the estimated RMS, for net and for tremor-band torque."""

    true: Floats
    low: Floats
    high: Floats

    @property
    def held_percent(self) -> Floats:
        """(2,) how often the interval holds the truth."""
        return 100 * ((self.low <= self.true) & (self.true <= self.high)).mean(axis=(0, 2))

    @property
    def width_ratio(self) -> Floats:
        """(2,) the intervals' median width, over the 5 to 95% range of the real errors."""
        low, high = np.quantile(self.true, (0.05, 0.95), axis=(0, 2))
        return np.median(self.high - self.low, axis=(0, 2)) / (high - low)


def patient(seed: int, segments: tuple[Any, ...] = SEGMENTS) -> SyntheticArm:
    """Masses 8% out, a pose 2 to 8° out on each axis, and tissue resonance at 14 to 30 Hz."""
    rng = np.random.default_rng(seed)
    pose_errors = rng.uniform(2, 8, len(ARM_AXES)) * rng.choice([-1, 1], len(ARM_AXES))
    sensors = Sensors(
        segments=segments,
        noise_deg=0.01,
        pose="n-pose",
        mounting_deg=20,
        pose_error_deg=dict(zip(ARM_AXES, pose_errors.tolist(), strict=True)),
        wobble_hz={segment: rng.uniform(14, 30) for segment in Sensors.segments},
    )
    task, tremor = _CASES[seed % len(_CASES)]
    model = arm_model(1.75, 70, "left" if seed % 2 else "right")
    return synthesise_arm(
        model, task=task, tremor=tremor, sensors=sensors, mass_error=0.08, duration_s=12, seed=seed
    )


def rms_torques(result: TorqueResult) -> Floats:
    """(2, 15) of net torque, then of the tremor band."""
    return np.array([rms(result.torques[result.valid]), result.tremor_rms])


def coverage(
    results: Sequence[TorqueResult], truths: Sequence[Floats], columns: Sequence[int] = _COLUMNS
) -> Coverage:
    """``truths`` are each trial's true values of :func:`rms_torques`."""
    estimates = np.array(list(map(rms_torques, results)))
    low, high = np.array([r.intervals.bounds[..., columns] for r in results]).transpose(2, 0, 1, 3)
    return Coverage((np.array(truths) / estimates)[..., columns], low, high)


def simulated_coverage(trials: Iterable[SyntheticArm], axes: Sequence[int] = _COLUMNS) -> Coverage:
    results, truths = [], []
    for trial in trials:
        # With the command's defaults, and not told that the pose is perfect or the base fixed.
        setup = replace(trial.setup, base="auto", calibration="auto", dorsal={})
        results.append(solve(setup, trial.recording, trial.model))
        truths.append(rms(np.stack([trial.truth.torques, true_band(results[-1], trial.truth)], 1)))
    return coverage(results, truths, axes)


def interval_checks() -> Iterator[Check]:
    """The torques' intervals.

    Simulated patients with ordinary faults: segment masses 8% out, a pose 2 to 8° out on each axis,
    and tissue resonance at 14 to 30 Hz. Half have the left arm measured. The 90% interval should
    hold the true RMS torque of the arm's seven movements, and be no more than twice as wide as the
    5 to 95% range of the real errors.
    """
    for name, (count, segments) in _COHORTS.items():
        cohort = simulated_coverage(patient(seed, segments) for seed in range(count))
        for i, part in enumerate(("Net torque", "Tremor band")):
            note = f"The median error is {np.median(np.abs(1 / cohort.true[:, i] - 1)):.1%}"
            within, width = cohort.held_percent[i], cohort.width_ratio[i]
            yield Check(f"{part} within its interval{name}", within, 80, at_least=True, note=note)
            yield Check(f"{part}, interval's width{name}", width, 2, "× the errors")
