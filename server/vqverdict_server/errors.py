"""The ways in which a request fails. Each maps to one gRPC status."""

from typing import ClassVar


class EngineError(Exception):
    """A failure with a machine-readable `reason` and a message that is safe to show to the caller."""

    status: ClassVar[str] = "INTERNAL"

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(reason, message)
        self.reason = reason
        self.message = message

    def __str__(self) -> str:
        return self.message


class InputError(EngineError):
    """The request, a clip or a table is at fault. The message names the file, the cause and the remedy."""

    status = "INVALID_ARGUMENT"


class NotFoundError(InputError):
    """The request names something that does not exist."""

    status = "NOT_FOUND"


class ConflictError(InputError):
    """The request would overwrite something."""

    status = "ALREADY_EXISTS"


class UnsupportedError(InputError):
    """The request is sound, but this installation cannot serve it."""

    status = "FAILED_PRECONDITION"


class LimitError(InputError):
    """The request is past a stated limit, so that trying again cannot help."""

    status = "OUT_OF_RANGE"


class UnauthenticatedError(InputError):
    """The caller's token is missing or unknown."""

    status = "UNAUTHENTICATED"


class ForbiddenError(InputError):
    """The caller may not do this."""

    status = "PERMISSION_DENIED"


class BusyError(EngineError):
    """The server has no room now. The same request may succeed later."""

    status = "RESOURCE_EXHAUSTED"


class IdleError(EngineError):
    """The client kept the server waiting for too long."""

    status = "DEADLINE_EXCEEDED"


class StoppedError(EngineError):
    """The work was called off."""

    status = "CANCELLED"
