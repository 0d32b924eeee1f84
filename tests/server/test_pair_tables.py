"""Counts and choices in tables of pair comparisons."""

import pytest

from vqverdict.errors import InputError


@pytest.fixture
def pairs(embedded, tmp_path):
    def run(text, **options):
        (path := tmp_path / "t.csv").write_text(text.replace(" ", "\n"))
        result = embedded.ratings_pairs(path, **options)
        return {one.stimulus: one.wins for one in result.stimuli}, {one.code: one.message for one in result.warnings}

    return run


@pytest.mark.parametrize("header", ["count", "Wins", "freq", "times"])
def test_a_count_column_under_its_usual_names(pairs, header):
    assert pairs(f"winner,loser,{header} x,y,7 y,x,2") == ({"x": 7, "y": 2}, {})


def test_an_unused_column_of_numbers_is_named_and_can_be_the_count(pairs):
    text = "subject,winner,loser,anzahl 1,x,y,7 2,y,x,2"
    wins, warnings = pairs(text)
    assert wins == {"x": 1, "y": 1}
    assert "under 'anzahl' were not used" in warnings["column_unused"]
    assert pairs(text, count="anzahl") == ({"x": 7, "y": 2}, {})


@pytest.mark.parametrize("choices", ["A A B B", "B C A C", "first first second second"])
def test_a_column_holds_names_or_sides(pairs, choices):
    rows = map(",".join, zip(["B,C", "C,A", "B,A", "A,C"], choices.split(), strict=True))
    assert pairs("a,b,choice " + " ".join(rows))[0] == {"A": 1, "B": 1, "C": 2}


@pytest.mark.parametrize(
    ("rows", "message"),
    [("A,B,A B,A,A", "row 3.*a stimulus's name or a side"), ("B,C,A A,C,C", "row 2.*mixes names and sides")],
)
def test_choices_that_could_be_either_are_refused(pairs, rows, message):
    with pytest.raises(InputError, match=message):
        pairs(f"a,b,choice {rows}")


@pytest.mark.parametrize("header", ["winner,loser,wins,losses,ties", "a,b,Wins,Losses,Draws", "a,b,a_wins,b_wins,ties"])
def test_wins_losses_and_ties_all_count(pairs, header):
    assert pairs(f"{header} x,y,7,2,1 y,z,0,5,4") == ({"x": 7.5, "y": 2.5 + 2, "z": 5 + 2}, {})


def test_numbers_beside_the_count_are_named(pairs):
    wins, warnings = pairs("winner,loser,wins,verloren x,y,7,2 y,x,1,0")
    assert wins == {"x": 7, "y": 1}
    assert "under 'verloren' were not used" in warnings["column_unused"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("winner,loser,count,ties x,y,7,2", "the wins, or all choices"),
        ("winner,loser,wins,n x,y,7,9", "each of 'n', 'wins'"),
        ("a,b,choice,wins,losses x,y,y,7,2", "whose wins"),
        ("a,b,wins,losses x,y,7,-2", "column 'losses': a count"),
    ],
)
def test_doubtful_counts_are_refused(pairs, text, message):
    with pytest.raises(InputError, match=message):
        pairs(text)


def test_the_wins_beside_ties_can_be_named(pairs):
    assert pairs("winner,loser,count,ties x,y,7,2", count="count") == ({"x": 8, "y": 1}, {})
