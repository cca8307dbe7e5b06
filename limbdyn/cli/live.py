import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import click

from limbdyn.cli._command import FILE_OR_FOLDER, SettingsCommand, show_notices
from limbdyn.messages import Notice

_REFRESH_S, _BAR_CELLS = 0.1, 40


@click.command(
    "live",
    cls=SettingsCommand,
    short_help="Torques or tremor, row by row as the samples come.",
    models={"settings": "limbdyn.live.settings:LiveSettings"},
)
@click.argument("files", nargs=-1, type=FILE_OR_FOLDER, metavar="[FILE...]")
def command(files: tuple[Path, ...], settings: dict[str, Any]) -> None:
    """Read rows from standard input, or replay FILE, and write a row of results for each.

    With --height and --mass, or a setup file, the results are an arm's torques; otherwise they
    are one sensor's tremor. Rows go to standard output as CSV. A terminal shows bars instead.

    \b
      my-sensors | limbdyn live --height 1.75 --mass 70 > torques.csv
    """
    from limbdyn.live.feeds import open_feed

    watched, pace = sys.stdout.isatty(), settings.pop("pace", None)
    feed = open_feed(files, () if sys.stdin.isatty() else sys.stdin, settings)
    show_notices(feed.notices, notes_to_stderr=True)
    paced, began, written = watched if pace is None else pace, time.monotonic(), 0
    line = "%.4f" + ",%.6g" * (len(feed.header) - 1) + "\n"
    if not watched:
        print(",".join(feed.header), flush=True)
    with _display(feed.header) if sys.stderr.isatty() else nullcontext(None) as show:
        for row in feed.rows:
            if isinstance(row, Notice):
                show_notices([row])
                continue
            if paced:
                time.sleep(max(0, began + row[0] - time.monotonic()))
            if show:
                show(row)
            if not watched:
                print((line % tuple(row)).replace("nan", ""), end="", flush=True)
            written += 1
    if not written:
        raise click.UsageError("No 0.6 s in a row held usable samples. Check the columns.")


@contextmanager
def _display(header: Sequence[str]) -> Iterator[Callable[[Sequence[float]], None]]:
    """A bar for each column, against the largest value that it has had."""
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    largest, due = [1e-12] * len(header), 0.0

    def show(row: Sequence[float]) -> None:
        nonlocal due
        if time.monotonic() < due:
            return
        due, lines = time.monotonic() + _REFRESH_S, [f"{row[0]:.1f} s"]
        for column, value in enumerate(row[1:], 1):
            size = 0 if math.isnan(value) else abs(value)
            largest[column] = max(largest[column], size)
            bar = "█" * round(_BAR_CELLS * size / largest[column])
            lines.append(f"{header[column]:>18} {value:9.3g} {bar}")
        live.update(Text("\n".join(lines)), refresh=True)

    with Live(console=Console(stderr=True), auto_refresh=False, redirect_stdout=False) as live:
        yield show
