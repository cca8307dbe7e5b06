"""What limbdyn says: errors, notices, and the numbers, lists and names in them.

An error says what was found and how to repair it. A message names a setting as Python does, between
backticks: `rate_hz`, or `pose="n-pose"`. The command line passes every message through
:func:`spell`, which puts its own flags in their place.
"""

import difflib
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal, Self

_spelling: ContextVar[Callable[[str], str]] = ContextVar("spelling", default=str)
Severity = Literal["note", "warning", "fault"]
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class LimbdynError(Exception):
    """Root of all deliberate errors. The command line prints it and exits with status 2."""


class InputError(LimbdynError, ValueError):
    """A file, array or setting cannot be used as given."""


class OutputError(LimbdynError):
    """Results cannot be written where they were asked for."""


def spell(message: str) -> str:
    """A message with its settings named as the caller knows them."""
    return _spelling.get()(message) if "`" in message else message


@contextmanager
def spelled(spelling: Callable[[str], str]) -> Iterator[None]:
    """Make ``spelling`` the way in which the enclosed work's messages are shown and saved."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)


def check_range(
    name: str,
    value: object,
    low: float,
    high: float,
    unit: str = "",
    *,
    hint: str = "",
    whole: bool = False,
    optional: bool = False,
) -> None:
    """Refuse all but a number from ``low`` to ``high``, or None if it is ``optional``."""
    if value is None and optional:
        return
    if isinstance(value, Real) and not isinstance(value, bool):
        if low <= value <= high and (isinstance(value, Integral) or not whole):  # type: ignore[operator]
            return
        found = f"{float(value):g}"
    else:
        found, hint = repr(value), ""
    bounds = f"of at least {low:g}" if high == inf else f"from {low:g} to {high:g}"
    allowed = f"a {'whole number' if whole else 'number'} {bounds} {unit}".strip()
    raise InputError(f"`{name}` is {found}, but must be {allowed}. {hint}".strip())


def check_type(name: str, given: object, kind: type) -> None:
    if not isinstance(given, kind):
        found = type(given).__name__
        raise InputError(f"`{name}` must be of the type {kind.__name__}, not {found}.")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse all but one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(repr(choice) if "," in choice else choice for choice in choices)
        raise InputError(f"`{name}` is {value!r}, but must be one of {listed}.")


class Notice(str):
    """A message, which is a string to callers. Code tells one from another by ``code`` alone.

    Attributes
    ----------
    code : str
        Its kind, such as "clipped".
    severity : {"note", "warning", "fault"}
        A note is a limit, or what was inferred or repaired. The user must act on a warning. A
        fault is a warning that puts the whole result in doubt.
    subject : str
        The sensor, signal or segment that it is about, if any.
    """

    code: str
    severity: Severity
    subject: str

    def __new__(cls, text: str, code: str, severity: Severity, subject: str = "") -> Self:
        notice = super().__new__(cls, text)
        notice.code, notice.severity, notice.subject = code, severity, subject
        return notice

    def __getnewargs__(self) -> tuple[Any, ...]:
        return str(self), self.code, self.severity, self.subject

    def prefixed(self, words: str) -> "Notice":
        """The same notice, as in "In the calibration files: ..."."""
        return Notice(f"{words}: {self}", self.code, self.severity, self.subject)


def note(code: str, text: str, subject: str = "") -> Notice:
    return Notice(text, code, "note", subject)


def warning(code: str, text: str, subject: str = "") -> Notice:
    return Notice(text, code, "warning", subject)


def fault(code: str, text: str, subject: str = "") -> Notice:
    return Notice(text, code, "fault", subject)


def warnings_in(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    """Faults first, and each once."""
    serious = [each for each in dict.fromkeys(as_notices(notices)) if each.severity != "note"]
    return tuple(sorted(serious, key=lambda each: each.severity != "fault"))


def notes_in(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    return tuple(each for each in dict.fromkeys(as_notices(notices)) if each.severity == "note")


def as_notices(messages: Iterable[str]) -> tuple[Notice, ...]:
    """Plain text, such as an older summary holds, counts as a warning."""
    return tuple(each if isinstance(each, Notice) else warning("other", each) for each in messages)


class Noticed:
    """Base of whatever has ``notices``, as a field or a property."""

    if TYPE_CHECKING:

        @property
        def notices(self) -> Sequence[Notice]: ...

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """What the user must act on."""
        return warnings_in(self.notices)

    @property
    def notes(self) -> tuple[Notice, ...]:
        """The limits of the result, and what was inferred or repaired."""
        return notes_in(self.notices)


def figure(value: float, digits: int = 2) -> str:
    """To so many significant figures, as in 0.047 or 1,200, with an exponent only at extremes."""
    if not math.isfinite(value):
        return "–"
    rounded = float(f"{value:.{digits}g}") + 0.0
    return f"{rounded:,.0f}" if 1000 <= abs(rounded) < 1e9 else f"{rounded:g}"


def between(low: float, high: float, digits: int = 2) -> str:
    """ "1.2 to 3.4", or one figure if both round to it."""
    return " to ".join(dict.fromkeys([figure(low, digits), figure(high, digits)]))


def duration(seconds: float) -> str:
    for unit, size, from_s in (("days", 86400, 172_800), ("h", 3600, 7200), ("min", 60, 180)):
        if seconds >= from_s:
            return f"{figure(seconds / size, 3)} {unit}"
    return f"{figure(seconds, 3)} s"


def plural(count: float, word: str, several: str = "") -> str:
    """The word that goes with a count: plural(2, "is", "are")."""
    return word if count == 1 else several or f"{word}s"


def counted(count: int, noun: str, several: str = "") -> str:
    """ "1 gap", "2 gaps"."""
    return f"{count:,} {plural(count, noun, several)}"


def listed(items: Iterable[object], last: str = "and", most: int = 8) -> str:
    """ "a, b and c"; of many, the first ones and a count of the rest."""
    names = list(map(str, items))
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1} more"]
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def first_sentence(text: str) -> str:
    return re.split(r"(?<=\.)(?<!et al\.) (?=[A-Z])", text)[0]


def shown(value: object, limit: int = 40) -> str:
    """A value from a file, quoted and cut short for a message."""
    text = str(value)
    return repr(text if len(text) <= limit else text[:limit] + "…")


def printable(text: str) -> str:
    """With control characters spelt out, so that users' text cannot drive a terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def key(name: str) -> str:
    """A name without its letter case, spacing and punctuation."""
    return "".join(c for c in unicodedata.normalize("NFKC", name).casefold() if c.isalnum())


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence with the nearest known word, or else all of them."""
    known = list(known)
    close = difflib.get_close_matches(word.lower(), known, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Use one of: {', '.join(known)}."
