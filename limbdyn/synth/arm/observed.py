"""A tremor as one sensor shows it: its frequency, size and shape, and the spread in patients."""

import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, hilbert, resample_poly, sosfiltfilt, welch

from limbdyn._arrays import true_runs
from limbdyn._types import Described, Floats
from limbdyn.messages import InputError, Notice, note
from limbdyn.tremor.analysis import TremorAnalysis
from limbdyn.tremor.measure import measure_tremor
from limbdyn.tremor.result import MeasuredTremor
from limbdyn.tremor.signal import SignalTremor
from limbdyn.tremor.size import DISPLACEMENT, Conversion, conversion_for

CLIP_RATE_HZ = 50.0
CLIP_SAMPLES = 768

# 162 clips of Parkinson's hand tremor from the TIM-Tremor and PdAssist data sets, as an
# accelerometer saw them. Each measure's meaning, then its 10, 25, 50, 75 and 90% points.
PATIENTS = {
    "log_envelope_sd": ("Change of amplitude (SD of logarithm)", (0.19, 0.29, 0.49, 0.67, 0.91)),
    "fast_envelope_sd": ("Fast change of amplitude (above 0.5 Hz)", (0.06, 0.11, 0.26, 0.39, 0.52)),
    "wander_hz": ("Slow change of frequency (Hz)", (0.06, 0.10, 0.17, 0.25, 0.38)),
    "jitter_hz": ("Fast change of frequency (Hz)", (0.07, 0.10, 0.17, 0.24, 0.34)),
    "share_paused": ("Share of the time paused", (0.00, 0.01, 0.12, 0.23, 0.34)),
    "width_hz": ("Width of the spectral peak (Hz)", (0.22, 0.27, 0.40, 0.54, 0.63)),
    "floor_db": ("Noise between the harmonics (dB)", (-29, -26, -22, -17, -12)),
    "second_harmonic_db": ("Second harmonic (dB)", (-22, -18, -15, -10, -7)),
    "third_harmonic_db": ("Third harmonic (dB)", (-29, -25, -21, -18, -14)),
    "off_axis_db": ("Power off the main direction (dB)", (-16, -13, -9, -6, -4)),
}  # fmt: skip

_BLOCK, _EDGE = 128, 25
# Half widths in Hz, as the patients were measured: of a peak, the floor, the width, the band.
_PEAK_HZ, _FLOOR_HZ, _WIDTH_HZ, _BAND_HZ = 0.75, 0.4, 1.5, 1.75
# Likewise the range of all the power, and the least power of a fundamental under its harmonic.
_POWER_HZ, _LEAST_FUNDAMENTAL = (0.5, 20), 0.15
_SHORTEST_S, _MOST_CLIPS = 4.0, 500
# A stretch so many times the mean size is worth a note. Assumed.
_UNEVEN = 2.0

_SLOW = butter(2, 0.5, fs=CLIP_RATE_HZ, output="sos")


class Shape(NamedTuple):
    """``measures`` are in the order of ``PATIENTS``. ``rms`` is that within 1.75 Hz of the peak.

    ``share`` is the peak's part of all the power from 0.5 to 20 Hz.
    """

    frequency_hz: float
    rms: float
    share: float
    measures: Floats


def spectrum(clip: Floats) -> tuple[Floats, Floats]:
    """The frequencies and the power density, summed over axes, of (n, axes) samples at 50 Hz."""
    hz, power = welch(clip, CLIP_RATE_HZ, nperseg=192, nfft=1024, axis=0)
    return hz, power.sum(axis=1)


def around(clip: Floats, centre_hz: float) -> Floats:
    """The part of (n, axes) samples at 50 Hz that lies within 1.75 Hz of a frequency."""
    edges = max(centre_hz - _BAND_HZ, 1.5), min(centre_hz + _BAND_HZ, 24.5)
    sections = butter(3, edges, "bandpass", fs=CLIP_RATE_HZ, output="sos")
    return sosfiltfilt(sections, clip, axis=0)


def measure_shape(clip: Floats, search_hz: tuple[float, float] = (3, 9)) -> Shape:
    """Measure (n, 3) samples at 50 Hz in the way that the patients' clips of 768 were."""
    # Those were published in blocks, each without its mean.
    blocks = np.split(clip, range(_BLOCK, len(clip), _BLOCK))
    clip = np.vstack([block - block.mean(axis=0) for block in blocks])
    hz, power = spectrum(clip)
    peak = _fundamental(hz, power, search_hz)
    away, band = np.abs(hz - peak), around(clip, peak)
    variances, directions = np.linalg.eigh(band.T @ band)

    def near(centre_hz: float, reach_hz: float = _PEAK_HZ) -> float:
        return float(power @ (np.abs(hz - min(centre_hz, 24)) <= reach_hz))

    floor = near(1.5 * peak, _FLOOR_HZ) / near(peak, _FLOOR_HZ)
    harmonics = (near(order * peak) / near(peak) for order in (2, 3))
    ratios = floor, *harmonics, variances[:-1].sum() / variances[-1]
    width = np.sqrt(np.average(away**2, weights=power * (away <= _WIDTH_HZ)))
    measures = *_steadiness(band @ directions[:, -1]), width, *10 * np.log10(np.fmax(ratios, 1e-6))
    share = near(peak) / float(power @ ((hz > _POWER_HZ[0]) & (hz < _POWER_HZ[1])))
    return Shape(peak, float(np.sqrt(variances.sum() / len(band))), share, np.array(measures))


