"""Following a container's bytes on their way to FFmpeg, for what its demuxer leaves out without a sign."""

from typing import BinaryIO, cast

from vqverdict_server.media.source import ClipSource, ForwardStream
from vqverdict_server.media.streamable import is_fragmented_mp4

_BOX_HEADER = 8
_LONG_BOX_HEADER = 16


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


def byte_watch(head: bytes) -> ByteWatch:
    return ByteWatch() if is_fragmented_mp4(head) is False else BoxWatch()
