"""Putting viewing tests on one scale through their common set (TR-09-457, 3.1 and B.3)."""

from dataclasses import dataclass

import numpy as np

from vqverdict_stats.precision.counting import Floats


@dataclass(frozen=True)
class CommonFit:
    """gain × MOS + offset is the least-squares line from one test's common set to the mean of all tests'."""

    gain: float
    offset: float
    rmse: float
    pearson: float
    """With the grand mean."""
    pearson_with_others: float
    """With the mean of the other tests. The grand mean holds the test itself: two unrelated tests reach 0.71."""


def common_fits(common: Floats) -> list[CommonFit]:
    """`common` has a row for each test, none of them constant, and a column for each of 3 or more stimuli."""
    grand = common.mean(axis=0)
    fits = []
    for index, mos in enumerate(common):
        gain, offset = np.polyfit(mos, grand, 1)
        errors = gain * mos + offset - grand
        others = np.delete(common, index, axis=0).mean(axis=0)
        rmse = np.sqrt(errors @ errors / (len(mos) - 2))
        fits.append(CommonFit(float(gain), float(offset), float(rmse), _pearson(mos, grand), _pearson(mos, others)))
    return fits


def _pearson(x: Floats, y: Floats) -> float:
    return float(np.corrcoef(x, y)[0, 1]) if np.ptp(y) else 0.0
