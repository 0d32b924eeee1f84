"""A finished batch, for people."""

from collections.abc import Sequence

from vqverdict._batch.ladders import encoders_of
from vqverdict._batch.run import Outcome
from vqverdict._batch.summary import Finished
from vqverdict._spelling import command_message
from vqverdict.cli import output
from vqverdict.cli.text import comparison as comparison_text
from vqverdict.cli.text import gate as gate_text
from vqverdict.cli.text import measurement as measurement_text
from vqverdict.cli.text import verdict as verdict_text
from vqverdict.cli.text.table import Grid
from vqverdict.cli.text.terminal import counted, decimals
from vqverdict.results.common import Notice
from vqverdict.results.measurement import Defect
from vqverdict.results.suite import BdRates, Suite
from vqverdict.results.verdict import Verdict

_MOST_ROWS = 40


def verdict_of(outcome: Outcome) -> Verdict | None:
    return outcome.comparison.metrics[outcome.comparison.decided_by] if outcome.comparison else None


def _signed(value: float, metric: str) -> str:
    """With enough places that a small difference does not read as zero."""
    places = decimals(metric)
    return f"{value:+.{places}f}" if round(value, places) or not value else f"{value:+.1e}"


def _drift(suite: Suite, lower_is_better: bool) -> str:
    """What the verdicts alone would hide."""
    lower, higher = ("lower, which is better,", "higher, which is worse,") if lower_is_better else ("lower", "higher")
    moved = f"the candidate scores {higher if suite.mean_delta > 0 else lower}"
    if suite.sources > 1 and suite.sources in (suite.sources_losing, suite.sources_gaining):
        return f"{moved} on every one of the {suite.sources:,} sources"
    return "" if suite.trend == "none" else f"{moved} on average over the sources"


def _bd_sources(batch: Finished, rates: BdRates) -> str:
    known = sum(source.bd_rate is not None for source in rates.sources)
    total = len({each.row.source for each in batch.outcomes})
    return counted(known, "source") if known == total else f"only {known:,} of the {total:,} sources"


def _bd_clause(batch: Finished) -> str:
    rates = batch.summary.bd_rates
    if rates is None or rates.overall is None:
        return ""
    baseline, candidate = batch.summary.encoders[:2] or ("the baseline", "the candidate")
    return (
        f"over {_bd_sources(batch, rates)}, {candidate} needs {abs(rates.overall):.1%} "
        f"{'less' if rates.overall < 0 else 'more'} bitrate than {baseline} for the same {batch.summary.metric}"
    )


def answer(batch: Finished) -> str:
    summary, suite = batch.summary, batch.summary.suite
    done = summary.rows - len(summary.errors)
    if suite:
        counts = ", ".join(f"{count:,} {name}" for name, count in suite.counts.items() if count)
        clauses = [f"Of {counted(done, 'comparison')} by {suite.metric}: {counts}"]
    else:
        clauses = [f"Measured {counted(done, 'row')}"]
    under = sum(bool(gate_text.missed_floors(each.gate)) for each in batch.outcomes)
    faulty = sum(bool(gate_text.faults(each.gate)) for each in batch.outcomes)
    clauses += [
        _bd_clause(batch) or (_drift(suite, batch.lower_is_better) if suite else ""),
        f"{counted(faulty, 'row')} failed on a defect or a doubt" * bool(faulty),
        f"{counted(under, 'row')} missed a floor" * bool(under),
        f"{counted(len(summary.errors), 'row')} could not be measured" * bool(summary.errors),
    ]
    return "; ".join(filter(None, clauses)) + "."


def mean_difference(suite: Suite) -> str:
    mean = f"Mean difference in {suite.metric} over {counted(suite.sources, 'source')}: "
    mean += _signed(suite.mean_delta, suite.metric)
    if suite.low is None or suite.high is None:
        return f"{mean}. One source gives no interval."
    finding = {"gain": "a consistent gain", "loss": "a consistent loss", "none": "which holds 0"}[suite.trend]
    return (
        f"{mean} (95% paired interval {_signed(suite.low, suite.metric)} to {_signed(suite.high, suite.metric)}, "
        f"{finding}). The candidate loses on {suite.sources_losing:,} and gains on {suite.sources_gaining:,}."
    )


