"""From rows of text, whatever file they came from, to a table: finding the header and trimming the rest."""

import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from vqverdict_server.errors import InputError, LimitError
from vqverdict_server.limits import Limits
from vqverdict_server.tables.names import role_of
from vqverdict_server.tables.numbers import is_missing, is_skip, is_value
from vqverdict_server.tables.table import Table, quoted

_HEADER_WITHIN = 50  # rows: about a page of titles and notes
_BATCH = 128  # rows that die young cost the garbage collector nothing
_BYTES_PER_CELL = 8  # a cell ends as a float, so the limit on a file's bytes bounds its numbers too
_MOST_COLUMNS = 50_000  # each costs Python objects; a spreadsheet has at most 16,384
_ESCAPED_FORMULA = re.compile(r"'+[=+\-@]")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a"


def check_size(name: str, rows: int, columns: int, limits: Limits) -> None:
    """Refuse a grid that is past the limits. Empty cells count, since they take memory too."""
    limits.check("table_rows", rows - 1, name)
    most = limits.table_bytes // _BYTES_PER_CELL
    if rows * columns > most:
        raise LimitError(
            "limit_exceeded",
            f"{name} is past the limit table_bytes, which allows {most:,} cells: it spans {rows:,} rows by "
            f"{columns:,} columns. Delete stray cells, or save one value a row.",
        )


def table_from_rows(
    name: str, rows: Iterable[Sequence[str]], limits: Limits, *, keyed: bool = False, row_word: str = "row"
) -> Table:
    """Make a table. With `keyed`, the first row is known to be the header and is not counted as a row."""
    cells, texts = _encode(name, rows, limits)
    kept = np.flatnonzero(cells.any(axis=1))
    if not len(kept):
        raise InputError("empty_table", f"{name} is empty. Name a table with a header and at least one row.")
    top = [[texts[cell] for cell in cells[row].tolist()] for row in kept[: 1 if keyed else _HEADER_WITHIN]]
    start = 0 if keyed else _past_preamble(top, _skip_titles(top))
    headed = keyed or _is_header(name, top[start], top[start + 1 :])
    headers = top[start] if headed else [""] * cells.shape[1]
    body = kept[start + headed :]
    if headed:  # files that were joined repeat their header
        body = body[(cells != cells[kept[start]]).any(axis=1)[body]]
    if not len(body):
        raise InputError("empty_table", f"{name} has no rows under its header. Is it the right file?")
    empty = np.flatnonzero(~cells.any(axis=1))
    empty = empty[empty > (kept[start + headed - 1] if start + headed else -1)]
    cells = cells[body]
    used = np.flatnonzero(cells.any(axis=0) | np.array([bool(header) for header in headers]))
    return Table(
        name=name,
        headers=tuple(headers[column] for column in used),
        cells=cells[:, used],
        texts=texts,
        row_numbers=body + (not keyed),
        column_numbers=tuple((used + 1).tolist()),
        row_word=row_word,
        gaps=tuple(np.searchsorted(body, empty).tolist()),
    )


def _encode(name: str, rows: Iterable[Sequence[str]], limits: Limits) -> tuple[NDArray[np.int32], list[str]]:
    """A rectangle of indices into the distinct cells, so that later work is done once for each of those."""
    index: defaultdict[str, int] = defaultdict(itertools.count(1).__next__, {"": 0})
    lengths: list[int] = []
    parts = [np.empty(0, np.int32)]
    width = 0
    remaining = iter(rows)
    while batch := list(itertools.islice(remaining, _BATCH)):
        lengths.extend(map(len, batch))
        width = max(width, *map(len, batch))
        if width > _MOST_COLUMNS:
            message = f"{name} has {width:,} columns, past the limit of {_MOST_COLUMNS:,}. Save one value a row."
            raise LimitError("limit_exceeded", message)
        check_size(name, len(lengths), width, limits)
        parts.append(np.fromiter(map(index.__getitem__, itertools.chain.from_iterable(batch)), np.int32))
    cleaned = np.arange(len(index), dtype=np.int32)
    for text in [text for text in index if not text.isascii() or text.strip() != text or "'" in text or "\x1a" in text]:
        cleaned[index[text]] = index[_cleaned(text)]
    cells = np.zeros((len(lengths), width), np.int32)
    cells[np.arange(width) < np.array(lengths, np.intp)[:, None]] = cleaned[np.concatenate(parts)]
    return cells, list(index)


