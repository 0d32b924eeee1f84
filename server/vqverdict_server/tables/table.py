"""A table that has been read, and its columns."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from vqverdict_server.errors import InputError
from vqverdict_server.tables import names
from vqverdict_server.tables.numbers import (
    AmbiguousNumberError,
    decimal_marks,
    is_skip,
    is_value,
    parse_number,
    plain_numbers,
)
from vqverdict_stats.errors import Notice


def quoted(text: str) -> str:
    """A user's text, short enough for a one-line message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Sequence[str], most: int = 12) -> str:
    return ", ".join(map(quoted, texts[:most])) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


@dataclass(frozen=True, eq=False)
class Table:
    """At least one row of cells under a header. Titles, empty rows and empty columns are gone; cells are trimmed.

    A `row` argument counts the rows of data from 0. Messages turn it into the row that the user sees.
    """

    name: str
    headers: tuple[str, ...]
    """As written. A column without a header, and every column of a bare matrix, has ""."""
    cells: NDArray[np.int32]
    """Rows by columns of indices into `texts`."""
    texts: Sequence[str]
    """Each distinct cell once. The first is the empty cell."""
    row_numbers: NDArray[np.int64]
    column_numbers: tuple[int, ...]
    row_word: str = "row"
    decimal_mark: str | None = None
    """The mark that the file's format suggests, for numbers such as `1,234` that do not show it."""
    warnings: tuple[Notice, ...] = ()
    """What the reader had to assume: a code page, or one sheet of several."""
    named_by_keys: bool = False
    """Whether the reader made the stimulus column from an object's keys, which could as well be subjects."""
    gaps: tuple[int, ...] = ()
    """For each empty row that stood under the header, how many rows of data were above it."""

    def __len__(self) -> int:
        return len(self.cells)

    @functools.cached_property
    def columns(self) -> tuple["Column", ...]:
        return tuple(Column(self, index) for index in range(len(self.headers)))

    def get(self, name: str) -> "Column | None":
        """The column of this name, in any letter case and spacing, or None. Two of one name are an error.

        `#3` is the third column of the file, which need not have a header.
        """
        if name.startswith("#") and name not in self.headers and name[1:].isdecimal():
            return next((c for c in self.columns if str(self.column_numbers[c.index]) == name[1:]), None)
        for form in (str.strip, names.folded, names.bare):
            wanted = form(name)
            if wanted and (found := [column for column in self.columns if form(column.header) == wanted]):
                if len(found) > 1:
                    message = f"{self.name} has {len(found)} columns called {quoted(name)}. Rename all but one."
                    raise InputError("ambiguous_column", message)
                return found[0]
        return None

    def column(self, name: str) -> "Column":
        """The column of this name, or an error that lists the table's columns."""
        if found := self.get(name):
            return found
        raise InputError("missing_column", f"{self.name} has no column {quoted(name)}. {self._inventory()}")

    def find(self, role: str, name: str | None = None, *, option: str | None = None) -> "Column | None":
        """The column with a role in `names.ROLES` ("stimulus", "source", "mos", "std", "n", "ci"...), or None.

        `name`, unless empty, is the user's own choice and must exist. Otherwise the role's own name wins over
        its other names, and two of those are an error, which offers `option`, from `_spelling`, as the remedy.
        """
        if name:
            return self.column(name)
        if own := self.get(role):
            return own
        found = [column for column in self.columns if names.role_of(column.header) == role]
        if len(found) > 1:
            remedy = f"Choose with {option}." if option else f"Rename the right one to {role!r}."
            message = f"{self.name}: each of {listed([c.header for c in found])} could be the {role} column. {remedy}"
            raise InputError("ambiguous_column", message)
        return found[0] if found else None

    def require(self, role: str, name: str | None = None, *, option: str | None = None) -> "Column":
        """As `find`, but a table without the column is an error."""
        if found := self.find(role, name, option=option):
            return found
        remedy = f"Name it with {option}." if option else f"Give it the header {role!r}."
        raise InputError("missing_column", f"{self.name} has no {role} column. {self._inventory()} {remedy}")

    def without(self, columns: Sequence["Column"]) -> "Table":
        if not columns:
            return self
        kept = [column.index for column in self.columns if column not in columns]
        return replace(
            self,
            headers=tuple(self.headers[index] for index in kept),
            cells=self.cells[:, kept],
            column_numbers=tuple(self.column_numbers[index] for index in kept),
        )

    def without_rows(self, rows: Sequence[int], warning: Notice) -> "Table":
        return replace(
            self,
            cells=np.delete(self.cells, rows, axis=0),
            row_numbers=np.delete(self.row_numbers, rows),
            warnings=(*self.warnings, warning),
        )

    def where(self, row: int) -> str:
        """Such as `scores.csv, row 12`."""
        return f"{self.name}, {self.row_word} {self.row_numbers[row]}"

    def error(self, row: int, problem: str, reason: str = "bad_table") -> InputError:
        """An error about one row, to raise. `problem` gives the cause and the remedy."""
        return InputError(reason, f"{self.where(row)}: {problem}")

    def _inventory(self) -> str:
        headers = [header for header in self.headers if header]
        return f"Its columns are {listed(headers, 30)}." if headers else "It has no header row."

    @functools.cached_property
    def skip_cells(self) -> list[int]:
        """The indices into `texts` that say `skip`."""
        return [cell for cell, text in enumerate(self.texts) if is_skip(text)]

    @functools.cached_property
    def marks_in_use(self) -> set[str]:
        return decimal_marks(self.texts)


