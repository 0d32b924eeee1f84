"""The conclusions that a measurement carries by itself: its ladder and its gate."""

from collections.abc import Sequence

from vqverdict.v1 import common_pb2, measure_pb2, measurement_pb2
from vqverdict_server.context import Context
from vqverdict_server.judging import comparable, gate, ladder, reliability
from vqverdict_server.judging.judges import ladder_judge
from vqverdict_server.metrics.registry import Metric


def conclude(
    measurement: measurement_pb2.Measurement,
    metrics: Sequence[Metric],
    gate_rule: common_pb2.GateRule,
    ladder_rule: measure_pb2.LadderRule,
    context: Context,
) -> None:
    comparable.make_comparable(measurement.renditions)
    judge = ladder_judge(metrics, ladder_rule, len(measurement.renditions), context)
    deciding = [floor.score for floor in gate_rule.floors] + ([judge.metric] if judge else [])
    measurement.doubts.extend(reliability.doubts(measurement, deciding))
    anchor = ladder_rule.anchor if ladder_rule.HasField("anchor") else None
    if judge and (anchor is not None or not ladder.obstacle(measurement.renditions)):
        # Two messages with the same fields under the same numbers.
        measurement.ladder.ParseFromString(ladder.group_ladder(measurement, judge, anchor).SerializeToString())
    if found := gate.of_measurement(measurement, gate_rule):
        measurement.gate.CopyFrom(found)
