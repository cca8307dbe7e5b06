"""Removing a walker's slow wandering on a treadmill from the markers (Tanabe et al. 2013)."""

import numpy as np
from scipy.fft import dct, idct

from limbdyn._types import Described, Floats
from limbdyn.gait.events import legs_move_together, not_walking, side_strides, strides_from_marker
from limbdyn.gait.settings import TreadmillSettings
from limbdyn.gait.strides import Strides, bridged
from limbdyn.gait.trial import FOOT, LEGS, GaitTrial, LabFrame, find_lab_frame, find_marker
from limbdyn.messages import InputError, Notice, Noticed, listed, note, warning
from limbdyn.sensors.cameras.capture import fill_short_gaps, is_seen
from limbdyn.sensors.cameras.labels import listing

POINTS, _HARMONICS = 101, 8
# One period at the cut-off is three strides; fewer than two such leave drift and gait mixed.
FEWEST_STRIDES = 6
_LONGEST_REACH_M = 2.5
# The mean stride needs each twentieth of the cycle for this share of a stride: about three times.
_LEAST_COVERED = 0.14
# A leg with under this share of the other's strides borrows those, which cover more of the walk.
_LEAST_STRIDES = 0.6


def slow_part(values: Floats, rate_hz: float, cutoff_hz: float) -> Floats:
    """What Tanabe et al.'s filter takes out of a signal with time on axis 0 and no gaps.

    They join the signal to its mirror image and transform it, which is the discrete cosine
    transform: its bin k of n lies at k / 2n times the rate. The bins above 0 Hz up to the cut-off
    are transformed back, so the result has no mean.
    """
    spectrum = dct(values, axis=0)
    spectrum[0] = spectrum[np.arange(len(values)) * rate_hz / (2 * len(values)) > cutoff_hz] = 0
    return idct(spectrum, axis=0)


def marker_drift(
    time: Floats, position_m: Floats, strides: Strides, up: Floats, method: str, cutoff_hz: float
) -> Floats | None:
    """A marker's horizontal drift, (n, 3) with no mean. None if it is seen too little to tell.

    ``paper`` filters the marker itself. Mirroring puts a kink in the stride at each end, which
    then reads as drift; ``adaptive`` first takes out the mean stride, so there is none. Both
    bridge gaps with the mean stride, only for the filter's sake.
    """
    rate_hz = (len(time) - 1) / (time[-1] - time[0])
    horizontal = np.linalg.svd(up[None])[2][1:]
    level = position_m @ horizontal.T
    phase, seen = strides.phase(time), is_seen(position_m)
    known = seen & np.isfinite(phase)
    covered_s = np.histogram(phase[known], 20, (0, 1))[0].min() / rate_hz
    if covered_s < _LEAST_COVERED * strides.duration_s.mean():
        return None
    # The powers of exp(2πi · phase) hold each harmonic's cosine and sine, and a constant.
    turns = np.nan_to_num(np.exp(2j * np.pi * phase))
    waves = np.vander(turns, _HARMONICS + 1).view(float)[:, :-1]
    rows = np.flatnonzero(known)
    span = slice(rows[0], rows[-1] + 1)
    drift, design = np.zeros_like(level), waves[known]
    # Each pass fits the mean stride with less of the drift in it.
    for _ in range(2):
        steady = (level - drift)[known]
        pattern = waves @ np.linalg.lstsq(design.T @ design, design.T @ steady)[0]
        rest = bridged(np.where(known[:, None], level - pattern, np.nan))
        slow = _slow_part_with_slopes(rest[span], rate_hz, cutoff_hz)
        drift = np.pad(slow, ((span.start, len(time) - span.stop), (0, 0)), mode="edge")
    if method == "paper":
        drift = slow_part(np.where(seen[:, None], level, rest + pattern), rate_hz, cutoff_hz)
    return (drift - drift[seen].mean(axis=0)) @ horizontal


