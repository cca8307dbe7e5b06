"""Each fault is repaired and named, or refused, with its true cause. Sound data draw no word."""

import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import sensor_faults as faults
from benchmarks.sensor_faults import change, diagnose, raw, retimed, slipped
from benchmarks.sensor_health import false_alarms
from limbdyn import Sensors, Task, analyse_tremor, synthesise_arm
from limbdyn.sensors.health import check_sensors, check_signal, check_signals, implied_rate
from limbdyn.sensors.health.samples import quaternion_digit
from limbdyn.sensors.sensor import UPRIGHT, Fault, Signal
from limbdyn.signals import quaternion as quat

TIME = np.arange(1500) / 100
TREMOR = np.outer(np.sin(2 * np.pi * 5.3 * TIME), [20, 9, 4])
NOISY = (TREMOR + np.random.default_rng(0).normal(0, 0.3, TREMOR.shape)).round(2)


@pytest.fixture(scope="module")
def sound():
    return faults.simulated_arm(
        2, task="reach", tremor="essential", rate_hz=60.0, duration_s=12.0, wobble_hz=None
    )


@pytest.fixture
def arm(sound):
    return dict(sound)


def kinds(recording):
    return [(fault.kind, fault.sensor) for fault in recording.faults]


def error_deg(found, true):
    return np.degrees(np.sqrt(np.nanmean(quat.angle(quat.between(found, true)) ** 2)))


def test_a_sound_arm_draws_no_word(arm):
    recording, said = diagnose(arm)
    assert said == diagnose(raw(dict(arm)))[1] == []
    assert np.allclose(np.abs(recording.orientations["hand"]), np.abs(arm["hand"].orientation))


@pytest.mark.parametrize(
    "fault", [f for f in (*faults.OF_ONE, *faults.OF_ALL) if f is not faults.slow_slip]
)
def test_each_fault_is_named_and_nothing_else_is_blamed(arm, fault):
    words = fault(arm, "forearm", np.random.default_rng(1))
    said = diagnose(arm)[1]
    assert said
    assert all(words in text or "quaternions treated as lost" in text for text in said)
    assert fault in faults.OF_ALL or "forearm" in said[0]


@pytest.mark.parametrize(
    "fault", [faults.wrong_rate, faults.frozen_throughout, faults.given_twice, faults.counts]
)
def test_what_leaves_nothing_to_analyse_is_refused(arm, fault):
    fault(arm, "forearm", np.random.default_rng(1))
    assert diagnose(arm)[0] is None


def test_the_gyroscope_gives_the_true_rate(sound):
    hand = sound["hand"]
    assert implied_rate(replace(hand, time=hand.time * 1.5, rate_hz=40)) == pytest.approx(60, 0.005)


def test_gravity_alone_shows_a_rate_that_is_far_off(arm):
    change(raw(arm), arm, lambda _: None, ["magnetic_field"])
    slow = {s: replace(x, time=x.time * 2, rate_hz=30) for s, x in arm.items()}
    (text,) = diagnose(slow)[1]
    assert float(text.split("about ")[1].split()[0]) == pytest.approx(60, rel=0.12)


def test_one_gyroscope_with_a_wrong_scale_does_not_condemn_the_rate(arm):
    change(arm, "hand", lambda values: 2 * values, ["angular_velocity"])
    recording, (text,) = diagnose(arm)
    assert kinds(recording) == [("rate", "hand")]
    assert "reads 2 times the truth" in text


@pytest.mark.parametrize(
    ("segment", "delay_s", "drift", "words"),
    [
        ("upper_arm", 2 / 60, 0, " ms late"),
        ("forearm", -0.045, 0, " ms early"),
        ("hand", 0.4, 0, " ms late"),
        ("forearm", 0, 0.005, "% fast"),
        ("hand", 0, -0.005, "% slow"),
    ],
)
def test_a_delay_is_measured_and_removed(arm, sound, segment, delay_s, drift, words):
    retimed(arm, segment, delay_s, drift)
    recording, (text,) = diagnose(arm)
    assert text.startswith(segment)
    size = float(text.partition(words)[0].split()[-1])
    assert size == pytest.approx(abs(1000 * delay_s + 100 * drift), rel=0.03)
    rows = np.rint(recording.time * 60).astype(int)
    for name, q in recording.orientations.items():
        assert error_deg(q, sound[name].orientation[rows]) < 0.15
    force = recording.accelerations[segment] - sound[segment].acceleration[rows]
    assert np.sqrt(np.nanmean(force**2)) < 0.15


