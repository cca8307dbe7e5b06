"""Labelled windows of one sensor's signals, on which to train a tremor detector."""

import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl
from scipy.interpolate import make_interp_spline
from scipy.signal import resample_poly

from limbdyn._arrays import true_runs
from limbdyn._progress import track
from limbdyn._types import Bools, Described, Floats, PathLike
from limbdyn.dynamics.equipped_arm import curve
from limbdyn.kinematics.joints import joint_positions, segment_orientations
from limbdyn.messages import InputError, check_choice, counted
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import AXES, SEGMENTS
from limbdyn.models.sensing import sensor_place
from limbdyn.settings import Settings, setting
from limbdyn.signals import quaternion as quat
from limbdyn.synth.arm.files import read_signals, reading_truth
from limbdyn.synth.arm.mounts import UP
from limbdyn.synth.arm.trial import synthesise_arm
from limbdyn.synth.dataset.make import TRAINING, in_split, read_manifest
from limbdyn.synth.dataset.population import draw_recordings, read_population
from limbdyn.torques.setup import make_setup
from limbdyn.tremor.envelope import PEAK_TO_PEAK

# A window has tremor from this RMS at the sensor: 1.7 mm peak to peak at 5 Hz. Of TIM-Tremor's
# windows that are rated 0, 95% have less between 3 and 8 Hz.
TREMOR_M_S2 = 0.6
_BRIDGED_S = 0.05
_ANGLES = "angles", "tremor_angles"


class WindowSettings(Settings):
    """How windows are cut."""

    seconds: float = setting(2.56, "A window's length.", unit="s", low=0.5, high=60)
    rate_hz: float = setting(50.0, "Its sampling rate.", unit="Hz", low=20, high=1000)
    segment: Literal["upper_arm", "forearm", "hand"] = setting("hand", "Where the sensor sits.")


class TrainingWindows(Described):
    """Windows that follow one another without overlap, from many recordings.

    Attributes
    ----------
    acceleration, angular_velocity : ndarray, shape (windows, samples, 3)
        In m/s² with gravity, and in rad/s. The sensor is turned at random in each recording.
    has_tremor : ndarray of bool, shape (windows,)
        Whether ``tremor_m_s2`` reaches 0.6, about the least that a clinician rates.
    tremor_m_s2 : ndarray, shape (windows,)
        The RMS of what the true tremor adds to the acceleration.
    tremor_mm : ndarray, shape (windows,)
        How far it moves the sensor, peak to peak: 2√2 times the RMS.
    subject : ndarray of str, shape (windows,)
        Keep each subject's windows on one side of a split.
    rate_hz : float
    """

    acceleration: Floats
    angular_velocity: Floats
    has_tremor: Bools
    tremor_m_s2: Floats
    tremor_mm: Floats
    subject: np.ndarray
    rate_hz: float

    def _lines(self) -> list[str]:
        count, samples, _ = self.acceleration.shape
        windows = f"{counted(count, 'window')} of {samples} samples at {self.rate_hz:g} Hz"
        people = counted(len(set(self.subject)), "subject")
        return [f"{windows}, from {people}; {self.has_tremor.mean():.0%} have tremor."]


def training_windows(
    subjects: int = 240,
    seconds: float = 2.56,
    rate_hz: float = 50.0,
    segment: str = "hand",
    seed: int = 0,
) -> TrainingWindows:
    """Make labelled windows from a population that is chosen to train a detector for patients.

    It has still and busy arms, tremor of every size at rest and during everyday movement, voluntary
    rhythms that pass for tremor, and good and poor sensors. ``make_dataset("training", out)`` saves
    the same recordings, for :func:`dataset_windows`.

    Parameters
    ----------
    subjects : int
        More subjects leave the first ones' windows as they are.
    seconds, rate_hz : float
        The length and the sampling rate of a window.
    segment : {"hand", "forearm", "upper_arm"}
        Where the sensor sits. A watch is on the forearm.
    seed : int

    Returns
    -------
    TrainingWindows

    Examples
    --------
    >>> training_windows(2, seconds=2, rate_hz=50).acceleration.shape[1:]
    (100, 3)
    """
    settings = WindowSettings.of({"seconds": seconds, "rate_hz": rate_hz, "segment": segment})
    population = read_population(TRAINING, subjects=subjects, seed=seed)

    draws, windows = draw_recordings(population), []
    for draw in track(draws, "Generating"):
        arguments = draw.arm()
        arguments["sensors"] = replace(arguments["sensors"], segments=(settings.segment,))
        arguments["duration_s"] = max(arguments["duration_s"], settings.seconds + 0.1)
        trial = synthesise_arm(**arguments, rate_hz=max(settings.rate_hz, 100))
        sensor, truth = trial.signals[settings.segment], trial.truth
        signals = np.hstack([sensor.accelerations, sensor.angular_velocities])
        tremor = _at_sensor(truth.model, settings, truth.rate_hz, truth.angles, truth.tremor_angles)
        windows.append(_cut(signals, tremor, truth.rate_hz, draw.seed, settings))
    return _gather(windows, [draw.subject for draw in draws], settings)


