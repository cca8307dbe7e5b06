"""Many devices' exports of one known movement, and the general features that read them."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import limbdyn
from limbdyn.messages import InputError
from limbdyn.sensors import read_sensors
from limbdyn.sensors.formats.vendors import VENDORS
from limbdyn.sensors.read import open_source
from limbdyn.sensors.settings import SignalReading
from tests.sensors.formats import layouts
from tests.sensors.formats import vendor_files as v
from tests.sensors.formats.layouts import ACC, GYR, LINEAR, TIME, Q, low

TRUTH = {
    "a": ("acceleration", ACC),
    "g": ("angular_velocity", GYR),
    "l": ("linear_acceleration", LINEAR),
    "q": ("orientation", Q),
}


def check(sensor, signals):
    assert sensor.rate_hz == pytest.approx(100, abs=0.01)
    assert {k for k, (name, _) in TRUTH.items() if name in sensor.signals} == set(signals)
    for name, truth in map(TRUTH.get, signals):
        np.testing.assert_allclose(sensor.signals[name], truth, atol=1e-5)


@pytest.mark.parametrize("format", dict.fromkeys(vendor.format for vendor in VENDORS))
def test_each_vendor(tmp_path, format):
    for *layout, signals in layouts.VENDORS[format]:
        (sensor,) = read_sensors(layouts.write(tmp_path, *layout))
        assert sensor.format == format
        check(sensor, signals)


@pytest.mark.parametrize("kind", layouts.OTHERS)
def test_tables_without_a_declaration(tmp_path, kind):
    *layout, signals = layouts.OTHERS[kind]
    (sensor,) = read_sensors(layouts.write(tmp_path, *layout))
    check(sensor, signals)


@pytest.mark.parametrize(("platform", "sign"), [("android", 1), ("ios", -1)])
def test_a_folder_with_a_file_for_each_signal(tmp_path, platform, sign):
    for name, values in {"Accelerometer": "lzyx", "Gravity": "upzyx", "Gyroscope": "gzyx"}.items():
        row = f"{{unix_ms}}000000,{{t}},{{{values}}}"
        layouts.write(tmp_path / "wrist", f"{name}.csv", "time,seconds_elapsed,z,y,x", row)
    (tmp_path / "wrist/Metadata.csv").write_text(f"version,platform\n3,{platform}\n")
    (tmp_path / "wrist/Battery.csv").write_text("time,seconds_elapsed,batteryLevel\n1,0,0.5\n")
    (sensor,) = read_sensors(tmp_path / "wrist")
    assert sensor.name == "wrist"
    np.testing.assert_allclose(sensor.acceleration, sign * ACC, atol=1e-5)
    np.testing.assert_allclose(sensor.angular_velocity, GYR, atol=1e-5)


@pytest.mark.parametrize(
    ("column", "first", "second"), [("DeviceName", "A", "B"), ("Gerät", "x1", "x2"), ("id", 1, 2)]
)
def test_devices_that_share_a_table_are_told_apart(tmp_path, column, first, second):
    rows = f"{{t}},{first},{{a}}\n{{t}}4,{second},{{azyx}}"
    path = layouts.write(tmp_path, "a.csv", f"time,{column}," + low("acc_{} (m/s2)"), rows)
    one, other = read_sensors(path)
    assert (one.name, other.name) == (str(first), str(second))
    check(one, "a")
    np.testing.assert_allclose(other.acceleration, ACC[:, ::-1], atol=1e-5)
    chosen = open_source(path, SignalReading(columns=[3, 4, 5])).contents()
    assert [s.rate_hz for s in chosen.signals] == [100, 100]


def test_devices_side_by_side_under_their_names(tmp_path):
    head = "\n".join(
        [
            f"{layouts.DISCOVER}Forearm (1), , , Hand (2), , ",
            "sensor mode: 5, , , sensor mode: 5, , ",
            layouts.xyz("ACC {} (G)", "ACC {} (G)"),
            ", ".join(["100 Hz"] * 6),
        ]
    )
    forearm, hand = read_sensors(layouts.write(tmp_path, "a.csv", head, "{ag},{apple}"))
    assert (forearm.name, hand.name) == ("Forearm (1)", "Hand (2)")
    check(forearm, "a")
    np.testing.assert_allclose(hand.acceleration, -ACC, atol=1e-5)


def test_a_garbled_name_is_no_device(tmp_path):
    path = layouts.write(tmp_path, "a.csv", "time,device," + low("acc_{} (g)"), "{t},WT901,{ag}")
    path.write_text(path.read_text() + "6.00,WT9")
    check(*read_sensors(path), "a")


def test_a_bad_cell_is_named_where_values_are_the_only_guide(tmp_path):
    path = layouts.write(tmp_path, "a.csv", "", "{t},{a}")
    path.write_text(path.read_text().replace("\n0.50,", "\n0.50,x"))
    with pytest.raises(InputError, match="line 51"):
        read_sensors(path)


def test_a_number_within_the_packet_is_no_device(tmp_path):
    header = ["time", "id", *v.names("acc_{} (m/s2)")]
    (sensor,) = read_sensors(v.write(tmp_path / "a.csv", header, TIME, np.arange(600) % 4, ACC))
    check(sensor, "a")


def test_a_slow_channel_keeps_its_own_times(tmp_path):
    header = ["X[s]", "S: EMG 1", *(n for axis in "XYZ" for n in ("X[s]", f"S: ACC.{axis} 1"))]
    slow = np.zeros((1800, 6))
    slow[:600, ::2], slow[:600, 1::2] = TIME[:, None], ACC / 9.80665
    fast = np.arange(1800) / 300
    check(*read_sensors(v.write(tmp_path / "a.csv", header, fast, np.sin(fast * 99), slow)), "a")


@pytest.mark.parametrize("rate", [25, 51.2, 100])
def test_whole_seconds_that_start_and_end_within_a_second(tmp_path, rate):
    time = 1710460797.63 + np.arange(round(20.5 * rate)) / rate
    values = np.sin(np.outer(time - time[0], [31, 20, 11]))
    path = v.write(tmp_path / "a.csv", ["time", *v.names("gyr_{} (rad/s)")], time // 1, values)
    (sensor,) = read_sensors(path)
    assert sensor.rate_hz == pytest.approx(rate, rel=0.003)
    assert np.abs(sensor.time - time).max() < 2 / rate
    assert "whole seconds" in sensor.notes[0]


@pytest.mark.parametrize("frequency_hz", np.arange(3.3, 9, 0.7))
def test_a_tremor_far_from_its_joint_does_not_pass_for_tilt(tmp_path, frequency_hz):
    """At 0.3 m its acceleration is tens of times that of the tilt, as if °/s were rad/s."""
    time, w = np.arange(1500) / 100, 2 * np.pi * frequency_hz
    rates = np.outer(np.degrees(0.02 * w * np.cos(w * time)), [1, 0, 0])
    forces = np.outer(0.02 * np.sin(w * time) * (9.81 + 0.3 * w**2), [0, 1, 0]) + v.UP
    header = ["time", *v.names("acc_{}"), *v.names("gyr_{}")]
    with pytest.raises(InputError, match="does not state the gyroscope's unit"):
        read_sensors(v.write(tmp_path / "a.csv", header, time, forces, rates))


def test_summaries_of_epochs_are_refused(tmp_path):
    head = layouts.ACTIGRAPH.replace("00:00:00", "00:00:01") + "\nTimeStamp,axis1,axis2,axis3"
    with pytest.raises(InputError, match="summaries of epochs"):
        read_sensors(layouts.write(tmp_path, "a.csv", head, layouts.ISO + ",{amg}"))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.mat", b"MATLAB 5.0 MAT-file\0", "MATLAB .* CSV"),
        ("a.bvh", b"HIERARCHY\nROOT Hips\n{\n", "BVH .* MVNX"),
        ("a.txt", b'[{"t": 0, "x": 1}]', "JSON.* CSV"),
    ],
)
@pytest.mark.parametrize("command", ["inspect", "tremor", "torques --height 1.7 --mass 70"])
def test_other_formats_are_named_with_the_export_to_use(cli, command, name, content, words):
    Path(name).write_bytes(content)
    run = cli(*command.split(), name)
    assert run.status == 2
    assert re.search(words, run.err)


def bids(folder, rule, status="good"):
    """A left-handed recording is the mirror image in X."""
    flip = np.array([-1, 1, 1]) if rule == "left-hand" else np.ones(3)
    spin = flip * flip.prod()
    values = np.hstack([ACC * flip, GYR * spin, Q * [1, *spin]])
    path = v.write(folder / "sub-1_motion.tsv", [], values, separator="\t")
    channels = [
        *((axis, "ACCEL", "m/s^2", "good") for axis in "xyz"),
        *((axis, "GYRO", "rad/s", status if axis == "y" else "good") for axis in "xyz"),
        *((f"quat_{axis}", "ORNT", "n/a", "good") for axis in "wxyz"),
    ]
    lines = ["name\tcomponent\ttype\tunits\tstatus\ttracked_point\tplacement"]
    lines += ["\t".join([f"c{i}", *row, "imu7", "left wrist"]) for i, row in enumerate(channels)]
    (folder / "sub-1_channels.tsv").write_text("\n".join(lines))
    described = {"SamplingFrequency": 100, "RotationRule": rule}
    (folder / "sub-1_motion.json").write_text(json.dumps(described))
    return path


@pytest.mark.parametrize("rule", ["right-hand", "left-hand"])
def test_bids_keeps_raw_signals_in_either_frame(tmp_path, rule):
    check(*read_sensors(bids(tmp_path, rule)), "agq")


def test_bids_status_and_placement(tmp_path):
    (sensor,) = read_sensors(path := bids(tmp_path, "right-hand", status="bad"))
    check(sensor, "aq")
    assert "the GYRO of imu7 as bad" in sensor.notes[0]
    assert limbdyn.read_recording(path, side="left").sensors == {"forearm": "imu7"}


def test_a_frame_rate_that_the_times_contradict(tmp_path):
    path = v.mvnx(tmp_path / "a.mvnx", {})
    path.write_text(path.read_text().replace('frameRate="60"', 'frameRate="240"'))
    with pytest.raises(InputError, match=r"frameRate is 240 Hz, but .* 60"):
        read_sensors(path)
    assert read_sensors(path, 60)[0].rate_hz == 60


def test_a_sensor_is_found_by_the_start_of_its_file_name(tmp_path):
    files = [v.xsens(tmp_path / f"{n}_MT_00B4000{i}.txt") for i, n in enumerate(("AB1", "AB2"))]
    assert limbdyn.read_recording(files, sensors={"hand": "ab2"}).sensors == {"hand": "00B40001"}
    with pytest.raises(InputError, match="Give more of the name"):
        limbdyn.read_recording(files, sensors={"hand": "AB"})


def test_an_mvn_workbook_has_the_frames_of_mvnx(data):
    sensors = {s.name: s for s in read_sensors(data / "specimens/exports/mvn_export.xlsx")}
    upper, fore = (
        v.Rotation.from_quat(sensors[name].orientation, scalar_first=True)
        for name in ("RightUpperArm", "RightForeArm")
    )
    cosine = np.sum(upper.apply([1, 0, 0]) * fore.apply([0, 1, 0]), axis=1)
    assert np.degrees(np.arccos(cosine)).mean() == pytest.approx(45, abs=0.1)


@pytest.mark.parametrize(
    ("path", "rate_hz", "rows", "first"),
    [
        ("ggir/ax6_testfile_formatted_timestamps.csv", 100, 210, 0.007324 * 9.80665),
        ("pdkit/kinetic_tremor_left_hand.csv", 50, 1491, None),
    ],
)
def test_real_files(data, path, rate_hz, rows, first):
    (sensor,) = read_sensors(data / "formats" / path)
    assert (sensor.rate_hz, len(sensor.time)) == (pytest.approx(rate_hz, rel=0.01), rows)
    first = first or np.loadtxt(data / "formats" / path, delimiter=",")[0, 1]
    assert sensor.acceleration[0, 0] == pytest.approx(first)


@pytest.mark.parametrize("between", ["", "\n", "A report,,,,,,\n,,,,,,\n"])
def test_labels_that_are_parted_from_their_header(tmp_path, between):
    head = f",Hand - accel,,,Hand - gyro,,\n{between}time,x,y,z,x,y,z\ns,g,g,g,deg/s,deg/s,deg/s"
    (sensor,) = read_sensors(layouts.write(tmp_path, "a.csv", head, "{t},{ag},{gd}"))
    assert sensor.name == "hand"
    check(sensor, "ag")


def test_names_that_repeat_are_told_apart_by_their_units(tmp_path):
    head = "time,x,y,z,x,y,z\ns,g,g,g,deg/s,deg/s,deg/s"
    check(*read_sensors(layouts.write(tmp_path, "a.csv", head, "{t},{ag},{gd}")), "ag")
    path = layouts.write(
        tmp_path, "a.csv", head.replace("z\n", "z,x,y,z\n") + ",g,g,g", "{t},{ag},{gd},{ag}"
    )
    assert [each.code for each in read_sensors(path)[0].warnings] == ["columns-unread"]


@pytest.mark.parametrize("gyroscope_first", [False, True])
@pytest.mark.parametrize(
    ("force_unit", "rate_unit"), [(9.80665, 1), (1, 1), (9.80665, np.pi / 180)]
)
def test_roles_without_gravity_or_names(tmp_path, gyroscope_first, force_unit, rate_unit):
    # 10 cm from the axis, the acceleration is a tenth of the angular one.
    omega = 2 * np.pi * np.array([4.0, 5.5])
    rates = np.outer(np.sin(np.outer(TIME, omega)).sum(axis=1), [1, 0, 0])
    force = np.outer(np.cos(np.outer(TIME, omega)) @ omega, [0, 0, 0.1])
    noise = np.random.default_rng(0).normal(0, 0.003, (2, 600, 3))
    pair = [(force + noise[0]) / force_unit, (rates + noise[1]) / rate_unit]
    path = tmp_path / "a.txt"
    np.savetxt(path, np.column_stack([TIME, *(pair[::-1] if gyroscope_first else pair)]))
    (sensor,) = read_sensors(path)
    np.testing.assert_allclose(sensor.linear_acceleration, force, atol=0.02)
    np.testing.assert_allclose(sensor.angular_velocity, rates, atol=0.02)
    assert [each.code for each in sensor.warnings] == ["unit-assumed"]
    told = {"acceleration_unit": "mg", "gyroscope_unit": "deg/s"}
    assert not read_sensors(path, **told)[0].warnings
    (told_one,) = open_source(path, SignalReading(gyroscope_unit="deg/s")).contents().sensors
    assert [each.code for each in told_one.warnings] == ["unit-assumed"]


def test_unrelated_vectors_without_names_get_no_role(tmp_path):
    values = np.random.default_rng(0).normal(size=(600, 6))
    np.savetxt(tmp_path / "a.txt", np.column_stack([TIME, values]))
    assert [s.kind for s in open_source(tmp_path / "a.txt").contents().signals] == ["other"] * 2


def test_a_pure_tone_leaves_the_accelerometer_first(tmp_path):
    tone = np.sin(2 * np.pi * 5 * TIME[:, None] + [0, 1, 2])
    np.savetxt(tmp_path / "a.txt", np.column_stack([TIME, 0.1 * tone, 0.5 * tone[:, ::-1]]))
    (sensor,) = read_sensors(tmp_path / "a.txt")
    np.testing.assert_allclose(sensor.angular_velocity, 0.5 * tone[:, ::-1], atol=1e-9)
