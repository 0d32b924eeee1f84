"""Faults of a frame or a few, also at other frame rates and at the edges of windows."""

import pytest

from benchmarks.defect_corpus import Content
from tests.support.ffmpeg import filtered
from tests.support.processes import vqverdict
from vqverdict import Clip

PSNR = {"metrics": ["psnr"]}
BLACK = "drawbox=c=black:t=fill"


@pytest.fixture(scope="module")
def pan(tmp_path_factory):
    return Content("pan", tmp_path_factory.mktemp("corpus"), 75)


@pytest.fixture
def found(embedded, pan, tmp_path):
    """The kind and the frames of each defect that these filters give, from all windows if there are any."""

    def measure(filters, *, reference=pan.reference, window=None):
        clip, results = filtered(pan.reference, tmp_path / "clip.mp4", filters, crf=23), []
        if window:
            embedded.measure(reference, clip, window=window, on_window=lambda each: results.append(each.result), **PSNR)
        else:
            results.append(embedded.measure(reference, clip, **PSNR))
        defects = [defect for each in results for defect in each.renditions[0].defects]
        return [(each.kind, each.first_frame, each.last_frame) for each in defects]

    return measure


@pytest.mark.parametrize("frame", [0, 24, 74])
@pytest.mark.parametrize("fault", ["zeroed", "partly-zeroed", "black", "green"])
def test_one_lost_frame_fails_the_gate_unless_the_baseline_lost_it_too(embedded, pan, fault, frame):
    broken = pan.spoiled(fault, frame, 1)
    comparison = embedded.compare(pan.reference, pan.baseline, broken.path, **PSNR)
    (defect,) = (each for each in comparison.defects if each.code == broken.code)
    assert (defect.first_frame, defect.last_frame, comparison.gate.passed) == (frame, frame, False)
    assert defect.message.endswith(f"(frame {frame}).")
    assert embedded.compare(pan.reference, broken.path, broken.path, **PSNR).gate.passed


@pytest.mark.parametrize("window", [None, 1])
@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        (f"{BLACK}:enable='eq(n,24)'", ("blank", 24, 24)),
        (f"fps=6.25,{BLACK}:enable='eq(n,6)'", ("blank", 24, 27)),
        (f"fps=12.5,{BLACK}:enable='eq(n,24)'", ("blank", 48, 49)),
        (f"fps=12.5,{BLACK}:enable='gte(n,37)'", ("blank", 74, 74)),
        ("hue=s=0:enable='between(n,40,42)+between(n,48,49)'", ("grey", 40, 49)),
        ("hue=s=0:enable='between(n,65,67)+between(n,72,74)'", ("grey", 65, 74)),
    ],
)
def test_a_fault_at_the_end_of_a_window_or_a_clip_is_found_once(found, filters, expected, window):
    assert found(filters, window=window) == [expected]


@pytest.mark.parametrize(
    ("filters", "kind"),
    [
        ("fps=12.5,hue=s=0:enable='mod(n,2)'", "grey"),
        ("fps=12.5,lutyuv=y=val+25:enable='mod(n,2)'", "tones"),
        ("fps=12.5,drawbox=y=ih/2:c=white:t=fill:enable='eq(n,20)'", "broken"),
        ("fps=5,hue=s=0", "grey"),
    ],
)
def test_a_lower_frame_rate_hides_no_fault(found, filters, kind):
    assert [each[0] for each in found(filters)] == [kind]


@pytest.mark.parametrize("window", [None, 1])
@pytest.mark.parametrize("black", [(23, 45), (24, 45), (26, 45), (25, 43), (25, 46), (25, 49)])
def test_a_cut_that_comes_a_little_early_or_late_is_no_fault(found, pan, tmp_path, black, window):
    blacken = f"{BLACK}:enable='between(n,{{}},{{}})'".format
    reference = filtered(pan.reference, tmp_path / "reference.mkv", blacken(25, 45))
    held = f"split[a][b];[a][b]freezeframes=first=44:last=45:replace=46,{blacken(*black)}"
    assert found(held, reference=reference, window=window) == []


