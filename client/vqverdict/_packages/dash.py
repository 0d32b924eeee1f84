"""Static DASH manifests (ISO/IEC 23009-1)."""

import itertools
import math
import re
from collections.abc import Iterator
from fractions import Fraction
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from vqverdict._packages.joined import Joined
from vqverdict._packages.playlist import MOST_RUNGS, MOST_SEGMENTS, Playlist, Rung, Segment

_NUMBER = r"(\d{1,12}(?:\.\d{1,20})?)"
_DURATION = re.compile(f"P(?:0+Y)?(?:0+M)?(?:{_NUMBER}D)?(?:T(?:{_NUMBER}H)?(?:{_NUMBER}M)?(?:{_NUMBER}S)?)?")
_SECONDS = (86_400, 3600, 60, 1)
_BYTE_RANGE = re.compile(r"(\d{1,20})-(\d{1,20})?")
_IDENTIFIER = re.compile(r"\$([A-Za-z]*)(?:%0(\d{1,2})d)?\$")
_TRICK_MODE = "http://dashif.org/guidelines/trickmode"
_SOUND_OUTLASTS = Fraction(1, 2)
"""Seconds. The stated duration is the longest track's, so the video may have no segment for the last moments."""
_OVERRUN = Fraction(1, 2)
"""Seconds by which a whole timeline may outlast its period. Packagers round the duration, and FFmpeg rounds it down."""

_Levels = tuple[Element, ...]
"""The MPD, its period, an adaptation set and a representation. Each inherits from those before it."""


def _inherited(elements: _Levels, name: str) -> str | None:
    return next((each.attrib[name] for each in reversed(elements) if name in each.attrib), None)


def _children(elements: _Levels, tag: str) -> _Levels:
    """The first child with this tag of each that has one."""
    return tuple(child for each in elements if (child := each.find("{*}" + tag)) is not None)


def _is_video(levels: _Levels) -> bool:
    kind = _inherited(levels, "contentType") or _inherited(levels, "mimeType") or ""
    properties = [each for level in levels for each in level.iterfind("{*}EssentialProperty")]
    return kind.startswith("video") and all(each.get("schemeIdUri") != _TRICK_MODE for each in properties)


