"""Tags that differ, with and without a difference in the samples. Every remedy is followed."""

from functools import partial

import av
import numpy as np
import pytest

from tests.support.clips import codes, colour_scene, direct_psnr, lumas_of, one, scene, write
from tests.support.ffmpeg import ffmpeg, filtered
from vqverdict import Clip
from vqverdict.errors import InputError

BT709 = "setparams=colorspace=bt709:color_trc=bt709:color_primaries=bt709:range=tv"
UNTAGGED = "setparams=colorspace=unknown:color_trc=unknown:color_primaries=unknown"
FIELDS = ("-flags", "+ildct+ilme")


def psnr(rendition):
    return rendition.scores["psnr_y"].mean


def message(result, code):
    (found,) = (warning.message for warning in result.warnings if warning.code == code)
    return found


encode = partial(filtered, crf=16)


@pytest.fixture(scope="module")
def untagged(tmp_path_factory):
    return write(tmp_path_factory.mktemp("tags") / "ref.y4m", colour_scene(10))


@pytest.fixture(scope="module")
def master(untagged):
    return filtered(untagged, untagged.with_name("master.mkv"), BT709)


@pytest.mark.parametrize(
    ("filters", "code"),
    [
        ("setsar=3/4", "pixel_shape_mislabelled"),
        ("scale=96:88,setsar=3/2", "pixel_shape_mislabelled"),
        ("setparams=colorspace=smpte170m", "matrix_mislabelled"),
        ("setparams=color_trc=smpte2084", "transfer_mislabelled"),
        ("setparams=color_primaries=bt2020", "primaries_mislabelled"),
        ("setparams=color_trc=iec61966-2-1", "tag_differs"),
    ],
)
@pytest.mark.parametrize("crf", [16, 38])
def test_a_tag_that_alone_differs_is_named_and_moves_no_score(embedded, master, tmp_path, filters, code, crf):
    plain = encode(master, tmp_path / "plain.mp4", "scale=96:88" if "scale" in filters else "null", crf=crf)
    rendition = one(embedded, master, encode(master, tmp_path / "clip.mp4", filters, crf=crf))
    assert codes(rendition) == {code}
    assert psnr(rendition) == pytest.approx(psnr(one(embedded, master, plain)), abs=0.01)
    assert "count that" not in message(rendition, code)


def test_hdr_that_lost_its_tags_is_mislabelled_unless_the_format_has_none(embedded, master, untagged, tmp_path):
    hdr = filtered(master, tmp_path / "pq.mkv", "setparams=color_trc=smpte2084")
    assert codes(one(embedded, hdr, encode(hdr, tmp_path / "clip.mp4", UNTAGGED))) == {"transfer_mislabelled"}
    assert codes(one(embedded, hdr, untagged)) == {"identical"}


def test_a_matrix_tag_does_not_matter_without_colour(embedded, master, tmp_path):
    grey = filtered(master, tmp_path / "grey.mkv", "hue=s=0")
    clip = encode(grey, tmp_path / "clip.mp4", "setparams=colorspace=smpte170m")
    rendition = one(embedded, grey, clip)
    assert codes(rendition) == {"tag_differs"}
    assert rendition.per_frame["psnr_y"][0] == pytest.approx(direct_psnr(lumas_of(grey)[0], lumas_of(clip)[0]))


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_the_same_frames_at_another_speed_are_mislabelled(embedded, source, lumas, tmp_path, suffix):
    for options in ({"rate": 24}, {"stamps": range(0, 80, 2)}):
        assert "frame_rate_mislabelled" in codes(
            one(embedded, source, write(tmp_path / f"c.{suffix}", lumas, **options))
        )
    assert codes(one(embedded, source, write(tmp_path / f"c.{suffix}", lumas, rate="25000/1001"))) == set()


