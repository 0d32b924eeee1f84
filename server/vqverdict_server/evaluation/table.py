"""The evaluation of metrics on one table."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from vqverdict._spelling import option
from vqverdict.v1 import common_pb2, evaluation_pb2
from vqverdict_server.enum_options import chosen
from vqverdict_server.errors import InputError
from vqverdict_server.evaluation import breakdowns
from vqverdict_server.evaluation.points import Points, accuracy_messages, group_messages, rmse_of
from vqverdict_server.evaluation.sources import SourceErrors, add_source_check, errors_by_source
from vqverdict_server.metrics.scores import higher_is_better
from vqverdict_server.tables.scores import ScoreTable, against_mos, column_option, fits_five_levels
from vqverdict_server.tables.slips import similar_names
from vqverdict_stats.errors import Notice
from vqverdict_stats.evaluation import mappings
from vqverdict_stats.evaluation.accuracy import FEWEST_POINTS, Accuracy, rmse_star
from vqverdict_stats.evaluation.comparisons import compare_all, ranking
from vqverdict_stats.evaluation.intervals import mos_intervals
from vqverdict_stats.multiple_comparisons import Correction
from vqverdict_stats.precision.counting import Floats

_FEW_STIMULI = 30  # where P.1401, 7.5, calls a sample small
_PLOTTED_POINTS, _CURVE_POINTS = 2000, 101  # a chart shows no more, and the result stays small
_FIVE_LEVEL_ERROR = 0.5  # half a level, and the ΔS_CI of 24 subjects
_INTERVALS_DIFFER = 1.2  # more than rounding explains, or 1.96 in place of t with 10 ratings or more


@dataclass(frozen=True)
class EvaluatedTable:
    message: evaluation_pb2.TableEvaluation
    accuracies: dict[str, Accuracy]
    by_source: SourceErrors | None
    mos: Floats
    warnings: list[Notice]


def evaluate_table(
    table: ScoreTable, request: evaluation_pb2.EvaluateRequest, excluded: Collection[str]
) -> EvaluatedTable:
    kind: mappings.Kind = chosen(evaluation_pb2.MappingKind, request.mapping or evaluation_pb2.MAPPING_KIND_CUBIC)
    correction: Correction = chosen(common_pb2.Correction, request.correction or common_pb2.CORRECTION_HOLM)
    columns = {metric: table.scores(metric) for metric in request.metrics}
    rows = table.usable_rows(columns, excluded, max(FEWEST_POINTS, mappings.FREE_PARAMETERS[kind] + 2))
    scores, mos = {metric: column[rows.used] for metric, column in columns.items()}, table.mos[rows.used]
    for name, values in ((table.mos_column.header, mos), *scores.items()):
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            message = f"{table.name}: the column {name} is constant, {values[0]:g} in every row that is used."
            remedy = f"Check {column_option('mos')}." if values is mos else f"Leave it out of {option('metrics')}."
            raise InputError("constant_column", f"{message} {remedy}")

    warnings = [*rows.warnings, *(doubt for metric in scores for doubt in table.check_scores(metric, rows.used))]
    if not table.differential:  # a mapping may fall, so a reversed column would rank as well as a sound one
        remedy = "The figures do not show it. Check the columns. If a higher MOS is worse, give it the header DMOS."
        warnings += against_mos(table.name, scores, mos, higher_is_better, remedy)

    fitted = {metric: mappings.fit_mapping(kind, values, mos) for metric, values in scores.items()}
    standard_errors, counts = table.uncertainty()
    usual_threshold = _FIVE_LEVEL_ERROR if fits_five_levels(mos) else None
    points = Points(
        names=_names(table, rows.used),
        mos=mos,
        standard_errors=standard_errors[rows.used],
        counts=counts[rows.used],
        predicted={metric: fitted[metric](values) for metric, values in scores.items()},
        ranked={metric: values if fitted[metric].rising else -values for metric, values in scores.items()},
        freedom_each=1 - mappings.FREE_PARAMETERS[kind] / len(mos),
        error_threshold=request.error_threshold or usual_threshold,
    )
    found = points.accuracies()
    order = ranking(rmse_of(found))
    source = table.optional("source")
    by_source = errors_by_source(points, list(compress(source.text(), rows.used))) if source else None
    result = evaluation_pb2.TableEvaluation(
        path=table.name,
        stimuli=len(mos),
        rows_left_out=rows.left_out,
        rows_excluded=rows.excluded,
        error_threshold=points.error_threshold,
        ranking=order,
        rank_groups=group_messages(rmse_of(found), points.freedom),
        metrics=accuracy_messages(points, found, with_resolving_power=True),
        comparisons=_comparisons({metric: found[metric] for metric in order}, correction, by_source),
    )
    if by_source:
        add_source_check(result, by_source)
    if kind == "cubic":
        _add_gains(result, points, scores)
    _add_plots(result, mos, scores, fitted)
    if request.per_condition:
        sources, conditions = (list(compress(table.required(role), rows.used)) for role in ("source", "condition"))
        result.per_condition.extend(breakdowns.by_condition(points, sources, conditions))
    for column in request.by:
        categories = list(compress(table.table.column(column).text(), rows.used))
        warnings += similar_names(categories, f"values of {column}")
        result.categories.extend(breakdowns.by_category(points, table.name, column, categories, correction))
    warnings += _unused_intervals(table, points, rows.used)
    warnings += _doubts(table.name, points, found, kind)
    return EvaluatedTable(result, found, by_source, mos, warnings)


def _names(table: ScoreTable, used: NDArray[np.bool_]) -> list[str]:
    column = table.optional("stimulus")
    names = column.text() if column else [""] * len(used)
    return [names[row] or f"{table.table.row_word} {table.table.row_numbers[row]}" for row in np.flatnonzero(used)]


def _comparisons(
    found: Mapping[str, Accuracy], correction: Correction, by_source: SourceErrors | None
) -> Iterator[evaluation_pb2.MetricComparison]:
    for (first, second), tests in compare_all(found, correction, by_source.squares if by_source else None).items():
        messages = {name: evaluation_pb2.DifferenceTest(**asdict(test)) for name, test in tests.items()}
        yield evaluation_pb2.MetricComparison(first=first, second=second, tests=messages)


def _add_gains(result: evaluation_pb2.TableEvaluation, points: Points, scores: Mapping[str, Floats]) -> None:
    """How much of a metric's rmse* the cubic takes away, against a line (P.1401, Appendix II)."""
    ci = mos_intervals(points.standard_errors, points.counts)
    freedom = len(points.mos) - mappings.FREE_PARAMETERS["linear"]
    for metric, values in scores.items():
        if (message := result.metrics[metric]).HasField("rmse_star"):
            errors = mappings.fit_mapping("linear", values, points.mos)(values) - points.mos
            message.rmse_star_gain = max(0.0, rmse_star(errors, ci, freedom) - message.rmse_star.value)


