"""Bringing a clip's frames into a view."""

from fractions import Fraction

import av
import numpy as np

from vqverdict_server.errors import InputError
from vqverdict_server.media.chroma_move import move_chroma
from vqverdict_server.media.info import ClipInfo, tagged_range
from vqverdict_server.media.layout import LOCATIONS, Layout, pixel_format
from vqverdict_server.media.view import View, chroma_offset, range_name, stored_location, stored_matrix


def _scaled_location(info: ClipInfo, view: View) -> str:
    """What the scaler is told. It has no name for a turned location, and drops any on its way to another matrix."""
    return "center" if info.turns or stored_matrix(info, view) != view.matrix else stored_location(info, view)


def chroma_as_scaled(info: ClipInfo, view: View) -> tuple[float, float]:
    """Where a clip's chroma samples lie after the scaler, measured as `View.chroma_at` is."""
    told, true = _scaled_location(info, view), stored_location(info, view)
    on_grid = np.multiply(LOCATIONS[told], (view.layout.step_x - 1, view.layout.step_y - 1)) / 2
    untold = np.subtract(chroma_offset(info, true, view), chroma_offset(info, told, view))
    # A crop that starts within a chroma sample keeps all of that sample.
    steps = info.format.chroma_steps[:: -1 if "transpose" in info.turns else 1]
    kept = np.mod(info.crop[2:] if info.crop else (0, 0), steps) * view.size / info.size
    across, down = on_grid + untold - kept
    return float(across), float(down)


class Converter:
    """Brings a clip's frames into a view, and follows a change of size or format in mid-stream."""

    def __init__(self, info: ClipInfo, view: View) -> None:
        self._info, self._view = info, view
        self._kind: tuple[object, ...] = ()
        self._graph: av.filter.Graph | None = None
        lies_at = chroma_as_scaled(info, view)
        self._move = [wanted - now for wanted, now in zip(view.chroma_at or lies_at, lies_at, strict=True)]

    def convert(self, frame: av.VideoFrame) -> av.VideoFrame:
        view, filtered = self._view, self._filtered(frame)
        return move_chroma(filtered, view.layout, *self._move, by_field=view.by_field) if any(self._move) else filtered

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
        matrix, location = stored_matrix(info, view), _scaled_location(info, view)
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
