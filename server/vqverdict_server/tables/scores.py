"""Tables with a stimulus in each row: its MOS, how sure that is, and metrics' scores."""

import contextlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vqverdict._spelling import spelled
from vqverdict.v1 import calibration_pb2, common_pb2
from vqverdict_server.errors import InputError, LimitError
from vqverdict_server.limits import Limits
from vqverdict_server.metrics.scores import impossible_score, score_limits
from vqverdict_server.tables import Column, Table, plausibility, read_table
from vqverdict_server.tables.names import bare
from vqverdict_server.tables.slips import similar_names
from vqverdict_server.tables.table import listed
from vqverdict_stats.errors import Notice
from vqverdict_stats.precision.direction import correlations
from vqverdict_stats.ratings.data import Z_95

MOST_TABLES = 100  # each adds its own plots and tests to the result
_LARGEST_NUMBER = 1e100  # its cube is finite
_SCALES_DIFFER = 5  # times the span of MOS: more than a narrow range of quality explains
_LEVELS_DIFFER = 1.75  # 9 levels against 5 pass it


def column_option(role: str) -> str:
    """For an error: how the caller names the column of a field of `ScoreColumns`."""
    return spelled(f"columns[{role!r}]", f"--{role}")


@dataclass(frozen=True)
class UsableRows:
    used: NDArray[np.bool_]
    left_out: int
    excluded: int
    warnings: list[Notice]


