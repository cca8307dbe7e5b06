"""Which moments hold tremor: a spectral peak that stands alone, and lasts or is very clear.

Noise has no peak. Walking and other repeated movement have a row of them, each with a neighbour
at most 2.5 Hz away. So a peak is compared with both its flanks, which are wide enough to hold one:
its contrast is its level over the higher flank's. Shaking that is large needs no such sharp peak.
No verdict depends on anything more than :data:`NEIGHBOURHOOD_S` away.
"""

import math
from functools import cached_property, lru_cache, partial
from typing import Self

import numpy as np

from limbdyn._types import Bools, Floats, Ints, Record
from limbdyn.tremor.size import SHAKING_M_S2, Conversion, conversion_for
from limbdyn.tremor.spectra import WINDOW_S, Spectra, Survey, around, centred, pooled, running_sums

NEIGHBOURHOOD_S = 120.0
# A rhythm of this multiple of the user's floor is too large to be noise.
_CLEARS_FLOOR = 4 / 3
# In bins of 0.25 Hz, half the band of a regular tremor's peak and of an irregular one's. Above
# this frequency, healthy wrists under effort show broad humps, so only a narrow peak counts.
_NARROW, _BROAD, _BROAD_UP_TO_HZ = 3, 6, 8.5
# The width of a flank, in bins: it holds a line of any movement that repeats under 2.5 Hz.
_FLANK = 10
# In noise, the level is this multiple of the mean rise from one bin to the next.
_LEVEL_OVER_RISES = 2.7
# The contrast that is certain over so many windows, one second apart. Hours of white, pink or brown
# noise reach two thirds of it. A little more than that leaves a doubt.
_CERTAIN, _DOUBT = {1: 12.0, 5: 7.5, 15: 4.0}, 0.75
# One window's contrast that can belong to an episode, and how far a certain peak vouches for it.
_POSSIBLE, _CONTINUES_S = 2.5, 2
# A likely peak is believed if, within a minute either way, enough seconds have one like it.
_LIKELY, _RECURS_S, _RECURRENCES = 4.5, 60, 8
# Most patients' tremor lies in this band. A peak there that is the main part of the signal, with
# this share of its variance, needs a quarter less contrast.
_COMMON_HZ, _MAIN_SHARE = (3.5, 7.5), 0.3
# With this multiple of that share, it need not stand above its flanks in a single window.
_DOMINANT_SHARE = 0.7
# Irregular shaking is judged on the mean spectrum of this many windows, in these bands.
_SHAKING_WINDOWS, _SHAKING_HZ, _STEPS_HZ, _ABOVE_HZ = 31, (3.5, 8.5), (1.5, 2.75), (9.0, 14.75)
# A logistic model of Tim-Tremor's rated hands against healthy wrists in daily life: its intercept,
# and its weights on the logarithms of the band's share of the variance, of its RMS over the least
# that counts, and of its peak over the highest level of steps.
_INTERCEPT, _SHARE_WEIGHT, _SIZE_WEIGHT, _RISE_WEIGHT = 5.0, 2.23, -2.3, 1.39
# The model is of accelerations. In any other signal the peak needs this multiple of the level of
# steps, with which gyroscopes give no more false alarms in desk work.
_RISE = 3.0
# The frequency at which the least acceleration of shaking is turned into other units.
_USUAL_HZ = 5.0
# White noise has no more in the band than above it.
_ABOVE_NOISE = 2.5
# A clip is a clinical test, in which the hand has nothing else to do. A longer recording may hold
# writing or typing, so with more windows the hump needs this contrast over both its flanks.
# It is taken over their geometric mean, in which the lower flank has this weight.
_SHAKING_CONTRAST, _LOWER_WEIGHT = {20: 1.0, 60: 4.5}, 0.6
# A rhythm that fills under 3 s of the minute around it may be a jolt. Both are in half seconds.
_FEWEST_BLOCKS, _COMPANY = 6, 121
# Above the common band, effort gives healthy hands a peak, so that this share of evidence counts.
_FAST_HZ, _FAST_EVIDENCE = (7.5, 9.5), 0.7
# No second look turns a level that is this far from zero.
_SETTLED = 0.3
# How far a tremor's frequency wanders, and how far it may lie outside the search (both assumed).
_WANDER_HZ, _SLACK_HZ = 1.5, 0.05
# Less than this share of a window's mean square is rounding, or the taper's leakage.
_RESOLVED = 1e-7
# The least share of its strongest harmonic's power that a fundamental has.
_FUNDAMENTAL_SHARE = 0.05