class Dash:
    def __init__(self, playlist: Playlist) -> None:
        self._playlist = playlist
        if "<!DOCTYPE" in playlist.text:  # the only place for entities, which can swell or name other files
            raise playlist.refusal("has a DOCTYPE, which no MPD needs. Remove it.")
        playlist.check_limit(playlist.text.count("<"), 10 * MOST_SEGMENTS, "XML tags")
        try:
            mpd = ElementTree.fromstring(playlist.text.lstrip())
        except (ElementTree.ParseError, ValueError) as error:
            raise playlist.refusal(f"is not valid XML in UTF-8: {error}.") from None
        if mpd.get("type") == "dynamic":
            raise playlist.live('its type is "dynamic"')
        periods = mpd.findall("{*}Period")
        if len(periods) > 1:
            fault = f"has {len(periods)} periods. Measure each by an MPD of its own."
            raise playlist.refusal(fault, "unsupported_format")
        found = [
            (mpd, period, adaptation, representation)
            for period in periods
            for adaptation in period.iterfind("{*}AdaptationSet")
            for representation in adaptation.iterfind("{*}Representation")
        ]
        playlist.check_limit(len(found), MOST_RUNGS, "rungs")
        videos = list(filter(_is_video, found))
        self._videos = {levels[-1].get("id", ""): levels for levels in videos}
        if not videos:
            raise playlist.refusal("lists no video.", "not_video")
        if len(self._videos) < len(videos):
            raise playlist.refusal("gives two representations the same id.")

    def rungs(self) -> list[Rung]:
        return [Rung(representation=name) for name in self._videos]

    def joined(self, representation: str) -> Joined:
        playlist = self._playlist
        if (levels := self._videos.get(representation)) is None:
            known = ", ".join(name[:50] for name in self._videos)
            raise playlist.refusal(f"has no video with the id {representation}. Its ids are {known}.", "bad_option")
        if _children(levels, "ContentProtection"):
            raise playlist.encrypted()
        base = ""
        for each in _children(levels, "BaseURL"):
            base = self._against(base, (each.text or "").strip())
        if lists := _children(levels, "SegmentList"):
            return playlist.join(self._listed(base, lists, levels))
        if templates := _children(levels, "SegmentTemplate"):
            return playlist.join(self._templated(base, templates, levels))
        return playlist.join([*self._init(base, _children(levels, "SegmentBase"), apart=True), Segment(base)])

    def _against(self, base: str, uri: str | None) -> str:
        if not uri:
            return base
        self._playlist.check_local(uri)
        return uri if uri.startswith("/") else base[: base.rfind("/") + 1] + uri

    def _number(self, text: str | None, name: str, least: int = 0) -> int:
        if text is None or not re.fullmatch(r"-?\d{1,20}", text.strip()) or int(text) < least:
            raise self._playlist.refusal(f"has no valid {name}. Check the step that wrote it.")
        return int(text)

    def _ranged(self, uri: str, byte_range: str | None) -> Segment:
        if byte_range is None:
            return Segment(uri)
        if (match := _BYTE_RANGE.fullmatch(byte_range)) is None:
            raise self._playlist.refusal(f"has a byte range that cannot be read: {byte_range[:50]!r}.")
        return Segment(uri, int(match[1]), int(match[2]) + 1 - int(match[1]) if match[2] else None)

    def _init(self, base: str, describers: _Levels, *, apart: bool = False) -> Iterator[Segment]:
        """With `apart`, only one that is in another file than the media."""
        for init in _children(describers, "Initialization")[-1:]:
            uri = self._against(base, init.get("sourceURL"))
            if not (apart and uri == base):
                yield self._ranged(uri, init.get("range"))

    def _listed(self, base: str, lists: _Levels, levels: _Levels) -> Iterator[Segment]:
        urls = next(filter(None, (each.findall("{*}SegmentURL") for each in reversed(lists))), [])
        self._playlist.check_limit(len(urls), MOST_SEGMENTS, "segments")
        yield from self._init(base, lists)
        outside = self._outside(self._timeline(lists, levels), lists, levels)
        for index, url in enumerate(urls):
            if index not in outside:
                yield self._ranged(self._against(base, url.get("media")), url.get("mediaRange"))

    def _templated(self, base: str, templates: _Levels, levels: _Levels) -> Iterator[Segment]:
        def segment(template: str | None, **values: int) -> Segment:
            known = {"": "$", "RepresentationID": levels[-1].get("id"), "Bandwidth": levels[-1].get("bandwidth")}
            return Segment(self._against(base, self._filled(template or "", {**known, **values})))

        first = self._number(_inherited(templates, "startNumber") or "1", "startNumber")
        spans = self._timeline(templates, levels)
        outside = self._outside(spans, templates, levels)
        if _children(templates, "SegmentTimeline"):
            times, last_is_sure = [span.start for span in spans], True
        else:
            times, last_is_sure = self._evenly(templates, levels, first)
        if initialization := _inherited(templates, "initialization"):
            yield segment(initialization)
        else:
            yield from self._init(base, templates)
        template = _inherited(templates, "media")
        for index, time in enumerate(times):
            if index in outside:
                continue
            media = segment(template, Number=first + index, Time=time)
            if last_is_sure or time != times[-1] or self._playlist.has(self._playlist.locate(media.uri)):
                yield media

    def _clock(self, describers: _Levels) -> tuple[int, int]:
        """The ticks in a second, and the tick at which the period starts."""
        return (
            self._number(_inherited(describers, "timescale") or "1", "timescale", least=1),
            self._number(_inherited(describers, "presentationTimeOffset") or "0", "presentationTimeOffset"),
        )

    def _evenly(self, templates: _Levels, levels: _Levels, first: int) -> tuple[list[int], bool]:
        """When each of some equally long segments starts, and whether the last is sure to exist."""
        timescale, start = self._clock(templates)
        step = self._number(_inherited(templates, "duration"), "segment duration", least=1)
        if last := _inherited(templates, "endNumber"):
            count, last_is_sure = self._number(last, "endNumber") + 1 - first, True
        else:
            seconds = self._seconds(levels)
            count = math.ceil(seconds * timescale / step)
            last_seconds = seconds - Fraction((count - 1) * step, timescale)
            last_is_sure = last_seconds >= min(_SOUND_OUTLASTS, Fraction(step, timescale), seconds)
        self._playlist.check_limit(count, MOST_SEGMENTS, "segments")
        return [start + step * index for index in range(count)], last_is_sure

    def _filled(self, template: str, values: dict[str, str | int | None]) -> str:
        def fill(match: re.Match[str]) -> str:
            if (value := values.get(match[1])) is None:
                raise self._playlist.refusal(f"has a template with {match[0]}, which has no value there.")
            self._playlist.check_local(str(value))
            return str(value).rjust(int(match[2] or 0), "0")

        self._playlist.check_local(template)
        return _IDENTIFIER.sub(fill, template)

    def _timeline(self, describers: _Levels, levels: _Levels) -> list[range]:
        """The ticks of each segment. A run with a negative repeat count lasts until the next, or the period's end."""
        timescale, start = self._clock(describers)
        runs = [run for timeline in _children(describers, "SegmentTimeline")[-1:] for run in timeline.findall("{*}S")]
        spans: list[range] = []
        time = 0
        for run, following in itertools.zip_longest(runs, runs[1:]):
            time = self._number(run.get("t", str(time)), "segment time")
            step = self._number(run.get("d"), "segment duration", least=1)
            count = self._number(run.get("r", "0"), "repeat count", least=-1) + 1
            if not count:
                is_last = following is None
                end = start + self._seconds(levels) * timescale if is_last else self._number(following.get("t"), "time")
                count = max(math.ceil(Fraction(end - time, step)), 0)
            self._playlist.check_limit(len(spans) + count, MOST_SEGMENTS, "segments")
            spans += (range(each, each + step) for each in range(time, time + count * step, step))
            time += count * step
        return spans

    def _outside(self, spans: list[range], describers: _Levels, levels: _Levels) -> set[int]:
        """The places in a timeline of the segments that lie wholly before or after the period, and are never shown."""
        if not spans:
            return set()
        timescale, start = self._clock(describers)
        if _inherited(describers, "presentationTimeOffset") is None:  # FFmpeg writes none, however late a clip starts
            start = spans[0].start
        outside = {index for index, span in enumerate(spans) if span.stop <= start}
        mpd, period = levels[:2]
        if "duration" in period.attrib or "mediaPresentationDuration" in mpd.attrib:
            end = start + self._seconds(levels) * timescale
            if spans[-1].stop > end + _OVERRUN * timescale:
                outside |= {index for index, span in enumerate(spans) if span.start >= end}
        return outside

    def _seconds(self, levels: _Levels) -> Fraction:
        """How long the period lasts."""
        mpd, period = levels[:2]
        if "duration" in period.attrib:
            return self._duration(period.attrib["duration"])
        return self._duration(mpd.get("mediaPresentationDuration", "")) - self._duration(period.get("start", "PT0S"))

    def _duration(self, text: str) -> Fraction:
        if (match := _DURATION.fullmatch(text.strip())) is None:
            raise self._playlist.refusal("has no valid duration. Check the step that wrote it.")
        return sum((Fraction(part) * unit for part, unit in zip(match.groups("0"), _SECONDS, strict=True)), Fraction())
