"""The tables of a torque estimate. Their columns are listed in docs/torques.md."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from limbdyn.arrays import Floats
from limbdyn.dynamics.result import TorqueResult
from limbdyn.io.opensim_writer import write_storage
from limbdyn.io.output import ResultsFolder
from limbdyn.kinematics.anatomical import anatomical_angles
from limbdyn.models.axes import AXES, SEGMENTS
from limbdyn.progress import track

_MOMENT_COLUMNS = [f"{segment}_{axis}" for segment in SEGMENTS for axis in "xyz"]
_SERIES_TABLES = 8


def write_torque_tables(folder: ResultsFolder, result: TorqueResult) -> None:
    time = np.round(result.time, 9)
    for name, columns in track(_series(result), "Writing tables", _SERIES_TABLES):
        folder.table(name, {"time": time, **columns})


def write_opensim(folder: ResultsFolder, result: TorqueResult) -> None:
    time = {"time": np.round(result.time, 9)}
    notes = [f"Locked for lack of a sensor: {', '.join(result.locked)}"] if result.locked else []
    angles = _named(AXES, np.degrees(result.angles))
    torques = _named([f"{axis}_moment" for axis in AXES], result.torques)
    write_storage(folder.path("angles.mot"), time | angles, in_degrees=True, notes=notes)
    write_storage(folder.path("torques.sto"), time | torques, in_degrees=False, notes=notes)


def _named(names: Any, series: Floats) -> dict[str, Floats]:
    return dict(zip(names, series.T, strict=True))


def _series(result: TorqueResult) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """One table at a time, so that a long recording's are never all in memory."""
    yield "angles.csv", _named(AXES, np.degrees(result.angles))
    yield "torques.csv", _named(AXES, result.torques)
    yield "tremor_torques.csv", _named(AXES, result.tremor_torques)
    yield "gravity_torques.csv", _named(AXES, result.gravity_torques)
    yield "motion_torques.csv", _named(AXES, result.motion_torques)
    yield "moments.csv", _named(_MOMENT_COLUMNS, result.moments.reshape(-1, len(AXES)))
    anatomical = anatomical_angles(result.angles, result.model.side)
    yield "anatomical_angles.csv", {name: np.degrees(angle) for name, angle in anatomical.items()}
    flags = {
        "shoulder_ill_defined": result.ill_defined,
        "bridged": result.bridged,
        "gap": ~result.valid,
    }
    locked = pl.repeat(
        " ".join(result.locked) or None, len(result.valid), dtype=pl.String, eager=True
    )
    yield (
        "flags.csv",
        {name: flag.astype(np.int8) for name, flag in flags.items()} | {"locked": locked},
    )
