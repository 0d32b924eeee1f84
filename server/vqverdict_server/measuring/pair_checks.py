"""Cheap checks on the pairs of frames, for the mistakes that give a plausible score."""

import numpy as np

from vqverdict_kernels.interface import Plane
from vqverdict_server.measuring.clip_pairs import ClipPair
from vqverdict_server.measuring.fault_watch import LONGEST_GLITCH
from vqverdict_server.measuring.tag_checks import TagChecks
from vqverdict_server.media.displacement import ApertureEvidence, Shift, ShiftEvidence
from vqverdict_server.media.interleaving import InterleavingEvidence
from vqverdict_server.media.picture import Picture
from vqverdict_server.media.slips import Misfits, MisfitTable, first_slip, share_left_in_time
from vqverdict_server.media.view import range_name
from vqverdict_server.metrics.scenes import likeness
from vqverdict_stats.errors import Notice

_REACH = 8
"""Frames. It covers an encoder's delay and a few lost frames, and is the default range of the alignment search."""
_SPOT_CHECK_STEP = 8
"""Frames. Levels, colours and position hold for whole scenes, so a few looks a second do."""
_CLEAR_GAIN = 1.0
"""In units of `Misfits`: nearly two thirds of the error gone. Unlike pictures gain less by chance."""
_LEAST_CONTRAST = 15
"""In 8-bit levels. A flatter picture may be all grain, which no encode needs to follow."""
_CONTRAST_KEPT = 0.85
"""An encode that only loses detail correlates with its source about as much as it keeps of the contrast."""
_MOST_LIKENESS = 0.7
"""So one that keeps `_CONTRAST_KEPT` stays well above this, at which two pictures share half their variance."""
_OFTEN = 0.25
"""Of the spot checks. Fewer unlike pictures are a glitch or a slip at a cut, and not another clip."""
_MOST_LEFT_BY_RANGE = 0.5
"""Of the error. Where the range is right, converting it adds to the error."""
_FLAT, _FLAT_DRIFT = 8, 8
"""8-bit levels. A flat picture shows no gain, and a coarse quantiser alone moves its level by up to about five."""
_SPACE_BEFORE_TIME = 0.8
"""In a pan a slip in time looks like a shift in space, and is the likelier. So space must leave clearly less error."""
_WIDEN, _NARROW = (255 / 219, -16 * 255 / 219), (219 / 255, 16.0)
"""The gain and offset from the limited range to the full one, and back."""


def _are_unlike(reference: Plane, rendition: Plane, depth: int) -> bool:
    """Compression takes contrast away. Pictures that keep it and still do not correlate show different things."""
    contrast, kept = (float(thumbnail.std()) / 2 ** (depth - 8) for thumbnail in (reference, rendition))
    return (
        contrast > _LEAST_CONTRAST
        and kept > _CONTRAST_KEPT * contrast
        and likeness(reference, rendition) < _MOST_LIKENESS
    )


def _errors_by_range(reference: Plane, rendition: Plane, depth: int) -> list[float]:
    """The squared error as stored, if only the rendition is limited range, and if only the reference is."""
    expected, levels = (thumbnail * np.float32(2.0 ** (8 - depth)) for thumbnail in (reference, rendition))
    if expected.std() < _FLAT and abs(expected.mean() - levels.mean()) < _FLAT_DRIFT:
        return [0.0] * 3
    return [float(np.square(expected - (gain * levels + offset)).sum()) for gain, offset in ((1, 0), _WIDEN, _NARROW)]


