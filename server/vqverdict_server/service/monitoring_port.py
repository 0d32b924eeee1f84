"""The plain HTTP port: /metrics for Prometheus, and /healthz for probes that cannot speak gRPC or TLS."""

import socket
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from socketserver import ThreadingMixIn
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer
from wsgiref.types import StartResponse, WSGIEnvironment

from prometheus_client import CollectorRegistry, make_wsgi_app

from vqverdict_server.service.settings import Address


class _Handler(WSGIRequestHandler):
    timeout = 10

    def log_message(self, format: str, *args: object) -> None:
        """Probes would flood the log."""


@contextmanager
def serving_http(address: Address, registry: CollectorRegistry, is_healthy: Callable[[], bool]) -> Iterator[Address]:
    metrics = make_wsgi_app(registry)

    def application(environ: WSGIEnvironment, respond: StartResponse) -> Iterable[bytes]:
        if environ["PATH_INFO"] == "/metrics":
            return list(metrics(environ, respond))
        status = "404 Not Found"
        if environ["PATH_INFO"] == "/healthz":
            status = "200 OK" if is_healthy() else "503 Service Unavailable"
        respond(status, [("Content-Type", "text/plain")])
        return [f"{status}\n".encode()]

    class Server(ThreadingMixIn, WSGIServer):
        address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        daemon_threads = True

        def handle_error(self, request: object, client_address: object) -> None:
            """A probe that hangs up early is no news."""

    with Server((address.host, address.port), _Handler) as server:
        server.set_app(application)
        threading.Thread(target=server.serve_forever, args=(0.1,), name="vqverdict-http", daemon=True).start()
        try:
            yield replace(address, port=server.server_port)
        finally:
            server.shutdown()
