import numpy as np
import pinocchio as pin
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from limbdyn.dynamics.equipped_arm import Rig, curve, shoulder_rotation
from limbdyn.dynamics.forward import minimum_jerk, simulate
from limbdyn.messages import InputError
from limbdyn.models.arm import arm_model
from limbdyn.models.axes import ARM_AXES, AXES, axis_index, mirror_sign
from limbdyn.models.export import pinocchio_chain
from limbdyn.models.impedance import Impedance, passive_impedance, published_sign

MODEL = arm_model(1.75, 75)
RATE = 200
TIME = np.arange(2 * RATE) / RATE


def posture(**degrees):
    return np.radians([degrees.get(axis, 0.0) for axis in AXES])


def drive(frequency=5.0, **amplitudes):
    wave = np.sin(2 * np.pi * frequency * TIME) * minimum_jerk(TIME, [0, 0.3], [[0], [1]])[:, 0]
    return np.outer(wave, [amplitudes.get(axis, 0.0) for axis in AXES])


def rms(values):
    return np.sqrt(np.mean(values**2, axis=0))


REACH = minimum_jerk(
    TIME, [0.2, 1.6], [posture(YUA=40, ZLA=20), posture(ZUA=60, YUA=10, XUA=30, ZLA=-50, YLA=40)]
)


@pytest.mark.parametrize("side", ["right", "left"])
def test_signs_agree_with_the_published_inertia_couplings(side):
    published = {
        ("ZUA", "ZLA"): 0.076, ("ZUA", "ZHa"): -0.014, ("YUA", "XUA"): 0.083,
        ("YUA", "YLA"): -0.002, ("YUA", "XHa"): 0.009, ("XUA", "XHa"): 0.011,
        ("ZLA", "ZHa"): -0.012,
    }  # fmt: skip
    rig = Rig(arm_model(1.75, 75, side))
    # The upper arm hangs, and the thumb is up when the forearm is untwisted.
    angles = posture(YUA=90 * mirror_sign("YUA", side))[None]
    inertia = rig.inertia(rig.configuration(angles, shoulder_rotation(angles))[0])
    for (a, b), value in published.items():
        sign = published_sign(a, side) * published_sign(b, side)
        assert 0.3 < sign * inertia[axis_index(a), axis_index(b)] / value < 2


def test_a_reference_without_a_drive_is_tracked_exactly():
    result = simulate(MODEL, REACH, drive(), RATE)
    assert result.angles == pytest.approx(REACH, abs=1e-7)


@pytest.mark.parametrize("frequency", [3.0, 12.0])
def test_one_free_axis_matches_the_forced_oscillator(frequency):
    others = [axis for axis in AXES if axis != "XHa"]
    result = simulate(MODEL, posture(), drive(frequency, XHa=0.02), RATE, locked=others)
    hand, s = MODEL["hand"], 2j * np.pi * frequency
    inertia = hand.transverse_inertia + hand.mass_kg * hand.com_m**2
    expected = 0.02 / abs(inertia * s**2 + 0.028 * s + 0.992)
    found = np.sqrt(2) * rms(result.angles[RATE:, axis_index("XHa")])
    assert found == pytest.approx(expected, rel=0.01)


def test_movement_and_torques_satisfy_the_hinge_chain():
    result = simulate(MODEL, REACH, drive(ZUA=2, XUA=1, ZLA=1, YLA=0.05, XHa=0.1), RATE)
    chain = pinocchio_chain(MODEL)
    data = chain.createData()
    rows = zip(result.angles, result.velocities, result.accelerations, strict=True)
    expected = np.array([pin.rnea(chain, data, *row) for row in rows])
    assert np.all(rms(result.torques - expected) < 0.01 * expected.std(axis=0))
    arm = [axis_index(axis) for axis in ARM_AXES]
    for order, reported in ((1, result.velocities), (2, result.accelerations)):
        error = curve(result.angles, RATE)(TIME, order) - reported
        assert np.all(rms(error)[arm] < 0.003 * rms(reported)[arm])


@settings(max_examples=4)
@given(st.floats(-180, 180), st.sampled_from([90.0, -90.0, 89.0, 30.0]))
def test_the_response_is_the_same_in_every_shoulder_posture(heading, elevation):
    torques = drive(ZUA=2, YUA=2, XUA=1, XHa=0.1)
    level = simulate(MODEL, posture(), torques, RATE, locked=AXES[:6])
    turned = simulate(MODEL, posture(ZUA=heading, YUA=elevation), torques, RATE, locked=AXES[:6])
    assert turned.deviations == pytest.approx(level.deviations, abs=1e-6)
    assert np.isfinite(turned.accelerations).all()


def test_the_left_arm_mirrors_the_right():
    mirror = np.array([mirror_sign(axis, "left") for axis in AXES])
    torques = drive(YUA=2, XUA=1, YLA=0.05, ZHa=0.1)
    right = simulate(MODEL, REACH, torques, RATE)
    left = simulate(arm_model(1.75, 75, "left"), REACH * mirror, torques * mirror, RATE)
    assert left.angles == pytest.approx(right.angles * mirror, abs=1e-8)
    assert left.torques == pytest.approx(right.torques * mirror, abs=1e-5)


def test_very_stiff_light_axes_need_no_smaller_step():
    stiff = passive_impedance(stiffness_factor=1000)
    coarse, fine = (
        simulate(MODEL, REACH, drive(YHa=1, XHa=1), RATE, impedance=stiff, step_rate_hz=rate)
        for rate in (400, 2000)
    )
    assert np.abs(coarse.deviations - fine.deviations).max() < 0.01 * fine.deviations.max()


def test_bad_input_is_refused():
    relaxed = passive_impedance()
    with pytest.raises(InputError, match="ran away"):
        pushing = Impedance(relaxed.stiffness, -relaxed.damping)
        simulate(MODEL, posture(), drive(XHa=1), RATE, impedance=pushing)
    with pytest.raises(InputError, match="missing values"):
        simulate(MODEL, posture(ZLA=np.nan), drive(), RATE)
    with pytest.raises(InputError, match="shape"):
        simulate(MODEL, np.zeros(7), drive(), RATE)


@pytest.mark.parametrize("factor", [1, 30, 1e-3])
def test_a_violent_shake_during_a_fast_reach_converges_with_the_step(factor):
    time = np.arange(80) / 100
    path = minimum_jerk(time, [0, 0.7], [np.zeros(15), np.radians(np.linspace(-10, 50, 15))])
    peaks = np.array([0, 0, 0, 0, 0, 0, 4, 4, 2, 2, 0, 0.16, 0.3, 0.3, 0]) * min(factor**0.5, 1)
    drive = np.outer(np.sin(2 * np.pi * 3 * time) ** 3, peaks)
    coarse, middle, fine = (
        simulate(
            MODEL, path, drive, 100, impedance=passive_impedance("right", factor), step_rate_hz=hz
        ).deviations
        for hz in (500, 1000, 4000)
    )
    assert np.linalg.norm(coarse - fine) < 0.003 * np.linalg.norm(fine)
    assert np.linalg.norm(middle - fine) < 0.3 * np.linalg.norm(coarse - fine)
