"""Floors, a stored baseline, and the files for CI."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from junitparser import Error, Failure, JUnitXml
from markdown_it import MarkdownIt

from tests.support.processes import vqverdict
from vqverdict.cli.text import markdown
from vqverdict.cli.text.table import Grid

QUICK = ("--metrics", "psnr", "--backend", "numpy")
HOSTILE = "<img src=x onerror=alert(1)> [a](b) *c* | `d` @e &amp; \x07.mp4"


def cases(path):
    (suite,) = JUnitXml.fromfile(str(path))
    return {case.name: case.result for case in suite}


def rendered(text):
    """The kinds of inline token, and the text that a reader sees."""
    blocks = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(text)
    inline = [child for block in blocks for child in block.children or ()]
    return {token.type for token in inline}, "".join(token.content for token in inline).replace("\u2060", "")


def test_a_worse_candidate_with_a_hostile_name(source, encodes, tmp_path):
    shutil.copy(encodes[42], tmp_path / HOSTILE)
    files = ("--junit", "j.xml", "--markdown", "m.md", "--floor", "psnr=10")
    vqverdict("compare", "--ref", source, encodes[18], HOSTILE, *QUICK, *files, code=1, cwd=tmp_path)
    found, shown = cases(tmp_path / "j.xml"), HOSTILE.replace("\x07", r"\x07")
    (failure,) = found["verdict"]
    assert isinstance(failure, Failure)
    assert failure.message.startswith(f"WORSE: {shown} is worse")
    assert found["floor psnr_y.mean=10"] == []
    kinds, text = rendered((tmp_path / "m.md").read_text())
    assert kinds == {"text"}
    assert f"WORSE: {shown} is worse" in text
    assert "AVT-VQDB" in text


@pytest.mark.parametrize(
    "name", ["1. a", "- a", "# a", "a_b _c_", "~~a~~", "a\\|b", "![a](b)", "<!-- a", "    a", "+ 1"]
)
def test_markdown_keeps_text_as_text(name):
    for block in (markdown.bullets([name]), markdown.table(Grid([name], []))):
        assert rendered(block) == ({"text"}, name.strip())


def test_floors_fail_an_equivalent_candidate_against_a_stored_baseline(source, encodes, tmp_path):
    (tmp_path / "main.json").write_text(vqverdict("measure", "--ref", source, encodes[19], *QUICK, "--json").stdout)
    pool = json.loads((tmp_path / "main.json").read_text())["renditions"][0]["scores"]["psnr_y"]
    compare = ("compare", "--ref", source, tmp_path / "main.json", encodes[19], *QUICK)
    vqverdict(*compare, "--floor", f"psnr_y={pool['mean']!r}", "--floor", f"psnr_y.p1={pool['p1']!r}")
    done = vqverdict(*compare, "--floor", f"psnr_y.p1={pool['p1'] + 1e-6!r}", "--json", code=1)
    assert json.loads(done.stdout)["verdict"] == "equivalent"
    assert re.match(r"failed \(floor\): psnr_y\.p1 .* under the floor", done.stderr)

    (tmp_path / "j.xml").write_text("from an earlier run")
    assert "frames was not set" in vqverdict(*compare, "--frames", 5, "--junit", tmp_path / "j.xml", code=2).stderr
    assert isinstance(cases(tmp_path / "j.xml")["verdict"][0], Error)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full, a device on which every write fails")
@pytest.mark.parametrize(("crf", "code", "verdict"), [(42, 1, "WORSE"), (18, 2, "EQUIVALENT")])
def test_a_file_that_fails_costs_neither_the_result_nor_the_gate(source, encodes, tmp_path, crf, code, verdict):
    files = ("--junit", "/dev/full", "--markdown", tmp_path / "m.md")
    done = vqverdict("compare", "--ref", source, encodes[18], encodes[crf], *QUICK, *files, code=code)
    assert done.stdout.startswith(verdict)
    assert "cannot write /dev/full" in done.stderr
    assert verdict in (tmp_path / "m.md").read_text()


@pytest.mark.parametrize(
    ("options", "says"),
    [
        (["--junit", "no/folder/j.xml"], "cannot write"),
        (["--markdown", "./b.mp4"], "is an input"),
        (["--junit", "x", "--markdown", "x"], "two outputs"),
        (["--report", "b2.mp4"], "does not end in .html"),
        (["--floor", "vmaf.p2=80"], "names vmaf.p2, but vmaf has only"),
        (["--floor", "ms_ssim=0.9"], "--floor names ms_ssim"),
    ],
)
def test_bad_options_are_refused_before_the_clips_are_read(tmp_path, options, says):
    for name in ("r.y4m", "a.mp4", "b.mp4"):
        (tmp_path / name).write_text("no video")
    assert says in vqverdict("compare", "--ref", "r.y4m", "a.mp4", "b.mp4", *options, code=2, cwd=tmp_path).stderr


def test_the_terminal_shows_the_grouping_of_a_ladder(source, encodes, tmp_path):
    copy = shutil.copy(encodes[18], tmp_path / "copy.mp4")
    said = vqverdict("measure", "--ref", source, encodes[18], encodes[42], copy, *QUICK).stdout
    assert "1 of the 3 rungs is no better than a cheaper one" in said
    assert re.findall(r"^\S*/(\S+) +(keep|drop) +(?:/\S*/(\S+):)?", said, re.MULTILINE) == [
        ("crf42.mp4", "keep", ""),
        ("crf18.mp4", "keep", ""),
        ("copy.mp4", "drop", "crf18.mp4"),
    ]


def without_extras(*arguments):
    hidden = "dict.fromkeys(['dask', 'distributed', 'jinja2', 'matplotlib', 'PIL'])"
    program = f"import sys; sys.modules.update({hidden}); from vqverdict.cli import main; main()"
    return subprocess.run([sys.executable, "-c", program, *map(str, arguments)], capture_output=True, text=True)


def test_without_the_extras(source, encodes, tmp_path):
    (tmp_path / "m.csv").write_text(f"reference,clip\n{source},{encodes[18]}\n")
    batch = ("batch", tmp_path / "m.csv", "--out", tmp_path / "out", *QUICK)
    for extra, options in {
        "plots": ("--report", tmp_path / "r.html"),
        "dask": ("--scheduler", "inproc://none"),
    }.items():
        done = without_extras(*batch, *options)
        assert (done.returncode, f"needs the {extra} extra. To add it, run: " in done.stderr) == (2, True), done.stderr
    assert not (tmp_path / "out").exists()
    done = without_extras(*batch, "--junit", tmp_path / "j.xml", "--markdown", tmp_path / "m.md")
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["compare", "log.csv", "empty.json"], "empty.json is empty"),
        (["compare", "log.csv", "log.csv", "--align"], "has no effect without --ref"),
        (["compare", "log.csv", "log.csv", "--csv", "no/folder/f.csv"], "cannot write"),
        (["batch", "suite.csv", "--out", "out", "--fail-on-loss"], "needs at least two references"),
        (["batch", "suite.csv", "--out", "log.csv/out"], "cannot write"),
    ],
)
def test_a_refusal_replaces_the_files_of_an_earlier_run(tmp_path, arguments, says):
    (tmp_path / "log.csv").write_text("Frame,vmaf\n0,90\n1,91\n")
    (tmp_path / "empty.json").touch()
    (tmp_path / "suite.csv").write_text("reference,baseline,candidate\nr.y4m,a.mp4,b.mp4\n")
    for name in ("j.xml", "m.md"):
        (tmp_path / name).write_text("passed")
    assert says in vqverdict(*arguments, "--junit", "j.xml", "--markdown", "m.md", code=2, cwd=tmp_path).stderr
    (error,) = cases(tmp_path / "j.xml")["verdict"]
    assert isinstance(error, Error)
    assert says in error.message
    assert says in rendered((tmp_path / "m.md").read_text())[1]
