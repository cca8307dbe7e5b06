"""Time stamps: repairing a clock, and putting samples on an even grid."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from limbdyn._arrays import true_runs
from limbdyn._types import Bools, Floats, Ints, Record
from limbdyn.messages import InputError, Notice, counted, note, warning

MIN_RATE_HZ = 10.0
MAX_RATE_HZ = 5000.0
MAX_SAMPLES = 100_000_000

# After a pause this long, sampling may resume out of step with what went before.
_PAUSE_S = 0.25
_PROBE_ROWS = 200_000
# Assumed: the share of a step that is no error, and the share of its roughness that a signal must
# lose on even steps to prove a large jitter, or may gain where the jitter is slight.
_EXACT, _SMOOTHER, _NO_ROUGHER = 0.002, 0.7, 1.05
# Between the ground that one step covers and that of two.
_LOST_PACKET_RATIO = 1.4
# Packets overtake each other by less than this; a larger step back is a clock that restarted.
_REORDER_S = 0.5
# Assumed, and in steps: the scatter of stamps that are exact, and of ones that hardly jitter; the
# steps of a logger that catches up; and the range in which a short step is half the commonest.
_NO_SCATTER, _SLIGHT_SCATTER, _RUSHED, _HALF = 1e-4, 0.1, 0.6, (0.3, 0.6)
# Assumed: rounding and a rounder rate may add this much scatter; single steps fill this share of
# a recording that came in no bursts; and roughness is judged without the samples past this rank.
_ROUNDING, _ROUNDER, _SINGLE_SHARE, _CALM_SHARE = 1.2, 1.1, 0.4, 0.98
# To drop this share of the rows changes what a signal shows (assumed).
_MANY_DROPPED = 0.1
# In steps: stamps that stray by less lose no sample, steps nearer than half to the usual one are
# single, and a coarser rounding splits them in two (the last assumed).
_WITHIN_ONE, _WITHIN_HALF, _COARSE = 0.99, 0.499, 0.25
# Two rounded stamps are a step longer by up to one rounding; this leaves room for noise.
_ROUNDINGS = 1.5
_WRAPS = (2.0**8, 2.0**16, 2.0**24, 2.0**32)

Where = Callable[[int], str]


class Timeline(Record):
    """``time`` belongs to the source's ``rows``, or to all of them in order if that is None."""

    time: Floats
    rate_hz: float
    # The range of the stamps' departures from ``time``.
    scatter_s: float = 0.0
    notes: tuple[Notice, ...] = ()
    rows: Ints | None = None


def usual_rate(time: Floats) -> float:
    """The rate of an unevenly sampled signal, rounded to three digits."""
    step = (time[-1] - time[0]) / (len(time) - 1)
    if np.ptp(time - step * np.arange(len(time))) > _WITHIN_ONE * step:
        step = _usual_step(np.diff(time))
    return float(f"{1 / step:.3g}")


def _even_times(stamps: Floats, probe: Floats) -> Timeline | None:
    """The exact times behind ordered stamps, or None if the steps were truly uneven."""
    steps = np.diff(stamps)
    step = _usual_step(steps)
    rounding = _resolution(stamps)
    tolerance = max(_ROUNDING * rounding, _EXACT * step)
    pauses = steps > max(_PAUSE_S, 3 * step, _ROUNDINGS * rounding)
    counts = np.maximum(np.rint(steps / step), 1)
    by_count = _fit(stamps, counts, pauses, tolerance)
    lost = (counts > 1) & ~pauses
    exact = by_count.scatter_s <= tolerance
    if exact and not lost.any():
        return by_count
    by_row = _fit(stamps, np.where(lost, 1, counts), pauses, tolerance) if lost.any() else by_count
    if by_row.scatter_s <= tolerance and not (exact and _moves_more(probe, lost)):
        return by_row
    if exact and steps.all():
        return by_count
    if steps.all() and (fits := _other_steps(stamps, step, rounding, pauses)):
        return min(fits, key=lambda fit: _roughness(fit.time, probe))
    return _despite_jitter(stamps, probe, [by_count, by_row])


