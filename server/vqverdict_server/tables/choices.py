"""Tables of pair comparisons: a choice in each row, or a count of them."""

import re

import numpy as np

from vqverdict._spelling import option
from vqverdict.v1 import ratings_pb2
from vqverdict_server.errors import InputError
from vqverdict_server.tables import Column, Table
from vqverdict_server.tables.names import bare, role_of
from vqverdict_server.tables.slips import similar_names
from vqverdict_server.tables.table import listed, quoted
from vqverdict_stats.errors import Notice
from vqverdict_stats.ratings.data import Floats, Indices, factorize

_FIRST_WINS = (
    dict.fromkeys(("a", "left", "first"), 1.0)
    | dict.fromkeys(("b", "right", "second"), 0.0)
    | dict.fromkeys(("tie", "same", "equal", "neither", "nopreference"), 0.5)
)
_WINS = ("wins", "nwins", "numwins", "wincount", "winsa", "awins")
_LOSSES = ("losses", "nlosses", "numlosses", "losscount", "winsb", "bwins")
_TIES = ("ties", "nties", "numties", "tiecount", "draws")
_COUNTS = (*_WINS, "freq", "frequency", "times", "counts", "choices")
_NO_COUNTS = re.compile(r"|id|no|index|unnamed0|trial|order|session|repetition|rep|round|age|time|timestamp|duration")


def without_skips(table: Table, request: ratings_pb2.RatingsPairsRequest) -> Table:
    """Leave out the rows whose choice is `skip` (P.910, 8.6.3), unless a stimulus has that name."""
    first, second = table.find("first"), table.find("second")
    if not first or not second or first.skipped() or second.skipped():
        return table
    choice = table.find("winner", request.winner, option=option("winner"))
    if not choice or not (rows := choice.skipped()):
        return table
    if len(rows) == len(table):
        raise InputError("empty_table", f"{table.name} has no choices: every one is a skip. Is it the right file?")
    return table.without_rows(rows, Notice("ratings_skipped", f"Left out: {len(rows):,} rows whose choice is a skip."))


def read_choices(
    table: Table, request: ratings_pb2.RatingsPairsRequest, warnings: list[Notice]
) -> tuple[tuple[str, ...], Indices, Indices, Floats]:
    """The stimuli, and each winner, loser and number of wins."""
    counts, losses, ties = _count_columns(table, request.count)
    first, second = table.find("first"), table.find("second")
    share = np.ones(len(table))
    if first and second and losses and not table.find("winner", request.winner, option=option("winner")):
        choice = first
    else:
        choice = table.require("winner", request.winner, option=option("winner"))
        if table.find("loser", request.loser, option=option("loser")) or not (first and second):
            first, second = choice, table.require("loser", request.loser, option=option("loser"))
        elif tally := losses or ties:
            message = f"{table.name} has both {listed([choice.header])} and {listed([tally.header])}, so it is unclear"
            raise InputError("ambiguous_table", f"{message} whose wins are counted. Remove one of the two.")
        else:
            share = _shares_of_first(choice, first, second)
    used = (choice, first, second, counts, losses, ties)
    if unused := [column.header for column in table.columns if column not in used and _may_count(column)]:
        rule = f"the choices are counted by {quoted(counts.header)}" if counts else "each row counts as one choice"
        remedy = "name the column with --count, or call them wins, losses and ties"
        message = f"{table.name}: {rule}, and the numbers under {listed(unused)} were not used."
        warnings.append(Notice("column_unused", f"{message} If they count choices, {remedy}."))
    chosen, tied = _counted(counts) if counts else np.ones(len(table)), _counted(ties) if ties else 0
    of_first = chosen * share + tied / 2
    of_second = chosen * (1 - share) + tied / 2 + (_counted(losses) if losses else 0)
    count = of_first + of_second
    shown = np.array([first.text(required=True), second.text(required=True)], object)
    if (same := shown[0] == shown[1]).any():
        raise second.error(int(same.argmax()), "a stimulus is compared with itself. Remove the row.")
    if not count.any():
        raise InputError("empty_table", f"{table.name} has no choices: every count is 0. Is it the right file?")
    names, codes = factorize(shown[:, count > 0].T.ravel().tolist())
    warnings += similar_names(names, "stimuli")
    a, b = codes[::2], codes[1::2]
    wins = np.concatenate([of_first[count > 0], of_second[count > 0]])
    return names, np.concatenate([a, b])[wins > 0], np.concatenate([b, a])[wins > 0], wins[wins > 0]


