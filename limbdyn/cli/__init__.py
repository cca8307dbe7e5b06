"""The ``limbdyn`` command."""

import atexit
import gc
import os
import signal
import sys
from contextlib import nullcontext

import click

from limbdyn import _progress as progress
from limbdyn._version import __version__
from limbdyn.cli import analyses, batch, demo, gait, inspect, live, model, synth
from limbdyn.cli._group import SpellingGroup
from limbdyn.cli._terminal import expand_wildcards, print_any_letter
from limbdyn.messages import LimbdynError, printable

_MODULES = batch, demo, gait, inspect, live, model, synth


@click.group(
    "limbdyn",
    cls=SpellingGroup,
    commands=[*analyses.COMMANDS, *(module.command for module in _MODULES)],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="First time here? Run 'limbdyn demo'. A research tool, not a medical device.",
)
@click.version_option(__version__, prog_name="limbdyn")
def command() -> None:
    """Joint torques, tremor, device sizing and gait variability from wearable sensors."""


def main(args: list[str] | None = None) -> None:
    """Run the command line. Bad input exits with status 2 and no traceback."""
    if args is None:
        # Imports make many objects and little garbage: sweeping them costs a tenth of a second.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        # pydantic would look through every installed package for plug-ins.
        os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
        # The work is shared out among our own threads, and idle library threads would spin.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        os.environ.setdefault("OMP_WAIT_POLICY", "passive")
        # Once glibc has freed so large a block, it reuses smaller ones instead of mapping new ones.
        bytes(30_000_000)
        # As an exit, so that nothing half written stays.
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    print_any_letter()
    arguments = expand_wildcards(command, sys.argv[1:] if args is None else args)
    shows_its_own = arguments[:1] == ["live"] or {"-h", "--help"} & set(arguments)
    wants_bars = sys.stderr.isatty() and not shows_its_own
    try:
        with progress.shown() if wants_bars else nullcontext():
            command.main(arguments, prog_name="limbdyn")
    except MemoryError:
        click.echo("Error: Out of memory. Use a shorter recording, or a lower rate.", err=True)
        sys.exit(2)
    except (LimbdynError, OSError) as error:
        click.echo(f"Error: {printable(str(error))}", err=True)
        sys.exit(2)


# CPython maps memory anew for every call that crosses the end of a 16 kB block of frames, which at
# an unlucky depth makes an import ten times as slow. A large frame opens a block with room for all.
main.__code__ = main.__code__.replace(co_stacksize=2**16)
