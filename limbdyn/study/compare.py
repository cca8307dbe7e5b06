"""A cohort's statistics. Each subject counts once, and amplitudes count as logarithms."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import field, replace
from itertools import compress
from math import comb
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from limbdyn._types import Bools, Floats, Record
from limbdyn.messages import Notice, figure, listed, note, shown, warning
from limbdyn.signals import statistics
from limbdyn.signals.statistics import Family, GroupComparison, PairTest, RankTest
from limbdyn.study import effects
from limbdyn.study.effects import ALPHA
from limbdyn.study.outcomes import Outcome, outcome_of

# An outcome's mean in each condition, for each subject who has one.
Means = dict[str, dict[str, float]]

LINEAR_MODEL = "linear model"
# A rank test would find any steady difference, even that between 9.81 and 9.80665 m/s² in one g.
# Gravity, by which accelerometers are calibrated, itself varies over the Earth by this share.
SAME_AMPLITUDE = 0.005
# Beyond this many subjects, any test can reach any level.
_PLENTY = 60


class Contrast(Record):
    """One outcome in two conditions, over the subjects whom the test used.

    ``difference`` is second minus first: the median change if ``paired``, and else the median of
    all differences. ``effect`` is the rank-biserial correlation. ``estimate`` is the effect that
    ``test`` tests, with its 95% interval: on the ``scale`` "ratio" second over first, and on the
    scale "difference" second minus first. ``left_out`` counts subjects who lack a partner value or
    a covariate.
    """

    measure: str
    first: str
    second: str
    paired: bool
    n_first: int
    n_second: int
    left_out: int
    median_first: float
    median_second: float
    difference: float
    effect: float
    p_value: float
    p_holm: float
    test: str
    scale: str
    estimate: float
    estimate_low: float
    estimate_high: float


class Association(Record):
    """Spearman's correlation of an outcome with a column, and its 95% interval."""

    outcome: str
    against: str
    n: int
    spearman: float
    spearman_low: float
    spearman_high: float
    p_value: float
    p_holm: float


class Reliability(Record):
    """An outcome's ICC(2,1) with its 95% interval, over the subjects who have all ``sessions``.

    ``sem`` is the standard error of one measurement, and ``mdc`` the minimal detectable change at
    95%. They are in the outcome's unit, or factors if ``scale`` is "ratio".
    """

    outcome: str
    condition: str
    n: int
    sessions: int
    left_out: int
    icc: float
    icc_low: float
    icc_high: float
    scale: str
    sem: float
    mdc: float


class Cohort(Record):
    """``overall`` tests three or more conditions at once, where the design allows it.

    ``means`` of an amplitude are geometric. ``pairs`` are each subject's mean of the column of an
    association and of the outcome, as an array (subjects, 2).
    """

    conditions: tuple[str, ...]
    outcomes: dict[str, Outcome]
    means: dict[str, Means]
    tests: dict[str, GroupComparison]
    contrasts: tuple[Contrast, ...]
    overall: dict[str, RankTest]
    family: Family = "all"
    covariates: tuple[str, ...] = ()
    associations: tuple[Association, ...] = ()
    pairs: dict[str, Floats] = field(default_factory=dict)
    reliability: tuple[Reliability, ...] = ()


class Trials:
    """A table with a row for each trial. ``values`` are on the scale of the analysis."""

    def __init__(
        self, measures: Mapping[str, ArrayLike], subjects: Sequence[str], logarithms: bool = True
    ) -> None:
        raw = {name: np.asarray(values, float) for name, values in measures.items()}
        self.outcomes = {name: outcome_of(name, raw[name], logarithms) for name in raw}
        self.values = {name: self.outcomes[name].scaled(raw[name]) for name in raw}
        self.subjects = subjects
        self.covariates: Floats = np.empty((len(subjects), 0))

    def by_subject(self, columns: Floats, rows: Bools | bool = True) -> dict[str, Floats]:
        """Each subject's means of (rows, k) columns, over those of these rows that have all."""
        trials = defaultdict(list)
        for row in np.flatnonzero(np.isfinite(columns).all(axis=1) & rows).tolist():
            trials[self.subjects[row]].append(row)
        return {subject: columns[rows].mean(axis=0) for subject, rows in trials.items()}


