"""The figures of docs/gait/ravs.md and treadmill.md.

python benchmarks/gait_markers.py [DATA]. DATA, or LIMBDYN_TEST_DATA, is the folder of real
recordings; without one, only the synthetic figures are printed.
"""

import os
import sys
from pathlib import Path

import numpy as np

from limbdyn.gait.ravs.analysis import analyse_ravs
from limbdyn.gait.ravs.method import AMPLITUDES_DEG, PUBLISHED_CHANGE_PERCENT, absorbed_share
from limbdyn.gait.source import read_trial
from limbdyn.gait.treadmill.method import TreadmillSettings, remove_treadmill_drift
from limbdyn.gait.trial import GaitTrial
from limbdyn.synth.gait.walk import GaitSettings, synthesise_gait
from limbdyn.validation.gait import drift_recovery

HEALTHY = "treadmill-events/treadmill_events.c3d"
ON_A_TREADMILL = ("treadmill-drift/TRC_missing_Z7.trc", "treadmill-drift/TRC_standard.trc")


def synthetic_drift() -> None:
    print("Synthetic drift, worst ankle of 10 walks: percent removed, pattern changed")
    for strides, drift_mm in ((10, 50), (20, 50), (60, 50), (256, 50), (60, 20)):
        found: dict[str, list[tuple[float, float]]] = {"adaptive": [], "paper": []}
        for seed in range(10):
            walk = synthesise_gait(GaitSettings(strides, drift_m=drift_mm / 1000, seed=seed))
            trial = GaitTrial(100, {k: walk.markers_m[k] for k in ("LANK", "LHEE", "RANK", "RHEE")})
            for method, scores in found.items():
                result = remove_treadmill_drift(trial, TreadmillSettings(method=method))
                scores.append(drift_recovery(walk, result))
        worst = [f"{k} {min(v)[0]:.1f}, {np.max(v, axis=0)[1]:.2f}" for k, v in found.items()]
        print(f"  {strides} strides, {drift_mm} mm:", "; ".join(worst))


def absorption() -> None:
    frequency = np.array([3, 4, 5, 6, 8, 12])
    print(f"Percent of a stance tremor absorbed at {frequency} Hz")
    for stride_s in (0.9, 1.1, 1.5):
        print(f"  stride of {stride_s} s:", (100 * absorbed_share(frequency, stride_s)).round())


def simulation(trial: GaitTrial) -> None:
    analysis = analyse_ravs(trial, simulate=True)
    print(*analysis.findings[:2], sep="\n")
    print(f"Fit error of the simulation's cycle: {analysis.simulation.base_fit_error_percent:.2f}%")
    for i, j in ((0, 2), (1, 4), (3, 8), (7, 4), (7, 0)):
        print(
            f"  {AMPLITUDES_DEG[i + 1]} to {AMPLITUDES_DEG[j]} degrees: "
            f"{analysis.simulation.change_percent[i, j]:+.1f}%, "
            f"published {PUBLISHED_CHANGE_PERCENT[i, j]:+.1f}%"
        )


def real_drift(trial: GaitTrial) -> None:
    for name, marker in remove_treadmill_drift(trial).markers.items():
        sizes = (marker.drift_range_m, marker.before.spread_m, marker.after.spread_m)
        print(
            f"  {name}, {len(marker.strides)} strides, mm right and forward: drift "
            "{}, spread {} to {}".format(*((1000 * size[:2]).round() for size in sizes))
        )


def main() -> None:
    synthetic_drift()
    absorption()
    folder = "".join(sys.argv[1:2]) or os.environ.get("LIMBDYN_TEST_DATA")
    if not folder:
        return
    for name in ON_A_TREADMILL:
        print(name)
        real_drift(read_trial(Path(folder, "gait", name)))
    simulation(read_trial(Path(folder, "gait", HEALTHY)))


if __name__ == "__main__":
    main()
