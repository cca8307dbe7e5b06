"""What 3% of lost packets cost in tremor torque at 100 Hz: the worst axis, against no loss.

Run: python benchmarks/lost_packets.py
"""

from dataclasses import replace

import numpy as np

from limbdyn.dynamics.inverse import estimate_torques
from limbdyn.validation.scoring import error_percent
from limbdyn.validation.synthetic_arm import Sensors, Tremor, synthesise_arm


def cost_percent(frequency_hz: float, sensors: Sensors) -> float:
    torques = []
    for loss in (0.0, 0.03):
        trial = synthesise_arm(
            tremor=Tremor(kind="essential", frequency_hz=frequency_hz),
            sensors=replace(sensors, packet_loss=loss),
        )
        band_hz = (2.0, max(8.0, frequency_hz + 2))
        torques.append(estimate_torques(trial.recording, trial.model, band_hz=band_hz))
    whole, lossy = torques
    # Noise is added first, so both trials share it; a run of over ten samples stays a gap.
    return float(np.nanmax(error_percent(lossy.tremor_torques, whole.tremor_torques, lossy.valid)))


if __name__ == "__main__":
    print("noise (°)  mean run   5 Hz   8 Hz  12 Hz")
    for noise_deg, run in ((0, 1), (0, 2), (0.01, 1), (0.01, 2), (0.05, 1)):
        costs = [cost_percent(f, Sensors(noise_deg=noise_deg, loss_run=run)) for f in (5, 8, 12)]
        print(f"{noise_deg:9g}{run:10d}", *(f"{cost:5.2f}%" for cost in costs))
