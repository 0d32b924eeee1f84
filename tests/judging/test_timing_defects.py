"""Frames that come late or not at all, and the variable frame rates that only look like that."""

import pytest

from tests.support.clips import scene, write
from vqverdict import Clip

PSNR = {"metrics": ["psnr"]}
SIZE = (192, 144)
LUMAS = scene(80, SIZE)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write(tmp_path_factory.mktemp("source") / "source.y4m", LUMAS)


def with_gap(frames, after=39):
    return [n + frames * (n > after) for n in range(len(LUMAS))]


def found(result):
    return [(each.kind, each.first_frame, each.last_frame) for each in result.defects]


@pytest.mark.parametrize("follow", [False, True])
@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts"])
@pytest.mark.parametrize(("frames", "expected"), [(4, []), (5, [("paused", 39, 39)]), (250, [("paused", 39, 39)])])
def test_a_gap_in_the_timestamps_fails_the_gate(embedded, source, tmp_path, suffix, frames, expected, follow):
    baseline = write(tmp_path / f"baseline.{suffix}", LUMAS, qp=20)
    clip = write(tmp_path / f"clip.{suffix}", LUMAS, stamps=with_gap(frames), qp=20)
    comparison = embedded.compare(source, baseline, clip, follow=follow, **PSNR)
    assert (found(comparison), comparison.gate.passed) == (expected, not expected)


def test_a_gap_is_found_against_a_reference_without_times_and_in_its_window(embedded, source, tmp_path):
    clip, windows = write(tmp_path / "clip.mkv", LUMAS, stamps=with_gap(25)), []
    raw = Clip(write(tmp_path / "source.yuv", LUMAS), size=SIZE)
    assert found(embedded.measure(raw, clip, **PSNR).renditions[0]) == [("paused", 39, 39)]
    embedded.measure(source, clip, window=1, on_window=windows.append, **PSNR)
    assert [found(each.result.renditions[0]) for each in windows] == [[], [("paused", 39, 39)], [], []]


def test_a_gap_that_the_reference_or_the_baseline_has_too_passes(embedded, source, tmp_path):
    clip = write(tmp_path / "clip.mp4", LUMAS, stamps=with_gap(25))
    reference = write(tmp_path / "reference.mkv", LUMAS, stamps=with_gap(25), qp=0)
    assert found(embedded.measure(reference, clip, **PSNR).renditions[0]) == []
    assert embedded.compare(source, clip, clip, **PSNR).gate.passed


def test_a_slow_rate_is_no_gap(embedded, source, tmp_path):
    (rendition,) = embedded.measure(source, write(tmp_path / "clip.mp4", LUMAS, rate=2), **PSNR).renditions
    assert [each.kind for each in rendition.defects] == ["frame_rate"]


@pytest.mark.parametrize("by_time", [False, True])
@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_following_allows_repeated_frames_to_be_left_out_of_either_clip(embedded, tmp_path, suffix, by_time):
    constant = write(tmp_path / f"constant.{suffix}", LUMAS[:40] + LUMAS[39:40] * 30 + LUMAS[40:], qp=0)
    variable = write(tmp_path / f"variable.{suffix}", LUMAS, stamps=with_gap(30), qp=0)
    for reference, clip, dropped in ((constant, variable, 30), (variable, constant, 0), (variable, variable, 0)):
        (rendition,) = embedded.measure(reference, clip, follow=True, by_time=by_time, **PSNR).renditions
        assert (rendition.frames_compared, len(rendition.pairing.dropped), found(rendition)) == (80, dropped, [])
        assert "identical" in [each.code for each in rendition.warnings]


def test_following_finds_frames_that_a_variable_rate_has_lost(embedded, tmp_path):
    reference = write(tmp_path / "reference.mp4", LUMAS, stamps=with_gap(30), qp=0)
    kept = [*range(55), *range(65, 80)]
    clip = write(tmp_path / "clip.mp4", [LUMAS[n] for n in kept], stamps=[with_gap(30)[n] for n in kept])
    (rendition,) = embedded.measure(reference, clip, follow=True, **PSNR).renditions
    assert found(rendition) == [("missing", 55, 64)]


def test_following_finds_a_lost_insert_in_a_still_scene(embedded, tmp_path):
    before, after = LUMAS[:30] + LUMAS[29:30] * 3, LUMAS[29:30] * 3 + LUMAS[30:]
    reference = write(tmp_path / "reference.y4m", before + scene(10, SIZE, seed=1) + after)
    clip = write(tmp_path / "clip.mkv", before + after)
    (rendition,) = embedded.measure(reference, clip, follow=True, **PSNR).renditions
    assert [each.kind for each in rendition.defects] == ["missing"]
