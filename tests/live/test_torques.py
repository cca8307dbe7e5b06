"""Live torques against the generator's truth and against the offline estimate."""

import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import limbdyn
from limbdyn import SEGMENTS, InputError, LiveTorques, error_percent
from limbdyn.live.torques import replay
from limbdyn.signals.fixed_lag import FixedLag


def trial_of(task="reach", tremor="essential", side="right", rate_hz=100, **sensors):
    return limbdyn.synthesise_arm(
        limbdyn.arm_model(1.75, 70, side), task=task, tremor=tremor, duration_s=8, seed=7,
        rate_hz=rate_hz, sensors=limbdyn.Sensors(**sensors),
    )  # fmt: skip


def samples_of(series):
    return [dict(zip(series, row, strict=True)) for row in zip(*series.values(), strict=True)]


def play(live, samples, accelerations=None):
    """The rows that were estimated, and their torques."""
    given = zip(samples, accelerations or [None] * len(samples), strict=True)
    estimates = [each for sample in given if (each := live.update(*sample))]
    rows = [round(each.time_s * live.rate_hz) for each in estimates]
    return rows, np.array([each.torques for each in estimates])


@pytest.mark.parametrize("rate_hz", [50, 100, 400])
def test_the_filter_differentiates_a_sine(rate_hz):
    turn, lag = 2 * np.pi * 5, round(0.04 * rate_hz)
    time = np.arange(3 * rate_hz) / rate_hz
    filtered = FixedLag(1, rate_hz, lag)
    estimates = [filtered(step) for step in np.diff(np.sin(turn * time))[:, None]][-rate_hz:]
    phase = turn * (time[-rate_hz:] - lag / rate_hz)
    expected = np.column_stack([np.cos(phase), -np.sin(phase)])
    assert np.array(estimates)[..., 0] / [turn, turn**2] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(("task", "side"), [("finger-to-nose", "left"), ("swing", "right")])
def test_clean_orientations_give_the_offline_torques_on_every_axis(task, side):
    trial = trial_of(task, side=side)
    rows, torques = play(LiveTorques(trial.model, 100), samples_of(trial.recording.orientations))
    offline = limbdyn.estimate_torques(trial.recording, trial.model, base="fixed")
    assert error_percent(torques, offline.torques[rows]).max() < 0.5


@pytest.mark.parametrize("task", ["reach", "posture", "finger-to-nose", "everyday"])
def test_noisy_orientations_are_within_three_percent_40_ms_late(task):
    trial = trial_of(task, noise_deg=0.01)
    rows, torques = play(LiveTorques(trial.model, 100), samples_of(trial.recording.orientations))
    assert rows == list(range(56, 796))
    assert np.median(error_percent(torques, trial.truth.torques[rows])) < 3


def test_a_calibration_and_locked_segments_are_applied_as_offline():
    trial = trial_of(mounting_deg=40, pose="n-pose", segments=("torso", "upper_arm", "forearm"))
    calibration = limbdyn.calibrate(trial.recording, "n-pose", window_s=trial.pose_time_s)
    offline = limbdyn.estimate_torques(
        trial.recording, trial.model, calibration=calibration, base="fixed"
    )
    live = LiveTorques(trial.model, 100, calibration)
    rows, torques = play(live, samples_of(trial.recording.orientations))
    assert error_percent(torques, offline.torques[rows]).max() < 1


def test_the_skins_twist_is_corrected_as_offline():
    trial = trial_of("calibration", None, pose="n-pose", skin_twist=0.5, mounting_deg=10)
    calibration = limbdyn.calibrate_auto(trial.recording, "n-pose", window_s=trial.pose_time_s)
    offline = limbdyn.estimate_torques(
        trial.recording, trial.model, calibration=calibration, base="fixed"
    )
    live = LiveTorques(trial.model, 100, calibration)
    rows, torques = play(live, samples_of(trial.recording.orientations))
    assert np.median(error_percent(torques, offline.torques[rows])) < 3


def test_a_replay_gives_what_single_updates_give():
    trial = trial_of(noise_deg=0.01, segments=("torso", "upper_arm", "forearm"))
    samples = samples_of(trial.recording.orientations)
    torso = Rotation.from_quat(trial.recording.orientations["torso"], scalar_first=True)
    forces = samples_of({"torso": torso.inv().apply([1.0, 0, 11])})
    samples[100], samples[300:350] = {}, [{}] * 50
    given, live = list(zip(samples, forces, strict=True)), LiveTorques(trial.model, 100)
    singly = [each for sample in given if (each := live.update(*sample))]
    for one, other in zip(singly, replay(LiveTorques(trial.model, 100), given), strict=True):
        assert (one.time_s, one.bridged) == (other.time_s, other.bridged)
        assert [*one.torques, *one.angles] == pytest.approx([*other.torques, *other.angles])


