"""How a table lies in a text file, and what its preamble and header state."""

import csv
import re
from collections import Counter
from itertools import accumulate

from limbdyn._types import Record
from limbdyn.io.text import Mark, is_number, is_unit

SPACES = "  "  # Any run of spaces and tabs is one separator.
SINGLE = "\x1f"  # A separator that no file holds: the table has one column.
COMMENTS = ("#", "//", "%", "```")
_WORD = re.compile(r"\"([^\"]*)\"|'([^']*)'(?!\S)|(\S+(?: [(\[][^)\]]{0,20}[)\]])?)")

Row = list[str]
_HERTZ = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) ?(k?)"
_RATE = (
    r"(?:(?:update|sampl(?:e|ing)|output|data|frame|measurement)[ _]?(?:rate|freq(?:uency)?)"
    r"|^[#/%\" ]*(?:frequency|rate|fs|odr))(?:[ _]?[(\[]?hz[)\]]?)?"
)
_INTERVAL = r"(?:sampl(?:e|ing)[ _]?(?:interval|period)|^[#/%\" ]*(?:interval|dt))"
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6}
# A filter has a frequency too, so "at 10 Hz" alone is not enough.
_IN_A_SENTENCE = (
    r"(?m)(?:(?:sampled|recorded|acquired|logged|date format \S+) at|data @|"
    rf"^\W*(?=\S+ ?k?hz\W*$)) ?({_HERTZ}hz)"
)
_PER_SAMPLE = r"([\d.]+) ?(m?s)(?:ec)?/sample"


class Layout(Record):
    separator: str
    preamble: tuple[str, ...]
    header: tuple[str, ...]
    units: tuple[str, ...]
    skip_lines: int
    width: int
    numeric: frozenset[int]
    mark: Mark | None
    # Rows of labels directly above the header, and a row of each column's rate under it.
    upper: tuple[tuple[str, ...], ...] = ()
    rates: tuple[str, ...] = ()
    # A semicolon ends each row, and separates nothing.
    terminated: bool = False

    def stated_cells(self, label: str) -> list[str]:
        """The cells after a label in the preamble, or the one under it in a row of labels."""
        lines = [line[:50_000] for line in self.preamble]
        for line, following in zip(lines, [*lines[1:], ""], strict=False):
            keys, values = filled_cells(line, self.separator), split(following, self.separator)
            at = next((i for i, key in enumerate(keys) if re.fullmatch(label, key, re.I)), None)
            if at is not None and len(keys) > 2 and not any(map(is_number, keys)):
                if len(filled := list(filter(None, values))) == len(keys):
                    values = filled
                if len(values) >= len(keys) and any(map(is_number, values)):
                    return [values[at]]
            if match := re.search(rf"(?:{label})[\"\s]*[:=,;\t][\"\s,;]*(.*)", line, re.I):
                rest = match[1].strip(' \t,;"')
                whole = self.separator == SINGLE or re.fullmatch(r"\d+,\d+ ?(k?Hz)?", rest)
                return [rest] if whole else filled_cells(rest, self.separator)
        return []

    def stated_rate(self) -> float | None:
        """The rate in the preamble. A rate for each channel is not the table's."""
        text = "\n".join(line[:500] for line in self.preamble)
        if titled := re.search(r"(?m)^\W*Devices\W*\n\W*([\d.]+)\W*$", text):
            return hertz(titled[1])
        if len(set(re.findall(rf"sampling frequency: *({_HERTZ})", text, re.I))) > 1:
            return None
        if rate := hertz("".join(self.stated_cells(_RATE)[:1])):
            return rate
        for unit, seconds in _SECONDS.items():
            in_label = self.stated_cells(rf"{_INTERVAL}[ _]?[(\[]?{unit}[)\]]?")
            after = re.fullmatch(rf"([\d.,]+) ?{unit}", " ".join(self.stated_cells(_INTERVAL)))
            if step := hertz(after[1] if after else "".join(in_label[:1])):
                return 1 / (step * seconds)
        if (each := re.search(_PER_SAMPLE, text)) and (step := hertz(each[1])):
            return 1 / (step * _SECONDS[each[2]])
        sentence = re.search(_IN_A_SENTENCE, text, re.I)
        return hertz(sentence[1]) if sentence else None

    def headings(self, width: int) -> list[tuple[str, ...]]:
        """Each column's cells in the header rows. A label holds until the next one to its right."""
        *upper, names = ([*row, *[""] * width][:width] for row in (*self.upper, self.header))
        labels: list = [accumulate(row, lambda last, label: label or last) for row in upper]
        return list(zip(*labels, names, strict=True))

    def column_names(self, width: int) -> tuple[str, ...]:
        """Where names repeat, the labels above that tell them apart go before them."""
        stacks = self.headings(width)
        counts = Counter(stack[-1] for stack in stacks if stack[-1])
        names = [stack[-1] for stack in stacks]

        def distinct(rows: list[int]) -> int:
            return len({tuple(stack[row] for row in rows) for stack in stacks if stack[-1]})

        if max(counts.values(), default=1) > 1:
            used = [-1]
            for row in range(len(self.upper)):
                if distinct([*used, row]) > distinct(used):
                    used.insert(-1, row)
            spans = Counter(stack[:-1] for stack in stacks)
            for i, stack in enumerate(stacks):
                if not stack[-1]:
                    names[i] = next((row[i] for row in self.upper[::-1] if any(row[i : i + 1])), "")
                elif counts[stack[-1]] > 1 or spans[stack[:-1]] > 1:
                    names[i] = " ".join(filter(None, (stack[row] for row in used)))
        if names and self.upper and is_unit(names[0]) and self.upper[-1][0]:
            names[0] = f"{self.upper[-1][0]} ({names[0]})"
        return tuple(name or f"column {i + 1}" for i, name in enumerate(names))


def split(line: str, separator: str) -> Row:
    """The trimmed cells of one line."""
    if separator == SPACES:
        return ["".join(groups) for groups in _WORD.findall(line)]
    cells = line.split(separator)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=separator != " "))
    return [cell.strip() for cell in cells]


def filled_cells(line: str, separator: str) -> Row:
    """The cells that hold something: doubled separators count as one."""
    return [cell for cell in split(line, separator) if cell]


def hertz(text: str) -> float | None:
    """The rate with which a text such as ``148.1 Hz`` or ``2 kHz`` begins."""
    match = re.match(_HERTZ, text, re.I)
    rate = float(match[1].replace(",", ".")) * (1000 if match[2] else 1) if match else 0
    return rate if 0 < rate < 1e9 else None
