"""A 90% interval on every RMS torque, and which error it comes from."""

import math
from collections.abc import Iterable, Mapping
from typing import ClassVar

import numpy as np
import polars as pl

from limbdyn._types import Described, Floats
from limbdyn.dynamics.error_sources import Effect, Sample
from limbdyn.dynamics.noise_floor import LEAST_NM
from limbdyn.dynamics.series import TorqueSeries, checked_band
from limbdyn.kinematics.joints import JOINTS, SHOULDER_AXES
from limbdyn.messages import check_choice, check_type
from limbdyn.models.axes import AXES

NAMES = (*AXES, *SHOULDER_AXES, *JOINTS)
_DRAWS = 2000
# An estimate says nothing when the truth may be this many times as large.
UNDETERMINED_FROM = 3.0


class TorqueIntervals(Described):
    """90% intervals of RMS torques, as factors on the estimates. Each interval includes 1.

    A torque is named by its axis, such as "ZLA" or "shoulder_flexion", or by a joint, such as
    "elbow", which stands for the length of its moment vector.

    Attributes
    ----------
    band_hz : (float, float)
        The tremor band.
    bounds : ndarray, shape (2, 2, 23)
        For net and for tremor-band torque, the low and the high factor on each of ``names``.
    errors_percent : mapping of source to ndarray, shape (2, 23)
        The error that each source alone stays within, nine times in ten.
    unseen : tuple of str
        The axes that the source cannot show.
    """

    band_hz: tuple[float, float]
    bounds: Floats
    errors_percent: Mapping[str, Floats]
    unseen: tuple[str, ...] = ()
    names: ClassVar[tuple[str, ...]] = NAMES

    @property
    def net(self) -> Floats:
        """(2, 15) low and high factor on each axis's RMS net torque."""
        return self.bounds[0, :, : len(AXES)]

    @property
    def tremor(self) -> Floats:
        """(2, 15) low and high factor on each axis's RMS tremor-band torque."""
        return self.bounds[1, :, : len(AXES)]

    def factors(self, name: str, tremor: bool = False) -> tuple[float, float]:
        """The low and the high factor on one net torque, or with ``tremor`` on its band."""
        low, high = self.bounds[int(tremor), :, _column(name)]
        return float(low), float(high)

    def limits(self, name: str, rms_nm: float, tremor: bool = False) -> tuple[float, float]:
        """The interval in N·m of an estimate. An estimate of zero has an upper limit too."""
        low, high = self.factors(name, tremor)
        return low * rms_nm, high * math.hypot(rms_nm, LEAST_NM)

    def determined(self, name: str, tremor: bool = False) -> bool:
        """Whether the axis is seen, and the truth is under three times the estimate."""
        return name not in self.unseen and self.factors(name, tremor)[1] < UNDETERMINED_FROM

    def budget(self, name: str, tremor: bool = False) -> dict[str, float]:
        """Each source's error in percent of one torque's RMS, the largest first."""
        errors = {s: float(x[int(tremor), _column(name)]) for s, x in self.errors_percent.items()}
        return dict(sorted(errors.items(), key=lambda item: -item[1]))

    def to_frame(self) -> pl.DataFrame:
        """The error budget: for each torque and part, its factors and each source's error."""
        low, high = self.bounds.transpose(1, 0, 2).reshape(2, -1).round(4)
        parts = ["net"] * len(NAMES) + ["tremor_band"] * len(NAMES)
        columns = {"torque": NAMES * 2, "part": parts, "low_factor": low, "high_factor": high}
        errors = {f"{s}_percent": x.ravel().round(2) for s, x in self.errors_percent.items()}
        return pl.DataFrame(columns | errors)

    def _lines(self) -> list[str]:
        return [
            "{}: net {:.2f} to {:.2f}, tremor band {:.2f} to {:.2f} times the estimate".format(
                joint, *self.factors(joint), *self.factors(joint, tremor=True)
            )
            for joint in JOINTS[2:]
        ]


def torque_intervals(
    result: TorqueSeries, band_hz: tuple[float, float] | None = None
) -> TorqueIntervals:
    """Find how far the true RMS torques may lie from the estimates.

    The sources of error are anthropometry, calibration, heading, soft tissue, noise and missing
    sensors. ``result.intervals`` keeps the answer for the result's own band.

    Parameters
    ----------
    result : TorqueResult
    band_hz : (float, float), optional
        The tremor band in Hz; by default the result's.

    Returns
    -------
    TorqueIntervals
        The same for the same recording: the random draws are seeded.

    Examples
    --------
    >>> import limbdyn
    >>> trial = limbdyn.synthesise_arm(task="posture", tremor="essential", duration_s=5)
    >>> intervals = torque_intervals(limbdyn.estimate_torques(trial.recording, trial.model))
    >>> [round(factor, 1) for factor in intervals.factors("wrist")]
    [0.7, 1.2]
    >>> next(iter(intervals.budget("wrist")))
    'anthropometry'
    """
    check_type("result", result, TorqueSeries)
    band_hz = checked_band(band_hz, result.band_hz, result.rate_hz)
    sample, rng = Sample(result, band_hz), np.random.default_rng(0)
    effects = {
        "anthropometry": sample.anthropometry(_DRAWS),
        "calibration": sample.calibration(),
        "heading": sample.heading(),
        "soft_tissue": sample.soft_tissue(),
        "noise": sample.noise(_DRAWS),
        "missing_sensors": sample.missing_sensors(),
    }
    effects = {source: _shuffled(effect, rng) for source, effect in effects.items()}
    errors = {
        source: 100 * np.quantile(np.abs(_ratios([effect], sample.rms) - 1), 0.9, axis=0)
        for source, effect in effects.items()
    }
    low, high = np.quantile(_ratios(effects.values(), sample.rms), (0.05, 0.95), axis=0)
    bounds = np.stack([np.minimum(low, 1), np.maximum(high, 1)], axis=1)
    return TorqueIntervals(band_hz, bounds, errors, result.unseen_axes)


def _column(name: str) -> int:
    check_choice("name", name, NAMES)
    return NAMES.index(name)


def _shuffled(effect: Effect, rng: np.random.Generator) -> Effect:
    order = rng.permutation(_DRAWS)
    return Effect(*(x[order % len(x)] if isinstance(x, np.ndarray) else x for x in effect))


def _ratios(effects: Iterable[Effect], rms: Floats) -> Floats:
    """(draws, 2, 23) the true RMS over the estimated one."""
    gains, shifts, variances = zip(*effects, strict=True)
    squares = (rms[None] + sum(shifts)) ** 2 + sum(variances)
    return math.prod(gains) * np.sqrt(np.maximum(squares, 0)) / rms
