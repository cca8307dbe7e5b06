"""The active orthosis: its geared motors, and the law that drives them."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from limbdyn._arrays import rms
from limbdyn._types import Complexes, Floats, Record
from limbdyn.devices.kinds.passive import Device, Sizes, joint_damping
from limbdyn.devices.settings import DataSheet, Loop
from limbdyn.messages import InputError, check_type
from limbdyn.models.hardware import Hardware
from limbdyn.signals.causal import Estimator

# Assumed: no real controller is quicker.
_LEAST_DELAY_S = 0.001
_SMALL_AXES = ("YLA", "ZHa", "XHa", "YHa")


class Motor(DataSheet, kw_only=True):
    """A geared DC motor, from its data sheet. Each treated axis gets one.

    The gears are taken to lose their share whichever way the power flows, so current and heat
    err on the high side. Braking may feed the winding, but returns nothing to the battery.

    Examples
    --------
    >>> motor = Motor(torque_constant_nm_per_a=0.02, rotor_inertia_kgm2=1e-6, gear_ratio=20)
    >>> round(motor.reflected_inertia_kgm2, 6)
    0.0004
    """

    if TYPE_CHECKING:
        torque_constant_nm_per_a: float
        rotor_inertia_kgm2: float

    def _check(self) -> None:
        if not (self.torque_constant_nm_per_a and self.rotor_inertia_kgm2):
            raise InputError("A motor needs `torque_constant_nm_per_a` and `rotor_inertia_kgm2`.")

    @property
    def reflected_inertia_kgm2(self) -> float:
        """The rotor's inertia as the joint feels it."""
        return self.rotor_inertia_kgm2 * self.gear_ratio**2

    @property
    def drag_nm(self) -> float:
        """The torque that it takes at the joint to turn the motor slowly."""
        return self.friction_nm * self.gear_ratio / self.efficiency

    @property
    def stall_torque_nm(self) -> float:
        """The most that the supply can give at the joint; infinite if that is not known."""
        if self.winding_ohm is None or self.voltage_v is None:
            return math.inf
        return self.voltage_v / self.winding_ohm * self._nm_per_a

    @property
    def _nm_per_a(self) -> float:
        return self.torque_constant_nm_per_a * self.gear_ratio * self.efficiency

    def duty(self, torque_nm: Floats, speed_rad_s: Floats) -> dict[str, float]:
        """Current, heat and energy for (n,) series of the motor's torque and speed at the joint."""
        current = torque_nm / self._nm_per_a
        figures = {"rms_current_a": float(rms(current))}
        if self.winding_ohm is None:
            return figures
        winding = self.winding_ohm * current**2
        shaft = torque_nm * speed_rad_s / self.efficiency
        rubbing = (1 - self.efficiency) * np.abs(shaft) + self.drag_nm * np.abs(speed_rad_s)
        supply = float(np.maximum(winding + shaft, 0).mean())
        return figures | {
            "winding_heat_w": float(winding.mean()),
            "heat_w": float(np.mean(winding + rubbing)),
            "supply_power_w": supply,
            "energy_wh_per_day": supply * self.hours_per_day,
        }

    def headroom(self, torque_nm: float, speed_rad_s: float) -> dict[str, float]:
        """What this torque and speed at the joint ask of the motor when they come together."""
        current, turning = torque_nm / self._nm_per_a, speed_rad_s * self.gear_ratio
        figures = {"rated_current_a": current, "rated_motor_speed_rpm": turning * 30 / math.pi}
        if self.winding_ohm is not None:
            volts = self.winding_ohm * current + self.torque_constant_nm_per_a * turning
            figures["rated_voltage_v"] = volts
            if self.voltage_v is not None:
                figures["torque_speed_margin"] = self.voltage_v / volts
        return figures


@cache
def _usual_motor(axis: str) -> Motor:
    """Assumed: a motor of about 25 mm with a 10 g·cm² rotor, geared lower for the larger joints."""
    return Motor(
        torque_constant_nm_per_a=0.025, rotor_inertia_kgm2=1e-6, winding_ohm=2.0, efficiency=0.8,
        gear_ratio=10 if axis in _SMALL_AXES else 30,
    )  # fmt: skip


