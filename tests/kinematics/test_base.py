from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest

import limbdyn
from limbdyn import read_recording
from limbdyn.dynamics.inverse import estimate_torques
from limbdyn.messages import InputError
from limbdyn.models.axes import SEGMENTS
from limbdyn.models.export import pinocchio_chain
from limbdyn.signals import quaternion as quat
from limbdyn.torques.analysis import analyse_torques
from tests.motions import percent, sines


def push(trial, swing_ms2):
    time = np.arange(len(trial.q))[:, None] / trial.rate_hz
    return swing_ms2 * np.sin(2 * np.pi * time * [0.9, 1.8, 2.1])


def carried(trial, swing_ms2):
    """The recording and true torques when the base sways, with sensors off the bones' axes."""
    chain = pinocchio_chain(trial.model)
    data = chain.createData()
    mounts = [pin.SE3(np.eye(3), p) for p in np.random.default_rng(2).uniform(-0.04, 0.04, (5, 3))]
    torques, readings = [], []
    for *state, base in zip(trial.q, trial.v, trial.a, push(trial, swing_ms2), strict=True):
        chain.gravity.linear = np.array([0, 0, -9.81]) - base
        torques.append(pin.rnea(chain, data, *state).copy())
        pin.forwardKinematics(chain, data, *state)
        readings.append(
            [
                pin.classicAcceleration(data.v[joint], data.a[joint], mount)
                - data.oMi[joint].rotation.T @ chain.gravity.linear
                for joint, mount in zip(range(3, 16, 3), mounts, strict=True)
            ]
        )
    accelerations = dict(zip(SEGMENTS, np.swapaxes(readings, 0, 1), strict=True))
    return replace(trial.recording(), accelerations=accelerations), np.array(torques)


@pytest.mark.parametrize("swing_ms2", [0.0, 2.0])
def test_the_base_moves_as_the_accelerometers_say(swing_ms2):
    trial = sines(duration_s=10)
    recording, truth = carried(trial, swing_ms2)
    result = estimate_torques(recording, trial.model)
    assert percent(result.torques, truth).max() < 1
    assert all(fit.mismatch_ms2 < 0.01 * fit.measured_ms2 for fit in result.base.sensors.values())
    fixed = estimate_torques(recording, trial.model, base="fixed")
    assert (percent(fixed.torques, truth).max() > 10) == (swing_ms2 > 0)


def test_accelerations_in_g_are_not_used():
    trial = sines(duration_s=4)
    recording, _ = carried(trial, 0.0)
    in_g = {segment: a / 9.81 for segment, a in recording.accelerations.items()}
    recording = replace(recording, accelerations=in_g)
    result = estimate_torques(recording, trial.model)
    assert result.base is None
    assert any("m/s²" in warning for warning in result.warnings)
    with pytest.raises(InputError, match="m/s²"):
        estimate_torques(recording, trial.model, base="measured")


def test_a_shaking_torso_on_a_fixed_base_is_doubted_and_can_be_held():
    trial = sines(duration_s=6, tremor_deg=0.3 * (np.arange(15) < 3))
    free = estimate_torques(trial.recording(), trial.model, base="fixed")
    held = estimate_torques(trial.recording(), trial.model, hold_torso=True)
    assert any("hold_torso" in warning for warning in free.notes)
    assert np.ptp(held.angles[:, :3], axis=0).max() < 1e-9


def test_a_shoulder_that_slides_on_a_still_trunk_does_not_shake_the_trunk():
    trial = sines(duration_s=8)
    (still, seated), (swaying, swayed) = carried(trial, 0.0), carried(trial, 2.0)
    forces = {**swaying.accelerations, "torso": still.accelerations["torso"]}
    recording = replace(still, accelerations=forces)
    auto, measured = (
        estimate_torques(recording, trial.model, base=b) for b in ("auto", "measured")
    )
    # The trunk bears the swayed arm, and its own mass is at rest.
    trunk, q = trial.model["torso"], auto.motion.orientations[0]
    own = np.cross(
        trunk.mass_kg * trunk.com_m * trunk.direction, quat.rotate_back(q, push(trial, 2.0))
    )
    expected = estimate_torques(swaying, trial.model).joint_moment("trunk_base") - own
    missed = [np.std(each.joint_moment("trunk_base") - expected) for each in (auto, measured)]
    assert missed[0] < 0.3 * missed[1]
    assert auto.base.sensors["torso"].mismatch_ms2 < 0.1
    assert percent(auto.torques, swayed)[9:].max() < 0.5 * percent(seated, swayed)[9:].max()


