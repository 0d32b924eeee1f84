from dataclasses import replace

import numpy as np
import pytest

from tests.support.score_tables import all_pairs, error_rate, exact, first_enough, rates_at, viewing_test, write_table
from vqverdict.errors import InputError, LimitError

TEST = viewing_test()


@pytest.fixture
def calibrate(embedded, tmp_path):
    def run(changed=None, metric="good", without=(), **options):
        table = write_table(tmp_path / "test.csv", TEST | (changed or {}), without)
        return embedded.calibrate(table, metric, **{"bootstrap": 0} | options)

    return run


def codes(result):
    return [warning.code for warning in result.warnings]


def test_two_tables_give_the_figures_of_a_direct_count(client, tmp_path):
    tests = [viewing_test(seed, sources, 8) for seed, sources in ((1, 3), (2, 5))]
    found = client.calibrate([write_table(tmp_path / f"{n}.csv", test) for n, test in enumerate(tests)], "good")
    rows = [list(zip(test["good"], test["mos"], test["source"], strict=True)) for test in tests]
    for figures, same_source in ((found.all_pairs, False), (found.same_source, True)):
        pairs, grid = all_pairs(rows, same_source), figures.rate_curves.thresholds
        assert figures.delta_m_ci == first_enough(pairs, grid)
        rates = {name: float(rate) for name, rate in rates_at(pairs, exact(figures.delta_m_ci)).items()}
        assert vars(figures.rates) == pytest.approx(rates)
        assert figures.concur == pytest.approx(rates["correct_ranking"] ** 0.5 + 1.2 * rates["correct_tie"])
        assert figures.bootstrap.low <= figures.delta_m_ci <= figures.bootstrap.high < figures.resolving_power.p95
        first = figures.carry_over_tables[0]
        assert first.delta_m_ci == pytest.approx(first_enough(all_pairs(rows[1:], same_source), grid), abs=grid[0])
        assert first.error_rate == pytest.approx(error_rate(all_pairs(rows[:1], same_source), exact(first.delta_m_ci)))
        assert [one.name for one in figures.carry_over_sources] == ["s0", "s1", "s2", "s3", "s4"]


def test_carry_over_uses_the_threshold_that_excluding_the_source_gives(calibrate):
    for one in calibrate().all_pairs.carry_over_sources:
        without = calibrate(exclude_sources=one.name)
        assert (without.all_pairs.delta_m_ci, without.tables[0].rows_excluded) == (one.delta_m_ci, 12)


def test_a_falling_metric_is_its_rising_twin(calibrate):
    falling = calibrate({"good": -TEST["good"]})
    assert not falling.higher_is_better
    model = falling.all_pairs.odds_model
    turned = replace(model, scores=tuple(-score for score in model.scores))
    assert replace(falling.all_pairs, odds_model=turned) == calibrate().all_pairs
    assert "direction_contradicted" in codes(calibrate(higher_is_better=False))


def test_other_scales_need_to_be_stated_and_then_change_nothing(calibrate):
    hundred, expected = 25 * (TEST["mos"] - 1), calibrate().all_pairs.rates
    with pytest.raises(InputError, match=r"test\.csv, row 2, column 'mos'.*Give scale="):
        calibrate({"mos": hundred})
    assert calibrate({"mos": hundred}, scale=(0, 100)).all_pairs.rates == expected
    assert calibrate({"mos": hundred}, mos_threshold=12.5).all_pairs.rates == expected
    turned = calibrate({"mos": 100 - hundred}, scale=(100, 0))
    assert (turned.higher_is_better, turned.all_pairs.rates) == (True, expected)
    with pytest.raises(InputError, match="DMOS"):
        calibrate({"mos": 100 - hundred}, scale=(0, 100), metric_name="vmaf")


@pytest.mark.parametrize("column", ["good", "psnr_y"])
def test_a_source_that_runs_against_its_mos_is_named(calibrate, column):
    scores = np.where(np.array(TEST["source"]) == "s2", 90 - TEST["good"], TEST["good"])
    (warning,) = calibrate({column: scores}).warnings
    assert warning.code == "source_reversed"
    assert warning.message.endswith("--exclude-source s2.")
    assert not calibrate({column: scores}, exclude_sources=["s2"]).warnings


