"""One leg's strides in a trial: from its events, force plates, foot markers or knee angle."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from limbdyn._arrays import true_runs
from limbdyn._types import Bools, Floats, Ints
from limbdyn.gait import strides as timing
from limbdyn.gait.strides import STRIDE_LIMITS_S, Strides, blurred, falls_to, smoothed
from limbdyn.gait.trial import FOOT, GaitTrial, LabFrame, find_lab_frame, knee_angle, knee_flexion
from limbdyn.messages import InputError, warning
from limbdyn.sensors.cameras.capture import Plate, fill_short_gaps, is_seen
from limbdyn.sensors.cameras.labels import SIDES, is_knee_flexion

# A foot has landed when this share of its swing speed over the ground is left. Other foot markers
# keep more than the heel, as the foot rolls on. A shaking one lands at a pause under the last.
HEEL_LANDED, FOOT_LANDED, _PAUSED = 0.12, 0.2, 0.35
SLOWEST_SWING_M_S, SMALLEST_SWING_RAD = 0.3, np.radians(8)
# A swing stands out by this share of the signal's range, and a knee's reaches this share of it.
_PROMINENT, _KNEE_BENT = 0.4, 0.6
# Strides are told by what is slower than this, so that a tremor is never taken for a step. Contacts
# are timed under the next two, or for a trembling knee under so many cycles in a stride.
GAIT_HZ, _MARKER_HZ, _KNEE_HZ, _KNEE_HARMONICS = 2.5, 15, 6, 3.5
# The blur that gives the direction of walking, and how far smoothing moves a swing's peak.
_HEADING_BLUR_S, _PEAK_SHIFT_S = 0.5, 0.08
# A stride of which this share is seen gives the ground's speed, as this quantile of the foot's.
_MOSTLY_SEEN, _GROUND_QUANTILE = 0.8, 0.25
# A knee extends within this time of a lone swing, and fastest in this share of the time that it
# has. It pauses under this share of that speed.
_EXTENDING_S, _FASTEST_WITHIN, _KNEE_PAUSED = 0.6, 0.6, 0.4
# The share of a stride that must follow a knee's contact, which comes 3% before the foot's.
_KNEE_CONFIRMED = 0.06
# Another timing must be this much steadier, and another marker find this many times the strides.
_STEADIER, _CLEARLY_MORE = 1.15, 1.2
# The correlation of one stride with the next, in walking.
_ALIKE = 0.75
# Squats and cycling are bent for half of each cycle, and running bends further than this.
_LONGEST_BENT, _LARGEST_KNEE_DEG = 0.43, 90

# Shares of the way from the unloaded to the loaded level. A foot in the air is within the last.
CONTACT, UNLOADED, LOADED, _AT_REST = 0.1, 0.2, 0.5, 0.05
# The shortest swing or stance, and the seconds and usual steps of a clock that hide a contact.
SHORTEST_PHASE_S, _LONGEST_STEP_S, _LOST_ROW = 0.1, 0.05, 1.5
# A foot's force is at rest, and is loaded, for at least these shares of a walk.
_LEAST_RESTING, _LEAST_LOADED = 0.1, 0.15
# A plate is loaded from the first force, if it goes on to the second, after this much blur.
LOADED_N, SMALLEST_STEP_N, _PLATE_BLUR_S = 20.0, 100.0, 0.002
# A load that begins farther than this from a landing is part of a foot, or the other foot.
_NEAR_S, _LATE_S, _BESIDE_SOLE_M = 0.08, 0.025, 0.04
# In strides: one foot's stance, that on a belt of its own, and how far it strays from the usual.
_STANCE, _BELT_STANCE, _ODD_STANCE = (0.25, 0.8), (0.3, 0.8), 0.05


def marker_contacts(position_m: Floats, rate_hz: float, frame: LabFrame, landed: float) -> Floats:
    """Seconds from the first sample at which a heel or ankle marker stops on the ground.

    Speed counts from the ground's own, so one rule serves a belt and a floor. No contact is
    placed in a gap.
    """
    speed = _speed_ahead(position_m, rate_hz, frame)
    usual_ground = _ground_speed(speed) if is_seen(speed).any() else 0.0
    if not len(peaks := _swings(speed, rate_hz, usual_ground)):
        return np.empty(0)
    stride = int(np.median(np.diff(peaks))) if len(peaks) > 1 else len(speed)
    usual_peak, times = float(np.percentile(speed[peaks], 75)), []
    for peak, following in pairwise([*peaks, len(speed)]):
        after = speed[peak:following][:stride]
        whole = np.isfinite(after).sum() > _MOSTLY_SEEN * stride
        ground = _ground_speed(after) if whole else usual_ground
        after = after - ground
        swing = usual_peak - ground if peak == 0 or np.isnan(speed[peak - 1]) else after[0]
        # A foot that slides or shakes on landing never gets that slow: take its first pause.
        pauses = after[:-1][(np.diff(after) > 0) & (after[:-1] < _PAUSED * swing)]
        level = max([landed * swing, *pauses[:1]])
        at = np.argmin(after > level)
        # Less than half of a swing that is cut off cannot be told from a tremor in stance.
        if at and np.isfinite(after[at]) and after[0] > swing / 2:
            times.append([peak + falls_to(after, level), peak + falls_to(after, swing / 2)])
    if not times:
        return np.empty(0)
    # A tremor that begins on landing moves the contact, but not the middle of the slowing down.
    contacts, halves = np.transpose(times)
    versions = [contacts, halves + np.median(contacts - halves)]
    best = versions[timing.steadiest(versions, stride, _STEADIER)]
    return timing.confirmed(best, len(speed) - 1) / rate_hz


def _ground_speed(speed: Floats) -> float:
    """NumPy's percentile would take ten times as long, once for each stride."""
    seen = np.sort(speed[np.isfinite(speed)])
    return float(np.interp(_GROUND_QUANTILE * (len(seen) - 1), np.arange(len(seen)), seen))


