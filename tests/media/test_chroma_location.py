"""Chroma that lies at the left, the centre or a corner. zimg, which shares no code with our scaler, puts it there."""

import json
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from tests.support.clips import codes, colour_scene, decode, direct_psnr, frame_of, one, plane_of, scene, write
from tests.support.ffmpeg import ffmpeg, filtered
from tests.support.processes import vqverdict
from vqverdict import Clip
from vqverdict.errors import InputError
from vqverdict.v1 import measure_pb2
from vqverdict_server.limits import Limits
from vqverdict_server.media.clip import Clip as OpenClip
from vqverdict_server.media.converter import Converter
from vqverdict_server.media.decoder import DecodeOptions
from vqverdict_server.media.layout import Layout
from vqverdict_server.media.place import Place
from vqverdict_server.media.source import stored_source
from vqverdict_server.media.view import own_view

SIZE = 256, 192
LOCATIONS = ["left", "center", "topleft", "top", "bottomleft", "bottom"]


def located(rendition):
    return [each.message.split()[-1].rstrip(".") for each in rendition.conversions if each.code == "chroma_located"]


def blue(rendition):
    return rendition.scores["psnr_cb"].mean


def tag(location):
    return f"setparams=chroma_location={location}"


def zimg(source, target, pixel_format="yuv420p", size=SIZE, sharpness=0.6):
    """FFmpeg's bicubic has a sharpness of 0.6, and Catmull-Rom one of 0.5."""
    kernel = f"f=bicubic:param_a=0:param_b={sharpness}"
    return f"zscale={size[0]}:{size[1]}:{kernel}:cin={source}:c={target},format={pixel_format},{tag(target)}"


@contextmanager
def opened(path, **given):
    options = DecodeOptions(Limits(), threads=1, allow_damaged=False, film_grain=True, nvdec_device=None)
    with path.open("rb") as file:
        source = stored_source(path.name, file.fileno())
        with closing(OpenClip(source, measure_pb2.Clip(**given), options, Place(1, is_reference=False))) as clip:
            yield clip


def direct_blue(reference, rendition):
    pairs = zip(decode(reference), decode(rendition), strict=True)
    return np.mean([direct_psnr(plane_of(a, 1), plane_of(b, 1)) for a, b in pairs])


@pytest.fixture(scope="module")
def master(tmp_path_factory):
    frames = [frame_of(luma, "yuv444p") for luma in scene(6, SIZE)]
    for index in (1, 2):
        for frame, plane in zip(frames, scene(6, SIZE, seed=index), strict=True):
            plane_of(frame, index)[:] = ndimage.gaussian_filter(plane, 1.5)
    return write(tmp_path_factory.mktemp("chroma") / "master.mkv", frames, "ffv1", pixel_format="yuv444p")


@pytest.fixture(scope="module")
def halved(master):
    return {each: filtered(master, master.with_name(f"{each}.mkv"), zimg("left", each)) for each in LOCATIONS[:3]}


@pytest.mark.parametrize("location", LOCATIONS)
def test_a_true_tag_is_followed_up_to_a_master_in_444(embedded, master, tmp_path, location):
    clip = filtered(master, tmp_path / "clip.mp4", zimg("left", location), crf=18)
    rendition = one(embedded, master, clip)
    shown = filtered(clip, tmp_path / "shown.mkv", zimg(location, "left", "yuv444p"))
    assert blue(rendition) == pytest.approx(direct_blue(master, shown), abs=0.1)
    assert (codes(rendition), located(rendition)) == (set(), [location] * (location != "center"))
    if location != "center":
        centred = one(embedded, master, Clip(clip, chroma_location="center"))
        assert blue(centred) < blue(rendition) - 0.5
        assert centred.per_frame["psnr_y"] == rendition.per_frame["psnr_y"]


