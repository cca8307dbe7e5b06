"""How well a sample of a recording fits a human arm, under any number of different assumptions."""

from collections.abc import Mapping, Sequence
from dataclasses import field
from functools import cache, cached_property, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from limbdyn._types import Floats, Ints, Record
from limbdyn.kinematics.calibration import joint_centres, poses, twist
from limbdyn.kinematics.calibration.joint_limits import FACING, Limit, excursions, facing
from limbdyn.kinematics.calibration.north import Drift
from limbdyn.kinematics.calibration.poses import Arm, Assumptions, Reading, rereading
from limbdyn.kinematics.recording import Recording
from limbdyn.models.axes import GRAVITY
from limbdyn.sensors.joint_fit import likeliest_levers
from limbdyn.sensors.sensor import READINGS, UPRIGHT
from limbdyn.signals import quaternion as quat

_SAMPLES, _GOLDEN = 300, (5**0.5 - 1) / 2
# The accelerations count as this many independent samples.
_LEVER_WEIGHT = 10.0
# How far people twist the upper arm in a pose: two SDs.
_POSE_TWIST_RAD = np.radians(35)
# The least and the most of each gain of the skin: wider than in any of ten people.
_SKIN_GAINS = (0, -0.8, 0), (2.5, 0, 0.6)
# What a strain of 1, a joint at its limit throughout, costs beside the accelerometers' misfit.
STRAIN_WEIGHT = 25.0


class Fit(NamedTuple):
    """``strain`` is of the joints and ``misfit`` of the accelerometers; less is likelier."""

    assumptions: Assumptions
    strain: float
    misfit: float
    excursions: Mapping[Limit, Floats]
    slope_deg: float

    @property
    def cost(self) -> float:
        return STRAIN_WEIGHT * self.strain + self.misfit


