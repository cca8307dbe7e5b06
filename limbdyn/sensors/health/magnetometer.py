"""Whether a magnetometer can give a heading, and what must be corrected before it does.

Gyroscope and accelerometer alone give the orientation for some seconds. Turned into the world by
it, a sound magnetometer's field stands still.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from limbdyn._types import Floats
from limbdyn.sensors.health.agreement import AXIS_MAPS, lively_stretches, name_axes
from limbdyn.sensors.sensor import Fault
from limbdyn.signals import quaternion as quat
from limbdyn.signals.regression import regress

Window = tuple[Floats, Floats]

_WINDOW_S, _WINDOWS, SAMPLES = 10.0, 30, 100
# Reversing all three axes only turns north into south, so half of the maps suffice.
_TURNS = AXIS_MAPS[np.linalg.det(AXIS_MAPS) > 0]
# The ways in which soft iron stretches a field, without changing its mean size.
_STRETCHES = np.array(
    [np.diag([1, -1, 0]), np.diag([1, 1, -2]) / 3**0.5]
    + [np.roll([[0, 1, 0], [1, 0, 0], [0, 0, 0]], k, axis=(0, 1)) for k in range(3)]
)
# As shares of the field: indoors it wanders by about 0.03 along an arm's path.
_LEAST_WANDER, _LEAST_OFFSET, _MOST_WANDER = 0.045, 0.1, 0.1
# A correction must cut the wander by this factor.
_GAIN = 2.5
_LEAST_TURN = 0.05
_RIDGE = 1e-4
# The room's iron follows the arm's path, so a window counts as this many samples. None of them is
# better than this share of the field.
_INDEPENDENT, _NOISE = 10.0, 0.003
_UNLIKE_STRENGTH, _UNLIKE_DIP = 1.5, np.radians(25)
_UPWARD = np.radians(-10)
# A field is useless if it wanders by this share of the sensor's turning, or is level by less than
# that share. Another sensor's axes are taken over if the wander grows by no more than the last.
_WANDER_PER_TURN, _LEAST_LEVEL, _NO_WORSE = 0.4, 0.1, 1.1
# The ratio of soft iron's largest gain to its smallest: worth correcting, and believable.
_STRETCH = (1.15, 2.5)
_NO_OFFSET = np.zeros(3)
_USELESS = "the magnetometer's field does not turn with the sensor, so it is not used."
_UNLIKE = "the magnetometers read unlike fields, so some are not calibrated or are near iron."
_UNTRUSTED = "North is not trusted to tie the headings; `magnetometer=False` does without it."


class Correction(NamedTuple):
    """The true field is ``matrix`` @ reading − ``offset``."""

    matrix: Floats
    offset: Floats
    # The RMS change of the true field within windows, as a share of its strength.
    wander: float
    strength: float
    # The angle by which the field points below the horizontal.
    dip: float

    def apply(self, field: Floats) -> Floats:
        return field @ self.matrix.T - self.offset


class Readings:
    """A magnetometer's samples in windows: each is (n, 4) orientations and the (n, 3) field."""

    def __init__(self, windows: Sequence[Window]) -> None:
        self._sizes = np.array([len(q) for q, _ in windows], int)
        q = np.concatenate([np.zeros((0, 4)), *(q for q, _ in windows)])
        self.field = np.concatenate([np.zeros((0, 3)), *(field for _, field in windows)])
        self._turns = quat.to_matrix(q)

    @classmethod
    def lively(cls, q: Floats, field: Floats, rate_hz: float) -> "Readings":
        """The windows in which the sensor turns most. Rows without a sample are NaN."""
        windows = []
        for rows in lively_stretches(q, round(_WINDOW_S * rate_hz), _WINDOWS):
            rows = rows[np.isfinite(field[rows, 0] + q[rows, 0])]
            # After a gap the heading starts anew.
            if len(rows) and (lost := np.isnan(q[rows[0] : rows[-1], 0])).any():
                rows = rows[rows < rows[0] + lost.argmax()]
            if len(rows := rows[:: 1 + len(rows) // SAMPLES]):
                windows.append((q[rows], field[rows]))
        return cls(windows)

    def _means(self, values: Floats) -> Floats:
        return (np.add.reduceat(values, self._sizes.cumsum() - self._sizes).T / self._sizes).T

    def _changes(self, values: Floats) -> Floats:
        return values - np.repeat(self._means(values), self._sizes, axis=0)

    @property
    def turn(self) -> float:
        """About the RMS angle by which the sensor turns within a window."""
        return float(np.linalg.norm(self._changes(self._turns)) / np.sqrt(2 * len(self.field)))

    def in_world(self, offset_sd: float) -> tuple[float, Floats]:
        """The hard iron ``b`` as a share of the field; and for each window, with it taken out, the
        mean field, its RMS wander, and the SD that ``b`` leaves in its heading, as (windows, 5).

        Rₜ·(mₜ − b) = h is linear in ``b`` and in each window's ``h``. The prior of ``b`` is normal,
        with ``offset_sd`` on each axis as a share of the field, and it settles what no turn shows.
        """
        size = np.linalg.norm(self.field, axis=1).mean()
        world = np.einsum("nij,nj->ni", self._turns, self.field)
        both = self._changes(np.dstack([self._turns, world])).reshape(-1, 4)
        # Each sample has three components.
        samples, floor = 3 * _INDEPENDENT * np.sqrt(len(self._sizes)), (_NOISE * size) ** 2
        offset, covariance = regress(both.T @ both / len(both), offset_sd * size, samples, floor)
        world -= self._turns @ offset
        fields, mean_turns = self._means(world), self._means(self._turns)
        wander = np.sqrt(self._means(np.sum(self._changes(world) ** 2, axis=1)))
        # The heading moves with the part of the offset that lies across the field.
        level = np.maximum(np.sum(fields[:, :2] ** 2, axis=1, keepdims=True), 1e-12 * size**2)
        slopes = np.einsum("wi,wij->wj", np.cross([0, 0, 1], fields) / level, mean_turns)
        heading_sd = np.sqrt(quat.dot(slopes @ covariance, slopes))
        return float(np.linalg.norm(offset) / size), np.column_stack([fields, wander, heading_sd])

    def corrected(self, matrix: Floats, offset: Floats = _NO_OFFSET) -> Correction:
        world = np.einsum("nij,nj->ni", self._turns, self.field @ matrix.T - offset)
        strength = float(np.linalg.norm(world, axis=1).mean()) + 1e-300
        wander = np.linalg.norm(self._changes(world)) / np.sqrt(len(world)) / strength
        dip = np.arcsin(np.clip(-world[:, 2].mean() / strength, -1, 1))
        return Correction(matrix, offset, float(wander), strength, float(dip))

    def fitted(self, axes: Floats, stretch: bool = False) -> Correction:
        """The offset, and optionally the stretch, that leave the field stillest."""
        field = self.field @ axes.T
        size = np.linalg.norm(field, axis=1).mean()
        columns = [np.broadcast_to(np.eye(3), (len(field), 3, 3))]
        if stretch:
            columns.append(-np.einsum("kij,nj->nik", _STRETCHES, field / size))
        both = self._turns @ np.concatenate([*columns, field[..., None] / size], axis=2)
        both = self._changes(both).reshape(3 * len(field), -1)
        sums = both.T @ both / len(field)
        x = np.linalg.solve(sums[:-1, :-1] + _RIDGE * np.eye(len(sums) - 1), sums[:-1, -1])
        shape = np.eye(3) + np.tensordot(x[3:], _STRETCHES[: len(x) - 3], 1)
        return self.corrected(shape @ axes, x[:3] * size)


def check_magnetometers(
    readings: Mapping[str, Readings], sign_given: bool
) -> tuple[dict[str, Correction | None], list[Fault]]:
    """The corrections of those that need one, or None for one that is of no use; and the faults."""
    plain = {name: sensor.corrected(np.eye(3)) for name, sensor in readings.items()}
    turning = {name: sensor for name, sensor in readings.items() if sensor.turn > _LEAST_TURN}
    axes = {name: _axes(sensor, plain[name]) for name, sensor in turning.items()}
    shown = next((each for each in axes.values() if each is not None), None)
    corrections: dict[str, Correction | None] = {}
    texts: dict[str, list[str]] = defaultdict(list)
    dips = []
    for name, sensor in readings.items():
        best, renamed = plain[name], axes.get(name)
        # One that turns too little to show its axes is taken to be built like the others.
        if renamed is None and shown is not None:
            renamed = shown if sensor.corrected(shown).wander < _NO_WORSE * best.wander else None
        if renamed is not None:
            best = sensor.corrected(renamed)
        calibrated = _calibrated(sensor, best) if name in turning else None
        best, causes = calibrated or best, []
        if renamed is not None:
            signed = renamed if best.dip >= 0 else -renamed
            causes.append(f"its axes fit the gyroscope's only as {name_axes(signed)}")
        if calibrated:
            causes.append("it is not calibrated")
        dips.append(best.dip)
        restless = best.wander > max(_MOST_WANDER, _WANDER_PER_TURN * sensor.turn)
        if restless or (causes and np.cos(best.dip) < _LEAST_LEVEL):
            corrections[name] = None
            texts[_USELESS].append(name)
        elif causes:
            corrections[name] = best
            text = f"the magnetometer would bend the heading: {', and '.join(causes)}."
            texts[f"{text} That was corrected from the movement."].append(name)
    if plain and not texts and _unlike(list(plain.values())):
        texts[_UNLIKE] = list(plain)
    faults = [
        Fault("magnetometer", ", ".join(names), f"{text} {_UNTRUSTED}", repaired=True)
        for text, names in texts.items()
    ]
    if dips and shown is None and not sign_given and max(dips) < _UPWARD:
        text = (
            "the magnetic field points upward. Unless this was recorded south of the magnetic "
            "equator, the accelerations have the opposite sign, as those of iOS do, and the arm "
            "comes out mirrored: give `acceleration_sign=-1`."
        )
        faults.append(Fault("sign", ", ".join(plain), text))
    return corrections, faults


def _axes(readings: Readings, plain: Correction) -> Floats | None:
    """The renaming of the axes that clearly suits better than none."""
    if plain.wander < _LEAST_WANDER:
        return None
    bare = [readings.corrected(axes) for axes in _TURNS]
    fitted = [readings.fitted(axes) for axes in _TURNS]
    for trials in (bare, fitted):
        best = int(np.argmin([trial.wander for trial in trials]))
        if _GAIN * trials[best].wander < min(fitted[0].wander, plain.wander):
            return _TURNS[best]
    return None


def _calibrated(readings: Readings, before: Correction) -> Correction | None:
    """Without the offset of hard iron, or also the stretch of soft iron, if it is clear."""
    hard, soft = (readings.fitted(before.matrix, stretch) for stretch in (False, True))
    gains = np.linalg.svd(soft.matrix, compute_uv=False)
    stretched = _STRETCH[0] < gains[0] / gains[2] < _STRETCH[1]
    best = soft if stretched and hard.wander > max(_LEAST_WANDER, _GAIN * soft.wander) else hard
    # A large offset swells the strength against which the wander was measured.
    before = before._replace(wander=before.wander * before.strength / best.strength)
    large = best is soft or np.linalg.norm(best.offset) > _LEAST_OFFSET * best.strength
    return best if large and before.wander > max(_LEAST_WANDER, _GAIN * best.wander) else None


def _unlike(fields: list[Correction]) -> bool:
    strengths, dips = [each.strength for each in fields], [each.dip for each in fields]
    return bool(max(strengths) > _UNLIKE_STRENGTH * min(strengths) or np.ptp(dips) > _UNLIKE_DIP)
