"""Exports that are ordinary tables, once their names, units and signs are declared."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from limbdyn.io.tables import Table, read_sections, read_table
from limbdyn.io.text import split_unit
from limbdyn.messages import InputError, key, note, warning
from limbdyn.sensors.formats import labelled
from limbdyn.sensors.formats.loading import shown_unit
from limbdyn.sensors.formats.plan import Clock, Plan, SensorColumns, group
from limbdyn.sensors.formats.timing import find_clock, first_rows
from limbdyn.sensors.formats.vectors import named_vectors, unit_of
from limbdyn.sensors.units import gravity_unit, typical_size

_DELSYS_FRAME_S = 0.0135
# Axivity writes multiples of 2⁻¹⁴ g, rounded by less than this share of one (assumed).
_ROUNDED = 0.02
_SINCE_1970 = Clock(column="time", unit="ns", device=True)
_XIO_FILES = re.compile(
    r"(.*?)[-_ ]*(quaternion|sensors|inertial|magnetometer|euler(angles)?|(rotation)?matrix"
    r"|(linear|earth)acceleration|calinertialandmag)",
    re.I,
)
_PACKED = re.compile(r"~?[\[(]?\s*[-+.\w]+(?:\s*,\s*[-+.\w]+){3}\s*[\])]?")


class Vendor(NamedTuple):
    """``mark`` is a regular expression that finds the export in its preamble or its header.

    ``names`` gives each kind of signal a pattern for its columns, with the groups ``name``,
    ``side`` and ``axis``; the first column that fits is used. Without patterns, names are read as
    in any table. ``unnamed`` lists the kinds that follow the time where no names tell them.
    ``units`` hold where the file states none.
    """

    format: str
    mark: str
    names: Mapping[str, str] = {}
    units: Mapping[str, str] = {}
    unnamed: tuple[str, ...] = ()
    # The device's name stands in the top header row.
    stacked: bool = False
    up: str | None = None
    adjust: Callable[[Table, Plan], Plan | None] = lambda table, plan: plan


def recognise(table: Table) -> Plan | None:
    if plan := _opensim(table) or _xio(table):
        return plan
    if not len(table):
        return None
    # Without a header, the first cell is all there is to go by.
    names = table.columns if table.has_header else [str(table.strings(0)[0])]
    text = "\n".join([*(line[:500] for line in table.preamble), ",".join(names)[:20_000]])
    marked = (vendor for vendor in VENDORS if re.search(vendor.mark, text, re.I | re.M))
    return next(filter(None, (_plan(table, vendor) for vendor in marked)), None)


def tables(path: Path, start: bytes) -> list[Table]:
    """The section of devices in a text export of Vicon Nexus."""
    if not re.search(rb"(^|[\r\n])\W*Devices\W+\d", start[:50_000].replace(b"\0", b"")):
        return []
    devices = [table for table in read_sections(path) if table.title == "Devices"]
    for table in devices:
        table.title = "Vicon Nexus"
    return devices


def companions(path: Path) -> list[Path]:
    """The files that complete one of accelerations: Sensor Logger's settings, and gravity."""
    kind, device = labelled.file_signal(path)
    if "acceleration" not in kind and path.stem != "Headphone":
        return []
    named = sorted(path.parent.glob("*[Gg]ravity*"))
    gravity = [file for file in named if labelled.file_signal(file) == ("gravity", device)]
    return [file for file in (path.with_name("Metadata.csv"), *gravity) if file.is_file()]


def logs_motion(path: Path) -> bool:
    """Whether this is one of Sensor Logger's files of calibrated movement."""
    moving = bool(labelled.file_signal(path)[0]) or path.stem in ("WristMotion", "Headphone")
    return moving and "uncalibrated" not in path.stem.lower()


