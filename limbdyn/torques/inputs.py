"""What an analysis of the arm may be given: files, a setup, a Recording, a table or arrays."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from limbdyn._progress import step
from limbdyn._types import PathLike
from limbdyn.kinematics.recording import Recording
from limbdyn.messages import InputError, check_type, listed, note, warning
from limbdyn.models.arm import ArmModel
from limbdyn.sensors.settings import ArmReading
from limbdyn.torques.read import read_files
from limbdyn.torques.settings import MODEL_ARGUMENTS, Setup
from limbdyn.torques.setup import make_setup, with_subject

# These say how to read a file, and cannot change what is already in memory.
_READING = {*ArmReading.options(), "landmarks"} - {"rate"}
# A stated length this many times the table's, or this part of it, is no adult's. Assumed.
_UNUSUAL = 1.5
# The check of the set-up can suggest these, so say what does the same to arrays.
_IN_MEMORY = {
    "quaternion_order": " For quaternions with the scalar last, give Rotation.from_quat(q).",
    "direction": " For rotations from the world to the sensor, give rotations.inv().",
    "up": " Or turn the rotations into a world whose Z axis points up.",
}


# Also a pandas or polars DataFrame.
Source = Setup | PathLike | Sequence[PathLike] | Recording | Mapping[str, Any] | Any | None


def gather_setup(
    source: Source,
    more: Sequence[PathLike],
    model: ArmModel | None,
    setup: PathLike | Setup | None,
    settings: Mapping[str, Any],
) -> Setup:
    """One checked setup from the arguments of an ``analyse_`` function."""
    files: list[Any] = list(more)
    if isinstance(source, Setup):
        if setup is not None:
            raise InputError("Two setups were given. Keep one.")
        setup = source
    elif isinstance(source, str | os.PathLike | list | tuple) or hasattr(source, "__next__"):
        files.insert(0, source)
    elif source is not None and not _in_memory(source):
        kinds = "a path, a Setup, a Recording, a DataFrame, or a dict of orientations by segment"
        raise InputError(f"`source` is a {type(source).__name__}. Give {kinds}.")
    gathered = make_setup(*files, setup=setup, **settings)
    if _in_memory(source) and more:
        raise InputError("Give files or a recording in memory, not both. A setup goes in `setup`.")
    idle = sorted(_READING & gathered.changed().keys() & settings.keys())
    # A separate recording of the calibration is still read with them.
    if idle and _in_memory(source) and not (gathered.calibration_files or gathered.movement_files):
        hint = _IN_MEMORY.get(idle[0], "")
        raise InputError(f"`{idle[0]}` applies to files, not to data in memory. Drop it.{hint}")
    if model is None:
        return gathered
    check_type("model", model, ArmModel)
    described = with_subject(gathered, model)
    for name in MODEL_ARGUMENTS:
        if settings.get(name) is not None and getattr(gathered, name) != getattr(described, name):
            raise InputError(f"`{name}` differs from the model's. Give it to arm_model() alone.")
    return described


def read_arms(source: Source, setup: Setup) -> list[Recording]:
    """The arm that was asked for or that moves, or the right and the left one."""
    if not _in_memory(source):
        with step("Reading"):
            return read_files(setup)
    recording = _in_memory_recording(source, setup)
    if setup.side == "both":
        raise InputError('`side="both"` takes files. In memory, analyse each arm alone.')
    if setup.side and recording.side not in (None, setup.side):
        raise InputError(f"`side` is {setup.side}, but the recording is of a {recording.side} arm.")
    return [recording if recording.side or not setup.side else replace(recording, side=setup.side)]


def sized_model(setup: Setup, recording: Recording) -> ArmModel:
    """The subject, with the lengths that the recording states where none are given."""
    model, notices = setup.model(), []
    stated = {s: float(x) for s, x in recording.lengths_m.items() if s not in setup.lengths}
    usual = {s: x for s, x in stated.items() if 1 / _UNUSUAL < x / model[s].length_m < _UNUSUAL}
    if usual:
        model = make_setup(setup=setup, lengths=usual).model()
        text = f"The lengths are those of the recording: {_metres(usual)}. `lengths` changes that."
        notices.append(note("stated_lengths", text))
    if unusual := {s: x for s, x in stated.items() if s not in usual}:
        text = f"Lengths that do not fit the subject's height are not used: {_metres(unusual)}."
        notices.append(warning("stated_lengths", f"{text} Check `height`, or give `lengths`."))
    return replace(model, notices=(*model.notices, *notices))


def _metres(lengths: Mapping[str, float]) -> str:
    return listed(f"{segment} {length:.3f} m" for segment, length in lengths.items())


def _in_memory_recording(source: Any, setup: Setup) -> Recording:
    if isinstance(source, Mapping):
        if setup.rate is None:
            raise InputError("Arrays do not state their sampling rate. Give `rate` in Hz.")
        return Recording(setup.rate, source)
    if not isinstance(source, Recording):
        return Recording.from_frame(source, setup.rate)
    if setup.rate is not None and abs(setup.rate / source.rate_hz - 1) > 1e-6:
        raise InputError(f"`rate` is {setup.rate:g} Hz, but the Recording's is {source.rate_hz:g}.")
    return source


def _in_memory(source: object) -> bool:
    return isinstance(source, Recording | Mapping) or hasattr(source, "columns")
