"""The defects that a candidate has and its baseline lacks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vqverdict.v1 import measurement_pb2
from vqverdict.v1.measurement_pb2 import Defect, Rendition
from vqverdict_server.judging import defects, reliability
from vqverdict_server.judging.defects import SHAPE_TAG, Stretch
from vqverdict_server.media.rates import same_rate
from vqverdict_server.metrics.registry import PSNR
from vqverdict_server.metrics.scores import metric_of

Scores = NDArray[np.float64]

_SHARED = 0.75
"""The share of a candidate's stretch that the baseline's must cover to be the same fault. The ends of a faint one
differ between two encodes of it."""
_SAME_LEVELS = 3
"""In dB. Wrong tones or colours are most of the error, so this is a change that is 1.4 times the baseline's."""
_GLARING = 25
"""In dB: an error of 14 levels. One such frame, far under the baseline's, is more than the fault that they share."""


@dataclass(frozen=True)
class _Scale:
    """What a glitch looks like in one score. The margins are on the corpus of `python -m benchmarks defects`."""

    flawless: float
    """Above it, more makes no difference to a viewer."""
    visibly_poor: float
    """A stretch above it is no glitch, however far it lies under the rest."""
    far_worse: float
    """More than rate control loses when it starts badly or meets a hard scene."""
    suddenly_worse: float
    """Enough for a stretch that sets in and ends from one frame to the next, while the baseline does not change. Rate
    control is slower than that, and a cut changes both clips."""
    steady: float
    """The baseline moves by less than this between two frames of one scene, key frames apart."""


_IN_PSNR = _Scale(flawless=45, visibly_poor=33, far_worse=10, suddenly_worse=6, steady=3)
"""Rate control took sound encodes 8.7 dB under."""
_IN_VMAF = _Scale(flawless=100, visibly_poor=50, far_worse=math.inf, suddenly_worse=45, steady=20)
"""Grain keeps PSNR low, and so hides a glitch from it. Sound encodes fell by 65 points slowly, and by under 35 at once.
Coarse blocks fell by 55 and more."""
_SAME_SHAPE = 0.1
"""Relative. Rounded sizes and television's two sets of pixel shapes stay under it. 16:9 is a third wider than 4:3."""
_FEWEST_SCORED = 4
"""Frames in a row. With frames left out, fewer can all fall on single poor ones of a starved encode."""


class _SampledPsnr(NamedTuple):
    """Of the baseline and of the candidate, in the scored frames of a stretch."""

    before: Scores
    after: Scores
    nearby: Scores
    """The baseline's least, up to a frame away. At another frame rate, the same fault may begin or end so far apart."""

    def has_glaring_frame(self) -> bool:
        return bool(np.any((self.after < _GLARING) & (self.nearby - self.after >= _IN_PSNR.far_worse)))

    def is_as_far_off(self) -> bool:
        """In most frames, and in all together: those of a flicker are mostly sound."""
        gaps = self.before - self.after
        before, after = (-10 * np.log10(np.mean(10 ** (-each / 10))) for each in (self.before, self.after))
        return bool(np.mean(gaps < _SAME_LEVELS) >= _SHARED and before - after < _SAME_LEVELS)


def _sampled_psnr(stretch: Stretch, candidate: Rendition, baseline: Rendition) -> _SampledPsnr:
    series = [defects.sampled_psnr(each, stretch.kind) for each in (baseline, candidate)]
    frames, before, after = _on_shared_frames(baseline, candidate, series)
    nearby = np.minimum.reduce([before, np.r_[before[:1], before[:-1]], np.r_[before[1:], before[-1:]]])
    inside = (stretch.first <= frames) & (frames <= stretch.last)
    return _SampledPsnr(before[inside], after[inside], nearby[inside])


def _is_shared(defect: Defect, candidate: Rendition, baseline: Rendition, shortest: int) -> bool:
    alike = [each for each in baseline.defects if each.kind == defect.kind]
    if not defect.HasField("first_frame"):
        words = defect.message.replace(candidate.path, "")
        return any(each.message.replace(baseline.path, "") == words for each in alike)
    stretch = Stretch(defect.kind, defect.first_frame, defect.last_frame)
    covered = defects.overlap(stretch, alike)
    if defect.code == "truncated":
        return stretch.frames - covered < shortest
    sampled = _sampled_psnr(stretch, candidate, baseline)
    if sampled.has_glaring_frame():
        return False
    if defect.code == "colour" and sampled.after.size:
        # Near a threshold, where such a stretch lies is chance. So is whether a slight turn of the hue has one at all.
        return (covered > 0 or defect.kind == "miscoloured") and sampled.is_as_far_off()
    return covered >= _SHARED * stretch.frames


