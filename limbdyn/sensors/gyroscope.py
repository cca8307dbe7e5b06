"""A gyroscope's offset and unit, from how the signals beside it show the sensor to turn."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from limbdyn._types import Floats
from limbdyn.sensors.units import UNITS, typical_size
from limbdyn.signals import quaternion as quat

# VQF finds an offset by itself only up to 2°/s. Cheap gyroscopes are out by up to 10°/s.
_LEAST_OFFSET, _OFFSET_SD, _MOST_OFFSET = np.radians([1.0, 3, 12])
# The offset is taken from this much of a recording.
_OPENING_S, _BLOCK_S = 120.0, 0.4
# A sensor rests if, for this many blocks, neither its own turn nor gravity's strays further.
_REST_BLOCKS, _REST_RAD = 5, np.radians(1.0)
# In movement, gravity is compared within windows of this many longer blocks, and an offset must
# pass this χ².
_WINDOW_BLOCKS, _CLEAR = 10, 16.0
_NOISE_MS2 = 0.05
# The unit is judged by so many rows. Tilts are smoothed for so long, and compared in such blocks.
_MOST_ROWS, _SMOOTHING_S, _TILT_BLOCK_S = 200_000, 0.8, 0.25
_LEAST_TILT_RAD = np.radians(0.5)
# A gyroscope must follow the orientations, or the tilts, this closely to show its unit (assumed).
_FOLLOWS_TURNS, _FOLLOWS_TILTS = 0.7, 0.4


def gyroscope_offset(gyr: Floats, acc: Floats, rate_hz: float) -> Floats:
    """The (3,) offset in rad/s, or zeros if it is small or unclear. The signals are (n, 3)."""
    known = np.flatnonzero(np.isfinite(gyr[:, 0] + acc[:, 0]))[: round(_OPENING_S * rate_hz)]
    size = max(2, round(_BLOCK_S * rate_hz))
    if len(known) // size <= _REST_BLOCKS:
        return np.zeros(3)
    offset = _at_rest(gyr[known], acc[known], size, rate_hz)
    if offset is None:
        # Longer blocks leave less of the limb's own acceleration.
        size = int(np.clip(len(known) // (_REST_BLOCKS + 1), 3 * size, 4 * size))
        offset = _in_movement(gyr[known], acc[known], size, rate_hz)
    return offset if np.linalg.norm(offset) > _LEAST_OFFSET else np.zeros(3)


def _smooth(values: Floats, size: int) -> Floats:
    """Tapered means over each two blocks of ``size`` rows, which leave no tremor."""
    blocks = values[: len(values) // size * size].reshape(-1, size, values[0].size)
    taper = np.hanning(2 * size + 2)[1:-1]
    means = (taper[:size] @ blocks[:-1] + taper[size:] @ blocks[1:]) / taper.sum()
    return means.reshape(-1, *values.shape[1:])


def _at_rest(gyr: Floats, acc: Floats, size: int, rate_hz: float) -> Floats | None:
    """The median rate over the stretches in which the sensor turns steadily and gravity stays."""
    turns, ups = _smooth(gyr.cumsum(axis=0) / rate_hz, size), quat.normalise(_smooth(acc, size))
    turns, ups = (sliding_window_view(each, _REST_BLOCKS, axis=0) for each in (turns, ups))
    times = np.arange(_REST_BLOCKS) * size / rate_hz
    rates = (turns[..., -1] - turns[..., 0]) / times[-1]
    strays = np.ptp(np.hstack([turns - rates[..., None] * times, ups]), axis=2).max(axis=1)
    resting = (strays < _REST_RAD) & (np.abs(rates).max(axis=1) < _MOST_OFFSET)
    return np.median(rates[resting], axis=0) if resting.any() else None


def _in_movement(gyr: Floats, acc: Floats, size: int, rate_hz: float) -> Floats:
    """The offset ``b`` with which gravity stands stillest in the gyroscope's own world.

    With R the integral of the rates, R·f ≈ g − g × (∫R dt)·b. That is solved by Gauss-Newton within
    windows, each with its own g. A normal prior keeps the part that no tilt shows at zero.
    """
    from vqf import BasicVQF

    offset, blocks = np.zeros(3), min(_WINDOW_BLOCKS, len(gyr) // size - 1)
    if blocks < _REST_BLOCKS:
        return offset
    for _ in range(4):
        rates = np.ascontiguousarray(gyr - offset)
        q = BasicVQF(1 / rate_hz).updateBatch(rates, np.zeros_like(rates))["quat6D"]
        axes = quat.rotate(q[:, None], np.eye(3)).cumsum(axis=0) / rate_hz
        both = _smooth(np.hstack([axes, quat.rotate(q, acc)[:, None]]), size)
        both = sliding_window_view(both, blocks, axis=0)[:: blocks // 2].transpose(0, 3, 1, 2)
        means = both.mean(axis=1, keepdims=True)
        slopes = np.cross((both - means)[..., :3, :], means[..., 3:, :]).mT.reshape(-1, 3)
        strays = (both - means)[..., 3, :].ravel()
        # Windows overlap, and so do blocks.
        variance = 3 * (np.mean(strays**2) + _NOISE_MS2**2)
        normal = slopes.T @ slopes / variance
        target = slopes.T @ strays / variance + normal @ offset
        offset = np.linalg.solve(normal + np.eye(3) / _OFFSET_SD**2, target)
    return offset if offset @ normal @ offset > _CLEAR else np.zeros(3)


def turn_scale(time: Floats, rates: Floats, q: Floats) -> float | None:
    """The factor that takes a gyroscope to rad/s, if it follows the sensor's orientations."""
    with np.errstate(all="ignore"):
        q, steps_s = quat.normalise(q[:_MOST_ROWS]), np.diff(time[:_MOST_ROWS, None], axis=0)
        turns = quat.to_rotation_vector(quat.between(q[:-1], q[1:])) / steps_s
        return _scale(np.nan_to_num(turns), np.nan_to_num(rates[1:_MOST_ROWS]), _FOLLOWS_TURNS)


