"""Runs the `sh` and `python` examples of the manual, and follows its links."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.ffmpeg import ffmpeg
from tests.support.ratings import simulated, write_long, write_rows
from tests.support.score_tables import viewing_test, write_table
from vqverdict_server.demo_clips import make_demo_clips

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_TESTS_OF_THEIR_OWN = {"own-calibration.md"}
FENCE = re.compile(r"^```(sh|python)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Everything that the examples name."""
    folder = tmp_path_factory.mktemp("examples")
    source = folder / "source.y4m"
    make_demo_clips(source, {folder / "main.mp4": 20, folder / "branch.mp4": 21})
    ffmpeg("-i", source, "-frames:v", 3, folder / "park_640x360_25fps_yuv420p.yuv")
    ffmpeg("-i", source, "-frames:v", 3, "-pix_fmt", "uyvy422", folder / "big.yuv")
    for seed, name in enumerate(("scores", "first", "second")):
        columns = viewing_test(seed)
        columns |= {"vmaf": columns["good"], "psnr_y": columns["poor"], "ssim": 1 - columns["falling"] / 4}
        write_table(folder / f"{name}.csv", columns)
    write_long(folder / "ratings.csv", simulated())
    (folder / "ratings.csv").write_text((folder / "ratings.csv").read_text().replace("hrc0", "x264"))
    write_rows(folder / "vmaf.csv", [["stimulus", "vmaf"], *([f"clip{j}", 50 + j] for j in range(24))])
    stimuli = [[f"clip{j}", f"src{j // 4}", f"hrc{j % 4}"] for j in range(24)]
    write_rows(folder / "stimuli.csv", [["stimulus", "source", "condition"], *stimuli])
    return folder


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if FENCE.search(page.read_text()) and page.name not in WITH_TESTS_OF_THEIR_OWN],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, files, server, tmp_path):
    folder = shutil.copytree(files, tmp_path / "work")
    path = str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"]
    environment = os.environ | {"PATH": path, "VQVERDICT_DATA_DIR": str(tmp_path / "data")}
    for language, code in FENCE.findall(page.read_text()):
        runner = ["sh", "-eu"] if language == "sh" else [sys.executable]
        command = [*runner, "-c", code.replace("127.0.0.1:50051", server)]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"
        if page.name == "README.md":
            assert done.stdout.split()[0] in page.read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}, anchor
