"""Finding scene cuts (P.910 10/2023, 7.8.5).

The Recommendation looks for a TI far above its moving baseline, and leaves the threshold open. That alone takes
a flash or a sudden move for a cut, so here the two frames must also be unlike each other.
"""

import statistics
from collections.abc import Sequence

import numpy as np

from vqverdict_kernels.interface import Plane

_NEIGHBOURS = 6
_REPEAT = 0.05
_TIMES_THE_BASELINE = 1.5
_SMALLEST_RISE = 3.0
_MOST_LIKENESS = 0.7


def likeness(first: Plane, second: Plane) -> float:
    """The correlation of two thumbnails. A flat picture is like no other."""
    a, b = first - first.mean(dtype=np.float32), second - second.mean(dtype=np.float32)
    spread = float(a @ a) * float(b @ b)
    return float(a @ b) / spread**0.5 if spread else 0.0


def scene_starts(ti: Sequence[float], likenesses: Sequence[float]) -> list[int]:
    """The first frame of each scene. Item i of both inputs is the step from frame i to frame i + 1."""
    starts = [0]
    for step, value in enumerate(ti):
        if likenesses[step] > _MOST_LIKENESS:
            continue
        around = [*ti[max(step - _NEIGHBOURS, 0) : step], *ti[step + 1 : step + 1 + _NEIGHBOURS]]
        # Repeated frames say nothing of the motion. The median passes over another cut nearby.
        moving = [other for other in around if other > _REPEAT * value]
        baseline = statistics.median_low(moving) if len(moving) > 1 else 0.0
        if value > _TIMES_THE_BASELINE * baseline + _SMALLEST_RISE:
            starts.append(step + 1)
    return starts
