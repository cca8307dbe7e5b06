"""One setting: its names, how its value may be written, and the check on that value."""

import ast
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from math import inf
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from limbdyn.messages import InputError, check_range, key, shown, suggestion

# Two numbers, the smaller first. As text it is "2:8".
Span = Annotated[tuple[float, float], "span"]

_NAMED = re.compile(r"`([a-z][a-z0-9_]*)(?:=([^`]+))?`")
_UNIT = re.compile(
    r"_(m|mm|kg|hz|s|ms|rad|deg|nm|rpm|v|ohm|kgm2|percent|m_s2|deg_s|deg_per_min"
    r"|nms?_per_rad|n_per_m|nm_per_a|per_day)$"
)
_SCALARS = {
    bool: "true or false", int: "a whole number", str: "text", Path: "a file's path",
    float: "a finite number with a decimal point and no unit",
}  # fmt: skip
_CONTAINERS = (Sequence, Mapping, tuple)
_PLAIN = (*_SCALARS, *_CONTAINERS, Literal, Span)


@dataclass(frozen=True, eq=False)
class Option:
    """A field of a :class:`Settings` model.

    Attributes
    ----------
    unit, low, high
        These hold for each number in the value.
    advice : str
        Added to the message that refuses a value.
    check : callable
        Takes the name and the parsed value, and returns it in its standard form, or raises.
    flag : str or False
        By default the name without its unit, and in the singular if the flag is repeated.
    opposite : str
        The flag that turns a switch off; by default ``no-`` and the flag.
    also : tuple of str
        Other names that it answers to, and by which lower layers' messages know it.
    form : str
        How a value is written in the help, such as ``SEGMENT=M``.
    commas : bool
        Whether one text may hold several items.
    group : str
        The heading in the help. "Main options" comes first.
    unset : str
        What the help gives as the default, if that is not the value itself.
    scale : float
        One ``unit`` in the field's own unit. Text, the limits and the help are in ``unit``.
    bare : str
        With ``commas``, the value of a key that is written without one.
    """

    name: str
    kind: Any = str
    default: Any = None
    help: str = ""
    unit: str = ""
    low: float = -inf
    high: float = inf
    advice: str = ""
    check: Callable[[str, Any], Any] | None = None
    flag: str | Literal[False] = ""
    opposite: str = ""
    also: tuple[str, ...] = ()
    form: str = ""
    commas: bool = False
    group: str = ""
    unset: str = ""
    scale: float = 1.0
    bare: str = ""

    @property
    def forms(self) -> dict[Any, tuple[Any, ...]]:
        return _forms(self.kind)

    @property
    def is_switch(self) -> bool:
        return self.forms.keys() == {bool}

    @property
    def is_path(self) -> bool:
        return Path in self.forms or self.forms.get(Sequence) == (Path,)

    @property
    def repeated(self) -> bool:
        """Whether its flag may be given several times."""
        return Mapping in self.forms or Sequence in self.forms

    @cached_property
    def long(self) -> str:
        """The flag without its dashes; empty if the value cannot be written as text."""
        if self.flag is False or not (self.flag or _is_textual(self.kind)):
            return ""
        stem = _UNIT.sub("", self.name)
        singular = stem.removesuffix("s") if self.repeated and not self.commas else stem
        return self.flag or singular.replace("_", "-")

    @property
    def names(self) -> tuple[str, ...]:
        return self.name, *filter(None, [self.long]), *self.also

    @property
    def metavar(self) -> str:
        if self.form or self.forms.keys() == {Literal}:
            return self.form or f"[{'|'.join(map(str, self.forms[Literal]))}]"
        word = "PATH" if self.is_path else "N" if self.forms.keys() <= {int, float} else "TEXT"
        value = "A:B" if tuple in self.forms else self.unit.upper() or word
        return f"KEY={value}" if Mapping in self.forms else value + (",..." if self.commas else "")

    @property
    def description(self) -> str:
        """The help, with the default."""
        default = self.unset
        if not default and self.default not in (None, (), {}, "") and not self.is_switch:
            default = self._written(self.default if self.scale == 1 else self.default / self.scale)
        return f"{self.help}  [default: {default}]" if default else self.help

    def answers_to(self, name: str) -> bool:
        """Whatever the case, spaces and punctuation."""
        return key(name) in map(key, self.names)

    def parse(self, value: Any) -> Any:
        """The value in its standard form, from itself or from text, or from a list of texts."""
        try:
            parsed = _adapter(self.kind).validate_python(_shaped(self.kind, self._items(value)))
        except InputError as error:
            raise InputError(f"In `{self.name}`: {error}") from error
        except (ValueError, TypeError, OverflowError) as error:
            texts = isinstance(value, list | tuple) and all(isinstance(v, str) for v in value)
            given = shown(", ".join(value) if texts else value, 80)
            expected = f"of the form {self.form}" if "=" in self.form else _expected(self.kind)
            message = f"`{self.name}` is {given}, but must be {expected}. {self.advice}"
            raise InputError(message.strip()) from error
        if isinstance(value, str) and self.scale != 1:
            parsed *= self.scale
        if (self.low, self.high) != (-inf, inf):
            for number in (round(each / self.scale, 12) for each in _numbers(parsed)):
                check_range(self.name, number, self.low, self.high, self.unit, hint=self.advice)
        return self.check(self.name, parsed) if self.check and parsed is not None else parsed

    def _items(self, value: Any) -> Any:
        """Texts that hold several items, taken apart."""
        texts = value if isinstance(value, list | tuple) else [value]
        if not (self.commas and texts and all(isinstance(text, str) for text in texts)):
            return value
        if not (items := [part for text in texts for part in text.split(",") if part.strip()]):
            raise ValueError
        if self.bare:
            return [item if "=" in item else f"{item}={self.bare}" for item in items]
        return items[0] if isinstance(value, str) and len(items) == 1 else items

    def typed(self, value: Any) -> str:
        """A value as it is typed after a command."""
        flag = f"--{self.long}"
        if isinstance(value, bool) and self.is_switch:
            return flag if value else f"--{self.opposite or f'no-{self.long}'}"
        if isinstance(value, dict):
            value = [f"{name}={item}" for name, item in value.items()]
        if self.repeated and not self.commas and isinstance(value, tuple | list):
            return " ".join(f"{flag} {item}" for item in value)
        return f"{flag} {self._written(value)}"

    def _written(self, value: Any) -> str:
        if isinstance(value, tuple | list):
            return ("," if self.repeated else ":").join(map(self._written, value))
        return f"{value:g}" if isinstance(value, float) else str(value)


