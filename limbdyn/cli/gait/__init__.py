import click

from limbdyn.cli._group import PackageGroup


@click.group("gait", cls=PackageGroup, package=__name__)
def command() -> None:
    """Gait variability: five analyses from a lab's own files."""
