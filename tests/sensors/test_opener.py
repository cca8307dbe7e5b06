"""One opener for files, frames and arrays: whole, or in stretches."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from limbdyn import InputError, read_sensors
from limbdyn.io import text
from limbdyn.sensors.read import open_source
from limbdyn.sensors.settings import ArmReading, SignalReading
from tests.sensors.formats import layouts
from tests.sensors.formats import vendor_files as v
from tests.sensors.formats.layouts import ACC, GYR, LINEAR, TIME


def signals(source, **settings):
    return open_source(source, SignalReading(**settings)).contents().signals


def codes(item):
    return {notice.code for notice in item.notices}


def columns(pattern, values):
    return {pattern.format(axis): values[:, i] for i, axis in enumerate("xyz")}


def test_frames_give_what_their_file_gives(tmp_path):
    table = {"time": TIME, **columns("acc_{}", ACC / 9.80665), **columns("gyr_{} (rad/s)", GYR)}
    pl.DataFrame(table).write_csv(tmp_path / "a.csv")
    dates = pd.date_range("2024-03-14 10:00", periods=600, freq="10ms", tz="Europe/Oslo")
    dated = pd.DataFrame(table).drop(columns="time").set_index(dates)
    for source in (
        tmp_path / "a.csv",
        table,
        pl.DataFrame(table),
        pd.DataFrame(table).astype("Float64"),
        dated,
    ):
        (sensor,) = read_sensors(source)
        assert sensor.rate_hz == 100
        np.testing.assert_allclose(sensor.acceleration, ACC)
        np.testing.assert_allclose(sensor.angular_velocity, GYR)
    assert str(sensor.started) == "2024-03-14 10:00:00"


def test_masked_values_are_lost_samples():
    masked = np.ma.masked_array(ACC, np.outer(TIME == 1, [1, 1, 1]))
    for source in (masked, columns("acc_{}", masked)):
        (signal,) = signals(source, rate=100)
        assert np.flatnonzero(np.isnan(signal.values).any(axis=1)).tolist() == [100]


@pytest.mark.parametrize(
    "source", [None, 3, [], object(), {"a": [1, 2], "b": [1]}, [None], b"a", np.ones((9, 3))]
)
def test_what_is_no_recording_is_refused(source):
    with pytest.raises(InputError):
        read_sensors(source)


@pytest.mark.parametrize("clock", ["seconds", "wrapping", "rows"])
@pytest.mark.parametrize(
    "names", [("acc_{}", "gyr_{}"), ("Acc_{}", "Gyr_{}")], ids=["plain", "Xsens"]
)
def test_stretches_add_up_to_the_whole(tmp_path, monkeypatch, clock, names):
    monkeypatch.setattr(text, "BLOCK_BYTES", 400_000)
    count = np.arange(30_000)
    first = {
        "seconds": {"time": count / 100},
        "wrapping": {"counter": (count + 58_000) % 2**16},
        "rows": {},
    }
    values = np.random.default_rng(0).normal(0, 0.01, (len(count), 3)).round(5)
    # Later rows show no gravity, and so no unit.
    forces = values + np.outer(count < 20_000, [0, 0, 1])
    table = pl.DataFrame(first[clock] | columns(names[0], forces) | columns(names[1], values))
    preamble = "// Update Rate: 100\n" if names[0][0] == "A" else ""
    (tmp_path / "a.csv").write_text(preamble + table.write_csv())
    opened = open_source(tmp_path / "a.csv", SignalReading(rate=100))
    parts = [(each.sensors or each.signals)[0] for each in opened.blocks(5000)]
    assert len(parts) > 2
    np.testing.assert_allclose(
        np.concatenate([part.time for part in parts]), count / 100, atol=1e-9
    )
    read = [part.acceleration if preamble else part.values * part.to_si / 9.80665 for part in parts]
    np.testing.assert_allclose(np.concatenate(read), forces)


@pytest.mark.parametrize(
    "names",
    ["AccV AccML AccAP", "acc_1 acc_2 acc_3", "accel0 accel1 accel2", "gx gy gz", "g_x g_y g_z"],
)
def test_an_accelerometer_under_other_names(names):
    table = {"time": TIME, **dict(zip(names.split(), ACC.T, strict=True))}
    (signal,) = signals(table)
    assert (signal.kind, signal.to_si) == ("accelerometer", 1)
    np.testing.assert_allclose(read_sensors(table)[0].acceleration, ACC)


def test_gravity_is_no_gyroscopes_signal():
    gravity = np.tile([0.0, 6.0, 7.76], (600, 1))
    (sensor,) = read_sensors({"time": TIME, **columns("a{}", LINEAR), **columns("g{}", gravity)})
    assert sensor.angular_velocity is None and "role-inferred" in codes(sensor)
    np.testing.assert_allclose(sensor.acceleration, LINEAR + gravity)
    swapped = signals({"time": TIME, **columns("acc_{}", GYR), **columns("gyro_{}", gravity)})
    assert [notice.code for notice in swapped[1].warnings] == ["role-doubtful"]


def test_a_still_gyroscopes_offset_is_not_gravity():
    table = columns("a{}", np.tile([0, 0, 1.0], (600, 1))) | columns(
        "g{}", np.tile([0.7, -0.7, 0.2], (600, 1))
    )
    assert [signal.kind for signal in signals(table, rate=100)] == ["accelerometer", "gyroscope"]


@pytest.mark.parametrize(
    ("pattern", "kind"),
    [
        ("A_{} (mm)", "other"),
        ("HighG {} (mm/s²)", "accelerometer"),
        ("m{} (G)", "other"),
        ("angular acceleration {}", "other"),
    ],
)
def test_a_letter_or_a_word_does_not_overrule_the_rest_of_a_name(pattern, kind):
    (signal,) = signals(columns(pattern, ACC), rate=100)
    assert (signal.kind, signal.values.shape) == (kind, (600, 3))


def test_numbered_channels_of_no_known_kind_stay_apart():
    assert len(signals({f"EMG{i + 1}": ACC[:, i] for i in range(3)}, rate=100)) == 3


def test_an_empty_axis_is_named():
    table = {
        "time": TIME,
        **columns("acc_{}", ACC),
        **columns("gyr_{} (rad/s)", GYR * [1, 1, np.nan]),
    }
    for item in (*read_sensors(table), signals(table)[1]):
        assert "'gyr_z (rad/s)'" in item.warnings[0]


@pytest.mark.parametrize("scale", [1e-12, 1, 1e15])
def test_only_outlandish_values_are_faults(scale):
    values = ACC * scale
    values[7] = 3.4e38
    (signal,) = signals(columns("{} (V)", values), rate=100)
    assert np.flatnonzero(np.isnan(signal.values[:, 0])).tolist() == [7]


@pytest.mark.parametrize(
    "given", [{"gyroscope_unit": "deg/s"}, {"time_unit": "ms"}, {"direction": "world-to-sensor"}]
)
def test_a_setting_without_effect_is_named(tmp_path, given):
    opened = open_source(v.mvnx(tmp_path / "a.mvnx", {}), ArmReading(**given))
    assert f"`{next(iter(given))}` has no effect" in opened.sensors()[0].warnings[0]


def test_a_devices_raw_file_beside_its_export_is_passed_over(tmp_path):
    layouts.write(tmp_path, "a.csv", "time," + layouts.low("acc_{} (g)"), "{t},{ag}")
    (tmp_path / "a.bin").write_bytes(bytes(range(256)))
    assert not open_source(tmp_path).skipped


def test_sub_frames_are_rows(tmp_path):
    head = ",,,\n\nDevices\n250\n,,TS-1 - gyro,,,TS-1 - mag,,\n"
    head += "Frame,Sub Frame,x,y,z,x,y,z\n,,deg/s,deg/s,deg/s,T,T,T"
    lines = layouts.write(tmp_path, "a.csv", "", "{gd},{m}").read_text().splitlines()
    rows = [f"{1 + i // 5},{i % 5},{line}" for i, line in enumerate(lines)]
    (tmp_path / "a.csv").write_text("\n".join([head, *rows]))
    for rate in (None, 250):
        (sensor,) = read_sensors(tmp_path / "a.csv", rate)
        assert (sensor.name, sensor.rate_hz, len(sensor.time)) == ("TS-1", 250, 600)
        assert [*sensor.signals] == ["angular_velocity", "magnetic_field"]


def test_a_magnetometer_and_a_length_reach_the_sensor(data):
    sensors = {sensor.name: sensor for sensor in read_sensors(data / "arm/mvnx")}
    assert sensors["RightUpperArm"].length_m == pytest.approx(0.263697)
    assert sensors["T8"].length_m is None
    table = {f"hand_q{a}": layouts.Q[:, i] for i, a in enumerate("wxyz")} | columns("hand_m{}", GYR)
    np.testing.assert_array_equal(read_sensors(table, 100)[0].magnetic_field, GYR)


@pytest.mark.parametrize(
    ("path", "count", "rate_hz", "channels"),
    [
        ("nexus_devices_with_field.csv", 2, 250, 3),
        ("delsys_orientations.csv", 2, 74.07, 1),
        ("delsys/discover164_link.csv", 8, 74.07, 1),
        ("delsys/discover142.csv", 7, 148.15, 2),
        ("phone_export", 1, 100, 3),
        ("watch_no_header.txt", 1, 100, 2),
        ("semicolons/wrist_label.csv", 1, 99.8, 2),
    ],
)
def test_specimens_of_sensors(data, path, count, rate_hz, channels):
    sensors = read_sensors(data / "specimens/0.2.0/files" / path)
    read = [(round(sensor.rate_hz, 2), len(sensor.signals)) for sensor in sensors]
    assert read == [(rate_hz, channels)] * count


def test_specimens_of_signs_starts_and_points(data):
    folder = data / "specimens/0.2.0/files"
    upward = [sensor.acceleration[:, 2].mean() for sensor in read_sensors(folder / "watch_only")]
    assert upward == pytest.approx([8.8, 8.8], abs=0.05)
    starts = {s.name: s.time[0] for s in read_sensors(folder / "bids/late/sub-01/motion")}
    assert (starts["upper_arm"], starts["forearm"]) == (0, 0.4)
    points = signals(folder / "video_keypoints.csv", rate=30)
    assert [(p.name, p.unit, p.values.shape[1]) for p in points] == [
        ("wrist", "pixels", 2),
        ("finger", "pixels", 2),
    ]
    (turning,) = signals(folder / "bids/angaccel")
    assert turning.values.shape[1] == 3


def test_an_afternoon_on_a_twelve_hour_clock_is_not_dated_as_the_night(tmp_path):
    rows = [f"2024/01/31 02:05:{9 + n / 100:06.3f} PM,0,{n % 3 / 100},9.81" for n in range(80)]
    (tmp_path / "a.csv").write_text("\n".join(["time,acc_x,acc_y,acc_z", *rows]))
    (sensor,) = read_sensors(tmp_path / "a.csv")
    assert sensor.rate_hz == pytest.approx(100) and sensor.started is None
