"""Cheap checks on every pair of frames, for the mistakes that give a plausible score."""

import numpy as np

from vqverdict_server.jobs.lanes import Lane
from vqverdict_server.media.picture import Picture
from vqverdict_server.media.slips import MisfitTable, first_slip
from vqverdict_stats.errors import Notice

_REACH = 8
_RANGE_RATIO = 255 / 219
_CONTRAST_STEP = 16


class PairWatch:
    def __init__(self, lane: Lane) -> None:
        self._lane = lane
        self._misfits = MisfitTable(_REACH, lane.view.layout.depth)
        self._numbers: list[int] = []
        self._contrast = np.zeros(2)
        self.identical = True

    def see(self, reference: Picture, rendition: Picture) -> None:
        if self._numbers and self._numbers[-1] == rendition.number:  # held, so it is expected to lag
            self.identical = False
            return
        thumbnails = reference.thumbnail(), rendition.thumbnail()
        if len(self._numbers) % _CONTRAST_STEP == 0:
            self._contrast += [thumbnail.std() for thumbnail in thumbnails]
        self._numbers.append(rendition.number)
        self._misfits.add(*thumbnails)
        self.identical = (
            self.identical and np.array_equal(*thumbnails) and np.array_equal(reference.luma, rendition.luma)
        )

    def warnings(self) -> list[Notice]:
        return [warning for warning in (self._slip(), self._untagged_range()) if warning]

    def _slip(self) -> Notice | None:
        slip = first_slip(self._misfits.finish())
        if slip is None:
            return None
        remedy = "--align" if slip.frame == 0 and self._lane.alignment is None else "--follow"
        return Notice(
            "misaligned",
            f"{self._lane.clip.name} looks misaligned from frame {self._numbers[slip.frame]}: a shift of "
            f"{slip.shift:+d} fits better, as it shows {'later' if slip.shift > 0 else 'earlier'} frames of the "
            f"reference. It was scored as given, so its scores are too low. Use {remedy}.",
        )

    def _untagged_range(self) -> Notice | None:
        """Without both tags nothing is converted, but a change of range shows in the contrast."""
        reference, clip = (each.info for each in self._lane.clips)
        tagged = reference.full_range is not None and clip.full_range is not None
        if tagged or self._contrast.min() == 0:
            return None
        if abs(self._contrast.max() / self._contrast.min() / _RANGE_RATIO - 1) > 0.02:
            return None
        ours, theirs = ("full", "limited") if self._contrast[0] > self._contrast[1] else ("limited", "full")
        return Notice(
            "range_suspect",
            f"{clip.name} looks like {theirs} range and the reference like {ours}, but a tag is missing, so the "
            f"samples were compared as stored. If so, use --ref-range {ours} --range {theirs}.",
        )
