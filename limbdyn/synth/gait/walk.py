"""Synthetic walks with known stride times and variability."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from limbdyn._types import Floats
from limbdyn.io.charts import Chart, Plot, line
from limbdyn.io.report import Section
from limbdyn.io.result import Result
from limbdyn.io.results import ResultsFolder, jsonable
from limbdyn.messages import InputError
from limbdyn.models.sensing import ACCELEROMETER_NOISE_M_S2
from limbdyn.sensors.cameras.labels import SIDES
from limbdyn.sensors.cameras.trc import write_trc
from limbdyn.settings import takes
from limbdyn.synth.gait import body
from limbdyn.synth.gait.body import Body, Leg, SimulatedImu, SyntheticTug, perform_tug
from limbdyn.synth.gait.settings import GaitSettings

TRUTH_VERSION = 1
# Walking recorded before the first contact and after the last, in strides.
MARGIN = 0.45
MAX_SAMPLES = 2_000_000
_SHOWN_S = 6.0
# A normal tail can reach zero at a high CV; no stride is shorter than this share of the mean.
SHORTEST_STRIDE = 0.35
_TABLES = "strides", "contacts", "cues", "angles", "gyroscopes", "tug", "truth"

Columns = dict[str, Floats]


class SyntheticGait(Result):
    """A generated walk and its truth.

    Signals are made when first asked for, each from its own random stream, so neither the order
    of asking nor another part's settings change them.

    Attributes
    ----------
    settings : GaitSettings
    contacts_s : dict of ndarray, shape (strides + 1,)
        The foot contacts, under ``left`` and ``right``.
    cues_s : ndarray
    """

    settings: GaitSettings
    contacts_s: dict[str, Floats]
    cues_s: Floats

    command = "synth gait"
    title = "Synthetic walk"
    notices = ()
    TABLES = {name: f"{name}.csv" for name in _TABLES}
    FILES = ("treadmill.trc", "truth.json")

    @property
    def findings(self) -> list[str]:
        s = self.settings
        return [
            f"{s.strides} strides of {s.stride_s:g} s, with a CV of {s.cv_percent:g}% and a knee "
            f"tremor of {math.degrees(s.tremor_rad):.3g}° at {s.tremor_hz:g} Hz.",
            "Once saved, 'limbdyn gait rhythm' reads contacts.csv, 'gait ravs' angles.csv, "
            "'gait treadmill' treadmill.trc and 'gait cyclogram' tug.csv.",
        ]

    @property
    def stride_s(self) -> dict[str, Floats]:
        return {side: np.diff(times) for side, times in self.contacts_s.items()}

    @property
    def circular_variance(self) -> float:
        """Of the cues against the right foot; NaN without cues."""
        if not len(self.cues_s):
            return math.nan
        return circular_variance(self.contacts_s["right"], self.cues_s)

    @cached_property
    def time(self) -> Floats:
        rate_hz = self.settings.rate_hz
        count = round((self.contacts_s["left"][-1] + MARGIN * self.settings.stride_s) * rate_hz)
        if count > MAX_SAMPLES:
            raise InputError(f"That is over {MAX_SAMPLES:,} samples. Lower `strides` or `rate_hz`.")
        return np.arange(count) / rate_hz

    @cached_property
    def phase(self) -> dict[str, Floats]:
        """Strides since each foot's first contact."""
        return {side: body.gait_phase(self.time, self.contacts_s[side]) for side in SIDES}

    @cached_property
    def knee_tremor_rad(self) -> dict[str, Floats]:
        return {side: self._tremor(self.time, self.phase[side], f"walk {side}") for side in SIDES}

    @cached_property
    def angles_rad(self) -> dict[str, Floats]:
        """``left_hip`` to ``right_ankle``: flexion and dorsiflexion are positive."""
        legs, joints = self._body.legs, ("hip", "knee", "ankle")
        return {f"{side}_{joint}": legs[side][i] for side in legs for i, joint in enumerate(joints)}

    @cached_property
    def drift_m(self) -> Floats:
        """The wandering on the belt, (n, 3): slow, horizontal, half as wide as it is long."""
        rng = _stream(self.settings.seed, "drift")
        drift = np.zeros((len(self.time), 3))
        for axis, share in ((0, 0.5), (1, 1.0)):
            frequency = rng.uniform(0.01, 0.15, 6) / self.settings.stride_s
            waves = np.sin(2 * np.pi * (self.time[:, None] * frequency + rng.random(6)))
            wander = waves @ (1 / np.sqrt(frequency))
            drift[:, axis] = share * self.settings.drift_m * (wander - wander.mean()) / wander.std()
        return drift

    @cached_property
    def steady_markers_m(self) -> dict[str, Floats]:
        """The markers without drift or noise, (n, 3) with X right, Y forward and Z up."""
        sides = {side[0].upper(): self._body.markers(side) for side in SIDES}
        return {side + code: point for side in sides for code, point in sides[side].items()}

    @cached_property
    def markers_m(self) -> dict[str, Floats]:
        """The markers as the cameras see them."""
        rng, noise = _stream(self.settings.seed, "markers"), self.settings.marker_noise_m
        return {
            name: point + self.drift_m + noise * rng.standard_normal(point.shape)
            for name, point in self.steady_markers_m.items()
        }

    @cached_property
    def sensor_to_segment(self) -> dict[str, Floats]:
        """How each sensor is strapped on, as a rotation matrix."""
        names = ("trunk", *(f"{side}_{self.settings.sensors_on}" for side in SIDES))
        if self.settings.mounting == "aligned":
            return {name: np.eye(3) for name in names}
        q, r = np.linalg.qr(_stream(self.settings.seed, "mounting").standard_normal((3, 3, 3)))
        q = q * np.sign(np.diagonal(r, axis1=1, axis2=2))[:, None]
        return dict(zip(names, q * np.sign(np.linalg.det(q))[:, None, None], strict=True))

    @cached_property
    def sensors(self) -> dict[str, SimulatedImu]:
        """During the walk: ``trunk``, and ``left_shank`` or ``left_foot`` and the right's."""
        return self._worn(self._body.sensors(self.time, self.settings.sensors_on), "walk")

    @cached_property
    def tug(self) -> SyntheticTug:
        """The same walker's Timed-Up-and-Go, with the same sensors, on a clock of its own."""
        test = perform_tug(self.settings, self.stride_s["right"], partial(self._leg, "tug"))
        return replace(test, sensors=self._worn(test.sensors, "tug"))

    @cached_property
    def _body(self) -> Body:
        legs = {side: self._leg("walk", self.time, self.phase[side], side) for side in SIDES}
        (trunk, offset), height_m = body.trunk_sway(self.phase["right"]), self.settings.height_m
        standing = np.array([0, 0, body.THIGH + body.SHANK + body.ANKLE_HEIGHT - 0.007])
        return Body(legs, trunk, height_m * (standing + offset), height_m)

    def _leg(self, task: str, time: Floats, phase: Floats, side: str) -> Leg:
        rng = _stream(self.settings.seed, f"shape {task} {side}")
        leg = body.walking_leg(phase, side, self.settings.shape_rad, rng)
        return leg._replace(knee=leg.knee + self._tremor(time, phase, f"{task} {side}"))

    def _tremor(self, time: Floats, phase: Floats, label: str) -> Floats:
        rng = _stream(self.settings.seed, f"tremor {label}")
        wave = body.stance_tremor(time, phase, self.settings.tremor_hz, rng)
        return self.settings.tremor_rad * wave

    def _worn(self, sensors: dict[str, SimulatedImu], task: str) -> dict[str, SimulatedImu]:
        rng, worn = _stream(self.settings.seed, f"sensors {task}"), {}
        noise = np.array([[[self.settings.gyroscope_noise_rad_s]], [[ACCELEROMETER_NOISE_M_S2]]])
        for name, imu in sensors.items():
            turned = [imu.gyroscope_rad_s, imu.accelerometer_m_s2] @ self.sensor_to_segment[name]
            worn[name] = SimulatedImu(*turned + noise * rng.standard_normal(turned.shape))
        return worn

    def _strides_table(self) -> Columns:
        strides = {f"{side}_stride_s": self.stride_s[side].round(6) for side in SIDES[::-1]}
        return {"time": self.contacts_s["right"][1:].round(6), **strides}

    def _contacts_table(self) -> Columns:
        return {f"{side}_contact_s": self.contacts_s[side].round(6) for side in SIDES[::-1]}

    def _cues_table(self) -> Columns | None:
        return {"cue_s": self.cues_s.round(6)} if len(self.cues_s) else None

    def _angles_table(self) -> Columns:
        return {"time": self.time.round(6), **_degrees(self.angles_rad, "deg")}

    def _gyroscopes_table(self) -> Columns:
        return _sensor_columns(self.time, self.sensors)

    def _tug_table(self) -> Columns:
        return _sensor_columns(self.tug.time, self.tug.sensors)

    def _truth_table(self) -> Columns:
        right, forward, _ = (1000 * self.drift_m).round(3).T
        drift = {"time": self.time.round(6), "drift_right_mm": right, "drift_forward_mm": forward}
        return drift | _degrees(self.knee_tremor_rad, "knee_tremor_deg")

    def _write_files(self, folder: ResultsFolder) -> None:
        write_trc(folder.path("treadmill.trc"), self.markers_m, self.settings.rate_hz)
        truth = {
            "format": "limbdyn-gait-truth",
            "format_version": TRUTH_VERSION,
            "settings": self.settings,
            **self._entries(),
            "contacts_s": self.contacts_s,
            "cues_s": self.cues_s,
            "sensor_to_segment": self.sensor_to_segment,
            "tug": {"phases_s": self.tug.phases_s, "contacts_s": self.tug.contacts_s},
        }
        folder.text("truth.json", json.dumps(jsonable(truth), indent=2) + "\n")

    def _entries(self) -> dict[str, Any]:
        strides = self.stride_s
        return {
            "duration_s": float(self.time[-1]),
            "mean_stride_s": {side: strides[side].mean() for side in SIDES},
            "cv_percent": {side: cv_percent(strides[side]) for side in SIDES},
            "alpha": self.settings.alpha,
            "circular_variance": self.circular_variance,
        }

    def _sections(self) -> list[Section]:
        shown, knees, strides = self.time < _SHOWN_S, [], []
        for side in SIDES:
            knee = np.degrees(self.angles_rad[f"{side}_knee"][shown])
            knees.append(line(self.time[shown], knee, side))
            strides.append(line(self.contacts_s[side][1:], self.stride_s[side], side))
        plots = Plot("Stride time", "time (s)", "s", strides), Plot("Knee", "time (s)", "°", knees)
        return [Section("The walk", [Chart(plots, "Every stride, and the first few closely.", 2)])]

    def _methods(self) -> list[str]:
        return [
            "No person was recorded. Stride times were drawn as fractional Gaussian noise with the "
            "mean, coefficient of variation and DFA exponent that the settings list. Joint angles "
            "followed assumed curves, and markers and inertial sensors were computed from them."
        ]


