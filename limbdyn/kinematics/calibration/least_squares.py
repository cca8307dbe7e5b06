"""The likeliest unknowns of a :class:`Problem`, by Gauss-Newton from what people usually do.

It minimises |r(x)|² + (x − μ)ᵀ·Σ⁻¹·(x − μ), for residuals r and the prior N(μ, Σ): once with
sensors that agree on north and once with disturbed ones. The Laplace evidence chooses between them.
"""

from dataclasses import replace

import numpy as np

from limbdyn._types import Floats, Record
from limbdyn.kinematics.calibration import problem as unknowns
from limbdyn.kinematics.calibration.north import linked_groups, wrap
from limbdyn.kinematics.calibration.poses import POSES
from limbdyn.kinematics.calibration.problem import GUESSED_SD, HEADINGS, STRAIGHT, Problem
from limbdyn.kinematics.calibration.twist import shoulder_posture
from limbdyn.signals import quaternion as quat

# What believing in a disturbance costs: on the elbow's word alone, and once one was measured.
_DISTURBED_COSTS = (6.0, 2.0)
# Skin errors can look like a wrong axis, so at least this much of them is assumed beside what the
# hinge shows. Loose skin hides about twice what it shows.
_SKIN_RAD, _LOOSE_SKIN = np.radians(4), 2.0
# A hinge has no flesh on it if a fit leaves less than this angle, or less still in fewer than this
# many postures. The cleanest real one, in four postures, leaves 1.4°.
_RIGID_RAD, _RIGID_POSTURES = np.radians(1.2), 6
# A perfect pose leaves a hinge under the first angle if the elbow bends through the third, and
# under the second if only the shoulder moves.
_IDEAL_RAD, _IDEAL_STILL_RAD, _IDEAL_RANGE = np.radians([0.8, 0.3, 20])
# No human elbow fits worse than this: the worst of 39 trials leaves 19°. Nor does one swing both
# ways sideways if the fit, with its skin, leaves this share of that: theirs leave 0.8.
_NO_ELBOW_RAD, _UNEXPLAINED = np.radians(24), 0.88
# A bent elbow shows the twist that skin misses, so one that stays this near to its plane while the
# shoulder moves this far has no skin. No 10 s of those trials stays within 3°.
_SKINLESS_RAD, _SHOULDER_RANGE = np.radians([2, 25])
# Nor does a straight one swing back by this share of its swing forward: by the first angle as a
# hinge, which twists by under the third, or by the second as a ball joint. Assumed.
_BOTH_WAYS_SHARE = 0.35
_HINGE_SWING_RAD, _BALL_SWING_RAD, _HINGE_TWIST_RAD = np.radians([4, 12, 6])
# A fit that leaves this much may be in the wrong valley, and is started again from elsewhere.
_STUCK_RAD, _RESTARTS = np.radians(6), np.radians([-120, -60, 60, 120])
_STRIDES, _NUDGE, _SETTLED_RAD = np.array([1, 0.5, 0.2, 0.05, 0]), 1e-6, 1e-3


class Estimate(Record):
    """The unknowns, their posterior covariance, and twice the negative logarithm of the evidence.

    The pose may be taken as ``ideal``, as that of a ``mechanical`` chain is. ``rivals`` are the
    fits that were weighed, for a later one to start from.
    """

    values: Floats
    covariance: Floats
    cost: float = 0.0
    disturbed: bool = False
    ideal: bool = False
    mechanical: bool = False
    rigid: bool = False
    rivals: tuple["Estimate", ...] = ()


def solve(problem: Problem) -> Estimate:
    """The likeliest pose and headings, unless the pose was perfect or the arm is not human."""
    if _perfect_misfit(problem) < _IDEAL_RAD:
        return ideal_estimate(problem)
    if _swings_both_ways(problem) or _has_no_skin(problem):
        return replace(ideal_estimate(problem), mechanical=True)
    hypotheses = (True, False) if problem.shared else (True,)
    fits = [_descend(problem, _start(problem, disturbed), disturbed) for disturbed in hypotheses]
    stuck = min(problem.misfit(fit.values) for fit in fits) > _STUCK_RAD
    if stuck or not problem.shared:
        # Half a turn away, a guessed heading leaves as good a hinge.
        turns = _RESTARTS if stuck else [np.pi]
        starts = (fits[0].values + turn * far for far in _far(problem)[1:] for turn in turns)
        tried = [fits[0], *(_descend(problem, x, True) for x in starts)]
        fits[0] = min(tried, key=lambda fit: fit.cost)
    misfit = min(problem.misfit(fit.values) for fit in fits)
    if _swings_sideways(problem, misfit):
        return replace(ideal_estimate(problem), mechanical=True)
    best = _likeliest(problem, fits)
    if misfit < _STUCK_RAD and (share := problem.weights.sum() / _RIGID_POSTURES) > 1 / 2:
        rigid = _descend(replace(problem, rigid=True), best.values, best.disturbed)
        if problem.misfit(rigid.values) < _RIGID_RAD * min(share, 1):
            return replace(rigid, rigid=True, rivals=(rigid,))
    return best


