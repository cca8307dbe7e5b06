"""Text files in any encoding, and the cells in them."""

import codecs
import gzip
import io
import re
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from pathlib import Path
from typing import Any, Literal

import polars as pl
from charset_normalizer import from_bytes

from limbdyn._types import PathLike
from limbdyn.messages import InputError

MAX_FILE_BYTES = 32 * 2**30
HEAD_BYTES = 2**18
BLOCK_BYTES = 2**23

# Left to choose among all code pages, the library misreads headers that hold ° or µ. Any bytes are
# Latin-1, so there is always an answer.
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "cp1252", "latin_1"]
_GZIP_MARK = b"\x1f\x8b"
# What a file is, by its first bytes or its suffix, and the export to use.
_UNREAD = {
    rb"\xfa\xff": "an Xsens .mtb log. Export it as text from MT Manager",
    rb"MATLAB \d": "a MATLAB .mat file. Save the signals as CSV, with writetable",
    rb"\x93NUMPY": "a NumPy array. Save it as CSV, with numpy.savetxt",
    rb"version https://git-lfs": "a pointer of Git LFS. Get the file itself with 'git lfs pull'",
    rb"%PDF": "a PDF. Give the data as CSV",
    rb'\s*(\{\s*"|\[\s*[{\[])': "JSON. Export the recording as CSV, with one row for each sample",
    rb"HIERARCHY\s+ROOT": "a BVH animation. Export the sensors' data as CSV, or from MVN as MVNX",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|!DOCTYPE|html)": "XML or HTML. Export the data as CSV",
    ".agd": "ActiGraph's activity counts. Give the .gt3x file",
    ".mvn": "an Xsens MVN recording. Export it from MVN as MVNX or Excel",
    ".hpf": "a Delsys EMGworks recording. Export it as CSV with the Delsys File Utility",
    ".shpf": "a Delsys Trigno Discover recording. Export it from there as CSV",
    ".toml": "a setup file, which holds no data. Give the files that it lists",
}

# GENEActiv pads the values in its preamble with zero bytes.
_PADDING = re.compile(r"(?<=[^\0])\0{1,999}+(?=[ ,]*[\r\n])")
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")

Mark = Literal[".", ","]

MISSING = (
    "", "nan", "+nan", "-nan", "nan(ind)", "-nan(ind)", "1.#qnan", "-1.#ind", "na", "n/a", "n.a.",
    "#n/a", "<na>", "null", "none", "missing", "-", "--", "–", "—", ".", "?", "\\n",
)  # fmt: skip
# A spreadsheet's error value, such as #DIV/0! or #WERT!, starts like a comment but is a cell.
SHEET_ERROR = r"#(?:[¡¿]?[A-ZА-Я/0]+[!?]|[Nn]/[AaBD]|NV)"
_NUMBER = re.compile(
    r"[-+−]?(?:(?:\d{1,3}(?:[.,'’ \xa0\u202f]\d{3})+|\d+)(?:\.\d*|,\d+)?|[.,]\d+)"
    r"(?:[ed][-+−]?\d+)?|[-+]?inf",
    re.I,
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[mµμun]?s(?:ecs?|econds?)?|min|h|hz|[mck]?m|[mk]?g|k?n|nm|%|°c?"
    r"|deg(?:rees?| ?c)?|rad(?:ians?)?|[µμum]t|gauss|[hk]?pa|m?v|a\.?u\.?|m?dps|y(?:ea)?rs?|1"
    r"|units?|unitless|text|no[ _]units?|ticks|local(?:_flux)?|m/\(s\^2\)|degrees celsius"
    r"|(?:[mc]?m|deg|°|rad)[/ ·*]s(?:ec)?(?:\^?-?[12]|²|/s)?",
    re.I,
)
_BRACKETED = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]*[^()\[\]\d][^()\[\]]*)[)\]]\s*", re.S)
_SUFFIXED = re.compile(
    r"(.*[^\W_])[_ ]((?i:(?:m?m|deg|°|rad)/s(?:/s|\^?2|²)?|m?dps|microT)|[uµμ]T)"
)
_APPENDED = re.compile(r"(.*?\S)(?: / |, ?| in )(\S+)")
_INSIDE = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]+)[)\]][ _]?([w-zW-Z])")
_WIDE = str.maketrans("（）［］", "()[]")
_GROUPED = {
    ",": r"^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$",
    ".": r"^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$",
}


def read_text(path: PathLike) -> str:
    """A whole text file, without its byte-order mark and with ``\\n`` ending every line."""
    return _decoded(read_bytes(path), path)


def read_head(path: PathLike) -> str:
    """The first whole lines of a text file: enough to recognise it."""
    if len(read_bytes(path, HEAD_BYTES)) < HEAD_BYTES:
        return read_text(path)
    text = _decoded(_head_bytes(path), path)
    return text[: text.rfind("\n") + 1] or text


@contextmanager
def open_text(path: PathLike, newline: str | None = None) -> Iterator[io.TextIOWrapper]:
    """A text file of any size as a stream."""
    with _open_bytes(path) as file:
        yield io.TextIOWrapper(file, _encoding_of(_head_bytes(path)), "replace", newline)


