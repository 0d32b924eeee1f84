"""Hiding from a caller's callbacks what an earlier try of the same job has already told them."""

from collections.abc import Callable

from vqverdict.errors import InputError
from vqverdict.v1 import measure_pb2


class News:
    """A job is a pure function, so a later try sends the same events again, though perhaps cut differently."""

    def __init__(self, on_event: Callable[[measure_pb2.AnalyzeResponse], None]) -> None:
        self._on_event = on_event
        self._scored: dict[tuple[int, str], int] = {}
        self._reached: dict[str, int] = {}
        self._reached_before: dict[str, int] = {}
        self._windows_end = 0
        self._first_failed: int | None = None

    def begin_try(self) -> None:
        self._reached_before = dict(self._reached)

    def pass_on(self, event: measure_pb2.AnalyzeResponse) -> None:
        if event.HasField("frame_scores") and not self._keep_new_scores(event.frame_scores):
            return
        if event.HasField("progress") and not self._is_further(event.progress):
            return
        if event.HasField("window") and not self._is_new(event.window):
            return
        self._on_event(event)

    def _is_new(self, window: measure_pb2.Window) -> bool:
        """The job's result is that of the last try, which must not take back a failure that the caller has seen."""
        failed = bool(window.result.comparison.gate.reasons or window.result.measurement.gate.reasons)
        if window.first_frame == self._first_failed and not failed:
            message = (
                f"the window from frame {window.first_frame} failed its gate, but passed when the job was repeated"
            )
            raise InputError("clip_changed", f"{message}. Was a clip replaced meanwhile? Measure again.")
        if failed and self._first_failed is None:
            self._first_failed = window.first_frame
        if window.first_frame < self._windows_end:
            return False
        self._windows_end = window.last_frame + 1
        return True

    def _keep_new_scores(self, run: measure_pb2.FrameScores) -> bool:
        """Cuts the old ones off, and says whether any are left."""
        seen = self._scored.get((run.clip, run.metric), 0)
        if run.start < seen:
            del run.values[: seen - run.start]
            run.start = seen
        self._scored[run.clip, run.metric] = run.start + len(run.values)
        return bool(run.values)

    def _is_further(self, progress: measure_pb2.Progress) -> bool:
        self._reached[progress.stage] = max(progress.frames, self._reached.get(progress.stage, 0))
        return progress.frames > self._reached_before.get(progress.stage, -1)
