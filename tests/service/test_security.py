"""TLS, client certificates and tokens."""

import os
import pickle
import secrets
import ssl
from datetime import UTC, datetime
from http.client import HTTPException
from ipaddress import ip_address
from pathlib import Path

import grpc
import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from tests.service.harness import http_get, post, watched_server
from tests.support.processes import vqverdict
from vqverdict import Client
from vqverdict.cli.options.connection import Connection
from vqverdict.errors import AccessError, InputError, UnavailableError

READER, OTHER_READER, WRITER, STRANGER = (secrets.token_urlsafe() for _ in range(4))
VERDICT = ("significance", "vmaf", 90, 60)
HTTP = ("--http-listen", "127.0.0.1:0")
TLS = ("--tls-cert", "server.pem", "--tls-key", "server.key")


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder, ours, theirs = tmp_path_factory.mktemp("keys"), trustme.CA(), trustme.CA()
    ours.cert_pem.write_to_path(folder / "ca.pem")
    theirs.cert_pem.write_to_path(folder / "other-ca.pem")
    for name, authority in (("server", ours), ("client", ours), ("stranger", theirs)):
        issued = authority.issue_cert("127.0.0.1")
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
    (folder / "readers").write_text(f"{OTHER_READER}\r\n\n{READER}\n")
    (folder / "token").write_text(f"{READER}\n")
    (folder / "empty").touch()
    return folder


@pytest.fixture(scope="module")
def guarded(tmp_path_factory, keys):
    """TLS and tokens. No test may make it show a token."""
    folder, environment = tmp_path_factory.mktemp("guarded"), {"VQVERDICT_WRITE_TOKENS": WRITER}
    with watched_server(folder, *TLS, *HTTP, "--token-file", "readers", env=environment, cwd=keys) as server:
        yield server
        shown = server.log_file.read_text() + http_get(server.metrics_url) + str(server.workers[0].environ())
        assert not [token for token in (READER, OTHER_READER, WRITER, STRANGER) if token in shown]


@pytest.mark.parametrize(
    ("token", "reason"), [(None, "token_required"), (STRANGER, "bad_token"), (READER[:-1], "bad_token")], ids=range(3)
)
def test_no_call_passes_without_a_known_token(guarded, keys, source, table, token, reason):
    with Client(guarded.address, tls_ca=keys / "ca.pem", token=token) as client:
        for call in (client.calibrations, lambda: client.siti(source), lambda: client.calibrate(table, "score")):
            with pytest.raises(AccessError) as refusal:
                call()
            assert refusal.value.reason == reason


def test_only_a_writer_saves(guarded, keys, source, table):
    with Client(guarded.address, tls_ca=keys / "ca.pem", token=READER) as reader:
        assert reader.siti(source).clips[0].frames == 40
        assert reader.calibrate(table, "score", bootstrap=0).name is None
        with pytest.raises(AccessError) as refusal:
            reader.calibrate(table, "score", bootstrap=0, save="mine")
        assert refusal.value.reason == "write_forbidden"
        with Client(guarded.address, tls_ca=keys / "ca.pem", token=WRITER) as writer:
            saved = writer.calibrate(table, "score", bootstrap=0, save="mine")
        assert reader.calibration("mine") == saved


def test_health_needs_no_token_but_reflection_does(guarded, keys):
    with grpc.secure_channel(guarded.address, grpc.ssl_channel_credentials((keys / "ca.pem").read_bytes())) as channel:
        answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
        assert answer.status == health_pb2.HealthCheckResponse.SERVING
        with pytest.raises(grpc.RpcError) as refusal:
            ProtoReflectionDescriptorDatabase(channel).get_services()
        assert refusal.value.code() == grpc.StatusCode.UNAUTHENTICATED


def test_the_command_takes_a_token_from_a_file_or_the_environment(guarded, keys):
    command = (*VERDICT, "--server", guarded.address, "--tls-ca", keys / "ca.pem")
    assert "worse" in vqverdict(*command, "--token-file", keys / "token").stdout.lower()
    assert "worse" in vqverdict(*command, env={"VQVERDICT_TOKEN": READER}).stdout.lower()
    assert "VQVERDICT_TOKEN" in vqverdict(*command, code=2).stderr
    assert STRANGER not in vqverdict(*command, code=2, env={"VQVERDICT_TOKEN": STRANGER}).stderr


def test_connection_options_travel_to_another_process_without_the_token(guarded, keys):
    packed = pickle.dumps(Connection(guarded.address, token_file=keys / "token", tls_ca=keys / "ca.pem"))
    assert READER.encode() not in packed
    with pickle.loads(packed).client() as client:
        assert client.significance("vmaf", 90, 60).verdict == "worse"


def test_the_client_needs_tls_and_the_right_ca(guarded, keys):
    for options in ({}, {"tls": True}, {"tls_ca": keys / "other-ca.pem"}):
        with (
            Client(guarded.address, token=READER, retry_wait=0, **options) as client,
            pytest.raises(UnavailableError, match="TLS"),
        ):
            client.calibrations()


def list_over_http(server, keys, token=None, name=None):
    tls = ssl.create_default_context(cafile=keys / "ca.pem")
    if name:
        tls.load_cert_chain(keys / f"{name}.pem", keys / f"{name}.key")
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    return post(server.http_url, "CalibrationService/ListCalibrations", {}, headers, tls)[0]


