"""What cameras recorded, what their readers share, and the faults that pass for movement."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import field, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from limbdyn._arrays import as_numbers, true_runs
from limbdyn._types import Bools, Described, Floats
from limbdyn.messages import InputError, Notice, Noticed, listed, note, shown
from limbdyn.sensors.cameras.labels import is_knee_flexion, listing, parse_labels
from limbdyn.sensors.settings import WalkReading
from limbdyn.sensors.units import UNITS, canonical
from limbdyn.signals.gaps import Grid, onto_grid

RATES_HZ = (15.0, 20_000.0)
METRES = {"mm": 0.001, "cm": 0.01, "m": 1.0}
RADIANS = UNITS["angle"]
LONGEST_FILLED_S = 0.05
# In steps of the clock: a longer step hides a lost row, and a larger error is no rounding.
_ONE_STEP, _ROUNDING = 1.6, 0.35
FEWEST_ROWS = 10

C = TypeVar("C", bound="Capture")

# Smaller steps than these are noise or rounding, and do no harm.
_SMALLEST_STEP_M, _SMALLEST_STEP_RAD = 0.002, np.radians(1.5)
_SMALLEST_JUMP_M, _LONGEST_JUMP_S = 0.05, 1.0
# A marker stops dead from a step of so many smallest ones, that keeps this share of the step
# before. It jumps with one of so many times the next. All these thresholds are assumed.
_FAST, _NOT_SLOWING, _LEAP = 2.5, 0.7, 1.5
# Labels change places where that leaves this share of the two markers' steps.
_SHORTER = 0.6
_REPAIRS = {
    "placeholder": "Placeholders such as -9999 count as gaps",
    "held-marker": "Gaps that were filled with the last value count as gaps",
    "swapped-labels": "Labels were swapped, and have been put back",
    "stray-marker": "Where a marker jumps away and back, it counts as a gap",
}


class Plate(NamedTuple):
    """The force along a plate's normal, from the first sample on, and its (4, 3) corners."""

    force_n: Floats
    rate_hz: float
    corners_m: Floats


class Capture(Noticed, Described):
    """Evenly sampled markers and joint angles, in the lab's own axes. NaN marks a gap.

    Parameters
    ----------
    rate_hz : float
        The sampling rate, from 15 Hz up.
    markers_m : dict of ndarray, shape (n, 3)
        Positions by label.
    angles_rad : dict of ndarray, shape (n,)
        Joint angles by label, such as ``left_knee``.
    contacts_s, foot_offs_s : dict of ndarray
        The times of the foot events, under ``left`` and ``right``.
    start_s : float
        The time of the first sample.
    name : str
        What messages call it.
    unusable : dict of str
        The signals that a file holds but that could not be read, each with the repair.
    notices : tuple of Notice
        What reading found.
    cycles_rad : dict of ndarray, shape (cycles, points)
        Angles that are already cut into cycles from contact to contact, and have no times.
    unscaled : dict of ndarray, shape (n, 3)
        The markers whose unit the file does not state, as they were written.
    plates : tuple of Plate
    """

    rate_hz: float
    markers_m: Mapping[str, Floats] = field(default_factory=dict)
    angles_rad: Mapping[str, Floats] = field(default_factory=dict)
    contacts_s: Mapping[str, Floats] = field(default_factory=dict)
    foot_offs_s: Mapping[str, Floats] = field(default_factory=dict)
    start_s: float = 0.0
    name: str = "The trial"
    unusable: Mapping[str, str] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    cycles_rad: Mapping[str, Floats] = field(default_factory=dict)
    unscaled: Mapping[str, Floats] = field(default_factory=dict)
    plates: tuple[Plate, ...] = ()

    def __post_init__(self) -> None:
        check_rate(self.rate_hz, self.name)
        for attribute in ("markers_m", "angles_rad", "contacts_s", "foot_offs_s", "cycles_rad"):
            if not isinstance(given := getattr(self, attribute), Mapping):
                raise InputError(f"`{attribute}` must be a dictionary of arrays by name.")
            arrays = {k: as_numbers(v, f"values of `{attribute}`") for k, v in given.items()}
            object.__setattr__(self, attribute, arrays)
        for signals, shape in ((self.markers_m, (len(self), 3)), (self.angles_rad, (len(self),))):
            for label, values in signals.items():
                if values.shape != shape:
                    raise InputError(f"{label} has shape {values.shape}; it must be {shape}.")

    def _lines(self) -> list[str]:
        return [
            f"{self.name}: {len(self) / self.rate_hz:.1f} s at {self.rate_hz:g} Hz, with "
            f"{sum(map(len, self.contacts_s.values()))} foot contacts.",
            listing(self.markers_m, "marker"),
            listing([*self.angles_rad, *self.cycles_rad], "angle"),
        ]

    def __len__(self) -> int:
        signals = [*self.markers_m.values(), *self.angles_rad.values(), *self.unscaled.values()]
        return len(np.atleast_1d(signals[0])) if signals else 0

    @property
    def time(self) -> Floats:
        return self.start_s + np.arange(len(self)) / self.rate_hz

    def named(self, wanted: str, among: Collection[str], kind: str) -> str:
        """The signal that a user means, whatever its letter case and subject prefix."""
        if wanted in among:
            return wanted
        for name in [*among, *self.unusable]:
            if wanted.casefold() in (name.casefold(), name.casefold().rpartition(":")[2]):
                if name not in among:
                    raise InputError(self.unusable[name])
                return name
        raise InputError(f"{self.name} has no {kind} {wanted!r}. {listing(among, kind)}")


