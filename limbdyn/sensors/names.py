"""Which sensor is on which segment: as the user says, or as the sensors' names say."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from limbdyn._types import Record
from limbdyn.messages import InputError, Notice, key, listed, note, shown, warning
from limbdyn.models.axes import SEGMENTS
from limbdyn.sensors.formats.plan import OpenFile
from limbdyn.sensors.formats.rows import abreast
from limbdyn.sensors.sensor import Sensor

K = TypeVar("K")

NO_SENSOR = "none"
_WORDS = {
    "torso": "torso trunk thorax chest sternum t8 upperspine upperthoracic",
    "shoulder": "shoulder scapula clavicle girdle",
    "upper_arm": "upperarm humerus uparm",
    "forearm": "forearm lowerarm radius ulna wrist",
    "hand": "hand",
}
_SEGMENT_OF = {word: segment for segment, words in _WORDS.items() for word in words.split()}
_SIDE_OF = {word: side for side in ("right", "left") for word in (side, side[0], f"{side[0]}t")}
_TOKEN = re.compile(r"(?i:t8)(?!\d)|[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")


class Source(Record):
    """A sensor that has not been read yet: its names, and each file and index that holds it."""

    names: tuple[str, ...]
    parts: tuple[tuple[OpenFile, int], ...]

    @property
    def name(self) -> str:
        return self.names[0]

    @property
    def aligned(self) -> bool:
        return self.parts[0][0].aligned

    @property
    def label(self) -> str:
        file = self.parts[0][0]
        return f"{shown(self.name)} ({file.path.name})" if _holds_one(file) else shown(self.name)


def list_sources(files: Sequence[OpenFile]) -> list[Source]:
    sources: dict[object, Source] = {}
    for file in files:
        for index, names in enumerate(file.names):
            in_parts = file.plan and file.plan.in_parts
            device = (file.path.resolve().parent, names[0]) if in_parts else (file.path, names)
            earlier = sources.get(device, Source((), ()))
            stem = (file.path.stem,) if _holds_one(file) else ()
            called = tuple(dict.fromkeys((*earlier.names, *names, *stem)))
            sources[device] = Source(called, (*earlier.parts, (file, index)))
    return list(sources.values())


def read_sources(sources: Mapping[K, Source], rows: int | None) -> Iterator[dict[K, list[Sensor]]]:
    """Each source's sensor, stretch by stretch. It is in parts if they are on different clocks."""
    wanted: dict[OpenFile, list[int]] = {}
    for file, index in dict.fromkeys(part for source in sources.values() for part in source.parts):
        wanted.setdefault(file, []).append(index)

    def read(file: OpenFile) -> Iterator[dict]:
        for sensors in file.read(wanted[file], rows):
            yield {(file, index): sensor for index, sensor in sensors.items()}

    for parts in abreast(map(read, wanted)):
        yield {k: _joined([parts[p] for p in s.parts if p in parts]) for k, s in sources.items()}


def _joined(parts: Sequence[Sensor]) -> list[Sensor]:
    """Of a signal that comes twice, the first counts."""
    joined = list(parts[:1])
    for part in parts[1:]:
        repeated: dict = {channel: None for sensor in joined for channel in sensor.signals}
        new: dict = {name: values for name, values in part.signals.items() if name not in repeated}
        at = next((i for i, s in enumerate(joined) if np.array_equal(s.time, part.time)), None)
        if new and at is None:
            joined.append(replace(part, **repeated))
        elif new and at is not None:
            joined[at] = replace(joined[at], **new).noted(part.notices)
    return joined


def body_part(name: str) -> tuple[str | None, str | None]:
    """The segment and the side that a name such as ``humerus_r_imu`` mentions last."""
    tokens = [token.lower() for token in _TOKEN.findall(name)]
    segment = side = None
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        side = _SIDE_OF.get(token, side)
        for word in (token, token + following):
            bare = word.removeprefix("right").removeprefix("left")
            if bare in _SEGMENT_OF:
                segment, side = _SEGMENT_OF[bare], _SIDE_OF.get(word.removesuffix(bare), side)
    return segment, side


def by_name(sources: Sequence[Source], side: str) -> dict[str, list[Source]]:
    """The sensors whose names put them on each segment of this arm."""
    named, places = {}, {source: place(source) for source in sources}
    for segment in SEGMENTS:
        sides = (None, "left", "right") if segment == "torso" else (None, side)
        if fitting := [s for s, at in places.items() if at[0] == segment and at[1] in sides]:
            named[segment] = [source for source in fitting if source.name == segment] or fitting
    return named


