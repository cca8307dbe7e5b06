"""The cyclograms of Viteckova et al. (2018): which cycles are steady, and the loops of pairs."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from limbdyn._arrays import as_numbers
from limbdyn._types import Bools, Described, Floats, Ints
from limbdyn.gait.gyroscopes import Phases, ShankEvents, Turn
from limbdyn.gait.settings import Pairs
from limbdyn.gait.strides import Strides, blurred, bridged, cycle_starts
from limbdyn.messages import InputError, Notice, Noticed, counted, listed, note, warning
from limbdyn.sensors.cameras.capture import is_seen, stretched

POINTS = _SLICES = 100

# The reason for leaving out each span of time, with its start and end.
Spans = Sequence[tuple[str, float, float]]

STEADY, UNUSUAL, UNLIKE = "steady", "of unusual duration", "unlike each other"
FEWEST_CYCLES, _FEW_CYCLES = 3, 6
# Pairs grow with the square of the cycles, and their median settles long before this.
MOST_CYCLES = 300
# A steady cycle is within this share of the usual duration, and this far from any gap.
_USUAL_DURATION, _GAP_MARGIN_S = 0.25, 0.05
# Neighbouring cycles correlate this well, once blurred by this share of a cycle.
_ALIKE, _SHAPE_BLUR = 0.6, 0.04


class Cyclograms(Described):
    """The loops of pairs of cycles, by default in the order of ``np.triu_indices(len(cycles), 1)``.

    Attributes
    ----------
    cycles : ndarray, shape (cycles, points)
        The time-normalised cycles.
    area, moment : ndarray, shape (pairs,)
        In the signal's unit squared.
    tilt_rad : ndarray, shape (pairs,)
        The angle of the loop's long axis from the diagonal.
    rms : ndarray, shape (pairs,)
        The plain difference of the two cycles, in the signal's unit.
    pairs : ndarray, shape (2, pairs)
        The rows of ``cycles`` in each pair.
    """

    cycles: Floats
    area: Floats
    tilt_rad: Floats
    moment: Floats
    rms: Floats
    pairs: Ints

    @property
    def skew_deg(self) -> Floats:
        """How far the orientation is from 45 degrees, either way."""
        return np.abs(np.degrees(self.tilt_rad))

    @property
    def dissimilarity(self) -> Floats:
        """A: the distance from no area, 45 degrees and no moment."""
        return np.sqrt(self.area**2 + self.skew_deg**2 + self.moment**2)

    @property
    def variability(self) -> float:
        """The median of A over all pairs."""
        return float(np.median(self.dissimilarity))


def cyclograms(cycles: ArrayLike, pairs: ArrayLike | None = None) -> Cyclograms:
    """Compare time-normalised cycles in pairs.

    The area counts every lobe of a self-crossing loop as positive. The moment is the sum of
    squared distances from the long axis, scaled to 100 points.

    Parameters
    ----------
    cycles : array_like, shape (cycles, points)
        In any unit, without gaps.
    pairs : array_like, shape (2, pairs), optional
        The rows to compare. By default each is compared with every other.

    Returns
    -------
    Cyclograms
        Its ``variability`` is the median dissimilarity A.

    References
    ----------
    Viteckova et al. (2018), doi:10.5220/0006546601270132.

    Examples
    --------
    A cycle of twice the size tilts the line from 45° to 63.4°:

    >>> wave = np.sin(np.linspace(0, 2 * np.pi, 100, endpoint=False))
    >>> round(cyclograms([wave, 2 * wave]).variability, 1)
    18.4
    """
    curves = as_numbers(cycles, "cycles")
    if curves.ndim != 2 or min(curves.shape) < 2 or not np.isfinite(curves).all():
        raise InputError("Cyclograms need two or more cycles of one length, without gaps.")
    rows = range(len(curves))
    chosen = np.asarray(np.triu_indices(len(curves), 1) if pairs is None else pairs)
    if not (chosen.ndim == len(chosen) == 2 and chosen.size and np.isin(chosen, rows).all()):
        raise InputError(f"`pairs` must be two rows of numbers from 0 to {rows[-1]}.")
    first, second = chosen = chosen.astype(int)
    mean = curves.mean(axis=1)
    centred = curves - mean[:, None]
    xx, yy = np.mean(centred**2, axis=1)[chosen]
    area, xy = np.empty((2, len(first)))
    for i in np.unique(first):
        others = second[first == i]
        area[first == i] = _areas(curves[i], curves[others])
        xy[first == i] = centred[others] @ centred[i] / curves.shape[1]
    # The eigenvectors of the covariance [[xx, xy], [xy, yy]] are the loop's axes.
    least = np.maximum((xx + yy) / 2 - np.hypot((xx - yy) / 2, xy), 0)
    rms = np.sqrt(np.maximum(xx + yy - 2 * xy, 0) + (mean[first] - mean[second]) ** 2)
    return Cyclograms(curves, area, np.arctan2(yy - xx, 2 * xy) / 2, POINTS * least, rms, chosen)


def _areas(x: Floats, others: Floats) -> Floats:
    """The integral of the winding number's size, slice by slice along x, for each other cycle."""
    if (width := np.ptp(x) / _SLICES) == 0:
        return np.zeros(len(others))
    levels = x.min() + width * (np.arange(_SLICES) + 0.5)
    following = np.roll(np.arange(len(x)), -1)
    above = x > levels[:, None]
    level, edge = np.nonzero(above != above[:, following])
    ahead = following[edge]
    share = (levels[level] - x[edge]) / (x[ahead] - x[edge])
    y = others[:, edge] + share * (others[:, ahead] - others[:, edge])
    # Stacking the slices lets one sort serve all; the winding is zero between them.
    y += level * 2 * np.ptp(others)
    order = np.argsort(y, axis=1, kind="stable")
    winding = np.cumsum(np.where(above[level, edge], -1, 1)[order], axis=1)[:, :-1]
    return width * np.sum(np.abs(winding) * np.diff(np.take_along_axis(y, order, 1)), axis=1)


