"""A group of one metric's scores, as numbers or as a file such as a monitor's export."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from vqverdict.v1 import common_pb2, verdict_pb2
from vqverdict_server.errors import InputError
from vqverdict_server.limits import Limits
from vqverdict_server.metrics.logged_models import has_features
from vqverdict_server.metrics.scores import canonical, impossible_score, metric_of, score_limits
from vqverdict_server.tables import names, plausibility
from vqverdict_server.tables.libvmaf_log import Log, read_log
from vqverdict_server.tables.numbers import is_value
from vqverdict_server.tables.reader import read_table
from vqverdict_server.tables.scores import numbers
from vqverdict_server.tables.summaries import names_summary
from vqverdict_server.tables.table import Column, Table, listed, quoted
from vqverdict_stats.errors import Notice

_PLAIN_HEADERS = ("score", "scores", "value", "values")
_METRIC_HEADERS = ("metric", "metricname", "measure", "variable")
_NO_SCORES = re.compile(
    r"(frame|row|run|repeat|repetition|rep|trial|worker|title|clip|segment)(s|no|num|number|id|index)?|n|no|id|index"
    r"|time(stamp)?|pts|date|seconds|duration|(bitrate)?(kbps|mbps)|bitrate|size|bytes|crf|qp|fps|width|height"
)
_MOST_METRICS = 500  # as in a log of libvmaf; a column with more labels names something else
_WORD = re.compile(r"(?:[a-z0-9]|(?<=\d)\.(?=\d))+")  # a dot parts `encoder.vmaf`, and not `v0.6.1`
_MOST_WORDS = 8  # of a header; each run of them is looked up
_DECIMAL_COMMAS = re.compile(rb"[^\r\n,;\t]{1,100}(?:[\r\n]++-?\d++(?:,\d++)?+)++\s*+")
"""Under a first line of one cell, a comma is a decimal one, as a spreadsheet in much of Europe saves it."""
_TITLE_ROWS = 10  # an export's title, date and query take a few


@dataclass(frozen=True)
class Series:
    name: str
    scores: NDArray[np.float64]
    """In the order given, with NaN for a missing one."""
    warnings: tuple[Notice, ...] = ()
    table: Table | None = None
    """If they came from one. It has a row for each."""


def series_of(group: verdict_pb2.ScoreGroup, name: str, metric: str, limits: Limits) -> Series | Log:
    """`metric` is a canonical name, and `name` is for messages about a group that is no file.

    A log of libvmaf comes whole, since only its features tell which metric it holds.
    """
    if group.HasField("file"):
        if group.scores:
            raise InputError("bad_option", f"{name} has both scores and a file. Give one of the two.")
        return _whole_log(group.file, limits) or _read(group.file, metric, limits)
    limits.check("pairs", len(group.scores), name)
    scores = np.array(group.scores)
    _refuse_impossible(scores, metric, lambda index: f"score {index} of {name}, counted from 0,")
    return Series(name, scores)


def _refuse_impossible(scores: NDArray[np.float64], metric: str, subject: Callable[[int], str]) -> None:
    lowest, highest = score_limits(metric)
    if (wrong := (scores < lowest) | (scores > highest)).any():
        index = int(wrong.argmax())
        raise impossible_score(metric, scores[index], subject(index), "Correct it, or write NaN for a failed run.")


def series_of_log(log: Log, scores: NDArray[np.float64], metric: str) -> Series:
    _refuse_impossible(scores, metric, lambda index: f"the score of frame {log.frames[index]} in {log.name}")
    return Series(log.name, scores)


def _whole_log(file: common_pb2.TableFile, limits: Limits) -> Log | None:
    """One without features tells no more than any table does."""
    try:
        log = read_log(file, limits)
    except InputError:
        return None
    return log if has_features(log.series) else None


def _read(file: common_pb2.TableFile, metric: str, limits: Limits) -> Series:
    content = file.content
    limits.check("table_bytes", len(content), file.name)
    if _DECIMAL_COMMAS.fullmatch(content):
        content = content.replace(b",", b".")
    table = _past_titles(read_table(file.name, content, limits), metric)
    index = _score_column(table, metric).index
    if not _may_name(table.headers[index], metric):
        table = _rows_of_metric(table, metric)
    table = plausibility.without_summary_rows(table, table.columns[index])
    column = table.columns[index]
    scores = numbers(column)
    _refuse_impossible(scores, metric, lambda row: f"{column.where(row)}: the score")
    warnings = [*table.warnings, *plausibility.far_outliers(column, scores, ~np.isnan(scores))]
    if has_features(map(str.lower, table.headers)) and (known := metric_of(metric)) and known.is_vmaf:
        message = f"{table.name} is not one whole log of libvmaf, so its model and its reference were not checked."
        warnings.append(Notice("model_assumed", message))
    return Series(table.name, scores, tuple(warnings), table)


def _names_metric(header: str, metric: str) -> bool:
    return metric in (canonical(header), canonical(names.bare(header)))


def _metric_in(text: str) -> str | None:
    """The longest name of a known score among its words, as in `psnr_avg` or `VMAF NEG (0-100)`."""
    words = _WORD.findall(names.folded(text[:100]))[:_MOST_WORDS]
    runs = ("_".join(words[start:end]) for start, end in itertools.combinations(range(len(words) + 1), 2))
    return max(filter(metric_of, runs), key=len, default=None)


def _may_name(text: str, metric: str) -> bool:
    """`vmaf_mean` may be that of any model, and `psnr_u` that of any plane."""
    found, asked = _metric_in(text), metric_of(metric)
    if _names_metric(text, metric) or (found and canonical(found) == metric):
        return True
    return asked is not None and (found == asked.name or (found == "vmaf" and asked.is_vmaf))


def _past_titles(table: Table, metric: str) -> Table:
    """Above a single column a title looks like a header, so the row that names the metric is taken for it."""
    for row, cells in enumerate(table.cells[:-1][:_TITLE_ROWS]):
        texts = tuple(table.texts[cell] for cell in cells)
        if any(text and is_value(text) for text in texts):
            break
        if any(_names_metric(text, metric) for text in texts):
            below, gaps = slice(row + 1, None), tuple(gap - row - 1 for gap in table.gaps if gap > row)
            return replace(
                table, headers=texts, cells=table.cells[below], row_numbers=table.row_numbers[below], gaps=gaps
            )
    return table


def _columns_of_numbers(table: Table, metric: str) -> list[Column]:
    """An empty column counts, as every score may be missing, unless a filled one has the better header."""
    numeric = [column for column in table.columns if column.is_numeric()]
    filled = [column for column in numeric if any(column.labels()[0])]
    is_likely = any(_may_name(column.header, metric) or names_summary(column.header) for column in filled)
    return filled if is_likely else numeric


def _score_column(table: Table, metric: str) -> Column:
    """The one that is called as the metric is, or "score" or "value", or else the only one with numbers."""
    found = (
        [column for column in table.columns if _names_metric(column.header, metric)]
        or [column for column in table.columns if names.bare(column.header) in _PLAIN_HEADERS]
        or _columns_of_numbers(table, metric)
    )
    if len(found) > 1:
        which = listed([column.header for column in found]) if any(table.headers) else f"{len(found):,} columns"
        raise InputError(
            "ambiguous_column",
            f"{table.name}: each of {which} could hold the scores. Give the right one the header {metric}, "
            "or write one score on each line, with a decimal point.",
        )
    if not found:
        raise InputError("missing_column", f"{table.name} has no column of numbers. Write one score on each line.")
    header = found[0].header
    if _names_metric(header, metric):
        return found[0]
    if metric_of(header) or (metric_of(metric) and _metric_in(header) and not _may_name(header, metric)):
        raise InputError("missing_column", f"{table.name} has scores of {quoted(header)}, and none of {metric}.")
    if _NO_SCORES.fullmatch(names.bare(header)):
        message = f"{table.name} has numbers only under {quoted(header)}. Give the scores the header {metric}."
        raise InputError("missing_column", message)
    return found[0]


def _recurring_labels(column: Column) -> list[str]:
    """Those that may be metrics' names. A clip's name may mention a metric too, as `park_vmaf.json` does."""
    labels, codes = column.labels()
    if names.role_of(column.header) or len(labels) > _MOST_METRICS:
        return []
    return [label for label, rows in zip(labels, np.bincount(codes), strict=True) if rows > 1]


def _metric_column(table: Table, metric: str) -> Column | None:
    """In a long table, the column that says whose score each row holds. Its header tells, or else its labels do."""
    texts = [column for column in table.columns if not column.is_numeric()]
    for column in (column for column in texts if names.bare(column.header) in _METRIC_HEADERS):
        first, *others = column.labels()[0]
        if others or _metric_in(first) or _names_metric(first, metric):
            return column
    found = (
        [column for column in texts if any(_names_metric(label, metric) for label in column.labels()[0])]
        or [column for column in texts if any(_may_name(label, metric) for label in _recurring_labels(column))]
        or [column for column in texts if any(map(_metric_in, _recurring_labels(column)))]
    )
    # A column with one label, such as the name of the job, must not hide one that mixes metrics.
    mixed = [column for column in texts if sum(bool(_metric_in(label)) for label in _recurring_labels(column)) > 1]
    return next((column for column in (*found, *mixed) if len(column.labels()[0]) > 1), next(iter(found), None))


def _rows_of_metric(table: Table, metric: str) -> Table:
    if (column := _metric_column(table, metric)) is None:
        return table
    labels, codes = column.labels()
    named = [label for label in labels if _names_metric(label, metric)]
    own = named or [label for label in labels if _may_name(label, metric)]
    if not named and len(own) != 1:
        raise InputError(
            "ambiguous_column" if own else "missing_column",
            f"{table.name} has rows of {listed(labels)}. Keep only those of {metric}, and call them so. "
            f"If every row holds {metric}, give the scores that header.",
        )
    others = np.flatnonzero(~np.isin(codes, [labels.index(label) for label in own])).tolist()
    message = f"In {table.name}, the rows of other metrics were left out: {len(others):,} of {len(table):,}."
    return table.without_rows(others, Notice("rows_left_out", message)) if others else table
