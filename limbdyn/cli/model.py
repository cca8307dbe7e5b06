from pathlib import Path
from typing import Any

import click

from limbdyn.cli._command import SettingsCommand

_FORMATS = {".mjcf": "mujoco", ".osim": "opensim"}


@click.command(
    "model", cls=SettingsCommand, models={"subject": "limbdyn.torques.settings:Subject"},
    short_help="Print a subject's segment table, and export URDF, MuJoCo or OpenSim.",
)  # fmt: skip
@click.option(
    "--out", type=click.Path(dir_okay=False, path_type=Path),
    help="File to write: URDF, unless it ends in .mjcf or .osim, or --format says otherwise.",
)  # fmt: skip
@click.option(
    "--format", "kind", type=click.Choice(["urdf", *_FORMATS.values()], case_sensitive=False),
    help="MuJoCo's format also holds the joints' stiffness and damping.",
)  # fmt: skip
@click.option(
    "--stiffness", type=float, metavar="FACTOR",
    help="For MuJoCo: times the relaxed arm's stiffness; 0 for free joints.  [default: 1]",
)  # fmt: skip
def command(
    out: Path | None, kind: str | None, stiffness: float | None, subject: dict[str, Any]
) -> None:
    """Scale the 15-axis arm to a subject, print its segments with their sources, and export it."""
    from limbdyn.io.results import atomic_file
    from limbdyn.messages import OutputError, spell
    from limbdyn.models.export import is_export, mjcf, osim, urdf
    from limbdyn.models.impedance import LIMP, passive_impedance
    from limbdyn.torques.setup import make_setup

    if out is None and kind:
        raise click.UsageError("--format needs a file to write. Add --out FILE.")
    kind = kind or _FORMATS.get(out.suffix.lower() if out else "", "urdf")
    if stiffness is not None and kind != "mujoco":
        raise click.UsageError("Only MuJoCo has springs. For --stiffness, add --format mujoco.")
    setup = make_setup(**subject)
    model = setup.model()
    if out and out.exists() and not is_export(out):
        raise OutputError(f"This would overwrite {out}, which is no export. Choose another --out.")
    impedance = LIMP if stiffness == 0 else passive_impedance(model.side, stiffness or 1.0)
    click.echo(f"{model.side.capitalize()} arm, {model.height_m:g} m, {model.mass_kg:g} kg\n")
    click.echo(f"{'':10}{'length':>8}{'mass':>9}{'centre':>8}{'transverse':>12}{'axial':>11}")
    click.echo(f"{'':10}{'m':>8}{'kg':>9}{'m':>8}{'kg·m²':>12}{'kg·m²':>11}")
    for s in model.segments:
        sizes = f"{s.length_m:8.3f}{s.mass_kg:9.3f}{s.com_m:8.3f}"
        click.echo(f"{s.name:10}{sizes}{s.transverse_inertia:12.5f}{s.axial_inertia:11.5f}")
    click.echo("\nThe centre of mass is from the proximal joint; inertias are about that centre.")
    if model.load_kg:
        click.echo(f"A load of {model.load_kg:g} kg sits at the hand's centre of mass.")
    click.echo("\n".join(f"{s.name:10} {s.source}" for s in model.segments))
    for warning in model.warnings:
        click.echo(f"Warning: {spell(warning)}", err=True)
    if out is not None:
        writers = {"urdf": urdf, "opensim": osim, "mujoco": lambda arm: mjcf(arm, impedance)}
        with atomic_file(out, setup.inputs) as path:
            path.write_text(writers[kind](model), encoding="utf-8")
        click.echo(f"\nModel: {out}")
