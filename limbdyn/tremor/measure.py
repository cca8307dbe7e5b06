"""The tremor in one signal of one or more axes, as a whole and over time.

Each stretch is traced into a course, and its samples and spectra are then dropped, so that a week
needs little memory. The figures of the whole follow from the courses.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, replace

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from limbdyn._arrays import as_numbers
from limbdyn._types import Bools, Floats, Record
from limbdyn.messages import InputError, check_range
from limbdyn.sensors.health.samples import written_placeholders
from limbdyn.tremor.band import (
    HALF_BAND_HZ,
    cycle_changes,
    fit_band,
    stability_index,
    window_indices,
)
from limbdyn.tremor.detection import Criteria, Peaks, find_tremor, follow_tremor
from limbdyn.tremor.envelope import PEAK_TO_PEAK, TremorEnvelope
from limbdyn.tremor.result import MeasuredTremor, TremorMetrics, TremorWindows, no_windows, unjudged
from limbdyn.tremor.rhythms import band_peak_hz, band_weights, peaks_outside, rhythm_outside
from limbdyn.tremor.settings import MAX_RATE_HZ, MIN_RATE_HZ, SEARCH_HZ, TremorSettings
from limbdyn.tremor.size import faint_blocks
from limbdyn.tremor.spectra import BLOCKS, Spectra, around, half_width, window_spectra

# A half second is a pause if 2.5 s have 4 times its amplitude within 5 s, or 20 times within 20 s
# (assumed). The keys count the places that those 2.5 s can take.
_PAUSES = {15: 4, 75: 20}
# The variance of a Hann window's spectrum, in bins squared.
_TAPER_SPREAD = 1 / 3
# Where there is no rhythm, the size is that of this band. Slower movement would swamp it.
SIZE_BAND_HZ = (3.5, 12.0)


class Course(Record):
    """One stretch of a signal. ``windows`` has the columns of :class:`TremorWindows` and those that
    :func:`summarise` needs. The ``spectra``, of all the time and of that with a rhythm, are sums
    over windows, each followed by their number."""

    windows: Mapping[str, np.ndarray]
    envelope: TremorEnvelope
    cycle_changes_hz: Floats
    spectra: Sequence[Floats]
    bin_hz: float

    def only(self, chosen: Callable[[Floats], Bools]) -> "Course":
        """With the windows and half seconds whose times are chosen, and were judged."""
        rows = chosen(self.windows["time_s"]) & self.windows["judged"]
        windows = {name: column[rows] for name, column in self.windows.items()}
        return replace(self, windows=windows, envelope=self.envelope[chosen(self.envelope.time_s)])


def measure_tremor(
    values: ArrayLike,
    rate_hz: float,
    *,
    start_s: float = 0.0,
    floor_rms: float = 0.0,
    search_hz: tuple[float, float] = SEARCH_HZ,
    following: Sequence[MeasuredTremor] | None = None,
    unit: str = "",
) -> MeasuredTremor:
    """Find and measure the tremor in an evenly sampled signal.

    Parameters
    ----------
    values : array or data frame, (n,) or (n, axes)
        All axes in one unit; they are measured as one vector. Rows with NaN are gaps, and
        stretches under 4 s are not judged. :func:`analyse_samples` also takes uneven times, and
        checks the signal for faults.
    rate_hz : float
        Samples a second.
    start_s : float
        The time of the first sample.
    floor_rms : float
        The least RMS that counts as tremor, in the signal's unit.
    search_hz : (float, float)
        Where to seek the fundamental, within 2 to 25 Hz.
    following : sequence of MeasuredTremor, optional
        Search for nothing, and measure at the times and frequencies at which these simultaneous
        signals have tremor.
    unit : str, optional
        Such as "m/s2", "deg/s" or "mm". With a unit and no floor, a rhythm that a clinician would
        not rate is "faint".

    Returns
    -------
    MeasuredTremor
        Amplitudes are in the signal's unit.

    References
    ----------
    The stability index is from di Biase et al. (2017), doi 10.1093/brain/awx104.

    Examples
    --------
    >>> time = np.arange(2000) / 100
    >>> tremor = measure_tremor(2 * np.sin(2 * np.pi * 5 * time), 100)
    >>> tremor.verdict, round(tremor.whole.frequency_hz, 1), round(tremor.whole.amplitude_rms, 2)
    ('tremor', 5.0, 1.41)
    """
    search_hz = TremorSettings(search=search_hz).search
    check_range("floor_rms", floor_rms, 0, 1e15)
    check_range("start_s", start_s, -1e15, 1e15, "s")
    check_range("rate_hz", rate_hz, MIN_RATE_HZ, MAX_RATE_HZ, "Hz to measure tremor")
    values = as_vectors(values)
    if placeholders := written_placeholders(values):
        raise InputError(
            f"`values` holds {placeholders}, a placeholder for lost samples. Put NaN there, or use "
            "analyse_samples, which repairs such faults and bridges short gaps."
        )
    criteria = Criteria.of(unit, search_hz, floor_rms, 0.0)
    course = trace(values, rate_hz, start_s, criteria, following)
    return summarise([course] if course else [], criteria, start_s)


def trace(
    values: Floats,
    rate_hz: float,
    start_s: float,
    criteria: Criteria,
    following: Sequence[MeasuredTremor] | None = None,
    kept_s: tuple[float, float] = (-math.inf, math.inf),
) -> Course | None:
    """The course of (n, axes) values over the span ``kept_s``; None if no stretch can be judged."""
    spectra = window_spectra(values, rate_hz, start_s, survey=following is None)
    if spectra is None:
        return None
    scale, survey = spectra.scale, spectra.survey
    scaled = replace(criteria, floor=criteria.floor / scale, large=criteria.large / scale)
    outside = np.full((2, len(spectra.centre_s)), np.nan)
    if survey is not None:
        peaks = find_tremor(spectra, survey, scaled)
        outside = peaks_outside(spectra, peaks, scaled)
    else:
        known = [(t.windows.time_s, t.windows.frequency_hz) for t in following or ()]
        times_and_hz = np.hstack([np.zeros((2, 0)), *known])
        peaks = follow_tremor(spectra, scaled.floor, start_s, *times_and_hz)
    columns, envelope, (changes_hz, places) = _measure(spectra, peaks)

    def within(time_s: Floats) -> Bools:
        return (time_s >= kept_s[0]) & (time_s < kept_s[1])

    hz, bands = np.maximum(spectra.frequencies_hz, 1), (criteria.search_hz, SIZE_BAND_HZ)
    weights = np.array([band_weights(len(hz), spectra.bin_hz, band) for band in bands], np.float32)
    # The size is that of the signal's integral, if it is a rate or an acceleration.
    weights[1] /= (2 * np.pi * hz) ** (2 * criteria.integrations)
    band, size = (weights @ spectra.power.T).astype(float) * scale**2
    columns |= {
        "band_power": band,
        "size_power": size,
        "variance": survey.variance[survey.rows[:, 1]] * scale**2 if survey else band,
        "peak_power": peaks.rhythmic * peaks.power * scale**2,
        "outside_hz": outside[0],
        "outside_power": outside[1] * scale**2,
        "whole": spectra.whole,
        "judged": spectra.measurable.any(axis=1),
        "shaking": peaks.shaking & peaks.rhythmic,
        "doubtful_blocks": peaks.doubtful.astype(np.int8),
    }
    kept = within(spectra.centre_s)
    sums = [_spectrum_sum(spectra, rows) for rows in (kept, kept & columns["tremor"])]
    changes_hz = changes_hz[kept[places.astype(int)]].astype(np.float32)
    return Course(columns, envelope, changes_hz, sums, spectra.bin_hz).only(within)


def summarise(courses: Sequence[Course], criteria: Criteria, onset_from_s: float) -> MeasuredTremor:
    """The tremor of consecutive stretches."""

    def column(name: str) -> np.ndarray:
        return np.concatenate([course.windows[name] for course in courses])

    if not courses or not (complete := column("whole")).any():
        return unjudged()
    bin_hz, conversion = courses[0].bin_hz, criteria.conversion
    windows = TremorWindows(*(column(each.name) for each in fields(TremorWindows)))
    envelope = TremorEnvelope.joined([course.envelope for course in courses])
    if conversion and criteria.rated:
        faint = faint_blocks(envelope, conversion, windows.time_s[column("shaking")])
        envelope = replace(envelope, faint=faint)
    sums = np.sum([course.spectra for course in courses], axis=0)
    spectrum, in_rhythm = sums[:, :-1] / np.maximum(sums[:, -1:], 1)
    whole = TremorMetrics(
        time_in_tremor_percent=envelope.percent,
        band_rms=math.sqrt(column("band_power")[complete].mean(dtype=float)),
        band_peak_hz=band_peak_hz(spectrum, bin_hz, criteria.search_hz),
    )
    if envelope.power.any():
        spectrum, frequency_hz = in_rhythm, envelope.typical_hz
        width, area = half_width(spectrum[None], np.array([round(frequency_hz / bin_hz)]))
        changes_hz = np.concatenate([course.cycle_changes_hz for course in courses])
        peak_power = column("peak_power") + 1e-300
        whole = replace(
            whole,
            frequency_hz=frequency_hz,
            amplitude_rms=envelope.rms,
            amplitude_rms_in_tremor=envelope.rms_in_tremor,
            amplitude_peak=float(np.fmax.reduce(windows.amplitude_peak)),
            half_width_hz=float(width[0] * bin_hz),
            half_width_power=float(area[0]),
            harmonic_ratio=float(np.average(column("peak_ratio"), weights=peak_power)),
            stability_index_hz=stability_index(changes_hz),
            amplitude_rms_strongest_3s=envelope.strongest()[0],
            onset_latency_s=envelope.onset_latency_s(onset_from_s),
        )
    block_s = 1 / (2 * BLOCKS * bin_hz)
    # The median, so that no knock or reach sets it.
    size = PEAK_TO_PEAK * math.sqrt(np.median(column("size_power")[complete]))
    tremor = MeasuredTremor(
        whole,
        windows,
        len(envelope.time_s) * block_s,
        np.arange(len(spectrum)) * bin_hz,
        spectrum / bin_hz,
        envelope,
        float(column("doubtful_blocks").sum() * block_s),
        rhythm_outside(column("outside_hz")[complete], column("outside_power")[complete], bin_hz),
        band_size=size * conversion.factor if conversion else math.nan,
    )
    return tremor if envelope.faint is None else tremor.discounted(envelope.faint)


def check_rate(rate_hz: float) -> None:
    """For a rate that a signal's times show."""
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"The times show a rate of {rate_hz:.3g} Hz, but measuring tremor takes "
            f"{MIN_RATE_HZ:g} Hz or more. Check that time is in seconds; if not, give `time_unit`."
        )


