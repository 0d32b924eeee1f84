"""The request stream of a job. Each clip is sent as far as the server demands it."""

import threading
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import BinaryIO, cast

from vqverdict._transport.base import Cancellation
from vqverdict._transport.hashing import sha256_of
from vqverdict._transport.reading import PIECE_BYTES, Readable, Stored, pieces, position_of, stored
from vqverdict.errors import InputError
from vqverdict.v1 import measure_pb2

_PIECES_AHEAD = 2
"""One to send while the next is read."""
_JOIN_SECONDS = 0.3
"""A reader of a silent pipe looks up three times in this while."""
_LAST_READ_SECONDS = 30
"""Before a file is read again, the read in progress must end. Even on a network drive, it has by then."""
_LARGEST_HASHED = 64 << 30
"""A larger file would take minutes to hash before its job is even accepted, and few caches could hold it."""


def _unreadable(index: int, clip: measure_pb2.Clip, error: Exception) -> InputError:
    return InputError("unreadable", f"cannot read {clip.name}: {error}.", index)


def _chunk(index: int, data: bytes) -> bytes:
    """A serialized AnalyzeRequest, at one copy of the data. Protobuf would make three."""
    header = measure_pb2.Chunk(clip=index).SerializeToString() + _field_two(len(data))
    return b"".join([_field_two(len(header) + len(data)), header, data])


def _field_two(length: int) -> bytes:
    """The tag of both AnalyzeRequest.chunk and Chunk.data, and a length as a varint."""
    encoded = [0x12]
    while length >= 0x80:
        encoded.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*encoded, length])


def announce(job: measure_pb2.Job, files: Sequence[Readable | None], cancellation: Cancellation) -> None:
    """Add the sizes of the clips on disk to a job, and the hash of a reference that is needed whole."""
    for index, (clip, file) in enumerate(zip(job.clips, files, strict=True)):
        if file is not None and (whole := stored(file)):
            clip.size = whole.size
            if index == 0 and clip.size <= _LARGEST_HASHED and not (job.HasField("siti") or job.HasField("frames")):
                try:
                    clip.sha256 = sha256_of(whole, cancellation)
                except OSError as error:
                    raise _unreadable(index, clip, error) from None


@dataclass
class _Outflow:
    """One clip on its way."""

    index: int
    file: Stored | BinaryIO
    """What is not stored may block, and so has a `reader`."""
    start: int | None = None
    demand: measure_pb2.Demand | None = None
    sent: int = 0
    reader: threading.Thread | None = None
    read: deque[bytes] = field(default_factory=deque)
    """What the reader has ready. An empty piece is the end."""

    @property
    def is_due(self) -> bool:
        """Whether its next message can be made now, and is welcome."""
        if self.demand is None:
            return False
        if self.demand.enough:
            return True
        return self.sent < self.demand.offset and (isinstance(self.file, Stored) or bool(self.read))


def _outflow(index: int, clip: measure_pb2.Clip, file: Readable) -> _Outflow:
    """It has the size that was announced, even if the file has grown since."""
    if clip.HasField("size") and (whole := stored(file)):
        return _Outflow(index, replace(whole, size=clip.size))
    stream = cast(BinaryIO, file)
    return _Outflow(index, stream, position_of(stream))


class Upload:
    """One try. No file is read before its first demand, so a job that was turned away can go again, pipes and all."""

    def __init__(self, job: measure_pb2.Job, files: Sequence[Readable | None]) -> None:
        self.failure: InputError | None = None
        """gRPC would swallow an exception. The stream ends without an end mark, and the server refuses the job."""
        self.accepted = False
        self._job = job
        self._outflows = {
            index: _outflow(index, clip, file)
            for index, (clip, file) in enumerate(zip(job.clips, files, strict=True))
            if file is not None
        }
        self._changed = threading.Condition()
        self._closed = False

    def __iter__(self) -> Iterator[bytes]:
        yield measure_pb2.AnalyzeRequest(job=self._job).SerializeToString()
        unfinished = list(self._outflows.values())
        while unfinished and (outflow := self._next_due(unfinished)):
            try:
                data = self._take(outflow)
            except (OSError, ValueError) as error:
                self._fail(outflow, error)
                return
            outflow.sent += len(data)
            unfinished.remove(outflow)
            if data:
                unfinished.append(outflow)  # the clips take turns
                yield _chunk(outflow.index, data)
            else:
                end = measure_pb2.EndOfClip(clip=outflow.index, size=outflow.sent)
                yield measure_pb2.AnalyzeRequest(end=end).SerializeToString()

    def meet(self, demand: measure_pb2.Demand) -> None:
        outflow = self._outflows[demand.clip]
        with self._changed:
            outflow.demand = demand
            self._changed.notify_all()
        if not isinstance(outflow.file, Stored) and outflow.reader is None:
            outflow.reader = threading.Thread(
                target=self._read, args=(outflow, outflow.file), name="vqverdict-upload", daemon=True
            )
            outflow.reader.start()

    def close(self) -> None:
        self._stop()
        for outflow in self._outflows.values():
            if outflow.reader:
                outflow.reader.join(_JOIN_SECONDS)  # a caller's own file object may block for ever

    def rewind(self) -> str | None:
        """After `close`, put the files back for another try. Gives the name of a clip that cannot be put back."""
        for outflow in self._outflows.values():
            if outflow.reader and not self._seek_back(outflow):
                return self._job.clips[outflow.index].name
        return None

    @staticmethod
    def _seek_back(outflow: _Outflow) -> bool:
        if outflow.start is None or outflow.reader is None or isinstance(outflow.file, Stored):
            return False
        outflow.reader.join(_LAST_READ_SECONDS)
        if outflow.reader.is_alive():
            return False
        try:
            outflow.file.seek(outflow.start)
        except (OSError, ValueError):  # a gzip stream claims that it can seek, even on a pipe
            return False
        return True

    def _stop(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _fail(self, outflow: _Outflow, error: Exception) -> None:
        if not self._closed:
            self.failure = _unreadable(outflow.index, self._job.clips[outflow.index], error)
        self._stop()

    def _next_due(self, unfinished: list[_Outflow]) -> _Outflow | None:
        with self._changed:
            while not self._closed:
                if due := next((each for each in unfinished if each.is_due), None):
                    return due
                self._changed.wait()
        return None

    def _take(self, outflow: _Outflow) -> bytes:
        """The next bytes of a clip that is due, or none at its end."""
        if outflow.demand and outflow.demand.enough:
            return b""
        if isinstance(outflow.file, Stored):
            return outflow.file.read_at(outflow.sent, min(PIECE_BYTES, outflow.file.size - outflow.sent))
        with self._changed:
            self._changed.notify_all()
            return outflow.read.popleft()

    def _read(self, outflow: _Outflow, file: BinaryIO) -> None:
        try:
            coming = pieces(file)
            while self._has_room(outflow):
                data = next(coming, None)
                if data != b"":  # which says only that a pipe is silent
                    with self._changed:
                        outflow.read.append(data or b"")
                        self._changed.notify_all()
                if data is None:
                    return
        except Exception as error:
            self._fail(outflow, error)

    def _has_room(self, outflow: _Outflow) -> bool:
        """Waits until another piece may be read, or none is needed any more."""
        with self._changed:
            while not (self._closed or (outflow.demand and outflow.demand.enough)):
                if len(outflow.read) < _PIECES_AHEAD:
                    return True
                self._changed.wait()
        return False
