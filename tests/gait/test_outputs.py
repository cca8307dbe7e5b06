"""Every column and key that a user would publish, against mathematics or a plain recomputation."""

import json

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure
from scipy import stats

from limbdyn import (
    GaitSettings,
    GaitTrial,
    InputError,
    analyse_cyclogram,
    analyse_ravs,
    analyse_ravs_study,
    analyse_rhythm,
    analyse_treadmill,
    dfa,
    rhythm_study,
    synthesise_gait,
)
from limbdyn.gait.gyroscopes import WornSensor, shank_rates
from limbdyn.gait.treadmill.method import ClosedCurves, MarkerCurves
from limbdyn.synth.gait.walk import fractal_noise

WALK = synthesise_gait(GaitSettings(strides=12))


@pytest.fixture
def saved(tmp_path):
    def save(result):
        """Its summary and tables. Every result also draws itself and prints in a few lines."""
        result.save(tmp_path / "out", report=False)
        axes = Figure().subplots()
        assert result.plot(axes) is axes and axes.lines
        assert len(repr(result).splitlines()) < 9
        files = (tmp_path / "out").glob("*.csv")
        tables = {file.stem: pl.read_csv(file, infer_schema_length=None) for file in files}
        return json.loads((tmp_path / "out/summary.json").read_bytes()), tables

    return save


def check(found, rel=1e-4, abs=1e-5, **expected):
    for name, value in expected.items():
        got = found[name].to_numpy() if isinstance(found, pl.DataFrame) else found[name]
        assert got == pytest.approx(value, rel=rel, abs=abs), name


def knee(size_deg):
    """Strides of 1.2 s. The knee's polynomial of 64° is fitted exactly, and leaves the tremor."""
    time = np.arange(6 * 1200 + 1) / 1000
    phase = time / 1.2 % 1
    angle = 10 + 64 * phase**6 * (1 - phase) ** 2 / (0.75**6 * 0.25**2)
    angle += size_deg * np.sin(2 * np.pi * 15 * time) * (phase < 2 / 3)
    contacts = 1.2 * np.arange(7)
    return GaitTrial(
        1000, {}, {"left_knee": np.radians(angle)}, {"left": contacts}, {"left": contacts + 0.8}
    )


def test_ravs(saved):
    summary, tables = saved(analyse_ravs(knee(2), knee(1), simulate=True))
    phase = np.linspace(0, 1, 1001)
    angle = np.degrees(np.interp(1.2 * phase, knee(2).time, knee(2).angles_rad["left_knee"]))
    fitted = np.polynomial.Chebyshev.fit(phase, angle, 17)(phase)
    left = np.abs(angle - fitted)
    assert left.mean() == pytest.approx(2 / 3 * 2 * 2 / np.pi, rel=0.03)
    expected = {
        "stride_s": 1.2,
        "m_percent": 100 * left.mean() / np.ptp(angle),
        "fit_error_percent": 100 * left.mean() / (angle.mean() - angle.min()),
        "range_deg": np.ptp(angle),
        "residual_deg": left.mean(),
        "stance_residual_deg": left[:667].mean(),
        "swing_residual_deg": left[667:].mean(),
        "stance_percent": 200 / 3,
    }
    check(tables["cycles"].filter(condition="first"), 0.003, start_s=1.2 * np.arange(6), **expected)
    first = summary["angles"]["left_knee"]
    check(first, 0.003, **expected, median_m_percent=expected["m_percent"], frequency_hz=15)
    check(first, cycles=6, cycles_left_out=0)
    # Degree 17 follows about 5.5 periods in a cycle.
    check(first, 0.1, 0, half_absorbed_hz=5.5 / 1.2)
    check(first, abs=3, absorbed_percent=0)
    curves = {"angle_deg": angle, "polynomial_deg": fitted, "residual_deg": left}
    check(tables["curves"].filter(condition="first"), abs=0.02, cycle_percent=100 * phase, **curves)
    check(summary["changes"]["left_knee"], abs=1, change_percent=-49, low_percent=-49)
    cases = tables["simulation_cases"]
    check(cases[:1], 0.003, m_percent=expected["m_percent"])
    m = {size: cases.filter(amplitude_deg=size)["m_percent"].to_numpy() for size in (0.5, 1, 2, 4)}
    change = 100 * (m[4] / m[2] - 1)
    check(
        tables["simulation"].filter(from_deg=2, to_deg=4),
        abs=0.01,
        ideal_percent=100,
        paper_change_percent=98.3,
        change_percent=change.mean(),
        deviation_percent=change.mean() - 100,
        cv_percent=100 * change.std(ddof=1) / change.mean(),
    )
    check(
        summary["simulation"],
        0.003,
        base_fit_error_percent=expected["fit_error_percent"],
        change_2_to_4_deg_percent=change.mean(),
        change_half_to_1_deg_percent=100 * (m[1] / m[0.5] - 1).mean(),
    )


