"""The settings of an arm analysis, and the TOML file that holds them."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import tomli_w

from limbdyn.errors import InputError
from limbdyn.io.output import PathLike, jsonable
from limbdyn.models.anthropometry import GIRDLE_MASS_FRACTION, Anthropometry, Sex
from limbdyn.models.axes import Side

SETUP_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Everything that ``limbdyn torques`` can be told, under the names and units of its flags."""

    files: tuple[Path, ...] = ()
    # The subject
    height: float | None = None
    mass: float | None = None
    side: Side = "right"
    anthropometry: Anthropometry = "dempster"
    sex: Sex | None = None
    lengths: Mapping[str, float] = field(default_factory=dict)
    load: float = 0.0
    girdle_fraction: float = GIRDLE_MASS_FRACTION
    # Reading
    sensors: Mapping[str, str] = field(default_factory=dict)
    rate: float | None = None
    up: str | None = None
    # Calibration
    pose: str | None = None
    pose_time: tuple[float, float] | None = None
    pose_elbow: float | None = None
    calibration_files: tuple[Path, ...] = ()
    forward: str = "+z"
    heading: float | None = None
    refine_elbow: bool = False
    # Dynamics and output
    method: str = "adaptive"
    base: str = "auto"
    hold_torso: bool = False
    band: tuple[float, float] | None = None
    opensim: bool = False
    # The setup file that these came from, which counts among the inputs.
    origin: Path | None = None

    @property
    def inputs(self) -> tuple[Path, ...]:
        origin = () if self.origin is None else (self.origin,)
        return (*self.files, *self.calibration_files, *origin)


def read_setup(path: PathLike) -> Setup:
    """Read a setup file. The files that it names are relative to its own folder."""
    origin = Path(path)
    try:
        values = tomllib.loads(origin.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{origin} is not valid TOML: {error}") from error
    values.pop("version", None)
    for key in ("files", "calibration_files"):
        values[key] = tuple(origin.parent / name for name in values.get(key, ()))
    return Setup(**values, origin=origin)


def setup_text(setup: Setup) -> str:
    """A setup as TOML, without the settings that are at their defaults."""
    default = Setup()
    values = {
        f.name: jsonable(getattr(setup, f.name))
        for f in fields(setup)
        if f.name != "origin" and getattr(setup, f.name) != getattr(default, f.name)
    }
    return tomli_w.dumps({"version": SETUP_VERSION, **values})


def make_setup(*files: PathLike, setup: PathLike | Setup | None = None, **settings: Any) -> Setup:
    """Settings from a setup file, overridden by those given here that are not None.

    A ``.toml`` among ``files`` is the setup file.
    """
    paths = [Path(file) for file in files]
    for path in [p for p in paths if p.suffix.lower() == ".toml"]:
        setup = path
        paths.remove(path)
    base = Setup() if setup is None else setup if isinstance(setup, Setup) else read_setup(setup)
    given = {key: value for key, value in settings.items() if value not in (None, (), {})}
    return replace(base, files=tuple(paths) or base.files, **given)
