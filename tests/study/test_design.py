"""From a manifest's columns to the cohort's statistics, and on to the page."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from limbdyn.io.report import Report
from limbdyn.messages import InputError
from limbdyn.study import report
from limbdyn.study.design import analyse_cohort
from limbdyn.study.manifest import read_manifest
from limbdyn.study.settings import CohortDesign

SIZE = "size_pp_mm"


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    path = tmp_path_factory.mktemp("cohort") / "manifest.csv"

    def analyse(values, columns, name=SIZE, **design):
        pl.DataFrame({"file": ["a.csv"] * len(values), **columns}).write_csv(path)
        manifest, measures = read_manifest(path), {name: np.array(values, float)}
        result, notices = analyse_cohort(manifest, manifest.rows, measures, CohortDesign(**design))
        assert Report("", "", report.findings(result), [], report.sections(result)).html()
        return result, [notice.code for notice in notices]

    return analyse


def pairs(count, **more):
    return {"subject": [*range(count)] * 2, "condition": ["off"] * count + ["on"] * count, **more}


def test_an_amplitudes_effect_is_a_ratio_whatever_its_size(cohort):
    before = np.geomspace(0.1, 100, 8)
    result, codes = cohort(np.r_[before, before / 4], pairs(8))
    (contrast,) = result.contrasts
    assert (contrast.scale, codes) == ("ratio", [])
    assert [contrast.estimate, contrast.estimate_low, contrast.estimate_high] == pytest.approx(
        [0.25] * 3
    )
    plot = report.main_plot(result, None)
    assert (plot.y.log, plot.y.label) == (True, "Tremor size, peak to peak (mm)")
    joins = np.reshape(plot.marks[0].y, (-1, 3))
    assert joins[:, :2] == pytest.approx(np.column_stack([before, before / 4]))


@pytest.mark.parametrize(("factor", "p"), [(9.81 / 9.80665, 1), (1.01, 2 / 2**8)])
def test_a_change_below_any_calibration_is_none(cohort, factor, p):
    before = np.geomspace(0.1, 100, 8)
    assert cohort(np.r_[before, before * factor], pairs(8))[0].contrasts[0].p_value == p


def test_a_subjects_amplitudes_have_a_geometric_mean(cohort):
    result, _ = cohort([1, 100], {"subject": ["a", "a"]})
    assert result.means[SIZE]["all"] == {"a": pytest.approx(10)}


def test_a_tremor_that_stops_counts_in_the_test_and_the_plot(cohort):
    result, codes = cohort(np.r_[2:10, np.zeros(8)], pairs(8))
    (contrast,) = result.contrasts
    assert (contrast.n_first, contrast.median_second, codes) == (8, 0, ["floor"])
    assert contrast.p_value == pytest.approx(2 / 2**8)
    after = [mark.y for mark in report.main_plot(result, None).marks if mark.kind == "dots"][1]
    assert after == pytest.approx(np.full(8, 0.15))


def test_a_covariate_removes_what_it_explains(cohort):
    rng = np.random.default_rng(0)
    age, site = np.r_[rng.normal(55, 6, 30), rng.normal(70, 6, 30)], rng.choice([*"xyz"], 60)
    size = np.exp(0.1 * age + (site == "y") + rng.normal(0, 0.1, 60))
    columns = {"subject": range(60), "group": np.repeat([*"ab"], 30), "age": age, "site": site}
    assert cohort(size, columns)[0].contrasts[0].estimate_low > 2
    (contrast,) = cohort(size, columns, covariates=["Age", "site"])[0].contrasts
    design = np.column_stack([np.arange(60) >= 30, np.ones(60), age, site == "x", site == "y"])
    assert np.log(contrast.estimate) == pytest.approx(np.linalg.lstsq(design, np.log(size))[0][0])
    assert 0.85 < contrast.estimate_low < 1 < contrast.estimate_high < 1.2
    assert contrast.p_holm == contrast.p_value > 0.05


def test_within_subjects_only_a_covariate_that_changes_matters(cohort):
    rng = np.random.default_rng(0)
    dose, age = rng.uniform(0, 1, 20) + np.repeat([0, 1], 10), np.tile(rng.uniform(50, 80, 10), 2)
    values, columns = age + 3 * dose + rng.normal(0, 0.1, 20), pairs(10, age=age, dose=dose)
    result, codes = cohort(values, columns, "alpha", covariates="age")
    assert (result.contrasts[0].test, codes) == ("Wilcoxon signed-rank", ["covariates"])
    (contrast,) = cohort(values, columns, "alpha", covariates=["age", "dose"])[0].contrasts
    line = stats.linregress(dose[10:] - dose[:10], values[10:] - values[:10])
    assert contrast.estimate == pytest.approx(line.intercept)


def test_a_missing_covariate_is_named_and_counted(cohort):
    columns = {"subject": range(10), "group": [*"aaaaabbbbb"], "age": [None, *range(50, 59)]}
    result, codes = cohort([3, 1, 4, 1, 5, 9, 2, 6, 5, 3], columns, covariates="age")
    assert (result.contrasts[0].n_first, result.contrasts[0].left_out, codes) == (4, 1, ["blank"])


@given(st.integers(1, 4))
def test_each_subject_counts_once_in_a_correlation(cohort, trials):
    sizes, ratings = [0.2, 0.1, 3, 1, 20, 9, 8], [0, 0, 1, 1, 2, 3, 2]
    columns = {"subject": [*range(7)] * trials, "rating": ratings * trials}
    (association,) = cohort(sizes * trials, columns, against="rating")[0].associations
    assert association.n == 7
    assert association.spearman == pytest.approx(stats.spearmanr(sizes, ratings).statistic)


def test_the_reliability_of_an_amplitude_is_that_of_its_logarithm(cohort):
    from tests.study.test_effects import JUDGES

    columns = {"subject": [*np.repeat([*"abcdef"], 4), "g"], "visit": [*[1, 2, 3, 4] * 6, 5]}
    (row,) = cohort([*np.exp(JUDGES.ravel() / 10), 1], columns, repeats="visit")[0].reliability
    assert (row.n, row.sessions, row.left_out, round(row.icc, 2)) == (6, 4, 1, 0.29)
    assert row.mdc == pytest.approx(np.exp(1.96 * np.sqrt(2 * 6.264) / 10), rel=1e-3)


def test_a_treatment_is_no_unreliability(cohort):
    sizes = np.tile(np.geomspace(1, 30, 6), 4) * np.repeat([1, 1, 0.1, 0.1], 6)
    columns = pairs(12) | {"subject": [*range(6)] * 4, "visit": np.repeat([1, 2, 1, 2], 6)}
    result, _ = cohort(sizes, columns, repeats="visit")
    assert [(r.condition, round(r.icc, 9)) for r in result.reliability] == [("off", 1), ("on", 1)]


def test_sessions_that_nobody_shares_are_named(cohort):
    _, codes = cohort([1, 2, 3, 4], {"subject": [*"aabb"], "day": [*"wxyz"]}, repeats="day")
    assert codes == ["reliability"]


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"against": "score"}, "line 3.*not a number"),
        ({"covariates": "score"}, "line 3.*not a number"),
        ({"covariates": "file"}, "same for everyone"),
        ({"against": "rating"}, "no column 'rating'"),
        ({"repeats": "score"}, "needs a column 'subject'"),
    ],
)
def test_a_design_that_does_not_suit_the_manifest_is_refused(cohort, design, words):
    with pytest.raises(InputError, match=words):
        cohort([1, 2, 3], {"score": ["1", "2+", "3"]}, **design)
