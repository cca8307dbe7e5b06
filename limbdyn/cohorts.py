"""Sizing a device for a cohort: the rows of a manifest, or a synthetic population."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from limbdyn._progress import track
from limbdyn._types import PathLike
from limbdyn.devices.analysis import Request, named_trials
from limbdyn.devices.problem import check_sensed
from limbdyn.devices.results import CohortSizing
from limbdyn.devices.settings import Goal, SizingSettings
from limbdyn.devices.sources import Subject, Trial, open_subject
from limbdyn.io.tasks import Part
from limbdyn.messages import InputError, warning
from limbdyn.settings import takes
from limbdyn.study.manifest import Manifest, Row, read_manifest
from limbdyn.synth.arm.scoring import estimate_trial
from limbdyn.synth.arm.trial import synthesise_arm
from limbdyn.synth.dataset.population import Draw, Population, draw_recordings, read_population
from limbdyn.torques.settings import Setup
from limbdyn.torques.setup import make_setup

_SHARE_PERCENT = 80.0


class _Member(NamedTuple):
    """One recording of one person. It is opened in its turn, so that only one is held whole."""

    person: str
    name: str
    open: Callable[[], Trial]


@takes(SizingSettings, but=("tremor_deg", "frequency_hz", "tasks"))
def size_cohort(
    cohort: PathLike | Population | Mapping[str, Any], *, given: Mapping[str, Any]
) -> CohortSizing:
    """Find the smallest device that reaches the target in a share of some people, by default 80%.

    Everyone wears the same sizes and tuning. Only an active device's estimator is set to each
    person's own tremor frequency. A person is served if all their recordings with tremor are.

    Parameters
    ----------
    cohort : path, Population or mapping
        A manifest, as :func:`run_batch` reads it; a population as :func:`make_dataset` takes it,
        which is simulated; or each person's recordings under their name. The rows of a manifest
        that have the same ``subject`` are one person's, and its columns override the keywords.

    Returns
    -------
    CohortSizing
        With a ``controller``, a :class:`ControllerTrial`. A recording that cannot be read is left
        out, with a warning.

    Examples
    --------
    >>> people = {"subjects": 2, "recording": {"duration_s": 6}, "task": {"kind": "posture"}}
    >>> size_cohort(people, share=50, target=25, axes="XHa", measure="joint").design.served_percent
    50.0
    """
    request, notices = Request({"share_percent": _SHARE_PERCENT, **given}), []
    shared, origin = request.reading, Path(cohort) if isinstance(cohort, str | Path) else None
    if origin and origin.suffix.lower() != ".toml":
        options = [option for name, option in Setup.options().items() if name != "tasks"]
        manifest = read_manifest(origin, options, "size")
        members, notices = list(_listed(manifest, shared)), list(manifest.notices)
    elif isinstance(cohort, Mapping) and not isinstance(cohort.get("subjects"), int):
        members = list(_named(cohort, shared))
    elif isinstance(cohort, str | Path | Mapping | Population):
        members = _drawn(cohort, shared)
    else:
        raise InputError("`cohort` takes a manifest, a population, or recordings by person.")
    setups, read, left_out = [], {}, {}
    span = Part(spans=(shared["time"],) if "time" in shared else ())
    for person, name, opened in track(members, "Recordings"):
        try:
            source = opened()
            subject = open_subject(name, source, request.statement, request.goal.axes)(span)
            read[name] = _as_member(subject, person, request.goal)
            setups += [source] if isinstance(source, Setup) else []
        except InputError as error:
            left_out[name] = str(error)
    refused = [warning("left_out", f"{x} is left out: {why}", x) for x, why in left_out.items()]
    if not read:
        raise InputError(f"No recording of the cohort can be used. {''.join(refused[:1])}".strip())
    people = tuple(dict.fromkeys(member.person for member in members))
    known = {"setups": (*setups,), "origin": origin, "people": people, "left_out": left_out}
    return request.answer(read, notices=notices + refused, part=span, **known)


def _as_member(subject: Subject, person: str, goal: Goal) -> Subject:
    """Someone with no tremor in the angles that are measured has none to remove."""
    if case := subject.case:
        check_sensed(case, goal.axes)
        still = goal.axes and not any(axis in case.tremor.in_angles for axis in goal.axes)
        case = None if still and goal.measure == "joint" else replace(case, person=person)
    movements = tuple(replace(each, person=person) for each in subject.movements)
    return subject._replace(case=case, movements=movements)


def _named(cohort: Mapping[str, Any], shared: Mapping[str, Any]) -> Iterator[_Member]:
    for person, given in cohort.items():
        trials = named_trials(given if isinstance(given, list | tuple) else [given], shared)
        for name, trial in trials.items():
            label = f"{person}, {name}" if len(trials) > 1 else str(person)
            yield _Member(str(person), label, partial(lambda opened: opened, trial))


def _drawn(cohort: Any, shared: Mapping[str, Any]) -> list[_Member]:
    population = cohort if isinstance(cohort, Population) else read_population(cohort)
    if not population.has_arm:
        raise InputError("The population only walks. Give it a [tremor] section.")
    if idle := [name for name in shared if name != "time"]:
        raise InputError(f"`{idle[0]}` does not apply to a population. Set it in the population.")
    return [_Member(d.subject, d.name, partial(_simulated, d)) for d in draw_recordings(population)]


def _simulated(draw: Draw) -> Trial:
    return estimate_trial(synthesise_arm(**draw.arm()))


def _listed(manifest: Manifest, shared: Mapping[str, Any]) -> Iterator[_Member]:
    def setup(row: Row) -> Setup:
        return make_setup(*manifest.files(row), **manifest.settings(row, shared))

    files = [row.files for row in manifest.rows]
    for row in manifest.rows:
        unique = row.files and files.count(row.files) == 1
        name = row.files if unique else f"{row.files} (line {row.line})".strip()
        yield _Member(row.label(manifest.subject_column) or name, name, partial(setup, row))
