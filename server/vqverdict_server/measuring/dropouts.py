"""Whether a rendition shows what its reference did not, at that moment or just before.

A starved encoder keeps parts of the last scene after a cut, a cut may come a frame early or late, and another frame
rate shows other moments. None of them shows anything new, as a green frame in a street scene does.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from vqverdict_server.judging.defects import Stretch
from vqverdict_server.measuring.picture_faults import has_added_noise
from vqverdict_server.measuring.samples import Levels, Samples

GLARING, FAINT = 32.0, 8.0
"""How far a cell's mean lies outside all that the reference had there. In the corpus of `python -m benchmarks
defects`, an eighth of a frame's cells lay up to 6 levels outside in the sound encodes, and 16 with x264 at CRF 51."""
_FOREIGN_SHARE = 0.125
"""Of the cells, in luma or in chroma."""


def _lies_outside(means: Levels, known: Sequence[Levels], margin: float) -> bool:
    least, most = np.min(known, axis=0) - margin, np.max(known, axis=0) + margin
    return bool(np.mean((means < least) | (means > most)) > _FOREIGN_SHARE)


def _is_new(rendition: Samples, references: Sequence[Samples], margin: float) -> bool:
    return (
        _lies_outside(rendition.luma_means, [each.luma_means for each in references], margin)
        or _lies_outside(rendition.chroma_means, [each.chroma_means for each in references], margin)
        or all(has_added_noise(each, rendition) for each in references)
    )


class RecentPictures:
    """Enough for a stretch of under `shortest` frames and the pair that ends it, which may lag by `gap` frames."""

    def __init__(self, shortest: int, gap: int) -> None:
        self._shortest, self._gap = shortest, gap
        self._references: deque[tuple[int, Samples]] = deque(maxlen=2 * shortest + gap)
        self._renditions: deque[tuple[int, Samples]] = deque(maxlen=shortest + gap)

    def add(self, frame: int, reference: Samples, rendition: Samples) -> None:
        self._references.append((frame, reference))
        self._renditions.append((frame, rendition))

    def add_missed(self, frame: int, reference: Samples) -> None:
        self._references.append((frame, reference))

    def references(self) -> list[Samples]:
        return [samples for _, samples in self._references]

    def is_new(self, rendition: Samples, margin: float) -> bool:
        return _is_new(rendition, self.references(), margin)

    def is_foreign(self, stretch: Stretch, margin: float) -> bool:
        """In any of the stretch's recent frames. A black scene excuses only the blank frames that touch it."""
        references = self.references()
        if stretch.kind == "blank":
            earlier = sum(frame < stretch.first for frame, _ in self._references)
            references = references[max(earlier - 1 - self._gap, 0) :]
        renditions = [samples for frame, samples in self._renditions if stretch.first <= frame <= stretch.last]
        return any(_is_new(each, references, margin) for each in renditions[-self._shortest :])
