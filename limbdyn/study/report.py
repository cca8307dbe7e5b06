"""A cohort's statistics as sentences, figures, tables and a paragraph of methods."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from limbdyn._types import Axes, Floats
from limbdyn.io.charts import GREY, INK, Axis, Chart, Mark, Plot, dots, level, segments
from limbdyn.io.figures import draw
from limbdyn.io.report import Block, ReportTable, Section
from limbdyn.io.result import Result
from limbdyn.messages import Notice, between, capital, check_choice, counted, figure, listed, shown
from limbdyn.study.compare import LINEAR_MODEL, SAME_AMPLITUDE, Cohort, Means
from limbdyn.study.outcomes import Outcome

MOST_ROWS = 100
_MOST_PLOTS, _MOST_LEVELS, _LONGEST_NAME = 12, 12, 24
# Steps of this share of a column's width spread dots evenly, however many there are.
_GOLDEN = 0.618
_FAMILIES = {
    "pairs": "the pairs of conditions within each outcome",
    "measures": "the outcomes within each pair of conditions",
    "all": "all comparisons",
}


class CohortResult(Result, kw_only=True):
    """Base of the results that hold a cohort's statistics."""

    cohort: Cohort
    notices: tuple[Notice, ...]
    # The methods.md of the first trial.
    trial_methods: str

    def plot(self, ax: Axes | None = None, outcome: str | None = None) -> Axes:
        """Draw each subject's mean of one outcome, by default the first, and return the axes."""
        return draw(main_plot(self.cohort, outcome), ax)

    def _sections(self) -> list[Section]:
        return sections(self.cohort)

    def _methods(self) -> list[str]:
        statistics = " ".join(methods(self.cohort))
        if not self.trial_methods:
            return [statistics]
        # Its last sentence names the version, as this one's will.
        first = self.trial_methods.split("\n\n")[1].rpartition(". ")[0]
        return [f"Each trial was analysed like the first:\n\n> {first}.\n\n{statistics}"]

    def _references(self) -> list[str]:
        cited = re.findall("(?m)^- (.+)", self.trial_methods.partition("## References")[2])
        used = {"Bonett": self.cohort.associations, "Shrout": self.cohort.reliability}
        return [*cited, *(source for source, results in used.items() if results)]


class _Effect(NamedTuple):
    """One result. ``lead`` says it in words, up to its estimate."""

    outcome: Outcome
    name: str
    subjects: str
    estimate: tuple[float, float, float]
    lead: str
    p_holm: float = np.nan
    unit: str = ""

    def cells(self) -> list[str]:
        value, low, high = (figure(each, 3) for each in self.estimate)
        words = [self.outcome.title, self.name, self.subjects]
        return [*words, value, f"{low} to {high}", figure(self.p_holm)]

    def sentence(self) -> str:
        _, _, subjects, value, interval, p = self.cells()
        facts = [f"95% interval {interval}"] if np.isfinite(self.estimate).all() else []
        facts += [subjects, f"adjusted p = {p}"] if np.isfinite(self.p_holm) else [subjects]
        what = capital(self.outcome.label)
        return f"{what}: {self.lead} {value}{self.unit} ({'; '.join(facts)})."


def _effects(cohort: Cohort) -> list[list[_Effect]]:
    """The contrasts, clearest first; the correlations; and the reliabilities."""
    contrasts, correlations, reliabilities = [], [], []
    for c in sorted(cohort.contrasts, key=lambda c: np.nan_to_num(c.p_value, nan=1)):
        of = cohort.outcomes[c.measure]
        apart = f"{c.n_first} and {c.n_second} subjects"
        subjects = counted(c.n_first, "pair") if c.paired else apart
        kind = f"adjusted {c.scale}" if c.test == LINEAR_MODEL else c.scale
        one, two = (figure(m, 3) + of.suffix for m in (c.median_first, c.median_second))
        lead = f"median {one} in {shown(c.first)} and {two} in {shown(c.second)}. The {kind} is"
        name = f"{c.second} {'÷' if of.log else '−'} {c.first}"
        estimate = c.estimate, c.estimate_low, c.estimate_high
        contrasts.append(_Effect(of, name, subjects, estimate, lead, c.p_holm, of.change_suffix))
    for a in cohort.associations:
        of, estimate = cohort.outcomes[a.outcome], (a.spearman, a.spearman_low, a.spearman_high)
        kind = "partial correlation" if cohort.covariates else "correlation"
        name = f"Spearman's {kind} with {shown(a.against)}"
        correlations.append(_Effect(of, name, f"{a.n} subjects", estimate, f"{name} is", a.p_holm))
    several = len({r.condition for r in cohort.reliability}) > 1
    for r in cohort.reliability:
        of, estimate = cohort.outcomes[r.outcome], (r.icc, r.icc_low, r.icc_high)
        change = f"{'a factor of ' if of.log else ''}{figure(r.mdc, 3)}{of.change_suffix}"
        name = f"ICC over {r.sessions} sessions" + (f" in {shown(r.condition)}" if several else "")
        lead = f"the minimal detectable change is {change}, and the {name} is"
        name += f" (detectable change: {change})"
        reliabilities.append(_Effect(of, name, f"{r.n} subjects", estimate, lead))
    kinds = contrasts, correlations, reliabilities
    return [[effect for effect in kind if np.isfinite(effect.estimate[0])] for kind in kinds]


