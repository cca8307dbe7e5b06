import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from limbdyn.messages import InputError
from limbdyn.synth.gait.body import GRAVITY, SHANK, sense
from limbdyn.synth.gait.walk import GaitSettings, fractal_noise, synthesise_gait
from limbdyn.validation.gait import gait_checks


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.9])
def test_noise_has_the_covariance_of_fractional_gaussian_noise(hurst):
    rng = np.random.default_rng(1)
    draws = np.array([fractal_noise(12, hurst, rng) for _ in range(4000)])
    lag, power = np.arange(12), 2 * hurst
    expected = ((lag + 1) ** power - 2 * lag**power + np.abs(lag - 1) ** power) / 2
    np.testing.assert_allclose(draws[:, 0] @ draws / len(draws), expected, atol=0.06)


@given(st.integers(3, 500), st.floats(0, 10), st.floats(0.05, 1.5), st.integers(0, 99))
def test_strides_have_the_chosen_mean_and_cv_and_feet_alternate(count, cv, alpha, seed):
    walk = synthesise_gait(GaitSettings(strides=count, cv_percent=cv, alpha=alpha, seed=seed))
    strides = walk.stride_s["right"]
    assert (len(strides), strides.mean()) == pytest.approx((count, 1.1))
    assert 100 * strides.std(ddof=1) / 1.1 == pytest.approx(cv, abs=1e-6)
    steps = np.column_stack([walk.contacts_s["right"], walk.contacts_s["left"]]).ravel()
    assert (np.diff(steps) > 0).all()


def test_a_sensor_reads_the_rotation_and_gravity_that_scipy_gives():
    time = np.arange(1000) / 1000
    euler = np.sin(time[:, None] * [3, 5, 7])
    turn = Rotation.from_euler("xyz", euler)
    sensor = sense(time, euler, np.zeros((1000, 3)))
    rate = (turn[:-2].inv() * turn[2:]).as_rotvec() / 0.002
    np.testing.assert_allclose(sensor.gyroscope_rad_s[1:-1], rate, atol=1e-3)
    np.testing.assert_allclose(sensor.accelerometer_m_s2, turn.inv().apply([0, 0, GRAVITY]))


def test_markers_and_gyroscope_see_the_same_shank():
    walk = synthesise_gait(GaitSettings(strides=4, rate_hz=1000, gyroscope_noise_rad_s=0))
    shank = walk.steady_markers_m["RANK"] - walk.steady_markers_m["RKNE"]
    np.testing.assert_allclose(np.linalg.norm(shank, axis=1), SHANK * 1.75)
    swing = np.linalg.norm(np.gradient(shank, walk.time, axis=0), axis=1) / (SHANK * 1.75)
    across = np.linalg.norm(walk.sensors["right_shank"].gyroscope_rad_s[:, :2], axis=1)
    np.testing.assert_allclose(swing[1:-1], across[1:-1], atol=0.02)


def test_tremor_is_added_to_stance_only_and_changes_nothing_else():
    still, shaking = (synthesise_gait(GaitSettings(strides=8, tremor_rad=a)) for a in (0, 0.03))
    added = shaking.angles_rad["left_knee"] - still.angles_rad["left_knee"]
    assert np.abs(added).max() == pytest.approx(0.03, rel=0.01)
    assert not added[shaking.phase["left"] % 1 > 0.6].any()
    np.testing.assert_array_equal(shaking.angles_rad["left_hip"], still.angles_rad["left_hip"])


@pytest.mark.parametrize(
    ("settings", "flag"),
    [
        ({"alpha": 2}, "`alpha`"),
        ({"cv_percent": np.nan}, "cv_percent"),
        ({"tremor_hz": 20, "rate_hz": 50}, "rate_hz"),
    ],
)
def test_bad_settings_are_named(settings, flag):
    with pytest.raises(InputError, match=flag):
        GaitSettings(**settings)


def test_every_method_recovers_what_was_put_in():
    assert [(c.name, c.figure) for c in gait_checks() if not c.passed] == []
