"""A population of synthetic subjects, and its file."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import field, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, Literal

from limbdyn._types import PathLike, Record
from limbdyn.io.setup_files import read_toml
from limbdyn.messages import InputError, key, shown, suggestion
from limbdyn.models.arm import arm_model
from limbdyn.models.axes import Side
from limbdyn.settings import Option, Settings, setting
from limbdyn.synth.arm import settings as arm
from limbdyn.synth.arm.realistic import choose_sensors, realistic_tremor
from limbdyn.synth.arm.tremors import as_tremor
from limbdyn.synth.dataset.distributions import Per, Times, deal, draw, parse_setting, seed_for
from limbdyn.synth.gait.settings import GaitSettings

# Values or distributions, by section and name.
Layer = Mapping[str, Mapping[str, Any]]

# Files hold degrees. Names are matched without punctuation, so stride_s would pass for strides.
_GAIT_OPTIONS = {
    name.replace("_rad", "_deg").replace("stride_s", "stride_time_s"): option
    for name, option in GaitSettings.options().items()
    if name not in ("seed", "height_m")
}
# The arguments of arm_model, which checks them, and the BMI.
_SUBJECT = {
    **dict.fromkeys(("height_m", "mass_kg", "bmi", "load_kg", "girdle_fraction"), float),
    "side": Side,
    "sex": Literal["male", "female"],
    "anthropometry": Literal["dempster", "de-leva"],
    "lengths_m": Mapping[str, float],
}
_TRIAL_OPTIONS = arm.TrialSettings.options() | arm.CommandSettings.options()
SECTIONS = {
    "subject": {name: Option(name, kind) for name, kind in _SUBJECT.items()},
    "recording": {name: _TRIAL_OPTIONS[name] for name in ("duration_s", "rate_hz", "format")},
    **{m.__name__.lower(): m.options() for m in (arm.Task, arm.Tremor, arm.Muscles, arm.Sensors)},
    "gait": {n: replace(o, scale=1) if "_deg" in n else o for n, o in _GAIT_OPTIONS.items()},
}
# These describe the person, so by default all of a subject's recordings share one draw.
PER_SUBJECT = ("subject", "tremor", "muscles", "gait")
_ARM_SECTIONS = {"recording", "task", "tremor", "muscles", "sensors"}

POPULATION_VERSION = 1
MOST_RECORDINGS = 200_000
_SHARE = Option("share", float, low=1e-12)


def _named(heading: str, table: Any) -> Mapping[str, Any]:
    """A table whose keys can be parts of folders' names."""
    for name in _table(heading, table):
        if not re.fullmatch(r"\w[\w-]{0,39}", str(name)):
            raise InputError(f"Rename {shown(name)} with up to 40 letters, digits, _ or -.")
    if len({name.lower() for name in table}) < len(table):
        raise InputError(f"Two names in [{heading}] differ only in letter case. Rename one.")
    return table


class Population(Settings):
    """What a population file describes.

    Attributes
    ----------
    settings : mapping
        Values or distributions, by section and name.
    groups, conditions : mapping of str to settings
        A group's override ``settings``, and a condition's override both.
    shares : mapping of str to float
        The share of the subjects in each of the ``groups``.
    """

    subjects: int = setting(0, "How many.", low=1, high=MOST_RECORDINGS, unset="the file's")
    name: str = setting("Synthetic data set", "The data card's title.", flag=False)
    description: str = setting("", "For the data card.", flag=False)
    seed: int = setting(0, "It decides every draw.", low=0, high=2**48, unset="the file's")
    trials: int = setting(1, "For each subject and condition.", low=1, flag=False)
    splits: Mapping[str, float] = setting(
        {"train": 0.7, "validation": 0.15, "test": 0.15}, "The share of the subjects in each.",
        low=_SHARE.low, check=_named, flag=False,
    )  # fmt: skip
    settings: Layer = field(default_factory=dict)
    groups: Mapping[str, Layer] = field(default_factory=dict)
    shares: Mapping[str, float] = field(default_factory=dict)
    conditions: Mapping[str, Layer] = field(default_factory=dict)
    realistic: bool = setting(False, "Draw irregular tremor and ordinary faults.", flag=False)

    def _check(self) -> None:
        if not self.subjects:
            raise InputError("Say how many subjects there are on the first line: subjects = 100.")
        if not self.splits:
            raise InputError("[splits] is empty. Give shares, such as train = 0.8, or remove it.")
        if 0 < len(self.shares) < len(self.groups):
            raise InputError("Give every group a share, or none for groups of equal size.")
        if (count := self.subjects * self.trials * max(len(self.conditions), 1)) > MOST_RECORDINGS:
            limit = f"That makes {count:,} recordings, and the limit is {MOST_RECORDINGS:,}."
            raise InputError(f"{limit} Make several data sets, with different seeds.")

    @property
    def has_gait(self) -> bool:
        return "gait" in self._sections

    @property
    def has_arm(self) -> bool:
        return not self.has_gait or self.realistic or bool(_ARM_SECTIONS & self._sections)

    @cached_property
    def _sections(self) -> set[str]:
        return set().union(self.settings, *self.groups.values(), *self.conditions.values())


