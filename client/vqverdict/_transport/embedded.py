"""The one seam between the SDK and the engine: the same requests, answered in this process.

The engine is imported where it is used, since the thin client has none.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from google.protobuf.message import Message

from vqverdict._install import require_engine
from vqverdict._packages.joined import Joined
from vqverdict._spelling import spelled
from vqverdict._transport.base import Cancellation, error_for
from vqverdict._transport.reading import Readable, Stored, pieces, regular_descriptor
from vqverdict._transport.replay import News
from vqverdict.v1 import measure_pb2


@contextmanager
def sdk_errors() -> Iterator[None]:
    """Raise the engine's errors as a remote client would."""
    from vqverdict_server.errors import EngineError

    try:
        yield
    except EngineError as error:
        raise error_for(error.status, error.reason, error.marked_message, error.clip) from error.__cause__


def _engine_input(file: Readable) -> int | Joined | Stored | Iterator[bytes]:
    if isinstance(file, Joined | Stored):
        return file
    return pieces(file) if (descriptor := regular_descriptor(file)) is None else descriptor


class EmbeddedTransport:
    def __init__(self, data_dir: Path | None) -> None:
        server = spelled("Client('HOST:PORT')", "--server HOST:PORT or $VQVERDICT_SERVER")
        require_engine("working without a server", instead=f"Name a server with {server}.")
        from vqverdict_server.context import Context, default_data_dir

        self._context = Context(data_dir=data_dir or default_data_dir())

    def opens_path(self, on_server: bool | None) -> bool:
        return False

    def ask(self, request: Message, cancellation: Cancellation) -> Message:
        from vqverdict_server import engine

        with sdk_errors():
            return engine.answer(request, self._context)

    def analyze(
        self,
        job: measure_pb2.Job,
        files: Sequence[Readable | None],
        on_event: Callable[[measure_pb2.AnalyzeResponse], None],
        cancellation: Cancellation,
    ) -> measure_pb2.Result:
        from vqverdict_server import engine

        news = News(on_event)  # a job that moves from the GPU to the CPU starts again

        def emit(event: measure_pb2.AnalyzeResponse) -> None:
            cancellation.check()
            news.pass_on(event)

        inputs = [_engine_input(file) for file in files if file is not None]
        with sdk_errors():
            return engine.analyze_files(job, inputs, self._context, emit, cancellation.check)

    def close(self) -> None:
        """Nothing outlives a call."""