def _other_steps(stamps: Floats, step: float, rounding: float, pauses: Bools) -> list[Timeline]:
    """The exact fits with a step other than the commonest."""
    steps = np.diff(stamps)
    trials = []
    # With half the packets lost, the commonest step is two.
    if _HALF[0] * step < (short := float(np.percentile(steps, 10))) < _HALF[1] * step:
        trials.append((short, _EXACT * step))
    # Coarse stamps split the true step in two: 60 Hz shows as 0.01 and 0.02 s.
    single = steps[steps < short + _ROUNDINGS * rounding]
    if rounding > _COARSE * step and single.size:
        trials.append((float(single.mean()), _ROUNDING * rounding))
    fits = [_fit(stamps, np.maximum(np.rint(steps / s), 1), pauses, limit) for s, limit in trials]
    return [fit for fit, (_, limit) in zip(fits, trials, strict=True) if fit.scatter_s <= limit]


def _backlog(stamps: Floats) -> Bools:
    """The rows that a stalled logger stamped in a rush as it caught up."""
    steps = np.diff(stamps)
    step = _usual_step(steps)
    rushed = stamps[4:] - stamps[:-4] < 4 * _RUSHED * step
    late = np.zeros(len(stamps), bool)
    for run in true_runs(rushed):
        if run.start and steps[run.start - 1] > max(_PAUSE_S, 3 * step):
            late[run.start : run.stop + 3] = True
    return late


def _usual_step(steps: Floats) -> float:
    median = float(np.median(steps[steps > 0]))
    running = steps[steps <= max(_PAUSE_S, 3 * median)]
    single = running[np.abs(running - median) < _WITHIN_HALF * median]
    # Stamps given on arrival come in bursts, where only the mean step means anything.
    usual = single if single.sum() > _SINGLE_SHARE * running.sum() else running
    return float(usual.mean())


