"""Finding, from thumbnails, how a rendition's frames lie against the reference's. Only ever done on request."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from vqverdict_server.jobs.lanes import Lane
from vqverdict_server.jobs.workbench import Workbench
from vqverdict_server.media.pairing import Pairing
from vqverdict_server.media.picture import Picture
from vqverdict_server.media.reader import Reader
from vqverdict_server.media.slips import Misfits, MisfitTable, followed_shifts, start_offset
from vqverdict_stats.errors import Notice

_FOLLOW_SECONDS = 5.0
_ASSUMED_RATE = 30
_LONGEST_REACH = 3600
_EVIDENCE_FRAMES = 100
_LISTED_FRAMES = 8


def _reach(lane: Lane, seconds: float) -> int:
    return min(math.ceil(seconds * float(lane.reference.info.rate or _ASSUMED_RATE)), _LONGEST_REACH)


def _at_reference_rate(lane: Lane, pictures: Iterator[Picture], numbers: list[int]) -> Iterator[Picture]:
    """The picture nearest to each of the reference's ticks, or the one still held. `numbers` records which."""
    rate = lane.reference.info.fps if lane.pairing.rule == "time" else None
    start, held = None, None
    for picture in pictures:
        start = (picture.time or 0.0) if start is None else start
        tick = round(((picture.time or 0.0) - start) * rate) if rate else len(numbers)
        while len(numbers) <= tick:
            shown = held if held and len(numbers) < tick else picture
            numbers.append(shown.number)
            yield shown
        held = picture


@dataclass(frozen=True)
class _Evidence:
    """For each tick of the reference's clock, the rendition's frame and its misfits."""

    numbers: list[int]
    misfits: Misfits


def _misfits(bench: Workbench, lanes: Sequence[Lane], reach: int, limit: int | None) -> tuple[list[_Evidence], int]:
    """The evidence on each lane, and the number of the reference's frames that were read."""
    wait = bench.reporter.wait
    tables = [MisfitTable(reach, lane.view.layout.depth) for lane in lanes]
    numbers: list[list[int]] = [[] for _ in lanes]
    with ExitStack() as stack:
        reference = stack.enter_context(Reader(lanes[0].reference, {lane.view for lane in lanes}, wait, limit))

        def pictures_of(lane: Lane, seen: list[int]) -> Iterator[Picture]:
            reader = stack.enter_context(
                Reader(lane.clip, [lane.view], wait, None if lane.pairing.rule == "time" else limit)
            )
            return itertools.islice(_at_reference_rate(lane, (each[lane.view] for each in reader), seen), limit)

        renditions = itertools.zip_longest(*map(pictures_of, lanes, numbers))
        for tick, (ours, partners) in enumerate(itertools.zip_longest(reference, renditions)):
            for lane, table, theirs in zip(lanes, tables, partners or [None] * len(lanes), strict=True):
                table.add(ours[lane.view].thumbnail() if ours else None, theirs.thumbnail() if theirs else None)
            bench.reporter.advance()
            if tick >= reference.count + reach:  # nothing later can match, however far a timestamp has jumped
                break
    found = [_Evidence(seen, table.finish()) for seen, table in zip(numbers, tables, strict=True)]
    for each in found:
        each.misfits[np.diff(each.numbers, prepend=-1) == 0] = np.nan  # a held frame says nothing new
    return found, reference.count


def find_start_offsets(bench: Workbench, lanes: Sequence[Lane], seconds: float, covered: int) -> None:
    """Move each lane's pairing to its start offset, unless a search of ±`covered` frames has that well inside."""
    reach = _reach(lanes[0], seconds)
    limit = 2 * reach + _EVIDENCE_FRAMES
    bench.reporter.stage("finding the start", min(limit, lanes[0].reference.expected_frames or limit))
    for lane, evidence in zip(lanes, _misfits(bench, lanes, reach, limit)[0], strict=True):
        if abs(offset := start_offset(evidence.misfits)) >= max(covered, 1):
            lane.pairing = replace(lane.pairing, offset=offset)


def _listed(frames: list[int]) -> str:
    more = ", ..." if len(frames) > _LISTED_FRAMES else ""
    return f"{len(frames)} ({', '.join(map(str, frames[:_LISTED_FRAMES]))}{more})" if frames else "none"


def _match(lane: Lane, evidence: _Evidence, frames: int) -> None:
    """Pair the lane with the first `frames` of the reference."""
    matches: dict[int, int] = {}
    shown = np.arange(len(evidence.numbers)) + followed_shifts(evidence.misfits)
    numbers, first_ticks = np.unique(evidence.numbers, return_index=True)
    for number, index in zip(numbers.tolist(), shown[first_ticks].tolist(), strict=True):
        if index in matches:
            lane.repeated.append(number)
        elif 0 <= index < frames:
            matches[index] = number - lane.clip.skip
    first, last, skip = min(matches, default=0), max(matches, default=0), lane.reference.skip
    lane.dropped = [index + skip for index in range(first, last) if index not in matches]
    lane.pairing = Pairing("content", matches=matches)
    lane.warnings = [warning for warning in lane.warnings if warning.code != "frame_rate_differs"]
    if lane.dropped or lane.repeated:
        message = (
            f"frames of the reference that {lane.clip.name} drops: {_listed(lane.dropped)}; frames of its own "
            f"that repeat: {_listed(lane.repeated)}. Viewers may see these, but the scores leave them out."
        )
        lane.warnings.append(Notice("frames_dropped_or_repeated", message))
    if (first, last) != (0, frames - 1):
        message = (
            f"{lane.clip.name} shows only frames {first + skip} to {last + skip} of the reference's {skip} to "
            f"{frames - 1 + skip}. Only those were scored."
        )
        lane.warnings.append(Notice("length_differs", message))


def follow_frames(bench: Workbench, lanes: Sequence[Lane]) -> None:
    """Pair each lane by its pictures, and note the frames that it dropped and repeated."""
    reach = _reach(lanes[0], _FOLLOW_SECONDS)
    bench.reporter.stage("following frames", bench.expected_frames(lanes[0].reference))
    found, read = _misfits(bench, lanes, reach, bench.frame_limit and bench.frame_limit + reach)
    for lane, evidence in zip(lanes, found, strict=True):
        _match(lane, evidence, min(read, bench.frame_limit or read))
