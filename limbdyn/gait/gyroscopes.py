"""Worn gyroscopes, however they are strapped on: a leg's axes and gait events, turns, and the
phases of a Timed-Up-and-Go.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
import scipy

from limbdyn._arrays import as_numbers, true_runs
from limbdyn._types import Bools, Described, Floats, Ints, Record
from limbdyn.gait import strides as timing
from limbdyn.gait.settings import CUTOFF_HZ, Anchor
from limbdyn.gait.strides import blurred, bridged, falls_to, skewness
from limbdyn.messages import InputError, check_choice, check_range
from limbdyn.sensors.cameras.capture import RATES_HZ, is_seen

Segment = Literal["shank", "foot"]
AXES = ("pitch", "roll", "yaw")
SLOWEST_SWING_RAD_S, SMALLEST_SWING_RAD, PUSH_OFF_RAD_S = np.radians([50, 10, -20])
# The share of an accelerometer's usual reading that its mean keeps, if it includes gravity.
_GRAVITY_SHARE = 0.4
# The axes of a signal with this much blur are taken, if those of the whole are this far from them.
_AXIS_BLUR_S, _SAME_AXIS = 0.06, np.cos(np.radians(15))
# Events are timed after a light blur. Swings are sought after one of this share of a stride, and
# the segment is told after one of this share of half a stride.
_LIGHT_BLUR_S, _SWING_BLUR, _SEGMENT_BLUR = 0.03, 0.05, 0.04
# Swings are this share of a stride apart. The two blurs leave these shares of the slowest one.
_APART, _SLOW_TOP, _LIGHT_TOP = 0.45, 0.4, 0.5
# Shares of a swing's speed: under the first a segment is at rest, and the second is on its flank.
_RESTING, _FLANK = 0.05, 0.7
# A swing turns this share as far as the larger ones, and this share as fast.
_LEAST_FAR, _LEAST_FAST = 0.2, 0.3
# A foot lands within this share of half a stride after its swing ends.
_LATEST_LANDING = 0.08
# A shank pushes off at about half the speed of its swing, and a foot faster than it swings.
_FOOT_PUSH_OFF = 0.85
# The toe leaves when this share of the push-off's speed is left; measured against force plates.
_TOE_OFF = {"shank": 0.78, "foot": 0.55}

Phases = dict[str, tuple[float, float]]

PHASES = ("sit_to_stand", "gait_out", "turn", "gait_back", "turn_to_sit")
TURNING_RAD_S, SMALLEST_TURN_RAD, ABOUT_TURN_RAD = np.radians([15, 45, 110])
SMALLEST_LEAN_RAD, STILL_RAD_S = np.radians([6, 10])
# The blurs that take each stride's sway out of the heading, and jolts out of the lean and speed.
_HEADING_BLUR_S, _LEAN_BLUR_S, _SPEED_BLUR_S = 0.45, 0.1, 0.08
# The shortest walk, turn and rest; and the straight walking on either side that a turn's fit sees.
_SHORTEST_WALK_S, _SHORTEST_TURN_S, _SHORTEST_REST_S, _MARGIN_S = 0.5, 0.1, 0.2, 0.5
# Over the first share of its largest lean a trunk is bent, and under the second it has risen.
_BENT, _RISEN = 0.6, 0.1


class WornSensor(Described):
    """A gyroscope on a shank, a foot or the trunk, in any orientation. NaN marks a gap.

    Parameters
    ----------
    gyroscope_rad_s : array_like, shape (n, 3)
        Evenly sampled angular velocity, in the sensor's own axes.
    rate_hz : float
        The sampling rate, from 15 Hz up.
    accelerometer : array_like, shape (n, 3), optional
        It only shows which way is up, so its unit does not matter, but it must include gravity.
        Without it, turns are not found.
    segment : {"shank", "foot"}, optional
        Where a leg's sensor was worn. By default the signal shows it.
    """

    gyroscope_rad_s: Floats
    rate_hz: float
    accelerometer: Floats | None = None
    segment: Segment | None = None

    def __post_init__(self) -> None:
        check_range("rate_hz", self.rate_hz, *RATES_HZ, "Hz")
        if self.segment is not None:
            check_choice("segment", self.segment, ("shank", "foot"))
        for name in ("gyroscope_rad_s", "accelerometer"):
            if getattr(self, name) is None:
                continue
            values = as_numbers(getattr(self, name), f"values of `{name}`")
            object.__setattr__(self, name, values)
            if values.ndim != 2 or values.shape != (len(self.gyroscope_rad_s), 3):
                raise InputError(f"{name} has shape {values.shape}; it must be (samples, 3).")
            if is_seen(values).sum() < self.rate_hz:
                raise InputError(f"A sensor's {name} needs a second of samples or more.")

    @property
    def time(self) -> Floats:
        return np.arange(len(self.gyroscope_rad_s)) / self.rate_hz

    @cached_property
    def seen(self) -> Bools:
        return is_seen(self.gyroscope_rad_s)

    @property
    def up(self) -> Floats | None:
        """The vertical in the sensor's axes, (n, 3); None if no accelerometer shows gravity."""
        return None if self._to_world is None else self._to_world[:, 2]

    @cached_property
    def heading_rad(self) -> Floats | None:
        """The angle turned about the vertical, positive to the left."""
        if self._to_world is None or self.up is None:
            return None
        # That of the axis which stays level. A summed rate drifts, as a foot pitches and rolls.
        east, north, _ = (self._to_world @ np.linalg.eigh(self.up.T @ self.up)[1][:, 0]).T
        heading = np.unwrap(np.arctan2(north, east))
        return heading - heading[0]

    @cached_property
    def _to_world(self) -> Floats | None:
        if self.accelerometer is None:
            return None
        force = bridged(self.accelerometer)
        size = np.median(np.linalg.norm(force, axis=1))
        if not np.linalg.norm(force.mean(axis=0)) > _GRAVITY_SHARE * size > 0:
            return None
        from scipy.spatial.transform import Rotation
        from vqf import offlineVQF

        signals = (bridged(self.gyroscope_rad_s), force * 9.81 / size)
        fused = offlineVQF(*map(np.ascontiguousarray, signals), None, 1 / self.rate_hz)
        return Rotation.from_quat(fused["quat6D"], scalar_first=True).as_matrix()


