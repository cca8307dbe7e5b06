"""From recordings, or a stated tremor, to the specification of a tremor-suppression device."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from limbdyn._progress import track
from limbdyn._types import PathLike
from limbdyn.devices.case import Case
from limbdyn.devices.controller import ControllerTrial, try_controller
from limbdyn.devices.design import design_device
from limbdyn.devices.findings import case_notices, design_notices
from limbdyn.devices.kinds import KINDS, ActiveOrthosis, make_devices
from limbdyn.devices.kinds.passive import Device
from limbdyn.devices.problem import Wearers
from limbdyn.devices.results import CohortSizing, DeviceComparison, ForWearers, Sizing
from limbdyn.devices.settings import Goal, OwnController, SizingSettings, TremorStatement, part
from limbdyn.devices.sources import STATED, Subject, Trial, open_subject, stated_subject
from limbdyn.dynamics.result import TorqueResult
from limbdyn.io.tasks import Part, for_parts
from limbdyn.messages import InputError, Notice, capital, listed, note
from limbdyn.settings import TimeSettings, takes
from limbdyn.torques.read import trial_setups
from limbdyn.torques.result import TorqueAnalysis
from limbdyn.torques.settings import Setup
from limbdyn.torques.setup import make_setup

Solved = TorqueResult | TorqueAnalysis
Source = PathLike | Setup | Solved
# Where many simulations are needed, each takes so much of a recording's tremor.
EXCERPT_S = 15.0
_COHORTS = "cohort", "share_percent"
_BUILT_IN = "estimator", "gain_nms_per_rad", "true_delay_ms", "max_size"


@takes(SizingSettings, but=_COHORTS)
def size_device(
    *sources: Source, setup: PathLike | Setup | None = None, given: Mapping[str, Any]
) -> Sizing:
    """Size one device for one or more recordings, or for a stated tremor.

    Parameters
    ----------
    *sources : path, Setup, TorqueAnalysis or TorqueResult
        Recordings of a whole arm, or of one sensor on the hand or wrist. One with no tremor still
        adds its voluntary movement to the ratings.
    setup : path or Setup, optional
        Settings to start from.

    Returns
    -------
    Sizing
        With a ``controller``, which may also be the function or class itself, a
        :class:`ControllerTrial`. With ``tasks``, a result whose ``.tasks`` holds one for each.
        ``device`` may be a :class:`Device`.

    References
    ----------
    Joint impedance: Davidson and Charles 2017, doi 10.1007/s10439-016-1765-5. Cuff stiffness,
    extrapolated: Schiebl et al. 2025, doi 10.3390/s25154605.

    Examples
    --------
    >>> person = {"height": 1.75, "mass": 70, "tremor_deg": {"XHa": 4}, "frequency_hz": 5}
    >>> design = size_device(**person, target=30).design
    >>> design.target_reached, round(design.sizes["XHa"], 1)
    (True, 0.2)
    """
    return Request(given).for_sources(sources, setup)


@takes(SizingSettings, but=(*_COHORTS, "device", *OwnController.options()))
def compare_devices(
    *sources: Source,
    devices: Sequence[Device | str] = tuple(KINDS),
    setup: PathLike | Setup | None = None,
    given: Mapping[str, Any],
) -> DeviceComparison:
    """Size every kind of device for the same tremor and goal.

    Each is sought on all of the tremor, and simulated on the 15 s that are most like it.

    Parameters
    ----------
    *sources, setup
        As for :func:`size_device`.
    devices : sequence of Device or str
        By default, the five built-in kinds. A device's setting goes to the kinds that have it.

    Returns
    -------
    DeviceComparison

    Examples
    --------
    >>> person = {"height": 1.75, "mass": 70, "tremor_deg": {"XHa": 4}, "frequency_hz": 5}
    >>> both = compare_devices(**person, devices=["damper", "gyroscope"], target=30)
    >>> both.to_frame()["simulated_reduction_percent"].round().to_list()
    [30.0, 30.0]
    """
    request = Request(given, [devices] if isinstance(devices, str | Device) else devices)
    return request.for_sources(sources, setup)


class Request:
    """What the settings ask for, checked before anything is read."""

    def __init__(self, given: Mapping[str, Any], kinds: Sequence[Any] | None = None) -> None:
        self.goal, self.reading = Goal(**part(Goal, given)), part(Setup, given)
        self.statement = TremorStatement(**part(TremorStatement, given))
        self.law = OwnController(**part(OwnController, given))
        programmed = self.law.controller is not None
        asked = given.get("device", "active" if programmed else "damper")
        name = str(asked).strip().lower()
        kinds = tuple(KINDS) if name == "all" else kinds
        self.compares = kinds is not None
        if self.compares and (sized := given.keys() & {"sizes", "max_size"}):
            raise InputError(f"`{min(sized)}` is in one kind's unit. Choose one `device`.")
        if not programmed and (idle := given.keys() & OwnController.options()):
            raise InputError(f"`{min(idle)}` is for a `controller`. Give one, or drop it.")
        if programmed and not (name == "active" or isinstance(asked, ActiveOrthosis)):
            raise InputError("A `controller` drives the active device's motors. Drop `device`.")
        if programmed and (built_in := given.keys() & _BUILT_IN):
            raise InputError(f"`{min(built_in)}` does not apply to your own `controller`. Drop it.")
        self.devices = make_devices([asked] if kinds is None else kinds, given)

    def for_sources(self, sources: Sequence[Source], setup: PathLike | Setup | None) -> Any:
        reading = self.reading | ({} if setup is None else {"setup": setup})
        statement, axes, timing = self.statement, self.goal.axes, part(TimeSettings, reading)
        if statement.tremor_deg:
            if sources or timing:
                raise InputError("A stated `tremor_deg` takes no recording, `time` or `tasks`.")
            setup = replace(make_setup(**reading), files=())
            return self.answer({STATED: stated_subject(setup.model(), statement)}, setups=(setup,))
        if not (sources or reading.keys() & {"setup", "origin", "files"}):
            raise InputError("Give a recording, or a tremor's `tremor_deg` and `frequency_hz`.")
        trials = named_trials(sources, reading)
        setups = tuple(trial for trial in trials.values() if isinstance(trial, Setup))
        opened = {name: open_subject(name, each, statement, axes) for name, each in trials.items()}

        def analyse(span: Part) -> ForWearers:
            read = {name: opened[name](span) for name in track(list(opened), "Recordings")}
            return self.answer(read, setups=setups, part=span)

        alone = len(trials) == len(setups) == 1
        return for_parts(setups[0] if alone else TimeSettings(**timing), analyse)

    def answer(self, read: Mapping[str, Subject], **known: Any) -> Any:
        """The result for those subjects who have tremor. ``known`` are more of its fields."""
        shaking = [each.case for each in read.values() if each.case]
        goal, brief = self._goal_for(shaking), self.compares or self.law.controller is not None
        wearers = Wearers(shaking, goal, EXCERPT_S if brief else None) if shaking else None
        cases = wearers.cases if wearers else ()
        notices = [*(case_notices(wearers) if wearers else ()), *known.pop("notices", ())]
        notices += _source_notices(read, {case.name for case in cases})
        model = (cases[0] if cases else next(iter(read.values()))).model
        known |= {"names": (*read,), "model": model, "cases": cases}
        known |= {"goal": goal, "statement": self.statement}
        if self.law.controller is not None:
            device = cast(ActiveOrthosis, next(iter(self.devices.values())))
            tried = try_controller(wearers, device, self.law) if wearers else {}
            return ControllerTrial(**known, **tried, notices=notices, device=device, law=self.law)
        movements, sizings, by_kind = [x for each in read.values() for x in each.movements], {}, []
        result = CohortSizing if known.get("people") else Sizing
        for name, kind in track(self.devices.items(), "Kinds of device", len(self.devices)):
            design = design_device(wearers, kind, movements, brief) if wearers else None
            said = [*design_notices(design)] if design else []
            sizings[name] = result(**known, notices=said + notices, device=kind, design=design)
            by_kind += [notice.prefixed(capital(kind.name)) for notice in said]
        if not self.compares:
            return sizings[name]
        return DeviceComparison(**known, notices=by_kind + notices, sizings=sizings)

    def _goal_for(self, cases: Sequence[Case]) -> Goal:
        """One sensor knows only its own turn, so that is what is treated and measured."""
        goal, statement = self.goal, self.statement
        assumed: Any = tuple({case.driven.axes[0]: None for case in cases if case.driven})
        if assumed and not statement.tremor_deg:
            return replace(goal, axes=goal.axes or assumed, measure=goal.measure or "joint")
        placed = statement.posture is not None and not statement.tremor_deg
        if cases and (placed or statement.tremor_axis):
            raise InputError(
                "`posture` and `tremor_axis` are for one uncalibrated sensor, and `posture` for a "
                "stated tremor too. Drop them."
            )
        return goal


def named_trials(sources: Sequence[Source], settings: Mapping[str, Any]) -> dict[str, Trial]:
    if other := [
        each for each in sources if not isinstance(each, str | os.PathLike | Setup | Solved)
    ]:
        raise InputError(
            f"A recording cannot be a {type(other[0]).__name__}. Give paths, setups, or what "
            "analyse_torques() or estimate_torques() returned, each as an argument of its own."
        )
    unread = [each for each in sources if not isinstance(each, Solved)]
    solved: Any = [getattr(each, "result", each) for each in sources if isinstance(each, Solved)]
    if solved and not unread and (idle := settings.keys() - TimeSettings.options().keys()):
        raise InputError(f"`{min(idle)}` cannot change torques that are already estimated.")
    trials: dict[str, Any] = trial_setups(unread, settings) if unread or not solved else {}
    return trials | {f"recording {n}": result for n, result in enumerate(solved, len(trials) + 1)}


def _source_notices(read: Mapping[str, Subject], designed_for: set[str]) -> list[Notice]:
    """What several recordings share is said once."""
    if len(read) == 1:
        return list(next(iter(read.values())).notices)
    names: dict[Notice, list[str]] = {}
    for name, subject in read.items():
        why = "The fingertip does not shake" if subject.case else "No tremor was found"
        calm = note("no_tremor", f"{why}, so only its voluntary movement counts.")
        for notice in subject.notices if name in designed_for else (*subject.notices, calm):
            names.setdefault(notice, []).append(name)
    notices = [notice.prefixed(listed(each, most=3)) for notice, each in names.items()]
    cases = [subject.case for subject in read.values() if subject.case]
    if len({case.model for case in cases}) > len({case.person for case in cases}):
        text = "The recordings differ in side, height, mass or load. One device serves all."
        notices.append(note("several_arms", text))
    return notices