class Evidence(Record):
    """A few hundred samples of a recording, and the sensors' orientations as ``held`` in the pose.

    ``ties``, in radians, and the ``drift`` turn the sensors' worlds into one. Unless they are
    ``tied`` by measurement, their accelerations cannot be compared.
    """

    recording: Recording
    held: Arm
    reading: Reading
    ties: Mapping[str, float]
    tied: bool = True
    drift: Drift = field(default_factory=Drift)

    @cached_property
    def rows(self) -> Ints:
        rows = np.flatnonzero(self.recording.valid)
        # Steps of the golden ratio cover the recording evenly, and fall in step with no rhythm.
        return rows[np.unique((np.arange(_SAMPLES) * _GOLDEN % 1 * len(rows)).astype(int))]

    @cached_property
    def samples(self) -> Arm:
        sensors = self.recording.orientations.items()
        return {s: self._turned(s, quat.normalise(q[self.rows]), self.rows) for s, q in sensors}

    @cached_property
    def _held(self) -> Arm:
        return {s: quat.turned(q, self.ties.get(s, 0.0)) for s, q in self.held.items()}

    def gravity_errors(self) -> dict[Reading, float]:
        """How far each reading puts the accelerometers from gravity, in m/s²; empty without any."""
        sensors = self.recording.accelerations
        force = np.array([values[self.rows] for values in sensors.values()])
        if not (sensors and np.isfinite(force).all()):
            return {}
        q = np.array([quat.normalise(self.recording.orientations[s][self.rows]) for s in sensors])
        errors = {}
        ups = quat.rotate_back(np.array(list(UPRIGHT.values())), np.array([0, 0, GRAVITY]))
        for order, direction in product(READINGS["quaternion_order"], READINGS["direction"]):
            world = quat.rotate(q @ rereading(self.reading, Reading("z", order, direction)), force)
            # Some of the variance is the movement's own, so it counts for less.
            squares = (world.mean(axis=1) - ups[:, None]) ** 2 + 0.1 * world.var(axis=1)
            for up, error in zip(UPRIGHT, np.sqrt(3 * squares.mean(axis=(1, 2))), strict=True):
                errors[Reading(up, order, direction)] = float(error)
        return errors

    def fits(self, options: Sequence[Assumptions], accelerations: bool) -> list[Fit]:
        """The fit of each option whose forward axis is level enough to give a heading."""
        built = [(option, *parts) for option in options if (parts := self._maps(option))]
        if not built:
            return []
        options, *columns = zip(*built, strict=True)
        maps, mountings, slopes = map(np.array, columns)
        right = {
            segment: np.array([self.samples[o.sources[segment]] for o in options]) @ maps[:, index]
            for index, segment in enumerate(self.samples)
        }
        degrees = excursions(right)
        if self._held and {"upper_arm", "forearm"} <= right.keys():
            # Each option takes the sensor or the bone under it, whichever strains the arm less.
            bone = excursions(right | {"upper_arm": _under_skin(right)})
            better = (_strain(bone) < _strain(degrees))[:, None]
            degrees = {limit: np.where(better, bone[limit], x) for limit, x in degrees.items()}
        # Swapped quaternion components turn a torso round, and may do little else that shows.
        if options[0].pose == "aligned" and "torso" in right:
            degrees[FACING] = facing(right["torso"])
        strains = _strain(degrees) + np.zeros(len(options))
        misfits = self._misfits(options, mountings) if accelerations else np.zeros(len(options))
        return [
            Fit(option, strains[i], misfits[i], {k: x[i] for k, x in degrees.items()}, slopes[i])
            for i, option in enumerate(options)
        ]

    def _turned(self, segment: str, q: Floats, rows: Ints) -> Floats:
        drift = self.drift.at(segment, rows / self.recording.rate_hz)
        return quat.turned(q, self.ties.get(segment, 0.0) + drift)

    def _maps(self, option: Assumptions) -> tuple[Floats, Floats, float] | None:
        """Each segment's matrix from samples to a right arm's and the mounting; and the slope."""
        reread, sources = rereading(self.reading, option.reading), option.sources
        held = {s: self._held[sources[s]] @ reread for s in self._held}
        heading, slope = option.ahead(held)
        if abs(slope) > poses.STEEPEST_FORWARD_DEG:
            return None
        turn = quat.turned(np.eye(4), np.pi / 2 - heading)
        mountings = np.tile(quat.IDENTITY, (len(self.samples), 1))
        if option.pose != "aligned":
            posed = np.array([held[s] for s in self.samples]) @ turn
            mountings = quat.between(posed, np.array([option.targets[s] for s in self.samples]))
        maps = quat.multiply(reread @ turn, mountings[:, None])
        return option.as_right(maps), mountings, slope

    @cached_property
    def _shaking(self) -> joint_centres.Shaking:
        return joint_centres.measure_shaking(self.recording, self.rows, self._turned)

    def _misfits(self, options: Sequence[Assumptions], mountings: Floats) -> Floats:
        total = np.zeros(len(options))
        # A sensor without accelerations would make swaps incomparable.
        if not self.tied or self._shaking.keys() != self.samples.keys():
            return total
        by_segment = dict(zip(self.samples, mountings.swapaxes(0, 1), strict=True))
        linked = cache(partial(joint_centres.link, self._shaking))
        sides = np.array([option.side for option in options])
        # Raw signals are fused upside down only if their accelerations have the other sign.
        upturned = [[self.recording.fused and option.reading.up == "-z"] for option in options]
        signs = np.where(upturned, -1, 1)
        for pair in joint_centres.LINKS:
            if set(pair) <= self.samples.keys():
                links = np.array([linked(*(option.sources[s] for s in pair)) for option in options])
                levers, spread = joint_centres.expected_levers(pair, sides, by_segment)
                total += likeliest_levers(links, signs * levers, spread, _LEVER_WEIGHT)[0]
        return total


def _strain(degrees: Mapping[Limit, Floats]) -> Floats:
    return np.sum([limit.strain(x) for limit, x in degrees.items()], axis=0)


def _under_skin(right: Arm) -> Floats:
    """The humerus, as far as skin and an ordinary twist in the pose can turn it from its sensor."""
    upper_arm = right["upper_arm"]
    posture = twist.shoulder_posture(right.get("torso", quat.IDENTITY), upper_arm)
    shown = twist.plane_twist(upper_arm, right["forearm"])
    steady, gains, centre = twist.regress_twist(posture, *shown)
    gains = np.clip(gains, *_SKIN_GAINS)
    posed = np.clip(steady - quat.dot(gains, centre), -_POSE_TWIST_RAD, _POSE_TWIST_RAD)
    missed = posed[:, None] + twist.bounded(quat.dot(posture, gains[:, None]))
    return quat.multiply(upper_arm, quat.about_axis(0, missed))
