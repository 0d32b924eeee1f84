"""Pictures of every kind, compared as they are displayed."""

import re

import av
import numpy as np
import pytest

from tests.support.clips import (
    codes,
    colour_scene,
    decode,
    direct_psnr,
    frame_of,
    lumas_of,
    one,
    plane_of,
    scene,
    write,
)
from tests.support.ffmpeg import ffmpeg
from vqverdict import Clip
from vqverdict._spelling import command_message
from vqverdict.errors import InputError, LimitError

PSNR = {"metrics": ["psnr"]}
CENTRED = "in_chroma_loc=center:out_chroma_loc=center"  # FFmpeg's default up to 9.0


@pytest.fixture(scope="module")
def few(lumas):
    return lumas[:3]


def done(rendition):
    return [conversion.code for conversion in rendition.conversions]


def tagged(**tags):
    def prepare(stream):
        for name, value in tags.items():
            setattr(stream.codec_context, name, value)

    return prepare


@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuv422p10le", "yuv444p12le", "yuv420p16le"])
def test_odd_sizes_and_padded_rows_at_every_depth(embedded, tmp_path, pixel_format):
    clean = scene(2, (77, 45))
    paths = [
        write(tmp_path / f"{name}.mkv", lumas, "ffv1", pixel_format=pixel_format)
        for name, lumas in (("a", clean), ("b", [luma ^ 13 for luma in clean]))
    ]
    rendition = one(embedded, *paths)
    depth = av.VideoFormat(pixel_format).components[0].bits
    for index, name in enumerate(("psnr_y", "psnr_cb", "psnr_cr")):
        planes = ([plane_of(frame_of(luma ^ flip, pixel_format), index) for luma in clean] for flip in (0, 13))
        assert rendition.per_frame[name] == pytest.approx(
            [direct_psnr(*pair, depth) for pair in zip(*planes, strict=True)]
        )
    assert done(rendition) == []


def test_a_picture_stored_bottom_up_has_negative_strides(embedded, few, tmp_path):
    source = write(tmp_path / "ref.y4m", few)
    ffmpeg("-i", source, "-vf", "vflip", "-c:v", "rawvideo", tmp_path / "up.avi")
    data = bytearray((tmp_path / "up.avi").read_bytes())
    size_at = data.index(b"strf") + 4
    data[size_at : size_at + 4] = (50).to_bytes(4, "little")  # the marker is FFmpeg's own, in the stream's extra data
    junk = data.index(b"JUNK", size_at)
    left = int.from_bytes(data[junk + 4 : junk + 8], "little") - 10
    data[junk : junk + 18] = b"\0BottomUp\0JUNK" + left.to_bytes(4, "little")
    (tmp_path / "up.avi").write_bytes(data)
    assert decode(tmp_path / "up.avi")[0].planes[0].line_size < 0
    metrics = ["ssim", "ms_ssim", "vmaf", "siti"]  # of luma: FFmpeg turns only the first plane over
    rendition = one(embedded, source, tmp_path / "up.avi", metrics=metrics)
    assert rendition.per_frame == one(embedded, source, source, metrics=metrics).per_frame
    assert codes(rendition) == {"identical"}


@pytest.mark.parametrize(
    ("planar", "stored"),
    [
        ("yuv420p", "nv12"),
        ("yuv420p10le", "p010le"),
        ("yuv422p", "uyvy422"),
        ("yuv420p", "yuva420p"),
        ("yuv420p10le", "yuv420p10be"),
    ],
)
def test_another_packing_of_the_same_samples_is_identical(client, few, tmp_path, planar, stored):
    source = write(tmp_path / "ref.y4m", few, pixel_format=planar)
    ffmpeg("-i", source, "-pix_fmt", stored, "-f", "rawvideo", tmp_path / f"clip_192x176_{stored}.yuv")
    rendition = one(client, source, tmp_path / f"clip_192x176_{stored}.yuv")
    assert {pool.min for pool in rendition.scores.values()} == {72 if "10" in planar else 60}
    assert done(rendition) == ["format_converted"]


def test_the_richer_format_is_used_whichever_side_has_it(embedded, few, tmp_path):
    shallow = write(tmp_path / "8.y4m", few)
    deep = write(tmp_path / "10.y4m", [luma.astype(np.uint16) * 4 + 1 for luma in few], pixel_format="yuv444p10le")
    for pair in ((shallow, deep), (deep, shallow)):
        rendition = one(embedded, *pair)
        assert rendition.scores["psnr_y"].mean == pytest.approx(20 * np.log10(1023))
        assert "8.y4m was converted from yuv420p to yuv444p10le" in rendition.conversions[0].message


