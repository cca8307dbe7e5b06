"""Every sensor in a set of files, and what the other files are."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from limbdyn._progress import track
from limbdyn.io.tables import Table
from limbdyn.kinematics.markers.arm import arm_from_markers
from limbdyn.messages import (
    InputError,
    Notice,
    counted,
    duration,
    listed,
    shown,
    warning,
    warnings_in,
)
from limbdyn.sensors.formats.plan import MissingSettingError, OpenFile, UnknownFormatError
from limbdyn.sensors.fusion import can_fuse, fuse
from limbdyn.sensors.health import check_sensors
from limbdyn.sensors.names import Source, list_sources, unique_name
from limbdyn.sensors.read import Opened, input_files, open_source
from limbdyn.sensors.sensor import Sensor, settle_up, upright
from limbdyn.signals.clock import MIN_RATE_HZ
from limbdyn.torques.settings import Setup

# These let a file be counted and listed. Nothing that depends on their values is shown.
_STAND_INS = {"rate": 100.0, "quaternion_order": "wxyz", "gyroscope_unit": "rad/s"}
# A tremor needs a few seconds to show.
_SHORTEST_SIGNAL_S = 2.0


@dataclass
class Device:
    """A sensor's signals, from each file that holds some, and the settings that it awaits.

    ``lead`` is the part that shows its movement best. Once prepared it has Z up, and is ``usable``
    unless a setting is missing or contradicted.
    """

    name: str
    source: Source
    parts: list[Sensor]
    missing: set[str]
    lead: Sensor = field(init=False)
    usable: bool = False
    up_known: bool = True

    @property
    def oriented(self) -> bool:
        return self.usable and self.lead.orientation is not None

    def prepare(self, setup: Setup, notices: list[Notice]) -> None:
        """Compute absent orientations, and settle which way is up."""
        parts = self.parts
        lead = max(parts, key=lambda p: (p.orientation is not None, p.acceleration is not None))
        # Fusion gives Z up, whatever `up` says of the files' own orientations.
        given_up = "z" if lead.orientation is None else setup.up
        if lead.orientation is None and can_fuse(parts) and not self.missing:
            with noting(notices):
                lead = fuse(parts, magnetometer=setup.magnetometer, max_gap_s=setup.max_gap)
        notices += [notice for part in (*parts, lead) for notice in part.notices]
        if lead.signals and not self.missing & {"rate", "quaternion_order"}:
            with noting(notices):
                (up,), said = settle_up([lead], given_up)
                self.usable = True
                if lead.orientation is not None:
                    self.up_known = not warnings_in(said)
                    lead = replace(lead, orientation=upright(lead.orientation, up), up="z")
        self.lead = lead


@contextmanager
def noting(notices: list[Notice]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        notices.append(warning("unusable", str(error)))


class Inventory:
    """Every sensor in a setup's files. It is an error if no file can be made sense of.

    ``tables`` are in no known format, and ``filmed`` are camera files whose markers show an arm.
    ``findings`` describe what is no sensor. ``wants`` has, for each missing setting, what the first
    file that lacks it says. ``usable`` are the files that a setup should list.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup, opened = setup, open_source(setup.files, setup)
        self.tables, self.filmed = list[Table](), list[Path]()
        self.findings, self.notices, self.wants = list[str](), list[Notice](), dict[str, str]()
        sensors, missing, failures = {}, {}, list(opened.skipped.values())
        for file in track(opened.files, "Reading"):
            try:
                if file.names:
                    file, loaded, stand_ins = self._load(file, {})
                    sensors[file], missing[file] = loaded, stand_ins
                else:
                    add = self._add_markers if file.camera else self._add_table
                    add(file, replace(opened, files=[file], skipped={}))
            except InputError as error:
                failures.append(error)
        if not (sensors or self.findings):
            raise failures[0]
        self.tables = [] if sensors else self.tables
        self.notices += [warning("file-skipped", f"A file was skipped: {e}") for e in failures]
        drafted = [table.path for table in self.tables]
        self.usable = [file.path for file in sensors] or self.filmed[:1] or drafted
        if self.filmed[1:] and not sensors:
            first = self.filmed[0].name
            self.findings.insert(0, f"The setup is for {first} alone. 'limbdyn batch' takes all.")
        self.devices, sources = list[Device](), list_sources(list(sensors))
        for source in sources:
            parts = [sensors[file][index] for file, index in source.parts]
            awaited = {setting for file, _ in source.parts for setting in missing[file]}
            self.devices.append(Device(unique_name(source, sources), source, parts, awaited))

    def prepare(self) -> None:
        """Check the sensors' health, and prepare each."""
        # What was read with a stand-in for a missing setting would seem faulty.
        whole = [device for device in self.devices if not device.missing]
        parts = [part for device in whole for part in device.parts]
        names = [device.name for device in whole for _ in device.parts]
        checked = iter(check_sensors(parts, names=names, refuse=False, orientations=False))
        for device in whole:
            device.parts = [next(checked) for _ in device.parts]
        for device in track(self.devices, "Orientations"):
            device.prepare(self.setup, self.notices)

    def _load(self, file: OpenFile, stand_ins: dict) -> tuple[OpenFile, list[Sensor], dict]:
        try:
            return file, file.load(range(len(file.names))), stand_ins
        except MissingSettingError as error:
            if error.setting in stand_ins or error.setting not in _STAND_INS:
                raise
            self.wants.setdefault(error.setting, str(error))
            stand_ins[error.setting] = _STAND_INS[error.setting]
        (file,) = open_source(file.path, replace(self.setup, **stand_ins)).files
        return self._load(file, stand_ins)

    def _add_table(self, file: OpenFile, opened: Opened) -> None:
        table, name, signals, use = file.table, file.path.name, [], ""
        if table is None or not isinstance(file.refusal, UnknownFormatError):
            raise file.refusal or InputError(f"{file.path} holds no sensor.")
        with suppress(InputError):
            signals = opened.contents().signals
        time, rate_hz = (signals[0].time, signals[0].rate_hz) if signals else ([0.0], 0.0)
        if rate_hz >= MIN_RATE_HZ and (span_s := time[-1] - time[0]) >= _SHORTEST_SIGNAL_S:
            names = listed((f"{shown(s.name)} ({s.unit or 'no unit'})" for s in signals), most=7)
            use = f" For 'limbdyn tremor' it has {duration(span_s)} at {rate_hz:.4g} Hz of {names}."
        numeric = len(table) > 1 and sum(map(table.is_numeric, range(len(table.columns)))) >= 3
        # A file with sidecars is in a standard's layout, and needs no map of its columns.
        if numeric and len(input_files([file.path])) == 1:
            self.tables.append(table)
            self.findings.append(f"{name} is a table in no known format. {table.listing()}{use}")
        elif use:
            self.findings.append(f"{name} holds no sensor that gives torques.{use}")
        else:
            raise file.refusal

    def _add_markers(self, file: OpenFile, opened: Opened) -> None:
        capture, setup, arms = opened.capture(), self.setup, []
        for side in ("right", "left") if setup.side in (None, "both") else [str(setup.side)]:
            with suppress(InputError):
                arm = arm_from_markers(capture, side, landmarks=setup.landmarks, up=setup.up)
                arms.append(f"the {side} arm")
                self.notices += arm.notices
        use = "They show no arm, unless `landmarks` names its markers. 'limbdyn gait' takes legs."
        if arms:
            use = f"They show {listed(arms)}, for 'limbdyn torques', 'tremor' and 'size'."
            self.filmed.append(file.path)
        self.notices += capture.notices
        markers = counted(len(capture.markers_m) + len(capture.unscaled), "marker")
        holds = f"{file.camera}, with {markers} and {counted(len(capture.angles_rad), 'angle')}"
        lasts = f"{duration(len(capture) / capture.rate_hz)} at {capture.rate_hz:g} Hz"
        self.findings.append(f"{file.path.name}: {holds} for {lasts}. {use}")
