"""HLS and DASH packages score as the MP4s that they were made of."""

import json
import re
import shutil

import pytest

from tests.support.clips import codes, scene, write
from tests.support.ffmpeg import ffmpeg
from tests.support.packages import KINDS, package, three_rungs
from tests.support.processes import vqverdict, vqverdict_json
from vqverdict import Client, Clip
from vqverdict.errors import InputError, NotFoundError

PSNR = {"metrics": ["psnr"]}


@pytest.fixture(scope="module")
def lumas():
    """Four segments. FFmpeg lists no variant whose segments are under half a second."""
    return scene(80, (96, 80))


@pytest.fixture(scope="module")
def source(tmp_path_factory, lumas):
    return write(tmp_path_factory.mktemp("source") / "source.y4m", lumas)


@pytest.fixture(scope="module")
def rungs(tmp_path_factory, lumas):
    return three_rungs(tmp_path_factory.mktemp("rungs"), lumas)


@pytest.fixture(scope="module")
def packages(tmp_path_factory, rungs):
    folder = tmp_path_factory.mktemp("packages")
    return {kind: package(folder / kind, rungs, kind) for kind in KINDS}


@pytest.fixture(scope="module")
def of_mp4s(source, rungs):
    with Client.embedded() as client:
        return client.measure(source, rungs)


def copy_of(ladder, folder):
    return shutil.copytree(ladder.parent, folder / "copy") / ladder.name


def rung_of(ladder, number):
    return f"{ladder}#{number}" if ladder.suffix == ".mpd" else str(ladder.parent / f"v{number}/list.m3u8")


@pytest.mark.parametrize("kind", KINDS)
def test_a_ladder_scores_as_its_mp4s(client, source, packages, of_mp4s, kind):
    result = client.measure(source, packages[kind])
    assert [each.path for each in result.renditions] == [rung_of(packages[kind], number) for number in range(3)]
    for rung, mp4 in zip(result.renditions, of_mp4s.renditions, strict=True):
        assert (rung.per_frame, rung.frame_rate, codes(rung), rung.defects) == (mp4.per_frame, 25, set(), ())
        assert rung.frame_times == pytest.approx(mp4.frame_times)
        assert rung.bitrate == pytest.approx(mp4.bitrate, rel=0.15 if kind.startswith("ts") else 1e-9)
    assert result.ladder is not None


@pytest.mark.parametrize("kind", ["ts", "dash timeline"])
def test_a_rung_is_a_clip_anywhere_but_a_ladder_is_not(client, source, packages, rungs, kind):
    best, poor = (rung_of(packages[kind], number) for number in (0, 1))
    assert client.compare(source, best, poor, **PSNR).verdict == "worse"
    assert client.align(best, rungs[0]).shift_t == 0
    assert codes(client.measure(poor, rungs[1], follow=True, **PSNR).renditions[0]) == {"identical"}
    with pytest.raises(InputError, match="ladder of 3 rungs.*" + re.escape(poor)) as refusal:
        client.compare(source, best, packages[kind])
    assert (refusal.value.reason, refusal.value.clip) == ("several_rungs", 2)


@pytest.mark.parametrize("kind", ["cmaf", "dash numbers"])
def test_a_ladder_of_one_rung_is_a_clip(embedded, rungs, tmp_path, kind):
    ladder = package(tmp_path / "one", rungs[:1], kind)
    assert codes(embedded.measure(ladder, rungs[0], **PSNR).renditions[0]) == {"identical"}


def test_rungs_take_their_ladders_name_and_options_and_its_blame(embedded, source, packages, rungs, tmp_path):
    ladder = Clip(packages["dash list"], name="show", skip=10)
    result = embedded.measure(Clip(source, skip=10), [ladder], **PSNR)
    assert [(each.path, each.frames_compared) for each in result.renditions] == [(f"show#{n}", 70) for n in range(3)]
    for clips, place in (([rungs[0], ladder], 2), ([packages["ts"], tmp_path / "missing.mp4"], 2)):
        with pytest.raises(InputError) as error:
            embedded.measure(source, clips, **PSNR)
        assert error.value.clip == place


def test_an_anchor_may_be_a_rung(embedded, source, packages):
    ladder = packages["ts"]
    anchor = rung_of(ladder, 1)
    by_rungs = embedded.measure(source, [rung_of(ladder, number) for number in range(3)], anchor=anchor, **PSNR)
    assert embedded.measure(source, ladder, anchor=anchor, **PSNR) == by_rungs
    with pytest.raises(InputError, match="whole ladder"):
        embedded.measure(source, ladder, anchor=ladder)


@pytest.mark.parametrize(("kind", "lost"), [("ts", "v1/list2.ts"), ("dash numbers", "chunk-stream1-00004.m4s")])
def test_a_segment_that_is_missing_or_empty_is_named(client, source, packages, tmp_path, kind, lost):
    ladder = copy_of(packages[kind], tmp_path)
    (ladder.parent / lost).write_bytes(b"")
    with pytest.raises(InputError, match=f"{lost}, a segment of .* is empty"):
        client.measure(source, ladder)
    (ladder.parent / lost).unlink()
    with pytest.raises(NotFoundError, match=f"{lost}, a segment of .* does not exist"):
        client.measure(source, ladder)


