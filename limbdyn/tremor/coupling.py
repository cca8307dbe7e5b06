"""Cross-correlation of tremor between axes (Ketteringham 2014), coherence, and who leads.

A periodic signal's lag is ambiguous by a cycle, and by half a cycle if its sign is free, as that
of a torque is. The rule here: a lead is the shift within a quarter cycle of zero at which the
coefficient's size peaks, and the coefficient keeps its sign.
"""

import math
import warnings
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft

from limbdyn._arrays import as_numbers, finite_rows, in_threads, rows_of, split, true_runs
from limbdyn._types import Bools, Complexes, Described, Floats, Ints
from limbdyn.dynamics.result import TorqueResult
from limbdyn.kinematics.joints import joint_positions
from limbdyn.messages import InputError, check_range
from limbdyn.models.axes import ARM_AXES, AXES
from limbdyn.signals import quaternion as quat
from limbdyn.signals.filters import PAPER_BAND_HZ, band_gain

EPOCH_S = 1.5
UPSAMPLED_HZ = 500.0
THRESHOLD = 0.75
MAX_EPOCHS = 120
_CHANCE, _EPOCHS_AT_ONCE = 0.05, 10
# An epoch keeps clear of a stretch's ends, and is filtered with some signal on each side.
_EDGE_S, _MARGIN_S = 0.5, 1.5
_SAME_LINE_RAD, _SAME_LINE_M = math.radians(20), 0.05


class Correlation(Described):
    """How the tremor of each pair of axes is related.

    Attributes
    ----------
    frequency_hz : float
    band_hz : (float, float)
    start_s : array, (epochs,)
    available : int
        How many epochs could have been used.
    coefficient, lead_ms : arrays, (epochs, axes, axes)
        ``lead_ms[e, row, column]`` is the time by which the column led the row, as in the grid of
        Ketteringham et al. (2014). NaN where an axis is left out.
    coherence, coherence_limit : arrays, (axes, axes)
        Magnitude-squared, at ``frequency_hz``, and the value that chance exceeds one time in 20.
    """

    frequency_hz: float
    band_hz: tuple[float, float]
    start_s: Floats
    available: int
    coefficient: Floats
    lead_ms: Floats
    coherence: Floats
    coherence_limit: Floats

    @cached_property
    def typical_coefficient(self) -> Floats:
        """The median size over the epochs, with the sign that most of them have."""
        sign = np.where(np.nansum(self.coefficient, axis=0) < 0, -1, 1)
        return sign * _median(np.abs(self.coefficient))

    @cached_property
    def _mean_turn(self) -> Complexes:
        """The leads' mean as points on a circle of half a cycle. Its size is their steadiness.

        A lead near a quarter cycle is read now as early, now as late with the other sign.
        """
        turns = np.exp(2j * np.pi * np.nan_to_num(self.lead_ms) / self._half_ms)
        known = np.isfinite(self.coefficient).sum(axis=0)
        return (turns * (np.abs(self.coefficient) >= THRESHOLD)).sum(axis=0) / np.maximum(known, 1)

    @property
    def _half_ms(self) -> float:
        return 500 / self.frequency_hz

    @cached_property
    def typical_lead_ms(self) -> Floats:
        """The median over well-correlated epochs; NaN for a pair that is typically under 0.75."""
        centre = np.angle(self._mean_turn) / (2 * np.pi) * self._half_ms
        leads = self.lead_ms - self._half_ms * np.rint((self.lead_ms - centre) / self._half_ms)
        typical = _median(np.where(np.abs(self.coefficient) >= THRESHOLD, leads, np.nan))
        return np.where(np.abs(self.typical_coefficient) >= THRESHOLD, typical, np.nan)

    def lead_order(self, among: Bools | None = None) -> list[tuple[int, float]]:
        """Axes from first to last, each with its delay in ms behind the first.

        These are the most axes whose leads over one of them are steady from epoch to epoch. Of the
        orders that differ by half cycles, it is the one that spans the least time.
        """
        linked = np.isfinite(self.typical_lead_ms) & (np.abs(self._mean_turn) >= THRESHOLD)
        if among is not None:
            linked &= np.outer(among, among)
        weights = np.abs(self._mean_turn) * linked
        members = np.flatnonzero(linked[:, weights.sum(axis=0).argmax()])
        if len(members) < 2:
            return []
        turns = weights * np.exp(2j * np.pi * np.nan_to_num(self.typical_lead_ms) / self._half_ms)
        # The leading eigenvector holds the phases that fit all the pairs best.
        phases = np.angle(np.linalg.eigh(turns[np.ix_(members, members)]).eigenvectors[:, -1])
        behind = (phases - phases[:, None]) % (2 * np.pi) / (2 * np.pi) * self._half_ms
        delays = behind[behind.max(axis=1).argmin()]
        return [(int(members[i]), float(delays[i])) for i in np.argsort(delays)]


