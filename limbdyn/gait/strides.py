"""The period and cycles of a repeating signal, and the strides that are worth analysing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from limbdyn._arrays import true_runs
from limbdyn._types import Bools, Described, Floats
from limbdyn.messages import Notice, warning
from limbdyn.sensors.cameras.capture import is_seen

# The thresholds of finding strides, here and in the modules that use this one, are assumed unless a
# comment gives their source. The manual's validation page has the errors that they lead to.
STRIDE_LIMITS_S, USUAL_STRIDE_S = (0.45, 5.0), 1.1
# Outside these multiples of the median lies a pause, a stumble or a missed contact.
USUAL_STRIDE = (0.65, 1.45)
# The share of a stride that must follow a contact, to show that the foot stays.
_CONFIRMED = 0.03
# Gaussian widths: the first takes out tremor, and the second leaves only posture and drift.
TREMOR_BLUR_S, POSTURE_BLUR_S = 0.07, 0.8
# A filter needs a stretch this long, is padded by this much, and keeps to this share of the rate.
_SHORTEST_STRETCH_S, _PADDING_S, _HIGHEST_CORNER = 0.2, 0.3, 0.4
# A period has this many samples and this autocorrelation, and is this share as clear as any.
_SHORTEST_SAMPLES, _REPEATS, _NEARLY_BEST = 6, 0.3, 0.8
# In periods: the fundamental's width, the reach of a start's surroundings, and its move in a pass.
_ENVELOPE, _SURROUNDINGS, _LARGEST_MOVE = 0.6, 0.2, 0.04
# Strides that are split or joined differ from the period by a factor of two.
_MISMATCH = 1.3
# Legs that walk move in turn, so their speeds correlate negatively.
_TOGETHER = 0.75
# A smoother timing is taken if it is this many times steadier, beyond so many samples of rounding,
# or if the sharper one comes this share of a stride early.
_STEADIER, _ROUNDING, _EARLY = 1.3, 0.3, 0.035


class Strides(Described):
    """The usable strides of one leg.

    Attributes
    ----------
    start_s, end_s : ndarray, shape (strides,)
        The foot contacts that bound each stride.
    source : str
        How they were found.
    irregular, gapped : int
        How many were left out for an unusual duration, and for gaps.
    notices : tuple of Notice
    """

    start_s: Floats
    end_s: Floats
    source: str
    irregular: int = 0
    gapped: int = 0
    notices: tuple[Notice, ...] = ()

    @classmethod
    def none(cls, source: str) -> "Strides":
        return cls(np.empty(0), np.empty(0), source)

    def __len__(self) -> int:
        return len(self.start_s)

    @property
    def duration_s(self) -> Floats:
        return self.end_s - self.start_s

    @property
    def contacts_s(self) -> Floats:
        return np.union1d(self.start_s, self.end_s)

    def left_out(self) -> str:
        """The strides left out, as a phrase; empty if there were none."""
        reasons = ((self.gapped, "with gaps"), (self.irregular, "of an unusual duration"))
        return " and ".join(f"{count} {reason}" for count, reason in reasons if count)

    def only(self, kept: Bools) -> "Strides":
        return replace(self, start_s=self.start_s[kept], end_s=self.end_s[kept])

    def within(self, time: Floats, seen: Bools) -> "Strides":
        """Those with no unseen sample."""
        unseen = np.concatenate([[0], np.cumsum(~seen)])
        first = np.maximum(np.searchsorted(time, self.start_s, side="right") - 1, 0)
        last = np.minimum(np.searchsorted(time, self.end_s) + 1, len(time))
        whole = unseen[last] == unseen[first]
        return replace(self.only(whole), gapped=self.gapped + int((~whole).sum()))

    def phase(self, time: Floats) -> Floats:
        """From 0 to 1 through each stride, and NaN outside them."""
        which = np.maximum(np.searchsorted(self.start_s, time, side="right") - 1, 0)
        phase = (time - self.start_s[which]) / self.duration_s[which]
        return np.where((phase >= 0) & (phase <= 1), phase, np.nan)

    def curves(self, time: Floats, values: Floats, points: int) -> Floats:
        """Each stride at evenly spaced points, by cubic spline: (strides, points, ...)."""
        from scipy.interpolate import CubicSpline

        seen = is_seen(values)
        times = np.linspace(self.start_s, self.end_s, points, axis=1)
        return CubicSpline(time[seen], values[seen])(times)


def select_strides(contacts_s: Floats, time: Floats, seen: Bools | None, source: str) -> Strides:
    """The strides between contacts that are of a usual duration and, if asked, wholly ``seen``."""
    contacts = np.unique(contacts_s)
    if len(time):
        half = (time[1] - time[0]) / 2
        contacts = contacts[(contacts >= time[0] - half) & (contacts <= time[-1] + half)]
    strides = Strides(contacts[:-1], contacts[1:], source)
    if seen is not None:
        strides = strides.within(time, seen)
    duration = strides.duration_s
    usual = (duration >= STRIDE_LIMITS_S[0]) & (duration <= STRIDE_LIMITS_S[1])
    if usual.any():
        ratio = duration / np.percentile(duration[usual], 50, method="lower")
        usual &= (ratio >= USUAL_STRIDE[0]) & (ratio <= USUAL_STRIDE[1])
    return replace(strides.only(usual), irregular=int((~usual).sum()))


def confirmed(contacts_s: Floats, end_s: float, share: float = _CONFIRMED) -> Floats:
    """Without a last contact after which the recording ends too soon to show that the foot stays.

    ``share`` is of a stride. Filters also distort such a contact. A trial of a stride or two
    cannot spare it.
    """
    if len(contacts_s) < 5:
        return contacts_s
    return contacts_s[contacts_s < end_s - share * np.median(np.diff(contacts_s))]


def smoothed(values: Floats, rate_hz: float, cutoff_hz: float) -> Floats:
    """Low-pass each unbroken stretch without delay. Stretches under 0.2 s become NaN."""
    from scipy.signal import butter, sosfiltfilt

    sections = butter(2, min(cutoff_hz, _HIGHEST_CORNER * rate_hz), fs=rate_hz, output="sos")
    smooth = np.full(values.shape, np.nan)
    for run in true_runs(is_seen(values)):
        if (count := run.stop - run.start) > _SHORTEST_STRETCH_S * rate_hz:
            padding = min(count - 1, round(_PADDING_S * rate_hz))
            smooth[run] = sosfiltfilt(sections, values[run], axis=0, padlen=padding)
    return smooth


def rate_of_change(values: Floats, rate_hz: float, cutoff_hz: float) -> Floats:
    return np.gradient(smoothed(values, rate_hz, cutoff_hz), axis=0) * rate_hz


def skewness(values: Floats) -> float:
    centred = values[np.isfinite(values)] - np.nanmean(values)
    return float(np.mean(centred**3) / max(np.mean(centred**2) ** 1.5, 1e-30))


def main_axis(vectors: Floats) -> Floats:
    """The direction along which (n, 3) vectors are largest, with either sign."""
    return np.linalg.eigh(vectors.T @ vectors)[1][:, -1]


def falls_to(values: Floats, level: float = 0.0) -> float:
    """Where values first fall through a level, between samples; NaN if they never do."""
    for at in np.flatnonzero((values[:-1] > level) & (values[1:] <= level)):
        return float(at + (values[at] - level) / (values[at] - values[at + 1]))
    return np.nan


def bridged(values: Floats) -> Floats:
    """(n, k) signals with straight lines across their gaps."""
    seen, rows = is_seen(values), np.arange(len(values))
    return np.column_stack([np.interp(rows, rows[seen], column[seen]) for column in values.T])


def blurred(values: Floats, rate_hz: float, sigma_s: float, ends: str = "nearest") -> Floats:
    """Gaussian smoothing, which does not ring around a sudden start."""
    from scipy.ndimage import gaussian_filter1d

    return gaussian_filter1d(values, sigma_s * rate_hz, axis=0, mode=ends)


def cycle_starts(signal: Floats, rate_hz: float) -> Floats:
    """Seconds from the first sample at which the signal's fundamental rises through zero.

    Empty if the signal does not repeat. It must have no gaps.
    """
    if (period := _period(signal)) is None:
        return np.empty(0)
    carrier = np.exp(2j * np.pi * np.arange(len(signal)) / period)
    shifted = (signal - blurred(signal, 1, period)) / carrier
    fundamental = blurred(shifted, 1, _ENVELOPE * period) * carrier
    turns = np.maximum.accumulate(np.unwrap(np.angle(fundamental)) / (2 * np.pi) + 1 / 4)
    starts = np.interp(np.arange(np.ceil(turns[0]), turns[-1]), turns, np.arange(len(signal)))
    starts = starts[(starts > period) & (starts < len(signal) - period)]
    return _aligned(signal, starts, period) / rate_hz if len(starts) else starts


def stride_period_s(angle: Floats, rate_hz: float) -> float:
    """The time after which a leg's angle or position repeats; NaN if it does not. NaN is a gap.

    It needs no events, so it can check them. Tremor, drift and posture are taken out first.
    """
    if np.isfinite(angle).sum() < rate_hz:
        return np.nan
    step = max(1, int(rate_hz / 100))
    whole, rate_hz = bridged(angle[:, None])[::step, 0], rate_hz / step
    gait, posture = (blurred(whole, rate_hz, s, "reflect") for s in (TREMOR_BLUR_S, POSTURE_BLUR_S))
    lag = _period(gait - posture, STRIDE_LIMITS_S[0] * rate_hz)
    return lag / rate_hz if lag and lag <= STRIDE_LIMITS_S[1] * rate_hz else np.nan


def or_usual(stride_s: float) -> float:
    return stride_s if np.isfinite(stride_s) else USUAL_STRIDE_S


def period_mismatch(stride_s: Floats, period_s: float) -> tuple[Notice, ...]:
    """A warning if the strides are not as long as their signal's period."""
    if len(stride_s) < 3 or not abs(np.log(np.median(stride_s) / period_s)) > np.log(_MISMATCH):
        return ()
    text = f"The strides last {np.median(stride_s):.2f} s, but the period is {period_s:.2f} s"
    return (warning("stride-period", f"{text}. Check whether some were split or joined."),)


