from pathlib import Path
from typing import Any

import click

from limbdyn.cli._command import FILE_OR_FOLDER, SettingsCommand, announce, output_flags
from limbdyn.messages import capital, printable


@click.command(
    "inspect",
    cls=SettingsCommand,
    models={"settings": "limbdyn.torques.settings:ArmSettings"},
    short_help="Show what a recording's files hold, and write a setup file.",
)
@click.argument("files", nargs=-1, type=FILE_OR_FOLDER)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="limbdyn-inspect",
    show_default=True,
    help="Folder for setup.toml and the report, or the name of a .toml file to write alone.",
)
def command(files: tuple[Path, ...], out: Path, settings: dict, **saving: Any) -> None:
    """Show each sensor's format, rate, gaps, faults and still periods, and write a setup file.

    Give one recording's files, or their folder. No option is required. Those given go into the
    setup file, with proposals for the sensors' segments and the pose. Check and complete it, then
    run 'limbdyn torques' on it. A setup file that you have edited is never replaced.
    """
    from limbdyn.inspection import Inspection, inspect_files
    from limbdyn.io.results import check_folder

    if out.suffix.lower() != ".toml":
        check_folder(out, "inspect", Inspection.patterns())
    inspection = inspect_files(*files, **settings)
    setup = inspection.save(out, **saving)
    _print_table([sensor.cells for sensor in inspection.sensors])
    announce(inspection, out)
    if setup:
        click.echo(f"Setup:   {setup}")
    if setup and inspection.shows_arm:
        steps = ["check the proposals"] if inspection.proposals else []
        steps += [f"fill in {', '.join(inspection.missing)}"] if inspection.missing else []
        todo = f"{capital(' and '.join(steps))}; then" if steps else "Next,"
        click.echo(f"{todo} run: limbdyn torques {setup}")


command.params += output_flags("")[1:]


def _print_table(rows: list[dict[str, str]]) -> None:
    """Columns that are empty throughout are left out."""
    headings = [key for key in rows[0] if any(row[key] for row in rows)] if rows else []
    columns = [[key, *(printable(row[key]) for row in rows)] for key in headings]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    for line in zip(*padded, strict=True):
        click.echo("  ".join(line).rstrip())
