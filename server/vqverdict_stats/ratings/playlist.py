"""Random orders in which no source and no condition comes twice in a row (P.910 10/2023, 12.7.4)."""

from collections.abc import Mapping, Sequence

import numpy as np

from vqverdict_stats.errors import DataError
from vqverdict_stats.ratings.data import Flags, Indices, factorize

_MOST_STIMULI = 5_000
_MOST_ENTRIES = 500_000


def make_orders(count: int, traits: Mapping[str, Sequence[str]], subjects: int, seed: int) -> list[Indices]:
    """An order of `count` stimuli for each subject, in which neighbours share no trait. "" is no trait.

    A subject's order depends only on the seed and the subject's number, so subjects can be added later.
    """
    if count > _MOST_STIMULI or count * subjects > _MOST_ENTRIES:
        message = f"{count:,} stimuli for {subjects:,} subjects are past the limit: {_MOST_STIMULI:,} stimuli, and"
        raise DataError("limit_exceeded", f"{message} {_MOST_ENTRIES:,} entries in all. Split the test.")
    # One more stimulus, which clashes with none, closes the order into a ring.
    codes = np.tile(-np.arange(1, count + 2), (len(traits), 1))
    for row, (trait, values) in zip(codes, traits.items(), strict=True):
        names, index = factorize(values)
        named = np.array([bool(value) for value in values])
        row[:count][named] = index[named]
        sizes = np.bincount(index[named], minlength=1)
        if sizes.max() > (count + 1) // 2:
            message = f"the {trait} {names[sizes.argmax()]!r} has {sizes.max()} of the {count} stimuli, so it must"
            raise DataError("no_order", f"{message} come twice in a row. Add others, or leave out the {trait} column.")
    return [_order(codes, np.random.default_rng([seed, subject])) for subject in range(subjects)]


def _order(codes: Indices, random: np.random.Generator) -> Indices:
    """Shuffle, then break each clash by reversing the stretch from it to another place, chosen among the best."""
    count = codes.shape[1] - 1
    ring = np.concatenate([[count], random.permutation(count), [count]])
    traits = codes[:, ring]
    for attempt in range(20 * count + 200):
        left, right = traits[:, :-1], traits[:, 1:]
        clashing = _clash(left, right)
        clashes = np.flatnonzero(clashing)
        if not len(clashes):
            return ring[1:-1]
        at = clashes[random.integers(len(clashes))]
        cost = _clash(left, left[:, at, None]).astype(np.int8) + _clash(right, right[:, at, None]) - clashing
        cost[max(0, at - 1) : at + 2] = 3  # these reverse nothing
        stuck = attempt > count and random.random() < 0.1
        choices = np.flatnonzero(cost <= cost.min() + stuck)
        start, end = sorted((at, choices[random.integers(len(choices))]))
        ring[start + 1 : end + 1] = ring[end:start:-1]
        traits[:, start + 1 : end + 1] = traits[:, end:start:-1]
    raise DataError(
        "no_order", "found no order that keeps both sources and conditions apart. Add some, or leave out one column."
    )


def _clash(a: Indices, b: Indices) -> Flags:
    return np.asarray((a == b).any(axis=0))
