"""The faults that one pair of pictures shows.

The margins beside the constants are on the corpus of `python -m benchmarks defects`.
"""

import numpy as np

from vqverdict_server.measuring.samples import Errors, Levels, Samples, coarse_rms, rms

_LEAST_CONTRAST = 5.0
"""Between the reference's cells, for a flat rendition to be blank. A coarse quantiser may flatten a fade with less."""
_BLANK_CONTRAST = 0.15
"""The share of that contrast which a blank picture keeps at most. Compression keeps nearly all of it."""

_WRONG_CELL = 16.0
"""The error in a cell's mean from which it shows something else: three times what a coarse quantiser moves it by."""
_WRONG_SHARE = 0.125
"""The share of such cells in a broken picture. Sound encodes had up to 0.03, and torn ones 0.21 or more."""
_SNOW = 24.0
"""Added noise of 20 dB, which leaves the cells' means right. Compression takes detail away, and adds none."""

_LEAST_TONE_ERROR = 8.0
"""In the cells' means, as from a gamma of 0.9. Sound encodes had up to 6.5 in one frame, and 1 over a stretch."""
_MOST_UNEXPLAINED = 0.5
"""Beside what a curve or a turn explains. More is another picture, and not the same one in other tones or colours."""

_LEAST_COLOUR_ERROR = 2.0
"""In the cells' means. Sound encodes of natural video had up to 1.7."""
_COLOUR_OVER_LUMA = 2.0
"""Too few bits, or wrong frames, spoil luma at least as much as chroma."""
_SHARE_OF_COLOUR = 0.33
"""Of the reference's colour, since saturated graphics code worse. Lost colour is off by all of it."""
_GLARING_COLOUR_ERROR = 8.0
"""Wrong however colourful the picture is: twice the 4.1 of the worst sound encode of graphics."""
_LEAST_COLOUR_TURN = 0.2
"""A fifth of the saturation, or 12° of hue. Sound encodes had up to 0.09."""
_GREY_SHARE = 0.25
"""A rendition with wrong colours is called grey if it has under this share of the reference's colour."""


def _contrast(means: Levels) -> float:
    return rms(means - means.mean())


def has_added_noise(reference: Samples, rendition: Samples) -> bool:
    return rendition.detail - reference.detail > _SNOW**2


def _luma_fault(reference: Samples, rendition: Samples, error: float) -> str | None:
    original, coded = reference.luma_means, rendition.luma_means
    contrast, kept = _contrast(original), _contrast(coded)
    wrong = np.count_nonzero(np.abs(coded - original) > _WRONG_CELL) / original.size
    if kept < _BLANK_CONTRAST * max(contrast, _LEAST_CONTRAST) and (contrast > _LEAST_CONTRAST or wrong > _WRONG_SHARE):
        return "blank"
    is_snow = error > _SNOW and has_added_noise(reference, rendition)  # more contrast adds detail with less error
    return "broken" if wrong > _WRONG_SHARE or is_snow else None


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
    return rms(least) if rms(error - least) < _MOST_UNEXPLAINED * rms(least) else 0.0


def _is_recoloured(reference: Samples, rendition: Samples) -> bool:
    """Whether one change of hue and saturation explains most of the error, and it is not part of a fade."""
    original, coded = (np.array([1, 1j]) @ each.chroma_means.reshape(2, -1) for each in (reference, rendition))
    colour = np.linalg.norm(original)
    if not colour:
        return False
    turn = np.vdot(original, coded - original) / colour**2
    unexplained = np.linalg.norm(coded - original - turn * original)
    contrast, kept = _contrast(reference.luma_means), _contrast(rendition.luma_means)
    has_faded = abs(kept - contrast) > abs(turn) / 2 * contrast
    return abs(turn) > _LEAST_COLOUR_TURN and unexplained < _MOST_UNEXPLAINED * abs(turn) * colour and not has_faded


def _colour_fault(reference: Samples, rendition: Samples, error: float) -> str | None:
    if error < _LEAST_COLOUR_ERROR:
        return None
    colour, luma_error = coarse_rms(reference.chroma), coarse_rms(rendition.luma - reference.luma)
    stands_out = error >= max(_COLOUR_OVER_LUMA * luma_error, min(_SHARE_OF_COLOUR * colour, _GLARING_COLOUR_ERROR))
    if not (stands_out or _is_recoloured(reference, rendition)):
        return None
    return "grey" if coarse_rms(rendition.chroma) < _GREY_SHARE * colour else "miscoloured"


def faults_of(reference: Samples, rendition: Samples, errors: Errors) -> list[str]:
    """Their kinds."""
    luma = _luma_fault(reference, rendition, errors.luma)
    kinds = list(filter(None, (luma, _colour_fault(reference, rendition, errors.colour))))
    may_be_retoned = luma != "blank" and errors.luma > _LEAST_TONE_ERROR  # spares most frames the fit
    if may_be_retoned and _tone_error(reference, rendition) > _LEAST_TONE_ERROR:
        kinds.append("tones")
    return kinds
