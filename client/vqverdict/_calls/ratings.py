"""Calls of the RatingsService: from the plan of a viewing test to its MOS."""

from collections.abc import Iterable, Mapping
from typing import Any, TypedDict, Unpack

from google.protobuf.internal.enum_type_wrapper import EnumTypeWrapper

from vqverdict._calls.base import Session, enum_value, names, operation
from vqverdict._calls.score_tables import paths, table_files
from vqverdict._files import FilePath, table_file
from vqverdict._spelling import option
from vqverdict.errors import InputError
from vqverdict.results import ratings as results
from vqverdict.results._convert import from_message
from vqverdict.v1 import calibration_pb2, ratings_pb2

Files = FilePath | Iterable[FilePath]
Names = str | Iterable[str]

_COLUMNS = ("stimulus", "subject", "rating", "source", "condition", "lab", "reference", "reference_first")


class RatingsOptions(TypedDict, total=False):
    """How to read tables of ratings. `ratings_scores` describes each option."""

    method: str | None
    scale: tuple[float, float] | None
    crush: bool
    exclude_subjects: Names
    exclude_labs: Names
    stimulus: str | None
    subject: str | None
    rating: str | None
    source: str | None
    condition: str | None
    lab: str | None
    reference: str | None
    reference_first: str | None
    ignore: Names


def _message(kind: Any, **fields: Any) -> Any:
    """A message of the fields that are not None, with an enum given by its short name."""
    message = kind()
    for name, value in fields.items():
        if enum := kind.DESCRIPTOR.fields_by_name[name].enum_type:
            value = enum_value(EnumTypeWrapper(enum), value, name)
        try:
            message.MergeFrom(kind(**{name: value}))
        except ValueError:
            raise InputError("bad_option", f"{option(name)} cannot be {value!r}. Check its range.") from None
    return message


def _ratings(tables: Files, options: RatingsOptions) -> Any:
    if unknown := sorted(set(options) - RatingsOptions.__optional_keys__):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    scale = options.get("scale")
    columns = {name: options.get(name) for name in _COLUMNS}
    ratings = _message(
        ratings_pb2.Ratings,
        columns=_message(ratings_pb2.RatingsColumns, ignore=names(options.get("ignore", ())), **columns),
        method=options.get("method"),
        scale=scale and calibration_pb2.RatingScale(worst=scale[0], best=scale[1]),
        crush=options.get("crush"),
        exclude_subjects=names(options.get("exclude_subjects", ())),
        exclude_labs=names(options.get("exclude_labs", ())),
    )
    ratings.tables.extend(table_files(tables))
    return ratings


def ratings_scores(
    session: Session, /, tables: Files, *, model: str | None = None, join: Files = (), **options: Unpack[RatingsOptions]
) -> results.OpinionScores:
    """Estimate each stimulus's and condition's quality from one table of ratings, or from several pooled.

    `model` is "p910" (the default), "p910_ci2", "newton", "mos", "bt500" or "bias_removed_bt500". `join` names
    score tables, libvmaf JSON logs or `measure` documents, whose scores are matched to the stimuli by name.

    Every method that reads ratings takes these options. `method` is "acr" (the default), "acr_hr", "dcr" or
    "ccr"; `crush` goes with "acr_hr". `scale` is the worst and the best rating. `exclude_subjects` and
    `exclude_labs` leave those out. `stimulus`, `subject`, `rating`, `source`, `condition`, `lab`, `reference` and
    `reference_first` name columns whose headers are unusual, and `ignore` those of a wide table with no ratings.
    """
    ratings, files = _ratings(tables, options), table_files(join)
    request = _message(ratings_pb2.RatingsScoresRequest, ratings=ratings, model=model, join=files)
    return from_message(results.OpinionScores, session.ask(request).result)


def ratings_screen(
    session: Session,
    /,
    tables: Files,
    *,
    by: str | None = None,
    r1: float | None = None,
    r2: float | None = None,
    **options: Unpack[RatingsOptions],
) -> results.SubjectScreening:
    """Reject, one at a time, the subjects whose correlation with the panel by stimulus is under `r1` (0.75).

    With `by="condition"`, their correlation by condition must also be under `r2` (0.8).
    """
    request = _message(ratings_pb2.RatingsScreenRequest, ratings=_ratings(tables, options), by=by, r1=r1, r2=r2)
    return from_message(results.SubjectScreening, session.ask(request).result)


def ratings_test(
    session: Session,
    /,
    tables: Files,
    *,
    by: str | None = None,
    t_test: str | None = None,
    correction: str | None = None,
    alpha: float | None = None,
    only: Names = (),
    baseline: str | None = None,
    remove_bias: bool = False,
    **options: Unpack[RatingsOptions],
) -> results.OpinionDifferences:
    """Run t-tests between every two stimuli or, with `by="condition"`, conditions.

    `t_test` is "paired" (the default for stimuli) or "two_sample" (for conditions). `correction` is "holm" (the
    default), "bonferroni", "benjamini_hochberg", "benjamini_yekutieli" or "none". `only` narrows the family to
    some names, and `baseline` to the pairs that one name is in.
    """
    request = _message(
        ratings_pb2.RatingsTestRequest,
        ratings=_ratings(tables, options),
        by=by,
        t_test=t_test,
        correction=correction,
        alpha=alpha,
        only=names(only),
        baseline=baseline,
        remove_bias=remove_bias,
    )
    return from_message(results.OpinionDifferences, session.ask(request).result)


