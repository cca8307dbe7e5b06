"""From a setup's files to a recording of one arm."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from limbdyn._types import Floats, PathLike
from limbdyn.kinematics.recording import Recording, align, sensor_notices
from limbdyn.messages import InputError, Notice, figure, note, warning
from limbdyn.models.axes import SEGMENTS, SIDES, Side
from limbdyn.sensors.fusion import can_fuse, fuse_all
from limbdyn.sensors.health import check_sensors
from limbdyn.sensors.names import NO_SENSOR, Source, assign, body_part, find_source, place
from limbdyn.sensors.read import Opened, open_source
from limbdyn.sensors.sensor import Sensor
from limbdyn.settings import takes
from limbdyn.signals import quaternion as quat
from limbdyn.torques.settings import ArmSettings, Setup
from limbdyn.torques.setup import make_setup

# The left arm is taken if it turns this many times as fast. A walker's arms are within that.
_CLEARLY_MORE = 1.3
# Turning is measured in steps at this rate, which follow a tremor and leave little noise.
_TURNING_HZ = 25
_RIGHT_ASSUMED = 'Nothing names the side, so this was taken as a right arm. Or give `side="left"`.'
# Each segment's sensor, which may come in several parts.
Parts = Mapping[str, Sequence[Sensor]]


@takes(ArmSettings)
def read_recording(
    setup: Setup | PathLike | Iterable[PathLike],
    files: Iterable[PathLike] | PathLike | None = None,
    *,
    given: Mapping[str, Any],
) -> Recording:
    """Read one arm's sensors or markers, check their health, and put them on one even grid.

    Files that hold no wanted sensor are not read beyond their first lines. Short gaps are bridged
    and long ones are rows of NaN.

    Parameters
    ----------
    setup : Setup, path or paths
        A Setup, a setup file, or the recording's files.
    files : path or paths, optional
        Files to read in place of those of a Setup or a setup file.

    Returns
    -------
    Recording
        Every repair is among its ``notes``.
    """
    if isinstance(setup, Recording | Mapping) or hasattr(setup, "columns"):
        raise InputError("Give a Setup or the paths of files. For data in memory, use Recording.")
    paths: list[Any] = [] if files is None else [files]
    if isinstance(setup, Setup):
        whole = make_setup(*paths, setup=setup, **given)
    else:
        whole = make_setup(setup, *paths, **given)
    return read_files(replace(whole, side=whole.arm if whole.side else None))[0]


def read_files(setup: Setup) -> list[Recording]:
    """The arm that was asked for or that moves; or the right and the left one."""
    opened = open_source(setup.files, setup)
    if opened.sources:
        return _sensor_arms(opened, setup)
    try:
        return _marker_arms(opened, setup)
    except InputError:
        # A table that shows no arm is more likely of sensors in an unknown layout.
        if not (opened.has_markers or setup.landmarks):
            opened.require_sensors()
        raise


def arm_setup(setup: Setup, side: Side) -> Setup:
    """The settings for one arm. With both, a sensor is given as RIGHT,LEFT."""
    if setup.side != "both":
        return replace(setup, side=side)
    sensors = {}
    for segment, names in setup.sensors.items():
        pair = names.split(",")
        if len(pair) == 1 and (segment == "torso" or names.lower() == NO_SENSOR):
            pair *= 2
        if len(pair) != 2:
            raise InputError(_pairs(segment))
        sensors[segment] = pair[SIDES.index(side)].strip()
    return replace(setup, side=side, sensors=sensors)


def _pairs(segment: str) -> str:
    return f'With both arms, give the {segment} as `sensors={{"{segment}": "RIGHT,LEFT"}}`.'


def _marker_arms(opened: Opened, setup: Setup) -> list[Recording]:
    from limbdyn.kinematics.markers.arm import arm_from_markers

    if len(opened.paths) > 1 or len(setup.calibration_files) > 1:
        raise InputError("Give one file of markers. A static trial goes in `calibration_files`.")
    capture, posed, arms, errors = opened.capture(), setup.calibration_files, {}, []
    static = open_source(posed, setup).capture() if posed else None
    options: dict[str, Any] = {"landmarks": setup.landmarks, "static": static, "up": setup.up}
    for side in SIDES if setup.side in (None, "both") else (setup.arm,):
        try:
            arms[side] = arm_from_markers(capture, side, max_gap_s=setup.max_gap, **options)
        except InputError as error:
            errors.append(error)
    if errors and (setup.side or not arms):
        raise errors[0]
    if setup.side:
        return list(arms.values())
    side, reason = _moving_arm(arms, _marker_speeds)
    return [replace(arms[side], notices=(note("side", reason), *arms[side].notices))]


def _sensor_arms(opened: Opened, setup: Setup) -> list[Recording]:
    if setup.landmarks:
        raise InputError(f"`landmarks` names markers, and {opened.name} holds sensors. Drop it.")
    named = _named_sides(opened, setup)
    setups = {side: arm_setup(setup, side) for side in named or SIDES[:1]}
    sources, notices = {}, {}
    for side, each in setups.items():
        sources[side], notices[side] = _assigned(opened, each)
    on_arms = [source for arm in sources.values() for s, source in arm.items() if s != "torso"]
    if setup.side == "both" and len(set(on_arms)) < len(on_arms):
        raise InputError(f"The sensors' names do not tell the two arms apart. {_pairs('forearm')}")
    loaded = opened.load({source: source for arm in sources.values() for source in arm.values()})
    parts = {side: {s: loaded[x] for s, x in arm.items()} for side, arm in sources.items()}
    if not setup.side:
        side, reason = _moving_arm(parts, _sensor_speeds)
        notices = {side: [note("side", reason if named else _RIGHT_ASSUMED), *notices[side]]}
    return [replace(assemble(parts[s], setups[s], said), side=s) for s, said in notices.items()]


def _named_sides(opened: Opened, setup: Setup) -> tuple[Side, ...]:
    """The arms that the sensors' names mention. Sensors that the user chose decide alone."""
    if setup.side:
        return SIDES if setup.side == "both" else (setup.arm,)
    given = [
        find_source(opened.sources, name, f'`sensors={{"{segment}": "{name}"}}`')
        for segment, name in setup.sensors.items()
        if segment != "torso" and name.lower() != NO_SENSOR
    ]
    places = map(place, given or opened.sources)
    mentioned = {side for segment, side in places if segment in SEGMENTS[2:]}
    sides = tuple(side for side in SIDES if side in mentioned)
    return sides[:1] if given else sides


