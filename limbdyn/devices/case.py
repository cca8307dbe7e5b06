"""The tremor to design for: its episodes, and the torque that drives them."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import fft
from scipy.special import ndtr

from limbdyn._arrays import true_runs
from limbdyn._types import Bools, Described, Floats, Record
from limbdyn.dynamics.equipped_arm import SHOULDER, SHOULDER_ORDER, Reference, Rig, curve
from limbdyn.dynamics.intervals import torque_intervals
from limbdyn.dynamics.inverse import estimate_torques
from limbdyn.dynamics.result import TorqueResult
from limbdyn.kinematics import joints
from limbdyn.kinematics.recording import Recording
from limbdyn.messages import InputError
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import ARM_AXES, AXES, SEGMENTS, axis_index, segment_of
from limbdyn.models.impedance import LIMP, passive_impedance
from limbdyn.signals import quaternion as quat
from limbdyn.signals.filters import filter_series

_LONGEST_S, _SHORTEST_S, _FADE_S = 40.0, 1.5, 1.0
# Filters and derivatives are least sure this near a gap or an end.
_EDGE_S = 0.5
# The middle hinges of the joints other than the shoulder. Near 90° their neighbours whirl.
_MIDDLE = [AXES.index(axis) for axis in ("YTs", "XSh", "XLA", "XHa")]
_NEAR_LOCK_RAD = math.radians(80)
_PATH_HZ = 50.0
# The band's edges, in multiples of the fundamental, and their SD as a share of themselves. These
# leave it flat to 1% from the fundamental to near the fourth harmonic.
_LOW_EDGE, _HIGH_EDGE, _EDGE_SD = 0.58, 5, 0.12
_UPPER_ARM = SEGMENTS.index("upper_arm")

# A longer tremor is predicted and simulated on its strongest episodes.
DESIGN_LIMIT_S = 120.0
# Joint stiffness, in multiples of the relaxed arm's. A held hand resonates near 8 Hz (Reynolds and
# Lakie 2010), which takes 8. The other ends are assumed. A low arm may or may not be supported.
UNSEEN = "in an unknown posture"
STIFFNESS = {"raised": (2, 8), "moving": (1, 8), "low": (1, 3), "hanging": (1, 2), UNSEEN: (1, 8)}
# Assumed: the wrist's height over the shoulder in arm's lengths, and the fingertip's speed.
_RAISED, _HANGING, _MOVING_M_S = -0.35, -0.9, 0.15
# A way of holding the arm counts if it lasts for this share of the tremor.
_LEAST_SHARE = 0.15


class TremorBand(Record):
    """Where a tremor's fundamental lies. The band is flat from there to its fourth harmonic."""

    frequency_hz: float
    lowest_hz: float
    highest_hz: float

    @property
    def edges_hz(self) -> tuple[float, float]:
        """Where half the amplitude passes."""
        return _LOW_EDGE * self.lowest_hz, _HIGH_EDGE * self.highest_hz

    def gain(self, frequency_hz: Floats) -> Floats:
        low, high = self.edges_hz
        return _below(frequency_hz, high) - _below(frequency_hz, low)

    def tremor(self, values: Floats, rate_hz: float) -> Floats:
        """What lies in the band."""
        return self._filter(values, rate_hz, self.gain)

    def displacement(self, accelerations: Floats, rate_hz: float) -> Floats:
        """The same, integrated twice."""
        least_hz = self.edges_hz[0] / 2
        return self._filter(
            accelerations, rate_hz, lambda f: -self.gain(f) / (2 * np.pi * f.clip(least_hz)) ** 2
        )

    def intended(self, values: Floats, rate_hz: float) -> Floats:
        """What lies below the band."""
        return self._filter(values, rate_hz, lambda f: _below(f, self.edges_hz[0]))

    def _filter(self, values: Floats, rate_hz: float, gain: Callable[[Floats], Floats]) -> Floats:
        return filter_series(values, rate_hz, gain, reach_s=7 / self.edges_hz[0])