class ShankEvents(Described):
    """The gait events of one leg, with one entry for each swing.

    Attributes
    ----------
    terminal_contact_s, mid_swing_s, swing_end_s, initial_contact_s : ndarray, shape (swings,)
        Toe-off, the fastest moment of the swing, the moment the segment stops turning forward,
        and foot contact, in seconds from the first sample. NaN where one is not found.
    swing_rad_s : ndarray, shape (swings,)
        The pitch rate at mid-swing.
    segment : {"shank", "foot"}
        Where the sensor was worn.
    period_s : float
        The time after which the signal repeats, found without the events. NaN if it does not.
    """

    terminal_contact_s: Floats
    mid_swing_s: Floats
    swing_end_s: Floats
    initial_contact_s: Floats
    swing_rad_s: Floats
    segment: Segment
    period_s: float

    def marks_s(self, anchor: Anchor) -> Floats:
        """Where cycles start. The swing's end is moved by its usual lead over the contact.

        The trough at contact is shallow, so tremor moves it; the fall through zero is steep.
        """
        marks = self.initial_contact_s
        if anchor == "swing-end" and np.isfinite(marks - self.swing_end_s).any():
            marks = self.swing_end_s + np.nanmedian(marks - self.swing_end_s)
        return np.unique(marks[np.isfinite(marks)])


