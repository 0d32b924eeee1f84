from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import optimize, stats

from tests.support.ratings import simulated
from vqverdict_stats.ratings import subject_model
from vqverdict_stats.ratings.data import Groups, Ratings
from vqverdict_stats.ratings.scores import condition_scores, estimate_scores

MODELS = ["p910", "p910_ci2", "newton", "mos", "bt500", "bias_removed_bt500"]


def scores_of(matrix, model="p910"):
    return estimate_scores(Ratings.from_matrix(np.array(matrix, float)), model)


def codes(scores):
    return {warning.code for warning in scores.warnings}


@pytest.mark.parametrize("model", ["p910", "newton"])
def test_the_fit_is_the_maximum_that_a_general_optimiser_finds(model):
    matrix = simulated(30, 16, missing=0.1, rounded=False)

    def deviance(parameters):
        quality, bias, log_spread = np.split(parameters, [30, 46])
        return 2 * np.nansum(((matrix - quality[:, None] - bias) / np.exp(log_spread)) ** 2 / 2 + log_spread)

    best = optimize.minimize(deviance, np.r_[np.nanmean(matrix, axis=1), np.zeros(32)], method="BFGS")
    quality, bias, log_spread = np.split(best.x, [30, 46])
    scores, count = scores_of(matrix, model), np.isfinite(matrix).sum()
    assert scores.stimuli.quality == pytest.approx(quality + bias.mean(), abs=1e-4)
    assert scores.subjects.bias == pytest.approx(bias - bias.mean(), abs=1e-4)
    assert scores.subjects.inconsistency == pytest.approx(np.exp(log_spread), abs=1e-4)
    assert scores.nbic == pytest.approx((62 * np.log(count) + best.fun) / count + np.log(2 * np.pi))


def test_a_sparse_test_meets_the_likelihood_equations():
    matrix = simulated(200, 100, missing=0.7, rounded=False)
    scores = scores_of(matrix)
    residual = matrix - scores.stimuli.quality[:, None] - scores.subjects.bias
    assert np.nanmean(residual, axis=0) == pytest.approx(0, abs=1e-6)
    assert np.nanstd(residual, axis=0) == pytest.approx(scores.subjects.inconsistency)
    assert np.nanmean(residual / scores.subjects.inconsistency**2, axis=1) == pytest.approx(0, abs=1e-6)


def test_intervals_cover_the_truth_nearly_95_times_in_100():
    random = np.random.default_rng(1)
    quality, bias, spread = random.uniform(1, 5, 120), np.linspace(-0.5, 0.5, 40), random.uniform(0.5, 1, 40)
    covered = []
    for _ in range(60):
        matrix = random.normal(quality[:, None] + bias, spread)
        first, second = scores_of(matrix), scores_of(matrix, "p910_ci2").stimuli
        subjects = first.subjects
        hits = (
            abs(first.stimuli.quality - quality) < first.stimuli.ci95,
            abs(second.quality - quality) < second.ci95,
            abs(subjects.bias - bias) < subjects.bias_ci95,
            (subjects.inconsistency_low < spread) & (spread < subjects.inconsistency_high),
        )
        covered.append([hit.mean() for hit in hits])
    assert np.mean(covered, axis=0) == pytest.approx([0.95] * 4, abs=0.02)


def test_mos_is_the_mean_with_a_normal_interval():
    matrix = simulated(missing=0.2)
    found = scores_of(matrix, "mos").stimuli
    assert found.quality == pytest.approx(np.nanmean(matrix, axis=1))
    assert found.ci95 == pytest.approx(stats.norm.ppf(0.975) * stats.sem(matrix, axis=1, nan_policy="omit"))


def test_bt500_rejects_one_who_strays_both_ways_but_not_one_who_is_only_biased():
    matrix = np.tile(np.linspace(2, 4, 20), (40, 1))
    matrix[:20, 0], matrix[20:, 1] = [1.2, 4.8] * 10, 4.8
    scores = scores_of(matrix, "bt500")
    assert np.flatnonzero(scores.subjects.rejected).tolist() == [0]
    assert scores.stimuli.quality == pytest.approx(matrix[:, 1:].mean(axis=1))


def test_a_rejection_that_only_unanimous_stimuli_cause_is_pointed_out():
    matrix = np.tile(np.linspace(2, 4, 20), (20, 1))
    matrix[:2], matrix[2:8, 0] = 5, 4.8
    scores = scores_of(matrix, "bt500")
    assert scores.subjects.rejected[1:].all()
    assert "unanimous" in codes(scores)


def exact_rejections(matrix):
    """BT.500's rule in fractions, for a matrix of whole numbers."""
    above, below = np.zeros((2, matrix.shape[1]), int)
    for row in matrix.astype(int).tolist():
        deviations = [value - Fraction(sum(row), len(row)) for value in row]
        m2, m4 = (sum(d**power for d in deviations) / len(row) for power in (2, 4))
        bound = (4 if 2 * m2**2 <= m4 <= 4 * m2**2 else 20) * m2
        above += [d >= 0 and d * d >= bound for d in deviations]
        below += [d <= 0 and d * d >= bound for d in deviations]
    return [
        Fraction(p + q, len(matrix)) > Fraction("0.05") and Fraction(abs(p - q), p + q) < Fraction("0.3")
        for p, q in zip(above.tolist(), below.tolist(), strict=True)
    ]


