import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import balanced_accuracy_score

from limbdyn.messages import InputError
from limbdyn.synth.dataset.make import make_dataset
from limbdyn.validation.score.agreement import (
    score_events,
    score_labels,
    score_series,
    score_values,
)
from limbdyn.validation.score.analysis import score_estimates


@pytest.fixture
def truth(inline, tmp_path_factory):
    folder = tmp_path_factory.getbasetemp() / "truth"
    population = {
        "subjects": 4,
        "splits": {"train": 1, "test": 1},
        "recording": {"duration_s": 6},
        "task": {"kind": "posture"},
        "groups": {"a": {"tremor": {"kind": "essential"}}, "b": {"tremor": {"kind": "none"}}},
    }
    make_dataset(population, folder, report=False)
    return folder


def test_values_count_what_is_missing_and_what_is_invented():
    s = score_values([5, 2, np.nan, 7], [4, 5, 1, np.nan])
    assert (s.n, s.missing, s.spurious, s.bias, s.mae, s.worst) == (2, 1, 1, -1, 2, 3)
    assert s.rmse == pytest.approx(5**0.5)


def test_repeated_trials_do_not_narrow_the_interval():
    errors, subjects = np.linspace(1, 2, 30), list(map(str, range(30)))
    once = score_values(errors, 0 * errors, subjects).mae_interval
    often = score_values(np.tile(errors, 20), np.zeros(600), subjects * 20).mae_interval
    assert often == pytest.approx(once)
    assert np.ptp(once) == pytest.approx(2 * 1.96 * errors.std() / 30**0.5, rel=0.1)


@given(st.lists(st.tuples(st.sampled_from("abc"), st.sampled_from("abc")), max_size=20))
def test_balanced_accuracy_is_scikit_learns(pairs):
    found, true = zip(*pairs, *zip("abc", "abc", strict=True), strict=True)
    score = score_labels([label.upper() for label in found], true, ["one"] * len(true))
    assert score.balanced_accuracy == pytest.approx(balanced_accuracy_score(true, found))


@given(st.floats(-2, 2))
def test_a_scaled_signal_shows_its_gain(gain):
    true = np.sin(np.arange(100) * np.pi / 10)
    score = score_series(np.where(np.arange(100) < 20, np.nan, gain * true), true)
    assert (score.gain, score.error_percent) == pytest.approx((gain, 100 * abs(gain - 1)), abs=1e-9)
    assert score.coverage_percent == 80


def test_an_event_is_matched_once():
    s = score_events([1.05, 0.98, 2.04, 2.5, np.nan], [1, 2, 3])
    assert (s.precision, s.recall, s.bias_ms, s.mae_ms) == pytest.approx((0.5, 2 / 3, 10, 30))


def test_a_table_is_matched_by_recording_within_a_split(cli, truth):
    manifest = pl.read_csv(truth / "manifest.csv").reverse()
    mine = manifest.select(
        "recording",
        pl.col("true_frequency_hz").fill_null(9).add(0.25).alias("Frequency (Hz)"),
        tremor_present=pl.lit("TRUE"),
        kind="true_tremor_kind",
    )
    mine.write_csv("mine.csv", separator=";", decimal_comma=True)
    flags = ("--split", "test", "--match", "kind=tremor_kind", "--out", "out")
    labels = cli("score", truth, "mine.csv", *flags).summary["labels"]
    frequency = labels["frequency_hz"]
    assert (frequency["n"], frequency["spurious"], frequency["bias"]) == (1, 1, pytest.approx(0.25))
    assert labels["tremor_present"]["accuracy"] == 0.5 and labels["tremor_kind"]["accuracy"] == 1


def test_a_misspelt_class_is_pointed_out(truth):
    answers = {"recording": ["s0001-1", "s0002-1"], "tremor_kind": ["Essential", "no tremor"]}
    assert any(
        "tremor_kind: 'no tremor' counted" in w for w in score_estimates(truth, answers).warnings
    )


def test_no_answer_is_a_wrong_answer(truth):
    score = score_estimates(truth, {"recording": ["s0002-1"], "tremor_kind": ["none"]})
    assert (score.labels["tremor_kind"].accuracy, score.labels["tremor_kind"].missing) == (0.25, 3)


