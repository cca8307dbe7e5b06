import click

from limbdyn.cli._group import PackageGroup


@click.group("synth", cls=PackageGroup, package=__name__)
def command() -> None:
    """Synthetic recordings with known truth."""
