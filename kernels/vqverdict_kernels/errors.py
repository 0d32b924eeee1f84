"""How a backend fails."""


class BackendUnavailableError(RuntimeError):
    """A backend cannot run on this machine. The message gives the reason, and the remedy if it has one."""


class DeviceMemoryError(MemoryError):
    """The GPU has no room for a frame or for a kernel's buffers. The backend stays usable."""