def is_seen(values: Floats) -> Bools:
    return np.asarray(np.isfinite(values).reshape(len(values), -1).all(axis=1))


def fill_short_gaps(values: Floats, rate_hz: float, longest_s: float = LONGEST_FILLED_S) -> Floats:
    """Fill gaps of up to ``longest_s`` by cubic spline. Longer ones and the ends stay NaN."""
    seen = is_seen(values)
    gaps = (gap for gap in true_runs(~seen) if gap.start > 0 and gap.stop < len(seen))
    if not (short := [np.r_[gap] for gap in gaps if gap.stop - gap.start <= longest_s * rate_hz]):
        return values
    from scipy.interpolate import CubicSpline

    filled, rows = values.copy(), np.concatenate(short)
    filled[rows] = CubicSpline(np.flatnonzero(seen), values[seen])(rows)
    return filled


def stretched(cycles: Floats, points: int) -> Floats:
    """Cycles along the last axis at so many points from start to end, by cubic spline."""
    if cycles.shape[-1] == points:
        return cycles
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(np.linspace(0, 1, cycles.shape[-1]), cycles, axis=-1)
    return spline(np.linspace(0, 1, points))


def rigid_turns(points: Floats, shape: Floats) -> Floats:
    """The (n, 3, 3) rotations that best carry a (k, 3) shape onto (n, k, 3) points.

    R = U Vᵀ, where U S Vᵀ = Σ pᵢ sᵢᵀ about the centres, with the last axis signed for det R = 1.
    """
    u, _, vt = np.linalg.svd(points.transpose(0, 2, 1) @ (shape - shape.mean(axis=0)))
    u[:, :, 2] *= np.sign(np.linalg.det(u @ vt))[:, None]
    return u @ vt


def check_rate(rate_hz: float, name: object) -> None:
    if not RATES_HZ[0] <= rate_hz <= RATES_HZ[1]:
        raise InputError(
            f"{name} has a rate of {rate_hz:.4g} Hz, where {RATES_HZ[0]:g} to {RATES_HZ[1]:g} Hz "
            "is needed. Time must be in seconds or be headed 'time (ms)'; `rate` overrides it."
        )


def number(text: str) -> float:
    """A header's value; NaN if it is not a number."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


def unit_name(written: str) -> str:
    word = re.sub(r"met(er|re)s?$", "m", written.strip().lower().replace("centi", "c"))
    return canonical(re.sub("^(deg|rad)s$", r"\1", word))


def with_markers(
    capture: Capture, raw: Mapping[str, tuple[str, Floats]], options: WalkReading
) -> Capture:
    """The capture with these markers, each given as its unit and its positions."""
    markers, unscaled, unusable = {}, {}, dict(capture.unusable)
    for label, (written, values) in raw.items():
        # Some systems write a hidden marker as the origin, or as -9999 on every axis.
        hidden = (values == values[:, :1]).all(axis=1) | ~is_seen(values)
        values = np.where(hidden[:, None], np.nan, values)
        if hidden.all():
            unusable[label] = f"{capture.name}: the marker {shown(label)} is never seen."
        elif metres := METRES.get(options.length_unit or unit_name(written)):
            markers[label] = values * metres
        else:
            fault = f"gives the length unit {shown(written)}" if written else "has no length unit"
            unusable[label] = f"{capture.name} {fault}. Give `length_unit` as mm, cm or m."
            unscaled[label] = values
    return replace(capture, markers_m=markers, unscaled=unscaled, unusable=unusable)


def unique_labels(labels: list[str]) -> tuple[list[str], list[Notice]]:
    """Labels with ``#2`` after a repeat, and a note if there was one."""
    counts, unique = Counter[str](), []
    for label in labels:
        counts[label] += 1
        unique.append(label if counts[label] == 1 else f"{label}#{counts[label]}")
    repeated = listed(label for label, count in counts.items() if count > 1)
    text = f"Labels repeat ({repeated}); the later ones end in #2."
    return unique, [note("repeated-labels", text)] if repeated else []


