"""What sizing returns: one device, a device for a cohort, or every kind side by side."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from limbdyn.devices import findings as words
from limbdyn.devices import report
from limbdyn.devices.case import Case
from limbdyn.devices.design import Design, by_person
from limbdyn.devices.kinds.passive import Device
from limbdyn.devices.problem import Outcome
from limbdyn.devices.requirements import Requirements, envelope_of, measure_requirements
from limbdyn.devices.settings import Goal, TremorStatement
from limbdyn.io.charts import Chart, Plot
from limbdyn.io.report import Block, Card, Section
from limbdyn.io.result import Result, Table
from limbdyn.io.tasks import Part
from limbdyn.messages import InputError, Notice, capital, counted, listed
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import AXES
from limbdyn.torques.settings import Setup
from limbdyn.torques.setup import recorded_settings

_SHOWN = "device", "sizes", "unit", "device_mass_kg", "resistance_nm", "supply_power_w"
_MARGINS = "gain_margin", "gain_margin_db", "delay_margin_ms"
_CUTS = "predicted_reduction_percent", "simulated_reduction_percent"


class ForWearers(Result, kw_only=True):
    """What every result of ``size`` holds. ``cases`` are the recordings that have tremor."""

    setups: tuple[Setup, ...]
    names: tuple[str, ...]
    model: ArmModel
    goal: Goal
    statement: TremorStatement
    cases: tuple[Case, ...]
    notices: Sequence[Notice]
    part: Part = field(default_factory=Part)
    origin: Path | None = None
    people: tuple[str, ...] = ()
    left_out: Mapping[str, str] = field(default_factory=dict)

    command = "size"
    # A subclass gives these, which are asked for only if there is tremor.
    _tremor_findings: ClassVar[Callable[..., list[str]]]
    _tremor_sections: ClassVar[Callable[..., list[Section]]]
    _tremor_methods: ClassVar[Callable[..., list[str]]]

    @property
    def inputs(self) -> list[Path]:
        read = (path for setup in self.setups for path in setup.inputs)
        return [*filter(None, [self.origin]), *read]

    @property
    def settings(self) -> dict[str, Any]:
        setups = [recorded_settings(setup) for setup in self.setups]
        read = setups[0] if len(setups) == 1 else {"recordings": setups}
        cohort = {"cohort": self.origin} if self.people else {}
        return {**read, **asdict(self.goal), **asdict(self.statement), **cohort}

    @property
    def findings(self) -> list[str]:
        return self._tremor_findings() if self.cases else [words.NO_TREMOR]

    def _table(self, name: str) -> Table | None:
        return super()._table(name) if self.cases else None

    def _sections(self) -> list[Section]:
        return [*self._tremor_sections(), report.ASSUMPTIONS] if self.cases else []

    def _entries(self) -> dict[str, Any]:
        entries: dict[str, Any] = {"tremor_found": bool(self.cases)}
        if len(self.cases) == 1:
            entries |= self.cases[0].tremor.figures
        if self.people:
            entries |= {"people": len(self.people), "failures": self.left_out}
            entries["people_with_tremor"] = len({case.person for case in self.cases})
        return entries

    def _subtitle(self) -> str:
        model = self.model
        facts = [f"{capital(model.side)} arm", f"{model.height_m:g} m, {model.mass_kg:g} kg"]
        facts = facts if all(case.model == model for case in self.cases) else []
        return " · ".join(filter(None, [*facts, listed(self.names, most=4), str(self.part)]))

    def _methods(self) -> list[str]:
        when = [f"The time from {self.part} was analysed."] if self.part.spans else []
        if not self.cases:
            return [*when, "No tremor was found in the arm's motion, so no device was sized."]
        return [*when, *words.model_methods(self.cases, self.goal), *self._tremor_methods()]

    def _references(self) -> Sequence[str]:
        return ("Davidson", "Schiebl") if self.cases else ()


class Sizing(ForWearers, kw_only=True):
    """A sized device, as :func:`size_device` returns it.

    Attributes
    ----------
    design : Design or None
        The sizes, the specification and the cuts. None if no recording has tremor.
    requirements : Requirements or None
        What the tremor asks of any device, at its greatest in any recording.
    device, goal, statement
        What was asked for. ``design.device`` also has the settings that the search found.
    """

    device: Device
    design: Design | None

    TABLES = {
        "specification": "specification.csv", "requirements": "requirements.csv",
        "envelope": "envelope.csv", "simulation": "simulation.csv",
    }  # fmt: skip

    @property
    def title(self) -> str:
        return f"Sizing: {self.device.name}"

    @property
    def settings(self) -> dict[str, Any]:
        device = {"kind": self.device.name, **vars(self.device)}
        return {**super().settings, "device": device}

    @property
    def _sized(self) -> Design:
        if self.design is None:
            raise InputError("No tremor was found, so no device was sized.")
        return self.design

    def _tremor_findings(self) -> list[str]:
        return words.findings(self.cases, self._sized)

    @cached_property
    def by_recording(self) -> tuple[Requirements, ...]:
        """Each case's own requirements, on the stiffest joints of its range."""
        stiffest = ((case, self.goal.stiffness or case.stiffness_range[1]) for case in self.cases)
        safety = self.goal.safety_factor
        return tuple(measure_requirements(c.with_stiffness(k), k, safety) for c, k in stiffest)

    @cached_property
    def requirements(self) -> Requirements | None:
        return envelope_of(self.by_recording) if self.cases else None

    def _specification_table(self) -> Table:
        design, key = self._sized, self.device.size_key
        parts = design.specification.items()
        rows = [{"axis": name, key: design.sizes.get(name), **figures} for name, figures in parts]
        return rows or {"axis": [], key: []}

    def _requirements_table(self) -> Table:
        needs = self.requirements.axes.items() if self.requirements else ()
        return [{"axis": axis, **asdict(row)} for axis, row in needs]

    def _envelope_table(self) -> Table:
        outlines = self.requirements.envelopes.items() if self.requirements else ()
        return [{"axis": a, "speed_deg_s": x, "torque_nm": y} for a, xy in outlines for x, y in xy]

    def _simulation_table(self) -> Table:
        design = self._sized
        return _series([design.weakest] if self.people else design.outcomes, design.resistance_nm)

    def _entries(self) -> dict[str, Any]:
        design, needs, entries = self.design, self.requirements, super()._entries()
        entries |= {key: getattr(design, key, None) for key in ("target_reached", *_CUTS)}
        entries[self.device.size_key] = design.sizes if design else {}
        if design and needs:
            entries |= {**_design_entries(design), "requirements": needs.axes}
        if design and len(self.cases) > 1:
            each = zip(self.cases, design.outcomes, self.by_recording, strict=True)
            entries["recordings"] = {
                case.name: {**_cuts(outcome), **case.tremor.figures, "requirements": alone.axes}
                for case, outcome, alone in each
            }
        return entries

    def _outcomes(self) -> dict[str, Any]:
        low, high = self.design.range_percent if self.design else (None, None)
        return {"Cut, low end (%)": low, "Cut, high end (%)": high}

    def _cards(self) -> list[Card]:
        return report.cards(self.design) if self.design else []

    def _tremor_sections(self) -> list[Section]:
        design, needs = self._sized, self.requirements
        assert needs is not None
        worn = report.design_sections(self.cases, design) if design.treated_axes else []
        return [*worn, report.requirements_section(needs, design, self.model.side)]

    def _plot(self) -> Plot:
        return report.effect_plot(self._sized)

    def _tremor_methods(self) -> list[str]:
        return words.design_methods(self._sized)


