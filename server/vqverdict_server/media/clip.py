"""A clip as a job sees it: described once, then read as numbered and timed frames."""

import itertools
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass

import av

from vqverdict.v1 import measure_pb2
from vqverdict_server.errors import InputError, about_clip
from vqverdict_server.media.container import find_raw_layout
from vqverdict_server.media.decoder import DecodeOptions, Decoder
from vqverdict_server.media.info import appearance, describe
from vqverdict_server.media.place import Place
from vqverdict_server.media.raw import check_samples
from vqverdict_server.media.source import ClipSource
from vqverdict_stats.errors import Notice

_LONGEST_HOLD = 600
"""Frames. A longer gap after damage is more likely a damaged timestamp."""


@dataclass(frozen=True)
class Frame:
    """`number` counts from the start of the file, and `time` is in seconds from there."""

    data: av.VideoFrame
    number: int
    time: float | None


class Clip:
    """The pass that describes the clip goes on to be its first, so a plain job decodes each frame once."""

    def __init__(self, source: ClipSource, given: measure_pb2.Clip, options: DecodeOptions, place: Place) -> None:
        self.name = source.name
        self.skip = given.skip
        self.source = source
        self.place = place
        self._stream = given.stream if given.stream_given or given.stream else None
        self._options = options
        self._changes: list[Notice] = []
        self._forgotten = 0
        with about_clip(place.index), ExitStack() as on_failure:
            self._raw = find_raw_layout(source, given.raw, place)
            self._decoder = self._new_decoder()
            on_failure.callback(self.close)
            frames = self._decoder.frames()
            first = next(frames, None)
            if first is None:
                raise InputError("not_video", f"no frame of {self.name} can be decoded. Check the step that wrote it.")
            options.limits.check("picture_pixels", first.width * first.height, self.name)
            if self._raw:
                check_samples(self.name, self._raw, first, place)
            self.info = describe(self.name, self._decoder.stream, first, given, self._raw, place)
            on_failure.pop_all()
        self._peeked: Frame | None = Frame(first, 0, None)
        self._unread: Iterator[Frame] | None = self._numbered(itertools.chain([first], frames))

    def close(self) -> None:
        self._unread = None
        self._decoder.close()

    @property
    def expected_frames(self) -> int | None:
        """From the header: good for a progress bar, and for nothing else."""
        claimed = self.info.claimed_frames
        return claimed - self.skip if claimed and claimed > self.skip else None

    def bitrate(self, first_frame: int, last_frame: int) -> float | None:
        """How far the decoder has read ahead makes no difference."""
        sizes = self._decoder.packet_sizes[first_frame - self._forgotten : last_frame + 1 - self._forgotten]
        return 8 * self.info.fps * sum(sizes) / len(sizes) if self.info.fps and sizes else None

    def count_bits_from(self, frame: int) -> None:
        """As if the clip had been cut there: the frame costs as much as the key frame that it rests on.

        Packets come in decoding order, so a new scene's large one may lie a little earlier.
        """
        sizes = self._decoder.packet_sizes
        if frame < len(sizes):
            key = max(self._decoder.packet_keys.rfind(True, 0, frame + 1), 0)
            sizes[frame] = max(sizes[key : frame + 1])

    def forget_before(self, frame: int) -> None:
        """In the final pass, so that an endless clip takes no more memory as it goes on."""
        count = min(frame - self._forgotten, len(self._decoder.packet_sizes))
        del self._decoder.packet_sizes[:count], self._decoder.packet_keys[:count]
        self._forgotten += count
        self._decoder.reported_until = frame

    @property
    def warnings(self) -> list[Notice]:
        """What the latest pass found."""
        found = [*self._decoder.warnings, *self._changes]
        if self._raw and self._raw.assumed:
            message = (
                f"{self.name} was read as {self._raw}. If that is wrong, give {self.place.option('pixel_format')}."
            )
            found.append(Notice("raw_format_assumed", message))
        if not_applied := self.info.side_data.not_applied:
            message = (
                f"{self.name} carries {' and '.join(not_applied)}, which a player may apply. "
                "Its pictures were scored as they decode, without that."
            )
            found.append(Notice("metadata_ignored", message))
        return found

    def count_frames(self) -> Iterator[int]:
        """A quick pass that decodes nothing, and yields a running count of the frames after the skip."""
        with about_clip(self.place.index):
            self._restart()
            yield from (count - self.skip for count in self._decoder.count_packets())

    def peek(self, index: int, on_frame: Callable[[], None]) -> av.VideoFrame | None:
        """A frame to plan the job by, counted after the skip. The next pass goes on from the first one."""
        number = self.skip + index
        if not (self._peeked and self._peeked.number == number):
            with about_clip(self.place.index):
                frames, self._peeked = self._take_unread(), None
                for frame in frames:
                    on_frame()
                    if frame.number == number:
                        self._peeked = frame
                        self._unread = None if index else itertools.chain([frame], frames)
                        break
        return self._peeked.data if self._peeked else None

    def frames(self, stopped: Callable[[], bool]) -> Generator[Frame, None, None]:
        """One pass, which ends early once `stopped()`."""
        frames, self._peeked = self._take_unread(), None
        with closing(self):
            for frame in frames:
                if stopped():
                    return
                if frame.number >= self.skip:
                    yield frame

    def _take_unread(self) -> Iterator[Frame]:
        if self._unread is None:
            self._restart()
        frames, self._unread = self._unread or self._numbered(self._decoder.frames()), None
        return frames

    def _numbered(self, decoded: Iterator[av.VideoFrame]) -> Iterator[Frame]:
        """From the start of the file."""
        self._changes, count = [], 0
        for count, (data, time) in enumerate(self._timed(self._watched(decoded)), 1):
            yield Frame(data, count - 1, time)
        if count <= self.skip:
            raise InputError("bad_option", f"{self.name} has {count} frames, so a skip of {self.skip} leaves none.")

    def _new_decoder(self) -> Decoder:
        return Decoder(self.source, self._raw, self._stream, self._options, self.place)

    def _restart(self) -> None:
        self.close()
        self._decoder = self._new_decoder()

    def _watched(self, frames: Iterator[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        before = {} if self.info.turns else {"rotation": "upright"}
        for number, frame in enumerate(frames):
            now = appearance(frame)
            if changed := [key for key in now if before.get(key, now[key]) != now[key]]:
                self._options.limits.check("picture_pixels", frame.width * frame.height, self.name)
                if not self._changes:
                    message = (
                        f"{self.name} first changes at frame {number}, from {' '.join(before[key] for key in changed)} "
                        f"to {' '.join(now[key] for key in changed)}. "
                        "All frames were scored in the form that was chosen at the first."
                    )
                    self._changes.append(Notice("format_changes", message))
            before |= now
            yield frame

    def _timed(self, frames: Iterator[av.VideoFrame]) -> Iterator[tuple[av.VideoFrame, float | None]]:
        """Times from the timestamps while they advance, and from the frame rate where they do not."""
        if self.info.rate is None:
            yield from ((frame, None) for frame in frames)
            return
        period = self.info.period
        tick = self._decoder.stream.time_base if self.info.has_timestamps else None
        previous: av.VideoFrame | None = None
        previous_stamp: int | None = None
        time = 0.0
        for frame in frames:
            stamp = frame.pts
            if previous is not None:
                advances = tick and stamp is not None and previous_stamp is not None and stamp > previous_stamp
                advances = advances and not self._decoder.is_join(stamp)
                step = (stamp - previous_stamp) * float(tick) if advances else period  # type: ignore[operator, arg-type]
                if self._decoder.damaged and 0 < (lost := round(step / period) - 1) < _LONGEST_HOLD:
                    self._decoder.note_lost(lost)
                    # A player freezes over lost frames. Doing the same keeps the later ones paired.
                    yield from ((previous, time + held * period) for held in range(1, lost + 1))
                time += step
            previous, previous_stamp = frame, stamp
            yield frame, round(time, 9)