class Motors(Record):
    """Each applies −gain × the estimated tremor speed, ``late_s`` later than it allows for."""

    axes: tuple[str, ...]
    limits_nm: tuple[float, ...]
    gains_nms_per_rad: tuple[float, ...]
    estimator: Estimator
    late_s: float = 0.0

    @property
    def delay_s(self) -> float:
        return max(self.estimator.ahead_s + self.late_s, _LEAST_DELAY_S)

    @property
    def smoothing_s(self) -> float:
        """The SD of a Gaussian, on which part of the delay is spent as by a sensor's filter."""
        return min(max(self.estimator.ahead_s, _LEAST_DELAY_S), self.delay_s) / 5

    def dynamic_stiffness(self, frequency_hz: Floats, tremor_hz: float) -> Complexes:
        s, late_s = 2j * np.pi * frequency_hz, self.delay_s - self.estimator.ahead_s
        filtered = np.exp((s * self.smoothing_s) ** 2 / 2 - s * late_s)
        per_gain = s * self.estimator.response(frequency_hz, tremor_hz) * filtered
        return per_gain[:, None] * np.array(self.gains_nms_per_rad)

    def start(self, step_s: float) -> Callable[[Floats], Floats]:
        estimate, gains = self.estimator.start(len(self.axes), step_s), self.gains_nms_per_rad
        ages_s = np.arange(2 * self.delay_s // step_s + 1, -1, -1) * step_s
        taps = np.exp(-(((ages_s - self.delay_s) / max(self.smoothing_s, step_s / 2)) ** 2) / 2)
        waiting, opposing = np.zeros((len(taps), len(gains))), -np.array(gains) / taps.sum()

        def law(speeds: Floats) -> Floats:
            waiting[:-1] = waiting[1:]
            waiting[-1] = estimate(speeds)
            return taps @ waiting * opposing

        return law


class ActiveOrthosis(Device, Loop, kw_only=True):
    """Motors that oppose the tremor in their own hinges' speed, sized by torque limit in N·m.

    The controller looks ahead by ``delay_ms``. ``motor`` is a :class:`Motor` for every axis. By
    default it is an assumed one, with a rotor of 10 g·cm² at 10:1, or 30:1 above the forearm.
    """

    name, quantity, unit = "active orthosis", "torque limit", "N·m"
    size_key = "torque_limit_nm"
    advice = "A shorter `delay_ms` allows the controller a higher gain."
    programmable = True
    usual_housing_kg = 0.2

    motor: Motor | None = None

    def _check(self) -> None:
        super()._check()
        check_type("motor", self.motor_at("XHa"), Motor)

    def motor_at(self, axis: str) -> Motor:
        return self.motor or _usual_motor(axis)

    def gain_at(self, axis: str) -> float:
        """Until sizing has fitted it, the default only doubles the relaxed joint's damping."""
        given = self.gain_nms_per_rad
        if not isinstance(given, Mapping):
            return given or joint_damping(axis)
        if axis not in given:
            raise InputError(f"`gain_nms_per_rad` has none for {axis}. Add it, or set `axes`.")
        return given[axis]  # type: ignore[index]

    def limit(self, axis: str) -> float:
        return min(3.0 if axis in _SMALL_AXES else 20.0, self.motor_at(axis).stall_torque_nm)

    def build(self, sizes: Sizes, tremor_hz: float) -> Hardware:
        ahead_s, axes = self.delay_ms / 1000, tuple(sizes)
        estimator = Estimator(self.estimator, tremor_hz, ahead_s)
        late_s = 0 if self.true_delay_ms is None else self.true_delay_ms / 1000 - ahead_s
        law = Motors(axes, (*sizes.values(),), (*map(self.gain_at, axes),), estimator, late_s)
        motors = {axis: self.motor_at(axis) for axis in axes}
        inertia = {axis: motor.reflected_inertia_kgm2 for axis, motor in motors.items()}
        drag = {axis: motor.drag_nm for axis, motor in motors.items() if motor.drag_nm}
        return Hardware(controller=law, inertia_kgm2=inertia, friction_nm=drag)

    def describe(self, sizes: Sizes, tremor_hz: float) -> dict[str, dict[str, float]]:
        felt = "gear_ratio", "reflected_inertia_kgm2", "drag_nm"
        motors = {a: {name: getattr(self.motor_at(a), name) for name in felt} for a in sizes}
        return {axis: {"gain_nms_per_rad": self.gain_at(axis)} | motors[axis] for axis in sizes}
