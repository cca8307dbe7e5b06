"""A whole design: chosen on the linear model, then simulated and tried off its assumptions."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple, replace
from typing import NamedTuple

import numpy as np

from limbdyn._progress import step, track
from limbdyn._types import Described
from limbdyn.devices.cuffs import FIRM, NAMED, RIGID, SOFT, Attachment, stiffnesses
from limbdyn.devices.kinds import KINDS
from limbdyn.devices.kinds.passive import Device
from limbdyn.devices.problem import Build, Outcome, Scenario, Wearers, conditions, greatest
from limbdyn.devices.ratings import Figures, Movement, Rating
from limbdyn.devices.search import IDLE, WORTH, Search
from limbdyn.devices.settings import Goal, Measure
from limbdyn.devices.stability import Margins
from limbdyn.dynamics.control import USUAL_REFLEX_GAIN
from limbdyn.models.hardware import Hardware

# How often a design may be enlarged after the simulation, and the points that it aims beyond.
_RESIZES, _BEYOND = 3, 0.1
# Assumed: it aims at this multiple of the shortfall, and the simulation gains at least this share.
_OVERSHOOT, _LEAST_SLOPE = 1.15, 0.2
# The least cuff keeps this share of the rigid cut. It is sought among these multiples of soft.
_KEPT_SHARE, _CUFF_FACTORS = 0.9, 2 ** np.arange(-2, 5.1, 1)


class Variation(NamedTuple):
    """The predicted cut on joints of some stiffness, with a faster or slower tremor."""

    stiffness: float
    shift_hz: float
    reduction_percent: float


class TradeOff(NamedTuple):
    """The design at a multiple of its size. Resistance is summed over the axes."""

    multiple: float
    reduction_percent: float
    resistance_nm: float
    served_percent: float


class Design(Described):
    """A sized device, and what it does. Reductions are percentages of RMS amplitude.

    Each is the least over the range of cuffs and joint stiffness, in the recording where it is
    least, or in a cohort for the last person of the wanted share. A prediction is NaN where the
    controller is unstable.

    Attributes
    ----------
    device : Device
        With the settings that the search found.
    sizes : dict
        By axis, in ``device.unit``.
    specification : dict
        Figures to build from, by axis or part. Their names end in their units.
    by_count : tuple of Build
        The most that the search could remove with one axis, with at most two, and so on.
    unlimited : Build or None
        If the target is out of reach, the most without the limits on a wearable device.
    other_kinds : dict
        If the target is out of reach, the most that each other kind is predicted to remove.
    harmful_percent : float or None
        If the search's choice was dropped for worsening the simulated tremor, its cut.
    resistance_nm : dict
        The device's peak torque while each axis alone makes the goal's swing.
    cuff_reduction_percent : dict
        Predicted behind "soft", "firm" and "rigid" cuffs.
    cuff_curve : tuple of (float, float)
        The predicted cut against a multiple of the soft cuffs' stiffness.
    worst_reduction_percent : float
        The least of the ``variations``, with soft and firm cuffs too if none were stated.
    reflex_reduction_percent, idle_reduction_percent : float
        Predicted with a stretch reflex; and for its housings and rotors with no working parts.
    ballast_axes : tuple of str
        Those whose working part adds under a point to what their housing does by its weight.
    static_load_nm : dict
        The moment of its weight about each joint of a level arm.
    margins : Margins or None
        Of its controller, if it has one.
    """

    device: Device
    goal: Goal
    measure: Measure
    measured_axes: tuple[str, ...]
    tremor_hz: float
    sizes: dict[str, float]
    mass_kg: float
    specification: dict[str, dict[str, float]]
    outcomes: tuple[Outcome, ...]
    stable: bool
    margins: Margins | None
    resistance_nm: dict[str, float]
    static_load_nm: dict[str, float]
    cuff_reduction_percent: dict[str, float]
    cuff_curve: tuple[tuple[float, float], ...]
    variations: tuple[Variation, ...]
    worst_reduction_percent: float
    reflex_reduction_percent: float
    idle_reduction_percent: float
    ballast_axes: tuple[str, ...]
    trade_off: tuple[TradeOff, ...] = ()
    by_count: tuple[Build, ...] = ()
    unlimited: Build | None = None
    other_kinds: dict[str, float] | None = None
    harmful_percent: float | None = None

    @property
    def best(self) -> Build | None:
        """The most that the search could remove; None if the sizes were given."""
        return self.by_count[-1] if self.by_count else None

    @property
    def weakest(self) -> Outcome:
        """The recording on which the device does least in the simulation."""
        return _deciding(self.outcomes, self.goal)

    @property
    def hardware(self) -> Hardware:
        """The device in its worst cuffs, for the ``hardware`` of :func:`simulate`."""
        return self.weakest.hardware

    @property
    def predicted_reduction_percent(self) -> float:
        return self.weakest.predicted_reduction_percent if self.stable else math.nan

    @property
    def simulated_reduction_percent(self) -> float:
        return self.weakest.simulated_reduction_percent

    @property
    def range_percent(self) -> tuple[float, float]:
        """The headline: from the simulated cut in the worst scenario to that in the best."""
        return self.simulated_reduction_percent, self.weakest.highest_reduction_percent

    @property
    def replay_error_percent(self) -> float:
        """How far the simulation with no device is from the recorded tremor."""
        return max(outcome.simulation.replay_error_percent for outcome in self.outcomes)

    @property
    def target_reached(self) -> bool:
        """In the simulation, at the low end of the range, and with a stable controller."""
        return self.serves(self.weakest)

    def serves(self, outcome: Outcome) -> bool:
        return self.stable and outcome.simulated_reduction_percent >= self.goal.target_percent

    @property
    def served_percent(self) -> float:
        """The share of the people whom it serves in all their recordings."""
        return 100 * float(np.mean([*map(self.serves, by_person(self.outcomes))]))

    @property
    def treated_axes(self) -> list[str]:
        return [axis for axis, size in self.sizes.items() if size]

    @property
    def worse_axes(self) -> tuple[str, ...]:
        changes = (item for outcome in self.outcomes for item in outcome.angles_deg.items())
        return tuple(dict.fromkeys(axis for axis, change in changes if change.worse))

    @property
    def supply_power_w(self) -> float:
        """The mean power in tremor, without electronics; NaN if that is not known."""
        unknown = 0.0 if self.margins is None else math.nan
        return sum(each.get("supply_power_w", unknown) for each in self.specification.values())

    @property
    def ranges_percent(self) -> dict[str, tuple[float, float]]:
        """The headline, and the ends of the ``variations``: at the recorded frequency, at the
        stiffness that is worst for the design, and over all."""
        worst = self.weakest.scenario.stiffness
        nearest = min((v.stiffness for v in self.variations), key=lambda each: abs(each - worst))
        return {
            "headline": self.range_percent,
            "over_stiffness": _range([v for v in self.variations if v.shift_hz == 0]),
            "over_frequency": _range([v for v in self.variations if v.stiffness == nearest]),
            "over_both": _range(self.variations),
        }

    @property
    def conditions(self) -> str:
        return conditions(self.goal, self.weakest.by_scenario)

    def column(self, key: str) -> dict[str, float]:
        """One figure of the specification, by axis or part."""
        return {name: each[key] for name, each in self.specification.items() if key in each}


def by_person(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Each person's recording on which the device does least, in the order of the people."""
    people = dict.fromkeys(outcome.person for outcome in outcomes)
    return [min((x for x in outcomes if x.person == person), key=Outcome.rank) for person in people]


