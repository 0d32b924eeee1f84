"""Parts of files, read as if they were one file."""

import bisect
import hashlib
import itertools
import os
from collections.abc import Sequence
from typing import NamedTuple

from vqverdict._files import display_name, file_version
from vqverdict._packages.disk import Disk
from vqverdict.errors import InputError


class Part(NamedTuple):
    """Some bytes of the file that had this `status`."""

    path: str
    start: int
    length: int
    status: os.stat_result


def _version(status: os.stat_result) -> tuple[int, int, int]:
    return status.st_ino, status.st_size, status.st_mtime_ns


class Joined:
    """It keeps no file open, however many it has, and any thread may read it."""

    def __init__(self, parts: Sequence[Part], disk: Disk) -> None:
        self.parts = parts
        self._disk = disk
        self._starts = list(itertools.accumulate((part.length for part in parts), initial=0))
        self.size = self._starts[-1]

    def stamp(self) -> str:
        """It changes whenever a part is written or replaced, or the list of parts changes."""
        digest = hashlib.sha256()
        for _, start, length, status in self.parts:
            digest.update(repr((start, length, file_version(status))).encode())
        return digest.hexdigest()

    def read_at(self, position: int, most: int) -> bytes:
        """Fewer than `most` bytes only at the end. Raises OSError."""
        pieces, end = [], min(position + most, self.size)
        while position < end:
            index = bisect.bisect_right(self._starts, position) - 1
            length = min(end, self._starts[index + 1]) - position
            pieces.append(self._read(self.parts[index], position - self._starts[index], length))
            position += length
        return b"".join(pieces)

    def _read(self, part: Part, offset: int, length: int) -> bytes:
        try:
            with self._disk.open(part.path) as file:
                data = os.pread(file.fileno(), length, part.start + offset)
                unchanged = _version(os.fstat(file.fileno())) == _version(part.status)
        except InputError as error:
            raise OSError(error.message.rstrip(".")) from None
        if not unchanged or len(data) != length:
            raise OSError(f"{display_name(part.path)} changed while it was being read")
        return data