def even_clock(time: Floats, values: Floats, path: Path) -> tuple[float, Floats, list[Notice]]:
    """The rate, and the rows on an even clock from ``time[0]`` with NaN for lost ones."""
    steps = np.diff(time)
    if len(time) < FEWEST_ROWS:
        raise InputError(f"{path} has {len(time)} rows: too few for a movement.")
    if not (steps > 0).all():
        row = int(np.argmin(steps > 0))
        cause = f"time is missing or does not rise after {time[row]:g} (row {row + 1})"
        raise InputError(f"{path}: {cause}. Mend it, or give `rate` to number the rows evenly.")
    step = steps[steps < _ONE_STEP * np.median(steps)].mean()
    check_rate(1 / step, path)
    if time[-1] - time[0] > 20 * len(time) * step:
        raise InputError(f"{path}: time jumps by {steps.max():g} s. Split the file at the jump.")
    rows = np.concatenate([[0], np.cumsum(np.maximum(np.round(steps / step), 1))]).astype(int)
    slope, start = np.polyfit(rows, time - time[0], 1)
    if np.abs(time - time[0] - start - slope * rows).max() > _ROUNDING * step:
        text = f"The time steps are uneven; the rows were resampled at {1 / step:.4g} Hz."
        grid = Grid(float(time[0]), float(1 / step), int(np.ceil(np.ptp(time) / step)))
        columns = (onto_grid(time, v[:, None], grid.rate_hz, grid, 2 * step) for v in values.T)
        return grid.rate_hz, np.hstack([c.values for c in columns]), [note("resampled", text)]
    even = np.full((rows[-1] + 1, values.shape[1]), np.nan)
    even[rows] = values
    text = f"{len(even) - len(rows):,} rows are absent from the time column and count as gaps."
    lost = [note("lost-rows", text)] if len(even) > len(rows) else []
    return float(f"{1 / slope:.9g}"), even, lost


def mended(capture: C, used: Collection[str] = (), pairs: Collection[tuple[str, str]] = ()) -> C:
    """The capture with held and stray samples as gaps, and swapped labels put back.

    Swaps are sought between left and right, and in ``pairs``. Only the repairs of the signals that
    are ``used`` are noted.
    """
    markers, angles, rate_hz = dict(capture.markers_m), dict(capture.angles_rad), capture.rate_hz
    repairs: dict[str, dict[str, Bools]] = {code: {} for code in _REPAIRS}

    def drop(code: str, signals: dict[str, Floats], label: str, rows: Bools) -> None:
        if rows.any():
            repairs[code][label] = rows
            signals[label] = np.where(rows, np.nan, signals[label].T).T

    for label in filter(is_knee_flexion, capture.angles_rad):
        drop("placeholder", angles, label, _placeholders(angles[label]))
        drop("held-marker", angles, label, held_samples(angles[label][:, None], _SMALLEST_STEP_RAD))
    for label in capture.markers_m:
        drop("held-marker", markers, label, held_samples(markers[label], _SMALLEST_STEP_M))
    for first, second in (*_left_and_right(markers), *pairs):
        both = markers[first], markers[second]
        if (rows := swapped_samples(*both, rate_hz)).any():
            markers[first], markers[second] = np.where(rows[:, None], both[::-1], both)
            repairs["swapped-labels"] |= {first: rows, second: rows}
    for label in capture.markers_m:
        drop("stray-marker", markers, label, stray_samples(markers[label], rate_hz))
    notices = list(capture.notices)
    for code, by_label in repairs.items():
        places = [
            f"{label} for {rows.sum() / rate_hz:.2f} s (first at {capture.time[rows][0]:.2f} s)"
            for label, rows in by_label.items()
            if label in used or not used
        ]
        if places:
            notices.append(note(code, f"{_REPAIRS[code]}: {listed(places, most=5)}."))
    return replace(capture, markers_m=markers, angles_rad=angles, notices=tuple(notices))