def design_device(
    wearers: Wearers, device: Device, movements: Sequence[Movement] = (), brief: bool = False
) -> Design:
    """One device for all the wearers, rated for these voluntary movements too.

    A ``brief`` design has no trade-offs or alternatives.
    """
    goal = wearers.goal
    if goal.sizes:
        given = Build(device, {axis: size for axis, size in goal.sizes.items() if size})
        build = wearers.tuned(given, device)
        design = _described(wearers, build, wearers.simulate(build), movements)
    else:
        search = Search(wearers, device)
        build, outcomes = _chosen(wearers, search)
        cut, harmful = _deciding(outcomes, goal).rank(), None
        # A gain that the user gave may be unstable, which is the better thing to report.
        if build.sizes and cut <= 0 and _is_stable(wearers.margins(build, wearers.attachments)):
            build, harmful = Build(device, {}), cut
            outcomes = wearers.simulate(build)
        if not brief:
            search.count_axes()
        design = _described(wearers, build, outcomes, movements)
        design = replace(design, by_count=tuple(search.leaders), harmful_percent=harmful)
    if brief or not design.stable:
        return design
    design = replace(design, trade_off=tuple(_trade_off(wearers, build)))
    if goal.sizes or design.target_reached:
        return design
    others = {name: kind() for name, kind in KINDS.items() if kind is not type(device)}
    most = {
        name: Search(wearers, other).most(1).reduction_percent
        for name, other in track(others.items(), "Trying other kinds", len(others))
    }
    unlimited = Search(wearers, device, limited=False).most(1)
    return replace(design, unlimited=unlimited, other_kinds=most)


