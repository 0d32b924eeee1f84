"""Conclusions from measurements that the caller already has."""

from collections.abc import Iterable
from typing import Any, Unpack

from vqverdict._calls.base import Session, operation
from vqverdict._calls.job import build_job, check_keys, measure_fields
from vqverdict._calls.verdict import scope_value
from vqverdict._options import MeasureOptions
from vqverdict.results._convert import fill_message, from_message, to_plain
from vqverdict.results.measurement import Comparison, Measurement
from vqverdict.results.suite import BdRates, JobPlan, Ladder, Suite
from vqverdict.v1 import measure_pb2, measurement_pb2, suite_pb2


def compare_fields(
    options: MeasureOptions, decide_by: str | None, scope: str | None, calibration: str | None, required: bool
) -> dict[str, Any]:
    return {
        "measure": measure_fields(options),
        "decide_by": decide_by,
        "scope": scope_value(scope),
        "calibration": calibration,
        "require_calibration": required,
    }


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
    require_calibration: bool = True,
    **options: Unpack[MeasureOptions],
) -> JobPlan:
    """Raise what `measure` would for these options, or with `compare=True` what `compare` would. No clip is read."""
    check_keys(options, MeasureOptions)
    task = compare_fields(options, decide_by, scope, calibration, require_calibration)
    job = build_job(["", "", ""], options, **({"compare": task} if compare else {"measure": task["measure"]}))
    return from_message(JobPlan, session.ask(suite_pb2.CheckJobRequest(job=job)).plan)


def compare_measurements(
    session: Session,
    /,
    baseline: Measurement,
    candidate: Measurement,
    *,
    decide_by: str | None = None,
    scope: str | None = None,
    calibration: str | None = None,
    require_calibration: bool = True,
) -> Comparison:
    """As `compare`, on two measurements of one rendition each. Their reference and settings must be the same."""
    request = suite_pb2.CompareMeasurementsRequest(
        baseline=message_of(baseline),
        candidate=message_of(candidate),
        task=measure_pb2.CompareTask(**compare_fields({}, decide_by, scope, calibration, require_calibration)),
    )
    return from_message(Comparison, session.ask(request).comparison)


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
    task = measure_pb2.CompareTask(**compare_fields({}, decide_by, scope, calibration, required=False))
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
) -> Suite:
    """Sum up comparisons, each given as (source, the baseline's score, the candidate's score)."""
    request = suite_pb2.SummarizeSuiteRequest(metric=metric, scope=scope_value(scope), calibration=calibration or "")
    for source, baseline, candidate in pairs:
        request.pairs.add(source=source, baseline=baseline, candidate=candidate)
    return from_message(Suite, session.ask(request).suite)


def bd_rate(
    session: Session, /, baseline: Iterable[tuple[str, float, float]], candidate: Iterable[tuple[str, float, float]]
) -> BdRates:
    """The BD-rate of one encoder against another, from encodes given as (source, bitrate, score)."""
    request = suite_pb2.BdRateRequest()
    for points, given in ((request.baseline, baseline), (request.candidate, candidate)):
        for source, bitrate, score in given:
            points.add(source=source, bitrate=bitrate, score=score)
    return from_message(BdRates, session.ask(request).bd_rates)


class SuiteCalls:
    check_options = operation(check_options)
    compare_measurements = operation(compare_measurements)
    group_ladder = operation(group_ladder)
    summarize_suite = operation(summarize_suite)
    bd_rate = operation(bd_rate)