class CycleSet(Described):
    """The cycles of one leg or signal.

    Attributes
    ----------
    lead : ndarray, shape (n,)
        The signal in which the cycles were found.
    start_s, end_s : ndarray, shape (cycles,)
        From the first sample. NaN if the cycles came without times.
    status : tuple of str
        For each cycle, ``"steady"`` or the reason for leaving it out.
    curves : dict of ndarray, shape (paired, 100)
        Each signal's steady cycles. Empty if too few were steady.
    paired : ndarray of int
        Their numbers, from 0.
    pairs : ndarray, shape (2, pairs), optional
        Which of them are compared, if not all.
    events : ShankEvents, optional
        A gyroscope's gait events.
    notices : tuple of Notice
    """

    lead: Floats
    start_s: Floats
    end_s: Floats
    status: tuple[str, ...]
    curves: dict[str, Floats]
    paired: Ints
    pairs: Ints | None
    events: ShankEvents | None = None
    notices: tuple[Notice, ...] = ()

    @cached_property
    def signals(self) -> dict[str, Cyclograms]:
        """Each signal's loops."""
        return {name: cyclograms(curves, self.pairs) for name, curves in self.curves.items()}

    @property
    def steady(self) -> Bools:
        return np.array([status == STEADY for status in self.status], bool)

    def tally(self) -> str:
        reasons = sorted(set(self.status))
        return ", ".join(f"{self.status.count(r)} {r}" for r in reasons) or "no cycles"


class CycleVariability(Described, Noticed):
    """How much whole cycles differ. Times count from the first sample.

    Attributes
    ----------
    rate_hz : float
        NaN if the cycles came without times.
    sets : dict of CycleSet
        By leg, or under ``"signal"``.
    turns : tuple of Turn
    phases_s : dict, optional
        The start and end of each phase, if a whole Timed-Up-and-Go was found.
    heading_rad : ndarray, shape (n,), optional
        The angle turned to the left.
    notices : tuple of Notice
    together : bool
        Whether both legs move at the same time, so that it is no walk.
    """

    rate_hz: float
    sets: dict[str, CycleSet]
    turns: tuple[Turn, ...] = ()
    phases_s: Phases | None = None
    heading_rad: Floats | None = None
    notices: tuple[Notice, ...] = ()
    together: bool = False

    @property
    def variability(self) -> dict[str, float]:
        """For each signal, the median A over the pairs within each leg, both legs together."""
        return self.median("dissimilarity")

    @property
    def steady_cycles(self) -> int:
        return sum(int(one.steady.sum()) for one in self.sets.values())

    @property
    def findings(self) -> list[str]:
        lines = []
        if values := listed(f"{a:.3g} for {name}" for name, a in self.variability.items()):
            lines.append(f"The cycles' dissimilarity A is {values}. Equal cycles give 0.")
        if tallies := "; ".join(f"{name}, {one.tally()}" for name, one in self.sets.items()):
            lines.append(f"Cycles: {tallies}.")
        if phases := self.phases_s:
            parts = listed(f"{k.replace('_', ' ')} {b - a:.1f} s" for k, (a, b) in phases.items())
            lines.append(f"The Timed-Up-and-Go took {self.tug_duration_s:.1f} s: {parts}.")
        elif self.turns:
            lines.append(f"The walk has {counted(len(self.turns), 'turn')} of 45° or more.")
        return lines

    @property
    def tug_duration_s(self) -> float:
        """From starting to rise until seated; NaN without a test."""
        return float(np.ptp(list(self.phases_s.values()))) if self.phases_s else np.nan

    def median(self, quantity: str) -> dict[str, float]:
        """The same median of any array of :class:`Cyclograms`."""
        pooled: dict[str, list[Floats]] = {}
        for one in self.sets.values():
            for name, pairs in one.signals.items():
                pooled.setdefault(name, []).append(getattr(pairs, quantity))
        return {name: float(np.median(np.concatenate(parts))) for name, parts in pooled.items()}


