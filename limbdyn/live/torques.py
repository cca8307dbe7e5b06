"""The arm's 15 torques from each new sample of its sensors."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import compress, islice, starmap
from typing import Any

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from limbdyn._types import Described, Floats
from limbdyn.dynamics.rnea import FADE_WITHIN_RAD, Tree, joint_loads, untwist
from limbdyn.kinematics.base import sensor_weights, trust
from limbdyn.kinematics.calibration.fit import Calibration
from limbdyn.kinematics.joints import gimbal, joint_rotations, segment_orientations
from limbdyn.kinematics.motion import Motion, point_acceleration
from limbdyn.live.orientations import OrientationStream
from limbdyn.messages import InputError, check_choice, check_range
from limbdyn.models.arm import SPLIT_SEGMENTS, ArmModel
from limbdyn.models.axes import AXIS_ORDER, GRAVITY, SEGMENTS, axis_index
from limbdyn.signals import quaternion as quat

_UP, _FIXED = np.array([0.0, 0.0, GRAVITY]), np.zeros(3)
# The skin's twist is worked out this often, and followed with this time constant.
_TWIST_HZ, _TWIST_S = 10, 0.08
# The time constant of the accelerometers' weights and of their agreement.
_AGREEMENT_S = 1.5
# No body keeps up this acceleration. A sensor that says so has another unit or sign, or no gravity.
_LASTING_MS2 = 0.35 * GRAVITY
# The weight that a second of samples has in a running mean.
_SECOND_SEEN = 1 - np.exp(-1 / _AGREEMENT_S)
_REPLAYED_ROWS = 500

Sample = Mapping[str, ArrayLike | None]
# The time, whether it is bridged, (5, 4) orientations, (2, 5, 3) rates and the base's acceleration.
_Instant = tuple[float, bool, Floats, Floats, Floats]


class TorqueSample(Described):
    """One instant of the arm. ``sample["ZLA"]`` is an axis's torque.

    Attributes
    ----------
    time_s : float
        The instant that it describes, from the first sample. That is ``lag_s`` before the newest.
    torques, angles : ndarray, shape (15,)
        In N·m and radians, in the order of ``AXES``.
    bridged : bool
        Whether a lost or bad sample near it was replaced by a prediction.
    """

    time_s: float
    torques: Floats
    angles: Floats
    bridged: bool

    def __getitem__(self, axis: str) -> float:
        return float(self.torques[axis_index(axis)])


class LiveTorques:
    """Estimate the torques while the recording is being made.

    Parameters
    ----------
    model : ArmModel
    rate_hz : float
        The rate at which :meth:`update` is called.
    calibration : Calibration, optional
        Needed unless the orientations are the segments' own.

    Attributes
    ----------
    lag_s : float
        How late each result is: at most 40 ms from 50 Hz up, and never under two samples.
    ignored : list of str
        The segments whose accelerations have lacked gravity for a second or more, and are left out.

    Examples
    --------
    >>> import limbdyn
    >>> live = LiveTorques(limbdyn.arm_model(1.75, 70), 100)
    >>> for _ in range(100):
    ...     sample = live.update({"upper_arm": [1, 0, 0, 0], "forearm": [1, 0, 0, 0]})
    >>> sample.time_s, round(sample["XHa"], 2)
    (0.95, 0.3)
    """

    def __init__(
        self, model: ArmModel, rate_hz: float, calibration: Calibration | None = None
    ) -> None:
        if not isinstance(model, ArmModel) or not isinstance(calibration, Calibration | None):
            raise InputError("Give a model from arm_model(), the rate, and perhaps a Calibration.")
        check_range("rate_hz", rate_hz, 20, 2000, "Hz")
        self.rate_hz, self._calibration = float(rate_hz), calibration or Calibration()
        self._arm, self._count, self._twist, self._due_twist = _Arm(model), -1, 0.0, 0.0
        self._body, self._base = model, _Base(model, self.rate_hz)
        self._use(list(self._calibration.held))
        self.lag_s = self._stream.lag / self.rate_hz

    @property
    def ignored(self) -> list[str]:
        return list(compress(SEGMENTS, self._base.ignored))

    def _use(self, sensors: list[str]) -> None:
        """Start with these sensors. A segment without one is locked to its parent."""
        for name in sensors:
            check_choice("segment", name, SEGMENTS)
        calibration, self._sensors = self._calibration, sorted(sensors, key=SEGMENTS.index)
        self._stream = OrientationStream(len(sensors), self.rate_hz)
        self._readings: deque[Floats | None] = deque(maxlen=self._stream.lag + 1)
        # Every segment's state is linear in one sensor's. The torso's may be a constant.
        turns, frames = np.zeros((5, 4, len(sensors), 4)), np.zeros((5, 3, len(sensors), 3))
        self._fixed = np.zeros((5, 4))
        offsets = joint_rotations(segment_orientations(calibration.pose_angles))
        for index, (segment, offset) in enumerate(zip(SEGMENTS, offsets, strict=True)):
            if segment in sensors:
                column = self._sensors.index(segment)
                turns[index, :, column] = calibration.orientations(segment, np.eye(4)).T
                frames[index, :, column] = calibration.vectors(segment, np.eye(3)).T
            elif index == 0:
                self._fixed[0] = offset
            else:
                turn, frame = quat.multiply(np.eye(4), offset), quat.rotate_back(offset, np.eye(3))
                turns[index] = np.tensordot(turn.T, turns[index - 1], 1)
                frames[index] = np.tensordot(frame.T, frames[index - 1], 1)
                self._fixed[index] = quat.multiply(self._fixed[index - 1], offset)
        self._turns, self._frames = turns.reshape(20, -1), frames.reshape(15, -1).T
        self._own = np.array([segment in sensors for segment in SEGMENTS])
        self._follows_skin = self._own[2] and self._own[3] and calibration.skin is not None

    def update(
        self, orientations: Sample | None, accelerations: Sample | None = None
    ) -> TorqueSample | None:
        """Take the next sample. Call it once in every period, also if the sample was lost.

        A sample that is absent, NaN, no unit quaternion, a stale copy or a spike is bridged. After
        0.1 s of those, the estimate starts again.

        Parameters
        ----------
        orientations : mapping of segment to (4,) quaternion, or None
            Scalar first, sensor to world.
        accelerations : mapping of segment to (3,) array, optional
            In m/s², in each sensor's frame, with gravity. They move the trunk's base. A sensor is
            left out for as long as its recent mean is far from gravity.

        Returns
        -------
        TorqueSample or None
            None for the first 0.6 s, and for as long after a new start.
        """
        if (instant := self._observe(orientations or {}, accelerations)) is None:
            return None
        time_s, bridged, q, rates, base = instant
        return TorqueSample(time_s, *self._arm.solve(q, rates, base), bridged)

    def _observe(self, given: Sample, accelerations: Sample | None) -> _Instant | None:
        self._count += 1
        if not given.keys() <= set(self._sensors):
            self._use(list({*self._sensors, *given}))
        if not self._sensors:
            return None
        self._readings.append(_stacked(accelerations, self._sensors, 3) if accelerations else None)
        if (state := self._stream(_stacked(given, self._sensors, 4))) is None:
            return None
        q = (self._turns @ state[0].ravel()).reshape(5, 4) + self._fixed
        rates = (state[1].reshape(2, -1) @ self._frames).reshape(2, 5, 3)
        base: Floats = _FIXED
        if (readings := self._readings[0]) is not None:
            known = ~np.isnan(readings[:, 0] + readings[:, 1] + readings[:, 2])
            felt = (np.where(known[:, None], readings, 0).ravel() @ self._frames).reshape(5, 3)
            measured = self._own.copy()
            measured[self._own] = known
            base = self._base(q, rates, felt, measured)
        if self._follows_skin:
            self._add_twist(q, rates)
        bridged = self._stream.since_bridged <= 2 * self._stream.lag
        return (self._count - self._stream.lag) / self.rate_hz, bridged, q, rates, base

    def _add_twist(self, q: Floats, rates: Floats) -> None:
        """Turn the upper arm, in place, by the slow twist that its skin misses."""
        if self._count % round(self.rate_hz / _TWIST_HZ) == 0:
            self._due_twist = float(self._calibration.missed_twist(q[0], q[2], q[3]))
        self._twist += (self._due_twist - self._twist) / (_TWIST_S * self.rate_hz)
        turn = quat.about_axis(0, self._twist)
        q[2], rates[:, 2] = quat.multiply(q[2], turn), quat.rotate_back(turn, rates[:, 2])


def replay(live: LiveTorques, samples: Iterable[Sequence[Sample]]) -> Iterator[TorqueSample]:
    """What ``update`` gives for each pair of orientations and accelerations.

    As all are at hand, the torques are solved in blocks, which is far quicker.
    """
    instants = filter(None, starmap(live._observe, samples))
    while block := list(islice(instants, _REPLAYED_ROWS)):
        times_s, bridged, *arrays = zip(*block, strict=True)
        q, rates, base = map(np.array, arrays)
        velocities, accelerations = map(list, rates.transpose(1, 2, 0, 3))
        states = list(q.swapaxes(0, 1)), velocities, accelerations, base
        solved = joint_loads(Motion(live.rate_hz, np.ones(len(q), bool), *states), live._body)
        yield from map(TorqueSample, times_s, solved.torques, solved.angles, bridged)


def _stacked(given: Mapping[str, Any], sensors: list[str], width: int) -> Floats:
    """(sensors, width), with NaN for whatever is no row of so many numbers."""
    rows = np.empty((len(sensors), width))
    for index, sensor in enumerate(sensors):
        value: Any = given.get(sensor)
        try:
            value = value.as_quat(scalar_first=True) if hasattr(value, "as_quat") else value
            rows[index] = value if len(value) == width else np.nan
        except (TypeError, ValueError):
            rows[index] = np.nan
    return rows


class _Arm:
    """One step of Newton-Euler on the offline tree, for all five joints at once.

    For that, each joint is seen in a frame in which its axes have the torso's order, X, Y, Z.
    """

    def __init__(self, model: ArmModel) -> None:
        tree = Tree(model)
        self._model, self._data = tree.model, tree.model.createData()
        self._q, self._motion = pin.neutral(tree.model), np.zeros((2, tree.model.nv))
        self._q_rows = np.add.outer(tree.q_index, [3, 0, 1, 2])
        self._v_rows = np.add.outer(tree.v_index, range(3))
        self._split = np.flatnonzero([segment in SPLIT_SEGMENTS for segment in SEGMENTS])
        self._halves = self._v_rows[self._split, 2] + 1
        orders = np.array([AXIS_ORDER[segment] for segment in SEGMENTS])
        # An odd order's last axis is reversed, so that the frame stays right-handed.
        self._signs = np.ones((5, 3))
        self._signs[:, 2] = np.linalg.det(np.eye(3)[orders])
        self._order = np.arange(5)[:, None], orders
        self._parents = np.tile(quat.IDENTITY, (5, 1)), np.zeros((2, 5, 3))
        self._fade = float(np.sin(FADE_WITHIN_RAD))

    def solve(self, q: Floats, rates: Floats, base: Floats) -> tuple[Floats, Floats]:
        """Torques and angles from (5, 4) orientations, (2, 5, 3) rates and the base's (3,)."""
        (parents, carried), order, signs = self._parents, self._order, self._signs
        parents[1:], carried[:, 1:] = q[:-1], rates[:, :-1]
        pairs = [parents, q], [carried[0], rates[0]], [carried[1], rates[1]]
        rotation, velocity, acceleration = Motion(1.0, self._split > 0, *pairs).joint(1)
        self._q[self._q_rows] = rotation
        speeds, changes = self._motion
        speeds[self._v_rows], changes[self._v_rows] = velocity, acceleration
        changes[:3] = 0 if base is _FIXED else quat.rotate_back(q[0], base)
        rotation[:, 1:] = rotation[:, 1:][order] * signs
        axes = gimbal(rotation, "torso")
        halves = untwist(axes, velocity[order] * signs, acceleration[order] * signs, self._fade)
        self._motion[:, self._halves] = (np.array(halves) * signs[:, 2])[:, self._split]
        moments = pin.rnea(self._model, self._data, self._q, speeds, changes)
        torques = axes.project(moments[self._v_rows][order] * signs) * signs
        # The twist joint lies beyond the proximal half, and does not drive it.
        torques[self._split, 2] -= moments[self._halves]
        return torques.ravel(), (axes.angles * signs).ravel()


