"""Estimated torques with their intervals and notices, as tables and plots."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import cycle

import numpy as np
import polars as pl

from limbdyn._arrays import true_runs
from limbdyn._types import Axes, Bools, Floats, PathLike
from limbdyn.dynamics.intervals import TorqueIntervals, torque_intervals
from limbdyn.dynamics.rnea import loads_at
from limbdyn.dynamics.series import TorqueSeries
from limbdyn.io import charts
from limbdyn.io.timeline import Timeline
from limbdyn.kinematics.base import steady_shoulder, swing
from limbdyn.kinematics.estimate import SHORTEST_S
from limbdyn.kinematics.joints import JOINTS, SHOULDER_AXES, anatomical_angles
from limbdyn.messages import InputError, Notice, Noticed, check_choice, listed, note, warning
from limbdyn.models.axes import ARM_AXES, AXES, JOINT_NAMES, SEGMENTS, label
from limbdyn.sensors.sensor import Fault
from limbdyn.signals import quaternion as quat

# The series that ``to_frame`` and ``plot`` offer, with what their values are.
SERIES = {
    "torques": "Net torque (N·m)",
    "tremor_torques": "Tremor-band torque (N·m)",
    "gravity_torques": "Gravity torque (N·m)",
    "motion_torques": "Motion torque (N·m)",
    "shoulder_torques": "Net torque (N·m)",
    "shoulder_tremor_torques": "Tremor-band torque (N·m)",
    "moments": "Moment (N·m)",
    "angles": "Angle (rad)",
    "angles_deg": "Angle (°)",
    "anatomical_angles_deg": "Angle (°)",
    "velocities": "Angular velocity (rad/s)",
}
_SAMPLES = 5000
# The rest are assumed. A fixed base is worth a word from this RMS swing of the shoulder on.
_SWING_MS2 = 1.0
_TURN_DEG = 60.0
# Good sensors have a tenth of this.
_ROUGH_NOISE_DEG = 0.2
_SLOWEST_HZ = 30
# Jolts on a fixed base matter when they fill this share of the time.
_JOLTED_SHARE = 0.2
# Real sensors on skin disagree with a rigid model by this much, or by this share of their signal.
_USUAL_MISS_MS2, _USUAL_MISS_SHARE = 2.0, 0.85


class TorqueResult(TorqueSeries, Noticed, kw_only=True):
    """The torques of one recording, and the motion that they come from.

    Series have time on axis 0 and are NaN in long gaps; their 15 columns follow ``AXES``.
    ``result["ZLA"]`` is one axis's net torque. Properties are computed when first used.

    Attributes
    ----------
    angles, torques : ndarray, shape (n, 15)
        In radians and N·m.
    moments : ndarray, shape (n, 5, 3)
        The net moment at each segment's proximal joint, in that segment's frame, in N·m.
        :meth:`joint_moment` gives one by the joint's name.
    ill_defined : ndarray of bool, shape (n,)
        Where the arm is so near the trunk's axis that ``ZUA``, ``YUA`` and ``XUA`` mean little.
        ``shoulder_torques`` and ``moments`` hold there.
    bridged : ndarray of bool, shape (n,)
        The samples that were interpolated.
    locked : tuple of str
        The segments with no sensor.
    base : BaseFit or None
        How the trunk's base moved; None if it was fixed.
    method, base_mode, hold_torso, band_hz, tissue_hz, loads
        The settings of :func:`estimate_torques`.
    notices : tuple of Notice
        What to know before trusting the torques: ``warnings`` and ``notes``.
    """

    # Those of the subject, the recording and the calibration, which hold for any part of it.
    given_notices: tuple[Notice, ...] = ()

    @cached_property
    def notices(self) -> tuple[Notice, ...]:
        faulty = any(isinstance(each, Fault) and not each.repaired for each in self.given_notices)
        return (*self.given_notices, *_notices(self, faulty))

    @cached_property
    def intervals(self) -> TorqueIntervals:
        """The 90% interval of each RMS torque, and its error budget."""
        return torque_intervals(self)

    def part(self, rows: slice, kept: Bools) -> "TorqueResult":
        """Some rows, of which those that are not ``kept`` become gaps."""
        valid = self.valid[rows] & kept
        for run in true_runs(valid):
            valid[run] = run.stop - run.start >= SHORTEST_S * self.rate_hz
        if not valid.any():
            raise InputError(f"It holds no unbroken {SHORTEST_S:g} s. Give a longer `time`.")

        def cut(series: Floats) -> Floats:
            gaps = np.expand_dims(~valid, tuple(range(1, series.ndim)))
            return np.where(gaps, np.nan, series[rows]) if gaps.any() else series[rows]

        motion = self.motion.mapped(cut, valid)
        base = self.base and replace(
            self.base,
            acceleration=cut(self.base.acceleration),
            trunk=motion.trunk_acceleration,
            steadied=None if self.base.steadied is None else self.base.steadied[rows],
        )
        return replace(
            self,
            motion=motion,
            base=base,
            start_s=self.start_s + rows.start / self.rate_hz,
            angles=cut(self.angles),
            torques=cut(self.torques),
            moments=cut(self.moments),
            ill_defined=self.ill_defined[rows] & valid,
            bridged=self.bridged[rows] & valid,
            load_series=loads_at(self.load_series, rows),
        )

    def to_frame(self, series: str = "torques") -> pl.DataFrame:
        """One series as a table.

        Parameters
        ----------
        series : str
            "torques", "tremor_torques", "gravity_torques", "motion_torques", "shoulder_torques",
            "shoulder_tremor_torques" or "moments" (by joint) in N·m; "angles" in radians;
            "angles_deg" or "anatomical_angles_deg"; or "velocities" in rad/s.

        Returns
        -------
        polars.DataFrame
            ``time`` in seconds and one column for each axis. Gaps are null.
        """
        return pl.DataFrame({"time": self.time, **self.columns(series)}, nan_to_null=True)

    def plot(
        self,
        ax: Axes | None = None,
        series: str = "torques",
        columns: Sequence[str] | str | None = None,
    ) -> Axes:
        """Draw one series against time.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default, those of a new figure.
        series : str
            As in :meth:`to_frame`.
        columns : str or sequence of str, optional
            Which of its columns; by default the arm's seven movements. Net and tremor-band
            torques are shaded by the 90% interval of their size.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from limbdyn.io.figures import draw

        known = self.columns(series)
        if series in ("torques", "tremor_torques"):
            known |= self.columns(f"shoulder_{series}")
        if columns is None:
            shoulder = SHOULDER_AXES if SHOULDER_AXES[0] in known else ARM_AXES[:3]
            columns = [*shoulder, *ARM_AXES[3:]] if AXES[0] in known else list(known)
        names = [columns] if isinstance(columns, str) else columns
        line, marks = Timeline.of(self.time), []
        for name, colour in zip(names, cycle((*charts.COLOURS, charts.INK)), strict=False):
            check_choice("columns", name, known)
            values = line.points(known[name])
            marks.append(charts.line(line.x, values, label(name, self.model.side), colour))
            if series.removeprefix("shoulder_") in ("torques", "tremor_torques"):
                low, high = self.intervals.factors(name, "tremor" in series)
                marks.append(charts.band(line.x, low * values, high * values, colour=colour))
        return draw(charts.Plot("", "Time (s)", SERIES[series], marks), ax)

    def save(self, out: PathLike, report: bool = True, figures: str | None = None) -> None:
        """Measure the tremor, and write the folder that ``limbdyn torques`` writes.

        Parameters
        ----------
        out : path
            The folder.
        report : bool
            Whether to draw ``report.html``.
        figures : {"svg", "pdf"}, optional
            Also write each figure of the report as a file.
        """
        import limbdyn

        limbdyn.describe_torques(self).save(out, report, figures)

    def columns(self, series: str) -> dict[str, Floats]:
        """One of the series of :meth:`to_frame`, by column."""
        check_choice("series", series, SERIES)
        if series == "anatomical_angles_deg":
            side = self.model.side
            names = anatomical_angles(self.angles[:1], side)

            def degrees(rows: slice) -> Floats:
                return np.degrees([*anatomical_angles(self.angles[rows], side).values()]).T

            return dict(zip(names, self.motion.series(degrees, len(names)).T, strict=True))
        if series == "moments":
            return {
                f"{j}_{x}": self.joint_moment(j)[:, i] for j in JOINTS for i, x in enumerate("xyz")
            }
        if series == "angles_deg":
            values = self.motion.series(lambda rows: np.degrees(self.angles[rows]), len(AXES))
        else:
            values = getattr(self, series)
        return dict(zip(SHOULDER_AXES if "shoulder" in series else AXES, values.T, strict=True))

    def _lines(self) -> list[str]:
        rms = np.sqrt(3 * np.nanmean(self.moments[:, 2:] ** 2, axis=(0, 2)))
        sizes = (f"{JOINT_NAMES[s]} {x:.3g}" for s, x in zip(SEGMENTS[2:], rms, strict=True))
        lines = [
            f"{self.model.side} arm, {len(self.motion):,} samples at {self.rate_hz:g} Hz, "
            f"{self.valid.mean():.0%} valid",
            f"RMS moment in N·m: {', '.join(sizes)}",
        ]
        return [*lines, f"Locked: {', '.join(self.locked)}"] if self.locked else lines