def held_samples(values: Floats, smallest: float) -> Bools:
    """Samples of (n, k) values that only repeat the last one that was seen.

    A foot at rest may repeat too, but it slows down first and sets off gently. A lost marker
    stops dead, or jumps to where it has gone.
    """
    changes, held = np.abs(np.diff(values, axis=0)), np.zeros(len(values), bool)
    if not ((steps := np.linalg.norm(changes, axis=1)) == 0).any():
        return held
    # Coarse rounding makes steps of its own.
    smallest = max(smallest, 4 * changes[changes > 1e-12].min(initial=smallest * 10))
    around, fast = np.pad(np.nan_to_num(steps), 2), _FAST * smallest
    for run in true_runs(steps == 0):
        earlier, entry = around[run.start : run.start + 2]
        leap, later = around[run.stop + 2 : run.stop + 4]
        count = run.stop - run.start
        stops_dead = count > 2 and entry > max(fast, _NOT_SLOWING * earlier)
        # The first value that was seen, copied back to the start.
        sets_off = count > 2 and not run.start and leap > max(fast, _NOT_SLOWING * later)
        # One number often repeats by chance; three hardly do.
        jumps = leap > max(smallest, _LEAP * later) and count * values.shape[1] > 1
        held[run.start + 1 : run.stop + 1] = stops_dead or jumps or sets_off
        held[0] |= sets_off
    return held


def swapped_samples(left: Floats, right: Floats, rate_hz: float) -> Bools:
    """Samples in which two markers have each other's label.

    A swap begins or ends where each marker goes on from the other's place. Between long gaps,
    the labelling that lasts longer is taken as the true one.
    """
    rows = np.flatnonzero(is_seen(left + right))
    both = np.array([left[rows], right[rows]])
    kept, crossed = np.linalg.norm(both[:, 1:] - [both[:, :-1], both[::-1, :-1]], axis=3).sum(1)
    linked = np.diff(rows) <= 1 + LONGEST_FILLED_S * rate_hz
    # Neighbours on one bone are closer than that jump.
    apart = np.median(np.linalg.norm(both[0] - both[1], axis=1)) if len(rows) else 0
    changes = linked & (crossed < _SHORTER * kept) & (kept > min(2 * _SMALLEST_JUMP_M, apart))
    swapped = np.zeros(len(left), bool)
    for run in true_runs(linked) if changes.any() else ():
        state = np.r_[0, np.cumsum(changes[run])] % 2 == 1
        swapped[rows[run.start : run.stop + 1]] = state ^ (state.mean() > 1 / 2)
    return swapped


def stray_samples(position_m: Floats, rate_hz: float) -> Bools:
    """Samples between a jump and the jump back, as when a label goes to another marker."""
    from scipy.ndimage import median_filter

    moves = np.diff(position_m, axis=0)
    steps = np.nan_to_num(np.linalg.norm(moves, axis=1))
    stray = np.zeros(len(position_m), bool)
    if not (steps > _SMALLEST_JUMP_M).any():
        return stray
    usual = np.maximum(median_filter(steps, 7, mode="mirror"), np.percentile(steps, 50))
    jumps = np.flatnonzero(steps > _SMALLEST_JUMP_M + 3 * usual)
    for away, back in pairwise(jumps):
        if not stray[away] and back - away <= _LONGEST_JUMP_S * rate_hz:
            stray[away + 1 : back + 1] = moves[away] @ moves[back] < 0
    return stray


def _placeholders(angle_rad: Floats) -> Bools:
    """One number beyond any angle, which stands for every lost sample."""
    wild = np.abs(angle_rad) > np.radians(990)
    return wild & (len(np.unique(angle_rad[wild])) == 1)


def _left_and_right(labels: Collection[str]) -> list[tuple[str, str]]:
    sided = {place: label for label, place in reversed(parse_labels(labels).items())}
    codes = [code for side, code in reversed(sided) if side == "left" and ("right", code) in sided]
    return [(sided["left", code], sided["right", code]) for code in codes]
