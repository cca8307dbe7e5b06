"""Xsens' text exports, one file a sensor: MT Manager from MTx to the present, and Movella DOT."""

import re
from dataclasses import replace

import numpy as np

from limbdyn.io.tables import Table
from limbdyn.messages import note, warning
from limbdyn.sensors.formats.plan import Clock, Plan, SensorColumns, group
from limbdyn.sensors.formats.timing import find_clock, tick_rate

# A DOT samples at 120 Hz at most. Far beyond that, its clock cannot be counting microseconds.
_DOT_FASTEST_HZ, _NO_DOT_HZ = 150, 1000
# All assumed: the share of steps that a steady clock keeps, and by which share its rate may differ
# from a whole number and from the stated rate.
_STEADY, _WHOLE, _AGREES = 0.8, 0.005, 0.02


def recognise(table: Table) -> Plan | None:
    commented = any(line.lstrip('"').startswith("//") for line in table.preamble)
    tag, fine = table.stated("Device ?Tag"), table.find("SampleTimeFine")
    if fine and (tag or not commented):
        rate_hz = 1e6 * (tick_rate(table.numbers(fine)) or 0)
        # Raw logs have MT Manager's column names; only their microseconds give them away.
        raw = 0 < rate_hz <= _DOT_FASTEST_HZ and not table.find("Quat_q0", "Roll", "Mat[1][1]")
        if tag or raw or table.find("Quat_W", "Euler_X", "dq_W"):
            return _dot(table, tag, fine, rate_hz)
    known = commented or table.find("PacketCounter", "Quat_q0", "Mat[1][1]")
    return _manager(table, fine) if known else None


def _columns(table: Table, name: str, gyroscope_unit: str) -> SensorColumns:
    numbers = "012" if table.find("Mat[0][0]") else "123"
    yaw_first = group(table, "{}", parts=("Yaw", "Pitch", "Roll"))
    steps = group(table, "OriInc_q{}", parts="0123") or group(table, "dq_{}", parts="WXYZ")
    return SensorColumns(
        name=name,
        aliases=(table.stem,),
        quaternion=group(table, "Quat_q{}", parts="0123") or group(table, "Quat_{}", parts="wxyz"),
        matrix=group(table, "Mat{}", parts=[f"[{i}][{j}]" for i in numbers for j in numbers]),
        euler=group(table, "Euler_{}", parts="ZYX") or yaw_first,
        angle_unit="deg",
        acceleration=group(table, "Acc_{}"),
        free_acceleration=group(table, "FreeAcc_{}") or group(table, "FreeAcc_{}", parts="ENU"),
        acceleration_unit="m/s2",
        gyroscope=group(table, "Gyr_{}"),
        gyroscope_unit=gyroscope_unit,
        magnetometer=group(table, "Mag_{}"),
        rotation_step=steps,
        velocity_step=group(table, "VelInc_{}") or group(table, "dv[{}]", parts="123"),
    )


def _dot(table: Table, tag: str | None, fine: str, rate_hz: float) -> Plan:
    """``rate_hz`` is what SampleTimeFine would give in microseconds."""
    clock, notices = Clock(column=fine, unit="us", wrap=2**32, device=True), []
    if not rate_hz:
        clock = Clock(column=table.find("PacketCounter"), counter=True, rate_hz=table.rate_hz)
        notices.append(note("counter", "SampleTimeFine is empty, so PacketCounter tells the time."))
    elif rate_hz > _NO_DOT_HZ:
        clock = replace(clock, unit="0.1ms")
        text = f"SampleTimeFine was taken to tick at 10 kHz, which gives {rate_hz / 100:.0f} Hz."
        notices.append(note("time-unit", text))
    if re.match("un|not", table.stated("SyncStatus") or "", re.I):
        text = "The DOT sensors were not synchronised. If they started together, give "
        notices.append(warning("sync", text + '`sync="start"`.'))
    undated = re.sub(r"_\d{8}_\d{6}(_\d+)?$", "", table.stem)
    sensor = replace(_columns(table, tag or undated, "deg/s"), aliases=(undated, table.stem))
    return Plan("Movella DOT", clock, [sensor], averaged=True, notices=notices)


def _manager(table: Table, fine: str | None) -> Plan | None:
    ending = re.search(r"(?<![0-9a-z])[0-9a-f]{8}$", table.stem, re.I)
    name = table.stated("Device ?Id") or (ending[0] if ending else table.stem)
    sensor, counter = _columns(table, name, "rad/s"), table.find("PacketCounter", "Counter")
    if not (sensor.moves or sensor.rotation_step):
        return None
    stated, ticked, notices = table.rate_hz, _rate_from_ticks(table, fine, counter), []
    if ticked and not stated:
        notices.append(note("rate", f"the rate of {ticked:g} Hz comes from SampleTimeFine."))
    elif ticked and stated and abs(ticked / stated - 1) > _AGREES:
        text = f"it states {stated:g} Hz, but its SampleTimeFine steps at {ticked:g} Hz."
        notices.append(warning("rate", f"{text} If that is the true rate, give `rate={ticked:g}`."))
    clock = Clock(column=counter, counter=True, wrap=2**16, rate_hz=stated or ticked)
    if counter is None and (timed := find_clock(table)).column is not None:
        clock = timed
    elif counter is None:
        text = "it has no PacketCounter, so lost packets cannot be seen. Export the counter too."
        notices.append(warning("no-counter", text))
    if table.find("Mat[0][0]") and not (sensor.quaternion or sensor.acceleration):
        text = "Mat[row][column] was read as sensor to world, which nothing confirms. If the arm "
        notices.append(warning("direction", text + 'is wrong, give `direction="world-to-sensor"`.'))
    up = "-z" if "NED" in (table.stated("Coordinate system") or "").upper() else "z"
    shared_heading = not re.search("vru|nomag", table.stated("Filter Profile") or "", re.I)
    plan = Plan("Xsens MT Manager", clock, [sensor], up, notices=notices)
    return replace(plan, shared_heading=shared_heading, averaged=not table.find("Counter"))


def _rate_from_ticks(table: Table, fine: str | None, counter: str | None) -> float | None:
    """Wired sensors fill SampleTimeFine at 10 kHz, and files made from DOT logs in microseconds."""
    if not fine or len(table) < 3:
        return None
    ticks = np.diff(table.numbers(fine))
    single = ticks[np.diff(table.numbers(counter)) == 1] if counter else ticks
    steady = single[np.abs(single - np.median(single)) <= 1] if len(single) else single
    if len(steady) < max(2, _STEADY * len(single)) or not 5 <= (step := steady.mean()) <= 100_000:
        return None
    rate = (1e4 if step <= 1000 else 1e6) / float(step)
    return float(round(rate)) if abs(round(rate) / rate - 1) < _WHOLE else rate