def compare_conditions(
    trials: Trials, conditions: Sequence[str], baseline: str | None = None, family: Family = "all"
) -> Cohort:
    """Two conditions that share subjects are compared within those subjects."""
    rows = {name: np.array(conditions, object) == name for name in dict.fromkeys(conditions)}
    groups = {measure: _groups(trials, measure, rows) for measure in trials.outcomes}
    # The design decides what is paired, whoever lacks a value.
    design = {c: dict.fromkeys(compress(trials.subjects, rows[c]), np.nan) for c in rows}
    tests = {}
    if groups and len(rows) > 1 and baseline in (None, *rows):
        padded = {m: {c: design[c] | groups[m][c] for c in rows} for m in groups}
        tests = statistics.compare_measures(padded, baseline, family)
    means = {
        m: {c: {s: float(outcome.unscaled(x)) for s, x in groups[m][c].items()} for c in rows}
        for m, outcome in trials.outcomes.items()
    }
    contrasts = [
        _contrast(trials.outcomes[measure], groups[measure], pair)
        for measure in tests
        for pair in tests[measure].pairs
        if np.isfinite(pair.test.p_value)
    ]
    overall = {}
    if trials.covariates.size:
        contrasts = _with_holm([_with_covariates(each, trials, rows) for each in contrasts])
    elif len(rows) > 2:
        repeated = len(set(trials.subjects)) < sum(map(len, design.values()))
        allowed = {m: one.friedman if repeated else one.kruskal_wallis for m, one in tests.items()}
        overall = {measure: test for measure, test in allowed.items() if test}
    return Cohort(tuple(rows), trials.outcomes, means, tests, tuple(contrasts), overall, family)


def _groups(trials: Trials, measure: str, rows: Mapping[str, Bools]) -> Means:
    """Subjects' means on the scale of the analysis, with nearly equal amplitudes tied."""
    groups: Means = {}
    for name in rows:
        means = trials.by_subject(trials.values[measure][:, None], rows[name])
        group = {subject: float(mean[0]) for subject, mean in means.items()}
        for earlier in groups.values() if trials.outcomes[measure].log else ():
            shared = (subject for subject in group if subject in earlier)
            group |= {s: earlier[s] for s in shared if abs(group[s] - earlier[s]) < SAME_AMPLITUDE}
        groups[name] = group
    return groups


def _samples(first: Mapping, second: Mapping, paired: bool) -> tuple[Floats, Floats]:
    people = [[s for s in first if s in second]] * 2 if paired else [first, second]
    return np.array([first[s] for s in people[0]]), np.array([second[s] for s in people[1]])


def _contrast(outcome: Outcome, groups: Means, pair: PairTest) -> Contrast:
    first, second, test = groups[pair.first], groups[pair.second], pair.test
    a, b = _samples(first, second, test.paired)
    before, after = outcome.unscaled(a), outcome.unscaled(b)
    change = np.median(after - before) if test.paired else effects.shift(before, after, False).value
    value, low, high = map(outcome.change, effects.shift(a, b, test.paired)[:3])
    return Contrast(
        measure=outcome.name,
        first=pair.first,
        second=pair.second,
        paired=test.paired,
        n_first=len(a),
        n_second=len(b),
        left_out=len(first) + len(second) - len(a) - len(b),
        median_first=float(np.median(before)),
        median_second=float(np.median(after)),
        difference=float(change),
        effect=test.effect,
        p_value=test.p_value,
        p_holm=pair.p_holm,
        test=test.name,
        scale=outcome.scale,
        estimate=value,
        estimate_low=low,
        estimate_high=high,
    )


def _with_covariates(c: Contrast, trials: Trials, rows: Mapping[str, Bools]) -> Contrast:
    """Between groups, an analysis of covariance. Within subjects, the same of the changes."""
    columns = np.column_stack([trials.values[c.measure], trials.covariates])
    first, second = (trials.by_subject(columns, rows[name]) for name in (c.first, c.second))
    a, b = (s.reshape(-1, columns.shape[1]) for s in _samples(first, second, c.paired))
    if c.paired and len(a) and np.allclose(a[:, 1:], b[:, 1:], atol=0):
        return c
    if c.paired:
        effect = effects.adjusted_effect((b - a)[:, 0], np.ones(len(a)), (b - a)[:, 1:])
    else:
        both, treated = np.vstack([a, b]), np.repeat([0.0, 1.0], [len(a), len(b)])
        others = np.column_stack([np.ones(len(both)), both[:, 1:]])
        effect = effects.adjusted_effect(both[:, 0], treated, others)
    value, low, high = map(trials.outcomes[c.measure].change, effect[:3])
    left_out = c.left_out + c.n_first + c.n_second - len(a) - len(b)
    c = replace(c, n_first=len(a), n_second=len(b), left_out=left_out, test=LINEAR_MODEL)
    return replace(c, p_value=effect.p_value, estimate=value, estimate_low=low, estimate_high=high)


def _with_holm(tests: Sequence[Any]) -> list[Any]:
    adjusted = statistics.holm([test.p_value for test in tests])
    return [replace(test, p_holm=float(p)) for test, p in zip(tests, adjusted, strict=True)]


