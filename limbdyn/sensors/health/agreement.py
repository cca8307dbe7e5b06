"""Whether a sensor's gyroscope agrees with its orientations, or else with its accelerometer.

Thresholds with no other source were set on the recordings of benchmarks/sensor_health.py.
"""

from collections.abc import Iterator, Sequence
from itertools import permutations, product

import numpy as np

from limbdyn._types import Floats, Ints, Record
from limbdyn.models.axes import GRAVITY
from limbdyn.sensors.health.samples import quaternion_digit
from limbdyn.sensors.sensor import Fault, Sensor
from limbdyn.signals import quaternion as quat

# The index of a sensor, its fault, and whether that leaves nothing to analyse.
Verdicts = Iterator[tuple[int, Fault, bool]]

# Every way to rename three axes and reverse any of them. The first changes nothing.
_ORDERS, _SIGNS = np.eye(3)[list(permutations(range(3)))], list(product((1, -1), repeat=3))
AXIS_MAPS = np.array([order * np.array(signs)[:, None] for order in _ORDERS for signs in _SIGNS])
_STRETCH_S, _STRETCHES, _SMOOTH_S = 6.0, 6, 0.5
# A slow turn is judged above this speed, and above this share of all turning: between its samples,
# a fast tremor about two axes adds up to a slow turn that the gyroscope does not show.
_LEAST_TURN_RAD_S, _SLOW_SHARE = np.radians(1.0), 0.05
# The factors tried on a gyroscope: wrong rates, mirrored axes, the other unit, and usual counts.
_COUNTS = np.array([8.2, 16.4, 32.8, 60, 131])
_FACTORS = np.r_[1, 0, -1, 180 / np.pi, 1 / _COUNTS, 1.12 ** np.r_[-12:0, 1:13]]
_LEAST_DRIFT_M = 0.01
_GRAVITY, _FIELD, _MIRROR = "the direction of gravity", "the magnetic field", -np.eye(3)
# How far a sound gyroscope's factor may be from 1: by slow turns, by the magnetic field, and by
# tremor or gravity.
_FINE, _BY_FIELD, _ROUGH = 0.03, 0.07, 0.15
# The correlation above which the axes are taken as they stand, and that which any verdict needs.
_AXES_KEPT, _LEAST_FIT = 0.8, 0.97
# No mistaken rate is this many times off.
_WILD_FACTOR = 6
# Gravity is a witness if it reads so many g, in stretches without a longer gap or more loss.
_GRAVITIES, _LONGEST_GAP_S, _MOST_LOST = (0.7, 2), 0.1, 0.02
# The share of the drift that a factor may leave: of one or two sensors, of more, and of the drift
# without any gyroscope.
_DRIFT_LEFT, _DRIFT_LEFT_OF_MANY, _DRIFT_LEFT_UNTURNED = 0.3, 0.5, 0.6
# The least R² of the field's turning; and the log of the drift by which gravity may object.
_FIELD_FIT, _OBJECTION = 0.93, 0.05
# Factors within this share are the same. One that is so many tolerances off is sure.
_ALIKE, _SURE = 0.1, 1.5


class Agreement(Record):
    """The sensor truly turns at ``factor`` times ``axes`` @ what its gyroscope reads.

    ``tolerance`` is the share by which a sound sensor's factor may differ from 1.
    """

    factor: float
    tolerance: float
    axes: Floats | None = None
    witness: str = "the orientation"

    @property
    def sound(self) -> bool:
        return self.axes is None and abs(np.log(self.factor)) <= np.log1p(self.tolerance)

    def matches(self, other: "Agreement") -> bool:
        close = abs(np.log(self.factor / other.factor)) < max(self.tolerance, other.tolerance)
        return close and str(self.axes) == str(other.axes)


def name_axes(axes: Floats) -> str:
    """Such as "y, x, -z"."""
    return ", ".join(map(quat.nearest_axis, axes))


