import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.stats.multitest import multipletests

from limbdyn.messages import InputError
from limbdyn.signals.statistics import (
    compare_groups,
    compare_measures,
    holm,
    kruskal_wallis,
    rank_sum,
    signed_rank,
)


def test_holm_by_hand():
    adjusted = holm([0.01, 0.04, np.nan, 0.03, 0.005])
    np.testing.assert_allclose(adjusted, [0.03, 0.06, np.nan, 0.06, 0.02])


@settings(max_examples=20)
@given(st.lists(st.floats(0, 1), min_size=1, max_size=12))
def test_holm_lies_between_raw_and_bonferroni_and_keeps_order(p):
    p = np.array(p)
    adjusted = holm(p)
    assert np.all(adjusted >= p) and np.all(adjusted <= np.minimum(1, p * len(p)))
    assert adjusted == pytest.approx(multipletests(p, method="holm")[1])
    assert np.all(np.diff(adjusted[np.argsort(p)]) >= 0)


def test_separated_samples_have_the_p_of_their_one_ordering():
    test = rank_sum(range(10), range(20, 30))
    assert test.p_value == pytest.approx(2 / math.comb(20, 10))
    assert test.effect == 1


def test_five_pairs_that_all_fall():
    before, after = [5, 6, 7, 8, 9], [4, 4, 4, 4, 4]
    assert signed_rank(before, after).p_value == pytest.approx(2 / 32)
    assert signed_rank(before, after).effect == -1
    assert signed_rank(before, after, "asymptotic").p_value == pytest.approx(0.043, abs=5e-4)


def test_kruskal_wallis_by_hand():
    test = kruskal_wallis([1, 2, 3], [4, 5, 6, np.nan], [7, 8, 9])
    assert test.statistic == pytest.approx(7.2)
    assert test.p_value == pytest.approx(math.exp(-3.6))


def test_equal_values_show_no_difference():
    for test in (kruskal_wallis, rank_sum, signed_rank):
        assert test([1, 1], [1, 1]).p_value == 1


def test_shared_people_are_paired_by_name_and_repeats_are_averaged():
    groups = ["control"] * 3 + ["off"] * 4 + ["on"] * 3
    people = [*"xyz", *"abcc", *"cba"]
    result = compare_groups([0, 0.1, 0.2, 1, 5, 8, 10, 8, 3, 0.5], groups, people)
    assert [pair.test.name[9:] for pair in result.pairs] == ["rank-sum", "rank-sum", "signed-rank"]
    assert (result.groups["off"].n, result.groups["off"].mean) == (3, 5)
    assert result.pairs[2].test.effect == -1
    assert result.friedman is None


def test_holm_families():
    groups = {name: {i: i for i in range(4 * k, 4 * k + 4)} for k, name in enumerate("abc")}
    measures = dict.fromkeys("pqrs", groups)
    for family, tests in (("pairs", 2), ("measures", 4), ("all", 8)):
        result = compare_measures(measures, reference="a", family=family)
        assert result["q"].pairs[1].p_holm == pytest.approx(tests * 2 / 70)


def test_unknown_reference_is_named():
    with pytest.raises(InputError, match="a, b"):
        compare_groups([1, 2], ["a", "b"], reference="c")


def test_masked_values_are_missing():
    values = np.ma.masked_equal([1, 2, -999, 4, 5, 6], -999)
    assert compare_groups(values, [*"aaabbb"]).groups["a"].mean == 1.5
    assert rank_sum(values[:3], values[3:]).n == 5
    assert signed_rank(values[:3], values[3:]).n == 2


def test_a_paired_test_refuses_unequal_samples():
    with pytest.raises(InputError, match="equal samples"):
        signed_rank([1, 2, 3, 4, 5, 6], [0])