class ScoreTable:
    """Missing numbers are NaN and missing names are empty. Columns are read only when they are asked for."""

    def __init__(self, table: Table, names: calibration_pb2.ScoreColumns, *, scale_stated: bool = False) -> None:
        self.table = plausibility.without_summary_rows(
            table, table.require("mos", names.mos, option=column_option("mos"))
        )
        self.name = table.name
        self._names = names
        self.warnings = list(self.table.warnings)
        """What the reader had to assume, or found doubtful. `usable_rows` passes them on."""
        self.mos_column = self.table.require("mos", names.mos, option=column_option("mos"))
        self.mos = numbers(self.mos_column)
        self.differential = "dmos" in bare(self.mos_column.header) or _has_dmos_copy(self.table, self.mos)
        """Whether the table calls it DMOS, which rises with quality in some tests and falls in others."""
        plausibility.refuse_stray_mos(self.mos_column, self.mos, scale_known=scale_stated or self.differential)

    def find(self, role: str) -> Column | None:
        """The column of a field of `ScoreColumns`."""
        return self.table.find("n" if role == "count" else role, getattr(self._names, role), option=column_option(role))

    def scores(self, metric: str) -> NDArray[np.float64]:
        column = self.table.column(metric)
        if column.index == self.mos_column.index:
            raise InputError("bad_option", f"{self.name}: {column.header!r} is the MOS column. Name a metric's.")
        return numbers(column)

    def check_scores(self, header: str, used: NDArray[np.bool_], metric: str = "") -> list[Notice]:
        """Refuse a score that the metric cannot give, and warn of far outliers. `metric` defaults to the header."""
        column, scores, metric = self.table.column(header), self.scores(header), metric or header
        low, high = score_limits(metric)
        if (wrong := used & ((scores < low) | (scores > high))).any():
            row = int(wrong.argmax())
            remedy = "Correct it, or empty the cell of a failed run. Rescale or rename a column on another scale."
            raise impossible_score(metric, scores[row], f"{column.where(row)}: the score", remedy)
        return list(plausibility.far_outliers(column, scores, used))

    def labels(self, role: str) -> list[str]:
        """Each row's source or condition."""
        column = self.find(role)
        return column.text() if column else [""] * len(self.mos)

    def required(self, role: str) -> list[str]:
        """Each row's stimulus, source or condition, where the work cannot do without the column."""
        return self.table.require(role, getattr(self._names, role), option=column_option(role)).text()

    def uncertainty(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The standard error of each MOS, and the number of ratings where the error was computed from it.

        A row's deviation and count come before its interval, unless the user named the interval's column.
        """
        errors, counts = np.full((2, len(self.mos)), np.nan)
        if ci := self.find("ci"):
            errors = self._spread(ci, interval=True) / Z_95
        if self._names.ci or not (std := self.find("std")):
            return errors, counts
        find_count = self.table.require if self._names.std else self.table.find
        if count := find_count("n", self._names.count, option=column_option("count")):
            deviations, ratings = self._spread(std, interval=False), _not_negative(count)
            known = (ratings >= 2) & ~np.isnan(deviations)
            errors[known], counts[known] = deviations[known] / np.sqrt(ratings[known]), ratings[known]
        return errors, counts

    def usable_rows(
        self, scores: Mapping[str, NDArray[np.float64]], excluded: Collection[str], fewest: int
    ) -> UsableRows:
        """The rows that have a MOS and every score, and are of no excluded source. Too few are an error."""
        wanted = np.ones(len(self.mos), np.bool_)
        if excluded:
            wanted = np.array([name not in excluded for name in self.labels("source")])
        missing = {name: wanted & np.isnan(column) for name, column in {"MOS": self.mos, **scores}.items()}
        gaps = np.any(list(missing.values()), axis=0)
        used = wanted & ~gaps
        causes = ", ".join(f"{rows.sum():,} with no {name}" for name, rows in missing.items() if rows.any())
        if used.sum() < fewest:
            reasons = "; ".join(filter(None, (causes, "" if wanted.all() else f"{(~wanted).sum():,} excluded")))
            raise InputError(
                "too_few_rows",
                f"{self.name} has too few usable rows: {used.sum()}{f' ({reasons})' if reasons else ''}. "
                f"At least {fewest} are needed, and a useful test has 50 or more.",
            )
        warnings = [*self._warnings(), *plausibility.far_outliers(self.mos_column, self.mos, used)]
        if causes:
            first = self.table.where(int(gaps.argmax())).removeprefix(f"{self.name}, ")
            message = f"{self.name}: left out {gaps.sum():,} of {len(used):,} rows ({causes}), the first being {first}."
            warnings.append(Notice("rows_left_out", message))
        return UsableRows(used, int(gaps.sum()), int((~wanted).sum()), warnings)

    def _spread(self, column: Column, *, interval: bool) -> NDArray[np.float64]:
        values = _not_negative(column)
        plausibility.refuse_impossible_spread(column, values, self.mos, interval=interval)
        return values

    def _warnings(self) -> Iterator[Notice]:
        yield from self.warnings
        if stimuli := self.optional("stimulus"):
            names, codes = stimuli.labels()
            repeated = [name for name, count in zip(names, np.bincount(codes), strict=True) if name and count > 1]
            if repeated and stimuli.header.lower() in ("stimulus", "pvs", self._names.stimulus.lower()):
                message = f"{self.name} has the stimulus {repeated[0]!r} in several rows; each counts on its own."
                yield Notice("repeated_stimulus", message)

    def optional(self, role: str) -> Column | None:
        """As `find`, for work that can do without the column: a doubt over which one it is gives None."""
        try:
            return self.find(role)
        except InputError:
            if getattr(self._names, role):
                raise
            return None


def _has_dmos_copy(table: Table, mos: NDArray[np.float64]) -> bool:
    """As `ratings` writes it. A few corrected cells, or rounding to two decimals, leave it a copy."""
    with contextlib.suppress(InputError):
        if copy := table.get("dmos"):
            return bool(np.count_nonzero(np.abs(copy.numbers() - mos) < 0.01) > len(mos) / 2)
    return False


def read_score_tables(
    files: Sequence[common_pb2.TableFile],
    names: calibration_pb2.ScoreColumns,
    limits: Limits,
    *,
    scale_stated: bool = False,
) -> list[ScoreTable]:
    if not files:
        raise InputError("no_tables", "give at least one table.")
    if len(files) > MOST_TABLES:
        raise LimitError("limit_exceeded", f"there are {len(files):,} tables, of at most {MOST_TABLES}.")
    if copy := next(repeated_tables(files), None):
        raise InputError(copy.code, copy.message)
    tables, rows = [], 0
    for file in files:
        tables.append(ScoreTable(read_table(file.name, file.content, limits), names, scale_stated=scale_stated))
        rows += len(tables[-1].mos)
        limits.check("table_rows", rows, "the sum of the tables")
    tables[0].warnings += _slips(tables)
    return tables


def repeated_tables(files: Sequence[common_pb2.TableFile]) -> Iterator[Notice]:
    """By content, since one file has many names."""
    seen: dict[bytes, str] = {}
    for file in files:
        if (content := file.content) in seen:
            message = f"{file.name} is the same table as {seen[content]}, and would count twice. Give it once."
            yield Notice("repeated_table", message)
        seen.setdefault(content, file.name)


def against_mos(
    path: str,
    scores: Mapping[str, NDArray[np.float64]],
    mos: NDArray[np.float64],
    higher_is_better: Callable[[str], bool | None],
    remedy: str,
) -> Iterator[Notice]:
    """The metrics that run the wrong way in one table."""
    together = np.zeros(len(mos), np.intp)
    for higher, sign, trend in (
        (True, 1, "fall as MOS rises, though higher"),
        (False, -1, "rise with MOS, though lower"),
    ):
        known = [name for name in scores if higher_is_better(name) is higher]
        if contrary := [name for name in known if sign * correlations(scores[name], mos, together)[0] < 0]:
            message = f"{path}: the scores of {', '.join(contrary)} {trend} ones are better. {remedy}"
            yield Notice("direction_contradicted", message)


def fits_five_levels(mos: NDArray[np.float64]) -> bool:
    """Subject models and hidden references put some MOS a little past the ends of the scale."""
    return bool(mos.min() >= 0.5 and mos.max() <= 5.5)


def unlike_scales(tables: Sequence[tuple[str, NDArray[np.float64]]], consequence: str) -> Iterator[Notice]:
    """Of each table's name and MOS."""
    by_span = sorted(tables, key=lambda table: float(np.ptp(table[1])))
    (narrowest, narrow), (widest, wide) = by_span[0], by_span[-1]
    most = _SCALES_DIFFER if fits_five_levels(narrow) == fits_five_levels(wide) else _LEVELS_DIFFER
    if np.ptp(wide) > most * np.ptp(narrow):
        yield Notice(
            "scales_differ",
            f"MOS spans {np.ptp(wide):.3g} in {widest} but {np.ptp(narrow):.3g} in {narrowest}, so {consequence}. "
            "Put the tables on one scale.",
        )


def _slips(tables: Sequence[ScoreTable]) -> Iterator[Notice]:
    """Over all tables at once, since their sources are pooled and their stimuli matched by name."""
    for role, noun in (("stimulus", "stimuli"), ("source", "sources"), ("condition", "conditions")):
        columns = [column for table in tables if (column := table.optional(role))]
        yield from similar_names((name for column in columns for name in column.labels()[0]), noun)


def known_sources(wanted: Sequence[str], tables: Sequence[ScoreTable]) -> set[str]:
    """The sources to exclude. A name that no table has is a slip, and would exclude nothing."""
    known = {name for table in tables for name in table.labels("source")} - {""} if wanted else set()
    if unknown := [name for name in wanted if name not in known]:
        remedy = f"Name the sources' column with {column_option('source')}."
        if known:
            remedy = f"The sources are {listed(sorted(known))}."
        raise InputError("unknown_source", f"no table has the source {listed(unknown)} to exclude. {remedy}")
    return set(wanted)


def numbered(labels: Sequence[str]) -> tuple[list[str], NDArray[np.intp]]:
    """The names in order, so that the order of the rows changes nothing, and each label's number; −1 for none."""
    names = sorted(set(labels) - {""})
    number_of = {name: number for number, name in enumerate(names)}
    return names, np.array([number_of.get(label, -1) for label in labels], np.intp)


def numbers(column: Column) -> NDArray[np.float64]:
    values = column.numbers()
    if (huge := np.abs(values) > _LARGEST_NUMBER).any():
        raise column.error(int(huge.argmax()), "the number is too large to be a score. Correct it.", "bad_number")
    return values


def _not_negative(column: Column) -> NDArray[np.float64]:
    values = numbers(column)
    if (wrong := values < 0).any():
        raise column.error(int(wrong.argmax()), "it cannot be negative. Correct it.", "bad_number")
    return values
