"""The intervals hold the truth, and each source of error has the size that theory gives it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import limbdyn
from limbdyn import AXES, SEGMENTS, arm_model, estimate_torques, torques_from_angles
from limbdyn._arrays import rms
from limbdyn.dynamics.error_sources import Sample
from limbdyn.kinematics import BaseFit
from limbdyn.kinematics.calibration import Calibration, calibrate_auto
from limbdyn.synth.arm.scoring import true_band
from limbdyn.validation.intervals import Coverage, coverage, rms_torques
from tests.kinematics import optical
from tests.motions import sines

MODEL, NINE_IN_TEN = arm_model(1.75, 70), norm.ppf(0.95)
WRIST, STILL = AXES.index("XHa"), torques_from_angles(np.zeros((100, 15)), 50, MODEL)


def held(model=MODEL, **doubts):
    """A still arm in the zero pose, with a calibration that is certain but for ``doubts``."""
    certain = {"mounting_covariance": dict.fromkeys(SEGMENTS, np.zeros((3, 3)))}
    result = torques_from_angles(np.zeros((100, 15)), 50, model)
    return replace(result, calibration=Calibration(**certain | doubts)).intervals


def shaking_wrist(hz, noise_deg=0.0):
    trial = sines(
        rate_hz=100,
        duration_s=8,
        tremor_hz=hz,
        tremor_deg=2 * np.eye(15)[WRIST],
        reach_deg=0,
        posture_deg=np.zeros(15),
    )
    return trial.recording(noise_deg)


def test_a_still_wrist_is_as_uncertain_as_the_hands_mass_length_and_centre():
    spread = NINE_IN_TEN * np.linalg.norm([0.136, 0.04, 0.05])
    assert held().factors("XHa") == pytest.approx((1 - spread, 1 + spread), abs=0.015)
    assert held().budget("wrist")["anthropometry"] == pytest.approx(100 * spread, rel=0.05)
    measured = arm_model(1.75, 70, lengths_m={"hand": 0.19}, masses_kg={"hand": 0.4})
    spread = NINE_IN_TEN * np.linalg.norm([0.03, 0.015, 0.05])
    assert held(measured).factors("XHa") == pytest.approx((1 - spread, 1 + spread), abs=0.005)


def test_a_doubtful_elevation_tilts_the_elbows_hinge_under_the_forearms_weight():
    intervals = held(mounting_covariance={"upper_arm": np.diag([0, np.radians(5) ** 2, 0])})
    leak_nm = STILL["XLA"][50] * np.sin(NINE_IN_TEN * np.radians(5))
    assert intervals.limits("ZLA", 0.0) == pytest.approx((0, leak_nm), rel=0.15)
    assert held().limits("ZLA", 0.0)[1] < 1e-5


def test_a_doubtful_heading_moves_the_forearms_weight_onto_abduction():
    intervals = held(heading_sd={"upper_arm": np.radians(6)})
    share = abs(STILL["XUA"][50] / STILL["YUA"][50]) * np.sin(NINE_IN_TEN * np.radians(6))
    assert intervals.budget("YUA")["heading"] == pytest.approx(100 * share, rel=0.2)
    assert intervals.budget("elbow")["heading"] < 1e-6


@pytest.mark.parametrize("hz", [4, 7])
def test_soft_tissue_resonates_and_slides(hz):
    intervals = estimate_torques(shaking_wrist(hz), MODEL).intervals
    # A mass on a damped spring, at each assumed resonance, under skin that is 10% out.
    ratio = hz / np.append(np.geomspace(14, 30, 9), np.inf)
    passed = np.hypot(1, 0.6 * ratio) / np.hypot(1 - ratio**2, 0.6 * ratio)
    true = np.outer(norm.ppf(np.linspace(0.005, 0.995, 100), 1, 0.1), 1 / passed)
    budget = intervals.budget("XHa", tremor=True)
    assert budget["soft_tissue"] == pytest.approx(100 * np.quantile(abs(true - 1), 0.9), rel=0.12)
    assert np.mean(intervals.factors("XHa", tremor=True)) == pytest.approx(true.mean(), abs=0.03)


def test_a_torso_sensor_on_a_fixed_base_may_only_be_wobbling():
    trial = sines(duration_s=6, tremor_deg=0.3 * np.eye(15)[0], reach_deg=0)
    budget = estimate_torques(trial.recording(), MODEL).intervals.budget("XTs", tremor=True)
    assert next(iter(budget)) == "soft_tissue"
    assert budget["soft_tissue"] > 50


@pytest.mark.parametrize(("rate_hz", "tissue_hz"), [(100, 14), (50, 25)])
def test_a_known_resonance_is_removed(rate_hz, tissue_hz):
    tremor = limbdyn.Tremor(kind="essential", frequency_hz=7)
    trial = limbdyn.synthesise_arm(
        task="posture",
        tremor=tremor,
        sensors=limbdyn.Sensors(wobble_hz=tissue_hz),
        duration_s=6,
        rate_hz=rate_hz,
    )
    raw, corrected = (
        estimate_torques(trial.recording, MODEL, tissue_hz=hz) for hz in (None, tissue_hz)
    )
    true = rms(true_band(raw, trial.truth))[6:]
    assert (raw.tremor_rms[6:] / true).min() > 1.05
    np.testing.assert_allclose(corrected.tremor_rms[6:], true, rtol=0.015)
    before, after = (r.intervals.budget("wrist", True)["soft_tissue"] for r in (raw, corrected))
    assert after < before


def test_noise_counts_only_where_the_tremor_is_weak():
    intervals = estimate_torques(shaking_wrist(5, noise_deg=0.05), MODEL).intervals
    assert intervals.budget("XHa", tremor=True)["noise"] < 1
    assert intervals.budget("XTs", tremor=True)["noise"] > 30


def test_a_missing_hand_sensor_is_named_and_its_tremor_is_allowed_for():
    sensors = limbdyn.Sensors(segments=SEGMENTS[:4])
    trial = limbdyn.synthesise_arm(
        task="posture", tremor="essential", sensors=sensors, duration_s=8
    )
    analysis = limbdyn.analyse_torques(trial.recording, model=MODEL)
    wrist, true = analysis.summary.axes["XHa"], rms(true_band(analysis.result, trial.truth))[WRIST]
    assert 1.5 * wrist.tremor_band_rms_nm < true < wrist.tremor_band_rms_high_nm
    assert "missing sensors" in analysis.findings[-1]
    assert "Add a sensor on the hand" in analysis.findings[-1]


def test_coverage_counts_what_it_says():
    true = np.linspace(0.5, 1.5, 101)[:, None, None] * np.ones((2, 1))
    found = Coverage(true, 0 * true + [[0.795], [0.5]], 0 * true + [[1.205], [2.3]])
    assert found.held_percent == pytest.approx([100 * 41 / 101, 100])
    assert found.width_ratio == pytest.approx([0.41 / 0.9, 2])


@pytest.mark.parametrize("dorsal", [None, optical.DORSAL], ids=["pose alone", "dorsal"])
def test_the_intervals_hold_optical_captures_torques(data, dorsal):
    posed, results, truths = optical.recording(data, "n-pose"), [], []
    for trial in optical.TRIALS:
        recording, cameras = optical.recording(data, trial), optical.reference(data, trial)[1]
        calibration = calibrate_auto(recording, "n-pose", posed=posed, dorsal=dorsal)
        results.append(estimate_torques(recording, MODEL, calibration=calibration))
        truths.append(rms_torques(cameras))
    # The cameras' data were smoothed at about 3 Hz, and so say nothing of the tremor band.
    found = coverage(results, truths)
    assert found.held_percent[0] >= 80
    assert found.width_ratio[0] <= 2


def test_a_measured_base_leaves_the_trunks_length_no_say_in_the_arm():
    """The trunk rocks about the neck, and the arm hangs still from there."""
    result = torques_from_angles(np.zeros((200, 15)), 50, MODEL)
    rocking = np.outer(40 * np.sin(0.6 * np.arange(200)), [1, 0, 0])
    motion = replace(
        result.motion,
        angular_accelerations=[rocking, *result.motion.angular_accelerations[1:]],
        base_acceleration=-np.cross(rocking, [0, 0, MODEL["torso"].length_m]),
    )
    moving = replace(result, motion=motion, base=BaseFit(motion.base_acceleration, {}, None))
    assert moving.intervals.limits("ZUA", 0)[1] == pytest.approx(
        result.intervals.limits("ZUA", 0)[1], abs=0.01
    )


def test_aligned_orientations_are_taken_to_be_three_degrees_out():
    """The upper arm's or the forearm's frame may be tilted, but only the first tilts the hinge."""
    intervals = STILL.intervals
    leak_nm = STILL["XLA"][50] * np.sin(NINE_IN_TEN * np.radians(3))
    assert intervals.limits("ZLA", 0.0)[1] == pytest.approx(leak_nm, rel=0.15)
    video = replace(STILL, alignment_sd_deg={"upper_arm": (3, 9, 3)}).intervals
    assert video.limits("ZLA", 0.0)[1] == pytest.approx(3 * leak_nm, rel=0.15)


def test_the_sampled_instants_stand_for_the_whole_recording():
    """Bursts are sampled most, and must be weighted down again."""
    trial = sines(duration_s=60, tremor_deg=0, reach_deg=0)
    time = np.arange(3000) / 50
    trial.q[:, WRIST] += 0.2 * np.exp(-(((time - 30) / 4) ** 2)) * np.sin(2 * np.pi * 5 * time)
    result = estimate_torques(trial.recording(), MODEL)
    sampled = Sample(result, result.band_hz).rms[:, WRIST]
    assert sampled == pytest.approx([rms(result["XHa"]), result.tremor_rms[WRIST]], rel=0.1)


def test_a_locked_wrist_may_be_bent_by_fifteen_degrees():
    """A sideways hand gets a twist from its weight, by the sine of the deviation."""
    still = {segment: [[1.0, 0, 0, 0]] * 100 for segment in SEGMENTS[:4]}
    result = estimate_torques(limbdyn.Recording(50, still), MODEL)
    certain = Calibration(mounting_covariance=dict.fromkeys(SEGMENTS, np.zeros((3, 3))))
    twist_nm = result["XHa"][50] * np.sin(NINE_IN_TEN * np.radians(15))
    found = replace(result, calibration=certain).intervals.limits("YLA", 0.0)[1]
    assert found == pytest.approx(twist_nm, rel=0.2)


def test_a_known_resonance_leaves_fifteen_percent_of_doubt_either_way():
    result = estimate_torques(shaking_wrist(7), MODEL, tissue_hz=14)
    ratio = 7 / (14 * np.array([0.85, 1, 1 / 0.85]))
    passed = np.hypot(1, 0.6 * ratio) / np.hypot(1 - ratio**2, 0.6 * ratio)
    gains = Sample(result, result.band_hz).soft_tissue().gain[:, 1, WRIST]
    assert gains[[0, -1]] == pytest.approx(passed[1] / passed[[0, 2]], rel=0.01)


def test_a_measured_inertia_narrows_a_twists_interval_as_its_spread_says():
    """About its long axis the hand's torque is inertia alone: mass, length squared and shape."""
    trial = sines(
        duration_s=6, tremor_deg=2 * np.eye(15)[14], reach_deg=0, posture_deg=np.zeros(15)
    )
    hand = MODEL["hand"]
    known = arm_model(
        1.75, 70, inertias_kgm2={"hand": (hand.transverse_inertia, hand.axial_inertia)}
    )
    for model, shape in ((MODEL, 0.2), (known, 0.05)):
        budget = estimate_torques(trial.recording(), model).intervals.budget("YHa", tremor=True)
        spread = NINE_IN_TEN * np.linalg.norm([0.136, 2 * 0.04, shape])
        assert budget["anthropometry"] == pytest.approx(100 * spread, rel=0.06)


