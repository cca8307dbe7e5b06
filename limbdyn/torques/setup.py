"""The setup file, and a setup from it and from keywords."""

from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from limbdyn._types import PathLike
from limbdyn.io.results import jsonable
from limbdyn.io.setup_files import locate, read_toml
from limbdyn.messages import InputError
from limbdyn.models.arm import ArmModel
from limbdyn.models.loads import ExternalLoad
from limbdyn.settings import takes
from limbdyn.torques.settings import FILE_LISTS, MODEL_ARGUMENTS, Setup

SETUP_VERSION = 2


def read_setup(path: PathLike) -> Setup:
    """Read a setup file.

    Parameters
    ----------
    path : path
        A TOML file. The files that it names are relative to its own folder.

    Returns
    -------
    Setup
    """
    return make_setup(setup=path)


@takes(Setup)
def make_setup(
    *paths: PathLike, setup: PathLike | Setup | None = None, given: Mapping[str, Any]
) -> Setup:
    """Gather and check the settings of an arm analysis.

    Keywords override the setup; tables such as ``sensors`` do so segment by segment.

    Parameters
    ----------
    *paths : path
        The recording's files. A ``.toml`` among them is the setup file.
    setup : path or Setup, optional
        The settings to start from.

    Returns
    -------
    Setup

    Examples
    --------
    >>> make_setup(height=1.75, mass=70, pose="N pose", band="3:12").band
    (3.0, 12.0)
    """
    given = {name: value for name, value in given.items() if value not in ((), {})}
    files = [file for path in paths for file in Setup.options()["files"].parse(path)]
    tomls = [path for path in files if path.suffix.lower() == ".toml"]
    starts = [start for start in (*tomls, given.pop("origin", None), setup) if start is not None]
    if len({id(s) if isinstance(s, Setup) else Path(s).resolve() for s in starts}) > 1:
        raise InputError("Two setup files were given. Keep one.")
    if data := tuple(path for path in files if path not in tomls):
        given["files"] = data
    start = starts[0] if starts else Setup()
    base = start if isinstance(start, Setup) else _from_file(Path(start), overridden=given)
    for name, value in given.items():
        if isinstance(value, dict) and name != "table":
            given[name] = {**getattr(base, name), **value}
    # A heading takes the place of the forward axis, and would silence a newly given one.
    if "forward" in given:
        given.setdefault("heading", None)
    return replace(base, **given)


def _from_file(origin: Path, overridden: Mapping[str, Any]) -> Setup:
    values = read_toml(origin)
    version = next((str(values.pop(k)) for k in list(values) if k.lower() == "version"), "1")
    if version.removesuffix(".0") not in ("1", "2"):
        raise InputError(f"{origin} has version {version}, not 1 or 2. Upgrade, or correct it.")
    tables = {key: x for key, x in values.items() if isinstance(x, dict) and key != "table"}
    for heading, table in tables.items():
        if name := next(filter(Setup.option, table), None):
            raise InputError(f"{origin}: move {name} from [{heading}] to above the first heading.")
    try:
        values = Setup.parsed(values)
    except InputError as error:
        raise InputError(f"{origin}: {str(error).replace('`', '')}") from error
    if "origin" in values:
        raise InputError(f"{origin} names another setup file. Put all settings in one.")
    for name in values.keys() - overridden.keys():
        if name in FILE_LISTS:
            values[name] = tuple(path for each in values[name] for path in locate(each, origin))
        elif isinstance(values[name], Path):
            values[name] = locate(values[name], origin)[0]
    return Setup(**values, origin=origin)


def setup_text(setup: Setup) -> str:
    """A setup as TOML, without the settings that are at their defaults."""
    return tomli_w.dumps({"version": SETUP_VERSION, **jsonable(changed_settings(setup))})


def changed_settings(setup: Setup) -> dict[str, Any]:
    """The settings that are not at their defaults, as a setup file holds them."""
    changed = replace(setup, origin=None).changed()
    return changed | ({"loads": list(map(_load_table, setup.loads))} if setup.loads else {})


def recorded_settings(setup: Setup) -> dict[str, Any]:
    """All settings as ``summary.json`` holds them. A load's series is named, not listed."""
    loads = [
        {k: "by sample" if np.ndim(v) > (k != "mass_kg") else v for k, v in table.items()}
        for table in map(_load_table, setup.loads)
    ]
    return {name: getattr(setup, name) for name in setup.options()} | {"loads": loads}


def _load_table(load: ExternalLoad) -> dict[str, Any]:
    return {f.name: value for f in fields(load) if (value := getattr(load, f.name)) is not None}


def with_subject(setup: Setup, model: ArmModel) -> Setup:
    """The setup with the settings that make this model."""
    arguments = model.settings
    return replace(setup, **{name: arguments[each] for name, each in MODEL_ARGUMENTS.items()})