def _count_columns(table: Table, name: str) -> tuple[Column | None, Column | None, Column | None]:
    """Those of the choices or wins, of the losses and of the ties. The last two count only beside the first."""
    counts = table.column(name) if name else None
    wins, losses, ties = (
        [column for column in table.columns if bare(column.header) in usual and column != counts]
        for usual in (_WINS, _LOSSES, _TIES)
    )
    if counts:
        found = [counts]
    elif wins and losses:
        found = wins
    elif own := table.get("n"):
        found = [own, *wins]
    else:
        found = [column for column in table.columns if role_of(column.header) == "n" or bare(column.header) in _COUNTS]
    if not found:
        return None, None, None
    for columns, remedy in ((found, f"Choose with {option('count')}."), (losses, "Keep one."), (ties, "Keep one.")):
        if len(columns) > 1:
            message = f"{table.name}: each of {listed([c.header for c in columns])} could count the choices."
            raise InputError("ambiguous_column", f"{message} {remedy}")
    if (losses or ties) and not (counts or wins):
        message = f"{table.name}: {quoted(found[0].header)} could count the wins, or all choices of a pair."
        raise InputError("ambiguous_column", f"{message} Name the column of wins with {option('count')}.")
    return found[0], next(iter(losses), None), next(iter(ties), None)


def _counted(column: Column) -> Floats:
    count = column.numbers(required=True)
    if (faulty := (count < 0) | (count > 1e9)).any():
        raise column.error(int(faulty.argmax()), "a count of choices is from 0 to 1,000,000,000. Correct it.")
    return count


def _may_count(column: Column) -> bool:
    if role_of(column.header) in ("subject", "source", "condition", "lab") or _NO_COUNTS.fullmatch(bare(column.header)):
        return False
    return any(column.labels()[0]) and column.is_numeric()


def _shares_of_first(choice: Column, first: Column, second: Column) -> Floats:
    """1 where the first was chosen, by its name or its side; 0 for the second; a half for no preference.

    Where a stimulus is named as a side is, the whole column must hold names, or else sides.
    """
    sides = _FIRST_WINS | {bare(first.header): 1.0, bare(second.header): 0.0}
    chosen = choice.text(required=True)
    by_side = np.array([sides.get(bare(text), np.nan) for text in chosen])
    rows = zip(chosen, first.text(), second.text(), strict=True)
    by_name = np.array([float(text == a) if text in (a, b) else np.nan for text, a, b in rows])
    by_name[np.isnan(by_name) & (by_side == 0.5)] = 0.5
    either = np.where(np.isnan(by_name), by_side, by_name)
    if np.isnan(either).any():
        row = int(np.isnan(either).argmax())
        pair = f"{quoted(first.cell(row))} and {quoted(second.cell(row))}"
        raise choice.error(row, f"{quoted(chosen[row])} is neither of the pair, {pair}. Write its name, A, B or tie.")
    if not any(bare(name) in sides for column in (first, second) for name in column.labels()[0]):
        return either
    fitting = [shares for shares in (by_name, by_side) if not np.isnan(shares).any()]
    if fitting and (fitting[0] == fitting[-1]).all():
        return fitting[0]
    row = int(np.argmax(by_name != by_side))
    problem = "could be a stimulus's name or a side" if fitting else "is in a column that mixes names and sides"
    remedy = "Write first or second in every row, or use the columns winner and loser."
    raise choice.error(row, f"{quoted(chosen[row])} {problem}. {remedy}", "ambiguous_table")
