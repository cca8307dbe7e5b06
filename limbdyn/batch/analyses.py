"""The analyses that a batch can run. Each is a function from files and keywords to a result."""

import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from limbdyn.messages import InputError, check_choice, shown
from limbdyn.settings import Option, with_flags

# Every further outcome costs the tests power, so only these main results are compared.
# The size is in mm or in degrees, as the cohort's signal gives it.
_TREMOR = ("size_pp_*[mg]", "time_in_tremor_percent")
_TORQUES = (
    "tremor.displacement_pp_mm",
    "tremor.fingertip_mm.time_in_tremor_percent",
    *(f"axes.{axis}.tremor_band_rms_nm" for axis in ("ZLA", "YLA", "XHa")),
    "moments.upper_arm.rms_nm",
)
_SIZE = ("predicted_reduction_percent", "simulated_reduction_percent", "damping_nms_per_rad.*")
_RHYTHM = ("cv_percent", "alpha", "mean_stride_s", "circular_variance")
_TREADMILL = ("markers.*.drift_rms_mm.*", "markers.*.spread_after_mm.forward")


class Entry(NamedTuple):
    function: str
    main_results: tuple[str, ...] = ("*",)


ANALYSES = {
    "torques": Entry("limbdyn.torques:analyse_torques", _TORQUES),
    "sensitivity": Entry("limbdyn.torques:analyse_sensitivity"),
    "tremor": Entry("limbdyn.tremor:analyse_tremor", _TREMOR),
    "size": Entry("limbdyn.devices:size_device", _SIZE),
    "inspect": Entry("limbdyn.inspection:inspect_files"),
    "gait rhythm": Entry("limbdyn.gait:analyse_rhythm", _RHYTHM),
    "gait ravs": Entry("limbdyn.gait:analyse_ravs", ("angles.*.m_percent",)),
    "gait cyclogram": Entry("limbdyn.gait:analyse_cyclogram", ("variability.*", "tug_duration_s")),
    "gait treadmill": Entry("limbdyn.gait:analyse_treadmill", _TREADMILL),
    "gait classify": Entry("limbdyn.gait:classify_table"),
}
# These stand in for a row's files, so a column called "tremor" stays a label.
_NOT_FOR_A_ROW = ("files", "cohort", "share", "tremor_deg", "frequency_hz")


@dataclass(frozen=True)
class Analysis:
    """``name`` is the command as typed, such as ``gait rhythm``."""

    name: str

    def __post_init__(self) -> None:
        check_choice("analysis", self.name, ANALYSES)

    @property
    def function(self) -> Any:
        return pkgutil.resolve_name(ANALYSES[self.name].function)

    def options(self) -> dict[str, Option]:
        """Those of its settings model that suit a row."""
        options = self.function.model.options()
        return {name: option for name, option in options.items() if name not in _NOT_FOR_A_ROW}

    def parsed(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Checked keywords for all rows, with paths that hold wherever the work is done."""
        settings, options = self.function.model.parsed(values), self.options()
        for name, value in settings.items():
            if name not in options:
                raise InputError(f"`{name}` has no use in a batch, whose rows name the files.")
            if isinstance(value, Path):
                settings[name] = _existing(name, value)
            elif options[name].is_path and isinstance(value, tuple):
                settings[name] = tuple(_existing(name, path) for path in value)
        return settings

    def spelled(self, message: str) -> str:
        """With settings named as the manifest's columns name them."""
        return with_flags(message, self.options().values())


def _existing(name: str, path: Path) -> Path:
    if not path.exists():
        raise InputError(f"{shown(path, 200)}, given for `{name}`, does not exist.")
    return path.absolute()
