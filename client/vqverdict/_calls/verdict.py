"""Verdicts on scores that the caller already has."""

from collections.abc import Iterable

from vqverdict._calls.base import Session, enum_value, operation
from vqverdict.results._convert import from_message
from vqverdict.results.verdict import Verdict, Verdicts
from vqverdict.v1 import common_pb2, verdict_pb2


def scope_value(scope: str | None) -> "common_pb2.Scope.ValueType":
    return common_pb2.Scope.ValueType(enum_value(common_pb2.Scope, scope, "scope"))


def significance(
    session: Session,
    /,
    metric: str,
    baseline: float,
    candidate: float,
    *,
    scope: str | None = None,
    calibration: str | None = None,
) -> Verdict:
    """Say whether viewers would notice the change from `baseline` to `candidate`, two scores of `metric`.

    `scope` is "all_pairs", the default, or "same_source" where both scores come from one source.
    `calibration` names a saved calibration, in place of the metric's built-in one.
    """
    request = verdict_pb2.SignificanceRequest(
        metric=metric,
        baseline=baseline,
        candidate=candidate,
        scope=scope_value(scope),
        calibration=calibration or "",
    )
    return from_message(Verdict, session.ask(request).verdict)


def significance_many(
    session: Session,
    /,
    metric: str,
    baselines: Iterable[float],
    candidates: Iterable[float],
    *,
    scope: str | None = None,
    calibration: str | None = None,
) -> Verdicts:
    """Judge many pairs of scores in one call, each as `significance` would."""
    request = verdict_pb2.SignificanceManyRequest(
        metric=metric,
        baselines=baselines,
        candidates=candidates,
        scope=scope_value(scope),
        calibration=calibration or "",
    )
    return from_message(Verdicts, session.ask(request).verdicts)


class VerdictCalls:
    significance = operation(significance)
    significance_many = operation(significance_many)
