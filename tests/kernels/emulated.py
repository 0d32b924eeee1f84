"""The `cuda` backend on the stand-in for CuPy."""

from pathlib import Path

from tests.kernels.emulator import cupy
from vqverdict_kernels.cuda.backend import CudaBackend
from vqverdict_kernels.cuda.device import Device

EMULATOR = Path(__file__).with_name("emulator")
"""On another process's PYTHONPATH, this folder gives it a GPU."""


def emulated_backend():
    """For this process. The stand-in is not imported as `cupy`, where `auto` in other tests would find it."""
    return CudaBackend(Device(cupy, 0), "emulator")
