import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.coverage import drift, noisy, skewed, trial
from tests.support.processes import vqverdict, vqverdict_json
from vqverdict.errors import InputError

RANDOM = np.random.default_rng(0)
BEFORE, AFTER = RANDOM.normal(92, 1, 200).round(2), RANDOM.normal(91, 1, 200).round(2)


def codes(verdict):
    return {caveat.code for caveat in verdict.caveats} - set(verdict.stock_caveats)


def written(path, scores, header="", row="{score}"):
    lines = [row.format(score=score, place=place) for place, score in enumerate(scores)]
    path.write_text("\n".join([header] * bool(header) + lines) + "\n")
    return path


def test_a_real_difference_need_not_be_one_that_viewers_notice(client):
    found = client.significance_groups("vmaf", BEFORE, AFTER)
    assert (found.verdict, found.groups.real, codes(found)) == ("equivalent", True, set())
    assert found.delta == pytest.approx(AFTER.mean() - BEFORE.mean())
    low, high = stats.ttest_ind(AFTER, BEFORE, equal_var=False).confidence_interval()
    assert 1 <= (found.interval.high - found.interval.low) / (high - low) < 1.7
    assert found.interval.high - found.delta == pytest.approx(found.delta - found.interval.low)


def test_a_noticeable_difference_need_not_be_real(embedded):
    found = embedded.significance_groups("vmaf", [90, 60, 95, 70], [40, 85, 50, 65], fail_on="worse")
    assert (found.verdict, found.groups.real, found.gate.passed) == ("worse", False, False)
    assert codes(found) == {"few_scores", "verdict_unsettled"}


def test_pairing_takes_out_what_the_pairs_share(embedded):
    titles = RANDOM.uniform(50, 95, 60)
    changed = titles - 0.5 + RANDOM.normal(0, 0.2, 60)
    assert embedded.significance_groups("vmaf", titles, changed, paired=True).groups.real
    assert not embedded.significance_groups("vmaf", titles, changed).groups.real


@pytest.mark.parametrize("paired", [True, False])
def test_swapping_the_groups_mirrors_the_interval(embedded, paired):
    one = embedded.significance_groups("vmaf", BEFORE, AFTER, paired=paired).interval
    other = embedded.significance_groups("vmaf", AFTER, BEFORE, paired=paired).interval
    assert (one.low, one.high) == pytest.approx((-other.high, -other.low))


@pytest.mark.parametrize(
    ("make", "count"), [(drift(0.5), 60), (drift(0.9), 100), (noisy(0.8), 200), (skewed(0.5), 100)]
)
def test_the_interval_covers_correlated_series_and_is_of_use(embedded, make, count):
    covered, _, width = trial(embedded, make, count, 300, paired=True)
    assert covered >= 0.93
    assert width < 3


def test_where_the_interval_may_fail_it_says_so(embedded):
    assert "slow_drift" in codes(embedded.significance_groups("vmaf", np.linspace(80, 90, 100), AFTER))
    assert "skewed_scores" in codes(embedded.significance_groups("vmaf", [*BEFORE[:50], 20], AFTER))
    assert "single_score" in codes(embedded.significance_groups("vmaf", [92], AFTER))


@pytest.mark.parametrize("scores", [[5.0] * 40, [1, 2] * 40, [1e-300, 3e-300, 2e-300], [1e300, -1e300, 0], [1, 2]])
@pytest.mark.parametrize("paired", [True, False])
def test_odd_series_give_an_interval_round_the_difference(embedded, scores, paired):
    found = embedded.significance_groups("other", scores, scores[::-1], paired=paired)
    assert found.interval.low <= found.delta <= found.interval.high
    assert not found.groups.real


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{score}"),
        ("VMAF", "{score}"),
        ("mean", "{score}"),
        ("title,VMAF (0-100),notes", "t{place},{score},"),
        ("tune,vmaf", "psnr,{score}"),
        ("time,metric,value", "{place},quality,{score}"),
        ("name,value", "clip{place}_vmaf.json,{score}"),
        ("clip,name,value", "psnr_chart,VMAF score,{score}"),
        ("tune,name,value", "psnr,vmaf_mean,{score}"),
        ("Week 12\n# exported today\nvmaf", "{score}"),
        ("", "clip{place}.mp4,{score}"),
        ("time,value", "{place},{score}"),
        ("psnr;vmaf;frame", "40;{score};{place}"),
        ("", '{{"vmaf": {score}, "frame": {place}}}'),
    ],
)
def test_a_file_gives_what_its_numbers_give(client, tmp_path, header, row):
    path = written(tmp_path / "before.txt", BEFORE, header, row)
    assert client.significance_groups("vmaf", path, AFTER) == client.significance_groups("vmaf", BEFORE, AFTER)


