"""The light calls over HTTP/1.1, in the unary form of the Connect protocol (connectrpc.com/docs/protocol)."""

import asyncio
import json
import logging
import math
import ssl
import zlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from aiohttp import web
from google.protobuf import json_format
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import Message

from vqverdict_server.errors import EngineError, IdleError, InputError, LimitError, StoppedError
from vqverdict_server.limits import Limits
from vqverdict_server.service import api
from vqverdict_server.service.access import Access
from vqverdict_server.service.call import Call, CallTracker, Reply
from vqverdict_server.service.light_calls import LightCalls, is_light
from vqverdict_server.service.receiver import Receiver
from vqverdict_server.service.settings import Address

_JSON, _PROTO = "application/json", "application/proto"
_HTTP_STATUS = {
    "CANCELLED": 499,
    "INVALID_ARGUMENT": 400,
    "DEADLINE_EXCEEDED": 504,
    "NOT_FOUND": 404,
    "ALREADY_EXISTS": 409,
    "PERMISSION_DENIED": 403,
    "RESOURCE_EXHAUSTED": 429,
    "FAILED_PRECONDITION": 400,
    "OUT_OF_RANGE": 400,
    "UNIMPLEMENTED": 501,
    "INTERNAL": 500,
    "UNAUTHENTICATED": 401,
}
_JSON_GROWTH = 16
"""Parsed, JSON can take this many times its size, so a body of it gets that share of the limit message_bytes."""
_UNREAD_BYTES = 64 << 10
"""What a connection may hold before it is read, as a gRPC stream may."""
_SCORES = {"SignificanceRequest": ("baseline", "candidate"), "Floor": ("lowest",)}
"""By message, the fields in which protobuf cannot tell a missing score from 0."""


class _UnimplementedError(EngineError):
    status = "UNIMPLEMENTED"


def _require_scores(message: Any, given: dict[str, Any]) -> None:
    for key in _SCORES.get(message.name, ()):
        if given.get(key) is None or isinstance(given[key], bool):
            raise InputError("bad_request", f"the body has no {key}. Give that score, even if it is 0.")
    for field in message.fields:
        inner = given.get(field.json_name) or given.get(field.name)
        if inner and field.message_type and not field.message_type.GetOptions().map_entry:
            for each in inner if isinstance(inner, list) else [inner]:
                if isinstance(each, dict):
                    _require_scores(field.message_type, each)


def _from_json(kind: type[Message], data: bytes) -> Message:
    """Unknown keys are refused, and so are missing scores. Either would be judged as a score of 0."""
    try:
        given = json.loads(data)
        if not isinstance(given, dict):
            raise ValueError("it must be an object")
        request = json_format.ParseDict(given, kind())
    except (ValueError, TypeError, OverflowError, RecursionError, json_format.ParseError) as error:
        cause = " ".join(str(error).split()).rstrip(".")
        raise InputError("bad_request", f"the body is not a {kind.DESCRIPTOR.name} in JSON: {cause}.") from None
    _require_scores(kind.DESCRIPTOR, given)
    return request


def _to_json(response: Message) -> bytes:
    """With the fields that are 0 or false, which a script would otherwise take for missing."""
    return json_format.MessageToJson(response, indent=None, always_print_fields_with_no_presence=True).encode()


def _seconds_allowed(request: web.Request) -> float | None:
    given = request.headers.get("Connect-Timeout-Ms")
    if given is not None and not (given.isascii() and given.isdecimal() and len(given) <= 10):
        raise InputError("bad_request", "Connect-Timeout-Ms must be a whole number of up to 10 digits.")
    return None if given is None else int(given) / 1000


def _response(reply: Reply, content_type: str) -> web.Response:
    headers = {f"Trailer-{name}": value for name, value in reply.trailers} | {"Accept-Encoding": "gzip"}
    if reply.status == "OK":
        return web.Response(body=reply.response, content_type=content_type, headers=headers)
    if pause := dict(reply.trailers).get("grpc-retry-pushback-ms"):
        headers["Retry-After"] = str(math.ceil(int(pause) / 1000))
    if reply.status == "UNAUTHENTICATED":
        headers["WWW-Authenticate"] = "Bearer"
    error = {"code": "canceled" if reply.status == "CANCELLED" else reply.status.lower(), "message": reply.message}
    body = json.dumps(error).encode()
    return web.Response(body=body, status=_HTTP_STATUS[reply.status], content_type=_JSON, headers=headers)


