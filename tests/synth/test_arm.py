from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import hilbert, periodogram

from limbdyn.kinematics.joints import joint_positions, segment_orientations
from limbdyn.messages import InputError
from limbdyn.models.arm import arm_model
from limbdyn.models.axes import AXES, axis_index, mirror_sign
from limbdyn.synth.arm.curves import wander
from limbdyn.synth.arm.tasks import TASKS
from limbdyn.synth.arm.tremors import TYPICAL
from limbdyn.synth.arm.trial import Sensors, Task, Tremor, synthesise_arm

STEADY = Tremor(
    kind="parkinson", amplitude_deg=2, wander_hz=0, jitter_hz=0, amplitude_wander=0, harmonics=()
)
WRIST, ELBOW = axis_index("XHa"), axis_index("ZLA")


def at_rest(tremor, duration_s=20, **options):
    return synthesise_arm(task="rest", tremor=tremor, duration_s=duration_s, **options).truth


@settings(max_examples=15)
@given(st.sampled_from(list(TASKS)), st.sampled_from(list(TYPICAL)), st.integers(0, 10**6))
def test_derivatives_are_those_of_the_angles(task, kind, seed):
    tremor = Tremor(kind=kind, bursts_s=(1, 1), lags_ms={"ZLA": 30})
    truth = synthesise_arm(task=task, tremor=tremor, duration_s=2, rate_hz=2000, seed=seed).truth
    for value, slope in (truth.angles, truth.velocities), (truth.velocities, truth.accelerations):
        difference = np.gradient(value, truth.time, axis=0) - slope
        # The angles change branch at the singular pose.
        assert np.abs(difference[1:-1][~truth.hanging(1)[1:-1]]).max() < 1e-3 * np.abs(slope).max()


def test_power_of_the_torques_is_the_change_in_energy():
    import pinocchio as pin

    from limbdyn.models.export import pinocchio_chain

    truth = synthesise_arm(duration_s=4, rate_hz=1000).truth
    chain = pinocchio_chain(truth.model)
    data = chain.createData()
    states = zip(truth.angles, truth.velocities, strict=True)
    energy = [pin.computeMechanicalEnergy(chain, data, q, v) for q, v in states]
    power = (truth.torques * truth.velocities).sum(axis=1)
    assert np.gradient(energy, truth.time)[1:-1] == pytest.approx(power[1:-1], abs=0.005)


def test_twist_torque_is_the_long_axis_part_of_the_hands_moment():
    truth = synthesise_arm(duration_s=4).truth
    assert truth.moments[:, 4, 1] == pytest.approx(truth.torques[:, axis_index("YHa")], abs=1e-12)


@pytest.mark.parametrize("task", ["rest", "posture", "finger-to-nose", "reach"])
def test_tasks_keep_to_human_ranges_and_clear_of_the_singular_pose(task):
    angles = np.degrees(synthesise_arm(task=task, duration_s=120).truth.angles)
    assert np.abs(angles[:, axis_index("YUA")]).max() < 60
    assert 0 < angles[:, ELBOW].min() + 90 < angles[:, ELBOW].max() + 90 < 150
    assert np.abs(angles[:, WRIST]).max() < 70


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("lengths", [{}, {"forearm": 0.29, "upper_arm": 0.27}])
def test_finger_reaches_the_nose_in_the_midline(side, lengths):
    model = arm_model(1.6, 55, side, lengths_m=lengths)
    task = Task(kind="finger-to-nose", sway_deg=0)
    tip = fingertip(synthesise_arm(model, task=task, tremor=None, duration_s=5).truth)
    nose = [0, 0.065 * 1.6, (0.288 + 0.097) * 1.6]
    assert np.linalg.norm(tip - nose, axis=1).min() < 0.002


def test_left_arm_is_the_mirror_image():
    right, left = (synthesise_arm(arm_model(1.8, 80, s), duration_s=5) for s in ("right", "left"))
    signs = [mirror_sign(axis, "left") for axis in AXES]
    assert left.truth.torques == pytest.approx(right.truth.torques * signs, abs=1e-9)


def test_wrist_tremor_torque_is_inertia_times_acceleration():
    model = arm_model(1.75, 70)
    truth = at_rest(replace(STEADY, frequency_hz=10, axes={"XHa": 1}))
    hand = model["hand"]
    inertia = hand.transverse_inertia + hand.mass_kg * hand.com_m**2
    peak = inertia * np.radians(2) * (2 * np.pi * 10) ** 2
    assert truth.tremor_torques[:, WRIST].std() == pytest.approx(peak / np.sqrt(2), rel=0.02)


def test_no_tremor_adds_nothing():
    truth = at_rest("none", 2)
    assert not truth.tremor_torques.any()
    assert np.isnan(truth.tremor_frequency_hz).all()


