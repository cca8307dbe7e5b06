"""Knee tremor by RAVS in one trial, or its change between two."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from limbdyn._progress import step
from limbdyn.gait.ravs import method
from limbdyn.gait.ravs.method import PHASE, RavsChange, TremorSimulation, half_absorbed_hz
from limbdyn.gait.ravs.trial import HEALTHY_M, AngleRavs, TrialRavs, source_ravs
from limbdyn.gait.result import GaitResult, csv_files
from limbdyn.gait.settings import DEGREE, RavsSettings
from limbdyn.gait.source import GaitInput, GaitSource
from limbdyn.gait.strides import or_usual
from limbdyn.io import charts
from limbdyn.io.charts import BLUE, FAINT, ORANGE, RED, Axis, Chart, Plot, line
from limbdyn.io.report import ReportTable, Section
from limbdyn.messages import InputError, Notice, capital, counted, listed, note, warning
from limbdyn.settings import takes

# Every fourth point is enough to draw.
_PERCENT, _DRAWN = 100 * PHASE[::4], slice(None, None, 4)
_CYCLE, _M = "gait cycle (%)", Axis("M (% of range)", from_zero=True)
_COLUMNS = {
    "m_percent": "M (%)",
    "fit_error_percent": "Fit error (%)",
    "range_deg": "Range (°)",
    "residual_deg": "Departure (°)",
    "stance_residual_deg": "In stance (°)",
    "swing_residual_deg": "In swing (°)",
}
_MOST_FITTED = 50
CONDITIONS = ("first", "second")
# A change of this share in the range of motion or the stride time is worth saying.
_NOTABLE = 0.1


class RavsAnalysis(GaitResult):
    """Knee tremor in one trial, or in two and its change.

    Attributes
    ----------
    trials : dict of TrialRavs
        Under ``"first"`` and perhaps ``"second"``.
    changes : dict of RavsChange
        By angle; empty with one trial.
    simulation : TremorSimulation, optional
    """

    trials: dict[str, TrialRavs]
    changes: dict[str, RavsChange]
    simulation: TremorSimulation | None

    command, title, PAPER = "gait ravs", "Knee tremor in gait (RAVS)", "Kenyon"
    TABLES = csv_files("cycles", "curves", "simulation", "simulation_cases")

    @property
    def angles(self) -> dict[str, AngleRavs]:
        """Every angle of each trial, by its name in words."""
        return {
            key.replace("_", " ") + (f", {condition} trial" if self.changes else ""): angle
            for condition, trial in self.trials.items()
            for key, angle in trial.angles.items()
        }

    @property
    def findings(self) -> list[str]:
        return list(self._findings())

    def _findings(self) -> Iterator[str]:
        yield "M measures tremor: how far a joint strays from a smooth stride, in % of its range."
        for key, change in self.changes.items():
            first, second = (100 * trial.angles[key].m for trial in self.trials.values())
            interval = f" (95% interval {change.low_percent:+.1f} to {change.high_percent:+.1f}%)"
            yield (
                f"{capital(key.replace('_', ' '))}: M changed by {change.change_percent:+.1f}%"
                f"{interval if np.isfinite(change.low_percent) else ''}, from {first:.3g} to "
                f"{second:.3g}% of range."
            )
        angles = {} if self.changes else self.angles
        for name, angle in angles.items():
            size = f"{100 * angle.m:.3g}% over {counted(len(angle.strides), 'cycle')}"
            departure = angle.measures["residual_deg"].mean()
            yield f"{capital(name)}: M is {size}, a mean departure of {departure:.3g}°."
        knees = {name: angle.m for name, angle in angles.items() if name.endswith("knee")}
        filtered = any(notice.code == "filtered" for notice in self.notices)
        if knees and self.settings.degree == DEGREE and not filtered:
            healthy = f"the {100 * HEALTHY_M:g}% that a few healthy knees gave"
            if above := [f"the {name}" for name, m in knees.items() if m > HEALTHY_M]:
                yield f"M is above {healthy} in {listed(above)}: tremor, or noisy data."
            else:
                yield f"That is within {healthy}, which can hide a tremor of about 1°."
        base = next(iter(self.angles.values()))
        if self.simulation:
            ours, theirs = self.simulation.change_percent, method.PUBLISHED_CHANGE_PERCENT
            yield (
                f"Simulated on {base.label}, doubling a tremor of 2° changes M by "
                f"{ours[3, 8]:+.0f}%, and one of 0.5° by {ours[0, 2]:+.0f}%. Kenyon and Thaut "
                f"found {theirs[3, 8]:+.0f}% and {theirs[0, 2]:+.0f}%."
            )
        stride = "this" if np.isfinite(base.stride_s) else "an assumed"
        hertz = half_absorbed_hz(or_usual(base.stride_s), self.settings.degree)
        yield f"M misses over half of any tremor under {hertz:.1f} Hz, at {stride} stride time."

    def _by_angle(self, columns: Any) -> pl.DataFrame:
        return pl.concat(
            pl.DataFrame({"condition": condition, "angle": key, **columns(angle)})
            for condition, trial in self.trials.items()
            for key, angle in trial.angles.items()
        )

    def _cycles_table(self) -> pl.DataFrame:
        return self._by_angle(_cycle_columns).with_columns(pl.col(pl.Float64).round(6))

    def _curves_table(self) -> pl.DataFrame:
        return self._by_angle(_curve_columns).with_columns(pl.col(pl.Float64).round(5))

    def _simulation_cases_table(self) -> Any:
        size, hertz = np.meshgrid(method.AMPLITUDES_DEG[1:], method.FREQUENCIES_HZ, indexing="ij")
        return self.simulation and {
            "amplitude_deg": np.append(0, size),
            "frequency_hz": np.append(np.nan, hertz),
            "m_percent": 100 * np.append(self.simulation.m[0, 0], self.simulation.m[1:]),
        }

    def _simulation_table(self) -> dict[str, Any] | None:
        if (simulation := self.simulation) is None:
            return None
        start, end = np.meshgrid(method.AMPLITUDES_DEG[1:], method.AMPLITUDES_DEG, indexing="ij")
        changes = {
            "from_deg": start,
            "to_deg": end,
            "ideal_percent": simulation.ideal_change_percent,
            "change_percent": simulation.change_percent,
            "paper_change_percent": method.PUBLISHED_CHANGE_PERCENT,
            "deviation_percent": simulation.deviation_percent,
            "cv_percent": simulation.cv_percent,
        }
        return {name: values.ravel().round(2) for name, values in changes.items()}

    def _entries(self) -> dict[str, Any]:
        entries: dict[str, Any] = {
            name: {key: _angle_entries(angle) for key, angle in trial.angles.items()}
            for name, trial in zip(("angles", "second_angles"), self.trials.values(), strict=False)
        }
        if self.changes:
            entries["changes"] = self.changes
        if simulation := self.simulation:
            entries["simulation"] = {
                "base_fit_error_percent": simulation.base_fit_error_percent,
                "change_2_to_4_deg_percent": simulation.change_percent[3, 8],
                "change_half_to_1_deg_percent": simulation.change_percent[0, 2],
            }
        return entries

    def _sections(self) -> list[Section]:
        angles = self.angles
        rows = [
            [name, len(angle.strides), *(angle.measures[key].mean() for key in _COLUMNS)]
            for name, angle in angles.items()
        ]
        table = ReportTable(["Angle", "Cycles", *_COLUMNS.values()], rows, "Means over the cycles.")
        typical = [plot for name, angle in angles.items() for plot in _typical_cycle(name, angle)]
        each = [line(np.r_[: len(a.stance)] + 1, 100 * a.cycles.m, k) for k, a in angles.items()]
        spread = Chart([self._plot(), Plot("", "cycle", _M, each)], "Where the angle strays.")
        caption = "The cycle with the median M, and what the polynomial leaves. Stance is shaded."
        return [
            Section("Tremor", [table, Chart(typical, caption, 2, 160)]),
            Section("By phase and by cycle", [spread]),
            *([_simulation(self.simulation)] if self.simulation else []),
            Section("What the polynomial fits", [_polynomial_chart(angles, self.settings.degree)]),
        ]

    def _plot(self) -> Plot:
        sizes = {k: np.abs(a.cycles.residual_rad[:, _DRAWN]) for k, a in self.angles.items()}
        marks = [line(_PERCENT, np.degrees(size.mean(0)), name) for name, size in sizes.items()]
        return Plot("", _CYCLE, Axis("mean departure (°)", from_zero=True), marks)

    def _methods(self) -> list[str]:
        labels = listed(dict.fromkeys(angle.label for angle in self.angles.values()))
        sources = listed(dict.fromkeys(angle.strides.source for angle in self.angles.values()))
        return [
            "Tremor was measured as the residual absolute value sum of Kenyon and Thaut (2000), in "
            f"{labels}. Cycles from one foot contact to the next came from {sources}. Each was "
            f"brought to 1,001 points and fitted with a polynomial of degree {self.settings.degree}"
            ". M was the mean absolute residual in percent of the cycle's range, averaged over the "
            "cycles. Stance ended at the file's foot-off event, or else at 60% of the cycle.",
            *(["The change had Welch's 95% interval, over the cycles."] if self.changes else []),
        ]


@takes(RavsSettings)
def analyse_ravs(*sources: GaitInput, settings: RavsSettings) -> RavsAnalysis:
    """Measure knee tremor as M, what a polynomial leaves of each gait cycle.

    Parameters
    ----------
    *sources : path, GaitTrial, data frame or dict of arrays
        One walk, or two to compare. Each has knee angles, leg markers or leg gyroscopes.

    Returns
    -------
    RavsAnalysis

    References
    ----------
    Kenyon and Thaut (2000), "A measure of kinematic limb instability modulation by rhythmic
    auditory stimulation".

    Examples
    --------
    >>> from limbdyn import GaitSettings, synthesise_gait
    >>> walks = [synthesise_gait(GaitSettings(10, tremor_rad=size)) for size in (0.04, 0.02)]
    >>> tables = [{"time": w.time, "knee (rad)": w.angles_rad["left_knee"]} for w in walks]
    >>> both = analyse_ravs(*tables)
    >>> round(both.changes["knee"].change_percent, -1)
    -50.0
    """
    if not 1 <= len(sources) <= 2:
        raise InputError("Give one trial, or two to compare. For a group, give a table as `study`.")
    trials, files = {}, list[Path]()
    for condition, source in zip(CONDITIONS, sources, strict=False):
        with GaitSource([source], settings) as walk, step("Fitting the cycles"):
            trials[condition] = source_ravs(walk, settings)
            files += walk.files
    notices, changes, simulation = trials["first"].notices, dict[str, RavsChange](), None
    if len(trials) == 2:
        said = (n.prefixed(f"{capital(c)} trial") for c, t in trials.items() for n in t.notices)
        changes, differences = _compared(*trials.values())
        notices = (*said, *differences)
    if settings.simulate:
        base = next(iter(trials["first"].angles.values()))
        cycle, stride_s = base.cycles.angle_rad[base.typical], base.strides.duration_s[base.typical]
        simulation = method.simulate_tremor(cycle, or_usual(stride_s), settings.degree)
    return RavsAnalysis(settings, tuple(files), notices, trials, changes, simulation)


def _compared(first: TrialRavs, second: TrialRavs) -> tuple[dict[str, RavsChange], list[Notice]]:
    """The change in M, and what else differs between two trials and changes M by itself."""
    changes, notices = {}, []
    for key in (key for key in first.angles if key in second.angles):
        a, b = first.angles[key], second.angles[key]
        changes[key] = method.condition_change(a.cycles.m, b.cycles.m)
        if a.label != b.label or abs(second.rate_hz / first.rate_hz - 1) > _NOTABLE / 2:
            text = "The trials differ in their rate or the angle's source, and so in their noise"
            notices.append(warning("unlike-trials", f"{text}. Compare only those processed alike."))
        if abs(b.cycles.range_rad.mean() / a.cycles.range_rad.mean() - 1) > _NOTABLE:
            text = "the range of motion changed by over 10%, which changes M by itself"
            notices.append(note("range", f"{key}: {text}. Read the residual in degrees too."))
        if abs(b.stride_s / a.stride_s - 1) > _NOTABLE:
            text = f"the stride time went from {a.stride_s:.2f} to {b.stride_s:.2f} s"
            notices.append(note("stride-time", f"{key}: {text}, which changes what M misses."))
    if not changes:
        gives = listed(f"{one.name} gives {listed(one.angles)}" for one in (first, second))
        raise InputError(f"{gives}: there is no angle to compare. Name it alike in both.")
    return changes, notices


def _cycle_columns(angle: AngleRavs) -> dict[str, Any]:
    numbers = np.arange(1, len(angle.strides) + 1)
    return {"cycle": numbers, "start_s": angle.strides.start_s, **angle.measures}


def _curve_columns(angle: AngleRavs) -> dict[str, Any]:
    cycles, names = angle.cycles, ("angle_deg", "polynomial_deg", "residual_deg")
    means = np.mean([cycles.angle_rad, cycles.fitted_rad, np.abs(cycles.residual_rad)], axis=1)
    return {"cycle_percent": 100 * PHASE, **dict(zip(names, np.degrees(means), strict=True))}


def _angle_entries(angle: AngleRavs) -> dict[str, Any]:
    return {
        "label": angle.label,
        "cycles_from": angle.strides.source,
        "cycles": len(angle.strides),
        "cycles_left_out": angle.strides.gapped + angle.strides.irregular,
        **{name: values.mean() for name, values in angle.measures.items()},
        "median_m_percent": 100 * np.median(angle.cycles.m),
        "frequency_hz": angle.frequency_hz,
        "absorbed_percent": 100 * angle.absorbed_share,
        "half_absorbed_hz": half_absorbed_hz(angle.stride_s, angle.cycles.degree),
    }


def _typical_cycle(name: str, angle: AngleRavs) -> list[Plot]:
    cycles, i = angle.cycles, angle.typical
    measured, fitted = np.degrees([cycles.angle_rad[i, _DRAWN], cycles.fitted_rad[i, _DRAWN]])
    stance = charts.boxes(0, 100 * angle.stance[i], colour=FAINT)
    both = [line(_PERCENT, measured, "measured"), line(_PERCENT, fitted, "polynomial")]
    return [
        Plot(f"{name}, cycle {i + 1}", _CYCLE, "angle (°)", [stance, *both]),
        Plot("", _CYCLE, "departure (°)", [stance, line(_PERCENT, measured - fitted, "", BLUE)]),
    ]


def _polynomial_chart(angles: dict[str, AngleRavs], used: int) -> Chart:
    degrees, hertz = range(3, max(25, used) + 1), np.arange(2, 16.01, 0.25)
    errors, shares = [], []
    for name, angle in angles.items():
        some = angle.cycles.angle_rad[:: 1 + len(angle.strides) // _MOST_FITTED]
        fits = (method.ravs(some, degree) for degree in degrees)
        errors.append(line(degrees, [fit.fit_error_percent.mean() for fit in fits], name))
        absorbed = method.absorbed_share(hertz, or_usual(angle.stride_s), used)
        shares.append(line(hertz, 100 * absorbed))
    errors += [charts.upright(used), charts.level(1)]
    plots = [
        Plot("", "degree", Axis("fit error (%)", log=True), errors),
        Plot("", "tremor frequency (Hz)", Axis("taken for gait (%)", (0, 100)), shares),
    ]
    caption = "Kenyon and Thaut's healthy knee had a fit error under 1% from degree 15."
    return Chart(plots, caption)


def _simulation(simulation: TremorSimulation) -> Section:
    sizes, rows = method.AMPLITUDES_DEG, np.arange(4)
    by_hertz = dict(zip(method.FREQUENCIES_HZ, simulation.m.T, strict=True))
    by_size = [line(sizes, 100 * by_hertz[hertz], f"{hertz} Hz") for hertz in (4, 5, 6, 15)]
    tables = {
        "ideal": (simulation.ideal_change_percent, ORANGE),
        "Kenyon and Thaut": (method.PUBLISHED_CHANGE_PERCENT, RED),
        "this knee": (simulation.change_percent, BLUE),
    }
    doubled = [line(sizes[1:5], t[rows, 2 * rows + 2], name, c) for name, (t, c) in tables.items()]
    plots = [
        Plot("", "added tremor (°)", _M, by_size),
        Plot("", "tremor before doubling (°)", Axis("change in M (%)", from_zero=True), doubled),
    ]
    caption = (
        f"Sinusoids were added to the stance of a typical cycle of {simulation.stride_s:.2f} s. "
        "The more a cycle leaves unfitted by itself, the less M responds to a small tremor."
    )
    return Section("The 97 simulated tremors", [Chart(plots, caption)])
