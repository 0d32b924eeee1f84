"""The SuiteService."""

from vqverdict._version import __version__
from vqverdict.v1 import measure_pb2, suite_pb2
from vqverdict_server import job_settings
from vqverdict_server.context import Context
from vqverdict_server.errors import InputError
from vqverdict_server.judging import bd_rate as bd
from vqverdict_server.judging import comparable, comparison, gate, ladder, stored, suite
from vqverdict_server.judging.judges import judges_of, ladder_judge
from vqverdict_server.judging.measurement import conclude
from vqverdict_server.judging.verdicts import find_judge
from vqverdict_server.measuring import request as job_request
from vqverdict_server.metrics.chosen import metrics_of
from vqverdict_server.metrics.registry import Metric, find_metric


def check_job(request: suite_pb2.CheckJobRequest, context: Context) -> suite_pb2.CheckJobResponse:
    job = request.job
    if job.WhichOneof("task") not in ("measure", "compare"):
        raise InputError("bad_option", "only a job that measures or compares can be checked.")
    job_request.check_options(job, context)
    compares = job.HasField("compare")
    metrics = metrics_of(job.compare.measure if compares else job.measure, context.limits)
    if request.HasField("baseline"):
        stored.only_rendition(request.baseline, "baseline")
        stored.check_settings(request.baseline, job_settings.settings_of(job), metrics)
    judge = (
        judges_of(metrics, job.compare, context).deciding
        if compares
        else ladder_judge(metrics, job.ladder, None, context)
    )
    leading = judge.metric if judge else None
    scores = [score for metric in metrics for score in metric.scores]
    plan = suite_pb2.JobPlan(scores=scores, decided_by=leading if compares else None, leading_score=leading)
    plan.lower_is_better = judge is not None and not judge.higher_is_better
    return suite_pb2.CheckJobResponse(version=__version__, plan=plan)


def _judged_metrics(measured: list[Metric], task: measure_pb2.CompareTask) -> list[Metric]:
    named = [find_metric(name, measured) for name in task.measure.metrics]
    for metric in named:
        if metric not in measured:
            raise InputError("metric_missing", f"the clips were not measured with {metric.name}. Measure them again.")
    return named or measured


def compare_measurements(
    request: suite_pb2.CompareMeasurementsRequest, context: Context
) -> suite_pb2.CompareMeasurementsResponse:
    stored.only_rendition(request.baseline, "baseline")
    stored.only_rendition(request.candidate, "candidate")
    measurement = stored.join(request.baseline, request.candidate)
    metrics = stored.metrics_in(measurement)
    gate.check_rule(request.gate, metrics)
    judges = judges_of(_judged_metrics(metrics, request.task), request.task, context)
    return suite_pb2.CompareMeasurementsResponse(comparison=comparison.compare(measurement, judges, request.gate))


def compare_logs(request: suite_pb2.CompareLogsRequest, context: Context) -> suite_pb2.CompareLogsResponse:
    from vqverdict_server.judging import logs
    from vqverdict_server.tables.libvmaf_log import read_log

    baseline, candidate = (read_log(file, context.limits) for file in (request.baseline, request.candidate))
    measurement, metrics = logs.measurement_of(baseline, candidate, request.task.measure.metrics)
    gate.check_rule(request.gate, metrics)
    judges = judges_of(metrics, request.task, context)
    return suite_pb2.CompareLogsResponse(comparison=comparison.compare(measurement, judges, request.gate))


def judge_measurement(
    request: suite_pb2.JudgeMeasurementRequest, context: Context
) -> suite_pb2.JudgeMeasurementResponse:
    context.limits.check("renditions", len(request.measurement.renditions))
    measurement = stored.join(request.measurement)
    metrics = stored.metrics_in(measurement)
    gate.check_rule(request.gate, metrics)
    conclude(measurement, metrics, request.gate, request.ladder, context)
    return suite_pb2.JudgeMeasurementResponse(measurement=measurement)


def group_ladder(request: suite_pb2.GroupLadderRequest, context: Context) -> suite_pb2.GroupLadderResponse:
    context.limits.check("renditions", len(request.measurement.renditions))
    metrics = _judged_metrics(stored.metrics_in(request.measurement), request.task)
    judges = judges_of(metrics, request.task, context)
    measurement = stored.join(request.measurement, only=[each for each in metrics if each.score == judges.decider])
    comparable.make_comparable(measurement.renditions)
    return suite_pb2.GroupLadderResponse(ladder=ladder.group_ladder(measurement, judges.deciding))


def summarize_suite(request: suite_pb2.SummarizeSuiteRequest, context: Context) -> suite_pb2.SummarizeSuiteResponse:
    context.limits.check("pairs", len(request.pairs))
    judge = find_judge(context, request.metric, request.calibration, request.scope, shares_source=True)
    return suite_pb2.SummarizeSuiteResponse(suite=suite.summarize(request.pairs, judge))


def bitrate_curves(request: suite_pb2.BitrateCurvesRequest, context: Context) -> suite_pb2.BitrateCurvesResponse:
    context.limits.check("pairs", sum(len(each.measurement.renditions) for each in request.encodes))
    return suite_pb2.BitrateCurvesResponse(bitrate_curves=bd.curves(request.source, request.encodes))


def bd_rate(request: suite_pb2.BdRateRequest, context: Context) -> suite_pb2.BdRateResponse:
    context.limits.check("pairs", len(request.baseline) + len(request.candidate))
    return suite_pb2.BdRateResponse(bd_rates=bd.rates(request.baseline, request.candidate, request.metric))


def read_manifest(request: suite_pb2.ReadManifestRequest, context: Context) -> suite_pb2.ReadManifestResponse:
    from vqverdict_server.tables import manifest

    return manifest.read_manifest(request.file, context.limits)
