"""The subject rejection of ITU-R BT.500, as Li and others (2020) restate it and sureal computes it."""

import numpy as np

from vqverdict_stats.ratings.data import Flags, Ratings, ratio


def rejected_subjects(ratings: Ratings, *, count_unanimous: bool = True) -> Flags:
    """The subjects who stray from the panel in over 5% of the presentations, and about as often up as down.

    Read to the letter, the rule has everyone stray both ways on a stimulus that all rate alike. sureal counts so.
    """
    stimuli = ratings.by_stimulus
    deviation = ratings.value - ratings.mos[ratings.stimulus]
    variance = stimuli.mean(deviation**2)
    kurtosis = ratio(stimuli.mean(deviation**4), variance**2)
    reach = (np.where((kurtosis >= 2) & (kurtosis <= 4), 2, np.sqrt(20)) * np.sqrt(variance))[ratings.stimulus]
    if not count_unanimous:
        reach[reach == 0] = np.inf
    above = ratings.by_subject.sum(deviation >= reach)
    below = ratings.by_subject.sum(deviation <= -reach)
    strays = above + below
    rejected: Flags = (strays > 0.05 * _presentations(ratings)) & (np.abs(above - below) < 0.3 * strays)
    return np.zeros_like(rejected) if rejected.all() else rejected


def _presentations(ratings: Ratings) -> int:
    """Each stimulus counts as often as any one subject rated it."""
    cells, repeats = np.unique(ratings.stimulus * len(ratings.subjects) + ratings.subject, return_counts=True)
    most = np.zeros(len(ratings.stimuli), np.intp)
    np.maximum.at(most, cells // len(ratings.subjects), repeats)
    return int(most.sum())
