"""Which stimuli to average, to judge conditions in place of clips (TR-09-457, 7 and B.6)."""

import numpy as np

from vqverdict_stats.precision.counting import Floats, Integers


def condition_cells(mos: Floats, sources: Integers, conditions: Integers, size: int | None) -> Integers:
    """Number the cells of stimuli to average, from 0; a stimulus in none gets −1. Unknown labels are −1 too.

    The sources are sorted from easiest to hardest by their mean MOS, and taken `size` at a time. A cell is one
    condition on one such set, and counts only if it has the whole set. With no size, a cell is a condition on
    all the sources that it has, if that is more than one.
    """
    known = (sources >= 0) & (conditions >= 0)
    cells = np.full(len(mos), -1)
    if not known.any():
        return cells
    source = np.unique(sources[known], return_inverse=True)[1]
    count = int(source.max()) + 1
    ease = np.bincount(source, mos[known]) / np.bincount(source)
    place = np.argsort(np.argsort(-ease, kind="stable"))[source]
    cell = np.unique(conditions[known] * count + place // (size or count), return_inverse=True)[1]
    complete = np.bincount(np.unique(cell * count + source) // count) >= (size or 2)
    cells[known] = np.where(complete, np.cumsum(complete) - 1, -1)[cell]
    return cells


def cell_sums(values: Floats, cells: Integers) -> Floats:
    return np.bincount(cells[cells >= 0], values[cells >= 0]).astype(np.float64)
