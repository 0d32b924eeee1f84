"""The ratings commands on public viewing tests, against sureal, choix and the published figures."""

import csv
import itertools
import json
import re

import choix
import numpy as np
import pytest

from tests.support.ratings import direct_agreement
from vqverdict_stats.ratings.data import Ratings
from vqverdict_stats.ratings.scores import estimate_scores

FRTV = [f"vqeg_frtv1_{lines}_{quality}.csv" for lines in (525, 625) for quality in ("low", "high")]


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def matrix_of(rows):
    stimuli, subjects = (sorted({row[key] for row in rows}) for key in ("stimulus", "subject"))
    scores = {(row["stimulus"], row["subject"]): float(row["score"]) for row in rows}
    return np.array([[scores[stimulus, subject] for subject in subjects] for stimulus in stimuli])


@pytest.mark.parametrize("model", ["p910", "p910_ci2", "newton", "mos", "bt500", "bias_removed_bt500"])
@pytest.mark.parametrize("dataset", ["nflx_public", "nflx_public_4_outliers", "vqeg_hd3"])
def test_models_equal_sureal(shared, embedded, dataset, model):
    expected = json.loads((shared / "expected/subject_models.json").read_text())["datasets"][dataset][model]
    result = embedded.ratings_scores(shared / f"data/ratings/{dataset}.csv", model=model)
    assert {s.stimulus: s.quality for s in result.stimuli} == pytest.approx(expected["quality"], abs=1e-4)
    for key in {"bias", "inconsistency"} & set(expected):
        assert {s.subject: getattr(s, key) for s in result.subjects} == pytest.approx(expected[key], abs=1e-4)
    assert [s.subject for s in result.subjects if s.rejected] == expected.get("rejected", [])
    assert result.mean_ci_length == pytest.approx(expected["mean_ci_length"], abs=1e-3)
    assert result.nbic == pytest.approx(expected["nbic"], abs=1e-3)


def test_p910_appendix_iii(shared, embedded):
    text = (shared / "standards/itu-t-p910-2023.txt").read_text()
    listing = text[text.index("{'bias i': [") :]
    printed = [float(number) for number in re.findall(r"-?\d\.\d{10,}", listing)[:100]]
    result = embedded.ratings_scores(shared / "data/ratings/p910_appendix_iii.csv", model="p910_ci2")
    ours = [s.bias for s in result.subjects] + [s.inconsistency for s in result.subjects]
    ours += [s.quality for s in result.stimuli] + [s.ci95 / 1.959964 for s in result.stimuli]
    assert ours == pytest.approx(printed, abs=1e-6)


# Table 3 of Li and others (2020): quality, quality by the second interval, bias and inconsistency, and plain MOS.
@pytest.mark.parametrize(
    ("dataset", "published"),
    [("vqeg_hd3", (93.2, 93.5, 94.4, 91.9, 93.3)), ("nflx_public_4_outliers", (93.5, 97.5, 94.1, 92.3, 94.2))],
)
def test_intervals_cover_as_published(shared, dataset, published):
    matrix = matrix_of(rows_of(shared / f"data/ratings/{dataset}.csv"))
    truth, plain = (estimate_scores(Ratings.from_matrix(matrix), model) for model in ("p910", "mos"))
    quality, bias, inconsistency = truth.stimuli.quality, truth.subjects.bias, truth.subjects.inconsistency
    random = np.random.default_rng(0)
    covered = []
    for _ in range(200):
        sample = Ratings.from_matrix(random.normal(quality[:, None] + bias, inconsistency))
        first, second = estimate_scores(sample, "p910"), estimate_scores(sample, "p910_ci2")
        sample = random.normal(plain.stimuli.quality[:, None], plain.stimuli.std[:, None], matrix.shape)
        mos = estimate_scores(Ratings.from_matrix(sample), "mos").stimuli
        subjects = first.subjects
        hits = (
            abs(first.stimuli.quality - quality) <= first.stimuli.ci95,
            abs(second.stimuli.quality - quality) <= second.stimuli.ci95,
            abs(subjects.bias - bias) <= subjects.bias_ci95,
            (subjects.inconsistency_low <= inconsistency) & (inconsistency <= subjects.inconsistency_high),
            abs(mos.quality - plain.stimuli.quality) <= mos.ci95,
        )
        covered.append([100 * hit.mean() for hit in hits])
    # The published figures rest on as few as 2,400 draws, a standard error of 0.55 points; ours add 0.4.
    assert np.mean(covered, axis=0) == pytest.approx(published, abs=2)


