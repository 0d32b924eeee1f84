"""A few thousand samples of a pair of pictures, and what they show of its error. All is in 8-bit levels."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from vqverdict_kernels.interface import Plane
from vqverdict_server.media.picture import Picture

Levels = NDArray[np.float32]

# Few rows, since each is a trip to memory. A cell's 32 samples average out noise to under a fifth.
_LUMA_GRID = (32, 64)
_CHROMA_GRID = (16, 64)
_CELL = (4, 8)
_NEUTRAL = 128


def _grid(plane: Plane, shape: tuple[int, int], depth: int) -> Levels:
    """A row for each cell. The steps are odd, so that the grid does not sit on one spot of every coding block."""
    down, across = (max(side // count, 1) - 1 | 1 for side, count in zip(plane.shape, shape, strict=True))
    grid = plane[down // 2 :: down, across // 2 :: across]
    tall, wide = min(_CELL[0], grid.shape[0]), min(_CELL[1], grid.shape[1])
    rows, columns = grid.shape[0] // tall, grid.shape[1] // wide
    cells = grid[: rows * tall, : columns * wide].reshape(rows, tall, columns, wide).swapaxes(1, 2)
    levels: Levels = cells.astype(np.float32, order="C").reshape(-1, tall * wide)
    if depth > 8:
        levels *= 2.0 ** (8 - depth)
    return levels


def rms(levels: Levels) -> float:
    flat = levels.ravel()
    return math.sqrt(float(flat @ flat) / flat.size)


def cell_means(levels: Levels) -> Levels:
    means: Levels = levels.sum(axis=1) / levels.shape[1]
    return means


def coarse_rms(levels: Levels) -> float:
    """Of the cells' means, less what noise alone would leave in them. Compression changes a picture's detail and
    keeps these means."""
    return math.sqrt(max(rms(cell_means(levels)) ** 2 - rms(levels) ** 2 / levels.shape[1], 0))


@dataclass(frozen=True)
class Samples:
    luma: Levels
    chroma: Levels
    """Both planes, less their neutral value."""

    @cached_property
    def luma_means(self) -> Levels:
        return cell_means(self.luma)

    @cached_property
    def chroma_means(self) -> Levels:
        return cell_means(self.chroma)

    @cached_property
    def detail(self) -> float:
        """The variance of luma within a cell, on average."""
        return rms(self.luma - self.luma_means[:, None]) ** 2

    @classmethod
    def of(cls, picture: Picture, *, grey: bool) -> "Samples":
        chroma = np.concatenate([_grid(picture.plane(index), _CHROMA_GRID, picture.depth) for index in (1, 2)])
        return cls(_grid(picture.luma, _LUMA_GRID, picture.depth), np.zeros_like(chroma) if grey else chroma - _NEUTRAL)


@dataclass(frozen=True)
class Errors:
    luma: float
    """Of the samples."""
    colour: float
    """Of the chroma cells' means."""

    @classmethod
    def of(cls, reference: Samples, rendition: Samples) -> "Errors":
        return cls(rms(rendition.luma - reference.luma), coarse_rms(rendition.chroma - reference.chroma))
