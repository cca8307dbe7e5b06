"""What a table's cell means: a name, a unit, a blank, or a number in some country's spelling."""

import re
import unicodedata
from typing import Literal

import polars as pl

Mark = Literal[".", ","]

MISSING = (
    "", "nan", "+nan", "-nan", "nan(ind)", "-nan(ind)", "1.#qnan", "-1.#ind", "na", "n/a", "n.a.",
    "#n/a", "<na>", "null", "none", "missing", "-", "--", "–", "—", ".", "?", "\\n",
)  # fmt: skip
# No sensor reads this much; loggers write such values to mark a fault.
FAULT_SIZE = 1e12
# A spreadsheet's error value, such as #DIV/0! or #WERT!, starts like a comment but is a cell.
SHEET_ERROR = r"#(?:[¡¿]?[A-ZА-Я/0]+[!?]|[Nn]/[AaBD]|NV)"
_NUMBER = re.compile(
    r"[-+−]?(?:(?:\d{1,3}(?:[.,'’ \xa0\u202f]\d{3})+|\d+)(?:\.\d*|,\d+)?|[.,]\d+)"
    r"(?:[ed][-+−]?\d+)?|[-+]?inf",
    re.I,
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[mµμun]?s(?:ecs?|econds?)?|min|h|hz|[mck]?m|k?g|k?n|nm|%|°c?|deg(?:rees?| ?c)?"
    r"|rad(?:ians?)?|[µμum]t|gauss|[hk]?pa|m?v|a\.?u\.?|dps|y(?:ea)?rs?|1|units?|unitless|text"
    r"|(?:[mc]?m|deg|°|rad)[/ ·*]s(?:ec)?(?:\^?-?[12]|²|/s)?",
    re.I,
)
_BRACKETED = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]*[^()\[\]\d][^()\[\]]*)[)\]]\s*", re.S)
_WIDE = str.maketrans("（）［］", "()[]")
_GROUPED = {
    ",": r"^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$",
    ".": r"^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$",
}


def key(name: str) -> str:
    """A name without its letter case, spacing and punctuation."""
    return "".join(c for c in unicodedata.normalize("NFKC", name).casefold() if c.isalnum())


def split_unit(name: str) -> tuple[str, str]:
    """``"Time (ms)"`` as ``("Time", "ms")``."""
    match = _BRACKETED.fullmatch(name.translate(_WIDE)) if len(name) < 200 else None
    return (match[1], match[2].strip()) if match else (name, "")


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def stands_for_number(cell: str) -> bool:
    """Whether a cell is a number, or a failed one that no column would be named after."""
    return is_number(unicodedata.normalize("NFKC", cell)) or bool(re.fullmatch(SHEET_ERROR, cell))


def is_unit(cell: str) -> bool:
    return _UNIT.fullmatch(cell) is not None


def decimal_mark(cells: pl.Series) -> Mark | None:
    """The decimal mark that the cells prove. ``1,234`` proves nothing; ``0,234`` does."""
    proofs: dict[Mark, int] = {}
    for mark, other in ((".", ","), (",", ".")):
        fraction = cells.str.contains(rf"^[-+]?[\d{other}]*[{mark}]\d+([eE][-+]?\d+)?$")
        proofs[mark] = int((fraction & ~cells.str.contains(_GROUPED[mark])).sum())  # type: ignore[index]
    return max(proofs, key=proofs.__getitem__) if any(proofs.values()) else None


def tidy_numbers(cells: pl.Series) -> pl.Series:
    """Typeset minus signs, Fortran exponents and spaced thousands in their plain spelling."""
    return (
        cells.str.replace_all("[−–]", "-")
        .str.replace(r"^'", "")
        .str.replace_all(r"[ '’\u{a0}\u{202f}](\d{3})\b", "$1")
        .str.replace(r"(\d)[dD]([-+]?\d+)$", "${1}e$2")
    )


def parse_numbers(cells: pl.Series, mark: Mark) -> pl.Series:
    """Floats, and null for whatever is not a number with this decimal mark."""
    other = "," if mark == "." else "."
    grouped = cells.str.contains(_GROUPED[other]).fill_null(False)
    plain = cells.str.replace_all(other, "", literal=True).zip_with(grouped, cells)
    return plain.str.replace(mark, ".", literal=True).cast(pl.Float64, strict=False)
