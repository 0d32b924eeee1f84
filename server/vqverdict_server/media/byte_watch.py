"""Following a container's bytes on their way to FFmpeg, for what its demuxer leaves out without a sign."""

import os
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import BinaryIO, cast

import numpy as np

from vqverdict_server.media.source import ClipSource, ForwardStream, PartsSource
from vqverdict_server.media.streamable import is_fragmented_mp4

_BOX_HEADER = 8
_LONG_BOX_HEADER = 16
_TS_LAYOUTS = ((0, 188), (4, 192), (0, 204))
"""Where the first sync byte is, and how far on the next."""
_SYNC_BYTE = 0x47
_TS_REACH = 264
"""The bytes from a sync byte to the end of a PES start code, at the most that any length field can claim."""
_FRAMES_ALONE = 10
"""Streams that run side by side take turns within a few frames. The shortest segments in use have about this many."""


class ByteWatch:
    """For the containers that need no watching."""

    def open(self, source: ClipSource) -> int | BinaryIO:
        return source.open()


class _Following(ByteWatch):
    """Is shown each byte once and in order, however FFmpeg seeks, and however often the clip is opened."""

    def __init__(self) -> None:
        self._seen = 0

    def _see(self, position: int, data: bytes) -> None:
        raise NotImplementedError

    def _passing(self, position: int, data: bytes) -> bytes:
        if position <= self._seen < position + len(data):
            self._see(self._seen, data[self._seen - position :])
            self._seen = position + len(data)
        return data

    def _forward(self, stream: BinaryIO) -> BinaryIO:
        return cast(BinaryIO, ForwardStream(lambda position, most: self._passing(position, stream.read(most))))


class BoxWatch(_Following):
    """The outermost boxes of a fragmented MP4 (ISO/IEC 14496-12, 4.2).

    FFmpeg takes any bytes between two fragments for a box, and the clip ends where that leads past its end.
    """

    def __init__(self) -> None:
        super().__init__()
        self.has_fragments = False
        self._next_box: int | None = 0
        """None once there is no telling where it is."""
        self._header = b""
        self._broken = False

    def open(self, source: ClipSource) -> int | BinaryIO:
        opened = source.open()
        if isinstance(opened, int) or opened.seekable():  # only a fragmented MP4 is read without seeking
            return opened
        return self._forward(opened)

    def is_broken(self, size: int) -> bool:
        """Whether the boxes fail to fill a file of `size` bytes, read to its end."""
        return self._broken or (self._next_box or 0) > size

    def _see(self, position: int, data: bytes) -> None:
        while self._next_box is not None:
            start = self._next_box + len(self._header) - position
            self._header += data[start : start + self._header_length() - len(self._header)]
            if len(self._header) == self._header_length():
                self._pass_box(self._next_box)
            elif self._next_box + len(self._header) >= position + len(data):
                return

    def _header_length(self) -> int:
        return _LONG_BOX_HEADER if self._header.startswith(b"\0\0\0\1") else _BOX_HEADER

    def _pass_box(self, start: int) -> None:
        header, self._header = self._header, b""
        size, kind = int.from_bytes(header[_BOX_HEADER:] or header[:4]), header[4:8]
        self.has_fragments |= kind == b"moof"
        if size >= len(header):
            self._next_box = start + size
        else:
            runs_to_the_end = size == 0 and kind.isalpha()
            self._next_box, self._broken = None, not runs_to_the_end


@dataclass(frozen=True)
class _Parts:
    size: int
    read_at: Callable[[int, int], bytes]


def _video_starts(data: bytes, packet_size: int) -> list[tuple[int, int]]:
    """The offset and PID of each packet that starts a PES packet of video (H.222.0, 2.4.3.2 and 2.4.3.6).

    Every sync byte is tried, so that the packets need not be in step. The last `_TS_REACH` bytes are only looked into.
    """
    values = np.frombuffer(data, np.uint8)
    at = np.flatnonzero(values[:-_TS_REACH] == _SYNC_BYTE)
    starts_unit = values[at + 1] & 0xC0 == 0x40
    at = at[starts_unit & (values[at + packet_size] == _SYNC_BYTE)]
    has_adaptation = values[at + 3] & 0x20 != 0
    payload = at + 4 + np.where(has_adaptation, 1 + values[at + 4].astype(int), 0)
    start_codes = values[payload[:, None] + np.arange(4)].view(">u4")[:, 0]
    at = at[start_codes >> 4 == 0x1E]  # 00 00 01, and a stream id from E0 to EF
    pids = (values[at + 1].astype(int) & 0x1F) << 8 | values[at + 2]
    return list(zip(at.tolist(), pids.tolist(), strict=True))


class PidWatch(_Following):
    """Whether the video of a transport stream moves to another PID, as it may where two were joined.

    FFmpeg takes that for another stream, and PyAV shows no stream that starts after the first few seconds.
    """

    def __init__(self, packet_size: int) -> None:
        super().__init__()
        self._packet_size = packet_size
        self._tail = b""
        self._starts: deque[tuple[int, int]] = deque()
        self._own_frames = 0
        self._beside: set[int] = set()
        self._newcomers: Counter[int] = Counter()
        """The frames of each new PID since the last one of the stream that is read."""

    def open(self, source: ClipSource) -> int | BinaryIO:
        opened = source.open()
        if not (isinstance(opened, int) or opened.seekable()):
            return self._forward(opened)

        def read_at(position: int, most: int) -> bytes:
            if isinstance(opened, int):
                return self._passing(position, os.pread(opened, most, position))
            opened.seek(position)
            return self._passing(position, opened.read(most))

        size = os.fstat(opened).st_size if isinstance(opened, int) else opened.seek(0, os.SEEK_END)
        return PartsSource(source.name, _Parts(size, read_at)).open()

    def move_before(self, position: int | None, pid: int) -> int | None:
        """The frame at which another PID took the place of `pid`, if one has since the last call. None is the end."""
        moved_at = None
        while self._starts and (position is None or self._starts[0][0] <= position):
            _, found = self._starts.popleft()
            if found == pid:
                self._own_frames += 1
                self._beside.update(self._newcomers)
                self._newcomers.clear()
            elif self._own_frames < _FRAMES_ALONE:
                self._beside.add(found)
            elif found not in self._beside:
                self._newcomers[found] += 1
                if self._newcomers[found] == _FRAMES_ALONE and moved_at is None:
                    moved_at = self._own_frames
        ends_on_another = position is None and any(frames > 1 for frames in self._newcomers.values())
        if moved_at is None and ends_on_another:  # other bytes can pass for one start by chance, but not for two
            return self._own_frames
        return moved_at

    def _see(self, position: int, data: bytes) -> None:
        start, data = position - len(self._tail), self._tail + data
        self._starts += [(start + offset, pid) for offset, pid in _video_starts(data, self._packet_size)]
        self._tail = data[-_TS_REACH:]


def byte_watch(head: bytes) -> ByteWatch:
    if is_fragmented_mp4(head) is not False:
        return BoxWatch()
    for first, packet_size in _TS_LAYOUTS:
        if head[first::packet_size].startswith(b"GG"):
            return PidWatch(packet_size)
    return ByteWatch()
