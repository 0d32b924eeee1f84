"""The scores of a measurement over time."""

import re
from collections.abc import Sequence

import numpy as np

from vqverdict.cli.report import plotting
from vqverdict.cli.report.page import Block, Figure, Folded
from vqverdict.cli.report.timeline import Clock, Series, Values, over_time
from vqverdict.cli.text import measurement as measurement_text
from vqverdict.cli.text import verdict as verdict_text
from vqverdict.results.measurement import Comparison, Defect, Measurement, Rendition

_UNITS = {"psnr_y": "psnr_y (dB)", "psnr_cb": "psnr_cb (dB)", "psnr_cr": "psnr_cr (dB)"}
_AT_FRAME = re.compile(r"\b(?:from|at|after) frame (\d+)")


def _warned_frames(measurement: Measurement, index: int) -> list[float]:
    """Where a rendition's warnings point, as frames of the reference. The messages count the rendition's own."""
    rendition = measurement.renditions[index]
    reference_skip = int(measurement.provenance.settings.get("clips.0.skip", 0))
    skip = int(rendition.settings.get("skip", 0))
    reference_rate, rate = measurement.reference.frame_rate, rendition.frame_rate
    pace = reference_rate / rate if reference_rate and rate and rendition.pairing.rule == "time" else 1
    shift = reference_skip + (rendition.alignment.shift_t if rendition.alignment else 0)
    matches = (_AT_FRAME.search(warning.message.replace(rendition.path, "", 1)) for warning in rendition.warnings)
    own = [*(int(match[1]) for match in matches if match), *rendition.pairing.repeated]
    return [*((frame - skip) * pace + shift for frame in own), *rendition.pairing.dropped]


def _x(rendition: Rendition) -> Values:
    return np.array(rendition.frame_times or rendition.frame_numbers, dtype=np.float64)


def clock_of(measurement: Measurement, cuts: Sequence[int], defects: Sequence[Defect]) -> Clock:
    longest = max(measurement.renditions, key=lambda rendition: rendition.frames_compared)
    numbers, x = longest.frame_numbers, _x(longest)
    warned = [frame for index in range(len(measurement.renditions)) for frame in _warned_frames(measurement, index)]
    warned += [int(m[1]) for warning in measurement.reference.warnings if (m := _AT_FRAME.search(warning.message))]
    warned += [frame for each in defects for frame in (each.first_frame, each.last_frame) if frame is not None]
    scored_cuts = [cut for cut in cuts if numbers[0] < cut <= numbers[-1]]
    return Clock(
        "time (s)" if longest.frame_times else "frame",
        np.interp(scored_cuts, numbers, x).tolist(),
        np.interp(sorted(set(warned)), numbers, x).tolist(),
    )


def as_shown(rendition: Rendition, score: str) -> Rendition:
    """As it was compared, unless that leaves nothing of this score."""
    is_compared = rendition.comparable and rendition.comparable.per_frame.get(score)
    return measurement_text.as_compared(rendition) if is_compared else rendition


def _score_figure(measurement: Measurement, score: str, clock: Clock, order: Sequence[int]) -> Figure | None:
    series = []
    for index, colour in zip(order, plotting.colours(len(order)), strict=True):
        rendition = as_shown(measurement.renditions[index], score)
        if values := rendition.per_frame.get(score):
            series.append(Series(rendition.path, colour, _x(rendition)[-len(values) :], np.array(values)))
    return over_time(series, clock, _UNITS.get(score, score), f"{score} of each frame.") if series else None


def score_figures(measurement: Measurement, leading: str | None, clock: Clock, order: Sequence[int]) -> list[Block]:
    """The leading score in the open, and the others folded under it."""
    names = measurement_text.in_order({name for each in measurement.renditions for name in each.per_frame})
    first, *others = sorted(names, key=lambda name: name != leading)
    folded = [_score_figure(measurement, name, clock, order) for name in others if name not in ("psnr_cb", "psnr_cr")]
    return [
        _score_figure(measurement, first, clock, order),
        Folded("The other scores over time", folded) if any(folded) else None,
    ]


def difference_figure(comparison: Comparison, clock: Clock) -> Figure:
    score = comparison.decided_by
    baseline, candidate = map(measurement_text.as_compared, comparison.measurement.renditions)
    change = np.array(candidate.per_frame[score]) - np.array(baseline.per_frame[score])
    threshold = verdict_text.deciding_threshold(comparison.metrics[score])
    caption = "The difference in each frame."
    caption += " ΔM_CI was found on whole clips, so only the mean is judged by it." if threshold else ""
    series = Series("candidate minus baseline", plotting.INK, _x(candidate), change)
    return over_time([series], clock, f"change in {score}", caption, threshold.delta_m_ci if threshold else None)
