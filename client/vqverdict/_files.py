"""The caller's files, as the engine gets them."""

import os
import re
from pathlib import Path
from typing import BinaryIO

from vqverdict._spelling import spelled
from vqverdict.errors import InputError, LimitError, NotFoundError
from vqverdict.v1 import common_pb2

FilePath = str | os.PathLike[str]

_MESSAGE_BYTES = 2**30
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
