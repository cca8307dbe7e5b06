"""The check of a design: the recovered drive on the nonlinear arm, bare and with the device."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from limbdyn.arrays import Floats
from limbdyn.dynamics.integrator import STEP_RATE_HZ, Response, respond
from limbdyn.dynamics.reference import deviated
from limbdyn.dynamics.rig import BODY_COORDINATES, Rig
from limbdyn.dynamics.sizing.case import Case
from limbdyn.dynamics.sizing.drive import recover_drive
from limbdyn.dynamics.sizing.episodes import Episode
from limbdyn.models.axes import AXES, axis_index
from limbdyn.models.hardware import BARE, Hardware
from limbdyn.models.impedance import passive_impedance
from limbdyn.progress import track

# A fingertip that moves less than this a radian lies on the axis of the tremor.
STILL_M = 0.02


@dataclass(frozen=True)
class Shaking:
    """Tremor in the simulated spells, end to end: (n, 3) metres and (n, 15) radians."""

    fingertip: Floats
    angles: Floats

    @property
    def mean_squares(self) -> Floats:
        """The fingertip's, then each axis's."""
        return np.append(np.mean(self.fingertip**2, axis=0).sum(), np.mean(self.angles**2, axis=0))

    def __sub__(self, other: "Shaking") -> "Shaking":
        return Shaking(self.fingertip - other.fingertip, self.angles - other.angles)


@dataclass(frozen=True)
class Simulation:
    """``time`` is the recording's, and jumps between spells.

    ``torques`` and ``speeds`` (n, 15) are those of the device's dampers, springs and motors, with
    the voluntary movement. ``strokes`` are its mounted parts' travel, by name, in m or rad.
    """

    time: Floats
    recorded: Shaking
    bare: Shaking
    worn: Shaking
    torques: Floats
    speeds: Floats
    strokes: dict[str, Floats]

    @property
    def replay_error_percent(self) -> float:
        """How far the bare arm's waveform is from the recording: at the fingertip or the joints."""
        error, size = (self.bare - self.recorded).mean_squares, self.recorded.mean_squares
        tip = error[0] / max(size[0], STILL_M**2 * size[1:].sum())
        return 100 * float(np.sqrt(max(tip, error[1:].sum() / size[1:].sum())))


def simulate_case(
    case: Case, hardware: Hardware, free: Sequence[int], stiffness: float
) -> Simulation:
    impedance = passive_impedance(case.model.side, stiffness)
    episodes = sorted(case.strongest, key=lambda episode: episode.start_s)
    shaking, loads, travel = [], [], []
    for episode in track(episodes, "Simulating"):
        reference, faded = episode.reference, episode.faded
        drive = recover_drive(case.rig, reference, faded, impedance)
        # Fifty steps a cycle follow the tremor to 0.3%; a controller's delay needs finer ones.
        step_hz = 2 * episode.rate_hz
        worn_hz = max(step_hz, STEP_RATE_HZ) if hardware.controller else step_hz
        bare = respond(case.model, reference, drive, impedance, free, BARE, faded, step_hz)
        worn = respond(case.model, reference, drive, impedance, free, hardware, faded, worn_hz)
        moved = ((case.rig, faded), (bare.rig, bare.deviation[0]), (worn.rig, worn.deviation[0]))
        shaking.append([_tremor(case, episode, *each) for each in moved])
        loads.append(_loads(episode, hardware, worn))
        travel.append(worn.deviation[0, :, BODY_COORDINATES:])
    recorded, replayed, treated = (Shaking(x[:, :3], x[:, 3:]) for x in np.hstack(shaking))
    torques, speeds = np.hstack(loads)
    names = (part.name for part in worn.rig.mounted)
    return Simulation(
        np.concatenate([episode.start_s + episode.reference.time for episode in episodes]),
        recorded,
        replayed,
        treated,
        torques,
        speeds,
        dict(zip(names, np.vstack(travel).T, strict=True)),
    )


def _tremor(case: Case, episode: Episode, rig: Rig, deviation: Floats) -> Floats:
    """(n, 3 + 15) fingertip and angles. A calmed arm sags a little, which is no tremor."""
    intended = episode.reference.states(rig, episode.reference.time)
    moved = deviated(rig, intended, np.array([deviation] * 3))[0]
    fingertip = rig.fingertip(moved) - rig.fingertip(intended[0])
    both = np.hstack([fingertip, deviation[:, : len(AXES)]])
    return case.band.without_sag(both, episode.rate_hz)


def _loads(episode: Episode, hardware: Hardware, worn: Response) -> tuple[Floats, Floats]:
    angles, speeds = worn.deviation[:2, :, : len(AXES)]
    intended = episode.reference.states(worn.rig, episode.reference.time)
    speeds = speeds + worn.rig.axis_rates(intended[1])
    torques = worn.motor_torques.copy()
    for series, constants in (
        (speeds, hardware.damping_nms_per_rad),
        (angles, hardware.stiffness_nm_per_rad),
    ):
        for axis, constant in constants.items():
            torques[:, axis_index(axis)] -= constant * series[:, axis_index(axis)]
    return torques, speeds
