"""Health, reflection, metrics and logs."""

import io
import re

import grpc
import pytest
from google.protobuf.descriptor_pool import DescriptorPool
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from tests.service.harness import ROOT, RawCall, http_get, until, watched_server
from vqverdict import Client, Clip
from vqverdict.errors import InputError, ServerError


@pytest.fixture
def channel(watched):
    with grpc.insecure_channel(watched.address) as channel:
        yield channel


def test_health(watched, channel):
    for service in ("", "vqverdict.v1.MeasureService"):
        answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=service))
        assert answer.status == health_pb2.HealthCheckResponse.SERVING
    assert http_get(watched.metrics_url.replace("metrics", "healthz")) == "200 OK\n"


def test_every_rpc_of_the_protos_is_found_by_reflection_and_answers(channel):
    text = "".join(path.read_text() for path in (ROOT / "proto/vqverdict/v1").glob("*.proto"))
    reflected = ProtoReflectionDescriptorDatabase(channel)
    services = [
        DescriptorPool(reflected).FindServiceByName(name) for name in reflected.get_services() if "vqverdict" in name
    ]
    methods = [method for service in services for method in service.methods]
    assert sorted(method.name for method in methods) == sorted(re.findall(r"^ *rpc (\w+)", text, re.MULTILINE))
    for method in methods:
        with pytest.raises(grpc.RpcError) as refusal:
            list(channel.unary_stream(f"/{method.containing_service.full_name}/{method.name}")(b"\xff", timeout=60))
        assert dict(refusal.value.trailing_metadata())["vqverdict-reason"] == "bad_request"


def test_metrics_count_jobs_frames_and_errors(watched, remote, source):
    def counts():
        return [
            watched.metric("jobs_total", task="siti"),
            watched.metric("frames_total"),
            watched.metric("errors_total", reason="not_video"),
            watched.metric("calls_total", method="Analyze", status="INVALID_ARGUMENT"),
        ]

    before = counts()
    backend = remote.siti([source, source]).backend
    with pytest.raises(InputError):
        remote.siti(Clip(io.BytesIO(b"text"), name="private-title"))
    assert [now - then for then, now in zip(before, counts(), strict=True)] == [1, 80, 1, 1]
    assert watched.metric("workers", backend=backend) == 1
    assert "private-title" not in http_get(watched.metrics_url)


@pytest.mark.parametrize(("given", "kept"), [("farm-17.a", True), ('" forged', False)])
def test_a_call_is_logged_under_its_request_id_and_a_name_stays_text(watched, given, kept):
    name = 'a\n{"event": "forged"}\x1b[2J.mp4'
    with RawCall(watched.address, name, siti={}, metadata=[("x-request-id", given)]) as raw:
        raw.upload(0, b"text")
        raw.failure()
        request_id = dict(raw.call.trailing_metadata())["x-request-id"]
    assert (request_id == given) == kept
    (line,) = until(lambda: watched.log(event="call", request_id=request_id))
    assert (line["method"], line["reason"], line["clips"]) == ("Analyze", "not_video", [name])
    assert not watched.log(event="forged")
    assert "\x1b" not in watched.log_file.read_text()


def test_a_very_long_message_still_arrives_with_its_reason(remote):
    with pytest.raises(InputError, match="Check the step that wrote it") as refusal:
        remote.siti(Clip(io.BytesIO(), name="動" * 20_000))
    assert refusal.value.reason == "not_video"


def test_the_servers_own_faults_name_none_of_its_paths(tmp_path, source, table):
    with watched_server(tmp_path) as server, Client(server.address) as client:
        (tmp_path / "data").write_text("a file where a directory should be")
        with pytest.raises(InputError, match="cannot save") as unsaved:
            client.calibrate(table, "score", save="mine", bootstrap=0)
        (next(server.spool.iterdir()) / "cache").write_text("and another")
        with pytest.raises(ServerError) as fault:
            client.measure(source, source, metrics=["psnr"])
        assert str(tmp_path) not in unsaved.value.message + fault.value.message
        (line,) = server.log(event="fault")
        assert line["request_id"] in fault.value.message
        assert str(server.spool) in line["traceback"]