def with_associations(cohort: Cohort, trials: Trials, against: str, scores: Floats) -> Cohort:
    """Correlate each outcome with (rows,) scores, such as a clinician's ratings."""
    associations, pairs = [], {}
    for name, outcome in trials.outcomes.items():
        columns = np.column_stack([scores, trials.values[name], trials.covariates])
        means = np.reshape(list(trials.by_subject(columns).values()), (-1, columns.shape[1]))
        estimate = effects.spearman(means[:, 0], means[:, 1], means[:, 2:])
        associations.append(Association(name, against, len(means), *estimate, np.nan))
        pairs[name] = np.column_stack([means[:, 0], outcome.unscaled(means[:, 1])])
    return replace(cohort, associations=tuple(_with_holm(associations)), pairs=pairs)


def reliabilities(
    trials: Trials, sessions: Sequence[str], conditions: Sequence[str]
) -> Iterator[Reliability]:
    """For each outcome in each condition. Trials with no session are left out."""
    session_of, condition_of = np.array(sessions, object), np.array(conditions, object)
    for name, outcome in trials.outcomes.items():
        for condition in dict.fromkeys(conditions):
            values, rows = trials.values[name][:, None], condition_of == condition
            visits = [
                trials.by_subject(values, rows & (session_of == session))
                for session in dict.fromkeys(filter(None, sessions))
            ]
            table, icc, error = _complete(visits), effects.Estimate(), np.nan
            if min(table.shape) > 1:
                icc, error = effects.intraclass(table)
            counts = len(table), table.shape[1], len(set().union(*visits)) - len(table)
            sem, mdc = map(outcome.change, (error, effects.detectable_change(error)))
            yield Reliability(name, condition, *counts, *icc[:3], outcome.scale, sem, mdc)


def _complete(visits: Sequence[Mapping[str, Floats]]) -> Floats:
    """The largest (subjects, sessions) table without a hole, from the best attended sessions."""
    visits = sorted(visits, key=len, reverse=True)
    best = np.empty((0, 0))
    people = list(visits[0]) if visits else []
    for count in range(2, len(visits) + 1):
        people = [subject for subject in people if subject in visits[count - 1]]
        if len(people) > 1 and len(people) * count >= best.size:
            best = np.array([[visit[s][0] for visit in visits[:count]] for s in people])
    return best


def cautions(cohort: Cohort) -> Iterator[Notice]:
    """What limits the statistics."""
    for c in {(c.first, c.second): c for c in cohort.contrasts if c.left_out and c.paired}.values():
        yield warning(
            "unpaired",
            f"{shown(c.first)} and {shown(c.second)} are compared within subjects, which leaves "
            f"out those with a value in only one: {c.left_out} left out and {c.n_first} kept for "
            f"{c.measure}. If the groups are different people, give each their own name.",
        )
    if untested := dict.fromkeys(c.measure for c in cohort.contrasts if np.isnan(c.p_value)):
        cause = "the covariates follow from the condition, or leave too few subjects"
        yield warning("covariates", f"No test of {listed(untested)}: {cause}. Leave one out.")
    if cohort.covariates and any(c.test != LINEAR_MODEL for c in cohort.contrasts):
        text = "Within subjects the covariates do not change, so pairing already removes them."
        yield note("covariates", text)
    if _too_few(cohort):
        text = f"With so few subjects, no adjusted p-value can fall below {ALPHA:g}."
        yield warning("few_subjects", f"{text} Read the sizes of the differences.")
    if floored := [f"{figure(o.floor)} for {o.words}" for o in cohort.outcomes.values() if o.floor]:
        text = f"As a logarithm, a trial without tremor counts as {listed(floored, most=3)}."
        yield note("floor", f"{text} That is under all that was measured; the ratios depend on it.")
    if undefined := [a.outcome for a in cohort.associations if np.isnan(a.spearman)]:
        text = f"No correlation for {listed(undefined)}: that needs four subjects who differ."
        yield warning("association", text)
    if undefined := list(dict.fromkeys(r.outcome for r in cohort.reliability if not r.n)):
        cause = "that needs two subjects with two sessions of the same names in one condition"
        yield warning("reliability", f"No reliability for {listed(undefined)}: {cause}.")


def _too_few(cohort: Cohort) -> bool:
    """The smallest p of a rank test is 2 over the number of ways to order its data."""
    ranked = [c for c in cohort.contrasts if c.test != LINEAR_MODEL]
    sizes = [(c.paired, min(c.n_first, _PLENTY), min(c.n_second, _PLENTY)) for c in ranked]
    orders = max((2**n if paired else comb(n + m, n) for paired, n, m in sizes), default=0)
    measures = len({c.measure for c in ranked}) or 1
    tests = {"all": len(ranked), "measures": measures, "pairs": len(ranked) / measures}
    return bool(ranked) and 2 * tests[cohort.family] / orders >= ALPHA


def usual_side(sides: Iterable[str | None]) -> str:
    """The foot on which everyone is read: the one that most have, or else the right."""
    return max(("right", "left"), key=list(sides).count)
