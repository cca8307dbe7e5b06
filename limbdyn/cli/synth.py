"""``limbdyn synth``."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import limbdyn
from limbdyn._progress import step
from limbdyn.cli._command import Given, SettingsCommand, analysis_command, announce, output_flags
from limbdyn.cli._group import SpellingGroup
from limbdyn.messages import InputError
from limbdyn.settings import Option, with_flags

_SUBJECT: Given = {"height": 1.75, "mass": 70.0}


@analysis_command(
    "synth arm",
    "Make an arm recording with tremor, and the truth behind it.",
    result="limbdyn.synth:SyntheticArm",
    out="limbdyn-synth-arm",
    trial="limbdyn.synth.arm.settings:TrialSettings",
    task="limbdyn.synth:Task",
    tremor="limbdyn.synth:Tremor",
    flags="limbdyn.synth.arm.settings:CommandSettings",
    muscles="limbdyn.synth:Muscles",
    sensors="limbdyn.synth:Sensors",
    subject="limbdyn.torques.settings:Subject",
)
def arm(trial: Given, task: Given, tremor: Given, sensors: Given, **given: Given) -> Any:
    """Make an arm recording with tremor, and the truth behind it.

    Analyse it with 'limbdyn torques OUT/setup.toml'. The subject is 1.75 m and 70 kg unless given.
    """
    from limbdyn.synth.arm.realistic import choose_sensors
    from limbdyn.synth.arm.settings import CommandSettings
    from limbdyn.torques.setup import make_setup

    chosen, muscles = CommandSettings(**given["flags"]), given["muscles"]
    if tremor.get("kind") == "none" and len(tremor) > 1:
        raise InputError("--tremor none takes no tremor settings. Drop them, or name a kind.")
    if muscles and chosen.drive != "torque":
        raise InputError("--torque and --stiffness need --drive torque. Add it, or drop them.")
    if chosen.like:
        task, tremor = {"kind": "posture"} | task, {"kind": "essential"} | tremor
    realistic = trial.pop("realistic", False) or bool(chosen.like)
    quality = "perfect" if chosen.perfect else "realistic" if realistic else "typical"
    setup = make_setup(**given["subject"])
    absent = {name: value for name, value in _SUBJECT.items() if getattr(setup, name) is None}
    trial |= {
        "model": replace(setup, **absent).model(),
        "task": limbdyn.Task(**task),
        "tremor": limbdyn.Tremor(**tremor),
        "sensors": choose_sensors(quality, sensors, chosen.format, trial.get("seed", 0)),
        "muscles": limbdyn.Muscles(**muscles) if chosen.drive == "torque" else None,
    }
    with step("Generating the trial"):
        if chosen.like:
            made = _fitted(chosen, trial)
        else:
            made = limbdyn.synthesise_arm(**trial, realistic=realistic)
    inputs = (*made.inputs, setup.origin) if setup.origin else made.inputs
    return replace(made, file_format=chosen.format, inputs=inputs)


def _fitted(chosen: Any, trial: Given) -> Any:
    try:
        analysis = limbdyn.analyse_tremor(chosen.like, rate=chosen.like_rate, unit=chosen.like_unit)
    except InputError as error:
        # Here --rate is the trial's own.
        raise InputError(with_flags(str(error), [Option("rate", flag="like-rate")])) from error
    return limbdyn.synthesise_like(analysis, segment=chosen.like_segment or "hand", **trial)


@analysis_command(
    "synth gait",
    "Make a walk with known rhythm, tremor, drift and shape variability.",
    result="limbdyn.synth:SyntheticGait",
    out="limbdyn-synth-gait",
    settings="limbdyn.synth:GaitSettings",
)
def gait(settings: Given) -> Any:
    """Make a walk with known rhythm, tremor, drift and shape variability.

    Writes stride and contact times, cues, joint angles, treadmill markers, gyroscopes and a
    Timed-Up-and-Go, with the truth. The gait commands read the files as they are.
    """
    return limbdyn.synthesise_gait(**settings)


@click.command(
    "dataset",
    cls=SettingsCommand,
    short_help="Many labelled recordings, from a TOML of distributions.",
    models={"population": "limbdyn.synth:Population", "work": "limbdyn.study.settings:Workers"},
    params=output_flags("limbdyn-dataset"),
)
@click.argument("source", metavar="POPULATION.toml")
def dataset(source: str, out: Path, population: Any, work: Any, **saving: Any) -> None:
    """Make labelled recordings, with a manifest, splits by subject and a data card.

    Run the command again to go on after a stop. The smallest useful file is:

    \b
      subjects = 100
      realistic = true
      [tremor]
      kind = { choice = ["parkinson", "essential", "none"] }
      frequency_hz = { uniform = [4, 8] }

    The other sections are [subject], [recording], [task], [muscles], [sensors], [gait], [splits],
    [groups.NAME] and [conditions.NAME]: see docs/datasets.md. In place of a file, the word
    'training' gives the population that is chosen to train a tremor detector.
    """
    dataset = limbdyn.make_dataset(source, out, **population, **work, **saving)
    if dataset.reused:
        click.echo(f"{dataset.reused:,} were already up to date.")
    announce(dataset, out)


command = SpellingGroup(
    "synth", [arm, gait, dataset], help="Synthetic recordings with known truth."
)
