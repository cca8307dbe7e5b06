"""The setup file that is proposed for a set of files."""

import os
import re
import zlib
from collections.abc import Sequence
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from limbdyn._types import Record
from limbdyn.inspection.proposals import Proposal
from limbdyn.inspection.survey import Span
from limbdyn.io.results import atomic_file, jsonable
from limbdyn.io.tables import Table
from limbdyn.io.text import split_unit
from limbdyn.models.axes import SEGMENTS
from limbdyn.sensors.formats.timing import find_clock, first_rows
from limbdyn.sensors.formats.vectors import unit_quaternions
from limbdyn.torques.settings import FILE_LISTS, Setup
from limbdyn.torques.setup import SETUP_VERSION, changed_settings

# A column that rises in this share of its rows may be the time.
_RISING = 0.9
_ANGLES = ("yaw|heading", "pitch", "roll")

# An example and an explanation of each setting that may be left for the user.
_OPEN: dict[str, tuple[Any, str]] = {
    "height": (1.75, "metres"),
    "mass": (70.0, "kilograms"),
    "side": ("right", '"right" or "left"'),
    "rate": (100, "Hz, as set on the sensors"),
    "up": ("z", 'the vertical axis of the files\' world: "z", "y" or "-z"'),
    "gyroscope_unit": ("deg/s", '"deg/s", "rad/s", or for raw counts such as "deg/s/16.4"'),
    "acceleration_unit": ("g", '"m/s2", "g", or for raw counts such as "g/2048"'),
    "quaternion_order": ("wxyz", '"wxyz" (scalar first) or "xyzw"'),
    "direction": ("sensor-to-world", 'the usual; or "world-to-sensor"'),
    "euler_sequence": ("ZYX", "of the columns as listed; capitals turn with the sensor"),
    "angle_unit": ("deg", '"deg" or "rad"'),
    "time_unit": ("s", '"s", "ms", "us" or "ns"'),
    "pose": ("n-pose", '"n-pose", "t-pose", "elbow-90", "zero" or "aligned"'),
    "pose_time": ((0, 2), "when the pose is held, in seconds from the first sample"),
    "calibration_files": (["pose/*.csv"], "if the pose is a recording of its own"),
    "forward": ("+z", "the torso sensor's axis that points ahead in the pose"),
}
_GOES_WITH = {
    "pose": ("pose_time", "forward", "calibration_files"),
    "gyroscope_unit": ("acceleration_unit",),
    "table": ("rate",),
}
_SEAL = "# 'limbdyn inspect' replaces this file only while it is unedited: "


class ColumnGuess(Record):
    """A draft of a column map. Columns go by number from 1 where names are absent or repeat.

    Attributes
    ----------
    columns : tuple of str or int
    time : str, int or None
    sensors : dict
        Each sensor's keys of the column map.
    """

    columns: tuple[str | int, ...]
    time: str | int | None
    sensors: dict[str, dict[str, object]]


def guess_columns(table: Table) -> ColumnGuess:
    """Four neighbours of unit length are a quaternion; yaw, pitch and roll go by their names."""
    named = table.has_header and len(set(table.columns)) == len(table.columns)
    columns = table.columns if named else tuple(range(1, len(table.columns) + 1))
    values = first_rows(table, range(len(columns)))
    fours = unit_quaternions(dict(enumerate(values.T)), list(range(len(columns))))
    sensors: dict[str, dict[str, object]] = {}
    for kind, group in [("quaternion", list(four)) for four in fours] or _angles(table):
        names = [split_unit(table.columns[index])[0] for index in group]
        alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
        label = "".join(letters[0] for letters in alike).strip(" _-./:[(")
        if not (table.has_header and label) or label in sensors:
            label = f"sensor_{len(sensors) + 1}"
        sensors[label] = {kind: [columns[index] for index in group]}
        if (order := "".join(name[-1:] for name in names).lower()) in ("wxyz", "xyzw"):
            sensors[label]["quaternion_order"] = order
    clock = find_clock(table)
    if clock.column is not None:
        time = None if clock.counter else columns[table.columns.index(str(clock.column))]
    else:
        rising = np.flatnonzero((np.diff(values, axis=0) > 0).sum(axis=0) > _RISING * len(values))
        time = columns[rising[0]] if len(rising) and rising[0] < 2 else None
    return ColumnGuess(columns, time, sensors)


def _angles(table: Table) -> list[tuple[str, list[int]]]:
    names = list(enumerate(table.columns))
    places = [[at for at, name in names if re.search(word, name, re.I)] for word in _ANGLES]
    return [("euler", list(group)) for group in zip(*places, strict=False)]


