"""ACR with hidden reference (P.910 10/2023, 8.6.2)."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from vqverdict_stats.errors import DataError, Notice
from vqverdict_stats.ratings.data import Ratings, cell_means, factorize, some


def remove_hidden_reference(
    ratings: Ratings, references: Collection[str], *, top: float = 5, crush: bool = False
) -> tuple[Ratings, tuple[Notice, ...]]:
    """Each rating less the same subject's rating of the source's reference, plus the top of the scale.

    The references themselves are left out: each would be `top` exactly, and make subjects look consistent.
    `crush` draws values above 5 towards 5, and is defined only on the 5-level scale.
    """
    sources, source_of = factorize(ratings.sources)
    is_reference = np.array([stimulus in references for stimulus in ratings.stimuli])
    found = np.bincount(source_of[is_reference], minlength=len(sources))
    if (found != 1).any():
        faulty = int(np.argmax(found != 1))
        problem = f"the source {sources[faulty]!r} has {found[faulty]} rated references"
        raise DataError("bad_reference", f"{problem}, and ACR-HR needs one. Mark it with 1 in a column 'reference'.")
    source, of_reference = source_of[ratings.stimulus], is_reference[ratings.stimulus]
    row, column, anchor = cell_means(source[of_reference], ratings.subject[of_reference], ratings.value[of_reference])
    known, wanted = row * len(ratings.subjects) + column, source * len(ratings.subjects) + ratings.subject
    place = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    anchored = known[place] == wanted
    value = ratings.value - anchor[place] + top
    if crush:
        above = value > 5
        value[above] = 7 * value[above] / (2 + value[above])
    if not (anchored & ~of_reference).any():
        raise DataError("bad_reference", "no subject rated both a reference and one of its renditions. Drop ACR-HR.")

    warnings = []
    if lost := int((~anchored).sum()):
        message = f"Left out: {lost:,} of the ratings, whose subjects did not rate the source's reference."
        warnings.append(Notice("reference_unrated", message))
    if top == 5 and (poor := [ratings.stimuli[i] for i in np.flatnonzero(is_reference & (ratings.mos < 3.5))]):
        message = f"ACR-HR needs references that are good or excellent. These have a MOS under 3.5: {some(poor)}."
        warnings.append(Notice("poor_reference", message))
    return replace(ratings, value=value).select(anchored & ~of_reference), tuple(warnings)
