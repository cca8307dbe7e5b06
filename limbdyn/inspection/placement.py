"""Which sensor is on which segment, and which pose is held, as far as the movement shows.

The limits were set on the recordings of benchmarks/proposals.py.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from limbdyn._types import Bools, Floats
from limbdyn.inspection.joints import Joint, Movement, fit_joint, movements
from limbdyn.sensors.sensor import Sensor
from limbdyn.sensors.synchrony import clock_shifts, common_grid
from limbdyn.signals import quaternion as quat

_MOST_SENSORS, _LONGEST_S = 20, 120.0
_LEAST_M_S2 = 0.15
# A sensor accelerates this much more than the one above it, or their order is not known.
_ORDER = 1.08
# The share of the fits that must agree.
_SURE = 0.85
# The most that a joint may leave unexplained: of the arm, and between the sensors on the trunk.
_JOINT_SHARE, _TRUNK_SHARE = 0.6, 0.4
# Distances between sensors, in metres.
_ACROSS_WRIST = (0.0, 0.2)
_ACROSS_ELBOW = (0.24, 0.42)
_ON_THE_TRUNK_M, _SCATTER_M, _LONGEST_FOREARM_M = 0.24, 0.1, 0.29
# An upper arm accelerates by at least this share of its forearm. A joint may miss by the second.
_UPPER_ARM_SHARE, _MISS_M_S2 = 0.1, 0.1
# One joint fits clearly better than another by the first factor, and clearly worse by the second.
# Two shoulders are at least this far apart.
_BETTER, _WORSE, _ACROSS_SHOULDERS_M = 1.15, 1.2, 0.1
# Degrees from hanging of the upper arm and the forearm, and between the two. They are wide,
# because a sensor on the skin is off the line between the joints.
_HANGING, _LEVEL, _IN_FRONT = (0, 42), (55, 125), 45
_POSES = {
    "n-pose": (_HANGING, _HANGING, (0, 180)),
    "elbow-90": (_HANGING, _LEVEL, (0, 180)),
    "t-pose": (_LEVEL, _LEVEL, (0, 50)),
    "zero": (_LEVEL, _LEVEL, (60, 120)),
}


class Body:
    """Sensors with Z up, orientations and accelerations. The methods take their indices."""

    def __init__(self, sensors: Sequence[Sensor], moves: Sequence[Movement]) -> None:
        self.sensors, self.moves, self.joint = sensors, moves, cache(self._joint)

    @classmethod
    def of(cls, sensors: Sequence[Sensor], sync: str = "clock") -> "Body | None":
        """None if they share too little sound data."""
        if not 1 < len(sensors) <= _MOST_SENSORS:
            return None
        shifts = clock_shifts(sensors, sync)
        grid, _ = common_grid(sensors, shifts)
        grid = replace(grid, count=min(grid.count, round(_LONGEST_S * grid.rate_hz)))
        moves = movements(list(sensors), [replace(grid, start_s=grid.start_s - s) for s in shifts])
        return cls(sensors, moves) if moves else None

    def _joint(self, proximal: int, distal: int) -> Joint:
        shared = self.sensors[proximal].shared_heading and self.sensors[distal].shared_heading
        return fit_joint(self.moves[proximal], self.moves[distal], shared)

    def arm(self, side: str, forward: Floats | None) -> tuple[dict[str, int], bool]:
        """The sensor of each segment that can be told, and whether there were two arms.

        Of two, ``side`` is chosen by ``forward``, the torso sensor's axis that points ahead.
        """
        free = sorted(range(len(self.moves)), key=lambda index: -self.moves[index].size)
        arms = []
        while arm := self._limb(free):
            arms.append(arm)
            free = [index for index in free if index not in arm.values()]
        if len(arms) == 1:
            return arms[0] | self._trunk(arms[0]["upper_arm"], free), False
        if len(arms) == 2 and free and forward is not None:
            return self._one_of_two(arms, free, side, forward), True
        return {}, False

    def _limb(self, free: Sequence[int]) -> dict[str, int]:
        """From the sensor that moves most, up through the joints that fit best."""
        if len(free) < 2 or self.moves[last := free[0]].size < _LEAST_M_S2:
            return {}
        second = self._above(last, free)
        if second is None or (third := self._above(second, free)) is None:
            return {}
        lower = self.joint(second, last)
        if _sure(_within(lower.distance, _ACROSS_WRIST)):
            elbow = self.joint(third, second)
            # Without a sensor on the upper arm, the best joint is the shoulder, which is further.
            near = np.linalg.norm(elbow.distal.mean(axis=0)) < _LONGEST_FOREARM_M
            moving = self.moves[third].size > _UPPER_ARM_SHARE * self.moves[second].size
            return {"upper_arm": third, "forearm": second, "hand": last} if near and moving else {}
        if _sure(_within(lower.distance, _ACROSS_ELBOW)) and lower.share < _JOINT_SHARE / 4:
            return {"upper_arm": second, "forearm": last}
        return {}

    def _above(self, index: int, free: Sequence[int]) -> int | None:
        slower = [i for i in free if self.moves[i].size < self.moves[index].size]
        best = min(slower, key=lambda i: self.joint(i, index).miss, default=None)
        if best is None or self.moves[best].size * _ORDER > self.moves[index].size:
            return None
        return best if self.joint(best, index).share < _JOINT_SHARE else None

    def _trunk(self, upper_arm: int, free: Sequence[int]) -> dict[str, int]:
        """Beside one arm, a further sensor is the torso's, and two are torso and shoulder."""
        if not free or self.moves[free[0]].size * _ORDER > self.moves[upper_arm].size:
            return {}
        if len(free) == 1:
            return {"torso": free[0]}
        shoulder, torso = free[:2]
        between = self.joint(torso, shoulder)
        apart = _sure(between.distance > _ON_THE_TRUNK_M) and between.distance.std() < _SCATTER_M
        loose = between.share > _TRUNK_SHARE and between.miss > _MISS_M_S2
        ordered = self.moves[shoulder].size > _ORDER * self.moves[torso].size
        worse = self.joint(shoulder, upper_arm).miss > _WORSE * self.joint(torso, upper_arm).miss
        if len(free) > 2 or apart or loose or worse or not ordered:
            return {}
        return {"torso": torso, "shoulder": shoulder}

    def _one_of_two(
        self, arms: Sequence[dict[str, int]], free: Sequence[int], side: str, forward: Floats
    ) -> dict[str, int]:
        """The torso is joined to both arms, and a shoulder to one."""
        uppers = [arm["upper_arm"] for arm in arms]
        worst = {i: max(self.joint(i, upper).miss for upper in uppers) for i in free}
        torso, *others = sorted(worst, key=worst.__getitem__)
        if others and worst[others[0]] < _BETTER * worst[torso]:
            return {}
        first, second = (self.joint(torso, upper) for upper in uppers)
        right = np.cross(forward, quat.to_matrix(self.moves[torso].q)[:, 2].mean(axis=0))
        # The fits of the two joints are independent, so one is taken in reverse order.
        across = (first.proximal - second.proximal[::-1]) @ right
        apart = _sure(np.abs(across) > _ACROSS_SHOULDERS_M)
        if max(first.share, second.share) > _TRUNK_SHARE or not apart:
            return {}
        chosen = int((np.median(across) > 0) != (side == "right"))
        placed = arms[chosen] | {"torso": torso}
        limit = _BETTER * self.joint(torso, uppers[chosen]).miss
        close = [i for i in others if self.joint(i, uppers[chosen]).miss < limit]
        return placed | ({"shoulder": close[0]} if len(close) == 1 else {})


