"""Defects, on a quick part of the corpus that `python -m benchmarks defects` runs whole."""

import json

import pytest

from benchmarks.defect_corpus import Content
from benchmarks.defects import compare_broken, is_found
from tests.support.clips import colour_scene, scene, write
from tests.support.ffmpeg import filtered
from tests.support.processes import vqverdict
from vqverdict import Clip

PSNR = {"metrics": ["psnr"]}


@pytest.fixture(scope="module")
def content(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    return lambda name, frames=150: Content(name, folder, frames)


@pytest.fixture(scope="module")
def pan(content):
    return content("pan", 75)


def altered(content, path, filters, crf=23):
    return filtered(content.reference, path, filters, crf=crf)


def codes(comparison):
    return {defect.code for defect in comparison.defects}


@pytest.mark.parametrize("name", ["grain", "monochrome"])
def test_every_kind_is_found_where_it_is(embedded, content, name):
    clips, missed = content(name), []
    for broken in clips.broken():
        comparison = compare_broken(embedded, clips, broken)
        if not (is_found(broken, comparison.defects) and comparison.verdict == "worse" and not comparison.gate.passed):
            missed.append(broken.path.stem)
    assert missed == []


@pytest.mark.parametrize("fault", ["half-black", "torn", "snow"])
def test_a_third_of_a_clip_is_a_glitch_if_it_mends_and_else_may_be_a_slip(embedded, pan, fault):
    for first in (1, 30):
        comparison = compare_broken(embedded, pan, broken := pan.spoiled(fault, first, 25))
        assert (is_found(broken, comparison.defects), comparison.doubts) == (True, ())
    assert not compare_broken(embedded, pan, pan.spoiled(fault, 50, 25)).gate.passed


@pytest.mark.parametrize("name", ["fades", "cuts", "burst", "grain", "monochrome", "graphics"])
def test_none_is_raised_on_sound_encodes(embedded, content, name):
    clips = content(name)
    for encode in ("x264-crf40", "x264-cbr-low", "x264-half-size", "x265-cbr-10bit", "av1-abr", "vp9-cbr"):
        comparison = embedded.compare(clips.reference, clips.baseline, clips.sound(encode), **PSNR)
        assert (comparison.defects, comparison.measurement.renditions[1].defects, comparison.doubts) == ((), (), ())


@pytest.mark.parametrize("fault", ["frozen", "black", "grey", "blocks"])
def test_a_quarter_of_a_second_in_a_minute_fails_the_gate(embedded, content, fault):
    clips = content("pan", 1500)
    broken = clips.spoiled(fault, 900, 6)
    comparison = embedded.compare(clips.reference, clips.baseline, broken.path, **PSNR)
    assert comparison.metrics["psnr_y"].verdict == "equivalent"
    assert (comparison.verdict, comparison.strength, comparison.gate.passed) == ("worse", "clear", False)
    assert is_found(broken, comparison.defects)
    assert "from 36.00 s to 36.24 s (frames 900 to 905)" in comparison.defects[0].message


@pytest.mark.parametrize("fault", ["frozen", "black", "green", "blocks"])
def test_every_route_finds_the_same(client, pan, fault):
    broken = pan.spoiled(fault, 30, 12)
    direct = client.compare(pan.reference, pan.baseline, broken.path, **PSNR)
    stored = client.measure(pan.reference, pan.baseline, **PSNR)
    assert client.compare(pan.reference, stored, broken.path, **PSNR).defects == direct.defects
    for options in ({"subsample": 3, **PSNR}, {"follow": True, **PSNR}, {"align": True, **PSNR}, {"metrics": ["ssim"]}):
        assert is_found(broken, client.compare(pan.reference, pan.baseline, broken.path, **options).defects), options


def test_single_poor_frames_do_not_add_up_to_a_stretch_under_subsampling(embedded, content):
    clips = content("monochrome")
    for step in (3, 5, 7):
        assert embedded.compare(clips.reference, clips.baseline, clips.sound("x264-cbr"), subsample=step).defects == ()


def test_a_long_freeze_is_named_once(embedded, pan):
    (rendition,) = embedded.measure(pan.reference, pan.spoiled("frozen", 30, 25).path, **PSNR).renditions
    assert [defect.kind for defect in rendition.defects] == ["frozen"]


def test_following_hides_no_freeze_from_a_floor(embedded, pan):
    measurement = embedded.measure(pan.reference, pan.spoiled("frozen", 30, 25).path, follow=True, floor=["psnr=20"])
    assert [check.passed for check in measurement.gate.floors] == [True]
    assert [reason.code for reason in measurement.gate.reasons] == ["glitch"]


def test_a_defect_that_the_baseline_has_too_is_not_held_against_the_candidate(embedded, pan):
    early, late = pan.spoiled("black", 10, 12).path, pan.spoiled("black", 50, 12).path
    assert embedded.compare(pan.reference, early, early, **PSNR).gate.passed
    assert codes(embedded.compare(pan.reference, early, late, **PSNR)) == {"glitch"}


def test_an_option_that_leaves_frames_out_is_no_truncation(embedded, pan):
    short = pan.cut_short(40, "align").path
    for options in ({"shortest": True}, {"frames": 35}):
        assert embedded.compare(pan.reference, pan.baseline, short, **PSNR, **options).defects == ()
    late = [Clip(path, skip=40) for path in (pan.reference, pan.baseline, pan.baseline)]
    assert embedded.compare(*late, **PSNR).defects == ()


def test_accepting_waives_one_kind_for_the_gate_alone(embedded, pan):
    grey = pan.spoiled_throughout("all-grey").path
    for accept, passed in (("colour", True), ("glitch", False)):
        comparison = embedded.compare(pan.reference, pan.baseline, grey, accept=[accept], fail_on="clearly_worse")
        assert (comparison.verdict, codes(comparison), comparison.gate.passed) == ("worse", {"colour"}, passed)


def test_the_baselines_tags_stand_in_for_those_that_a_y4m_reference_lacks(embedded, tmp_path):
    lumas = scene(10)

    def tagged(matrix):
        return write(tmp_path / f"{matrix}.mp4", lumas, **{"x264-params": f"colormatrix={matrix}"})

    comparison = embedded.compare(write(tmp_path / "source.y4m", lumas), tagged("bt709"), tagged("smpte170m"), **PSNR)
    assert codes(comparison) == {"display"}


def test_the_headline_and_the_report_name_the_defect(tmp_path, pan):
    broken, page = pan.spoiled("frozen", 50, 12).path, tmp_path / "page.html"
    done = vqverdict("compare", "--ref", pan.reference, pan.baseline, broken, "--report", page, code=1)
    assert done.stdout.startswith(f"WORSE: a glitch defect. {broken} is frozen from 2.00 s to 2.48 s")
    assert "(frames 50 to 61). Frame 61, 2.44 s" in page.read_text()
    assert "DEFECT (glitch)" in vqverdict("measure", "--ref", pan.reference, broken).stdout


def test_a_batch_fails_on_a_defect(tmp_path, pan):
    rows = [(pan.reference, pan.baseline, each) for each in (pan.baseline, pan.spoiled_throughout("swapped").path)]
    (tmp_path / "suite.csv").write_text(
        "reference,baseline,candidate\n" + "".join("{},{},{}\n".format(*row) for row in rows)
    )
    done = vqverdict("batch", tmp_path / "suite.csv", "--out", tmp_path / "out", "--fail-on", "worse", code=1)
    assert "worse (colour)" in done.stdout
    assert "has wrong colours" in json.dumps((tmp_path / "out" / "results.jsonl").read_text())


@pytest.mark.parametrize("tones", ["lutyuv=y=val+30", "lutyuv=y=val-30", "eq=gamma=0.6", "lutyuv=y=val/2+64"])
def test_wrong_tones_throughout_fail_the_gate_unless_the_baseline_has_them_too(embedded, pan, tmp_path, tones):
    clips = [altered(pan, tmp_path / f"{crf}.mp4", tones, crf) for crf in (22, 23)]
    comparison = embedded.compare(pan.reference, pan.baseline, clips[1])
    assert [(each.code, each.kind, each.first_frame, each.last_frame) for each in comparison.defects] == [
        ("colour", "tones", 0, 74)
    ]
    assert (comparison.verdict, comparison.gate.passed) == ("worse", False)
    assert embedded.compare(pan.reference, *clips, **PSNR).gate.passed


def test_a_gain_that_only_vmaf_sees_is_put_down_to_sharpening(embedded, pan, tmp_path):
    clips = pan.reference, pan.sound("x264-crf40"), altered(pan, tmp_path / "sharp.mp4", "unsharp=7:7:2", 40)
    comparison = embedded.compare(*clips)
    (advice,) = (each.message for each in comparison.metrics["vmaf"].caveats if each.code == "metrics_disagree")
    assert (comparison.verdict, comparison.defects) == ("better", ())
    assert advice.endswith("decide by vmaf_neg.")
    remedy = embedded.compare(*clips, metrics=["vmaf_neg"])
    assert remedy.metrics["vmaf_neg"].delta < comparison.metrics["vmaf"].delta


@pytest.mark.parametrize(
    ("before", "after", "passes"),
    [
        ("val+10", "val-30", False),
        ("val+30", "val+10", True),
        ("val+15:enable='between(n,20,35)'", "val+17:enable='between(n,20,35)'", True),
        ("val+15:enable='between(n,20,35)'", "val+15", False),
    ],
)
def test_the_baseline_excuses_only_tones_that_are_as_wrong(embedded, pan, tmp_path, before, after, passes):
    clips = [altered(pan, tmp_path / f"{index}.mp4", f"lutyuv=y={each}") for index, each in enumerate((before, after))]
    assert embedded.compare(pan.reference, *clips, metrics=["vmaf"]).gate.passed == passes


@pytest.mark.parametrize(
    ("filters", "kind"),
    [
        ("lutyuv=y=val+20:enable='mod(n,2)'", "tones"),
        ("lutyuv=y=val+40:enable='lt(mod(n,12),3)'", "tones"),
        ("lutyuv=y=val+40:enable='between(n,20,35)'", "tones"),
        ("hue=s=0:enable='mod(n,2)'", "grey"),
        ("drawbox=c=black:t=fill:enable='not(mod(n,4))'", "blank"),
        ("lutyuv=y=val+30,fps=12.5", "tones"),
        ("lutyuv=y=val+30,fps=50", "tones"),
    ],
)
def test_flicker_and_wrong_tones_at_any_rate_are_named_once(embedded, pan, tmp_path, filters, kind):
    comparison = embedded.compare(pan.reference, pan.baseline, altered(pan, tmp_path / "clip.mp4", filters), **PSNR)
    assert [each.kind for each in comparison.defects] == [kind]


@pytest.mark.parametrize("rate", [5, 12.5, 24, 30, 50])
def test_a_fade_at_another_rate_has_no_wrong_tones(embedded, content, tmp_path, rate):
    fades = content("fades")
    clip = altered(fades, tmp_path / "clip.mp4", f"fps={rate}")
    (rendition,) = embedded.measure(fades.reference, clip, **PSNR).renditions
    assert "tones" not in [each.kind for each in rendition.defects]


@pytest.mark.parametrize(
    ("before", "more"),
    [
        ("hue=h=15", "lutyuv=u=0:v=0:enable='between(n,40,42)'"),
        ("hue=h=15", "hue=h=30"),
        ("lutyuv=y=val+10", "lutyuv=y=val+90:enable='eq(n,50)'"),
        ("drawbox=c=black:t=fill:enable='eq(n,40)+eq(n,60)'", "drawbox=c=black:t=fill:enable='between(n,47,49)'"),
    ],
)
def test_a_fault_of_the_baseline_excuses_no_worse_one_of_its_kind(embedded, pan, tmp_path, before, more):
    baseline = altered(pan, tmp_path / "baseline.mp4", before)
    same = altered(pan, tmp_path / "same.mp4", before, 22)
    worse = altered(pan, tmp_path / "worse.mp4", f"{before},{more}")
    assert embedded.compare(pan.reference, baseline, same, **PSNR).defects == ()
    assert embedded.compare(pan.reference, baseline, worse, **PSNR).defects


def test_a_grade_that_lies_at_the_threshold_in_both_encodes_is_not_new(embedded, pan, tmp_path):
    under, over = (altered(pan, tmp_path / f"{each}.mp4", f"hue=s={each}") for each in (1.18, 1.23))
    comparison = embedded.compare(pan.reference, under, over, **PSNR)
    assert [len(each.defects) for each in comparison.measurement.renditions] == [0, 1]
    assert comparison.defects == ()


@pytest.mark.parametrize("pixel_format", ["yuv420p", "gbrp"])
def test_a_rung_that_was_rightly_converted_to_another_matrix_has_no_defect(embedded, tmp_path, pixel_format):
    source = write(tmp_path / "source.y4m", colour_scene(10))
    reference = filtered(source, tmp_path / "reference.mkv", f"setparams=colorspace=bt709,format={pixel_format}")
    clips = [
        filtered(reference, tmp_path / f"{each}.mp4", f"scale=out_color_matrix={each},format=yuv420p", crf=12)
        for each in ("bt709", "bt601")
    ]
    comparison = embedded.compare(reference, *clips, **PSNR)
    assert any("bt601" in each.message for each in comparison.measurement.renditions[1].conversions)
    assert (comparison.defects, comparison.doubts) == ((), ())


def test_the_remedy_for_a_rate_converters_rounding_removes_the_doubt(embedded, pan, tmp_path):
    clip = altered(pan, tmp_path / "clip.mp4", "fps=24")
    (doubt,) = embedded.compare(pan.reference, clip, clip, **PSNR).doubts
    assert doubt.message.endswith("Use --follow.")
    assert embedded.compare(pan.reference, clip, clip, follow=True, **PSNR).doubts == ()
