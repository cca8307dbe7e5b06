from collections.abc import Callable
from typing import Any

import click

from limbdyn import gait
from limbdyn.cli._command import Files, Given, analysis_command, takes_files
from limbdyn.cli._group import SpellingGroup
from limbdyn.messages import InputError


@click.group("gait", cls=SpellingGroup)
def command() -> None:
    """Gait variability: five analyses from a lab's own files."""


def _analysis(name: str, summary: str, flags: str = "", result: str = "") -> Callable[[Any], Any]:
    """A command whose settings, and by default its result, are the classes named after it."""
    models = {"settings": f"{name.title()}Settings", "flags": flags}
    models = {key: f"limbdyn.gait.settings:{model}" for key, model in models.items() if model}
    result = f"limbdyn.gait:{result or f'{name.title()}Analysis'}"
    declare = analysis_command(f"gait {name}", summary, result=result, **models)
    return lambda function: command.add_command(declare(takes_files(function)))


def _walk_or_study(name: str, files: Files, settings: Given, flags: Given) -> Any:
    if not flags.pop("study", False):
        if flags:
            raise InputError("`reference` and `paired=False` need `study`.")
        return getattr(gait, f"analyse_{name}")(*files, **settings)
    if len(files) != 1:
        raise InputError("With `study`, give the one file that lists the walks.")
    return getattr(gait, f"{name}_study")(files[0], **flags, **settings)


@_analysis("rhythm", "Stride-time CV, DFA alpha and timing against cues.", "StudyFlags")
def _rhythm(files: Files, settings: Given, flags: Given) -> Any:
    """Measure how much stride time varies (CV) and how persistently (DFA alpha).

    FILE is a table of stride intervals, contact times or foot force; a motion-capture trial; or
    gyroscopes on the shanks or feet, in one file or several. With cue times, the phase of each
    contact is found too. The measures are those of Ota et al.
    """
    return _walk_or_study("rhythm", files, settings, flags)


@_analysis("cyclogram", "Variability of whole cycles, and Timed-Up-and-Go phases.", "StudyFlags")
def _cyclogram(files: Files, settings: Given, flags: Given) -> Any:
    """Measure how much whole cycles differ from each other, after Viteckova et al.

    FILE holds gyroscopes on the shanks or feet and the trunk, mounted any way round; give several
    files if each sensor has its own. In a motion-capture trial both knees are analysed. Any other
    cyclic signal also works.
    """
    return _walk_or_study("cyclogram", files, settings, flags)


@_analysis("ravs", "Knee tremor in each gait cycle (Kenyon and Thaut).", "RavsStudyFlags")
def _ravs(files: Files, settings: Given, flags: Given) -> Any:
    """Measure knee tremor as M, what a polynomial of degree 17 leaves of each gait cycle.

    FILE has a knee angle, hip, knee and ankle markers, or a leg's gyroscope. With a second FILE,
    the change from the first is given too. A --study table has the columns subject, condition and
    either file or m.
    """
    if not flags:
        return gait.analyse_ravs(*files, **settings)
    if files or "study" not in flags:
        raise InputError("For a group give `study` and no file: its table names the files.")
    return gait.analyse_ravs_study(flags["study"], flags.get("conditions"), **settings)


@_analysis("treadmill", "Marker curves without drift on the belt (Tanabe et al.).")
def _treadmill(files: Files, settings: Given) -> Any:
    """Remove a walker's slow wandering on a treadmill, and draw each marker's closed curve.

    FILE is C3D, TRC, a Nexus, Visual3D, Qualisys or D-Flow export, or a table of marker
    positions, with six strides or more.
    """
    return gait.analyse_treadmill(*files, **settings)


@_analysis("classify", "Train or apply a classifier of CV and alpha.", result="TrainedClassifier")
def _classify(files: Files, settings: Given) -> Any:
    """Classify people by their gait rhythm with a support vector machine, after Ota et al.

    FILE has one row for each person, such as the walks.csv of 'gait rhythm --study'. Stage 1 finds
    whether a sign is present and stage 2 grades it. Training writes classifier.json for --model.
    """
    return gait.classify_table(*files, **settings)
