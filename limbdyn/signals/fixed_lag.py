"""The first two derivatives of noisy channels, a few samples late.

A channel is given by its steps x[k] − x[k−1], and x holds white noise. For a signal of spectrum S
in noise of spectrum N, the filter w over the last steps minimises

    Σ_f  S |W(f) − D(f)|² + N |W(f)|²,

where D differentiates and delays. That is one Toeplitz system for each channel (Wiener's). S and N
are measured on the recent steps, twice a second.

A burst is not yet in S, so two wider filters run beside that one. Each is followed as far as it
differs from the narrower one by more than noise explains.
"""

import numpy as np
from scipy import fft

from limbdyn._types import Floats

_HISTORY_S, _WARM_UP_S, _REDESIGN_S = 1.28, 0.6, 0.5
_FILTER_S, _FEWEST_TAPS, _MOST_TAPS = 0.28, 10, 64
# The weight of the earlier spectra, and where the taper peaks, towards the newest samples.
_MEMORY, _TAPER_PEAK = 0.6, 0.85
# A bin is signal where it exceeds the noise so many times, and by more for each hertz, since noise
# that is let through costs the square of its frequency.
_MARGIN, _MARGIN_PER_HZ = 3.0, 0.2
# Every filter passes voluntary movement up to the first; the wider ones pass up to the others.
_VOLUNTARY_HZ, _WIDER_HZ = 4.0, (7.0, 16.0)
# A wider filter is followed once its difference has so many times the noise's power, of late.
_BURST, _BURST_S = 6.0, 0.045
# The least noise, against the strongest bin and in itself, that keeps the systems solvable.
_LEAST_SHARE, _LEAST_POWER = 1e-10, 1e-16


class FixedLag:
    """Call it with each (channels,) step. Once warm, it returns (2, channels): the speed and the
    acceleration ``lag`` samples ago. ``expected`` is then its prediction of the next step."""

    def __init__(self, channels: int, rate_hz: float, lag: int) -> None:
        taps = min(max(round(_FILTER_S * rate_hz), _FEWEST_TAPS), _MOST_TAPS) + max(lag - 4, 0)
        self._length = max(round(_HISTORY_S * rate_hz), 2 * taps)
        self._warm = max(round(_WARM_UP_S * rate_hz), taps + 2)
        self._every, self._taps = round(_REDESIGN_S * rate_hz), taps
        self._fade = np.exp(-1 / (_BURST_S * rate_hz))
        # The steps, oldest first, are shifted back only when the buffer is full.
        self._steps, self._end = np.zeros((channels, 2 * self._length, 1)), self._length
        self._size = 2 * fft.next_fast_len(self._length, real=True)
        self._hz = fft.rfftfreq(self._size, 1 / rate_hz).clip(rate_hz / self._size / 8)
        turn = 2j * np.pi * self._hz
        step = 1 - np.exp(-turn / rate_hz)
        self._white = np.abs(step) ** 2
        ages = np.exp(np.outer(np.arange(taps), turn / rate_hz))
        late = np.exp(-lag * turn / rate_hz) / step
        wanted = np.array([turn * late, turn**2 * late, np.exp(turn / rate_hz)])
        self._cosines = ages.real.T.copy()
        self._targets = (ages[::-1, None] * wanted).real.reshape(3 * taps, -1).T.copy()
        self._apart = np.abs(np.subtract.outer(np.arange(taps), np.arange(taps)))
        self.reset()

    def reset(self) -> None:
        self._count = 0
        self._spectra: Floats | None = None
        self._evidence = np.ones((len(self._steps), len(_WIDER_HZ)))
        self.expected: Floats | None = None

    def __call__(self, step: Floats) -> Floats | None:
        if self._end == self._steps.shape[1]:
            self._steps[:, : self._length], self._end = self._steps[:, self._length :], self._length
        self._steps[:, self._end, 0] = step
        self._end, self._count = self._end + 1, self._count + 1
        if self._count < self._warm:
            return None
        if (self._count - self._warm) % self._every == 0:
            self._design()
        outputs = self._filters @ self._steps[:, self._end - self._taps : self._end]
        outputs = outputs.reshape(len(step), -1, 3)
        self._evidence *= self._fade
        self._evidence += outputs[:, 1:, 1] ** 2 * self._per_noise
        self._gains[:, 0, 1:] = 1 - _BURST / np.maximum(self._evidence, _BURST)
        estimates = (self._gains @ outputs)[:, 0].T
        self.expected = estimates[2]
        return estimates[:2]

    def amend(self, change: Floats) -> None:
        """Add (k, channels) to the last k steps, once a gap's true end is known."""
        self._steps[:, self._end - len(change) : self._end, 0] += change.T

    def _design(self) -> None:
        hz, steps = self._hz, self._steps[:, self._end - min(self._count, self._length) : self._end]
        # One more difference keeps a large, slow movement from leaking over the whole spectrum.
        changes = np.diff(steps[..., 0])
        share = (np.arange(changes.shape[1]) + 0.5) / changes.shape[1]
        taper = np.sin(np.pi * np.interp(share, (0, _TAPER_PEAK, 1), (0, 0.5, 1))) ** 2
        power = np.abs(fft.rfft(changes * taper / np.linalg.norm(taper), self._size)) ** 2
        power /= self._white.clip(self._white[2])
        if self._spectra is not None:
            power += _MEMORY * (self._spectra - power)
        self._spectra = power
        level = np.median((power / self._white)[:, len(hz) // 2 :], axis=1)
        level = np.maximum(level, _LEAST_SHARE * power.max(axis=1) + _LEAST_POWER)
        noise = level[:, None] * self._white
        signal = np.maximum(power - (_MARGIN + _MARGIN_PER_HZ * hz) * noise, 0)
        signal += noise * (_VOLUNTARY_HZ / hz) ** 4 / (1 + (hz / (3 * _VOLUNTARY_HZ)) ** 8)
        wider = np.array([np.zeros_like(hz), *((top / hz.clip(1)) ** 8 for top in _WIDER_HZ)])
        signals = signal[:, None] + noise[:, None] * wider
        systems = ((signals + noise[:, None]) @ self._cosines)[..., self._apart]
        targets = (signals @ self._targets).reshape(*signals.shape[:2], -1, 3)
        # (channels, filters, taps, 3): the narrowest filter, and then what each wider one adds.
        filters = np.diff(np.linalg.solve(systems, targets), axis=1, prepend=0)
        added = filters[:, 1:, :, 1]
        passed = (np.diff(added, prepend=0, append=0) ** 2).sum(axis=2) * level[:, None]
        self._per_noise = (1 - self._fade) / (passed + 1e-300)
        self._filters = filters.swapaxes(2, 3).reshape(len(steps), -1, self._taps)
        self._gains = np.ones((len(steps), 1, len(wider)))
