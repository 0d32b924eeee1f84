"""The gate on bare scores. `gate.py` says which verdicts fail."""

from collections.abc import Sequence

from vqverdict._spelling import option
from vqverdict.v1 import common_pb2, verdict_pb2
from vqverdict.v1.common_pb2 import FAIL_ON_NEVER, Gate, Notice
from vqverdict.v1.verdict_pb2 import STRENGTH_SLIGHT
from vqverdict_server.errors import InputError
from vqverdict_server.judging.gate import check_fail_on, from_reasons, verdict_reason


def of_verdict(
    verdict: verdict_pb2.Verdict, fail_on: "common_pb2.FailOn.ValueType", doubts: Sequence[Notice] = ()
) -> Gate:
    check_fail_on(fail_on)
    if (fail_on or FAIL_ON_NEVER) == FAIL_ON_NEVER:
        return from_reasons([])
    slight = verdict.strength == STRENGTH_SLIGHT
    return from_reasons([*doubts, verdict_reason(fail_on, verdict.metric, verdict.verdict, slight=slight)])


def of_verdicts(verdicts: verdict_pb2.Verdicts, fail_on: "common_pb2.FailOn.ValueType") -> Gate:
    """One reason for each kind of verdict that fails, at its first pair, so that the gate stays small."""
    check_fail_on(fail_on)
    if not verdicts.verdicts and (fail_on or FAIL_ON_NEVER) != FAIL_ON_NEVER:
        message = f"there are no pairs of scores, so {option('fail_on')} has nothing to judge. Give at least one pair."
        raise InputError("too_few_scores", message)
    kinds = list(zip(verdicts.verdicts, verdicts.strengths, strict=True))
    reasons = []
    for outcome, strength in dict.fromkeys(kinds):
        first, others = kinds.index((outcome, strength)), kinds.count((outcome, strength)) - 1
        subject = f"{verdicts.metric} for candidate {first} (counted from 0)" + f" and {others:,} more" * bool(others)
        reasons.append(verdict_reason(fail_on or FAIL_ON_NEVER, subject, outcome, slight=strength == STRENGTH_SLIGHT))
    return from_reasons(reasons)
