import math
import subprocess
import sys

import numpy as np
import pytest

from tests.support.score_tables import viewing_test, write_table
from vqverdict.errors import InputError, LimitError
from vqverdict.v1.common_pb2 import SCOPE_ALL_PAIRS, SCOPE_SAME_SOURCE
from vqverdict_server.context import Context
from vqverdict_server.judging.verdicts import Conditions, calibration_metric, find_judge


@pytest.fixture
def context(tmp_path):
    return Context(data_dir=tmp_path / "data")


@pytest.fixture
def falling(embedded, tmp_path):
    """Saved as "own", from a table with no sources."""
    table = write_table(tmp_path / "test.csv", viewing_test(), without=("source",))
    return embedded.calibrate(table, "falling", save="own", metric_name="LPIPS", bootstrap=0)


def codes(verdict):
    return [caveat.code for caveat in verdict.caveats]


@pytest.mark.parametrize(
    ("metric", "baseline", "all_pairs", "same_source"),
    [
        ("vmaf", 60.1, 10, 6),
        ("vmaf_4k", 80.7, 6.4, 3.2),
        ("VMAF_4K_NEG", 70.3, 6.4, 3.2),
        ("psnr", 38.1, 4.2, 0.4),
        ("ssim", 0.95, 0.014, 0.004),
        ("ms_ssim", 0.937, 0.028, 0.004),
    ],
)
def test_a_difference_counts_from_exactly_the_built_in_threshold(client, metric, baseline, all_pairs, same_source):
    for scope, threshold in ((None, all_pairs), ("same-source", same_source)):
        candidates = [round(baseline + threshold * share, 9) for share in (1, 0.9999, 0, -0.9999, -1)]
        verdicts = [client.significance(metric, baseline, candidate, scope=scope) for candidate in candidates]
        assert [one.verdict for one in verdicts] == ["better", "equivalent", "equivalent", "equivalent", "worse"]
        assert (verdicts[0].all_pairs.delta_m_ci, verdicts[0].same_source.delta_m_ci) == (all_pairs, same_source)
        assert "TU Ilmenau" in verdicts[0].credit


def test_many_pairs_are_judged_as_each_alone(client):
    candidates = np.linspace(0, 100, 81).tolist()
    many = client.significance_many("vmaf", [50] * 81, candidates)
    each = [client.significance("vmaf", 50, candidate) for candidate in candidates]
    columns = zip(many.deltas, many.verdicts, many.odds_better, many.odds_tie, many.odds_worse, strict=True)
    assert list(columns) == [(one.delta, one.verdict, *vars(one.viewer_odds).values()) for one in each]
    assert many.strengths == tuple(one.strength for one in each)
    assert set(many.strengths) == {None, "slight", "clear"}
    assert many == client.significance_many("vmaf", 50, candidates)
    assert np.sum([many.odds_better, many.odds_tie, many.odds_worse], axis=0) == pytest.approx(1, abs=1e-5)
    assert client.significance_many("vmaf", [], []).verdicts == ()


@pytest.mark.parametrize("baselines", [[], 90])
def test_no_pairs_pass_no_gate(client, baselines):
    with pytest.raises(InputError, match="no pairs of scores") as refusal:
        client.significance_many("vmaf", baselines, [], fail_on="worse")
    assert refusal.value.reason == "too_few_scores"


def test_for_a_falling_metric_a_lower_score_is_better(embedded, context, falling):
    verdict = embedded.significance("lpips", 0.6, 0.2, calibration="own")
    assert (verdict.verdict, verdict.delta) == ("better", pytest.approx(-0.4))
    assert verdict.viewer_odds.better > 0.9
    assert calibration_metric(context, "OWN") == "lpips"


def test_a_metric_with_no_calibration_gets_no_threshold_but_a_remedy(embedded, falling):
    verdict = embedded.significance("niqe", 3, 30)
    assert (verdict.verdict, verdict.all_pairs, verdict.viewer_odds) == ("uncalibrated", None, None)
    assert all(words in verdict.caveats[0].message for words in ("calibrate --save", "psnr_y, ssim, vmaf"))
    assert "--calibration (own)" in embedded.significance("lpips", 0.6, 0.2).caveats[0].message
    many = embedded.significance_many("niqe", [1], [2])
    assert (many.verdicts, many.odds_better) == (("uncalibrated",), ())


def test_the_default_scope_follows_what_is_known_of_the_source(embedded, context, falling):
    assert find_judge(context, "vmaf").verdict(80, 87).scope == SCOPE_ALL_PAIRS
    assert find_judge(context, "vmaf", scope=SCOPE_ALL_PAIRS, shares_source=True).verdict(80, 87).scope == 1
    shared = find_judge(context, "vmaf", shares_source=True).verdict(80, 87)
    assert (shared.scope, codes(shared)[-1]) == (SCOPE_SAME_SOURCE, "same_source_ladders")
    fallen = find_judge(context, "lpips", "own", shares_source=True).verdict(0.6, 0.3)
    assert (fallen.scope, codes(fallen)) == (SCOPE_ALL_PAIRS, ["no_same_source"])
    with pytest.raises(InputError, match="no same-source threshold"):
        embedded.significance("lpips", 0.6, 0.2, calibration="own", scope="same_source")


@pytest.mark.parametrize(
    ("metric", "scores", "conditions", "expected"),
    [
        ("vmaf_4k", (60, 80), Conditions(3840, 2160, False), []),
        ("vmaf_4k", (60, 80), Conditions(2160, 3840, False), []),
        ("vmaf_4k", (60, 61), None, ["equivalent_is_not_identical", "conditions_assumed"]),
        ("vmaf", (60, 80), Conditions(1920, 1080, True), ["size_differs", "dynamic_range_differs", "related_variant"]),
        ("psnr_y", (40, 60), Conditions(3840, 2160, False), ["outside_calibrated_scores"]),
    ],
)
def test_caveats(context, metric, scores, conditions, expected):
    assert codes(find_judge(context, metric).verdict(*scores, conditions)) == expected


@pytest.mark.parametrize(
    ("arguments", "options", "reason"),
    [
        (("ssim", 95, 0.9), {}, "bad_score"),
        (("vmaf", 90, 101), {}, "bad_score"),
        (("psnr", -1, 40), {}, "bad_score"),
        (("psnr", 40, math.inf), {}, "bad_score"),
        (("other", math.nan, 1), {}, "bad_score"),
        (("", 1, 2), {}, "bad_metric"),
        (("vmaf", 1, 2), {"calibration": "ssim"}, "calibration_of_other_metric"),
        (("vmaf", 1, 2), {"calibration": "absent"}, "calibration_not_found"),
        (("vmaf", 1, 2), {"calibration": "../vmaf"}, "bad_calibration_name"),
    ],
)
def test_bad_queries_are_refused(client, arguments, options, reason):
    with pytest.raises(InputError) as refusal:
        client.significance(*arguments, **options)
    assert refusal.value.reason == reason


def test_bad_lists_are_refused(embedded):
    with pytest.raises(InputError, match="candidate 1, counted from 0, is nan"):
        embedded.significance_many("vmaf", [1, 2], [1, math.nan])
    with pytest.raises(InputError, match="2 baselines but 1 candidates"):
        embedded.significance_many("vmaf", [1, 2], [1])
    with pytest.raises(LimitError):
        embedded.significance_many("vmaf", [1] * 1_000_001, [1] * 1_000_001)


def test_a_query_loads_no_numerical_library():
    program = (
        "import sys, vqverdict; client = vqverdict.Client.embedded(); client.significance('vmaf', 80, 90); "
        "client.calibrations(); print({'numpy', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