def shank_rates(sensor: WornSensor, cutoff_hz: float = CUTOFF_HZ) -> Floats:
    """Low-passed angular rate about a shank's or foot's right, forward and upward axes, (n, 3).

    Up is the mean direction of gravity; pitch is the level axis of most rotation, with swing
    positive. Without gravity, pitch and yaw are the axes of most and second most rotation.
    """
    rates = timing.smoothed(bridged(sensor.gyroscope_rad_s), sensor.rate_hz, cutoff_hz)
    vertical = None
    if sensor.up is not None:
        # Weighted by movement, so that sitting with the legs stretched out does not count.
        vertical = blurred(np.sum(rates**2, axis=1) + 1e-12, sensor.rate_hz, 1.0) @ sensor.up
        vertical /= np.linalg.norm(vertical)
    whole = _main_axes(rates, vertical)
    slow = _main_axes(blurred(rates, sensor.rate_hz, _AXIS_BLUR_S), vertical)
    # A tremor across the leg can outweigh the swing.
    up, pitch = whole if abs(whole[1] @ slow[1]) > _SAME_AXIS else slow
    pitch = pitch * np.copysign(1, forwardness(rates @ pitch, sensor.rate_hz))
    return rates @ np.column_stack([pitch, np.cross(up, pitch), up])


def _main_axes(rates: Floats, up: Floats | None) -> tuple[Floats, Floats]:
    """Up, and the level axis of most rotation."""
    if up is None:
        _, second, first = np.linalg.eigh(rates.T @ rates)[1].T
        return second * np.copysign(1, skewness(rates @ second)), first
    return up, timing.main_axis(rates - np.outer(rates @ up, up))


def forwardness(pitch_rad_s: Floats, rate_hz: float) -> float:
    """Positive if swing is positive in this signal, and near zero if it is no leg's.

    Two things show it. A leg returns in the short swing what it turned through in the long
    stance. And it is tilted farthest at toe-off, which decides for a foot, whose fastest turn
    is the push-off.
    """
    slow = blurred(pitch_rad_s, rate_hz, timing.TREMOR_BLUR_S)
    angle = np.cumsum(slow - slow.mean())
    posture = blurred(angle, rate_hz, timing.POSTURE_BLUR_S, "reflect")
    return skewness(slow) - skewness(angle - posture)


def shank_events(
    pitch_rad_s: Floats, rate_hz: float, segment: Segment | None = None
) -> ShankEvents:
    """Find each swing and the contacts on either side. The signal shows the segment if needed."""
    period_s = timing.stride_period_s(np.cumsum(pitch_rad_s - pitch_rad_s.mean()), rate_hz)
    stride_s = timing.or_usual(period_s)
    # Smoothing in step with the stride keeps the swing of any walk, and leaves no tremor.
    slow = blurred(pitch_rad_s, rate_hz, _SWING_BLUR * stride_s, "reflect")
    light = blurred(pitch_rad_s, rate_hz, _LIGHT_BLUR_S, "reflect")
    swings = _swings(slow, light, rate_hz, stride_s)
    peaks = np.array([s.start + np.argmax(light[s]) for s in swings], int)
    # The searches start on the swing's flanks, as a foot's swing has two humps.
    flanks = [s.start + np.flatnonzero(slow[s] > _FLANK * slow[s].max())[[0, -1]] for s in swings]
    rises, falls = np.reshape(flanks, (-1, 2)).astype(int).T
    reach = round(stride_s * rate_hz / 2)
    segment = segment or _segment(pitch_rad_s, rises, reach)
    offs = [r - _toe_off(light[max(0, r - reach) : r + 1][::-1], segment) for r in rises]
    landings = [
        np.reshape([_landing(signal[f : f + reach], segment) for f in falls], (-1, 2)).T + falls
        for signal in (pitch_rad_s, light, slow)
    ]
    # So much smoothing wipes out the trough, and moves the end of the swing to the contact.
    landings[-1][1] = landings[-1][0]
    best = landings[timing.steadiest([ends for ends, _ in landings], stride_s * rate_hz)]
    terminal, middle, end, initial = np.array([offs, peaks, *best]) / rate_hz
    return ShankEvents(terminal, middle, end, initial, light[peaks], segment, period_s)


