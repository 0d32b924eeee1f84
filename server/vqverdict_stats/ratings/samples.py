"""The samples of stimuli or conditions that t-tests compare (P.910 10/2023, 13.4)."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from vqverdict_stats.errors import DataError
from vqverdict_stats.ratings.data import Floats, Groups, Indices, Ratings, cell_means, factorize, some
from vqverdict_stats.ratings.subject_model import subject_bias
from vqverdict_stats.ratings.t_tests import MOST_CELLS, TTests, paired_tests, two_sample_tests


@dataclass(frozen=True)
class Samples:
    """What is compared: for each name, values that `unit` (a subject, or a source) pairs with another's."""

    names: tuple[str, ...]
    item: Indices
    unit: Indices
    value: Floats

    def only(self, names: Sequence[str]) -> "Samples":
        """These names alone, in this order."""
        place = {name: index for index, name in enumerate(self.names)}
        if unknown := [name for name in names if name not in place]:
            raise DataError("unknown_name", f"the test has no {some(unknown)}. It has {some(self.names)}.")
        renumber = np.full(len(self.names), -1)
        renumber[[place[name] for name in names]] = np.arange(len(names))
        keep = renumber[self.item] >= 0
        return Samples(tuple(names), renumber[self.item[keep]], self.unit[keep], self.value[keep])


def without_bias(ratings: Ratings) -> Ratings:
    single = ratings.averaged()
    return replace(single, value=single.value - subject_bias(single, single.mos)[single.subject])


def stimulus_samples(ratings: Ratings) -> Samples:
    """One value for each subject, since repeats are not independent."""
    single = ratings.averaged()
    return Samples(single.stimuli, single.stimulus, single.subject, single.value)


def condition_samples(ratings: Ratings, *, paired: bool) -> Samples:
    """The MOS of each stimulus. Single ratings would claim far more than a few sources can show."""
    names, conditions = ratings.condition_groups()
    mos = ratings.averaged().mos
    if not paired:
        return Samples(names, conditions.index, np.arange(len(ratings.stimuli)), mos)
    if not ratings.sources or not all(ratings.sources):
        raise DataError("missing_column", "pairing conditions needs each stimulus's source.", culprit="sources")
    return Samples(names, *cell_means(conditions.index, factorize(ratings.sources)[1], mos))


def compare_samples(samples: Samples, *, paired: bool, only_first: bool = False) -> TTests:
    """Test every pair, or with `only_first` the first against each of the others."""
    count = len(samples.names)
    if count < 2:
        raise DataError("too_few_stimuli", f"there is nothing to compare {some(samples.names)} with. Name another.")
    if not paired:
        first, second = np.triu_indices(1 if only_first else count, 1, count)
        return two_sample_tests(Groups(samples.item, count), samples.value, first, second)
    units, unit = np.unique(samples.unit, return_inverse=True)
    if count * len(units) > MOST_CELLS:
        message = f"{count:,} by {len(units):,} values are past the limit for paired tests, {MOST_CELLS:,}."
        raise DataError("limit_exceeded", message, culprit="samples")
    matrix = np.full((count, len(units)), np.nan)
    matrix[samples.item, unit] = samples.value
    blocks = list(paired_tests(matrix, only_first_row=only_first))
    return TTests(*(np.concatenate([getattr(block, field.name) for block in blocks]) for field in fields(TTests)))
