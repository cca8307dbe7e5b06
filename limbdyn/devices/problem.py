"""Some recordings and a goal: what any device would do for their wearers.

Neither the cuffs nor the joints' stiffness is known, so a design is judged in several scenarios for
each recording, and by the worst of them.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from limbdyn._progress import track
from limbdyn._types import Described, Floats, Record
from limbdyn.devices.case import Case
from limbdyn.devices.cuffs import RIGID, Attachment, attachments
from limbdyn.devices.kinds import ActiveOrthosis
from limbdyn.devices.kinds.passive import Device, Sizes, joint_damping
from limbdyn.devices.linear import ANGLES, COARSE_DETAIL, DETAIL, FINGERTIP, Predictor
from limbdyn.devices.lines import CondensedTremor
from limbdyn.devices.settings import Goal, Measure
from limbdyn.devices.simulation import STILL_M, Replay, Simulation, amplitude_reduction
from limbdyn.devices.stability import Loci, Margins, OpenLoop
from limbdyn.messages import InputError, between, listed
from limbdyn.models.axes import ARM_AXES, AXES, axis_index, segment_of
from limbdyn.models.hardware import Hardware

STIFFNESSES = (1.0, 2.0, 4.0, 8.0)
SHIFTS_HZ = (-1.0, -0.5, 0.0, 0.5, 1.0)
# Treated axes with less than this share of the joints' tremor amplitude hold only noise.
_LEAST_SHARE = 0.005
# Assumed: a fingertip that shakes by this RMS does so for its owner, whatever the joints do.
_SHAKING_M = 0.001
# A default gain has this margin (6 dB), and this one at up to twice the delay.
GAIN_MARGIN, _LATE_MARGIN = 2.0, 1.15
# Assumed: no real controller is surer of its delay than this.
_LEAST_SPARE_S = 0.002
# A tremor is worse when it grows by this share of itself, and by this share of the largest axis's.
_GROWTH, _NOTICEABLE = 0.05, 0.05


class Scenario(NamedTuple):
    """One of the cases, in some cuffs, on joints of some stiffness, perhaps faster or slower."""

    case: int
    attachment: Attachment
    stiffness: float
    shift_hz: float = 0.0
    reflex_gain: float = 0.0


class Build(NamedTuple):
    """A kind of device with all its settings, and a size for each axis.

    ``reduction_percent`` is its least predicted cut, once a search has judged it.
    """

    device: Device
    sizes: Sizes
    reduction_percent: float = 0.0

    def times(self, factor: float) -> "Build":
        return Build(self.device, {axis: factor * size for axis, size in self.sizes.items()})


class Change(Record):
    """RMS tremor as recorded, and with the device by each model."""

    recorded: float
    predicted: float
    simulated: float
    worse: bool


class Outcome(Described):
    """What a design does to one recording, in the worst ``scenario`` of its range.

    Reductions are of amplitude, by the design's measure. ``by_scenario`` holds the predicted ones.
    """

    name: str
    person: str
    scenario: Scenario
    by_scenario: dict[Scenario, float]
    simulated_reduction_percent: float
    fingertip_mm: Change
    angles_deg: dict[str, Change]
    simulation: Simulation
    hardware: Hardware

    @property
    def predicted_reduction_percent(self) -> float:
        return self.by_scenario[self.scenario]

    @property
    def highest_reduction_percent(self) -> float:
        """The best predicted cut. The tremor that it leaves takes the simulation's correction."""
        ratio = (100 - self.simulated_reduction_percent) / (100 - self.predicted_reduction_percent)
        return 100 - (100 - max(self.by_scenario.values())) * ratio

    def rank(self) -> float:
        """The simulated cut, by which outcomes are compared."""
        return -math.inf if self.simulation.ran_away else self.simulated_reduction_percent