def _chosen(wearers: Wearers, search: Search) -> tuple[Build, list[Outcome]]:
    """A design that reaches the target only in the prediction is made larger."""
    goal, before = wearers.goal, None
    with step("Sizing"):
        build = search.choose(goal.target_percent + _BEYOND)
    outcomes = wearers.simulate(build)
    for _ in range(_RESIZES):
        predicted = wearers.cut(build, wearers.scenarios)
        short = goal.target_percent - _deciding(outcomes, goal).simulated_reduction_percent
        if not short > 0 or predicted < goal.target_percent:
            break
        # The simulation may gain less than a point for each point of the prediction.
        slope = (before[1] - short) / max(predicted - before[0], _BEYOND) if before else 1
        aim = predicted + _OVERSHOOT * short / min(max(slope, _LEAST_SLOPE), 1)
        before, earlier = (predicted, short), build
        with step("Resizing after the simulation"):
            build = search.choose(aim + _BEYOND, near_best=_BEYOND)
        if build[:2] == earlier[:2]:
            break
        outcomes = wearers.simulate(build)
    return build, outcomes


def _described(
    wearers: Wearers, build: Build, outcomes: Sequence[Outcome], movements: Sequence[Movement]
) -> Design:
    goal, device, sizes = wearers.goal, build.device, build.sizes
    margins = {x: wearers.margins(build, [x]) for x in {*wearers.attachments, *NAMED.values()}}
    ranged = [astuple(each) for each in map(margins.get, wearers.attachments) if each]
    least = Margins(*np.min(ranged, axis=0).tolist()) if ranged else None
    bounded = [each for each in outcomes if not each.simulation.ran_away]

    def cut(among: Sequence[Scenario], other: Build = build) -> float:
        stable = all(_is_stable(margins.get(each.attachment)) for each in among)
        return wearers.cut(other, among) if stable else math.nan

    wide = wearers.varied(wearers.attachments, wide=True)
    variations = tuple(
        Variation(*key, cut([each for each in wide if each[2:4] == key]))
        for key in dict.fromkeys(each[2:4] for each in wide)
    )
    named = {name: cut(wearers.varied([each])) for name, each in NAMED.items()}
    # A gain that suits the range may be unstable outside it, so a controller gets no curve.
    factors = _CUFF_FACTORS.tolist() if sizes and not least else []
    curve = tuple((factor, cut(wearers.varied([Attachment(factor)]))) for factor in factors)
    parts: list[Figures] = [{axis: {} for axis in sizes}]
    parts += [device.describe(sizes, wearers.tremor_hz)] if sizes else []
    parts += [x for each in bounded for x in Rating(wearers, build, each, movements).figures]
    parts.append(_least_cuffs(wearers, build, curve, named["rigid"]))
    names = dict.fromkeys(name for each in parts for name in each)
    specification = {name: greatest(each.get(name, {}) for each in parts) for name in names}
    swung = {axis: specification[axis].get("swing_torque_nm", 0) for axis in sizes if least}
    worst, reflex = [each.scenario for each in outcomes], goal.reflex_gain or USUAL_REFLEX_GAIN
    loosened = wearers.varied([SOFT, FIRM], wide=True) if wearers.attachments == [RIGID] else []
    scenarios, housed = wearers.scenarios, sizes if device.housing_kg and len(sizes) > 1 else {}
    idled = {a: cut(scenarios, Build(device, {**sizes, a: IDLE * x})) for a, x in housed.items()}
    working = cut(scenarios) if idled else math.nan
    several = loosened or len(outcomes) > 1
    return Design(
        device=device,
        goal=goal,
        measure=wearers.measure,
        measured_axes=wearers.measured_axes,
        tremor_hz=wearers.tremor_hz,
        sizes=dict.fromkeys(goal.axes, 0.0) | {axis: float(x) for axis, x in sizes.items()},
        mass_kg=wearers.weight(build),
        specification=specification,
        outcomes=tuple(outcomes),
        stable=_is_stable(least) and len(bounded) == len(outcomes),
        margins=least,
        resistance_nm=greatest([wearers.resistance(build), swung]),
        static_load_nm=greatest(outcomes[0].hardware.static_loads(x.model) for x in wearers.cases),
        cuff_reduction_percent=named,
        cuff_curve=curve,
        variations=variations,
        worst_reduction_percent=cut(wide + loosened) if several else _range(variations)[0],
        reflex_reduction_percent=cut([each._replace(reflex_gain=reflex) for each in worst]),
        idle_reduction_percent=cut(worst, build.times(IDLE)),
        ballast_axes=tuple(axis for axis, x in idled.items() if x > working - WORTH),
    )


