"""Preambles, several header rows, and several tables in a file."""

import numpy as np
import pytest

from limbdyn.io.tables import read_sections, read_table
from limbdyn.messages import InputError


@pytest.fixture
def write(tmp_path):
    def write(head, width=4, separator=",", name="a.csv"):
        rows = (separator.join(f"{i + j / 8}" for j in range(width)) for i in range(9))
        (tmp_path / name).write_text(head + "\n".join(rows) + "\n")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("preamble", "rate"),
    [
        ("Sample rate: 52,5 Hz\n", 52.5),
        ("# fs=2 kHz\n", 2000),
        ("FREQUENCY,60\nANALOG_FREQUENCY,1200\n", 60),
        ("Recorded at 30 Hz\n", 30),
        ("type,begin,frequency,count,born,sex,name\nrecord,0.0,200,9,,male,Rest\n\n", 200),
        ("Low-pass filtered at 10 Hz\nCutoff frequency,6\n", None),
        ("A Sampling frequency: 2e3 Unit: V\nB Sampling frequency: 74 Unit: g\n", None),
    ],
)
def test_the_rate_in_a_preamble(write, preamble, rate):
    table = read_table(write(preamble + "time,a,b,c\n"))
    assert (table.rate_hz, table.columns, len(table)) == (rate, ("time", "a", "b", "c"), 9)


def test_doubled_tabs_between_stated_values(write):
    head = "DataRate\tNumFrames\tUnits\n60\t\t9\t\tmm\nt\ta\tb\tc\td\te\tf\tg\th\ti\tj\tk\n"
    table = read_table(write(head, 12, "\t"))
    assert (table.rate_hz, table.stated("Units")) == (60, "mm")


@pytest.mark.parametrize(
    ("head", "separator"),
    [
        (",hip,,knee,\nframe,X,Y,X,Y\n,mm,mm,mm,mm\n", ","),
        (",hip,hip,knee,knee\n,raw,raw,raw,raw\n,X,Y,X,Y\nframe,,,,\n", ","),
        ("hip knee\nframe X Y X Y\n", " "),
    ],
)
def test_labels_above_repeated_names(write, head, separator):
    table = read_table(write(head, 5, separator))
    assert table.columns == ("frame", "hip X", "hip Y", "knee X", "knee Y")
    np.testing.assert_array_equal(table.numbers("knee X"), np.arange(9) + 3 / 8)


def test_rates_and_periods_under_the_header(write):
    table = read_table(write("t,a (V),u,b (g)\n,1000 Hz,,148.1 Hz\n,0.001 s,,0.00675 s\n"))
    assert [table.column_rate_hz(i) for i in range(4)] == [None, 1000, None, 148.1]
    assert (len(table), table.unit(3)) == (9, "g")


@pytest.mark.parametrize(
    "head",
    [
        "t,a,b,c_m/s/s\n",
        "t,a,b,c\nms,furlongs,m/s/s,m/s/s\n",
        "Label: b Unit: V\nLabel: c Unit: m/s/s Domain Unit: s\nt,a,b,c\n",
    ],
)
def test_where_a_unit_may_stand(write, head):
    table = read_table(write(head))
    assert (len(table), table.unit(3)) == (9, "m/s/s")


def test_sections(tmp_path):
    path = tmp_path / "walk.csv"
    path.write_text(
        "Events\n100\nSide,Name,Time (s)\nLeft,Strike,1.5\n\n"
        "Devices\n1000\n,,Plate,\nFrame,Sub Frame,Fx,Fy\n,,N,N\n1,0,3,4\n1,1,5,6\n2,0,7,x\n"
        "2,1,9,10\n3,0,11,12\n"
    )
    events, devices = read_sections(path)
    assert (events.title, events.rate_hz, events.text("Side")) == ("Events", 100, ["Left"])
    assert (devices.rate_hz, devices.headings("Fy")) == (1000, ("Plate", "Fy"))
    assert devices.numbers("Fx").tolist() == [3, 5, 7, 9, 11]
    with pytest.raises(InputError, match="line 13"):
        devices.numbers("Fy")


def test_a_title_alone_is_no_section(write):
    (table,) = read_sections(write("My trial\nt,a,b,c\n"))
    assert (table.title, len(table)) == ("", 9)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.mat", b"MATLAB 5.0 MAT-file\0", "MATLAB.*CSV"),
        ("a.hpf", b"\0\x10\0\0\0\0\0\0datx", "EMGworks.*CSV"),
        ("a.txt", b"HIERARCHY\nROOT Hips\n{", "BVH.*MVNX"),
        ("a.txt", b'[\n {"x": 1}]', "JSON.*CSV"),
    ],
)
def test_formats_that_are_not_read_are_named(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=words):
        read_table(tmp_path / name)