def _notices(series: TorqueSeries, faulty: bool) -> list[Notice]:
    """With a ``faulty`` sensor, symptoms are left out: they would guess at a known cause."""
    notices = [*_locked(series), *_singular(series), *_torso(series)]
    if series.rate_hz < _SLOWEST_HZ:
        text = (
            f"At {series.rate_hz:g} Hz, movement faster than {0.4 * series.rate_hz:.1f} Hz is lost "
            "or misread. Record tremor at 50 Hz or more."
        )
        notices.append(warning("slow_rate", text))
    return notices if faulty or series.from_cameras else [*notices, *_symptoms(series)]


def _locked(series: TorqueSeries) -> Iterator[Notice]:
    pose = "zero" if series.calibration.pose == "aligned" else "calibration"
    witness = "markers" if series.from_cameras else "sensor"
    for segment in series.locked:
        index = SEGMENTS.index(segment)
        yield note(
            "locked",
            f"No {segment} {witness}: the {JOINT_NAMES[segment]} "
            f"({', '.join(AXES[3 * index : 3 * index + 3])}) is locked as in the {pose} pose. Its "
            "torques are those that would hold it rigid; its own movement is not seen.",
            segment,
        )


def _singular(series: TorqueSeries) -> Iterator[Notice]:
    if not series.ill_defined.any():
        return
    share = series.ill_defined.sum() / series.valid.sum()
    yield note(
        "singular",
        f"ZUA, YUA and XUA are ill-defined for {max(share, 0.01):.0%} of the time, when the upper "
        "arm is within 15° of the trunk's axis. Those samples are flagged. The shoulder flexion, "
        "abduction and rotation torques hold there.",
    )
    if series.method == "paper":
        yield warning(
            "singular_splines",
            '`method="paper"` differentiates singular angles, which corrupts the torques of every '
            'joint while the arm is at the side. Use `method="adaptive"`.',
        )


