"""Tremor in words. The arm's findings share the phrases."""

import math
from collections.abc import Iterator
from dataclasses import astuple

import numpy as np

from limbdyn.messages import Notice, between, duration, figure, listed, note, warning
from limbdyn.tremor.envelope import BLOCK_S, LEVEL, spans_s
from limbdyn.tremor.result import MeasuredTremor
from limbdyn.tremor.rhythms import VOLUNTARY_HZ, may_be_voluntary, slow_share, slower_rhythm_hz
from limbdyn.tremor.settings import SEARCH_HZ
from limbdyn.tremor.signal import PERIODS_S, MeasuredSignals
from limbdyn.tremor.size import DISPLACEMENT, RATING_BANDS_MM, VISIBLE, TremorSize, band_names

# An onset is worth a sentence from this latency up, in a recording as short as a clinical task.
LATE_S, _TASK_S = 1.5, 180
# Healthy hands have tremor from this frequency up, with up to this multiple of the visible size.
_PHYSIOLOGICAL_HZ, _PHYSIOLOGICAL_SIZE = 8.0, 5
# Brief tremor under this share of the time is given in seconds; under the second it is broken.
_FLEETING_PERCENT, _STEADY_PERCENT = 25, 50
# With this share of its power at a voluntary rhythm's frequencies, a tremor is in doubt.
_PARTLY_SLOW = 0.25
# A faint rhythm beside a tremor is named from this share of the time.
_NOTABLE_PERCENT = 5
# With less of its time in tremor, the typical size is a tenth or more under the tremor's own.
_UNDILUTED = 0.8
# Up to this share of healthy people's time at a desk passes for tremor.
_HEALTHY_PERCENT = 4
# A clock that is meant to run at 25 Hz passes.
_LEAST_RATE_HZ = 24.5
# A shorter pause does not end an episode. So many episodes are listed.
_PAUSE_S, _LISTED_EPISODES = 5.0, 3
RATER = "A rater judges the part that moves most, which a sensor may not be on."
_UNIT_SETTINGS = {"gyroscope": "`gyroscope_unit`", "accelerometer": "`acceleration_unit`"}


def interval(low: float, high: float, digits: int = 3, level: float = LEVEL) -> str:
    """A bracket to follow a figure, or nothing if the interval is not known."""
    if not math.isfinite(low + high):
        return ""
    digits += figure(low, digits) == figure(high, digits)
    return f" ({level:.0%} interval {figure(low, digits)} to {figure(high, digits)})"


def _amount(value: float, unit: str) -> str:
    return f"{figure(value, 3)}{'' if unit == '°' else ' '}{unit}".strip()


def _fleeting(tremor: MeasuredTremor) -> bool:
    return tremor.brief and _shown_percent(tremor) < _FLEETING_PERCENT


def _shown_percent(tremor: MeasuredTremor) -> float:
    return tremor.whole.time_in_tremor_percent or 100 * float(tremor.envelope.active.mean())


def share_of_time(tremor: MeasuredTremor) -> str:
    """Of the tremor, or of a rhythm that is faint throughout."""
    percent = _shown_percent(tremor)
    if _fleeting(tremor) or percent < 1:
        seconds = round(percent / 100 * tremor.judged_s / BLOCK_S) * BLOCK_S
        return f"only {duration(seconds)} of {duration(tremor.judged_s)}"
    return f"{percent:.0f}% of the time"


def opening(tremor: MeasuredTremor, frequency_hz: float, size: TremorSize | None) -> str:
    """The start of the first sentence, which must not make much of a slight tremor."""
    if size and size.too_small_to_see:
        what = "A faint rhythm, too small to see, shows"
    elif tremor.verdict == "faint":
        what = "A faint rhythm, too small for a clinician to rate, shows"
    elif tremor.voluntary == "likely":
        what = "There is a rhythm, which is likely to be voluntary,"
    elif may_be_voluntary(tremor):
        what = "There is a rhythm, which may be tremor or voluntary,"
    else:
        what = "A brief tremor shows" if _fleeting(tremor) else "There is tremor"
    return f"{what} at {frequency_hz:.1f} Hz"


