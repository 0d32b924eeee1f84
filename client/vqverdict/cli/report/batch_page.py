"""The page of `batch`."""

from matplotlib.axes import Axes

from vqverdict._batch.ladders import encoders_of
from vqverdict._batch.summary import Finished
from vqverdict.cli.report import differences, method, plotting
from vqverdict.cli.report.page import MOST_ROWS, Block, Figure, Folded, Key, Page, Section, bullets
from vqverdict.cli.text import batch as text
from vqverdict.cli.text import comparison as comparison_text
from vqverdict.cli.text import verdict as verdict_text
from vqverdict.cli.text.terminal import counted
from vqverdict.results.measurement import Comparison
from vqverdict.results.suite import Suite

_CHARTED_SOURCES = 12


def _difference(name: str, comparison: Comparison) -> differences.Difference:
    """As in the heading of a comparison's own page, a defect comes before a doubt."""
    conclusion = comparison.verdict if comparison.reliable or comparison.defects else "doubtful"
    return differences.Difference(name, comparison_text.deciding(comparison).delta, conclusion)


def _differences(batch: Finished) -> Figure | None:
    judged = [(each.row, each.comparison) for each in batch.outcomes if each.comparison]
    if not judged:
        return None
    rows = [_difference(row.names[-1], comparison) for row, comparison in judged]
    threshold = verdict_text.deciding_threshold(comparison_text.deciding(judged[0][1]))
    unit = f"difference in {batch.summary.metric}"
    caption = "Candidate minus baseline, for each row. A defect makes a row worse, whatever its difference."
    return differences.against_band(rows, threshold.delta_m_ci if threshold else None, unit, caption)


def _mean(suite: Suite | None) -> Figure | None:
    """On a scale of its own, since a consistent loss can be far smaller than ΔM_CI."""
    if suite is None or suite.low is None or suite.high is None:
        return None
    ends = [suite.low, suite.high]
    colour = {"gain": plotting.GREEN, "none": plotting.BLUE, "loss": plotting.RED}[suite.trend]

    def draw(axes: Axes, narrow: bool) -> None:
        axes.axvline(0, color=plotting.GREY, linewidth=0.8)
        axes.plot(ends, [0, 0], color=colour, linewidth=2, marker="|", markersize=12, markeredgewidth=2)
        axes.plot(suite.mean_delta, 0, "o", color=colour, markersize=8)
        plotting.name_rows(axes, [counted(suite.sources, "source")], narrow)
        reach = 1.15 * max(map(abs, ends)) or 1
        axes.set(xlim=(-reach, reach), xlabel=f"mean difference in {suite.metric}")

    caption = "The mean over the sources, with its 95% paired interval. Clear of 0, the change is consistent."
    return plotting.figure(draw, caption, height=1.1)


def _scores(batch: Finished, metric: str) -> Figure | None:
    renditions = [each.measurement.renditions[0] for each in batch.outcomes if each.measurement]
    if not renditions:
        return None
    named = len(renditions) <= plotting.NAMED_ROWS
    if not named:
        renditions.sort(key=lambda rendition: rendition.scores[metric].mean)
    means, lows = ([getattr(each.scores[metric], pool) for each in renditions] for pool in ("mean", "p1"))

    def draw(axes: Axes, narrow: bool) -> None:
        places, many = range(len(means)), len(means) > plotting.MANY_POINTS
        axes.hlines(places, lows, means, colors=plotting.SKY, linewidth=2 if named else 0.6, rasterized=many)
        axes.scatter(means, places, s=36 if named else 6, c=plotting.BLUE, zorder=3, rasterized=many)
        axes.set(xlabel=metric, ylabel="" if named else "rows, sorted by their mean")
        if named:
            plotting.name_rows(axes, [rendition.path for rendition in renditions], narrow)

    legend = [Key("mean", plotting.BLUE, "dot"), Key("down to the 1st percentile", plotting.SKY)]
    height = plotting.rows_height(len(means)) if named else 3.6
    return plotting.figure(draw, f"{metric} of each clip.", legend, height=height)


def _curves(batch: Finished, source: str, metric: str) -> Figure:
    curves = [curve for curve in batch.curves[source] if curve.metric == metric]
    encoders = encoders_of(batch.manifest)
    colours = dict(zip(encoders, plotting.colours(len(encoders)), strict=True))

    def draw(axes: Axes, narrow: bool) -> None:
        for curve in curves:
            rates, scores = [point.bitrate / 1000 for point in curve.points], [point.score for point in curve.points]
            axes.plot(rates, scores, "o-", color=colours[curve.encoder])
        plotting.bitrate_axis(axes, [point.bitrate / 1000 for curve in curves for point in curve.points], narrow)
        axes.set_ylabel(metric)

    legend = [Key(curve.encoder, colours[curve.encoder]) for curve in curves]
    return plotting.figure(draw, f"The ladders of {source}.", legend)


def _bd_rates(batch: Finished) -> list[Block]:
    rates, metric = batch.summary.bd_rates, batch.summary.metric
    if rates is None or metric is None or not rates.sources:
        return []
    worst_first = sorted(rates.sources, key=lambda each: (each.bd_rate is None, -(each.bd_rate or 0)))
    first, *others = (_curves(batch, each.source, metric) for each in worst_first[:_CHARTED_SOURCES])
    title = "The other sources" if len(worst_first) <= _CHARTED_SOURCES else f"The next {len(others)} sources"
    return [
        "How much more bitrate the same score costs. Under 0 is a saving. The first chart is the worst source's.",
        text.bd_rates(batch),
        first,
        Folded(title, others) if others else None,
    ]


def _method(batch: Finished) -> list[Block]:
    measurements = [each.measurement for each in batch.outcomes if each.measurement]
    facts = [("Manifest", batch.manifest.name), ("Backend", ", ".join(sorted({m.backend for m in measurements})))]
    return [
        method.provenance(measurements[0].provenance, *facts) if measurements else None,
        "Rows that share a reference are averaged first, and each source counts once in Student's interval."
        * (batch.summary.suite is not None),
        "A BD-rate is the mean gap between piecewise cubic (PCHIP) curves of log bitrate, over the scores that both "
        "ladders reach." * (batch.summary.bd_rates is not None),
        bullets(text.method(batch)),
    ]


def page(batch: Finished) -> Page:
    summary, doubts = batch.summary, text.doubts(batch)
    grid, note = text.rows(batch, MOST_ROWS)
    loses = summary.suite is not None and summary.suite.trend == "loss"
    measures = summary.metric and not batch.manifest.compares
    return Page(
        answer=text.answer(batch),
        tone="bad" if not batch.passed else "doubt" if doubts or loses else "neutral",
        alerts=doubts,
        lead=text.findings(batch),
        sections=[
            Section("Rows that could not be measured", [bullets(text.errors(batch))]),
            Section("Defects and missed floors", [bullets(text.failures(batch))]),
            Section("Each difference against ΔM_CI", [_differences(batch), _mean(summary.suite)]),
            Section("BD-rate", _bd_rates(batch)),
            Section("Scores", [_scores(batch, summary.metric) if summary.metric and measures else None]),
            Section("The rows", [note, grid]),
            Section("Warnings", [bullets([warning.message for warning in text.warnings(batch)])]),
        ],
        method=_method(batch),
    )