def _speed_ahead(position_m: Floats, rate_hz: float, frame: LabFrame) -> Floats:
    """The speed in the direction of walking. It has a sign, so a tremor in it averages out."""
    velocity = timing.rate_of_change(fill_short_gaps(position_m, rate_hz), rate_hz, _MARKER_HZ)
    level = velocity @ frame.lab_to_walker[:2].T
    if not frame.overground:
        return level[:, 1]
    heading = timing.blurred(np.nan_to_num(level), rate_hz, _HEADING_BLUR_S, "constant")
    return np.sum(level * heading, axis=1) / (np.linalg.norm(heading, axis=1) + 1e-12)


def _swings(speed: Floats, rate_hz: float, ground: float) -> Ints:
    """The fastest sample of each swing, even of one that the start or a gap cuts off."""
    peaks = _peaks(smoothed(speed, rate_hz, GAIT_HZ), rate_hz, SLOWEST_SWING_M_S, ground)
    reach = round(_PEAK_SHIFT_S * rate_hz)
    near = np.clip(peaks[:, None] + np.arange(-reach, reach + 1), 0, len(speed) - 1)
    return near[np.arange(len(peaks)), np.nan_to_num(speed[near], nan=-np.inf).argmax(axis=1)]


def knee_contacts(angle_rad: Floats, rate_hz: float) -> Floats:
    """Seconds from the first sample at which the knee is straightest after each swing."""
    whole = fill_short_gaps(angle_rad, rate_hz)
    stride_s = timing.or_usual(timing.stride_period_s(whole, rate_hz))
    corners_hz = _KNEE_HZ, min(_KNEE_HZ, _KNEE_HARMONICS / stride_s)
    curves = np.array([smoothed(whole, rate_hz, hz) for hz in corners_hz])
    if not np.isfinite(curves).any():
        return np.empty(0)
    # Swing is the short, far excursion, whichever sign a model gives flexion.
    curves *= np.copysign(1, timing.skewness(curves[1]))
    straight, bent = np.nanpercentile(curves[1], [5, 99])
    peaks = _peaks(curves[1], rate_hz, SMALLEST_SWING_RAD, straight)
    peaks = peaks[curves[1, peaks] > straight + _KNEE_BENT * (bent - straight)]
    reach = int(np.median(np.diff(peaks)) / 2 if len(peaks) > 1 else _EXTENDING_S * rate_hz)
    sharp, slow = peaks + [[_end_of_extension(c[p : p + reach + 2]) for p in peaks] for c in curves]
    # The slow curve turns later than the knee, so only its jitter can speak for it.
    if np.isfinite(slow - sharp).any():
        slow -= np.nanmedian(slow - sharp)
    best = (sharp, slow)[timing.steadiest([sharp, slow], stride_s * rate_hz)]
    return timing.confirmed(best[np.isfinite(best)], len(whole) - 1, _KNEE_CONFIRMED) / rate_hz


