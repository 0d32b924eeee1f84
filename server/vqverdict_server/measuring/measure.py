"""The measure job: any number of renditions against one reference."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

from vqverdict.v1 import measure_pb2, measurement_pb2
from vqverdict_server.errors import InputError
from vqverdict_server.measuring.activity import ActivityMeter
from vqverdict_server.measuring.align import apply_alignment, search_pairs
from vqverdict_server.measuring.clip_pairs import ClipPair, PairedFrames, Step, plan_pairs
from vqverdict_server.measuring.clip_scores import ClipScores, TakenScores, wait_for
from vqverdict_server.measuring.job_run import JobRun
from vqverdict_server.measuring.provenance import provenance
from vqverdict_server.measuring.recovery import follow_frames
from vqverdict_server.measuring.scorer import Scorer, check_pair
from vqverdict_server.measuring.windows import Windows
from vqverdict_server.media.picture import Picture
from vqverdict_server.media.reader import Fingerprint
from vqverdict_server.media.view import own_view
from vqverdict_server.metrics.chosen import metrics_of, split_by_engine
from vqverdict_server.metrics.registry import SITI, Metric, Started
from vqverdict_server.metrics.vmaf_features import VmafFromKernels
from vqverdict_server.notices import notices
from vqverdict_stats.errors import Notice

_START_OFFSET_SECONDS = 5.0
"""How far apart `align` looks for the clips' starts by default. Its time and memory grow with this."""

OnWindow = Callable[[range, measurement_pb2.Measurement], None]
"""Takes the numbers of a window's frames in the reference, and its measurement."""

_Work = tuple[Callable[[], Callable[[], Any]], Callable[[Any], None]]
"""What starts some kernels and returns what waits for them; and what then takes their result, on the job's thread."""


def _scoring(start: Callable[[], Started], clip_scores: ClipScores) -> _Work:
    return lambda: partial(wait_for, start()), clip_scores.add_frame


def _run_kernels(starts: list[Callable[[], Callable[[], Any]]]) -> list[Any]:
    """Start every kernel of a frame before waiting for any, so that a GPU is waited for once."""
    waits = [start() for start in starts]
    return [wait() for wait in waits]


def _record(takers: list[Callable[[Any], None]], results: list[Any]) -> None:
    for take, result in zip(takers, results, strict=True):
        take(result)


