"""Rank tests between groups with Holm's adjustment, and the error of a drifting series' mean.

All tests are two-sided; NaN and masked values are missing.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from statistics import fmean
from typing import Any, Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from limbdyn._arrays import as_numbers
from limbdyn._types import Floats, Record
from limbdyn.messages import InputError

Family = Literal["pairs", "measures", "all"]
# For each group, each person's value, or NaN.
Groups = Mapping[str, Mapping[Any, float]]
EXACT_UP_TO = 50
_SIGNED_RANK = "Wilcoxon signed-rank"
# A share of the mean, which keeps the logarithm of a pause in the tremor finite.
_POWER_FLOOR = 0.02


class RankTest(Record):
    """A rank test's outcome.

    Attributes
    ----------
    name : str
    statistic, p_value : float
    n : int
        The values, or for a paired test the people, that it used.
    effect : float
        The rank-biserial correlation, positive when the second sample is larger.
    """

    name: str
    statistic: float
    p_value: float
    n: int
    effect: float = np.nan

    @property
    def paired(self) -> bool:
        return self.name == _SIGNED_RANK


class GroupSummary(Record):
    """One group's count, mean, standard deviation and quartiles, in the measure's unit."""

    n: int
    mean: float
    sd: float
    median: float
    lower_quartile: float
    upper_quartile: float


class PairTest(Record):
    """The test between two groups, and its p-value after Holm's adjustment."""

    first: str
    second: str
    test: RankTest
    p_holm: float


class GroupComparison(Record):
    """One measure in all groups. ``friedman`` needs the same people in three or more groups."""

    groups: dict[str, GroupSummary]
    kruskal_wallis: RankTest
    friedman: RankTest | None
    pairs: tuple[PairTest, ...]


