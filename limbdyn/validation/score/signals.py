"""A file of estimated signals or events, against the truth of its recording."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy.interpolate import make_interp_spline

from limbdyn._types import Floats
from limbdyn.io.tables import Table, read_table
from limbdyn.messages import InputError
from limbdyn.settings import Span
from limbdyn.signals.filters import tremor_band
from limbdyn.synth.arm.files import reading_truth
from limbdyn.validation.score import causal
from limbdyn.validation.score.agreement import score_events, score_series
from limbdyn.validation.settings import ScoreSettings

# An estimate of a tremor, and the true file of the movement from which it must be told apart.
_WHOLE = {"tremor_angles": "angles.csv"}
_WHOLE |= dict.fromkeys(("tremor_torques", "unfiltered_tremor_torques"), "torques.csv")
# An estimate's file, and where its truth may be: under a synthetic arm trial, or under a walk.
TRUTH_FILES = {
    "angles.csv": ("truth/angles.csv", "angles.csv"),
    **{f"{name}.csv": (f"truth/{name}.csv",) for name in ("torques", "moments", *_WHOLE, "tremor")},
    "drift.csv": ("truth.csv",),
    "knee_tremor.csv": ("truth.csv",),
    "contacts.csv": ("contacts.csv",),
}
Columns = dict[str, Floats]
# Times that were rounded to milliseconds are still the samples' own.
_ROUNDING_S = 0.00051
# Each row's table, and the row.
Rows = Iterable[tuple[str, dict[str, Any]]]


def true_files(name: str, recording: Path) -> list[Path]:
    folders = (recording, recording / "arm", recording / "gait")
    paths = (folder / place for folder in folders for place in TRUTH_FILES[name])
    return [path for path in paths if path.is_file()]


def score_file(path: Path, recording: Path, settings: ScoreSettings) -> Rows:
    """A row for each column that the truth has too."""
    table, names = read_table(path), []
    for file in true_files(path.name, recording):
        truth = _read_truth(file)
        columns = {name: _column(table, name) for name in truth if name != "time"}
        estimates = {name: table.numbers(column) for name, column in columns.items() if column}
        names += list(columns)
        if estimates and "time" in truth:
            estimates["time"] = _times(table, truth["time"])
            yield from _series(path.stem, estimates, truth, file, settings.band_hz)
            return
        for name, times in estimates.items():
            score = score_events(times, truth[name], settings.tolerance_s)
            yield "events", {"quantity": path.stem, "column": name, **score._asdict()}
        if estimates:
            return
    advice = f"Name columns as in {', '.join(names[:15])}." if names else "It has no such file."
    raise InputError(f"{path} shares no column with the recording's truth. {advice}")


def _column(table: Table, name: str) -> str | None:
    """``gait treadmill`` names the drift after each marker. The first one stands for all."""
    ending = name.removeprefix("drift")
    drifts = (column for column in table.columns if ending != name and column.endswith(ending))
    return table.find(name, any_unit=True) or next(drifts, None)


def _read_truth(path: Path) -> Columns:
    with reading_truth(path):
        table = pl.read_csv(path, infer_schema=False, glob=False).cast(pl.Float64)
    return {column.name: column.to_numpy() for column in table}


def _series(quantity: str, estimates: Columns, truth: Columns, file: Path, band_hz: Span) -> Rows:
    at, time, names = estimates.pop("time"), truth["time"], list(estimates)
    step_s = float(np.ptp(time)) / (len(time) - 1)
    whole = _read_truth(file.with_name(_WHOLE[quantity])) if quantity in _WHOLE else truth
    values, true, movement = (np.array([c[n] for n in names]).T for c in (estimates, truth, whole))
    if quantity in _WHOLE:
        # On the column with the largest tremor.
        tremor_hz = float(_read_truth(file.with_name("tremor.csv"))["frequency_hz"].mean())
        i = int(true.std(axis=0).argmax())
        for kind in causal.BASELINES if tremor_hz > 0 and true[:, i].any() else ():
            estimate = causal.baseline(kind, movement[:, [i]], 1 / step_s, tremor_hz)[:, 0]
            row = _row(estimate, true[:, i], 1 / step_s, movement[:, i] - true[:, i])
            yield "baselines", {"quantity": quantity, "estimator": kind, "column": names[i], **row}
    rows, share = np.rint((at - time[0]) / step_s).astype(int), 1.0
    off_s = np.abs(time[0] + rows * step_s - at).max()
    on_samples = off_s <= min(step_s / 4, _ROUNDING_S) and np.median(np.diff(rows)) == 1
    inside = (rows >= 0) & (rows < len(time))
    if on_samples:
        given, values = values, np.full(true.shape, np.nan)
        values[rows[inside]] = given[inside]
    else:
        # For windows or another rate. The truth is smooth, so it is the one to interpolate.
        values, at = values[inside], at[inside]
        smooth = make_interp_spline(time, np.hstack([true, movement]), 5, check_finite=False)
        true, movement = np.hsplit(smooth(at), 2)
        share = min(1.0, len(at) * float(np.median(np.diff(at))) / (len(time) * step_s))
        step_s = float(np.diff(at).mean()) if np.ptp(np.diff(at)) <= 2 * _ROUNDING_S else np.nan
    versions = {quantity: (values, true)}
    if quantity == "torques" and on_samples:
        versions["torques_in_band"] = _in_band(values, true, 1 / step_s, band_hz)
    for version, (estimate, reference) in versions.items():
        for i, name in enumerate(names):
            voluntary = movement[:, i] - true[:, i] if quantity in _WHOLE else None
            row = _row(estimate[:, i], reference[:, i], 1 / step_s, voluntary)
            row["coverage_percent"] *= share
            yield "series", {"quantity": version, "column": name, **row}


def _row(estimate: Floats, true: Floats, hz: float, voluntary: Floats | None) -> dict[str, float]:
    timing = causal.score_causal(estimate, true, hz, voluntary)
    return score_series(estimate, true)._asdict() | timing._asdict()


def _times(table: Table, true_time: Floats) -> Floats:
    if (column := table.find("time", "time_s", "t", any_unit=True)) is None:
        if len(table) != len(true_time):
            rows = f"{len(table)} rows and the recording {len(true_time)}"
            raise InputError(f"{table.path} has {rows}. Add a column 'time', in seconds.")
        return true_time
    time = table.numbers(column)
    # An estimate that is stamped late runs a little past the end.
    beyond_s = np.abs(time - time.clip(true_time[0], true_time[-1]))
    near = (beyond_s == 0).sum() >= 2 and (beyond_s <= causal.LONGEST_LAG_S).all()
    if not (near and (np.diff(time) > 0).all()):
        raise InputError(
            f"{table.path}: time must rise, in seconds, within the recording's 0 to "
            f"{true_time[-1]:g}. Is it another recording's estimate?"
        )
    return time


def _in_band(estimate: Floats, true: Floats, hz: float, band_hz: Span) -> tuple[Floats, Floats]:
    """Gravity's torque hides the tremor's. The error is filtered, so a gap's edges add none."""
    band, error = tremor_band(true, hz, band_hz), estimate - true
    # A gap in any column is one in all, so columns with the same gaps are filtered together.
    gaps = [np.isnan(column).tobytes() for column in error.T]
    for pattern in set(gaps):
        alike = [each == pattern for each in gaps]
        error[:, alike] = tremor_band(error[:, alike], hz, band_hz)
    return band + error, band
