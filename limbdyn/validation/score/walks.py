"""The true knee tremor and cyclogram variability of a generated walk, from its files."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from limbdyn._types import Floats
from limbdyn.gait.cyclogram.loops import POINTS, cyclograms
from limbdyn.gait.gyroscopes import AXES
from limbdyn.gait.settings import CUTOFF_HZ
from limbdyn.gait.strides import Strides, smoothed
from limbdyn.sensors.cameras.labels import SIDES
from limbdyn.synth.arm.files import reading_truth

_SIGNALS = (*AXES, "magnitude")
_KNEE_FORMS = "{}_knee_m_percent", "{}_knee_residual_deg", "variability_{}_knee"
_KNEE = tuple(form.format(side) for side in SIDES for form in _KNEE_FORMS)
_WALK = tuple(f"variability_{name}" for name in _SIGNALS)
_TUG = (*(f"tug_{name}" for name in _WALK), "tug_duration_s")
WALK_LABELS = (*_KNEE, *_WALK, *_TUG)

Truth = Mapping[str, Any]


def true_labels(recording: Path, wanted: Collection[str], pairs: str) -> dict[str, float]:
    """The labels of a recording's walk, with the true strides and the true axes of its sensors."""
    folder = recording / "gait" if (recording / "gait").is_dir() else recording
    if not (folder / "tug.csv").is_file():
        return {}
    labels: dict[str, float] = {}
    with reading_truth(folder):
        truth = json.loads((folder / "truth.json").read_bytes())
        for names, measure in ((_KNEE, _knees), (_WALK, _walk), (_TUG, _tug)):
            if set(names) & set(wanted):
                labels.update(zip(names, measure(folder, truth, pairs), strict=True))
    return labels


def saved_estimates(summary: Mapping[str, Any]) -> dict[str, float | None]:
    """The results of ``gait ravs`` or ``gait cyclogram``, under the names of their labels."""
    estimates: dict[str, float | None] = {}
    if summary.get("command") == "gait ravs":
        for angle, values in summary.get("angles", {}).items():
            estimates |= {f"{angle}_{name}": values[name] for name in ("m_percent", "residual_deg")}
    elif summary.get("command") == "gait cyclogram" and summary.get("sensors"):
        start = "tug_" if "tug.csv" in (Path(f["path"]).name for f in summary["inputs"]) else ""
        estimates = {f"{start}variability_{name}": a for name, a in summary["variability"].items()}
        estimates |= {"tug_duration_s": summary["tug_duration_s"]} if start else {}
    elif summary.get("command") == "gait cyclogram":
        for side, one in summary.get("by_side", {}).items():
            for name, a in one["variability"].items():
                leg = side if side in SIDES else next((s for s in SIDES if s in name), None)
                estimates |= {f"variability_{leg}_knee": a} if "knee" in name else {}
    return {name: value for name, value in estimates.items() if name in WALK_LABELS}


def _strides(contacts_s: list[float], turn_s: float = np.nan) -> Strides:
    """Between the contacts, but for the two on either side of a turn."""
    times = np.array(contacts_s)
    strides = Strides(times[:-1], times[1:], "the truth")
    return strides.only(~((strides.start_s < turn_s) & (strides.end_s > turn_s)))


def _dissimilarity(strides: Strides, time: Floats, values: Floats, pairs: str) -> Floats:
    first = np.flatnonzero(strides.end_s[:-1] == strides.start_s[1:])
    if len(strides) < 2 or (pairs == "consecutive" and not len(first)):
        return np.empty(0)
    cycles = strides.curves(time, values, POINTS + 1)[:, :-1]
    return cyclograms(cycles, [first, first + 1] if pairs == "consecutive" else None).dissimilarity


def _median(values: Floats) -> float:
    return float(np.median(values)) if len(values) else np.nan


def _knees(folder: Path, truth: Truth, pairs: str) -> list[float]:
    angles, tremors = (pl.read_csv(folder / n, glob=False) for n in ("angles.csv", "truth.csv"))
    time, values = angles["time"].to_numpy(), []
    for side in SIDES:
        strides = _strides(truth["contacts_s"][side])
        knee, tremor = angles[f"{side}_knee_deg"].to_numpy(), tremors[f"{side}_knee_tremor_deg"]
        size = np.abs(strides.curves(time, tremor.to_numpy(), 1001)).mean(axis=1)
        m = size / np.ptp(strides.curves(time, knee, 1001), axis=1)
        values += [100 * m.mean(), size.mean(), _median(_dissimilarity(strides, time, knee, pairs))]
    return values


def _walk(folder: Path, truth: Truth, pairs: str) -> list[float]:
    strides = {side: _strides(truth["contacts_s"][side]) for side in SIDES}
    return _gyroscopes(folder / "gyroscopes.csv", truth, strides, pairs)


def _tug(folder: Path, truth: Truth, pairs: str) -> list[float]:
    turn_s = float(np.mean(truth["tug"]["phases_s"]["turn"]))
    strides = {side: _strides(truth["tug"]["contacts_s"][side], turn_s) for side in SIDES}
    duration_s = float(np.ptp(list(truth["tug"]["phases_s"].values())))
    return [*_gyroscopes(folder / "tug.csv", truth, strides, pairs), duration_s]


def _gyroscopes(path: Path, truth: Truth, strides: dict[str, Strides], pairs: str) -> list[float]:
    table, legs = pl.read_csv(path, glob=False), []
    time = table["time"].to_numpy()
    for name, turn in truth["sensor_to_segment"].items():
        if (side := name.partition("_")[0]) in SIDES:
            rates = table.select(f"{name}_g{axis} (rad/s)" for axis in "xyz").to_numpy()
            rates = smoothed(rates @ np.transpose(turn), truth["settings"]["rate_hz"], CUTOFF_HZ)
            signals = (*rates.T, np.linalg.norm(rates, axis=1))
            legs.append([_dissimilarity(strides[side], time, one, pairs) for one in signals])
    return [_median(np.concatenate(both)) for both in zip(*legs, strict=True)]
