"""Each call of the RatingsService, embedded and through a server."""

import asyncio
import itertools

import numpy as np
import pytest
from scipy import stats

from tests.support.ratings import direct_agreement, simulated, write_long, write_rows
from vqverdict import AsyncClient
from vqverdict.errors import InputError, LimitError

MATRIX = simulated(24, 40)


@pytest.fixture
def table(tmp_path):
    return write_long(tmp_path / "ratings.csv", MATRIX, labs=["east"] * 20 + ["west"] * 20)


def test_screen_says_why(client, tmp_path):
    matrix = MATRIX.copy()
    matrix[:, 3], matrix[:, 5] = 6 - matrix[:, 3], 4
    result = client.ratings_screen(write_long(tmp_path / "t.csv", matrix), by="condition", r1=0.5)
    assert result.rejected == ("s3", "s5")
    assert (
        f"stimulus {np.corrcoef(matrix[:, 3], matrix.mean(axis=1))[0, 1]:.3f} is under 0.5" in result.subjects[3].reason
    )
    assert "rates every stimulus alike" in result.subjects[5].reason


def test_a_baseline_narrows_the_family(client, table):
    result = client.ratings_test(table, baseline="clip2", only=["clip0", "clip1"], correction="bonferroni")
    expected = stats.ttest_rel(MATRIX[[2, 2]], MATRIX[:2], axis=1).pvalue
    assert [(pair.first, pair.second) for pair in result.pairs] == [("clip2", "clip0"), ("clip2", "clip1")]
    assert [pair.p_adjusted for pair in result.pairs] == pytest.approx(np.minimum(2 * expected, 1), rel=1e-6, abs=0)


@pytest.mark.parametrize(("t_test", "peer"), [(None, stats.ttest_ind), ("paired", stats.ttest_rel)])
def test_conditions_are_compared_by_mos(embedded, table, t_test, peer):
    mos = MATRIX.mean(axis=1)
    pair = embedded.ratings_test(table, by="condition", t_test=t_test).pairs[0]
    assert (pair.t, pair.p) == pytest.approx(tuple(peer(mos[0::4], mos[1::4])))


def test_bias_is_removed_before_a_two_sample_test(embedded, table):
    pair = embedded.ratings_test(table, t_test="two-sample", remove_bias=True).pairs[0]
    assert pair.t == pytest.approx(stats.ttest_ind(*(MATRIX - MATRIX.mean(axis=0))[:2]).statistic)


def test_repeats_are_averaged_before_any_test(embedded, tmp_path):
    matrix = MATRIX[:8, :6]
    path = write_long(tmp_path / "t.csv", matrix)
    with path.open("a") as file:
        file.write(f"clip0,src0,hrc0,s0,{matrix[0, 0]}\n" * 9)
    mos, unbiased = matrix.mean(axis=1), matrix - matrix.mean(axis=0)
    for options, expected in (
        ({"by": "condition"}, stats.ttest_ind(mos[0::4], mos[1::4])),
        ({"by": "condition", "t_test": "paired"}, stats.ttest_rel(mos[0::4], mos[1::4])),
        ({"t_test": "two-sample", "remove_bias": True}, stats.ttest_ind(*unbiased[:2])),
    ):
        assert embedded.ratings_test(path, **options).pairs[0].t == pytest.approx(expected.statistic)


@pytest.mark.parametrize("options", [{}, {"scale": (0, 1)}])
def test_precision_shrinks_with_the_scale(embedded, table, tmp_path, options):
    short = write_long(tmp_path / "short.csv", (MATRIX - 1) / 4, labs=["east"] * 20 + ["west"] * 20)
    expected = pytest.approx(embedded.ratings_precision(table).delta_s_ci / 4)
    assert embedded.ratings_precision(short, **options).delta_s_ci == expected
    assert embedded.ratings_labs(short, **options).pooled.delta_s_ci == expected


def test_a_part_of_the_five_levels_keeps_their_bins(embedded, tmp_path):
    assert embedded.ratings_precision(write_long(tmp_path / "t.csv", MATRIX.clip(4, 5))).bin_width == 0.1


def test_precision_is_set_beside_the_usual_one_only_for_5_level_acr(client, table, tmp_path):
    result = client.ratings_precision(table, exclude_labs="west")
    assert (result.subjects, result.expected.subjects, sum(point.pairs for point in result.curve)) == (20, 24, 276)
    wide = client.ratings_precision(write_long(tmp_path / "wide.csv", 20 * MATRIX[:, :20]), bin_width=2)
    assert (wide.delta_s_ci, wide.expected) == (pytest.approx(20 * result.delta_s_ci), None)