def _end_of_extension(flexion: Floats) -> float:
    """The sample where a falling curve turns, or, if it only pauses, where it is slowest."""
    slope = np.diff(flexion[: true_runs(np.isfinite(flexion))[0].stop])
    if len(slope) < 3:
        return np.nan
    # The fall from swing comes first; a tremor in stance may be steeper.
    for i in range(np.argmin(slope[: max(3, int(_FASTEST_WITHIN * len(slope)))]) + 1, len(slope)):
        if slope[i] >= 0 > slope[i - 1]:
            return float(i + 0.5 - slope[i] / (slope[i] - slope[i - 1]))
        if slope[i] < slope[i - 1] > _KNEE_PAUSED * slope.min():
            return i - 0.5
    return np.nan


def _peaks(signal: Floats, rate_hz: float, smallest: float, rest: float) -> Ints:
    """``rest`` stands for the signal in its gaps, and before and after it."""
    from scipy.signal import find_peaks

    signal = np.nan_to_num(signal, nan=rest)
    prominence = max(smallest, _PROMINENT * np.ptp(np.percentile(signal, [1, 99])))
    padded, distance = np.r_[rest, signal, rest], STRIDE_LIMITS_S[0] * rate_hz
    peaks = find_peaks(padded, prominence=prominence, distance=distance)[0] - 1
    return peaks[signal[peaks] > rest]


def strides_from_marker(trial: GaitTrial, foot: str, lab: LabFrame, seen: Bools | None) -> Strides:
    landed = HEEL_LANDED if foot in trial.find(trial.side_of(foot), "heel") else FOOT_LANDED
    contacts = trial.start_s + marker_contacts(trial.markers_m[foot], trial.rate_hz, lab, landed)
    strides = timing.select_strides(contacts, trial.time, seen, f"the speed of {foot}")
    if not _repeats(strides, trial, motion := _motion(trial, foot)):
        return Strides.none(strides.source)
    return _against_period(strides, trial, np.cumsum(np.nan_to_num(motion @ lab.forward)))


def _strides_from_angle(trial: GaitTrial, label: str, angle_rad: Floats, seen: Bools) -> Strides:
    contacts = trial.start_s + knee_contacts(angle_rad, trial.rate_hz)
    strides = timing.select_strides(contacts, trial.time, seen, f"the extension of {label}")
    if not _repeats(strides, trial, angle_rad):
        return Strides.none(strides.source)
    strides = _against_period(strides, trial, angle_rad)
    if not strides or strides.notices or (label in trial.angles_rad and not is_knee_flexion(label)):
        return strides
    usual = np.median(strides.curves(trial.time, angle_rad, 50), axis=0)
    bent = np.mean(usual > (usual.min() + usual.max()) / 2)
    bent, size = min(bent, 1 - bent), np.degrees(np.ptp(usual))
    if bent < _LONGEST_BENT and size < _LARGEST_KNEE_DEG:
        return strides
    text = (
        f"{label} moves through {size:.0f}° and is bent for {bent:.0%} of each cycle, where "
        "walking gives about 60° and 30%. Check that it is not squats, cycling or running."
    )
    return replace(strides, notices=(warning("not-walking", text, label),))