@pytest.mark.parametrize(
    ("estimates", "message"),
    [
        ({"recording": ["s1"], "frequency_hz": [5]}, "no recording 's1'"),
        ({"recording": ["s0001-1"] * 2, "frequency_hz": [5, 6]}, "two rows"),
        ({"recording": ["s0001-1"], "frequency_hz": ["high"]}, "not a number"),
        ({"recording": ["s0001-1"], "true_frequency_hz": [5]}, "Nothing in the estimates"),
        ({"frequency_hz": [5]}, "column 'recording'"),
    ],
)
def test_an_unclear_table_is_refused(estimates, message, truth):
    with pytest.raises(InputError, match=message):
        score_estimates(truth, estimates)


def test_an_offset_is_an_error_but_not_in_the_band(cli, truth, tmp_path):
    for name, rows in (("s0001-1", 600), ("s0003-1", 300)):
        (tmp_path / "mine" / name).mkdir(parents=True)
        true = pl.read_csv(truth / f"recordings/{name}/arm/truth/torques.csv").tail(rows)
        true.select("time", pl.col("XHa") + 0.5).write_csv(f"mine/{name}/torques.csv")
    run = cli("score", truth, "mine", "--out", "out")
    net, band = (run.summary["series"][name]["XHa"] for name in ("torques", "torques_in_band"))
    assert net["rms_error"] == pytest.approx(0.5) and band["rms_error"] < 1e-3
    assert net["coverage_percent"] == pytest.approx(37.5) and "incomplete" in run.err


def test_estimates_at_other_times_meet_the_truth_there(cli):
    for rate in (100, 37):
        cli("synth", "arm", "--duration", 4, "--rate", rate, "--no-report", "--out", rate)
    other = pl.read_csv("37/truth/angles.csv")
    other.write_csv("angles.csv")
    assert score_estimates("100", "angles.csv").series["error_percent"].max() < 0.5
    other.with_columns(pl.col("time") * 1000).write_csv("angles.csv")
    with pytest.raises(InputError, match="in seconds"):
        score_estimates("100", "angles.csv")


def test_contacts_are_scored_as_events(cli):
    cli("synth", "gait", "--strides", 19, "--rate", 50, "--out", "walk")
    (pl.read_csv("walk/contacts.csv").head(15) + 0.02).write_csv("contacts.csv")
    found = cli("score", "walk", "contacts.csv", "--out", "out").summary["events"]["contacts"]
    left = found["left_contact_s"]
    assert (left["recall"], left["precision"], left["bias_ms"]) == pytest.approx((0.75, 1, 20))


def test_ravs_and_the_cyclogram_are_scored_against_a_walks_truth(cli):
    walk = (
        "--strides",
        12,
        "--tremor-amplitude",
        2,
        "--mounting",
        "random",
        "--sensors-on",
        "foot",
    )
    cli("synth", "gait", *walk, "--out", "walk")
    for command, file, labels, share in (
        ("ravs", "angles.csv", ["left_knee_m_percent", "right_knee_residual_deg"], 0.03),
        ("cyclogram", "angles.csv", ["variability_left_knee", "variability_right_knee"], 0.1),
        ("cyclogram", "gyroscopes.csv", ["variability_pitch", "variability_magnitude"], 0.1),
        ("cyclogram", "tug.csv", ["tug_duration_s"], 0.01),
    ):
        cli("gait", command, f"walk/{file}", "--no-report", "--out", command)
        row = score_estimates("walk", command).to_frame().row(0, named=True)
        for label in labels:
            assert row[f"estimated_{label}"] == pytest.approx(row[f"true_{label}"], rel=share)
    # A sinusoid's mean size is 2/π of its peak, and the tremor lasts 56% of the cycle.
    score = score_estimates("walk", {"left_knee_residual_deg": [1.0]})
    assert score.labels["left_knee_residual_deg"].bias == pytest.approx(1 - 0.56 * 4 / np.pi, 0.02)


def test_a_batch_of_ravs_is_scored_against_a_data_set(inline, cli):
    population = {"subjects": 2, "recording": {"duration_s": 6}, "gait": {"strides": 8}}
    make_dataset(population, "set", report=False)
    cli("batch", "gait", "ravs", "set/manifest.csv", "--no-report", "--out", "batch")
    score = score_estimates("set", "batch").labels["right_knee_m_percent"]
    assert score.n == 2 and 0 < score.mae < 0.06


def test_an_axis_that_hardly_moves_does_not_speak_for_all(cli):
    cli("synth", "arm", "--duration", 4, "--no-report", "--out", "trial")
    true = pl.read_csv("trial/truth/angles.csv")
    true.select("time", pl.col("ZLA", "YUA") * 1.1, pl.col("XLA") + 99).write_csv("angles.csv")
    line = score_estimates("trial", "angles.csv").findings[1]
    assert "10% of the true RMS. The largest is 99°, in XLA" in line
