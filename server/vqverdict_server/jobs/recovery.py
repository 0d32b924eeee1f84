"""Finding, from thumbnails, how a rendition's frames lie against the reference's. Only ever done on request."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from vqverdict_server.errors import InputError
from vqverdict_server.jobs.lanes import Lane
from vqverdict_server.jobs.workbench import Workbench
from vqverdict_server.media.pairing import Pairing
from vqverdict_server.media.picture import Picture
from vqverdict_server.media.reader import Reader
from vqverdict_server.media.slips import Misfits, MisfitTable, followed_shifts, start_offset
from vqverdict_stats.errors import Notice

FOLLOW_SECONDS = 5.0
_ASSUMED_RATE = 30
_LONGEST_REACH = 3600
_EVIDENCE_FRAMES = 100
_LISTED_FRAMES = 8


def _reach(lane: Lane, seconds: float) -> int:
    return min(math.ceil(seconds * float(lane.reference.info.rate or _ASSUMED_RATE)), _LONGEST_REACH)


def _at_reference_rate(lane: Lane, pictures: Iterator[Picture]) -> Iterator[Picture]:
    ours, theirs = lane.reference.info.rate, lane.clip.info.rate
    ratio = ours / theirs if lane.pairing.rule == "time" and ours and theirs else 1
    for index, picture in enumerate(pictures):
        yield from itertools.repeat(picture, math.ceil((index + 1) * ratio) - math.ceil(index * ratio))


def _misfits(bench: Workbench, lanes: Sequence[Lane], reach: int, limit: int | None) -> tuple[list[Misfits], int]:
    """The misfits of each lane, and the number of the reference's frames that were read."""
    wait = bench.reporter.wait
    tables = [MisfitTable(reach, lane.view.layout.depth) for lane in lanes]
    with ExitStack() as stack:
        reference = stack.enter_context(Reader(lanes[0].reference, {lane.view for lane in lanes}, wait, limit))

        def pictures_of(lane: Lane) -> Iterator[Picture]:
            reader = stack.enter_context(Reader(lane.clip, [lane.view], wait, limit))
            return itertools.islice(_at_reference_rate(lane, (each[lane.view] for each in reader)), limit)

        for ours, partners in itertools.zip_longest(reference, itertools.zip_longest(*map(pictures_of, lanes))):
            for lane, table, theirs in zip(lanes, tables, partners or [None] * len(lanes), strict=True):
                table.add(ours[lane.view].thumbnail() if ours else None, theirs.thumbnail() if theirs else None)
            bench.reporter.advance()
    return [table.finish() for table in tables], reference.count


def find_start_offsets(bench: Workbench, lanes: Sequence[Lane], seconds: float, covered: int) -> None:
    """Move each lane's pairing to its start offset, unless a search of ±`covered` frames has that well inside."""
    reach = _reach(lanes[0], seconds)
    limit = 2 * reach + _EVIDENCE_FRAMES
    bench.reporter.stage("finding the start", min(limit, lanes[0].reference.expected_frames or limit))
    for lane, misfits in zip(lanes, _misfits(bench, lanes, reach, limit)[0], strict=True):
        if abs(offset := start_offset(misfits)) >= max(covered, 1):
            lane.pairing = replace(lane.pairing, offset=offset)


def _listed(frames: list[int]) -> str:
    more = ", ..." if len(frames) > _LISTED_FRAMES else ""
    return f"{len(frames)} ({', '.join(map(str, frames[:_LISTED_FRAMES]))}{more})" if frames else "none"


def follow_frames(bench: Workbench, lanes: Sequence[Lane]) -> None:
    """Pair each lane by its pictures, and note the frames that it dropped and repeated."""
    reference = lanes[0].reference
    for lane in lanes:
        ours, theirs = reference.info.rate, lane.clip.info.rate
        if lane.pairing.rule == "time" and ours and theirs and not 0.8 < theirs / ours < 1.25:
            raise InputError(
                "bad_option", f"{lane.clip.name} has another frame rate than the reference, so leave out --follow."
            )
        lane.pairing = Pairing("order")
        lane.warnings = [warning for warning in lane.warnings if warning.code != "frame_rate_differs"]
    reach = _reach(lanes[0], FOLLOW_SECONDS)
    bench.reporter.stage("following frames", bench.expected_frames(reference))
    tables, read = _misfits(bench, lanes, reach, bench.frame_limit and bench.frame_limit + reach)
    for lane, misfits in zip(lanes, tables, strict=True):
        matches: dict[int, int] = {}
        for index, shown in enumerate((np.arange(len(misfits)) + followed_shifts(misfits)).tolist()):
            if shown in matches:
                lane.repeated.append(index + lane.clip.skip)
            elif 0 <= shown < min(read, bench.frame_limit or read):
                matches[shown] = index
        span = range(min(matches, default=0), max(matches, default=0))
        lane.dropped = [index + reference.skip for index in span if index not in matches]
        lane.pairing = Pairing("content", matches=matches)
        if lane.dropped or lane.repeated:
            message = (
                f"frames of the reference that {lane.clip.name} drops: {_listed(lane.dropped)}; frames of its own "
                f"that repeat: {_listed(lane.repeated)}. Viewers may see these, but the scores leave them out."
            )
            lane.warnings.append(Notice("frames_dropped_or_repeated", message))
