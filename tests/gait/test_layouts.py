"""Less usual layouts and options, each with a result that follows from how it was made."""

import numpy as np
import polars as pl
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import t

import limbdyn
from limbdyn import GaitSettings, GaitTrial, synthesise_gait
from limbdyn.gait.trial import knee_from_markers
from limbdyn.messages import InputError
from limbdyn.sensors.cameras.trc import write_trc
from limbdyn.signals.statistics import t_quantile

STRIDES = (1.1 + 0.03 * np.random.default_rng(0).standard_normal(30)).round(2)
CONTACTS = np.cumsum([0.5, *STRIDES]).round(2)
PHASE = np.linspace(0, 1, 101)
KNEE_DEG = 60 * np.sin(np.pi * PHASE**3) ** 2 + 0.5 * np.sin(2 * np.pi * 20 * PHASE)


@pytest.fixture(scope="module")
def walk():
    return synthesise_gait(GaitSettings(strides=12))


@pytest.mark.parametrize("freedom", [3, 4, 7, 11, 199])
def test_students_t_is_scipys(freedom):
    assert t_quantile(0.95, freedom) == pytest.approx(t.ppf(0.975, freedom), rel=1e-7)


def test_of_both_feets_strides_in_turn_one_foots_are_read():
    starts = np.column_stack([CONTACTS[:-1], CONTACTS[:-1] + 0.55]).ravel()
    result = limbdyn.analyse_rhythm({"start": starts, "stride": np.repeat(STRIDES, 2)})
    assert result.series.stride_s == pytest.approx(STRIDES)
    assert result.series.contacts_s == pytest.approx(CONTACTS)


def test_contacts_may_count_frames_and_cues_need_no_header(tmp_path):
    np.savetxt(tmp_path / "cues.txt", 100 * CONTACTS + 11)
    options = {"time_unit": "frames", "rate": 100, "cues": tmp_path / "cues.txt"}
    result = limbdyn.analyse_rhythm({"contact": 100 * CONTACTS}, **options)
    assert result.series.stride_s == pytest.approx(STRIDES)
    assert result.values["mean_phase_deg"] == pytest.approx(36, abs=0.5)
    assert result.inputs == (tmp_path / "cues.txt",)


def test_a_column_that_says_how_fast_the_cues_were_holds_no_times():
    assert not limbdyn.analyse_rhythm({"contact": CONTACTS, "cue": 0 * CONTACTS + 54}).entrainment


@pytest.mark.parametrize(("period", "words"), [(0.8, "chance alone"), (1.4, "their tempo")])
def test_cues_at_another_tempo_are_noted(period, words):
    assert words in limbdyn.cue_entrainment(CONTACTS, np.arange(0, 35, period)).notes[0]


def test_one_cycle_gives_the_same_m_by_percent_and_by_time():
    expected = limbdyn.ravs(np.radians(KNEE_DEG)).m[0]
    by_percent = limbdyn.analyse_ravs({"percent": 100 * PHASE, "knee (deg)": KNEE_DEG})
    by_time = limbdyn.analyse_ravs({"time": PHASE, "knee (deg)": KNEE_DEG}, one_cycle=True)
    assert [r.angles["knee"].m for r in (by_percent, by_time)] == pytest.approx([expected] * 2)


def test_an_angle_may_be_chosen_by_name(walk):
    trial = GaitTrial(100, angles_rad=walk.angles_rad)
    chosen, both = limbdyn.analyse_ravs(trial, angles=["LEFT_KNEE"]), limbdyn.analyse_ravs(trial)
    assert {k: a.m for k, a in chosen.angles.items()} == {"left knee": both.angles["left knee"].m}
    chosen = limbdyn.analyse_cyclogram(trial, columns=["left_knee"]).result.variability
    assert chosen["left_knee"] == limbdyn.analyse_cyclogram(trial).result.variability["left_knee"]


@pytest.mark.parametrize(("unit", "scale"), [("rad", 1), ("deg", 180 / np.pi)])
def test_a_tables_knee_keeps_its_unit(walk, unit, scale):
    table = {"time": walk.time, f"knee ({unit})": scale * walk.angles_rad["left_knee"]}
    result = limbdyn.analyse_cyclogram(table)
    assert result.units == {f"knee ({unit})": unit}
    assert result.result.sets["signal"].lead == pytest.approx(table[f"knee ({unit})"])


def test_clusters_on_thigh_and_shank_give_the_knee(walk):
    knee, markers = walk.angles_rad["left_knee"], {}
    for name, angle in (("LTH", 0.3 * np.sin(walk.time)), ("LSK", 0.3 * np.sin(walk.time) - knee)):
        turns = Rotation.from_rotvec(np.outer(angle, [1, 0, 0]))
        markers |= {f"{name}{i + 1}": turns.apply(0.1 * np.eye(3)[i]) for i in range(3)}
    _, flexion = knee_from_markers(GaitTrial(100, markers), "left")
    assert flexion == pytest.approx(knee - np.percentile(knee, 1))


@pytest.mark.parametrize("written", ["mm", "Millimetres", "millimeter", "cm", "Centimeters", "m"])
def test_a_length_unit_may_be_spelt_out(tmp_path, written):
    path, position = tmp_path / "heel.trc", np.outer(np.arange(1.0, 21), [1, 2, 3])
    write_trc(path, {"LHEE": position / 1000}, 100)
    path.write_text(path.read_text().replace("\tmm\t", f"\t{written}\t"))
    metres = 1 if written == "m" else 0.01 if written[0] in "cC" else 0.001
    assert limbdyn.read_trial(path).markers_m["LHEE"] == pytest.approx(metres * position)


def test_a_score_is_cut_into_classes_and_an_empty_cell_is_the_given_one(tmp_path):
    scores = [None] * 3 + [1] * 2 + [2] * 3 + [4] * 2
    table = {"cv": np.arange(10.0), "alpha": np.arange(10.0) % 3, "score": scores}
    pl.DataFrame(table).write_csv(path := tmp_path / "people.csv")
    trained = limbdyn.train_from_table(path, label="score", cuts=[2], unlabelled="0")
    assert trained.labels == ("under 2",) * 5 + ("2 and over",) * 5
    assert trained.training.classifier.predict([[0, 0], [np.nan, 1]]) == ["under 2", ""]
    with pytest.raises(InputError, match="must be a score"):
        limbdyn.train_from_table(path, label="score", cuts=[2], unlabelled="none")