def template(
    setup: Setup,
    missing: Sequence[str],
    still: Span | None,
    names: Sequence[str],
    guess: ColumnGuess | None,
    proposals: Sequence[Proposal],
) -> str:
    """A setup file, with a commented line for each setting that is missing or goes with one."""
    asked = {"side", *missing, *(other for key in missing for other in _GOES_WITH.get(key, ()))}
    if setup.pose not in (None, "aligned"):
        asked |= {"pose_time", "forward"}
    # The still period is this recording's, and means nothing until a pose is named.
    examples = {"pose_time": still} if still and not setup.calibration_files else {}
    if "pose_time" in asked and setup.pose and not setup.pose_time:
        setup = replace(setup, pose_time=examples.get("pose_time"))
    given = jsonable(changed_settings(setup))
    sensors = given.pop("sensors", {})
    tables = {key: given.pop(key) for key in list(given) if isinstance(given[key], dict)}
    marks = {p.setting: f"PROPOSED from {p.reason}" for p in proposals}
    lines = [
        "# A limbdyn setup. Remove the # before each setting that applies and give it your value.",
        "# Then run 'limbdyn torques' on this file. Paths are relative to it.",
        *(["# Check each line marked PROPOSED: it is a guess."] if marks else []),
        _entry("version", SETUP_VERSION),
        tomli_w.dumps({"files": given.pop("files", [])}),
    ]
    for key in _OPEN:
        if key in given:
            lines.append(_explained(key, given.pop(key), marks.get(key)))
        elif key in asked:
            lines.append("# " + _explained(key, examples.get(key, _OPEN[key][0])))
    lines += [_entry(key, value) for key, value in given.items()]
    if guess:
        names = [*guess.sensors] if len(guess.sensors) > 1 else [path.stem for path in setup.files]
    if names:
        lines += ["", "# Which sensor is on which segment. Leave out a segment that had none."]
        lines += [*_listed("sensors", names), "[sensors]"]
        for s in SEGMENTS:
            lines.append(_explained(s, sensors[s], marks.get(s)) if s in sensors else f'# {s} = ""')
    if tables:
        lines += ["", tomli_w.dumps(tables)]
    return "\n".join([*lines, *(_map_lines(guess) if guess else []), "", ""])


def write_template(text: str, path: Path, inputs: Sequence[Path]) -> Path:
    """Write beside ``path``, under the next free number, if that holds somebody's edits."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    while path.exists() and not (_is_unedited(path) and not any(map(path.samefile, inputs))):
        path = next(numbered)
    with atomic_file(path, inputs) as partial:
        partial.write_bytes(_sealed(text.encode(errors="replace")))
    return path


def _sealed(body: bytes) -> bytes:
    return body + f"{_SEAL}{zlib.crc32(body):08x}\n".encode()


def _is_unedited(path: Path) -> bool:
    content = path.read_bytes() if path.is_file() else b""
    return content == _sealed(content.rpartition(_SEAL.encode())[0])


def seen_from(folder: Path, setup: Setup) -> Setup:
    """With paths relative to a folder, where that is on the same disk."""
    home = folder.resolve()

    def near(path: Path) -> Path:
        # Only folders are resolved: a linked file's own name may be its device id.
        path = path.parent.resolve() / path.name
        return Path(os.path.relpath(path, home)) if path.parts[:2] == home.parts[:2] else path

    moved: Any = {name: tuple(map(near, getattr(setup, name))) for name in FILE_LISTS}
    return replace(setup, **moved)


def _entry(key: str, value: Any) -> str:
    """One line of TOML, whatever characters a name holds."""
    if isinstance(value, list | tuple):
        return f"{key} = [{', '.join(_entry('a', item)[4:] for item in value)}]"
    if isinstance(value, str):
        value = "".join(c if c.isprintable() else " " for c in value)
    return tomli_w.dumps({key: value}).strip()


def _explained(key: str, value: Any, mark: str | None = None) -> str:
    remarks = filter(None, (mark, _OPEN.get(key, ("", ""))[1]))
    return f"{_entry(key, value):<30}  # {'; '.join(remarks)}".removesuffix("# ").rstrip()


def _listed(what: str, names: Sequence[str | int]) -> list[str]:
    lines = [f"# The {what}:"]
    for name in (_entry("a", name)[4:] for name in names):
        if len(lines[-1]) + len(name) > 96:
            lines.append("#  ")
        lines[-1] += f" {name}"
    return lines


def _map_lines(guess: ColumnGuess) -> list[str]:
    lines = [
        "",
        "# The column map. Check it: it was drafted from the first rows. Give columns by name, or",
        "# by number from 1. Without a time column, give 'rate' above.",
        *_listed("columns", guess.columns),
        "[table]",
        '# time = ""' if guess.time is None else _entry("time", guess.time),
    ]
    known = {key for keys in guess.sensors.values() for key in keys}
    asked = ["euler_sequence", "angle_unit"] if "euler" in known else ["quaternion_order"]
    for key in ("time_unit", *(key for key in asked if key not in known), "direction"):
        lines.append("# " + _explained(key, _OPEN[key][0]))
    for label, keys in guess.sensors.items():
        if len(guess.sensors) > 1:
            lines += ["", f"[table.sensors.{_entry('a', label)[4:]}]"]
        lines += [_entry(key, value) for key, value in keys.items()]
    if not guess.sensors:
        lines.append("# Name one of quaternion, matrix and euler, or acceleration and gyroscope:")
        sizes = {"quaternion": 4, "acceleration": 3, "gyroscope": 3}
        lines += ["# " + _entry(key, [""] * size) for key, size in sizes.items()]
    return lines
