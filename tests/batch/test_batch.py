import errno
import json
import os

import filelock
import numpy as np
import polars as pl
import pytest
from scipy import stats

from limbdyn import run_batch
from limbdyn.messages import InputError, OutputError

pytestmark = pytest.mark.usefixtures("inline")


def rhythm(path, options=None, **more):
    return run_batch("gait rhythm", path, path.parent / "out", options, **{"report": False, **more})


def reused(batch):
    return [row.reused for row in batch.rows]


def test_a_cohort_gives_one_table_and_a_paired_test(cli, walk, manifest):
    rows = [
        f"{i:03},{condition},{walk(f'{i}{condition}.csv', cv + i + i * i * (cv > 1) / 10)},{-i}"
        for i in range(1, 8)
        for condition, cv in (("=off", 2), ("<b>on</b>", 1))
    ]
    path = manifest("Subject ID,condition,file,score", *rows)
    run = cli("batch", "gait", "rhythm", path, "--outcome", "cv_percent", "--out", "out")
    assert run.status == 0
    table = pl.read_parquet("out/results.parquet")
    assert table["cv_percent"][:4].to_list() == pytest.approx([3.1, 2, 4.4, 3], abs=1e-5)
    assert table.row(0)[:5] == ("001", "=off", "1=off.csv", -1, "ok")
    spreadsheet = pl.read_csv("out/results.csv")
    assert spreadsheet["cv_percent"].equals(table["cv_percent"])
    assert spreadsheet["condition"][0] == "'=off"
    (test,) = run.summary["comparisons"]
    assert (test["paired"], test["n_first"]) == (True, 7)
    assert test["p_value"] == pytest.approx(2 / 2**7)
    assert test["difference"] == pytest.approx(-2.6, abs=1e-5)
    page = (run.folder / "report.html").read_text()
    assert "&lt;b&gt;on" in page and "<b>on" not in page


def test_a_bad_file_or_cell_fails_its_own_row(cli, tmp_path, walk, manifest):
    (tmp_path / "junk.csv").write_bytes(b"\x89HDF\0\0")
    good = walk("a.csv", 3)
    lines = (f"{good},", "junk.csv,", "absent.csv,", f"{good},maybe", ",yes", f"{good},yes")
    run = cli("batch", "gait", "rhythm", manifest("file,keep-outliers", *lines), "--out", "out")
    table = pl.read_parquet("out/results.parquet")
    assert run.status == 1 and "Traceback" not in run.err
    assert table["status"].to_list() == ["ok", *["failed"] * 4, "ok"]
    assert table["cv_percent"].null_count() == 4
    for error, cause in zip(
        table["error"][1:5], ("HDF5", "absent", "true or false", "empty"), strict=True
    ):
        assert cause in error
    assert [failure["line"] for failure in run.summary["failures"]] == [3, 4, 5, 6]


def test_only_what_is_outdated_is_redone(tmp_path, walk, manifest):
    a, b, c = (walk(f"{name}.csv", 3) for name in "abc")
    path = manifest("file,boxes", f"{a},", f"{b},", f"{c},4:12")
    assert reused(rhythm(path)) == [False] * 3
    walk(a, 3), walk(b, 5)
    batch = rhythm(path)
    assert reused(batch) == [True, False, True]
    assert batch.table["cv_percent"][1] == pytest.approx(5)
    assert reused(rhythm(path, {"boxes": (4, 10)})) == [False, False, True]
    manifest("file,boxes,condition", f"{c},4:11,x", f"{b},4:10,y", f"{a},4:10,y")
    batch = rhythm(path)
    assert reused(batch) == [False, True, True]
    (batch.rows[1].folder / "strides.csv").write_text("cut short")
    assert reused(rhythm(path)) == [True, False, True]
    assert reused(rhythm(path, redo=True)) == [False] * 3


def test_results_of_a_failed_or_dropped_row_are_set_aside_and_come_back(tmp_path, walk, manifest):
    names = [walk(f"{name}.csv", 3) for name in "abc"]
    rhythm(manifest("file", *names))
    (tmp_path / "a.csv").unlink()
    assert rhythm(manifest("file", *names[:2])).table["cv_percent"][0] is None
    assert [path.name for path in (tmp_path / "out/trials").iterdir()] == ["b"]
    walk("a.csv", 3)
    assert reused(rhythm(manifest("file", *names))) == [True] * 3
    assert not (tmp_path / "out/outdated").exists()


