"""The one way to open a recording. Analyses only select from what it holds."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from limbdyn._arrays import as_numbers
from limbdyn._types import PathLike, Record
from limbdyn.io.tables import IN_MEMORY, Table, read_table
from limbdyn.io.text import read_bytes
from limbdyn.messages import InputError, Notice, key, listed, note, shown, warning
from limbdyn.sensors.arrays import as_quaternions
from limbdyn.sensors.cameras.capture import Capture
from limbdyn.sensors.cameras.read import camera_format, read_capture
from limbdyn.sensors.formats import bids, labelled, vendors
from limbdyn.sensors.formats.plan import MissingSettingError, OpenFile, UnknownFormatError
from limbdyn.sensors.formats.recognise import open_file, open_tables
from limbdyn.sensors.formats.rows import abreast
from limbdyn.sensors.names import Source, find_source, list_sources, read_sources
from limbdyn.sensors.sensor import Sensor, Signal
from limbdyn.sensors.settings import ReadSettings, SensorReading
from limbdyn.sensors.signals import MAX_SIGNALS, MEASURES, marker_signals, table_signals, with_units
from limbdyn.settings import Settings, takes

K = TypeVar("K")

BLOCK_ROWS = 500_000
_DATA_SUFFIXES = (
    ".csv", ".tsv", ".txt", ".dat", ".xlsx", ".mvnx", ".sto", ".parquet", ".cwa", ".bin",
    ".gt3x", ".edf", ".h5", ".c3d", ".trc",
)  # fmt: skip
_SCALAR_FIRST = note(
    "quaternion-order",
    "The quaternions' scalar was taken to come first. Sizes and frequencies do not depend on that, "
    'but the axes do: if it is last, give `quaternion_order="xyzw"`.',
)
# These notices are about a frame or a clock that several sensors must share.
_SHARED = ("direction", "sync")


class Contents(Record):
    """``sensors`` are in SI units, and parts on different clocks share a name."""

    sensors: list[Sensor]
    signals: list[Signal]


class Opened(Record):
    """Files of which only the start has been read, or a recording that is held in memory."""

    files: list[OpenFile]
    settings: ReadSettings
    skipped: dict[Path, InputError] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return str(self.files[0].path)

    @property
    def paths(self) -> list[Path]:
        return [file.path for file in self.files if file.path is not IN_MEMORY]

    @property
    def inputs(self) -> list[Path]:
        """Every file that is read, also those that only complete another."""
        return input_files([*self.paths, *self.skipped])

    @property
    def has_markers(self) -> bool:
        return any(file.camera for file in self.files)

    @property
    def without_sensors(self) -> dict[Path, InputError]:
        """Why each of the other files gives no sensor."""
        return self.skipped | {file.path: file.refusal for file in self.files if file.refusal}

    @cached_property
    def sources(self) -> list[Source]:
        """The sensors, by name."""
        return list_sources(self.files)

    def require_sensors(self) -> list[Source]:
        if not self.sources:
            advice = InputError("An array alone names no sensor. Give a table with named columns.")
            raise next(iter(self.without_sensors.values()), advice)
        return self.sources

    def load(self, sources: Mapping[K, Source]) -> dict[K, list[Sensor]]:
        """Each source's sensor, in parts if its signals are on different clocks."""
        loaded, said = next(read_sources(sources, None), {}), self._idle_settings()
        return {name: [sensor.noted(said) for sensor in parts] for name, parts in loaded.items()}

    def sensors(self) -> list[Sensor]:
        """All of them."""
        devices = self.load(dict(enumerate(self.require_sensors())))
        return [sensor for parts in devices.values() for sensor in parts]

    def table(self) -> Table:
        """The whole of the first table."""
        if (start := next((file.table for file in self.files if file.table), None)) is None:
            raise InputError(f"{self.name} is no table. Give the data as CSV.")
        return start.entire()

    def capture(self) -> Capture:
        """The first camera system's file, or else the markers and angles in the table."""
        if file := next((file for file in self.files if file.camera), None):
            return read_capture(file.path, self.settings)
        from limbdyn.sensors.cameras.columns import table_capture

        return table_capture(self.table(), self.settings)

    def contents(self) -> Contents:
        """Everything that moves, each once: sensors, markers, and the columns of plain tables.

        This is for measures that do not depend on the frame, or on one clock for all.
        """
        return next(self.blocks(None))

    def blocks(self, rows: int | None = BLOCK_ROWS) -> Iterator[Contents]:
        """:meth:`contents` in consecutive stretches of about so many rows."""
        worn, failures, said = [], [*self.skipped.values()], []
        readers: list[Iterator] = []
        for file in self.files:
            if self.settings.columns or not _gives_sensors(file):
                try:
                    reader = _signals(file, self.settings, rows)
                    readers.append(chain([next(reader)], reader))
                except MissingSettingError:
                    raise
                except InputError as error:
                    failures.append(error)
            elif file.plan and not all(columns.quaternion_order for columns in file.plan.sensors):
                scalar_first = replace(self.settings, quaternion_order="wxyz")
                worn.append(open_tables(file.tables, scalar_first))
                said.append(_SCALAR_FIRST)
            else:
                worn.append(file)
        if not (worn or readers):
            raise failures[0]
        said += [warning("file-skipped", f"A file was skipped: {error}") for error in failures]

        for stretch in abreast([_sensors(worn, self.settings.sensor, rows), *readers]):
            signals = {at: each for at, each in stretch.items() if isinstance(each, Signal)}
            counts = Counter(signal.name for signal in signals.values())
            for (path, name), signal in signals.items():
                if counts[name] > 1:
                    signals[path, name] = replace(signal, name=f"{path.stem} {name}")
            notices = said + self._idle_settings(signals.values())
            sensors = [each.noted(notices) for each in stretch.values() if isinstance(each, Sensor)]
            yield Contents(sensors, [signal.noted(notices) for signal in signals.values()])

    def _idle_settings(self, signals: Iterable[Signal] = ()) -> list[Notice]:
        """A warning for each setting that the user gave and that nothing here can heed."""
        sensors = [columns for file in self.files if file.plan for columns in file.plan.sensors]
        kinds = {MEASURES.get(signal.kind) for signal in signals}.union(*(s.kinds for s in sensors))
        timed = any(file.camera or (file.tables and not file.plan) for file in self.files)
        timed |= any(c.column is not None and not c.counter for s in sensors if (c := s.clock))
        heeded = {
            "gyroscope_unit": "gyroscope" in kinds,
            "acceleration_unit": any(str(kind).endswith("acceleration") for kind in kinds),
            "acceleration_sign": kinds & {"acceleration", "linear_acceleration", "gravity"},
            "quaternion_order": "quaternion" in kinds,
            "direction": any(columns.has_orientation for columns in sensors),
            "left_handed": sensors,
            "table": sensors,
            "time_unit": timed,
            "time_column": timed,
            "length_unit": self.has_markers,
        }
        text = f"has no effect on {self.files[0].path.name}. Leave it out."
        idle = (name for name in self.settings.changed() if not heeded.get(name, True))
        return [warning("setting-unused", f"`{name}` {text}") for name in idle]


