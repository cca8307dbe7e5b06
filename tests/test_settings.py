"""One declaration serves keywords, flags, TOML and manifests alike."""

import inspect
import pickle
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import click
import numpy as np
import pytest

from limbdyn.cli._command import SettingsCommand
from limbdyn.messages import InputError, note
from limbdyn.settings import Settings, Span, setting, takes, with_flags


@dataclass
class Weight:
    kg: float


class Inner(Settings):
    gain: float = setting(1.0, "Gain.", low=0)


class Trial(Settings):
    """A trial."""

    rate_hz: float | None = setting(None, "Sampling rate.", unit="Hz", low=1, high=5000)
    pose: Literal["n-pose", "t-pose"] = setting("n-pose", "The pose.", also=("posture",))
    up: Literal["z", "-z"] = setting("z", "The vertical.")
    band: Span = setting((2.0, 8.0), "The band.", unit="Hz")
    trim: tuple[int, int] = setting((0, 0), "Strides to drop.")
    fuse: bool = setting(False, "Fuse.")
    sensors: Mapping[Literal["hand", "upper_arm"], str] = setting({}, "Names.", form="SEGMENT=NAME")
    inertias: Mapping[str, tuple[float, float]] = setting({}, "Inertias.")
    axes: tuple[str, ...] = setting((), "Axes.", commas=True)
    cuff: Literal["soft", "firm"] | Mapping[str, float] = setting("soft", "Cuffs.", commas=True)
    files: tuple[Path, ...] = setting((), "Files.")
    weights: tuple[Weight, ...] = setting((), "Weights.")
    inner: Inner | None = setting(None, "More.")


WANTED = Trial(
    rate_hz=50.0, pose="t-pose", up="-z", band=(3.0, 12.0), trim=(20, 10), fuse=True,
    sensors={"upper_arm": "34"}, inertias={"hand": (0.2, 0.1)}, axes=("XHa", "ZLA"),
    cuff={"XHa": 6.0, "ZLA": 28.0},
)  # fmt: skip


def typed(line):
    command = SettingsCommand("x", callback=lambda settings: Trial(**settings))
    command.models, command.model = {"settings": ""}, lambda _: Trial
    return command.main(line.split(), standalone_mode=False)


def test_flags_toml_and_text_give_the_same_settings():
    flags = (
        "--rate 50 --pose T_Pose --up -z --band 3:12 --trim 20:10 --fuse --sensor upper-arm=34 "
        "--inertia hand=0.2,0.1 --axes XHa,ZLA --cuff XHa=6 --cuff ZLA=28"
    )
    toml = (
        'Rate = 50\nposture = "T pose"\nup = "−z"\nband = [3, 12]\ntrim = [20, 10]\nfuse = true\n'
        'axes = ["XHa", "ZLA"]\ncuff = {XHa = 6, ZLA = 28}\ninertias.hand = [0.2, 0.1]\n'
        "[sensor]\nUpper-Arm = 34"
    )
    row = {
        "rate": "50", "pose": ["t-pose"], "up": "-Z", "band": "3:12", "trim": "20:10",
        "fuse": "yes", "sensor": "upper_arm=34", "inertia": "hand=0.2,0.1", "axes": "XHa,ZLA",
        "cuff": "XHa=6,ZLA=28",
    }  # fmt: skip
    assert typed(flags) == Trial.of(tomllib.loads(toml)) == Trial.of(row) == WANTED
    assert typed("--cuff Firm").changed() == {"cuff": "firm"}
    assert replace(WANTED) == pickle.loads(pickle.dumps(WANTED)) == WANTED


def test_numpys_values_paths_and_objects_are_taken():
    trial = Trial(
        rate_hz=np.int64(50), band=np.array([3, 12]), fuse=np.True_, files="a.csv",
        weights=[Weight(1), {"kg": 2}], inner={"Gain": "3"},
    )  # fmt: skip
    assert trial.changed() == {
        "rate_hz": 50, "band": (3, 12), "fuse": True, "files": (Path("a.csv"),),
        "weights": (Weight(1), Weight(2)), "inner": Inner(3),
    }  # fmt: skip


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"rate_hz": 1e9}, "from 1 to 5000 Hz"),
        ({"rate_hz": float("nan")}, "finite"),
        ({"rate_hz": True}, "finite"),
        ({"rate_hz": "1,75"}, "decimal point"),
        ({"rate_hz": 1, "rate": 2}, "given twice"),
        ({"ratehz_": 0}, "from 1 to"),
        ({"poze": "n-pose"}, "Did you mean 'pose'"),
        ({"pose": "x"}, "one of n-pose, t-pose"),
        ({"band": (8, 2)}, "smaller number"),
        ({"band": (8, "x")}, "smaller number"),
        ({"band": 3}, "2 numbers"),
        ({"trim": "1.5:2"}, "2 whole numbers"),
        ({"sensors": {"wrist": "a"}}, "no 'wrist'. Use one of: hand"),
        ({"sensors": ["hand=a", "Hand=b"]}, "given twice"),
        ({"sensors": "hand"}, "SEGMENT=NAME"),
        ({"weights": [3]}, "type Weight"),
        ({"weights": {"mass": 3}}, "type Weight"),
        ({"inner": {"gain": -1}}, "at least 0"),
    ],
)
def test_a_mistake_is_named(given, message):
    with pytest.raises(InputError, match=message):
        Trial.of(given)


@pytest.mark.parametrize(
    ("python", "flags"),
    [
        ("`rate`", "--rate"),
        ("`rate_hz=HZ`", "--rate HZ"),
        ('`posture="n-pose"`', "--pose n-pose"),
        ("`fuse=False`", "--no-fuse"),
        ('`sensors={"hand": "none", "torso": "2a"}`', "--sensor hand=none --sensor torso=2a"),
        ("`sensors={SEGMENT: NAME}`", "--sensor SEGMENT=NAME"),
        ("`band_hz=(3, 12)`", "--band 3:12"),
        ("`weights`", "`weights`"),
    ],
)
def test_a_message_names_the_flag(python, flags):
    assert with_flags(f"Give {python}.", Trial.options().values()) == f"Give {flags}."


def test_a_function_shows_and_takes_the_keywords():
    @takes(Trial, but=["files"])
    def analyse(source, *, settings):
        """Analyse."""
        return source, settings

    assert analyse("a", rate_hz="50", pose=None) == ("a", Trial(rate_hz=50))
    assert analyse("a", settings=WANTED, fuse=False)[1] == replace(WANTED, fuse=False)
    assert inspect.signature(analyse).parameters["band"].default == (2, 8)
    assert "The band.  [default: 2:8]" in analyse.__doc__
    with pytest.raises(InputError, match="no use for `files`"):
        analyse("a", files="b")
    with pytest.raises(click.NoSuchOption):
        typed("--weights 3")


def test_a_notice_reaches_another_process_whole():
    sent = pickle.loads(pickle.dumps(note("gap", "A gap.", "hand").prefixed("Left")))
    assert (sent, sent.code, sent.severity, sent.subject) == ("Left: A gap.", "gap", "note", "hand")
