import pytest
from hypothesis import given
from hypothesis import strategies as st

from limbdyn.batch.analyses import Analysis
from limbdyn.batch.trials import _names, as_words
from limbdyn.messages import InputError
from limbdyn.study.manifest import Row, read_manifest
from limbdyn.study.tables import label_column, measures

ANALYSIS = Analysis("torques")
OPTIONS = ANALYSIS.options().values()


def words(path):
    listed = read_manifest(path, OPTIONS)
    return [as_words(ANALYSIS, listed.settings(row)) for row in listed.rows]


@pytest.mark.parametrize(
    ("column", "cell", "expected"),
    [
        ("Height (m)", "1,75", ["--height=1.75"]),
        ("mass_kg", "70.0", ["--mass=70"]),
        ("Pose Time", "0:2", ["--pose-time=0:2"]),
        ("magnetometer", "FALSE", ["--no-magnetometer"]),
        ("sensor.hand", "007", ["--sensor=hand=007"]),
        ("sensor_upper_arm", "none", ["--sensor=upper_arm=none"]),
        ("sensors", "hand=23, torso=2a", ["--sensor=hand=23", "--sensor=torso=2a"]),
        ("forward", "-z", ["--forward=-z"]),
        ("height", "n/a", []),
    ],
)
def test_a_column_sets_its_option(column, cell, expected, manifest):
    assert words(manifest(f"file;{column}", f"a.csv;{cell}", "b.csv;")) == [expected, []]


@pytest.mark.parametrize(
    ("cells", "sets"),
    [
        *((cells, False) for cells in ("before after", "1 2", "09:30 14:45", "9:30 14:10", "9:00")),
        *((cells, True) for cells in ("0:20 5.5:12", "0:20 0:30", "9:30 30:60", "2:8")),
    ],
)
def test_a_column_of_times_is_a_setting_only_if_it_holds_spans(cells, sets, manifest):
    rows = (f"a.csv,x,rest,{cell}" for cell in cells.split())
    listed = read_manifest(manifest("file,condition,task,Time", *rows), OPTIONS)
    assert (bool(listed.options), listed.notices) == (sets, ())


@pytest.mark.parametrize("cells", ["9:30", "9:30 10:45", "0:45 1:30", "09:30 2:8", "9:30 noon"])
def test_what_may_be_a_time_of_day_or_a_span_is_refused_until_its_column_says(cells, manifest):
    rows = [f"a.csv,{cell}" for cell in cells.split()]
    with pytest.raises(InputError, match="'time of day', or 'time_s'"):
        read_manifest(manifest("file,time", *rows), OPTIONS)
    assert read_manifest(manifest("file,time_s", *rows), OPTIONS).options == {"time_s": "--time"}
    labelled = read_manifest(manifest("file,time of day", *rows), OPTIONS)
    assert (labelled.options, labelled.notices) == ({}, ())
    assert not read_manifest(manifest("file,time", *rows)).options


def test_a_cell_that_is_no_clear_number_stays_as_written(manifest):
    path = manifest("file;mass", "a;70,5", "b;1.234", "c;heavy")
    cells = [list(row.given.values()) for row in read_manifest(path, OPTIONS).rows]
    assert cells == [[["70.5"]], [["1.234"]], [["heavy"]]]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["file,height (cm)", "a,175"], "is in .cm"),
        (["file,length.hand (cm)", "a,18"], "is in .cm"),
        (["file,mass,mass_kg", "a,70,71"], "both set --mass"),
        (["subject,trial", "a,1"], "needs a column 'file'"),
    ],
)
def test_an_unclear_manifest_is_refused(lines, message, manifest):
    with pytest.raises(InputError, match=message):
        words(manifest(*lines))


@pytest.mark.parametrize("column", ["hieght", "height_cm", "Weight (kg)"])
def test_a_near_miss_is_not_silently_a_label(column, manifest):
    (warning,) = read_manifest(manifest(f"file,{column},age", "a,70,60"), OPTIONS).notices
    assert column in warning


def test_a_row_overrides_shared_pairs_key_by_key(manifest):
    shared = ANALYSIS.parsed({"length": ["hand=0.2", "forearm=0.3"], "band": (3, 9), "fuse": True})
    listed = read_manifest(manifest("file,length.hand,fuse", "a,0.18,no"), OPTIONS)
    expected = {"band": (3, 9), "fuse": False, "lengths": {"hand": 0.18, "forearm": 0.3}}
    assert listed.settings(listed.rows[0], shared) == expected


@given(st.lists(st.text("aA./\\;é-", max_size=5), unique=True))
def test_different_rows_get_different_plain_folders(files):
    names = _names([Row(0, {}, name, {}) for name in files])
    assert len({name.lower() for name in names}) == len(files)
    assert all(name.replace("-", "").replace("_", "").isalnum() for name in names)


def test_a_summarys_numbers_become_columns():
    summary = {
        "settings": {"rate": 1},
        "a": {"b": 2, "c": True, "d": None, "text": "x"},
        "interval": [1, 3],
        "series": [1, 2, 3, 4],
        "gaps": [[0, 1]],
        "runs": [{"name": "low", "x": 5}, {"name": "high", "x": 6}],
    }
    assert measures(summary) == {
        "a.b": 2, "a.c": 1, "a.d": None, "interval.1": 1, "interval.2": 3,
        "runs.low.x": 5, "runs.high.x": 6,
    }  # fmt: skip


def test_codes_stay_text_and_numbers_do_not():
    assert label_column(["007", "8"]).to_list() == ["007", "8"]
    assert label_column(["1E5", "12e3"]).to_list() == ["1E5", "12e3"]
    assert label_column(["-1.5", ""]).to_list() == [-1.5, None]
