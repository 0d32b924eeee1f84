"""The measure job: any number of renditions against one reference."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial

from vqverdict.v1 import measure_pb2, measurement_pb2
from vqverdict_server.jobs.activity import ActivityMeter
from vqverdict_server.jobs.align import apply_alignment, search_lanes
from vqverdict_server.jobs.lanes import Lane, Walk, plan_lanes
from vqverdict_server.jobs.provenance import provenance
from vqverdict_server.jobs.recovery import follow_frames
from vqverdict_server.jobs.request import metrics_of
from vqverdict_server.jobs.scorer import Scorer, check_lane
from vqverdict_server.jobs.track import Track, wait_for
from vqverdict_server.jobs.workbench import Workbench
from vqverdict_server.media.view import own_view
from vqverdict_server.metrics.registry import METRICS, Metric, Started
from vqverdict_server.notices import notices
from vqverdict_stats.errors import Notice

_START_OFFSET_SECONDS = 5.0

_FrameWork = list[tuple[Track, Callable[[], Started]]]


def _run_kernels(work: _FrameWork) -> list[tuple[Track, dict[str, float]]]:
    """Start every kernel of a frame before waiting for any, so that a GPU is waited for once."""
    started = [(track, start()) for track, start in work]
    return [(track, wait_for(each)) for track, each in started]


def _record(results: list[tuple[Track, dict[str, float]]]) -> None:
    for track, values in results:
        track.add_frame(values)


def _settle_length(walk: Walk, index: int, lane: Lane, may_differ: bool) -> None:
    if lane.pairing.rule == "content" or (difference := walk.length_difference(index)) is None:
        return
    if not may_differ:
        raise walk.length_error(index, difference)
    apart = f", and they start {abs(lane.pairing.offset)} frames apart" if lane.pairing.offset else ""
    lane.warnings.append(Notice("length_differs", f"{difference}{apart}. Only the frames that both have were scored."))


def _score(
    bench: Workbench, lanes: list[Lane], metrics: Sequence[Metric], task: measure_pb2.MeasureTask
) -> measurement_pb2.Measurement:
    reference, step_size = lanes[0].reference, task.subsample or 1
    may_differ = task.shortest or task.HasField("align") or bench.job.allow_damaged
    view = own_view(reference.info, lanes[0].view.scaler)
    meter = (
        ActivityMeter(bench.backend, reference.info, view, measure_pb2.SitiTask())
        if METRICS["siti"] in metrics
        else None
    )
    track = Track(bench.reporter, 0, view.layout.depth)
    bench.reporter.stage("measuring", bench.expected_frames(reference))
    with ExitStack() as stack:
        scorers = [Scorer(bench, stack, index, lane, metrics, step_size) for index, lane in enumerate(lanes, 1)]
        with Walk(bench, lanes, bench.frame_limit, [view] if meter else []) as walk, bench.frame_threads() as submit:
            for step in walk:
                bench.in_final_pass(step.index, bench.sources)
                work: _FrameWork = []
                if meter:
                    work.append((track, meter.see(step.reference[view], measure=step.index % step_size == 0)))
                for index, (lane, scorer, partner) in enumerate(zip(lanes, scorers, step.partners, strict=True)):
                    if partner:
                        work.append(
                            (scorer.track, scorer.see(step.index, step.reference[lane.reference_view], partner))
                        )
                    elif not may_differ and walk.ran_out(index):
                        _settle_length(walk, index, lane, may_differ)
                submit(partial(_run_kernels, work), _record)
            for index, lane in enumerate(lanes):
                _settle_length(walk, index, lane, may_differ)
        renditions = [scorer.finish() for scorer in scorers]
    info = reference.info
    return measurement_pb2.Measurement(
        backend=bench.backend.name,
        reference=measurement_pb2.Reference(
            path=info.name,
            width=info.size[0],
            height=info.size[1],
            frames=walk.reference_frames,
            pixel_format=info.format.name,
            frame_rate=info.fps,
            fingerprint=walk.reference_fingerprint,
            scores=track.pooled(),
            per_frame=track.per_frame(),
            warnings=notices([*bench.warnings, *reference.warnings, *(meter.warnings() if meter else [])]),
        ),
        renditions=renditions,
        provenance=provenance(bench, metrics, scorers[0].vmaf.version if scorers[0].vmaf else ""),
    )


def measure(bench: Workbench, task: measure_pb2.MeasureTask) -> measurement_pb2.Measurement:
    metrics = metrics_of(task)
    with ExitStack() as stack:
        reference, *clips = (stack.enter_context(bench.open_clip(index)) for index in range(len(bench.sources)))
        lanes = plan_lanes(bench, reference, clips, task)
        for lane in lanes:
            check_lane(lane, metrics)
        if task.follow:
            follow_frames(bench, lanes)
        if task.HasField("align"):
            search_lanes(bench, lanes, task.align, _START_OFFSET_SECONDS)
            for lane in lanes:
                apply_alignment(lane)
                check_lane(lane, metrics)
        return _score(bench, lanes, metrics, task)
