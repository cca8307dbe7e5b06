"""Finding a table in the first lines of a file: its separator, preamble, header and first row."""

import re
import unicodedata
from collections import Counter

import polars as pl

from limbdyn.io.table_layout import COMMENTS, SINGLE, SPACES, Layout, Row, split
from limbdyn.io.text import SHEET_ERROR, Mark, decimal_mark, is_missing, is_number, is_unit
from limbdyn.messages import InputError

MAX_COLUMNS = 5000
_SAMPLE_LINES = 400
_RATE_CELL = re.compile(r"-?[\d.,]+ ?k?hz", re.I)
_PERIOD_CELL = re.compile(r"-?[\d.,]+(?:e-\d+)? ?m?s", re.I)
# The share of a row's cells that must be known units (assumed): under names of axes, where units
# repeat as names do not, and elsewhere.
_UNITS_UNDER_AXES, _UNITS_REPEATED, _UNITS_ELSEWHERE = 0.01, 0.4, 0.8
_NEARLY_ALL = 0.9


def find_layout(head: str, name: str, separator: str | None = None) -> Layout:
    lines = head.split("\n", _SAMPLE_LINES * 5)[: _SAMPLE_LINES * 5]
    declared = re.fullmatch(r'"?sep=([\t -~])"?[,;\t ]*', lines[0], re.I)
    filled = (i for i in range(bool(declared), len(lines)) if lines[i].strip(' \t,;"'))
    used = [i for i in filled if not _is_comment(lines[i])][:_SAMPLE_LINES]
    if not used:
        raise InputError(f"{name} holds no rows of data. Check that it is the right file.")
    sample = [lines[i] for i in used]
    if terminated := all(map(_is_terminated, _tail(sample))):
        sample = [line.rstrip("; ") for line in sample]
    # A spreadsheet that saves with another separator leaves the declaration standing.
    if declared and not separator and declared[1] in sample[-1]:
        separator = declared[1]
    separator = separator or _find_separator(sample, name)
    rows = [split(line, separator) for line in sample]
    if max(map(len, rows)) > MAX_COLUMNS:
        raise InputError(f"{name} has more than {MAX_COLUMNS} columns. Put each sample in a row.")
    numeric = _numeric_columns(rows)
    at, start = _find_header(rows, numeric)
    if at is None:
        top, header = _commented_header(lines, used[start], rows[start], separator)
        notes, upper = [], []
    else:
        top, header, notes = used[at], rows[at], rows[at + 1 : start]
        upper = _upper_rows(rows[:at], used, header, separator)
    preamble = tuple(line for line in lines[bool(declared) : top] if line.strip(" \t,;"))
    # Empatica heads each column with its start, in seconds since 1970, and with its rate.
    firsts = ["|".join(set(filter(None, row))).replace(",", ".") for row in rows[start:-1][:2]]
    if not header and re.fullmatch(r"[12]\d{9}(\.\d*)? \d{1,4}(\.\d*)?", " ".join(firsts)):
        preamble += f"Start of each column: {firsts[0]}", f"Sample rate: {firsts[1]}"
        start += 2
    body = rows[start:]
    # A slow channel runs out of samples before the others do.
    ongoing = {column for row in _tail(body) for column, cell in enumerate(row) if cell}
    ended = {i for row in body[:1] for i, cell in enumerate(row) if is_number(cell)} - ongoing
    if upper and notes and _names_the_index(notes[-1]):
        header[0] = notes.pop()[0]
    return Layout(
        separator=separator,
        preamble=preamble,
        header=tuple(header),
        units=tuple(next((row for row in notes if not _is_timing(row)), ())),
        skip_lines=used[start] if at is None else used[start - 1] + 1,
        width=max(map(len, [header, *body])),
        numeric=numeric | ended,
        mark=_find_mark(body, separator),
        upper=tuple(map(tuple, upper)),
        rates=tuple(next((row for row in notes if _is_timing(row, _RATE_CELL)), ())),
        terminated=terminated,
    )