def test_prores_against_a_delivery_encode(embedded, few, tmp_path):
    master = write(tmp_path / "master.mov", few, "prores_ks", pixel_format="yuv422p10le")
    encode = write(tmp_path / "encode.mp4", few, crf=30)
    pairs = zip(lumas_of(master), lumas_of(encode), strict=True)
    expected = [direct_psnr(deep, shallow.astype(int) * 4, 10) for deep, shallow in pairs]
    assert one(embedded, master, encode).per_frame["psnr_y"] == pytest.approx(expected)


@pytest.mark.parametrize("matrix", [None, "bt709"])
def test_rgb_is_converted_with_the_other_clips_matrix(embedded, tmp_path, matrix):
    ffmpeg("-f", "lavfi", "-i", "testsrc=192x176:d=0.12", "-pix_fmt", "rgb24", "-c:v", "png", tmp_path / "rgb.mov")
    convert = ["-vf", f"scale=out_color_matrix={matrix}"] if matrix else []
    ffmpeg("-i", tmp_path / "rgb.mov", *convert, "-pix_fmt", "yuv444p", "-qp", 0, tmp_path / "yuv.mp4")
    for pair in (("rgb.mov", "yuv.mp4"), ("yuv.mp4", "rgb.mov"), ("rgb.mov", "rgb.mov")):
        rendition = one(embedded, *(tmp_path / name for name in pair))
        assert {pool.min for pool in rendition.scores.values()} == {60}, pair


@pytest.mark.parametrize(
    ("codec", "pixel_format", "depth"), [("dpx", "gbrp10le", 10), ("dpx", "gbrp12le", 12), ("tiff", "rgb48le", 16)]
)
def test_deep_rgb_is_converted_as_the_other_clip_was(embedded, tmp_path, codec, pixel_format, depth):
    peak, step = 2**depth - 1, 2 ** (depth - 8)
    red, green, blue = (np.round((scene(1, seed=seed)[0] - 30.0) / 190 * peak) for seed in range(3))
    luma = (0.299 * red + 0.587 * green + 0.114 * blue) / peak
    planes = [16 + 219 * luma, 128 + 224 * (blue / peak - luma) / 1.772, 128 + 224 * (red / peak - luma) / 1.402]
    rgb, exact, scaled = tmp_path / "rgb.mov", tmp_path / "exact.y4m", tmp_path / "scaled.y4m"
    layout = f"yuv444p{depth}le"
    for path, samples, stored, options in [
        (rgb, [green, blue, red], f"gbrp{depth}le", ["-c:v", codec, "-pix_fmt", pixel_format]),
        (exact, np.round(np.multiply(planes, step)), layout, ["-strict", -1]),
    ]:
        np.array(samples, "<u2").tofile(tmp_path / "planes.raw")
        ffmpeg("-f", "rawvideo", "-s", "192x176", "-pix_fmt", stored, "-i", tmp_path / "planes.raw", *options, path)
    ffmpeg("-i", rgb, "-pix_fmt", layout, "-strict", -1, scaled)
    for pair in ((rgb, exact), (exact, rgb), (rgb, scaled)):
        rendition = one(embedded, *pair)
        # An error of a third of a 10-bit level. Between the two conversions, luma has 56 dB or less.
        assert min(pool.min for pool in rendition.scores.values()) > 69.5, pair
        assert ("exact white" in rendition.conversions[0].message) == (exact in pair)


@pytest.mark.parametrize("pixel_format", ["gray", "gray10le"])
def test_grey_keeps_its_samples_and_has_no_chroma_scores(embedded, few, tmp_path, pixel_format):
    grey = write(tmp_path / "grey.y4m", few, pixel_format=pixel_format)
    colour = write(tmp_path / "colour.y4m", [luma + 2 for luma in few])
    peak = 255 if pixel_format == "gray" else 1023 / 4
    for pair in ((grey, colour), (colour, grey)):
        rendition = one(embedded, *pair, metrics=["psnr", "vmaf"])
        assert set(rendition.scores) == {"psnr_y", "vmaf"}
        assert rendition.scores["psnr_y"].mean == pytest.approx(20 * np.log10(peak / 2))


