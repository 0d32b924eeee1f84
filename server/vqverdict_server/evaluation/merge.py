"""Several viewing tests as one table (TR-09-457, 3.1)."""

import contextlib
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict

import numpy as np

from vqverdict.v1.evaluation_pb2 import Superset, SupersetColumn, SupersetFit
from vqverdict_server.errors import InputError, LimitError
from vqverdict_server.notices import notices
from vqverdict_server.tables import Column
from vqverdict_server.tables.names import bare, folded, role_of
from vqverdict_server.tables.scores import ScoreTable, fits_five_levels, numbers
from vqverdict_stats.errors import Notice
from vqverdict_stats.evaluation.superset import CommonFit, common_fits
from vqverdict_stats.precision.counting import Floats, Integers

_FEWEST_COMMON, _FEW_COMMON = 6, 12  # a quarter and a half of the 24 that TR-09-457 used
_POOR_CORRELATION = 0.9  # below it, the line leaves a fifth of the variance unexplained
_NARROW_COVER = 0.5  # below it, more of the range is extrapolated than fitted
_GAINS_DIFFER = 1.75  # tests on one scale need like gains, and 5 levels need twice that of 9
_GAINS_DIFFER_PAST_FIVE = 1.25  # where only some tables fit 1 to 5: 5 levels need 1.5 times the gain of 7
_MOST_CELLS = 20_000_000  # 160 MB as numbers, in one message
_HEADERS = {"stimulus": "stimulus", "mos": "mos", "std": "std", "count": "n", "ci": "ci"}
_HEADERS |= {"source": "source", "condition": "condition"}
_NAMES = ("stimulus", "experiment", "source", "condition")
_ROLES_OF_ONE_TEST = ("mos", "std", "n", "ci", "lab", "subject", "rating")
_OF_ONE_TEST = re.compile(r"(?<![a-z])(d?mos|std|sd|ci|n|experiment)(?![a-z])")
_CODE = re.compile(r"0\d|\d{16}")  # digits that a number would lose


def merge(tables: Sequence[ScoreTable]) -> Superset:
    if len(tables) < 2:
        raise InputError("too_few_tables", "merging needs at least two tables.")
    usable = [table.usable_rows({}, (), 0) for table in tables]
    rated = [_rows_by_name(table) for table in tables]
    common = [name for name in rated[0] if all(name in rows for rows in rated[1:])]
    if len(common) < _FEWEST_COMMON:
        raise InputError(
            "common_set_too_small",
            f"{', '.join(table.name for table in tables)} have {len(common)} stimuli in common, and merging needs at "
            f"least {_FEWEST_COMMON}. Check that they are named alike, or give the tables to `evaluate` unmerged.",
        )
    common_mos = np.array([table.mos[[rows[n] for n in common]] for table, rows in zip(tables, rated, strict=True)])
    fits = _fits(tables, common_mos)

    # Of a stimulus that is in several tables, the copy from the one that agrees best with the grand mean is kept.
    order = sorted(range(len(tables)), key=lambda index: -round(fits[index].pearson, 12))
    owner = {name: index for index in reversed(order) for name in rated[index]}
    kept = [np.array([row for n, row in rows.items() if owner[n] == at], np.intp) for at, rows in enumerate(rated)]
    warnings = [warning for rows in usable for warning in rows.warnings]
    return Superset(
        common_stimuli=len(common),
        stimuli=len(owner),
        fits=[
            SupersetFit(
                path=table.name,
                **asdict(fits[index]),
                common_set_kept=index == order[0],
                rows_kept=len(kept[index]),
                rows_left_out=usable[index].left_out,
            )
            for index, table in enumerate(tables)
        ],
        columns=_columns(tables, fits, kept, order),
        warnings=notices([*warnings, *_doubts(tables, fits, common_mos)]),
    )


def _rows_by_name(table: ScoreTable) -> dict[str, int]:
    rows: dict[str, int] = {}
    for row, name in enumerate(table.required("stimulus")):
        if np.isnan(table.mos[row]):
            continue
        if not name or rows.setdefault(name, row) != row:
            problem = f"{name[:80]!r} is in an earlier row too" if name else "the stimulus has no name"
            raise table.table.error(row, f"{problem}. Merging needs one named row for each stimulus.")
    return rows


def _fits(tables: Sequence[ScoreTable], common_mos: Floats) -> list[CommonFit]:
    for table, mos in zip(tables, common_mos, strict=True):
        if not np.ptp(mos):
            message = f"{table.name}: every common stimulus has the MOS {mos[0]:g}, so no line can be fitted."
            raise InputError("constant_column", f"{message} The common set must span the range of quality.")
    fits = common_fits(common_mos)
    table, fit = min(zip(tables, fits, strict=True), key=lambda pair: pair[1].pearson_with_others)
    if fit.pearson_with_others <= 0:
        raise InputError(
            "common_set_reversed",
            f"{table.name} does not rank the common stimuli as the other tables do (correlation "
            f"{fit.pearson_with_others:.2f}). Check their names, and that a higher MOS means the same in all tables.",
        )
    return fits