def _least_cuffs(
    wearers: Wearers, build: Build, curve: Sequence[tuple[float, float]], rigid: float
) -> Figures:
    """The softest cuffs, in the soft ones' proportions, down to which the cut is mostly kept."""
    if not (curve and rigid > 0 and curve[-1][1] >= _KEPT_SHARE * rigid):
        return {axis: {"least_cuff_nm_per_rad": math.nan} for axis in build.sizes}
    factors, cuts = np.transpose(curve)
    kept = np.minimum.accumulate(cuts[::-1])[::-1]
    least = Attachment(2 ** float(np.interp(_KEPT_SHARE * rigid, kept, np.log2(factors))))
    (worn,) = wearers.hardware(build, wearers.varied([least])[:1])
    holds = stiffnesses(worn, wearers.cases[0].model)
    return {name: {f"least_{key}": x for key, x in each.items()} for name, each in holds.items()}


def _trade_off(wearers: Wearers, build: Build) -> Iterator[TradeOff]:
    device, people = build.device, {case.person for case in wearers.cases}
    room = [(device.max_size or device.limit(axis)) / size for axis, size in build.sizes.items()]
    multiples = 2 ** np.arange(-4, 4.1, 0.5 if len(people) == 1 else 0.125)
    for multiple in multiples[multiples <= max(min(room), 1)].tolist() if room else ():
        cuts = wearers.cuts(build.times(multiple), wearers.scenarios), wearers.scenarios
        resistance = sum(wearers.resistance(build.times(multiple)).values())
        yield TradeOff(multiple, float(wearers.overall(*cuts)), resistance, wearers.served(*cuts))


def _is_stable(margins: Margins | None) -> bool:
    return margins is None or margins.stable


def _deciding(outcomes: Sequence[Outcome], goal: Goal) -> Outcome:
    """The recording whose cut the wanted share of the people get at least, in all of theirs."""
    people = sorted(by_person(outcomes), key=Outcome.rank)
    return people[-goal.served_count(len(people))]


def _range(variations: Sequence[Variation]) -> tuple[float, float]:
    values = [variation.reduction_percent for variation in variations]
    return min(values), max(values)
