"""The form in which a clip's pictures are scored, and the conversion to it."""

from dataclasses import dataclass
from fractions import Fraction

import av

from vqverdict_server.errors import InputError
from vqverdict_server.media.chroma_move import move_chroma
from vqverdict_server.media.colours import LUMA_WEIGHTS
from vqverdict_server.media.info import ClipInfo, Rectangle, tagged_range
from vqverdict_server.media.layout import Layout, pixel_format
from vqverdict_stats.errors import Notice

_TURNS = {
    ("hflip",): "mirrored",
    ("vflip",): "flipped",
    ("hflip", "vflip"): "turned by 180°",
    ("transpose", "hflip"): "turned by 90° clockwise",
    ("transpose", "vflip"): "turned by 90° anticlockwise",
}

Locations = tuple[str, str]
"""Where the chroma samples of the reference and of the rendition lie."""
CENTRED: Locations = ("center", "center")
"""FFmpeg's scaler takes all chroma for centred up to 9.0, and follows the tag from 9.1. Scores must not depend on the
library, so it is always told."""


@dataclass(frozen=True)
class View:
    """Pictures are put upright, cropped, converted to `size`, `layout` and range, and then cut to `window`."""

    size: tuple[int, int]
    layout: Layout
    full_range: bool
    matrix: str
    """Empty where YUV is compared as stored."""
    scaler: str
    by_field: bool
    """Scale each field by itself, so that two moments are not mixed."""
    window: Rectangle | None = None
    locations: Locations = CENTRED
    """The rendition's chroma is moved to where the reference's lies."""

    @property
    def scored_size(self) -> tuple[int, int]:
        return self.window[:2] if self.window else self.size


def own_view(info: ClipInfo, scaler: str = "bicubic") -> View:
    """The view that changes a clip least."""
    matrix = "bt709" if info.format.rgb else ""
    return View(info.size, info.format.layout, bool(info.full_range), matrix, scaler, info.interlaced)


def _stored_matrix(info: ClipInfo, view: View) -> str:
    """The matrix that the clip is converted from. It is the view's own where nothing is to be converted."""
    return info.matrix if view.matrix and info.matrix in LUMA_WEIGHTS else view.matrix


def _stored_location(info: ClipInfo, view: View) -> str:
    return view.locations[0 if info.place.is_reference else 1]


def range_name(full_range: bool) -> str:
    return "full" if full_range else "limited"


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
        how = f" ({view.matrix}, {range_name(view.full_range)} range)" if info.format.rgb else ""
        without = ", without its alpha" if info.format.alpha else ""
        done.append(("format_converted", f"was converted from {info.format.name} to {view.layout.name}{how}{without}"))
    if info.full_range not in (None, view.full_range):
        done.append(("range_converted", f"was converted to {range_name(view.full_range)} range"))
    if _stored_matrix(info, view) != view.matrix:
        done.append(("matrix_converted", f"was converted from the matrix {info.matrix} to {view.matrix}"))
    if view.locations != CENTRED and info.format.subsampled:
        done.append(("chroma_located", f"was read with the chroma location {_stored_location(info, view)}"))
    if view.window:
        done.append(("shifted", "was cut to {}x{}+{}+{}, where the shifted pictures overlap".format(*view.window)))
    return [Notice(code, f"{info.name} {what}.") for code, what in done]


class Converter:
    """Brings a clip's frames into a view, and follows a change of size or format in mid-stream."""

    def __init__(self, info: ClipInfo, view: View) -> None:
        self._info, self._view = info, view
        self._kind: tuple[object, ...] = ()
        self._graph: av.filter.Graph | None = None

    def convert(self, frame: av.VideoFrame) -> av.VideoFrame:
        view = self._view
        source, target = _stored_location(self._info, view), view.locations[0]
        return move_chroma(self._filtered(frame), view.layout, source, target, by_field=view.by_field)

    def _filtered(self, frame: av.VideoFrame) -> av.VideoFrame:
        kind = (frame.width, frame.height, frame.format.name, frame.color_range, frame.colorspace)
        try:
            if kind != self._kind:
                self._kind, self._graph = kind, self._build(frame)
            if self._graph is None:
                return frame
            self._graph.vpush(frame)
            return self._graph.vpull()
        except av.FFmpegError as error:
            raise InputError(
                "unsupported_format",
                f"cannot convert {self._info.name} from {frame.format.name} to {self._view.layout.name}: "
                f"{error.strerror}. Convert it to Y4M first.",
            ) from None

    def _build(self, frame: av.VideoFrame) -> av.filter.Graph | None:
        filters = self._filters(frame)
        if not filters:
            return None
        graph = av.filter.Graph()
        graph.threads = 1  # each clip has a thread of its own
        source = graph.add(
            "buffer",
            video_size=f"{frame.width}x{frame.height}",
            pix_fmt=frame.format.name,
            time_base="1/25",
            colorspace=str(frame.colorspace),
            range=str(frame.color_range),
        )
        graph.link_nodes(source, *(graph.add(name, args) for name, args in filters), graph.add("buffersink"))
        graph.configure()
        return graph

    def _filters(self, frame: av.VideoFrame) -> list[tuple[str, str | None]]:
        info, view, stored = self._info, self._view, pixel_format(frame.format.name)
        filters: list[tuple[str, str | None]] = []
        if stored.grey:
            # The scaler takes all grey for full range. As three equal planes, its samples stay as stored.
            depth = stored.layout.depth
            filters.append(("format", "gray" if depth == 8 else f"gray{depth}le"))
            filters.append(("mergeplanes", f"map1p=0:map2p=0:format={Layout(depth, 1, 1).name}"))
        full_range = self._range_of(frame)
        if stored.name.startswith("yuvj") and not full_range:
            # It also takes these formats for full range, whatever it is told. So they first lose that name.
            filters += [("scale", "in_range=full:out_range=full"), ("format", stored.name.replace("yuvj", "yuv"))]
        filters += [(turn, None) for turn in info.turns]
        size = (frame.height, frame.width) if "transpose" in info.turns else (frame.width, frame.height)
        if info.crop:
            ratios = [Fraction(now, first) for now, first in zip(size, info.upright_size, strict=True)] * 2
            width, height, x, y = (int(length * ratio) for length, ratio in zip(info.crop, ratios, strict=True))
            size = max(width, 1), max(height, 1)
            filters.append(("crop", f"{size[0]}:{size[1]}:{x}:{y}:exact=1"))
        matrix, location = _stored_matrix(info, view), _stored_location(info, view)
        wanted = view.size, view.layout.name, view.full_range, view.matrix
        if filters or (size, stored.name, full_range, matrix) != wanted:
            options = f"{view.size[0]}:{view.size[1]}:flags={view.scaler}"
            options += f":in_chroma_loc={location}:out_chroma_loc={location}"
            options += f":out_range={range_name(view.full_range)}:out_color_matrix={view.matrix or 'bt709'}"
            if view.by_field and "transpose" not in info.turns and size[1] % 2 == view.size[1] % 2 == 0:
                options += ":interl=1"
            if not stored.rgb:
                options += f":in_range={range_name(full_range)}:in_color_matrix={matrix or 'bt709'}"
            filters += [("scale", options), ("format", view.layout.name)]
        if view.window:
            filters.append(("crop", "{}:{}:{}:{}:exact=1".format(*view.window)))
        return filters

    def _range_of(self, frame: av.VideoFrame) -> bool:
        """Samples without a tag are taken as stored, that is, as already being in the view's range."""
        tagged = None if self._info.range_is_given else tagged_range(frame)
        return next(known for known in (tagged, self._info.full_range, self._view.full_range) if known is not None)
