"""Why FFmpeg could not open a clip, told from its first bytes."""

import re

from vqverdict_server.errors import InputError
from vqverdict_server.media.place import Place

_SEGMENT_BOXES = (b"styp", b"sidx", b"moof", b"emsg", b"prft")
_PLAYLIST = re.compile(rb"\A(\xef\xbb\xbf)?\s*(#EXTM3U|ffconcat)|<MPD\b")


def _y4m_fault(head: bytes) -> str:
    header = head.partition(b"\n")[0].decode("ascii", "replace")
    if "Im" in header.split():
        return (
            "has the field Im in its Y4M header: a mix of interlaced and progressive frames, which cannot be read. "
            "Change it to It, Ib or Ip, whichever most frames are."
        )
    return f"has a Y4M header that cannot be read: {header[:80]!r}. Check its fields W, H, C and I."


def stated_pixels(head: bytes) -> int:
    """In a picture, by a Y4M header. FFmpeg does not say that it refuses a file for their number."""
    fields = head.partition(b"\n")[0].split() if head.startswith(b"YUV4MPEG2") else []
    sides = {field[:1]: int(field[1:]) for field in fields if re.fullmatch(rb"[WH]\d{1,18}", field)}
    return sides.get(b"W", 0) * sides.get(b"H", 0)


def refusal(name: str, head: bytes, place: Place) -> InputError:
    if head[4:8] == b"ftyp":
        return InputError("damaged", f"{name} is cut short or damaged before frame 0: its index is unreadable.")
    if head[4:8] in _SEGMENT_BOXES:
        fault = (
            "is a media segment, which cannot be decoded without its init segment. "
            "Give its playlist, or put the init segment first, as `cat init.mp4 segment.m4s` does."
        )
    elif head.startswith(b"YUV4MPEG2"):
        fault = _y4m_fault(head)
    elif _PLAYLIST.search(head):
        fault = (
            "is a list of other files, which cannot be reached from here. "
            "Give an HLS playlist or an MPD by its path, and join the files of any other list into one."
        )
    else:
        fault = f"is not a video file that can be read. For raw video give {place.raw_options()}."
    return InputError("not_video", f"{name} {fault}")
