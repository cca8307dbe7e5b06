"""``limbdyn batch``, whose subcommands mirror the analyses."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

import click

import limbdyn
from limbdyn.batch.analyses import ANALYSES, Analysis
from limbdyn.cli._command import SettingsCommand, announce, output_flags
from limbdyn.cli._group import SpellingGroup


class _BatchCommand(SettingsCommand):
    def model(self, keyword: str) -> Any:
        """Where the batch and its analysis have the same flag, it is the batch's."""
        if keyword != "options":
            return super().model(keyword)
        analysis, taken = Analysis(self.models[keyword]), self.model("settings").options()
        options = {name: o for name, o in analysis.options().items() if name not in taken}
        return SimpleNamespace(options=lambda: options, parsed=analysis.parsed)


def _batch_command(name: str) -> click.Command:
    @click.command(
        name.rpartition(" ")[2],
        cls=_BatchCommand,
        models={"settings": "limbdyn.study.settings:BatchSettings", "options": name},
        short_help=f"Run 'limbdyn {name}' on every row.",
        help=f"Run 'limbdyn {name}' on every row of MANIFEST.\n\nThat command's options hold for "
        "all rows, unless a column of the same name has a value.",
    )
    @click.argument("manifest", type=click.Path(exists=True, dir_okay=False, path_type=Path))
    def run(manifest: Path, out: Path, options: dict, settings: dict, **saving: Any) -> None:
        announce(limbdyn.run_batch(name, manifest, out, options, **saving, **settings), out)

    run.params += output_flags(f"limbdyn-batch-{name.replace(' ', '-')}")
    return run


class _Analyses(SpellingGroup):
    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in self.commands and not args[0].startswith("-"):
            ctx.fail(f"Name an analysis before the manifest, one of: {', '.join(self.commands)}.")
        return super().resolve_command(ctx, args)


@click.group(
    "batch",
    cls=_Analyses,
    short_help="Run any analysis over a cohort, and compare conditions.",
    options_metavar="",
    subcommand_metavar="ANALYSIS MANIFEST [OPTIONS]",
)
def command() -> None:
    """Run an analysis on every row of a manifest, into one table and a cohort report.

    The manifest is a table with the columns file, subject and condition. A column named like an
    option, such as height, sets it for each row. Run the command again to go on after a stop, or
    to redo what has changed. Exits with status 1 if a row fails.
    """


_gait = _Analyses("gait", help="Run a gait analysis on every row.")
for _name in ANALYSES:
    (_gait if " " in _name else command).add_command(_batch_command(_name))
command.add_command(_gait)
