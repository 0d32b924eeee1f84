"""The caller's files, as the engine gets them."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from vqverdict._spelling import spelled
from vqverdict.errors import InputError, LimitError, NotFoundError
from vqverdict.v1 import common_pb2

FilePath = str | os.PathLike[str]

_MESSAGE_BYTES = 2**30
_GLIMPSES, _GLIMPSE_BYTES = 8, 4096
"""Few, since each is a seek on a cold disk. Another clip written over a file changes nearly all of them."""
_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")


def display_name(path: FilePath) -> str:
    """The path as valid Unicode, which a file's name need not be."""
    return os.fsencode(path).decode("utf-8", "backslashreplace")


def file_version(status: os.stat_result) -> tuple[int, int, int, int]:
    """It changes whenever the file is written or another takes its place, but not when its folder is moved.

    Files that were unpacked together can agree in all but the inode. The time of the last change of status catches a
    copy that kept the size and the time of modification. The device is left out, as each machine numbers its own.
    """
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def glimpse(read_at: Callable[[int, int], bytes], size: int) -> bytes:
    """A few pieces from all over a file's first `size` bytes. They show writes that its status misses, as by mmap."""
    length = min(_GLIMPSE_BYTES, size)
    return b"".join(read_at((size - length) * step // _GLIMPSES, length) for step in range(1, _GLIMPSES + 1))


@contextmanager
def left_unchanged(descriptor: int, name: str, clip: int | None = None) -> Iterator[None]:
    """Refuse the work on a regular file that was written over meanwhile. It may grow, or be touched or renamed."""
    size = os.fstat(descriptor).st_size

    def look() -> bytes:
        try:
            return glimpse(lambda position, most: os.pread(descriptor, most, position), size)
        except OSError as error:
            raise InputError("unreadable", f"cannot read {name}: {error.strerror}.", clip) from None

    before = look()
    yield
    if look() != before:
        raise InputError("unreadable", f"{name} changed while it was being read. Measure it again.", clip)


def open_file(path: FilePath) -> BinaryIO:
    name = display_name(path)
    try:
        return Path(path).open("rb")
    except FileNotFoundError:
        if _URL.match(name):  # not repeated in full, since a URL may hold a password or a signature
            raise NotFoundError(
                "file_not_found",
                f"{name.partition(':')[0]}://... is a URL, and only files are read. Download it first, or pipe a clip "
                + spelled(
                    "in as an open file.", "in under the name -, as in `curl -sL URL | vqverdict measure --ref REF -`."
                ),
            ) from None
        raise NotFoundError("file_not_found", f"{name} does not exist. Check the path.") from None
    except IsADirectoryError:
        raise InputError("unreadable", f"{name} is a directory. Name a file.") from None
    except OSError as error:
        raise InputError("unreadable", f"cannot read {name}: {error.strerror}.") from None


def table_file(path: FilePath) -> common_pb2.TableFile:
    with open_file(path) as file:
        too_large = os.fstat(file.fileno()).st_size > _MESSAGE_BYTES
        if too_large or len(content := file.read(_MESSAGE_BYTES + 1)) > _MESSAGE_BYTES:
            raise LimitError("limit_exceeded", f"{display_name(path)} is over 1 GiB, too large for a table.")
    return common_pb2.TableFile(name=display_name(path), content=content)