def _gives_sensors(file: OpenFile) -> bool:
    """A table that is no vendor's keeps its signals' own names and units, unless it has
    orientations, or its columns' units were found together."""
    if not file.plan or file.format not in (labelled.LABELLED, labelled.UNNAMED):
        return bool(file.names)
    first = file.plan.sensors[0]
    paired = file.format == labelled.UNNAMED and first.linear_acceleration and first.gyroscope_unit
    return bool(paired) or any(columns.has_orientation for columns in file.plan.sensors)


def _sensors(files: Sequence[OpenFile], wanted: str | None, rows: int | None) -> Iterator[dict]:
    sources = list_sources(files)
    if sources and wanted is not None:
        sources = [find_source(sources, wanted, f'`sensor="{wanted}"`')]
    origins: dict[int, float] = {}
    for stretch in read_sources(dict(enumerate(sources)), rows):
        parts = [(at, sensor) for at, parts in stretch.items() for sensor in parts]
        if parts and not (origins or any(sensor.signals for _, sensor in parts)):
            causes = [notice for _, sensor in parts for notice in sensor.notices]
            raise InputError(" ".join([f"{files[0].path} holds no movement.", *causes[-1:]]))
        sensors = {}
        for number, (at, sensor) in enumerate(parts):
            origin = origins.setdefault(at, sensor.time[0] if sensor.device_clock else 0)
            notices = tuple(notice for notice in sensor.notices if notice.code not in _SHARED)
            time = sensor.time - origin
            sensors[number] = replace(sensor, time=time, device_clock=False, notices=notices)
        yield sensors