def findings(cohort: Cohort) -> list[str]:
    """The clearest result of each kind first; with nothing to compare, the medians."""
    in_turn = filter(None, chain(*zip_longest(*_effects(cohort))))
    medians = (
        f"{title} has a median of {figure(median, 3)} in {counted(count, 'subject')}, with the "
        f"middle half from {between(low, high, 3)}."
        for title, _, count, median, low, high in _quartiles(cohort, _measured(cohort))
        if len(cohort.conditions) == 1 and count > 1
    )
    return ([effect.sentence() for effect in in_turn] or list(medians))[:_MOST_PLOTS]


def sections(cohort: Cohort) -> list[Section]:
    header = ("Outcome", "Effect", "Subjects", "Estimate", "95% interval", "Adjusted p")
    effects = [effect.cells() for kind in _effects(cohort) for effect in kind[:MOST_ROWS]]
    overall = [
        (cohort.outcomes[name].title, test.name, test.n, test.statistic, figure(test.p_value))
        for name, test in list(cohort.overall.items())[:MOST_ROWS]
    ]
    tables = [
        ReportTable(header, effects),
        ReportTable(("Outcome", "All conditions at once", "Subjects", "Statistic", "p"), overall),
    ]
    plots = [_scatter(cohort, a.outcome) for a in cohort.associations[:_MOST_PLOTS] if a.n]
    caption = "A dot is one subject's mean over all their trials, in whatever condition."
    parts: dict[str, Sequence[Block]] = {
        "Conditions": list(_conditions(cohort)),
        "Associations": [Chart(plots, caption, min(len(plots), 2), 240)] if plots else [],
        "Effects": [table for table in tables if table.rows],
    }
    return [Section(title, blocks) for title, blocks in parts.items() if blocks]


def _measured(cohort: Cohort) -> list[str]:
    return [name for name, means in cohort.means.items() if any(means.values())]


def main_plot(cohort: Cohort, outcome: str | None) -> Plot:
    """An outcome by condition; or against its column, if there is only one condition."""
    names = _measured(cohort)
    check_choice("outcome", outcome := outcome or next(iter(names), ""), names)
    if len(cohort.conditions) == 1 and cohort.associations:
        return _scatter(cohort, outcome)
    return condition_plot(cohort.outcomes[outcome], cohort.means[outcome])


def _conditions(cohort: Cohort) -> Iterator[Block]:
    if not (names := _measured(cohort)):
        return
    if len(names) > _MOST_PLOTS:
        ranked = sorted(cohort.contrasts, key=lambda contrast: contrast.p_value)
        names = list(dict.fromkeys([*(c.measure for c in ranked), *names]))[:_MOST_PLOTS]
        yield f"These are {_MOST_PLOTS} of {len(cohort.means)} outcomes, the clearest first."
    if len(cohort.conditions) > 1 or not cohort.associations:
        yield condition_chart([condition_plot(cohort.outcomes[n], cohort.means[n]) for n in names])
    header = "Outcome", "Condition", "Subjects", "Median", "25%", "75%"
    yield ReportTable(header, _quartiles(cohort, names))


def _quartiles(cohort: Cohort, names: Sequence[str]) -> list[tuple]:
    return [
        (cohort.outcomes[n].title, condition, len(means), *np.percentile(means, [50, 25, 75]))
        for n in names
        for condition, people in cohort.means[n].items()
        if (means := list(people.values()))
    ]


def condition_chart(plots: Sequence[Plot]) -> Chart:
    caption = "A dot is a subject's mean, and a black bar the median. Grey lines join one subject."
    return Chart(plots, caption, min(len(plots), 2), 240)


