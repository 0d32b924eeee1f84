"""The readers of playlists, on text alone: where they may reach, their limits, and damaged input."""

import random
import re
from pathlib import Path

import pytest

from vqverdict._packages.disk import Disk
from vqverdict._packages.playlist import MOST_BYTES, MOST_RUNGS, MOST_SEGMENTS
from vqverdict._packages.resolving import joined_clip, rungs_of
from vqverdict.errors import AccessError, InputError, LimitError


def hls(*names):
    return "\n".join(["#EXTM3U", *(f"#EXTINF:1,\n{name}" for name in names), "#EXT-X-ENDLIST\n"])


def master(*names):
    return "\n".join(["#EXTM3U", *(f'#EXT-X-STREAM-INF:BANDWIDTH=9,CODECS="avc1"\n{name}' for name in names)])


def mpd(inside):
    return (
        '<?xml version="1.0"?>\n<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" mediaPresentationDuration="PT2S"><Period>'
        f'<AdaptationSet mimeType="video/mp4"><Representation id="v" bandwidth="9">{inside}</Representation>'
        "</AdaptationSet></Period></MPD>"
    )


def timeline(runs):
    return mpd(f'<SegmentTemplate media="$Number$.ts"><SegmentTimeline>{runs}</SegmentTimeline></SegmentTemplate>')


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "package").mkdir()
    for name in ("1.ts", "2.ts", "init.mp4", "a b.ts"):
        (folder / name).write_text(name * 4)
    (folder / "rung.m3u8").write_text(hls("1.ts", "2.ts"))
    (tmp_path / "secret.ts").write_text("secret")
    (folder / "link.ts").symlink_to("../secret.ts")
    return folder


def read(folder, text, encoding="utf-8"):
    (folder / "list").write_bytes(text.encode(encoding, "surrogateescape"))
    rungs_of(str(folder / "list"), Disk())
    return joined_clip(str(folder / "list"), Disk())


def content(joined):
    return joined.read_at(0, joined.size).decode()


WAYS_TO_NAME = [
    hls,
    master,
    lambda name: hls("1.ts").replace("#EXTINF", f'#EXT-X-MAP:URI="{name}"\n#EXTINF'),
    lambda name: mpd(f"<BaseURL>{name}</BaseURL>"),
    lambda name: mpd(f'<SegmentList><SegmentURL media="{name}"/></SegmentList>'),
    lambda name: mpd(f'<SegmentTemplate initialization="{name}" media="$Number$.ts" duration="1"/>'),
    lambda name: mpd('<SegmentTemplate media="$RepresentationID$" duration="2"/>').replace('"v"', f'"{name}"'),
]


@pytest.mark.parametrize("naming", WAYS_TO_NAME)
def test_no_name_leads_out_of_the_folder(folder, naming):
    outside = folder.parent / "secret.ts"
    urls = [f"file://{outside}", "http://127.0.0.1:1/1.ts", "//127.0.0.1/1.ts", "data:,1"]
    for name in ["../secret.ts", "x/../../secret.ts", "%2e%2e/secret.ts", "link.ts", outside, "../absent.ts", *urls]:
        with pytest.raises(AccessError):
            read(folder, naming(name))


def test_a_playlist_as_people_save_it(folder):
    text = hls("1.ts?token=3", "a%20b.ts", folder / "2.ts").replace("\n", "  \r\n\r\n")
    assert content(read(folder, text, "utf-8-sig")) == "1.ts" * 4 + "a b.ts" * 4 + "2.ts" * 4


def listed(runs):
    urls = '<SegmentURL media="1.ts"/><SegmentURL media="2.ts"/><SegmentURL media="absent.ts"/>'
    return mpd(f"<SegmentList><SegmentTimeline>{runs}</SegmentTimeline>{urls}</SegmentList>")


@pytest.mark.parametrize("form", [timeline, listed])
@pytest.mark.parametrize(("offset", "read_segments"), [(0, [1]), (1, [1, 2]), (2, [2])])
def test_a_segment_is_read_if_a_part_of_it_lies_in_the_period(folder, form, offset, read_segments):
    text = re.sub("<Segment(Template|List)", rf'\g<0> presentationTimeOffset="{offset}"', form('<S d="2" r="2"/>'))
    assert content(read(folder, text)) == "".join(f"{number}.ts" * 4 for number in read_segments)