def _motion(trial: GaitTrial, marker: str) -> Floats:
    return np.gradient(fill_short_gaps(trial.markers_m[marker], trial.rate_hz), axis=0)


def _repeats(strides: Strides, trial: GaitTrial, values: Floats) -> bool:
    """Peaks can be found in anything; only in walking does one cycle resemble the next."""
    slow = smoothed(values, trial.rate_hz, GAIT_HZ)
    if len(whole := strides.within(trial.time, is_seen(slow))) < 2:
        return True
    curves = whole.curves(trial.time, slow, 50)
    curves = (curves - curves.mean(axis=1, keepdims=True)).reshape(len(whole), -1)
    curves /= np.linalg.norm(curves, axis=1, keepdims=True) + 1e-300
    return bool(np.median(np.sum(curves[1:] * curves[:-1], axis=1)) > _ALIKE)


def _against_period(strides: Strides, trial: GaitTrial, swinging: Floats) -> Strides:
    """With a warning if the leg's period is another, as when events skip every other stride."""
    period_s = timing.stride_period_s(swinging, trial.rate_hz)
    return replace(strides, notices=timing.period_mismatch(strides.duration_s, period_s))


def legs_move_together(trial: GaitTrial) -> bool:
    """Whether both knees bend at once, or, without knees, both feet move at once."""
    left, right = (knee_flexion(trial, side) for side in SIDES)
    if left and right:
        return timing.move_together(left[1], right[1], trial.rate_hz)
    feet = [trial.find(side, *FOOT) for side in SIDES]
    if not all(feet):
        return False
    a, b = (trial.markers_m[trial.best_seen(foot)] for foot in feet)
    axis = np.nan_to_num(np.diff(a, axis=0)).std(axis=0).argmax()
    return timing.move_together(a[:, axis], b[:, axis], trial.rate_hz)


def not_walking(name: str) -> InputError:
    cause = f"{name} shows no walking: both legs move together, as in squats or jumps."
    return InputError(f"{cause} 'limbdyn gait cyclogram' compares the cycles of any movement.")


def _marked_strides(trial: GaitTrial, side: str, seen: Bools | None) -> Strides | None:
    """Those between the file's events. None if the leg does not repeat with them, as when steps
    are marked as strides."""
    source = trial.events_from.get(side, "the file's events")
    marked = timing.select_strides(trial.contacts_s[side], trial.time, seen, source)
    witness = swinging = knee[1] if (knee := knee_angle(trial, side)) else None
    if feet := trial.find(side, *FOOT):
        witness = _motion(trial, trial.best_seen(feet))
        motion = np.nan_to_num(witness)
        swinging = np.cumsum(motion[:, motion.std(0).argmax()]) if swinging is None else swinging
    if witness is None or swinging is None:
        return marked
    return _against_period(marked, trial, swinging) if _repeats(marked, trial, witness) else None


def side_strides(
    trial: GaitTrial, side: str | None, seen: Bools | None, detect: bool, up: str | None = None
) -> Strides | None:
    """One leg's strides from the file's events, or else its foot markers; None with neither."""
    if side and side in trial.contacts_s and not detect:
        if (marked := _marked_strides(trial, side, seen)) is None:
            detected = side_strides(trial, side, seen, detect=True, up=up)
            text = f"The file's {side} foot strikes do not match the movement and were not used."
            strides = Strides.none("the file's events") if detected is None else detected
            return replace(strides, notices=(warning("wrong-events", text, side),))
        if len(marked) or marked.gapped:
            return marked
    best = None
    for foot in trial.find(side, *FOOT)[:3]:
        with suppress(InputError):
            strides = strides_from_marker(trial, foot, find_lab_frame(trial, foot, up), seen)
            # The heel times a contact best, so another marker must find clearly more.
            if best is None or len(strides) > _CLEARLY_MORE * len(best):
                best = strides
    return best


