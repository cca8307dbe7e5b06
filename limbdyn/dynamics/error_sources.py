"""What else the torques could have been: the recording solved again with plausible errors.

Errors that last a whole recording change an RMS by nearly the same share in a sample of instants
as in all of them. So only a sample is solved, and the cost does not grow with the length.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from limbdyn._arrays import rows_of
from limbdyn._types import Floats
from limbdyn.dynamics.noise_floor import LEAST_NM, noise_variances, squared_inertias
from limbdyn.dynamics.rnea import joint_loads, loads_at
from limbdyn.dynamics.series import TorqueSeries
from limbdyn.kinematics.base import swing
from limbdyn.kinematics.estimate import tissue_correction
from limbdyn.kinematics.joints import shoulder_components
from limbdyn.kinematics.motion import Motion
from limbdyn.models.anthropometry import LENGTH_SD_PERCENT, MASS_SD_PERCENT
from limbdyn.models.arm import ArmModel, Segment
from limbdyn.models.axes import SEGMENTS
from limbdyn.models.loads import LoadSeries
from limbdyn.signals import quaternion as quat
from limbdyn.signals.filters import band_gain, impulse_response

_INSTANTS, _CANDIDATES = 128, 20_000
# docs/intervals.md says where these figures come from. Most are assumed.
_SHAPE_SD_PERCENT = {"com": 5.0, "inertia": 20.0}
_MEASURED_SD_PERCENT = {"length": 1.5, "mass": 3.0, "com": 2.0, "inertia": 5.0}
_ALIGNED_SD_DEG = 3.0
# The calibration takes a sensor whose dorsal axis it inferred to lie flat, and cannot see one that
# is 20° askew. That leaks one axis's tremor into another, so the band allows this much more tilt.
_ASKEW = np.diag(np.radians([9, 9, 0]) ** 2)
_TISSUE_HZ = (*np.geomspace(14, 30, 9), math.inf)
_KNOWN_TISSUE = np.geomspace(0.85, 1 / 0.85, 10)
# How far each sensor's turning about X, Y and Z is from its bone's, as a share of it. Skin follows
# a twist worst. Of the torso sensor's turning, only a part swings the whole trunk on a fixed base.
_SKIN_SD = np.array(
    [(0, 0, 0), (0.1, 0.1, 0.1), (0.3, 0.1, 0.1), (0.1, 0.15, 0.1), (0.1, 0.1, 0.1)]
)
_TRUNK_SHARE = (0.2, 1.1)
# For a joint with no sensor: how far it strays from where it is locked, and how much it
# accelerates about its segment's X, Y and Z, relative to the other joints.
_UNSEEN_SD_DEG = {"torso": 8, "shoulder": 8, "upper_arm": 35, "forearm": 35, "hand": 15}
_UNSEEN_SHARE = np.array(
    [(0.01, 0.01, 0.01), (0.02, 0.02, 0.02), (0.25, 0.1, 0.1), (0.03, 0.9, 0.25), (0.8, 0.05, 0.4)]
)
# Columns: 15 axes, 3 shoulder axes, then 5 moment vectors, whose components count together.
_GROUPS = np.r_[:18, 18:33:3]


class Effect(NamedTuple):
    """What draws of one error do, each as (draws, 2, 23): to net torques, then to tremor ones.

    A draw turns an RMS ``x`` into ``gain * sqrt((x + shift)² + variance)``.
    """

    gain: Floats | float = 1.0
    shift: Floats | float = 0.0
    variance: Floats | float = 0.0


class Sample:
    """Instants of a recording, each twice: as it was, and with the tremor band taken out."""

    def __init__(self, result: TorqueSeries, band_hz: tuple[float, float]) -> None:
        self.result, self.band_hz = result, band_hz
        self._rng = np.random.default_rng(0)
        self._rows, self._weights = self._choose()
        reach = math.ceil(result.rate_hz * max(1.5 / band_hz[0], 4 / band_hz[1]))
        self._offsets = np.arange(-reach, reach + 1)
        starts, stops = np.array([(run.start, run.stop) for run in result.runs]).T
        run = np.searchsorted(starts, self._rows, side="right")[:, None] - 1
        self._windows = np.clip(self._rows[:, None] + self._offsets, starts[run], stops[run] - 1)
        band = self._kernel(self._band)
        self._motion = result.motion.mapped(partial(self._with_and_without, band))
        steadied = None if result.base is None else result.base.steadied
        self._anchored = np.ones(1) if steadied is None else steadied[self._rows]
        self._nominal = self._solve(self._motion, result.model)[0]
        self.rms = np.sqrt(self._mean(self._nominal**2) + LEAST_NM**2)

    def anthropometry(self, draws: int) -> Effect:
        """Torque is nearly linear in each of the segments' measures."""
        model, changes = self.result.model, []
        for index, segment in enumerate(model.segments):
            for other in _one_sd_more(segment):
                segments = (*model.segments[:index], other, *model.segments[index + 1 :])
                changed = self._solve(self._motion, replace(model, segments=segments))
                changes.append(changed[0] - self._nominal)
        series = np.array([self._nominal, *changes]).transpose(1, 3, 0, 2)
        products = np.add.reduceat((series * self._weights) @ series.swapaxes(2, 3), _GROUPS, 1)
        weights = np.insert(self._normal(draws, len(changes)), 0, 1, axis=1)
        squares = np.einsum("pcda,da->dpc", weights @ products, weights)
        return Effect(gain=np.sqrt(np.maximum(squares, 0) + LEAST_NM**2) / self.rms)

    def calibration(self) -> Effect:
        stated = dict.fromkeys(SEGMENTS, _ALIGNED_SD_DEG) | dict(self.result.alignment_sd_deg)
        covariances = self.result.calibration.mounting_covariance or {
            segment: np.radians(sd) ** 2 * np.eye(3) for segment, sd in stated.items()
        }
        normal = self._normal(48, 15).reshape(-1, 5, 3)
        effect = self._mounted(normal, covariances)
        if not (inferred := self.result.calibration.steps.get("dorsal_inferred")):
            return effect
        wider = {s: each + _ASKEW if s in inferred else each for s, each in covariances.items()}
        askew, in_band = self._mounted(normal, wider), np.array([[False], [True]])
        shift = np.where(in_band, askew.shift, effect.shift)
        return Effect(shift=shift, variance=np.where(in_band, askew.variance, effect.variance))

    def _mounted(self, normal: Floats, covariances: Mapping[str, Floats]) -> Effect:
        turns = np.zeros_like(normal)
        for index, segment in enumerate(SEGMENTS):
            if segment in covariances and segment not in self.result.locked:
                values, vectors = np.linalg.eigh(covariances[segment])
                turns[:, index] = (normal[:, index] * np.sqrt(np.maximum(values, 0))) @ vectors.T
        return self._either_way(self._turned(turns, np.zeros((len(turns), 5))))

    def heading(self) -> Effect:
        spreads = [self.result.calibration.heading_sd.get(segment, 0.0) for segment in SEGMENTS]
        if not any(spreads):
            return Effect()
        headings = self._normal(16, 5) * spreads
        return self._either_way(self._turned(np.zeros((len(headings), 5, 3)), headings))

    def missing_sensors(self) -> Effect:
        """A locked joint was in truth at another angle, and shook: partly in step with the rest."""
        if not (locked := self.result.locked):
            return Effect()
        spreads = np.radians([_UNSEEN_SD_DEG[s] if s in locked else 0 for s in SEGMENTS])[:, None]
        turns = self._normal(48, 15).reshape(-1, 5, 3) * spreads
        motion = self._turned(turns, np.zeros((len(turns), 5)))
        last = max(index for index, segment in enumerate(SEGMENTS) if segment not in locked)
        seen = self._motion.angular_accelerations[last] / np.linalg.norm(_UNSEEN_SHARE[: last + 1])
        signs = np.tile(self._rng.choice([-1, 1], (len(self._rows), 1)), (2, 1))
        drivers = np.hstack([seen, signs * seen]) / math.sqrt(2)
        accelerations: list[Floats] = []
        carried: Floats = np.zeros(3)
        for index, (segment, q) in enumerate(zip(SEGMENTS, motion.orientations, strict=True)):
            if segment in locked:
                gains = self._normal(len(turns), 18).reshape(-1, 6, 3) * _UNSEEN_SHARE[index]
                carried = carried + quat.rotate(q, (drivers @ gains).reshape(-1, 3))
            else:
                carried = np.zeros(3)
            accelerations.append(motion.angular_accelerations[index] + quat.rotate_back(q, carried))
        return self._effect(replace(motion, angular_accelerations=accelerations))

    def soft_tissue(self) -> Effect:
        return self._skin()._replace(gain=self._resonance())

    def _skin(self) -> Effect:
        """Skin turns a little more or less than the bone beneath it."""
        result, motion = self.result, self._motion
        gains = 1 + self._normal(32, 15).reshape(-1, 5, 3) * _SKIN_SD
        gains[:, 0] = self._rng.permutation(np.linspace(*_TRUNK_SHARE, len(gains)))[:, None]
        # A measured base was fitted to make up for the torso sensor's wobble.
        if result.base is not None and result.base.steadied is None:
            gains[:, 0] = 1
        changes: list[Floats] = []
        carried: Floats = np.zeros(3)
        for index, (segment, q) in enumerate(zip(SEGMENTS, motion.orientations, strict=True)):
            change = (gains[:, index, None] - 1) * motion.angular_accelerations[index]
            if segment in result.locked:
                change = quat.rotate_back(q, carried + 0 * change)
            carried = quat.rotate(q, change)
            changes.append((motion.angular_accelerations[index] + change).reshape(-1, 3))
        return self._effect(replace(self._repeated(len(gains)), angular_accelerations=changes))

    def _resonance(self) -> Floats:
        result, known = self.result, self.result.tissue_hz
        series = (result.torques, result.shoulder_torques, result.moments)
        rows = self._windows
        windows = np.dstack([rows_of(x, rows).reshape(*rows.shape, -1) for x in series])

        def gain(tissue_hz: float, frequencies_hz: Floats) -> Floats:
            true, applied = (
                np.abs(tissue_correction(frequencies_hz, hz, result.rate_hz))
                for hz in (tissue_hz, known or math.inf)
            )
            return true / applied * np.array([np.ones(len(true)), self._band(frequencies_hz)])

        resonances = (known or math.inf, *(known * _KNOWN_TISSUE if known else _TISSUE_HZ))
        kernels = np.array([self._kernel(partial(gain, hz)) for hz in resonances])
        sizes = np.sqrt(self._mean(np.tensordot(kernels, windows, (2, 1)) ** 2) + LEAST_NM**2)
        return sizes[1:] / sizes[0]

    def noise(self, draws: int) -> Effect:
        """Smoothing leaves some noise in, and takes some of a weak tremor out with the rest."""
        motion, base = self.result.motion, self.result.base.noise if self.result.base else None
        solve = partial(_columns, model=self.result.model)
        inertias = np.add.reduceat(squared_inertias(motion, self._rows[::4], solve), _GROUPS, 1)
        net, band = (noise_variances(motion, base, hz) @ inertias for hz in (None, self.band_hz))
        left, lost = self._rng.random((2, draws, 1, 1))
        smoothed = np.maximum(band[0] - band[1], 0)
        return Effect(variance=0.25 * lost * smoothed - 2 * left * np.array([net[1], band[1]]))

    def _choose(self) -> tuple[np.ndarray, Floats]:
        """Favour the instants where any torque is large, and weight them down again."""
        rows = self.result.motion.sample_rows(_CANDIDATES)
        torques = [rows_of(x, rows) for x in (self.result.torques, self.result.tremor_torques)]
        squares = np.hstack(torques, dtype=float) ** 2 + LEAST_NM**2
        chances = 1 + 3 * (squares / squares.mean(axis=0)).mean(axis=1)
        places = (np.arange(_INSTANTS) + self._rng.random(_INSTANTS)) / _INSTANTS
        chosen = np.searchsorted(np.cumsum(chances), places * chances.sum())
        weights = 1 / chances[chosen]
        return rows[chosen], weights / weights.sum()

    def _band(self, frequencies_hz: Floats) -> Floats:
        return band_gain(frequencies_hz, self.result.rate_hz, self.band_hz)

    def _kernel(self, gain: Callable[[Floats], Floats]) -> Floats:
        return impulse_response(gain, self.result.rate_hz, self._offsets[-1])

    def _with_and_without(self, band: Floats, series: Floats) -> Floats:
        whole = series[self._rows].astype(float)
        both = np.vstack([whole, whole - band @ rows_of(series, self._windows)])
        return quat.normalise(both) if both.shape[1] == 4 else both

    def _normal(self, draws: int, count: int) -> Floats:
        """(draws, count) normal draws whose mean and covariance are exact."""
        half = np.linalg.qr(self._rng.normal(size=(draws // 2, count)))[0]
        return np.vstack([half, -half]) * math.sqrt(draws // 2)

    def _solve(self, motion: Motion, model: ArmModel) -> Floats:
        """(draws, 2, instants, 33): the net torques, and their part in the band."""
        if motion.base_acceleration is not None:
            # What moved the base fixes how the neck moves, whatever the trunk is taken to do.
            neck = np.resize(swing(self._motion, self.result.model.spans_m[:1]), (len(motion), 3))
            anchored = np.resize(self._anchored, (len(motion), 1))
            shift = anchored * (neck - swing(motion, model.spans_m[:1]))
            motion = replace(motion, base_acceleration=motion.base_acceleration + shift)
        loads = loads_at(self.result.load_series, np.resize(self._rows, len(motion)))
        both = _columns(motion, model, loads).reshape(-1, 2, len(self._rows), 33)
        both[:, 1] = both[:, 0] - both[:, 1]
        return both

    def _mean(self, products: Floats) -> Floats:
        return np.add.reduceat(self._weights @ products, _GROUPS, axis=-1)

    def _repeated(self, draws: int) -> Motion:
        return self._motion[np.tile(np.arange(len(self._motion)), draws)]

    def _turned(self, turns: Floats, headings: Floats) -> Motion:
        """The sample, once for each draw of (5, 3) turns on the segments and 5 in the world.

        A segment with no sensor turns with its parent as well.
        """
        motion, orientations, velocities, accelerations = self._motion, [], [], []
        turn = heading = quat.IDENTITY
        for index, (segment, q) in enumerate(zip(SEGMENTS, motion.orientations, strict=True)):
            before, turn = turn, quat.from_rotation_vector(turns[:, index, None])
            if index and segment in self.result.locked:
                locked = quat.between(motion.orientations[index - 1][0], q[0])
                turn = quat.multiply(quat.between(locked, quat.multiply(before, locked)), turn)
            else:
                heading = quat.about_axis(2, headings[:, index, None])
            orientations.append(quat.multiply(heading, quat.multiply(q, turn)))
            velocities.append(quat.rotate_back(turn, motion.angular_velocities[index]))
            accelerations.append(quat.rotate_back(turn, motion.angular_accelerations[index]))
        return replace(
            self._repeated(len(turns)),
            orientations=[q.reshape(-1, 4) for q in orientations],
            angular_velocities=[x.reshape(-1, 3) for x in velocities],
            angular_accelerations=[x.reshape(-1, 3) for x in accelerations],
        )

    def _effect(self, motion: Motion) -> Effect:
        """Split each change into its part along the estimate and its part across it."""
        change = self._solve(motion, self.result.model) - self._nominal
        shift = self._mean(change * self._nominal) / self.rms
        return Effect(shift=shift, variance=np.maximum(self._mean(change**2) - shift**2, 0))

    def _either_way(self, motion: Motion) -> Effect:
        """What one axis leaks into another may be missing from the estimate, or already in it.

        It then lowers the RMS by the factor by which it would otherwise raise it.
        """
        _, shift, leak = self._effect(motion)
        square = (self.rms + shift) ** 2 + LEAST_NM**2
        within = square * leak / (square + leak)
        return Effect(shift=np.vstack([shift, shift]), variance=np.vstack([leak, -within]))


def _one_sd_more(segment: Segment) -> list[Segment]:
    """The segment with each of its measures raised in turn."""
    percent = {"length": LENGTH_SD_PERCENT[segment.name], "mass": MASS_SD_PERCENT[segment.name]}
    percent |= _SHAPE_SD_PERCENT | {kind: _MEASURED_SD_PERCENT[kind] for kind in segment.measured}
    length, mass, com, inertia = (1 + value / 100 for value in percent.values())
    transverse, axial = inertia * segment.transverse_inertia, inertia * segment.axial_inertia
    return [
        segment.scaled(length=length),
        segment.scaled(mass=mass),
        replace(segment, com_m=com * segment.com_m),
        replace(segment, transverse_inertia=transverse, axial_inertia=axial),
    ]


def _columns(motion: Motion, model: ArmModel, loads: Sequence[LoadSeries] = ()) -> Floats:
    solved, q = joint_loads(motion, model, loads), motion.orientations
    shoulder = shoulder_components(q[0], q[2], solved.moments[:, 2], model.side)
    return np.hstack([solved.torques, shoulder, solved.moments.reshape(-1, 15)])
