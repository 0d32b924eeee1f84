"""Defects: faults that are found by a rule, since a mean of luma scores can miss them."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from vqverdict.v1 import measurement_pb2
from vqverdict.v1.measurement_pb2 import Defect

_KINDS = {
    "frozen": ("glitch", "is frozen"),
    "missing": ("glitch", "is frozen, or lacks its frames,"),
    "stalled": ("glitch", "stalls on the picture"),
    "paused": ("glitch", "stalls, by a gap in its timestamps,"),
    "blank": ("glitch", "is black or blank"),
    "broken": ("glitch", "is broken up"),
    "degraded": ("glitch", "is far worse than the baseline and than its own rest"),
    "grey": ("colour", "has lost its colour"),
    "miscoloured": ("colour", "has wrong colours"),
    "tones": ("colour", "has the wrong brightness or contrast"),
    "truncated": ("truncated", "lacks the reference's frames"),
}
"""The code of each, and what it says of a rendition."""

_OF_CHROMA = ("grey", "miscoloured")

_MISLABELLED = "_mislabelled"
"""How the code of a warning ends if a tag differs from the reference's, and the samples do not."""

SHAPE_TAG = "display_aspect"
"""Among a rendition's tags, where the reference does not know its own shape."""

CODES = ("colour", "glitch", "truncated", "display")

_SHORTEST_SECONDS = 0.2
"""Under the quarter of a second that must be caught at any frame rate, and over the three or four frames that an
encoder may take to recover from a cut."""
_ASSUMED_RATE = 25
_ONE_STRETCH_SECONDS = 1.0
"""Stretches that are closer than this read as one."""
_MOST_OF_A_KIND = 20
"""Further stretches are joined to the last one, so that a flickering clip gives no list without end."""


@dataclass(frozen=True)
class Stretch:
    """Frames of the reference, by their numbers in its file. The last is included."""

    kind: str
    first: int
    last: int
    at_times: bool = False
    """Some frames in between are sound."""

    @property
    def frames(self) -> int:
        return self.last - self.first + 1


def one_second(frame_rate: float | None) -> float:
    """In frames."""
    return frame_rate or _ASSUMED_RATE


def shortest_stretch(frame_rate: float | None) -> int:
    """In frames."""
    return max(math.floor(_SHORTEST_SECONDS * one_second(frame_rate) + 0.5), 1)


def _joined(stretches: Iterable[Stretch], frame_rate: float | None) -> list[Stretch]:
    gap = _ONE_STRETCH_SECONDS * one_second(frame_rate)
    by_kind: dict[str, list[Stretch]] = {}
    for stretch in sorted(stretches, key=lambda each: each.first):
        earlier = by_kind.setdefault(stretch.kind, [])
        is_near = earlier and stretch.kind != "truncated" and stretch.first - earlier[-1].last < gap
        if is_near or len(earlier) == _MOST_OF_A_KIND:
            at_times = earlier[-1].at_times or stretch.at_times or stretch.first > earlier[-1].last + 1
            earlier[-1] = replace(earlier[-1], last=max(earlier[-1].last, stretch.last), at_times=at_times)
        else:
            earlier.append(stretch)
    return sorted((stretch for each in by_kind.values() for stretch in each), key=lambda each: each.first)


def _when(stretch: Stretch, rendition: measurement_pb2.Rendition, frame_rate: float | None) -> str:
    frames = f"frames {stretch.first} to {stretch.last}" if stretch.frames > 1 else f"frame {stretch.first}"
    if not (frame_rate and rendition.frame_times):
        return f"in {frames}"

    def time_of(frame: int) -> float:
        nearest = max(bisect_right(rendition.frame_numbers, frame) - 1, 0)
        return max(rendition.frame_times[nearest] + (frame - rendition.frame_numbers[nearest]) / frame_rate, 0)

    return f"from {time_of(stretch.first):.2f} s to {time_of(stretch.last) + 1 / frame_rate:.2f} s ({frames})"


def sampled_psnr(rendition: measurement_pb2.Rendition, kind: str) -> Sequence[float]:
    """The series in which this kind shows."""
    return rendition.sampled_colour_psnr if kind in _OF_CHROMA else rendition.sampled_psnr


def _worst_frame(stretch: Stretch, rendition: measurement_pb2.Rendition) -> int | None:
    """Of those that were scored. A freeze lags most in its last."""
    numbers, psnr = rendition.frame_numbers, sampled_psnr(rendition, stretch.kind)
    places = range(bisect_left(numbers, stretch.first), bisect_right(numbers, stretch.last))
    if not places:
        return None
    return numbers[places[-1] if stretch.kind == "frozen" or not psnr else min(places, key=lambda place: psnr[place])]


def of_stretches(
    stretches: Iterable[Stretch], rendition: measurement_pb2.Rendition, frame_rate: float | None
) -> list[Defect]:
    """`frame_rate` is the reference's."""
    defects = []
    for stretch in _joined(stretches, frame_rate):
        code, words = _KINDS[stretch.kind]
        message = f"{rendition.path} {words} {'at times ' * stretch.at_times}{_when(stretch, rendition, frame_rate)}."
        defects.append(
            Defect(
                code=code,
                kind=stretch.kind,
                message=message,
                first_frame=stretch.first,
                last_frame=stretch.last,
                worst_frame=_worst_frame(stretch, rendition),
            )
        )
    return defects


def of_labels(rendition: measurement_pb2.Rendition) -> list[Defect]:
    return [
        Defect(code="display", kind=warning.code.removesuffix(_MISLABELLED), message=warning.message)
        for warning in rendition.warnings
        if is_of_a_label(warning.code)
    ]


def is_of_a_label(warning_code: str) -> bool:
    return warning_code.endswith(_MISLABELLED)


def overlap(stretch: Stretch, defects: Sequence[Defect]) -> int:
    """How many of its frames these defects, which are of one kind and so lie apart, cover."""
    return sum(
        max(min(stretch.last, each.last_frame) - max(stretch.first, each.first_frame) + 1, 0)
        for each in defects
        if each.HasField("first_frame")
    )