class Draw(Record):
    """One recording: who makes it, and the value of every setting that the population names."""

    name: str
    subject: str
    split: str
    group: str
    condition: str
    trial: int
    seed: int
    values: Layer
    has_arm: bool
    has_gait: bool
    # In a realistic population, what the subject's own tremor is drawn from.
    subject_seed: int | None = None

    @property
    def body(self) -> dict[str, Any]:
        """The arguments of :func:`arm_model`."""
        body = {"height_m": 1.75, **self.values.get("subject", {})}
        if "bmi" in body and "mass_kg" in body:
            raise InputError("bmi and mass_kg both set the subject's mass. Keep one.")
        if "bmi" in body:
            body["mass_kg"] = round(body.pop("bmi") * body["height_m"] ** 2, 1)
        return {"mass_kg": 70.0, **body}

    @property
    def file_format(self) -> str:
        return self.values.get("recording", {}).get("format", "plain")

    def arm(self, draw_tremor: bool = True) -> dict[str, Any]:
        """The arguments of :func:`synthesise_arm`. Defaults are those of ``limbdyn synth arm``."""
        given = {name: self.values.get(name, {}) for name in _ARM_SECTIONS}
        shakes = as_tremor(arm.Tremor(**given["tremor"]))
        if shakes and self.subject_seed is not None and draw_tremor:
            shakes = realistic_tremor(shakes, self.subject_seed)
        driven = shakes and "muscles" in self.values
        quality = "typical" if self.subject_seed is None else "realistic"
        return {
            "model": arm_model(**self.body),
            "task": arm.Task(**given["task"]),
            "tremor": shakes,
            "muscles": arm.Muscles(**given["muscles"]) if driven else None,
            "sensors": choose_sensors(quality, given["sensors"], self.file_format, self.seed),
            "seed": self.seed,
            **{name: value for name, value in given["recording"].items() if name != "format"},
        }

    def gait(self) -> GaitSettings:
        given: dict[str, Any] = {
            _GAIT_OPTIONS[name].name: math.radians(value) if "_deg" in name else value
            for name, value in self.values.get("gait", {}).items()
        }
        return GaitSettings(**given, height_m=self.body["height_m"], seed=self.seed)

    def check(self) -> None:
        try:
            if self.has_arm:
                self.arm(draw_tremor=False)
            if self.has_gait:
                self.gait()
        except InputError as error:
            advice = "Correct that setting, or give its distribution limits = [LOW, HIGH]."
            raise InputError(f"Recording {self.name} cannot be made: {error} {advice}") from error


