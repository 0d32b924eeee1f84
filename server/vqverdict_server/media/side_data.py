"""What a stream and its first frame say about themselves beside the picture and its colour tags."""

import re
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import av
import av.filter
import av.logging
from av.stream import Disposition

from vqverdict_server.media.layout import LOCATIONS

_LOG_LOCK = threading.Lock()
_WHOLE_FRAME_AFD = b"\x08"
_PAN_SCAN_OFFSETS = 12
"""Bytes into `AVPanScan`. MPEG-2 has one on every frame, and it pans only if an offset is not zero."""
_DOLBY_VISION = "Dolby Vision"
_NOT_APPLIED = {
    "AFD": "an active format description",
    "AMBIENT_VIEWING_ENVIRONMENT": "a viewing environment",
    "DOVI_METADATA": _DOLBY_VISION,
    "DOVI_RPU_BUFFER": _DOLBY_VISION,
    "DYNAMIC_HDR_PLUS": "HDR10+",
    "DYNAMIC_HDR_VIVID": "HDR Vivid",
    "ICC_PROFILE": "an ICC profile",
    "LCEVC": "an LCEVC enhancement",
    "PANSCAN": "pan and scan",
    "SPHERICAL": "a 360° projection",
    "STEREO3D": "stereo 3D",
}
_HDR10 = {"MASTERING_DISPLAY_METADATA": "mastering display", "CONTENT_LIGHT_LEVEL": "content light level"}


@dataclass(frozen=True)
class SideData:
    margins: tuple[int, int, int, int]
    """What the container crops from the stored picture: top, bottom, left and right."""
    dolby_base: int | None
    """For Dolby Vision, what its base layer is compatible with: 0 nothing, 1 HDR10, 2 SDR, 4 HLG."""
    not_applied: tuple[str, ...]
    """In words, what a player may act on and we do not."""
    hdr10: frozenset[str]
    """In words, which parts of HDR10's static metadata there are."""


@contextmanager
def _log_on() -> Iterator[None]:
    with _LOG_LOCK:
        level = av.logging.get_level()
        av.logging.set_level(av.logging.INFO)
        try:
            yield
        finally:
            av.logging.set_level(level)


def _described(stream: av.VideoStream) -> str:
    """FFmpeg's description of a stream, which PyAV gives only while its log is on."""
    with _log_on():
        text = stream.container.dumps_format()
    parts = re.split(r"^ +Stream #0:(\d+)", text, flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True)).get(str(stream.index), "")


def _of_container(stream: av.VideoStream) -> tuple[tuple[int, int, int, int], int | None]:
    """The margins, and the base of Dolby Vision."""
    coded = getattr(stream.codec_context, "coded_side_data", None)
    if coded is not None:
        dolby = coded.get("dovi_conf")
        return struct.unpack_from("<4I", coded.get("frame_cropping", bytes(16))), dolby[7] if dolby else None
    # PyAV 18 has no other way to a stream's side data.
    text = _described(stream) if stream.container.format.name.startswith(("mov", "matroska", "mpegts")) else ""
    crop = re.search(r"^ +Frame cropping: (\d+)/(\d+)/(\d+)/(\d+)$", text, re.MULTILINE | re.IGNORECASE)
    left, right, top, bottom = map(int, crop.groups()) if crop else (0, 0, 0, 0)
    dolby = re.search(r"^ +DOVI configuration record: .*compatibility id: (\d+)", text, re.MULTILINE)
    return (top, bottom, left, right), int(dolby[1]) if dolby else None


def _has_effect(kind: str, content: bytes) -> bool:
    if kind == "PANSCAN":
        return any(content[_PAN_SCAN_OFFSETS:])
    if kind == "STEREO3D":
        return any(content[:4])  # the type 0 is 2D
    return not (kind == "AFD" and content == _WHOLE_FRAME_AFD)


def read_side_data(stream: av.VideoStream, frame: av.VideoFrame) -> SideData:
    margins, dolby_base = _of_container(stream)
    of_frame = {kind.name: bytes(frame.side_data[kind]) for kind in frame.side_data.keys()}  # noqa: SIM118
    not_applied = {
        words for kind, words in _NOT_APPLIED.items() if kind in of_frame and _has_effect(kind, of_frame[kind])
    }
    if dolby_base is not None:
        not_applied.add(_DOLBY_VISION)
    elif _DOLBY_VISION in not_applied:  # a bare stream: only its colour tags can say that it is compatible
        dolby_base = 0
    if stream.disposition & Disposition.multilayer:
        not_applied.add("further layers or views")
    hdr10 = frozenset(words for kind, words in _HDR10.items() if kind in of_frame)
    return SideData(margins, dolby_base, tuple(sorted(not_applied)), hdr10)


def _passes_filter(frame: av.VideoFrame, name: str, options: str) -> bool:
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add(
        "buffer", video_size=f"{frame.width}x{frame.height}", pix_fmt=frame.format.name, time_base="1/25"
    )
    graph.link_nodes(source, graph.add(name, options), graph.add("buffersink"))
    graph.configure()
    graph.vpush(frame)
    try:
        graph.vpull()
    except BlockingIOError:
        return False
    return True


def is_top_field_first(frame: av.VideoFrame) -> bool:
    """PyAV does not show the flag, but a filter can select by it."""
    return _passes_filter(frame, "select", "eq(interlace_type,TOPFIRST)")


def tagged_chroma_location(frame: av.VideoFrame) -> str | None:
    if hasattr(frame, "chroma_location"):
        return dict(enumerate(LOCATIONS, 1)).get(frame.chroma_location)
    with _log_on(), av.logging.Capture() as lines:  # PyAV 18 does not show the tag, but a filter logs it
        _passes_filter(frame, "showinfo", "checksum=0")
    found = re.search(r" cl:(\w+)", "".join(text for _, _, text in lines))
    return found[1] if found and found[1] in LOCATIONS else None
