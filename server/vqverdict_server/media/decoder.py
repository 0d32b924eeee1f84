"""One pass of decoding over a clip. Damage never goes by in silence."""

import itertools
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import av
from av.codec.hwaccel import HWAccel
from av.container import InputContainer

from vqverdict._spelling import option
from vqverdict_server.errors import InputError
from vqverdict_server.limits import Limits
from vqverdict_server.media.byte_watch import BoxWatch, PidWatch, byte_watch
from vqverdict_server.media.container import open_container, open_tiff, pick_stream, video_streams
from vqverdict_server.media.integrity import Packet, PacketCheck, is_cut_short, is_idr, packet_check
from vqverdict_server.media.place import Place
from vqverdict_server.media.raw import RawLayout
from vqverdict_server.media.raw_fit import LayoutCheck
from vqverdict_server.media.refusals import stated_pixels
from vqverdict_server.media.source import ClipSource
from vqverdict_server.media.tiff import TIFF_STARTS, CutShortError, TiffPictures
from vqverdict_stats.errors import Notice

_MOST_ERRORS_IN_A_ROW = 1000
"""Several times the longest usual GOP. A decoder that has not recovered by then never will."""
_DECODER_DELAY = 16
"""Frames. A decoder reports damage at most its reordering depth after the packet that had it."""
_MOST_BYTES_A_PIXEL = 17
"""Four channels of 32 bits, and room for the tags."""
_MARK_KEY_FRAMES = {"h264", "hevc", "vvc", "av1", "vp8", "vp9", "mpeg2video"}
"""FFmpeg reads the mark from these bitstreams themselves, so that it holds in any container."""


@dataclass(frozen=True)
class DecodeOptions:
    limits: Limits
    threads: int
    allow_damaged: bool
    film_grain: bool
    nvdec_device: int | None


