"""The workers, and the bounded queue in front of them."""

import asyncio
import logging
import tempfile
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from vqverdict_server.errors import BusyError, EngineError
from vqverdict_server.service import wire
from vqverdict_server.service.logs import log
from vqverdict_server.service.process import WorkerProcess
from vqverdict_server.service.scratch import Scratch
from vqverdict_server.service.settings import Settings
from vqverdict_server.service.telemetry import Telemetry

_RESTART_SECONDS = 2
"""A start costs about a second of CPU, so a worker that cannot start does not take a whole core."""


class WorkerPool:
    def __init__(self, settings: Settings, scratch: Scratch, telemetry: Telemetry) -> None:
        self._settings, self._scratch, self._telemetry = settings, scratch, telemetry
        self._idle: asyncio.Queue[WorkerProcess] = asyncio.Queue()
        self._tasks: set[asyncio.Task[None]] = set()
        self._broken_slots: set[int] = set()
        self._admitted = 0
        self._running = 0
        telemetry.running.set_function(lambda: self._running)
        telemetry.queued.set_function(lambda: self._admitted - self._running)

    async def start(self) -> str:
        """Return the default backend once every worker is ready, or raise why one is not."""
        loop = asyncio.get_running_loop()
        started: list[asyncio.Future[str | EngineError]] = [loop.create_future() for _ in range(self._settings.workers)]
        self._tasks |= {asyncio.create_task(self._keep_filled(slot, each)) for slot, each in enumerate(started)}
        backends = set()
        for outcome in await asyncio.gather(*started):
            if isinstance(outcome, EngineError):
                raise outcome
            backends.add(outcome)
        return ", ".join(sorted(backends))

    def can_work(self) -> bool:
        """A worker that is being replaced counts; one that failed to start does not."""
        return len(self._broken_slots) < self._settings.workers

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    @contextmanager
    def admit(self) -> Iterator[None]:
        """A place for one job, from before its upload until its answer is sent."""
        places = self._settings.workers + self._settings.context.limits.queue
        if self._admitted >= places:
            raise BusyError("queue_full", "the server is busy: its queue is full. Try again later.")
        self._admitted += 1
        try:
            yield
        finally:
            self._admitted -= 1

    @asynccontextmanager
    async def worker(self) -> AsyncIterator[WorkerProcess]:
        while not (worker := await self._idle.get()).alive:
            pass
        with suppress(OSError):  # few jobs need it
            (self._scratch.restored() / worker.temporary.name).mkdir(exist_ok=True)
        self._running += 1
        try:
            yield worker
        finally:
            self._running -= 1
            if worker.busy:
                self._tasks.add(task := asyncio.create_task(self._reclaim(worker)))
                task.add_done_callback(self._tasks.discard)
            else:
                self._idle.put_nowait(worker)

    async def _reclaim(self, worker: WorkerProcess) -> None:
        await worker.stop()
        self._idle.put_nowait(worker)

    async def _keep_filled(self, slot: int, started: asyncio.Future[str | EngineError]) -> None:
        while True:
            try:
                scratch = self._scratch.restored()
                with tempfile.TemporaryDirectory("", "worker-", scratch, ignore_cleanup_errors=True) as temporary:
                    await self._live(slot, Path(temporary), started)
            except (EngineError, OSError) as error:
                self._broken_slots.add(slot)
                log("worker_failed_to_start", logging.ERROR, slot=slot, message=str(error))
                if not started.done():
                    unforeseen = EngineError("internal", f"a worker could not start: {error}")
                    started.set_result(error if isinstance(error, EngineError) else unforeseen)
                await asyncio.sleep(_RESTART_SECONDS)
            self._telemetry.restarts.inc()

    async def _live(self, slot: int, temporary: Path, started: asyncio.Future[str | EngineError]) -> None:
        """The life of one worker."""
        worker = await WorkerProcess.spawn(temporary)
        try:
            setup = wire.Setup(replace(self._settings.context, device=slot), self._settings.media_root)
            backend = (await worker.call(setup)).decode()
            self._broken_slots.discard(slot)
            log("worker_ready", slot=slot, pid=worker.pid, backend=backend)
            if not started.done():
                started.set_result(backend)
            self._idle.put_nowait(worker)
            with self._telemetry.workers.labels(backend).track_inprogress():
                code = await asyncio.shield(worker.exit)
            log("worker_died", logging.WARNING, slot=slot, pid=worker.pid, code=code)
        finally:
            worker.kill()
            await worker.exit
