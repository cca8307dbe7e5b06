"""What each axis asks of any device, read from the recordings alone."""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np
from scipy import fft

from limbdyn._arrays import rms
from limbdyn._types import Described, Floats, Record
from limbdyn.devices.case import Case, Episode
from limbdyn.models.axes import AXES
from limbdyn.models.impedance import Impedance, passive_impedance

BANDWIDTH_SHARE = 0.99
_DIRECTIONS = np.exp(2j * np.pi * np.arange(48) / 48).view(float).reshape(-1, 2)


class Requirement(Record):
    """One axis while in tremor. Percentiles are of the absolute value.

    ``peak_torque_low_nm`` and ``peak_torque_high_nm`` are the ends of its 90% interval, and
    ``design_torque_nm`` is the high one times the safety factor. These are net torques on the bare
    limb; a device is bought for its specification's ``rated_torque_nm``.
    ``peak_drive_nm`` would hold the joint still. ``peak_total_speed_deg_s`` and
    ``range_of_motion_deg`` include the voluntary movement. ``bandwidth_hz`` holds 99% of the
    torque's power.
    """

    has_tremor: bool
    peak_torque_nm: float
    p95_torque_nm: float
    rms_torque_nm: float
    peak_torque_low_nm: float
    peak_torque_high_nm: float
    design_torque_nm: float
    peak_drive_nm: float
    peak_speed_deg_s: float
    p95_speed_deg_s: float
    rms_speed_deg_s: float
    peak_total_speed_deg_s: float
    peak_power_w: float
    p95_power_w: float
    rms_power_w: float
    tremor_range_deg: float
    range_of_motion_deg: float
    bandwidth_hz: float


class Requirements(Described):
    """By axis. ``envelopes`` are closed polygons, (corners, 2), of speed in °/s and N·m."""

    axes: dict[str, Requirement]
    envelopes: dict[str, Floats]


def measure_requirements(case: Case, stiffness: float, safety_factor: float) -> Requirements:
    """The requirements of the axes that have sensors."""
    impedance = passive_impedance(case.model.side, stiffness)
    episodes = (_series(case, episode, impedance) for episode in case.episodes)
    torque, speed, *extremes = map(np.hstack, zip(*episodes, strict=True))
    angle, total_angle, total_speed, drive = extremes
    low, high = case.uncertainty * _peak(torque)
    columns = [*_levels(torque), low, high, safety_factor * high, _peak(drive)]
    columns += [*np.degrees([*_levels(speed), _peak(total_speed)]), *_levels(torque * speed)]
    columns += [*np.degrees(np.ptp([angle, total_angle], axis=-1)), _bandwidth(case.episodes)]
    rows = dict(zip(AXES, np.transpose(columns).tolist(), strict=True))
    points = dict(zip(AXES, np.stack([np.degrees(speed), torque], axis=1).mT, strict=True))
    return Requirements(
        {axis: Requirement(axis in case.tremor.in_torques, *rows[axis]) for axis in case.sensed},
        {axis: _outline(points[axis]) for axis in case.sensed},
    )


def envelope_of(several: Sequence[Requirements]) -> Requirements:
    """Each figure's largest value in any recording."""
    axes, envelopes = {}, {}
    for axis in AXES:
        if sensed := [each for each in several if axis in each.axes]:
            columns = zip(*(astuple(each.axes[axis]) for each in sensed), strict=True)
            axes[axis] = Requirement(*map(max, columns))
            envelopes[axis] = _outline(np.vstack([each.envelopes[axis] for each in sensed]))
    return Requirements(axes, envelopes)


def _series(case: Case, episode: Episode, impedance: Impedance) -> list[Floats]:
    """The tremor's (15, n) torque and speed. Then, to save memory, only the (15, 2) extremes of its
    angle, of the angle and the speed with the voluntary movement, and of the drive."""
    reference, first, rig = episode.reference, case.episodes[0].reference, case.rig
    states, deviation = reference.states(rig), reference.with_rates(episode.deviation)
    angle, speed, _ = deviation[..., : len(AXES)]
    intended = reference.angles_about(first.shoulder[0])
    # Each stretch was unwrapped alone, and may be whole turns from the first.
    intended -= 2 * np.pi * np.rint((intended[0] - first.angles[0]) / (2 * np.pi))
    totals = intended + angle, rig.axis_rates(states[1]) + speed
    spanned = angle, *totals, rig.drive(states, deviation, impedance)
    extremes = (np.column_stack([x.min(axis=0), x.max(axis=0)]) for x in spanned)
    return [episode.torques.T.copy(), speed.T.copy(), *extremes]


def _peak(values: Floats) -> Floats:
    return np.abs(values).max(axis=1)


def _levels(values: Floats) -> list[Floats]:
    return [_peak(values), np.percentile(np.abs(values), 95, axis=1), rms(values, axis=1)]


def _bandwidth(episodes: Sequence[Episode]) -> Floats:
    count = max(len(episode.torques) for episode in episodes)
    tapered = (e.torques * np.hanning(len(e.torques))[:, None] for e in episodes)
    power = np.cumsum(sum(np.abs(fft.rfft(x, count, axis=0)) ** 2 for x in tapered), axis=0)
    reached = (power >= BANDWIDTH_SHARE * power[-1]).argmax(axis=0)
    return fft.rfftfreq(count, 1 / episodes[0].rate_hz)[reached]


def _outline(points: Floats) -> Floats:
    """The convex outline of (n, 2) points: the outermost in each of a fan of directions."""
    scaled = points / np.maximum(np.abs(points).max(axis=0), 1e-300)
    corners = dict.fromkeys(int((scaled @ direction).argmax()) for direction in _DIRECTIONS)
    return points[[*corners, next(iter(corners))]]
