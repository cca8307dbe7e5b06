"""The tremor's waveform: a band that follows it from window to window, so that no filter shrinks
it, and the stability index of di Biase et al. (2017, doi 10.1093/brain/awx104).
"""

import numpy as np

from limbdyn._types import Bools, Floats, Ints
from limbdyn.tremor.detection import Peaks
from limbdyn.tremor.spectra import BLOCKS, POINTS, Spectra, around

# Half the flat part of the band in bins of 0.25 Hz, for a regular and for an irregular tremor.
_NARROW, _BROAD = 5, 12
# The band widens from the one to the other as the peak's skirt rises so far above the level beyond.
_SKIRT = (1.2, 6.0)
_HARMONICS = (2, 3, 4)
HALF_BAND_HZ = 2.0
# Eight cycles, each counted twice.
_FEWEST_CHANGES = 16
_QUARTILES = np.array([[0.25], [0.75]])


def fit_band(spectra: Spectra, peaks: Peaks) -> tuple[Floats, float, Floats]:
    """A band that passes each window's peak and the harmonics that stand out.

    It returns the (windows, bins) gains, the share of what they pass that is not noise, and the
    harmonics' power over the fundamental's in each window with a rhythm.
    """
    rhythmic = peaks.rhythmic
    power, bins = peaks.spectrum[rhythmic], peaks.bins[rhythmic]
    centre = peaks.frequency_hz[rhythmic] / spectra.bin_hz
    # A window at the edge of an episode mostly holds something else.
    inside = peaks.blocks[rhythmic].mean(axis=1, dtype=np.float32)
    power *= inside[:, None] / inside.mean()
    broad, level = _shape(power, bins)
    half = _NARROW + broad * (_BROAD - _NARROW)
    # Row k of a table is the gain for a peak in bin k.
    table = _flat_top(power.shape[1], bins.max() + 1, 1, half)
    background = level * (table**2).sum(axis=1)[bins]
    fundamental = np.einsum("ij,ij->i", power, (table**2)[bins]) - background
    overtones, noise = np.zeros_like(table), np.zeros(len(table))
    for order in _HARMONICS:
        weight, beside = _harmonic(power, np.rint(order * centre).astype(int), int(np.median(bins)))
        if weight:
            gain = weight * _flat_top(power.shape[1], len(table), order, half + order)
            overtones += gain
            noise += (beside - broad * max(beside - level, 0)) * (gain**2).sum(axis=1)
    whole = np.minimum(table + overtones, 1)
    harmonics = np.einsum("ij,ij->i", power, (whole**2 - table**2)[bins]) - noise[bins]
    # Noise is taken out in proportion, so that no window's power can go below zero.
    clean = max(fundamental.sum() + harmonics.sum(), 0)
    share = clean / (clean + background.sum() + noise[bins].sum() + 1e-300)
    ratios = np.maximum(harmonics, 0) / np.maximum(fundamental, peaks.power[rhythmic] / 2)
    # A window without a rhythm shares its waveform with a neighbour, and so takes its band.
    padded = np.pad(peaks.bins * rhythmic, 1)
    carried = np.where(padded[:-2] > 0, padded[:-2], padded[2:])
    return whole[np.where(rhythmic, peaks.bins, carried)], share, ratios


def _shape(power: Floats, bins: Ints) -> tuple[float, float]:
    """How broad the peak is, from 0 to 1, and the level of the noise under it.

    Only the upper side is asked, since voluntary movement lies on the lower. Both change by
    degrees, so that no amplitude jumps.
    """
    upper = around(power, bins, _BROAD)[:, _BROAD:].mean(axis=0) + 1e-30
    outer = upper[7 : max(9, min(_BROAD, int(np.median(bins)) - 3))].mean()
    skirt = upper[4:6].mean()
    broad = float(np.interp(np.log(skirt / outer), np.log(_SKIRT), (0, 1)))
    broad *= float(np.interp(skirt / upper[0], (1e-3, 3e-3), (0, 1)))
    beyond = power.mean(axis=0)[bins.min() : 3 * bins.max()]
    lowest = np.convolve(beyond, np.ones(4) / 4, "valid").min()
    return broad, float(broad * lowest + (1 - broad) * min(outer, upper[4:8].mean()))


def _harmonic(power: Floats, bins: Ints, spacing: int) -> tuple[float, float]:
    """A gain for the harmonic at ``bins``, and the level midway to the next harmonics.

    The gain rises from 0 to 1 as the harmonic stands out, so that no amplitude jumps.
    """
    if np.median(bins) > power.shape[1] - 3:
        return 0.0, 0.0
    reach = spacing // 2 + 1
    shape = around(power, bins, reach).mean(axis=0)
    sides = shape[:3].mean(), shape[-3:].mean()
    ratio = shape[reach - 1 : reach + 2].mean() / (max(sides) + 1e-30)
    # A few strong windows are no more evidence than their number.
    sizes = around(power, bins, reach).sum(axis=1, dtype=float) + 1e-100
    needed = 1.3 + 2.5 * np.linalg.norm(sizes) / sizes.sum()
    return float(np.clip((ratio - needed) / needed, 0, 1) ** 0.5), float(min(sides))


