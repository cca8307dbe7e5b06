"""What a user measured: segments and loads."""

from dataclasses import replace

import numpy as np
import pytest

from limbdyn.messages import InputError
from limbdyn.models import ExternalLoad, arm_model

MODEL = arm_model(1.75, 70)


def test_measured_values_replace_the_tables_and_the_rest_scale():
    model = arm_model(
        1.75, 70, masses_kg={"hand": 0.63}, centres_m={"forearm": 0.12},
        inertias_kgm2={"forearm": (0.007, 0.001)},
    )  # fmt: skip
    hand, forearm = model["hand"], model["forearm"]
    assert hand.transverse_inertia == pytest.approx(1.5 * MODEL["hand"].transverse_inertia)
    assert (forearm.com_m, forearm.transverse_inertia, forearm.axial_inertia) == (
        0.12,
        0.007,
        0.001,
    )
    assert (hand.measured, forearm.measured) == (("mass",), ("com", "inertia"))
    assert model["upper_arm"] == MODEL["upper_arm"]
    assert not model.warnings
    assert model.to_frame()["mass_kg"][-1] == 0.63


def test_settings_make_the_same_model_again():
    model = arm_model(
        1.6, 55, "left", anthropometry="de-leva", sex="female", masses_kg={"hand": 0.3}
    )
    assert model.settings["sex"] == "female"
    assert arm_model(**model.settings) == model
    changed = replace(model, segments=tuple(s.scaled(1.1, 0.9) for s in model.segments))
    again = arm_model(**changed.settings)
    assert again.to_frame().drop("source").equals(changed.to_frame().drop("source"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"masses_kg": {"hand": -1}}, "`masses_kg`"),
        ({"masses_kg": {"hand": 420}}, "grams"),
        ({"masses_kg": {"torso": 68}}, "whole subject"),
        ({"masses_kg": [0.4]}, "by segment"),
        ({"centres_m": {"forearm": 0.43}}, "share of the length"),
        ({"inertias_kgm2": {"forearm": (60, 12)}}, "kg·cm²"),
        ({"inertias_kgm2": {"forearm": (0.0217, 0.001)}}, "about the joint"),
        ({"inertias_kgm2": {"forearm": (0.0009, 0.0067)}}, "wrong order"),
        ({"inertias_kgm2": {"forearm": 0.007}}, "two numbers"),
    ],
)
def test_impossible_measurements_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        arm_model(1.75, 70, **options)


def test_a_mass_in_pounds_draws_a_warning():
    assert "pounds" in arm_model(1.75, 70, masses_kg={"forearm": 2.47}).warnings[0]


def test_a_load_is_taken_up_and_let_go_within_its_window():
    load = ExternalLoad("hand", force_n=(0, 0, -4), mass_kg=0.5, during_s=(1, 3), ramp_s=0.4)
    series = load.series(MODEL, 400, 100)
    assert series.mass_kg[[100, 120, 140, 260, 280, 300]] == pytest.approx(
        [0, 0.25, 0.5, 0.5, 0.25, 0]
    )
    assert series.force_n[:, 2] == pytest.approx(-8 * series.mass_kg)
    assert not series.moment_nm.any()


def test_the_default_point_is_the_centre_of_mass_on_either_side():
    point = ExternalLoad("upper_arm", mass_kg=1).series(arm_model(1.75, 70, "left"), 2, 1).point_m
    assert point[1] == pytest.approx([-0.436 * 0.186 * 1.75, 0, 0])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "needs a `force_n`"),
        ({"mass_kg": -1}, "`mass_kg`"),
        ({"mass_kg": 500}, "grams"),
        ({"force_n": (1, 2)}, "shape"),
        ({"force_n": "down"}, "numbers"),
        ({"force_n": (0, 0, np.nan)}, "missing"),
        ({"force_n": (0, 0, 1), "point_m": (0, 8, 0)}, "centimetres"),
        ({"moment_nm": np.ones((7, 3))}, "7 rows"),
        ({"mass_kg": 1, "during_s": (3, 1)}, "later end"),
        ({"mass_kg": 1, "during_s": (30, 40)}, "after the last sample"),
    ],
)
def test_a_bad_load_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        ExternalLoad("hand", **options).series(MODEL, 100, 100)