def findings(batch: Finished) -> list[str]:
    summary, lines = batch.summary, []
    if summary.suite and summary.worst_row is not None:
        worst = batch.outcomes[summary.worst_row]
        lines.append(mean_difference(summary.suite))
        if verdict := verdict_of(worst):
            lines.append(
                f"Worst clip: {worst.row.names[-1]} (row {worst.row.number}). {verdict_text.movement(verdict)}"
            )
    if (rates := summary.bd_rates) and rates.overall is not None:
        lines.append(f"BD-rate by {summary.metric}: {rates.overall:+.2%}, the mean over {_bd_sources(batch, rates)}.")
        lines += ["The verdicts and the mean difference take no account of bitrate."] * (summary.suite is not None)
    return lines


def doubts(batch: Finished) -> list[str]:
    """A row whose scores cannot be trusted taints every figure that it went into."""
    rows = [str(each.row.number) for each in batch.outcomes if each.measurement and each.measurement.doubts]
    listed = ", ".join(rows[:10]) + (" and more" if len(rows) > 10 else "")
    message = f"DO NOT RELY ON THESE FIGURES: they include {counted(len(rows), 'row')} with doubtful scores ({listed})."
    found = [f"{message} See the warnings."] if rows else []
    measured = [rung for each in batch.outcomes if each.measurement for rung in each.measurement.renditions]
    if batch.summary.all_bd_rates and any(rung.defects for rung in measured):
        found.append("DO NOT RELY ON THE BD-RATE: a rung has a defect, and may be cheap for that reason.")
    return found


def warning_codes(outcome: Outcome) -> list[str]:
    found = measurement_text.warnings_of(outcome.measurement) if outcome.measurement else []
    return list(dict.fromkeys(warning.code for warning in found))


def warnings(batch: Finished) -> list[Notice]:
    found = [
        *(w for each in batch.outcomes if each.measurement for w in measurement_text.warnings_of(each.measurement)),
        *(warning for rates in batch.summary.all_bd_rates for source in rates.sources for warning in source.warnings),
        *batch.summary.warnings,
    ]
    return list(dict.fromkeys(found))


def errors(batch: Finished) -> list[str]:
    return [
        f"{each.row.place} (result {each.row.number}): {command_message(each.error)}"
        for each in batch.outcomes
        if each.error
    ]


def defects(outcome: Outcome) -> tuple[Defect, ...]:
    """Those that the candidate adds, or else the one clip's own."""
    if outcome.comparison:
        return outcome.comparison.defects
    return outcome.measurement.renditions[0].defects if outcome.measurement else ()


def failures(batch: Finished) -> list[str]:
    """What is wrong with rows, beyond their verdict in the table and the warnings."""
    return [
        f"row {each.row.number}: {message}"
        for each in batch.outcomes
        for message in (*map(measurement_text.defect, defects(each)), *gate_text.missed_floors(each.gate))
    ]


def method(batch: Finished, verbose: bool = True) -> list[str]:
    """The caveats that the verdicts carry, and the credit for their calibration."""
    comparisons = [each.comparison for each in batch.outcomes if each.comparison]
    warned = {warning.message for warning in warnings(batch)}
    caveats = [
        caveat.message
        for each in comparisons
        for caveat in verdict_text.shown_caveats(
            comparison_text.deciding(each), comparison_text.lesser_caveats(each), verbose
        )
        if caveat.message not in warned
    ]
    return [*dict.fromkeys(caveats), *verdict_text.credits(map(comparison_text.deciding, comparisons))]


def status(outcome: Outcome) -> str:
    return "error" if outcome.error else "failed" if outcome.failed else "passed"