def _degrees(angles_rad: Mapping[str, Floats], ending: str) -> Columns:
    return {f"{name}_{ending}": np.degrees(angle).round(4) for name, angle in angles_rad.items()}


def _sensor_columns(time: Floats, sensors: Mapping[str, SimulatedImu]) -> Columns:
    columns = {"time": time.round(6)}
    for name, imu in sensors.items():
        spin, force = imu.gyroscope_rad_s.round(5), imu.accelerometer_m_s2.round(4)
        columns |= {f"{name}_g{axis} (rad/s)": spin[:, i] for i, axis in enumerate("xyz")}
        columns |= {f"{name}_a{axis} (m/s^2)": force[:, i] for i, axis in enumerate("xyz")}
    return columns


@takes(GaitSettings)
def synthesise_gait(walk: GaitSettings | None = None, /, *, given: Any) -> SyntheticGait:
    """Generate a walk with known rhythm, tremor, drift and shape variability.

    Parameters
    ----------
    walk : GaitSettings, optional
        Keywords override it. The same settings always give the same numbers.

    Returns
    -------
    SyntheticGait
        Joint angles, markers, worn sensors and a Timed-Up-and-Go, with the true events.

    Examples
    --------
    >>> walk = synthesise_gait(strides=20, stride_s=1.3)
    >>> walk.stride_s["right"].mean().round(6).item()
    1.3
    """
    s = replace(walk or GaitSettings(), **given)
    # Scaled so that this very sample has the chosen mean and CV.
    noise = fractal_noise(s.strides, s.alpha, _stream(s.seed, "strides"))
    relative = 1 + s.cv_percent / 100 * (noise - noise.mean()) / noise.std(ddof=1)
    contacts = contact_times(s.stride_s * relative.clip(SHORTEST_STRIDE), MARGIN * s.stride_s)
    right, period_s = contacts["right"], s.stride_s / s.cue_tempo
    cues = interactive_cues(right, period_s) if s.cues == "interactive" else np.empty(0)
    if s.cues == "fixed":
        # A metronome starts with the first contact, and takes no notice of the walker.
        cues = right[0] + period_s * np.arange(round(np.ptp(right) / period_s) + 1)
    return SyntheticGait(s, contacts, cues)