@pytest.mark.parametrize(
    ("header", "own", "other"),
    [
        ("metric", "VMAF", "psnr"),
        ("name", "vmaf_mean", "psnr_mean"),
        ("key", "VMAF score", "PSNR (dB)"),
        ("series", "encoder.vmaf.mean", "encoder.seconds"),
        ("job,name", "vmaf,vmaf_mean", "vmaf,psnr_mean"),
        ("tune,metric", "psnr,vmaf", "vmaf,psnr"),
    ],
)
def test_a_long_table_gives_the_rows_of_the_metric(embedded, tmp_path, header, own, other):
    rows = f"{{place}},{other},40\n{{place}},{own},{{score}}"
    path = written(tmp_path / "long.csv", BEFORE, f"time,{header},value", rows)
    found = embedded.significance_groups("vmaf", path, AFTER, paired=True)
    assert (found.baseline, found.groups.baselines) == (pytest.approx(BEFORE.mean()), 200)


def paired_files(client, folder, before, after):
    for name, text in {"before": before, "after": after}.items():
        (folder / name).write_text(text.replace(" ", "\n") + "\n")
    return client.significance_groups("vmaf", folder / "before", folder / "after", paired=True)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("vmaf 90  80 70", "vmaf 89 78  67"),
        ("vmaf  90 80 70", "vmaf 89 78 67 "),
        (" 90 80 70", "89 78 67 "),
        ('{"vmaf":90} {"vmaf":null} {"vmaf":70}', '{"vmaf":null} {"vmaf":78} {"vmaf":67}'),
        ("title,vmaf A,90 B,80 C,70", "Title,vmaf B,78 A,89 C,67"),
        ("title,vmaf A,90 B,80 C,70", "title,vmaf A,89 B,78 D,67"),
        ("frame,vmaf 0,90 1,80 2,70", "frame,vmaf 0,89 2,78 4,67"),
        ("file,vmaf a.ts,90 b.ts,80 c.ts,70", "file,vmaf b.ts,78 a.ts,89 d.ts,67"),
        ("park,90 sea,80 city,70", "sea,78 park,89 city,67"),
        ("park,90 sea,80 city,70", "sea,78 city,67 lake,50"),
        ("file,vmaf q1.ts,90 q2.ts,80 q3.ts,70", "file,vmaf q2.ts,78 q3.ts,67 q4.ts,50"),
        ("title,repeat,vmaf A,1,90 A,2,80 B,1,70", "title,repeat,vmaf A,2,78 A,1,89 B,1,67"),
        ("title,crf,vmaf A,20,90 A,30,80 B,20,70", "title,crf,vmaf A,30,78 A,20,89 B,20,67"),
        ("title,codec,vmaf A,av1,90 A,vp9,80 B,av1,70", "title,codec,vmaf A,vp9,78 A,av1,89 B,av1,67"),
        ("id,vmaf 1,90 2,80 3,70", "id,vmaf 2,78 1,89 3,67"),
        ("id,vmaf 1,90 2,80 3,70", "id,vmaf 2,78 3,67 4,50"),
        ("id,film,vmaf 1,a,90 2,b,80 3,c,70", "id,film,vmaf 1,b,78 2,a,89 3,c,67"),
        ("candidate,vmaf a,90 b,80 c,70", "candidate,vmaf b,78 a,89 c,67"),
        ("clip,vmaf a,90 a,80 b,70", "file,vmaf a,89 b,67 a,78"),
        ("path,vmaf old/a.mp4,90 old/b.mp4,80 old/c.mp4,70", "path,vmaf new/b.mkv,78 new/a.mkv,89 new/c.mkv,67"),
    ],
)
def test_rows_that_do_not_match_are_not_paired(embedded, tmp_path, before, after):
    with pytest.raises(InputError) as refusal:
        paired_files(embedded, tmp_path, before, after)
    assert refusal.value.reason == "rows_differ"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("vmaf 90  80 70 ", "vmaf 89  78 67"),
        ("vmaf  90  80 70", "vmaf 89 78 67"),
        ("title,vmaf A,90  B,80 C,70", "title,vmaf a,89 b,78  c,67"),
        ("title,vmaf A1,90 B1,80 C1,70", "title,vmaf A2,89 B2,78 C2,67"),
        ("file,vmaf a1.ts,90 b.ts,80 c1.ts,70", "file,vmaf a2.ts,89 b.ts,78 c2.ts,67"),
        ("file,vmaf old/a.mp4,90 old/b.mp4,80 old/c.mp4,70", "file,vmaf new/a.mkv,89 new/b.mkv,78 new/c.mkv,67"),
        ("file,vmaf seg_101,90 seg_102,80 seg_103,70", "file,vmaf seg_112,89 seg_113,78 seg_114,67"),
        ("id,vmaf 11,90 12,80 13,70", "id,vmaf 22,89 21,78 23,67"),
        ("worker,vmaf w1,90 w2,80 w3,70", "worker,vmaf w2,89 w1,78 w3,67"),
        ("title,slot,crf,vmaf A,x,1,90 B,y,2,80 C,z,3,70", "title,slot,crf,vmaf A,y,2,89 B,x,1,78 C,z,3,67"),
        ("status,vmaf ok,90 slow,80 ok,70", "status,vmaf slow,89 ok,78 slow,67"),
        ("at,vmaf 10:00,90 10:01,80 10:02,70", "at,vmaf 10:01,89 10:02,78 10:03,67"),
        ("time,vmaf 10:00,90 10:01,80 10:02,70", "time,vmaf 10:01,89 10:02,78 10:03,67"),
        ("host,crf,vmaf x,1,90 y,2,80 x,3,70", "host,crf,vmaf y,2,89 x,3,78 y,1,67"),
    ],
)
def test_what_may_differ_between_paired_rows(embedded, tmp_path, before, after):
    found = paired_files(embedded, tmp_path, before, after)
    assert (found.delta, found.groups.baselines) == (pytest.approx(-2), 3)


