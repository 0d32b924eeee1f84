"""In words, what is done to a clip's pictures to bring them into a view."""

from vqverdict_server.media.chroma_grid import chroma_moves
from vqverdict_server.media.info import ClipInfo
from vqverdict_server.media.view import CENTRED, View, range_name, stored_location, stored_matrix
from vqverdict_stats.errors import Notice

_TURNS = {
    ("hflip",): "mirrored",
    ("vflip",): "flipped",
    ("hflip", "vflip"): "turned by 180°",
    ("transpose", "hflip"): "turned by 90° clockwise",
    ("transpose", "vflip"): "turned by 90° anticlockwise",
}


def conversions(info: ClipInfo, view: View) -> list[Notice]:
    """What a `Converter` does to the clip, in words."""
    done = []
    if info.turns:
        done.append(("rotated", f"was {_TURNS.get(info.turns, 'transposed')}, as it is displayed"))
    if info.crop:
        why = ", as its container says" if info.crop_is_stated else ""
        done.append(("cropped", "was cropped to {}x{}+{}+{}".format(*info.crop) + why))
    if info.size != view.size:
        how = view.scaler + (", by field" if view.by_field else "")
        done.append(("scaled", "was scaled from {}x{} to {}x{} ({})".format(*info.size, *view.size, how)))
    if info.format.name != view.layout.name and not (info.format.grey and info.format.layout == view.layout):
        white = ", with exact white" if view.exact_white else ""
        how = f" ({view.matrix}, {range_name(view.full_range)} range{white})" if info.format.rgb else ""
        without = ", without its alpha" if info.format.alpha else ""
        done.append(("format_converted", f"was converted from {info.format.name} to {view.layout.name}{how}{without}"))
    if info.full_range not in (None, view.full_range):
        done.append(("range_converted", f"was converted to {range_name(view.full_range)} range"))
    if stored_matrix(info, view) != view.matrix:
        done.append(("matrix_converted", f"was converted from the matrix {info.matrix} to {view.matrix}"))
    if view.locations != CENTRED and info.format.subsampled:
        done.append(("chroma_located", f"was read with the chroma location {stored_location(info, view)}"))
    elif any(moves.any() for moves in chroma_moves(info, view)):
        done.append(("chroma_moved", "had its chroma moved, since a crop cuts through chroma samples"))
    if view.window:
        done.append(("shifted", "was cut to {}x{}+{}+{}, where the shifted pictures overlap".format(*view.window)))
    return [Notice(code, f"{info.name} {what}.") for code, what in done]
