"""From orientations to joint torques."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from limbdyn._arrays import in_threads, true_runs
from limbdyn._progress import step
from limbdyn._types import Floats
from limbdyn.dynamics.result import TorqueResult
from limbdyn.dynamics.rnea import joint_loads
from limbdyn.dynamics.series import checked_band
from limbdyn.kinematics.base import BaseFit, fit_base, follow_shoulder, steady_shoulder
from limbdyn.kinematics.calibration.fit import Calibration, calibrate
from limbdyn.kinematics.calibration.warnings import check_setup
from limbdyn.kinematics.estimate import estimate_motion, without_tissue
from limbdyn.kinematics.joints import segment_orientations
from limbdyn.kinematics.motion import Motion
from limbdyn.kinematics.recording import Recording
from limbdyn.messages import (
    InputError,
    Notice,
    check_choice,
    check_range,
    check_type,
    note,
    warning,
)
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import AXES, SEGMENTS
from limbdyn.models.checks import argument_array
from limbdyn.models.loads import ExternalLoad, as_loads, load_series
from limbdyn.signals import quaternion as quat
from limbdyn.signals.filters import PAPER_BAND_HZ

ILL_DEFINED_WITHIN_RAD = np.radians(15)


def estimate_torques(
    recording: Recording,
    model: ArmModel,
    *,
    calibration: Calibration | None = None,
    method: str = "adaptive",
    base: str = "auto",
    hold_torso: bool = False,
    band_hz: tuple[float, float] | None = None,
    tissue_hz: float | None = None,
    loads: Iterable[ExternalLoad] | ExternalLoad | None = None,
) -> TorqueResult:
    """Estimate the torques about all 15 axes from the orientations of the segments.

    Arrays get the repairs that files get. Long gaps stay NaN, and a missing sensor locks its
    joint. The method is offline: each torque also depends on the seconds that follow it.

    Parameters
    ----------
    recording : Recording
    model : ArmModel
        From :func:`arm_model`.
    calibration : Calibration, optional
        Needed unless the recording holds the segments' own orientations.
    method : {"adaptive", "paper"}
        "paper" differentiates splines through the joint angles, as Ketteringham et al. do.
    base : {"auto", "fixed", "measured"}
        How the trunk's base moves. "auto" follows a measured shoulder, or the accelerations as far
        as they agree; with orientations alone it steadies a walker's shoulder.
    hold_torso : bool
        Keep the torso at its mean orientation.
    band_hz : (float, float), optional
        The tremor band; by default 2 to 8 Hz, which :func:`describe_torques` widens if need be.
    tissue_hz : float, optional
        The measured resonance of the sensors on the skin, whose effect is then removed.
    loads : sequence of ExternalLoad, optional
        Forces, moments and carried masses on the arm.

    Returns
    -------
    TorqueResult

    References
    ----------
    Ketteringham et al. 2014, doi 10.1049/htl.2013.0030.

    Examples
    --------
    The arm is held in the zero pose, and 10 N pushes the palm down 8 cm from the wrist:

    >>> import limbdyn
    >>> still = Recording(100, dict.fromkeys(SEGMENTS, [[1.0, 0, 0, 0]] * 200))
    >>> model = limbdyn.arm_model(1.75, 70)
    >>> push = ExternalLoad("hand", force_n=(0, 0, -10), point_m=(0, 0.08, 0))
    >>> for loads in ([], [push]):
    ...     print(f"{estimate_torques(still, model, loads=loads)['XHa'].mean():.2f} N·m")
    0.30 N·m
    1.10 N·m
    """
    check_type("recording", recording, Recording)
    check_type("model", model, ArmModel)
    check_type("calibration", calibration or Calibration(), Calibration)
    check_choice("base", base, ("auto", "fixed", "measured"))
    check_range("tissue_hz", tissue_hz, 8, 200, "Hz", optional=True)
    recording = recording.repaired
    calibration = calibration or calibrate(recording, None)
    with step("Smoothing and differentiating"):
        motion = estimate_motion(recording, calibration, method, hold_torso)
        fit, notices = _move_base(recording, calibration, motion, model, base)
        if fit is None and base == "auto" and method == "adaptive" and not hold_torso:
            fit = steady_shoulder(motion, model)
        if fit is not None:
            motion = replace(
                motion, base_acceleration=fit.acceleration, trunk_acceleration=fit.trunk
            )
        if tissue_hz is not None:
            motion = without_tissue(motion, tissue_hz)
    result = replace(
        _solve(recording, motion, model, band_hz, loads),
        calibration=calibration,
        method=method,
        base=fit,
        base_mode=base,
        hold_torso=hold_torso,
        tissue_hz=tissue_hz,
    )
    in_threads(partial(_unwrap, result), AXES, most=1)
    if hold_torso and "torso" in recording.orientations:
        notices.append(_held_torso(recording, calibration, motion))
    if dropped := int(recording.valid.sum() - motion.valid.sum()):
        text = f"{dropped:,} samples in stretches too short to differentiate are left empty."
        notices.append(note("short_stretches", text))
    checks = check_setup(recording, calibration, model.side)
    given = (*model.notices, *recording.notices, *calibration.notices, *checks, *notices)
    return replace(result, given_notices=given)


def torques_from_angles(
    angles: ArrayLike,
    rate_hz: float,
    model: ArmModel,
    *,
    band_hz: tuple[float, float] | None = None,
    loads: Iterable[ExternalLoad] | ExternalLoad | None = None,
) -> TorqueResult:
    """Inverse dynamics from joint angles, on a fixed base.

    The angles are smoothed and differentiated as orientations are, so they may be noisy and may
    wrap round. The torques are about the hinges that these angles describe.

    Parameters
    ----------
    angles : array_like, shape (n, 15)
        In radians, in the order of ``AXES``; or a pandas or polars table with those columns.
        A row with a NaN is a gap.
    rate_hz : float
    model : ArmModel
    band_hz : (float, float), optional
        The tremor band; by default 2 to 8 Hz.
    loads : sequence of ExternalLoad, optional

    Returns
    -------
    TorqueResult
        Its ``torques`` are (n, 15), in N·m.

    Examples
    --------
    The wrist moves by ±0.05 rad at 5 Hz:

    >>> import limbdyn
    >>> angles = np.zeros((400, 15))
    >>> angles[:, AXES.index("XHa")] = 0.05 * np.sin(2 * np.pi * 5 * np.arange(400) / 100)
    >>> wrist = torques_from_angles(angles, 100, limbdyn.arm_model(1.75, 70))["XHa"]
    >>> print(f"{wrist.min():.2f} to {wrist.max():.2f} N·m")
    0.15 to 0.44 N·m
    """
    check_type("model", model, ArmModel)
    given, doubts = _checked_angles(angles)
    recording = Recording(rate_hz, dict(zip(SEGMENTS, segment_orientations(given), strict=True)))
    motion = estimate_motion(recording, Calibration(), "adaptive")
    result = _solve(recording, motion, model, band_hz, loads, given)
    return replace(result, given_notices=(*doubts, *model.notices))


def _solve(
    recording: Recording,
    motion: Motion,
    model: ArmModel,
    band_hz: tuple[float, float] | None,
    loads: Iterable[ExternalLoad] | ExternalLoad | None,
    angles: Floats | None = None,
) -> TorqueResult:
    band = checked_band(band_hz, PAPER_BAND_HZ, motion.rate_hz)
    loads = as_loads(loads)
    series = load_series(loads, model, len(motion), motion.rate_hz)
    solved = joint_loads(motion, model, series, angles)
    abduction = solved.angles[:, AXES.index("YUA")]
    ill_defined = np.abs(np.cos(abduction)) < np.sin(ILL_DEFINED_WITHIN_RAD)
    return TorqueResult(
        model=model,
        motion=motion,
        start_s=recording.start_s,
        **vars(solved),
        ill_defined=ill_defined,
        bridged=np.zeros_like(ill_defined) if recording.bridged is None else recording.bridged,
        locked=tuple(s for s in SEGMENTS if s not in recording.orientations),
        sensors=dict(recording.sensors),
        band_hz=band,
        band_chosen=band_hz is not None,
        load_series=series,
        loads=loads,
        from_cameras=recording.from_cameras,
        unseen_axes=recording.unseen_axes,
        alignment_sd_deg=recording.alignment_sd_deg,
    )


def _checked_angles(angles: Any) -> tuple[Floats, list[Notice]]:
    if hasattr(angles, "columns") and any(name in AXES for name in angles.columns):
        if absent := [axis for axis in AXES if axis not in angles.columns]:
            raise InputError(f"`angles` lacks {', '.join(absent)}. Give 0 for a still joint.")
        angles = angles[list(AXES)].to_numpy()
    given = argument_array("angles", angles)
    if given.ndim != 2 or given.shape[1] != len(AXES):
        raise InputError(
            f"`angles` has shape {given.shape}. Give (samples, 15), in the order {' '.join(AXES)}."
        )
    whole = np.isfinite(given).all(axis=1)
    given[~whole] = np.nan
    # Only the trunk turns round and round in life; a simulated arm may come to.
    beyond = np.abs(np.delete(given[whole], AXES.index("ZTs"), axis=1)) > 2 * np.pi
    doubt = "Some `angles` exceed a full turn. If they are in degrees, give numpy.radians(angles)."
    if beyond[:1].any() or beyond.any(axis=0).sum() > 2:
        raise InputError(doubt)
    return given, [warning("full_turns", doubt)] if beyond.any() else []


def _move_base(
    recording: Recording, calibration: Calibration, motion: Motion, model: ArmModel, base: str
) -> tuple[BaseFit | None, list[Notice]]:
    if recording.shoulder_path_m is not None and base != "fixed":
        heading = calibration.headings.get("upper_arm", quat.IDENTITY)
        return follow_shoulder(quat.rotate(heading, recording.shoulder_path_m), motion, model), []
    if base == "measured" and not recording.accelerations:
        raise InputError(
            '`base="measured"` needs accelerations in m/s² with gravity, and the recording has '
            'none that can be used. Export them with the orientations, or use `base="fixed"`.'
        )
    if base == "fixed" or not recording.accelerations:
        return None, []
    try:
        return fit_base(recording, calibration, motion, model, shrink=base == "auto"), []
    except InputError as error:
        if base == "measured":
            raise InputError(f'{error} Or use `base="fixed"`.') from error
        text = f"The accelerations cannot be used, and do not move the base. {error}"
        return None, [warning("no_gravity", text)]


def _held_torso(recording: Recording, calibration: Calibration, motion: Motion) -> Notice:
    rows = motion.sample_rows(5000)
    real = calibration.orientations("torso", recording.orientations["torso"][rows])
    strayed = np.degrees(quat.angle(quat.between(motion.orientations[0][rows], real)).max())
    return note(
        "held_torso",
        "The torso was held still at its mean orientation, from which its sensor strayed by up to "
        f"{strayed:.0f}°. That rotation now counts as the next joint's.",
    )


def _unwrap(result: TorqueResult, axis: str) -> None:
    """Remove jumps of a full turn, in place, but never carry turns through a singular pose."""
    series = result.angles[:, AXES.index(axis)]
    if max(np.fmax.reduce(series), -np.fmin.reduce(series)) < np.pi / 2:
        return
    defined = result.valid & ~result.ill_defined if axis.endswith("UA") else result.valid
    for run in true_runs(defined):
        if np.abs(np.diff(series[run])).max(initial=0) > np.pi:
            unwrapped = np.unwrap(series[run].astype(float))
            anchor = unwrapped[0] if axis == "ZTs" else np.median(unwrapped)
            series[run] = unwrapped - 2 * np.pi * np.rint(anchor / (2 * np.pi))