class PairChecks:
    def __init__(self, pair: ClipPair) -> None:
        self._pair = pair
        self._misfits = MisfitTable(_REACH, pair.view.layout.depth)
        self._shifts = ShiftEvidence(pair.view.layout.depth)
        self._interleaving = InterleavingEvidence()
        self._tags = TagChecks(pair)
        cropped = [clip.info for clip in pair.clips if clip.info.crop_is_stated]
        self._cropped = cropped[0] if len(cropped) == 1 else None
        self._aperture = ApertureEvidence(self._cropped) if self._cropped else None
        self._numbers: list[int] = []
        self._range_errors = np.zeros(3)
        self._unlike: list[int] = []
        """Places in `_numbers`."""
        self.identical = True

    def see(self, reference: Picture, rendition: Picture) -> None:
        if self._numbers and self._numbers[-1] == rendition.number:  # held, so it is expected to lag
            self.identical = False
            return
        if len(self._numbers) % _SPOT_CHECK_STEP == 0:
            self._spot_check(reference, rendition)
        self._tags.see_times(reference, rendition)
        thumbnails = reference.thumbnail(), rendition.thumbnail()
        self._numbers.append(rendition.number)
        self._misfits.add(*thumbnails)
        self._interleaving.see(rendition.number, *thumbnails)
        self.identical = (
            self.identical and np.array_equal(*thumbnails) and np.array_equal(reference.luma, rendition.luma)
        )

    def see_unpaired(self, rendition: Picture) -> None:
        self._interleaving.see_unpaired(rendition.thumbnail())

    def _spot_check(self, reference: Picture, rendition: Picture) -> None:
        thumbnails = reference.thumbnail(), rendition.thumbnail()
        self._range_errors += _errors_by_range(*thumbnails, reference.depth)
        if _are_unlike(*thumbnails, reference.depth):
            self._unlike.append(len(self._numbers))
        self._shifts.see(reference.luma, rendition.luma)
        self._tags.see(reference, rendition)
        if self._aperture:
            lumas = reference.luma, rendition.luma
            self._aperture.see(*(lumas if self._cropped is self._pair.reference.info else lumas[::-1]))

    def warnings(self) -> list[Notice]:
        """A cause that explains another's signs is named alone."""
        misfits, shift, alignment = self._misfits.finish(), self._shifts.shift(), self._pair.alignment
        if shift and shift.share_left > _SPACE_BEFORE_TIME * share_left_in_time(misfits):
            shift = None
        moved_rows = (shift.y if shift else 0) + (alignment.shift_y if alignment else 0)
        scan = self._tags.scan(moved=moved_rows % 2 == 1)
        misaligned = None
        if not (scan and scan.code == "interlacing_differs"):
            misaligned = self._ignored_aperture() or (self._moved(shift) if shift else self._slip(misfits))
            misaligned = misaligned or self._interleaved()
        range_fix = self._range_fix()
        transfer = self._tags.transfer(range_fix)
        other_light = transfer is not None and transfer.code == "transfer_differs"
        wrong_range = self._wrong_range(range_fix) if range_fix and not other_light else None
        found = [misaligned, wrong_range, transfer, *self._tags.colour_warnings(other_light=other_light), scan]
        return [warning for warning in (*found, self._tags.speed()) if warning]

    def _ignored_aperture(self) -> Notice | None:
        if not (self._cropped and self._aperture and self._aperture.is_ignored()):
            return None
        info = self._cropped
        other = next(clip.name for clip in self._pair.clips if clip.info is not info)
        return Notice(
            "misaligned",
            f"the container of {info.name} crops its picture, but {other} shows all of it, so the scores are too low. "
            f"Give {info.place.crop_option((*info.upright_size, 0, 0))} to compare the whole pictures.",
        )

    def _moved(self, shift: Shift) -> Notice:
        ways = [(shift.x, "to the right", "to the left"), (shift.y, "down", "up")]
        moves = [f"{abs(by)} pixel{'s' * (abs(by) > 1)} {on if by > 0 else back}" for by, on, back in ways if by]
        aligned = self._pair.alignment
        # One more than the shift, so that the best one does not lie on the search's edge. And no look for a
        # start offset, which in a pan would take the shift for one in time.
        x = abs(shift.x - (aligned.shift_x if aligned else 0)) + 1
        y = abs(shift.y - (aligned.shift_y if aligned else 0)) + 1
        return Notice(
            "misaligned",
            f"{self._pair.clip.name} looks moved by {' and '.join(moves)}. It was scored as given, so its scores are "
            f"too low. Use --align --max-shift {x},{y},{1 if len(self._numbers) > 2 else 0} --max-offset 0.",
        )

    def _is_often_unlike(self) -> bool:
        """One stretch, after which the pictures fit again, is a glitch. A slip in time does not mend itself."""
        unlike, frames = len(self._unlike) * _SPOT_CHECK_STEP, len(self._numbers)
        if unlike <= _OFTEN * frames:
            return False
        end = self._unlike[-1] + _SPOT_CHECK_STEP
        return unlike > LONGEST_GLITCH * frames or end - self._unlike[0] > unlike or end >= frames

    def _slip(self, misfits: Misfits) -> Notice | None:
        slip = first_slip(misfits)
        if self._is_often_unlike() and (slip is None or slip.gain < _CLEAR_GAIN):
            return Notice(
                "misaligned",
                f"{self._pair.clip.name} hardly resembles the reference at frame {self._numbers[self._unlike[0]]} and "
                "many others. It may be far off in time, moved, zoomed, broken or another clip. It was scored as "
                "given. Try --align.",
            )
        if slip is None:
            return None
        may_be_rounding = self._pair.pairing.rule == "time" and abs(slip.shift) == 1  # by what changed the frame rate
        remedy = "--align" if slip.frame == 0 and self._pair.alignment is None and not may_be_rounding else "--follow"
        return Notice(
            "misaligned",
            f"{self._pair.clip.name} looks misaligned from frame {self._numbers[slip.frame]}: a shift of "
            f"{slip.shift:+d} fits better, as it shows {'later' if slip.shift > 0 else 'earlier'} frames of the "
            f"reference. It was scored as given, so its scores are too low. Use {remedy}.",
        )

    def _interleaved(self) -> Notice | None:
        if (frame := self._interleaving.first_wrong_frame()) is None:
            return None
        clip = self._pair.clip
        return Notice(
            "misaligned",
            f"{clip.name} looks off by part of a frame of the reference from its frame {frame}: those of its frames "
            f"without a partner fit better. Its scores are too low. Try {clip.place.option('skip', clip.skip + 1)}.",
        )

    def _range_fix(self) -> tuple[float, float] | None:
        """A missing or wrong range tag shows in the samples: converting them would remove most of the error."""
        as_stored, widened, narrowed = self._range_errors
        if min(widened, narrowed) >= _MOST_LEFT_BY_RANGE * as_stored:
            return None
        return _WIDEN if widened < narrowed else _NARROW

    def _wrong_range(self, fix: tuple[float, float]) -> Notice:
        reference, rendition = (clip.info for clip in self._pair.clips)
        looks_full, as_scored = fix == _NARROW, self._pair.view.full_range
        if (
            rendition.full_range not in (None, as_scored) and looks_full == as_scored
        ):  # it was converted, but need not be
            true_ranges = [(rendition, as_scored)]
        else:
            true_ranges = [(reference, not looks_full), (rendition, looks_full)]
        options = [info.place.override("range", range_name(full)) for info, full in true_ranges if not info.format.rgb]
        return Notice(
            "range_suspect",
            f"as scored, {rendition.name} looks like {range_name(looks_full)} range and the reference like "
            f"{range_name(not looks_full)}, and the scores count that as damage."
            + (f" If a range tag is missing or wrong, give {' and '.join(options)}." if options else ""),
        )
