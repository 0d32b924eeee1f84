"""The VerdictService."""

from vqverdict.v1 import verdict_pb2
from vqverdict.v1.common_pb2 import SCOPE_SAME_SOURCE
from vqverdict_server.context import Context
from vqverdict_server.judging import score_gates
from vqverdict_server.judging.verdicts import find_judge


def significance(request: verdict_pb2.SignificanceRequest, context: Context) -> verdict_pb2.SignificanceResponse:
    judge = find_judge(context, request.metric, request.calibration, request.scope)
    verdict = judge.verdict(request.baseline, request.candidate)
    verdict.gate.CopyFrom(score_gates.of_verdict(verdict, request.fail_on))
    return verdict_pb2.SignificanceResponse(verdict=verdict)


def significance_many(
    request: verdict_pb2.SignificanceManyRequest, context: Context
) -> verdict_pb2.SignificanceManyResponse:
    context.limits.check("pairs", max(len(request.baselines), len(request.candidates)))
    judge = find_judge(context, request.metric, request.calibration, request.scope)
    verdicts = judge.verdicts(request.baselines[:], request.candidates[:])
    verdicts.gate.CopyFrom(score_gates.of_verdicts(verdicts, request.fail_on))
    return verdict_pb2.SignificanceManyResponse(verdicts=verdicts)


def significance_groups(
    request: verdict_pb2.SignificanceGroupsRequest, context: Context
) -> verdict_pb2.SignificanceGroupsResponse:
    from vqverdict_server.judging import logs, reliability
    from vqverdict_server.judging.groups import judge_groups
    from vqverdict_server.tables.series import series_of

    judge = find_judge(context, request.metric, request.calibration, request.scope)
    baselines = series_of(request.baselines, "the baseline group", judge.metric, context.limits)
    candidates = series_of(request.candidates, "the candidate group", judge.metric, context.limits)
    metric, series, warnings = logs.as_series(
        [baselines, candidates], judge.metric, paired=request.paired, same_source=request.scope == SCOPE_SAME_SOURCE
    )
    if metric != judge.metric:
        judge = find_judge(context, metric, request.calibration, request.scope)
    verdict = judge_groups(judge, series[0], series[1], warnings, paired=request.paired)
    doubts = reliability.doubts_in(verdict.caveats, [metric])
    verdict.gate.CopyFrom(score_gates.of_verdict(verdict, request.fail_on, doubts))
    return verdict_pb2.SignificanceGroupsResponse(verdict=verdict)