def test_ravs_says_what_it_absorbs_and_leaves_out(saved):
    trial = knee(2)
    trial.angles_rad["left_knee"][1500:1700] = np.nan
    phase, starts = np.linspace(0, 1, 1001), np.linspace(0, np.pi, 12, endpoint=False)
    waves = np.sin(2 * np.pi * 4 * 1.2 * phase + starts[:, None]) * (phase <= 0.6)
    left = [wave - np.polynomial.Chebyshev.fit(phase, wave, 17)(phase) for wave in waves]
    found = saved(analyse_ravs(trial, tremor_hz=4))[0]["angles"]["left_knee"]
    absorbed = 100 * (1 - np.abs(left).mean() / np.abs(waves).mean())
    check(found, 0.01, cycles=5, cycles_left_out=1, absorbed_percent=absorbed)


def test_a_ravs_study(saved, tmp_path):
    before, after = np.array([4, 5, 3, 6, 2.0]), np.array([3, 3.5, 2.8, 2, 2.1])
    pl.DataFrame({"subject": list("abcde"), "a": before, "b": after}).write_csv(tmp_path / "m.csv")
    summary, tables = saved(analyse_ravs_study(tmp_path / "m.csv"))
    change = 100 * (after / before - 1)
    check(tables["subjects"], first_m=before, second_m=after, change_percent=change)
    one, paired = stats.ttest_1samp(change, 0), stats.ttest_rel(after, before)
    # The one rise has rank 1 of 5: the mean of that sum is 7.5, and its variance 13.75.
    z = (1 - 7.5) / 13.75**0.5
    check(
        summary["tests"]["given"],
        subjects=5,
        mean_change_percent=change.mean(),
        sd_change_percent=change.std(ddof=1),
        change_t=one.statistic,
        change_p=one.pvalue,
        paired_t=paired.statistic,
        paired_p=paired.pvalue,
        wilcoxon_z=z,
        wilcoxon_normal_p=2 * stats.norm.cdf(z),
        wilcoxon_p=4 / 32,
    )


