"""Conclusions from measurements that the caller already has."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple
from typing import Any, Unpack

from vqverdict._calls.base import Session, checked_values, given_number, operation
from vqverdict._calls.job import build_job, check_keys, measure_fields
from vqverdict._calls.rules import choice_fields, gate_rule, require_conclusion, scope_value
from vqverdict._files import FilePath, table_file
from vqverdict._options import GateOptions, MeasureAndGateOptions
from vqverdict.results._convert import fill_message, from_message, to_plain
from vqverdict.results.measurement import Comparison, Measurement
from vqverdict.results.suite import BdRates, BitrateCurves, JobPlan, Ladder, RatePoint, Suite
from vqverdict.v1 import common_pb2, measure_pb2, measurement_pb2, suite_pb2

Point = RatePoint | tuple[str, float, float]


def message_of(measurement: Measurement) -> measurement_pb2.Measurement:
    return fill_message(measurement_pb2.Measurement(), to_plain(measurement))


def check_options(
    session: Session,
    /,
    *,
    compare: bool = False,
    decide_by: str | None = None,
    scope: str | None = None,
    calibration: str | None = None,
    fail_on: str | None = None,
    require_calibration: bool = True,
    **options: Unpack[MeasureAndGateOptions],
) -> JobPlan:
    """Raise what `measure` would for these options, or with `compare=True` what `compare` would. No clip is read."""
    check_keys(options, MeasureAndGateOptions)
    measuring, choice, gate = (
        measure_fields(options),
        choice_fields(decide_by, scope, calibration),
        gate_rule(options, fail_on),
    )
    if compare:
        task = {"measure": measuring, "require_calibration": require_calibration, **choice}
        job = build_job([], options, compare=task, gate=gate)
    else:
        job = build_job([], options, measure=measuring, ladder=choice, gate=gate)
    return from_message(JobPlan, session.ask(suite_pb2.CheckJobRequest(job=job)).plan)


def _compare_task(
    metrics: Sequence[str] | None, require_calibration: bool, choice: dict[str, Any]
) -> measure_pb2.CompareTask:
    measuring = measure_pb2.MeasureTask(**measure_fields({"metrics": metrics}))
    return measure_pb2.CompareTask(measure=measuring, require_calibration=require_calibration, **choice)


def compare_measurements(
    session: Session,
    /,
    baseline: Measurement,
    candidate: Measurement,
    *,
    metrics: Sequence[str] | None = None,
    decide_by: str | None = None,
    scope: str | None = None,
    calibration: str | None = None,
    fail_on: str | None = None,
    require_calibration: bool = True,
    **options: Unpack[GateOptions],
) -> Comparison:
    """As `compare`, on two measurements of one rendition each. Their reference and settings must be the same."""
    check_keys(options, GateOptions)
    gate = gate_rule(options, fail_on)
    with checked_values():
        request = suite_pb2.CompareMeasurementsRequest(
            baseline=message_of(baseline),
            candidate=message_of(candidate),
            task=_compare_task(metrics, require_calibration, choice_fields(decide_by, scope, calibration)),
            gate=common_pb2.GateRule(**gate),
        )
    comparison = session.ask(request).comparison
    require_conclusion(comparison, "gate", asked=any(gate.values()))
    return from_message(Comparison, comparison)


def compare_logs(
    session: Session,
    /,
    baseline: FilePath,
    candidate: FilePath,
    *,
    metrics: Sequence[str] | None = None,
    decide_by: str | None = None,
    scope: str | None = None,
    calibration: str | None = None,
    fail_on: str | None = None,
    require_calibration: bool = True,
    **options: Unpack[GateOptions],
) -> Comparison:
    """As `compare`, on two logs of libvmaf in JSON, XML or CSV. The reference's warnings say what was assumed."""
    check_keys(options, GateOptions)
    with checked_values():
        request = suite_pb2.CompareLogsRequest(
            baseline=table_file(baseline),
            candidate=table_file(candidate),
            task=_compare_task(metrics, require_calibration, choice_fields(decide_by, scope, calibration)),
            gate=common_pb2.GateRule(**gate_rule(options, fail_on)),
        )
    return from_message(Comparison, session.ask(request).comparison)


