"""Commands whose options come from settings models, and which save and announce a result."""

import pkgutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from limbdyn.messages import (
    Notice,
    counted,
    first_sentence,
    notes_in,
    printable,
    spell,
    warnings_in,
)
from limbdyn.settings import Option, Settings, with_flags

MAIN = "Main options"
FILE_OR_FOLDER = click.Path(exists=True, path_type=Path)
Files = tuple[Path, ...]
# The settings of one model that were given.
Given = dict[str, Any]
takes_files = click.argument("files", nargs=-1, type=FILE_OR_FOLDER, metavar="FILE...")


class SettingFlag(click.Option):
    """A setting's flag. It passes the value on as typed, for the model to parse."""

    def __init__(self, option: Option, model: str, others: Iterable[Option] = ()) -> None:
        flags = f"--{option.long}"
        if option.is_switch:
            flags += f"/--{option.opposite or f'no-{option.long}'}"
        super().__init__(
            [flags, f"{model}__{option.name}"],
            default=None,
            type=click.Path(exists=True) if option.is_path else None,
            multiple=option.repeated,
            metavar=None if option.is_switch else option.metavar,
            help=with_flags(option.description, others),
        )
        self.option, self.model = option, model


class SettingsCommand(click.Command):
    """``models`` are imported only when this command is run or asked for help.

    The callback gets, under each model's keyword, a dict of the settings that were given.
    """

    def __init__(self, *args: Any, models: Mapping[str, str] | None = None, **kwargs: Any) -> None:
        self.models, self._loaded = dict(models or {}), False
        super().__init__(*args, **kwargs)

    def model(self, keyword: str) -> type[Settings]:
        return pkgutil.resolve_name(self.models[keyword])

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        if not self._loaded:
            declared = [
                (o, name) for name in self.models for o in self.model(name).options().values()
            ]
            every = [option for option, _ in declared]
            self.params[:0] = [SettingFlag(o, name, every) for o, name in declared if o.long]
            self._loaded = True
        return super().get_params(ctx)

    def invoke(self, ctx: click.Context) -> Any:
        given: dict[str, dict[str, Any]] = {name: {} for name in self.models}
        for param in self.params:
            if isinstance(param, SettingFlag):
                value = ctx.params.pop(str(param.name))
                if value not in (None, ()):
                    given[param.model][param.option.name] = value
        ctx.params |= {name: self.model(name).parsed(values) for name, values in given.items()}
        return super().invoke(ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {MAIN: []}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                declared = isinstance(param, SettingFlag)
                title = (param.option.group or "Options") if declared else "Results"  # type: ignore[attr-defined]
                groups.setdefault(title, []).append(record)
        for title, records in groups.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)


def options_of(command: click.Command) -> list[Option]:
    """All of its flags, as messages need them. One with no model is known by its names alone."""
    return [
        param.option
        if isinstance(param, SettingFlag)
        else Option(str(param.name), bool if param.is_flag else str, flag=param.opts[-1][2:])
        for param in command.get_params(click.Context(command))
        if isinstance(param, click.Option)
    ]


def output_flags(folder: str) -> list[click.Parameter]:
    return [
        click.Option(
            ["--out"],
            type=click.Path(file_okay=False, path_type=Path),
            default=folder,
            show_default=True,
            help="Folder for the results.",
        ),
        click.Option(["--report/--no-report"], default=True, help="Write report.html, or skip it."),
        click.Option(
            ["--figures"],
            type=click.Choice(["svg", "pdf"]),
            help="Also write each figure as a file, for a paper.",
        ),
    ]


def analysis_command(
    name: str, short_help: str, *, result: str, out: str = "", **models: str
) -> Callable[[Callable[..., Any]], click.Command]:
    """A command whose function returns a result, which is then saved and announced.

    ``name`` is as typed, such as "gait rhythm". ``result`` and the ``models`` are given as
    "module:Class". The folder is checked for that result's files before any work is done.
    """

    def decorate(function: Callable[..., Any]) -> click.Command:
        word = name.rpartition(" ")[2]
        declare = click.command(word, cls=SettingsCommand, short_help=short_help, models=models)
        command = declare(function)

        def run(out: Path, report: bool, figures: str | None, **arguments: Any) -> None:
            from limbdyn.io.results import check_folder

            kind = pkgutil.resolve_name(result)
            files = [*kind.patterns(), *(["report.html"] if report else [])]
            check_folder(out, kind.command if isinstance(kind.command, str) else name, files)
            found = function(**arguments)
            found.save(out, report, figures)
            announce(found, out)

        command.params += output_flags(out or f"limbdyn-{word}")
        command.callback = run
        return command

    return decorate


def announce(result: Any, out: Path) -> None:
    """Print the leading findings, the notes in brief, the warnings, and where the rest is.

    A result with failures then ends the command with status 1.
    """
    # Wipes a progress bar's line; click drops the code where there is no terminal.
    click.echo("\x1b[2K\x1b[0G", nl=False, err=True)
    findings: Sequence[str] = result.findings
    for finding in findings[: result.LEAD]:
        click.echo(printable(spell(finding)))
    show_notices(result.notices)
    folded = len(findings) - result.LEAD
    click.echo(f"Results: {out}" + (f" ({counted(folded, 'more finding')})" if folded > 0 else ""))
    if (report := out / "report.html").exists():
        click.echo(f"Report:  {report}")
    if getattr(result, "failures", None):
        raise SystemExit(1)


def show_notices(notices: Sequence[Notice], notes_to_stderr: bool = False) -> None:
    for note in notes_in(notices):
        click.secho(
            f"Note: {printable(spell(first_sentence(note)))}", dim=True, err=notes_to_stderr
        )
    for warning in warnings_in(notices):
        click.echo(f"{click.style('Warning:', fg='yellow')} {printable(spell(warning))}", err=True)