def test_rhythm(saved):
    strides = 1.2 + 0.03 * np.random.default_rng(3).uniform(-1, 1, 81)
    strides[40] = 1.7
    contacts = 5 + np.r_[0, np.cumsum(strides)]
    summary, tables = saved(analyse_rhythm({"contact_s": contacts}, cues=contacts + 0.1))
    kept, boxes = np.delete(strides, 40), np.arange(4, 21)
    profile = np.cumsum(kept - kept.mean())
    pieces = [profile[: 80 // n * n].reshape(-1, n).T for n in boxes]
    spread = [(np.polyfit(range(len(p)), p, 1, full=True)[1].sum() / p.size) ** 0.5 for p in pieces]
    line, phases = stats.linregress(np.log(boxes), np.log(spread)), 360 * 0.1 / kept
    check(tables["strides"], start_s=contacts[:-1], stride_s=strides)
    assert tables["strides"]["kept"].to_list() == [i != 40 for i in range(81)]
    check(tables["dfa"], box=boxes, fluctuation=spread)
    check(tables["phases"], contact_s=np.delete(contacts[:-1], 40), phase_deg=phases)
    check(
        summary,
        abs=1e-9,
        strides=80,
        outliers=1,
        mean_stride_s=kept.mean(),
        sd_stride_s=kept.std(ddof=1),
        cv_percent=100 * stats.variation(kept, ddof=1),
        uncut_cv_percent=100 * stats.variation(strides, ddof=1),
        alpha=line.slope,
        dfa_r_squared=line.rvalue**2,
        boxes=[4, 20],
        circular_variance=stats.circvar(phases, 360),
        mean_phase_deg=stats.circmean(phases, 360),
        cue_period_s=np.median(strides),
        phases=80,
    )
    logs = np.log(
        [stats.variation(np.delete(kept, np.s_[i : i + 10]), ddof=1) for i in range(0, 80, 10)]
    )
    reach = stats.t.ppf(0.975, 7) * np.sqrt(7 / 8 * np.sum((logs - logs.mean()) ** 2))
    check(summary, cv_interval_percent=summary["cv_percent"] * np.exp([-reach, reach]))
    # The series are as persistent as this one, and come from the exact generator.
    rng = np.random.default_rng(0)
    scatter = np.std([dfa(fractal_noise(80, line.slope, rng)).alpha for _ in range(600)])
    check(summary, 0, 0.02, alpha_interval=line.slope + 1.96 * scatter * np.array([-1, 1]))


def test_a_rhythm_study(saved, tmp_path):
    rows = [
        {"subject": f"{group}{i}", "group": group, "stride_s": 1 + size * (1 + i / 10) * k}
        for group, size in (("a", 0.01), ("b", 0.03))
        for i in range(4)
        for k in (-1, -1, 0, 1, 1)
    ]
    pl.DataFrame(rows).write_csv(tmp_path / "walks.csv")
    study = rhythm_study(tmp_path / "walks.csv")
    _, tables = saved(study)
    cv = np.outer([1, 3], 1 + np.arange(4) / 10)
    check(tables["walks"], cv_percent=cv.ravel(), strides=5)
    check(study.to_frame(), cv_percent=cv.ravel())
    row = tables["tests"].filter(measure="cv_percent")
    check(row, kruskal_wallis_p=stats.kruskal(*cv).pvalue, effect=1, p=2 / 70, p_holm=2 / 70)
    assert row.select("first", "second").row(0) == ("a", "b")


def test_cyclogram(saved):
    """Cycles of one wave at four sizes lie on straight lines of known slope."""
    sizes, time = np.array([30, 33, 39, 42]), np.arange(2001) / 500
    wave = np.sin(np.pi * time) ** 4 * sizes[np.minimum(time.astype(int), 3)]
    trial = GaitTrial(500, {}, {"left_knee": np.radians(wave)}, {"left": np.arange(5)})
    for pairs, first, second in (
        ("all", *np.triu_indices(4, 1)),
        ("consecutive", np.arange(3), np.arange(1, 4)),
    ):
        found = analyse_cyclogram(trial, pairs=pairs)
        summary, tables = saved(found)
        slope = np.degrees(np.arctan(sizes[second] / sizes[first]))
        numbers = {"first_cycle": first + 1, "second_cycle": second + 1, "area": 0, "moment": 0}
        check(tables["pairs"], abs=1e-3, **numbers, orientation_deg=slope, dissimilarity=slope - 45)
        check(tables["cycles"], cycle=[1, 2, 3, 4], start_s=[0, 1, 2, 3], end_s=[1, 2, 3, 4])
        a, rms = np.median(slope) - 45, np.median(sizes[second] - sizes[first]) * (35 / 128) ** 0.5
        check(summary, variability={"left_knee": a}, rms_difference={"left_knee": rms})
        check(summary, steady_cycles=4, rate_hz=500, start_s=0)
        check(
            summary["by_side"]["signal"], cycles=4, pairs=len(first), variability={"left_knee": a}
        )
        check(found.to_frame(), variability=a, rms_difference=rms, pairs=len(first))
        assert summary["units"] == {"left_knee": "deg"}


def test_the_area_and_moment_in_the_table_of_pairs(saved):
    time = np.arange(1501) / 500
    wave = np.radians(20) * np.sin(2 * np.pi * time + 0.2 * np.floor(time + 1e-9))
    trial = GaitTrial(500, {}, {"left_knee": wave}, {"left": np.arange(4)})
    lag = 0.2 * np.array([1, 2, 1])
    area, moment = np.pi * 400 * np.sin(lag), 100 * 400 * (1 - np.cos(lag)) / 2
    check(saved(analyse_cyclogram(trial))[1]["pairs"], 0.003, area=area, moment=moment)


def test_the_events_turns_and_phases_of_a_timed_up_and_go(saved):
    tug, table = WALK.tug, {"time": WALK.tug.time}
    for name, imu in tug.sensors.items():
        table |= {
            f"{name}_g{a} (rad/s)": v for a, v in zip("xyz", imu.gyroscope_rad_s.T, strict=True)
        }
        table |= {f"{name}_a{a}": v for a, v in zip("xyz", imu.accelerometer_m_s2.T, strict=True)}
    summary, tables = saved(analyse_cyclogram(pl.DataFrame(table)))
    start, end = np.transpose(list(tug.phases_s.values()))
    check(tables["phases"], abs=0.25, start_s=start, end_s=end)
    check(summary, abs=0.25, tug_duration_s=end[-1] - start[0])
    check(summary["turns"][0], 0.02, 0.2, start_s=start[2], end_s=end[2], angle_deg=180)
    landing = tug.contacts_s["right"][3]
    swing = tables["events"].filter((pl.col("initial_contact_s") - landing).abs() < 0.2)
    rate = tug.sensors["right_shank"].gyroscope_rad_s[:, 0] * (np.abs(tug.time - landing) < 0.4)
    check(swing, 0, 0.015, mid_swing_s=tug.time[rate.argmax()])
    check(swing, 0, 0.025, swing_end_s=landing - 0.04)
    check(swing, 0, 0.06, initial_contact_s=landing + 0.03, terminal_contact_s=landing - 0.42)
    check(swing, 0.08, swing_deg_s=np.degrees(rate.max()))


def test_treadmill(saved):
    """A steady walk in a lab with Y up and X forward, with a slow sinusoid added."""
    made = synthesise_gait(GaitSettings(30, 1.0, 0, shape_rad=0, tremor_rad=0))
    slow = np.sin(2 * np.pi * (made.time - made.contacts_s["left"][0]) / 10)
    steady = made.steady_markers_m
    markers = {k: (v + np.outer(slow, [0.02, 0.05, 0]))[:, [1, 2, 0]] for k, v in steady.items()}
    trial = GaitTrial(100, markers, contacts_s=made.contacts_s)
    found = analyse_treadmill(trial, side="left")
    summary, tables = saved(found)
    rms = {"right": 20 / 2**0.5, "forward": 50 / 2**0.5}
    check(summary, stride_s=1, cutoff_hz=1 / 3, rate_hz=100)
    assert summary["axes"] == {"up": "+y", "forward": "+x"}
    ankle = summary["markers"]["LANK"]
    check(ankle, 0.025, 0.05, strides=30, drift_rms_mm=rms, spread_before_mm=rms | {"up": 0})
    check(ankle, 0.02, drift_range_mm={"right": 40, "forward": 100})
    check(ankle, abs=0.6, spread_after_mm={"right": 0, "forward": 0, "up": 0})
    check(ankle, abs=0.1, mean_curve_change_percent=0)
    walking = tables["drift"].with_columns(slow=slow).drop_nulls()
    for axis, size in (("right", 20), ("forward", 50)):
        check(walking, abs=3, **{f"LANK_{axis}_mm": size * walking["slow"].to_numpy()})
    contacts = made.contacts_s["left"]
    left = tables["strides"].filter(side="left")
    check(left, start_s=contacts[:-1], end_s=contacts[1:], stride_s=1)
    for axis, values in zip(("right", "forward", "up"), steady["LANK"].T, strict=True):
        curve = 1000 * np.interp(contacts[3] + np.linspace(0, 1, 101), made.time, values)
        means = {f"{stage}_mean_{axis}_mm": curve for stage in ("before", "after")}
        spreads = {f"before_sd_{axis}_mm": rms.get(axis, 0), f"after_sd_{axis}_mm": 0}
        check(tables["curves"], 0, 1.2, **means, **spreads)
    assert found.to_frame().equals(tables["curves"])


def test_the_spread_and_change_of_closed_curves():
    turn = np.linspace(0, 2 * np.pi, 101)
    loop = np.column_stack([0 * turn, np.sin(turn), np.cos(turn)])
    before = ClosedCurves(loop + np.array([-0.1, 0, 0.1])[:, None, None])
    assert before.spread_m == pytest.approx([0.1] * 3)
    marker = MarkerCurves(None, before, ClosedCurves(1.03 * before.curves_m), None)
    assert marker.mean_curve_change_percent == pytest.approx(3)


def test_pitch_roll_and_yaw_are_about_the_right_forward_and_upward_axes():
    imu = WALK.sensors["right_shank"]
    turned = (values[:, [2, 0, 1]] for values in (imu.gyroscope_rad_s, imu.accelerometer_m_s2))
    rates = shank_rates(WornSensor(next(turned), 100, next(turned)))
    likeness = np.corrcoef(rates.T, imu.gyroscope_rad_s.T)[:3, 3:]
    assert np.all(np.diag(likeness) > 0.7)


def test_arrays_frames_and_files_give_one_result(tmp_path):
    table = {"time": WALK.time, "left_knee (deg)": np.degrees(WALK.angles_rad["left_knee"])}
    pl.DataFrame(table).write_csv(tmp_path / "knee.csv")
    trial = GaitTrial(100, angles_rad={"left_knee": WALK.angles_rad["left_knee"]})
    for analyse, column in (
        (analyse_rhythm, "stride_s"),
        (analyse_ravs, "m_percent"),
        (analyse_cyclogram, "variability"),
    ):
        expected = {column: analyse(trial).to_frame()[column].to_numpy()}
        for source in (table, pl.DataFrame(table), str(tmp_path / "knee.csv")):
            check(analyse(source).to_frame(), **expected)
    check(analyse_rhythm(WALK.stride_s["right"]).values, cv_percent=3, mean_stride_s=1.1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: analyse_ravs({"left_knee": WALK.time}), r"^The table has no column named time"),
        (lambda: analyse_ravs(3), "Give a path"),
        (lambda: analyse_ravs({"a": [1, 2], "b": [1]}), "of one length"),
        (lambda: analyse_ravs("a.trc", side="both"), "`side`"),
        (lambda: analyse_ravs("a.trc", degree=2.5), "`degree`"),
        (lambda: analyse_treadmill("a.trc", landmarks={"elbow": "M1"}), "`landmarks`"),
        (lambda: analyse_rhythm(["a", "b"]), "numbers"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_the_example_of_a_treadmill_walk(example):
    found = example("gait_variability")
    check(found, 0.03, drift_mm=50, residual_deg=found["true_deg"])
    check(found["rhythm"].values, 0.03, cv_percent=4)


def test_the_example_of_foot_sensors(example):
    found = example("gait_foot_sensors")
    check(found["rhythm"].values, 0.02, strides=20, mean_stride_s=2, cv_percent=3)
    assert found["cycles"].result.steady_cycles == 40
