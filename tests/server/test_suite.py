"""The SuiteService, embedded and through a server."""

import dataclasses
import json

import bjontegaard
import numpy as np
import pytest
from scipy import stats

from tests.support.clips import scene, write
from vqverdict import Client, Clip
from vqverdict.errors import InputError
from vqverdict.results.stored import read_measurement

QUICK = {"metrics": ["psnr", "ssim"], "backend": "numpy"}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write(tmp_path_factory.mktemp("source") / "source.y4m", scene(12))


@pytest.fixture(scope="module")
def encodes(source):
    return {crf: write(source.with_name(f"crf{crf}.mp4"), scene(12), crf=crf) for crf in (18, 19, 42)}


@pytest.fixture(scope="module")
def stored(source, encodes):
    with Client.embedded() as client:
        return client.measure(source, encodes[18], **QUICK)


def test_a_stored_baseline_gives_what_its_clip_gives(client, source, encodes, stored, tmp_path):
    (tmp_path / "main.json").write_text(stored.to_json(), encoding="utf-16")  # as PowerShell redirects it
    assert read_measurement(tmp_path / "main.json") == stored
    candidate, options = Clip(encodes[42], range="limited"), QUICK | {"metrics": ["ssim"]}
    direct = client.compare(source, encodes[18], candidate, **options)
    assert client.compare(source, stored, candidate, **options) == direct


@pytest.mark.parametrize(
    ("reference", "options", "reason"),
    [
        ({}, {"frames": 10}, "settings_differ"),
        ({}, {"scaler": "lanczos"}, "settings_differ"),
        ({"skip": 1}, {}, "settings_differ"),
        ({}, {"metrics": ["vmaf"]}, "metric_missing"),
    ],
)
def test_other_settings_are_refused_before_a_clip_is_opened(embedded, stored, reference, options, reason):
    with pytest.raises(InputError) as caught:
        embedded.compare(Clip("absent.y4m", **reference), stored, "absent.mp4", **QUICK | options)
    assert caught.value.reason == reason


def test_another_reference_of_the_same_name_and_shape_is_refused(embedded, source, encodes, stored, tmp_path):
    other = Clip(write(tmp_path / "other.y4m", scene(12, seed=5)), name=str(source))
    with pytest.raises(InputError, match="their pictures differ"):
        embedded.compare(other, stored, encodes[19], **QUICK)


def test_other_software_is_a_caveat(embedded, stored):
    provenance = dataclasses.replace(stored.provenance, versions={**stored.provenance.versions, "ffmpeg": "4.4"})
    result = embedded.compare_measurements(dataclasses.replace(stored, provenance=provenance), stored)
    assert "versions_differ" in [caveat.code for caveat in result.metrics["psnr_y"].caveats]


@pytest.mark.parametrize(
    "damage",
    [
        lambda document: document.update(schema=2),
        lambda document: document.pop("provenance"),
        lambda document: document["renditions"].append(document["renditions"][0]),
        lambda document: document["renditions"][0]["per_frame"]["psnr_y"].pop(),
        lambda document: document["renditions"][0]["per_frame"].update(psnr_y=[None] * 12),
        lambda document: document["renditions"][0].update(scores="high"),
    ],
)
def test_a_damaged_baseline_is_refused(embedded, stored, tmp_path, damage):
    damage(document := stored.to_dict())
    (tmp_path / "main.json").write_text(json.dumps(document))
    with pytest.raises(InputError) as caught:
        embedded.compare_measurements(read_measurement(tmp_path / "main.json"), stored)
    assert caught.value.reason == "bad_measurement"


def ladder_of(stored, rungs):
    renditions = (
        dataclasses.replace(stored.renditions[0], bitrate=bitrate, per_frame={"psnr_y": (score,) * 12})
        for bitrate, score in rungs
    )
    return dataclasses.replace(stored, renditions=tuple(renditions))


