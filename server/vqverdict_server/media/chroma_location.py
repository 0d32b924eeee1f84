"""Telling from their samples where the chroma of two clips lies. Many writers tag a default, whatever the samples."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from vqverdict_kernels.interface import Plane
from vqverdict_server.media.info import ClipInfo
from vqverdict_server.media.picture import Picture
from vqverdict_server.media.view import Locations, View, chroma_offset

Vector = NDArray[np.float64]
"""Across and down."""

_BANDS = 24
"""Each gives one row to a look. Their scatter is the standard error, which a still picture then cannot shrink."""
_ROW_STEP = 0.618
"""Of a band, from look to look. The golden ratio spreads any number of looks evenly."""
_MOST_MISS = 0.5
"""Of the move that some locations would cause. Sharp graphics make it look up to a third too long."""
_MOST_LUMA_MOVE = 0.3
"""Of the same. A scaler that moves the whole picture by part of a pixel says nothing of the chroma's location."""


def _fitted(sums: NDArray[np.float64]) -> Vector:
    """A picture with no slope in some direction has not moved that way."""
    return np.asarray(np.linalg.pinv(sums[..., :2, :2]) @ sums[..., :2, 2:], np.float64)[..., 0]


class _Move:
    """By what part of a sample one plane lies off another: the error is then that part of the picture's slope.

    Blur and coding noise do not go with the slope. The fit takes one slope from each plane, so that detail which the
    rendition has lost does not shorten the move.
    """

    def __init__(self) -> None:
        self._sums = np.zeros((_BANDS, 3, 3))
        """By band: the reference's two slopes and the error, each times the rendition's two slopes and the error."""

    def see(self, reference: Plane, rendition: Plane, look: int) -> None:
        inner = reference.shape[0] - 2
        if inner < _BANDS or reference.shape[1] < _BANDS:
            return
        rows = 1 + np.arange(_BANDS) * inner // _BANDS + int(look * _ROW_STEP % 1 * (inner // _BANDS))
        strips = [plane[rows[:, None] + (-1, 0, 1)].astype(np.float32) for plane in (reference, rendition)]
        error = (strips[0] - strips[1])[:, 1, 1:-1]
        error -= error.mean(axis=1, keepdims=True)
        left, right = (
            np.stack([(each[:, 1, 2:] - each[:, 1, :-2]) / 2, (each[:, 2, 1:-1] - each[:, 0, 1:-1]) / 2, error], axis=1)
            for each in strips
        )
        self._sums += left @ right.swapaxes(1, 2)

    def fit(self) -> Vector:
        return _fitted(self._sums.sum(axis=0))

    def is_sure(self, standard_errors: float) -> bool:
        """By the jackknife, so that one edge in one band is not enough."""
        move = self.fit()
        without_each = _fitted(self._sums.sum(axis=0) - self._sums)
        return bool(move @ move > standard_errors * math.sqrt(_BANDS - 1) * np.std(without_each @ move))

    def share_of_error(self) -> float:
        total = self._sums.sum(axis=0)
        return float(self.fit() @ total[2, :2] / total[2, 2]) if total[2, 2] else 0.0


def move_under(true: Locations, reference: ClipInfo, rendition: ClipInfo, view: View) -> Vector:
    """How far the view moves the rendition's chroma off the reference's, if these are the true locations."""
    of_reference, of_rendition = (
        np.subtract(chroma_offset(info, taken, view), chroma_offset(info, actual, view))
        for info, taken, actual in zip((reference, rendition), view.locations, true, strict=True)
    )
    return np.asarray(of_rendition - of_reference, np.float64)


class LocationEvidence:
    """Show it pictures in one view."""

    def __init__(self, reference: ClipInfo, rendition: ClipInfo, view: View) -> None:
        self._infos, self._view = (reference, rendition), view
        self._luma, self._chroma = _Move(), _Move()
        self._looks = 0

    def see(self, reference: Picture, rendition: Picture) -> None:
        for index, move in enumerate((self._luma, self._chroma, self._chroma)):
            move.see(reference.plane(index), rendition.plane(index), self._looks)
        self._looks += 1

    def find(self, candidates: Iterable[Locations], standard_errors: float) -> Locations | None:
        """The first of those that fit best, if they clearly fit better than the view's own."""
        moved = self._chroma.fit() * (self._view.layout.step_x, self._view.layout.step_y)
        expected = {each: move_under(each, *self._infos, self._view) for each in candidates}
        best = min(expected, key=lambda each: math.dist(expected[each], moved))
        length = math.hypot(*expected[best])
        fits = math.dist(expected[best], moved) < _MOST_MISS * length
        luma_stays = math.hypot(*self._luma.fit()) < _MOST_LUMA_MOVE * length
        return best if fits and luma_stays and self._chroma.is_sure(standard_errors) else None

    def share_of_error(self) -> float:
        """Of the chroma's squared error, what its move explains."""
        return self._chroma.share_of_error()
