"""Smoothing that adapts to the noise which a signal holds.

Tremor shakes all sensors together while their noise is independent, so the channels are also
turned to their principal components: a few hold the tremor, and the rest hold only noise.

The noise is measured in the upper half of each short-time spectrum, where a limb has no motion.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from limbdyn._types import Complexes, Floats

_TINY = np.float32(1e-20)
# The relative variance over time of a steady signal's smoothed power. More means bursts.
_STEADY_SPREAD = np.float32(0.2)
# One frame is weaker evidence than the mean of all, so it must exceed the noise by this much more.
_FRAME_MARGIN = np.float32(1.2)


_FRAME_S = 3.84
_SHORT_FRAMES = 4
# Each band's lowest frequency in Hz, then its ``sigmas`` and ``blend``. Noise let through costs the
# square of its frequency in torque, so the evidence must be stronger higher up.
_BANDS = ((0, 2.0, False), (3, 3.0, True), (8, 5.0, True), (14, 5.0, False), (26, 8.0, False))
# Far below any sensor, yet enough to divide by.
_LEAST_NOISE = 1e-9
# The standard deviation of the logarithm of one bin's noise power.
_LOG_SCATTER = np.float32(1.28)
_PARTS = 4
_HIGHEST_TREMOR_HZ = 22.0
# Above that, a slope is taken for the sensor's own filter unless its logarithm exceeds this.
_SENSOR_ROLL_OFF = 3.0


def power(spectra: Complexes) -> Floats:
    return spectra.real**2 + spectra.imag**2


def shrink(
    spectra: Complexes, noise: Floats, share: Floats, sigmas: float, blend: bool
) -> tuple[Complexes, Floats]:
    """The spectra without their noise, and the (channels, bins) noise power that may be left.

    ``noise`` is the power in a bin, by channel and frame; ``share`` weights the frames. A bin is
    kept where it stands ``sigmas`` standard errors above the noise. With ``blend`` each channel is
    also filtered alone, which is better where the channels share no tremor.
    """
    joint, joint_gain = _together(spectra, noise, share, sigmas)
    gain = joint_gain
    if blend:
        own = _gain(power(spectra) / noise[..., None], share, sigmas, 1.0)
        step = own * spectra - joint
        # The mixture of the two with the least risk, by Stein's unbiased estimate.
        fit = (step.conj() * (spectra - joint)).real / noise[..., None] - (own - joint_gain)
        size = (power(step) / noise[..., None]).sum(axis=(1, 2))
        mix = np.clip(fit.sum(axis=(1, 2)) / (size + _TINY), 0, 1)[:, None, None]
        joint += mix * step
        gain = joint_gain + mix * (own - joint_gain)
    return joint, _mean_over_frames(gain * noise[..., None], share)[:, 0]


def _together(
    spectra: Complexes, noise: Floats, share: Floats, sigmas: float
) -> tuple[Complexes, Floats]:
    """The principal components filtered, and each channel's gain on its own noise."""
    channels, _, bins = shape = spectra.shape
    scale = np.sqrt(noise.mean(axis=1))[:, None]
    white = (spectra * (1 / scale)[..., None]).reshape(channels, -1)
    basis = np.linalg.eigh(white @ white.conj().T).eigenvectors
    mixing = power(basis)
    parts = (basis.conj().T @ white).reshape(shape)
    floor = (mixing.T @ (noise / scale**2))[..., None]
    # The largest component of pure noise looks like signal (the Marchenko-Pastur law).
    inflation = (1 + 0.5 * (channels / (share.sum() * bins)) ** 0.5) ** 2
    gain = _gain(power(parts) / floor, share, sigmas, inflation)
    parts *= gain
    # A loading within its own error would copy the hand's tremor into the heavy trunk.
    loaded = mixing * power(parts).sum(axis=(1, 2))
    basis *= np.maximum(0, 1 - 2 / (loaded + _TINY))
    restored = (basis * scale) @ parts.reshape(channels, -1)
    return restored.reshape(shape), (mixing @ gain.reshape(channels, -1)).reshape(shape)


