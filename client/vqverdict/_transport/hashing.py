"""The SHA-256 by which a server finds its copy of a reference."""

import hashlib
import time

from vqverdict._files import file_version, glimpse
from vqverdict._transport.base import Cancellation
from vqverdict._transport.reading import PIECE_BYTES, Stored

_SETTLED_SECONDS = 3
"""A file that changed more recently could change again within one tick of its timestamps."""
_MOST_REMEMBERED = 1024
"""More references than a suite has, in well under a megabyte."""

_remembered: dict[bytes, str] = {}


def _identity(clip: Stored) -> bytes:
    files = [(each.st_dev, file_version(each)) for each in clip.statuses]
    return hashlib.sha256(repr((clip.layout, files)).encode() + glimpse(clip.read_at, clip.size)).digest()


def sha256_of(clip: Stored, cancellation: Cancellation) -> str:
    """A process hashes an unchanged clip once."""
    identity = _identity(clip)
    if known := _remembered.get(identity):
        return known
    settled = time.time() - max(each.st_ctime for each in clip.statuses) > _SETTLED_SECONDS
    digest = hashlib.sha256()
    for offset in range(0, clip.size, PIECE_BYTES):
        cancellation.check()
        digest.update(clip.read_at(offset, min(PIECE_BYTES, clip.size - offset)))
    if settled:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        _remembered[identity] = digest.hexdigest()
    return digest.hexdigest()