def as_vectors(values: ArrayLike) -> Floats:
    """(n, axes) numbers from an array or a data frame."""
    single = type(values) is np.ndarray and values.dtype == np.float32
    array = np.asarray(values) if single else as_numbers(values, "values")
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or not 1 <= array.shape[1] <= 16:
        advice = "Give (samples,) or (samples, axes), with time on axis 0 and at most 16 axes."
        raise InputError(f"`values` has shape {array.shape}. {advice}")
    return array


def _spectrum_sum(spectra: Spectra, windows: Bools) -> Floats:
    """The sum of the whole windows' spectra that stand for these windows, and then their number."""
    chosen = np.bincount(spectra.nearest_whole[windows], minlength=len(windows)) > 0
    return np.append((chosen @ spectra.power).astype(float) * spectra.scale**2, chosen.sum())


def _measure(spectra: Spectra, peaks: Peaks) -> tuple[dict, TremorEnvelope, tuple[Floats, Floats]]:
    """The windows' columns, the envelope, and the :func:`cycle_changes`.

    The power of a half second is the mean square of the waveform in the fitted band, times the
    share of that band's power that is not background.
    """
    rhythmic, measurable, scale = peaks.rhythmic, spectra.measurable, spectra.scale
    offsets_s = (np.arange(BLOCKS) - (BLOCKS - 1) / 2) / (2 * BLOCKS * spectra.bin_hz)
    times, ratios = (spectra.centre_s[:, None] + offsets_s)[measurable], np.zeros(len(rhythmic))
    columns = vars(no_windows(spectra.centre_s)) | {"peak_ratio": ratios}
    nothing = columns, TremorEnvelope.calm(times), (times[:0],) * 2
    if not rhythmic.any():
        return nothing
    gain, share, ratios[rhythmic] = fit_band(spectra, peaks)
    wave = spectra.waveform(gain)
    squares = np.einsum("a...,a...->...", wave, wave).reshape(len(rhythmic), BLOCKS, -1)
    means = np.einsum("ijk->ij", squares).astype(float) / squares.shape[2]
    power = means * share * scale**2 * peaks.blocks
    active = power > _pause_power(power)
    tremor = active.any(axis=1)
    if not tremor.any():
        return nothing

    # A window that overhangs an end holds a prediction, so it takes its neighbour's value.
    nearest = spectra.nearest_whole
    source = np.where(rhythmic[nearest], nearest, np.arange(len(rhythmic)))

    def by_window(values: Floats) -> Floats:
        filled = np.full(len(rhythmic), np.nan)
        filled[rhythmic] = values
        return np.where(tremor, filled[source], np.nan)

    def by_block(values: Floats) -> Floats:
        return np.where(active, values[:, None], np.nan)[measurable]

    energy = power.sum(axis=1)
    # What a window's pauses hold goes to its other half seconds, so that no energy is lost.
    power *= active
    power[tremor] *= (energy[tremor] / power[tremor].sum(axis=1))[:, None]
    integrals = _integral_gains(spectra, peaks, ratios[rhythmic])
    gains = tuple(by_block(by_window(each)).astype(np.float32) for each in integrals)
    envelope = TremorEnvelope(times, power[measurable], by_block(peaks.frequency_hz), gains)
    blocks, frequency = np.maximum(measurable.sum(axis=1), 1), envelope.typical_hz
    steady = active & (np.abs(peaks.frequency_hz - frequency) <= HALF_BAND_HZ)[:, None]
    changes = cycle_changes(spectra, _spectrum_sum(spectra, tremor)[:-1], frequency, steady)
    windows = TremorWindows(
        spectra.centre_s,
        tremor,
        np.where(tremor, peaks.frequency_hz, np.nan),
        np.where(tremor, np.sqrt(energy / blocks), np.nan),
        np.where(tremor, _crest(squares, active) * scale, np.nan),
        by_window(half_width(spectra.power[rhythmic], peaks.bins[rhythmic])[1]) * scale**2,
        by_window(ratios[rhythmic]),
        np.where(tremor, window_indices(*changes, len(rhythmic)), np.nan),
        100 * active.sum(axis=1) / blocks,
    )
    return columns | vars(windows), envelope, changes


