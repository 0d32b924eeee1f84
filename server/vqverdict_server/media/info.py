"""What a clip looks like when displayed, from its first frame and the options that override it."""

import struct
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, cast

import av
from av.container import InputContainer
from av.format import Flags
from av.video.reformatter import ColorRange, ColorTrc

from vqverdict._enums import enum_number
from vqverdict.v1 import measure_pb2, measurement_pb2
from vqverdict_server.errors import InputError
from vqverdict_server.media.layout import LOCATIONS, PixelFormat, pixel_format
from vqverdict_server.media.place import Place
from vqverdict_server.media.raw import RawLayout
from vqverdict_server.media.side_data import SideData, is_top_field_first, read_side_data, tagged_chroma_location

Transfer = Literal["bt1886", "srgb", "hlg", "pq"]
Scan = Literal["progressive", "tff", "bff"]
Rectangle = tuple[int, int, int, int]
"""Width, height, x and y, in the order of FFmpeg's crop filter."""

_TAGGED_TRANSFERS: dict[int, Transfer | None] = {
    0: None,
    ColorTrc.UNSPECIFIED: None,
    ColorTrc.IEC61966_2_1: "srgb",
    ColorTrc.ARIB_STD_B67: "hlg",
    ColorTrc.SMPTE2084: "pq",
}
_GIVEN_TRANSFERS: dict[int, Transfer] = {
    measurement_pb2.TRANSFER_BT1886: "bt1886",
    measurement_pb2.TRANSFER_SRGB: "srgb",
    measurement_pb2.TRANSFER_HLG: "hlg",
    measurement_pb2.TRANSFER_PQ: "pq",
}
_GIVEN_RANGES: dict[int, bool] = {measurement_pb2.COLOR_RANGE_LIMITED: False, measurement_pb2.COLOR_RANGE_FULL: True}
_TAGGED_RANGES: dict[int, bool] = {ColorRange.MPEG: False, ColorRange.JPEG: True}
# ITU-T H.273 transfers that are nothing like a display's, and so like none that a metric expects.
_SCENE_TRANSFERS = {8: "linear light", 9: "logarithmic", 10: "logarithmic"}
_DOLBY_TRANSFERS: dict[int | None, Transfer | None] = {None: None, 2: "bt1886", 4: "hlg"}
"""By what the base layer is compatible with. Every other is PQ."""
_GIVEN_MATRICES: dict[int, str] = {
    measurement_pb2.MATRIX_BT601: "bt601",
    measurement_pb2.MATRIX_BT709: "bt709",
    measurement_pb2.MATRIX_BT2020: "bt2020",
}
OPTION_MATRICES = tuple(_GIVEN_MATRICES.values())
_GIVEN_LOCATIONS = {enum_number(measurement_pb2.ChromaLocation, name): name for name in LOCATIONS}
# ITU-T H.273 matrix coefficients: first by the names that FFmpeg's scaler knows, then those that it cannot convert.
_MATRICES = {1: "bt709", 4: "fcc", 5: "bt601", 6: "bt601", 7: "smpte240m", 9: "bt2020", 10: "bt2020"}
_MATRICES |= {8: "YCgCo", 11: "SMPTE 2085", 12: "chroma-derived", 13: "chroma-derived", 14: "ICtCp", 15: "IPT"}
_MATRICES |= {16: "YCgCo-R", 17: "YCgCo-R"}
# Those of SD and HD are too alike, and too often mixed up, to tell apart.
_PRIMARIES = {**dict.fromkeys((1, 5, 6, 7), "standard"), 9: "BT.2020", 10: "XYZ", 11: "P3", 12: "P3"}


