"""From the tables of a request to the stimuli that a calibration is made of."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from vqverdict._spelling import option, spelled
from vqverdict.v1 import calibration_pb2
from vqverdict_server.errors import InputError
from vqverdict_server.metrics.registry import PSNR
from vqverdict_server.metrics.scores import canonical, higher_is_better
from vqverdict_server.tables.scores import ScoreTable, fits_five_levels, known_sources, numbered, unlike_scales
from vqverdict_stats.errors import Notice
from vqverdict_stats.precision.pairs import Stimuli

_FEWEST_STIMULI = 5  # ten pairs, so that one error is under the 16.5% that ΔM_CI allows
_FIVE_LEVELS = (1.0, 5.0)
_SCALE_SHARE = 1 / 8  # 0.5 on five levels: the ΔS_CI of 24 subjects (Pinson 2023, Table II)

_ANY_SCALE = spelled("scale=(WORST, BEST)", "--scale WORST,BEST")


@dataclass(frozen=True)
class Gathered:
    stimuli: Stimuli
    """With MOS turned so that higher is better, and the scores as given."""
    source_names: list[str]
    """Of the first numbers in `stimuli.sources`. The rest stand for stimuli of unknown source."""
    standard_errors: NDArray[np.float64]
    """Of each MOS; NaN where it is not known."""
    psnr: NDArray[np.float64]
    """Of each stimulus, where its table has it beside the metric; otherwise NaN."""
    mos_threshold: float
    best_rating: float
    """The good end of the scale, turned as the MOS are. Infinite where the scale is not known."""
    tables: list[calibration_pb2.CalibrationTable]
    warnings: list[Notice]


def gather(tables: Sequence[ScoreTable], request: calibration_pb2.CalibrateRequest) -> Gathered:
    threshold, scale = _scale(request)
    excluded = known_sources(request.exclude_sources, tables)
    columns, summaries, warnings = [], [], []
    sources: list[str] = []
    for table in tables:
        scores = table.scores(request.metric)
        rows = table.usable_rows({request.metric: scores}, excluded, _FEWEST_STIMULI)
        warnings += table.check_scores(request.metric, rows.used, request.metric_name.strip())
        if table.differential and not request.HasField("scale"):
            _check_dmos(table, scores[rows.used], table.mos[rows.used], request)
        if scale:
            _check_scale(table, rows.used, scale, request.HasField("scale"))
        columns.append(np.array([scores, table.mos, table.uncertainty()[0], _psnr(table)])[:, rows.used])
        sources += compress(table.labels("source"), rows.used)
        warnings += rows.warnings
        summaries.append(
            calibration_pb2.CalibrationTable(
                path=table.name, stimuli=int(rows.used.sum()), rows_left_out=rows.left_out, rows_excluded=rows.excluded
            )
        )
    each_mos = [(table.name, mos) for table, (_, mos, _, _) in zip(tables, columns, strict=True)]
    warnings += unlike_scales(each_mos, "no one MOS threshold suits both")
    scores, mos, errors, psnr = np.concatenate(columns, axis=1)
    if scale is None and fits_five_levels(mos):
        scale = _FIVE_LEVELS
    source_names, source_numbers = numbered(sources)
    unknown = sources.count("")
    source_numbers[source_numbers < 0] = len(source_names) + np.arange(unknown)
    if source_names and unknown:
        message = f"{unknown:,} of the {len(mos):,} stimuli have no source, so they are in no same-source pair."
        warnings.append(Notice("unknown_sources", message))
    table_numbers = np.repeat(np.arange(len(tables)), [summary.stimuli for summary in summaries])
    stimuli = Stimuli(scores, -mos if scale and scale[0] > scale[1] else mos, table_numbers, source_numbers)
    best_rating = math.inf if scale is None else -scale[1] if scale[0] > scale[1] else scale[1]
    return Gathered(stimuli, source_names, errors, psnr, threshold, best_rating, summaries, warnings)


def _check_dmos(
    table: ScoreTable, scores: NDArray[np.float64], dmos: NDArray[np.float64], request: calibration_pb2.CalibrateRequest
) -> None:
    """Without a scale, DMOS is taken to rise with quality only where a metric of known direction shows it."""
    covariance = np.mean((scores - scores.mean()) * (dmos - dmos.mean()))
    rises = higher_is_better(request.metric_name.strip() or request.metric)
    if request.HasField("higher_is_better"):
        rises = request.higher_is_better
    known = rises is not None
    if known and (covariance if rises else -covariance) >= 0:
        return
    cause = f"falls as {request.metric} improves" if known else "may rise or fall with quality"
    raise InputError(
        "direction_contradicted" if known else "direction_unknown",
        f"{table.name}: the column {table.mos_column.header!r} {cause}, and the wrong way would invert every "
        f"verdict. Give {_ANY_SCALE}: such as 5,1 or 100,0 if higher is worse, and 1,5 if higher is better.",
    )


def _psnr(table: ScoreTable) -> NDArray[np.float64]:
    """It only serves a warning, so a column that cannot be read is passed over."""
    for header in table.table.headers:
        if canonical(header) == PSNR.score:
            with contextlib.suppress(InputError):
                return table.scores(header)
    return np.full(len(table.mos), np.nan)


def _scale(request: calibration_pb2.CalibrateRequest) -> tuple[float, tuple[float, float] | None]:
    """The MOS threshold, and the worst and best rating where the MOS are to be held against them."""
    scale = None
    if request.HasField("scale"):
        scale = (request.scale.worst, request.scale.best)
        if not 0 < abs(scale[1] - scale[0]) < math.inf:
            example = spelled("scale=(0, 100)", "--scale 0,100")
            raise InputError("bad_option", f"the scale needs two different, finite ends, such as {example}.")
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
        remedy = f"Correct it or {option('scale')}." if stated else f"Give {_ANY_SCALE} or {option('mos_threshold')}."
        problem = f"{table.mos[row]:g} is not on the scale from {low:g} to {high:g}. {remedy}"
        raise table.mos_column.error(row, problem, "mos_off_scale")
