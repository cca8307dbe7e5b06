"""Setup and population files, and the paths that they name."""

import glob
import re
import tomllib
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from limbdyn.io.text import read_bytes, read_text
from limbdyn.messages import InputError, shown

MAX_BYTES = 2**20
# Stored files must still open. In them a backslash stands for itself, as in "data\trial.csv", and a
# word processor may have set the quotation marks.
_TYPESET = str.maketrans("“”„‘’−\xa0", '"""\'\'- ')
_STRING = re.compile(r"""#.*|'[^'\n]*'|("(?:[^"\\\n]|\\.)*+")""")
# A string in plain quotation marks stays as it is written.
_PLAIN_STRING = re.compile(r'("[^"“”„\n]*")|[^"]+|"')
_ESCAPE = re.compile(r'\\(\\|"|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})?')


def read_toml(path: Path) -> dict[str, Any]:
    if len(read_bytes(path, MAX_BYTES + 1)) > MAX_BYTES:
        raise InputError(f"{path} is over 1 MiB, too large for a setup file. Check the path.")
    text = re.sub(r"(?m)^[ \t]*```\w*[ \t]*$", "", read_text(path))
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        return tomllib.loads(_STRING.sub(_escaped, text))
    try:
        plain = _PLAIN_STRING.sub(lambda m: m[1] or m[0].translate(_TYPESET), text)
        return tomllib.loads(_STRING.sub(_escaped, plain))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Write each setting once, as in side = "left" or '
            "height = 1.75: text in quotation marks, numbers with a decimal point and no unit."
        ) from error


def _escaped(token: re.Match[str]) -> str:
    """A string in double quotation marks, with its bare backslashes doubled."""
    return _ESCAPE.sub(lambda m: m[0] if m[1] else "\\\\", token[1]) if token[1] else token[0]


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
    foreign = " It is a path on a Windows drive." if PureWindowsPath(name).drive else ""
    raise InputError(
        f"{origin} names {shown(name, 200)}, but there is no such file.{foreign} Give paths "
        "relative to the setup file's folder."
    )
