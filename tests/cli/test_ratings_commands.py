import csv

import pytest

from tests.support.processes import vqverdict, vqverdict_json
from tests.support.ratings import simulated, write_long, write_rows

MATRIX = simulated(24, 40)


@pytest.fixture
def folder(tmp_path):
    write_long(tmp_path / "ratings.csv", MATRIX, labs=["east"] * 20 + ["west"] * 20)
    write_rows(tmp_path / "choices.csv", [["winner", "loser", "count"], ["x", "y", 3], ["y", "x", 1]])
    write_rows(tmp_path / "stimuli.csv", [["clip", "source"], ["a1", "a"], ["a2", "a"], ["b1", "b"]])
    return tmp_path


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("command", "shown", "written"),
    [
        ("scores ratings.csv --out out.csv", "MOS of 24 stimuli from 40 subjects", 24),
        ("scores ratings.csv --model bias-removed-bt500", "Rejected:", None),
        ("screen ratings.csv --r1 0.5", "Rejected: 0 of 40 subjects", None),
        ("test ratings.csv --by condition --out out.csv", "of 6 pairs", 6),
        ("precision ratings.csv --exclude-lab east", "usually has 0.5 to 0.7", None),
        ("labs ratings.csv", "The labs agree", None),
        ("adhoc ratings.csv --sizes 2,3 --trials 5", "2 people would rank", None),
        ("pairs choices.csv --model thurstone --out out.csv", "+0.337", 2),
        ("plan --difference 0.5 --std 1", "needs 34 subjects", None),
        ("playlist stimuli.csv --subjects 2 --out out.csv", ", b1, a", 6),
    ],
)
def test_each_command_prints_its_answer(folder, command, shown, written):
    assert shown in vqverdict("ratings", *command.split(), cwd=folder).stdout
    if written:
        assert len(rows_of(folder / "out.csv")) == written


def test_json_is_the_same_through_a_server_and_has_the_promised_keys(folder, server):
    document = vqverdict_json("ratings", "scores", "ratings.csv", cwd=folder)
    assert document == vqverdict_json("ratings", "scores", "ratings.csv", "--server", server, cwd=folder)
    assert {"schema", "version", "model", "mean_ci_length", "nbic"} <= set(document)
    assert {"stimulus", "quality", "ci95"} <= set(document["stimuli"][0])
    assert {"subject", "bias", "inconsistency", "rejected"} <= set(document["subjects"][0])


def test_the_written_table_feeds_evaluate(folder):
    (folder / "logs").mkdir()
    for index, mos in enumerate(MATRIX.mean(axis=1)):
        (folder / f"logs/clip{index}.json").write_text(f'{{"pooled_metrics": {{"vmaf": {{"mean": {20 * mos}}}}}}}')
    vqverdict("ratings", "scores", "ratings.csv", "--model", "mos", "--join", "logs", "--out", "mos.csv", cwd=folder)
    assert list(rows_of(folder / "mos.csv")[0]) == ["stimulus", "source", "condition", "mos", "ci", "std", "n", "vmaf"]
    document = vqverdict_json("evaluate", "mos.csv", "--metrics", "vmaf", "--mapping", "linear", cwd=folder)
    assert document["tables"][0]["metrics"]["vmaf"]["pearson"]["value"] == pytest.approx(1)


def test_written_tables_keep_calibrate_from_inverting_a_reversed_scale(folder):
    write_rows(folder / "own.csv", [["clip", "own"], *((f"clip{j}", mos) for j, mos in enumerate(MATRIX.mean(axis=1)))])
    for name, half in (("a", MATRIX[:, :20]), ("b", MATRIX[:, 20:])):
        path = write_long(folder / "reversed.csv", 6 - half)
        options = ("--model", "mos", "--scale", "5,1", "--join", "own.csv", "--out", f"{name}.csv")
        vqverdict("ratings", "scores", path, *options, cwd=folder)
        assert [float(row["mos"]) for row in rows_of(folder / f"{name}.csv")] == pytest.approx(6 - half.mean(axis=1))
    vqverdict("ratings", "merge", "a.csv", "b.csv", "--out", "merged.csv", cwd=folder)
    for table in ("a.csv", "merged.csv"):
        assert "invert every verdict" in vqverdict("calibrate", table, "--metric", "own", cwd=folder, code=2).stderr
    assert vqverdict_json("calibrate", "merged.csv", "--metric", "own", "--scale", "5,1", cwd=folder)[
        "higher_is_better"
    ]


def test_out_never_overwrites_the_ratings(folder):
    before = (folder / "ratings.csv").read_bytes()
    done = vqverdict("ratings", "scores", "ratings.csv", "--out", folder / "ratings.csv", cwd=folder, code=2)
    assert "would overwrite" in done.stderr
    assert (folder / "ratings.csv").read_bytes() == before


def test_a_name_cannot_move_the_cursor(tmp_path):
    path = write_rows(tmp_path / "t.csv", [["clip", "p", "q"], ["\x1b[2Ja\nb", 1, 2]])
    assert "\\x1b[2Ja\\nb" in vqverdict("ratings", "scores", path).stdout
