"""The elbow's axes from the movement: flexion in the upper arm, pronation in the forearm.

However the elbow moves, the angle between these two axes stays the same. The fit turns both until
it does, and leaves at the pose's values whatever the movement cannot show.
"""

from dataclasses import replace

import numpy as np

from limbdyn._types import Floats
from limbdyn.kinematics.calibration.fit import Calibration
from limbdyn.kinematics.joints import gimbal
from limbdyn.kinematics.recording import Recording
from limbdyn.messages import note, warning
from limbdyn.signals import quaternion as quat

_Y, _Z = np.eye(3)[1:]
# How far a pose may be out: the upper arm's twist and tilt, the forearm's two tilts, and the
# carrying angle.
_SPREAD = np.radians([40.0, 10.0, 15.0, 15.0, 10.0])
# Skin errors follow the movement, so more samples do not average them out.
_INDEPENDENT = 4.0
_LEAST_SCATTER = np.radians(0.3)
_SAMPLES = 3000
# The least range of each joint that shows its axis; and the most that a fit may leave of scatter,
# and of SD in the twist. All are assumed, in degrees.
_LEAST_RANGE, _MOST_LEFT = 40.0, 8.0


def refine_elbow(calibration: Calibration, recording: Recording) -> Calibration:
    """The calibration with the elbow's axes fitted to a movement, and a note that says so.

    If the movement cannot show the axes, only a warning is added.

    Parameters
    ----------
    calibration : Calibration
        From :func:`calibrate`; :func:`calibrate_auto` has fitted the axes already.
    recording : Recording
        It needs 40° of elbow flexion, and 40° of pronation for the forearm's axis.

    Returns
    -------
    Calibration
    """
    recording = recording.repaired
    segments, rows = ("upper_arm", "forearm"), np.flatnonzero(recording.valid)
    if not (set(segments) <= recording.orientations.keys() and len(rows)):
        return _refused(calibration, "it needs sensors on the upper arm and the forearm")
    if len(rows) > _SAMPLES:
        rows = np.random.default_rng(0).choice(rows, _SAMPLES, replace=False)
    arm = (calibration.orientations(s, recording.orientations[s][rows]) for s in segments)
    elbow = quat.between(*arm)
    x, sd = _fit(elbow, np.array([0, 1, 4]))
    if calibration.assumptions.elbow_flexion_rad is None and _ranges(elbow, x)[1] > _LEAST_RANGE:
        x, sd = _fit(elbow, np.arange(5))
    before, after = (np.degrees(_sideways(elbow, each).std()) for each in (0 * x, x))
    if (flexion := _ranges(elbow, x)[0]) < _LEAST_RANGE:
        return _refused(calibration, f"the elbow moves through {flexion:.0f}° of {_LEAST_RANGE:g}°")
    if after > _MOST_LEFT:
        return _refused(calibration, f"the elbow still strays sideways by {after:.0f}° RMS")
    if sd > _MOST_LEFT:
        return _refused(calibration, f"the movement leaves the flexion axis uncertain by {sd:.0f}°")
    turns = dict(zip(segments, _corrections(x), strict=True))
    mountings = dict(calibration.mountings)
    upper, lower = np.degrees(quat.angle(np.array(list(turns.values()))))
    # A pose has the wrist straight, so the hand shares the forearm's error.
    if "hand" in calibration.held:
        turns["hand"] = turns["forearm"]
    mountings |= {s: quat.multiply(mountings.get(s, quat.IDENTITY), q) for s, q in turns.items()}
    text = (
        f"`refine_elbow` turned the upper arm's axes by {upper:.1f}° and the forearm's by "
        f"{lower:.1f}°. The elbow's sideways movement went from {before:.1f}° to {after:.1f}° RMS."
    )
    notices = (*calibration.notices, note("elbow_refined", text))
    return replace(calibration, mountings=mountings, notices=notices)


def _refused(calibration: Calibration, reason: str) -> Calibration:
    text = f"`refine_elbow` was not applied: {reason}. Record full elbow bends and forearm turns."
    return replace(calibration, notices=(*calibration.notices, warning("elbow_unrefined", text)))


def _corrections(x: Floats) -> tuple[Floats, Floats]:
    twist = quat.multiply(quat.about_axis(0, x[0]), quat.about_axis(1, x[1]))
    return twist, quat.from_rotation_vector(np.array([x[2], 0.0, x[3]]))


def _sideways(elbow: Floats, x: Floats) -> Floats:
    first, second = _corrections(x)
    along = quat.rotate(elbow, quat.rotate(second, _Y)) @ quat.rotate(first, _Z)
    return np.arcsin(np.clip(along, -1, 1)) - x[4]


def _fit(elbow: Floats, free: np.ndarray) -> tuple[Floats, float]:
    """Gauss-Newton with the pose as its prior. Also the SD of the twist, in degrees."""
    starts = np.outer(np.radians([0, -40, 40, -80, 80]), np.eye(5)[0])
    x = min(starts, key=lambda start: np.abs(_sideways(elbow, start)).mean())
    steps = 1e-6 * np.eye(5)[free]
    prior = np.diag(_SPREAD[free] ** -2)
    for _ in range(30):
        residuals = _sideways(elbow, x)
        slopes = np.array([_sideways(elbow, x + step) - residuals for step in steps]) / 1e-6
        weight = _INDEPENDENT / (residuals @ residuals + len(elbow) * _LEAST_SCATTER**2)
        covariance = np.linalg.inv(weight * slopes @ slopes.T + prior)
        change = covariance @ (weight * slopes @ residuals + prior @ x[free])
        x[free] -= np.clip(change, -0.3, 0.3)
        if np.abs(change).max() < 1e-6:
            break
    return x, float(np.degrees(np.sqrt(covariance[0, 0])))


def _ranges(elbow: Floats, x: Floats) -> Floats:
    """In degrees: of flexion, and of the pronation that does not just go with flexion."""
    first, second = _corrections(x)
    angles = gimbal(quat.multiply(quat.between(first, elbow), second), "forearm").angles
    flexion, _, pronation = angles.T
    curve = np.vander(flexion, 4)
    alone = pronation - curve @ np.linalg.lstsq(curve, pronation)[0]
    return np.degrees(np.ptp(np.percentile([flexion, alone], [1, 99], axis=1), axis=0))
