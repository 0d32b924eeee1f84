"""A job's messages on their way to the client."""

import asyncio
from collections.abc import Hashable

from vqverdict.v1 import measure_pb2
from vqverdict_server.errors import IdleError

_MOST_VALUES = 1 << 16
"""In a merged run. Its 512 KiB stay well under the 4 MiB that gRPC clients accept by default."""
_MOST_UNREAD_BYTES = 1 << 26
"""Of windows, which cannot be merged. With the default metrics it is the scores of hours of video."""


class Outbox:
    """Merges what a slow reader has not yet taken, so it holds little more than the job's per-frame scores.

    The job never waits for the reader, and so neither does a worker.
    """

    def __init__(self) -> None:
        self._waiting: dict[Hashable, measure_pb2.AnalyzeResponse] = {}
        self._changed = asyncio.Event()
        self._window_bytes = 0
        self._overflowed = False
        self.closed = False
        self.delivered = asyncio.Event()
        """Set once it is closed, and its reader has come back for more than it held."""

    def put(self, event: measure_pb2.AnalyzeResponse) -> None:
        key: Hashable
        if event.HasField("frame_scores"):
            scores = event.frame_scores
            if not scores.start:  # as when a job starts again on the CPU
                self._forget_runs(scores)
            key = (scores.clip, scores.metric, scores.start // _MOST_VALUES)
            if earlier := self._waiting.get(key):
                earlier.frame_scores.values.extend(scores.values)
                return
        elif event.HasField("window"):
            if self._window_bytes > _MOST_UNREAD_BYTES:
                self._overflowed = True
                self.close()
                return
            self._window_bytes += event.window.ByteSize()
            key = ("window", event.window.first_frame)
        else:
            key = event.demand.clip if event.HasField("demand") else event.progress.stage
        self._waiting[key] = event
        self._changed.set()

    def _forget_runs(self, like: measure_pb2.FrameScores) -> None:
        for key, event in list(self._waiting.items()):
            if (event.frame_scores.clip, event.frame_scores.metric) == (like.clip, like.metric):
                del self._waiting[key]

    def close(self) -> None:
        self.closed = True
        self._changed.set()

    async def get(self) -> measure_pb2.AnalyzeResponse | None:
        """None once it is closed and empty."""
        while not (self._waiting or self.closed):
            self._changed.clear()
            await self._changed.wait()
        if self._overflowed:
            raise IdleError("client_idle", f"the client left over {_MOST_UNREAD_BYTES >> 20} MiB of windows unread.")
        if not self._waiting:
            self.delivered.set()
            return None
        event = self._waiting.pop(next(iter(self._waiting)))
        self._window_bytes -= event.window.ByteSize()
        return event
