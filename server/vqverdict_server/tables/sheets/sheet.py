"""The ratings of one table, whatever its layout, and the names of their stimuli."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vqverdict_server.errors import InputError
from vqverdict_server.tables import Column, Table
from vqverdict_stats.errors import Notice
from vqverdict_stats.ratings.data import Flags, Floats, Indices

Labels = tuple[tuple[str, ...], Indices]
"""Distinct names, and an index into them for each rating."""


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
    skips: Sequence[tuple[int, str]]
    """The row and the subject of each cell that says `skip`."""
    warnings: tuple[Notice, ...] = ()

    def labels(self, role: str) -> Labels | None:
        if role not in self.facts:
            return None
        names, codes = self.facts[role].labels(required=role == "lab")
        return names, codes[self.row]

    def select(self, keep: Flags) -> "Sheet":
        stimulus, subject = ((names, codes[keep]) for names, codes in (self.stimulus, self.subject))
        value, row, column = self.value[keep], self.row[keep], self.column[keep]
        return replace(self, stimulus=stimulus, subject=subject, value=value, row=row, column=column)

    def error(self, rating: int, problem: str, reason: str = "bad_table") -> InputError:
        return self.table.columns[int(self.column[rating])].error(int(self.row[rating]), problem, reason)


def filled(column: Column, row: Indices) -> Labels:
    names, codes = column.labels()
    if "" in names and (empty := codes[row] == names.index("")).any():
        raise column.error(int(row[empty.argmax()]), "the cell is empty. Fill it in, or remove the row.")
    return names, codes[row]


def stimulus_labels(stimulus: Column | None, facts: dict[str, Column], row: Indices) -> Labels | None:
    """Without a column of its own, a stimulus is a source under a condition."""
    if stimulus:
        return filled(stimulus, row)
    if "source" not in facts or "condition" not in facts:
        return None
    (sources, source), (conditions, condition) = filled(facts["source"], row), filled(facts["condition"], row)
    pairs, codes = np.unique(source * len(conditions) + condition, return_inverse=True)
    return tuple(f"{sources[p // len(conditions)]}_{conditions[p % len(conditions)]}" for p in pairs.tolist()), codes