def _is_terminated(line: str) -> bool:
    cells, semicolon, rest = line.partition(";")
    several = re.search(r"[,\s]", cells.strip()) and not re.fullmatch(r"\s*[-+]?\d+,\d+", cells)
    return bool(semicolon and several) and not rest.strip()


def _is_comment(line: str) -> bool:
    start = line.lstrip(' "')
    return start.startswith(COMMENTS) and not re.match(SHEET_ERROR + r"(?!\w)", start)


def _tail(items: list) -> list:
    """Rows that are data, whatever stands above the table."""
    return items[max(len(items) // 2, len(items) - 40) :]


def _find_separator(lines: list[str], name: str) -> str:
    tail = _tail(lines)

    def splits(separator: str) -> bool:
        unquoted = (re.sub('"[^"]*"', "cell", line) for line in tail)
        return sum(len(split(line, separator)) > 1 for line in unquoted) >= len(tail) / 2

    words = [split(line, SPACES) for line in tail]
    spaced = sum(len(row) > 1 and all(map(is_number, row)) for row in words) > len(tail) / 2
    for separator in "\t;|":
        padding = separator == "\t" and all(re.search(r"[,;]\t", line) for line in tail)
        if splits(separator) and not padding and not _is_in_cells(separator, lines):
            uneven = len({len(split(line, "\t")) for line in tail}) > 1
            uneven |= any(re.search(r"\d +[-\d]", line) for line in tail)
            aligned = spaced and uneven and len(set(map(len, words))) == 1
            return SPACES if separator == "\t" and aligned else separator
    if splits(",") and not spaced:
        return SINGLE if _is_one_decimal_column(lines, name) else ","
    if not splits(SPACES) or not any(is_number(word) for row in words for word in row):
        return SINGLE
    # Xsens writes an empty field as one more space.
    counts = {len(line.rstrip().split(" ")) for line in tail}
    headers = [len(split(line, SPACES)) for line in lines if line[0].isalpha()]
    return " " if len(counts) == 1 and min(map(len, words)) < min(counts) in headers else SPACES


def _is_in_cells(separator: str, lines: list[str]) -> bool:
    """Whether commas divide the rows evenly, from a header on that lacks this separator."""
    widths = [len(split(line, ",")) for line in lines]
    top = max((i + 1 for i, width in enumerate(widths) if width != widths[-1]), default=0)
    return widths[-1] > 1 and top < len(lines) / 2 and separator not in lines[top]


def _is_one_decimal_column(lines: list[str], name: str) -> bool:
    """Whether lines such as ``1,05`` hold one number each, not two."""
    pairs = [re.fullmatch(r"\s*[-+]?\d+(?:,(\d+(?:[eE][-+]?\d+)?))?\s*", line) for line in lines]
    if sum(map(bool, _tail(pairs))) < _NEARLY_ALL * len(_tail(pairs)):
        return False
    first = next(i for i, pair in enumerate(pairs) if pair)
    if first and len(split(lines[first - 1], ",")) == 2:
        return False
    if first or any(pair and re.match(r"0\d", pair[1] or "") for pair in pairs):
        return True
    raise InputError(
        f"{name}: {lines[0].strip()!r} may be one number with a decimal comma, or two numbers. "
        "Add a header row that names the columns."
    )


def _numeric_columns(rows: list[Row]) -> frozenset[int]:
    votes: Counter[int] = Counter()
    for row in _tail(rows):
        for column, cell in enumerate(row):
            if not is_missing(cell):
                votes[column] += 2 if is_number(cell.strip("()").rstrip("-")) else -1
    return frozenset(+votes)


def _stands_for_number(cell: str) -> bool:
    """Whether a cell is a number, or a failed one that no column would be named after."""
    return is_number(unicodedata.normalize("NFKC", cell)) or bool(re.fullmatch(SHEET_ERROR, cell))


def _is_value(cell: str) -> bool:
    return is_number(cell) or (bool(cell) and is_missing(cell))


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _find_header(rows: list[Row], numeric: frozenset[int]) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of data."""
    typical = sorted(map(_filled, _tail(rows)))[len(_tail(rows)) // 2]
    if not numeric:
        at = next(i for i, row in enumerate(rows) if _filled(row) >= typical)
        return at, at + 1

    def counts(row: Row) -> tuple[int, int]:
        cells = [c for i, c in enumerate(row) if i in numeric and not is_missing(c)]
        numbers = sum(map(_stands_for_number, cells))
        return numbers, len(cells) - numbers

    def is_names(row: Row) -> bool:
        numbers, words = counts(row)
        return words > numbers and _filled(row) > typical / 2 and not row[0].endswith((":", "="))

    def is_data(row: Row) -> bool:
        numbers, words = counts(row)
        return numbers > words and _filled(row) > typical / 2

    def is_numbering(i: int) -> bool:
        """A row of numbers among the header's rows, such as that of OptiTrack's ids."""
        below = rows[i + 1 : i + 3]
        return i > 1 and len(rows[i]) > 3 and counts(rows[i])[1] == 1 and all(map(is_names, below))

    starts = (i for i, row in enumerate(rows) if is_data(row) and not is_numbering(i))
    first = next(starts, len(rows) - 1)
    # A row of labels over a row of their values, above the true header, looks like a table too.
    if 0 < first < len(rows) - 2 and is_names(rows[first - 1]):
        names = rows[first + 1]
        other = names != rows[first - 1] and _extent(rows[first - 1]) != _extent(rows[-1])
        if other and counts(names)[0] == 0 and _extent(names) >= _extent(rows[-1]) > 1:
            first = next((i for i in range(first + 2, len(rows)) if is_data(rows[i])), first)
    above = [i for i in range(first) if is_names(rows[i])]
    if not above and 0 not in numeric:
        # Lines such as "Age,61" above the header look like data.
        above = [i for i in range(first, min(first + 12, len(rows) - 1)) if is_names(rows[i])][:1]
    if not above and first and _is_split_at_decimals(rows[first - 1], rows[first:]):
        above = [first - 1]
    if not above:
        return None, next(i for i, row in enumerate(rows) if i == first or _is_value(row[0]))
    at = above[-1]
    if any(_is_timing(rows[i], _RATE_CELL) for i in above[-2:]):
        at = next((i for i in above[::-1] if not _is_timing(rows[i])), at)
    # A first row of data may have a word where the later ones have numbers.
    while at - 1 in above and (
        (_has_labels_like(rows[at], rows[first:], numeric) and not _is_heading(rows[at], numeric))
        or _is_annotated(rows[at], rows[at - 1])
    ):
        at -= 1
    start = at + 1
    if at - 1 in above and _is_units_under(rows[at], rows[at - 1]):
        at -= 1
    elif start < first:
        # A units row that is mostly blank, as under quaternions, did not count as names.
        start += all(is_missing(c) or (is_unit(c) and c != "1") for c in rows[start])
    if start < first and _is_timing(rows[start], _RATE_CELL):
        start += 1 + (start + 1 < first and _is_timing(rows[start + 1], _PERIOD_CELL))
    return at, start + (start < first and at - 1 in above and _names_the_index(rows[start]))


def _extent(row: Row) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _is_heading(row: Row, numeric: frozenset[int]) -> bool:
    """Whether the columns of numbers all hold different names here, or all hold units."""
    cells = [cell for i, cell in enumerate(row) if i in numeric]
    alike = len(set(cells)) == len(cells) or all(map(is_unit, cells))
    return alike and len(cells) > 2 and not any(_is_value(c or "0") for c in cells)


def _is_units_under(row: Row, names: Row) -> bool:
    """Units repeat, as names do not, so that some of them may be unknown ones."""
    share = sum(is_unit(c) or is_missing(c) for c in row if c) / _filled(row)
    repeats = len(set(filter(None, row))) < _filled(row) <= len(set(filter(None, names)))
    axes = sum(bool(re.fullmatch(r"[A-Z]?[XYZ]'*|[xyz]", name)) for name in names) > len(names) / 2
    least = _UNITS_UNDER_AXES if axes else _UNITS_REPEATED if repeats else _UNITS_ELSEWHERE
    return share >= least and _filled(names) >= _filled(row)


def _is_timing(row: Row, *patterns: re.Pattern[str]) -> bool:
    """Whether a row holds each column's rate or period."""
    forms = patterns or (_RATE_CELL, _PERIOD_CELL)
    return any(all(form.fullmatch(cell) for cell in row if cell) for form in forms)


def _names_the_index(row: Row) -> bool:
    """Under several header rows, pandas gives the first column's name a row of its own."""
    return _extent(row) == 1 and row[0][0].isalpha() and not is_missing(row[0])


def _upper_rows(rows: list[Row], used: list[int], header: Row, separator: str) -> list[Row]:
    """The rows of labels that stand directly on the header, and reach over most of it.

    Names that repeat need their labels, even if a title or an empty line has come between.
    """
    upper: list[Row] = []
    repeated = len(set(filter(None, header))) < _filled(header)
    for i in reversed(range(len(rows))[-8:]):
        row = _spread(rows[i], header) if separator == SPACES else rows[i]
        wide = len(row) > max(1, len(header) / 2) and _extent(row) <= len(header)
        apart, wanting = used[i] != used[i + 1] - 1, repeated and not upper
        if apart and wanting and _extent(rows[i]) == 1:
            continue
        setting = _extent(row) == 2 and row[0] and is_number(row[1])
        if not wide or row[0].endswith(":") or setting or (apart and (row[0] or not wanting)):
            break
        upper.insert(0, row)
    return upper


def _spread(labels: Row, header: Row) -> Row:
    """Between spaces there are no empty cells: a label belongs to each round of X, Y, Z."""
    if len(labels) == len(header):
        return labels
    counts = Counter(header)
    opening = next((name for name in header if counts[name] > 1), None)
    starts = [i for i, name in enumerate(header) if name == opening]
    if starts and len(labels) == starts[0] + len(starts):
        starts = [*range(starts[0]), *starts]
    placed = dict(zip(starts, labels, strict=False))
    return [placed.get(i, "") for i in range(len(header))] if len(starts) == len(labels) else []


def _has_labels_like(row: Row, body: list[Row], numeric: frozenset[int]) -> bool:
    """Whether a text cell differs only in its digits from one below it, as p01 does from p02."""

    def labels(cells: Row) -> set[tuple[int, str]]:
        texts = ((i, cell) for i, cell in enumerate(cells) if i not in numeric)
        return {(i, re.sub(r"\d+", "0", cell)) for i, cell in texts if not _is_value(cell or "0")}

    return not labels(row).isdisjoint(label for other in body for label in labels(other))


def _is_annotated(row: Row, above: Row) -> bool:
    """Whether a row such as ``about 0.5`` is a value with a remark, under a row of plain names."""

    def fractions(cells: Row) -> list[bool]:
        return [bool(re.search(r"(?<![\w.])\d+[.,]\d", cell)) for cell in cells if cell]

    return all(fractions(row)) and not any(fractions(above))


def _is_split_at_decimals(names: Row, body: list[Row]) -> bool:
    """Whether rows such as ``1,5,2,5`` stand under ``a,b``: the names are then no title."""
    halves = len(names) > 1 and len(body[0]) == 2 * len(names) == 2 * _filled(names)
    whole = all(re.fullmatch(r"-?\d+", cell) for row in body for cell in row)
    return halves and whole and not any(map(is_number, names))


def _commented_header(lines: list[str], top: int, first: Row, separator: str) -> tuple[int, Row]:
    """numpy and gnuplot put the header behind a comment sign."""
    if top and _is_comment(lines[top - 1]):
        line = lines[top - 1].strip()
        names = split(line.lstrip("#/% ") if line[1:2] != separator else line, separator)
        if len(names) == len(first) and not any(map(is_number, names)):
            return top - 1, names
    return top, []


def _find_mark(body: list[Row], separator: str) -> Mark | None:
    cells = [cell for row in body[:20] + body[-20:] for cell in row]
    european = separator == ";" and not any("." in cell for cell in cells)
    return decimal_mark(pl.Series(cells, dtype=pl.String)) or ("," if european else None)
