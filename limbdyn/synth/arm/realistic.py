"""Drawing one subject's tremor from the spread among patients, and sensors with ordinary faults."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from limbdyn._types import Floats
from limbdyn.messages import InputError, check_range
from limbdyn.models.arm import arm_model
from limbdyn.models.axes import AXES, axis_index
from limbdyn.models.postures import posture_angles
from limbdyn.synth.arm.curves import Curve
from limbdyn.synth.arm.mounts import mount_motions
from limbdyn.synth.arm.sensors import TYPICAL_SENSORS
from limbdyn.synth.arm.settings import Pose, Sensors, Tremor
from limbdyn.synth.arm.tremors import TYPICAL, as_tremor

# Normal scores, from the 1st percentile of subjects to the 99th.
_SCORES = ndtri([0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99])
# Each setting at those scores, then its correlation with the subject's irregularity. They were
# adjusted until the hand's accelerometer gave the patients' percentiles: benchmarks/realism.py.
_SETTINGS = {
    "roughness": ((0.015, 0.04, 0.085, 0.25, 0.57, 0.88, 1.0), 0.93),
    "roughness_hz": ((0.2, 0.37, 0.54, 0.75, 1.0, 1.4, 2.2), 0.1),
    "amplitude_wander": ((0.04, 0.1, 0.14, 0.18, 0.22, 0.29, 0.5), 0.3),
    "pause_share": ((0, 0, 0, 0.015, 0.06, 0.14, 0.3), 0.6),
    "wander_hz": ((0.03, 0.06, 0.1, 0.19, 0.28, 0.41, 0.7), 0.6),
    "jitter_hz": ((0.01, 0.02, 0.03, 0.04, 0.07, 0.14, 0.35), 0.4),
    "coupling": ((0.999, 0.997, 0.99, 0.98, 0.96, 0.93, 0.85), 0.6),
}
# What the second and third harmonics and the direction are to add at the accelerometer, in dB.
_HARMONICS_DB = (-40, -30, -24.5, -19, -13.8, -9.8, -4.5), (-42, -35, -30, -25, -22, -18, -12)
_OFF_AXIS_DB = (-20, -15, -12.3, -8.6, -6, -4.2, -1.5)
# So many directions are tried, and one this near the wanted power will do. Assumed.
_DIRECTIONS, _NEAR_ENOUGH_DB = 200, 0.5


# The assumed ranges of ordinary sensor faults, in the order in which they are drawn.
_NOISES = {
    "noise_deg": (0.005, 0.03),
    "accelerometer_noise_m_s2": (0.01, 0.04),
    "gyroscope_noise_deg_s": (0.05, 0.2),
    "drift_deg_per_min": (0.1, 1),
}
_STRAPPING = {"slip_deg": (0.5, 2), "mounting_deg": (15, 45), "tilt_deg": (3, 10)}
_POSING = {"heading_offset_deg": (1, 5), "pose_error_deg": (2, 8), "skin_twist": (0.35, 0.56)}


def realistic_tremor(tremor: Tremor | str = "parkinson", seed: int = 0) -> Tremor:
    """One subject's tremor, as irregular as a patient's.

    Irregularity, harmonics and direction are drawn so that the hand's accelerometer shows the
    spread that was measured in Parkinson's tremor. Every kind borrows that spread.

    Parameters
    ----------
    tremor : Tremor or str
        A kind, or a tremor whose given settings are kept. Frequency and amplitude are not drawn.
    seed : int
        Names the subject. Use one tremor for all of a subject's trials.

    Returns
    -------
    Tremor

    Examples
    --------
    >>> tremor = realistic_tremor(Tremor(kind="essential", frequency_hz=7), seed=3)
    >>> tremor.frequency_hz, 0 < tremor.roughness <= 1
    (7.0, True)
    """
    if (given := as_tremor(tremor)) is None:
        raise InputError("There is no tremor to draw. Name a kind, such as parkinson.")
    rng = _stream(seed, 1)
    irregular = rng.normal()

    def score(correlation: float, common: float = irregular) -> float:
        return correlation * common + math.sqrt(1 - correlation**2) * rng.normal()

    def at(place: float, values: tuple[float, ...]) -> float:
        return round(float(np.interp(place, _SCORES, values)), 4)

    drawn: dict[str, Any] = {name: at(score(r), values) for name, (values, r) in _SETTINGS.items()}
    frequency_hz = given.frequency_hz or TYPICAL[given.kind].frequency_hz or 0
    for name in ("wander_hz", "jitter_hz"):
        drawn[name] = min(drawn[name], round(frequency_hz / 6, 4))
    tremor = replace(given, **drawn | given.changed())
    distortion = score(0.1)
    harmonics_db = [at(score(0.93, distortion), values) for values in _HARMONICS_DB]
    return aimed(tremor, harmonics_db, at(score(0.3), _OFF_AXIS_DB), View(), rng)


class View(NamedTuple):
    """A sensor's place and kind. ``lever_m`` is its acceleration over its angular acceleration."""

    segment: str = "hand"
    sensor: str = "accelerometer"
    posture: str = "lap"
    lever_m: float | None = None


