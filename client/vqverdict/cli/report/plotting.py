"""Matplotlib's figures as inline SVG, in one style."""

import io
import itertools
import warnings
from collections.abc import Callable, Sequence
from pathlib import PurePath
from typing import Any

import matplotlib
import matplotlib.figure
import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from matplotlib.transforms import Bbox

from vqverdict.cli.report.page import Figure, Key
from vqverdict.cli.text.terminal import printable

# After Okabe and Ito, so that they stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY, BAND = "#1c2430", "#7b8595", "#dfe8f2"
VERDICT_COLOURS = {"better": GREEN, "equivalent": BLUE, "worse": RED, "uncalibrated": GREY, "doubtful": PURPLE}

NAMED_ROWS = 48
"""Past this, the rows of a chart are sorted and lose their names."""
MANY_POINTS = 1500
"""Past this, points are drawn as one bitmap, so that a page stays small."""

_LABEL_GAP = 6
"""In points. It clears a marker, and twice this clears a line of text."""
_LABEL_RINGS = 6

_WIDE, _NARROW = 9.0, 3.8
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",  # text stays text, in any script that the browser has a font for
    "text.parse_math": False,
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans"],
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#eceff3",
}
_salts = itertools.count()

Draw = Callable[[Axes, bool], object]
"""Draws on the axes. It is told whether they are the narrow ones."""


def _svg(draw: Draw, width: float, height: float) -> Markup:
    # A salt for each drawing, since the ids of inline SVG are shared by the whole page.
    style = _STYLE | {"svg.hashsalt": str(next(_salts))}
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        drawing = matplotlib.figure.Figure(figsize=(width, height), layout="constrained")
        axes, narrow = drawing.add_subplot(), width == _NARROW
        axes.locator_params(axis="x", nbins=4 if narrow else 9)
        draw(axes, narrow)
        text = io.StringIO()
        drawing.savefig(text, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = text.getvalue()
    return Markup(svg[svg.index("<svg") :])  # Matplotlib has escaped the text in it


def figure(draw: Draw, caption: str, legend: Sequence[Key] = (), *, height: float = 3.0) -> Figure:
    return Figure(_svg(draw, _WIDE, height), _svg(draw, _NARROW, height), caption, legend)


def label(name: str, narrow: bool = False) -> str:
    """A user's text, short enough for an axis. Names tend to differ at their ends, so the middle goes."""
    name, most = printable(name), 16 if narrow else 40
    return name if len(name) <= most else f"{name[: most // 3]}…{name[-(most - most // 3 - 1) :]}"


def colours(count: int) -> list[str]:
    """Distinct colours for a few series, and an ordered ramp for many."""
    distinct = [BLUE, ORANGE, GREEN, PURPLE, SKY, RED]
    if count <= len(distinct):
        return distinct[:count]
    return [to_hex(matplotlib.colormaps["viridis"](place)) for place in np.linspace(0, 0.9, count).tolist()]


def bitrate_axis(axes: Axes, kilobits: Sequence[float], narrow: bool) -> None:
    axes.set_xscale("log")
    span = max(kilobits) / min(kilobits)
    steps = (1,) if span > (100 if narrow else 3000) else (1, 2, 5) if span > 8 else (1, 1.5, 2, 3, 5, 7)
    axes.xaxis.set_major_locator(LogLocator(subs=steps))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel("bitrate (kb/s)")


def rows_height(rows: int) -> float:
    return 0.75 + 0.26 * max(rows, 2)


def name_rows(axes: Axes, names: Sequence[str], narrow: bool) -> None:
    """One row for each name, the first at the top."""
    axes.set_yticks(range(len(names)), [label(name, narrow) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)


def label_points(axes: Axes, points: Sequence[tuple[str, float, float]], narrow: bool) -> None:
    """Name each point in the nearest free place. One that has none goes unnamed, so list the important ones first."""
    axes.figure.draw_without_rendering()  # type: ignore[union-attr]  # settles the layout, which places depend on
    frame = axes.get_window_extent()
    centres = axes.transData.transform([(x, y) for _, x, y in points])
    taken = [Bbox.from_bounds(x, y, 0, 0).padded(_LABEL_GAP) for x, y in centres]
    for name, x, y in points:
        for ring, (across, up) in itertools.product(range(_LABEL_RINGS), ((1, -1), (-1, 1), (1, 1), (-1, -1))):
            offset = across * _LABEL_GAP, up * _LABEL_GAP * (1 + 2 * ring)
            place: dict[str, Any] = {"xy": (x, y), "xytext": offset, "textcoords": "offset points", "in_layout": False}
            sides: dict[str, Any] = {"ha": "left" if across > 0 else "right", "va": "bottom" if up > 0 else "top"}
            text = axes.annotate(label(PurePath(name).name, narrow), fontsize="small", **place, **sides)
            box = text.get_window_extent()
            if frame.contains(*box.min) and frame.contains(*box.max) and not box.count_overlaps(taken):
                taken.append(box.padded(1))
                axes.annotate("", arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.5}, **place)
                break
            text.remove()
