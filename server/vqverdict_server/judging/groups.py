"""Two groups of scores: whether their means really differ, and whether viewers would notice."""

from collections.abc import Iterator, Sequence

import numpy as np

from vqverdict._spelling import option
from vqverdict.v1 import verdict_pb2
from vqverdict_server.errors import InputError
from vqverdict_server.judging.verdicts import Judge
from vqverdict_server.metrics.scores import score_limits
from vqverdict_server.notices import notices
from vqverdict_server.tables.paired_rows import check_rows_match
from vqverdict_server.tables.series import Series
from vqverdict_stats.errors import Notice
from vqverdict_stats.series import SeriesMean, margin_of_difference, series_mean

# Each marks where benchmarks/coverage.py finds the 95% interval covering under 93%.
_FEW_SCORES = 30  # with 10 that correlate by 0.9, it covers about 85%
_FEW_EFFECTIVE = 3  # a drift that lasts as long as the series could as well last far longer
_COCHRAN = 25  # the usual rule: a mean is near enough to normal from 25 × skewness² independent scores
_SKEWED = 1.0  # under this, chance alone would often raise the warning


def judge_groups(
    judge: Judge, baselines: Series, candidates: Series, of_both: Sequence[Notice], *, paired: bool
) -> verdict_pb2.Verdict:
    """The verdict on the two means, with the interval of their difference."""
    warnings = [*of_both, *baselines.warnings, *candidates.warnings]
    before, after = _known_scores(baselines, candidates, warnings, paired=paired)
    first, second = series_mean(before.scores), series_mean(after.scores)
    if paired:
        changes = series_mean(after.scores - before.scores)
        margin = changes.margin
        warnings += _coverage("the series of differences", len(after.scores), changes)
    else:
        margin = margin_of_difference(first, second)
        warnings += _coverage(before.name, len(before.scores), first)
        warnings += _coverage(after.name, len(after.scores), second)
    verdict = judge.verdict(first.mean, second.mean)
    low, high = verdict.delta - margin, verdict.delta + margin
    verdict.interval.CopyFrom(verdict_pb2.Interval(low=low, high=high))
    verdict.groups.CopyFrom(
        verdict_pb2.Groups(
            baselines=len(before.scores), candidates=len(after.scores), paired=paired, real=low > 0 or high < 0
        )
    )
    ends = np.clip([first.mean + low, first.mean + high], *score_limits(judge.metric))
    if any(judge.verdict(first.mean, end).verdict != verdict.verdict for end in ends):
        message = "The interval also takes in differences with another verdict. More scores would settle it."
        warnings.append(Notice("verdict_unsettled", message))
    verdict.caveats.extend(notices(warnings))
    return verdict


def _known_scores(
    baselines: Series, candidates: Series, warnings: list[Notice], *, paired: bool
) -> tuple[Series, Series]:
    known = [~np.isnan(baselines.scores), ~np.isnan(candidates.scores)]
    for series, used in zip((baselines, candidates), known, strict=True):
        if not used.any():
            raise InputError("too_few_scores", f"{series.name} has no score to compare.")
    if paired:
        if len(baselines.scores) != len(candidates.scores):
            raise InputError(
                "length_differs",
                f"{baselines.name} has {len(baselines.scores):,} scores and {candidates.name} has "
                f"{len(candidates.scores):,}, so they cannot be paired. Write NA for a missing one, or drop "
                f"{option('paired')}.",
            )
        if baselines.table and candidates.table:
            check_rows_match(baselines.table, candidates.table)
        known = [known[0] & known[1]] * 2
        if not known[0].any():
            raise InputError("too_few_scores", f"no row has a score in both {baselines.name} and {candidates.name}.")
    kept = []
    for series, used in zip((baselines, candidates), known, strict=True):
        if not used.all():
            subject = "The pairs" if paired else f"In {series.name}, the rows"
            message = f"{subject} that lack a score were left out: {(~used).sum():,} of {len(used):,}."
            warnings.append(Notice("rows_left_out", message))
        kept.append(Series(series.name, series.scores[used]))
    if all(len(series.scores) == 1 for series in kept):
        raise InputError(
            "too_few_scores",
            f"{baselines.name} and {candidates.name} give one score each, which shows no spread. A "
            "measurement gives only its mean. Give more scores, or judge the two as one pair.",
        )
    return kept[0], kept[1]


def _coverage(name: str, count: int, found: SeriesMean) -> Iterator[Notice]:
    """Why the interval may be too narrow."""
    if count == 1:
        yield Notice("single_score", f"The interval takes the one score of {name} to be exact.")
    elif count < _FEW_SCORES:
        message = f"With only {count} scores in {name}, the interval is wide, and yet too narrow if they drift slowly."
        yield Notice("few_scores", message)
    elif found.effective_count < _FEW_EFFECTIVE:
        message = f"The scores in {name} drift over its whole length, so the interval may be too narrow."
        yield Notice("slow_drift", message)
    if abs(found.skewness) > _SKEWED and found.effective_count < _COCHRAN * found.skewness**2:
        message = f"A few far scores skew {name}, so the interval may be too narrow on their side."
        yield Notice("skewed_scores", message)
