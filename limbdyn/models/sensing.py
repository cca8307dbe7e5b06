"""Where sensors sit on the arm, and what noise and a converter make of a true value."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from limbdyn._types import Floats
from limbdyn.models.arm import ArmModel
from limbdyn.settings import Settings, setting

FULL_SCALE_M_S2, FULL_SCALE_RAD_S = 160.0, math.radians(2000)
# Assumed: the SDs of a consumer sensor's white noise.
ACCELEROMETER_NOISE_M_S2, GYROSCOPE_NOISE_DEG_S = 0.02, 0.1
# A share of the segment's length, then an offset to the skin as shares of height.
_PLACES = {
    "torso": (0.8, (0, 0.055, 0)),
    "shoulder": (0.7, (0, 0, 0.025)),
    "upper_arm": (0.55, (0, 0, 0.025)),
    "forearm": (0.85, (0, 0, 0.012)),
    "hand": (0.3, (0, 0, 0.01)),
}


def sensor_place(model: ArmModel, segment: str) -> Floats:
    """From the segment's proximal joint, in its frame, in metres."""
    along, offset = _PLACES[segment]
    return along * model[segment].span_m + model.height_m * np.array(offset)


def quantise(values: Floats, full_scale: float, bits: int | None) -> Floats:
    if bits is None:
        return values
    step = full_scale / 2 ** (bits - 1)
    return np.minimum(np.maximum(np.rint(values / step) * step, -full_scale), full_scale)


def reading(
    values: Floats, noise_sd: float, full_scale: float, bits: int | None, rng: np.random.Generator
) -> Floats:
    return quantise(values + noise_sd * rng.normal(size=values.shape), full_scale, bits)


class DeviceSensors(Settings, kw_only=True):
    """What a device's controller reads in place of the true state. The defaults are assumed."""

    segments: Sequence[Literal["torso", "shoulder", "upper_arm", "forearm", "hand"]] = setting(
        ("upper_arm", "forearm", "hand"), "Those with a gyroscope and an accelerometer on the skin."
    )
    gyroscope_noise_deg_s: float = setting(GYROSCOPE_NOISE_DEG_S, "SD.", unit="°/s", low=0)
    accelerometer_noise_m_s2: float = setting(ACCELEROMETER_NOISE_M_S2, "SD.", unit="m/s²", low=0)
    bits: int | None = setting(16, "Over ranges of ±2,000 °/s and ±160 m/s².", low=6, high=32)
    encoder_step_deg: float = setting(0.01, "A count at a hinge; 0 is exact.", low=0, high=10)
    seed: int = setting(0, "Of the noise.", low=0)

    def measure(self, spins: Floats, forces: Floats, rng: np.random.Generator) -> list[Floats]:
        """What is read of true angular velocities and specific forces."""
        gyroscope = math.radians(self.gyroscope_noise_deg_s), FULL_SCALE_RAD_S, self.bits, rng
        accelerometer = self.accelerometer_noise_m_s2, FULL_SCALE_M_S2, self.bits, rng
        return [reading(spins, *gyroscope), reading(forces, *accelerometer)]
