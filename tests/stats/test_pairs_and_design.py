"""Pair comparisons, sample sizes, playlists and the choice of sources."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from vqverdict_stats.coverage import pick_covering
from vqverdict_stats.errors import DataError
from vqverdict_stats.ratings.pair_scaling import scale_pairs
from vqverdict_stats.ratings.planning import power_of, subjects_for_power
from vqverdict_stats.ratings.playlist import make_orders

LINKS = {"bradley_terry": special.expit, "thurstone": special.ndtr}


def scale_of(wins, model="bradley_terry"):
    wins = np.array(wins, float)
    return scale_pairs(*np.nonzero(wins), wins[wins > 0], len(wins), model)


def test_two_stimuli_have_a_closed_form():
    logit, probit = scale_of([[0, 30], [10, 0]]), scale_of([[0, 30], [10, 0]], "thurstone")
    assert logit.score == pytest.approx(np.log(3) * np.array([0.5, -0.5]))
    assert logit.ci95 == pytest.approx(1.959964 * np.sqrt(1 / 30 + 1 / 10) / 2)
    lead = stats.norm.ppf(0.75)
    assert probit.score == pytest.approx([lead / 2, -lead / 2])
    assert probit.ci95 == pytest.approx(1.959964 * np.sqrt(0.75 * 0.25 / 40) / stats.norm.pdf(lead) / 2)


@pytest.mark.parametrize("model", LINKS)
def test_the_scale_is_the_maximum_and_its_intervals_cover_the_truth(model):
    random, truth = np.random.default_rng(0), np.linspace(-0.8, 0.8, 6)
    covered = []
    for _ in range(150):
        wins = np.triu(random.binomial(30, LINKS[model](truth[:, None] - truth)), 1)
        wins += np.tril(30 - wins.T, -1)
        found = scale_of(wins, model)
        covered.append(abs(found.score - truth) < found.ci95)
    best = optimize.minimize(lambda s: -np.sum(wins * np.log(LINKS[model](s[:, None] - s))), np.zeros(6)).x
    assert found.score == pytest.approx(best - best.mean(), abs=1e-5)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.025)


def test_a_unanimous_pair_gets_half_a_win_each_way_and_groups_stay_apart():
    found = scale_of([[0, 10, 0, 0], [0, 0, 0, 0], [0, 0, 0, 6], [0, 0, 2, 0]])
    assert found.score == pytest.approx(np.log([21, 1 / 21, 3, 1 / 3]) / 2)
    assert (found.group.tolist(), found.adjusted.tolist()) == ([0, 0, 1, 1], [True, True, False, False])


@pytest.mark.parametrize("model", LINKS)
@given(st.lists(st.sampled_from([0, 0, 0, 0, 1, 3, 12, 100]), min_size=25, max_size=25))
def test_a_chain_of_wins_with_none_back_decides_the_order(model, counts):
    wins = np.reshape(counts, (5, 5)) * (1 - np.eye(5)) + np.eye(5, k=1)
    leads_to = np.linalg.matrix_power(np.eye(5) + (wins > 0), 4) > 0
    score = scale_of(wins, model).score
    assert (score[:, None] > score)[leads_to & ~leads_to.T].all()
    assert score.mean() == pytest.approx(0, abs=1e-9)


def test_an_undefeated_stimulus_leads_and_its_interval_covers_the_move():
    found = scale_of([[0, 0, 3], [0, 0, 12], [0, 1, 0]])
    moved, softened = np.log([12, 12, 1]) + np.array([0.1, 0, 0]), np.log([3.5 / 0.5, 12, 1])
    assert found.score == pytest.approx(moved - moved.mean())
    error = np.sqrt(4 * (1 / 3.5 + 1 / 0.5) + (1 / 12 + 1)) / 3
    assert found.ci95[0] == pytest.approx(1.959964 * error + found.score[0] - (softened[0] - softened.mean()))


def test_an_undefeated_stimulus_leaves_the_distances_of_the_others_alone():
    score = scale_of([[0, 100, 1], [0, 0, 3], [0, 2, 0]]).score
    assert score[1] - score[2] == pytest.approx(np.log(3 / 2))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", LINKS)
@given(st.lists(st.sampled_from([0, 0, 0, 1, 7, 5000]), min_size=25, max_size=25))
def test_any_wins_give_a_finite_scale(model, counts):
    wins = np.reshape(counts, (5, 5)) * (1 - np.eye(5)) + np.eye(5, k=1)
    found = scale_of(wins, model)
    assert found.converged
    assert np.isfinite([found.score, found.ci95]).all()


# Cohen's tables, and R's power.t.test: a two-sided test at 5%.
@pytest.mark.parametrize(
    ("effect", "power", "paired", "subjects"),
    [(0.5, 0.8, False, 64), (0.8, 0.8, False, 26), (0.5, 0.8, True, 34), (1, 0.9, False, 23), (100, 0.8, True, 2)],
)
def test_sample_sizes(effect, power, paired, subjects):
    assert subjects_for_power(effect, 0.05, power, paired=paired) == subjects


def test_power_is_the_share_of_simulated_tests_that_find_the_difference():
    samples = np.random.default_rng(0).normal(0.6, 1, (20_000, 15))
    found = np.mean(stats.ttest_1samp(samples, 0, axis=1).pvalue < 0.01)
    assert power_of(15, 0.6, 0.01, paired=True) == pytest.approx(found, abs=0.01)


@given(st.integers(2, 9), st.integers(3, 9), st.integers(0, 2**64 - 1))
def test_a_playlist_has_every_stimulus_once_and_keeps_like_ones_apart(sources, conditions, seed):
    design = list(itertools.product(map(str, range(sources)), map(str, range(conditions))))
    traits = dict(zip(("source", "condition"), zip(*design, strict=True), strict=True))
    for order in make_orders(len(design), traits, 3, seed):
        assert sorted(order) == list(range(len(design)))
        assert all(design[a][0] != design[b][0] and design[a][1] != design[b][1] for a, b in itertools.pairwise(order))


def test_no_stimulus_favours_a_place_in_the_playlist():
    orders = np.array(make_orders(12, {"source": list("aaaabbbbcccc"), "condition": list("wxyz" * 3)}, 600, 0))
    assert min(stats.chisquare(np.bincount(place)).pvalue for place in orders.T) > 0.001


@pytest.mark.parametrize(
    ("traits", "cause"),
    [({"source": "aaab"}, "'a' has 3 of the 4"), ({"source": "aabb", "condition": "xyxy"}, "found no order")],
)
def test_an_impossible_playlist_is_refused(traits, cause):
    with pytest.raises(DataError, match=cause):
        make_orders(4, traits, 1, 0)


def test_four_picks_come_from_the_four_quadrants_whatever_the_units():
    si, ti = [50, 10, 90, 52, 12, 88, 20], [5, 1, 1.2, 4, 9, 8.5, 2]
    assert pick_covering(si, ti, 4) == pick_covering(si, np.multiply(ti, 1000), 4) == (1, 2, 4, 5)


@given(st.lists(st.tuples(st.integers(0, 10), st.integers(0, 10)), max_size=6), st.integers(1, 2))
def test_picks_cover_within_twice_the_best_radius(points, count):
    points = np.array([(0, 0), (10, 10), *points])
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    radius = {c: distance[:, c].min(axis=1).max() for c in itertools.combinations(range(len(points)), count)}
    assert radius[pick_covering(*points.T, count)] <= 2 * min(radius.values()) + 1e-9


def test_equal_sources_and_still_images_can_be_picked_but_not_too_many():
    assert pick_covering([3, 3, 3], [None, None, None], 3) == (0, 1, 2)
    with pytest.raises(DataError, match="cannot pick 2 of 1"):
        pick_covering([3], [1], 2)
