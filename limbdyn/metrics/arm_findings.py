"""An arm's tremor in sentences for a clinician."""

from collections.abc import Mapping, Sequence

import numpy as np

from limbdyn.dynamics.result import TorqueResult
from limbdyn.kinematics.filters import band_gain
from limbdyn.metrics.power import PARTS, JointWork
from limbdyn.metrics.tremor import Tremor
from limbdyn.metrics.tremor_detection import SEARCH_HZ
from limbdyn.models.axes import JOINT_NAMES, SEGMENTS, label

NO_TREMOR = (
    f"No tremor: no rhythm from {SEARCH_HZ[0]:g} to {SEARCH_HZ[1]:g} Hz stands out from "
    "voluntary movement, walking or noise."
)


def findings(
    result: TorqueResult,
    frequency_hz: float | None,
    angles: Mapping[str, Tremor],
    torques: Mapping[str, Tremor],
    fingertip: Tremor,
    order: Sequence[tuple[str, float]],
    work: JointWork,
) -> tuple[str, ...]:
    """``torques`` holds only the axes whose tremor is above the noise."""
    if frequency_hz is None:
        return (NO_TREMOR,) if fingertip.judged_s else ()
    side = result.model.side
    sentences = [f"There is tremor at {frequency_hz:.1f} Hz."]
    if fingertip.found:
        tip = fingertip.scaled(1000).whole
        sentences[0] += (
            f" It shakes the fingertip for {tip.time_in_tremor_percent:.0f}% of the time, by "
            f"{tip.amplitude_rms_in_tremor:.3g} mm RMS and up to {tip.amplitude_peak:.3g} mm "
            "from its path."
        )
    if turning := _largest(angles):
        sizes = [f"{label(axis, side)} {np.degrees(rms):.2g}°" for axis, rms in turning]
        sentences.append(f"The largest tremor angles, RMS in tremor: {', '.join(sizes)}.")
    if loaded := _largest(torques):
        sizes = [f"{label(axis, side)} {rms:.3g} N·m" for axis, rms in loaded]
        sentences.append(f"The largest tremor torques, RMS in tremor: {', '.join(sizes)}.")
    if order and order[-1][1] < 1:
        sentences.append(f"The tremor torques of {len(order)} axes move together, within 1 ms.")
    elif order:
        sentences.append(
            f"Of {len(order)} axes whose tremor torques move together, {label(order[0][0], side)} "
            f"comes first and {label(order[-1][0], side)} last, {order[-1][1]:.0f} ms later."
        )
    generated = work.generated_j[..., PARTS.index("tremor")].sum(axis=0)
    voluntary = work.generated_j[..., PARTS.index("voluntary")].sum()
    sentences.append(
        f"The joints generate {generated.sum():.3g} J in tremor, most at the "
        f"{JOINT_NAMES[SEGMENTS[generated.argmax()]]}, and {voluntary:.3g} J in voluntary movement."
    )
    return tuple(sentences)


def warnings(
    result: TorqueResult,
    frequency_hz: float | None,
    torques: Mapping[str, Tremor],
    above_noise: np.ndarray,
    fingertip: Tremor,
) -> tuple[str, ...]:
    if not fingertip.judged_s:
        return ("Tremor was not judged: that takes an unbroken stretch of 4 s.",)
    if frequency_hz is None:
        return ()
    sentences = _band_warning(result, frequency_hz)
    rows = zip(torques.items(), above_noise, strict=True)
    if buried := [axis for (axis, tremor), above in rows if tremor.found and not above]:
        sentences.append(
            f"The tremor torque of {', '.join(buried)} is not above the sensors' noise. Do not "
            "rely on its metrics."
        )
    return tuple(sentences)


def _largest(tremors: Mapping[str, Tremor]) -> list[tuple[str, float]]:
    found = [(axis, tremor.whole) for axis, tremor in tremors.items() if tremor.found]
    found.sort(key=lambda item: -item[1].amplitude_rms)
    sizes = [(axis, whole.amplitude_rms_in_tremor) for axis, whole in found[:3]]
    return sorted(sizes, key=lambda item: -item[1])


def _band_warning(result: TorqueResult, frequency_hz: float) -> list[str]:
    low, high = result.band_hz
    passed = float(band_gain(np.array(frequency_hz), result.rate_hz, result.band_hz))
    inside = low <= frequency_hz <= high
    if inside and passed >= 0.8:
        return []
    band = f"{'the band you chose' if result.band_chosen else 'the default band'}"
    better = f"{0.4 * frequency_hz:.2g}:{min(1.6 * frequency_hz, 0.48 * result.rate_hz):.2g}"
    return [
        f"The tremor's peak at {frequency_hz:.1f} Hz lies "
        f"{'near the edge of' if inside else 'outside'} {band}, {low:g} to {high:g} Hz, so the "
        f"filtered tremor torques keep only {passed:.0%} of it. The tremor metrics are not "
        f"affected. Use --band {better} to keep it."
    ]
