"""Xsens MVN's XML and Excel exports, whose segments are already calibrated.

MVN's zero is a T-pose facing +X with the palms down. Ours faces +Y with the elbow bent forward.
"""

import re
import zipfile
from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from limbdyn._types import Floats
from limbdyn.io.table_rows import read_sheets
from limbdyn.io.tables import sheet_table
from limbdyn.io.text import open_text
from limbdyn.messages import InputError, Notice, note, shown
from limbdyn.models.axes import GRAVITY
from limbdyn.sensors.formats.plan import MissingSettingError, OpenFile, group
from limbdyn.sensors.formats.rows import without_faults
from limbdyn.sensors.formats.timing import overruled_rate
from limbdyn.sensors.sensor import Sensor
from limbdyn.signals import quaternion as quat
from limbdyn.signals.clock import tidy_times

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

FORMAT = "Xsens MVNX"
WORKBOOK = "Xsens MVN Excel"
_GENERAL = "General Information"
_SHEETS = {
    "orientation": "Segment Orientation - Quat",
    "acceleration": "Segment Acceleration",
    "sensorFreeAcceleration": "Sensor Free Acceleration",
}
_ARM = ("Shoulder", "UpperArm", "ForeArm", "Hand")
SEGMENTS = ("T8", *(side + part for side in ("Right", "Left") for part in _ARM))
# The order of MVN's 23 segments, for files that do not list them.
_STANDARD = ("Pelvis", "L5", "L3", "T12", "T8", "Neck", "Head", *SEGMENTS[1:])
_WIDTHS = {"orientation": 4, "acceleration": 3, "sensorFreeAcceleration": 3}
# The point at the far end of each segment that has the same ends as ours.
_ENDS = re.compile(r"(Right|Left)(UpperArm j\1Elbow|ForeArm j\1Wrist|Hand p\1TopOfHand)")
# Both assumed: a frame rate fits the times within this share, and a subject faces +X this nearly.
_AGREES = 0.01
_FACING_LIMIT_RAD = np.radians(30)


class _Frames:
    """What a file holds of some segments."""

    def __init__(self, segments: Sequence[str]) -> None:
        self.segments = {"T8", *segments}
        self.rate_hz: float | None = None
        self.labels: dict[str, list[str]] = defaultdict(list)
        self.lengths_m: dict[str, float] = {}
        self.index: list[float] = []
        self.time_ms: list[float] = []
        # The numbers of each tag and segment, frame after frame.
        self.series: dict[tuple[str, str], array] = defaultdict(lambda: array("d"))

    def values(self, tag: str, segment: str) -> Floats | None:
        if len(numbers := self.series[tag, segment]) != len(self.index) * _WIDTHS[tag]:
            return None
        return without_faults(np.array(np.reshape(numbers, (len(self.index), -1)), order="F"))


def recognise(path: Path, start: bytes, rate_hz: float | None) -> OpenFile | None:
    titles = _sheet_titles(path) if start.startswith(b"PK") else []
    # Without its zero bytes, UTF-16 reads as ASCII does.
    xml = re.match(rb"(?s)[\s\xbb-\xff]*<(.*<)?(\w+:)?(mvnx|frames)\b", start.replace(b"\0", b""))
    if not xml and _SHEETS["orientation"] not in titles:
        if _GENERAL in titles and any(t.startswith(("Segment ", "Joint Angles")) for t in titles):
            raise InputError(f"{path} lacks the sheet {_SHEETS['orientation']!r}. Export it too.")
        return None
    format = FORMAT if xml else WORKBOOK

    def read(wanted: Sequence[int], rows: int | None) -> Iterator[dict[int, Sensor]]:
        sensors = _load(path, format, [SEGMENTS[index] for index in wanted], rate_hz)
        yield dict(zip(wanted, sensors, strict=True))

    names = tuple((segment,) for segment in SEGMENTS)
    return OpenFile(path=path, format=format, names=names, read=read, aligned=True)


