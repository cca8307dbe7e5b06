import numpy as np
import pytest

from limbdyn.messages import InputError
from limbdyn.models.arm import arm_model
from limbdyn.models.axes import AXES, axis_index, mirror_sign
from limbdyn.synth.arm.trial import Muscles, Tremor, synthesise_arm


def driven(side="right", tremor="essential", task="posture", **muscles):
    model = arm_model(1.75, 70, side)
    return synthesise_arm(
        model, task=task, tremor=tremor, muscles=Muscles(**muscles), duration_s=2
    ).truth


def test_the_drive_is_sized_to_give_the_amplitude():
    truth = driven(tremor=Tremor(kind="essential", amplitude_deg=2, amplitude_wander=0))
    peaks = np.sqrt(2) * np.degrees(truth.tremor_angles[75:].std(axis=0))
    assert peaks.max() == pytest.approx(2, rel=0.1)


def test_a_torque_on_one_axis_has_its_size_and_shakes_the_others():
    tremor = Tremor(kind="essential", axes={"ZLA": 1}, amplitude_wander=0, harmonics=())
    truth = driven(tremor=tremor, torque_nm=0.5)
    peaks = np.abs(truth.drive_torques).max(axis=0)
    assert peaks == pytest.approx(0.5 * np.eye(15)[axis_index("ZLA")], abs=0.005)
    assert np.degrees(truth.tremor_angles[:, axis_index("ZUA")].std()) > 0.01


def test_the_left_arm_is_the_mirror_image():
    right, left = (driven(side, torque_nm=0.1) for side in ("right", "left"))
    signs = [mirror_sign(axis, "left") for axis in AXES]
    assert left.angles == pytest.approx(right.angles * signs, abs=1e-7)


def test_a_hanging_arm_is_refused():
    with pytest.raises(InputError, match="while it hangs"):
        driven(task="swing")
