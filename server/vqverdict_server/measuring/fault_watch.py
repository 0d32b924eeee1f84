"""Stretches in which a rendition's pictures are faulty in ways that compression does not explain.

The margins beside the constants are on the corpus of `python -m benchmarks defects`.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from vqverdict.v1 import measurement_pb2
from vqverdict_server.judging import reliability
from vqverdict_server.judging.defects import Stretch, one_second, shortest_stretch
from vqverdict_server.measuring.clip_pairs import ClipPair
from vqverdict_server.measuring.dropouts import FAINT, GLARING, RecentPictures
from vqverdict_server.measuring.gaps import MissedFrames, Seen, Stalls
from vqverdict_server.measuring.picture_faults import faults_of
from vqverdict_server.measuring.samples import Errors, Samples, rms
from vqverdict_server.measuring.standstill import Standstill
from vqverdict_server.media.picture import Picture
from vqverdict_server.media.rates import same_rate

LONGEST_GLITCH = 0.5
"""As a share of the clip. Pictures that are mostly unlike their source were changed on purpose, or paired wrongly."""

_FLICKERING = ("blank", "tones", "grey", "miscoloured")
"""The kinds whose short stretches add up. A starved encoder too has single frames that stand or break up."""
_OF_ONE_PICTURE = (*_FLICKERING, "broken")
"""The kinds that count in a single frame, if that is glaringly foreign."""
_OF_OTHER_MOMENTS = ("broken", "tones")
"""The kinds that fast motion or a quick fade gives where the frame rates are unequal."""

_LATE_START = 0.2
"""An aligned rendition may start a second late, or this share of the reference if that is more."""

_MOST_UNPAIRED = 600
"""Frames between two pairs that are kept to be judged, at up to 50 kB each: a stall of 5 s at 120 frames/s."""


def believable(stretches: Sequence[Stretch], rendition: measurement_pb2.Rendition) -> list[Stretch]:
    """Without those that a doubt or another stretch explains. A freeze in a fade leaves the wrong tones."""
    doubted = reliability.pairs_are_doubted(rendition.warnings) or reliability.levels_are_doubted(rendition.warnings)
    kept = list(stretches)
    for kind, other_kind in (("broken", "tones"), ("tones", "broken")):
        causes = [each for each in kept if each.kind in ("frozen", other_kind)]
        kept = [each for each in kept if each.kind != kind or not (doubted or _lies_within(each, causes))]
    return kept


def _lies_within(stretch: Stretch, others: Sequence[Stretch]) -> bool:
    return any(each.first <= stretch.first and stretch.last <= each.last for each in others)


class FaultWatch:
    """Sees every pair of frames, scored or not, and the frames of either clip in between."""

    def __init__(self, pair: ClipPair) -> None:
        self._pair = pair
        self._shortest = shortest_stretch(pair.reference.info.fps)
        # A slower rendition holds each of its frames over several of the reference's.
        rates = pair.reference.info.fps, pair.clip.info.fps
        slower = rates[0] / rates[1] if rates[0] and rates[1] and not same_rate(rates[0], rates[1]) else 1
        by_time = pair.pairing.rule == "time"
        self._usual_gap = math.ceil(slower) - 1
        self._in_step = slower == 1 or not by_time
        self._shortest_of: dict[str, float] = {
            "broken": self._shortest if self._in_step else math.inf,
            "frozen": max(self._shortest, round(2 * slower) if by_time else 1),
            # A fade that takes a second moves too little in part of a frame to count.
            "tones": self._shortest if self._in_step else one_second(pair.reference.info.fps),
        }
        self._pictures = RecentPictures(self._shortest, self._usual_gap)
        self._recent: dict[str, deque[Stretch]] = {}
        """By kind, the short stretches of the last second."""
        self._frames = self._broken_frames = 0
        self._standstill: Standstill | None = None
        self._previous: Seen | None = None
        self._unpaired: deque[Samples] = deque(maxlen=_MOST_UNPAIRED)
        self._missed, self._stalls = MissedFrames(pair), Stalls(pair)
        self._start: tuple[int, int] | None = None
        """The first pair: the frame of the reference, and how many of the rendition's came before its own."""
        self._open: dict[str, Stretch] = {}
        self._found: list[Stretch] = []
        self._taken_until: dict[str, int] = {}
        """By kind, the last frame that `take` has returned."""

    def see(self, reference_picture: Picture, rendition_picture: Picture) -> Errors:
        frame = reference_picture.number
        reference = Samples.of(reference_picture, grey=self._pair.reference.info.format.grey)
        rendition = Samples.of(rendition_picture, grey=self._pair.clip.info.format.grey)
        errors = Errors.of(reference, rendition)
        self._start = self._start or (frame, rendition_picture.number - self._pair.clip.skip)
        self._pictures.add(frame, reference, rendition)
        standstill = self._standstill
        if standstill is None or not standstill.goes_on(frame, reference, rendition, errors.luma):
            standstill = self._standstill = Standstill(reference, rendition, errors.luma)
        starts = dict.fromkeys(faults_of(reference, rendition, errors), frame)
        self._frames, self._broken_frames = self._frames + 1, self._broken_frames + ("broken" in starts)
        if standstill.shows and standstill.since is not None and "blank" not in starts:
            starts["frozen"] = standstill.since
        for kind in sorted(self._open.keys() - starts.keys()):
            self._end(self._open.pop(kind))
        for kind, start in starts.items():
            self._open[kind] = Stretch(kind, self._open[kind].first if kind in self._open else start, frame)
        seen = Seen(frame, reference, errors.luma, reference_picture.time, rendition_picture.time)
        if missing := self._missed.take(self._previous, seen):
            self._add_up(missing)
        if self._previous:
            self._see_between(self._previous, seen)
        self._previous = seen
        return errors

    def see_unpaired(self, picture: Picture) -> None:
        """It is judged with the next pair, whose moment it may show."""
        self._unpaired.append(Samples.of(picture, grey=self._pair.clip.info.format.grey))

    def see_missed(self, picture: Picture) -> None:
        """A frame of the reference that has no partner."""
        reference = Samples.of(picture, grey=self._pair.reference.info.format.grey)
        self._pictures.add_missed(picture.number, reference)
        self._missed.add(reference, picture.time)

    def finish(self) -> None:
        """No pair follows. At unequal rates, the last may show a moment that the reference has not reached."""
        for kind, stretch in list(self._open.items()):
            if self._in_step or kind not in _OF_OTHER_MOMENTS:
                self._end(self._open.pop(kind))
            elif self._pictures.is_foreign(replace(stretch, last=stretch.last - self._usual_gap - 1), GLARING):
                self._found.append(self._open.pop(kind))

    def see_end(self, reference_frames: int, *, aligned: bool) -> None:
        """Look for frames of the reference, of which so many were read, before the first pair and after the last."""
        if self._start is None or self._previous is None:
            return
        (first, lead), last, skip = self._start, self._previous.frame, self._pair.reference.skip
        head = Stretch("truncated", skip, first - 1)
        tail = Stretch("truncated", last + 1, skip + reference_frames - 1)
        # Alignment is asked for because a clip starts late or early. One that starts early may end as much earlier.
        allowed = max(_LATE_START * reference_frames, self._pair.reference.info.fps or 0)
        if not aligned or head.frames > allowed:
            self._keep(head)
        if tail.frames - (0 if head.frames else min(lead, allowed)) >= self._shortest:
            self._keep(tail)

    def take(self) -> list[Stretch]:
        """What was found since the last call, and what goes on and is long already. A short one waits for its end."""
        for stretch in self._open.values():
            self._keep(stretch)
        found, self._found = [each for each in self._found if each.last > self._taken_until.get(each.kind, -1)], []
        self._taken_until |= {each.kind: each.last for each in found}
        mostly_broken = self._broken_frames > LONGEST_GLITCH * self._frames
        return [each for each in found if not (mostly_broken and each.kind == "broken")]

    def _is_long(self, stretch: Stretch) -> bool:
        return stretch.frames >= self._shortest_of.get(stretch.kind, self._shortest)

    def _keep(self, stretch: Stretch) -> None:
        if self._is_long(stretch):
            self._found.append(stretch)

    def _end(self, stretch: Stretch) -> None:
        if self._is_long(stretch):
            self._found.append(stretch)
            return
        if stretch.kind in _OF_ONE_PICTURE and self._pictures.is_foreign(stretch, GLARING):
            self._found.append(stretch)
        if stretch.kind in _FLICKERING and (self._in_step or self._pictures.is_foreign(stretch, FAINT)):
            self._add_up(stretch)

    def _see_between(self, before: Seen, after: Seen) -> None:
        self._found += self._stalls.settle(after)
        if not self._judge_unpaired(before, after):
            self._stalls.see(self._pictures.references()[-self._shortest - 1 :][0], before, after, len(self._unpaired))
        self._unpaired.clear()

    def _judge_unpaired(self, before: Seen, after: Seen) -> bool:
        """Whether any is faulty. As they show other moments, only what the reference did not show counts."""
        by_kind: dict[str, list[Samples]] = {}
        for rendition in (each for each in self._unpaired if self._pictures.is_new(each, FAINT)):
            reference = min(before.reference, after.reference, key=lambda each: rms(each.luma - rendition.luma))
            kinds = faults_of(reference, rendition, Errors.of(reference, rendition))
            for kind in ["tones"] if "tones" in kinds else kinds:
                by_kind.setdefault(kind, []).append(rendition)
        for kind in sorted(by_kind.keys() - self._open.keys()):
            stretch = Stretch(kind, before.frame, after.frame, at_times=True)
            may_be_a_flash = kind == "tones"  # between two frames of the reference
            if not may_be_a_flash and any(self._pictures.is_new(each, GLARING) for each in by_kind[kind]):
                self._found.append(stretch)
            elif kind in _FLICKERING:
                self._add_up(stretch)
        return bool(by_kind)

    def _add_up(self, short: Stretch) -> None:
        """Short stretches in quick succession are a stutter or a flicker."""
        recent = self._recent.setdefault(short.kind, deque())
        while recent and short.first - recent[0].last > one_second(self._pair.reference.info.fps):
            recent.popleft()
        recent.append(short)
        if sum(each.frames for each in recent) < self._shortest:
            return
        first = recent[0].first
        while self._found and self._found[-1].kind == short.kind and self._found[-1].last >= first:
            first = min(first, self._found.pop().first)
        self._found.append(Stretch(short.kind, first, short.last, at_times=first < short.first))
