"""A recording of one arm, and putting its sensors on one even grid."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from limbdyn._arrays import finite_rows, in_threads, release_pages, true_runs
from limbdyn._types import Bools, Described, Floats
from limbdyn.messages import (
    InputError,
    Notice,
    Noticed,
    check_range,
    counted,
    listed,
    note,
    warning,
)
from limbdyn.models.axes import SEGMENTS, Side
from limbdyn.models.checks import by_segment
from limbdyn.sensors import synchrony
from limbdyn.sensors.arrays import as_quaternions, as_vectors
from limbdyn.sensors.health import check_sensors
from limbdyn.sensors.health.delays import retime
from limbdyn.sensors.health.joints import Track
from limbdyn.sensors.health.slips import find_slips
from limbdyn.sensors.sensor import Fault, Sensor, cures, reads_gravity, settle_up
from limbdyn.signals.clock import MAX_RATE_HZ, MIN_RATE_HZ
from limbdyn.signals.gaps import MAX_GAP_S, Grid

_DRIFT = note(
    "drift",
    "No magnetometer ties the sensors' headings together, so they are tied at the calibration "
    "pose. They drift apart from then on, often by degrees a minute, which bends the joint angles "
    "and moves torque between axes. Keep trials short and start each with the pose.",
)
_NO_GRAVITY = warning(
    "no_gravity",
    "the accelerations do not average to 9.81 m/s² upward and are not used. They should include "
    "gravity and be in the sensor's frame; if they are, the orientations are wrong.",
)
# With more of the recording in gaps than this, its RMS values may not stand for the whole.
_MANY_GAPS = 0.1
_IN_ARRAYS = {
    "-z": "Z points down in the world, or if the accelerations have iOS's opposite sign",
    "direction": "the orientations are from world to sensor",
    "quaternion_order": "the quaternions have their scalar last, as scipy's as_quat() writes them",
}


class Recording(Described, Noticed):
    """Orientations, and optionally accelerations, by segment name.

    Analyses use :attr:`repaired`, so arrays get the checks and repairs that files get.

    Parameters
    ----------
    rate_hz : float
        The sampling rate. All arrays are on one even grid.
    orientations : mapping of segment to array, Rotation or DataFrame
        Sensor to world, with the world's Z up: (n, 4) quaternions with the scalar first, (n, 3, 3)
        matrices, a scipy ``Rotation``, or a frame, whose columns may be named w, x, y and z in any
        order. A row of NaN is a lost sample. They are kept as quaternions.
    accelerations : mapping of segment to (n, 3) array or DataFrame, optional
        In m/s² in the sensor's frame, as an accelerometer reads them: 9.81 upward at rest.
    start_s : float
        The time of the first row.
    aligned : bool
        The orientations are the segments' own, so that no calibration pose is needed.
    shared_heading : bool
        False when each sensor has an arbitrary heading, as after fusion without a magnetometer.
    bridged : (n,) array of bool, optional
        The rows that were interpolated over a short gap.
    sensors : mapping of segment to str, optional
        The name of each segment's sensor.
    notices : tuple of Notice
        What was found, inferred and repaired in reading.
    fused : bool
        The orientations were computed here from raw signals.
    magnetic_fields : mapping of segment to (n, 3) array or DataFrame, optional
        In the sensor's frame, in any unit. The calibration corrects the headings by them.
    side : {"right", "left"}, optional
        The arm, where the source shows it.
    lengths_m : mapping of segment to float, optional
        The lengths that the source states, joint to joint.
    from_cameras : bool
        The orientations come from markers or video, so the checks of sensors do not apply.
    shoulder_path_m : (n, 3) array, optional
        The shoulder joint's measured position in the world, which then moves the base.
    unseen_axes : tuple of str
        The axes that the source cannot show, such as "YLA" in video.
    alignment_sd_deg : mapping of segment to three floats, optional
        How far aligned orientations may be from the bone's, about its X, Y and Z.

    Examples
    --------
    >>> from scipy.spatial.transform import Rotation
    >>> time = np.arange(300) / 100
    >>> forearm = Rotation.from_rotvec(np.outer(0.5 + 0.2 * np.sin(6 * time), [1, 0, 0]))
    >>> Recording(100, {"forearm": forearm})
    Recording
      3 s at 100 Hz (300 rows)
      orientations: forearm
    """

    rate_hz: float
    orientations: Mapping[str, Any]
    accelerations: Mapping[str, Any] = field(default_factory=dict)
    start_s: float = 0.0
    aligned: bool = True
    shared_heading: bool = True
    bridged: Bools | None = None
    sensors: Mapping[str, str] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    fused: bool = False
    magnetic_fields: Mapping[str, Floats] = field(default_factory=dict)
    side: Side | None = None
    lengths_m: Mapping[str, float] = field(default_factory=dict)
    from_cameras: bool = False
    shoulder_path_m: Floats | None = None
    unseen_axes: tuple[str, ...] = ()
    alignment_sd_deg: Mapping[str, ArrayLike] = field(default_factory=dict)
    # The arrays that have been through the check. Unlike a flag, this lapses if they are replaced.
    _sound: tuple[Floats, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        hint = "Check that time is in seconds."
        check_range("rate_hz", self.rate_hz, MIN_RATE_HZ, MAX_RATE_HZ, "Hz", hint=hint)
        for kind in ("orientations", "accelerations", "magnetic_fields"):
            convert = as_quaternions if kind == "orientations" else as_vectors
            given = by_segment(kind, getattr(self, kind), " A table needs Recording.from_frame.")
            converted = {s: convert(value, f"{kind} of {s}") for s, value in given.items()}
            object.__setattr__(self, kind, converted)
        if not self.orientations:
            raise InputError(f"A recording needs orientations of one of {', '.join(SEGMENTS)}.")
        if extra := self.accelerations.keys() - self.orientations.keys():
            raise InputError(f"{min(extra)} has accelerations but no orientations. Give both.")
        arrays = (*self.orientations.values(), *self.accelerations.values())
        arrays += tuple(self.magnetic_fields.values())
        if self.shoulder_path_m is not None:
            path = as_vectors(self.shoulder_path_m, "shoulder_path_m")
            object.__setattr__(self, "shoulder_path_m", path)
            arrays += (path,)
        if len(counts := {len(array) for array in arrays}) > 1:
            rows = listed(list(map(str, sorted(counts))))
            raise InputError(f"The arrays have {rows} rows. Put all sensors on one time grid.")

    def __len__(self) -> int:
        return len(next(iter(self.orientations.values())))

    @property
    def faults(self) -> tuple[Fault, ...]:
        """What the check of sensor health found."""
        return tuple(notice for notice in self.notices if isinstance(notice, Fault))

    @property
    def time(self) -> Floats:
        return self.start_s + np.arange(len(self)) / self.rate_hz

    @property
    def duration_s(self) -> float:
        return len(self) / self.rate_hz

    @cached_property
    def valid(self) -> Bools:
        """The rows where every sensor has an orientation."""

        def is_turn(q: Floats) -> Bools:
            square = np.einsum("ij,ij->i", q, q)
            return np.isfinite(square) & (square > 0)

        seen = in_threads(is_turn, list(self.orientations.values()), most=1)
        if self.shoulder_path_m is not None:
            seen.append(finite_rows(self.shoulder_path_m))
        return np.logical_and.reduce(seen)

    @property
    def runs(self) -> list[slice]:
        """The unbroken stretches between long gaps."""
        return true_runs(self.valid)

    @cached_property
    def repaired(self) -> "Recording":
        """The same rows after the check of sensor health, with each repair among the notes."""
        arrays = (*self.orientations.values(), *self.accelerations.values())
        checked_already = all(any(array is sound for sound in self._sound) for array in arrays)
        if checked_already or self.from_cameras or len(self) < 2:
            return self
        time, forces = self.time, {s: _finite(force) for s, force in self.accelerations.items()}
        sensor = partial(Sensor, time=time, rate_hz=self.rate_hz, aligned=self.aligned)
        sensors = [
            sensor(name=segment, orientation=_finite(q), acceleration=forces.get(segment))
            for segment, q in self.orientations.items()
        ]
        checked = _checked(sensors)
        grid = Grid(self.start_s, self.rate_hz, len(self))
        _refuse_other_conventions(checked)
        shifts, ups = [0.0] * len(checked), ["z"] * len(checked)
        placed = _placed(checked, checked, shifts, ups, grid, MAX_GAP_S, need_gravity=False)
        masks = [mask for mask in (self.bridged, placed.bridged) if mask is not None]
        return replace(
            self,
            orientations=placed.orientations,
            accelerations=placed.accelerations,
            bridged=np.logical_or.reduce(masks) if masks else None,
            notices=tuple(dict.fromkeys([*self.notices, *placed.notices])),
            _sound=placed._sound,
        )

    @classmethod
    def from_frame(
        cls, frame: Any, rate_hz: float | None = None, *, aligned: bool = True
    ) -> "Recording":
        """A recording from a pandas or polars table with the columns of a plain recording.

        Parameters
        ----------
        frame : DataFrame
            With ``time`` in seconds or as dates (or such an index), ``forearm_qw``, ``forearm_qx``,
            ``forearm_qy``, ``forearm_qz`` and so on, and optionally ``forearm_ax`` and so on in
            m/s². It is read as the same table in a file would be.
        rate_hz : float, optional
            Needed if there is no time.
        aligned : bool
            False for sensors' orientations, which need a calibration.

        Returns
        -------
        Recording
            Checked, and on an even grid.
        """
        from limbdyn.sensors.read import read_sensors

        sensors = [
            replace(each, aligned=aligned)
            for each in read_sensors(frame, rate_hz)
            if each.name in SEGMENTS and each.orientation is not None
        ]
        if not sensors:
            raise InputError(
                "The table has no orientations. Name its columns as forearm_qw, forearm_qx, "
                f"forearm_qy and forearm_qz, for any of {', '.join(SEGMENTS)}."
            )
        checked = _checked(sensors)
        return align(checked, magnetometers=checked)

    def to_frame(self) -> pl.DataFrame:
        """``time`` in seconds, and the columns that :meth:`from_frame` and files have."""
        columns = {"time": self.time}
        for segment, q in self.orientations.items():
            columns |= {f"{segment}_q{axis}": q[:, i] for i, axis in enumerate("wxyz")}
            if (force := self.accelerations.get(segment)) is not None:
                columns |= {f"{segment}_a{axis}": force[:, i] for i, axis in enumerate("xyz")}
        return pl.DataFrame(columns)

    def _lines(self) -> list[str]:
        lines = [f"{self.duration_s:,.4g} s at {self.rate_hz:.5g} Hz ({len(self):,} rows)"]
        kinds = {"orientations": self.orientations, "accelerations": self.accelerations}
        return lines + [f"{kind}: {', '.join(arrays)}" for kind, arrays in kinds.items() if arrays]


def _checked(sensors: Sequence[Sensor]) -> dict[str, Sensor]:
    names = [sensor.name for sensor in sensors]
    return dict(zip(names, check_sensors(sensors, names=names, orientations=False), strict=True))


def _refuse_other_conventions(sensors: Mapping[str, Sensor]) -> None:
    """Arrays have no settings to correct them by, so the error says what to do with them."""
    pairs = [(s.orientation, s.acceleration, "z") for s in sensors.values()]
    witnesses = [(q, force, up) for q, force, up in pairs if q is not None and force is not None]
    if all(reads_gravity(*witness) for witness in witnesses):
        return
    if found := [_IN_ARRAYS.get(cure, f"{cure} is up in the world") for cure in cures(witnesses)]:
        raise InputError(
            "The accelerations contradict the orientations: gravity does not come out along z. It "
            f"would if {', or if '.join(found)}. Convert the arrays."
        )


def _finite(values: Floats) -> Floats:
    """NaN for infinities, and for numbers whose squares would be."""
    largest = max(np.fmax.reduce(values, axis=None), -np.fmin.reduce(values, axis=None))
    return np.where(np.abs(values) < 1e30, values, np.nan) if largest >= 1e30 else values


def align(
    sensors: Mapping[str, Sensor],
    *,
    accelerometers: Mapping[str, Sensor] | None = None,
    magnetometers: Mapping[str, Sensor] | None = None,
    up: str | None = None,
    sync: str = "clock",
    max_gap_s: float = MAX_GAP_S,
) -> Recording:
    """A recording from each segment's sensor, over the time that all of them cover.

    ``accelerometers`` holds accelerations that the same devices stored with other time stamps.
    ``magnetometers`` holds the magnetic fields that are kept.
    """
    chosen = list(sensors.values())
    shifts = synchrony.clock_shifts(chosen, sync)
    grid, warnings = synchrony.common_grid(chosen, shifts)
    ups, doubts = settle_up(chosen, up)
    # The grid goes on the clock of the results, and the shifts with it.
    origin_s = 0.0 if chosen[0].device_clock else grid.start_s
    shifts = [shift + origin_s - grid.start_s for shift in shifts]
    forces = {**sensors, **(accelerometers or {})}
    placed = _placed(sensors, forces, shifts, ups, replace(grid, start_s=origin_s), max_gap_s, True)
    shared = all(sensor.shared_heading for sensor in chosen)
    # A corrected magnetometer does not show north, but it still stops the drift.
    steady = all(sensor.magnetic_field is not None for sensor in chosen) and any(
        fault.kind == "magnetometer" for fault in placed.faults
    )
    notices = [*placed.notices, *sensor_notices(forces.values()), *doubts, *warnings]
    if len(chosen) > 1 and not (shared or steady):
        notices.append(_DRIFT)
    fields = {
        segment: _nearest(sensor.magnetic_field, sensor.time + shift, placed.time)
        for segment, shift in zip(sensors, shifts, strict=True)
        if (sensor := (magnetometers or {}).get(segment)) and sensor.magnetic_field is not None
    }
    return replace(
        placed,
        magnetic_fields=fields,
        lengths_m={s: sensor.length_m for s, sensor in sensors.items() if sensor.length_m},
        aligned=all(sensor.aligned for sensor in chosen),
        shared_heading=shared,
        sensors={segment: sensor.name for segment, sensor in sensors.items()},
        notices=tuple(dict.fromkeys(notices)),
    )


def sensor_notices(sensors: Iterable[Sensor]) -> list[Notice]:
    return [each for s in sensors for each in s.notices]


def _nearest(values: Floats, time: Floats, wanted: Floats) -> Floats:
    rows = np.rint(np.interp(wanted, time, np.arange(len(time)))).astype(int)
    return np.where(np.abs(time[rows] - wanted)[:, None] <= MAX_GAP_S / 2, values[rows], np.nan)


def arm_faults(
    sensors: Mapping[str, Sensor], up: str | None = None, sync: str = "clock"
) -> list[Fault]:
    """The faults of a late sensor, a drifting clock or a slip, if the sensors make a recording."""
    try:
        faults = align(sensors, up=up, sync=sync).faults
    except InputError:
        return []
    return [fault for fault in faults if fault.kind in ("delay", "clock", "slip")]


def _placed(
    sensors: Mapping[str, Sensor],
    forces: Mapping[str, Sensor],
    shifts: Sequence[float],
    ups: Sequence[str],
    grid: Grid,
    max_gap_s: float,
    need_gravity: bool,
) -> Recording:
    """The sensors on a grid, repaired. Each one's time plus its shift is the grid's time."""
    orientations, accelerations = {}, {}
    bridged = np.zeros(grid.count, bool)
    notices = sensor_notices(sensors.values())
    shared: dict[Notice, list[str]] = defaultdict(list)
    for (segment, sensor), shift, up in zip(sensors.items(), shifts, ups, strict=True):
        own = replace(grid, start_s=grid.start_s - shift)
        q, filled, found = synchrony.place_orientations(sensor, up, own, max_gap_s, grid.start_s)
        force = synchrony.place_accelerations(forces[segment], q, own, max_gap_s, found)
        if force is not None and need_gravity and not reads_gravity(q, force, "z"):
            found.append(_NO_GRAVITY)
        elif force is not None:
            accelerations[segment] = force
        orientations[segment] = q
        bridged |= filled
        release_pages()
        for notice in found:
            if isinstance(notice, Fault):
                notices.append(Fault(notice.kind, segment, notice.text, notice.repaired))
            else:
                shared[notice].append(segment)
    notices += [notice.prefixed(", ".join(segments)) for notice, segments in shared.items()]
    recording = Recording(grid.rate_hz, orientations, accelerations, grid.start_s)
    notices += _gap_notices(recording, max_gap_s)
    # The last part of the check compares neighbours on the arm, for delays and slips.
    tracks = [Track(s, q, accelerations.get(s), grid.rate_hz) for s, q in orientations.items()]
    tracks, faults = retime(tracks)
    faults += find_slips(tracks, grid.start_s)
    orientations = {track.name: track.q for track in tracks}
    accelerations = {track.name: track.force for track in tracks if track.force is not None}
    return replace(
        recording,
        orientations=orientations,
        accelerations=accelerations,
        bridged=bridged if bridged.any() else None,
        notices=(*notices, *faults),
        _sound=(*orientations.values(), *accelerations.values()),
    )


def _gap_notices(recording: Recording, max_gap_s: float) -> list[Notice]:
    if not (gaps := true_runs(~recording.valid)):
        return []
    if not recording.valid.any():
        raise InputError(
            "At no time do all sensors have an orientation. Check that the files are of one "
            'trial, or leave the faulty sensor out with `sensors={"SEGMENT": "none"}`.'
        )
    rate, start = recording.rate_hz, recording.start_s
    spans = [f"{start + gap.start / rate:.2f} to {start + gap.stop / rate:.2f} s" for gap in gaps]
    share = 1 - recording.valid.mean()
    clock = f", on a clock that starts at {start:.2f} s" if abs(start) >= 0.01 else ""
    text = (
        f"{counted(len(gaps), 'gap')} ({100 * share:.2g}% of the recording) left empty: "
        f"{listed(spans, most=4)}{clock}. Only gaps of up to {max_gap_s:g} s between good samples "
        "are bridged."
    )
    return [(warning if share > _MANY_GAPS else note)("gaps", text)]
