"""A call that fails through no fault of its own is made again, on another server if there is one."""

import asyncio
import io
import itertools
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.service.harness import PSNR, Stream, flat_y4m, until
from tests.service.relay import Relay, dead_address
from tests.support.processes import vqverdict
from vqverdict import AsyncClient, Client, Clip
from vqverdict._transport import retries, servers
from vqverdict._transport.replay import News
from vqverdict.errors import InputError, ServerError, UnavailableError
from vqverdict.v1 import measure_pb2
from vqverdict_server.service.outbox import Outbox


@pytest.fixture
def relay(watched):
    with Relay(watched.address) as relay:
        yield relay


@pytest.fixture
def dead():
    with dead_address() as address:
        yield address


class Halting(io.BytesIO):
    """A seekable file without a descriptor. Each time that it is read to its middle, it calls `at_middle`."""

    def __init__(self, data, at_middle):
        super().__init__(b"not the clip" + data)
        self.seek(len(b"not the clip"))
        self._middle, self._at_middle = self.tell() + len(data) // 2, at_middle

    def read(self, size):
        if self.tell() == self._middle:
            self._at_middle()
        return super().read(min(size, self._middle - self.tell()) if self.tell() < self._middle else size)


def test_a_reset_job_is_repeated_and_callbacks_see_each_frame_once(relay, embedded, source):
    runs, progress = [], []

    def reset_once():
        if not relay.resets:
            until(lambda: runs)
            relay.reset()
            until(lambda: relay.resets)

    with Client(relay.address) as client:
        clip = Clip(Halting(source.read_bytes(), reset_once), name=str(source))
        result = client.measure(source, clip, on_frame_scores=runs.append, on_progress=progress.append, **PSNR)
    assert relay.resets
    assert result == embedded.measure(source, source, **PSNR)
    frames = [run.start + index for run in runs if run.metric == "psnr_y" for index in range(len(run.values))]
    assert frames == list(range(40))
    counts = [each.frames for each in progress if each.stage == "measuring"]
    assert counts == sorted(counts)


def test_runs_that_are_cut_differently_each_time_still_join_up():
    chance, values = random.Random(0), [float(index) for index in range(50)]
    for _ in range(50):
        seen = []
        news = News(
            lambda event, seen=seen: seen.extend(enumerate(event.frame_scores.values, event.frame_scores.start))
        )
        for end in (chance.randrange(50), chance.randrange(50), 50):
            news.begin_try()
            cuts = sorted({0, end, *chance.choices(range(end + 1), k=5)})
            for start, stop in itertools.pairwise(cuts):
                run = {"metric": "ssim", "start": start, "values": values[start:stop]}
                news.pass_on(measure_pb2.AnalyzeResponse(frame_scores=run))
        assert seen == list(enumerate(values))


def test_a_pipe_is_not_replayed(relay):
    relay.reset_when = lambda data: b"measuring" in data
    with Client(relay.address) as client, pytest.raises(UnavailableError, match=r"was lost.*live\.y4m is a pipe"):
        client.siti(Stream(flat_y4m(50, (64, 64)), "live.y4m"))
    assert relay.resets == 1


def test_a_dead_address_is_passed_over_even_with_a_pipe_or_a_save(watched, dead, table):
    with Client(f"{dead}, {watched.address}", retry_wait=0) as client:
        assert client.siti(Stream(flat_y4m(3, (64, 64)))).clips[0].frames == 3
    with Client(f"{dead},{watched.address}") as client:
        assert client.calibrate(table, "score", bootstrap=0, save="past-the-dead").name == "past-the-dead"
    assert "worse" in vqverdict("significance", "vmaf", 90, 60, "--server", f"{dead},{watched.address}").stdout.lower()


def test_a_save_is_not_repeated_but_the_same_call_without_one_is(relay, remote, table):
    with Client(relay.address) as client:
        relay.reset_when = lambda data: b"answer-lost" in data
        with pytest.raises(UnavailableError, match=r"was lost.*A save is not repeated"):
            client.calibrate(table, "score", bootstrap=0, save="answer-lost")
        assert remote.calibration("answer-lost").name == "answer-lost"
        relay.reset_when = lambda data: b"score" in data and relay.resets < 2
        assert client.calibrate(table, "score", bootstrap=0).name is None
    assert relay.resets == 2


