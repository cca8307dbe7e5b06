"""Measure a synthetic walk's rhythm, knee tremor and treadmill drift, beside the truth.

For a lab's own trial, pass its path to analyse_ravs and analyse_treadmill.
"""

import numpy as np

from limbdyn import (
    GaitSettings,
    GaitTrial,
    analyse_ravs,
    analyse_treadmill,
    gait_rhythm,
    save_treadmill,
    synthesise_gait,
)

walk = synthesise_gait(GaitSettings(strides=128, cv_percent=4, alpha=0.8, tremor_rad=np.radians(1)))
trial = GaitTrial(walk.settings.rate_hz, markers_m=walk.markers_m, angles_rad=walk.angles_rad)

treadmill = analyse_treadmill(trial)
drift_mm = 1000 * treadmill.result.markers["RANK"].drift_rms_m[1]
print(f"Fore-aft drift: {drift_mm:.1f} mm RMS (true {1000 * walk.settings.drift_m:.0f})")

# The strides were found from the heel marker.
rhythm = gait_rhythm(treadmill.result.strides["right"].duration_s)
print(f"Stride time: CV {rhythm.cv_percent:.2f}% (true 4), alpha {rhythm.alpha:.2f} (true 0.8)")

knee = analyse_ravs(trial).trials["first"].angles["right_knee"]
found, true = np.degrees([knee.residual_rad, np.abs(walk.knee_tremor_rad["right"]).mean()])
print(f"Knee tremor: M {100 * knee.m:.2f}%, mean residual {found:.2f}° (true {true:.2f}°)")

save_treadmill(treadmill, "gait-treadmill")
print("Report: gait-treadmill/report.html")
