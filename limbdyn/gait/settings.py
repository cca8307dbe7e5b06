"""The settings of each gait command."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from limbdyn.messages import InputError
from limbdyn.sensors.settings import READING, WalkReading
from limbdyn.settings import Settings, setting

Landmark = Literal[
    "hip", "knee", "ankle", "heel", "toe",
    "left_hip", "left_knee", "left_ankle", "left_heel", "left_toe",
    "right_hip", "right_knee", "right_ankle", "right_heel", "right_toe",
]  # fmt: skip
Kind = Literal["intervals", "contacts", "force"]
OutlierRule = Literal["mad", "sd", "keep"]
Task = Literal["auto", "tug", "walk"]
Anchor = Literal["contact", "swing-end"]
Pairs = Literal["all", "consecutive"]

DEGREE, MAX_DEGREE = 17, 40
CUTOFF_HZ = 20.0
FEATURES = ("cv_percent", "alpha")
_LANDMARK = "The marker at a hip, knee, ankle, heel or toe, as in left_knee=M12."


def _main(default: Any, help: str, **more: Any) -> Any:
    return setting(default, help, group="Main options", **more)


def _names(help: str, **more: Any) -> Any:
    def distinct(name: str, values: Sequence[Any]) -> Sequence[Any]:
        if len(set(values)) < len(values):
            raise InputError(f"In `{name}` an entry is given twice. Keep one.")
        return values

    return _main((), help, commas=True, check=distinct, **more)


class TrialOptions(WalkReading, kw_only=True):
    """What a gait file does not say, or says wrongly."""

    landmarks: Mapping[Landmark, str] = setting(
        {}, _LANDMARK, flag="marker", form="PLACE=NAME", group=READING
    )
    plate_events: bool = setting(False, "Prefer a C3D's force plates to its events.", group=READING)


class _Walk(TrialOptions, kw_only=True):
    side: Literal["left", "right"] | None = _main(None, "Analyse one leg only.")
    detect_events: bool = setting(False, "Ignore events and force plates.", group=READING)


class _WornWalk(_Walk, kw_only=True):
    keep_turns: bool = _main(False, "With gyroscopes, count the strides in turns too.")


class RhythmSettings(_WornWalk, kw_only=True):
    """How to measure a walk's rhythm."""

    column: str | int | None = _main(None, "The column to read; N counts from 1.", form="N|NAME")
    kind: Kind | None = _main(None, "What the column holds.", unset="as its values show")
    steps: bool = _main(False, "The intervals or contacts are both feet's, in turn.")
    where: Mapping[str, str] = _main({}, "Read only these rows.", form="COLUMN=VALUE")
    outliers: OutlierRule = _main(
        "mad", "Cut once at 3 robust SD about the median, at 3 plain SD as published, or never."
    )
    keep_outliers: bool = _main(False, 'The same as `outliers="keep"`.')
    trim: tuple[int, int] = _main((0, 0), "Strides to drop at the start and the end.", low=0)
    boxes: tuple[int, int] | None = _main(None, "DFA's box sizes.", unset="4 to a quarter of all")
    log_boxes: bool = _main(False, "Use eight sizes for each doubling, as PhysioNet does.")
    cues: Path | None = _main(None, "A table of cue times, on the contacts' clock.")
    cue_column: str | int | None = _main(None, "The cues' column, in either table.", form="N|NAME")
    time_unit: Literal["s", "ms", "us", "ns", "frames"] | None = setting(
        None, "Of the times, if the file does not state it.", group=READING
    )

    def _check(self) -> None:
        if self.time_unit == "frames" and self.rate is None:
            raise InputError('`time_unit="frames"` needs `rate`.')
        if self.keep_outliers:
            object.__setattr__(self, "outliers", "keep")