class Decoder:
    def __init__(
        self, source: ClipSource, raw: RawLayout | None, stream: int | None, options: DecodeOptions, place: Place
    ) -> None:
        self._source, self._raw, self._options, self._place = source, raw, options, place
        self._decoded = 0
        self._shown = 0
        self.packet_sizes = array("L")
        """Of the frames that are shown, as far as they have been read. Its reader may delete the oldest."""
        self.packet_keys = bytearray()
        """For each of those, whether it is a key frame."""
        self.damaged = False
        self._warnings: list[Notice] = []
        self._joins: dict[int | None, int] = {}
        """By the timestamp at which the time jumps: how many packets had been read."""
        self._damaged_at = 0
        self._first_damage: Notice | None = None
        self.reported_until = 0
        """Its reader may raise this. Damage well before that frame is then no longer warned of."""
        self._max_pixels = {"max_pixels": str(min(2 * options.limits.picture_pixels, 2**31 - 1))}
        self._tiffs: Iterator[bytes] | None = None
        self._layout_check = LayoutCheck(raw) if raw else None
        self._watch = byte_watch(source.head())
        self._stream_given = stream is not None
        pixels = raw.width * raw.height if raw else stated_pixels(source.head())
        options.limits.check("picture_pixels", pixels, source.name)
        self._container = self._open_container(stream)
        try:
            self.stream = pick_stream(self._container, source.name, stream, place)
            codec = self.stream.codec_context
            options.limits.check("picture_pixels", codec.width * codec.height, source.name)
        except BaseException:
            self._container.close()
            raise
        if stream is None and len(streams := video_streams(self._container)) > 1:
            message = (
                f"{source.name} has {len(streams)} video streams. Stream {streams.index(self.stream)} was read, which "
                f"a player would show. {place.option('stream')} picks another."
            )
            self._warnings.append(Notice("stream_chosen", message))

    def close(self) -> None:
        self._container.close()
        if self._layout_check:
            self._layout_check.finish()

    @property
    def warnings(self) -> list[Notice]:
        """Complete once it is closed."""
        found = [*self._warnings, *filter(None, [self._recent_damage()])]
        if not (self._layout_check and (likely := self._layout_check.likely)):
            return found
        size = self._place.option("size", (likely.width, likely.height), f"{likely.width}x{likely.height}")
        message = (
            f"{self._source.name} was read as {self._raw}, but its samples look like {likely}. If so, the scores mean "
            f"nothing. Give {size} {self._place.option('pixel_format', likely.pixel_format)}."
        )
        return [*found, Notice("raw_layout_suspect", message)]

    def note_lost(self, frames: int) -> None:
        """They take time, and no bits."""
        self._shown += frames
        self.packet_keys.extend([False] * frames)
        self.packet_sizes.extend([0] * frames)

    def _recent_damage(self) -> Notice | None:
        return self._first_damage if self._damaged_at + _DECODER_DELAY >= self.reported_until else None

    def is_join(self, stamp: int | None) -> bool:
        """Whether the time jumps at this frame with no sign of damage nearby, so that no frame is missing."""
        if stamp not in self._joins:
            return False
        return not (self.damaged and abs(self._joins[stamp] - self._damaged_at) <= _DECODER_DELAY)

    def count_packets(self) -> Iterator[int]:
        """A running count of the frames that would be shown, without decoding them."""
        shown = (packet for packet in self._demux() if packet.size and not packet.is_discard)
        return (count for count, _ in enumerate(shown, 1))

    def frames(self) -> Iterator[av.VideoFrame]:
        check = packet_check(self.stream)
        errors_in_a_row = 0
        for number, packet in enumerate(self._demux()):
            if number == 0:
                self._configure(packet)
            if packet.is_corrupt and self._raw:
                self._stop_at_partial_frame()
                continue
            self._inspect(packet, check)
            try:
                frames = self.stream.decode(packet)
            except av.FFmpegError as error:
                self._damage(f"is damaged near frame {self._decoded} ({error.strerror})")
                errors_in_a_row += 1
                if errors_in_a_row > _MOST_ERRORS_IN_A_ROW:
                    return
                continue
            errors_in_a_row = 0
            for frame in frames:
                if frame.is_corrupt:
                    self._damage(f"is damaged at frame {self._decoded}")
                self._decoded += 1
                yield frame

    def _inspect(self, packet: Packet, check: PacketCheck) -> None:
        if self._layout_check and packet.size:
            self._layout_check.see(memoryview(packet))
        if check.shows_damage(packet):
            self._damage(f"is cut short or damaged near frame {self._shown - 1}")
        if check.jump:
            self._note_join(packet, check.jump)

    def _note_join(self, packet: Packet, seconds: float) -> None:
        if not self._joins:
            message = (
                f"the timestamps of {self._source.name} first jump at frame {self._shown - 1}, by "
                f"{seconds:.2f} s: two streams were joined there, or a part is missing. No frames were put in."
            )
            self._warnings.append(Notice("timestamps_jump", message))
        self._joins[packet.pts] = self._shown

    def _packets(self) -> Iterator[Packet]:
        if self._tiffs is None:
            return self._of_container()
        return map(av.Packet, itertools.chain(self._tiffs, [None]))  # type: ignore[arg-type]  # the last one flushes

    def _of_container(self) -> Iterator[Packet]:
        """After the empty packet that ends our stream, PyAV 18 may fail on one that started too late to be listed."""
        ended = False
        try:
            for packet in self._container.demux(self.stream):
                ended = not packet.size
                yield packet
        except IndexError:
            if not ended:
                raise

    def _in_clear(self, packets: Iterator[Packet]) -> Iterator[Packet]:
        """A stream may start in the clear, so every packet is looked at."""
        for packet in packets:
            if packet.size and packet.has_sidedata("encryption_info"):
                raise InputError("encrypted", f"{self._source.name} is encrypted. Give the clip as it was before that.")
            yield packet

    def _in_time_order(self, packets: Iterator[Packet], boxes: BoxWatch) -> Iterator[Packet]:
        """FFmpeg discards the frames of a fragment that goes back in time, with the mark that an edit list gives."""
        previous: int | None = None
        for packet in packets:
            goes_back = packet.dts is not None and previous is not None and packet.dts <= previous
            if goes_back and packet.is_discard and boxes.has_fragments:
                self._damage(f"goes back in time at frame {self._shown}, where a fragment is repeated or out of order")
            previous = packet.dts
            yield packet

    def _on_one_pid(self, packets: Iterator[Packet], pids: PidWatch) -> Iterator[Packet]:
        """Whoever names the stream has asked for that part alone."""
        for packet in packets:
            position = (packet.pos or 0) if packet.size else None  # an empty packet ends the stream
            frame = pids.move_before(position, self.stream.id)
            if frame is not None and not self._stream_given:
                raise InputError(
                    "unsupported_format",
                    f"the video of {self._source.name} moves to another PID at frame {frame}, where two streams were "
                    f"joined. Measure each part by itself, or give {self._place.option('stream')} to read only one.",
                )
            yield packet

    def _watched(self, packets: Iterator[Packet]) -> Iterator[Packet]:
        if isinstance(self._watch, BoxWatch):
            return self._in_time_order(packets, self._watch)
        if isinstance(self._watch, PidWatch):
            return self._on_one_pid(packets, self._watch)
        return packets

    def _from_key_frame(self, packets: Iterator[Packet]) -> Iterator[Packet]:
        """A capture or a cut may begin with frames that rest on others which it lacks. No player shows those."""
        if self.stream.codec_context.codec.canonical_name in _MARK_KEY_FRAMES:
            left_out = 0
            for packet in packets:
                if packet.is_keyframe or not packet.size:
                    if left_out:
                        message = f"{self._source.name} does not start on a key frame. Frames left out: {left_out}."
                        self._warnings.append(Notice("starts_mid_gop", message))
                    yield packet
                    break
                left_out += not packet.is_discard
        yield from packets

    def _demux(self) -> Iterator[Packet]:
        end_of_packets = 0
        try:
            for packet in self._from_key_frame(self._in_clear(self._watched(self._packets()))):
                if packet.size and not packet.is_discard:
                    self._shown += 1
                    self.packet_keys.append(packet.is_keyframe)
                    self.packet_sizes.append(packet.size)
                    end_of_packets = (packet.pos or 0) + packet.size
                yield packet
        except (av.FFmpegError, CutShortError):
            self._damage(f"is cut short or damaged near frame {self._shown}")
            yield av.Packet()  # type: ignore[misc]  # flushes the decoder
            return
        if is_cut_short(self.stream, self._source.head(), self._source.size(), end_of_packets):
            self._damage(f"is cut short at frame {self._shown}")
        elif isinstance(self._watch, BoxWatch) and self._watch.is_broken(self._source.size()):
            self._damage(f"is cut short or damaged at frame {self._shown}")

    def _open_container(self, stream: int | None) -> InputContainer:
        source, raw, device = self._source, self._raw, self._options.nvdec_device
        if source.head().startswith(TIFF_STARTS) and not raw:
            return self._open_tiffs()
        opened = partial(open_container, source, raw, self._place, self._watch, options=self._max_pixels)
        if device is None or raw or source.head().startswith(b"YUV4MPEG2"):
            return opened()
        try:
            # With its fallback, PyAV would decode in software what the card refuses, and not say so.
            with opened(hwaccel=HWAccel("cuda", device, allow_software_fallback=False)) as trial:
                on_device = self._decodes_on_device(trial, stream)
        except (InputError, RuntimeError, ValueError):
            on_device = False  # if the file is at fault, the next attempt says so
        if on_device:  # the fallback is for a change of profile in mid-stream, which is no damage
            return opened(hwaccel=HWAccel("cuda", device, allow_software_fallback=True))
        container = opened()
        is_av1 = any(each.codec_context and each.codec_context.name == "libdav1d" for each in container.streams.video)
        why = "PyAV opens AV1 with libdav1d, which cannot use NVDEC" if is_av1 else "NVDEC is missing or refused it"
        self._warnings.append(Notice("nvdec_unavailable", f"{source.name} was decoded in software: {why}."))
        return container

    def _open_tiffs(self) -> InputContainer:
        """The first picture describes the stream."""
        pictures = iter(TiffPictures(self._source, _MOST_BYTES_A_PIXEL * self._options.limits.picture_pixels))
        try:
            first = next(pictures)
            self._tiffs = itertools.chain([first], pictures)
            return open_tiff(first, options=self._max_pixels)
        except (av.FFmpegError, CutShortError):
            raise InputError("damaged", f"{self._source.name} is cut short or damaged before frame 0.") from None

    def _decodes_on_device(self, container: InputContainer, number: int | None) -> bool:
        """A card refuses a profile or a size only when it meets the first frame."""
        stream = pick_stream(container, self._source.name, number, self._place)
        try:
            return stream.codec_context.is_hwaccel and next(container.decode(stream), None) is not None
        except av.FFmpegError:
            return False

    def _configure(self, first: Packet) -> None:
        codec, options = self.stream.codec_context, self._options
        # H.264 conceals damage and marks the frame, but with frame threads the mark can come too late. So either
        # the decoder stops at damage, or it conceals it without frame threads. It would also stop at the start of an
        # open GOP, which mentions pictures from before.
        conceal = codec.name == "h264" and (options.allow_damaged or not is_idr(first, codec.extradata))
        codec.thread_type = "SLICE" if conceal else "AUTO"
        codec.thread_count = options.threads
        lenient = conceal or codec.name == "tiff"  # which would stop at any tag that it has no use for
        codec.options = {**self._max_pixels, "err_detect": "crccheck" if lenient else "crccheck+explode"}
        if not options.film_grain:
            codec.options["export_side_data"] = "film_grain"  # exported, and so not applied

    def _stop_at_partial_frame(self) -> None:
        if not self._options.allow_damaged:
            raise InputError(
                "raw_length",
                f"{self._source.name} is not a whole number of {self._raw} frames: frame {self._decoded} is partial. "
                f"Check {self._place.raw_options()}.",
            )
        self._damage(f"is cut short at frame {self._decoded}")

    def _damage(self, what: str) -> None:
        name = self._source.name
        if not self._options.allow_damaged:
            raise InputError("damaged", f"{name} {what}. Use {option('allow_damaged')} to score what decodes.")
        self._first_damage = self._recent_damage() or Notice(
            "damaged", f"{name} {what}. What decodes of it was scored."
        )
        self.damaged, self._damaged_at = True, self._shown