class Wearers:
    """The arms that a device must serve, whatever its kind.

    ``cases`` leaves out those in which what is measured does not shake. ``axes`` are those treated,
    or else those to choose among. With ``excerpt_s``, only so much of each is simulated.
    """

    def __init__(self, cases: Sequence[Case], goal: Goal, excerpt_s: float | None = None) -> None:
        self.goal, self.excerpt_s, self.attachments = goal, excerpt_s, attachments(goal)
        for case in cases:
            check_sensed(case, goal.axes)
        sensed = [axis for axis in ARM_AXES if all(axis in case.sensed for case in cases)]
        driven = {a for case in cases for a in (case.driven.axes if case.driven else ARM_AXES)}
        self.axes = tuple(goal.axes or [axis for axis in sensed if axis in driven] or sensed)
        if not self.axes:
            raise InputError("No joint of the arm has a sensor in every recording. Add one.")
        self.shaking, self._condensed = cache(Case.with_stiffness), cache(CondensedTremor)
        self._predictor, self._replay = cache(self._new_predictor), cache(self._new_replay)
        stiffest = (self._predictor(x, self.stiffnesses(x)[-1], 0.0, DETAIL, 0.0) for x in cases)
        recorded = {case: each.recorded for case, each in zip(cases, stiffest, strict=True)}
        moved = [case for case in cases if self._fingertip_shakes(recorded[case])]
        if goal.measure == "hand" and not moved:
            raise InputError(f'In {cases[0].name} the fingertip is still. Use `measure="joint"`.')
        self.measure: Measure = goal.measure or ("hand" if moved else "joint")
        self.cases = tuple(moved if self.measure == "hand" else cases)
        self.measured_axes = self.axes if self.measure == "joint" else ()
        # Which of the mean squares, of the fingertip and of each axis, add up to the measure.
        self.weights = np.append(self.measure == "hand", np.isin(AXES, self.measured_axes)) * 1.0
        for case in cases if self.measure == "joint" else ():
            self._check_shaking(case, recorded[case])
        people = np.array([case.person for case in self.cases])
        hz = np.array([case.band.frequency_hz for case in self.cases])
        self.tremor_hz = float(hz.mean())
        self._personal_hz = [float(hz[people == each].mean()) for each in people]
        self.scenarios = self.varied(self.attachments, wide=goal.robust)

    def stiffnesses(self, case: Case, wide: bool = False) -> list[float]:
        """The plausible ones, in rising order."""
        given = [self.goal.stiffness] if self.goal.stiffness else []
        if wide:
            return sorted({*STIFFNESSES, *given})
        low, high = case.stiffness_range
        return given or sorted({low, high, *(each for each in STIFFNESSES if low < each < high)})

    def varied(self, worn: Iterable[Attachment], wide: bool = False) -> list[Scenario]:
        """The scenarios in these cuffs; if ``wide``, at any stiffness and at other frequencies."""
        return [
            Scenario(index, attachment, stiffness, shift_hz, self.goal.reflex_gain)
            for attachment in worn
            for index, case in enumerate(self.cases)
            for stiffness in self.stiffnesses(case, wide)
            for shift_hz in (SHIFTS_HZ if wide else (0.0,))
        ]

    def free(self, case: Case) -> list[int]:
        """The axes that give way to a device: the anatomical ones with sensors, and the treated."""
        return sorted(map(axis_index, {*ARM_AXES, *self.axes}.intersection(case.sensed)))

    def predictor(self, scenario: Scenario, detail: int = DETAIL) -> Predictor:
        index, _, stiffness, shift_hz, reflex_gain = scenario
        return self._predictor(self.cases[index], stiffness, shift_hz, detail, reflex_gain)

    def replay(self, scenario: Scenario) -> Replay:
        return self._replay(self.cases[scenario.case], *scenario[2:])

    def overall(self, cuts: Floats, scenarios: Sequence[Scenario]) -> Floats:
        """Of (scenarios, ...) cuts, the least; in a cohort, that which the wanted share gets."""
        if self.goal.share_percent == 100:
            return cuts.min(axis=0)
        people = np.array([self.cases[scenario.case].person for scenario in scenarios])
        least = np.sort([cuts[people == person].min(axis=0) for person in set(people)], axis=0)
        return least[-self.goal.served_count(len(least))]

    def served(self, cuts: Floats, scenarios: Sequence[Scenario]) -> float:
        """The percentage of the people whose cuts all reach the target."""
        people = np.array([self.cases[scenario.case].person for scenario in scenarios])
        return 100 * (1 - len(set(people[~(cuts >= self.goal.target_percent)])) / len(set(people)))

    def hardware(self, build: Build, scenarios: Sequence[Scenario]) -> list[Hardware]:
        """What is worn in each scenario."""
        hz = self._personal_hz if build.device.programmable else [self.tremor_hz] * len(self.cases)
        built = {each: build.device.hardware(build.sizes, each) for each in set(hz)}
        pairs = {scenario[:2] for scenario in scenarios}
        worn = {(i, cuffs): cuffs.on(built[hz[i]], self.cases[i].model) for i, cuffs in pairs}
        return [worn[scenario[:2]] for scenario in scenarios]

    def models(
        self, build: Build, scenarios: Sequence[Scenario], detail: int = DETAIL
    ) -> Iterable[tuple[Predictor, Hardware]]:
        predictors = (self.predictor(scenario, detail) for scenario in scenarios)
        return zip(predictors, self.hardware(build, scenarios), strict=True)

    def loads(self, build: Build, scenarios: Sequence[Scenario]) -> dict[str, Floats]:
        """By axis, the hinge's RMS torque in each scenario if nothing clips."""
        rows = [each.joint_torques(worn) for each, worn in self.models(build, scenarios)]
        return {axis: np.array([row.get(axis, 0) for row in rows]) for axis in rows[0]}

    def cuts(self, build: Build, scenarios: Sequence[Scenario], detail: int = DETAIL) -> Floats:
        """The percentage of amplitude that is removed in each scenario."""
        pairs = self.models(build, scenarios, detail)
        squares = np.array([(each.recorded, each.remaining(worn)) for each, worn in pairs])
        return amplitude_reduction(*(squares @ self.weights).T)

    def cut(self, build: Build, scenarios: Sequence[Scenario], detail: int = DETAIL) -> float:
        return float(self.overall(self.cuts(build, scenarios, detail), scenarios))

    def resistance(self, build: Build) -> dict[str, float]:
        """In N·m in the goal's swing, by axis: rigidly attached, and where it is greatest."""
        swing = math.radians(self.goal.swing_deg), self.goal.swing_frequency_hz
        rigid = {each.case: each for each in self.varied([RIGID])}
        models = self.models(build, list(rigid.values()), COARSE_DETAIL)
        return greatest(predictor.resistance(worn, *swing) for predictor, worn in models)

    def simulate(self, build: Build) -> list[Outcome]:
        """Each case in the scenario that is predicted to be its worst.

        The prediction is for an estimator that has settled. On a slower or faster tremor it may
        take longer to settle than the tremor lasts, so the worst at those ends is simulated too.
        """
        predicted = zip(self.scenarios, self.cuts(build, self.scenarios).tolist(), strict=True)
        ranked, outcomes = sorted(predicted, key=lambda pair: pair[1]), []
        for index in track(range(len(self.cases)), "Simulating the design"):
            cuts = {scenario: cut for scenario, cut in ranked if scenario.case == index}
            suspects = [min(cuts, key=cuts.__getitem__)]
            if build.device.programmable and build.sizes:
                ends = (each for each in reversed(cuts) if abs(each.shift_hz) == max(SHIFTS_HZ))
                suspects += {(each.attachment, each.shift_hz): each for each in ends}.values()
            tried = (self._outcome(build, each, cuts) for each in dict.fromkeys(suspects))
            outcomes.append(min(tried, key=Outcome.rank))
        return outcomes

    def _outcome(self, build: Build, scenario: Scenario, cuts: dict[Scenario, float]) -> Outcome:
        """Simulate one of a case's scenarios, whose predicted ``cuts`` are given."""
        ((predictor, worn),), replay = self.models(build, [scenario]), self.replay(scenario)
        case, run = replay.case, replay.run(worn)
        squares = [run.recorded.mean_squares, predictor.remaining(worn), run.worn.mean_squares]
        # Give back the power that is lost by fading each episode in and out.
        whole = sum(np.sum(episode.deviation**2) for episode in case.strongest)
        faded = sum(np.sum(episode.faded**2) for episode in case.strongest)
        before, _, after = sizes = np.sqrt(np.array(squares) * (whole / faded))
        least = _NOTICEABLE * before[ANGLES].max() * np.append(STILL_M, np.ones(len(AXES)))
        worse = after - before > np.maximum(_GROWTH * before, least)
        shown = sizes * np.append(1000, np.full(len(AXES), 180 / np.pi))
        fingertip, *changes = map(Change, *shown.tolist(), worse.tolist())
        angles = {AXES[index]: changes[index] for index in predictor.free}
        cut = run.reduction_percent(self.weights)
        return Outcome(case.name, case.person, scenario, cuts, cut, fingertip, angles, run, worn)

    def weight(self, build: Build) -> float:
        return build.device.hardware(build.sizes, self.tremor_hz).mass_kg

    def margins(self, build: Build, worn: Sequence[Attachment]) -> Margins | None:
        """In any of these cuffs. None if the device has no controller."""
        if self.hardware(build, self.scenarios[:1])[0].controller is None:
            return None
        return Loci(self._loops(build, worn)).margins()

    def tuned(self, build: Build, asked: Device, together: bool = True) -> Build:
        """With the default gains, if none were ``asked`` for: those that keep their margins."""
        axes = list(build.sizes)
        if not (isinstance(asked, ActiveOrthosis) and asked.gain_nms_per_rad is None and axes):
            return build
        nominal = Build(replace(asked, true_delay_ms=None), build.sizes)
        loops = self._loops(nominal, self.attachments)
        spare_s = max(asked.delay_ms / 1000, _LEAST_SPARE_S)

        def allowed(loci: Loci) -> float:
            late = (loci.gain_margin(share * spare_s) for share in (0.5, 1))
            return min(loci.gain_margin() / GAIN_MARGIN, min(late) / _LATE_MARGIN) * (1 - 1e-6)

        # A motor that clips has less gain, so each must also be stable without the others.
        scales = np.array([allowed(Loci(loops, alone=slot)) for slot in range(len(axes))])
        if together and len(axes) > 1:
            scales *= min(allowed(Loci(loops, scales)), 1)
        gains: Any = {axis: x * joint_damping(axis) for axis, x in zip(axes, scales, strict=True)}
        return Build(replace(asked, gain_nms_per_rad=gains), build.sizes)

    def _loops(self, build: Build, worn: Sequence[Attachment]) -> list[OpenLoop]:
        """The wearer may relax or stiffen, whatever the posture."""
        stiffnesses = {STIFFNESSES[0], 3.0, STIFFNESSES[-1], self.goal.stiffness or 1.0}
        every = self.varied(worn)
        scenarios = list(dict.fromkeys(x._replace(stiffness=k) for x in every for k in stiffnesses))
        return [each.loop(x, SHIFTS_HZ[::2]) for each, x in self.models(build, scenarios)]

    def _new_predictor(self, case: Case, stiffness: float, *more: Any) -> Predictor:
        tremor = self._condensed(self.shaking(case, stiffness))
        return Predictor(tremor, self.free(case), stiffness, *more)

    def _new_replay(self, case: Case, stiffness: float, shift_hz: float, reflex: float) -> Replay:
        whole = self.shaking(case, stiffness).faster(shift_hz)
        simulated = whole.excerpt(self.excerpt_s) if self.excerpt_s else whole
        return Replay(simulated, self.free(case), stiffness, reflex)

    def _fingertip_shakes(self, squares: Floats) -> bool:
        size_m, turn = np.sqrt([squares[FINGERTIP], squares[ANGLES].sum()])
        lenient = self.goal.measure == "hand" or size_m > _SHAKING_M
        return bool(size_m > turn * (STILL_M / 4 if lenient else STILL_M))

    def _check_shaking(self, case: Case, squares: Floats) -> None:
        shaking = any(axis in case.tremor.in_angles for axis in self.measured_axes)
        if not shaking or self.weights @ squares < _LEAST_SHARE**2 * squares[ANGLES].sum():
            raise InputError(f"{case.name} has no tremor at {listed(self.axes)}. Change `axes`.")


