"""What is chosen for a user who gives no flags, and the parts of a recording."""

import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.spatial.transform import Rotation

import limbdyn
from limbdyn import AXES, SEGMENTS, Recording, analyse_torques
from limbdyn.messages import InputError
from tests.motions import percent, sines

SUBJECT = {"height": 1.75, "mass": 70}
NAMES = {"torso": "sternum", "upper_arm": "humerus", "forearm": "radius", "hand": "hand"}


def shaking(axis, hz, degrees=2.0, **more):
    tremor_deg = degrees * np.eye(15)[AXES.index(axis)]
    return sines(rate_hz=100, duration_s=12, tremor_hz=hz, tremor_deg=tremor_deg, **more)


def two_arms(path, right_deg, left_deg):
    """A still trunk, and wrists that shake by so much."""
    columns = {}
    for side, degrees in (("right", right_deg), ("left", left_deg)):
        trial = shaking("XHa", 5, degrees, side=side, reach_deg=0, posture_deg=np.zeros(15))
        recording = trial.recording(noise_deg=0.005)
        for segment, name in NAMES.items():
            label, q = (
                name if segment == "torso" else f"{side}_{name}",
                recording.orientations[segment],
            )
            columns |= {f"{label}_q{part}": q[:, i] for i, part in enumerate("wxyz")}
    pl.DataFrame({"time": recording.time, **columns}).write_csv(path)
    return path


@pytest.mark.parametrize(
    ("sizes", "side"), [((0, 2), "left"), ((2, 0), "right"), ((2, 2.2), "right")]
)
def test_the_arm_that_moves_is_taken_and_named(tmp_path, sizes, side):
    analysis = analyse_torques(
        two_arms(tmp_path / "a.csv", *sizes), **SUBJECT, pose="aligned", up="z"
    )
    assert analysis.result.model.side == analysis.settings["side"] == side
    assert analysis.tremor.driving_joints == ("wrist",)
    assert any(f"The {side} arm was analysed" in note for note in analysis.notes)
    assert not analysis.warnings


def test_a_side_that_is_given_wins(tmp_path):
    path = two_arms(tmp_path / "a.csv", 0, 2)
    assert analyse_torques(path, **SUBJECT, pose="aligned", side="right").tremor.verdict == "none"


def test_both_arms_stand_side_by_side(cli, tmp_path):
    path = two_arms(tmp_path / "a.csv", 2, 1)
    options = ("--height=1.75", "--mass=70", "--pose=aligned", "--side=both", "--out", "out")
    run = cli("torques", path, *options)
    ratios = run.summary["left_over_right"]
    assert ratios["fingertip_pp_mm"] == pytest.approx(0.5, rel=0.02)
    assert ratios["XHa_tremor_band_rms_nm"] == pytest.approx(0.5, rel=0.02)
    assert ratios["shoulder_joint_rms_nm"] == pytest.approx(1, rel=0.01)
    assert json.loads((run.folder / "left/summary.json").read_bytes())["settings"]["side"] == "left"
    assert pl.read_csv(run.folder / "arms.csv").columns[-3:] == ["right", "left", "left_over_right"]


def test_one_arm_is_not_taken_for_both(tmp_path):
    sines(duration_s=4).recording().to_frame().write_csv(tmp_path / "a.csv")
    with pytest.raises(InputError, match="tell the two arms apart"):
        analyse_torques(tmp_path / "a.csv", **SUBJECT, side="both")


def test_a_reaching_left_arm_in_an_mvnx(data):
    analysis = analyse_torques(data / "specimens/0.2.0/arm/left_reach.mvnx", **SUBJECT)
    assert analysis.summary.joints["shoulder_joint"].rms_nm == pytest.approx(7.13, abs=0.01)


def test_stated_lengths_are_used_unless_given_or_impossible():
    stated = {"upper_arm": 0.29, "forearm": 0.23, "hand": 19.0}
    recording = replace(sines(duration_s=4).recording(), lengths_m=stated)
    analysis = analyse_torques(recording, **SUBJECT, lengths={"forearm": 0.27})
    lengths = [segment.length_m for segment in analysis.result.model.segments[2:]]
    assert lengths == pytest.approx([0.29, 0.27, 0.108 * 1.75])
    assert [warning.code for warning in analysis.warnings] == ["stated_lengths"]


@pytest.mark.parametrize("hz", [3, 5, 7.5, 10, 13])
def test_the_default_band_holds_the_tremor(hz):
    trial = shaking("XHa", hz, reach_deg=0)
    analysis = analyse_torques(trial.recording(), **SUBJECT)
    true = trial.torques[:, AXES.index("XHa")].std()
    assert analysis.summary.axes["XHa"].tremor_band_rms_nm == pytest.approx(true, rel=0.05)
    assert (analysis.result.band_hz == (2, 8)) == (hz == 5)
    assert "band" not in [warning.code for warning in analysis.warnings]


@pytest.mark.parametrize("settings", [{"band": (2, 8)}, {"method": "paper"}])
def test_a_given_band_and_the_papers_stay(settings):
    analysis = analyse_torques(shaking("XHa", 10).recording(), **SUBJECT, **settings)
    assert analysis.result.band_hz == (2, 8)
    assert "band" in [warning.code for warning in analysis.warnings]