def draw_recordings(population: Population) -> list[Draw]:
    """Every recording's settings, checked. Adding subjects or trials changes none of them."""
    p, draws = population, []
    groups = deal({name: p.shares.get(name, 1) for name in p.groups or [""]}, p.subjects)
    # Subjects are independent draws already, so dealing them in order is a random split.
    splits = {group: iter(deal(p.splits, groups.count(group))) for group in set(groups)}
    for number, group in enumerate(groups, 1):
        subject, split = f"s{number:04d}", next(splits[group])
        for condition, trial in product(p.conditions or [""], range(1, p.trials + 1)):
            name = "-".join(filter(None, (subject, condition, str(trial))))
            stated = _layered(p.settings, p.groups.get(group, {}), p.conditions.get(condition, {}))
            values = {k: draw(stated[k], k, p.seed, number, name) for k in sorted(stated)}
            about = name, subject, split, group, condition, trial, seed_for(p.seed, name)
            subject_seed = seed_for(p.seed, subject) if p.realistic else None
            draws.append(Draw(*about, values, p.has_arm, p.has_gait, subject_seed))
            draws[-1].check()
    return draws


def _layered(*layers: Layer) -> Layer:
    merged: dict[str, dict[str, Any]] = {}
    for layer in layers:
        for section, table in layer.items():
            so_far = merged.setdefault(section, {})
            for name, stated in table.items():
                if not isinstance(stated, Times):
                    so_far[name] = stated
                elif name in so_far:
                    so_far[name] = replace(stated, base=so_far[name])
                elif so_far.get("kind") != "none":
                    advice = f"Give it one under [{section}], or in every group."
                    raise InputError(f"{section}.{name} has no value yet to multiply. {advice}")
    return merged


def read_population(source: PathLike | Mapping[str, Any], **overrides: Any) -> Population:
    """From a TOML file, or a dictionary of the same shape. Overrides that are None are ignored."""
    given = {name: value for name, value in overrides.items() if value is not None}
    if isinstance(source, Mapping):
        return _population(source, given)
    document = read_toml(Path(source))
    try:
        return _population(document, given)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error


def _population(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> Population:
    known = [*Population.options(), *SECTIONS, "version", "groups", "conditions"]
    values = _keyed("", document, known)
    if values.pop("version", POPULATION_VERSION) != POPULATION_VERSION:
        raise InputError(f"`version` must be {POPULATION_VERSION} for this limbdyn.")
    groups, conditions, shares = {}, {}, {}
    for name, table in _named("groups", values.pop("groups", {})).items():
        sections = _keyed(f"groups.{name}", table, [*SECTIONS, "share"])
        if "share" in sections:
            shares[name] = _SHARE.parse(sections.pop("share"))
        groups[name] = _layer(f"groups.{name}.", sections)
    for name, table in _named("conditions", values.pop("conditions", {})).items():
        sections = _keyed(f"conditions.{name}", table, SECTIONS)
        conditions[name] = _layer(f"conditions.{name}.", sections)
    common = _layer("", {name: values.pop(name) for name in SECTIONS if name in values})
    given = Population.parsed({**values, **overrides})
    return Population(**given, settings=common, groups=groups, shares=shares, conditions=conditions)


def _layer(prefix: str, sections: Mapping[str, Any]) -> Layer:
    layer: dict[str, dict[str, Any]] = {}
    for section, table in sections.items():
        options, layer[section] = SECTIONS[section], {}
        per: Per = "subject" if section in PER_SUBJECT else "trial"
        for name, value in _keyed(prefix + section, table, options).items():
            option = replace(options[name], name=f"{prefix}{section}.{name}", form="")
            layer[section][name] = parse_setting(option, per, value)
    return layer


def _keyed(heading: str, table: Any, known: Collection[str]) -> dict[str, Any]:
    """A table under its known keys. Letter case, hyphens and spaces in them do not matter."""
    names, entries = {key(name): name for name in known}, {}
    for given, value in _table(heading, table).items():
        if (name := names.get(key(str(given)))) is None:
            advice = suggestion(str(given), known)
            if heading:
                advice += f" It is under [{heading}]; the whole file's go above every heading."
            raise InputError(f"There is no setting {shown(given)}. {advice}")
        if name in entries:
            raise InputError(f"{name} is given twice. Keep one.")
        entries[name] = value
    return entries


def _table(heading: str, value: Any) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{heading} is {shown(value)}, but must be a table: [{heading}].")
    return value
