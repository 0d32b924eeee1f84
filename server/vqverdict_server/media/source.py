"""Where the bytes of a clip come from."""

import io
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import BinaryIO, Protocol

from vqverdict_server.errors import InputError

HEAD_BYTES = 256


class ClipSource(Protocol):
    """A clip's bytes. A job may pass over them several times, but one pass ends before the next begins."""

    @property
    def name(self) -> str:
        """What results and errors call the clip. Never a path to open."""

    def head(self) -> bytes:
        """The first `HEAD_BYTES`, or all if there are fewer."""

    def size(self) -> int:
        """The number of bytes. Asked only once a pass has read to the end."""

    def open(self) -> int | BinaryIO:
        """Begin a pass at the first byte: a file descriptor or a stream, which the source still owns."""

    def final_pass(self) -> None:
        """No pass will follow the current one, so what it has read may be forgotten."""

    def can_restart(self) -> bool:
        """Whether nothing has been forgotten, so that `open` would still work."""

    def interrupt(self) -> None:
        """The current pass is given up: a read of it that waits for bytes raises. Any thread may call this."""


@dataclass(frozen=True)
class FileSource:
    """A regular file that is already open."""

    name: str
    descriptor: int

    def head(self) -> bytes:
        return os.pread(self.descriptor, HEAD_BYTES, 0)

    def size(self) -> int:
        return os.fstat(self.descriptor).st_size

    def open(self) -> int:
        os.lseek(self.descriptor, 0, os.SEEK_SET)
        return self.descriptor

    def final_pass(self) -> None:
        """A file has nothing to forget."""

    def can_restart(self) -> bool:
        return True

    def interrupt(self) -> None:
        """A file keeps no reader waiting."""


def _is_whole_regular_file(file: BinaryIO) -> bool:
    # The type matters: a gzip stream has a descriptor too, but of other bytes.
    plain = isinstance(getattr(file, "raw", file), io.FileIO)
    return plain and stat.S_ISREG(os.fstat(file.fileno()).st_mode) and file.tell() == 0


@contextmanager
def source_of(name: str, file: BinaryIO) -> Iterator[ClipSource]:
    """The source for a file that the caller opened. A pipe is spooled, since a demuxer may need to seek."""
    if _is_whole_regular_file(file):
        file.flush()
        yield FileSource(name, file.fileno())
        return
    with tempfile.TemporaryFile(prefix="vqverdict-") as spool:
        try:
            shutil.copyfileobj(file, spool, 1 << 20)
            spool.flush()
        except (OSError, ValueError) as error:
            raise InputError("unreadable", f"cannot read {name}: {error}.") from None
        yield FileSource(name, spool.fileno())
