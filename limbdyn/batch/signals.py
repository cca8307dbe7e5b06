"""Making tremor comparable over a cohort: one signal, in one unit, and nobody left out."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from limbdyn.messages import Notice, listed, note, shown, warning
from limbdyn.study.manifest import Rows, on_lines
from limbdyn.study.outcomes import AMPLITUDE
from limbdyn.tremor.size import conversion_for

Summary = Mapping[str, Any]

# The power of a signal's unit in each of its figures.
_AMPLITUDES = ("rms", "rms_in_tremor", "rms_strongest_3s", "peak")
_UNIT_POWERS = {"band_rms": 1, "half_width_power": 2} | {f"amplitude_{n}": 1 for n in _AMPLITUDES}
# Where one of these is 0, tremor was looked for and none was found.
_PRESENCE = ("time_in_tremor_percent", "found")


def one_signal(rows: Rows, summaries: list[Summary]) -> tuple[list[Summary], list[Notice]]:
    """Each tremor summary with the figures of the cohort's signal in place of its headline's.

    That signal is the one that most rows have; of those, the one that most often shows tremor; and
    then the one that is most often the headline. The conditions play no part in the choice.
    """
    offers = [_offered(summary) for summary in summaries]
    if not (every := [(name, s) for offer in offers for name, s in offer.items()]):
        return summaries, []
    headlines = [summary.get("signal") for summary in summaries]
    kind = _best(offers, headlines, lambda _, signal: _kind(signal))
    offers = [{name: s for name, s in offer.items() if _kind(s) == kind} for offer in offers]
    name = _best(offers, headlines, lambda name, _: name)
    taken = [
        next((each for each in (name, headline, *offer) if each in offer), None)
        for headline, offer in zip(headlines, offers, strict=True)
    ]
    units = Counter(offer[n]["unit"] for offer, n in zip(offers, taken, strict=True) if n)
    unit = units.most_common(1)[0][0]
    blank = dict.fromkeys(key for _, figures in every for key in figures)
    chosen: list[Summary] = [
        {**summary, **blank, "signal": n, **(_in_unit(offer[n], unit) if n else {})}
        for summary, offer, n in zip(summaries, offers, taken, strict=True)
    ]
    trials = list(zip(rows, summaries, chosen, strict=True))
    return chosen, list(_notices(trials, name, list(units)))


def _offered(summary: Summary) -> dict[str, Summary]:
    """All its signals, unless the user named one."""
    signals = summary.get("signals", {})
    named = any(summary.get("settings", {}).get(setting) for setting in ("signal", "sensor"))
    return {name: s for name, s in signals.items() if name == summary["signal"] or not named}


def _kind(signal: Summary) -> tuple[Any, ...]:
    """Signals of one kind can be put in one unit."""
    conversion = conversion_for(signal["unit"] or "")
    return (conversion.name, conversion.integrations) if conversion else (signal["unit"],)


def _best(offers: Sequence[Summary], headlines: Sequence[Any], choice_of: Callable) -> Any:
    present, tremor, leads = Counter[Any](), Counter[Any](), Counter[Any]()
    for offer, headline in zip(offers, headlines, strict=True):
        choices = {name: choice_of(name, signal) for name, signal in offer.items()}
        present.update(dict.fromkeys(choices.values(), 1))
        tremor.update({choices[name] for name in offer if offer[name]["verdict"] == "tremor"})
        leads[choices.get(headline)] += 1
    return max(present, key=lambda choice: (present[choice], tremor[choice], leads[choice]))


def _in_unit(signal: Summary, unit: str | None) -> Summary:
    source, target = (conversion_for(each or "") for each in (signal["unit"], unit))
    if not (source and target):
        return signal
    factor = source.factor / target.factor
    powers = {name: k for name, k in _UNIT_POWERS.items() if signal.get(name) is not None}
    return {**signal, "unit": unit, **{n: signal[n] * factor**k for n, k in powers.items()}}


def _notices(trials: Sequence[tuple], name: str, units: list[str | None]) -> Iterator[Notice]:
    """``trials`` are each row, its own summary, and that on the cohort's signal."""
    if any(before.get("signal") != after["signal"] for _, before, after in trials):
        text = f"Every row is compared on {shown(name)}, or its like. `signal` chooses another."
        yield note("one_signal", text, name)
    if not conversion_for(units[0] or ""):
        yield warning("no_unit", "Sizes need a `unit`, so amplitudes are compared as written.")
    if len(units) > 1:
        yield note("one_unit", f"Amplitudes in {listed(units)} were put in one unit.")
    if lacking := [row for row, _, after in trials if after["signal"] is None]:
        text = f"Left out for lack of a signal like {shown(name)}: manifest {on_lines(lacking)}."
        yield warning("no_such_signal", f"{text} A column 'unit' gives a missing unit.", name)
    shaking = [(row, after) for row, before, after in trials if before.get("verdict") == "tremor"]
    if missed := [row for row, after in shaking if after["verdict"] in ("none", "uncertain")]:
        text = f"On manifest {on_lines(missed)}, tremor shows, but not in {shown(name)}."
        cure = "If the affected limb differs, name each row's in a column 'signal'."
        yield warning("other_signal", f"{text} {cure}", name)


def with_absent_tremor(table: pl.DataFrame) -> pl.DataFrame:
    """A tremor that has stopped has no size, and must count as zero."""
    filled = []
    for name in table.columns:
        group, dot, leaf = name.rpartition(".")
        present = [group + dot + each for each in _PRESENCE if group + dot + each in table]
        if present and AMPLITUDE.search(leaf) and not leaf.endswith(("_low", "_high")):
            stopped = pl.col(name).is_null() & (pl.col(present[0]) == 0)
            filled.append(pl.when(stopped).then(0.0).otherwise(pl.col(name)).alias(name))
    return table.with_columns(filled)
