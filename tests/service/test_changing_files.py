"""Files that are shared, or that change, while or between jobs."""

import mmap
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.service.harness import PSNR, Stream, flat_y4m, until
from vqverdict import Clip
from vqverdict._transport.replay import News
from vqverdict.errors import InputError
from vqverdict.v1 import measure_pb2

FRAMES = 30


def grey(value):
    return b"".join(flat_y4m(FRAMES, value=value))


def measure_while(client, reference, change):
    """Against a pipe that holds the job half-way until `change` is done."""
    stages = []

    def pieces():
        for index, piece in enumerate(flat_y4m(FRAMES)):
            if index == FRAMES * 2 // 3:
                until(lambda: "measuring" in stages)
                change()
            yield piece

    return client.measure(reference, Stream(pieces()), on_progress=lambda each: stages.append(each.stage), **PSNR)


@pytest.fixture(params=["embedded", "uploaded", "on_server"])
def route(request, embedded, remote, media_root):
    """A client, a reference as it names it, and its file."""
    path = media_root / "changing.y4m"
    path.write_bytes(grey(100))
    yield embedded if request.param == "embedded" else remote, Clip(path, on_server=request.param == "on_server"), path
    path.unlink()


def test_a_file_that_is_written_over_during_a_job_is_refused(route):
    client, reference, path = route

    def write_over():
        with path.open("r+b") as file:
            file.write(grey(101))

    with pytest.raises(InputError) as refusal:
        measure_while(client, reference, write_over)
    assert refusal.value.reason in ("unreadable", "hash_mismatch")


def test_a_file_that_is_touched_or_replaced_by_a_rename_is_scored_as_it_was(route):
    client, reference, path = route

    def replace():
        path.touch()
        path.with_suffix(".new").write_bytes(grey(7))
        path.with_suffix(".new").replace(path)

    (rendition,) = measure_while(client, reference, replace).renditions
    assert (rendition.frames_compared, "identical" in [each.code for each in rendition.warnings]) == (FRAMES, True)


def test_a_reference_that_is_rewritten_through_a_map_is_hashed_again(remote, embedded, tmp_path, monkeypatch):
    monkeypatch.setattr("vqverdict._transport.hashing._SETTLED_SECONDS", 0.05)
    reference, clip = tmp_path / "reference.y4m", tmp_path / "clip.y4m"
    reference.write_bytes(grey(60))
    clip.write_bytes(grey(62))
    with reference.open("r+b") as file, mmap.mmap(file.fileno(), 0) as mapped:
        for value in (61, 90):
            mapped[:] = grey(value)
            time.sleep(0.1)
            assert remote.measure(reference, clip, **PSNR) == embedded.measure(reference, clip, **PSNR)


def test_calls_may_share_an_open_file(client, source, encodes):
    expected = [client.measure(source, clip, frames=10, **PSNR) for clip in encodes.values()]
    with source.open("rb") as file, ThreadPoolExecutor(3) as pool:
        for run in (map, pool.map):
            assert list(run(lambda clip: client.measure(file, clip, frames=10, **PSNR), encodes.values())) == expected
        assert file.tell() == 0


def test_a_later_try_cannot_take_back_a_failed_window():
    def window(first, *reasons):
        gate = {"passed": not reasons, "reasons": [{"code": code} for code in reasons]}
        result = {"measurement": {"gate": gate}}
        return measure_pb2.AnalyzeResponse(window={"first_frame": first, "last_frame": first + 9, "result": result})

    seen = []
    news = News(lambda event: seen.append(event.window.first_frame))
    for event in (window(0), window(10, "floor"), window(0), window(10, "floor"), window(20), window(0)):
        news.pass_on(event)
    assert seen == [0, 10, 20]
    with pytest.raises(InputError, match="from frame 10 failed"):
        news.pass_on(window(10))
