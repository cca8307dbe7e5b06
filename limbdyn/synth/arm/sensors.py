"""Simulated sensors: how they sit on the arm, and what they read."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import fft

from limbdyn._arrays import BLOCK, in_threads
from limbdyn._types import Bools, Described, Floats
from limbdyn.dynamics.equipped_arm import SHOULDER, shoulder_rotation
from limbdyn.kinematics.joints import gimbal
from limbdyn.models import sensing
from limbdyn.models.axes import ARM_AXES, SEGMENTS
from limbdyn.models.checks import axis_vector
from limbdyn.models.postures import posture_angles
from limbdyn.sensors.sensor import Sensor
from limbdyn.signals import quaternion as quat
from limbdyn.synth.arm.mounts import UP, Frame, mount_motions, skin_turn
from limbdyn.synth.arm.settings import Sensors
from limbdyn.synth.arm.truth import ArmTruth

_WOBBLE_DAMPING_RATIO = 0.3
# On the sternum, the sensor's x points up and its z ahead.
_STERNUM = np.array([0.5, -0.5, -0.5, -0.5])
TYPICAL_SENSORS = Sensors(
    noise_deg=0.01,
    accelerometer_noise_m_s2=sensing.ACCELEROMETER_NOISE_M_S2,
    gyroscope_noise_deg_s=sensing.GYROSCOPE_NOISE_DEG_S,
)


class SensorSignals(Described):
    """One sensor's output, with lost samples still in place.

    Attributes
    ----------
    orientations : ndarray, shape (n, 4)
        Quaternions, scalar first, sensor to world.
    accelerations, angular_velocities : ndarray, shape (n, 3)
        In the sensor's frame, in m/s² with gravity and in rad/s.
    received : ndarray of bool, shape (n,)
    mounting : ndarray, shape (4,)
        The true rotation from the sensor to its segment, before any slip.
    heading_offset_deg : float
        The sensor's true error about north at the start, anticlockwise.
    """

    orientations: Floats
    accelerations: Floats
    angular_velocities: Floats
    received: Bools
    mounting: Floats
    heading_offset_deg: float = 0.0

    def as_read(self, name: str, rate_hz: float, aligned: bool) -> Sensor:
        """The samples that arrive, as a file's reader would give them."""
        rows = np.flatnonzero(self.received)
        make = partial(Sensor, name=name, time=rows / rate_hz, rate_hz=rate_hz, aligned=aligned)
        return make(orientation=self.orientations[rows], acceleration=self.accelerations[rows])


def held_pose(sensors: Sensors, rng: Generator) -> Floats | None:
    """The 15 angles of a right arm in the calibration pose, as the subject really holds it."""
    if sensors.pose is None:
        return None
    angles, given = posture_angles(sensors.pose), sensors.pose_error_deg
    if not given:
        return angles
    if not isinstance(given, Mapping):
        given = {axis: given * np.clip(rng.normal(), -2.5, 2.5) for axis in ARM_AXES}
    error = np.radians(axis_vector(given))
    turn = quat.multiply(*shoulder_rotation(np.array([angles, error])))
    swing, drop, twist = gimbal(turn[None], "upper_arm").angles[0]
    if abs(swing) > np.pi / 2:
        # The other set of angles for this orientation, from which the arm lifts without whirling.
        swing, twist = (x - np.copysign(np.pi, x) for x in (swing, twist))
        drop = np.copysign(np.pi, drop) - drop
    angles += error
    angles[SHOULDER] = swing, drop, twist
    return angles