def holm(p_values: ArrayLike) -> Floats:
    """Holm's step-down adjusted p-values, in the order given. NaN stays NaN and is not counted."""
    p = _numbers(p_values).copy()
    order = np.argsort(p)[: np.isfinite(p).sum()]
    p[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return p


def kruskal_wallis(*samples: ArrayLike) -> RankTest:
    """Kruskal-Wallis H with its chi-squared p-value. NaN if fewer than two samples hold values."""
    present = [values for values in map(_finite, samples) if len(values)]
    name, n = "Kruskal-Wallis", sum(map(len, present))
    if len(present) < 2:
        return RankTest(name, np.nan, np.nan, n)
    if np.ptp(np.concatenate(present)) == 0:
        return RankTest(name, 0.0, 1.0, n)
    h, p = scipy.stats.kruskal(*present)
    return RankTest(name, float(h), float(p), n)


def rank_sum(first: ArrayLike, second: ArrayLike) -> RankTest:
    """Wilcoxon rank-sum (Mann-Whitney) test; exact for untied samples of up to 50 each."""
    a, b = _finite(first), _finite(second)
    name, n = "Wilcoxon rank-sum", len(a) + len(b)
    if not (len(a) and len(b)):
        return RankTest(name, np.nan, np.nan, n)
    distinct = len(np.unique(np.r_[a, b]))
    if distinct == 1:
        return RankTest(name, len(a) * len(b) / 2, 1.0, n, 0.0)
    exact = distinct == n and max(len(a), len(b)) <= EXACT_UP_TO
    u, p = scipy.stats.mannwhitneyu(a, b, method="exact" if exact else "asymptotic")
    return RankTest(name, float(u), float(p), n, float(1 - 2 * u / (len(a) * len(b))))


def signed_rank(first: ArrayLike, second: ArrayLike, method: str = "auto") -> RankTest:
    """Wilcoxon signed-rank test of complete pairs; exact for small samples. Zeros are dropped.

    ``asymptotic`` is the normal approximation without a continuity correction.
    """
    a, b = _numbers(first), _numbers(second)
    if len(a) != len(b):
        raise InputError(f"A paired test needs equal samples, but got {len(a)} and {len(b)}.")
    change = _finite(b - a)
    name, n = _SIGNED_RANK, len(change)
    if not change.any():
        return RankTest(name, 0.0, 1.0, n, 0.0) if n else RankTest(name, np.nan, np.nan, 0)
    # Differences that are equal on paper must tie, whatever the subtraction rounded them to.
    change = np.round(change / np.abs(change).max(), 10)
    change = change[change != 0]
    ranks = scipy.stats.rankdata(np.abs(change))
    effect = float(ranks @ np.sign(change) / ranks.sum())
    w, p = scipy.stats.wilcoxon(change, method=method)
    return RankTest(name, float(w), float(p), n, effect)


def compare_groups(
    values: ArrayLike,
    groups: Sequence[str],
    subjects: Sequence[str] | None = None,
    *,
    reference: str | None = None,
) -> GroupComparison:
    """Compare one measure between groups: Kruskal-Wallis, then pairs with Holm's adjustment.

    Parameters
    ----------
    values : array, (n,)
        The measure. NaN and masked values are missing.
    groups : sequence of str, (n,)
    subjects : sequence of str, (n,), optional
        A person's repeats in a group are averaged, and two groups that share people get the paired
        test on those people.
    reference : str, optional
        Set only this group against each of the others.

    Returns
    -------
    GroupComparison

    Examples
    --------
    >>> pair = compare_groups([1, 2, 3, 4, 5, 6, 7, 8], list("aaaabbbb")).pairs[0]
    >>> pair.test.effect, round(pair.p_holm, 4)
    (1.0, 0.0286)
    """
    numbers, people = _numbers(values), [""] * len(groups) if subjects is None else subjects
    if not len(groups) == len(people) == len(numbers):
        raise InputError("Values, groups and subjects must have one entry for each row.")
    repeats: dict[str, dict[Any, list[float]]] = {str(group): {} for group in groups}
    for row, (value, group, person) in enumerate(zip(numbers, groups, people, strict=True)):
        repeats[str(group)].setdefault((row,) if person == "" else person, []).append(value)
    if len(repeats) < 2:
        raise InputError(f"A comparison needs two groups or more, but found {list(repeats)}.")
    if reference not in (None, *repeats):
        raise InputError(f"No group is called {reference!r}. Choose from {', '.join(repeats)}.")
    means = {name: {p: _mean(each[p]) for p in each} for name, each in repeats.items()}
    return compare_measures({"": means}, reference)[""]


def compare_measures(
    measures: Mapping[str, Groups], reference: str | None = None, family: Family = "pairs"
) -> dict[str, GroupComparison]:
    """:func:`compare_groups` for one or more measures of the same groups.

    Holm's ``family`` is the pairs of one measure, the measures of one pair, or all tests.
    """
    names = list(next(iter(measures.values())))
    against = [(reference, name) for name in names if name != reference]
    pairs: list[Any] = list(combinations(names, 2)) if reference is None else against
    tests = [[_test_pair(groups[a], groups[b]) for a, b in pairs] for groups in measures.values()]
    p = np.array([[test.p_value for test in row] for row in tests])
    axis = 1 if family == "pairs" else 0
    p = holm(p).reshape(p.shape) if family == "all" else np.apply_along_axis(holm, axis, p)
    comparisons = {}
    for (measure, groups), row, adjusted in zip(measures.items(), tests, p, strict=True):
        samples = [_finite(list(people.values())) for people in groups.values()]
        comparisons[measure] = GroupComparison(
            dict(zip(names, map(_summarise, samples), strict=True)),
            kruskal_wallis(*samples),
            _friedman(list(groups.values())),
            tuple(
                PairTest(a, b, test, float(q))
                for (a, b), test, q in zip(pairs, row, adjusted, strict=True)
            ),
        )
    return comparisons


def mean_error(series: Floats, positive: bool = False) -> tuple[float, float]:
    """The standard error of a series' mean, and its degrees of freedom; NaN under three values.

    Neighbouring values may be alike. The error comes from the series' slowest cosine components,
    each raised by as much as a first-order process with the same memory has lost at its frequency.
    For a ``positive`` series such as a power, the error is relative to the mean.
    """
    count = len(series)
    if count < 3 or (positive and not series.any()):
        return math.nan, math.nan
    values = series / series.mean() if positive else series
    # A few large values would hide the memory of a power.
    even = np.log(values + _POWER_FLOOR) if positive else values
    even = even - even.mean()
    memory = even[1:] @ even[:-1] / (even @ even + 1e-300)
    memory = np.clip(memory + (1 + 3 * memory) / count, 0, min(0.9, 1 - 2.5 / count))
    freedom = min(max(round(count / 4), 4), 20, count - 1)
    orders = np.arange(1, freedom + 1)
    lost = 1 + 2 * memory * (1 - np.cos(np.pi * orders / count)) / (1 - memory) ** 2
    power = scipy.fft.dct(values, norm="ortho")[orders] ** 2
    return math.sqrt(np.mean(power * lost) / count), freedom


def t_quantile(level: float, freedom: float) -> float:
    """How many standard errors reach the ends of a two-sided interval, by Student's t."""
    return float(scipy.special.stdtrit(freedom, (1 + level) / 2))


def _numbers(values: ArrayLike) -> Floats:
    return as_numbers(values, "values").ravel()


def _finite(values: ArrayLike) -> Floats:
    array = _numbers(values)
    return array[np.isfinite(array)]


def _mean(values: ArrayLike) -> float:
    return fmean(finite) if len(finite := _finite(values)) else np.nan


def _test_pair(a: Mapping[Any, float], b: Mapping[Any, float]) -> RankTest:
    if shared := [person for person in a if person in b]:
        return signed_rank([a[person] for person in shared], [b[person] for person in shared])
    return rank_sum(list(a.values()), list(b.values()))


def _friedman(groups: Sequence[Mapping[Any, float]]) -> RankTest | None:
    table = np.array([[group.get(person, np.nan) for group in groups] for person in groups[0]])
    table = table[np.isfinite(table).all(axis=1)]
    if len(groups) < 3 or len(table) < 2:
        return None
    if not np.ptp(table, axis=1).any():
        return RankTest("Friedman", 0.0, 1.0, len(table))
    statistic, p = scipy.stats.friedmanchisquare(*table.T)
    return RankTest("Friedman", float(statistic), float(p), len(table))


def _summarise(values: Floats) -> GroupSummary:
    if not len(values):
        return GroupSummary(0, *[np.nan] * 5)
    low, median, high = map(float, np.percentile(values, [25, 50, 75]))
    sd = float(values.std(ddof=1)) if len(values) > 1 else np.nan
    return GroupSummary(len(values), float(values.mean()), sd, median, low, high)
