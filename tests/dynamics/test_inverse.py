from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from limbdyn.dynamics.inverse import estimate_torques, torques_from_angles
from limbdyn.dynamics.power import joint_work
from limbdyn.kinematics.joints import anatomical_angles, joint_angles
from limbdyn.kinematics.recording import Recording
from limbdyn.messages import InputError
from limbdyn.models.arm import arm_model
from limbdyn.models.axes import AXES, SEGMENTS
from limbdyn.models.export import pinocchio_chain
from limbdyn.models.loads import ExternalLoad
from limbdyn.signals.filters import tremor_band
from limbdyn.synth.arm.tasks import Curve
from limbdyn.synth.arm.truth import exact_loads
from tests.motions import REACH_DEG, TREMOR_DEG, percent, sines


def errors(trial, recording, method="adaptive"):
    result, truth = estimate_torques(recording, trial.model, method=method), trial.torques
    band = tremor_band(truth, trial.rate_hz)
    return percent(result.torques, truth), percent(result.tremor_torques, band)


@pytest.mark.parametrize(("side", "sign"), [("right", -1), ("left", 1)])
def test_the_zero_pose_by_hand(side, sign):
    still = np.tile([1.0, 0, 0, 0], (100, 1))
    recording = Recording(50, dict.fromkeys(SEGMENTS, still))
    result = estimate_torques(recording, arm_model(2.0, 100, side, load_kg=1))
    upper, fore, hand = 0.372, 0.292, 0.216 * 0.75 * 0.506
    expected = {
        "XHa": 9.81 * 1.6 * hand,
        "XUA": 9.81 * (1.6 * 0.43 * fore + 1.6 * (fore + hand)),
        "YUA": sign * 9.81 * upper * (2.8 * 0.436 + 1.6 + 1.6),
        "ZLA": 0.0,
    }
    for axis, torque in expected.items():
        np.testing.assert_allclose(result.torques[:, AXES.index(axis)], torque, atol=1e-7)
    np.testing.assert_allclose(result.gravity_torques, result.torques, atol=1e-7)
    assert not result.above_noise.any()


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("tremor_hz", [4, 7, 11.5])
def test_clean_motion_on_every_axis(side, tremor_hz):
    trial = sines(side, tremor_hz=tremor_hz)
    net, band = errors(trial, trial.recording())
    assert net.max() < 1
    assert band.max() < 0.5


@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from([40, 60, 128, 500]), st.floats(1.5, 8))
def test_clean_motion_at_any_rate_and_length(seed, rate_hz, duration_s):
    trial = sines(rate_hz=rate_hz, duration_s=duration_s, seed=seed)
    assert errors(trial, trial.recording())[0].max() < 1


def test_the_papers_splines_miss_as_theory_says():
    trial = sines(tremor_hz=7, reach_deg=0)
    step = 2 * np.pi * 7 / 50
    overshoot = 6 * (1 - np.cos(step)) / (2 + np.cos(step)) / step**2 - 1
    band = errors(trial, trial.recording(), "paper")[1]
    assert np.median(band) == pytest.approx(100 * overshoot, rel=0.1)


@pytest.mark.parametrize(("noise_deg", "limit"), [(0.01, 5), (0.05, 8)])
def test_noise_costs_under_half_of_what_it_costs_the_paper(noise_deg, limit):
    trial = sines(tremor_hz=5.5)
    recording = trial.recording(noise_deg)
    net, band = errors(trial, recording)
    assert np.median(net) < limit
    assert np.median(band) < np.median(errors(trial, recording, "paper")[1]) / 2


def test_noise_is_measured_and_noise_alone_is_marked():
    trial = sines(tremor_deg=0, reach_deg=0)
    for method in ("adaptive", "paper"):
        result = estimate_torques(trial.recording(0.03), trial.model, method=method)
        assert np.degrees(result.motion.noise.deviation.mean()) == pytest.approx(0.03, rel=0.05)
        assert not result.above_noise.any()
    shaking = sines()
    assert estimate_torques(shaking.recording(0.01), shaking.model).above_noise.all()


def test_a_quiet_stretch_is_not_smoothed_like_a_noisy_one():
    trial = sines(duration_s=60)
    noise_deg = np.where(np.arange(3000) < 1500, 0.002, 0.08)
    result, truth = estimate_torques(trial.recording(noise_deg), trial.model), trial.torques
    assert np.median(percent(result.torques[:1300], truth[:1300])) < 1.5
    assert np.median(percent(result.torques[1500:], truth[1500:])) < 10