def size_phrase(size: TremorSize) -> str:
    typical = f"{size}{interval(size.low, size.high, 2)}"
    return f"typically {typical}, and {figure(size.strongest_3s)}{size.unit} in the strongest 3 s"


def no_tremor(rate_hz: float, search_hz: tuple[float, float] = SEARCH_HZ) -> str:
    band = f"from {search_hz[0]:g} to {min(search_hz[1], rate_hz / 2):.3g} Hz"
    return f"No tremor: no rhythm {band} stands out from voluntary movement, walking or noise."


def uncertain(tremor: MeasuredTremor, where: str) -> str:
    return (
        f"Uncertain: for {duration(tremor.doubtful_s)} of {duration(tremor.judged_s)}, {where} has "
        "a rhythm that is too weak, brief or irregular to call tremor. Record for longer, in the "
        "posture that brings it out."
    )


def band_sentence(
    tremor: MeasuredTremor, where: str, unit: str, search_hz: tuple[float, float] = SEARCH_HZ
) -> str:
    hz, peak_hz = tremor.frequencies_hz, tremor.whole.band_peak_hz
    band = f"From {search_hz[0]:g} to {min(search_hz[1], hz[-1] + hz[1]):.3g} Hz, tremor or not,"
    edge, top = np.interp([search_hz[0], peak_hz], hz, tremor.density)
    how = "mainly slow movement; a weaker peak lies" if edge > 2 * top else "with its highest peak"
    peak = f", {how} at {peak_hz:.1f} Hz" if math.isfinite(peak_hz) else ""
    return f"{band} {where} holds {_amount(tremor.whole.band_rms, unit)} RMS{peak}."


def outside_sentence(tremor: MeasuredTremor, where: str, unit: str) -> str:
    if (rhythm := tremor.outside) is None:
        return ""
    hz, rms, percent = astuple(rhythm)
    size = f"{_amount(rms, unit)} RMS in {where}, for {percent:.0f}% of the time"
    return f"A strong rhythm at {hz:.1f} Hz lies outside the search: {size}."


def voluntary_warning(tremor: MeasuredTremor) -> list[Notice]:
    if (share := slow_share(tremor)) >= _PARTLY_SLOW:
        part = "The tremor" if share > 0.9 else f"By power, {share:.0%} of the tremor"
        sign = f"{part} is slower than {VOLUNTARY_HZ:g} Hz"
    elif slow_hz := slower_rhythm_hz(tremor):
        sign = f"The tremor's frequency is a multiple of a rhythm at {slow_hz:.1f} Hz"
    else:
        return []
    doubt = "so it may be running or another voluntary rhythm, such as waving or scrubbing"
    return [warning("voluntary-rhythm", f"{sign}, {doubt}. Check what the person was doing.")]


def rated_size(measured: MeasuredSignals) -> TremorSize | None:
    """The displacement that may be set beside a rating scale: only a tremor's may."""
    signal = measured.sized(DISPLACEMENT)
    if signal is None or signal.size is None or signal.tremor.verdict != "tremor":
        return None
    doubted = may_be_voluntary(signal.tremor) or may_be_voluntary(measured.leading.tremor)
    return None if doubted or signal.size.too_small_to_see else signal.size


def signal_findings(measured: MeasuredSignals) -> Iterator[str]:
    """The sentences on a recording. The first takes all its figures from the leading signal."""
    signal, search = measured.leading, measured.settings.search
    tremor, where = signal.tremor, f"'{signal.name}'"
    if tremor.found:
        rms = f"{_amount(tremor.whole.amplitude_rms_in_tremor, signal.unit)} RMS"
        size = size_phrase(signal.size) if signal.size else rms
        first = opening(tremor, tremor.whole.frequency_hz, signal.size)
        if 0 < tremor.envelope.counted[tremor.envelope._sized].mean() < _UNDILUTED:
            size = f"with its faint stretches, {size}"
        yield f"{first} in {where} for {share_of_time(tremor)}: {size}."
    elif tremor.verdict == "uncertain":
        yield uncertain(tremor, where)
    else:
        yield no_tremor(signal.rate_hz, search)
    for other in (signal, *measured.signals.values()):
        if rhythm := other.tremor.outside:
            said = outside_sentence(other.tremor, f"'{other.name}'", other.unit)
            yield said + _wider_search(rhythm.frequency_hz, search)
            break
    if tremor.found:
        yield from _doubts(measured)
        yield from _timing(measured)
        yield from _sizes(measured)
    yield band_sentence(tremor, where, signal.unit, search)


