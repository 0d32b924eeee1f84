"""Moving chroma to another location.

Before FFmpeg 9 the scaler does nothing where only the location changes, and the convolution filter misplaces columns.
"""

import av
import numpy as np
from numpy.typing import NDArray

from vqverdict_server.media.layout import LOCATIONS, Layout
from vqverdict_server.media.picture import samples_of

Levels = NDArray[np.float32]


def _catmull_rom(distance: float) -> float:
    """The one cubic that moves a slope by exactly as much as is asked."""
    if distance < 1:
        return 1.5 * distance**3 - 2.5 * distance**2 + 1
    return -0.5 * (distance - 1) * (distance - 2) ** 2 if distance < 2 else 0


def _from_further_down(levels: Levels, rows: float) -> Levels:
    if not (rows and levels.size):
        return levels
    padded = np.pad(levels, ((2, 2), (0, 0)), mode="edge")
    moved = np.zeros_like(levels)
    for tap in range(-2, 3):
        if weight := _catmull_rom(abs(tap - rows)):
            moved += weight * padded[2 + tap : 2 + tap + len(levels)]
    return moved


def move_chroma(frame: av.VideoFrame, layout: Layout, source: str, target: str, *, by_field: bool) -> av.VideoFrame:
    """The frame itself, if the two locations are the same in its layout."""
    # From the middle of two luma samples to either is a quarter of a chroma sample.
    across = (LOCATIONS[target][0] - LOCATIONS[source][0]) * (layout.step_x - 1) / 4
    down = (LOCATIONS[target][1] - LOCATIONS[source][1]) * (layout.step_y - 1) / 4
    if not (across or down):
        return frame
    moved = av.VideoFrame(frame.width, frame.height, layout.name)
    samples_of(moved, 0, layout.depth)[:] = samples_of(frame, 0, layout.depth)
    fields = 2 if by_field else 1
    for index in (1, 2):
        levels = _from_further_down(samples_of(frame, index, layout.depth).astype(np.float32).T, across).T
        for field in range(fields):
            levels[field::fields] = _from_further_down(levels[field::fields], down / fields)
        samples_of(moved, index, layout.depth)[:] = np.rint(levels).clip(0, 2**layout.depth - 1)
    return moved
