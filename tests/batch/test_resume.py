"""The same command again does only what is missing."""

import os
import shutil
import subprocess

import psutil
import pytest

from tests.batch.folder import spy, wait_until
from tests.support.processes import COMMAND
from vqverdict._packages.disk import Disk
from vqverdict._packages.joined import Joined, Part


@pytest.fixture
def folder(folder):
    folder.manifest("reference,baseline,candidate", [(f"s{n}.y4m", f"base{n}.y4m", f"slight{n}.y4m") for n in range(3)])
    return folder


def test_after_kill_9_with_a_torn_line(folder):
    results, environment = folder.path / "out/results.jsonl", os.environ | spy(folder.log, SPY_HANG="s2.y4m")
    with subprocess.Popen([*COMMAND, *map(str, folder.arguments())], env=environment) as process:
        children = []
        try:
            wait_until(lambda: "s2.y4m" in folder.decoded() and results.read_text().count("\n") == 2, "two rows")
            children = psutil.Process(process.pid).children()
            assert "another batch" in folder.batch(code=2).stderr
        finally:
            for each in (process, *children):
                each.kill()
    results.write_bytes(results.read_bytes()[:-100])
    folder.batch()
    assert folder.decoded() == ["base1.y4m", "base2.y4m", "s1.y4m", "s2.y4m", "slight1.y4m", "slight2.y4m"]
    folder.batch(out="unbroken")
    assert folder.lines() == folder.lines("unbroken")


def test_only_what_changed_is_measured_and_nothing_is_lost(folder):
    folder.batch()
    first = folder.lines()

    clip = folder.path / "slight1.y4m"
    before = clip.stat()
    shutil.copyfile(folder.path / "bad1.y4m", clip)
    os.utime(clip, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert clip.stat().st_size == before.st_size
    folder.batch(code=1)
    assert folder.decoded() == ["s1.y4m", "slight1.y4m"]
    assert [line["result"]["verdict"] for line in folder.lines()] == ["equivalent", "worse", "equivalent"]

    folder.batch("--frames", 4, code=1)
    assert {line["result"]["measurement"]["reference"]["frames"] for line in folder.lines()} == {4}

    folder.manifest("reference,baseline,candidate", [(f"s{n}.y4m", f"base{n}.y4m", f"slight{n}.y4m") for n in (2, 0)])
    folder.batch("--scope", "all-pairs")
    assert folder.decoded() == []
    now = [line["result"] for line in folder.lines()]
    assert [result["measurement"] for result in now] == [first[n]["result"]["measurement"] for n in (2, 0)]
    assert now[0]["metrics"]["psnr_y"]["scope"] == "all_pairs"


@pytest.mark.parametrize(
    ("content", "says"), [('{"id": 1}\n', "that no batch wrote"), ('{"row": 0, "format": 2}\n', "Upgrade")]
)
def test_results_that_are_not_ours_are_left_alone(folder, content, says):
    (folder.path / "out").mkdir()
    (folder.path / "out/results.jsonl").write_text(content)
    assert says in folder.batch(code=2).stderr
    assert (folder.path / "out/results.jsonl").read_text() == content


def test_a_file_that_differs_only_in_its_inode_is_another():
    """As two files are that were unpacked within one tick of the clock."""

    def status(inode):
        return os.stat_result((0, inode, 0, 1, 0, 0, 100, 5, 5, 5), {"st_mtime_ns": 5, "st_ctime_ns": 5})

    stamps = {Joined([Part("a.ts", 0, 100, status(inode))], Disk()).stamp() for inode in (1, 2)}
    assert len(stamps) == 2


def test_a_link_that_points_elsewhere_is_measured_again_but_a_moved_folder_is_not(folder):
    twins = [folder.path / "slight0.y4m", folder.path / "bad0.y4m"]
    for _ in range(100):  # where the file system's clock is coarse, they then agree in size and in every time
        for twin in twins:
            os.utime(twin, (1e9, 1e9))
        if len({twin.stat().st_ctime_ns for twin in twins}) == 1:
            break
    folder.manifest("reference,baseline,candidate", [("s0.y4m", "base0.y4m", "latest.y4m")])
    for twin, code in zip(twins, (0, 1), strict=True):
        (folder.path / "latest.y4m").unlink(missing_ok=True)
        (folder.path / "latest.y4m").symlink_to(twin.name)
        folder.batch(code=code)
    folder.path = folder.path.rename(folder.path.with_name("moved"))
    folder.batch(code=1)
    assert folder.decoded() == []
