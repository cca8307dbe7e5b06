"""The fewest axes, and the smallest sizes, that reach a target.

More is not always better: past some size a device passes the tremor on to other joints. So every
set of axes is first screened on a grid of sizes, and only the best few are refined.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby, product
from operator import attrgetter
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize

from limbdyn._types import Floats, Ints
from limbdyn.devices.kinds.passive import Device
from limbdyn.devices.linear import COARSE_DETAIL, DETAIL, FAIR_DETAIL
from limbdyn.devices.problem import Build, Wearers
from limbdyn.devices.simulation import amplitude_reduction

# A size at this share of its limit does nothing.
IDLE = 1e-6
# The grid, in shares of each axis's limit. After it come an idle part, and no part at all.
_SHARES = (1, 0.6, 0.3, 0.12, 0.04, 0.012, 0.003, IDLE)
_IDLE_LEVEL, _ABSENT = len(_SHARES) - 1, len(_SHARES)
# In points of reduction: what an axis must add, how far the grid may be off, and a solver's slack.
WORTH, _GRID_ERROR, _SLACK = 1.0, 5.0, 0.005
# An unreachable target is replaced by the best cut less this, since the last point can take ten
# times the size.
NEAR_BEST = 1.0
_REFINED, _ROUNDS = 2, 4
_removed = attrgetter("reduction_percent")
_SOLVER: dict[str, Any] = {"method": "SLSQP", "options": {"maxiter": 20, "ftol": 5e-3, "eps": 1e-2}}


class Search:
    """``leaders`` are the best candidates with one axis, with at most two, and so on.

    Unless ``limited`` is false, it keeps to the limits on resistance and weight. An axis takes a
    share of each limit that is fixed, for its housing, and one in proportion to its size.
    """

    def __init__(self, wearers: Wearers, asked: Device, limited: bool = True) -> None:
        self._wearers, self._asked, goal = wearers, asked, wearers.goal
        self.axes = tuple(goal.axes or asked.places(wearers.axes))
        self._open = asked.open_settings(wearers.tremor_hz, goal.wearable and limited)
        middles = (values[(len(values) - 1) // 2] for values in self._open.values())
        every = Build(self._set(asked, middles), dict.fromkeys(self.axes, 1.0))
        device = wearers.tuned(every, asked, together=False).device
        self._set_limits(device, limited)
        # The softest cuffs, on the slackest and the stiffest joints, are usually the worst.
        soft = wearers.varied(wearers.attachments[:1])
        ends = ({each.case: each for each in order}.values() for order in (soft, soft[::-1]))
        self._watched = list(dict.fromkeys(each for end in ends for each in end))
        self._ranks = self._screened(device)
        if self._open and self._ranks:
            sizes, grid = max(self._ranks, key=_merit).sizes, product(*self._open.values())
            builds = (Build(self._set(device, values), sizes) for values in grid)
            scanned = max(builds, key=lambda each: wearers.cut(each, self._watched, COARSE_DETAIL))
            self._ranks = self._screened(scanned.device)
        self.leaders = [Build(device, {})] * len(self.axes)
        self._strongest = cache(self._strengthened)

    def most(self, tries: int = _REFINED) -> Build:
        """The most that can be removed, with no axis that adds too little."""
        order = sorted(range(len(self._ranks)), key=lambda index: -_merit(self._ranks[index]))
        top = max(map(_merit, self._ranks), default=0)
        near = [index for index in order[:tries] if _merit(self._ranks[index]) > top - WORTH]
        return max(map(self._strongest, near), key=_merit, default=self.leaders[-1])

    def choose(self, aim: float, near_best: float = NEAR_BEST) -> Build:
        """The smallest design that reaches the aim, or else comes near the best."""
        near = [i for i, x in enumerate(self._ranks) if x.reduction_percent > aim - _GRID_ERROR]
        for _, sets in groupby(near, key=lambda index: len(self._ranks[index].sizes)):
            enough = [x for x in map(self._strongest, sets) if x.reduction_percent >= aim + _SLACK]
            if enough:
                return min((self.smallest(each, aim) for each in enough), key=_total)
        most = self.most()
        if most.reduction_percent <= near_best:
            return Build(most.device, {})
        reached = most.reduction_percent >= aim + _SLACK
        return self.smallest(most, aim if reached else most.reduction_percent - near_best)

    def count_axes(self) -> None:
        """Fill in the ``leaders`` that the choice did not need."""
        for each in {len(each.sizes): each for each in self._ranks[::-1]}.values():
            if each.reduction_percent > self.leaders[len(each.sizes) - 1].reduction_percent + WORTH:
                self._judge(self._wearers.tuned(each, self._asked))

    def smallest(self, enough: Build, aim: float) -> Build:
        """The least total size that reaches the aim, given a build that does."""
        clips = self._wearers.hardware(enough, self._watched[:1])[0].controller is not None
        if clips:
            # Motors that begin to clip together, and that do not at ten times their RMS torque.
            loads = self._wearers.loads(enough, self._watched)
            rms = {axis: loads[axis].max() for axis in enough.sizes}
            enough = self.scaled(Build(enough.device, rms), 10)
        for _ in range(_ROUNDS):
            least, watched = self._shrunk(enough, aim), len(self._watched)
            if (len(least.sizes) > 1 or self._open) and not clips:
                balanced = self._shrunk(self._solved(least, aim), aim)
                if self._cut(balanced) >= aim and _total(balanced) < _total(least):
                    least = balanced
            self._judge(least)
            if len(self._watched) == watched:
                return least
        return enough

    def scaled(self, build: Build, factor: float) -> Build:
        """Each size times a factor, as far as the limits allow."""
        slots = [self.axes.index(axis) for axis in build.sizes]
        sizes = np.minimum(factor * np.array([*build.sizes.values()]), self.limits[slots])
        room = np.maximum(self._allowed - self._fixed[slots].sum(axis=0), IDLE)
        sizes /= max(float((sizes @ self._slopes[slots] / room).max()), 1)
        return Build(build.device, dict(zip(build.sizes, sizes.tolist(), strict=True)))

    def _set_limits(self, device: Device, limited: bool) -> None:
        wearers, goal = self._wearers, self._wearers.goal
        usual = goal.wearable and device.max_size is None

        def shares(axis: str, size: float) -> list[float]:
            build = Build(device, {axis: size})
            resisted = wearers.resistance(build).items()
            felt = [nm / goal.resistance_limit(each, usual) for each, nm in resisted]
            return [*felt, wearers.weight(build) / goal.weight_limit(usual)]

        most = np.array([device.max_size or device.limit(axis) for axis in self.axes])
        fixed, full = (np.array([*map(shares, self.axes, x * most)]) for x in (IDLE, 1))
        if not limited:
            fixed = full = np.zeros_like(full)
        # Parts add as vectors, so this straight line errs on the safe side.
        self._fixed, self._slopes = fixed, np.maximum(full - fixed, 0) / most[:, None]
        # What no size can mend, such as a motor's drag, is left to a warning.
        unavoidable = fixed.sum(axis=0) if goal.axes else fixed.min(axis=0)
        self._allowed = np.where(unavoidable < 1, 1, 1 + unavoidable)
        room = np.maximum(self._allowed - fixed, IDLE)
        self.limits = np.minimum(most, (room / (self._slopes + 1e-300)).min(axis=1))

    def _screened(self, device: Device) -> list[Build]:
        """For each number of axes, the best few sets on the grid. A row of levels is a design."""
        cuts, count = self._grid(device), len(self.axes)
        sets = np.array(list(product([False, True], repeat=count))[1:])
        starts = np.where(sets, np.array([0, 2, 4])[:, None, None], _ABSENT)
        first = cuts(starts.reshape(-1, count)).reshape(len(starts), -1)
        starts, first, ranks = starts[first.argmax(axis=0), range(len(sets))], first.max(axis=0), []
        for size in range(1, count + 1):
            rows = np.flatnonzero((sets.sum(axis=1) == size) & np.isfinite(first))
            rows = rows[np.argsort(-first[rows])][: _REFINED + 1 if size <= 3 else 1]
            climbed = [_climb(cuts, starts[row], first[row]) for row in rows]
            for levels, cut in sorted(climbed, key=lambda pair: -pair[1])[:_REFINED]:
                slots = np.flatnonzero(levels != _ABSENT)
                each = np.eye(count, dtype=bool)[slots]
                # Each motor must beat its dead weight. A passive axis need only beat its absence,
                # if the whole device beats its dead weight.
                rivals = np.where(each, _IDLE_LEVEL if device.programmable else _ABSENT, levels)
                idle = np.where(each.any(axis=0), _IDLE_LEVEL, levels)
                if cut - cuts(np.vstack([rivals, idle])).max() >= WORTH:
                    sized = {self.axes[x]: self.limits[x] * _SHARES[levels[x]] for x in slots}
                    ranks.append(Build(device, sized, float(cut)))
        return ranks

    def _grid(self, device: Device) -> Callable[[Ints], Floats]:
        """The cuts of (designs, axes) levels. What the axes add to the arm's stiffness adds up."""
        scenarios, weights = list(self._watched), self._wearers.weights
        plants = [self._wearers.predictor(each, COARSE_DETAIL).spectrum for each in scenarios]
        terms, burdens = [], []
        for (slot, axis), share in product(enumerate(self.axes), _SHARES):
            size = share * float(self.limits[slot])
            models = self._wearers.models(Build(device, {axis: size}), scenarios, COARSE_DETAIL)
            terms.append([np.concatenate(each.added(x, share), axis=-1) for each, x in models])
            burdens.append(self._fixed[slot] + size * self._slopes[slot])
        tables = [np.array(each).view(float) for each in zip(*terms, strict=True)]

        def cuts(levels: Ints) -> Floats:
            chosen = (levels[..., None] == np.arange(len(_SHARES))).reshape(len(levels), -1) * 1.0
            fits = np.all(chosen @ np.array(burdens) <= self._allowed + 1e-9, axis=1)
            each, overall = [], np.full(len(levels), -np.inf)
            for plant, table in zip(plants, tables, strict=True):
                summed = np.tensordot(chosen[fits], table, 1).view(complex)
                change = plant.change(*np.split(summed, [len(plant.free)], axis=-1))
                left = plant.mean_squares(change) @ weights
                each.append(amplitude_reduction(plant.recorded @ weights, left))
            overall[fits] = self._wearers.overall(np.array(each), scenarios)
            return overall

        return cuts

    def _set(self, device: Device, values: Iterable[float]) -> Device:
        """With these values for its open settings."""
        settings: Any = dict(zip(self._open, values, strict=True))
        return replace(device, **settings) if settings else device

    def _strengthened(self, index: int) -> Build:
        """One of the screened sets, at the sizes and settings that remove most."""
        start = self._judge(self._wearers.tuned(self._ranks[index], self._asked))
        if start.device.programmable:
            return self._judge(self.scaled(start, 1 / IDLE))
        for _ in range(_ROUNDS):
            watched = len(self._watched)
            start = max(start, self._judge(self._solved(start)), key=_removed)
            if len(self._watched) == watched:
                break
        return start

    def _solved(self, start: Build, aim: float | None = None) -> Build:
        """Maximise the least cut; or given an aim, minimise the total size that reaches it.

        The variables are the logarithms of the sizes and of the open settings, then the cut / 10.
        """
        slots, count = [self.axes.index(axis) for axis in start.sizes], len(start.sizes)
        values = [*start.sizes.values(), *(getattr(start.device, name) for name in self._open)]
        # An axis that was shrunk to a token would be there for its housing's weight alone.
        least = np.divide(values[:count], 30 if aim is None else 3)
        ends = zip(least, self.limits[slots], strict=True)
        bounds = np.log([*ends, *((each[0], each[-1]) for each in self._open.values())])
        room, total = self._allowed - self._fixed[slots].sum(axis=0), _total(start)

        def built(x: Sequence[float]) -> Build:
            chosen = np.exp(np.clip(x, *bounds.T)).tolist()
            device = self._set(start.device, np.round(chosen[count:], 10).tolist())
            return Build(device, dict(zip(start.sizes, chosen, strict=False)))

        # The cheaper model is made to agree with the full one at the start.
        full, fair = (self._wearers.cuts(start, self._watched, x) for x in (DETAIL, FAIR_DETAIL))
        offsets = full - fair

        @cache
        def cuts(*x: float) -> Floats:
            each = self._wearers.cuts(built(x), self._watched, FAIR_DETAIL) + offsets
            # Those who are not served do not bind.
            return np.maximum(each, self._wearers.overall(each, self._watched)) / 10

        def spare(x: Floats) -> Floats:
            return np.append(cuts(*x[:-1]) - x[-1], room - np.exp(x[:count]) @ self._slopes[slots])

        def loss(x: Floats) -> float:
            return -x[-1] if aim is None else np.exp(x[:count]).sum() / total

        logs = np.log(values)
        level = cuts(*logs).min() if aim is None else (aim + _SLACK) / 10
        limits = [*bounds.tolist(), (None if aim is None else level, None)]
        constraints = {"type": "ineq", "fun": spare}
        solution = minimize(loss, [*logs, level], bounds=limits, constraints=constraints, **_SOLVER)
        return self.scaled(built(np.nan_to_num(solution.x[:-1])), 1)

    def _shrunk(self, build: Build, aim: float) -> Build:
        """The least multiple of a build's sizes that reaches the aim, if any near it does."""

        @cache
        def excess(log: float) -> float:
            return self._cut(self.scaled(build, np.exp(log))) - aim - _SLACK

        high = next((log for log in (0, 0.02, 0.1, 0.5) if excess(log) >= 0), None)
        if high is None:
            return build
        for low in (-0.05, -0.7, -1.5, -3, -5, -7):
            if excess(low) < 0:
                high = brentq(excess, low, high, xtol=1e-4)
                break
            high = low
        return self.scaled(build, np.exp(high))

    def _cut(self, build: Build) -> float:
        return self._wearers.cut(build, self._watched)

    def _judge(self, build: Build) -> Build:
        """In every scenario; each case's worst is watched from then on.

        An axis can be left untreated, so more of them never do worse.
        """
        scenarios = self._wearers.scenarios
        cuts = self._wearers.cuts(build, scenarios)
        worst = {scenarios[row].case: scenarios[row] for row in np.argsort(-cuts)}
        self._watched += [each for each in worst.values() if each not in self._watched]
        judged = build._replace(reduction_percent=float(self._wearers.overall(cuts, scenarios)))
        first = len(build.sizes) - 1
        self.leaders[first:] = (max(each, judged, key=_removed) for each in self.leaders[first:])
        return judged


def _climb(cuts: Callable[[Ints], Floats], levels: Ints, cut: float) -> tuple[Ints, float]:
    """Move one axis at a time by one level of the grid, while that helps."""
    unit = np.eye(len(levels), dtype=int)[levels != _ABSENT]
    while True:
        moves = np.vstack([levels + unit, levels - unit])
        moves = moves[np.all((moves >= 0) & (moves != _IDLE_LEVEL), axis=1)]
        if (tried := cuts(moves)).max() < cut + 10 * _SLACK:
            return levels, cut
        levels, cut = moves[tried.argmax()], tried.max()


def _merit(build: Build) -> float:
    return build.reduction_percent - WORTH * len(build.sizes)


def _total(build: Build) -> float:
    return sum(build.sizes.values())
