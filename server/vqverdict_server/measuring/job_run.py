"""What every job works with."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from vqverdict.v1 import measure_pb2
from vqverdict_kernels.interface import AnyBackend
from vqverdict_server.context import Context, usable_cores
from vqverdict_server.measuring.reporter import Reporter
from vqverdict_server.media.clip import Clip
from vqverdict_server.media.decoder import DecodeOptions
from vqverdict_server.media.place import Place
from vqverdict_server.media.source import ClipSource, StoredSource
from vqverdict_stats.errors import Notice

T = TypeVar("T")
Submit = Callable[[Callable[[], T], Callable[[T], None]], None]
"""`submit(work, take)` runs `work` on another thread, and later hands its result to `take` on this one."""

_MOST_THREADS = 16
"""FFmpeg's decoders advise no more, and each further thread would hold frames while it waited for them."""

_FRAMES_TO_FILL_A_GPU = 2 * _MOST_THREADS
"""By then every thread has had a frame and let it go, so the job's memory has reached its peak."""


@dataclass(frozen=True)
class JobRun:
    job: measure_pb2.Job
    sources: list[ClipSource]
    context: Context
    backend: AnyBackend
    reporter: Reporter
    warnings: list[Notice]
    """On the job as a whole."""

    @cached_property
    def threads(self) -> int:
        """As many as are asked for and can be used."""
        asked = self.job.threads or self.context.threads
        allowed = self.context.threads if self.context.shared else asked
        return min(asked, allowed, usable_cores(), _MOST_THREADS, self.frame_limit or asked)

    @property
    def frame_limit(self) -> int | None:
        return self.job.frames or None

    def expected_frames(self, clip: Clip) -> int | None:
        return min(filter(None, (clip.expected_frames, self.frame_limit)), default=None)

    def in_final_pass(self, frame: int, sources: Iterable[ClipSource]) -> None:
        """Let streams forget what was read. On a GPU wait until its memory has sufficed, so the job can restart."""
        if frame == (0 if self.backend.gpu is None else _FRAMES_TO_FILL_A_GPU):
            for source in sources:
                source.final_pass()

    def open_clip(self, index: int) -> "closing[Clip]":
        job, context = self.job, self.context
        at_once = 1 if job.HasField("siti") else len(self.sources)
        options = DecodeOptions(
            limits=context.limits,
            threads=min(max(2 * self.threads // at_once, 1), self.threads),
            allow_damaged=job.allow_damaged,
            film_grain=not job.no_film_grain,
            nvdec_device=(self.backend.gpu or 0) if job.nvdec else None,
        )
        is_reference = index == 0 and not job.HasField("siti")
        place = Place(index, is_reference, has_siblings=not is_reference and len(self.sources) > 2)
        return closing(Clip(self.sources[index], job.clips[index], options, place))

    def open_clips(self, stack: ExitStack) -> list[Clip]:
        """All of them, until `stack` closes. Opening decodes a first frame, so files are opened side by side."""
        indices = range(len(self.sources))

        def open_one(index: int) -> Clip:
            return stack.enter_context(self.open_clip(index))

        if not all(isinstance(source, StoredSource) for source in self.sources):
            return list(map(open_one, indices))  # a stream can keep its reader waiting, and only this thread is stopped
        with ThreadPoolExecutor(self.threads, thread_name_prefix="vqverdict-open") as pool:
            return list(pool.map(open_one, indices))

    @contextmanager
    def frame_threads(self) -> Iterator[Submit[Any]]:
        """Work on several frames at once, but on few enough to bound the memory. Results arrive in order."""
        threads = self.threads
        under_way: deque[tuple[Future[Any], Callable[[Any], None]]] = deque()

        def take_results(leave: int) -> None:
            while under_way and (len(under_way) > leave or under_way[0][0].done()):
                future, take = under_way.popleft()
                take(future.result())

        def submit(work: Callable[[], T], take: Callable[[T], None]) -> None:
            under_way.append((pool.submit(work), take))
            take_results(leave=threads + 1)

        pool = ThreadPoolExecutor(threads, thread_name_prefix="vqverdict-kernels")
        try:
            yield submit
            take_results(leave=0)
        finally:
            pool.shutdown(cancel_futures=True)
