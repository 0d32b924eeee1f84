"""The light calls as JSON over HTTP, by the Connect protocol."""

import gzip
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import grpc
import pytest
from google.protobuf import json_format

from tests.service.harness import MIB, ROOT, post
from tests.support.processes import vqverdict
from vqverdict.v1 import verdict_pb2, verdict_pb2_grpc

SIGNIFICANCE = "VerdictService/Significance"
PAIR = {"metric": "vmaf", "baseline": 90, "candidate": 60}


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_manuals_curl_line(watched):
    line, shown = re.search(r"^\$ (curl .*?[^\\])\n(.*?)\n", (ROOT / "docs/api.md").read_text(), re.S | re.M).groups()
    command = line.replace("http://127.0.0.1:8080", watched.http_url)
    done = subprocess.run(
        command, shell=True, capture_output=True, text=True, check=True, env={"PATH": os.environ["PATH"]}
    )
    assert json.loads(done.stdout)["verdict"]["verdict"] == "OUTCOME_WORSE"
    assert done.stdout.startswith(shown.removesuffix("..."))


def test_a_connect_client_understands_answers_and_errors(watched):
    def call(request):
        buf = [Path(sys.executable).with_name("buf"), "curl", "--schema", ROOT / "proto", "--data", json.dumps(request)]
        return subprocess.run(
            [*buf, f"{watched.http_url}/vqverdict.v1.{SIGNIFICANCE}"], capture_output=True, timeout=60
        )

    assert json.loads(call(PAIR).stdout)["verdict"]["verdict"] == "OUTCOME_WORSE"
    refusal = json.loads(call(PAIR | {"calibration": "absent"}).stderr)
    assert refusal["code"] == "not_found"
    assert "absent" in refusal["message"]


def test_every_encoding_gives_the_answer_of_grpc_and_is_counted(watched):
    request = verdict_pb2.SignificanceRequest(**PAIR)
    with grpc.insecure_channel(watched.address) as channel:
        expected = verdict_pb2_grpc.VerdictServiceStub(channel).Significance(request)
    before = watched.metric("calls_total", method="Significance", status="OK")
    for body, more in [(PAIR, {}), (gzip.compress(json.dumps(PAIR).encode()), {"Content-Encoding": "gzip"})]:
        status, headers, answer = post(watched.http_url, SIGNIFICANCE, body, {"X-Request-Id": "alert-1", **more})
        assert (status, headers["Content-Type"], headers["Trailer-x-request-id"]) == (
            200,
            "application/json",
            "alert-1",
        )
        assert json_format.Parse(answer, verdict_pb2.SignificanceResponse()) == expected
    binary = {"Content-Type": "application/proto", "Connect-Protocol-Version": "1", "Connect-Timeout-Ms": "60000"}
    _, _, answer = post(watched.http_url, SIGNIFICANCE, request.SerializeToString(), binary)
    assert verdict_pb2.SignificanceResponse.FromString(answer) == expected
    assert watched.metric("calls_total", method="Significance", status="OK") == before + 3


def test_a_zero_is_written_out_and_other_light_calls_answer(watched):
    assert json.loads(post(watched.http_url, SIGNIFICANCE, PAIR | {"candidate": 90})[2])["verdict"]["delta"] == 0
    assert post(watched.http_url, "CalibrationService/ListCalibrations", {})[0] == 200
    many = {"metric": "vmaf", "baselines": [90], "candidates": [60.25] * 20_000}
    assert post(watched.http_url, "VerdictService/SignificanceMany", many)[2].count(b"OUTCOME_WORSE") == 20_000


@pytest.mark.parametrize(
    ("method", "body", "headers", "status", "code", "reason"),
    [
        (SIGNIFICANCE, b"{", {}, 400, "invalid_argument", "bad_request"),
        (SIGNIFICANCE, b"[]", {}, 400, "invalid_argument", "bad_request"),
        (SIGNIFICANCE, b"\xff", {}, 400, "invalid_argument", "bad_request"),
        (SIGNIFICANCE, b"[" * 100_000, {}, 400, "invalid_argument", "bad_request"),
        (SIGNIFICANCE, PAIR | {"scop": 1}, {}, 400, "invalid_argument", "bad_request"),
        (SIGNIFICANCE, PAIR | {"candidate": None}, {}, 400, "invalid_argument", "bad_request"),
        (SIGNIFICANCE, PAIR | {"candidate": ""}, {}, 400, "invalid_argument", "bad_request"),
        (SIGNIFICANCE, {"metric": "vmaf", "candidate": 60}, {}, 400, "invalid_argument", "bad_request"),
        (SIGNIFICANCE, PAIR | {"calibration": "absent"}, {}, 404, "not_found", "calibration_not_found"),
        (SIGNIFICANCE, PAIR, {"Connect-Timeout-Ms": "soon"}, 400, "invalid_argument", "bad_request"),
        (
            SIGNIFICANCE,
            b"",
            {"Connect-Timeout-Ms": "50", "Content-Length": "9"},
            504,
            "deadline_exceeded",
            "deadline_exceeded",
        ),
        (SIGNIFICANCE, PAIR, {"Content-Encoding": "gzip"}, 400, "invalid_argument", "bad_request"),
        (SIGNIFICANCE, PAIR, {"Content-Encoding": "br"}, 501, "unimplemented", "unimplemented"),
        (SIGNIFICANCE, b"", {"Content-Length": str(33 * MIB)}, 400, "out_of_range", "limit_exceeded"),
        ("CalibrationService/Calibrate", {}, {}, 501, "unimplemented", "unimplemented"),
    ],
    ids=range(15),
)
def test_an_error_has_the_protocols_status_and_our_reason(watched, method, body, headers, status, code, reason):
    found, trailers, answer = post(watched.http_url, method, body, headers)
    assert (found, json.loads(answer)["code"], trailers["Trailer-vqverdict-reason"]) == (status, code, reason)
    assert json.loads(answer)["message"]


def test_a_body_is_limited_by_its_size_once_inflated(watched):
    bomb = gzip.compress(b" " * 33 * MIB, 1)
    assert b"the limit message_bytes" in post(watched.http_url, SIGNIFICANCE, bomb, {"Content-Encoding": "gzip"})[2]


def test_what_is_no_call_gets_a_plain_http_status(watched):
    assert post(watched.http_url, "VerdictService/Other", {})[0] == 404
    assert post(watched.http_url, SIGNIFICANCE, PAIR, {"Content-Type": "text/plain"})[0] == 415


def test_a_port_in_use_stops_the_start(watched):
    taken = watched.http_url.removeprefix("http://")
    done = vqverdict("serve", "--listen", "127.0.0.1:0", "--http-listen", taken, code=2)
    assert "Change --http-listen" in done.stderr


@pytest.mark.parametrize(
    ("method", "body", "key"),
    [
        (SIGNIFICANCE, PAIR | {"baseline": False}, "baseline"),
        ("SuiteService/JudgeMeasurement", {"gate": {"floors": [{"score": "vmaf"}]}}, "lowest"),
    ],
)
def test_a_missing_score_is_refused_in_any_call(watched, method, body, key):
    status, _, answer = post(watched.http_url, method, body)
    assert (status, f"has no {key}." in json.loads(answer)["message"]) == (400, True)
