"""SI and TI from the sums that the fast backends give."""

import math
from collections.abc import Sequence

from vqverdict_kernels.interface import Activity


def activity_from_sums(sums: Sequence[float], shape: tuple[int, ...], *, has_previous: bool) -> Activity:
    """`sums` holds Σv and Σv² of the Sobel magnitude, which has no border, and then of the motion."""
    height, width = shape
    si = _standard_deviation(sums[0], sums[1], (height - 2) * (width - 2))
    return Activity(si, _standard_deviation(sums[2], sums[3], height * width) if has_previous else None)


def _standard_deviation(total: float, squares: float, count: int) -> float:
    return math.sqrt(max(squares / count - (total / count) ** 2, 0.0))
