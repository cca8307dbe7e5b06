"""Each gait method must recover what was put into a synthetic walk."""

from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np

from limbdyn._types import Floats, Ints
from limbdyn.gait import CycleVariability
from limbdyn.gait.classify import method as svm
from limbdyn.gait.cyclogram.method import gait_variability
from limbdyn.gait.gyroscopes import WornSensor
from limbdyn.gait.ravs.method import percent_change
from limbdyn.gait.ravs.trial import trial_ravs
from limbdyn.gait.rhythm.cues import cue_entrainment
from limbdyn.gait.rhythm.method import gait_rhythm
from limbdyn.gait.settings import RavsSettings, TreadmillSettings
from limbdyn.gait.treadmill.method import TreadmillResult, remove_treadmill_drift
from limbdyn.gait.trial import GaitTrial
from limbdyn.sensors.cameras.labels import SIDES
from limbdyn.synth.gait.body import SimulatedImu
from limbdyn.synth.gait.walk import SyntheticGait, synthesise_gait
from limbdyn.validation.checks import Check, curves

# The CV in percent and the alpha of each class of walker.
_CLASSES = {"none": (2.0, 0.95), "mild": (3.5, 0.75), "severe": (5.5, 0.55)}


def gait_checks() -> Iterator[Check]:
    """Gait.

    Each gait method must recover what was put into a synthetic walk.
    """
    return chain(_ravs(), _rhythm(), [_classifier()], _treadmill(), _cyclograms())


def drift_recovery(walk: SyntheticGait, result: TreadmillResult) -> tuple[float, float]:
    """The percent of the true drift that was removed, and by which the mean curve is wrong.

    Both are ratios of RMS about the mean, for the worst of the result's markers.
    """
    removed, changed = [], []
    for name, marker in result.markers.items():
        walking = np.isfinite(marker.drift_m[:, 0])
        drift = walk.drift_m[walking, :2]
        removed.append(100 - _error_percent(marker.drift_m[walking], drift))
        steady = marker.strides.curves(walk.time, walk.steady_markers_m[name], 101).mean(axis=0)
        changed.append(_error_percent(marker.after.mean_m, steady))
    return min(removed), max(changed)


def _error_percent(estimate: Floats, truth: Floats) -> float:
    return float(100 * np.sqrt((estimate - truth).var(axis=0).sum() / truth.var(axis=0).sum()))


def _ravs() -> Iterator[Check]:
    walks = [synthesise_gait(strides=20, tremor_rad=size) for size in np.radians([1, 2])]
    trials = [GaitTrial(100, angles_rad=walk.angles_rad) for walk in walks]
    small, large = (trial_ravs(t, RavsSettings(side="right")).angles["right_knee"] for t in trials)
    tremor = large.strides.curves(walks[1].time, walks[1].knee_tremor_rad["right"], 1001)
    residual = large.cycles.residual_rad
    series = {"Tremor put in": np.degrees(tremor[0]), "Residual": np.degrees(residual[0])}
    plot = curves("One stride", np.linspace(0, 100, 1001), series, "Knee (°)", "Gait cycle (%)")
    size = abs(percent_change(np.abs(tremor).mean(), np.abs(residual).mean()))
    yield Check("RAVS: size of a 2°, 9 Hz knee tremor", float(size), 10, plots=[plot])
    change = float(percent_change(small.m, large.m))
    yield Check("RAVS: a doubled tremor", abs(change - 100), 5, note=f"M rose by {change:.1f}%")
    yield Check("RAVS: tremor frequency", abs(large.frequency_hz - 9), 0.25, "Hz")


def _cv_and_alpha(strides: int, cv_percent: float, alpha: float, seed: int) -> tuple[float, float]:
    walk = synthesise_gait(strides=strides, cv_percent=cv_percent, alpha=alpha, seed=seed)
    rhythm = gait_rhythm(walk.stride_s["right"])
    return rhythm.cv_percent, rhythm.alpha


def _rhythm() -> Iterator[Check]:
    alphas = (0.5, 0.7, 0.9)
    walks = [[_cv_and_alpha(256, 3, alpha, seed) for seed in range(30)] for alpha in alphas]
    cv, means = np.mean(walks, axis=1).T
    yield Check("Rhythm: CV", np.abs(percent_change(3, cv)).max(), 3)
    note = "Mean of 30 walks of 256 strides at each of 0.5, 0.7 and 0.9"
    yield Check("Rhythm: alpha", np.abs(means - alphas).max(), 0.05, "", note=note)
    cued = [synthesise_gait(cues=kind) for kind in ("fixed", "interactive")]
    variance = [cue_entrainment(w.contacts_s["right"], w.cues_s).circular_variance for w in cued]
    error = np.abs(np.subtract(variance, [walk.circular_variance for walk in cued])).max()
    note = "Fixed cues {:.3f}, interactive cues {:.3f}".format(*variance)
    yield Check("Rhythm: circular variance", error, 0.03, "", note=note)


