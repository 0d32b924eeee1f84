"""Which references a stored baseline may be used with."""

import pytest

from tests.support.clips import colour_scene, write
from tests.support.ffmpeg import ffmpeg
from vqverdict.errors import InputError
from vqverdict.results.stored import measurement_from_dict

PQ = "setparams=color_trc=smpte2084"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return write(tmp_path_factory.mktemp("stored") / "original.y4m", colour_scene(3, (96, 64)))


def copy(original, path, graph, codec="ffv1"):
    ffmpeg("-i", original, "-vf", graph, "-c:v", codec, path)
    return path


def compared(client, then, now, clip):
    return client.compare(now, client.measure(then, clip, metrics=["psnr"]), clip, metrics=["psnr"])


@pytest.mark.parametrize(
    ("then", "now", "words"),
    [
        ("null", "hue=h=40", "their colours differ"),
        ("null", "lutyuv=y=val:u=val:v=128", "their colours differ"),
        ("null", PQ, "the transfer sdr, and this has pq"),
        ("setparams=colorspace=bt709", "setparams=colorspace=bt470bg", "the matrix bt709, and this has bt601"),
    ],
)
def test_the_same_luma_in_other_colours_is_another_reference(embedded, original, tmp_path, then, now, words):
    references = copy(original, tmp_path / "then.mkv", then), copy(original, tmp_path / "now.mkv", now)
    with pytest.raises(InputError, match=words):
        compared(embedded, *references, original)


def test_the_same_samples_in_another_range_are_another_reference(embedded, original, tmp_path):
    header, frames = original.read_bytes().split(b"\n", 1)
    (full := tmp_path / "full.y4m").write_bytes(header + b" XCOLORRANGE=FULL\n" + frames)
    with pytest.raises(InputError, match="the range limited, and this has full"):
        compared(embedded, original, full, original)


@pytest.mark.parametrize("graph", ["setparams=range=tv:color_trc=bt709:colorspace=bt709:color_primaries=bt709", PQ])
def test_a_container_that_holds_no_tags_is_the_same_reference(embedded, original, tmp_path, graph):
    tagged = copy(original, tmp_path / "tagged.mkv", graph)
    for references in ((original, tagged), (tagged, original)):
        assert compared(embedded, *references, tagged).metrics["psnr_y"].delta == 0


@pytest.mark.parametrize("pixel_format", ["rgb24", "uyvy422", "nv12", "yuv444p10le", "gray", "pal8"])
def test_every_kind_of_pixel_format_has_its_colours_sampled(embedded, original, tmp_path, pixel_format):
    prints = []
    for name, turn in {"a.nut": 0, "b.nut": 0, "c.nut": 90}.items():
        path = copy(original, tmp_path / name, f"scale=90:62,hue=h={turn},format={pixel_format}", "rawvideo")
        prints.append(embedded.measure(path, path, metrics=["psnr"]).reference.colour_fingerprint)
    assert prints[0] == prints[1]
    assert (prints[0] == prints[2]) == (pixel_format in ("gray", "pal8"))  # FFmpeg's palette is a fixed one


def test_a_baseline_that_holds_no_colour_stays_valid(embedded, original, tmp_path):
    reference = copy(original, tmp_path / "pq.mkv", PQ)
    document = embedded.measure(reference, original, metrics=["psnr"]).to_dict()
    del document["reference"]["colour_fingerprint"], document["reference"]["tags"]
    found = embedded.compare(reference, measurement_from_dict(document), original, metrics=["psnr"])
    assert found.metrics["psnr_y"].delta == 0
