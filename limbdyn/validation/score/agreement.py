"""How well estimated labels and values agree with the truth."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from scipy.stats import bootstrap

from limbdyn._arrays import rms
from limbdyn._types import Floats, Record
from limbdyn.io.tables import Table
from limbdyn.messages import InputError, shown, suggestion
from limbdyn.study.manifest import filled

NO_ANSWER = "(no answer)"
_RESAMPLES, _FEWEST_SUBJECTS = 2000, 5
TRUE = "true_"
# What limbdyn's own analyses call these labels.
_BATCH_NAMES = {
    "true_frequency_hz": ("tremor.frequency_hz",),
    "true_tremor_present": ("tremor.found", "tremor_found"),
}
_YES_NO = {"true": "1", "yes": "1", "1.0": "1", "false": "0", "no": "0", "0.0": "0"}
Interval = tuple[float, float]
Names = Mapping[str, str]
Subjects = Sequence[str] | None
Classes = Sequence[str | None]


class ValueScore(Record):
    """Errors are estimate minus truth, over the ``n`` recordings that have both.

    ``missing`` have a truth and no estimate; ``spurious`` the reverse, such as a frequency where
    there is no tremor. ``mae_interval`` is a 95% interval from resampling whole subjects.
    """

    n: int
    missing: int
    spurious: int
    bias: float
    mae: float
    mae_interval: Interval
    rmse: float
    worst: float


class LabelScore(Record):
    """No answer counts as wrong. ``confusion[true][estimated]`` counts recordings."""

    n: int
    missing: int
    accuracy: float
    accuracy_interval: Interval
    balanced_accuracy: float
    confusion: dict[str, dict[str, int]]

    @property
    def unknown_answers(self) -> list[str]:
        """The answers that are the true class of no recording."""
        answers = next(iter(self.confusion.values()))
        return [answer for answer in answers if answer not in (*self.confusion, NO_ANSWER)]


class SeriesScore(NamedTuple):
    """``error_percent`` is of the truth's RMS over the whole recording.

    ``gain`` is the estimate's slope on the truth: −1 for a wrong sign, 0.017 for radians.
    """

    rms_error: float
    error_percent: float
    gain: float
    coverage_percent: float
    true_rms: float = np.nan


class EventScore(NamedTuple):
    """Timing errors are estimate minus truth, over the matched events."""

    precision: float
    recall: float
    bias_ms: float
    mae_ms: float


def score_values(estimates: ArrayLike, truth: ArrayLike, subjects: Subjects = None) -> ValueScore:
    """One number for each recording. NaN means that there is none."""
    estimate, true = np.array([estimates, truth], float)
    given, known = np.isfinite(estimate), np.isfinite(true)
    errors = np.where(given & known, estimate, np.nan) - true
    n, missing, spurious = np.sum([given & known, known & ~given, given & ~known], axis=1).tolist()
    kept, interval = errors[given & known] if n else [np.nan], _interval(np.abs(errors), subjects)
    bias, mae, worst = float(np.mean(kept)), float(np.abs(kept).mean()), float(np.abs(kept).max())
    return ValueScore(n, missing, spurious, bias, mae, interval, float(rms(np.array(kept))), worst)


def score_labels(estimates: Classes, truth: Classes, subjects: Subjects = None) -> LabelScore:
    """One class for each recording, in any letter case. Those with no true class are left out."""
    spelling = {label.casefold(): label for label in truth if label}
    answers = [spelling.get(label.casefold(), label) if label else NO_ANSWER for label in estimates]
    pairs = Counter((true, answer) for true, answer in zip(truth, answers, strict=True) if true)
    classes = sorted({true for true, _ in pairs})
    columns = [*classes, *sorted({answer for _, answer in pairs} - set(classes))]
    confusion = {true: {answer: pairs[true, answer] for answer in columns} for true in classes}
    right = np.array([a == t if t else np.nan for a, t in zip(answers, truth, strict=True)], float)
    missing = sum(row.get(NO_ANSWER, 0) for row in confusion.values())
    accuracy, interval = float(np.nanmean(right)), _interval(right, subjects)
    balanced = float(np.mean([row[true] / sum(row.values()) for true, row in confusion.items()]))
    return LabelScore(pairs.total(), missing, accuracy, interval, balanced, confusion)


def score_series(estimates: ArrayLike, truth: ArrayLike) -> SeriesScore:
    """One signal, sample for sample. NaN in the estimate lowers its coverage."""
    estimate, true = np.array([estimates, truth], float)[:, np.isfinite(truth)]
    if not (rows := np.isfinite(estimate)).any():
        return SeriesScore(np.nan, np.nan, np.nan, 0.0 if len(true) else np.nan)
    error, size = float(rms(estimate[rows] - true[rows])), float(rms(true))
    varying = true[rows] - true[rows].mean()
    gain = estimate[rows] @ varying / (varying @ varying) if np.ptp(varying) else np.nan
    return SeriesScore(error, 100 * error / size if size else np.nan, gain, 100 * rows.mean(), size)


def score_events(times_s: ArrayLike, truth_s: ArrayLike, tolerance_s: float = 0.1) -> EventScore:
    """Each true event is matched by its nearest estimate, if within the tolerance."""
    estimate, true = (np.sort(np.extract(np.isfinite(each), each)) for each in (times_s, truth_s))
    nearest = np.searchsorted((true[1:] + true[:-1]) / 2, estimate)
    lags = estimate - true[nearest]
    order = np.argsort(np.abs(lags), kind="stable")
    best = lags[order[np.unique(nearest[order], return_index=True)[1]]]
    if not len(hits := 1000 * best[np.abs(best) <= tolerance_s]):
        return EventScore(0.0 if len(estimate) else np.nan, 0.0, np.nan, np.nan)
    precision, recall = len(hits) / len(estimate), len(hits) / len(true)
    return EventScore(precision, recall, hits.mean(), np.abs(hits).mean())


def recording_rows(estimates: Table, known: Sequence[str]) -> dict[str, int]:
    if (column := estimates.find("recording")) is None:
        raise InputError("The estimates need a column 'recording', as in the manifest.")
    names = estimates.text(column)
    if strangers := set(names) - {*known}:
        advice = f"Use the names in its manifest, such as {known[0]!r}."
        raise InputError(f"The data set has no recording {shown(min(strangers))}. {advice}")
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"The estimates have two rows for {twice[0]}. Keep one.")
    return {name: row for row, name in enumerate(names)}


def score_table(
    estimates: Table, manifest: pl.DataFrame, chosen: pl.DataFrame, match: Names
) -> Iterator[tuple[str, ValueScore | LabelScore, list[pl.Series]]]:
    """Each label's name, its score on the ``chosen`` rows, and its estimate and truth."""
    places = recording_rows(estimates, manifest["recording"].to_list())
    rows = pl.Series([places.get(name) for name in chosen["recording"]], dtype=pl.Int64)
    who = chosen["subject"].to_list()
    score: ValueScore | LabelScore
    for label, column in _match_columns(estimates, manifest, match).items():
        truth, name = chosen[label], label.removeprefix(TRUE)
        if not truth.count():
            continue
        if truth.dtype.is_numeric() and name != "tremor_present":
            given = pl.Series(estimates.numbers(column)).gather(rows).fill_null(np.nan)
            score = score_values(given, truth.cast(pl.Float64), who)
        else:
            given = _classes(estimates.text(column), truth.dtype.is_numeric()).gather(rows)
            score = score_labels(given.to_list(), truth.cast(pl.String).to_list(), who)
        yield name, score, [given.alias(f"estimated_{name}"), truth.alias(TRUE + name)]