def with_flags(message: str, options: Iterable[Option]) -> str:
    """Put flags for `name` and `name=value`. A setting that has no flag stays as it is."""
    exact = {name.replace("-", "_"): o for o in options if o.long for name in o.names}
    similar = {_stem(name): option for name, option in exact.items()}

    def typed(match: re.Match[str]) -> str:
        name, written = match.groups()
        if (option := exact.get(name) or similar.get(_stem(name))) is None:
            return match[0]
        if written is None:
            return f"--{option.long}"
        try:
            return option.typed(ast.literal_eval(written))
        except (ValueError, SyntaxError):
            return option.typed(re.sub(r"""[{}"']""", "", written).replace(": ", "="))

    return _NAMED.sub(typed, message)


def _stem(name: str) -> str:
    return _UNIT.sub("", name).removesuffix("s")


@cache
def _adapter(kind: Any) -> Any:
    from pydantic import ConfigDict, TypeAdapter

    config = ConfigDict(
        arbitrary_types_allowed=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )
    # Whatever is no plain value has been checked by its own type.
    return TypeAdapter(kind if _is_textual(kind) else Any, config=config)


@cache
def _forms(kind: Any) -> dict[Any, tuple[Any, ...]]:
    """The types in a union, each with its arguments. ``tuple`` is one of a fixed length."""
    forms: dict[Any, tuple[Any, ...]] = {}
    for member in get_args(kind) if get_origin(kind) in (Union, UnionType) else [kind]:
        origin, inner = get_origin(member) or member, get_args(member)
        if origin is Annotated:
            forms |= _forms(inner[0]) | ({Span: ()} if member == Span else {})
        elif origin is list or ... in inner:
            forms[Sequence] = inner[:1]
        elif origin is not NoneType:
            origin = Mapping if origin is dict else origin
            forms[origin] = forms.get(origin, ()) + inner
    return forms


