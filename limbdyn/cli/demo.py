from pathlib import Path

import click

from limbdyn.cli._command import announce, output_flags
from limbdyn.messages import spelled
from limbdyn.settings import with_flags


@click.command(
    "demo",
    short_help="See a first result, on a generated reach with tremor.",
    params=output_flags("limbdyn-demo"),
)
def command(out: Path, report: bool, figures: str | None) -> None:
    """Run 'limbdyn torques' on a generated reach with tremor.

    The sensor files, a setup file to copy for your own data, and the truth go into OUT/trial.
    """
    from limbdyn.synth.arm.demo import run_demo
    from limbdyn.torques.settings import Setup

    # The findings are those of that command, so they name its options.
    with spelled(lambda message: with_flags(message, Setup.options().values())):
        announce(run_demo(out, report, figures), out)
