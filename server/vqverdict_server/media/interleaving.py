"""Whether the frames of a faster rendition that were passed over show the reference, and not those that were paired."""

from vqverdict_kernels.interface import Plane
from vqverdict_server.media.picture import thumbnail_error

_MOST_ERROR_LEFT = 0.5
"""Of the paired frame's squared error. Two encodes of one repeated picture lie closer than that."""
_OFTEN = 0.25
"""Of the pairs, since a still scene shows nothing either way."""
_FEWEST = 3
"""Pairs. An encoder that is short of bits lags once or twice after a cut."""


class InterleavingEvidence:
    """Takes thumbnails. Of the frames between two pairs, it tries the one next to each."""

    def __init__(self) -> None:
        self._previous: tuple[int, Plane, Plane] | None = None
        self._between: tuple[Plane, Plane] | None = None
        self._pairs = 0
        self._outdone: set[int] = set()

    def see_unpaired(self, rendition: Plane) -> None:
        self._between = self._between[0] if self._between else rendition, rendition

    def see(self, frame: int, reference: Plane, rendition: Plane) -> None:
        pair = frame, reference, rendition
        if self._previous and self._between:
            for (number, original, paired), passed in zip((self._previous, pair), self._between, strict=True):
                if thumbnail_error(original, passed) < _MOST_ERROR_LEFT * thumbnail_error(original, paired):
                    self._outdone.add(number)
        self._previous, self._between, self._pairs = pair, None, self._pairs + 1

    def first_wrong_frame(self) -> int | None:
        """Of the rendition."""
        return min(self._outdone) if len(self._outdone) >= max(_FEWEST, _OFTEN * self._pairs) else None
