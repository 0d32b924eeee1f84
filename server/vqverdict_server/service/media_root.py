"""Opening a clip that a client names by path, and nothing outside the media root."""

import os
import stat
from pathlib import Path

from vqverdict_server.errors import ForbiddenError, InputError, NotFoundError, UnsupportedError


def _open_without_links(root: Path, parts: tuple[str, ...]) -> int:
    """Step by step, so that a link which appears after the check leads nowhere. A FIFO must not block."""
    descriptor = os.open(root, os.O_RDONLY | os.O_DIRECTORY)
    for part in parts:
        try:
            inner = os.open(part, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=descriptor)
        finally:
            os.close(descriptor)
        descriptor = inner
    return descriptor


def open_under(root: Path | None, path: str) -> int:
    """A descriptor of the regular file at `path`. A refusal does not tell whether anything outside exists."""
    if root is None:
        raise UnsupportedError(
            "no_media_root", f"the server has no --media-root, so it cannot open {path}. Upload the clip instead."
        )
    root_itself = Path(os.path.realpath(root))
    plain = "\0" not in path and "://" not in path and ".." not in Path(path).parts
    real = Path(os.path.realpath(root / path)) if plain else None
    if real is None or not real.is_relative_to(root_itself):
        raise ForbiddenError("path_forbidden", f"{path} is not under the server's media root. Name a file that is.")
    try:
        descriptor = _open_without_links(root_itself, real.relative_to(root_itself).parts)
    except (FileNotFoundError, NotADirectoryError):
        raise NotFoundError(
            "file_not_found", f"{path} does not exist under the server's media root. Check the path."
        ) from None
    except OSError as error:
        raise InputError("unreadable", f"the server cannot read {path}: {error.strerror}.") from None
    if not stat.S_ISREG(os.fstat(descriptor).st_mode):
        os.close(descriptor)
        raise InputError("unreadable", f"{path} is not a regular file. Name a file.")
    os.set_blocking(descriptor, True)
    return descriptor