def _signals(file: OpenFile, settings: ReadSettings, rows: int | None) -> Iterator[dict]:
    """Each stretch's signals, by file and name."""
    if file.signal:
        readers = [iter([{"": file.signal}])]
    elif file.camera and not (file.names and settings.columns):
        readers = [iter([marker_signals(read_capture(file.path, settings), settings)])]
    elif not file.tables:
        raise InputError(f"{file.path} has no columns to choose from. Give `sensor` instead.")
    elif file.refusal and not (settings.columns or isinstance(file.refusal, UnknownFormatError)):
        raise file.refusal
    else:
        # Of several tables, the columns that the user names are in one.
        first = str(settings.columns[0]).split(",")[0] if settings.columns else ""
        tables = [table for table in file.tables if table.find(first, any_unit=True)] or file.tables
        readers = [table_signals(table, settings, rows) for table in tables]
    wanted = key(settings.sensor or "")
    for signals in abreast(readers):
        kept = [s for s in signals.values() if wanted in key(f"{file.path.stem} {s.name}")]
        if not signals:
            raise InputError(f"{file.path} holds no movement.")
        if not kept:
            names = listed((shown(signal.name, 60) for signal in signals.values()), most=20)
            raise InputError(f'{file.path} has no `sensor="{settings.sensor}"`, but {names}.')
        yield {(file.path, signal.name): signal for signal in kept}


def open_source(source: Any, settings: Settings | None = None) -> Opened:
    """Open files, a folder, a data frame, a dictionary of columns, an array, rotations or sensors.

    Of ``settings``, which may be any analysis's, those that bear on reading are used.
    """
    reading = ReadSettings.part_of(settings) if settings else ReadSettings()
    items = list(source) if isinstance(source, list | tuple | set | Iterator) else [source]
    if all(isinstance(item, str | os.PathLike) for item in items):
        return _open_files(items, reading)
    if all(isinstance(item, Sensor) for item in items):
        return Opened([_in_memory(items)], reading)
    if hasattr(source, "to_frame") and hasattr(source, "dtype"):
        source = source.to_frame()
    if hasattr(source, "columns") or isinstance(source, Mapping):
        return Opened([open_tables([read_table(source)], reading)], reading)
    return _open_array(source, reading)


@takes(SensorReading)
def read_sensors(
    source: Any, rate_hz: float | None = None, *, settings: SensorReading
) -> list[Sensor]:
    """Read every sensor in a file, in several files, in a folder or in a data frame.

    Nothing is fused, resampled, bridged or checked.

    Parameters
    ----------
    source : path, list of paths or data frame
        In any of the formats of the guide "Sensor files".
    rate_hz : float, optional
        The sampling rate, for files that lack one.

    Returns
    -------
    list of Sensor
        In SI units, with times that rise strictly. A device whose signals are on different clocks
        gives several with one name.
    """
    settings = settings if rate_hz is None else replace(settings, rate=rate_hz)
    return open_source(source, settings).sensors()


