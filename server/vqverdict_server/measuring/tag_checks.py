"""Holding a rendition's tags against the reference's, and both against their samples.

Where only a tag differs, the scores are right and a player would be wrong: those codes end in `_mislabelled`.
Where the samples differ too, the scores compare unlike things.
"""

import itertools

import numpy as np

from vqverdict_server.measuring.clip_pairs import ClipPair
from vqverdict_server.media.chroma_location import LocationEvidence
from vqverdict_server.media.colours import LUMA_WEIGHTS, ColourEvidence
from vqverdict_server.media.combing import combed_share
from vqverdict_server.media.info import OPTION_MATRICES, ClipInfo
from vqverdict_server.media.layout import LOCATIONS
from vqverdict_server.media.picture import Picture
from vqverdict_server.media.rates import same_rate
from vqverdict_server.media.view import Locations
from vqverdict_stats.errors import Notice

_LEAST_COMBING = 0.001
"""The share of places. Progressive pictures, grainy ones too, have less, and moving fields several times more."""
_COMBING_KEPT = 0.3
"""Of the other clip's. A deinterlacer leaves under a tenth, and an encode of combed pictures about half or more."""
_STRETCH = 4
"""Frames over which a speed is taken: one cycle of 3:2 pulldown, whose frames last unequally long."""
_TIMESTAMP_ROUNDING = 0.002
"""Seconds. Matroska rounds both ends of a stretch to milliseconds, in both clips."""
_LOCATION_STEP = 4
"""Of the pairs that it is shown. The location is that of the whole clip, and a look at it costs a millisecond."""
_USUAL_LOCATIONS = ("left", "center", "topleft")
_LOCATION_STANDARD_ERRORS = 5
"""More than a tag needs, since a move in any direction counts."""
_LEAST_LOCATION_SHARE = 0.07
"""Of the chroma's error: 0.3 dB. An encode whose chroma lags behind a pan has had up to 0.04."""
_SCORES_UNMOVED = "The scores cannot show that."
_SCANS = {"tff": "interlaced, top field first", "bff": "interlaced, bottom field first", "progressive": "progressive"}


