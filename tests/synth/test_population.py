from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from limbdyn.messages import InputError
from limbdyn.synth.dataset.distributions import Continuous, deal, draw
from limbdyn.synth.dataset.population import draw_recordings, read_population

EXAMPLE = Path(__file__).parents[2] / "examples/population.toml"


@pytest.mark.parametrize(
    ("spread", "reference"),
    [
        (Continuous("uniform", (2, 5), "trial"), stats.uniform(2, 3)),
        (Continuous("loguniform", (0.1, 10), "trial"), stats.loguniform(0.1, 10)),
        (Continuous("normal", (5, 2), "trial", (4, 9)), stats.truncnorm(-0.5, 2, 5, 2)),
        (Continuous("lognormal", (3, 1.5), "trial"), stats.lognorm(np.log(1.5), scale=3)),
        (Continuous("uniform", (3, 6), "trial", whole=True), stats.randint(3, 7)),
    ],
)
def test_quantiles_are_scipys(spread, reference):
    shares = np.linspace(0.001, 0.999, 40)
    assert list(map(spread.quantile, shares)) == pytest.approx(reference.ppf(shares), rel=1e-4)


def test_draws_are_uniform_and_independent():
    spread = Continuous("uniform", (0, 1), "subject")
    a, b = ([draw(spread, name, 0, subject, "") for subject in range(3000)] for name in "ab")
    assert stats.kstest(a, "uniform").pvalue > 0.01
    assert np.abs(np.corrcoef([a[1:], b[1:], a[:-1]]) - np.eye(3)).max() < 0.06


@given(st.lists(st.floats(0.05, 1), min_size=1, max_size=3), st.integers(1, 200))
def test_shares_are_met_to_within_one(shares, count):
    dealt = Counter(deal(dict(enumerate(shares)), count))
    assert all(abs(dealt[i] - count * s / sum(shares)) <= 1 for i, s in enumerate(shares))


def test_the_example_is_split_by_subject_within_each_group():
    draws = draw_recordings(read_population(EXAMPLE, subjects=50))
    people = {(d.subject, d.group, d.split) for d in draws}
    assert len(draws) == 200 and len(people) == 50 and len({d.seed for d in draws}) == 200
    assert Counter(group for _, group, split in people if split == "test") == {
        "parkinson": 4, "essential": 4, "control": 2,
    }  # fmt: skip
    off, again, on, _ = (d.values for d in draws[:4])
    assert off["subject"] == on["subject"] and off["tremor"] == again["tremor"]
    assert on["tremor"]["amplitude_deg"] == pytest.approx(off["tremor"]["amplitude_deg"] / 2, 1e-4)
    assert off["task"]["speed"] != again["task"]["speed"]
    assert draw_recordings(read_population(EXAMPLE, subjects=7)) == draws[:28]
    assert draw_recordings(read_population(EXAMPLE, subjects=1, seed=2))[0].values != off


def test_settings_reach_the_generators_in_their_units():
    (one,) = draw_recordings(
        read_population(
            {
                "subjects": 1,
                "subject": {"height_m": 2, "bmi": 20},
                "tremor": {"axes": {"XHa": 1, "YLA": {"uniform": [0.2, 0.3]}}, "harmonics": [0.1]},
                "gait": {"tremor_deg": 1.8, "strides": 40, "stride_time_s": 1.3},
            }
        )
    )
    assert one.arm()["model"].mass_kg == 80 and 0.2 < one.arm()["tremor"].axes["YLA"] < 0.3
    gait = one.gait()
    assert (gait.strides, gait.stride_s, gait.height_m) == (40, 1.3, 2)
    assert gait.tremor_rad == pytest.approx(np.pi / 100)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tremor.frequncy_hz = 4", "Did you mean 'frequency_hz'"),
        ("tremor.frequency_hz = [4, 6]", "uniform"),
        ("tremor.frequency_hz = { unifrom = [4, 6] }", "Did you mean 'uniform'"),
        ("tremor.frequency_hz = { uniform = [6, 4] }", "low, high"),
        ("tremor.frequency_hz = { uniform = [4, 6], limits = [4, 5] }", "takes no limits"),
        ("tremor.frequency_hz = { normal = [5, 9] }", "limits"),
        ("tremor.frequency_hz = { normal = [5, 0.1], limits = [8, 9] }", "almost none"),
        ("tremor.amplitude_deg = { lognormal = [2, 0.5] }", "factor above 1"),
        ("tremor.kind = { uniform = [1, 2] }", "cannot take uniform"),
        ("tremor.kind = { choice = ['none'], weights = [1, 2] }", "one weight for each"),
        ("tremor.axes = 3", "a table"),
        ("subject.height_m = 175", "height"),
        ("subject.side = 'up'", "side"),
        ("subject = { bmi = 25, mass_kg = 70 }", "Keep one"),
        ("conditions.on.tremor.amplitude_deg = { times = 2 }", "no value yet"),
        ("conditions.'../x' = {}", "letters, digits"),
        ("groups = { a.share = 1, b = {} }", "every group a share"),
        ("trials = 100000", "the limit"),
        ("version = 2", "for this limbdyn"),
    ],
)
def test_a_mistake_is_named_before_any_work(text, message, tmp_path):
    (tmp_path / "p.toml").write_text(f"subjects = 20\n{text}\n")
    with pytest.raises(InputError, match=message):
        draw_recordings(read_population(tmp_path / "p.toml"))
