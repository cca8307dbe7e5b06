import json
import re
from fnmatch import fnmatchcase

import numpy as np
import polars as pl
import pytest

from limbdyn import run_batch
from limbdyn.batch.analyses import ANALYSES
from limbdyn.messages import InputError
from limbdyn.synth.dataset.make import make_dataset
from limbdyn.validation.score.analysis import score_estimates

pytestmark = pytest.mark.usefixtures("inline")
MAIN_RESULTS = {name: main for name, (_, main) in ANALYSES.items() if name != "gait classify"}
ARMS = {"subjects": 2, "recording": {"duration_s": 2}, "task": {"kind": "posture"}}


def test_labels_agree_with_the_files_and_the_card(cli, tmp_path):
    (tmp_path / "p.toml").write_text(
        'name = "<i>Mine</i>"\nsubjects = 3\nrecording.duration_s = 8\ntask.kind = "posture"\n'
        "groups.calm.tremor.kind = 'none'\n[groups.shaky.tremor]\nkind = 'essential'\n"
        "frequency_hz = { uniform = [4, 8] }\nwander_hz = 0\njitter_hz = 0\n"
    )
    run = cli("synth", "dataset", "p.toml", "--out", "set")
    calm, shaky, _ = pl.read_csv("set/manifest.csv").to_dicts()
    assert run.status == 0 and "'test' has no subjects" in run.err
    assert (calm["true_tremor_present"], calm["true_frequency_hz"]) == (0, None)
    angle = pl.read_csv("set/recordings/s0002-1/arm/truth/tremor_angles.csv")[shaky["true_axis"]]
    peak_hz = np.abs(np.fft.rfft(angle, 10_000)).argmax() / 100
    assert shaky["true_frequency_hz"] == pytest.approx(peak_hz, abs=0.03)
    assert shaky["true_angle_rms_deg"] == pytest.approx((angle**2).mean() ** 0.5, rel=1e-5)
    for name in ("DATA_CARD.md", "report.html"):
        card = (run.folder / name).read_text()
        assert "uniform: 4 to 8" in card and "No person" in card and "<i>Mine" not in card


def test_a_changed_data_set_ends_as_a_fresh_one(tmp_path, contents):
    def make(out, population, **more):
        return make_dataset(population, tmp_path / out, report=False, **more)

    first = {**ARMS, "groups": {"a": {}, "b": {}}}
    second = {**ARMS, "groups": {"a": {}, "b": {"sensors": {"noise_deg": 0.1}}}}
    make("changed", first, subjects=4)
    assert make("changed", second).reused == 1
    make("fresh", second)
    assert contents(tmp_path / "changed") == contents(tmp_path / "fresh")


def test_a_recording_that_cannot_be_made_fails_alone(tmp_path):
    groups = {"a": {}, "b": {"recording": {"rate_hz": 25}, "tremor": {"frequency_hz": 12}}}
    made = make_dataset({**ARMS, "groups": groups}, tmp_path, report=False)
    assert made.manifest["recording"].to_list() == ["s0001-1"]
    assert "too slow" in json.loads((tmp_path / "summary.json").read_bytes())["failures"]["s0002-1"]
    with pytest.raises(InputError, match="No recording could be made"):
        make_dataset({**ARMS, "groups": {"b": groups["b"]}}, tmp_path)


@pytest.fixture
def both(tmp_path_factory):
    """One subject with an arm trial and a walk. Made once: later calls find it up to date."""
    folder = tmp_path_factory.getbasetemp() / "both"
    population = {
        "subjects": 1,
        "recording": {"duration_s": 6, "rate_hz": 60},
        "task": {"kind": "posture"},
        "tremor": {"kind": "essential", "frequency_hz": 5},
        "gait": {"strides": 40, "cv_percent": 4, "rate_hz": 50},
    }
    make_dataset(population, folder, report=False)
    return folder


@pytest.mark.parametrize("analysis", MAIN_RESULTS)
def test_each_analysis_runs_on_the_manifest_and_has_its_main_results(analysis, both, tmp_path):
    options = {"size": {"size": "XHa=0.1"}}.get(analysis)
    batch = run_batch(analysis, both / "manifest.csv", tmp_path, options, report=False)
    assert batch.table["error"].to_list() == [None] and batch.warnings == ()
    # A tremor's size is in millimetres or in degrees, by the signal that is compared.
    for pattern in (re.sub("^size_pp_.*", "size_pp_*", p) for p in MAIN_RESULTS[analysis]):
        assert any(fnmatchcase(name, pattern) for name in batch.table.columns), pattern


def test_a_batch_is_scored_as_it_stands(both, tmp_path):
    for analysis in ("gait rhythm", "torques"):
        options = {"side": "right"}
        run_batch(analysis, both / "manifest.csv", tmp_path / analysis, options, report=False)
    assert score_estimates(both, tmp_path / "gait rhythm").labels["mean_stride_s"].mae < 0.01
    arm = score_estimates(both, tmp_path / "torques", match={"tremor.frequency_hz": "frequency_hz"})
    assert arm.labels["frequency_hz"].mae < 0.5
    assert set(arm.series["quantity"]) == {"angles", "torques", "torques_in_band", "moments"}
