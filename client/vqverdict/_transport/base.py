"""What the two transports share."""

import threading
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol

from google.protobuf.message import Message

from vqverdict import errors

if TYPE_CHECKING:
    from vqverdict._transport.reading import Readable
    from vqverdict.v1 import measure_pb2

_ERRORS: dict[str, type[errors.VqverdictError]] = {
    "INVALID_ARGUMENT": errors.InputError,
    "ALREADY_EXISTS": errors.InputError,
    "FAILED_PRECONDITION": errors.InputError,
    "NOT_FOUND": errors.NotFoundError,
    "OUT_OF_RANGE": errors.LimitError,
    "UNAUTHENTICATED": errors.AccessError,
    "PERMISSION_DENIED": errors.AccessError,
    "RESOURCE_EXHAUSTED": errors.BusyError,
    "UNAVAILABLE": errors.UnavailableError,
    "DEADLINE_EXCEEDED": errors.UnavailableError,
    "CANCELLED": errors.UnavailableError,
}


def error_for(status: str, reason: str, message: str, clip: int | None = None) -> errors.VqverdictError:
    """The SDK's error for the name of a gRPC status."""
    return _ERRORS.get(status, errors.ServerError)(reason, message, clip)


def cancelled() -> errors.VqverdictError:
    return error_for("CANCELLED", "cancelled", "the call was cancelled.")


class Cancellation:
    """Lets one thread stop a call that another is making."""

    def __init__(self, *, possible: bool) -> None:
        self.possible = possible
        """Whether any thread could ask for it."""
        self._lock = threading.Lock()
        self._actions: list[Callable[[], object]] = []
        self._requested = threading.Event()

    def request(self) -> None:
        with self._lock:
            self._requested.set()
            actions, self._actions = self._actions, []
        for action in actions:
            action()

    def on_request(self, action: Callable[[], object]) -> None:
        with self._lock:
            if not self._requested.is_set():
                self._actions.append(action)
                return
        action()

    def check(self) -> None:
        if self._requested.is_set():
            raise cancelled()

    def sleep(self, seconds: float) -> None:
        self._requested.wait(seconds)
        self.check()


class Transport(Protocol):
    """Blocking, and safe to share between threads."""

    def opens_path(self, on_server: bool | None) -> bool:
        """Whether the other side opens a clip's path, given what the clip itself says."""

    def ask(self, request: Message, cancellation: Cancellation) -> Message:
        """Make the unary call that takes this type of request."""

    def analyze(
        self,
        job: "measure_pb2.Job",
        files: Sequence["Readable | None"],
        on_event: Callable[["measure_pb2.AnalyzeResponse"], None],
        cancellation: Cancellation,
    ) -> "measure_pb2.Result":
        """Run a job on clips, with one open file for each of `job.clips` that has no server path."""

    def close(self) -> None: ...
