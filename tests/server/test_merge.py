import numpy as np
import pytest

from tests.support.score_tables import viewing_test, write_table
from vqverdict.errors import InputError

WHOLE = viewing_test()


def experiment(rows, gain=1.0, offset=0.0, noise=0.0):
    part = {name: np.array(values)[rows] for name, values in WHOLE.items()}
    return part | {"mos": gain * part["mos"] + offset + np.random.default_rng(0).normal(0, noise, len(part["mos"]))}


@pytest.fixture
def paths(tmp_path):
    return lambda *tests: [write_table(tmp_path / f"{number}.csv", test) for number, test in enumerate(tests)]


def test_tests_are_mapped_to_their_grand_mean_and_the_best_copy_is_kept(client, paths):
    tests = [
        experiment(np.r_[0:36], 0.8, 0.5, 0.2),
        experiment(np.r_[0:24, 36:54]),
        experiment(np.r_[0:24, 48:72], 1.2),
    ]
    tests[2] = tests[2] | {"mos": tests[2]["mos"] + 0.3 * np.cos(np.arange(48)), "ci": np.full(48, 0.25)}
    merged = client.ratings_merge(paths(*tests))
    grand = np.mean([test["mos"][:24] for test in tests], axis=0)
    lines = [np.polyfit(test["mos"][:24], grand, 1) for test in tests]
    assert np.array([(fit.gain, fit.offset) for fit in merged.fits]) == pytest.approx(np.array(lines))
    assert [fit.pearson for fit in merged.fits] == pytest.approx(
        [np.corrcoef(t["mos"][:24], grand)[0, 1] for t in tests]
    )
    assert [(fit.common_set_kept, fit.rows_kept) for fit in merged.fits] == [(False, 12), (True, 42), (False, 18)]
    columns = {column.name: column.numbers or column.texts for column in merged.columns}
    assert (merged.common_stimuli, sorted(columns["stimulus"]), merged.warnings) == (24, sorted(WHOLE["stimulus"]), ())
    kept = list(zip(tests, lines, (slice(24, None), slice(None), slice(30, None)), strict=True))
    assert columns["mos"] == pytest.approx(np.concatenate([np.polyval(line, t["mos"][rows]) for t, line, rows in kept]))
    assert columns["std"] == pytest.approx(np.concatenate([line[0] * t["std"][rows] for t, line, rows in kept]))
    assert columns["ci"] == pytest.approx([np.nan] * 54 + [0.25 * lines[2][0]] * 18, nan_ok=True)
    assert columns["good"] == tuple(np.concatenate([test["good"][rows] for test, _, rows in kept]))


def test_a_score_that_only_the_dropped_copy_has_is_kept(embedded, paths):
    first, second = experiment(np.r_[0:48]), experiment(np.r_[24:72])
    first["PSNR-Y"], second["psnr_y"] = first["poor"], second["poor"]
    second |= {"vmaf": second["good"], "ci": second["std"], "mos_low": second["mos"] - 1, "preset": ["slow"] * 48}
    merged = embedded.ratings_merge(paths(first, second))
    columns = {column.name: column.numbers or column.texts for column in merged.columns}
    assert [fit.rows_kept for fit in merged.fits] == [48, 24]
    assert columns["vmaf"] == pytest.approx([np.nan] * 24 + list(WHOLE["good"][24:]), nan_ok=True)
    assert columns["preset"] == ("",) * 24 + ("slow",) * 48
    assert columns["PSNR-Y"] == tuple(WHOLE["poor"])
    assert np.isnan([columns["ci"], columns["mos_low"]]).sum(axis=1).tolist() == [48, 48]


@pytest.mark.parametrize(
    ("other", "code"),
    [
        (experiment(np.r_[12:60], noise=0.8), "common_set_disagrees"),
        (experiment(np.r_[28:60]), "common_set_small"),
        (experiment(np.r_[0:4, 12:16, 24:28, 36:60]), "common_set_narrow"),
        (experiment(np.r_[12:60], gain=20), "scales_differ"),
        (experiment(np.r_[12:60], gain=2, offset=-1), "scales_differ"),
        (experiment(np.r_[12:60], gain=1.5, offset=-0.5), "scales_differ"),
    ],
)
def test_a_doubtful_common_set_gets_a_warning(embedded, paths, other, code):
    assert code in [one.code for one in embedded.ratings_merge(paths(experiment(np.r_[0:36]), other)).warnings]


@pytest.mark.parametrize(
    ("others", "reason"),
    [
        ([], "too_few_tables"),
        ([experiment(np.r_[31:60])], "common_set_too_small"),
        ([experiment(np.r_[12:60], gain=-1, offset=6)], "common_set_reversed"),
        ([experiment(np.r_[12:60], gain=0, offset=3)], "constant_column"),
        ([experiment(np.r_[12:60, 12])], "bad_table"),
    ],
)
def test_an_unusable_common_set_is_refused(embedded, paths, others, reason):
    with pytest.raises(InputError) as refusal:
        embedded.ratings_merge(paths(experiment(np.r_[0:36]), *others))
    assert refusal.value.reason == reason
