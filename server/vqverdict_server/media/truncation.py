"""Noticing a file that was cut short, where its demuxer would just stop."""

import av

_SEGMENT_ID = bytes.fromhex("18538067")
_IVF_FRAME_HEADER = 12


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
