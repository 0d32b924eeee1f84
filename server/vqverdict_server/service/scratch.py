"""A server's own directory for uploads and cached clips. It is locked for as long as the server lives."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vqverdict_server.errors import InputError

_PREFIX = "vqverdict-serve-"


@contextmanager
def _locked(directory: Path) -> Iterator[None]:
    descriptor = os.open(directory, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)


def _clear_leftovers(parent: Path) -> None:
    for directory in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError), _locked(directory):  # otherwise its server lives, or it is another user's
            shutil.rmtree(directory)


@contextmanager
def scratch_directory(parent: Path | None) -> Iterator[Path]:
    parent = (parent or Path(tempfile.gettempdir())).absolute()
    try:
        parent.mkdir(parents=True, exist_ok=True)
        _clear_leftovers(parent)
        unlocked = Path(tempfile.mkdtemp(prefix=".", dir=parent))
    except OSError as error:
        raise InputError("bad_option", f"cannot write to {parent}: {error.strerror}. Change --spool-dir.") from None
    with _locked(unlocked):
        directory = unlocked.rename(parent / f"{_PREFIX}{unlocked.name[1:]}")  # only now can another server see it
        try:
            yield directory
        finally:
            shutil.rmtree(directory, ignore_errors=True)