def test_ranges_are_converted_only_when_both_are_known(client, few, tmp_path):
    stretched = [np.round((luma - 16.0) * 255 / 219).astype(np.uint8) for luma in few]
    limited = write(tmp_path / "limited.mkv", few, "ffv1", prepare=tagged(color_range=1))
    full = write(tmp_path / "full.mp4", stretched, qp=0, prepare=tagged(color_range=2))
    untagged = write(tmp_path / "untagged.y4m", few)
    for pair in ((limited, full), (full, limited), (Clip(untagged, range="limited"), full)):
        rendition = one(client, *pair)
        assert rendition.scores["psnr_y"].min > 55
        assert "range_differs" in codes(rendition)
        assert "range_converted" in done(rendition)
    as_stored = one(client, untagged, full)
    assert as_stored.per_frame["psnr_y"] == pytest.approx(
        [direct_psnr(*pair) for pair in zip(few, stretched, strict=True)]
    )
    assert codes(as_stored) == {"range_suspect"}
    same_samples = one(client, write(tmp_path / "same.y4m", stretched), full)
    assert (same_samples.scores["psnr_y"].min, codes(same_samples)) == (60, {"identical"})


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"colorspace": 6}, {"matrix_mislabelled"}),
        ({"color_trc": 16}, {"transfer_mislabelled", "hdr"}),
        ({"color_primaries": 9}, {"primaries_mislabelled"}),
        ({"color_trc": 6, "color_primaries": 6}, set()),
    ],
)
def test_colour_tags_that_disagree_over_equal_samples_are_mislabelled(client, few, tmp_path, tags, expected):
    sdr = {"colorspace": 1, "color_trc": 1, "color_range": 1, "color_primaries": 1}
    source = write(tmp_path / "ref.mp4", few, qp=0, prepare=tagged(**sdr))
    deep = [frame_of(luma).reformat(format="yuv420p10le") for luma in few]
    other = write(tmp_path / "other.mp4", deep, qp=0, pixel_format="yuv420p10le", prepare=tagged(**sdr | tags))
    result = client.compare(source, source, other)
    rendition = result.measurement.renditions[1]
    assert {rendition.scores[name].min for name in ("psnr_y", "psnr_cb", "psnr_cr")} == {72}
    assert codes(rendition) == expected | {"identical"}


@pytest.mark.parametrize("flip", [[], ["-display_hflip"]])
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_rotations_and_flips_are_compared_as_ffmpeg_displays_them(embedded, few, tmp_path, degrees, flip):
    stored = write(tmp_path / "stored.mp4", few, crf=20)
    ffmpeg("-display_rotation", degrees, *flip, "-i", stored, "-c", "copy", tmp_path / "turned.mp4")
    ffmpeg("-i", tmp_path / "turned.mp4", tmp_path / "displayed.y4m")
    for pair in (("displayed.y4m", "turned.mp4"), ("turned.mp4", "displayed.y4m")):
        rendition = one(embedded, *(tmp_path / name for name in pair))
        assert {pool.min for pool in rendition.scores.values()} == {60}
        assert done(rendition) == (["rotated"] if degrees or flip else [])


@pytest.fixture(scope="module")
def full_hd(tmp_path_factory):
    return write(tmp_path_factory.mktemp("hd") / "ref.y4m", scene(1, (1920, 1080)))


@pytest.mark.parametrize(
    "filters",
    ["scale=1440:1080", "scale=854:480,setsar=1", "scale=426:240,setsar=1", "scale=720:576", "scale=1920:1088"],
)
def test_the_same_display_shape_is_scaled(embedded, full_hd, tmp_path, filters):
    ffmpeg("-i", full_hd, "-vf", f"setsar=1,{filters}", "-preset", "ultrafast", "-qp", 0, tmp_path / "clip.mp4")
    ffmpeg("-i", tmp_path / "clip.mp4", "-vf", f"scale=1920:1080:{CENTRED}", tmp_path / "back.y4m")
    rendition = one(embedded, full_hd, tmp_path / "clip.mp4")
    assert rendition.per_frame == one(embedded, full_hd, tmp_path / "back.y4m").per_frame
    assert done(rendition) == ["scaled"]


