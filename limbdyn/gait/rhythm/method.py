"""The rhythm of a series of strides: its coefficient of variation (CV), and DFA."""

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from limbdyn._arrays import as_numbers, true_runs
from limbdyn._types import Bools, Described, Floats, Ints
from limbdyn.gait.settings import OutlierRule, RhythmSettings
from limbdyn.messages import InputError, Notice, Noticed, counted, note, warning
from limbdyn.settings import takes
from limbdyn.signals.statistics import t_quantile

SMALLEST_BOX = 4
# Gives boxes of 4, 5 and 6: the fewest through which a line says anything.
FEWEST_VALUES = 24
_TOLERANCE, _BOXES_AT_ONCE = 1e-9, 200_000

OUTLIER_RULES = {
    "sd": "one cut at 3 standard deviations about the median",
    "mad": "one cut at 3 robust standard deviations (1.4826 MAD) about the median",
    "keep": "none: every stride is kept",
}
_RULES = {"outliers", "keep_outliers", "trim", "boxes", "log_boxes"}
# The MAD of fewer strides is often far too small. Then only those this far out can be cut.
_FEW_FOR_MAD, _PLAINLY_UNUSUAL = 30, 0.1
FEWEST_STRIDES = 4
_ENOUGH_FOR_ALPHA, _FEW_FOR_ALPHA = 40, 100
# With a wider margin, an interval spans as much as from white noise to a random walk.
_USUAL_ALPHA, _WIDEST_MARGIN = 0.75, 0.5
_STRIDE_S, _SHORTEST_WALKING_S = (0.3, 5.0), 0.7
# Intervals alternate if they vary by this share, and neighbours correlate as negatively as this.
_VARYING, _ALTERNATING = 0.02, -0.7


class Dfa(Described):
    """The fit of ``log10 F = intercept + alpha log10 n``.

    Attributes
    ----------
    boxes : ndarray of int
        The box sizes n.
    fluctuation : ndarray
        F(n), in the unit of the series.
    alpha, intercept, r_squared : float
        NaN if the series does not vary.
    """

    boxes: Ints
    fluctuation: Floats
    alpha: float
    intercept: float
    r_squared: float


