"""A batch's results, errors and summary."""

import csv
import json
import re

import bjontegaard
import numpy as np
import pytest
from junitparser import Error, Failure, JUnitXml
from scipy import stats

from tests.support.clips import direct_psnr, lumas_of, scene, write
from tests.support.processes import running_server
from vqverdict import Clip

PAIRS = "reference,baseline,candidate"


def pairs(kind, sources=range(6)):
    return [(f"s{n}.y4m", f"base{n}.y4m", f"{kind}{n}.y4m") for n in sources]


def mean_psnr(folder, reference, clip):
    both = zip(lumas_of(folder.path / reference), lumas_of(folder.path / clip), strict=True)
    return np.mean([direct_psnr(*pair) for pair in both])


def test_rows_equal_single_commands_and_each_clip_is_decoded_once(folder, embedded):
    rows = [*pairs("slight", [0, 1]), *pairs("bad", [0])]
    folder.manifest(PAIRS, rows)
    folder.batch("--skip", 1, "--ref-skip", 1, code=1)
    assert folder.decoded() == sorted({name for row in rows for name in row})
    for line, row in zip(folder.lines(), rows, strict=True):
        clips = [Clip(folder.path / name, name=name, skip=1) for name in row]
        assert line["result"] == embedded.compare(*clips, metrics=["psnr"], backend="numpy").to_dict()
    assert folder.summary()["failed_rows"] == [2]


def test_a_small_loss_on_every_clip_shows(folder):
    folder.manifest(PAIRS, pairs("slight"))
    said = folder.batch("--markdown", folder.path / "s.md").stdout
    deltas = [mean_psnr(folder, ref, after) - mean_psnr(folder, ref, before) for ref, before, after in pairs("slight")]
    summary, interval = folder.summary(), stats.ttest_1samp(deltas, 0).confidence_interval()
    suite = summary["suite"]
    assert suite["counts"] == {"better": 0, "equivalent": 6, "worse": 0, "uncalibrated": 0}
    assert [suite["mean_delta"], suite["low"], suite["high"]] == pytest.approx([np.mean(deltas), *interval], abs=1e-9)
    assert (suite["trend"], summary["worst_row"]) == ("loss", np.argmin(deltas))
    for text in (said, (folder.path / "s.md").read_text()):
        assert "lower on every one of the 6 sources" in text
        assert "AVT-VQDB" in text
    folder.batch("--fail-on-loss", code=1)


def test_bad_rows_are_recorded_and_the_rest_go_on(folder):
    (folder.path / "=cmd().mp4").write_text("not a video")
    write(folder.path / "short.y4m", lumas_of(folder.path / "base0.y4m")[:5])
    clips = ["base0.y4m", "=cmd().mp4", "short.y4m", "gone.mp4", "", "slight0.y4m", "bad0.y4m"]
    folder.manifest("reference,clip", [*(("s0.y4m", clip) for clip in clips), ("=cmd().mp4", "base1.y4m")])
    done = folder.batch("--floor", "psnr=33", "--junit", folder.path / "j.xml", code=2, SPY_DIE="slight0.y4m")
    reasons = [line.get("error", {}).get("reason") for line in folder.lines()]
    expected = [None, "not_video", "length_differs", "file_not_found", "bad_table", "worker_crashed", None, "not_video"]
    assert reasons == expected
    assert "suite.csv, row 5 (result 3): gone.mp4 does not exist" in done.stderr
    (suite,) = JUnitXml.fromfile(str(folder.path / "j.xml"))
    assert [[type(result) for result in case.result] for case in suite] == [[], *[[Error]] * 5, [Failure], [Error]]
    with (folder.path / "out/summary.csv").open(encoding="utf-8-sig", newline="") as file:
        table = list(csv.DictReader(file))
    assert float(table[0]["psnr_y"]) == pytest.approx(mean_psnr(folder, "s0.y4m", "base0.y4m"))
    assert table[1]["clip"] == "'=cmd().mp4"
    assert not [cell for row in table for cell in row.values() if cell.startswith(("=", "+", "@"))]