class CohortSizing(Sizing, kw_only=True):
    """A device for many people, as :func:`size_cohort` returns it. It is a :class:`Sizing`.

    Attributes
    ----------
    people : tuple of str
        Everyone in the cohort. ``design.served_percent`` counts those in whom tremor was found.
    left_out : dict
        Why each recording that could not be used was left out.
    """

    TABLES = {"people": "people.csv", "share": "share.csv", **Sizing.TABLES}

    def _tremor_findings(self) -> list[str]:
        (first, *rest), design = super()._tremor_findings(), self._sized
        people = by_person(design.outcomes)
        cuts = [outcome.simulated_reduction_percent for outcome in people]
        served = (
            f"It reaches the target for {sum(map(design.serves, people))} of the "
            f"{counted(len(people), 'person', 'people')} with tremor, of {len(self.people)} in the "
            f"cohort. The low end's median is {np.median(cuts):.0f}%, its least {min(cuts):.0f}%."
        )
        return [first, served, *rest] if design.stable else [first, *rest]

    def _people_table(self) -> list[dict[str, Any]]:
        hz, design = {case.name: case.band.frequency_hz for case in self.cases}, self._sized
        return [
            {"person": each.person, "recording": each.name, "tremor_frequency_hz": hz[each.name]}
            | {"fingertip_rms_mm": each.fingertip_mm.recorded}
            | {**_cuts(each), "served": design.serves(each)}
            for each in by_person(design.outcomes)
        ]

    def _share_table(self) -> Table | None:
        sizes = {f"{axis}_{self.device.size_key}": x for axis, x in self._sized.sizes.items()}
        return [
            {"multiple": multiple, **{column: multiple * x for column, x in sizes.items()}}
            | {"served_percent": served, "resistance_nm": resistance}
            for multiple, _, resistance, served in self._sized.trade_off
        ] or None

    def _entries(self) -> dict[str, Any]:
        return super()._entries() | {"served_percent": self.design and self.design.served_percent}

    def _tremor_sections(self) -> list[Section]:
        blocks: list[Block] = [report.table(self._people_table(), "Each person's least cut.")]
        if self._sized.trade_off:
            blocks.insert(0, Chart([self._plot()], "All sizes are scaled together.", 1))
        return [Section("Who is served", blocks), *super()._tremor_sections()]

    def _plot(self) -> Plot:
        return report.share_plot(self._sized) if self._sized.trade_off else super()._plot()


