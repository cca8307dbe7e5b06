"""Wearables' own files, each written here from its layout, and the real ones."""

import gzip
import struct
import zipfile
from datetime import date, datetime, time
from functools import reduce

import edfio
import h5py
import numpy as np
import polars as pl
import pytest

from limbdyn import InputError, analyse_tremor, read_recording, read_sensors
from limbdyn.sensors.formats import packets
from limbdyn.sensors.read import open_source
from tests.sensors.formats.layouts import ACC, EPOCH, GYR, TIME, Q

G = 9.80665
TABLE = pl.DataFrame({"time": TIME, **{f"acc_{a} (g)": ACC[:, i] / G for i, a in enumerate("xyz")}})


def gt3x(path, seconds):
    """Each record is a separator, a type, a second, a size, 100 samples and a checksum."""
    log = b""
    for second, counts in zip(seconds, np.rint(ACC / G * 256).reshape(-1, 300), strict=False):
        record = struct.pack("<BBIH", 0x1E, 0x1A, EPOCH + second, 600)
        record += counts.astype("<i2").tobytes()
        log += record + bytes([0xFF ^ reduce(int.__xor__, record)])
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("log.bin", log)
        archive.writestr("info.txt", "Sample Rate: 100\nAcceleration Scale: 256.0\n")
    return path


def test_an_actigraph_that_sleeps_measures_nothing(tmp_path):
    (sensor,) = read_sensors(gt3x(tmp_path / "a.gt3x", [0, 1, 2, 7, 8, 9]))
    assert (sensor.rate_hz, len(sensor.time)) == (100, 1000)
    assert sensor.started == datetime(2024, 3, 14, 23, 59, 57)
    assert np.isnan(sensor.acceleration[300:700]).all()
    np.testing.assert_allclose(np.delete(sensor.acceleration, np.s_[300:700], 0), ACC, atol=G / 500)


def test_edf_channels_keep_their_rates_and_units(tmp_path):
    channels = [edfio.EdfSignal(np.sin(np.arange(1500)), 250, label="ECG", physical_dimension="uV")]
    forces, rates = (ACC / G * 1000, 100, "mg"), (np.degrees(GYR[::2]), 50, "deg/s")
    for name, (values, rate, unit) in {"Accelerometer": forces, "Gyroscope": rates}.items():
        channels += [
            edfio.EdfSignal(column, rate, label=f"{name} {axis}", physical_dimension=unit)
            for axis, column in zip("xyz", values.T, strict=True)
        ]
    day = edfio.Recording(startdate=date(2024, 3, 14))
    edfio.Edf(channels, recording=day, starttime=time(9, 30)).write(path := tmp_path / "wrist.edf")
    rates, forces = read_sensors(path)
    assert (rates.name, rates.rate_hz, forces.name, forces.rate_hz) == ("wrist", 50, "wrist", 100)
    assert forces.started == datetime(2024, 3, 14, 9, 30)
    np.testing.assert_allclose(forces.acceleration, ACC, atol=1e-3)
    np.testing.assert_allclose(rates.angular_velocity, GYR[::2], atol=1e-3)
    assert analyse_tremor(path, columns="ECG").to_frame()["signal"].to_list() == ["ECG"]


@pytest.mark.parametrize("version", [4, 5])
def test_apdm(tmp_path, version):
    stamps = (EPOCH * 10**6 + np.arange(600) * 10_000).astype(np.uint64)
    labels = {"1234": b"Right Wrist", "5678": b"Sternum"}
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.attrs.update(
            CaseIdList=np.array([*labels], "S"), MonitorLabelList=np.array([*labels.values()])
        )
        for case, label in labels.items():
            if version == 5:
                file.create_group(f"Sensors/{case}/Configuration").attrs["Label 0"] = np.bytes_(
                    label
                )
                names = [
                    f"Sensors/{case}/{name}" for name in ("Time", "Accelerometer", "Gyroscope")
                ]
                names.append(f"Processed/{case}/Orientation")
            else:
                kinds = ("Accelerometers", "Gyroscopes", "Orientation")
                names = [f"{case}/Time", *(f"{case}/Calibrated/{kind}" for kind in kinds)]
            file.update(zip(names, (stamps, ACC, GYR, Q), strict=True))
    sensors = read_sensors(path)
    assert [(s.name, s.rate_hz) for s in sensors] == [
        ("Right Wrist 1234", 100),
        ("Sternum 5678", 100),
    ]
    for read, truth in zip(sensors[1].signals.values(), (Q, ACC, GYR), strict=True):
        np.testing.assert_allclose(read, truth)
    assert read_recording(path).sensors == {"torso": "Sternum 5678", "forearm": "Right Wrist 1234"}


@pytest.mark.parametrize("kind", ["parquet", "csv.gz"])
def test_packed_tables(tmp_path, kind):
    TABLE.write_parquet(tmp_path / "wrist.parquet")
    (tmp_path / "wrist.csv.gz").write_bytes(gzip.compress(TABLE.write_csv().encode()))
    (sensor,) = read_sensors(path := tmp_path / f"wrist.{kind}")
    assert sensor.name == "wrist"
    np.testing.assert_allclose(sensor.acceleration, ACC)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="damaged or cut short"):
        read_sensors(path)


@pytest.mark.parametrize(
    "content",
    [b"MD\xfc\x03" + bytes(1020), b"Device Identity\r\n", b"\x89HDF\r\n", b"PK\x03\x04log.bin"],
)
def test_a_file_without_samples_is_refused(tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=r"no rows of data|not a readable"):
        open_source(tmp_path / "a").contents()


def test_an_empty_log_is_refused(tmp_path):
    with pytest.raises(InputError, match="no rows of data"):
        read_sensors(gt3x(tmp_path / "a.gt3x", []))


def test_packets_are_spread_to_meet_their_successors():
    true_s = np.arange(1200) / 98 + 5.0 * (np.arange(1200) >= 600)
    nominal = np.repeat(true_s[::120], 120) + np.tile(np.arange(120) / 100, 10)
    found = packets._true_times(np.rint(nominal * 1e9).astype(np.int64))
    np.testing.assert_allclose(found, true_s, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "rows", "seconds"),
    [
        ("ax3_testfile.cwa", 17400, 176),
        ("ax6_testfile.cwa", 11320, 114),
        ("GENEActiv_testfile.bin", 5031, 59),
    ],
)
def test_real_files_whole_and_in_pieces(data, monkeypatch, name, rows, seconds):
    (whole,) = read_sensors(path := data / "formats/wearables" / name)
    assert (len(whole.time), round(np.ptp(whole.time))) == (rows, seconds)
    assert np.median(np.linalg.norm(whole.acceleration, axis=1)) == pytest.approx(G, rel=0.05)
    assert not whole.warnings
    monkeypatch.setattr(packets, "BLOCK_BYTES", 2**14)
    (joined,) = read_sensors(path)
    np.testing.assert_array_equal(joined.acceleration, whole.acceleration)
    np.testing.assert_allclose(joined.time, whole.time, rtol=0, atol=0.006)
