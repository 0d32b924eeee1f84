"""From pair comparisons (P.910 10/2023, 8.4) to a scale, by maximum likelihood."""

from dataclasses import dataclass
from graphlib import TopologicalSorter
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.special import expit, log_expit, log_ndtr

from vqverdict_stats.errors import DataError
from vqverdict_stats.ratings.data import Z_95, Flags, Floats, Indices

PairModel = Literal["bradley_terry", "thurstone"]

_MOST_STIMULI = 20_000  # bounds the time: ten groups of the largest size
_LARGEST_GROUP = 2_000  # a group's intervals take the inverse of a matrix with a row for each stimulus
_LEAST_LEAD = 0.1  # shows the order in print, and claims no distance


@dataclass(frozen=True)
class PairScale:
    """For each stimulus. Scores average 0 within a group, and say nothing across groups."""

    score: Floats
    ci95: Floats
    group: Indices
    """From 0, in order of first appearance."""
    adjusted: Flags
    """Whether it is in a pair that was given half a win each way."""
    converged: bool


def scale_pairs(winner: Indices, loser: Indices, wins: Floats, count: int, model: PairModel) -> PairScale:
    """Fit P(a beats b) = F(score a − score b), with F the logistic (Bradley-Terry) or normal (Thurstone) function.

    A finite fit exists only if a chain of wins leads from every stimulus of a group to every other (Ford, 1957).
    Each unanimous pair that no chain leads back across gets half a win each way. That only places the tiers, the
    sets within which chains lead both ways: each is fitted on its own choices, and stays above every tier that it beat.
    """
    graph = coo_array((wins, (winner, loser)), (count, count)).tocsr()
    _, group = connected_components(graph, connection="weak")
    sizes = np.bincount(group)
    if count > _MOST_STIMULI or sizes.max() > _LARGEST_GROUP:
        message = f"{count:,} stimuli, {sizes.max():,} of them linked, are past the limit: {_MOST_STIMULI:,}, and"
        raise DataError("limit_exceeded", f"{message} {_LARGEST_GROUP:,} linked. Scale each source by itself.")
    _, tier = connected_components(graph, connection="strong")
    a, b = graph.tocoo().coords
    one_way = tier[a] != tier[b]
    a, b = a[one_way], b[one_way]
    halves = coo_array((np.full(len(a), 0.5), (a, b)), (count, count))
    adjusted = np.isin(np.arange(count), np.concatenate([a, b]))
    softened, error, converged = _fit_each(csr_array(graph + halves + halves.T), group, model)
    score = softened
    if adjusted.any():
        within, _, settled = _fit_each(graph, tier, model)
        score = within + _means(softened, tier)
        score += _lifts(score, tier, tier[a], tier[b])[tier]
        score -= _means(score, group)
        converged &= settled
    # The choices hardly say how far a tier lies from the next, so an interval still covers the softened fit's.
    return PairScale(score, Z_95 * error + np.abs(score - softened), group.astype(np.intp), adjusted, converged)


def _means(score: Floats, part: NDArray[np.int32]) -> Floats:
    """For each stimulus, that of its part."""
    return (np.bincount(part, score) / np.bincount(part))[part]


def _lifts(score: Floats, tier: NDArray[np.int32], upper: NDArray[np.int32], lower: NDArray[np.int32]) -> Floats:
    """How far each tier must rise to lie wholly above those that it beat. It also rises with them."""
    tiers = int(tier.max()) + 1
    bottom, top, lift = np.full(tiers, np.inf), np.full(tiers, -np.inf), np.zeros(tiers)
    np.minimum.at(bottom, tier, score)
    np.maximum.at(top, tier, score)
    beaten = dict(enumerate(coo_array((np.ones(len(upper)), (upper, lower)), (tiers, tiers)).tolil().rows))
    for label in TopologicalSorter(beaten).static_order():
        if below := beaten[label]:
            lift[label] = np.max(lift[below] + np.maximum(top[below] + _LEAST_LEAD - bottom[label], 0))
    return lift


def _fit_each(
    wins: "csr_array[np.float64, tuple[int, int]]", part: NDArray[np.int32], model: PairModel
) -> tuple[Floats, Floats, bool]:
    """Each part on the choices within it. A stimulus that is alone in its part has the score 0."""
    score, error = np.zeros((2, len(part)))
    converged = True
    for label in np.flatnonzero(np.bincount(part) > 1):
        members = np.flatnonzero(part == label)
        score[members], error[members], settled = _fit(wins[members][:, members].tocoo(), model)
        converged &= settled
    return score, error, converged


def _fit(wins: "coo_array[np.float64, tuple[int, int]]", model: PairModel) -> tuple[Floats, Floats, bool]:
    """Newton's method with step halving. Standard errors come from the observed information."""
    (winner, loser), weight, count = wins.coords, wins.data, wins.shape[0]
    score = np.zeros(count)
    converged = False
    for _ in range(100):
        likelihood, slope, curvature = _link(score[winner] - score[loser], model)
        gradient = np.bincount(winner, weight * slope, count) - np.bincount(loser, weight * slope, count)
        coupling = np.zeros((count, count))
        coupling[winner, loser] = weight * curvature
        coupling += coupling.T
        # Adding a constant to every entry fixes the mean score at 0. Its share of the inverse is taken off below.
        anchor = coupling.sum() / count**2
        information = np.diag(coupling.sum(axis=1)) - coupling + anchor
        step = np.linalg.solve(information, gradient)
        if converged := bool(np.abs(step).max() < 1e-8):
            break
        floor = weight @ likelihood * (1 + 1e-12)
        while weight @ _link((score + step)[winner] - (score + step)[loser], model)[0] < floor:
            step /= 2
        score += step
    variance = np.diag(np.linalg.inv(information)) - 1 / (anchor * count**2)
    return score, np.sqrt(np.maximum(variance, 0)), converged


def _link(lead: Floats, model: PairModel) -> tuple[Floats, Floats, Floats]:
    """log F at the winner's lead, its slope, and its second derivative negated."""
    if model == "bradley_terry":
        return log_expit(lead), expit(-lead), expit(lead) * expit(-lead)
    likelihood = log_ndtr(lead)
    slope = np.exp(-(lead**2) / 2 - likelihood) / np.sqrt(2 * np.pi)
    return likelihood, slope, slope * (slope + lead)
