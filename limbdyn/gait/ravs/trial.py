"""RAVS over a trial: find the knees and their cycles, and measure each."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from limbdyn._types import Described, Floats
from limbdyn.gait.cyclogram.method import LONGEST_FILLED_S, gyroscope_strides
from limbdyn.gait.events import leg_strides
from limbdyn.gait.ravs import method as core
from limbdyn.gait.ravs.method import RavsCycles
from limbdyn.gait.settings import RavsSettings
from limbdyn.gait.source import GaitSource
from limbdyn.gait.strides import STRIDE_LIMITS_S, Strides, skewness
from limbdyn.gait.trial import LEGS, GaitTrial, knee_flexion, landmark_key, no_knee
from limbdyn.messages import InputError, Notice, Noticed, listed, note, warning
from limbdyn.sensors.cameras.capture import fill_short_gaps, is_seen
from limbdyn.sensors.cameras.labels import is_knee_flexion, split_side

# The share of a tremor that the polynomial may absorb without a note.
NOTABLY_ABSORBED = 0.25
# Unfiltered healthy knees leave 0.07 to 0.6% of their range.
SMOOTH_M, HEALTHY_M = 0.0005, 0.006
# A mean M of so many medians shows odd cycles. Walking itself repeats this share of the residual.
_SKEWED, _REPEATED, _SLOW_HZ = 1.25, 0.6, 45
# The share of an angle's samples in gaps that explains a lack of cycles; that of its range by which
# one cycle's ends may differ; and those of a stride between which a foot-off is believed.
_MOSTLY_GAPS, _OPEN_ENDS, _STANCE = 0.3, 0.3, (0.2, 0.95)


class AngleRavs(Described):
    """The cycles of one angle.

    Attributes
    ----------
    label : str
        The angle's name in the file, or the markers from which it was computed.
    strides : Strides
        Their times are NaN if the file's cycles were already normalised in time.
    cycles : RavsCycles
    stance : ndarray, shape (cycles,)
        Each cycle's foot-off, as a fraction of the cycle.
    frequency_hz : float
        The tremor frequency that best explains the residuals.
    """

    label: str
    strides: Strides
    cycles: RavsCycles
    stance: Floats
    frequency_hz: float

    @property
    def m(self) -> float:
        """The mean over cycles, as a fraction of range."""
        return float(self.cycles.m.mean())

    @property
    def typical(self) -> int:
        """The cycle whose M is the median."""
        return int(np.argsort(self.cycles.m)[(len(self.strides) - 1) // 2])

    @property
    def stride_s(self) -> float:
        return float(self.strides.duration_s.mean())

    @property
    def absorbed_share(self) -> float:
        return float(core.absorbed_share(self.frequency_hz, self.stride_s, self.cycles.degree)[0])

    @cached_property
    def measures(self) -> dict[str, Floats]:
        """Each cycle's figures, under their names in ``cycles.csv``."""
        cycles, stance = self.cycles, self.stance[:, None] >= core.PHASE
        size_deg = np.degrees(np.abs(cycles.residual_rad))
        return {
            "stride_s": self.strides.duration_s,
            "m_percent": 100 * cycles.m,
            "fit_error_percent": cycles.fit_error_percent,
            "range_deg": np.degrees(cycles.range_rad),
            "residual_deg": size_deg.mean(axis=1),
            "stance_residual_deg": size_deg.mean(axis=1, where=stance),
            "swing_residual_deg": size_deg.mean(axis=1, where=~stance),
            "stance_percent": 100 * self.stance,
        }


class TrialRavs(Described, Noticed):
    """RAVS in one trial.

    Attributes
    ----------
    name : str
    rate_hz : float
    angles : dict of AngleRavs
        Under ``left_knee`` and ``right_knee``, or the label of another angle.
    notices : tuple of Notice
    """

    name: str
    rate_hz: float
    angles: dict[str, AngleRavs]
    notices: tuple[Notice, ...]


