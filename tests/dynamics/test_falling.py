"""forward_dynamics, against energy, inverse dynamics, sympy's pendulum and MuJoCo."""

import json

import mujoco
import numpy as np
import polars as pl
import pytest

from limbdyn.dynamics import forward_dynamics, minimum_jerk, simulate, torques_from_angles
from limbdyn.messages import InputError
from limbdyn.models import (
    AXES,
    ExternalLoad,
    Hardware,
    Part,
    arm_model,
    mjcf,
    passive_impedance,
    posture_angles,
)
from limbdyn.models.export import urdf
from limbdyn.synth import synthesise_arm
from limbdyn.validation.pendulum import WHIP, simulated, swing_pendulum

MODEL, NONE = arm_model(1.75, 70), np.zeros(15)


def energies(moved):
    """Potential and kinetic, by MuJoCo."""
    arm = mujoco.MjModel.from_xml_string(urdf(MODEL))
    arm.opt.enableflags |= mujoco.mjtEnableBit.mjENBL_ENERGY
    data, found = mujoco.MjData(arm), []
    for data.qpos, data.qvel in zip(moved.angles, moved.velocities, strict=True):
        mujoco.mj_forward(arm, data)
        found.append(data.energy.copy())
    return np.array(found).T


@pytest.mark.parametrize("locked", [(), AXES[:6]])
def test_a_limp_arm_falls_and_its_energy_is_the_work_done(locked):
    torques = 0.002 * np.random.default_rng(0).normal(size=15)
    moved = forward_dynamics(MODEL, NONE, torques, 100, locked=locked, duration_s=0.6)
    potential, kinetic = energies(moved)
    assert potential[0] - potential.min() > 8
    balance = potential + kinetic - moved.deviations @ torques
    assert np.ptp(balance) < 1e-6 * kinetic.max()


def test_the_torques_of_a_movement_make_that_movement():
    truth = synthesise_arm(task="posture", duration_s=1, rate_hz=200).truth
    torques, start = truth.torques[:100], truth.angles[0]
    moved = forward_dynamics(MODEL, start, torques, 200, initial_velocities=truth.velocities[0])
    assert moved.angles == pytest.approx(truth.angles[:100], abs=1e-4)
    assert moved.torques == pytest.approx(torques, abs=1e-5)
    assert moved.shoulder_moment == pytest.approx(truth.moments[:100, 2], abs=1e-3)


def test_it_follows_sympys_pendulum_through_a_whip():
    swing = swing_pendulum(WHIP, duration_s=1.5)
    assert simulated(WHIP, swing) == pytest.approx(swing.motion.value, abs=1e-6)


@pytest.mark.parametrize("side", ["right", "left"])
def test_inverse_dynamics_finds_the_simulated_torques_under_loads(side):
    model, time = arm_model(1.75, 70, side), np.arange(200) / 200
    loads = [
        ExternalLoad("hand", mass_kg=0.3, point_m=(0.01, 0.06, -0.03), during_s=(0.1, 0.9)),
        ExternalLoad("forearm", (2, -1, 3), (0.02, 0.2, 0), (0.1, 0.2, -0.1), during_s=(0, 9)),
    ]
    path = minimum_jerk(time, [0, 1], [posture_angles(x, side) for x in ("lap", "far cup")])
    moved = simulate(model, path, NONE, 200, loads=loads)
    found = torques_from_angles(moved.angles, 200, model, loads=loads).torques
    assert np.abs(moved.deviations).max() > 0.1
    assert found[20:-20] == pytest.approx(moved.torques[20:-20], abs=0.01)


@pytest.mark.parametrize("side", ["right", "left"])
def test_mujoco_moves_the_exported_arm_in_the_same_way(side):
    model, rest = arm_model(1.7, 60, side, load_kg=0.2), posture_angles("outstretched", side)
    stiff, torques = passive_impedance(side, 3), np.linspace(0.5, -0.2, 15)
    arm = mujoco.MjModel.from_xml_string(mjcf(model, stiff, rest))
    assert arm.jnt_stiffness == pytest.approx(np.diag(stiff.stiffness))
    arm.opt.timestep, data = 2e-5, mujoco.MjData(arm)
    mujoco.mj_resetDataKeyframe(arm, data, 0)
    data.ctrl = torques
    mujoco.mj_step(arm, data, 15_000)
    moved = forward_dynamics(model, rest, torques, 100, impedance=stiff, duration_s=0.31)
    assert np.abs(moved.deviations[-1]).max() > 0.2
    assert moved.angles[-1] == pytest.approx(data.qpos, abs=2e-4)


