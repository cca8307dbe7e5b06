"""The check of a design: the recovered drive on the nonlinear arm, bare and with the device."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from limbdyn._types import Described, Floats
from limbdyn.devices.case import Case, Episode
from limbdyn.dynamics.control import Feedback, StretchReflex, run
from limbdyn.dynamics.equations import Equations, RunawayError
from limbdyn.dynamics.equipped_arm import BASE, BODY_COORDINATES, Reference
from limbdyn.dynamics.tracking import Response, respond
from limbdyn.models.axes import AXES
from limbdyn.models.hardware import BARE, Hardware
from limbdyn.models.impedance import passive_impedance

# A fingertip that moves less than this a radian lies on the axis of the tremor.
STILL_M = 0.02
_CLIP_S = 6.0


def amplitude_reduction(before: Any, after: Any) -> Any:
    """The percentage of amplitude removed, from mean squares."""
    return 100 * (1 - np.sqrt(after / before))


# It makes the feedback for one simulation, with a user's controller started afresh.
Program = Callable[..., Feedback]


class Shaking(NamedTuple):
    """Tremor in the simulated episodes, end to end: (n, 3) metres and (n, 15) radians."""

    fingertip: Floats
    angles: Floats

    @property
    def mean_squares(self) -> Floats:
        """The fingertip's, then each axis's."""
        return np.append(np.mean(self.fingertip**2, axis=0).sum(), np.mean(self.angles**2, axis=0))


class HingeSeries(NamedTuple):
    """(n, 15) series at the device's hinges. All but the motors' leave voluntary movement out."""

    angles: Floats
    speeds: Floats
    torques: Floats
    motor_torques: Floats


class MotionClip(NamedTuple):
    """The strongest few seconds: (n,) times, and (n, 15) joint angles without and with a device."""

    time: Floats
    bare: Floats
    worn: Floats


class Simulation(Described):
    """``time`` is the recording's, and jumps between episodes.

    ``torques`` and ``speeds`` (n, 15) are those of the device's dampers, springs and motors, with
    the voluntary movement. ``strokes`` are its mounted parts' travel, by name, in m or rad.
    ``drift_m`` is the RMS of what the device adds to the fingertip's motion below the band.
    """

    time: Floats
    recorded: Shaking
    bare: Shaking
    worn: Shaking
    drift_m: float
    torques: Floats
    speeds: Floats
    strokes: dict[str, Floats]
    hinges: HingeSeries | None = None
    clip: MotionClip | None = None

    @property
    def ran_away(self) -> bool:
        """Whether the device shook the arm beyond what can be simulated. ``worn`` is then NaN."""
        return bool(np.isnan(self.worn.angles).any())

    def reduction_percent(self, weights: Floats) -> float:
        """The cut in a weighted sum of the fingertip's and the axes' mean squares."""
        before, after = (each.mean_squares @ weights for each in (self.bare, self.worn))
        return float(amplitude_reduction(before, after))

    @property
    def replay_error_percent(self) -> float:
        """How far the bare arm's waveform is from the recording: at the fingertip or the joints."""
        size = self.recorded.mean_squares
        error = Shaking(*map(np.subtract, self.bare, self.recorded)).mean_squares
        tip = error[0] / max(size[0], STILL_M**2 * size[1:].sum())
        return 100 * float(np.sqrt(max(tip, error[1:].sum() / size[1:].sum())))


