"""From a setup to torques: the steps that every arm analysis shares."""

import math

from limbdyn.dynamics.inverse import estimate_torques
from limbdyn.dynamics.result import TorqueResult
from limbdyn.errors import InputError
from limbdyn.io.recordings import read_recording
from limbdyn.io.setup import Setup
from limbdyn.kinematics.calibration import calibrate
from limbdyn.models.arm import ArmModel, arm_model
from limbdyn.progress import step


def subject_model(setup: Setup) -> ArmModel:
    if setup.height is None or setup.mass is None:
        raise InputError(
            "The subject's size is needed: give --height in metres and --mass in kilograms."
        )
    return arm_model(
        setup.height,
        setup.mass,
        setup.side,
        anthropometry=setup.anthropometry,
        sex=setup.sex,
        lengths_m=setup.lengths,
        load_kg=setup.load,
        girdle_fraction=setup.girdle_fraction,
    )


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
