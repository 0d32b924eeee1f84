import numpy as np
import pytest
from scipy import stats

from tests.support.score_tables import viewing_test, write_table
from vqverdict.errors import InputError

TEST = viewing_test()
METRICS = ["good", "twin", "poor", "falling"]


@pytest.fixture
def evaluate(embedded, tmp_path):
    def run(changed=None, metrics=METRICS, without=(), **options):
        table = write_table(tmp_path / "test.csv", TEST | (changed or {}), without)
        return embedded.evaluate(table, metrics, **{"mapping": "linear"} | options)

    return run


def errors_of(test, metric):
    return np.polyval(np.polyfit(test[metric], test["mos"], 1), test[metric]) - test["mos"]


def ci_of(test):
    return stats.t.ppf(0.975, 23) * test["std"] / np.sqrt(24)


def rms(errors, freedom):
    return np.sqrt(np.sum(errors**2) / freedom)


@pytest.mark.parametrize("metric", ["good", "falling"])
def test_each_statistic_equals_a_direct_computation(client, tmp_path, metric):
    (table,) = client.evaluate(write_table(tmp_path / "test.csv", TEST), METRICS, mapping="linear").tables
    found, errors, mos = table.metrics[metric], errors_of(TEST, metric), TEST["mos"]
    pearson = stats.pearsonr(errors + mos, mos)
    expected = {
        "rmse": rms(errors, 70),
        "rmse_star": rms(np.maximum(abs(errors) - ci_of(TEST), 0), 70),
        "outlier_ratio": np.mean(abs(errors) > ci_of(TEST)),
        "within_threshold": np.mean(abs(errors) < 0.5),
        "pearson": pearson.statistic,
        "spearman": abs(stats.spearmanr(TEST[metric], mos).statistic),
        "kendall": abs(stats.kendalltau(TEST[metric], mos).statistic),
    }
    assert {name: getattr(found, name).value for name in expected} == pytest.approx(expected)
    assert (found.pearson.low, found.pearson.high) == pytest.approx(pearson.confidence_interval())
    assert found.rmse.high == pytest.approx(rms(errors, stats.chi2.ppf(0.025, 70)))
    assert found.mapping.coefficients == pytest.approx(np.polyfit(TEST[metric], mos, 1)[::-1])
    assert found.worst_cases[0].name == TEST["stimulus"][abs(errors).argmax()]
    assert (table.plot_mos, found.plot_scores) == (tuple(mos), tuple(TEST[metric]))
    assert set(table.rank_groups[0].metrics) == {"good", "twin"}
    assert table.ranking[2:] == ("falling", "poor")


@pytest.mark.parametrize(("mapping", "freedom"), [(None, 68), ("logistic", 68), ("none", 72)])
def test_rmse_divides_by_the_points_less_the_free_parameters(evaluate, mapping, freedom):
    found = evaluate({"good": TEST["good"] / 18}, ["good"], mapping=mapping).tables[0].metrics["good"]
    scores = np.linspace(found.mapping.lowest_score, found.mapping.highest_score, 101)
    errors = np.interp(TEST["good"] / 18, scores, found.mapping.curve) - TEST["mos"]
    assert found.rmse.value == pytest.approx(rms(errors, freedom), rel=1e-3)


def test_differences_are_tested_and_corrected(evaluate):
    (table,) = evaluate(correction="bonferroni").tables
    assert len(table.comparisons) == 6
    for pair in table.comparisons:
        first, second = table.metrics[pair.first], table.metrics[pair.second]
        counts = [round(72 * one.outlier_ratio.value) for one in (first, second)]
        z = (np.arctanh(first.pearson.value) - np.arctanh(second.pearson.value)) / np.sqrt(2 / 69)
        for name, p in (
            ("rmse", 2 * stats.f.sf((second.rmse.value / first.rmse.value) ** 2, 70, 70)),
            ("rmse_star_nominal", 2 * stats.f.sf(np.exp(abs(np.log(pair.tests["rmse_star"].statistic))), 70, 70)),
            ("pearson", 2 * stats.norm.sf(z)),
            ("outlier_ratio", stats.chi2_contingency([counts, 72 - np.array(counts)], correction=False).pvalue),
        ):
            test = pair.tests[name]
            assert (test.p, test.p_adjusted, test.significant) == pytest.approx((p, min(1, 6 * p), 6 * p < 0.05))


def test_an_interval_column_serves_as_deviation_and_count_do(evaluate):
    expected = evaluate().tables[0].metrics["good"].rmse_star.value
    for options in ({"without": ("std",)}, {"columns": {"ci": "ci95"}}):
        found = evaluate({"ci95": ci_of(TEST), "std": TEST["std"] * 2}, **options).tables[0].metrics["good"]
        assert found.rmse_star.value == pytest.approx(expected)