@pytest.mark.parametrize(("source", "target"), [("left", "topleft"), ("center", "left"), ("topleft", "center")])
def test_chroma_that_was_moved_is_moved_back(client, halved, tmp_path, source, target):
    clip = filtered(halved[target], tmp_path / "clip.mp4", "null", crf=18)
    rendition = one(client, halved[source], clip)
    back = filtered(clip, tmp_path / "back.mkv", zimg(target, source, sharpness=0.5))
    assert blue(rendition) == pytest.approx(direct_blue(halved[source], back), abs=0.02)
    assert blue(rendition) > direct_blue(halved[source], clip) + 0.5
    assert (codes(rendition), located(rendition)) == (set(), [source, target])
    assert list(rendition.per_frame["psnr_y"]) == [
        pytest.approx(direct_psnr(plane_of(a, 0), plane_of(b, 0)))
        for a, b in zip(decode(halved[source]), decode(clip), strict=True)
    ]


@pytest.mark.parametrize("reference_tag", ["left", "center"])
def test_a_rung_that_was_scaled_by_its_location_is_scaled_back_so(embedded, halved, tmp_path, reference_tag):
    reference = filtered(halved["left"], tmp_path / "ref.y4m", tag(reference_tag))
    rung = filtered(halved["left"], tmp_path / "rung.mp4", zimg("left", "left", size=(128, 96)), crf=10)
    rendition = one(embedded, reference, rung)
    back = filtered(rung, tmp_path / "back.mkv", "scale=256:192:in_chroma_loc=left:out_chroma_loc=left")
    assert blue(rendition) == pytest.approx(direct_blue(reference, back), abs=0.02)
    assert (codes(rendition), located(rendition)) == (set(), ["left", "left"])


@pytest.mark.parametrize("crf", [10, 28, 45])
def test_a_default_tag_that_the_samples_belie_changes_nothing(embedded, master, halved, tmp_path, crf):
    y4m = filtered(halved["center"], tmp_path / "ref.y4m", "null")
    clip = filtered(y4m, tmp_path / "clip.mp4", tag("left"), crf=crf)
    rung = filtered(y4m, tmp_path / "rung.mp4", f"{zimg('center', 'center', size=(128, 96))},{tag('left')}", crf=crf)
    coarse = filtered(y4m, tmp_path / "coarse.mp4", f"scale=128:96:flags=neighbor,{tag('left')}", crf=crf)
    for reference in (y4m, master):
        for rendition in embedded.measure(reference, [clip, rung, coarse], metrics=["psnr"]).renditions:
            assert (codes(rendition), located(rendition)) == (set(), [])
    assert blue(one(embedded, y4m, clip)) == pytest.approx(direct_blue(y4m, clip))


def test_samples_that_lie_elsewhere_than_the_tags_say_get_a_remedy(client, halved, tmp_path):
    true = filtered(halved["topleft"], tmp_path / "true.mp4", "null", crf=18)
    clip = filtered(halved["topleft"], tmp_path / "clip.mp4", tag("left"), crf=18)
    (warning,) = one(client, halved["left"], clip).warnings
    assert warning.code == "chroma_location_differs"
    assert warning.message.endswith("Give --ref-chroma-location left and --chroma-location topleft.")
    mended = one(client, Clip(halved["left"], chroma_location="left"), Clip(clip, chroma_location="topleft"))
    assert (codes(mended), blue(mended)) == (set(), blue(one(client, halved["left"], true)))
    assert mended.settings == {"chroma_location": "topleft"}


def test_a_black_start_bears_no_tag_out_so_the_rest_warns(embedded, master, tmp_path):
    reference = filtered(master, tmp_path / "ref.mkv", "loop=6:6,drawbox=c=black:t=fill:enable='lt(n,2)'")
    clip = filtered(reference, tmp_path / "clip.mp4", zimg("left", "topleft"), crf=18)
    (warning,) = one(embedded, reference, clip).warnings
    assert warning.message.endswith("Give --chroma-location topleft.")


@pytest.mark.parametrize(("source", "target"), [("topleft", "left"), ("left", "topleft")])
def test_a_deliberate_tag_that_alone_differs_is_named(embedded, halved, tmp_path, source, target):
    clip = filtered(halved[source], tmp_path / "clip.mp4", tag(target), crf=18)
    rendition = one(embedded, halved[source], clip)
    assert (codes(rendition), blue(rendition)) == ({"tag_differs"}, pytest.approx(direct_blue(halved[source], clip)))
    assert rendition.warnings[0].message.endswith(f"--ref-chroma-location {source} and --chroma-location {target}.")


