"""From the tables of a request to the stimuli that a calibration is made of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vqverdict.v1 import calibration_pb2
from vqverdict_server.errors import InputError
from vqverdict_server.score_tables import ScoreTable
from vqverdict_server.tables.table import listed
from vqverdict_stats.errors import Notice
from vqverdict_stats.precision.pool import Stimuli

_FEWEST_STIMULI = 3
_FIVE_LEVELS = (1.0, 5.0)
_SCALE_SHARE = 1 / 8  # 0.5 on five levels: the ΔS_CI of 24 subjects (Pinson 2023, Table II)


@dataclass(frozen=True)
class Gathered:
    stimuli: Stimuli
    """With MOS turned so that higher is better, and the scores as given."""
    source_names: list[str]
    """Of the first numbers in `stimuli.sources`. The rest stand for stimuli of unknown source."""
    standard_errors: NDArray[np.float64]
    """Of each MOS; NaN where it is not known."""
    mos_threshold: float
    tables: list[calibration_pb2.CalibrationTable]
    warnings: list[Notice]


def gather(tables: Sequence[ScoreTable], request: calibration_pb2.CalibrateRequest) -> Gathered:
    threshold, scale = _scale(request)
    sources = [column.text() if (column := table.find("source")) else [""] * len(table.mos) for table in tables]
    excluded = _excluded(request.exclude_sources, sources)
    columns, kept_sources, summaries, warnings = [], [], [], []
    for table, names in zip(tables, sources, strict=True):
        scores, spread = table.scores(request.metric), table.spread()
        wanted = np.array([name not in excluded for name in names])
        used = wanted & ~np.isnan(scores) & ~np.isnan(table.mos)
        summary = calibration_pb2.CalibrationTable(
            path=table.name, stimuli=used.sum(), rows_left_out=(wanted & ~used).sum(), rows_excluded=(~wanted).sum()
        )
        _check_rows(table, summary, request.metric)
        if scale:
            _check_scale(table, used, scale, request.HasField("scale"))
        warnings += table.warnings()
        if summary.rows_left_out:
            first = table.table.row_numbers[(wanted & ~used).argmax()]
            message = f"{table.name}: left out {summary.rows_left_out:,} of {len(used):,} rows that have no MOS or no "
            warnings.append(Notice("rows_left_out", f"{message}{request.metric}, the first being row {first}."))
        errors = spread.standard_errors() if spread else np.full(len(used), np.nan)
        columns.append(np.array([scores, table.mos, errors])[:, used])
        kept_sources += [name for name, keep in zip(names, used, strict=True) if keep]
        summaries.append(summary)
    scores, mos, errors = np.concatenate(columns, axis=1)
    source_names, source_numbers = _numbered(kept_sources)
    if source_names and (unknown := kept_sources.count("")):
        message = f"{unknown:,} of the {len(mos):,} stimuli have no source, so they are in no same-source pair."
        warnings.append(Notice("unknown_sources", message))
    table_numbers = np.repeat(np.arange(len(tables)), [summary.stimuli for summary in summaries])
    stimuli = Stimuli(scores, -mos if scale and scale[0] > scale[1] else mos, table_numbers, source_numbers)
    return Gathered(stimuli, source_names, errors, threshold, summaries, warnings)


def _scale(request: calibration_pb2.CalibrateRequest) -> tuple[float, tuple[float, float] | None]:
    """The MOS threshold, and the worst and best rating where the MOS are to be held against them."""
    scale = None
    if request.HasField("scale"):
        scale = (request.scale.worst, request.scale.best)
        if not 0 < abs(scale[1] - scale[0]) < math.inf:
            raise InputError("bad_option", "the scale needs two different, finite ends, such as --scale 0,100.")
    if request.HasField("mos_threshold"):
        if not 0 < request.mos_threshold < math.inf:
            raise InputError("bad_option", "the MOS threshold must be a positive number, such as 0.5.")
        return request.mos_threshold, scale
    scale = scale or _FIVE_LEVELS
    return abs(scale[1] - scale[0]) * _SCALE_SHARE, scale


def _check_scale(table: ScoreTable, used: NDArray[np.bool_], scale: tuple[float, float], stated: bool) -> None:
    """Subject models and hidden references put some MOS a little past the ends of the scale."""
    low, high = sorted(scale)
    slack = (high - low) * _SCALE_SHARE
    if (outside := used & ((table.mos < low - slack) | (table.mos > high + slack))).any():
        row = int(outside.argmax())
        remedy = "Correct it or --scale." if stated else "Give --scale WORST,BEST or --mos-threshold."
        problem = f"{table.mos[row]:g} is not on the scale from {low:g} to {high:g}. {remedy}"
        raise table.mos_column.error(row, problem, "mos_off_scale")


def _check_rows(table: ScoreTable, summary: calibration_pb2.CalibrationTable, metric: str) -> None:
    if summary.stimuli < _FEWEST_STIMULI:
        after = " once its sources are excluded" if summary.rows_excluded else ""
        raise InputError(
            "too_few_rows",
            f"{table.name} has a MOS and a score of {metric} in {summary.stimuli} of its rows{after}. "
            f"A table needs at least {_FEWEST_STIMULI}, and a useful one has 50 or more.",
        )


def _excluded(wanted: Sequence[str], sources: Sequence[Sequence[str]]) -> set[str]:
    known = {name for names in sources for name in names} - {""}
    if unknown := [name for name in wanted if name not in known]:
        remedy = f"The sources are {listed(sorted(known))}." if known else "Name the sources' column with --source."
        raise InputError("unknown_source", f"no table has the source {listed(unknown)} to exclude. {remedy}")
    return set(wanted)


def _numbered(sources: Sequence[str]) -> tuple[list[str], NDArray[np.intp]]:
    """Sources are numbered by name, so that the order of the rows does not change a seeded result."""
    names = sorted(set(sources) - {""})
    number_of = {name: number for number, name in enumerate(names)}
    numbers = np.array([number_of.get(name, -1) for name in sources])
    unknown = numbers < 0
    numbers[unknown] = len(names) + np.arange(unknown.sum())
    return names, numbers