def _wider_search(frequency_hz: float, search_hz: tuple[float, float]) -> str:
    low = min(search_hz[0], max(2, math.floor(frequency_hz - 0.5)))
    high = max(search_hz[1], min(25, 5 * math.ceil((frequency_hz + 1) / 5)))
    walking = " Steps in walking are this slow too." if frequency_hz < SEARCH_HZ[0] else ""
    advice = f" To measure it as tremor, give `search=({low:g}, {high:g})`.{walking}"
    return advice if low <= frequency_hz <= high else ""


def _doubts(measured: MeasuredSignals) -> Iterator[str]:
    """Why a rhythm may be no patient's tremor."""
    tremor, size = measured.leading.tremor, measured.leading.size
    if tremor.voluntary:
        changes = "direction, its pace" if tremor.voluntary == "likely" else "direction"
        sign = f"It keeps changing its {changes} and the arm's posture, as brushing teeth does."
        yield f"{sign} Check what the person was doing."
    if measured.is_long and 0 < tremor.whole.time_in_tremor_percent < _HEALTHY_PERCENT:
        yield "Healthy people's days can show as much, from scratching, fidgeting or writing."
    large = size and size.largest >= _PHYSIOLOGICAL_SIZE * VISIBLE[size.name]
    if tremor.whole.frequency_hz >= _PHYSIOLOGICAL_HZ and not large:
        yield "Healthy hands can have a small tremor this fast, most under effort."
    if tremor.verdict != "tremor":
        yield "It is not counted as tremor. To count it, give a `floor`."


def _timing(measured: MeasuredSignals) -> Iterator[str]:
    tremor, from_s = measured.leading.tremor, measured.settings.onset_from
    if tremor.verdict == "tremor":
        yield _episodes(measured)
    latency_s = tremor.whole.onset_latency_s
    if from_s is not None:
        onset = f"Its onset is {latency_s:.1f} s" if latency_s >= 0 else "There is no onset"
        yield f"{onset} after the posture at {from_s:g} s."
    elif latency_s >= LATE_S and tremor.judged_s <= _TASK_S:
        since = "the start of this part" if measured.part.spans else "the recording starts"
        yield f"Its onset is {latency_s:.1f} s after {since}."
    if measured.is_long and tremor.verdict == "tremor":
        hours = measured.periods(measured.leading, "hour")
        hours = hours.filter(hours["judged_s"] >= PERIODS_S["hour"] / 2)
        if shares := hours["time_in_tremor_percent"].to_list():
            hour, _, start, *_ = hours.row(int(np.argmax(shares)))
            worst = f"the hour from {start}" if start else f"hour {hour}"
            extent = between(round(min(shares)), round(max(shares)), 3)
            yield f"By hour, the time in tremor is {extent}%, and longest in {worst}."


def _episodes(measured: MeasuredSignals) -> str:
    def moment(time_s: float) -> str:
        seconds, date = max(time_s - measured.first_s, 0), measured.date_at(time_s)
        if not measured.is_long:
            return f"{seconds:,.0f} s"
        return f"{date:%H:%M on %Y-%m-%d}" if date else f"{seconds / PERIODS_S['hour']:.2f} h"

    tremor, size = measured.leading.tremor, measured.leading.size
    envelope = tremor.envelope
    spans = spans_s(envelope.time_s[envelope.counted], _PAUSE_S)
    if len(spans) > _LISTED_EPISODES:
        when = f"in {len(spans):,} episodes of up to {duration(float(np.diff(spans).max()))}"
        when += f", between {moment(spans[0, 0])} and {moment(spans[-1, 1])}"
    else:
        when = listed(f"from {moment(start)} to {moment(end)}" for start, end in spans)
    if math.isfinite(strongest_s := (size.envelope if size else envelope).strongest()[1]):
        when += f", and is strongest at {moment(strongest_s)}"
    if (faint := 100 * envelope.active.mean() - envelope.percent) >= _NOTABLE_PERCENT:
        when += f". For another {faint:.0f}% of the time it is faint"
    return f"The {'rhythm' if may_be_voluntary(tremor) else 'tremor'} occurs {when}."