@pytest.mark.parametrize(
    ("filters", "option", "crop"),
    [
        ("crop=1920:800", "--ref-crop", (1920, 800, 0, 140)),
        ("crop=1440:1080", "--ref-crop", (1440, 1080, 240, 0)),
        ("pad=1920:1082", "--crop", (1920, 1080, 0, 0)),
        ("pad=1920:1088", "--crop", (1920, 1080, 0, 0)),
        ("pad=1920:1200:0:60", "--crop", (1920, 1080, 0, 60)),
    ],
)
def test_a_cropped_or_padded_clip_is_refused_with_the_crop_that_mends_it(
    client, full_hd, tmp_path, filters, option, crop
):
    clip = tmp_path / "clip.mp4"
    ffmpeg("-i", full_hd, "-vf", filters, "-preset", "ultrafast", "-qp", 0, clip)
    with pytest.raises(InputError, match=re.escape(f"Clip(crop={crop})")) as error:
        one(client, full_hd, clip)
    assert "{} {}x{}+{}+{}".format(option, *crop) in command_message(error.value)
    mended = (Clip(full_hd, crop=crop), clip) if option == "--ref-crop" else (full_hd, Clip(clip, crop=crop))
    assert {pool.min for pool in one(client, *mended).scores.values()} == {60}
    assert done(one(client, full_hd, clip, stretch=True)) == ["scaled"]


@pytest.mark.parametrize("filters", ["scale=960:540,pad=960:544", "crop=1920:800,scale=1280:534", "crop=1916:1078"])
def test_a_scaled_clip_of_another_shape_is_refused(embedded, full_hd, tmp_path, filters):
    ffmpeg("-i", full_hd, "-vf", filters, "-preset", "ultrafast", tmp_path / "clip.mp4")
    with pytest.raises(InputError, match="another shape"):
        one(embedded, full_hd, tmp_path / "clip.mp4")


def test_a_change_of_size_and_format_in_mid_stream_is_followed(client, source, lumas, tmp_path):
    large = write(tmp_path / "large.ts", lumas[:20], crf=20)
    small = write(tmp_path / "small.ts", [luma[::2, ::2] for luma in lumas[20:]], crf=20, pixel_format="yuv422p")
    (tmp_path / "abr.ts").write_bytes(large.read_bytes() + small.read_bytes())
    rendition = one(client, source, tmp_path / "abr.ts", metrics=["psnr", "vmaf"])
    parts = one(client, source, large, frames=20), one(client, Clip(source, skip=20), small)
    assert rendition.per_frame["psnr_y"] == parts[0].per_frame["psnr_y"] + parts[1].per_frame["psnr_y"]
    assert codes(rendition) == {"format_changes"}
    assert "frame 20" in rendition.warnings[0].message
    assert "format_changes" in codes(client.siti(tmp_path / "abr.ts").clips[0])


def test_interlaced_against_progressive_is_flagged_and_left_alone(embedded, source, lumas, tmp_path):
    ffmpeg("-i", source, "-vf", "setfield=tff", "-flags", "+ilme+ildct", "-c:v", "mpeg2video", tmp_path / "i.ts")
    rendition = one(embedded, source, tmp_path / "i.ts")
    assert codes(rendition) == {"scan_mislabelled"}
    assert rendition.per_frame["psnr_y"][0] == pytest.approx(direct_psnr(lumas[0], lumas_of(tmp_path / "i.ts")[0]))


@pytest.mark.parametrize(
    ("metric", "side"), [("vmaf", 32), ("vmaf", 16), ("ssim", 10), ("ms_ssim", 174), ("siti", 2), ("vmaf_v1_5d0h", 256)]
)
def test_a_picture_too_small_for_a_metric_is_refused(client, tmp_path, metric, side):
    clip = write(tmp_path / "small.y4m", [np.full((side, 400), 99, np.uint8)])
    with pytest.raises(InputError, match=f"400x{side}, but {metric} needs"):
        client.measure(clip, clip, metrics=[metric])


@pytest.mark.parametrize("side", [16_000, 20_000, 10**12])
def test_a_picture_past_the_limit_is_refused_unread(embedded, tmp_path, side):
    (tmp_path / "huge.y4m").write_bytes(b"YUV4MPEG2 W%d H%d F25:1 C420\nFRAME\n" % (side, side) + bytes(100))
    with pytest.raises(LimitError, match="picture_pixels"):
        embedded.siti(tmp_path / "huge.y4m")


def test_cover_art_is_passed_over_and_a_stream_can_be_picked(client, source, encodes, tmp_path):
    ffmpeg("-i", source, "-frames:v", 1, tmp_path / "cover.png")
    inputs = [part for path in (tmp_path / "cover.png", encodes[18], encodes[42]) for part in ("-i", path)]
    maps = ["-map", 0, "-map", 1, "-map", 2]
    ffmpeg(*inputs, *maps, "-c", "copy", "-disposition:v:0", "attached_pic", tmp_path / "all.mp4")
    for stream, crf in enumerate((18, 42)):
        picked = one(client, source, Clip(tmp_path / "all.mp4", stream=stream))
        assert picked.per_frame == one(client, source, encodes[crf]).per_frame
    with pytest.raises(InputError, match=r"stream=.* from 0 to 1"):
        one(client, source, Clip(tmp_path / "all.mp4", stream=2))


