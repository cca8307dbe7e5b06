"""Files with awkward time give the recording that clean ones do."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from limbdyn.io import text
from limbdyn.messages import InputError
from limbdyn.sensors.formats import rows as gathering
from limbdyn.signals.clock import tidy_times
from limbdyn.torques.read import read_recording
from limbdyn.torques.setup import make_setup
from tests.sensors.formats import vendor_files as v
from tests.sensors.formats.vendor_files import COUNT, TIME, TRUTH, Q, error_deg, names


def read(*files, **settings):
    return read_recording(make_setup(*files, **settings))


def test_staggered_starts_either_side_of_the_counters_wrap(tmp_path):
    early = v.xsens(tmp_path / "forearm.txt", values=Q[:280], count=COUNT[:280] - 10)
    late = v.xsens(tmp_path / "hand.txt", values=Q[25:], count=COUNT[25:] - 10)
    for q in read(early, late).orientations.values():
        assert error_deg(q, TRUTH[25:280]) < 1e-4


def test_dot_files_meet_on_their_clock_and_not_on_rows(tmp_path):
    header, ticks = names("Quat_{}", "WXYZ"), (COUNT - 10) * 10_000
    early = v.dot(tmp_path / "forearm.csv", header, Q, ticks)
    late = v.dot(tmp_path / "hand.csv", header, Q[40:], ticks[40:])
    for q in read(early, late).orientations.values():
        assert error_deg(q, TRUTH[40:]) < 1e-4


def test_unrelated_clocks_need_sync_start(tmp_path):
    files = v.xsens(tmp_path / "forearm.txt"), v.xsens(tmp_path / "hand.txt", count=COUNT + 9000)
    with pytest.raises(InputError, match='sync="start"'):
        read(*files)
    assert error_deg(read(*files, sync="start").orientations["hand"]) < 1e-4


@pytest.mark.parametrize(
    "rows",
    [np.sort(np.r_[COUNT, 7, 7, 150]), np.r_[:100, 101, 100, 102:300], COUNT[::-1]],
    ids=["repeats", "swapped", "reversed"],
)
def test_rows_in_disorder(tmp_path, rows):
    recording = read(v.plain(tmp_path / "a.csv", TIME[rows], Q[rows]))
    assert error_deg(recording.orientations["forearm"]) < 1e-4
    assert recording.notices


@pytest.mark.parametrize("rate", [60, 128, 51.2])
@pytest.mark.parametrize("lost", [[], [50, 120, 121, 250]])
def test_stamps_rounded_to_milliseconds_are_even(tmp_path, rate, lost):
    time = np.delete(np.arange(400) / rate, lost)
    recording = read(v.plain(tmp_path / "a.csv", time.round(3), v.wxyz(v.rotation(time))))
    assert (recording.rate_hz, len(recording)) == (rate, 400)


def test_stamps_rounded_to_hundredths_with_losses(tmp_path):
    time = np.delete(np.arange(400) / 60, [50, 120, 251])
    recording = read(v.plain(tmp_path / "a.csv", time.round(2), v.wxyz(v.rotation(time))))
    assert (recording.rate_hz, len(recording)) == (60, 400)


@pytest.mark.parametrize("sampled_unevenly", [True, False])
def test_jitter_of_the_sampling_is_told_from_jitter_of_the_stamps(tmp_path, sampled_unevenly):
    stamps = TIME + np.r_[0, np.random.default_rng(1).uniform(-0.003, 0.003, 299)]
    q = v.wxyz(v.rotation(stamps)) if sampled_unevenly else Q
    recording = read(v.plain(tmp_path / "a.csv", stamps, q))
    assert recording.rate_hz == pytest.approx(100, abs=0.02)
    assert error_deg(recording.orientations["forearm"], TRUTH[: len(recording)]) < 0.01


@pytest.mark.parametrize(
    "style", ["%Y-%m-%dT%H:%M:%S.%fZ", "%H:%M:%S.%f", "%d/%m/%Y %H:%M:%S.%f", "%I:%M:%S.%f %p"]
)
def test_written_times_through_midnight(tmp_path, style):
    start = datetime(2024, 1, 31, 23, 59, 59)
    rows = v.plain(tmp_path / "a.csv").read_text().splitlines()
    for i, time in enumerate(TIME, 1):
        rows[i] = f"{start + timedelta(seconds=time):{style}},{rows[i].partition(',')[2]}"
    (tmp_path / "a.csv").write_text("\n".join(rows))
    recording = read(tmp_path / "a.csv")
    assert recording.rate_hz == 100
    assert error_deg(recording.orientations["forearm"]) < 1e-4


@pytest.mark.parametrize("per_second", [1, 1e3, 1e6, 1e9])
def test_unix_time_in_any_unit(tmp_path, per_second):
    recording = read(v.plain(tmp_path / "a.csv", (1.7e9 + TIME) * per_second))
    assert (recording.rate_hz, recording.start_s, len(recording)) == (100, 0, 300)


def test_unlabelled_milliseconds_are_the_only_possible_unit(tmp_path):
    path = v.plain(tmp_path / "a.csv", COUNT * 10)
    assert np.allclose(read(path).time, TIME)
    assert np.allclose(read(path, rate=100).time, TIME)


def test_a_rate_that_contradicts_the_times_is_refused(tmp_path):
    with pytest.raises(InputError, match="100 Hz"):
        read(v.plain(tmp_path / "a.csv"), rate=60)


@pytest.mark.parametrize("row", [0, 150, 299])
def test_a_stray_stamp_that_implies_a_huge_grid_is_refused_by_line(tmp_path, row):
    time = np.where(row == COUNT, 1e9, TIME)
    with pytest.raises(InputError, match=f"line {row + 2}:.*limit"):
        read(v.plain(tmp_path / "a.csv", time))


def test_a_clock_that_restarts_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 202: time goes back"):
        read(v.plain(tmp_path / "a.csv", TIME % 2))


def test_rate_limit(tmp_path):
    with pytest.raises(InputError, match="limits of 10 to 5000 Hz"):
        read(v.plain(tmp_path / "a.csv", TIME / 100))


def test_size_limit_needs_no_reading(tmp_path):
    path = v.plain(tmp_path / "a.csv")
    with path.open("r+b") as file:
        file.truncate(text.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit"):
        read(path)


@pytest.fixture
def long_file(tmp_path, monkeypatch):
    """Many blocks, whose first has long rows, so that the arrays must grow."""
    monkeypatch.setattr(text, "BLOCK_BYTES", 50_000)
    time = np.arange(7000) / 100
    lines = v.plain(tmp_path / "a.csv", time, v.wxyz(v.rotation(time))).read_text().splitlines()
    lines[1:500] = [line + "0" * 60 for line in lines[1:500]]
    return tmp_path / "a.csv", lines, v.rotation(time)


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r"),
                          ("utf-8", "\r\r\n")]
)  # fmt: skip
def test_a_long_file_is_read_in_blocks(long_file, encoding, end):
    path, lines, truth = long_file
    lines = [line.replace(",", ";").replace(".", ",") for line in ["Müller", *lines]]
    lines[3000:3000] = ["", "# paused", ";;;;"]
    path.write_bytes(end.join(lines).encode(encoding))
    assert error_deg(read(path).orientations["forearm"], truth) < 1e-4
    lines[6500] = lines[6500].replace(";", ";x", 1)
    path.write_bytes(end.join(lines).encode(encoding))
    with pytest.raises(InputError, match="line 6501, column 'forearm_qw'"):
        read(path)


def test_row_limit_is_seen_from_the_first_block(long_file, monkeypatch):
    monkeypatch.setattr(gathering, "MAX_SAMPLES", 1500)
    with pytest.raises(InputError, match="1,500 rows"):
        read(long_file[0])


def test_a_still_sensor_under_stamps_that_a_spreadsheet_cut_to_tenths():
    counts = np.random.default_rng(0).integers(4, size=(600, 1)).astype(float)
    line = tidy_times(np.round(np.arange(600) / 100 + 1e-9, 1), counts)
    assert (line.rate_hz, line.rows, line.notes) == (100, None, ())


def test_dropping_many_rows_of_one_time_is_a_warning():
    time = np.cumsum(np.random.default_rng(0).exponential(0.1, 400))
    line = tidy_times(np.repeat(time, 2), np.sin(np.repeat(time, 2) + [0, 1e-3] * 400)[:, None])
    assert (line.notes[-1].code, line.notes[-1].severity) == ("rows-dropped", "warning")