def _classes(cells: list[str], yes_or_no: bool) -> pl.Series:
    texts = [filled(cell) or None for cell in cells]
    if yes_or_no:
        texts = [text and _YES_NO.get(text.lower(), text) for text in texts]
    return pl.Series(texts, dtype=pl.String)


def _match_columns(estimates: Table, manifest: pl.DataFrame, given: Names) -> Names:
    """The estimates' column for each label. A copy of the truth's own column is never taken."""
    labels = [name for name in manifest.columns if name.startswith(TRUE)]
    names = [(n, name) for n in labels for name in _BATCH_NAMES.get(n, ())]
    names += [(n, n.removeprefix(TRUE)) for n in labels]
    matched = {n: column for n, name in names if (column := estimates.find(name))}
    for name, label in given.items():
        if (label := label if label in manifest.columns else TRUE + label) not in manifest.columns:
            raise InputError(f"`match`: no label is {shown(label)}. {suggestion(label, labels)}")
        matched[label] = estimates.columns[estimates.index(name)]
    return matched


def _interval(values: Floats, subjects: Subjects) -> Interval:
    """Of the mean. A subject's recordings are not independent, so they are resampled together."""
    kept = np.isfinite(values)
    names = np.arange(len(values)) if subjects is None else np.asarray(subjects)
    owner = np.unique(names[kept], return_inverse=True)[1]
    sums, counts = np.bincount(owner, values[kept]), np.bincount(owner)
    if len(sums) < _FEWEST_SUBJECTS:
        return np.nan, np.nan
    low, high = bootstrap(
        (sums, counts),
        lambda sums, counts, axis: sums.sum(axis) / counts.sum(axis),
        n_resamples=_RESAMPLES, batch=100, paired=True, method="percentile", rng=0,
    ).confidence_interval  # fmt: skip
    return float(low), float(high)
