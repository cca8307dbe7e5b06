import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from limbdyn.messages import InputError
from limbdyn.sensors.read import read_sensors
from limbdyn.torques.read import read_recording
from limbdyn.torques.setup import make_setup
from tests.sensors.formats import vendor_files as v
from tests.sensors.formats.vendor_files import (
    ACC,
    COUNT,
    GYR,
    MAG,
    TIME,
    TRUTH,
    Q,
    error_deg,
    names,
    write,
)

EXACT_DEG = 1e-4
BY_COLUMN = [f"Mat[{row}][{column}]" for column in "123" for row in "123"]
XSENS = {
    "quaternion": (v.QUATERNION, Q),
    "matrix": (BY_COLUMN, TRUTH.as_matrix().transpose(0, 2, 1).reshape(-1, 9)),
    "euler": (["Roll", "Pitch", "Yaw"], v.YAW_PITCH_ROLL[:, ::-1]),
}


def only(path, **settings):
    (sensor,) = read_sensors(path, **settings)
    assert sensor.rate_hz == pytest.approx(v.RATE)
    return sensor


@pytest.mark.parametrize("kind", XSENS)
@pytest.mark.parametrize(
    ("separator", "blank"), [("\t", ""), ("\t", "NaN"), (",", ""), (";", ""), (" ", "")]
)
def test_mt_manager_in_every_rotation_and_delimiter(tmp_path, kind, separator, blank):
    path = v.xsens(tmp_path / "MT_00B42D4B.txt", *XSENS[kind], separator=separator, blank=blank)
    sensor = only(path)
    assert (sensor.format, sensor.name) == ("Xsens MT Manager", "00B42D4B")
    assert error_deg(sensor.orientation) < EXACT_DEG


def test_mtx_generation(tmp_path):
    header = ["Counter", *names("Quat_{}", "wxyz")]
    path = write(tmp_path / "a.txt", header, COUNT, Q, above=["// Sample rate: 100.0Hz"])
    assert error_deg(only(path).orientation) < EXACT_DEG


def test_no_rate_is_refused_until_given(tmp_path):
    path = v.xsens(tmp_path / "a.txt", rate=None)
    with pytest.raises(InputError, match="`rate=HZ`"):
        read_sensors(path)
    assert np.allclose(only(path, rate=100).time, TIME)


def test_a_stated_rate_that_the_clock_contradicts_is_reported(tmp_path):
    header = ["PacketCounter", "SampleTimeFine", *v.QUATERNION]
    path = write(tmp_path / "a.txt", header, COUNT, COUNT * 16667, Q, above=["// Update Rate: 100"])
    assert "`rate=60`" in only(path).warnings[0]


@pytest.mark.parametrize("preamble", [True, False])
@pytest.mark.parametrize("tick", [10_000, 100])
def test_dot_euler_with_raw_signals(tmp_path, preamble, tick):
    values = np.hstack([v.YAW_PITCH_ROLL[:, ::-1], ACC, np.degrees(GYR)])
    values[0, 3:] = 0
    header = [*names("Euler_{}"), *names("Acc_{}"), *names("Gyr_{}")]
    sensor = only(v.dot(tmp_path / "a.csv", header, values, (COUNT - 50) * tick, preamble))
    assert sensor.format == "Movella DOT"
    assert error_deg(sensor.orientation) < EXACT_DEG
    assert np.isnan(sensor.acceleration[0]).all()
    assert np.allclose(sensor.angular_velocity[1:], GYR[1:])


def test_dot_free_acceleration_gets_its_gravity_back(tmp_path):
    header = [*names("Quat_{}", "WXYZ"), *names("FreeAcc_{}")]
    free = np.tile([1.0, 0, 0], (len(Q), 1))
    sensor = only(v.dot(tmp_path / "a.csv", header, np.hstack([Q, free])))
    assert np.allclose(sensor.acceleration, TRUTH.inv().apply([1, 0, 9.81]), atol=0.01)


def test_apdm_under_one_header_and_under_three(tmp_path):
    parts = ["Scalar", *"XYZ"]
    header = ["Time", *names("Arm/Acceleration/{}"), *names("Arm/Orientation/{}", parts)]
    one = write(tmp_path / "a.csv", header, TIME, ACC, Q, above=["Sample Rate:,100,Hz"])
    above = ["Format=7,5718,,,Arm,,,", "Time,Accelerometer,,,Orientation,,,"]
    three = write(tmp_path / "b.csv", ["", *"XYZSXYZ"], 1.5e15 + COUNT * 1e4, ACC, Q, above=above)
    for sensor in map(only, (one, three)):
        assert (sensor.format, sensor.name) == ("APDM", "Arm")
        assert error_deg(sensor.orientation) < EXACT_DEG
        assert np.allclose(sensor.acceleration, ACC)


