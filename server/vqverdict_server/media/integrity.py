"""Noticing damage that FFmpeg passes over without an error."""

import re
import zlib
from typing import TypeAlias

import av

Packet: TypeAlias = "av.Packet[av.VideoStream]"

_SEGMENT_ID = bytes.fromhex("18538067")
_IVF_FRAME_HEADER = 12
_PACKETS_AT_A_JOIN = 3
"""The demuxer and the parser each hold a packet back, so the mark comes up to two before the segment's key frame."""
_LONGEST_GAP = 0.6
"""Of a frame. Pulldown makes a frame last half as long again, and a lost frame leaves a whole one."""
_LONGEST_STALL = 10
"""Seconds. FFmpeg's own command takes a longer gap in a transport stream for a join."""
_NON_IDR_SLICE = 1
_BITS_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_ALL_ONES = 0xFFFFFFFF


def _matroska_end(head: bytes) -> int:
    """Where the Segment element says that it ends (RFC 8794, section 6), or 0 if it does not say."""
    start = head.find(_SEGMENT_ID) + len(_SEGMENT_ID)
    if start < len(_SEGMENT_ID) or start + 8 > len(head) or not head[start]:
        return 0
    length = 9 - head[start].bit_length()
    unknown = (1 << 7 * length) - 1
    size = int.from_bytes(head[start : start + length]) & unknown
    return 0 if size == unknown else start + length + size


def is_cut_short(stream: av.VideoStream, head: bytes, size: int, end_of_packets: int) -> bool:
    """Whether a file of `size` bytes, read to its end, stops in mid-air."""
    match stream.container.format.name.split(",")[0]:
        case "yuv4mpegpipe":
            return size - end_of_packets > 2  # a stray line end is no frame
        case "ivf":
            return size - end_of_packets > _IVF_FRAME_HEADER
        case "matroska":
            return _matroska_end(head) > size
        case "mov":
            entries = stream.index_entries
            return len(entries) > 0 and entries[-1].pos + entries[-1].size > size
        case "avi":
            return size < int.from_bytes(head[4:8], "little") < 2**32 - 1
        case "mpegts":
            return all(size % packet for packet in (188, 192, 204))
    return False


def is_idr(packet: Packet, extradata: bytes | None) -> bool:
    """Whether a key frame of H.264 starts afresh. After any other, pictures may refer to earlier ones."""
    data = bytes(packet)
    if extradata and len(extradata) > 4 and extradata[0] == 1:  # each unit follows its length, as in MP4
        width, at, headers = (extradata[4] & 3) + 1, 0, []
        while at + width < len(data):
            headers.append(data[at + width])
            at += width + int.from_bytes(data[at : at + width])
    else:
        headers = [header[0] for header in re.findall(b"\0\0\1(.)", data, re.DOTALL)]
    return _NON_IDR_SLICE not in {header & 0x1F for header in headers}


class PacketCheck:
    """Believes the demuxer's mark on a damaged packet."""

    jump = 0.0
    """The seconds by which the last packet's timestamp jumped, where two sound streams were joined."""

    def shows_damage(self, packet: Packet) -> bool:
        """Give it every packet in order. The damage is in this one, or in one of the last few."""
        return packet.is_corrupt


def _gap(previous: "Packet | None", packet: Packet) -> float:
    """The seconds between them that no frame fills. 0 where the time runs on, or starts again."""
    if not (previous and previous.duration) or previous.dts is None or packet.dts is None:
        return 0.0
    gap = packet.dts - previous.dts - previous.duration
    return gap * float(packet.time_base) if gap > _LONGEST_GAP * previous.duration else 0.0


class _TransportStreamCheck(PacketCheck):
    """MPEG-TS also gets the mark wherever two segments were joined. There a key frame follows, and no gap before it."""

    def __init__(self) -> None:
        self._since_mark: list[Packet] = []
        self._previous: Packet | None = None

    def shows_damage(self, packet: Packet) -> bool:
        previous, self._previous = self._previous, packet
        self.jump = 0.0
        if not packet.size:
            return False
        gap = _gap(previous, packet)
        is_marked = packet.is_corrupt or bool(self._since_mark)
        # One join in 16 gets no mark, as the counters of its two parts happen to fit.
        if packet.is_keyframe and (is_marked or gap > _LONGEST_STALL):
            self.jump = gap
        if not is_marked:
            return False
        self._since_mark.append(packet)
        if gap and not packet.is_keyframe:
            return True
        if len(self._since_mark) < _PACKETS_AT_A_JOIN:
            return False
        seen, self._since_mark = self._since_mark, []
        return not any(each.is_keyframe for each in seen)


class _Ffv1Check(PacketCheck):
    """FFmpeg checks FFV1's CRCs, but only logs a mismatch.

    Each slice ends in the parity that makes its CRC zero (RFC 9043, 4.9.3), and so a sound packet's is zero too.
    A stream without CRCs has no such packet.
    """

    def __init__(self) -> None:
        self._outcomes: set[bool] = set()

    def shows_damage(self, packet: Packet) -> bool:
        if packet.size:
            # zlib's CRC has the same polynomial, but reads the bits the other way round and inverts its register.
            self._outcomes.add(zlib.crc32(bytes(packet).translate(_BITS_REVERSED), _ALL_ONES) == _ALL_ONES)
        return packet.is_corrupt or len(self._outcomes) > 1


def packet_check(stream: av.VideoStream) -> PacketCheck:
    if stream.container.format.name == "mpegts":
        return _TransportStreamCheck()
    return _Ffv1Check() if stream.codec_context.name == "ffv1" else PacketCheck()
