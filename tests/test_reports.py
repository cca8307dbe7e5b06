"""Every command's results: the released names are all there, and a browser shows the report."""

import contextlib
import json
import re
import shutil
from importlib import resources
from pathlib import Path

import numpy as np
import pytest

from limbdyn.cli import main
from limbdyn.io.charts import Line, Panel, time_chart
from limbdyn.io.report import Card, Report, Section
from tests.release.commands import PEOPLE, RUNS, names_in

RELEASED = json.loads((Path(__file__).parent / "release/outputs.json").read_bytes())
HOSTILE = "<img src=x><b>name"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The folder of a named run, which is made when it is first asked for."""
    root = tmp_path_factory.mktemp("runs")
    (root / "people.csv").write_text(PEOPLE)

    def made(name):
        if not (root / name).exists():
            for source in re.findall(r" (\w+)/", RUNS[name]):
                made(source)
            with contextlib.chdir(root), pytest.raises(SystemExit) as stop:
                main([*RUNS[name].split(), "--out", name])
            assert stop.value.code == 0
        return root / name

    return made


@pytest.mark.parametrize("name", RUNS)
def test_every_released_file_column_and_key_is_written(results, name):
    written = names_in(results(name))
    assert RELEASED[name].keys() <= written.keys()
    for file, names in RELEASED[name].items():
        assert not set(names.split()) - set(" ".join(written[file]).split()), file


@pytest.mark.parametrize("name", ["torques", "size", "tremor", "rhythm", "ravs", "treadmill"])
def test_the_methods_cite_whole_entries_of_the_bibliography(results, name):
    methods = (results(name) / "methods.md").read_text(encoding="utf-8")
    cited = methods.partition("## References")[2].strip().splitlines()
    bibliography = (resources.files("limbdyn.io") / "references.md").read_text("utf-8")
    assert cited
    assert set(cited) <= {entry.partition(" — ")[0] for entry in bibliography.splitlines()}


# Whatever reaches past the page's edge, but for a table that a screen can scroll.
OVERHANGING = """scrolls => [...document.querySelectorAll('table, p, li, figcaption, .frame text')]
    .filter(e => e.textContent.trim() && e.checkVisibility() && !(scrolls && e.matches('table')))
    .filter(e => (box = e.getBoundingClientRect()).left < 0 || box.right > innerWidth)
    .map(e => e.textContent.slice(0, 60))"""
SMALLEST_TEXT = """Math.min(...[...document.querySelectorAll('.frame text')]
    .filter(e => e.textContent.trim())
    .map(e => e.getBoundingClientRect().height).filter(Boolean))"""
A4_PX = round((210 - 2 * 12) / 25.4 * 96)


@pytest.mark.parametrize("name", [name for name in RUNS if "report.html" in RELEASED[name]])
def test_a_report_draws_whole_on_a_laptop_a_phone_and_paper(results, show, name):
    page = show(results(name))
    assert 1 <= page.locator(".findings > ul > li").count() <= 5
    assert page.locator(".frame").count() > 0
    assert not re.search(r"\b(nan|NaN|inf|undefined)\b|None\b(?![ :])|`", page.inner_text("body"))
    for width, media in ((1280, "screen"), (375, "screen"), (A4_PX, "print")):
        page.set_viewport_size({"width": width, "height": 720})
        page.emulate_media(media=media)
        assert page.evaluate("document.documentElement.scrollWidth") == width
        assert page.evaluate(OVERHANGING, media == "screen") == []
        assert page.evaluate(SMALLEST_TEXT) > 4


def test_a_plot_is_read_and_zoomed_by_keyboard(show, tmp_path):
    time = np.arange(0, 100.1, 2)
    chart = time_chart(time, [Panel("Power", "W", [Line(3 * time, dots=True)])], "Every 2 s.")
    page = Report("", "", [], [], [Section("Power", [chart])])
    (tmp_path / "report.html").write_text(page.html(), encoding="utf-8")
    page = show(tmp_path)
    for key in ("Tab", *["Shift+ArrowRight"] * 4, "ArrowRight"):
        page.keyboard.press(key)
    assert page.inner_text(".reading") in ("120", "126")
    for _ in range(7):
        page.keyboard.press("+")
    ticks = list(map(float, page.locator(".across text").all_text_contents()))
    assert 40.5 < ticks[0] < 41 < ticks[-1] < 41.5
    # No sample lies in the view, and yet the plot is not blank.
    assert page.evaluate("document.querySelector('.trace').getBBox().width") > 1000
    page.keyboard.press("0")
    assert page.locator(".across text").last.text_content() == "100"


def test_a_red_card_marks_the_others_as_unsure_and_warnings_follow_the_cards(show, tmp_path):
    cards = [Card("Trust?", "No", [], "bad"), Card("Size?", "4 mm", [])]
    page = Report("", "", list("abcdefg"), ["Check."], [], cards, ["A note."])
    (tmp_path / "report.html").write_text(page.html(), encoding="utf-8")
    page = show(tmp_path)
    assert ["Unsure" in text for text in page.locator(".card").all_inner_texts()] == [False, True]
    assert page.locator(".cards + .warnings").count() == 1
    assert page.locator("li:visible").all_inner_texts() == ["Check.", *"abcde"]


def test_a_files_name_stays_text(results, show, cli):
    shutil.copy(results("arm") / "recording.csv", f"{HOSTILE}.csv")
    settings = ["--height", 1.75, "--mass", 70, "--pose", "aligned"]
    page = show(cli("torques", f"{HOSTILE}.csv", *settings, "--out", "out").folder)
    assert HOSTILE in page.inner_text("body")
    assert page.locator("img, b").count() == 0
