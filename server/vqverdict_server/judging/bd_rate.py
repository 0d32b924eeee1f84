"""BD-rate: the curves of measured encodes, and the rate between two encoders' curves."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean

from vqverdict.v1 import measurement_pb2, suite_pb2
from vqverdict.v1.common_pb2 import Notice
from vqverdict_server.errors import InputError
from vqverdict_server.judging import comparable, reliability, stored
from vqverdict_server.judging.judges import quality_scores
from vqverdict_server.judging.ladder import has_bitrate
from vqverdict_server.metrics.scores import higher_is_better
from vqverdict_stats.errors import DataError

_SOUND_OVERLAP = 0.75
"""The share of their range of scores that two ladders should have in common. Ladders of four evenly spaced rungs
that lie one rung apart share half, and a rate from that says little of the rest."""

_LARGEST = 1e100
"""Far past any bitrate or score, and small enough that the cubic pieces stay finite."""


def _obstacle(source: str, rungs: Sequence[measurement_pb2.Rendition]) -> Notice | None:
    if not all(map(has_bitrate, rungs)):
        return Notice(
            code="no_bitrate", message=f"{source} has no BD-rate: a rung has no frame rate, and so no bitrate."
        )
    if comparable.frames_differ(rungs):  # a rung that leaves frames out would seem cheap
        return Notice(
            code="length_differs", message=f"{source} has no BD-rate: its rungs were scored on different frames."
        )
    return None


def curves(source: str, encodes: Sequence[suite_pb2.Encodes]) -> suite_pb2.BitrateCurves:
    if not encodes:
        raise InputError("bad_option", "there is no encode to make a curve of.")
    measurement = stored.join(*(each.measurement for each in encodes))
    source, rungs = source or measurement.reference.path, measurement.renditions
    if obstacle := _obstacle(source, rungs):
        return suite_pb2.BitrateCurves(warnings=[obstacle])
    comparable.make_comparable(rungs)
    by_encoder: dict[str, list[measurement_pb2.Rendition]] = {}
    encoders = [each.encoder for each in encodes for _ in each.measurement.renditions]
    for encoder, rung in zip(encoders, rungs, strict=True):
        by_encoder.setdefault(encoder, []).append(rung)
    scores = quality_scores(stored.metrics_in(measurement))
    found = suite_pb2.BitrateCurves(warnings=reliability.doubts(measurement, scores))
    for defect in (defect for rung in rungs for defect in rung.defects):
        found.warnings.add(code=defect.code, message=f"the BD-rate of {source} rests on a defect: {defect.message}")
    for score in scores:
        for encoder, own in by_encoder.items():
            curve = found.curves.add(encoder=encoder, metric=score)
            for rung in sorted(own, key=lambda rung: rung.bitrate):
                curve.points.add(source=source, bitrate=rung.bitrate, score=comparable.comparable_mean(rung, score))
    return found


def _by_source(points: Iterable[suite_pb2.RatePoint], sign: int) -> dict[str, list[tuple[float, float]]]:
    ladders: dict[str, list[tuple[float, float]]] = {}
    for point in points:
        if not (1 / _LARGEST < point.bitrate < _LARGEST and abs(point.score) < _LARGEST):
            message = f"a rung of {point.source} has the bitrate {point.bitrate:g} and the score {point.score:g}."
            raise InputError("bad_number", f"{message} Both must be finite, and the bitrate positive.")
        ladders.setdefault(point.source, []).append((point.bitrate, sign * point.score))
    return ladders


def rates(
    baseline: Iterable[suite_pb2.RatePoint], candidate: Iterable[suite_pb2.RatePoint], metric: str
) -> suite_pb2.BdRates:
    from vqverdict_stats.bd_rate import bd_rate

    sign = -1 if higher_is_better(metric) is False else 1
    before, after = _by_source(baseline, sign), _by_source(candidate, sign)
    result = suite_pb2.BdRates()
    for source in before | after:
        entry = result.sources.add(source=source)
        subject = f"{source} has no BD-rate by {metric}" if metric else f"{source} has no BD-rate"
        try:
            found = bd_rate(before.get(source, []), after.get(source, []))
        except DataError as error:
            entry.warnings.add(code=error.reason, message=f"{subject}: {error}")
            continue
        entry.bd_rate, entry.overlap = found.rate, found.overlap
        if found.overlap < _SOUND_OVERLAP:
            message = (
                f"the ladders of {source} share only {math.floor(100 * found.overlap)}% of their range of "
                f"{metric or 'scores'}, and its BD-rate speaks of that part alone."
            )
            entry.warnings.add(code="small_overlap", message=message)
    if known := [entry.bd_rate for entry in result.sources if entry.HasField("bd_rate")]:
        result.overall = fmean(known)
    return result
