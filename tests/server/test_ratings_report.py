"""The checklist of P.910, clause 14, is the engine's: every client gets the same."""

import json

import pytest

from tests.support.processes import vqverdict
from tests.support.ratings import simulated, write_long, write_rows
from vqverdict.errors import InputError


@pytest.fixture
def ratings(tmp_path):
    return write_long(tmp_path / "t.csv", simulated(12, 15))


def test_the_sdk_and_the_command_give_one_report(client, ratings, tmp_path):
    (tmp_path / "d.toml").write_text('audio = false\nplayer = ""\n')
    options = ("--details", tmp_path / "d.toml", "--method", "acr", "--exclude-subject", "s3", "--json")
    printed = json.loads(vqverdict("ratings", "report", ratings, *options).stdout)
    report = client.ratings_report(
        ratings, details={"audio": "No.", "player": " "}, method="acr", exclude_subjects="s3"
    )
    assert report.to_dict() == printed
    items = {item.key: item for item in report.items}
    assert items["stimulus_count"].from_data == "12 stimuli, 3 sources, 4 conditions."
    assert items["post_screening"].from_data.endswith("Left out beforehand: s3.")
    mandatory = {item.key for item in client.ratings_checklist().items if item.missing}
    given = {"audio", "method", "stimulus_count", "subject_count", "post_screening", "analysis"}
    assert mandatory - set(report.missing) == given


def test_what_the_ratings_cannot_show_is_missing(embedded, tmp_path):
    path = write_rows(tmp_path / "t.csv", [["stimulus", "s1", "s2"], ["a", 1, 2], ["b", 4, 4]])
    assert {"method", "stimulus_count"} <= set(embedded.ratings_report(path).missing)


def test_an_unknown_key_is_refused(embedded, ratings):
    with pytest.raises(InputError, match=r"^details has the unknown key 'audoi'. Did you mean audio\?"):
        embedded.ratings_report(ratings, details={"audoi": ""})


@pytest.mark.parametrize("repeats", [0, 1])
def test_a_repeat_is_reported_where_subjects_rate_only_a_part(embedded, tmp_path, repeats):
    rows = [["a", "p", 1], ["b", "q", 3], ["c", "r", 5], *[["a", "p", 2]] * repeats]
    report = embedded.ratings_report(write_rows(tmp_path / "t.csv", [["clip", "viewer", "rating"], *rows]), model="mos")
    assert bool({item.key: item for item in report.items}["repetition"].from_data) == bool(repeats)