class Criteria(Record):
    """What counts as tremor in one signal. Under an RMS of ``floor`` nothing does, and from
    ``large`` up irregular shaking may. If ``rated``, only what a clinician would rate does."""

    search_hz: tuple[float, float]
    floor: float
    large: float
    conversion: Conversion | None
    rated: bool

    @classmethod
    def of(cls, unit: str, search_hz: tuple[float, float], floor: float, rounding: float) -> Self:
        """The user's ``floor`` takes the place of both the clinical limit and the rounding."""
        conversion = conversion_for(unit)
        shaking = SHAKING_M_S2 / float(conversion.acceleration(_USUAL_HZ)) if conversion else 0.0
        large = max(shaking, _CLEARS_FLOOR * floor) or math.inf
        return cls(search_hz, floor or rounding, large, conversion, bool(conversion and not floor))

    @property
    def integrations(self) -> int:
        """Two for an acceleration, one for a rate."""
        return self.conversion.integrations if self.conversion else 0


class Peaks(Record):
    """For each window: its peak's bin, frequency and power, and the spectrum that showed it.

    ``blocks`` (windows, BLOCKS) marks the half seconds in which the peak is tremor, and
    ``doubtful`` counts those of each window in which it falls just short. ``shaking`` marks the
    windows that are large enough to count, whatever part of that their peak holds.
    """

    bins: Ints
    frequency_hz: Floats
    power: Floats
    spectrum: Floats
    blocks: Bools
    doubtful: Ints
    shaking: Bools

    @cached_property
    def rhythmic(self) -> Bools:
        return np.any(self.blocks, axis=1)


class _Best(Record):
    """Each second's best peak. Its ``evidence`` is certain from 1, and zero if there is no peak."""

    frequency_hz: Floats
    power: Floats
    contrast: Floats
    evidence: Floats
    shaking: Bools

    def beside(self, values: Floats | Bools, asked: Bools, reach: int) -> Floats:
        """For each second asked, the values within reach whose peaks are like its own.

        A far smaller peak is no reason to believe a large one.
        """
        rows = np.flatnonzero(asked)[:, None]
        others = rows + np.arange(-reach, reach + 1)
        like = (others >= 0) & (others < len(values))
        apart = self.frequency_hz.take(others, mode="clip") - self.frequency_hz[rows]
        like &= np.abs(apart) < _WANDER_HZ
        like &= 10 * self.power.take(others, mode="clip") > self.power[rows]
        return np.where(like, values.take(others, mode="clip"), np.float32(0))