def record(
    truth: ArmTruth, sensors: Sensors, slipped: Floats, streams: Sequence[Generator]
) -> dict[str, SensorSignals]:
    """``slipped`` (n,) rises from 0 in the calibration pose to 1. Each segment has a stream."""
    rate_hz, follows = truth.rate_hz, sensors.skin_twist
    skin = skin_turn(truth.model, truth.angles, rate_hz, follows) if follows < 1 else None
    mounts = mount_motions(truth.model, truth.motion, skin)

    def sense(segment: Any) -> SensorSignals:
        motion, tissue = mounts.pop(segment), sensors.wobble_hz
        if natural_hz := tissue.get(segment) if isinstance(tissue, Mapping) else tissue:
            motion = _wobble(motion, natural_hz, rate_hz)
        return _read(segment, motion, sensors, rate_hz, slipped, streams[SEGMENTS.index(segment)])

    worn = [segment for segment in SEGMENTS if segment in sensors.segments]
    return dict(zip(worn, in_threads(sense, worn, most=1 + len(slipped) // BLOCK), strict=True))


def _read(
    segment: Any, motion: Frame, sensors: Sensors, rate_hz: float, slipped: Floats, rng: Generator
) -> SensorSignals:
    # A stream for each fault, so that adding one leaves the others as they were.
    mount, slip, drift, noise, inertial, loss, north = rng.spawn(7)
    count, offset = len(slipped), sensors.heading_offset_deg
    offset = offset.get(segment, 0.0) if isinstance(offset, Mapping) else offset * north.normal()
    mounting = on_segment = _mounting(segment, sensors, mount)
    if sensors.slip_deg:
        turn = slipped[:, None] * _random_turn(sensors.slip_deg, slip)
        on_segment = quat.multiply(quat.from_rotation_vector(turn), mounting)
    drifted = sensors.drift_deg_per_min * drift.normal() * np.arange(count) / rate_hz / 60
    room = quat.about_axis(2, np.radians(sensors.heading_deg + offset + drifted))
    orientations = quat.multiply(room, quat.multiply(motion.orientation, on_segment))
    final = sensors.noise_deg if sensors.final_noise_deg is None else sensors.final_noise_deg
    if sensors.noise_deg or final:
        level = np.radians(np.linspace(sensors.noise_deg, final, count))[:, None]
        error = quat.from_rotation_vector(level * noise.normal(size=(count, 3)))
        orientations = quat.multiply(orientations, error)
    force = quat.rotate_back(on_segment, motion.specific_force)
    force_sd = sensors.accelerometer_noise_m_s2
    force = sensing.reading(force, force_sd, sensing.FULL_SCALE_M_S2, sensors.bits, inertial)
    spin = quat.rotate_back(on_segment, motion.angular_velocity)
    spin_sd = math.radians(sensors.gyroscope_noise_deg_s)
    spin = sensing.reading(spin, spin_sd, sensing.FULL_SCALE_RAD_S, sensors.bits, inertial)
    if sensors.bandwidth_hz and sensors.bandwidth_hz < rate_hz / 2:
        # Importing this takes longer than making a trial.
        from scipy import signal

        low_pass = signal.butter(4, sensors.bandwidth_hz, fs=rate_hz)
        force, spin = signal.filtfilt(*low_pass, [force, spin], axis=1, padlen=count // 10)
    orientations = quat.normalise(sensing.quantise(orientations, 1.0, sensors.bits))
    received = _received(count, sensors, loss)
    return SensorSignals(orientations, force, spin, received, mounting, offset + 0.0)


def _mounting(segment: str, sensors: Sensors, rng: Generator) -> Floats:
    if sensors.pose is None:
        return quat.IDENTITY
    if segment != "torso" and sensors.tilt_deg is not None:
        turn = quat.about_axis(2, math.radians(sensors.mounting_deg) * rng.uniform(-1, 1))
        return quat.multiply(quat.from_rotation_vector(_random_turn(sensors.tilt_deg, rng)), turn)
    if segment != "torso":
        return quat.from_rotation_vector(_random_turn(sensors.mounting_deg, rng))
    # The sternum slopes and the sensor may be turned on it, but its face still looks ahead.
    slope = math.radians(min(sensors.mounting_deg, 40)) * rng.uniform(0.5, 1)
    roll = math.radians(sensors.mounting_deg) * rng.uniform(-1, 1)
    on_chest = quat.multiply(quat.about_axis(0, slope), quat.about_axis(1, roll))
    return quat.multiply(on_chest, _STERNUM)


def _random_turn(degrees: float, rng: Generator) -> Floats:
    return math.radians(degrees) * quat.normalise(rng.normal(size=3))


def _wobble(motion: Frame, natural_hz: float, rate_hz: float) -> Frame:
    """The sensor as a mass on a damped spring, which its segment shakes."""
    count = len(motion.orientation)
    size = fft.next_fast_len(count + int(4 * rate_hz), real=True)
    s = 2j * np.pi * fft.rfftfreq(size, 1 / rate_hz)[:, None]
    natural = 2 * np.pi * natural_hz
    lag = -1 / (s**2 + 2 * _WOBBLE_DAMPING_RATIO * natural * s + natural**2)

    def respond(shaking: Floats, derivative: int) -> Floats:
        padded = np.pad(shaking, ((0, size - count), (0, 0)), mode="linear_ramp")
        return fft.irfft(fft.rfft(padded, axis=0) * lag * s**derivative, size, axis=0)[:count]

    turn = quat.from_rotation_vector(respond(motion.angular_acceleration, 0))
    moved = respond(motion.specific_force - quat.rotate_back(motion.orientation, UP), 2)
    spin = quat.rotate_back(turn, motion.angular_velocity) + respond(motion.angular_acceleration, 1)
    force = quat.rotate_back(turn, motion.specific_force + moved)
    return Frame(quat.multiply(motion.orientation, turn), spin, motion.angular_acceleration, force)


def _received(count: int, sensors: Sensors, rng: Generator) -> Bools:
    """Runs of received and of lost samples alternate, each of geometric length."""
    if not sensors.packet_loss:
        return np.ones(count, dtype=bool)
    kept_run = sensors.loss_run * (1 - sensors.packet_loss) / sensors.packet_loss
    runs = rng.geometric([1 / kept_run, 1 / sensors.loss_run], (count // 2 + 1, 2))
    switches = np.cumsum(np.minimum(runs, count))
    received = np.searchsorted(switches, np.arange(count), side="right") % 2 == 0
    # No loss at the end, so that the files and the truth span the same time.
    received[np.flatnonzero(received)[-1] :] = True
    return received