def _stream(seed: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng([seed, *purpose.encode()])


def fractal_noise(count: int, alpha: float, rng: np.random.Generator) -> Floats:
    """Gaussian noise whose DFA exponent is ``alpha``, of no particular scale from 1 upward.

    Below 1 it is exact fractional Gaussian noise of unit variance. From 1 it is the same family
    continued: that is no longer stationary, so its increments are drawn and summed.
    """
    lag = np.arange(count + 1.0)
    if alpha < 1:
        return _stationary(_difference(lag, 2 * alpha, (1, -2, 1)) / 2, rng)
    power = 2 * max(alpha, 1.001)
    covariance = _difference(lag, power, (1, -4, 6, -4, 1))
    # Far out, the difference drowns in rounding and equals the derivative.
    covariance[64:] = np.prod(power - np.arange(4)) * lag[64:] ** (power - 4)
    return np.cumsum(_stationary(covariance, rng))


def _difference(lag: Floats, power: float, weights: tuple[int, ...]) -> Floats:
    shifts = np.arange(len(weights)) - len(weights) // 2
    return np.abs(lag[:, None] + shifts) ** power @ np.array(weights, float)


def _stationary(covariance: Floats, rng: np.random.Generator) -> Floats:
    """A draw with exactly this autocovariance, by circulant embedding."""
    ring = np.concatenate([covariance, covariance[-2:0:-1]])
    gain = np.sqrt(np.maximum(np.fft.rfft(ring).real, 0))
    return np.fft.irfft(gain * np.fft.rfft(rng.standard_normal(len(ring))))[: len(covariance) - 1]


def cv_percent(stride_s: Floats) -> float:
    return float(100 * stride_s.std(ddof=1) / stride_s.mean())


def contact_times(stride_s: Floats, start_s: float) -> dict[str, Floats]:
    """Contacts of both feet: the right keeps ``stride_s``, the left lands between.

    Midpoints would smooth the left's rhythm. Delaying the timing error by half a stride in the
    frequency domain keeps its spectrum, and so its CV and alpha.
    """
    count, mean = len(stride_s), stride_s.mean()
    right = np.concatenate([[0], np.cumsum(stride_s)])
    beat = mean * np.arange(count)
    delay = np.exp(1j * np.pi * np.fft.rfftfreq(count))
    left = beat + mean / 2 + np.fft.irfft(np.fft.rfft(right[:-1] - beat) * delay, count)
    left = np.clip(left, right[:-1] + 0.2 * stride_s, right[:-1] + 0.8 * stride_s)
    return {"left": start_s + np.append(left, left[0] + right[-1]), "right": start_s + right}


def interactive_cues(contacts_s: Floats, period_s: float) -> Floats:
    """Cues that correct their phase and period after each contact, knowing only the past."""
    cues = [float(contacts_s[0])]
    for contact in contacts_s[:-1].tolist():
        late = contact - cues[-1]
        period_s += 0.2 * late
        cues.append(cues[-1] + period_s + 0.8 * late)
    return np.array(cues)


def circular_variance(contacts_s: Floats, cues_s: Floats) -> float:
    """Of each contact's nearest cue, as a phase of the stride that the contact ends."""
    later = np.clip(np.searchsorted(cues_s, contacts_s[1:]), 1, len(cues_s) - 1)
    before, after = cues_s[later - 1] - contacts_s[1:], cues_s[later] - contacts_s[1:]
    lead = np.where(np.abs(before) < np.abs(after), before, after)
    return float(1 - np.abs(np.exp(2j * np.pi * lead / np.diff(contacts_s)).mean()))
