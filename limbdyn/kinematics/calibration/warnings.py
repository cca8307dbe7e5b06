"""The warnings that a calibrated recording earns by moving as no arm does."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from limbdyn._types import Floats
from limbdyn.kinematics.calibration.check import ALARM, describe, impossible, setup_alarm
from limbdyn.kinematics.calibration.fit import Calibration
from limbdyn.kinematics.calibration.joint_limits import BACKWARD, THROUGH, TILT, Limit, excursions
from limbdyn.kinematics.calibration.north import linked_groups, wrap
from limbdyn.kinematics.calibration.plausibility import Evidence
from limbdyn.kinematics.calibration.poses import Arm, Assumptions
from limbdyn.kinematics.recording import Recording
from limbdyn.messages import InputError, Notice, fault, note, warning
from limbdyn.models.axes import Side

# With no cure to back it, a warning needs a longer and larger excess.
_GROSS_SHARE, _GROSS_DEG = 0.1, 20.0
# An elbow that goes past straight this often, and by no more than this, was bent in the pose.
_BENT_SHARE, _MOST_BENT_DEG = 0.03, 35.0
# The fitted elbow's RMS sideways, and the turn that the fit gave the arm: on any arm, and on none.
_MISFIT_DEG, _TURNED_DEG = (18.0, 35.0), (55.0, 100.0)


def check_setup(recording: Recording, calibration: Calibration, side: Side) -> list[Notice]:
    """Warnings of a wrong set-up with its cure, or of an impossible posture without one.

    The cost does not grow with the recording's length, as a few hundred samples are judged.
    """
    given = replace(calibration.assumptions, side=side)
    if given.pose not in ("aligned", "zero") and side != calibration.assumptions.side:
        raise InputError(
            f"The calibration is of a {calibration.assumptions.side} arm and the model of a {side} "
            "one. Give calibrate() and arm_model() the same side."
        )
    calibration = calibration.following(recording)
    held, tied, drift = calibration.held, calibration.tied, calibration.drift
    evidence = Evidence(recording, held, given.reading, calibration.ties, tied, drift)
    arm = {s: calibration.segment(recording, s, evidence.rows) for s in recording.orientations}
    degrees = excursions({s: given.as_right(q) for s, q in arm.items()})
    misfit, turned = _strained(calibration.steps)
    human = calibration.steps and misfit < _MISFIT_DEG[0] and turned < _TURNED_DEG[0]
    alarm = setup_alarm(evidence, given, degrees if human else None)
    if not alarm and all(each.repaired for each in recording.faults):
        alarm = _incurable(degrees, misfit, turned)
    if alarm and held and calibration.method == "static" and recording.shared_heading:
        alarm = _left_in(recording, held, given) or alarm
    if notice := alarm or _bent_in_pose(degrees, given):
        return [notice]
    return _unchecked(recording, given)


def _strained(steps: Mapping[str, Any]) -> tuple[float, float]:
    """The degrees by which the fitted elbow is no hinge, and by which the fit turned the arm."""
    if not steps:
        return 0.0, 0.0
    headings = steps["heading_correction_deg"]
    groups = linked_groups(headings, steps["headings_measured"]) if headings else []
    guessed = [min(abs(headings[segment]) for segment in group) for group in groups]
    turned = max([abs(steps["pose_error_deg"]["external_rotation"]), *guessed])
    return steps["elbow_misfit_deg"], turned


def _left_in(recording: Recording, held: Arm, given: Assumptions) -> Notice | None:
    """The cause of a static calibration's alarm, if the default calibration raises none."""
    from limbdyn.kinematics.calibration.auto import calibrate_auto

    second = {s: np.tile(q, (round(recording.rate_hz) + 1, 1)) for s, q in held.items()}
    options = {k: getattr(given, k) for k in ("forward", "heading_rad", "elbow_flexion_rad")}
    options |= {"posed": Recording(recording.rate_hz, second), "reading": given.reading}
    fitted = calibrate_auto(recording, given.pose, given.side, **options)
    if any(n.code.startswith("setup") for n in check_setup(recording, fitted, given.side)):
        return None
    repair = 'The static calibration leaves that in; `calibration="auto"` corrects it.'
    if apart := np.degrees(np.abs(wrap(np.array([0, *fitted.ties.values()]))).max()):
        text = f"The sensors disagree on north by up to {apart:.0f}°, which bends the joints."
        return fault("north_uncorrected", f"{text} {repair}")
    return warning("pose_uncorrected", f"Skin and an imperfect pose bend the joints. {repair}")


def _unchecked(recording: Recording, given: Assumptions) -> list[Notice]:
    if given.pose == "aligned" or len(recording.accelerations) > 1:
        return []
    unchecked = "the side"
    if {"forearm", "hand"} <= recording.orientations.keys():
        unchecked += ", and a swap of the forearm's and the hand's sensors,"
    text = f"Without accelerations {unchecked} cannot be checked. Make sure of the sensors' names."
    return [note("side_unchecked", text)]


def _incurable(
    degrees: Mapping[Limit, Floats], misfit_deg: float, turned_deg: float
) -> Notice | None:
    # A subject may lie down, and a simulated arm may pass through the trunk.
    joints = {limit: x for limit, x in degrees.items() if limit not in (TILT, THROUGH)}
    # The fit makes a hinge of any elbow, so what that took is a symptom too.
    if beyond := impossible(joints, _GROSS_SHARE, _GROSS_DEG):
        symptom = describe(beyond)
    elif misfit_deg > _MISFIT_DEG[1]:
        symptom = f"the elbow strays {misfit_deg:.0f}° RMS from its hinge"
    elif turned_deg > _TURNED_DEG[1]:
        symptom = f"the arm seems to be turned by {turned_deg:.0f}° in the pose"
    else:
        return None
    return fault(
        "setup",
        f"{ALARM}: {symptom}, which no arm does, and no simple change of settings cures it. A "
        "sensor may have slipped, or iron may have disturbed its heading.",
    )


def _bent_in_pose(degrees: Mapping[Limit, Floats], given: Assumptions) -> Notice | None:
    backward = impossible(degrees, _BENT_SHARE).get(BACKWARD)
    if given.pose == "aligned" or not backward or backward > _MOST_BENT_DEG:
        return None
    flexion = np.degrees(given.flexion_rad)
    return warning(
        "elbow_past_straight",
        f"The elbow goes {backward:.0f}° past straight. If it was bent in the pose by more than "
        f"{flexion:.0f}°, give `pose_elbow={flexion + backward:.0f}`, or the measured angle.",
    )