class Episode(Described):
    """``deviation`` is (n, 18), as a rig counts it; ``torques`` (n, 15) are the net tremor torques.

    The shoulder's columns of both are about the upper arm's own axes.
    """

    start_s: float
    reference: Reference
    deviation: Floats
    torques: Floats

    @property
    def rate_hz(self) -> float:
        return self.reference.rate_hz

    @property
    def duration_s(self) -> float:
        return len(self.reference) / self.rate_hz

    @property
    def faded(self) -> Floats:
        """The deviation, starting and ending at rest, so that no device meets it with a jolt."""
        time = self.reference.time
        s = np.minimum(np.minimum(time, time[::-1]) / min(_FADE_S, time[-1] / 3), 1)
        return self.deviation * (s**3 * (10 - 15 * s + 6 * s**2))[:, None]

    def part(self, rows: slice) -> "Episode":
        start_s = self.start_s + rows.start / self.rate_hz
        return Episode(start_s, self.reference[rows], self.deviation[rows], self.torques[rows])


def _find_episodes(result: TorqueResult, band: TremorBand, during: Bools) -> Iterator[Episode]:
    """The episodes in which ``during`` holds, at a rate fine enough to read their peaks."""
    rate = result.rate_hz
    fine_hz = 25.0 * max(4, math.ceil(band.highest_hz - 0.05))  # 25 samples a cycle
    for run in true_runs(_usable(result)):
        inside = during[run].copy()
        inside[: round(_EDGE_S * rate)] = inside[-round(_EDGE_S * rate) :] = False
        stretches = list(_stretches(inside, rate))
        series = _separate(result, run, band) if stretches else []
        for rows in stretches:
            time = np.arange(0, (rows.stop - 1 - rows.start) / rate, 1 / fine_hz)
            angles, shoulder, *rest = (curve(x[rows], rate)(time) for x in series)
            start_s = result.start_s + (run.start + rows.start) / rate
            yield Episode(start_s, Reference(fine_hz, angles, shoulder), *rest)