def _slow_part_with_slopes(values: Floats, rate_hz: float, cutoff_hz: float) -> Floats:
    """Mirroring makes drift level at both ends. A fitted parabola gives it back its slopes."""
    ramp = np.linspace(-1, 1, len(values))
    both = np.column_stack([ramp, ramp**2, values])
    slow = slow_part(both, rate_hz, cutoff_hz)
    fast = both - both.mean(axis=0) - slow
    return slow[:, 2:] + fast[:, :2] @ np.linalg.lstsq(fast[:, :2], fast[:, 2:])[0]


class ClosedCurves(Described):
    """One marker's path in each stride.

    Attributes
    ----------
    curves_m : ndarray, shape (strides, 101, 3)
        Along the walker's right, forward and up.
    """

    curves_m: Floats

    @property
    def mean_m(self) -> Floats:
        return self.curves_m.mean(axis=0)

    @property
    def sd_m(self) -> Floats:
        return self.curves_m.std(axis=0, ddof=1)

    @property
    def spread_m(self) -> Floats:
        """For each axis, the standard deviation between strides, as an RMS over the cycle."""
        return np.sqrt(np.mean(self.sd_m**2, axis=0))


class MarkerCurves(Described):
    """One marker's strides, with and without its drift.

    Attributes
    ----------
    strides : Strides
    before, after : ClosedCurves
    drift_m : ndarray, shape (n, 2)
        To the right and forward; NaN outside the strides.
    """

    strides: Strides
    before: ClosedCurves
    after: ClosedCurves
    drift_m: Floats

    @property
    def drift_rms_m(self) -> Floats:
        return np.nanstd(self.drift_m, axis=0)

    @property
    def drift_range_m(self) -> Floats:
        return np.nanmax(self.drift_m, axis=0) - np.nanmin(self.drift_m, axis=0)

    @property
    def mean_curve_change_percent(self) -> float:
        """How far the mean curve's shape moved, against its size (both RMS about the centre)."""
        before, after = (c.mean_m - c.mean_m.mean(axis=0) for c in (self.before, self.after))
        return float(100 * np.linalg.norm(after - before) / np.linalg.norm(before))


class TreadmillResult(Described, Noticed):
    """A treadmill trial without its drift.

    Attributes
    ----------
    trial : GaitTrial
    frame : LabFrame
    strides : dict of Strides
        By side.
    stride_hz, cutoff_hz : float
    markers : dict of MarkerCurves
        Those that were chosen.
    corrected_m : dict of ndarray, shape (n, 3)
        Every marker that could be corrected, in the file's own axes.
    notices : tuple of Notice
    """

    trial: GaitTrial
    frame: LabFrame
    strides: dict[str | None, Strides]
    stride_hz: float
    cutoff_hz: float
    markers: dict[str, MarkerCurves]
    corrected_m: dict[str, np.ndarray]
    notices: tuple[Notice, ...]