def test_skin_follows_the_upper_arms_twist_worst():
    twisting = 2 * np.eye(15)[AXES.index("XUA")]
    straight = -90 * np.eye(15)[AXES.index("ZLA")]
    trial = sines(duration_s=6, tremor_hz=3, tremor_deg=twisting, reach_deg=0, posture_deg=straight)
    result = estimate_torques(trial.recording(), MODEL)
    sample, column = Sample(result, result.band_hz), AXES.index("XUA")
    # A split segment's proximal half turns with its parent.
    upper_arm, forearm, hand = (segment.axial_inertia for segment in MODEL.segments[2:])
    inertias = (upper_arm + forearm) / 2, forearm / 2, hand
    expected = np.linalg.norm(np.multiply(inertias, [0.3, 0.15, 0.1])) / sum(inertias)
    spread = sample.soft_tissue().shift[:, 1, column].std() / sample.rms[1, column]
    assert spread == pytest.approx(expected, rel=0.05)


def test_a_sensor_that_was_only_taken_to_lie_flat_may_be_askew_in_the_tremor_band():
    pronation = 2 * np.eye(15)[AXES.index("YLA")]
    trial = sines(duration_s=6, tremor_deg=pronation, reach_deg=0, posture_deg=np.zeros(15))
    result = estimate_torques(trial.recording(), MODEL)

    def intervals(sd_deg, inferred=()):
        covariance = {"forearm": np.diag(np.radians(sd_deg) ** 2)}
        calibration = Calibration(
            mounting_covariance=covariance, steps={"dorsal_inferred": inferred}
        )
        return replace(result, calibration=calibration).intervals

    flat, inferred = intervals([4, 5, 6]), intervals([4, 5, 6], ["forearm"])
    askew = intervals(np.hypot([4, 5, 6], [9, 9, 0]))
    np.testing.assert_array_equal(inferred.net, flat.net)
    np.testing.assert_allclose(inferred.tremor, askew.tremor, rtol=1e-6)
    # Pronation leaks into elbow flexion in proportion to the tilt along the forearm.
    leaks = [each.factors("ZLA", tremor=True)[1] for each in (inferred, flat)]
    assert leaks[0] / leaks[1] == pytest.approx(np.hypot(4, 9) / 4, rel=0.15)
