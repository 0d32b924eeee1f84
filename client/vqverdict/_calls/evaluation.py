"""Calls of the EvaluationService."""

from collections.abc import Iterable, Mapping

from vqverdict._calls.base import Session, checked_values, enum_value, names, operation
from vqverdict._calls.score_tables import score_columns, table_files
from vqverdict._files import FilePath
from vqverdict.results._convert import from_message
from vqverdict.results.evaluation import Evaluation, Superset
from vqverdict.v1 import evaluation_pb2
from vqverdict.v1.common_pb2 import Correction
from vqverdict.v1.evaluation_pb2 import MappingKind


def evaluate(
    session: Session,
    /,
    tables: FilePath | Iterable[FilePath],
    metrics: Iterable[str],
    *,
    columns: Mapping[str, str] | None = None,
    exclude_sources: Iterable[str] = (),
    mapping: str | None = None,
    correction: str | None = None,
    error_threshold: float | None = None,
    weights: Iterable[float] | None = None,
    statistic_weights: Mapping[str, float] | None = None,
    require: Mapping[str, float] | None = None,
    strict: bool = False,
    per_condition: bool = False,
    by: Iterable[str] = (),
) -> Evaluation:
    """Rank the columns `metrics` by how well they predict MOS, from one table for each viewing test.

    `columns` names the columns whose headers are not the usual ones, by the keys mos, stimulus, source,
    condition, std, count and ci. `mapping` is "cubic", the default, "linear", "logistic" or "none". `weights`
    are the tables'. `require` gives the worst acceptable value of statistics, such as {"rmse": 0.5}; a metric
    fails where it is significantly worse, or with `strict` where it is worse at all. `by` names category columns.
    """
    with checked_values():
        request = evaluation_pb2.EvaluateRequest(
            tables=table_files(tables),
            metrics=names(metrics),
            columns=score_columns(columns),
            exclude_sources=names(exclude_sources),
            mapping=MappingKind.ValueType(enum_value(MappingKind, mapping, "mapping")),
            correction=Correction.ValueType(enum_value(Correction, correction, "correction")),
            error_threshold=error_threshold,
            weights=weights,
            statistic_weights=statistic_weights,
            require=require,
            strict=strict,
            per_condition=per_condition,
            by=names(by),
        )
    return from_message(Evaluation, session.ask(request).evaluation)


def ratings_merge(
    session: Session, /, tables: Iterable[FilePath], *, columns: Mapping[str, str] | None = None
) -> Superset:
    """Put tables of MOS on one scale, through the stimuli that all of them have. `columns` is as in `evaluate`."""
    with checked_values():
        request = evaluation_pb2.RatingsMergeRequest(tables=table_files(tables), columns=score_columns(columns))
    return from_message(Superset, session.ask(request).superset)


class EvaluationCalls:
    evaluate = operation(evaluate)
    ratings_merge = operation(ratings_merge)