def _fundamental(hz: Floats, power: Floats, search_hz: tuple[float, float]) -> float:
    """The highest peak, unless it is the second harmonic of a lower one."""
    searched = power * ((hz >= search_hz[0]) & (hz <= search_hz[1]))
    highest = hz[searched.argmax()]
    below = np.flatnonzero((hz >= search_hz[0]) & (np.abs(hz - highest / 2) < _FLOOR_HZ))
    if len(below):
        best = below[power[below].argmax()]
        if below[0] < best < below[-1] and power[best] > _LEAST_FUNDAMENTAL * searched.max():
            return float(hz[best])
    return float(highest)


def _steadiness(wave: Floats) -> tuple[float, ...]:
    """The first five measures, from the analytic signal."""
    analytic = hilbert(wave)[_EDGE:-_EDGE]
    size = np.abs(analytic)
    level, weight = np.log(size), size[1:] ** 2
    hz = np.angle(analytic[1:] / analytic[:-1]) * CLIP_RATE_HZ / (2 * np.pi)
    weighted, total = sosfiltfilt(_SLOW, [hz * weight, weight])
    slow_hz = weighted / np.maximum(total, 0.02 * weight.mean())
    # A frequency means little while the tremor pauses.
    shaking = np.array([slow_hz, hz - slow_hz])[:, size[1:] > np.median(size) / 2]
    wander, jitter = np.diff(np.percentile(shaking, [25, 75], axis=1), axis=0)[0] / 1.349
    fast = level - sosfiltfilt(_SLOW, level)
    return level.std(), fast.std(), wander, jitter, np.mean(3 * size < np.percentile(size, 90))


class Observed(Described):
    """A tremor as one sensor shows it.

    Attributes
    ----------
    sensor : {"accelerometer", "gyroscope"}
    frequency_hz, rms : float
        While there is tremor, as :func:`measure_tremor` finds them, in m/s² or °/s.
    measures : ndarray, shape (10,)
        Of its shape; ``figures`` names them. They are means over clips of up to 15 s, weighted by
        the clips' RMS. NaN where the recording has too few axes or too low a rate.
    clip : ndarray, shape (n, axes)
        The clip whose size is the most typical, at 50 Hz.
    strongest : float
        The strongest clip's RMS over that of all.
    lever_m : float, optional
        Acceleration over angular acceleration, if the sensor gave both.
    name : str
    path : Path, optional
    """

    sensor: str
    frequency_hz: float
    rms: float
    measures: Floats
    clip: Floats
    strongest: float
    lever_m: float | None = None
    name: str = ""
    path: Path | None = None

    @property
    def unit(self) -> str:
        return "m/s²" if self.sensor == "accelerometer" else "°/s"

    @property
    def figures(self) -> dict[str, float]:
        shape = dict(zip(PATIENTS, self.measures.tolist(), strict=True))
        return {"frequency_hz": self.frequency_hz, "amplitude_rms": self.rms, **shape}


def observe(values: Floats, rate_hz: float, like: Observed, detect: bool) -> Observed | None:
    """A generated signal, measured as ``like`` was. Without ``detect``, all of it is tremor."""
    hz, most = like.frequency_hz, len(like.clip)
    if not detect:
        return _shaped(like.sensor, values, rate_hz, [slice(0, len(values))], hz, most)
    tremor = measure_tremor(values, rate_hz, search_hz=(max(2, hz - 1.5), hz + 1.5))
    return _detected(like.sensor, values, rate_hz, 0.0, tremor, most)


