"""Sheets of ratings as people keep them: with margins, titles and merged cells, turned, or from several labs."""

import json

import numpy as np
import openpyxl
import pytest

from tests.support.ratings import simulated, write_long, write_rows

MATRIX = simulated(16, 8)
CLIPS, PEOPLE = [f"clip{j}" for j in range(16)], [f"s{i}" for i in range(8)]
WIDE = [["stimulus", *PEOPLE], *([clip, *row] for clip, row in zip(CLIPS, MATRIX.tolist(), strict=True))]
LONG = [["stimulus", "subject", "score"], *([CLIPS[j], PEOPLE[i], v] for (j, i), v in np.ndenumerate(MATRIX))]
TURNED = [list(column) for column in zip(*WIDE, strict=True)]


@pytest.fixture
def read(embedded, tmp_path):
    """The warnings for rows, or a file, that must give the plain means of MATRIX."""

    def run(table, **options):
        path = write_rows(tmp_path / "t.csv", table) if isinstance(table, list) else table
        result = embedded.ratings_scores(path, model="mos", **options)
        assert [stimulus.quality for stimulus in result.stimuli] == pytest.approx(MATRIX.mean(axis=1))
        assert len(result.subjects) == len(PEOPLE)
        return warnings(result)

    return run


def warnings(result):
    return {warning.code: warning.message for warning in result.warnings if warning.code != "few_subjects"}


def beside(rows, header, values):
    return [[*row, cell] for row, cell in zip(rows, [header, *values], strict=True)]


@pytest.mark.parametrize(
    ("name", "figure"),
    [
        *((name, np.median) for name in ("Mean score", "Average rating", "MOS (1-5)", "All", "Grand Total")),
        ("Std Dev", np.std),
        ("Min", np.min),
        ("Maximum", np.max),
        ("Mittelwert", np.mean),
        ("Moyenne", lambda values, axis: values.mean(axis).round(1)),
    ],
)
def test_a_summary_is_no_subject_and_no_stimulus(read, name, figure):
    assert repr(name) in read(beside(WIDE, name, figure(MATRIX, axis=1)))["not_ratings"]
    found = read([*WIDE, [name, *figure(MATRIX, axis=0)]])
    assert list(found) == ["not_ratings"]
    assert repr(name) in found["not_ratings"]


def test_margins_on_both_sides_are_known_by_their_values(read):
    rows = beside([*WIDE, ["Gesamt", *MATRIX.mean(axis=0)]], "Gesamt", [*MATRIX.mean(axis=1), MATRIX.mean()])
    assert "'Gesamt', 'Gesamt'" in read(rows)["not_ratings"]


def test_people_and_clips_may_be_named_like_summaries(read):
    assert not read(
        [["stimulus", "Max", "Min", "Subject N", *PEOPLE[3:]], *WIDE[1:-1], ["total_recall", *WIDE[-1][1:]]]
    )


@pytest.mark.parametrize("shape", ["unnamed corner", "no names", "json"])
def test_a_guessed_orientation_is_said_and_has_a_remedy(embedded, read, tmp_path, shape):
    path = tmp_path / "turned"
    if shape == "json":
        path.write_text(json.dumps({row[0]: dict(zip(CLIPS, row[1:], strict=True)) for row in TURNED[1:]}))
    else:
        write_rows(path, [row[1:] for row in TURNED] if shape == "no names" else [["", *CLIPS], *TURNED[1:]])
    assert "--subject rows" in warnings(embedded.ratings_scores(path))["layout_guessed"]
    assert "layout_guessed" not in warnings(embedded.ratings_scores(path, stimulus="rows"))
    assert not read(path, subject="rows")


def test_a_plain_orientation_needs_no_warning(read):
    assert not read(MATRIX.tolist())
    assert not read([["", *PEOPLE], *WIDE[1:]])
    assert not read([["", *CLIPS], *TURNED[1:]], subject="#1")


@pytest.mark.parametrize("rows", [LONG, WIDE])
@pytest.mark.parametrize(
    "above",
    [
        [["HD test 3", "lab A", "March 2026"]],
        [["Test 3", "lab A", "March", 2026, "ACR", "24 viewers"]],
        [["Test", "HD3"], ["Date", "2026-03-01"], ["Subjects", 24]],
        [["Lab", "North", "Video", "HD"]],
    ],
)
def test_titles_and_metadata_above_the_header(read, above, rows):
    assert not read([*above, [], *rows])


def test_a_column_called_score_does_not_make_a_grid_long(read):
    assert not read(beside(WIDE, "Score", MATRIX[:, 0]), ignore="Score")
    assert "'Score'" in read(beside(WIDE, "Score", MATRIX.mean(axis=1)))["not_ratings"]
    assert "'OS' was read as one subject" in read([["stimulus", "OS", *PEOPLE[1:]], *WIDE[1:]])["layout_guessed"]


def test_a_source_merged_down_its_rows(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["source", "condition", *PEOPLE])
    for j, row in enumerate(MATRIX.tolist()):
        book.active.append([f"src{j // 4}", f"hrc{j % 4}", *row])
    for top in range(2, 18, 4):
        book.active.merge_cells(f"A{top}:A{top + 3}")
    book.save(tmp_path / "t.xlsx")
    assert not read(tmp_path / "t.xlsx")


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        (MATRIX[:, 4:], set()),
        (6 - MATRIX[:, 4:], {"lab_reversed"}),
        (25 * (MATRIX[:, 4:] - 1), {"lab_scales_differ"}),
        (2 * MATRIX[:, 4:] - 1, {"lab_scales_differ"}),
    ],
)
def test_labs_that_cannot_be_pooled(embedded, tmp_path, second, expected):
    paths = [write_long(tmp_path / "a.csv", MATRIX[:, :4]), write_long(tmp_path / "b.csv", second)]
    found = warnings(embedded.ratings_scores(paths, model="mos", scale=(0, 100)))
    assert set(found) - {"subjects_renamed"} == expected
    assert set(warnings(embedded.ratings_labs(paths, scale=(0, 100)))) - {"scale_reversed"} == expected


def test_a_lab_whose_stimuli_are_mixed_up(embedded, tmp_path):
    tests = [simulated(100, 4, seed) for seed in (1, 2)]
    paths = [write_long(tmp_path / f"{index}.csv", test) for index, test in enumerate(tests)]
    assert "hardly follow" in warnings(embedded.ratings_scores(paths, model="mos"))["lab_disagrees"]