class _Base:
    """The base's acceleration as in ``kinematics.base``, with running means for its averages,
    and each sensor taken to lie mid-segment."""

    def __init__(self, model: ArmModel, rate_hz: float) -> None:
        self._spans, self._share = np.array(model.spans_m), 1 / (_AGREEMENT_S * rate_hz)
        self._squares, self._agreement = np.zeros(5), np.zeros(2)
        self._sums, self._seen = np.zeros((5, 3)), np.zeros(5)
        self.ignored = np.zeros(5, bool)
        self._to_sensor = np.tri(5, k=-1) + np.eye(5) / 2

    def __call__(self, q: Floats, rates: Floats, felt: Floats, known: np.ndarray) -> Floats:
        added = point_acceleration(rates[0], rates[1], self._spans)
        in_world = quat.rotate(q, np.array([felt, added]))
        estimates = in_world[0] - _UP - self._to_sensor @ in_world[1]
        self._sums += self._share * (known[:, None] * estimates - self._sums)
        self._seen += self._share * (known - self._seen)
        sound = quat.norm(self._sums) < _LASTING_MS2 * self._seen
        known, self.ignored = known & sound, ~sound & (self._seen > _SECOND_SEEN)
        if not known.any():
            return _FIXED
        self._squares += self._share * (quat.dot(added, added) - self._squares)
        weights = known * sensor_weights(self._squares)
        shares = weights / weights.sum()
        base = shares @ estimates
        if (apart := 1 - shares @ shares) < 1e-9:
            return base
        whole, alone = base @ base, shares**2 @ quat.dot(estimates, estimates)
        self._agreement += self._share * ([(whole - alone) / apart, whole] - self._agreement)
        return base * trust(*self._agreement)