def test_files_behind_a_setup_file_outdate_a_row(cli, tmp_path, manifest):
    def synth(seed):
        cli("synth", "arm", "--duration", 4, "--format", "xsens", "--seed", seed, "--no-report")

    def run():
        batch = run_batch(
            "torques", manifest("file", "limbdyn-synth-arm/mine.toml"), "out", report=False
        )
        return batch.rows[0].error or batch.table["status"][0], batch.rows[0].reused

    synth(1)
    folder = tmp_path / "limbdyn-synth-arm"
    (folder / "mine.toml").write_text(
        'files = "*.txt"\nheight = 1.7\nmass = 70\npose = "t-pose"\n'
        '[sensors]\ntorso = "01"\nupper_arm = "03"\nforearm = "04"\n'
    )
    assert [run(), run()] == [("ok", False), ("ok", True)]
    synth(2)
    assert run() == ("ok", False)
    (folder / "late_00B40009.txt").write_bytes(next(folder.glob("*05.txt")).read_bytes())
    assert run() == ("ok", False)


def test_shared_and_own_options_give_what_the_command_gives(cli, manifest):
    cli("synth", "arm", "--duration", 4, "--no-report", "--out", "a")
    shared = ["--height", 1.6, "--mass", 50, "--length", "hand=0.2", "--length", "forearm=0.3"]
    path = manifest("file;Mass (kg);length.hand;hold_torso", "a\\recording.csv;81,5;0,17;yes")
    assert cli("batch", "torques", path, *shared, "--no-report", "--out", "out").status == 0
    own = ["--mass", 81.5, "--length", "hand=0.17", "--length", "forearm=0.3", "--hold-torso"]
    alone = cli("torques", "a/recording.csv", "--height", 1.6, *own, "--no-report", "--out", "one")
    folder = path.parent / "out/trials/a_recording"
    assert (folder / "torques.csv").read_bytes() == (alone.folder / "torques.csv").read_bytes()
    assert json.loads((folder / "summary.json").read_bytes())["settings"]["mass"] == 81.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"options": {"boxs": "4:8"}}, "Did you mean 'boxes'"),
        ({"options": {"boxes": "4"}}, "2 whole numbers"),
        ({"options": {"cues": "nowhere.csv"}}, "does not exist"),
        ({"by": "site"}, "no column 'site'"),
        ({"baseline": "of"}, "Did you mean 'off'"),
        ({"workers": 0}, "from 1"),
        ({"scheduler": ""}, "HOST:PORT"),
    ],
)
def test_a_mistake_for_all_rows_stops_before_any_work(arguments, message, walk, manifest):
    path = manifest("file,condition", f"{walk('a.csv', 3)},off")
    with pytest.raises(InputError, match=message):
        rhythm(path, **arguments)
    assert not (path.parent / "out").exists()


def test_the_design_is_questioned(walk, manifest):
    a, b = walk("a.csv", 3), walk("b.csv", 4)
    notes = " ".join(rhythm(manifest("file,group", f"{a},On", f"{b},on", f"{b},")).warnings)
    for part in (
        "no column 'subject'",
        "'On' and 'on'",
        "line 4",
        "lines 3 and 4 repeat",
        "so few",
    ):
        assert part in notes


def test_nothing_of_anothers_is_replaced(tmp_path, walk, manifest):
    mine = walk("trials/a.csv", 3)
    with pytest.raises(OutputError, match="other work"):
        run_batch("gait rhythm", manifest("file", mine), tmp_path)
    rhythm(path := manifest("file", mine))
    with pytest.raises(OutputError, match="batch gait rhythm"):
        run_batch("torques", path, tmp_path / "out")
    with pytest.raises(OutputError, match="overwrite the input"):
        rhythm(manifest("file", "out/trials/trials_a/strides.csv"))
    lock = filelock.FileLock(tmp_path / "out/.limbdyn-lock")
    with lock, pytest.raises(OutputError, match="Another run"):
        rhythm(path)


def test_a_users_own_files_outlast_every_redoing(tmp_path, walk, manifest):
    a, b = walk("a.csv", 3), walk("b.csv", 3)
    rhythm(manifest("file", a, b))
    mine = {"notes.txt": "left shoe", "plots/x.svg": "<svg/>", "report.html": "my own page"}
    for name, text in mine.items():
        (path := tmp_path / "out/trials/a" / name).parent.mkdir(exist_ok=True)
        path.write_text(text)
    walk(a, 5)
    assert rhythm(manifest("file", a, b)).table["cv_percent"][0] == pytest.approx(5)
    rhythm(manifest("file", b))
    assert (tmp_path / "out/outdated/a/notes.txt").exists()
    rhythm(manifest("file", a, b), redo=True, trial_reports=True)
    mine["report-kept.html"] = mine.pop("report.html")
    assert {name: (tmp_path / "out/trials/a" / name).read_text() for name in mine} == mine
    assert reused(rhythm(manifest("file", a, b), trial_reports=True)) == [True, True]


