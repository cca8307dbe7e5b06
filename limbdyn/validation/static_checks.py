"""Held poses, against weights times lever arms."""

import numpy as np

from limbdyn.dynamics.inverse import estimate_torques
from limbdyn.kinematics.recording import Recording
from limbdyn.models.arm import arm_model
from limbdyn.models.axes import SEGMENTS, Side, axis_index
from limbdyn.validation.checks import Check
from limbdyn.validation.pendulum import GRAVITY, HEIGHT_M, MASS_KG, WINTER

_CASES: tuple[tuple[Side, float], ...] = (("right", 0.0), ("left", 0.0), ("right", 2.0))
_LIMIT_PERCENT = 0.001


def static_checks() -> list[Check]:
    return [
        Check(
            f"Held poses, {side} arm" + (f", {load_kg:g} kg in the hand" if load_kg else ""),
            _worst_percent(side, load_kg),
            _LIMIT_PERCENT,
            note="Largest error, as a share of the largest torque",
        )
        for side, load_kg in _CASES
    ]


def _worst_percent(side: Side, load_kg: float) -> float:
    upper, fore, _ = (row[0] * HEIGHT_M for row in WINTER.values())
    centres = [row[2] * row[0] * HEIGHT_M for row in WINTER.values()]
    weights = [row[1] * MASS_KG * GRAVITY for row in WINTER.values()]
    weights[2] += load_kg * GRAVITY
    wrist = weights[2] * centres[2]
    elbow = weights[1] * centres[1] + weights[2] * fore + wrist
    shoulder = weights[0] * centres[0] + (weights[1] + weights[2]) * upper

    out = 1 if side == "right" else -1
    level, half = (1.0, 0.0, 0.0, 0.0), np.sqrt(0.5)
    sideways, lowered = (half, 0, 0, -out * half), (half, 0, out * half, 0)
    # The upper arm's orientation, the forearm's and the hand's, and the torques that hold them.
    poses = (
        (level, level, {"YUA": -out * shoulder, "XUA": elbow, "XLA": elbow, "XHa": wrist}),
        (level, sideways, {"YUA": -out * (shoulder + elbow), "XLA": elbow, "XHa": wrist}),
        (lowered, lowered, {"ZLA": out * elbow, "ZHa": out * wrist}),
    )
    model, errors = arm_model(HEIGHT_M, MASS_KG, side, load_kg=load_kg), []
    for proximal, distal, torques in poses:
        held = zip(SEGMENTS, (level, level, proximal, distal, distal), strict=True)
        recording = Recording(50.0, {segment: np.tile(q, (100, 1)) for segment, q in held})
        expected = np.zeros(15)
        expected[[axis_index(axis) for axis in torques]] = list(torques.values())
        # A hanging arm has no shoulder axes to speak of.
        arm = slice(axis_index("ZLA" if proximal is lowered else "ZUA"), None)
        found = estimate_torques(recording, model).torques
        errors.append(np.abs(found - expected)[:, arm].max() / np.abs(expected).max())
    return 100 * float(np.max(errors))
