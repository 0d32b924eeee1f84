"""Calls to servers, over gRPC."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

import grpc
from google.protobuf.message import Message

from vqverdict import errors
from vqverdict._transport.base import Cancellation, cancelled
from vqverdict._transport.failures import Cause, SetbackError, failure_of
from vqverdict._transport.retries import Patience, Tries
from vqverdict._transport.servers import Link, Server, Servers

if TYPE_CHECKING:
    from vqverdict._transport.reading import Readable
    from vqverdict._transport.upload import Upload
    from vqverdict.v1 import measure_pb2


def _saves(request: Any) -> bool:
    """Every other call is a pure function."""
    return request.DESCRIPTOR.name == "CalibrateRequest" and bool(request.save)


@dataclass(frozen=True)
class RemoteTransport:
    servers: Servers
    metadata: tuple[tuple[str, str], ...] = field(repr=False)
    patience: Patience
    server_paths: bool

    def opens_path(self, on_server: bool | None) -> bool:
        return self.server_paths if on_server is None else on_server

    def ask(self, request: Message, cancellation: Cancellation) -> Message:
        data = request.SerializeToString()

        def attempt(server: Server, link: Link, timeout: float | None) -> Message:
            try:
                with self._failures(server, cancellation):
                    method = link.method(type(request))
                    if not cancellation.possible:  # a future costs a thread, which takes longer than a light call
                        return cast(Message, method(data, timeout=timeout, metadata=self.metadata))
                    future = method.future(data, timeout=timeout, metadata=self.metadata)
                    cancellation.on_request(future.cancel)
                    return cast(Message, future.result())
            except SetbackError as setback:
                if _saves(request) and setback.cause in (Cause.LOST, Cause.CRASHED):
                    raise setback.final("A save is not repeated: see whether the calibration is there.") from None
                raise

        return Tries(self.servers, self.patience, cancellation).run(attempt, is_job=False)

    def analyze(
        self,
        job: "measure_pb2.Job",
        files: Sequence["Readable | None"],
        on_event: Callable[["measure_pb2.AnalyzeResponse"], None],
        cancellation: Cancellation,
    ) -> "measure_pb2.Result":
        from vqverdict._transport.replay import News
        from vqverdict._transport.upload import Upload, announce
        from vqverdict.v1.measure_pb2 import AnalyzeRequest

        announce(job, files, cancellation)
        news = News(on_event)

        def attempt(server: Server, link: Link, timeout: float | None) -> "measure_pb2.Result":
            news.begin_try()
            upload = Upload(job, files)
            try:
                with closing(upload), self._failures(server, cancellation):
                    call = link.method(AnalyzeRequest)(iter(upload), timeout=timeout, metadata=self.metadata)
                    cancellation.on_request(call.cancel)
                    return self._follow(server, call, upload, news.pass_on)
            except errors.InputError as refusal:
                raise upload.failure or refusal from None
            except SetbackError as setback:
                if upload.failure:
                    raise upload.failure from None
                if pipe := upload.rewind():
                    raise setback.final(
                        f"The job was not repeated: {pipe} is a pipe, and cannot be replayed."
                    ) from None
                setback.begun = upload.accepted
                raise

        return Tries(self.servers, self.patience, cancellation).run(attempt, is_job=True)

    def close(self) -> None:
        self.servers.close()

    @staticmethod
    def _follow(
        server: Server, call: Any, upload: "Upload", on_event: Callable[["measure_pb2.AnalyzeResponse"], None]
    ) -> "measure_pb2.Result":
        result: measure_pb2.Result | None = None
        try:
            for event in call:
                upload.accepted = True
                if event.HasField("result"):
                    result = event.result
                elif event.HasField("demand"):
                    upload.meet(event.demand)
                else:
                    on_event(event)
        finally:
            call.cancel()
        if result is None:
            raise errors.ServerError("internal", f"the server at {server.address} ended the job without a result.")
        return result

    @contextmanager
    def _failures(self, server: Server, cancellation: Cancellation) -> Iterator[None]:
        try:
            yield
        except grpc.FutureCancelledError:
            raise cancelled() from None
        except grpc.RpcError as error:
            cancellation.check()
            self.servers.check_open()
            raise failure_of(error, server.address) from None
        except ValueError:  # gRPC's, if another thread has just closed the channel
            self.servers.check_open()
            raise