def _assigned(opened: Opened, setup: Setup) -> tuple[dict[str, Source], list[Notice]]:
    failures = opened.without_sensors
    try:
        chosen, notices = assign(opened.sources, dict(setup.sensors.items()), setup.arm)
    except InputError as error:
        raise InputError(" ".join(map(str, [error, *failures.values()][:2]))) from error
    for path, failure in failures.items():
        segment, side = body_part(path.stem)
        if segment and side in (None, setup.arm) and segment not in {*chosen, *setup.sensors}:
            raise InputError(f'{failure} Or leave it out: `sensors={{"{segment}": "none"}}`.')
        notices.append(warning("file-skipped", f"A file was skipped: {failure}"))
    return chosen, notices


def _moving_arm(arms: Mapping[Side, Any], speeds: Callable[[Any], list[float]]) -> tuple[Side, str]:
    """And why it is taken. ``speeds`` gives the mean turning, in rad/s, of an arm's segments."""
    if len(arms) == 1:
        (side,) = arms
        return side, f"The {side} arm was analysed, as it is the one in the recording."
    right, left = (np.degrees(np.mean(speeds(arms[side]) or [0.0])) for side in SIDES)
    side = "left" if left > _CLEARLY_MORE * right else "right"
    alike = max(left, right) <= _CLEARLY_MORE * min(left, right)
    why = "and both move alike" if alike else "since it moves more"
    turns = f"the right turns at {figure(right)} °/s and the left at {figure(left)}"
    return side, f'The {side} arm was analysed, {why}: {turns}. Choose with `side`, or "both".'


def _marker_speeds(arm: Recording) -> list[float]:
    return [_speed(q, arm.rate_hz) for s, q in arm.orientations.items() if s in SEGMENTS[2:]]


def _sensor_speeds(parts: Parts) -> list[float]:
    return [max(map(_sensor_speed, each)) for s, each in parts.items() if s in SEGMENTS[2:]]


def _sensor_speed(sensor: Sensor) -> float:
    if sensor.orientation is not None:
        return _speed(sensor.orientation, sensor.rate_hz)
    rates = sensor.angular_velocity
    return 0.0 if rates is None else float(np.nanmean(np.linalg.norm(rates, axis=1)))


def _speed(q: Floats, rate_hz: float) -> float:
    step = max(1, round(rate_hz / _TURNING_HZ))
    turns = quat.angle(quat.between(q[:-step:step], q[step::step]))
    return float(np.nansum(turns) / max(np.isfinite(turns).sum(), 1) * rate_hz / step)


