import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.spatial.transform import Rotation

from limbdyn.kinematics.joints import joint_angles, joint_positions, segment_orientations
from limbdyn.messages import InputError
from limbdyn.models.arm import arm_model
from limbdyn.models.axes import AXES, meaning
from limbdyn.signals import quaternion as quat
from limbdyn.signals.filters import filter_series, tremor_band
from tests.motions import sines

seeds = st.integers(0, 2**32)


def as_rotation(q):
    return Rotation.from_quat(q, scalar_first=True)


@given(seeds)
def test_quaternion_arithmetic_equals_scipys(seed):
    rng = np.random.default_rng(seed)
    (a, b), vectors = quat.normalise(rng.normal(size=(2, 5, 4))), rng.normal(size=(5, 3))
    first, second = as_rotation(a), as_rotation(b)
    assert as_rotation(quat.between(a, b)).approx_equal(first.inv() * second).all()
    np.testing.assert_allclose(quat.rotate(a, vectors), first.apply(vectors), atol=1e-12)
    np.testing.assert_allclose(quat.rotate_back(a, vectors), first.inv().apply(vectors), atol=1e-12)
    np.testing.assert_allclose(quat.to_rotation_vector(a), first.as_rotvec(), atol=1e-9)


@given(seeds)
def test_angles_come_back_from_scipys_orientations(seed):
    trial = sines(duration_s=0.2, seed=seed)
    found = joint_angles(list(trial.recording().orientations.values()))
    np.testing.assert_allclose(found, trial.q, atol=1e-10)


@given(seeds, st.sampled_from([-1, 1]))
def test_angles_at_the_singular_pose_still_describe_it(seed, sign):
    angles = np.random.default_rng(seed).uniform(-1, 1, 15)
    angles[AXES.index("YUA")] = sign * np.pi / 2
    orientations = segment_orientations(angles)
    again = segment_orientations(joint_angles(orientations))
    assert as_rotation(again).approx_equal(as_rotation(orientations), atol=1e-7).all()


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize(
    ("axis", "movement", "direction"),
    [
        ("XTs", "extension", (0, 0, 1)),
        ("ZSh", "protraction", (0, 1, 0)),
        ("YSh", "elevation", (0, 0, 1)),
        ("YUA", "abduction", (0, 0, 1)),
        ("XUA", "external rotation", (0, 0, 1)),
        ("ZLA", "flexion", (-1, 0, 0)),
        ("ZHa", "radial deviation", (-1, 0, 0)),
        ("XHa", "extension", (0, 0, 1)),
    ],
)
def test_a_named_movement_moves_the_fingertip_that_way(axis, movement, direction, side):
    names = meaning(axis, side)
    turn = {names.positive: 0.01, names.negative: -0.01}[movement]
    angles = np.array([np.zeros(15), turn * (np.array(AXES) == axis)])
    before, after = joint_positions(arm_model(1.75, 70, side), segment_orientations(angles))[:, -1]
    outward = (1 if side == "right" else -1, 1, 1)
    assert (after - before) @ np.multiply(direction, outward) > 1e-3


def test_the_band_is_the_papers_butterworth_pair():
    values = np.random.default_rng(0).normal(size=10_000)
    expected = values
    for order, edge, kind in ((2, 2, "high"), (5, 8, "low")):
        sos = signal.butter(order, edge, kind, fs=500, output="sos")
        expected = signal.sosfiltfilt(sos, expected)
    np.testing.assert_allclose(
        tremor_band(values, 500)[1500:-1500], expected[1500:-1500], atol=1e-6
    )


@pytest.mark.parametrize("rate_hz", [50, 100, 1000])
@pytest.mark.parametrize(("hz", "passed"), [(2, 0.5), (3, 0.84), (7, 0.79), (10, 0.10)])
def test_the_band_is_the_same_at_any_rate_and_right_to_the_ends(rate_hz, hz, passed):
    wave = np.sin(2 * np.pi * hz * np.arange(8 * rate_hz) / rate_hz + 1)
    np.testing.assert_allclose(tremor_band(3 + wave, rate_hz), passed * wave, atol=0.01)


def test_a_band_beyond_the_rate_is_refused():
    with pytest.raises(InputError, match="`band`"):
        tremor_band(np.zeros(100), 50, (2, 30))


def test_a_filter_with_a_long_tail_leaves_no_steps_between_blocks():
    def gain(hz):
        return np.maximum(1 - (hz / 3) ** 2.5, 0) ** 2

    hz, time = 0.31, np.arange(60_000) / 100
    filtered = filter_series(1 + np.sin(2 * np.pi * hz * time), 100, gain, reach_s=1.5)
    bend = np.diff(filtered, 2)[500:-500] * 100**2
    exact = -((2 * np.pi * hz) ** 2) * gain(hz) * np.sin(2 * np.pi * hz * time[501:-501])
    assert bend == pytest.approx(exact, abs=0.005)
