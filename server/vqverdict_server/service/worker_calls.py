"""The calls that need a worker."""

import asyncio
import shutil
import tempfile
from collections import Counter
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from vqverdict.v1 import calibration_pb2, measure_pb2
from vqverdict_server.errors import EngineError, InputError, LimitError, StoppedError, about_clip
from vqverdict_server.measuring.request import check_job
from vqverdict_server.service import api, wire
from vqverdict_server.service.access import Access
from vqverdict_server.service.cache import ClipCache
from vqverdict_server.service.call import Call, idle_error
from vqverdict_server.service.intake import Intake
from vqverdict_server.service.logs import log
from vqverdict_server.service.media_root import MediaRoot
from vqverdict_server.service.outbox import Outbox
from vqverdict_server.service.pool import WorkerPool
from vqverdict_server.service.receiver import Receiver, Rpc
from vqverdict_server.service.scratch import Scratch
from vqverdict_server.service.settings import Settings
from vqverdict_server.service.telemetry import Telemetry
from vqverdict_server.service.upload import Upload, check_origin, spool_failed

_TABLES_AT_ONCE = 2
"""Requests for a worker that are read at one time. Two of the largest tables fit the limit memory_bytes."""


async def _together(*coroutines: Coroutine[Any, Any, Any]) -> list[Any]:
    """Like `gather`, but the first failure ends the others."""
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(coroutine) for coroutine in coroutines]
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
    return [task.result() for task in tasks]


class WorkerCalls:
    def __init__(
        self,
        settings: Settings,
        access: Access,
        receiver: Receiver,
        pool: WorkerPool,
        scratch: Scratch,
        telemetry: Telemetry,
    ) -> None:
        self._settings, self._access, self._pool, self._telemetry = settings, access, pool, telemetry
        self._receiver, self._scratch = receiver, scratch
        self._reading_tables = asyncio.Semaphore(_TABLES_AT_ONCE)
        self._limits = settings.context.limits
        self._cache = ClipCache(scratch.path / "cache", self._limits.cache_bytes)
        telemetry.cache_bytes.set_function(lambda: self._cache.used)

    async def ask(self, request_type: str, rpc: Rpc, call: Call) -> bytes:
        """A unary call. Its message is read only once it has a place in the queue."""
        async with self._admitted(), self._directory() as directory:
            async with self._reading_tables:
                await self._spool_request(request_type, rpc, call, directory / "request")
            async with self._pool.worker() as worker:
                log("job_started", request_id=call.request_id, pid=worker.pid)
                return await worker.call(wire.Ask(call.request_id, request_type, directory / "request"))

    async def analyze(self, rpc: Rpc, call: Call) -> None:
        async with self._admitted():
            first = api.parse(measure_pb2.AnalyzeRequest, await self._receiver.first(rpc))
            if not first.HasField("job"):
                raise InputError("bad_request", "the first message must be the job.")
            job = first.job
            await asyncio.to_thread(self._check, job)
            task = job.WhichOneof("task")
            call.facts |= {"task": task, "clips": [clip.name[:200] for clip in job.clips]}
            # Left to a write that a failure then cancels, the headers would be sent twice, and the status never.
            await rpc.send_initial_metadata(())
            async with self._directory() as directory:
                outbox = Outbox()
                intake = Intake(self._uploads(job, directory), outbox, self._limits, self._telemetry)
                result, *_ = await _together(
                    self._run(call, job, intake, outbox),
                    intake.receive(lambda: self._receiver.next(rpc)),
                    intake.store(),
                    intake.watch(),
                    self._relay(rpc, outbox),
                )
            await self._write(rpc, result)
            self._telemetry.jobs.labels(task).inc()

    @asynccontextmanager
    async def _admitted(self) -> AsyncIterator[None]:
        seconds = self._limits.job_seconds
        try:
            with self._pool.admit():
                async with asyncio.timeout(seconds):
                    yield
        except TimeoutError:
            raise LimitError(
                "limit_exceeded", f"the job is past the limit job_seconds: it took more than {seconds:,} s."
            ) from None

    @asynccontextmanager
    async def _directory(self) -> AsyncIterator[Path]:
        try:
            directory = Path(tempfile.mkdtemp(prefix="job-", dir=self._scratch.restored()))
        except OSError as error:
            raise spool_failed("the job", error) from None
        try:
            yield directory
        finally:
            # Shielded, or a cancel that follows a failure would call the removal off.
            await asyncio.shield(asyncio.to_thread(lambda: shutil.rmtree(directory, ignore_errors=True)))

    async def _spool_request(self, request_type: str, rpc: Rpc, call: Call, path: Path) -> None:
        request = await self._receiver.first(rpc)
        calibrate = calibration_pb2.CalibrateRequest
        if request_type == calibrate.DESCRIPTOR.full_name and api.parse(calibrate, request).save:
            self._access.check_writer(call.metadata)
        try:
            path.touch()  # or the thread could make it while a cancel removes the directory
            await asyncio.to_thread(path.write_bytes, request)
        except OSError as error:
            raise spool_failed("the request", error) from None

    def _check(self, job: measure_pb2.Job) -> None:
        check_job(job, self._settings.context)
        self._limits.check("upload_bytes", sum(clip.size for clip in job.clips))
        for index, clip in enumerate(job.clips):
            with about_clip(index):
                check_origin(clip)
                if clip.server_path:
                    MediaRoot(self._settings.media_root).check(clip.server_path)

    def _uploads(self, job: measure_pb2.Job, directory: Path) -> list[Upload]:
        uploads = [Upload(i, clip, directory, self._cache) for i, clip in enumerate(job.clips) if not clip.server_path]
        for upload in uploads:
            if upload.clip.sha256:
                self._telemetry.cache_lookups.labels("hit" if upload.cached else "miss").inc()
        return uploads

    async def _run(self, call: Call, job: measure_pb2.Job, intake: Intake, outbox: Outbox) -> bytes:
        scored: Counter[int] = Counter()

        def on_report(report: measure_pb2.AnalyzeResponse | wire.Read) -> None:
            if isinstance(report, wire.Read):
                intake.note_read(report)
                return
            run = report.frame_scores
            if (new := run.start + len(run.values) - scored[run.clip]) > 0:
                self._telemetry.frames.inc(new)
                scored[run.clip] += new
            outbox.put(report)

        await intake.ready.wait()
        try:
            async with self._pool.worker() as worker:
                log("job_started", request_id=call.request_id, pid=worker.pid)
                intake.on_growth = worker.tell
                try:
                    result = await worker.call(wire.Run(call.request_id, job, intake.spooled), on_report)
                finally:
                    intake.on_growth = None
        except EngineError:
            if job.measure.HasField("window") or job.compare.measure.HasField("window"):
                outbox.close()  # the windows before a failure stand
                await outbox.delivered.wait()
            raise
        intake.job_is_done()
        await intake.complete.wait()
        outbox.close()
        return result

    async def _relay(self, rpc: Rpc, outbox: Outbox) -> None:
        """Until the upload is complete, a client may be too busy sending to read."""
        while event := await outbox.get():
            await self._write(rpc, event.SerializeToString(), outbox)

    async def _write(self, rpc: Rpc, message: bytes, outbox: Outbox | None = None) -> None:
        writing = asyncio.ensure_future(rpc.write(message))
        try:
            while not (await asyncio.wait([writing], timeout=self._limits.idle_seconds))[0]:
                if outbox is None or outbox.closed:
                    raise idle_error(self._limits, "read nothing")
        finally:
            writing.cancel()
        if writing.exception():
            raise StoppedError("cancelled", "the client went away.")