def test_sto_does_not_say_which_way_is_up(tmp_path):
    y_up = Rotation.from_euler("x", -90, degrees=True) * TRUTH
    path = v.sto(tmp_path / "a.sto", v.wxyz(y_up))
    assert any('up="y"' in warning for warning in read_recording(make_setup(path)).warnings)
    assert error_deg(read_recording(make_setup(path, up="y")).orientations["forearm"]) < EXACT_DEG


def test_ngimu_is_conjugated_and_joined_with_its_other_file(tmp_path):
    files = [
        write(tmp_path / "hand/quaternion.csv", ["Time (s)", *"WXYZ"], TIME, v.wxyz(TRUTH.inv())),
        write(
            tmp_path / "hand/sensors.csv",
            ["Time (s)", *names("Gyroscope {} (deg/s)"), *names("Accelerometer {} (g)")],
            *(TIME, np.degrees(GYR), ACC / 9.80665),
        ),
    ]
    recording = read_recording(make_setup(*files))
    assert error_deg(recording.orientations["hand"]) < EXACT_DEG
    assert np.allclose(recording.accelerations["hand"], ACC)


def test_ximu3_is_not_conjugated(tmp_path):
    header = ["Timestamp (us)", *names("{} Element", "WXYZ")]
    path = write(tmp_path / "Quaternion.csv", header, 4e8 + COUNT * 1e4, Q)
    assert error_deg(only(path).orientation) < EXACT_DEG


def test_bids_quaternions_follow_the_channel_list(tmp_path):
    path = v.bids(tmp_path, names("quat_{}", "xyzw"), TRUTH.as_quat())
    recording = read_recording(make_setup(*tmp_path.iterdir()))
    assert error_deg(recording.orientations["forearm"]) < EXACT_DEG
    assert len(make_setup(path).inputs) == 4


def test_bids_with_a_channel_misnamed_names_the_channel_list(tmp_path):
    path = v.bids(tmp_path, names("quat_{}", "wxyv"), Q)
    with pytest.raises(InputError, match=r"channels\.tsv gives no tracked_point"):
        read_sensors(path)


def test_bids_rate_may_be_a_string(tmp_path):
    path = v.bids(tmp_path, names("quat_{}", "wxyz"), Q)
    path.with_suffix(".json").write_text('{"SamplingFrequency": "128"}')
    assert read_sensors(path)[0].rate_hz == 128


def test_bids_euler_angles_are_about_fixed_axes(tmp_path):
    frame = {"SpatialAxes": "ALS", "RotationOrder": "ZXY", "RotationRule": "right-hand"}
    path = v.bids(tmp_path, "zxy", TRUTH.as_euler("zxy"), frame, unit="rad")
    assert error_deg(only(path).orientation) < EXACT_DEG


@pytest.mark.parametrize(("side", "sign"), [("right", 1), ("left", -1)])
def test_mvnx_with_a_bent_elbow_is_our_zero_pose(tmp_path, side, sign):
    bent = Rotation.from_euler("z", sign * 90, degrees=True)
    turns = {side.title() + part: bent for part in ("ForeArm", "Hand")}
    recording = read_recording(make_setup(v.mvnx(tmp_path / "a.xml", turns), side=side))
    assert (recording.rate_hz, len(recording), recording.aligned) == (60, 30, True)
    assert len(recording.orientations) == 5
    for q in recording.orientations.values():
        assert error_deg(q, Rotation.identity()) < EXACT_DEG


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_mvnx_saved_again_in_another_encoding(tmp_path, encoding):
    path = v.mvnx(tmp_path / "a.mvnx", {"RightHand": TRUTH[0]})
    before = read_recording(make_setup(path)).orientations
    text = path.read_text().replace("?>", ' encoding="UTF-8"?><!-- Müller -->')
    path.write_bytes(text.encode(encoding))
    after = read_recording(make_setup(path)).orientations
    assert all(np.array_equal(after[segment], q) for segment, q in before.items())


def test_xml_entities_are_not_expanded(tmp_path):
    doctype = '<!DOCTYPE mvnx [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>'
    with pytest.raises(InputError, match="entities"):
        read_sensors(v.mvnx(tmp_path / "a.mvnx", {}, doctype=doctype))


MAPS = [
    ({"quaternion": [2, 3, 4, 5], "quaternion_order": "xyzw"}, TRUTH.inv().as_quat()),
    ({"matrix": list(range(2, 11))}, TRUTH.inv().as_matrix().reshape(-1, 9)),
    *(
        ({"euler": [2, 3, 4], "euler_sequence": s, "angle_unit": "rad"}, TRUTH.inv().as_euler(s))
        for s in ("ZYX", "xyz", "ZXZ", "yzy")
    ),
]