@pytest.mark.parametrize(
    ("header", "options", "says"),
    [
        (PAIRS, ["--metrics", "psnr,vmav"], "there is no metric"),
        (PAIRS, ["--metrics", "vmaf_phone"], "has no calibration"),
        (PAIRS, ["--floor", "vmaf=80"], "--floor names vmaf"),
        (PAIRS, ["--junit", "/no/such/folder/j.xml"], "cannot write"),
        ("reference,clip,notes", ["--fail-on", "worse"], "no verdict to fail on"),
        ("reference,clip,candidate", [], "must have either the columns"),
    ],
)
def test_what_would_fail_every_row_is_refused_before_any_is_measured(folder, header, options, says):
    folder.manifest(header, pairs("bad"))
    assert says in folder.batch(*options, code=2).stderr
    assert folder.decoded() == []


def test_bd_rate_of_two_encoders_from_either_kind_of_manifest(folder):
    crfs, presets = (20, 26, 32, 38), ("veryfast", "ultrafast")
    for n in (0, 1):
        lumas = scene(8, (96, 64), seed=n)
        for crf in crfs:
            for preset in presets:
                write(folder.path / f"{preset}{n}-{crf}.mp4", lumas, crf=crf, preset=preset)
    rungs = [(f"s{n}.y4m", *(f"{preset}{n}-{crf}.mp4" for preset in presets)) for n in (0, 1) for crf in crfs]
    folder.manifest(PAIRS, rungs)
    folder.batch("--fail-on", "never")
    rates, expected = folder.summary()["bd_rates"], []
    for lines in (folder.lines()[:4], folder.lines()[4:]):
        sides = zip(*(line["result"]["measurement"]["renditions"] for line in lines), strict=True)
        curves = [([r["bitrate"] for r in side], [r["scores"]["psnr_y"]["mean"] for r in side]) for side in sides]
        expected.append(bjontegaard.bd_rate(*curves[0], *curves[1], method="pchip", min_overlap=0) / 100)
    assert [source["bd_rate"] for source in rates["sources"]] == pytest.approx(expected, abs=1e-9)
    assert rates["overall"] == pytest.approx(np.mean(expected), abs=1e-9)

    by_encoder = [(rung[0], clip, preset) for rung in rungs for clip, preset in zip(rung[1:], presets, strict=True)]
    holes = {("s1.y4m", "gone.mp4", "ultrafast"): 2, ("./s1.y4m", "gone.mp4", "ultrafast"): 2, (*rungs[4][:2], ""): 0}
    for hole, code in holes.items():
        folder.manifest("reference,clip,encoder", [*by_encoder, hole])
        summary = json.loads(folder.batch("--json", code=code).stdout)
        assert summary["bd_rates"]["sources"] == rates["sources"][:1]
        assert [warning["code"] for warning in summary["warnings"]] == ["ladder_incomplete"]


def test_servers_give_the_local_results_and_a_lost_server_is_no_bad_row(folder, server, tmp_path):
    folder.manifest(PAIRS, pairs("bad", range(3)))
    folder.batch(code=1)
    with running_server("--data-dir", tmp_path / "data", "--workers", 1) as second:
        folder.batch(out="remote", code=1, VQVERDICT_SERVER=f"{server},{second.address}")
    assert folder.decoded() == []
    assert folder.lines("remote") == folder.lines()
    folder.batch("--server", f"{second.address},{server}", out="lost", code=1)
    assert folder.lines("lost") == folder.lines()
    folder.batch("--server", second.address, "--retry-wait", 0, out="none", code=3)
    assert '"error"' not in "".join(path.read_text() for path in folder.path.glob("none/*.jsonl"))


def test_the_text_follows_a_metric_for_which_lower_is_better(folder):
    ramp = np.tile(np.linspace(30, 50, 256), (224, 1))
    dithered = ramp + np.random.default_rng(0).normal(0, 2, ramp.shape)
    for name, luma in {"r0": dithered, "r1": dithered, "banded": ramp}.items():
        write(folder.path / f"{name}.y4m", [luma.round().astype(np.uint8)] * 2)
    options = "--metrics", "cambi", "--fail-on", "never"
    folder.manifest(PAIRS, [(f"r{n}.y4m", f"r{n}.y4m", "banded.y4m") for n in (0, 1)])
    assert "scores higher, which is worse, on every one" in " ".join(folder.batch(*options).stdout.split())
    for header, start in {PAIRS: ("r0.y4m", "r1.y4m"), "reference,clip": ("r0.y4m",)}.items():
        folder.manifest(header, [(*start, "r1.y4m")] * 40 + [(*start, "banded.y4m")])
        assert re.search(r"40 +passed +r0.y4m +banded.y4m", folder.batch(*options).stdout)