def source_ravs(source: GaitSource, settings: RavsSettings) -> TrialRavs:
    """RAVS of the knees, or else of the pitch of the segments that wear gyroscopes."""
    if settings.angles or settings.one_cycle or source.shows_legs or not source.holds_sensors:
        return trial_ravs(source.trial, settings)
    trial, strides = gyroscope_strides(source, settings.side, settings.keep_turns)
    text = "M is that of the gyroscope's pitch angle. Compare it only with M from the same place."
    trial = replace(trial, notices=(*trial.notices, note("pitch-angle", text)))
    return trial_ravs(trial, replace(settings, angles=tuple(strides)), strides)


def trial_ravs(
    trial: GaitTrial, settings: RavsSettings, known: Mapping[str, Strides] | None = None
) -> TrialRavs:
    """Measure every whole cycle. Cycles with gaps or of unusual duration are counted, not used.

    ``known`` gives the strides by label, where they were found in another signal.
    """
    measured, notices, failures = {}, list(trial.notices), []
    for key, (label, angle) in _chosen_angles(trial, settings).items():
        seen, side = angle[np.isfinite(angle)], split_side(key)[0] or settings.side
        if len(seen) and (size := np.degrees(np.ptp(np.percentile(seen, [2, 98])))) > 360:
            raise InputError(f'{trial.name}: {label} spans {size:,.0f}°. Give `angle_unit="deg"`.')
        if trial.cycles_rad:
            untimed = np.full(len(angle), np.nan)
            strides, curves = Strides(untimed, untimed, "the file's normalised cycles"), angle
        else:
            angle = fill_short_gaps(angle, trial.rate_hz, LONGEST_FILLED_S)
            strides = known[label] if known else _strides(trial, side, label, angle, settings)
            if not strides:
                failures.append(_no_cycle(label, angle, strides))
                continue
            if (samples := strides.duration_s.min() * trial.rate_hz) < settings.degree + 3:
                cause = f"a cycle has {samples:.0f} samples, too few for degree {settings.degree}"
                raise InputError(f"{trial.name}: {cause}. Record at 50 Hz or more.")
            curves = strides.curves(trial.time, angle, core.POINTS)
        # M does not depend on the sign, but the fit error does, and it takes flexion as positive.
        flipped = key.endswith("knee") and skewness(curves.mean(axis=0)) < 0
        cycles = core.ravs(-curves if flipped else curves, settings.degree)
        marked = {} if settings.detect_events or settings.one_cycle else trial.foot_offs_s
        stance = _stance(strides, marked.get(str(side), np.empty(0)))
        frequency_hz = settings.tremor_hz or core.residual_frequency_hz(cycles, strides.duration_s)
        result = measured[key] = AngleRavs(label, strides, cycles, stance, frequency_hz)
        notices += [*strides.notices, *(n.prefixed(key) for n in _angle_notices(result, settings))]
    if not measured:
        short = len(trial) / trial.rate_hz < 3 and not settings.one_cycle
        hint = " If the file is exactly one cycle, give `one_cycle=True`." if short else ""
        raise InputError(f"{trial.name}: {' '.join(failures)}{hint}")
    if computed := listed(one.label for one in measured.values() if one.label not in trial.angles):
        text = f"The knee angle comes from {computed}, whose wobble on the skin counts as tremor."
        notices.append(note("markers", text))
    if trial.rate_hz < _SLOW_HZ:
        text = f"At {trial.rate_hz:.3g} Hz, tremor over {trial.rate_hz / 3:.0f} Hz is poorly seen."
        notices.append(note("low-rate", text))
    notices += [warning("no-cycle", text) for text in failures]
    return TrialRavs(trial.name, trial.rate_hz, measured, tuple(notices))


