"""A measurement as a bitrate ladder."""

import math
from collections.abc import Sequence

from vqverdict._spelling import option
from vqverdict.v1 import common_pb2, measurement_pb2, suite_pb2
from vqverdict.v1.verdict_pb2 import OUTCOME_BETTER, OUTCOME_EQUIVALENT, OUTCOME_UNCALIBRATED, OUTCOME_WORSE
from vqverdict_server.errors import InputError
from vqverdict_server.judging import comparable, reliability
from vqverdict_server.judging.caveats import stock_codes
from vqverdict_server.judging.comparison import conditions_of
from vqverdict_server.judging.new_defects import new_defects
from vqverdict_server.judging.verdicts import Judge


def has_bitrate(rendition: measurement_pb2.Rendition) -> bool:
    return 0 < rendition.bitrate < math.inf


def obstacle(renditions: Sequence[measurement_pb2.Rendition]) -> InputError | None:
    """Why these renditions, made comparable, are no ladder."""
    if len(renditions) < 2:
        return InputError("too_few_rungs", "a ladder needs at least two renditions.")
    for index, rendition in enumerate(renditions, 1):
        if not has_bitrate(rendition):
            message = f"{rendition.path} has no frame rate, and so no bitrate. Give its {option('fps')}."
            return InputError("no_bitrate", message, index)
    if not comparable.shared_frames(renditions):
        return InputError("too_short", "the rungs share no frame of the reference.")
    return None


class _Rungs:
    """The renditions from the lowest bitrate up. A rung is named by its index among the renditions."""

    def __init__(self, measurement: measurement_pb2.Measurement, judge: Judge) -> None:
        self._measurement, self._judge = measurement, judge
        renditions = measurement.renditions
        self.scores = [comparable.comparable_mean(rendition, judge.metric) for rendition in renditions]
        sign = 1 if judge.higher_is_better else -1
        self.order = sorted(
            range(len(renditions)), key=lambda rung: (renditions[rung].bitrate, -sign * self.scores[rung])
        )
        self.caveats: list[common_pb2.Notice] = []

    def outcome(self, baseline: int, candidate: int) -> int:
        verdict = self._judge.verdict(self.scores[baseline], self.scores[candidate], conditions_of(self._measurement))
        self.caveats += verdict.caveats
        return verdict.verdict

    def new_defects(self, baseline: int, candidate: int) -> list[measurement_pb2.Defect]:
        renditions, frame_rate = self._measurement.renditions, self._measurement.reference.frame_rate
        return new_defects(renditions[baseline], renditions[candidate], frame_rate)

    def faulty(self) -> dict[int, list[measurement_pb2.Defect]]:
        """The rungs with a defect that the soundest rung lacks. A fault of the whole ladder singles out none."""
        renditions = self._measurement.renditions
        soundest = min(reversed(self.order), key=lambda rung: len(renditions[rung].defects))
        found = {rung: self.new_defects(soundest, rung) for rung in self.order if rung != soundest}
        return {rung: defects for rung, defects in found.items() if defects}

    def cheapest_equivalent(self, anchor: int) -> int:
        for rung in self.order[: self.order.index(anchor)]:
            doubtful = reliability.doubts_in(self._measurement.renditions[rung].warnings, [self._judge.metric])
            as_good = self.outcome(anchor, rung) in (OUTCOME_EQUIVALENT, OUTCOME_BETTER)
            if as_good and not doubtful and not self.new_defects(anchor, rung):
                return rung
        return anchor


def _heading(judge: Judge, score: float) -> suite_pb2.Ladder:
    verdict = judge.verdict(score, score)
    ladder = suite_pb2.Ladder(
        metric=judge.metric, calibration=verdict.calibration or None, scope=verdict.scope, credit=verdict.credit or None
    )
    if judge.calibrated:
        deciding = verdict.same_source if verdict.scope == common_pb2.SCOPE_SAME_SOURCE else verdict.all_pairs
        ladder.delta_m_ci = deciding.delta_m_ci
    return ladder


def group_ladder(measurement: measurement_pb2.Measurement, judge: Judge, anchor: int | None = None) -> suite_pb2.Ladder:
    """The renditions have been made comparable.

    Equivalence does not chain. So a rung is held against the one that would replace it, and not its neighbour.
    """
    renditions = measurement.renditions
    if error := obstacle(renditions):
        raise error
    rungs = _Rungs(measurement, judge)
    ladder = _heading(judge, rungs.scores[0])
    cheapest = None
    if anchor is not None:
        cheapest = rungs.cheapest_equivalent(anchor)
        ladder.anchor, ladder.cheapest_equivalent = renditions[anchor].path, renditions[cheapest].path
        ladder.anchor_saved_bitrate = renditions[anchor].bitrate - renditions[cheapest].bitrate
        ladder.anchor_saved_share = ladder.anchor_saved_bitrate / renditions[anchor].bitrate
    last_kept, group, faulty = None, -1, rungs.faulty()
    for rung in rungs.order:
        outcome = None if last_kept is None else rungs.outcome(last_kept, rung)
        if rung in faulty and rung != cheapest:
            outcome = OUTCOME_WORSE
            rungs.caveats += [common_pb2.Notice(code=each.code, message=each.message) for each in faulty[rung]]
        keep = outcome in (None, OUTCOME_BETTER, OUTCOME_UNCALIBRATED) or rung == cheapest
        if keep:
            last_kept, group = rung, group + 1
        ladder.rungs.add(
            rendition=rung,
            path=renditions[rung].path,
            bitrate=renditions[rung].bitrate,
            score=rungs.scores[rung],
            group=max(group, 0),
            keep=keep,
            verdict=outcome,
        )
    ladder.saved_bitrate = sum(rung.bitrate for rung in ladder.rungs if not rung.keep)
    ladder.saved_share = ladder.saved_bitrate / sum(rung.bitrate for rung in ladder.rungs)
    ladder.doubts.extend(reliability.doubts(measurement, [judge.metric]))
    ladder.reliable = not ladder.doubts
    ladder.caveats.extend(reliability.distinct([*ladder.doubts, *rungs.caveats]))
    if comparable.frames_differ(renditions):
        message = (
            f"The grouping rests on the {comparable.shared_frames(renditions)} frames that every rung was scored on."
        )
        ladder.caveats.add(code="shared_frames", message=message)
        ladder.caveats.extend(comparable.bitrate_caveats(renditions))
    ladder.stock_caveats.extend(stock_codes(ladder.caveats))
    return ladder
