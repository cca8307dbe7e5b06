"""A run replaces only what an earlier run of the same command wrote."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from limbdyn.io.charts import Bar, bar_chart
from limbdyn.io.report import Section
from limbdyn.io.result import Result
from limbdyn.io.tasks import for_parts
from limbdyn.messages import InputError, OutputError, note, warning
from limbdyn.settings.time import TimeSettings


class Mean(Result):
    value: float
    command: str = "mean"
    killed: bool = False

    title, settings, TABLES = "Mean", TimeSettings(), {"mean": "results.csv"}
    notices = (note("short", "It is short."), warning("odd", "Check it."))

    @property
    def findings(self):
        return [f"The mean is {self.value:g}."]

    def _mean_table(self):
        return {"mean": [self.value]}

    def _entries(self):
        if self.killed:
            os.kill(os.getpid(), signal.SIGKILL)
        return {"mean": self.value}

    def _outcomes(self):
        return {"Mean": self.value}

    def _sections(self):
        return [Section("Mean", [bar_chart([Bar("mean", self.value)], "m", "The mean.")])]

    def _methods(self):
        return ["The mean was taken."]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_result_gives_everything_from_its_declarations(tmp_path):
    Mean(2).save(tmp_path, figures="svg")
    summary = json.loads((tmp_path / "summary.json").read_bytes())
    assert (summary["notes"], summary["warnings"]) == (["It is short."], ["Check it."])
    assert summary["files"] == ["figures/01-mean.svg", "methods.md", "report.html", "results.csv"]
    assert "The mean was taken. The analysis was made with limbdyn" in Mean(2).methods
    assert Mean(2).to_frame()["mean"].to_list() == [2]
    assert Mean(2).plot().get_xlabel() == "m"


def test_a_second_run_replaces_the_first_and_leaves_other_files(tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    Mean(1).save(tmp_path)
    Mean(2).save(tmp_path, report=False)
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"mine.txt", "methods.md", "results.csv", "summary.json"}


@pytest.mark.parametrize("name", ["results.csv", "summary.json", "report.html", "methods.md"])
@pytest.mark.parametrize("text", ["mine", "[]", '{"command": "mean", "files": ["results.csv"]}'])
def test_a_users_own_file_is_never_replaced(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(OutputError, match="no earlier run"):
        Mean(1).save(tmp_path)
    assert contents(tmp_path) == {tmp_path / name: text.encode()}


def test_another_commands_results_are_never_replaced(tmp_path):
    Mean(1, "other").save(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(OutputError, match="results of 'limbdyn other'"):
        Mean(2).save(tmp_path)
    assert contents(tmp_path) == before


def test_a_command_refuses_the_folder_before_it_reads_anything(cli, tmp_path):
    Path("broken.csv").write_text("\0")
    Path("out").mkdir()
    Path("out/tremor_metrics.csv").write_text("mine")
    assert "would replace" in cli("tremor", "broken.csv", "--out", "out").err


def test_a_run_that_stopped_while_replacing_can_be_repeated(tmp_path, monkeypatch):
    Mean(1).save(tmp_path)
    replace = Path.replace
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Path, "replace", lambda a, b: 1 / 0 if b.suffix == ".csv" else replace(a, b))
        Mean(2).save(tmp_path)
    assert not (tmp_path / "summary.json").exists()
    Mean(3).save(tmp_path)
    assert len(list(tmp_path.iterdir())) == 4


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_what_a_killed_run_left_is_swept_by_the_next(tmp_path):
    script = "import sys, tests.io.test_results as t; t.Mean(1, killed=True).save(sys.argv[1])"
    subprocess.run([sys.executable, "-c", script, tmp_path / "out"], cwd=Path(__file__).parents[2])
    assert len(list(tmp_path.glob(".limbdyn-partial-*"))) == 1
    Mean(2).save(tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def mean_time(part):
    time = 1000 + np.arange(100) / 10
    seconds = time[part.rows(time)] - 1000
    return Mean(float(seconds[part.holds(seconds)].mean()))


def test_each_task_gets_a_result_and_a_repeated_one_is_pooled(tmp_path):
    table = tmp_path / "tasks.csv"
    table.write_text("Task;Start (s);End (s)\nrest;0;2\n../up;2,5;5\nRest;8;10\nlate;60;70\n")
    result = for_parts(TimeSettings(tasks=table), mean_time)
    assert {name: each.value for name, each in result.tasks.items()} == pytest.approx(
        {"rest": 4.95, "../up": 3.7}
    )
    assert [each.code for each in result.warnings] == ["task_refused", "odd"]
    result.save(tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_bytes())
    assert summary["tasks"]["../up"]["mean"] == pytest.approx(3.7)
    assert "tasks/2-up/summary.json" in summary["files"]
    assert result.to_frame()["mean"].to_list() == pytest.approx([4.95, 3.7, None])


def test_a_span_counts_from_the_first_sample_and_must_lie_within_the_recording():
    assert for_parts(TimeSettings(time="2:4"), mean_time).value == pytest.approx(2.95)
    with pytest.raises(InputError, match=r"lasts 9\.9 s"):
        for_parts(TimeSettings(time=(5, 30)), mean_time)