def test_a_lift_that_the_accelerometers_feel_adds_to_the_weight():
    still = [dict.fromkeys(SEGMENTS, (1.0, 0, 0, 0))] * 80
    model = limbdyn.arm_model(1.75, 70)
    resting = play(LiveTorques(model, 100), still)[1][-1]
    rising = [dict.fromkeys(SEGMENTS[2:], (0, 0, 1.2 * 9.81))] * 80
    assert play(LiveTorques(model, 100), still, rising)[1][-1] == pytest.approx(
        1.2 * resting, rel=1e-3, abs=1e-6
    )


@pytest.mark.parametrize("reading", [1.0, 0.0, -9.81, 2048.0])
def test_accelerations_that_do_not_show_gravity_leave_the_weight_alone(reading):
    still = [dict.fromkeys(SEGMENTS, (1.0, 0, 0, 0))] * 80
    model = limbdyn.arm_model(1.75, 70)
    resting = play(LiveTorques(model, 100), still)[1]
    for sound in ({}, {"torso": (0, 0, 9.81)}):
        wrong = [dict.fromkeys(SEGMENTS[2:], (0, 0, reading)) | sound] * 80
        assert play(LiveTorques(model, 100), still, wrong)[1] == pytest.approx(resting, abs=1e-6)


def test_lost_and_bad_samples_are_bridged():
    trial = trial_of(noise_deg=0.01)
    samples = samples_of(trial.recording.orientations)
    samples[100], samples[150], samples[151] = None, {}, {}
    del samples[200]["hand"]
    samples[250]["torso"], samples[300]["forearm"] = [np.nan] * 4, [0, 0, 0, 0]
    samples[350]["upper_arm"], samples[400]["hand"] = [0, 1, 0, 0], "lost"
    samples[450]["shoulder"], samples[500]["hand"] = [np.inf, 0, 0, 0], samples[499]["hand"]
    samples[550]["hand"] = Rotation.from_quat(samples[550]["hand"], scalar_first=True)
    for sample in samples[600::2]:
        sample["forearm"] = -sample["forearm"]
    rows, torques = play(LiveTorques(trial.model, 100), samples)
    truth = trial.truth.torques[rows]
    assert rows == list(range(56, 796))
    assert np.median(error_percent(torques, truth)) < 3
    assert np.abs(torques - truth).max() < 0.25 * np.abs(truth).max()


@pytest.mark.parametrize("fault", ["gap", "heading reset"])
def test_after_a_long_fault_it_starts_again_on_the_same_clock(fault):
    trial = trial_of(noise_deg=0.01)
    samples = samples_of(trial.recording.orientations)
    if fault == "gap":
        samples[300:350] = [None] * 50
    else:
        turn = Rotation.from_euler("z", 40, degrees=True)
        for sample in samples[300:]:
            sample |= {
                s: turn * Rotation.from_quat(q, scalar_first=True) for s, q in sample.items()
            }
    rows, torques = play(LiveTorques(trial.model, 100), samples)
    assert not {*range(306, 358)} & {*rows} and rows[-1] == 795
    later = np.array(rows) > 350
    assert np.median(error_percent(torques[later], trial.truth.torques[rows][later])[3:]) < 3


def test_a_violent_shake_is_not_taken_for_spikes():
    time, model = np.arange(400) / 100, limbdyn.arm_model(1.75, 70)
    angles = np.zeros((len(time), 15))
    # From rest to 1,600 °/s within a third of a second.
    angles[:, limbdyn.AXES.index("YLA")] = np.clip(3 * (time - 2), 0, 1) ** 2 * np.sin(28 * time)
    noise = Rotation.from_rotvec(np.random.default_rng(0).normal(0, 2e-4, (len(time), 3)))
    forearm = Rotation.from_euler("y", angles[:, [limbdyn.AXES.index("YLA")]]) * noise
    live = LiveTorques(model, 100)
    samples = [each for turn in forearm if (each := live.update({"forearm": turn}))]
    assert len(samples) == 340 and not any(each.bridged for each in samples)
    offline = limbdyn.torques_from_angles(angles, 100, model)["YLA"][56:396]
    assert error_percent(np.array([each["YLA"] for each in samples]), offline) < 10


def test_its_memory_does_not_grow():
    trial = trial_of(noise_deg=0.01)
    samples, live = samples_of(trial.recording.orientations), LiveTorques(trial.model, 100)
    sizes = []
    for way in (samples, samples[::-1], samples):
        play(live, way)
        sizes.append(len(pickle.dumps(live)))
    assert sizes[2] == pytest.approx(sizes[0], abs=100)


def test_a_wrong_name_or_rate_is_refused():
    model = limbdyn.arm_model(1.75, 70)
    with pytest.raises(InputError, match="one of torso"):
        LiveTorques(model, 100).update({"elbow": [1, 0, 0, 0]})
    with pytest.raises(InputError, match="rate_hz"):
        LiveTorques(model, 0.01)
