"""Predicting a device's effect with the arm linearised about each posture.

The recovered drive is the bare arm's dynamic stiffness Z times the recorded motion x. A device adds
D, so under the same drive the motion changes by −(Z + D)⁻¹ D x.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache

import numpy as np
import pinocchio as pin

from limbdyn._types import Complexes, Floats
from limbdyn.devices.lines import CondensedTremor, Lines
from limbdyn.devices.stability import OpenLoop, loop_frequencies
from limbdyn.dynamics.control import StretchReflex
from limbdyn.dynamics.equipped_arm import BODY_COORDINATES, Rig
from limbdyn.messages import InputError
from limbdyn.models.axes import AXES, SEGMENTS
from limbdyn.models.hardware import Hardware, Part
from limbdyn.models.impedance import Impedance, passive_impedance

# Sizes of a tremor come in this order: the fingertip in metres, then each axis in radians.
FINGERTIP, ANGLES = 0, slice(1, 1 + len(AXES))

# How many sinusoids stand for a tremor: in the figures given, in refining, and in screening.
DETAIL, FAIR_DETAIL, COARSE_DETAIL = 96, 36, 16
_PASSES, _TOLERANCE = 25, 2e-3
# Dry friction holds a hinge that is slower than this, in rad/s.
_CREEP = 0.01
# The speed, in rad/s, at which dry friction counts as damping in a loop's stability.
_RUBBING = 3.0


class Plant:
    """Only the ``free`` axes answer to a device. The rest keep their recorded motion."""

    def __init__(
        self, rig: Rig, postures: Floats, lines: Lines, impedance: Impedance, free: Sequence[int]
    ) -> None:
        self.lines, self.free, self._rig, self._postures = lines, list(free), rig, postures
        self._slots = {AXES[index].lower(): slot for slot, index in enumerate(free)}
        self.s = 2j * np.pi * lines.frequency_hz[:, None]
        block, s = np.ix_(self.free, self.free), self.s[..., None]
        inertia = np.array([rig.inertia(q)[block] for q in postures])[lines.posture]
        self.bare = impedance.stiffness[block] + s * impedance.damping[block] + s**2 * inertia
        tip = np.array([rig.fingertip_jacobian(q) for q in postures])[lines.posture]
        self._tip, self._tip_motion = tip[..., self.free], tip @ lines.motion
        self.free_motion = lines.motion[:, self.free]
        self.recorded = np.append(_squares(self._tip_motion).sum(), _squares(lines.motion)[:15])
        # A search tries the same parts over and over.
        self._part = lru_cache(maxsize=16)(self._part_terms)
        self._jacobian = lru_cache(maxsize=len(SEGMENTS))(self._segment_jacobian)

    def slots(self, axes: Sequence[str]) -> list[int]:
        if stray := [axis for axis in axes if axis.lower() not in self._slots]:
            raise InputError(f"The device acts on {stray[0]}, which is not among the treated axes.")
        return [self._slots[axis.lower()] for axis in axes]

    def hinges(self, hardware: Hardware, rubbing: float = 0.0) -> tuple[Complexes, Complexes]:
        """(lines, free): each hinge's passive dynamic stiffness, and its cuff's compliance.

        Dry friction counts only if a peak speed ``rubbing`` is given.
        """
        hinge, give = np.zeros((2, *self.bare.shape[:2]), complex)
        for constants, factor in (
            (hardware.stiffness_nm_per_rad, 1),
            (hardware.damping_nms_per_rad, self.s),
            (hardware.inertia_kgm2, self.s**2),
            (hardware.friction_nm if rubbing else {}, self.s * 4 / np.pi / (rubbing or 1)),
        ):
            if constants:
                hinge[:, self.slots(list(constants))] += factor * np.array([*constants.values()])
        for axis, cuff in hardware.cuffs.items():
            stiffness = cuff.stiffness_nm_per_rad + self.s * cuff.damping_nms_per_rad
            give[:, self.slots([axis])] = 1 / stiffness
        return hinge, give

    def added(self, parts: Sequence[Part], across: Complexes) -> tuple[Complexes, Complexes]:
        """D and D x, for these parts and a (lines, free) dynamic stiffness across joints."""
        matrix, load = np.zeros_like(self.bare), across[..., None] * self.free_motion
        np.einsum("nii->ni", matrix)[:] = across
        for part in parts:
            added, pull = self._part(part)
            matrix += added
            load += pull
        return matrix, load

    def change(self, added: Complexes, load: Complexes) -> Complexes:
        """−(Z + D)⁻¹ D x. Leading axes, here and in ``mean_squares``, are for several devices."""
        return -np.linalg.solve(self.bare + added, load)

    def mean_squares(self, change: Complexes) -> Floats:
        """The fingertip's and each axis's, once the free axes have changed their motion."""
        squares = np.tile(self.recorded, (*change.shape[:-3], 1))
        moved = (self._tip @ change.view(float)).view(complex)
        squares[..., FINGERTIP] = _squares(self._tip_motion + moved).sum(axis=-1)
        squares[..., ANGLES][..., self.free] = _squares(self.free_motion + change)
        return squares

    def _segment_jacobian(self, segment: str) -> Floats:
        return np.array([self._rig.segment_jacobian(q, segment) for q in self._postures])

    def _part_terms(self, part: Part) -> tuple[Complexes, Complexes]:
        jacobian = self._jacobian(part.segment)
        # The last columns are the coordinates of the part's strap and mount.
        mounts = [*part.strap, *filter(None, [part.mount])]
        motion = np.concatenate([jacobian, np.zeros((len(jacobian), 6, len(mounts)))], axis=-1)
        motion[:, :3] -= pin.skew(self._rig.place(part)) @ motion[:, 3:]
        for column, mount in enumerate(mounts, BODY_COORDINATES):
            motion[:, mount.direction + 3 * (mount.kind == "hinge"), column] = 1
        rows = motion[..., [*self.free, *range(BODY_COORDINATES, motion.shape[-1])]].mT
        inertia = rows * np.array([*[part.mass_kg] * 3, *part.inertia]) @ motion
        s, count = self.s[..., None], len(self.free)
        added = s**2 * inertia[self.lines.posture]
        if any(part.spin_nms):
            gyroscopic = -rows[..., 3:] @ pin.skew(np.array(part.spin_nms)) @ motion[:, 3:]
            added += s * gyroscopic[self.lines.posture]
        felt, inner = added[:, :count, :BODY_COORDINATES], added[..., BODY_COORDINATES:]
        if mounts:
            springs, dampers = np.array([(m.stiffness, m.damping) for m in mounts]).T
            sprung = inner[:, count:] + np.diag(springs) + s * np.diag(dampers)
            inverse = 1 / sprung if len(mounts) == 1 else np.linalg.inv(sprung)
            felt = felt - inner[:, :count] @ inverse @ added[:, count:, :BODY_COORDINATES]
        return felt[..., self.free], felt @ self.lines.motion


class Predictor:
    """``shift_hz`` plays the recorded tremor faster or slower. ``detail`` counts its lines."""

    def __init__(
        self,
        tremor: CondensedTremor,
        free: Sequence[int],
        stiffness: float,
        shift_hz: float = 0.0,
        detail: int = DETAIL,
        reflex_gain: float = 0.0,
    ) -> None:
        case = tremor.case
        self._tremor, self.free, self._detail = tremor, free, detail
        self._impedance = passive_impedance(case.model.side, stiffness)
        self._tremor_hz = case.band.frequency_hz + shift_hz
        self._reflex = StretchReflex(reflex_gain) if reflex_gain else None
        self._pace = self._tremor_hz / case.band.frequency_hz
        self._swings = cache(self._swinging)

    @property
    def recorded(self) -> Floats:
        """Mean squares of the fingertip and of each axis, with no device."""
        return self.spectrum.recorded

    def remaining(self, hardware: Hardware) -> Floats:
        """The same mean squares with the device."""
        linear = self.spectrum.mean_squares(self.spectrum.change(*self.added(hardware)))
        nonlinear = hardware.controller or hardware.friction_nm
        return self._by_amplitude(hardware, linear) if nonlinear else linear

    def added(self, hardware: Hardware, motor_share: float = 1.0) -> tuple[Complexes, Complexes]:
        """D and D x, with nothing clipped, and the motors at a share of their gain."""
        across = self._across(self.spectrum, hardware, motor_share)
        return self.spectrum.added(hardware.parts, across)

    def joint_torques(self, hardware: Hardware) -> dict[str, float]:
        """The RMS torque, in N·m, that the hinges put on each free axis if nothing clips."""
        plant = self.spectrum
        across = self._across(plant, hardware)
        motion = plant.free_motion + plant.change(*plant.added(hardware.parts, across))
        return self._by_axis(np.sqrt(_squares(across[..., None] * motion)))

    def _by_axis(self, values: Floats) -> dict[str, float]:
        return {AXES[index]: float(x) for index, x in zip(self.free, values, strict=True)}

    def resistance(self, hardware: Hardware, swing_rad: float, swing_hz: float) -> dict[str, float]:
        """The device's peak torque, in N·m, while each axis alone swings so far each way.

        A worn mass loads several joints, which count as the root of the sum of their squares.
        """
        plant = self._swings(swing_hz)
        across = self._across(plant, hardware, rubbing=2 * np.pi * swing_hz * swing_rad)
        loads = swing_rad * plant.added(hardware.parts, across)[1]
        return self._by_axis(np.linalg.norm(loads, axis=1).mean(axis=0))

    def loop(self, hardware: Hardware, shifts_hz: Sequence[float]) -> OpenLoop:
        """The motors' open loop in each posture, once settled on tremors this far from this one."""
        assert hardware.controller is not None
        frequency_hz = loop_frequencies(hardware, self._tremor_hz)
        count = len(self._tremor.postures)
        posture = np.repeat(np.arange(count), len(frequency_hz))
        still = np.zeros((len(posture), BODY_COORDINATES, 1), complex)
        plant = self._plant(Lines(posture, np.tile(frequency_hz, count), still))
        slots = plant.slots(hardware.controller.axes)
        hinge, give = plant.hinges(hardware, _RUBBING)
        passed = 1 / (1 + hinge * give)
        arm = np.linalg.inv(plant.bare + plant.added(hardware.parts, hinge * passed)[0])
        # A motor turns its hinge through the arm, and by stretching its cuff.
        hinges = passed[:, :, None] * arm * passed[:, None]
        np.einsum("nii->ni", hinges)[:] += passed * give
        loops = np.array([hinges * self._motors(plant, hardware, x)[:, None] for x in shifts_hz])
        loops = loops[:, :, slots][..., slots]
        return OpenLoop(frequency_hz, loops.reshape(-1, len(frequency_hz), len(slots), len(slots)))

    @cached_property
    def spectrum(self) -> Plant:
        return self._plant(self._tremor.lines(self._detail), self._pace)

    @cached_property
    def _instants(self) -> Plant:
        return self._plant(self._tremor.instants(self._detail // 3), self._pace)

    def _swinging(self, swing_hz: float) -> Plant:
        count = len(self._tremor.postures)
        motion = np.tile(np.eye(BODY_COORDINATES, dtype=complex)[:, self.free], (count, 1, 1))
        return self._plant(Lines(np.arange(count), np.full(count, swing_hz), motion))

    def _plant(self, lines: Lines, pace: float = 1.0) -> Plant:
        tremor, lines = self._tremor, replace(lines, frequency_hz=pace * lines.frequency_hz)
        plant = Plant(tremor.case.rig, tremor.postures, lines, self._impedance, self.free)
        if self._reflex:
            added = self._reflex.dynamic_stiffness(lines.frequency_hz)
            np.einsum("nii->ni", plant.bare)[:] += added[:, self.free]
        return plant

    def _motors(self, plant: Plant, hardware: Hardware, shift_hz: float = 0.0) -> Complexes:
        """(lines, free) dynamic stiffness before clipping, once settled on a shifted tremor."""
        gain = np.zeros((len(plant.s), len(plant.free)), complex)
        if motors := hardware.controller:
            hz = plant.lines.frequency_hz, self._tremor_hz + shift_hz
            gain[:, plant.slots(motors.axes)] = motors.dynamic_stiffness(*hz)
        return gain

    def _across(
        self, plant: Plant, hardware: Hardware, motor_share: float = 1.0, rubbing: float = 0.0
    ) -> Complexes:
        """(lines, free) each hinge's dynamic stiffness, in series with its cuff."""
        hinge, give = plant.hinges(hardware, rubbing)
        if hardware.controller:
            hinge += motor_share * self._motors(plant, hardware)
        return hinge / (1 + hinge * give)

    def _by_amplitude(self, hardware: Hardware, linear: Floats) -> Floats:
        """The ``linear`` mean squares, corrected for clipping and friction.

        Each instant's hinges take the describing functions of their own amplitudes.
        """
        motors = hardware.controller
        limits = dict(zip(motors.axes, motors.limits_nm, strict=True)) if motors else {}
        axes = list({**limits, **hardware.friction_nm})
        plant = self._instants
        slots, peak = plant.slots(axes), plant.lines.peak
        hinge, give = plant.hinges(hardware)
        others = hinge / (1 + hinge * give)
        others[:, slots] = 0
        matrix, load = plant.added(hardware.parts, others)
        compliance = np.linalg.inv(plant.bare + matrix)
        passive = -compliance @ load
        start = (plant.free_motion + passive)[:, slots]
        hinge, give, gain = (x[:, slots] for x in (hinge, give, self._motors(plant, hardware)))
        yielding = compliance[:, slots][:, :, slots] + give[..., None] * np.eye(len(slots))
        limit = np.array([limits.get(axis, 1.0) for axis in axes])
        friction = 4 / np.pi * np.array([hardware.friction_nm.get(axis, 0.0) for axis in axes])
        strength, turn = np.abs(gain), np.abs(plant.s)

        def stiffness(size: Floats) -> Complexes:
            rubbing = friction / np.hypot(turn * size, _CREEP)
            return hinge + _passed(limit, strength * size) * gain + plant.s * rubbing

        def hinges(stiffness: Complexes) -> Complexes:
            loop = np.eye(len(slots)) + yielding * stiffness[:, None]
            return np.linalg.solve(loop, start)[..., 0]

        def squares(stiffness: Complexes) -> Floats:
            torques = stiffness * hinges(stiffness)
            return plant.mean_squares(passive - compliance[..., slots] @ torques[..., None])

        size = peak * np.abs(hinges(hinge + gain)) + 1e-12
        if not friction.any() and np.all(strength * size <= limit):
            return linear
        size = _settle(lambda size: peak * np.abs(hinges(stiffness(size))) + 1e-12, size)
        share = float(_passed(limit, strength * size).mean())
        # Instants miss some of the spectrum. Add that back, exactly so when the motors never clip
        # and when they do nothing.
        unclipped, idle = linear - squares(hinge + gain), self.recorded - plant.recorded
        return np.maximum(squares(stiffness(size)) + share * unclipped + (1 - share) * idle, 0)


def _settle(update: Callable[[Floats], Floats], size: Floats) -> Floats:
    """The fixed point of an update of sizes. Secant steps hasten it, which alone would creep."""
    log, before = np.log(size), None
    for _ in range(_PASSES):
        following = np.log(update(np.exp(log)))
        if np.abs(following - log).mean() < _TOLERANCE:
            break
        slope = 0.0
        if before is not None:
            moved = log - before[0]
            slope = np.clip((following - before[1]) * moved / (moved**2 + 1e-18), 0, 0.6)
        before, log = (log, following), log + (following - log) / (1 - slope)
    return np.exp(following)


def _passed(limit: Floats, amplitude: Floats) -> Floats:
    """The describing function of a clip: the share of a sinusoid's fundamental that gets by."""
    r = limit / np.maximum(amplitude, limit)
    return 2 / np.pi * (np.arcsin(r) + r * np.sqrt(1 - r * r))


def _squares(amplitudes: Complexes) -> Floats:
    parts = np.ascontiguousarray(amplitudes).view(float)
    return np.einsum("...nik,...nik->...i", parts, parts)
