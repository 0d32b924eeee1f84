import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from scipy.optimize import curve_fit, nnls
from scipy.special import expit

from vqverdict_stats.evaluation.mappings import fit_mapping

SHAPES = {
    "sigmoid": lambda q: np.arctanh((q - 3) / 2.01),
    "crowded near 1": lambda q: 1 - 0.3 * np.exp(-2.5 * (q - 1)),
    "falling": lambda q: 1 / q,
    "scaled": lambda q: 1e6 * q**3,
    "far from 0": lambda q: 1e6 + np.log(q),
    "plateau": lambda q: q + 3 * (q > 3),
    "unrelated": lambda q: np.cos(40 * q),
    "three values": lambda q: np.round(q / 2),
}


def sample(shape, seed):
    random = np.random.default_rng(seed)
    quality = random.uniform(1, 5, 60)
    return SHAPES[shape](quality), quality + random.normal(0, 0.3, 60)


def least_monotonic_error(scores, mos):
    """Every rising cubic on [0, 1] is a constant and a positive mix of (u − t)³ and 3u² − 2u³."""
    u = (scores - scores.min()) / np.ptp(scores)
    rays = np.c_[(u[:, None] - np.linspace(0, 1, 1001)) ** 3, 3 * u**2 - 2 * u**3]
    return min(nnls(sign * (rays - rays.mean(axis=0)), mos - mos.mean())[1] ** 2 for sign in (1, -1))


@pytest.mark.parametrize("shape", SHAPES)
def test_the_cubic_is_monotonic_and_no_worse_than_another_constrained_fit(shape):
    for seed in range(15):
        scores, mos = sample(shape, seed)
        mapping = fit_mapping("cubic", scores, mos)
        steps = np.diff(mapping(np.linspace(scores.min(), scores.max(), 20_001)))
        assert (steps if mapping.rising else -steps).min() > -1e-12
        assert np.sum((mapping(scores) - mos) ** 2) <= least_monotonic_error(scores, mos) * (1 + 1e-9)


@pytest.mark.parametrize("kind", ["linear", "cubic", "logistic"])
@pytest.mark.parametrize("shape", ["sigmoid", "crowded near 1", "falling", "scaled"])
def test_the_coefficients_give_the_mapping(kind, shape):
    scores, mos = sample(shape, 0)
    mapping = fit_mapping(kind, scores, mos)
    c = mapping.coefficients()
    again = c[0] + c[1] * expit(c[2] * (scores - c[3])) if kind == "logistic" else polyval(scores, c)
    assert again == pytest.approx(mapping(scores), abs=1e-6)
    assert mapping.rising == (shape != "falling")


def test_a_fit_that_needs_no_constraint_is_numpys():
    scores, mos = sample("falling", 0)
    assert fit_mapping("linear", scores, mos).coefficients() == pytest.approx(np.polyfit(scores, mos, 1)[::-1])
    assert fit_mapping("cubic", scores, 5 - scores - 2 * scores**3).coefficients() == pytest.approx([5, -1, 0, -2])


@pytest.mark.parametrize("steepness", [0.1, -0.1, 0.5])
def test_the_logistic_is_as_good_as_scipys_started_at_the_truth(steepness):
    def logistic(x, a, b, c, d):
        return a + b * expit(c * (x - d))

    random = np.random.default_rng(0)
    scores = random.uniform(0, 100, 200)
    mos = logistic(scores, 1, 4, steepness, 60) + random.normal(0, 0.3, 200)
    expected = logistic(scores, *curve_fit(logistic, scores, mos, (1, 4, steepness, 60))[0])
    assert fit_mapping("logistic", scores, mos)(scores) == pytest.approx(expected, abs=1e-3)
