"""Where a clip's chroma samples lie after the crop and the scaler, and how far that is from where a view wants them."""

from fractions import Fraction

import numpy as np

from vqverdict_server.media.chroma_move import Moves
from vqverdict_server.media.info import ClipInfo
from vqverdict_server.media.layout import LOCATIONS
from vqverdict_server.media.view import View, chroma_offset, stored_location, stored_matrix, upright_steps


def scaled_location(info: ClipInfo, view: View) -> str:
    """What the scaler is told. It has no name for a turned location, and drops any on its way to another matrix."""
    return "center" if info.turns or stored_matrix(info, view) != view.matrix else stored_location(info, view)


def chroma_as_scaled(info: ClipInfo, view: View) -> tuple[float, float]:
    """Where a clip's chroma samples lie after the scaler, measured as `View.chroma_at` is."""
    told, true = scaled_location(info, view), stored_location(info, view)
    on_grid = np.multiply(LOCATIONS[told], (view.layout.step_x - 1, view.layout.step_y - 1)) / 2
    untold = np.subtract(chroma_offset(info, true, view), chroma_offset(info, told, view))
    # A crop that starts within a chroma sample keeps all of that sample.
    kept = np.mod(info.crop[2:] if info.crop else (0, 0), upright_steps(info)) * view.size / info.size
    across, down = on_grid + untold - kept
    return float(across), float(down)


def chroma_moves(info: ClipInfo, view: View) -> list[Moves]:
    """For each column and each row of the view's chroma, from how many pixels further on it is to be taken.

    A crop that ends within a chroma sample keeps all of that too, and the scaler squeezes it into the picture.
    """
    lies_at, steps = chroma_as_scaled(info, view), (view.layout.step_x, view.layout.step_y)
    moves = []
    for axis, step in enumerate(steps):
        stored, wanted = (info.size[axis], upright_steps(info)[axis]), (view.size[axis], step)
        covered, to_cover = (_cover(*side) if (axis, side[0]) in view.cut_sides else 1 for side in (stored, wanted))
        stretch = 0 if info.format.grey else float(to_cover / covered - 1)
        start = view.window[2 + axis] if view.window else 0
        places = start + step * (np.arange(-(-view.scored_size[axis] // step)) + 0.5)
        moves.append((view.chroma_at or lies_at)[axis] - lies_at[axis] + stretch * places)
    return moves


def _cover(pixels: int, step: int) -> Fraction:
    """Of a side's length, what its chroma samples span."""
    return Fraction(pixels + -pixels % step, pixels)
