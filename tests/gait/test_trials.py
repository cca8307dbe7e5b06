import struct
import subprocess
import sys

import ezc3d
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from limbdyn.gait.source import read_trial
from limbdyn.messages import InputError
from limbdyn.sensors.cameras.capture import even_clock
from limbdyn.sensors.cameras.trc import write_trc

TIME = np.arange(50) / 100
HEEL = np.column_stack([0.1 + TIME, np.sin(TIME) + 0.2, np.full(50, 0.05)])
KNEE = 30 + 30 * np.sin(12 * TIME)


def write(path, header, *columns, separator=","):
    rows = (separator.join(f"{v:.6f}" for v in row) for row in np.column_stack(columns))
    path.write_text("\n".join([header, *rows]) + "\n")
    return path


@pytest.fixture(scope="module")
def c3d(tmp_path_factory):
    """Starts in the second minute, with a repeated label and an angle among the points."""
    file = ezc3d.c3d()
    point = file["parameters"]["POINT"]
    point["RATE"]["value"], point["UNITS"]["value"] = [100], ["mm"]
    point["LABELS"]["value"] = ["Ann:LHEE", "Ann:LHEE", "Ann:LKneeAngles"]
    file["header"]["points"]["first_frame"] = 6100
    points = np.ones((4, 3, 50))
    points[:3, 0], points[:3, 1], points[0, 2] = 1000 * HEEL.T, 2000 * HEEL.T, KNEE
    points[:3, 0, 20:23] = np.nan
    file["data"]["points"] = points
    file.add_event([1, 1.1], "Left", "Foot Strike")
    file.add_event([1, 1.3], "Right", "Foot Off")
    path = tmp_path_factory.mktemp("c3d") / "walk.c3d"
    file.write(str(path))
    return path


def test_c3d_keeps_its_clock_units_and_events(c3d):
    trial = read_trial(c3d)
    assert (trial.rate_hz, trial.start_s) == (100, 61)
    assert np.isnan(trial.markers_m["Ann:LHEE"][20:23]).all()
    np.testing.assert_allclose(trial.markers_m["Ann:LHEE#2"], 2 * HEEL, atol=1e-6)
    np.testing.assert_allclose(trial.angles_rad["Ann:LKneeAngles"], np.radians(KNEE), atol=1e-6)
    assert trial.contacts_s == {"left": pytest.approx([61.1])}
    assert trial.foot_offs_s == {"right": pytest.approx([61.3])}
    assert trial.named("lhee", trial.markers_m, "marker") == "Ann:LHEE"


@pytest.mark.parametrize("size", [0, 600, -700])
def test_a_cut_c3d_is_refused(c3d, tmp_path, size):
    cut = tmp_path / "cut.c3d"
    cut.write_bytes(c3d.read_bytes()[:size])
    with pytest.raises(InputError, match="not a whole C3D"):
        read_trial(cut)


@pytest.mark.parametrize("gap", ["", "NaN", "nan", "0"])
def test_trc_round_trip_with_each_spelling_of_a_gap(tmp_path, gap):
    path, heel = tmp_path / "walk.trc", HEEL.copy()
    heel[10] = 9
    write_trc(path, {"RHEE": heel, "RTOE": HEEL + 1}, 100, start_s=2)
    path.write_text(path.read_text().replace("9000.0", gap))
    trial = read_trial(path)
    heel[10] = np.nan
    assert (trial.rate_hz, trial.start_s) == (100, 2)
    np.testing.assert_allclose(trial.markers_m["RHEE"], heel, atol=1e-6)
    np.testing.assert_allclose(trial.markers_m["RTOE"], HEEL + 1, atol=1e-6)


def test_a_trc_whose_two_rates_disagree_asks_which(tmp_path):
    path = tmp_path / "walk.trc"
    write_trc(path, {"RHEE": HEEL}, 100)
    path.write_text(path.read_text().replace("100\t100\t50", "60\t60\t50"))
    with pytest.raises(InputError, match="`rate`"):
        read_trial(path)
    assert read_trial(path, rate_hz=100).rate_hz == 100


@pytest.mark.parametrize(("word", "values"), [("yes", KNEE), ("no", np.radians(KNEE))])
def test_opensim_angles_follow_the_header_and_lengths_stay_metres(tmp_path, word, values):
    header = (
        f"walk\ninDegrees={word}\nendheader\ntime\tknee_angle_r\tpelvis_tx\tpelvis_ty\tpelvis_tz"
    )
    trial = read_trial(write(tmp_path / "ik.mot", header, TIME, values, HEEL, separator="\t"))
    np.testing.assert_allclose(trial.angles_rad["knee_angle_r"], np.radians(KNEE), atol=1e-6)
    np.testing.assert_allclose(trial.markers_m["pelvis"], HEEL, atol=1e-6)


