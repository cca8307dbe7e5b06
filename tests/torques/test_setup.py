import re
from dataclasses import replace

import pytest

from limbdyn.messages import InputError
from limbdyn.sensors.names import body_part
from limbdyn.torques.read import read_recording, trial_setups
from limbdyn.torques.setup import make_setup, read_setup, setup_text
from tests.sensors.formats import vendor_files as v


def setup_of(tmp_path, text, encoding="utf-8"):
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    return read_setup(tmp_path / "s.toml")


def test_help_begins_with_the_options_that_everyone_needs(cli):
    flags = re.findall(r"^  (--[a-z-]+)", cli("torques", "--help").out, re.MULTILINE)
    assert set(flags[:5]) == {"--height", "--mass", "--side", "--pose", "--sensor"}


@pytest.mark.parametrize("text", ["", "version = 1", "version = 2"])
def test_a_file_of_any_version_gets_the_default_calibration(tmp_path, text):
    assert setup_of(tmp_path, text).calibration == "auto"


def test_round_trip(tmp_path):
    setup = make_setup(
        v.plain(tmp_path / "a.csv"), height=1.6, side="left", band=(3, 9), fuse=True,
        sensors={"hand": "007"}, lengths={"forearm": 0.25}, table={"time": 1},
    )  # fmt: skip
    assert replace(setup_of(tmp_path, setup_text(setup)), origin=None) == setup


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_people_type_it(tmp_path, encoding):
    data = v.plain(tmp_path / "trials/tést.csv")
    text = (
        'Files = "trials\\t*.csv"\r\nSide = “Left”\r\npose-time = "1:3"\r\n'
        'pose = "N pose"\r\n[Sensor]\r\nupper-arm = 34\r\n'
    )
    setup = setup_of(tmp_path, text, encoding)
    assert setup.files == (data,)
    assert (setup.side, setup.pose, setup.pose_time) == ("left", "n-pose", (1, 3))
    assert setup.sensors == {"upper_arm": "34"}


def test_flags_override_the_file_segment_by_segment(tmp_path):
    setup_of(tmp_path, 'mass = 60\nheight = 1.6\n[sensors]\nhand = "a"\ntorso = "b"')
    setup = make_setup(tmp_path / "s.toml", mass=80, height=None, sensors={"hand": "c"})
    assert (setup.mass, setup.height, setup.sensors) == (80, 1.6, {"hand": "c", "torso": "b"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("heigth = 1.7", "Did you mean 'height'"),
        ("height = 1,75", "decimal point"),
        ("height = nan", "finite"),
        ("[sensors]\nmass = 70", "above the first"),
        ("version = 3", "Upgrade"),
        ('files = ["absent.csv"]', "no such file"),
        ("rate = 1e9", "from 1 to 100000 Hz"),
        ("band = [8, 2]", "smaller number"),
        ('fuse = "perhaps"', "true or false"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        setup_of(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("humerus_r_imu", ("upper_arm", "right")),
        ("LeftForeArm", ("forearm", "left")),
        ("Right Upper Arm", ("upper_arm", "right")),
        ("lefthand", ("hand", "left")),
        ("Sternum", ("torso", None)),
        ("handle", (None, None)),
    ],
)
def test_names_of_body_parts(name, place):
    assert body_part(name) == place


@pytest.mark.parametrize(
    ("sensors", "message"),
    [
        ({}, "Say which sensor"),
        ({"hand": "4"}, "Give more of the name"),
        ({"hand": "99"}, "fits no sensor"),
        ({"hand": "34", "forearm": "00b45c34"}, "for both"),
    ],
)
def test_a_sensor_is_never_guessed(tmp_path, sensors, message):
    files = [v.xsens(tmp_path / f"MT_00B45C{end}.txt") for end in (34, 24)]
    with pytest.raises(InputError, match=message):
        read_recording(make_setup(*files, sensors=sensors))


def test_whole_recordings_are_trials_and_single_sensors_are_not(tmp_path):
    def write(name, *segments):
        header = ",".join(f"{segment}_q{part}" for segment in segments for part in "wxyz")
        rows = (f"{row / 50}" + ",1,0,0,0" * len(segments) for row in range(100))
        (tmp_path / name).write_text("\n".join([f"time,{header}", *rows]))
        return tmp_path / name

    whole = [write(name, "upper_arm", "forearm") for name in ("a.csv", "b.csv")]
    assert list(trial_setups(whole, {})) == ["a.csv", "b.csv"]
    single = [write(f"{segment}.csv", segment) for segment in ("upper_arm", "forearm")]
    assert [setup.files for setup in trial_setups(single, {}).values()] == [tuple(single)]
