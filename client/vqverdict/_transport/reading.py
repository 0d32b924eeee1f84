"""Reading the files that a caller has opened."""

import io
import os
import select
import stat
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO

from vqverdict._packages.joined import Joined
from vqverdict._packages.opening import Opened

PIECE_BYTES = 1 << 20

_PIPE_PIECE_BYTES = 1 << 18
"""Four times what a pipe holds. Several copies of a piece are under way at once, and a live job keeps their peak."""
_POLL_MILLISECONDS = 100
"""How soon the reading of a silent pipe can be given up."""


def _is_plain(file: BinaryIO) -> bool:
    """The type matters: a gzip stream has a descriptor too, but of other bytes."""
    return isinstance(getattr(file, "raw", file), io.FileIO) and not file.closed and file.readable()


def regular_descriptor(file: BinaryIO) -> int | None:
    """The descriptor, if the clip is the whole of a regular file."""
    if not (_is_plain(file) and stat.S_ISREG(os.fstat(file.fileno()).st_mode) and file.tell() == 0):
        return None
    file.flush()
    return file.fileno()


@dataclass(frozen=True)
class Stored:
    """A clip that lies whole on disk, in files with these `statuses`, and so is read by offset."""

    size: int
    read_at: Callable[[int, int], bytes]
    statuses: Sequence[os.stat_result]
    layout: str = ""
    """What tells apart clips that are made of the same files."""


Readable = Opened | Stored


def stored(file: Readable) -> Stored | None:
    if isinstance(file, Stored):
        return file
    if isinstance(file, Joined):
        return Stored(file.size, file.read_at, [part.status for part in file.parts], file.stamp())
    if (descriptor := regular_descriptor(file)) is None:
        return None
    status = os.fstat(descriptor)
    return Stored(status.st_size, lambda position, most: os.pread(descriptor, most, position), [status])


def position_of(file: BinaryIO) -> int | None:
    """Where to seek in order to read the same bytes again. None for a pipe, and for whatever else has only `read`."""
    try:
        return file.tell() if file.seekable() else None
    except (AttributeError, OSError, ValueError):
        return None


def pieces(file: BinaryIO) -> Iterator[bytes]:
    """The rest of a file, as it comes. An empty piece means that a pipe is silent, and is a chance to stop."""
    if not _is_plain(file):
        yield from iter(lambda: bytes(file.read(PIECE_BYTES)), b"")
        return
    # A thread that blocks in a buffered read holds a lock, and Python aborts if it is still held at exit.
    read = getattr(file, "read1", file.read)
    readable = select.poll()
    readable.register(file, select.POLLIN)
    ended = False
    while not ended:
        parts: list[bytes] = []
        size = 0
        while not ended and size < _PIPE_PIECE_BYTES and readable.poll(1 if parts else _POLL_MILLISECONDS):
            parts.append(read(_PIPE_PIECE_BYTES - size))
            size += len(parts[-1])
            ended = not parts[-1]
        yield b"".join(parts)