@pytest.mark.parametrize(
    ("filters", "code"),
    [
        ("zscale=t=smpte2084:p=bt2020:m=bt2020nc", "transfer_differs"),
        ("zscale=t=iec61966-2-1", "transfer_differs"),
        ("zscale=p=bt2020:m=bt2020nc", "primaries_differ"),
        ("zscale=p=smpte432", "primaries_differ"),
    ],
)
def test_samples_in_another_light_or_gamut_have_one_cause_and_a_remedy(embedded, master, tmp_path, filters, code):
    clip = encode(master, tmp_path / "clip.mp4", f"{filters},format=yuv420p")
    assert codes(one(embedded, master, clip)) == {code}
    mended = one(embedded, filtered(master, tmp_path / "converted.mkv", f"{filters},format=yuv420p"), clip)
    assert (codes(mended), psnr(mended) > 38) == (set(), True)


def test_another_matrix_is_converted_as_ffmpeg_does(client, master, untagged, tmp_path):
    clip = encode(master, tmp_path / "sd.mp4", "scale=out_color_matrix=bt601")
    back = lumas_of(filtered(clip, tmp_path / "back.mkv", "scale=out_color_matrix=bt709"))
    right = np.mean([direct_psnr(*pair) for pair in zip(lumas_of(master), back, strict=True)])
    tagged = one(client, master, clip)
    assert (psnr(tagged), codes(tagged)) == (pytest.approx(right, abs=0.05), set())
    assert [each.code for each in tagged.conversions] == ["matrix_converted"]
    assert message(one(client, untagged, clip), "matrix_differs").endswith("Give --ref-matrix bt709.")
    assert one(client, Clip(untagged, matrix="bt709"), clip).per_frame == tagged.per_frame
    bare = filtered(clip, tmp_path / "bare.mkv", UNTAGGED)
    assert "--ref-matrix bt709 and --matrix bt601" in message(one(client, untagged, bare), "matrix_differs")
    assert psnr(one(client, Clip(untagged, matrix="bt709"), Clip(bare, matrix="bt601"))) == pytest.approx(
        right, abs=0.05
    )


def test_a_converted_clip_under_the_old_tag_is_not_put_right_in_silence(embedded, master, tmp_path):
    clip = encode(master, tmp_path / "clip.mp4", f"scale=out_color_matrix=bt601,{BT709}")
    assert "would show wrong colours" in message(one(embedded, master, clip), "matrix_differs")


def test_a_matrix_that_a_black_start_hides_is_found_later(embedded, master, tmp_path):
    faded = filtered(master, tmp_path / "faded.mkv", "fade=in:0:3")
    clip = encode(faded, tmp_path / "sd.mp4", "scale=out_color_matrix=bt601")
    as_stored = one(embedded, faded, clip)
    assert "--matrix bt601" in message(as_stored, "matrix_differs")
    mended = one(embedded, faded, Clip(clip, matrix="bt601"))
    back = lumas_of(filtered(clip, tmp_path / "back.mkv", "scale=out_color_matrix=bt709"))
    right = [direct_psnr(*pair) for pair in zip(lumas_of(faded), back, strict=True)]
    assert (codes(mended), mended.per_frame["psnr_y"]) == (set(), pytest.approx(right, abs=0.05))


def test_a_start_that_is_skipped_does_not_hide_the_matrix(embedded, master, tmp_path):
    clip = encode(master, tmp_path / "sd.mp4", "scale=out_color_matrix=bt601")
    padded = filtered(master, tmp_path / "padded.mkv", f"tpad=start=3:color=black,{BT709}")
    rendition = one(embedded, Clip(padded, skip=3), clip)
    assert (codes(rendition), rendition.per_frame) == (set(), one(embedded, master, clip).per_frame)


