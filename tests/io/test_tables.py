import csv
import io
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from limbdyn.io.tables import read_table
from limbdyn.io.text import HEAD_BYTES, open_text
from limbdyn.messages import InputError

HEADER = ["Time (s)", "Stride", "Größe", "note"]


def table_of(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    return read_table(tmp_path / "a.csv")


@given(
    values=st.lists(st.tuples(*[st.floats(-1e4, 1e4)] * 3), min_size=3, max_size=8),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", ",,"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from([[], [["Trial 3"], []], [["Subject:", "7"], ["# made by a logger"]]]),
    case=st.sampled_from([str, str.upper, str.lower]),
    empty_row=st.sampled_from([[], [[]], [["", "", "", ""]]]),
)
def test_any_way_of_saving_gives_the_same_numbers(
    tmp_path_factory, values, encoding, style, end, quoting, title, case, empty_row
):
    rows = [[*(f"{x:.4f}".replace(".", style[1]) for x in row), "a, b"] for row in values]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=style[0], lineterminator=end, quoting=quoting)
    writer.writerows([*title, map(case, HEADER), rows[0], *empty_row, *rows[1:], *empty_row])
    path = tmp_path_factory.mktemp("table") / "a.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    table = read_table(path)
    assert np.allclose(table.matrix(HEADER[:3]), values, rtol=0, atol=6e-5)
    assert table.text("note") == ["a, b"] * len(values)


def test_units_beside_and_under_names(tmp_path):
    table = table_of(tmp_path, "time [ms],x,y\n-,deg,m/s^2\n0,1,2\n10,3,4\n")
    assert [table.unit(i) for i in range(3)] == ["ms", "deg", "m/s^2"]
    assert table.numbers(table.find("time", any_unit=True)).tolist() == [0, 10]


def test_columns_between_spaces_without_a_header(tmp_path):
    table = table_of(tmp_path, "  1.5   2\t 3\n 10.5  NaN  −4e-1\n 11   5  6\n")
    assert not table.has_header
    assert np.array_equal(table.matrix([0, 1, 2])[1], [10.5, np.nan, -0.4], equal_nan=True)


def test_one_column_with_decimal_commas(tmp_path):
    assert table_of(tmp_path, "stride\n1,05\n1,1\n0,98\n").numbers(0).tolist() == [1.05, 1.1, 0.98]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n\n3,4\n5,about 6\n7,8\n", "line 5, column 'b': 'about 6'"),
        ("a\tb\n1\t1,234\n2\t2,345\n", "decimal or a thousands comma"),
        ("1,5\n2,5\n3,5\n", "header row"),
        ("a,b\n1,5,2,5\n1,6,2,6\n", "semicolons"),
        ("a,b,b\n1,2,3\n4,5,6\n", "both named"),
        ('a,b\n1,2\n3,"4\n5,6\n', "line 3: a quotation mark"),
        ("", "no rows"),
        ("\x1f\0\0\0\0abc", "not text"),
    ],
)
def test_what_is_doubtful_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        table_of(tmp_path, text).numbers("b")


@pytest.fixture
def workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    for row in (["Trial 1"], [], ["time", "x"], [0, 1.5], [0.1, None], [0.2, "2.5"]):
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    return tmp_path / "a.xlsx"


def test_workbook(workbook):
    table = read_table(workbook)
    assert np.array_equal(table.numbers("x"), [1.5, np.nan, 2.5], equal_nan=True)
    assert "'Data'" in table.notes[0]


def test_entities_in_a_workbook_are_not_expanded(workbook, tmp_path):
    with zipfile.ZipFile(workbook) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name)
            if name.endswith("sheet2.xml"):
                content = b'<!DOCTYPE a [<!ENTITY e "1.5">]>' + content.replace(b"1.5", b"&e;")
            new.writestr(name, content)
    with suppress(InputError):
        assert "1.5" not in read_table(tmp_path / "b.xlsx").text("x")


@pytest.mark.parametrize("first", ["p01,a.toml,2a", "p01,a.toml,unknown", "p02,c.csv,#DIV/0!"])
def test_a_word_in_the_first_row_does_not_make_it_the_header(tmp_path, first):
    lines = ["My study", "subject,file,sensor.hand", first, "p02,b.csv,23", "p03,c.csv,28"]
    (tmp_path / "manifest.csv").write_text("\n".join(lines))
    table = read_table(tmp_path / "manifest.csv")
    assert table.columns == ("subject", "file", "sensor.hand")
    assert len(table) == 3


@pytest.mark.parametrize("bad", ["#DIV/0!", "#WERT!", "about 0.495", "0.495 s", "０．４９５"])
@pytest.mark.parametrize("row", [0, 2])
@pytest.mark.parametrize("others", ["", ",7", ",7,8"])
def test_a_spoilt_number_is_neither_comment_nor_header(tmp_path, bad, row, others):
    lines = [f"{value}{others}" for value in (1.5, 2.5, 3.5, 4.5, 5.5)]
    lines.insert(row, bad + others)
    header = "cue" + others.replace("7", "x").replace("8", "y")
    with pytest.raises(InputError, match=f"line {row + 2}, column 'cue'.*not a number"):
        table_of(tmp_path, "\n".join([header, *lines])).numbers("cue")


def test_a_spreadsheets_blank_between_spaces_is_no_comment(tmp_path):
    table = table_of(tmp_path, "a  b\n1  2  # first\n#N/A  3\n4  #N/A\n# see #N/A above\n5  6\n")
    expected = [[1, 2], [np.nan, 3], [4, np.nan], [5, 6]]
    assert np.array_equal(table.matrix(["a", "b"]), expected, equal_nan=True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", ["°", "T(℃)", "Δt", "José", "“a”", "加速度"])
def test_a_file_of_a_few_bytes_keeps_its_symbols(tmp_path, name, encoding):
    (tmp_path / "a.csv").write_text(f"{name},b\n−1.5,2\n", encoding=encoding)
    table = read_table(tmp_path / "a.csv")
    assert table.columns == (name, "b") and table.numbers(0).tolist() == [-1.5]


@pytest.mark.parametrize("byte", [b"\0\0", b"\x01\0", b"\xd8\0\x02"])
def test_bytes_of_no_encoding_are_refused(tmp_path, byte):
    (tmp_path / "a.csv").write_bytes(b"\x89" + byte * 5000 + b"x")
    with pytest.raises(InputError, match="binary"):
        read_table(tmp_path / "a.csv")


@pytest.mark.parametrize("encoding", ["utf-32-le", "utf-32-be"])
def test_utf_32_with_its_mark_is_text(tmp_path, encoding):
    (tmp_path / "a.csv").write_text("\ufeffGröße,b\n−1.5,2\n", encoding=encoding)
    table = read_table(tmp_path / "a.csv")
    assert table.columns == ("Größe", "b") and table.numbers(0).tolist() == [-1.5]


def test_a_symbol_may_first_come_after_the_head(tmp_path):
    (tmp_path / "a.csv").write_text("1,2\n" * HEAD_BYTES + "3,−4", encoding="utf-8")
    with open_text(tmp_path / "a.csv") as file:
        assert file.read().endswith("3,−4")