def _no_cycle(label: str, angle: Floats, strides: Strides) -> str:
    if (missing := np.isnan(angle).mean()) > _MOSTLY_GAPS:
        return f"{label} has no whole gait cycle: {missing:.0%} of its samples are gaps."
    if strides.notices:
        return f"{label} has no usable gait cycle. {' '.join(strides.notices)}"
    if strides.left_out():
        return f"{label} has no usable gait cycle (left out: {strides.left_out()})."
    return f"{label} shows no walking, or under one whole stride, going by {strides.source}."


def _chosen_angles(trial: GaitTrial, settings: RavsSettings) -> dict[str, tuple[str, Floats]]:
    chosen: dict[str, tuple[str, Floats]] = {}
    for label in (trial.named(wanted, trial.angles, "angle") for wanted in settings.angles):
        key = landmark_key(split_side(label)[0], "knee") if is_knee_flexion(label) else label
        chosen[label if key in chosen else key] = label, trial.angles[label]
    for side in () if chosen else (settings.side,) if settings.side else LEGS:
        if knee := knee_flexion(trial, side):
            chosen[landmark_key(side, "knee")] = knee
    if not chosen and (len(trial.angles) != 1 or trial.unusable or settings.side):
        raise no_knee(trial, settings.side, "`angles`")
    return chosen or {label: (label, angle) for label, angle in trial.angles.items()}


def _strides(
    trial: GaitTrial, side: str | None, label: str, angle: Floats, settings: RavsSettings
) -> Strides:
    seen, time = is_seen(angle), trial.time
    if not settings.one_cycle:
        strides = leg_strides(trial, side, seen, settings.detect_events, (label, angle))
        return Strides.none(label) if strides is None else strides
    if np.ptp(time) > STRIDE_LIMITS_S[1] or abs(angle[-1] - angle[0]) > _OPEN_ENDS * np.ptp(angle):
        raise InputError(
            f"{trial.name} is not one gait cycle: in {np.ptp(time):.3g} s, {label} changes by "
            f"{np.degrees(angle[-1] - angle[0]):.0f}°. Leave out `one_cycle`, or check `rate`."
        )
    return Strides(time[:1], time[-1:], "the whole file").within(time, seen)


def _stance(strides: Strides, foot_offs_s: Floats) -> Floats:
    """The share of each stride before its foot-off, or else the usual one."""
    offs, starts = np.sort(foot_offs_s), strides.start_s
    share = (np.append(offs, np.inf)[np.searchsorted(offs, starts)] - starts) / strides.duration_s
    return np.where((share > _STANCE[0]) & (share < _STANCE[1]), share, core.STANCE)


def _angle_notices(result: AngleRavs, settings: RavsSettings) -> Iterator[Notice]:
    m, residual = result.cycles.m, result.cycles.residual_rad
    if left_out := result.strides.left_out():
        yield note("cycles-left-out", f"cycles left out: {left_out}.")
    if smooth := np.median(m) < SMOOTH_M:
        text = "the angle is smoother than walking. If low-pass filtered, it lost its tremor"
        yield warning("filtered", f"{text}: export it unfiltered.")
    # What walking itself leaves is small, and the same in every cycle.
    repeated = np.mean(residual.mean(axis=0) ** 2) > _REPEATED * np.mean(residual**2)
    has_tremor = settings.tremor_hz or not (smooth or (m.mean() < HEALTHY_M and repeated))
    if has_tremor and result.absorbed_share > NOTABLY_ABSORBED:
        where = "the tremor is at" if settings.tremor_hz else "the residual is strongest near"
        text = f"where the polynomial absorbs about {result.absorbed_share:.0%} of a tremor"
        yield note("absorbed", f"{where} {result.frequency_hz:g} Hz, {text}, so M understates one.")
    if m.mean() > _SKEWED * np.median(m):
        start_s = result.strides.start_s[m.argmax()]
        when = f" from {start_s:.2f} s" if np.isfinite(start_s) else ""
        where = f"cycle {m.argmax() + 1}{when}"
        text = f"a few cycles raise the mean M to {m.mean() / np.median(m):.1f} times the median"
        yield warning("odd-cycles", f"{text}. Look for a marker fault in {where}.")
