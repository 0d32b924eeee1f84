"""Making a calibration from viewing tests."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vqverdict._spelling import option, spelled
from vqverdict.v1.calibration_pb2 import CalibrateRequest, Calibration
from vqverdict_server.calibrations import scope
from vqverdict_server.calibrations.gather import Gathered, gather
from vqverdict_server.calibrations.odds import add_odds_models
from vqverdict_server.errors import InputError, LimitError
from vqverdict_server.limits import Limits
from vqverdict_server.metrics.scores import higher_is_better
from vqverdict_server.notices import notices
from vqverdict_server.tables.scores import against_mos, read_score_tables
from vqverdict_stats.errors import DataError, Notice
from vqverdict_stats.precision.direction import reversed_sources, votes_for_rising

_FEWEST_RESAMPLES = 40  # one in each 2.5% tail
_FEWEST_BY_DEFAULT, _USUAL_RESAMPLES = 100, 500  # each end of the interval rests on 2 to 12 resamples
_MOST_RESAMPLES = 10_000  # ΔM_CI lies on a grid of about 100 steps, which more cannot refine
_USUAL_DRAWS, _MOST_DRAWS = (
    1_000_000,
    20_000_000,
)  # resamples × stimuli: seconds of CPU unasked, a minute or so if asked
_FEW_STIMULI = 30  # each stimulus is then in 7% of the pairs, so that one can decide ΔM_CI
_FEW_SOURCES = 5  # with 6, the interval already holds the true crossing only 81% of the time (docs/calibrations.md)
_NAMED_REVERSALS = 5  # more warnings than these bury the rest
_MOST_SOURCES = 0.75  # so many reversed sources point at the scale, not at their frames


def make_calibration(request: CalibrateRequest, limits: Limits) -> Calibration:
    _check_options(request)
    tables = read_score_tables(request.tables, request.columns, limits, scale_stated=request.HasField("scale"))
    data = gather(tables, request)
    stimuli, warnings = data.stimuli, list(data.warnings)
    calibration = Calibration(
        metric=request.metric_name.strip() or request.metric,
        mos_threshold=data.mos_threshold,
        lowest_score=stimuli.scores.min(),
        highest_score=stimuli.scores.max(),
        tables=data.tables,
        excluded_sources=sorted(set(request.exclude_sources)),
        conditions=request.conditions,
        credit=request.credit or None,
    )
    subject = f"{request.metric} in {', '.join(table.path for table in data.tables)}"
    resamples = _resamples(request, len(stimuli.scores), warnings)
    calibration.higher_is_better = _direction(request, calibration.metric, data, subject, warnings)
    warnings += _reversed_tables(data, request.metric, rising=calibration.higher_is_better)
    if not calibration.higher_is_better:
        data = replace(data, stimuli=replace(stimuli, scores=-stimuli.scores))
    try:
        calibration.all_pairs.CopyFrom(scope.describe(data, resamples, request.seed, same_source=False))
    except DataError as error:
        raise InputError(error.reason, f"cannot calibrate {subject}: {error}{_remedy(error)}") from None
    if data.source_names:
        try:
            calibration.same_source.CopyFrom(scope.describe(data, resamples, request.seed, same_source=True))
        except DataError as error:
            warnings.append(
                Notice("no_same_source", f"there are no same-source figures: within sources, {error}{_remedy(error)}")
            )
    add_odds_models(calibration, data, _distinct_names(data))
    warnings += [*_reversals(data, request.metric), *_shortfalls(calibration, data)]
    calibration.warnings.extend(notices(warnings))
    return calibration


def _distinct_names(data: Gathered) -> list[str]:
    """Each table is a test of its own, even where a caller gave two the same name."""
    paths = [table.path for table in data.tables]
    return [path if paths.count(path) == 1 else f"{path} ({place})" for place, path in enumerate(paths, 1)]


def _remedy(error: DataError) -> str:
    if error.reason == "no_distinct_pairs":
        return f" Check the MOS column, {option('scale')} and {option('mos_threshold')}."
    return ""


def _check_options(request: CalibrateRequest) -> None:
    stated = request.conditions
    if not request.metric.strip():
        raise InputError("bad_option", f"name the column of the metric's scores with {option('metric')}.")
    if request.overwrite and not request.save:
        raise InputError("bad_option", f"{option('overwrite')} needs {option('save', 'NAME')}.")
    if (stated.HasField("width") or stated.HasField("height")) and not (stated.width and stated.height):
        raise InputError("bad_option", "the size that was scored needs a width and a height, such as 1920x1080.")
    if stated.related_variant and not stated.variant:
        message = f"{option('related_variant')} needs {option('variant')}, to say which one it is."
        raise InputError("bad_option", message)
    for subject, text, longest in (
        ("metric's name", request.metric_name or request.metric, 100),
        ("credit", request.credit, 1000),
        ("description of the viewing", stated.description, 1000),
        ("variant", stated.variant, 1000),
    ):
        if len(text) > longest:
            raise LimitError("limit_exceeded", f"the {subject} has {len(text):,} characters, of at most {longest:,}.")


def _resamples(request: CalibrateRequest, stimuli: int, warnings: list[Notice]) -> int:
    most = min(_MOST_RESAMPLES, _MOST_DRAWS // stimuli)
    if not request.HasField("bootstrap"):
        if (usual := min(_USUAL_RESAMPLES, _USUAL_DRAWS // stimuli)) >= _FEWEST_BY_DEFAULT:
            return usual
        remedy = f" Ask for it with --bootstrap {min(most, 100)}." if most >= _FEWEST_RESAMPLES else ""
        warnings.append(Notice("bootstrap_skipped", f"the bootstrap is slow on {stimuli:,} stimuli.{remedy}"))
        return 0
    if request.bootstrap > most:
        message = f"the bootstrap takes at most {most:,} resamples of {stimuli:,} stimuli, not {request.bootstrap:,}."
        raise LimitError("limit_exceeded", message)
    if 0 < request.bootstrap < _FEWEST_RESAMPLES:
        raise InputError("bad_option", f"a 95% interval needs at least {_FEWEST_RESAMPLES} resamples; 0 asks for none.")
    return request.bootstrap


def _direction(request: CalibrateRequest, metric: str, data: Gathered, subject: str, warnings: list[Notice]) -> bool:
    votes = votes_for_rising(data.stimuli)
    if request.HasField("higher_is_better"):
        return request.higher_is_better
    known = higher_is_better(metric)
    if votes < 0 and known:
        example = spelled("scale=(100, 0)", "--scale 100,0")
        raise InputError(
            "direction_contradicted",
            f"{subject} falls as MOS rises, though a higher {metric} is better. If a higher MOS is worse, as with "
            f"DMOS, give the scale worst end first, such as {example}. If a lower score is better here, give "
            f"{spelled('higher_is_better=False', '--lower-is-better')}.",
        )
    if known is not None:  # cambi, for one, says little of a test without banding, so its rise is no error
        return known
    if not votes:
        message = f"the tables do not agree on which way {request.metric} runs, so higher was taken to be better."
        warnings.append(Notice("direction_unclear", f"{message} Give --higher-is-better or --lower-is-better."))
    return votes >= 0


def _reversed_tables(data: Gathered, metric: str, *, rising: bool) -> Iterator[Notice]:
    remedy = "Check the metric's direction, and --scale if the MOS is DMOS. All tables must run the same way."
    for number, table in enumerate(data.tables):
        rows = data.stimuli.tables == number
        scores, mos = {metric: data.stimuli.scores[rows]}, data.stimuli.mos[rows]
        yield from against_mos(table.path, scores, mos, lambda _: rising, remedy)


def _reversals(data: Gathered, metric: str) -> Iterator[Notice]:
    """Misaligned frames spoil every metric but reverse only some. PSNR shows them best, so it is asked too."""
    found: dict[tuple[int, int], tuple[str, float]] = {}
    for name, scores in ((metric, data.stimuli.scores), ("PSNR", data.psnr)):
        for table, source, correlation in reversed_sources(replace(data.stimuli, scores=scores), data.mos_threshold):
            found.setdefault((table, source), (name, correlation))
    named = data.stimuli.sources < len(data.source_names)
    groups = len(set(zip(data.stimuli.tables[named].tolist(), data.stimuli.sources[named].tolist(), strict=True)))
    if len(found) > max(2, _MOST_SOURCES * groups):
        yield Notice(
            "mos_reversed",
            f"{' and '.join(sorted({name for name, _ in found.values()}))} runs against MOS within {len(found):,} of "
            f"{groups:,} sources, so the verdicts may be inverted. If a higher MOS is worse, as with DMOS, give the "
            "scale worst end first, such as --scale 5,1.",
        )
        return
    for (table, source), (name, correlation) in list(found.items())[:_NAMED_REVERSALS]:
        suspect = data.source_names[source]
        also = "" if name == metric else f", so its {metric} may be faulty too"
        yield Notice(
            "source_reversed",
            f"{data.tables[table].path}: {name} runs against MOS within the source {suspect} (correlation "
            f"{correlation:.2f}){also}. Check that its frames were aligned, or add --exclude-source {suspect}.",
        )
    if (more := len(found) - _NAMED_REVERSALS) > 0:
        yield Notice("source_reversed", f"scores run against MOS within {more:,} more sources.")


def _shortfalls(calibration: Calibration, data: Gathered) -> Iterator[Notice]:
    for field, words in (("all_pairs", "over all pairs"), ("same_source", "within sources")):
        figures = getattr(calibration, field)
        if calibration.HasField(field) and not figures.HasField("delta_m_ci"):  # type: ignore[arg-type]
            yield Notice("delta_m_ci_not_reached", f"{words}, no threshold brings the error rate under 16.5%.")
        if calibration.HasField(field) and not figures.HasField("ideal_ci"):  # type: ignore[arg-type]
            yield Notice("ideal_ci_not_reached", f"{words}, no threshold is enough for the ideal CI.")
        if figures.HasField("exact_crossing") and not figures.exact_crossing:
            message = f"{words}, the error rate is under 16.5% with no threshold, so ΔM_CI is only the grid's first "
            yield Notice("threshold_unconstrained", message + "step. Add stimuli that viewers find alike.")
    stimuli, sources = len(data.stimuli.scores), len(data.source_names)
    if stimuli < _FEW_STIMULI:
        yield Notice("few_stimuli", f"{stimuli} stimuli give only a rough ΔM_CI. A useful test has 50 or more.")
    if 0 < sources < _FEW_SOURCES:
        message = f"with under {_FEW_SOURCES} sources, ΔM_CI may vary more on other content than its interval shows."
        yield Notice("few_sources", message)
    for count, noun in ((len(data.tables), "tables"), (sources, "sources")):
        if count > 1 and not scope.can_carry_over(count, data):
            message = f"leaving out each of {count:,} {noun} in turn is too slow on {stimuli:,} stimuli."
            yield Notice("carry_over_skipped", message)
    if 0 < (unknown := int(np.isnan(data.standard_errors).sum())) < stimuli:
        message = f"there is no resolving power: {unknown:,} stimuli have no interval, or deviation and count, of MOS."
        yield Notice("no_resolving_power", message)
