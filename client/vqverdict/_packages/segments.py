"""What the first bytes of a package's segments show to be wrong.

The engine checks the whole stream, but cannot tell which segment is at fault, since it never gets their names.
"""

import itertools
import os
import re
from collections.abc import Sequence
from typing import NamedTuple

from vqverdict._files import display_name
from vqverdict._packages.disk import Disk
from vqverdict._packages.joined import Part
from vqverdict.errors import InputError

_HEAD_BYTES = 4096
"""Room for the index and the events that come before a segment's first fragment."""
_MOST_BOXES = 16
"""That are passed over in looking for one. Packagers write up to five."""
_TS_PACKET = 188
_MP4_STARTS = (b"ftyp", b"styp", b"sidx", b"moof")
_WEBM_STARTS = (bytes.fromhex("1a45dfa3"), bytes.fromhex("1f43b675"))  # the header, and a cluster
_WEBM_ELEMENT = re.compile(rb"[\x10-\x1f\xec]")  # any of the top level, or padding


class _FragmentStart(NamedTuple):
    track: bytes
    time: int


class _Head(NamedTuple):
    """`container` is what the segment surely is, if that shows. `fits` has all that it could be a part of."""

    container: str | None
    fits: tuple[str, ...]
    fragment: _FragmentStart | None


def _box(data: bytes, kind: bytes) -> bytes:
    """The content of the first box of this kind, as far as `data` has it (ISO/IEC 14496-12, 4.2)."""
    at = 0
    for _ in range(_MOST_BOXES):
        size = int.from_bytes(data[at : at + 4])
        if size < 8:
            break
        if data[at + 4 : at + 8] == kind:
            return data[at + 8 : at + size]
        at += size
    return b""


def _fragment_start(data: bytes) -> _FragmentStart | None:
    """From the first track's header and decode time (8.8.7 and 8.8.12)."""
    fragment = _box(_box(data, b"moof"), b"traf")
    header, decode_time = _box(fragment, b"tfhd"), _box(fragment, b"tfdt")
    end = 12 if decode_time.startswith(b"\1") else 8
    return _FragmentStart(header[4:8], int.from_bytes(decode_time[4:end])) if len(decode_time) >= end else None


def _head(part: Part, disk: Disk) -> _Head:
    with disk.open(part.path) as file:
        data = os.pread(file.fileno(), min(part.length, _HEAD_BYTES), part.start)
    if data[4:8] in _MP4_STARTS:
        return _Head("MP4", ("MP4",), _fragment_start(data))
    if data.startswith(_WEBM_STARTS):
        return _Head("WebM", ("WebM",), None)
    if data[::_TS_PACKET].startswith(b"GG"):
        return _Head("MPEG-TS", ("MPEG-TS",), None)
    fits = {
        "MP4": data[4:8].isalnum() and 0 < int.from_bytes(data[:4]) <= part.length,
        "WebM": _WEBM_ELEMENT.match(data),
        "MPEG-TS": data.startswith(b"G") and len(data) == _TS_PACKET,
    }
    return _Head(None, tuple(itertools.compress(fits, fits.values())), _fragment_start(data))


def _name(part: Part) -> str:
    is_whole = part.length == part.status.st_size
    return display_name(part.path) + ("" if is_whole else f" from byte {part.start}")


def check_segments(parts: Sequence[Part], disk: Disk, playlist: str) -> None:
    """FFmpeg would pass in silence over a segment that is no video, and over a fragment whose time goes back."""
    heads = [_head(part, disk) for part in parts]
    container = next((head.container for head in heads if head.container), None)
    latest: dict[bytes, tuple[int, Part]] = {}
    for part, head in zip(parts, heads, strict=True):
        if container and container not in head.fits:
            raise InputError(
                "damaged",
                f"{_name(part)}, a segment of {playlist}, is not {container} as the others are. "
                "Check the step that wrote or fetched it.",
            )
        if head.fragment is None:
            continue
        track, time = head.fragment
        if track in latest and time <= latest[track][0]:
            raise InputError(
                "bad_playlist",
                f"{_name(part)}, a segment of {playlist}, goes back in time: it starts no later than "
                f"{_name(latest[track][1])}, which is listed before it. List each segment once and in order, or "
                "measure each part by a playlist of its own.",
            )
        latest[track] = time, part
