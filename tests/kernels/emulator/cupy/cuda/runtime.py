# ruff: noqa: N802, N816 (CuPy's names)
import collections
import ctypes
import os

from .stream import by_handle

memcpyHostToDevice = 1
memcpyDeviceToHost = 2

bytes_copied = collections.Counter()
"""By direction, for tests of what crosses the bus."""


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"CUDA error {status}")
        self.status = status


def driverGetVersion():
    return {"no-driver": 0, "old-driver": 11040}.get(os.environ.get("EMULATED_FAULT"), 13000)


def getDeviceCount():
    if driverGetVersion() < 12000:
        raise CUDARuntimeError(35)
    if count := int(os.environ.get("EMULATED_GPUS", "1")):
        return count
    raise CUDARuntimeError(100)


def getDeviceProperties(device):
    assert 0 <= device < getDeviceCount()
    return {"name": b"Emulator", "major": 0, "minor": 0}


def memcpyAsync(dst, src, size, kind, stream):
    bytes_copied[kind] += size
    by_handle(stream).enqueue(lambda: ctypes.memmove(dst, src, size))


def memsetAsync(ptr, value, size, stream):
    by_handle(stream).enqueue(lambda: ctypes.memset(ptr, value, size))
