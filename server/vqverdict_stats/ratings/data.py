"""The ratings of a viewing test, one entry for each, so that a sparse crowd test needs no matrix."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from vqverdict_stats.errors import DataError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

Z_95 = 1.959963984540054


@dataclass(frozen=True)
class Groups:
    """Entries divided into `size` groups. A statistic of a group that is too small for it is NaN."""

    index: Indices
    size: int

    @functools.cached_property
    def counts(self) -> Indices:
        return np.bincount(self.index, minlength=self.size)

    def sum(self, values: Floats | Flags) -> Floats:
        return np.bincount(self.index, values, self.size).astype(np.float64, copy=False)

    def mean(self, values: Floats) -> Floats:
        return ratio(self.sum(values), self.counts)

    def std(self, values: Floats, ddof: int = 0) -> Floats:
        centred = values - self.mean(values)[self.index]
        return np.sqrt(ratio(self.sum(centred * centred), self.counts - ddof))


def ratio(numerator: Floats, denominator: Floats | Indices) -> Floats:
    """The quotient, or NaN where the denominator is not positive."""
    result: Floats = np.divide(numerator, denominator, out=np.full(numerator.shape, np.nan), where=denominator > 0)
    return result


def factorize(names: Sequence[str]) -> tuple[tuple[str, ...], Indices]:
    """The distinct names in order of first appearance, and each name's index into them."""
    index: dict[str, int] = {}
    codes = np.array([index.setdefault(name, len(index)) for name in names], np.intp)
    return tuple(index), codes


def some(names: Sequence[str], most: int = 5) -> str:
    """The first few names, for a message."""
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


@dataclass(frozen=True, eq=False)
class Ratings:
    """Finite ratings. Every stimulus and subject has at least one, and a subject may rate a stimulus many times."""

    stimulus: Indices
    subject: Indices
    value: Floats
    stimuli: tuple[str, ...]
    subjects: tuple[str, ...]
    sources: tuple[str, ...] = ()
    """One for each stimulus, "" where it is unknown; or none at all. So are `conditions`."""
    conditions: tuple[str, ...] = ()
    labs: tuple[str, ...] = ()
    """One for each subject, or none at all."""

    @classmethod
    def from_matrix(cls, matrix: Floats) -> Self:
        """From a row for each stimulus and a column for each subject, both named from 1. NaN is no rating."""
        rated = ~np.isnan(matrix)
        rows, columns = np.flatnonzero(rated.any(axis=1)), np.flatnonzero(rated.any(axis=0))
        stimulus, subject = map(np.ascontiguousarray, np.nonzero(rated[rows][:, columns]))
        stimuli, subjects = (tuple(map(str, (numbers + 1).tolist())) for numbers in (rows, columns))
        return cls(stimulus, subject, matrix[rated], stimuli, subjects)

    @functools.cached_property
    def by_stimulus(self) -> Groups:
        return Groups(self.stimulus, len(self.stimuli))

    @functools.cached_property
    def by_subject(self) -> Groups:
        return Groups(self.subject, len(self.subjects))

    @functools.cached_property
    def raters(self) -> Indices:
        """For each stimulus, how many subjects rated it, however often each did."""
        cells = np.sort(self.stimulus * len(self.subjects) + self.subject)
        return np.bincount(cells[np.diff(cells, prepend=-1) > 0] // len(self.subjects))

    @property
    def mos(self) -> Floats:
        return self.by_stimulus.mean(self.value)

    def select(self, keep: Flags) -> Self:
        """Only these ratings, and only the stimuli and subjects that they leave."""
        stimuli, stimulus = _renumbered(self.stimulus[keep], len(self.stimuli))
        subjects, subject = _renumbered(self.subject[keep], len(self.subjects))
        return replace(
            self,
            stimulus=stimulus,
            subject=subject,
            value=self.value[keep],
            stimuli=_taken(self.stimuli, stimuli),
            subjects=_taken(self.subjects, subjects),
            sources=_taken(self.sources, stimuli),
            conditions=_taken(self.conditions, stimuli),
            labs=_taken(self.labs, subjects),
        )

    def averaged(self) -> Self:
        """One rating for each subject and stimulus: the mean of its repeats. Ordered by stimulus."""
        stimulus, subject, value = cell_means(self.stimulus, self.subject, self.value)
        return replace(self, stimulus=stimulus, subject=subject, value=value)

    def matrix(self) -> Floats:
        """Stimuli by subjects, repeats averaged, NaN where there is no rating."""
        single = self.averaged()
        matrix = np.full((len(self.stimuli), len(self.subjects)), np.nan)
        matrix[single.stimulus, single.subject] = single.value
        return matrix

    def condition_groups(self) -> tuple[tuple[str, ...], Groups]:
        """The conditions, and the stimuli divided among them."""
        if not self.conditions or not all(self.conditions):
            raise DataError("missing_column", "not every stimulus has a condition.", culprit="conditions")
        names, index = factorize(self.conditions)
        return names, Groups(index, len(names))


def cell_means(row: Indices, column: Indices, value: Floats) -> tuple[Indices, Indices, Floats]:
    """The distinct pairs of a row and a column, in order, and the mean value of each."""
    width = int(column.max()) + 1
    cells, index = np.unique(row * width + column, return_inverse=True)
    return cells // width, cells % width, Groups(index, len(cells)).mean(value)


def _renumbered(index: Indices, size: int) -> tuple[list[int], Indices]:
    used = np.bincount(index, minlength=size) > 0
    return np.flatnonzero(used).tolist(), (np.cumsum(used) - 1)[index]


def _taken(names: tuple[str, ...], indices: list[int]) -> tuple[str, ...]:
    return tuple(names[index] for index in indices) if names else ()