def intended_paths(result: TorqueResult, band: TremorBand) -> Iterator[Reference]:
    """The voluntary movement in each unbroken stretch, whether or not there is tremor in it."""
    edge, stride = round(_EDGE_S * result.rate_hz), max(1, int(result.rate_hz // _PATH_HZ))
    for run in true_runs(_usable(result)):
        if run.stop - run.start > 3 * edge:
            slow = band.intended(_coordinates(result, run), result.rate_hz)[edge:-edge:stride]
            yield Reference(result.rate_hz / stride, slow[:, :-4], quat.normalise(slow[:, -4:]))


def _usable(result: TorqueResult) -> Bools:
    """The valid samples that are clear of the hinges' lock."""
    return result.valid & (np.abs(result.angles[:, _MIDDLE]).max(axis=1) < _NEAR_LOCK_RAD)


def _stretches(inside: Bools, rate_hz: float) -> Iterator[slice]:
    for run in true_runs(inside):
        length_s = (run.stop - run.start) / rate_hz
        if length_s >= _SHORTEST_S:
            cuts = np.linspace(run.start, run.stop, math.ceil(length_s / _LONGEST_S) + 1).round()
            yield from (slice(int(a), int(b)) for a, b in pairwise(cuts))


def _coordinates(result: TorqueResult, run: slice) -> Floats:
    """(n, 15 + 4): the angles but for the shoulder's, then its rotation."""
    orientations = [q.astype(float) for q in result.motion[run].orientations]
    angles = np.unwrap(joints.joint_angles(orientations), axis=0)
    angles[:, SHOULDER] = 0
    shoulder = quat.continuous(quat.between(*orientations[_UPPER_ARM - 1 : _UPPER_ARM + 1]))
    return np.hstack([angles, shoulder])


def _separate(result: TorqueResult, run: slice, band: TremorBand) -> list[Floats]:
    """The intended angles and shoulder rotation, the deviation from them, and the tremor torque."""
    rate, motion = result.rate_hz, result.motion[run]
    both = _coordinates(result, run)
    slow, fast = band.intended(both, rate), band.tremor(both, rate)
    meant, moved = (quat.normalise(x[:, len(AXES) :]) for x in (slow, slow + fast))
    turns = fast[:, : len(AXES)]
    turns[:, SHOULDER] = joints.gimbal(quat.between(meant, moved), "upper_arm").angles
    base: Floats = np.zeros((len(turns), 3))
    if motion.base_acceleration is not None:
        base = band.displacement(motion.base_acceleration, rate)
    torques = result.torques[run].astype(float)
    torques[:, SHOULDER] = result.moments[run, _UPPER_ARM][:, SHOULDER_ORDER]
    return [slow[:, : len(AXES)], meant, np.hstack([turns, base]), band.tremor(torques, rate)]


def _below(frequency_hz: Floats, edge_hz: float) -> Floats:
    """A Gaussian edge, whose ringing dies fastest. It is flat to 1% beyond 28% of its frequency."""
    return ndtr((edge_hz - frequency_hz) / (_EDGE_SD * edge_hz))


class FoundTremor(Described):
    """When there is tremor, and in which axes' angles and torques.

    ``figures`` are its time and size as ``torques`` or ``tremor`` gives them, under the same keys,
    and ``when`` is that time in their words.
    """

    band: TremorBand
    during: Bools
    in_angles: Collection[str]
    in_torques: Collection[str]
    figures: Mapping[str, Any] = field(default_factory=dict)
    when: str = ""


class Driven(NamedTuple):
    """A tremor that is known on some axes only, which alone are driven: their (n, 15) angles."""

    axes: tuple[str, ...]
    angles: Floats
    rate_hz: float
    start_s: float


class Case(Described, eq=False):
    """``sensed`` are the axes whose joints have a sensor.

    ``uncertainty`` is (2, 15): the factors at the ends of the 90% interval of each axis's tremor
    torque. ``joint_high`` (15,) is the high factor on each axis's whole joint, which a device's
    load follows. ``postures`` are keys of ``STIFFNESS``. ``person`` tells a cohort's people apart.
    """

    name: str
    model: ArmModel
    tremor: FoundTremor
    episodes: tuple[Episode, ...]
    sensed: tuple[str, ...]
    uncertainty: Floats
    joint_high: Floats
    postures: tuple[str, ...]
    driven: Driven | None = None
    person: str = ""

    @classmethod
    def recorded(cls, name: str, result: TorqueResult, tremor: FoundTremor) -> Self | None:
        """None if no episode of tremor lasts long enough."""
        if not (episodes := tuple(_find_episodes(result, tremor.band, tremor.during))):
            return None
        model, intervals, hz = result.model, result.intervals, tremor.band.frequency_hz
        if not result.band_hz[0] <= hz <= result.band_hz[1]:
            intervals = torque_intervals(result, (hz / 2, min(1.5 * hz, 0.45 * result.rate_hz)))
        whole = np.repeat([intervals.factors(x, tremor=True) for x in joints.JOINTS], 3, axis=0).T
        factors = intervals.tremor.copy()
        # Our shoulder axes are not the chain's, so they take the whole joint's interval.
        factors[:, SHOULDER] = whole[:, SHOULDER]
        sensed = tuple(axis for axis in AXES if segment_of(axis) not in result.locked)
        postures = (UNSEEN,) if "upper_arm" in result.locked else _postures(model, episodes)
        return cls(name, model, tremor, episodes, sensed, factors, whole[1], postures)

    @classmethod
    def posed(
        cls, name: str, model: ArmModel, posture: Floats, driven: Driven, tremor: FoundTremor
    ) -> Self | None:
        """An arm that holds a posture, and is shaken about it."""
        angles = Reference.of(posture[None], driven.rate_hz).chain_angles(driven.angles)
        chain = dict(zip(SEGMENTS, joints.segment_orientations(angles), strict=True))
        recording = Recording(driven.rate_hz, chain, start_s=driven.start_s)
        result = estimate_torques(recording, model, base="fixed")
        if not _usable(result)[result.valid].all():
            raise InputError("In this `posture` a hinge passes 80°, and locks. Choose another.")
        case = cls.recorded(name, result, tremor)
        return case and replace(case, driven=driven)

    @property
    def band(self) -> TremorBand:
        return self.tremor.band

    @cached_property
    def rig(self) -> Rig:
        return Rig(self.model)

    @cached_property
    def strongest(self) -> list[Episode]:
        """The episodes that a device is designed on, strongest first."""
        ranked = sorted(self.episodes, key=lambda episode: -np.mean(episode.deviation**2))
        total_s = np.cumsum([episode.duration_s for episode in ranked])
        return ranked[: np.searchsorted(total_s, DESIGN_LIMIT_S, "right")]

    @property
    def peak(self) -> float:
        return max(float(np.abs(episode.faded).max()) for episode in self.strongest)

    @property
    def stiffness_range(self) -> tuple[float, float]:
        ends = [end for posture in self.postures for end in STIFFNESS[posture]]
        return min(ends), max(ends)

    def with_stiffness(self, stiffness: float) -> "Case":
        """The same, with the joints that are not driven giving way as such an arm's would.

        With d the driven axes and o the others, no torque at o means x_o = −Z_oo⁻¹ Z_od x_d.
        """
        if self.driven is None:
            return self
        axes, angles, rate_hz, start_s = self.driven
        driven = list(map(axis_index, axes))
        others = [axis_index(axis) for axis in ARM_AXES if axis not in axes]
        passive = passive_impedance(self.model.side, stiffness)
        inertia = self.rig.inertia(self.episodes[0].reference[:1].states(self.rig)[0][0])
        size = fft.next_fast_len(len(angles) + round(2 * rate_hz), real=True)
        frequency_hz = fft.rfftfreq(size, 1 / rate_hz)[:, None, None]
        s = 2j * np.pi * frequency_hz
        rows = np.ix_(others, range(len(AXES)))
        z = passive.stiffness[rows] + s * passive.damping[rows] + s**2 * inertia[rows]
        spectrum = fft.rfft(np.nan_to_num(angles[:, driven]), size, axis=0)[..., None]
        pull = self.band.gain(frequency_hz) * z[..., driven] @ spectrum
        yielded = fft.irfft(-np.linalg.solve(z[..., others], pull)[..., 0], size, axis=0)
        smooth, episodes = curve(yielded, rate_hz), []
        for episode in self.episodes:
            path, deviation = episode.reference, episode.deviation.copy()
            deviation[:, others] = smooth(episode.start_s - start_s + path.time)
            net = self.rig.drive(path.states(self.rig), path.with_rates(deviation), LIMP)
            episodes.append(replace(episode, deviation=deviation, torques=net))
        return replace(self, episodes=tuple(episodes))

    def faster(self, shift_hz: float) -> "Case":
        """The same motion, played at the pace that moves the tremor's frequency by so much."""
        if not shift_hz:
            return self
        pace = 1 + shift_hz / self.band.frequency_hz
        band = TremorBand(*(pace * hz for hz in vars(self.band).values()))
        episodes = (
            replace(each, reference=replace(each.reference, rate_hz=pace * each.rate_hz))
            for each in self.episodes
        )
        return replace(self, tremor=replace(self.tremor, band=band), episodes=tuple(episodes))

    def excerpt(self, seconds: float) -> "Case":
        """So long a part of the tremor: that which is most like the whole, axis by axis."""
        count = round(seconds * self.episodes[0].rate_hz)
        if sum(len(episode.reference) for episode in self.strongest) <= count:
            return self
        deviations = (episode.deviation for episode in self.strongest)
        powers = [np.stack([x[1:], np.diff(x, axis=0)], axis=-1) ** 2 for x in deviations]
        whole, unlike = np.vstack(powers).mean(axis=0), {}
        for index, power in enumerate(powers):
            for row in range(0, len(power) - count, count // 10):
                misfit = np.abs(power[row : row + count].mean(axis=0) - whole)
                unlike[index, row] = np.sum(misfit / whole.sum(axis=0))
        if not unlike:
            enough = np.searchsorted(np.cumsum([len(power) for power in powers]), count) + 1
            return replace(self, episodes=tuple(self.strongest[:enough]))
        index, row = min(unlike, key=unlike.__getitem__)
        return replace(self, episodes=(self.strongest[index].part(slice(row, row + count)),))


def _postures(model: ArmModel, episodes: Sequence[Episode]) -> tuple[str, ...]:
    """How the arm is held while it shakes, judged ten times a second."""
    seen, arm_m = [], model["upper_arm"].length_m + model["forearm"].length_m
    for episode in episodes:
        path = episode.reference[:: round(episode.rate_hz / 10)]
        points = path.points(model)
        height = (points[:, _UPPER_ARM + 2, 2] - points[:, _UPPER_ARM, 2]) / arm_m
        speed = np.linalg.norm(np.gradient(points[:, -1], 1 / path.rate_hz, axis=0), axis=1)
        tests = [height > _RAISED, speed > _MOVING_M_S, height > _HANGING]
        seen += np.select(tests, ["raised", "moving", "low"], "hanging").tolist()
    return tuple(name for name in STIFFNESS if seen.count(name) >= _LEAST_SHARE * len(seen))