def remove_treadmill_drift(
    trial: GaitTrial, settings: TreadmillSettings | None = None
) -> TreadmillResult:
    """Find the strides, remove each marker's horizontal drift and cut the curves into strides."""
    settings = settings or TreadmillSettings()
    chosen = _chosen_markers(trial, settings)
    frame, legs = _walk(trial, chosen, settings)
    longest = max(legs.values(), key=len)
    stride_hz = float(1 / longest.duration_s.mean())
    time, notices = trial.time, [*trial.notices, *(n for leg in legs.values() for n in leg.notices)]
    corrected, curves, cutoff_hz = {}, {}, settings.cutoff * stride_hz
    for name, position in trial.markers_m.items():
        strides = legs.get(trial.side_of(name), longest)
        drift = marker_drift(time, position, strides, frame.up, settings.method, cutoff_hz)
        if drift is not None:
            corrected[name] = position - drift
        if name not in chosen:
            continue
        filled = fill_short_gaps(position, trial.rate_hz)
        whole = strides.within(time, is_seen(filled))
        if drift is None or len(whole) < 3:
            notices.append(warning("gaps", f"{name} has gaps in nearly every stride: no curves."))
            continue
        if left_out := whole.left_out():
            notices.append(note("strides-left-out", f"{name}: strides left out: {left_out}."))
        before, after = (
            ClosedCurves(whole.curves(time, values @ frame.lab_to_walker.T, POINTS))
            for values in (filled, filled - drift)
        )
        if (reach := np.ptp(after.mean_m, axis=0).max()) > _LONGEST_REACH_M:
            cause = f"{name} moves through {reach:.3g} m in a stride, too far for a treadmill"
            raise InputError(f"{trial.name}: {cause}. Give the true `length_unit`.")
        walking = np.isfinite(strides.phase(time)) & is_seen(filled)
        shown = np.where(walking[:, None], drift @ frame.lab_to_walker[:2].T, np.nan)
        curves[name] = MarkerCurves(whole, before, after, shown)
    if not curves:
        raise InputError(f"{listed(chosen)}: gaps in nearly every stride. Give other `markers`.")
    if lost := [name for name in trial.markers_m if name not in corrected]:
        notices.append(note("gaps", f"Seen too little to be corrected: {listed(lost, most=30)}."))
    if settings.method == "paper":
        text = "Tanabe et al.'s mirroring reads part of the first and last two strides as drift."
        notices.append(note("mirroring", f'{text} `method="adaptive"` does not.'))
    curves = {name: curves[name] for name in chosen if name in curves}
    return TreadmillResult(trial, frame, legs, stride_hz, cutoff_hz, curves, corrected, (*notices,))


def _chosen_markers(trial: GaitTrial, settings: TreadmillSettings) -> list[str]:
    if settings.markers:
        named = [trial.named(name, trial.markers_m, "marker") for name in settings.markers]
        return list(dict.fromkeys(named))
    chosen = list(trial.markers_m) if len(trial.markers_m) == 1 else []
    for side in () if chosen else [settings.side] if settings.side else LEGS:
        if (feet := trial.find(side, "ankle", "heel", "toe")) and (side or not chosen):
            chosen.append(trial.best_seen(feet))
    if chosen:
        return chosen
    for name in (name for side in LEGS for name in find_marker(trial.unusable, side, *FOOT)):
        raise InputError(trial.unusable[name])
    if not trial.markers_m and (trial.angles or trial.contacts_s):
        raise InputError(f"{trial.name} has no marker positions, and only they show drift.")
    raise InputError(
        f"{trial.name} has no {settings.side or 'recognisable'} ankle, heel or toe. Name one, as "
        f'in `markers="left_ankle=NAME"`. {listing(trial.markers_m, "marker")}'
    )


def _walk(
    trial: GaitTrial, chosen: list[str], settings: TreadmillSettings
) -> tuple[LabFrame, dict[str | None, Strides]]:
    """The frame, and the strides of each leg that has enough."""
    feet = [name for side in LEGS for name in trial.find(side, *FOOT)]
    foot = trial.best_seen(feet) if feet else chosen[0]
    if not trial.contacts_s and legs_move_together(trial):
        raise not_walking(trial.name)
    frame = find_lab_frame(trial, foot, settings.up)
    if frame.overground:
        raise InputError(f"{trial.name} is not a treadmill walk: {foot} travels across the floor.")
    tried = {s: side_strides(trial, s, None, settings.detect_events, settings.up) for s in LEGS}
    legs = {side: strides for side, strides in tried.items() if strides is not None}
    legs = legs or {trial.side_of(foot): strides_from_marker(trial, foot, frame, None)}
    most = max(legs.values(), key=len)
    if len(most) < FEWEST_STRIDES:
        count = f"only {len(most)} usable strides" if len(most) else "no walking"
        left_out = f" (left out: {most.left_out()})" if most.left_out() else ""
        cause = f"{trial.name} shows {count}, going by {most.source}{left_out}"
        raise InputError(f"{cause}. Telling drift from gait takes {FEWEST_STRIDES}.")
    enough = max(FEWEST_STRIDES, _LEAST_STRIDES * len(most))
    return frame, {side: strides for side, strides in legs.items() if len(strides) >= enough}
