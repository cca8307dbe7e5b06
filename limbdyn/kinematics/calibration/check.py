"""Catch a wrong set-up by trying the alternatives, and name the settings that cure it."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from limbdyn._types import Floats
from limbdyn.kinematics.calibration.joint_limits import SIDEWAYS, THROUGH, TILT, Limit
from limbdyn.kinematics.calibration.plausibility import Evidence, Fit
from limbdyn.kinematics.calibration.poses import POSES, Assumptions, Reading, parse_forward
from limbdyn.messages import Notice, fault, warning
from limbdyn.sensors.sensor import READINGS
from limbdyn.signals.quaternion import DIRECTIONS

ALARM = "CHECK THE SET-UP"
_NAMED = ("side", "pose", "forward")
# In units of Fit.cost: what each changed setting must gain, what counts as about as good, and
# what the accelerometers must gain to raise the alarm alone.
_CHANGE, _TIE, _CONVINCING = 3.0, 2.0, 6.0
_MOST_CHANGES = _MOST_CURES = 3
# A cure must leave this share of the strain: of an impossible posture, and of an unusual one.
# It may pass a limit by so many degrees, in so many of the samples.
_STRAIN_LEFT, _MARGIN_DEG, _SHARE = (1 / 3, 1 / 8), 5.0, 0.015
# Gravity is found with another reading if that leaves this share of the error; ties are this close.
_GRAVITY_LEFT, _GRAVITY_TIE, _GRAVITY_TIE_MS2 = 0.4, 1.2, 0.05
# A forward axis is odd by one unit of cost for each of the second beyond the first, in degrees.
_STEEP_DEG = (35.0, 5.0)
_GRAVITY_FOUND_MS2, _GRAVITY_LOST_MS2 = 0.5, 4.0
# The strain that is worth a doubt: after a pose, and in aligned orientations, often simulated.
# Of 39 trials of healthy people, the highest has 0.22.
_UNUSUAL = (0.3, 1.0)


def setup_alarm(
    evidence: Evidence, given: Assumptions, fitted: Mapping[Limit, Floats] | None = None
) -> Notice | None:
    """A warning, if other settings explain the recording far better.

    ``fitted`` are the arm's excursions once a sloppy pose and the skin are allowed for. If these
    are ordinary, no posture is a symptom; a sideways bend that they lack never is.
    """
    readings = _readings(evidence, given.reading)
    if readings and given.reading not in readings:
        cures = [replace(given, reading=reading) for reading in readings]
        symptom = "the accelerometers do not find gravity where the orientations put it"
        return _alarm(symptom, _choices(given, cures, evidence))
    (current,) = evidence.fits([given], bool(readings))
    beyond, strain = impossible(current.excursions), current.strain
    if fitted is not None:
        strain = min(strain, sum(float(limit.strain(x)) for limit, x in fitted.items()))
        excused = fitted.keys() if strain < _UNUSUAL[0] else {SIDEWAYS}
        beyond = {k: x for k, x in beyond.items() if k not in excused or k in impossible(fitted)}
    if given.pose == "aligned":
        # Simulations let a hanging arm pass through the trunk; a real fault shows elsewhere too.
        beyond.pop(THROUGH, None)
    # Accelerometers give a firmer verdict than an unusual posture does.
    unusual = not current.misfit and strain > _UNUSUAL[given.pose == "aligned"]
    if not (beyond or unusual or current.misfit):
        return None
    fits = _search(evidence, current, bool(readings))
    cures = _best([fit for fit in fits if _convinces(fit, current, bool(beyond), unusual)], given)
    if THROUGH in beyond and not cures:
        cures = [fit.assumptions for fit in fits if _clears_trunk(fit, current)]
    # Aligned segments may face any way in the room, which changes no joint of the arm.
    only_turns = all(replace(cure, heading_rad=given.heading_rad) == given for cure in cures)
    if not cures or (given.pose == "aligned" and only_turns):
        return None
    if unusual and not beyond:
        # A wrong reading does more than make a movement unusual.
        cures = [cure for cure in cures if cure.reading == given.reading or given.pose == "aligned"]
        return _doubt(current, _choices(given, cures, evidence)) if cures else None
    symptom = describe(beyond) or "the accelerometers do not move as the joints of this arm would"
    if TILT in beyond:
        symptom += " (harmless if the subject really lay down)"
    return _alarm(symptom, _choices(given, cures, evidence))


def likely_cure(evidence: Evidence, given: Assumptions) -> str:
    """A sentence on what to try when ``given`` has no heading; empty if nothing stands out."""
    accelerations = given.reading in _readings(evidence, given.reading)
    fits = evidence.fits(list(_neighbours(given, evidence, accelerations)), accelerations)
    cures = _best([fit for fit in fits if not impossible(fit.excursions)], given)
    if not 0 < len(cures) <= _MOST_CURES:
        return ""
    return f" The movement fits best with {_choices(given, cures, evidence)}."


def impossible(
    excursions: Mapping[Limit, Floats], share: float = _SHARE, margin_deg: float = 0.0
) -> dict[Limit, float]:
    """The limits that ``share`` of the samples pass by the margin, with the degrees reached."""
    reached = {limit: np.sort(x)[-1 - int(share * len(x))] for limit, x in excursions.items()}
    return {limit: x for limit, x in reached.items() if x > limit.impossible + margin_deg}


def describe(beyond: Mapping[Limit, float]) -> str:
    """The worst two, in words."""
    worst = sorted(beyond, key=lambda limit: limit.impossible - beyond[limit])[:2]
    return " and ".join(limit.text.format(f"{beyond[limit]:.0f}") for limit in worst)


def _readings(evidence: Evidence, given: Reading) -> list[Reading]:
    """Those that the accelerometers bear out, or just ``given`` if it is among them."""
    if not (errors := evidence.gravity_errors()):
        return []
    error, least = errors[given], min(errors.values())
    if error > _GRAVITY_FOUND_MS2 and least < min(_GRAVITY_LEFT * error, _GRAVITY_LOST_MS2 / 2):
        close = (r for r in errors if errors[r] < _GRAVITY_TIE * least + _GRAVITY_TIE_MS2)
        return sorted(close, key=errors.__getitem__)
    # Accelerations in another unit, or without gravity, fit no reading and are no evidence.
    return [given] if error < _GRAVITY_LOST_MS2 else []


def _search(evidence: Evidence, current: Fit, accelerations: bool) -> list[Fit]:
    """Change one setting at a time, going on from the best for as long as that pays."""
    seen = {current.assumptions: current}
    best = current
    for _ in range(_MOST_CHANGES):
        options = _neighbours(best.assumptions, evidence, accelerations)
        fits = evidence.fits([option for option in options if option not in seen], accelerations)
        seen |= {fit.assumptions: fit for fit in fits}
        step = min(fits, key=lambda fit: fit.cost + _oddity(fit, current.assumptions), default=best)
        if step.cost > best.cost - _CHANGE:
            break
        best = step
    return list(seen.values())


def _neighbours(given: Assumptions, evidence: Evidence, gravity: bool) -> Iterator[Assumptions]:
    """The settings one change away. Once ``gravity`` is found, the reading is beyond doubt."""
    yield replace(given, side="left" if given.side == "right" else "right")
    for pair in combinations(evidence.samples, 2):
        yield replace(given, swaps=(*given.swaps, pair))
    if evidence.recording.fused:
        yield replace(given, reading=Reading("z" if given.reading.up == "-z" else "-z"))
    # The settings below would move headings that were assumed, in ways not tried here.
    if not evidence.tied:
        return
    if evidence.recording.shared_heading and not gravity:
        readings = (replace(given.reading, **{k: v}) for k in READINGS for v in READINGS[k])
        yield from (replace(given, reading=reading) for reading in readings)
    if given.pose != "aligned":
        yield from (replace(given, pose=pose) for pose in POSES if pose != given.pose)
    if given.pose == "aligned" or given.heading_rad is not None:
        turns = (given.ahead({})[0] + quarter * np.pi / 2 for quarter in (1, 2, 3))
        yield from (replace(given, heading_rad=turn % (2 * np.pi)) for turn in turns)
    else:
        segment = parse_forward(given.forward)[0]
        prefix = "" if segment == "torso" else f"{segment}:"
        yield from (replace(given, forward=prefix + axis) for axis in DIRECTIONS)


def _convinces(other: Fit, current: Fit, beyond: bool, unusual: bool) -> bool:
    if other.cost > current.cost - _CHANGE * _count(current.assumptions, other.assumptions):
        return False
    if other.misfit < current.misfit - _CONVINCING:
        return other.cost < current.cost - _CONVINCING
    share = _STRAIN_LEFT[0 if beyond else 1] if beyond or unusual else 0
    eased = other.misfit < current.misfit + _TIE and other.strain < share * current.strain
    return eased and not impossible(other.excursions, margin_deg=_MARGIN_DEG)


def _clears_trunk(other: Fit, current: Fit) -> bool:
    """Whether ``other`` is just the other side, and keeps the arm out of the trunk.

    Skin strains the elbow alike on both sides, which can hide that gain in the whole strain.
    """
    mirrored = replace(current.assumptions, side=other.assumptions.side) == other.assumptions
    left, before = (THROUGH.strain(fit.excursions[THROUGH]) for fit in (other, current))
    return mirrored and other.cost < current.cost and bool(left < _STRAIN_LEFT[1] * before)


def _best(fits: Sequence[Fit], given: Assumptions) -> list[Assumptions]:
    """The likeliest, and those that are about as likely."""
    costs = {fit.assumptions: fit.cost + _oddity(fit, given) for fit in fits}
    ranked = sorted(costs, key=costs.__getitem__)
    close = [option for option in ranked if costs[option] < costs[ranked[0]] + _TIE]
    distinct = {(*_changes(given, option), *_moved(option).items()): option for option in close}
    return list(distinct.values())


def _oddity(fit: Fit, given: Assumptions) -> float:
    """Of two cures that fit alike, the likelier has fewer changes, and to commoner settings."""
    cure = fit.assumptions
    odd_axis = cure.forward[-2:] not in ("+z", given.forward[-2:])
    unusual = cure.pose != given.pose, odd_axis, cure.reading.up not in ("z", "y", given.reading.up)
    steep = max(0.0, abs(fit.slope_deg) - _STEEP_DEG[0]) / _STEEP_DEG[1]
    return _CHANGE * (_count(given, cure) + sum(unusual)) + steep


def _changes(given: Assumptions, cure: Assumptions) -> list[str]:
    """One entry for each change, but for sensors that change places."""
    old, new = ({k: getattr(x, k) for k in _NAMED} | vars(x.reading) for x in (given, cure))
    changes = [f'`{key}="{new[key]}"`' for key in new if new[key] != old[key]]
    if cure.heading_rad is not None and cure.heading_rad != given.heading_rad:
        changes.append(f"`heading={np.degrees(cure.heading_rad):.0f}`")
    return changes


def _count(given: Assumptions, cure: Assumptions) -> int:
    return len(_changes(given, cure)) + max(0, len(_moved(cure)) - 1)


def _moved(cure: Assumptions) -> dict[str, str]:
    return {segment: source for segment, source in cure.sources.items() if source != segment}


def _choices(given: Assumptions, cures: Sequence[Assumptions], evidence: Evidence) -> str:
    choices, names = [], evidence.recording.sensors
    for cure in cures[:_MOST_CURES]:
        words = _changes(given, cure)
        if moved := _moved(cure):
            sensors = json.dumps({s: names.get(source, source) for s, source in moved.items()})
            words = [f"`sensors={sensors}`", *words, f"(the {' and '.join(moved)} sensors swapped)"]
        choices.append(" ".join(words))
    text = ", or with ".join(choices)
    return text.replace('`up="-z"`', "`acceleration_sign=-1`") if evidence.recording.fused else text


def _alarm(symptom: str, choices: str) -> Notice:
    return fault(
        "setup",
        f"{ALARM}: {symptom}. The recording fits a human arm with {choices}. Use that only if it "
        "is how the recording was made. Until that is settled, trust none of these results.",
    )


def _doubt(current: Fit, choices: str) -> Notice:
    limit = max(current.excursions, key=lambda limit: limit.strain(current.excursions[limit]))
    symptom = describe({limit: float(np.percentile(current.excursions[limit], 90))})
    return warning(
        "setup_unusual",
        f"{ALARM}: {symptom}, which is possible but unusual. The movement would be an ordinary one "
        f"with {choices}. If the report's stick figures show what the subject did, all is well.",
    )