def test_frequency_and_envelope_match_the_analytic_signal():
    truth = at_rest(Tremor(kind="parkinson", jitter_hz=0, harmonics=()), 60)
    index, inner = axis_index("YLA"), slice(500, -500)
    analytic = hilbert(truth.tremor_angles[:, index])
    frequency = np.gradient(np.unwrap(np.angle(analytic)), truth.time) / (2 * np.pi)
    assert np.abs(analytic)[inner] == pytest.approx(truth.tremor_envelope[inner, index], rel=0.01)
    assert frequency[inner] == pytest.approx(truth.tremor_frequency_hz[inner], abs=0.06)
    assert truth.tremor_frequency_hz.std() == pytest.approx(0.15, rel=0.35)


def test_harmonics_have_their_sizes():
    truth = at_rest(replace(STEADY, axes={"XHa": 1}, harmonics=(0.2, 0.05)))
    _, power = periodogram(np.degrees(truth.tremor_angles[:, WRIST]), 100, scaling="spectrum")
    assert np.sqrt(2 * power[[100, 200, 300]]) == pytest.approx([2, 0.4, 0.1])


def test_a_harmonic_that_would_alias_is_left_out_with_a_note():
    trial = synthesise_arm(tremor=Tremor(kind="essential", frequency_hz=11), rate_hz=50)
    assert trial.tremor.harmonics == ()
    assert [each.code for each in trial.notes] == ["harmonics_dropped"]


def test_a_lag_delays_an_axis():
    tremor = Tremor(kind="parkinson", axes={"XHa": 1, "zla": -0.5}, lags_ms={"ZLA": 30}, coupling=1)
    angles = at_rest(tremor).tremor_angles
    assert angles[3:, ELBOW] == pytest.approx(-0.5 * angles[:-3, WRIST], abs=1e-9)


@pytest.mark.parametrize("coupling", [0, 0.5, 0.9])
def test_coupling_is_the_correlation(coupling):
    tremor = replace(STEADY, axes={"XHa": 1, "ZLA": 0.5}, coupling=coupling)
    angles = at_rest(tremor, 1200, rate_hz=20, sensors=Sensors(segments=("hand",))).tremor_angles
    assert np.corrcoef(angles[:, [WRIST, ELBOW]].T)[0, 1] == pytest.approx(coupling, abs=0.07)


def test_bursts_fill_their_share_of_the_time():
    envelope = at_rest(replace(STEADY, bursts_s=(2, 6)), 200).tremor_envelope.max(axis=1)
    assert np.mean(envelope > np.radians(1)) == pytest.approx(0.25, abs=0.03)
    assert np.mean(envelope == 0) > 0.6


@pytest.mark.parametrize(("kind", "grows"), [("intention", True), ("parkinson", False)])
def test_tremor_changes_near_the_target_as_its_kind_does(kind, grows):
    truth = synthesise_arm(tremor=replace(STEADY, kind=kind), duration_s=6).truth
    far, size = fingertip(truth)[:, 1].argmax(), truth.tremor_envelope.max(axis=1)
    assert (size[far] > 2 * size[0]) if grows else (size[far] < size[0] / 2)


def test_wander_has_unit_variance():
    values = wander(np.random.default_rng(0), 20_000, 1.0)(np.arange(0, 20_000, 0.37))
    assert values.std() == pytest.approx(1, abs=0.02)


def test_the_seed_decides_the_movement_and_the_sensors_do_not():
    plain, other = (synthesise_arm(duration_s=3, seed=seed).truth for seed in (1, 2))
    faulty = synthesise_arm(duration_s=3, seed=1, sensors=Sensors(noise_deg=1, packet_loss=0.1))
    assert np.array_equal(plain.angles, faulty.truth.angles)
    assert not np.allclose(plain.angles, other.angles)


@pytest.mark.parametrize(
    ("make", "flag"),
    [
        (lambda: Task(kind="juggle"), "`kind"),
        (lambda: Tremor(amplitude_deg=float("nan")), "`amplitude_deg"),
        (lambda: Tremor(axes={"XHa": 0}), "`axes"),
        (lambda: Tremor(bursts_s=(3,)), "`bursts_s"),
        (lambda: Sensors(packet_loss=5), "`packet_loss"),
        (lambda: Sensors(segments=("leg",)), "`segments"),
        (lambda: synthesise_arm(seed=-1), "`seed"),
        (lambda: synthesise_arm(seed=1.5), "`seed"),
        (lambda: synthesise_arm(duration_s=80_000), "`duration_s"),
        (lambda: synthesise_arm(tremor="physiological", rate_hz=20), "`rate_hz"),
        (lambda: synthesise_arm(tremor=Tremor(wander_hz=2)), "`wander_hz"),
        (lambda: synthesise_arm(tremor=Tremor(lags_ms={"XTs": 5})), "`axes"),
    ],
)
def test_bad_settings_name_their_argument(make, flag):
    with pytest.raises(InputError, match=flag):
        make()


def fingertip(truth):
    return joint_positions(truth.model, segment_orientations(truth.angles))[:, -1]


def test_false_is_no_tremor_setting():
    with pytest.raises(InputError, match="`tremor`"):
        synthesise_arm(tremor=False)
