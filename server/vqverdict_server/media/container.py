"""Opening a clip's bytes with FFmpeg, which is never told a name: no protocol or pattern can hide in one."""

import io
from typing import Any, BinaryIO

import av
from av.container import InputContainer
from av.stream import Disposition

from vqverdict.v1 import measure_pb2
from vqverdict_server.errors import InputError
from vqverdict_server.media.byte_watch import ByteWatch
from vqverdict_server.media.place import Place
from vqverdict_server.media.raw import RawLayout, is_named_raw, raw_layout
from vqverdict_server.media.refusals import refusal
from vqverdict_server.media.source import ClipSource
from vqverdict_server.media.tiff import TIFF_STARTS

_NAME_OTHER_FILES = {"concat", "dash", "hls", "image2", "imf", "lavfi", "rtp", "rtsp", "sap", "sdp", "vobsub"}
_DEMUXERS = ",".join(sorted(av.formats_available - _NAME_OTHER_FILES))
# Raw samples can pass for a format with a weak signature, so only these overrule a given --size.
_SURE_DEMUXERS = (
    "mov,matroska,yuv4mpegpipe,mpegts,mpeg,ivf,avi,nut,mxf,flv,ogg,asf,h264,hevc,vvc,obu,mpegvideo,"
    "png_pipe,jpeg_pipe,dpx_pipe,exr_pipe"
)
# PyAV 18 refuses a file whose tags are not UTF-8, unless it is told otherwise. PyAV 19 has no such argument.
_LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}


def _open(opened: int | BinaryIO, demuxer: str | None, options: dict[str, str], /, **more: Any) -> InputContainer:
    options = options | {"protocol_whitelist": "fd"}
    if isinstance(opened, int):
        options["fd"] = str(opened)
    container: InputContainer = av.open(
        "fd:" if isinstance(opened, int) else opened,
        mode="r",
        format=demuxer,
        container_options=options,
        buffer_size=1 << 20,
        **_LENIENT_TAGS,
        **more,
    )
    return container


def find_raw_layout(source: ClipSource, given: measure_pb2.RawFormat, place: Place) -> RawLayout | None:
    """The layout of a clip that has no header, or None if it has one."""
    head = source.head()
    if not head:
        raise InputError("not_video", f"{source.name} is empty. Check the step that wrote it.")
    if head.startswith(b"YUV4MPEG2"):
        return None
    if not is_named_raw(source.name):
        if not given.HasField("size") or head.startswith(TIFF_STARTS):
            return None
        try:
            with _open(source.open(), None, {"format_whitelist": _SURE_DEMUXERS}) as container:
                if any(stream.codec_context and stream.codec_context.width for stream in container.streams.video):
                    return None
        except av.FFmpegError:
            if head[4:8] == b"ftyp":  # an MP4 that lost its index
                return None
    return raw_layout(source.name, given, place)


def open_container(
    source: ClipSource, raw: RawLayout | None, place: Place, watch: ByteWatch, **more: Any
) -> InputContainer:
    try:
        if raw:
            return _open(source.open(), "rawvideo", raw.demuxer_options(), **more)
        return _open(watch.open(source), None, {"format_whitelist": _DEMUXERS}, **more)
    except av.FFmpegError as error:
        if raw:
            raise InputError("not_video", f"{source.name} cannot be read as {raw}: {error.strerror}.") from None
        raise refusal(source.name, source.head(), place) from None


def open_tiff(picture: bytes, **more: Any) -> InputContainer:
    return _open(io.BytesIO(picture), "tiff_pipe", {}, **more)


def video_streams(container: InputContainer) -> list[av.VideoStream]:
    """Those that the option `stream` counts."""
    return [stream for stream in container.streams.video if not stream.disposition & Disposition.attached_pic]


def _preference(stream: av.VideoStream) -> tuple[bool, bool]:
    """Moving pictures before a still, such as an animated AVIF has in front. Then what the file calls its default."""
    is_still = stream.frames == 1 or stream.disposition & (Disposition.still_image | Disposition.timed_thumbnails)
    return not is_still, bool(stream.disposition & Disposition.default)


def pick_stream(container: InputContainer, name: str, number: int | None, place: Place) -> av.VideoStream:
    """The stream of that number, or else the one that a player would show."""
    streams = video_streams(container)
    if not streams:
        raise InputError("not_video", f"{name} has no video stream. Name a file with video in it.")
    if number is not None and number >= len(streams):
        raise InputError(
            "bad_option",
            f"{name} has no video stream {number}. Give {place.option('stream')} from 0 to {len(streams) - 1}.",
        )
    stream = max(streams, key=_preference) if number is None else streams[number]
    if (
        number is None
        and sum(each.frames == 1 and bool(each.disposition & Disposition.dependent) for each in streams) > 1
    ):
        raise InputError(
            "unsupported_format", f"{name} is a picture in tiles, as phones save them. Convert it to PNG first."
        )
    if stream.codec_context is None:
        raise InputError("not_video", f"there is no decoder for the video in {name}. Convert it to Y4M first.")
    return stream
