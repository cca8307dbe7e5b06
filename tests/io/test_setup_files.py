import pytest

from limbdyn.io.setup_files import read_toml


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ('"left”', "left"),
        ('[“a", "b”]', ["a", "b"]),
        ("“it’s”", "it's"),
        ('"it’s"', "it’s"),
        (r"‘\\server\new’", r"\\server\new"),
        (r'"data\trial.csv"', r"data\trial.csv"),
        ("−1", -1),
    ],
)
def test_stored_files_with_typeset_marks_and_backslashes_open(tmp_path, written, value):
    (path := tmp_path / "setup.toml").write_text(f"name = {written}", encoding="utf-8")
    assert read_toml(path) == {"name": value}


def test_a_typeset_quotation_mark_leaves_other_strings_alone(tmp_path):
    (path := tmp_path / "setup.toml").write_text('side = “left”\nfile = "Anna’s.csv"', "utf-8")
    assert read_toml(path) == {"side": "left", "file": "Anna’s.csv"}


def test_a_pasted_code_fence_may_have_spaces(tmp_path):
    (path := tmp_path / "setup.toml").write_text("  ```toml \n  mass = 70\n  ``` \n")
    assert read_toml(path) == {"mass": 70}
