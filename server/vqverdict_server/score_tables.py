"""Tables with a stimulus in each row: its MOS, how sure that is, and metrics' scores."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vqverdict.v1 import calibration_pb2, common_pb2
from vqverdict_server.errors import InputError, LimitError
from vqverdict_server.limits import Limits
from vqverdict_server.tables import Column, Table, read_table
from vqverdict_stats.errors import Notice

MOST_TABLES = 100
_LARGEST_NUMBER = 1e100  # its cube is finite


@dataclass(frozen=True)
class Spread:
    """What a table says of the uncertainty of each MOS. Either `std` and `count` are given, or `ci` is."""

    std: NDArray[np.float64] | None = None
    count: NDArray[np.float64] | None = None
    ci: NDArray[np.float64] | None = None

    def standard_errors(self) -> NDArray[np.float64]:
        if self.std is None or self.count is None:
            return np.asarray(self.ci) / 1.959963984540054
        return self.std / np.sqrt(self.count)


class ScoreTable:
    """Missing numbers are NaN and missing names are empty. Columns are read only when they are asked for."""

    def __init__(self, table: Table, names: calibration_pb2.ScoreColumns) -> None:
        self.table = table
        self.name = table.name
        self._names = names
        self.mos_column = table.require("mos", names.mos, option="--mos")
        self.mos = numbers(self.mos_column)

    def find(self, role: str) -> Column | None:
        """The column of a field of `ScoreColumns`."""
        return self.table.find("n" if role == "count" else role, getattr(self._names, role), option=f"--{role}")

    def scores(self, metric: str) -> NDArray[np.float64]:
        column = self.table.column(metric)
        if column.index == self.mos_column.index:
            raise InputError("bad_option", f"{self.name}: {column.header!r} is the MOS column. Name a metric's.")
        return numbers(column)

    def spread(self) -> Spread | None:
        """The deviation and the count where the table has both, unless the user named the interval's column."""
        std, count = (None, None) if self._names.ci else (self.find("std"), self.find("count"))
        if std and count:
            counts = _at_least(count, 0)
            return Spread(std=_at_least(std, 0), count=np.where(counts >= 2, counts, np.nan))
        if self._names.std and not self._names.ci:
            self.table.require("n", option="--count")
        ci = self.find("ci")
        return Spread(ci=_at_least(ci, 0)) if ci else None

    def warnings(self) -> Iterator[Notice]:
        yield from self.table.warnings
        if stimuli := self.stimuli():
            names, codes = stimuli.labels()
            repeated = [name for name, count in zip(names, np.bincount(codes), strict=True) if name and count > 1]
            if repeated and stimuli.header.lower() in ("stimulus", "pvs", self._names.stimulus.lower()):
                message = f"{self.name} has the stimulus {repeated[0]!r} in several rows; each counts on its own."
                yield Notice("repeated_stimulus", message)

    def stimuli(self) -> Column | None:
        """The stimuli's names, for work that can do without them: a doubt over which column it is gives None."""
        try:
            return self.find("stimulus")
        except InputError:
            if self._names.stimulus:
                raise
            return None


def read_score_tables(
    files: Sequence[common_pb2.TableFile], names: calibration_pb2.ScoreColumns, limits: Limits
) -> list[ScoreTable]:
    if not files:
        raise InputError("no_tables", "give at least one table.")
    if len(files) > MOST_TABLES:
        raise LimitError("limit_exceeded", f"there are {len(files):,} tables, of at most {MOST_TABLES}.")
    seen: dict[bytes, str] = {}
    tables, rows = [], 0
    for file in files:
        if (content := file.content) in seen:
            message = f"{file.name} is the same table as {seen[content]}, and would count twice. Give it once."
            raise InputError("repeated_table", message)
        seen[content] = file.name
        tables.append(ScoreTable(read_table(file.name, content, limits), names))
        rows += len(tables[-1].mos)
        limits.check("table_rows", rows, "the sum of the tables")
    return tables


def numbers(column: Column) -> NDArray[np.float64]:
    values = column.numbers()
    if (huge := np.abs(values) > _LARGEST_NUMBER).any():
        raise column.error(int(huge.argmax()), "the number is too large to be a score. Correct it.", "bad_number")
    return values


def notice_messages(notices: Iterable[Notice]) -> list[common_pb2.Notice]:
    return [common_pb2.Notice(code=notice.code, message=notice.message) for notice in notices]


def _at_least(column: Column, lowest: float) -> NDArray[np.float64]:
    values = numbers(column)
    if (wrong := values < lowest).any():
        raise column.error(int(wrong.argmax()), f"it cannot be under {lowest:g}. Correct it.", "bad_number")
    return values