@pytest.mark.parametrize(
    "row",
    [[5] * 4 + [4] * 16, [5, 1] + [3] * 6, [5] * 5 + [4] * 3 + [3] * 3 + [2]],
    ids=["at 2 sigma", "kurtosis 4", "kurtosis 2"],
)
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (0.1, 0), (0.7, 0.1), (25, -25)])
def test_rounding_decides_no_bound_of_bt500(row, gain, offset):
    matrix = np.array([row, 6 - np.array(row)])
    expected = np.array(exact_rejections(matrix))
    assert expected.any()
    for seed in range(10):
        order = np.random.default_rng(seed).permutation(len(row))
        assert scores_of(gain * matrix[:, order] + offset, "bt500").subjects.rejected.tolist() == list(expected[order])


@pytest.mark.parametrize(
    ("up", "down", "plain"), [(1, 1, 38), (1, 1, 37), (13, 7, 0), (12, 8, 0)], ids=["5%", "over", "0.3", "under"]
)
def test_the_shares_of_bt500_are_strict(up, down, plain):
    matrix = np.array([[4, 3, 3, 3, 3]] * up + [[2, 3, 3, 3, 3]] * down + [[2, 2, 3, 4, 4]] * plain)
    assert scores_of(matrix, "bt500").subjects.rejected.tolist() == exact_rejections(matrix)


def test_a_unanimous_stimulus_is_one_on_any_scale():
    matrix = np.array([[1, 1, 1, np.nan], [1, 2, 3, 2]])
    assert scores_of(matrix / 10, "bt500").subjects.rejected.tolist() == [True, True, True, False]


def test_a_subject_whom_only_a_short_playlist_saves_from_bt500_is_named():
    matrix = np.array([[4, 3, 3, 3, 3], [2, 3, 3, 3, 3]] + [[3, 2, 3, 3, 4]] * 40, float)
    assert "incomplete_design" not in codes(scores_of(matrix, "bt500"))
    matrix[2:, 0] = np.nan
    scores = scores_of(matrix, "bt500")
    assert not scores.subjects.rejected.any()
    assert "rejecting '1'." in {warning.code: warning.message for warning in scores.warnings}["incomplete_design"]


def test_every_stimulus_needs_24_subjects_and_a_repeat_is_none():
    matrix = simulated(6, 24)
    assert "few_subjects" not in codes(scores_of(matrix))
    matrix[0, 0] = np.nan
    once = Ratings.from_matrix(matrix)
    twice = replace(once, **{name: np.tile(getattr(once, name), 2) for name in ("stimulus", "subject", "value")})
    (warning,) = estimate_scores(twice, "mos").warnings
    assert (warning.code, "1 of the 6 stimuli, down to 23" in warning.message) == ("few_subjects", True)


def test_bias_removal_keeps_the_mos_and_takes_the_bias_out_of_the_spread():
    matrix = np.arange(1.0, 5)[:, None] + np.array([-0.5, 0, 0.5])
    scores = scores_of(matrix, "bias_removed_bt500")
    assert scores.stimuli.quality == pytest.approx([1, 2, 3, 4])
    assert scores.subjects.bias == pytest.approx([-0.5, 0, 0.5])
    assert scores.stimuli.std == pytest.approx(0)


def test_repeating_every_rating_keeps_the_quality_and_narrows_the_interval_by_root_two():
    once = Ratings.from_matrix(simulated())
    twice = replace(once, **{name: np.tile(getattr(once, name), 2) for name in ("stimulus", "subject", "value")})
    a, b = estimate_scores(once).stimuli, estimate_scores(twice).stimuli
    assert b.quality == pytest.approx(a.quality)
    assert b.ci95 == pytest.approx(a.ci95 / np.sqrt(2))


@given(st.floats(0.01, 100), st.floats(-100, 100), st.integers(0, 5))
def test_the_model_follows_a_change_of_scale(gain, offset, seed):
    matrix = simulated(seed=seed, missing=0.1)
    plain, scaled = scores_of(matrix).stimuli, scores_of(gain * matrix + offset).stimuli
    assert (scaled.quality - offset) / gain == pytest.approx(plain.quality, abs=1e-6)
    assert scaled.ci95 / gain == pytest.approx(plain.ci95, abs=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", MODELS)
@given(arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=5), elements=st.sampled_from([1, 3, 5, np.nan])))
def test_no_small_table_gives_nan(model, matrix):
    matrix[0, 0] = 3
    scores = scores_of(matrix, model)
    assert np.isfinite(scores.stimuli.quality[scores.stimuli.count > 0]).all()
    assert np.isfinite(scores.nbic)


def test_one_subject_cannot_take_over_a_small_panel():
    matrix = simulated(40, 3, rounded=False)
    scores = scores_of(matrix)
    assert {"inconsistency_pooled", "intervals_optimistic", "few_subjects"} <= codes(scores)
    assert scores.stimuli.ci95.min() > 0.3  # three subjects with a spread near 0.5 cannot do better


def test_a_solver_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr(subject_model, "MOST_ITERATIONS", 2)
    scores = scores_of(simulated())
    assert not scores.converged
    assert "not_converged" in codes(scores)


def test_parts_that_share_no_subject_get_a_warning():
    matrix = simulated()
    matrix[:12, :12] = matrix[12:, 13:] = np.nan
    assert "unconnected" not in codes(scores_of(matrix))
    matrix[12:, 12] = np.nan
    assert "unconnected" in codes(scores_of(matrix))


def test_a_condition_has_students_interval_over_its_stimuli():
    found = condition_scores(np.array([3.0, 3.4, 4.1, 2.0]), Groups(np.array([0, 0, 0, 1]), 2))
    low, high = stats.ttest_1samp([3.0, 3.4, 4.1], 0).confidence_interval()
    assert found.quality == pytest.approx([3.5, 2])
    assert found.ci95 == pytest.approx([(high - low) / 2, np.nan], nan_ok=True)
