"""Where each sensor's orientations put the magnetic field, if a file has both.

A vendor's filter takes north from a magnetometer that the iron in its own case may bias. With that
offset fitted and taken out, the field must point the same way for all sensors.
"""

from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from limbdyn._types import Floats, Ints
from limbdyn.kinematics.recording import Recording
from limbdyn.sensors.health.magnetometer import SAMPLES, Readings, Window
from limbdyn.signals import quaternion as quat

Pair = tuple[str, str]

_STRETCH_S, _MOST_STRETCHES = 15.0, 30
# Hard iron on each axis, as a share of the field: 0.02 to 0.11 in four Movella DOT sensors.
_OFFSET_SD = 0.07
# A field is distrusted if it wanders by this share within a stretch, or differs by that share from
# the other sensors'. Indoors it wanders by about 0.03 along an arm's path.
_MOST_WANDER, _MOST_UNLIKE = 0.08, 0.25
# The field's direction also differs from one place on the body to the next. Assumed.
_PLACE_SD = np.radians(2)
_FEWEST_SAMPLES = 10


class Turns(NamedTuple):
    """In some stretches: the time, the second sensor's turn less the first's, and its SD.

    ``bias_sd`` is that of an error which they all share.
    """

    times_s: Floats
    turns: Floats
    sds: Floats
    bias_sd: float


# The turns that one recording's magnetometers show.
Compass = dict[Pair, Turns]


def stretch_edges(recording: Recording) -> Ints:
    """The rows that part a recording into stretches, within which no heading drifts much."""
    count = int(np.clip(recording.duration_s // _STRETCH_S, 1, _MOST_STRETCHES))
    return np.arange(count + 1) * len(recording) // count


def stretch_times(recording: Recording) -> Floats:
    """The stretches' middles, in seconds from the first sample."""
    edges = stretch_edges(recording)
    return (edges[:-1] + edges[1:]) / (2 * recording.rate_hz)


def read_compasses(recordings: Sequence[Recording], segments: Sequence[str]) -> list[Compass]:
    """One for each recording. They share the hard iron, which a still pose cannot show."""
    stretches = [(r, *ends) for r in recordings for ends in pairwise(stretch_edges(r))]
    windows = {s: [_window(s, *stretch) for stretch in stretches] for s in segments}
    headings, compasses = _headings({s: each for s, each in windows.items() if any(each)}), []
    for times_s in map(stretch_times, recordings):
        compasses.append(_between(times_s, {s: x[: len(times_s)] for s, x in headings.items()}))
        headings = {s: x[len(times_s) :] for s, x in headings.items()}
    return compasses


def _between(times_s: Floats, headings: dict[str, Floats]) -> Compass:
    pairs = {}
    for (a, first), (b, second) in combinations(headings.items(), 2):
        if (trusted := np.isfinite(first[:, 0] + second[:, 0])).any():
            turns = np.unwrap((first - second)[trusted, 0])
            _, wander, iron = np.hypot(first, second)[trusted].T
            shared = float(np.hypot(iron.mean(), np.sqrt(2) * _PLACE_SD))
            pairs[a, b] = Turns(times_s[trusted], turns, np.hypot(wander, _PLACE_SD), shared)
    return pairs


def _window(segment: str, recording: Recording, start: int, stop: int) -> Window | None:
    if segment not in recording.magnetic_fields:
        return None
    # Of a long stretch only the middle is taken, as the subject may walk from room to room.
    spare = max(0, round(stop - start - 2 * _STRETCH_S * recording.rate_hz)) // 2
    rows = np.arange(start + spare, stop - spare, 1 + (stop - start - 2 * spare) // SAMPLES)
    field = recording.magnetic_fields[segment][rows]
    seen = recording.valid[rows] & np.isfinite(field).all(axis=1) & field.any(axis=1)
    q = recording.orientations[segment][rows[seen]]
    return (quat.normalise(q), field[seen]) if len(q) >= _FEWEST_SAMPLES else None


def _headings(windows: dict[str, list[Window | None]]) -> dict[str, Floats]:
    """Each sensor's (stretches, 3) radians, NaN where it is distrusted: the field's heading, its
    SD from the field's wander, and its SD from the hard iron."""
    if len(windows) < 2:
        return {}
    readings = [Readings(list(filter(None, each))) for each in windows.values()]
    # Sensors of one make have alike iron, so those that turn show how much the others may have.
    offset_sd = max(_OFFSET_SD, max(each.in_world(_OFFSET_SD)[0] for each in readings) / 3)
    seen = np.array([[bool(window) for window in each] for each in windows.values()])
    table = np.full((*seen.shape, 5), np.nan)
    table[seen] = np.concatenate([each.in_world(offset_sd)[1] for each in readings])
    x, y, z, wander, iron_sd = quat.components(table)
    level, strength = np.hypot(x, y), np.hypot(np.hypot(x, y), z)
    usual_level, usual_z = np.ma.median(np.ma.masked_invalid([level, z]), axis=1).filled(np.nan)
    unlike = np.hypot(level - usual_level, z - usual_z)
    trusted = (wander < _MOST_WANDER * strength) & (unlike < _MOST_UNLIKE * strength)
    rows = quat.from_components([np.arctan2(y, x), np.arctan2(wander / np.sqrt(3), level), iron_sd])
    return dict(zip(windows, np.where(trusted[..., None], rows, np.nan), strict=True))