class TagChecks:
    """Show it some pairs from all over the clips."""

    def __init__(self, pair: ClipPair) -> None:
        self._pair = pair
        self._reference, self._rendition = pair.reference.info, pair.clip.info
        self._name = pair.clip.name
        self._colours = ColourEvidence()
        self._locations = LocationEvidence(self._reference, self._rendition, pair.view)
        self._seen = 0
        self._combing: list[tuple[float, float]] = []
        self._times: list[tuple[float, float]] = []

    def see(self, reference: Picture, rendition: Picture) -> None:
        self._colours.see(reference, rendition)
        if self._seen % _LOCATION_STEP == 0:
            self._locations.see(reference, rendition)
        self._seen += 1
        if {self._reference.scan, self._rendition.scan} in ({"progressive", "tff"}, {"progressive", "bff"}):
            depth = reference.depth
            self._combing.append((combed_share(reference.luma, depth), combed_share(rendition.luma, depth)))

    def see_times(self, reference: Picture, rendition: Picture) -> None:
        """Show it every pair."""
        if reference.time is not None and rendition.time is not None:
            self._times.append((reference.time, rendition.time))

    def transfer(self, range_fix: tuple[float, float] | None) -> Notice | None:
        """`range_fix` is the gain and offset of a wrong range that is suspected, which would move the tones too."""
        reference, rendition = self._reference, self._rendition
        both_tagged = reference.transfer and rendition.transfer
        if reference.transfer == rendition.transfer or not (both_tagged or self._pair.hdr):
            return None
        tags = self._tags("transfer", reference.transfer, rendition.transfer)
        if self._colours.tones_differ() and (range_fix is None or self._colours.tones_differ(*range_fix)):
            return self._differs("transfer_differs", tags)
        if not self._pair.hdr:
            return Notice("tag_differs", f"{tags}. Its samples are alike, and most players show the two alike.")
        if reference.transfer and (rendition.transfer or rendition.holds_tags):
            return self._mislabelled("transfer_mislabelled", tags, "the wrong brightness")
        return None

    def colour_warnings(self, *, other_light: bool) -> list[Notice]:
        """With `other_light` the transfers differ, which hides whatever else was done to the colours."""
        if other_light or self._reference.format.grey or self._rendition.format.grey:
            return []
        gamut = self._gamut()
        matrix = None if gamut and gamut.code == "primaries_differ" else self._matrix()
        return [warning for warning in (matrix, gamut, self._location() or self._location_tag()) if warning]

    def _tags(self, kind: str, of_reference: str | None, of_rendition: str | None) -> str:
        has = f"is tagged with the {kind} {of_rendition}" if of_rendition else f"has no {kind} tag"
        return f"{self._name} {has}, but the reference has {of_reference or 'none'}"

    @staticmethod
    def _differs(code: str, tags: str, remedy: str = "Convert the reference in the same way first.") -> Notice:
        return Notice(code, f"{tags}, and its samples differ too. The scores count that as damage. {remedy}")

    @staticmethod
    def _mislabelled(code: str, tags: str, effect: str) -> Notice:
        return Notice(code, f"{tags}, though its samples are alike. A player would show {effect}. {_SCORES_UNMOVED}")

    def _only_tagged(self, code: str, tags: str) -> Notice:
        if self._colours.has_colour():
            return self._mislabelled(code, tags, "the wrong colours")
        return Notice("tag_differs", f"{tags}. The pictures have too little colour for that to show.")

    def _gamut(self) -> Notice | None:
        of_reference, of_rendition = self._reference.primaries, self._rendition.primaries
        if not (of_reference and of_rendition) or of_reference == of_rendition:
            return None
        tags = self._tags("gamut", of_reference, of_rendition)
        if self._colours.chroma_differs():
            return self._differs("primaries_differ", tags)
        return self._only_tagged("primaries_mislabelled", tags)

    def _matrix(self) -> Notice | None:
        reference, rendition, common = self._reference, self._rendition, self._pair.view.matrix
        if reference.format.rgb and rendition.format.rgb:
            return None
        source, target = (common if info.format.rgb else info.matrix for info in (reference, rendition))
        convertible = {source, target} <= {None, *LUMA_WEIGHTS}
        if not (source and target) or source == target:
            return self._untold_matrix(source, target) if convertible else None
        tags = self._tags("matrix", source, target)
        if not convertible:
            changed = self._colours.chroma_differs()
            return self._differs("matrix_differs", tags) if changed else self._only_tagged("matrix_mislabelled", tags)
        if common:
            if not self._colours.confirms(target, source):
                return None
            message = f"{tags}, though its samples are alike. A player would show the wrong colours, as were scored."
            return Notice("matrix_mislabelled", message)
        if not (self._colours.has_colour() and self._colours.share_left(source, target) < 1):
            return self._only_tagged("matrix_mislabelled", tags)
        if target not in OPTION_MATRICES:
            return self._differs("matrix_differs", tags)
        return self._differs(
            "matrix_differs", tags, f"Give {rendition.place.override('matrix', target)} to convert it."
        )

    def _untold_matrix(self, source: str | None, target: str | None) -> Notice | None:
        """The samples were moved to another matrix, and the tags do not say so."""
        both_tagged = bool(source and target)
        if both_tagged:  # one of the tags is wrong: the rendition's, unless it is RGB and has none
            source, target = (None, target) if self._rendition.format.rgb else (source, None)
        pairs = itertools.product([source] if source else OPTION_MATRICES, [target] if target else OPTION_MATRICES)
        found = self._colours.find_matrices([pair for pair in pairs if pair[0] != pair[1]])
        if found is None:
            return None
        sides: list[tuple[ClipInfo, str | None, str]] = [
            (self._reference, source, found[0]),
            (self._rendition, target, found[1]),
        ]
        options = " and ".join(info.place.override("matrix", true) for info, known, true in sides if not known)
        remedy = (
            f"Its tag would show wrong colours. To score it all the same, give {options}."
            if both_tagged
            else f"Give {options}."
        )
        return Notice(
            "matrix_differs",
            f"the samples of {self._name} look like the matrix {found[1]} and the reference's like {found[0]}, which "
            f"the tags do not say. The scores count that as damage. {remedy}",
        )

    def _location(self) -> Notice | None:
        """The chroma lies elsewhere than it was taken to."""
        tagged = [info.chroma_location for info in (self._reference, self._rendition) if info.chroma_location]
        names = [*tagged, *_USUAL_LOCATIONS]
        found = self._locations.find(itertools.product(names, names), _LOCATION_STANDARD_ERRORS)
        if found is None or self._locations.share_of_error() < _LEAST_LOCATION_SHARE:
            return None
        return Notice(
            "chroma_location_differs",
            f"as scored, the chroma of {self._name} lies a little off the reference's, as it does when a chroma "
            f"location is wrong. The scores of colour count that as damage. Give {self._location_options(found)}.",
        )

    def _location_options(self, locations: Locations) -> str:
        sides = zip((self._reference, self._rendition), locations, strict=True)
        return " and ".join(info.place.override("chroma_location", at) for info, at in sides if info.format.subsampled)

    def _location_tag(self) -> Notice | None:
        """Encoders put left by default, and Y4M has center. A location at the top or the bottom was meant."""
        of_reference, of_rendition = self._reference.chroma_location, self._rendition.chroma_location
        both_halved = self._reference.format.chroma_steps == self._rendition.format.chroma_steps == (2, 2)
        if not (of_reference and of_rendition and both_halved) or self._reference.turns != self._rendition.turns:
            return None
        sides = (self._reference, of_reference), (self._rendition, of_rendition)
        heights = {LOCATIONS[location][1] for info, location in sides if info.holds_tags or LOCATIONS[location][1]}
        if len(heights) < 2 or self._pair.view.locations == (of_reference, of_rendition):
            return None
        tags = self._tags("chroma location", of_reference, of_rendition)
        remedy = f"If both are true, give {self._location_options((of_reference, of_rendition))}."
        return Notice("tag_differs", f"{tags}. The samples do not bear that out, so it was not followed. {remedy}")

    def scan(self, *, moved: bool) -> Notice | None:
        """Pictures that were `moved` by a row have truly changed their field order."""
        of_reference, of_rendition = self._reference.scan, self._rendition.scan
        if not (of_reference and of_rendition) or of_reference == of_rendition:
            return None
        tags = f"{self._name} is {_SCANS[of_rendition]}, but the reference is {_SCANS[of_reference]}"
        if not self._combing:
            return None if moved else self._mislabelled("scan_mislabelled", tags, "its fields in the wrong order")
        in_reference, in_rendition = np.mean(self._combing, axis=0)
        combed = max(in_reference, in_rendition) > _LEAST_COMBING
        if combed and in_rendition < _COMBING_KEPT * in_reference and of_rendition == "progressive":
            remedy = (
                "Deinterlace the reference in the same way first, such as with FFmpeg's yadif filter (yadif=1 for a "
                "frame from each field)."
            )
            return self._differs("interlacing_differs", tags, remedy)
        if combed and in_reference < _COMBING_KEPT * in_rendition and of_reference == "progressive":
            remedy = "Interlace the reference in the same way first, such as with FFmpeg's interlace filter."
            return self._differs("interlacing_differs", tags, remedy)
        if combed == (of_rendition == "progressive"):
            effect = "its fields combed together" if combed else "it deinterlaced, and so less sharp"
            return self._mislabelled("scan_mislabelled", tags, effect)
        return Notice("tag_differs", f"{tags}. Its samples are alike, and its own tag suits them.")

    def speed(self) -> Notice | None:
        """By the timestamps, since a stated rate can be wrong. The median passes over a gap."""
        if self._pair.pairing.rule != "order" or len(self._times) < 2:
            return None
        times, frames = np.array(self._times), min(_STRETCH, len(self._times) - 1)
        in_reference, in_rendition = map(float, np.median(times[frames:] - times[:-frames], axis=0))
        if same_rate(in_reference, in_rendition) or abs(in_reference - in_rendition) <= _TIMESTAMP_ROUNDING:
            return None
        return Notice(
            "frame_rate_mislabelled",
            f"{self._name} has the reference's frames, but would play them at {in_reference / in_rendition:.3g} times "
            f"its speed. {_SCORES_UNMOVED}",
        )
