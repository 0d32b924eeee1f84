"""Decoding and converting a clip in a thread of its own, a few frames ahead of the job."""

import hashlib
import itertools
import queue
import threading
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from typing import NamedTuple, Self

from vqverdict_server.errors import about_clip
from vqverdict_server.media.clip import Clip, Frame
from vqverdict_server.media.converter import Converter
from vqverdict_server.media.picture import Picture, colour_grid, sample_grid
from vqverdict_server.media.view import View

_FRAMES_AHEAD = 3
"""Enough to ride out one slow frame, such as a key frame. Each more costs a picture's memory for every clip."""

Pictures = dict[View, Picture]


class Fingerprint(NamedTuple):
    first_plane: str = ""
    colour: str = ""


class Reader:
    """Iterates over a clip's frames, each in every one of some views. `on_wait` runs while none is ready."""

    def __init__(
        self, clip: Clip, views: Iterable[View], on_wait: Callable[[], None], limit: int | None = None
    ) -> None:
        self.count = 0
        self.seconds = 0.0
        """From the first frame to the last one that was taken."""
        self._start: float | None = None
        self._clip, self._on_wait, self._limit = clip, on_wait, limit
        self._converters = {view: Converter(clip.info, view) for view in views}
        self._queue: queue.Queue[Pictures | BaseException] = queue.Queue(_FRAMES_AHEAD)
        self._stopping = threading.Event()
        self._ended = False
        self._hash, self._colour_hash = hashlib.sha256(), hashlib.sha256()
        self._thread = threading.Thread(target=self._fill, name="vqverdict-decode", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping.set()
        while self._thread.is_alive():
            self._clip.source.interrupt()
            with suppress(queue.Empty):
                while True:
                    self._queue.get_nowait()
            self._thread.join(0.01)

    @property
    def fingerprint(self) -> Fingerprint:
        """Of a reference's frames as decoded, whatever the views. Complete once the reader has ended."""
        return Fingerprint(self._hash.hexdigest()[:32], self._colour_hash.hexdigest()[:32])

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Pictures:
        while not self._ended:
            try:
                item = self._queue.get(timeout=0.1)
            except queue.Empty:
                self._on_wait()
                continue
            if isinstance(item, BaseException):
                self._ended = True
                raise item
            self.count += 1
            time = next(iter(item.values())).time or 0.0
            self._start = time if self._start is None else self._start
            self.seconds = time - self._start
            return item
        raise StopIteration

    def _in_views(self, frame: Frame) -> Pictures:
        """The views that leave it as it is share one picture, and so whatever the metrics derive from that."""
        pictures: Pictures = {}
        for view, converter in self._converters.items():
            data = converter.convert(frame.data)
            shared = next((each for each in pictures.values() if each.data is data), None)
            pictures[view] = shared or Picture(data, view.layout.depth, frame.number, frame.time)
        return pictures

    def _fill(self) -> None:
        try:
            with about_clip(self._clip.place.index), closing(self._clip.frames(self._stopping.is_set)) as frames:
                for frame in itertools.islice(frames, self._limit):
                    if self._clip.place.is_reference:
                        self._hash.update(sample_grid(frame.data))
                        self._colour_hash.update(colour_grid(frame.data))
                    self._queue.put(self._in_views(frame))
            self._queue.put(StopIteration())
        except BaseException as error:
            self._queue.put(error)
