"""The tables of a torque estimate and of its tremor, which docs/torques.md describes."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from limbdyn._arrays import release_pages, split, true_runs
from limbdyn._types import Floats
from limbdyn.dynamics.power import PARTS, JointWork
from limbdyn.dynamics.result import TorqueResult
from limbdyn.io.results import ResultsFolder
from limbdyn.messages import listed
from limbdyn.models.axes import AXES, SEGMENTS
from limbdyn.models.export import osim
from limbdyn.tremor.arm import ArmTremor
from limbdyn.tremor.coupling import Correlation
from limbdyn.tremor.envelope import PEAK_TO_PEAK
from limbdyn.tremor.result import window_table
from limbdyn.tremor.size import DISPLACEMENT, size_entries

_ROWS_AT_ONCE = 2**17
_TORQUES = "torques", "tremor_torques", "gravity_torques", "motion_torques"
SERIES_TABLES = "angles", *_TORQUES, "moments", "shoulder_torques", "anatomical_angles", "flags"


def _series(result: TorqueResult, name: str) -> dict[str, Any]:
    """Each is made when it is written, so that a long recording's are never all in memory."""
    if name == "flags":
        masks = np.array([result.ill_defined, result.bridged, ~result.valid], np.int8)
        flags = dict(zip(("shoulder_ill_defined", "bridged", "gap"), masks, strict=True))
        locked = " ".join(result.locked) or None
        return flags | {"locked": pl.repeat(locked, len(result.valid), dtype=pl.String, eager=True)}
    columns = result.columns(f"{name}_deg" if name.endswith("angles") else name)
    if name == "moments":
        names = (f"{segment}_{axis}" for segment in SEGMENTS for axis in "xyz")
        return dict(zip(names, columns.values(), strict=True))
    if name == "shoulder_torques":
        columns |= {f"{a}_tremor": x for a, x in result.columns("shoulder_tremor_torques").items()}
    return columns


def write_series(folder: ResultsFolder, result: TorqueResult, parquet: bool, name: str) -> None:
    columns = {"time": np.round(result.time, 9), **_series(result, name)}
    gaps = not result.valid.all()
    if parquet:
        # Measured numbers hardly compress.
        path, frame = folder.path(f"{name}.parquet"), pl.DataFrame(columns, nan_to_null=gaps)
        frame.write_parquet(path, compression="uncompressed", statistics=False)
        return
    with folder.path(f"{name}.csv").open("wb") as file:
        for rows in split(slice(0, len(result.valid)), _ROWS_AT_ONCE):
            block = {label: values[rows] for label, values in columns.items()}
            types: dict[Any, pl.Decimal] = {
                label: _decimals(x) for label, x in block.items() if x.dtype == np.float32
            }
            table = pl.LazyFrame(block, nan_to_null=gaps).cast(types, strict=False)
            table.sink_csv(file, include_header=not rows.start)
            release_pages()


def _decimals(column: Floats) -> pl.Decimal:
    """A long recording's column is cut to a millionth of its peak, which is quicker to write."""
    peak = np.nan_to_num(max(np.fmax.reduce(column), -np.fmin.reduce(column)))
    return pl.Decimal(scale=math.ceil(6 - math.log10(np.clip(peak, 1e-4, 1e6))))


def write_opensim(folder: ResultsFolder, result: TorqueResult) -> None:
    time = {"time": np.round(result.time, 9)}
    notes = [f"Locked for lack of a sensor: {', '.join(result.locked)}"] if result.locked else []
    if result.base or result.loads:
        notes.append("The torques include a moving base or loads, which arm.osim lacks")
    angles, torques = result.columns("angles_deg"), {f"{a}_moment": result[a] for a in AXES}
    write_storage(folder.path("angles.mot"), time | angles, in_degrees=True, notes=notes)
    write_storage(folder.path("torques.sto"), time | torques, in_degrees=False, notes=notes)
    folder.text("arm.osim", osim(result.model))


def write_storage(
    path: Path, columns: Mapping[str, Floats], *, in_degrees: bool, notes: Iterable[str] = ()
) -> None:
    """Write columns, the first of which is ``time``, without the rows that hold a gap.

    OpenSim's ``Storage`` stops at the first NaN without a word. Its tools interpolate over absent
    rows instead, so the header lists them.
    """
    frame = pl.DataFrame(dict(columns))
    if empty := [column.name for column in frame if not column.is_finite().any()]:
        notes = [*notes, f"Not known at any time, so left out: {', '.join(empty)}"]
        frame = frame.drop(empty)
    broken = frame.select(pl.any_horizontal(~pl.all().is_finite())).to_series()
    if gaps := true_runs(broken.to_numpy()):
        time = frame.to_series()
        spans = (f"{time[gap.start]:g} to {time[gap.stop - 1]:g} s" for gap in gaps)
        notes = [*notes, f"Not measured, so left out: {listed(spans, most=20)}"]
        frame = frame.filter(~broken)
    head = f"{path.stem}\nversion=1\nnRows={frame.height}\nnColumns={frame.width}"
    lines = [head, f"inDegrees={'yes' if in_degrees else 'no'}", *notes, "endheader\n"]
    with path.open("wb") as file:
        file.write("\n".join(lines).encode())
        frame.write_csv(file, separator="\t")


