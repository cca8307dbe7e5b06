"""Settings that the files do not state, but that their names or their movement suggest."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from limbdyn._types import Floats, Record
from limbdyn.inspection.inventory import Device, noting
from limbdyn.inspection.placement import Body, held_pose
from limbdyn.inspection.survey import SHORTEST_S, SensorFacts, Span
from limbdyn.messages import Notice, warning
from limbdyn.models.axes import SEGMENTS
from limbdyn.sensors.health import implied_rate
from limbdyn.sensors.names import assign, by_name, place
from limbdyn.signals import quaternion as quat
from limbdyn.torques.settings import Setup

MOVEMENT = "the movement"
NAMES = "the names"
_LONGEST_POSE_S = 3.0
# Sensors' clocks and gyroscopes are this near to their nominal values.
_SAME_RATE = 0.01
_USUAL_HZ = (20, 25, 30, 40, 50, 60, 75, 80, 100, 120, 128, 150, 200, 240, 250, 256, 400, 500, 1000)
_SHORT_NAMES = {"UA": "upper_arm", "LA": "forearm", "FA": "forearm", "HA": "hand"}
# A whole word, since a device's hexadecimal number may hold the same letters.
_SHORT_NAME = re.compile(
    r"(?<![^\W_])\d{0,2}(?:([RL])_?(UA|LA|FA|HA|SHO)|TRK|STRN|STERN)(?![^\W_])", re.I
)
_ELSEWHERE = re.compile(
    r"pelvis|sacrum|lumbar|waist|head|thigh|femur|shank|tibia|leg|ankle|foot|calcn", re.I
)
_POSE_NAME = re.compile(r"(?<![a-z])([nt])[-_ ]?pose(?![a-z])", re.I)


class Proposal(Record):
    """A guess at a setting, for a person to check.

    Attributes
    ----------
    setting : str
        "rate", "side", "pose", "pose_time", or the segment whose sensor is proposed.
    value : str, float or (start, stop)
    reason : str
        What it rests on, such as "the names" or "the movement".
    """

    setting: str
    value: Any
    reason: str


def with_proposals(setup: Setup, proposals: Sequence[Proposal]) -> Setup:
    sensors: dict = {p.setting: p.value for p in proposals if p.setting in SEGMENTS}
    others = {p.setting: p.value for p in proposals if p.setting not in SEGMENTS}
    return replace(setup, sensors={**sensors, **setup.sensors}, **others)


def pose_window(still_s: Sequence[Span]) -> Span | None:
    """The start of the first still period."""
    if not still_s:
        return None
    start = max(still_s[0][0], 0)
    return round(start, 2), round(min(still_s[0][1], start + _LONGEST_POSE_S), 2)


def propose_rate(devices: Sequence[Device]) -> list[Proposal]:
    """For files without a rate, the usual one at which gyroscopes and orientations agree."""
    if not devices or any(device.missing != {"rate"} for device in devices):
        return []
    rates = [rate for each in devices for part in each.parts if (rate := implied_rate(part))]
    seen = float(np.median(rates)) if rates else np.nan
    reason = f"the gyroscopes, which imply {seen:.4g} Hz"
    return [Proposal("rate", float(r), reason) for r in _USUAL_HZ if abs(seen / r - 1) < _SAME_RATE]


def named_sides(sensors: Sequence[Device]) -> set[str]:
    """The arms that the sensors' names mention."""
    places = (_place(sensor) for sensor in sensors if sensor.lead.signals)
    return {side for segment, side in places if segment not in (None, "torso") and side}