def dataset_windows(
    folder: PathLike,
    seconds: float = 2.56,
    rate_hz: float = 50.0,
    segment: str = "hand",
    split: str | None = None,
) -> TrainingWindows:
    """Cut and label windows from a saved data set, as :func:`training_windows` does.

    Losses of up to 50 ms are bridged, and a window with a longer one is left out.

    Parameters
    ----------
    folder : path
        Made by :func:`make_dataset`.
    seconds, rate_hz, segment
        As for :func:`training_windows`.
    split : str, optional
        Take only this split, such as ``"test"``.

    Returns
    -------
    TrainingWindows
    """
    settings = WindowSettings.of({"seconds": seconds, "rate_hz": rate_hz, "segment": segment})
    manifest = in_split(read_manifest(Path(folder)), split)
    if "file" not in manifest:
        raise InputError(f"{folder} holds walks only. Windows are cut from recordings of an arm.")

    windows = []
    for setup in track([Path(folder, name) for name in manifest["file"]], "Reading"):
        with reading_truth(trial := setup.parent):
            truth = json.loads((trial / "truth/truth.json").read_bytes())
            check_choice("segment", settings.segment, truth["sensors"]["segments"])
            signals = read_signals(trial, settings.segment, truth["samples"])
            tables = (pl.read_csv(trial / f"truth/{name}.csv", glob=False) for name in _ANGLES)
            angles = [np.radians(table[AXES].to_numpy()) for table in tables]
        time, lost = np.arange(len(signals)) / truth["rate_hz"], np.isnan(signals[:, 0])
        signals = make_interp_spline(time[~lost], signals[~lost])(time)
        for run in true_runs(lost):
            if run.stop - run.start > _BRIDGED_S * truth["rate_hz"]:
                signals[run] = np.nan
        tremor = _at_sensor(make_setup(setup).model(), settings, truth["rate_hz"], *angles)
        windows.append(_cut(signals, tremor, truth["rate_hz"], truth["seed"], settings))
    return _gather(windows, manifest["subject"].to_list(), settings)


def _cut(
    signals: Floats, tremor: Floats, rate_hz: float, seed: int, settings: WindowSettings
) -> Floats:
    """(windows, samples, 12): (n, 6) signals turned at random, beside the (n, 6) tremor."""
    turn = quat.normalise(np.random.default_rng(seed).normal(size=4))
    series = np.hstack([*(quat.rotate(turn, part) for part in np.hsplit(signals, 2)), tremor])
    ratio = Fraction(settings.rate_hz / rate_hz).limit_denominator(1000)
    series = resample_poly(series, *ratio.as_integer_ratio(), axis=0, padtype="edge")
    samples = round(settings.seconds * settings.rate_hz)
    windows = series[: len(series) // samples * samples].reshape(-1, samples, 12)
    return windows[np.isfinite(windows).all(axis=(1, 2))]


def _gather(windows: list[Floats], who: list[str], settings: WindowSettings) -> TrainingWindows:
    if not len(subject := np.repeat(who, list(map(len, windows)))):
        raise InputError("No recording is that long without a loss. Lower `seconds`.")
    force, spin, *tremor = np.split(np.concatenate(windows), 4, axis=2)
    m_s2, metres = (np.sqrt(np.square(part).sum(axis=2).mean(axis=1)) for part in tremor)
    sizes = m_s2 >= TREMOR_M_S2, m_s2, 1000 * PEAK_TO_PEAK * metres
    return TrainingWindows(force.copy(), spin.copy(), *sizes, subject, settings.rate_hz)


def _at_sensor(
    model: ArmModel, settings: WindowSettings, rate_hz: float, angles: Floats, tremor: Floats
) -> Floats:
    """(n, 6) what the tremor adds to the sensor's specific force, and to its position.

    From the angles alone, as a saved data set has them: f = Rᵀ (d²p/dt² + g).
    """
    if not tremor.any():
        return np.zeros((len(angles), 6))
    time, index, states = np.arange(len(angles)) / rate_hz, SEGMENTS.index(settings.segment), []
    for turns in map(segment_orientations, (angles, angles - tremor)):
        place = quat.rotate(turns[index], sensor_place(model, settings.segment))
        position = joint_positions(model, turns)[:, index] + place
        force = quat.rotate_back(turns[index], curve(position, rate_hz)(time, 2) + UP)
        states.append(np.hstack([force, position]))
    return states[0] - states[1]
