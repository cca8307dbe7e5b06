"""A compared result: its name in words, its unit, and the scale on which it is analysed."""

import re
from typing import Any

import numpy as np

from limbdyn._types import Floats, Record
from limbdyn.messages import capital

# Sizes span decades, and a treatment changes them by a factor.
AMPLITUDE = re.compile(r"amplitude|(^|_)(pp|rms)(_|$)|_power$|^peak_nm$|^m_percent$")
# What sets a task's name apart from that of its result.
IN_TASK = " in "

_UNITS = {
    "nms_per_rad": "N·m·s/rad", "percent": "%", "deg": "°", "nm": "N·m", "hz": "Hz", "mm": "mm",
    "ms": "ms", "j": "J", "s": "s",
}  # fmt: skip
# Assumed: nobody sees a tremor under these sizes, so one that has stopped is smaller.
_UNSEEN = {"mm": 0.3, "°": 0.2}
_WORDS = {
    r"(?:tremor\.)?(?:size|displacement|rotation)_pp_(?:mm|deg)": "tremor size, peak to peak",
    r"(?:tremor\.(?:fingertip_mm\.)?)?time_in_tremor_percent": "time in tremor",
    r"(?:tremor\.)?frequency_hz": "tremor frequency",
    r"amplitude_rms": "tremor amplitude, RMS",
    r"band_rms": "RMS in the tremor band",
    r"axes\.ZLA\.tremor_band_rms_nm": "tremor torque in elbow flexion",
    r"axes\.YLA\.tremor_band_rms_nm": "tremor torque in pronation",
    r"axes\.XHa\.tremor_band_rms_nm": "tremor torque in wrist flexion",
    r"moments\.upper_arm\.rms_nm": "shoulder moment, RMS",
    r"damping_nms_per_rad\.(.+)": r"damping at \1",
    r"cv_percent": "stride-time CV",
    r"alpha": "DFA alpha",
    r"mean_stride_s": "mean stride time",
    r"angles\.(.+)\.m_percent": r"M of \1",
    r"variability[._](.+)": r"variability of \1",
    r"tug_duration_s": "duration of the Timed-Up-and-Go",
}


class Outcome(Record):
    """``floor`` stands for zero on a logarithmic scale, and is 0 if no value is zero."""

    name: str
    label: str
    unit: str = ""
    log: bool = False
    floor: float = 0.0

    @property
    def words(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def title(self) -> str:
        return capital(self.words)

    @property
    def scale(self) -> str:
        return "ratio" if self.log else "difference"

    @property
    def suffix(self) -> str:
        """The unit as it follows a number."""
        return self.unit if self.unit in ("", "°", "%") else f" {self.unit}"

    @property
    def change_suffix(self) -> str:
        return "" if self.log else self.suffix.replace("%", " points")

    def scaled(self, values: Floats) -> Floats:
        return np.log(np.maximum(values, self.floor)) if self.log else values

    def unscaled(self, values: Any) -> Any:
        if not self.log:
            return values
        return np.where(np.isclose(np.exp(values), self.floor, atol=0), 0.0, np.exp(values))

    def change(self, shift: float) -> float:
        """A shift of the scaled values, as a ratio or a difference."""
        return float(np.exp(shift)) if self.log else shift


def outcome_of(name: str, values: Floats, logarithms: bool = True) -> Outcome:
    """From a result's dotted name, such as ``axes.ZLA.rms_nm``, and its values."""
    result, in_task, task = name.partition(IN_TASK)
    parts = result.split(".")
    units = [(u, unit) for p in parts[::-1] for u, unit in _UNITS.items() if p.endswith(f"_{u}")]
    ending, unit = units[0] if units else ("", "")
    known = (match.expand(_WORDS[p]) for p in _WORDS if (match := re.fullmatch(p, result)))
    label = re.sub(r"[._]", " ", next(known, re.sub(rf"_{ending}\b", "", result))) + in_task + task
    positive = values[values > 0]
    if not (logarithms and AMPLITUDE.search(parts[-1]) and len(positive)) or np.any(values < 0):
        return Outcome(name, label, unit)
    floor = min(float(positive.min()), _UNSEEN.get(unit, np.inf)) / 2
    return Outcome(name, label, unit, log=True, floor=floor if np.any(values == 0) else 0.0)
