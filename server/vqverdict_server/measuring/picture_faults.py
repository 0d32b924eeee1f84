"""The faults that one pair of pictures shows.

The margins beside the constants are on the corpus of `python -m benchmarks defects`.
"""

import numpy as np

from vqverdict_server.measuring.samples import Samples, cell_means, coarse_rms, rms

_LEAST_CONTRAST = 5.0
"""Between the reference's cells, for a flat rendition to be blank. A coarse quantiser may flatten a fade with less."""
_BLANK_CONTRAST = 0.15
"""The share of that contrast which a blank picture keeps at most. Compression keeps nearly all of it."""

_WRONG_CELL = 16.0
"""The error in a cell's mean from which it shows something else: three times what a coarse quantiser moves it by."""
_WRONG_SHARE = 0.125
"""The share of such cells in a broken picture. Sound encodes had up to 0.03, and torn ones 0.21 or more."""

_LEAST_TONE_ERROR = 8.0
"""In the cells' means, as from a gamma of 0.9. Sound encodes had up to 6.5 in one frame, and 1 over a stretch."""
_MOST_BESIDE_TONES = 0.5
"""Of that error, what no curve may explain. More is another picture, and not the same one in other tones."""

_LEAST_COLOUR_ERROR = 2.0
"""In the cells' means. Sound encodes of natural video had up to 1.7."""
_COLOUR_OVER_LUMA = 2.0
"""Too few bits, or wrong frames, spoil luma at least as much as chroma."""
_SHARE_OF_COLOUR = 0.33
"""Of the reference's colour, since saturated graphics code worse. Lost colour is off by all of it."""
_GLARING_COLOUR_ERROR = 8.0
"""Wrong however colourful the picture is: twice the 4.1 of the worst sound encode of graphics."""
_LEAST_COLOUR_TURN = 0.2
"""A fifth of the saturation, or 12° of hue. Where their luma was far better, sound encodes had up to 0.08."""
_GREY_SHARE = 0.25
"""A rendition with wrong colours is called grey if it has under this share of the reference's colour."""


def _luma_fault(reference: Samples, rendition: Samples, *, in_step: bool) -> str | None:
    original, coded = reference.luma_means, rendition.luma_means
    contrast, kept = rms(original - original.mean()), rms(coded - coded.mean())
    wrong = np.count_nonzero(np.abs(coded - original) > _WRONG_CELL) / original.size
    if kept < _BLANK_CONTRAST * max(contrast, _LEAST_CONTRAST) and (contrast > _LEAST_CONTRAST or wrong > _WRONG_SHARE):
        return "blank"
    return "broken" if in_step and wrong > _WRONG_SHARE else None


def _tone_error(reference: Samples, rendition: Samples) -> float:
    """The error that a curve through the levels explains, if that is most of it.

    Lost detail goes with the reference's level and added noise with the rendition's. Other tones go with both.
    """
    original, coded = reference.luma_means, rendition.luma_means
    error, explained = coded - original, []
    for levels in (original, coded):
        terms = np.vander((levels - levels.mean()) / 128, 3)
        explained.append(terms @ np.linalg.lstsq(terms, error)[0])
    least = min(explained, key=rms)
    return rms(least) if rms(error - least) < _MOST_BESIDE_TONES * rms(least) else 0.0


def _colour_fault(reference: Samples, rendition: Samples) -> str | None:
    error = coarse_rms(rendition.chroma - reference.chroma)
    if error < _LEAST_COLOUR_ERROR or error < _COLOUR_OVER_LUMA * coarse_rms(rendition.luma - reference.luma):
        return None
    colour = coarse_rms(reference.chroma)
    is_small = error < min(_SHARE_OF_COLOUR * colour, _GLARING_COLOUR_ERROR)
    if is_small and _colour_turn(reference, rendition) < _LEAST_COLOUR_TURN:
        return None
    return "grey" if coarse_rms(rendition.chroma) < _GREY_SHARE * colour else "miscoloured"


def _colour_turn(reference: Samples, rendition: Samples) -> float:
    """The share of the reference's colour by which one change of hue and saturation moves it, at the best fit."""
    original, coded = (np.array([1, 1j]) @ cell_means(each.chroma).reshape(2, -1) for each in (reference, rendition))
    colour = np.vdot(original, original).real
    return float(abs(np.vdot(original, coded - original)) / colour) if colour else 0.0


def faults_of(reference: Samples, rendition: Samples, error: float, *, in_step: bool) -> list[str]:
    """Their kinds. `error` is that of the luma samples. Pictures that are not in step show moments a little apart."""
    luma = _luma_fault(reference, rendition, in_step=in_step)
    kinds = list(filter(None, (luma, _colour_fault(reference, rendition))))
    may_be_retoned = luma != "blank" and error > _LEAST_TONE_ERROR  # spares most frames the fit
    if may_be_retoned and _tone_error(reference, rendition) > _LEAST_TONE_ERROR:
        kinds.append("tones")
    return kinds
