"""The rules that give each frame of the reference its partner in a rendition."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from vqverdict_server.media.picture import Picture, thumbnail_error

TIMESTAMP_SLACK = 0.0015
"""Seconds. Matroska rounds to milliseconds, in both clips."""


def is_half_way(time: float, earlier: Picture, later: Picture, period: float) -> bool:
    """Pulldown puts frames half-way between two of the rendition's, and converters round either way."""
    waits = time - (earlier.time or 0.0), (later.time or 0.0) - time
    return all(abs(wait - period / 2) < TIMESTAMP_SLACK for wait in waits)


@dataclass(frozen=True)
class Pairing:
    """Frames are counted after any skip."""

    rule: Literal["order", "time", "content"]
    offset: int = 0
    """The reference's frame that the rendition's first one shows. Negative if the rendition starts earlier."""
    matches: Mapping[int, int] | None = None
    """For "content": the rendition's frame for each frame of the reference that has one."""

    def first_pair(self, speed: float) -> tuple[int, int]:
        """The reference's frame and the rendition's, which has `speed` times as many in a second."""
        if self.matches is not None:
            return min(self.matches.items(), default=(0, 0))
        return max(self.offset, 0), round(max(-self.offset, 0) * (speed if self.rule == "time" else 1))


class Pairer:
    """Follows a `Pairing` through one pass. Ask for every frame of the reference, in order and in the same view.

    `on_unpaired` gets each frame of the rendition that is passed over after the first pair.
    """

    def __init__(
        self,
        pairing: Pairing,
        rendition: Iterator[Picture],
        periods: tuple[float, float],
        on_unpaired: Callable[[Picture], None],
    ) -> None:
        self._pairing, self._rendition, self._on_unpaired = pairing, rendition, on_unpaired
        self._reference_period, self._period = periods
        self._index = -1
        self._last_paired: int | None = None
        self._current: Picture | None = None
        self._next: Picture | None = None
        self._lag: float | None = None
        self._clock = 0.0
        self.ran_out = False
        """The rendition ended before the reference."""

    def partner(self, index: int, reference: Picture) -> Picture | None:
        if partner := self._find(index, reference):
            self._last_paired = self._index
        return partner

    def has_more(self) -> bool:
        """Whether the rendition goes on, once the reference has ended."""
        if self._pairing.rule != "time":
            return self._peek() is not None
        self._play_until(self._clock + self._reference_period + max(self._period, self._reference_period) / 2)
        return self._peek() is not None

    def _find(self, index: int, reference: Picture) -> Picture | None:
        pairing = self._pairing
        if pairing.matches is not None:
            return self._advance_to(pairing.matches[index]) if index in pairing.matches else None
        if index < pairing.offset:
            return None
        return self._showing(reference) if pairing.rule == "time" else self._advance_to(index - pairing.offset)

    def _peek(self) -> Picture | None:
        if self._next is None:
            self._next = next(self._rendition, None)
        return self._next

    def _advance_to(self, index: int) -> Picture | None:
        while self._index < index:
            if self._peek() is None:
                self.ran_out = True
                return None
            if self._current and self._last_paired is not None and self._last_paired < self._index:
                self._on_unpaired(self._current)
            self._current, self._next = self._next, None
            self._index += 1
        return self._current

    def _play_until(self, time: float) -> None:
        while (coming := self._peek()) and (coming.time or 0.0) <= time + TIMESTAMP_SLACK:
            self._advance_to(self._index + 1)

    def _tied_frames(self) -> tuple[Picture, Picture] | None:
        """The current frame and the next, if they follow each other and the clock stands half-way between them."""
        self._play_until(self._clock)
        current, coming = self._current, self._peek()
        if current and coming and is_half_way(self._clock, current, coming, self._period):
            return current, coming
        return None

    def _showing(self, reference: Picture) -> Picture | None:
        """The frame that a player shows, if both clips start together."""
        reference_time = reference.time or 0.0
        if self._lag is None:
            first = self._peek()
            head_start = max(-self._pairing.offset, 0) * self._reference_period
            self._lag = (first and first.time or 0.0) + head_start - reference_time  # noqa: RUF021
        before, self._clock = self._clock, reference_time + self._lag
        if self._clock - before > self._period - TIMESTAMP_SLACK and (tied := self._tied_frames()):
            of_current, of_next = (thumbnail_error(reference.thumbnail(), each.thumbnail()) for each in tied)
            if of_next < of_current:
                self._advance_to(self._index + 1)
            return self._current
        # A faster rendition has a frame near every moment, and a converter puts each picture at the nearest one.
        self._play_until(self._clock + (self._period / 2 if self._period < self._reference_period else 0))
        if self._current and self._peek() is None:
            # A change of rate may lose part of a frame's time at the end, but not a whole frame's.
            end = (self._current.time or 0.0) + self._period + max(self._period - self._reference_period, 0)
            self.ran_out = self._clock > end - TIMESTAMP_SLACK
        return None if self.ran_out else self._current
