"""From a Ratings message to the ratings of one test."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vqverdict._spelling import option
from vqverdict.v1 import ratings_pb2, ratings_results_pb2
from vqverdict_server.enum_options import chosen
from vqverdict_server.errors import InputError
from vqverdict_server.limits import Limits
from vqverdict_server.ratings import methods
from vqverdict_server.ratings.lab_checks import lab_doubts
from vqverdict_server.ratings.messages import about
from vqverdict_server.tables import read_table
from vqverdict_server.tables.scores import repeated_tables
from vqverdict_server.tables.sheets.layout import read_sheet
from vqverdict_server.tables.sheets.sheet import Labels, Sheet
from vqverdict_server.tables.slips import similar_names
from vqverdict_server.tables.table import listed, quoted
from vqverdict_stats.errors import DataError, Notice
from vqverdict_stats.ratings.data import Flags, Indices, Ratings, factorize, some


@dataclass(frozen=True)
class ViewingTest:
    name: str
    """What messages call it."""
    ratings: Ratings
    """With the order or the hidden reference removed."""
    method: "ratings_results_pb2.RatingMethod.ValueType"
    skips: Counter[str]
    """By subject, how often the rating was `skip`."""
    warnings: tuple[Notice, ...]


def read_test(request: ratings_pb2.Ratings, limits: Limits) -> ViewingTest:
    method_number = request.method or ratings_results_pb2.RATING_METHOD_ACR
    method = chosen(ratings_results_pb2.RatingMethod, method_number)
    if request.crush and method != "acr_hr":
        message = f"crushing is a part of ACR-HR. Add {option('method', 'acr-hr')}, or drop {option('crush')}."
        raise InputError("bad_option", message)
    sheets = _read_sheets(request, limits)
    name = sheets[0].table.name + (f" and {len(sheets) - 1} more" if len(sheets) > 1 else "")
    if not request.method and any("reference_first" in sheet.facts for sheet in sheets):
        remedy = f"Add {option('method', 'ccr')} to remove it, or {option('method', 'acr')} to ignore it."
        raise InputError("bad_option", f"{name} records the order of each pair. {remedy}")
    warnings = _copies(request, sheets)
    with about(name):
        everything = _pooled(sheets)
        included = _included(everything, request)
        ratings, kept = everything.select(included), _selected(sheets, included)
        warnings += methods.check_scale(kept, request, method)
        if method == "ccr":
            ratings = replace(ratings, value=np.concatenate([methods.without_order(sheet, request) for sheet in kept]))
        warnings += [warning for sheet in sheets for warning in (*sheet.table.warnings, *sheet.warnings)]
        warnings += [*_doubts(everything, ratings), *lab_doubts(ratings)]
        if method == "acr_hr":
            cells = _of_stimuli(sheets, "reference", everything.stimulus, everything.stimuli)
            marks = dict(zip(everything.stimuli, cells, strict=False))
            ratings, more = methods.against_references(ratings, marks, request)
            warnings += more
    skips = _skips(sheets, everything, request)
    if skips:
        message = f"Skips count as missing ratings. There are {skips.total():,}, by {some(list(skips))}."
        warnings.append(Notice("ratings_skipped", message))
    return ViewingTest(name, ratings, method_number, skips, tuple(warnings))


def _read_sheets(request: ratings_pb2.Ratings, limits: Limits) -> list[Sheet]:
    files = request.tables
    if not files:
        raise InputError("bad_option", "name at least one table of ratings.")
    if twice := [name for name, uses in Counter(file.name for file in files).items() if uses > 1]:
        raise InputError("bad_option", f"{twice[0]} is named twice, so its ratings would count twice. Name it once.")
    limits.check("table_bytes", sum(len(file.content) for file in files), files[0].name)
    sheets: list[Sheet] = []
    total = 0
    for file in files:
        table = read_table(file.name, file.content, limits)
        sheets.append(read_sheet(table, request.columns, limits, one_of_several=len(files) > 1))
        if not len(sheets[-1].value):
            raise InputError("empty_table", f"{table.name} has no ratings: every one is missing. Is it the right file?")
        total += len(sheets[-1].value)
        limits.check("table_rows", total)
    return sheets


def _copies(request: ratings_pb2.Ratings, sheets: list[Sheet]) -> list[Notice]:
    """A copy of a table is refused, unless it names no subject: two people can give the same ratings."""
    files = request.tables
    named = [file for file, sheet in zip(files, sheets, strict=True) if sheet.subject[0] != (sheet.table.name,)]
    if copy := next(repeated_tables(named), None):
        raise InputError(copy.code, copy.message)
    return [Notice(copy.code, f"{copy.message} Two subjects' files may both stay.") for copy in repeated_tables(files)]


def _selected(sheets: list[Sheet], keep: Flags) -> list[Sheet]:
    """`keep` runs over the ratings of all the sheets."""
    parts = np.split(keep, np.cumsum([len(sheet.value) for sheet in sheets])[:-1])
    return [sheet.select(part) for sheet, part in zip(sheets, parts, strict=True) if part.any()]


def _joined(parts: Sequence[Labels]) -> Labels:
    names, codes = factorize([name for names, _ in parts for name in names])
    starts = np.cumsum([0, *(len(names) for names, _ in parts)])
    return names, np.concatenate([codes[start + index] for start, (_, index) in zip(starts, parts, strict=False)])


def _role(sheets: list[Sheet], role: str, defaults: Sequence[str]) -> Labels:
    """A role's text for every rating, with a default for each table that lacks the column."""
    return _joined(
        [
            sheet.labels(role) or ((default,), np.zeros(len(sheet.value), np.intp))
            for sheet, default in zip(sheets, defaults, strict=True)
        ]
    )