def test_each_rendition_of_a_job_has_its_own_location(embedded, halved, tmp_path):
    clips = [filtered(halved[each], tmp_path / f"{each}.mp4", "null", crf=18) for each in halved]
    together = embedded.measure(halved["left"], clips).renditions
    assert [each.per_frame for each in together] == [
        embedded.measure(halved["left"], clip).renditions[0].per_frame for clip in clips
    ]


def test_an_unknown_location_is_refused(embedded, master):
    with pytest.raises(InputError, match="topleft"):
        one(embedded, master, Clip(master, chroma_location="middle"))


@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuv420p10le", "yuv420p16le"])
@pytest.mark.parametrize("scan", ["prog", "tff"])
@pytest.mark.parametrize("size", [(64, 48), (61, 45)])
def test_a_ramp_is_moved_by_exactly_its_slope(tmp_path, pixel_format, scan, size):
    frame = frame_of(np.full(size[::-1], 100, np.uint8), pixel_format)
    depth = frame.format.components[0].bits
    rows, columns = np.indices(plane_of(frame, 1).shape)
    other_field = 20 * (rows % 2) * (scan == "tff")
    ramp = plane_of(frame, 1)[:] = (4 * columns + 4 * rows + other_field) << depth - 8
    plain = write(tmp_path / "plain.mkv", [frame], "ffv1", pixel_format=pixel_format)
    clip = filtered(plain, tmp_path / "clip.mkv", f"setfield={scan}")
    with opened(clip) as rendition:
        view = replace(own_view(rendition.info), locations=("bottom", "topleft"), chroma_at=(0, 0.5))
        moved = Converter(rendition.info, view).convert(rendition.peek(0, lambda: None))
    inside = np.s_[4:-4, 2:-2]
    # A quarter of a sample across, and half of one down.
    assert np.array_equal(plane_of(moved, 1)[inside], ramp[inside] + (1 + 2 << depth - 8))
    assert np.array_equal(plane_of(moved, 0), plane_of(frame, 0))


@pytest.mark.parametrize("crf", [23, 30, 38])
def test_chroma_that_lags_behind_a_pan_is_no_wrong_location(embedded, tmp_path, crf):
    reference = write(tmp_path / "ref.y4m", colour_scene(40, seed=3))
    assert codes(one(embedded, reference, filtered(reference, tmp_path / "clip.mp4", "null", crf=crf))) == set()


def test_one_clips_location_does_not_vouch_for_the_others_tag(embedded, halved, tmp_path):
    y4m = filtered(halved["left"], tmp_path / "ref.y4m", tag("center"))
    clip = filtered(y4m, tmp_path / "clip.mp4", tag("left"), crf=18)
    rendition = one(embedded, y4m, Clip(clip, chroma_location="left"))
    assert (codes(rendition), blue(rendition)) == (set(), pytest.approx(direct_blue(y4m, clip)))


@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuv444p"])
def test_beside_another_matrix_chroma_is_moved_and_luma_is_not_touched(embedded, master, tmp_path, pixel_format):
    start = "setparams=colorspace=bt709:color_trc=bt709:color_primaries=bt709:range=tv"
    reference = filtered(master, tmp_path / "ref.mkv", f"{start},{zimg('left', 'center', pixel_format)}")
    centred, cornered = (
        filtered(master, tmp_path / f"{each}.mkv", f"{start},zscale=m=170m,format=yuv444p,{zimg('left', each)}")
        for each in ("center", "topleft")
    )
    right, found = (one(embedded, reference, clip) for clip in (centred, cornered))
    unmoved = one(embedded, *(Clip(clip, chroma_location="center") for clip in (reference, cornered)))
    assert {"matrix_converted", "chroma_located"} <= {each.code for each in found.conversions}
    assert found.per_frame["psnr_y"] == unmoved.per_frame["psnr_y"]
    assert blue(found) - blue(unmoved) > 0.8 * (blue(right) - blue(unmoved)) > 1
    assert (codes(found), codes(unmoved)) == (set(), {"chroma_location_differs"})