def leg_strides(
    trial: GaitTrial,
    side: str | None,
    seen: Bools | None = None,
    detect: bool = False,
    angle: tuple[str, Floats] | None = None,
) -> Strides | None:
    """One leg's strides as every command finds them: by events, foot markers or else the knee.

    ``angle`` stands in for a knee that the trial lacks. Raises InputError if it is no walk.
    """
    if (detect or side not in trial.contacts_s) and legs_move_together(trial):
        raise not_walking(trial.name)
    strides = side_strides(trial, side, seen, detect=detect)
    enough = strides is not None and len(strides) + strides.gapped > 0
    if enough or not (knee := knee_flexion(trial, side) or angle):
        return strides
    seen = is_seen(fill_short_gaps(knee[1], trial.rate_hz)) if seen is None else seen
    by_knee = _strides_from_angle(trial, *knee, seen)
    return replace(by_knee, notices=getattr(strides, "notices", ()) or by_knee.notices)


def force_contacts(time: Floats, force: Floats) -> Floats:
    """The times at which force rises through a tenth of its range on its way to over a half.

    The unit and offset do not matter. A NaN stands between two contacts with a gap in the
    recording between them, so that ``np.diff`` gives no stride there.
    """
    t, f = time[np.isfinite(time + force)], force[np.isfinite(time + force)]
    if len(t) < 3 or np.ptp(f) == 0:
        return np.empty(0)
    load, step = _load(f), float(np.median(np.diff(t)))
    gaps = t[:-1][np.diff(t) > max(_LONGEST_STEP_S, _LOST_ROW * step)]
    stances = _stances(load, UNLOADED, LOADED, SHORTEST_PHASE_S / step)
    contacts: list[float] = []
    for before, stance in pairwise([slice(0, 0), *stances]):
        swing = load[before.stop : stance.start]
        if len(swing) < (SHORTEST_PHASE_S / step if before.stop else 1):
            continue
        # An insole's zero creeps, so each swing gives its own.
        level = min(UNLOADED, CONTACT + max(0.0, float(np.percentile(swing, 10))))
        at = before.stop + np.flatnonzero(swing <= level)[-1]
        contact = float(np.interp(level, load[at : at + 2], t[at : at + 2]))
        if contacts and np.any((gaps >= contacts[-1]) & (gaps <= t[at])):
            contacts.append(np.nan)
        if t[at] not in gaps:
            contacts.append(contact)
    return np.array(contacts)


def looks_like_force(values: Floats) -> bool:
    """Whether a series rests on a floor and rises from it repeatedly, many samples at a time."""
    values = values[np.isfinite(values)]
    if len(values) < 50 or np.ptp(values) <= _AT_REST * np.abs(values).max():
        return False
    load = _load(values)
    lengths = [run.stop - run.start for run in true_runs(load > UNLOADED)]
    rests = np.mean(np.abs(load) < _AT_REST) > _LEAST_RESTING
    bears = np.mean(load > LOADED) > _LEAST_LOADED
    return bool(rests and bears and len(lengths) >= 3 and np.median(lengths) >= 8)


def _load(force: Floats) -> Floats:
    """0 unloaded and 1 loaded. A plate that reads downward force as negative is turned over."""
    low, high = np.percentile(force, [2, 98])
    if low == high:
        low, high = force.min(), force.max()
    return (force - high) / (low - high) if -low > 3 * abs(high) else (force - low) / (high - low)


def _stances(load: Floats, level: float, peak: float, samples: float) -> list[slice]:
    """The stretches over a level that reach a peak and last so long."""
    return [r for r in true_runs(load > level) if load[r].max() > peak and len(load[r]) >= samples]


def _footfalls_s(plate: Plate) -> Floats:
    """(k, 2): when the load rises through 20 N, and when it falls back. NaN if not recorded."""
    force = blurred(np.nan_to_num(plate.force_n), plate.rate_hz, _PLATE_BLUR_S)
    force *= 1 if force.max() > -force.min() else -1
    idle = force[force < np.percentile(force, 5) + CONTACT * np.ptp(force)]
    if not len(idle):
        return np.empty((0, 2))
    force -= np.median(idle)
    # A treadmill's belt shakes the plate.
    level = max(LOADED_N, 6 * np.median(np.abs(idle - np.median(idle))))
    stances = _stances(force, level, SMALLEST_STEP_N, SHORTEST_PHASE_S * plate.rate_hz)
    steps = [(r.start or np.nan, r.stop if r.stop < len(force) else np.nan) for r in stances]
    return (np.reshape(steps, (-1, 2)) - 0.5) / plate.rate_hz


