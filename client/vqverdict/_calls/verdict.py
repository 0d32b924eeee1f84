"""Verdicts on scores that the caller already has."""

import os
from collections.abc import Iterable
from dataclasses import replace

from vqverdict._calls.base import Session, given_number, operation
from vqverdict._calls.rules import fail_on_value, require_conclusion, scope_value
from vqverdict._files import FilePath, table_file
from vqverdict.results._convert import from_message
from vqverdict.results.verdict import Strength, Verdict, Verdicts
from vqverdict.v1 import verdict_pb2

_STRENGTHS: dict[object, Strength] = {"slight": "slight", "clear": "clear"}
"""A list in a message cannot hold None, so "unspecified" stands there for it."""


def significance(
    session: Session,
    /,
    metric: str,
    baseline: float,
    candidate: float,
    *,
    scope: str | None = None,
    calibration: str | None = None,
    fail_on: str = "never",
) -> Verdict:
    """Say whether viewers would notice the change from `baseline` to `candidate`, two scores of `metric`.

    `scope` is "all_pairs", the default, or "same_source" where both scores come from one source.
    `calibration` names a saved calibration, in place of the metric's built-in one.
    `fail_on` names the verdicts that fail the result's `gate`, as in `compare`.
    """
    request = verdict_pb2.SignificanceRequest(
        metric=metric,
        baseline=given_number(baseline, "the baseline's score"),
        candidate=given_number(candidate, "the candidate's score"),
        scope=scope_value(scope),
        calibration=calibration or "",
        fail_on=fail_on_value(fail_on),
    )
    verdict = session.ask(request).verdict
    require_conclusion(verdict, "gate", asked=fail_on != "never")
    return from_message(Verdict, verdict)


def significance_many(
    session: Session,
    /,
    metric: str,
    baselines: float | Iterable[float],
    candidates: Iterable[float],
    *,
    scope: str | None = None,
    calibration: str | None = None,
    fail_on: str = "never",
) -> Verdicts:
    """Judge many pairs of scores in one call, each as `significance` would. One baseline may serve for all."""
    request = verdict_pb2.SignificanceManyRequest(
        metric=metric,
        baselines=baselines if isinstance(baselines, Iterable) else [baselines],
        candidates=candidates,
        scope=scope_value(scope),
        calibration=calibration or "",
        fail_on=fail_on_value(fail_on),
    )
    answer = session.ask(request).verdicts
    require_conclusion(answer, "gate", asked=fail_on != "never")
    verdicts = from_message(Verdicts, answer)
    return replace(verdicts, strengths=tuple(map(_STRENGTHS.get, verdicts.strengths)))


def significance_groups(
    session: Session,
    /,
    metric: str,
    baselines: FilePath | Iterable[float],
    candidates: FilePath | Iterable[float],
    *,
    paired: bool = False,
    scope: str | None = None,
    calibration: str | None = None,
    fail_on: str = "never",
) -> Verdict:
    """Judge the means of two groups of scores, each given as numbers or as a file, in order of time.

    The result's `interval` and `groups.real` say whether the difference is more than chance, allowing for scores
    that are correlated in time. `verdict` and `strength` say whether viewers would notice it. With `paired`, the
    groups hold the same titles or frames, in the same order. NaN is a missing score.
    """
    request = verdict_pb2.SignificanceGroupsRequest(
        metric=metric,
        baselines=_group(baselines),
        candidates=_group(candidates),
        paired=paired,
        scope=scope_value(scope),
        calibration=calibration or "",
        fail_on=fail_on_value(fail_on),
    )
    return from_message(Verdict, session.ask(request).verdict)


def _group(scores: FilePath | Iterable[float]) -> verdict_pb2.ScoreGroup:
    if isinstance(scores, str | os.PathLike):
        return verdict_pb2.ScoreGroup(file=table_file(scores))
    return verdict_pb2.ScoreGroup(scores=scores)


class VerdictCalls:
    significance = operation(significance)
    significance_many = operation(significance_many)
    significance_groups = operation(significance_groups)
