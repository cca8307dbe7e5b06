"""A motion-capture trial, and what its markers show: landmarks, up, forward and the knees."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import field

import numpy as np

from limbdyn._types import Described, Floats
from limbdyn.gait.settings import TrialOptions
from limbdyn.gait.strides import blurred, main_axis, rate_of_change, skewness
from limbdyn.messages import InputError
from limbdyn.sensors.cameras.capture import Capture, is_seen, rigid_turns
from limbdyn.sensors.cameras.labels import SIDES, is_knee_flexion, listing, parse_labels, split_side
from limbdyn.signals.quaternion import DIRECTIONS, dot

# Within a landmark, the best marker comes first. They follow Plug-in Gait, CAST, the Human Body
# Model of D-Flow, Davis, Qualisys's animation set, OpenSim's examples and pose estimators.
_CODES = {
    "heel": "hee heel cal calc calcaneus calcn fcc ca heelback heelpost pcal hl",
    "ankle": "ank ankle lmal lm fal anklelat latankle lateralankle lateralmalleolus latmal "
    "malleolus mal mall ankleout anklelateral latank lank ankl lma lml latmall "
    "latmalleolus ajc tio",
    "toe": "toe toetip bigtoe mt2 met2 fm2 mt1 met1 fm1 mt5 met5 fm5 met 5meta footindex foot",
    "knee": "kne knee lfc lek fle kneelat latknee lateralknee lepi knee1 kneeout kneelateral "
    "lkne lknee knel lkn lfe lep latepi latepicondyle latcon kjc feo",
    "hip": "gtr tro troc troch trochanter gt gtro gtroc grt greatertrochanter ftc hip hjc fep",
    "thigh": "thi thigh lthi th1 th2 th3",
    "pelvis": "asi asis ias psi psis ips sacr sacrum vsac pelvis",
}
# Each side, and then the markers whose labels give none.
LEGS = (*SIDES, None)
FOOT = ("heel", "ankle", "toe")
# A better marker is kept while it is seen this share as often as any (assumed).
_AS_OFTEN = 0.95

# The axes come from a foot that moves this fast and is seen this long, low-passed at this corner.
_SLOWEST_FOOT_M_S, _SHORTEST_SEEN_S, _FRAME_HZ = 0.25, 0.5, 4
# A hip or knee shows the vertical if it is this far above the foot, and this nearly straight above.
_ABOVE_FOOT_M, _UPRIGHT = 0.15, 0.8
# A lone foot shows it if it moves this many times as fast up as sideways, with this much skew.
_LIFT_RATIO, _LIFT_SKEW = 1.5, 0.4
# Over so many seconds, a foot that gets anywhere is displaced by this share of its path.
_TRAVEL_S, _TRAVELLED = 2, 0.6
# The knee's axis and its sign are found over these times, so that they follow a turn.
_HINGE_BLUR_S, _SIGN_BLUR_S = 0.7, 3
# A belt this close to a lab axis is taken to lie along it.
_ALIGNED = np.cos(np.radians(10))
# The labels of the markers on a thigh, and on a shank.
_CLUSTERS = (
    r"thigh.*|thi?\d|thi[a-z]{0,2}",
    r"(shank|tibia).*|(tb|tib|sk|sha|shk)\d|tib[a-z]{0,2}",
)


class GaitTrial(Capture):
    """One walk as evenly sampled markers and joint angles. NaN marks a gap.

    Parameters
    ----------
    rate_hz : float
        The sampling rate, from 15 Hz up.
    markers_m : dict of ndarray, shape (n, 3)
        Positions by label, in the lab's own axes.
    angles_rad : dict of ndarray, shape (n,)
        Joint angles by label, such as ``left_knee``.
    contacts_s, foot_offs_s : dict of ndarray
        The times of the events, under ``left`` and ``right``.
    start_s : float
        The time of the first sample.
    cycles_rad : dict of ndarray, shape (cycles, points)
        Angles that are already cut into cycles from contact to contact, and have no times.
    landmarks : dict of str
        Labels for places such as ``left_knee``, where the labels do not say.
    events_from : dict of str
        For each side, how its events were found, if they are not the file's own.

    Examples
    --------
    >>> len(GaitTrial(100, angles_rad={"left_knee": np.zeros(250)}))
    250
    """

    landmarks: Mapping[str, str] = field(default_factory=dict)
    events_from: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        places = TrialOptions(landmarks=self.landmarks).landmarks  # type: ignore[arg-type]
        named = {k: self.named(label, self.markers_m, "marker") for k, label in places.items()}
        if len(set(named.values())) < len(named):
            raise InputError("`landmarks` puts one marker in two places. Name each once.")
        object.__setattr__(self, "landmarks", named)

    @property
    def angles(self) -> Mapping[str, np.ndarray]:
        """Its angles over time, or else its cycles."""
        return self.cycles_rad or self.angles_rad

    def find(self, side: str | None, *landmarks: str) -> list[str]:
        """The markers at these landmarks of one leg, best first. One that was named is final."""
        keys = [landmark_key(side, landmark) for landmark in landmarks]
        if named := [self.landmarks[key] for key in keys if key in self.landmarks]:
            return named
        labels = find_marker(self.markers_m, side, *landmarks)
        return [label for label in labels if label not in self.landmarks.values()]

    def side_of(self, marker: str) -> str | None:
        """The side of a marker, from `landmarks` or else its label."""
        places = {label: split_side(place) for place, label in self.landmarks.items()}
        return (parse_labels(self.markers_m) | places)[marker][0]

    def leg_labels(self) -> set[str]:
        """The markers and angles from which strides and knee angles come."""
        marks = (*FOOT, "knee", "hip", "thigh")
        markers = {label for side in LEGS for mark in marks for label in self.find(side, mark)}
        return markers | set(filter(is_knee_flexion, self.angles_rad))

    def best_seen(self, markers: list[str]) -> str:
        """The first of these markers that is seen about as often as any."""
        counts = np.array([np.isfinite(self.markers_m[name][:, 0]).sum() for name in markers])
        return markers[np.argmax(counts >= _AS_OFTEN * counts.max())]


def find_marker(labels: Iterable[str], side: str | None, *landmarks: str) -> list[str]:
    """The labels of these landmarks on one side, best first."""
    codes = [code for landmark in landmarks for code in _CODES[landmark].split()]
    parsed = parse_labels(labels)
    matches = [label for label, (at, code) in parsed.items() if at == side and code in codes]
    return sorted(matches, key=lambda label: codes.index(parsed[label][1]))


def landmark_key(side: str | None, landmark: str) -> str:
    return f"{side}_{landmark}" if side else landmark


def sides_to_try(side: str | None) -> list[str | None]:
    """The side that was asked for, or else the right, the left and one that has no name."""
    return [side] if side else ["right", "left", None]


class LabFrame(Described):
    """The walker's axes in the lab.

    Attributes
    ----------
    up, forward : ndarray, shape (3,)
        Unit vectors in the file's axes.
    overground : bool
        False for walking on the spot, as on a treadmill.
    """

    up: Floats
    forward: Floats
    overground: bool

    @property
    def lab_to_walker(self) -> Floats:
        """Rows: the walker's right, forward and up."""
        return np.array([np.cross(self.forward, self.up), self.forward, self.up])

    def describe(self) -> dict[str, str]:
        return {"up": _axis_name(self.up), "forward": _axis_name(self.forward)}


