"""The calibration that a setup asks for."""

import math
from dataclasses import fields, replace
from typing import Any

from limbdyn._progress import step
from limbdyn.kinematics.calibration.elbow import refine_elbow
from limbdyn.kinematics.calibration.fit import Calibration, calibrate
from limbdyn.kinematics.calibration.poses import POSES, Reading
from limbdyn.kinematics.recording import Recording
from limbdyn.messages import InputError, Notice, warning
from limbdyn.torques.read import read_recording
from limbdyn.torques.setup import Setup


def calibration_for(setup: Setup, recording: Recording) -> Calibration:
    """The calibration that a setup asks for, from its calibration files or from the recording."""
    pose, side = setup.pose, setup.arm
    if setup.calibration_files and pose in (None, "aligned"):
        raise InputError("`calibration_files` needs `pose`, to say which pose was held there.")
    posed, notes = _other(setup, "calibration", recording)
    stated = {f.name: getattr(setup, f.name) or setup.table.get(f.name) for f in fields(Reading)}
    options: dict[str, Any] = {
        "window_s": setup.pose_time,
        "forward": setup.forward,
        "heading_rad": None if setup.heading is None else math.radians(setup.heading),
        "elbow_flexion_rad": None if setup.pose_elbow is None else math.radians(setup.pose_elbow),
        "reading": Reading(**{name: value for name, value in stated.items() if value}),
    }
    for_auto = [n for n in ("dorsal", "movement_files", "movement_time") if getattr(setup, n)]
    if setup.calibration == "static" or not (for_auto or pose in POSES):
        _check_static(setup, recording, for_auto)
        calibration = calibrate(posed or recording, pose, side, **options)
    else:
        from limbdyn.kinematics.calibration.auto import calibrate_auto

        movement = posed
        if setup.movement_files != setup.calibration_files:
            movement, more = _other(setup, "movement", recording)
            notes += more
        options |= {"posed": posed, "movement": movement, "movement_s": setup.movement_time}
        options["dorsal"] = setup.dorsal
        with step("Calibrating"):
            calibration = calibrate_auto(recording, pose, side, **options)
    # The automatic calibration has fitted the elbow's axes already.
    if setup.refine_elbow and calibration.method == "static":
        calibration = refine_elbow(calibration, recording)
    return replace(calibration, notices=(*notes, *calibration.notices))


def _check_static(setup: Setup, recording: Recording, for_auto: list[str]) -> None:
    if for_auto:
        raise InputError(f'`{for_auto[0]}` has no use without `calibration="auto"`.')
    if setup.calibration_files and not recording.shared_heading:
        raise InputError(
            "Without a magnetometer each file has headings of its own, which the static "
            'calibration cannot tie to a pose in another file. Give `calibration="auto"`, or start '
            "the trial with the pose."
        )


def _other(setup: Setup, kind: str, trial: Recording) -> tuple[Recording | None, list[Notice]]:
    """The recording in the calibration or movement files, if there are any, and its notices."""
    if not (files := getattr(setup, f"{kind}_files")):
        return None, []
    try:
        with step(f"Reading the {kind} files"):
            other = read_recording(setup, files)
    except InputError as error:
        raise InputError(f"In the {kind} files: {error}") from error
    notes = [n.prefixed(f"In the {kind} files") for n in other.notices if n not in trial.notices]
    return other, [*_match_sensors(trial, other, kind), *notes]


def _match_sensors(trial: Recording, other: Recording, kind: str) -> list[Notice]:
    """Refuse sensors that are on other segments. Other names may be just names."""
    places = {name: segment for segment, name in other.sensors.items()}
    renamed = []
    for segment, name in trial.sensors.items():
        if places.get(name, segment) != segment:
            raise InputError(
                f"Sensor {name} is the {segment}'s in the trial, but the {places[name]}'s in the "
                f"{kind} files. Name the sensors by their device ids with `sensors`."
            )
        if name not in places and segment in other.sensors:
            renamed.append(f"{segment} ({name}, {other.sensors[segment]})")
    text = (
        f"The trial and the {kind} files name different sensors for {', '.join(renamed)}. The "
        "calibration holds only if they are the same devices, and were not strapped on again."
    )
    return [warning("sensors_renamed", text)] if renamed else []