def cross_correlate(
    values: ArrayLike,
    rate_hz: float,
    frequency_hz: float,
    *,
    band_hz: tuple[float, float] = PAPER_BAND_HZ,
    start_s: float = 0.0,
    during: Bools | None = None,
    doubtful: tuple[Bools, list[int]] | None = None,
    max_epochs: int = MAX_EPOCHS,
    epoch_starts_s: ArrayLike | None = None,
) -> Correlation:
    """Correlate all pairs of signals that shake at one frequency, in epochs of 1.5 s.

    Parameters
    ----------
    values : array or data frame, (n, axes)
        Unfiltered. Epochs avoid rows with NaN.
    rate_hz, frequency_hz : float
        The sampling rate and the tremor's frequency.
    band_hz : (float, float)
        The band to filter to.
    start_s : float
        The time of the first sample.
    during : array of bool, (n,), optional
        Only epochs whose middle is marked here are used.
    doubtful : (array of bool, list of int), optional
        Some rows, and the columns to leave out of any epoch that touches them.
    max_epochs : int
        Of more epochs, this many are taken at even steps.
    epoch_starts_s : array, optional
        When the epochs start. By default they follow one another.

    Returns
    -------
    Correlation

    References
    ----------
    Ketteringham et al. 2014, doi 10.1049/htl.2013.0030.

    Examples
    --------
    >>> time = np.arange(500)[:, None] / 50
    >>> waves = np.sin(2 * np.pi * 5 * (time - [0, 0.012]))
    >>> [(axis, round(ms)) for axis, ms in cross_correlate(waves, 50, 5).lead_order()]
    [(0, 0), (1, 12)]
    """
    check_range("rate_hz", rate_hz, 10, 100_000, "Hz")
    check_range("max_epochs", max_epochs, 1, 1e9, whole=True)
    signals = values if isinstance(values, np.ndarray) else as_numbers(values, "values")
    if signals.ndim != 2 or not 1 <= frequency_hz < min(rate_hz / 2, 40):
        raise InputError(
            f"Cannot correlate shape {signals.shape} at {frequency_hz:g} Hz. Give (samples, axes) "
            "and a tremor frequency from 1 to 40 Hz, under half the rate."
        )
    length = round(EPOCH_S * rate_hz)
    wanted = None
    if epoch_starts_s is not None:
        wanted = np.rint((np.ravel(epoch_starts_s) - start_s) * rate_hz).astype(int)
    valid = finite_rows(signals)
    epochs = _epochs(valid, during, length, round(_EDGE_S * rate_hz), wanted)
    picked = np.linspace(0, len(epochs) - 1, min(len(epochs), max_epochs)).round().astype(int)
    count = signals.shape[1]
    coefficient, lead_ms = np.empty((2, len(picked), count, count))
    phasors = np.empty((len(picked), count), complex)

    def correlate(some: slice) -> None:
        wave, fine_hz, rows = _upsampled(signals, epochs[picked[some]], rate_hz, band_hz)
        if doubtful is not None:
            touched = doubtful[0][epochs[picked[some], :1] + np.arange(length)].any(axis=1)
            wave[np.ix_(touched, doubtful[1])] = np.nan
        coefficient[some], lead_ms[some] = _peaks(wave, rows, fine_hz, frequency_hz)
        steps = np.arange(rows.stop - rows.start)
        probe = np.hanning(len(steps)) * np.exp(-2j * np.pi * frequency_hz / fine_hz * steps)
        phasors[some] = wave[..., rows] @ probe

    in_threads(correlate, split(slice(0, len(picked)), _EPOCHS_AT_ONCE) if len(picked) else [])
    starts = start_s + epochs[picked, 0] / rate_hz
    return Correlation(
        frequency_hz, band_hz, starts, len(epochs), coefficient, lead_ms, *_coherence(phasors)
    )