def test_a_long_recording_has_no_seams(monkeypatch):
    monkeypatch.setattr("limbdyn._arrays.SINGLE_PRECISION_FROM", 1000)
    trial = sines(duration_s=400)
    result, truth = estimate_torques(trial.recording(), trial.model), trial.torques
    assert result.torques.dtype == np.float32
    assert (np.abs(result.torques - truth)[50:-50].max(axis=0) / truth.std(axis=0)).max() < 0.01


@pytest.mark.parametrize(("side", "sign"), [("right", 1), ("left", -1)])
def test_moments_through_the_hanging_pose(side, sign):
    posture = 90.0 * sign * (np.array(AXES) == "YUA")
    trial = sines(side, posture_deg=posture)
    result = estimate_torques(trial.recording(), trial.model)
    truth = exact_loads(trial.model, Curve(trial.q, trial.v, trial.a))[1]
    miss = np.linalg.norm(result.moments - truth, axis=(0, 2)) / np.linalg.norm(truth, axis=(0, 2))
    assert miss.max() < 0.02
    near = np.abs(np.degrees(trial.q[:, AXES.index("YUA")]) - 90 * sign) < 14.9
    assert result.ill_defined[near].all()
    assert any("ill-defined" in warning for warning in result.notes)


def test_a_missing_sensor_locks_its_joint_and_says_so():
    free = np.repeat([1, 0, 1, 1, 0], 3)
    trial = sines(tremor_deg=TREMOR_DEG * free, reach_deg=REACH_DEG * free, posture_deg=10.0 * free)
    result = estimate_torques(
        trial.recording(segments=("torso", "upper_arm", "forearm")), trial.model
    )
    assert result.locked == ("shoulder", "hand")
    assert percent(result.torques, trial.torques).max() < 1
    assert sum("locked" in warning for warning in result.notes) == 2


def test_gaps_stay_empty_and_signs_and_lengths_do_not_matter():
    trial = sines()
    recording = trial.recording()
    scales = np.random.default_rng(0).choice([-1.001, 0.999], (len(recording), 1))
    spoiled = {segment: q * scales for segment, q in recording.orientations.items()}
    spoiled["hand"][300:350] = spoiled["torso"][355:400] = np.nan
    result = estimate_torques(replace(recording, orientations=spoiled), trial.model)
    kept = np.r_[:300, 400:800]
    assert np.isnan(result.torques[300:400]).all()
    assert np.isnan(result.tremor_torques[300:400]).all()
    assert percent(result.torques[kept], trial.torques[kept]).max() < 1


def test_velocities_are_the_angles_rates():
    trial = sines()
    result = estimate_torques(trial.recording(), trial.model)
    assert percent(result.angles, trial.q).max() < 0.01
    assert percent(result.velocities, trial.v).max() < 0.1


def test_too_short_a_recording_is_refused():
    trial = sines(duration_s=0.1)
    with pytest.raises(InputError, match="too short"):
        estimate_torques(trial.recording(), trial.model)


def test_pinocchio_without_its_parallel_solver_gives_the_same(monkeypatch):
    trial = sines(duration_s=4)
    monkeypatch.delattr("pinocchio.rneaInParallel", raising=False)
    monkeypatch.delattr("pinocchio.ModelPool", raising=False)
    assert errors(trial, trial.recording())[0].max() < 1


def test_the_noise_floor_is_the_torque_of_unsmoothed_noise():
    # At 100 Hz, splines differentiate the tremor band all but exactly, and smooth nothing.
    trial = sines(rate_hz=100, duration_s=40, tremor_deg=0, reach_deg=0)
    ours, raw = (
        estimate_torques(trial.recording(0.02), trial.model, method=method)
        for method in ("adaptive", "paper")
    )
    np.testing.assert_allclose(ours.noise_floor, raw.tremor_rms, rtol=0.12)


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("twist_deg", [0, 50])
def test_the_shoulders_axes_hold_with_the_arm_at_the_side(side, twist_deg):
    """A level forearm, turned outward, weighs on flexion and abduction. Its hand is pushed in."""
    out, twist = 1 if side == "right" else -1, np.radians(twist_deg)
    angles = np.zeros((60, 15))
    angles[:, AXES.index("YUA")], angles[:, AXES.index("XUA")] = out * np.pi / 2, twist
    model = arm_model(1.75, 70, side)
    fore, hand = model["forearm"], model["hand"]
    weight = 9.81 * (fore.mass_kg * fore.com_m + hand.mass_kg * (fore.length_m + hand.com_m))
    turning_in = ExternalLoad("hand", moment_nm=(0, 0, out * 2))
    result = torques_from_angles(angles, 50, model, loads=[turning_in])
    assert result.ill_defined.all()
    expected = [weight * np.cos(twist), weight * np.sin(twist), 2]
    np.testing.assert_allclose(result.shoulder_torques[30], expected, atol=1e-6)