def test_the_model_command_writes_mujocos_format(cli, tmp_path):
    subject = "model", "--height", 1.75, "--mass", 70
    assert cli(*subject, "--out", "arm.mjcf", "--stiffness", 4).status == 0
    arm = mujoco.MjModel.from_xml_string((tmp_path / "arm.mjcf").read_text())
    assert [arm.joint("XHa").stiffness[0], arm.joint("XHa").damping[0]] == pytest.approx(
        [3.968, 0.056]
    )
    assert "--format mujoco" in cli(*subject, "--out", "arm.urdf", "--stiffness", 4).err


def test_a_spinning_rotor_makes_the_hand_precess():
    """A top on the wrist's two hinges precesses at torque over angular momentum."""
    top = Hardware((Part("hand", 0, 0.01, spin_nms=(0, 0.5, 0)),))
    rate = MODEL["hand"].mass_kg * 9.81 * MODEL["hand"].com_m / 0.5
    moved = forward_dynamics(
        MODEL, NONE, NONE, 100, hardware=top, locked=[*AXES[:12], "YHa"], duration_s=0.3,
        initial_velocities=rate * np.eye(15)[12],
    )  # fmt: skip
    assert moved.deviations[:, 12] == pytest.approx(rate * moved.time, abs=1e-6)
    assert np.abs(moved.deviations[:, 13]).max() < 1e-6


def test_a_result_is_a_table_a_plot_and_a_folder(tmp_path):
    moved = simulate(arm_model(1.75, 70, "left"), NONE, 0.1 * np.eye(15)[12], 100)
    assert moved.to_frame("torques")["ZHa"].to_numpy() == pytest.approx(moved.torques[:, 12])
    line = moved.plot(axes=["zha"]).lines[0]
    assert line.get_label() == "ZHa (wrist ulnar deviation)"
    assert line.get_ydata() == pytest.approx(np.degrees(moved.deviations[:, 12]))
    assert len(repr(moved).splitlines()) == 3
    moved.save(tmp_path)
    angles = pl.read_csv(tmp_path / "angles.csv")["ZHa"].to_numpy()
    assert angles == pytest.approx(np.degrees(moved.angles[:, 12]))
    assert (
        json.loads((tmp_path / "summary.json").read_text())["settings"]["model"]["side"] == "left"
    )


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((np.full(15, 45), NONE, 100), {}, "radians"),
        ((np.zeros(7), NONE, 100), {}, "`initial_angles`"),
        ((NONE, np.zeros((15, 100)), 100), {}, "`torques`"),
        ((NONE, NONE, 0), {}, "`rate_hz`"),
        ((NONE, NONE, 100), {"initial_velocities": np.ones(15), "locked": ["XTs"]}, "`locked`"),
        ((NONE, np.full(15, 1000), 100), {}, "N·m"),
    ],
)
def test_bad_arguments_are_named(arguments, options, words):
    with pytest.raises(InputError, match=words):
        forward_dynamics(MODEL, *arguments, **options)


def test_the_example_cuts_tremor_as_the_wrists_transfer_function_does(example):
    cuts, hand, s = example("simulate_a_controller")["cuts"], MODEL["hand"], 10j * np.pi
    wrist = (hand.transverse_inertia + hand.mass_kg * hand.com_m**2) * s**2 + 0.028 * s + 0.992
    reflex = 0.2 * 0.992 * (1 + 0.05 * s) / (1 + 0.03 * s) * np.exp(-0.03 * s)
    added = 0.05 * s * np.exp(-s * np.array([0, 0.01, 0.025]))
    for found, bare in zip(cuts.values(), (wrist, wrist + reflex), strict=True):
        assert found == pytest.approx(100 * (1 - np.abs(bare / (bare + added))), abs=0.5)


def test_a_fall_in_one_plane_passes_exactly_through_the_wrists_gimbal_lock():
    moved = forward_dynamics(MODEL, posture_angles("n-pose"), NONE, 100, duration_s=0.45)
    potential, kinetic = energies(moved)
    assert np.abs(moved.angles[:, AXES.index("XHa")]).max() > np.pi / 2
    assert np.ptp(potential + kinetic) < 1e-6 * kinetic.max()
