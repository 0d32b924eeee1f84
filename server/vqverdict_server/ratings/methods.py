"""What a rating method and its scale ask of a table (P.910 10/2023, clause 8)."""

import math
from dataclasses import replace

import numpy as np

from vqverdict._spelling import option
from vqverdict.v1 import ratings_pb2
from vqverdict_server.errors import InputError
from vqverdict_server.tables.names import bare
from vqverdict_server.tables.sheets.sheet import Sheet
from vqverdict_server.tables.table import quoted
from vqverdict_stats.errors import DataError, Notice
from vqverdict_stats.ratings.data import Floats, Ratings
from vqverdict_stats.ratings.hidden_reference import remove_hidden_reference

_STRAY_SHARE = 0.05  # typing errors are rare, while another scale puts most of its ratings off this one
_FLAGS = dict.fromkeys(("1", "1.0", "true", "yes", "y", "x"), True) | dict.fromkeys(
    ("0", "0.0", "false", "no", "n"), False
)
_REFERENCE_CONDITIONS = ("ref", "reference", "original", "orig", "source", "src", "hiddenreference", "hrc0", "hrc00")


def on_five_levels(value: Floats) -> bool:
    return bool(value.min() >= 1 and value.max() <= 5)


def check_scale(sheets: list[Sheet], request: ratings_pb2.Ratings, method: str) -> list[Notice]:
    """Refuse a rating off the scale. Without a stated scale, a few strays from the usual one are typing errors."""
    remedy = "Correct it, or leave the cell empty."
    if request.HasField("scale"):
        low, high = sorted((request.scale.worst, request.scale.best))
        if not (math.isfinite(low) and math.isfinite(high) and low < high):
            raise InputError("bad_option", "the scale needs two different, finite ends, such as 1,5.")
    else:
        low, high = (-3, 3) if method == "ccr" else (1, 5)
        value = np.concatenate([sheet.value for sheet in sheets])
        if np.count_nonzero((value < low) | (value > high)) > max(_STRAY_SHARE * len(value), len(value) > 10):
            message = (
                f"The ratings run from {value.min():g} to {value.max():g}, and all of them count. If one is a code "
                "for no rating, empty those cells. Otherwise state the scale with --scale."
            )
            return [Notice("scale_unstated", message)]
        remedy = f"Correct it, leave the cell empty, or state the scale with {option('scale')}."
    for sheet in sheets:
        if (off := (sheet.value < low) | (sheet.value > high)).any():
            problem = f"{sheet.value[off.argmax()]:g} is off the scale from {low:g} to {high:g}. {remedy}"
            raise sheet.error(int(off.argmax()), problem, "off_scale")
    return []


def without_order(sheet: Sheet, request: ratings_pb2.Ratings) -> Floats:
    """CCR: every rating as that of the rendition against its reference, on the scale as it was given (13.2)."""
    if (labels := sheet.labels("reference_first")) is None:
        raise InputError(
            "missing_column",
            f"{sheet.table.name}: CCR needs a column that says whether the reference came first. Name it with "
            f"{option('reference_first')}, or drop {option('method')} if the order is already removed.",
        )
    names, codes = labels
    sign = np.array([{True: 1, False: -1, None: 0}[_FLAGS.get(name.lower())] for name in names])[codes]
    if not sign.all():
        rating = int(np.argmin(sign != 0))
        problem = f"{quoted(names[codes[rating]])} is neither yes nor no. Write 1 or 0."
        raise sheet.facts["reference_first"].error(int(sheet.row[rating]), problem)
    middle = (request.scale.worst + request.scale.best) / 2
    if not request.HasField("scale") and sheet.value.min() >= 0 and sheet.value.max() > 3:
        message = f"{sheet.table.name}: the ratings are not centred on 0. Give their {option('scale')}."
        raise InputError("off_scale", message)
    value: Floats = middle + sign * (sheet.value - middle)
    return value


def against_references(
    ratings: Ratings, marks: dict[str, str], request: ratings_pb2.Ratings
) -> tuple[Ratings, tuple[Notice, ...]]:
    """ACR-HR. `marks` is each stimulus's cell in the reference column: yes or no, or the name of its reference."""
    if request.HasField("scale"):
        top, five_levels = request.scale.best, (request.scale.worst, request.scale.best) == (1, 5)
    elif five_levels := on_five_levels(ratings.value):
        top = 5
    else:
        raise DataError("off_scale", f"the ratings are not on the 5-level scale, so ACR-HR needs {option('scale')}.")
    if request.crush and not five_levels:
        raise DataError("bad_option", f"crushing is defined only on the 5-level scale. Drop {option('crush')}.")
    if any(mark and mark.lower() not in _FLAGS for mark in marks.values()):
        references = set(marks.values())
        ratings = replace(ratings, sources=ratings.sources or tuple(marks[name] or name for name in ratings.stimuli))
    elif marks:
        references = {stimulus for stimulus, mark in marks.items() if _FLAGS.get(mark.lower())}
    else:
        conditions = zip(ratings.stimuli, ratings.conditions, strict=False)
        references = {stimulus for stimulus, condition in conditions if bare(condition) in _REFERENCE_CONDITIONS}
    if not ratings.sources or not all(ratings.sources):
        raise DataError("missing_column", "ACR-HR needs each stimulus's source.", culprit="sources")
    return remove_hidden_reference(ratings, references, top=top, crush=request.crush)
