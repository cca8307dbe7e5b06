from dataclasses import replace

import numpy as np
import pytest

from limbdyn.dynamics.inverse import estimate_torques
from limbdyn.dynamics.rnea import joint_loads
from limbdyn.dynamics.sensitivity import Spread, study_sensitivity, torque_band
from limbdyn.kinematics.recording import Recording
from limbdyn.messages import InputError
from limbdyn.models.arm import arm_model
from limbdyn.models.axes import AXES, SEGMENTS
from limbdyn.models.loads import ExternalLoad
from limbdyn.signals.filters import tremor_band
from limbdyn.synth.arm.trial import Sensors, synthesise_arm

CERTAIN = dict.fromkeys(SEGMENTS, 0.0)


def solved(model, duration_s, method="adaptive", sensors=None):
    trial = synthesise_arm(model, duration_s=duration_s, rate_hz=50, sensors=sensors)
    return estimate_torques(trial.recording_with_accelerations, model, method=method)


def brute_force(result, factors):
    def run(row):
        segments = (s.scaled(row[i], row[5 + i]) for i, s in enumerate(result.model.segments))
        model = replace(result.model, segments=tuple(segments))
        return joint_loads(result.motion, model, result.load_series).torques

    return np.array([run(row) for row in factors])


def rms(values):
    return np.sqrt(np.nanmean(values**2, axis=-2))


def test_all_1024_combinations_equal_brute_force():
    result = solved(arm_model(1.7, 65, "left", load_kg=0.5), 3, sensors=Sensors(noise_deg=0.05))
    study = study_sensitivity(result)
    assert len(np.unique(study.factors, axis=0)) == 1024
    runs = brute_force(result, study.factors)
    expected = 100 * rms(runs - result.torques) / rms(result.torques)
    np.testing.assert_allclose(study.net.error_percent, expected, atol=1e-6)
    np.testing.assert_allclose(study.net.rms_ratio, rms(runs) / rms(result.torques), rtol=1e-8)
    np.testing.assert_allclose(torque_band(result), [runs.min(axis=0), runs.max(axis=0)], atol=1e-9)


@pytest.mark.parametrize(("method", "segments"), [("paper", SEGMENTS), ("adaptive", SEGMENTS[2:])])
def test_tremor_part_agrees_with_filtered_brute_force(method, segments):
    result = solved(arm_model(1.8, 80), 90, method, Sensors(segments=segments))
    study = study_sensitivity(result)
    runs = brute_force(result, study.factors[::101])
    expected = [rms(tremor_band(run, 50)) / result.tremor_rms for run in runs]
    np.testing.assert_allclose(study.tremor.rms_ratio[::101], expected, atol=0.005)
    np.testing.assert_allclose(study.net.rms_ratio[::101], rms(runs) / rms(result.torques))


def test_cutting_into_blocks_changes_nothing(monkeypatch):
    result = solved(arm_model(1.75, 70), 10)
    whole, band = study_sensitivity(result).net.error_percent, torque_band(result)
    monkeypatch.setattr("limbdyn.dynamics.sensitivity._BLOCK_S", 0.5)
    monkeypatch.setattr("limbdyn.dynamics.sensitivity._IN_CACHE", 7)
    np.testing.assert_allclose(study_sensitivity(result).net.error_percent, whole, atol=1e-6)
    np.testing.assert_allclose(torque_band(result), band, atol=1e-9)


def test_a_still_wrist_errs_by_its_mass_times_its_length():
    still = np.tile([1.0, 0, 0, 0], (300, 1))
    still[100:160] = np.nan
    result = estimate_torques(Recording(50, dict.fromkeys(SEGMENTS, still)), arm_model(1.75, 70))
    spread = Spread({"hand": 5}, {"hand": 10})
    errors, wrist = study_sensitivity(result, spread).net, AXES.index("XHa")
    assert errors.max_percent[wrist] == pytest.approx(100 * (1.05 * 1.1 - 1))
    assert errors.mean_percent[wrist] == pytest.approx(10)
    assert errors.alone_percent[:, wrist] == pytest.approx([0, 0, 0, 0, 5, 0, 0, 0, 0, 10])
    assert np.isnan(errors.mean_percent[AXES.index("ZHa")])
    assert np.isnan(torque_band(result, spread)[0][100:160]).all()


def test_no_spread_gives_no_band():
    result = solved(arm_model(1.75, 70), 2)
    for edge in torque_band(result, Spread(CERTAIN, CERTAIN)):
        np.testing.assert_allclose(edge, result.torques, atol=1e-10)


@pytest.mark.parametrize("given", [{"foot": 3}, {"hand": -1}, {"hand": 80}, {"hand": np.nan}])
def test_a_bad_spread_is_refused(given):
    with pytest.raises(InputError, match="`mass_percent` is"):
        Spread(mass_percent=given)


# A carried mass keeps the acceleration that it has on the unchanged arm.
@pytest.mark.parametrize(("mass_kg", "tolerance"), [(None, 1e-8), (0.5, 0.01)])
def test_loads_and_the_trunks_own_acceleration_scale_as_brute_force_says(mass_kg, tolerance):
    result = solved(arm_model(1.75, 70), 2)
    loads = ExternalLoad("forearm", (3, 1, -4), mass_kg=mass_kg), ExternalLoad("torso", (9, 0, 0))
    shaken = np.random.default_rng(0).normal(size=(len(result.time), 3))
    result = replace(result, loads=loads, motion=replace(result.motion, trunk_acceleration=shaken))
    exact = joint_loads(result.motion, result.model, result.load_series)
    result = replace(result, torques=exact.torques, moments=exact.moments)
    study = study_sensitivity(result)
    runs = brute_force(result, study.factors[::37])
    np.testing.assert_allclose(
        study.net.rms_ratio[::37], rms(runs) / rms(result.torques), tolerance
    )
