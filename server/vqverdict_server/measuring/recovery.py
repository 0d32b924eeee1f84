"""Finding, from thumbnails, how a rendition's frames lie against the reference's. Only ever done on request."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import numpy as np

from vqverdict_server.measuring.clip_pairs import ClipPair, settle_views
from vqverdict_server.measuring.job_run import JobRun
from vqverdict_server.media.pairing import TIMESTAMP_SLACK, Pairing, is_half_way
from vqverdict_server.media.picture import Picture, thumbnail_error
from vqverdict_server.media.reader import Reader
from vqverdict_server.media.slips import Misfits, MisfitTable, followed_shifts, start_offset
from vqverdict_server.media.view import View
from vqverdict_stats.errors import Notice

_FOLLOW_SECONDS = 5.0
"""The drift that is followed. It covers a stall of a live encoder, and the cost grows with it."""
_ASSUMED_RATE = 30
"""For turning seconds into frames where the reference states no rate."""
_LONGEST_REACH = 3600
"""Frames: the longest offset that a job may ask for, at 60 frames/s. It bounds the memory whatever rate is claimed."""
_EVIDENCE_FRAMES = 100
"""The overlap that is left at the furthest offset: a few seconds, so that it outlasts a fade from black."""
_CLEAR_FIT = 0.5
"""A share of the error. After a slip the reference is far from all of the nearby pictures, and none fits this well."""
_LISTED_FRAMES = 8


def _reach(pair: ClipPair, seconds: float) -> int:
    return min(math.ceil(seconds * float(pair.reference.info.rate or _ASSUMED_RATE)), _LONGEST_REACH)


@dataclass
class _Ticks:
    """The reference as far as it has been read: its frames' times, and the latest in each view, or None at its end."""

    times: list[float] = field(default_factory=list)
    pictures: Mapping[View, Picture] | None = None


def _fits_clearly_best(reference: Picture, picture: Picture, *rivals: Picture) -> bool:
    own, *others = (thumbnail_error(reference.thumbnail(), each.thumbnail()) for each in (picture, *rivals))
    return own < _CLEAR_FIT * min(others)


def _at_reference_times(pair: ClipPair, pictures: Iterator[Picture], ticks: _Ticks) -> Iterator[Picture]:
    """The picture nearest to each tick, or the one still held. After the reference's end, ticks go on at its rate."""
    rate, own_rate, times = pair.reference.info.fps, pair.clip.info.fps, ticks.times
    assert rate

    def time_of(tick: int) -> float:
        known = min(tick, len(times) - 1)
        return times[known] - times[0] + (tick - known) / rate

    # The margins of two ticks overlap, so that rounding loses no picture.
    def earliest(tick: int) -> float:
        return time_of(tick) - 0.5 / max(rate, own_rate or rate) + TIMESTAMP_SLACK

    def latest(tick: int) -> float:
        return time_of(tick) + max(1 / rate, time_of(tick) - time_of(tick - 1)) / 2 + 2 * TIMESTAMP_SLACK

    held = next(pictures, None)
    if held is None:
        return
    yield held
    start, tick, given = held.time or 0.0, 1, held
    for picture in pictures:
        time = (picture.time or 0.0) - start
        while time > latest(tick):
            yield held
            tick, given = tick + 1, held
        # Of two pictures that are as near, the later counts, unless the earlier alone shows the reference's frame.
        is_tie = own_rate and is_half_way(start + time_of(tick), held, picture, 1 / own_rate)
        if is_tie and ticks.pictures and _fits_clearly_best(ticks.pictures[pair.view], held, given, picture):
            yield held
            tick, given = tick + 1, held
        if time >= earliest(tick):
            yield picture
            tick, given = tick + 1, picture
        held = picture
    if ticks.pictures and held is not given and (held.time or 0.0) - start > earliest(tick) - 2 * TIMESTAMP_SLACK:
        yield held  # a tie with a picture that never came


@dataclass(frozen=True)
class _Evidence:
    """For each tick of the reference's clock, the rendition's frame and its misfits."""

    numbers: list[int]
    misfits: Misfits