def judge_measurement(
    session: Session,
    /,
    measurement: Measurement,
    *,
    decide_by: str | None = None,
    scope: str | None = None,
    calibration: str | None = None,
    anchor: int | None = None,
    **options: Unpack[GateOptions],
) -> Measurement:
    """What `measure` would give with these options. `anchor` indexes the renditions, of which some may be left out."""
    check_keys(options, GateOptions)
    with checked_values():
        request = suite_pb2.JudgeMeasurementRequest(
            measurement=message_of(measurement),
            gate=common_pb2.GateRule(**gate_rule(options)),
            ladder=measure_pb2.LadderRule(anchor=anchor, **choice_fields(decide_by, scope, calibration)),
        )
    return from_message(Measurement, session.ask(request).measurement)


def group_ladder(
    session: Session,
    /,
    measurement: Measurement,
    *,
    decide_by: str | None = None,
    scope: str | None = None,
    calibration: str | None = None,
) -> Ladder:
    """Group the renditions that viewers could not tell apart, and find the bitrate that dropping them saves."""
    task = measure_pb2.CompareTask(**choice_fields(decide_by, scope, calibration))
    request = suite_pb2.GroupLadderRequest(measurement=message_of(measurement), task=task)
    return from_message(Ladder, session.ask(request).ladder)


def summarize_suite(
    session: Session,
    /,
    metric: str,
    pairs: Iterable[tuple[str, float, float]],
    *,
    scope: str | None = None,
    calibration: str | None = None,
    defective: Iterable[int] = (),
) -> Suite:
    """Sum up comparisons, each given as (source, the baseline's score, the candidate's score).

    `defective` indexes the pairs whose candidate has a defect, and so is worse whatever its score.
    """
    request = suite_pb2.SummarizeSuiteRequest(metric=metric, scope=scope_value(scope), calibration=calibration or "")
    with_defect = set(defective)
    for place, (source, *scores) in enumerate(pairs):
        baseline, candidate = (given_number(score, f"a score of {source}") for score in scores)
        request.pairs.add(source=source, baseline=baseline, candidate=candidate, defective=place in with_defect)
    return from_message(Suite, session.ask(request).suite)


def bitrate_curves(
    session: Session, /, encodes: Mapping[str, Iterable[Measurement]], *, source: str | None = None
) -> BitrateCurves:
    """The points for `bd_rate`, from the measurements of one source by the name of their encoder.

    Their scores are made comparable, as those of a verdict are. `source` defaults to the reference's path.
    """
    with checked_values():
        request = suite_pb2.BitrateCurvesRequest(source=source or "")
        for encoder, measurements in encodes.items():
            for measurement in measurements:
                request.encodes.add(encoder=encoder, measurement=message_of(measurement))
    return from_message(BitrateCurves, session.ask(request).bitrate_curves)


def bd_rate(
    session: Session, /, baseline: Iterable[Point], candidate: Iterable[Point], *, metric: str | None = None
) -> BdRates:
    """The BD-rate of one encoder against another, from the points of `bitrate_curves` or (source, bitrate, score).

    Higher scores are better, unless they are of a `metric` for which lower ones are.
    """
    request = suite_pb2.BdRateRequest(metric=metric or "")
    for points, given in ((request.baseline, baseline), (request.candidate, candidate)):
        for point in given:
            source, bitrate, score = astuple(point) if isinstance(point, RatePoint) else point
            points.add(source=source, bitrate=bitrate, score=given_number(score, f"a score of {source}"))
    return from_message(BdRates, session.ask(request).bd_rates)


class SuiteCalls:
    check_options = operation(check_options)
    compare_logs = operation(compare_logs)
    compare_measurements = operation(compare_measurements)
    judge_measurement = operation(judge_measurement)
    bitrate_curves = operation(bitrate_curves)
    group_ladder = operation(group_ladder)
    summarize_suite = operation(summarize_suite)
    bd_rate = operation(bd_rate)
