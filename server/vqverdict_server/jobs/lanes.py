"""Renditions, each with its way of being compared, and one pass over them beside their reference."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Self

from vqverdict.v1 import measure_pb2, measurement_pb2
from vqverdict_server.errors import InputError
from vqverdict_server.jobs.workbench import Workbench
from vqverdict_server.media.clip import Clip
from vqverdict_server.media.matching import check_shapes, common_view, mismatches
from vqverdict_server.media.pairing import Pairer, Pairing
from vqverdict_server.media.picture import Picture
from vqverdict_server.media.reader import Pictures, Reader
from vqverdict_server.media.view import View, conversions
from vqverdict_stats.errors import Notice

_SAME_RATE = 0.005
"""Relative. 29.97 and 30 are one rate, written in two ways."""


@dataclass
class Lane:
    """A rendition against the reference. Alignment refines its views and its pairing before it is scored."""

    reference: Clip
    clip: Clip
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


def _count_frames(bench: Workbench, clip: Clip) -> int:
    bench.reporter.stage("counting frames", clip.expected_frames)
    count = 0
    for count in clip.count_frames():  # noqa: B007
        bench.reporter.advance()
    return count


def _rate(rate: Fraction) -> str:
    return f"{float(rate):.5g}"


def _require_timing(lane: Lane) -> None:
    for clip in lane.clips:
        if clip.info.rate is None:
            raise InputError("bad_option", f"{clip.name} has no frame rate, so --by-time needs its --fps.")


def plan_lanes(bench: Workbench, reference: Clip, clips: Sequence[Clip], task: measure_pb2.MeasureTask) -> list[Lane]:
    size = (task.score_size.width, task.score_size.height) if task.HasField("score_size") else None
    reference_count = None
    lanes = []
    for clip in clips:
        if not task.stretch:
            check_shapes(reference.info, clip.info)
        view = common_view(reference.info, clip.info, size, task.scaler or "bicubic")
        lane = Lane(reference, clip, view, view, Pairing("order"), mismatches(reference.info, clip.info))
        ours, theirs = reference.info.rate, clip.info.rate
        if task.by_time:
            _require_timing(lane)
            lane.pairing = Pairing("time")
        elif ours and theirs and abs(theirs / ours - 1) > _SAME_RATE:
            # Equal counts mean that only the label differs: a remux can lose or invent a rate.
            reference_count = reference_count or _count_frames(bench, reference)
            if _count_frames(bench, clip) == reference_count:
                how = "They have equally many frames, which were paired by order."
            else:
                lane.pairing = Pairing("time")
                how = "Frames were paired by time" + (
                    " and held as a player would, so the scores include the lost motion."
                    if theirs < ours
                    else ", and those between the reference's were not scored."
                )
            message = f"{clip.name} has {_rate(theirs)} frames/s but the reference has {_rate(ours)}. {how}"
            lane.warnings.append(Notice("frame_rate_differs", message))
        lanes.append(lane)
    return lanes


@dataclass(frozen=True)
class Step:
    """A frame of the reference in every view, and its partner in each lane that has one."""

    index: int
    reference: Pictures
    partners: list[Picture | None]


class Walk:
    """Decodes the reference once, and every rendition once."""

    def __init__(
        self, bench: Workbench, lanes: Sequence[Lane], limit: int | None, more_views: Iterable[View] = ()
    ) -> None:
        self._bench, self._lanes, self._limit = bench, lanes, limit
        wait = bench.reporter.wait
        self._reference = Reader(
            lanes[0].reference, {*more_views, *(lane.reference_view for lane in lanes)}, wait, limit
        )
        # Bounded where that is possible, so that damage past the frames in use cannot fail the job.
        self._readers = [Reader(lane.clip, [lane.view], wait, self._frames_needed(lane)) for lane in lanes]
        self._pairers = [self._pairer(lane, reader) for lane, reader in zip(lanes, self._readers, strict=True)]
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
    def reference_fingerprint(self) -> str:
        return self._reference.fingerprint

    def __iter__(self) -> Iterator[Step]:
        for index, pictures in enumerate(self._reference):
            any_view = next(iter(pictures.values()))
            yield Step(index, pictures, [pairer.partner(index, any_view) for pairer in self._pairers])
            self._bench.reporter.advance()

    def ran_out(self, lane: int) -> bool:
        return self._pairers[lane].ran_out

    def length_difference(self, lane: int) -> str | None:
        """Once either clip has ended: how their lengths differ, if they do. Reads the other one to its end."""
        pairer, reader = self._pairers[lane], self._readers[lane]
        if not pairer.ran_out and (self._reference.count == self._limit or not pairer.has_more()):
            return None
        for unfinished in (self._reference, reader):
            for _ in unfinished:
                self._bench.reporter.wait()
        reference, clip = self._lanes[lane].clips
        return (
            f"{clip.name} has {self._length(clip, reader.count, lane)} but the reference, {reference.name}, "
            f"has {self._length(reference, self._reference.count, lane).replace(' frames', '')}"
        )

    def length_error(self, index: int, difference: str) -> InputError:
        lane, shared = self._lanes[index], min(self._reference.count, self._readers[index].count)
        remedies = ["--align if it starts late or early", "--follow if it drops or repeats frames"]
        if lane.pairing.rule == "time":
            remedies.append("or --shortest to compare the part that both have")
        else:
            timed = all(clip.info.rate for clip in lane.clips)
            remedies.append("--by-time if its frame rate varies" if timed else "--fps for the clip with no frame rate")
            remedies.append(f"or --shortest to compare the first {shared}")
        return InputError("length_differs", f"{difference}. Use {', '.join(remedies)}.")

    def _length(self, clip: Clip, count: int, lane: int) -> str:
        timed = self._lanes[lane].pairing.rule == "time" and clip.info.rate
        seconds = f" ({float(count / timed):.2f} s)" if timed else ""
        at_least = "at least " if count == self._limit else ""
        return f"{at_least}{count} frames{seconds}" + (" after its skip" if clip.skip else "")

    def _frames_needed(self, lane: Lane) -> int | None:
        return max(self._limit - lane.pairing.offset, 0) if self._limit and lane.pairing.rule == "order" else None

    @staticmethod
    def _pairer(lane: Lane, reader: Reader) -> Pairer:
        ours, theirs = (float(1 / clip.info.rate) if clip.info.rate else 0.0 for clip in lane.clips)
        return Pairer(lane.pairing, (pictures[lane.view] for pictures in reader), (ours, theirs))
