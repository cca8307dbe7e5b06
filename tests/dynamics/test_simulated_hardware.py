"""One wrist axis with hardware or feedback, in both simulators, against closed forms."""

from dataclasses import dataclass

import numpy as np
import pytest

from limbdyn.dynamics import Simulator, StretchReflex, control, forward_dynamics, simulate
from limbdyn.dynamics.equations import Equations
from limbdyn.dynamics.equipped_arm import Reference
from limbdyn.dynamics.tracking import respond
from limbdyn.messages import InputError
from limbdyn.models import (
    AXES,
    Cuff,
    ExternalLoad,
    Hardware,
    Impedance,
    Mount,
    Part,
    arm_model,
    passive_impedance,
)

MODEL, RATE, WRIST = arm_model(1.75, 70), 100, AXES.index("XHa")
HAND, UNIT, OTHERS = MODEL["hand"], np.eye(15)[WRIST], [axis for axis in AXES if axis != "XHa"]
INERTIA = HAND.transverse_inertia + HAND.mass_kg * HAND.com_m**2
TIME, S = np.arange(300) / RATE, 2j * np.pi * 5
DRIVE = np.outer(0.02 * np.sin(S.imag * TIME), UNIT)
LIMB = INERTIA * S**2 + 0.028 * S + 0.992
# The wrist's axis is upright, so that gravity has no torque about it.
UPRIGHT = np.radians(90) * np.eye(15)[AXES.index("YLA")]
WEIGHTLESS = [
    lambda drive, **options: simulate(MODEL, UPRIGHT, drive, RATE, locked=OTHERS, **options),
    lambda drive, **options: forward_dynamics(
        MODEL, UPRIGHT, drive, RATE, locked=OTHERS, **{"impedance": passive_impedance(), **options}
    ),
]
both = pytest.mark.parametrize("run", WEIGHTLESS, ids=["simulate", "forward_dynamics"])


@pytest.mark.parametrize("run", [simulate, forward_dynamics])
def test_an_arm_with_every_axis_locked_only_carries_its_weight(run):
    held = run(MODEL, 0 * UNIT, DRIVE, RATE, locked=AXES)
    assert not held.deviations.any()
    assert held.torques[:, WRIST] == pytest.approx(HAND.mass_kg * 9.81 * HAND.com_m)


def test_an_arm_with_every_axis_locked_cannot_be_stepped():
    with pytest.raises(InputError, match="Every axis is `locked`"):
        Simulator(MODEL, 0 * UNIT, DRIVE, RATE, RATE, locked=AXES)


def phasor(series):
    """Of the last second, against the drive."""
    return 2j * np.mean((series * np.exp(-S * TIME))[-RATE:]) / 0.02


def in_series(*impedances):
    return 1 / sum(1 / z for z in impedances)


@dataclass
class Brake:
    axes = ("XHa",)
    limits_nm: tuple = (1.0,)

    def start(self, step_s):
        return lambda speeds: -0.005 * speeds


@both
@pytest.mark.parametrize(
    ("worn", "added"),
    [
        ({"damping_nms_per_rad": 0.1, "stiffness_nm_per_rad": 0.5}, 0.1 * S + 0.5),
        ({"damping_nms_per_rad": 0.15, "cuffs": Cuff(6)}, in_series(6, 0.15 * S)),
        ({"stiffness_nm_per_rad": 1, "cuffs": Cuff(3)}, 0.75),
        ({"inertia_kgm2": 0.002}, 0.002 * S**2),
        ({"inertia_kgm2": 0.002, "cuffs": Cuff(6, 0.05)}, in_series(6 + 0.05 * S, 0.002 * S**2)),
        ({"friction_nm": 1, "inertia_kgm2": 1e-4, "cuffs": Cuff(1, 0.02)}, 1 + 0.02 * S),
    ],
)
def test_a_device_adds_its_dynamic_stiffness(run, worn, added):
    moved = run(DRIVE, hardware=Hardware(**{key: {"XHa": x} for key, x in worn.items()}))
    angle = phasor(moved.deviations @ UNIT)
    assert angle == pytest.approx(1 / (LIMB + added), rel=0.004)
    assert phasor(moved.device_torques @ UNIT) == pytest.approx(-added * angle, rel=0.004)


@both
def test_a_motor_behind_a_cuff_senses_its_own_hinge(run):
    worn = Hardware(damping_nms_per_rad={"XHa": 0.05}, controller=Brake(), cuffs={"XHa": Cuff(3)})
    expected = 1 / (LIMB + in_series(3, 0.055 * S))
    assert phasor(run(DRIVE, hardware=worn).deviations @ UNIT) == pytest.approx(expected, rel=0.004)


