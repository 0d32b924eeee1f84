"""Frames so wrong that a single one is a fault, such as a green one in a street scene."""

from collections import deque
from typing import NamedTuple

import numpy as np

from vqverdict_server.judging.defects import Stretch
from vqverdict_server.measuring.samples import Levels, Samples, cell_means

_FOREIGN_CELL = 32.0
"""How far a cell's mean lies outside all that the reference had there. In the corpus of `python -m benchmarks
defects`, an eighth of a frame's cells lay up to 6 levels outside in the sound encodes, and 16 with x264 at CRF 51."""
_FOREIGN_SHARE = 0.125
"""Of the cells, in luma or in chroma."""


class _Means(NamedTuple):
    luma: Levels
    chroma: Levels


def _means(samples: Samples) -> _Means:
    return _Means(samples.luma_means, cell_means(samples.chroma))


class RecentPairs:
    """The last few, as the means of their cells."""

    def __init__(self, length: int) -> None:
        self._pairs: deque[tuple[int, _Means, _Means]] = deque(maxlen=length)

    def add(self, frame: int, reference: Samples, rendition: Samples) -> None:
        self._pairs.append((frame, _means(reference), _means(rendition)))

    def has_dropout(self, stretch: Stretch) -> bool:
        """Whether a frame of the stretch shows what none of the reference's recent frames did.

        A starved encoder keeps parts of the last scene after a cut, and a cut may come a frame early or late. Neither
        shows anything new.
        """
        references = [reference for _, reference, _ in self._pairs]
        renditions = [rendition for frame, _, rendition in self._pairs if stretch.first <= frame <= stretch.last]
        for part in range(len(_Means._fields)):
            known = np.array([each[part] for each in references])
            least, most = known.min(axis=0) - _FOREIGN_CELL, known.max(axis=0) + _FOREIGN_CELL
            if any(np.mean((each[part] < least) | (each[part] > most)) > _FOREIGN_SHARE for each in renditions):
                return True
        return False
