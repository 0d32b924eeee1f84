"""What callers can make the front end hold, by its peak resident size."""

import asyncio
import ctypes
import gc
import gzip
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import grpc
import psutil
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from tests.service.harness import MIB, until, watched_server
from vqverdict import Client
from vqverdict.v1 import calibration_pb2
from vqverdict_server.limits import Limits
from vqverdict_server.service.memory import MemoryGuard
from vqverdict_server.service.receiver import Receiver

TOKEN = [("authorization", "Bearer secret")]
MEMORY_BYTES = 160 * MIB
HEALTH, SIGNIFICANCE = "/grpc.health.v1.Health/", "/vqverdict.v1.VerdictService/Significance"
ANALYZE = "/vqverdict.v1.MeasureService/Analyze"
REFLECTION = "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
SERVING = health_pb2.HealthCheckResponse(status="SERVING").SerializeToString()


@pytest.fixture(scope="module")
def protected(tmp_path_factory):
    with watched_server(
        tmp_path_factory.mktemp("protected"),
        *("--http-listen", "127.0.0.1:0", "--backend", "numpy"),
        limits={"memory_bytes": MEMORY_BYTES},
        env={"VQVERDICT_READ_TOKENS": "secret"},
    ) as server:
        yield server
        assert not server.log(event="fault")


@pytest.fixture
def channel(protected):
    with grpc.insecure_channel(protected.address) as channel:
        channel.unary_unary(HEALTH + "Check")(b"")
        yield channel


@contextmanager
def growing_by_less_than(most, server):
    def figure(name):
        lines = Path(f"/proc/{server.process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(name))

    Path(f"/proc/{server.process.pid}/clear_refs").write_text("5")  # the peak starts anew
    before = figure("VmRSS")
    yield
    assert figure("VmHWM") - before < most


def first_answer(call):
    try:
        return next(call)
    except grpc.RpcError as error:
        return dict(error.trailing_metadata()).get("vqverdict-reason", error.code().name)


@pytest.mark.parametrize("compression", [grpc.Compression.NoCompression, grpc.Compression.Gzip])
def test_a_strangers_message_is_never_read(protected, channel, compression):
    answers = {HEALTH + "Check": SERVING, HEALTH + "Watch": SERVING, HEALTH + "Other": "UNIMPLEMENTED"}
    answers |= dict.fromkeys([SIGNIFICANCE, ANALYZE, REFLECTION], "token_required")
    message = health_pb2.HealthCheckRequest(service="x" * 16 * MIB).SerializeToString()
    with growing_by_less_than(4 * MIB, protected):
        for method, answer in answers.items():
            assert first_answer(channel.unary_stream(method)(message, timeout=60, compression=compression)) == answer


def test_a_stranger_gains_little_by_many_calls_at_once(protected, channel):
    """The connection may have 97 calls open, each with a window of 64 KiB and a little more for the call itself."""
    with growing_by_less_than(12 * MIB, protected):
        watches = [channel.unary_stream(HEALTH + "Watch")(bytes(MIB // 2), timeout=60) for _ in range(150)]
        answers = [first_answer(each) for each in watches]
    assert (answers[:97].count(SERVING), answers[:97].count("RESOURCE_EXHAUSTED")) == (16, 81)
    # A later call can arrive before gRPC has let go of a refused one. It is then turned away as a 98th.
    for watch, answer in zip(watches[97:], answers[97:], strict=True):
        assert answer == "RESOURCE_EXHAUSTED" or "RST_STREAM with error code 7" in watch.details()


def test_a_strangers_body_is_never_kept(protected):
    host, _, port = protected.http_url.removeprefix("http://").partition(":")
    with growing_by_less_than(4 * MIB, protected):
        for header, body in [("", bytes(24 * MIB)), ("Content-Encoding: gzip\r\n", gzip.compress(bytes(24 * MIB), 1))]:
            head = f"POST {SIGNIFICANCE} HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\n{header}"
            with socket.create_connection((host, int(port)), 60) as connection:
                with suppress(ConnectionError):
                    connection.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body)
                assert connection.recv(12) == b"HTTP/1.1 401"


def test_a_health_check_with_a_token_may_name_a_service(channel):
    with pytest.raises(grpc.RpcError) as refusal:
        health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service="other"), metadata=TOKEN)
    assert refusal.value.code() == grpc.StatusCode.NOT_FOUND


def test_large_tables_take_turns_and_none_is_refused(protected, channel):
    """Each is one unary message, as a released client sends it. Only a worker can find that it names no metric."""
    request = calibration_pb2.CalibrateRequest(tables=[{"name": "t.csv", "content": bytes(12 * MIB)}])
    message, calibrate = request.SerializeToString(), channel.unary_stream("/vqverdict.v1.CalibrationService/Calibrate")
    with growing_by_less_than(100 * MIB, protected):
        calls = [calibrate(message, timeout=120, metadata=TOKEN) for _ in range(16)]
        for call in calls:
            first_answer(call)
    assert {call.code() for call in calls} == {grpc.StatusCode.INVALID_ARGUMENT}
    assert len(protected.log(event="job_started")) == 16


@pytest.mark.parametrize(("method", "times"), [(SIGNIFICANCE, 1), (REFLECTION, 2)])
def test_callers_with_tokens_cannot_fill_the_memory_together(protected, method, times):
    """They send 720 MiB at once."""
    message = bytes(30 * MIB)
    with ExitStack() as stack, ThreadPoolExecutor(24) as threads:
        channel = stack.enter_context(grpc.insecure_channel(protected.address))
        with growing_by_less_than(times * MEMORY_BYTES + 100 * MIB, protected):
            calls = [channel.unary_stream(method)(message, timeout=120, metadata=TOKEN) for _ in range(24)]
            list(threads.map(first_answer, calls))
    assert {call.code().name for call in calls} == {"INVALID_ARGUMENT", "RESOURCE_EXHAUSTED"}
    with Client(protected.address, token="secret") as client:
        assert client.significance("vmaf", 90, 60).verdict == "worse"
    until(protected.is_idle)


def test_a_message_that_arrives_after_its_read_was_broken_off_is_freed():
    """Kept, a few such messages would hold the server over its limit for good."""
    receiver, message = Receiver(Limits(), MemoryGuard(2**50)), bytes(16 * MIB)

    async def break_off(requests, rpc):
        with suppress(TimeoutError):
            async with asyncio.timeout(0.001):
                await receiver.next(rpc)
        await asyncio.sleep(0.2)
        return b""

    async def late():
        await asyncio.sleep(0.05)
        yield message

    async def sizes_after_calls():
        server = grpc.aio.server(options=[("grpc.max_receive_message_length", -1)])
        handlers = {"Call": grpc.stream_unary_rpc_method_handler(break_off)}
        server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("Test", handlers)])
        port, sizes = server.add_insecure_port("127.0.0.1:0"), []
        await server.start()
        async with grpc.aio.insecure_channel(f"127.0.0.1:{port}") as channel:
            for _ in range(10):
                await channel.stream_unary("/Test/Call")(late())
                gc.collect()
                ctypes.CDLL(None).malloc_trim(0)
                sizes.append(psutil.Process().memory_info().rss)
        await server.stop(0)
        return sizes

    sizes = asyncio.run(sizes_after_calls())
    assert sizes[-1] - sizes[1] < 3 * len(message)