def test_a_large_brief_rhythm_does_not_drive_the_tremor():
    trial = sines(rate_hz=50, duration_s=60, tremor_hz=5.5, tremor_deg=0.6 * np.eye(15)[9])
    time = np.arange(3000) / 50
    scrubbing = np.exp(-(((time - 30) / 4) ** 4)) * np.sin(2 * np.pi * 3.5 * time)
    trial.q[:, AXES.index("XHa")] += np.radians(12) * scrubbing
    analysis = analyse_torques(trial.recording(0.01), **SUBJECT)
    assert analysis.tremor.angles["XHa"].found
    assert analysis.tremor.frequency_hz == pytest.approx(5.5, abs=0.05)
    assert analysis._entries()["driving_joints"] == ("elbow",)


def test_a_shoulder_drives_the_tremor_with_the_arm_at_the_side():
    hanging = 90 * np.eye(15)[AXES.index("YUA")]
    trial = shaking("XUA", 5, reach_deg=0, posture_deg=hanging)
    tremor = analyse_torques(trial.recording(0.01), **SUBJECT).tremor
    assert tremor.driving_joints == ("shoulder_joint",)
    rms = tremor.turning["shoulder_joint"].rms_in_tremor
    assert rms == pytest.approx(np.radians(2) / 2**0.5, rel=0.03)


def test_a_torque_that_needs_a_missing_sensor_is_not_given_as_a_number():
    trial = shaking("ZLA", 5, reach_deg=0, posture_deg=np.zeros(15))
    whole, handless = (
        analyse_torques(trial.recording(segments=s), **SUBJECT) for s in (SEGMENTS, SEGMENTS[:4])
    )
    assert whole.summary.axes["ZLA"].determined and handless.summary.axes["ZLA"].determined
    assert not handless.summary.axes["YLA"].determined
    assert any(note.code == "undetermined" and "YLA" in note for note in handless.notes)
    tables = [b for s in handless._sections() for b in s.blocks if hasattr(b, "rows")]
    row = next(r for t in tables if "Peak" in t.header[3:4] for r in t.rows if "YLA" in r[0])
    assert row[1] == "not determined"
    assert not handless.warnings


def test_a_span_of_time_is_that_part_of_the_whole():
    trial = sines(duration_s=20)
    cup = limbdyn.ExternalLoad("hand", mass_kg=0.5, during_s=(8, 12))
    whole, part = (
        analyse_torques(trial.recording(), **SUBJECT, loads=[cup], time=time)
        for time in (None, (5, 15))
    )
    assert (part.result.time[0], len(part.result.time)) == (5, 500)
    for series in ("torques", "gravity_torques"):
        np.testing.assert_allclose(
            getattr(part.result, series), getattr(whole.result, series)[250:750]
        )
    assert "5 to 15 s" in part.methods


def test_each_task_has_its_own_tremor(tmp_path):
    trial = sines(duration_s=30, tremor_deg=0, reach_deg=0)
    time = np.arange(1500) / 50
    trial.q[:, 13] += np.radians(2) * np.sin(2 * np.pi * 5 * time) * (np.abs(time - 15) < 6)
    (tmp_path / "t.csv").write_text("start_s,end_s,task\n0,7,rest\n11,19,posture\n23,30,rest\n")
    tasks = analyse_torques(trial.recording(0.01), **SUBJECT, tasks=tmp_path / "t.csv").tasks
    assert {name: each.tremor.verdict for name, each in tasks.items()} == {
        "rest": "none",
        "posture": "tremor",
    }
    assert tasks["rest"].result.valid.sum() == 700


def test_parquet_holds_what_the_csv_does(tmp_path):
    recording = sines(duration_s=5).recording()
    recording.orientations["hand"][100:130] = np.nan
    for parquet in (False, True):
        analyse_torques(recording, **SUBJECT, parquet=parquet).save(tmp_path / f"{parquet}", False)
    csv, table = (
        pl.read_csv(tmp_path / "False/torques.csv"),
        pl.read_parquet(tmp_path / "True/torques.parquet"),
    )
    assert table.equals(csv)
    assert not (tmp_path / "True/torques.csv").exists()


def test_a_measured_shoulder_path_moves_the_base():
    """The arm is carried along a line, so that it weighs more and less."""
    time, model = np.arange(800) / 100, limbdyn.arm_model(1.75, 70)
    lift = 0.05 * np.sin(2 * np.pi * 1.5 * time)
    path = np.outer(lift, [0, 0, 1]) + np.random.default_rng(0).normal(0, 2e-4, (800, 3))
    still = dict.fromkeys(SEGMENTS, Rotation.identity(800))
    recording = Recording(100, still, from_cameras=True, shoulder_path_m=path)
    moved, fixed = (limbdyn.estimate_torques(recording, model, base=b) for b in ("auto", "fixed"))
    expected = fixed["XHa"] * (1 - (2 * np.pi * 1.5) ** 2 * lift / 9.81)
    assert percent(moved["XHa"], expected) < 2
