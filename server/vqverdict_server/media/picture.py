"""A converted frame, ready for the kernels."""

import math
import threading
from typing import Any

import av
import numpy as np
from av.video.plane import VideoPlane
from numpy.typing import NDArray

from vqverdict_kernels.interface import AnyBackend, Plane
from vqverdict_kernels.memo import Memo

# Some 4,000 samples give a mean squared error to within a few percent. Few rows, since each is a trip to memory.
_THUMBNAIL_ROWS = 32
_THUMBNAIL_COLUMNS = 128
_COLOUR_STEP = 13
"""In bytes. It is prime, so that it meets every component of a packed pixel."""


def _few_rows(plane: VideoPlane, length: int) -> NDArray[np.uint8]:
    """Their first `length` bytes."""
    rows = np.frombuffer(memoryview(plane), np.uint8).reshape(plane.height, -1)[:: 1 if plane.line_size > 0 else -1]
    return rows[plane.height // 18 :: plane.height // 9 + 1, :length]


def sample_grid(frame: av.VideoFrame) -> bytes:
    """Some bytes from a few rows of the first plane, in any pixel format, whatever its padding.

    Stored baselines hold the hash of exactly these.
    """
    rows = _few_rows(frame.planes[0], frame.planes[0].width)
    return rows[:, :: rows.shape[1] // 64 | 1].tobytes()


def colour_grid(frame: av.VideoFrame) -> bytes:
    """The like of the other planes, or of the whole width of a packed format."""
    first, *others = frame.planes
    packed = [] if others else [_few_rows(first, first.width * frame.format.padded_bits_per_pixel // 8)]
    sampled = packed or [_few_rows(plane, plane.width) for plane in others]
    return b"".join(rows[:, ::_COLOUR_STEP].tobytes() for rows in sampled)


def samples_of(frame: av.VideoFrame, index: int, depth: int) -> Plane:
    """A view on one plane of a planar frame."""
    plane = frame.planes[index]
    stride, sample = plane.line_size, np.dtype(np.uint8 if depth == 8 else np.uint16)
    first_row = 0 if stride > 0 else -stride * (plane.height - 1)
    samples: NDArray[Any] = np.ndarray(
        (plane.height, plane.width), sample, memoryview(plane), first_row, (stride, sample.itemsize)
    )
    return samples


def thumbnail_error(reference: Plane, rendition: Plane) -> float:
    """The sum of the squared differences."""
    return float(np.square(reference.astype(np.float32) - rendition).sum())


class Picture:
    """Its planes are views on the decoder's buffers."""

    def __init__(self, data: av.VideoFrame, depth: int, number: int, time: float | None) -> None:
        self.data, self.depth, self.number, self.time = data, depth, number, time
        self.luma = self.plane(0)
        self.derived = Memo()
        """What a metric has made of it, for other renditions to share."""
        self._lock = threading.Lock()
        self._surfaces: dict[int, Any] = {}
        self._thumbnail: Plane | None = None

    def plane(self, index: int) -> Plane:
        return samples_of(self.data, index, self.depth)

    def surface(self, backend: AnyBackend, index: int = 0) -> Any:
        """A plane on the backend, loaded once for all the renditions and metrics that use it."""
        with self._lock:
            if index not in self._surfaces:
                self._surfaces[index] = backend.load(self.plane(index) if index else self.luma, self.depth)
            return self._surfaces[index]

    def thumbnail(self) -> Plane:
        """A sparse grid of luma samples. It reads few rows, since fetching rows is what costs."""
        if self._thumbnail is None:
            height, width = self.luma.shape
            down, across = math.ceil(height / _THUMBNAIL_ROWS), math.ceil(width / _THUMBNAIL_COLUMNS)
            # Odd steps, so that the grid does not sit on the same spot of every coding block.
            self._thumbnail = self.luma[down // 2 :: down | 1, across // 2 :: across | 1].flatten()
        return self._thumbnail
