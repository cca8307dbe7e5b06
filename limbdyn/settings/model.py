"""The settings of an analysis, and the function that takes them as keywords."""

import inspect
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache, wraps
from typing import Any, ClassVar, ParamSpec, Protocol, Self, TypeVar, dataclass_transform, overload

from limbdyn.messages import InputError, shown, suggestion
from limbdyn.settings.option import Option

P = ParamSpec("P")
R = TypeVar("R", covariant=True)


def setting(default: Any, help: str, **details: Any) -> Any:
    """Declare a field of a :class:`Settings` model. Its annotation is its type.

    The ``details`` are attributes of :class:`Option`.
    """
    declared = {"option": {"default": default, "help": help, **details}}
    if isinstance(default, dict):
        return field(default_factory=default.copy, metadata=declared)
    return field(default=default, metadata=declared)


@dataclass_transform(frozen_default=True)
class Settings:
    """Base of the models. Each becomes a frozen dataclass, whose values pydantic checks.

    A field that is not declared by :func:`setting` is for the program alone.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls, kw_only: bool = False, **options: Any) -> None:
        super().__init_subclass__(**options)
        text = cls.__doc__ or ""
        dataclass(cls, frozen=True, kw_only=kw_only)
        cls.__doc__ = _documented(text, "Parameters", cls.options().values())

    def __post_init__(self) -> None:
        for name, option in self.options().items():
            value = getattr(self, name)
            # An untouched default needs no check, and so no import of pydantic.
            if value is not option.default and not (isinstance(value, dict) and not value):
                object.__setattr__(self, name, option.parse(value))
        self._check()

    def _check(self) -> None:
        """Refuse settings that contradict each other."""

    @classmethod
    @cache
    def options(cls) -> dict[str, Option]:
        declared = (each for each in fields(cls) if "option" in each.metadata)
        return {f.name: Option(f.name, f.type, **f.metadata["option"]) for f in declared}

    @classmethod
    def option(cls, name: str) -> Option | None:
        """The setting that a keyword, a flag, a TOML key or a column's header stands for."""
        options = cls.options()
        return options.get(name) or next((o for o in options.values() if o.answers_to(name)), None)

    @classmethod
    def parsed(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """Checked values under their keywords. None counts as not given."""
        parsed: dict[str, Any] = {}
        for name, value in values.items():
            if (option := cls.option(str(name))) is None:
                known = suggestion(str(name), cls.options())
                raise InputError(f"There is no setting {shown(name)}. {known}")
            if option.name in parsed:
                raise InputError(f"`{option.name}` is given twice. Keep one.")
            if value is not None:
                parsed[option.name] = option.parse(value)
        return parsed

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """From keywords, a TOML table or a manifest's row."""
        return cls(**cls.parsed(values))

    @classmethod
    def part_of(cls, other: "Settings") -> Self:
        """From the settings of these names in another model."""
        return cls(**{n: getattr(other, n) for n in cls.options() if n in other.options()})

    def changed(self) -> dict[str, Any]:
        """The settings that are not at their defaults."""
        values = {name: getattr(self, name) for name in self.options()}
        return {name: v for name, v in values.items() if v != self.options()[name].default}


class Analysis(Protocol[P, R]):
    """A function of a recording and keywords. Editors offer the model's fields as those."""

    model: type[Settings]

    @overload
    def __call__(self, source: Any = ..., /, *args: P.args, **kwargs: P.kwargs) -> R: ...
    @overload
    def __call__(self, *args: Any, **kwargs: Any) -> R: ...


def takes(
    model: Callable[P, Settings], *, but: Sequence[str] = ()
) -> Callable[[Callable[..., R]], Analysis[P, R]]:
    """Give a function a model's fields as keywords, in its signature and its docstring.

    It receives them as its parameter ``settings``, which is the model; or as ``given``, which holds
    only those that the caller gave. A whole model may be passed as ``settings`` too.
    """
    kind: Any = model

    def decorate(function: Callable[..., R]) -> Any:
        signature = inspect.signature(function)
        own = {n: p for n, p in signature.parameters.items() if n not in ("settings", "given")}
        options = [o for name, o in kind.options().items() if name not in (*own, *but)]

        @wraps(function)
        def call(*args: Any, settings: Settings | None = None, **keywords: Any) -> R:
            given = kind.parsed({n: keywords.pop(n) for n in list(keywords) if n not in own})
            if idle := [name for name in given if name in but]:
                raise InputError(f"{function.__name__} has no use for `{idle[0]}`. Leave it out.")
            if "given" in signature.parameters:
                earlier = settings.changed() if settings else {}
                return function(*args, given=earlier | given, **keywords)
            whole = replace(settings, **given) if settings else kind(**given)
            return function(*args, settings=whole, **keywords)

        keyword = inspect.Parameter.KEYWORD_ONLY
        more = [
            inspect.Parameter(o.name, keyword, default=o.default, annotation=o.kind)
            for o in options
        ]
        vars(call).update(
            __signature__=signature.replace(parameters=[*own.values(), *more]), model=kind
        )
        call.__doc__ = _documented(function.__doc__ or "", "Other Parameters", options)
        return call

    return decorate


def _documented(text: str, heading: str, options: Iterable[Option]) -> str:
    lines = [
        f"{o.name}{f' : {o.unit}' if o.unit else ''}\n{textwrap.indent(o.description, '    ')}"
        for o in options
    ]
    section = "\n".join([heading, "-" * len(heading), *lines])
    return f"{inspect.cleandoc(text)}\n\n{section}\n"
