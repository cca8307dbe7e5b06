"""The checks pass on the product as it is, and miss when it is broken on purpose."""

from dataclasses import replace

import numpy as np
import pytest

from limbdyn.dynamics import inverse
from limbdyn.messages import InputError
from limbdyn.models import anthropometry
from limbdyn.models.axes import axis_index
from limbdyn.synth.arm.scoring import error_percent
from limbdyn.validation import arm as noise_checks
from limbdyn.validation import suite
from limbdyn.validation.checks import Check
from limbdyn.validation.suite import validate


def worst(group):
    """The largest figure, as a multiple of its limit."""
    checks = validate(group).checks
    return max(c.figure / c.limit for c in checks if c.limit and not c.at_least)


@pytest.mark.parametrize("group", ["static", "pendulum", "clean", "forward", "noise", "intervals"])
def test_arm_checks_pass(group):
    assert [(c.name, c.figure_text, c.limit_text) for c in validate(group).misses] == []


@pytest.fixture
def flip(monkeypatch):
    """Reverse the sign of one column of the estimated loads."""
    right = inverse.joint_loads

    def apply(field, *column):
        def wrong(*args, **kwargs):
            loads = right(*args, **kwargs)
            getattr(loads, field)[:, *column] *= -1
            return loads

        monkeypatch.setattr(inverse, "joint_loads", wrong)

    return apply


@pytest.mark.parametrize(
    ("group", "axis"),
    [
        ("static", "YTs"),
        ("static", "YHa"),
        ("pendulum", "ZLA"),
        ("clean", "XSh"),
        ("forward", "YLA"),
    ],
)
def test_a_wrong_sign_is_a_miss(flip, group, axis):
    flip("torques", axis_index(axis))
    assert worst(group) > 10


def test_a_wrong_sign_in_a_moment_is_a_miss(flip):
    flip("moments", 2, 1)
    assert sum("hanging" in check.name for check in validate("clean").misses) == 2


@pytest.mark.parametrize(
    ("group", "segment", "field"),
    [
        *(("pendulum", s, "transverse_radius") for s in ("upper_arm", "forearm", "hand")),
        *(("static", s, "axial_radius") for s in ("upper_arm", "forearm", "hand")),
        *(("static", s, "mass") for s in ("torso", "shoulder", "hand")),
        ("static", "forearm", "com"),
    ],
)
def test_a_wrong_inertia_is_a_miss(monkeypatch, group, segment, field):
    right = anthropometry.proportions

    def wrong(*args, **kwargs):
        rows = dict(right(*args, **kwargs))
        rows[segment] = replace(rows[segment], **{field: 1.1 * getattr(rows[segment], field)})
        return rows

    monkeypatch.setattr(anthropometry, "proportions", wrong)
    names = [check.name for check in validate(group).misses]
    assert any(group == "static" or "torque" in name for name in names)


def test_no_smoothing_misses_under_noise(monkeypatch):
    estimate = noise_checks.estimate_trial
    monkeypatch.setattr(noise_checks, "estimate_trial", lambda trial, *_: estimate(trial, "paper"))
    assert worst("noise") > 5


@pytest.mark.parametrize("at_least", [False, True])
def test_nan_is_a_miss(at_least):
    assert not Check("x", float("nan"), 1, at_least=at_least).passed


def test_an_estimate_of_another_shape_is_refused():
    with pytest.raises(InputError, match="shape"):
        error_percent(np.ones((5, 15)), np.ones((5, 1)))


def test_command_writes_its_figures_and_passes(cli):
    run = cli("validate", "--only", "static", "--out", "out")
    assert run.status == 0
    assert "(at most 0.001%)" in run.out
    assert run.summary["passed"] is True
    assert run.summary["warnings"] == []
    assert len(run.summary["checks"]) == len(validate("static").checks)
    assert "<svg" in (run.folder / "report.html").read_text(encoding="utf-8")


def test_command_exits_1_on_a_miss_and_still_reports(cli, flip):
    flip("torques", axis_index("ZLA"))
    run = cli("validate", "--only", "static", "--out", "out")
    assert run.status == 1
    assert "MISS" in run.out
    assert run.summary["passed"] is False
    assert "Held poses, right arm" in run.summary["warnings"][0]
    assert "MISS" in (run.folder / "report.html").read_text(encoding="utf-8")


def test_an_unknown_group_lists_those_that_the_help_does(cli):
    run, text = cli("validate", "--only", "legs"), cli("validate", "--help").out
    assert run.status == 2
    assert all(group in run.err and group in text for group in suite.GROUPS)
