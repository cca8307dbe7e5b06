"""Whether the motors' loop is stable, and by how much: Nyquist's criterion on its eigenvalues.

The arm and the estimator are each stable, so the loop is stable until a locus of an eigenvalue λ(f)
passes through −1. The gain margin is therefore 1/|λ| at the outermost crossing of the negative real
axis. The delay margin is the least (arg λ + π) / 2πf at the crossings of the unit circle.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from limbdyn._types import Complexes, Floats, Record
from limbdyn.models.hardware import Hardware

MOST_GAIN, MOST_DELAY_S = 100.0, 0.1
_LOWEST_HZ = 0.2


class Margins(Record):
    """How far a controller is from instability, at the worst cuff, posture and joint stiffness.

    Attributes
    ----------
    gain_margin : float
        The factor on all gains at which it becomes unstable: under 1 if it is, and at most 100.
    delay_margin_ms : float
        The further delay, unknown to the controller, that makes it unstable; at most 100.
    """

    gain_margin: float
    delay_margin_ms: float

    @property
    def stable(self) -> bool:
        return self.gain_margin > 1

    @property
    def gain_margin_db(self) -> float:
        return 20 * math.log10(self.gain_margin)


class OpenLoop(NamedTuple):
    """(variants, frequencies, motors, motors): the torque that returns for each unit of torque."""

    frequency_hz: Floats
    matrix: Complexes


def loop_frequencies(hardware: Hardware, tremor_hz: float) -> Floats:
    """Fine enough to follow the estimator near the tremor, and a rotor that rings on its cuff."""
    parts = [np.geomspace(_LOWEST_HZ, 400, 150), tremor_hz + np.linspace(-2.5, 3.5, 61)]
    for axis, cuff in hardware.cuffs.items():
        stiffness, inertia = cuff.stiffness_nm_per_rad, hardware.inertia_kgm2.get(axis, 0)
        if cuff.damping_nms_per_rad**2 < stiffness * inertia:
            ringing_hz = math.sqrt(stiffness / inertia) / (2 * math.pi)
            parts.append(ringing_hz * np.geomspace(0.95, 1.3, 120))
    frequency_hz = np.unique(np.concatenate(parts))
    return frequency_hz[frequency_hz >= _LOWEST_HZ]


class Loci:
    """The loops' eigenvalues, with each motor's gain times ``scales``; or one motor ``alone``.

    They are kept as straight pieces, each from one frequency to the nearest value at the next.
    """

    def __init__(
        self, loops: Iterable[OpenLoop], scales: Floats | float = 1.0, alone: int | None = None
    ) -> None:
        pieces, frequencies, self._far = [], [], 0.0
        for frequency_hz, matrix in loops:
            if alone is not None or matrix.shape[-1] == 1:
                values = (matrix[..., alone or 0, :] * scales)[..., [alone or 0]]
            else:
                values = np.linalg.eigvals(matrix * scales)
            nearest = np.abs(values[:, :-1, :, None] - values[:, 1:, None]).argmin(axis=-1)
            pieces.append([values[:, :-1], np.take_along_axis(values[:, 1:], nearest, axis=-1)])
            ends = np.array([frequency_hz[:-1], frequency_hz[1:]])[:, None, :, None]
            frequencies.append(np.broadcast_to(ends, (2, *nearest.shape)))
            # Any delay turns what is left at the highest frequency through every phase.
            self._far = max(self._far, float(np.abs(values[:, -1]).max()))
        self._values, self._hz = (
            np.hstack([np.reshape(each, (2, -1)) for each in x]) for x in (pieces, frequencies)
        )

    def gain_margin(self, late_s: float = 0.0) -> float:
        """With this much further delay."""
        values = self._values * np.exp(-2j * np.pi * late_s * self._hz) if late_s else self._values
        phase = np.angle(-values)
        crosses = (phase[0] * phase[1] <= 0) & (np.abs(phase[0] - phase[1]) < np.pi)
        sizes = _where_zero(phase[:, crosses], np.abs(values[:, crosses]))
        return 1 / float(sizes.max(initial=max(self._far, 1 / MOST_GAIN)))

    def margins(self) -> Margins:
        excess = np.log(np.abs(self._values) + 1e-300)
        crosses = excess[0] * excess[1] <= 0
        value, hz = (
            _where_zero(excess[:, crosses], x[:, crosses]) for x in (self._values, self._hz)
        )
        late_s = ((np.angle(value) + np.pi) / (2 * np.pi * hz)).min(initial=MOST_DELAY_S)
        gain = self.gain_margin()
        return Margins(gain, 1000 * float(late_s) if gain > 1 else 0.0)


def _where_zero(level: Floats, values: np.ndarray) -> np.ndarray:
    """The values on (2, n) straight pieces, at the points where the level is zero."""
    return values[0] + (values[1] - values[0]) * level[0] / (level[0] - level[1] + 1e-300)