@pytest.mark.parametrize("header", ["ci", "ci_mos", "MOS 95% CI", "conf_int"])
def test_an_interval_column_is_used_or_else_pointed_out(evaluate, header):
    wide = {header: 2 * ci_of(TEST)}
    (warning,) = evaluate(wide).warnings
    assert (warning.code, f"±{2 * ci_of(TEST).mean():.3g}" in warning.message) == ("ci_unused", True)
    assert evaluate({header: ci_of(TEST).round(2)}).warnings == ()
    expected = np.mean(abs(errors_of(TEST, "poor")) > wide[header])
    for found in (evaluate(wide, without=("std",)), evaluate(wide, columns={"ci": header})):
        assert (found.tables[0].metrics["poor"].outlier_ratio.value, found.warnings) == (pytest.approx(expected), ())


def test_what_cannot_be_computed_is_none_with_its_reason(evaluate):
    found = evaluate({"mos": 20 * TEST["mos"]}, without=("std",)).tables[0].metrics["good"]
    assert set(found.unavailable) == {"rmse_star", "outlier_ratio", "resolving_power", "within_threshold"}
    assert all(getattr(found, name) is None for name in found.unavailable)
    assert [one.code for one in evaluate({"std": ["", *TEST["std"][1:]]}).warnings] == ["missing_intervals"]
    assert [one.code for one in evaluate(mapping="none").warnings] == ["scores_off_scale"]


def test_rows_with_a_missing_cell_are_left_out_for_every_metric(evaluate):
    found = evaluate({"poor": ["", *TEST["poor"][1:]], "mos": [*TEST["mos"][:-1], "nan"]}, exclude_sources=["s1"])
    table, kept = found.tables[0], np.r_[1:12, 24:71]
    assert (table.stimuli, table.rows_left_out, table.rows_excluded) == (58, 2, 12)
    assert "1 with no MOS, 1 with no poor" in found.warnings[0].message
    rest = {name: TEST[name][kept] for name in ("good", "mos")}
    assert table.metrics["good"].rmse.value == pytest.approx(rms(errors_of(rest, "good"), 56))


def test_a_perfect_metric_breaks_nothing(evaluate):
    found = evaluate({"good": TEST["mos"] * 3, "twin": TEST["mos"] + 1}, mapping="cubic")
    assert found.tables[0].rank_groups[0].metrics == ("good", "twin")
    assert found.tables[0].metrics["good"].rmse.value == 0
    assert all(0 <= test.p <= 1 for pair in found.tables[0].comparisons for test in pair.tests.values())