@pytest.mark.parametrize("matrix", ["bt601", "bt709", "bt2020"])
def test_the_samples_tell_the_matrix_of_an_untagged_encode_of_rgb(embedded, master, tmp_path, matrix):
    rgb = filtered(master, tmp_path / "rgb.mkv", "format=gbrp")
    convert = f"scale=out_color_matrix={matrix},format=yuv420p"
    tagged = encode(rgb, tmp_path / "tagged.mp4", convert)
    bare = encode(rgb, tmp_path / "bare.mp4", f"{convert},{UNTAGGED}")
    for pair in ((rgb, bare), (bare, rgb)):
        rendition = one(embedded, *pair)
        assert (psnr(rendition), codes(rendition)) == (pytest.approx(psnr(one(embedded, rgb, tagged)), abs=0.01), set())


def test_the_ranges_that_a_warning_names_mend_the_score(embedded, master, untagged, tmp_path):
    full = encode(master, tmp_path / "full.mp4", "scale=out_range=pc")
    warning = message(one(embedded, untagged, full), "range_suspect")
    assert warning.endswith("give --ref-range limited and --range full.")
    assert psnr(one(embedded, Clip(untagged, range="limited"), Clip(full, range="full"))) > 38
    mistagged = encode(master, tmp_path / "mistagged.mp4", "setparams=range=pc")
    assert message(one(embedded, master, mistagged), "range_suspect").endswith("give --range limited.")
    mended = one(embedded, master, Clip(mistagged, range="limited"))
    as_stored = [direct_psnr(*pair) for pair in zip(lumas_of(master), lumas_of(mistagged), strict=True)]
    assert (codes(mended), mended.per_frame["psnr_y"]) == (set(), pytest.approx(as_stored))


@pytest.fixture(scope="module")
def interlaced(tmp_path_factory):
    fast = write(tmp_path_factory.mktemp("fields") / "fast.y4m", scene(20), rate=50)
    return filtered(fast, fast.with_name("tff.mkv"), "interlace=lowpass=0")


def test_interlaced_clips_are_scaled_by_field(client, interlaced, tmp_path):
    good = encode(interlaced, tmp_path / "good.mp4", "scale=144:132:interl=1", *FIELDS, crf=8)
    mixed = encode(interlaced, tmp_path / "mixed.mp4", "scale=144:132,setfield=tff", *FIELDS, crf=8)
    back = lumas_of(filtered(good, tmp_path / "back.mkv", "scale=192:176:interl=1"))
    rendition = one(client, interlaced, good)
    expected = [direct_psnr(*pair) for pair in zip(lumas_of(interlaced), back, strict=True)]
    assert rendition.per_frame["psnr_y"] == pytest.approx(expected)
    assert psnr(rendition) > psnr(one(client, interlaced, mixed)) + 3


@pytest.mark.parametrize("deinterlacer", ["yadif", "bwdif=0", "yadif=1"])
def test_a_deinterlaced_clip_is_named_and_its_remedy_works(embedded, interlaced, tmp_path, deinterlacer):
    clip = encode(interlaced, tmp_path / "clip.mp4", deinterlacer)
    rendition = one(embedded, interlaced, clip)
    assert codes(rendition) - {"frame_rate_differs"} == {"interlacing_differs"}
    assert "yadif" in message(rendition, "interlacing_differs")
    mended = one(embedded, filtered(interlaced, tmp_path / "ref.mkv", deinterlacer), clip)
    assert (codes(mended), psnr(mended) > 37) == (set(), True)


def test_fields_under_the_wrong_flag_are_mislabelled(embedded, interlaced, source, tmp_path):
    for filters, more, effect in (("setfield=bff", FIELDS, "wrong order"), ("setfield=prog", (), "combed")):
        rendition = one(embedded, interlaced, encode(interlaced, tmp_path / "clip.mp4", filters, *more))
        assert effect in message(rendition, "scan_mislabelled")
    assert codes(one(embedded, interlaced, encode(interlaced, tmp_path / "clip.mp4", "null", *FIELDS))) == set()
    flagged = filtered(source, tmp_path / "segmented.mkv", "setfield=tff")
    assert codes(one(embedded, flagged, encode(source, tmp_path / "clip.mp4", "null"))) == {"tag_differs"}


