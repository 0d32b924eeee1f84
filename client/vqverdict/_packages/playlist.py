"""What HLS and DASH share: the limits, and the one way from a playlist to another file."""

import os
import posixpath
import re
import stat
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import unquote

from vqverdict._files import display_name
from vqverdict._packages.disk import Disk
from vqverdict._packages.joined import Joined, Part
from vqverdict._packages.segments import check_segments
from vqverdict.errors import AccessError, InputError, LimitError, NotFoundError

MOST_BYTES = 16 << 20
"""Of a playlist: the most segments, with 160 bytes for each."""
MOST_SEGMENTS = 100_000
"""Of a clip: more than a day at one a second."""
MOST_RUNGS = 256
"""Four times what a job takes by default. A ladder in four codecs has about 40."""
LONGEST_NAME = 1024
"""Characters. macOS allows no longer path."""

_URL = re.compile(r"\s*(([A-Za-z][A-Za-z0-9+.-]*:)?//|data:)")


class Segment(NamedTuple):
    """Without a `length`, the rest of the file."""

    uri: str
    start: int = 0
    length: int | None = None


@dataclass(frozen=True)
class Rung:
    """A media playlist, relative to its master's folder, or else the id of a representation."""

    playlist: str | None = None
    representation: str | None = None

    def of(self, ladder: str) -> str:
        """Its path, from that of its master playlist or MPD."""
        if self.playlist is None:
            return f"{ladder}#{self.representation}"
        return posixpath.join(posixpath.dirname(ladder), self.playlist)


class Playlist:
    """An HLS playlist or an MPD."""

    def __init__(self, path: str, disk: Disk) -> None:
        self.path, self.name, self.disk = path, display_name(path), disk
        self._folder = posixpath.dirname(path)
        self._real_folder = disk.real(self._folder or ".").rstrip("/") + "/"
        with disk.open(path) as file:
            content = file.read(MOST_BYTES + 1)
        self.check_limit(len(content), MOST_BYTES, "bytes")
        self.text = content.decode("utf-8-sig", "surrogateescape")

    def check_limit(self, count: int, most: int, things: str) -> None:
        if count > most:
            raise LimitError("limit_exceeded", f"{self.name} is past the limit of {most:,} {things}.")

    def refusal(self, fault: str, reason: str = "bad_playlist") -> InputError:
        return InputError(reason, display_name(f"{self.path} {fault}"))

    def live(self, sign: str) -> InputError:
        return self.refusal(f"is live or unfinished: {sign}. Measure it once it is complete.", "live_playlist")

    def encrypted(self) -> InputError:
        return self.refusal("is encrypted. Give the package as it was before that.", "encrypted")

    def check_local(self, uri: str) -> None:
        self.check_limit(len(uri), LONGEST_NAME, "characters in a name")
        if _URL.match(uri):  # not repeated, since a URL may hold a password or a signature
            message = f"{self.name} names a URL, and only files are read. Download them, and name them by their paths."
            raise AccessError("path_forbidden", message)

    def locate(self, uri: str) -> str:
        """The path of a file, relative to the folder. Packagers write its name as it is, or else as in a URL."""
        self.check_local(uri)
        as_written = self._inside(uri)
        plain = unquote(re.split("[?#]", uri)[0], errors="surrogateescape")
        return as_written if plain == uri or self.has(as_written) else self._inside(plain)

    def has(self, located: str) -> bool:
        return self.disk.status(posixpath.join(self._folder, located)) is not None

    def _inside(self, name: str) -> str:
        if "\0" in name:
            raise self.refusal("has a name with a null character in it.")
        relative = posixpath.normpath(name)
        if posixpath.isabs(relative):
            relative = posixpath.relpath(os.path.realpath(relative), self._real_folder)
        real = os.path.realpath(self._real_folder + relative)
        if relative.split("/")[0] == ".." or not f"{real}/".startswith(self._real_folder):
            message = f"{self.path} names {name}, which leads out of its folder. Copy that file into the folder."
            raise AccessError("path_forbidden", display_name(message))
        return relative

    def whole_file(self, uri: str, kind: str) -> Part:
        path = posixpath.join(self._folder, self.locate(uri))
        status = self.disk.status(path)
        if status is None:
            raise NotFoundError("file_not_found", f"{display_name(path)}, a {kind} of {self.name}, does not exist.")
        if not stat.S_ISREG(status.st_mode):
            raise self.refusal(f"names {path}, which is not a regular file.", "unreadable")
        return Part(path, 0, status.st_size, status)

    def join(self, segments: Iterable[Segment]) -> Joined:
        files: dict[str, Part] = {}
        parts = []
        for uri, start, stated in segments:
            file = files[uri] = files.get(uri) or self.whole_file(uri, "segment")
            length = file.length - start if stated is None else stated
            if not 0 < length <= file.length - start:
                wanted = "is empty" if stated is None and not start else f"lacks bytes {start} to {start + length - 1}"
                raise InputError("damaged", f"{display_name(file.path)}, a segment of {self.name}, {wanted}.")
            parts.append(file._replace(start=start, length=length))
        if not parts:
            raise self.refusal("lists no segments. Check the step that wrote it.")
        check_segments(parts, self.disk, self.name)
        return Joined(parts, self.disk)
