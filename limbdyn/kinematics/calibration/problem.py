"""What a recording says of how its pose was held, and of each sensor's heading, as residuals.

The unknowns ``x`` are the angles of ``POSE_ERRORS``, the elbow's carrying angle, the skin's three
gains, and a heading ψ for each sensor in each file. A segment's orientation is then

    R(t) = Rz(ψ) · S(t) · C(x),    C(x) = (Rz(ψ in the pose) · ideal pose)⁻¹ · held pose(x)

where S is its orientation by the static calibration. The elbow is a hinge, the forearm turns about
its long axis, sensors lie flat, and headings agree with those measured. All is for a right arm, in
radians, and ``x`` may have leading axes.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from limbdyn._types import Floats, Record
from limbdyn.kinematics.calibration.compass import Pair
from limbdyn.kinematics.calibration.mounting import NORMALS, normal_tilts
from limbdyn.kinematics.calibration.north import along_links, wrap
from limbdyn.kinematics.calibration.poses import POSES, Arm, Assumptions
from limbdyn.kinematics.calibration.twist import GAINS_SD, USUAL_GAINS, bounded, shoulder_posture
from limbdyn.kinematics.joints import gimbal
from limbdyn.models.axes import SEGMENTS
from limbdyn.signals import quaternion as quat

# How a pose departs from the ideal: its mean and SD in degrees, by pose. For the two with a hanging
# upper arm, all but the wrist's follow ten people of McInnes et al. 2025; the rest is assumed.
_POSES = ("n-pose", "elbow-90", "t-pose", "zero")
POSE_ERRORS = {
    "abduction": ((8, 4), (13, 4.5), (0, 6), (0, 6)),
    "forward": ((-5, 4), (2, 6), (0, 6), (0, 6)),
    "elbow_flexion": ((7, 6), (6, 7.5), (0, 7), (0, 7)),
    "external_rotation": ((-15, 16), (-2, 11), (0, 20), (0, 10)),
    "elbow_sideways": ((0, 3),) * 4,
    "pronation": ((0, 30), (8, 15), (0, 30), (0, 20)),
    "wrist_extension": ((0, 8),) * 4,
    "wrist_twist": ((0, 10),) * 4,
    "radial_deviation": ((0, 7),) * 4,
}
# Places in x.
FLEXION, ROTATION, PRONATION, CARRYING, HEADINGS = 2, 3, 5, 9, 13
GAINS = slice(CARRYING + 1, HEADINGS)
# Means and SDs of the carrying angle and the skin's gains: of the same people, and without flesh.
_FLESH_PRIOR = np.column_stack([np.radians([8, 5]), [USUAL_GAINS, GAINS_SD]])
_RIGID_PRIOR = np.column_stack([np.radians([0, 10]), [np.zeros(3), 2 * GAINS_SD]])
_PALM_SD = np.radians(22)
# In people, pronation's axis is 4° palmar of the ISB's, which ends on the ulna's skin.
_PRONATION_AXIS = quat.normalise(np.array([-0.03, 1, -0.07]))
_STATED_SD = np.radians(0.5)
# Assumed SDs of headings. Sensors agree on north about this well, unless iron has disturbed them.
# Then it is mostly the arm's against the trunk's, and any that were measured.
_NORTH_SD, _BETWEEN_FILES_SD = np.radians([3, 3])
_DISTURBED_SD, _TRUNK_SD, GUESSED_SD = np.radians([12, 22, 35])
# Skin errors follow the posture, so only postures this far apart count as separate evidence.
_SAME_POSTURE_RAD, _MOST_POSTURES = np.radians(20), 25
STRAIGHT, _FOLDED, _LIMIT_SD = np.radians([-3, 152, 2])
# Where the mean of a movement lies, to settle what nothing else shows: the SD of the wrist's; and
# the means and SDs of the upper arm's twist, of its sensor since the pose and of the bone.
_USUAL_WRIST_SD, _USUAL_TWISTS = np.radians(50), np.radians([[0, -10], [45, 28]])
_X, _Y, _ = np.eye(3)


class Postures(NamedTuple):
    """Of one file: (n, 4) orientations by the static calibration, and the measured turns."""

    samples: Arm
    links: Mapping[Pair, tuple[float, float]]


class Problem(Record):
    """The ``given`` pose was held in the first of the ``files``, with the trunk at ``trunk``.

    ``long_axis`` is the forearm's, with its SD, ``normals`` are the skin's, and ``second_pose`` has
    a name and an arm; all are in the static calibration's frames. The ``anchor`` shows which way is
    forward. Unless they have a ``shared`` north, the sensors' headings have only been guessed. A
    ``rigid`` arm, as in a simulation, has no flesh to offset its axes.
    """

    given: Assumptions
    files: Sequence[Postures]
    anchor: str
    shared: bool
    normals: Arm
    long_axis: tuple[Floats, float] | None = None
    trunk: Floats = field(default_factory=quat.IDENTITY.copy)
    second_pose: tuple[str, Arm] | None = None
    rigid: bool = False

    @property
    def has_elbow(self) -> bool:
        return {"upper_arm", "forearm"} <= self.files[0].samples.keys()

    @cached_property
    def weights(self) -> Floats:
        """Each sample's share of its posture, so that a long rest counts once."""
        if not self.has_elbow:
            return np.zeros(0)
        arms, apart = [file.samples for file in self.files], np.zeros(1)
        for parent, segment in (("torso", "upper_arm"), ("upper_arm", "forearm")):
            joints = [quat.between(arm.get(parent, quat.IDENTITY), arm[segment]) for arm in arms]
            q = np.concatenate(joints)
            apart = apart + 4 * (1 - (q @ q.T) ** 2)
        weights = 1 / np.exp(-apart / (2 * _SAME_POSTURE_RAD**2)).sum(axis=1)
        return weights / max(1, weights.sum() / _MOST_POSTURES)

    @cached_property
    def as_posed(self) -> Floats:
        """The unknowns of a perfect pose, with the measured headings that clearly are not zero."""
        x = np.zeros(heading_index(len(self.files), SEGMENTS[0]))
        for index, file in enumerate(self.files):
            steps = {pair: turn * (abs(turn) > 2 * sd) for pair, (turn, sd) in file.links.items()}
            for segment, turn in along_links(steps).items():
                x[heading_index(index, segment)] = turn
        if self.shared and not self.files[0].links:
            x[HEADINGS : HEADINGS + len(SEGMENTS)] = x[-len(SEGMENTS) :]
        return x

    def prior(self, disturbed: bool) -> tuple[Floats, Floats]:
        """The mean and the covariance of the unknowns, with north ``disturbed`` or not."""
        mean, sd = _usual(self.given.pose)
        if self.given.elbow_flexion_rad is not None:
            mean[FLEXION], sd[FLEXION] = 0, _STATED_SD
        count, measured = len(self.files), self.as_posed[HEADINGS:] ** 2
        headings = np.diag(GUESSED_SD**2 + measured)
        if self.shared:
            common = np.full(len(SEGMENTS), _DISTURBED_SD if disturbed else _NORTH_SD) ** 2
            if disturbed and measured.any():
                common += measured.reshape(count, -1).max(axis=0)
                common[0] += _TRUNK_SD**2
            headings = np.kron(np.ones((count, count)), np.diag(common))
            if count > 1:
                headings += _BETWEEN_FILES_SD**2 * np.eye(len(headings))
        flesh, flesh_sd = _RIGID_PRIOR if self.rigid else _FLESH_PRIOR
        covariance = np.diag([*sd, *flesh_sd, *measured]) ** 2
        covariance[HEADINGS:, HEADINGS:] = headings
        return np.array([*mean, *flesh, *0 * measured]), covariance

    def turns(self, x: Floats, file: int) -> dict[str, Floats]:
        """What each sensor's heading gains in a file."""
        anchor = x[..., heading_index(file, self.anchor)]
        return {s: x[..., heading_index(file, s)] - anchor for s in self.files[0].samples}

    def corrections(self, x: Floats, held: Arm | None = None) -> dict[str, Floats]:
        """C(x): the rotation that follows each segment's static orientation."""
        held = held or self._held(x)
        return {
            s: quat.between(quat.turned(self.given.targets[s], turn), held[s])
            for s, turn in self.turns(x, 0).items()
        }

    def arm(self, x: Floats, file: int, samples: Arm | None = None) -> dict[str, Floats]:
        """R(t) for a file's samples, or for other ``samples`` of it."""
        turns, corrections = self.turns(x, file), self.corrections(x)
        return {
            s: quat.multiply(quat.turned(q, turns[s]), corrections[s])
            for s, q in (samples or self.files[file].samples).items()
        }

    def whole_arm(self, x: Floats) -> dict[str, Floats]:
        """R(t) for one ``x`` and the samples of all files."""
        arms = [self.arm(x, index) for index in range(len(self.files))]
        return {s: np.concatenate([arm[s] for arm in arms]) for s in arms[0]}

    def elbow(self, x: Floats) -> tuple[Floats, Floats]:
        """For one ``x``: by how much each sample's elbow bends sideways, and its flexion."""
        held = self._held(x[None])
        sideways, flexion, _ = self._hinge(x[None], held, self.corrections(x[None], held))
        return sideways[0], flexion[0]

    def misfit(self, x: Floats) -> float:
        """The RMS by which the elbow still bends sideways, with each posture counted once."""
        if not self.weights.size:
            return 0.0
        return float(np.sqrt(np.average(self.elbow(x)[0] ** 2, weights=self.weights)))

    def residuals(self, x: Floats, scatter: float) -> Floats:
        """(m, residuals) for (m, unknowns), each in units of its SD: the hinge's is ``scatter``."""
        held, share = self._held(x), np.sqrt(self.weights)
        corrections = self.corrections(x, held)
        sideways, flexion, means = self._hinge(x, held, corrections)
        flexion = wrap(flexion - np.pi / 2) + np.pi / 2
        beyond = flexion - np.clip(flexion, STRAIGHT, _FOLDED)
        palm = quat.between(self.given.targets["forearm"], held["forearm"])
        residuals = [sideways * (share / scatter), share * _robust(beyond / _LIMIT_SD), *means]
        residuals += self._wrists(x, corrections)
        residuals.append(quat.to_rotation_vector(palm)[:, 1:2] / _PALM_SD)
        if self.long_axis is not None:
            axis, sd = self.long_axis
            usual = _Y if self.rigid else _PRONATION_AXIS
            residuals.append(_robust((quat.rotate_back(corrections["forearm"], axis) - usual) / sd))
        for segment, normal in self.normals.items():
            tilts = normal_tilts(quat.rotate_back(corrections[segment], normal))
            usual, sds = NORMALS[segment]
            residuals.append((tilts if self.rigid else tilts - usual) / sds)
        if self.second_pose:
            pose, samples = self.second_pose
            residuals.append(off_pose(pose, self.arm(x, 0, samples))[:, :3])
        for index, file in enumerate(self.files):
            turns = self.turns(x, index)
            for (first, second), (turn, sd) in file.links.items():
                residuals.append(wrap(turns[second] - turns[first] - turn)[:, None] / sd)
        return np.concatenate(residuals, axis=1)

    def _held(self, x: Floats) -> dict[str, Floats]:
        out, forward, flexion, twist, sideways, pronation, *wrist = quat.components(x)[:CARRYING]
        swing = quat.from_rotation_vector(quat.from_components([0 * out, -out, forward]))
        upper_arm = quat.multiply(self.given.targets["upper_arm"], swing)
        forearm = upper_arm = quat.multiply(upper_arm, quat.about_axis(0, twist))
        flexion = flexion + self.given.flexion_rad - np.pi / 2
        for axis, angle in ((2, flexion), (0, sideways + x[..., CARRYING]), (1, -pronation)):
            forearm = quat.multiply(forearm, quat.about_axis(axis, angle))
        hand = quat.multiply(forearm, quat.from_rotation_vector(quat.from_components(wrist)))
        return dict(zip(SEGMENTS, (self.trunk, self.trunk, upper_arm, forearm, hand), strict=True))

    def _sampled(self, x: Floats, *segments: str) -> Iterator[tuple[Arm, Arm]]:
        """The samples and the (m, 1) turns of each file that has samples of these segments."""
        for index, (samples, _) in enumerate(self.files):
            if all(len(samples.get(segment, ())) for segment in segments):
                yield samples, self.turns(x[:, None], index)

    def _wrists(self, x: Floats, corrections: Arm) -> Iterator[Floats]:
        """Each file's (m, 3) residuals of the wrist's mean posture."""
        for samples, turns in self._sampled(x, "forearm", "hand"):
            few = slice(None, None, 1 + len(samples["hand"]) // 30)
            forearm = quat.multiply(samples["forearm"][few], corrections["forearm"][:, None])
            hand = quat.multiply(samples["hand"][few], corrections["hand"][:, None])
            wrist = quat.between(forearm, quat.turned(hand, turns["hand"] - turns["forearm"]))
            yield quat.to_rotation_vector(wrist).mean(axis=1) / _USUAL_WRIST_SD

    def _hinge(self, x: Floats, held: Arm, corrections: Arm) -> tuple[Floats, Floats, list[Floats]]:
        """The elbow's (m, n) sideways angle and flexion, and residuals of ``_USUAL_TWISTS``."""
        posed = shoulder_posture(self.trunk, held["upper_arm"][:, None])
        angles, means = [np.zeros((2, len(x), 0))], []
        for samples, turns in self._sampled(x, "upper_arm", "forearm"):
            upper_arm = quat.multiply(samples["upper_arm"], corrections["upper_arm"][:, None])
            upper_arm = quat.turned(upper_arm, turns["upper_arm"])
            axis = quat.rotate(samples["forearm"], quat.rotate(corrections["forearm"], _Y)[:, None])
            axis = quat.rotate(quat.about_axis(2, turns["forearm"]), axis)
            along, y, z = quat.components(quat.rotate_back(upper_arm, axis))
            trunk = quat.multiply(samples.get("torso", quat.IDENTITY), self.trunk)
            posture = shoulder_posture(trunk, upper_arm)
            missed = bounded(quat.dot(posture - posed, x[:, None, GAINS]))
            sin, cos = np.sin(missed), np.cos(missed)
            sideways = np.arcsin(np.clip(cos * z - sin * y, -1, 1)) - x[:, CARRYING, None]
            # A forearm that folds past 180° is rarer than one that bends backwards.
            angles.append(np.array([sideways, np.arctan2(-along, cos * y + sin * z) + np.pi / 2]))
            twists = np.mean([(posture - posed)[..., 0], posture[..., 0] + missed], axis=2).T
            means.append((twists - _USUAL_TWISTS[0]) / _USUAL_TWISTS[1])
        sideways, flexion = np.concatenate(angles, axis=-1)
        return sideways, flexion, means


def off_pose(pose: str, arm: Arm) -> Floats:
    """(..., 4) SDs from a usual pose with a hanging upper arm, for a subject who faces along Y:
    in abduction, forward swing, elbow flexion and pronation."""
    out, forward, up = quat.components(quat.rotate(arm["upper_arm"], _X))
    elbow = gimbal(quat.between(arm["upper_arm"], arm["forearm"]), "forearm").angles
    flexion = elbow[..., 0] + np.radians(90 - POSES[pose][1])
    angles = [np.arctan2(out, -up), np.arcsin(forward), flexion, -elbow[..., 2]]
    mean, sd = _usual(pose)[:, [0, 1, FLEXION, PRONATION]]
    return (quat.from_components(angles) - mean) / sd


def heading_index(file: int, segment: str) -> int:
    return HEADINGS + len(SEGMENTS) * file + SEGMENTS.index(segment)


def _usual(pose: str) -> Floats:
    """(2, 9): the means and SDs of ``POSE_ERRORS`` for a pose."""
    return np.radians([row[_POSES.index(pose)] for row in POSE_ERRORS.values()]).T


def _robust(residuals: Floats) -> Floats:
    """Residuals whose squares grow only linearly beyond two SDs, so that an outlier pulls less."""
    return residuals / (1 + (residuals / 2) ** 2) ** 0.25
