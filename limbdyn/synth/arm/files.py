"""A synthetic trial's recording and truth, as files."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from limbdyn._types import Floats
from limbdyn.io.results import ResultsFolder
from limbdyn.messages import InputError, LimbdynError
from limbdyn.models.axes import AXES, SEGMENTS
from limbdyn.signals.filters import tremor_band
from limbdyn.synth.arm.sensors import SensorSignals
from limbdyn.synth.arm.truth import ArmTruth
from limbdyn.torques.setup import Setup, setup_text

SETUP_FILE, PLAIN_FILE = "setup.toml", "recording.csv"
# MT Manager's counter has 16 bits. Starting near its end lets a short trial show the wrap.
_FIRST_PACKET, _PACKETS = 65_000, 65_536
_DECIMALS = 9
# The plain recording fixes no unit for a gyroscope, so the header states it.
_PLAIN = ["qw", "qx", "qy", "qz", "ax", "ay", "az", *(f"g{axis} (rad/s)" for axis in "xyz")]

_XSENS = ["Acc_X", "Acc_Y", "Acc_Z", "Gyr_X", "Gyr_Y", "Gyr_Z", *(f"Quat_q{i}" for i in range(4))]
_XSENS_FILE = "MT_synthetic_{}.txt"
_XSENS_PREAMBLE = (
    "// Start Time: Unknown\n// Update Rate: {}Hz\n"
    "// Filter Profile: none (synthetic, made by limbdyn)\n// Firmware Version: 4.4.0\n"
)
Signals = Mapping[str, SensorSignals]

Columns = dict[str, Floats]


def device_id(segment: str) -> str:
    return f"00B4000{SEGMENTS.index(segment) + 1}"


def write_plain(folder: ResultsFolder, signals: Signals, rate_hz: float, setup: Setup) -> None:
    """One table, and the setup that reads it. A lost packet is a sensor's blank cells."""
    columns: Columns = {}
    for segment, sensor in signals.items():
        values = np.hstack([sensor.orientations, sensor.accelerations, sensor.angular_velocities])
        values[~sensor.received] = np.nan
        columns |= {f"{segment}_{name}": v for name, v in zip(_PLAIN, values.T, strict=True)}
    write_series(folder, PLAIN_FILE, columns, rate_hz)
    folder.text(SETUP_FILE, setup_text(replace(setup, files=(Path(PLAIN_FILE),))))


def write_xsens(folder: ResultsFolder, signals: Signals, rate_hz: float, setup: Setup) -> None:
    """MT Manager 4's text export for each sensor, and the setup. A lost packet is an absent row."""
    devices: dict[Any, str] = {segment: device_id(segment) for segment in signals}
    names = tuple(Path(_XSENS_FILE.format(device)) for device in devices.values())
    for name, sensor in zip(names, signals.values(), strict=True):
        rows = np.flatnonzero(sensor.received)
        values = np.hstack([sensor.accelerations, sensor.angular_velocities, sensor.orientations])
        columns = {"PacketCounter": (_FIRST_PACKET + rows) % _PACKETS}
        frame = pl.DataFrame(columns | dict(zip(_XSENS, values[rows].T, strict=True)))
        folder.text(name.name, _XSENS_PREAMBLE.format(float(rate_hz)))
        with folder.path(name.name).open("ab") as file:
            frame.write_csv(file, separator="\t", float_precision=6)
    folder.text(SETUP_FILE, setup_text(replace(setup, files=names, sensors=devices)))


def read_signals(trial: Path, segment: str, samples: int) -> Floats:
    """A saved sensor's (samples, 6) acceleration and angular velocity. Lost packets are NaN."""
    if (path := trial / PLAIN_FILE).exists():
        names = {f"{segment}_{name}": pl.Float64 for name in _PLAIN[4:]}
        return pl.read_csv(path, columns=[*names], schema_overrides=names, glob=False).to_numpy()
    path = trial / _XSENS_FILE.format(device_id(segment))
    table = pl.read_csv(path, separator="\t", comment_prefix="//", glob=False)
    rows = np.cumsum(np.diff(table["PacketCounter"], prepend=_FIRST_PACKET) % _PACKETS)
    signals = np.full((samples, 6), np.nan)
    signals[rows] = table[_XSENS[:6]].to_numpy()
    return signals


@contextmanager
def reading_truth(path: Path) -> Iterator[None]:
    """Whatever goes wrong in reading what limbdyn itself wrote is damage."""
    try:
        yield
    except LimbdynError:
        raise
    except (OSError, ValueError, LookupError, pl.exceptions.PolarsError) as error:
        raise InputError(f"{path} is damaged. Run 'limbdyn synth' again to repair it.") from error


def truth_tables(truth: ArmTruth, band_hz: tuple[float, float]) -> dict[str, Columns]:
    """By their files' stems, in degrees and N·m."""
    moments = (f"{segment}_{axis}" for segment in SEGMENTS for axis in "xyz")
    envelopes = by_axis(np.degrees(truth.tremor_envelope), "_envelope_deg")
    tables = {
        "angles": by_axis(np.degrees(truth.angles)),
        "tremor_angles": by_axis(np.degrees(truth.tremor_angles)),
        "torques": by_axis(truth.torques),
        # A file that `torques` also writes means the same here, so that the two can be compared.
        "tremor_torques": by_axis(tremor_band(truth.torques, truth.rate_hz, band_hz)),
        "unfiltered_tremor_torques": by_axis(truth.tremor_torques),
        "moments": dict(zip(moments, truth.moments.reshape(-1, len(AXES)).T, strict=True)),
        "tremor": {"frequency_hz": truth.tremor_frequency_hz, **envelopes},
    }
    if truth.drive_torques is not None:
        tables["drive_torques"] = by_axis(truth.drive_torques)
    return tables


def by_axis(values: Floats, suffix: str = "") -> Columns:
    return {axis + suffix: column for axis, column in zip(AXES, values.T, strict=True)}


def write_series(folder: ResultsFolder, name: str, columns: Columns, rate_hz: float) -> None:
    frame = pl.DataFrame(columns, nan_to_null=True)
    # Angles and sensors get differentiated. Seven digits do for the rest, and write twice as fast.
    exact = name == PLAIN_FILE or name.endswith("angles.csv")
    frame = frame.select(pl.all().round(_DECIMALS) if exact else pl.all().cast(pl.Float32))
    frame.insert_column(0, pl.Series("time", np.arange(len(frame)) / rate_hz).round(_DECIMALS))
    frame.write_csv(folder.path(name))
