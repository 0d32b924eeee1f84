"""The scores of each frame in a log of libvmaf: JSON, XML or CSV."""

import json
import math
from array import array
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from vqverdict.v1 import common_pb2
from vqverdict_server.errors import InputError
from vqverdict_server.limits import Limits
from vqverdict_server.tables.decoding import decode
from vqverdict_server.tables.reader import read_table
from vqverdict_server.tables.scores import numbers

Values = NDArray[np.float64]

_FRAME = "framenum"
_FRAME_HEADERS = (_FRAME, "frame")
_MOST_SERIES = 500
"""Every extractor of libvmaf with several models gives under a hundred."""


@dataclass(frozen=True)
class Log:
    name: str
    frames: list[int]
    series: dict[str, Values]
    """By libvmaf's names in lower case, with NaN where a frame has no value."""
    size: tuple[int, int] | None
    """Only XML states it."""


def _refuse(name: str, problem: str) -> NoReturn:
    remedy = "Give the file that libvmaf's log_path or --output wrote, as JSON, XML or CSV."
    raise InputError("bad_log", f"{name} {problem}. {remedy}") from None


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


class _Frames:
    def __init__(self, name: str, limits: Limits) -> None:
        self._name, self._limits = name, limits
        self._count = 0
        self._series: dict[str, array[float]] = {}

    def add(self, values: Mapping[str, Any]) -> None:
        row = {key.lower(): _number(value) for key, value in values.items()}
        for key in (key for key in row if key not in self._series):
            self._series[key] = array("d", [math.nan]) * self._count
            if len(self._series) > _MOST_SERIES:
                _refuse(self._name, f"has over {_MOST_SERIES} different scores")
        self._count += 1
        # A value takes 8 bytes here, and more than that in any log that has them all.
        self._limits.check("table_bytes", 8 * self._count * len(self._series), self._name)
        for key, series in self._series.items():
            series.append(row.get(key, math.nan))

    def series(self) -> dict[str, Values]:
        return {key: np.asarray(values) for key, values in self._series.items()}


def _from_json(name: str, text: str, limits: Limits) -> dict[str, Values]:
    frames = _Frames(name, limits)
    try:
        for frame in json.loads(text)["frames"]:
            frames.add({_FRAME: frame["frameNum"], **frame["metrics"]})
    except json.JSONDecodeError as error:
        _refuse(name, f"is cut short or is not valid JSON, at line {error.lineno}")
    except (KeyError, TypeError, ValueError, RecursionError):
        _refuse(name, "has no scores of frames")
    return frames.series()


def _from_xml(name: str, text: str, limits: Limits) -> tuple[dict[str, Values], tuple[int, int] | None]:
    frames, parameters = _Frames(name, limits), dict[str, str]()

    def see(tag: str, attributes: dict[str, str]) -> None:
        if tag == "frame":
            frames.add(attributes)
        elif tag == "params":
            parameters.update(attributes)

    parser = expat.ParserCreate()
    parser.StartElementHandler = see
    parser.StartDoctypeDeclHandler = lambda *_: _refuse(name, "has a DOCTYPE, which libvmaf does not write")
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        _refuse(name, f"is cut short or is not valid XML, at line {error.lineno}")
    width, height = (_number(parameters.get(key)) for key in ("qualityWidth", "qualityHeight"))
    return frames.series(), (int(width), int(height)) if _are_counts([width - 1, height - 1]) else None


def _from_table(name: str, content: bytes, limits: Limits) -> dict[str, Values]:
    series = {}
    for column in read_table(name, content, limits).columns:
        if key := column.header.strip().lower():
            series[_FRAME if key in _FRAME_HEADERS else key] = numbers(column)
    return series


def _are_counts(values: Iterable[float]) -> bool:
    return all(0 <= value < 2**31 and value == int(value) for value in values)


def read_log(file: common_pb2.TableFile, limits: Limits) -> Log:
    name, size = file.name or "the log", None
    limits.check("table_bytes", len(file.content), name)
    text, _ = decode(name, file.content)
    match text.lstrip()[:1]:
        case "":
            _refuse(name, "is empty")
        case "{":
            series = _from_json(name, text, limits)
        case "<":
            series, size = _from_xml(name, text, limits)
        case _:
            series = _from_table(name, file.content, limits)
    frames = series.pop(_FRAME, np.empty(0))
    if not frames.size:
        _refuse(name, "has no scores of frames")
    order = np.argsort(frames, kind="stable")
    if not _are_counts(frames.tolist()) or (np.diff(frames[order]) == 0).any():
        _refuse(name, "has a frame without a number, or one number twice")
    return Log(name, frames[order].astype(int).tolist(), {key: values[order] for key, values in series.items()}, size)
