"""Renditions, each with its way of being compared, and one pass over them beside their reference."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Self

from vqverdict._spelling import option
from vqverdict.v1 import measure_pb2, measurement_pb2
from vqverdict_server.errors import InputError, about_clip
from vqverdict_server.measuring.job_run import JobRun
from vqverdict_server.media.clip import Clip
from vqverdict_server.media.conversions import conversions
from vqverdict_server.media.converter import Converter
from vqverdict_server.media.matching import (
    check_shapes,
    common_view,
    mismatches,
    shifted_views,
    with_true_locations,
    with_true_matrix,
    with_true_white,
)
from vqverdict_server.media.pairing import Pairer, Pairing
from vqverdict_server.media.picture import Picture
from vqverdict_server.media.rates import same_rate
from vqverdict_server.media.reader import Fingerprint, Pictures, Reader
from vqverdict_server.media.view import View
from vqverdict_stats.errors import Notice


@dataclass
class ClipPair:
    """A rendition against the reference. Alignment refines its views and its pairing before it is scored."""

    reference: Clip
    clip: Clip
    common_view: View
    """Before any shift, and before the tags are held against the samples."""
    reference_view: View
    view: View
    pairing: Pairing
    warnings: list[Notice]
    alignment: measurement_pb2.Alignment | None = None
    dropped: list[int] = field(default_factory=list)
    repeated: list[int] = field(default_factory=list)

    def conversions(self) -> list[Notice]:
        done = [
            Notice("skipped", f"the first {c.skip} frames of {c.name} were left out.") for c in self.clips if c.skip
        ]
        return done + conversions(self.reference.info, self.reference_view) + conversions(self.clip.info, self.view)

    @property
    def clips(self) -> tuple[Clip, Clip]:
        return self.reference, self.clip

    @property
    def hdr(self) -> bool:
        return self.reference.info.hdr or self.clip.info.hdr


def _count_frames(run: JobRun, clip: Clip) -> int:
    run.reporter.stage("counting frames", clip.expected_frames)
    count = 0
    for count in clip.count_frames():  # noqa: B007
        run.reporter.advance()
    return count


def _rate(rate: Fraction) -> str:
    return f"{float(rate):.5g}"


def _require_timing(pair: ClipPair) -> None:
    for clip in pair.clips:
        if clip.info.rate is None:
            message = f"{clip.name} has no frame rate, so {option('by_time')} needs {clip.place.option('fps')}."
            raise InputError("bad_option", message, clip=clip.place.index)


def settle_views(run: JobRun, pair: ClipPair) -> None:
    """Choose both views by the first frames that the pair's present pairing and shift bring together."""
    reference, rendition = pair.reference.info, pair.clip.info
    shift = (pair.alignment.shift_x, pair.alignment.shift_y) if pair.alignment else (0, 0)
    of_reference, view = shifted_views(pair.common_view, *shift)
    indices = pair.pairing.first_pair(rendition.fps / reference.fps if rendition.fps and reference.fps else 1)

    def picture(clip: Clip, index: int, view: View) -> Picture | None:
        frame = clip.peek(index, run.reporter.wait)
        with about_clip(clip.place.index):
            return Picture(Converter(clip.info, view).convert(frame), view.layout.depth, 0, None) if frame else None

    def first_pair(view: View) -> tuple[Picture, Picture] | None:
        first, second = map(picture, pair.clips, indices, (replace(view, window=of_reference.window), view))
        return (first, second) if first and second else None

    view = with_true_matrix(view, reference, rendition, first_pair)
    view = with_true_white(view, reference, rendition, first_pair)
    pair.view = with_true_locations(view, reference, rendition, first_pair)
    pair.reference_view = replace(pair.view, window=of_reference.window)


def plan_pairs(run: JobRun, reference: Clip, clips: Sequence[Clip], task: measure_pb2.MeasureTask) -> list[ClipPair]:
    size = (task.score_size.width, task.score_size.height) if task.HasField("score_size") else None
    reference_count = None
    pairs = []
    for clip in clips:
        if not task.stretch:
            check_shapes(reference.info, clip.info)
        view = common_view(reference.info, clip.info, size, task.scaler or "bicubic")
        pair = ClipPair(reference, clip, view, view, view, Pairing("order"), mismatches(reference.info, clip.info))
        reference_rate, rate = reference.info.rate, clip.info.rate
        if task.by_time:
            _require_timing(pair)
            pair.pairing = Pairing("time")
        elif reference_rate and rate and not same_rate(reference_rate, rate):
            # Equal counts mean that only the label differs: a remux can lose or invent a rate.
            may_count = not task.HasField("window")  # a live clip has no end to count to
            if may_count and reference_count is None:
                reference_count = _count_frames(run, reference)
            if may_count and _count_frames(run, clip) == reference_count:
                how = "They have equally many frames, which were paired by order."
            else:
                pair.pairing = Pairing("time")
                how = "Frames were paired by time" + (
                    " and held as a player would, so the scores include the lost motion."
                    if rate < reference_rate
                    else ", and those between the reference's were not scored."
                )
            message = f"{clip.name} has {_rate(rate)} frames/s but the reference has {_rate(reference_rate)}. {how}"
            pair.warnings.append(Notice("frame_rate_differs", message))
        pairs.append(pair)
    for pair in pairs:
        settle_views(run, pair)
    return pairs