class Arm:
    """The sensors of one arm by segment, as given, as named, or as their movement shows."""

    def __init__(self, sensors: Sequence[Device], setup: Setup, notices: list[Notice]) -> None:
        self._sensors, self._setup = sensors, setup
        self._side = "left" if setup.side == "left" else "right"
        self.indices = self._named(notices)
        reasons = dict.fromkeys(self.indices, NAMES)
        self._fitted = [i for i in range(len(sensors)) if self._may_be_fitted(i)]
        self._body = None
        with noting([]):
            self._body = Body.of([sensors[i].lead for i in self._fitted], setup.sync)
        if self._body:
            reasons = self._add_moving(self._body, notices) | reasons
        # Where the usual names settle every segment, an analysis finds the sensors by itself.
        on_arm = {s: sensors[self.indices[s]] for s in SEGMENTS if s in self.indices}
        self.proposals_needed = not all(place(sensor.source)[0] for sensor in on_arm.values())
        self.proposals = [
            Proposal(segment, sensor.name, reasons[segment])
            for segment, sensor in on_arm.items()
            if not (segment in setup.sensors or sensor.lead.aligned or sensor.name == segment)
        ]

    def propose_pose(self, facts: Sequence[SensorFacts], first: Span | None) -> list[Proposal]:
        """The pose of the ``first`` still period; or else the one in the files' names."""
        setup = self._setup
        if setup.calibration_files or any(sensor.lead.aligned for sensor in self._sensors):
            return []
        window = setup.pose_time or first
        pose = self._pose_at(sum(window) / 2, facts) if window else None
        if pose and setup.pose in (None, pose):
            placed = {"pose": pose, "pose_time": window}
            return [Proposal(k, v, MOVEMENT) for k, v in placed.items() if not getattr(setup, k)]
        matches = (_POSE_NAME.search("/".join(path.parts[-3:])) for path in setup.files)
        names = {match and f"{match[1].lower()}-pose" for match in matches}
        named = len(names) == 1 and None not in names and not setup.pose and first
        return [Proposal("pose", names.pop(), NAMES)] if named else []

    def _named(self, notices: list[Notice]) -> dict[str, int]:
        sources, setup = [sensor.source for sensor in self._sensors], self._setup
        if setup.sensors:
            with noting(notices):
                given, notes = assign(sources, dict[str, str](setup.sensors.items()), self._side)
                notices += notes
                return {segment: sources.index(source) for segment, source in given.items()}
            return {}
        usual = by_name(sources, self._side)
        fits = {segment: list(map(sources.index, usual[segment])) for segment in usual}
        for index, sensor in enumerate(self._sensors):
            segment, side = _place(sensor)
            if segment and side in (None, self._side) and not place(sources[index])[0]:
                fits.setdefault(segment, []).append(index)
        return {segment: indices[0] for segment, indices in fits.items() if len(indices) == 1}

    def _may_be_fitted(self, index: int) -> bool:
        sensor = self._sensors[index]
        if not sensor.oriented or sensor.lead.acceleration is None or sensor.lead.aligned:
            return False
        segment, side = _place(sensor)
        could_be = side in (None, self._side) if segment else not _ELSEWHERE.search(sensor.name)
        return could_be or index in self.indices.values()

    def _add_moving(self, body: Body, notices: list[Notice]) -> dict[str, str]:
        """Fill in what names leave open, if the movement agrees with them. Gives the reasons."""
        setup, known = self._setup, self.indices
        fitted, by_forward = body.arm(self._side, _forward(setup))
        placed = {segment: self._fitted[index] for segment, index in fitted.items()}
        limb = [segment for segment in SEGMENTS[2:] if segment in placed and segment in known]
        swapped = [segment for segment in limb if placed[segment] != known[segment]]
        if swapped and {placed[s] for s in swapped} == {known[s] for s in swapped}:
            names = ", ".join(f"{s} = {self._sensors[placed[s]].name}" for s in swapped)
            text = f"The sensors may be swapped: their movement suggests {names}."
            notices.append(warning("swapped", text))
        merged = placed | known
        if any(merged[s] != placed[s] for s in placed) or len(set(merged.values())) < len(merged):
            return {}
        self.indices = {s: i for s, i in merged.items() if s in known or s not in setup.sensors}
        assumed = f", if the torso sensor's {setup.forward} axis points ahead"
        return dict.fromkeys(placed, MOVEMENT + assumed if by_forward else MOVEMENT)

    def _pose_at(self, time_s: float, facts: Sequence[SensorFacts]) -> str | None:
        turns: dict[str, Floats] = {}
        for segment, index in self.indices.items():
            if index in self._fitted:
                lead = self._sensors[index].lead
                since = lead.time - lead.time[0] + (facts[index].start_s or 0)
                q = lead.signals["orientation"][np.abs(since - time_s) < SHORTEST_S / 2]
                if len(q := q[quat.dot(q, q) > 0.5]):
                    turns[segment] = quat.mean(quat.normalise(q))
        if self._body is None or not {"upper_arm", "forearm"} <= set(turns):
            return None
        forward, ahead = _forward(self._setup), None
        if "torso" in turns and forward is not None:
            shared = self._sensors[self.indices["torso"]].lead.shared_heading
            ahead = quat.rotate(turns["torso"], forward) if shared else None
        elbow = self._body.joint(*(self._fitted.index(self.indices[s]) for s in SEGMENTS[2:4]))
        return held_pose(elbow, turns["upper_arm"], turns["forearm"], ahead)


def _place(sensor: Device) -> tuple[str | None, str | None]:
    """The segment and side in a sensor's names, also as abbreviations such as RUA."""
    source = sensor.source
    short = next(filter(None, map(_SHORT_NAME.search, source.names)), None)
    if place(source)[0] or short is None:
        return place(source)
    if short[1] is None:
        return "torso", None
    side = "right" if short[1].upper() == "R" else "left"
    return _SHORT_NAMES.get(short[2].upper(), "shoulder"), side


def _forward(setup: Setup) -> Floats | None:
    """The torso sensor's axis that points ahead, if the setup goes by one."""
    axis = setup.forward.strip().lower().rjust(2, "+")
    return quat.DIRECTIONS.get(axis) if setup.heading is None else None


def describe(proposals: Sequence[Proposal]) -> list[str]:
    """A sentence for each ground on which something is proposed."""
    by_reason: dict[str, list[str]] = {p.reason: [] for p in proposals}
    for p in proposals:
        values = p.value if isinstance(p.value, tuple) else [p.value]
        text = ":".join(x if isinstance(x, str) else f"{x:g}" for x in values)
        by_reason[p.reason].append(f"{p.setting} = {text}")
    return [f"Proposed from {why}: {', '.join(texts)}." for why, texts in by_reason.items()]
