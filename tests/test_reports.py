"""Every kind of report, as a browser shows it."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
HOSTILE = "<img src=x><b>name"
# Reports allow no script, so this page frames one and measures it.
PROBE = """<iframe src="out/report.html" width="1080" height="800"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, all = selector => [...page.querySelectorAll(selector)];
  document.querySelector("pre").textContent = JSON.stringify({
    pictures: all("img").map(picture => picture.naturalWidth),
    outside: all("[src], link").filter(e => !e.getAttribute("src")?.startsWith("data:")).length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    first: all("h2")[0].textContent,
    text: page.body.innerText,
  });
};
</script>"""
ARM = "synth arm --duration 8 --rate 50 --task posture --no-report --out made"
WALK = "synth gait --strides 40 --out made"

pytestmark = pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")


def shown(folder):
    (folder / "probe.html").write_text(PROBE)
    flags = [
        "--headless", "--disable-gpu", "--disable-background-networking",
        "--disable-component-update", "--allow-file-access-from-files", "--dump-dom",
        f"--user-data-dir={folder / 'profile'}", *["--no-sandbox"] * (os.geteuid() == 0),
    ]  # fmt: skip
    command = [BROWSER, *flags, (folder / "probe.html").as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(html.unescape(re.search(r"<pre>(.*?)</pre>", page, re.S)[1]))


@pytest.mark.parametrize(
    ("made", "command"),
    [
        (ARM, "torques made/setup.toml"),
        (ARM, "sensitivity made/setup.toml"),
        (ARM, "size made/setup.toml --target 30"),
        (ARM, "tremor made/recording.csv"),
        (ARM, "inspect made/recording.csv"),
        (WALK, "gait rhythm made/contacts.csv --cues made/cues.csv"),
        (WALK, "gait ravs made/angles.csv"),
        (WALK, "gait treadmill made/treadmill.trc"),
        (WALK, "gait cyclogram made/tug.csv"),
    ],
    ids=lambda words: words.partition(" made")[0].partition(" --")[0],
)
def test_a_report_draws_whole_and_needs_no_other_file(cli, tmp_path, made, command):
    cli(*made.split())
    assert cli(*command.split(), "--out", "out").status == 0
    page = shown(tmp_path)
    assert page["first"] == "Findings"
    assert page["pictures"] and min(page["pictures"]) > 300
    assert page["outside"] == page["overflow"] == 0
    assert not re.search(r"\b(nan|None|inf)\b", page["text"])


def test_a_files_name_stays_text(cli, tmp_path):
    cli(*WALK.split())
    shutil.copy("made/contacts.csv", f"{HOSTILE}.csv")
    cli("gait", "rhythm", f"{HOSTILE}.csv", "--out", "out")
    page = shown(tmp_path)
    assert HOSTILE in page["text"]
    assert page["outside"] == 0
