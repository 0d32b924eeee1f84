"""Judging a candidate against a baseline, from their measurement."""

from collections.abc import Mapping, Sequence

from vqverdict._enums import short_name
from vqverdict.v1 import common_pb2, measurement_pb2, verdict_pb2
from vqverdict.v1.common_pb2 import Notice
from vqverdict_server.errors import InputError
from vqverdict_server.judging import comparable, gate, reliability
from vqverdict_server.judging.judges import Judges
from vqverdict_server.judging.new_defects import new_defects
from vqverdict_server.judging.verdicts import Conditions
from vqverdict_server.metrics.scores import credits_gain, is_psnr

_DEPTHS_DIFFER = Notice(
    code="depths_differ",
    message="The clips were scored at different bit depths, so PSNR is compared with the lower one's cap.",
)


def conditions_of(measurement: measurement_pb2.Measurement) -> Conditions | None:
    """None for logs, of which most do not state them."""
    last, hdr = measurement.renditions[-1], any(each.hdr for each in measurement.renditions)
    return Conditions(last.scored_width, last.scored_height, hdr) if last.scored_width else None


def _verdict(measurement: measurement_pb2.Measurement, judges: Judges, score: str) -> verdict_pb2.Verdict:
    renditions = measurement.renditions
    before, after = (comparable.comparable_mean(rendition, score) for rendition in renditions)
    verdict = judges.by_score[score].verdict(before, after, conditions_of(measurement))
    caveats = reliability.caveats(measurement)
    if comparable.frames_differ(renditions):
        shared = comparable.shared_frames(renditions)
        message = f"The verdict rests on the {shared} frames that both the baseline and the candidate were scored on."
        caveats += [Notice(code="shared_frames", message=message), *comparable.bitrate_caveats(renditions)]
    caveats += verdict.caveats
    if is_psnr(score) and comparable.depths_differ(renditions):
        caveats.append(_DEPTHS_DIFFER)
    verdict.ClearField("caveats")
    verdict.caveats.extend(caveats)
    return verdict


def _disagreement(verdicts: Mapping[str, verdict_pb2.Verdict], decider: str) -> list[Notice]:
    """A metric is believed by how many viewers it ranks clips as well as (PVQT)."""
    deciding = verdicts[decider]
    calibrated = [each for each in verdicts.values() if each.verdict != verdict_pb2.OUTCOME_UNCALIBRATED]
    others = [each for each in calibrated if each.verdict != deciding.verdict]
    if not others or deciding not in calibrated:
        return []
    rival = max(others, key=lambda each: each.all_pairs.pvqt)
    if _may_be_sharpened(deciding, others):
        advice = f"Sharpening raises {decider} too. If the candidate may be sharpened, decide by vmaf_neg."
    elif rival.all_pairs.pvqt < deciding.all_pairs.pvqt:
        advice = f"Believe {decider}: in viewing tests it ranked clips more as viewers did."
    elif rival.all_pairs.pvqt > deciding.all_pairs.pvqt:
        advice = f"{rival.metric} ranked clips more as viewers did in viewing tests, so consider deciding by it."
    else:
        advice = "Viewing tests favour neither, so look at the worst frames."
    said = " and ".join(f"{each.metric} says {_in_words(each)}" for each in others)
    return [Notice(code="metrics_disagree", message=f"The metrics disagree: {said}. {advice}")]


def _may_be_sharpened(deciding: verdict_pb2.Verdict, others: Sequence[verdict_pb2.Verdict]) -> bool:
    is_worse = any(each.verdict == verdict_pb2.OUTCOME_WORSE for each in others)
    return is_worse and deciding.verdict == verdict_pb2.OUTCOME_BETTER and credits_gain(deciding.metric)


def _in_words(verdict: verdict_pb2.Verdict) -> str:
    degree = {verdict_pb2.STRENGTH_SLIGHT: "slightly ", verdict_pb2.STRENGTH_CLEAR: "clearly "}
    return degree.get(verdict.strength, "") + short_name(verdict_pb2.Outcome, verdict.verdict)


def compare(
    measurement: measurement_pb2.Measurement, judges: Judges, rule: common_pb2.GateRule
) -> measurement_pb2.Comparison:
    """The measurement has two renditions: the baseline and the candidate."""
    baseline, candidate = measurement.renditions
    comparable.make_comparable(measurement.renditions)
    if not comparable.shared_frames(measurement.renditions):
        raise InputError("too_short", f"{baseline.path} and {candidate.path} share no frame of the reference.")
    verdicts = {score: _verdict(measurement, judges, score) for score in judges.by_score}
    verdicts[judges.decider].caveats.extend(_disagreement(verdicts, judges.decider))
    doubts = reliability.doubts(measurement, [judges.decider])
    measurement.doubts.extend(doubts)
    comparison = measurement_pb2.Comparison(
        verdict=verdicts[judges.decider].verdict,
        strength=verdicts[judges.decider].strength or None,
        decided_by=judges.decider,
        metrics=verdicts,
        measurement=measurement,
        reliable=not doubts,
        doubts=doubts,
    )
    comparison.defects.extend(new_defects(baseline, candidate, measurement.reference.frame_rate))
    if comparison.defects:
        comparison.verdict, comparison.strength = verdict_pb2.OUTCOME_WORSE, verdict_pb2.STRENGTH_CLEAR
    comparison.gate.CopyFrom(gate.of_comparison(comparison, rule))
    return comparison