@dataclass(frozen=True)
class Step:
    """A frame of the reference in every view, and its partner in each pair that has one."""

    index: int
    reference: Pictures
    partners: list[Picture | None]


class PairedFrames:
    """Decodes the reference once, and every rendition once.

    `on_unpaired` gets a pair's index and a frame of its rendition that has no partner, before the step that follows it.
    """

    def __init__(
        self,
        run: JobRun,
        pairs: Sequence[ClipPair],
        limit: int | None,
        more_views: Iterable[View] = (),
        on_unpaired: Callable[[int, Picture], None] = lambda index, picture: None,
    ) -> None:
        self._run, self._pairs, self._limit = run, pairs, limit
        wait = run.reporter.wait
        self._reference = Reader(
            pairs[0].reference, {*more_views, *(pair.reference_view for pair in pairs)}, wait, limit
        )
        # Bounded where that is possible, so that damage past the frames in use cannot fail the job.
        self._readers = [Reader(pair.clip, [pair.view], wait, self._frames_needed(pair)) for pair in pairs]
        self._pairers = [
            self._pairer(pair, self._readers[index], partial(on_unpaired, index)) for index, pair in enumerate(pairs)
        ]
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        for reader in (self._reference, *self._readers):
            self._stack.enter_context(reader)
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    @property
    def reference_frames(self) -> int:
        return self._reference.count

    @property
    def reference_fingerprint(self) -> Fingerprint:
        return self._reference.fingerprint

    def __iter__(self) -> Iterator[Step]:
        for index, pictures in enumerate(self._reference):
            pairers = zip(self._pairs, self._pairers, strict=True)
            yield Step(index, pictures, [each.partner(index, pictures[pair.reference_view]) for pair, each in pairers])
            self._run.reporter.advance()

    def ran_out(self, pair: int) -> bool:
        return self._pairers[pair].ran_out

    def goes_on(self, pair: int) -> bool:
        """Once the reference has ended: whether the rendition has more, and no limit on frames explains that."""
        return self._reference.count != self._limit and self._pairers[pair].has_more()

    def length_difference(self, pair: int) -> str | None:
        """Once either clip has ended: how their lengths differ, if they do. Reads the other one to its end."""
        if not (self.ran_out(pair) or self.goes_on(pair)):
            return None
        reader = self._readers[pair]
        for unfinished in (self._reference, reader):
            for _ in unfinished:
                self._run.reporter.wait()
        reference, clip = self._pairs[pair].clips
        return (
            f"{clip.name} has {self._length(clip, reader, pair)} but the reference, {reference.name}, "
            f"has {self._length(reference, self._reference, pair).replace(' frames', '')}"
        )

    def length_error(self, index: int, difference: str) -> InputError:
        pair, shared = self._pairs[index], min(self._reference.count, self._readers[index].count)
        remedies = [
            f"{option('align')} if it starts late or early",
            f"{option('follow')} if it drops or repeats frames",
        ]
        if pair.pairing.rule == "time":
            remedies.append(f"or {option('shortest')} to compare the part that both have")
        else:
            if untimed := [clip for clip in pair.clips if not clip.info.rate]:
                remedies.append(
                    f"{untimed[0].place.option('fps')} if the frame rates differ, as {untimed[0].name} states none"
                )
            else:
                remedies.append(f"{option('by_time')} if its frame rate varies")
            remedies.append(f"or {option('shortest')} to compare the first {shared}")
        causes = [
            f" Note that {warning.message}"
            for clip in pair.clips
            for warning in clip.warnings
            if warning.code in ("timestamps_jump", "starts_mid_gop", "raw_layout_suspect")
        ]
        message = f"{difference}.{''.join(causes)} Use {', '.join(remedies)}."
        return InputError("length_differs", message, clip=pair.clip.place.index)

    def _length(self, clip: Clip, reader: Reader, pair: int) -> str:
        count = reader.count
        timed = self._pairs[pair].pairing.rule == "time" and clip.info.rate
        seconds = f" ({reader.seconds + float(1 / timed):.2f} s)" if timed else ""
        at_least = "at least " if count == self._limit else ""
        return f"{at_least}{count} frames{seconds}" + (" after its skip" if clip.skip else "")

    def _frames_needed(self, pair: ClipPair) -> int | None:
        return max(self._limit - pair.pairing.offset, 0) if self._limit and pair.pairing.rule == "order" else None

    @staticmethod
    def _pairer(pair: ClipPair, reader: Reader, on_unpaired: Callable[[Picture], None]) -> Pairer:
        reference_period, period = (clip.info.period for clip in pair.clips)
        rendition = (pictures[pair.view] for pictures in reader)
        return Pairer(pair.pairing, rendition, (reference_period, period), on_unpaired)
