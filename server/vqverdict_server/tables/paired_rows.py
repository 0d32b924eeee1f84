"""Whether two tables of equal length hold the same things row for row, as far as they show it."""

import re
from collections.abc import Sequence

from vqverdict._spelling import option
from vqverdict_server.errors import InputError
from vqverdict_server.metrics.scores import metric_of
from vqverdict_server.tables import names
from vqverdict_server.tables.table import Column, Table, quoted

_OF_CONTENT = ("title", "titleid", "titlename", "frame", "framenum", "framenumber", "frameindex")
_OF_TIME = re.compile("time|date|day|hour")


def check_rows_match(baselines: Table, candidates: Table) -> None:
    partners = _by_header(candidates)
    for header, column in _by_header(baselines).items():
        if (partner := partners.get(header)) and (row := _first_misplaced(column, partner)) is not None:
            raise InputError(
                "rows_differ",
                f"{column.where(row)} has {quoted(column.cell(row))}, but its partner in {candidates.where(row)} has "
                f"{quoted(partner.cell(row))}. Give both the same rows in one order, or drop {option('paired')}.",
            )
    _check_gaps(baselines, candidates)


def _by_header(table: Table) -> dict[str, Column]:
    """Of several with one header, or with none, the first."""
    return {names.bare(column.header): column for column in reversed(table.columns)}


def _first_misplaced(column: Column, partner: Column) -> int | None:
    """Titles and frames must agree, unless each table names them its own way. Other names must keep their order."""
    header = names.bare(column.header)
    of_content = header in _OF_CONTENT or names.role_of(header) == "source"
    if not of_content and (column.is_numeric() or _OF_TIME.search(header)):
        return None
    before, after = ([text.casefold() for text in each.text()] for each in (column, partner))
    shared = (set(before) & set(after)) - {""}
    in_order = [[name for name in side if name in shared] for side in (before, after)]
    reordered = in_order[0] != in_order[1] and len(in_order[0]) == len(in_order[1]) == len(shared)
    if not (reordered or (of_content and shared)):
        return None
    pairs = enumerate(zip(before, after, strict=True))
    return next((row for row, (one, other) in pairs if one and other and one != other), None)


def _inner_gaps(table: Table) -> Sequence[int]:
    return [gap for gap in table.gaps if gap < len(table)]


def _check_gaps(baselines: Table, candidates: Table) -> None:
    """Among nothing but scores, an empty row may be a missing one. If only one table has any, the lengths tell."""
    for table in (baselines, candidates):
        if not table.gaps or (len(table.columns) > 1 and not all(map(metric_of, table.headers))):
            return
    if _inner_gaps(baselines) != _inner_gaps(candidates):
        raise InputError(
            "rows_differ",
            f"{baselines.name} and {candidates.name} have empty rows in different places, so they cannot be paired. "
            "Write NA for a missing score, and remove the other empty rows.",
        )