@pytest.mark.parametrize(("keys", "values"), MAPS)
def test_column_map(tmp_path, keys, values):
    path = write(tmp_path / "a.csv", [], TIME * 1000, values)
    table = {"time": 1, "time_unit": "ms", "direction": "world-to-sensor", **keys}
    assert error_deg(only(path, table=table).orientation) < EXACT_DEG


def test_a_column_map_has_no_default_order(tmp_path):
    path = write(tmp_path / "a.csv", [], TIME, Q)
    with pytest.raises(InputError, match="quaternion_order"):
        only(path, table={"time": 1, "quaternion": [2, 3, 4, 5]})


@pytest.mark.parametrize("magnetometer", [True, False])
def test_raw_signals_are_fused_whatever_their_units(tmp_path, magnetometer):
    time = np.arange(2000) / v.RATE
    truth = v.rotation(time)
    raw = truth.inv().apply([0, 0, 1]), np.degrees(v.gyroscope(time)), truth.inv().apply([0, 4, -9])
    header = ["time", *(f"hand_{kind}{axis}" for kind in "agm" for axis in "xyz")]
    path = write(tmp_path / "a.csv", header, time, *raw)
    recording = read_recording(make_setup(path, magnetometer=magnetometer))
    found = Rotation.from_quat(recording.orientations["hand"], scalar_first=True)
    offset = (found * truth.inv()).mean()
    assert error_deg(recording.orientations["hand"], offset * truth) < 0.5
    assert np.degrees(np.abs(offset.as_rotvec()[: 3 if magnetometer else 2])).max() < 0.5
    assert recording.shared_heading == magnetometer


def test_drift_risk_is_stated_without_a_magnetometer(tmp_path):
    header = [*names("Acc_{}"), *names("Gyr_{}"), *names("Mag_{}")]
    files = [
        v.xsens(tmp_path / f"{name}.txt", header, np.hstack([ACC, GYR, MAG]))
        for name in ("forearm", "hand")
    ]
    for magnetometer in (True, False):
        warnings = read_recording(make_setup(*files, magnetometer=magnetometer)).notices
        assert any("drift" in warning for warning in warnings) != magnetometer


@pytest.mark.parametrize(
    ("q", "cure"),
    [
        (TRUTH.as_quat(), {"quaternion_order": "xyzw"}),
        (v.wxyz(TRUTH.inv()), {"direction": "world-to-sensor"}),
        (v.wxyz(Rotation.from_euler("x", -90, degrees=True) * TRUTH), {"up": "y"}),
    ],
)
def test_accelerometers_expose_a_wrong_convention(tmp_path, q, cure):
    path = v.xsens(tmp_path / "hand.txt", [*v.QUATERNION, *names("Acc_{}")], np.hstack([q, ACC]))
    with pytest.raises(InputError, match="`" + next(iter(cure))):
        read_recording(make_setup(path))
    assert error_deg(read_recording(make_setup(path, **cure)).orientations["hand"]) < EXACT_DEG


def test_accelerations_with_an_empty_axis_are_left_out(tmp_path):
    values = np.hstack([Q, ACC * [1, 1, np.nan]])
    path = v.xsens(tmp_path / "hand.txt", [*v.QUATERNION, *names("Acc_{}")], values)
    recording = read_recording(make_setup(path))
    assert not recording.accelerations
    assert "not used" in recording.warnings[-1]


@pytest.mark.parametrize("column", ["sensor", "Gerät"])
def test_a_row_for_each_sensor_and_time(tmp_path, column):
    other = v.rotation(phase=2.0)
    values = np.stack([Q, v.wxyz(other)], axis=1).reshape(-1, 4)
    header = ["time", column, *names("q{}", "wxyz")]
    path = write(tmp_path / "a.csv", header, TIME.repeat(2), np.tile([7, 8], 300), values)
    setup = make_setup(path, sensors={"forearm": "7", "hand": "8"})
    if column != "sensor":
        with pytest.raises(InputError, match="sensor_column"):
            read_recording(make_setup(path, sensors={"hand": "a"}))
        table = {"quaternion": header[2:], "quaternion_order": "wxyz", "sensor_column": column}
        setup = make_setup(setup=setup, table=table | {"direction": "sensor-to-world"})
    found = read_recording(setup).orientations
    assert max(error_deg(found["forearm"]), error_deg(found["hand"], other)) < EXACT_DEG


def test_a_segments_broken_file_is_not_passed_over(tmp_path):
    files = v.xsens(tmp_path / "forearm.txt"), tmp_path / "hand.txt"
    files[1].write_text("")
    with pytest.raises(InputError, match='"hand": "none"'):
        read_recording(make_setup(*files))
    assert "skipped" in read_recording(make_setup(*files, sensors={"hand": "none"})).warnings[0]
