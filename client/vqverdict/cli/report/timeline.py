"""Values over time, with cuts and warnings marked."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from vqverdict.cli.report import plotting
from vqverdict.cli.report.page import Figure, Key

Values = NDArray[np.float64]

_POINTS, _POINTS_NARROW = 500, 200
_FEW_SERIES = 4
_FEW_MARKS = 40


@dataclass(frozen=True)
class Series:
    name: str
    colour: str
    x: Values
    y: Values


@dataclass(frozen=True)
class Clock:
    """The x axis, and the places to mark on it."""

    unit: str
    cuts: Sequence[float] = ()
    warnings: Sequence[float] = ()


def _draw_series(axes: Axes, series: Series, points: int, with_range: bool) -> None:
    x, y = series.x, series.y
    if len(x) <= points:
        axes.plot(x, y, color=series.colour, linewidth=1.3, marker="o" if len(x) == 1 else "")
        return
    starts = np.linspace(0, len(x), points, endpoint=False).astype(int)
    sizes = np.diff(starts, append=len(x))
    middle = np.add.reduceat(x, starts) / sizes
    axes.plot(middle, np.add.reduceat(y, starts) / sizes, color=series.colour, linewidth=1.1)
    if with_range:
        low, high = np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)
        axes.fill_between(middle, low, high, color=series.colour, alpha=0.25, linewidth=0)
    axes.plot(x[y.argmin()], y.min(), "o", color=series.colour, markersize=3)  # a mean would hide one bad frame


def _draw_marks(axes: Axes, places: Sequence[float], colour: str, foot: float) -> None:
    """Full lines while they are few. Many would hide the scores, and become ticks along an edge."""
    few = len(places) <= _FEW_MARKS
    axes.vlines(
        places,
        0 if few else foot,
        1 if few else foot + 0.03,
        transform=axes.get_xaxis_transform(),
        colors=colour,
        linestyles="dashed" if few else "solid",
        linewidth=1 if few else 0.5,
        rasterized=len(places) > plotting.MANY_POINTS,
    )


def over_time(series: Sequence[Series], clock: Clock, title: str, caption: str, band: float | None = None) -> Figure:
    """`band` shades that far on both sides of 0."""
    with_range = len(series) <= _FEW_SERIES

    def draw(axes: Axes, narrow: bool) -> None:
        if band is not None:
            axes.axhspan(-band, band, color=plotting.BAND, linewidth=0, zorder=0)
            axes.axhline(0, color=plotting.GREY, linewidth=0.8)
        for each in series:
            _draw_series(axes, each, _POINTS_NARROW if narrow else _POINTS, with_range)
        if clock.cuts:
            _draw_marks(axes, clock.cuts, plotting.GREY, foot=0.97)
        if clock.warnings:
            _draw_marks(axes, clock.warnings, plotting.RED, foot=0)
        axes.set(xlabel=clock.unit, ylabel=title)
        axes.margins(x=0.01, y=0.08)

    legend = [Key(each.name, each.colour) for each in series]
    legend += [Key("± ΔM_CI", plotting.BAND, "band")] if band is not None else []
    legend += [Key("scene cut", plotting.GREY, "dash")] if clock.cuts else []
    legend += [Key("warning", plotting.RED, "dash")] if clock.warnings else []
    if max(len(each.x) for each in series) > _POINTS_NARROW:
        shade = ", the shade their range" if with_range else ""
        caption += f" Where frames crowd, a line is their mean{shade}, and a dot the lowest of all."
    return plotting.figure(draw, caption, legend, height=2.6 if with_range else 3.8)
