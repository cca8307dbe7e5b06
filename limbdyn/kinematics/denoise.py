"""Remove white noise with a filter that follows the signal in time and in frequency.

The noise is measured in the upper half of each short-time spectrum, where a limb has no motion.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from limbdyn.arrays import Complexes, Floats
from limbdyn.kinematics.wiener import power, shrink

_FRAME_S = 3.84
# Each band's lowest frequency in Hz, then its ``doubt`` and ``blend``. Noise let through costs the
# square of its frequency in torque, so the evidence must be stronger higher up.
_BANDS = ((0, 2.0, False), (3, 3.0, True), (8, 5.0, True), (14, 5.0, False), (26, 8.0, False))
# Far below any sensor, yet enough to divide by.
_LEAST_NOISE = 1e-9


@dataclass(frozen=True)
class Denoised:
    """``variance`` is each channel's noise; ``passed`` is the variance left, by frequency."""

    signal: Floats
    variance: Floats
    passed: Floats


def frame_length(rate_hz: float) -> int:
    return 4 * fft.next_fast_len(max(12, round(_FRAME_S * rate_hz / 4)), real=True)


def frame_frequencies(rate_hz: float) -> Floats:
    return fft.rfftfreq(frame_length(rate_hz), 1 / rate_hz)


def denoise(signal: Floats, rate_hz: float, real: slice) -> Denoised:
    """Clean a (channels, time) signal of which ``real`` is measured and the rest predicted.

    Its length is a whole number of half frames. Half a frame at each end is left unfinished.
    """
    length = frame_length(rate_hz)
    hop, window = length // 2, _window(length)
    frames = sliding_window_view(signal.astype(np.float32), length, axis=-1)[:, ::hop]
    spectra = fft.rfft(frames * window)
    share = _real_share(signal.shape[-1], real, window, hop)
    noise = _noise_power(spectra, share)
    passed = np.empty((len(signal), hop + 1))
    for band, doubt, blend in _bands(rate_hz):
        part = np.ascontiguousarray(spectra[..., band])
        kept, passed[:, band] = shrink(part, noise, share, doubt, blend)
        spectra[..., band] = part - kept
    unwanted = fft.irfft(spectra, length) * window
    cleaned = signal.copy()
    cleaned[:, hop:-hop] -= (unwanted[:, 1:, :hop] + unwanted[:, :-1, hop:]).reshape(
        len(signal), -1
    )
    energy = float(window @ window)
    return Denoised(cleaned, noise @ share / share.sum() / energy, passed / energy)


@cache
def _window(length: int) -> Floats:
    """Vorbis's window: its squares add up to one at half overlap, and it leaks little."""
    sine = np.sin(np.pi * (np.arange(length) + 0.5) / length)
    return np.sin(np.pi / 2 * sine**2).astype(np.float32)


def _real_share(count: int, real: slice, window: Floats, hop: int) -> Floats:
    """How much of each frame is measured. Predicted samples hold no noise."""
    mask = np.zeros(count, np.float32)
    mask[real] = 1
    share = sliding_window_view(mask, len(window))[::hop] @ (window**2 / (window @ window))
    # The outermost frames hold whatever a circular filter made of the signal's two ends.
    share[[0, -1]] = 0
    return share


def _noise_power(spectra: Complexes, share: Floats) -> Floats:
    """(channels, frames): the noise power in a bin, were the frame all measured."""
    usable = np.flatnonzero(share >= min(0.5, share.max()))
    top = power(spectra[:, usable[0] : usable[-1] + 1, spectra.shape[-1] // 2 : -1])
    # The mean of logarithms is hardly moved by a harmonic; Euler's constant removes its bias.
    level = np.log(top + np.float32(_LEAST_NOISE**2)).mean(axis=-1) + np.float32(np.euler_gamma)
    level -= np.log(share[usable])
    padded = np.pad(level, ((0, 0), (2, 2)), mode="reflect" if len(usable) > 2 else "edge")
    typical = np.sort(sliding_window_view(padded, 5, axis=-1))[..., 2]
    # Too low an estimate lets noise through, so a frame that stands out is believed.
    scatter = np.float32(1.28 / top.shape[-1] ** 0.5)
    level = np.where(level > typical + 3 * scatter, level, typical)
    nearest = np.clip(np.arange(len(share)) - usable[0], 0, len(usable) - 1)
    return np.exp(level[:, nearest])


@cache
def _bands(rate_hz: float) -> list[tuple[slice, float, bool]]:
    frequencies = frame_frequencies(rate_hz)
    edges = [*np.searchsorted(frequencies, [band[0] for band in _BANDS]), len(frequencies)]
    return [
        (slice(start, stop), doubt, blend)
        for (start, stop), (_, doubt, blend) in zip(pairwise(edges), _BANDS, strict=True)
        if stop > start
    ]
