"""The scores that conclusions are drawn from.

Means over different frames would compare the content, and not the encodes. And a frame that is coded exactly has a
PSNR of 60 dB at 8 bits and 72 dB at 10, so between two depths a few black frames would decide.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from vqverdict.v1 import common_pb2, measurement_pb2
from vqverdict_kernels.psnr import psnr
from vqverdict_server.metrics.pooling import pool
from vqverdict_server.metrics.scores import is_psnr

Scores = measurement_pb2.Rendition | measurement_pb2.ComparableScores

_LEAST_SHARED_SPAN = 0.95
"""Encodes often differ by a few frames at an end, and those move a bitrate little."""


def _depth(rendition: measurement_pb2.Rendition) -> int:
    return rendition.scored_bit_depth or 8


def depths_differ(renditions: Sequence[measurement_pb2.Rendition]) -> bool:
    return len(set(map(_depth, renditions))) > 1


def frames_differ(renditions: Sequence[measurement_pb2.Rendition]) -> bool:
    return any(each.frame_numbers != renditions[0].frame_numbers for each in renditions[1:])


def bitrate_caveats(renditions: Sequence[measurement_pb2.Rendition]) -> list[common_pb2.Notice]:
    """A bitrate is that of a rendition's own frames, and cannot be taken again over the shared ones."""
    firsts, lasts = ([each.frame_numbers[end] for each in renditions] for end in (0, -1))
    shared, whole = min(lasts) - max(firsts) + 1, max(lasts) - min(firsts) + 1
    if shared >= _LEAST_SHARED_SPAN * whole or not all(each.bitrate for each in renditions):
        return []
    message = "The bitrates are of different parts of the reference, so their order and any saving may be false."
    return [common_pb2.Notice(code="bitrates_not_comparable", message=message)]


def _psnr_at(values: NDArray[np.float64], depth: int, lower: int) -> NDArray[np.float64]:
    """The peak of a deeper picture lies a little higher: 1023 is more than 4 × 255."""
    peaks = (2**depth - 1) / 2 ** (depth - lower) / (2**lower - 1)
    return np.minimum(values - 20 * math.log10(peaks), psnr(0, lower))


def make_comparable(renditions: Sequence[measurement_pb2.Rendition]) -> None:
    """Set the `comparable` of each, or clear it if their own scores are comparable as they stand."""
    for rendition in renditions:
        rendition.ClearField("comparable")
    if not (depths_differ(renditions) or frames_differ(renditions)):
        return
    shared = functools.reduce(np.intersect1d, (np.asarray(each.frame_numbers) for each in renditions))
    lowest = min(map(_depth, renditions))
    for rendition in renditions:
        kept, found = np.isin(rendition.frame_numbers, shared), rendition.comparable
        found.SetInParent()
        found.frame_numbers.extend(shared.tolist())
        if rendition.frame_times:
            found.frame_times.extend(np.asarray(rendition.frame_times)[kept].tolist())
        for score in rendition.worst:  # only the scores of quality have a worst
            values = np.asarray(rendition.per_frame[score].values)[kept]
            if is_psnr(score):
                values = _psnr_at(values, _depth(rendition), lowest)
            found.per_frame[score].values.extend(values.tolist())
            if pooled := pool(found.per_frame[score].values):
                found.scores[score].CopyFrom(pooled)


def comparable(rendition: measurement_pb2.Rendition) -> Scores:
    """Once `make_comparable` has run."""
    return rendition.comparable if rendition.HasField("comparable") else rendition


def comparable_mean(rendition: measurement_pb2.Rendition, score: str) -> float:
    """From the frames, since a stored document's own mean may have been rounded on its way."""
    return float(np.asarray(comparable(rendition).per_frame[score].values).mean())


def shared_frames(renditions: Sequence[measurement_pb2.Rendition]) -> int:
    return len(comparable(renditions[0]).frame_numbers)
