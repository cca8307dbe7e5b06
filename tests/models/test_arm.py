import mujoco
import numpy as np
import pinocchio as pin
import pytest
from defusedxml import ElementTree
from hypothesis import given
from hypothesis import strategies as st

from limbdyn.dynamics.rnea import joint_loads
from limbdyn.kinematics.motion import motion_from_angles
from limbdyn.messages import InputError
from limbdyn.models.arm import arm_model
from limbdyn.models.axes import AXES, mirror_sign
from limbdyn.models.export import urdf


def random_states(count=40):
    rng = np.random.default_rng(1)
    return rng.uniform(-1.4, 1.4, (count, 15)), *rng.normal(0, [[[3]], [[60]]], (2, count, 15))


def test_dempsters_fractions_as_winter_prints_them():
    arm = arm_model(2.0, 100)
    assert [arm[s].mass_kg for s in ("upper_arm", "forearm", "hand")] == pytest.approx(
        [2.8, 1.6, 0.6]
    )
    assert arm["forearm"].length_m == pytest.approx(0.292)
    assert arm["forearm"].transverse_inertia == pytest.approx(1.6 * (0.303 * 0.292) ** 2)
    assert arm["torso"].mass_kg + arm["shoulder"].mass_kg == pytest.approx(49.7)


def test_de_leva_gives_back_his_reference_woman():
    arm = arm_model(1.735, 61.9, anthropometry="de-leva", sex="female")
    assert arm["upper_arm"].length_m == pytest.approx(0.2751)
    assert arm["forearm"].mass_kg == pytest.approx(0.0138 * 61.9)


@given(st.floats(1.0, 2.5), st.floats(15, 300))
def test_two_halves_add_up_to_their_segment(height, mass):
    for segment in arm_model(height, mass).segments:
        bodies = segment.bodies
        about_centre = [
            b.transverse_inertia + b.mass_kg * (b.com_m - segment.com_m) ** 2 for b in bodies
        ]
        assert sum(b.mass_kg * b.com_m for b in bodies) == pytest.approx(
            segment.mass_kg * segment.com_m
        )
        assert sum(about_centre) == pytest.approx(segment.transverse_inertia)
        assert all(0 < b.axial_inertia < 2 * b.transverse_inertia for b in bodies)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((175, 70), {}, "centimetres"),
        ((1.75, 7), {}, "kilograms"),
        ((float("nan"), 70), {}, "height"),
        ((1.75, 70), {"lengths_m": {"forearm": 26}}, "centimetres"),
        ((1.75, 70), {"lengths_m": {"elbow": 0.2}}, "no segment"),
        ((1.75, 70), {"anthropometry": "de-leva"}, "`sex="),
    ],
)
def test_an_unlikely_subject_gets_a_question(arguments, options, words):
    with pytest.raises(InputError, match=words):
        arm_model(*arguments, **options)


@pytest.mark.parametrize("side", ["right", "left"])
def test_mujoco_agrees_on_the_exported_urdf(side):
    arm = arm_model(1.68, 81, side, load_kg=0.5, lengths_m={"forearm": 0.27})
    other = mujoco.MjModel.from_xml_string(urdf(arm))
    data, states = mujoco.MjData(other), random_states()
    expected = []
    for data.qpos, data.qvel, data.qacc in zip(*states, strict=True):
        mujoco.mj_inverse(other, data)
        expected.append(data.qfrc_inverse.copy())
    found = joint_loads(motion_from_angles(*states, 100), arm).torques
    assert np.abs(found - expected).max() < 1e-8


def test_the_urdf_is_a_plain_chain_of_the_axes():
    text = urdf(arm_model(1.75, 70))
    joints = ElementTree.fromstring(text.encode()).findall("joint")
    assert [joint.get("name") for joint in joints] == list(AXES)
    children = [joint.find("child").get("link") for joint in joints]
    assert [joint.find("parent").get("link") for joint in joints[1:]] == children[:-1]
    assert "rpy" not in text
    assert list(pin.buildModelFromXML(text).names)[1:] == list(AXES)


def test_the_left_arm_is_the_right_in_a_mirror():
    signs, states = np.array([mirror_sign(axis, "left") for axis in AXES]), random_states()
    right = joint_loads(motion_from_angles(*states, 100), arm_model(1.75, 70)).torques
    mirrored = motion_from_angles(*(signs * state for state in states), 100)
    left = joint_loads(mirrored, arm_model(1.75, 70, "left")).torques
    np.testing.assert_allclose(left, signs * right, atol=1e-9)


def test_the_model_command_prints_sources_and_writes_urdf(cli, tmp_path):
    run = cli("model", "--height", 1.75, "--mass", 70, "--side", "left", "--out", "arm.urdf")
    assert run.status == 0
    assert "Dempster" in run.out
    assert (tmp_path / "arm.urdf").read_text() == urdf(arm_model(1.75, 70, "left"))
    refused = cli("model", "--height", 175, "--mass", 70, "--out", "bad.urdf")
    assert refused.status == 2
    assert not (tmp_path / "bad.urdf").exists()
