"""A worker process, as the front end sees it."""

import asyncio
import os
import pickle
import signal
import socket
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from vqverdict.v1 import measure_pb2
from vqverdict_server.errors import EngineError
from vqverdict_server.service import wire
from vqverdict_server.service.access import TOKEN_VARIABLES

OnReport = Callable[[measure_pb2.AnalyzeResponse | wire.Read], None]

_STOP_SECONDS = 1.5
"""A job looks for a stop ten times a second. One that takes this long is stuck, and a new worker is quicker."""


class WorkerProcess:
    def __init__(
        self,
        process: asyncio.subprocess.Process,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        temporary: Path,
    ) -> None:
        self.pid, self.temporary = process.pid, temporary
        self.alive = True
        self._process, self._reader, self._writer = process, reader, writer
        self._on_report: OnReport | None = None
        self._outcome: asyncio.Future[bytes | EngineError] | None = None
        self.exit = asyncio.create_task(self._listen())
        """Gives the exit code."""

    @classmethod
    async def spawn(cls, temporary: Path) -> "WorkerProcess":
        """A new interpreter, in a session of its own: a terminal's Ctrl-C is for the front end alone."""
        near, far = socket.socketpair()
        environment = {name: value for name, value in os.environ.items() if name not in TOKEN_VARIABLES}
        with far:
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "vqverdict_server.service.worker", str(far.fileno())),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[far.fileno()],
                env=environment | {"TMPDIR": str(temporary)},
                start_new_session=True,
            )
        return cls(process, *await asyncio.open_unix_connection(sock=near), temporary)

    @property
    def busy(self) -> bool:
        return self._outcome is not None

    def tell(self, order: wire.Order) -> None:
        if self.alive:
            self._writer.write(wire.pack(order))

    async def call(self, order: wire.Setup | wire.Ask | wire.Run, on_report: OnReport | None = None) -> bytes:
        """If this is cancelled, the worker stays `busy` until `stop`."""
        self._outcome, self._on_report = asyncio.get_running_loop().create_future(), on_report
        self.tell(order)
        try:
            outcome = await asyncio.shield(self._outcome) if self.alive else self._crash()
        finally:
            self._on_report = None
        if isinstance(outcome, EngineError):
            raise outcome
        return outcome

    async def stop(self) -> None:
        """End the current call: by asking, and then by force."""
        if (outcome := self._outcome) is not None:
            self.tell(wire.Stop())
            await asyncio.wait([outcome], timeout=_STOP_SECONDS)
            if not outcome.done():
                self.kill()

    def kill(self) -> None:
        if self.alive:
            self.alive = False
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)

    @staticmethod
    def _crash() -> EngineError:
        return EngineError(
            "worker_crashed",
            "the server's worker died during this job. Perhaps a clip crashes its decoder, or the server lacks memory.",
        )

    def _finish(self, outcome: bytes | EngineError) -> None:
        if self._outcome is not None:
            self._outcome.set_result(outcome)
            self._outcome = None

    async def _listen(self) -> int:
        try:
            while True:
                size = int.from_bytes(await self._reader.readexactly(wire.HEADER_BYTES))
                report = pickle.loads(await self._reader.readexactly(size))
                if isinstance(report, wire.Done):
                    self._finish(report.outcome)
                    if report.spent:
                        self.kill()
                elif self._on_report:
                    self._on_report(report)
        except (asyncio.IncompleteReadError, OSError):
            self.alive = False
        finally:
            self.kill()
            self._writer.close()
            self._finish(self._crash())
        return await self._process.wait()