@cache
def _is_textual(kind: Any) -> bool:
    """Whether its values can be written as text."""
    return all(
        _is_textual(inner[-1]) if form in _CONTAINERS else form in _PLAIN
        for form, inner in _forms(kind).items()
    )


def _shaped(kind: Any, value: Any) -> Any:
    """A value as people write it, in the shape of its type. pydantic converts the rest."""
    forms = _forms(kind)
    classes = tuple(form for form in forms if isinstance(form, type) and form not in _PLAIN)
    if value is None or Any in forms or isinstance(value, classes):
        return value
    if hasattr(value, "tolist"):
        value = value.tolist()
    several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    items = list(value) if several else [value]
    if items and all(isinstance(item, str) for item in items):
        if Mapping in forms and all("=" in item for item in items):
            return _table(forms[Mapping], [item.split("=", 1) for item in items])
        if len(items) == 1 and Sequence not in forms:
            value = items[0]
    if Mapping in forms and (isinstance(value, Mapping) or not items):
        return _table(forms[Mapping], list(dict(value).items()))
    if Sequence in forms and (several or len(forms) == 1):
        return tuple(_shaped(forms[Sequence][0], item) for item in items)
    if tuple in forms and (several or re.search("[:,]", str(value))):
        parts = items if len(items) > 1 else re.split("[:,]", str(value))
        shaped = tuple(_shaped(*each) for each in zip(forms[tuple], parts, strict=True))
        if Span in forms and not shaped[0] < shaped[1]:
            raise ValueError
        return shaped
    if isinstance(value, Mapping) and classes:
        return getattr(classes[0], "of", lambda values: classes[0](**values))(value)
    if isinstance(value, bool) and bool not in forms:
        raise ValueError
    value = _word(forms, value.strip()) if isinstance(value, str) else value
    if classes and Path in forms and isinstance(value, str | Path):
        return Path(value)
    if classes and not (value in forms.get(Literal, ()) or type(value) in forms):
        raise ValueError
    return value


def _word(forms: Mapping[Any, tuple[Any, ...]], text: str) -> Any:
    text = text if Path in forms else text.replace("−", "-")
    if not text or "\0" in text:
        raise ValueError
    for choice in map(str, choices := forms.get(Literal, ())):
        if key(choice) == key(text) and choice.startswith("-") == text.startswith("-"):
            return next(each for each in choices if str(each) == choice)
    if str not in forms and (float in forms or int in forms):
        with suppress(ValueError):
            return (float if float in forms else int)(text.rstrip("% "))
    return True if bool in forms and text.lower() == "x" else text


def _table(kinds: tuple[Any, ...], pairs: Sequence[Sequence[Any]]) -> dict[Any, Any]:
    table: dict[Any, Any] = {}
    known = _forms(kinds[0]).get(Literal)
    for given, value in pairs:
        name = _shaped(kinds[0], given)
        if known and name not in known:
            raise InputError(f"there is no {shown(given)}. {suggestion(str(given), known)}")
        if name in table:
            raise InputError(f"{name} is given twice. Keep one.")
        table[name] = _shaped(kinds[1], value)
    return table


def _expected(kind: Any) -> str:
    def words(form: Any, inner: tuple[Any, ...]) -> str:
        if form is Literal:
            return f"one of {', '.join(map(str, inner))}"
        if form is tuple:
            order = ", a smaller number and then a larger one" if Span in _forms(kind) else ""
            numbers = "whole numbers" if inner[0] is int else "numbers"
            return f"{len(inner)} {numbers} with a colon between{order}"
        if form in (Mapping, Sequence):
            whole = "a table of KEY=VALUE" if form is Mapping else "a list"
            return f"{whole}, each value {_expected(inner[-1])}"
        return _SCALARS.get(form) or f"of the type {form.__name__}"

    return "; or ".join(words(*each) for each in _forms(kind).items() if each[0] is not Span)


def _numbers(value: Any) -> Iterator[float]:
    if isinstance(value, dict | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _numbers(item)
    elif isinstance(value, int | float):
        yield value