@both
def test_a_motor_keeps_to_its_limit(run):
    moved = run(DRIVE[:50], hardware=Hardware(controller=Brake((1e-4,))))
    assert np.abs(moved.device_torques).max() == pytest.approx(1e-4)


@both
def test_a_tuned_mass_behind_a_strap_has_two_springs_in_series(run):
    mount, strap = Mount("slide", 2, 60, 1.0), Mount("slide", 2, 200, 0)
    moved = run(DRIVE, hardware=Hardware((Part("hand", 0.5, 0.05, mount=mount, strap=(strap,)),)))
    lever, own = HAND.length_m / 2, 60 + S
    pull = in_series(200, own, 0.05 * S**2)
    angle = 1 / (LIMB + lever**2 * pull)
    assert phasor(moved.deviations @ UNIT) == pytest.approx(angle, rel=0.005)
    assert phasor(moved.strokes["part"]) == pytest.approx(-lever * angle * pull / own, rel=0.005)


@both
def test_friction_takes_equal_steps_off_a_swing_and_then_sticks(run):
    spring = Impedance(np.eye(15), np.zeros((15, 15)))
    moved = run(
        0.1 * UNIT, duration_s=1.5, impedance=spring, hardware=Hardware(friction_nm={"XHa": 0.014})
    )
    # About the rest angle of 0.1, each half swing loses twice 0.014: 0.072, 0.044, 0.016, 0.012.
    angle = moved.deviations @ UNIT
    assert angle.max() == pytest.approx(0.172, abs=5e-4)
    assert angle[-40:] == pytest.approx(0.112, abs=5e-4)
    assert np.abs(moved.velocities[-40:]).max() < 1e-6
    assert moved.device_torques[-1, WRIST] == pytest.approx(angle[-1] - 0.1, abs=1e-4)


def test_a_light_hinge_with_friction_does_not_chatter():
    worn = Hardware(cuffs={"XHa": Cuff(6)}, inertia_kgm2={"XHa": 1e-4}, friction_nm={"XHa": 0.05})
    still = Reference(RATE, np.zeros((300, 15)), np.tile([1.0, 0, 0, 0], (300, 1)))
    equations = Equations(MODEL, worn, passive_impedance(), [WRIST])
    found = control.run(respond(equations, still, 8 * DRIVE, control.Feedback()))
    speed, torque = found.hinges[1, :, WRIST], found.friction_torques[:, WRIST]
    slipping = np.abs(speed) > 1e-9
    assert 0.3 < slipping.mean() < 1
    assert torque[slipping] == pytest.approx(-0.05 * np.sign(speed[slipping]))
    assert np.count_nonzero(np.diff(np.sign(speed[slipping]))) <= 30


def test_friction_and_a_damper_resist_the_intended_movement_too():
    worn = Hardware(damping_nms_per_rad={"XHa": 0.2}, friction_nm={"XHa": 0.03})
    moved = simulate(
        MODEL, np.outer(0.3 * TIME, UNIT), 0 * UNIT, RATE, locked=OTHERS, hardware=worn
    )
    assert moved.deviations[-1, WRIST] == pytest.approx(-0.03 / 0.992, rel=1e-3)
    assert moved.device_torques[-1, WRIST] == pytest.approx(-0.03 - 0.2 * 0.3, rel=1e-3)


@both
@pytest.mark.parametrize("delay_s", [0, 0.013])
def test_a_controller_sees_the_state_late(run, delay_s):
    moved = run(DRIVE, controller=lambda t, q, v: -0.3 * (q - UPRIGHT) - 0.04 * v, delay_s=delay_s)
    added = (0.3 + 0.04 * S) * np.exp(-S * delay_s)
    assert phasor(moved.deviations @ UNIT) == pytest.approx(1 / (LIMB + added), rel=0.004)
    assert phasor(moved.controller_torques @ UNIT) == pytest.approx(
        -added / (LIMB + added), rel=0.005
    )


@both
def test_a_function_of_time_is_the_same_as_its_samples(run):
    times = []

    def law(time, angles, velocities):
        times.append(time)
        return 0.02 * np.sin(S.imag * time) * UNIT

    assert run(law).angles == pytest.approx(run(DRIVE[:100]).angles, abs=2e-5)
    assert times == pytest.approx(np.arange(496) / 500)


