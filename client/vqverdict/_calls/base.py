"""One definition of a method, for both the blocking client and the asyncio one."""

import functools
from collections.abc import Callable, Coroutine, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar, overload

from google.protobuf.message import Message

from vqverdict._enums import enum_number, short_names
from vqverdict._spelling import option
from vqverdict._transport.base import Cancellation, Transport
from vqverdict.errors import InputError

P = ParamSpec("P")
R = TypeVar("R")


class Session:
    """The link to the engine, for the length of one call."""

    def __init__(self, transport: Transport, notify: Callable[..., object], *, cancellable: bool) -> None:
        self.transport = transport
        self.cancellation = Cancellation(possible=cancellable)
        self.notify = notify
        """`notify(callback, value)` runs a caller's callback where the caller expects it."""

    def ask(self, request: Message) -> Any:
        """Make the unary call that takes this type of request."""
        return self.transport.ask(request, self.cancellation)


class Blocking:
    _transport: Transport

    def _run(self, work: Callable[[Session], R]) -> R:
        return work(Session(self._transport, lambda callback, value: callback(value), cancellable=False))


class Awaiting:
    _transport: Transport
    _executor: Any
    _open_calls: set[Cancellation]

    async def _run(self, work: Callable[[Session], R]) -> R:
        import asyncio

        loop = asyncio.get_running_loop()
        running: set[asyncio.Task[object]] = set()

        def call_back(callback: Callable[[object], object], value: object) -> None:
            if isinstance(outcome := callback(value), Coroutine):
                running.add(task := loop.create_task(outcome))
                task.add_done_callback(running.discard)

        session = Session(self._transport, lambda *call: loop.call_soon_threadsafe(call_back, *call), cancellable=True)
        self._open_calls.add(session.cancellation)
        try:
            result: R = await loop.run_in_executor(self._executor, work, session)
            if running:
                await asyncio.wait(running)
        except asyncio.CancelledError:
            session.cancellation.request()
            raise
        finally:
            self._open_calls.remove(session.cancellation)
        return result


class operation(Generic[P, R]):  # noqa: N801 (a decorator, like `property`)
    """Makes a function of a `Session` a method of `Client`, and a coroutine method of `AsyncClient`."""

    def __init__(self, function: Callable[Concatenate[Session, P], R]) -> None:
        self._function = function

    @overload
    def __get__(self, client: None, owner: type) -> Callable[..., R]: ...
    @overload
    def __get__(self, client: Blocking, owner: type) -> Callable[P, R]: ...
    @overload
    def __get__(self, client: Awaiting, owner: type) -> Callable[P, Coroutine[Any, Any, R]]: ...
    def __get__(self, client: Blocking | Awaiting | None, owner: type) -> Callable[..., Any]:
        function = self._function

        def blocking(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> Any:
            return self._run(lambda session: function(session, *args, **kwargs))

        async def awaiting(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> Any:
            return await blocking(self, *args, **kwargs)

        method = functools.wraps(function)(awaiting if issubclass(owner, Awaiting) else blocking)
        bound: Callable[..., Any] = method if client is None else method.__get__(client, owner)
        return bound


def names(one_or_more: str | Iterable[str] | None) -> list[str]:
    """A lone name is not a sequence of letters."""
    return [one_or_more] if isinstance(one_or_more, str) else list(() if one_or_more is None else one_or_more)


def given_number(value: float | None, what: str) -> float:
    """Protobuf would take None for 0, and so a gate would pass."""
    if value is None:
        raise InputError("bad_option", f"{what} is None. Give a number.")
    return value


def enum_value(enum: Any, choice: str | None, argument: str) -> int:
    """The number of a proto enum's value from its short name, such as "same-source". None is the default."""
    if choice is None:
        return 0
    if number := enum_number(enum, choice.lower().replace("-", "_")):
        return int(number)
    choices = [name for number, name in short_names(enum).items() if number]
    raise InputError("bad_option", f"{option(argument)} must be one of {', '.join(choices)}, not {choice!r}.")


@contextmanager
def checked_values() -> Iterator[None]:
    """Around the making of a request. Protobuf refuses a negative or huge count, and text that is not Unicode."""
    try:
        yield
    except ValueError as error:
        raise InputError("bad_option", f"an option is out of range, or is not valid text: {error}.") from None