def held_pose(elbow: Joint, upper_arm: Floats, forearm: Floats, ahead: Floats | None) -> str | None:
    """The pose in which the two sensors have these orientations, if it is one.

    ``ahead`` is the direction that the subject faces, where that is known.
    """
    above = quat.rotate(upper_arm, elbow.proximal)
    below = quat.rotate(quat.turned(forearm, elbow.heading), -elbow.distal)
    down = np.array([0.0, 0.0, -1.0])
    angles = [_degrees(above, down), _degrees(below, down), _degrees(above, below)]
    # An arm held out in front, as for postural tremor, is level too.
    in_front = ahead is not None and np.median(_degrees(above, ahead * [1, 1, 0])) < _IN_FRONT
    fitting = (p for p in _POSES if _sure(np.all(list(map(_within, angles, _POSES[p])), axis=0)))
    return None if in_front or elbow.share > _JOINT_SHARE else next(fitting, None)


def _within(values: Floats, limits: tuple[float, float]) -> Bools:
    return (values >= limits[0]) & (values <= limits[1])


def _sure(fits: Bools) -> bool:
    return bool(np.mean(fits) >= _SURE)


def _degrees(a: Floats, b: Floats) -> Floats:
    return np.degrees(np.arctan2(quat.norm(np.cross(a, b)), quat.dot(a, b)))