def _resolution(stamps: Floats) -> float:
    """The last decimal place that the stamps use."""
    sample = stamps[:: max(1, len(stamps) // 997)][:1000]
    sample = np.concatenate([sample, stamps[:1000]]) - stamps[0]
    noise = 4 * float(np.spacing(np.abs(stamps[[0, -1]]).max()))
    places = (d for d in range(7) if np.abs(sample - sample.round(d)).max() <= noise + 1e-12)
    return next((10.0**-digits for digits in places), noise)


def _fit(stamps: Floats, counts: Floats, pauses: Bools, tolerance: float) -> Timeline:
    """A line through the stamps against sample number, with the roundest rate that fits."""
    index = np.concatenate([[0], np.cumsum(counts)])
    elapsed = stamps - stamps[0]
    starts = np.concatenate([[0], np.flatnonzero(pauses) + 1])
    sizes = np.diff(starts, append=len(stamps))

    def levels(values: Floats) -> Floats:
        return np.repeat(np.add.reduceat(values, starts) / sizes, sizes)

    def scatter(rate: float) -> float:
        residual = elapsed - index / rate
        return float(np.ptp(residual - levels(residual)))

    centred = index - levels(index)
    spread = float(centred @ (elapsed - levels(elapsed)))
    fitted = float(centred @ centred) / spread if spread > 0 else index[-1] / elapsed[-1]
    allowed = scatter(fitted) * _ROUNDER + min(tolerance / 10, _EXACT / fitted)
    near = (round(fitted, digits) for digits in (0, 1, 2, 3))
    rate = float(next((r for r in near if r > 0 and scatter(r) <= allowed), fitted))
    time = index / rate
    if len(starts) > 1:
        shift = levels(elapsed - time)
        shift -= shift[0]
        in_step = np.rint(shift * rate) / rate
        near_enough = min(tolerance, _SLIGHT_SCATTER / rate)
        time += np.where(np.abs(shift - in_step) <= near_enough, in_step, shift)
    rising = len(starts) == 1 or bool(np.all(np.diff(time) > 0))
    return Timeline(stamps[0] + time, rate, scatter(rate) if rising else np.inf)


def _moves_more(probe: Floats, long: Bools) -> bool:
    """A step over a lost packet covers twice the ground; one lengthened by rounding does not."""
    moves = np.abs(np.diff(probe[:_PROBE_ROWS], axis=0)).sum(axis=1)
    at = np.flatnonzero(long[1 : len(moves) - 1]) + 1
    ratios = 2 * moves[at] / np.maximum(moves[at - 1] + moves[at + 1], 1e-300)
    ratios = ratios[ratios > 0]
    return len(ratios) < 10 or bool(np.median(ratios) > _LOST_PACKET_RATIO)


def _despite_jitter(stamps: Floats, probe: Floats, fits: list[Timeline]) -> Timeline | None:
    """Take the even times if the signal is smoother on them: the jitter is then the stamps' own."""
    fits = [fit for fit in fits if fit.scatter_s <= _PAUSE_S]
    if not fits:
        return None
    best = min(fits, key=lambda fit: _roughness(fit.time, probe))
    slight = best.scatter_s * best.rate_hz < _SLIGHT_SCATTER
    allowed = (_NO_ROUGHER if slight else _SMOOTHER) * _roughness(stamps, probe)
    if not _roughness(best.time, probe) <= allowed:
        return None
    jitter = f"the time stamps jitter by ±{500 * best.scatter_s:.2g} ms"
    text = f"{jitter}, but the signal shows that it was sampled evenly at {best.rate_hz:.5g} Hz."
    return best if slight else replace(best, notes=(note("jitter", text),))


def _roughness(time: Floats, probe: Floats) -> float:
    """The RMS fourth divided difference, scaled so that noise counts the same on any steps."""
    time, probe = time[:_PROBE_ROWS], probe[:_PROBE_ROWS]
    keep = (np.diff(time, prepend=-np.inf) > 0) & np.isfinite(probe).all(axis=1)
    time, probe = time[keep], probe[keep]
    if len(time) < 30:
        return np.nan
    nodes = np.lib.stride_tricks.sliding_window_view(time, 5).T
    apart = [np.prod(nodes[i] - np.delete(nodes, i, axis=0), axis=0) for i in range(5)]
    weights = 1 / np.array(apart)
    weights /= np.linalg.norm(weights, axis=0)
    residual = sum(w[:, None] * probe[i : i + len(w)] for i, w in enumerate(weights))
    squares = np.sort(np.square(residual).sum(axis=1))
    return float(np.sqrt(squares[: int(_CALM_SHARE * len(squares))].mean()))


def find_wrap(ticks: Floats) -> float | None:
    """The power of two at which an integer clock is seen to start again, if any."""
    if np.all(ticks[1:] >= ticks[:-1]):
        return None
    known = ticks[np.isfinite(ticks)]
    drop = 0 if np.any(known % 1) else -np.diff(known).min(initial=0)
    return next((wrap for wrap in _WRAPS if known.max(initial=0) < wrap < drop * 16 / 15), None)


def unwrap(ticks: Floats, wrap: float) -> Floats:
    known = np.isfinite(ticks)
    result = ticks.copy()
    result[known] = np.unwrap(ticks[known], period=wrap)
    return result


def tidy_times(time: Floats, probe: Floats, where: Where = "row {}".format) -> Timeline:
    """Drop rows without a usable time, order the rest, and find the rate.

    ``probe`` is a (rows, k) signal sampled at those times. It tells a repeated packet from a
    repeated stamp, and a rounded stamp from an uneven step. ``where`` names a row in messages.
    """
    if len(time) > MAX_SAMPLES:
        raise InputError(f"{where(MAX_SAMPLES)}: the limit is {MAX_SAMPLES:,} rows. Split it.")
    # The usual case needs no search: no sample is lost, and the rate is a whole number.
    span = float(time[-1] - time[0]) if len(time) else 0.0
    if span > 1e-6 and (rate := round((len(time) - 1) / span)):
        exact = time[0] + np.arange(len(time)) / rate
        if np.abs(exact - time).max() < _NO_SCATTER / rate:
            return Timeline(exact, float(rate))
    notes: list[Notice] = []
    rows: Ints = np.flatnonzero(np.isfinite(time))
    _note(notes, len(time) - len(rows), "without a time dropped")
    if len(rows) < 2 or np.ptp(time[rows]) == 0:
        advice = "Check the time column, or remove it and give `rate`."
        raise InputError(f"{where(0)}: there are fewer than two different times. {advice}")
    _refuse_huge_grid(time[rows], lambda i: where(rows[i]))
    rows = _ordered(time, _without_strays(time, rows, notes), notes, where)
    repeats = np.flatnonzero(np.diff(time[rows]) == 0) + 1
    a, b = probe[rows[repeats]], probe[rows[repeats - 1]]
    alike = np.all((a == b) | np.isnan(a), axis=1)
    # Under coarse stamps most rows share a time, and a still sensor's rows are alike by chance.
    copies = repeats[alike & ((~alike).sum() < len(rows) / 2)]
    rows = np.delete(rows, copies)
    _note(notes, len(copies), "sent twice dropped")

    stamps = time[rows]
    if stamps[0] == stamps[-1]:
        raise InputError(f"{where(rows[0])}: time stands still. Remove it and give `rate`.")
    even = _even_times(stamps, probe[rows] if notes else probe)
    if even is None and (late := _backlog(stamps)).any() and (~late).sum() > 1:
        _note(notes, int(late.sum()), "stamped in a rush after a stall dropped")
        rows, stamps = rows[~late], stamps[~late]
        even = _even_times(stamps, probe[rows])
    if even:
        return replace(even, rows=rows if notes else None, notes=(*notes, *even.notes))
    first = np.diff(stamps, prepend=-np.inf) > 0
    _note(notes, int((~first).sum()), "with a repeated time dropped")
    if first.mean() < 1 - _MANY_DROPPED:
        text = f"{notes.pop()} If they are samples, remove the time column and give `rate`."
        notes.append(warning("rows-dropped", text))
    return Timeline(stamps[first], usual_rate(stamps[first]), 0.0, tuple(notes), rows[first])


def _note(notes: list[Notice], count: int, what: str) -> None:
    if count:
        notes.append(note("rows-repaired", f"{counted(count, 'row')} {what}."))


def _usual_tick(time: Floats) -> float:
    steps = np.abs(np.diff(time[:100_000]))
    return float(np.median(steps[steps > 0])) if steps.any() else float(np.ptp(time))


def _refuse_huge_grid(time: Floats, where: Where) -> None:
    samples = float(np.ptp(time)) / max(_usual_tick(time), 1e-300)
    # Stamps that come in bursts have a tiny usual step, and no leap.
    leaps = np.abs(np.diff(time))
    if samples > min(MAX_SAMPLES, 1_000_000 + 10 * len(time)) and leaps.max() > 10:
        at = int(leaps.argmax())
        centre = np.median(time)
        stray = at + int(abs(time[at + 1] - centre) > abs(time[at] - centre))
        leap = f"time leaps by {leaps[at]:.6g} s, so the rows would span {samples:.3g} samples"
        raise InputError(f"{where(stray)}: {leap}, past the limit. Correct it, or split the file.")


def _without_strays(time: Floats, rows: Ints, notes: list[Notice]) -> Ints:
    """Drop single stamps that lie far from both neighbours, which agree with each other."""
    if len(rows) < 4:
        return rows
    stamps = time[rows]
    limit = max(_REORDER_S, 10 * _usual_tick(stamps))
    steps = np.diff(stamps)
    far = np.abs(steps) > limit
    inner = far[:-1] & far[1:] & (steps[:-1] * steps[1:] < 0)
    stray = np.concatenate([[far[0] & ~far[1]], inner, [far[-1] & ~far[-2]]])
    _note(notes, int(stray.sum()), "with a stray time dropped")
    return rows[~stray]


def _ordered(time: Floats, rows: Ints, notes: list[Notice], where: Where) -> Ints:
    stamps = time[rows]
    if np.all(stamps[1:] <= stamps[:-1]):
        notes.append(note("rows-repaired", "the rows run backwards in time and were reversed."))
        return rows[::-1]
    behind = np.maximum.accumulate(stamps) - stamps
    if not behind.any():
        return rows
    if (late := behind > _REORDER_S).any():
        at = int(late.argmax())
        fault = f"{where(rows[at])}: time goes back by {behind[at]:.6g} s"
        raise InputError(f"{fault}. If the clock restarted, split the file there; or else sort it.")
    _note(notes, int(np.count_nonzero(behind)), "out of order sorted")
    return rows[np.argsort(stamps, kind="stable")]