@pytest.mark.parametrize("segment", ["upper_arm", "forearm", "hand"])
def test_a_slip_is_named_with_its_time(arm, segment):
    slipped(arm, segment, np.radians([12, 0, 16]), 9.0, 0.3)
    recording, (text,) = diagnose(arm)
    assert kinds(recording) == [("slip", segment)]
    assert float(text.split("near ")[1].split()[0]) == pytest.approx(9.0, abs=0.15)


def test_a_slip_is_found_in_a_long_recording():
    arm = faults.simulated_arm(2, task="reach", tremor="essential", rate_hz=50.0, duration_s=130.0)
    slipped(arm, "forearm", np.radians([12, 0, 16]), 101.0, 0.3)
    (text,) = diagnose(arm)[1]
    assert text.startswith("forearm: the sensor turns near 101.0 s")


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda field: field + np.array([12, -9, 6]), "not calibrated"),
        (lambda field: field * [1.3, 0.8, 1] + [100, 0, -50], "not calibrated"),
        (lambda field: field[:, [1, 0, 2]] * [1, 1, -1], "only as y, x, -z"),
        (lambda field: field * (np.arange(len(field)) % 12 == 0)[:, None], "is slower"),
        (lambda field: field * (np.arange(len(field)) < 420)[:, None], "stops for a while"),
    ],
)
def test_a_faulty_magnetometer_does_not_bend_the_heading(arm, sound, edit, words):
    change(raw(arm), ["forearm", "hand"], edit, ["magnetic_field"])
    recording, (text,) = diagnose(arm)
    assert text.startswith("forearm, hand")
    assert words in text
    found, true = (r.orientations["hand"] for r in (recording, diagnose(raw(dict(sound)))[0]))
    # A constant turn is the calibration's to find.
    turn = quat.multiply(found, quat.conjugate(true))
    assert error_deg(turn, quat.mean(turn)) < 0.2
    assert recording.shared_heading == ("magnetometer=False" not in text)
    if recording.shared_heading:
        assert error_deg(found, true) < 0.3


@given(st.integers(0, 1400), st.integers(30, 600), st.booleans())
def test_a_freeze_or_idle_zeros_are_lost_and_nothing_else(start, length, zeros):
    values, rows = NOISY.copy(), np.arange(1500)[start : start + length]
    values[rows] = 0 if zeros else values[start]
    checked, (fault,) = check_signal(TIME, values, 100, "gyroscope")
    assert fault.kind == ("zeros" if zeros else "frozen")
    assert set(rows[1:]) <= set(np.flatnonzero(np.isnan(checked[:, 0]))) <= set(rows)


@given(st.sets(st.integers(0, 1499), min_size=1, max_size=9), st.sampled_from([-9999, 999, 32767]))
def test_placeholders_are_lost_and_nothing_else(rows, value):
    values = NOISY.copy()
    values[list(rows), 1] = value
    checked, (fault,) = check_signal(TIME, values, 100)
    assert str(value) in fault.text
    assert set(np.flatnonzero(np.isnan(checked[:, 0]))) == rows


def test_clipping_is_counted_and_is_no_freeze():
    values = (NOISY * 30).clip(-100, 100)
    checked, (fault,) = check_signal(TIME, values, 100, "gyroscope")
    assert (
        f"clipped at 100, the end of its range, in {(abs(values) == 100).any(axis=1).sum():,}"
        in fault.text
    )
    assert checked is values


def test_a_force_that_rests_at_zero_is_sound():
    force = np.maximum(np.sin(2 * np.pi * TIME)[:, None] * 500 + NOISY, 0)
    assert check_signal(TIME, force, 100)[1] == []


@pytest.mark.parametrize("scale", [100, 2**11, 2**14])
def test_rounding_shows_even_after_normalising(sound, scale):
    q = sound["hand"].orientation
    assert quaternion_digit(quat.normalise(np.rint(q * scale))) == 1 / scale
    assert quaternion_digit(q) == 0


@pytest.mark.parametrize("bits", [None, 12, 16])
@pytest.mark.parametrize("task", ["swing", "calibration"])
def test_a_simulation_without_noise_is_sound(task, bits):
    sensors = Sensors(pose="t-pose", bits=bits)
    trial = synthesise_arm(task=Task(kind=task, speed=2), sensors=sensors, duration_s=6, seed=3)
    assert trial.recording_with_accelerations.repaired.faults == ()