def test_a_timeline_needs_no_duration(folder):
    text = timeline('<S d="9" r="1"/>').replace(' mediaPresentationDuration="PT2S"', "")
    assert content(read(folder, text)) == "1.ts" * 4 + "2.ts" * 4


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (lambda: hls("1.ts") + "#" * MOST_BYTES, "bytes"),
        (lambda: hls(*["1.ts"] * (MOST_SEGMENTS + 1)), "segments"),
        (lambda: master(*range(MOST_RUNGS + 1)), "rungs"),
        (lambda: hls("x" * 2000), "characters in a name"),
        (lambda: timeline('<S d="1" r="999999999999"/>'), "segments"),
        (lambda: mpd('<SegmentTemplate media="$Number$.ts" duration="1" timescale="999999999999"/>'), "segments"),
    ],
)
def test_past_a_limit(folder, text, limit):
    with pytest.raises(LimitError, match=limit):
        read(folder, text())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (hls("1.ts").replace("#EXT-X-ENDLIST", ""), "live or unfinished"),
        (timeline('<S d="1"/>').replace("<MPD", '<MPD type="dynamic"'), "live or unfinished"),
        (hls("1.ts").replace("#EXTINF", '#EXT-X-KEY:METHOD=AES-128,URI="k"\n#EXTINF'), "encrypted"),
        (mpd("<ContentProtection/>"), "encrypted"),
        (mpd("").replace("<MPD", '<!DOCTYPE MPD [<!ENTITY a "b">]><MPD'), "DOCTYPE"),
        (master("list"), "another master"),
    ],
)
def test_what_is_refused_by_name(folder, text, cause):
    with pytest.raises(InputError, match=cause):
        read(folder, text)


SOUND = [
    hls("1.ts", "2.ts"),
    master("rung.m3u8"),
    '#EXTM3U\n#EXT-X-PLAYLIST-TYPE:VOD\n#EXT-X-MAP:URI="init.mp4",BYTERANGE="4@0"\n#EXTINF:1.5,\n#EXT-X-BYTERANGE:4@2\n'
    "1.ts\n#EXTINF:1,\n#EXT-X-BYTERANGE:4\n1.ts\n",
    timeline('<S t="0" d="1" r="-1"/>'),
    mpd('<SegmentTemplate initialization="init.mp4" media="$Number%01d$.ts" startNumber="1" duration="1"/>'),
    mpd(
        '<BaseURL>1.ts</BaseURL><SegmentList><Initialization range="0-3"/><SegmentURL mediaRange="4-9"/></SegmentList>'
    ),
]
ODD = [
    "",
    "-1",
    "0",
    "9" * 30,
    "1e999",
    "nan",
    "\0",
    "\udcff",
    "٣",
    "../",
    "/",
    "\n",
    '"',
    "$",
    "%",
    "@",
    "=",
    ",",
    "<",
]


@pytest.mark.parametrize("seed", range(len(SOUND)))
def test_damaged_text_gives_files_of_the_folder_or_a_clear_error(folder, seed):
    chance, words = random.Random(seed), re.findall(r"\w+|\W", SOUND[seed])
    assert read(folder, SOUND[seed]).size
    outcomes = set()
    for _ in range(1500):
        changed = words.copy()
        for _ in range(chance.randint(1, 3)):
            start = chance.randrange(len(changed))
            changed[start : start + chance.choice([0, 1, 1, 5])] = [chance.choice(chance.choice([ODD, words]))]
        try:
            joined = read(folder, "".join(changed))
        except InputError as error:
            outcomes.add(error.reason)
            continue
        if joined:
            outcomes.add("read")
            assert all(Path(part.path).resolve().parent == folder for part in joined.parts)
    assert {"read", "bad_playlist"} <= outcomes


def test_a_trick_mode_is_no_rung_whatever_property_comes_first(folder):
    properties = ["urn:mpeg:mpegB:cicp:ColourPrimaries", "http://dashif.org/guidelines/trickmode"]
    text = mpd("".join(f'<EssentialProperty schemeIdUri="{each}"/>' for each in properties) + "<BaseURL>1.ts</BaseURL>")
    with pytest.raises(InputError, match="lists no video"):
        read(folder, text)
