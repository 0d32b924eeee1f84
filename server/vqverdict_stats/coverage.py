"""Choosing sources that span the SI-TI plane (P.910 10/2023, Annex B.3)."""

import numpy as np
from numpy.typing import ArrayLike

from vqverdict_stats.errors import DataError


def pick_covering(si: ArrayLike, ti: ArrayLike, count: int) -> tuple[int, ...]:
    """The indices, ascending, of `count` sources that lie far apart in SI and TI.

    Each axis is scaled to its range. The first pick is the source farthest from the centre, and each next one is
    the farthest from all picks so far, which leaves no source more than twice as far from a pick as the best
    choice would. Of equal sources the earlier wins. A TI of None or NaN, as of a still image, counts as 0.
    """
    points = np.nan_to_num(np.column_stack([np.asarray(si, np.float64), np.asarray(ti, np.float64)]))
    if not 1 <= count <= len(points):
        raise DataError("bad_option", f"cannot pick {count} of {len(points)} sources. Pick from 1 to {len(points)}.")
    span = np.ptp(points, axis=0)
    points = (points - (points.min(axis=0) + span / 2)) / np.where(span > 0, span, 1)
    picks = [int(np.hypot(*points.T).argmax())]
    gap = np.full(len(points), np.inf)
    while len(picks) < count:
        gap = np.minimum(gap, np.hypot(*(points - points[picks[-1]]).T))
        gap[picks[-1]] = -1
        picks.append(int(gap.argmax()))
    return tuple(sorted(picks))
