"""The tasks of a recording, and a result for each."""

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from limbdyn._progress import track
from limbdyn._types import Bools, Floats, Record
from limbdyn.io.charts import Bar, bar_chart
from limbdyn.io.report import ReportTable, Section
from limbdyn.io.result import Combined, Result, Table
from limbdyn.io.results import jsonable
from limbdyn.io.tables import read_table
from limbdyn.messages import (
    InputError,
    Notice,
    counted,
    figure,
    first_sentence,
    listed,
    shown,
    warning,
)
from limbdyn.settings import TimeSettings

R = TypeVar("R", bound=Result)

MOST_TASKS = 200
# Times that were noted by hand may run over the recording's end by this much.
_OVERRUN_S = 1.0


class Part(Record):
    """The spans of one task, in seconds from the first sample. With none, it is the whole."""

    name: str = ""
    spans: tuple[tuple[float, float], ...] = ()

    def rows(self, time: Floats) -> slice:
        """Of a recording's times, those from the first span's start to the last one's end."""
        if not self.spans:
            return slice(0, len(time))
        lasts_s, (start, end) = float(time[-1] - time[0]), self.extent
        if start >= lasts_s or end > lasts_s + _OVERRUN_S:
            raise InputError(
                f"{'It' if self.name else '`time`'} runs from {start:g} to {end:g} s, but the "
                f"recording lasts {figure(lasts_s, 4)} s. Count seconds from its first sample."
            )
        return slice(
            *np.searchsorted(time, float(time[0]) + np.array([start, end]) - 1e-9).tolist()
        )

    def holds(self, seconds: Floats) -> Bools:
        """Which of some times from the first sample lie in a span. The others count as a gap."""
        inside = np.full(len(seconds), not self.spans)
        for start, end in self.spans:
            inside |= (seconds >= start - 1e-9) & (seconds < end - 1e-9)
        return inside

    @property
    def extent(self) -> tuple[float, float]:
        return min(start for start, _ in self.spans), max(end for _, end in self.spans)

    def __str__(self) -> str:
        return listed(f"{start:g} to {end:g} s" for start, end in self.spans)


def read_tasks(path: Path) -> list[Part]:
    """Rows that name the same task are pooled, whatever their letter case."""
    table = read_table(path)
    wanted = (("start_s", "start"), ("end_s", "end", "stop"), ("task", "label", "name"))
    start, end, task = (table.find(*names, any_unit=True) for names in wanted)
    if start is None or end is None or task is None or not len(table):
        raise InputError(f"{path} needs rows under start_s, end_s and task. {table.listing()}")
    if other := {table.unit(start), table.unit(end)} - {"", "s", "sec", "seconds"}:
        raise InputError(f"{path} gives its times in {shown(other.pop())}. Give seconds.")
    parts: dict[str, Part] = {}
    rows = zip(table.matrix([start, end]).tolist(), table.text(task), strict=True)
    for row, ((first, last), name) in enumerate(rows):
        if not (name and 0 <= first < last):
            raise InputError(
                f"{path}, line {table.line(row)}: give a task's name, its start in seconds from "
                "the first sample, and a later end."
            )
        earlier = parts.get(name.casefold(), Part(name))
        parts[name.casefold()] = Part(earlier.name, (*earlier.spans, (first, last)))
    if len(parts) > MOST_TASKS:
        raise InputError(f"{path} names {len(parts)} tasks. The limit is {MOST_TASKS}.")
    return list(parts.values())


def for_parts(settings: TimeSettings, analyse: Callable[[Part], R]) -> "R | ByTask[R]":
    """The result for the whole recording or for ``time``, or one for each of ``tasks``."""
    if settings.tasks is None:
        return analyse(Part(spans=(settings.time,) if settings.time else ()))
    parts, results, refusals = read_tasks(settings.tasks), {}, {}
    for part in track(parts, "Analysing each task"):
        try:
            results[part.name] = analyse(part)
        except InputError as error:
            refusals[part.name] = f"The task {shown(part.name)} has no result. {error}"
    if not results:
        raise InputError(next(iter(refusals.values())))
    refused = tuple(warning("task_refused", text, name) for name, text in refusals.items())
    return ByTask(results, tuple(parts), settings.tasks, refused)