def find_tremor(spectra: Spectra, survey: Survey, criteria: Criteria) -> Peaks:
    """Judge every second."""
    look = partial(_look, spectra.bin_hz, criteria)
    best, power, level = look(survey.power, survey.variance)
    # A second look, half a second later, keeps a short episode from hanging on where windows fall.
    settled = level.max() < -_SETTLED or level.min() > _SETTLED
    later = level if settled else look(_halfway(survey.power), _halfway(survey.variance))[2]
    earlier = np.maximum(survey.rows - np.array([0, 1, 0, 1]), 0)
    blocks = (level[survey.rows] + later[earlier] > 0) & spectra.measurable
    # A window takes the peak of its middle second, or else of an end that has one.
    rows = np.clip(survey.rows[:, 1:2] + np.array([0, -1, 1]), 0, len(level) - 1)
    merit = (best.evidence[rows] > 0) * (1 + (level[rows] > 0))
    source = rows[np.arange(len(rows)), merit.argmax(axis=1)]
    blocks &= best.evidence[source, None] > 0
    counts = np.cumsum(np.pad(blocks.ravel(), (_COMPANY // 2 + 1, _COMPANY // 2)))
    blocks &= (counts[_COMPANY:] - counts[:-_COMPANY] >= _FEWEST_BLOCKS).reshape(blocks.shape)
    doubtful = ((best.evidence >= _DOUBT)[survey.rows] & spectra.measurable & ~blocks).sum(axis=1)
    hz, shaking = best.frequency_hz[source], best.shaking[source]
    bins = np.rint(hz / spectra.bin_hz).astype(int)
    return Peaks(bins, hz, best.power[source], power[source], blocks, doubtful, shaking)


def _look(
    bin_hz: float, criteria: Criteria, raw: Floats, raw_variance: Floats
) -> tuple[_Best, Floats, Floats]:
    """Each second's best peak, its spectrum, and a level that is positive in tremor."""
    power, variance = _smoothed(raw), _smoothed(raw_variance) + 1e-30
    least = np.maximum(criteria.floor**2, _RESOLVED * power[:, 2:].sum(axis=1))
    best = _best_peaks(raw, power, variance, least, criteria, bin_hz)
    best = _with_shaking(best, power, variance, criteria, bin_hz)
    # A peak that barely clears the floor must hold it for 14 s.
    clear = (best.power > _CLEARS_FLOOR**2 * least) | (pooled(best.power, 11) > least)
    return best, power, _smoothed(np.log(np.clip(_score(best, clear, variance), 0.5, 2)))


def _with_shaking(
    best: _Best, power: Floats, variance: Floats, criteria: Criteria, bin_hz: float
) -> _Best:
    """The best peaks, or else large, irregular shaking, which may have only a hump.

    The evidence is the least of the logistic model's odds and the other conditions, each as a
    multiple of its limit.
    """
    sought = max(criteria.search_hz[0], _SHAKING_HZ[0]), min(criteria.search_hz[1], _SHAKING_HZ[1])
    limits = np.rint(np.array([sought, _STEPS_HZ, _ABOVE_HZ]) / bin_hz).astype(int)
    band, steps, above = (slice(low, high + 1) for low, high in limits)
    in_band = power[:, band].sum(axis=1, dtype=float)
    if above.start >= power.shape[1] or in_band.max() <= _DOUBT * criteria.large**2:
        return best
    mean = pooled(power[:, : above.stop], _SHAKING_WINDOWS) + np.float32(1e-30)
    smooth = pooled(mean.T, 3).T
    hump = smooth[:, band]
    peak, size = hump.max(axis=1), mean[:, band].sum(axis=1, dtype=float)
    rise, beyond = peak / smooth[:, steps].max(axis=1), mean[:, above].mean(axis=1)
    excess = size / (criteria.large**2 + 1e-30)
    share = size / pooled(variance, _SHAKING_WINDOWS)
    logit = _SHARE_WEIGHT * np.log(share) + _SIZE_WEIGHT * np.log(excess) / 2
    logit += _INTERCEPT + _RISE_WEIGHT * np.log(rise)
    needed = np.interp(len(power), list(_SHAKING_CONTRAST), list(_SHAKING_CONTRAST.values()))
    below = mean[:, steps.start - 2 : steps.stop].mean(axis=1)
    evidence = np.minimum.reduce([
        np.exp(logit.clip(max=10)) if criteria.integrations == 2 else rise / _RISE,
        peak / (needed * below**_LOWER_WEIGHT * beyond ** (1 - _LOWER_WEIGHT)),
        peak / (_ABOVE_NOISE * beyond),
        # The second itself has half that amplitude, and is no quick movement.
        np.minimum(excess, 4 * in_band / (criteria.large**2 + 1e-30)),
        3 * in_band / (power[:, steps].sum(axis=1) + 1e-30),
    ])  # fmt: skip
    centre, peak_power = _centroid(power, band.start + hump.argmax(axis=1))
    shakes = (evidence > np.maximum(best.evidence, _DOUBT)) & (best.evidence < 1)
    hz = np.where(shakes, centre * bin_hz, best.frequency_hz)
    peak_power = np.where(shakes, np.maximum(peak_power, in_band), best.power)
    chosen = np.where(shakes, evidence, best.evidence)
    return _Best(hz, peak_power, best.contrast, chosen, shaking=evidence >= 1)


def _halfway(rows: Floats) -> Floats:
    """Positive values midway from each row to the next, by a cubic."""
    padded = np.concatenate([rows[:1], rows, rows[-1:], rows[-1:]])
    inner = padded[1:-2] + padded[2:-1]
    return np.maximum(9 / 16 * inner - (padded[:-3] + padded[3:]) / 16, inner / 8)


def follow_tremor(
    spectra: Spectra, floor: float, start_s: float, time_s: Floats, frequency_hz: Floats
) -> Peaks:
    """Take the windows and frequencies of a tremor that is known; NaN marks a time without.

    The signal has it in all those windows or in none, by whether their mean has a peak there.
    Judging each would drop the windows that movement crowds, and so understate the amplitude.
    """
    known = np.isfinite(frequency_hz)
    given = np.rint((time_s - start_s) / (WINDOW_S / 2)).astype(int)
    windows = np.rint((spectra.centre_s - start_s) / (WINDOW_S / 2)).astype(int)
    bins = np.rint(frequency_hz[known] / spectra.bin_hz).astype(int)
    count = bins.max(initial=0) + 1
    allowed = np.zeros((given.max(initial=windows[-1]) + 1, count), bool)
    allowed[given[known], bins] = True
    power = spectra.power[spectra.nearest_whole, : count + _FLANK]
    chosen = allowed[windows].any(axis=1)
    bins = _fundamental(power[:, :count] * allowed[windows], np.arange(count))
    centre, peak_power = _centroid(power, bins, passes=1)
    if chosen.any():
        below, peak, above = np.split(around(power[chosen], bins[chosen], 8).mean(axis=0), (5, 12))
        stands_out = peak[2:5].mean() > _POSSIBLE * max(below[-2:].min(), above.mean())
        chosen &= stands_out and peak_power[chosen].mean() > floor**2
    hz, blocks = centre * spectra.bin_hz, chosen[:, None] & spectra.measurable
    return Peaks(bins, hz, peak_power, spectra.power, blocks, 0 * bins, np.zeros_like(chosen))


def _score(best: _Best, clear: Bools, variance: Floats) -> Floats:
    """Each second's evidence, with what its neighbours add. Tremor is 1 or more.

    Support grows by degrees, so that no episode hangs on one window's passing a threshold.
    """
    score = best.evidence * clear
    open_ = (best.evidence > 0) & (score < 2)
    sure = best.beside(score * (score >= 1), open_, _CONTINUES_S).max(axis=1)
    score[open_] = np.maximum(score[open_], best.evidence[open_] * sure**3)
    sizeable = clear & (best.power > _MAIN_SHARE / 2 * variance)
    open_ = sizeable & (score < 2) & (best.contrast > _LIKELY / 2)
    likely = sizeable * np.clip(2 * best.contrast / _LIKELY - 1.5, 0, 1)
    count = best.beside(likely, open_, _RECURS_S).sum(axis=1)
    recurring = best.contrast[open_] / _LIKELY * np.minimum(count / _RECURRENCES, 1)
    score[open_] = np.maximum(score[open_], recurring)
    return score


def _best_peaks(
    raw: Floats, power: Floats, variance: Floats, least: Floats, criteria: Criteria, bin_hz: float
) -> _Best:
    low, high = (min(round(limit / bin_hz), power.shape[1] - 2) for limit in criteria.search_hz)
    used = slice(high + 2 * _FLANK + 1)
    rises = _smoothed(np.maximum(np.diff(raw[:, used], axis=1, prepend=raw[:, :1]), 0))
    # Each window has an equal say in a pool, however large its movement.
    weight = 1 / (power[:, low : used.stop].sum(axis=1, keepdims=True) + 1e-30)
    weighted = power[:, used] * weight, rises * weight, variance[:, None] * weight
    judged = _judge(*weighted, np.arange(low, high + 1), bin_hz, _NARROW)
    if len(broad := np.arange(low, min(high, round(_BROAD_UP_TO_HZ / bin_hz)) + 1)):
        for narrow, wide in zip(judged, _judge(*weighted, broad, bin_hz, _BROAD), strict=True):
            np.maximum(narrow[:, : len(broad)], wide, out=narrow[:, : len(broad)])
    strength, contrast, evidence = judged
    evidence *= np.interp(np.arange(low, high + 1) * bin_hz, _FAST_HZ, (1, _FAST_EVIDENCE))
    certain = evidence >= 1
    strength *= certain | ~certain.any(axis=1, keepdims=True)
    chosen = np.arange(len(power)), _fundamental(strength, np.arange(low, high + 1))
    centre, peak_power = _centroid(power, low + chosen[1])
    frequency = centre * bin_hz
    possible = (strength[chosen] > 0) & (peak_power > least)
    possible &= np.abs(frequency - frequency.clip(*criteria.search_hz)) <= _SLACK_HZ
    contrast, evidence = contrast[chosen] * possible, evidence[chosen] * possible
    return _Best(frequency, peak_power, contrast, evidence, np.zeros_like(possible))


def _judge(
    power: Floats, rises: Floats, variance: Floats, candidates: Ints, bin_hz: float, half: int
) -> tuple[Floats, Floats, Floats]:
    """For peaks of one width: each candidate's power, contrast and evidence, or zeros for no peak.

    Slow movement leaves a steep slope below a tremor, which must not hide it. So the lower flank
    counts its foot and the spectrum's rises, which a slope lacks.
    """
    bands = _bands(int(candidates[0]), int(candidates[-1]), power.shape[1], half)
    widths = (bands[0] > 0).sum(axis=0, dtype=np.float32)
    common = slice(*np.searchsorted(candidates * bin_hz, np.add(_COMMON_HZ, (-0.1, 0.1))))
    core, above, smooth = power @ bands[0], power @ bands[3] + 1e-20, power @ bands[4]
    below = np.maximum(rises @ (_LEVEL_OVER_RISES * bands[1]), power @ (0.5 * bands[2]))
    sums, span, by_span = [core, below, above, variance], 1, []
    for wanted in _CERTAIN:
        count = min(wanted, len(core))
        if count == wanted:
            sums = [running_sums(part, count // span, span) for part in sums]
        else:
            sums = [part.sum(axis=0, keepdims=True) for part in (core, below, above, variance)]
        span = count
        contrast = sums[0] / np.maximum(sums[1], sums[2])
        evidence = contrast / float(np.interp(count, list(_CERTAIN), list(_CERTAIN.values())))
        main = sums[0][:, common] * (widths[common] / _MAIN_SHARE) / sums[3]
        if half == _NARROW:
            evidence[:, common] *= np.clip(4 / 3 * main, 1, 4 / 3)
        by_span.append((contrast, evidence, main))
    (contrast, evidence, main), (_, middling, _), (_, lasting, _) = by_span
    for _ in range(2):  # over the longest pool, the frequency may wander by two bins
        pairs = np.maximum(lasting[:, :-1], lasting[:, 1:])
        lasting[:, :-1] = pairs
        np.maximum(lasting[:, 1:], pairs, out=lasting[:, 1:])
    for pool in (middling, lasting):
        np.maximum(evidence, centred(pool, len(core)), out=evidence)
    peak = contrast >= _POSSIBLE
    peak[:, common] |= (main > _DOMINANT_SHARE) & (contrast[:, common] >= 1)
    peak &= (smooth[:, 1:-1] >= smooth[:, :-2]) & (smooth[:, 1:-1] > smooth[:, 2:])
    return core * widths * peak, contrast * peak, evidence * peak


@lru_cache
def _bands(first: int, last: int, count: int, half: int) -> list[Floats]:
    """Matrices that average a spectrum over each candidate's core, flanks and lower foot."""
    bins, centre = np.arange(count)[:, None], np.arange(first, last + 1)
    core = np.abs(bins - centre) <= np.clip(centre // 4, _NARROW, half)
    if half == _NARROW:
        near = np.clip(centre // 3, half + 1, half + 2)
        lowest, start, stop = np.maximum(centre - _FLANK - 1, centre // 2 - 1), near, _FLANK
    else:
        near = np.clip(2 * centre // 5, _NARROW + 1, _FLANK)
        lowest, start = np.maximum(centre - near - _FLANK, 3), np.minimum(centre // 2, _FLANK)
        stop = 2 * _FLANK
    below = (bins >= lowest) & (bins <= centre - near)
    foot = below & (bins >= centre - near - 1)
    # The upper flank stops short of the tremor's own second harmonic.
    above = (bins >= centre + start) & (bins <= np.minimum(centre + stop, 2 * centre - 3))
    above = np.where(above.sum(axis=0) < 3, below, above)  # no room under half the rate
    bell = np.maximum(half + 1 - np.abs(bins - np.arange(first - 1, last + 2)), 0)
    return [(b / b.sum(axis=0)).astype(np.float32) for b in (core, below, foot, above, bell)]


def _smoothed(rows: Floats) -> Floats:
    """Each row with half of each neighbour, so that little depends on where the windows fall."""
    smooth = rows + rows
    smooth[1:] += rows[:-1]
    smooth[:-1] += rows[1:]
    smooth[0] += rows[0]
    smooth[-1] += rows[-1]
    return smooth / 4


def _fundamental(strength: Floats, candidates: Ints) -> Ints:
    """The strongest peak, or one at a half or third of it: in acceleration a harmonic can lead."""
    rows, best = np.arange(len(strength)), strength.argmax(axis=1)
    chosen = best
    for divisor in (2, 3):
        column = np.rint(candidates[best] / divisor).astype(int) - candidates[0]
        near = around(strength, column, 1)
        there = (column >= 0) & (near.max(axis=1) > _FUNDAMENTAL_SHARE * strength[rows, best])
        chosen = np.where(there, np.maximum(column + near.argmax(axis=1) - 1, 0), chosen)
    return chosen


def _centroid(power: Floats, bins: Ints, passes: int = 2) -> tuple[Floats, Floats]:
    """The centre of the peak near each bin, and its power. Each pass centres the band better."""
    reach = _NARROW
    for _ in range(passes):
        local = around(power, bins, reach)
        total = local.sum(axis=1, dtype=float)
        centre = bins + local @ np.arange(-reach, reach + 1.0) / np.maximum(total, 1e-300)
        bins = np.rint(centre).astype(int)
    return centre, total