def test_real_arms_are_sound_and_show_the_faults_put_into_them(data):
    arms = faults.real_arms(data)
    assert [text for arm in arms.values() for text in diagnose(arm)[1]] == []
    for name, worn in product(
        arms, (("upper_arm", "forearm"), ("forearm", "hand"), ("upper_arm", "hand"))
    ):
        assert diagnose({segment: arms[name][segment] for segment in worn})[1] == []
    for name in ("awinda right", "drinking"):
        arm = dict(arms[name])
        retimed(arm, "forearm", 0.033)
        (text,) = diagnose(arm)[1]
        assert float(text.removeprefix("forearm: the sensor is ").split()[0]) == pytest.approx(
            33, abs=5
        )
    del arms["n-pose"]
    for arm in arms.values():
        slipped(arm, "upper_arm", np.radians([0, 20, 0]), 7, 0.3)
    found = [kind for arm in arms.values() for kind in kinds(diagnose(arm)[0])]
    # Brisk movement hides about one in three.
    assert set(found) == {("slip", "upper_arm")}
    assert len(found) >= 6


def test_real_files_draw_no_fault(data):
    folders = ("tremor", "gait/ankle-gyro", "formats", "arm/live-log")
    found = [false_alarms(data / folder) for folder in folders]
    assert sum(count for count, _ in found) > 90
    assert [alarm for _, alarms in found for alarm in alarms] == []


def wrapped(values, end):
    return (values + end) % (2 * end) - end


@given(
    st.floats(3, 10), st.floats(1.05, 2.5), st.sampled_from([1, np.pi / 180, 131]), st.booleans()
)
def test_an_overflow_is_undone_in_any_unit(frequency_hz, excess, unit, once):
    size = excess * np.exp(-4 * once * (TIME - 7.5) ** 2)
    true = 250 * np.outer(size * np.cos(2 * np.pi * frequency_hz * (TIME - 7.5)), [1, 0.5, 0.2])
    true += np.random.default_rng(0).normal(0, 0.3, true.shape)
    checked, (fault,) = check_signal(TIME, unit * wrapped(true, 250), 100, "gyroscope")
    assert (fault.kind, fault.severity) == ("overflow", "note")
    assert np.abs(checked / unit - true).max() < (0.05 if once else 0.01) * 250


@pytest.mark.parametrize("knock", [(0.3, 1.75, 2.7, 1.75, 0.6), (1.6, 3.4, 0.4), (1.5, -1.7, 1.4)])
def test_an_overflow_in_doubt_is_named_and_left_as_it_is(knock):
    true = 400 * np.outer(np.sin(10 * np.pi * TIME) * (TIME < 7), [1, 0.5, 0.2])
    true[1000 : 1000 + len(knock), 0] = 250 * np.array(knock)
    values = wrapped(true + np.random.default_rng(0).normal(0, 0.3, true.shape), 250)
    checked, (fault,) = check_signal(TIME, values, 100, "gyroscope")
    assert checked is values and (fault.kind, fault.severity) == ("overflow", "fault")


@pytest.mark.parametrize("frequency", [8, 10, 12])
def test_a_fast_tremor_in_a_still_posture_implies_no_other_rate(cli, frequency):
    words = f"--task posture --tremor essential --frequency {frequency} --perfect --no-report"
    cli("synth", "arm", *words.split(), "--out", "arm")
    assert not cli("inspect", "arm/recording.csv", "--no-report", "--out", "o").summary["warnings"]


def test_an_overflow_is_undone_across_lost_samples():
    true = 15 * NOISY
    values = wrapped(true, 250)
    values[::37] = np.nan
    checked, _ = check_signal(TIME, values, 100, "gyroscope")
    assert np.nanmax(np.abs(checked - true)) < 5


@given(st.floats(3, 49), st.floats(0, 30), st.integers(0, 9))
def test_fast_or_ringing_signals_are_no_overflow(frequency_hz, damping, seed):
    ring = np.exp(-damping * (TIME % 1)) * np.sin(2 * np.pi * frequency_hz * (TIME % 1) + seed)
    values = np.outer(ring, [200, 90, 40]) + np.random.default_rng(seed).normal(size=(1500, 3))
    assert check_signal(TIME, values, 100, "gyroscope")[0] is values


def test_the_specimen_that_overflows_reads_as_the_sound_one(data):
    wrapped, sound = (
        analyse_tremor(data / f"specimens/0.2.0/files/gyro_overflow{end}.csv")
        for end in ("", "_sound")
    )
    sizes = [each.to_frame()["rotation_pp_deg"].max() for each in (wrapped, sound)]
    assert sizes[0] == pytest.approx(sizes[1], rel=1e-3)
    assert not wrapped.warnings


