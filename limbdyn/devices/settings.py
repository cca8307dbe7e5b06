"""The settings of sizing. Each is a keyword, a flag and a column of a manifest."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from limbdyn._types import Floats
from limbdyn.messages import InputError, check_choice
from limbdyn.models.axes import Side
from limbdyn.models.postures import POSTURES, posture_angles
from limbdyn.settings import Settings, TimeSettings, setting
from limbdyn.torques.settings import MAIN, ArmSettings

Measure = Literal["hand", "joint"]
ArmAxis = Literal["ZUA", "YUA", "XUA", "ZLA", "YLA", "ZHa", "XHa"]
Axis = ArmAxis | Literal["XTs", "YTs", "ZTs", "ZSh", "XSh", "YSh", "XLA", "YHa"]

# The mean and one SD of active orthoses' weights (Nguyen and Luu 2021).
MOST_WEIGHT_KG = 1.0
# Assumed: roughly a tenth of an adult's strength.
_MOST_NM, _MOST_AT_SHOULDER_NM = {"ZLA": 3, "XLA": 3, "YLA": 1, "ZHa": 1, "XHa": 1, "YHa": 1}, 4
_LEAST_TREMOR_DEG, _LEAST_DELAY_MS = 0.01, 0.1
_GOAL, _ARM, _LIMITS = "The goal", "The cuffs and the joints", "Limits and ratings"
_STATED, _DEVICE = "Without a whole-arm recording", "The device"
_MOTOR, _OWN = "The motor, from its data sheet", "Your own controller"
_MILLI = "Data sheets give mN·m: divide by 1000."


def _number(
    default: Any, help: str, unit: str, low: float, high: float, group: str, **more: Any
) -> Any:
    return setting(default, help, unit=unit, low=low, high=high, group=group, **more)


def _by_axis(help: str, unit: str, low: float, high: float, group: str, **more: Any) -> Any:
    form = f"AXIS={unit.upper().replace('·', '') or 'SIZE'},..."
    return _number(None, help, unit, low, high, group, **{"commas": True, "form": form} | more)


class Goal(Settings, kw_only=True):
    """What a design is asked to do."""

    target_percent: float = _number(
        70.0, "The share of the tremor's amplitude to remove.", "percent", 1, 99.9, MAIN,
        advice="Give a percentage, such as 70.",
    )  # fmt: skip
    axes: Sequence[Axis] = setting(
        (), "The axes to treat, such as XHa,ZLA.", commas=True, form="AXIS,...", group=MAIN,
        unset="the fewest that reach the target",
    )  # fmt: skip
    sizes: Mapping[Axis, float] | None = _by_axis(
        "Evaluate a design of your own instead of searching.", "", 0, 1e4, _GOAL, flag="size"
    )
    measure: Measure | None = setting(
        None, "The fingertip's displacement, or the treated axes' angles.", group=_GOAL,
        unset="hand, unless the fingertip is still or one sensor cannot tell",
    )  # fmt: skip
    robust: bool = setting(
        False, "Widen the range to any joint stiffness, and to a tremor 1 Hz slower or faster.",
        group=_GOAL,
    )  # fmt: skip
    share_percent: float = _number(
        100.0, "The share of a cohort's people in whom to reach the target.", "percent", 2, 100,
        _GOAL, unset="80", advice="Give a percentage, such as 80.",
    )  # fmt: skip
    cuff: Mapping[Axis, float] | Literal["soft", "firm", "rigid"] | None = _by_axis(
        "Soft, firm or rigid; or by axis, the spring in series with the device.", "N·m/rad", 0.05,
        1e6, _ARM, form="NAME|AXIS=NM/RAD,...", unset="from soft to firm",
    )  # fmt: skip
    cuff_damping: Mapping[Axis, float] | None = _by_axis(
        "A damper beside that spring.", "N·m·s/rad", 0, 100, _ARM,
        unset="none for a cuff whose stiffness you give",
    )  # fmt: skip
    mount_n_per_m: float | None = _number(
        None, "The stiffness of the straps that hold worn masses.", "N/m", 50, 1e7, _ARM,
        unset="as `cuff`",
    )  # fmt: skip
    stiffness: float | None = _number(
        None, "The joints' stiffness, as a multiple of a relaxed arm's.", "", 1, 20, _ARM,
        unset="a range, from the posture",
    )  # fmt: skip
    reflex_gain: float = _number(0.0, "Give the arm a stretch reflex, such as 0.2.", "", 0, 2, _ARM)
    wearable: bool = setting(True, "Keep to the limits on resistance and weight.", group=_LIMITS)
    max_resistance_nm: float | None = _number(
        None, "About any axis, in the swing.", "N·m", 1e-3, 1e4, _LIMITS,
        unset="wrist and forearm 1, elbow 3, shoulder 4",
    )  # fmt: skip
    max_weight_kg: float | None = _number(
        None, "Of the whole device.", "kg", 1e-3, 50, _LIMITS, unset="1"
    )
    swing_deg: float = _number(
        30.0, "The voluntary swing, each way, on which ratings and resistance are judged.",
        "degrees", 0, 75, _LIMITS,
    )  # fmt: skip
    swing_frequency_hz: float = _number(1.0, "The frequency of that swing.", "Hz", 0.1, 3, _LIMITS)
    safety_factor: float = _number(1.5, "On rated torque, speed and travel.", "", 1, 10, _LIMITS)

    def _check(self) -> None:
        super()._check()
        if len(set(self.axes)) < len(self.axes):
            raise InputError("An axis is given twice. Keep one.")
        if self.sizes:
            if self.axes and set(self.axes) != set(self.sizes):
                raise InputError("`axes` and `sizes` name different axes. Drop `axes`.")
            object.__setattr__(self, "axes", tuple(self.sizes))
        if self.cuff_damping and self.cuff == "rigid":
            raise InputError("A rigid `cuff` has no `cuff_damping`. Drop one of them.")

    def resistance_limit(self, axis: str, by_default: bool = True) -> float:
        """The most resistance, in N·m, that a wearable device may have about an axis."""
        usual = _MOST_NM.get(axis, _MOST_AT_SHOULDER_NM)
        return self.max_resistance_nm or (usual if by_default else math.inf)

    def served_count(self, people: int) -> int:
        return math.ceil(self.share_percent / 100 * people - 1e-9)

    def weight_limit(self, by_default: bool = True) -> float:
        """The most that a wearable device may weigh, in kg."""
        return self.max_weight_kg or (MOST_WEIGHT_KG if by_default else math.inf)


class TremorStatement(Settings, kw_only=True):
    """What the user says of a tremor that no recording shows, or shows only in part."""

    tremor_deg: Mapping[Axis, float] | None = _by_axis(
        "A tremor's peak angle by axis, such as XHa=4; a negative one is in antiphase. It needs "
        "`frequency_hz`, `height` and `mass`.", "deg", -30, 30, _STATED,
    )  # fmt: skip
    frequency_hz: float | None = _number(None, "That tremor's frequency.", "Hz", 2, 15, _STATED)
    posture: Mapping[Axis, float] | str | None = _by_axis(
        "For a stated tremor or one sensor: such as lap, nose or n-pose, or degrees by axis.",
        "deg", -180, 180, _STATED, form="NAME|AXIS=DEG,...", unset="outstretched",
    )  # fmt: skip
    tremor_axis: ArmAxis | None = setting(
        None, "The axis about which one sensor's tremor is taken to turn.", form="AXIS",
        unset="XHa for a hand sensor, YLA for a forearm sensor", group=_STATED,
    )  # fmt: skip

    def _check(self) -> None:
        super()._check()
        peaks = map(abs, (self.tremor_deg or {}).values())
        if self.tremor_deg is not None and max(peaks, default=0) < _LEAST_TREMOR_DEG:
            raise InputError("`tremor_deg` holds no tremor. Give peak degrees by axis.")
        if (self.tremor_deg is None) != (self.frequency_hz is None):
            raise InputError("A stated tremor needs both `tremor_deg` and `frequency_hz`.")
        if isinstance(self.posture, str):
            object.__setattr__(self, "posture", self.posture.lower())
            check_choice("posture", self.posture, POSTURES)

    @property
    def posture_name(self) -> str:
        return "given" if isinstance(self.posture, Mapping) else self.posture or "outstretched"

    def angles(self, side: Side) -> Floats:
        posture: Any = self.posture if isinstance(self.posture, Mapping) else self.posture_name
        return posture_angles(posture, side)


class Housing(Settings, kw_only=True):
    housing_kg: float | None = _number(
        None, "Each treated axis's frame, case or motor, worn at its joint.", "kg", 0, 10, _DEVICE,
        flag="device-mass", unset="damper 0.085, gyroscope 0.1, active 0.2, others 0",
    )  # fmt: skip
    max_size: float | None = _number(
        None, "The largest size to try on an axis, in place of the usual limits.", "", 1e-6, 1e6,
        _LIMITS,
    )  # fmt: skip


class Spring(Settings, kw_only=True):
    spring_nm_per_rad: float = _number(0.0, "damper: in parallel.", "N·m/rad", 0, 1000, _DEVICE)


class Tuning(Settings, kw_only=True):
    tuning_hz: float | None = _number(
        None, "tmd: its natural frequency.", "Hz", 0.5, 30, _DEVICE,
        unset="searched; with `sizes`, the tremor's",
    )  # fmt: skip
    damping_ratio: float | None = _number(
        None, "tmd: its damping.", "", 0.01, 5, _DEVICE, unset="searched; with `sizes`, 0.1"
    )


class Rotor(Settings, kw_only=True):
    rotor_rpm: float = _number(
        20_000.0, "gyroscope: the speed of its disc.", "rpm", 100, 2e5, _DEVICE, flag="rotor-speed"
    )
    rotor_radius_m: float = _number(0.025, "gyroscope: of its disc.", "m", 0.005, 0.2, _DEVICE)
    precession: float = _number(
        5.0, "gyroscope: how many times as far as the limb its gimbal turns.", "", 0.1, 50, _DEVICE
    )


def _in_milliseconds(name: str, delay: float) -> float:
    if 0 < delay < _LEAST_DELAY_MS:
        raise InputError(f"`{name}` is in milliseconds. For {delay:g} s give {1000 * delay:g}.")
    return delay


class Loop(Settings, kw_only=True):
    estimator: Literal["wflc", "bmflc"] = setting(
        "wflc", "active: one sine whose frequency adapts, or a fixed comb of them.", group=_DEVICE
    )
    delay_ms: float = _number(
        10.0, "active, or your controller: from sensing to torque.", "ms", 0, 200, _DEVICE,
        check=_in_milliseconds,
    )  # fmt: skip
    true_delay_ms: float | None = _number(
        None, "active: the real delay, to try a controller that was set up for `delay_ms`.", "ms",
        0, 200, _DEVICE, check=_in_milliseconds,
    )  # fmt: skip
    gain_nms_per_rad: Mapping[Axis, float] | float | None = _by_axis(
        "active: one gain, or gains by axis.", "N·m·s/rad", 1e-6, 1000, _DEVICE,
        form="N|AXIS=NMS/RAD,...", unset="with 6 dB of margin, and stable at twice the delay",
    )  # fmt: skip


class DataSheet(Settings, kw_only=True):
    torque_constant_nm_per_a: float | None = _number(
        None, "With `rotor_inertia_kgm2`, this replaces the assumed motor.", "N·m/A", 1e-4, 2,
        _MOTOR, advice=_MILLI,
    )  # fmt: skip
    rotor_inertia_kgm2: float | None = _number(
        None, "Of rotor and gears, at the motor's shaft.", "kg·m²", 1e-11, 5e-3, _MOTOR,
        advice="1 g·cm² is 1e-7 kg·m².",
    )  # fmt: skip
    gear_ratio: float = _number(1.0, "Motor turns for one of the joint.", "", 1, 2000, _MOTOR)
    efficiency: float = _number(1.0, "Of the gears.", "", 0.05, 1, _MOTOR, advice="80% is 0.8.")
    friction_nm: float = _number(
        0.0, "At the shaft: the no-load current times the torque constant.", "N·m", 0, 0.2, _MOTOR,
        advice=_MILLI,
    )  # fmt: skip
    winding_ohm: float | None = _number(None, "For heat and energy.", "ohm", 1e-3, 1e3, _MOTOR)
    voltage_v: float | None = _number(None, "For the torque-speed limit.", "V", 0.5, 100, _MOTOR)
    hours_per_day: float = _number(16.0, "Of tremor in a day.", "hours", 0.01, 24, _MOTOR)


class OwnController(Settings, kw_only=True):
    """A user's controller, to be tried on the active orthosis's motors."""

    controller: Any = setting(
        None, "Run this function or class on the active device's motors. The file is executed.",
        flag="controller", form="FILE.py:NAME", group=_OWN,
    )  # fmt: skip
    controller_rate_hz: float = _number(500.0, "How often it is called.", "Hz", 10, 5000, _OWN)
    sweep: Mapping[str, Any] = setting(
        {}, "Values to try for one of its keywords, such as gain=0.05,0.1,0.2.", flag="sweep",
        form="NAME=A,B,...", group=_OWN,
    )  # fmt: skip
    sensor_noise: float = _number(
        1.0, "Its sensors' noise and counts, as a multiple of typical ones.", "", 0, 100, _OWN
    )


class DeviceSettings(DataSheet, Loop, Rotor, Tuning, Spring, Housing, kw_only=True):
    """Those of every kind of device."""


class SizingSettings(
    TimeSettings, ArmSettings, OwnController, DeviceSettings, TremorStatement, Goal, kw_only=True
):
    """Everything that ``limbdyn size`` can be told."""

    device: Any = setting(
        "damper", "damper (sized in N·m·s/rad), mass (kg), tmd (a tuned mass damper; kg), "
        "gyroscope (N·m·s), active (a motorised orthosis; N·m), or all for a table of the five.",
        flag="device", form="KIND", group=MAIN,
    )  # fmt: skip
    cohort: Path | None = setting(
        None, "In place of FILE: a manifest as for 'limbdyn batch', or a population file as for "
        "'limbdyn synth dataset'.", group=_GOAL,
    )  # fmt: skip


def part(model: type[Settings], given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the given settings that a model declares."""
    return {name: value for name, value in given.items() if name in model.options()}