def test_bad_input_is_not_repeated(watched, relay):
    before = watched.metric("errors_total", reason="not_video")
    with Client(f"{relay.address},{watched.address}") as client, pytest.raises(InputError):
        client.siti(io.BytesIO(b"text"))
    assert watched.metric("errors_total", reason="not_video") == before + 1


def test_a_failed_server_is_asked_last_and_later_first_again(watched, relay, dead, monkeypatch):
    asked = []
    relay.target, relay.reset_when = dead, asked.append
    with Client(f"{relay.address},{watched.address}") as client:
        assert client.significance("vmaf", 90, 60).verdict == "worse"
        relay.target = watched.address
        monkeypatch.setattr(servers, "_REST_SECONDS", 600)
        until(lambda: asked)  # gRPC has connected again by itself
        client.calibrations()
        assert not any(b"vmaf" in data for data in asked)
        monkeypatch.setattr(servers, "_REST_SECONDS", 0)
        until(lambda: client.calibrations() and any(b"vmaf" in data for data in asked))


def test_the_budget_ends_the_tries_and_the_message_names_every_server(relay, dead, monkeypatch):
    monkeypatch.setattr(retries, "_FIRST_CONTACT_SECONDS", 0.5)
    with Client(dead, retry_wait=600) as client, pytest.raises(UnavailableError, match=f"{dead}: .* never opened"):
        client.calibrations()
    with Client(f"{relay.address},{dead}", retry_wait=1.5) as client:
        client.calibrations()
        relay.target = dead
        relay.reset()
        began = time.monotonic()
        with pytest.raises(UnavailableError, match="retry_wait") as failure:
            client.calibrations()
    assert time.monotonic() - began > 1
    assert failure.value.reason == "unavailable"
    assert relay.address in failure.value.message
    assert dead in failure.value.message


def test_a_job_that_always_loses_its_connection_is_given_up(relay, source, monkeypatch):
    monkeypatch.setattr(retries, "_MOST_STARTS", 3)
    with Client(relay.address) as client, pytest.raises(UnavailableError, match=r"was lost.*begun 3 times"):
        client.siti(Halting(source.read_bytes(), relay.reset))


def test_a_clip_that_kills_every_worker_fails_after_three(watched, remote, source):
    def kill_the_worker():
        until(lambda: watched.metric("jobs_running"))
        watched.workers[0].kill()
        until(lambda: not watched.metric("jobs_running"))

    before = watched.metric("errors_total", reason="worker_crashed")
    with pytest.raises(ServerError, match="3 times") as failure:
        remote.siti(Halting(source.read_bytes(), kill_the_worker))
    assert failure.value.reason == "worker_crashed"
    assert watched.metric("errors_total", reason="worker_crashed") == before + 3


def test_closing_or_cancelling_ends_the_wait(dead, monkeypatch):
    monkeypatch.setattr(retries, "_FIRST_CONTACT_SECONDS", 100)
    client = Client(dead, retry_wait=100)
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(client.calibrations)
        time.sleep(0.3)
        client.close()
        assert waiting.exception(20).reason == "cancelled"

    async def cancel():
        async with AsyncClient(dead, retry_wait=100) as client:
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(client.calibrations(), 0.3)

    asyncio.run(cancel())
    until(lambda: not any(thread.name.startswith("vqverdict_") for thread in threading.enumerate()), 20)


def test_unread_scores_give_way_to_those_of_a_job_that_starts_again():
    async def delivered():
        outbox, seen = Outbox(), []
        news = News(lambda event: seen.extend(event.frame_scores.values))
        for start, stop in ((0, 3), (0, 6), (6, 10)):
            run = {"metric": "ssim", "start": start, "values": range(start, stop)}
            outbox.put(measure_pb2.AnalyzeResponse(frame_scores=run))
        outbox.close()
        while event := await outbox.get():
            news.pass_on(event)
        return seen

    assert asyncio.run(delivered()) == list(range(10))
