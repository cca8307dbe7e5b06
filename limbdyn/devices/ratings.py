"""What a device must withstand: the tremor on top of the wearer's own movement."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from limbdyn._arrays import rms
from limbdyn._types import Floats, Record
from limbdyn.devices.case import Case
from limbdyn.devices.kinds import ActiveOrthosis
from limbdyn.devices.problem import Build, Outcome, Wearers, slackest
from limbdyn.devices.settings import Goal
from limbdyn.devices.simulation import Program, Replay
from limbdyn.dynamics.control import Feedback
from limbdyn.dynamics.equations import RunawayError
from limbdyn.dynamics.equipped_arm import SHOULDER, SHOULDER_ORDER, Reference, shoulder_rotation
from limbdyn.kinematics.joints import joint_positions, segment_orientations
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import ARM_AXES, AXES, GRAVITY, SEGMENTS, axis_index
from limbdyn.models.hardware import Hardware, Part
from limbdyn.signals import quaternion as quat

Figures = dict[str, dict[str, float]]
_SWING_SAMPLES = 100
# A simulated swing grows through its first cycle, and is judged on its last.
_SWING_CYCLES = 3


class Movement(Record):
    """Voluntary movement, which a device has to follow. The shoulder's axes are the upper arm's."""

    model: ArmModel
    path: Reference
    person: str = ""

    @cached_property
    def speeds(self) -> Floats:
        speeds = self._rate(self.path.angles)
        speeds[:, SHOULDER] = self._turning(self.path.shoulder)[:, SHOULDER_ORDER]
        return speeds

    @cached_property
    def reach(self) -> Floats:
        """(15,) half of each axis's range."""
        middle = quat.continuous(self.path.shoulder).mean(axis=0)
        return np.ptp(self.path.angles_about(middle), axis=0) / 2

    def torque(self, hardware: Hardware, axis: str) -> float:
        """The passive peak across an axis, with a spring at rest in the middle and a rigid cuff."""
        speed = self.speeds[:, axis_index(axis)]
        damping = hardware.damping_nms_per_rad.get(axis, 0) * speed
        inertia = hardware.inertia_kgm2.get(axis, 0) * self._rate(speed)
        spring = hardware.stiffness_nm_per_rad.get(axis, 0) * self.reach[axis_index(axis)]
        return float(_peak(damping + inertia) + hardware.friction_nm.get(axis, 0) + spring)

    def travel(self, part: Part) -> float:
        """The peak travel of a part's mount, in m or rad, without gravity's share."""
        assert part.mount is not None
        index, mount, segment = SEGMENTS.index(part.segment), part.mount, self.model[part.segment]
        facing = self._orientations[index]
        if mount.kind == "slide":
            place = part.along * segment.span_m + part.offset_m
            position = self._joints[:, index] + quat.rotate(facing, place)
            mass = part.mass_kg
            push = mass * quat.rotate_back(facing, self._rate(self._rate(position)))
        else:
            turning, mass = self._turning(facing), part.inertia[mount.direction]
            push = mass * self._rate(turning) + np.cross(turning, part.spin_nms)
        # Mirrored, the series is periodic, and its ends give no jolt.
        push = np.concatenate([push[:, mount.direction], push[::-1, mount.direction]])
        s = 2j * np.pi * np.fft.rfftfreq(len(push), 1 / self.path.rate_hz)
        stiffness = mount.stiffness + s * mount.damping + s**2 * mass
        return _peak(np.fft.irfft(np.fft.rfft(push) / (stiffness + 1e-12)))

    @cached_property
    def _orientations(self) -> list[Floats]:
        return segment_orientations(self.path.chain_angles())

    @cached_property
    def _joints(self) -> Floats:
        return joint_positions(self.model, self._orientations)

    def _rate(self, values: Floats) -> Floats:
        return np.gradient(values, 1 / self.path.rate_hz, axis=0, edge_order=2)

    def _turning(self, orientations: Floats) -> Floats:
        """The angular velocity in the turning frame."""
        q = quat.continuous(orientations)
        return 2 * quat.between(q, self._rate(q))[:, 1:]


def posed_path(case: Case, turns: Floats, rate_hz: float) -> Reference:
    """(n, 15) turns about the posture of the case's strongest tremor."""
    posture = case.strongest[0].reference
    middle = len(posture) // 2
    shoulder = quat.multiply(quat.normalise(posture.shoulder[middle]), shoulder_rotation(turns))
    return Reference(rate_hz, posture.angles[middle] + turns, shoulder)


def swing(case: Case, axis: str, size_rad: float, frequency_hz: float) -> Movement:
    """One axis going to and fro, once."""
    wave = size_rad * np.sin(np.linspace(0, 2 * np.pi, _SWING_SAMPLES + 1))
    turns = np.outer(wave, np.eye(len(AXES))[axis_index(axis)])
    return Movement(case.model, posed_path(case, turns, _SWING_SAMPLES * frequency_hz))