@pytest.mark.parametrize(
    ("degrees", "turn"), [(90, "transpose=cclock"), (180, "hflip,vflip"), (270, "transpose=clock")]
)
def test_a_location_turns_with_its_picture(embedded, master, halved, tmp_path, degrees, turn):
    clip = filtered(halved["left"], tmp_path / "clip.mp4", "null", crf=18)
    ffmpeg("-display_rotation", degrees, "-i", clip, "-c", "copy", tmp_path / "turned.mp4")
    rendition = one(embedded, filtered(master, tmp_path / "ref.mkv", turn), tmp_path / "turned.mp4")
    assert (codes(rendition), located(rendition)) == (set(), ["left"])
    assert blue(rendition) == pytest.approx(blue(one(embedded, master, clip)), abs=0.15)


def test_a_crop_within_a_chroma_sample_leaves_the_colours_in_place(embedded, halved, tmp_path):
    """One picture, cropped before and after it is taken to 4:4:4. A grey border hides the edges."""
    frame = "drawbox=0:0:iw:ih:c=gray:t=24"
    clip = filtered(halved["center"], tmp_path / "clip.mkv", frame)
    whole = filtered(clip, tmp_path / "whole.mkv", "scale=in_chroma_loc=center,format=yuv444p")
    for pair in ((clip, whole), (whole, clip)):
        rendition = one(embedded, *(Clip(each, crop=(234, 170, 11, 11)) for each in pair))
        assert (codes(rendition), blue(rendition)) == ({"identical"}, 60)


@pytest.mark.parametrize(
    ("crop", "size", "step", "window"),
    [
        ((61, 45, 2, 4), (61, 45), 1, None),
        ((61, 44, 3, 5), (61, 44), 1, (40, 30, 21, 14)),
        ((61, 45, 2, 5), (122, 90), 2, None),
        ((61, 45, 2, 4), (91, 67), 2, None),
        (None, (91, 67), 2, None),
    ],
)
def test_a_crop_of_an_odd_size_does_not_stretch_the_chroma(tmp_path, crop, size, step, window):
    """Cb holds each sample's distance from the left edge, and Cr that from the top."""
    frame, per_pixel = frame_of(np.full((56, 72), 100, np.uint8), "yuv420p16le"), 512
    plane_of(frame, 2)[:], plane_of(frame, 1)[:] = (2 * np.indices((28, 36)) + 1) * per_pixel
    clip = write(tmp_path / "clip.mkv", [frame], "ffv1", pixel_format="yuv420p16le")
    given = {"crop": dict(zip(("width", "height", "x", "y"), crop, strict=True))} if crop else {}
    with opened(clip, **given) as rendition:
        view = replace(own_view(rendition.info, "bilinear"), size=size, layout=Layout(16, step, step), window=window)
        view = replace(view, chroma_at=(0, 0), cut_sides=view.cut_sides | set(enumerate(size)))
        converted = Converter(rendition.info, view).convert(rendition.peek(0, lambda: None))
    crop, start = crop or (72, 56, 0, 0), window[2:] if window else (0, 0)
    for axis in range(2):
        found = plane_of(converted, 1 + axis) / per_pixel
        in_view = start[axis] + step * (np.indices(found.shape)[1 - axis] + 0.5)
        true = crop[2 + axis] + in_view * crop[axis] / size[axis]
        assert found[4:-4, 4:-4] == pytest.approx(true[4:-4, 4:-4], abs=0.05)


def test_chroma_that_two_clips_share_is_compared_as_stored_at_an_odd_size(embedded, halved, tmp_path):
    odd = filtered(halved["left"], tmp_path / "odd.mkv", "crop=251:187:0:0:exact=1")
    cropped = Clip(halved["left"], crop=(251, 187, 0, 0))
    for pair in ((odd, cropped), (cropped, odd)):
        rendition = one(embedded, *pair)
        assert (blue(rendition), [each.code for each in rendition.conversions]) == (60, ["cropped"])
        scaled = one(embedded, *pair, score_size=(502, 374))
        assert (blue(scaled), codes(scaled)) == (60, {"identical"})


def test_chroma_that_is_moved_for_a_crop_is_listed(embedded, master, halved, tmp_path):
    rendition = one(embedded, *(Clip(each, crop=(235, 171, 10, 10)) for each in (master, halved["center"])))
    assert [each.code for each in rendition.conversions] == ["cropped", "cropped", "format_converted", "chroma_moved"]
    grey = Clip(filtered(master, tmp_path / "grey.mkv", "format=gray"), crop=(235, 171, 11, 11))
    assert [each.code for each in one(embedded, grey, grey).conversions] == ["cropped"]


