"""The default method under white orientation noise, beside the paper's method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from limbdyn.arrays import Bools
from limbdyn.dynamics.result import TorqueResult
from limbdyn.models.axes import axis_index, label
from limbdyn.validation.checks import Check, Plot
from limbdyn.validation.motion_checks import RATE_HZ
from limbdyn.validation.scoring import estimate_trial, score_torques
from limbdyn.validation.synthetic_arm import Sensors, Tremor, synthesise_arm
from limbdyn.validation.truth import ArmTruth

# The net torque error allowed on the median axis, in percent, by noise in degrees.
_NET_PERCENT = {0.01: 5.0, 0.05: 8.0}
_SHARE_OF_PAPER = 0.5


@dataclass(frozen=True)
class Comparison:
    """One noisy trial, estimated by both methods."""

    truth: ArmTruth
    ours: TorqueResult
    paper: TorqueResult

    def medians(self, rows: Bools | None = None) -> tuple[float, float, float, float]:
        """On the median axis: net and tremor-band error of the default, then of the paper's."""
        scores = [score_torques(result, self.truth, rows) for result in (self.ours, self.paper)]
        a, b, c, d = (np.median(e) for s in scores for e in (s.net_percent, s.tremor_band_percent))
        return float(a), float(b), float(c), float(d)


def compare_methods(
    tremor: Tremor,
    sensors: Sensors,
    *,
    duration_s: float = 20.0,
    rate_hz: float = RATE_HZ,
    seed: int = 0,
) -> Comparison:
    """Both methods on a finger-to-nose trial."""
    trial = synthesise_arm(
        task="finger-to-nose",
        tremor=tremor,
        sensors=sensors,
        duration_s=duration_s,
        rate_hz=rate_hz,
        seed=seed,
    )
    return Comparison(trial.truth, estimate_trial(trial), estimate_trial(trial, "paper"))


def noise_checks() -> list[Check]:
    checks = []
    for noise, limit in _NET_PERCENT.items():
        sensors, name = Sensors(noise_deg=noise), f"{noise:g}° noise"
        steady = [compare_methods(_tremor(hz), sensors, seed=hz) for hz in (5, 6, 7)]
        time = steady[0].truth.time
        bursts = compare_methods(_tremor(6, (3.0, 5.0)), sensors, duration_s=40)
        checks += [
            *_judge(name, steady, limit),
            *_judge(f"{name}, bursts", [bursts], limit),
            *_judge(f"{name}, first second", steady, limit, time < 1),
            *_judge(f"{name}, last second", steady, limit, time > time[-1] - 1),
        ]
    rising = Sensors(noise_deg=min(_NET_PERCENT), final_noise_deg=max(_NET_PERCENT))
    changing = compare_methods(_tremor(6), rising, duration_s=200)
    time = changing.truth.time
    for name, limit, rows in (
        ("rising noise, first tenth", min(_NET_PERCENT.values()), time < 20),
        ("rising noise, last tenth", max(_NET_PERCENT.values()), time > 180),
    ):
        checks += _judge(name, [changing], limit, rows)
    return checks


def _tremor(frequency_hz: float, bursts_s: tuple[float, float] | None = None) -> Tremor:
    return Tremor(kind="essential", frequency_hz=frequency_hz, bursts_s=bursts_s)


def _judge(
    name: str, trials: Sequence[Comparison], limit: float, rows: Bools | None = None
) -> list[Check]:
    """The worst of the trials. The first is drawn, unless only a part of it is judged."""
    net, band, paper_net, paper_band = np.transpose([trial.medians(rows) for trial in trials])
    i, j = net.argmax(), (band / paper_band).argmax()
    plots = [_plot(name, trials[0])] if rows is None else []
    return [
        Check(
            f"Net torque, {name}",
            net[i],
            limit,
            note=f"The paper's method: {paper_net[i]:.3g}%",
            plots=plots,
        ),
        Check(
            f"Tremor band, {name}",
            band[j] / paper_band[j],
            _SHARE_OF_PAPER,
            "× the paper's",
            note=f"{band[j]:.3g}% against {paper_band[j]:.3g}%",
        ),
    ]


def _plot(name: str, trial: Comparison) -> Plot:
    rows, axis = slice(int(1.5 * RATE_HZ), int(4 * RATE_HZ)), axis_index("ZUA")
    sources = {
        "true": trial.truth.torques,
        "default method": trial.ours.torques,
        "paper's method": trial.paper.torques,
    }
    series = {key: torques[rows, axis] for key, torques in sources.items()}
    return Plot(f"{label('ZUA', 'right')}, {name}", trial.truth.time[rows], series, "N·m")
