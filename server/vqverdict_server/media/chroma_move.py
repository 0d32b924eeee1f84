"""Moving chroma by part of a sample.

Before FFmpeg 9 the scaler does nothing where only the location changes, and the convolution filter misplaces columns.
"""

import av
import numpy as np
from numpy.typing import NDArray

from vqverdict_server.media.layout import Layout
from vqverdict_server.media.picture import samples_of

Levels = NDArray[np.float32]
Moves = NDArray[np.float64]
"""One for each column, or for each row."""


def _catmull_rom(distance: Moves) -> Levels:
    """The one cubic that moves a slope by exactly as much as is asked."""
    near, far = 1.5 * distance**3 - 2.5 * distance**2 + 1, -0.5 * (distance - 1) * (distance - 2) ** 2
    return np.where(distance < 1, near, far).astype(np.float32)


def _from_further_on(levels: Levels, samples: Moves, axis: int) -> Levels:
    if not samples.any():
        return levels
    moved = np.zeros_like(levels)
    for tap in range(-1, 3):
        steps = np.floor(samples).astype(int) + tap
        taken = levels.take(np.arange(len(samples)) + steps, axis, mode="clip")
        taken *= np.expand_dims(_catmull_rom(abs(steps - samples)), 1 - axis)
        moved += taken
    return moved


def move_chroma(frame: av.VideoFrame, layout: Layout, across: Moves, down: Moves, *, by_field: bool) -> av.VideoFrame:
    """Give each chroma sample the value from so many pixels further on."""
    moved = av.VideoFrame(frame.width, frame.height, layout.name)
    samples_of(moved, 0, layout.depth)[:] = samples_of(frame, 0, layout.depth)
    fields = 2 if by_field else 1
    for index in (1, 2):
        levels = samples_of(frame, index, layout.depth).astype(np.float32)
        levels = _from_further_on(levels, across / layout.step_x, axis=1)
        for field in range(fields):
            rows = down[field::fields] / layout.step_y / fields
            levels[field::fields] = _from_further_on(levels[field::fields], rows, axis=0)
        samples_of(moved, index, layout.depth)[:] = np.rint(levels).clip(0, 2**layout.depth - 1)
    return moved