def most_telling(batch: Finished, most: int) -> list[Outcome]:
    """All the rows if they fit. Otherwise errors, then failures, then the worst, in the manifest's order."""
    metric, sign = batch.summary.metric, -1 if batch.lower_is_better else 1

    def rank(each: Outcome) -> tuple[str, float]:
        if verdict := verdict_of(each):
            return status(each), sign * verdict.delta
        mean = each.measurement.renditions[0].scores[metric].mean if each.measurement and metric else 0
        return status(each), sign * mean

    return sorted(sorted(batch.outcomes, key=rank)[:most], key=lambda each: each.row.number)


def _figures(outcome: Outcome, scores: Sequence[str]) -> list[str]:
    if outcome.comparison and (verdict := verdict_of(outcome)):
        both = (f"{score:.{decimals(verdict.metric)}f}" for score in (verdict.baseline, verdict.candidate))
        return [comparison_text.label(outcome.comparison), *both, _signed(verdict.delta, verdict.metric)]
    if outcome.measurement is None:
        return []
    (rendition,) = outcome.measurement.renditions
    means = (f"{pool.mean:.{decimals(name)}f}" if (pool := rendition.scores.get(name)) else "" for name in scores)
    return [measurement_text.bitrate(rendition.bitrate), *means]


def score_names(batch: Finished) -> list[str]:
    measurements = filter(None, (each.measurement for each in batch.outcomes))
    return measurement_text.in_order({name for each in measurements for name in each.renditions[-1].scores})


def rows(batch: Finished, most: int) -> tuple[Grid, str]:
    """A table of the rows, and a sentence on those that it leaves out."""
    compares, scores = batch.manifest.compares, [s for s in score_names(batch) if s not in ("psnr_cb", "psnr_cr")]
    figures = ["verdict", "before", "after", "change"] if compares else ["bitrate", *scores]
    headers = ["row", "gate", "reference", batch.manifest.roles[-1], *figures]
    cells = [
        [str(each.row.number), status(each), each.row.names[0], each.row.names[-1], *_figures(each, scores)]
        for each in most_telling(batch, most)
    ]
    grid = Grid(headers, [row + [""] * (len(headers) - len(row)) for row in cells], text_columns=4 + compares)
    note = f"These are the {most:,} rows that fare worst, of {len(batch.outcomes):,}. summary.csv has them all."
    return grid, note if len(batch.outcomes) > most else ""


def bd_rates(batch: Finished) -> Grid | None:
    """A row for each encoder and source, and for their mean. A column for each metric, the deciding one first."""
    found = batch.summary.all_bd_rates
    in_order = measurement_text.in_order({each.metric for each in found})
    metrics = sorted(in_order, key=lambda metric: metric != batch.summary.metric)
    cells: dict[tuple[str, str], dict[str, str]] = {}
    for each in found:
        rates = [(source.source, source.bd_rate) for source in each.sources]
        for source, rate in [*rates, ("(mean)", each.overall)] if len(rates) > 1 else rates:
            if rate is not None:
                cells.setdefault((each.encoder, source), {})[each.metric] = f"{rate:+.2%}"
    if not cells:
        return None
    encoders = encoders_of(batch.manifest)
    places = sorted(cells, key=lambda place: (encoders.index(place[0]), place[1] == "(mean)"))
    rows = [[*place, *(cells[place].get(metric, "") for metric in metrics)] for place in places]
    return Grid([f"BD-rate against {encoders[0]}", "source", *metrics], rows, text_columns=2)


def show(batch: Finished, verbose: bool) -> None:
    grid, note = rows(batch, _MOST_ROWS)
    grid.show()
    if note:
        output.say(note)
    if rates := bd_rates(batch):
        output.say()
        rates.show()
    if lines := method(batch, verbose):
        output.say()
    for line in lines:
        output.say(f"  - {line}")
    output.say()
    output.say(answer(batch), bold=True, colour=None if batch.passed else "red")
    for doubt in doubts(batch):
        output.say(doubt, bold=True, colour="yellow")
    for line in (*findings(batch), *failures(batch)[:_MOST_ROWS]):
        output.say(f"  {line}")
    if batch.summary.reused:
        output.say(f"  {batch.summary.reused:,} of the rows had been measured by an earlier run.")
