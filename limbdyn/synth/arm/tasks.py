"""The voluntary movements that a synthetic arm performs."""

from dataclasses import replace
from functools import lru_cache
from itertools import chain, cycle
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from limbdyn._types import Floats
from limbdyn.kinematics.joints import joint_positions, segment_orientations
from limbdyn.messages import check_type
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import ARM_AXES, AXES, axis_index
from limbdyn.models.postures import mirror_signs, posture_angles
from limbdyn.synth.arm import everyday
from limbdyn.synth.arm.curves import Curve, in_blocks, keyframes, sample, wander
from limbdyn.synth.arm.settings import Task

# What the arm is doing, which decides how strongly each kind of tremor shows.
State = Literal["resting", "holding", "moving", "on_target"]

POSE_HOLD_S = 3.0
LEAD_IN_S = 5.0

# The tip of the nose from the base of the neck, as fractions of height.
_NOSE = np.array([0.0, 0.065, 0.097])
_SWAY_STEP_S = 1.0
# Trunk, girdle and the axes that a joint does not have sway less than the arm's own.
_SWAY_SHARE = np.array([1.0 if axis in ARM_AXES else 0.3 for axis in AXES])


class _Stop(NamedTuple):
    posture: str
    state: State
    stay_s: float
    leave_s: float


TASKS = {
    "rest": (_Stop("lap", "resting", np.inf, 1),),
    "posture": (_Stop("outstretched", "holding", np.inf, 1),),
    "finger-to-nose": tuple(_Stop(name, "on_target", 0.8, 1.6) for name in ("pointing", "nose")),
    "reach": (
        _Stop("lap", "resting", 1.2, 1.7),
        _Stop("far cup", "on_target", 1.0, 1.6),
        _Stop("near cup", "on_target", 0.8, 1.1),
    ),
    "calibration": (
        _Stop("arm low, palm down", "holding", 0.1, 1.1),
        _Stop("elbow bent, palm down", "holding", 0.1, 0.7),
        _Stop("elbow bent, palm up", "holding", 0.1, 0.7),
        _Stop("elbow bent, palm down", "holding", 0.1, 0.7),
        _Stop("elbow bent, palm up", "holding", 0.1, 1.0),
        _Stop("pointing", "holding", 0.1, 1.0),
        _Stop("arm out", "holding", 0.1, 1.2),
    ),
    "swing": tuple(_Stop(name, "moving", 0.05, 0.9) for name in ("swing back", "swing forward")),
    # Its stops are drawn at random.
    "everyday": (),
}


# Of the everyday activities that are no movement.

_STATES: dict[str, State] = {"resting": "resting", "holding": "holding", "reaching": "on_target"}


class TaskPlan(NamedTuple):
    """Postures (k, 15) at ``times``, and the arm's states at ``state_times``.

    A state of None is the calibration pose, in which nothing moves.
    """

    times: Floats
    postures: Floats
    state_times: Floats
    states: tuple[State | None, ...]
    activities: tuple[everyday.Activity, ...]

    def begun(self, time: Floats) -> Curve:
        """(n,) rising from 0 in the calibration pose to 1 in the task."""
        return keyframes(time, self.state_times, [state is not None for state in self.states])


def as_task(given: Task | str) -> Task:
    task = Task(kind=given) if isinstance(given, str) else given  # type: ignore[arg-type]
    check_type("task", task, Task)
    return task


def plan_task(
    task: Task, model: ArmModel, duration_s: float, pose: Floats | None, rng: np.random.Generator
) -> TaskPlan:
    """Lay the task's stops out in time, after the calibration pose's angles if there are any."""
    first = TASKS["calibration"] if task.calibration_movements else ()
    stops = chain(first, cycle(TASKS[task.kind]))
    activities: list[everyday.Activity] = []
    frames: list[tuple[float, Floats]] = []
    states: list[tuple[float, State | None]] = []
    now = 0.0
    if pose is not None:
        frames += [(t, pose * mirror_signs(model.side)) for t in (0.0, POSE_HOLD_S)]
        states += [(0.0, None), (POSE_HOLD_S, None)]
        now = LEAD_IN_S
    while True:
        if stop := next(stops, None):
            stay, leave = rng.uniform(0.9, 1.1, 2) * (stop.stay_s, stop.leave_s) / task.speed
            stay, target, state = min(stay, duration_s), posture(stop.posture, model), stop.state
        else:
            activity = everyday.draw_activity(now, task, rng)
            stay, leave = activity.end_s - now, rng.uniform(*everyday.LEAVE_S) / task.speed
            target = posture(everyday.KINDS[activity.name].posture, model)
            target = target + everyday.varied(rng) * mirror_signs(model.side)
            state = _STATES.get(activity.name, "moving")
            activities.append(activity)
        frames += [(t, target) for t in (now, now + stay)]
        states += [(now, state), (now + stay, state)]
        if now + stay >= duration_s:
            break
        states.append((now + stay + leave / 2, "moving"))
        now += stay + leave
    times, angles = zip(*frames, strict=True)
    state_times, names = zip(*states, strict=True)
    if activities:
        activities += everyday.draw_jolts(activities[0].start_s, duration_s, rng)
        activities.sort(key=lambda activity: activity.start_s)
    return TaskPlan(np.array(times), np.array(angles), np.array(state_times), names, (*activities,))


def voluntary_motion(
    plan: TaskPlan, task: Task, model: ArmModel, time: Floats, rng: np.random.Generator
) -> Curve:
    """The (n, 15) joint angles without tremor."""
    sway, size = wander(rng, plan.times[-1], _SWAY_STEP_S, (len(AXES),)), np.radians(task.sway_deg)
    awake, signs = plan.begun(time)[:, None], mirror_signs(model.side)

    extras = []
    if plan.activities:
        extras.append(everyday.busy_motion(plan.activities, task.vigour, time, rng))
    if task.restlessness:
        extras.append(everyday.restless_motion(task.restlessness, time, rng))

    def block(rows: slice) -> Curve:
        swaying = sample(sway, time[rows]) * (size * _SWAY_SHARE)
        unplanned = sum((extra[rows] for extra in extras), swaying) * awake[rows] * signs
        return keyframes(time[rows], plan.times, plan.postures) + unplanned

    return Curve(*in_blocks(block, len(time)))


def posture(name: str, model: ArmModel) -> Floats:
    """A posture's 15 angles. The one at the nose is fitted to the subject's own segments."""
    if name == "nose":
        right = replace(model, segments=tuple(replace(s, side="right") for s in model.segments))
        return _touch_nose(replace(right, side="right")) * mirror_signs(model.side)
    return posture_angles(name, model.side)


def nose_position(model: ArmModel) -> Floats:
    """From the base of an upright trunk, in metres."""
    return np.array([0.0, 0.0, model["torso"].length_m]) + _NOSE * model.height_m


@lru_cache(maxsize=8)
def _touch_nose(model: ArmModel) -> Floats:
    natural = posture_angles("nose", model.side)
    free = np.eye(len(AXES))[[axis_index(axis) for axis in ARM_AXES]]

    def miss(change: Floats) -> Floats:
        tip = joint_positions(model, segment_orientations(natural + change @ free))[-1]
        return np.concatenate([tip - nose_position(model), 0.01 * change])

    # Rounded, so that the solver's last digits cannot change a file's bytes.
    return natural + np.round(least_squares(miss, np.zeros(len(free))).x, 4) @ free
