"""The distributions that a population's settings are drawn from.

There is no shared random stream, so a draw does not depend on what else is drawn, or where.
"""

import hashlib
import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import accumulate
from statistics import NormalDist
from typing import Any, Literal, get_args

from limbdyn._types import Record
from limbdyn.messages import InputError, shown
from limbdyn.settings import Option, Settings, Span, setting

Per = Literal["subject", "trial"]
Shape = Literal["uniform", "loguniform", "normal", "lognormal"]
# Enough for any setting, and few enough that a table shows the very value that was used.
_DIGITS = 5
# Limits that keep less of a distribution than this are taken for a slip.
_LEAST_KEPT = 1e-3
_KINDS = (*get_args(Shape), "choice", "times")
_HINT = "a value, or one distribution such as { uniform = [4, 6] } or { choice = [4, 5, 6] }"


class Choice(Record):
    values: tuple[Any, ...]
    weights: tuple[float, ...]
    per: Per

    def quantile(self, share: float) -> Any:
        edges = list(accumulate(self.weights))
        return self.values[bisect_right(edges, share * edges[-1], hi=len(edges) - 1)]

    def __str__(self) -> str:
        pairs, total = zip(self.values, self.weights, strict=True), sum(self.weights)
        return ", ".join(f"{str(v).removesuffix('.0')} ({w / total:.0%})" for v, w in pairs)


class Continuous(Record):
    """``parameters`` are the two ends, the mean and SD, or the median and geometric SD.

    ``limits`` cut a normal or lognormal off, and the rest is scaled up: nothing piles up at them.
    """

    shape: Shape
    parameters: tuple[float, float]
    per: Per
    limits: tuple[float, float] = (-math.inf, math.inf)
    whole: bool = False

    @property
    def kept(self) -> tuple[float, float]:
        """The shares of the uncut distribution that lie below each limit."""
        normal = NormalDist(*map(self._scale, self.parameters))
        return normal.cdf(self._scale(self.limits[0])), normal.cdf(self._scale(self.limits[1]))

    def quantile(self, share: float) -> float:
        a, b = map(self._scale, self.parameters)
        if self.shape == "uniform" and self.whole:
            return math.floor(a + share * (b + 1 - a))
        if self.shape.endswith("uniform"):
            value = a + share * (b - a)
        else:
            low, high = self.kept
            value = NormalDist(a, b).inv_cdf(min(low + share * (high - low), 1 - 2**-53))
        value = math.exp(min(value, 700)) if self.shape.startswith("log") else value
        return round(value) if self.whole else _rounded(value)

    def _scale(self, value: float) -> float:
        if not self.shape.startswith("log"):
            return value
        return math.log(value) if value > 0 else -math.inf

    def __str__(self) -> str:
        words = {"normal": "mean {:g}, SD {:g}", "lognormal": "median {:g}, geometric SD {:g}"}
        text = words.get(self.shape, "{:g} to {:g}").format(*self.parameters)
        if math.isfinite(self.limits[0]):
            text += " within {:g} to {:g}".format(*self.limits)
        return f"{self.shape}: {text}"


class Times(Record):
    """A multiple of what the setting would be otherwise."""

    factor: float
    base: Any = None

    def __str__(self) -> str:
        return f"{self.factor:g} times as much"


def draw(stated: Any, name: str, seed: int, subject: int, trial: str) -> Any:
    """A value. Anything but a distribution, or a table that holds some, stands for itself."""
    if isinstance(stated, Times):
        return _rounded(draw(stated.base, name, seed, subject, trial) * stated.factor)
    if isinstance(stated, Mapping):
        return {k: draw(v, f"{name}.{k}", seed, subject, trial) for k, v in stated.items()}
    if isinstance(stated, Choice | Continuous):
        place = seed_for(seed, subject, trial if stated.per == "trial" else "", name)
        return stated.quantile((place + 0.5) / 2**48)
    return stated


def seed_for(*names: object) -> int:
    """48 bits, which a spreadsheet and a JSON reader both hold exactly."""
    return int.from_bytes(hashlib.sha256(repr(names).encode()).digest()[:6])


def deal(shares: Mapping[str, float], count: int) -> list[str]:
    """Names in proportion to their shares, by Sainte-Laguë's rule. More never changes the first."""
    dealt = dict.fromkeys(shares, 0)
    order = []
    for _ in range(count):
        order.append(max(dealt, key=lambda name: shares[name] / (2 * dealt[name] + 1)))
        dealt[order[-1]] += 1
    return order


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


class Written(Settings):
    """A distribution as a population's file gives it."""

    uniform: tuple[float, float] | None = setting(None, "[low, high]")
    loguniform: tuple[float, float] | None = setting(None, "[low, high], both above 0")
    normal: tuple[float, float] | None = setting(None, "[mean, SD], with an SD above 0")
    lognormal: tuple[float, float] | None = setting(None, "[median above 0, SD: a factor above 1]")
    choice: tuple[Any, ...] = setting((), "The values.")
    times: float | None = setting(None, "A multiple of the value that it overrides.")
    weights: tuple[float, ...] = setting((), "One for each choice.", low=1e-12)
    limits: Span = setting((-math.inf, math.inf), "Of a normal or a lognormal.")
    per: Per | None = setting(None, "For whom it is drawn anew.")


def parse_setting(option: Option, per: Per, value: Any) -> Any:
    """A value, a distribution, or a table of these. By default it is drawn ``per`` that."""
    if not isinstance(value, Mapping):
        if isinstance(value, list | tuple) and not option.repeated and tuple not in option.forms:
            raise InputError(f"{option.name} is {shown(value)}, but must be {_HINT}.")
        return option.parse(value)
    if Mapping in option.forms and value.keys().isdisjoint(_KINDS):
        each = partial(replace, option, kind=float, check=None)
        return {k: parse_setting(each(name=f"{option.name}.{k}"), per, v) for k, v in value.items()}
    try:
        return _distribution(option, per, Written.parsed(value))
    except InputError as error:
        raise InputError(f"{option.name}: {error}") from error


def _distribution(option: Option, per: Per, given: dict[str, Any]) -> Any:
    if len(named := given.keys() & _KINDS) != 1:
        raise InputError(f"give {_HINT}.")
    shape: Any = named.pop()
    written = Written(**given)
    extras = {"choice": {"weights", "per"}, "times": set(), "uniform": {"per"}}
    if spare := given.keys() - {shape, *extras.get(shape.removeprefix("log"), ("per", "limits"))}:
        raise InputError(f"{shape} takes no {min(spare)}. Remove it.")
    if shape == "choice":
        weights = written.weights or (1.0,) * len(written.choice)
        if not weights or len(weights) != len(written.choice):
            raise InputError("it needs at least one choice, and one weight for each or none.")
        return Choice(tuple(map(option.parse, written.choice)), weights, written.per or per)
    whole = int in option.forms
    if float not in option.forms and (not whole or shape == "times"):
        raise InputError(f"it cannot take {shape}. Give a value, or {{ choice = [...] }}.")
    if shape == "times":
        return Times(given[shape])
    a, b = given[shape]
    spread_from = {"normal": 0, "lognormal": 1}.get(shape, a)
    if b <= spread_from or (shape.startswith("log") and a <= 0):
        raise InputError(f"{shape} is [{a:g}, {b:g}], but must be {Written.options()[shape].help}.")
    spread = Continuous(shape, (a, b), written.per or per, written.limits, whole)
    if shape.endswith("normal") and spread.kept[1] - spread.kept[0] < _LEAST_KEPT:
        raise InputError("almost none of the distribution lies within its limits.")
    return spread