@pytest.mark.parametrize("late", ["reference", "rendition"])
@pytest.mark.parametrize("way", ["skip", "align", "follow"])
def test_tags_are_held_against_the_first_frames_that_are_scored(client, master, halved, tmp_path, way, late):
    clips = {"reference": master, "rendition": filtered(halved["left"], tmp_path / "clip.mp4", "null", crf=18)}
    right = one(client, *clips.values())
    padded = filtered(clips[late], tmp_path / "late.mkv", f"tpad=start=3:color=black,{tag('left')}")
    clips[late] = Clip(padded, skip=3 if way == "skip" else 0)
    options = {"skip": {}, "align": {"align": True, "max_shift": (1, 1, 1)}, "follow": {"follow": True}}[way]
    rendition = one(client, *clips.values(), **options)
    assert (located(rendition), rendition.per_frame) == (["left"], right.per_frame)


@pytest.mark.parametrize("shift", [(1, 0), (2, 2)])
def test_tags_are_held_against_the_pictures_as_they_are_shifted(embedded, master, tmp_path, shift):
    reference = filtered(master, tmp_path / "ref.mkv", "crop=248:184:4:4")
    filters = f"crop=248:184:{4 + shift[0]}:{4 + shift[1]},{zimg('left', 'left', size=(248, 184))}"
    clip = filtered(master, tmp_path / "clip.mkv", filters)
    found, told = (
        one(embedded, reference, each, align=True, max_shift=(3, 3, 0), max_offset=0)
        for each in (clip, Clip(clip, chroma_location="left"))
    )
    assert (located(found), found.per_frame) == (["left"], told.per_frame)


def test_a_wrong_location_overturns_a_floor_or_a_curve_on_colour(embedded, halved, tmp_path):
    reference = halved["left"]
    sound = filtered(reference, tmp_path / "sound.mp4", "null", crf=18)
    moved = filtered(halved["topleft"], tmp_path / "moved.mp4", tag("left"), crf=18)
    before, after = (embedded.measure(reference, clip, metrics=["psnr", "psnr_hvs"]) for clip in (sound, moved))
    doubt = ["chroma_location_differs"]
    for score, expected in {"psnr": [], "psnr_cb": doubt, "psnr_hvs": doubt}.items():
        alone = embedded.judge_measurement(after, floor={score: 10})
        compared = embedded.compare_measurements(before, after, floor={score: 10}, fail_on="never")
        for found in (alone.doubts, alone.gate.reasons, compared.gate.reasons):
            assert [each.code for each in found] == expected
    assert embedded.judge_measurement(after, floor={"psnr": 10}, decide_by="psnr_hvs").gate.passed
    assert [each.code for each in embedded.bitrate_curves({"x264": [before, after]}).warnings] == doubt


def test_a_wrong_location_overturns_only_a_verdict_on_colour_and_its_remedy_spares_the_baseline(halved, tmp_path):
    baseline = filtered(halved["left"], tmp_path / "baseline.mp4", "null", crf=18)
    candidate = filtered(halved["topleft"], tmp_path / "candidate.mp4", tag("left"), crf=18)

    def compared(decider, *more, code=0):
        options = "--metrics", "psnr,psnr_hvs", "--decide-by", decider, "--json", *more
        return json.loads(
            vqverdict("compare", "--ref", halved["left"], baseline, candidate, *options, code=code).stdout
        )

    by_luma, by_colour = compared("psnr"), compared("psnr_hvs", code=1)
    assert (by_luma["reliable"], by_colour["reliable"]) == (True, False)
    assert by_colour["gate"]["reasons"][0]["code"] == "chroma_location_differs"
    assert "--chroma-location topleft for this clip alone" in by_colour["doubts"][0]["message"]
    remedy = "--ref-chroma-location", "left", "--chroma-location", "auto", "--chroma-location", "topleft"
    mended = compared("psnr_hvs", *remedy, "--fail-on", "never")
    before, after = by_colour["metrics"]["psnr_hvs"], mended["metrics"]["psnr_hvs"]
    assert mended["reliable"]
    assert after["baseline"] == before["baseline"]
    assert after["candidate"] > before["candidate"] + 0.1