def _axis_name(vector: Floats) -> str:
    parts = [(value, axis) for value, axis in zip(vector, "xyz", strict=True) if abs(value) > 1e-9]
    if len(parts) == 1:
        return f"{'+' if parts[0][0] > 0 else '-'}{parts[0][1]}"
    return " ".join(f"{value:+.2f}{axis}" for value, axis in parts)


def find_lab_frame(trial: GaitTrial, foot: str, up: str | None = None) -> LabFrame:
    """The frame in which the marker ``foot`` walks. ``up`` is an axis such as ``z`` or ``-y``."""
    position = trial.markers_m[foot]
    velocity = rate_of_change(position, trial.rate_hz, _FRAME_HZ)
    velocity = velocity[is_seen(velocity)]
    if len(velocity) < _SHORTEST_SEEN_S * trial.rate_hz:
        raise InputError(f"{trial.name}: {foot} is seen for under half a second: too many gaps.")
    if np.percentile(np.linalg.norm(velocity, axis=1), 99) < _SLOWEST_FOOT_M_S:
        repair = "If it does, check `length_unit` and `rate`."
        raise InputError(f"{trial.name} shows no walking: {foot} hardly moves. {repair}")
    if up is None:
        vertical = _find_up(trial, position, velocity)
    else:
        vertical = DIRECTIONS[up.rjust(2, "+")].copy()
    level = velocity - np.outer(velocity @ vertical, vertical)
    forward = main_axis(level)
    if np.abs(forward).max() > _ALIGNED:
        forward = np.eye(3)[np.argmax(np.abs(forward))]
    # Swing is the short, fast part of a stride.
    forward = forward * (1 if skewness(velocity @ forward) >= 0 else -1)
    pieces = np.array_split(level, max(1, int(len(level) / (_TRAVEL_S * trial.rate_hz))))
    travel = sum(np.linalg.norm(piece.sum(axis=0)) for piece in pieces)
    return LabFrame(vertical, forward, travel > _TRAVELLED * np.linalg.norm(level, axis=1).sum())


def _find_up(trial: GaitTrial, foot: Floats, velocity: Floats) -> Floats:
    for name in (name for side in LEGS for name in trial.find(side, "pelvis", "hip", "knee")):
        if is_seen(leg := trial.markers_m[name] - foot).any():
            mean = leg[is_seen(leg)].mean(axis=0)
            if np.abs(mean).max() > max(_ABOVE_FOOT_M, _UPRIGHT * np.linalg.norm(mean)):
                return np.eye(3)[np.abs(mean).argmax()] * np.sign(mean)
    # With only a foot to go by: it moves most along the walk, then up, and least sideways.
    speed = velocity.std(axis=0)
    sideways, axis, _ = np.argsort(speed)
    lift = skewness(foot[:, axis])
    if speed[axis] < _LIFT_RATIO * speed[sideways] or abs(lift) < _LIFT_SKEW:
        raise InputError(f"{trial.name}: the markers do not show which axis is up. Give `up`.")
    return np.eye(3)[axis] * np.sign(lift)


