"""The change in one signal's tremor from before to after, with its 95% interval."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import polars as pl

from limbdyn._types import Bools, Described, Floats, Ints
from limbdyn.signals.statistics import mean_error, t_quantile
from limbdyn.tremor.envelope import RESOLVED_HZ, RESOLVED_SHARE, median_error

LEVEL = 0.95
# Real tremor also swells more slowly than a clip can show. With these figures, the halves of
# under 5% of Tim-Tremor's recordings differ: a factor on the error that a clip shows, and the
# further error of its logarithm in a clip of so many seconds.
_SEEN_FACTOR, _UNSEEN_ERROR, _CLIP_S = 1.25, 0.125, 15.0
# A rhythm as steady as a machine's has no slow swells either, so the further error is at most this
# multiple of the first (assumed).
_MOST_UNSEEN = 4.0

Change = Literal["smaller", "larger", "unclear", "not found after", "not found before", "no tremor"]


class TremorChange(Described):
    """How the tremor in one signal changed. Intervals are 95%.

    Attributes
    ----------
    signal, unit : str
    change : str
        If the interval leaves out 1, "smaller" or "larger", or, with no rhythm on one side, "not
        found after" or "not found before". Otherwise "unclear", or "no tremor".
    amplitude_before, amplitude_after : float
        The RMS over the whole recording, as the geometric mean of the repeats. Where no tremor was
        found, the RMS of the whole band stands in for it, as an upper limit.
    amplitude_ratio, amplitude_ratio_low, amplitude_ratio_high : float
        After over before. With such a limit in it, the interval is open on one side.
    frequency_before_hz, frequency_after_hz : float
    frequency_change_hz, frequency_change_low_hz, frequency_change_high_hz : float
    time_in_tremor_before_percent, time_in_tremor_after_percent : float
    """

    signal: str
    unit: str
    change: Change
    amplitude_before: float
    amplitude_after: float
    amplitude_ratio: float
    amplitude_ratio_low: float
    amplitude_ratio_high: float
    frequency_before_hz: float
    frequency_after_hz: float
    frequency_change_hz: float
    frequency_change_low_hz: float
    frequency_change_high_hz: float
    time_in_tremor_before_percent: float
    time_in_tremor_after_percent: float


def signal_change(table: pl.DataFrame) -> TremorChange:
    """From one signal's row in each recording, in one unit."""
    rows, after = table.rows(named=True), table["side"].to_numpy() == "after"
    rhythm = table["amplitude_rms"].to_numpy() > 0
    amplitudes, frequencies = np.array([_estimates(row) for row in rows]).swapaxes(0, 1)
    *sizes, ratio, low, high = np.exp(_difference(amplitudes, after))
    was, stays = rhythm[~after], rhythm[after]
    low, high = low if all(stays) else 0.0, high if all(was) else math.inf
    percents = [table["time_in_tremor_percent"].to_numpy()[side].mean() for side in (~after, after)]
    change: Change = "unclear"
    if not (any(was) and any(stays)) and not any(percents):
        change, ratio, low, high = "no tremor", math.nan, math.nan, math.nan
    # Release 0.1 wrote no band's RMS, which leaves no ratio.
    elif high < 1 or (math.isnan(ratio) and not any(stays)):
        change = "smaller" if any(stays) else "not found after"
    elif low > 1 or (math.isnan(ratio) and not any(was)):
        change = "larger" if any(was) else "not found before"
    figures = *sizes, ratio, low, high, *_difference(frequencies[rhythm], after[rhythm]), *percents
    unit = next(filter(None, table["unit"]), "")
    return TremorChange(rows[0]["name"], unit, change, *map(float, figures))


def _estimates(row: Mapping[str, Any]) -> list[tuple[float, float, float, float]]:
    """For a recording's log amplitude and for its frequency: the value, its standard error from the
    waxing and waning that it shows, that error's degrees of freedom, and that of slower swells."""
    if not row["amplitude_rms"]:
        return [(math.log(row["band_rms"] or math.nan), math.nan, math.nan, 0.0)] * 2
    hz, power = np.array(row["hz"]), np.square(row["rms"])
    error, freedom = mean_error(power, positive=True)
    seen = math.hypot(_SEEN_FACTOR * error / 2, RESOLVED_SHARE / 2)
    unseen = min(_UNSEEN_ERROR * math.sqrt(_CLIP_S / row["judged_s"]), _MOST_UNSEEN * error / 2)
    amplitude = math.log(row["amplitude_rms"]), seen, freedom, unseen
    error, freedom = median_error(hz[power > 0] - row["frequency_hz"], power[power > 0])
    return [amplitude, (row["frequency_hz"], math.hypot(error, RESOLVED_HZ / 2), freedom, 0.0)]


def _difference(estimates: Floats, after: Bools) -> list[float]:
    """The mean before, the mean after, their difference, and its interval.

    Repeats that happen to agree are not believed beyond what each recording itself allows.
    """
    first, second = sides = estimates[~after, 0], estimates[after, 0]
    means = [side.mean() if len(side) else math.nan for side in sides]
    change, half = means[1] - means[0], _within(estimates, np.where(after, len(second), len(first)))
    if math.isfinite(change) and (freedom := len(after) - 2):
        spread = (len(first) * first.var() + len(second) * second.var()) / freedom
        error = math.sqrt(spread * (1 / len(first) + 1 / len(second)))
        half = np.fmax(half, t_quantile(LEVEL, freedom) * error)
    return [*means, change, change - half, change + half]


def _within(estimates: Floats, repeats: Ints) -> float:
    """Half the interval from the recordings' own errors, with Satterthwaite's degrees of freedom.

    A recording that is too short to have an error takes the largest of the others.
    """
    _, errors, freedoms, unseen = estimates.T
    known = np.isfinite(errors)
    if not known.any():
        return math.nan
    variances = (np.where(known, errors, errors[known].max()) / repeats) ** 2
    freedom = variances.sum() ** 2 / np.sum(variances**2 / np.where(known, freedoms, 2))
    seen = t_quantile(LEVEL, freedom) * math.sqrt(variances.sum())
    slow = np.linalg.norm(np.where(known, unseen, unseen[known].max()) / repeats)
    return math.hypot(seen, t_quantile(LEVEL, math.inf) * slow)