def test_labs_from_a_column_or_from_files(client, table, tmp_path):
    files = [write_long(tmp_path / f"{n}.csv", half) for n, half in enumerate(np.hsplit(MATRIX, 2))]
    for result in (client.ratings_labs(table), client.ratings_labs(files)):
        (pair,) = result.pairs
        rates = [pair.agree_ranking, pair.agree_tie, pair.unconfirmed, pair.disagree]
        assert rates == pytest.approx(direct_agreement(*np.hsplit(MATRIX, 2)))
        assert [panel.subjects for panel in (*result.labs, result.pooled)] == [20, 20, 40]


def test_adhoc_is_seeded(client, table):
    first, again, other = (client.ratings_adhoc(table, sizes=[9, 1], trials=10, seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first.panels != other.panels
    assert first.panels[0].false_ranking > first.panels[1].false_ranking
    assert [warning.code for warning in first.warnings] == ["few_subjects"]


@pytest.mark.parametrize(
    "rows",
    [
        [["winner", "loser"], *[["x", "y"]] * 3, ["y", "x"]],
        [["Preferred", "loser", "count"], ["x", "y", 3], ["y", "x", 1], ["y", "z", 0]],
        [["left", "right", "choice"], ["x", "y", "x"], ["y", "x", "Right"], ["x", "y", "tie"], ["y", "x", "same"]],
    ],
)
def test_pairs_in_each_layout(client, tmp_path, rows):
    result = client.ratings_pairs(write_rows(tmp_path / "t.csv", rows))
    assert {s.stimulus: s.score for s in result.stimuli} == pytest.approx({"x": np.log(3) / 2, "y": -np.log(3) / 2})


def test_plan_takes_the_larger_of_power_and_minimum(client):
    assert client.ratings_plan(t_test="two_sample").subjects == 64
    plans = [client.ratings_plan(difference=1, setting=kind) for kind in ("pilot", "controlled", "uncontrolled")]
    assert [(plan.subjects, len(plan.fowr)) for plan in plans] == [(15, 3), (24, 2), (35, 0)]
    assert client.ratings_plan(comparisons=5).subjects == client.ratings_plan(alpha=0.01).subjects


def test_playlists_are_seeded_and_subjects_can_be_added(client, tmp_path):
    rows = [[f"{source}{condition}", source, condition] for source, condition in itertools.product("abc", "wxyz")]
    path = write_rows(tmp_path / "t.csv", [["clip", "src", "hrc"], *rows])
    few, more = (client.ratings_playlist(path, subjects=count, sessions=2, seed=7).playlists for count in (2, 3))
    assert few == more[:4]
    assert len({order.stimuli for order in more}) == 6
    order = few[0].stimuli + few[1].stimuli
    assert sorted(order) == [row[0] for row in rows]
    assert all(not set(a) & set(b) for a, b in itertools.pairwise(order))


@pytest.mark.parametrize(
    ("call", "options", "message"),
    [
        ("screen", {"r1": float("nan")}, "r1 must be from -1 to 1"),
        ("screen", {"r2": 0.5}, "by='condition'"),
        ("test", {"alpha": 5}, "alpha must be between 0 and 1"),
        ("test", {"baseline": "nothing"}, "ratings.csv: the test has no 'nothing'"),
        ("precision", {"bin_width": 1e-9}, "too narrow"),
        ("labs", {"exclude_labs": "west"}, "only one lab"),
        ("adhoc", {"sizes": [13]}, "from 1 to 12"),
        ("adhoc", {"seed": -1}, "seed cannot be -1"),
        ("pairs", {}, "no winner column"),
        ("playlist", {"subjects": 0}, "at least 1"),
    ],
)
def test_bad_options(client, table, call, options, message):
    with pytest.raises(InputError, match=message):
        getattr(client, f"ratings_{call}")(table, **options)


def test_too_many_pairs_are_refused(client, tmp_path):
    path = write_rows(tmp_path / "t.csv", [[3, 4]] * 6001)
    for call in (client.ratings_test, client.ratings_precision, client.ratings_adhoc):
        with pytest.raises(LimitError, match=r"t\.csv"):
            call(path)


def test_the_async_client_gives_the_same_result(embedded, table):
    async def scores():
        async with AsyncClient.embedded() as client:
            return await client.ratings_scores(table)

    assert asyncio.run(scores()) == embedded.ratings_scores(table)