def _flat_top(count: int, peaks: int, order: int, half: float) -> Floats:
    """Gains of one about ``order`` times each peak bin, falling to zero over three bins."""
    peak = np.arange(peaks)[:, None]
    offset = np.arange(count) - order * peak
    # The lower edge keeps clear of voluntary movement, and both of the next harmonic.
    below = np.minimum(half, (0.5 if order > 1 else 0.35) * peak - 1)
    outside = np.maximum(-offset - below, offset - np.minimum(half, 0.5 * peak - 1))
    gain = (peak > 0) * (1 + np.cos(np.pi * np.clip(outside / 3, 0, 1))) / 2
    return gain.astype(np.float32)


def cycle_changes(
    spectra: Spectra, mean: Floats, frequency_hz: float, active: Bools
) -> tuple[Floats, Floats]:
    """Each change of frequency from one cycle to the next, in Hz, and its place in windows.

    The cycles are those in tremor, along its main direction. That direction has no sign, so cycles
    are counted both between upward crossings of zero and between downward ones.
    """
    waves = spectra.waveform(_gain(spectra.frequencies_hz, mean, frequency_hz))
    wave = waves[0].ravel()
    if len(waves) > 1:
        inside = waves.reshape(len(waves), active.size, -1)[:, active.ravel()]
        inside = inside.reshape(len(waves), -1)
        direction = np.linalg.eigh(inside @ inside.T).eigenvectors[:, -1]
        wave = direction @ waves.reshape(len(waves), -1)
    rate_hz = 2 * POINTS * spectra.bin_hz
    crossings = _crossings(wave, 2 * np.pi * frequency_hz / rate_hz)
    block = (crossings * (BLOCKS / POINTS)).astype(int)
    pauses = np.concatenate([[0], np.cumsum(~active.ravel())])
    unbroken = pauses[block[4:] + 1] == pauses[block[:-4]]
    cycle_hz = rate_hz / (crossings[2:] - crossings[:-2])
    return (cycle_hz[2:] - cycle_hz[:-2])[unbroken], crossings[2:-2][unbroken] / POINTS


def stability_index(changes_hz: Floats) -> float:
    return float(_spread_between(changes_hz, np.array([0]), np.array([len(changes_hz)]))[0])


def window_indices(changes_hz: Floats, places: Floats, count: int) -> Floats:
    """The index within each of ``count`` windows."""
    centres = np.arange(count) + 0.5
    return _spread_between(changes_hz, *np.searchsorted(places, [centres - 1, centres + 1]))


def _gain(frequencies_hz: Floats, spectrum: Floats, tremor_hz: float) -> Floats:
    """A third-order Butterworth band-pass at the tremor ±2 Hz, run both ways.

    For slow tremor this published band reaches into voluntary movement, which moves the crossings.
    Where the spectrum shows more such movement than tremor, the band's lower end is closed.
    """
    low, high = tremor_hz - HALF_BAND_HZ, tremor_hz + HALF_BAND_HZ
    f = np.maximum(frequencies_hz, 1e-3)
    gain = 1 / (1 + ((f * f - low * high) / (f * (high - low))) ** 6)
    slow = (f > 0.4) & (f < 0.55 * tremor_hz)
    if spectrum[slow].sum() > spectrum[np.abs(f - tremor_hz) < 1].sum():
        gain *= np.clip((f / tremor_hz - 0.6) / 0.15, 0, 1)
    return gain.astype(np.float32)


def _crossings(wave: Floats, step_rad: float) -> Floats:
    """Where a wave passes through zero, in samples. This is exact for a sine with such steps."""
    index = np.flatnonzero(np.diff(wave < 0))
    before, after = np.abs(wave[index], dtype=float), np.abs(wave[index + 1])
    turn = np.arctan2(before * np.sin(step_rad), after + before * np.cos(step_rad))
    return index + turn / step_rad


def _spread_between(changes_hz: Floats, starts: Ints, stops: Ints) -> Floats:
    """The interquartile range of each ``changes_hz[start:stop]``; NaN if it has too few cycles."""
    counts = stops - starts
    spreads = np.full(len(counts), np.nan)
    for count in np.unique(counts[counts >= _FEWEST_CHANGES]):
        rows = counts == count
        ordered = np.sort(changes_hz[starts[rows, None] + np.arange(count)], axis=1)
        lower, upper = np.maximum(1 - np.abs(np.arange(count) - (count - 1) * _QUARTILES), 0)
        spreads[rows] = ordered @ (upper - lower)
    return spreads