def test_screening_finds_the_four_outliers(shared, embedded):
    result = embedded.ratings_screen(shared / "data/ratings/nflx_public_4_outliers.csv")
    assert sorted(result.rejected) == ["s27", "s28", "s29", "s30"]


@pytest.mark.parametrize("name", FRTV)
def test_labs_equal_a_direct_count(shared, embedded, name):
    rows = rows_of(shared / "data/ratings" / name)
    labs = {lab: matrix_of([row for row in rows if row["lab"] == lab]) for lab in sorted({r["lab"] for r in rows})}
    pairs = embedded.ratings_labs(shared / "data/ratings" / name).pairs
    assert [pair.labs for pair in pairs] == list(itertools.combinations(labs, 2))
    for pair in pairs:
        rates = [pair.agree_ranking, pair.agree_tie, pair.unconfirmed, pair.disagree]
        assert rates == pytest.approx(direct_agreement(*map(labs.get, pair.labs)), abs=1e-12)


def test_known_lab_rates(shared, embedded):
    pair = embedded.ratings_labs(shared / "data/ratings/vqeg_frtv1_525_low.csv").pairs[0]
    rates = (pair.agree_ranking, pair.agree_tie, pair.unconfirmed, pair.disagree)
    assert (pair.labs, rates) == (("lab1", "lab4"), pytest.approx((0.60400, 0.17728, 0.21673, 0.00200), abs=5e-6))
    pair = embedded.ratings_labs(shared / "data/ratings/vqeg_frtv1_625_low.csv").pairs[0]
    assert (pair.labs, pair.finding) == (("lab2", "lab3"), "different")
    assert pair.disagree == pytest.approx(0.01832, abs=5e-6)


def test_adhoc_gives_pinsons_table_x(shared, embedded):
    result = embedded.ratings_adhoc([shared / "data/ratings" / name for name in FRTV])
    published = {1: 11.4, 2: 8.5, 3: 6.8, 6: 4.4, 9: 3.5, 12: 3.0}
    assert {panel.size: 100 * panel.false_ranking for panel in result.panels} == pytest.approx(published, abs=1)


@pytest.mark.parametrize("name", ["nflx_public.csv", "vqeg_hd3.csv"])
def test_precision_is_half_a_point(shared, embedded, name):
    result = embedded.ratings_precision(shared / "data/ratings" / name)
    assert (result.delta_s_ci, result.expected.low, result.expected.high) == (0.5, 0.5, 0.7)


def test_pairs_equal_choix(shared, embedded):
    path = shared / "data/ratings/sharpening_pairs.csv"
    rows, result = rows_of(path), embedded.ratings_pairs(path)
    expected = {}
    for source in {row["source"] for row in rows}:
        choices = [(row["winner"], row["loser"]) for row in rows if row["source"] == source]
        names = sorted(set(itertools.chain(*choices)))
        scores = choix.ilsr_pairwise(len(names), [tuple(map(names.index, pair)) for pair in choices], tol=1e-12)
        expected |= dict(zip(names, scores - scores.mean(), strict=True))
    assert {s.stimulus: s.score for s in result.stimuli} == pytest.approx(expected, abs=1e-6)
    assert len({s.group for s in result.stimuli}) == 5
