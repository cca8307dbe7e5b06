"""What the default calibration did, what it left uncertain, and what the user should hear."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from limbdyn._types import Floats
from limbdyn.kinematics.calibration.fit import Calibration
from limbdyn.kinematics.calibration.least_squares import Estimate
from limbdyn.kinematics.calibration.north import linked_groups, wrap
from limbdyn.kinematics.calibration.problem import POSE_ERRORS, Problem
from limbdyn.kinematics.calibration.twist import plane_twist
from limbdyn.messages import Notice, listed, note, warning
from limbdyn.models.axes import SEGMENTS
from limbdyn.signals import quaternion as quat

# What no fit removes, about each segment's X, Y and Z: skin, and a trunk that was not upright.
_LEFT_DEG = {
    "torso": (5, 4, 4),
    "shoulder": (5, 5, 5),
    "upper_arm": (0, 3, 3),
    "forearm": (2.5, 3, 2.5),
    "hand": (2.5, 3, 2.5),
}
# The upper arm's twist: where the elbow's plane shows it, and what the skin adds where not.
_PLANE_SD, _SKIN_SD = np.radians([7, 10])
_STEPS = {"forearm_axis": "the forearm's long axis", "upper_arm_twist": "the upper arm's twist"}
_WORTH_SAYING_DEG = 12.0
_NUDGE = 1e-6
# A heading that the pose left to a convention is settled if no mounting is less sure than this.
_SETTLED_SD = np.radians(15)
_SETTLED = note("heading_from_elbow", "The arm's heading was taken from the axes of its joints.")


def describe_fit(
    calibration: Calibration, problem: Problem, estimate: Estimate, trial: int
) -> Calibration:
    """The calibration with its uncertainty, its steps and its notices.

    Each covariance is J·Σ·Jᵀ, for the posterior Σ and the slopes J of a mounting or a heading.
    """
    x, covariance = estimate.values, estimate.covariance
    nudged = x + _NUDGE * np.eye(len(x))
    sign, mountings = calibration.assumptions.sign, {}
    at_best, moved = problem.corrections(x), problem.corrections(nudged)
    for segment, best in at_best.items():
        slopes = quat.to_rotation_vector(quat.between(best, moved[segment])) / _NUDGE
        left = np.radians(_LEFT_DEG[segment])
        if segment == "upper_arm":
            bent, arm = 0.0, problem.arm(x, trial)
            if problem.has_elbow and len(arm[segment]):
                bent = plane_twist(arm[segment], arm["forearm"])[1].mean()
            if calibration.skin:
                # The plane sets the twist, and is only as sure as the forearm's axis and heading.
                slopes[:, 0] += (_plane(problem, nudged) - _plane(problem, x[None])) / _NUDGE
            left[0] = np.hypot(_PLANE_SD, np.sqrt(1 - bent) * _SKIN_SD)
        slopes = slopes * [1, sign, sign]
        mountings[segment] = slopes.T @ covariance @ slopes + np.diag(left**2)
    turns = problem.turns(x, trial)
    slopes = np.array([(t - turns[s]) / _NUDGE for s, t in problem.turns(nudged, trial).items()])
    # What all headings share moves no joint, so each is counted from the arm's mean.
    if any(on_arm := [s != "torso" for s in turns]):
        slopes -= slopes[on_arm].mean(axis=0)
    sds = np.sqrt(np.diag(slopes @ covariance @ slopes.T)).tolist()
    steps = _steps(calibration, problem, estimate, trial) | dict(calibration.steps)
    notices = calibration.notices
    widest = max(np.diag(each).max() for s, each in mountings.items() if s != "shoulder")
    if calibration.skin and problem.long_axis and widest < _SETTLED_SD**2:
        notices = tuple(_SETTLED if n.code == "heading_assumed" else n for n in notices)
    notices += tuple(_notices(steps, problem, estimate, trial))
    headings = dict(zip(turns, sds, strict=True))
    calibration = replace(calibration, mounting_covariance=mountings, heading_sd=headings)
    return replace(calibration, steps=steps, notices=notices)


def _plane(problem: Problem, x: Floats) -> Floats:
    """The mean twist that the elbow's plane shows, for each of (m, unknowns)."""
    arms = [problem.arm(x[:, None], index) for index in range(len(problem.files))]
    twist, weight = np.dstack([plane_twist(arm["upper_arm"], arm["forearm"]) for arm in arms])
    return quat.dot(twist, weight) / np.maximum(weight.sum(axis=1), 1e-9)