def knee_angle(trial: GaitTrial, side: str | None) -> tuple[str, Floats] | None:
    """The file's own flexion angle of one knee, with its label."""
    labels = (m for m in trial.angles if is_knee_flexion(m) and split_side(m)[0] == side)
    return next(((label, trial.angles[label]) for label in labels), None)


def knee_flexion(trial: GaitTrial, side: str | None) -> tuple[str, Floats] | None:
    """A label and one knee's angle: the file's own, unless the user named that knee's marker."""
    if landmark_key(side, "knee") in trial.landmarks:
        return knee_from_markers(trial, side) or knee_angle(trial, side)
    return knee_angle(trial, side) or knee_from_markers(trial, side)


def no_knee(trial: GaitTrial, side: str | None, option: str) -> InputError:
    """Why a trial has no knee. ``option`` is the setting that chooses another angle."""
    markers = (m for leg in sides_to_try(side) for m in find_marker(trial.unusable, leg, "knee"))
    faulty = [*filter(is_knee_flexion, trial.unusable), *markers]
    if (len(trial.unusable) == 1 or trial.landmarks) and not len(trial):
        faulty += trial.unusable
    if faulty:
        return InputError(trial.unusable[faulty[0]])
    text = (
        f"{trial.name} has no {side or 'recognisable'} knee angle, nor hip, knee and ankle "
        f"markers. Name an angle with {option}. {listing(trial.angles, 'angle')}"
    )
    if trial.markers_m:
        text += ' Or name the markers, as in `landmarks={"left_knee": "NAME"}`. '
        text += listing(trial.markers_m, "marker")
    return InputError(text)


def knee_from_markers(trial: GaitTrial, side: str | None) -> tuple[str, Floats] | None:
    """A label and the knee's flexion about its main axis, from hip or thigh, knee and ankle."""
    labels = [trial.find(side, *places) for places in (("hip", "thigh"), ("knee",), ("ankle",))]
    if not all(labels):
        return _knee_from_clusters(trial, side)
    names = list(map(trial.best_seen, labels))
    thigh, shank = np.diff([trial.markers_m[name] for name in names], axis=0)
    axis = _hinge(shank, trial.rate_hz)
    # The angle between the two, as seen along the axis.
    cosine = dot(thigh, shank) - dot(thigh, axis) * dot(shank, axis)
    return "–".join(names), np.arctan2(dot(np.cross(thigh, shank), axis), cosine)


def _hinge(shank: Floats, rate_hz: float) -> Floats:
    """The axis about which the shank swings, in each sample."""
    swing = np.nan_to_num(np.cross(shank, np.gradient(shank, axis=0)))
    spread = blurred(swing[:, :, None] * swing[:, None], rate_hz, _HINGE_BLUR_S, "reflect")
    axis = np.linalg.eigh(spread)[1][..., -1]
    # An eigenvector has no sign, and a flip within a stride would read as tremor.
    axis[1:] *= np.cumprod(np.where(dot(axis[1:], axis[:-1]) < 0, -1, 1))[:, None]
    # The shank turns fastest as the knee extends in swing.
    fastest = blurred(dot(axis, swing) ** 3, rate_hz, _SIGN_BLUR_S, "reflect")
    return axis * np.where(fastest > 0, -1, 1)[:, None]


def _knee_from_clusters(trial: GaitTrial, side: str | None) -> tuple[str, Floats] | None:
    """From three markers or more on each of thigh and shank. Zero is the straightest knee."""
    from scipy.spatial.transform import Rotation

    codes = {m: code for m, (at, code) in parse_labels(trial.markers_m).items() if at == side}
    names = [[m for m in codes if re.fullmatch(pattern, codes[m])] for pattern in _CLUSTERS]
    if min(map(len, names)) < 3:
        return None
    clusters = [np.stack([trial.markers_m[name] for name in one], axis=1) for one in names]
    seen = is_seen(clusters[0]) & is_seen(clusters[1])
    if seen.sum() < _SHORTEST_SEEN_S * trial.rate_hz:
        return None
    thigh, shank = (Rotation.from_matrix(rigid_turns(c[seen], c[seen][0])) for c in clusters)
    knee = thigh.inv() * shank
    turned = (knee * knee.mean().inv()).as_rotvec()
    angle = turned @ main_axis(turned)
    angle *= np.copysign(1, skewness(angle))
    flexion = np.full(len(trial), np.nan)
    flexion[seen] = angle - np.percentile(angle, 1)
    return f"the clusters of {names[0][0]} and {names[1][0]}", flexion