@pytest.mark.parametrize(
    ("kind", "cut"),
    [("ts", "v0/list1.ts"), ("cmaf", "v0/list1.m4s"), ("cmaf", "v0/list3.m4s"), ("ts ranges", "v0/list.ts")],
)
def test_a_segment_that_is_cut_short_is_damage(embedded, packages, tmp_path, kind, cut):
    ladder = copy_of(packages[kind], tmp_path)
    (ladder.parent / cut).write_bytes((ladder.parent / cut).read_bytes()[:-300])
    with pytest.raises(InputError) as refusal:
        embedded.siti(rung_of(ladder, 0))
    assert refusal.value.reason == "damaged"


def three_segments(ladder):
    """The second, third and fourth of the first rung."""
    if ladder.suffix == ".mpd":
        return [ladder.parent / f"chunk-stream0-0000{number}.m4s" for number in (2, 3, 4)]
    return sorted(ladder.parent.glob("v0/list[123].*"))


@pytest.mark.parametrize("kind", ["cmaf", "dash timeline", "dash list"])
@pytest.mark.parametrize("order", [(0, 0, 2), (1, 0, 2)])
def test_a_segment_that_goes_back_in_time_is_named(client, packages, tmp_path, kind, order):
    ladder = copy_of(packages[kind], tmp_path)
    files = three_segments(ladder)
    contents = [file.read_bytes() for file in files]
    for file, index in zip(files, order, strict=True):
        file.write_bytes(contents[index])
    with pytest.raises(InputError, match=f"{files[1].name}, a segment of .* goes back in time.*{files[0].name}"):
        client.siti(rung_of(ladder, 0))


ERROR_PAGE = b"<html>404 Not Found</html>".ljust(188)


@pytest.mark.parametrize("kind", ["ts", "cmaf", "dash timeline"])
@pytest.mark.parametrize(("index", "content"), [(0, ERROR_PAGE), (2, ERROR_PAGE), (1, bytes(1880))], ids=range(3))
def test_a_segment_that_is_no_video_is_named(embedded, packages, tmp_path, kind, index, content):
    ladder = copy_of(packages[kind], tmp_path)
    (file := three_segments(ladder)[index]).write_bytes(content)
    with pytest.raises(InputError, match=f"{file.name}, a segment of .* is not MP") as refusal:
        embedded.siti(rung_of(ladder, 0))
    assert refusal.value.reason == "damaged"


def test_segments_of_webm(embedded, lumas, tmp_path):
    clip = write(tmp_path / "clip.webm", lumas[:40], "libvpx-vp9", g=10, deadline="realtime")
    ffmpeg("-i", clip, "-c", "copy", "-seg_duration", 0.4, "show.mpd", cwd=tmp_path)
    assert codes(embedded.measure(clip, tmp_path / "show.mpd", **PSNR).renditions[0]) == {"identical"}
    (tmp_path / "chunk-stream0-00002.webm").write_bytes(ERROR_PAGE)
    with pytest.raises(InputError, match=r"00002\.webm, a segment of .* is not WebM"):
        embedded.siti(tmp_path / "show.mpd")


def in_two_parts(tmp_path, lumas, kind):
    lines = ["#EXTM3U"]
    for part in (0, 1):
        clip = write(tmp_path / "part.mp4", lumas[40 * part : 40 * part + 40], qp=0, g=10)
        ffmpeg("-i", clip, "-c", "copy", "-hls_time", 0.4, "-hls_segment_type", kind, f"part{part}-.m3u8", cwd=tmp_path)
        lines += ["#EXT-X-DISCONTINUITY", *(tmp_path / f"part{part}-.m3u8").read_text().splitlines()[1:-1]]
    (tmp_path / "both.m3u8").write_text("\n".join([*lines, "#EXT-X-ENDLIST"]))
    return tmp_path / "both.m3u8"


def test_time_may_start_again_between_transport_streams_but_not_between_fragments(client, source, lumas, tmp_path):
    with pytest.raises(InputError, match="discontinuity"):
        client.siti(in_two_parts(tmp_path, lumas, "fmp4"))
    (rendition,) = client.measure(source, in_two_parts(tmp_path, lumas, "mpegts"), **PSNR).renditions
    assert (rendition.frames_compared, codes(rendition)) == (80, {"identical"})
    assert rendition.frame_times[-1] == pytest.approx(79 / 25)


