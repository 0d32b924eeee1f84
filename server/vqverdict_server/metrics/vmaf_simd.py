"""Keeping libvmaf off its SIMD code at the widths where that code is wrong.

In libvmaf 3.2.0, the x86 SIMD wavelet of the ADM feature corrupts the last column at some widths
(Netflix/vmaf#1564). In a wide picture that column lies in the border that ADM ignores. In a narrow one it moves
the score by up to 10 points, and differently from run to run. The scalar code is right.

The filter has no option for this, so the library's own switch is used. It holds for the whole process.
"""

import ctypes
import platform
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import av.filter.graph

from vqverdict_server.errors import UnsupportedError

_SAFE_FROM_WIDTH = 608
"""Against the scalar code, AVX2 and AVX-512 differed up to a width of 531, and at none from there to 1400."""

_lock = threading.Lock()
_runs_needing_scalar = 0


def is_affected(width: int) -> bool:
    return platform.machine() in ("x86_64", "AMD64") and width < _SAFE_FROM_WIDTH and (width - 1) % 32 < 16


def _switch_simd_off() -> None:
    try:
        # The lookup also searches the libraries that this module of PyAV links to.
        ctypes.CDLL(av.filter.graph.__file__).vmaf_set_cpu_flags_mask(0)
    except AttributeError:
        raise UnsupportedError(
            "vmaf_unavailable",
            "this libvmaf gives wrong scores at this width. Give a --score-size with a width that 32 divides.",
        ) from None


@contextmanager
def safe_start(width: int, start: Callable[[], None]) -> Iterator[None]:
    """Call `start`, which creates a libvmaf filter and so turns SIMD back on. Keep it off while any run needs that."""
    global _runs_needing_scalar
    affected = is_affected(width)
    with _lock:
        start()
        if affected or _runs_needing_scalar:
            _switch_simd_off()
        _runs_needing_scalar += affected
    try:
        yield
    finally:
        with _lock:
            _runs_needing_scalar -= affected