def _pooled(sheets: list[Sheet]) -> Ratings:
    """Stimuli of one name are one stimulus. Subjects of one name are one subject only within a lab."""
    stimuli, stimulus = _joined([sheet.stimulus for sheet in sheets])
    subjects, subject = _joined([sheet.subject for sheet in sheets])
    labs: tuple[str, ...] = ()
    if len(sheets) > 1 or "lab" in sheets[0].facts:
        lab_names, lab = _role(sheets, "lab", [sheet.table.name for sheet in sheets])
        people, subject = np.unique(lab * len(subjects) + subject, return_inverse=True)
        labs = tuple(lab_names[index] for index in (people // len(subjects)).tolist())
        own = [subjects[index] for index in (people % len(subjects)).tolist()]
        uses = Counter(own)
        subjects = tuple(name if uses[name] == 1 else f"{lab}/{name}" for lab, name in zip(labs, own, strict=True))
    sources, conditions = (_of_stimuli(sheets, role, stimulus, stimuli) for role in ("source", "condition"))
    value = np.concatenate([sheet.value for sheet in sheets])
    return Ratings(stimulus, subject, value, stimuli, subjects, sources, conditions, labs)


def _of_stimuli(sheets: list[Sheet], role: str, stimulus: Indices, stimuli: tuple[str, ...]) -> tuple[str, ...]:
    """What a column says of each stimulus. Its filled cells must agree."""
    if not any(role in sheet.facts for sheet in sheets):
        return ()
    names, codes = _role(sheets, role, [""] * len(sheets))
    filled = np.flatnonzero(np.array([bool(name) for name in names])[codes])
    rated, first = np.unique(stimulus[filled], return_index=True)
    said = np.full(len(stimuli), len(names))
    said[rated] = codes[filled[first]]
    if len(conflicts := filled[codes[filled] != said[stimulus[filled]]]):
        at = rating = int(conflicts[0])
        for sheet in sheets:
            if at < len(sheet.value):
                raise sheet.facts[role].error(
                    int(sheet.row[at]),
                    f"{quoted(stimuli[stimulus[rating]])} has {quoted(names[codes[rating]])} here and "
                    f"{quoted(names[said[stimulus[rating]]])} before. Give each stimulus a name of its own.",
                )
            at -= len(sheet.value)
    texts = (*names, "")
    return tuple(texts[code] for code in said.tolist()) if len(filled) else ()


def _skips(sheets: list[Sheet], everything: Ratings, request: ratings_pb2.Ratings) -> Counter[str]:
    """Under the names that `_pooled` gave the subjects. One who skipped everything has no other trace."""
    lab_of = dict(zip(everything.subjects, everything.labs, strict=False))
    skips: Counter[str] = Counter()
    for sheet in sheets:
        for row, subject in sheet.skips:
            lab = sheet.facts["lab"].cell(row) if "lab" in sheet.facts else sheet.table.name
            shared = f"{lab}/{subject}" in lab_of or lab_of.get(subject, lab) != lab
            name = f"{lab}/{subject}" if shared else subject
            if name not in request.exclude_subjects and lab not in request.exclude_labs:
                skips[name] += 1
    return skips


def _included(ratings: Ratings, request: ratings_pb2.Ratings) -> Flags:
    keep = np.ones(len(ratings.subjects), bool)
    for kind, excluded, names in (
        ("subject", set(request.exclude_subjects), ratings.subjects),
        ("lab", set(request.exclude_labs), ratings.labs),
    ):
        if unknown := sorted(excluded - set(names)):
            known = listed(list(dict.fromkeys(names))) or "none"
            raise DataError("unknown_name", f"there is no {kind} {quoted(unknown[0])} to exclude. It has {known}.")
        if excluded:
            keep &= np.array([name not in excluded for name in names])
    if not keep[ratings.subject].any():
        raise DataError("bad_option", "every subject is excluded. Keep some.")
    return keep[ratings.subject]


def _doubts(everything: Ratings, ratings: Ratings) -> list[Notice]:
    """What may be meant, and may as well be a slip."""
    warnings = []
    if lost := sorted(set(everything.stimuli) - set(ratings.stimuli) - {""}):
        warnings.append(Notice("stimulus_unrated", f"Left out, as they have no rating: {some(lost)}."))
    for noun in ("stimuli", "subjects", "sources", "conditions", "labs"):
        warnings += similar_names(getattr(ratings, noun), noun)
    if shared := [
        name for name, lab in zip(ratings.subjects, ratings.labs, strict=False) if name.startswith(lab + "/")
    ]:
        message = f"Subjects of one name in several labs or files count as different people: {some(shared, 2)}."
        warnings.append(Notice("subjects_renamed", message))
    for names, counts in ((ratings.stimuli, ratings.by_stimulus.counts), (ratings.subjects, ratings.by_subject.counts)):
        if np.median(counts) >= 4 and (lone := [names[index] for index in np.flatnonzero(counts == 1)]):
            warnings.append(Notice("single_rating", f"Only one rating has the name {some(lone)}. Is it misspelt?"))
    if repeats := len(ratings.value) - int(ratings.raters.sum()):
        message = f"In {repeats:,} of the {len(ratings.value):,} ratings, a subject rates a stimulus again."
        warnings.append(Notice("repeated_ratings", message))
    return warnings