def coarse_rest(noise_g):
    """Five minutes of a wrist at 30 Hz, in steps of 1/256 g, which moves at first."""
    time = np.arange(9000) / 30
    rng = np.random.default_rng(0)
    values = rng.normal([0, 0.25, 0.96875], noise_g, (9000, 3))
    values[:900] += rng.normal(0, 0.2, (900, 3)) * np.hanning(900)[:, None] ** 2
    return time, np.rint(256 * values) / 256


@pytest.mark.parametrize(("noise_g", "seconds"), [(0.001, 12), (0.001, 120), (0.0007, 120)])
def test_idle_time_that_repeats_one_row_is_lost(noise_g, seconds):
    time, values = coarse_rest(noise_g)
    assert check_signal(time, values, 30, "accelerometer")[1] == []
    rows = slice(3000, 3000 + 30 * seconds)
    values[rows] = values[2999]
    checked, (fault,) = check_signal(time, values, 30, "accelerometer")
    assert (fault.kind, fault.severity) == ("idle", "note")
    assert np.isnan(checked[rows]).all()
    assert np.isnan(checked[:, 0]).sum() < 30 * (seconds + 5)


def test_a_still_hand_on_a_coarse_sensor_is_not_idle():
    time, values = coarse_rest(0.001)
    values[3000:3900] = values[:900]
    values[3900:4800] = values[2999]
    kinds = [fault.kind for fault in check_signal(time, values, 30, "accelerometer")[1]]
    assert "idle" not in kinds


def examined(sensor, **signals):
    return check_sensors([replace(sensor, **signals)], refuse=False)[0]


@pytest.mark.parametrize(("factor", "unit"), [(180 / np.pi, "deg/s"), (np.pi / 180, "rad/s")])
def test_the_repair_names_the_gyroscopes_true_unit(sound, factor, unit):
    hand = sound["hand"]
    (fault,) = examined(hand, angular_velocity=factor * hand.angular_velocity).faults
    assert f'gyroscope_unit="{unit}"' in fault


def test_the_repair_names_the_gyroscopes_true_axes(sound):
    x, y, z = sound["hand"].angular_velocity.T
    (fault,) = examined(sound["hand"], angular_velocity=np.column_stack([y, -z, x])).faults
    assert "read as z, x, -y." in fault


def test_the_repair_names_the_counts_in_one_g(sound):
    force = np.rint(sound["hand"].acceleration / 9.81 * 4096)
    assert any('"g/4096"' in fault for fault in examined(sound["hand"], acceleration=force).faults)


def test_an_accelerometers_range_is_given_in_g(sound):
    force = (NOISY[:720] * 1.5).clip(-2 * 9.80665, 2 * 9.80665)
    hand = replace(sound["hand"], time=TIME[:720], **dict.fromkeys(sound["hand"].signals))
    assert "clipped at 2 g" in examined(hand, acceleration=force).faults[0]


@pytest.mark.parametrize("axis", range(3))
def test_a_dead_axis_is_named(axis):
    (fault,) = check_signal(TIME, NOISY * (np.arange(3) != axis), 100, "gyroscope")[1]
    assert f"the {'xyz'[axis]} axis" in fault and fault.severity == "fault"


@pytest.mark.parametrize("up", UPRIGHT)
def test_sound_orientations_come_back_in_their_own_world(sound, up):
    q = quat.multiply(quat.conjugate(UPRIGHT[up]), sound["hand"].orientation)
    assert error_deg(examined(sound["hand"], orientation=q, up=up).orientation, q) < 1e-4


def test_each_of_two_heading_jumps_is_taken_out(sound):
    q, rows = sound["hand"].orientation, np.arange(len(sound["hand"].time))
    jumped = quat.multiply(quat.about_axis(2, 0.5 * (rows > 60) + 0.3 * (rows > 120)), q)
    assert error_deg(examined(sound["hand"], orientation=jumped).orientation, q) < 0.1


def test_a_gyroscope_that_idles_with_its_accelerometer_is_lost_too():
    time, force = coarse_rest(0.001)
    spin = np.rint(256 * (force - force.mean(axis=0)) + 3)[:, ::-1].copy()
    force[3000:6000], spin[3000:6000] = force[2999], spin[2999]
    columns = {"accelerometer": force, "gyroscope": spin}
    _, gyroscope = check_signals([Signal(k, k, "", time, columns[k], 30) for k in columns])
    assert np.isnan(gyroscope.values[3000:6000]).all()


def test_a_fault_keeps_its_kind_through_a_pickle():
    fault = pickle.loads(pickle.dumps(Fault("delay", "a: b", "late.", repaired=True)))
    assert (fault, fault.kind, fault.text, fault.severity) == (
        "a: b: late.",
        "delay",
        "late.",
        "note",
    )