def test_http_takes_the_same_tls_and_tokens(guarded, keys):
    assert [list_over_http(guarded, keys, token) for token in (READER, WRITER, STRANGER, None)] == [200, 200, 401, 401]
    with pytest.raises((OSError, HTTPException)):
        post(guarded.http_url, "CalibrationService/ListCalibrations", {})


def test_mutual_tls(tmp_path, keys, table):
    def connect(name):
        pair = {"tls_cert": keys / f"{name}.pem", "tls_key": keys / f"{name}.key"} if name else {}
        return Client(server.address, tls_ca=keys / "ca.pem", retry_wait=0, **pair)

    with watched_server(tmp_path, *TLS, *HTTP, "--tls-client-ca", "ca.pem", cwd=keys) as server:
        options = ("--tls-ca", "ca.pem", "--tls-cert", "client.pem", "--tls-key", "client.key")
        assert "worse" in vqverdict(*VERDICT, "--server", server.address, *options, cwd=keys).stdout.lower()
        for name in (None, "stranger"):
            with connect(name) as client, pytest.raises(UnavailableError):
                client.calibrations()
            with pytest.raises((OSError, HTTPException)):
                list_over_http(server, keys, name=name)
        assert list_over_http(server, keys, name="client") == 200
        with connect("client") as client, pytest.raises(AccessError, match="token that may write"):
            client.calibrate(table, "score", save="mine")


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (("--listen", "0.0.0.0:0"), "beyond loopback"),
        (("--listen", "[::]:0", *TLS), "beyond loopback"),
        (("--listen", "0.0.0.0:0", "--token-file", "readers"), "beyond loopback"),
        (("--http-listen", "0.0.0.0:0", "--token-file", "readers"), "beyond loopback"),
        (("--metrics-listen", "0.0.0.0:0"), "beyond loopback"),
        (("--listen", "0.0.0.0:0", "--allow-insecure"), "--spool-dir"),
        (("--listen", "0.0.0.0:0", *TLS, "--token-file", "readers"), "--spool-dir"),
        (("--token-file", "empty"), "must hold tokens"),
        (("--tls-cert", "server.pem", "--tls-key", "client.key"), "not a PEM certificate and its"),
    ],
)
def test_unsafe_settings_stop_the_start(keys, options, complaint):
    """The spool directory cannot be made, which stops even an accepted start before anything is bound."""
    done = vqverdict("serve", "--spool-dir", Path(os.devnull, "spool"), *options, code=2, cwd=keys)
    assert complaint in done.stderr


def write_pair(folder, key):
    """server.key, and server.pem with a chain whose authority, in ca.pem, has a key of P-256."""
    authority = trustme.CA(key_type=trustme.KeyType.ECDSA)
    issuer = x509.load_pem_x509_certificate(authority.cert_pem.bytes())
    certificate = (
        x509.CertificateBuilder()
        .issuer_name(issuer.subject)
        .subject_name(x509.Name.from_rfc4514_string("CN=server"))
        .public_key(key.public_key())
        .serial_number(1)
        .not_valid_before(datetime(2000, 1, 1, tzinfo=UTC))
        .not_valid_after(issuer.not_valid_after_utc)
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), critical=False)
        .sign(serialization.load_pem_private_key(authority.private_key_pem.bytes(), None), hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    (folder / "ca.pem").write_bytes(authority.cert_pem.bytes())
    (folder / "server.pem").write_bytes(certificate.public_bytes(pem) + authority.cert_pem.bytes())
    (folder / "server.key").write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain))


@pytest.mark.parametrize("curve", [None, ec.SECP384R1()], ids=["RSA", "P-384"])
def test_the_other_types_of_key_that_work(tmp_path, curve):
    write_pair(tmp_path, ec.generate_private_key(curve) if curve else rsa.generate_private_key(65537, 2048))
    with (
        watched_server(tmp_path, *TLS, cwd=tmp_path) as server,
        Client(server.address, tls_ca=tmp_path / "ca.pem") as client,
    ):
        assert client.significance("vmaf", 90, 60).verdict == "worse"


def test_a_key_that_only_some_clients_can_use_is_warned_of(tmp_path):
    write_pair(tmp_path, ec.generate_private_key(ec.SECP521R1()))
    with watched_server(tmp_path, *TLS, cwd=tmp_path) as server:
        assert "Use one of RSA" in server.log(event="tls_key_unusual")[0]["message"]


@pytest.mark.parametrize("curve", [None, ec.SECP256K1()], ids=["Ed25519", "secp256k1"])
def test_a_key_that_grpc_cannot_use_stops_the_start(tmp_path, curve):
    write_pair(tmp_path, ec.generate_private_key(curve) if curve else ed25519.Ed25519PrivateKey.generate())
    done = vqverdict("serve", "--listen", "127.0.0.1:0", *TLS, code=2, cwd=tmp_path)
    assert "Use one of RSA, ECDSA P-256, ECDSA P-384" in " ".join(done.stderr.split())


def test_a_token_does_not_leave_the_machine_unencrypted():
    with pytest.raises(InputError, match="unencrypted"):
        Client("127.0.0.1:50051,quality.invalid:50051", token=READER)
