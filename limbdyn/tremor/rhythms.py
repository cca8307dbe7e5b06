"""What else a spectrum holds: the whole band, a rhythm outside it, and signs of a voluntary one."""

import math

import numpy as np

from limbdyn._types import Floats
from limbdyn.tremor.detection import Criteria, Peaks
from limbdyn.tremor.envelope import BLOCK_S, NEAR_S
from limbdyn.tremor.result import MeasuredTremor, OutsideRhythm, Voluntary
from limbdyn.tremor.spectra import Spectra, around

# Steps in running, waving and scrubbing repeat up to about here (assumed).
VOLUNTARY_HZ = 3.3
# No tremor is sought below the first, and steps in walking reach the second.
_LOWEST_HZ, _WALKING_HZ = 2.0, 2.5
# With this share of its power as slow as that, a rhythm is not called tremor outright.
_MAINLY_SLOW = 0.5
# The slowest stride in running.
_STRIDE_HZ = 1.2
# A slower rhythm stands this far above its troughs, and has this share of a harmonic's power for
# each of that harmonic's orders.
_STRIDE_CONTRAST, _STRIDE_SHARE = 8.0, 0.2
# A peak outside the search holds this share of the power above 1.25 Hz, and, if it is as slow as
# two steps, has this contrast. It is no harmonic if it lies this far from a whole multiple.
_OUTSIDE_SHARE, _OUTSIDE_CONTRAST, _OFF_HARMONIC = 0.6, 5.0, 0.15
# It is named if it fills this share of the time; or the second, if it may be walking.
_LASTING, _LASTING_STEPS = 0.05, 0.5
# Brushing teeth is as slow, as large and as long as this. Its direction has this share off the main
# one, and it tilts the wrist by this much of gravity: no large tremor in Tim-Tremor tilts by over
# 0.7 m/s², though tremor during a task may. Reaching tilts it by more each second.
_BRUSHING_HZ, _BRUSHING_M_S2, _BRUSHING_S, _TURNS = 6.0, 1.2, 15.0, 0.07
_TILTS_M_S2, _REACHING_M_S2 = 0.9, 2.1
# Large tremor keeps its frequency: over 3 m/s² RMS, the widest interquartile range in Tim-Tremor is
# 0.66 Hz. Some people's brushing is larger, and changes its pace from one bout to the next.
_VIGOROUS_M_S2, _CHANGES_PACE_HZ = 4.0, 0.75


def band_weights(count: int, bin_hz: float, band_hz: tuple[float, float]) -> Floats:
    """How much of each of a spectrum's bins lies in a band."""
    bins = np.arange(count)
    low, high = (min(limit / bin_hz, count - 2) for limit in band_hz)
    return np.clip(np.minimum(bins - low, high - bins) + 0.5, 0, 1)


def band_peak_hz(power: Floats, bin_hz: float, band_hz: tuple[float, float]) -> float:
    """The frequency of a mean spectrum's highest peak in a band."""
    inside = band_weights(len(power), bin_hz, band_hz) > 0
    # The slope that slow movement leaves at the band's lower end is no peak.
    peaks = inside & (power >= np.roll(power, 1)) & (power > np.roll(power, -1))
    top = int(np.argmax(np.where(peaks if peaks.any() else inside, power, -1)))
    bins = np.arange(top - 2, min(top + 3, len(power)))
    centre = bins @ power[bins] / power[bins].sum() if peaks.any() else top
    return float(np.clip(centre * bin_hz, *band_hz)) if power[top] else math.nan


def peaks_outside(spectra: Spectra, peaks: Peaks, criteria: Criteria) -> Floats:
    """(2, windows) the frequency and power of a peak outside the search that holds most of the
    power above 1.25 Hz; NaN where there is none."""
    power, first = spectra.power, round(_LOWEST_HZ / spectra.bin_hz) - 3
    top = first + power[:, first:].argmax(axis=1)
    beyond = top * spectra.bin_hz != np.clip(top * spectra.bin_hz, *criteria.search_hz)
    rows = np.flatnonzero(beyond & (top >= first + 3) & spectra.whole)
    power, top = power[rows], top[rows]
    local = around(power, top, 3).astype(float)
    size = local.sum(axis=1)
    hz = (top + local @ np.arange(-3.0, 4.0) / (size + 1e-300)) * spectra.bin_hz
    strong = size > np.maximum(_OUTSIDE_SHARE * power[:, first:].sum(axis=1), criteria.floor**2)
    sharp = local[:, 3] > _OUTSIDE_CONTRAST * local[:, [0, -1]].max(axis=1)
    strong &= (sharp | (hz > 2 * _WALKING_HZ)) & (size > 1e-6 * power.sum(axis=1))
    order = np.divide(hz, peaks.frequency_hz[rows], out=0 * hz, where=peaks.rhythmic[rows])
    strong &= ~(peaks.rhythmic[rows] & (np.abs(order - np.rint(order)) < _OFF_HARMONIC))
    outside = np.full((2, len(beyond)), np.nan)
    outside[:, rows[strong]] = hz[strong], size[strong]
    return outside


