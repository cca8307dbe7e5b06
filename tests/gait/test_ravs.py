import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from limbdyn.gait.ravs.method import (
    PHASE,
    absorbed_share,
    condition_change,
    group_tests,
    ravs,
    simulate_tremor,
)
from limbdyn.gait.ravs.trial import RavsSettings, trial_ravs
from limbdyn.gait.trial import GaitTrial
from limbdyn.messages import InputError
from limbdyn.synth.gait.walk import GaitSettings, synthesise_gait

CURVE = np.sin(np.pi * PHASE) ** 2 + 0.03 * np.sin(90 * PHASE)


def knee(**settings):
    made = synthesise_gait(GaitSettings(strides=10, **settings))
    return made.angles_rad["right_knee"].copy()


def measure(angle, **settings):
    return trial_ravs(GaitTrial(100, angles_rad={"knee": angle}), RavsSettings(**settings))


def test_equations_1_to_6_as_written():
    scaled = (CURVE - CURVE.min()) / np.ptp(CURVE)
    residual = np.abs(scaled - np.polynomial.Chebyshev.fit(PHASE, scaled, 17)(PHASE))
    result = ravs(CURVE)
    assert result.m == pytest.approx(residual.sum() / 1001, rel=1e-9)
    assert result.fit_error_percent == pytest.approx(100 * residual.sum() / scaled.sum(), rel=1e-9)


def test_a_fast_sine_leaves_its_mean_absolute_value():
    residual = ravs(PHASE**17 + 0.01 * np.sin(2 * np.pi * 50 * PHASE)).mean_residual_rad
    assert residual == pytest.approx(0.02 / np.pi, rel=0.02)


@given(st.floats(0.01, 100), st.floats(-10, 10), st.integers(200, 3000))
def test_m_ignores_scale_offset_and_sampling(scale, offset, samples):
    phase = np.linspace(0, 1, samples)
    curve = np.sin(np.pi * phase) ** 2 + 0.03 * np.sin(90 * phase)
    assert ravs(scale * curve + offset).m == pytest.approx(ravs(CURVE).m, rel=1e-3)


def test_table_2():
    tests = group_tests([0.76, 5.12, 0.80, 2.55, 5.99], [0.26, 4.80, 0.56, 1.41, 2.98])
    # The paper worked from unrounded values of M.
    assert (tests.mean_change_percent, tests.sd_change_percent) == pytest.approx(
        (-39.5, 22.6), abs=0.15
    )
    assert (tests.change_t, tests.wilcoxon_z) == pytest.approx((-3.914, -2.023), abs=0.01)
    assert (tests.change_p, tests.wilcoxon_normal_p) == pytest.approx((0.017, 0.043), abs=5e-4)
    assert tests.wilcoxon_p == 2 / 2**5
    assert tests.paired_p > 0.1


def test_the_interval_of_a_change_holds_the_truth_95_times_in_100():
    rng = np.random.default_rng(0)
    changes = [condition_change(rng.gamma(25, 1, 8), rng.gamma(25, 0.6, 12)) for _ in range(600)]
    covered = np.mean([c.low_percent < -40 < c.high_percent for c in changes])
    assert covered == pytest.approx(0.95, abs=0.025)


def test_on_a_curve_that_the_polynomial_fits_the_simulation_is_ideal():
    simulation = simulate_tremor(4 * PHASE**3 * (1 - PHASE) + 50 * PHASE, 1.1)
    assert len(np.unique(simulation.m)) == 97
    np.testing.assert_allclose(
        simulation.change_percent, simulation.ideal_change_percent, rtol=0.01
    )


@pytest.mark.parametrize("frequency_hz", [4, 5, 9])
def test_the_stated_absorption_is_what_happens(frequency_hz):
    size = np.radians(3)
    result = measure(knee(tremor_hz=frequency_hz, tremor_rad=size))
    angle = result.angles["knee"]
    left = angle.cycles.mean_residual_rad.mean() / (0.56 * size * 2 / np.pi)
    assert 1 - left == pytest.approx(absorbed_share(frequency_hz, 1.1)[0], abs=0.12)
    assert angle.frequency_hz == pytest.approx(frequency_hz, abs=0.75)
    assert any("understates" in text for text in result.notes) == (frequency_hz < 6)


def test_stance_tremor_shows_in_stance_whichever_sign_flexion_has():
    plus, minus = (measure(sign * knee()).angles["knee"] for sign in (1, -1))
    stance, swing = (plus.measures[f"{part}_residual_deg"].mean() for part in ("stance", "swing"))
    assert stance > 4 * swing
    np.testing.assert_allclose(minus.cycles.fit_error_percent, plus.cycles.fit_error_percent)


def test_gaps_spikes_and_filtering_are_reported():
    gapped, spiked = knee(), knee()
    gapped[400:420] = np.nan
    spiked[400:403] += 0.4
    whole, cut = (measure(angle).angles["knee"].strides for angle in (knee(), gapped))
    assert len(cut) == len(whole) - 1
    assert "1 with gaps" in " ".join(measure(gapped).notes)
    assert "marker fault" in " ".join(measure(spiked).warnings)
    assert "low-pass" in " ".join(measure(knee(tremor_rad=0, shape_rad=0)).warnings)


@pytest.mark.parametrize(
    ("angle", "settings", "words"),
    [
        (np.zeros(500), {}, "no walking"),
        (np.random.default_rng(0).normal(0, 0.5, 2000), {}, "no walking"),
        (np.full(500, np.nan), {}, "gaps"),
        (knee()[:120], {}, "one_cycle"),
        (knee(), {"one_cycle": True}, "not one gait cycle"),
        (knee(), {"angles": ["hip"]}, "no angle 'hip'"),
    ],
)
def test_refusals(angle, settings, words):
    with pytest.raises(InputError, match=words):
        measure(angle, **settings)
