"""A synthetic trial whose tremor is fitted to a recording."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from scipy.optimize import least_squares
from scipy.signal import butter, sosfiltfilt

from limbdyn._progress import step
from limbdyn._types import PathLike
from limbdyn.io.charts import BLUE, ORANGE, Axis, Chart, Plot, line
from limbdyn.io.report import Block, ReportTable, Section
from limbdyn.messages import InputError, Notice, check_choice, listed, warning
from limbdyn.models.arm import ArmModel
from limbdyn.settings import takes
from limbdyn.synth.arm.observed import (
    CLIP_RATE_HZ,
    PATIENTS,
    Observed,
    around,
    observe,
    read_observed,
    spectrum,
)
from limbdyn.synth.arm.realistic import View, aimed, realistic_sensors
from limbdyn.synth.arm.settings import Muscles, Sensors, Task, Tremor, TrialSettings
from limbdyn.synth.arm.tasks import LEAD_IN_S, as_task
from limbdyn.synth.arm.tremors import as_tremor
from limbdyn.synth.arm.trial import SyntheticArm, synthesise_arm
from limbdyn.tremor.analysis import TremorAnalysis, analyse_tremor

_STEADY_TASKS = ("rest", "posture")
_PILOT_S, _MOST_DEG = (16.0, 64.0), Tremor.options()["amplitude_deg"].high
# The settings that are fitted: where each starts, and its limits.
_FITTED = {
    "roughness": (0.2, 0.002, 1),
    "roughness_hz": (0.7, 0.15, 3),
    "amplitude_wander": (0.15, 0.01, 1),
    "wander_hz": (0.15, 0.01, 0.8),
}
# A miss in a measure is weighed against the width of the patients' middle half.
_, _LOW, _MEDIANS, _HIGH, _ = np.array([values for _, values in PATIENTS.values()]).T
_HARMONICS, _OFF_AXIS = slice(7, 9), 9
# A size that differs by more than this factor is a clear miss. Assumed.
_SIZE_FACTOR = 1.25
# The fit, as tuned by trial: its step in a setting's logarithm, its pull toward the start,
# and the share of a miss in frequency that each round corrects.
_STEP, _PULL, _CORRECTED = 0.3, 0.05, 0.7
_ONE_ARM = (
    "One sensor cannot show which joints shake. This is one arm that would give such a signal, "
    "and its torques are no estimate of the recorded person's."
)


class FittedArm(SyntheticArm, kw_only=True):
    """A :class:`SyntheticArm` from :func:`synthesise_like`. Its ``tremor`` is the fitted one.

    Attributes
    ----------
    recorded, generated : Observed
        The tremor in the recording, and in this trial as the same kind of sensor sees it.
        ``generated`` is None if none can be found there.
    segment : str
        Where that sensor sits.
    """

    recorded: Observed
    generated: Observed | None
    segment: str

    TABLES = {"likeness": "likeness.csv"}
    # The kind only chose the axes, and is no diagnosis.
    _tremor_name = "Fitted"

    @property
    def comparison(self) -> pl.DataFrame:
        """A polars table with one row for each ``measure``: ``recorded`` and ``generated``."""
        recorded, generated = self.recorded.figures, self.generated and self.generated.figures
        rows = [(name, value, generated and generated[name]) for name, value in recorded.items()]
        columns = {"measure": pl.String, "recorded": pl.Float64, "generated": pl.Float64}
        return pl.DataFrame(rows, columns, orient="row").fill_nan(None)

    @property
    def settings(self) -> dict[str, Any]:
        like = {"path": self.recorded.path, "segment": self.segment, "signal": self.recorded.name}
        return super().settings | {"like": like}

    @property
    def findings(self) -> list[str]:
        signal = f"The recording's {self.recorded.sensor}, on the {self.segment} (`segment`),"
        sizes = [
            f"{whose} has tremor of {seen.frequency_hz:.1f} Hz and {seen.rms:.3g} {seen.unit} RMS."
            for whose, seen in ((signal, self.recorded), ("This trial's", self.generated))
            if seen
        ]
        return [" ".join(sizes), *super().findings]

    def _likeness_table(self) -> pl.DataFrame:
        return self.comparison

    def _entries(self) -> dict[str, Any]:
        likeness = {row.pop("measure"): row for row in self.comparison.to_dicts()}
        return super()._entries() | {"likeness": likeness}

    def _sections(self) -> list[Section]:
        both = {"The recording": self.recorded, "This trial": self.generated}
        seen = {name: each for name, each in both.items() if each}
        blocks: list[Block] = [_side_by_side(seen), _measures(seen, self.recorded.unit), _ONE_ARM]
        return [Section("Beside the recording", blocks), *super()._sections()]

    def _methods(self) -> list[str]:
        fit = f"The tremor was fitted to the {self.recorded.sensor} of a recorded {self.segment}"
        return [*super()._methods(), f"{fit}, in frequency, size and shape.", _ONE_ARM]


def _measures(seen: Mapping[str, Observed], unit: str) -> ReportTable:
    names = {"frequency_hz": "Frequency (Hz)", "amplitude_rms": f"RMS in tremor ({unit})"}
    names |= {key: meaning for key, (meaning, _) in PATIENTS.items()}
    usual = {key: f"{values[0]:g} to {values[-1]:g}" for key, (_, values) in PATIENTS.items()}
    return ReportTable(
        ("Measure", *seen, "Parkinson's tremor"),
        [(name, *(x.figures[k] for x in seen.values()), usual.get(k)) for k, name in names.items()],
        "The last column holds 80% of 162 clips of patients, from an accelerometer on the hand.",
    )


def _side_by_side(seen: Mapping[str, Observed]) -> Chart:
    plots, spectra = [], []
    high_pass = butter(2, 2, "highpass", fs=CLIP_RATE_HZ, output="sos")
    for (name, each), colour in zip(seen.items(), (BLUE, ORANGE), strict=False):
        band = around(each.clip, each.frequency_hz)
        wave = sosfiltfilt(high_pass, each.clip @ np.linalg.eigh(band.T @ band)[1][:, -1])
        time = np.arange(len(wave)) / CLIP_RATE_HZ
        plots.append(Plot(name, "time (s)", each.unit, [line(time, wave, colour=colour)]))
        spectra.append(line(*spectrum(each.clip), name, colour))
    power = Axis(f"({each.unit})²/Hz", log=True)
    plots.append(Plot("Spectra", Axis("frequency (Hz)", (0, 20)), power, spectra))
    return Chart(plots, "A typical clip of each, along its main direction and above 2 Hz.")


@takes(TrialSettings, but=["realistic"])
def synthesise_like(
    like: PathLike | TremorAnalysis,
    model: ArmModel | None = None,
    *,
    segment: str = "hand",
    unit: str | None = None,
    task: Task | str = "posture",
    tremor: Tremor | str = "essential",
    sensors: Sensors | None = None,
    muscles: Muscles | None = None,
    settings: TrialSettings,
) -> FittedArm:
    """Make a trial with the frequency, size and shape of the tremor in a recording.

    One sensor cannot show which joints shake, so the trial's torques are those of one arm that
    would give such a signal. They are no estimate of the recorded person's.

    Parameters
    ----------
    like : path or TremorAnalysis
        Any recording that :func:`analyse_tremor` reads. To choose its columns, state its rate or
        give arrays, pass that function's result.
    model : ArmModel, optional
    segment : {"hand", "forearm"}
        Where the sensor sat. A watch is on the forearm.
    unit : str, optional
        Of a signal whose unit the file does not state, such as "m/s2", "g" or "deg/s".
    task : Task or str
        In "rest" and "posture" the whole trial is fitted. In the others, the fitted size is
        reached where the task brings the tremor out most.
    tremor : Tremor or str
        Its kind sets the axes that may shake. Settings that it gives are kept, and not fitted.
    sensors : Sensors, optional
        By default those of :func:`realistic_sensors`.
    muscles : Muscles, optional

    Returns
    -------
    FittedArm

    Raises
    ------
    InputError
        If the recording holds no tremor.
    """
    check_choice("segment", segment, ("hand", "forearm"))
    given, task = as_tremor(tremor), as_task(task)
    sensors = sensors or realistic_sensors(settings.seed)
    if given is None or (muscles and muscles.torque_nm is not None):
        raise InputError('`like` fits a tremor and its size. Drop `torque_nm` or `tremor="none"`.')
    if segment not in sensors.segments:
        raise InputError(f"The fit needs a sensor on the {segment}. Add it to `segments`.")
    if not isinstance(like, TremorAnalysis):
        like = analyse_tremor(like, unit=unit)
    elif unit:
        raise InputError("`like` has been read already. Give `unit` to analyse_tremor.")
    recorded, notices = read_observed(like, segment)
    steady, rate_hz = task.kind in _STEADY_TASKS, settings.rate_hz
    one_sensor = replace(sensors, segments=(segment,))
    pilot_s = np.clip(settings.duration_s, *_PILOT_S)
    make = partial(synthesise_arm, model, task=task, sensors=sensors, settings=settings)
    brief = partial(make, task=task if steady else "posture", sensors=one_sensor)

    def seen(trial: SyntheticArm, detect: bool = True) -> Observed | None:
        signals, start = trial.signals[segment], round(LEAD_IN_S * rate_hz) if sensors.pose else 0
        spins = recorded.sensor == "gyroscope"
        values = np.degrees(signals.angular_velocities) if spins else signals.accelerations
        return observe(values[start:], rate_hz, recorded, detect)

    def pilot(tremor: Tremor, detect: bool = False) -> Observed | None:
        return seen(brief(tremor=tremor, duration_s=pilot_s), detect)

    posture = "lap" if task.kind == "rest" else "outstretched"
    view = View(segment, recorded.sensor, posture, recorded.lever_m)
    with step("Fitting the tremor"):
        fitted = _fit(recorded, given, pilot, view, settings.seed)
        generated = seen(trial := make(tremor=fitted, muscles=muscles))
        if steady and generated:
            # The size of this very trial, as the detector finds it.
            trial = make(tremor=_resized(fitted, given, recorded, generated), muscles=muscles)
            generated = seen(trial)
    if fitted.amplitude_deg == _MOST_DEG:
        text = f"The recording needs over {_MOST_DEG:g}° of tremor. Check its `unit`."
        notices.append(warning("too_large", text))
    if steady:
        notices += _misses(recorded, generated)
    trial = replace(trial, notices=(*notices, *trial.notices), inputs=tuple(like.inputs))
    parts = {field.name: getattr(trial, field.name) for field in fields(trial)}
    return FittedArm(**parts, recorded=recorded, generated=generated, segment=segment)


def _fit(target: Observed, given: Tremor, run: Callable[..., Any], view: View, seed: int) -> Tremor:
    """``run`` observes a pilot trial of a tremor. The irregularity is fitted by least squares."""
    wanted = np.where(np.isnan(target.measures), _MEDIANS, target.measures)
    paused = float(np.clip(0.5 * wanted[4] - 0.03, 0, 0.3))
    start = {"frequency_hz": target.frequency_hz, "amplitude_deg": 1.0, "pause_share": paused}
    start |= {"jitter_hz": 0.03, "coupling": 0.99 ** (1 + 10 * wanted[1])}
    start |= {name: limits[0] for name, limits in _FITTED.items()}
    tremor = Tremor.of({name: round(value, 4) for name, value in start.items()} | given.changed())
    tremor = aimed(tremor, wanted[_HARMONICS], wanted[_OFF_AXIS], view, np.random.default_rng(seed))
    names = [name for name in _FITTED if getattr(given, name) is None]
    most_hz = (tremor.frequency_hz or 0) / 4 - (tremor.jitter_hz or 0)
    limits = {**_FITTED, "wander_hz": (0.15, 0.01, float(np.clip(most_hz, 0.16, 0.8)))}
    usual, *bounds = np.log([limits[name] for name in names]).reshape(-1, 3).T

    def changed(logs: Any) -> Tremor:
        return replace(tremor, **dict(zip(names, np.exp(logs).round(5).tolist(), strict=True)))

    def miss(logs: Any) -> Any:
        misses = (run(changed(logs)).measures - wanted) / (_HIGH - _LOW)
        return np.append(misses[: _HARMONICS.start], _PULL * (logs - usual))

    # Wide steps, as the measures are rough on a fine scale.
    def slopes(logs: Any) -> Any:
        steps, here = np.diag(np.where(logs > usual, -_STEP, _STEP)), miss(logs)
        return np.column_stack([(miss(logs + row) - here) / row.sum() for row in steps])

    tremor = _resized(tremor, given, target, run(tremor))
    if names:
        tremor = changed(least_squares(miss, usual, slopes, bounds, max_nfev=8, ftol=0.03).x)
    for _ in range(3):
        seen = run(tremor, True) or run(tremor)
        if given.frequency_hz is None:
            hz = (tremor.frequency_hz or 0) + _CORRECTED * (target.frequency_hz - seen.frequency_hz)
            tremor = replace(tremor, frequency_hz=round(hz, 3))
        # Noise and the arm's own geometry add to the harmonics that are set.
        gains = 10 ** (np.nan_to_num(wanted - seen.measures)[_HARMONICS] / 20)
        if given.harmonics is None:
            harmonics = np.minimum(gains * np.array(tremor.harmonics), 1)
            tremor = replace(tremor, harmonics=tuple(harmonics.round(5).tolist()))
        tremor = _resized(tremor, given, target, seen)
    return tremor


def _resized(tremor: Tremor, given: Tremor, target: Observed, seen: Observed) -> Tremor:
    size = min((tremor.amplitude_deg or 0) * target.rms / seen.rms, _MOST_DEG)
    return replace(tremor, amplitude_deg=given.amplitude_deg or float(f"{size:.4g}"))


def _misses(recorded: Observed, generated: Observed | None) -> Iterator[Notice]:
    if generated is None:
        yield warning("unlike", "No tremor can be found in this trial, so it is no likeness.")
        return
    far = np.abs(generated.measures - recorded.measures) > _HIGH - _LOW
    meanings = [meaning.partition(" (")[0].lower() for meaning, _ in PATIENTS.values()]
    names = np.array(meanings)[far].tolist()
    if not 1 / _SIZE_FACTOR < generated.rms / recorded.rms < _SIZE_FACTOR:
        names.append("size")
    if names:
        yield warning("unlike", f"The trial differs clearly from the recording in {listed(names)}.")
