"""A clip, and how to read it."""

import os
from dataclasses import KW_ONLY, dataclass
from typing import BinaryIO


@dataclass(frozen=True)
class Clip:
    """A video file with options of its own. Wherever a `Clip` is taken, a path or a binary file will do.

    Attributes:
        file: A path, or a binary file that is read from its current position and left open.
        name: What results and errors call it. Default: the path.
        size: (width, height) of raw video. Default: from the name, such as `park_1920x1080.yuv`.
        pixel_format: FFmpeg's name for the layout of raw video. Default: from the name, or "yuv420p".
        fps: The frame rate of raw video.
        stream: The video stream, counted from 0 among those that are not cover art. Default: the one that a
            player would show.
        skip: Frames to leave out at the start.
        crop: (width, height, x, y) of the part to keep, as displayed.
        range: "limited" or "full", in place of the stream's tag.
        transfer: "bt1886", "srgb", "hlg" or "pq", in place of the stream's tag.
        matrix: "bt601", "bt709" or "bt2020", in place of the stream's tag.
        chroma_location: "left", "center", "topleft", "top", "bottomleft" or "bottom", in place of the stream's tag.
        on_server: The path is under the server's media root, so nothing is uploaded. Default: the client's
            `server_paths`. An embedded client opens the path itself.
    """

    file: str | os.PathLike[str] | BinaryIO
    _: KW_ONLY
    name: str | None = None
    size: tuple[int, int] | None = None
    pixel_format: str | None = None
    fps: float | None = None
    stream: int | None = None
    skip: int = 0
    crop: tuple[int, int, int, int] | None = None
    range: str | None = None
    transfer: str | None = None
    matrix: str | None = None
    chroma_location: str | None = None
    on_server: bool | None = None


ClipLike = Clip | str | os.PathLike[str] | BinaryIO
