"""The statistics against worked examples, and their intervals against simulation."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from limbdyn.study.effects import adjusted_effect, detectable_change, intraclass, shift, spearman

# Hollander and Wolfe's depression scores before and after a tranquilliser.
BEFORE = np.array([1.83, 0.50, 1.62, 2.48, 1.68, 1.88, 1.55, 3.06, 1.30])
AFTER = np.array([0.878, 0.647, 0.598, 2.05, 1.06, 1.29, 1.06, 3.14, 1.29])
# Shrout and Fleiss's six targets and four judges.
JUDGES = np.array(
    [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7.0]]
)


def none(count):
    return np.empty((count, 0))


def test_the_paired_shift_of_hollander_and_wolfe():
    """Of the 512 signings of nine ranks, 10 sum to 5 or less: the sixth average is the limit."""
    averages = sorted(np.mean(pair) for pair in combinations_with_replacement(AFTER - BEFORE, 2))
    assert shift(BEFORE, AFTER, paired=True)[:3] == pytest.approx(
        [-0.46, averages[5], averages[-6]]
    )
    assert (averages[5], averages[-6]) == pytest.approx((-0.786, -0.01))


@pytest.mark.parametrize(("n", "m"), [(4, 4), (10, 5), (60, 70)])
def test_an_unpaired_interval_ends_where_the_test_starts_to_reject(n, m):
    a, b = np.split(np.random.default_rng(n).normal(size=n + m), [n])
    _, low, high, _ = shift(a, b, paired=False)
    for limit, outward in ((low, -1e-9), (high, 1e-9)):
        assert stats.mannwhitneyu(a + limit + outward, b).pvalue <= 0.05
        assert stats.mannwhitneyu(a + limit - outward, b).pvalue > 0.05


@pytest.mark.parametrize("n", [6, 15, 80])
def test_a_paired_interval_holds_the_true_shift(n):
    samples = np.random.default_rng(0).standard_t(3, (600, n))
    limits = np.array([shift(np.zeros(n), 2 + each, paired=True)[1:3] for each in samples])
    assert 0.93 < np.mean((limits[:, 0] < 2) & (limits[:, 1] > 2)) < 0.98


def test_five_pairs_have_no_95_percent_interval():
    assert np.isnan(shift(BEFORE[:5], AFTER[:5], paired=True)[1:3]).all()


def test_the_icc_of_shrout_and_fleiss():
    """The limits are those that R's psych package gives for their table."""
    icc, error = intraclass(JUDGES)
    assert icc[:3] == pytest.approx([0.2897638, 0.01878651, 0.7610844], rel=1e-6)
    # Their mean squares are 32.49 between judges and 1.02 of error.
    assert error**2 == pytest.approx(1.02 + (32.49 - 1.02) / 6, abs=0.01)


def test_error_exceeds_the_detectable_change_one_time_in_twenty():
    rng = np.random.default_rng(0)
    table = rng.normal(0, 3, (4000, 1)) + rng.normal(0, 1, (4000, 2))
    icc, error = intraclass(table)
    assert icc.low < 0.9 < icc.high
    assert np.mean(np.abs(np.diff(table)) > detectable_change(error)) == pytest.approx(
        0.05, abs=0.01
    )


def test_the_spearman_interval_of_bonetts_example():
    """From the manual of his statpsych package, under ci.spear."""
    y = np.array([21, 4, 9, 12, 35, 18, 10, 22, 24, 1, 6, 8, 13, 16, 19])
    x = np.array([67, 28, 30, 28, 52, 40, 25, 37, 44, 10, 14, 20, 28, 40, 51])
    estimate = spearman(x, y, none(15))
    assert estimate[:3] == pytest.approx([0.8699639, 0.5840951, 0.9638297])
    assert estimate.p_value == pytest.approx(stats.spearmanr(x, y).pvalue)


@given(st.integers(0, 99))
def test_a_partial_correlation_follows_from_the_three_plain_ones(seed):
    x, y, z = np.random.default_rng(seed).normal(size=(3, 20)).cumsum(axis=0)
    (_, xy, xz), (_, _, yz), _ = stats.spearmanr([x, y, z], axis=1).statistic
    expected = (xy - xz * yz) / np.sqrt((1 - xz**2) * (1 - yz**2))
    assert spearman(x, y, z[:, None]).value == pytest.approx(expected)


@pytest.mark.parametrize("count", [0, 3, 8])
def test_too_few_or_equal_subjects_have_no_correlation(count):
    assert np.isnan(spearman(np.arange(count), np.ones(count), none(count))).all()


@pytest.mark.parametrize(
    ("ratings", "p_value"),
    [([0, 1, 2, 3, 4], 2 / 120), ([0, 0, 0, 1, 1, 1], 2 / 20), ([0, 0, 1, 1, 2, 2], 2 / 90)],
)
def test_a_perfect_correlation_is_two_of_the_distinct_orders(ratings, p_value):
    x = np.array(ratings, float)
    estimate = spearman(x, -100 * x, none(len(x)))
    assert (estimate.value, estimate.p_value) == pytest.approx((-1, p_value))


def test_with_only_an_intercept_the_linear_model_is_students_test():
    test = stats.ttest_ind(AFTER, BEFORE)
    estimate = adjusted_effect(np.r_[BEFORE, AFTER], np.repeat([0, 1], 9), np.ones((18, 1)))
    assert estimate == pytest.approx(
        [np.mean(AFTER - BEFORE), *test.confidence_interval(), test[1]]
    )


def test_a_covariate_that_is_the_condition_gives_no_effect():
    treated = np.repeat([0.0, 1], 9)
    covariates = np.column_stack([np.ones(18), 1e6 * treated])
    assert np.isnan(adjusted_effect(np.r_[BEFORE, AFTER], treated, covariates)).all()