def _doubts(tables: Sequence[ScoreTable], fits: Sequence[CommonFit], common_mos: Floats) -> Iterator[Notice]:
    if (size := common_mos.shape[1]) < _FEW_COMMON:
        yield Notice("common_set_small", f"only {size} stimuli are common, so the fits are rough. 24 is usual.")
    if any(table.differential for table in tables):
        message = "the merged column is called mos, but holds DMOS. If higher is worse, `calibrate` needs --scale "
        yield Notice("dmos_merged", message + "with the larger number first.")
    for table, fit, mos in zip(tables, fits, common_mos, strict=True):
        if fit.pearson_with_others < _POOR_CORRELATION:
            message = f"{table.name} correlates only {fit.pearson_with_others:.2f} with the other tables on the common "
            yield Notice("common_set_disagrees", message + "stimuli, so the merged scale may mislead.")
        if (cover := np.ptp(mos) / (np.nanmax(table.mos) - np.nanmin(table.mos))) < _NARROW_COVER:
            message = f"the common stimuli span {cover:.0%} of the MOS range of {table.name}; the rest is extrapolated."
            yield Notice("common_set_narrow", message)
    gains = np.array([fit.gain for fit in fits])
    most, least = int(gains.argmax()), int(gains.argmin())
    five_levels = {fits_five_levels(table.mos[~np.isnan(table.mos)]) for table in tables}
    if gains.max() > (_GAINS_DIFFER if len(five_levels) == 1 else _GAINS_DIFFER_PAST_FIVE) * gains.min():
        yield Notice(
            "scales_differ",
            f"{tables[most].name} needs a gain of {gains[most]:.3g}, and {tables[least].name} one of "
            f"{gains[least]:.3g}. If the tables use different rating scales, the merged MOS is on none of them.",
        )


def _by_header(table: ScoreTable) -> dict[str, Column]:
    """The columns by their headers, spelled alike for all tables. One whose header is taken gets a number."""
    columns = {header: column for role, header in _HEADERS.items() if (column := table.find(role))}
    with_role = {column.index for column in columns.values()}
    alike = Counter(map(bare, table.table.headers))
    for column in table.table.columns:
        if column.header and column.index not in with_role:
            header = (alike[bare(column.header)] == 1 and bare(column.header)) or folded(column.header)
            columns[header + (f" ({column.index + 1})" if header in columns else "")] = column
    return columns


def _columns(
    tables: Sequence[ScoreTable], fits: Sequence[CommonFit], kept: Sequence[Integers], order: Sequence[int]
) -> Iterator[SupersetColumn]:
    parts: dict[str, dict[int, Column]] = defaultdict(dict, {"stimulus": {}, "experiment": {}, "mos": {}})
    for index, table in enumerate(tables):
        for header, column in _by_header(table).items():
            parts[header][index] = column
    if any(table.differential for table in tables):
        parts["dmos"] = parts["mos"]  # the copy keeps `calibrate` from assuming a direction
    if (cells := len(parts) * sum(map(len, kept))) > _MOST_CELLS:
        raise LimitError("limit_exceeded", f"the merged table would have {cells:,} cells, of at most {_MOST_CELLS:,}.")
    owners = np.repeat(np.arange(len(tables)), [len(rows) for rows in kept])
    places = _places(tables, kept)
    for header, columns in parts.items():
        values = _as_numbers("mos" if columns is parts["mos"] else header, columns, fits)
        spellings = (column.header for column in columns.values())
        written = next((text for text in spellings if header in (bare(text), folded(text))), header)
        name = header if header in _HEADERS.values() else written
        # The kept copy comes first. The others fill its gaps, but only with what describes the video itself.
        donors = [(index, owners == index) for index in columns]
        if not _of_one_test(name):
            donors += [(index, places[index] >= 0) for index in order if index in columns]
        if values is not None:
            merged = np.full(len(owners), np.nan)
            for index, rows in donors:
                gaps = rows & np.isnan(merged)
                merged[gaps] = values[index][places[index][gaps]]
            yield SupersetColumn(name=name, numbers=merged)
        else:
            blanks = [t.name if header == "experiment" and at not in columns else "" for at, t in enumerate(tables)]
            texts = np.array(blanks, np.object_)[owners]
            for index, rows in donors:
                gaps = rows & (texts == "")
                texts[gaps] = np.array(columns[index].text(), np.object_)[places[index][gaps]]
            yield SupersetColumn(name=name, texts=texts)


def _places(tables: Sequence[ScoreTable], kept: Sequence[Integers]) -> list[Integers]:
    """For each table, its row of each merged stimulus, or −1. A row with a MOS comes before one without."""
    names = [table.required("stimulus") for table in tables]
    merged = [own[row] for own, rows in zip(names, kept, strict=True) for row in rows]
    places = []
    for table, own in zip(tables, names, strict=True):
        row_of = {name: row for row, name in enumerate(own)} | _rows_by_name(table)
        places.append(np.array([row_of.get(name, -1) for name in merged], np.intp))
    return places


def _of_one_test(header: str) -> bool:
    """Whether it describes the ratings, as `mos_low` does, and so holds only beside its own table's MOS."""
    return role_of(header) in _ROLES_OF_ONE_TEST or bool(_OF_ONE_TEST.search(folded(header)))


def _as_numbers(header: str, columns: dict[int, Column], fits: Sequence[CommonFit]) -> dict[int, Floats] | None:
    """Numbers are read as numbers, since the tables may write them differently. None for a column of text."""
    if header in ("mos", "std", "ci"):
        return {
            index: numbers(column) * fits[index].gain + (fits[index].offset if header == "mos" else 0)
            for index, column in columns.items()
        }
    if header in _NAMES or any(_CODE.match(label) for column in columns.values() for label in column.labels()[0]):
        return None
    with contextlib.suppress(InputError):
        return {index: column.numbers() for index, column in columns.items()}
    return None
