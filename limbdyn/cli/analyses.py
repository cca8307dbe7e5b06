"""The commands that are one call of the library, whose result is saved and announced."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import limbdyn
from limbdyn.cli._command import FILE_OR_FOLDER, Files, Given, analysis_command, takes_files


@analysis_command(
    "torques",
    "Joint torques and tremor from sensors or markers.",
    result="limbdyn.torques:TorqueAnalysis",
    settings="limbdyn.torques.settings:Setup",
)
@takes_files
def torques(files: Files, settings: Given) -> Any:
    """Estimate the torques about the arm's 15 axes, and the tremor in them.

    FILE is a recording, one file for each sensor, or a setup file (.toml). 'limbdyn inspect'
    shows what files hold, and writes a setup file to edit.
    """
    return limbdyn.analyse_torques(*files, **settings)


@analysis_command(
    "tremor",
    "Tremor metrics of one sensor or signal.",
    result="limbdyn.tremor:TremorAnalysis",
    settings="limbdyn.tremor.settings:TremorSettings",
)
@click.argument("file", nargs=-1, required=True, type=FILE_OR_FOLDER)
def tremor(file: Files, settings: Given) -> Any:
    """Find and measure tremor in an accelerometer, a gyroscope, markers or any other signal.

    FILE is a table, a sensor's or a camera system's file, several of them or their folder. Times
    may be uneven. Columns that differ only by x, y and z are measured as one vector.
    """
    return limbdyn.analyse_tremor(*file, **settings)


@analysis_command(
    "compare",
    "Whether one person's tremor changed.",
    result="limbdyn.tremor:TremorComparison",
    settings="limbdyn.tremor.settings:CompareSettings",
)
@click.argument("folders", nargs=-1, metavar="BEFORE AFTER")
@click.option("--before", multiple=True, metavar="DIR", help="A repeat from before. Give it often.")
@click.option("--after", multiple=True, metavar="DIR", help="A repeat from after. Give it often.")
def compare(
    folders: Sequence[str], before: Sequence[str], after: Sequence[str], settings: Given
) -> Any:
    """Compare two results of 'tremor' or of 'torques', or several repeats of each.

    BEFORE and AFTER are folders of results. For repeats, each may be a folder that holds such
    folders, or a list with commas: mon,tue,wed. Or give --before and --after once for each repeat.
    """
    if len(folders) not in (0, 2) or not (folders or (before and after)):
        raise click.UsageError(
            "Give BEFORE and AFTER. Join each side's repeats with commas, as in a1,a2 b1,b2, or "
            "give --before and --after once for each."
        )
    return limbdyn.compare_tremor([*folders[:1], *before], [*folders[1:], *after], **settings)


@analysis_command(
    "sensitivity",
    "How much the torques depend on lengths and masses.",
    result="limbdyn.torques:SensitivityAnalysis",
    settings="limbdyn.torques.settings:SensitivitySettings",
)
@takes_files
def sensitivity(files: Files, settings: Given) -> Any:
    """Vary five lengths and five masses by one standard deviation, in all 1,024 combinations.

    FILE and the options are those of 'limbdyn torques'.
    """
    return limbdyn.analyse_sensitivity(*files, **settings)


@analysis_command(
    "size",
    "Size a tremor-suppression device.",
    result="limbdyn.devices:Sizing",
    settings="limbdyn.devices.settings:SizingSettings",
)
@takes_files
def size(files: Files, settings: Given) -> Any:
    """Find which joints a device must act on, how strong it must be, and what tremor is left.

    FILE is as for 'limbdyn torques', or one sensor on the hand or wrist. For one device that serves
    several recordings, give several setup files, or several files that each hold the whole arm.
    With no recording, state a tremor:

    \b
      limbdyn size --height 1.75 --mass 70 --tremor XHa=4 --frequency 5
    """
    if cohort := settings.pop("cohort", None):
        if files:
            raise click.UsageError("--cohort takes no FILE beside it.")
        return limbdyn.size_cohort(cohort, **settings)
    if "share_percent" in settings:
        raise click.UsageError("--share is a share of the people in a --cohort. Give one.")
    return limbdyn.size_device(*files, **settings)


@analysis_command(
    "score",
    "Score your own algorithm against synthetic truth.",
    result="limbdyn.validation.score:Score",
    settings="limbdyn.validation.settings:ScoreSettings",
)
@click.argument("truth", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("estimates", type=FILE_OR_FOLDER)
def score(truth: Path, estimates: Path, settings: Given) -> Any:
    """Set ESTIMATES against TRUTH, a folder made by 'limbdyn synth'. ESTIMATES is one of:

    \b
    - a table with a column 'recording', and such as frequency_hz for the label true_frequency_hz;
    - a folder with, for each recording, files such as RECORDING/torques.csv or contacts.csv;
    - the results of 'limbdyn batch' on the data set's manifest;
    - for a single trial, such a file, a folder of them, or the results of 'gait ravs' or
      'gait cyclogram'.
    """
    return limbdyn.score_estimates(truth, estimates, **settings)


@analysis_command(
    "validate",
    "Check this installation against simulations with known answers.",
    result="limbdyn.validation:Validation",
    settings="limbdyn.validation.settings:ValidateSettings",
)
def validate(settings: Given) -> Any:
    """Check this installation against simulations with known answers.

    Exits with status 1 if any figure misses its limit.
    """
    result = limbdyn.validate(**settings)
    names = max(len(check.name) for check in result.checks)
    figures = max(len(check.figure_text) for check in result.checks)
    for group in result.groups:
        click.secho(group.title, bold=True)
        for c in group.checks:
            mark = click.style(c.verdict, fg="green" if c.passed else "red")
            click.echo(f"  {mark}  {c.name:{names}}  {c.figure_text:>{figures}}  ({c.limit_text})")
    return result


COMMANDS = torques, tremor, compare, sensitivity, size, score, validate
