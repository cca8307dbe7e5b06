"""A walking body with its markers and sensors, and a Timed-Up-and-Go test.

X is to the right, Y forward and Z up. A segment's orientation is Rz(yaw) Ry(roll) Rx(pitch), so a
leg swinging forward pitches positively. The curves are drawn to look like adult walking; they
are no one's measurements.
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from limbdyn._types import Described, Floats
from limbdyn.synth.arm.mounts import turned_back
from limbdyn.synth.gait.settings import GaitSettings

STANCE = 0.6
GRAVITY = 9.80665
# Fractions of stature.
THIGH, SHANK, ANKLE_HEIGHT, HIP_WIDTH, TRUNK = 0.245, 0.246, 0.039, 0.095, 0.22
# Likewise the heel's and the toe's markers from the ankle, and the pelvis's from its centre.
_FOOT = (0, -0.034, -0.02), (0, 0.08, -0.02)
_PELVIS = {"ASI": (0.07, 0.04, 0.04), "PSI": (0.03, -0.07, 0.05)}

# Degrees by percent of the cycle.
_CURVES: dict[str, dict[int, float]] = {
    "thigh": {1: 22, 11: 19, 21: 12, 31: 2, 41: -8, 53: -16, 63: -7, 73: 13, 85: 25, 93: 23.5},
    "knee": {1: 8, 6: 15, 14: 20, 26: 14, 40: 8, 52: 15, 62: 39, 73: 62, 83: 47, 91: 15, 97: 4.5},
    "ankle": {1: 0, 7: -4, 21: 3, 45: 11, 55: 3, 64: -16, 75: -5, 87: 2},
    "adduction": {0: 1, 18: 4, 45: 2, 68: -2.5, 88: 0},
    "rotation": {0: -3, 15: 3, 40: 1, 60: -6, 78: 2, 90: 0},
}


SITTING_S, RISING_S, TURNING_S, SITTING_DOWN_S = 2.0, 1.5, 2.2, 1.5
# Seven metres take about this many strides.
STRIDES_EACH_WAY = 6
_PHASES = "sit_to_stand", "gait_out", "turn", "gait_back", "turn_to_sit"


class Leg(NamedTuple):
    """Radians. The thigh and shank share roll and yaw, so the knee is a pure hinge."""

    thigh: Floats
    knee: Floats
    ankle: Floats
    roll: Floats
    yaw: Floats

    def euler(self, pitch: Floats) -> Floats:
        return np.column_stack([pitch, self.roll, self.yaw])


class SimulatedImu(Described):
    """What an inertial sensor reads.

    Attributes
    ----------
    gyroscope_rad_s, accelerometer_m_s2 : ndarray, shape (n, 3)
        In the sensor's own axes. The acceleration includes gravity.
    """

    gyroscope_rad_s: Floats
    accelerometer_m_s2: Floats


@cache
def _curve(name: str) -> CubicSpline:
    """The drawn points, smoothed to seven harmonics."""
    points = _CURVES[name]
    phase, angle = np.array(list(points)) / 100, np.radians(list(points.values()))
    drawn = CubicSpline([*phase, phase[0] + 1], [*angle, angle[0]], bc_type="periodic")
    grid = np.linspace(0, 1, 201)
    smooth = np.fft.irfft(np.fft.rfft(drawn(grid[:-1]))[:8], 200)
    return CubicSpline(grid, [*smooth, smooth[0]], bc_type="periodic")


def gait_phase(time: Floats, contacts_s: Floats) -> Floats:
    """Strides since the first contact; smooth, and continued at a steady pace beyond the ends."""
    first, last = np.diff(contacts_s)[[0, -1]]
    span = time[-1] - time[0]
    knots = [contacts_s[0] - span, contacts_s[0] - first, *contacts_s, contacts_s[-1] + last]
    count = len(contacts_s)
    strides = [-span / first, *range(-1, count + 1), count + span / last]
    return PchipInterpolator([*knots, contacts_s[-1] + span], strides)(time)


def walking_leg(phase: Floats, side: str, shape_rad: float, rng: np.random.Generator) -> Leg:
    """One leg's angles, each departing from its curve by ``shape_rad`` RMS, anew every stride."""
    stride = np.floor(phase).astype(int)
    stride -= stride.min()
    turn = 2 * np.pi * phase
    # Each has unit RMS, no mean, and no value or slope at contact: strides join smoothly and the
    # variation stays above the stride frequency.
    even = np.cos(turn) - np.cos(2 * turn), np.cos(2 * turn) - np.cos(3 * turn)
    modes = np.column_stack([*even, (3 * np.sin(2 * turn) - 2 * np.sin(3 * turn)) / np.sqrt(6.5)])
    weights = rng.standard_normal((len(_CURVES), stride.max() + 1, 3)) * shape_rad / np.sqrt(3)
    thigh, knee, ankle, adduction, rotation = (
        _curve(name)(phase) + np.einsum("ij,ij->i", modes, weight[stride])
        for name, weight in zip(_CURVES, weights, strict=True)
    )
    inward = 1 if side == "right" else -1
    return Leg(thigh, knee, ankle, inward * adduction, inward * rotation)