class Replay:
    """A case's strongest episodes, ready to be simulated with one device after another.

    Only the ``free`` axes answer to torque.
    """

    def __init__(
        self, case: Case, free: Sequence[int], stiffness: float, reflex_gain: float = 0.0
    ) -> None:
        self.case, self._free = case, free
        self._impedance = passive_impedance(case.model.side, stiffness)
        self._reflex = StretchReflex(reflex_gain) if reflex_gain else None
        self._episodes = sorted(case.strongest, key=lambda episode: episode.start_s)
        self._drives = [self._drive(episode) for episode in self._episodes]
        self._bare = [response.deviation[0] for response in self._responses(BARE)]
        self._path = np.vstack([e.reference.points(case.model)[:, -1] for e in self._episodes])
        self._recorded = self._shaking(self._departures([e.faded for e in self._episodes]))
        self._untreated = self._departures(self._bare)
        self._replayed = self._shaking(self._untreated)

    def run(self, hardware: Hardware, program: Program = Feedback) -> Simulation:
        episodes, band = self._episodes, self.case.band
        try:
            responses = self._responses(hardware, program)
        except RunawayError:
            bare = self.run(BARE)
            lost = Shaking(*(series * np.nan for series in bare.worn))
            return replace(bare, worn=lost, drift_m=math.nan, hinges=None, clip=None)
        worn = [response.deviation[0, :, :BODY_COORDINATES] for response in responses]
        treated, rate_hz = self._departures(worn), episodes[0].rate_hz
        slow = band.intended(treated[:, :3] - self._untreated[:, :3], rate_hz)
        torques, speeds, *hinges = np.hstack([*map(_loads, episodes, responses)])
        strokes = [response.strokes for response in responses]
        return Simulation(
            time=np.concatenate([episode.start_s + episode.reference.time for episode in episodes]),
            recorded=self._recorded,
            bare=self._replayed,
            worn=self._shaking(treated),
            drift_m=float(np.sqrt(np.mean(slow**2, axis=0).sum())),
            torques=torques,
            speeds=speeds,
            strokes={name: np.concatenate([each[name] for each in strokes]) for name in strokes[0]},
            hinges=HingeSeries(*hinges),
            clip=self._clip(worn),
        )

    def respond(
        self,
        hardware: Hardware,
        program: Program,
        path: Reference,
        drive: Floats,
        imposed: Floats | None = None,
    ) -> Response:
        """The same arm on any path. Fifty steps a cycle follow the tremor to 0.3%."""
        rate_hz = 2 * self._episodes[0].rate_hz
        if hardware.controller:
            rate_hz = max(2 * rate_hz, 4 / getattr(hardware.controller, "delay_s", 1))
        equations = Equations(self.case.model, hardware, self._impedance, self._free)
        feedback = replace(program(), reflex=self._reflex)
        return run(respond(equations, path, drive, feedback, rate_hz, imposed), feedback.controller)

    def _drive(self, episode: Episode) -> Floats:
        rig, path, faded = self.case.rig, episode.reference, episode.faded
        drive = rig.drive(path.states(rig), path.with_rates(faded), self._impedance)
        if self._reflex:
            drive -= self._reflex.torques(faded[:, : len(AXES)], episode.rate_hz)
        return drive

    def _responses(self, hardware: Hardware, program: Program = Feedback) -> list[Response]:
        pairs = zip(self._episodes, self._drives, strict=True)
        return [self.respond(hardware, program, e.reference, drive, e.faded) for e, drive in pairs]

    def _departures(self, deviations: Sequence[Floats]) -> Floats:
        """(n, 3 + 15): how far the fingertip and the angles are off their path."""
        pairs, whole = zip(self._episodes, deviations, strict=True), np.vstack(deviations)
        tips = np.vstack([e.reference.points(self.case.model, x)[:, -1] for e, x in pairs])
        return np.hstack([tips - self._path + whole[:, BASE], whole[:, : len(AXES)]])

    def _shaking(self, departures: Floats) -> Shaking:
        tremor = self.case.band.tremor(departures, self._episodes[0].rate_hz)
        return Shaking(tremor[:, :3], tremor[:, 3:])

    def _clip(self, worn: Sequence[Floats]) -> MotionClip:
        episode = self.case.strongest[0]
        index = [each.start_s for each in self._episodes].index(episode.start_s)
        count = min(round(_CLIP_S * episode.rate_hz), len(episode.reference) - 1)
        energy = np.cumsum(np.sum(self._bare[index][:, : len(AXES)] ** 2, axis=1))
        first = int(np.argmax(energy[count:] - energy[:-count]))
        rows, path = slice(first, first + count), episode.reference
        both = (path[rows].chain_angles(x[index][rows]) for x in (self._bare, worn))
        return MotionClip(episode.start_s + path.time[rows], *both)


def _loads(episode: Episode, worn: Response) -> list[Floats]:
    """The hinges' torques and speeds with the voluntary movement, then a ``HingeSeries``."""
    rig, reference, (angles, speeds, _) = worn.rig, episode.reference, worn.hinges
    intended = rig.axis_rates(reference.states(rig)[1])
    torques = worn.exerted(intended, np.gradient(intended, 1 / episode.rate_hz, axis=0))
    return [torques, intended + speeds, angles, speeds, worn.device_torques, worn.motor_torques]
