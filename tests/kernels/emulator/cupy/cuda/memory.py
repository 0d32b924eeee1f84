"""Buffers between two guard pages. They start as poison and are unmapped when they are freed."""

import ctypes
import mmap
import os
import weakref

import numpy as np

_mprotect = ctypes.CDLL(None).mprotect
_mprotect.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
_sizes = {}


class OutOfMemoryError(MemoryError):
    def __init__(self, size, total):
        super().__init__(f"Out of memory allocating {size:,} bytes (allocated so far: {total:,} bytes).")


class MemoryPointer:
    def __init__(self, size):
        self._bytes = alloc_pinned_memory(size)
        self.ptr = self._bytes.ctypes.data
        _sizes[self.ptr] = size
        weakref.finalize(self, _sizes.pop, self.ptr)


def bytes_in_use():
    return sum(_sizes.copy().values())


def alloc(size):
    if bytes_in_use() + size > float(os.environ.get("EMULATED_MEMORY", "inf")):
        raise OutOfMemoryError(size, bytes_in_use())
    return MemoryPointer(size)


def alloc_pinned_memory(size):
    page = mmap.PAGESIZE
    usable = -(-size // page) * page
    pages = np.frombuffer(mmap.mmap(-1, usable + 2 * page, flags=mmap.MAP_PRIVATE), np.uint8)
    for guard in 0, page + usable:
        assert _mprotect(pages.ctypes.data + guard, page, 0) == 0
    pages[page:-page] = 0xFF
    start = page if os.environ.get("EMULATED_GUARD") == "before" else page + usable - size
    return pages[start : start + size]
