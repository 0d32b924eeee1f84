"""What an evaluation says across its tables: the overall figures, and the requirements."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict

from vqverdict.v1 import evaluation_pb2
from vqverdict_server.errors import InputError
from vqverdict_server.evaluation.points import group_messages
from vqverdict_server.evaluation.sources import add_source_check, over_tables
from vqverdict_server.evaluation.table import EvaluatedTable
from vqverdict_server.tables.scores import unlike_scales
from vqverdict_stats.errors import Notice
from vqverdict_stats.evaluation import overall
from vqverdict_stats.evaluation.accuracy import HIGHER_IS_BETTER
from vqverdict_stats.evaluation.comparisons import ranking

_USUAL_STATISTICS = ("rmse", "pearson", "outlier_ratio")


def statistic_weights(tables: Sequence[EvaluatedTable], given: Mapping[str, float]) -> dict[str, float]:
    """The weights of the SSDM, which add up to 1."""
    weights = {name: weight for name, weight in sorted(given.items()) if weight}
    for name in weights:
        if lack := _lack(tables, name):
            raise InputError("statistic_unavailable", f"cannot weigh {name}: {lack}. Leave it out.")
    weights = weights or {name: 1.0 for name in _USUAL_STATISTICS if not _lack(tables, name)}
    return {name: weight / sum(weights.values()) for name, weight in weights.items()}


def overall_message(
    tables: Sequence[EvaluatedTable], weights: Sequence[float], by_statistic: Mapping[str, float]
) -> evaluation_pb2.OverallEvaluation:
    found = [table.accuracies for table in tables]
    errors, freedom = overall.aggregated_error(found, weights), overall.aggregated_freedom(found, weights)
    rmse = {metric: standing.value**0.5 for metric, standing in errors.items()}
    message = evaluation_pb2.OverallEvaluation(
        ranking=ranking(rmse),
        rank_groups=group_messages(rmse, freedom),
        degrees_of_freedom=freedom,
        statistic_weights=by_statistic,
    )
    for field, standings in (
        ("aggregated_error", errors),
        ("ssdm", overall.aggregated_distance(found, weights, by_statistic)),
        ("rmse_tot_star", overall.rmse_tot_star(found)),
        ("rmse_star_gain", _gains([table.message for table in tables])),
    ):
        for metric, standing in standings.items():
            getattr(message.metrics[metric], field).CopyFrom(evaluation_pb2.Standing(**asdict(standing)))
    if len(by_source := [table.by_source for table in tables if table.by_source]) == len(tables):
        add_source_check(message, over_tables(by_source, weights))
    for table in tables:
        if (last := table.message.ranking[-1]) not in table.message.rank_groups[0].metrics:
            message.metrics[last].last_in.append(table.message.path)
        for metric, one in table.accuracies.items():
            worst = message.metrics[metric].worst_tables
            for name, estimate in one.estimates.items():
                if name not in worst or not _meets(name, estimate.value, worst[name].value):
                    worst[name].path, worst[name].value = table.message.path, estimate.value
    return message


def _gains(tables: Sequence[evaluation_pb2.TableEvaluation]) -> dict[str, overall.Standing]:
    if not all(one.HasField("rmse_star_gain") for table in tables for one in table.metrics.values()):
        return {}
    gains = {metric: [table.metrics[metric].rmse_star_gain for table in tables] for metric in tables[0].ranking}
    return overall.aggregated_gain(gains, sum(table.stimuli for table in tables))


def overall_doubts(tables: Sequence[EvaluatedTable], message: evaluation_pb2.OverallEvaluation) -> Iterator[Notice]:
    mos = [(table.message.path, table.mos) for table in tables]
    yield from unlike_scales(mos, "the first rules the overall ranking")
    for metric in message.rank_groups[0].metrics:
        if paths := message.metrics[metric].last_in:
            yield Notice("best_is_last", f"{metric} is among the best overall, but the worst in {', '.join(paths)}.")


def requirement_checks(
    tables: Sequence[EvaluatedTable], limits: Mapping[str, float], *, strict: bool
) -> Iterator[evaluation_pb2.RequirementCheck]:
    """The limit stands in for the best metric (P.1401, 9.2). It has no sampling error, so the test is the interval."""
    for name, limit in sorted(limits.items()):
        if lack := _lack(tables, name):
            raise InputError("statistic_unavailable", f"cannot require {name}: {lack}. Require another statistic.")
        for table in tables:
            for metric, one in table.accuracies.items():
                found = one.estimates[name]
                met = _meets(name, found.value, limit)
                yield evaluation_pb2.RequirementCheck(
                    path=table.message.path,
                    metric=metric,
                    statistic=name,
                    limit=limit,
                    found=evaluation_pb2.Estimate(**asdict(found)),
                    met=met,
                    passed=met or (not strict and found.low <= limit <= found.high),
                )


def _meets(statistic: str, value: float, limit: float) -> bool:
    return value >= limit if HIGHER_IS_BETTER[statistic] else value <= limit


def _lack(tables: Sequence[EvaluatedTable], statistic: str) -> str | None:
    """Why a statistic is not there for every table and metric."""
    for table in tables:
        for metric, one in table.accuracies.items():
            if statistic in one.unavailable:
                return f"for {metric} in {table.message.path}, {one.unavailable[statistic]}"
    return None
