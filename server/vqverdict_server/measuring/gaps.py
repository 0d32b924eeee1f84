"""What happens between two pairs of frames: the rendition misses some of the reference's, or holds its picture.

In a still scene neither is a fault.
"""

from collections.abc import Iterator
from typing import NamedTuple

from vqverdict_server.judging.defects import Stretch, one_second, shortest_stretch
from vqverdict_server.measuring.clip_pairs import ClipPair
from vqverdict_server.measuring.samples import Samples, rms
from vqverdict_server.measuring.standstill import has_moved, is_visible
from vqverdict_server.media.pairing import TIMESTAMP_SLACK

_SHARE_OF_JUMP = 0.3
"""In even motion, the missed frames make half of the change from pair to pair, or more. Repeats make none of it."""


class Seen(NamedTuple):
    """A pair. Its times are in seconds."""

    frame: int
    reference: Samples
    error: float
    reference_time: float | None
    rendition_time: float | None


def _seconds(earlier: float | None, later: float | None) -> float | None:
    return None if earlier is None or later is None else later - earlier


class MissedFrames:
    """The frames of the reference that had no partner since the last pair."""

    def __init__(self, pair: ClipPair) -> None:
        self._period = pair.clip.info.period
        self._ends: tuple[Samples, Samples] | None = None
        self._last_time: float | None = None

    def add(self, reference: Samples, time: float | None) -> None:
        self._ends, self._last_time = (self._ends[0] if self._ends else reference, reference), time

    def take(self, before: Seen | None, after: Seen) -> Stretch | None:
        """Their stretch, if it shows that they are missing."""
        ends, self._ends = self._ends, None
        if not (ends and before):
            return None
        waited = _seconds(before.reference_time, self._last_time)
        if waited is not None and waited < self._period - TIMESTAMP_SLACK:  # a slower rendition had no frame to give
            return None
        earlier, first, last, later = (each.luma for each in (before.reference, *ends, after.reference))
        error, jump = min(before.error, after.error), rms(later - earlier)
        unseen = min(rms(last - earlier), rms(later - first))
        if is_visible(unseen, error) or (is_visible(jump, error) and unseen > _SHARE_OF_JUMP * jump):
            return Stretch("missing", before.frame + 1, after.frame - 1)
        return None


class Stalls:
    """A stall counts if the scene moves on both sides. At either end of a still one, it only makes that longer."""

    def __init__(self, pair: ClipPair) -> None:
        self._pair = pair
        self._shortest = shortest_stretch(pair.reference.info.fps)
        self._waiting: list[tuple[str, int, Seen]] = []
        """The kind, the frame that is held and the pair after it, until the scene is seen to move on."""

    def see(self, earlier: Samples, before: Seen, after: Seen, added: int) -> None:
        """`earlier` is the reference a stretch ago. `added` counts the rendition's frames between the pairs."""
        if self._is_late(before, after, added) and has_moved(earlier, before.reference):
            self._waiting.append(("stalled" if added else "paused", after.frame - 1, after))

    def settle(self, seen: Seen) -> Iterator[Stretch]:
        waiting, self._waiting = self._waiting, []
        for kind, frame, after in waiting:
            if has_moved(after.reference, seen.reference):
                yield Stretch(kind, frame, frame)
            elif seen.frame - after.frame < self._shortest:
                self._waiting.append((kind, frame, after))

    def _is_late(self, before: Seen, after: Seen, added: int) -> bool:
        """By a stretch or more. Where frames pair by time, a stall is scored as the freeze that it is."""
        if self._pair.pairing.rule == "time":
            return False
        taken = _seconds(before.rendition_time, after.rendition_time)
        due = _seconds(before.reference_time, after.reference_time)
        if taken is None or (due is None and added):
            return added >= self._shortest
        late = taken - max(due or 0.0, self._pair.clip.info.period)  # a slow rate is a fault of another kind
        return round(late * one_second(self._pair.reference.info.fps)) >= self._shortest
