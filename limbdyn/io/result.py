"""The base of every result: it declares its tables, summary, sections and methods."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import polars as pl

from limbdyn._progress import step
from limbdyn._types import Axes, Described, PathLike
from limbdyn._version import __version__
from limbdyn.io.charts import Plot
from limbdyn.io.figures import draw, export
from limbdyn.io.report import Card, Report, Section
from limbdyn.io.results import ResultsFolder, as_frame, check_folder, jsonable, results_folder
from limbdyn.io.results import Table as Table
from limbdyn.messages import InputError, Notice, Noticed, check_choice, listed, spell
from limbdyn.settings import Settings


class Result(Described, Noticed, ABC, eq=False):
    """What an analysis finds. It prints briefly, gives tables and plots, and saves a folder.

    A subclass has ``command``, ``title``, ``settings``, ``findings``, ``notices`` and perhaps
    ``inputs``, each as a class attribute, a field or a property.
    """

    # Each table's name and file. The method ``_NAME_table`` makes it, or returns None.
    TABLES: ClassVar[Mapping[str, str]] = {}
    # Patterns for what ``_write_files`` writes.
    FILES: ClassVar[tuple[str, ...]] = ()
    # So many findings lead, on the page and the terminal. The rest are folded away.
    LEAD: ClassVar[int] = 5

    if TYPE_CHECKING:

        @property
        def command(self) -> str: ...
        @property
        def title(self) -> str: ...
        @property
        def settings(self) -> Any: ...
        @property
        def findings(self) -> Sequence[str]: ...

    def to_frame(self, table: str | None = None) -> pl.DataFrame:
        """One of the result's tables, by default the first.

        Parameters
        ----------
        table : str, optional
            One of ``TABLES``.

        Returns
        -------
        polars.DataFrame
        """
        table = table or next(iter(self.TABLES))
        check_choice("table", table, self.TABLES)
        if (content := self._table(table)) is None:
            raise InputError(f"This result has no table {table!r}.")
        return as_frame(content)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the result's main plot on these matplotlib axes or new ones, and return them."""
        return draw(self._plot(), ax)

    def save(self, out: PathLike, report: bool = True, figures: str | None = None) -> None:
        """Write the tables, ``summary.json``, ``methods.md`` and the report, all or nothing.

        Parameters
        ----------
        out : path
            The folder. An earlier run of the same command is replaced, and nothing else is.
        report : bool
            Whether to draw ``report.html``.
        figures : {"svg", "pdf"}, optional
            Also write each figure of the report as a file in ``figures/``, for a paper.
        """
        if figures:
            check_choice("figures", figures, ("svg", "pdf"))
        check_folder(out, self.command)
        with results_folder(out, self._inputs()) as folder:
            self.write(folder, report, figures)

    def write(self, folder: ResultsFolder, report: bool = True, figures: str | None = None) -> None:
        """Put every file into a folder that is being staged."""
        self._write_tables(folder)
        self._write_files(folder)
        if report or figures:
            with step("Drawing the report"):
                page = self._page()
                if report:
                    folder.text("report.html", page.html())
                for name, chart in page.figures().items() if figures else ():
                    folder.path(f"figures/{name}.{figures}").write_bytes(
                        export(chart, str(figures))
                    )
        folder.text("methods.md", self.methods)
        entries = {"findings": self.findings, **self._entries()}
        folder.summary(self.command, self._used_settings(), self.notices, entries)

    @property
    def methods(self) -> str:
        """What was done, as a paragraph for a paper, with the settings and references."""
        sentences = [*self._methods(), f"The analysis was made with limbdyn {__version__}."]
        used = jsonable(self._used_settings()) or {}
        settings = [
            f"    {name} = {json.dumps(value, ensure_ascii=False)}"
            for name, value in used.items()
            if value not in (None, [], {})
        ]
        parts = {
            "# Methods": [spell(" ".join(sentences)).replace("<", "&lt;")],
            f"## Settings of `limbdyn {self.command}`": settings,
            "## References": list(dict.fromkeys(map(_reference, self._references()))),
        }
        blocks = ("\n".join([title, "", *lines]) for title, lines in parts.items() if lines)
        return "\n\n".join(blocks) + "\n"

    @classmethod
    def patterns(cls) -> tuple[str, ...]:
        """The files that it may write."""
        return (*cls.TABLES.values(), *cls.FILES, "methods.md")

    @abstractmethod
    def _entries(self) -> Mapping[str, Any]:
        """The results in ``summary.json``, beside the findings."""

    @abstractmethod
    def _sections(self) -> Sequence[Section]:
        """The report, below its findings."""

    @abstractmethod
    def _methods(self) -> Sequence[str]:
        """What was really done to this recording, in sentences in the past tense."""

    def _references(self) -> Sequence[str]:
        """The works to cite, each by the first words of its entry in ``references.md``."""
        return ()

    def _outcomes(self) -> Mapping[str, Any]:
        """The few figures by which tasks are compared, under their names and units in words."""
        return {}

    def _cards(self) -> Sequence[Card]:
        return ()

    def _subtitle(self) -> str:
        return listed([path.name for path in self._inputs()], most=4)

    def _plot(self) -> Plot:
        """What ``plot`` draws; by default the report's first plot."""
        return next(iter(self._page().figures().values())).plots[0]

    def _used_settings(self) -> Any:
        """The settings, with what was left open filled in."""
        settings = self.settings
        if isinstance(settings, Settings):
            return {name: getattr(settings, name) for name in settings.options()}
        return settings

    def _inputs(self) -> Sequence[Path]:
        return [Path(path) for path in getattr(self, "inputs", ())]

    def _table(self, name: str) -> Table | None:
        return getattr(self, f"_{name}_table")()

    def _write_tables(self, folder: ResultsFolder) -> None:
        for name, file in self.TABLES.items():
            if (content := self._table(name)) is not None:
                folder.table(file, content)

    def _write_files(self, folder: ResultsFolder) -> None:
        """Write what is no table."""

    def _page(self) -> Report:
        return Report(
            self.title, self._subtitle(), self.findings, self.warnings, self._sections(),
            self._cards(), self.notes, self.LEAD,
        )  # fmt: skip


class Combined(Result):
    """Several results of one kind side by side, each of which is saved in a folder of its own."""

    @abstractmethod
    def _members(self) -> Sequence[tuple[str, str, Result]]:
        """Each one's name in messages, its folder, and itself."""

    @property
    def notices(self) -> list[Notice]:
        """What holds for all of them is said once."""
        shared = set.intersection(*(set(each.notices) for _, _, each in self._members()))
        return [
            notice if notice in shared else notice.prefixed(name)
            for name, _, each in self._members()
            for notice in each.notices
        ]

    def write(self, folder: ResultsFolder, report: bool = True, figures: str | None = None) -> None:
        for _, place, each in self._members():
            each.write(folder.inside(place), report, figures)
        super().write(folder, report, figures)

    def _methods(self) -> list[str]:
        return list({text: None for _, _, each in self._members() for text in each._methods()})

    def _references(self) -> list[str]:
        return [source for _, _, each in self._members() for source in each._references()]


def _reference(start: str) -> str:
    """The entry without its remark. A reused trial may cite a work in other words, which stay."""
    entries = (resources.files("limbdyn.io") / "references.md").read_text("utf-8").splitlines()
    entry = next((each for each in entries if each.startswith(f"- {start}")), f"- {start}")
    return entry.partition(" — ")[0]
