"""The parts of a report and its HTML page."""

import base64
import hashlib
import re
from collections.abc import Sequence
from importlib import resources
from numbers import Integral, Real
from typing import Literal

from limbdyn._types import Record
from limbdyn._version import __version__
from limbdyn.io.charts import Chart
from limbdyn.io.svg import laid_out
from limbdyn.messages import Notice, figure, spell


class ReportTable(Record):
    """Numbers are shown to three significant figures; None and NaN as a dash."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""


class Player(Record):
    """Arms that the page's script plays side by side, one for each of ``labels``.

    ``scene`` is JSON for that script. ``jumps`` are named spans of time, each with a button.
    """

    labels: Sequence[str]
    scene: str
    outward: int
    caption: str
    jumps: Sequence[tuple[str, float, float]] = ()
    beside: Chart | None = None


Block = str | ReportTable | Chart | Player


class Section(Record):
    """A heading over paragraphs (plain strings), tables and figures."""

    title: str
    blocks: Sequence[Block]


class Card(Record):
    """One answer at the top of a report."""

    question: str
    answer: str
    details: Sequence[str]
    tone: Literal["plain", "good", "doubt", "bad"] = "plain"


class Report(Record):
    title: str
    subtitle: str
    findings: Sequence[str]
    warnings: Sequence[str]
    sections: Sequence[Section]
    cards: Sequence[Card] = ()
    notes: Sequence[str] = ()
    lead: int = 5

    def figures(self) -> dict[str, Chart]:
        """Every figure, under a name that suits a file."""
        charts: dict[str, Chart] = {}
        for section in self.sections:
            for block in section.blocks:
                chart = block.beside if isinstance(block, Player) else block
                if isinstance(chart, Chart):
                    words = re.findall("[a-z0-9]+", section.title.lower())
                    charts["-".join([f"{len(charts) + 1:02}", *words])[:60]] = chart
        return charts

    def html(self) -> str:
        """The page. All text is escaped, so names from users' files stay text."""
        import jinja2
        from markupsafe import Markup

        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("limbdyn.io"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            finalize=lambda value: spell(value) if type(value) in (str, Notice) else value,
        )
        environment.filters["cell"] = format_cell
        environment.filters["kind"] = lambda block: type(block).__name__
        environment.tests["numeric_column"] = _is_numeric_column
        environment.filters["laid_out"] = laid_out
        script = (resources.files("limbdyn.io") / "templates/report.js").read_text("utf-8")
        return environment.get_template("report.html").render(
            report=self,
            version=__version__,
            script=Markup(script),
            # The browser runs this script and no other.
            digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            names={id(chart): name for name, chart in self.figures().items()},
            id=id,
        )


def format_cell(value: object) -> str:
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    return figure(float(value), 3) if isinstance(value, Real) else str(value)


def _is_numeric_column(index: int, table: ReportTable) -> bool:
    return any(
        isinstance(row[index], Real) and not isinstance(row[index], bool) for row in table.rows
    )