def _open_files(given: Sequence[PathLike], settings: ReadSettings) -> Opened:
    """Each file once, also those in folders, without the ones that only complete another."""
    paths = {path.resolve(): path for file in given for path in _in_folder(Path(file))}
    if not paths:
        raise InputError("No recording was given. Name its files, or a setup file that lists them.")
    beside = {file.resolve() for path in paths.values() for file in _companions(path)}
    files, skipped = [], {}
    for path in (path for resolved, path in paths.items() if resolved not in beside):
        try:
            files.append(open_file(path, settings, camera_format(path)))
        except InputError as error:
            if not path.exists():
                raise
            skipped[path] = error
    if not files:
        raise next(iter(skipped.values()))
    return Opened(files, settings, skipped)


def _open_array(source: Any, settings: ReadSettings) -> Opened:
    """Rotations are a sensor, one or three columns a signal, and other arrays a table."""
    turning = hasattr(source, "as_quat") or getattr(source, "shape", ())[1:] == (3, 3)
    values = as_quaternions(source, "orientations") if turning else as_numbers(source, "values")
    if values.ndim not in (1, 2) or len(values) < 2 or not 1 <= values[0].size <= MAX_SIGNALS:
        given = f"An array of shape {values.shape}" if values.ndim else shown(source)
        forms = "a path, a data frame, or an array of (samples,) or (samples, axes)"
        raise InputError(f"{given} is no recording. Give {forms}, with time on axis 0.")
    values = values.reshape(len(values), -1)
    if not turning and (values.shape[1] not in (1, 3) or settings.columns or settings.time_column):
        return open_source(dict(enumerate(values.T)), settings)
    if (rate := settings.rate) is None:
        raise InputError("An array holds no times. Give its sampling rate as `rate`.")
    time = np.arange(len(values)) / rate
    if turning:
        sensor = Sensor(name="sensor", time=time, rate_hz=rate, orientation=values)
        return Opened([_in_memory([sensor])], settings)
    (signal,) = with_units([Signal("signal", "other", "", time, values, rate)], settings)
    return Opened([OpenFile(path=IN_MEMORY, signal=signal)], settings)


def _in_memory(sensors: Sequence[Sensor]) -> OpenFile:
    file = OpenFile(path=IN_MEMORY, read=lambda wanted, _: iter([{i: sensors[i] for i in wanted}]))
    names = tuple((sensor.name,) for sensor in sensors)
    return replace(file, names=names, aligned=all(sensor.aligned for sensor in sensors))


def input_files(files: Iterable[PathLike]) -> list[Path]:
    """Every file that is read for these files and folders."""
    paths = [path for file in files for path in _in_folder(Path(file))]
    return list(dict.fromkeys([*paths, *(file for path in paths for file in _companions(path))]))


def _companions(path: Path) -> list[Path]:
    return [*bids.all_sidecars(path), *vendors.companions(path)]


def _may_hold_data(file: Path) -> bool:
    suffix = Path(file.name.lower().removesuffix(".gz")).suffix
    # A phone logs its battery, position and much else too.
    if file.with_name("Metadata.csv").exists() and not vendors.logs_motion(file):
        return False
    # Many devices leave a raw .bin of their own beside their exports.
    return read_bytes(file, 6) == b"Device" if suffix == ".bin" else suffix in _DATA_SUFFIXES


def _in_folder(path: Path) -> list[Path]:
    """A folder's data files; or, where it has a folder for each device, those in them."""
    if not path.is_dir():
        return [path]
    for pattern in ("*", "*/*"):
        visible = (file for file in sorted(path.glob(pattern)) if file.name[0] not in ".~")
        if files := [file for file in visible if file.is_file() and _may_hold_data(file)]:
            return files
    raise InputError(f"{path} is a folder without {listed(_DATA_SUFFIXES, 'or', 20)} files.")