def _gain(ratio: Floats, share: Floats, sigmas: float, inflation: float) -> Floats:
    """From power over noise. A steady bin gets one gain for all frames; a burst gets its own."""
    local = _smooth(_smooth(ratio, 1), 2)
    spread = _mean_over_frames((local / (_mean_over_frames(local, share) + _TINY) - 1) ** 2, share)
    trust = np.maximum(0, 1 - _STEADY_SPREAD / (spread + _TINY))
    mean = _mean_over_frames(ratio, share)
    error = np.float32(sigmas / (2 * share.sum()) ** 0.5)
    threshold = np.float32(inflation) * (1 + error + _FRAME_MARGIN * trust)
    return 1 - (threshold / np.maximum(threshold, mean + trust * (local - mean))) ** 2


def _mean_over_frames(values: Floats, share: Floats) -> Floats:
    return (share / share.sum())[None] @ values


def _smooth(values: Floats, axis: int) -> Floats:
    """Weights of 1, 2, 1 along an axis."""
    if values.shape[axis] < 2:
        return values
    smooth = np.empty_like(values)
    source, target = np.moveaxis(values, axis, 0), np.moveaxis(smooth, axis, 0)
    pairs = source[1:] + source[:-1]
    np.add(pairs[1:], pairs[:-1], out=target[1:-1])
    target[0], target[-1] = 2 * pairs[0], 2 * pairs[-1]
    smooth *= 0.25
    return smooth


class Denoised(NamedTuple):
    """``variance`` is each channel's noise; ``passed`` is the variance left, by frequency."""

    signal: Floats
    variance: Floats
    passed: Floats


def frame_length(rate_hz: float) -> int:
    return 8 * fft.next_fast_len(max(8, round(_FRAME_S * rate_hz / 8)), real=True)


def denoise(signal: Floats, rate_hz: float, real: slice, twice: bool = False) -> Denoised:
    """Clean a (channels, time) signal of which ``real`` is measured and the rest predicted.

    Its length is a whole number of half frames. Half a frame at each end is left unfinished.
    Long frames suit a steady tremor and short ones a wandering one: ``twice`` averages the two.
    """
    length = frame_length(rate_hz)
    spectra, share = _spectra(signal, length), _real_share(signal.shape[-1], real, length)
    noise = _noise_power(spectra, share, rate_hz)
    cleaned, passed = _clean(signal, spectra, noise, share, rate_hz)
    if twice:
        short = length // _SHORT_FRAMES
        spectra, shares = _spectra(signal, short), _real_share(signal.shape[-1], real, short)
        # Short frames leak too much to measure the noise, so each takes its long frame's.
        nearest = np.rint(np.arange(1, len(shares) + 1) / _SHORT_FRAMES).astype(int) - 1
        nearest = nearest.clip(0, len(share) - 1)
        shares *= share[nearest] > 0
        cleaned += _clean(signal, spectra, noise[:, nearest] / _SHORT_FRAMES, shares, rate_hz)[0]
        cleaned /= 2
    energy = length / 2
    return Denoised(cleaned, noise @ share / share.sum() / energy, passed / energy)


