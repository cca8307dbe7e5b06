import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import dct, idct

from limbdyn.gait.treadmill.method import TreadmillSettings, remove_treadmill_drift, slow_part
from limbdyn.gait.trial import GaitTrial
from limbdyn.messages import InputError
from limbdyn.synth.gait.walk import GaitSettings, synthesise_gait
from limbdyn.validation.gait import drift_recovery


def feet(**settings):
    walk = synthesise_gait(GaitSettings(**{"strides": 20} | settings))
    return walk, {name: walk.markers_m[name].copy() for name in ("RANK", "RHEE")}


@given(st.integers(2, 400), st.floats(0.1, 20))
def test_mirroring_and_transforming_is_a_cosine_transform(count, cutoff_hz):
    values = np.random.default_rng(count).normal(size=count)
    frequency = np.fft.rfftfreq(2 * count, 0.01)[:-1]
    expected = idct(dct(values) * ((frequency > 0) & (frequency <= cutoff_hz)))
    np.testing.assert_allclose(slow_part(values, 100, cutoff_hz), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("method", "strides"), [("adaptive", 10), ("adaptive", 60), ("paper", 256)]
)
def test_drift_goes_and_the_pattern_mean_and_height_stay(method, strides):
    walk, markers = feet(strides=strides, seed=5)
    result = remove_treadmill_drift(GaitTrial(100, markers), TreadmillSettings(method=method))
    removed, changed = drift_recovery(walk, result)
    assert removed > 95 and changed < 1
    after = result.corrected_m["RANK"]
    np.testing.assert_allclose(after.mean(axis=0), markers["RANK"].mean(axis=0), atol=1e-12)
    np.testing.assert_array_equal(after[:, 2], markers["RANK"][:, 2])


def test_a_gap_costs_its_strides_and_stays_a_gap():
    walk, markers = feet()
    markers["RANK"][1000:1040] = np.nan
    result = remove_treadmill_drift(GaitTrial(100, markers))
    assert "with gaps" in result.notes[0]
    assert np.isnan(result.corrected_m["RANK"]).sum() == 3 * 40
    assert drift_recovery(walk, result)[0] > 95


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: m[:500], "only 4 usable strides"),
        (lambda m: 0 * m + 1, "no walking"),
        (lambda m: m / 1000, "length_unit"),
        (lambda m: m + np.outer(np.arange(len(m)), [0, 0.012, 0]), "not a treadmill"),
    ],
)
def test_refusals(change, words):
    markers = {name: change(position) for name, position in feet()[1].items()}
    with pytest.raises(InputError, match=words):
        remove_treadmill_drift(GaitTrial(100, markers), TreadmillSettings(up="z"))