def assign(
    sources: Sequence[Source], wanted: Mapping[str, str], side: str
) -> tuple[dict[str, Source], list[Notice]]:
    """Each segment's sensor, and notices.

    Once the user names a sensor, names count only in files of segments' own orientations.
    """
    given: dict[str, Source] = {}
    notices = []
    for segment in (segment for segment in wanted if wanted[segment].lower() != NO_SENSOR):
        source = find_source(sources, wanted[segment], _setting(segment, wanted[segment]))
        if other := next((other for other in given if given[other] is source), None):
            raise InputError(f"{source.label} is given for both {other} and {segment}. Choose one.")
        if segment != "torso" and (its_side := place(source)[1]) not in (None, side):
            text = f"{source.label} is named as {its_side}, but the {side} arm is analysed."
            notices.append(warning("other-side", f"{text} Check `side`.", segment))
        given[segment] = source
    free = [source for source in sources if source not in given.values()]
    guessed = {}
    for segment, named in by_name(free, side).items():
        if segment in wanted:
            continue
        if given and not named[0].aligned:
            text = f"{named[0].label} is not used. To use it, add {_setting(segment, 'NAME')}."
            notices.append(note("sensor-unused", text, segment))
        elif len(named) > 1:
            advice = f"Give one trial's files, and choose with {_setting(segment, 'NAME')}."
            raise InputError(f"{_listing(named)} could each be the {segment}. {advice}")
        else:
            guessed[segment] = named[0]
    if not (chosen := guessed | given):
        raise InputError(
            f"Say which sensor is on which segment of the {side} arm, as in "
            f"{_setting('forearm', sources[0].name[:40])}, for each of {', '.join(SEGMENTS)} that "
            f"has one. The files hold {_listing(sources)}."
        )
    if pairs := [f"{s} = {source.label}" for s, source in guessed.items() if not source.aligned]:
        text = f"Sensors were assigned by their names: {', '.join(pairs)}. `sensors` changes that."
        notices.append(note("sensors-by-name", text))
    # In a plain recording, a name that fits no segment is likely a slip.
    if strange := [source for source in free if source.aligned and not place(source)[0]]:
        text = f"Not used, since no segment is so named: {_listing(strange)}."
        notices.append(warning("sensor-unplaced", f"{text} Assign with `sensors`."))
    return {segment: chosen[segment] for segment in SEGMENTS if segment in chosen}, notices


def unique_name(source: Source, sources: Sequence[Source]) -> str:
    """The first of a sensor's names that :func:`find_source` finds it by, and no other."""
    for name in _callable(source):
        with suppress(InputError):
            if name.lower() != NO_SENSOR and find_source(sources, name, "") is source:
                return name
    return source.name


def _holds_one(file: OpenFile) -> bool:
    return len(set(file.names)) == 1


def _setting(segment: str, name: str) -> str:
    """How a sensor is put on a segment, for messages."""
    plain = re.sub(r"[`\"\\]", "", name)
    return f'`sensors={{"{segment}": "{plain}"}}`'


def place(source: Source) -> tuple[str | None, str | None]:
    """The segment and the side that a sensor's names mention."""
    places = [part for part in map(body_part, source.names) if part[0]]
    segment = places[0][0] if places else None
    return segment, next((side for part, side in places if side and part == segment), None)


def find_source(sources: Sequence[Source], wanted: str, setting: str) -> Source:
    """The sensor whose name or file's name is, ends with or starts with ``wanted``.

    ``setting`` is how the user gave it, for messages.
    """
    word = wanted.casefold()
    tests = (
        lambda name: name == word,
        lambda name: key(name) == (key(word) or None),
        lambda name: name.endswith(word) and not name[-len(word) - 1].isalnum(),
        lambda name: name.endswith(word),
        lambda name: name == f"{word}_imu",
        lambda name: name.startswith(word) and not name[len(word)].isalnum(),
        lambda name: name.startswith(word),
        lambda name: bool(re.search(rf"(?<![^\W_]){re.escape(word)}(?![^\W_])", name[-200:])),
    )
    for test in tests:
        fitting = [s for s in sources if any(test(name.casefold()) for name in _callable(s))]
        if len(fitting) > 1:
            advice = "Give more of the name, or only one trial's files."
            raise InputError(f"{setting} fits {_listing(fitting)}. {advice}")
        if fitting:
            return fitting[0]
    raise InputError(f"{setting} fits no sensor. There are {_listing(sources)}.")


def _callable(source: Source) -> tuple[str, ...]:
    alone = [file.path for file, _ in source.parts if _holds_one(file)]
    return (*source.names, *(path.name for path in alone), *map(str, alone))


def _listing(sources: Sequence[Source]) -> str:
    return listed((source.label for source in sources), most=20)