def condition_plot(outcome: Outcome, means: Means) -> Plot:
    names = sorted(means, key=int) if all(map(str.isdecimal, means)) else list(means)
    subjects = list(dict.fromkeys(subject for people in means.values() for subject in people))
    y = np.array([[means[name].get(subject, np.nan) for subject in subjects] for name in names])
    y, places = _raised(y, outcome), np.arange(len(names))
    x, opacity = places[:, None] + 0.3 * _spread(len(subjects)), _opacity(len(subjects))
    x0, y0, x1, y1 = (part.ravel() for part in (x[:-1], y[:-1], x[1:], y[1:]))
    joins = segments(x0, y0, x1, y1, colour=GREY, size=0.8, opacity=opacity)
    marks = [joins, _medians(places, y), *(dots(x[at], y[at], opacity=opacity) for at in places)]
    labels = [name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…" for name in names]
    return _plot(outcome, Axis(names=labels), marks)


def _scatter(cohort: Cohort, name: str) -> Plot:
    outcome, (x, y) = cohort.outcomes[name], cohort.pairs[name].T
    y, levels, across = _raised(y, outcome), np.unique(x), Axis(cohort.associations[0].against)
    if not 1 < len(levels) <= min(_MOST_LEVELS, len(x) / 3):
        return _plot(outcome, across, [dots(x, y, opacity=_opacity(len(x)))])
    step = np.diff(levels).min()
    points = dots(x + 0.4 * step * _spread(len(x)), y, opacity=_opacity(len(x)))
    bars = _medians(levels, np.where(x == levels[:, None], y, np.nan), step)
    return _plot(outcome, Axis(across.label, names={n: f"{n:g}" for n in levels}), [points, bars])


def _plot(outcome: Outcome, across: Axis, marks: Sequence[Mark]) -> Plot:
    floor = [level(outcome.floor, "no tremor")] if outcome.floor else []
    return Plot("", across, Axis(outcome.title, log=outcome.log), [*floor, *marks])


def _raised(values: Floats, outcome: Outcome) -> Floats:
    return np.maximum(values, outcome.floor) if outcome.log else values


def _spread(count: int) -> Floats:
    return (np.arange(count) * _GOLDEN + 0.5) % 1 - 0.5


def _opacity(count: int) -> float:
    return min(0.8, 7 / max(count, 1) ** 0.5)


def _medians(places: np.ndarray, rows: Floats, step: float = 1.0) -> Mark:
    middle = [np.nanmedian(row) if np.isfinite(row).any() else np.nan for row in rows]
    return segments(places - 0.28 * step, middle, places + 0.28 * step, middle, colour=INK, size=2)


def methods(cohort: Cohort) -> Iterator[str]:
    if not (outcomes := [cohort.outcomes[name] for name in _measured(cohort)]):
        return
    yield f"The outcomes were: {'; '.join(outcome.words for outcome in outcomes)}."
    yield "Each subject counted once in a condition, by the mean of their trials."
    if any(outcome.log for outcome in outcomes):
        yield "Amplitudes were analysed as logarithms, so their effects are ratios."
        yield f"A subject's change of under {SAME_AMPLITUDE:.1%} counted as none."
    if floors := [f"{figure(o.floor)} for {o.words}" for o in outcomes if o.floor]:
        yield f"A trial without tremor counted as {listed(floors)}."
    used = dict.fromkeys(c.test for c in cohort.contrasts)
    if ranked := [f"the {name} test" for name in used if name != LINEAR_MODEL]:
        yield f"Conditions were compared by {listed(ranked, 'or')}, two-sided."
        yield "Effects are Hodges-Lehmann estimates, with the 95% intervals that invert the tests."
    if LINEAR_MODEL in used:
        yield (
            f"Comparisons were adjusted for {listed(cohort.covariates)} by least squares: an "
            "analysis of covariance between groups, and a regression of changes within subjects."
        )
    if len(cohort.contrasts) > 1:
        family = _FAMILIES["all" if cohort.covariates else cohort.family]
        yield f"P-values were adjusted by Holm's method over {family}; intervals were not."
    if overall := list(dict.fromkeys(test.name for test in cohort.overall.values())):
        yield f"All conditions were also compared at once by the {listed(overall)} test."
    if cohort.associations:
        partial = f", partial on {listed(cohort.covariates)}" if cohort.covariates else ""
        yield (
            f"Subjects' means over all trials were correlated with {cohort.associations[0].against}"
            f" by Spearman's coefficient{partial}, with Bonett and Wright's (2000) 95% interval."
        )
    if cohort.reliability:
        sessions = counted(max(r.sessions for r in cohort.reliability), "session")
        yield (
            f"Reliability over {sessions} was the ICC(2,1) of Shrout and Fleiss (1979), in the "
            "subjects who had them all. The minimal detectable change was 1.96 × √2 standard "
            "errors of measurement, which included the variance between sessions."
        )
