"""A cleaner of temporary files removes the directories of a running server."""

import shutil
from urllib.error import HTTPError

import pytest

from tests.service.harness import PSNR, http_get, until, watched_server
from vqverdict import Client
from vqverdict.errors import BusyError


@pytest.fixture(scope="module")
def own_server(tmp_path_factory):
    with watched_server(tmp_path_factory.mktemp("cleaned")) as server:
        yield server


def clean(server, pattern):
    """In one step, so that the server cannot make a part again meanwhile."""
    (directory,) = server.spool.parent.glob(pattern)
    shutil.rmtree(directory.rename(server.spool.with_name("removed")))


def is_healthy(server):
    try:
        return bool(http_get(server.metrics_url.replace("metrics", "healthz")))
    except HTTPError as refusal:
        refusal.close()
        return False


@pytest.mark.parametrize("pattern", ["spool/*/cache", "spool/*/worker-*", "spool/*", "spool"])
def test_every_call_works_as_before(own_server, source, pattern):
    with Client(own_server.address, busy_wait=0) as client:
        before = client.measure(source, source, **PSNR)
        clean(own_server, pattern)
        hits = own_server.metric("cache_lookups_total", result="hit")
        assert [client.measure(source, source, **PSNR) for _ in range(2)] == [before, before]
        assert own_server.metric("cache_lookups_total", result="hit") > hits
    assert len(list(own_server.spool.glob("*/worker-*"))) == 1
    assert not own_server.log(level="error")


def test_the_new_directory_is_locked_takes_a_new_worker_and_goes_on_exit(tmp_path, source):
    with watched_server(tmp_path / "first") as server, Client(server.address) as client:
        clean(server, "spool")
        server.workers[0].kill()
        assert client.siti(source).clips[0].frames == 40
        with watched_server(tmp_path / "second", spool=server.spool):
            assert len(list(server.spool.iterdir())) == 2
            assert len(list(server.spool.glob("*/worker-*"))) == 2
    assert not list(server.spool.iterdir())


def test_health_fails_while_another_directory_has_the_name(own_server, source, tmp_path):
    (directory,) = own_server.spool.iterdir()
    (tmp_path / "other").mkdir()
    (tmp_path / "other/file").touch()
    own_server.front_end.suspend()
    try:
        shutil.rmtree(directory)
        (tmp_path / "other").rename(directory)
    finally:
        own_server.front_end.resume()
    with Client(own_server.address, busy_wait=0) as client:
        with pytest.raises(BusyError, match="cannot store the job"):
            client.siti(source)
        until(lambda: not is_healthy(own_server))
        assert [file.name for file in directory.iterdir()] == ["file"]
        directory.rename(tmp_path / "other")
        until(lambda: is_healthy(own_server))
        assert client.siti(source).clips[0].frames == 40
