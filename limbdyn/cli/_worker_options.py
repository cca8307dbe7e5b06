"""Where the work of ``batch`` and ``synth dataset`` is done."""

import click

from limbdyn.cli._common import F


def worker_options(function: F) -> F:
    workers = click.option(
        "--workers", type=int, metavar="N", help="Local processes.  [default: one a core]"
    )
    scheduler = click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Use this Dask cluster instead. Needs the extra 'cluster' and a shared file system.",
    )
    redo = click.option("--redo", is_flag=True, help="Also repeat the work that is up to date.")
    return workers(scheduler(redo(function)))
