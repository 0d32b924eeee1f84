"""The front end's memory, most of which is the messages that it is receiving.

gRPC gathers a message before it hands any of it over, and does not tell its size beforehand. So the only way to bound
many calls together is to watch the process's size, and to break off their reads.
"""

import asyncio
import ctypes
import functools
import gc
import math
import mmap
import os
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from vqverdict_server.errors import BusyError

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_LARGEST_REUSED_BYTES = 4 << 20
"""Above the chunks that clients send. A larger block goes back to the system as soon as it is freed."""
_KEPT_BYTES = 32 << 20
"""Free memory that is kept for the next chunks: two windows of an upload."""
_TICK_SECONDS = 0.05
_BUSY_TICK_SECONDS = 0.01
"""While several messages are being read. At 10 Gbit/s, about 12 MB arrive between two looks."""
_TIDY_SECONDS = 0.4
"""Tidying takes tens of milliseconds. This is just under the pause that a refused client is asked for."""

_Reads = dict[asyncio.Timeout, None]
"""Those in progress, oldest first."""


def reuse_freed_chunks() -> None:
    """Left alone, glibc maps fresh pages for each chunk, and faulting them in costs more than receiving it."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES)
        mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
        mallopt(_M_ARENA_MAX, 1)  # or each of gRPC's threads would keep as much, out of malloc_trim's reach


@functools.cache
def _statm() -> int | None:
    """Kept open, since it is read before every chunk."""
    try:
        return os.open("/proc/self/statm", os.O_RDONLY)
    except OSError:
        return None


def _resident_bytes() -> int:
    """0 where the system does not tell."""
    descriptor = _statm()
    return 0 if descriptor is None else int(os.pread(descriptor, 64, 0).split()[1]) * mmap.PAGESIZE


def _no_room() -> BusyError:
    return BusyError(
        "memory_full", "the server is busy: other calls have filled the limit memory_bytes. Try again later."
    )


class MemoryGuard:
    """Past `limit`, requests are turned away. Jobs under way may be live, and so go on until twice the limit."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._requests: _Reads = {}
        self._streams: _Reads = {}
        self._trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
        self._tidied_at = -math.inf

    @asynccontextmanager
    async def reading(self, *, mid_stream: bool = False) -> AsyncIterator[Callable[[], bool]]:
        """Goes round the read of one message. Yields what says, the moment that it arrives, whether to keep it."""
        if self._is_past(2 * self._limit if mid_stream else self._limit):
            raise _no_room()
        reads = self._streams if mid_stream else self._requests
        try:
            async with asyncio.timeout(None) as read:
                reads[read] = None
                try:
                    yield functools.partial(self._keeps, reads, read)
                finally:
                    reads.pop(read, None)
        except TimeoutError:
            raise _no_room() from None

    async def keep_watch(self) -> None:
        while True:
            is_busy = max(len(self._requests), len(self._streams)) > 1
            await asyncio.sleep(_BUSY_TICK_SECONDS if is_busy else _TICK_SECONDS)
            for reads in (self._requests, self._streams):
                if self._is_crowded(reads):
                    self._break_off(reads, but=next(iter(reads)))

    def _keeps(self, reads: _Reads, read: asyncio.Timeout) -> bool:
        """gRPC copies all the messages that are complete in one go, and the watch gets no turn between them."""
        if read in reads and self._is_crowded(reads):
            self._break_off(reads, but=read)
        return read in reads

    def _is_crowded(self, reads: _Reads) -> bool:
        if len(reads) < 2:
            return False
        # Without tidying first, since messages would go on arriving meanwhile. The next request tidies.
        return _resident_bytes() > self._limit if reads is self._requests else self._is_past(2 * self._limit)

    @staticmethod
    def _break_off(reads: _Reads, *, but: asyncio.Timeout) -> None:
        """One always gets through."""
        for read in [each for each in reads if each is not but]:
            del reads[read]
            read.reschedule(0)

    def _is_past(self, limit: int) -> bool:
        if _resident_bytes() <= limit:
            return False
        if time.monotonic() - self._tidied_at > _TIDY_SECONDS:  # what is dead must not count against a caller
            gc.collect()  # a failed call's message lives on in the cycles of its traceback
            if self._trim:
                self._trim(0)
            self._tidied_at = time.monotonic()
        return _resident_bytes() > limit