def stance_tremor(
    time: Floats, phase: Floats, frequency_hz: float, rng: np.random.Generator
) -> Floats:
    """A unit sinusoid during stance, eased in and out, starting at a random phase each stride."""
    stride = np.floor(phase).astype(int)
    within = phase - stride
    ease = np.clip(np.minimum(within, STANCE - within) / 0.04, 0, 1)
    start = rng.uniform(0, 2 * np.pi, np.ptp(stride) + 1)[stride - stride.min()]
    return np.sin(np.pi / 2 * ease) ** 2 * np.sin(2 * np.pi * frequency_hz * time + start)


def trunk_sway(phase: Floats) -> tuple[Floats, Floats]:
    """The trunk's (pitch, roll, yaw) and the pelvis's offset in statures, by right-leg phase."""
    turn = 2 * np.pi * phase
    euler = np.radians(np.column_stack([np.cos(2 * turn), 1.5 * np.sin(turn), -3 * np.cos(turn)]))
    bounce = np.cos(2 * turn - 1.2 * np.pi)
    offset = np.column_stack([0.011 * np.sin(turn - 0.3), 0.006 * np.sin(2 * turn), 0.01 * bounce])
    return euler, offset


def to_world(euler: Floats, vector: tuple[float, float, float]) -> Floats:
    turned: Floats = np.tile(np.array(vector, float), (len(euler), 1))
    for axis in range(3):
        (turned,) = turned_back(axis, -euler[:, axis], turned)
    return turned


def sense(time: Floats, euler: Floats, position_m: Floats) -> SimulatedImu:
    """The readings of a perfect sensor whose axes are the segment's."""
    slopes = CubicSpline(time, euler)(time, 1)
    force = CubicSpline(time, position_m)(time, 2) + np.array([0, 0, GRAVITY])
    rate: Floats = np.zeros_like(euler)
    for axis in (2, 1, 0):
        rate[:, axis] += slopes[:, axis]
        rate, force = turned_back(axis, euler[:, axis], rate, force)
    return SimulatedImu(rate, force)


class Body(NamedTuple):
    """``trunk`` is (n, 3) pitch, roll and yaw, and ``pelvis_m`` its (n, 3) position."""

    legs: dict[str, Leg]
    trunk: Floats
    pelvis_m: Floats
    height_m: float

    def markers(self, side: str) -> dict[str, Floats]:
        """Positions in metres by marker code. The hips follow only the trunk's yaw."""
        leg, outward, height = self.legs[side], 1 if side == "right" else -1, self.height_m
        points = {
            code: self.pelvis_m + height * to_world(self.trunk, (outward * x, y, z))
            for code, (x, y, z) in _PELVIS.items()
        }
        hip = self.pelvis_m + to_world(self.trunk * [0, 0, 1], (outward * HIP_WIDTH * height, 0, 0))
        knee = hip + height * to_world(leg.euler(leg.thigh), (0, 0, -THIGH))
        ankle = knee + height * to_world(leg.euler(leg.thigh - leg.knee), (0, 0, -SHANK))
        foot = leg.euler(leg.thigh - leg.knee + leg.ankle)
        heel, toe = (ankle + height * to_world(foot, place) for place in _FOOT)
        return points | {"GTR": hip, "KNE": knee, "ANK": ankle, "HEE": heel, "TOE": toe}

    def sensors(self, time: Floats, on: str) -> dict[str, SimulatedImu]:
        """Perfect ones on the chest, and above each ankle or, ``on`` the foot, on each instep."""
        chest = self.pelvis_m + self.height_m * to_world(self.trunk, (0, 0, TRUNK))
        sensors = {"trunk": sense(time, self.trunk, chest)}
        for side, leg in self.legs.items():
            points = self.markers(side)
            place, pitch = 0.75 * points["ANK"] + 0.25 * points["KNE"], leg.thigh - leg.knee
            if on == "foot":
                place, pitch = (points["ANK"] + points["TOE"]) / 2, pitch + leg.ankle
            sensors[f"{side}_{on}"] = sense(time, leg.euler(pitch), place)
        return sensors


