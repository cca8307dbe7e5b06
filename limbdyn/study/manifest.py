"""The manifest: a table of recordings, with labels and settings for each row."""

import difflib
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import field
from pathlib import Path
from typing import Any

from limbdyn._types import Record
from limbdyn.io import text as cells
from limbdyn.io.setup_files import locate
from limbdyn.io.tables import Table, read_table
from limbdyn.messages import InputError, Notice, key, listed, plural, shown, warning
from limbdyn.settings import Option

_PEOPLE = ("subject", "participant", "patient")
SUBJECT = (*(f"{word}{ending}" for word in _PEOPLE for ending in ("", " id")), "person", "id")
CONDITION = ("condition", "group", "state", "task")
FILE = ("file", "files", "path", "file name", "file path")
# What people call a column that is meant for one of these options.
_SYNONYMS = {
    "mass": "weight bodymass bodyweight",
    "height": "stature bodyheight",
    "side": "arm limb leg laterality affectedside affectedarm testedside testedarm",
    "sex": "gender",
    "rate": "fs hz samplerate samplingrate samplingfrequency samplefrequency framerate",
    "pose": "calibrationpose",
    "load": "heldmass payload",
}
_UNIT_IN_FORM = {"M": "m", "KG": "kg", "DEG": "deg"}
_SPAN = re.compile(r"[\d.]+\s*[:–-]\s*[\d.]+")
_CLOCK = re.compile(r"([01]?\d|2[0-4]):([0-5]\d)(:[\d.]+)?")
_SIDES = {"left", "right", "l", "r"}
# difflib's ratio for one slip in a word of six letters.
_MISSPELT = 0.82
# A synthetic data set's truth and settings are labels on purpose.
_PLAIN_LABELS = ("true_", "set.")


class Row(Record):
    """One row of a manifest.

    Attributes
    ----------
    line : int
        Its line in the file.
    cells : dict of str to str
        Every column's text.
    files : str
    given : dict of Option to list of str
        The settings in its cells, as they were written.
    """

    line: int
    cells: dict[str, str]
    files: str
    given: dict[Option, list[str]]

    def label(self, column: str | None) -> str:
        """A cell, or empty if it is missing or there is no such column."""
        return filled(self.cells.get(column or "", ""))


Rows = Sequence[Row]