def solve_again(problem: Problem, earlier: Estimate) -> Estimate:
    """The same once the problem has more residuals."""
    fits = [_descend(problem, fit.values, fit.disturbed) for fit in earlier.rivals]
    best = _likeliest(problem, fits)
    # Headings that were only guessed need all that the hinge shows.
    if problem.shared:
        values = _descend(problem, best.values, best.disturbed, _LOOSE_SKIN).values
        best = replace(best, values=values)
    # A pose is perfect too if the fit hardly improves it, in too many postures for that to be luck.
    clean = _IDEAL_RAD * min(problem.weights.sum() / 3, 2.5)
    if _perfect_misfit(problem) < min(clean, 3 * problem.misfit(best.values)):
        return replace(best, ideal=True)
    return best


def _likeliest(problem: Problem, fits: list[Estimate]) -> Estimate:
    """The best fit. The less likely one still adds to its covariance."""
    price = _DISTURBED_COSTS[bool(problem.as_posed.any())]
    costs = np.array([fit.cost + price * fit.disturbed for fit in fits])
    best = fits[costs.argmin()]
    spreads = [fit.covariance + np.outer(*[fit.values - best.values] * 2) for fit in fits]
    covariance = np.average(spreads, axis=0, weights=np.exp((costs.min() - costs) / 2))
    return replace(best, covariance=covariance, rivals=tuple(fits))


def _perfect_misfit(problem: Problem) -> float:
    """The misfit of a perfect pose, or infinity if the arm moves too little to judge it."""
    flexion = problem.elbow(problem.as_posed)[1]
    if not flexion.size or flexion.min() < STRAIGHT:
        return np.inf
    misfit = problem.misfit(problem.as_posed)
    rigid = misfit < _IDEAL_STILL_RAD and problem.weights.sum() > 2
    return misfit if rigid or np.ptp(flexion) > _IDEAL_RANGE else np.inf


def _swings_both_ways(problem: Problem) -> bool:
    """Whether an elbow that was straight in the pose swings about it, as a pendulum's does."""
    given = problem.given
    if POSES[given.pose][1] or given.elbow_flexion_rad is not None or problem.weights.size < 3:
        return False
    turns = quat.to_rotation_vector(_elbow_since_pose(problem))
    swings, twist = turns[:, [0, 2]], turns[:, 1]
    swing = swings @ np.linalg.eigh(swings.T @ swings).eigenvectors[:, -1]
    # A loose human arm bends a little each way too, but its forearm then twists as much.
    if twist.std() < _HINGE_TWIST_RAD and np.diff(twist).std() < np.diff(swing).std() / 2:
        return _both_ways(swing, _HINGE_SWING_RAD)
    return all(_both_ways(angles, _BALL_SWING_RAD) for angles in swings.T)


def _swings_sideways(problem: Problem, misfit: float) -> bool:
    """Whether the elbow is a ball joint, given the ``misfit`` that a human one leaves."""
    if not problem.weights.size:
        return False
    sideways = problem.elbow(problem.as_posed)[0]
    if misfit > _UNEXPLAINED * problem.misfit(problem.as_posed):
        return _both_ways(sideways, _BALL_SWING_RAD)
    return misfit > _NO_ELBOW_RAD and _both_ways(sideways, _NO_ELBOW_RAD)


def _has_no_skin(problem: Problem) -> bool:
    """Whether an elbow that was bent in the pose keeps to its plane, however the shoulder moves."""
    if not (POSES[problem.given.pose][1] and problem.weights.size):
        return False
    arm = problem.whole_arm(problem.as_posed)
    posture = shoulder_posture(arm.get("torso", quat.IDENTITY), arm["upper_arm"])
    # An elbow that moves to just one or two other postures may keep to its plane by chance.
    locked = quat.angle(_elbow_since_pose(problem)).max() < _IDEAL_RANGE
    if not locked and problem.weights.sum() < _RIGID_POSTURES / 2:
        return False
    moved = np.ptp(posture, axis=0).max() > _SHOULDER_RANGE
    return bool(moved and problem.misfit(problem.as_posed) < _SKINLESS_RAD)


def _elbow_since_pose(problem: Problem) -> Floats:
    """Each sample's rotation of the forearm on the upper arm, counted from a perfect pose."""
    arms = problem.given.targets, problem.whole_arm(problem.as_posed)
    return quat.between(*(quat.between(arm["upper_arm"], arm["forearm"]) for arm in arms))