def same_line_pairs(result: TorqueResult) -> tuple[tuple[str, str], ...]:
    """The pairs of hinges that mostly lie on one line, so that both carry the same moment.

    In each pair, the second is the one to keep: an anatomical axis, or else the more distal.
    """
    rows = result.motion.sample_rows(200)
    turns = result.motion[rows].orientations
    origins = joint_positions(result.model, turns)[:, np.arange(len(AXES)) // 3]
    lines = np.empty_like(origins)
    frame = np.tile(quat.IDENTITY, (len(rows), 1))
    for column, name in enumerate(AXES):
        axis = "XYZ".index(name[0])
        lines[:, column] = quat.rotate(frame, np.eye(3)[axis])
        frame = quat.multiply(frame, quat.about_axis(axis, result.angles[rows, column]))
    parallel = np.abs(lines @ lines.transpose(0, 2, 1)) > math.cos(_SAME_LINE_RAD)
    apart = np.cross(origins[:, :, None] - origins[:, None], lines[:, :, None])
    same = (parallel & (np.linalg.norm(apart, axis=-1) < _SAME_LINE_M)).mean(axis=0) > 0.5
    # The elbow cannot turn about XLA, so it passes the upper arm's rotation on in any posture.
    same[AXES.index("XUA"), AXES.index("XLA")] = True
    pairs = sorted((AXES[a], AXES[b]) for a, b in np.argwhere(np.triu(same, 1)))
    return tuple((b, a) if a in ARM_AXES and b not in ARM_AXES else (a, b) for a, b in pairs)


def _epochs(
    valid: Bools, during: Bools | None, length: int, edge: int, wanted: Ints | None
) -> Ints:
    """Each epoch's first row, and the first and stop rows of its stretch."""
    epochs = [np.zeros((0, 3), int)]
    for run in true_runs(valid):
        starts = np.arange(run.start + edge, run.stop - edge - length + 1, length)
        if wanted is not None:
            starts = wanted[(wanted >= run.start + edge) & (wanted <= run.stop - edge - length)]
        if during is not None:
            starts = starts[during[starts + length // 2]]
        epochs.append(np.column_stack(np.broadcast_arrays(starts, run.start, run.stop)))
    return np.concatenate(epochs)


def _upsampled(
    signals: Floats, epochs: Ints, rate_hz: float, band_hz: tuple[float, float]
) -> tuple[Floats, float, slice]:
    """Epochs with their surroundings, filtered, as (epochs, axes, points); their rate; and the
    place of an epoch in them. A stretch is mirrored through its end points."""
    margin = round(_MARGIN_S * rate_hz)
    size = fft.next_fast_len(round(EPOCH_S * rate_hz) + 2 * margin, real=True)
    start, first, stop = epochs.T[..., None]
    wanted = start - margin + np.arange(size)
    edge = wanted.clip(first, stop - 1)
    piece, level = rows_of(signals, 2 * edge - wanted).astype(float), signals[start]
    beyond = wanted != edge
    piece[beyond] = 2 * signals[edge[beyond]] - piece[beyond]
    piece = (piece - level).mT
    from_end = np.minimum(np.arange(size), np.arange(size)[::-1]) / (margin / 2)
    taper = np.sin(np.pi / 2 * np.minimum(from_end, 1)) ** 2
    gain = band_gain(fft.rfftfreq(size, 1 / rate_hz), rate_hz, band_hz)
    points = round(size * UPSAMPLED_HZ / rate_hz)
    wave = fft.irfft((fft.rfft(piece * taper) * gain).astype(np.complex64), points)
    # An axis that is constant but for rounding correlates with nothing.
    wave[np.ptp(piece, axis=2) <= 1e-9 * (1 + np.abs(level[:, 0]))] = np.nan
    lead = round(margin * points / size)
    return wave, rate_hz * points / size, slice(lead, lead + round(EPOCH_S * UPSAMPLED_HZ))


def _peaks(wave: Floats, rows: slice, rate_hz: float, frequency_hz: float) -> tuple[Floats, Floats]:
    """Every pair's peak coefficient and lead.

    A shifted epoch takes in its neighbours' samples. Zeros there would pull each lead toward
    nothing, by about 1 ms at 4 Hz.
    """
    reach = math.ceil(rate_hz / frequency_hz / 4) + 1
    # Shifts keep the full resolution; the sums lose nothing on five points a cycle or more.
    stride = max(1, int(rate_hz / frequency_hz / 10))
    around = wave[..., rows.start - reach : rows.stop + reach]
    shifted = sliding_window_view(around, rows.stop - rows.start, axis=2)[..., ::stride].copy()
    shifted /= np.sqrt(np.einsum("...t,...t->...", shifted, shifted))[..., None] + 1e-18
    curves = shifted[:, None, :, reach] @ shifted.mT
    curves = (curves + curves.swapaxes(1, 2)[..., ::-1]) / 2
    best = 1 + np.abs(curves[..., 1:-1]).argmax(axis=3)[..., None]
    left, top, right = np.moveaxis(np.take_along_axis(curves, best + np.arange(-1, 2), 3), 3, 0)
    bend = 2 * top - left - right
    between = np.divide(right - left, 2 * bend, out=top * 0, where=bend != 0).clip(-1, 1)
    return top.clip(-1, 1), 1000 * (best[..., 0] - reach + between) / rate_hz


def _coherence(phasors: np.ndarray) -> tuple[Floats, Floats]:
    """Coherence over the epochs that both axes have, and its 5% limit. It needs three."""
    known = np.isfinite(phasors).astype(float)
    phasors = np.nan_to_num(phasors)
    shared, power = known.T @ known, (np.abs(phasors) ** 2).T @ known
    shared[shared < 3] = np.nan
    coherence = np.abs(phasors.T @ phasors.conj()) ** 2 / (power * power.T + 1e-300)
    return np.where(np.isnan(shared), np.nan, coherence), 1 - _CHANCE ** (1 / (shared - 1))


def _median(values: Floats) -> Floats:
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN slice")
        return np.nanmedian(values, axis=0)
