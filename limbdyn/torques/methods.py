"""What was done to a recording, in sentences for a paper."""

from limbdyn.dynamics.result import TorqueResult
from limbdyn.messages import listed
from limbdyn.models.axes import SEGMENTS

_DERIVATIVES = {
    "adaptive": "Rotations were smoothed by a Wiener filter set from the recording's own noise, "
    "and then differentiated.",
    "paper": "Joint angles were differentiated by cubic splines.",
}
_BASES = {
    "fixed": "The base of the trunk was fixed.",
    "measured": "The base of the trunk was moved to fit the measured accelerations.",
    "markers": "The base of the trunk was moved so that the shoulder followed its measured path.",
    "steadied": "The base of the trunk was fixed, but while the torso was jolted, as in walking, "
    "it was moved to cancel the shoulder's acceleration above 1.3 Hz.",
}
# Each table in words, and its source.
_TABLES = {
    "dempster": ("Dempster's table (Winter 2009)", "Winter"),
    "de-leva": ("the table of de Leva (1996)", "de Leva"),
}


def dynamics_methods(result: TorqueResult) -> list[str]:
    """From the recording to the torques."""
    model, calibration = result.model, result.calibration
    seen = [s.replace("shoulder", "shoulder girdle") for s in SEGMENTS if s not in result.locked]
    source = "from markers" if result.from_cameras else "as recorded"
    sentences = [
        f"The orientations of the {listed(seen).replace('_', ' ')} of the {model.side} arm were "
        f"taken {source} at {result.rate_hz:.5g} Hz."
    ]
    if result.locked:
        sentences.append("The other joints were locked.")
    if calibration.pose != "aligned":
        fitted = ", and refined by the movement" if calibration.method == "auto" else ""
        sentences.append(f"Sensors were calibrated in a held pose ({calibration.pose}){fitted}.")
    sentences += [_DERIVATIVES[result.method], _BASES[result.base.kind if result.base else "fixed"]]
    if result.hold_torso:
        sentences.append("The torso was held at its mean orientation.")
    if result.tissue_hz:
        sentences.append(f"A resonance of the skin at {result.tissue_hz:g} Hz was removed.")
    measured = listed(s.name.replace("_", " ") for s in model.segments if s.measured)
    loaded = "the loads given" if result.loads or model.load_kg else "no external load"
    return [
        *sentences,
        "Net joint torques were found by the recursive Newton-Euler algorithm (Pinocchio) on the "
        f"15-axis model of Ketteringham et al. (2014), with {loaded}.",
        f"It was scaled to {model.height_m:g} m and {model.mass_kg:g} kg by "
        + _TABLES[model.settings["anthropometry"]][0]
        + (f", with measured values for the {measured}." if measured else "."),
    ]


def torque_methods(result: TorqueResult) -> list[str]:
    return [
        *dynamics_methods(result),
        "Tremor-band torque is the net torque through a zero-phase Butterworth filter from "
        "{:g} to {:g} Hz.".format(*result.band_hz),
        "Tremor was sought as a spectral peak in 4 s windows of the joint angles and the "
        "fingertip's position, and joints were ranked by their turning at its frequency.",
        "The 90% intervals come from solving the recording again with plausible errors of "
        "anthropometry, calibration, heading, soft tissue, noise and missing sensors.",
    ]


def references(result: TorqueResult) -> list[str]:
    return ["Ketteringham", _TABLES[result.model.settings["anthropometry"]][1]]