def dfa(series: ArrayLike, boxes: ArrayLike | None = None) -> Dfa:
    """Detrended fluctuation analysis, with a straight line taken out of each box.

    Parameters
    ----------
    series : array_like, shape (n,)
        In any unit, without gaps. Masked values are left out, and the rest are joined.
    boxes : array_like of int, optional
        The box sizes. By default all from 4 to a quarter of the length.

    Returns
    -------
    Dfa
        Its ``alpha`` is 0.5 for white noise, 1 for 1/f noise and 1.5 for a random walk.

    Notes
    -----
    It equals PhysioNet's ``dfa``: the boxes begin at the start and do not overlap.

    Examples
    --------
    >>> round(dfa(np.random.default_rng(1).normal(size=2000)).alpha, 1)
    0.5
    """
    values = as_numbers(series, "values").squeeze()
    if np.ma.is_masked(series) and values.ndim == 1:
        values = values[~np.ravel(np.ma.getmask(series))]
    if values.ndim != 1 or not np.isfinite(values).all():
        raise InputError("DFA needs one series without missing values. Remove them first.")
    count = len(values)
    if boxes is None and count < FEWEST_VALUES:
        raise InputError(f"DFA needs at least {FEWEST_VALUES} values, but there are {count}.")
    given = box_sizes(SMALLEST_BOX, count // 4) if boxes is None else np.asarray(boxes, float)
    sizes = np.unique(given)
    if len(sizes) < 2 or np.any(sizes != np.round(sizes)) or not 3 <= sizes[0] < sizes[-1] <= count:
        raise InputError(f"`boxes` must span two or more whole sizes from 3 to {count}.")
    sizes = sizes.astype(int)
    spread = _fluctuation(values, sizes)
    if not np.all(spread > 1e-11 * np.abs(values).max()):
        return Dfa(sizes, spread, np.nan, np.nan, np.nan)
    x, y = np.log10(sizes), np.log10(spread)
    dx, dy = x - x.mean(), y - y.mean()
    alpha = float(dx @ dy / (dx @ dx))
    fit = float(alpha * (dx @ dy) / max(dy @ dy, 1e-300))
    return Dfa(sizes, spread, alpha, float(y.mean() - alpha * x.mean()), fit)


def box_sizes(smallest: int, largest: int, logarithmic: bool = False) -> Ints:
    """Every size in a range, or PhysioNet's choice of eight for each doubling."""
    if not 3 <= smallest < largest:
        raise InputError(f"`boxes` must rise from 3 or more, but is {smallest}:{largest}.")
    if not logarithmic:
        return np.arange(smallest, largest + 1)
    steps = np.arange(int(8 * np.log2(largest / smallest)) + 2)
    sizes = np.unique(np.floor(smallest * 2 ** (steps / 8) + 0.5).astype(int))
    return sizes[sizes <= largest]


@lru_cache(maxsize=256)
def alpha_margin(alpha: float, count: int, boxes: tuple[int, ...]) -> float:
    """Half a 95% interval, from alpha's scatter in simulated series of this length and exponent.

    The regression's own error would be many times too small, as all F(n) come from one series.
    """
    rng = np.random.default_rng(0)
    draws = int(np.clip(200_000 // count, 12, 200))
    # Twice the length, so that a draw does not wrap round to its own start.
    length = 2 ** int(np.ceil(np.log2(2 * count)))
    gain = np.sin(np.pi * np.fft.rfftfreq(length)[1:]) ** (0.5 - np.clip(alpha, 0.1, 1.5))
    spectra = np.pad(gain * rng.standard_normal((draws, length)).view(complex), ((0, 0), (1, 0)))
    spreads = [_fluctuation(series[:count], np.array(boxes)) for series in np.fft.irfft(spectra)]
    alphas = np.polyfit(np.log(boxes), np.log(spreads).T, 1)[0]
    return float(t_quantile(0.95, draws - 1) * np.std(alphas, ddof=1))


def _fluctuation(values: Floats, sizes: Ints) -> Floats:
    """F(n) from running sums: a box costs the same whatever its size."""
    profile = np.cumsum(values - values.mean())
    profile -= profile.mean()
    place = np.arange(len(profile)) - len(profile) / 2
    sums = np.zeros((3, len(profile) + 1))
    np.cumsum([profile, place * profile, profile**2], axis=1, out=sums[:, 1:])
    counts = len(profile) // sizes
    cuts = 1 + np.flatnonzero(np.diff(np.cumsum(counts) // _BOXES_AT_ONCE))
    squares, error = np.hstack([_from_sums(sums, part) for part in np.split(sizes, cuts)])
    # Where the sums cancel too far, as in the small boxes of a long wandering series, fit directly.
    for index in np.flatnonzero(error >= _TOLERANCE * squares):
        squares[index] = _directly(profile, int(sizes[index]))
    return np.sqrt(squares / (counts * sizes))


def _from_sums(sums: Floats, sizes: Ints) -> Floats:
    """For each size, the residual sum of squares and an estimate of its rounding error."""
    length = sums.shape[1] - 1
    counts = length // sizes
    first = np.cumsum(counts) - counts
    size = np.repeat(sizes, counts)
    start = (np.arange(len(size)) - np.repeat(first, counts)) * size
    end = start + size
    total, moment, square = (row[end] - row[start] for row in sums)
    moment -= (start + (size - 1 - length) / 2) * total
    slope = moment / (size * (size**2 - 1.0) / 12)
    level = total / size
    residual = square - level * total - slope * moment
    reach = np.abs(sums).max(axis=1)
    slip = reach[2] + 2 * np.abs(level) * reach[0]
    slip += 2 * np.abs(slope) * (reach[1] + length * reach[0] / 2)
    error = np.finfo(float).eps * np.sqrt(sizes * np.add.reduceat(slip**2, first))
    return np.array([np.add.reduceat(residual, first), error])


def _directly(profile: Floats, size: int) -> float:
    boxes = profile[: len(profile) // size * size].reshape(-1, size)
    ramp = np.arange(size) - (size - 1) / 2
    basis = np.array([np.full(size, size**-0.5), ramp / np.linalg.norm(ramp)])
    residual = boxes - (boxes @ basis.T) @ basis
    return float(np.vdot(residual, residual))


class Rhythm(Described, Noticed):
    """How much stride time varies, and how persistently. What cannot be had is NaN.

    Attributes
    ----------
    stride_s : ndarray, shape (n,)
        The strides as they were given.
    kept : ndarray of bool, shape (n,)
        Those that were analysed.
    outliers : int
    mean_s, sd_s, cv_percent : float
    uncut_cv_percent : float
        With the outliers.
    dfa : Dfa, optional
        The fit, even where it is too uncertain to give ``alpha``.
    looks_like_strides : bool
        Whether the values could be strides in seconds.
    notices : tuple of Notice
    meaningful : bool
        False if the strides are so few that alpha's interval is wider than ±0.5.
    """

    stride_s: Floats
    kept: Bools
    outliers: int
    mean_s: float
    sd_s: float
    cv_percent: float
    uncut_cv_percent: float
    dfa: Dfa | None
    looks_like_strides: bool
    notices: tuple[Notice, ...]
    meaningful: bool

    @property
    def alpha(self) -> float:
        """The DFA exponent; NaN if the walk is too short for it to mean anything."""
        return self.dfa.alpha if self.dfa and self.meaningful else np.nan

    @cached_property
    def alpha_interval(self) -> tuple[float, float]:
        """95%, from the scatter of alpha in simulated series of this length."""
        if self.dfa is None or np.isnan(self.alpha):
            return np.nan, np.nan
        half = alpha_margin(self.alpha, int(self.kept.sum()), tuple(self.dfa.boxes))
        return self.alpha - half, self.alpha + half

    @cached_property
    def cv_interval(self) -> tuple[float, float]:
        """95%, by a jackknife over consecutive blocks, which keeps neighbours' correlation."""
        cv, values = self.cv_percent, self.stride_s[self.kept]
        if not cv > 1e-9:
            return cv, cv
        blocks = np.array_split(np.arange(len(values)), min(8, len(values)))
        logs = np.log([max(_cv(np.delete(values, block)), 1e-3 * cv) for block in blocks])
        freedom = len(blocks) - 1
        factor = float(np.exp(t_quantile(0.95, freedom) * np.sqrt(freedom * logs.var())))
        return cv / factor, cv * factor


@takes(RhythmSettings, but=[*RhythmSettings.options().keys() - _RULES])
def gait_rhythm(stride_s: ArrayLike, *, settings: RhythmSettings) -> Rhythm:
    """Measure the coefficient of variation (CV) and DFA exponent alpha of stride time.

    Parameters
    ----------
    stride_s : array_like, shape (n,)
        One foot's stride intervals; ``np.diff`` makes them from contact times. NaN and outliers
        are dropped, and the rest are joined.

    Returns
    -------
    Rhythm

    References
    ----------
    Ota, Ogawa, Yap and Miyake, "Evaluation Platform of Gait Rhythm in Relation to Movement
    Disorder and Sensorimotor Interaction".

    Examples
    --------
    >>> round(gait_rhythm([0.9, 1.1, 0.9, 1.1, 1.0]).cv_percent, 1)
    10.0
    """
    strides = as_numbers(stride_s, "strides")
    strides = strides.ravel() if strides.size in strides.shape else strides
    if strides.ndim != 1 or np.any(np.abs(strides[np.isfinite(strides)]) > 1e100):
        raise InputError("Stride intervals must be one series of numbers of an ordinary size.")
    rows, trim, outliers = np.flatnonzero(np.isfinite(strides)), settings.trim, settings.outliers
    if len(rows := rows[trim[0] : -trim[1] or None]) < FEWEST_STRIDES:
        raise InputError(
            f"Too few strides: {len(rows)}{' after `trim`' if any(trim) else ''}. CV needs "
            f"{FEWEST_STRIDES} and alpha about {_ENOUGH_FOR_ALPHA}. Record a longer walk."
        )
    kept = np.isin(np.arange(len(strides)), rows[_inliers(strides[rows], outliers)])
    values = strides[kept]
    scaling, meaningful, limits = _scaling(values, settings)
    plausible = bool(values.min() >= 0 and _STRIDE_S[0] <= np.median(values) <= _STRIDE_S[1])
    notices = [*_notices(strides, values, plausible, outliers), *(note("alpha", t) for t in limits)]
    cut = len(rows) - len(values)
    spread = float(values.mean()), float(values.std(ddof=1)), _cv(values), _cv(strides[rows])
    return Rhythm(strides, kept, cut, *spread, scaling, plausible, tuple(notices), meaningful)


def _scaling(values: Floats, settings: RhythmSettings) -> tuple[Dfa | None, bool, list[str]]:
    """The fit, whether its alpha means anything, and its limits."""
    count, needs = len(values), f"it needs about {_ENOUGH_FOR_ALPHA} strides"
    if settings.boxes is None and count < FEWEST_VALUES:
        return None, True, [f"Too few strides for alpha: {count}, where {needs}."]
    smallest, largest = settings.boxes or (SMALLEST_BOX, count // 4)
    if largest > count:
        raise InputError(f"Too few strides for a box of {largest}: {count}. Lower `boxes`.")
    fit, limits = dfa(values, box_sizes(smallest, largest, settings.log_boxes)), []
    if np.isnan(fit.alpha):
        return fit, True, ["The series does not vary within the boxes, so alpha is undefined."]
    if settings.boxes or count < _FEW_FOR_ALPHA:
        # A low alpha scatters less, but in so short a walk it may be low by chance.
        margin = alpha_margin(max(fit.alpha, _USUAL_ALPHA), count, tuple(fit.boxes))
        if margin > _WIDEST_MARGIN:
            text = f"No alpha is given, as from {count} strides its interval would be ±{margin:.2f}"
            return fit, False, [f"{text}: {needs} and a wide range of boxes."]
    if count < _FEW_FOR_ALPHA:
        limits.append(f"Alpha from only {count} strides is rough: see its interval.")
    if fit.boxes[-1] > count / 4:
        limits.append(f"Boxes over {count // 4} fit fewer than four times, so their F(n) is noisy.")
    return fit, True, limits


def _inliers(values: Floats, rule: OutlierRule) -> Bools:
    distance = np.abs(values - np.median(values))
    differing = distance[distance > 1e-9 * np.abs(values).max()]
    if rule == "keep" or not len(differing):
        return np.ones(len(values), bool)
    if rule == "sd":
        return distance <= 3 * values.std(ddof=1)
    # Coarse timing can make most strides equal, and the MAD zero. Its one tick then stands in.
    limit = 3 * 1.4826 * max(np.median(distance), differing.min())
    if len(values) < _FEW_FOR_MAD:
        limit = max(limit, _PLAINLY_UNUSUAL * np.median(values))
    return distance <= limit


def _cv(values: Floats) -> float:
    if values.min() < 0 or values.max() == 0:
        return np.nan
    return float(100 * values.std(ddof=1) / values.mean())


def _notices(strides: Floats, values: Floats, plausible: bool, rule: str) -> Iterator[Notice]:
    median = float(np.median(values))
    if gaps := len(true_runs(~np.isfinite(strides))):
        text = "those on either side of a gap were joined, which can shift alpha."
        yield note("gaps", f"Strides are missing in {counted(gaps, 'place')}; {text}")
    if not plausible:
        reason = f"its median is {median:.4g}"
        if values.min() < 0:
            reason = "it has negative values, so CV is undefined"
        elif _STRIDE_S[0] <= median / 1000 <= _STRIDE_S[1]:
            reason += '; for milliseconds give `time_unit="ms"`'
        yield warning("not-strides", f"The series does not look like strides in seconds: {reason}.")
        return
    if median < _SHORTEST_WALKING_S:
        text = "running, or the steps of both feet. If steps, give `steps=True`."
        yield warning("steps", f"The median interval is {median:.2f} s: {text}")
    centred = values - values.mean()
    varies = len(values) >= 20 and values.std() > _VARYING * values.mean()
    if varies and centred[1:] @ centred[:-1] < _ALTERNATING * (centred @ centred):
        text = "Long and short intervals alternate, as when both feet or two events are mixed."
        yield warning("steps", f"{text} Give one foot's contacts, or `steps=True`.")
    if far := np.sum(np.abs(values - median) > median / 2):
        text = f"{far} strides differ from the median by over half, as pauses do, and raise the CV."
        repair = f'{text} `outliers="mad"` cuts more firmly.'
        yield note("pauses", text) if rule == "mad" else warning("pauses", repair)