def _misfits(run: JobRun, pairs: Sequence[ClipPair], reach: int, limit: int | None) -> tuple[list[_Evidence], int]:
    """The evidence on each pair, and the number of the reference's frames that were read."""
    wait = run.reporter.wait
    tables = [MisfitTable(reach, pair.view.layout.depth) for pair in pairs]
    numbers: list[list[int]] = [[] for _ in pairs]
    ticks = _Ticks()
    with ExitStack() as stack:
        reference = stack.enter_context(Reader(pairs[0].reference, {pair.view for pair in pairs}, wait, limit))

        def pictures_of(pair: ClipPair) -> Iterator[Picture]:
            by_time = pair.pairing.rule == "time"
            reader = stack.enter_context(Reader(pair.clip, [pair.view], wait, None if by_time else limit))
            pictures = (each[pair.view] for each in reader)
            return itertools.islice(_at_reference_times(pair, pictures, ticks), limit) if by_time else pictures

        renditions = [pictures_of(pair) for pair in pairs]
        for tick in itertools.count():
            pictures = ticks.pictures = next(reference, None)
            if pictures:
                ticks.times.append(pictures[pairs[0].view].time or 0.0)
            partners = [next(each, None) for each in renditions]
            if not (pictures or any(partners)):
                break
            for pair, table, seen, partner in zip(pairs, tables, numbers, partners, strict=True):
                table.add(
                    pictures[pair.view].thumbnail() if pictures else None, partner.thumbnail() if partner else None
                )
                if partner:
                    seen.append(partner.number)
            run.reporter.advance()
            if tick >= reference.count + reach:  # nothing later can match, however far a timestamp has jumped
                break
    found = [_Evidence(seen, table.finish()) for seen, table in zip(numbers, tables, strict=True)]
    for each in found:
        each.misfits[np.diff(each.numbers, prepend=-1) == 0] = np.nan  # a held frame says nothing new
    return found, reference.count


def find_start_offsets(run: JobRun, pairs: Sequence[ClipPair], seconds: float, covered: int) -> None:
    """Move each pair's pairing to its start offset, unless a search of ±`covered` frames has that well inside."""
    reach = _reach(pairs[0], seconds)
    limit = 2 * reach + _EVIDENCE_FRAMES
    run.reporter.stage("finding the start", min(limit, pairs[0].reference.expected_frames or limit))
    for pair, evidence in zip(pairs, _misfits(run, pairs, reach, limit)[0], strict=True):
        if abs(offset := start_offset(evidence.misfits)) >= max(covered, 1):
            pair.pairing = replace(pair.pairing, offset=offset)
            settle_views(run, pair)


def _listed(frames: list[int]) -> str:
    more = ", ..." if len(frames) > _LISTED_FRAMES else ""
    return f"{len(frames)} ({', '.join(map(str, frames[:_LISTED_FRAMES]))}{more})" if frames else "none"


def _match(pair: ClipPair, evidence: _Evidence, frames: int) -> None:
    """Pair the rendition with the first `frames` of the reference."""
    matches: dict[int, int] = {}
    shown = np.arange(len(evidence.numbers)) + followed_shifts(evidence.misfits)
    numbers, first_ticks = np.unique(evidence.numbers, return_index=True)
    for number, index in zip(numbers.tolist(), shown[first_ticks].tolist(), strict=True):
        if index in matches:
            pair.repeated.append(number)
        elif 0 <= index < frames:
            matches[index] = number - pair.clip.skip
    first, last, skip = min(matches, default=0), max(matches, default=0), pair.reference.skip
    pair.dropped = [index + skip for index in range(first, last) if index not in matches]
    pair.pairing = Pairing("content", matches=matches)
    pair.warnings = [warning for warning in pair.warnings if warning.code != "frame_rate_differs"]
    if pair.dropped or pair.repeated:
        message = (
            f"frames of the reference that {pair.clip.name} drops: {_listed(pair.dropped)}; frames of its own "
            f"that repeat: {_listed(pair.repeated)}. Viewers may see these, but the scores leave them out."
        )
        pair.warnings.append(Notice("frames_dropped_or_repeated", message))
    if (first, last) != (0, frames - 1):
        message = (
            f"{pair.clip.name} shows only frames {first + skip} to {last + skip} of the reference's {skip} to "
            f"{frames - 1 + skip}. Only those were scored."
        )
        pair.warnings.append(Notice("length_differs", message))


def follow_frames(run: JobRun, pairs: Sequence[ClipPair]) -> None:
    """Pair each rendition by its pictures, and note the frames that it dropped and repeated."""
    reach = _reach(pairs[0], _FOLLOW_SECONDS)
    run.reporter.stage("following frames", run.expected_frames(pairs[0].reference))
    found, read = _misfits(run, pairs, reach, run.frame_limit and run.frame_limit + reach)
    for pair, evidence in zip(pairs, found, strict=True):
        _match(pair, evidence, min(read, run.frame_limit or read))
        settle_views(run, pair)
