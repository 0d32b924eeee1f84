"""Moving chroma by part of a sample.

Before FFmpeg 9 the scaler does nothing where only the location changes, and the convolution filter misplaces columns.
"""

import math

import av
import numpy as np
from numpy.typing import NDArray

from vqverdict_server.media.layout import Layout
from vqverdict_server.media.picture import samples_of

Levels = NDArray[np.float32]


def _catmull_rom(distance: float) -> float:
    """The one cubic that moves a slope by exactly as much as is asked."""
    if distance < 1:
        return 1.5 * distance**3 - 2.5 * distance**2 + 1
    return -0.5 * (distance - 1) * (distance - 2) ** 2


def _from_further_down(levels: Levels, rows: float) -> Levels:
    if not (rows and levels.size):
        return levels
    margin = math.ceil(abs(rows)) + 2
    padded = np.pad(levels, ((margin, margin), (0, 0)), mode="edge")
    moved = np.zeros_like(levels)
    for tap in range(math.floor(rows) - 1, math.floor(rows) + 3):
        moved += _catmull_rom(abs(tap - rows)) * padded[margin + tap : margin + tap + len(levels)]
    return moved


def move_chroma(frame: av.VideoFrame, layout: Layout, across: float, down: float, *, by_field: bool) -> av.VideoFrame:
    """Give each chroma sample the value from so many pixels further on."""
    moved = av.VideoFrame(frame.width, frame.height, layout.name)
    samples_of(moved, 0, layout.depth)[:] = samples_of(frame, 0, layout.depth)
    fields = 2 if by_field else 1
    for index in (1, 2):
        levels = samples_of(frame, index, layout.depth).astype(np.float32)
        levels = _from_further_down(levels.T, across / layout.step_x).T
        for field in range(fields):
            levels[field::fields] = _from_further_down(levels[field::fields], down / layout.step_y / fields)
        samples_of(moved, index, layout.depth)[:] = np.rint(levels).clip(0, 2**layout.depth - 1)
    return moved
