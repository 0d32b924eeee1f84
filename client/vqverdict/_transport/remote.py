"""Calls to a server, over gRPC."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO

import grpc
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from vqverdict._transport.base import Cancellation, error_for
from vqverdict.errors import InputError, ServerError
from vqverdict.v1 import measure_pb2

_CHUNK_BYTES = 1 << 20
_OPTIONS = [("grpc.max_receive_message_length", -1), ("grpc.max_send_message_length", -1)]


class _Upload:
    """The request stream of one job."""

    def __init__(self, job: measure_pb2.Job, files: Sequence[BinaryIO]) -> None:
        self._job = job
        self._files = files
        self.failure: InputError | None = None

    def __iter__(self) -> Iterator[measure_pb2.AnalyzeRequest]:
        yield measure_pb2.AnalyzeRequest(job=self._job)
        for index, file in enumerate(self._files):
            size = 0
            try:
                while data := file.read(_CHUNK_BYTES):
                    size += len(data)
                    yield measure_pb2.AnalyzeRequest(chunk=measure_pb2.Chunk(clip=index, data=data))
            except (OSError, ValueError) as error:
                # gRPC would swallow it. Without its end mark, the server refuses the job.
                self.failure = InputError("unreadable", f"cannot read {self._job.clips[index].name}: {error}.")
                return
            yield measure_pb2.AnalyzeRequest(end=measure_pb2.EndOfClip(clip=index, size=size))


class RemoteTransport:
    def __init__(self, address: str, timeout: float | None) -> None:
        self._address = address
        self._timeout = timeout
        self._channel = grpc.insecure_channel(address, options=_OPTIONS)

    def ask(self, request: Message, cancellation: Cancellation) -> Message:
        future = self._method(request, self._channel.unary_unary).future(request, timeout=self._timeout)
        with self._guard(future, cancellation):
            response: Message = future.result()
            return response

    def analyze(
        self,
        job: measure_pb2.Job,
        files: Sequence[BinaryIO],
        on_event: Callable[[measure_pb2.AnalyzeResponse], None],
        cancellation: Cancellation,
    ) -> measure_pb2.Result:
        upload = _Upload(job, files)
        method = self._method(measure_pb2.AnalyzeRequest(), self._channel.stream_stream)
        call = method(iter(upload), timeout=self._timeout)
        result: measure_pb2.Result | None = None
        try:
            with self._guard(call, cancellation):
                for event in call:
                    if event.HasField("result"):
                        result = event.result
                    else:
                        on_event(event)
        except InputError as refusal:
            raise upload.failure or refusal from None
        if result is None:
            raise ServerError("internal", f"the server at {self._address} ended the job without a result.")
        return result

    def close(self) -> None:
        self._channel.close()

    @staticmethod
    def _method(request: Message, kind: Callable[..., Any]) -> Any:
        """Each request type belongs to exactly one RPC, which `buf lint` enforces."""
        services = request.DESCRIPTOR.file.services_by_name.values()
        rpc: Any = next(m for service in services for m in service.methods if m.input_type is request.DESCRIPTOR)
        return kind(
            f"/{rpc.containing_service.full_name}/{rpc.name}",
            request_serializer=type(request).SerializeToString,
            response_deserializer=GetMessageClass(rpc.output_type).FromString,
        )

    @contextmanager
    def _guard(self, call: Any, cancellation: Cancellation) -> Iterator[None]:
        cancellation.on_request(call.cancel)
        try:
            yield
        except grpc.RpcError as error:
            status, message = error.code().name, error.details() or ""
            reason = dict(call.trailing_metadata() or ()).get("vqverdict-reason")
            if reason is None:
                message = f"no answer from the server at {self._address}: {message}"
            raise error_for(status, str(reason or status.lower()), message) from None
        finally:
            call.cancel()
