"""What the SDK raises. An embedded client and a remote one raise the same errors."""

__all__ = [
    "AccessError",
    "BusyError",
    "InputError",
    "LimitError",
    "NotFoundError",
    "ServerError",
    "UnavailableError",
    "VqverdictError",
]


class VqverdictError(Exception):
    """Any failure. `reason` is a stable name for programs, such as `length_differs`; `message` is for people."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(reason, message)
        self.reason = reason
        self.message = message

    def __str__(self) -> str:
        return self.message


class InputError(VqverdictError):
    """An argument, a clip or a table is at fault. Trying again cannot help."""


class NotFoundError(InputError):
    """A file or a calibration does not exist."""


class LimitError(InputError):
    """The request is past one of the stated limits."""


class AccessError(InputError):
    """The token is missing or unknown, or the server does not allow what was asked."""


class UnavailableError(VqverdictError):
    """The server could not be reached, or did not answer in time."""


class BusyError(UnavailableError):
    """The server has no room for the job now."""


class ServerError(VqverdictError):
    """The fault is vqverdict's."""