def read_observed(analysis: TremorAnalysis, segment: str) -> tuple[Observed, list[Notice]]:
    """The tremor in a recording, as acceleration if that shows it, and notices."""
    source = analysis.path.name if analysis.path else "the recording"
    names = [name for name in analysis.signals if segment in name.lower()] or [*analysis.signals]
    shaking = [name for name in names if analysis.signals[name].tremor.found]
    known = {name: how for name in shaking if (how := conversion_for(analysis.units[name]))}
    if shaking and not known:
        raise InputError(
            f"The tremor in {source} is in {shaking[0]!r}, which has no known unit of position, "
            "angle or their rates. Give `unit`, such as m/s2, g or deg/s."
        )
    seen = [
        replace(observed, name=name, path=analysis.path)
        for name, conversion in known.items()
        if (observed := _as_sensor(analysis.signals[name], conversion))
    ]
    if not seen:
        raise InputError(f"No tremor was found in {source}, so there is none to fit.")
    forces, spins = ([x for x in seen if x.sensor == s] for s in ("accelerometer", "gyroscope"))
    observed = max(forces or spins, key=lambda each: each.rms)
    notices = list(analysis.warnings)
    if len(forces) > 1:
        text = f"Of the signals in {source}, {observed.name!r} shakes most and is used."
        notices.append(note("signal_chosen", text, observed.name))
    elif forces and spins:
        turning = math.radians(spins[0].rms) * 2 * np.pi * observed.frequency_hz
        observed = replace(observed, lever_m=observed.rms / turning)
    if observed.strongest > _UNEVEN:
        text = (
            f"The strongest stretch of tremor in {source} is {observed.strongest:.1f} times the "
            "mean size, and the mean is fitted. To fit that stretch, cut the file down to it."
        )
        notices.append(note("uneven_tremor", text))
    return observed, notices


def _as_sensor(signal: SignalTremor, conversion: Conversion) -> Observed | None:
    """As an accelerometer or a gyroscope would show it, in m/s² or °/s."""
    moves, tremor, rate_hz = conversion.name == DISPLACEMENT, signal.tremor, signal.rate_hz
    factor, order = conversion.factor / (1000 if moves else 1), 1 + moves - conversion.integrations
    values, start_s = np.diff(signal.values, order, axis=0), float(signal.time[0])
    if order:
        # Differences between neighbours lose a share of a fast rhythm's size.
        factor *= (rate_hz / np.sinc(tremor.whole.frequency_hz / rate_hz)) ** order
        tremor = measure_tremor(values, rate_hz, start_s=start_s, following=[tremor])
    sensor = "accelerometer" if moves else "gyroscope"
    observed = _detected(sensor, values * factor, rate_hz, start_s, tremor, CLIP_SAMPLES)
    return observed and replace(observed, rms=observed.rms * factor)


def _detected(
    sensor: str, values: Floats, rate_hz: float, start_s: float, tremor: MeasuredTremor, most: int
) -> Observed | None:
    if not tremor.found:
        return None
    shaking, reach = np.zeros(len(values), bool), round(_SHORTEST_S / 2 * rate_hz)
    # A faint rhythm can be copied too.
    centres_s = tremor.windows.time_s[np.isfinite(tremor.windows.frequency_hz)]
    for centre in np.rint((centres_s - start_s) * rate_hz):
        shaking[max(int(centre) - reach, 0) : int(centre) + reach + 1] = True
    spans = true_runs(shaking & np.isfinite(values).all(axis=1))
    shaped = _shaped(sensor, values, rate_hz, spans, tremor.whole.frequency_hz, most)
    return shaped and replace(shaped, rms=tremor.whole.amplitude_rms_in_tremor)


def _shaped(
    sensor: str, values: Floats, rate_hz: float, spans: list[slice], frequency_hz: float, most: int
) -> Observed | None:
    ratio = Fraction(CLIP_RATE_HZ / rate_hz).limit_denominator(1000)
    clips = []
    for span in spans:
        if span.stop - span.start >= _SHORTEST_S * rate_hz:
            even = resample_poly(values[span], *ratio.as_integer_ratio(), axis=0, padtype="line")
            starts = np.linspace(0, max(len(even) - most, 0), max(round(len(even) / most), 1))
            clips += [even[start : start + most] for start in starts.astype(int)]
    if not clips:
        return None
    clips = clips[:: 1 + len(clips) // _MOST_CLIPS]
    shapes = [measure_shape(clip, (frequency_hz - 1, frequency_hz + 1)) for clip in clips]
    sizes, lengths = np.array([(s.rms, len(c)) for s, c in zip(shapes, clips, strict=True)]).T
    measures = np.average([shape.measures for shape in shapes], axis=0, weights=sizes * lengths)
    highest_hz = min(rate_hz, CLIP_RATE_HZ) / 2
    unseen = [order * frequency_hz + _PEAK_HZ > highest_hz for order in (2, 3)]
    measures[-3:][[*unseen, values.shape[1] < 3]] = np.nan
    rms = math.sqrt(np.average(sizes**2, weights=lengths))
    typical = clips[(np.abs(sizes / rms - 1) - lengths / most).argmin()]
    return Observed(sensor, frequency_hz, rms, measures, typical, sizes.max() / rms)