def _swings(slow: Floats, light: Floats, rate_hz: float, stride_s: float) -> list[slice]:
    """The stretches in which the segment turns forward, far and fast."""
    # A zero in front, as the recording may begin in a swing.
    apart, lowest = _APART * stride_s * rate_hz, _SLOW_TOP * SLOWEST_SWING_RAD_S
    tops = scipy.signal.find_peaks(np.r_[0, slow], lowest, distance=apart)[0] - 1
    tops = tops[light[tops] > _LIGHT_TOP * SLOWEST_SWING_RAD_S]
    if not len(tops):
        return []
    # A level above zero, so that the bias of a resting foot joins no two swings.
    runs = true_runs(slow > _RESTING * np.percentile(slow[tops], 75))
    runs = [runs[i] for i in np.unique(np.searchsorted([r.stop for r in runs[:-1]], tops, "right"))]
    turned, speed = np.array([(slow[r].sum() / rate_hz, light[r].max()) for r in runs]).T
    kept = (turned > SMALLEST_SWING_RAD) & (speed > SLOWEST_SWING_RAD_S)
    if kept.any():
        far, fast = np.percentile([turned[kept], speed[kept]], 75, axis=1)
        kept &= (turned > _LEAST_FAR * far) & (speed > _LEAST_FAST * fast)
    return [run for run, keep in zip(runs, kept, strict=True) if keep]


def _segment(pitch_rad_s: Floats, rises: Ints, reach: int) -> Segment:
    """By the usual push-off and swing, from which tremor averages out."""
    if not len(rises):
        return "shank"
    mean = np.pad(pitch_rad_s, reach)[rises[:, None] + np.arange(2 * reach)].mean(axis=0)
    mean = blurred(mean, reach, _SEGMENT_BLUR)
    return "foot" if -mean[:reach].min() > _FOOT_PUSH_OFF * mean[reach:].max() else "shank"


def _toe_off(backwards: Floats, segment: Segment) -> float:
    """Samples before the swing at which the push-off has begun to slow."""
    if np.isnan(trough := _trough(backwards, PUSH_OFF_RAD_S)):
        return np.nan
    return falls_to(backwards, _TOE_OFF[segment] * backwards[round(trough)])


def _landing(values: Floats, segment: Segment) -> tuple[float, float]:
    """Samples until the swing ends, and until contact."""
    if segment == "shank":
        return falls_to(values), _trough(values, 0.0)
    # A foot that lands flat has no trough, and need not turn back at all.
    level = _RESTING * values.max()
    end = falls_to(values, level)
    return end, np.fmin((end + _trough(values, level)) / 2, end + _LATEST_LANDING * len(values))


def _trough(values: Floats, ceiling: float) -> float:
    """The first local minimum under the ceiling, placed between samples by a parabola."""
    middle = values[1:-1]
    for at in np.flatnonzero((middle < ceiling) & (middle < values[:-2]) & (middle <= values[2:])):
        left, low, right = values[at : at + 3]
        return float(at + 1 + (left - right) / (2 * (left - 2 * low + right)))
    return np.nan


class Turn(Record):
    """A turn about the vertical.

    Attributes
    ----------
    start_s, end_s : float
        From the first sample.
    angle_rad : float
        Positive to the left.
    """

    start_s: float
    end_s: float
    angle_rad: float


def find_turns(sensor: WornSensor) -> tuple[Turn, ...]:
    """Turns of 45° or more at 15°/s or faster, once the sway of each stride is smoothed away."""
    if (heading := sensor.heading_rad) is None:
        raise InputError("Finding turns needs an accelerometer that includes gravity.")
    slow = blurred(heading, sensor.rate_hz, _HEADING_BLUR_S)
    speed = np.gradient(slow) * sensor.rate_hz
    runs = [*true_runs(speed > TURNING_RAD_S), *true_runs(speed < -TURNING_RAD_S)]
    return tuple(
        _fit_turn(heading, run, sensor.rate_hz)
        for run in sorted(runs, key=lambda run: run.start)
        if abs(slow[run.stop - 1] - slow[run.start]) >= SMALLEST_TURN_RAD
    )


