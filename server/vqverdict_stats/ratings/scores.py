"""The quality of each stimulus and condition, by each of the models."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from vqverdict_stats.errors import Notice
from vqverdict_stats.ratings.bt500 import rejected_subjects
from vqverdict_stats.ratings.data import Z_95, Flags, Floats, Groups, Indices, Ratings, ratio, some
from vqverdict_stats.ratings.subject_model import MOST_ITERATIONS, fit_subjects, linked_groups, subject_bias

Model = Literal["p910", "p910_ci2", "newton", "mos", "bt500", "bias_removed_bt500"]

_MINIMUM_PANEL = 24  # P.910 10.1
_RATINGS_PER_PARAMETER = 8  # with fewer, simulated 95% intervals held the truth only 70 to 94% of the time


@dataclass(frozen=True)
class Estimates:
    """For each stimulus or condition. `ci95` is half of the interval's length. NaN is unknown."""

    quality: Floats
    ci95: Floats
    std: Floats
    count: Indices


@dataclass(frozen=True)
class SubjectEstimates:
    """For each subject. What a model does not estimate is NaN."""

    bias: Floats
    bias_ci95: Floats
    inconsistency: Floats
    inconsistency_low: Floats
    inconsistency_high: Floats
    rejected: Flags


@dataclass(frozen=True)
class Scores:
    stimuli: Estimates
    subjects: SubjectEstimates
    nbic: float
    converged: bool = True
    warnings: tuple[Notice, ...] = ()

    @property
    def mean_ci_length(self) -> float:
        known = self.stimuli.ci95[~np.isnan(self.stimuli.ci95)]
        return 2 * float(known.mean()) if len(known) else np.nan


def estimate_scores(ratings: Ratings, model: Model = "p910") -> Scores:
    if model in ("p910", "p910_ci2", "newton"):
        scores = _weighted(ratings, model)
    else:
        scores = _averaged(ratings, remove_bias=model == "bias_removed_bt500", reject=model != "mos")
    warnings = list(scores.warnings)
    if model not in ("mos", "bt500") and (parts := linked_groups(ratings)) > 1:
        message = (
            f"The test falls into {parts:,} parts that share no subject, so a difference between two parts may be "
            "their subjects' bias. Have some subjects rate stimuli of every part."
        )
        warnings.append(Notice("unconnected", message))
    rejected = scores.subjects.rejected
    raters = (ratings.select(~rejected[ratings.subject]) if rejected.any() else ratings).raters
    if few := int((raters < _MINIMUM_PANEL).sum()):
        count = f"{raters.min()}"
        if np.ptp(raters):
            count = f"fewer for {few:,} of the {len(raters):,} stimuli, down to {count}"
        message = f"P.910 asks for {_MINIMUM_PANEL} subjects or more for each stimulus. With {count}, report this test"
        warnings.append(Notice("few_subjects", f"{message} as a pilot study."))
    return replace(scores, warnings=tuple(warnings))


def condition_scores(quality: Floats, conditions: Groups) -> Estimates:
    """Each condition's mean, with Student's interval over its stimuli and not over its ratings (P.910 13.4)."""
    from scipy.special import stdtrit

    known = ~np.isnan(quality)
    groups = Groups(conditions.index[known], conditions.size)
    std = groups.std(quality[known], ddof=1)
    ci95 = stdtrit(groups.counts - 1, 0.975) * ratio(std, np.sqrt(groups.counts))
    return Estimates(groups.mean(quality[known]), ci95, std, groups.counts)


def _averaged(ratings: Ratings, *, remove_bias: bool, reject: bool) -> Scores:
    unknown = bias = np.full(len(ratings.subjects), np.nan)
    parameters = 2 * len(ratings.stimuli)
    if remove_bias:
        bias = subject_bias(ratings, ratings.mos)
        ratings = replace(ratings, value=ratings.value - bias[ratings.subject])
        parameters += len(ratings.subjects)
    rejected = rejected_subjects(ratings) if reject else np.zeros(len(ratings.subjects), bool)
    kept = ~rejected[ratings.subject]
    stimuli, value = Groups(ratings.stimulus[kept], len(ratings.stimuli)), ratings.value[kept]
    quality, std = stimuli.mean(value), stimuli.std(value, ddof=1)
    warnings = list(_rejection_doubts(ratings, rejected)) if reject else []
    if lost := [ratings.stimuli[index] for index in np.flatnonzero(stimuli.counts == 0)]:
        warnings.append(Notice("stimulus_unrated", f"Left out, as only rejected subjects rated them: {some(lost)}."))
    return Scores(
        Estimates(quality, Z_95 * ratio(std, np.sqrt(stimuli.counts)), std, stimuli.counts),
        SubjectEstimates(bias, unknown, unknown, unknown, unknown, rejected),
        _nbic(ratings, parameters, value - quality[stimuli.index], stimuli, std),
        warnings=tuple(warnings),
    )


