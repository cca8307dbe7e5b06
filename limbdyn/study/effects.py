"""Effects, associations and reliability, each with its 95% interval. One value is one subject's."""

from bisect import bisect_left
from functools import cache
from math import factorial, prod
from typing import NamedTuple

import numpy as np
import scipy

from limbdyn._types import Floats
from limbdyn.signals.statistics import EXACT_UP_TO, rank_sum, signed_rank

ALPHA = 0.05
_Z = 1.959963984540054
# Quantiles stand in for a larger sample, so that all its pairs fit in memory.
_LARGEST_SAMPLE = 2000
# A spread under this share of the values' size is rounding error.
_ROUNDING = 1e-10


class Estimate(NamedTuple):
    """What the sample is too small to give is NaN."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan
    p_value: float = np.nan


def shift(first: Floats, second: Floats, paired: bool) -> Estimate:
    """The Hodges-Lehmann estimate of second minus first, and the shifts that Wilcoxon's test keeps.

    Paired, it is the median of (d_i + d_j) / 2 over i ≤ j, where d = second − first. Otherwise it
    is the median of second_j − first_i. The interval's ends are order statistics of the same set.
    """
    shifts = _shifts(first, second, paired)
    place = round(_share_beyond_limit(len(first), len(second), paired) * len(shifts))
    limits = shifts[[place, -1 - place]].tolist() if place >= 0 else []
    return Estimate(float(np.median(shifts)), *limits)


def _shifts(first: Floats, second: Floats, paired: bool) -> Floats:
    if not paired:
        return np.sort(np.subtract.outer(_thinned(second), _thinned(first)), axis=None)
    change = _thinned(second - first)
    return np.sort(np.add.outer(change, change)[np.triu_indices(len(change))]) / 2


def _thinned(values: Floats) -> Floats:
    if len(values) <= _LARGEST_SAMPLE:
        return values
    return np.quantile(values, (np.arange(_LARGEST_SAMPLE) + 0.5) / _LARGEST_SAMPLE)


@cache
def _share_beyond_limit(n: int, m: int, paired: bool) -> float:
    """The share of the sorted shifts under the lower limit; negative if there is no limit."""
    count = n * (n + 1) / 2 if paired else n * m
    if max(n, m) > EXACT_UP_TO:
        variance = count * (2 * n + 1 if paired else n + m + 1) / 12
        return (np.floor(count / 2 - _Z * np.sqrt(variance) - 0.5)) / count
    # The test sees only ranks, so any sample without ties shows how many shifts it rejects.
    first, second = np.split(np.random.default_rng(0).random(n + m), [n])
    shifts, test = _shifts(first, second, paired), signed_rank if paired else rank_sum
    trials = np.r_[shifts[0] - 1, (shifts[1:] + shifts[:-1]) / 2][: len(shifts) // 2 + 1]
    rejected = bisect_left(trials, True, key=lambda by: test(first + by, second).p_value > ALPHA)
    return (rejected - 1) / count


def adjusted_effect(values: Floats, treated: Floats, covariates: Floats) -> Estimate:
    """b in values = b · treated + covariates · c + error, by least squares.

    ``values`` and ``treated`` are (n,), and ``covariates`` is (n, k). It is all NaN if the
    covariates leave nothing of ``treated``, or no residual.
    """
    from statsmodels.regression.linear_model import OLS

    if len(values) < 2:
        return Estimate()
    others = _basis(covariates)
    design = np.column_stack([treated, others])
    if _basis(design).shape[1] == others.shape[1] or design.shape[1] >= len(values):
        return Estimate()
    fit = OLS(values, design).fit()
    if np.sqrt(fit.scale) <= _ROUNDING * np.abs(values).max():
        return Estimate()
    effect = 0 if abs(fit.params[0]) <= _ROUNDING * fit.bse[0] else fit.params[0]
    return Estimate(*map(float, (effect, *fit.conf_int(ALPHA)[0], fit.pvalues[0])))


def _basis(columns: Floats) -> Floats:
    """Orthonormal columns with the same span, whatever the units of the given ones."""
    sizes = np.linalg.norm(columns, axis=0)
    kept = columns[:, sizes > 0] / sizes[sizes > 0]
    return scipy.linalg.orth(kept, _ROUNDING) if kept.size else kept


def spearman(x: Floats, y: Floats, covariates: Floats) -> Estimate:
    """Spearman's correlation of (n,) samples, partial if there are (n, k) covariates.

    The interval is Bonett and Wright's (2000): atanh(r) ± z · √((1 + r²/2) / (n − 3 − k)).
    """
    ranks = scipy.stats.rankdata(np.column_stack([x, y, covariates]), axis=0)
    others = _basis(np.column_stack([np.ones(len(x)), ranks[:, 2:]]))
    left = ranks[:, :2] - others @ (others.T @ ranks[:, :2])
    freedom = len(x) - 1 - others.shape[1]
    if freedom < 2 or left.std(axis=0).min() <= _ROUNDING * len(x):
        return Estimate()
    r = float(scipy.stats.pearsonr(*left.T).statistic)
    if 1 - abs(r) < _ROUNDING:
        # The formulas would claim certainty. Of the n! orders, one each way agrees so well, and so
        # do those that only exchange tied subjects.
        agreeing = 2 * prod(map(factorial, np.unique(x, return_counts=True)[1]))
        orders = factorial(freedom + 2)
        return Estimate(round(r), p_value=min(agreeing, orders) / orders)
    reach = _Z * np.sqrt((1 + r**2 / 2) / (freedom - 1))
    p_value = 2 * scipy.stats.t.sf(abs(r) * np.sqrt(freedom / (1 - r**2)), freedom)
    return Estimate(r, *map(float, (*np.tanh(np.arctanh(r) + np.array([-reach, reach])), p_value)))


def intraclass(table: Floats) -> tuple[Estimate, float]:
    """ICC(2,1) of a (subjects n, sessions k) table, and the standard error of one measurement.

    With the mean squares B between subjects, J between sessions and E of the rest (Shrout and
    Fleiss 1979):  ICC = (B − E) / (B + (k − 1) E + k (J − E) / n),  SEM² = E + max(J − E, 0) / n.
    """
    n, k = table.shape
    subjects, sessions = table.mean(axis=1), table.mean(axis=0)
    b, j = k * subjects.var(ddof=1), n * sessions.var(ddof=1)
    e = np.sum((table - subjects[:, None] - sessions + table.mean()) ** 2) / ((n - 1) * (k - 1))
    with np.errstate(all="ignore"):
        icc = (b - e) / (b + (k - 1) * e + k * (j - e) / n)
        # Satterthwaite's degrees of freedom for the sum of J and E.
        of_j, of_e = k * icc * j, (n * (1 + (k - 1) * icc) - k * icc) * e
        freedom = (k - 1) * (of_j + of_e) ** 2 / (of_j**2 + of_e**2 / (n - 1))
        f = scipy.stats.f.ppf([1 - ALPHA / 2, ALPHA / 2], n - 1, freedom)
        limits = n * (b - f * e) / (f * (k * j + (k * n - k - n) * e) + n * b)
    return Estimate(float(icc), *map(float, limits)), float(np.sqrt(e + max(j - e, 0) / n))


def detectable_change(standard_error: float) -> float:
    """The difference between two measurements that error alone exceeds one time in twenty."""
    return float(_Z * np.sqrt(2) * standard_error)