@pytest.mark.parametrize(
    ("column", "value", "flag"),
    [("arm", "left", "--side"), ("worse", "R", "--side"), ("Sampling rate (Hz)", "100", "--rate")],
)
def test_a_label_that_looks_like_a_setting_is_pointed_out(walk, manifest, column, value, flag):
    batch = rhythm(manifest(f"file,{column},site", f"{walk('a.csv', 3)},{value},x"))
    (warning,) = [each for each in batch.warnings if each.code == "label"]
    assert column in warning and flag in warning


def test_a_full_disk_is_named_and_leaves_the_finished_trials(cli, walk, manifest, monkeypatch):
    def full(*_):
        raise pl.exceptions.ComputeError(f"parquet: {os.strerror(errno.ENOSPC)} (os error 28)")

    path = manifest("file", walk("a.csv", 3))
    with monkeypatch.context() as patch:
        patch.setattr("limbdyn.batch.analysis.write_parquet", full)
        run = cli("batch", "gait", "rhythm", path, "--out", "out")
    assert run.status == 2 and "is full" in run.err and "--out" in run.err
    assert reused(rhythm(path)) == [True]


@pytest.mark.parametrize("library", ["polars", "pandas"])
def test_a_data_frame_is_a_manifest(library, walk, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns = {"subject": [1, 2], "file": [walk("a.csv", 3), walk("b.csv", 4)]}
    batch = run_batch("gait rhythm", pytest.importorskip(library).DataFrame(columns), "out")
    assert batch.table["cv_percent"].to_list() == pytest.approx([3, 4])


@pytest.mark.parametrize("manifest", [None, 5, ["a.csv"]])
def test_what_is_no_manifest_is_refused(manifest, tmp_path):
    with pytest.raises(InputError):
        run_batch("tremor", manifest, tmp_path / "out")


@pytest.mark.parametrize("name", ["results.csv", "reliability.csv", "methods.md", "report.html"])
def test_a_users_own_file_is_refused_before_any_work(name, walk, manifest, tmp_path, contents):
    path = manifest("file", walk("a.csv", 3))
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(OutputError, match=name):
        run_batch("gait rhythm", path, tmp_path)
    assert contents(tmp_path) == before


def test_everyone_is_read_on_the_same_foot(manifest, tmp_path):
    noise = np.random.default_rng(0).uniform(-1, 1, 64)
    cv = {"left": 2, "right": 4}
    for name, feet in {"a": "right left", "b": "left right", "c": "right", "d": "left"}.items():
        strides = {
            f"{f}_stride_s": 1 + cv[f] / 100 * stats.zscore(noise, ddof=1) for f in feet.split()
        }
        pl.DataFrame(strides).write_csv(tmp_path / f"{name}.csv")
    path = manifest("file", *(f"{name}.csv" for name in "abcd"))
    batch = rhythm(path)
    assert batch.table["cv_percent"].to_list() == pytest.approx([4, 4, 4, 2])
    assert "Unlike the others, line 5 had only the left foot." in batch.warnings
    assert reused(rhythm(path)) == [True] * 4


def test_a_manifest_cannot_name_code_to_run(manifest, tmp_path):
    with pytest.raises(InputError, match="cannot name code"):
        run_batch("size", manifest("file,controller", "a.csv,mine.py:step"), tmp_path / "out")


def test_a_cells_escape_sequence_does_not_reach_the_terminal(cli, walk, manifest):
    red = "\x1b[31m\x1b]2;title\x07"
    rows = [f'{walk(f"{i}.csv", 2 + i)},"{red}{i % 2}"' for i in range(4)]
    run = cli("batch", "gait", "rhythm", manifest("file,group", *rows, f'"{red}.csv",a'))
    assert run.status == 1 and not {"\x1b", "\x07"} & set(run.out + run.err)


def test_a_batch_takes_marker_files_and_wearables_files(data, manifest, tmp_path):
    files = [
        *sorted((data / "formats/wearables").glob("*.cwa")),
        data / "arm/dot-markers/n-pose.c3d",
    ]
    batch = run_batch("inspect", manifest("file", *map(str, files)), tmp_path / "a", report=False)
    assert not batch.failures
    options = {"height": 1.75, "mass": 70}
    batch = run_batch("torques", manifest("file", str(files[-1])), tmp_path / "b", options)
    assert batch.table["moments.upper_arm.rms_nm"][0] > 0
