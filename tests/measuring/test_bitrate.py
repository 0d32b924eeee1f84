import av
import numpy as np
import pytest

from tests.support.clips import scene, write
from tests.support.processes import vqverdict
from vqverdict import Clip

PSNR = {"metrics": ["psnr"]}


def bitrate_of(path):
    with av.open(str(path)) as container:
        return 8 * 25 * np.mean([packet.size for packet in container.demux(video=0) if packet.size])


@pytest.mark.parametrize("scene_cuts", [0, 40])
@pytest.mark.parametrize("leader", ["black", "content"])
@pytest.mark.parametrize("skip", [12, 0])
def test_frames_before_the_first_pair_do_not_cheapen_a_clip(embedded, tmp_path, leader, scene_cuts, skip):
    lumas = scene(48)
    before = lumas[:12] if leader == "content" else [np.full_like(lumas[0], 16)] * 12
    source, coding = write(tmp_path / "source.y4m", lumas[12:]), {"qp": 26, "sc_threshold": scene_cuts}
    cut = write(tmp_path / "cut.mp4", lumas[12:], **coding)
    longer = write(tmp_path / "longer.mp4", before + lumas[12:], **coding)
    (rendition,) = embedded.measure(source, Clip(longer, skip=skip), align=not skip, **PSNR).renditions
    assert rendition.bitrate == pytest.approx(bitrate_of(cut), rel=0.08)


def test_windows_add_up_to_the_whole_clip(embedded, tmp_path):
    lumas, windows = scene(6), []
    source, encode = write(tmp_path / "source.y4m", lumas), write(tmp_path / "encode.mp4", lumas, crf=30)
    embedded.measure(source, encode, window=0.04, on_window=windows.append, **PSNR)
    assert np.mean([each.result.renditions[0].bitrate for each in windows]) == pytest.approx(bitrate_of(encode))


@pytest.mark.parametrize(("frames", "comparable"), [(24, False), (47, True)])
def test_bitrates_of_different_parts_give_no_saving(embedded, tmp_path, frames, comparable):
    lumas = scene(48)
    source = write(tmp_path / "source.y4m", lumas)
    whole, part = write(tmp_path / "whole.mp4", lumas, qp=26), write(tmp_path / "part.mp4", lumas[:frames], qp=26)
    ladder = embedded.measure(source, [whole, part], shortest=True, **PSNR).ladder
    assert ("bitrates_not_comparable" not in {each.code for each in ladder.caveats}) == comparable
    printed = vqverdict("compare", "--ref", source, whole, part, "--shortest", "--metrics", "psnr").stdout
    assert ("Bitrate: from" in printed) == comparable
    assert ("different parts" not in printed) == comparable
