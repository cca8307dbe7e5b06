import numpy as np
import polars as pl
import pytest

from limbdyn.gait.events import force_contacts
from limbdyn.gait.formats.rows import column_index
from limbdyn.gait.formats.strides import read_cues, table_strides
from limbdyn.gait.settings import RhythmSettings
from limbdyn.io.tables import read_table
from limbdyn.messages import InputError

STRIDES = (1.1 + 0.03 * np.random.default_rng(0).standard_normal(30)).round(2)
CONTACTS = np.cumsum([0.5, *STRIDES]).round(2)
TIME = np.arange(0, CONTACTS[-1] + 1, 0.01).round(2)
SINCE = TIME - CONTACTS[np.maximum(np.searchsorted(CONTACTS, TIME) - 1, 0)]
FORCE = np.interp(SINCE, [0, 0.08, 0.3, 0.55, 0.68], [0, 750, 550, 750, 0]).round(1)


@pytest.fixture
def table(tmp_path):
    def write(columns):
        named = isinstance(columns, dict)
        frame = pl.DataFrame(columns if named else list(columns))
        frame.write_csv(tmp_path / "walk.csv", include_header=named)
        return read_table(tmp_path / "walk.csv")

    return write


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ([STRIDES], {}),
        ([CONTACTS], {}),
        ([CONTACTS[::-1]], {}),
        ([np.repeat(CONTACTS, [2] + [1] * 30)], {}),
        ([CONTACTS[1:], STRIDES[::-1], STRIDES], {}),
        ([CONTACTS[1:], STRIDES[::-1], STRIDES], {"column": "3"}),
        ([TIME, FORCE / 3, FORCE], {}),
        ([FORCE], {"rate": 100}),
        ({"stride": range(30), "Stride length": STRIDES + 0.2, "Stride time": STRIDES}, {}),
        ({"Stride (ms)": 1000 * STRIDES}, {}),
        ({"heel_strike_ms": 1000 * CONTACTS}, {}),
        ({"frame": (200 * CONTACTS).round()}, {"time_unit": "frames", "rate": 200}),
        ({"RStride": STRIDES[::-1], "LStride": STRIDES}, {"side": "left"}),
        ({"step": np.column_stack([STRIDES - 0.5, STRIDES * 0 + 0.5]).ravel()}, {"steps": True}),
        ({"time (ms)": 1000 * TIME, "Fz": 20 - FORCE}, {}),
        ({"time": TIME, "switch": (FORCE > 0) * 1}, {}),
        ({"foot": ["R", "L"] * 31, "t": np.c_[CONTACTS**1.1, CONTACTS].ravel()}, {"side": "left"}),
        (
            {"id": ["a", "b"] * 31, "t": np.c_[CONTACTS**1.1, CONTACTS].ravel()},
            {"where": {"id": "B"}},
        ),
    ],
)
def test_the_same_walk_in_many_tables(table, columns, options):
    found = table_strides(table(columns), RhythmSettings(**options))
    assert found.stride_s == pytest.approx(STRIDES, abs=1e-3)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"force": FORCE}, {}, "`rate`"),
        ({"time": TIME, "load": 700 + np.sin(TIME**2)}, {}, "no walking"),
        ({"time": TIME, "other": np.sin(TIME**2) ** 3}, {}, "no walking"),
        ([TIME, FORCE], {"column": 1}, "clock"),
        ([STRIDES], {"column": 0}, "no column 0"),
        ([STRIDES], {"side": "left"}, "`column`"),
        ({"contact": np.r_[CONTACTS, CONTACTS]}, {}, "line 33: the contact time goes back"),
        ({"subject": ["a", "b"] * 15, "stride": STRIDES}, {}, "`study`"),
        ({"event": ["strike", "off"] * 15, "time": CONTACTS[1:]}, {}, "where={'event': 'strike'}"),
        ({"stride (m)": STRIDES}, {}, "time_unit"),
    ],
)
def test_what_cannot_be_one_foots_strides_is_refused(table, columns, options, message):
    with pytest.raises(InputError, match=message):
        table_strides(table(columns), RhythmSettings(**options))


@pytest.mark.parametrize("clock", [CONTACTS[1:], CONTACTS[:-1]])
def test_a_clock_beside_the_intervals_gives_the_contacts(table, clock):
    found = table_strides(table({"time": clock, "stride": STRIDES}), RhythmSettings())
    assert found.contacts_s == pytest.approx(CONTACTS)


def test_cues_from_a_sampled_pulse(table):
    pulse = np.arange(len(TIME)) % 110 // 5 == 2
    cues = read_cues(table({"time": TIME, "cue": 5.0 * pulse}), RhythmSettings())
    assert cues == pytest.approx(TIME[10::110])


def test_no_stride_spans_a_gap_in_the_force():
    lost = (CONTACTS[10] - 0.1 < TIME) & (CONTACTS[10] + 0.3 > TIME)
    strides = np.diff(force_contacts(TIME, np.where(lost, np.nan, FORCE)))
    assert strides[np.isfinite(strides)] == pytest.approx(np.delete(STRIDES, [9, 10]), abs=1e-3)


def test_real_insoles_agree_with_a_plain_threshold(data):
    marked = pl.read_csv(data / "gait/gaitpdb/derived_heel_strikes_walk01.csv")
    expected = marked.filter(id="JuPt01", foot="R")["heel_strike_s"].to_numpy()
    found = table_strides(
        read_table(data / "gait/gaitpdb/JuPt01_01.txt"), RhythmSettings(column=19)
    )
    assert found.contacts_s == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("footer", ["Mean", "SD:", "Grand total", "Std. dev."])
def test_a_summary_row_is_no_stride(table, footer):
    columns = {"number": [*map(str, range(30)), footer], "stride interval": [*STRIDES, 1.1]}
    with pytest.raises(InputError, match=r"line 32.*summary"):
        table_strides(table(columns), RhythmSettings())


def test_a_whole_number_counts_columns_even_if_numerals_head_them():
    table = read_table({"time": [0.0, 1.0], "1": [1.1, 1.2], "2": [1.3, 1.4]})
    assert (column_index(table, 2), column_index(table, "2")) == (1, 2)
