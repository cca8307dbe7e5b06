"""Make a trial with known truth, then see how near each method of estimating torques comes."""

import numpy as np

from limbdyn import (
    Sensors,
    Tremor,
    arm_model,
    estimate_trial,
    save_synthetic_arm,
    score_torques,
    synthesise_arm,
)

trial = synthesise_arm(
    arm_model(1.68, 61, "left"),
    task="posture",
    tremor=Tremor(kind="essential", frequency_hz=6.5, amplitude_deg=2, lags_ms={"YLA": 20}),
    sensors=Sensors(noise_deg=0.02, mounting_deg=30),
    rate_hz=60,
    seed=1,
)

for method in ("adaptive", "paper"):
    score = score_torques(estimate_trial(trial, method), trial.truth)
    net, band = np.median(score.net_percent), np.median(score.tremor_band_percent)
    print(f"{method}: {net:.1f}% error in net torque, {band:.1f}% in the tremor band (median axis)")

# For software that reads files: `limbdyn torques synthetic-tremor/setup.toml` analyses these.
save_synthetic_arm(trial, "synthetic-tremor", report=False, file_format="xsens")
