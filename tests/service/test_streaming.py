"""Clips are measured as they arrive, in bounded space."""

import math
import os
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from tests.service.harness import MIB, PSNR, RawCall, Stream, flat_y4m, until
from tests.support.clips import scene, write
from tests.support.ffmpeg import ffmpeg
from tests.support.processes import COMMAND, vqverdict_json
from vqverdict import Clip
from vqverdict.errors import InputError

FRAME_BYTES = 640 * 480 * 3 // 2
PSNR_OF_ONE_STEP = 20 * math.log10(255)


@pytest.fixture(scope="module")
def long_clips(tmp_path_factory):
    """Longer than the five seconds that FFmpeg may read before it gives the first frame."""
    folder, lumas = tmp_path_factory.mktemp("long"), scene(25, (96, 64)) * 16
    for name in ("a.y4m", "a_96x64.yuv", "a.ts", "a.mkv"):
        write(folder / name, lumas, **({} if name.endswith(("y4m", "yuv")) else {"g": 10}))
    ffmpeg("-i", folder / "a.mkv", "-c", "copy", "-movflags", "frag_keyframe+empty_moov", folder / "a.mp4")
    return folder


@pytest.mark.parametrize("name", ["a.y4m", "a_96x64.yuv", "a.ts", "a.mkv", "a.mp4"])
def test_scores_come_before_the_upload_ends(client, long_clips, name):
    seen, all_seen = {}, threading.Event()

    def on_frame_scores(run):
        seen.setdefault(run.metric, []).extend(run.values)
        if seen.keys() >= {"psnr_y", "ssim", "si", "ti"}:
            all_seen.set()

    def held_back(path):
        data = path.read_bytes()
        yield data[: len(data) * 3 // 4]
        assert all_seen.wait(30), "no scores came while the last quarter was held back"
        yield data[len(data) * 3 // 4 :]

    clips = [Stream(held_back(long_clips / each), each) for each in ("a.y4m", name)]
    result = client.measure(*clips, metrics=["psnr", "ssim", "siti"], on_frame_scores=on_frame_scores)
    assert len(seen["psnr_y"]) == 400
    assert seen["psnr_y"] == list(result.renditions[0].per_frame["psnr_y"])


def test_a_long_stream_needs_bounded_disk_and_memory(watched, remote, tmp_path):
    """600 MB of reference against a rendition that is thousands of times smaller."""
    frames, rendition = 1300, tmp_path / "small.mkv"
    ffmpeg("-i", "-", "-preset", "ultrafast", "-qp", 0, tmp_path / "one.mkv", input=b"".join(flat_y4m(50, value=101)))
    ffmpeg("-stream_loop", frames // 50 - 1, "-i", tmp_path / "one.mkv", "-c", "copy", rendition)
    processes, disk, memory = [watched.front_end, *watched.workers], [], []

    def reference():
        for index, piece in enumerate(flat_y4m(frames)):
            if index % 20 == 0:
                disk.append(watched.disk_in_use())
                memory.append(sum(process.memory_info().rss for process in processes))
            yield piece

    result = remote.measure(Stream(reference()), rendition, **PSNR)
    assert result.renditions[0].per_frame["psnr_y"] == pytest.approx([PSNR_OF_ONE_STEP] * frames)
    assert MIB < max(disk) < 48 * MIB
    assert max(memory) - memory[0] < 150 * MIB


def test_a_client_that_ignores_demands_is_held_back(watched):
    """SI on the numpy backend is far slower than the upload."""
    disk = []
    with RawCall(watched.address, "a.y4m", siti={}, backend="numpy") as raw:
        for piece in flat_y4m(260):
            raw.chunks(0, piece)
            disk.append(watched.disk_in_use())
    assert 16 * MIB < max(disk) < 48 * MIB


def test_an_embedded_pipe_needs_bounded_disk(tmp_path):
    frames, disk = 700, []
    command = [*COMMAND, "siti", "-"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | {"TMPDIR": str(tmp_path)}
    ) as process:
        for piece in flat_y4m(frames):
            process.stdin.write(piece)
            opened = Path(f"/proc/{process.pid}/fd").iterdir()
            disk += [each.stat().st_blocks * 512 for each in opened if os.path.realpath(each).startswith(str(tmp_path))]
        output, _ = process.communicate()
    assert process.returncode == 0
    assert str(frames) in output.decode()
    assert MIB < max(disk) < 48 * MIB


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_whole_clips_in_any_order_from_a_client_that_reads_last(watched, order):
    frames = 48 * MIB // FRAME_BYTES
    clips = [b"".join(flat_y4m(frames, value=100 + index)) for index in (0, 1)]
    with RawCall(watched.address, *({"name": "a.y4m", "size": len(clip)} for clip in clips), measure=PSNR) as raw:
        for index in order:  # enough of each for the job to begin
            raw.chunks(index, clips[index][:MIB])
        for index in order:
            raw.chunks(index, clips[index][MIB:])
            raw.send(end={"clip": index, "size": len(clips[index])})
        scores = raw.next("result").measurement.renditions[0].per_frame["psnr_y"].values
    assert list(scores) == pytest.approx([PSNR_OF_ONE_STEP] * frames)


def test_one_writer_may_run_far_ahead_on_one_of_two_pipes(client, tmp_path):
    """As an encoder with a long look-ahead does, which also passes its source on."""
    frames, paths = 40 * MIB // FRAME_BYTES, [tmp_path / "source", tmp_path / "encode"]

    def write_both():
        with paths[0].open("wb") as first, paths[1].open("wb") as second:
            first.writelines(flat_y4m(frames, value=100))
            second.writelines(flat_y4m(frames, value=101))

    for path in paths:
        os.mkfifo(path)
    threading.Thread(target=write_both, daemon=True).start()
    assert client.measure(*paths, **PSNR).renditions[0].frames_compared == frames


def test_a_frame_limit_ends_the_reading_of_an_endless_stream(client):
    pieces = flat_y4m(100_000)
    assert client.siti(Stream(pieces), frames=3).clips[0].frames == 3
    assert sum(1 for _ in pieces) > 100_000 - 48 * MIB // FRAME_BYTES


def test_a_job_of_several_passes_keeps_its_stream(client):
    frames = 40 * MIB // FRAME_BYTES
    clips = [Stream(flat_y4m(frames, value=value)) for value in (100, 101)]
    result = client.measure(*clips, align=True, max_shift=(0, 0, 1), **PSNR)
    assert result.renditions[0].frames_compared == frames


def test_an_error_in_one_clip_does_not_wait_for_a_silent_pipe(client, source):
    data = source.read_bytes()
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as pipe, os.fdopen(writing, "wb") as silent, ThreadPoolExecutor() as threads:
        threads.submit(lambda: (silent.write(data[: len(data) // 2]), silent.flush()))
        cut_short = Clip(Stream([data[: len(data) // 2 - 120_000]]), name="cut.y4m")
        with pytest.raises(InputError, match=r"cut\.y4m is cut short"):
            client.measure(pipe, cut_short, **PSNR)


@pytest.mark.parametrize("sent", [2000, 1_000_000], ids=["while opening", "while measuring"])
@pytest.mark.parametrize("through_server", [False, True])
def test_ctrl_c_stops_a_command_that_waits_on_a_pipe(watched, source, sent, through_server):
    command = [*COMMAND, "siti", "-", *(["--server", watched.address] if through_server else [])]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(source.read_bytes()[:sent])
        process.stdin.flush()
        running = psutil.Process(process.pid)
        until(lambda: running.num_threads() > 1 and running.cpu_percent(0.3) < 5)
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 130
        assert process.stderr.read() == b"interrupted\n"


def test_standard_input_may_be_an_mp4_whose_index_comes_last(watched, source, encodes):
    command = ("measure", "--ref", source, "-", "--metrics", "psnr", "--server", watched.address)
    with subprocess.Popen(["cat", encodes[42]], stdout=subprocess.PIPE) as cat:
        assert vqverdict_json(*command, stdin=cat.stdout)["renditions"][0]["frames_compared"] == 40
