"""Bringing a clip's frames into a view."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial

import av

from vqverdict_server.errors import InputError
from vqverdict_server.media.chroma_grid import chroma_moves, scaled_location
from vqverdict_server.media.chroma_move import move_chroma
from vqverdict_server.media.info import ClipInfo, Rectangle, tagged_range
from vqverdict_server.media.layout import Layout, pixel_format
from vqverdict_server.media.picture import samples_of
from vqverdict_server.media.view import View, range_name, stored_matrix

Filters = list[tuple[str, str | None]]
Step = Callable[[av.VideoFrame], av.VideoFrame]


class _Chain:
    """Filters for frames like the first one that it is given."""

    def __init__(self, filters: Filters) -> None:
        self._filters = filters
        self._graph: av.filter.Graph | None = None

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        if not self._filters:
            return frame
        self._graph = self._graph or self._build(frame)
        self._graph.vpush(frame)
        return self._graph.vpull()

    def _build(self, frame: av.VideoFrame) -> av.filter.Graph:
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
        graph.link_nodes(source, *(graph.add(name, args) for name, args in self._filters), graph.add("buffersink"))
        graph.configure()
        return graph


def _keeping_range(full_range: bool, format_name: str) -> Filters:
    levels = range_name(full_range)
    return [("scale", f"in_range={levels}:out_range={levels}"), ("format", format_name)]


def _to_exact_white(stored_depth: int, layout: Layout) -> Filters:
    """For what the scaler made of RGB, in the limited range. It takes white for 255 with zeros appended."""
    gain = (255 << stored_depth - 8) / (2**stored_depth - 1)
    step = 1 << 16 - layout.depth  # whole steps leave the scaler nothing to dither
    luma, chroma = (f"round(((val-{zero})*{gain}+{zero})/{step})*{step}" for zero in (16 << 8, 128 << 8))
    corrected: Filters = [("format", Layout(16, 1, 1).name), ("lutyuv", f"y={luma}:u={chroma}:v={chroma}")]
    return corrected + _keeping_range(False, layout.name)


def _crop_filter(crop: Rectangle) -> tuple[str, str]:
    return "crop", "{}:{}:{}:{}:exact=1".format(*crop)


def _crop_planes(frame: av.VideoFrame, layout: Layout, crop: Rectangle) -> av.VideoFrame:
    width, height, x, y = crop
    cropped = av.VideoFrame(width, height, layout.name)
    for index in range(3):
        left, top = (x // layout.step_x, y // layout.step_y) if index else (x, y)
        kept = samples_of(cropped, index, layout.depth)
        kept[:] = samples_of(frame, index, layout.depth)[top : top + kept.shape[0], left : left + kept.shape[1]]
    return cropped


class Converter:
    """Brings a clip's frames into a view, and follows a change of size or format in mid-stream."""

    def __init__(self, info: ClipInfo, view: View) -> None:
        self._info, self._view = info, view
        self._kind: tuple[object, ...] = ()
        self._steps: list[Step] = []
        self._moves = chroma_moves(info, view)
        self._is_moved = any(moves.any() for moves in self._moves)

    def convert(self, frame: av.VideoFrame) -> av.VideoFrame:
        view, filtered = self._view, self._filtered(frame)
        return move_chroma(filtered, view.layout, *self._moves, by_field=view.by_field) if self._is_moved else filtered

    def _filtered(self, frame: av.VideoFrame) -> av.VideoFrame:
        kind = (frame.width, frame.height, frame.format.name, frame.color_range, frame.colorspace)
        try:
            if kind != self._kind:
                self._kind, self._steps = kind, self._plan(frame)
            filtered = frame
            for step in self._steps:
                filtered = step(filtered)
            return filtered
        except av.FFmpegError as error:
            raise InputError(
                "unsupported_format",
                f"cannot convert {self._info.name} from {frame.format.name} to {self._view.layout.name}: "
                f"{error.strerror}. Convert it to Y4M first.",
            ) from None

    def _plan(self, frame: av.VideoFrame) -> list[Step]:
        info, stored = self._info, pixel_format(frame.format.name)
        upright = self._upright(frame)
        size = (frame.height, frame.width) if "transpose" in info.turns else (frame.width, frame.height)
        if not info.crop:
            return [_Chain(upright + self._into_view(frame, size, is_filtered=bool(upright)))]
        ratios = [Fraction(now, first) for now, first in zip(size, info.upright_size, strict=True)] * 2
        width, height, x, y = (int(length * ratio) for length, ratio in zip(info.crop, ratios, strict=True))
        crop = max(width, 1), max(height, 1), x, y
        into_view = self._into_view(frame, crop[:2], is_filtered=True)
        # FFmpeg's crop finds a row's chroma by halving its offset in bytes, which may then lie within a sample.
        has_wide_chroma = stored.layout.depth > 8 or stored.name.startswith("nv")
        if x % stored.layout.step_x and stored.subsampled and has_wide_chroma:
            planar = _Chain(upright + _keeping_range(self._range_of(frame), stored.layout.name))
            return [planar, partial(_crop_planes, layout=stored.layout, crop=crop), _Chain(into_view)]
        return [_Chain([*upright, _crop_filter(crop), *into_view])]

    def _upright(self, frame: av.VideoFrame) -> Filters:
        stored = pixel_format(frame.format.name)
        filters: Filters = []
        if stored.grey:
            # The scaler takes all grey for full range. As three equal planes, its samples stay as stored.
            depth = stored.layout.depth
            filters.append(("format", "gray" if depth == 8 else f"gray{depth}le"))
            filters.append(("mergeplanes", f"map1p=0:map2p=0:format={Layout(depth, 1, 1).name}"))
        if stored.name.startswith("yuvj") and not self._range_of(frame):
            # It also takes these formats for full range, whatever it is told. So they first lose that name.
            filters += _keeping_range(True, stored.name.replace("yuvj", "yuv"))
        return filters + [(turn, None) for turn in self._info.turns]

    def _into_view(self, frame: av.VideoFrame, size: tuple[int, int], *, is_filtered: bool) -> Filters:
        info, view, stored = self._info, self._view, pixel_format(frame.format.name)
        filters: Filters = []
        full_range = self._range_of(frame)
        matrix, location = stored_matrix(info, view), scaled_location(info, view)
        wanted = view.size, view.layout.name, view.full_range, view.matrix
        if is_filtered or (size, stored.name, full_range, matrix) != wanted:
            options = f"{view.size[0]}:{view.size[1]}:flags={view.scaler}"
            options += f":in_chroma_loc={location}:out_chroma_loc={location}"
            options += f":out_range={range_name(view.full_range)}:out_color_matrix={view.matrix or 'bt709'}"
            if view.by_field and "transpose" not in info.turns and size[1] % 2 == view.size[1] % 2 == 0:
                options += ":interl=1"
            if not stored.rgb:
                options += f":in_range={range_name(full_range)}:in_color_matrix={matrix or 'bt709'}"
            filters.append(("scale", options))
            if stored.rgb and view.exact_white:
                filters += _to_exact_white(stored.layout.depth, view.layout)
            else:
                filters.append(("format", view.layout.name))
        if view.window:
            filters.append(_crop_filter(view.window))
        return filters

    def _range_of(self, frame: av.VideoFrame) -> bool:
        """Samples without a tag are taken as stored, that is, as already being in the view's range."""
        tagged = None if self._info.range_is_given else tagged_range(frame)
        return next(known for known in (tagged, self._info.full_range, self._view.full_range) if known is not None)