def _add_plots(
    result: evaluation_pb2.TableEvaluation,
    mos: Floats,
    scores: Mapping[str, Floats],
    fitted: Mapping[str, mappings.Mapping],
) -> None:
    places = np.linspace(0, len(mos) - 1, min(len(mos), _PLOTTED_POINTS)).round().astype(np.intp)
    plotted = np.sort(np.argsort(mos, kind="stable")[places])
    result.plot_mos.extend(mos[plotted])
    for metric, mapping in fitted.items():
        result.metrics[metric].plot_scores.extend(scores[metric][plotted])
        result.metrics[metric].mapping.CopyFrom(
            evaluation_pb2.FittedMapping(
                coefficients=mapping.coefficients(),
                unit_coefficients=mapping.unit_coefficients,
                lowest_score=mapping.lowest,
                highest_score=mapping.highest,
                rising=mapping.rising,
                curve=mapping(np.linspace(mapping.lowest, mapping.highest, _CURVE_POINTS)),
            )
        )


def _unused_intervals(table: ScoreTable, points: Points, used: NDArray[np.bool_]) -> Iterator[Notice]:
    """The deviation and count come first, which matters where the table's own intervals say something else."""
    if not (column := table.find("ci")):
        return
    given, taken = column.numbers()[used], mos_intervals(points.standard_errors, points.counts)
    if not (both := ~np.isnan(given + points.counts)).any():
        return
    given_mean, taken_mean = given[both].mean(), taken[both].mean()
    if max(given_mean, taken_mean) > _INTERVALS_DIFFER * min(given_mean, taken_mean):
        yield Notice(
            "ci_unused",
            f"{table.name}: the intervals of the MOS come from the deviation and count, and average ±{taken_mean:.3g}. "
            f"Those under {column.header!r} average ±{given_mean:.3g}. Choose it with {column_option('ci')}.",
        )


def _doubts(path: str, points: Points, found: Mapping[str, Accuracy], kind: mappings.Kind) -> Iterator[Notice]:
    if len(points.mos) < _FEW_STIMULI:
        message = f"{path} has only {len(points.mos)} stimuli: the intervals are wide, and few differences can show."
        yield Notice("few_stimuli", message)
    if 0 < (unknown := int(np.isnan(points.standard_errors).sum())) < len(points.mos):
        message = f"{path}: {unknown:,} rows have no interval, or deviation and count, of their MOS, so there is no "
        yield Notice("missing_intervals", message + "rmse*, outlier ratio or resolving power. Fill them in.")
    off_scale = [metric for metric, rmse in rmse_of(found).items() if rmse > 1.5 * points.mos.std(ddof=1)]
    if kind == "none" and off_scale:
        message = f"{path}: the scores of {', '.join(off_scale)} are not on the scale of the MOS, so their errors "
        yield Notice("scores_off_scale", message + "mean nothing. Choose a --mapping.")
