"""The default calibration: the pose, corrected by what people usually do and by the movement."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from limbdyn._types import Floats, Ints, Record
from limbdyn.kinematics.calibration import least_squares, long_axis, mounting, poses
from limbdyn.kinematics.calibration import problem as unknowns
from limbdyn.kinematics.calibration.compass import Compass, read_compasses
from limbdyn.kinematics.calibration.fit import Calibration, calibrate
from limbdyn.kinematics.calibration.headings import turns_like_pose
from limbdyn.kinematics.calibration.least_squares import Estimate
from limbdyn.kinematics.calibration.north import North, active_rows, measure_north, wrap
from limbdyn.kinematics.calibration.outcome import describe_fit
from limbdyn.kinematics.calibration.poses import Arm, Reading, Span, parse_forward
from limbdyn.kinematics.calibration.problem import Postures, Problem
from limbdyn.kinematics.calibration.twist import fit_twist
from limbdyn.kinematics.recording import Recording
from limbdyn.messages import InputError
from limbdyn.models.axes import Side
from limbdyn.signals import quaternion as quat

_HINGE_ROWS, _AXIS_ROWS = 240, 1200
# Calibration movements count for this many times all the rest.
_MOVEMENT_WEIGHT = 3.0
# An arm has no skin if no gain of its twist reaches this.
_LEAST_GAIN = 0.15
# A second pose is sought for this long after the first, as three still stretches in a row. Nine in
# ten poses are within this χ² of the usual one.
_SECOND_POSE_S, _STILL_S, _STILL_RAD, _POSE_CHI_SQUARE = 20.0, 0.4, np.radians(2), 7.8


class _Part(Record):
    """One recording, as the static calibration sees it once the drift is taken out."""

    recording: Recording
    rows: Ints
    chosen: Ints
    activity: float
    static: Calibration
    turns: Mapping[str, float]
    north: North

    def arm(self, rows: Ints, segments: Sequence[str] = ()) -> dict[str, Floats]:
        """The segments' orientations, mirrored into a right arm's."""
        arm = {}
        for s in segments or self.turns:
            turn = self.turns[s] + self.north.drift.at(s, rows / self.recording.rate_hz)
            q = quat.turned(self.recording.orientations[s][rows], turn)
            q = quat.normalise(quat.multiply(q, self.static.mountings[s]))
            arm[s] = self.static.assumptions.as_right(q)
        return arm

    def postures(self, rows: Ints) -> Postures:
        """Those rows, and what the measured headings add to the static ones."""
        sign, links = self.static.assumptions.sign, {}
        for (a, b), (turn, sd) in self.north.links.items():
            links[a, b] = sign * float(wrap(turn + self.turns[a] - self.turns[b])), sd
        return Postures(self.arm(rows), links)


def calibrate_auto(
    recording: Recording,
    pose: str | None,
    side: Side = "right",
    *,
    window_s: Span | None = None,
    forward: str = "+z",
    heading_rad: float | None = None,
    elbow_flexion_rad: float | None = None,
    reading: Reading | None = None,
    posed: Recording | None = None,
    movement: Recording | None = None,
    movement_s: Span | None = None,
    dorsal: Mapping[str, str] | None = None,
) -> Calibration:
    """Calibrate from a pose and from the movement, as ``limbdyn torques`` does by default.

    It allows for how people really hold a pose, finds the forearm's long axis and the sensors'
    disagreement on north, and takes the upper arm's twist from the elbow's plane. A step for which
    there is too little movement is skipped, with a note and a wider uncertainty. Aligned
    orientations are never altered.

    Parameters
    ----------
    recording
        The trial. Give the same one to :func:`estimate_torques`: headings are found for it alone.
    pose, side, window_s, forward, heading_rad, elbow_flexion_rad, reading
        As for :func:`calibrate`.
    posed
        The recording in which the pose was held, if that is not the trial.
    movement
        A recording of calibration movements: elbow bends, forearm turns and arm swings.
    movement_s
        When such movements were made, in seconds from the first sample of ``movement``, or else of
        the trial. With neither, the whole trial serves.
    dorsal
        The sensor's axis that points out of the back of the wrist or hand, such as
        ``{"forearm": "+z", "hand": "+z"}``. It gives the zeros of pronation and of wrist flexion.
        By default it is inferred, as sensors lie flat on the skin.

    Returns
    -------
    Calibration
        With its ``notices``, what it left uncertain, and a ``summary()`` of each step.

    References
    ----------
    The usual poses are those of ten people in the recordings of McInnes et al. 2025,
    doi 10.1109/JTEHM.2025.3565986.

    Examples
    --------
    >>> import limbdyn
    >>> sensors = limbdyn.Sensors(pose="n-pose", pose_error_deg={"ZLA": 20}, mounting_deg=40)
    >>> trial = limbdyn.synthesise_arm(task="calibration", duration_s=15, sensors=sensors)
    >>> found = calibrate_auto(trial.recording, "n-pose", window_s=(0, 3))
    >>> 15 < found.summary()["pose_error_deg"]["elbow_flexion"] < 25
    True
    """
    trial = recording.repaired
    posed = trial if posed is None else posed.repaired
    angles = {"heading_rad": heading_rad, "elbow_flexion_rad": elbow_flexion_rad}
    static = calibrate(
        posed, pose, side, window_s=window_s, forward=forward, reading=reading, **angles
    )
    if static.pose == "aligned":
        if dorsal or movement or movement_s:
            raise InputError(
                "Aligned orientations are never altered, so `dorsal` and calibration movements "
                "have no use. Drop them, or give the `pose` that was held."
            )
        return static
    shown = trial if movement is None else movement.repaired
    sources = list({id(each): each for each in (posed, shown, trial)}.values())
    for source in sources:
        static.require(source.orientations)
    segments = list(trial.orientations)
    given = static.assumptions
    if given.heading_rad is None and parse_forward(forward)[0] not in segments:
        # The sensor that showed the way ahead may be in the pose alone.
        given = replace(given, heading_rad=np.pi / 2 - _turn(static, segments[0]))
    static = replace(static, held={s: static.held[s] for s in segments}, assumptions=given)
    if absent := [s for s in segments if s not in shown.orientations]:
        raise InputError(f"The calibration movements have no {absent[0]} sensor. Add its file.")
    if movement is not None:
        movement_s = movement_s or (0.0, shown.duration_s)
    shared = all(source.shared_heading for source in sources)
    parts = [
        _part(each, static, compass, each is posed, shared, movement_s if each is shown else None)
        for each, compass in zip(sources, read_compasses(sources, segments), strict=True)
    ]
    stated = _stated_dorsal(dorsal or {}, static)
    right, anchor = replace(given, side="right"), given.anchor(segments)
    problem = Problem(right, _postures(parts), anchor, shared, _normals(stated, static))
    estimate, axes = least_squares.solve(problem), stated
    if not estimate.ideal:
        inferred = _inferred_dorsal(static, problem, estimate) | stated
        fuller = _with_more_evidence(problem, estimate, parts, inferred)
        if (estimate := least_squares.solve_again(fuller, estimate)).ideal:
            estimate = least_squares.ideal_estimate(problem)
        else:
            problem, axes = fuller, inferred
    index = next(i for i, source in enumerate(sources) if source is trial)
    steps = {"dorsal": axes, "dorsal_inferred": [s for s in axes if s not in stated]}
    calibration = replace(_apply(problem, estimate, parts, index), steps=steps)
    return describe_fit(calibration, problem, estimate, index)


def _with_more_evidence(
    problem: Problem, first: Estimate, parts: Sequence[_Part], dorsal: Mapping[str, str]
) -> Problem:
    """The problem with what can be found only once the pose is roughly known."""
    static, x = parts[0].static, first.values
    problem = replace(problem, normals=_normals(dorsal, static), rigid=first.rigid)
    segment, ahead = parse_forward(static.assumptions.forward)
    on_sternum = segment == "torso" and static.assumptions.heading_rad is None
    if on_sternum and not first.rigid:
        sensor = quat.multiply(static.headings[segment], static.held[segment])
        lean = static.assumptions.as_right(mounting.trunk_lean(sensor, ahead))
        problem = replace(problem, trunk=lean)
    if not problem.has_elbow:
        return problem
    second = _second_pose(parts[0], problem, x)
    return replace(problem, long_axis=_long_axis(parts, problem, x), second_pose=second)


def _part(
    source: Recording,
    static: Calibration,
    compass: Compass,
    posed: bool,
    shared: bool,
    moves_s: Span | None,
) -> _Part:
    """``posed`` says that it holds the pose, and ``moves_s`` when it has calibration movements."""
    if source.orientations.keys() != static.held.keys():
        kinds = source.orientations, source.accelerations
        q, force = ({s: x[s] for s in static.held if s in x} for x in kinds)
        source = Recording(source.rate_hz, q, force)
    rows, activity = active_rows(source, 0, source.duration_s)
    chosen = rows[:0]
    if moves_s:
        start, stop = moves_s
        if 0 <= start < stop <= source.duration_s + poses.OVERRUN_S:
            chosen = active_rows(source, start, stop)[0]
        if not len(chosen):
            raise InputError(
                f"There are no data for `movement_time=({start:g}, {stop:g})`. Give a stretch "
                f"within 0 to {source.duration_s:.4g} s from the first sample."
            )
    turns = {s: _turn(static, s) for s in static.held}
    if not (posed or shared):
        turns = turns_like_pose(source, rows, static.mountings, static.assumptions)
    at_s = np.mean(static.window_s or 0) if posed else source.duration_s / 2
    north = measure_north(source, np.union1d(rows, chosen), float(at_s), compass)
    return _Part(source, rows, chosen, activity, static, turns, north)


def _turn(static: Calibration, segment: str) -> float:
    return 2 * float(np.arctan2(*static.headings[segment][[3, 0]]))


def _spread(rows: Ints, count: float) -> Ints:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), round(count))).astype(int)]


def _postures(parts: Sequence[_Part]) -> list[Postures]:
    total = sum(part.activity for part in parts)
    rest = _HINGE_ROWS / (1 + _MOVEMENT_WEIGHT * any(len(part.chosen) for part in parts))
    files = []
    for part in parts:
        rows = _spread(part.rows, rest * part.activity / total)
        files.append(part.postures(np.union1d(rows, _spread(part.chosen, _HINGE_ROWS - rest))))
    return files


def _long_axis(parts: Sequence[_Part], problem: Problem, x: Floats) -> tuple[Floats, float] | None:
    """The forearm's axis, looked for near where the unknowns ``x`` put it."""
    segments, corrections = ("upper_arm", "forearm"), problem.corrections(x)
    velocities, seconds = [], []
    for index, part in enumerate(parts):
        if not len(part.chosen) and any(len(other.chosen) for other in parts):
            continue
        rate_hz, valid = part.recording.rate_hz, part.recording.valid
        rows = _spread(part.chosen if len(part.chosen) else part.rows, _AXIS_ROWS)
        step = max(1, round(long_axis.STEP_S * rate_hz))
        taps = rows[:, None] + step * long_axis.taps(step / rate_hz)
        whole = (taps[:, 0] >= 0) & (taps[:, -1] < len(valid))
        whole &= valid[taps.clip(0, len(valid) - 1)].all(axis=1)
        arm = problem.arm(x, index, part.arm(taps[whole], segments))
        velocity, trust = long_axis.elbow_velocity(arm["upper_arm"], arm["forearm"], step / rate_hz)
        velocities.append(velocity)
        seconds.append(trust * np.diff(rows, prepend=rows[:1])[whole] / rate_hz)
    axis = long_axis.find_long_axis(np.concatenate(velocities), np.concatenate(seconds))
    return axis and (quat.rotate(corrections["forearm"], axis[0]), axis[1])


