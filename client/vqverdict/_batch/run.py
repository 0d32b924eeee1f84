"""One run of a batch: reuse what was measured, measure the rest, and write each row as soon as it is whole."""

import dataclasses
import functools
import queue
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from vqverdict._batch.local import Submit
from vqverdict._batch.manifest import File, Manifest, Row, Settings
from vqverdict._batch.store import Store
from vqverdict._batch.tasks import Answer, OnProgress, Task, single
from vqverdict._spelling import command_message
from vqverdict.errors import InputError, ServerError, VqverdictError
from vqverdict.results.common import Gate
from vqverdict.results.measurement import Comparison, Measurement, Progress, Rendition

_NOT_OF_A_ROW = {"backend_unavailable", "no_media_root", "version_differs"}

Judge = Callable[..., Measurement | Comparison]
"""Draws the conclusions of a row from the measurements of its clips."""


@dataclass(frozen=True)
class Outcome:
    """A row's result, without its per-frame scores, or else its error."""

    row: Row
    measurement: Measurement | None = None
    comparison: Comparison | None = None
    error: VqverdictError | None = None

    @property
    def gate(self) -> Gate | None:
        result = self.comparison or self.measurement
        return result.gate if result else None

    @property
    def failed(self) -> bool:
        return self.gate is not None and not self.gate.passed


def _pooled_only(measurement: Measurement) -> Measurement:
    def pooled(rendition: Rendition) -> Rendition:
        no_frames: dict[str, Any] = {"per_frame": {}, "frame_numbers": (), "frame_times": ()}
        comparable = rendition.comparable and dataclasses.replace(rendition.comparable, **no_frames)
        no_samples: dict[str, Any] = {"sampled_psnr": (), "sampled_colour_psnr": ()}
        return dataclasses.replace(rendition, worst={}, comparable=comparable, **no_samples, **no_frames)

    reference = dataclasses.replace(measurement.reference, per_frame={})
    return dataclasses.replace(measurement, reference=reference, renditions=tuple(map(pooled, measurement.renditions)))


def _is_of_a_row(error: VqverdictError) -> bool:
    """Whether the other rows can go on. They cannot without a server, say, but can after a job that took too long."""
    if error.reason in ("deadline_exceeded", "limit_exceeded"):
        return True
    return isinstance(error, InputError | ServerError) and error.reason not in _NOT_OF_A_ROW


class Run:
    """Stored scores are always judged afresh, so that a change of calibration or of gate costs no measuring."""

    def __init__(self, manifest: Manifest, store: Store, judge: Judge) -> None:
        self._manifest, self._store, self._judge = manifest, store, judge
        self._outcomes: dict[int, Outcome] = {}
        self._missing: dict[File, dict[str, File]] = {}
        self._waiting: dict[str, list[Row]] = {}
        self._answers: dict[str, Answer] = {}
        self._uses: Counter[str] = Counter()
        self.reused = 0

    @property
    def outcomes(self) -> list[Outcome]:
        return [self._outcomes[row.number] for row in self._manifest.rows]

    @property
    def unfinished(self) -> int:
        return len(self._manifest.rows) - len(self._outcomes)

    def resume(self) -> None:
        """Write the rows that need no measuring, and find the clips that do."""
        for row in self._manifest.rows:
            if row.problem:
                self._fail(row, row.problem)
                continue
            stored = [self._store.recall(key) for key in row.keys]
            if all(stored):
                self._finish(row, list(filter(None, stored)))
                self.reused += 1
                continue
            missing = {key: file for key, file, old in zip(row.keys, row.files[1:], stored, strict=True) if not old}
            self._missing.setdefault(row.files[0], {}).update(missing)
            self._uses.update(missing.keys())
            for key in missing:
                self._waiting.setdefault(key, []).append(row)
        self._store.publish()

    def measure(self, submit: Submit, settings: Settings, clips_per_job: int, on_progress: OnProgress | None) -> None:
        done: queue.SimpleQueue[tuple[Task, Future[Answer]]] = queue.SimpleQueue()

        def show(stage: str) -> None:
            if on_progress:
                on_progress(Progress(stage=stage, frames=len(self._outcomes), total_frames=len(self._manifest.rows)))

        def show_job(task: Task, job: Progress) -> None:
            share = f" {min(job.frames / job.total_frames, 1):4.0%}" if job.total_frames else ""
            show(f"{job.stage} {task.reference.name[-30:]}{share}")

        def start(task: Task) -> None:
            future = submit(task, functools.partial(show_job, task) if on_progress else None)
            future.add_done_callback(lambda finished: done.put((task, finished)))

        for task in self._tasks(settings, clips_per_job):
            start(task)
        while self.unfinished:
            show("measuring")
            task, future = done.get()
            for smaller in self._take(task, future):
                start(smaller)

    def _tasks(self, settings: Settings, most: int) -> Iterator[Task]:
        for reference, clips in self._missing.items():
            listed = list(clips.items())
            for first in range(0, len(listed), most):
                yield Task(reference, dict(listed[first : first + most]), settings)

    def _take(self, task: Task, future: Future[Answer]) -> list[Task]:
        """Record what a task gave, or return the smaller tasks that take its place."""
        try:
            answer = future.result()
        except VqverdictError as error:
            answer = error
        if isinstance(answer, VqverdictError):
            if not _is_of_a_row(answer):
                raise answer
            if smaller := task.narrowed(answer):
                return smaller
        for index, key in enumerate(task.clips):
            self._answers[key] = single(answer, index) if isinstance(answer, Measurement) else answer
            for row in self._waiting.pop(key):
                if not any(other in self._waiting for other in row.keys):
                    self._assemble(row)
        return []

    def _assemble(self, row: Row) -> None:
        answers = [self._answers.get(key) or self._store.recall(key) for key in row.keys]
        for key in self._uses.keys() & row.keys:
            self._uses[key] -= 1
            if not self._uses[key]:
                del self._answers[key]
        if errors := [answer for answer in answers if isinstance(answer, VqverdictError)]:
            self._fail(row, errors[0])
        else:
            self._finish(row, [answer for answer in answers if isinstance(answer, Measurement)])

    def _finish(self, row: Row, measurements: list[Measurement]) -> None:
        try:
            result = self._judge(*measurements)
        except InputError as error:
            self._fail(row, error)
            return
        self._store.append(row.number, row.keys, result=result.to_dict())
        if isinstance(result, Comparison):
            pooled = _pooled_only(result.measurement)
            self._outcomes[row.number] = Outcome(row, pooled, dataclasses.replace(result, measurement=pooled))
        else:
            self._outcomes[row.number] = Outcome(row, _pooled_only(result))

    def _fail(self, row: Row, error: VqverdictError) -> None:
        self._store.append(row.number, (), error={"reason": error.reason, "message": command_message(error)})
        self._outcomes[row.number] = Outcome(row, error=error.with_traceback(None))
