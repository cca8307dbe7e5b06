"""Zero-phase filters, and the extension of a signal's ends that they need.

For a stationary signal, a Wiener filter run over the best linear prediction is the best estimate
at the edge too. Mirroring would put a kink there, which differentiation turns into a spike.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from limbdyn._arrays import BLOCK, finite_rows, in_threads, new_series, split, true_runs
from limbdyn._types import Floats, Record
from limbdyn.messages import InputError

_CONTEXT_S = 5.0
_MEMORY_S = 0.6
_MAX_ORDER = 100
# From barely any, which suits clean data, to enough to calm any fit.
_RIDGES = (1e-15, 1e-12, 1e-9, 1e-7, 1e-5, 1e-4, 1e-2, 1.0)


PAPER_BAND_HZ = (2.0, 8.0)
_PAPER_RATE_HZ = 500.0
# Keeps an error in a series' last samples from growing in its prediction past the end.
_RIDGE = 1e-4
_SHORT_FFT = 2000


class Extended(Record):
    """A (groups, channels, time) signal, not copied, with predictions on both sides."""

    before: Floats
    groups: list[Floats]
    after: Floats

    def fill(self, window: Floats, start: int) -> Floats:
        """Fill a window with the samples from ``start`` on, where 0 is the first real one."""
        length, lead = self.groups[0].shape[-1], self.before.shape[-1]
        stop = start + window.shape[-1]
        first, last = max(start, 0), min(stop, length)
        window[..., : first - start] = self.before[..., lead + start : lead + first]
        window[..., last - start :] = self.after[..., : stop - last]
        for row, group in zip(window, self.groups, strict=True):
            row[:, first - start : last - start] = group[:, first:last]
        return window


def extend(groups: list[Floats], rate_hz: float, count: int, least_ridge: float = 0.0) -> Extended:
    """Predict ``count`` samples each way. The channels of a group share one predictor.

    A ``least_ridge`` keeps a small error in the last samples from growing in the prediction.
    """
    context = min(groups[0].shape[-1], round(_CONTEXT_S * rate_hz), 4000)
    ends = [g[:, :context][:, ::-1] for g in groups] + [g[:, -context:] for g in groups]
    order = max(1, min(round(_MEMORY_S * rate_hz), _MAX_ORDER, context // 3))
    predicted = _predict(np.array(ends, dtype=float), order, count, least_ridge)
    return Extended(predicted[: len(groups), :, ::-1], groups, predicted[len(groups) :])


def _predict(past: Floats, order: int, count: int, least_ridge: float) -> Floats:
    level = past.mean(axis=-1, keepdims=True)
    past = past - level
    rows = sliding_window_view(past, order + 1, axis=-1).reshape(len(past), -1, order + 1)
    gram = rows.mT @ rows
    # Fitting backward as well as forward keeps the poles near or inside the unit circle.
    gram = gram + gram[:, ::-1, ::-1]
    gram /= np.trace(gram, axis1=1, axis2=2)[:, None, None] + 1e-300
    size = np.abs(past).max(axis=(1, 2))
    future = np.zeros((*past.shape[:2], count))
    todo = np.arange(len(past))
    for ridge in (ridge for ridge in _RIDGES if ridge >= least_ridge):
        normal = gram[todo, :-1, :-1] + ridge * np.eye(order)
        weights = np.linalg.solve(normal, gram[todo, :-1, -1:])
        attempt = _run(past[todo, :, -order:], weights, count)
        # Only the near future must be right. What strays later is faded out, without a kink.
        calm = np.abs(attempt[..., :order]).max(axis=(1, 2)) <= 4 * size[todo]
        calm &= np.abs(attempt[..., : 2 * order]).max(axis=(1, 2)) <= 20 * size[todo]
        future[todo[calm]] = _faded(attempt[calm], size[todo[calm]], past.shape[-1])
        todo = todo[~calm]
        if not todo.size:
            break
    return future + level


def _faded(future: Floats, size: Floats, context: int) -> Floats:
    """Fade to zero once the energy exceeds that of ``context`` samples of the given size."""
    with np.errstate(over="ignore", invalid="ignore"):
        relative = future / (size[:, None, None] + 1e-300)
        strayed = np.cumsum((relative**2).mean(axis=1, keepdims=True), axis=-1) / context
        return np.nan_to_num(future / (1 + strayed**4))


def _run(state: Floats, weights: Floats, count: int) -> Floats:
    order = state.shape[-1]
    series = np.concatenate([state, np.empty((*state.shape[:2], count))], axis=-1)
    with np.errstate(over="ignore", invalid="ignore"):
        for index in range(count):
            series[..., order + index] = (series[..., index : order + index] @ weights)[..., 0]
    return series[..., order:]


def band_gain(frequencies_hz: Floats, rate_hz: float, band_hz: tuple[float, float]) -> Floats:
    """The share of amplitude that the tremor band passes.

    This is Ketteringham's filter: a second-order Butterworth high-pass and a fifth-order low-pass,
    run both ways at 500 Hz, which leaves half at each edge. It is the same at any slower rate.
    """
    step = np.pi / max(rate_hz, _PAPER_RATE_HZ)
    warped = np.tan(np.minimum(np.abs(frequencies_hz) * step, 1.57))
    above, below = ((warped / math.tan(edge * step)) for edge in band_hz)
    return above**4 / (1 + above**4) / (1 + below**10)


def check_band(band_hz: tuple[float, float], rate_hz: float) -> None:
    low, high = band_hz
    limit = min(rate_hz / 2, 200.0)
    if not 0.2 <= low < high < limit:
        raise InputError(
            f"A band of {low:g} to {high:g} Hz does not fit a {rate_hz:g} Hz recording. "
            f"Give `band` two edges between 0.2 and {limit:g} Hz."
        )


def tremor_band(
    values: Floats, rate_hz: float, band_hz: tuple[float, float] = PAPER_BAND_HZ
) -> Floats:
    """Band-pass along axis 0. Rows with NaN are gaps, and each stretch is filtered alone."""
    check_band(band_hz, rate_hz)
    reach_s = max(4 / band_hz[0], 10 / band_hz[1])
    return filter_series(values, rate_hz, lambda f: band_gain(f, rate_hz, band_hz), reach_s)


def impulse_response(gain: Callable[[Floats], Floats], rate_hz: float, reach: int) -> Floats:
    """A frequency response as weights from ``reach`` samples back to as many ahead.

    What lay beyond is spread over them, so that they stay exact for a constant.
    """
    size, taper = 8 * (2 * reach + 1), np.hanning(2 * reach + 1)
    response = gain(fft.rfftfreq(size, 1 / rate_hz))
    kernel = fft.irfft(response, size)[..., np.arange(-reach, reach + 1)]
    return kernel + (response[..., :1].real - kernel.sum(-1, keepdims=True)) * taper / taper.sum()


def filter_series(
    values: Floats, rate_hz: float, gain: Callable[[Floats], Floats], reach_s: float
) -> Floats:
    """Apply a frequency response along axis 0. Its impulse response is cut at ``reach_s``."""
    columns = np.asarray(values).reshape(len(values), -1)
    valid = finite_rows(columns)
    filtered = new_series(valid, columns.shape[1])
    margin = math.ceil(reach_s * rate_hz)
    # Any tail would wrap round, and leave steps between blocks that differentiation magnifies.
    kernel = impulse_response(gain, rate_hz, margin)

    def filter_run(run: slice) -> None:
        extended = extend([column[None, run] for column in columns.T], rate_hz, margin, _RIDGE)

        length = run.stop - run.start
        # Overlap-save: many short transforms are quicker than one long one.
        size = fft.next_fast_len(min(length, max(_SHORT_FFT, 8 * margin)) + 2 * margin, real=True)
        hop, response = size - 2 * margin, fft.rfft(kernel, size)

        def filter_block(block: slice) -> None:
            count = block.stop - block.start
            window = np.zeros((len(columns.T), -(-count // hop) * hop + 2 * margin), filtered.dtype)
            extended.fill(window[:, None, : count + 2 * margin], block.start - margin)
            spectra = fft.rfft(sliding_window_view(window, size, axis=-1)[:, ::hop])
            spectra *= response.astype(spectra.dtype)
            kept = fft.irfft(spectra, size, overwrite_x=True)[..., 2 * margin :]
            filtered[run][block] = kept.reshape(len(kept), -1)[:, :count].T

        in_threads(filter_block, split(slice(0, length), hop * max(1, 2 * BLOCK // hop)))

    for run in true_runs(valid):
        if run.stop - run.start > 3:
            filter_run(run)
        else:
            filtered[run] = np.nan
    return filtered.reshape(np.shape(values))
