from . import memory, nvrtc, runtime, stream
from .memory import alloc, alloc_pinned_memory
from .stream import Device, Event, Stream

__all__ = ["Device", "Event", "Stream", "alloc", "alloc_pinned_memory", "memory", "nvrtc", "runtime", "stream"]