def _torso(series: TorqueSeries) -> Iterator[Notice]:
    heading = series.angles[:, AXES.index("ZTs")]
    if (turned := np.degrees(np.nanmax(heading) - np.nanmin(heading))) > _TURN_DEG:
        yield note(
            "turned",
            f"The subject turned by {turned:.0f}°. XTs and YTs stay with the room, so they mean "
            "trunk flexion and lean only while the subject faces as at calibration.",
        )
    if series.base is None:
        yield from _fixed_base(series)
    elif series.base.steadied is not None and (share := series.base.steadied[series.valid].mean()):
        yield note(
            "steadied",
            f"For {max(share, 0.01):.0%} of the time the torso was jolted, as in walking, and the "
            "shoulder joint was held steady against that. Its real jolts are not seen: export the "
            "accelerations to measure them.",
        )


def _fixed_base(series: TorqueSeries) -> Iterator[Notice]:
    motion, model = series.motion, series.model
    shoulder = swing(motion[motion.sample_rows(_SAMPLES)], model.spans_m[:2])
    if (size := np.sqrt(quat.dot(shoulder, shoulder).mean())) < _SWING_MS2:
        return
    swings = f"On a fixed base, the torso's turning swings the shoulder by {size:.1f} m/s² RMS."
    jolts = steady_shoulder(motion, model)
    if jolts and jolts.steadied is not None and jolts.steadied.mean() > _JOLTED_SHARE:
        text = (
            f"{swings} It is jolted as in walking, so this is false torque at every joint. Use "
            '`base="auto"` and `method="adaptive"`.'
        )
        yield warning("fixed_base", text)
    else:
        text = f"{swings} If its sensor was loose and the trunk still, give `hold_torso=True`."
        yield note("trunk_shakes", text)


def _symptoms(series: TorqueSeries) -> Iterator[Notice]:
    fits = series.base.sensors if series.base else {}
    if poor := [
        f"{segment} ({fit.mismatch_ms2:.1f} of {fit.measured_ms2:.1f} m/s²)"
        for segment, fit in fits.items()
        if segment in SEGMENTS[2:]
        and fit.mismatch_ms2 > max(_USUAL_MISS_MS2, _USUAL_MISS_SHARE * fit.measured_ms2)
    ]:
        yield warning(
            "loose_sensor",
            f"The moved model misses most of the acceleration of {listed(poor)}. A loose sensor "
            "or a wrong calibration does this. Treat the torques near those sensors as rough.",
        )
    noise = series.motion.noise
    if noise is not None and (degrees := np.degrees(noise.deviation.max())) > _ROUGH_NOISE_DEG:
        segment = SEGMENTS[int(noise.deviation.argmax()) // 3]
        yield warning(
            "rough",
            f"The {segment} orientation is rough: {degrees:.2f}° of noise, where good sensors have "
            "under 0.02°. Look for jumps, repeated samples or rounded values in the file.",
            segment,
        )