def test_a_table_gives_units_in_its_names(tmp_path):
    header = "Time (ms),knee [deg],RHEE_x_cm,RHEE_y_cm,RHEE_z_cm"
    trial = read_trial(write(tmp_path / "walk.csv", header, 1000 * TIME, KNEE, 100 * HEEL))
    assert trial.rate_hz == 100
    np.testing.assert_allclose(trial.angles_rad["knee"], np.radians(KNEE), atol=1e-6)
    np.testing.assert_allclose(trial.markers_m["RHEE"], HEEL, atol=1e-6)


def test_no_unit_or_rate_is_guessed(tmp_path):
    path = write(tmp_path / "walk.csv", "knee,RHEE_x,RHEE_y,RHEE_z", np.radians(KNEE), HEEL)
    with pytest.raises(InputError, match="`rate`"):
        read_trial(path)
    unusable = read_trial(path, rate_hz=100).unusable
    assert "angle_unit" in unusable["knee"] and "length_unit" in unusable["RHEE"]


def test_nexus_sections_are_joined_on_their_frames(tmp_path):
    frames = np.column_stack([np.arange(201, 251), np.zeros(50)])
    sections = [
        ("Devices\n1000\n,,Plate,,\nFrame,Sub Frame,Fx,Fy,Fz\n,,N,N,N", HEEL),
        ("Model Outputs\n100\n,,A:LKneeAngles,,\nFrame,Sub Frame,X,Y,Z\n,,deg,deg,deg", 50 * HEEL),
        ("Trajectories\n100\n,,A:LHEE,,\nFrame,Sub Frame,X,Y,Z\n,,mm,mm,mm", 1000 * HEEL),
    ]
    path = tmp_path / "nexus.csv"
    path.write_text("\n".join(write(path, top, frames, v).read_text() for top, v in sections))
    trial = read_trial(path)
    assert (trial.rate_hz, trial.start_s) == (100, 2)
    np.testing.assert_allclose(trial.markers_m["A:LHEE"], HEEL, atol=1e-6)
    np.testing.assert_allclose(trial.angles_rad["A:LKneeAngles_x"], np.radians(50 * HEEL[:, 0]))


def test_names_above_two_coordinates(tmp_path):
    header = "'TIME' 'RIGHT HEEL' 'RIGHT TOE'\n 'S' 'X' 'Y' 'X' 'Y'"
    path = write(tmp_path / "film.txt", header, TIME, HEEL[:, :2], HEEL[:, 1:], separator=" ")
    trial = read_trial(path, length_unit="m")
    np.testing.assert_allclose(trial.markers_m["RIGHT TOE"][:, :2], HEEL[:, 1:], atol=1e-6)


@given(st.sampled_from([30, 60, 69.9, 120, 240]), st.sets(st.integers(1, 198), max_size=20))
def test_lost_rows_become_gaps_on_a_rounded_clock(rate_hz, lost):
    rows = np.setdiff1d(np.arange(200), list(lost))
    found_hz, values, _ = even_clock((rows / rate_hz).round(3), rows[:, None] * 1.0, "walk")
    assert found_hz == pytest.approx(rate_hz, rel=1e-3)
    assert set(np.flatnonzero(np.isnan(values))) == lost
    np.testing.assert_array_equal(values[rows, 0], rows)


@pytest.mark.parametrize("header_last", [65_535, 70_000 % 65_536])
def test_a_c3d_is_read_past_its_16_bit_count(tmp_path, header_last):
    """Writers either stop the header's count at its largest value, or let it wrap."""
    file, path = ezc3d.c3d(), tmp_path / "long.c3d"
    point = file["parameters"]["POINT"]
    point["RATE"]["value"], point["UNITS"]["value"] = [100], ["mm"]
    point["LABELS"]["value"] = ["A"]
    points = np.ones((4, 1, 70_000))
    points[0, 0], points[:3, 0, 69_000] = 2 + np.arange(70_000), np.nan
    file["data"]["points"] = points
    file.write(str(path))
    raw = bytearray(path.read_bytes())
    for offset in (8, raw.index(b"FRAMES") + 10):
        struct.pack_into("<H", raw, offset, header_last)
    path.write_bytes(raw)
    np.testing.assert_allclose(1000 * read_trial(path).markers_m["A"], points[:3, 0].T)


def test_a_script_with_no_main_guard_reads_a_c3d_once_on_any_platform(c3d, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import types, limbdyn, limbdyn.sensors.cameras.c3d as reader\n"
        "reader.sys = types.SimpleNamespace(platform='win32')\n"
        f"print(len(limbdyn.read_trial({str(c3d)!r})))"
    )
    assert subprocess.check_output([sys.executable, script], text=True).split() == ["50"]


def test_a_static_trc_may_be_one_frame(tmp_path):
    write_trc(tmp_path / "static.trc", {"RHEE": HEEL[:1]}, 100)
    assert read_trial(tmp_path / "static.trc").markers_m["RHEE"] == pytest.approx(HEEL[:1])