def _steps(
    calibration: Calibration, problem: Problem, estimate: Estimate, trial: int
) -> dict[str, Any]:
    x, skin, sensors = estimate.values, calibration.skin, calibration.held.keys()
    sign, links = calibration.assumptions.sign, list(problem.files[trial].links)
    elbow = problem.has_elbow and not estimate.ideal
    skipped = {
        "forearm_axis": elbow and problem.long_axis is None,
        "upper_arm_twist": elbow and skin is None,
        "headings": len(linked_groups(sensors, links)) > 1,
    }
    turns = problem.turns(x, trial) if problem.shared else {}
    return {
        "pose_taken_as_ideal": estimate.ideal,
        "pose_error_deg": dict(zip(POSE_ERRORS, np.degrees(x).tolist(), strict=False)),
        "heading_correction_deg": {s: sign * _degrees(turn) for s, turn in turns.items()},
        "headings_measured": links,
        "drift_deg": {s: float(np.degrees(np.ptp(t))) for s, t in calibration.drift.turns.items()},
        "elbow_misfit_deg": float(np.degrees(problem.misfit(x))),
        "skin_follows": None if skin is None else float(1 / (1 + max(skin.gains[0], 0))),
        "trunk_lean_deg": _degrees(quat.angle(problem.trunk)),
        "second_pose": problem.second_pose and problem.second_pose[0],
        "pronation_zero": "dorsal" if "forearm" in problem.normals else "pose",
        "skipped": [step for step, left_out in skipped.items() if left_out],
    }


def _notices(
    steps: Mapping[str, Any], problem: Problem, estimate: Estimate, trial: int
) -> Iterator[Notice]:
    sensors, anchor = problem.files[trial].samples, problem.anchor
    groups = linked_groups(sensors, steps["headings_measured"])
    loose = [s for s in SEGMENTS for group in groups if s in group and anchor not in group]
    if far := _far(steps["heading_correction_deg"]):
        text = f"The sensors disagree on north ({far} from the {anchor}), which was corrected."
        if loose:
            text += f" Only the pose and the elbow tie the {loose[0]} to the {anchor}."
        yield note("north_corrected", text)
    if far := _far(steps["drift_deg"]):
        text = f"The headings drifted during the recording ({far}). This was corrected."
        yield note("drift_corrected", text)
    if not problem.shared and trial and loose:
        yield warning(
            "heading_assumed",
            f"Without a magnetometer the trial's headings of {listed(loose)} are ASSUMED from "
            "usual postures, and may be tens of degrees out. Start each trial with a turn of the "
            "trunk and a swing of the arm, or hold the pose in the trial itself.",
        )
    if skipped := [_STEPS[step] for step in steps["skipped"] if step in _STEPS]:
        yield note(
            "calibration_skipped",
            f"There is too little movement to find {listed(skipped, 'or')}, so the intervals are "
            "wider. Give elbow bends and forearm turns as `movement_files` or `movement_time`.",
        )
    if estimate.mechanical:
        text = "The elbow moves as a mechanical chain's does, so the pose was taken as perfect."
        yield note("pose_taken_as_held", text)
    if axes := [f"{steps['dorsal'][s]} for the {s}" for s in steps["dorsal_inferred"]]:
        text = f"The sensor axis out of the back of the limb was taken to be {listed(axes)}."
        text += " It sets the zero of pronation; `dorsal` overrides it."
        yield note("dorsal_inferred", text)
    if "forearm" in sensors and steps["pronation_zero"] == "pose" and not estimate.ideal:
        yield note(
            "pronation_from_pose",
            "The zero of pronation is only as good as the pose, which people miss by 15 to 35°. "
            'If an axis points out of the back of the wrist, give `dorsal={"forearm": "+z"}`.',
        )


def _far(degrees: Mapping[str, float]) -> str:
    """The sensors' angles in words, if one is large enough to be worth a note."""
    return ", ".join(f"{s} {abs(d):.0f}°" for s, d in degrees.items() if abs(d) > _WORTH_SAYING_DEG)


def _degrees(angle: Floats) -> float:
    return float(np.degrees(wrap(angle)))
