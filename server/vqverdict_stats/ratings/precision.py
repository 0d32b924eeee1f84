"""ΔS_CI: the difference in MOS at which 95% of a test's pairs differ significantly (Pinson 2023, section V)."""

from dataclasses import dataclass

import numpy as np

from vqverdict_stats.errors import DataError
from vqverdict_stats.ratings.data import Floats, Indices, Ratings
from vqverdict_stats.ratings.t_tests import paired_tests, rating_matrix

_MOST_BINS = 100_000  # every block of pairs is counted into all of them

# Table II: the typical range on the 5-level ACR scale, by the number of subjects.
_TYPICAL = {6: (1.5, None), 9: (1.0, 1.4), 15: (0.7, 1.0), 24: (0.5, 0.7)}


@dataclass(frozen=True)
class Precision:
    delta_s_ci: float | None
    """None where no bin comes near 95%."""
    subjects: int
    """The median number of subjects who rated a stimulus."""
    centres: Floats
    pairs: Indices
    significant: Floats
    """The share of each bin's pairs. Empty bins are left out."""
    untested: int


def usual_bin_width(ratings: Ratings, scale_span: float) -> float:
    """Pinson's: 0.1 on the 5-level scale and 0.5 on the 100-level one. A shorter scale has 40 bins, as 1 to 5 does."""
    return min(0.1, scale_span / 40) if np.ptp(ratings.value) <= 10 else 0.5


def measure_precision(ratings: Ratings, bin_width: float = 0.1) -> Precision:
    matrix = rating_matrix(ratings)
    mos = np.nanmean(matrix, axis=1)
    if np.ptp(mos) > _MOST_BINS * bin_width:
        raise DataError("bad_option", f"bins of {bin_width:g} are too narrow for these MOS.", culprit="bin_width")
    pairs, significant = np.zeros((2, int(np.ptp(mos) / bin_width) + 2), np.intp)
    for tests in paired_tests(matrix):
        # A difference on the edge between two bins goes to the upper one, whatever its rounding error.
        bins = (np.abs(mos[tests.first] - mos[tests.second]) / bin_width + 0.5 + 1e-9).astype(np.intp)
        pairs += np.bincount(bins[tests.freedom > 0], minlength=len(pairs))
        significant += np.bincount(bins[tests.decisions() != 0], minlength=len(pairs))
    used = np.flatnonzero(pairs)
    if not len(used):
        raise DataError("too_few_subjects", "no two stimuli were rated by the same two subjects. Add subjects.")
    centres, share = np.array([float(f"{index * bin_width:.12g}") for index in used]), significant[used] / pairs[used]
    closest = float(centres[np.abs(share - 0.95).round(12).argmin()])
    return Precision(
        delta_s_ci=closest if share.max() >= 0.9 else None,
        subjects=int(np.median((~np.isnan(matrix)).sum(axis=1))),
        centres=centres,
        pairs=pairs[used],
        significant=share,
        untested=len(mos) * (len(mos) - 1) // 2 - int(pairs.sum()),
    )


def typical_precision(subjects: int) -> tuple[int, float, float | None] | None:
    """The published panel size nearest to this one, and its range of ΔS_CI. Nothing is known far outside them."""
    if not 5 <= subjects <= 35:
        return None
    nearest = min(_TYPICAL, key=lambda size: abs(np.log(size / subjects)))
    return nearest, *_TYPICAL[nearest]
