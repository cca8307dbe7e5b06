"""Angular velocity and acceleration from noisy orientations, with no setting to choose.

Rotations are differentiated, never Euler angles, so no posture is singular.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import fft, special

from limbdyn._arrays import in_threads, new_series, split, true_runs
from limbdyn._types import Bools, Described, Floats
from limbdyn.signals import quaternion as quat
from limbdyn.signals.denoise import Denoised, denoise, frame_length
from limbdyn.signals.filters import extend

# A segment's (n, 4) orientations, and their two (n, 3) derivatives in its own frame.
State = Sequence[Floats]

_BLOCK_S = 92.0
# A second smoothing takes a tenth off the error, and is worth its time only in a short recording.
_SMOOTH_TWICE_BELOW = 100_000
_REFERENCE_WIDTH_S = 0.12
_TOP_HZ = 60.0


class Noise(Described):
    """White noise in some channels: its standard deviation, and what smoothing left of it.

    ``left`` is (channels, frequencies), scaled so that its mean over frequency is a variance.
    ``order`` is how many times the channels are differentiated to give an acceleration.
    """

    deviation: Floats
    frequencies_hz: Floats
    left: Floats
    order: int = 2


def differentiate(
    load: Callable[[slice], Sequence[Floats]], valid: Bools, runs: Sequence[slice], rate_hz: float
) -> tuple[list[State], Noise]:
    """Smooth and differentiate the unit, sign-continuous orientations that ``load`` gives."""
    count = len(load(slice(runs[0].start, runs[0].start + 1)))
    states: list[State] = [[new_series(valid, width) for width in (4, 3, 3)] for _ in range(count)]

    def work(window: Floats, real: slice, kept: slice, rows: slice) -> Denoised:
        smooth, denoised = _smooth(window, rate_hz, real, len(valid) < _SMOOTH_TWICE_BELOW)
        for index, values in enumerate(_derivatives(smooth, rate_hz, kept)):
            for state, own in zip(states, values, strict=True):
                state[index][rows] = own
        return denoised

    return states, _blockwise(lambda run: [q.T for q in load(run)], runs, rate_hz, work)


def smooth_vectors(vectors: Floats, runs: Sequence[slice], rate_hz: float) -> Noise:
    """Remove white noise from an (n, 3) series, in place."""

    def work(window: Floats, real: slice, kept: slice, rows: slice) -> Denoised:
        denoised = denoise(window[0], rate_hz, real)
        vectors[rows] = denoised.signal[:, kept].T
        return denoised

    return replace(_blockwise(lambda run: [vectors[run].T.copy()], runs, rate_hz, work), order=0)


def second_derivative(path: Floats, valid: Bools, rate_hz: float) -> tuple[Floats, Noise]:
    """The acceleration along a noisy (n, 3) path, and the noise in it."""
    accelerations = new_series(valid, 3)

    def work(window: Floats, real: slice, kept: slice, rows: slice) -> Denoised:
        size = window.shape[-1]
        slow = _reference(window[0], rate_hz)
        denoised = denoise(window[0] - slow, rate_hz, real)
        spectrum = fft.rfft(slow + denoised.signal) * _derivative_gains(size, rate_hz)[1]
        accelerations[rows] = fft.irfft(spectrum, size)[:, kept].T
        return denoised

    return accelerations, _blockwise(lambda run: [path[run].T], true_runs(valid), rate_hz, work)


def _blockwise(
    load: Callable[[slice], list[Floats]],
    runs: Sequence[slice],
    rate_hz: float,
    work: Callable[[Floats, slice, slice, slice], Denoised],
) -> Noise:
    """Give ``work`` overlapping windows, with which samples are real, kept, and whose rows."""
    hop = frame_length(rate_hz) // 2
    # The samples within which the differentiator's impulse response falls to a billionth.
    reach = 1.45 * rate_hz / _cutoff(rate_hz)[1]
    margin = hop * (1 + math.ceil(reach / hop))
    block_size = hop * fft.next_fast_len(round(_BLOCK_S * rate_hz / hop), real=True) - 2 * margin

    def process(run: slice) -> list[tuple[int, Floats, Floats]]:
        length = run.stop - run.start
        blocks = split(slice(0, length), block_size)
        longest = max(block.stop - block.start for block in blocks)
        size = hop * fft.next_fast_len(-(-(longest + 2 * margin) // hop), real=True)
        extended = extend(load(run), rate_hz, size - longest - margin + 1)

        def process_block(block: slice) -> tuple[int, Floats, Floats]:
            start, count = block.start - margin, block.stop - block.start
            real, kept = slice(max(0, -start), length - start), slice(margin, margin + count)
            rows = slice(run.start + block.start, run.start + block.stop)
            window = extended.fill(np.empty((*extended.before.shape[:2], size)), start)
            denoised = work(window, real, kept, rows)
            return count, denoised.variance, denoised.passed

        return in_threads(process_block, blocks)

    weights, variances, passed = zip(*(row for run in runs for row in process(run)), strict=True)
    variance, left = (np.average(x, axis=0, weights=weights) for x in (variances, passed))
    return Noise(np.sqrt(variance), fft.rfftfreq(frame_length(rate_hz), 1 / rate_hz), left)


def _smooth(window: Floats, rate_hz: float, real: slice, twice: bool) -> tuple[Floats, Denoised]:
    """Denoise the small rotations about a slow reference, where noise is additive and white.

    The ``window`` is (segments, 4, n), and the orientations come back as (segments, n, 4).
    """
    reference = quat.normalise(_reference(window, rate_hz).mT)
    relative = quat.normalise(quat.between(reference, window.mT)).mT
    # Modified Rodrigues parameters: radians when small, and finite up to a full turn.
    deviations = relative[:, 1:] * (4 / (1 + 1e-12 + relative[:, :1]))
    denoised = denoise(deviations.reshape(-1, window.shape[-1]), rate_hz, real, twice)
    clean = denoised.signal.reshape(deviations.shape).mT
    scale = 8 / (16 + quat.dot(clean, clean))
    relative = quat.from_components([4 * scale - 1, *(quat.components(clean) * scale)])
    return quat.multiply(reference, relative), denoised


def _derivatives(q: Floats, rate_hz: float, kept: slice) -> State:
    """ω = 2 q* q̇ and its rate 2 q* q̈, each without its scalar part."""
    spectrum, size = fft.rfft(quat.components(q)), q.shape[1]
    twice_inverse, state = q[:, kept] * np.array([2.0, -2.0, -2.0, -2.0]), [q[:, kept]]
    for gain in _derivative_gains(size, rate_hz):
        change = np.moveaxis(fft.irfft(spectrum * gain, size)[..., kept], 0, -1)
        state.append(quat.multiply(twice_inverse, change)[..., 1:])
    return state


def _reference(window: Floats, rate_hz: float) -> Floats:
    """The slow part: a Gaussian average along the last axis."""
    size, width_s = window.shape[-1], max(_REFERENCE_WIDTH_S, 2.5 / rate_hz)
    gain = np.exp(-2 * (np.pi * width_s * fft.rfftfreq(size, 1 / rate_hz)) ** 2)
    return fft.irfft(fft.rfft(window) * gain, size)


def _cutoff(rate_hz: float) -> tuple[float, float]:
    """Where the differentiator ends, and how gently. It is exact to 0.1% up to 96% of that."""
    edge = min(0.482 * rate_hz, _TOP_HZ)
    return edge, 0.016 * edge


@lru_cache(maxsize=8)
def _derivative_gains(size: int, rate_hz: float) -> np.ndarray:
    frequencies = fft.rfftfreq(size, 1 / rate_hz)
    edge, width = _cutoff(rate_hz)
    taper = special.erfc((frequencies - edge) / width) / 2
    turn = 2j * np.pi * frequencies
    return np.array([turn * taper, turn**2 * taper])[:, None]
