"""Everyday movement that can pass for tremor: voluntary rhythms, jolts and fidgeting.

Every figure here is assumed.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from limbdyn._types import Floats, Record
from limbdyn.models.axes import ARM_AXES, AXES, axis_index
from limbdyn.synth.arm.curves import Curve, keyframes, ramp, sample, wander
from limbdyn.synth.arm.settings import Task


class _Kind(NamedTuple):
    """A posture, then the ranges of a rhythm's frequency and peak, and its axes' relative sizes."""

    posture: str
    hz: tuple[float, float] | None = None
    peak_deg: tuple[float, float] = (1, 1)
    axes: Mapping[str, float] = {}


KINDS = {
    "resting": _Kind("lap"),
    "holding": _Kind("near cup"),
    "reaching": _Kind("far cup"),
    "lifting": _Kind("near cup", (0.3, 0.7), (10, 25), {"ZLA": 1, "ZUA": 0.6, "XUA": 0.6}),
    "walking": _Kind("arm low, palm down", (0.8, 1.5), (5, 12), {"XUA": 1, "ZLA": 0.6}),
    "wiping": _Kind("far cup", (0.8, 2.2), (4, 10), {"ZUA": 1, "ZLA": 0.9, "XUA": 0.5}),
    "waving": _Kind("elbow bent, palm down", (1.5, 3), (5, 14), {"ZHa": 1, "XUA": 0.7, "YLA": 1}),
    "stirring": _Kind("near cup", (1.5, 3.5), (2, 8), {"XHa": 1, "ZHa": 0.8, "ZLA": 0.4}),
    "shaking a bottle": _Kind("near cup", (2.5, 4.5), (3, 10), {"XHa": 1, "ZLA": 0.7, "YLA": 0.4}),
    "brushing teeth": _Kind("nose", (3, 5.5), (1, 4), {"XUA": 1, "ZLA": 0.7, "XHa": 0.8}),
    "scratching": _Kind("elbow bent, palm up", (3, 6), (1.5, 6), {"XHa": 1, "ZLA": 0.2}),
    "writing": _Kind("lap", (3, 6), (0.3, 1.2), {"ZHa": 1, "XHa": 0.7, "YLA": 0.5}),
}
STAY_S, LEAVE_S = (2.0, 10.0), (0.7, 1.8)
_JOLTS_A_SECOND, _JOLT_HZ, _JOLT_RAD_PER_S2 = 0.15, (4, 12), (3, 60)
# The time steps of the fidgeting's three layers, and their RMS in degrees.
_FIDGET_STEPS_S, _FIDGET_DEG = np.array([0.4, 0.15, 0.06]), (0.8, 0.15, 0.025)
_FADE_S = 0.4
# At full vigour rhythms are so many times faster and larger, and the slower ones end in impacts.
_FASTER, _LARGER, _IMPACTS_BELOW_HZ = 1.2, 2.5, 2.5
# The time steps of restlessness's layers, and the range of the power by which the slow ones lead.
_RESTLESS_STEPS_S, _RESTLESS_SLOPES = np.array([0.4, 0.16, 0.065, 0.03]), (-0.6, 0.8)
_ARM = np.array([axis in ARM_AXES for axis in AXES])


class Activity(Record):
    """A stretch of the everyday task.

    Attributes
    ----------
    name : str
        Such as "brushing teeth", or "jolt". A jolt can fall within another activity.
    start_s, end_s : float
    frequency_hz : float or None
        Of the voluntary rhythm, or of the jolt's ringing.
    """

    name: str
    start_s: float
    end_s: float
    frequency_hz: float | None


def draw_activity(start_s: float, task: Task, rng: np.random.Generator) -> Activity:
    name = list(KINDS)[rng.integers(len(KINDS))]
    end_s, hz = start_s + _between(STAY_S, rng) / task.speed, KINDS[name].hz
    return Activity(name, start_s, end_s, hz and _between(hz, rng) * _FASTER**task.vigour)


def draw_jolts(start_s: float, end_s: float, rng: np.random.Generator) -> list[Activity]:
    jolts = []
    while (start_s := start_s + rng.exponential(1 / _JOLTS_A_SECOND)) < end_s:
        hz = _between(_JOLT_HZ, rng)
        jolts.append(Activity("jolt", start_s, start_s + rng.uniform(2.5, 5) / hz, hz))
    return jolts


def varied(rng: np.random.Generator) -> Floats:
    """What one visit adds to a right arm's posture. The upper arm stays clear of hanging."""
    change = np.radians(rng.uniform(-10, 10, len(AXES))) * _ARM
    change[axis_index("YUA")] = np.radians(rng.uniform(-15, -4))
    return change


