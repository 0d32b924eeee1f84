"""A request past a limit is refused by the limit's name."""

import dataclasses

import pytest

from tests.service.harness import MIB, PSNR, ROOT, SMALL_WINDOW, RawCall, Stream, flat_y4m, until, watched_server
from tests.support.processes import vqverdict
from vqverdict import Client
from vqverdict.errors import LimitError
from vqverdict_server.limits import Limits

LIMITS = {
    "upload_bytes": 8 * MIB,
    "picture_pixels": 640 * 480,
    "renditions": 2,
    "search_shifts": 100,
    "search_frames": 10,
    "table_bytes": 10_000,
    "table_rows": 30,
    "pairs": 10,
    "message_bytes": 2 * MIB,
    "idle_seconds": 2,
}


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    with watched_server(tmp_path_factory.mktemp("strict"), limits=LIMITS) as server:
        yield server
        until(server.is_idle)


def file_of(path, size):
    with path.open("wb") as file:
        file.truncate(size)
    return path


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("upload_bytes", lambda client, **_: client.siti(Stream(flat_y4m(100)))),
        ("picture_pixels", lambda client, **_: client.siti(Stream(flat_y4m(1, (642, 480))))),
        ("table_rows", lambda client, table, **_: client.calibrate(table, "score")),
        ("table_bytes", lambda client, folder, **_: client.calibrate(file_of(folder / "t.csv", 10_001), "score")),
        ("message_bytes", lambda client, folder, **_: client.calibrate(file_of(folder / "t.csv", 3 * MIB), "score")),
        ("pairs", lambda client, **_: client.significance_many("vmaf", [1] * 11, [2] * 11)),
    ],
)
def test_a_limit_is_named(strict, table, tmp_path, name, call):
    with Client(strict.address) as client, pytest.raises(LimitError, match=f"the limit {name}") as refusal:
        call(client, table=table, folder=tmp_path)
    assert refusal.value.reason == "limit_exceeded"


def test_what_the_job_itself_shows_is_refused_before_any_upload(strict, source, tmp_path):
    calls = {
        "upload_bytes": lambda client: client.measure(file_of(tmp_path / "large.y4m", 2**40), source),
        "renditions": lambda client: client.measure(source, [source] * 3, **PSNR),
        "search_shifts": lambda client: client.align(source, source, max_shift=(2, 2, 2)),
        "search_frames": lambda client: client.align(source, source, max_shift=(0, 0, 11)),
    }
    before = strict.metric("uploaded_bytes_total")
    with Client(strict.address) as client:
        for name, call in calls.items():
            with pytest.raises(LimitError, match=f"the limit {name}"):
                call(client)
    assert strict.metric("uploaded_bytes_total") == before


def test_a_job_that_takes_too_long_is_stopped(tmp_path):
    with watched_server(tmp_path, limits={"job_seconds": 1}) as server, Client(server.address) as client:
        with pytest.raises(LimitError, match="the limit job_seconds"):
            client.siti(Stream(flat_y4m(10**6)))
        until(server.is_idle)


def test_a_client_that_never_reads_its_result_loses_its_place(strict):
    with RawCall(strict.address, "a.y4m", siti={}, channel_options=SMALL_WINDOW) as deaf:
        deaf.upload(0, b"".join(flat_y4m(1000, (32, 32))))
        until(lambda: [line for line in strict.log(reason="client_idle") if "read nothing" in line["message"]])
        until(strict.is_idle)


def test_an_idle_client_times_out(strict, source, encodes):
    with (
        RawCall(strict.address) as silent,
        RawCall(strict.address, "spooled.mp4", siti={}) as spooled,
        RawCall(strict.address, "streamed.y4m", siti={}) as streamed,
    ):
        spooled.chunks(0, encodes[18].read_bytes()[:2000])
        streamed.chunks(0, source.read_bytes()[:100_000])
        for raw in (silent, spooled, streamed):
            assert raw.failure() == ("DEADLINE_EXCEEDED", "client_idle")
            assert "idle_seconds" in raw.call.details()


@pytest.mark.parametrize(("given", "remedy"), [("size=1", "Choose from upload_bytes"), ("pairs=-1", "whole number")])
def test_a_bad_limit_is_a_usage_error(given, remedy):
    assert remedy in vqverdict("serve", "--listen", "127.0.0.1:0", "--limit", given, code=2).stderr


def test_the_manual_states_every_limit():
    page = (ROOT / "docs/operations.md").read_text()
    for name, value in dataclasses.asdict(Limits()).items():
        assert f"| `{name}` | {value:,}" in page
