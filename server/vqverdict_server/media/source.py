"""Where the bytes of a clip come from."""

import io
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import BinaryIO, Protocol, cast

from vqverdict_server.errors import InputError, StoppedError
from vqverdict_server.media.streamable import LOOK_AHEAD_BYTES, is_fragmented_mp4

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


class ForwardStream(io.RawIOBase):
    """One pass over a source, as a stream that cannot seek. `read_at(position, most)` gives its bytes."""

    def __init__(self, read_at: Callable[[int, int], bytes]) -> None:
        self._read_at = read_at
        self._position = 0
        self._failed = False

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1, /) -> bytes:
        if self._failed:  # PyAV holds one exception until FFmpeg returns, and prints any further one
            return b""
        try:
            data = self._read_at(self._position, size)
        except BaseException as error:
            self._failed = True
            if isinstance(error, Exception):
                raise
            raise StoppedError("interrupted", "the job was interrupted.") from error  # PyAV would swallow Ctrl-C
        self._position += len(data)
        return data


class _SeekableStream(ForwardStream):
    def __init__(self, read_at: Callable[[int, int], bytes], size: int) -> None:
        super().__init__(read_at)
        self._size = size

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        position = offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        if position < 0:
            return -1  # which FFmpeg takes for a failure
        self._position = position
        return position


class Parts(Protocol):
    """Bytes that are read by offset: a file that others read too, or those of a package or a sequence, end to end."""

    @property
    def size(self) -> int: ...

    @property
    def read_at(self) -> Callable[[int, int], bytes]:
        """Takes a position and the most bytes to give. Raises OSError."""


class StoredSource:
    """A clip that lies whole on disk."""

    def final_pass(self) -> None:
        """A file has nothing to forget."""

    def can_restart(self) -> bool:
        return True

    def interrupt(self) -> None:
        """A file keeps no reader waiting."""


@dataclass(frozen=True)
class FileSource(StoredSource):
    """A regular file that is already open."""

    name: str
    descriptor: int

    def head(self) -> bytes:
        return os.pread(self.descriptor, HEAD_BYTES, 0)

    def size(self) -> int:
        return os.fstat(self.descriptor).st_size

    def open(self) -> int | BinaryIO:
        if is_fragmented_mp4(os.pread(self.descriptor, LOOK_AHEAD_BYTES, 0)):
            # Free to seek, FFmpeg would find another frame rate than it does while the same file arrives.
            return cast(BinaryIO, ForwardStream(lambda position, most: os.pread(self.descriptor, most, position)))
        os.lseek(self.descriptor, 0, os.SEEK_SET)
        return self.descriptor


@dataclass(frozen=True)
class PartsSource(StoredSource):
    """Read as a `FileSource` would read the same bytes."""

    name: str
    parts: Parts

    def head(self) -> bytes:
        return self._read_at(0, HEAD_BYTES)

    def size(self) -> int:
        return self.parts.size

    def open(self) -> int | BinaryIO:
        if is_fragmented_mp4(self._read_at(0, LOOK_AHEAD_BYTES)):
            return cast(BinaryIO, ForwardStream(self._read_at))
        return cast(BinaryIO, _SeekableStream(self._read_at, self.parts.size))

    def _read_at(self, position: int, most: int) -> bytes:
        try:
            return self.parts.read_at(position, most)
        except OSError as error:
            raise InputError("unreadable", f"cannot read {self.name}: {error}.") from None


def stored_source(name: str, stored: int | Parts) -> ClipSource:
    return FileSource(name, stored) if isinstance(stored, int) else PartsSource(name, stored)