def assemble(parts: Parts, setup: Setup, notices: Sequence[Notice] = ()) -> Recording:
    """A recording from each segment's sensor: checked, fused and aligned."""
    parts, empty = _with_signals(parts, setup)
    names = [segment for segment, each in parts.items() for _ in each]
    checked = check_sensors([*chain(*parts.values())], names=names, orientations=False)
    parts = {s: [x for name, x in zip(names, checked, strict=True) if name == s] for s in parts}
    fused = [segment for segment, each in parts.items() if _needs_fusion(each, setup)]
    sensors = _oriented(parts, fused, setup)
    apart = [segment for segment in parts if sensors[segment].acceleration is None]
    magnetic = parts if setup.magnetometer else {}
    recording = align(
        sensors,
        accelerometers={s: _holding(parts[s], "acceleration") for s in apart},
        magnetometers={s: _holding(parts[s], "magnetic_field") for s in magnetic},
        # Fusion always gives Z up; `up` describes the files' own orientations.
        up=None if len(fused) == len(parts) else setup.up,
        sync=setup.sync,
        max_gap_s=setup.max_gap,
    )
    said = [*sensor_notices(checked), *notices, *empty]
    if fused:
        text = f"The orientations of {', '.join(fused)} were computed from raw signals with VQF."
        said.append(note("fused", text))
    said += recording.notices
    return replace(recording, notices=tuple(dict.fromkeys(said)), fused=bool(fused))


def _holding(parts: Sequence[Sensor], signal: str) -> Sensor:
    return next((part for part in parts if getattr(part, signal) is not None), parts[0])


def _with_signals(parts: Parts, setup: Setup) -> tuple[Parts, list[Notice]]:
    """Drop the segments whose columns are blank, unless the user asked for them."""
    blank = [s for s, each in parts.items() if not any(part.signals for part in each)]
    if len(blank) == len(parts) or set(blank) & setup.sensors.keys():
        sensor = parts[next((s for s in blank if s in setup.sensors), blank[0])][0]
        cause = f"{sensor.path}: the columns of {sensor.name} are empty or zero."
        raise InputError(f"{cause} Export them again.")
    text = "The columns of {} are empty or zero and are not used."
    notices = [warning("empty_sensor", text.format(segment), segment) for segment in blank]
    return {segment: each for segment, each in parts.items() if segment not in blank}, notices


def _needs_fusion(parts: Sequence[Sensor], setup: Setup) -> bool:
    absent = all(part.orientation is None for part in parts)
    return setup.fuse or absent or (not setup.magnetometer and can_fuse(parts))


def _oriented(parts: Parts, fused: Sequence[str], setup: Setup) -> dict[str, Sensor]:
    mixed = 0 < len(fused) < len(parts)
    if mixed and setup.up not in (None, "z"):
        raise InputError(
            f"Only {', '.join(fused)} would be fused, with Z up, while the others have "
            f"{setup.up} up. Export the same signals from all sensors."
        )
    computed = fuse_all(
        {segment: parts[segment] for segment in fused},
        magnetometer=setup.magnetometer,
        max_gap_s=setup.max_gap,
        sign_given=setup.acceleration_sign is not None,
    )
    sensors = {s: computed.get(s) or _holding(each, "orientation") for s, each in parts.items()}
    # Two filters need not agree on where north lies in their world.
    north = setup.magnetometer and not mixed
    return {s: replace(x, shared_heading=x.shared_heading and north) for s, x in sensors.items()}


def trial_setups(
    sources: Sequence[PathLike | Setup], settings: Mapping[str, Any]
) -> dict[str, Setup]:
    """A setup for each recording, by a name for it. The settings apply to all of them.

    Each of several setups is a recording. So is each of several files that hold the same
    segments' or the same several sensors. Other files are the sensors of one recording.
    """
    given = [source for source in sources if isinstance(source, Setup)]
    paths = list({Path(s).resolve(): Path(s) for s in sources if not isinstance(s, Setup)}.values())
    tomls = [path for path in paths if path.suffix.lower() == ".toml"]
    setups = [make_setup(**{**settings, "setup": setup}) for setup in given]
    if len(tomls) > 1:
        setups += [make_setup(path, **settings) for path in tomls]
        paths = [path for path in paths if path not in tomls]
    if paths or not setups:
        setups += _by_file(make_setup(*paths, **settings))
    return dict(zip(_names(setups), setups, strict=True))


def _by_file(setup: Setup) -> list[Setup]:
    if len(setup.files) < 2:
        return [setup]
    every = open_source(setup.files, setup).files
    opened = [file for file in every if file.names]
    in_parts = any(file.plan and file.plan.in_parts for file in opened)
    whole = not in_parts and all(file.aligned or len(file.names) > 1 for file in opened)
    names = [{names[0] for names in file.names} for file in opened]
    if (len(opened) > 1 and whole and set.intersection(*names)) or all(f.camera for f in every):
        # A file that could not be opened stays in, to raise its own error.
        return [replace(setup, files=(path,)) for path in setup.files]
    return [setup]


def _names(setups: Sequence[Setup]) -> list[str]:
    """The shortest ends of the paths that tell them apart, or else numbers."""
    paths = []
    for setup in setups:
        first = setup.files[0] if setup.files else Path("recording")
        paths.append(setup.origin if setup.origin and len(setup.files) != 1 else first)
    for depth in (1, 2, 3):
        names = ["/".join(path.parts[-depth:]) for path in paths]
        if len(set(names)) == len(names):
            return names
    return [f"{path.name} ({count})" for count, path in enumerate(paths, 1)]