def greatest(several: Iterable[Mapping[str, float]]) -> dict[str, float]:
    """Each figure's most demanding value."""
    most: dict[str, float] = {}
    for key, value in (item for figures in several for item in figures.items()):
        most[key] = (min if "margin" in key else max)(value, most.get(key, value))
    return most


def slackest(scenarios: Iterable[Scenario]) -> Scenario:
    """Where motors disturb a movement most: slack joints give way, and firm cuffs do not."""
    return min(scenarios, key=lambda x: (x.stiffness, abs(x.shift_hz), -x.attachment.factor))


def conditions(goal: Goal, scenarios: Collection[Scenario]) -> str:
    """What a range of cuts spans."""
    worn = sorted((each.attachment for each in scenarios), key=lambda each: each.factor)
    names = " to ".join(dict.fromkeys(each.name for each in worn))
    given = goal.mount_n_per_m or not isinstance(goal.cuff, str | None)
    cuffs = "with the given cuffs" if given else f"with {names} cuffs"
    stiffnesses = [each.stiffness for each in scenarios]
    times = between(min(stiffnesses), max(stiffnesses))
    joints = "relaxed joints" if times == "1" else f"joints {times} times as stiff as relaxed"
    drift = ", and a tremor up to 1 Hz slower or faster" if goal.robust else ""
    return f"{cuffs}, on {joints}{drift}"


def check_sensed(case: Case, axes: Sequence[str]) -> None:
    if missing := [axis for axis in axes if axis not in case.sensed]:
        text = f"{case.name} has no {segment_of(missing[0])} sensor, which {missing[0]} needs."
        raise InputError(f"{text} Add it, or treat other axes.")
