from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from limbdyn.gait.cyclogram.loops import cyclograms
from limbdyn.gait.cyclogram.method import gait_variability, signal_variability
from limbdyn.gait.gyroscopes import WornSensor, tug_phases
from limbdyn.messages import InputError
from limbdyn.synth.gait.walk import GaitSettings, synthesise_gait

TURN = np.linspace(0, 2 * np.pi, 100, endpoint=False)


@cache
def walk(**settings):
    return synthesise_gait(GaitSettings(**{"strides": 16, **settings}))


def worn(sensor, seed=None):
    turn = np.eye(3) if seed is None else Rotation.random(rng=seed).as_matrix()
    return WornSensor(sensor.gyroscope_rad_s @ turn, 100, sensor.accelerometer_m_s2 @ turn)


def test_a_phase_shift_draws_an_ellipse_of_known_area_and_moment():
    pair = cyclograms([3 * np.sin(TURN), 3 * np.sin(TURN + 0.3)])
    area, moment = np.pi * 9 * np.sin(0.3), 100 * 9 * (1 - np.cos(0.3)) / 2
    assert (pair.area[0], pair.moment[0]) == pytest.approx((area, moment), rel=2e-3)
    assert pair.dissimilarity[0] == pytest.approx(np.hypot(area, moment), rel=2e-3)


def test_a_change_of_size_only_tilts_the_line():
    pairs = cyclograms([np.sin(TURN), np.sin(TURN), 2 * np.sin(TURN)])
    tilt = np.degrees(np.arctan(2)) - 45
    assert pairs.dissimilarity == pytest.approx([0, tilt, tilt], abs=1e-6)
    assert pairs.variability == pytest.approx(tilt)


def test_both_lobes_of_a_figure_of_eight_count():
    assert cyclograms([np.sin(TURN), np.sin(2 * TURN)]).area[0] == pytest.approx(8 / 3, rel=5e-3)


def test_variability_rises_with_the_shape_variability_put_in():
    found = []
    for degrees in (0, 0.5, 1, 2):
        sensors = walk(shape_rad=np.radians(degrees), tremor_rad=0).sensors
        found.append(
            list(gait_variability({"left": worn(sensors["left_shank"])}).variability.values())
        )
    assert np.all(np.diff(found, axis=0) > 0)


def test_the_swings_end_times_strides_despite_tremor():
    found = gait_variability({"right": worn(walk().sensors["right_shank"])}, anchor="swing-end")
    cycles = found.sets["right"]
    assert cycles.end_s - cycles.start_s == pytest.approx(walk().stride_s["right"], abs=0.005)
    assert cycles.start_s == pytest.approx(walk().contacts_s["right"][:-1], abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_test_reads_the_same_however_the_sensors_are_mounted(seed):
    tug = walk().tug
    found = [
        gait_variability(
            {side: worn(tug.sensors[f"{side}_shank"], turn) for side in ("left", "right")},
            worn(tug.sensors["trunk"], turn),
        )
        for turn in (None, seed)
    ]
    assert found[1].variability == pytest.approx(found[0].variability, rel=0.01)
    for name, span in tug.phases_s.items():
        assert found[1].phases_s[name] == pytest.approx(span, abs=0.25)
    cycles, (begun, ended) = found[1].sets["left"], tug.phases_s["turn"]
    assert cycles.steady.sum() >= 8
    assert not np.any(cycles.steady & (cycles.end_s > begun + 0.1) & (cycles.start_s < ended - 0.1))


def test_a_plain_walk_is_no_test():
    with pytest.raises(InputError, match="0 turns"):
        tug_phases(worn(walk().sensors["trunk"]))


def test_a_stride_with_a_gap_is_left_out():
    rates = walk().sensors["right_shank"].gyroscope_rad_s.copy()
    start = round(100 * walk().contacts_s["right"][5]) + 25
    rates[start : start + 20] = np.nan
    status = gait_variability({"right": WornSensor(rates, 100)}).sets["right"].status
    assert [i for i, one in enumerate(status) if one != "steady"] == [5]
    assert status[5] == "with a gap"


@pytest.mark.parametrize("size", [0.01, 3])
def test_standing_or_shaking_is_no_walking(size):
    noise = size * np.random.default_rng(0).standard_normal((3000, 3))
    with pytest.raises(InputError, match="No walking"):
        gait_variability({"left": WornSensor(noise, 100)})


def test_any_signal_is_cut_at_its_own_cycles_though_its_tempo_drifts():
    time = np.arange(0, 20, 0.005)
    phase = 2 * np.pi * (3 * time + 0.4 * np.sin(0.4 * time))
    tapping = np.sin(phase) + 0.6 * np.sin(2 * phase + 1)
    found = signal_variability({"finger": tapping}, 200)
    cycles = found.sets["signal"]
    turns = np.interp([cycles.start_s, cycles.end_s], time, phase) / (2 * np.pi)
    assert len(cycles.status) >= 56
    assert turns[1] - turns[0] == pytest.approx(1, abs=0.01)
    assert found.median("rms")["finger"] < 0.05


def test_noise_has_no_cycles():
    with pytest.raises(InputError, match="No repeating movement"):
        signal_variability({"noise": np.random.default_rng(0).standard_normal(2000)}, 100)
