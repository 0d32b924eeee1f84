"""A server's own directory for uploads and cached clips. It is locked for as long as the server lives."""

import fcntl
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from vqverdict_server.errors import InputError

_PREFIX = "vqverdict-serve-"


@contextmanager
def _locked(directory: Path) -> Iterator[os.stat_result]:
    descriptor = os.open(directory, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield os.fstat(descriptor)
    finally:
        os.close(descriptor)


def _clear_leftovers(parent: Path) -> None:
    for directory in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError), _locked(directory):  # otherwise its server lives, or it is another user's
            shutil.rmtree(directory)


class Scratch:
    """A cleaner of temporary files may remove it. It is then made again by the same name, which the workers know."""

    def __init__(self, parent: Path) -> None:
        self.path = parent / f"{_PREFIX}{secrets.token_hex(8)}"
        self._lock = ExitStack()
        self._status: os.stat_result | None = None

    def restored(self) -> Path:
        """The path, once the server's own directory is there. Raises OSError."""
        if not self._is_ours():
            self._make()
        return self.path

    def is_usable(self) -> bool:
        try:
            self.restored()
        except OSError:
            return False
        return True

    def remove(self) -> None:
        with self._lock, suppress(OSError):
            if self._is_ours():
                shutil.rmtree(self.path, ignore_errors=True)

    def _is_ours(self) -> bool:
        """Once the name is free, another user can take it."""
        try:
            return self._status is not None and os.path.samestat(self._status, self.path.lstat())
        except FileNotFoundError:
            return False

    def _make(self) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as lock:
            unlocked = Path(tempfile.mkdtemp(prefix=".", dir=self.path.parent))
            try:
                status = lock.enter_context(_locked(unlocked))
                unlocked.rename(self.path)  # only now can another server see it
            except OSError:
                unlocked.rmdir()
                raise
            self._lock.close()
            self._lock, self._status = lock.pop_all(), status


@contextmanager
def scratch_directory(parent: Path | None) -> Iterator[Scratch]:
    parent = (parent or Path(tempfile.gettempdir())).absolute()
    scratch = Scratch(parent)
    try:
        _clear_leftovers(parent)
        scratch.restored()
    except OSError as error:
        raise InputError("bad_option", f"cannot write to {parent}: {error.strerror}. Change --spool-dir.") from None
    try:
        yield scratch
    finally:
        scratch.remove()
