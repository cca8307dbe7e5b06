"""What decides a synthetic walk."""

import math
from functools import partial
from typing import Literal

from limbdyn.messages import InputError
from limbdyn.settings import Settings, setting

_DEGREE = math.pi / 180
_in_degrees = partial(setting, unit="degrees", scale=_DEGREE, low=0)
_in_mm = partial(setting, unit="mm", scale=0.001, low=0)


class GaitSettings(Settings):
    """What to put into a generated walk. Numbers are in the unit that ends their names."""

    strides: int = setting(256, "Strides of each leg.", low=3, high=100_000)
    stride_s: float = setting(1.1, "Their mean.", unit="s", low=0.6, high=3, flag="stride-time")
    cv_percent: float = setting(3.0, "Their coefficient of variation.", unit="%", low=0, high=20)
    alpha: float = setting(0.85, "Their DFA exponent.", low=0.05, high=1.5)
    tremor_rad: float = _in_degrees(
        0.5 * _DEGREE, "The peak of a knee tremor in stance.", high=10, flag="tremor-amplitude"
    )
    tremor_hz: float = setting(
        9.0, "That tremor's frequency.", unit="Hz", low=1, high=20, flag="tremor-frequency"
    )
    shape_rad: float = _in_degrees(
        0.7 * _DEGREE, "RMS change of each angle's curve.", high=5, flag="shape-variability"
    )
    drift_m: float = _in_mm(0.05, "RMS fore-aft drift on the treadmill; half sideways.", high=200)
    cues: Literal["fixed", "interactive", "none"] = setting(
        "interactive", "A metronome, cues that follow the walker, or none."
    )
    cue_tempo: float = setting(1.0, "As a multiple of the walker's.", low=0.5, high=2)
    mounting: Literal["aligned", "random"] = setting(
        "aligned", "Sensor axes along the segments', or any way round."
    )
    marker_noise_m: float = _in_mm(0.0002, "RMS of white noise.", high=10)
    gyroscope_noise_rad_s: float = _in_degrees(
        0.3 * _DEGREE, "RMS of white noise.", unit="deg/s", high=20, flag="gyroscope-noise"
    )
    height_m: float = setting(1.75, "The walker's stature.", unit="m", low=0.8, high=2.3)
    rate_hz: float = setting(100.0, "The sampling rate.", unit="Hz", low=30, high=2000)
    seed: int = setting(0, "The same seed and settings give the same data.", low=0)
    sensors_on: Literal["shank", "foot"] = setting("shank", "Where the legs' sensors are worn.")
    walkway_m: float = setting(
        7.0, "The distance to the turn in the Timed-Up-and-Go.", unit="m", low=2, high=30
    )

    def _check(self) -> None:
        if self.tremor_rad and self.rate_hz < 3 * self.tremor_hz:
            raise InputError(
                f"{self.rate_hz:g} Hz is too slow to record a {self.tremor_hz:g} Hz tremor. "
                f"Give `rate_hz={3 * self.tremor_hz:g}` or more."
            )