def _second_pose(part: _Part, problem: Problem, x: Floats) -> tuple[str, Arm] | None:
    """The other pose with a hanging upper arm, if it is held still soon after the first."""
    recording, size = part.recording, round(_STILL_S * part.recording.rate_hz)
    first = round((part.static.window_s or (0, 0))[1] * recording.rate_hz)
    count = min(round(_SECOND_POSE_S / _STILL_S), (len(recording) - first) // size)
    if count < 3:
        return None
    blocks = part.arm(first + np.arange(count * size))
    blocks = {s: quat.continuous(q).reshape(count, size, 4).mean(axis=1) for s, q in blocks.items()}
    blocks = {s: quat.normalise(q) for s, q in blocks.items()}
    moved = np.max([quat.angle(quat.between(q[:-1], q[1:])) for q in blocks.values()], axis=0)
    still = np.flatnonzero(np.maximum(moved[:-1], moved[1:]) < _STILL_RAD) + 1
    pose = "elbow-90" if problem.given.pose == "n-pose" else "n-pose"
    arm = problem.arm(x, 0, {s: q[still] for s, q in blocks.items()})
    rows = still[np.sum(unknowns.off_pose(pose, arm) ** 2, axis=1) < _POSE_CHI_SQUARE]
    return (pose, {s: q[rows[0]] for s, q in blocks.items()}) if len(rows) else None


def _stated_dorsal(stated: Mapping[str, str], static: Calibration) -> dict[str, str]:
    """The user's dorsal axes, unless the pose shows that they cannot be right."""
    axes = {segment: poses.parse_dorsal(segment, text) for segment, text in stated.items()}
    for segment, axis in axes.items():
        if segment not in static.held:
            raise InputError(f"`dorsal` names the {segment}, which has no sensor. Leave it out.")
        if static.tied:
            mounting.check_dorsal(segment, axis, static.mountings[segment])
    return axes


def _inferred_dorsal(static: Calibration, problem: Problem, first: Estimate) -> dict[str, str]:
    """The axis of the forearm's sensor, and of the hand's, that clearly points out of its back."""
    given, x, sds = static.assumptions, first.values, mounting.FIT_SD
    axes: dict[str, str] = {}
    # An arm without skin may hold its pose far better than people do, as its twist then shows.
    if first.rigid and np.abs(x[unknowns.GAINS]).max() < _LEAST_GAIN:
        sds = sds * min(1, 0.1 + abs(x[unknowns.ROTATION]) / sds[1])
    for segment in (s for s in mounting.NORMALS if s in static.held):
        q = static.mountings[segment]
        # Headings that were only assumed let the fit turn a hanging forearm any way at all.
        if static.tied:
            q = quat.multiply(q, given.as_right(problem.corrections(x)[segment]))
        axis = mounting.skin_normal(segment, q, np.array([given.sign, 1, 1]), sds)
        # A hand's heading is the least sure, so an unusual axis needs the forearm's to agree.
        if axis and (segment == "forearm" or axis[1] in ("z", axes.get("forearm", "+z")[1])):
            axes[segment] = axis
    return axes


def _normals(axes: Mapping[str, str], static: Calibration) -> Arm:
    """Dorsal axes as directions in the static calibration's frames, for a right arm."""
    mirror = np.array([static.assumptions.sign, 1, 1])
    return {s: mirror * static.vectors(s, quat.DIRECTIONS[axis]) for s, axis in axes.items()}


def _apply(problem: Problem, estimate: Estimate, parts: Sequence[_Part], index: int) -> Calibration:
    """Turn the answer into a calibration of the part at ``index``."""
    trial, static, x = parts[index], parts[index].static, estimate.values
    corrections, skin, given = problem.corrections(x), None, static.assumptions
    twists = problem.has_elbow and not estimate.ideal
    if twists and (fit := fit_twist(problem.whole_arm(x), x[unknowns.CARRYING], problem.rigid)):
        steady, skin = quat.about_axis(0, fit[0]), fit[1]
        corrections["upper_arm"] = quat.multiply(corrections["upper_arm"], steady)
    posed, turns = (
        {s: parts[i].turns[s] + given.sign * float(t) for s, t in problem.turns(x, i).items()}
        for i in (0, index)
    )
    if problem.shared:
        static = replace(static, ties=trial.north.ties(problem.anchor))
    else:
        ties = {s: turn - turns[problem.anchor] for s, turn in turns.items()}
        held = {s: quat.turned(q, posed[s] - turns[s]) for s, q in static.held.items()}
        static = replace(static, ties=ties, held=held)
    headings = {s: quat.about_axis(2, turn) for s, turn in turns.items()}
    mountings = {
        s: quat.multiply(static.mountings[s], given.as_right(corrections[s])) for s in turns
    }
    fitted = replace(static, method="auto", headings=headings, mountings=mountings, skin=skin)
    return fitted.following(trial.recording, trial.north.drift)