def _sheet_titles(path: Path) -> list[str]:
    """Without reading the sheets. The table reader says what is wrong with a damaged workbook."""
    with suppress(Exception), zipfile.ZipFile(path) as book, book.open("xl/workbook.xml") as file:
        return re.findall(r'<(?:\w+:)?sheet [^>]*?name="([^"]*)"', file.read(2**20).decode())
    return []


def _load(path: Path, format: str, segments: list[str], rate_hz: float | None) -> Iterator[Sensor]:
    contents = _Frames(segments)
    (_parse if format == FORMAT else _parse_workbook)(path, contents)
    if len(contents.index) < 2:
        raise InputError(f"{path} holds fewer than two frames of movement. Export it again.")

    def orientation(segment: str) -> Floats:
        if (q := contents.values("orientation", segment)) is not None:
            return q
        if format == WORKBOOK and segment != "T8":
            # Its columns were removed, and the other arm may still be analysed.
            return np.full((len(contents.index), 4), np.nan)
        raise InputError(f"{path} lacks the orientation of {segment} in some frames. Export it.")

    torso, (seconds, notes) = orientation("T8"), _seconds(contents, rate_hz, path)
    timeline = tidy_times(seconds, torso**2, lambda row: f"{path}, frame {row}")
    rows = slice(None) if timeline.rows is None else timeline.rows
    world = _world_turn(torso, notes)
    for segment in segments:
        q = quat.multiply(orientation(segment), _segment_turn(segment))
        free = contents.values("sensorFreeAcceleration", segment)
        if free is None and segment == "T8":
            free = contents.values("acceleration", segment)
        force = None if free is None else quat.rotate_back(q, free + np.array([0, 0, GRAVITY]))
        yield Sensor(
            name=segment,
            time=timeline.time,
            rate_hz=timeline.rate_hz,
            orientation=quat.multiply(world, q)[rows] if np.isfinite(q).any() else None,
            acceleration=None if force is None else force[rows],
            aligned=True,
            device_clock=True,
            format=format,
            path=path,
            length_m=contents.lengths_m.get(segment),
            notices=tuple(each.prefixed(path.name) for each in (*notes, *timeline.notes)),
        )


def _seconds(contents: _Frames, given: float | None, path: Path) -> tuple[Floats, list[Notice]]:
    """``time`` is rounded to milliseconds, so the frame index is the better clock."""
    rate, stated = given or contents.rate_hz, contents.rate_hz
    if rate is None:
        if np.isnan(contents.time_ms).all():
            raise MissingSettingError(f"{path} has no frame rate. Give the rate with `rate=HZ`.")
        return np.array(contents.time_ms) / 1000, []
    timed = np.flatnonzero(np.isfinite(contents.time_ms) & np.isfinite(contents.index))
    if len(timed) > 1 and not given:
        frames, span_ms = (v[timed[-1]] - v[timed[0]] for v in (contents.index, contents.time_ms))
        if span_ms > 0 and abs(frames / rate * 1000 - span_ms) > 2 + _AGREES * span_ms:
            seen = f"the frames' times run at {frames / span_ms * 1000:.4g} Hz"
            raise MissingSettingError(f"{path}: frameRate is {rate:g} Hz, but {seen}. Give `rate`.")
    return np.array(contents.index) / rate, list(overruled_rate(stated, rate))


def _segment_turn(segment: str) -> Floats:
    """Our segment's frame as MVN's sees it."""
    outward = -np.pi / 2 if segment.startswith("Right") else np.pi / 2
    bend = outward if segment.endswith(("ForeArm", "Hand")) else 0.0
    return quat.about_axis(2, bend - np.pi / 2)