class ByTask(Combined, Generic[R]):
    """One result for each task of a recording: ``result.tasks["rest"]``.

    Attributes
    ----------
    tasks : mapping of name to result
        Without those that could not be analysed, of which ``warnings`` tell.
    """

    tasks: Mapping[str, R]
    parts: tuple[Part, ...]
    table: Path
    refused: tuple[Notice, ...] = ()

    TABLES = {"tasks": "task_results.csv"}
    LEAD = MOST_TASKS

    @property
    def _first(self) -> R:
        return next(iter(self.tasks.values()))

    @property
    def command(self) -> str:
        return self._first.command

    @property
    def title(self) -> str:
        return f"{self._first.title}, by task"

    @property
    def settings(self) -> Any:
        return self._first._used_settings() | {"time": None, "tasks": self.table}

    @property
    def findings(self) -> list[str]:
        return [f"{name}: {first_sentence(each.findings[0])}" for name, each in self.tasks.items()]

    @property
    def notices(self) -> list[Notice]:
        """What holds for every task is said once."""
        return [*self.refused, *super().notices]

    def _members(self) -> list[tuple[str, str, Result]]:
        return [(name, self._folder(name), each) for name, each in self.tasks.items()]

    def _inputs(self) -> list[Path]:
        return [*self._first._inputs(), self.table]

    def _folder(self, name: str) -> str:
        number = 1 + [part.name for part in self.parts].index(name)
        words = re.findall(r"[^\W_]+", name.casefold())
        return f"tasks/{'-'.join([str(number), *words])[:40]}"

    def _tasks_table(self) -> Table:
        outcomes = {name: each._outcomes() for name, each in self.tasks.items()}
        entries = {name: jsonable(each._entries()) for name, each in self.tasks.items()}
        return [
            {"task": part.name, "start_s": part.extent[0], "end_s": part.extent[1]}
            | dict(outcomes.get(part.name, {}))
            | dict(scalars(entries.get(part.name, {})))
            for part in self.parts
        ]

    def _entries(self) -> dict[str, Any]:
        entries = {
            name: {"folder": self._folder(name), "findings": each.findings, **each._entries()}
            for name, each in self.tasks.items()
        }
        return {"tasks": entries}

    def _sections(self) -> list[Section]:
        outcomes = {name: each._outcomes() for name, each in self.tasks.items()}
        labels = list(dict.fromkeys(label for each in outcomes.values() for label in each))
        rows = [
            [part.name, str(part), *map(outcomes[part.name].get, labels), self._folder(part.name)]
            for part in self.parts
            if part.name in outcomes
        ]
        caption = "Each task's folder holds its own tables and report."
        charts = [
            bar_chart(bars, label, f"{label} in each task.")
            for label in labels[:3]
            if (bars := [Bar(n, o[label]) for n, o in outcomes.items() if _is_number(o.get(label))])
        ]
        table = ReportTable(["Task", "When", *labels, "Folder"], rows, caption)
        return [Section("Tasks", [table, *charts])]

    def _methods(self) -> list[str]:
        each = listed((f"{part.name} ({part})" for part in self.parts), most=MOST_TASKS)
        count = counted(len(self.parts), "task")
        return [f"The recording was analysed as {count}: {each}.", *super()._methods()]


def scalars(entries: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested results under names such as ``joints.elbow.rms_nm``."""
    for name, value in entries.items():
        if isinstance(value, Mapping):
            yield from scalars(value, f"{prefix}{name}.")
        elif not isinstance(value, list):
            yield prefix + name, value


def _is_number(value: object) -> bool:
    return isinstance(value, float | int) and bool(np.isfinite(value))