@dataclass(frozen=True)
class ClipInfo:
    """None stands for a tag that is missing."""

    name: str
    place: Place
    codec: str
    format: PixelFormat
    turns: tuple[str, ...]
    """The filters among transpose, hflip and vflip that put the stored picture upright."""
    upright_size: tuple[int, int]
    crop: Rectangle | None
    crop_is_stated: bool
    """The crop is the container's, and no option has changed it."""
    pixel_aspect: Fraction | None
    full_range: bool | None
    range_is_given: bool
    transfer: Transfer | None
    matrix: str | None
    matrix_is_given: bool
    primaries: str | None
    chroma_location: str | None
    chroma_location_is_given: bool
    scan: Scan | None
    holds_tags: bool
    """Whether its format has room for colour tags, so that a player would take their absence for SDR."""
    side_data: SideData
    rate: Fraction | None
    has_timestamps: bool
    claimed_frames: int | None

    @property
    def size(self) -> tuple[int, int]:
        return self.crop[:2] if self.crop else self.upright_size

    @property
    def fps(self) -> float | None:
        return float(self.rate) if self.rate else None

    @property
    def period(self) -> float:
        """The seconds from one frame to the next. 0 if the rate is unknown."""
        return float(1 / self.rate) if self.rate else 0.0

    @property
    def interlaced(self) -> bool:
        return self.scan in ("tff", "bff")

    @property
    def hdr(self) -> bool:
        return self.transfer in ("hlg", "pq")

    @property
    def tags(self) -> dict[str, str]:
        """The colour tags that it has. Most players show BT.1886 and sRGB alike."""
        transfer = self.transfer if self.hdr or self.transfer is None else "sdr"
        stated = {"matrix": self.matrix, "transfer": transfer, "primaries": self.primaries}
        return {tag: value for tag, value in stated.items() if value}

    @property
    def display_tags(self) -> dict[str, str]:
        """With the two that every clip has, be it by default."""
        return self.tags | {
            "range": "full" if self.full_range else "limited",
            "orientation": "+".join(self.turns) or "upright",
        }


def tagged_range(frame: av.VideoFrame) -> bool | None:
    """Whether the frame says that it is full range."""
    return True if frame.format.name.startswith("yuvj") else _TAGGED_RANGES.get(frame.color_range)


def appearance(frame: av.VideoFrame) -> dict[str, str]:
    """In words, what can change in mid-stream. A tag that is missing is left out."""
    found = {
        "size": f"{frame.width}x{frame.height}",
        "format": frame.format.name,
        "transfer": _TAGGED_TRANSFERS.get(frame.color_trc, "bt1886"),
        "matrix": _MATRICES.get(frame.colorspace),
        "gamut": _PRIMARIES.get(frame.color_primaries),
        "scan": "interlaced" if frame.interlaced_frame else "progressive",
        "rotation": f"turned by {frame.rotation}°" if frame.rotation else None,
    }
    return {key: value for key, value in found.items() if value}


def _turns(name: str, frame: av.VideoFrame) -> tuple[str, ...]:
    """The display matrix shows the pixel (x, y) at (a x + c y, b x + d y)."""
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return ()
    a, b, _, c, d = map(int, struct.unpack_from("=5i", bytes(matrix)))
    if not (b or c):
        return ("hflip",) * (a < 0) + ("vflip",) * (d < 0)
    if not (a or d):
        return ("transpose",) + ("hflip",) * (c < 0) + ("vflip",) * (b < 0)
    raise InputError(
        "unsupported_rotation", f"{name} is displayed at {frame.rotation}°. Remux it with a multiple of 90°."
    )


def _frame_rate(stream: av.VideoStream) -> Fraction | None:
    demuxer = stream.container.format
    if demuxer.name.endswith("_pipe"):  # still images
        return None
    # Without timestamps, the demuxer makes up 25 frames/s. Only the bitstream itself can know.
    bare = demuxer.flags & Flags.no_timestamps.value or demuxer.name in ("obu", "av1")
    rate = stream.codec_context.framerate if bare else stream.average_rate or stream.guessed_rate
    return Fraction(rate.numerator, rate.denominator) if rate and 0 < rate < 1000 else None


def _claimed_frames(stream: av.VideoStream, rate: Fraction | None) -> int | None:
    if stream.frames > 0:
        return stream.frames
    duration = cast(InputContainer, stream.container).duration
    return round(duration * rate / av.time_base) if rate and duration and duration > 0 else None


def _aperture(frame: av.VideoFrame, margins: tuple[int, int, int, int], turns: tuple[str, ...]) -> Rectangle | None:
    """What the container keeps of the upright picture."""
    top, bottom, left, right = margins
    width, height = frame.width - left - right, frame.height - top - bottom
    if not any(margins) or min(width, height) <= 0:
        return None
    if "transpose" in turns:
        width, height, top, bottom, left, right = height, width, left, right, top, bottom
    return width, height, right if "hflip" in turns else left, bottom if "vflip" in turns else top


