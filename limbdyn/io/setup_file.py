"""TOML as people type it, and the files that it names."""

import glob
import re
import tomllib
from pathlib import Path, PureWindowsPath
from typing import Any

from limbdyn.errors import InputError
from limbdyn.io.text import read_bytes, read_text, shown

MAX_BYTES = 2**20
_QUOTED = re.compile(r"""#.*|'[^'\n]*'|"(?:[^"\\\n]|\\.)*+\"""")
_ESCAPE = re.compile(r'\\(\\|"|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})?')
# What word processors and web pages put in place of plain characters.
_TYPESET = str.maketrans("“”„‘’−\xa0", '"""\'\'- ')


def read_toml(path: Path) -> dict[str, Any]:
    """Backslashes stand for themselves, since ``"data\\trial.csv"`` is a path and holds no tab."""
    if len(read_bytes(path, MAX_BYTES + 1)) > MAX_BYTES:
        raise InputError(f"{path} is over 1 MiB, too large for a setup file. Check the path.")
    text = re.sub(r"(?m)^```\w*$", "", read_text(path))
    try:
        try:
            return _parse(text)
        except tomllib.TOMLDecodeError:
            return _parse(text.translate(_TYPESET))
    except (ValueError, RecursionError) as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.strip().rpartition("\n")[2]
        raise InputError(
            f"{path} is not valid TOML: {error}, in {shown(line, 80)}. Write each setting once, as "
            'in side = "left" or height = 1.75: text in quotation marks, numbers with a decimal '
            "point and no unit."
        ) from error


def _parse(text: str) -> dict[str, Any]:
    def literal(match: re.Match[str]) -> str:
        if not match[0].startswith('"'):
            return match[0]
        return _ESCAPE.sub(lambda escape: escape[0] if escape[1] else "\\\\", match[0])

    return tomllib.loads(_QUOTED.sub(literal, text))


def locate(name: Path, origin: Path) -> list[Path]:
    """The files that a name in a setup file stands for: relative to its folder, with wildcards."""
    for spelling in dict.fromkeys([str(name), str(name).replace("\\", "/")]):
        try:
            path = origin.parent / (
                Path(spelling).expanduser() if spelling[:2] == "~/" else spelling
            )
            if path.is_file():
                return [path]
            matches = glob.glob(spelling, root_dir=origin.parent)  # noqa: PTH207 (takes absolute patterns)
        except (OSError, RuntimeError):
            continue
        files = [origin.parent / match for match in sorted(matches)]
        if files := [file for file in files if file.is_file() and file != origin]:
            return files
    foreign = " It is a path on a Windows drive." * bool(PureWindowsPath(name).drive)
    raise InputError(
        f"{origin} names {shown(name, 200)}, but there is no such file.{foreign} Give paths "
        "relative to the setup file's folder."
    )