@dataclass(frozen=True, eq=False)
class Column:
    table: Table
    index: int

    @property
    def header(self) -> str:
        return self.table.headers[self.index]

    def text(self, *, required: bool = False) -> list[str]:
        """Every cell as text, "" where it is empty. With `required`, an empty cell is an error."""
        labels, codes = self.labels(required=required)
        return [labels[code] for code in codes.tolist()]

    def cell(self, row: int) -> str:
        return self.table.texts[int(self.table.cells[row, self.index])]

    def labels(self, *, required: bool = False) -> tuple[tuple[str, ...], NDArray[np.intp]]:
        """The distinct texts in order of first appearance, and each row's index into them."""
        cells = self.table.cells[:, self.index]
        if required and not cells.all():
            raise self.error(int(cells.argmin()), "the cell is empty. Fill it in, or remove the row.")
        if len(self.table.texts) > 4 * len(cells):
            distinct, codes = np.unique(cells, return_inverse=True)
        else:  # few enough texts to look each up, which needs no sorting
            distinct, codes = np.arange(len(self.table.texts), dtype=np.int32), cells.astype(np.intp)
        first = np.full(len(distinct), len(cells))
        np.minimum.at(first, codes, np.arange(len(cells)))
        order = np.argsort(first)
        used = distinct[order[: np.count_nonzero(first < len(cells))]]
        return tuple(self.table.texts[cell] for cell in used.tolist()), np.argsort(order)[codes]

    def numbers(self, *, required: bool = False, categories: bool = False) -> NDArray[np.float64]:
        """Every cell as a finite number, or NaN where it is missing (empty, `nan`, `NA`, `-`).

        Any other text is an error, and with `required` so is a missing number. `categories` also reads the
        words of the rating scales, such as Excellent, and takes `skip` as missing.
        """
        labels, codes = self.labels()
        mark = self._decimal_mark(labels)
        values = plain_numbers(labels) if mark == "." else None
        if values is None:
            values = self._parsed(labels, codes, mark, categories)
        numbers = values[codes]
        if required and np.isnan(values).any():
            raise self.error(int(np.isnan(numbers).argmax()), "the number is missing. Fill it in, or remove the row.")
        return numbers

    def skipped(self) -> list[int]:
        """The rows that say `skip`."""
        if not self.table.skip_cells:
            return []
        rows: list[int] = np.flatnonzero(np.isin(self.table.cells[:, self.index], self.table.skip_cells)).tolist()
        return rows

    def is_numeric(self) -> bool:
        """Whether the column is meant to hold numbers: at least half of its filled cells do."""
        labels, codes = self.labels()
        counts = np.bincount(codes).tolist()
        return sum(n if is_value(label) else -n for label, n in zip(labels, counts, strict=True) if label) >= 0

    def where(self, row: int) -> str:
        """Such as `scores.csv, row 12, column 'mos'`."""
        column = quoted(self.header) if self.header else self.table.column_numbers[self.index]
        return f"{self.table.where(row)}, column {column}"

    def error(self, row: int, problem: str, reason: str = "bad_table") -> InputError:
        """An error about one cell, to raise. `problem` gives the cause and the remedy."""
        return InputError(reason, f"{self.where(row)}: {problem}")

    def _parsed(
        self, labels: Sequence[str], codes: NDArray[np.intp], mark: str | None, categories: bool
    ) -> NDArray[np.float64]:
        values = np.empty(len(labels))
        for code, label in enumerate(labels):
            try:
                values[code] = parse_number(label, mark, categories=categories)
            except ValueError as error:
                problem = "is not a finite number. Correct it, or leave the cell empty."
                if isinstance(error, AmbiguousNumberError):
                    problem = "could have decimals or thousands. Write a decimal point and no thousands separator."
                raise self.error(int(np.argmax(codes == code)), f"{quoted(label)} {problem}", "bad_number") from None
        return values

    def _decimal_mark(self, labels: Sequence[str]) -> str | None:
        """The column's own numbers decide, then the rest of the table, then the file's format."""
        characters = "".join(labels)
        if "," not in characters:
            return None if "." in characters and self.table.marks_in_use == {","} else "."
        if "." in characters:
            return None
        if marks := decimal_marks(labels) or self.table.marks_in_use:
            return next(iter(marks)) if len(marks) == 1 else None
        return self.table.decimal_mark