def _sizes(measured: MeasuredSignals) -> Iterator[str]:
    """The sizes beside the first sentence's, the stability index, and the other sensors."""
    signal = measured.leading
    for other in map(measured.sized, VISIBLE):
        if other and other.size and other is not signal:
            what = "a faint rhythm" if other.tremor.verdict == "faint" else "shaking"
            when = f"at {other.tremor.whole.frequency_hz:.1f} Hz for {share_of_time(other.tremor)}"
            yield f"By '{other.name}', there is {what} {when}: {size_phrase(other.size)}."
    if rated := rated_size(measured):
        yield _rating_guide(rated)
    if signal.size is None and signal.unit:
        yield f"A signal in {signal.unit} has no size in mm or degrees, so any rhythm counts."
    elif signal.size is None:
        stating = _UNIT_SETTINGS.get(signal.kind, "`unit`")
        yield f"For its size in mm or degrees, and to know whether it is faint, give {stating}."
    if math.isfinite(index_hz := signal.tremor.whole.stability_index_hz):
        yield f"The stability index is {index_hz:.2f} Hz."
    others = [s for s in measured.signals.values() if s not in measured.main_sensor]
    if shaking := [f"'{s.name}'" for s in others if s.tremor.verdict == "tremor"]:
        yield f"Other signals with tremor: {listed(shaking)}. Choose with `signal`."


def _rating_guide(size: TremorSize) -> str:
    starts = RATING_BANDS_MM["MDS-UPDRS"]
    bands = np.digitize([size.in_tremor, size.largest], starts[1:])
    typical, top = np.take(band_names(starts), bands)
    also = f", and the typical size in that {typical}" if typical != top else ""
    guide = f"As a guide, not a score: at its strongest, {figure(size.largest)} mm lies in the"
    return f"{guide} MDS-UPDRS band {top}{also}. {RATER}"


def signal_notices(measured: MeasuredSignals) -> Iterator[Notice]:
    """What was done to each signal, said once where they share it, and the leading one's limits."""
    shared: dict[tuple[str, str], list[Notice]] = {}
    for notice in dict.fromkeys(n for signal in measured.signals.values() for n in signal.notices):
        text = notice.removeprefix(f"{notice.subject}: ")
        shared.setdefault((notice.code, text), []).append(notice)
    for (code, text), (first, *alike) in shared.items():
        subjects = listed((notice.subject for notice in (first, *alike)), most=4)
        yield Notice(f"{subjects}: {text}", code, first.severity) if alike else first
    signal, tremor = measured.leading, measured.leading.tremor
    if signal.rate_hz < _LEAST_RATE_HZ:
        text = f"At {signal.rate_hz:.3g} Hz, a tremor above {signal.rate_hz / 2:.3g} Hz is missed"
        yield warning("slow-rate", f"{text} or looks slower. Record at 50 Hz or more.")
    if tremor.verdict == "tremor":
        yield from voluntary_warning(tremor)
    if _shown_percent(tremor) < _STEADY_PERCENT and math.isfinite(tremor.whole.stability_index_hz):
        text = "The tremor is weak or broken, which raises the stability index."
        yield note("stability-index", f"{text} Published values are for steady tremor.")
    if signal.kind in _UNIT_SETTINGS and signal.values.shape[1] == 1 and len(measured.signals) > 1:
        text = f"'{signal.name}' is one axis, so its figures miss the tremor along the others."
        yield warning("one-axis", f"{text} Give a sensor's axes with `columns`.", signal.name)
    if abs(measured.first_s) >= BLOCK_S and tremor.found:
        text = "Times count from the first sample, but the tables keep the file's clock"
        yield note("clock-origin", f"{text}, which then reads {measured.first_s:,.1f} s.")