def _cleaned(text: str) -> str:
    text = text.strip().strip(_INVISIBLE).strip()
    if text.startswith("'") and _ESCAPED_FORMULA.match(text):  # as our own CSV writer guards a name
        text = text[1:]
    return text if text.isascii() else unicodedata.normalize("NFC", text.encode(errors="replace").decode())


def _skip_titles(top: list[list[str]]) -> int:
    """The index of the first row that belongs to the table."""
    filled = [[cell for cell in row if cell] for row in top]
    widest = max(map(len, filled))
    for index, cells in enumerate(filled):
        roles = {role_of(cell) for cell in cells} - {None}
        if cells[0].startswith("#") and len(cells[0]) > 1 and not roles and len(cells) < widest:
            continue
        if len(cells) > max(1, widest - 2) or len(cells) == widest or len(roles) > 1 or all(map(is_value, cells)):
            below = filled[index + 1] if index + 1 < len(filled) else []
            if len(cells) < len(below) and not roles and _names_columns(below):
                continue
            return index
    return 0


def _past_preamble(top: list[list[str]], start: int) -> int:
    """A title with commas, or a line such as `Date,2026-03-01`, can pass for a header. The real one then follows."""
    widths = [sum(map(bool, row)) for row in top]

    def roles(row: list[str]) -> int:
        return len({role_of(cell) for cell in row} - {None, "first", "second"})

    def kinds(row: list[str]) -> list[bool | None]:
        return [is_value(cell) if cell and not is_skip(cell) else None for cell in row]

    for index in range(start + 1, len(top) - 1):
        row, below = top[index], kinds(top[index + 1])
        if widths[index] < max(2, *widths[index + 1 :]) or not roles(row) or any(kinds(row)):
            continue
        headed_already = widths[start] >= widths[index] and roles(top[start]) >= roles(row)
        after_data = any(kinds(above) == below for above in top[start:index])
        return start if headed_already or after_data or not (any(below) or roles(row) > 1) else index
    return start


def _names_columns(cells: list[str]) -> bool:
    named = all(is_skip(cell) or not is_value(cell) for cell in cells)  # `skipped` may be a header
    return named and len({role_of(cell) for cell in cells} - {None}) > 1


def _is_header(name: str, row: list[str], below: list[list[str]]) -> bool:
    """Whether the first row names the columns. Subjects are often numbered, so numbers alone do not say no."""
    used = [index for index, cell in enumerate(row) if cell or any(other[index] for other in below)]
    first, *rest = (row[index] for index in used)
    if role_of(first):
        return True
    if texts := sum(not is_value(cell) for cell in rest):  # one slip among numbers makes no header
        return texts > 1 or len(rest) < 3 or not first or not is_value(first)
    if not is_value(first):
        if not rest or not any(is_value(other[index]) for other in below for index in used[1:] if other[index]):
            return True
        numbering = rest
    elif not first and any(not is_value(other[used[0]]) for other in below):
        return True
    else:
        numbering = [first, *rest] if first else rest
    if len(numbering) < 3 or not all(cell.isdecimal() and len(cell) < 10 for cell in numbering):
        return False
    numbers = list(map(int, numbering))
    if not all(a < b for a, b in itertools.pairwise(numbers)):
        return False
    if len(numbers) > 7 or is_missing(first) or numbers == list(range(len(numbers))):
        return True
    if numbers == list(range(1, len(numbers) + 1)) or len(numbers) > 5 or numbers[0] > 100:
        raise InputError(
            "ambiguous_table",
            f"{name}: the first row, {quoted(' '.join(row).strip())}, could be subjects' numbers or ratings. "
            "Give the table a header with letters in it, such as s1, s2, s3.",
        )
    return False
