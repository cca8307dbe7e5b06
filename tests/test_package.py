import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def python(*words, **options):
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_built_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    found = python("-c", "import limbdyn; print(limbdyn.__file__)", **outside)
    assert Path(found.strip()).is_relative_to(tmp_path)
    python("-m", "limbdyn", "demo", "--out", "demo", **outside)
    assert "data-player=" in (tmp_path / "demo" / "report.html").read_text(encoding="utf-8")


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from limbdyn.cli import command\n"
        "for group in ([], ['gait'], ['synth'], ['batch']):\n"
        "    command.main([*group, '--help'], standalone_mode=False)\n"
        "print(*sys.modules)"
    )
    loaded = set(python("-c", script).splitlines()[-1].split())
    assert "limbdyn.cli.analyses" in loaded
    assert not loaded & {"numpy", "polars", "matplotlib", "pinocchio", "rich"}