def line_blocks(path: PathLike, skip_lines: int) -> Iterator[bytes]:
    """A text file after its first lines, as UTF-8 in blocks of whole lines."""
    raw = _head_bytes(path)
    encoding = _encoding_of(raw)
    plain = encoding == "utf_8" and raw.count(b"\r") <= raw.count(b"\r\n") + 1
    # With "\r\r\n", which csv writers make on Windows, only "\n" ends a line.
    newline = "\n" if "\r\r\n" in raw.decode(encoding, "replace") else None
    file: Any
    with _open_bytes(path) if plain else open_text(path, newline) as file:
        for _ in range(skip_lines):
            file.readline()
        while block := file.read(BLOCK_BYTES):
            if len(rest := file.readline(BLOCK_BYTES)) == BLOCK_BYTES:
                raise InputError(f"{path} has a line of several MiB. Put each sample in a row.")
            block += rest
            if isinstance(block, str):
                block = block.replace("\r", "").encode()
            yield block.removeprefix("\ufeff".encode()).rstrip(b"\0\x1a")


def read_bytes(path: PathLike, count: int = -1) -> bytes:
    """The first ``count`` bytes of a file, or all of them. A gzipped file is unpacked."""
    with _open_bytes(path) as file:
        return file.read(count)


@contextmanager
def _open_bytes(path: PathLike) -> Iterator[Any]:
    try:
        status = Path(path).stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is a folder, pipe or device. Give a file.")
        if status.st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} is past the limit of {MAX_FILE_BYTES >> 30} GiB. Split it.")
        with Path(path).open("rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP_MARK) else file
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is damaged or cut short. Compress or copy it again.") from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def _head_bytes(path: PathLike) -> bytes:
    """The start of a file, cut between two characters."""
    raw = read_bytes(path, HEAD_BYTES)
    while len(raw) > HEAD_BYTES - 1000 and not raw[-1:].isascii():
        raw = raw[:-4]
    return raw


def _encoding_of(raw: bytes) -> str:
    # The padding below is no valid UTF-32.
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf_32"
    # A table is like no language, so no reading is rejected for being disorderly. The library
    # judges by the share of symbols, which in a file of a few bytes means nothing without padding.
    padded = raw + b" " * 512
    matches = from_bytes(padded, cp_isolation=_ENCODINGS, threshold=inf, preemptive_behaviour=False)
    # What follows an ASCII head may be UTF-8.
    return "utf_8" if matches[0].encoding == "ascii" else matches[0].encoding


def _decoded(raw: bytes, path: PathLike) -> str:
    return plain_text(raw.decode(_encoding_of(raw), "replace"), path)


def plain_text(text: str, path: PathLike) -> str:
    """Without byte-order mark and padding, and with ``\\n`` ending every line."""
    # A logger that lost power pads its file with zeros; DOS ends one with Ctrl-Z.
    text = text.lstrip("\ufeff").removeprefix("ï»¿").rstrip("\0\x1a")
    if "\0" in text and not _CONTROL.search(text):
        text = _PADDING.sub("", text)
    # Any bytes read as UTF-16, but in a table digits and separators abound.
    if "\0" in text or sum(map(str.isascii, text[:1000])) < len(text[:1000]) / 20:
        raise InputError(f"{path} is not text but a binary file. Export the data as CSV.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def refuse_other_formats(path: Path, start: bytes) -> None:
    """Name the formats that are no tables."""
    for mark, kind in _UNREAD.items():
        if re.match(mark, start) if isinstance(mark, bytes) else mark == path.suffix.lower():
            raise InputError(f"{path} is no table but {kind}.")


def split_unit(name: str) -> tuple[str, str]:
    """A name and its unit, from ``Time (ms)``, ``t / ms``, ``Force,N`` or ``gx_deg/s``."""
    plain = name.translate(_WIDE) if len(name) < 200 else ""
    if (match := _INSIDE.fullmatch(plain)) and is_unit(match[2]):
        return f"{match[1]} {match[3]}", match[2]
    match = _APPENDED.fullmatch(plain)
    if not (match and is_unit(match[2]) and match[2][0] not in "([1"):
        match = _BRACKETED.fullmatch(plain) or _SUFFIXED.fullmatch(plain)
    return (match[1], match[2].strip()) if match else (name, "")


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_unit(cell: str) -> bool:
    return _UNIT.fullmatch(cell) is not None


def decimal_mark(cells: pl.Series) -> Mark | None:
    """The decimal mark that the cells prove. ``1,234`` proves nothing; ``0,234`` does."""
    proofs: dict[Any, int] = {}
    for mark, other in ((".", ","), (",", ".")):
        fraction = cells.str.contains(rf"^[-+]?[\d{other}]*[{mark}]\d+([eE][-+]?\d+)?$")
        proofs[mark] = int((fraction & ~cells.str.contains(_GROUPED[mark])).sum())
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
