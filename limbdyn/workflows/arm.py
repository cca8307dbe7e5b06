"""From a setup to torques: the steps that every arm analysis shares."""

import math

from limbdyn.dynamics.inverse import estimate_torques
from limbdyn.dynamics.result import TorqueResult
from limbdyn.io.recordings import read_recording
from limbdyn.io.setup import Setup
from limbdyn.kinematics.calibration import calibrate
from limbdyn.progress import step
from limbdyn.workflows.subject import subject_model


def solve(setup: Setup) -> TorqueResult:
    """Read the files, calibrate, and estimate the torques."""
    model = subject_model(setup)
    with step("Reading"):
        recording = read_recording(setup)
        held = (
            read_recording(setup, setup.calibration_files) if setup.calibration_files else recording
        )
    calibration = calibrate(
        held,
        setup.pose,
        setup.side,
        window_s=setup.pose_time,
        forward=setup.forward,
        heading_rad=None if setup.heading is None else math.radians(setup.heading),
        elbow_flexion_rad=None if setup.pose_elbow is None else math.radians(setup.pose_elbow),
    )
    return estimate_torques(
        recording,
        model,
        calibration=calibration,
        method=setup.method,
        base=setup.base,
        hold_torso=setup.hold_torso,
        band_hz=setup.band,
    )
