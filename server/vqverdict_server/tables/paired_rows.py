"""Whether two tables of equal length hold the same things row for row, as far as they show it."""

import re
from collections import Counter
from collections.abc import Sequence

from vqverdict._spelling import option
from vqverdict_server.errors import InputError
from vqverdict_server.metrics.scores import metric_of
from vqverdict_server.tables import names
from vqverdict_server.tables.table import Column, Table, quoted

_OF_CONTENT = re.compile(r"title(id|name)?|frame(num|number|index)?")
_NAMING = re.compile(
    r"(candidate|name|url|uri|encode|segment|chunk|shot|repeat|repetition|rep|take|trial|run)(id|name|no|num|number|index)?"
)
_COUNTING = ("id", "index", "idx")  # may number the rows as they stand, so agreeing proves nothing
_OF_RUNG = re.compile(r"crf|qp|cq|preset|rung|height|width|(target)?(bitrate|kbps|bitratekbps)")
_OF_RUN = re.compile(r"time|(?<!candi)date|day|hour|worker|runner|^(host|node|machine|server|pod|gpu|device|thread)")
"""When and where a score was taken, which says nothing of what was scored."""
_MOMENT = re.compile(r"\d{1,2}:\d\d|\d{4}-\d\d-\d\d([T ]\d|$)|\d{1,2}[./]\d{1,2}[./]\d{4}( |$)")
_WORD = re.compile(r"[^\W_]+")


def check_rows_match(baselines: Table, candidates: Table) -> None:
    """Columns that name the rows must agree. The others count only if those do not tell all rows apart."""
    partners = _by_header(candidates)
    pairs = dict.fromkeys((column, partners[key]) for key, column in _by_header(baselines).items() if key in partners)
    naming = [(column, partner) for column, partner in pairs if _names_rows(column)]
    agreeing = [column.text() for column, partner in naming if _check_column(column, partner)]
    told_apart = len(set(zip(*agreeing, strict=True))) == len(baselines)
    for column, partner in pairs:
        header = names.bare(column.header)
        if header in _COUNTING:
            _check_column(column, partner)
        elif _names_rows(column) or told_apart or _OF_RUN.search(header) or _MOMENT.match(column.cell(0)):
            continue
        elif not column.is_numeric() or (naming and _OF_RUNG.fullmatch(header)):
            _check_column(column, partner)
    _check_gaps(baselines, candidates)


def _by_header(table: Table) -> dict[str, Column]:
    """Of several with one header, or with none, the first. Also by role, so that `clip` meets `file`."""
    columns = table.columns[::-1]
    by_role = {role: column for column in columns if (role := names.role_of(column.header)) in ("stimulus", "source")}
    return by_role | {names.bare(column.header): column for column in columns}


def _of_content(column: Column) -> bool:
    return bool(_OF_CONTENT.fullmatch(names.bare(column.header))) or names.role_of(column.header) == "source"


def _names_rows(column: Column) -> bool:
    header = names.bare(column.header)
    return _of_content(column) or names.role_of(header) == "stimulus" or bool(_NAMING.fullmatch(header))


def _check_column(column: Column, partner: Column) -> bool:
    """Refuse a row that is out of place. The answer is whether the two agree in every row."""
    for form in (_as_written,) if column.is_numeric() else (_as_written, _own_words):
        before, after = form(column), form(partner)
        if before == after:
            return True
        if (row := _first_misplaced(column, before, after)) is not None:
            raise InputError(
                "rows_differ",
                f"{column.where(row)} has {quoted(column.cell(row))}, but its partner in {partner.table.where(row)} "
                f"has {quoted(partner.cell(row))}. Give both the same rows in one order, or drop {option('paired')}. "
                "If they are meant to differ, remove the column.",
            )
    return False


def _as_written(column: Column) -> list[str]:
    return [text.casefold() for text in column.text()]


def _own_words(column: Column) -> list[str]:
    """Without the words that every row has, such as the folder, the encoder and the extension of a file."""
    labels, codes = column.labels()
    words = [_WORD.findall(label.casefold()) for label in labels]
    common = set(next(filter(None, words), ())).intersection(*filter(None, words))
    own = [" ".join(word for word in each if word not in common) for each in words]
    return [own[code] for code in codes.tolist()]


def _first_misplaced(column: Column, before: list[str], after: list[str]) -> int | None:
    """Titles and frames must agree, unless each table names them its own way. Other names must keep their rows."""
    counts = [Counter(filter(None, side)) for side in (before, after)]
    shared = counts[0].keys() & counts[1].keys()
    # Labels that recur, such as a status, may change from run to run, but hardly so that their counts stay.
    if not (
        _names_rows(column) or counts[0] == counts[1] or all(side[name] == 1 for side in counts for name in shared)
    ):
        return None
    must_agree = bool(shared) and _of_content(column)
    for row, (one, other) in enumerate(zip(before, after, strict=True)):
        if one and other and one != other and (must_agree or one in shared or other in shared):
            return row
    return None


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