def aimed(
    tremor: Tremor, harmonics_db: Iterable[float], off_axis_db: float, view: View, rng: Generator
) -> Tremor:
    """The tremor with the axes, lags and harmonics that would show these powers at a sensor.

    The axes and lags are the best of many random ones. What the tremor states is kept.
    """
    typical = TYPICAL[tremor.kind]
    usual = tremor.axes or typical.axes or {}
    shape, indices = (_DIRECTIONS, len(usual)), list(map(axis_index, usual))
    turn = 2 * np.pi * (tremor.frequency_hz or typical.frequency_hz or 0)
    sizes = list(usual.values()) * np.exp(rng.normal(size=shape) * (0 if tremor.axes else 0.7))
    sizes /= np.abs(sizes).max(axis=1, keepdims=True)
    leads = np.arange(len(usual)) == np.abs(sizes).argmax(axis=1)[:, None]
    lags_ms = 1000 / turn * rng.uniform(-1, 1, shape) * rng.uniform(0, np.pi, (shape[0], 1))
    lags_ms *= ~leads
    if tremor.lags_ms:
        lags_ms[:] = [tremor.lags_ms.get(axis, 0.0) for axis in usual]
    stated = typical.coupling if tremor.coupling is None else tremor.coupling
    coupling = np.where(leads, 1, stated or 0)

    tilt, spin, force = (slope[indices] for slope in _slopes(view.segment, view.posture))

    def covariances(order: int = 1, sensor: str = view.sensor) -> Floats:
        """(directions, 3, 3) of what the sensor reads at this harmonic."""
        rad_s, shared = order * turn, coupling ** (order**2)
        response = 1j * rad_s * spin if sensor == "gyroscope" else tilt - rad_s**2 * force
        each = sizes[..., None] * response
        sum_ = np.einsum("dk,dki->di", shared * np.exp(-1e-3j * order * turn * lags_ms), each)
        apart = np.einsum("dk,dki,dkj->dij", 1 - shared**2, each, each.conj())
        return (sum_[..., None] * sum_[:, None].conj() + apart).real + 1e-12 * np.eye(3)

    def power(order: int = 1, sensor: str = view.sensor) -> Floats:
        return np.trace(covariances(order, sensor), axis1=1, axis2=2)

    least, middle, most = np.linalg.eigvalsh(covariances()).T
    miss = np.abs(10 * np.log10(np.fmax((least + middle) / most, 1e-6)) - off_axis_db)
    if view.lever_m:
        levers_m = np.sqrt(power(1, "accelerometer") / power(1, "gyroscope")) / turn
        miss += 40 * np.abs(np.log10(levers_m / view.lever_m))
    # Of those that are near enough the first is taken, as the very nearest may be an odd one.
    best = np.maximum(miss, _NEAR_ENOUGH_DB).argmin()
    harmonics = tuple(
        min(1.0, round(math.sqrt(10 ** (db / 10) * (power() / power(order))[best]), 5))
        for order, db in enumerate(harmonics_db, start=2)
    )
    drawn: dict[str, Any] = {"harmonics": harmonics}
    for name, values in (("axes", sizes), ("lags_ms", lags_ms)):
        drawn[name] = dict(zip(usual, (values[best].round(3) + 0).tolist(), strict=True))
    return replace(tremor, **drawn | tremor.changed())


@cache
def _slopes(segment: str, posture: str) -> tuple[Floats, Floats, Floats]:
    """(15, 3) a sensor's force by each axis's angle, spin by speed, and force by acceleration."""
    step, states = 1e-6, np.zeros((3, 1 + 3 * len(AXES), len(AXES)))
    # After the posture itself, each row steps one axis's angle, speed or acceleration.
    states[0] += posture_angles(posture)
    states[:, 1:] += step * np.eye(3 * len(AXES)).reshape(-1, 3, len(AXES)).swapaxes(0, 1)
    _, spin, _, force = mount_motions(arm_model(1.75, 70), Curve(*states))[segment]
    forces, spins = (np.split((x[1:] - x[0]) / step, 3) for x in (force, spin))
    return forces[0], spins[1], forces[2]


def realistic_sensors(seed: int = 0, pose: Pose | None = None) -> Sensors:
    """Sensors with the faults of an ordinary session. The sizes of the faults are assumed.

    Parameters
    ----------
    seed : int
    pose : str, optional
        With a calibration pose, the sensors are raw: strapped on askew, each with its own north,
        and in a pose that the subject holds loosely. Without one, they are as another program
        would have calibrated them, with a few degrees of error left.

    Returns
    -------
    Sensors
        Change any fault with :func:`dataclasses.replace`.
    """
    rng = _stream(seed, 2)

    def between(low: float, high: float) -> float:
        return float(f"{low * (high / low) ** rng.uniform():.3g}")

    faults: dict[str, Any] = {name: between(*span) for name, span in _NOISES.items()}
    faults["wobble_hz"] = {s: between(20 if s == "hand" else 14, 30) for s in Sensors.segments}
    if pose is None:
        return Sensors(**faults, slip_deg=between(2, 5))
    faults |= {name: between(*span) for name, span in _STRAPPING.items()}
    faults["heading_deg"] = round(rng.uniform(-180, 180))
    faults |= {name: between(*span) for name, span in _POSING.items()}
    return Sensors(**faults, pose=pose)


def choose_sensors(quality: str, faults: Mapping[str, Any], file_format: str, seed: int) -> Sensors:
    """Sensors that are "perfect", "typical" or "realistic", but for the ``faults`` that are given.

    An Xsens file holds raw orientations, so there they are askew unless told otherwise.
    """
    askew: dict[str, Any] = {"mounting_deg": 30.0} if file_format == "xsens" else {}
    asked = replace(Sensors() if quality == "perfect" else TYPICAL_SENSORS, **{**askew, **faults})
    if quality == "realistic":
        return replace(realistic_sensors(seed, asked.pose), **faults)
    return asked


def _stream(seed: int, purpose: int) -> Generator:
    check_range("seed", seed, 0, 2**64, whole=True)
    return np.random.default_rng([purpose, seed])
