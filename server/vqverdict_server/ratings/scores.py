"""The quality of each stimulus and condition, and the bias and inconsistency of each subject."""

import math
from collections import Counter
from collections.abc import Iterator

from vqverdict.v1 import evaluation_pb2, ratings_pb2
from vqverdict.v1 import ratings_results_pb2 as results
from vqverdict_server.enum_options import chosen
from vqverdict_server.limits import Limits
from vqverdict_server.notices import notices
from vqverdict_server.ratings.messages import known
from vqverdict_server.ratings.viewing_test import read_test
from vqverdict_server.tables.joining import Joined, join_scores
from vqverdict_stats.errors import Notice
from vqverdict_stats.normality import normality_by_group
from vqverdict_stats.ratings.data import Ratings
from vqverdict_stats.ratings.scores import Estimates, SubjectEstimates, condition_scores, estimate_scores

_DESCRIPTIONS = {
    "p910": "the model of P.910, 13.6, which subtracts each subject's bias and weighs by consistency",
    "p910_ci2": "the model of P.910, 13.6, with each interval taken from the stimulus's own spread",
    "newton": "the model of P.910, 13.6, solved by Newton-Raphson",
    "mos": "the plain mean",
    "bt500": "the mean after the subject rejection of ITU-R BT.500",
    "bias_removed_bt500": "the mean after removing each subject's bias, and the subject rejection of ITU-R BT.500",
}
_REMEDIES = {
    "unanimous": "Prefer --model p910.",
    "incomplete_design": "Prefer --model p910.",
    "not_converged": "Check against --model mos.",
    "intervals_optimistic": "Check against --model mos.",
}
_NOTABLE_FACTOR = 1.1  # a 95% interval that is so much too short holds the truth 93% of the time


def opinion_scores(request: ratings_pb2.RatingsScoresRequest, limits: Limits) -> results.OpinionScores:
    model = request.model or results.SUBJECT_MODEL_P910
    model_name = chosen(results.SubjectModel, model)
    test = read_test(request.ratings, limits)
    joined = join_scores(test.ratings.stimuli, request.join, limits)
    scores = estimate_scores(test.ratings, model_name)
    return results.OpinionScores(
        model=model,
        model_description=_DESCRIPTIONS[model_name],
        method=test.method,
        mean_ci_length=None if math.isnan(scores.mean_ci_length) else scores.mean_ci_length,
        nbic=scores.nbic,
        converged=scores.converged,
        stimuli=_stimuli(test.ratings, scores.stimuli, joined),
        conditions=_conditions(test.ratings, scores.stimuli),
        subjects=_subjects(test.ratings, scores.subjects, test.skips),
        warnings=notices(
            test.warnings, map(_with_remedy, scores.warnings), _caveats(test.ratings, request.ratings), joined.warnings
        ),
    )


def _caveats(ratings: Ratings, request: ratings_pb2.Ratings) -> Iterator[Notice]:
    """What the figures do not show."""
    if (factor := math.sqrt((ratings.by_stimulus.counts / ratings.raters).max())) > _NOTABLE_FACTOR:
        yield Notice(
            "intervals_optimistic",
            "The intervals take a subject's repeats as independent. Where subjects keep to their opinions, the true "
            f"ones are up to {factor:.1f} times as long. Check against a table with each subject's repeats averaged.",
        )
    if (worst := request.scale.worst) > (best := request.scale.best):
        message = f"The scores stay on the scale of the ratings, so higher is worse. Give --scale {worst:g},{best:g}"
        yield Notice("higher_is_worse", f"{message} to `calibrate` too.")


def _with_remedy(warning: Notice) -> Notice:
    remedy = _REMEDIES.get(warning.code)
    return Notice(warning.code, f"{warning.message} {remedy}") if remedy else warning


def _stimuli(ratings: Ratings, estimates: Estimates, joined: Joined) -> list[results.StimulusScore]:
    ci95, std = known(estimates.ci95), known(estimates.std)
    shapes = normality_by_group(ratings.value, ratings.by_stimulus)
    sources = ratings.sources or joined.sources
    return [
        results.StimulusScore(
            stimulus=name,
            source=sources[index] or None,
            condition=ratings.conditions[index] or None if ratings.conditions else None,
            quality=estimates.quality[index],
            ci95=ci95[index],
            std=std[index],
            n=estimates.count[index],
            scores=joined.scores[index],
            normality=evaluation_pb2.Normality(**vars(shape)) if (shape := shapes[index]) else None,
        )
        for index, name in enumerate(ratings.stimuli)
        if estimates.count[index]
    ]


def _conditions(ratings: Ratings, stimuli: Estimates) -> list[results.ConditionScore]:
    if not ratings.conditions or not all(ratings.conditions):
        return []
    names, groups = ratings.condition_groups()
    found = condition_scores(stimuli.quality, groups)
    columns = zip(names, found.quality, known(found.ci95), known(found.std), found.count, strict=True)
    return [
        results.ConditionScore(condition=name, quality=quality, ci95=ci95, std=std, n=count)
        for name, quality, ci95, std, count in columns
        if count
    ]


def _subjects(ratings: Ratings, found: SubjectEstimates, skips: Counter[str]) -> list[results.SubjectScore]:
    figures = (found.bias, found.bias_ci95, found.inconsistency, found.inconsistency_low, found.inconsistency_high)
    return [
        results.SubjectScore(
            subject=ratings.subjects[index],
            bias=bias,
            bias_ci95=bias_ci95,
            inconsistency=inconsistency,
            inconsistency_low=low,
            inconsistency_high=high,
            rejected=bool(found.rejected[index]),
            n=ratings.by_subject.counts[index],
            skips=skips[ratings.subjects[index]],
        )
        for index, (bias, bias_ci95, inconsistency, low, high) in enumerate(zip(*map(known, figures), strict=True))
    ]
