"""The motion of all five segments: what inverse dynamics takes in."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from limbdyn._arrays import BLOCK, in_threads, new_series, rows_of, split, true_runs
from limbdyn._types import Bools, Described, Floats
from limbdyn.kinematics.derivatives import Noise
from limbdyn.kinematics.joints import segment_orientations
from limbdyn.models.axes import AXIS_ORDER, SEGMENTS
from limbdyn.signals import quaternion as quat


class Motion(Described):
    """Five arrays each, in the order of ``SEGMENTS``. Rows that are not ``valid`` are NaN.

    Orientations are (n, 4), segment to world. Angular velocities and accelerations are (n, 3),
    relative to the world, in the segment's own frame. ``base_acceleration`` is (n, 3) in the world
    and without gravity, or None for a fixed base. ``trunk_acceleration`` is added to it for the
    trunk's own mass alone.

    ``noise`` has three channels a segment. ``follows_hinges`` makes the split masses follow the
    15 hinges even where these spin, near a singular pose.
    """

    rate_hz: float
    valid: Bools
    orientations: list[Floats]
    angular_velocities: list[Floats]
    angular_accelerations: list[Floats]
    base_acceleration: Floats | None = None
    noise: Noise | None = None
    follows_hinges: bool = False
    trunk_acceleration: Floats | None = None

    def __len__(self) -> int:
        return len(self.valid)

    def __getitem__(self, rows: slice | np.ndarray) -> "Motion":
        return self.mapped(lambda series: rows_of(series, rows), self.valid[rows])

    def mapped(self, change: Callable[[Floats], Floats], valid: Bools | None = None) -> "Motion":
        """With every series changed alike. By default all of the new rows are valid."""
        base, trunk = self.base_acceleration, self.trunk_acceleration
        orientations = list(map(change, self.orientations))
        return replace(
            self,
            valid=np.ones(len(orientations[0]), bool) if valid is None else valid,
            orientations=orientations,
            angular_velocities=list(map(change, self.angular_velocities)),
            angular_accelerations=list(map(change, self.angular_accelerations)),
            base_acceleration=None if base is None else change(base),
            trunk_acceleration=None if trunk is None else change(trunk),
        )

    @property
    def runs(self) -> list[slice]:
        return true_runs(self.valid)

    def series(self, compute: Callable[[slice], Floats], width: int) -> Floats:
        """An (n, width) series that is computed in blocks of valid rows."""
        series = new_series(self.valid, width)

        def fill(block: slice) -> None:
            series[block] = compute(block)

        in_threads(fill, [block for run in self.runs for block in split(run, 4 * BLOCK)])
        return series

    def sample_rows(self, count: int) -> np.ndarray:
        """At most ``count`` valid rows, spread at random so that no rhythm aliases with them."""
        rows = np.flatnonzero(self.valid)
        if len(rows) <= count:
            return rows
        return np.sort(np.random.default_rng(0).choice(rows, count, replace=False))

    def turning(self, index: int, offset_m: Floats) -> Floats:
        """(n, 3) in the world: the acceleration that a segment's turning adds at a point of it."""
        rates = self.angular_velocities[index], self.angular_accelerations[index]
        return quat.rotate(self.orientations[index], point_acceleration(*rates, offset_m))

    def joint(self, index: int) -> tuple[Floats, Floats, Floats]:
        """A segment's rotation relative to its parent, and its two derivatives in its own frame."""
        series = self.orientations, self.angular_velocities, self.angular_accelerations
        q, velocity, acceleration = (each[index] for each in series)
        if index == 0:
            return q, velocity, acceleration
        parent, parent_velocity, parent_acceleration = (each[index - 1] for each in series)
        rotation = quat.between(parent, q)
        carried = quat.rotate_back(rotation, parent_velocity)
        acceleration = acceleration - quat.rotate_back(rotation, parent_acceleration)
        return rotation, velocity - carried, acceleration - quat.cross(carried, velocity)


def point_acceleration(velocity: Floats, acceleration: Floats, offset: Floats) -> Floats:
    """What a body's rotation adds at ``offset``, in the body's frame."""
    return quat.cross(acceleration, offset) + quat.cross(velocity, quat.cross(velocity, offset))


def motion_from_angles(
    angles: Floats, velocities: Floats, accelerations: Floats, rate_hz: float
) -> Motion:
    """The motion that (n, 15) hinge angles and their derivatives describe."""
    velocity: Floats = np.zeros((len(angles), 3))
    acceleration: Floats = np.zeros((len(angles), 3))
    all_velocities, all_accelerations = [], []
    for index, segment in enumerate(SEGMENTS):
        for column, axis in enumerate(AXIS_ORDER[segment], start=3 * index):
            turn, unit = quat.about_axis(axis, angles[:, column]), np.eye(3)[axis]
            spin = velocities[:, column, None] * unit
            velocity = quat.rotate_back(turn, velocity) + spin
            acceleration = quat.rotate_back(turn, acceleration) + quat.cross(velocity, spin)
            acceleration += accelerations[:, column, None] * unit
        all_velocities.append(velocity)
        all_accelerations.append(acceleration)
    valid, q = np.isfinite(angles.sum(axis=1)), segment_orientations(angles)
    return Motion(rate_hz, valid, q, all_velocities, all_accelerations, follows_hinges=True)