def busy_motion(
    activities: Sequence[Activity], vigour: float, time: Floats, rng: np.random.Generator
) -> Curve:
    """(n, 15) what the activities add to a right arm's glide from posture to posture."""
    stays = [activity for activity in activities if activity.name != "jolt"]
    knots = [t for stay in stays for t in (stay.start_s, stay.end_s)]
    levels = [0.1 if stay.name == "resting" else _between((0.3, 1.5), rng) for stay in stays]
    level = keyframes(time, knots, np.repeat(levels, 2)[:, None])
    motion = _layered(_FIDGET_STEPS_S, np.radians(_FIDGET_DEG), time, rng) * level
    for activity in (activity for activity in activities if activity.frequency_hz):
        rows = slice(*np.searchsorted(time, (activity.start_s, activity.end_s)))
        move = _jolt if activity.name == "jolt" else _rhythm
        added = move(activity, vigour, time[rows] - activity.start_s, rng)
        for part, values in zip(motion, added, strict=True):
            part[rows] += values
    return motion


def restless_motion(rad_per_s2: float, time: Floats, rng: np.random.Generator) -> Curve:
    """(n, 15) broad-band movement of the arm's axes, whose strength comes and goes."""
    weights = _RESTLESS_STEPS_S ** rng.uniform(*_RESTLESS_SLOPES)
    # A wander's acceleration has an RMS of 1.53 over its step squared, and bursts add 28%.
    sizes = rad_per_s2 * weights / np.linalg.norm(weights) * _RESTLESS_STEPS_S**2 / (1.53 * 1.28)
    motion = _layered(_RESTLESS_STEPS_S, sizes, time, rng)
    return motion * (sample(wander(rng, time[-1], 1.0, (1,)), time) * 0.5).exp()


def _layered(steps_s: Floats, sizes: Floats, time: Floats, rng: np.random.Generator) -> Curve:
    """(n, 15) wanders of these steps and RMS sizes, summed, on the arm's own axes."""
    layers = (sample(wander(rng, time[-1], step, (len(ARM_AXES),)), time) for step in steps_s)
    first, *others = (layer * size for layer, size in zip(layers, sizes, strict=True))
    return Curve(*(part @ np.eye(len(AXES))[_ARM] for part in sum(others, first)))


def _rhythm(activity: Activity, vigour: float, time: Floats, rng: np.random.Generator) -> Curve:
    kind, hz = KINDS[activity.name], activity.frequency_hz or 0.0
    length_s = activity.end_s - activity.start_s
    drift = sample(wander(rng, length_s, 2 / hz).antiderivative(), time)
    cycles = (ramp(time, hz) + drift * (hz * rng.uniform(0.03, 0.12)))[:, None]
    moved = list(map(axis_index, kind.axes))
    phase = cycles * (2 * np.pi) + rng.uniform(0, 2 * np.pi, len(AXES))[moved]
    wave = phase.sin() + (phase * 2 + rng.uniform(0, 2 * np.pi)).sin() * rng.uniform(0, 0.1)
    if vigour and hz < _IMPACTS_BELOW_HZ:
        for order in range(2, 6):
            impact = (cycles * (2 * np.pi * order) + rng.uniform(0, 2 * np.pi)).sin()
            wave += impact * (2 * vigour * rng.uniform() / order**2.5)
    fade_s = min(max(_FADE_S, 1 / hz), length_s / 2.1)
    size = keyframes(time, [0, fade_s, length_s - fade_s, length_s], [0, 1, 1, 0])
    size *= (sample(wander(rng, length_s, 2 / hz), time) * 0.15).exp()
    peaks = np.radians(_between(kind.peak_deg, rng)) * rng.uniform(0.6, 1, len(AXES))[moved]
    wave = wave * size[:, None] * (list(kind.axes.values()) * peaks * _LARGER**vigour)
    return Curve(*(part @ np.eye(len(AXES))[moved] for part in wave))


def _jolt(activity: Activity, vigour: float, time: Floats, rng: np.random.Generator) -> Curve:
    """A knock: a ringing that rises in a cycle and dies away."""
    hz, length_s = activity.frequency_hz or 0.0, activity.end_s - activity.start_s
    ringing = ramp(time, 2 * np.pi * hz).sin() * keyframes(time, [0, 1 / hz, length_s], [0, 1, 0])
    size = _between(_JOLT_RAD_PER_S2, rng) / (2 * np.pi * hz) ** 2
    distal = np.array([1.0 if axis.endswith("Ha") else 0.3 for axis in AXES])
    return ringing[:, None] * (size * rng.normal(size=len(AXES)) * distal * _ARM) * _LARGER**vigour


def _between(limits: tuple[float, float], rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(*np.log(limits))))
