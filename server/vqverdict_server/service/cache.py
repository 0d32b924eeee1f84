"""Uploaded clips, kept by their SHA-256 until newer ones need the room."""

from collections import OrderedDict
from pathlib import Path

_BLOCK_BYTES = 4096
"""The least that a file takes on disk, so that tiny clips cannot be kept without end."""


def _room_for(size: int) -> int:
    return max(size, _BLOCK_BYTES)


class ClipCache:
    """A job holds a hard link to its clip, so eviction never takes one away from under it."""

    def __init__(self, directory: Path, capacity: int) -> None:
        self.used = 0
        self._directory, self._capacity = directory, capacity
        self._sizes: OrderedDict[str, int] = OrderedDict()

    def fits(self, size: int) -> bool:
        return _room_for(size) <= self._capacity

    def lend(self, digest: str, size: int, link: Path) -> bool:
        """Make `link` the clip, if it is here."""
        if self._sizes.get(digest) != size:
            return False
        try:
            link.hardlink_to(self._directory / digest)
        except FileNotFoundError:  # a cleaner of temporary files took it
            self._evict(digest)
            return False
        self._sizes.move_to_end(digest)
        return True

    def add(self, digest: str, size: int, file: Path) -> None:
        """Keep a file that `fits`, and whose digest the server has computed itself."""
        if digest in self._sizes:
            return
        while self.used + _room_for(size) > self._capacity:
            self._evict(next(iter(self._sizes)))
        try:
            self._directory.mkdir(exist_ok=True)
            (self._directory / digest).hardlink_to(file)
        except FileNotFoundError:  # a cleaner took the job's files, which the worker may still have open
            return
        self._sizes[digest] = size
        self.used += _room_for(size)

    def _evict(self, digest: str) -> None:
        self.used -= _room_for(self._sizes.pop(digest))
        (self._directory / digest).unlink(missing_ok=True)