def steadiest(versions: Sequence[Floats], stride: float, slack: float = _STEADIER) -> int:
    """Which timing of the same events to use, given in samples from ever smoother signals.

    The strides' own variation is the same in all. A tremor that goes on in swing adds to it,
    and ends the swing too early. So take the sharpest that shows neither.
    """
    changes = [np.abs(np.diff(marks, 2)) for marks in versions]
    if min(np.isfinite(change).sum() for change in changes) < 4:
        return 0
    jitter: Floats = np.array([np.nanpercentile(change, 75) for change in changes])
    lead = np.array([np.median(np.nan_to_num(versions[-1] - marks)) for marks in versions])
    jitter[lead > _EARLY * stride] = np.inf
    return int(np.argmax(jitter <= slack * jitter.min() + _ROUNDING))


def move_together(left: Floats, right: Floats, rate_hz: float) -> bool:
    """Whether two legs move at the same time, as in squats or jumps, and not in turn."""
    both = np.column_stack([left, right])
    if (seen := is_seen(both)).sum() < rate_hz:
        return False
    # The speed, so that a change of posture, such as rising from a chair, weighs little.
    speed = np.gradient(blurred(bridged(both), rate_hz, TREMOR_BLUR_S, "reflect"), axis=0)[seen]
    return bool(speed.std(axis=0).min() > 0 and np.ravel(np.corrcoef(speed.T))[1] > _TOGETHER)


