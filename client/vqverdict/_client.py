"""The two clients."""

import os
from pathlib import Path
from typing import Self

from vqverdict._calls.base import Awaiting, Blocking
from vqverdict._calls.calibration import CalibrationCalls
from vqverdict._calls.evaluation import EvaluationCalls
from vqverdict._calls.measure import MeasureCalls
from vqverdict._calls.ratings import RatingsCalls
from vqverdict._calls.verdict import VerdictCalls
from vqverdict._transport.base import Transport

_CONCURRENT_CALLS = 256


class _Client(MeasureCalls, VerdictCalls, CalibrationCalls, RatingsCalls, EvaluationCalls):
    def __init__(self, address: str, *, timeout: float | None = None) -> None:
        """Talk to the server at `address`, HOST:PORT. `timeout` bounds each call, in seconds."""
        from vqverdict._transport.remote import RemoteTransport

        self._attach(RemoteTransport(address, timeout))

    @classmethod
    def embedded(cls, *, data_dir: str | os.PathLike[str] | None = None) -> Self:
        """A client that does the work in this process. `data_dir` holds the saved calibrations."""
        from vqverdict._transport.embedded import EmbeddedTransport

        client = cls.__new__(cls)
        client._attach(EmbeddedTransport(None if data_dir is None else Path(data_dir)))
        return client

    def _attach(self, transport: Transport) -> None:
        self._transport = transport


class Client(_Client, Blocking):
    """The blocking client. Threads may share one."""

    def close(self) -> None:
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class AsyncClient(_Client, Awaiting):
    """The methods of `Client`, as coroutines. Cancelling one stops its job. Callbacks run on the event loop."""

    def _attach(self, transport: Transport) -> None:
        from concurrent.futures import ThreadPoolExecutor

        super()._attach(transport)
        self._executor = ThreadPoolExecutor(_CONCURRENT_CALLS, thread_name_prefix="vqverdict")

    async def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)
        self._transport.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()