def tilt_scale(time: Floats, rates: Floats, forces: Floats) -> float | None:
    """The factor that takes a gyroscope to rad/s, if slow tilting shows it.

    Gravity's direction u turns as du/dt = u × ω. Tremor is smoothed away first: its accelerations
    look like tilts many times too large.
    """
    known = np.flatnonzero(np.isfinite(rates[:_MOST_ROWS] + forces[:_MOST_ROWS]).all(axis=1))
    step = float(np.median(np.diff(time[known]))) if len(known) > 1 else 0.0
    if not step > 0 or not 4 < (width := round(_SMOOTHING_S / step)) < len(known) / 2:
        return None
    window = np.hanning(width) / np.hanning(width).sum()
    series = (time[known], *rates[known].T, *forces[known].T)
    slow = np.column_stack([np.convolve(x, window, "valid") for x in series])
    tilts = np.linalg.norm(slow[:, 4:].std(axis=0)) >= _LEAST_TILT_RAD * typical_size(slow[:, 4:])
    size = max(1, round(_TILT_BLOCK_S / float(np.median(np.diff(slow[:, 0])))))
    if not tilts or (blocks := len(slow) // size) < 8:
        return None
    means = slow[: blocks * size].reshape(blocks, size, -1).mean(axis=1)
    moment, rate, up = np.split(means, [1, 4], axis=1)
    up /= np.maximum(np.linalg.norm(up, axis=1, keepdims=True), 1e-12)
    seen = np.diff(up, axis=0) / np.diff(moment, axis=0)
    expected = np.cross(up[1:] + up[:-1], rate[1:] + rate[:-1]) / 4
    # A few blocks may correlate by chance.
    return _scale(seen, expected, max(_FOLLOWS_TILTS, 4 / np.sqrt(2 * blocks)))


def _scale(seen: Floats, felt: Floats, least_correlation: float) -> float | None:
    """The least-squares factor from what the gyroscope felt to what was seen, if they correlate."""
    product, size = np.sum(seen * felt), np.linalg.norm(felt)
    follows = product > least_correlation * size * np.linalg.norm(seen)
    return float(product / size**2) if follows else None


def fitting_unit(scales: Sequence[float | None]) -> str | None:
    """The one usual unit that fits the factors to rad/s which the movement shows."""
    units = {unit: UNITS["gyroscope"][unit] for unit in ("rad/s", "deg/s")}
    fitting = [u for u, si in units.items() if any(s and 1 / 3 < s / si < 3 for s in scales)]
    return fitting[0] if len(fitting) == 1 else None