def _pause_power(power: Floats) -> Floats:
    """For each half second, the power under which it is a pause in the tremor around it."""
    means = pl.Series(np.convolve(power.ravel(), np.ones(5) / 5, "same"))
    limits = [
        means.rolling_max(count, min_samples=1, center=True).to_numpy() / factor**2
        for count, factor in _PAUSES.items()
    ]
    return np.max(limits, axis=0).reshape(power.shape)


def _integral_gains(spectra: Spectra, peaks: Peaks, harmonic_ratios: Floats) -> Iterator[Floats]:
    """What one integration and two do to the power of each window's tremor.

    Integrating the waveform would magnify the voluntary movement at the band's lower edge. So this
    divides the peak's own power by its angular frequency, and counts the harmonics as the second.
    """
    rhythmic, offsets = peaks.rhythmic, np.arange(-4.0, 5.0)
    local = around(peaks.spectrum, peaks.bins, 4)[rhythmic].astype(float)
    total = local.sum(axis=1) + 1e-300
    shift = local @ offsets / total
    centre = peaks.bins[rhythmic] + shift
    spread = np.maximum(local @ offsets**2 / total - shift**2 - _TAPER_SPREAD, 0) / centre**2
    omega = 2 * np.pi * spectra.bin_hz * centre
    for k in (1, 2):
        harmonics = (1 + harmonic_ratios / 4**k) / (1 + harmonic_ratios)
        yield harmonics * (1 + k * (2 * k + 1) * spread) / omega ** (2 * k)


def _crest(squares: Floats, active: Bools) -> Floats:
    """Each window's largest excursion, read between samples from a parabola."""
    flat = squares.ravel()
    tops = squares.argmax(axis=2) + squares.shape[2] * np.arange(active.size).reshape(active.shape)
    left, top, right = (np.sqrt(flat.take(tops + shift, mode="clip")) for shift in (-1, 0, 1))
    bend = np.where((top >= left) & (top >= right), 2 * top - left - right, 0)
    rise = np.divide((right - left) ** 2, 8 * bend, out=np.zeros_like(top), where=bend > 0)
    return ((top + rise) * active).max(axis=1).astype(float)