def _crop(name: str, given: measure_pb2.Clip, size: tuple[int, int], aperture: Rectangle | None) -> Rectangle | None:
    """A crop that is given lies within the container's. One that does not fit there takes its place."""
    if not given.HasField("crop"):
        return aperture
    crop = given.crop
    for width, height, x, y in filter(None, (aperture, (*size, 0, 0))):
        if 0 < crop.width <= width - crop.x and 0 < crop.height <= height - crop.y:
            return crop.width, crop.height, x + crop.x, y + crop.y
    raise InputError(
        "bad_option",
        f"the crop {crop.width}x{crop.height}+{crop.x}+{crop.y} does not fit {name}, which is {size[0]}x{size[1]}.",
    )


def _transfer(name: str, codec: str, frame: av.VideoFrame, side_data: SideData) -> Transfer | None:
    # Many writers of DPX, FFmpeg among them, have put "linear" in its header whatever the picture.
    if frame.color_trc in _SCENE_TRANSFERS and codec != "dpx":
        raise InputError(
            "unsupported_transfer",
            f"{name} is {_SCENE_TRANSFERS[frame.color_trc]}, and the metrics need pictures as they are sent to a "
            "display. Convert it first, with the transform that the encodes had.",
        )
    return _TAGGED_TRANSFERS.get(frame.color_trc, "bt1886") or _DOLBY_TRANSFERS.get(side_data.dolby_base, "pq")


def _chroma_location(frame: av.VideoFrame, given: measure_pb2.Clip) -> str | None:
    if not pixel_format(frame.format.name).subsampled:
        return None
    return _GIVEN_LOCATIONS.get(given.chroma_location) or tagged_chroma_location(frame)


def _scan(frame: av.VideoFrame) -> Scan:
    if not frame.interlaced_frame:
        return "progressive"
    return "tff" if is_top_field_first(frame) else "bff"


def describe(
    name: str,
    stream: av.VideoStream,
    frame: av.VideoFrame,
    given: measure_pb2.Clip,
    raw: RawLayout | None,
    place: Place,
) -> ClipInfo:
    turns = _turns(name, frame)
    side_data = read_side_data(stream, frame)
    aperture = _aperture(frame, side_data.margins, turns)
    aspect = stream.sample_aspect_ratio or stream.codec_context.sample_aspect_ratio
    pixel_aspect = Fraction(aspect.numerator, aspect.denominator) if aspect else None
    size = frame.width, frame.height
    if "transpose" in turns:
        size, pixel_aspect = (frame.height, frame.width), pixel_aspect and 1 / pixel_aspect
    own_rate = None if raw else _frame_rate(stream)
    rate = raw.rate if raw else own_rate or Fraction(given.raw.fps) or None
    described = pixel_format(frame.format.name)
    codec = stream.codec_context.codec.canonical_name
    is_picture = stream.container.format.name.endswith("_pipe")
    # Dolby Vision that is compatible with nothing has a colour space of its own, and seldom a tag for it.
    matrix = _MATRICES.get(frame.colorspace) or ("IPT" if side_data.dolby_base == 0 else None)
    return ClipInfo(
        name=name,
        place=place,
        codec=codec,
        format=described,
        turns=turns,
        upright_size=size,
        crop=_crop(name, given, size, aperture),
        crop_is_stated=aperture is not None and not given.HasField("crop"),
        pixel_aspect=pixel_aspect,
        full_range=None if described.rgb else _GIVEN_RANGES.get(given.range, tagged_range(frame)),
        range_is_given=given.range in _GIVEN_RANGES,
        transfer=_GIVEN_TRANSFERS.get(given.transfer) or _transfer(name, codec, frame, side_data),
        matrix=None if described.rgb else _GIVEN_MATRICES.get(given.matrix, matrix),
        matrix_is_given=given.matrix in _GIVEN_MATRICES,
        primaries=_PRIMARIES.get(frame.color_primaries),
        chroma_location=_chroma_location(frame, given),
        chroma_location_is_given=given.chroma_location in _GIVEN_LOCATIONS,
        scan=None if raw or is_picture else _scan(frame),
        holds_tags=codec != "rawvideo" and not is_picture,
        side_data=side_data,
        rate=rate,
        has_timestamps=own_rate is not None,
        claimed_frames=_claimed_frames(stream, Fraction(25) if raw else rate),
    )