def cycle_set(
    signals: Mapping[str, Floats],
    seen: Bools,
    rate_hz: float,
    marks_s: Floats,
    pairs: Pairs,
    unsteady: Spans = (),
    fewest: int = FEWEST_CYCLES,
) -> CycleSet:
    """The cycles between the marks."""
    time, lead = np.arange(len(seen)) / rate_hz, next(iter(signals.values()))
    start, end = marks_s[:-1], marks_s[1:]
    status = np.full(len(start), STEADY, object)
    for reason, begun, ended in unsteady[::-1]:
        status[(start < ended) & (end > begun)] = reason
    before, after = np.interp([start - _GAP_MARGIN_S, end + _GAP_MARGIN_S], time, np.cumsum(~seen))
    status[after > before] = "with a gap"
    if (steady := status == STEADY).any():
        ratio = (end - start) / np.median((end - start)[steady])
        status[steady & (np.abs(ratio - 1) > _USUAL_DURATION)] = UNUSUAL
    rows, curves = np.flatnonzero(status == STEADY), {}
    if pairs == "all" and len(rows) > MOST_CYCLES:
        rows = rows[np.linspace(0, len(rows) - 1, MOST_CYCLES).round().astype(int)]
    among = _pairs_among(rows, pairs)
    if len(rows) >= fewest and (among is None or among.size):
        chosen = Strides(start[rows], end[rows], "cycles")
        curves = {k: chosen.curves(time, v, POINTS + 1)[:, :-1] for k, v in signals.items()}
        # Peaks can be found in anything; only in cyclic movement are the cycles alike.
        # Tremor differs from one to the next, and is smoothed away for this test.
        shapes = blurred(next(iter(curves.values())).T, POINTS, _SHAPE_BLUR, "wrap").T
        if not np.median(np.diagonal(np.corrcoef(shapes), 1)) > _ALIKE:
            status[status == STEADY], curves = UNLIKE, {}
    return CycleSet(lead, start, end, tuple(status), curves, rows, among)


def signal_cycles(
    signals: Mapping[str, Floats], rate_hz: float, starts_s: Floats | None, pairs: Pairs
) -> CycleSet:
    """The cycles of signals with gaps. Without their starts, the first signal gives them."""
    values = np.column_stack(list(signals.values()))
    if (seen := is_seen(values)).sum() < 30:
        raise InputError("The signals have fewer than 30 samples: too few for cycles.")
    whole = bridged(values).T
    starts = np.unique(cycle_starts(whole[0], rate_hz) if starts_s is None else starts_s)
    starts = starts[(starts >= 0) & (starts <= (len(values) - 1) / rate_hz)]
    return cycle_set(dict(zip(signals, whole, strict=True)), seen, rate_hz, starts, pairs)


def normalised_cycles(signals: Mapping[str, Floats], pairs: Pairs) -> CycleSet:
    """For signals that are already cut into cycles, (cycles, points) from contact to contact."""
    first = next(iter(signals.values()))
    if any(len(cycles) != len(first) for cycles in signals.values()):
        raise InputError(f"{listed(signals)} have different numbers of cycles. Choose one.")
    rows, untimed = np.arange(len(first)), np.full(len(first), np.nan)
    curves = {k: stretched(v, POINTS + 1)[:, :-1] for k, v in signals.items() if len(v) > 1}
    steady, among = (STEADY,) * len(rows), _pairs_among(rows, pairs)
    return CycleSet(first.ravel(), untimed, untimed, steady, curves, rows, among)


def _pairs_among(numbers: Ints, pairs: Pairs) -> Ints | None:
    first = np.flatnonzero(np.diff(numbers) == 1)
    return None if pairs == "all" else np.array([first, first + 1])


def cautions(sets: Mapping[str, CycleSet], timed_test: bool = False) -> tuple[Notice, ...]:
    """What there is to say of the cycles. With no result at all, it is raised as an error."""
    notices = [notice for name, one in sets.items() for notice in _set_notices(name, one)]
    if timed_test and any(one.steady.sum() < _FEW_CYCLES for one in sets.values()):
        text = "The straight walk is too short for a reliable A, though not for the phases."
        notices.append(note("few-cycles", f"{text} Viteckova et al. used 7 m each way."))
    if not timed_test and not any(one.curves for one in sets.values()):
        raise InputError(" ".join(notices))
    return tuple(notices)


def _set_notices(name: str, one: CycleSet) -> Iterator[Notice]:
    count, tally = int(one.steady.sum()), f"({name}: {one.tally()})"
    if not one.status or UNLIKE in one.status:
        movement = "walking" if one.events else "repeating movement"
        yield warning("no-cycles", f"No {movement} was found {tally}.")
    elif not one.curves:
        cycles = "cycles" if one.pairs is None else "cycles in a row"
        repair = " `keep_turns` counts strides in turns." if "turning" in one.status else ""
        yield warning("no-cycles", f"Too few steady {cycles} to compare {tally}.{repair}")
    elif count < _FEW_CYCLES or count < len(one.status) / 3:
        yield note("few-cycles", f"Few cycles are steady {tally}, so the median is rough.")
    elif count > len(one.paired):
        yield note("many-cycles", f"{MOST_CYCLES} cycles were paired, evenly spread {tally}.")
    yield from (notice.prefixed(name) for notice in one.notices)
