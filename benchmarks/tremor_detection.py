"""Tremor detection on real recordings: a wrist with Parkinson's tremor, and a healthy walker.

Run: LIMBDYN_TEST_DATA=FOLDER python benchmarks/tremor_detection.py
"""

import os
from pathlib import Path

import numpy as np

import limbdyn

# The 4 s windows that ParaDigMa's algorithm marks, of the 75 from 160 s on.
MARKED_S = (172, 212, 228, 232, 268, 272, 280, 312, 316, 320, 324, 332, 344, 356, 432)
STARTS_S = np.arange(160, 460, 4)


def agreement(tremor):
    """A window counts as found if tremor is reported within a second of its centre."""
    times = tremor.windows.time_s[tremor.windows.tremor]
    found = np.array([np.any(np.abs(times - start - 2) <= 1) for start in STARTS_S])
    marked = np.isin(STARTS_S, MARKED_S)
    chance = found.mean() * marked.mean() + (1 - found.mean()) * (1 - marked.mean())
    kappa = (np.mean(found == marked) - chance) / (1 - chance)
    return (
        f"{found[marked].sum()} of {marked.sum()} marked, {found[~marked].sum()} of "
        f"{(~marked).sum()} unmarked, kappa {kappa:.2f}"
    )


def main(data):
    wrist = limbdyn.analyse_tremor(data / "tremor/parkinson-wrist/wrist.csv")
    for name, signal in wrist.signals.items():
        windows = signal.tremor.windows
        top = np.nanargmax(windows.amplitude_rms)
        print(
            f"{name}: {agreement(signal.tremor)}; strongest at {windows.time_s[top]:.0f} s, "
            f"{windows.frequency_hz[top]:.1f} Hz, {windows.amplitude_rms[top]:.3g} RMS"
        )
    shares = {}
    for path in sorted((data / "arm/awinda").glob("*.csv")):
        for name, signal in limbdyn.analyse_tremor(path).signals.items():
            shares.setdefault(name, []).append(signal.tremor.whole.time_in_tremor_percent)
    for name, percent in shares.items():
        print(
            f"Walking, {name}: tremor in {np.count_nonzero(percent)} of {len(percent)} sensors, "
            f"{np.mean(percent):.1f}% of the time"
        )


if __name__ == "__main__":
    main(Path(os.environ["LIMBDYN_TEST_DATA"]))