def tremor_entries(tremor: ArmTremor) -> dict[str, Any]:
    """The entry "tremor" of ``summary.json``."""
    metrics: dict[str, Any] = {}
    for names, measured in tremor.labelled():
        key = f"{names['signal']}_{names['unit'].lower()}"
        metrics.setdefault(key, {})[names["axis"]] = measured.whole
    latencies, reaches = tremor.onset_latencies_s, tremor.reaches
    tip_mm = tremor.fingertip.envelope.scaled(1000)
    return {
        "found": tremor.frequency_hz is not None if tremor.fingertip.judged_s else None,
        "verdict": tremor.verdict,
        "driving_joints": tremor.driving_joints,
        "frequency_hz": tremor.frequency_hz,
        "frequency_hz_low": tremor.frequency_interval_hz[0],
        "frequency_hz_high": tremor.frequency_interval_hz[1],
        **size_entries(tremor.displacement, tremor.rotation),
        "onset_latency_after_movement_s": np.median(latencies) if len(latencies) else None,
        "phases": {
            phase: part.entries() | {DISPLACEMENT: PEAK_TO_PEAK * part.rms_in_tremor}
            for phase, part in tremor.phases.split(tip_mm).items()
        },
        "reaches": reaches
        and {
            "count": len(reaches.start_s),
            "trend": reaches.trend,
            **dict(zip(("growth", "growth_low", "growth_high"), reaches.growth, strict=True)),
        },
        "fingertip_mm": metrics.pop("position_mm")["fingertip"],
        **metrics,
        "delay_behind_first_ms": tremor.lead_order,
        "same_line": tremor.same_line,
    }


def _phase_table(tremor: ArmTremor) -> pl.DataFrame:
    return pl.DataFrame(
        {"phase": phase, **names, **part.entries()}
        for names, measured in tremor.labelled()
        if measured.found
        for phase, part in tremor.phases.split(measured.envelope).items()
    )


def _pairs(grids: Mapping[str, Floats]) -> pl.DataFrame:
    """Each pair once in each grid. ``lead_ms`` is the time by which ``axis`` led ``other``."""
    columns, rows = np.triu_indices(len(AXES), 1)
    table = pl.DataFrame({n: x[..., rows, columns].ravel().round(4) for n, x in grids.items()})
    names = pl.Series(AXES)
    axis, other = (names.gather(np.resize(each, table.height)) for each in (columns, rows))
    return table.select(axis.alias("axis"), other.alias("other"), pl.all())


def _pair_table(tremor: ArmTremor, each: Correlation) -> pl.DataFrame:
    leads = {"coefficient": each.typical_coefficient, "lead_ms": each.typical_lead_ms}
    table = _pairs(leads | {"coherence": each.coherence, "coherence_limit": each.coherence_limit})
    twins = set(map(frozenset, tremor.same_line))
    same = [frozenset(pair) in twins for pair in table.select("axis", "other").rows()]
    return table.with_columns(pl.Series("same_line", same))


def _epoch_table(correlation: Correlation) -> pl.DataFrame:
    table = _pairs({"coefficient": correlation.coefficient, "lead_ms": correlation.lead_ms})
    starts = np.repeat(correlation.start_s.round(6), math.comb(len(AXES), 2))
    return table.insert_column(0, pl.Series("start", starts))


def _work_of(work: JointWork, segment: str) -> Iterator[tuple[str, Floats]]:
    for index, part in enumerate(PARTS):
        yield f"{part}_generated", work.generated_j[:, SEGMENTS.index(segment), index]
        yield f"{part}_absorbed", work.absorbed_j[:, SEGMENTS.index(segment), index]


def _work_table(work: JointWork) -> dict[str, Floats]:
    joules = {f"{s}_{n}_j": x.astype(np.float32) for s in SEGMENTS for n, x in _work_of(work, s)}
    return {"time": work.time_s.round(6), "duration_s": work.duration_s.round(6), **joules}


def work_totals(work: JointWork) -> dict[str, dict[str, float]]:
    return {s: {name: float(x.sum()) for name, x in _work_of(work, s)} for s in SEGMENTS}


def _phase_pairs(tremor: ArmTremor) -> pl.DataFrame | None:
    tables = {phase: _pair_table(tremor, each) for phase, each in tremor.phase_correlations.items()}
    named = [table.select(pl.lit(name).alias("phase"), pl.all()) for name, table in tables.items()]
    return pl.concat(named) if named else None


# Each gives its table, or None where the recording has nothing for it.
TREMOR_TABLES: Mapping[str, Callable[[ArmTremor], Any]] = {
    "tremor_metrics": ArmTremor.to_frame,
    "tremor_windows": lambda tremor: window_table(tremor.labelled()),
    "joint_work": lambda tremor: _work_table(tremor.work),
    "phases": lambda tremor: tremor.phases.to_frame(),
    "cross_correlation": lambda t: t.correlation and _pair_table(t, t.correlation),
    "cross_correlation_epochs": lambda t: t.correlation and _epoch_table(t.correlation),
    "tremor_by_phase": lambda tremor: tremor.correlation and _phase_table(tremor),
    "cross_correlation_by_phase": _phase_pairs,
    "reaches": lambda tremor: tremor.reaches and tremor.reaches.to_frame(),
}