def tug_phases(trunk: WornSensor) -> Phases:
    """Start and end of each of :data:`PHASES`, in seconds from the first sample.

    Raises InputError, with the reason, if the recording is not one whole test.
    """
    turns = [turn for turn in find_turns(trunk) if abs(turn.angle_rad) >= ABOUT_TURN_RAD]
    if len(turns) != 2 or trunk.up is None:
        raise _not_a_test(f"it has {len(turns)} turns of over 110°, not 2")
    rate_hz, (turn, last) = trunk.rate_hz, turns
    first, back, second = (round(t * rate_hz) for t in (turn.start_s, turn.end_s, last.start_s))
    if min(first, second - back) < _SHORTEST_WALK_S * rate_hz:
        raise _not_a_test("there is no walk before each turn")
    up = blurred(trunk.up, rate_hz, _LEAN_BLUR_S)
    walking = up[back:second].mean(axis=0)
    lean = np.arctan2(np.linalg.norm(np.cross(up, walking), axis=1), up @ walking)
    sway = float(np.percentile(lean[back:second], 75))
    speed = np.linalg.norm(blurred(bridged(trunk.gyroscope_rad_s), rate_hz, _SPEED_BLUR_S), axis=1)
    rise = _transfer(lean[:first], speed[:first], sway, rate_hz)
    # Sitting down is rising, backwards in time.
    sit = _transfer(lean[second:][::-1], speed[second:][::-1], sway, rate_hz)
    if not (rise and sit):
        raise _not_a_test(f"it does not {'end' if rise else 'start'} with sitting still")
    end = max(float(trunk.time[-1]) - sit[0], last.end_s)
    edges = (*rise, turn.start_s, turn.end_s, last.start_s, end)
    return dict(zip(PHASES, pairwise(edges), strict=True))


def _not_a_test(reason: str) -> InputError:
    return InputError(f"The recording is not one whole Timed-Up-and-Go: {reason}.")


def _fit_turn(heading: Floats, run: slice, rate_hz: float) -> Turn:
    """Fit a smooth step to the heading: a threshold would move with each stride's sway."""
    margin = round(_MARGIN_S * rate_hz)
    rows = np.arange(max(0, run.start - margin), min(len(heading), run.stop + margin))
    time, angle = rows / rate_hz, heading[rows] - heading[run.start]
    start, end = run.start / rate_hz, (run.stop - 1) / rate_hz

    def misfit(p: Floats) -> Floats:
        share = np.clip((time - p[0]) / max(p[1] - p[0], _SHORTEST_TURN_S), 0, 1)
        return p[2] + p[3] * np.sin(np.pi / 2 * share) ** 2 - angle

    guess = [(3 * start + end) / 4, (start + 3 * end) / 4, 0, angle[-1]]
    limits = ([start, start, -np.inf, -np.inf], [end, end, np.inf, np.inf])
    begun, ended, _, turned = scipy.optimize.least_squares(misfit, guess, bounds=limits).x.tolist()
    return Turn(begun, max(begun, ended), turned)


def _transfer(lean: Floats, speed: Floats, sway: float, rate_hz: float) -> Sequence[float]:
    """From the end of stillness until the lean is nearly that of walking; empty without either."""
    upright = np.flatnonzero((lean <= sway) & (speed > STILL_RAD_S))
    peak = np.argmax(lean[: upright[-1] + 1 if len(upright) else None])
    if (height := lean[peak] - sway) < SMALLEST_LEAN_RAD:
        return ()
    bent = next(run for run in true_runs(lean > sway + _BENT * height) if run.stop > peak)
    # A trunk leans only on the way up; a sensor at the hip is tilted all the time it sits.
    still = true_runs(speed[: bent.start or bent.stop] < STILL_RAD_S)
    rests = [r.stop for r in still if r.stop - r.start >= _SHORTEST_REST_S * rate_hz or not r.start]
    risen = np.flatnonzero(lean[bent.stop :] < sway + _RISEN * height)
    end = bent.stop + int(risen[0]) if len(risen) else len(lean) - 1
    return (rests[-1] / rate_hz, end / rate_hz) if rests else ()