def _cohort(people: int, seed: int) -> tuple[Floats, Ints]:
    """CV and alpha as measured on walkers who scatter about their class, and that class."""
    rng = np.random.default_rng(seed)
    features = [
        _cv_and_alpha(128, cv * rng.lognormal(0, 0.08), alpha, int(rng.integers(2**31)))
        for cv, alpha in list(_CLASSES.values()) * people
    ]
    return np.array(features), np.tile(np.arange(len(_CLASSES)), people)


def _classifier() -> Check:
    """Tuned as by Ota et al. New walkers take the place of nested cross-validation, for speed."""
    features, level = _cohort(6, seed=0)
    stages = []
    for k in range(len(_CLASSES) - 1):
        x, y = features[level >= k], level[level >= k] > k
        i, j = svm.best_cell(svm.error_rate(svm.leave_one_out(x, y), y, False))
        stages.append(svm.fit_svm(x, y, float(svm.GRID[i]), float(svm.GRID[j])))
    classifier = svm.Classifier(("cv_percent", "alpha"), tuple(_CLASSES), tuple(stages))
    features, level = _cohort(20, seed=1)
    right = 100 * np.mean(np.array(list(_CLASSES))[level] == classifier.predict(features))
    note = "Trained on 18 others, in three classes of CV and alpha; chance is 33%"
    return Check("Classifier: 60 new walkers", right, 85, at_least=True, note=note)


def _treadmill() -> Iterator[Check]:
    walk = synthesise_gait(strides=40)
    feet = GaitTrial(100, {name: walk.markers_m[name] for name in ("LANK", "LHEE", "RANK", "RHEE")})
    result = remove_treadmill_drift(feet, TreadmillSettings(method="adaptive"))
    paper = remove_treadmill_drift(feet, TreadmillSettings(method="paper"))
    removed, changed = drift_recovery(walk, result)
    series = {"Put in": walk.drift_m[:, 1], "Removed": result.markers["RANK"].drift_m[:, 1]}
    plots = [curves("Drift of the right ankle", walk.time, series, "Forward (m)")]
    note = f"Tanabe et al.'s method removes {drift_recovery(walk, paper)[0]:.1f}%"
    yield Check("Treadmill: drift removed", removed, 95, at_least=True, note=note, plots=plots)
    yield Check("Treadmill: change of the gait pattern", changed, 1)
    apart_s = (walk.contacts_s[side][:-1, None] - result.strides[side].start_s for side in SIDES)
    worst_ms = 1000 * max(np.abs(each).min(axis=1).max() for each in apart_s)
    yield Check("Heel strikes from markers", worst_ms, 30, "ms", note="The worst of 80")


def _variability(sensors: dict[str, SimulatedImu]) -> CycleVariability:
    worn = {n: WornSensor(s.gyroscope_rad_s, 100, s.accelerometer_m_s2) for n, s in sensors.items()}
    return gait_variability({side: worn[f"{side}_shank"] for side in SIDES}, worn["trunk"])


def _cyclograms() -> Iterator[Check]:
    steady = partial(synthesise_gait, strides=20, cv_percent=0, tremor_rad=0)
    small, large, turned = (
        _variability(steady(shape_rad=np.radians(size), mounting=mounting).sensors)
        for size, mounting in ((0.5, "aligned"), (1, "aligned"), (1, "random"))
    )
    doubling = float(percent_change(small.median("rms")["pitch"], large.median("rms")["pitch"]))
    note = f"The RMS difference between strides rose by {doubling:.0f}%"
    yield Check("Cyclogram: a doubled shape variability", abs(doubling - 100), 15, note=note)
    a = np.array([list(each.variability.values()) for each in (small, large, turned)])
    rise, moved = np.asarray(percent_change(a[:-1], a[1:]))
    yield Check("Cyclogram: rise of A on every axis", rise.min(), 50, at_least=True)
    yield Check("Cyclogram: sensors turned at random", np.abs(moved).max(), 5)
    tug = synthesise_gait(strides=20, mounting="random").tug
    phases = _variability(tug.sensors).phases_s or dict.fromkeys(tug.phases_s, (np.nan, np.nan))
    off = np.abs([np.subtract(phases[name], span) for name, span in tug.phases_s.items()])
    yield Check("Timed-Up-and-Go: phase boundaries", off.max(), 0.4, "s")