def test_a_json_list_is_a_group(embedded, tmp_path):
    (path := tmp_path / "before.json").write_text(str(BEFORE.tolist()))
    assert embedded.significance_groups("vmaf", path, AFTER) == embedded.significance_groups("vmaf", BEFORE, AFTER)


def test_decimal_commas_are_read_in_one_column(embedded, tmp_path):
    path = written(tmp_path / "before.csv", [f"{score:g}".replace(".", ",") for score in BEFORE], "vmaf")
    assert embedded.significance_groups("vmaf", path, AFTER) == embedded.significance_groups("vmaf", BEFORE, AFTER)


def test_a_missing_score_takes_its_partner_with_it(embedded, tmp_path):
    path = written(tmp_path / "before.txt", ["NA", *BEFORE[1:]], "vmaf")
    found = embedded.significance_groups("vmaf", path, [*AFTER[:-1], math.nan], paired=True)
    expected = embedded.significance_groups("vmaf", BEFORE[1:-1], AFTER[1:-1], paired=True)
    assert (found.interval, found.groups, codes(found)) == (expected.interval, expected.groups, {"rows_left_out"})


@pytest.mark.parametrize(
    ("content", "paired", "words"),
    [
        ("vmaf\n90\n190\n", False, "row 3, column 'vmaf': the score is 190"),
        ("90\n91\nfailed\n92\n", False, "'failed' is not a finite number"),
        ("clip,repeat\na,1\na,2\n", False, "numbers only under 'repeat'"),
        ("ssim\n0.9\n0.8\n", False, "scores of 'ssim', and none of vmaf"),
        ("old,new\n90,91\n92,93\n", False, "each of 'old', 'new' could hold the scores"),
        ("1,90\n2,91\n", False, "each of 2 columns"),
        ("frame,vmaf_mean\n1,\n2,\n", False, "each of 'frame', 'vmaf_mean'"),
        ("frame,quality\n1,failed\n2,failed\n", False, "numbers only under 'frame'"),
        ("title,psnr_avg\nA,48\nB,47\n", False, "scores of 'psnr_avg', and none of vmaf"),
        ("title,mean VMAF NEG\nA,48\nB,47\n", False, "and none of vmaf"),
        ("metric,value\npsnr,48\npsnr,47\n", False, "has rows of 'psnr'"),
        ("clip,name,value\nA,psnr,48\nB,psnr,47\n", False, "has rows of 'psnr'"),
        ("name,value\n" + "vmaf_mean,90\nvmaf_min,47\n" * 2, False, "has rows of 'vmaf_mean', 'vmaf_min'"),
        ("metric,value\nvmaf_mean,90\nvmaf_min,47\n", False, "has rows of 'vmaf_mean', 'vmaf_min'"),
        ("a\nb\nc\n", False, "no column of numbers"),
        ("90\n91\n", True, "has 2 scores and the candidate group has 200"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(embedded, tmp_path, content, paired, words):
    (tmp_path / "bad.csv").write_text(content)
    with pytest.raises(InputError, match=words):
        embedded.significance_groups("vmaf", tmp_path / "bad.csv", AFTER, paired=paired)


@pytest.mark.parametrize(("before", "after"), [([], [1, 2]), ([math.nan], [1, 2]), ([1], [2]), ([1, math.inf], [2])])
def test_bad_numbers_are_refused(embedded, before, after):
    with pytest.raises(InputError):
        embedded.significance_groups("vmaf", before, after)


def test_the_command_keeps_the_two_questions_apart(tmp_path):
    files = ("--baselines", written(tmp_path / "a", BEFORE), "--candidates", written(tmp_path / "b", AFTER))
    shown = vqverdict("significance", "vmaf", *files).stdout
    assert "Is it real? Yes." in shown
    assert "of that size? Probably not." in shown
    found = vqverdict_json("significance", "psnr", *files, "--paired", "--fail-on", "not-better", code=1)
    assert found["verdict"] == "equivalent"
    assert found["interval"]["low"] < found["delta"] < found["interval"]["high"] < 0


@pytest.mark.parametrize(
    ("candidates", "message"),
    [([np.nan, np.nan, np.nan], "candidate group has no score"), ([np.nan, np.nan, 91], "no row has a score in both")],
)
def test_pairs_without_scores_blame_the_right_group(embedded, candidates, message):
    with pytest.raises(InputError, match=message):
        embedded.significance_groups("vmaf", [90, 92, np.nan], candidates, paired=True)
