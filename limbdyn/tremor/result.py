"""What is measured of one signal's tremor."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, field, replace
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from limbdyn._types import Axes, Bools, Described, Floats, Record
from limbdyn.io.charts import Axis, Plot, line
from limbdyn.io.figures import draw
from limbdyn.tremor.envelope import BLOCK_S, TremorEnvelope

Verdict = Literal["tremor", "faint", "uncertain", "none", "not judged"]
Voluntary = Literal["", "possible", "likely"]

_UNIT_ORDER = {
    "amplitude_rms": 1, "amplitude_rms_in_tremor": 1, "amplitude_peak": 1, "band_rms": 1,
    "amplitude_rms_strongest_3s": 1, "half_width_power": 2, "density": 2,
}  # fmt: skip
# Near misses leave a doubt when they last this long, and fill this share of the recording.
_DOUBT_S, _DOUBT_SHARE = 1.9, 0.02
# Tremor is brief if it lasts no longer than this, and fills under half of the recording.
_BRIEF_S = 6.1
# The columns of release 0.1 keep their places.
_RELEASED_METRICS = 9


class TremorMetrics(Described):
    """One signal's tremor as a whole.

    Amplitudes are in the signal's unit and include harmonics. Without tremor every field is NaN
    except ``time_in_tremor_percent``, ``band_rms`` and ``band_peak_hz``, which are NaN only if no
    time could be judged.

    Attributes
    ----------
    frequency_hz : float
        The fundamental, as the median over time weighted by power.
    amplitude_rms : float
        Over all the time judged, counting zero where there is no tremor.
    amplitude_rms_in_tremor, amplitude_rms_strongest_3s, amplitude_peak : float
        While there is tremor, in its strongest 3 s, and its largest excursion from the mean.
    half_width_hz, half_width_power : float
        The peak's width at half height, and the power within it, in the unit's square.
    harmonic_ratio : float
        The power of harmonics 2 to 4 over the fundamental's.
    stability_index_hz : float
        The interquartile range of the change in frequency from one cycle to the next.
    time_in_tremor_percent : float
        Of the time judged. A faint rhythm has the other figures, but does not count here.
    band_rms, band_peak_hz : float
        The RMS of everything in the band searched, tremor or not, and its highest peak.
    onset_latency_s : float
        From the start of the recording to the first episode of tremor.
    """

    frequency_hz: float = math.nan
    amplitude_rms: float = math.nan
    amplitude_rms_in_tremor: float = math.nan
    amplitude_peak: float = math.nan
    half_width_hz: float = math.nan
    half_width_power: float = math.nan
    harmonic_ratio: float = math.nan
    stability_index_hz: float = math.nan
    time_in_tremor_percent: float = math.nan
    band_rms: float = math.nan
    band_peak_hz: float = math.nan
    amplitude_rms_strongest_3s: float = math.nan
    onset_latency_s: float = math.nan


class TremorWindows(Described):
    """The fields of :class:`TremorMetrics` every 2 s, NaN without tremor.

    ``time_s`` is the centre of the 4 s window, and ``tremor`` says whether its middle 2 s hold any.
    A faint rhythm has figures, but does not count as tremor.
    """

    time_s: Floats
    tremor: Bools
    frequency_hz: Floats
    amplitude_rms: Floats
    amplitude_peak: Floats
    half_width_power: Floats
    harmonic_ratio: Floats
    stability_index_hz: Floats
    time_in_tremor_percent: Floats


class OutsideRhythm(Record):
    """A strong rhythm outside the band searched: its frequency, RMS and share of the time."""

    frequency_hz: float
    amplitude_rms: float
    time_percent: float


class MeasuredTremor(Described):
    """One signal's tremor, as :func:`measure_tremor` returns it.

    Attributes
    ----------
    whole : TremorMetrics
    windows : TremorWindows
    judged_s : float
        The time that lies in stretches of 4 s or more.
    frequencies_hz, density : arrays
        The mean spectrum, in unit²/Hz: of the windows with tremor, or else of all.
    envelope : TremorEnvelope
        The tremor by the half second, with its intervals.
    doubtful_s : float
        The time with a peak that falls just short of tremor.
    outside : OutsideRhythm or None
    band_size : float
        The typical size of all movement from 3.5 to 12 Hz, peak to peak in mm or degrees. It needs
        a unit.
    voluntary : {"", "possible", "likely"}
        Whether the strongest rhythm has the marks of brushing teeth. It takes an accelerometer that
        sees gravity. One that is likely to be voluntary is measured, but not counted as tremor.
    in_doubt : bool
        Whether a rhythm was found, but set aside as both brief and too small to see.
    """

    whole: TremorMetrics
    windows: TremorWindows
    judged_s: float
    frequencies_hz: Floats
    density: Floats
    envelope: TremorEnvelope = field(default_factory=lambda: TremorEnvelope.calm(np.zeros(0)))
    doubtful_s: float = 0.0
    outside: OutsideRhythm | None = None
    in_doubt: bool = False
    band_size: float = math.nan
    voluntary: Voluntary = ""

    @property
    def found(self) -> bool:
        """Whether a rhythm was measured, be it tremor or faint."""
        return bool(self.envelope.power.any())

    @property
    def verdict(self) -> Verdict:
        """One of "tremor", "faint", "uncertain", "none" and "not judged"."""
        if self.found and self.voluntary != "likely":
            return "tremor" if self.envelope.counted.any() else "faint"
        if not self.judged_s:
            return "not judged"
        doubted = self.doubtful_s >= max(_DOUBT_S, _DOUBT_SHARE * self.judged_s)
        return "uncertain" if doubted or self.in_doubt or self.found else "none"

    @property
    def tremor_s(self) -> float:
        """The time with a rhythm, faint or not."""
        return float(self.envelope.active.sum() * BLOCK_S)

    @property
    def brief(self) -> bool:
        """Whether there is tremor, but only for a few seconds of a longer recording."""
        return self.found and self.tremor_s < min(_BRIEF_S, self.judged_s / 2)

    def during(self, time_s: ArrayLike) -> Bools:
        """Whether each of these times lies in tremor."""
        return self.envelope.during(time_s)

    def doubted(self, elsewhere_s: float = 0.0) -> "MeasuredTremor":
        """The same signal, with its tremor or one that shows elsewhere counted as uncertain."""
        if not (self.found or elsewhere_s):
            return self
        kept = {name: getattr(self.whole, name) for name in ("band_rms", "band_peak_hz")}
        return replace(
            self,
            whole=TremorMetrics(time_in_tremor_percent=0.0, **kept),
            windows=no_windows(self.windows.time_s),
            envelope=TremorEnvelope.calm(self.envelope.time_s),
            doubtful_s=self.doubtful_s + max(self.tremor_s, elsewhere_s),
            in_doubt=True,
        )

    def discounted(self, faint: Bools) -> "MeasuredTremor":
        """The same rhythm, of which these half seconds are measured but not counted as tremor."""
        envelope, time_s = replace(self.envelope, faint=faint), self.windows.time_s
        window = np.searchsorted((time_s[1:] + time_s[:-1]) / 2, envelope.time_s)
        judged, counted = (np.bincount(window, w, len(time_s)) for w in (None, envelope.counted))
        percent = 100 * counted / np.maximum(judged, 1)
        windows = replace(self.windows, tremor=percent > 0, time_in_tremor_percent=percent)
        whole = replace(self.whole, time_in_tremor_percent=envelope.percent)
        return replace(self, whole=whole, windows=windows, envelope=envelope)

    def scaled(self, factor: float) -> "MeasuredTremor":
        """The same tremor in another unit."""

        def convert(record: Any) -> Any:
            orders = {name: order for name, order in _UNIT_ORDER.items() if hasattr(record, name)}
            return replace(record, **{n: getattr(record, n) * factor**k for n, k in orders.items()})

        return replace(
            convert(self),
            whole=convert(self.whole),
            windows=convert(self.windows),
            envelope=self.envelope.scaled(factor),
            outside=self.outside and convert(self.outside),
        )

    def entries(self) -> dict[str, Any]:
        """The whole signal's figures under the names that they have in ``tremor_metrics.csv``."""
        metrics = list(asdict(self.whole).items())
        return {
            "tremor": self.verdict == "tremor" if self.judged_s else None,
            **dict(metrics[:_RELEASED_METRICS]),
            "judged_s": self.judged_s,
            "verdict": self.verdict,
            **dict(metrics[_RELEASED_METRICS:]),
        }

    def to_frame(self) -> pl.DataFrame:
        """The windows, one row every 2 s."""
        return pl.DataFrame(vars(self.windows), nan_to_null=True)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the tremor's RMS over time, on these axes or on new ones, and return the axes."""
        return draw(self.course_plot("Tremor, RMS"), ax)

    def course_plot(self, label: str) -> Plot:
        """The description of what :meth:`plot` draws."""
        # No line may cross a gap.
        gaps = 1 + np.flatnonzero(np.diff(self.envelope.time_s) > 1.5 * BLOCK_S)
        time = np.insert(self.envelope.time_s, gaps, self.envelope.time_s[gaps])
        rms = np.insert(np.sqrt(self.envelope.power), gaps, np.nan)
        return Plot("", "Time, s", Axis(label, from_zero=True), [line(time, rms)])

    def _lines(self) -> Sequence[str]:
        whole = self.whole
        lines = [f"{self.verdict}, in {self.judged_s:.4g} s"]
        if self.found:
            lines.append(
                f"{whole.frequency_hz:.2f} Hz, {whole.amplitude_rms_in_tremor:.3g} RMS, for "
                f"{whole.time_in_tremor_percent:.0f}% of the time"
            )
        if self.judged_s:
            lines.append(f"band: {whole.band_rms:.3g} RMS, peak at {whole.band_peak_hz:.2f} Hz")
        return lines


