import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from limbdyn import analyse_rhythm
from limbdyn.gait.rhythm.cues import cue_entrainment
from limbdyn.gait.rhythm.method import alpha_margin, box_sizes, dfa, gait_rhythm
from limbdyn.messages import InputError
from limbdyn.synth.gait.walk import fractal_noise


def fluctuation_by_polyfit(series, size):
    profile = np.cumsum(series - series.mean())
    boxes, x = profile[: len(profile) // size * size].reshape(-1, size).T, np.arange(size)
    slope, level = np.polyfit(x, boxes, 1)
    return np.sqrt(np.mean((boxes - np.outer(x, slope) - level) ** 2))


def strides(count=200, seed=0):
    return 1.1 + 0.02 * np.random.default_rng(seed).uniform(-1, 1, count)


@given(st.integers(24, 300), st.integers(0, 2), st.floats(-1e3, 1e3), st.integers(0, 99))
def test_fluctuation_equals_a_fit_of_each_box(count, sums, offset, seed):
    series = np.random.default_rng(seed).standard_normal(count)
    for _ in range(sums):
        series = series.cumsum()
    found = dfa(series + offset)
    expected = [fluctuation_by_polyfit(series, size) for size in found.boxes]
    assert found.fluctuation == pytest.approx(expected, rel=1e-7)
    assert found.alpha == pytest.approx(np.polyfit(np.log(found.boxes), np.log(expected), 1)[0])


def test_running_sums_stay_exact_on_a_long_wandering_series():
    series = np.random.default_rng(0).standard_normal(100_000).cumsum()
    expected = [fluctuation_by_polyfit(series, size) for size in (4, 50, 20_000)]
    assert dfa(series, [4, 50, 20_000]).fluctuation == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("alpha", [0.3, 0.5, 0.9, 1.3])
def test_alpha_of_fractal_noise_is_recovered_and_its_interval_has_the_true_width(alpha):
    rng = np.random.default_rng(1)
    found = [dfa(fractal_noise(256, alpha, rng)) for _ in range(150)]
    alphas = np.array([one.alpha for one in found])
    assert alphas.mean() == pytest.approx(alpha, abs=0.05)
    typical = found[np.argsort(alphas)[75]]
    margin = alpha_margin(typical.alpha, 256, tuple(typical.boxes))
    assert margin == pytest.approx(1.96 * alphas.std(), rel=0.25)


def test_dfa_equals_physionet(data):
    log_n, log_f = np.loadtxt(data / "gait/dfa/lorenz_physionet.txt").T
    found = dfa(np.loadtxt(data / "gait/dfa/lorenz.txt"), box_sizes(4, 500, logarithmic=True))
    assert np.log10(found.boxes) == pytest.approx(log_n, abs=1e-5)
    assert np.log10(found.fluctuation) == pytest.approx(log_f, abs=1e-5)
    assert found.alpha == pytest.approx(1.38766, abs=1e-5)


@pytest.mark.parametrize(
    ("group", "expected"),
    [
        ("control", (4.44, 2.79, 0.92)),
        ("park", (18.94, 6.44, 0.79)),
        ("hunt", (13.29, 9.21, 0.67)),
        ("als", (43.07, 8.49, 0.80)),
    ],
)
def test_gaitndd_group_means(data, group, expected):
    files = (data / "gait/gaitndd").glob(f"{group}*.ts")
    found = [gait_rhythm(np.loadtxt(file)[:, 1], outliers="sd") for file in files]
    means = np.mean([(r.uncut_cv_percent, r.cv_percent, r.alpha) for r in found], axis=0)
    assert means == pytest.approx(expected, abs=0.005)


def test_a_long_pause_hides_turns_from_the_sd_rule_but_not_from_the_mad_rule():
    series = strides()
    series[[20, 90, 150]] = 40, 1.9, 1.8
    cut = {rule: gait_rhythm(series, outliers=rule) for rule in ("sd", "mad")}
    assert np.flatnonzero(~cut["sd"].kept).tolist() == [20]
    assert 'outliers="mad"' in cut["sd"].warnings[0]
    assert np.flatnonzero(~cut["mad"].kept).tolist() == [20, 90, 150]
    kept = gait_rhythm(series, outliers="keep")
    assert kept.cv_percent == pytest.approx(100 * series.std(ddof=1) / series.mean())


def test_trimming_counts_strides_not_gaps():
    series = np.insert(strides(60), [3, 3, 58], np.nan)
    found = gait_rhythm(series, trim=(20, 10))
    assert series[found.kept] == pytest.approx(strides(60)[20:50])
    assert "missing in 2 places" in found.notes[0]


def test_short_constant_and_alternating_series_say_so():
    with pytest.raises(InputError, match="Too few strides"):
        gait_rhythm([1.0, 1.1, np.nan, 1.2])
    with pytest.raises(InputError, match="Too few strides for a box of 64"):
        gait_rhythm(strides(40), boxes=(4, 64))
    short, constant = gait_rhythm(strides(10)), gait_rhythm(np.full(50, 1.1))
    assert np.isnan(short.alpha) and "Too few strides for alpha" in short.notes[0]
    assert np.isnan(constant.alpha) and constant.cv_percent == pytest.approx(0)
    mixed = gait_rhythm(strides(120) + np.resize([-0.2, 0.2], 120))
    assert "alternate" in mixed.warnings[0]


@given(st.floats(-0.45, 0.45), st.integers(0, 99))
def test_a_fixed_phase_survives_missing_contacts_and_cues(share, seed):
    rng, contacts = np.random.default_rng(seed), np.cumsum(strides(100, seed))
    cues = contacts[:-1] + share * np.diff(contacts)
    found = cue_entrainment(contacts[rng.random(100) > 0.1], cues[rng.random(99) > 0.1][5:])
    assert found.mean_phase_rad == pytest.approx(2 * np.pi * share)
    assert found.circular_variance == pytest.approx(0, abs=1e-9)


def test_circular_variance_of_normal_jitter_follows_the_wrapped_normal():
    contacts = np.arange(5000.0)
    cues = contacts + np.random.default_rng(0).normal(0, 0.05, 5000)
    expected = 1 - np.exp(-((2 * np.pi * 0.05) ** 2) / 2)
    assert cue_entrainment(contacts, cues).circular_variance == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("period", [1.037, 0.521])
def test_unrelated_cues_for_strides_or_steps_give_a_variance_near_one(period):
    assert cue_entrainment(np.arange(900.0), np.arange(0, 900, period)).circular_variance > 0.93


def test_cues_on_another_clock_are_refused():
    with pytest.raises(InputError, match="one clock"):
        cue_entrainment(np.arange(50.0), 1000 + np.arange(50.0))


@given(st.integers(0, 1000), st.integers(1, 8), st.floats(3, 60))
def test_pauses_and_turns_do_not_change_the_default_cv(seed, turns, pause_s):
    rng = np.random.default_rng(seed)
    steady = 1.1 + rng.uniform(-0.05, 0.05, 100)
    series = rng.permutation([*steady, *rng.uniform(1.35, 1.7, turns), pause_s])
    found = gait_rhythm(series)
    assert found.cv_percent == pytest.approx(100 * steady.std(ddof=1) / steady.mean())


def test_the_robust_rule_spares_short_walks_and_copes_with_coarse_timing():
    rng = np.random.default_rng(0)
    short = (gait_rhythm(rng.normal(1.1, 0.02, 8)) for _ in range(200))
    assert sum(walk.outliers for walk in short) == 0
    coarse = np.r_[np.full(40, 1.1), np.tile([1.08, 1.12], 10), 1.6, 30]
    assert gait_rhythm(coarse).outliers == 2


def test_masked_values_are_left_out_and_a_row_is_a_series():
    series = strides()
    spoilt = np.ma.masked_less(np.insert(series, [5, 50], -9999), 0)
    assert dfa(spoilt).alpha == dfa(series).alpha
    expected = analyse_rhythm(series).values
    for given_series in (spoilt, series[None], series[:, None]):
        assert analyse_rhythm(given_series).values == pytest.approx(expected)
    with pytest.raises(InputError, match="one foot's"):
        analyse_rhythm(np.tile(series, (2, 1)))


def test_the_foot_that_bears_more_is_not_the_one_that_is_read():
    time = np.arange(3000) / 100
    left, right = (np.maximum(np.sin(2 * np.pi * time / s), 0) ** 0.5 for s in (1.1, 1.2))
    for sizes in ((700, 650), (650, 700)):
        columns = time, 0.2 * sizes[1] * right, sizes[0] * left, sizes[1] * right
        found = analyse_rhythm({str(i): column for i, column in enumerate(columns)})
        assert found.values["mean_stride_s"] == pytest.approx(1.1, abs=0.002)


@pytest.mark.parametrize(("name", "cv"), [("pause", 2.87), ("turn", 1.95)])
def test_the_specimens_with_a_pause_and_turns(data, name, cv):
    found = analyse_rhythm(data / f"specimens/0.2.0/clinic/{name}_strides.txt")
    assert found.values["cv_percent"] == pytest.approx(cv, abs=0.005) and not found.warnings
    assert "1.4826 MAD" in found.methods