def _start_vmaf(
    run: JobRun, stack: ExitStack, scorers: list[Scorer], metrics: Sequence[Metric], task: measure_pb2.MeasureTask
) -> VmafFromKernels | None:
    """Give each scorer what libvmaf computes whole. Our kernels serve all the renditions together."""
    in_kernels, in_libvmaf = split_by_engine(metrics, task.vmaf_engine)
    if task.vmaf_models:
        from vqverdict_server.metrics.trial import check_own_model

        for metric in in_libvmaf:
            check_own_model(metric)
    for scorer in scorers:
        scorer.use_libvmaf(stack, in_libvmaf, threads=-(-run.threads // len(scorers)))
    if not in_kernels:
        return None
    records = [scorer.clip_scores.add_frame for scorer in scorers]
    return stack.enter_context(VmafFromKernels(run.backend, in_kernels, records))


def _settle_length(paired: PairedFrames, index: int, pair: ClipPair, may_differ: bool) -> None:
    if pair.pairing.rule == "content" or (difference := paired.length_difference(index)) is None:
        return
    if not may_differ:
        raise paired.length_error(index, difference)
    apart = f", and they start {abs(pair.pairing.offset)} frames apart" if pair.pairing.offset else ""
    pair.warnings.append(Notice("length_differs", f"{difference}{apart}. Only the frames that both have were scored."))


class _Pass:
    """The one pass over the clips that scores them."""

    def __init__(
        self, run: JobRun, pairs: list[ClipPair], metrics: Sequence[Metric], task: measure_pb2.MeasureTask
    ) -> None:
        self._run, self._pairs, self._metrics, self._task = run, pairs, metrics, task
        self._reference, self._step = pairs[0].reference, task.subsample or 1
        self._may_differ = task.shortest or task.HasField("align") or run.job.allow_damaged
        self._view = view = own_view(self._reference.info, pairs[0].view.scaler)
        self._meter = None
        if SITI in metrics:
            self._meter = ActivityMeter(run.backend, self._reference.info, view, measure_pb2.SitiTask())
        self._reference_scores = ClipScores(run.reporter, 0, view.layout.depth, [SITI] if self._meter else [])
        self._scorers = [Scorer(run, index, pair, metrics, self._step) for index, pair in enumerate(pairs, 1)]
        self._windows = Windows(task.window if task.HasField("window") else None, self._reference)

    def score(self, on_window: OnWindow) -> None:
        run, task = self._run, self._task
        run.reporter.stage("measuring", run.expected_frames(self._reference))
        with ExitStack() as stack:
            vmaf = _start_vmaf(run, stack, self._scorers, self._metrics, task)
            more_views = [self._view] if self._meter else []
            paired = PairedFrames(run, self._pairs, run.frame_limit, more_views, self._see_unpaired)
            with paired, run.frame_threads() as submit:
                for step in paired:
                    run.in_final_pass(step.index, run.sources)
                    if task.HasField("window") and not all(step.partners):
                        break
                    work = self._see(step, paired, vmaf)
                    starts, takers = [start for start, _ in work], [take for _, take in work]
                    submit(partial(_run_kernels, starts), partial(_record, takers))
                    self._hand_over(on_window, Fingerprint())
                unequal = self._settle_lengths(paired)
            if vmaf:
                vmaf.finish()
            for scorer in self._scorers:
                scorer.finish()
        self._close_window()
        self._hand_over(on_window, Fingerprint() if task.HasField("window") else paired.reference_fingerprint)
        if unequal:
            raise unequal

    def _see(self, step: Step, paired: PairedFrames, vmaf: VmafFromKernels | None) -> list[_Work]:
        scored, picture = step.index % self._step == 0, next(iter(step.reference.values()))
        if scored and self._windows.is_over(picture):
            self._close_window()
        self._windows.add(picture, scored=scored)
        work, pictures = [], {}
        if self._meter:
            work.append(_scoring(self._meter.see(step.reference[self._view], measure=scored), self._reference_scores))
        for index, (pair, scorer, partner) in enumerate(zip(self._pairs, self._scorers, step.partners, strict=True)):
            if partner:
                pictures[index] = step.reference[pair.reference_view], partner
                work.append(_scoring(scorer.see(step.index, *pictures[index]), scorer.clip_scores))
            elif not self._may_differ and paired.ran_out(index):
                _settle_length(paired, index, pair, may_differ=False)
            else:
                scorer.faults.see_missed(step.reference[pair.reference_view])
        if vmaf:
            work.append((vmaf.see(step.index, pictures, scored=scored), vmaf.take))
        return work

    def _see_unpaired(self, index: int, picture: Picture) -> None:
        self._scorers[index].see_unpaired(picture)

    def _settle_lengths(self, paired: PairedFrames) -> InputError | None:
        """With windows the error is returned, to be raised after the last of them, and no clip is read to its end."""
        task = self._task
        for index, (pair, scorer) in enumerate(zip(self._pairs, self._scorers, strict=True)):
            if not task.HasField("window"):
                _settle_length(paired, index, pair, self._may_differ)
                if not task.shortest:
                    scorer.faults.see_end(paired.reference_frames, aligned=task.HasField("align"))
        if task.HasField("window") and not task.shortest:
            ended = [pair.clip for index, pair in enumerate(self._pairs) if paired.ran_out(index)]
            if ended or any(map(paired.goes_on, range(len(self._pairs)))):
                return self._windows.ended_first(ended[0] if ended else self._reference)
        return None

    def _close_window(self) -> None:
        for scorer in self._scorers:
            scorer.close_window()
        self._windows.close()

    def _hand_over(self, on_window: OnWindow, fingerprint: Fingerprint) -> None:
        """Every window that has all its scores."""
        while all(scorer.has_window() for scorer in self._scorers):
            frames, scored = self._windows.take()
            measurement = measurement_pb2.Measurement(
                backend=self._run.backend.name,
                reference=self._described(len(frames), self._reference_scores.take(scored), fingerprint),
                renditions=[scorer.take_window() for scorer in self._scorers],
                provenance=provenance(self._run, self._metrics, self._task.vmaf_engine),
            )
            self._reference.forget_before(frames[-1])
            on_window(frames, measurement)

    def _described(self, frames: int, scores: TakenScores, fingerprint: Fingerprint) -> measurement_pb2.Reference:
        info, of_meter = self._reference.info, self._meter.warnings() if self._meter else []
        return measurement_pb2.Reference(
            path=info.name,
            width=info.size[0],
            height=info.size[1],
            frames=frames,
            pixel_format=info.format.name,
            frame_rate=info.fps,
            fingerprint=fingerprint.first_plane,
            colour_fingerprint=fingerprint.colour,
            tags=info.display_tags,
            scores=scores.pooled(),
            per_frame=scores.per_frame(),
            warnings=notices([*self._run.warnings, *self._reference.warnings, *of_meter]),
        )


def measure(run: JobRun, task: measure_pb2.MeasureTask, on_window: OnWindow) -> None:
    """`on_window` gets the measurement of each window, or without windows the one of the whole job."""
    metrics = metrics_of(task, run.context.limits)
    with ExitStack() as stack:
        reference, *clips = run.open_clips(stack)
        pairs = plan_pairs(run, reference, clips, task)
        for pair in pairs:
            check_pair(pair, metrics)
        if task.follow:
            follow_frames(run, pairs)
        if task.HasField("align"):
            search_pairs(run, pairs, task.align, _START_OFFSET_SECONDS)
            for pair in pairs:
                apply_alignment(run, pair)
                check_pair(pair, metrics)
        _Pass(run, pairs, metrics, task).score(on_window)