def unjudged() -> MeasuredTremor:
    """The result for a signal of which no stretch can be judged."""
    empty = np.zeros(0)
    return MeasuredTremor(TremorMetrics(), no_windows(empty), 0.0, empty, empty)


def no_windows(time_s: Floats) -> TremorWindows:
    none = np.zeros(len(time_s))
    blank = none + np.nan
    return TremorWindows(time_s, none > 0, blank, blank, blank, blank, blank, blank, none)


def window_table(signals: Sequence[tuple[Mapping[str, str], MeasuredTremor]]) -> pl.DataFrame:
    """``tremor_windows.csv``. Each signal comes with the text columns that name it."""
    labels = pl.DataFrame([dict(names) for names, _ in signals])
    # Among many signals, those that never have a rhythm would only add empty rows.
    counts = [len(t.windows.time_s) if t.found or len(signals) == 1 else 0 for _, t in signals]
    windows = pl.concat(
        pl.DataFrame(vars(tremor.windows))[:count].select(
            pl.col("time_s").round(6).alias("time"),
            "tremor",
            pl.exclude("time_s", "tremor").round_sig_figs(4).cast(pl.Float32),
        )
        for (_, tremor), count in zip(signals, counts, strict=True)
    )
    return labels[np.repeat(np.arange(len(signals)), counts)].hstack(windows)
