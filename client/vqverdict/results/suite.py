"""Conclusions from several measurements. `suite.proto` describes every field."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from vqverdict.results.common import Document, Notice, Scope
from vqverdict.results.verdict import Outcome

__all__ = [
    "BdRates",
    "BitrateCurve",
    "BitrateCurves",
    "JobPlan",
    "Ladder",
    "RatePoint",
    "Rung",
    "SourceBdRate",
    "Suite",
]


@dataclass(frozen=True, kw_only=True)
class JobPlan:
    """The scores that a job would give, and the one that would decide a comparison."""

    scores: tuple[str, ...]
    decided_by: str | None
    leading_score: str | None
    lower_is_better: bool


@dataclass(frozen=True, kw_only=True)
class Rung:
    """`verdict` is how it fares against the last rung kept below it. `rendition` indexes the measurement's."""

    rendition: int
    path: str
    bitrate: float
    score: float
    group: int
    keep: bool
    verdict: Outcome | None


@dataclass(frozen=True, kw_only=True)
class Ladder(Document):
    """Rungs from the lowest bitrate up. The first of each group stands in for the others."""

    metric: str
    calibration: str | None
    scope: Scope
    delta_m_ci: float | None
    rungs: tuple[Rung, ...]
    saved_bitrate: float
    saved_share: float
    caveats: tuple[Notice, ...]
    credit: str | None
    reliable: bool
    doubts: tuple[Notice, ...]
    anchor: str | None
    cheapest_equivalent: str | None
    anchor_saved_bitrate: float | None
    anchor_saved_share: float | None
    stock_caveats: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Suite(Document):
    """Many comparisons. `low` and `high` are the 95% paired interval of `mean_delta`, and `worst` indexes a pair."""

    metric: str
    counts: Mapping[str, int]
    worst: int
    sources: int
    sources_gaining: int
    sources_losing: int
    mean_delta: float
    low: float | None
    high: float | None
    trend: Literal["gain", "none", "loss"]


@dataclass(frozen=True, kw_only=True)
class RatePoint:
    """One encode of a source."""

    source: str
    bitrate: float
    score: float


@dataclass(frozen=True, kw_only=True)
class BitrateCurve:
    """One encoder's rungs by one metric, from the lowest bitrate up."""

    encoder: str
    metric: str
    points: tuple[RatePoint, ...]


@dataclass(frozen=True, kw_only=True)
class BitrateCurves(Document):
    """The curves of one source, or in `warnings` why it has none."""

    curves: tuple[BitrateCurve, ...]
    warnings: tuple[Notice, ...]


@dataclass(frozen=True, kw_only=True)
class SourceBdRate:
    """One source's BD-rate, or in `warnings` why it has none."""

    source: str
    bd_rate: float | None
    overlap: float | None
    warnings: tuple[Notice, ...]


@dataclass(frozen=True, kw_only=True)
class BdRates(Document):
    """How much more bitrate the candidate needs for the same score: -0.1 is 10% less."""

    overall: float | None
    sources: tuple[SourceBdRate, ...]