class ConnectPort:
    def __init__(
        self, limits: Limits, access: Access, calls: CallTracker, receiver: Receiver, light_calls: LightCalls
    ) -> None:
        self._limits, self._access, self._calls = limits, access, calls
        self._receiver, self._light_calls = receiver, light_calls
        self._site: web.TCPSite | None = None

    @asynccontextmanager
    async def listening(self, address: Address, tls: ssl.SSLContext | None) -> AsyncIterator[Address]:
        application = web.Application()
        for service in api.services():
            for method in service.methods:
                application.router.add_post(f"/{service.full_name}/{method.name}", partial(self._handle, method))
        unheard = logging.Logger("aiohttp", logging.CRITICAL)  # it would log each malformed request as our error
        runner = web.AppRunner(
            application,
            access_log=None,
            logger=unheard,
            auto_decompress=False,  # it would do so before the token is checked
            read_bufsize=_UNREAD_BYTES,
            keepalive_timeout=self._limits.idle_seconds,
            handler_cancellation=True,
            shutdown_timeout=0.1,  # the drain is over by then
        )
        await runner.setup()
        try:
            self._site = web.TCPSite(runner, address.host, address.port, ssl_context=tls)
            await self._site.start()
            yield replace(address, port=runner.addresses[0][1])
        finally:
            await runner.cleanup()

    async def drain(self) -> None:
        """Take no new connection, and close each open one after its next answer."""
        if site := self._site:
            self._site = None
            await site.stop()

    async def _handle(self, method: MethodDescriptor, request: web.Request) -> web.Response:
        if request.content_type not in (_JSON, _PROTO):
            advice = f"Send the header Content-Type: {_JSON}\n"
            return web.Response(status=415, text=advice, headers={"Accept-Post": f"{_JSON}, {_PROTO}"})
        metadata = [(name.lower(), value) for name, value in request.headers.items()]
        name = method.name if self._access.knows(metadata) else "unauthenticated"
        reply = await self._calls.attend(name, metadata, partial(self._answer, method, request), quiet=True)
        response = _response(reply, request.content_type)
        if self._site is None:
            response.force_close()
        return response

    async def _answer(self, method: MethodDescriptor, request: web.Request, call: Call) -> bytes:
        self._access.check_caller(call.metadata)
        if not is_light(method):
            raise _UnimplementedError("unimplemented", f"{method.name} needs a worker, and is served only over gRPC.")
        if request.headers.get("Connect-Protocol-Version", "1") != "1":
            raise InputError("bad_request", "Connect-Protocol-Version must be 1.")
        codec: Any = (_from_json, _to_json) if request.content_type == _JSON else ()
        try:
            async with asyncio.timeout(_seconds_allowed(request)):
                return await self._light_calls.answer(method, await self._body(request), *codec)
        except TimeoutError:
            raise IdleError("deadline_exceeded", "the call took longer than its Connect-Timeout-Ms.") from None

    async def _body(self, request: web.Request) -> bytes:
        encoding = request.headers.get("Content-Encoding", "identity").lower()
        if encoding not in ("identity", "gzip"):
            raise _UnimplementedError("unimplemented", "the only Content-Encodings here are identity and gzip.")
        most = self._limits.message_bytes // (_JSON_GROWTH if request.content_type == _JSON else 1)
        too_large = LimitError(
            "limit_exceeded", f"the request is past the limit message_bytes, which allows this body {most:,} bytes."
        )
        if (request.content_length or 0) > most:
            raise too_large
        body, inflater = bytearray(), zlib.decompressobj(zlib.MAX_WBITS | 16)
        try:
            async with self._receiver.awaiting_request():
                async for piece in request.content.iter_chunked(_UNREAD_BYTES):
                    body += inflater.decompress(piece, most + 1 - len(body)) if encoding == "gzip" else piece
                    if len(body) > most or inflater.unused_data:
                        break
        except (zlib.error, web.RequestPayloadError):
            raise InputError("bad_request", "the body is not encoded as its headers say.") from None
        except ConnectionError:
            raise StoppedError("cancelled", "the client went away.") from None
        if len(body) > most:
            raise too_large
        if encoding == "gzip" and body and (inflater.unused_data or not inflater.eof):
            raise InputError("bad_request", "the body is not one whole gzip stream.")
        return bytes(body)