def _both_ways(angles: Floats, least: float) -> bool:
    near, far = np.sort(np.percentile(angles, [2, 98]) * [-1, 1])
    return bool(near > max(least, _BOTH_WAYS_SHARE * far))


def ideal_estimate(problem: Problem) -> Estimate:
    """The perfect pose, with the headings that were measured."""
    problem, x = replace(problem, rigid=True), problem.as_posed.copy()
    precision = np.linalg.inv(problem.prior(False)[1])
    covariance = np.linalg.inv(precision + _linearised(problem, x, _IDEAL_RAD)[0])
    # The hinge says nothing of pronation or of the wrist, so a stated dorsal axis still counts.
    free = slice(unknowns.PRONATION, unknowns.CARRYING)
    for _ in range(8 if problem.normals else 0):
        normal, gradient, _ = _linearised(problem, x, _IDEAL_RAD)
        gradient += precision @ x
        x[free] -= np.linalg.solve((normal + precision)[free, free], gradient[free])
    return Estimate(x, covariance, ideal=True)


def _descend(problem: Problem, x: Floats, disturbed: bool, loose: float = 0.0) -> Estimate:
    """Gauss-Newton. The hinge's SD is its misfit, and ``loose`` times that of hidden skin."""
    mean, prior = problem.prior(disturbed)
    precision, x = np.linalg.inv(prior), _wrapped(x)
    if not problem.shared:
        # A guess that the movement refutes says nothing.
        mean[HEADINGS:] = np.where(np.abs(x) > GUESSED_SD, x, 0)[HEADINGS:]
    for _ in range(25):
        misfit = problem.misfit(x)
        hidden = _RIGID_RAD / 2 if problem.rigid else max(_SKIN_RAD, loose * misfit)
        scatter = float(np.hypot(misfit, hidden))
        normal, gradient, squares = _linearised(problem, x, scatter)
        covariance = np.linalg.inv(normal + precision)
        step = covariance @ (gradient + precision @ (x - mean))
        last, x = x, _best(problem, x - np.outer(_STRIDES, step), mean, precision, scatter)
        if np.abs(x - last).max() < _SETTLED_RAD:
            break
    occam = np.linalg.slogdet(prior)[1] - np.linalg.slogdet(covariance)[1]
    spread = 2 * problem.weights.sum() * np.log(scatter)
    cost = squares + (x - mean) @ precision @ (x - mean) + spread + occam
    return Estimate(x, covariance, float(cost), disturbed)


def _far(problem: Problem) -> list[Floats]:
    """The directions in which a guess can be far out: the twist, then each group of headings."""
    unit, last = np.eye(len(problem.as_posed)), len(problem.files) - 1
    far = [unit[unknowns.ROTATION]]
    for index in [last] if problem.shared else range(last + 1):
        file, files = problem.files[index], range(last + 1) if problem.shared else [index]
        for group in linked_groups(file.samples, file.links):
            if problem.anchor not in group:
                rows = [unknowns.heading_index(f, s) for f in files for s in group]
                far.append(unit[rows].sum(axis=0))
    return far


def _start(problem: Problem, disturbed: bool) -> Floats:
    """Try whole turns in each of those directions, one after another."""
    mean, covariance = problem.prior(disturbed)
    precision, directions = np.linalg.inv(covariance), _far(problem)[::-1]
    if not problem.shared:
        precision, directions = precision / 4, 2 * directions
    x, turns = mean + problem.as_posed if disturbed else mean, np.radians(np.arange(-150, 181, 30))
    for direction in directions if disturbed else directions[-1:]:
        x = _best(problem, _wrapped(x + np.outer(turns, direction)), mean, precision, 3 * _SKIN_RAD)
    return x


def _best(problem: Problem, tried: Floats, mean: Floats, precision: Floats, sd: float) -> Floats:
    residuals, off = problem.residuals(tried, sd), tried - mean
    return tried[np.argmin(quat.dot(residuals, residuals) + quat.dot(off @ precision, off))]


def _linearised(problem: Problem, x: Floats, scatter: float) -> tuple[Floats, Floats, float]:
    """JᵀJ, Jᵀr and rᵀr, with the Jacobian J by finite differences."""
    residuals = problem.residuals(x + _NUDGE * np.eye(len(x) + 1, len(x), -1), scatter)
    slopes = (residuals[1:] - residuals[0]) / _NUDGE
    return slopes @ slopes.T, slopes @ residuals[0], float(residuals[0] @ residuals[0])


def _wrapped(x: Floats) -> Floats:
    return np.concatenate([x[..., :HEADINGS], wrap(x[..., HEADINGS:])], axis=-1)
