"""Simulated viewing tests, and tables of them."""

import csv

import numpy as np


def simulated(stimuli=24, subjects=24, seed=0, *, missing=0.0, rounded=True):
    """A matrix of stimuli by subjects that follows the subject model."""
    random = np.random.default_rng(seed)
    quality = random.permutation(np.linspace(1.4, 4.6, stimuli))[:, None]
    noise = random.normal(random.normal(0, 0.3, subjects), random.uniform(0.3, 0.7, subjects), (stimuli, subjects))
    matrix = np.clip(np.round(quality + noise), 1, 5) if rounded else quality + noise
    matrix[random.random(matrix.shape) < missing] = np.nan
    return matrix


def write_rows(path, rows, **dialect):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, **dialect).writerows(rows)
    return path


def write_long(path, matrix, *, conditions=4, labs=None):
    """Stimulus `clip5` is `src1` under `hrc1`. `labs` has a name for each subject."""
    header = ["stimulus", "source", "condition", "subject", "rating"] + ["lab"] * bool(labs)
    rows = [
        [f"clip{j}", f"src{j // conditions}", f"hrc{j % conditions}", f"s{i}", value] + ([labs[i]] if labs else [])
        for (j, i), value in np.ndenumerate(matrix)
    ]
    return write_rows(path, [header, *rows])


def direct_decisions(matrix):
    """For each pair of rows in order, the sign of SciPy's paired t-test at 95%."""
    from scipy import stats

    first, second = np.triu_indices(len(matrix), 1)
    differences = np.ma.masked_invalid(matrix[first] - matrix[second])
    count, mean, std = differences.count(axis=1), differences.mean(axis=1), differences.std(axis=1, ddof=1)
    return np.asarray(np.sign(mean) * (abs(mean) > stats.t.ppf(0.975, count - 1) * std / np.sqrt(count)))


def direct_agreement(a, b):
    """Agree ranking, agree tie, unconfirmed and disagree, between two matrices."""
    a, b = direct_decisions(a), direct_decisions(b)
    return [np.mean(rate) for rate in (a * b > 0, (a == 0) & (b == 0), (a == 0) != (b == 0), a * b < 0)]
