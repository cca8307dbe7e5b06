"""The double pendulum, recovered through the same steps as any recording."""

from dataclasses import dataclass

import numpy as np

from limbdyn.arrays import Floats
from limbdyn.dynamics.inverse import estimate_torques
from limbdyn.models.arm import arm_model
from limbdyn.models.axes import axis_index
from limbdyn.validation.checks import Check, Plot
from limbdyn.validation.pendulum import HEIGHT_M, MASS_KG, Swing, swing_pendulum
from limbdyn.validation.scoring import error_percent

# Ketteringham 2014's largest errors in velocity and in acceleration.
PAPER_PERCENT = (0.7, 2.4)
_TORQUE_PERCENT = 5.0
_JOINTS = [axis_index("ZUA"), axis_index("ZLA")]


@dataclass(frozen=True)
class Recovered:
    """(n, 2) estimates for the shoulder and the elbow."""

    swing: Swing
    velocities: Floats
    accelerations: Floats
    torques: Floats

    @property
    def velocity_percent(self) -> float:
        return _peak_percent(self.velocities, self.swing.motion.rate)

    @property
    def acceleration_percent(self) -> float:
        return _peak_percent(self.accelerations, self.swing.motion.acceleration)

    @property
    def torque_percent(self) -> float:
        constant = np.broadcast_to(self.swing.torques, self.torques.shape)
        return float(error_percent(self.torques, constant).max())


def recover(swing: Swing, method: str = "adaptive") -> Recovered:
    result = estimate_torques(swing.recording, arm_model(HEIGHT_M, MASS_KG), method=method)
    accelerations = np.column_stack([result.motion.joint(index)[2][:, 2] for index in (2, 3)])
    return Recovered(
        swing, result.velocities[:, _JOINTS], accelerations, result.torques[:, _JOINTS]
    )


def pendulum_checks() -> list[Check]:
    swing = swing_pendulum(50.0)
    fastest, hardest = (
        float(np.degrees(np.abs(x).max())) for x in (swing.motion.rate, swing.motion.acceleration)
    )
    imbalance = np.abs(swing.energy_gain - swing.work).max() / swing.kinetic_energy.max()
    energy = {"work of the torques": swing.work, "energy gained": swing.energy_gain}
    return [
        Check("Pendulum's peak velocity", fastest, 1e3, "°/s", at_least=True),
        Check("Pendulum's peak acceleration", hardest, 1e4, "°/s²", at_least=True),
        Check(
            "Energy gained against work done",
            100 * imbalance,
            1e-6,
            note="Largest difference, as a share of the peak kinetic energy",
            plots=[Plot("Energy balance", swing.time, energy, "J")],
        ),
        *_recovery(swing, 1.0, drawn=True),
        # At 50 Hz the elbow's whip has content above half the rate, which no method can recover.
        *_recovery(swing_pendulum(100.0), 0.1, drawn=False),
    ]


def _recovery(swing: Swing, share_of_paper: float, drawn: bool) -> list[Check]:
    ours, paper = recover(swing), recover(swing, "paper")
    checks = []
    for name, field, true, unit, limit in (
        ("velocity", "velocities", np.degrees(swing.motion.rate), "°/s", PAPER_PERCENT[0]),
        (
            "acceleration",
            "accelerations",
            np.degrees(swing.motion.acceleration),
            "°/s²",
            PAPER_PERCENT[1],
        ),
        ("torque", "torques", np.tile(swing.torques, (len(swing.time), 1)), "N·m", _TORQUE_PERCENT),
    ):
        scale = 1.0 if name == "torque" else 180 / np.pi
        series = {
            "true": true[:, 1],
            "default method": scale * getattr(ours, field)[:, 1],
            "paper's method": scale * getattr(paper, field)[:, 1],
        }
        checks.append(
            Check(
                f"{'RMS' if name == 'torque' else 'Peak'} {name} error at {swing.rate_hz:g} Hz",
                getattr(ours, f"{name}_percent"),
                round(limit * share_of_paper, 3),
                note=f"The paper's method: {getattr(paper, f'{name}_percent'):.3g}%",
                plots=[Plot(f"Elbow {name}", swing.time, series, unit)] if drawn else (),
            )
        )
    return checks


def _peak_percent(estimate: Floats, truth: Floats) -> float:
    """The largest error at any sample, against the largest true value."""
    return float(100 * np.abs(estimate - truth).max() / np.abs(truth).max())