@pytest.mark.parametrize("suffix", ["png", "jpg", "y4m", "mp4"])
def test_one_frame_works_and_has_no_ti(client, source, tmp_path, suffix):
    still = tmp_path / f"still.{suffix}"
    ffmpeg("-i", source, "-frames:v", 1, still)
    (clip,) = client.siti(still).clips
    assert (clip.frames, clip.ti, clip.per_frame["ti"], clip.scenes[0].ti) == (1, None, (), None)
    rendition = one(client, still, still, metrics=["psnr", "vmaf", "siti"])
    assert (rendition.scores["psnr_y"].overall, rendition.worst["vmaf"].second) == (60, None)
    assert rendition.scores["vmaf"].mean < 100
    assert "VMAF can still be under 100" in rendition.warnings[0].message


def test_av1_film_grain_can_be_left_out(embedded, few, tmp_path):
    random = np.random.default_rng(0)
    flat = [np.clip(100 + random.normal(0, 6, (352, 384)), 0, 255).astype(np.uint8) for _ in few]
    grainy = write(tmp_path / "grain.ivf", flat, "libsvtav1", preset=8, crf=50, **{"svtav1-params": "film-grain=30"})
    ffmpeg("-c:v", "libdav1d", "-export_side_data", "film_grain", "-i", grainy, tmp_path / "plain.y4m")
    assert one(embedded, tmp_path / "plain.y4m", grainy).scores["psnr_y"].max < 50
    assert one(embedded, tmp_path / "plain.y4m", grainy, no_film_grain=True).scores["psnr_y"].min == 60


def test_nvdec_falls_back_to_software_with_a_warning(embedded, source, encodes):
    rendition = one(embedded, source, encodes[18], nvdec=True)
    assert rendition.per_frame == one(embedded, source, encodes[18]).per_frame
    try:
        av.open(str(encodes[18]), hwaccel=av.codec.hwaccel.HWAccel("cuda")).close()
    except (av.FFmpegError, RuntimeError, ValueError):
        assert codes(rendition) == {"nvdec_unavailable"}
    else:
        assert codes(rendition) == set()


def test_a_change_to_hdr_in_mid_stream_is_flagged(embedded, few, tmp_path):
    parts = [write(tmp_path / f"{trc}.h264", few, prepare=tagged(color_trc=trc)).read_bytes() for trc in (1, 16)]
    (tmp_path / "both.h264").write_bytes(b"".join(parts))
    (warning,) = embedded.siti(tmp_path / "both.h264").clips[0].warnings
    assert "at frame 3, from bt1886 to pq" in warning.message


@pytest.mark.parametrize("levels", ["limited", "full"])
@pytest.mark.parametrize(
    "pixel_format", ["yuv420p10le", "yuv422p12le", "yuv420p16be", "yuva420p10le", "nv12", "nv16", "p010le", "y210le"]
)
def test_a_crop_within_a_chroma_sample_keeps_the_samples_of_every_format(embedded, tmp_path, pixel_format, levels):
    """FFmpeg's crop filter splits chroma that takes more than a byte."""
    step_y = 48 // av.VideoFormat(pixel_format, 64, 48).chroma_height()
    clips, planes = [], []
    for seed in (0, 1):
        source = write(tmp_path / "source.y4m", colour_scene(1, (64, 48), seed))
        planar, stored = tmp_path / "planar.y4m", tmp_path / f"{seed}_64x48.yuv"
        ffmpeg("-i", source, "-pix_fmt", "yuv420p" if step_y == 2 else "yuv422p", planar)
        ffmpeg("-i", planar, "-pix_fmt", pixel_format, stored)
        clips.append(Clip(stored, pixel_format=pixel_format, range=levels, crop=(40, 30, 11, 6)))
        (frame,) = decode(planar)
        chroma = [plane_of(frame, index)[6 // step_y : 36 // step_y, 5:25] for index in (1, 2)]
        planes.append([plane_of(frame, 0)[6:36, 11:51], *chroma])
    scores = one(embedded, *clips).scores
    for name, pair in zip(("psnr_y", "psnr_cb", "psnr_cr"), zip(*planes, strict=True), strict=True):
        # A greater depth has a peak that is up to 0.034 dB higher.
        assert scores[name].mean == pytest.approx(direct_psnr(*pair), abs=0.035), name
