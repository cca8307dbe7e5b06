"""Torques from arrays of quaternions: an outstretched arm whose wrist shakes at 6 Hz."""

import numpy as np
from scipy.spatial.transform import Rotation

import limbdyn

rate_hz = 100
time = np.arange(10 * rate_hz) / rate_hz
still = np.tile([1.0, 0.0, 0.0, 0.0], (len(time), 1))
wrist = Rotation.from_rotvec(np.outer(3 * np.sin(2 * np.pi * 6 * time), [1, 0, 0]), degrees=True)

# These are the segments' own orientations. Sensors' orientations need limbdyn.calibrate first.
orientations = dict.fromkeys(limbdyn.SEGMENTS, still) | {"hand": wrist.as_quat(scalar_first=True)}
recording = limbdyn.Recording(rate_hz, orientations)
result = limbdyn.estimate_torques(recording, limbdyn.arm_model(height_m=1.75, mass_kg=70))

for axis, tremor_nm in zip(limbdyn.AXES, result.tremor_rms, strict=True):
    print(f"{axis}: {tremor_nm:.3f} N·m RMS in the tremor band")
limbdyn.save_torques(limbdyn.describe_torques(result), "wrist-tremor")
