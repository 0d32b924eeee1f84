"""One GPU's streams and memory. All calls to CuPy after start-up are here.

Nothing waits for the device but `Download.result`. Work on different streams is ordered by events, and
whatever queued work uses is held until its event has passed: CuPy's pools would hand it out again at once.
"""

import contextlib
import itertools
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from vqverdict_kernels.cuda.programs import KERNEL_FILES, THREADS, Program
from vqverdict_kernels.errors import DeviceMemoryError
from vqverdict_kernels.memo import Memo

T = TypeVar("T")
_STREAMS = 4
_OUT_OF_MEMORY = 2  # the status in both the runtime API and the driver API


@dataclass(frozen=True, eq=False)
class Buffer:
    """An array on the device, without padding. It may be read once `filled` has passed."""

    memory: Any
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    filled: Any

    def address(self, y: int = 0, x: int = 0) -> np.uint64:
        return np.uint64(self.memory.ptr + (y * self.shape[-1] + x) * self.dtype.itemsize)


@dataclass(frozen=True)
class Download(Generic[T]):
    """Sums on their way to the host. Implements `Pending`."""

    wait: Callable[[], None]
    values: NDArray[Any]
    finish: Callable[[NDArray[Any]], T]

    def result(self) -> T:
        self.wait()
        return self.finish(self.values.copy())


class Device:
    """Thread-safe. Threads are spread over a few streams, so that one's copies overlap another's kernels."""

    def __init__(self, cupy: Any, index: int) -> None:
        self.cuda = cupy.cuda
        self._raw_module = cupy.RawModule
        self.index = index
        with self._current():
            self._streams = itertools.cycle([self.cuda.Stream(non_blocking=True) for _ in range(_STREAMS)])
        self._thread = threading.local()
        self._modules = Memo()
        self._kernels = Memo()
        self._lock = threading.Lock()
        self._in_flight: list[Work] = []

    @contextlib.contextmanager
    def work(self, *inputs: Buffer) -> Iterator["Work"]:
        """Queue work on this thread's stream, behind whatever fills its inputs. Do not nest it."""
        if not hasattr(self._thread, "stream"):
            with self._lock:
                self._thread.stream = next(self._streams)
        stream = self._thread.stream
        with self._current(), stream:
            self._release_finished()
            work = Work(self, stream, list(inputs))
            try:
                for each in inputs:
                    stream.wait_event(each.filled)
                yield work
            finally:
                work.finished.record(stream)
                with self._lock:
                    self._in_flight.append(work)

    def kernel(self, name: str, dtype: np.dtype[Any]) -> Any:
        program = Program(KERNEL_FILES[name], dtype.name)
        module = self._modules.get(program, lambda: self._raw_module(code=program.source, options=program.options))
        return self._kernels.get((name, program), lambda: module.get_function(name))

    def allocate(self, size: int) -> Any:
        try:
            return self.cuda.alloc(size)
        except self.cuda.memory.OutOfMemoryError:
            # Queued work may hold frames that nobody needs any more.
            for event in [work.finished for work in self._in_flight]:
                self.wait(event)
            return self.cuda.alloc(size)

    def wait(self, event: Any) -> None:
        with self._current():
            event.synchronize()
            self._release_finished()

    def _release_finished(self) -> None:
        with self._lock:
            self._in_flight = [work for work in self._in_flight if not work.finished.done]

    @contextlib.contextmanager
    def _current(self) -> Iterator[None]:
        """Select the device, which CUDA keeps for each thread, and translate its lack of memory."""
        try:
            with self.cuda.Device(self.index):
                yield
        except (MemoryError, RuntimeError) as error:
            from_pool = isinstance(error, self.cuda.memory.OutOfMemoryError)
            if from_pool or getattr(error, "status", None) == _OUT_OF_MEMORY:
                raise DeviceMemoryError(f"GPU {self.index} is out of memory: {error}") from error
            raise


class Work:
    """Copies and kernels that run in order on one stream."""

    def __init__(self, device: Device, stream: Any, held: list[Any]) -> None:
        self._device = device
        self._runtime = device.cuda.runtime
        self._stream = stream
        self._held = held
        self.finished = device.cuda.Event(block=True, disable_timing=True)  # a waiting thread sleeps

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> Buffer:
        buffer = Buffer(self._device.allocate(_size(shape, dtype)), shape, np.dtype(dtype), self.finished)
        self._held.append(buffer)
        return buffer

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> Buffer:
        buffer = self.empty(shape, dtype)
        self._runtime.memsetAsync(buffer.memory.ptr, 0, _size(shape, dtype), self._stream.ptr)
        return buffer

    def upload(self, array: NDArray[Any]) -> Buffer:
        buffer = self.empty(array.shape, array.dtype)
        staged = self._pinned_like(buffer)
        staged[...] = array
        kind = self._runtime.memcpyHostToDevice
        self._runtime.memcpyAsync(buffer.memory.ptr, staged.ctypes.data, staged.nbytes, kind, self._stream.ptr)
        return buffer

    def download(self, buffer: Buffer, finish: Callable[[NDArray[Any]], T]) -> Download[T]:
        staged = self._pinned_like(buffer)
        kind = self._runtime.memcpyDeviceToHost
        self._runtime.memcpyAsync(staged.ctypes.data, buffer.memory.ptr, staged.nbytes, kind, self._stream.ptr)
        return Download(partial(self._device.wait, self.finished), staged, finish)

    def launch(self, name: str, dtype: np.dtype[Any], grid: tuple[int, ...], *arguments: "Argument") -> None:
        """Run a kernel for samples of `dtype`. Python's numbers are passed as `int` and `float`."""
        self._device.kernel(name, dtype)(grid, (THREADS,), tuple(map(_c_value, arguments)))

    def _pinned_like(self, buffer: Buffer) -> NDArray[Any]:
        """Page-locked memory from CuPy's pool, which reuses it."""
        size = _size(buffer.shape, buffer.dtype)
        memory = self._device.cuda.alloc_pinned_memory(size)
        self._held.append(memory)
        return np.frombuffer(memory, np.uint8, size).view(buffer.dtype).reshape(buffer.shape)


Argument = Buffer | np.uint64 | int | float | None


def _size(shape: tuple[int, ...], dtype: DTypeLike) -> int:
    return math.prod(shape) * np.dtype(dtype).itemsize


def _c_value(argument: Argument) -> np.generic:
    if isinstance(argument, Buffer):
        return argument.address()
    if isinstance(argument, np.generic):
        return argument
    if argument is None:
        return np.uint64(0)
    return np.float32(argument) if isinstance(argument, float) else np.int32(argument)
