"""Every model, engine and backend, through the whole job, against the libvmaf in FFmpeg."""

import numpy as np
import pytest
from scipy import ndimage

from tests.support.clips import scene, write
from tests.support.ffmpeg import ffmpeg, libvmaf_series
from tests.support.vmaf import PRINTED, VERSION_0, assert_near_libvmaf
from vqverdict.errors import InputError
from vqverdict_server.metrics.registry import METRICS


def samples(values):
    return np.clip(values, 0, 255).round().astype(np.uint8)


def contents(size, frames=3):
    """A reference and a rendition of each kind."""
    random = np.random.default_rng(1)
    moving = np.array(scene(frames, size), float)
    blurred = ndimage.gaussian_filter(moving, (0, 1.2, 1.2))
    rows, columns = np.indices(moving.shape[1:])
    squares = np.array([16 + 219 * ((rows // 8 + (columns + 3 * t) // 8) % 2) for t in range(frames)], float)
    flat = np.full_like(moving, 120)
    return {
        "blurred": (moving, blurred),
        "flat": (flat, flat + random.normal(0, 1, flat.shape)),
        "noisy": (moving, moving + random.normal(0, 12, moving.shape)),
        "sharpened": (moving, 2 * moving - blurred),
        "upscaled": (moving, moving[:, rows // 2 * 2, columns // 2 * 2]),
        "identical": (moving, moving),
        "synthetic": (squares, ndimage.gaussian_filter(squares, (0, 0.8, 0.8))),
    }


@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuv420p10le"])
@pytest.mark.parametrize("kind", list(contents((48, 48), 1)))
def test_each_kind_of_content(embedded, tmp_path, kind, pixel_format):
    source, encode = (
        write(tmp_path / f"{index}.y4m", samples(lumas), pixel_format=pixel_format)
        for index, lumas in enumerate(contents((320, 182))[kind])
    )
    assert_every_engine_agrees(embedded, source, encode)


@pytest.mark.parametrize(
    ("size", "pixel_format"),
    [
        ((33, 33), "yuv444p"),
        ((35, 47), "yuv420p"),
        ((88, 72), "yuv420p"),
        ((144, 120), "yuv420p"),
        ((271, 153), "yuv422p12le"),
        ((420, 120), "yuv420p16le"),
        ((1047, 40), "yuv420p"),
        ((1280, 720), "yuv420p"),
    ],
)
def test_odd_narrow_deep_and_large_pictures(embedded, tmp_path, size, pixel_format):
    source, encode = (
        write(tmp_path / f"{index}.nut", samples(lumas), "rawvideo", pixel_format=pixel_format)
        for index, lumas in enumerate(contents(size, 2 if size[1] > 500 else 8)["blurred"])
    )
    assert_every_engine_agrees(embedded, source, encode)


def test_libvmaf_is_kept_off_its_simd_code_where_that_is_wrong(embedded, tmp_path):
    """FFmpeg is 0.13 out here and the bundled SIMD code 0.9, so the NumPy kernels are the witness."""
    source, encode = (
        write(tmp_path / f"{index}.y4m", samples(lumas), pixel_format="yuv420p10le")
        for index, lumas in enumerate(contents((322, 182), 1)["synthetic"])
    )
    exact, ours = (
        embedded.measure(source, encode, metrics=["vmaf"], **options).renditions[0].scores["vmaf"].mean
        for options in ({"vmaf_engine": "libvmaf"}, {"backend": "numpy"})
    )
    assert exact == pytest.approx(ours, abs=0.02)


def test_libvmaf_is_right_in_dark_pictures_of_every_narrow_width(embedded, tmp_path):
    """Its SIMD code was off by up to 40 points, at 20 of any 32 widths in a row."""
    for width in range(33, 65):
        source, encode = (
            write(tmp_path / f"{index}.nut", samples(16 + lumas / 4), "rawvideo")
            for index, lumas in enumerate(contents((width, 64), 2)["blurred"])
        )
        exact, ours = (
            embedded.measure(source, encode, metrics=["vmaf"], **options).renditions[0].per_frame["vmaf"]
            for options in ({"vmaf_engine": "libvmaf"}, {"backend": "numpy"})
        )
        assert exact == pytest.approx(ours, abs=0.2), width


def assert_every_engine_agrees(client, source, encode):
    peer = libvmaf_series(source, encode, VERSION_0)
    exact = client.measure(source, encode, metrics=list(VERSION_0), vmaf_engine="libvmaf")
    assert exact.provenance.vmaf_engine == "libvmaf"
    for name in VERSION_0:
        assert exact.renditions[0].per_frame[name] == pytest.approx(peer[name], abs=PRINTED), name
    for backend in ("numpy", "cpu"):
        ours = client.measure(source, encode, metrics=list(VERSION_0), backend=backend)
        assert ours.provenance.vmaf_engine == "kernels"
        for name in VERSION_0:
            assert_near_libvmaf(ours.renditions[0], name, peer[name])


@pytest.mark.parametrize("metric", [each for each in METRICS.values() if "_v1" in each.name], ids=lambda m: m.name)
def test_each_version_1_model_at_its_smallest_size(embedded, tmp_path, metric):
    lumas = scene(4, (metric.smallest_side, metric.smallest_side))
    source, encode = write(tmp_path / "source.y4m", lumas), write(tmp_path / "encode.mp4", lumas, crf=38)
    result = embedded.measure(source, encode, metrics=[metric.name])
    peer = libvmaf_series(source, encode, {"it": f"version={metric.vmaf_model}"})
    assert result.renditions[0].per_frame[metric.name] == pytest.approx(peer["it"], abs=PRINTED)
    assert result.provenance.vmaf_engine == "libvmaf"


def banded(frames, size):
    """A dark slope, with steps of one level."""
    return [np.tile(samples(np.linspace(30 + t, 44 + t, size[0])), (size[1], 1)) for t in range(frames)]


@pytest.mark.parametrize(("encoded", "told"), [((320, 180), (320, 180)), ((128, 72), (216, 150))])
def test_cambi_is_given_the_encodes_size_and_depth(embedded, tmp_path, encoded, told):
    source = write(tmp_path / "source.y4m", banded(3, (640, 360)), pixel_format="yuv420p10le")
    encode = write(tmp_path / "encode.y4m", banded(3, encoded))
    ffmpeg("-i", encode, "-vf", "scale=640:360,format=yuv420p10le", "-strict", -1, tmp_path / "large.y4m")
    options = ["enc_width={}".format(*told), "enc_height={1}".format(*told), "enc_bitdepth=8"]
    model = "version=vmaf_v1.0.16_3d0h"
    models = {"told": ":cambi.".join([model, *options]), "untold": model}
    peer = libvmaf_series(source, tmp_path / "large.y4m", models)
    (rendition,) = embedded.measure(source, encode, metrics=["vmaf_v1", "cambi"]).renditions
    assert rendition.per_frame["vmaf_v1"] == pytest.approx(peer["told"], abs=PRINTED)
    assert rendition.per_frame["vmaf_v1"] != pytest.approx(peer["untold"], abs=0.01)
    ffmpeg("-i", tmp_path / "large.y4m", "-vf", "lutyuv=y=round(val/4)*4", "-strict", -1, tmp_path / "rounded.y4m")
    peer = libvmaf_series(source, tmp_path / "rounded.y4m", {}, features=[":".join(["cambi", *options])])
    assert rendition.per_frame["cambi"] == pytest.approx(
        peer["cambi_encbd_8_ench_{1}_encw_{0}".format(*told)], abs=1e-6
    )


@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuv420p10le", "yuv420p12le"])
def test_an_enlarged_encode_keeps_its_cambi_whatever_the_references_depth(embedded, tmp_path, pixel_format):
    source = write(tmp_path / "source.y4m", banded(2, (1280, 720)), pixel_format=pixel_format)
    encode = write(tmp_path / "encode.y4m", banded(2, (854, 480)))
    alone = libvmaf_series(encode, encode, {}, features=["cambi"])["cambi"]
    (rendition,) = embedded.measure(source, encode, metrics=["cambi"]).renditions
    assert rendition.per_frame["cambi"] == pytest.approx(alone, rel=0.005)


@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuv444p10le"])
def test_libvmafs_other_metrics(client, tmp_path, pixel_format):
    lumas = [*scene(2, (224, 216)), *banded(1, (224, 216))]
    source = write(tmp_path / "source.y4m", lumas, pixel_format=pixel_format)
    encode = write(tmp_path / "encode.mp4", lumas, pixel_format=pixel_format, crf=35)
    result = client.measure(source, [encode, source], metrics=["cambi", "psnr_hvs", "ciede2000"])
    lossy, identical = result.renditions
    peer = libvmaf_series(source, encode, {}, features=["cambi", "psnr_hvs", "ciede"])
    for name in ("cambi", "psnr_hvs", "ciede2000"):
        assert lossy.per_frame[name] == pytest.approx(peer[name], abs=PRINTED), name
    assert identical.per_frame["psnr_hvs"] == identical.per_frame["ciede2000"] == (100, 100, 100)
    assert identical.worst["cambi"].frames[0].frame == 2
    assert identical.worst["cambi"].frames[0].score == identical.scores["cambi"].max > 1
    assert result.provenance.vmaf_engine is None


def test_ciede2000_takes_each_pixels_own_chroma_in_422(embedded, tmp_path):
    lumas = scene(2, (64, 48))
    clips = [write(tmp_path / f"{crf}.mp4", lumas, pixel_format="yuv422p", crf=crf) for crf in (5, 35)]
    for clip in clips:
        ffmpeg("-i", clip, "-vf", "scale=flags=neighbor,format=yuv444p", clip.with_suffix(".y4m"))
    peer = libvmaf_series(*(clip.with_suffix(".y4m") for clip in clips), {}, features=["ciede"])
    scores = embedded.measure(*clips, metrics=["ciede2000"]).renditions[0].per_frame["ciede2000"]
    assert scores == pytest.approx(peer["ciede2000"], abs=PRINTED)


def test_pictures_that_libvmaf_cannot_take_are_refused(embedded, tmp_path):
    deep = write(tmp_path / "deep.nut", scene(1, (64, 48)), "rawvideo", pixel_format="yuv420p16le")
    for metric, words in (("psnr_hvs", "has 16 bits, but psnr_hvs takes 12"), ("cambi", "needs 216 pixels")):
        with pytest.raises(InputError, match=words):
            embedded.measure(deep, deep, metrics=[metric])


@pytest.mark.parametrize("level", [20, 231])
def test_dark_and_bright_windows_fall_on_the_right_side_of_flatness(embedded, tmp_path, level):
    """VIF jumps where a window's variance passes 2. Many windows lie near that, and the rendition is flat."""
    random = np.random.default_rng(0)
    smooth = ndimage.gaussian_filter(random.normal(size=(150, 64, 64)), (0, 5, 5), mode="wrap")
    lumas = level + smooth * 2 / smooth.std()
    source, encode = (
        write(tmp_path / f"{index}.y4m", samples(each)) for index, each in enumerate((lumas, 0 * lumas + level))
    )
    peer = libvmaf_series(source, encode, {"vmaf": VERSION_0["vmaf"]})["vmaf"]
    assert_near_libvmaf(embedded.measure(source, encode, metrics=["vmaf"], backend="cpu").renditions[0], "vmaf", peer)