def ratings_precision(
    session: Session, /, tables: Files, *, bin_width: float | None = None, **options: Unpack[RatingsOptions]
) -> results.PanelPrecision:
    """Find ΔS_CI, the difference in MOS at which 95% of the pairs of stimuli differ significantly."""
    request = _message(ratings_pb2.RatingsPrecisionRequest, ratings=_ratings(tables, options), bin_width=bin_width)
    return from_message(results.PanelPrecision, session.ask(request).result)


def ratings_labs(session: Session, /, tables: Files, **options: Unpack[RatingsOptions]) -> results.LabComparison:
    """Compare the conclusions of labs or methods, given as a table each or by a lab column."""
    request = ratings_pb2.RatingsLabsRequest(ratings=_ratings(tables, options))
    return from_message(results.LabComparison, session.ask(request).result)


def ratings_adhoc(
    session: Session,
    /,
    tables: Files,
    *,
    sizes: Iterable[int] = (),
    trials: int | None = None,
    seed: int = 0,
    **options: Unpack[RatingsOptions],
) -> results.AdhocSimulation:
    """Simulate panels of `sizes` people (1, 2, 3, 6, 9 and 12) against a full test, `trials` (200) times a table.

    Each table is a test of its own.
    """
    tests = [_ratings(table, options) for table in paths(tables)]
    request = _message(ratings_pb2.RatingsAdhocRequest, tests=tests, sizes=list(sizes), trials=trials, seed=seed)
    return from_message(results.AdhocSimulation, session.ask(request).result)


def ratings_pairs(
    session: Session,
    /,
    table: FilePath,
    *,
    model: str | None = None,
    winner: str | None = None,
    loser: str | None = None,
    count: str | None = None,
) -> results.PairScale:
    """Scale pair comparisons by "bradley_terry" (the default) or "thurstone". The other options name columns."""
    file = table_file(table)
    request = _message(
        ratings_pb2.RatingsPairsRequest, table=file, model=model, winner=winner, loser=loser, count=count
    )
    return from_message(results.PairScale, session.ask(request).result)


def ratings_plan(
    session: Session,
    /,
    *,
    difference: float | None = None,
    std: float | None = None,
    power: float | None = None,
    alpha: float | None = None,
    comparisons: int | None = None,
    t_test: str | None = None,
    setting: str | None = None,
) -> results.PanelPlan:
    """Find the subjects that detect `difference` (0.5) with `power` (0.8) at the level `alpha` (0.05).

    `std` (1) is that of a subject's differences for a "paired" `t_test`, the default, and that of one stimulus's
    ratings for "two_sample". `setting` is "controlled" (the default), "uncontrolled" or "pilot".
    """
    request = _message(
        ratings_pb2.RatingsPlanRequest,
        difference=difference,
        std=std,
        power=power,
        alpha=alpha,
        comparisons=comparisons,
        t_test=t_test,
        setting=setting,
    )
    return from_message(results.PanelPlan, session.ask(request).result)


def ratings_playlist(
    session: Session,
    /,
    table: FilePath,
    *,
    subjects: int | None = None,
    sessions: int | None = None,
    seed: int = 0,
    stimulus: str | None = None,
    source: str | None = None,
    condition: str | None = None,
) -> results.Playlists:
    """Order a table's stimuli for each of `subjects` (24), with no source or condition twice in a row.

    `stimulus`, `source` and `condition` name columns whose headers are unusual.
    """
    request = _message(
        ratings_pb2.RatingsPlaylistRequest,
        table=table_file(table),
        columns=_message(ratings_pb2.RatingsColumns, stimulus=stimulus, source=source, condition=condition),
        subjects=subjects,
        sessions=sessions,
        seed=seed,
    )
    return from_message(results.Playlists, session.ask(request).result)


def ratings_checklist(session: Session, /) -> results.ReportChecklist:
    """List what a report on a viewing test must say, by clause 14 of P.910."""
    return from_message(results.ReportChecklist, session.ask(ratings_pb2.RatingsChecklistRequest()).result)


def ratings_report(
    session: Session,
    /,
    tables: Files,
    *,
    details: Mapping[str, str] | None = None,
    model: str | None = None,
    **options: Unpack[RatingsOptions],
) -> results.ViewingTestReport:
    """Fill in that checklist from the ratings and from `details`, by the items' keys, and say what it still lacks."""
    ratings = _ratings(tables, options)
    request = _message(ratings_pb2.RatingsReportRequest, ratings=ratings, model=model, details=details)
    return from_message(results.ViewingTestReport, session.ask(request).result)


class RatingsCalls:
    ratings_scores = operation(ratings_scores)
    ratings_screen = operation(ratings_screen)
    ratings_test = operation(ratings_test)
    ratings_precision = operation(ratings_precision)
    ratings_labs = operation(ratings_labs)
    ratings_adhoc = operation(ratings_adhoc)
    ratings_pairs = operation(ratings_pairs)
    ratings_plan = operation(ratings_plan)
    ratings_playlist = operation(ratings_playlist)
    ratings_checklist = operation(ratings_checklist)
    ratings_report = operation(ratings_report)