def test_an_mpd_may_name_whole_files(client, source, rungs, of_mp4s, tmp_path):
    """As the on-demand profile does. An MP4 with its index last needs seeking."""
    shutil.copy(rungs[0], tmp_path / "plain.mp4")
    ffmpeg("-i", rungs[1], "-c", "copy", "-movflags", "dash+global_sidx", tmp_path / "indexed.mp4")
    index = '<SegmentBase indexRange="800-900"><Initialization range="0-799"/></SegmentBase>'
    (tmp_path / "show.mpd").write_text(
        '<MPD><Period><AdaptationSet mimeType="video/mp4"><Representation id="a"><BaseURL>plain.mp4</BaseURL>'
        f'</Representation><Representation id="b"><BaseURL>indexed.mp4</BaseURL>{index}</Representation>'
        "</AdaptationSet></Period></MPD>"
    )
    found = client.measure(source, tmp_path / "show.mpd").renditions
    assert [each.per_frame for each in found] == [each.per_frame for each in of_mp4s.renditions[:2]]


def test_a_segment_that_changes_during_the_job_fails_it(client, source, packages, tmp_path, monkeypatch):
    ladder, transport = copy_of(packages["ts"], tmp_path), type(client._transport)
    analyze = transport.analyze

    def after_a_change(*arguments):
        shutil.copy(ladder.parent / "v1/list3.ts", ladder.parent / "v0/list3.ts")
        return analyze(*arguments)

    monkeypatch.setattr(transport, "analyze", after_a_change)
    with pytest.raises(InputError, match=r"list3\.ts changed while it was being read"):
        client.measure(source, ladder, **PSNR)


def test_the_command_reports_on_a_ladder_with_pictures(source, packages, tmp_path):
    ladder, page = packages["dash timeline"], tmp_path / "page.html"
    options = ["--metrics", "psnr", "--anchor", rung_of(ladder, 0), "--report", page]
    result = vqverdict_json("measure", "--ref", source, ladder, *options)
    assert [each["path"] for each in result["renditions"]] == [rung_of(ladder, number) for number in range(3)]
    assert page.read_text().count("data:image/jpeg") == 6


def test_a_batch_has_a_row_for_each_rung_and_sees_a_changed_segment(source, packages, of_mp4s, tmp_path):
    ladder = copy_of(packages["ts"], tmp_path)
    (tmp_path / "suite.csv").write_text(f"reference,clip\n{source},copy/master.m3u8\n")

    def rows():
        vqverdict("batch", "suite.csv", "--out", "out", "--metrics", "psnr", "--jobs", 1, cwd=tmp_path)
        lines = sorted(map(json.loads, (tmp_path / "out/results.jsonl").open()), key=lambda line: line["row"])
        return [line["keys"] for line in lines], [line["result"]["renditions"][0] for line in lines]

    keys, found = rows()
    assert [each["path"] for each in found] == [f"copy/v{number}/list.m3u8" for number in range(3)]
    right = [each.scores["psnr_y"].mean for each in of_mp4s.renditions]
    assert [each["scores"]["psnr_y"]["mean"] for each in found] == right
    shutil.copy(ladder.parent / "v0/list2.ts", ladder.parent / "v1/list2.ts")
    new_keys, found = rows()
    assert [old == new for old, new in zip(keys, new_keys, strict=True)] == [True, False, True]
    assert found[1]["scores"]["psnr_y"]["mean"] > right[1]


def with_period(ladder, seconds, offset):
    """The MPD, with another window on the same segments. Their timescale is 12,800."""
    text = re.sub(r'(mediaPresentationDuration=)"[^"]*"', rf'\1"PT{seconds}S"', ladder.read_text())
    ladder.write_text(text.replace('timescale="12800"', f'timescale="12800" presentationTimeOffset="{offset}"'))
    return ladder


@pytest.mark.parametrize("kind", ["dash timeline", "dash times"])
@pytest.mark.parametrize(("first", "end"), [(0, 40), (20, 80), (20, 60)])
def test_only_the_segments_of_the_period_are_read(client, lumas, packages, of_mp4s, tmp_path, kind, first, end):
    ladder = with_period(copy_of(packages[kind], tmp_path), (end - first) / 25, first * 512)
    shown = write(tmp_path / "shown.y4m", lumas[first:end])
    (rung,) = client.measure(shown, rung_of(ladder, 1), **PSNR).renditions
    assert (rung.per_frame["psnr_y"], codes(rung)) == (of_mp4s.renditions[1].per_frame["psnr_y"][first:end], set())


@pytest.mark.parametrize("offset", [0, 10])
def test_a_rounded_duration_or_a_late_first_segment_loses_no_frame(embedded, tmp_path, offset):
    """FFmpeg gives 1.64 s as 1.6, which is when the last segment starts, and writes no presentationTimeOffset."""
    clip = write(tmp_path / "clip.mp4", scene(41, (96, 80)), crf=30, g=20, sc_threshold=0)
    ffmpeg("-i", clip, "-c", "copy", "-output_ts_offset", offset, "-seg_duration", 0.8, "show.mpd", cwd=tmp_path)
    assert embedded.siti(tmp_path / "show.mpd").clips[0].frames == 41
