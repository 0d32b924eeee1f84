"""Streams that run as late as CUDA allows: only when the host waits. A missing wait then reads poison."""

import collections
import itertools
import threading
import weakref

_lock = threading.RLock()
_handles = itertools.count(1)
_streams = weakref.WeakValueDictionary()


class _Selection(threading.local):
    def __init__(self):
        self.devices, self.streams = [0], []


_selected = _Selection()


def current():
    """The stream that a kernel is launched on. There is no default one: it would serialise all others."""
    return by_handle(_selected.streams[-1].ptr)


def by_handle(handle):
    stream = _streams[handle]
    assert stream.device_id == _selected.devices[-1], "the stream belongs to another device"
    return stream


class Device:
    def __init__(self, device=None):
        self.id = device

    def __enter__(self):
        _selected.devices.append(self.id)

    def __exit__(self, *args):
        _selected.devices.pop()


class Stream:
    def __init__(self, *, non_blocking=False):
        self.ptr, self.device_id = next(_handles), _selected.devices[-1]
        self._queue = collections.deque()
        _streams[self.ptr] = self

    def __enter__(self):
        _selected.streams.append(self)

    def __exit__(self, *args):
        _selected.streams.pop()

    def wait_event(self, event):
        assert event.recorded_on, "CUDA would not wait for an event that is yet to be recorded"
        self.enqueue(event.synchronize)

    def enqueue(self, operation):
        self._queue.append(operation)

    def run_next(self):
        self._queue.popleft()()


class Event:
    _POLLS = 200  # a real device gets on with its work even if nobody waits

    def __init__(self, block=False, disable_timing=False):
        self.recorded_on, self._passed, self._polls = None, False, 0

    def record(self, stream=None):
        self.recorded_on = stream
        stream.enqueue(lambda: setattr(self, "_passed", True))

    def synchronize(self):
        with _lock:
            while not self._passed:
                self.recorded_on.run_next()

    @property
    def done(self):
        self._polls += 1
        if self._polls > self._POLLS:
            self.synchronize()
        return self._passed