def lively_stretches(values: Floats, length: int, count: int, spread: bool = False) -> Ints:
    """Up to (count, length) rows: the stretches in which the values vary most.

    With ``spread``, each is the liveliest of its own part of the recording.
    """
    length = min(length, len(values))
    slots = min(-(-len(values) // length), 400)
    starts = np.linspace(0, len(values) - length, slots).astype(int)
    probes = values[starts[:, None] + np.linspace(0, length - 1, 41).astype(int)]
    activity = np.nan_to_num(np.abs(np.diff(probes, axis=1))).sum(axis=(1, 2))
    best = np.sort(np.argsort(-activity)[:count])
    if spread and slots > count:
        best = np.array([at[activity[at].argmax()] for at in np.array_split(range(slots), count)])
    return starts[best, None] + np.arange(length)


def _on_rows(sensor: Sensor, channel: str, lead: Sensor, rows: Ints) -> Floats:
    """A channel at the times of another part of the same device."""
    values = sensor.signals[channel]
    if sensor.time is lead.time:
        return values[rows]
    stretches = []
    for time in lead.time[rows]:
        first, last = np.searchsorted(sensor.time, time[[0, -1]])
        near = slice(max(0, first - 1), last + 1)
        known = sensor.time[near]
        stretches.append([np.interp(time, known, axis, np.nan, np.nan) for axis in values[near].T])
    return np.swapaxes(stretches, 1, 2)


def _holder(parts: Sequence[Sensor], channel: str) -> Sensor | None:
    return next((part for part in parts if channel in part.signals), None)


def against_orientations(parts: Sequence[Sensor]) -> Agreement | None:
    """Regress the steps between orientations on the gyroscope. None if that shows nothing."""
    lead, spinning = _holder(parts, "orientation"), _holder(parts, "angular_velocity")
    if lead is None or spinning is None or len(lead.time) < 50:
        return None
    stretch = max(50, round(_STRETCH_S * lead.rate_hz))
    rows = lively_stretches(lead.signals["orientation"], stretch, _STRETCHES)
    q, gyr = lead.signals["orientation"][rows], _on_rows(spinning, "angular_velocity", lead, rows)
    steps = np.diff(lead.time[rows])[..., None]
    with np.errstate(all="ignore"):
        turned = quat.to_rotation_vector(quat.normalise(quat.between(q[:, :-1], q[:, 1:]))) / steps
    felt = (13 * (gyr[:, 1:-2] + gyr[:, 2:-1]) - gyr[:, :-3] - gyr[:, 3:]) / 24
    turned = np.where(steps < 2.5 / lead.rate_hz, turned, np.nan)[:, 1:-1]
    lost = ~np.isfinite(turned + felt)
    turned, felt = np.where(lost, 0, turned), np.where(lost, 0, felt)
    # A sensor's own filters alter tremor by some percent, so slow movement is judged if possible.
    step = 2 * quaternion_digit(q.reshape(-1, 4)) * lead.rate_hz
    width = min(round(_SMOOTH_S * lead.rate_hz), rows.shape[1] // 4)
    least = max(_LEAST_TURN_RAD_S, 8 * step / width, _SLOW_SHARE * np.sqrt(3) * turned.std())
    slow = _regress(_smoothed(turned, width), _smoothed(felt, width), _FINE, least)
    least = max(_LEAST_TURN_RAD_S, 8 * step)
    return slow or _regress(turned.reshape(-1, 3), felt.reshape(-1, 3), _ROUGH, least)


def _smoothed(values: Floats, width: int) -> Floats:
    windows = np.lib.stride_tricks.sliding_window_view(values, width, axis=1)
    weights = np.hanning(width + 2)[1:-1]
    return (windows[:, :: 1 + width // 8] @ (weights / weights.sum())).reshape(-1, 3)


def _regress(turned: Floats, felt: Floats, tolerance: float, least: float) -> Agreement | None:
    kept = np.ones(len(turned), bool)
    for _ in range(3):
        a, b = turned - turned[kept].mean(axis=0), felt - felt[kept].mean(axis=0)
        sizes = np.linalg.norm(a[kept]), np.linalg.norm(b[kept])
        if kept.sum() < 12 or sizes[0] < least * np.sqrt(kept.sum()) or not sizes[1]:
            return None
        fits = np.einsum("kij,ij->k", AXIS_MAPS, a[kept].T @ b[kept]) / (sizes[0] * sizes[1])
        best, factor = 0 if fits[0] > _AXES_KEPT else int(fits.argmax()), float(sizes[0] / sizes[1])
        # Spikes and jumps in the orientations are left out of the next round.
        misses = np.linalg.norm(a - factor * b @ AXIS_MAPS[best].T, axis=1)
        kept = misses <= np.percentile(misses, 85)
    axes = AXIS_MAPS[best] if best else None
    return Agreement(factor, tolerance, axes) if fits[best] > _LEAST_FIT else None


def implied_rate(sensor: Sensor) -> float | None:
    """The sampling rate at which a sensor's gyroscope explains its orientations.

    Parameters
    ----------
    sensor : Sensor
        With orientations and angular velocities, read at any rate.

    Returns
    -------
    float or None
        In Hz. None if a signal is missing, the sensor hardly moves, or the two do not agree.
    """
    seen = against_orientations([sensor])
    return sensor.rate_hz / seen.factor if seen and seen.axes is None else None


def drifts(parts: Sequence[Sensor]) -> Floats | None:
    """For each trial factor on the gyroscope, how far the sensor seems to wander, in metres.

    A wrong factor tilts gravity into the horizontal, which integrates to a long way.
    """
    lead, feeling = _holder(parts, "angular_velocity"), _holder(parts, "acceleration")
    if lead is None or feeling is None or len(lead.time) < max(50, 7 * lead.rate_hz):
        return None
    # Over a shorter time, a limb that swings like a pendulum mimics a tilt.
    stretch = max(50, round(2 * _STRETCH_S * lead.rate_hz))
    rows = lively_stretches(feeling.signals["acceleration"], stretch, _STRETCHES - 2)
    rows = np.searchsorted(lead.time, feeling.time[rows[:, 0]])[:, None] + np.arange(rows.shape[1])
    rows = rows[rows[:, -1] < len(lead.time)]
    rows = rows[np.diff(lead.time[rows]).max(axis=1, initial=0) < _LONGEST_GAP_S + 1 / lead.rate_hz]
    if not len(rows):
        return None
    signals = lead.signals["angular_velocity"][rows], _on_rows(feeling, "acceleration", lead, rows)
    size = max(1, int(lead.rate_hz / 25))
    count = rows.shape[1] // size
    with np.errstate(invalid="ignore"):
        blocks = np.concatenate(signals, axis=2)[:, : count * size].reshape(len(rows), count, -1, 6)
        means = np.nansum(blocks, axis=2) / np.isfinite(blocks).sum(axis=2)
    whole = np.isnan(means).any(axis=2).mean(axis=1) < _MOST_LOST
    if not whole.any():
        return None
    gyr, acc = np.split(np.nan_to_num(means[whole]), 2, axis=2)
    strength = np.median(np.linalg.norm(acc, axis=2))
    if not _GRAVITIES[0] < strength / GRAVITY < _GRAVITIES[1]:
        return None
    step = np.ptp(lead.time[rows[whole]], axis=1)[:, None, None] * size / (rows.shape[1] - 1)
    turns = _FACTORS[:, None, None, None] * (gyr[:, 1:] + gyr[:, :-1]) * step / 2
    q = quat.from_rotation_vector(turns.astype(np.float32))
    for reach in 2 ** np.arange(int(np.log2(count - 1)) + 1):
        q[..., reach:, :] = quat.multiply(q[..., :-reach, :], q[..., reach:, :])
    path = (quat.rotate(q, acc[:, 1:]) * step**2).cumsum(axis=2).cumsum(axis=2)
    # Gravity, the first speed and the gyroscope's bias make a polynomial.
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, count - 1), 4))[0]
    path -= basis @ (basis.T @ path)
    return np.sqrt(np.square(path).sum(axis=3).mean(axis=2)).mean(axis=1) + _LEAST_DRIFT_M / 4


def against_field(parts: Sequence[Sensor]) -> float | None:
    """The factor on the gyroscope that explains how the magnetic field turns, if one does."""
    lead, spinning = _holder(parts, "magnetic_field"), _holder(parts, "angular_velocity")
    if lead is None or spinning is None or len(lead.time) < max(50, 4 * lead.rate_hz):
        return None
    field = lead.signals["magnetic_field"]
    rows = lively_stretches(field, round(_STRETCH_S * lead.rate_hz), _STRETCHES)
    field, gyr = field[rows], _on_rows(spinning, "angular_velocity", lead, rows)
    field, change = field[:, 1:] + field[:, :-1], np.diff(field, axis=1)
    turn = (gyr[:, 1:] + gyr[:, :-1]) * np.diff(lead.time[rows])[..., None] / 4
    # The last three terms stand for the magnetometer's offset.
    terms = [change, np.cross(field, turn), *(np.cross(axis, turn) for axis in np.eye(3))]
    both = np.array([_smoothed(term, round(_SMOOTH_S * lead.rate_hz)).ravel() for term in terms]).T
    both = both[np.isfinite(both).all(axis=1)]
    if len(both) < 100 or both[:, 2:].std() * lead.rate_hz < _LEAST_TURN_RAD_S:
        return None
    seen, felt = (both[:, :2] - both[:, 2:] @ np.linalg.lstsq(both[:, 2:], both[:, :2])[0]).T
    clear = (seen @ felt) ** 2 > _FIELD_FIT * (seen @ seen) * (felt @ felt)
    return float(seen @ felt / (felt @ felt)) if clear else None


def _against_both(curves: Sequence[Floats], factors: Sequence[float]) -> Agreement | None:
    """From some sensors' :func:`drifts` and :func:`against_field`.

    The field is the finer witness. But other axes may mislead it, so gravity can object.
    """
    drift = np.exp(np.mean(np.log(curves), axis=0))
    if factors:
        factor = float(np.percentile(factors, 50, method="nearest"))
        seen = Agreement(abs(factor), _BY_FIELD, _MIRROR if factor < 0 else None, _FIELD)
        unanimous = len(factors) > 2 and np.ptp(factors) < _ALIKE * factor
        objection = np.log(drift[np.abs(_FACTORS / factor - 1).argmin()] / drift[0])
        if seen.sound or unanimous or objection < _OBJECTION:
            return seen
    factor, left = float(_FACTORS[drift.argmin()]), drift.min()
    clear = left < (_DRIFT_LEFT if len(curves) < 3 else _DRIFT_LEFT_OF_MANY) * drift[0]
    if not clear or drift[0] < _LEAST_DRIFT_M or left > _DRIFT_LEFT_UNTURNED * drift[1]:
        return None
    return Agreement(abs(factor), _ROUGH, _MIRROR if factor < 0 else None, _GRAVITY)


def _devices(sensors: Sequence[Sensor]) -> list[list[int]]:
    """The indices of each device's parts."""
    devices: list[list[int]] = []
    for index, sensor in enumerate(sensors):
        for device in devices:
            first = sensors[device[0]]
            folders = {part.path and part.path.parent for part in (first, sensor)}
            shared = any(sensors[i].signals.keys() & sensor.signals.keys() for i in device)
            if first.name == sensor.name and len(folders) == 1 and not shared:
                device.append(index)
                break
        else:
            devices.append([index])
    return devices


def disagreements(sensors: Sequence[Sensor], names: Sequence[str], clipped: set[int]) -> Verdicts:
    """Gyroscopes that contradict the rest of their sensor. Those that are clipped must."""
    raw, fields, sound_rates = {}, {}, set()
    groups: list[tuple[list[int], Agreement]] = []
    for device in _devices(sensors):
        parts = [sensors[i] for i in device]
        if clipped & set(device):
            continue
        if all(part.orientation is None for part in parts):
            if (curve := drifts(parts)) is not None:
                raw[device[0]], fields[device[0]] = curve, against_field(parts)
        elif (seen := against_orientations(parts)) and seen.sound:
            sound_rates.add(parts[0].rate_hz)
        elif seen:
            if same := next((members for members, other in groups if seen.matches(other)), None):
                same.append(device[0])
            else:
                groups.append(([device[0]], seen))
    for members in [list(raw)] if len(raw) > 2 else [[index] for index in raw]:
        factors = [factor for index in members if (factor := fields[index])]
        if seen := _against_both([raw[index] for index in members], factors):
            groups.append((members, seen))
    for members, seen in groups:
        if not seen.sound:
            sensor = sensors[members[0]]
            kind, text = _explained(sensor, seen)
            sure = abs(np.log(seen.factor)) > _SURE * seen.tolerance and seen.witness != _GRAVITY
            fatal = kind == "rate" and sure and sensor.counted and sensor.rate_hz not in sound_rates
            yield members[0], Fault(kind, ", ".join(names[i] for i in members), text), fatal


def _explained(sensor: Sensor, seen: Agreement) -> tuple[str, str]:
    """The kind of fault that a disagreement points to, and what to say."""
    witness = seen.witness
    if seen.axes is not None and np.array_equal(seen.axes, _MIRROR):
        return "axes", (
            f"the gyroscope turns the opposite way to {witness}, as in a left-handed frame. If "
            "the frame is one, give `left_handed=True`."
        )
    if seen.axes is not None:
        return "axes", (
            f"the gyroscope agrees with {witness} only if its axes are read as "
            f"{name_axes(seen.axes)}. Check the columns, `quaternion_order` and `direction`."
        )
    ratio, about = 1 / seen.factor, "about " if seen.tolerance == _ROUGH else ""
    if not 1 / _WILD_FACTOR < ratio < _WILD_FACTOR:
        cure = 'It may hold raw counts: give their scale, as in `gyroscope_unit="deg/s/16.4"`.'
        if abs(np.log(max(ratio, 1 / ratio) * np.pi / 180)) < _ALIKE:
            cure = f'Its unit is wrong: give `gyroscope_unit="{"deg" if ratio > 1 else "rad"}/s"`.'
        return "scale", f"the gyroscope reads {about}{ratio:.3g} times what {witness} shows. {cure}"
    rate = sensor.rate_hz * ratio
    cure = "Either the time column is wrong, and with it every frequency, or"
    if sensor.counted:
        cure = "Give the true rate as `rate`. If the rate is right,"
    return "rate", (
        f"the gyroscope and {witness} imply a rate of {about}{rate:.0f} Hz, not "
        f"{sensor.rate_hz:.5g} Hz. {cure} the gyroscope reads {ratio:.3g} times the truth: "
        "correct its `gyroscope_unit`."
    )
