"""Whether a rendition shows what its reference did not, at that moment or just before.

A starved encoder keeps parts of the last scene after a cut, a cut may come a frame early or late, and another frame
rate shows other moments. None of them shows anything new, as a green frame in a street scene does.
"""

from collections import deque

import numpy as np

from vqverdict_server.judging.defects import Stretch
from vqverdict_server.measuring.samples import Levels, Samples

GLARING, FAINT = 32.0, 8.0
"""How far a cell's mean lies outside all that the reference had there. In the corpus of `python -m benchmarks
defects`, an eighth of a frame's cells lay up to 6 levels outside in the sound encodes, and 16 with x264 at CRF 51."""
_FOREIGN_SHARE = 0.125
"""Of the cells, in luma or in chroma."""

_Means = tuple[Levels, Levels]
"""Of luma and of chroma."""


class RecentPictures:
    """Enough for a stretch of under `shortest` frames and the pair that ends it, which may lag by `gap` frames."""

    def __init__(self, shortest: int, gap: int) -> None:
        self._references: deque[_Means] = deque(maxlen=2 * shortest + gap)
        self._renditions: deque[tuple[int, _Means]] = deque(maxlen=shortest)

    def add(self, frame: int, reference: Samples, rendition: Samples) -> None:
        self._references.append((reference.luma_means, reference.chroma_means))
        self._renditions.append((frame, (rendition.luma_means, rendition.chroma_means)))

    def is_foreign(self, stretch: Stretch, margin: float) -> bool:
        """In any of the stretch's recent frames."""
        renditions = [means for frame, means in self._renditions if stretch.first <= frame <= stretch.last]
        for part, known in enumerate(zip(*self._references, strict=True)):
            least, most = np.min(known, axis=0) - margin, np.max(known, axis=0) + margin
            if any(np.mean((each[part] < least) | (each[part] > most)) > _FOREIGN_SHARE for each in renditions):
                return True
        return False
