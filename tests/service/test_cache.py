"""A reference is uploaded once."""

import hashlib
import math
import os
import time

import pytest

from tests.service.harness import MIB, PSNR, RawCall, flat_y4m


def grey(path, value, frames=4):
    """Under 2 MiB, so that the server's cache of 5 MiB holds two."""
    path.write_bytes(b"".join(flat_y4m(frames, value=value)))
    return path


def described(data):
    return {"name": "a.y4m", "size": len(data), "sha256": hashlib.sha256(data).hexdigest()}


@pytest.fixture
def is_uploaded(watched, remote, tmp_path):
    """Measures against a grey reference, checks the score, and says whether the reference travelled."""

    def measure(reference, value, frames=4):
        rendition = grey(tmp_path / "rendition.y4m", 0, frames)
        before = watched.metric("uploaded_bytes_total")
        result = remote.measure(reference, rendition, **PSNR)
        assert result.renditions[0].scores["psnr_y"].mean == pytest.approx(20 * math.log10(255 / value))
        sent = watched.metric("uploaded_bytes_total") - before - rendition.stat().st_size
        return {0: False, reference.stat().st_size: True}[sent]

    return measure


def test_the_least_recently_used_reference_goes_and_is_uploaded_again(watched, is_uploaded, tmp_path):
    references = {value: grey(tmp_path / f"{value}.y4m", value) for value in (11, 12, 13)}
    uploads = [is_uploaded(references[value], value) for value in (11, 11, 12, 11, 13, 11, 12)]
    assert uploads == [True, False, True, False, True, False, True]
    on_disk = sum(file.stat().st_size for file in watched.spool.glob("*/cache/*"))
    assert watched.metric("cache_bytes") == on_disk <= 5 * MIB


def test_a_reference_larger_than_the_cache_is_measured_but_not_kept(is_uploaded, tmp_path):
    reference = grey(tmp_path / "large.y4m", 21, frames=12)
    assert [is_uploaded(reference, 21, frames=12) for _ in range(2)] == [True, True]


def test_a_cache_file_that_vanished_is_a_miss(watched, is_uploaded, tmp_path):
    reference = grey(tmp_path / "a.y4m", 31)
    assert is_uploaded(reference, 31)
    for file in watched.spool.glob("*/cache/*"):
        file.unlink()
    assert is_uploaded(reference, 31)


def test_a_file_rewritten_with_its_old_size_and_date_is_hashed_again(is_uploaded, tmp_path, monkeypatch):
    monkeypatch.setattr("vqverdict._transport.hashing._SETTLED_SECONDS", 0.05)
    reference = grey(tmp_path / "a.y4m", 41)
    before = reference.stat()
    time.sleep(0.1)
    assert is_uploaded(reference, 41)
    os.utime(grey(reference, 42), ns=(before.st_atime_ns, before.st_mtime_ns))
    assert is_uploaded(reference, 42)


def test_the_server_checks_the_hash_itself(watched):
    true, false = (b"".join(flat_y4m(2, value=value)) for value in (51, 52))

    def send(data):
        raw = RawCall(watched.address, described(true), siti={})
        raw.upload(0, data)
        return raw

    with send(false) as raw:
        assert raw.failure() == ("INVALID_ARGUMENT", "hash_mismatch")
    with send(b"") as raw:
        assert raw.failure() == ("NOT_FOUND", "cache_miss")
    with send(true) as first:
        result = first.next("result")
    with send(b"") as second:
        assert second.next("result") == result
    with send(false) as raw:
        assert raw.failure() == ("INVALID_ARGUMENT", "hash_mismatch")
