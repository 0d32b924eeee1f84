"""Differences against their ΔM_CI band, and quality against bitrate."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes

from vqverdict.cli.report import plotting
from vqverdict.cli.report.page import Figure, Key
from vqverdict.results.suite import Ladder, Rung

_BAND_KEY = Key("within ΔM_CI", plotting.BAND, "band")


@dataclass(frozen=True)
class Difference:
    name: str
    delta: float
    verdict: str


def against_band(differences: Sequence[Difference], band: float | None, unit: str, caption: str) -> Figure:
    """A row for each difference. Too many to name are sorted instead."""
    named = len(differences) <= plotting.NAMED_ROWS
    shown = differences if named else sorted(differences, key=lambda each: each.delta)
    deltas, colours = [each.delta for each in shown], [plotting.VERDICT_COLOURS[each.verdict] for each in shown]

    def draw(axes: Axes, narrow: bool) -> None:
        if band:
            axes.axvspan(-band, band, color=plotting.BAND, linewidth=0, zorder=0)
        axes.axvline(0, color=plotting.GREY, linewidth=0.8)
        many = len(shown) > plotting.MANY_POINTS
        axes.scatter(deltas, range(len(shown)), s=36 if named else 6, c=colours, zorder=3, rasterized=many)
        if named:
            axes.hlines(range(len(shown)), 0, deltas, colors=colours, linewidth=2)
            plotting.name_rows(axes, [each.name for each in shown], narrow)
        else:
            axes.set_ylabel("rows, sorted by their difference")
        low, high = min(*deltas, -1.3 * (band or 0)), max(*deltas, 1.3 * (band or 0))
        margin = 0.05 * (high - low) or 1
        axes.set(xlim=(low - margin, high + margin), xlabel=unit)

    present = {each.verdict for each in shown}
    legend = [Key(name, colour, "dot") for name, colour in plotting.VERDICT_COLOURS.items() if name in present]
    height = plotting.rows_height(len(shown)) if named else 3.6
    return plotting.figure(draw, caption, [*legend, _BAND_KEY] if band else legend, height=height)


def _points(rungs: Sequence[Rung]) -> tuple[list[float], list[float]]:
    return [rung.bitrate / 1000 for rung in rungs], [rung.score for rung in rungs]


def ladder_curve(ladder: Ladder) -> Figure:
    rates, scores = _points(ladder.rungs)

    def draw(axes: Axes, narrow: bool) -> None:
        axes.plot(rates, scores, color=plotting.GREY, linewidth=1)
        for kept in (rung for rung in ladder.rungs if rung.keep):
            group = [rung for rung in ladder.rungs if rung.group == kept.group]
            if len(group) > 1:
                axes.plot(*_points(group), color=plotting.BAND, linewidth=20, solid_capstyle="round", zorder=1)
            dropped = [rung for rung in group if not rung.keep]
            axes.plot(*_points(dropped), "o", color=plotting.RED, markerfacecolor="white", markeredgewidth=1.5)
            axes.plot(*_points([kept]), "o", color=plotting.BLUE, markersize=7)
        plotting.bitrate_axis(axes, rates, narrow)
        axes.set_ylabel(ladder.metric)
        axes.margins(0.07, 0.12)
        kept_first = sorted(ladder.rungs, key=lambda rung: not rung.keep)
        plotting.label_points(axes, [(rung.path, rung.bitrate / 1000, rung.score) for rung in kept_first], narrow)

    legend = [Key("keep", plotting.BLUE, "dot")]
    if not all(rung.keep for rung in ladder.rungs):
        legend += [Key("drop", plotting.RED, "ring"), Key("a group", plotting.BAND, "band")]
    caption = "Quality against bitrate. The kept rung of each group stands in for the rest of it."
    return plotting.figure(draw, caption, legend, height=3.6)


def ladder_steps(ladder: Ladder) -> Figure | None:
    """The cheapest rungs may be dropped for a defect, and then have no kept one below them."""
    steps, kept = [], None
    for rung in ladder.rungs:
        if kept and rung.verdict:
            steps.append(Difference(rung.path, rung.score - kept.score, rung.verdict))
        kept = rung if rung.keep else kept
    caption = "Each rung against the last one kept below it. A rung is kept when it is better. A defect makes it worse."
    return against_band(steps, ladder.delta_m_ci, f"difference in {ladder.metric}", caption) if steps else None
