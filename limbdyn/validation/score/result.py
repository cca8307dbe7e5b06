"""An algorithm's score: its summaries, findings and files."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from limbdyn.io.charts import GREY, Bar, Chart, Plot, bar_chart, dots, level, line
from limbdyn.io.report import Block, ReportTable, Section
from limbdyn.io.result import Result
from limbdyn.messages import Notice, between, capital, counted, listed
from limbdyn.validation.score.agreement import Interval, LabelScore, ValueScore

Labels = Mapping[str, ValueScore | LabelScore]
_MOST_ANSWERS = 20
# A table's headings are its columns' names, but for these parts.
_SPELT = {"_percent": ", %", "_ms": ", ms", "_on_s": "-on, s", "rms": "RMS", "mae": "MAE"}

# A lag is worth a finding if taking it out leaves less than this share of the error. Assumed.
_NOTABLE_LAG = 0.9
# Each section of the report begins with its sentences of methods.md.
_METHODS = {
    "Numbers": "Numbers were scored by their mean absolute error, with a 95% interval from 2,000 "
    "resamples of whole subjects, if there were five.",
    "Classes": "Classes were scored by their accuracy, with whole subjects resampled for its "
    "interval. No answer counted as wrong.",
    "Signals": "Signals were scored by their RMS error, in the file's unit and as a percentage of "
    "the true RMS, and by their slope on the truth (gain), as medians over the recordings. Torques "
    "were also scored from {band_hz[0]:g} to {band_hz[1]:g} Hz (torques_in_band).",
    "In real time": "On each recording's largest column, the lag was the delay of the truth, up to "
    "0.5 s, that left the least error. A tremor's estimate was locked on once its error stayed "
    "under half the tremor for 0.5 s. Its leak was the part of the error that the voluntary "
    "movement and its two derivatives explained, over that movement's RMS. Any baselines, Fourier "
    "linear combiners with one adaptive frequency (WFLC) or a fixed comb (BMFLC), were given the "
    "noiseless movement and the tremor's frequency to the nearest hertz.",
    "Events": "Each true event was matched by the nearest estimate within {tolerance_s:g} s.",
}
_UNITS = {"angles": "°", "torques": " N·m", "moments": " N·m"}
# How a finding gives each figure of an estimate that is made in real time.
_WORDS = {
    "error_percent": "{:.0f}% error",
    "lag_ms": "a lag of {:z.0f} ms",
    "error_without_lag_percent": "{:.0f}% error without that",
    "lock_on_s": "{:.1f} s to lock on",
    "leak_percent": "a leak of {:.1f}% of the voluntary movement",
}
_CAUSAL = list(_WORDS)[1:]


class Score(Result):
    """How well estimates agree with the truth.

    Attributes
    ----------
    recordings : DataFrame
        Each recording's estimated and true labels.
    labels : dict of ValueScore or LabelScore
        Their scores over all recordings.
    series, events : DataFrame
        The scores of signals and events, with one row for each recording, quantity and column.
    baselines : DataFrame
        For estimates of a tremor, the same scores of a WFLC and a BMFLC on its largest column.
    """

    recordings: pl.DataFrame
    labels: dict[str, ValueScore | LabelScore]
    series: pl.DataFrame
    events: pl.DataFrame
    baselines: pl.DataFrame
    notices: tuple[Notice, ...]
    settings: dict[str, Any]
    inputs: tuple[Path, ...]

    command = "score"
    title = "Score"
    TABLES = {name: f"{name}.csv" for name in ("recordings", "series", "events", "baselines")}
    # Each finding is one of the scores that were asked for.
    LEAD = 12

    @property
    def series_summary(self) -> pl.DataFrame:
        """Over the recordings: medians, the worst error, and coverage with absent ones as 0."""
        errors = pl.median("rms_error", "error_percent", "gain")
        worst = pl.max("error_percent").alias("worst_error_percent")
        coverage = pl.mean("coverage_percent") * pl.len() / len(self.recordings)
        return _summarise(self.series, errors, worst, coverage, pl.median(*_CAUSAL))

    @property
    def causal_summary(self) -> pl.DataFrame:
        """For each quantity and estimator, medians over each recording's largest column."""
        if self.series.is_empty():
            return self.series
        largest = pl.col("true_rms") == pl.col("true_rms").max().over("recording", "quantity")
        yours = self.series.filter(largest, pl.col("true_rms") > 0)
        rows = [yours.with_columns(estimator=pl.lit("yours")), self.baselines]
        every = pl.concat(rows, how="diagonal")
        return every.group_by("quantity", "estimator", maintain_order=True).agg(pl.median(*_WORDS))

    @property
    def event_summary(self) -> pl.DataFrame:
        """Means over the recordings. An absent one has a recall of 0."""
        recall = pl.sum("recall") / len(self.recordings)
        return _summarise(self.events, pl.mean("precision"), recall, pl.mean("bias_ms", "mae_ms"))

    @property
    def findings(self) -> list[str]:
        split = f" of the split {self.settings['split']!r}" if self.settings["split"] else ""
        lines = [f"Scored against {counted(len(self.recordings), 'recording')}{split}."]
        for name, s in self.labels.items():
            if isinstance(s, ValueScore):
                said = f"mean absolute error {s.mae:.3g} and bias {s.bias:+.3g} in {s.n}; "
                said += f"{s.missing} missing, {s.spurious} where there is no true value."
            else:
                said = f"{s.accuracy:.1%} right ({s.balanced_accuracy:.1%} with classes weighted "
                said += f"equally); {s.missing} missing."
            lines.append(f"{name}: {said}")
        sized = self.series_summary.drop_nulls("error_percent") if len(self.series) else self.series
        for part in sized.partition_by("quantity") if len(sized) else ():
            # A column that hardly moves has a huge relative error, and must not speak for all.
            error, share = np.median(part["rms_error", "error_percent"].to_numpy(), axis=0)
            worst = part.sort("rms_error").row(-1, named=True)
            unit = _UNITS.get(worst["quantity"].removesuffix("_in_band").split("_")[-1], "")
            lines.append(
                f"{worst['quantity']}: over {counted(len(part), 'column')}, the median RMS "
                f"error is {error:.3g}{unit}, or {share:.3g}% of the true RMS. "
                f"The largest is {worst['rms_error']:.3g}{unit}, in {worst['column']}."
            )
        for row in self.causal_summary.to_dicts():
            without = row["error_without_lag_percent"]
            late = abs(row["lag_ms"] or 0) >= 1 and without < _NOTABLE_LAG * row["error_percent"]
            if late or row["leak_percent"] is not None:
                parts = listed(_WORDS[k].format(row[k]) for k in _WORDS if row[k] is not None)
                lines.append(f"{row['quantity']}, largest column, {row['estimator']}: {parts}.")
        for row in self.event_summary.fill_null(float("nan")).to_dicts():
            lines.append(
                f"{row['column']}: recall {row['recall']:.1%}, precision {row['precision']:.1%}, "
                f"mean absolute timing error {row['mae_ms']:.3g} ms."
            )
        return lines

    def to_frame(self, table: str | None = None) -> pl.DataFrame:
        """One of ``TABLES``; by default the first that holds a score."""
        scored = "recordings" if self.labels else "series" if len(self.series) else "events"
        return super().to_frame(table or scored)

    def _table(self, name: str) -> pl.DataFrame | None:
        return table if len(table := getattr(self, name)) else None

    def _entries(self) -> dict[str, Any]:
        return {
            "recordings": len(self.recordings),
            "labels": self.labels,
            "series": _nested(self.series_summary),
            "events": _nested(self.event_summary),
            "causal": _nested(self.causal_summary),
        }

    def _subtitle(self) -> str:
        return f"Against the synthetic truth in {self.settings['truth']}"

    def _plot(self) -> Plot:
        if any(isinstance(score, ValueScore) for score in self.labels.values()):
            return super()._plot()
        labels = self.labels.items()
        bars = [Bar(n, 100 * (1 - s.accuracy)) for n, s in labels if isinstance(s, LabelScore)]
        for row in self.series_summary.to_dicts():
            bars.append(Bar(f"{row['quantity']} {row['column']}", row["error_percent"] or 0))
        bars += [Bar(r["column"], 100 * (1 - r["recall"])) for r in self.event_summary.to_dicts()]
        return bar_chart(bars, "error, or share missed (%)", "").plots[0]

    def _sections(self) -> list[Section]:
        parts = (
            _numbers(self.labels, self.recordings),
            _classes(self.labels),
            _tables(self.series_summary.drop(_CAUSAL, strict=False)),
            _tables(self.causal_summary),
            _tables(self.event_summary),
        )
        sections = zip(_METHODS.items(), parts, strict=True)
        return [Section(t, [how.format(**self.settings), *p]) for (t, how), p in sections if p]

    def _methods(self) -> list[str]:
        count = counted(len(self.recordings), "simulated recording")
        methods = (str(section.blocks[0]) for section in self._sections())
        return [f"Estimates were set against the known truth of {count}.", *methods]


