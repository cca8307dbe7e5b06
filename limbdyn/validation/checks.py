"""A check: a measured figure beside its limit. A group of checks is a function that lists them."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

from limbdyn._types import Floats
from limbdyn.io.charts import COLOURS, GREEN, GREY, RED, Bar, Chart, Plot, bar_chart, line
from limbdyn.io.report import ReportTable, Section
from limbdyn.io.result import Result
from limbdyn.messages import Notice, figure, warning

# So many checks are charted, with their bars cut off at this multiple of their limits.
_BARS, _LONGEST_BAR = 8, 2.0


def curves(
    title: str, x: Floats, series: Mapping[str, Floats], unit: str, x_label: str = "time (s)"
) -> Plot:
    """The first series is the truth, and is drawn thickly underneath."""
    (truth, true), *others = series.items()
    marks = [line(x, y, name, colour) for (name, y), colour in zip(others, cycle(COLOURS))]
    return Plot(title, x_label, unit, [line(x, true, truth, GREY, size=4), *marks])


class Check(NamedTuple):
    """A measured figure beside its limit. NaN is always a miss.

    Attributes
    ----------
    name, unit : str
    figure, limit : float
    at_least : bool
        Whether the limit is the lowest figure allowed, and not the highest.
    note : str
        A figure to compare with, or where the worst case was.
    plots : sequence of Plot
    """

    name: str
    figure: float
    limit: float
    unit: str = "%"
    at_least: bool = False
    note: str = ""
    plots: Sequence[Plot] = ()

    @property
    def passed(self) -> bool:
        return bool(self.figure >= self.limit if self.at_least else self.figure <= self.limit)

    @property
    def verdict(self) -> str:
        return "pass" if self.passed else "MISS"

    @property
    def figure_text(self) -> str:
        return self._with_unit(self.figure)

    @property
    def limit_text(self) -> str:
        return f"{'at least' if self.at_least else 'at most'} {self._with_unit(self.limit)}"

    def _with_unit(self, value: float) -> str:
        return figure(value, 3) + (self.unit if self.unit in ("%", "°", "") else f" {self.unit}")


class GroupResult(NamedTuple):
    """The checks of one group.

    Attributes
    ----------
    key, title : str
    method : str
        Where the group's truth comes from.
    checks : tuple of Check
    """

    key: str
    title: str
    method: str
    checks: tuple[Check, ...]


class Validation(Result):
    """The outcome of :func:`validate`. Its ``warnings`` are the misses.

    Attributes
    ----------
    groups : tuple of GroupResult
    """

    groups: tuple[GroupResult, ...]

    command = "validate"
    title = "Validation"
    TABLES = {"checks": "checks.csv"}

    @property
    def settings(self) -> dict[str, Any]:
        return {"groups": [group.key for group in self.groups]}

    @property
    def checks(self) -> list[Check]:
        return [check for group in self.groups for check in group.checks]

    @property
    def misses(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]

    failures = misses

    @property
    def passed(self) -> bool:
        return not self.misses

    @property
    def findings(self) -> tuple[str, ...]:
        if self.passed:
            return (f"All {len(self.checks)} checks passed.",)
        return (f"{len(self.misses)} of {len(self.checks)} checks missed their limit.",)

    @property
    def notices(self) -> list[Notice]:
        said = {c.name: f"{c.figure_text}, and should be {c.limit_text}" for c in self.misses}
        return [warning("miss", f"{name}: {text}.", name) for name, text in said.items()]

    def _checks_table(self) -> list[dict[str, Any]]:
        return [
            {
                "group": group.key,
                "name": check.name,
                "figure": float(check.figure),
                "limit": float(check.limit),
                "unit": check.unit,
                "limit_is": "lowest" if check.at_least else "highest",
                "passed": check.passed,
                "note": check.note,
            }
            for group in self.groups
            for check in group.checks
        ]

    def _entries(self) -> dict[str, Any]:
        return {"passed": self.passed, "checks": self._checks_table()}

    def _subtitle(self) -> str:
        return "Simulations test the arithmetic, and not how well the model fits a body."

    def _sections(self) -> list[Section]:
        bars = sorted(map(_bar, self.checks), key=lambda bar: -bar.value)[:_BARS]
        caption = f"Each figure as a multiple of its limit, cut at {_LONGEST_BAR:g}. Over 1 misses."
        chart = bar_chart(bars, "multiple of the limit", caption)
        return [Section("Nearest to their limits", [chart]), *map(_section, self.groups)]

    def _methods(self) -> list[str]:
        methods = [f"{group.title}: {group.method}" for group in self.groups]
        return ["The installation was checked on simulations.", *methods, *self.findings]


def _section(group: GroupResult) -> Section:
    rows = [(c.name, c.figure_text, c.limit_text, c.verdict, c.note) for c in group.checks]
    table = ReportTable(("Check", "Figure", "Limit", "Result", "Note"), rows)
    plots = [plot for check in group.checks for plot in check.plots]
    charts = [Chart(plots, "The thick grey line is the reference.", columns=2)] if plots else []
    return Section(group.title, [group.method, table, *charts])


def _bar(check: Check) -> Bar:
    used, allowed = (check.limit, check.figure) if check.at_least else (check.figure, check.limit)
    share = used / allowed if allowed > 0 and used >= 0 else 0 if check.passed else math.inf
    return Bar(check.name, min(share, _LONGEST_BAR), mark=1, colour=GREEN if check.passed else RED)
