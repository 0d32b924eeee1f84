"""The subject rejection of ITU-R BT.500, as Li and others (2020) restate it and sureal computes it."""

import numpy as np

from vqverdict_stats.ratings.data import Flags, Ratings, ratio

_ROUNDING = 1e-9  # relative. Ratings on a few levels often lie exactly on a bound, and rounding must not decide those


def rejected_subjects(ratings: Ratings, *, count_unanimous: bool = True, of_own_ratings: bool = False) -> Flags:
    """The subjects who stray from the panel in over 5% of the presentations, and about as often up as down.

    Read to the letter, the rule has everyone stray both ways on a stimulus that all rate alike, and takes the 5% of
    the whole test, however little of it a subject saw. sureal counts so.
    """
    stimuli = ratings.by_stimulus
    slack = _ROUNDING * np.abs(ratings.value).max()
    deviation = ratings.value - ratings.mos[ratings.stimulus]
    deviation[np.abs(deviation) <= slack] = 0
    variance = stimuli.mean(deviation**2)
    kurtosis = ratio(stimuli.mean(deviation**4), variance**2)
    normal = (kurtosis >= 2 - _ROUNDING) & (kurtosis <= 4 + _ROUNDING)
    reach = (np.where(normal, 2, np.sqrt(20)) * np.sqrt(variance))[ratings.stimulus]
    if not count_unanimous:
        reach[reach == 0] = np.inf
    above = ratings.by_subject.sum(deviation >= reach - slack)
    below = ratings.by_subject.sum(deviation <= slack - reach)
    strays = above + below
    presentations = ratings.by_subject.counts if of_own_ratings else _presentations(ratings)
    rejected: Flags = (100 * strays > 5 * presentations) & (10 * np.abs(above - below) < 3 * strays)
    return np.zeros_like(rejected) if rejected.all() else rejected


def _presentations(ratings: Ratings) -> int:
    """Each stimulus counts as often as any one subject rated it."""
    cells, repeats = np.unique(ratings.stimulus * len(ratings.subjects) + ratings.subject, return_counts=True)
    most = np.zeros(len(ratings.stimuli), np.intp)
    np.maximum.at(most, cells // len(ratings.subjects), repeats)
    return int(most.sum())
