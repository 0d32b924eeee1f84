"""The Bjøntegaard delta rate, with piecewise cubic curves in place of the original single cubic."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from vqverdict_stats.errors import DataError

FEWEST_RUNGS = 4

Points = Iterable[tuple[float, float]]
"""The bitrate and the score of each rung, in any order."""


@dataclass(frozen=True)
class BdRate:
    """`rate` is a fraction. `overlap` is the share of either ladder's range of scores that both cover."""

    rate: float
    overlap: float


def _log_rate_curve(points: Points, whose: str) -> PchipInterpolator:
    rungs = sorted(set(points))
    if len(rungs) < FEWEST_RUNGS:
        raise DataError("too_few_rungs", f"the {whose} has {len(rungs)} of the {FEWEST_RUNGS} rungs that are needed.")
    bitrates, scores = np.array(rungs).T
    if (np.diff(scores) <= 0).any():
        raise DataError(
            "not_monotonic",
            f"the {whose}'s score does not rise with every step in bitrate. Leave out the rungs that gain nothing.",
        )
    return PchipInterpolator(scores, np.log(bitrates))


def bd_rate(baseline: Points, candidate: Points) -> BdRate:
    """The mean gap in log bitrate over the scores that both ladders reach. Nothing is extrapolated."""
    before, after = _log_rate_curve(baseline, "baseline"), _log_rate_curve(candidate, "candidate")
    lowest, low = sorted((before.x[0], after.x[0]))
    high, highest = sorted((before.x[-1], after.x[-1]))
    if high <= low:
        raise DataError("no_overlap", "the two ladders reach no score in common. Add rungs so that they overlap.")
    gap = (after.integrate(low, high) - before.integrate(low, high)) / (high - low)
    return BdRate(float(np.expm1(gap)), float((high - low) / (highest - lowest)))
