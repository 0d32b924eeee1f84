"""p-values adjusted for the number of comparisons (P.1401 01/2020, 7.6.5)."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Correction = Literal["none", "bonferroni", "holm", "benjamini_hochberg", "benjamini_yekutieli"]


def adjust_p_values(p_values: ArrayLike, correction: Correction) -> NDArray[np.float64]:
    """Adjust a family of p-values, so that each can be held against the family's level. NaN is no test.

    Bonferroni and Holm bound the chance of any false finding. The other two bound the expected share of false
    findings: Benjamini-Hochberg for independent or positively related tests, Benjamini-Yekutieli for any.
    """
    adjusted = np.array(p_values, dtype=np.float64)
    count = int(np.count_nonzero(~np.isnan(adjusted)))
    order = np.argsort(adjusted)[:count]
    ascending = adjusted[order]
    rank = np.arange(1, count + 1)
    match correction:
        case "none":
            scaled = ascending
        case "bonferroni":
            scaled = ascending * count
        case "holm":
            scaled = np.maximum.accumulate(ascending * (count - rank + 1))
        case "benjamini_hochberg" | "benjamini_yekutieli":
            dependence = np.sum(1 / rank) if correction == "benjamini_yekutieli" else 1
            scaled = np.minimum.accumulate((ascending * count * dependence / rank)[::-1])[::-1]
    adjusted[order] = np.minimum(scaled, 1)
    return adjusted
