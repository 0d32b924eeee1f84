"""What the rows of a batch say together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from vqverdict import Client
from vqverdict._batch import ladders
from vqverdict._batch.manifest import Manifest
from vqverdict._batch.run import Outcome, Run
from vqverdict._batch.store import Store
from vqverdict._spelling import command_message
from vqverdict.results.common import Document, Notice
from vqverdict.results.suite import BdRates, BitrateCurve, Suite


@dataclass(frozen=True, kw_only=True)
class RowError:
    row: int
    reason: str
    message: str


@dataclass(frozen=True, kw_only=True)
class Summary(Document):
    """The document of `batch --json`. `suite.worst` counts only the rows with a result; `worst_row` counts all.

    `bd_rates` is the entry of `all_bd_rates` for `metric` and the second encoder.
    """

    rows: int
    reused: int
    errors: tuple[RowError, ...]
    failed_rows: tuple[int, ...]
    gate_failed: bool
    metric: str | None
    suite: Suite | None
    worst_row: int | None
    encoders: tuple[str, ...]
    bd_rates: BdRates | None
    all_bd_rates: tuple[ladders.EncoderBdRates, ...]
    warnings: tuple[Notice, ...]


@dataclass(frozen=True)
class Finished:
    """Everything that the outputs of a batch are made from."""

    manifest: Manifest
    outcomes: Sequence[Outcome]
    summary: Summary
    curves: Mapping[str, Sequence[BitrateCurve]]
    """By source."""
    fail_on_loss: bool
    lower_is_better: bool
    """Of the summary's metric."""

    @property
    def passed(self) -> bool:
        return not (self.summary.errors or self.summary.gate_failed)


def summarize(
    client: Client,
    manifest: Manifest,
    run: Run,
    store: Store,
    judging: Mapping[str, Any],
    *,
    fail_on_loss: bool,
    lower_is_better: bool,
) -> Finished:
    """`judging` has the options of a comparison. Its `decide_by` is None where no metric measures quality."""
    outcomes, metric = run.outcomes, judging["decide_by"]
    judged = [(each.row, each.comparison.metrics[each.comparison.decided_by]) for each in outcomes if each.comparison]
    comparisons = [each.comparison for each in outcomes if each.comparison]
    suite = None
    if metric and judged:
        pairs = [(row.source, verdict.baseline, verdict.candidate) for row, verdict in judged]
        defective = [place for place, each in enumerate(comparisons) if each.defects]
        choice = {"scope": judging["scope"], "calibration": judging["calibration"]}
        suite = client.summarize_suite(metric, pairs, defective=defective, **choice)
    curves, warnings = ladders.curves_by_source(client, manifest, outcomes, store) if metric else ({}, [])
    every_curve = [curve for of_source in curves.values() for curve in of_source]
    all_rates = ladders.bd_rates(client, ladders.encoders_of(manifest), every_curve)
    leading = next((rates for rates in all_rates if rates.metric == metric), None)
    failed_rows = tuple(each.row.number for each in outcomes if each.failed)
    summary = Summary(
        rows=len(outcomes),
        reused=run.reused,
        errors=tuple(
            RowError(row=each.row.number, reason=each.error.reason, message=command_message(each.error))
            for each in outcomes
            if each.error
        ),
        failed_rows=failed_rows,
        gate_failed=bool(failed_rows) or (fail_on_loss and suite is not None and suite.trend == "loss"),
        metric=metric,
        suite=suite,
        worst_row=judged[suite.worst][0].number if suite else None,
        encoders=manifest.encoders,
        bd_rates=BdRates(overall=leading.overall, sources=leading.sources) if leading else None,
        all_bd_rates=tuple(all_rates),
        warnings=tuple(warnings),
    )
    return Finished(manifest, outcomes, summary, curves, fail_on_loss, lower_is_better)