def _spectra(signal: Floats, length: int) -> Complexes:
    frames = sliding_window_view(signal.astype(np.float32), length, axis=-1)[:, :: length // 2]
    return fft.rfft(frames * _window(length))


def _clean(
    signal: Floats, spectra: Complexes, noise: Floats, share: Floats, rate_hz: float
) -> tuple[Floats, Floats]:
    """The signal less its noise, and the noise power left in each bin. Overwrites ``spectra``."""
    hop = spectra.shape[-1] - 1
    passed = np.empty((len(signal), hop + 1))
    starts = np.searchsorted(fft.rfftfreq(2 * hop, 1 / rate_hz), [band[0] for band in _BANDS])
    for (start, stop), (_, sigmas, blend) in zip(pairwise([*starts, hop + 1]), _BANDS, strict=True):
        if start == stop:
            continue
        band = slice(start, stop)
        part = np.ascontiguousarray(spectra[..., band])
        kept, passed[:, band] = shrink(part, noise, share, sigmas, blend)
        spectra[..., band] = part - kept
    unwanted = fft.irfft(spectra, 2 * hop) * _window(2 * hop)
    overlapped = unwanted[:, 1:, :hop] + unwanted[:, :-1, hop:]
    cleaned = signal.copy()
    cleaned[:, hop:-hop] -= overlapped.reshape(len(signal), -1)
    return cleaned, passed


@cache
def _window(length: int) -> Floats:
    """Vorbis's window: its squares add up to one at half overlap, and it leaks little."""
    sine = np.sin(np.pi * (np.arange(length) + 0.5) / length)
    return np.sin(np.pi / 2 * sine**2).astype(np.float32)


def _real_share(count: int, real: slice, length: int) -> Floats:
    """How much of each frame is measured. Predicted samples hold no noise."""
    mask = np.zeros(count, np.float32)
    mask[real] = 1
    weights = _window(length) ** 2
    share = sliding_window_view(mask, length)[:: length // 2] @ (weights / weights.sum())
    # The outermost frames hold whatever a circular filter made of the signal's two ends.
    share[[0, -1]] = 0
    return share


def _noise_power(spectra: Complexes, share: Floats, rate_hz: float) -> Floats:
    """(channels, frames): the noise power in a bin, were the frame all measured."""
    usable = np.flatnonzero(share >= min(0.5, share.max()))
    top = power(spectra[:, usable[0] : usable[-1] + 1, spectra.shape[-1] // 2 : -1])
    # The mean of logarithms is hardly moved by a harmonic; Euler's constant removes its bias.
    logs = np.log(top + np.float32(_LEAST_NOISE**2))
    quiet = _quiet_bins(logs, rate_hz)
    count = quiet.sum(axis=1, keepdims=True)
    level = (logs @ quiet[..., None])[..., 0] / count + np.float32(np.euler_gamma)
    level -= np.log(share[usable])
    padded = np.pad(level, ((0, 0), (2, 2)), mode="reflect" if len(usable) > 2 else "edge")
    typical = np.sort(sliding_window_view(padded, 5, axis=-1))[..., 2]
    # Too low an estimate lets noise through, so a frame that stands out is believed.
    scatter = _LOG_SCATTER / np.sqrt(count)
    level = np.where(level > typical + 3 * scatter, level, typical)
    nearest = np.clip(np.arange(len(share)) - usable[0], 0, len(usable) - 1)
    return np.exp(level[:, nearest])


def _quiet_bins(logs: Floats, rate_hz: float) -> Floats:
    """(channels, bins): 1 where the upper half of the spectrum holds only noise, else 0.

    At a low rate a tremor's harmonics reach into it. White noise is no stronger than the quietest
    part, so a part that is clearly louder than the top of the spectrum is left out.
    """
    channels, frames, bins = logs.shape
    quiet = np.ones((channels, bins), np.float32)
    edges = np.linspace(0, bins, _PARTS + 1).astype(int)
    level = logs.mean(axis=1)
    top = level[:, edges[-2] :]
    for start, stop in pairwise(edges[:-1]):
        margin = 3 * _LOG_SCATTER * ((1 / (stop - start) + 1 / top.shape[1]) / frames) ** 0.5
        if (1 + start / bins) * rate_hz / 4 > _HIGHEST_TREMOR_HZ:
            margin += _SENSOR_ROLL_OFF
        quiet[level[:, start:stop].mean(axis=1) > top.mean(axis=1) + margin, start:stop] = 0
    return quiet
