"""Estimates against the truth."""

from dataclasses import replace

import numpy as np

from limbdyn._arrays import rms
from limbdyn._types import Bools, Described, Floats
from limbdyn.dynamics.result import TorqueResult
from limbdyn.messages import InputError
from limbdyn.signals.filters import tremor_band
from limbdyn.synth.arm.trial import SyntheticArm
from limbdyn.synth.arm.truth import ArmTruth
from limbdyn.torques.analysis import solve


class TorqueScore(Described):
    """RMS errors, in percent of each axis's true RMS.

    Attributes
    ----------
    net_percent, tremor_band_percent : ndarray, shape (15,)
    """

    net_percent: Floats
    tremor_band_percent: Floats


def error_percent(estimate: Floats, truth: Floats, rows: Bools | slice = slice(None)) -> Floats:
    """The RMS error over ``rows``, against the truth's RMS over the whole trial.

    A quiet stretch has next to no torque of its own to be a percentage of.

    Parameters
    ----------
    estimate, truth : ndarray, shape (n,) or (n, axes)
        In one unit.
    rows : ndarray of bool, shape (n,), or slice

    Returns
    -------
    ndarray, shape (axes,)
        Percent. NaN in the estimate, or a truth that is zero throughout, gives NaN.
    """
    if np.shape(estimate) != np.shape(truth):
        raise InputError(
            f"The estimate has shape {np.shape(estimate)} and the truth {np.shape(truth)}. "
            "Give one row for each sample of the same trial."
        )
    size = rms(truth)
    return 100 * rms((estimate - truth)[rows]) / np.where(size > 0, size, np.nan)


def true_band(result: TorqueResult, truth: ArmTruth) -> Floats:
    """The true net torque through the filter that made ``result.tremor_torques``."""
    return tremor_band(truth.torques, truth.rate_hz, result.band_hz)


def score_torques(result: TorqueResult, truth: ArmTruth, rows: Bools | None = None) -> TorqueScore:
    """Score estimated torques against a synthetic trial's truth.

    Parameters
    ----------
    result : TorqueResult
    truth : ArmTruth
    rows : ndarray of bool, shape (n,), optional
        By default, all that lie outside gaps.

    Returns
    -------
    TorqueScore
    """
    rows = result.valid if rows is None else rows
    band = error_percent(result.tremor_torques, true_band(result, truth), rows)
    return TorqueScore(error_percent(result.torques, truth.torques, rows), band)


def estimate_trial(trial: SyntheticArm, method: str = "adaptive") -> TorqueResult:
    """Calibrate and estimate in memory, as ``limbdyn torques`` does from the trial's files.

    Parameters
    ----------
    trial : SyntheticArm
    method : {"adaptive", "paper"}
        As for :func:`estimate_torques`.

    Returns
    -------
    TorqueResult
    """
    static = trial.sensors.calibration == "static"
    recording = trial.recording if static else trial.recording_with_accelerations
    return solve(replace(trial.setup, method=method), recording, trial.model)  # type: ignore[arg-type]