def test_the_base_does_not_follow_one_rattling_sensor():
    trial = sines(duration_s=8)
    recording, truth = carried(trial, 0.0)
    rattle = {"forearm": recording.accelerations["forearm"] + push(trial, 6.0)}
    recording = replace(recording, accelerations={**recording.accelerations, **rattle})
    auto, measured = (
        estimate_torques(recording, trial.model, base=b) for b in ("auto", "measured")
    )
    assert np.std(auto.torques - truth) < 0.3 * np.std(measured.torques - truth)
    assert auto.base.sensors["forearm"].mismatch_ms2 == pytest.approx(6 * np.sqrt(1.5), rel=0.1)
    assert any("misses most of the acceleration of forearm" in text for text in auto.warnings)


@pytest.mark.parametrize(("side", "names"), [("right", "2f 34 30 23"), ("left", "25 26 27 28")])
def test_clean_walking_draws_no_warning_of_a_fault(data, side, names):
    sensors = dict(zip(SEGMENTS, ["2a", *names.split()], strict=True))
    files = (data / "arm/awinda").glob("*.csv")
    analysis = analyse_torques(
        *files, height=1.75, mass=70, side=side, pose="n-pose", sensors=sensors
    )
    text = " ".join(analysis.warnings)
    assert not [word for word in ("moved model", "CHECK", "north", "drifted") if word in text]


@pytest.mark.parametrize(("side", "names"), [("right", "2f 34 30 23"), ("left", "25 26 27 28")])
def test_a_walkers_orientations_alone_come_near_the_accelerations(data, side, names):
    sensors = dict(zip(SEGMENTS, ["2a", *names.split()], strict=True))
    recording = read_recording(data / "arm/awinda", side=side, sensors=sensors)
    full, bare = (
        analyse_torques(each, height=1.75, mass=70, pose="n-pose")
        for each in (recording, replace(recording, accelerations={}))
    )
    assert not bare.warnings
    for joint in ("shoulder_joint", "elbow", "wrist"):
        true, row = full.summary.joints[joint].rms_nm, bare.summary.joints[joint]
        assert 1 / 1.7 < row.rms_nm / true < 1.7
        assert row.rms_low_nm < true < row.rms_high_nm


def test_jolts_of_the_sternums_sensor_alone_do_not_load_the_arm():
    trial = sines(rate_hz=100, duration_s=20, tremor_deg=0)
    time, rng = np.arange(2000)[:, None, None] / 100, np.random.default_rng(0)
    steps = np.arange(1, 7)
    wobble = (np.sin(2 * np.pi * 1.8 * steps * time + rng.uniform(0, 7, (3, 6))) / steps**2).sum(2)
    recording = trial.recording(0.01)
    torso = quat.multiply(recording.orientations["torso"], quat.from_rotation_vector(0.03 * wobble))
    recording = replace(recording, orientations={**recording.orientations, "torso": torso})
    auto, fixed = (estimate_torques(recording, trial.model, base=b) for b in ("auto", "fixed"))
    errors = [np.median(percent(each.torques, trial.torques)[6:]) for each in (auto, fixed)]
    assert errors[0] < 5 < 15 < errors[1]
    assert ([n.code for n in auto.notes], [w.code for w in fixed.warnings]) == (
        ["steadied"],
        ["fixed_base"],
    )


@pytest.mark.parametrize("kind", ["essential", "parkinson", "intention"])
@pytest.mark.parametrize("seed", range(3))
def test_a_real_tremor_of_the_trunk_is_kept(kind, seed):
    tremor = limbdyn.Tremor(kind=kind, axes={"XTs": 0.7, "YTs": 0.4, "XHa": 2})
    trial = limbdyn.synthesise_arm(task="reach", tremor=tremor, duration_s=15, seed=seed)
    auto, fixed = (
        estimate_torques(trial.recording, trial.model, base=b) for b in ("auto", "fixed")
    )
    assert percent(auto.tremor_torques, fixed.tremor_torques).max() < 2