def _bears(plate: Plate, point_m: Floats) -> bool:
    """Whether a marker stands over the plate, give or take its distance from the sole."""
    edges = plate.corners_m[[1, 3]] - plate.corners_m[0]
    lengths = np.linalg.norm(edges, axis=1)
    along = edges @ (point_m - plate.corners_m[0]) / (lengths + 1e-12)
    return not (np.abs(along - lengths / 2) > lengths / 2 + _BESIDE_SOLE_M).any()


def with_plate_events(trial: GaitTrial) -> GaitTrial:
    """A trial without contacts, with those and the foot-offs that the plates give.

    The movement tells whose foot landed, and whether cleanly.
    """
    falls = [trial.start_s + _footfalls_s(plate) for plate in trial.plates]
    contacts, offs, sources, walks = {}, dict(trial.foot_offs_s), {}, False
    for side in SIDES:
        strides = None
        with suppress(InputError):
            strides = leg_strides(trial, side, detect=True)
        if not strides:
            continue
        walks = True
        near, stride_s = strides.contacts_s, float(np.median(strides.duration_s))
        on, off = np.array([_hit(trial, side, t, stride_s, falls) for t in near]).T
        if np.isfinite(on).sum() > 4:
            # A heel that lands beside the plate loads it late.
            late = on - near - np.nanmedian(on - near) > _LATE_S
            on[late] = off[late] = np.nan
        if (hit := np.isfinite(on)).any():
            # The other contacts keep the plates' timing, so that mixing the two adds no variation.
            contacts[side] = np.where(hit, on, near + np.median((on - near)[hit]))
            offs[side] = _usual_offs(on, off, stride_s)
            rest = f" ({hit.sum()} of {len(hit)} contacts) and {strides.source}"
            sources[side] = "the force plates" + ("" if hit.all() else rest)
    for number, (on, off) in enumerate((fall.T for fall in falls), 1):
        # With no movement to go by, only a belt that one foot has to itself gives strides.
        share = (off - on)[:-1] / np.diff(on)
        if not walks and len(on) > 4 and _BELT_STANCE[0] < np.nanmedian(share) < _BELT_STANCE[1]:
            contacts[f"plate {number}"] = on[np.isfinite(on)]
            sources[f"plate {number}"] = f"force plate {number}"
    return replace(trial, contacts_s=contacts, foot_offs_s=offs, events_from=sources)


def _usual_offs(on: Floats, off: Floats, stride_s: float) -> Floats:
    """A stance of another length was prolonged by the other foot, or cut short by an edge."""
    stance, off = (off - on)[np.isfinite(off)] / stride_s, off[np.isfinite(off)]
    return off[np.abs(stance - np.median(stance)) < _ODD_STANCE] if len(off) > 2 else off


def _hit(
    trial: GaitTrial, side: str, near_s: float, stride_s: float, falls: Sequence[Floats]
) -> tuple[float, float]:
    """The start and end of the stance that begins about then; NaN for one that no plate shows."""

    def over(plate: Plate, time_s: float, *landmarks: str) -> bool:
        row = min(round((time_s - trial.start_s) * trial.rate_hz), len(trial) - 1)
        return all(_bears(plate, trial.markers_m[m][row]) for m in trial.find(side, *landmarks)[:1])

    for plate, times in zip(trial.plates, falls, strict=True):
        for on, off in times[np.abs(times[:, 0] - near_s) < _NEAR_S * max(1, stride_s)]:
            if over(plate, on, "heel", "ankle"):
                clean = _STANCE[0] < (off - on) / stride_s < _STANCE[1] and over(plate, off, "toe")
                return on, off if clean else np.nan
    return np.nan, np.nan