class RavsSettings(_WornWalk, kw_only=True):
    """How to measure knee tremor by RAVS."""

    angles: Sequence[str] = _main((), "An angle to measure.", form="NAME", unset="each knee")
    degree: int = _main(DEGREE, "The polynomial's degree.", low=1, high=MAX_DEGREE)
    tremor_hz: float | None = _main(
        None, "If known. It tells how much the polynomial absorbs, and does not change M.",
        unit="Hz", low=0.5, high=30, flag="tremor-frequency",
    )  # fmt: skip
    one_cycle: bool = _main(False, "The file is exactly one cycle.")
    simulate: bool = _main(False, "Add Kenyon and Thaut's 97 tremors to the typical cycle.")


class TreadmillSettings(_Walk, kw_only=True):
    """How to remove a walker's drift on a treadmill."""

    markers: Sequence[str] = _main(
        (), f"{_LANDMARK} A bare NAME is one to draw.", form="[PLACE=]NAME", unset="each ankle"
    )
    method: Literal["adaptive", "paper"] = _main("adaptive", "Paper is the published filter alone.")
    cutoff: float = _main(1 / 3, "Drift's top frequency, in cycles a stride.", low=0.02, high=0.8)
    up: Literal["x", "y", "z", "-x", "-y", "-z"] | None = _main(
        None, "The vertical axis.", unset="from the markers"
    )
    landmarks: Mapping[Landmark, str] = setting({}, _LANDMARK, flag="landmark", group=READING)

    def _check(self) -> None:
        if placed := [text for text in self.markers if "=" in text]:
            named = self.options()["landmarks"].parse(placed)
            object.__setattr__(self, "landmarks", {**self.landmarks, **named})
            object.__setattr__(self, "markers", tuple(m for m in self.markers if m not in placed))


class CyclogramSettings(_WornWalk, kw_only=True):
    """How to compare whole cycles."""

    columns: Sequence[str | int] = _main((), "Any signals; the first sets cycles.", form="N|NAME")
    task: Task = _main("auto", "Look for a Timed-Up-and-Go, insist on one, or look for none.")
    cutoff_hz: float = _main(CUTOFF_HZ, "The gyroscopes' low-pass corner.", unit="Hz", low=3)
    anchor: Anchor = _main("contact", "What starts a cycle. Tremor moves the swing's end less.")
    pairs: Pairs = _main("all", "Compare each cycle with every other, or only with the next.")


class ClassifySettings(Settings, kw_only=True):
    """How to train a classifier of people, or which one to apply."""

    model: Path | None = _main(None, "Predict with this classifier.json; do not train.")
    features: Sequence[str] = _names("The features' columns.", unset=",".join(FEATURES))
    label: str | None = _main(
        None, "The column to learn.", form="N|NAME", unset="label, class, Hoehn and Yahr, or group"
    )
    labels: Path | None = _main(None, "Take the labels from this table, by subject.")
    classes: Sequence[str] = _names("The classes, mildest first.")
    cuts: Sequence[float] = _names(
        "Cut a score into classes, each from this value up.", unset="2.5,3 for Hoehn and Yahr"
    )
    unlabelled: str | None = _main(None, "The label or score of an empty cell.")
    balanced: bool = _main(False, "Weight a small class as much as a large one.")
    seed: int = _main(0, "Shuffles the nested folds.", low=0)
    repeats: int = _main(1, "The shuffles to average.", low=1, high=100)

    def _check(self) -> None:
        if self.model and (extra := self.changed().keys() - {"model", "features"}):
            raise InputError(f"`{min(extra)}` is for training. Leave it out, or `model`.")


class StudyFlags(Settings, kw_only=True):
    """Whether the file lists the walks of a study, and how to compare them."""

    study: bool = _main(False, "FILE lists walks under file, subject and condition: compare them.")
    reference: str | None = _main(None, "In a study, test only this condition against the others.")
    paired: bool = _main(True, "In a study, pair conditions by subject.", opposite="unpaired")


class RavsStudyFlags(Settings, kw_only=True):
    """The table of a group, in place of a trial."""

    study: Path | None = _main(None, "Test a group: a table of subjects, in place of FILE.")
    conditions: Sequence[str] = _names("The study's baseline and second condition.", form="A,B")