class DeviceComparison(ForWearers, kw_only=True):
    """Several kinds of device for the same tremor, as :func:`compare_devices` returns them.

    Attributes
    ----------
    sizings : dict of str to Sizing
        Each kind's result, under the name that ``device`` takes.
    """

    sizings: dict[str, Sizing]

    title = "Kinds of device"
    TABLES = {"kinds": "kinds.csv"}
    # The verdict, and a line for each kind.
    LEAD = 6

    @property
    def designs(self) -> dict[str, Design]:
        """Empty if there is no tremor."""
        return {kind: each.design for kind, each in self.sizings.items() if each.design}

    @property
    def settings(self) -> dict[str, Any]:
        devices = {kind: vars(each.device) for kind, each in self.sizings.items()}
        return {**super().settings, "device": devices}

    def _tremor_findings(self) -> list[str]:
        return words.kind_findings(self.cases, list(self.designs.values()))

    def _kinds_table(self) -> list[dict[str, Any]]:
        return [{"kind": kind, **_kind_row(each)} for kind, each in self.designs.items()]

    def _entries(self) -> dict[str, Any]:
        kinds = {row["kind"]: row for row in self._kinds_table()}
        for kind, design in self.designs.items():
            kinds[kind] |= {"sizes": design.sizes, "specification": design.specification}
        return {**super()._entries(), "kinds": kinds}

    def _outcomes(self) -> dict[str, Any]:
        return {f"Cut, {kind} (%)": each.range_percent[0] for kind, each in self.designs.items()}

    def _tremor_sections(self) -> list[Section]:
        designs = self.designs.values()
        rows = [{key: row[key] for key in _SHOWN} for row in map(_kind_row, designs)]
        caption = f"Resistance is to {words.swing_name(self.goal)}. Power leaves out electronics."
        ranges = {capital(each.device.name): each.range_percent for each in designs if each.stable}
        blocks = report.range_chart(ranges, self.goal.target_percent), report.table(rows, caption)
        return [Section("The kinds", blocks)]

    def _tremor_methods(self) -> list[str]:
        return list({text: None for x in self.designs.values() for text in words.design_methods(x)})