def _rejection_doubts(ratings: Ratings, rejected: Flags) -> Iterator[Notice]:
    """Where the letter of BT.500's rule decides, and not how a subject rated."""
    if (swayed := rejected != rejected_subjects(ratings, count_unanimous=False)).any():
        yield Notice(
            "unanimous",
            "BT.500's rule counts a stimulus that all rate alike against every subject. That alone decides whether "
            f"it rejects {some([ratings.subjects[index] for index in np.flatnonzero(swayed)])}.",
        )
    if (spared := ~rejected & rejected_subjects(ratings, of_own_ratings=True)).any():
        yield Notice(
            "incomplete_design",
            "BT.500's rule takes its 5% of the whole test, of which some subjects rated only a part. That alone keeps "
            f"it from rejecting {some([ratings.subjects[index] for index in np.flatnonzero(spared)])}.",
        )


def _weighted(ratings: Ratings, model: Model) -> Scores:
    from scipy.special import chdtri

    fit = fit_subjects(ratings, newton=model == "newton")
    stimuli, rated = ratings.by_stimulus, ratings.by_subject.counts
    residual = ratings.value - fit.quality[ratings.stimulus] - fit.bias[ratings.subject]
    std = stimuli.std(residual, ddof=1)
    if model == "p910_ci2":  # the stimulus's own residuals, as in 13.6
        error = std * np.sqrt(stimuli.counts - 1) / stimuli.counts
    else:  # the Cramér-Rao bound
        error = stimuli.sum((fit.inconsistency**-2.0)[ratings.subject]) ** -0.5
    if len(residual) < len(ratings.stimuli) + len(ratings.subjects):  # the fit is exact, and shows no noise
        error = np.full_like(error, np.nan)
    distinct, which = np.unique(rated, return_inverse=True)
    low, high = (
        np.where(fit.pooled, np.nan, fit.inconsistency * np.sqrt(distinct / chdtri(distinct, tail))[which])
        for tail in (0.025, 0.975)
    )
    warnings = []
    if not fit.converged:
        message = f"The solver had not settled after {MOST_ITERATIONS:,} iterations."
        warnings.append(Notice("not_converged", message))
    if pooled := [ratings.subjects[index] for index in np.flatnonzero(fit.pooled)]:
        message = f"There are too few ratings to estimate the inconsistency of {some(pooled)}, so it is the panel's."
        warnings.append(Notice("inconsistency_pooled", message))
    parameters = len(ratings.stimuli) + 2 * len(ratings.subjects)
    if len(residual) < _RATINGS_PER_PARAMETER * parameters:
        message = (
            f"The model fits {parameters:,} parameters to only {len(residual):,} ratings, so its intervals are likely "
            "too short."
        )
        warnings.append(Notice("intervals_optimistic", message))
    bias_ci95 = Z_95 * fit.inconsistency / np.sqrt(rated)
    return Scores(
        Estimates(fit.quality, Z_95 * error, std, stimuli.counts),
        SubjectEstimates(fit.bias, bias_ci95, fit.inconsistency, low, high, np.zeros(len(rated), bool)),
        _nbic(ratings, parameters, residual, ratings.by_subject, fit.inconsistency),
        fit.converged,
        tuple(warnings),
    )


def _nbic(ratings: Ratings, parameters: int, residual: Floats, groups: Groups, spread: Floats) -> float:
    """The Bayesian information criterion per rating (Li and others, 2020). A group with no spread adds nothing."""
    known = spread > 1e-7 * (ratings.value.std() or np.inf)
    squares, count = groups.sum(residual * residual)[known], groups.counts[known]
    deviance = np.sum(squares / spread[known] ** 2 + count * np.log(2 * np.pi * spread[known] ** 2))
    return float(np.log(len(ratings.value)) * parameters / len(ratings.value) + deviance / len(residual))