def _plan(table: Table, vendor: Vendor) -> Plan | None:
    meant = _named(table, vendor) if table.has_header else []
    if not meant:
        start = int(not table.is_numeric(0) or len(table.columns) % 3 == 1)
        kinds = vendor.unnamed[: (len(table.columns) - start) // 3]
        meant = [(i, "", *each) for i, each in enumerate(product(kinds, "xyz"), start)]
    sensors = list(labelled.sensors_of(table, meant))
    for (at, sensor), (kind, unit) in product(enumerate(sensors), vendor.units.items()):
        if (columns := getattr(sensor, kind)) and not unit_of(table, columns[0]):
            sensors[at] = replace(sensors[at], **{f"{kind}_unit": unit})  # type: ignore[arg-type]
    plan = labelled.arrange(table, sensors, vendor.format)
    return plan and vendor.adjust(table, replace(plan, up=vendor.up))


def _named(table: Table, vendor: Vendor) -> list[labelled.Meaning]:
    if not vendor.names:
        return labelled.meanings(table, named_vectors(table))
    places: dict[tuple[str, str, str], int] = {}
    for index, name in enumerate(table.columns):
        stack = table.headings(index)
        text = f"{stack[0] if len(stack) > 1 else ''}: {stack[-1]}" if vendor.stacked else name
        for kind, pattern in vendor.names.items():
            if match := re.fullmatch(pattern, split_unit(text)[0][:200], re.I):
                parts = match.groupdict("")
                label = parts.get("name", "") + parts.get("side", "")
                axis = parts["axis"].lower().replace("r", "w")
                places.setdefault((label.strip(), kind, axis), index)
    return [(index, *meaning) for meaning, index in places.items()]


def _with(plan: Plan, **facts: Any) -> Plan:
    return replace(plan, sensors=tuple(replace(sensor, **facts) for sensor in plan.sensors))


def _scalar_first(table: Table, plan: Plan) -> Plan:
    return _with(plan, quaternion_order="wxyz")


def _refuse_epochs(table: Table, plan: Plan) -> Plan:
    period = table.stated(r"Epoch Period \(hh:mm:ss\) 00") or "00:00"
    if period[:5] != "00:00" or (plan.format == "GENEActiv" and len(table.columns) > 7):
        raise InputError(f"{table.path} holds summaries of epochs. Export the raw data instead.")
    return plan


def _axivity(table: Table, plan: Plan) -> Plan | None:
    """Nothing names the device. It writes g, in steps of a power of two."""
    if len(table.columns) not in (4, 7, 10) or table.preamble or table.has_header:
        return None
    values = first_rows(table, (1, 2, 3))
    steps = values[np.isfinite(values)] * 2**14
    stepped = np.all(np.abs(steps - steps.round()) < _ROUNDED) and typical_size(values) < 3
    if not (stepped or gravity_unit(typical_size(values)) == "g"):
        return None
    # Another device may write the same columns in rad/s.
    if plan.sensors[0].gyroscope and shown_unit(table, plan.clock, (4, 5, 6), (1, 2, 3)) == "rad/s":
        return None
    rates = ", then angular velocity in °/s" if len(table.columns) > 4 else ""
    text = f"it has no header, but the layout of Axivity's export: time, acceleration in g{rates}."
    return replace(plan, notices=(note("no-header", text),))


def _delsys_rates(table: Table, plan: Plan) -> Plan:
    """Older exports round the rates. A whole number of samples fills each frame of 13.5 ms."""

    def exact(sensor: SensorColumns) -> SensorColumns:
        clock = sensor.clock or plan.clock
        stated = clock.rate_hz or 0
        rate_hz = round(stated * _DELSYS_FRAME_S) / _DELSYS_FRAME_S
        rounded = stated and not stated % 1 and abs(rate_hz - stated) < 1
        return replace(sensor, clock=replace(clock, rate_hz=rate_hz)) if rounded else sensor

    return replace(plan, sensors=tuple(map(exact, plan.sensors)))


def _logger_setting(path: Path, name: str) -> str:
    """A value in the Metadata.csv that Sensor Logger writes beside its other files."""
    if not (file := path.with_name("Metadata.csv")).is_file():
        return ""
    settings = read_table(file)
    return "".join(settings.text(name)[:1]).lower() if settings.find(name) else ""


def _sensor_logger(table: Table, plan: Plan) -> Plan:
    """Its Accelerometer.csv has gravity taken out, and on iOS accelerations have Apple's sign."""
    stem, sensor = table.stem.lower(), plan.sensors[0]
    if sensor.acceleration and "uncalibrated" not in stem:
        sensor = replace(sensor, acceleration_unit="m/s2")
        if "total" not in stem:
            sensor = replace(sensor, acceleration=(), linear_acceleration=sensor.acceleration)
    if sensor.acceleration or sensor.linear_acceleration:
        platform = _logger_setting(table.path, "platform")
        standard = _logger_setting(table.path, "standardisation")
        # Only Apple's devices write g.
        in_g = gravity_unit(typical_size(first_rows(table, sensor.acceleration))) == "g"
        if (platform == "ios" or (in_g and not platform)) and standard != "true":
            sensor = replace(sensor, acceleration_sign=-1)
    return replace(plan, sensors=(sensor,), clock=_SINCE_1970)


def _core_motion(table: Table, plan: Plan) -> Plan:
    """Sensor Logger writes the gravity of headphones in m/s², and their accelerations in g."""
    if table.find("time") and table.find("seconds_elapsed"):
        plan = replace(plan, clock=_SINCE_1970)
    if table.stem == "Headphone" and _logger_setting(table.path, "standardisation") != "true":
        plan = _with(plan, acceleration_unit="g")
    return _with(plan, acceleration_sign=-1)


def _metawear(table: Table, plan: Plan) -> Plan:
    return replace(plan, clock=Clock(column=0, unit="ms", device=True))


def _xio(table: Table) -> Plan | None:
    """x-io's NGIMU, x-IMU3 and x-IMU: a folder for each device, a file for each kind of signal."""
    time = table.find("Timestamp (us)", "Time (s)", "Packet number")
    if not time or any(table.headings(time)[:-1] + table.headings(len(table.columns) - 1)[:-1]):
        return None
    # A standard file name says nothing of the device; its prefix or its folder does.
    standard = _XIO_FILES.fullmatch(table.stem)
    name = (standard[1] or table.path.resolve().parent.name) if standard else table.stem
    sensor = SensorColumns(
        name=name,
        # The software names a folder "Name 0123ABCD (USB)" or "Name - 0123ABCD".
        aliases=(*re.findall(r"\b[0-9A-F]{8}\b", name), table.stem),
        acceleration=group(table, "Accelerometer {}"),
        gyroscope=group(table, "Gyroscope {}"),
        magnetometer=group(table, "Magnetometer {}"),
    )
    notices = []
    if key(time) == "timestampus":
        device, clock = "x-IMU3", Clock(column=time, unit="us", device=True)
        field = table.find("X Axis (a.u.)") and group(table, "{} Axis")
        sensor = replace(
            sensor,
            quaternion=group(table, "{} Element", parts="WXYZ"),
            matrix=group(table, "{} Element", parts=[i + j for i in "XYZ" for j in "XYZ"]),
            euler=group(table, "{}", parts=("Yaw", "Pitch", "Roll")),
            magnetometer=field or sensor.magnetometer,
        )
    elif key(time) == "times":
        device, clock = "NGIMU", Clock(column=time, unit="s")
        # The NGIMU gives the earth's orientation as the sensor sees it.
        quaternion = group(table, "{}", parts="WXYZ") if table.find("W") else ()
        sensor = replace(sensor, quaternion=quaternion, direction="world-to-sensor")
        # phyphox has the same names, but one signal in each file.
        if not quaternion and len(sensor.kinds) < 2:
            return None
        # "Time (s),W,X,Y,Z" could be anybody's header, and this direction is the unusual one.
        if quaternion and "quaternion" not in table.stem.lower():
            text = "it has an NGIMU's columns, so it was read as world to sensor. If it is from "
            text += 'another device, give `direction="sensor-to-world"`.'
            notices.append(warning("direction", text))
    else:
        # Its packet number also counts the other files' packets, so only the rows tell time.
        device, clock = "x-IMU", Clock(counter=True)
        quaternion = group(table, "Element {}", parts="1234")
        sensor = replace(sensor, quaternion=quaternion, direction="world-to-sensor")
    plan = Plan(f"x-io {device}", clock, [sensor], in_parts=True, notices=notices)
    return plan if sensor.has_orientation or sensor.gyroscope or sensor.magnetometer else None


def _opensim(table: Table) -> Plan | None:
    """Orientation tables (.sto) and OpenSimLive logs have one quaternion in each cell."""
    sensors = []
    for index, name in enumerate(table.columns if table.has_header else ()):
        cells = () if table.is_numeric(index) else table.strings(index).drop_nulls()[:50]
        if any(_PACKED.fullmatch(cell[:200]) and re.search(r"(?i)\d|nan", cell) for cell in cells):
            sensors.append(SensorColumns(name=name, quaternion=(name,)))
    kind = "OpenSim .sto" if table.stated("DataType") else "quaternion log"
    return Plan(kind, find_clock(table), sensors, up=None) if sensors else None


def _patterns(template: str, *words: str, **more: str) -> dict[str, str]:
    """``words`` are those for accelerometer, gyroscope and magnetometer."""
    template = template.replace("{axis}", "(?P<axis>[wxyzr0-3])").replace("{name}", "(?P<name>.*?)")
    kinds = dict(zip(_INERTIAL, words, strict=True)) | more
    return {kind: template.replace("{}", f"(?:{word})") for kind, word in kinds.items()}


_INERTIAL = ("acceleration", "gyroscope", "magnetometer")
_G_AND_DEGREES = {"acceleration": "g", "gyroscope": "deg/s"}
_RADIANS = {"gyroscope": "rad/s"}
_DELSYS = _patterns(
    r"{name}: {}[. ]?(?:\d+\.)?{axis}(?: \d+)?", "acc", "gyro", "mag", quaternion="orient(ation)?"
)
_NORAXON = _patterns(
    r"(?:Noraxon [^-]*-\w+-)?{name}[- ]{}[- ]{axis}(?P<side> [LR]T)?",
    "Accel Sensor|Acceleration",
    "Gyro(?:scope)?(?: Sensor)?",
    "Magnetometer|Magnetic Field",
)
_SHIMMER = _patterns(r"(?:{name}_)?{}_{axis}_CAL", "Accel_(?:LN|WR)", "Gyro", "Mag")
_CORE_MOTION = _patterns(
    r"(?:motion)?{}[._ ]?{axis}",
    "(?:accelerometer)?acceleration",
    "rotation[ _]?Rate|gyroRotation",
    "magneticField",
    linear_acceleration="user[ _]?Acceleration",
    gravity="gravity",
    quaternion="quaternion",
)
_TOOLBOX = _patterns("{}{axis}", "gF", "w", "B", linear_acceleration="a")
_CHINESE = _patterns(r"{}{axis}(?:\(\))?", "加速度", "角速度", "磁场", quaternion="四元数")
_BLUE_TRIDENT = _patterns("{}{axis}", "a", "g", "m", quaternion="q")
_APPLE = (
    r"^(?=.*rotation[ _]?Rate[._ ]?X).*gravity[._ ]?X|accelerometerAccelerationX|motionUserAccel"
)
_DISCOVER = r"Trigno Discover|^\W*sensor mode:"
_SENSOR_LOGGER = r"^(?=(.*,)?time(,|$))(.*,)?seconds.elapsed(,|$)"
_DATED = r"\A\d{4}-\d\d-\d\d \d\d:\d\d:\d\d[.,]\d+\Z"
_wristband = partial(Vendor, units=_G_AND_DEGREES, unnamed=("acceleration",), adjust=_refuse_epochs)
_delsys = partial(Vendor, names=_DELSYS, units=_G_AND_DEGREES)

VENDORS = (
    _delsys("Delsys EMGworks", r"(^|,)X ?\[s\]"),
    _delsys("Delsys Trigno Discover", _DISCOVER, stacked=True, adjust=_delsys_rates),
    Vendor("Noraxon", r"Noraxon|Accel Sensor X", _NORAXON),
    Vendor("Shimmer Consensys", r"_X_CAL\b", _SHIMMER),
    Vendor("WitMotion", r"\bAsX\(|Chip ?Time", units=_G_AND_DEGREES, up="z", adjust=_scalar_first),
    Vendor("WitMotion", r"加速度X\(g\)", _CHINESE, up="z", adjust=_scalar_first),
    Vendor("MetaWear", r"^epoch? ?\(ms\),.*,elapsed", adjust=_metawear),
    Vendor("Vicon Blue Trident", r"(^|,)ax_m/s/s,|\bqz,qr\b", _BLUE_TRIDENT),
    Vendor("Apple Core Motion", _APPLE, _CORE_MOTION, _RADIANS, up="z", adjust=_core_motion),
    Vendor("Sensor Logger", _SENSOR_LOGGER, units=_RADIANS, up="z", adjust=_sensor_logger),
    Vendor("Physics Toolbox", r"\bgFx\b", _TOOLBOX, _G_AND_DEGREES | _RADIANS),
    _wristband("ActiGraph", r"Data File Created By ActiGraph"),
    _wristband("GENEActiv", r"^\W*Device Type\W+GENEActiv"),
    Vendor("Axivity", _DATED, units=_G_AND_DEGREES, unnamed=_INERTIAL, adjust=_axivity),
    Vendor("Empatica E4", "^Start of each column:", {}, {"acceleration": "g/64"}, _INERTIAL[:1]),
)
