"""The package as users get it, away from the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

pytestmark = pytest.mark.slow


def install(source, folder):
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    subprocess.run([folder / "bin/pip", "install", "--quiet", source], check=True)
    return folder / "bin/hilbench"


def check_runs(command, folder, **options):
    done = subprocess.run(
        [*command, "run", "--seconds", "2", "--json"],
        cwd=folder,
        capture_output=True,
        text=True,
        **options,
    )
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert (summary["frames_received"], summary["diagnosis"]) == (759, [])
    assert summary["ber"] < 5e-4


def test_make_run_in_a_fresh_clone_prints_what_the_readme_shows(tmp_path):
    subprocess.run(["git", "clone", "--quiet", ROOT, tmp_path], check=True)
    command = ["make", "run", f"PYTHON={sys.executable}"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    shown = re.findall(r"^(?:Frames|Samples) .*", (ROOT / "README.md").read_text(), re.MULTILINE)
    assert len(shown) == 2
    assert set(shown) <= set(done.stdout.splitlines())


def test_from_a_git_url(tmp_path):
    check_runs([install(f"git+file://{ROOT}", tmp_path / "env")], tmp_path)


def test_from_a_wheel_in_a_read_only_place(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True, capture_output=True
    )
    command = [install(next(tmp_path.glob("*.whl")), tmp_path / "env")]
    subprocess.run(["chmod", "-R", "a-w", tmp_path], check=True)
    if os.geteuid() == 0:  # root ignores permissions unless it gives that right up
        command = [
            shutil.which("setpriv"),
            "--bounding-set=-dac_override",
            "--inh-caps=-all",
            *command,
        ]
    try:
        check_runs(command, tmp_path, env={"PATH": os.environ["PATH"], "HOME": str(tmp_path)})
        assert not list(tmp_path.rglob("*.nbi"))
        presets = subprocess.run(
            [*command, "run", "--preset", "?"], cwd=tmp_path, capture_output=True, text=True
        )
        assert "pluto" in presets.stderr
    finally:
        subprocess.run(["chmod", "-R", "u+w", tmp_path], check=True)