def test_the_report_shows_a_faulty_frame_of_a_stretch_that_has_sound_ones(pan, tmp_path):
    clip = filtered(pan.reference, tmp_path / "clip.mp4", "lutyuv=u=0:v=0:enable='eq(n,30)+eq(n,50)'", crf=23)
    page = tmp_path / "page.html"
    vqverdict("compare", "--ref", pan.reference, pan.baseline, clip, "--metrics", "psnr", "--report", page, code=1)
    words = "has wrong colours at times from 1.20 s to 2.04 s (frames 30 to 50). Frame "
    assert page.read_text().split(words)[1][:3] in ("30,", "50,")


def test_the_sound_frames_between_flicks_of_colour_do_not_make_them_the_baselines(embedded, pan, tmp_path):
    baseline = filtered(pan.reference, tmp_path / "baseline.mp4", "null", crf=30)
    clip = filtered(pan.reference, tmp_path / "clip.mp4", "hue=h=40:enable='lt(mod(n,20),3)'", crf=18)
    (defect,) = embedded.compare(pan.reference, baseline, clip, **PSNR).defects
    assert (defect.kind, defect.first_frame, defect.last_frame) == ("miscoloured", 0, 62)


@pytest.mark.parametrize("window", [None, 1])
@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ("noise=c0s=90:c0f=t:enable='eq(n,40)'", ("broken", 40, 40)),
        ("noise=c0s=90:c0f=t:enable='between(n,30,45)'", ("broken", 30, 45)),
        ("fps=12.5,drawbox=y=ih/2:c=white:t=fill:enable='gte(n,35)'", ("broken", 70, 74)),
        (f"fps=50,{BLACK}:enable='eq(n,49)'", ("blank", 24, 25)),
        (f"fps=60,{BLACK}:enable='eq(n,97)'", ("blank", 40, 41)),
        ("fps=50,hue=s=0:enable='mod(n,2)*between(n,60,80)'", ("grey", 30, 40)),
    ],
)
def test_noise_and_frames_without_a_partner_are_found(found, filters, expected, window):
    assert found(filters, window=window) == [expected]


@pytest.mark.parametrize("frame", [22, 48, 50])
def test_a_black_scene_excuses_no_black_frame_that_stands_apart_from_it(found, pan, tmp_path, frame):
    scene = f"{BLACK}:enable='between(n,25,45)'"
    reference = filtered(pan.reference, tmp_path / "reference.mkv", scene)
    assert found(f"{scene},{BLACK}:enable='eq(n,{frame})'", reference=reference) == [("blank", frame, frame)]


def test_a_fault_of_every_frame_of_a_faster_rendition_is_one_whole_stretch(embedded, pan, tmp_path):
    clip = filtered(pan.reference, tmp_path / "clip.mp4", "fps=50,hue=s=0", crf=23)
    (defect,) = embedded.measure(pan.reference, clip, **PSNR).renditions[0].defects
    assert defect.message.endswith("has lost its colour from 0.00 s to 3.00 s (frames 0 to 74).")


def inserted(frames):
    """Copies of frame 40, which follow it."""
    return f"loop=loop={frames}:size=1:start=41,setpts=N/25/TB"


@pytest.mark.parametrize(
    ("filters", "kinds"),
    [
        (inserted(2), []),
        (inserted(6), ["stalled"]),
        (f"{inserted(3)},{BLACK}:enable='eq(n,42)'", ["blank"]),
        (f"{inserted(20)},{BLACK}:enable='between(n,42,59)'", ["blank"]),
    ],
)
def test_following_hides_no_frames_that_were_put_in(embedded, pan, tmp_path, filters, kinds):
    clip = filtered(pan.reference, tmp_path / "clip.mp4", filters, crf=23)
    comparison = embedded.compare(pan.reference, pan.baseline, clip, follow=True, **PSNR)
    assert ([each.kind for each in comparison.defects], comparison.gate.passed) == (kinds, not kinds)
    assert all(39 <= each.first_frame <= 41 for each in comparison.defects)


