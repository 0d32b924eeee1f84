"""The exhaustive search for shift, gain and offset (NTIA TR-09-457, Appendices A and B.1).

With x the clip and y the shifted reference, the best line and its squared error follow from Σx, Σx², Σy, Σy²
and Σxy. These are kept as unbounded integers and solved in fractions, so neither the backend nor the order of
the frames can change the answer.
"""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Generic
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from vqverdict_kernels.interface import Backend, Pending, Region, Sums, SurfaceT
from vqverdict_kernels.psnr import psnr

Integers = NDArray[np.object_]


@dataclass(frozen=True)
class SearchSettings:
    """The region lies in the clip and fits the picture at every shift. The block's dx and dy divide it."""

    max_x: int
    max_y: int
    max_t: int
    region: Region
    block: tuple[int, int, int]
    bit_depth: int


@dataclass(frozen=True)
class Fit:
    """reference[t + shift_t, y + shift_y, x + shift_x] ≈ gain × clip[t, y, x] + offset."""

    shift_x: int
    shift_y: int
    shift_t: int
    gain: float
    offset: float
    psnr: float


@dataclass(frozen=True)
class _Totals:
    """Sums over pixels, and two over products of block sums. Arrays are indexed by shift: t, y, x."""

    pixels: int
    x: int
    xx: int
    block_xx: int
    y: Integers
    yy: Integers
    xy: Integers
    block_xy: Integers

    def __add__(self, other: "_Totals") -> "_Totals":
        return _Totals(**{name: value + getattr(other, name) for name, value in vars(self).items()})


class ShiftSearch(Generic[SurfaceT]):
    """Gathers the sums of one clip, from any number of threads and in any order."""

    def __init__(self, backend: Backend[SurfaceT], settings: SearchSettings) -> None:
        self._backend = backend
        self._settings = settings
        self._lock = threading.Lock()
        self._totals: _Totals | None = None
        self._reference_sums: WeakKeyDictionary[Any, Pending[Sums]] = WeakKeyDictionary()

    def add(self, group: Sequence[tuple[SurfaceT, Sequence[SurfaceT]]]) -> None:
        """Add the dt clip frames of one block, each with the reference at shift_t = −max_t … +max_t."""
        settings = self._settings
        if len(group) != settings.block[2] or any(len(each) != 2 * settings.max_t + 1 for _, each in group):
            raise ValueError("A group needs dt frames, each with 2 × max_t + 1 reference frames.")
        clip_sums = [self._backend.region_sums(clip, settings.region, 0, 0) for clip, _ in group]
        window_sums = [[self._sums_of(reference) for reference in window] for _, window in group]
        cross_sums = [self._cross(clip, window) for clip, window in group]

        x, xx = _exact_sum([each.result() for each in clip_sums]).ravel()
        y, yy = _exact_sum([np.stack([each.result() for each in window], axis=1) for window in window_sums])
        xy = _exact_sum([each.result() for each in cross_sums])
        block_xx, block_xy = (xx, xy) if settings.block == (1, 1, 1) else self._block_products(group)
        _, _, width, height = settings.region
        totals = _Totals(width * height * len(group), x, xx, block_xx, y, yy, xy, block_xy)
        with self._lock:
            self._totals = totals if self._totals is None else self._totals + totals

    def best(self) -> Fit:
        """The shift with the least error. Of equal ones, the shortest; then the one least shifted in time."""
        settings, totals = self._settings, self._totals
        if totals is None:
            raise ValueError("The search has no frames.")
        candidates = []
        for index in np.ndindex(totals.xy.shape):
            t, y, x = index[0] - settings.max_t, index[1] - settings.max_y, index[2] - settings.max_x
            gain, offset, error = self._line(totals, index)
            candidates.append((error, x * x + y * y + t * t, abs(t), t, y, x, gain, offset))
        error, _, _, t, y, x, gain, offset = min(candidates)
        return Fit(x, y, t, float(gain), float(offset), psnr(float(error), settings.bit_depth))

    def _line(self, totals: _Totals, shift: tuple[int, ...]) -> tuple[Fraction, Fraction, Fraction]:
        """Gain and offset by least squares on the block means, and their mean squared error on the pixels."""
        dx, dy, dt = self._settings.block
        n, x, y = totals.pixels, totals.x, totals.y[shift]
        blocks = n // (dx * dy * dt)
        spread = blocks * totals.block_xx - x * x
        # Every gain fits a flat clip equally well, so it is left at 1.
        gain = Fraction(blocks * totals.block_xy[shift] - x * y, spread) if spread else Fraction(1)
        offset = (y - gain * x) / n
        mean_square = (totals.yy[shift] - 2 * gain * totals.xy[shift] + gain**2 * totals.xx) / n
        return gain, offset, mean_square - offset**2

    def _sums_of(self, reference: SurfaceT) -> Pending[Sums]:
        """A reference frame recurs in 2 × max_t + 1 windows. If two threads both sum it, no harm is done."""
        settings = self._settings
        with self._lock:
            sums = self._reference_sums.get(reference)
        if sums is None:
            sums = self._backend.region_sums(reference, settings.region, settings.max_x, settings.max_y)
            with self._lock:
                self._reference_sums[reference] = sums
        return sums

    def _cross(self, clip: SurfaceT, window: Sequence[SurfaceT]) -> Pending[Sums]:
        settings = self._settings
        return self._backend.cross_sums(clip, window, settings.region, settings.max_x, settings.max_y)

    def _block_products(self, group: Sequence[tuple[SurfaceT, Sequence[SurfaceT]]]) -> tuple[int, Integers]:
        """ΣX² and ΣXY, where X and Y are the block sums of the clip and of the shifted reference.

        ΣXY is the cross sum of the reference with a picture in which each pixel holds the X of its block. So
        the reference needs no block sums, which would differ at every shift.
        """
        dx, dy, _ = self._settings.block
        pending = [self._backend.block_sums(clip, self._settings.region, dx, dy) for clip, _ in group]
        blocks = np.sum([each.result() for each in pending], axis=0)
        digits = list(self._digits(blocks))
        block_xx = sum(a * b * int(np.vdot(first, second)) for a, first in digits for b, second in digits)
        products = []
        for weight, digit in digits:
            picture = self._spread(digit)
            products += [(weight, self._cross(picture, window)) for _, window in group]
        return block_xx, _exact_sum([weight * each.result().astype(object) for weight, each in products])

    def _digits(self, blocks: Sums) -> Iterator[tuple[int, Sums]]:
        """Split block sums into digits that fit a sample, each with its place value."""
        depth = self._settings.bit_depth
        for place in range(0, max(1, int(blocks.max()).bit_length()), depth):
            yield 1 << place, (blocks >> place) & (2**depth - 1)

    def _spread(self, digit: Sums) -> SurfaceT:
        """A surface in which each pixel of the region holds its block's digit."""
        left, top, width, height = self._settings.region
        dx, dy, _ = self._settings.block
        plane: NDArray[Any] = np.zeros((top + height, left + width), "u1" if self._settings.bit_depth == 8 else "u2")
        plane[top:, left:] = digit.astype(plane.dtype).repeat(dx, axis=1).repeat(dy, axis=0)
        return self._backend.load(plane, self._settings.bit_depth)


def _exact_sum(arrays: Sequence[Sums | Integers]) -> Integers:
    total: Integers = np.stack(arrays).astype(object).sum(axis=0)
    return total
