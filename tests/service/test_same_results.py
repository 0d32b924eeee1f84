"""A server gives what an embedded run gives."""

import asyncio
import io

import pytest

from tests.service.harness import PSNR, Stream, until
from tests.support.clips import write
from tests.support.ffmpeg import ffmpeg
from tests.support.processes import vqverdict, vqverdict_json
from vqverdict import AsyncClient, Clip, VqverdictError

REMUXES = {
    "a.ts": [],
    "a.mkv": [],
    "fragmented.mp4": ["-movflags", "frag_keyframe+empty_moov"],
    "index_last.mp4": [],
}


def outcome(call):
    try:
        return call()
    except VqverdictError as error:
        return type(error), error.reason, error.message


def test_every_kind_of_call(embedded, remote, source, encodes, table):
    calls = [
        lambda client: client.compare(source, encodes[18], encodes[42]),
        lambda client: client.measure(source, [encodes[42]], metrics=["psnr", "siti"], align=True),
        lambda client: client.measure(source, [encodes[42]], frames=5, **PSNR),
        lambda client: client.measure(source, [encodes[42]], follow=True, **PSNR),
        lambda client: client.siti([source, encodes[42]]),
        lambda client: client.align(source, encodes[18]),
        lambda client: client.significance("vmaf", 80, 60),
        lambda client: client.significance_many("vmaf", [80, 50], [60, 51]),
        lambda client: client.calibration("vmaf"),
        lambda client: client.calibrate(table, "score", bootstrap=40),
    ]
    for call in calls:
        assert call(remote) == call(embedded)


def test_every_kind_of_error(embedded, remote, source, lumas, table, tmp_path):
    short = write(tmp_path / "shört.mp4", lumas[:30])
    calls = {
        "length_differs": lambda client: client.measure(source, short, **PSNR),
        "not_video": lambda client: client.siti(io.BytesIO()),
        "bad_option": lambda client: client.measure(source, source, scaler="none"),
        "limit_exceeded": lambda client: client.align(source, source, max_shift=(99, 99, 99)),
        "unreadable": lambda client: client.siti(Stream(map(bytes.fromhex, ["not hexadecimal"]))),
        "not_a_table": lambda client: client.calibrate(short, "score"),
    }
    for reason, call in calls.items():
        through_server = outcome(lambda: call(remote))  # noqa: B023
        assert through_server == outcome(lambda: call(embedded))  # noqa: B023
        assert through_server[1] == reason


@pytest.mark.parametrize("name", REMUXES)
@pytest.mark.parametrize("state", ["whole", "variable rate", "cut short", "damaged"])
def test_a_clip_gives_the_same_however_it_arrives(embedded, remote, source, lumas, tmp_path, name, state):
    stamps = [*range(30), *range(30, 90, 6)] if state == "variable rate" else None
    # MPEG-2 has no frame threads, whose timing could change which damaged frame is met first.
    codec = "mpeg2video" if state in ("cut short", "damaged") else "libx264"
    encode = write(tmp_path / "encode.mp4", lumas, codec, g=5, stamps=stamps)
    ffmpeg("-i", encode, "-c", "copy", *REMUXES[name], tmp_path / name)
    data = (tmp_path / name).read_bytes()
    middle = len(data) // 2 + 1
    data = {"cut short": data[:middle], "damaged": data[:middle] + bytes(3000) + data[middle + 3000 :]}.get(state, data)
    (tmp_path / name).write_bytes(data)

    def measured(client, file):
        return outcome(lambda: client.measure(source, Clip(file, name=name), **PSNR))

    def trickle():
        return Stream(data[start : start + 997] for start in range(0, len(data), 997))

    expected = measured(embedded, tmp_path / name)
    assert isinstance(expected, tuple) == (state in ("cut short", "damaged"))
    assert measured(remote, tmp_path / name) == expected
    assert measured(remote, trickle()) == expected
    assert measured(embedded, trickle()) == expected


def test_the_command_takes_its_server_from_the_environment(watched, source, encodes):
    command = ("compare", "--ref", source, encodes[18], encodes[42], "--metrics", "psnr")
    before = watched.metric("jobs_total", task="compare")
    through_server = vqverdict_json(*command, code=1, env={"VQVERDICT_SERVER": watched.address})
    assert through_server == vqverdict_json(*command, code=1)
    assert watched.metric("jobs_total", task="compare") == before + 1


def test_embedded_runs_do_not_import_grpc(source):
    imports = vqverdict("siti", source, env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    modules = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "av" in modules
    assert "grpc" not in modules


def test_cancelling_a_coroutine_stops_its_job(watched, embedded, source):
    async def run():
        async with AsyncClient(watched.address) as client:
            scored = asyncio.Event()
            header, _, frames = source.read_bytes().partition(b"\n")
            endless = Stream([header + b"\n", *[frames] * 100_000])
            job = asyncio.create_task(client.siti(endless, on_frame_scores=lambda scores: scored.set()))
            await scored.wait()
            job.cancel()
            await asyncio.to_thread(until, watched.is_idle)
            return await client.siti(source)

    assert asyncio.run(run()) == embedded.siti(source)
