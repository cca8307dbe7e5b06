"""The main job: from sensor files to torques, tremor and a report."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from limbdyn._progress import step
from limbdyn._types import PathLike
from limbdyn.dynamics.inverse import estimate_torques
from limbdyn.dynamics.result import TorqueResult
from limbdyn.io.tasks import Part, for_parts
from limbdyn.kinematics.recording import Recording
from limbdyn.messages import InputError, check_type, note
from limbdyn.models.arm import ArmModel
from limbdyn.settings import takes
from limbdyn.torques.calibrate import calibration_for
from limbdyn.torques.inputs import Source, gather_setup, read_arms, sized_model
from limbdyn.torques.read import arm_setup
from limbdyn.torques.result import BothArms, TorqueAnalysis
from limbdyn.torques.settings import Setup
from limbdyn.torques.setup import with_subject
from limbdyn.torques.summary import summarise_torques
from limbdyn.tremor.arm import characterise_tremor


@takes(Setup)
def analyse_torques(
    source: Source = None,
    *more: PathLike,
    model: ArmModel | None = None,
    setup: PathLike | Setup | None = None,
    given: Mapping[str, Any],
) -> TorqueAnalysis:
    """Do all that ``limbdyn torques`` does: read, repair, calibrate, estimate and measure.

    Parameters
    ----------
    source : path, Setup, Recording, DataFrame or mapping
        A recording's file or folder, a setup file, or a Setup. Or the recording itself: a
        Recording; a pandas or polars table with the columns of a plain recording; or, with
        ``rate``, each segment's quaternions, matrices or scipy ``Rotation``. Tables and arrays
        count as the segments' own orientations unless a ``pose`` is given.
    *more : path
        The recording's other files.
    model : ArmModel, optional
        The subject, in place of ``height``, ``mass`` and the other settings that describe them.
    setup : path or Setup, optional
        Settings to start from.

    Returns
    -------
    TorqueAnalysis
        With ``side="both"`` a :class:`BothArms`, and with ``tasks`` a :class:`ByTask` of these.

    References
    ----------
    Ketteringham et al. 2014, doi 10.1049/htl.2013.0030.

    Examples
    --------
    >>> import limbdyn
    >>> trial = limbdyn.synthesise_arm(task="posture", tremor="essential", duration_s=8)
    >>> analysis = analyse_torques(trial.recording, height=1.75, mass=70)
    >>> round(analysis.tremor.frequency_hz), round(analysis.summary.joints["elbow"].rms_nm)
    (6, 3)
    """
    setup = gather_setup(source, more, model, setup, given)
    results = _solve_arms(setup, source, model)

    def analyse_part(part: Part) -> TorqueAnalysis | BothArms:
        arms = [describe_torques(part_of(result, part), setup) for result in results]
        return BothArms(*arms) if setup.side == "both" else arms[0]

    return cast(TorqueAnalysis, for_parts(setup, analyse_part))


def solve(setup: Setup, source: Source = None, model: ArmModel | None = None) -> TorqueResult:
    """One arm's torques alone, for the analyses that go on from them."""
    if setup.side == "both" or setup.tasks:
        raise InputError('This takes one `side` and one `time`, not `tasks` or `side="both"`.')
    (whole,) = _solve_arms(setup, source, model)
    return part_of(whole, Part(spans=(setup.time,) if setup.time else ()))


def _solve_arms(setup: Setup, source: Source, model: ArmModel | None) -> list[TorqueResult]:
    # A wrong height is refused before anything is read.
    _ = model or replace(setup, side=None).model()
    return [_solve(setup, recording, model) for recording in read_arms(source, setup)]


def _solve(setup: Setup, recording: Recording, model: ArmModel | None) -> TorqueResult:
    setup, recording = arm_setup(setup, recording.side or "right"), recording.repaired
    if recording.from_cameras:
        if setup.pose not in (None, "aligned"):
            unused = note("pose_unused", "Markers show the segments, so `pose` is not used.")
            recording = replace(recording, notices=(*recording.notices, unused))
        # A static trial has placed the landmarks already.
        setup = replace(setup, calibration_files=(), pose=None, pose_time=None)
    return estimate_torques(
        recording,
        model or sized_model(setup, recording),
        calibration=calibration_for(setup, recording),
        method=setup.method,
        base=setup.base,
        hold_torso=setup.hold_torso,
        band_hz=setup.band,
        tissue_hz=setup.tissue_hz,
        loads=setup.loads,
    )


def part_of(result: TorqueResult, part: Part) -> TorqueResult:
    """The whole recording is calibrated and solved first, so a part has no edges of its own."""
    if not part.spans:
        return result
    rows = part.rows(result.time)
    return result.part(rows, part.holds(np.arange(rows.start, rows.stop) / result.rate_hz))


def describe_torques(result: TorqueResult, setup: Setup | None = None) -> TorqueAnalysis:
    """Summarise torques and measure their tremor.

    Unless the band was given, or the method is "paper", the band is widened to hold the tremor.

    Parameters
    ----------
    result : TorqueResult
        From :func:`estimate_torques` or :func:`torques_from_angles`.
    setup : Setup, optional
        The settings that it came from. By default they are taken from the result.

    Returns
    -------
    TorqueAnalysis
    """
    check_type("result", result, TorqueResult)
    tremor = characterise_tremor(result)
    if tremor.band_hz != result.band_hz and not result.band_chosen and result.method != "paper":
        result = replace(result, band_hz=tremor.band_hz)
    with step("Finding the intervals"):
        summary = summarise_torques(result)
    return TorqueAnalysis(setup or _setup_of(result), result, summary, tremor)


def _setup_of(result: TorqueResult) -> Setup:
    given = result.calibration.assumptions
    heading, elbow = (x and math.degrees(x) for x in (given.heading_rad, given.elbow_flexion_rad))
    setup = Setup(rate=result.rate_hz, forward=given.forward, heading=heading, pose_elbow=elbow)
    return with_subject(setup, result.model)
