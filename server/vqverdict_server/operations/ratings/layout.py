"""Where the ratings are in a table: one a row (long), or in a grid of stimuli and subjects (wide)."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from vqverdict.v1 import ratings_pb2
from vqverdict_server.errors import InputError
from vqverdict_server.limits import Limits
from vqverdict_server.tables import Column, Table
from vqverdict_server.tables.names import bare, role_of
from vqverdict_server.tables.table import listed, quoted
from vqverdict_stats.errors import Notice
from vqverdict_stats.ratings.data import Floats, Indices

Labels = tuple[tuple[str, ...], Indices]
"""Distinct names, and an index into them for each rating."""

_SUMMARY = re.compile(r"d?mos|mean|average|avg|median|total|sum|std|stdev|sd|ci|ci95|count|n")
_NO_RATINGS = re.compile(
    rf"{_SUMMARY.pattern}|id|no|index|unnamed\d+|row|trial|order|session|repetition|repeat|rep|age|timestamp|date|"
    r"time|duration|bitrate(kbps|mbps)?|kbps|width|height|resolution|fps|framerate|crf|qp|(vmaf|psnr|ssim|msssim).*"
)


@dataclass(frozen=True)
class Sheet:
    """The ratings of one table, missing ones left out."""

    table: Table
    stimulus: Labels
    subject: Labels
    value: Floats
    row: Indices
    column: Indices
    facts: dict[str, Column]
    """The columns of the other roles that the table has."""
    warnings: tuple[Notice, ...] = ()

    def labels(self, role: str) -> Labels | None:
        if role not in self.facts:
            return None
        names, codes = self.facts[role].labels(required=role == "lab")
        return names, codes[self.row]

    def error(self, rating: int, problem: str, reason: str = "bad_table") -> InputError:
        return self.table.columns[int(self.column[rating])].error(int(self.row[rating]), problem, reason)


def read_sheet(table: Table, names: ratings_pb2.RatingsColumns, limits: Limits, *, one_of_several: bool) -> Sheet:
    def find(role: str) -> Column | None:
        return table.find(role, getattr(names, role), option=f"--{role.replace('_', '-')}")

    facts = {role: c for role in ("source", "condition", "lab", "reference", "reference_first") if (c := find(role))}
    stimulus, subject, rating = find("stimulus"), find("subject"), find("rating")
    if rating:
        return _long(table, stimulus, subject, rating, facts, one_of_several)
    if stimulus and subject:
        table.require("rating", option="--rating")
    if subject:  # every other header names a stimulus, even one called "reference" or "source"
        facts = {role: column for role, column in facts.items() if role == "lab" or getattr(names, role)}
    ignored = {table.column(name) for name in names.ignore}
    return _wide(table, stimulus, subject, facts, ignored, limits)


def _long(
    table: Table,
    stimulus: Column | None,
    subject: Column | None,
    rating: Column,
    facts: dict[str, Column],
    one_of_several: bool,
) -> Sheet:
    value = rating.numbers(categories=True)
    row = np.flatnonzero(~np.isnan(value))
    stimuli = _stimuli(stimulus, facts, row) or _filled(table.require("stimulus", option="--stimulus"), row)
    if not subject and one_of_several and np.bincount(stimuli[1], minlength=1).max() <= 1:  # a file for each subject
        subjects: Labels = ((table.name,), np.zeros(len(row), np.intp))
    else:
        subjects = _filled(subject or table.require("subject", option="--subject"), row)
    return Sheet(table, stimuli, subjects, value[row], row, np.full(len(row), rating.index), facts)


def _filled(column: Column, row: Indices) -> Labels:
    names, codes = column.labels()
    if "" in names and (empty := codes[row] == names.index("")).any():
        raise column.error(int(row[empty.argmax()]), "the cell is empty. Fill it in, or remove the row.")
    return names, codes[row]


def _stimuli(stimulus: Column | None, facts: dict[str, Column], row: Indices) -> Labels | None:
    """Without a column of its own, a stimulus is a source under a condition."""
    if stimulus:
        return _filled(stimulus, row)
    if "source" not in facts or "condition" not in facts:
        return None
    (sources, source), (conditions, condition) = _filled(facts["source"], row), _filled(facts["condition"], row)
    pairs, codes = np.unique(source * len(conditions) + condition, return_inverse=True)
    return tuple(f"{sources[p // len(conditions)]}_{conditions[p % len(conditions)]}" for p in pairs.tolist()), codes


def _wide(
    table: Table,
    stimulus: Column | None,
    subject: Column | None,
    facts: dict[str, Column],
    ignored: set[Column],
    limits: Limits,
) -> Sheet:
    taken = {stimulus, subject, *facts.values(), *ignored}
    rest = [column for column in table.columns if column not in taken]
    key = stimulus or subject
    if not key and not {"source", "condition"} <= set(facts):
        key = next((column for column in rest[:2] if not column.is_numeric()), None) or facts.get("condition")
        key = key or facts.get("source") or (rest[0] if rest and _numbers_rows(rest[0]) else None)
    grid, skipped = _rating_columns(table, [column for column in rest if column != key])
    summaries = _summary_rows(key)
    rows, values = [], []
    for column in grid:
        numbers = column.numbers(categories=True)
        numbers[summaries] = np.nan
        rows.append(np.flatnonzero(~np.isnan(numbers)))
        values.append(numbers[rows[-1]])
    counts = list(map(len, rows))
    limits.check("table_rows", sum(counts), f"{table.name}, at one rating a row,")
    _refuse_foreign_column(grid, values)

    order = np.argsort(np.concatenate(rows), kind="stable")
    row, place = np.concatenate(rows)[order], np.repeat(np.arange(len(grid)), counts)[order]
    across = tuple(column.header or str(number) for number, column in enumerate(grid, 1)), place
    down = _stimuli(key, facts, row) or (tuple(str(number + 1) for number in range(len(table))), row)
    if len(grid) < 4 and len(np.unique(down[1])) < len(np.unique(row)):  # a long table under unusual headers
        table.require("rating", option="--stimulus, --subject and --rating")
    warnings = []
    if left_out := [*skipped, *(key.text()[index] for index in summaries if key)]:
        warnings.append(Notice("not_ratings", f"{table.name}: left out, as they hold no ratings: {listed(left_out)}."))
    if key and key.header and not role_of(key.header) and key not in (stimulus, subject):
        message = f"{table.name}: each row was read as a stimulus, named by {quoted(key.header)}."
        warnings.append(Notice("layout_guessed", f"{message} Settle it with --stimulus or --subject."))
    stimuli, subjects = (across, down) if subject else (down, across)
    columns = np.array([column.index for column in grid])[place]
    return Sheet(table, stimuli, subjects, np.concatenate(values)[order], row, columns, facts, tuple(warnings))


def _numbers_rows(column: Column) -> bool:
    """Whether a first column names the rows by number, as a spreadsheet's or a data frame's index does."""
    if any(column.table.headers):
        return not column.header or bool(re.fullmatch(r"id|no|index|unnamed0|", bare(column.header)))
    cells = column.text()
    return len(cells) > 7 and any(cells == [str(n + start) for n in range(len(cells))] for start in (0, 1))


def _rating_columns(table: Table, candidates: list[Column]) -> tuple[list[Column], list[str]]:
    """The columns that hold ratings, and the headers of those that do not."""
    headed = any(table.headers)
    if headed and candidates and candidates[0].index == 0 and not candidates[0].header:
        candidates = candidates[1:]  # an index
    if headed and (unnamed := next((column for column in candidates if not column.header), None)):
        raise unnamed.error(0, "the column has no header. Name its subject, or remove it.")
    grid, skipped = [], []
    for column in candidates:
        foreign = role_of(column.header) in ("mos", "std", "n", "ci") or _NO_RATINGS.fullmatch(bare(column.header))
        if foreign or (headed and not column.is_numeric()):
            skipped.append(column.header)
        else:
            grid.append(column)
    if len(grid) < 2:
        if table.find("winner"):
            raise InputError("missing_column", f"{table.name} holds pair comparisons. Use `ratings pairs`.")
        table.require("rating", option="--rating")
    if twice := [header for header, uses in Counter(column.header for column in grid).items() if header and uses > 1]:
        message = f"{table.name} has two columns called {quoted(twice[0])}. Rename one, or save one rating a row."
        raise InputError("ambiguous_column", message)
    return grid, skipped


def _summary_rows(key: Column | None) -> list[int]:
    """Rows such as `Average` at the foot of a grid."""
    names = key.text() if key else []
    count = len(names)
    while count > 1 and len(names[count - 1]) > 1 and _SUMMARY.fullmatch(bare(names[count - 1])):
        count -= 1
    return list(range(count, len(names)))


def _refuse_foreign_column(grid: list[Column], values: list[Floats]) -> None:
    """A bitrate or a score among the subjects would shift every MOS."""
    filled = [(column, numbers) for column, numbers in zip(grid, values, strict=True) if len(numbers) > 2]
    if len(filled) < 3:
        return
    low, high = np.median([(numbers.min(), numbers.max()) for _, numbers in filled], axis=0)
    reach = 2 * max(high - low, 2)
    for column, numbers in filled:
        if not low - reach <= np.median(numbers) <= high + reach:
            problem = f"its values lie far from the other columns' {low:g} to {high:g}. Leave it out with --ignore."
            raise column.error(0, problem)