def test_a_rung_is_held_against_the_one_that_replaces_it(client, stored):
    # Every step from 100 to 300 is under the ΔM_CI of 0.4 dB, yet 300 is 0.6 dB above 100.
    ladder = client.group_ladder(ladder_of(stored, [(300, 30.6), (100, 30), (500, 29), (200, 30.3), (900, 35)]))
    assert (ladder.metric, ladder.delta_m_ci) == ("psnr_y", 0.4)
    assert [(rung.rendition, rung.group, rung.keep, rung.verdict) for rung in ladder.rungs] == [
        (1, 0, True, None),
        (3, 0, False, "equivalent"),
        (0, 1, True, "better"),
        (2, 1, False, "worse"),
        (4, 2, True, "better"),
    ]
    assert (ladder.saved_bitrate, ladder.saved_share) == (700, 0.35)


def test_rungs_are_scored_on_the_frames_that_they_share(embedded, stored):
    measurement = ladder_of(stored, [(100, 30), (200, 30)])
    short = dataclasses.replace(
        measurement.renditions[0], frames_compared=6, frame_numbers=tuple(range(6)), per_frame={"psnr_y": (30,) * 6}
    )
    easy_ending = dataclasses.replace(measurement.renditions[1], per_frame={"psnr_y": (30,) * 6 + (50,) * 6})
    ladder = embedded.group_ladder(dataclasses.replace(measurement, renditions=(short, easy_ending)))
    assert [(rung.score, rung.keep) for rung in ladder.rungs] == [(30, True), (30, False)]


def test_each_source_counts_once_in_the_interval(client):
    pairs = [("a", 80, 79), ("a", 60, 53), ("a", 90, 89), ("b", 70, 77), ("c", 50, 49.5)]
    suite, interval = client.summarize_suite("vmaf", pairs), stats.ttest_1samp([-3, 7, -0.5], 0).confidence_interval()
    assert [suite.mean_delta, suite.low, suite.high] == pytest.approx([3.5 / 3, *interval], rel=1e-9)
    assert suite.counts == {"better": 1, "equivalent": 3, "worse": 1, "uncalibrated": 0}
    assert (suite.worst, suite.sources_losing, suite.sources_gaining, suite.trend) == (1, 2, 1, "none")
    alone = client.summarize_suite("vmaf", pairs[:3])
    assert (alone.low, alone.high, alone.trend) == (None, None, "none")


def test_bd_rate_equals_an_independent_implementation(client):
    random, ladders = np.random.default_rng(1), []
    for _ in range(200):
        curves = [np.cumsum(random.uniform(0.2, 1, (2, random.integers(4, 9))), axis=1) for _ in range(2)]
        ladders.append([(1e5 * np.exp(rates), 28 + 3 * scores) for rates, scores in curves])
    points = (
        [(str(n), *point) for n, ladder in enumerate(ladders) for point in zip(*ladder[side], strict=True)][::-1]
        for side in (0, 1)
    )
    found = {int(each.source): each.bd_rate for each in client.bd_rate(*points).sources}
    options = {"method": "pchip", "require_matching_points": False, "min_overlap": 0}
    expected = {n: bjontegaard.bd_rate(*before, *after, **options) / 100 for n, (before, after) in enumerate(ladders)}
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("scores", "rate", "codes"),
    [
        ((30, 34, 37, 39), -0.2, []),
        ((30, 34, 37), None, ["too_few_rungs"]),
        ((30, 37, 34, 39), None, ["not_monotonic"]),
        ((40, 41, 42, 43), None, ["no_overlap"]),
    ],
)
def test_bd_rate_of_a_cheaper_copy_and_of_ladders_that_give_none(embedded, scores, rate, codes):
    baseline = [("a", 1000 * 2**step, score) for step, score in enumerate((30, 34, 37, 39))]
    rates = embedded.bd_rate(baseline, [("a", 800 * 2**step, score) for step, score in enumerate(scores)])
    assert rates.overall == pytest.approx(rate)
    assert [warning.code for warning in rates.sources[0].warnings] == codes