def _shown_otherwise(baseline: Rendition, candidate: Rendition, frame_rate: float | None) -> Iterator[tuple[str, str]]:
    """What the candidate and the baseline disagree on: its name, and that in words."""
    before, after = baseline.tags, candidate.tags
    for tag in sorted(before.keys() & after.keys() - {SHAPE_TAG}):
        if before[tag] != after[tag]:
            yield tag, f"has the {tag} tag {after[tag]} in place of {before[tag]}"
    if before.get("transfer") in ("pq", "hlg") and "transfer" not in after and candidate.codec != "rawvideo":
        yield "transfer", f"has no transfer tag in place of {before['transfer']}"
    if SHAPE_TAG in before and SHAPE_TAG in after:
        widening = float(after[SHAPE_TAG]) / float(before[SHAPE_TAG])
        if abs(widening - 1) > _SAME_SHAPE:
            yield "pixel_shape", f"is {widening:.3g} times as wide for its height"
    rates = baseline.frame_rate, candidate.frame_rate
    by_order = baseline.pairing.rule == candidate.pairing.rule == measurement_pb2.PAIRING_RULE_ORDER
    if by_order and not frame_rate and all(rates) and not same_rate(*rates):
        yield "frame_rate", f"plays the same frames at {rates[1] / rates[0]:.3g} times the speed"


def _retagged(baseline: Rendition, candidate: Rendition, frame_rate: float | None) -> list[Defect]:
    """Where the reference has no tag, as Y4M and raw video have none, the baseline's stands in for it."""
    judged = [warning.code for each in (baseline, candidate) for warning in each.warnings]
    return [
        Defect(
            code="display",
            kind=kind,
            message=f"against {baseline.path}, {candidate.path} {words}, so one of them would be shown wrongly.",
        )
        for kind, words in _shown_otherwise(baseline, candidate, frame_rate)
        if not any(code.startswith(kind) for code in judged)
    ]


def _series_to_search(baseline: Rendition, candidate: Rendition) -> list[tuple[_Scale, Sequence[Sequence[float]]]]:
    """Luma PSNR, which is sampled where it was not asked for, and one VMAF if both have it."""
    both, shared = (baseline, candidate), sorted(baseline.per_frame.keys() & candidate.per_frame.keys())
    psnr = [each.per_frame[PSNR.scores[0]].values if PSNR.scores[0] in shared else each.sampled_psnr for each in both]
    models = [score for score in shared if (metric := metric_of(score)) and metric.is_vmaf]
    return [(_IN_PSNR, psnr), *((_IN_VMAF, [each.per_frame[score].values for each in both]) for score in models[:1])]


def _on_shared_frames(
    baseline: Rendition, candidate: Rendition, series: Sequence[Sequence[float]]
) -> tuple[NDArray[np.int64], Scores, Scores]:
    """The frames that both were scored on, and the scores of each there. Empty if either has none."""
    of_baseline, of_candidate = (
        np.array(each.frame_numbers[: len(values)], np.int64)
        for each, values in zip((baseline, candidate), series, strict=True)
    )
    shared, *places = np.intersect1d(of_baseline, of_candidate, return_indices=True)
    before, after = (np.asarray(values)[place] for values, place in zip(series, places, strict=True))
    return shared, before, after


def _runs(chosen: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start of each run, and the place after its end."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _far_under(frames: NDArray[np.int64], before: Scores, after: Scores, scale: _Scale, shortest: int) -> list[Stretch]:
    """Where the candidate's score lies far under the baseline's, their usual gap, and its own usual level."""
    if not frames.size:
        return []
    own = np.minimum(after, scale.flawless)
    gap = np.minimum(before, scale.flawless) - own
    depth = np.minimum.reduce([gap, gap - np.median(gap), np.median(own) - own]) * (own < scale.visibly_poor)

    def is_sudden(inside: int, outside: int) -> bool:
        if not 0 <= outside < frames.size:
            return False
        is_steady = abs(before[outside] - before[inside]) < scale.steady
        return bool(is_steady and own[outside] - own[inside] >= scale.suddenly_worse)

    sudden = [
        (start, end)
        for start, end in _runs(depth >= scale.suddenly_worse)
        if is_sudden(start, start - 1) and is_sudden(end - 1, end)
    ]
    found = (
        Stretch("degraded", int(frames[start]), int(frames[end - 1]))
        for start, end in _runs(depth >= scale.far_worse) + sudden
        if end - start >= min(shortest, _FEWEST_SCORED)
    )
    return [stretch for stretch in found if stretch.frames >= shortest]


def _degraded(baseline: Rendition, candidate: Rendition, frame_rate: float | None) -> list[Defect]:
    if reliability.pairs_are_doubted(candidate.warnings):
        return []  # the doubt names the true cause
    by_time = measurement_pb2.PAIRING_RULE_TIME in (baseline.pairing.rule, candidate.pairing.rule)
    if by_time and not same_rate(baseline.frame_rate or 1, candidate.frame_rate or 1):
        return []  # held frames lag most where the motion is fastest
    named = [each for each in candidate.defects if each.code == "glitch" or each.kind == "tones"]
    shortest = defects.shortest_stretch(frame_rate)
    stretches = [
        stretch
        for scale, series in _series_to_search(baseline, candidate)
        for stretch in _far_under(*_on_shared_frames(baseline, candidate, series), scale, shortest)
    ]
    return defects.of_stretches((each for each in stretches if not defects.overlap(each, named)), candidate, frame_rate)


def new_defects(baseline: Rendition, candidate: Rendition, frame_rate: float | None) -> list[Defect]:
    """`frame_rate` is the reference's."""
    shortest = defects.shortest_stretch(frame_rate)
    own = [defect for defect in candidate.defects if not _is_shared(defect, candidate, baseline, shortest)]
    return [*own, *_degraded(baseline, candidate, frame_rate), *_retagged(baseline, candidate, frame_rate)]
