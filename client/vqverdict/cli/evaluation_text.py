"""An evaluation, for people: a short ranking. The detail is in the JSON."""

from collections.abc import Mapping, Sequence

from vqverdict.cli.output import say, table
from vqverdict.cli.text import counted
from vqverdict.results.evaluation import (
    CategoryEvaluation,
    ConditionEvaluation,
    Estimate,
    Evaluation,
    MetricAccuracy,
    OverallEvaluation,
    RankGroup,
    RequirementCheck,
    TableEvaluation,
)


def show(evaluation: Evaluation) -> None:
    mapping = "no mapping" if evaluation.mapping == "none" else f"a {evaluation.mapping} mapping"
    whole = evaluation.overall or evaluation.tables[0]
    if any(warning.code == "scores_off_scale" for warning in evaluation.warnings):
        say("Without a mapping, only the correlations below mean anything; the ranking does not.", bold=True)
    else:
        say(_headline(whole.ranking, whole.rank_groups), bold=True)
    stimuli = counted(sum(one.stimuli for one in evaluation.tables), "stimulus", "stimuli")
    say(f"From {stimuli} in {counted(len(evaluation.tables), 'table')}, with {mapping} to MOS. A lower RMSE is better.")
    say()
    if evaluation.overall:
        _overall(evaluation.overall, evaluation.tables)
    else:
        _single(evaluation.tables[0])
    for one in evaluation.tables:
        _breakdowns(one)
    say()
    skewed = [m for m in whole.ranking if any(_not_normal(one.metrics[m]) for one in evaluation.tables)]
    if skewed:
        say(f"The errors of {', '.join(skewed)} are not normal, so intervals and tests of their RMSE are approximate.")
    if len(whole.ranking) > 1:
        say('"Same as": the F-test of RMSE cannot tell the two apart at 95%. --json has every interval and test.')
    if evaluation.requirements:
        _requirements(evaluation.requirements)


def _headline(ranking: Sequence[str], groups: Sequence[RankGroup]) -> str:
    best, *same = groups[0].metrics
    if len(ranking) == 1:
        return f"How well {best} predicts viewers."
    if same:
        return f"{best} predicts viewers best, but is statistically the same as {', '.join(same)}."
    return f"{best} predicts viewers significantly better than {'the others' if len(ranking) > 2 else ranking[1]}."


def _not_normal(accuracy: MetricAccuracy) -> bool:
    return accuracy.normality is not None and not accuracy.normality.normal


def _same_as(metric: str, groups: Sequence[RankGroup]) -> str:
    own = next(group for group in groups if metric in group.anchors)
    return ", ".join(other for other in own.metrics if other != metric) or "-"


def _value(estimate: Estimate | None, form: str = ".3f") -> str:
    return format(estimate.value, form) if estimate else "-"


def _with_interval(estimate: Estimate) -> str:
    return f"{estimate.value:.3f} ({estimate.low:.3f} to {estimate.high:.3f})"


def _single(result: TableEvaluation) -> None:
    rows = []
    for rank, metric in enumerate(result.ranking, 1):
        one = result.metrics[metric]
        figures = [_value(one.rmse_star), _value(one.outlier_ratio, ".0%"), _value(one.pearson), _value(one.spearman)]
        rows.append([str(rank), metric, _same_as(metric, result.rank_groups), _with_interval(one.rmse), *figures])
    table(["", "metric", "same as", "RMSE (95%)", "rmse*", "outliers", "Pearson", "Spearman"], rows, text_columns=3)
    if reason := result.metrics[result.ranking[0]].unavailable.get("rmse_star"):
        say(f"No rmse* or outlier ratio: {reason}.")


def _overall(overall: OverallEvaluation, tables: Sequence[TableEvaluation]) -> None:
    rows = (
        [
            str(rank),
            metric,
            _same_as(metric, overall.rank_groups),
            f"{overall.metrics[metric].aggregated_error.value ** 0.5:.3f}",
            *(_marked(metric, one.metrics, one.rank_groups) for one in tables),
        ]
        for rank, metric in enumerate(overall.ranking, 1)
    )
    numbers = [f"table {number}" for number in range(1, len(tables) + 1)]
    table(["", "metric", "same as", "overall RMSE", *numbers], rows, text_columns=3)
    say()
    for number, one in zip(numbers, tables, strict=True):
        say(f"{number}: {one.path}, {counted(one.stimuli, 'stimulus', 'stimuli')}, weight {one.weight:.2f}")
    say("* is the best in its table, or the same as the best.")


def _marked(metric: str, metrics: Mapping[str, MetricAccuracy], groups: Sequence[RankGroup]) -> str:
    if metric not in metrics:
        return "- "
    return f"{metrics[metric].rmse.value:.3f}{'*' if metric in groups[0].metrics else ' '}"


def _breakdowns(result: TableEvaluation) -> None:
    def row(label: str, points: int, part: ConditionEvaluation | CategoryEvaluation) -> list[str]:
        return [label, f"{points:,}", *(_marked(metric, part.metrics, part.rank_groups) for metric in result.ranking)]

    rows = [row(f"conditions, {one.sources or 'all'} sources", one.points, one) for one in result.per_condition]
    rows += [row(f"{one.column} {one.value or '(empty)'}", one.stimuli, one) for one in result.categories]
    if rows:
        say()
        say(f"RMSE within {result.path} (* is the same as the best of its row; - has too few points):")
        table(["", "points", *result.ranking], rows)


def _requirements(checks: Sequence[RequirementCheck]) -> None:
    failed = [check for check in checks if not check.passed]
    say()
    if not failed:
        say(f"PASS: none of {counted(len(checks), 'check')} of the requirements failed.", bold=True, colour="green")
        return
    say(f"FAIL: {len(failed)} of {counted(len(checks), 'check')} of the requirements failed.", bold=True, colour="red")
    for check in failed:
        found = f"{check.statistic} is {_with_interval(check.found)}"
        say(f"  {check.metric} in {check.path}: {found}, and {check.limit:g} is required.")