def test_a_carried_mass_is_a_heavier_hand_and_a_force_acts_through_the_jacobian():
    trial, force, point = sines("left", duration_s=4), np.array([3, -2, 5]), [0.01, 0.1, -0.02]
    recording, chain = trial.recording(), pinocchio_chain(trial.model)
    cup = estimate_torques(recording, trial.model, loads=[ExternalLoad("hand", mass_kg=0.8)])
    heavier = estimate_torques(recording, arm_model(1.75, 70, "left", load_kg=0.8))
    np.testing.assert_allclose(cup.torques, heavier.torques, atol=1e-8)
    np.testing.assert_allclose(cup.gravity_torques, heavier.gravity_torques, atol=1e-8)

    data, scale = chain.createData(), np.linspace(0, 1, 200)[:, None]

    def work(angles):
        pin.forwardKinematics(chain, data, angles)
        return force @ data.oMi[15].act(np.array(point))

    slopes = [
        [work(q + step) - work(q - step) for step in 1e-5 * np.eye(15)] for q in trial.q[::20]
    ]
    pushed, free = (
        estimate_torques(recording, trial.model, loads=loads).torques[::20]
        for loads in ([ExternalLoad("hand", force_n=scale * force, point_m=point)], [])
    )
    np.testing.assert_allclose(free - pushed, scale[::20] * slopes / 2e-5, atol=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_lifting_generates_work_and_lowering_absorbs_it(sign):
    model, angles = arm_model(1.75, 70), np.zeros((201, 15))
    angles[:, AXES.index("XHa")] = sign * np.linspace(-0.4, 0.4, 201)
    work = joint_work(torques_from_angles(angles, 50, model))
    lifted = 9.81 * model["hand"].mass_kg * model["hand"].com_m * 2 * np.sin(0.4)
    wrist = work.generated_j[:, 4, 0].sum(), work.absorbed_j[:, 4, 0].sum()
    assert wrist[::sign] == pytest.approx((lifted, 0), abs=0.01 * lifted)


@pytest.mark.parametrize("side", ["right", "left"])
def test_anatomical_angles_of_a_waiters_arm(side):
    """The arm hangs with the forearm forward, palm up, and the fingers bent 30° upward."""
    out = 1 if side == "right" else -1
    hanging, palm_up = (Rotation.from_rotvec([0, out * deg, 0], degrees=True) for deg in (90, 170))
    hand = palm_up * Rotation.from_rotvec([-30, 0, 0], degrees=True)
    held = [Rotation.identity()] * 2 + [hanging, palm_up, hand]
    angles = joint_angles([r.as_quat(scalar_first=True)[None] for r in held])
    found = {name: np.degrees(a[0]) for name, a in anatomical_angles(angles, side).items()}
    assert list(found.values())[:5] == pytest.approx([0, 90, -80, 30, 0], abs=1e-5)


@pytest.mark.parametrize("side", ["right", "left"])
def test_the_shoulders_angles_are_the_isbs_y_x_y_sequence(side):
    rng = np.random.default_rng(0)
    plane, elevation, axial = np.radians(rng.uniform([-60, 10, -120], [150, 170, 120], (50, 3))).T
    # The ISB's axes point forward, up and to the right, and its humerus hangs at zero.
    isb = Rotation.from_matrix([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
    turn = Rotation.from_euler("YXY", np.column_stack([plane, -elevation, axial]))
    humerus = isb * turn * isb.inv() * Rotation.from_euler("y", 90, degrees=True)
    torso, girdle = Rotation.random(50, rng=1), Rotation.from_rotvec(rng.normal(0, 0.2, (50, 3)))
    held = [torso, torso * girdle, *[torso * humerus] * 3]
    mirror = [1, 1, -1, -1] if side == "left" else 1
    found = anatomical_angles(
        joint_angles([r.as_quat(scalar_first=True) * mirror for r in held]), side
    )
    names = ("plane_of_elevation", "shoulder_elevation", "axial_rotation")
    np.testing.assert_allclose([found[n] for n in names], [plane, elevation, axial], atol=1e-9)
