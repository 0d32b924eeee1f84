"""The ladders that the rows of a batch make, and their BD-rates."""

from collections.abc import Sequence
from dataclasses import dataclass

from vqverdict import Client
from vqverdict._batch.manifest import Manifest
from vqverdict._batch.run import Outcome
from vqverdict._batch.store import Store
from vqverdict._spelling import command_message
from vqverdict.errors import InputError
from vqverdict.results.common import Notice
from vqverdict.results.suite import BitrateCurve, RatePoint, SourceBdRate

_RUNGS_OF_A_LADDER = 3
"""With fewer on either side, comparisons that share a source are not taken for an attempt at a ladder."""


@dataclass(frozen=True, kw_only=True)
class EncoderBdRates:
    """One encoder against the first, by one metric."""

    metric: str
    encoder: str
    overall: float | None
    sources: tuple[SourceBdRate, ...]


def encoders_of(manifest: Manifest) -> tuple[str, ...]:
    return manifest.roles[1:] if manifest.compares else manifest.encoders


def _rungs(manifest: Manifest, outcomes: Sequence[Outcome]) -> dict[str, dict[str, set[str]]]:
    """The keys of the measured clips, by source and by encoder."""
    found: dict[str, dict[str, set[str]]] = {}
    for row in (outcome.row for outcome in outcomes if outcome.measurement):
        if manifest.compares or row.encoder:
            ladders = found.setdefault(row.source, {encoder: set() for encoder in encoders_of(manifest)})
            for encoder, key in zip(manifest.roles[1:] if manifest.compares else [row.encoder], row.keys, strict=True):
                ladders[encoder].add(key)
    is_ladder = (min(map(len, ladders.values())) >= _RUNGS_OF_A_LADDER for ladders in found.values())
    return found if not manifest.compares or any(is_ladder) else {}


def _holes(manifest: Manifest, outcomes: Sequence[Outcome]) -> dict[str, str]:
    """By source, why its ladders may lack a rung. They would give a plausible but wrong rate."""
    unnamed = {row.source: f"{row.place} names no encoder" for row in manifest.rows if not row.encoder}
    failed = {outcome.row.source: "one of its rows has an error" for outcome in outcomes if outcome.error}
    return failed if manifest.compares else unnamed | failed


def curves_by_source(
    client: Client, manifest: Manifest, outcomes: Sequence[Outcome], store: Store
) -> tuple[dict[str, tuple[BitrateCurve, ...]], list[Notice]]:
    """The frames' scores are read back for one source at a time, so that memory does not grow with the batch."""
    if len(manifest.encoders) == 1:
        message = f"a BD-rate needs two encoders or more, and {manifest.name} names one."
        return {}, [Notice(code="not_two_encoders", message=message)]
    holes = _holes(manifest, outcomes)
    curves, warnings = {}, []
    for source, ladders in _rungs(manifest, outcomes).items():
        if source in holes:
            message = f"{source} has no BD-rate: {holes[source]}."
            warnings.append(Notice(code="ladder_incomplete", message=message))
            continue
        encodes = {encoder: filter(None, map(store.recall, sorted(keys))) for encoder, keys in ladders.items()}
        try:
            found = client.bitrate_curves(encodes, source=source)
        except InputError as error:
            warnings.append(Notice(code=error.reason, message=f"{source} has no BD-rate: {command_message(error)}"))
            continue
        warnings += found.warnings
        if found.curves:
            curves[source] = found.curves
    return curves, warnings


def bd_rates(client: Client, encoders: Sequence[str], curves: Sequence[BitrateCurve]) -> list[EncoderBdRates]:
    points: dict[str, dict[str, list[RatePoint]]] = {}
    for curve in curves:
        points.setdefault(curve.metric, {encoder: [] for encoder in encoders})[curve.encoder] += curve.points
    found = []
    for metric, by_encoder in points.items():
        for encoder in encoders[1:]:
            rates = client.bd_rate(by_encoder[encoders[0]], by_encoder[encoder], metric=metric)
            found.append(EncoderBdRates(metric=metric, encoder=encoder, overall=rates.overall, sources=rates.sources))
    return found
