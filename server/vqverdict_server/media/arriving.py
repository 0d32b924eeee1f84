"""A clip that is decoded while its bytes are still being written to a spool file."""

import ctypes
import io
import os
import threading
from collections.abc import Callable
from typing import BinaryIO, cast

from vqverdict_server.errors import EngineError, StoppedError
from vqverdict_server.media.source import HEAD_BYTES

_FORGET_BYTES = 16 << 20
_PUNCH_HOLE_AND_KEEP_SIZE = 3
_POLL_SECONDS = 0.1


def _free_disk(descriptor: int, length: int) -> None:
    """Give back the first `length` bytes of a file. Where the system cannot, they merely stay."""
    if fallocate := getattr(ctypes.CDLL(None), "fallocate", None):
        fallocate(descriptor, _PUNCH_HOLE_AND_KEEP_SIZE, ctypes.c_int64(0), ctypes.c_int64(length))


class _Pass(io.RawIOBase):
    """One pass over a source, as a stream that cannot seek."""

    def __init__(self, read_at: Callable[["_Pass", int], bytes]) -> None:
        self.position = 0
        self.interrupted = False
        self._read_at = read_at
        self._failed = False

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1, /) -> bytes:
        if self._failed:  # PyAV holds one exception until FFmpeg returns, and prints any further one
            return b""
        try:
            data = self._read_at(self, size)
        except BaseException as error:
            self._failed = True
            if isinstance(error, Exception):
                raise
            raise StoppedError("cancelled", "the job was interrupted.") from error  # PyAV would swallow Ctrl-C
        self.position += len(data)
        return data


class ArrivingSource:
    """A `ClipSource`. Whoever writes the spool calls `grow`, or `fail`.

    `on_read(position, waits)` tells the writer how far the decoder is. `check` raises once the job is to stop.
    A source that is not to `keep` its bytes frees them behind its final pass.
    """

    def __init__(
        self,
        name: str,
        descriptor: int,
        *,
        keep: bool,
        on_read: Callable[[int, bool], None],
        check: Callable[[], None],
    ) -> None:
        self.name = name
        self._descriptor, self._keep, self._on_read, self._check = descriptor, keep, on_read, check
        self._changed = threading.Condition()
        self._size = 0
        self._ended = False
        self._streamable = False
        self._failure: EngineError | None = None
        self._head: bytes | None = None
        self._pass: _Pass | None = None
        self._final = False
        self._forgotten = 0

    def grow(self, size: int, *, ended: bool, streamable: bool) -> None:
        with self._changed:
            self._size, self._ended, self._streamable = size, ended, streamable
            self._changed.notify_all()

    def fail(self, error: EngineError) -> None:
        with self._changed:
            self._failure = error
            self._changed.notify_all()

    def head(self) -> bytes:
        if self._head is None:
            self._wait(lambda: self._streamable, None)
            self._head = os.pread(self._descriptor, HEAD_BYTES, 0)
        return self._head

    def size(self) -> int:
        self._wait(lambda: False, self._pass)
        return self._size

    def open(self) -> int | BinaryIO:
        self.head()
        if self._forgotten:
            raise EngineError("internal", f"{self.name} cannot be read again, since its start is gone.")
        if not self._streamable:
            os.lseek(self._descriptor, 0, os.SEEK_SET)
            return self._descriptor
        # A stream even if all has arrived, so that no result depends on the speed of the network.
        self._pass = _Pass(self._read_at)
        return cast(BinaryIO, self._pass)

    def final_pass(self) -> None:
        self._final = True

    def can_restart(self) -> bool:
        return not self._forgotten

    def interrupt(self) -> None:
        with self._changed:
            if self._pass is not None:
                self._pass.interrupted = True
            self._changed.notify_all()

    def _read_at(self, reading: _Pass, most: int) -> bytes:
        position = reading.position
        self._wait(lambda: self._size > position, reading)
        if self._final and not self._keep and position - self._forgotten >= _FORGET_BYTES:
            self._forgotten = position
            _free_disk(self._descriptor, position)
        data = os.pread(self._descriptor, min(most, self._size - position), position)
        self._on_read(position + len(data), False)
        return data

    def _wait(self, enough: Callable[[], bool], reading: _Pass | None) -> None:
        """Return once there is `enough`, or the clip has ended."""
        told = None
        while True:
            with self._changed:
                if self._failure:
                    raise self._failure
                if self._ended or enough():
                    return
                if reading is not None and reading.interrupted:
                    raise StoppedError("cancelled", f"the reading of {self.name} was given up.")
                size = self._size
                if told == size:
                    self._changed.wait(_POLL_SECONDS)
            self._check()
            if told != size:
                self._on_read(told := size, True)