def test_a_stall_in_a_still_scene_leaves_no_mark(embedded, pan, tmp_path):
    reference = filtered(pan.reference, tmp_path / "reference.mkv", inserted(20))
    clip = filtered(pan.reference, tmp_path / "clip.mp4", inserted(30), crf=23)
    (rendition,) = embedded.measure(reference, clip, follow=True, **PSNR).renditions
    assert (len(rendition.pairing.repeated), rendition.defects) == (10, ())


@pytest.mark.parametrize("rate", [30, 50, 60, 62.5, 100])
def test_following_a_faster_rendition_finds_every_frame_of_the_reference(embedded, pan, tmp_path, rate):
    clip = filtered(pan.reference, tmp_path / "clip.mkv", f"fps={rate}")
    (rendition,) = embedded.measure(pan.reference, clip, follow=True, **PSNR).renditions
    assert (rendition.frames_compared, rendition.pairing.dropped, rendition.defects) == (75, (), ())
    assert "identical" in [each.code for each in rendition.warnings]


def test_a_gap_that_grows_is_no_stall_though_the_scenes_around_it_move(embedded, pan, tmp_path):
    def with_gap(name, frames):
        black = f"{BLACK}:enable='between(n,41,{40 + frames})'"
        return filtered(pan.reference, tmp_path / name, f"{inserted(frames)},{black}")

    measured = embedded.measure(with_gap("short.mkv", 10), with_gap("long.mkv", 25), follow=True, **PSNR)
    assert (len(measured.renditions[0].pairing.repeated), measured.renditions[0].defects) == (15, ())


def test_a_stall_counts_in_a_poor_encode_too(embedded, pan, tmp_path):
    clip = filtered(pan.reference, tmp_path / "clip.mp4", inserted(25), crf=36)
    (rendition,) = embedded.measure(pan.reference, clip, follow=True, **PSNR).renditions
    assert [each.kind for each in rendition.defects] == ["stalled"]


def test_a_band_over_the_whole_clip_hides_no_breakup(found):
    torn = "drawbox=y=ih/4:h=ih/2:c=white:t=fill:enable='between(n,30,39)'"
    assert found(f"{torn},drawbox=y=166:h=14:c=navy:t=fill") == [("broken", 30, 39)]


@pytest.fixture
def twice_the_rate(pan, tmp_path):
    """A master with a flash in an odd frame, and its even frames as the reference."""
    flash = "lutyuv=y=val+60:enable='eq(n,31)'"
    master = filtered(pan.reference, tmp_path / "master.mkv", f"{flash},setpts=N/50/TB,fps=50")
    return filtered(master, tmp_path / "reference.mkv", "framestep=2"), master


def test_a_flash_between_two_frames_of_the_reference_is_no_fault(embedded, twice_the_rate):
    measured = embedded.measure(*twice_the_rate, **PSNR)
    assert (measured.renditions[0].defects, measured.doubts) == ((), ())


def test_a_start_that_is_off_by_half_a_frame_is_doubted_and_its_remedy_works(embedded, twice_the_rate, tmp_path):
    reference, master = twice_the_rate
    late = filtered(master, tmp_path / "late.mkv", "tpad=start=1:start_mode=clone")
    (doubt,) = embedded.measure(reference, late, follow=True, **PSNR).doubts
    assert (doubt.code, doubt.message.endswith("Try --skip 1.")) == ("misaligned", True)
    mended = embedded.measure(reference, Clip(late, skip=1), follow=True, **PSNR)
    assert (mended.doubts, "identical" in [each.code for each in mended.renditions[0].warnings]) == ((), True)
