"""What fails a gate. This imports no NumPy, as verdicts on bare scores use it."""

from collections.abc import Iterable, Sequence

from vqverdict._enums import short_name
from vqverdict._spelling import option
from vqverdict.v1 import common_pb2, measurement_pb2, verdict_pb2
from vqverdict.v1.common_pb2 import Gate, GateRule, Notice
from vqverdict.v1.verdict_pb2 import OUTCOME_BETTER, OUTCOME_EQUIVALENT, OUTCOME_UNCALIBRATED, OUTCOME_WORSE
from vqverdict_server.errors import InputError
from vqverdict_server.judging import defects, floors, reliability
from vqverdict_server.metrics.registry import Metric

_FAILING = {
    common_pb2.FAIL_ON_WORSE: {OUTCOME_WORSE},
    common_pb2.FAIL_ON_CLEARLY_WORSE: {OUTCOME_WORSE},
    common_pb2.FAIL_ON_NOT_BETTER: {OUTCOME_WORSE, OUTCOME_EQUIVALENT},
    common_pb2.FAIL_ON_DIFFERENT: {OUTCOME_WORSE, OUTCOME_BETTER},
    common_pb2.FAIL_ON_NEVER: set(),
}


def check_fail_on(fail_on: int) -> None:
    if fail_on and fail_on not in _FAILING:
        raise InputError("bad_option", f"{option('fail_on')} is {fail_on}, which this version does not know.")


def check_rule(rule: GateRule, metrics: Sequence[Metric]) -> None:
    """Refuse a rule that cannot work, before any clip is read."""
    check_fail_on(rule.fail_on)
    for floor in rule.floors:
        floors.check_floor(floor, metrics)
    codes = (*defects.CODES, *reliability.DOUBTS, *reliability.DOUBTS_OF_COLOUR)
    for code in rule.accept:
        if code not in codes:
            raise InputError("bad_option", f"{option('accept')} takes one of {', '.join(codes)}, not {code!r}.")


def verdict_reason(
    fail_on: "common_pb2.FailOn.ValueType", subject: str, outcome: "verdict_pb2.Outcome.ValueType", *, slight: bool
) -> Notice | None:
    """Why this verdict on `subject`, such as "vmaf", fails a gate. None if it passes."""
    if fail_on == common_pb2.FAIL_ON_NEVER or (fail_on == common_pb2.FAIL_ON_CLEARLY_WORSE and slight):
        return None
    if outcome == OUTCOME_UNCALIBRATED:
        return Notice(code="uncalibrated", message=f"{subject} has no calibration, so no gate can rest on it.")
    if outcome in _FAILING[fail_on]:
        return Notice(
            code="verdict", message=f"the verdict of {subject} is {short_name(verdict_pb2.Outcome, outcome)}."
        )
    return None


def from_reasons(reasons: Iterable[Notice | None], checks: Sequence[common_pb2.FloorCheck] = ()) -> Gate:
    missed = [Notice(code="floor", message=check.message) for check in checks if not check.passed]
    listed = [*filter(None, reasons), *missed]
    return Gate(passed=not listed, reasons=listed, floors=checks)


def _not_accepted(rule: GateRule, faults: Iterable[measurement_pb2.Defect | Notice]) -> list[Notice]:
    return [Notice(code=fault.code, message=fault.message) for fault in faults if fault.code not in rule.accept]


def of_comparison(comparison: measurement_pb2.Comparison, rule: GateRule) -> Gate:
    fail_on = rule.fail_on or common_pb2.FAIL_ON_WORSE
    verdict, candidate = comparison.metrics[comparison.decided_by], comparison.measurement.renditions[1]
    if fail_on == common_pb2.FAIL_ON_NEVER and not rule.floors:
        return from_reasons([])
    # The metric's own verdict, so that an accepted defect leaves the rest of the gate as it was.
    reason = verdict_reason(
        fail_on, verdict.metric, verdict.verdict, slight=verdict.strength == verdict_pb2.STRENGTH_SLIGHT
    )
    of_floors = reliability.doubts_in(candidate.warnings, [floor.score for floor in rule.floors])
    faults = _not_accepted(rule, [*comparison.defects, *reliability.distinct([*comparison.doubts, *of_floors])])
    return from_reasons([*faults, reason], [floors.hold_to(floor, candidate) for floor in rule.floors])


def of_measurement(measurement: measurement_pb2.Measurement, rule: GateRule) -> Gate | None:
    """None without floors, since a measurement has no verdict to hold."""
    if not rule.floors:
        return None
    found = [defect for rendition in measurement.renditions for defect in rendition.defects]
    checks = [floors.hold_to(floor, rendition) for rendition in measurement.renditions for floor in rule.floors]
    doubts = reliability.doubts(measurement, [floor.score for floor in rule.floors])
    return from_reasons(_not_accepted(rule, [*found, *doubts]), checks)
