"""A Wiener filter that follows the signal in time, in frequency and across channels.

Noise is taken to be white, and is measured near the top of each short-time spectrum, where a limb
has no motion. Tremor shakes all sensors together while their noise is independent, so in each
frequency band the channels are first turned to their principal components: a few hold the tremor,
and the rest hold only noise and are dropped.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from limbdyn.arrays import Complexes, Floats

P = dict(frame=2.56, thr=2.0, over=2, pca=1, band=2.0, win="vorbis", mp=1.0)
# Far below any sensor, yet enough to divide by.
_LEAST_NOISE = 1e-10


@dataclass(frozen=True)
class Denoised:
    """``variance`` is each channel's noise; ``passed`` is the variance left, by frequency."""

    signal: Floats
    variance: Floats
    passed: Floats


def frame_length(rate_hz: float) -> int:
    return 4 * fft.next_fast_len(max(12, round(P["frame"] * rate_hz / 4)), real=True)


def frame_frequencies(rate_hz: float) -> Floats:
    return fft.rfftfreq(frame_length(rate_hz), 1 / rate_hz)


def denoise(signal: Floats, rate_hz: float, real: slice) -> Denoised:
    """Clean a (channels, time) signal of which ``real`` is measured and the rest predicted.

    Its length is a whole number of half frames. Half a frame at each end is left unfinished.
    """
    length = frame_length(rate_hz)
    hop = length // P["over"]
    window = _window(length, P["win"], P["over"])
    frames = sliding_window_view(signal.astype(np.float32), length, axis=-1)[:, ::hop]
    spectra = fft.rfft(frames * window)
    share = _real_share(signal.shape[-1], real, window, hop)
    noise = _noise_power(spectra, share)
    unwanted, passed = _unwanted(spectra, noise, share, rate_hz)
    pieces = fft.irfft(unwanted, length) * (window * np.float32(2 / P["over"]))
    cleaned = signal.copy()
    for index in range(P["over"]):
        part = pieces[..., index * hop : (index + 1) * hop].reshape(len(signal), -1)
        cleaned[:, index * hop : index * hop + part.shape[-1]] -= part
    energy = float(window @ window)
    return Denoised(cleaned, noise @ share / share.sum() / energy, passed / energy)


@cache
def _window(length: int, kind: str, over: int) -> Floats:
    sine = np.sin(np.pi * (np.arange(length) + 0.5) / length)
    w = {"vorbis": np.sin(np.pi / 2 * sine**2), "sine": sine, "hann": sine**2 * (4 / 3) ** 0.5}[
        kind
    ]
    return w.astype(np.float32)


def _real_share(count: int, real: slice, window: Floats, hop: int) -> Floats:
    """How much of each frame is measured. Predicted samples hold no noise."""
    mask = np.zeros(count, np.float32)
    mask[real] = 1
    return sliding_window_view(mask, len(window))[::hop] @ (window**2 / (window @ window))


def _power(spectra: Complexes) -> Floats:
    return spectra.real**2 + spectra.imag**2


def _noise_power(spectra: Complexes, share: Floats) -> Floats:
    """(channels, frames): the noise power in a bin, were the frame all measured."""
    top = _power(spectra[..., spectra.shape[-1] // 2 : -1])
    # The mean of logarithms is hardly moved by a harmonic; Euler's constant removes its bias.
    level = np.log(top + np.float32(_LEAST_NOISE**2)).mean(axis=-1) + np.float32(np.euler_gamma)
    usable = np.flatnonzero(share >= min(0.5, share.max()))
    level = level[:, usable] - np.log(share[usable])
    padded = np.pad(level, ((0, 0), (2, 2)), mode="reflect" if len(usable) > 2 else "edge")
    typical = np.sort(sliding_window_view(padded, 5, axis=-1))[..., 2]
    # Too low an estimate lets noise through, so a frame that stands out is believed.
    scatter = np.float32(1.28 / top.shape[-1] ** 0.5)
    level = np.where(level > typical + 3 * scatter, level, typical)
    nearest = np.clip(np.arange(len(share)) - usable[0], 0, len(usable) - 1)
    return np.exp(level[:, nearest])


def _bands(rate_hz: float) -> list[slice]:
    frequencies = frame_frequencies(rate_hz)
    edges = np.searchsorted(frequencies, P.get("edges", [0, 1.5, 3, 8, 14, 24]))
    return [slice(a, b) for a, b in pairwise(np.unique([*edges, len(frequencies)]))]


def _unwanted(
    spectra: Complexes, noise: Floats, share: Floats, rate_hz: float
) -> tuple[Complexes, Floats]:
    channels, frames, bins = spectra.shape
    scale = np.sqrt(noise.mean(axis=1))
    relative = noise / scale[:, None] ** 2
    unwanted = np.empty_like(spectra)
    passed = np.empty((channels, bins))
    for band in _bands(rate_hz):
        white = (spectra[..., band] * (1 / scale)[:, None, None]).reshape(channels, -1)
        basis = np.eye(channels, dtype=np.complex64)
        if P["pca"]:
            basis = np.linalg.eigh(white @ white.conj().T).eigenvectors
        mixing = _power(basis)
        parts = (basis.conj().T @ white).reshape(channels, frames, -1)
        floor = (mixing.T @ relative)[..., None]
        n = share.sum() * parts.shape[-1] * 2 / P["over"]
        infl = (1 + P["mp"] * (channels / n) ** 0.5) ** 2 if P["pca"] else 1
        gain = _gain(_power(parts) / floor, np.float32(infl))
        parts *= 1 - gain
        restored = (basis * scale[:, None]) @ parts.reshape(channels, -1)
        unwanted[..., band] = restored.reshape(channels, frames, -1)
        left = np.einsum("ctf,t->cf", np.maximum(gain, 0.05) * floor, share / share.sum())
        passed[:, band] = scale[:, None] ** 2 * (mixing @ left)
    return unwanted, passed


def _smooth(values: Floats, axis: int) -> Floats:
    values = np.moveaxis(values, axis, 0)
    if len(values) < 2:
        return np.moveaxis(values, 0, axis)
    pairs = values[1:] + values[:-1]
    return np.moveaxis(
        np.concatenate([pairs[:1] * 2, pairs[1:] + pairs[:-1], pairs[-1:] * 2]) / 4, 0, axis
    )


def _gain(ratio: Floats, infl) -> Floats:
    local = _smooth(_smooth(ratio, 1), 2)
    return np.maximum(0, 1 - (P["thr"] * infl / (local + 1e-20)) ** P.get("pow", 2))
