"""``limbdyn live``, fed by a pipe and by a file."""

import io
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import limbdyn

SUBJECT = ("--height", 1.75, "--mass", 70)
POSE = ("--pose", "t-pose", "--pose-time", "0:2")


def saved(folder, **sensors):
    trial = limbdyn.synthesise_arm(
        task="posture", tremor="essential", duration_s=5, sensors=limbdyn.Sensors(**sensors)
    )
    limbdyn.save_synthetic_arm(trial, folder, report=False)
    return trial, (folder / "recording.csv").read_text(encoding="utf-8").splitlines(keepends=True)


@pytest.fixture
def piped(cli, monkeypatch):
    def run(lines, *words):
        monkeypatch.setattr("sys.stdin", io.StringIO("".join(lines)))
        return cli("live", *words)

    return run


def median_error(run, trial):
    assert run.status == 0, run.err
    rows = pl.read_csv(io.StringIO(run.out), infer_schema_length=None)
    truth = trial.truth.torques[np.rint(100 * rows["time"].to_numpy()).astype(int)]
    return np.median(limbdyn.error_percent(rows.select(limbdyn.AXES).to_numpy(), truth))


def test_a_pipe_with_lost_cut_and_repeated_lines_and_a_file_give_the_true_torques(piped, tmp_path):
    trial, lines = saved(tmp_path / "trial", noise_deg=0.01)
    assert median_error(piped([], tmp_path / "trial/setup.toml"), trial) < 3
    lines[200], lines[250], lines[300] = "", lines[250][:70] + "\n", lines[300] * 2
    semicolons = [line.replace(",", ";").replace(".", ",") for line in lines]
    assert median_error(piped(semicolons, *SUBJECT), trial) < 3


def test_a_pose_at_the_start_of_a_pipe_calibrates_it(piped, tmp_path):
    trial, lines = saved(tmp_path / "trial", mounting_deg=30, pose="t-pose")
    pose = "--pose", "t-pose", "--pose-time", "0:2", "--calibration", "static", "--base", "fixed"
    assert median_error(piped(lines, *SUBJECT, *pose, "--heading", 90), trial) < 1


def test_the_units_in_a_pipes_header_count(piped):
    def elbow_torque(upward_g):
        names = [*(f"hand_q{axis}" for axis in "wxyz"), *(f"hand_a{axis} (g)" for axis in "xyz")]
        lines = [f"{10 * row},1,0,0,0,0,0,{upward_g}\n" for row in range(80)]
        run = piped([f"time (msec),{','.join(names)}\n", *lines], *SUBJECT)
        return pl.read_csv(io.StringIO(run.out), infer_schema_length=None)["XLA"][-1]

    assert elbow_torque(1.2) == pytest.approx(1.2 * elbow_torque(1), rel=1e-4)


@pytest.mark.parametrize(("upward", "warnings"), [(9.81, 0), (1, 1), (-9.81, 1), (0, 1)])
def test_accelerations_that_are_left_out_are_named_once(piped, upward, warnings):
    header = "time,hand_qw,hand_qx,hand_qy,hand_qz,hand_ax,hand_ay,hand_az\n"
    run = piped([header, *(f"{n / 100},1,0,0,0,0,0,{upward}\n" for n in range(300))], *SUBJECT)
    assert run.err.count("accelerations of hand do not show gravity") == warnings


def test_without_a_subject_it_gives_the_tremor(piped, tmp_path):
    time = np.arange(600) / 100
    lines = ["time,gyr (deg/s)\n", *(f"{t},{50 * np.sin(2 * np.pi * 5 * t)}\n" for t in time)]
    (tmp_path / "wrist.csv").write_text("".join(lines))
    for run in (piped(lines), piped([], "wrist.csv")):
        last = pl.read_csv(io.StringIO(run.out), infer_schema_length=None).row(-1, named=True)
        figures = last["frequency_hz"], last["rotation_pp_deg"], last["present"]
        assert figures == pytest.approx((5, 100 / (2 * np.pi * 5), 1), rel=0.02)


def test_a_row_comes_out_before_the_input_ends():
    words = [sys.executable, "-m", "limbdyn", "live", "--rate", "100"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as live:
        print("x", *np.sin(np.arange(70) / 3), sep="\n", file=live.stdin, flush=True)
        assert [live.stdout.readline()[:4] for _ in range(2)] == ["time", "0.59"]


@pytest.mark.parametrize(
    ("lines", "words", "message"),
    [
        ([], (), "with a header first"),
        (["x\n1\n"], (), "give the --rate"),
        (["a,b,c,d\n"], ("--rate", 100), "--height"),
        (["a,b,c,d\n"], ("--rate", 100, *SUBJECT), "forearm_qw"),
        (["a,b,c,d\n"], ("--up", "y", *SUBJECT), "--up applies to files"),
        (["hand_qw,hand_qx,hand_qy,hand_qz\n"], ("--rate", 100, *SUBJECT, *POSE), "lines end"),
        (["x\n", "lost\n" * 99], ("--rate", 100), "usable samples"),
    ],
)
def test_what_cannot_be_followed_is_refused(piped, lines, words, message):
    run = piped(lines, *words)
    assert run.status == 2 and message in run.err