def _numbers(labels: Labels, recordings: pl.DataFrame) -> list[Block]:
    rows, plots = [], []
    for name, s in labels.items():
        if isinstance(s, ValueScore):
            counts = name, s.n, s.missing, s.spurious
            rows.append((*counts, s.bias, s.mae, _span(s.mae_interval), s.rmse, s.worst))
            true, estimate = (recordings[f"{k}_{name}"].to_numpy() for k in ("true", "estimated"))
            equal = line(true, true, colour=GREY)
            plots.append(Plot("", f"true {name}", "estimate", [equal, dots(true, estimate)]))
            plots.append(Plot("", f"true {name}", "error", [level(0), dots(true, estimate - true)]))

    header = ["Label", "Scored", "Missing", "Spurious", "Bias", "Mean absolute error"]
    header += ["Its 95% interval", "RMS error", "Worst"]
    table = ReportTable(header, rows, "Spurious estimates are of something that is not there.")
    chart = Chart(plots, "A dot is a recording. The grey line is perfect agreement.", columns=2)
    return [chart, table] if rows else []


def _classes(labels: Labels) -> list[Block]:
    blocks: list[Block] = []
    for name, s in labels.items():
        if isinstance(s, LabelScore):
            answers = list(next(iter(s.confusion.values())))[:_MOST_ANSWERS]
            rows = [(true, *(row[a] for a in answers)) for true, row in s.confusion.items()]
            caption = "Recordings by true class (rows) and estimate (columns)."
            if interval := _span(s.accuracy_interval):
                caption += f" The accuracy's 95% interval is {interval}."
            blocks.append(ReportTable((name, *answers), rows, caption))
    return blocks


def _tables(summary: pl.DataFrame) -> list[Block]:
    """A table for each quantity. The summary's second column names the rows."""
    spelt = (re.sub("|".join(_SPELT), lambda part: _SPELT[part[0]], n) for n in summary.columns[2:])
    header = [capital(name.replace("_", " ")) for name in spelt]
    parts = summary.partition_by("quantity") if header else []
    return [ReportTable((part[0, 0], *header), part.drop("quantity").rows()) for part in parts]


def _span(interval: Interval) -> str | None:
    return None if np.isnan(interval[0]) else between(*interval, digits=3)


def _nested(summary: pl.DataFrame) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for row in summary.to_dicts():
        quantity, name = map(row.pop, summary.columns[:2])
        nested.setdefault(quantity, {})[name] = row
    return nested


def _summarise(scores: pl.DataFrame, *figures: pl.Expr) -> pl.DataFrame:
    if scores.is_empty():
        return scores
    groups = scores.group_by("quantity", "column", maintain_order=True)
    return groups.agg(pl.len().alias("recordings"), *figures)
