"""The queue is bounded, and no client can keep a worker from the others."""

import itertools
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime

import pytest

from tests.service.harness import MIB, SMALL_WINDOW, RawCall, Stream, flat_y4m, job_in_progress, until
from tests.support.processes import vqverdict
from vqverdict import Client
from vqverdict.errors import BusyError, UnavailableError

PROMPTLY = 10
"""Seconds, on a loaded machine. benchmarks/service.py measures how long it really takes."""


@contextmanager
def full_queue(server, source):
    with job_in_progress(server.address, source), RawCall(server.address, "queued.y4m", siti={}) as queued:
        queued.next("demand")
        yield


def test_a_full_queue_refuses_jobs_but_not_verdicts(watched, remote, source, table):
    with full_queue(watched, source):
        assert (watched.metric("jobs_running"), watched.metric("jobs_queued")) == (1, 1)
        with RawCall(watched.address, "a.y4m", siti={}) as refused:
            assert refused.failure() == ("RESOURCE_EXHAUSTED", "queue_full")
            assert int(dict(refused.call.trailing_metadata())["grpc-retry-pushback-ms"]) == 500
        with Client(watched.address, busy_wait=0) as impatient, pytest.raises(BusyError):
            impatient.calibrate(table, "score")
        assert "busy" in vqverdict("siti", source, "--server", watched.address, "--busy-wait", 0, code=3).stderr
        assert remote.significance("vmaf", 90, 60).verdict == "worse"
        assert list(remote.significance_many("vmaf", [90], [60]).verdicts) == ["worse"]
        assert remote.calibrations().calibrations


def test_the_sdk_backs_off_and_loses_nothing_of_a_pipe(watched, remote, source):
    earlier = len(watched.log(reason="queue_full"))
    with ThreadPoolExecutor() as threads:
        with full_queue(watched, source):
            job = threads.submit(remote.siti, Stream(flat_y4m(7)))
            until(lambda: len(watched.log(reason="queue_full")) >= earlier + 3)
        assert job.result().clips[0].frames == 7
    times = [datetime.fromisoformat(line["time"]).timestamp() for line in watched.log(reason="queue_full")[earlier:]]
    first, second, *_ = (later - sooner for sooner, later in itertools.pairwise(times))
    assert first >= 0.5
    assert second >= 0.75


def test_a_cancel_frees_the_worker_and_its_files(watched, remote, source):
    with job_in_progress(watched.address, source) as held:
        assert watched.job_files()
        held.call.cancel()
        until(watched.is_idle, PROMPTLY)
    assert remote.siti(source).clips[0].frames == 40


def test_a_deadline_frees_the_worker_and_its_files(watched, remote, source):
    with Client(watched.address, timeout=1) as hasty, pytest.raises(UnavailableError) as late:
        hasty.siti(Stream(flat_y4m(10**6)))
    assert late.value.reason == "deadline_exceeded"
    until(watched.is_idle, PROMPTLY)
    assert remote.siti(source).clips[0].frames == 40


def test_a_worker_that_ignores_a_cancel_is_replaced(watched, remote, source):
    with job_in_progress(watched.address, source):
        (worker,) = watched.workers
        worker.send_signal(signal.SIGSTOP)
    until(lambda: worker not in watched.workers, PROMPTLY)
    assert remote.siti(source).clips[0].frames == 40


def test_a_slow_upload_that_must_be_spooled_holds_no_worker(watched, remote, source, encodes):
    data = encodes[18].read_bytes()
    with RawCall(watched.address, "slow.mp4", siti={}) as slow:
        slow.chunks(0, data[:-1])
        slow.next("demand")
        assert remote.siti(source).clips[0].frames == 40
        slow.chunks(0, data[-1:])
        slow.send(end={"clip": 0, "size": len(data)})
        assert slow.next("result").siti.clips[0].frames == 40


def test_a_client_that_does_not_read_holds_no_worker_and_loses_no_score(watched, remote, source):
    frames = 2000
    before, started = watched.front_end.memory_info().rss, len(watched.log(event="job_started"))
    with RawCall(watched.address, "a.y4m", siti={}, channel_options=SMALL_WINDOW) as slow:
        slow.upload(0, b"".join(flat_y4m(frames, (32, 32))))
        until(lambda: watched.log(event="job_started")[started:])
        assert remote.siti(source).clips[0].frames == 40
        until(lambda: (watched.metric("jobs_running"), watched.metric("jobs_queued")) == (0, 1))
        assert watched.front_end.memory_info().rss - before < 30 * MIB
        runs = [event.frame_scores for event in slow.call if event.frame_scores.metric == "si"]
    assert [run.start for run in runs] == [0, *itertools.accumulate(len(run.values) for run in runs[:-1])]
    assert sum(len(run.values) for run in runs) == frames