class Manifest(Record):
    """A table of recordings.

    Attributes
    ----------
    path : Path
    rows : tuple of Row
    options : dict of str to str
        For each column that holds a setting, that setting's flag. The other columns are labels.
    """

    path: Path
    rows: tuple[Row, ...]
    options: dict[str, str]
    file_column: str | None
    subject_column: str | None
    condition_column: str | None
    notices: tuple[Notice, ...]
    table: Table = field(repr=False)

    def column(self, name: str) -> str:
        """A column's name as the table spells it."""
        return self.table.columns[self.table.index(self.table.find(name, any_unit=True) or name)]

    def sets(self, name: str) -> bool:
        """Whether any row has a value for this setting."""
        return any(option.name == name for row in self.rows for option in row.given)

    def files(self, row: Row) -> list[Path]:
        """A row's files, found from the manifest's folder. Semicolons stand between several."""
        if not row.files:
            raise InputError(f"Column {shown(self.file_column)} is empty. Name a file there.")
        whole = os.path.isfile(self.path.parent / row.files)  # noqa: PTH113 (never raises)
        return self._paths([row.files] if whole else _items(row.files))

    def settings(self, row: Row, shared: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """A row's keywords. They override the ``shared`` ones, key by key in a table of keys."""
        settings = dict(shared or {})
        for option, texts in row.given.items():
            texts = list(map(str, self._paths(texts))) if option.is_path else texts
            value = option.parse(texts[0] if len(texts) == 1 else texts)
            if isinstance(value, dict) and isinstance(earlier := settings.get(option.name), dict):
                taken = set(map(key, value))
                value = {name: v for name, v in earlier.items() if key(name) not in taken} | value
            settings[option.name] = value
        return settings

    def _paths(self, names: Sequence[str]) -> list[Path]:
        paths = []
        for name in names:
            try:
                folder = self.path.parent / name.replace("\\", "/")
                paths += [folder] if folder.is_dir() else locate(Path(name), self.path)
            except (OSError, ValueError) as error:
                cure = "Give paths from the manifest's folder."
                raise InputError(f"There is no file {shown(name, 200)}. {cure}") from error
        return paths


def read_manifest(source: Any, options: Iterable[Option] = (), analysis: str = "") -> Manifest:
    """Read a file or a data frame, whose columns may set these options.

    A column such as ``rhythm_file`` takes the place of ``file`` for the analysis that it names.
    """
    table = read_table(source)
    for_analysis = (f"{analysis} file", f"{analysis.rpartition(' ')[2]} file")
    if (file_column := table.find(*for_analysis, *FILE, "setup")) is None:
        raise InputError(f"{table.path} needs a column 'file'. {table.listing()}")
    return manifest_of(table, file_column, options)


def manifest_of(table: Table, file_column: str | None, options: Iterable[Option] = ()) -> Manifest:
    """The manifest in a table."""
    if not len(table):
        raise InputError(f"{table.path} has no rows. Add one for each trial.")
    options = [option for option in options if option.long]
    roles = file_column, table.find(*SUBJECT), table.find(*CONDITION)
    others = [c for c in table.columns if c not in roles and not _is_plain_label(table, c, options)]
    settings = _setting_columns(table, others, options)
    rows = []
    for index, texts in enumerate(zip(*map(table.text, table.columns), strict=True)):
        row = dict(zip(table.columns, texts, strict=True))
        rows.append(Row(table.line(index), row, row.get(file_column or "", ""), {}))
    for (option, part), column in settings.items():
        for each, values in zip(rows, _values(table, column, option, part), strict=True):
            if values:
                each.given.setdefault(option, []).extend(values)
    flags = {column: f"--{option.long}" for (option, _), column in settings.items()}
    labels = {column: table.text(column) for column in others if column not in flags}
    notices = (*table.warnings, *_near_misses(labels, options, flags.values()))
    return Manifest(table.path.absolute(), tuple(rows), flags, *roles, notices, table)


def _is_plain_label(table: Table, column: str, options: Sequence[Option]) -> bool:
    """Usual labels that are named like options. A time such as "before" or 09:30 is no span."""
    if key(column) not in ("time", "times"):
        return key(column) in ("task", "rater")
    texts = list(filter(None, map(filled, table.text(column))))
    if not (any(map(_SPAN.fullmatch, texts)) and any(o.name == "time" for o in options)):
        return True
    clocks = list(filter(None, map(_CLOCK.fullmatch, texts)))
    if key(column) == "times" or all(clock[1] == "0" and clock[2] >= "10" for clock in clocks):
        return False
    # No span has a leading zero or a third part, or ends before it starts.
    surely = any(c[3] or re.search(r"\b0\d", c[0]) or int(c[1]) >= int(c[2]) for c in clocks)
    if surely == any(_SPAN.fullmatch(text) and not _CLOCK.fullmatch(text) for text in texts):
        raise InputError(
            f"{table.path}: in column {shown(column)}, {clocks[-1][0]} may be a time of day or a "
            "span of seconds. Call the column 'time of day', or 'time_s' to analyse those spans."
        )
    return surely


def _setting_columns(
    table: Table, columns: Sequence[str], options: Sequence[Option]
) -> dict[tuple[Option, str], str]:
    """The column that sets each option, or each key of one, as ``sensor.hand`` does."""
    taken: dict[tuple[Option, str], str] = {}
    for column in columns:
        if (match := _option_of(cells.split_unit(column)[0], options)) is None:
            continue
        option, unit = match[0], table.unit(column)
        wanted = option.unit or _UNIT_IN_FORM.get(option.form.rpartition("=")[2], "")
        if unit and wanted and _unit_key(unit) != _unit_key(wanted):
            raise InputError(
                f"{table.path}: column {shown(column)} is in {shown(unit)}, but --{option.long} "
                f"takes {wanted}. Convert it, or rename the column to keep it as a label."
            )
        if taken.setdefault(match, column) != column:
            both = f"columns {shown(taken[match])} and {shown(column)}"
            raise InputError(f"{table.path}: {both} both set --{option.long}. Keep one.")
    return taken


def _unit_key(unit: str) -> str:
    spelling = key(unit.replace("°", "deg").replace("%", "percent"))
    return {"degrees": "deg", "metres": "m", "meters": "m", "sec": "s"}.get(spelling, spelling)


def _option_of(name: str, options: Sequence[Option]) -> tuple[Option, str] | None:
    for option in options:
        if option.answers_to(name) or key(name) == key(option.long) + _unit_key(option.unit):
            return option, ""
    for option in options:
        match = re.fullmatch(rf"{option.long.replace('-', '.')}[._: ]+(.+)", name, re.I)
        if match and Mapping in option.forms:
            return option, match[1]
    return None


def filled(cell: str) -> str:
    """A label, or empty if it is missing. A condition or a class may well be called "none"."""
    return "" if cells.is_missing(cell) and cell.lower() != "none" else cell


def _values(table: Table, column: str, option: Option, part: str) -> list[list[str]]:
    """Each row's values. One that makes no sense stays as written, to fail its own row."""
    texts = list(map(filled, table.text(column)))
    if option.forms.keys() <= {int, float} or (part and option.forms[Mapping][1] is float):
        pairs = zip(texts, loose_numbers(table, column), strict=True)
        texts = [text if n is None else repr(n).removesuffix(".0") for text, n in pairs]
    if part:
        return [[f"{part}={text}"] if text else [] for text in texts]
    if option.repeated:
        return [[pair for item in _items(text) for pair in _pairs(option, item)] for text in texts]
    return [[text] if text else [] for text in texts]


def _items(cell: str) -> list[str]:
    return [item.strip() for item in re.split(r"[;|\n]", cell) if item.strip()]


def _pairs(option: Option, text: str) -> list[str]:
    """Pairs may also be set apart by commas or spaces: what follows is then a key."""
    pairs = re.split(r"[,\s]+(?=\w+\s*=)", text)
    return pairs if Mapping in option.forms and all("=" in pair for pair in pairs) else [text]


def loose_numbers(table: Table, column: str) -> list[float | None]:
    """A column's numbers, with None for each cell that is not clearly one."""
    try:
        numbers = table.numbers(column).tolist()
    except InputError:
        tidy = cells.tidy_numbers(table.strings(column))
        mark = cells.decimal_mark(tidy)
        other = "." if mark == "," else ","
        pairs = zip(tidy, cells.parse_numbers(tidy, mark or "."), strict=True)
        numbers = [None if text is None or other in text else number for text, number in pairs]
    return [number if number == number else None for number in numbers]


def _near_misses(
    labels: Mapping[str, Sequence[str]], options: Sequence[Option], taken: Collection[str]
) -> Iterator[Notice]:
    """A misspelt option would silently leave every row at the shared value."""
    flags = {key(option.long): option.long for option in options}
    for label in (label for label in labels if not label.startswith(_PLAIN_LABELS)):
        stem, _, ending = label.replace(" ", "_").rpartition("_")
        word = key(stem if stem and cells.is_unit(ending) else cells.split_unit(label)[0])
        word = next((name for name, said in _SYNONYMS.items() if word in said.split()), word)
        if {text.lower() for text in labels[label]} - {""} <= _SIDES and any(labels[label]):
            word = "side"
        close = [flags[name] for name in difflib.get_close_matches(word, flags, 1, _MISSPELT)]
        if close and f"--{close[0]}" not in taken:
            cure = f"To set --{close[0]}, call it {close[0]!r} and use that option's values."
            yield warning("label", f"Column {shown(label)} is only a label. {cure}", label)


def on_lines(rows: Iterable[Row]) -> str:
    """Such as "line 3" or "lines 3 and 4"."""
    lines = list(dict.fromkeys(row.line for row in rows))
    return f"{plural(len(lines), 'line')} {listed(lines, most=6)}"