def test_missing_cells_are_counted_and_missing_columns_give_none(calibrate):
    found = calibrate({"good": ["", "NA", *TEST["good"][2:]]}, without=("source", "std"), bootstrap=40)
    assert (found.tables[0].stimuli, found.tables[0].rows_left_out, codes(found)) == (70, 2, ["rows_left_out"])
    assert (found.same_source, found.all_pairs.resolving_power) == (None, None)
    assert (found.all_pairs.pairs, found.all_pairs.bootstrap.by_source) == (70 * 69 // 2, False)


def test_sources_of_one_stimulus_give_no_same_source_figures(calibrate):
    found = calibrate({"source": TEST["stimulus"]})
    assert (found.same_source, codes(found)) == (None, ["no_same_source"])


def test_a_threshold_that_is_never_reached_is_not_invented(calibrate, embedded):
    coin = {"good": [0, 1] * 36}
    found = calibrate(coin)
    assert (found.all_pairs.delta_m_ci, found.all_pairs.ideal_ci, found.all_pairs.rates) == (None, None, None)
    assert {"delta_m_ci_not_reached", "ideal_ci_not_reached"} <= set(codes(found))
    with pytest.raises(InputError, match="was not saved"):
        calibrate(coin, save="coin")
    assert all(one.built_in for one in embedded.calibrations().calibrations)


def test_a_few_stimuli_that_are_all_far_apart_get_warnings(calibrate):
    found = calibrate({"good": [10, 30, 50, 70, 90] + [""] * 67, "mos": [1, 2, 3, 4, 5] + [""] * 67})
    assert found.all_pairs.exact_crossing == 0
    assert {"few_stimuli", "threshold_unconstrained"} <= set(codes(found))


def test_a_large_table_skips_the_slow_extras_and_says_so(embedded, tmp_path):
    table = write_table(tmp_path / "large.csv", viewing_test(sources=900), without=("std",))
    found = embedded.calibrate(table, "good")
    assert {"bootstrap_skipped", "carry_over_skipped"} <= set(codes(found))
    assert (found.all_pairs.bootstrap, found.same_source.pairs) == (None, 900 * 66)
    with pytest.raises(LimitError, match="at most 1,851 resamples"):
        embedded.calibrate(table, "good", bootstrap=2000)


@pytest.mark.parametrize(
    ("changed", "options", "reason"),
    [
        ({"good": [7] * 72}, {}, "constant_metric"),
        ({"good": [100] * 60 + list(range(12))}, {}, "too_many_ties"),
        ({"mos": [3] * 72}, {}, "no_distinct_pairs"),
        ({"good": [1, 2] + [""] * 70}, {}, "too_few_rows"),
        ({"good": ["inf", *TEST["good"][1:]]}, {}, "bad_number"),
        ({"std": -TEST["std"]}, {}, "bad_number"),
        ({}, {"metric": "vmaf"}, "missing_column"),
        ({}, {"metric": "MOS"}, "bad_option"),
        ({}, {"exclude_sources": ["s9"]}, "unknown_source"),
        ({}, {"mos_threshold": float("nan")}, "bad_option"),
        ({}, {"scale": (1, 1)}, "bad_option"),
        ({}, {"bootstrap": 5}, "bad_option"),
        ({}, {"seed": -1}, "bad_option"),
        ({}, {"columns": {"opinion": "mos"}}, "bad_option"),
        ({}, {"credit": "x" * 1001}, "limit_exceeded"),
        ({}, {"metric_name": "ssim", "save": "percent"}, "bad_score"),
    ],
)
def test_bad_input_is_refused(calibrate, changed, options, reason):
    with pytest.raises(InputError) as refusal:
        calibrate(changed, **options)
    assert refusal.value.reason == reason


def test_a_table_given_twice_is_refused(embedded, tmp_path):
    with pytest.raises(InputError, match="count twice"):
        embedded.calibrate([write_table(tmp_path / name, TEST) for name in ("a.csv", "b.csv")], "good")


@pytest.mark.parametrize(
    ("change", "options", "code"),
    [
        (lambda mos: 6 - mos, {}, "direction_contradicted"),
        (lambda mos: 25 * (mos - 1), {"scale": (0, 100)}, "scales_differ"),
        (lambda mos: 25 * (mos - 1), {"mos_threshold": 0.5}, "scales_differ"),
        (lambda mos: 2 * mos - 1, {"scale": (1, 9)}, "scales_differ"),
    ],
)
def test_a_table_that_is_unlike_the_others_is_named_as_evaluate_names_it(embedded, tmp_path, change, options, code):
    tests = [viewing_test(seed, 2) for seed in range(3)]
    tests[2]["mos"] = change(tests[2]["mos"])
    paths = [write_table(tmp_path / f"{n}.csv", test | {"vmaf": test["good"]}) for n, test in enumerate(tests)]
    made = [embedded.calibrate(paths, metric, bootstrap=0, **options) for metric in ("good", "vmaf")]
    for result in (*made, embedded.evaluate(paths, ["vmaf"])):
        (message,) = (warning.message for warning in result.warnings if warning.code == code)
        assert "2.csv" in message
    assert code not in codes(embedded.calibrate(paths[:2], "vmaf", bootstrap=0))


def test_a_rounded_copy_called_dmos_asks_for_the_scale_and_another_dmos_does_not(calibrate):
    with pytest.raises(InputError, match="invert every verdict"):
        calibrate({"mos": TEST["mos"] + 0.004, "dmos": ["", *TEST["mos"][1:]]})
    for other in (5 - TEST["mos"], TEST["codec"]):
        assert calibrate({"dmos": other}).higher_is_better


def test_stating_the_usual_threshold_changes_nothing(calibrate):
    near_the_top = {"mos": (TEST["mos"] + 0.6).clip(1, 5)}
    usual = calibrate(near_the_top).all_pairs
    assert usual.odds_model.slope_past_best == 0
    assert calibrate(near_the_top, mos_threshold=0.5).all_pairs == usual
