import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    titles = re.findall(r"^#+ (.+)$", text(page), re.M)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor


def test_the_references_are_current():
    # A fresh process, because click keeps the help flags of a command's first use.
    code = "import build, json; print(json.dumps({n: made() for n, made in build.PAGES.items()}))"
    pages = json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=ROOT / "docs"))
    stale = [n for n, made in pages.items() if text(ROOT / "docs" / n).split() != made.split()]
    assert pages
    assert not stale, "Run python docs/build.py"


def test_every_flag_in_the_guides_exists():
    guides = " ".join(text(page) for page in PAGES if page.name != "cli.md")
    guides = re.sub(r"(?m)^(dask|python|pip) .*$|`(python|pip) [^`]*`", "", guides)
    flags = r"(?<![\w|-])--[a-z][a-z-]+"
    assert set(re.findall(flags, guides)) <= set(re.findall(flags, text(ROOT / "docs/cli.md")))


@pytest.mark.parametrize("name", ["torques", "synthetic-data", "forward-dynamics"])
def test_python_in_the_guides_runs(name, cli, capsys):
    cli("synth", "arm", "--duration", 5, "--no-report", "--out", ".")
    (code,) = re.findall(r"```python\n(.*?)```", text(ROOT / f"docs/{name}.md"), re.S)
    exec(code, {})
    assert re.search(r"\d", capsys.readouterr().out)