class SyntheticTug(Described):
    """A generated Timed-Up-and-Go test and its truth.

    Attributes
    ----------
    time : ndarray, shape (n,)
    sensors : dict of SimulatedImu
    phases_s : dict of (float, float)
        The start and end of each phase.
    contacts_s : dict of ndarray
        Each foot's contacts during straight walking.
    """

    time: Floats
    sensors: dict[str, SimulatedImu]
    phases_s: dict[str, tuple[float, float]]
    contacts_s: dict[str, Floats]


def perform_tug(
    settings: GaitSettings, stride_s: Floats, walking_leg: Callable[[Floats, Floats, str], Leg]
) -> SyntheticTug:
    """The test at the given stride times. ``walking_leg`` takes time, phase and side."""
    rate_hz, height_m = settings.rate_hz, settings.height_m
    walk_s = STRIDES_EACH_WAY * float(stride_s.mean()) * settings.walkway_m / 7
    # Sitting down begins before the last turn ends.
    lengths = SITTING_S, RISING_S, walk_s, TURNING_S, walk_s, TURNING_S + SITTING_DOWN_S - 0.5
    phases = dict(zip(_PHASES, pairwise(np.cumsum(lengths).tolist()), strict=True))
    rise, _, turn, _, sit = phases.values()
    time = np.arange(round((sit[1] + SITTING_S) * rate_hz)) / rate_hz

    def ease(start: float, end: float) -> Floats:
        return np.sin(np.pi / 2 * np.clip((time - start) / (end - start), 0, 1)) ** 2

    def pulse(start: float, end: float) -> Floats:
        return ease(start, (start + end) / 2) - ease((start + end) / 2, end)

    last_turn, lowering = (sit[0], sit[0] + TURNING_S), (sit[1] - SITTING_DOWN_S, sit[1])
    seated = 1 - ease(rise[0] + 0.3 * RISING_S, rise[1]) + ease(*lowering)
    stepping = ease(rise[1] - 0.2, rise[1] + 0.4) - ease(*last_turn) - 0.5 * pulse(*turn)
    heading = np.pi * (ease(*turn) + ease(*last_turn))
    count = int(time[-1] / stride_s.min()) + 2
    right = rise[1] + np.cumsum([0.5 * stride_s.mean(), *np.resize(stride_s, count)])
    contacts = {"left": (right[:-1] + right[1:]) / 2, "right": right}
    phase = {side: gait_phase(time, times) for side, times in contacts.items()}
    legs, bend = {}, np.pi / 2 * seated
    for side in phase:
        walking = stepping * np.array(walking_leg(time, phase[side], side))
        legs[side] = Leg(*walking + np.broadcast_arrays(bend, bend, 0, 0, heading))
    sway, offset = trunk_sway(phase["right"])
    trunk = sway * stepping[:, None]
    trunk[:, 0] -= np.radians(35) * (pulse(*rise) + pulse(*lowering))
    trunk[:, 2] += heading
    speed = 0.68 * height_m / stride_s.mean() * stepping
    travel = np.cumsum(speed * np.exp(1j * heading)) / rate_hz
    ahead = travel.real + height_m * (offset[:, 1] * stepping - THIGH * seated)
    up = ANKLE_HEIGHT + SHANK + THIGH * (1 - seated) + offset[:, 2] * stepping
    pelvis = np.column_stack([-travel.imag, ahead, height_m * up])
    straight = {
        side: t[((t > rise[1]) & (t < turn[0])) | ((t > turn[1]) & (t < sit[0]))]
        for side, t in contacts.items()
    }
    sensors = Body(legs, trunk, pelvis, height_m).sensors(time, settings.sensors_on)
    return SyntheticTug(time, sensors, phases, straight)