def _world_turn(torso: Floats, notes: list[Notice]) -> Floats:
    """MVN's +X becomes our +Y, unless the subject starts facing elsewhere."""
    known = torso[quat.dot(torso, torso) > 0.5]
    left = quat.rotate(known[0], np.array([0.0, 1.0, 0.0])) if len(known) else [0.0, 1.0]
    facing = float(np.arctan2(-left[0], left[1]))
    if abs(facing) < _FACING_LIMIT_RAD:
        return quat.about_axis(2, np.pi / 2)
    text = f"the subject starts facing {np.degrees(facing):.0f}° from MVN's X; that is forward."
    notes.append(note("facing", text))
    return quat.about_axis(2, np.pi / 2 - facing)


def _parse_workbook(path: Path, contents: _Frames) -> None:
    """The same numbers as in MVNX, with a sheet for each tag. Unworn sensors are zeros."""
    titles = [title for title in _sheet_titles(path) if title in (_GENERAL, *_SHEETS.values())]
    sheets = read_sheets(path, titles)
    if rate := re.search(r"(?im)^\t*Frame Rate\t(\d+(?:\.\d+)?)", sheets.get(_GENERAL, "")):
        contents.rate_hz = float(rate[1]) or None
    for tag in (tag for tag, title in _SHEETS.items() if title in sheets):
        table = sheet_table(path, sheets[_SHEETS[tag]])
        if tag == "orientation":
            frames = table.numbers("Frame") if table.find("Frame") else range(len(table))
            contents.index, contents.time_ms = list(frames), [np.nan] * len(table)
        parts = ("q0", "q1", "q2", "q3") if tag == "orientation" else "xyz"
        for segment in contents.segments:
            values = table.matrix(group(table, segment + " {}", parts=parts))
            if values.any():
                contents.series[tag, segment].extend(values.ravel())


def _parse(path: Path, contents: _Frames) -> None:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import ParseError, iterparse

    try:
        # The declared encoding is no guide: an editor that saves in another leaves it standing.
        with open_text(path) as file:
            for _, element in iterparse(file):
                _take(element, contents)
    except DefusedXmlException as error:
        raise InputError(f"{path} declares XML entities. Remove its DOCTYPE.") from error
    except (ParseError, LookupError, ValueError) as error:
        fault = f"is damaged or cut short near frame {len(contents.index)}: {shown(error, 100)}"
        raise InputError(f"{path} {fault}. Export it again.") from error


def _take(element: "Element", contents: _Frames) -> None:
    tag = element.tag.rpartition("}")[2]
    if tag in ("segment", "sensor"):
        contents.labels[tag].append(label := element.get("label", ""))
        for point in element.iterfind("{*}points/{*}point"):
            if _ENDS.fullmatch(f"{label} {point.get('label')}"):
                place = [float(word) for word in "".join(point.itertext()).split()]
                contents.lengths_m[label] = float(np.linalg.norm(place))
    elif tag == "subject" and 0 < (rate := float(element.get("frameRate") or 0)) < np.inf:
        contents.rate_hz = rate
    elif tag == "frame":
        # The other types are poses of the model, not data.
        if element.get("type", "normal") == "normal":
            contents.index.append(float(element.get("index") or len(contents.index)))
            contents.time_ms.append(float(element.get("time") or "nan"))
            for child in element:
                if (kind := child.tag.rpartition("}")[2]) in _WIDTHS:
                    _take_numbers(kind, (child.text or "").split(), contents)
        element.clear()


def _take_numbers(tag: str, words: list[str], contents: _Frames) -> None:
    width, of_sensors = _WIDTHS[tag], tag.startswith("sensor")
    standard = _STANDARD if len(words) == 23 * width and not of_sensors else ()
    labels = contents.labels["sensor" if of_sensors else "segment"] or standard
    whole = len(words) >= len(labels) * width and not len(words) % width
    for at, label in enumerate(labels):
        if whole and label in contents.segments:
            contents.series[tag, label].extend(map(float, words[at * width : (at + 1) * width]))