def _cuts(outcome: Outcome) -> dict[str, float]:
    return {key: getattr(outcome, key) for key in (*_CUTS, "highest_reduction_percent")}


def _kind_row(design: Design) -> dict[str, Any]:
    return {
        "device": design.device.name,
        "sizes": ", ".join(f"{axis}={design.sizes[axis]:.3g}" for axis in design.treated_axes),
        "unit": design.device.unit,
        "target_reached": design.target_reached,
        "simulated_reduction_percent": design.simulated_reduction_percent,
        "highest_reduction_percent": design.weakest.highest_reduction_percent,
        "soft_cuff_reduction_percent": design.cuff_reduction_percent["soft"],
        "worst_reduction_percent": design.worst_reduction_percent,
        "device_mass_kg": float(design.mass_kg),
        "resistance_nm": max(design.resistance_nm.values()),
        "supply_power_w": float(design.supply_power_w),
    }


def _series(outcomes: Sequence[Outcome], axes: Collection[str]) -> dict[str, Any]:
    runs = [outcome.simulation for outcome in outcomes]
    columns = {
        "recording": np.repeat([each.name for each in outcomes], [len(run.time) for run in runs]),
        "time": np.concatenate([run.time for run in runs]).round(6),
    }
    for state in ("recorded", "worn"):
        fingertip = 1000 * np.vstack([getattr(run, state).fingertip for run in runs])
        angles = np.degrees(np.vstack([getattr(run, state).angles for run in runs]))
        columns |= {f"{state}_fingertip_{x}_mm": fingertip[:, i] for i, x in enumerate("xyz")}
        columns |= {f"{state}_{axis}_deg": angles[:, AXES.index(axis)] for axis in axes}
    torques = zip(AXES, np.vstack([run.torques for run in runs]).T, strict=True)
    return columns | {f"device_{axis}_nm": torque for axis, torque in torques if torque.any()}


def _in_power(amplitude_percent: float) -> float:
    return 100 * (1 - (1 - amplitude_percent / 100) ** 2)


def _design_entries(design: Design) -> dict[str, Any]:
    margins, stiffnesses = design.margins, [each.stiffness for each in design.weakest.by_scenario]
    ranges = design.ranges_percent.items()
    same = (
        "cuff_reduction_percent", "worst_reduction_percent", "reflex_reduction_percent", "stable",
        "static_load_nm", "supply_power_w", "replay_error_percent", "measure", "treated_axes",
        "worse_axes", "specification", "resistance_nm",
    )  # fmt: skip
    return {
        "highest_reduction_percent": design.weakest.highest_reduction_percent,
        "predicted_power_reduction_percent": _in_power(design.predicted_reduction_percent),
        "simulated_power_reduction_percent": _in_power(design.simulated_reduction_percent),
        "best_reduction_percent": design.best and design.best.reduction_percent,
        "unlimited_reduction_percent": design.unlimited and design.unlimited.reduction_percent,
        "other_kinds_reduction_percent": design.other_kinds,
        "reduction_range_percent": {key: {"low": x[0], "high": x[1]} for key, x in ranges},
        "attachment": "rigid" if design.goal.cuff == "rigid" else "compliant",
        "joint_stiffness": {"low": min(stiffnesses), "high": max(stiffnesses)},
        **{name: getattr(design, name) for name in same},
        **{name: getattr(margins, name, None) for name in _MARGINS},
        "tremor_frequency_hz": design.tremor_hz,
        "device_mass_kg": design.mass_kg,
        "fingertip_rms_mm": design.weakest.fingertip_mm,
        "angle_rms_deg": design.weakest.angles_deg,
        "by_axis_count": {
            count: {"axes": list(best.sizes), "best_reduction_percent": best.reduction_percent}
            for count, best in enumerate(design.by_count, 1)
        },
    }