def _period(signal: Floats, shortest: float = 0) -> int | None:
    """The first lag at which the signal resembles itself nearly as well as at any."""
    from scipy.signal import correlate, detrend, find_peaks

    centred = detrend(signal)
    if not centred.std() > 1e-9 * np.abs(signal).max():
        return None
    likeness = correlate(centred, centred, method="fft")[len(signal) - 1 :][: len(signal) // 3]
    lags, peaks = find_peaks(likeness / likeness[0], prominence=_REPEATS)
    lags, heights = lags[lags >= shortest], peaks["prominences"][lags >= shortest]
    if not len(lags):
        return None
    lag = int(lags[np.argmax(heights > _NEARLY_BEST * heights.max())])
    return lag if lag >= _SHORTEST_SAMPLES and likeness[lag] > _REPEATS * likeness[0] else None


def _aligned(signal: Floats, starts: Floats, period: int) -> Floats:
    """Move each start to where its surroundings best match the mean cycle's.

    The fundamental is measured over several cycles, so alone it would blur their timing.
    """
    rows, around = np.arange(len(signal)), np.linspace(-1, 1, 41) * _SURROUNDINGS * period
    for _ in range(4):
        pieces = np.interp(starts[:, None] + around, rows, signal)
        pieces -= pieces.mean(axis=1, keepdims=True)
        slope = np.gradient(pieces.mean(axis=0), around)
        shift = (pieces - pieces.mean(axis=0)) @ slope / max(slope @ slope, 1e-300)
        starts = starts - np.clip(shift, -_LARGEST_MOVE * period, _LARGEST_MOVE * period)
    return np.sort(starts)