@both
def test_the_stretch_reflex_has_its_stated_response(run):
    reflex = StretchReflex({"XHa": 0.3}, delay_s=0.025, lead_s=0.06, activation_s=0.02)
    added = 0.3 * 0.992 * (1 + 0.06 * S) / (1 + 0.02 * S) * np.exp(-0.025 * S)
    moved = run(DRIVE, reflex=reflex)
    assert reflex.dynamic_stiffness([5])[0] == pytest.approx(added * UNIT)
    assert phasor(moved.deviations @ UNIT) == pytest.approx(1 / (LIMB + added), rel=0.004)
    replayed = reflex.torques(moved.deviations, RATE)
    assert replayed[:-20] == pytest.approx(moved.controller_torques[:-20], abs=1e-4)


@pytest.mark.parametrize(("gain", "grows"), [(StretchReflex.gain, False), (1.0, True)])
def test_a_strong_reflex_makes_the_whole_arm_shake_by_itself(gain, grows):
    tap = np.outer(TIME < 0.05, np.full(15, 0.001))
    shaking = np.abs(simulate(MODEL, UPRIGHT, tap, RATE, reflex=StretchReflex(gain)).deviations)
    assert (
        shaking[-50:].max() > 2 * shaking[:50].max()
        if grows
        else shaking[-50:].max() < 0.1 * shaking.max()
    )


@both
def test_a_carried_mass_adds_its_inertia(run):
    cup = ExternalLoad("hand", mass_kg=0.5, point_m=(0, 0.05, 0))
    expected = 1 / (LIMB + 0.5 * 0.05**2 * S**2)
    assert phasor(run(DRIVE, loads=[cup]).deviations @ UNIT) == pytest.approx(expected, rel=0.004)


def test_a_mass_that_is_picked_up_makes_the_wrist_sag_until_it_is_put_down():
    cup = ExternalLoad("hand", mass_kg=0.1, point_m=(0, 0.1, 0), during_s=(0.2, 3))
    moved = simulate(MODEL, 0 * UNIT, 0 * UNIT, RATE, locked=OTHERS, loads=[cup], duration_s=5)
    before, sag, after = moved.deviations[[15, 265, -1], WRIST]
    assert [before, 0.992 * sag, after] == pytest.approx([0, -0.0981 * np.cos(sag), 0], abs=1e-4)
    held = (HAND.mass_kg * HAND.com_m + 0.01) * 9.81 * np.cos(sag)
    assert moved.torques[265, WRIST] == pytest.approx(held, abs=1e-4)


@both
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"controller": lambda t, q, v: 0.0}, r"shape \(\)"),
        ({"controller": lambda t, q, v: v * np.nan}, "missing values"),
        ({"controller": lambda t, q, v: 9 * v}, "ran away"),
        ({"controller": StretchReflex()}, "`reflex`"),
        ({"controller": lambda t, q, v: v, "delay_s": 30}, "milliseconds"),
        ({"delay_s": 0.03}, "`controller`"),
        ({"hardware": {"XHa": 0.1}}, "Hardware"),
        ({"loads": [0.5]}, "ExternalLoad"),
        ({"duration_s": 1}, r"\(100, 15\)"),
    ],
)
def test_bad_arguments_are_named(run, options, words):
    with pytest.raises(InputError, match=words):
        run(DRIVE, **options)


@pytest.mark.parametrize("axis", ["ZUA", "ZLA"])
def test_turning_a_rotor_takes_its_gyroscopic_moment_at_the_shoulder(axis):
    # A momentum H along the forearm, turned about the vertical at ω, takes the moment ω × H.
    momentum, speed = 0.5, 0.3
    path = np.outer(speed * TIME, np.eye(15)[AXES.index(axis)])
    rotors = [Hardware((Part("hand", 0.5, 0.1, spin_nms=(0, x, 0)),)) for x in (momentum, 0)]
    spun, still = (simulate(MODEL, path, 0 * UNIT, RATE, locked=AXES, hardware=x) for x in rotors)
    elbow = path[:, AXES.index("ZLA")]
    expected = -speed * momentum * np.column_stack([np.cos(elbow), np.sin(elbow), 0 * elbow])
    assert spun.shoulder_moment - still.shoulder_moment == pytest.approx(expected, abs=1e-8)
    shoulder = [AXES.index(name) for name in ("XUA", "YUA", "ZUA")]
    assert (spun.torques - still.torques)[:, shoulder] == pytest.approx(expected, abs=1e-8)