def test_conditions_are_averaged_over_sources_of_like_difficulty(evaluate):
    parts = evaluate(per_condition=True).tables[0].per_condition
    assert [(one.sources, one.points, one.rows_left_out) for one in parts] == [(2, 36, 0), (4, 12, 24), (None, 12, 0)]
    easiest_first = np.argsort(-TEST["mos"].reshape(6, 12).mean(axis=1))
    for part, size in zip(parts, (2, 4, 6), strict=True):
        errors, variance = (
            values.reshape(6, 12)[easiest_first][: 6 // size * size].reshape(-1, size, 12).mean(axis=1)
            for values in (errors_of(TEST, "good"), TEST["std"] ** 2)
        )
        ci = stats.t.ppf(0.975, 24 * size - 1) * np.sqrt(variance / (24 * size))
        assert part.metrics["good"].rmse.value == pytest.approx(rms(errors, errors.size * 70 / 72))
        assert part.metrics["good"].outlier_ratio.value == np.mean(abs(errors) > ci)
    (alone,) = evaluate({"source": ["one"] * 72}, per_condition=True).tables[0].per_condition
    assert (alone.metrics, alone.unavailable) == ({}, "it needs 5 averages of a condition, and has 0")


def test_a_category_shows_a_bias_against_one_codec(evaluate):
    av1 = np.array(TEST["codec"]) == "av1"
    changed = {"good": TEST["good"] - 25 * av1, "codec": [*TEST["codec"][:-1], "vvc"]}
    found = {one.value: one for one in evaluate(changed, by="Codec").tables[0].categories}
    errors = errors_of(TEST | changed, "good")
    assert found["av1"].metrics["good"].bias == pytest.approx(errors[av1].mean())
    assert found["av1"].metrics["good"].rmse.value == pytest.approx(rms(errors[av1], 24 * 70 / 72))
    assert found["av1"].against_rest["good"].statistic == pytest.approx(
        np.mean(errors[av1] ** 2) / np.mean(errors[~av1] ** 2)
    )
    assert (found["vvc"].stimuli, found["vvc"].metrics) == (1, {})


def test_several_tables_are_aggregated_by_their_weights(embedded, tmp_path):
    tests, weights, freedoms = [viewing_test(1, 4), viewing_test(2, 8)], np.array([0.1, 0.9]), np.array([46, 94])
    tests[0]["good"], tests[0]["poor"] = tests[0]["poor"], tests[0]["good"]
    paths = [write_table(tmp_path / f"{number}.csv", test) for number, test in enumerate(tests)]
    metrics = ["good", "poor", "falling"]
    found = embedded.evaluate(paths, metrics, mapping="linear", weights=[1, 9], statistic_weights={"rmse": 2})
    errors = [[errors_of(test, metric) for test in tests] for metric in metrics]
    squares = np.array([[np.sum(e**2) for e in row] for row in errors]) / freedoms
    in_intervals = [[np.sum((e / ci_of(t)) ** 2) for e, t in zip(row, tests, strict=True)] for row in errors]
    distances = np.maximum(squares / squares.min(axis=0) - stats.f.ppf(0.95, freedoms, freedoms), 0)
    for field, values, power, constant, freedom in (
        ("aggregated_error", squares @ weights, 1, 0, 1 / np.sum(weights**2 / freedoms)),
        ("ssdm", distances @ weights, 1, 0.0004, 140),
        ("rmse_tot_star", np.sqrt(in_intervals / freedoms).mean(axis=1), 2, 0.1, 144),
    ):
        excess = np.maximum(values**power / (values.min() ** power + constant) - stats.f.ppf(0.95, freedom, freedom), 0)
        standings = [getattr(found.overall.metrics[metric], field) for metric in metrics]
        assert [one.value for one in standings] == pytest.approx(values)
        assert [one.excess for one in standings] == pytest.approx(excess)
        assert [one.same_as_best for one in standings] == list(excess == 0)
    good = found.overall.metrics["good"]
    assert (found.overall.ranking[0], good.last_in) == ("good", (str(paths[0]),))
    assert {worst.path for worst in good.worst_tables.values()} == {str(paths[0])}
    assert [one.code for one in found.warnings] == ["best_is_last"]


def test_a_requirement_fails_when_it_is_missed_significantly(evaluate):
    def passed(**options):
        return evaluate(metrics="good", **options).passed

    good = evaluate().tables[0].metrics["good"]
    assert passed() is None
    assert passed(require={"rmse": good.rmse.low + 1e-6, "pearson": good.pearson.high - 1e-6})
    assert not passed(require={"rmse": good.rmse.low - 1e-6})
    assert not passed(require={"rmse": 1, "pearson": good.pearson.high + 1e-6})
    assert passed(require={"rmse": good.rmse.value}, strict=True)
    assert not passed(require={"rmse": good.rmse.value - 1e-6}, strict=True)


@pytest.mark.parametrize(
    ("changed", "options", "message"),
    [
        ({"poor": [3] * 72}, {}, r"test\.csv: the column poor is constant"),
        ({"mos": [3] * 72}, {}, "the column mos is constant"),
        ({"poor": [1, 2, 3, 4] + [""] * 68}, {}, r"too few usable rows: 4 \(68 with no poor\)"),
        ({"mos": [*TEST["mos"][:-1], sum(TEST["mos"][:-1])]}, {}, "row 73, column 'mos'.*row of totals"),
        ({"poor": ["high"] * 72}, {}, "row 2, column 'poor'"),
        ({}, {"metrics": ["good", "GOOD"]}, "named twice"),
        ({}, {"metrics": []}, "with metrics"),
        ({}, {"mapping": "quartic"}, "cubic, linear, logistic, none"),
        ({}, {"weights": [1, 2]}, "^weights"),
        ({}, {"require": {"pearson": 80}}, "fraction"),
        ({}, {"require": {"plcc": 0.8}}, "The statistics are"),
        ({}, {"require": {"rmse_star": 0.3}, "without": ("n",)}, "cannot require rmse_star"),
        ({}, {"statistic_weights": {"rmse": 0}}, "one must be positive"),
        ({}, {"error_threshold": 0}, "positive"),
        ({}, {"per_condition": True, "without": ("condition",)}, r"columns\['condition'\]"),
        ({}, {"by": ["lab"]}, "no column 'lab'"),
    ],
)
def test_bad_input_is_refused(evaluate, changed, options, message):
    with pytest.raises(InputError, match=message):
        evaluate(changed, **options)
