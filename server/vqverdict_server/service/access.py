"""Who may call the server: TLS, client certificates and bearer tokens."""

import base64
import hashlib
import hmac
import logging
import os
import re
import ssl
from collections.abc import Iterable
from pathlib import Path

import grpc

from vqverdict._spelling import spelled
from vqverdict_server.errors import ForbiddenError, InputError, UnauthenticatedError
from vqverdict_server.service.logs import log
from vqverdict_server.service.settings import Settings

TOKEN_VARIABLES = ("VQVERDICT_READ_TOKENS", "VQVERDICT_WRITE_TOKENS")

_KEY_TYPES = {
    "RSA": "06092a864886f70d010101",
    "ECDSA P-256": "06072a8648ce3d0201 06082a8648ce3d030107",
    "ECDSA P-384": "06072a8648ce3d0201 06052b81040022",
}
"""Those that gRPC can shake hands with, and the identifiers, in DER, by which a certificate names its key's type."""
_P_521 = "06072a8648ce3d0201 06052b81040023"
"""The SDK cannot connect, but some other clients can, over TLS 1.2."""

Metadata = Iterable[tuple[str, str | bytes]]


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError("unreadable", f"cannot read {path}: {error.strerror}.") from None


def _digests(path: Path | None, variable: str) -> list[bytes]:
    """Only digests are held: they have one length to compare, and cannot end up in a log."""
    texts = {str(path): _read(path)} if path else {}
    if variable in os.environ:
        texts[f"${variable}"] = os.fsencode(os.environ[variable])
    digests = []
    for origin, text in texts.items():
        tokens = [line.strip() for line in text.replace(b",", b"\n").splitlines()]
        tokens = [token for token in tokens if token]
        if not tokens or not all(re.fullmatch(rb"[\w.~+/=-]+", token) for token in tokens):
            raise InputError(
                "bad_option", f"{origin} must hold tokens, one on each line, of letters, digits and . _ ~ + / = - only."
            )
        digests += [hashlib.sha256(token).digest() for token in tokens]
    return digests


def _check_key_type(cert: Path) -> None:
    """Of the chain's first certificate, which is the server's own. Signatures have other identifiers than keys."""
    first = re.search(rb"CERTIFICATE-----(.*?)-----END", _read(cert), re.DOTALL)
    der = base64.b64decode(first[1]) if first else b""
    remedy = f"Use one of {', '.join(_KEY_TYPES)}."
    if bytes.fromhex(_P_521) in der:
        log("tls_key_unusual", logging.WARNING, message=f"most gRPC clients cannot use the key of {cert}. {remedy}")
    elif not any(bytes.fromhex(identifier) in der for identifier in _KEY_TYPES.values()):
        raise InputError("bad_option", f"gRPC cannot use the type of key that {cert} has. {remedy}")


def _tls_context(settings: Settings) -> ssl.SSLContext | None:
    """For the HTTP port. Making it also checks the files, of which gRPC would only say that it cannot bind."""
    cert, key, client_ca = settings.tls_cert, settings.tls_key, settings.tls_client_ca
    if not (cert or key or client_ca):
        return None
    if not (cert and key):
        raise InputError("bad_option", "TLS needs both --tls-cert and --tls-key.")
    for path in filter(None, (key, cert, client_ca)):
        _read(path)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(cert, key, password="")
    except ssl.SSLError:
        raise InputError("bad_option", f"{cert} and {key} are not a PEM certificate and its unencrypted key.") from None
    _check_key_type(cert)
    if client_ca:
        context.verify_mode = ssl.CERT_REQUIRED
        try:
            context.load_verify_locations(client_ca)
        except ssl.SSLError:
            raise InputError("bad_option", f"{client_ca} holds no PEM certificate. Name the clients' CA.") from None
    return context


def _credentials(settings: Settings) -> grpc.ServerCredentials | None:
    if not (settings.tls_key and settings.tls_cert):
        return None
    roots = _read(settings.tls_client_ca) if settings.tls_client_ca else None
    pair = _read(settings.tls_key), _read(settings.tls_cert)
    return grpc.ssl_server_credentials([pair], roots, require_client_auth=roots is not None)


class Access:
    """Making one refuses settings that would open the server to a network by accident."""

    def __init__(self, settings: Settings) -> None:
        self.tls = _tls_context(settings)
        self.credentials = _credentials(settings)
        self._readers = _digests(settings.token_file, TOKEN_VARIABLES[0])
        self._writers = _digests(settings.write_token_file, TOKEN_VARIABLES[1])
        self.has_tokens = bool(self._readers or self._writers)
        knows_callers = self.has_tokens or settings.tls_client_ca
        self._anyone_writes = settings.listen.is_loopback and not knows_callers
        if settings.allow_insecure:
            return
        for address in filter(None, (settings.listen, settings.http_listen)):
            if not (address.is_loopback or (self.credentials and knows_callers)):
                raise InputError(
                    "bad_option",
                    f"{address} is beyond loopback, which needs --tls-cert and --tls-key, and either tokens or "
                    "--tls-client-ca. On a network that you trust, give --allow-insecure.",
                )
        if settings.metrics_listen and not settings.metrics_listen.is_loopback:
            raise InputError(
                "bad_option",
                f"metrics are plain HTTP, and {settings.metrics_listen} is beyond loopback. Give --allow-insecure.",
            )

    def knows(self, metadata: Metadata) -> bool:
        return not self.has_tokens or self._holds(metadata, self._readers + self._writers)

    def check_caller(self, metadata: Metadata) -> None:
        if self.knows(metadata):
            return
        if "authorization" in dict(metadata):
            raise UnauthenticatedError("bad_token", "the server does not know this token. Ask its operator for one.")
        raise UnauthenticatedError(
            "token_required",
            f"the server needs a token. Set VQVERDICT_TOKEN, or give {spelled('token', '--token-file')}.",
        )

    def check_writer(self, metadata: Metadata) -> None:
        if not (self._anyone_writes or self._holds(metadata, self._writers)):
            raise ForbiddenError(
                "write_forbidden", "saving a calibration needs a token that may write. Ask the server's operator."
            )

    @staticmethod
    def _holds(metadata: Metadata, digests: list[bytes]) -> bool:
        scheme, _, token = str(dict(metadata).get("authorization", "")).partition(" ")
        given = hashlib.sha256(token.strip().encode(errors="replace")).digest()
        matches = sum(hmac.compare_digest(given, digest) for digest in digests)
        return scheme.lower() == "bearer" and matches > 0