def test_fields_that_were_truly_reordered_are_a_shift_of_one_row(embedded, interlaced, tmp_path):
    clip = encode(interlaced, tmp_path / "clip.mp4", "fieldorder=bff", *FIELDS)
    rendition = one(embedded, interlaced, clip)
    assert codes(rendition) == {"misaligned"}
    assert "1 pixel down" in message(rendition, "misaligned")
    assert codes(one(embedded, interlaced, clip, align=True, max_shift=(1, 2, 1))) == set()


def test_hevc_in_single_fields_is_named_and_can_be_woven(embedded, interlaced, tmp_path):
    fields = tmp_path / "fields.mkv"
    x265 = ["-c:v", "libx265", "-preset", "ultrafast", "-x265-params", "interlace=tff:log-level=none:lossless=1"]
    ffmpeg("-i", interlaced, "-vf", "separatefields", "-r", 50, *x265, fields)
    with pytest.raises(InputError, match=r"fields\.mkv are single fields.*weave=first_field=top"):
        one(embedded, interlaced, fields)
    assert psnr(one(embedded, interlaced, filtered(fields, tmp_path / "woven.mkv", "weave=first_field=top"))) == 60


@pytest.mark.parametrize(
    ("x", "y", "words"), [(2, 0, "2 pixels to the right"), (-1, -7, "1 pixel to the left and 7 pixels up")]
)
def test_a_moved_picture_is_named_with_the_search_that_finds_it(client, source, lumas, tmp_path, x, y, words):
    clip = write(tmp_path / "moved.mp4", [np.roll(luma, (y, x), (0, 1)) for luma in lumas], crf=23)
    warning = message(one(client, source, clip), "misaligned")
    assert words in warning
    max_shift = tuple(map(int, warning.removesuffix(" --max-offset 0.").split()[-1].split(",")))
    mended = one(client, source, clip, align=True, max_shift=max_shift, max_offset=0)
    assert (mended.alignment.shift_x, mended.alignment.shift_y, mended.alignment.shift_t) == (-x, -y, 0)
    assert codes(mended) == set()


def test_ordinary_encodes_raise_no_alarm(embedded, tmp_path):
    random = np.random.default_rng(0)
    frames = [frame.to_ndarray().astype(float) for frame in colour_scene(17)]
    is_luma = (np.arange(len(frames[0])) < 176)[:, None]
    lines = np.full_like(frames[0], 128)
    lines[5:170:23, 20:150], lines[10:160, 7:190:31] = 20, 230
    contents = {
        "colour": frames,
        "grainy": [frame + is_luma * random.normal(0, 12, frame.shape) for frame in frames],
        "dark": [np.where(is_luma, 16 + (frame - 16) / 8, 128 + (frame - 128) / 8) for frame in frames],
        "flat": [np.where(is_luma, 90, 100) + 0 * frame for frame in frames],
        "black and white": [np.where(is_luma, frame, 128) for frame in frames],
        "lines": [lines] * 17,
    }
    for name, content in contents.items():
        pictures = [av.VideoFrame.from_ndarray(each.clip(0, 255).astype(np.uint8), "yuv420p") for each in content]
        small = [each.reformat(48, 44) for each in pictures]
        clips = [write(tmp_path / f"{crf}.mkv", pictures, crf=crf) for crf in (20, 35, 51)]
        clips += [write(tmp_path / "blurry.mkv", small), write(tmp_path / "m.mkv", pictures, "mpeg2video", qmin=31)]
        raw = Clip(write(tmp_path / "ref.yuv", pictures), size=(192, 176), pixel_format="yuv420p")
        result = embedded.measure(raw, clips, metrics=["psnr"])
        assert codes(result.reference, *result.renditions) <= {"identical"}, (
            name,
            [r.warnings for r in result.renditions],
        )
