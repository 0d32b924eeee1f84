"""Starting, draining and stopping the server."""

import asyncio
import logging
import signal
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, replace
from importlib import import_module

import grpc

from vqverdict_server.errors import InputError
from vqverdict_server.service import api
from vqverdict_server.service.access import Access
from vqverdict_server.service.call import CallTracker
from vqverdict_server.service.health import Health
from vqverdict_server.service.light_calls import LightCalls
from vqverdict_server.service.logs import log, start_logging
from vqverdict_server.service.memory import MemoryGuard, reuse_freed_chunks
from vqverdict_server.service.monitoring_port import serving_http
from vqverdict_server.service.pool import WorkerPool
from vqverdict_server.service.receiver import Receiver
from vqverdict_server.service.routes import TokenGate, add_reflection, add_routes
from vqverdict_server.service.scratch import scratch_directory
from vqverdict_server.service.settings import Address, Settings
from vqverdict_server.service.telemetry import Telemetry
from vqverdict_server.service.worker_calls import WorkerCalls

_FLUSH_SECONDS = 2
"""For the last answers to leave, after their calls have ended."""
_OPTIONS = [
    ("grpc.so_reuseport", 0),  # or a second server on the same port would silently take half of the calls
    ("grpc.enable_channelz", 0),
    ("grpc.http2.max_frame_size", 1 << 22),  # a chunk in one frame, and not in 64
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
]
_SPARE_STREAMS = 32
"""On one connection, for light calls beside a queueful of jobs. A client holds further calls back by itself."""


@dataclass(frozen=True)
class Listening:
    address: Address
    metrics_address: Address | None
    http_address: Address | None
    backend: str


def _cannot_listen(address: Address, option: str) -> InputError:
    return InputError(
        "bad_option", f"cannot listen on {address}: it is in use, or not this machine's. Change {option}."
    )


def _grpc_server(settings: Settings, access: Access, calls: CallTracker) -> grpc.aio.Server:
    limits = settings.context.limits
    options = [*_OPTIONS, ("grpc.max_receive_message_length", limits.message_bytes)]
    if not access.has_tokens:
        return grpc.aio.server(options=options)
    # A stranger can fill the window of each stream before we see it. Probing would widen that from 64 KiB to 4 MiB.
    streams = min(settings.workers + limits.queue + _SPARE_STREAMS, 2**31 - 1)
    options += [("grpc.http2.bdp_probe", 0), ("grpc.max_concurrent_streams", streams)]
    return grpc.aio.server(interceptors=[TokenGate(access, calls)], options=options)


def _bind(server: grpc.aio.Server, address: Address, credentials: grpc.ServerCredentials | None) -> Address:
    try:
        port = (
            server.add_secure_port(str(address), credentials) if credentials else server.add_insecure_port(str(address))
        )
    except RuntimeError:
        raise _cannot_listen(address, "--listen") from None
    return replace(address, port=port)


def _serve_metrics(address: Address, telemetry: Telemetry, health: Health, stack: AsyncExitStack) -> Address:
    try:
        return stack.enter_context(serving_http(address, telemetry.registry, health.is_good))
    except OSError:
        raise _cannot_listen(address, "--metrics-listen") from None


async def _drain(server: grpc.aio.Server, calls: CallTracker, seconds: int) -> None:
    """Take no new call and let the open ones end. Watchers of the health service would never end by themselves."""
    log("draining")
    closing = asyncio.create_task(server.stop(seconds + _FLUSH_SECONDS))
    await asyncio.sleep(0.1)  # for calls that were on their way
    with suppress(TimeoutError):
        await asyncio.wait_for(calls.idle.wait(), seconds)
    await asyncio.wait([closing], timeout=_FLUSH_SECONDS)


async def _run(settings: Settings, on_listening: Callable[[Listening], None], terminated: asyncio.Event) -> None:
    access, telemetry, context = Access(settings), Telemetry(), settings.context
    memory = MemoryGuard(context.limits.memory_bytes)
    receiver, light_calls = Receiver(context.limits, memory), LightCalls(context)
    async with AsyncExitStack() as stack:
        scratch = stack.enter_context(scratch_directory(settings.spool_dir))
        pool = WorkerPool(settings, scratch, telemetry)
        stack.push_async_callback(pool.close)
        calls = CallTracker(telemetry, [scratch.path, context.data_dir / "calibrations"])
        services = [service.full_name for service in api.services()]
        health = Health(services, lambda: scratch.is_usable() and pool.can_work(), access, receiver)

        server = _grpc_server(settings, access, calls)
        add_routes(
            server, calls, receiver, light_calls, WorkerCalls(settings, access, receiver, pool, scratch, telemetry)
        )
        add_reflection(server, receiver, services)
        health.add_routes(server)
        address = _bind(server, settings.listen, access.credentials)
        metrics_address = settings.metrics_listen and _serve_metrics(settings.metrics_listen, telemetry, health, stack)
        http_port = http_address = None
        if settings.http_listen:
            from vqverdict_server.service.connect import ConnectPort  # it needs an extra

            http_port = ConnectPort(context.limits, access, calls, receiver, light_calls)
            try:
                http_address = await stack.enter_async_context(http_port.listening(settings.http_listen, access.tls))
            except OSError:
                raise _cannot_listen(settings.http_listen, "--http-listen") from None

        backend, _ = await asyncio.gather(
            pool.start(), asyncio.to_thread(import_module, "vqverdict_server.rpc.verdict")
        )
        await health.update()
        for watch in (health.keep_updated(), memory.keep_watch()):
            stack.callback(asyncio.create_task(watch).cancel)
        await server.start()
        stack.push_async_callback(server.stop, None)
        addresses = {"address": address, "metrics": metrics_address, "http": http_address}
        log("listening", logging.INFO, **addresses, workers=settings.workers, backend=backend)
        on_listening(Listening(address, metrics_address, http_address, backend))

        await terminated.wait()
        await health.drain()
        if http_port:
            await http_port.drain()
        await _drain(server, calls, context.limits.drain_seconds)


async def _run_until_signalled(settings: Settings, on_listening: Callable[[Listening], None]) -> None:
    terminated = asyncio.Event()
    running = asyncio.create_task(_run(settings, on_listening, terminated))

    def stop_now() -> None:
        if not running.cancelling():
            running.cancel()

    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGINT, stop_now)
    loop.add_signal_handler(signal.SIGTERM, lambda: stop_now() if terminated.is_set() else terminated.set())
    with suppress(asyncio.CancelledError):
        await running
    log("stopped")


def serve(settings: Settings, on_listening: Callable[[Listening], None]) -> None:
    """Serve until a signal comes. SIGTERM lets the jobs finish; Ctrl-C or a second SIGTERM does not."""
    start_logging()
    reuse_freed_chunks()
    asyncio.run(_run_until_signalled(settings, on_listening))