def rhythm_outside(hz: Floats, power: Floats, bin_hz: float) -> OutsideRhythm | None:
    """The commonest of the whole windows' :func:`peaks_outside`, if it lasts."""
    bins = np.rint(hz / bin_hz)
    if np.isnan(bins).all():
        return None
    alike = np.abs(bins - np.bincount(bins[np.isfinite(bins)].astype(int)).argmax()) <= 3
    frequency = float(np.median(hz[alike]))
    if alike.mean() < (_LASTING_STEPS if frequency < _WALKING_HZ or alike.sum() < 3 else _LASTING):
        return None
    return OutsideRhythm(frequency, math.sqrt(power[alike].mean()), float(100 * alike.mean()))


def brushing(tremor: MeasuredTremor, time: Floats, force: Floats, to_m_s2: float) -> Voluntary:
    """Whether an accelerometer's rhythm, within a minute of its strongest, is like brushing teeth.

    It is likely to be voluntary only if it changes its pace too, and little else is tremor.
    """
    envelope = tremor.envelope.scaled(to_m_s2)
    close = np.abs(envelope.time_s - envelope.strongest()[1]) < NEAR_S
    bout = envelope[close & (envelope.power > _BRUSHING_M_S2**2)]
    if len(bout.power) * BLOCK_S < _BRUSHING_S or bout.typical_hz > _BRUSHING_HZ:
        return ""
    count = 2 * round(1 / (time[1] - time[0]))
    starts = np.searchsorted(time, bout.time_s - 1).clip(0, len(time) - count)
    windows = to_m_s2 * force[starts[:, None] + np.arange(count)]
    if not len(windows := windows[np.isfinite(windows).all(axis=(1, 2))]):
        return ""
    steps = np.diff(windows, axis=1)
    directions = np.linalg.eigh(steps.mT @ steps).eigenvectors[..., -1]
    turns = 1 - np.linalg.eigvalsh(directions.T @ directions / len(directions))[-1]
    tilts = math.sqrt(windows.mean(axis=1).var(axis=0).sum())
    bell = np.hanning(count // 2) / np.hanning(count // 2).sum()
    reaching = np.median(np.linalg.norm(np.append(bell, -bell) @ windows, axis=1))
    if turns < _TURNS or reaching > _REACHING_M_S2 or tilts < _TILTS_M_S2:
        return ""
    changes_pace = np.ptp(np.percentile(bout.frequency_hz, [25, 75])) >= _CHANGES_PACE_HZ
    alone = envelope.counted[~close].sum() < len(bout.power) / 2
    return "likely" if changes_pace and alone and bout.rms > _VIGOROUS_M_S2 else "possible"


def may_be_voluntary(tremor: MeasuredTremor) -> bool:
    """Whether what was measured as tremor has the marks of running, waving or brushing teeth."""
    slow = slow_share(tremor) > _MAINLY_SLOW or slower_rhythm_hz(tremor) is not None
    return slow or bool(tremor.voluntary)


def slow_share(tremor: MeasuredTremor) -> float:
    """The share of a tremor's energy at frequencies that voluntary rhythms reach."""
    power = tremor.envelope.power
    slow = power[tremor.envelope.frequency_hz < VOLUNTARY_HZ].sum()
    return float(slow / power.sum()) if slow else 0.0


def slower_rhythm_hz(tremor: MeasuredTremor) -> float | None:
    """The frequency of a voluntary rhythm of which the tremor may be a harmonic."""
    hz, density = tremor.frequencies_hz, tremor.density

    def level(low: float, high: float) -> Floats:
        return density[(hz >= low) & (hz <= high)]

    for order in (2, 3, 4) if tremor.found else ():
        slow_hz = tremor.whole.frequency_hz / order
        if _STRIDE_HZ <= slow_hz <= VOLUNTARY_HZ:
            peak = level(order * slow_hz - 0.3, order * slow_hz + 0.3).max()
            trough = max(level(slow_hz / 2, slow_hz).min(), level(slow_hz, 1.5 * slow_hz).min())
            least = max(_STRIDE_CONTRAST * trough, _STRIDE_SHARE * order * peak)
            if level(slow_hz - 0.15, slow_hz + 0.15).max() > least:
                return slow_hz
    return None
