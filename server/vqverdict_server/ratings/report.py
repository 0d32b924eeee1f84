"""The checklist of clause 14, filled in from a test's ratings and the caller's details."""

import difflib
from collections.abc import Mapping, Sequence

from vqverdict._enums import short_name
from vqverdict._spelling import option, spelled
from vqverdict.v1 import ratings_pb2
from vqverdict.v1 import ratings_results_pb2 as results
from vqverdict_server.errors import InputError
from vqverdict_server.limits import Limits
from vqverdict_server.ratings.checklist import blank_checklist
from vqverdict_server.ratings.scores import opinion_scores
from vqverdict_server.tables.table import quoted


def filled_report(request: ratings_pb2.RatingsReportRequest, limits: Limits) -> results.ViewingTestReport:
    items = blank_checklist().items
    _check_keys(request.details, [item.key for item in items])
    scores = opinion_scores(ratings_pb2.RatingsScoresRequest(ratings=request.ratings, model=request.model), limits)
    known = _from_data(scores, request.ratings)
    # The number of stimuli is only a part of its item.
    partial = () if _names(scores, "source") and _names(scores, "condition") else ("stimulus_count",)
    for item in items:
        if item.key in known:
            item.from_data = known[item.key]
            item.missing &= item.key in partial
        if text := request.details.get(item.key, "").strip():
            item.from_details = text
            item.missing = False
    return results.ViewingTestReport(missing=[item.key for item in items if item.missing], items=items, scores=scores)


def _check_keys(details: Mapping[str, str], keys: Sequence[str]) -> None:
    if unknown := sorted(set(details) - set(keys)):
        close = difflib.get_close_matches(unknown[0][:60].lower(), keys, 1)
        remedy = (
            f"Did you mean {close[0]}?" if close else f"{spelled('ratings_checklist', '--template')} lists the keys."
        )
        raise InputError("bad_details", f"{option('details')} has the unknown key {quoted(unknown[0])}. {remedy}")


def _from_data(scores: results.OpinionScores, ratings: ratings_pb2.Ratings) -> dict[str, str]:
    stimuli, subjects = scores.stimuli, scores.subjects
    sizes = [_counted(len(stimuli), "stimulus", "stimuli")]
    sizes += [_counted(len(names), role) for role in ("source", "condition") if (names := _names(scores, role))]
    fewest, most = min(stimulus.n for stimulus in stimuli), max(stimulus.n for stimulus in stimuli)
    each = f"{fewest:,}" if fewest == most else f"{fewest:,} to {most:,}"
    known = {
        "stimulus_count": f"{', '.join(sizes)}.",
        "subject_count": f"{_counted(len(subjects), 'subject')}, with {each} ratings for each stimulus.",
        "post_screening": _screening(scores, ratings),
        "analysis": _analysis(scores),
    }
    if ratings.method:  # the default is an assumption, which the ratings cannot confirm
        known["method"] = short_name(results.RatingMethod, ratings.method).upper().replace("_", "-") + "."
    if any(warning.code == "repeated_ratings" for warning in scores.warnings):
        known["repetition"] = "Some subjects rated a stimulus more than once."
    if skips := [f"{subject.subject}: {subject.skips:,}" for subject in subjects if subject.skips]:
        known["skips"] = f"{', '.join(skips)}."
    return known


def _screening(scores: results.OpinionScores, ratings: ratings_pb2.Ratings) -> str:
    model = short_name(results.SubjectModel, scores.model)
    if model.endswith("bt500"):
        rejected = ", ".join(subject.subject for subject in scores.subjects if subject.rejected)
        done = f"The rule of ITU-R BT.500 rejected {rejected or 'no subject'}."
    else:
        done = "This analysis rejected no subject" + ("." if model == "mos" else ", and weighed each instead.")
    excluded = [*ratings.exclude_subjects, *(f"the lab {lab}" for lab in ratings.exclude_labs)]
    return done + (f" Left out beforehand: {', '.join(excluded)}." if excluded else "")


def _analysis(scores: results.OpinionScores) -> str:
    name = "MOS" if scores.method == results.RATING_METHOD_ACR else "DMOS"
    interval = f" The 95% intervals are {length:.3g} long on average." if (length := scores.mean_ci_length) else ""
    return f"{name} by {scores.model_description}.{interval}"


def _names(scores: results.OpinionScores, role: str) -> set[str]:
    return {getattr(stimulus, role) for stimulus in scores.stimuli} - {""}


def _counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