def simulate_swing(
    replay: Replay, hardware: Hardware, goal: Goal, program: Program = Feedback
) -> Figures:
    """What motors do to the goal's swing, made on all their axes at once and not corrected.

    By axis: the motor's peak torque, and the angle's RMS error.
    """
    cycles = np.arange(_SWING_CYCLES * _SWING_SAMPLES) / _SWING_SAMPLES
    wave = np.sin(2 * np.pi * cycles) * np.sin(np.pi / 2 * np.minimum(cycles, 1)) ** 2
    turns = np.outer(np.radians(goal.swing_deg) * wave, np.isin(AXES, hardware.hinged_axes))
    path = posed_path(replay.case, turns, _SWING_SAMPLES * goal.swing_frequency_hz)
    moved, last = replay.respond(hardware, program, path, 0 * turns), slice(-_SWING_SAMPLES, None)
    torques = np.abs(moved.motor_torques)[last].max(axis=0)
    errors = np.degrees(rms(moved.deviation[0, last, : len(AXES)], axis=0))
    shares = 100 * errors * 2**0.5 / (goal.swing_deg or np.inf)
    rows = dict(zip(AXES, np.transpose([torques, errors, shares]).tolist(), strict=True))
    names = "swing_torque_nm", "swing_distortion_deg", "swing_distortion_percent"
    return {axis: dict(zip(names, rows[axis], strict=True)) for axis in hardware.hinged_axes}


class Rating:
    """Rated figures are the safety factor times the voluntary peak plus the tremor's.

    The simulated tremor is scaled up to the scenario that loads each hinge most, and from an
    excerpt to the whole tremor's peak.
    """

    def __init__(
        self, wearers: Wearers, build: Build, outcome: Outcome, movements: Sequence[Movement]
    ) -> None:
        self.outcome, self.device, self.goal = outcome, build.device, wearers.goal
        self.recorded = [each for each in movements if each.person == outcome.person]
        simulated, slack = outcome.scenario, slackest(outcome.by_scenario)
        self.case = wearers.shaking(wearers.cases[simulated.case], simulated.stiffness)
        self.severity = self.case.peak / wearers.replay(simulated).case.peak
        self.loads = wearers.loads(build, [simulated, *outcome.by_scenario])
        swung: Figures = {}
        with suppress(RunawayError):
            if outcome.hardware.controller:
                (worn,) = wearers.hardware(build, [slack])
                swung = simulate_swing(wearers.replay(slack), worn, self.goal)
        hinges = {a: self._hinge(a, swung.get(a, {})) for a in outcome.hardware.hinged_axes}
        self.figures = [hinges, {x.name: self._part(x) for x in outcome.hardware.parts if x.mount}]

    def _swing(self, axis: str) -> Movement:
        return swing(self.case, axis, np.radians(self.goal.swing_deg), self.goal.swing_frequency_hz)

    def _hinge(self, axis: str, answer: Mapping[str, float]) -> dict[str, float]:
        run, hardware, column = self.outcome.simulation, self.outcome.hardware, axis_index(axis)
        assert run.hinges is not None
        stated, safety = self._swing(axis), self.goal.safety_factor
        torque, speed = run.torques[:, column], run.speeds[:, column]
        angle, shaking, pull, driven = (series[:, column] for series in run.hinges)
        swung = stated.torque(hardware, axis)
        moved = max((each.torque(hardware, axis) for each in self.recorded), default=0.0)
        unsure = float(self.case.joint_high[column])
        loads, motoring, answer_nm = self.loads[axis], 0.0, answer.get("swing_torque_nm", 0.0)
        high = unsure * (float(loads.max() / loads[0]) if loads[0] else 1.0) * self.severity
        if (motors := hardware.controller) and answer:
            # A motor also answers to the voluntary movement, but never beyond its limit.
            limit = unsure * motors.limits_nm[motors.axes.index(axis)]
            motoring = min(high * _peak(driven) + answer_nm, limit)
        passive = max(swung, moved) + high * _peak(pull - driven)
        every = [stated, *self.recorded]
        fastest = max(_peak(x.speeds[:, column]) for x in every) + self.severity * _peak(shaking)
        widest = max(each.reach[column] for each in every) + self.severity * _peak(angle)
        figures = {
            "peak_torque_nm": _peak(torque),
            "rated_torque_nm": safety * max(passive + motoring, _peak(torque)),
            "rms_torque_nm": float(rms(torque)),
            "peak_speed_deg_s": float(np.degrees(_peak(speed))),
            "peak_power_w": _peak(torque * speed),
            "mean_absorbed_power_w": float(-np.mean(torque * speed)),
            "swing_torque_nm": swung + answer_nm,
            "movement_torque_nm": moved,
            "rated_speed_deg_s": float(np.degrees(safety * fastest)),
            "rated_travel_deg": float(np.degrees(safety * widest)),
        }
        figures |= {key: value for key, value in answer.items() if key not in figures}
        if isinstance(self.device, ActiveOrthosis):
            motor = self.device.motor_at(axis)
            figures |= motor.duty(driven, speed)
            figures |= motor.headroom(safety * motoring, safety * fastest)
        return figures

    def _part(self, part: Part) -> dict[str, float]:
        assert part.mount is not None
        unit, scale = ("mm", 1000) if part.mount.kind == "slide" else ("deg", 180 / np.pi)
        shaking = self.severity * _peak(self.outcome.simulation.strokes[part.name])
        moved = max(each.travel(part) for each in (*map(self._swing, ARM_AXES), *self.recorded))
        figures = {"peak_travel": shaking, "voluntary_travel": moved}
        if part.mount.kind == "slide" and part.mount.stiffness:
            figures["sag"] = part.mass_kg * GRAVITY / part.mount.stiffness
        figures["rated_travel"] = self.goal.safety_factor * sum(figures.values())
        return {f"{key}_{unit}": scale * value for key, value in figures.items()}


def _peak(values: Floats) -> float:
    return float(np.abs(values).max())
