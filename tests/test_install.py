"""The project as users get it: built, and installed away from this checkout."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
UV = [sys.executable, "-m", "uv", "--quiet"]


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_demo_runs_from_a_fresh_install(way, tmp_path):
    copy = tmp_path / "copy"
    shutil.copytree(
        ROOT, copy, ignore=shutil.ignore_patterns(".git", ".venv", ".*_cache", "node_modules", "__pycache__")
    )
    if way == "wheel":
        run(*UV, "build", "--out-dir", tmp_path, cwd=copy)  # the wheel is built from the source archive
        (package,) = tmp_path.glob("*.whl")
    else:
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
        for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
            run(*git, *step, cwd=copy)
        package = f"git+{copy.as_uri()}"
    run(*UV, "venv", "--python", sys.executable, "venv", cwd=tmp_path)
    run(*UV, "pip", "install", "--python", "venv", package, cwd=tmp_path)
    shutil.rmtree(copy)
    printed = run(tmp_path / "venv" / "bin" / "vqverdict", "demo", cwd=tmp_path)
    assert [word for word in printed.split() if word.isupper() and word[:-1].isalpha() and word.endswith(":")] == [
        "EQUIVALENT:",
        "BETTER:",
        "WORSE:",
    ]
