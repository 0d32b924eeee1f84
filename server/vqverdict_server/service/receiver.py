"""Reading the messages of gRPC calls, within the limits on time and memory.

Every handler takes its requests as a stream, which on the wire a unary request is too. gRPC would read a unary one
before any code of ours could refuse it. Unread, a message fills only its stream's flow-control window.
"""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

import grpc

from vqverdict_server.errors import InputError
from vqverdict_server.limits import Limits
from vqverdict_server.service.call import idle_error
from vqverdict_server.service.memory import MemoryGuard

Rpc = grpc.aio.ServicerContext[Any, Any]


async def _deliver(rpc: Rpc, answer: asyncio.Future[Any], keeps: Callable[[], bool]) -> None:
    """A message that nobody waits for any more is dropped at once."""
    try:
        data = await rpc.read()
    except Exception as error:
        if not answer.cancelled():
            answer.set_exception(error)
    else:
        if not answer.cancelled() and keeps():
            answer.set_result(data)


class Receiver:
    def __init__(self, limits: Limits, memory: MemoryGuard) -> None:
        self._limits, self._memory = limits, memory
        self._reads: set[asyncio.Task[None]] = set()

    @asynccontextmanager
    async def awaiting_request(self) -> AsyncIterator[Callable[[], bool]]:
        """Goes round the read of a call's first message, or of a body over HTTP."""
        try:
            async with asyncio.timeout(self._limits.idle_seconds), self._memory.reading() as keeps:
                yield keeps
        except TimeoutError:
            raise idle_error(self._limits, "sent nothing") from None

    async def first(self, rpc: Rpc) -> bytes:
        async with self.awaiting_request() as keeps:
            data: Any = await self._read(rpc, keeps)
        if data is grpc.aio.EOF:
            raise InputError("bad_request", "the call ended without a request.")
        return bytes(data)

    async def next(self, rpc: Rpc) -> bytes | None:
        """None at the end of the stream."""
        async with self._memory.reading(mid_stream=True) as keeps:
            data: Any = await self._read(rpc, keeps)
        return None if data is grpc.aio.EOF else data

    def _read(self, rpc: Rpc, keeps: Callable[[], bool]) -> asyncio.Future[Any]:
        """gRPC never frees a message that arrives for a cancelled read. So a read runs on, until its call ends."""
        answer = asyncio.get_running_loop().create_future()
        read = asyncio.create_task(_deliver(rpc, answer, keeps))
        self._reads.add(read)
        read.add_done_callback(self._reads.remove)
        return answer
