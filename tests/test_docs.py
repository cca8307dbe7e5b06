import re
import shlex
import shutil
from pathlib import Path

import click
import pytest

from limbdyn.cli import command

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


def flags_of(command):
    context = click.Context(command)
    yield from (flag for p in command.get_params(context) for flag in (*p.opts, *p.secondary_opts))
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        yield from flags_of(command.get_command(context, name))


def test_every_flag_in_the_guides_exists():
    guides = " ".join(map(text, PAGES))
    others = "dask|python|pip|git|conda|ruff|pytest"
    guides = re.sub(rf"(?m)^({others}) .*$|`({others}) [^`]*`", "", guides)
    assert not set(re.findall(r"(?<![\w|-])--[a-z][a-z-]+", guides)) - set(flags_of(command))


def test_the_tutorial_gives_the_figures_that_it_quotes(data, cli, tmp_path):
    (tmp_path / "IMU").mkdir()
    for trial in ("n-pose", "pronation", "drinking"):
        for path in (data / "arm/dot-optical" / trial / "sensors").iterdir():
            shutil.copy(path, tmp_path / "IMU")
    page = text(ROOT / "docs/tutorial.md")
    for line in re.findall(r"(?m)^limbdyn (.+)$", page.replace("\\\n", "")):
        run = cli(*shlex.split(line))
        assert run.status == 0, run.err
    quoted = re.search(r"about (\S+) N·m at the shoulder joint, (\S+) N·m .* and (\S+) N·m", page)
    found = [run.summary["joints"][j]["rms_nm"] for j in ("shoulder_joint", "elbow", "wrist")]
    assert found == pytest.approx(list(map(float, quoted.groups())), rel=0.05)
    assert not run.summary["warnings"]
    assert run.summary["findings"][0].startswith("No tremor")
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names := {})
    assert names["elbow"].rms_nm == pytest.approx(found[1])


def test_every_example_is_run_by_a_test():
    tests = " ".join(text(path) for path in (ROOT / "tests").rglob("test_*.py"))
    names = [path.stem for path in (ROOT / "examples").glob("*.py")]
    assert names and not [name for name in names if f'example("{name}")' not in tests]


def test_every_page_is_in_the_sites_contents_and_every_doi_in_the_bibliography():
    listed = text(ROOT / "docs/index.md").split()
    assert not [p for p in (ROOT / "docs").glob("*.md") if p.stem not in [*listed, "index"]]
    cited = " ".join(map(text, [*PAGES, *(ROOT / "limbdyn").rglob("*.py")]))
    dois = {doi.rstrip(".").lower() for doi in re.findall(r"\b10\.\d{4,}/[\w./()-]*\w", cited)}
    assert not [doi for doi in dois if doi not in text(ROOT / "limbdyn/io/references.md").lower()]
